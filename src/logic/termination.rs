//! Proves by induction that a recursive function never fails, and on which arguments it returns.

use super::Logic;
use super::calls::{InstanceId, Unfolding};
use super::evaluate::Cause;
use super::prove::Induction;
use crate::smt::{Op, Sort, Term};

/// More instances than this in one recursion mean that its type arguments keep growing.
const MAX_MEMBERS: usize = 32;

/// Only the first parameters of each kind are tried as measures and in domains.
const MAX_POSITIONS: usize = 3;

#[derive(Clone, Copy, Default)]
pub struct Behaviour {
    /// No argument leads to a runtime error, though some may lead to no end.
    pub never_fails: bool,
    /// Where it is known to return.
    pub domain: Domain,
}

/// Parameters are counted within their kind, so that one domain or measure can fit all the
/// functions of a recursion.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Int,
    List,
    Data,
}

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

/// Something that cannot shrink for ever.
#[derive(Clone, Copy)]
enum Measure {
    Structure {
        data: usize,
    },
    /// Of a list or a set.
    Size {
        data: usize,
    },
    Natural {
        int: usize,
    },
    Gap {
        low: usize,
        high: usize,
    },
    Remaining {
        list: usize,
        int: usize,
    },
    /// The function's place in the text, from the front or from the back.
    Place {
        forward: bool,
    },
}

/// A function of a recursion, applied to unknowns.
pub struct Member {
    pub application: Term,
    pub unfolding: Unfolding,
}

