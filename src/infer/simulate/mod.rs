//! Runs the whole program on symbolic values, under one schedule, and writes down its events.
//!
//! With no race, every schedule gives each role the same events, so one is enough.

mod calls;
mod evaluate;
mod forks;
mod loops;
mod processes;
mod statements;
mod transcript;
mod world;

use std::collections::BTreeSet;

use self::forks::{End, Tree};
use self::world::{Status, Task, World};
use super::hints::Hints;
use super::roles::actors;
use super::sketch::{CallId, Sketch, Slot, SlotId};
use super::{NoDraft, inexpressible, unmodelled};
use crate::ids::Table;
use crate::logic::{Answer, Logic};
use crate::model::{ClassId, FieldId, MethodId, Place, Program, StmtKind, walk_statements};
use crate::smt::Term;
use crate::source::Span;

/// The work that a simulation may do: this much, and this much more for each statement of the
/// program.
const FUEL: (usize, usize) = (50_000, 500);
const FUEL_PER_QUERY: usize = 100;
/// The strategy that follows data and joins all is the one that most programs need, so it gets this
/// much more.
const FUEL_FACTOR: usize = 8;

/// How one simulation treats data, branches and scheduling.
#[derive(Clone, Copy, PartialEq)]
pub struct Strategy {
    /// Whether values pass from process to process. If they do not, each test of a parameter
    /// becomes a choice.
    pub follows_data: bool,
    pub joins: Joins,
    /// Whether a callee runs before its caller goes on. With a race, only some schedules give a
    /// draft.
    pub callee_first: bool,
}

/// Which tests have their branches joined again, so that the steps after the test are written once.
/// After any other test, those steps can depend on the branch.
#[derive(Clone, Copy, PartialEq)]
pub enum Joins {
    All,
    /// The tests whose branches have no events.
    Silent,
    None,
}

pub struct Simulator<'a, 'l> {
    pub logic: Logic<'l>,
    pub sketch: Sketch,
    pub slots: Table<SlotId, Slot>,
    pub hints: Hints,
    program: &'a Program,
    strategy: Strategy,
    /// The fields that some method assigns.
    variable_fields: BTreeSet<(ClassId, FieldId)>,
    fuel: usize,
    /// The statement that ran last.
    place: Span,
}

/// Which processes may move. Keeping the others still keeps their steps out of a branch or an
/// iteration.
#[derive(Clone)]
struct Movers {
    leader: CallId,
    /// This process may move, and all that are called after it.
    first: CallId,
    /// Each of these stops when it has this many tasks left.
    holds: Vec<(CallId, usize)>,
    /// Whether a process that would wait for ever goes on, so that `check` gets to see the cycle.
    forces: bool,
}

impl Movers {
    fn holding(&self, process: CallId, tasks: usize) -> Movers {
        Movers { holds: [&self.holds[..], &[(process, tasks)]].concat(), forces: false, ..*self }
    }

    fn list(&self, world: &World) -> Vec<CallId> {
        let leader =
            world.processes.get_key_value(&self.leader).filter(|_| self.leader < self.first);
        let members = leader.into_iter().chain(world.processes.range(self.first..));
        members
            .filter(|(id, process)| self.lets(**id, process.tasks.len()))
            .map(|(id, _)| *id)
            .collect()
    }

    fn lets(&self, process: CallId, tasks: usize) -> bool {
        self.holds.iter().all(|&(held, left)| held != process || tasks > left)
    }
}

