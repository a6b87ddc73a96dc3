//! Holds the monitor against the trace constraint, decided by brute force, on right and on wrong
//! traces. The constraint has no shared roles, so for those a search of the unfoldings stands in.

mod evaluator;
mod protocols;
mod traces;
mod unfoldings;

use std::collections::BTreeMap;

use self::evaluator::ConstraintEvaluator;
use super::Monitor;
use super::conditions::ConditionChecker;
use super::oracle::Oracle;
use crate::diagnostic::Code;
use crate::interpreter::{
    ActorView, AllPending, Event, EventKind, FutureRef, Judgement, ObjectRef, Objection, Observer,
    Value,
};
use crate::model::{Expr, LocalId, MethodId, Player, load_text};
use crate::protocol::constraint::translate;
use crate::protocol::examples::checked;
use crate::protocol::{GlobalType, generator};

/// An event or a state of one object.
#[derive(Debug)]
struct Position {
    object: ObjectRef,
    /// The process, also of a state.
    acting: FutureRef,
    kind: Kind,
    heap: Vec<Value>,
    method: Option<MethodId>,
    /// All are in scope.
    locals: Vec<Value>,
}

#[derive(Debug)]
enum Kind {
    Created(Player),
    Event(Event),
    /// A `suspend` or its resumption, or what concerns an ignored object, which the monitor sees
    /// though it is no event of the protocol.
    Pause(Event),
    State,
}

impl Position {
    fn event(&self) -> Option<&EventKind> {
        if let Kind::Event(event) = &self.kind { Some(&event.kind) } else { None }
    }

    fn process(&self) -> Option<FutureRef> {
        if let Kind::Event(event) = &self.kind { Some(event.process) } else { None }
    }

    fn made(&self) -> Option<FutureRef> {
        if let EventKind::Call { future, .. } = self.event()? { Some(*future) } else { None }
    }

    fn view(&self) -> ActorView<'_> {
        let scope = self.locals.len().checked_sub(1).map(LocalId::from);
        ActorView {
            heap: &self.heap,
            method: self.method,
            locals: &self.locals,
            scope,
            clock: None,
            futures: &AllPending,
        }
    }
}

fn watch(monitor: &mut Monitor, trace: &[Position]) -> Judgement {
    let mut state = monitor.begin();
    for position in trace {
        if matches!(position.kind, Kind::State | Kind::Pause(_))
            && monitor.wants_between(&state, position.object, position.acting)
        {
            monitor.between(&mut state, position.object, position.acting, &position.view())?;
        }
        match &position.kind {
            Kind::Created(origin) => {
                monitor.created(&mut state, *origin, position.object, &position.view())?
            }
            Kind::Event(event) | Kind::Pause(event) => {
                monitor.event(&mut state, event, &position.view())?
            }
            Kind::State => {}
        }
    }
    monitor.finished(&mut state, &AllPending)
}

fn players(global: &GlobalType) -> Vec<Option<ObjectRef>> {
    let object = |player| match player {
        Player::Main => Some(ObjectRef::MAIN),
        Player::Object(id) => Some(ObjectRef::declared(global.program, id)),
        Player::Created(_) | Player::Class(_) => None,
    };
    global.protocol.roles.iter().map(|role| object(role.player)).collect()
}

/// Counts the verdicts. `None` is a trace that adheres.
fn compare(seeds: std::ops::Range<u64>, most_actions: usize) -> BTreeMap<Option<Code>, usize> {
    let mut verdicts = BTreeMap::new();
    for seed in seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let text = generator::model(&mut random, false);
        let model = load_text(&text);
        assert!(model.diagnostics.is_empty(), "{text}\n{:?}", model.diagnostics);
        let Ok(global) = checked(&model, |_| None) else { continue };
        let program = &model.program;
        let protocol = global.protocol;
        let players = players(&global);
        let whole = translate(&global, &model.sources, None);
        let locals: Vec<_> = protocol
            .roles
            .ids()
            .map(|role| translate(&global, &model.sources, Some(role)))
            .collect();
        let mut undecided = |_: &Expr| None;
        let mut monitor = Monitor::new(&global, &model.sources, &mut undecided);
        for trace in
            (0..20).filter_map(|_| traces::trace(program, &players, most_actions, &mut random))
        {
            let verdict = match watch(&mut monitor, &trace) {
                Ok(()) => None,
                Err(Objection::Violation(error) | Objection::Undecided(error)) => Some(error.code),
            };
            let mut undecided = |_: &Expr| None;
            let mut evaluator = ConstraintEvaluator::new(
                program,
                ConditionChecker::new(program, protocol, Oracle::new(&mut undecided)),
                &players,
                &trace,
            );
            let lines =
                || trace.iter().map(|position| format!("{position:?}\n")).collect::<String>();
            assert_eq!(
                evaluator.is_model(&whole),
                verdict.is_none(),
                "seed {seed}: {verdict:?}\n{text}\n{}",
                lines()
            );
            assert!(
                verdict.is_some() || locals.iter().all(|local| evaluator.is_model(local)),
                "seed {seed}\n{text}\n{}",
                lines()
            );
            *verdicts.entry(verdict).or_default() += 1;
        }
    }
    verdicts
}

