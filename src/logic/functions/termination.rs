//! Proves by induction that a recursive function never fails, and on which arguments it returns.

use super::InstanceId;
use super::ParameterKind::{self, Data, Int, List};
use super::recursion::{Domain, GenericCall, InductionBudget};
use crate::logic::Logic;
use crate::logic::expressions::{Cause, SideCondition};
use crate::smt::{Op, Term};

/// What is proved of all the calls of a function.
#[derive(Clone, Copy, Default)]
pub struct Totality {
    /// Whether no arguments lead to a runtime error. The function may still not terminate.
    pub never_fails: bool,
    /// The arguments on which the function is known to return.
    pub domain: Domain,
}

/// A termination measure: a quantity of a call's arguments that cannot decrease for ever.
#[derive(Clone, Copy)]
enum Measure {
    /// A data argument, ordered by the subterm relation.
    Structure { data: usize },
    /// The size of a list or a set.
    Size { data: usize },
    /// An integer that is not negative.
    Natural { int: usize },
    /// The difference `high - low`.
    Gap { low: usize, high: usize },
    /// The length of a list less an index.
    Remaining { list: usize, int: usize },
    /// The function's place in the text, from the front or from the back.
    Place { forward: bool },
}

impl Logic<'_> {
    /// Returns what can be proved of the instance's totality, and proves it on first use.
    pub(in crate::logic) fn totality(&mut self, instance: InstanceId) -> Totality {
        if let Some(known) = self.instances[instance].totality {
            return known;
        }
        // The proofs below ask for this totality again, and must not rely on their own result.
        self.instances[instance].totality = Some(Totality::default());
        let Some(group) = self.recursive_group(instance) else { return Totality::default() };
        for call in &group {
            self.instances[call.instance].totality.get_or_insert_default();
        }
        let totality = self.prove_totality(&group);
        for call in &group {
            self.instances[call.instance].totality = Some(totality);
        }
        totality
    }

    /// Looks for the largest domain in which no body fails, which the recursive calls do not leave,
    /// and on which some measure decreases.
    fn prove_totality(&mut self, group: &[GenericCall]) -> Totality {
        // `nth` has a lemma that gives its exact domain.
        if self.library_name(group[0].application) == Some("nth") {
            return Totality::default();
        }
        let mut induction = InductionBudget::default();
        let orders = self.orders(group);
        let domain = self.domains(group).into_iter().find(|&domain| {
            // That calls stay within the domain does not depend on the order, so it is proved once.
            let mut is_closed = None;
            orders.iter().any(|order| {
                self.decreases(group, domain, order).is_some_and(|decreases| {
                    *is_closed.get_or_insert_with(|| {
                        let stays = self.stays_within(group, domain);
                        induction.proves(self, stays)
                    }) && induction.proves(self, decreases)
                })
            })
        });
        let never_fails = domain == Some(Domain::Everywhere) || {
            let is_safe = self.induction_step(group, Domain::Everywhere, |_, _, condition| {
                if matches!(condition.cause, Cause::Error(..)) {
                    condition.formula
                } else {
                    Term::TRUE
                }
            });
            InductionBudget::default().proves(self, is_safe)
        };
        Totality { never_fails, domain: domain.unwrap_or_default() }
    }

    /// Says that within the domain each side condition of each body meets its `demand`, given that
    /// the earlier ones hold. `demand` gets the caller's application and the side condition.
    fn induction_step(
        &mut self,
        group: &[GenericCall],
        domain: Domain,
        mut demand: impl FnMut(&mut Self, Term, &SideCondition) -> Term,
    ) -> Term {
        let mut claims = Vec::new();
        for GenericCall { application, unfolding, .. } in group {
            let mut claim = Term::TRUE;
            for condition in unfolding.conditions.iter().rev() {
                let now = demand(self, *application, condition);
                let later = self.terms.implies(condition.formula, claim);
                claim = self.terms.and(now, later);
            }
            let in_domain = self.in_domain(domain, *application);
            let given = self.terms.all([&unfolding.facts[..], &[in_domain]].concat());
            claims.push(self.terms.implies(given, claim));
        }
        self.terms.all(claims)
    }

    /// Says that within the domain no body fails, and each recursive call lies in the domain again.
    fn stays_within(&mut self, group: &[GenericCall], domain: Domain) -> Term {
        self.induction_step(group, domain, |logic, _, condition| match condition.cause {
            Cause::Recursion { guard, application } => {
                let in_domain = logic.in_domain(domain, application);
                logic.terms.implies(guard, in_domain)
            }
            _ => condition.formula,
        })
    }

    /// Says that each recursive call is smaller in the lexicographic order. Returns `None` if one
    /// plainly is not.
    fn decreases(
        &mut self,
        group: &[GenericCall],
        domain: Domain,
        order: &[Measure],
    ) -> Option<Term> {
        let mut is_possible = true;
        let claim = self.induction_step(group, domain, |logic, caller, condition| {
            let Cause::Recursion { guard, application } = condition.cause else {
                return Term::TRUE;
            };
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

    /// Returns the conditions that the callee's measure is smaller than the caller's, and that it
    /// is the same.
    fn compare(&mut self, measure: Measure, caller: Term, callee: Term) -> Option<(Term, Term)> {
        let mut natural = |of: &dyn Fn(&mut Self, Term) -> Option<Term>| {
            let before = of(self, caller)?;
            let after = of(self, callee)?;
            let is_natural = self.at_least(before, 0);
            let smaller = self.terms.lt(after, before);
            Some((self.terms.and(is_natural, smaller), self.terms.eq(after, before)))
        };
        match measure {
            Measure::Natural { int } => natural(&|logic, call| logic.argument(call, Int, int)),
            Measure::Size { data } => {
                natural(&|logic, call| logic.size(logic.argument(call, Data, data)?))
            }
            Measure::Gap { low, high } => natural(&|logic, call| {
                let high = logic.argument(call, Int, high)?;
                Some(logic.terms.sub(high, logic.argument(call, Int, low)?))
            }),
            Measure::Remaining { list, int } => natural(&|logic, call| {
                let length = logic.length(logic.argument(call, List, list)?);
                Some(logic.terms.sub(length, logic.argument(call, Int, int)?))
            }),
            Measure::Structure { data } => {
                let whole = self.argument(caller, Data, data)?;
                let part = self.argument(callee, Data, data)?;
                Some((Term::from(self.is_part(part, whole)), Term::from(part == whole)))
            }
            Measure::Place { forward } => {
                let [from, to] = [caller, callee].map(|call| self.callee(call).function);
                Some((Term::from(from != to && (from < to) == forward), Term::from(from == to)))
            }
        }
    }

    /// Whether `part` is a proper subterm of `whole`. A chain of selectors shows that, since a
    /// selector comes only from a pattern that matched.
    fn is_part(&self, mut part: Term, whole: Term) -> bool {
        while let Op::Select(..) = self.terms.op(part) {
            part = self.terms.children(part)[0];
            if part == whole {
                return true;
            }
        }
        false
    }

    /// Applies `make` to the positions of each pair of two different parameters of these kinds.
    fn pairs<T>(
        &self,
        group: &[GenericCall],
        first: ParameterKind,
        second: ParameterKind,
        make: impl Fn(usize, usize) -> T,
    ) -> impl Iterator<Item = T> {
        let seconds = self.positions(group, second);
        let pairs =
            self.positions(group, first).flat_map(move |a| seconds.clone().map(move |b| (a, b)));
        pairs.filter(move |(a, b)| first != second || a != b).map(move |(a, b)| make(a, b))
    }

    /// Lists the domains to try, the larger ones first.
    fn domains(&self, group: &[GenericCall]) -> Vec<Domain> {
        let ints = self.positions(group, Int);
        let mut domains = vec![Domain::Everywhere];
        domains.extend(ints.clone().map(|int| Domain::AtLeast { int, bound: 0 }));
        domains.extend((ints.len() > 1).then_some(Domain::AllNatural));
        domains.extend(ints.map(|int| Domain::AtLeast { int, bound: 1 }));
        domains.extend(self.pairs(group, Int, Int, |low, high| Domain::Ordered { low, high }));
        domains.extend(self.positions(group, List).map(|list| Domain::NonEmpty { list }));
        domains.extend(self.pairs(group, List, Int, |list, int| Domain::IndexOrEnd { list, int }));
        domains.extend(self.pairs(group, List, Int, |list, int| Domain::Index { list, int }));
        domains
    }

    /// Lists the lexicographic orders to try, those first that need no solver.
    fn orders(&self, group: &[GenericCall]) -> Vec<Vec<Measure>> {
        let structure = |data| Measure::Structure { data };
        let natural = |int| Measure::Natural { int };
        let mut orders = vec![Vec::new()];
        orders.extend(self.positions(group, Data).map(|data| vec![structure(data)]));
        orders.extend(self.pairs(group, Data, Data, |a, b| vec![structure(a), structure(b)]));
        orders.extend(self.positions(group, Int).map(|int| vec![natural(int)]));
        orders.extend(self.pairs(group, Int, Int, |low, high| vec![Measure::Gap { low, high }]));
        orders.extend(
            self.pairs(group, List, Int, |list, int| vec![Measure::Remaining { list, int }]),
        );
        orders.extend(self.pairs(group, Int, Int, |a, b| vec![natural(a), natural(b)]));
        orders.extend(self.positions(group, Data).map(|data| vec![Measure::Size { data }]));
        if group.len() == 1 {
            return orders;
        }
        let with_place = |order: Vec<Measure>| {
            [true, false].map(|forward| [&order[..], &[Measure::Place { forward }]].concat())
        };
        orders.into_iter().flat_map(with_place).collect()
    }
}
