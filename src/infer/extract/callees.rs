//! Which roles a call may go to. That matters where the objects of a class have a role each.

use super::process::Frame;
use super::walk::Walk;
use crate::model::{Effect, Expr, ExprKind, Invocation, MethodId, Place, StmtKind};
use crate::points_to::program::{ActivationId, InstanceId, Referent, Routine, Site};
use crate::source::Span;

/// The code that makes a call.
#[derive(Clone, Copy)]
pub enum Origin<'o> {
    Call(&'o Invocation),
    /// A `new`, which calls `run`.
    New(&'o Effect, Span),
}

/// A role that a call may go to, with the first frame of its process.
pub struct Callee {
    pub role: String,
    pub frame: Frame,
}

impl Walk<'_, '_> {
    pub fn callees(&self, caller: &Frame, origin: Origin, method: MethodId) -> Vec<Callee> {
        let program = self.survey.program;
        let Some(class) = program.methods[method].class else { return Vec::new() };
        let (Some(actors), Ok((instances, activations))) =
            (self.plan.split.get(&class), self.survey.points_to.call_graph())
        else {
            let role = program.classes[class].name.to_string();
            return vec![Callee { role, frame: self.frame(caller, origin, method) }];
        };
        let callees = actors.iter().filter_map(|actor| {
            let mut frame = self.frame(caller, origin, method);
            let made_at = |id: ActivationId| instances[activations[id].instance].span;
            frame.activations.retain(|&id| made_at(id) == Some(actor.span));
            let is_called = match origin {
                Origin::Call(_) => !frame.activations.is_empty(),
                Origin::New(_, span) => span == actor.span,
            };
            Some(Callee { role: actor.name.clone().filter(|_| is_called)?, frame })
        });
        callees.collect()
    }

    /// The frame in which the method runs for this call.
    pub fn frame(&self, caller: &Frame, origin: Origin, method: MethodId) -> Frame {
        let mut frame = Frame::new(method, Vec::new());
        let graph = self.survey.points_to.call_graph().ok();
        let Some((_, all)) = graph.filter(|_| !self.plan.split.is_empty()) else { return frame };
        let site = match origin {
            Origin::Call(call) => Site::of_call(call),
            Origin::New(effect, _) => Site::of_effect(effect),
        };
        let calls = caller.activations.iter().flat_map(|&id| &all[id].calls);
        let targets = calls.filter(|call| call.site == Some(site)).map(|call| call.target);
        frame.activations.extend(targets.filter(|&it| all[it].routine == Routine::Method(method)));
        frame.activations.sort_unstable();
        frame.activations.dedup();
        let Origin::Call(call) = origin else { return frame };

        let callees = self.objects(caller, &call.callee);
        frame.activations.retain(|&id| callees.contains(&all[id].instance));
        let parameters = self.survey.program.methods[method].body.locals.ids();
        let arguments = call.arguments.iter().map(|argument| self.objects(caller, argument));
        frame.objects.extend(parameters.zip(arguments));
        Routine::Method(method).walk(self.survey.program, &mut |statement| {
            if let StmtKind::Assign { target: Some(Place::Local(local)), .. } = statement.kind {
                frame.objects.remove(&local);
            }
        });
        frame
    }

    fn objects(&self, frame: &Frame, expr: &Expr) -> Vec<InstanceId> {
        if let ExprKind::Local(local) = expr.kind
            && let Some(objects) = frame.objects.get(&local)
        {
            return objects.clone();
        }
        let points_to = &self.survey.points_to;
        let references = frame.activations.iter().flat_map(|&id| points_to.references(id, expr));
        let objects = references.filter_map(|reference| match reference.referent {
            Referent::Object(instance) => Some(instance),
            _ => None,
        });
        objects.collect()
    }
}
