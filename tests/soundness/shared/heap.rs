//! Numbers, the field `n` and its invariant, and what becomes of it while others may run.

use super::calls::{Call, Entry, Wait};
use super::methods::Ending;
use super::objects::{Kind, Place};
use super::{Blunder, Body, Form, Writer, provided};
use crate::generator::Range;

/// A constant, or a variable that is assigned once.
#[derive(Clone)]
pub struct Number {
    pub name: String,
    pub range: Range,
    /// The `as` name of a future whose value it is.
    pub future: Option<String>,
}

impl Number {
    pub fn constant(value: i64) -> Number {
        Number { name: value.to_string(), range: Range::exactly(value), future: None }
    }
}

impl Writer {
    pub fn any_number(&mut self) -> Number {
        let numbers = &self.process.numbers;
        let recent = numbers[numbers.len().saturating_sub(3)..].to_vec();
        let constant = Number::constant(self.rng.i64(0..4));
        self.pick(&recent).filter(|_| self.chance(75)).unwrap_or(constant)
    }

    /// An expression that lies in these bounds, and its range.
    pub fn value_within(&mut self, bounds: Range) -> (String, Range) {
        let mut number = self.any_number();
        if bounds.hull(number.range) != bounds {
            let low = bounds.low.or(bounds.high).unwrap_or(0);
            number = Number::constant(self.rng.i64(low..=bounds.high.unwrap_or(low + 1)));
        }
        (number.name, number.range)
    }

    pub fn last_number(&self) -> Number {
        self.process.numbers.last().unwrap().clone()
    }

    pub fn own_bounds(&self) -> Range {
        self.process.object.map_or(Range::ANY, |object| self.class_of(object).bounds)
    }

    pub fn assign(&mut self, value: &str, range: Range) {
        self.code(&format!("n = {value};"));
        self.process.field = range;
    }

    pub fn assert(&mut self, subject: &str, range: Range) {
        let conjuncts = range.conjuncts(subject);
        if !conjuncts.is_empty() {
            self.code(&format!("assert {};", conjuncts.join(" && ")));
        }
    }

    /// A statement that is no event and frees nothing.
    pub fn compute(&mut self) -> Option<()> {
        let has_fields = self.process.object.is_some();
        let field = self.process.field;
        let number = self.any_number();
        match self.rng.u32(..12) {
            0..2 if has_fields => {
                self.assign(&format!("n + {}", number.name), field.plus(number.range))
            }
            2..4 if has_fields => {
                self.assign(&format!("n - {}", number.name), field.plus(number.range.negated()))
            }
            4 if has_fields => self.assign(&number.name, number.range),
            5 if has_fields => self.declare_number("n", field),
            6 if has_fields => self.code("assert k == 7;"),
            7 => self.declare_number("random(2)", Range::between(0, 1)),
            _ => return self.assert_something(None),
        }
        Some(())
    }

    fn declare_number(&mut self, value: &str, range: Range) {
        let name = self.name("v");
        self.code(&format!("Int {name} = {value};"));
        self.process.numbers.push(Number { name, range, future: None });
    }

    pub fn assert_something(&mut self, blunder: Option<Blunder>) -> Option<()> {
        let (subject, mut range) = match self.process.numbers.last() {
            Some(number) if self.process.object.is_none() || self.rng.bool() => {
                (number.name.clone(), number.range)
            }
            _ => self.process.object.map(|_| ("n".to_owned(), self.process.field))?,
        };
        if blunder.is_some() {
            range = range.off_by_one(self.rng.bool());
        }
        self.assert(&subject, range);
        Some(())
    }

    /// Puts `n` back into its class's bounds.
    pub fn mend(&mut self) {
        let bounds = self.own_bounds();
        let Range { mut low, mut high } = self.process.field;
        if let Some(floor) = bounds.low.filter(|&floor| low.is_none_or(|low| low < floor)) {
            self.code(&format!("if (n < {floor}) {{ n = {floor}; }}"));
            low = Some(floor);
            high = high.map(|high| high.max(floor));
        }
        if let Some(top) = bounds.high.filter(|&top| high.is_none_or(|high| high > top)) {
            self.code(&format!("if (n > {top}) {{ n = {top}; }}"));
            low = low.map(|low| low.min(top));
            high = Some(top);
        }
        self.process.field = Range { low, high };
    }

    /// No other process of an ordered role is pending while this one has not handed over its turn.
    fn shares_heap(&self) -> bool {
        self.own_kind().is_some_and(|kind| kind != Kind::Ordered)
    }

    pub fn before_release(&mut self) {
        if self.shares_heap() {
            self.mend();
        }
    }

    pub fn after_release(&mut self) {
        self.written.lets_others_in = true;
        if self.shares_heap() {
            self.process.field = self.own_bounds();
        }
    }

    /// A statement that frees the object.
    pub fn release(&mut self, code: &str) {
        self.before_release();
        self.code(code);
        self.after_release();
    }

    pub fn suspend(&mut self) {
        let is_in_helper = self.process.object.is_some() && self.chance(25);
        self.release(if is_in_helper { "this.rest();" } else { "suspend;" });
        self.uses(Form::Suspend);
    }

    /// A guard that holds, and that no process makes false.
    pub fn pass_guard(&mut self) {
        self.before_release();
        let floor = self.own_bounds().low.filter(|&floor| self.process.field.low >= Some(floor));
        let guard = match floor {
            _ if self.process.object.is_none() => "True".to_owned(),
            Some(floor) if self.rng.bool() => format!("n >= {floor}"),
            _ => "open".to_owned(),
        };
        self.release(&format!("await {guard};"));
        self.uses(Form::Guard);
    }

