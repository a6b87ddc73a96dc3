//! Choices, loops and exceptions.

use super::calls::{Call, Entry, Wait};
use super::objects::{Kind, ObjectId, Place};
use super::{Blunder, Body, Form, Process, Writer, Written, provided};
use crate::generator::Range;

const DEEPEST_NESTING: usize = 2;

impl Writer {
    /// Writes a block apart. Returns it with the process at its end, and restores the process.
    fn block(&mut self, body: Body) -> (Written, Process) {
        let before = self.process.clone();
        let outer = std::mem::take(&mut self.written);
        self.process.nesting += 1;
        body(self);
        let block = std::mem::replace(&mut self.written, outer);
        self.written.lets_others_in |= block.lets_others_in;
        (block, std::mem::replace(&mut self.process, before))
    }

    /// Writes the choice's step, and believes what holds after both branches. Returns their code.
    fn branches(&mut self, one: Body, other: Body) -> [String; 2] {
        let (one, left) = self.block(one);
        let (other, right) = self.block(other);
        if !(one.steps.trim().is_empty() && other.steps.trim().is_empty()) {
            let role = self.own_role();
            self.step(&format!("choice at {role} {{ {} }} or {{ {} }}", one.steps, other.steps));
            self.uses(Form::Choice);
        }
        let process = &mut self.process;
        process.field = left.field.hull(right.field);
        let turns = left.turns.iter();
        process.turns = turns
            .filter_map(|(role, heap)| Some((*role, heap.hull(*right.turns.get(role)?))))
            .collect();
        process.futures.retain(|future| {
            [&left, &right].iter().all(|end| end.futures.iter().any(|it| it.name == future.name))
        });
        [one.code, other.code]
    }

    pub fn branch(&mut self, condition: &str, one: Body, other: Body) {
        let [one, other] = self.branches(one, other);
        self.code(&format!("if ({condition}) {{ {one} }}"));
        if !other.is_empty() {
            self.code(&format!("else {{ {other} }}"));
        }
    }

