//! Decides queries with one long-lived solver process, which is replaced when it hangs or dies.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::query::{Query, SortGroups};
use super::session::{SessionFault, SolverSession, WaitLimit};
use super::{Doubt, Satisfiability, SolverFailure, Term, Terms, reply};

/// One crash may be the query's fault, but this many in a row mean that the solver is broken.
const MAX_CRASHES_IN_A_ROW: u32 = 3;

/// A short limit for queries must not make a slow start look like a hang.
const MIN_START_LIMIT: Duration = Duration::from_secs(5);

/// A language server asks without end, so the cache is emptied at this size.
const MAX_CACHED_BYTES: usize = 32 << 20;

const CHECK: &str = "(check-sat)";

/// Between `push` and `pop` Z3 only instantiates quantifiers. This lets it choose a tactic that
/// eliminates them.
const CHECK_AFRESH: &str = "(check-sat-using default)";

#[derive(Clone, Debug)]
pub struct SolverOptions {
    /// A `z3` executable or a libz3. Without it, ABSOLVE_SOLVER and then the usual places are
    /// tried.
    pub path: Option<PathBuf>,
    /// A folder that gets each query as a file.
    pub dump: Option<PathBuf>,
    /// The time limit for each query.
    pub time_limit: Duration,
    /// While this is true, queries fail with `SolverFailure::Cancelled`.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for SolverOptions {
    fn default() -> Self {
        Self { path: None, dump: None, time_limit: Duration::from_secs(5), cancel: None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueryCounts {
    pub sent: usize,
    pub cached: usize,
}

#[derive(Default)]
pub struct Solver {
    /// The cancel flag and the time limit may be changed between queries.
    pub options: SolverOptions,
    is_absent: bool,
    session: Option<SolverSession>,
    crashes_in_a_row: u32,
    /// The latest failure since `start`. It is kept for `require`, since a caller that was only
    /// guessing may have ignored it.
    failure: Option<SolverFailure>,
    sort_groups: SortGroups,
    /// The cached answers, by the text of the assertions, each with the time limit that it had.
    answers: FxHashMap<String, (Satisfiability, Duration)>,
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

    /// Whether the formulas can all be true, decided within `limit`.
    pub fn check(
        &mut self,
        terms: &Terms,
        formulas: &[Term],
        limit: Duration,
    ) -> Result<Satisfiability, SolverFailure> {
        if self.is_absent {
            return Ok(Satisfiability::Unknown(Doubt::NotAsked));
        }
        let query = Query::new(terms, formulas, &[], &mut self.sort_groups);
        if let Some((answer, given)) = self.answers.get(&query.assertions)
            && (*given >= limit || !matches!(answer, Satisfiability::Unknown(_)))
        {
            self.counts.cached += 1;
            return Ok(answer.clone());
        }
        let (answer, _) =
            self.decide(terms, &query, limit).inspect_err(|it| self.failure = Some(it.clone()))?;
        if self.cached_bytes > MAX_CACHED_BYTES {
            (self.answers, self.cached_bytes) = Default::default();
        }
        if self.crashes_in_a_row == 0 {
            self.cached_bytes += query.assertions.len();
            self.answers.insert(query.assertions, (answer.clone(), limit));
        }
        Ok(answer)
    }

    /// The values of closed terms in one model of the formulas, each as far as a term can express
    /// it.
    pub fn model(
        &mut self,
        terms: &mut Terms,
        formulas: &[Term],
        wanted: &[Term],
        limit: Duration,
    ) -> Result<Option<Vec<Option<Term>>>, SolverFailure> {
        if self.is_absent {
            return Ok(None);
        }
        let query = Query::new(terms, formulas, wanted, &mut self.sort_groups);
        Ok(match self.decide(terms, &query, limit)? {
            (Satisfiability::Satisfiable, _) if wanted.is_empty() => Some(Vec::new()),
            (Satisfiability::Satisfiable, values) => {
                reply::values(&values, wanted, &query.constructors, terms)
            }
            _ => None,
        })
    }

    fn decide(
        &mut self,
        terms: &Terms,
        query: &Query,
        limit: Duration,
    ) -> Result<(Satisfiability, String), SolverFailure> {
        if query.is_quantified {
            let outcome = self.ask(terms, query, CHECK_AFRESH, limit / 2)?;
            if !matches!(outcome.0, Satisfiability::Unknown(_)) {
                return Ok(outcome);
            }
        }
        self.ask(terms, query, CHECK, if query.is_quantified { limit / 2 } else { limit })
    }

    fn ask(
        &mut self,
        terms: &Terms,
        query: &Query,
        command: &str,
        limit: Duration,
    ) -> Result<(Satisfiability, String), SolverFailure> {
        if self.options.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(SolverFailure::Cancelled);
        }
        self.counts.sent += 1;
        if let Some(folder) = &self.options.dump {
            let text =
                format!("{}{}{}{command}\n", query.legend(terms), query.sorts, query.assertions);
            dump(folder, self.counts.sent, &text)?;
        }
        // The session is put back only after an answer. Otherwise it is dropped, which kills its
        // process.
        let mut session = self.take_session()?;
        let outcome = session.check(
            query,
            command,
            WaitLimit { limit, cancel: self.options.cancel.as_deref() },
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
        Ok((Satisfiability::Unknown(doubt), String::new()))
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
