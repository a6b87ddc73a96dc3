//! What a process assumes and must show besides its type, which depends on the kind of its object.

use super::typing::Typing;
use crate::symbolic::{New, PointId, Reentry};

/// T-Object calls these methods for each event of a process, ignored or not, after the rules have added the
/// obligations of its type. The implementations are in `kinds`.
pub trait ObjectKind<'a> {
    fn at_start(&self, typing: &mut Typing<'_, 'a, '_>);

    fn at_call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    fn at_read(&mut self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    /// Adds what is due before the suspension, and what is known after it.
    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    /// The same for a synchronous call during which other methods of the object may run.
    fn at_reentry(&self, typing: &mut Typing<'_, 'a, '_>, reentry: &Reentry<'a>);

    fn at_new(&self, typing: &mut Typing<'_, 'a, '_>, new: &New);

    fn at_end(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId);

    /// Adds what depends on all the facts and goals of the process.
    fn finish(&self, _: &mut Typing<'_, 'a, '_>) {}
}