#[test]
fn the_monitor_accepts_exactly_the_models_of_the_constraint() {
    let verdicts = compare(0..150, 4);
    let codes = [
        Code::UnexpectedAction,
        Code::WrongFuture,
        Code::Precondition,
        Code::Postcondition,
        Code::Invariant,
        Code::Order,
    ];
    assert!(
        verdicts[&None] > 500 && codes.into_iter().all(|code| verdicts[&Some(code)] > 10),
        "{verdicts:?}"
    );
}

#[test]
#[ignore = "takes minutes"]
fn the_same_on_many_more_traces() {
    let verdicts = compare(150..2_000, 7);
    println!("{verdicts:?}");
    assert!(verdicts[&None] > 5_000);
}

/// As `compare`, for protocols with shared roles. `limit` counts the traces in which a formula
/// names the object of a call that is yet to come.
fn compare_with_unfoldings(seeds: std::ops::Range<u64>) -> BTreeMap<Option<Code>, usize> {
    let mut verdicts = BTreeMap::new();
    for seed in seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let text = protocols::model(&mut random);
        let model = load_text(&text);
        if !model.diagnostics.is_empty() {
            continue;
        }
        let Ok(global) = checked(&model, |_| None) else { continue };
        let program = &model.program;
        let players = players(&global);
        let mut undecided = |_: &Expr| None;
        let mut monitor = Monitor::new(&global, &model.sources, &mut undecided);
        for trace in (0..12).filter_map(|_| traces::trace(program, &players, 14, &mut random)) {
            let verdict = match watch(&mut monitor, &trace) {
                Ok(()) => None,
                Err(Objection::Violation(error) | Objection::Undecided(error)) => Some(error.code),
            };
            let mut undecided = |_: &Expr| None;
            let oracle = Oracle::new(&mut undecided);
            let mut search = unfoldings::Search {
                global: &global,
                conditions: ConditionChecker::new(program, global.protocol, oracle),
                players: &players,
                trace: &trace,
                ignored: traces::ignored_object(program).unwrap(),
            };
            assert!(
                verdict == Some(Code::Limit) || search.adheres() == verdict.is_none(),
                "seed {seed}: {verdict:?}\n{text}\n{}",
                trace.iter().map(|position| format!("{position:?}\n")).collect::<String>()
            );
            *verdicts.entry(verdict).or_default() += 1;
        }
    }
    verdicts
}

#[test]
fn with_shared_roles_the_monitor_accepts_exactly_the_traces_that_an_unfolding_explains() {
    let verdicts = compare_with_unfoldings(0..400);
    let codes = [
        Code::UnexpectedAction,
        Code::WrongFuture,
        Code::Precondition,
        Code::Postcondition,
        Code::Invariant,
        Code::Order,
    ];
    let count = |verdict| verdicts.get(&verdict).copied().unwrap_or_default();
    assert!(count(None) > 1000 && count(Some(Code::Limit)) < 40, "{verdicts:?}");
    assert!(codes.into_iter().all(|code| count(Some(code)) > 5), "{verdicts:?}");
}

#[test]
#[ignore = "takes minutes"]
fn the_same_with_shared_roles_on_many_more_traces() {
    let verdicts = compare_with_unfoldings(400..20_000);
    println!("{verdicts:?}");
    assert!(verdicts[&None] > 50_000);
}
