//! A loop becomes a repeat of one arbitrary iteration.
//!
//! What an iteration changes is found by running it, and its invariant by dropping the guesses that
//! it breaks.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::world::{Task, Value, World};
use super::{Movers, Simulator, Tree, inexpressible};
use crate::infer::conditions::ConditionGuesser;
use crate::infer::sketch::{CallId, Item, Object, Slot, SlotState};
use crate::infer::{NoDraft, formula};
use crate::model::{Expr, LocalId, Place, Stmt, StmtKind, Type, walk_statements};
use crate::smt::Term;
use crate::symbolic::semantics::{LoopHeader, LoopTest, Traversal};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Field(Object, usize),
    /// Of the driver's innermost frame.
    Local(LocalId),
}

/// The cells that a loop changes, each with its name in the invariant.
type Changed = BTreeMap<Cell, Expr>;

impl Cell {
    fn of<'w>(self, world: &'w World, driver: CallId) -> &'w Value {
        match self {
            Cell::Field(object, field) => &world.heaps[&object][field],
            Cell::Local(local) => &world.processes[&driver].frame().locals[&local],
        }
    }
}

fn slot_state(world: &World, driver: CallId, changed: &Changed) -> SlotState {
    let values = changed.iter().map(|(cell, name)| (name.clone(), cell.of(world, driver).term));
    SlotState { facts: world.facts.clone(), values: values.collect() }
}

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    pub(super) fn unroll(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        traversal: Traversal,
        elements: Vec<Term>,
        body: &'a [Stmt],
    ) {
        let element_type = self.type_of(world, id, Place::Local(traversal.element));
        let tasks = &mut world.process(id).tasks;
        for (count, term) in elements.into_iter().enumerate().rev() {
            tasks.extend(Task::run(body));
            tasks.push(Task::Bind(traversal.element, Value::opaque(term, element_type)));
            let count = Value::new(self.logic.terms.int(count), formula::int(count as i64));
            tasks.extend(traversal.index.map(|index| Task::Bind(index, count)));
        }
    }

    /// Runs the first of these processes' loops that needs none of the others to end first.
    pub(super) fn some_loop(
        &mut self,
        world: &mut World<'a>,
        drivers: &[CallId],
        movers: &Movers,
    ) -> Result<Option<Item>, NoDraft> {
        let mut first_failure = None;
        for &driver in drivers {
            let mut after = world.clone();
            let Some(Task::Loop(statement, header)) = after.process(driver).tasks.pop() else {
                continue;
            };
            match self.repeat(&mut after, driver, (statement.0, header), movers) {
                Ok(item) => {
                    *world = after;
                    return Ok(item);
                }
                Err(failure) => first_failure = first_failure.or(Some(failure)),
            }
        }
        first_failure.map_or(Ok(None), Err)
    }

    fn repeat(
        &mut self,
        world: &mut World<'a>,
        driver: CallId,
        header: (&'a Stmt, LoopHeader<'a>),
        outer: &Movers,
    ) -> Result<Option<Item>, NoDraft> {
        let mut changed = Changed::new();
        let mut restored = Changed::new();
        let mut invariant = Vec::new();
        let iteration = loop {
            let head = self.arbitrary(world, driver, &changed, &invariant);
            let Some(iteration) = self.iterate(&head, driver, header, outer)? else { break None };
            let known = (changed.len(), invariant.len());
            for end in iteration.worlds() {
                self.note_changes(&head, end, driver, [&mut changed, &mut restored]);
            }
            let mut guesser = ConditionGuesser {
                logic: &mut self.logic,
                program: self.program,
                hints: &self.hints,
                actors: &self.sketch.actors,
            };
            if changed.len() == known.0 {
                let ends: Vec<_> = iteration
                    .worlds()
                    .into_iter()
                    .map(|end| slot_state(end, driver, &changed))
                    .collect();
                invariant = guesser.holding(invariant, &ends)?;
            } else if self.strategy.follows_data {
                let subjects = changed.values().cloned().collect();
                invariant = guesser.guesses(&Slot {
                    states: vec![slot_state(world, driver, &changed)],
                    subjects,
                    ..Slot::default()
                })?;
            }
            if known == (changed.len(), invariant.len()) {
                break Some(iteration);
            }
        };

        *world = self.arbitrary(world, driver, &changed, &invariant);
        restored.retain(|cell, _| !changed.contains_key(cell));
        let subjects = restored.values().cloned().collect();
        changed.extend(restored);
        let slot = Slot {
            states: vec![slot_state(world, driver, &changed)],
            subjects,
            suggestions: invariant,
            ..Slot::default()
        };
        self.exit(world, driver, header)?;
        let body = iteration.map(|tree| tree.into_items(&self.sketch)).unwrap_or_default();
        Ok((!body.is_empty()).then(|| Item::Repeat(self.slots.push(slot), body)))
    }

    /// Some state at the loop's head.
    fn arbitrary(
        &mut self,
        entry: &World<'a>,
        driver: CallId,
        changed: &Changed,
        invariant: &[Expr],
    ) -> World<'a> {
        let mut world = entry.clone();
        for (&cell, name) in changed {
            let value = self.unknown(&name.ty);
            match cell {
                Cell::Field(object, field) => world.heaps.entry(object).or_default()[field] = value,
                Cell::Local(local) => world.store(driver, Some(Place::Local(local)), value),
            }
        }
        let values = slot_state(&world, driver, changed).values;
        world.assume(
            invariant
                .iter()
                .map(|conjunct| self.logic.holds(conjunct, &mut formula::Bindings(&values))),
        );
        world
    }

    /// When the loop goes on and when it stops, and the tasks of an iteration.
    fn decision(
        &mut self,
        world: &mut World<'a>,
        driver: CallId,
        header: LoopHeader<'a>,
        returns: bool,
    ) -> ([Value; 2], Vec<Task<'a>>) {
        let mut tasks = vec![Task::Iterated { returns }];
        tasks.extend(Task::run(header.body));
        let goes_on = match header.test {
            LoopTest::While(condition) => self.test(world, driver, condition),
            LoopTest::Foreach(Traversal { list, element, index }) => {
                let count = self.unknown(&Type::Int);
                let length = self.logic.length(list);
                let value = Value::opaque(
                    self.logic.nth(list, count.term),
                    self.type_of(world, driver, Place::Local(element)),
                );
                let terms = &mut self.logic.terms;
                let zero = terms.int(0);
                world.assume([terms.le(zero, count.term), terms.le(count.term, length)]);
                let goes_on = Value::opaque(terms.lt(count.term, length), &Type::Bool);
                tasks.push(Task::Bind(element, value));
                tasks.extend(index.map(|index| Task::Bind(index, count)));
                goes_on
            }
        };
        ([goes_on.clone(), self.negation(&goes_on)], tasks)
    }

    /// The paths through one iteration that come back to the head, if the loop can be entered.
    fn iterate(
        &mut self,
        head: &World<'a>,
        driver: CallId,
        header: (&'a Stmt, LoopHeader<'a>),
        outer: &Movers,
    ) -> Result<Option<Tree<'a>>, NoDraft> {
        let mut world = head.clone();
        let ([goes_on, _], tasks) = self.decision(&mut world, driver, header.1, false);
        if !self.is_possible(&world, goes_on.term)? {
            return Ok(None);
        }
        world.assume([goes_on.term]);
        let depth = world.process(driver).tasks.len() + 1;
        world.process(driver).tasks.extend(tasks);
        let first = self.sketch.calls.len().into();
        let mut tree = Tree::open(world);
        self.advance(
            &mut tree,
            &Movers { leader: driver, first, forces: true, ..outer.holding(driver, depth) },
        )?;

        let mut level = head.clone();
        level.process(driver).tasks.push(Task::Iterated { returns: false });
        let Some(end) = tree.worlds().into_iter().find(|end| !end.has_control_state_of(&level))
        else {
            return Ok(Some(tree));
        };
        let late = end.transcript.unwritten_calls().chain(end.processes.keys().copied()).max();
        let span = late.map_or(header.0.span, |call| self.sketch.calls[call].span);
        let error = inexpressible(
            "a call outlasts an iteration of a loop",
            span,
            "its object is still busy when the iteration ends",
        );
        Err(error
            .note("a role that is called in a `repeat` must have no running process at its start")
            .into())
    }

    /// A field is `restored` if the iteration may assign it and leaves it as it was: `check` must
    /// be told that.
    fn note_changes(
        &self,
        head: &World<'a>,
        end: &World<'a>,
        driver: CallId,
        [changed, restored]: [&mut Changed; 2],
    ) {
        let process = &head.processes[&driver];
        let frame = process.frame();
        let fields = head.heaps.iter().flat_map(|(&object, heap)| {
            (0..heap.len()).map(move |field| Cell::Field(object, field))
        });
        let locals = frame
            .body
            .in_scope(frame.scope)
            .filter(|local| frame.locals.contains_key(local))
            .map(Cell::Local);
        for cell in fields.chain(locals) {
            let before = cell.of(head, driver);
            let after = cell.of(end, driver);
            let cells = match cell {
                _ if before != after => &mut *changed,
                Cell::Field(object, field)
                    if self.is_variable(object, field)
                        && !Rc::ptr_eq(&before.view, &after.view) =>
                {
                    &mut *restored
                }
                _ => continue,
            };
            let (object, name, ty) = match cell {
                Cell::Field(object, field) => {
                    (object, &self.fields(object)[field].name, &self.fields(object)[field].ty)
                }
                Cell::Local(local) => {
                    (frame.this, &frame.body.locals[local].name, &frame.body.locals[local].ty)
                }
            };
            let is_visible = matches!(cell, Cell::Field(..)) || process.frames.len() == 1;
            let role = self.sketch.actors[&object].name.as_ref().filter(|_| is_visible);
            let text =
                role.map_or_else(|| format!("?{}", cells.len()), |role| format!("{role}.{name}"));
            cells.entry(cell).or_insert_with(|| formula::name(&text, ty));
        }
    }

    /// Lets the driver leave the loop: by its test, or by a `return` in one more iteration.
    fn exit(
        &mut self,
        world: &mut World<'a>,
        driver: CallId,
        header: (&'a Stmt, LoopHeader<'a>),
    ) -> Result<(), NoDraft> {
        let ([goes_on, stops], tasks) = self.decision(world, driver, header.1, true);
        let mut returns = false;
        walk_statements(std::slice::from_ref(header.0), &mut |it| {
            returns |= matches!(it.kind, StmtKind::Return(_))
        });
        if returns {
            self.branch(world, driver, header.0, vec![(goes_on, tasks), (stops, Vec::new())]);
        } else if self.is_possible(world, stops.term)? {
            world.assume([stops.term]);
        } else if !world.process(driver).tasks.contains(&Task::Iterated { returns: false }) {
            // The loop never ends, yet the steps of other roles that wait for it belong in the
            // draft.
            self.leave(world, driver, None);
        }
        Ok(())
    }
}
