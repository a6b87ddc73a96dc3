//! Choices, and the reader that learns the branch from the chooser's result.

use super::belief::{Belief, Liberty, ProcessId, Value, Variable};
use super::range::Range;
use super::types::Type;
use super::{Blunder, Composer};

/// A process that holds the chooser's future.
pub struct Follower {
    process: ProcessId,
    future: String,
}

/// The line before each branch, the line after the last, and what each branch tells of a variable.
struct Fork {
    openers: Vec<String>,
    closer: &'static str,
    learnt: Option<(String, [Range; 2])>,
}

impl Fork {
    fn on_values(subject: &str, count: usize, as_switch: bool) -> Fork {
        let opener = |number| match (as_switch, number) {
            (true, 0) => format!("switch ({subject}) {{ 0 => {{"),
            (true, _) => format!("}} {number} => {{"),
            (false, 0) => format!("if ({subject} == 0) {{"),
            (false, _) if number + 1 == count => "} else {".to_owned(),
            (false, _) => format!("}} else if ({subject} == {number}) {{"),
        };
        Fork {
            openers: (0..count).map(opener).collect(),
            closer: if as_switch { "} }" } else { "}" },
            learnt: None,
        }
    }
}

impl Composer {
    pub fn ask(&mut self, process: ProcessId) {
        if let Some((chooser, future)) = self.call_other(process, Some(Type::INT)) {
            self.choose(chooser, Some(Follower { process, future }));
        }
    }

    fn fork(&mut self, chooser: ProcessId) -> Fork {
        let field =
            self.belief.roles[self.role_of(chooser)].fields.first().and_then(Variable::number);
        if let Some((_, range @ Range { high: Some(high), .. })) = field
            && self.blunders(Blunder::StaleGuard)
        {
            self.emit(chooser, "n = n + random(2);");
            self.assign(chooser, "n", Value::Number(range));
            let openers = vec![format!("if (n <= {high}) {{"), "} else { assert False;".to_owned()];
            return Fork { openers, closer: "}", learnt: None };
        }
        let variable = self.number_variable(chooser);
        if let Some((name, shape, (pivot, parts))) =
            variable.and_then(|(it, shape, range)| Some((it, shape, range.split()?)))
        {
            let openers = vec![
                format!("if ({} <= {pivot}) {{", shape.number_in(&name)),
                "} else {".to_owned(),
            ];
            return Fork { openers, closer: "}", learnt: Some((name, parts)) };
        }
        let count = if self.chance(20) { 3 } else { 2 };
        let name = self.fresh("pick");
        self.emit(chooser, format!("Int {name} = random({count});"));
        Fork::on_values(&name, count, self.chance(30))
    }

    pub fn choose(&mut self, chooser: ProcessId, follower: Option<Follower>) {
        let ends = follower.is_some() || self.belief.may_end(chooser) && self.chance(35);
        self.processes[chooser].ends_in_branches |= ends;
        let actors: Vec<_> =
            follower.iter().map(|follower| follower.process).chain([chooser]).collect();
        let liberties = self.confine_to(&actors);
        let fork = self.fork(chooser);
        let mut reaction = None;
        if let Some(Follower { process, future }) = &follower {
            let answer = self.fresh("v");
            let reads_first = self.chance(30);
            let step = format!("{} reads {future};", self.name_of(*process));
            self.emit(*process, format!("Int {answer} = {future}.get;"));
            self.steps.extend(reads_first.then(|| step.clone()));
            let fork = Fork::on_values(&answer, fork.openers.len(), self.chance(30));
            reaction = Some((*process, future, answer, fork, Some(step).filter(|_| !reads_first)));
        }

        let before = self.belief.clone();
        let head = self.steps.len();
        let mut outcomes = Vec::new();
        for (number, opener) in fork.openers.iter().enumerate() {
            self.belief = before.clone();
            let first = self.processes.len();
            self.steps.push(if number == 0 {
                format!("choice at {} {{", self.name_of(chooser))
            } else {
                "} or {".into()
            });
            self.emit(chooser, opener);
            if let Some((name, parts)) = &fork.learnt {
                self.variable(chooser, name).value = Value::Number(parts[number]);
            }
            if let Some((process, future, answer, fork, step)) = &reaction {
                self.belief.frame(*process).liberty = Liberty::Frozen;
                self.branch(chooser);
                self.end_with(chooser, Some(number as i64), false);
                let value = self.wait_for(*process, future, &Type::INT).result;
                self.steps.extend(step.clone());
                self.emit(*process, &fork.openers[number]);
                self.belief.frame(*process).locals.push(Variable {
                    name: answer.clone(),
                    ty: Type::INT,
                    value,
                });
                self.belief.frame(*process).liberty = Liberty::MayAct;
                self.branch(*process);
            } else {
                if ends {
                    self.belief.frame(chooser).liberty = Liberty::MayEnd;
                }
                self.branch(chooser);
            }
            self.end_all_from(first);
            if self.belief.may_end(chooser) {
                self.end(chooser);
            }
            for (process, frame) in &mut self.belief.frames {
                frame.locals.truncate(before.frames[process].locals.len());
            }
            outcomes.push(self.belief.clone());
        }
        self.emit(chooser, fork.closer);
        reaction.iter().for_each(|(process, _, _, fork, _)| self.emit(*process, fork.closer));
        if self.steps.len() == head + outcomes.len() && self.chance(80) {
            self.steps.truncate(head);
        } else {
            self.steps.push("}".to_owned());
        }
        self.join_branches(&outcomes, actors[0], liberties);
    }

    fn branch(&mut self, actor: ProcessId) {
        let first = self.processes.len();
        match self.rng.u32(..10) {
            0..5 => drop(self.call_someone(actor)),
            5..7 => self.read_something(actor),
            7..9 => self.compute(actor),
            _ => {}
        }
        let count = self.rng.usize(..3);
        self.moves(count);
        if self.chance(50) {
            self.catch_up(|process| process == actor || process >= first);
        }
    }

    fn join_branches(
        &mut self,
        outcomes: &[Belief],
        actor: ProcessId,
        liberties: Vec<(ProcessId, Liberty)>,
    ) {
        outcomes.iter().for_each(|outcome| self.belief.join(outcome, Range::hull));
        let favourite = self.pick(outcomes).unwrap();
        self.leave_block(
            actor,
            favourite,
            liberties,
            [Blunder::OneBranchValues, Blunder::OneBranchOrder],
        );
    }
}
