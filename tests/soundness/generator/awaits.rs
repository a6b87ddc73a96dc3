//! Awaits, and the callbacks in their blocks.

use super::belief::{Liberty, ProcessId, RoleId, Variable, join_variables};
use super::data::conjunction;
use super::range::Range;
use super::types::Type;
use super::{Blunder, Composer, MAIN};

/// Why an await block has to be written again.
enum Flaw {
    LateCallback,
    /// A process in the block assigns the field that is awaited.
    MovingTarget,
    /// The invariant must also cover these fields.
    NarrowInvariant(Vec<Variable>),
}

impl Composer {
    pub fn await_something(&mut self, process: ProcessId) {
        let called = if self.chance(70) {
            self.call_other(process, None).map(|(_, name)| name)
        } else {
            None
        };
        let Some(name) =
            called.or_else(|| self.pick(self.futures(process)).map(|future| future.name))
        else {
            return;
        };
        if self.can_wait_for(process, &name) {
            self.emit(process, format!("await {name}?;"));
            self.suspend(process, &name);
            if process != MAIN && self.chance(50) {
                self.assert_about(process, "n");
            }
            if self.chance(50) {
                self.read(process, &name);
            }
        }
    }

    /// Writes the `awaits` step. If no block turns out well, it has an empty one.
    pub fn suspend(&mut self, process: ProcessId, name: &str) {
        let mut invariant = self.belief.roles[self.role_of(process)].fields.clone();
        for attempt in 0..=5 {
            let mut trial = self.clone();
            match trial.try_block(process, name, &invariant, attempt == 5) {
                Ok(()) => return *self = trial,
                Err(Flaw::LateCallback | Flaw::MovingTarget) => self.rng = trial.rng,
                Err(Flaw::NarrowInvariant(wider)) if attempt == 0 => invariant = wider,
                Err(Flaw::NarrowInvariant(wider)) => {
                    join_variables(&mut invariant, &wider, Range::widened)
                }
            }
        }
    }

    fn try_block(
        &mut self,
        process: ProcessId,
        name: &str,
        invariant: &[Variable],
        is_empty: bool,
    ) -> Result<(), Flaw> {
        let role = self.role_of(process);
        let head = self.steps.len();
        let first = self.processes.len();
        let suspended = self.belief.roles[role].fields.clone();
        let endings = self.roles[role].endings.len();
        let liberty = std::mem::replace(&mut self.belief.frame(process).liberty, Liberty::Frozen);
        self.steps.push(String::new());
        self.belief.roles[role].running = None;
        join_variables(&mut self.belief.roles[role].fields, &numbers(invariant), Range::hull);
        let writes = self.writes.len();
        if !is_empty {
            self.block(process, name, first);
        }
        if name == "pending" && self.writes[writes..].contains(&(role, name.to_owned())) {
            return Err(Flaw::MovingTarget);
        }
        let ending = self.wait_for(process, name, &Type::Unit);
        self.belief.roles[role].running.into_iter().for_each(|inner| self.end(inner));

        let mut conjuncts = Vec::new();
        let is_interrupted = self.roles[role].endings.len() > endings;
        if is_interrupted {
            if ending.past >> role & 1 == 0 && !self.blunders(Blunder::LateCallback) {
                return Err(Flaw::LateCallback);
            }
            let mut wider = invariant.to_vec();
            for fields in &self.roles[role].endings[endings..] {
                join_variables(&mut wider, &numbers(fields), Range::hull);
            }
            if wider != invariant {
                return Err(Flaw::NarrowInvariant(wider));
            }
            for field in invariant {
                conjuncts.extend(
                    field
                        .number()
                        .iter_mut()
                        .flat_map(|(shape, range)| self.claim(&field.name, *shape, range)),
                );
            }
        }
        let is_changed = numbers(&self.belief.roles[role].fields) != numbers(&suspended);
        let is_overlooked =
            is_interrupted && is_changed && self.blunders(Blunder::LostWriteDuringAwait);
        if !is_interrupted || is_overlooked {
            self.belief.roles[role]
                .fields
                .iter_mut()
                .zip(numbers(&suspended))
                .for_each(|(field, was)| *field = was);
        }
        let step = format!(
            "{} awaits {name}{}",
            self.roles[role].name,
            conjunction("invariant", &conjuncts)
        );
        if self.steps.len() == head + 1 {
            self.steps[head] = format!("{step};");
        } else {
            self.steps[head] = format!("{step} {{");
            self.steps.push("}".to_owned());
        }
        self.belief.frame(process).liberty = liberty;
        self.belief.activate(role, process, 0);
        Ok(())
    }

    fn block(&mut self, process: ProcessId, name: &str, first: ProcessId) {
        let role = self.role_of(process);
        let sources = self.future(process, name).running;
        self.nesting += 1;
        if let Some(&source) = sources.first()
            && role != MAIN
            && self.belief.roles[self.role_of(source)].past >> role & 1 == 1
            && self.chance(70)
        {
            self.call_back(source, role);
        }
        let count = self.rng.usize(..3);
        self.moves(count);
        if self.chance(80) {
            self.catch_up(|other| other >= first || sources.contains(&other));
        }
        self.nesting -= 1;
    }

    /// The process calls the role that waits for it, and mostly waits in turn.
    pub fn call_back(&mut self, source: ProcessId, role: RoleId) {
        let (callback, future) = self.call(source, role, None);
        if self.belief.may_end(callback) && self.chance(60) {
            self.compute(callback);
        }
        future
            .filter(|_| self.chance(75))
            .into_iter()
            .for_each(|future| self.read(source, &future));
    }
}

/// The fields that an invariant speaks of. They come first.
fn numbers(fields: &[Variable]) -> Vec<Variable> {
    fields.iter().filter(|field| field.number().is_some()).cloned().collect()
}