impl Logic<'_> {
    pub(super) fn behaviour(&mut self, instance: InstanceId) -> Behaviour {
        if let Some(known) = self.calls.instances[instance].behaviour {
            return known;
        }
        // The proofs below ask again, and must not rely on their own result.
        self.calls.instances[instance].behaviour = Some(Behaviour::default());
        let Some(members) = self.recursion(instance) else { return Behaviour::default() };
        let instances: Vec<_> =
            members.iter().map(|member| self.instance_of(member.application)).collect();
        for &member in &instances {
            self.calls.instances[member].behaviour.get_or_insert_default();
        }
        let behaviour = self.find_behaviour(&members);
        for member in instances {
            self.calls.instances[member].behaviour = Some(behaviour);
        }
        behaviour
    }

    /// The instance, and all that it calls and that call its function in turn.
    pub(super) fn recursion(&mut self, instance: InstanceId) -> Option<Vec<Member>> {
        let mut instances = vec![instance];
        let mut members = Vec::new();
        while let Some(&next) = instances.get(members.len()) {
            let application = self.generic_application(next);
            let unfolding = self.unfold(application);
            for (_, call) in unfolding.recursive_calls() {
                let callee = self.instance_of(call);
                instances.extend((!instances.contains(&callee)).then_some(callee));
            }
            members.push(Member { application, unfolding });
            if instances.len() > MAX_MEMBERS {
                return None;
            }
        }
        Some(members)
    }

    fn find_behaviour(&mut self, members: &[Member]) -> Behaviour {
        // `nth` has a lemma that gives its exact domain.
        if self.library_name(members[0].application) == Some("nth") {
            return Behaviour::default();
        }
        let mut induction = Induction::default();
        let orders = self.orders(members);
        let domain = self.domains(members).into_iter().find(|&domain| {
            let mut closed = None;
            orders.iter().any(|order| {
                let Some(shrinks) = self.shrinks(members, domain, order) else { return false };
                *closed.get_or_insert_with(|| {
                    let stays =
                        self.step(members, domain, |logic, _, condition, cause| match *cause {
                            Cause::Recursion { guard, application } => {
                                let in_domain = logic.in_domain(domain, application);
                                logic.terms.implies(guard, in_domain)
                            }
                            _ => condition,
                        });
                    induction.proves(self, stays)
                }) && induction.proves(self, shrinks)
            })
        });
        let never_fails = domain == Some(Domain::Everywhere) || {
            let is_safe = self.step(members, Domain::Everywhere, |_, _, condition, cause| {
                if matches!(cause, Cause::Error(..)) { condition } else { Term::TRUE }
            });
            Induction::default().proves(self, is_safe)
        };
        Behaviour { never_fails, domain: domain.unwrap_or_default() }
    }

    /// That within the domain each condition of each body meets its `demand`, given that evaluation
    /// got that far.
    fn step(
        &mut self,
        members: &[Member],
        domain: Domain,
        mut demand: impl FnMut(&mut Self, Term, Term, &Cause) -> Term,
    ) -> Term {
        let mut claims = Vec::new();
        for Member { application, unfolding } in members {
            let mut claim = Term::TRUE;
            for condition in unfolding.conditions.iter().rev() {
                let now = demand(self, *application, condition.formula, &condition.cause);
                let later = self.terms.implies(condition.formula, claim);
                claim = self.terms.and(now, later);
            }
            let in_domain = self.in_domain(domain, *application);
            let given = self.terms.all([&unfolding.facts[..], &[in_domain]].concat());
            claims.push(self.terms.implies(given, claim));
        }
        self.terms.all(claims)
    }

    /// That each recursive call is smaller in the lexicographic order. `None` where one plainly is
    /// not.
    fn shrinks(&mut self, members: &[Member], domain: Domain, order: &[Measure]) -> Option<Term> {
        let mut is_possible = true;
        let claim = self.step(members, domain, |logic, caller, _, cause| {
            let Cause::Recursion { guard, application } = *cause else { return Term::TRUE };
            let smaller = order.iter().rfold(Term::FALSE, |by_later, &measure| {
                let (smaller, same) = logic
                    .compare(measure, caller, application)
                    .unwrap_or((Term::FALSE, Term::FALSE));
                let by_later = logic.terms.and(same, by_later);
                logic.terms.or(smaller, by_later)
            });
            is_possible &= smaller != Term::FALSE;
            logic.terms.implies(guard, smaller)
        });
        is_possible.then_some(claim)
    }

    /// Whether the callee's measure is smaller than the caller's, and whether it is the same.
    fn compare(&mut self, measure: Measure, caller: Term, callee: Term) -> Option<(Term, Term)> {
        let mut natural = |of: &dyn Fn(&mut Self, Term) -> Option<Term>| {
            let before = of(self, caller)?;
            let after = of(self, callee)?;
            let is_natural = self.at_least(before, 0);
            let smaller = self.terms.lt(after, before);
            Some((self.terms.and(is_natural, smaller), self.terms.eq(after, before)))
        };
        match measure {
            Measure::Natural { int } => {
                natural(&|logic, call| logic.argument(call, Kind::Int, int))
            }
            Measure::Size { data } => {
                natural(&|logic, call| logic.size(logic.argument(call, Kind::Data, data)?))
            }
            Measure::Gap { low, high } => natural(&|logic, call| {
                Some(logic.terms.sub(
                    logic.argument(call, Kind::Int, high)?,
                    logic.argument(call, Kind::Int, low)?,
                ))
            }),
            Measure::Remaining { list, int } => natural(&|logic, call| {
                let length = logic.length(logic.argument(call, Kind::List, list)?);
                Some(logic.terms.sub(length, logic.argument(call, Kind::Int, int)?))
            }),
            Measure::Structure { data } => {
                let whole = self.argument(caller, Kind::Data, data)?;
                let part = self.argument(callee, Kind::Data, data)?;
                Some((Term::from(self.is_part(part, whole)), Term::from(part == whole)))
            }
            Measure::Place { forward } => {
                let [from, to] = [caller, callee]
                    .map(|call| self.calls.instances[self.instance_of(call)].function);
                Some((Term::from(from != to && (from < to) == forward), Term::from(from == to)))
            }
        }
    }

    /// A selector comes only from a pattern that matched, so its value is a proper part of its
    /// argument.
    fn is_part(&self, mut part: Term, whole: Term) -> bool {
        while let Op::Select(..) = self.terms.op(part) {
            part = self.terms.children(part)[0];
            if part == whole {
                return true;
            }
        }
        false
    }

    pub(super) fn in_domain(&mut self, domain: Domain, call: Term) -> Term {
        let mut condition = || {
            Some(match domain {
                Domain::Nowhere => Term::FALSE,
                Domain::Everywhere => Term::TRUE,
                Domain::AtLeast { int, bound } => {
                    self.at_least(self.argument(call, Kind::Int, int)?, bound)
                }
                Domain::AllNatural => {
                    let each = self
                        .of_kind(call, Kind::Int)
                        .into_iter()
                        .map(|int| self.at_least(int, 0))
                        .collect();
                    self.terms.all(each)
                }
                Domain::Ordered { low, high } => self.terms.le(
                    self.argument(call, Kind::Int, low)?,
                    self.argument(call, Kind::Int, high)?,
                ),
                Domain::NonEmpty { list } => {
                    let is_empty = self.is_empty(self.argument(call, Kind::List, list)?);
                    self.terms.not(is_empty)
                }
                Domain::Index { list, int } | Domain::IndexOrEnd { list, int } => {
                    let length = self.length(self.argument(call, Kind::List, list)?);
                    let beyond =
                        self.terms.int(u8::from(matches!(domain, Domain::IndexOrEnd { .. })));
                    let end = self.terms.add(length, beyond);
                    self.is_below(self.argument(call, Kind::Int, int)?, end)
                }
            })
        };
        condition().unwrap_or(Term::FALSE)
    }

    pub(super) fn argument(&self, call: Term, kind: Kind, position: usize) -> Option<Term> {
        self.of_kind(call, kind).get(position).copied()
    }

    fn of_kind(&self, call: Term, kind: Kind) -> Vec<Term> {
        let fits = |sort: Sort| match kind {
            Kind::Int => sort == Sort::INT,
            Kind::List => self.is_list(sort),
            Kind::Data => self.sorts.origin(sort).is_some(),
        };
        self.arguments(call)
            .iter()
            .copied()
            .filter(|&argument| fits(self.terms.sort(argument)))
            .collect()
    }

    /// The positions at which each member has a parameter of this kind.
    pub(super) fn positions(&self, members: &[Member], kind: Kind) -> std::ops::Range<usize> {
        0..members
            .iter()
            .map(|member| self.of_kind(member.application, kind).len())
            .fold(MAX_POSITIONS, usize::min)
    }

    fn pairs(&self, members: &[Member], first: Kind, second: Kind) -> Vec<(usize, usize)> {
        let pairs = self
            .positions(members, first)
            .flat_map(|a| self.positions(members, second).map(move |b| (a, b)));
        pairs.filter(|(a, b)| first != second || a != b).collect()
    }

    /// The larger ones first.
    fn domains(&self, members: &[Member]) -> Vec<Domain> {
        let ints = self.positions(members, Kind::Int);
        let indices = self.pairs(members, Kind::List, Kind::Int);
        let mut domains = vec![Domain::Everywhere];
        domains.extend(ints.clone().map(|int| Domain::AtLeast { int, bound: 0 }));
        domains.extend((ints.len() > 1).then_some(Domain::AllNatural));
        domains.extend(ints.map(|int| Domain::AtLeast { int, bound: 1 }));
        domains.extend(
            self.pairs(members, Kind::Int, Kind::Int)
                .into_iter()
                .map(|(low, high)| Domain::Ordered { low, high }),
        );
        domains.extend(self.positions(members, Kind::List).map(|list| Domain::NonEmpty { list }));
        domains.extend(indices.iter().map(|&(list, int)| Domain::IndexOrEnd { list, int }));
        domains.extend(indices.iter().map(|&(list, int)| Domain::Index { list, int }));
        domains
    }

    /// Lexicographic orders, those first that need no solver.
    fn orders(&self, members: &[Member]) -> Vec<Vec<Measure>> {
        let structure = |data| Measure::Structure { data };
        let natural = |int| Measure::Natural { int };
        let int_pairs = self.pairs(members, Kind::Int, Kind::Int);
        let mut orders = vec![Vec::new()];
        orders.extend(self.positions(members, Kind::Data).map(|data| vec![structure(data)]));
        orders.extend(
            self.pairs(members, Kind::Data, Kind::Data)
                .into_iter()
                .map(|(a, b)| vec![structure(a), structure(b)]),
        );
        orders.extend(self.positions(members, Kind::Int).map(|int| vec![natural(int)]));
        orders.extend(int_pairs.iter().map(|&(low, high)| vec![Measure::Gap { low, high }]));
        orders.extend(
            self.pairs(members, Kind::List, Kind::Int)
                .into_iter()
                .map(|(list, int)| vec![Measure::Remaining { list, int }]),
        );
        orders.extend(int_pairs.iter().map(|&(a, b)| vec![natural(a), natural(b)]));
        orders.extend(self.positions(members, Kind::Data).map(|data| vec![Measure::Size { data }]));
        if members.len() == 1 {
            return orders;
        }
        let with_place = |order: Vec<Measure>| {
            [true, false].map(|forward| [&order[..], &[Measure::Place { forward }]].concat())
        };
        orders.into_iter().flat_map(with_place).collect()
    }
}
