//! The paper's `C(G)`: a formula of monadic second-order logic whose models are the finished runs
//! that adhere. `docs/traces.md` gives the rules, and says where they depart from the paper's.

mod limits;
mod printer;
mod translation;

pub use limits::unsupported;
pub use printer::print;
#[cfg(test)]
pub use translation::translate;

use crate::model::{Expr, MethodId, Name, RoleId, StepId};

/// Stands for a position, a future or a set of positions, as its quantifier says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub id: usize,
    /// The letter that the variable is printed as. A number tells it from others in scope.
    pub letter: char,
}

impl Variable {
    /// The one free variable: the cut that holds only the start of the main block.
    pub const BEGINNING: Variable = Variable { id: 0, letter: 'M' };
}

#[derive(Clone, Debug)]
pub enum Constraint {
    And(Vec<Constraint>),
    Or(Vec<Constraint>),
    Not(Box<Constraint>),
    Implies(Box<Constraint>, Box<Constraint>),
    Iff(Box<Constraint>, Box<Constraint>),
    Exists(Variable, Range, Box<Constraint>),
    Forall(Variable, Range, Box<Constraint>),
    /// `γ[n / χ]`: within `γ`, the subtrace has only the positions `n` that satisfy `χ`.
    Relativised {
        body: Box<Constraint>,
        position: Variable,
        guard: Box<Constraint>,
    },
    /// The same constraint, with the step that it comes from.
    Of(StepId, Box<Constraint>),
    Atom(Atom),
}

/// What a quantifier ranges over.
#[derive(Clone, Copy, Debug)]
pub enum Range {
    Subtrace,
    /// Every position, whatever relativisation stands around it.
    WholeTrace,
    Futures,
    /// The sets that add to this cut a prefix of each object's positions in the subtrace.
    Cuts(Variable),
    /// The sets of one role's positions in the subtrace.
    SetsOf(RoleId),
    SetsOfCalls,
}

/// A position.
#[derive(Clone, Copy, Debug)]
pub enum Term {
    At(Variable),
    /// The next event of the same object.
    Next(Variable),
    /// The earliest event outside a cut from which a chain of calls leads to the process of a
    /// position.
    Origin {
        position: Variable,
        cut: Variable,
    },
    /// The end of the process that acts at a position.
    End(Variable),
    /// The role's last event in a cut.
    Last(RoleId, Variable),
    /// The end of the process that has that event.
    EndOfLast(RoleId, Variable),
    /// Where the role's heap is at rest after a cut: its `Last` if that is an await, else the end
    /// of that process, and with no event its creation.
    Rest(RoleId, Variable),
}

#[derive(Clone, Debug)]
pub enum Atom {
    Less(Term, Term),
    /// Two positions or two futures are equal.
    Equal(Variable, Variable),
    In(Variable, Variable),
    /// The position is the role's.
    Active(Variable, RoleId),
    /// An event other than the end of a process and the start of the main block.
    Action(Variable),
    /// An event after which its object stays with its process: neither an end nor an await.
    Keeps(Variable),
    SameProcess(Term, Term),
    /// The second position is a state of the same object after the first, up to and including its
    /// next event.
    Gap(Term, Variable),
    Is(Variable, Pattern),
    /// The call at a position makes this future.
    Makes(Variable, Variable),
    /// The call at a position assigns the variable or field of this name, if there is one.
    Stores(Variable, Name),
    /// `C(i) ⊨ φ`. At `Term::End` and `Term::EndOfLast`, variables are the process's parameters.
    Holds(Term, Condition),
    /// `C(i) ⊨ e ≐ κ`
    Denotes(Variable, Condition, Variable),
}

/// The paper's events, and those of `await`.
#[derive(Clone, Copy, Debug)]
pub enum Pattern {
    Call { caller: RoleId, callee: RoleId, future: Variable, method: MethodId },
    Start { role: RoleId, future: Variable, method: MethodId },
    Read { role: RoleId, future: Variable },
    Await { role: RoleId, future: Variable },
    Resume { role: RoleId },
}

/// An expression of the protocol, with the futures that its `as` names stand for.
#[derive(Clone, Debug)]
pub struct Condition {
    pub formula: Box<Expr>,
    pub futures: Vec<(Name, Variable)>,
}

impl From<Atom> for Constraint {
    fn from(atom: Atom) -> Self {
        Constraint::Atom(atom)
    }
}

impl std::ops::Not for Constraint {
    type Output = Constraint;
    fn not(self) -> Constraint {
        Constraint::Not(Box::new(self))
    }
}

impl Constraint {
    fn all(parts: impl IntoIterator<Item = Constraint>) -> Constraint {
        let flat = parts
            .into_iter()
            .flat_map(|part| if let Constraint::And(inner) = part { inner } else { vec![part] });
        <[_; 1]>::try_from(flat.collect::<Vec<_>>()).map_or_else(Constraint::And, |[only]| only)
    }

    fn any(parts: impl IntoIterator<Item = Constraint>) -> Constraint {
        <[_; 1]>::try_from(parts.into_iter().collect::<Vec<_>>())
            .map_or_else(Constraint::Or, |[only]| only)
    }

    fn implies(self, conclusion: Constraint) -> Constraint {
        Constraint::Implies(Box::new(self), Box::new(conclusion))
    }

    fn iff(self, other: Constraint) -> Constraint {
        Constraint::Iff(Box::new(self), Box::new(other))
    }

    fn exists(
        variable: Variable,
        range: Range,
        parts: impl IntoIterator<Item = Constraint>,
    ) -> Constraint {
        Constraint::Exists(variable, range, Box::new(Constraint::all(parts)))
    }

    fn forall(variable: Variable, body: Constraint) -> Constraint {
        Constraint::Forall(variable, Range::Subtrace, Box::new(body))
    }

    fn relativised(self, position: Variable, guard: Constraint) -> Constraint {
        Constraint::Relativised { body: Box::new(self), position, guard: Box::new(guard) }
    }

    /// Binds each of these futures with `∃` around the constraint.
    fn for_some(self, futures: impl IntoIterator<Item = Variable>) -> Constraint {
        futures
            .into_iter()
            .fold(self, |body, future| Constraint::exists(future, Range::Futures, [body]))
    }
}
