//! Lists what is true at each place for a condition. Most of it is not needed, and `refine` drops
//! that.

use std::collections::{BTreeMap, BTreeSet};

use super::formula::{self, Bindings, relation};
use super::hints::{Hints, fill};
use super::print::print;
use super::roles::Actor;
use super::sketch::{CallId, Object, Slot, SlotState};
use crate::logic::{Answer, Logic};
use crate::model::{
    ConstructorId, Expr, ExprKind, LocalId, MethodId, Operator, Pattern, Program, Type,
};
use crate::smt::{SolverFailure, Term};
use crate::symbolic::holds_references;

/// A number counts as unbounded if it has no bound of at most this magnitude.
const MAX_BOUND: i64 = 1 << 20;
const MAX_CONSTRUCTORS: usize = 12;
/// How deep the arguments of constructors are described.
const MAX_DEPTH: u32 = 2;

/// Drops the comparisons of an integer with constants that others imply. Its sign, its tightest
/// bounds, and the `!=` between those bounds are kept.
fn without_weak_bounds(program: &Program, guesses: Vec<Expr>) -> Vec<Expr> {
    let bound = |guess: &Expr| {
        let ExprKind::Binary(operator, subject, number) = &guess.kind else { return None };
        let (sign, magnitude) = match &number.kind {
            ExprKind::Negate(inner) => (-1, &inner.kind),
            other => (1, other),
        };
        let ExprKind::Int(magnitude) = magnitude else { return None };
        let number = sign * i64::try_from(magnitude).ok()?;
        let range = match operator {
            _ if subject.ty != Type::Int => return None,
            Operator::GreaterOrEqual => (number, i64::MAX),
            Operator::Greater => (number.checked_add(1)?, i64::MAX),
            Operator::LessOrEqual => (i64::MIN, number),
            Operator::Less => (i64::MIN, number.checked_sub(1)?),
            Operator::Equal => (number, number),
            Operator::NotEqual => (i64::MIN, i64::MAX),
            _ => return None,
        };
        Some((print(program, subject), *operator, number, range))
    };
    let mut ranges = BTreeMap::new();
    let mut has_equation = BTreeSet::new();
    for (subject, operator, _, (low, high)) in guesses.iter().filter_map(bound) {
        if operator == Operator::Equal {
            has_equation.insert(subject.clone());
        }
        let range = ranges.entry(subject).or_insert((low, high));
        *range = (range.0.max(low), range.1.min(high));
    }

    let mut said = BTreeSet::new();
    let is_kept = |guess: &Expr| {
        let Some((subject, operator, number, own)) = bound(guess) else { return true };
        let (low, high) = ranges[&subject];
        match operator {
            Operator::NotEqual => low < number && number < high,
            // An equation makes the subject's other bounds redundant, but its sign is kept.
            _ if number != 0 && own.0 != own.1 && has_equation.contains(&subject) => false,
            _ => (number == 0 || own.0 == low || own.1 == high) && said.insert((subject, own)),
        }
    };
    guesses.into_iter().filter(is_kept).collect()
}

/// Strips a name of its role and of `old(...)`, which leaves the field or parameter.
fn unqualified(name: &str) -> &str {
    name.trim_end_matches(')').rsplit(['.', '(']).next().unwrap_or(name)
}

/// Guesses formulas about a slot's values, and keeps those that the solver proves there.
pub struct ConditionGuesser<'d, 'l> {
    pub logic: &'d mut Logic<'l>,
    pub program: &'d Program,
    pub hints: &'d Hints,
    pub actors: &'d BTreeMap<Object, Actor>,
}

/// Turns a formula about a part of a value into one about the whole value.
type Wrap<'w> = &'w dyn Fn(Expr) -> Expr;

impl ConditionGuesser<'_, '_> {
    /// Returns the texts of the conjuncts that the slot may have, the plainest first.
    pub fn conjuncts(&mut self, slot: &Slot) -> Result<Vec<String>, SolverFailure> {
        let mut guesses = self.guesses(slot)?;
        guesses.extend(
            slot.subjects.iter().filter_map(|subject| self.constant(subject, &slot.states)),
        );
        guesses.retain(formula::is_speakable);
        let guesses = without_weak_bounds(self.program, guesses);

        let mut texts: Vec<_> = guesses.iter().map(|it| print(self.program, it)).collect();
        let mut seen = BTreeSet::new();
        texts.retain(|text| seen.insert(text.clone()));
        Ok(texts)
    }

