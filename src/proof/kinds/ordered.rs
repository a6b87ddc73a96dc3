//! A role of a protocol whose processes come in one order.
//!
//! A process knows its heap from the one before, by propagation, and from the block of each await.
//! Nothing else runs on the object while it is free, since admissibility rules that out.

use super::role::RoleProcess;
use crate::proof::object_kind::ObjectKind;
use crate::proof::rules::assume_resumption;
use crate::proof::typing::Typing;
use crate::symbolic::{New, PointId, Reentry};

pub struct OrderedRole<'o, 'a>(pub RoleProcess<'o, 'a>);

impl<'a> ObjectKind<'a> for OrderedRole<'_, 'a> {
    fn at_start(&self, typing: &mut Typing<'_, 'a, '_>) {
        self.0.start(typing);
    }

    fn at_call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.0.call(typing, point);
        self.0.client.inspect(|client| client.call(typing, point));
    }

    fn at_read(&mut self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.0.read(typing, point);
        self.0.client.inspect(|client| client.read(typing, point));
    }

    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.0.wait(typing, point);
        for matched in typing.steps_at(point) {
            assume_resumption(typing, self.0.table, matched);
        }
    }

    /// Such a call is a yield, which admissibility deals with.
    fn at_reentry(&self, _: &mut Typing<'_, 'a, '_>, _: &Reentry<'a>) {}

    fn at_new(&self, typing: &mut Typing<'_, 'a, '_>, new: &New) {
        self.0.client.inspect(|client| client.create(typing, new));
    }

    /// The type has all that is due at the end.
    fn at_end(&self, _: &mut Typing<'_, 'a, '_>, _: PointId) {}

    fn finish(&self, typing: &mut Typing<'_, 'a, '_>) {
        self.0.finish(typing);
    }
}
