//! What is believed of numbers, and the statements that compute with them or rely on them.

use std::collections::BTreeMap;

use super::{Blunder, Writer};
use crate::generator::Range;

/// The range of each variable, and of terms such as `a - b`. A missing one may have any value.
#[derive(Clone, Default)]
pub struct Belief(BTreeMap<String, Range>);

impl Belief {
    pub fn of(&self, term: &str) -> Range {
        self.0.get(term).copied().unwrap_or(Range::ANY)
    }

    pub fn set(&mut self, term: &str, range: Range) {
        self.0.insert(term.to_owned(), range);
    }

    pub fn add(&mut self, term: &str, change: Range) {
        self.set(term, self.of(term).plus(change));
    }

    pub fn joined(&self, other: &Belief) -> Belief {
        Belief(self.0.iter().map(|(term, it)| (term.clone(), it.hull(other.of(term)))).collect())
    }
}

pub fn is_within(inner: Range, outer: Range) -> bool {
    outer.hull(inner) == outer
}

impl Writer {
    /// The variables and fields that code can read here.
    pub(super) fn readable(&self) -> Vec<String> {
        let mut names = self.scope.numbers.clone();
        names.extend(self.heap_terms().into_iter().map(str::to_owned));
        names
    }

    /// A term that is likely to be a recent one, so that what was just learnt is relied on.
    fn term(&mut self) -> Option<String> {
        let latest = self.scope.numbers.last().cloned().filter(|_| self.chance(40));
        latest.or_else(|| self.pick(self.readable()))
    }

    pub(super) fn number(&mut self) -> (String, Range) {
        let literal = self.rng.i64(0..3);
        match self.term() {
            Some(term) if self.chance(65) => (format!("({term})"), self.belief.of(&term)),
            _ if self.chance(15) => ("random(2)".to_owned(), Range::between(0, 1)),
            _ => (literal.to_string(), Range::exactly(literal)),
        }
    }

    /// An expression that reaches the lower end of the range, or with the blunder passes it.
    pub(super) fn number_in(&mut self, range: Range, blunder: Blunder) -> String {
        let Some(low) = range.low else {
            return if self.plan.has_numbers { self.number().0 } else { "0".to_owned() };
        };
        let error = i64::from(self.blunders(blunder));
        let (text, known) = self.number();
        let Some(shift) = known.low.map(|least| low - least) else {
            return format!("{}", low - error);
        };
        let shifted = match shift - error {
            _ if text.parse::<i64>().is_ok() => (low - error).to_string(),
            0 => text,
            shift @ 1.. => format!("{text} + {shift}"),
            shift => format!("{text} - {}", -shift),
        };
        match range.high {
            Some(high) if !is_within(known.plus(Range::exactly(shift)), range) => {
                format!("min({shifted}, {high})")
            }
            _ => shifted,
        }
    }

    pub(super) fn declare_number(&mut self, range: Range) -> String {
        let name = self.name("v");
        self.belief.set(&name, range);
        self.scope.numbers.push(name.clone());
        name
    }

    /// The conjuncts that state what is believed of a term.
    pub(super) fn stated(&mut self, term: &str) -> Vec<String> {
        let range = self.belief.of(term);
        let errs = range != Range::ANY && self.blunders(Blunder::OffByOne);
        if errs { range.off_by_one(self.rng.bool()) } else { range }.conjuncts(term)
    }

    /// A statement that goes wrong unless the belief about the term is right.
    pub(super) fn claim(&mut self, term: &str) -> String {
        let condition = self.stated(term).join(" && ");
        match self.plan.has_asserts {
            _ if condition.is_empty() => String::new(),
            true => format!("assert {condition};"),
            false => format!("holds({condition});"),
        }
    }

    pub(super) fn claim_something(&mut self) -> Option<String> {
        self.term().map(|term| self.claim(&term))
    }

    pub(super) fn claim_all(&mut self) -> String {
        self.readable().iter().map(|term| self.claim(term)).collect()
    }

    pub(super) fn assign(&mut self) -> Option<String> {
        let local = self.pick(self.scope.numbers[self.scope.frozen..].to_vec());
        let Some(local) = local.filter(|_| self.chance(30)) else { return self.assign_field() };
        let (text, range) = self.number();
        self.belief.set(&local, range);
        Some(format!("{local} = {text};"))
    }

    /// Declares a number, perhaps by a division or by a new function with a contract.
    pub(super) fn compute(&mut self) -> String {
        let positive = Range { low: Some(1), high: None };
        let (text, range) = match self.rng.u32(..4) {
            0 => self.number(),
            1 => {
                let divisor = self.number_in(positive, Blunder::BadApplication);
                (format!("truncate(2 / ({divisor}))"), Range::between(0, 2))
            }
            _ => {
                let name = self.name("fn");
                let recursive = format!("when y == 1 then 1 else {name}(y - 1) + 1");
                let body = self.pick(["y", "2 * y - 1", "max(y, 1)", &recursive]).unwrap();
                let bound = if self.blunders(Blunder::BadResult) { ">" } else { ">=" };
                let requires = self.annotation("Requires", &positive.conjuncts("y"));
                let ensures = self.annotation("Ensures", &[format!("result {bound} y")]);
                self.functions += &format!("{requires}{ensures}def Int {name}(Int y) = {body};");
                let argument = self.number_in(positive, Blunder::BadApplication);
                (format!("{name}({argument})"), positive)
            }
        };
        format!("Int {} = {text};", self.declare_number(range))
    }

    /// A condition, with the beliefs where it holds and where it does not.
    pub(super) fn condition(&mut self) -> (String, [Belief; 2]) {
        let mut beliefs = [self.belief.clone(), self.belief.clone()];
        let term = self.term().filter(|_| self.chance(60));
        let split = term.and_then(|term| Some((self.belief.of(&term).split()?, term)));
        let Some(((pivot, parts), term)) = split else {
            return ("random(2) == 0".to_owned(), beliefs);
        };
        beliefs.iter_mut().zip(parts).for_each(|(belief, part)| belief.set(&term, part));
        (format!("{term} <= {pivot}"), beliefs)
    }
}