    /// Returns the equations between a subject and the value of a future that has an `as` name. A
    /// constant value needs none.
    pub fn values_of_futures(
        &mut self,
        slot: &Slot,
        futures: &BTreeMap<CallId, &str>,
    ) -> Result<Vec<String>, SolverFailure> {
        let [SlotState { facts, values }] = &slot.states[..] else { return Ok(Vec::new()) };
        let mut state = SlotState { facts: facts.clone(), values: values.clone() };
        let mut guesses = Vec::new();
        for (call, term, ty) in &slot.results {
            let Some(future) = futures.get(call) else { continue };
            let name = format!("valueOf({future})").into();
            if self.logic.terms.is_value(*term) || Bindings(&state.values).get(&name).is_some() {
                continue;
            }
            let value = formula::name(&name, ty);
            let subjects = slot.subjects.iter().filter(|subject| subject.ty == *ty);
            guesses.extend(subjects.map(|subject| relation(subject, Operator::Equal, &value)));
            state.values.push((value, *term));
        }
        if !guesses.is_empty() {
            guesses = self.holding(guesses, &[state])?;
        }
        Ok(guesses.iter().map(|guess| print(self.program, guess)).collect())
    }

    /// Returns the guessed formulas that hold at each of the slot's states.
    pub fn guesses(&mut self, slot: &Slot) -> Result<Vec<Expr>, SolverFailure> {
        let mut guesses = Vec::new();
        for subject in &slot.subjects {
            self.describe(subject, &|formula| formula, &slot.states, 0, &mut guesses)?;
        }
        guesses.extend(self.relations(slot));
        guesses.extend(slot.suggestions.iter().cloned());
        self.holding(guesses, &slot.states)
    }

    /// Keeps the formulas that hold at each slot_state.
    pub fn holding(
        &mut self,
        mut formulas: Vec<Expr>,
        states: &[SlotState],
    ) -> Result<Vec<Expr>, SolverFailure> {
        for SlotState { facts, values } in states {
            let goals = formulas.iter().map(|it| self.logic.holds(it, &mut Bindings(values)));
            let goals: Vec<_> = goals.collect();
            let sifted = self.logic.sift_guesses(facts, &goals)?;
            let mut kept = Vec::new();
            for (index, (formula, goal)) in formulas.into_iter().zip(goals).enumerate() {
                let holds = goal != Term::FALSE
                    && match &sifted {
                        Some(holds) => holds[index],
                        None => self.logic.prove_guess(facts, goal)? == Answer::Proved,
                    };
                kept.extend(holds.then_some(formula));
            }
            formulas = kept;
        }
        Ok(formulas)
    }

    fn holds(&mut self, formula: &Expr, states: &[SlotState]) -> Result<bool, SolverFailure> {
        Ok(!self.holding(vec![formula.clone()], states)?.is_empty())
    }

    /// Restates the code's tests on several values, and their negations, in the slot's names.
    fn relations(&self, slot: &Slot) -> Vec<Expr> {
        let Some(slot_state) = slot.states.first() else { return Vec::new() };
        let class = |method: MethodId| self.program.methods[method].class;
        let related = self
            .hints
            .tests
            .iter()
            .filter(|(method, _)| slot.method.is_none_or(|own| class(own) == class(**method)));
        let known: Vec<&Expr> = slot_state.values.iter().map(|(name, _)| name).collect();
        let mut found = Vec::new();
        for test in related.flat_map(|(_, tests)| tests) {
            // Each test is tried on the latest values that have its names, and on the earliest.
            for names in [known.iter().rev().copied().collect(), known.clone()] {
                let mut is_known = true;
                let mut roles = BTreeSet::new();
                let renamed = formula::replace(test, &mut |part| {
                    let wanted = unqualified(formula::name_of(part)?);
                    let image = names.iter().find(|it| {
                        it.ty == part.ty
                            && formula::name_of(it).is_some_and(|it| unqualified(it) == wanted)
                    });
                    is_known &= image.is_some();
                    let owner = image.and_then(|it| formula::name_of(it)?.split_once('.'));
                    roles.extend(owner.filter(|_| slot.method.is_none()).map(|(role, _)| role));
                    image.map(|&image| image.clone())
                });
                found.extend(
                    renamed
                        .filter(|_| is_known && roles.len() < 2)
                        .into_iter()
                        .flat_map(|it| [formula::not(&it), it]),
                );
            }
        }
        found
    }

    /// Returns an equation for the subject, if it has the same printable value at each slot_state.
    fn constant(&mut self, subject: &Expr, states: &[SlotState]) -> Option<Expr> {
        let name = formula::name_of(subject)?;
        let value = |slot_state: &SlotState| Bindings(&slot_state.values).get(name);
        let term = value(states.first()?)
            .filter(|&term| states.iter().all(|slot_state| value(slot_state) == Some(term)))?;
        let text = match self.actors.get(&term).filter(|actor| actor.class.is_some()) {
            Some(actor) => actor.name.clone()?,
            None if self.logic.terms.is_value(term)
                && !holds_references(self.program, &subject.ty)
                && subject.ty != Type::Bool =>
            {
                self.logic.show(term, &subject.ty).text
            }
            None => return None,
        };
        (!text.contains("..."))
            .then(|| relation(subject, Operator::Equal, &formula::name(&text, &subject.ty)))
    }

