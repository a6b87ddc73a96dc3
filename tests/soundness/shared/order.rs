//! Moves that pass an ordered role's turn through other processes.

use super::calls::{Call, Wait};

use super::objects::{Kind, Place};
use super::{Blunder, Form, Writer, provided};

impl Writer {
    /// As its last step, an ordered process lets a callee call its role. Nothing may free the
    /// object after that.
    pub fn hand_over(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.own_kind() == Some(Kind::Ordered) && !self.process.keeps_turns)?;
        provided(self.calls_left > 0 || blunder.is_some())?;
        let own = self.process.object?;
        let suspends_itself = blunder == Some(Blunder::RaceAtLocalCall) && self.rng.bool();
        let is_local = suspends_itself || blunder.is_none() && self.chance(25);
        let place = if is_local { Place::NewLocal } else { self.other_cog() };
        let kind =
            if self.may_make_role() && self.rng.bool() { Kind::Ordered } else { Kind::Shared };
        let target = self.create(kind, place);
        let waits: &[Wait] = match blunder {
            Some(Blunder::RaceAtArrow) => &[Wait::Await, Wait::AwaitAndGet],
            _ if is_local => &[Wait::Sync],
            _ => &[Wait::Never, Wait::Never, Wait::Sync, Wait::Get],
        };
        let wait = self.pick(waits)?;
        self.mend();
        self.process.turns.insert(own, self.process.field);
        let call = Call { lent: vec![own], calls_back: true, ..self.call_on(target, wait) };
        self.call(call, &|writer| {
            writer.call(writer.call_on(own, Wait::Never), &|writer| {
                writer.assert("n", writer.process.field);
                writer.any_body();
            });
            if suspends_itself {
                writer.suspend();
            }
        });
        match blunder {
            Some(Blunder::RaceAtGuard) => self.pass_guard(),
            Some(Blunder::RaceAtSuspend) => self.suspend(),
            Some(Blunder::RaceAtIgnoredAwait) => self.await_new(Kind::Ignored),
            Some(Blunder::RaceAtLocalCall) if !suspends_itself => {
                self.call_in_cog(Kind::Ignored, &Self::any_suspension)
            }
            _ => {}
        }

        self.written.has_handed_over = true;
        self.uses(Form::Callback);
        Some(())
    }

    pub fn hand_over_early(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role() && !self.process.keeps_turns)?;
        let place = self.any_place();
        let role = self.create(Kind::Ordered, place);
        let call = self.any_call_on(role);
        self.call(call, &|writer| {
            writer.moves(0..2);
            writer.hand_over(blunder);
        });
        Some(())
    }

    /// Two processes of a shared role call an ordered one.
    pub fn order_through_shared(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role())?;
        let relay = self.create_apart(Kind::Shared);
        let role = self.create_apart(Kind::Ordered);
        let relay_call = |writer: &mut Writer| {
            let wait = writer.immediate_wait(relay).filter(|_| blunder.is_none());
            let call = writer.call_on(relay, wait.unwrap_or(Wait::Never));
            let method = writer.call(Call { lent: vec![role], ..call }, &|writer| {
                // A relay that blocks may still start second.
                let wait = writer.immediate_wait(role).unwrap();
                writer.call(writer.call_on(role, wait), &Self::local_body);
            });
            writer.process.turns.extend(method.turns);
        };
        let is_loop = blunder.map_or(self.rng.bool(), |it| it == Blunder::OrderThroughIterations);
        if is_loop {
            self.repeat(2, &|writer| relay_call(writer));
        } else {
            relay_call(self);
            relay_call(self);
        }
        Some(())
    }
}
