//! Expressions, conditions, and the statements that are no event.

use super::belief::{ProcessId, Value, Variable};
use super::range::Range;
use super::types::{Shape, Type};
use super::{Blunder, Composer, MAIN};

impl Variable {
    pub fn number(&self) -> Option<(Shape, Range)> {
        match (&self.ty, &self.value) {
            (Type::Number(shape), Value::Number(range)) => Some((*shape, *range)),
            _ => None,
        }
    }
}

pub fn conjunction(keyword: &str, conjuncts: &[String]) -> String {
    if conjuncts.is_empty() {
        String::new()
    } else {
        format!(" {keyword} {}", conjuncts.join(" && "))
    }
}

impl Composer {
    pub fn shape(&mut self) -> Shape {
        if self.chance(70) {
            Shape::Int
        } else {
            self.pick([Shape::Parcel, Shape::Maybe, Shape::List]).unwrap()
        }
    }

    /// The newest is the likeliest, so that a wrong belief is soon relied on.
    pub fn number_variable(&mut self, process: ProcessId) -> Option<(String, Shape, Range)> {
        let variables = self.variables(process).into_iter();
        let mut numbers: Vec<_> = variables
            .filter_map(|it| it.number().map(|(shape, range)| (it.name, shape, range)))
            .collect();
        if self.chance(40) { numbers.pop() } else { self.pick(numbers) }
    }

    fn operand(&mut self, process: ProcessId) -> (String, Range) {
        match self.number_variable(process) {
            Some((name, shape, range)) if self.chance(75) => (shape.number_in(&name), range),
            _ if self.chance(30) => ("random(2)".to_owned(), Range::between(0, 1)),
            _ => {
                let number = self.rng.i64(0..5);
                (number.to_string(), Range::exactly(number))
            }
        }
    }

    pub fn expression(&mut self, process: ProcessId) -> (String, Range) {
        let (one, range) = self.operand(process);
        let (other, other_range) = self.operand(process);
        match self.rng.u32(..20) {
            0..4 => (format!("{one} + 1"), range.plus(Range::exactly(1))),
            4..6 => (format!("{one} + {other}"), range.plus(other_range)),
            6..8 => (format!("{one} - {other}"), range.plus(other_range.negated())),
            8 => (format!("twice({one})"), range.plus(range)),
            9 => {
                (format!("{one} % 3"), Range::between(if range.low >= Some(0) { 0 } else { -2 }, 2))
            }
            10 => (format!("max({one}, {other})"), range.hull(other_range)),
            11 => (format!("total(list[{one}, {other}])"), range.plus(other_range)),
            12..15 if range.low.is_some() => self.partial_expression(&one, range),
            _ => (one, range),
        }
    }

    /// One that fails just below the range.
    fn partial_expression(&mut self, number: &str, range: Range) -> (String, Range) {
        let bound = range.low.unwrap() - i64::from(!self.blunders(Blunder::Unguarded));
        let above = if bound < 0 {
            format!("({number} + {})", -bound)
        } else {
            format!("({number} - {bound})")
        };
        match self.rng.u32(..5) {
            0 => (format!("7 % {above}"), Range::ANY),
            1 => (format!("truncate(6 / {above})"), Range::ANY),
            2 => (format!("nth(list[1, 2], min({above}, 2) - 1)"), Range::between(1, 2)),
            3 => (format!("head(when {above} > 0 then list[2] else Nil)"), Range::exactly(2)),
            _ => (format!("case {above} > 0 {{ True => 3 }}"), Range::exactly(3)),
        }
    }

    pub fn compute(&mut self, process: ProcessId) {
        match self.number_variable(process) {
            Some((name, shape, _)) if self.chance(70) => {
                self.assign_number(process, &name, shape, Blunder::LostWrite)
            }
            _ => {
                let (text, range) = self.expression(process);
                let shape = self.shape();
                self.declare(
                    process,
                    Type::Number(shape),
                    &shape.wrap(&text),
                    Value::Number(range),
                );
            }
        }
    }

