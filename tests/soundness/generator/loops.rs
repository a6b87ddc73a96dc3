//! Repeats, and the loops that communicate nothing.

use super::belief::{ProcessId, RoleId, Value};
use super::data::conjunction;
use super::range::Range;
use super::types::Shape;
use super::{Blunder, Composer};

/// Where a loop's text starts.
struct Marks {
    step: usize,
    line: usize,
    process: ProcessId,
    write: usize,
}

impl Composer {
    /// The body is written again under a weaker belief until an iteration keeps that belief. If
    /// none does, there is no loop.
    pub fn repeat(&mut self, driver: ProcessId) {
        if self.chance(50) {
            self.catch_up(|process| process == driver);
        }
        if !self.belief.frames.contains_key(&driver) {
            return;
        }
        let mut entry = self.clone();
        let others = entry
            .belief
            .frames
            .keys()
            .copied()
            .find(|&other| other != driver && entry.belief.may_end(other));
        let second = others.filter(|_| entry.blunders(Blunder::SecondDriver));
        let drivers: Vec<_> = [driver].into_iter().chain(second).collect();
        let liberties = entry.confine_to(&drivers);
        let counters: Vec<_> = drivers.iter().map(|&driver| entry.open_loop(driver)).collect();
        let line = entry.processes[driver].code.len() - 1;
        let process = entry.processes.len();
        let marks = Marks { step: entry.steps.len(), line, process, write: entry.writes.len() };
        entry.steps.push(String::new());

        for attempt in 0..6 {
            let mut trial = entry.clone();
            trial.iteration(&drivers, marks.process);
            let mut head = entry.belief.clone();
            head.join(&trial.belief, if attempt == 0 { Range::hull } else { Range::widened });
            let own = entry.role_of(driver);
            let loses_order = head.roles[own].past != entry.belief.roles[own].past;
            let blunder =
                if loses_order { Blunder::UnreadIteration } else { Blunder::FirstIteration };
            if head != entry.belief && !trial.blunders(blunder) {
                entry.belief = head;
                continue;
            }
            let is_empty =
                trial.steps.len() == entry.steps.len() && trial.writes.len() == entry.writes.len();
            let acts = |process| {
                trial.steps[marks.step..]
                    .iter()
                    .any(|step| step.starts_with(trial.name_of(process)))
            };
            if is_empty || second.is_some() && !drivers.iter().copied().all(acts) {
                entry.rng = trial.rng;
                continue;
            }
            *self = trial;
            let after_iteration = std::mem::replace(&mut self.belief, entry.belief);
            for (&driver, counter) in drivers.iter().zip(counters) {
                counter
                    .into_iter()
                    .for_each(|counter| self.emit(driver, format!("{counter} = {counter} - 1;")));
                self.emit(driver, "}");
            }
            let bystander = self.close_loop(driver, &marks);
            self.leave_block(
                driver,
                &after_iteration,
                liberties,
                [Blunder::LoopRunsValues, Blunder::LoopRunsOrder],
            );
            return bystander.into_iter().for_each(|role| self.rely_on(driver, role));
        }
    }

    /// Returns the counter, if the loop has one.
    fn open_loop(&mut self, driver: ProcessId) -> Option<String> {
        let counter = self.fresh("round");
        if self.chance(15) {
            let list =
                self.pick(["list[1, 2]", "when random(2) == 0 then Nil else list[1, 2]"]).unwrap();
            self.emit(driver, format!("foreach ({counter} in {list}) {{"));
            return None;
        }
        let count = if self.nesting > 1 {
            "2 * random(2)"
        } else {
            self.pick(["random(3)", "random(3)", "2"]).unwrap()
        };
        self.emit(driver, format!("Int {counter} = {count};"));
        self.emit(driver, format!("while ({counter} > 0) {{"));
        Some(counter)
    }

    fn iteration(&mut self, drivers: &[ProcessId], first: ProcessId) {
        for &driver in drivers {
            if self.chance(35) {
                self.read_something(driver);
            }
            match self.rng.u32(..10) {
                0..7 => drop(self.call_other(driver, None)),
                7 => self.await_something(driver),
                _ => self.compute(driver),
            }
        }
        let count = self.rng.usize(..4);
        self.moves(count);
        if self.chance(85) {
            self.catch_up(|process| process >= first || drivers.contains(&process));
        }
        self.end_all_from(first);
    }

    /// States the belief about all that the body assigns. Returns the role, if any, that it wrongly
    /// speaks for.
    fn close_loop(&mut self, driver: ProcessId, marks: &Marks) -> Option<RoleId> {
        let own = self.role_of(driver);
        let is_silent = self.steps.len() == marks.step + 1;
        let mut conjuncts = Vec::new();
        let mut bystander = None;
        for role in 0..self.roles.len() {
            let is_called =
                self.processes[marks.process..].iter().any(|process| process.role == role);
            let states_all = is_called && self.class_of(role).shares_methods;
            let variables = if role == own {
                self.variables(driver)
            } else {
                self.belief.roles[role].fields.clone()
            };
            let owner =
                if is_silent { String::new() } else { format!("{}.", self.roles[role].name) };
            let is_outside = !is_silent && !is_called && role != own && self.may_call(driver, role);
            if let Some((_, range)) = variables.first().and_then(|n| n.number())
                && is_outside
                && self.blunders(Blunder::Bystander)
            {
                let mut range = range.off_by_one(true);
                conjuncts.extend(self.claim(&format!("{owner}n"), Shape::Int, &mut range));
                self.belief.roles[role].fields[0].value = Value::Number(range);
                bystander = Some(role);
            }
            for variable in variables {
                let is_written =
                    self.writes[marks.write..].contains(&(role, variable.name.clone()));
                if let Some((shape, mut range)) =
                    variable.number().filter(|_| states_all || is_written)
                {
                    conjuncts.extend(self.claim(
                        &format!("{owner}{}", variable.name),
                        shape,
                        &mut range,
                    ));
                }
            }
        }
        if !is_silent {
            self.steps[marks.step] = format!("repeat{} {{", conjunction("invariant", &conjuncts));
            self.steps.push("}".to_owned());
            return bystander;
        }
        self.steps.pop();
        if !conjuncts.is_empty() {
            let hint = format!("[Spec: WhileInv({})] ", conjuncts.join(" && "));
            self.processes[driver].code[marks.line].insert_str(0, &hint);
        }
        None
    }
}
