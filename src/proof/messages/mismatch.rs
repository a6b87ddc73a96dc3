//! Says what the code does and what its type has instead.

use rustc_hash::FxHashSet;

use super::loops::blamed_loop;
use crate::model::Name;
use crate::product::{PairId, TypeSource};
use crate::proof::typing::{Goal, Typing};
use crate::protocol::{Action, Node, Position};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{EventKind, LoopMisfit, ObligationKind, Point};

const MAX_EXPECTED: usize = 4;
/// Advice looks at this many choices of a type, since each costs a search of the type.
const MAX_CHOICES: usize = 16;
const AFTER_SELF_CALL: &str = "a call of a role to itself is the caller's last step: make that \
                               call last, or write `this.m()`, which needs no step, if the caller \
                               has to wait for it";

const AT_EACH: &str = "an `each` is proved only as one loop of its driver, in which every iteration \
                       is one member's turn";

const IN_OTHER_BRANCH: &str = "another branch of the `choice` has this call: check the condition \
                               under which the code makes it";

/// The goal that the run does not get to this pair, at which no rule applies.
pub fn mismatch(typing: &Typing, pair: PairId) -> Goal {
    let process = typing.process;
    let in_protocol = process.source != TypeSource::Annotation;
    let blamed = blamed_loop(typing, pair).filter(|_| in_protocol);
    let departure = blamed.as_ref().map_or(pair, |blamed| blamed.departure);
    let head = blamed.as_ref().and_then(|blamed| blamed.head);
    // The type may have left the repeat for a step like its own, whose condition fits better.
    let is_allowed = callee_name(typing, departure).is_some_and(|callee| {
        let call = format!("a call to `{callee}`");
        expected(typing, departure, head).iter().any(|(action, _)| *action == call)
    });
    let pair = if is_allowed { pair } else { departure };
    let (found, addition) = action_and_steps(typing, process.point(pair));
    let event = |misfit: LoopMisfit| match is_allowed {
        true => process.point(pair).event().map(|event| event.span),
        false => misfit.event,
    };
    let help = match addition {
        _ if is_at_each(typing, pair) => Some(AT_EACH.into()),
        Some(_) if follows_self_call(typing, pair) => Some(AFTER_SELF_CALL.into()),
        Some(_) if is_in_another_branch(typing, pair) => Some(IN_OTHER_BRANCH.into()),
        Some(addition) if head.is_some() => {
            Some(format!("if the loop is right, {addition} to the repeat"))
        }
        Some(addition) => Some(format!("if the code is right, {addition} to the protocol")),
        None => head.map(|_| "each iteration of the loop must do all steps of the repeat".into()),
    };
    let kind = ObligationKind::Expected {
        found: format!("`{}` {found}", process.name),
        expected: expected(typing, pair, head),
        help: help.filter(|_| in_protocol),
        in_loop: blamed.map(|it| LoopMisfit { event: event(it.misfit), ..it.misfit }),
    };
    Goal { goal: Term::FALSE, kind, required_by: None, shown: Vec::new() }
}

/// Whether the type comes to the head of an `each` next, or stands at the start of a turn while an
/// iteration ends.
fn is_at_each(typing: &Typing, pair: PairId) -> bool {
    let nodes = &typing.process.local_type.nodes;
    let skip = |&position: &Position| match nodes[position] {
        Node::Pass { next, .. } | Node::Promise { next, .. } | Node::Arrive { head: next, .. } => {
            Some(next)
        }
        _ => None,
    };
    let here = typing.process.product.pairs[pair].position;
    let is_turn = |node: &Node| matches!(*node, Node::Head { family: Some(_), iterate, .. } if iterate == here);
    let next = std::iter::successors(Some(here), skip).last().unwrap_or(here);
    matches!(nodes[next], Node::Head { family: Some(_), .. })
        || typing.process.point(pair).event().is_none() && nodes.iter().any(is_turn)
}

/// What the code calls at the pair, as in `B.open`.
fn callee_name(typing: &Typing, pair: PairId) -> Option<String> {
    match &typing.process.point(pair).event()?.kind {
        EventKind::Call { callee, method, .. } => {
            Some(format!("{}.{method}", role_of(typing, *callee)?))
        }
        _ => None,
    }
}

