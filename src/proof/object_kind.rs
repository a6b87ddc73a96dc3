//! What a process assumes and must show besides its type, which depends on the kind of its object.

use super::typing::Typing;
use crate::symbolic::{PointId, Policy};

/// T-Object calls these methods for each event of a process, after the rules have added the
/// obligations of its type. The implementations are in `kinds`.
pub trait ObjectKind<'a> {
    /// Which suspensions and which uses of `new` are modelled, and what `new` gives.
    const POLICY: Policy;

    fn at_start(&self, typing: &mut Typing<'_, 'a, '_>);

    fn at_call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    fn at_read(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    /// Adds what is due before the suspension, and what is known after it.
    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    fn at_end(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);
}
