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
    /// The query has used up its units of work.
    OutOfWork,
    /// The command has used up its budget, so the solver was not asked.
    BudgetSpent,
    TimedOut,
    Crashed,
    NotAsked,
}

impl Doubt {
    /// The reason as a clause of a message, in which "it" is the solver.
    pub fn reason(self) -> &'static str {
        match self {
            Doubt::Incomplete => "it answered `unknown`",
            Doubt::OutOfWork => "it reached its limit of work, which `--solver-timeout` raises",
            Doubt::BudgetSpent => {
                "the command has used up its budget of work, which `--solver-timeout` raises"
            }
            Doubt::TimedOut => "it reached its time limit",
            Doubt::Crashed => "it crashed or ran out of memory",
            Doubt::NotAsked => "it was not asked",
        }
    }
}
