//! Says what the code does and what its type has instead.

use rustc_hash::FxHashSet;

use crate::model::Name;
use crate::product::{PairId, TypeSource};
use crate::proof::typing::{Goal, Typing};
use crate::protocol::{Action, Node};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{Event, EventKind, ObligationKind, Point, PointKind};

const MAX_EXPECTED: usize = 4;
const AFTER_SELF_CALL: &str = "a call of a role to itself is the caller's last step: make that \
                               call last, or write `this.m()`, which needs no step, if the caller \
                               has to wait for it";

/// The goal that the run does not get to this pair, at which no rule applies.
pub fn mismatch(typing: &Typing, pair: PairId) -> Goal {
    let process = typing.process;
    let point = &process.point(pair);
    let owner = &process.owner;
    let in_protocol = process.source != TypeSource::Annotation;
    let (found, help) = match point.event().map(|event| &event.kind) {
        Some(EventKind::Call { callee, method, .. }) => match role_of(typing, *callee) {
            Some(role) => {
                (format!("calls `{role}.{method}`"), Some(format!("`{owner} -> {role}.{method};`")))
            }
            None => (format!("calls `{method}`"), None),
        },
        Some(EventKind::Read { future, .. }) => (
            "reads a future".into(),
            Some(format!("`{owner} reads {};`", holder(typing, point, Some(*future)))),
        ),
        Some(EventKind::Await { future, .. }) => {
            ("awaits".into(), Some(format!("`{owner} awaits {};`", holder(typing, point, *future))))
        }
        Some(EventKind::End { .. }) => ("ends".into(), None),
        None => ("comes to the end of an iteration".into(), None),
    };
    let help = match (&point.kind, help) {
        (PointKind::Again(_), _) => Some(
            "a loop that communicates needs a `repeat`, and runs whole iterations of it".into(),
        ),
        (_, Some(_)) if follows_self_call(typing, pair) => Some(AFTER_SELF_CALL.into()),
        (_, step) => step.map(|step| format!("if the code is right, add {step} to the protocol")),
    };
    let found = format!("`{}` {found}", process.name);
    let kind = ObligationKind::Expected {
        found,
        expected: expected(typing, pair),
        help: help.filter(|_| in_protocol),
    };
    Goal { goal: Term::FALSE, kind, required_by: None, shown: Vec::new() }
}

/// Whether the last event before the pair may be a call on the process's own object.
fn follows_self_call(typing: &Typing, pair: PairId) -> bool {
    let process = typing.process;
    let mut seen = FxHashSet::default();
    let mut pending = vec![pair];
    while let Some(pair) = pending.pop() {
        for edge in
            typing.derivation.reachability.edges[pair].iter().filter(|edge| seen.insert(edge.from))
        {
            let event = process.point(edge.from).event();
            match event
                .filter(|_| process.matched_step(edge.from).is_some())
                .map(|event| &event.kind)
            {
                Some(EventKind::Call { callee, .. }) if *callee == process.start.this => {
                    return true;
                }
                Some(_) => {}
                None => pending.push(edge.from),
            }
        }
    }
    false
}

/// The variable or field under which a step can name the future.
fn holder(typing: &Typing, point: &Point, future: Option<Term>) -> Name {
    let name = point.event().and_then(|Event { state, .. }| {
        let frame = state.frames.first()?;
        let locals = frame
            .body
            .in_scope(frame.scope)
            .map(|id| (&frame.body.locals[id].name, frame.locals.get(id.0)));
        let fields = state
            .class
            .iter()
            .flat_map(|&class| typing.prover.program.classes[class].fields.entries());
        let mut places =
            locals.chain(fields.map(|(id, field)| (&field.name, state.heap.get(id.0))));
        places.find(|(_, value)| *value == future).map(|(name, _)| name.clone())
    });
    name.unwrap_or_else(|| "...".into())
}

fn role_of<'t>(typing: &'t Typing, object: Term) -> Option<&'t Name> {
    let players = &typing.prover.players;
    players
        .roles
        .iter()
        .chain(&players.annotated)
        .find(|(_, player)| *player == object)
        .map(|(name, _)| name)
}

/// The actions that the type can have next.
fn expected(typing: &Typing, pair: PairId) -> Vec<(String, Option<Span>)> {
    let mut expected = Vec::new();
    let mut seen = FxHashSet::default();
    let mut pending = vec![typing.process.product.pairs[pair].position];
    while let Some(position) = pending.pop().filter(|_| expected.len() < MAX_EXPECTED) {
        let next = match &typing.process.local_type.nodes[position] {
            _ if !seen.insert(position) => continue,
            Node::Act { action: Action::Call { callee, method, .. }, span, .. } => (
                format!("a call to `{}.{method}`", typing.prover.players.callee(*callee).1),
                Some(*span),
            ),
            Node::Act { action: Action::Read(_), span, .. } => ("a read".into(), Some(*span)),
            Node::Act { action: Action::Await { .. }, span, .. } => {
                ("an await".into(), Some(*span))
            }
            Node::Act { span, .. } => ("more after its `Put`".into(), Some(*span)),
            Node::Put(_) => ("the end of the process".into(), None),
            node => {
                pending.extend(node.successors().into_iter().rev());
                continue;
            }
        };
        if expected.iter().all(|(text, _)| *text != next.0) {
            expected.push(next);
        }
    }
    expected
}
