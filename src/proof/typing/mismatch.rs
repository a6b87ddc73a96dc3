//! Says what the code does and what its type has instead.

use rustc_hash::FxHashSet;

use super::Typing;
use crate::model::Name;
use crate::proof::behaviour::{Event, EventKind, Phase, Point, PointKind};
use crate::proof::obligation::{Claim, Obligation};
use crate::proof::product::PairId;
use crate::protocol::{Action, Node};
use crate::smt::Term;
use crate::source::Span;

const MAX_EXPECTED: usize = 4;
const AFTER_SELF_CALL: &str = "a call of a role to itself is the caller's last step: make that \
                               call last, or write `this.m()`, which needs no step, if the caller \
                               has to wait for it";

impl Typing<'_, '_, '_> {
    /// The path to a mismatch must not be taken.
    pub(super) fn mismatch(&mut self, pair: PairId, given: Term, span: Span) {
        let process = self.process;
        let point = &process.behaviour.points[process.product.pairs[pair].point];
        let owner = &process.owner;
        let in_protocol = !process.start.alone;
        let (found, help) = match point.event().map(|event| &event.kind) {
            Some(EventKind::Call { callee, method, .. }) => match self.role_of(*callee) {
                Some(role) => (
                    format!("calls `{role}.{method}`"),
                    Some(format!("`{owner} -> {role}.{method};`")),
                ),
                None => (format!("calls `{method}`"), None),
            },
            Some(EventKind::Read { future, .. }) => (
                "reads a future".into(),
                Some(format!("`{owner} reads {};`", self.holder(point, Some(*future)))),
            ),
            Some(EventKind::Await { future, .. }) => (
                "awaits".into(),
                Some(format!("`{owner} awaits {};`", self.holder(point, *future))),
            ),
            Some(EventKind::End { .. }) => ("ends".into(), None),
            None => ("comes to the end of an iteration".into(), None),
        };
        let help = match (&point.kind, help) {
            (PointKind::Again(_), _) => Some(
                "a loop that communicates needs a `repeat`, and runs whole iterations of it".into(),
            ),
            (_, Some(_)) if self.follows_self_call(pair) => Some(AFTER_SELF_CALL.into()),
            (_, step) => {
                step.map(|step| format!("if the code is right, add {step} to the protocol"))
            }
        };
        let found = format!("`{}` {found}", process.name);
        let claim = Claim::Expected {
            found,
            expected: self.expected(pair),
            help: help.filter(|_| in_protocol),
        };
        self.derivation.obligations.push(Obligation::new(
            point.time(Phase::During),
            given,
            Term::FALSE,
            claim,
            span,
        ));
    }

    /// Whether the last event before the pair may be a call on the process's own object.
    fn follows_self_call(&self, pair: PairId) -> bool {
        let process = self.process;
        let mut seen = FxHashSet::default();
        let mut pending = vec![pair];
        while let Some(pair) = pending.pop() {
            for edge in self.derivation.edges[pair].iter().filter(|edge| seen.insert(edge.from)) {
                let event =
                    process.behaviour.points[process.product.pairs[edge.from].point].event();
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
    fn holder(&self, point: &Point, future: Option<Term>) -> Name {
        let name = point.event().and_then(|Event { state, .. }| {
            let frame = state.frames.first()?;
            let locals = frame
                .body
                .in_scope(frame.scope)
                .map(|id| (&frame.body.locals[id].name, frame.locals.get(id.0)));
            let fields = state
                .class
                .iter()
                .flat_map(|&class| self.prover.program.classes[class].fields.entries());
            let mut places =
                locals.chain(fields.map(|(id, field)| (&field.name, state.heap.get(id.0))));
            places.find(|(_, value)| *value == future).map(|(name, _)| name.clone())
        });
        name.unwrap_or_else(|| "...".into())
    }

    fn role_of(&self, object: Term) -> Option<&Name> {
        let cast = &self.prover.cast;
        cast.roles
            .iter()
            .chain(&cast.annotated)
            .find(|(_, player)| *player == object)
            .map(|(name, _)| name)
    }

    /// The actions that the type can have next.
    fn expected(&self, pair: PairId) -> Vec<(String, Option<Span>)> {
        let mut expected = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![self.process.product.pairs[pair].position];
        while let Some(position) = pending.pop().filter(|_| expected.len() < MAX_EXPECTED) {
            let next = match &self.process.local_type.nodes[position] {
                _ if !seen.insert(position) => continue,
                Node::Act { action: Action::Call { callee, method, .. }, span, .. } => (
                    format!("a call to `{}.{method}`", self.prover.cast.callee(*callee).1),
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
}
