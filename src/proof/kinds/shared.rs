//! A shared role, whose processes follow their steps in no order.
//!
//! With I for the role's invariant and that of its class, each call step is proved once:
//!
//! ```text
//!   the process's type is ?m⟨φ⟩.T      K is what is known of the fields that never change
//!   I ∧ K ∧ φ ⊢ body of m : T, and then I
//!   Φ ⇒ I wherever the object may be free; afterwards only I and K are known of its heap
//!   ─────────────────────────────────────────────────────────────────────────────────────
//!   each process that this step or an `again` of it starts follows T, and keeps I
//! ```
//!
//! So it is a role for its steps, and for its heap an object that is known by its contract.

use super::ignored::IgnoredObject;
use super::role::RoleProcess;
use crate::proof::object_kind::ObjectKind;
use crate::proof::typing::Typing;
use crate::smt::Term;
use crate::symbolic::{New, PointId, Reentry, Time};

pub struct SharedRole<'o, 'a> {
    pub steps: RoleProcess<'o, 'a>,
    pub object: IgnoredObject<'o, 'a>,
}

impl<'a> ObjectKind<'a> for SharedRole<'_, 'a> {
    fn at_start(&self, typing: &mut Typing<'_, 'a, '_>) {
        let first = self.object.first;
        let has_class = typing.prover.logic.is_null_or_of(first.this, first.class.as_slice());
        typing.assume(Time::default(), Term::TRUE, has_class);
        self.steps.start(typing);
        self.object.at_start(typing);
    }

    fn at_call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.steps.call(typing, point);
        self.object.at_call(typing, point);
    }

    fn at_read(&mut self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.steps.read(typing, point);
        self.object.at_read(typing, point);
    }

    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.steps.wait(typing, point);
        self.object.at_suspension(typing, point);
    }

    fn at_reentry(&self, typing: &mut Typing<'_, 'a, '_>, reentry: &Reentry<'a>) {
        self.object.at_reentry(typing, reentry);
    }

    fn at_new(&self, typing: &mut Typing<'_, 'a, '_>, new: &New) {
        self.object.at_new(typing, new);
    }

    fn at_end(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.object.at_end(typing, point);
    }

    fn finish(&self, typing: &mut Typing<'_, 'a, '_>) {
        self.steps.finish(typing);
    }
}
