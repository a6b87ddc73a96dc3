//! The dialogue with one solver process.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::locate::{Launch, locate};
use super::process::{ChildProcess, ReadError};
use super::query::Query;
use super::{Doubt, Satisfiability, SolverFailure, host};

const OLDEST_VERSION: [u32; 3] = [4, 8, 12];

const MAX_REPLY_BYTES: usize = 16 << 20;

/// The first request. Its empty query makes Z3 set itself up while the caller is still busy, and
/// exposes a program that always says `unsat`.
const HANDSHAKE: &str =
    "(get-info :version)\n(set-option :memory_max_size 2048)\n(push 1)\n(check-sat)\n(pop 1)\n";

/// Z3 spends much of its start on page faults for its tables, which glibc can avoid.
const HUGE_PAGES: (&str, &str) = ("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1");

pub struct SolverSession {
    process: ChildProcess,
    name: PathBuf,
    requests: u64,
    has_handshake: bool,
    declared_sorts: FxHashSet<String>,
    /// Z3's resource count after the latest query. It only grows.
    resource_count: u64,
}

/// What the solver has said to one query.
#[derive(Clone)]
pub struct Response {
    pub answer: Satisfiability,
    /// After `sat`, the reply that holds the wanted values.
    pub values: String,
    /// The units of work that it took.
    pub work: u64,
}

/// Why a session is over.
pub enum SessionFault {
    TimedOut,
    /// The solver died, or ran out of memory.
    Crashed,
    Fatal(SolverFailure),
}

#[derive(Clone, Copy)]
pub struct WaitLimit<'a> {
    pub limit: Duration,
    pub cancel: Option<&'a AtomicBool>,
}

impl SolverSession {
    /// Starts the solver and sends the handshake, but does not wait for the answer.
    pub fn start(named: Option<&Path>) -> Result<SolverSession, SolverFailure> {
        let Launch { mut command, name } = locate(named)?;
        if std::env::var_os(HUGE_PAGES.0).is_none() {
            command.env(HUGE_PAGES.0, HUGE_PAGES.1);
        }
        let process = ChildProcess::start(command).map_err(|error| SolverFailure::CannotStart {
            solver: name.clone(),
            cause: error.to_string(),
        })?;
        let mut session = SolverSession {
            process,
            name,
            requests: 0,
            has_handshake: false,
            declared_sorts: FxHashSet::default(),
            resource_count: 0,
        };
        session.send(HANDSHAKE.into());
        Ok(session)
    }

    /// Waits for the answer to the handshake, unless that has been done, and checks the solver's
    /// version.
    pub fn await_handshake(&mut self, wait: WaitLimit) -> Result<(), SolverFailure> {
        if std::mem::replace(&mut self.has_handshake, true) {
            return Ok(());
        }
        let reply =
            self.reply(wait, |line| version_in(line).is_some()).map_err(|fault| match fault {
                SessionFault::TimedOut => {
                    self.broken(format!("did not answer within {:?} of its start", wait.limit))
                }
                SessionFault::Crashed => self.broken("ended without an answer".into()),
                SessionFault::Fatal(failure) => failure,
            })?;
        let version = reply.first().and_then(|line| version_in(line)).unwrap_or_default();
        let numbers = version
            .split(|it: char| !it.is_ascii_digit())
            .map_while(|part| part.parse::<u32>().ok());
        if numbers.lt(OLDEST_VERSION) {
            return Err(SolverFailure::TooOld {
                solver: self.name.clone(),
                version: version.escape_debug().collect(),
            });
        }
        if reply[1..] == ["sat"] {
            Ok(())
        } else {
            Err(self.unexpected_reply(&reply[1..].join(" ")))
        }
    }

