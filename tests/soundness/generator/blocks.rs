//! What choices and loops share: who may act inside, and what is believed afterwards.

use super::belief::{Belief, Frame, Liberty, ProcessId, RoleId};
use super::types::Type;
use super::{Blunder, Composer};

impl Composer {
    /// Starts a block in which only these processes, and new ones, act. Returns the liberties to
    /// restore after it.
    pub fn confine_to(&mut self, actors: &[ProcessId]) -> Vec<(ProcessId, Liberty)> {
        for process in self.belief.frames.keys().copied().collect::<Vec<_>>() {
            if !actors.contains(&process) && self.belief.may_end(process) && self.chance(80) {
                self.end(process);
            }
        }
        let confine = |(&process, frame): (&ProcessId, &mut Frame)| {
            let liberty = if actors.contains(&process) { Liberty::MayAct } else { Liberty::Frozen };
            (process, std::mem::replace(&mut frame.liberty, liberty))
        };
        self.nesting += 1;
        self.belief.frames.iter_mut().map(confine).collect()
    }

    /// After a choice or a loop, the actor may blunder by trusting the values or the order of one
    /// way through it.
    pub fn leave_block(
        &mut self,
        actor: ProcessId,
        one_way: &Belief,
        liberties: Vec<(ProcessId, Liberty)>,
        [values, order]: [Blunder; 2],
    ) {
        self.nesting -= 1;
        for (process, liberty) in liberties {
            self.belief.frames.entry(process).and_modify(|frame| frame.liberty = liberty);
        }
        if !self.belief.frames.contains_key(&actor) {
            return;
        }
        let own = self.role_of(actor);
        let fields = one_way
            .roles
            .iter()
            .enumerate()
            .flat_map(|(role, state)| state.fields.iter().map(move |it| (role, it)));
        for (role, trusted) in
            fields.chain(one_way.frames[&actor].locals.iter().map(|local| (own, local)))
        {
            if role != own && !self.may_call(actor, role) {
                continue;
            }
            let fields = &mut self.belief.roles[role].fields;
            let frame = self.belief.frames.get_mut(&actor).unwrap();
            let known = fields
                .iter_mut()
                .chain(&mut frame.locals)
                .find(|variable| variable.name == trusted.name);
            let Some(known) = known.filter(|known| known.number() != trusted.number()) else {
                continue;
            };
            if self.planned == Some(values) && self.rng.bool() {
                (known.value, self.planned) = (trusted.value.clone(), None);
                return if role == own {
                    self.assert_about(actor, &trusted.name)
                } else {
                    self.rely_on(actor, role)
                };
            }
        }
        self.overtake(actor, one_way.roles[own].past, order);
    }

    /// Has a new process on the role assert what is believed of its fields.
    pub fn rely_on(&mut self, caller: ProcessId, role: RoleId) {
        if self.may_call(caller, role) {
            let (process, _) = self.call(caller, role, Some(Type::Unit));
            self.belief.roles[role]
                .fields
                .clone()
                .iter()
                .for_each(|field| self.assert_about(process, &field.name));
        }
    }
}
