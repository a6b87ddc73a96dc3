//! A single run under a scheduling policy, which reaches far deeper than breadth-first search.

use super::CounterexampleSearch;
use crate::interpreter::{CodeUnit, Configuration, Halt, Move, Observer, ProcessState, Wait};
use crate::model::MethodId;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Policy {
    pub order: Order,
    /// This method's processes run only when nothing else can, which lets every call that can
    /// overtake them do so.
    pub delayed: Option<MethodId>,
    /// The value of each `random` whose bound allows it.
    pub draw: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Order {
    Oldest,
    Newest,
    Random,
}

pub enum Walked {
    Wrong(Vec<Move>),
    Ended,
    Cut,
}

impl<O: Observer> CounterexampleSearch<'_, '_, O> {
    pub(super) fn walk(&mut self, policy: &Policy, work: u64) -> Walked {
        let mut state = self.machine.start();
        let mut moves = Vec::new();
        let mut threshold = 0;
        let end = self.end.min(self.machine.work + work);
        while self.machine.work < end {
            self.machine.work += state.config.cost_of_scan();
            let result = match self.choose(policy, &state.config) {
                Some(step) => {
                    moves.push(step);
                    self.machine.step(&mut state, step).map(|()| true)
                }
                None => self.machine.finish(&mut state).map(|_| false),
            };
            match result {
                Ok(true) => {
                    self.machine.properties.note_witness(|| moves.clone());
                    self.machine.collect_garbage(&mut state, &mut threshold);
                }
                Err(Halt::Wrong(_)) => return Walked::Wrong(moves),
                Ok(false) | Err(_) => return Walked::Ended,
            }
        }
        Walked::Cut
    }

    fn choose(&mut self, policy: &Policy, config: &Configuration) -> Option<Move> {
        let is_delayed = |process: &ProcessState| {
            !process.is_running()
                && policy.delayed.map(CodeUnit::Method) == Some(process.frames[0].unit)
        };
        let mut candidates: Vec<&ProcessState> =
            config.enabled().filter(|process| !is_delayed(process)).collect();
        if candidates.is_empty() {
            candidates.extend(config.enabled());
        }
        let last = candidates.len().checked_sub(1)?;
        let process = candidates[match policy.order {
            Order::Oldest => 0,
            Order::Newest => last,
            Order::Random => self.rng.u32(..=last as u32) as usize,
        }];
        let draw = if let Wait::Random(bound) = process.wait {
            Some(self.draw(policy, bound))
        } else {
            None
        };
        Some(Move { process: process.future, draw })
    }

    fn draw(&mut self, policy: &Policy, bound: u64) -> u64 {
        let likely =
            self.likely.get(self.rng.u32(..=2 * self.likely.len() as u32) as usize).copied();
        [policy.draw, likely]
            .into_iter()
            .flatten()
            .find(|&draw| draw < bound)
            .unwrap_or_else(|| self.rng.u64(..bound))
    }
}