    /// Adds the guesses that suit the subject's type. `depth` counts the constructors around the
    /// subject.
    fn describe(
        &mut self,
        subject: &Expr,
        wrap: Wrap,
        states: &[SlotState],
        depth: u32,
        guesses: &mut Vec<Expr>,
    ) -> Result<(), SolverFailure> {
        match &subject.ty {
            Type::Bool => guesses.extend([subject.clone(), formula::not(subject)].map(wrap)),
            Type::Int | Type::Rat => self.describe_number(subject, wrap, states, guesses)?,
            ty if ty.is_reference() => {
                let is_null =
                    relation(subject, Operator::Equal, &formula::of(ExprKind::Null, Type::Null));
                guesses.extend([formula::not(&is_null), is_null].map(wrap));
            }
            Type::Data(data, arguments) if depth < MAX_DEPTH => {
                let constructors = &self.program.data_types[*data].constructors;
                for &constructor in constructors.iter().take(MAX_CONSTRUCTORS) {
                    self.describe_case(
                        subject,
                        (constructor, arguments),
                        wrap,
                        states,
                        depth,
                        guesses,
                    )?;
                }
            }
            _ => {}
        }
        let fitting = self
            .hints
            .templates
            .iter()
            .filter(|template| formula::names(template)[0].ty == subject.ty);
        // Templates are not tried on a constructor's argument, whose bounds say enough.
        let filled = fitting.filter(|_| depth == 0).filter_map(|template| fill(template, subject));
        guesses.extend(filled.flat_map(|it| [formula::not(&it), it]).map(wrap));
        let length = formula::length(self.program, subject);
        length.map_or(Ok(()), |length| self.describe_number(&length, wrap, states, guesses))
    }

    /// Guesses whether the constructor built the subject, and what its arguments are if it did.
    fn describe_case(
        &mut self,
        subject: &Expr,
        (constructor, type_arguments): (ConstructorId, &[Type]),
        wrap: Wrap,
        states: &[SlotState],
        depth: u32,
        guesses: &mut Vec<Expr>,
    ) -> Result<(), SolverFailure> {
        let parts = &self.program.constructors[constructor].arguments;
        let variable = LocalId(u32::MAX - depth);
        let pattern = |bound: Option<usize>| {
            let part = |index| {
                if Some(index) == bound { Pattern::Bind(variable) } else { Pattern::Wildcard }
            };
            Pattern::Construct(constructor, (0..parts.len()).map(part).collect())
        };
        let [is_never, is_always] = [false, true]
            .map(|fits| wrap(formula::case(subject, pattern(None), formula::truth(fits), !fits)));
        if self.holds(&is_never, states)? {
            guesses.push(is_never);
            return Ok(());
        }
        guesses.push(is_always);
        for (index, part) in parts.iter().enumerate() {
            let part = formula::of(ExprKind::Local(variable), part.instantiate(type_arguments));
            let inside =
                |about_part| wrap(formula::case(subject, pattern(Some(index)), about_part, true));
            if part.ty != subject.ty {
                self.describe(&part, &inside, states, depth + 1, guesses)?;
            }
        }
        Ok(())
    }

    /// Guesses the number's sign, and finds its tightest bounds by binary search.
    fn describe_number(
        &mut self,
        subject: &Expr,
        wrap: Wrap,
        states: &[SlotState],
        guesses: &mut Vec<Expr>,
    ) -> Result<(), SolverFailure> {
        let bounded = |operator, bound| wrap(relation(subject, operator, &formula::int(bound)));
        guesses.extend(
            [Operator::GreaterOrEqual, Operator::Greater].map(|operator| bounded(operator, 0)),
        );
        let mut bounds = Vec::new();
        for (operator, sign) in [(Operator::GreaterOrEqual, 1), (Operator::LessOrEqual, -1)] {
            let mut holds = -MAX_BOUND;
            let mut fails = MAX_BOUND;
            if !self.holds(&bounded(operator, sign * holds), states)? {
                continue;
            }
            while fails - holds > 1 {
                // Most bounds are small, so the search starts at zero and widens before it halves.
                let middle =
                    holds.midpoint(fails).clamp(2 * fails.min(0) - 2, 2 * holds.max(0) + 2);
                let middle = if holds < 0 && fails > 0 { 0 } else { middle };
                if self.holds(&bounded(operator, sign * middle), states)? {
                    holds = middle;
                } else {
                    fails = middle;
                }
            }
            bounds.push((operator, sign * holds));
        }
        guesses.extend(bounds.iter().map(|&(operator, bound)| bounded(operator, bound)));
        if let [(_, low), (_, high)] = bounds[..]
            && low == high
        {
            guesses.push(bounded(Operator::Equal, low));
        }
        Ok(())
    }
}