    pub fn pause(&mut self) -> Option<()> {
        match (self.rng.u32(..3), self.own_bounds().low) {
            (0, _) => self.suspend(),
            (_, Some(floor)) if self.process.may_stall => {
                self.release(&format!("await n > {floor};"));
                self.process.field.low = Some(floor + 1);
                self.uses(Form::Guard);
            }
            _ => self.pass_guard(),
        }
        Some(())
    }

    /// Awaits a call on a new object of this kind.
    pub fn await_new(&mut self, kind: Kind) {
        let target = self.create_apart(kind);
        let wait = if self.rng.bool() { Wait::Await } else { Wait::AwaitAndGet };
        self.call(self.call_on(target, wait), &|_| {});
    }

    /// Calls a new object of this kind in the same cog, perhaps by way of another.
    pub fn call_in_cog(&mut self, kind: Kind, body: Body) {
        let target = self.create(kind, Place::NewLocal);
        let call = self.call_on(target, Wait::Sync);
        if self.chance(20) {
            self.call(call, &|writer| writer.call_in_cog(kind, body));
        } else {
            self.call(call, body);
        }
    }

    pub fn any_suspension(&mut self) {
        match self.rng.u32(..4) {
            0 => self.suspend(),
            1 => self.pass_guard(),
            2 => self.await_new(Kind::Ignored),
            _ => self.await_new(Kind::Shared),
        }
    }

    /// Calls an object in the same cog, which runs this body on the caller's object.
    fn reenter(&mut self, body: Body) {
        let Some(object) = self.process.object else { return };
        let kind = self.shared_or_ignored();
        let is_by_init = self.chance(25);
        let call_back = |writer: &mut Writer| {
            writer.call(Call { is_atomic: is_by_init, ..writer.call_on(object, Wait::Sync) }, body);
        };
        if is_by_init {
            self.start(Kind::Ignored, Place::NewLocal, Entry::Init, &call_back);
        } else {
            self.call_in_cog(kind, &call_back);
        }
        self.uses(Form::Reentry);
    }

    pub fn call_back_in(&mut self) -> Option<()> {
        provided(self.shares_heap())?;
        self.reenter(&Self::local_body);
        Some(())
    }

    /// The least value of `n` that the invariant of a shared or ignored object allows.
    fn own_floor(&self) -> Option<i64> {
        self.own_bounds().low.filter(|_| self.shares_heap())
    }

    pub fn break_invariant(&mut self, blunder: Option<Blunder>) -> Option<()> {
        let floor = self.own_floor()?;
        provided(self.process.is_ignored == (blunder == Some(Blunder::BrokenByIgnored)))?;
        self.mend();
        // The belief stays as it is, so nothing mends this.
        self.code(&format!("if (random(2) == 0) {{ n = {}; }}", floor - 1));
        Some(())
    }

    pub fn break_invariant_briefly(&mut self, blunder: Option<Blunder>) -> Option<()> {
        let floor = self.own_floor()?;
        self.code(&format!("n = {};", floor - 1));
        self.process.field = Range::exactly(floor);
        match blunder? {
            Blunder::BrokenAtSuspension => self.any_suspension(),
            Blunder::BrokenAtLocalCall => {
                let kind = self.shared_or_ignored();
                self.call_in_cog(kind, &Self::any_suspension)
            }
            _ => self.reenter(&|writer| writer.assert("n", writer.process.field)),
        }
        self.assign(&floor.to_string(), Range::exactly(floor));
        Some(())
    }

    pub fn rely_on_field(&mut self, blunder: Option<Blunder>) -> Option<()> {
        let floor = self.own_floor()?;
        let set = |value: i64| {
            move |it: &mut Writer| it.assign(&value.to_string(), Range::exactly(value))
        };
        set(floor)(self);
        if blunder == Some(Blunder::FieldAfterReentry) {
            self.reenter(&set(floor + 1));
        } else {
            let mut call = self.call_on(self.process.object?, Wait::Never);
            call.is_ignored |= self.chance(30);
            self.call(call, &set(floor + 1));
            if blunder == Some(Blunder::FieldAfterAwait) {
                self.any_suspension();
            } else {
                let kind = self.shared_or_ignored();
                self.call_in_cog(kind, &Self::any_suspension);
            }
        }
        self.assert("n", Range::exactly(floor));
        Some(())
    }

    pub fn rely_on_constant(&mut self, _: Option<Blunder>) -> Option<()> {
        let place = self.any_place();
        let target = self.create(Kind::Shared, place);
        let call = Call { is_ignored: true, ..self.any_call_on(target) };
        self.call(Call { requires: None, ..call }, &|writer| writer.code("k = 8;"));
        let call = self.any_call_on(target);
        self.call(call, &|writer| writer.code("assert k == 7;"));
        Some(())
    }

    pub fn rely_on_text(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored)?;
        let place = self.any_place();
        let target = self.create(Kind::Shared, place);
        let value = self.class_of(target).bounds.low.unwrap_or(0) + 3;
        let range = Range::exactly(value);
        self.call(self.call_on(target, Wait::Never), &|writer| {
            writer.assign(&value.to_string(), range);
            let ensures = range.conjuncts("n");
            writer.written.ending = Some(Ending { value: "0".into(), range: Range::ANY, ensures });
        });
        let call = self.any_call_on(target);
        self.call(call, &|writer| writer.assert("n", range));
        Some(())
    }
}
