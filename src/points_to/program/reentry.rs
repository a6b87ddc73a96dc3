//! Whether a method can run on an object while that stands at a synchronous call or a `new`.

use rustc_hash::FxHashSet;

use super::code::Site;
use super::constraints::SetId;
use super::solver::Solver;
use super::value::{Age, Shift, Transfer};
use super::{Activation, ActivationId, CallKind, Routine};
use crate::ids::Table;

/// A synchronous call or a `new` in an init block.
pub struct Exposure {
    pub init: ActivationId,
    pub site: Site,
    /// For each field, the init block's value of it from here on, and its set in the heap.
    pub fields: Vec<(SetId, SetId)>,
}

impl Exposure {
    /// From an init block to the heap. The init block is older than the object's other processes.
    pub const STORE: Transfer =
        Transfer::Pass { cog: Shift::From(Age::Same), process: Shift::From(Age::Older) };
}

/// Joins the fields of each init block with the heap wherever its object turns out to be called.
/// Returns whether there was such a place.
pub fn open_exposures(solver: &mut Solver) -> bool {
    let mut has_opened = false;
    for exposure in std::mem::take(&mut solver.exposures) {
        let Exposure { init, site, .. } = exposure;
        if solver.is_over_budget()
            || !may_reenter(&solver.activations, init, site, &mut solver.constraints.work)
        {
            solver.exposures.push(exposure);
            continue;
        }
        has_opened = true;
        solver.instances[solver.activations[init].instance].is_called_early = true;
        for (own, heap) in exposure.fields {
            solver.constraints.flow(Some(own), Exposure::STORE, Some(heap));
            solver.constraints.flow(Some(heap), Transfer::Copy, Some(own));
        }
    }
    has_opened
}

/// Whether what the caller's process runs at this site may suspend, or is a method of the caller's
/// object.
pub fn may_reenter(
    activations: &Table<ActivationId, Activation>,
    caller: ActivationId,
    site: Site,
    work: &mut u64,
) -> bool {
    let instance = activations[caller].instance;
    let calls = activations[caller].calls.iter().filter(|call| call.site == Some(site));
    // Each call comes with whether it is made in the caller's cog. The init block of a new cog has
    // no way back into that.
    let mut pending = Vec::from_iter(calls.map(|call| (call, true)));
    let mut seen = FxHashSet::default();
    while let Some((call, from_own_cog)) = pending.pop() {
        *work += 1;
        let in_own_cog = from_own_cog && !(call.kind == CallKind::Init && call.cog != Age::Same);
        if !call.may_be_inline() {
            continue;
        }
        let target = &activations[call.target];
        // A helper or a `recover` block stays on the object that its caller runs on.
        let may_change_object = call.kind == CallKind::Synchronous || call.site == Some(site);
        let is_method = matches!(target.routine, Routine::Method(_));
        if target.suspends
            || in_own_cog && may_change_object && is_method && target.instance == instance
        {
            return true;
        }
        if seen.insert((call.target, in_own_cog)) {
            pending.extend(target.calls.iter().map(|call| (call, in_own_cog)));
        }
    }
    false
}