/// What became of a process that was asked to move.
#[derive(PartialEq)]
enum Progress {
    Made,
    None,
    /// The path is not one of those that are being followed.
    Fatal,
}

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    pub fn run(
        program: &'a Program,
        main: MethodId,
        mut logic: Logic<'l>,
        strategy: Strategy,
        hints: Hints,
    ) -> Result<Self, NoDraft> {
        let sketch = Sketch {
            actors: actors(program, &program.methods[main], &mut logic.terms),
            ..Sketch::default()
        };
        let mut fuel = FUEL.0;
        let mut variable_fields = BTreeSet::new();
        for method in program.methods.iter() {
            walk_statements(&method.body.statements, &mut |statement| {
                fuel += FUEL.1;
                if let StmtKind::Assign { target: Some(Place::Field(field)), .. } = statement.kind {
                    variable_fields.extend(method.class.map(|class| (class, field)));
                }
            });
        }
        fuel *= if strategy.follows_data && strategy.joins == Joins::All { FUEL_FACTOR } else { 1 };
        let slots = Table::default();
        let place = program.methods[main].span;
        let mut this =
            Self { logic, sketch, slots, hints, program, strategy, variable_fields, fuel, place };

        let mut tree = Tree::open(this.first_world(main));
        this.advance(
            &mut tree,
            &Movers { leader: CallId(0), first: CallId(0), holds: Vec::new(), forces: true },
        )?;
        for world in tree.worlds() {
            this.require_written(world)?;
        }
        this.sketch.items = tree.into_items(&this.sketch);
        Ok(this)
    }

    fn advance(&mut self, tree: &mut Tree<'a>, movers: &Movers) -> Result<(), NoDraft> {
        loop {
            let End::Open(world) = &mut tree.end else {
                if self.advance_branches(tree, movers)? {
                    continue;
                }
                return Ok(());
            };
            let is_alive = self.settle(world, movers)?;
            tree.items.append(&mut world.transcript.written);
            if !is_alive {
                tree.end = End::Dead;
                return Ok(());
            }
            let deciders = self.deciders(world, movers);
            match deciders.first().map(|&id| (id, world.processes[&id].tasks.last().cloned())) {
                Some((id, Some(Task::Fork(fork)))) => self.fork(tree, id, &fork, movers)?,
                Some(_) => tree.items.extend(self.some_loop(world, &deciders, movers)?),
                None if movers.forces && self.force(world, movers) => {}
                None => return Ok(()),
            }
        }
    }

    /// Makes every move that needs no decision. Returns whether the path lives.
    fn settle(&mut self, world: &mut World<'a>, movers: &Movers) -> Result<bool, NoDraft> {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            let mut order = movers.list(world);
            if self.strategy.callee_first {
                order.reverse();
            }
            'round: for id in order {
                while world
                    .processes
                    .get(&id)
                    .is_some_and(|process| movers.lets(id, process.tasks.len()))
                {
                    match self.step(world, id)? {
                        Progress::Made => has_moved = true,
                        Progress::None => break,
                        Progress::Fatal => return Ok(false),
                    }
                    self.spend(1)?;
                    if self.strategy.callee_first {
                        break 'round;
                    }
                }
            }
        }
        Ok(true)
    }

    /// The processes at a fork or a loop. Those come first whose decision the others are least
    /// likely to be part of.
    fn deciders(&self, world: &World<'a>, movers: &Movers) -> Vec<CallId> {
        let rank = |id: CallId| {
            let (is_loop, statement) = match world.processes[&id].tasks.last()? {
                Task::Fork(fork) => {
                    (matches!(fork.statement.0.kind, StmtKind::While { .. }), fork.statement.0)
                }
                Task::Loop(statement, _) => (true, statement.0),
                _ => return None,
            };
            let class = self.sketch.actors[&world.processes[&id].frame().this].class;
            let communicates = self.communicates(class, std::slice::from_ref(statement));
            Some((communicates, is_loop, std::cmp::Reverse(self.sketch.calls[id].depth), id))
        };
        let mut ranks: Vec<_> = movers.list(world).into_iter().filter_map(rank).collect();
        ranks.sort();
        ranks.into_iter().map(|(.., id)| id).collect()
    }

    /// Lets a process go on that waits for a future, first one whose object another is waiting for.
    fn force(&mut self, world: &mut World<'a>, movers: &Movers) -> bool {
        let object = |id: &CallId| self.sketch.calls[*id].callee;
        let is_wanted = |id: &CallId| {
            world.processes.keys().any(|other| other != id && object(other) == object(id))
        };
        let waits =
            |id: &CallId| match (&world.processes[id].status, world.processes[id].tasks.last()) {
                (Status::Suspended { .. }, _) => !world.busy.contains(&object(id)),
                (Status::Running, task) => matches!(task, Some(Task::Read(..))),
                (Status::Pending, _) => false,
            };
        let rank =
            |id: &CallId| (!matches!(world.processes[id].status, Status::Running), !is_wanted(id));
        let Some(id) = movers.list(world).into_iter().filter(waits).min_by_key(rank) else {
            return false;
        };
        match world.processes[&id].status {
            Status::Running => self.read(world, id),
            _ => self.resume(world, id),
        }
        true
    }

    fn require_written(&self, world: &World) -> Result<(), NoDraft> {
        let calls: Vec<_> =
            world.transcript.unwritten_calls().map(|call| &self.sketch.calls[call]).collect();
        let Some(first) = calls.iter().find(|call| call.caller == call.callee).or(calls.first())
        else {
            return Ok(());
        };
        let note = "a call step ends the callee's running process, so it must come after all \
                    steps of that process";
        let error = if first.caller == first.callee {
            inexpressible(
                "a process goes on after a call to its own object",
                first.span,
                "this call must be its last",
            )
        } else {
            let error = inexpressible(
                "calls cross each other",
                first.span,
                "its callee still has a call to make",
            );
            calls[1..]
                .iter()
                .fold(error, |error, call| error.also(call.span, "and so has this one's"))
        };
        Err(error.note(note).into())
    }

    fn is_possible(&mut self, world: &World, condition: Term) -> Result<bool, NoDraft> {
        if condition == Term::TRUE || condition == Term::FALSE {
            return Ok(condition == Term::TRUE);
        }
        self.spend(FUEL_PER_QUERY)?;
        let impossible = self.logic.terms.not(condition);
        Ok(self.logic.prove_guess(&world.facts, impossible)? != Answer::Proved)
    }

    fn spend(&mut self, fuel: usize) -> Result<(), NoDraft> {
        let exhausted = || {
            inexpressible(
                "the program has too many paths",
                self.place,
                "the draft had come this far",
            )
        };
        self.fuel = self.fuel.checked_sub(fuel).ok_or_else(exhausted)?;
        Ok(())
    }
}
