//! A transition of the search: one move, and then the safe ones that follow, with no state stored
//! between them.

use smallvec::SmallVec;

use super::reduction::{self, Ample, Processes, Reduction};
use crate::interpreter::{Halt, Machine, Move, Observer, ProcessState, RunState, Segment, Wait};

/// The most moves in one transition, which keeps its record small.
const MAX_CHAIN: usize = 256;

/// A `random` with at most this many values has each of them tried by every search.
pub const SMALL_BOUND: u64 = 16;

/// Called after each move, with the transition's moves so far. The flag says that the process has
/// only run out of fuel, and it goes on only if the answer is yes.
pub type AfterMove<'c, 'a, O> = dyn FnMut(&mut Machine<'a, O>, &[Move], bool) -> bool + 'c;

pub struct Transitions {
    reduction: Option<Reduction>,
    /// The moves of the latest transition.
    pub moves: Vec<Move>,
}

impl Transitions {
    pub fn new(reduce: bool) -> Self {
        Self { reduction: reduce.then(Reduction::default), moves: Vec::new() }
    }

    pub fn is_reduced(&self) -> bool {
        self.reduction.is_some()
    }

    /// `None` if all enabled processes must be tried.
    pub fn ample<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        state: &RunState<O::State>,
        enabled: &Processes,
    ) -> Option<Ample> {
        self.reduction.as_mut().filter(|_| enabled.len() > 1)?.ample(machine, state, enabled)
    }

    /// The draws with which a transition that has got to this state goes on, each in a branch of its
    /// own. That spares the storing of a state in the middle of an expression.
    pub fn draws<O: Observer>(
        &self,
        machine: &mut Machine<O>,
        state: &RunState<O::State>,
    ) -> Option<impl Iterator<Item = Move> + use<O>> {
        let may_draw = self.is_reduced() && machine.code.summary.draws;
        if !may_draw || machine.properties.is_on_the_way() {
            return None;
        }
        let (process, bound) = state.config.processes.iter().find_map(|it| match it.wait {
            Wait::Random(bound @ ..=SMALL_BOUND) => Some((it, bound)),
            _ => None,
        })?;
        let future = process.future;
        let draws = (0..bound).map(move |draw| Move { process: future, draw: Some(draw) });
        (!reduction::races_across_cogs(machine, state, process)).then_some(draws)
    }

    /// Goes on from the first `made` moves of the latest transition. Returns whether a property can
    /// see the move `first`. It can see none of the others.
    pub fn make<'a, O: Observer>(
        &mut self,
        machine: &mut Machine<'a, O>,
        state: &mut RunState<O::State>,
        (made, first): (usize, Move),
        after_move: &mut AfterMove<'_, 'a, O>,
    ) -> Result<bool, Halt> {
        self.moves.truncate(made);
        let is_visible = self.make_move(machine, state, first, after_move)?;
        // One move for each cog ends the chain even where safe moves go round for ever.
        let mut moved: SmallVec<[u32; 8]> = SmallVec::new();
        while self.reduction.is_some() && self.moves.len() < MAX_CHAIN {
            let mut is_due = |process: &ProcessState| {
                let is_free = process.wait == Wait::Start
                    && reduction::segment(machine, state, process) == Segment::Silent;
                let is_due = is_free
                    || !moved.contains(&process.cog) && reduction::is_safe(machine, state, process);
                moved.extend((is_due && !is_free).then_some(process.cog));
                is_due
            };
            let Some(process) = state.config.enabled().find(|process| is_due(process)) else {
                break;
            };
            let step = Move { process: process.future, draw: None };
            // Only making a move shows whether a property sees it. If so, it is taken back.
            let has_properties = machine.properties.is_on_the_way();
            let before = has_properties.then(|| (state.clone(), self.moves.len()));
            if self.make_move(machine, state, step, after_move)?
                && let Some((earlier, count)) = before
            {
                *state = earlier;
                self.moves.truncate(count);
                break;
            }
        }
        Ok(is_visible)
    }

    /// A process that has only run out of fuel goes on until it waits or is halted.
    fn make_move<'a, O: Observer>(
        &mut self,
        machine: &mut Machine<'a, O>,
        state: &mut RunState<O::State>,
        mut step: Move,
        after_move: &mut AfterMove<'_, 'a, O>,
    ) -> Result<bool, Halt> {
        let mut is_visible = false;
        loop {
            self.moves.push(step);
            machine.work += state.config.cost_of_scan();
            machine.step(state, step)?;
            is_visible |= machine.properties.is_move_visible;
            let process = state.config.process(step.process);
            let is_cut = process.is_some_and(|it| it.wait == Wait::Paused && it.slices > 0);
            if !after_move(machine, &self.moves, is_cut) || !is_cut {
                return Ok(is_visible);
            }
            step.draw = None;
        }
    }
}
