//! The paper's local types, which serve for objects and for methods, and their text.

use super::condition::Condition;
use crate::model::{MethodId, Name, Program};

/// The empty sequence is `skip`.
pub type LocalType = Vec<LocalStep>;

#[derive(Clone, Debug, PartialEq)]
pub enum LocalStep {
    /// `?m⟨φ⟩`
    Receive(Receive),
    /// `X!_f m⟨φ⟩`
    Send {
        callee: Name,
        future: Option<Name>,
        method: MethodId,
        requires: Condition,
        /// Beyond the paper: `X↔_f m⟨φ⟩`, a call that the process waits for at once.
        is_awaited: bool,
        /// Beyond the paper: the new process has the type of the call that this one repeats.
        is_again: bool,
    },
    Put(Condition),
    Read(String),
    /// Beyond the paper: in a branch that the process outlives, `Ensure φ` adds `φ` to its `Put`.
    Ensure(Condition),
    /// Beyond the paper: `Holds φ` ends a member's turn, and says what its heap satisfies there.
    Holds(Condition),
    /// Beyond the paper: the process is suspended while those of `meanwhile` run.
    Await {
        futures: Vec<String>,
        invariant: Condition,
        meanwhile: LocalType,
    },
    /// `⊕{L, ...}`
    Select(Vec<LocalType>),
    /// `&{X.m⟨φ⟩; L, ...}`. An idle role is told by its calls, and has no guards.
    Offer {
        guards: Vec<String>,
        branches: Vec<LocalType>,
    },
    /// `(L)*_⟨φ⟩`. It `is_driven` by this role's process, or else holds whole processes.
    Repetition {
        invariant: Condition,
        body: LocalType,
        is_driven: bool,
        /// Beyond the paper: `each C (L)_⟨φ⟩`, with one iteration for each member of a family.
        family: Option<Name>,
    },
}

#[derive(Clone, Debug)]
pub struct Receive {
    pub method: MethodId,
    pub requires: Condition,
    /// The call step, for messages. It is no part of the type.
    pub span: crate::source::Span,
}

impl PartialEq for Receive {
    fn eq(&self, other: &Self) -> bool {
        self.method == other.method && self.requires == other.requires
    }
}

/// The text of a type, with one step on each line.
pub fn print(sequence: &[LocalStep], program: &Program) -> String {
    let mut printer = TypePrinter { program, text: String::new() };
    printer.sequence(sequence, 0);
    printer.text
}

struct TypePrinter<'a> {
    program: &'a Program,
    text: String,
}

impl TypePrinter<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
        self.text.extend(std::iter::repeat_n("  ", depth).chain([text]));
    }

    fn sequence(&mut self, sequence: &[LocalStep], depth: usize) {
        if sequence.is_empty() {
            self.line(depth, "skip");
        }
        for (index, local) in sequence.iter().enumerate() {
            self.text += if index > 0 { " ." } else { "" };
            self.local(local, depth);
        }
    }

    fn local(&mut self, local: &LocalStep, depth: usize) {
        let name = |method: &MethodId| &self.program.methods[*method].name;
        match local {
            LocalStep::Receive(Receive { method, requires, .. }) => {
                self.line(depth, &format!("?{}⟨{requires}⟩", name(method)))
            }
            LocalStep::Send { callee, future, method, requires, is_awaited, is_again } => {
                let future =
                    future.as_ref().map(|future| format!("_{future} ")).unwrap_or_default();
                let arrow = if *is_awaited { '↔' } else { '!' };
                let again = if *is_again { " again" } else { "" };
                let method = name(method);
                self.line(depth, &format!("{callee}{arrow}{future}{method}⟨{requires}⟩{again}"))
            }
            LocalStep::Put(condition) => self.line(depth, &format!("Put {condition}")),
            LocalStep::Read(future) => self.line(depth, &format!("Read {future}")),
            LocalStep::Ensure(condition) => self.line(depth, &format!("Ensure {condition}")),
            LocalStep::Holds(condition) => self.line(depth, &format!("Holds {condition}")),
            LocalStep::Await { futures, invariant, meanwhile } => {
                self.line(depth, &format!("Await {}⟨{invariant}⟩", futures.join(", ")));
                if !meanwhile.is_empty() {
                    self.text += " {";
                    self.sequence(meanwhile, depth + 1);
                    self.line(depth, "}");
                }
            }
            LocalStep::Select(branches) => self.branches("⊕{", &[], branches, depth),
            LocalStep::Offer { guards, branches } => self.branches("&{", guards, branches, depth),
            LocalStep::Repetition { invariant, body, family, .. } => {
                let each = family.as_ref().map(|it| format!("each {it} ")).unwrap_or_default();
                let star = if family.is_some() { "" } else { "*" };
                self.line(depth, &format!("{each}("));
                self.sequence(body, depth + 1);
                self.line(depth, &format!("){star}_⟨{invariant}⟩"));
            }
        }
    }

    fn branches(&mut self, open: &str, guards: &[String], branches: &[LocalType], depth: usize) {
        for (index, branch) in branches.iter().enumerate() {
            self.line(depth, if index == 0 { open } else { "|" });
            if let Some(guard) = guards.get(index) {
                self.text += &format!(" {guard};");
            }
            self.sequence(branch, depth + 1);
        }
        self.line(depth, "}");
    }
}