    /// A choice, by an `if` or by an exception.
    pub fn choice(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.process.nesting < DEEPEST_NESTING)?;
        let one = |writer: &mut Writer| {
            writer.any_call();
            writer.moves(0..2);
        };
        let other = |writer: &mut Writer| writer.moves(0..2);
        let throw = "if (random(2) == 0) { throw Oops; }";
        if blunder.is_some() {
            let (block, end) = self.block(&one);
            self.step(&block.steps);
            self.code(&format!("try {{ {throw} {} }} catch {{ Oops => skip; }}", block.code));
            self.process.field = end.field;
            self.process.turns = end.turns;
            self.process.futures.clear();
        } else if self.chance(25) {
            let [one, other] = self.branches(&one, &other);
            self.code(&format!("try {{ {throw} {one} }} catch {{ Oops => {{ {other} }} }}"));
        } else {
            let number = self.any_number();
            let condition = match number.range.split() {
                Some((pivot, _)) if self.rng.bool() => format!("{} <= {pivot}", number.name),
                _ => "random(2) == 0".to_owned(),
            };
            self.branch(&condition, &one, &other);
            return Some(());
        }
        self.uses(Form::Try);
        Some(())
    }

    /// A division that may fail, with its `catch` and a `finally`.
    pub fn catch_locally(&mut self) -> Option<()> {
        self.process.object?;
        let divisor = self.any_number().name;
        let rest = self.name("v");
        self.code(&format!(
            "try {{ Int {rest} = 5 % {divisor}; n = n + 1; }} \
             catch {{ DivisionByZeroException => skip; }} finally {{ n = n - 1; }}"
        ));
        self.process.field = self.process.field.plus(Range::between(-1, 0));
        self.uses(Form::Try);
        Some(())
    }

    pub fn any_loop(&mut self) -> Option<()> {
        provided(self.process.nesting < DEEPEST_NESTING)?;
        let count = self.rng.usize(0..3);
        self.repeat(count, &|writer| {
            writer.any_call();
            writer.moves(0..3);
        });
        Some(())
    }

    /// A loop with two iterations if `count` is 2, and else with up to `count + 1`.
    pub fn repeat(&mut self, count: usize, body: Body) {
        self.mend();
        self.process.field = self.own_bounds();
        let roles: Vec<_> = self.process.turns.keys().copied().collect();
        for &role in &roles {
            self.process.turns.insert(role, self.class_of(role).bounds);
        }
        let (block, _) = self.block(&|writer| {
            writer.process.is_once = false;
            writer.process.keeps_turns = true;
            writer.process.futures.clear();
            body(writer);
            writer.mend();
        });

        let mut invariant = Vec::new();
        for role in roles {
            let name = &self.objects[role].role;
            if block.steps.contains(&format!("> {name}.")) {
                invariant.extend(self.class_of(role).bounds.conjuncts(&format!("{name}.n")));
            }
        }
        let has_steps = !block.steps.trim().is_empty();
        let is_annotated = self.process.object.is_some_and(|it| self.class_of(it).is_annotated);
        let own = self.process.field.conjuncts("n").join(" && ");
        let mut hint = String::new();
        if has_steps && !is_annotated && (self.own_kind() == Some(Kind::Ordered) || self.rng.bool())
        {
            invariant.extend(self.process.field.conjuncts(&format!("{}.n", self.own_role())));
        } else if !own.is_empty() {
            hint = format!("[Spec: WhileInv({own})] ");
        }
        if has_steps {
            let invariant = invariant.join(" && ");
            let keyword = if invariant.is_empty() { "" } else { "invariant" };
            self.step(&format!("repeat {keyword} {invariant} {{ {} }}", block.steps));
            self.uses(Form::Repeat);
        }
        let counter = self.name("i");
        let start = if count == 2 { "2".to_owned() } else { format!("random({})", count + 2) };
        self.code(&format!(
            "Int {counter} = {start}; {hint}while ({counter} > 0) {{ \
             {} {counter} = {counter} - 1; }}",
            block.code
        ));
    }

    /// The body of a `try`: a call on an ignored method that may throw, a read, and the `rest`.
    fn try_ignored(&mut self, target: ObjectId, rest: Body) -> (Written, Process) {
        let wait = self.wait_for_value(target);
        let call = Call { is_ignored: true, ..self.call_on(target, wait) };
        self.before_release();
        self.after_release();

        self.block(&|writer| {
            // An object that may die takes no other call.
            let reusable = writer.reusable.len();
            writer.call(call.clone(), &|it| it.code("if (random(2) == 0) { throw Oops; }"));
            writer.reusable.truncate(reusable);
            writer.process.objects.retain(|&object| object != target);
            rest(writer);
        })
    }

    /// An exception from an ignored future decides whether a role is called.
    pub fn catch_from_ignored(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored && self.process.nesting < DEEPEST_NESTING)?;
        let role = self.create_apart(Kind::Shared);
        let target = self.create(Kind::Ignored, Place::New);
        let (block, end) = self.try_ignored(target, &|writer| {
            writer.call(writer.call_on(role, Wait::Never), &Self::local_body);
        });
        self.process.objects.retain(|&object| object != target);
        self.process.field = self.process.field.hull(end.field);
        self.code(&format!("try {{ {} }} catch {{ Oops => skip; }}", block.code));
        self.step(&block.steps);
        self.uses(Form::Try);
        Some(())
    }

    pub fn outlive_exception(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored && self.process.nesting < DEEPEST_NESTING)?;
        let target = self.create_apart(Kind::Shared);
        let (block, _) = self.try_ignored(target, &|_| {});
        self.code(&format!("try {{ {} }} catch {{ Oops => skip; }}", block.code));
        let call = Call { is_ignored: false, ..self.any_call_on(target) };
        self.call(call, &Self::local_body);
        Some(())
    }

    /// The init block of an ignored object may throw, and the creator goes on to a step.
    pub fn catch_from_init(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored && self.process.nesting < DEEPEST_NESTING)?;
        let role = self.create_apart(Kind::Shared);
        let place = if self.rng.bool() { Place::New } else { Place::NewLocal };
        let throw = "assert random(2) == 0;";
        let (block, _) = self.block(&|writer| {
            writer.start(Kind::Ignored, place, Entry::Init, &|writer| {
                if writer.rng.bool() {
                    return writer.code(throw);
                }
                writer.code("this.descend(1);");
                writer.classes.last_mut().unwrap().methods += &format!(
                    "[Atomic] Unit descend(Int x) {{ if (x > 0) {{ this.descend(x - 1); }} \
                     else {{ {throw} }} }}"
                );
            });
            writer.call(writer.call_on(role, Wait::Never), &Self::local_body);
        });
        self.code(&format!("try {{ {} }} catch {{ _ => skip; }}", block.code));
        self.step(&block.steps);
        self.uses(Form::Try);
        Some(())
    }
}
