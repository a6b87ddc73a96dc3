//! Decides queries with one long-lived solver process, which is replaced when it hangs or dies.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::budget::{Budget, Limit};
use super::query::{Query, SortGroups};
use super::session::{Response, SessionFault, SolverSession, WaitLimit};
use super::strategy::strategies;
use super::{Doubt, Satisfiability, SolverFailure, Term, Terms, reply};

/// One crash may be the query's fault, but this many in a row mean that the solver is broken.
const MAX_CRASHES_IN_A_ROW: u32 = 3;

/// A short limit for queries must not make a slow start look like a hang.
const MIN_START_LIMIT: Duration = Duration::from_secs(5);

/// A language server asks without end, so the cache is emptied at this size.
const MAX_CACHED_BYTES: usize = 32 << 20;

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(5);

/// Each query may do this much work for each byte of its text, besides its limit. Z3 counts the
/// reading of a query too, and a long one need not be hard.
const UNITS_PER_BYTE: u64 = 10;

/// The work of sending a query and waiting for its answer, which Z3 does not count.
const ROUND_TRIP: u64 = 500;

/// A query that the clock ends counts as this many times its limit, which is about the work that
/// fits in that time.
const TIMEOUT_FACTOR: u64 = 3;

#[derive(Clone, Debug)]
pub struct SolverOptions {
    /// A `z3` executable or a libz3. Without it, ABSOLVE_SOLVER and then the usual places are
    /// tried.
    pub path: Option<PathBuf>,
    /// A folder that gets each query as a file.
    pub dump: Option<PathBuf>,
    /// The time limit for each query. It also sets the limit of work, which is met first.
    pub time_limit: Duration,
    /// While this is true, queries fail with `SolverFailure::Cancelled`.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for SolverOptions {
    fn default() -> Self {
        Self { path: None, dump: None, time_limit: DEFAULT_TIME_LIMIT, cancel: None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueryCounts {
    pub sent: usize,
    pub cached: usize,
}

/// The value of each wanted term, or `None` for one that no term can express.
type Values = Vec<Option<Term>>;

struct CachedAnswer {
    response: Response,
    /// The units that the query was allowed.
    allowed: u64,
    /// The latest command whose budget has paid for its work.
    command: u64,
}

#[derive(Default)]
pub struct Solver {
    /// The cancel flag and the time limit may be changed between queries.
    pub options: SolverOptions,
    pub budget: Budget,
    /// The number of the command that `budget` is for.
    command: u64,
    is_absent: bool,
    session: Option<SolverSession>,
    crashes_in_a_row: u32,
    /// The latest failure since `start`. It is kept for `require`, since a caller that was only
    /// guessing may have ignored it.
    failure: Option<SolverFailure>,
    sort_groups: SortGroups,
    /// The cached answers, by the text of the assertions and of the wanted terms.
    answers: FxHashMap<String, CachedAnswer>,
    cached_bytes: usize,
    counts: QueryCounts,
}

impl Solver {
    /// The process starts with the first query, or with `start`.
    pub fn new(options: SolverOptions) -> Solver {
        Solver { options, ..Solver::default() }
    }

    /// A solver that has no process and answers each query with `Unknown`.
    pub fn absent() -> Solver {
        Solver { is_absent: true, ..Solver::default() }
    }

    /// Starts the process ahead of its first query, and does not wait for it. A failure is left to
    /// that query.
    pub fn start(&mut self) {
        self.failure = None;
        if self.session.is_none() && !self.is_absent {
            self.session = SolverSession::start(self.options.path.as_deref()).ok();
        }
    }

    /// Fails unless a working solver has answered, even if no query needs one, and none has failed
    /// since `start`.
    pub fn require(&mut self) -> Result<(), SolverFailure> {
        self.failure.take().map_or(Ok(()), Err)?;
        self.session = Some(self.take_session()?);
        Ok(())
    }

    pub fn counts(&self) -> QueryCounts {
        self.counts
    }

    /// Starts a command. If its work is to be bounded, it gives its model's size in bytes.
    pub fn begin_command(&mut self, source_bytes: Option<usize>) {
        let bounded = |bytes| Budget::new(self.options.time_limit, DEFAULT_TIME_LIMIT, bytes);
        self.budget = source_bytes.map(bounded).unwrap_or_default();
        self.command += 1;
    }

    /// Whether the formulas can all be true, decided within `limit`.
    pub fn check(
        &mut self,
        terms: &Terms,
        formulas: &[Term],
        limit: Limit,
    ) -> Result<Satisfiability, SolverFailure> {
        let query = Query::new(terms, formulas, &[], &mut self.sort_groups);
        Ok(self.answer(terms, &query, limit)?.answer)
    }

    /// Like `check`, and after `Satisfiable` also the values of closed terms in one model of the
    /// formulas, each as far as a term can express it.
    pub fn model(
        &mut self,
        terms: &mut Terms,
        formulas: &[Term],
        wanted: &[Term],
        limit: Limit,
    ) -> Result<(Satisfiability, Option<Values>), SolverFailure> {
        let query = Query::new(terms, formulas, wanted, &mut self.sort_groups);
        let Response { answer, values, .. } = self.answer(terms, &query, limit)?;
        let values = match answer {
            Satisfiability::Satisfiable if wanted.is_empty() => Some(Vec::new()),
            Satisfiability::Satisfiable => {
                reply::values(&values, wanted, &query.constructors, terms)
            }
            _ => None,
        };
        Ok((answer, values))
    }

    /// The response from the cache, or else from the solver.
    fn answer(
        &mut self,
        terms: &Terms,
        query: &Query,
        limit: Limit,
    ) -> Result<Response, SolverFailure> {
        if let Some(doubt) = self.reason_not_to_ask() {
            return Ok(undecided(doubt));
        }
        let key = [&*query.assertions, &*query.wanted].concat();
        // Writing a query is work too, even if its answer is in the cache.
        self.budget.charge(key.len() as u64 / 4);
        let allowed = limit.units(self.options.time_limit);
        if let Some(cached) = self.answers.get_mut(&key)
            && (cached.allowed >= allowed
                || !matches!(cached.response.answer, Satisfiability::Unknown(_)))
        {
            // How far a command's budget goes must not depend on the commands before it.
            if std::mem::replace(&mut cached.command, self.command) != self.command {
                self.budget.charge(cached.response.work);
            }
            self.counts.cached += 1;
            return Ok(cached.response.clone());
        }
        let response =
            self.decide(terms, query, limit).inspect_err(|it| self.failure = Some(it.clone()))?;
        if self.cached_bytes > MAX_CACHED_BYTES {
            (self.answers, self.cached_bytes) = Default::default();
        }
        if self.crashes_in_a_row == 0 {
            self.cached_bytes += key.len() + response.values.len();
            let cached =
                CachedAnswer { response: response.clone(), allowed, command: self.command };
            self.answers.insert(key, cached);
        }
        Ok(response)
    }

    /// Why queries are not put to the solver, if they are not.
    pub fn reason_not_to_ask(&self) -> Option<Doubt> {
        let is_spent = self.budget.is_spent().then_some(Doubt::BudgetSpent);
        self.is_absent.then_some(Doubt::NotAsked).or(is_spent)
    }

    /// Tries the query's strategies in turn, and charges the budget with their work.
    fn decide(
        &mut self,
        terms: &Terms,
        query: &Query,
        limit: Limit,
    ) -> Result<Response, SolverFailure> {
        let allowed = limit.units(self.options.time_limit);
        let backstop = limit.backstop(self.options.time_limit);
        let for_size = query.assertions.len() as u64 * UNITS_PER_BYTE;
        let mut response = undecided(Doubt::Incomplete);
        let mut work = 0u64;
        let mut is_out_of_work = false;
        for strategy in strategies(query, limit) {
            if strategy.is_last_resort && is_out_of_work {
                break;
            }
            // Z3 reads the limit as a 32-bit number.
            let units = (allowed / strategy.divisor + for_size).min(i32::MAX as u64);
            response = self.ask(terms, query, strategy.command, units, backstop)?;
            work += response.work + ROUND_TRIP;
            match response.answer {
                Satisfiability::Unknown(Doubt::Incomplete) => {}
                Satisfiability::Unknown(Doubt::OutOfWork) => is_out_of_work = true,
                Satisfiability::Unknown(_) => {
                    work = work.saturating_add(allowed.saturating_mul(TIMEOUT_FACTOR));
                    break;
                }
                _ => break,
            }
        }
        self.budget.charge(work);
        Ok(Response { work, ..response })
    }

    fn ask(
        &mut self,
        terms: &Terms,
        query: &Query,
        command: &str,
        units: u64,
        backstop: Duration,
    ) -> Result<Response, SolverFailure> {
        if self.options.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(SolverFailure::Cancelled);
        }
        self.counts.sent += 1;
        if let Some(folder) = &self.options.dump {
            let text =
                [query.legend(terms), query.sorts.clone(), query.script(command, units)].concat();
            dump(folder, self.counts.sent, &text)?;
        }
        // The session is put back only after an answer. Otherwise it is dropped, which kills its
        // process.
        let mut session = self.take_session()?;
        let outcome = session.check(
            query,
            command,
            units,
            WaitLimit { limit: backstop, cancel: self.options.cancel.as_deref() },
        );
        self.crashes_in_a_row = if matches!(outcome, Err(SessionFault::Crashed)) {
            self.crashes_in_a_row + 1
        } else {
            0
        };
        let doubt = match outcome {
            Ok(outcome) => {
                self.session = Some(session);
                return Ok(outcome);
            }
            Err(SessionFault::Fatal(failure)) => return Err(failure),
            Err(SessionFault::Crashed) if self.crashes_in_a_row >= MAX_CRASHES_IN_A_ROW => {
                return Err(
                    session.broken(format!("died on {MAX_CRASHES_IN_A_ROW} queries in a row"))
                );
            }
            Err(SessionFault::Crashed) => Doubt::Crashed,
            Err(SessionFault::TimedOut) => Doubt::TimedOut,
        };
        Ok(undecided(doubt))
    }

    fn take_session(&mut self) -> Result<SolverSession, SolverFailure> {
        let mut session = self
            .session
            .take()
            .map_or_else(|| SolverSession::start(self.options.path.as_deref()), Ok)?;
        let limit = self.options.time_limit.max(MIN_START_LIMIT);
        session.await_handshake(WaitLimit { limit, cancel: self.options.cancel.as_deref() })?;
        Ok(session)
    }
}

fn undecided(doubt: Doubt) -> Response {
    Response { answer: Satisfiability::Unknown(doubt), values: String::new(), work: 0 }
}

/// Writes the file whole or not at all.
#[expect(clippy::disallowed_methods, reason = "the user asked for the queries as files")]
fn dump(folder: &Path, number: usize, text: &str) -> Result<(), SolverFailure> {
    let file = folder.join(format!("query-{number:05}.smt2"));
    let write = || {
        std::fs::create_dir_all(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        draft.write_all(text.as_bytes())?;
        draft.persist(&file).map(drop).map_err(|refusal| refusal.error)
    };
    write()
        .map_err(|error| SolverFailure::CannotDump { file: file.clone(), cause: error.to_string() })
}
