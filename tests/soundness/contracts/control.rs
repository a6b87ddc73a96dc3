//! Branches, loops, exceptions and helper methods.

use super::heap::{SINCE_RESUMPTION, SINCE_START};
use super::plan::Move;
use super::{Blunder, Writer};
use crate::generator::Range;

impl Writer {
    fn some_statements(&mut self) -> String {
        let count = self.rng.usize(1..=2);
        self.statements(count)
    }

    fn assign_if(&mut self, is_wanted: bool) -> String {
        is_wanted.then(|| self.assign()).flatten().unwrap_or_default()
    }

    pub(super) fn branch(&mut self) -> String {
        let (condition, [holds, fails]) = self.condition();
        self.belief = holds;
        let errs = self.blunders(Blunder::OneBranch);
        let then = self.block(|writer| writer.some_statements() + &writer.assign_if(errs));
        let after_then = std::mem::replace(&mut self.belief, fails);
        let count = self.rng.usize(..2);
        let otherwise = self.block(|writer| writer.statements(count));
        let text = format!("if ({condition}) {{ {then} }} else {{ {otherwise} }}");
        if errs {
            return text + &self.claim_all();
        }
        self.belief = self.belief.joined(&after_then);
        text
    }

    /// A loop of up to two iterations, which keeps the object's invariant and adds to a sum.
    pub(super) fn repeat(&mut self) -> String {
        let mut before = self.mend();
        let errs = self.blunders(Blunder::FirstIteration);
        if !errs {
            self.assume_invariant();
        }
        let mut sum = None;
        if self.plan.has_numbers {
            let name = self.declare_number(Range { low: Some(0), high: errs.then_some(0) });
            before += &format!("Int {name} = 0;");
            sum = Some(name);
        }
        let terms = sum.iter().map(String::as_str).chain(self.heap_terms());
        let conjuncts = Vec::from_iter(terms.flat_map(|term| self.stated(term)));
        let invariant = self.annotation("WhileInv", &conjuncts);
        let invariant = if self.chance(70) { invariant } else { String::new() };
        let at_head = self.belief.clone();
        let body = self.block(|writer| {
            writer.scope.frozen = writer.scope.numbers.len();
            let mut body = if errs { writer.claim_all() } else { String::new() };
            body += &writer.some_statements();
            if let Some(sum) = &sum {
                let range = Range { low: Some(i64::from(errs)), high: None };
                body += &format!("{sum} = {sum} + {};", writer.number_in(range, Blunder::OffByOne));
            }
            body + &writer.mend()
        });
        self.belief = at_head;
        let counter = self.name("i");
        if self.chance(30) {
            return format!("{before}{invariant}foreach ({counter} in list[1, 2]) {{ {body} }}");
        }
        let passes = self.pick(["2", "2", "random(3)"]).unwrap();
        format!(
            "{before} Int {counter} = {passes};
             {invariant}while ({counter} > 0) {{ {body} {counter} = {counter} - 1; }}"
        )
    }

    /// Another process's exception may come out here.
    pub(super) fn may_throw(&mut self) {
        if self.plan.has(Move::Throw) {
            self.note_throw();
        }
    }

    /// The same, where the code that throws may have left the fields in any state.
    pub(super) fn may_throw_anywhere(&mut self) {
        let normal = self.belief.clone();
        self.forget_heap();
        self.may_throw();
        self.belief = normal;
    }

    fn note_throw(&mut self) {
        let earlier = self.thrown.take().unwrap_or(self.belief.clone());
        self.thrown = Some(earlier.joined(&self.belief));
    }

    pub(super) fn throw(&mut self) -> Option<String> {
        let is_method = self.scope.class.is_some() && !self.scope.is_init;
        if !is_method && !self.scope.is_in_try {
            return None;
        }
        let dies = is_method && self.plan.has(Move::Throw) && self.chance(30);
        let (condition, [holds, fails]) = self.condition();
        self.belief = holds;
        self.note_throw();
        self.belief = fails;
        let statement = match self.rng.u32(..4) {
            _ if dies => "die Oops;",
            0 => "assert False;",
            1 => "truncate(1 / 0);",
            _ if self.scope.is_init => "assert False;",
            _ => "throw Oops;",
        };
        Some(format!("if ({condition}) {{ {statement} }}"))
    }

