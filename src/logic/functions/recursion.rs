//! What the proofs by induction about a group of mutually recursive functions share: the unfolded
//! bodies, the domains of arguments, and a budget.

use self::ParameterKind::{Data, Int, List};
use super::{InstanceId, Unfolding};
use crate::logic::{Answer, Logic};
use crate::smt::{Sort, Term};

/// More instances than this in one recursive group mean that its type arguments keep growing.
const MAX_GROUP_SIZE: usize = 32;

/// Only the first parameters of each kind are tried as measures and in domains.
const MAX_POSITIONS: usize = 3;

/// A function of a recursive group, applied to unknowns and unfolded once.
pub struct GenericCall {
    pub instance: InstanceId,
    pub application: Term,
    pub unfolding: Unfolding,
}

/// A class of parameters. A parameter's position is counted within its class, so that one domain or
/// measure can fit all the functions of a recursive group.
#[derive(Clone, Copy, PartialEq)]
pub enum ParameterKind {
    Int,
    List,
    Data,
}

/// A set of arguments. `int`, `low` and `high` are positions among the `Int` parameters, and `list`
/// is one among the lists.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Domain {
    #[default]
    Nowhere,
    Everywhere,
    AtLeast {
        int: usize,
        bound: i32,
    },
    AllNatural,
    Ordered {
        low: usize,
        high: usize,
    },
    NonEmpty {
        list: usize,
    },
    Index {
        list: usize,
        int: usize,
    },
    IndexOrEnd {
        list: usize,
        int: usize,
    },
}

impl Logic<'_> {
    /// Returns the instance and all that are mutually recursive with it, or `None` if they are too
    /// many.
    pub(super) fn recursive_group(&mut self, instance: InstanceId) -> Option<Vec<GenericCall>> {
        let mut instances = vec![instance];
        let mut group = Vec::new();
        while let Some(&next) = instances.get(group.len()) {
            let application = self.generic_application(next);
            let unfolding = self.unfold(application);
            for (_, call) in unfolding.recursive_calls() {
                let callee = self.instance_of(call);
                instances.extend((!instances.contains(&callee)).then_some(callee));
            }
            group.push(GenericCall { instance: next, application, unfolding });
            if instances.len() > MAX_GROUP_SIZE {
                return None;
            }
        }
        Some(group)
    }

    /// Says that the call's arguments lie in the domain.
    pub(in crate::logic) fn in_domain(&mut self, domain: Domain, call: Term) -> Term {
        let mut condition = || {
            Some(match domain {
                Domain::Nowhere => Term::FALSE,
                Domain::Everywhere => Term::TRUE,
                Domain::AtLeast { int, bound } => {
                    self.at_least(self.argument(call, Int, int)?, bound)
                }
                Domain::AllNatural => {
                    let each = self
                        .of_kind(call, Int)
                        .into_iter()
                        .map(|int| self.at_least(int, 0))
                        .collect();
                    self.terms.all(each)
                }
                Domain::Ordered { low, high } => {
                    self.terms.le(self.argument(call, Int, low)?, self.argument(call, Int, high)?)
                }
                Domain::NonEmpty { list } => {
                    let is_empty = self.is_empty(self.argument(call, List, list)?);
                    self.terms.not(is_empty)
                }
                Domain::Index { list, int } | Domain::IndexOrEnd { list, int } => {
                    let length = self.length(self.argument(call, List, list)?);
                    let beyond =
                        self.terms.int(u8::from(matches!(domain, Domain::IndexOrEnd { .. })));
                    let end = self.terms.add(length, beyond);
                    self.is_below(self.argument(call, Int, int)?, end)
                }
            })
        };
        condition().unwrap_or(Term::FALSE)
    }

    /// Returns the call's argument at this position among those of its kind.
    pub(in crate::logic) fn argument(
        &self,
        call: Term,
        kind: ParameterKind,
        position: usize,
    ) -> Option<Term> {
        self.of_kind(call, kind).get(position).copied()
    }

    fn of_kind(&self, call: Term, kind: ParameterKind) -> Vec<Term> {
        let fits = |sort: Sort| match kind {
            Int => sort == Sort::INT,
            List => self.is_list(sort),
            Data => self.sorts.origin(sort).is_some(),
        };
        self.arguments(call)
            .iter()
            .copied()
            .filter(|&argument| fits(self.terms.sort(argument)))
            .collect()
    }

    /// Returns the positions at which each function of the group has a parameter of this kind.
    pub(super) fn positions(
        &self,
        group: &[GenericCall],
        kind: ParameterKind,
    ) -> std::ops::Range<usize> {
        0..group
            .iter()
            .map(|call| self.of_kind(call.application, kind).len())
            .fold(MAX_POSITIONS, usize::min)
    }
}

/// Limits one search for an inductive claim: it gives up once the solver has left too many
/// induction steps undecided.
#[derive(Default)]
pub struct InductionBudget {
    undecided: u32,
}

impl InductionBudget {
    const MAX_UNDECIDED: u32 = 2;

    /// Whether the step is valid. If the solver fails the answer is no, and `Solver::require`
    /// reports the failure later.
    pub fn proves(&mut self, logic: &mut Logic, step: Term) -> bool {
        if self.undecided >= Self::MAX_UNDECIDED {
            return step == Term::TRUE;
        }
        let answer = logic.prove_guess(&[], step);
        self.undecided += u32::from(!matches!(answer, Ok(Answer::Proved | Answer::Refuted)));
        answer == Ok(Answer::Proved)
    }
}