    pub fn assign_number(
        &mut self,
        process: ProcessId,
        name: &str,
        shape: Shape,
        overlooked: Blunder,
    ) {
        let (text, range) = self.expression(process);
        let text = shape.wrap(&text);
        let is_field = ["n", "k"].contains(&name);
        if is_field && self.chance(25) {
            let parameter = format!("{} value", Type::Number(shape));
            let body = format!("{name} = value;");
            let helper = self.helper(process, &Type::Unit, &parameter, &body);
            self.emit(process, format!("this.{helper}({text});"));
        } else {
            let this = if is_field && self.chance(30) { "this." } else { "" };
            self.emit(process, format!("{this}{name} = {text};"));
        }
        let before = self.variable(process, name).value.clone();
        let is_lost = before != Value::Number(range) && self.blunders(overlooked);
        self.assign(process, name, if is_lost { before } else { Value::Number(range) });
    }

    pub fn assign(&mut self, process: ProcessId, name: &str, value: Value) {
        self.variable(process, name).value = value;
        self.writes.push((self.role_of(process), name.to_owned()));
    }

    /// Returns the new local's name.
    pub fn declare(
        &mut self,
        process: ProcessId,
        ty: Type,
        initialiser: &str,
        value: Value,
    ) -> String {
        let name = self.fresh(if matches!(ty, Type::Future(_)) { "f" } else { "v" });
        self.emit(process, format!("{ty} {name} = {initialiser};"));
        self.belief.frame(process).locals.push(Variable { name: name.clone(), ty, value });
        name
    }

    pub fn assert_something(&mut self, process: ProcessId) {
        if let Some((name, ..)) = self.number_variable(process) {
            self.assert_about(process, &name);
        }
    }

    pub fn assert_about(&mut self, process: ProcessId, name: &str) {
        let Some((shape, mut range)) = self.variable(process, name).number() else { return };
        let conjuncts = self.claim(name, shape, &mut range);
        if !conjuncts.is_empty() {
            self.emit(process, format!("assert {};", conjuncts.join(" && ")));
        }
    }

    /// Like `claim`, but it may say less than is known.
    pub fn promise(&mut self, subject: &str, shape: Shape, range: &mut Range) -> Vec<String> {
        match self.rng.u32(..20) {
            0 => *range = Range::ANY,
            1 | 2 => range.high = None,
            _ => {}
        }
        let mut conjuncts = self.claim(subject, shape, range);
        if let Some(low) = range.low.filter(|_| self.rng.u32(..100) == 0) {
            conjuncts
                .push(format!("(forall Int q: q < {low} ==> q != {})", shape.number_in(subject)));
        }
        conjuncts
    }

    /// The conjuncts which say that the subject is in the range. A blunder changes the range.
    pub fn claim(&mut self, subject: &str, shape: Shape, range: &mut Range) -> Vec<String> {
        let earlier = self
            .claims
            .iter()
            .rfind(|(other, earlier)| other == subject && earlier.hull(*range) != *earlier);
        if let Some(&(_, earlier)) = earlier
            && self.blunders(Blunder::StaleClaim)
        {
            *range = earlier;
        } else if self.chance(30) && self.blunders(Blunder::OffByOne) {
            *range = range.off_by_one(self.rng.bool());
        }
        self.claims.push((subject.to_owned(), *range));
        shape.guard(subject).into_iter().chain(range.conjuncts(&shape.number_in(subject))).collect()
    }

    /// Copies a future, perhaps only under a condition, so that a variable may hold one of two.
    pub fn alias(&mut self, process: ProcessId) {
        if self.futures(process).len() < 2 {
            (0..2).for_each(|_| drop(self.call_other(process, Some(Type::INT))));
        }
        let Some(source) = self.pick(self.futures(process)) else { return };
        let others = self
            .variables(process)
            .into_iter()
            .filter(|it| it.ty == source.ty && it.name != source.name);
        let name = match self.pick(others) {
            Some(mut target) if self.chance(85) => {
                if process == MAIN || self.chance(60) {
                    target.name =
                        self.declare(process, target.ty, &target.name, target.value.clone());
                }
                let mut value = source.value;
                let is_conditional = self.chance(70);
                if is_conditional {
                    value.join(&target.value, Range::hull);
                }
                let condition = if is_conditional { "if (random(2) == 0) " } else { "" };
                self.emit(process, format!("{condition}{} = {};", target.name, source.name));
                self.assign(process, &target.name, value);
                target.name
            }
            _ => self.declare(process, source.ty, &source.name, source.value),
        };
        if self.chance(60) {
            self.read(process, &name);
        }
    }
}