    pub(super) fn try_block(&mut self) -> Option<String> {
        let before = self.belief.clone();
        let outer = self.thrown.take();
        let errs = self.blunders(Blunder::ForgottenThrow);
        let body = self.block(|writer| {
            writer.scope.is_in_try = true;
            let first = writer.some_statements() + &writer.assign_if(errs);
            first + &writer.throw().unwrap_or_default() + &writer.statements(1)
        });
        let thrown = std::mem::replace(&mut self.thrown, outer)?;

        let normal =
            std::mem::replace(&mut self.belief, if errs { before } else { thrown.clone() });
        let handler =
            self.block(|writer| if errs { writer.claim_all() } else { writer.statements(1) });
        self.belief = self.belief.joined(&normal);
        let escapes = self.plan.has(Move::Throw);
        let pattern = if escapes && self.chance(30) { "Oops" } else { "_" };
        let mut text = format!("try {{ {body} }} catch {{ {pattern} => {{ {handler} }} }}");
        let caught = std::mem::replace(&mut self.belief, thrown);
        self.may_throw();
        self.belief = caught;
        if self.chance(40) {
            // An exception may be on its way, from any of the places so far.
            if let Some(thrown) = self.thrown.as_ref().filter(|_| escapes || self.scope.is_in_try) {
                self.belief = self.belief.joined(thrown);
            }
            let last = self.assign_if(self.plan.has_numbers);
            text += &format!("finally {{ {last} }}");
            self.may_throw();
        }
        Some(text)
    }

    /// Calls a new method of `this` that is in no interface. It may recur, or have a contract.
    pub(super) fn helper(&mut self) -> Option<String> {
        self.scope.class?;
        let name = self.name("h");
        let recurs = self.chance(30);
        let mut before = String::new();
        if recurs {
            before = self.mend();
            self.assume_invariant();
        }
        let outer = self.belief.clone();
        let objects = self.scope.objects.iter().filter(|it| it.name == "other");
        let mut parameters = Vec::from_iter(objects.map(|_| ("I other", "other")));
        parameters.extend(self.scope.fuel.starts_with("fuel").then_some(("Int fuel", "fuel")));
        parameters.extend(recurs.then_some(("Int depth", "2")));
        let (declared, arguments): (Vec<_>, Vec<_>) = parameters.into_iter().unzip();
        let requires = Vec::from_iter(self.heap_terms().into_iter().flat_map(|it| self.stated(it)));
        self.belief.set(SINCE_START, Range::exactly(0));
        self.belief.set(SINCE_RESUMPTION, Range::exactly(0));
        let mut body = self.block(|writer| {
            writer.scope.numbers.clear();
            writer.scope.frozen = 0;
            writer.scope.objects.retain(|it| !it.name.starts_with('o') || it.name == "other");
            writer.scope.futures.retain(|it| it.name == "kept");
            writer.some_statements()
        });
        if recurs {
            let again = arguments.join(", ").replace('2', "depth - 1");
            body = format!("if (depth > 0) {{ {body} {} this.{name}({again}); }}", self.mend());
            self.assume_invariant();
        }
        let mut contract = String::new();
        if self.rng.bool() {
            contract = self.annotation("Requires", &requires) + &self.heap_postcondition();
        }
        self.belief.add(SINCE_START, outer.of(SINCE_START));
        self.belief.set(SINCE_RESUMPTION, Range::ANY);
        if let Some(thrown) = &mut self.thrown {
            [SINCE_START, SINCE_RESUMPTION].iter().for_each(|term| thrown.set(term, Range::ANY));
        }
        let atomic = if self.scope.is_atomic { "[Atomic] " } else { "" };
        self.helpers +=
            &format!("{contract}{atomic}Unit {name}({}) {{ {body} }}", declared.join(", "));
        Some(format!("{before} this.{name}({});", arguments.join(", ")))
    }
}