/// Whether the type is in a branch that lacks the call at the pair, while another branch has it.
fn is_in_another_branch(typing: &Typing, pair: PairId) -> bool {
    let Some(called) = callee_name(typing, pair) else { return false };
    let nodes = &typing.process.local_type.nodes;
    let here = typing.process.product.pairs[pair].position;
    // The search stops at a repeat's way back, which would lead into the other branches.
    let leads_to = |from: Position, is_goal: &dyn Fn(Position) -> bool| {
        let mut seen = FxHashSet::default();
        let mut pending = vec![from];
        while let Some(position) = pending.pop() {
            if is_goal(position) {
                return true;
            }
            if seen.insert(position) && !matches!(nodes[position], Node::Arrive { again: true, .. })
            {
                pending.extend(nodes[position].successors());
            }
        }
        false
    };
    let is_call = |position: Position| match &nodes[position] {
        Node::Act { action: Action::Call { callee, method, .. }, .. } => {
            format!("{}.{method}", typing.prover.players.callee(*callee).1) == called
        }
        _ => false,
    };
    let choices = nodes.iter().filter_map(|node| match node {
        Node::Choice { branches, .. } => Some(branches),
        _ => None,
    });
    choices.take(MAX_CHOICES).any(|branches| {
        let (with, without): (Vec<Position>, Vec<Position>) =
            branches.iter().partition(|&&branch| leads_to(branch, &is_call));
        !with.is_empty() && without.iter().any(|&branch| leads_to(branch, &|at| at == here))
    })
}

/// What the code does at the point, and how to give the protocol steps for that.
fn action_and_steps(typing: &Typing, point: &Point) -> (String, Option<String>) {
    let owner = &typing.process.owner;
    let Some(event) = point.event() else {
        return ("comes to the end of an iteration".into(), None);
    };
    // A synchronous call is a call and a read at one place.
    let is_here = |test: fn(&EventKind) -> bool| {
        let mut events = typing.process.graph.events();
        events.any(|(_, _, other)| other.span == event.span && test(&other.kind))
    };
    let is_synchronous = is_here(|kind| matches!(kind, EventKind::Call { .. }))
        && is_here(|kind| matches!(kind, EventKind::Read { .. }));
    let waiting = |verb: &str, future| match holder(typing, point, future) {
        Some(name) => format!("add `{owner} {verb} {name};`"),
        None => {
            format!("add `{owner} {verb} ...;`, with the `as` name of the call's step,")
        }
    };
    match &event.kind {
        EventKind::Call { callee, method, .. } => match role_of(typing, *callee) {
            Some(role) => {
                let arrow = if is_synchronous { "<->" } else { "->" };
                let steps = format!("add `{owner} {arrow} {role}.{method};`");
                (format!("calls `{role}.{method}`"), Some(steps))
            }
            None => (format!("calls `{method}`"), None),
        },
        EventKind::Read { future, .. } => {
            let found =
                if is_synchronous { "waits for a synchronous call" } else { "reads a future" };
            (found.into(), Some(waiting("reads", Some(*future))))
        }
        EventKind::Await { .. } => ("awaits".into(), Some(waiting("awaits", event.kind.operand()))),
        EventKind::End { .. } => ("ends".into(), None),
    }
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
                Some(EventKind::Call { callee, .. })
                    if *callee == process.start.this && !process.start.policy.keeps_contracts =>
                {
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
fn holder(typing: &Typing, point: &Point, future: Option<Term>) -> Option<Name> {
    let state = &point.event()?.state;
    state.name_of(typing.prover.program, future?, state.frames.first()?)
}

fn role_of<'t>(typing: &'t Typing, object: Term) -> Option<&'t Name> {
    let players = &typing.prover.players;
    let is_null = typing.prover.logic.terms.as_reference(object) == Some(0);
    players
        .roles
        .iter()
        .chain(&players.annotated)
        .find(|(_, player)| *player == object && !is_null)
        .map(|(name, _)| name)
}

/// The actions that the type can have next, without leaving the repeat with this `head`.
fn expected(typing: &Typing, pair: PairId, head: Option<Position>) -> Vec<(String, Option<Span>)> {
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
            Node::Head { iterate, family, .. } if Some(position) == head || family.is_some() => {
                pending.push(*iterate);
                continue;
            }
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
