//! The solver's answer to a query.

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Satisfiability {
    Satisfiable,
    Unsatisfiable,
    Unknown(Doubt),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The solver itself said `unknown`.
    Incomplete,
    TimedOut,
    Crashed,
    NotAsked,
}

impl Doubt {
    /// The reason as a clause of a message, in which "it" is the solver.
    pub fn reason(self) -> &'static str {
        match self {
            Doubt::Incomplete => "it answered `unknown`",
            Doubt::TimedOut => "it reached its time limit",
            Doubt::Crashed => "it crashed or ran out of memory",
            Doubt::NotAsked => "it was not asked",
        }
    }
}