    /// Asks with this command, which may do so many units of work.
    pub fn check(
        &mut self,
        query: &Query,
        command: &str,
        units: u64,
        wait: WaitLimit,
    ) -> Result<Response, SessionFault> {
        let is_new = !self.declared_sorts.contains(&query.sorts)
            && self.declared_sorts.insert(query.sorts.clone());
        let sorts = if is_new { &query.sorts } else { "" };
        let pop = if query.wanted.is_empty() { "(pop 1)\n" } else { "" };
        // The limit is lifted again, since it would also make a `push` or a `get-value` fail.
        let script = query.script(command, units);
        self.send(format!("{sorts}{script}(set-option :rlimit 0)\n(get-info :rlimit)\n{pop}"));
        let mut reply = self.reply(wait, |line| ["sat", "unsat", "unknown"].contains(&line))?;
        let before = self.resource_count;
        if let Some(count) = reply.last().and_then(|line| resource_count_in(line)) {
            self.resource_count = count;
            reply.pop();
        }
        let work = self.resource_count.saturating_sub(before);
        // Z3 skips a command that it cannot read and answers all the same, so nothing else may be
        // in the reply.
        let answer = match &reply[..] {
            [word] if word == "sat" => Satisfiability::Satisfiable,
            [word] if word == "unsat" => Satisfiability::Unsatisfiable,
            [_] if work >= units => Satisfiability::Unknown(Doubt::OutOfWork),
            [_] => Satisfiability::Unknown(Doubt::Incomplete),
            _ => return Err(self.fault_of(&reply.join(" "))),
        };
        let mut values = String::new();
        if pop.is_empty() {
            let is_sat = answer == Satisfiability::Satisfiable;
            self.send(if is_sat {
                format!("(get-value ({}))\n(pop 1)\n", query.wanted)
            } else {
                "(pop 1)\n".into()
            });
            values = self.reply(wait, |line| line.starts_with("(("))?.join("\n");
        }
        Ok(Response { answer, values, work })
    }

    /// A numbered echo ends each request, so that no answer can be taken for that of another.
    fn send(&mut self, mut commands: String) {
        self.requests += 1;
        commands.push_str(&format!("(echo \"end {}\")\n", self.requests));
        self.process.send(commands);
    }

    /// The lines up to the echo. The first is judged at once, since a broken solver may never echo.
    fn reply(
        &self,
        wait: WaitLimit,
        may_start_with: impl Fn(&str) -> bool,
    ) -> Result<Vec<String>, SessionFault> {
        let end = format!("end {}", self.requests);
        let deadline = Instant::now() + wait.limit;
        let mut lines = Vec::new();
        let mut bytes = 0;
        loop {
            let line = self.process.line(deadline, wait.cancel).map_err(|error| match error {
                ReadError::TimedOut => SessionFault::TimedOut,
                ReadError::Ended => SessionFault::Crashed,
                ReadError::Cancelled => SessionFault::Fatal(SolverFailure::Cancelled),
            })?;
            // The standard echoes the quotes, and Z3 does not.
            if line.trim_matches('"') == end {
                return Ok(lines);
            }
            bytes += line.len() + size_of::<String>();
            if lines.is_empty() && !may_start_with(&line)
                || line.starts_with("(error")
                || bytes > MAX_REPLY_BYTES
            {
                return Err(self.fault_of(&line));
            }
            lines.push(line);
        }
    }

    fn fault_of(&self, reply: &str) -> SessionFault {
        match reply {
            host::NO_LIBRARY => SessionFault::Fatal(SolverFailure::Missing),
            _ if reply.starts_with("(error") && reply.contains("memory") => SessionFault::Crashed,
            _ => SessionFault::Fatal(self.unexpected_reply(reply)),
        }
    }

    fn unexpected_reply(&self, reply: &str) -> SolverFailure {
        let excerpt: String = reply
            .chars()
            .take(200)
            .map(|it| if it.is_control() { '\u{FFFD}' } else { it })
            .collect();
        self.broken(format!("gave a reply that makes no sense here: `{excerpt}`"))
    }

    pub fn broken(&self, behaviour: String) -> SolverFailure {
        SolverFailure::Broken { solver: self.name.clone(), behaviour }
    }
}

fn version_in(line: &str) -> Option<&str> {
    line.strip_prefix("(:version \"")?.strip_suffix("\")")
}

fn resource_count_in(line: &str) -> Option<u64> {
    line.strip_prefix("(:rlimit ")?.strip_suffix(')')?.parse().ok()
}
