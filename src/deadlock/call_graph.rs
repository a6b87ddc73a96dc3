//! The call graph of points-to, indexed in both directions.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ids::Table;
use crate::model::{Expr, Program, StmtKind, walk_statements};
use crate::points_to::program::{
    Activation, ActivationId, Age, Call, CallKind, Failure, InstanceId, Instances, ProgramPointsTo,
    Reference, Referent, Routine, Site,
};

pub struct CallGraph<'a, 'p> {
    pub program: &'p Program,
    pub points_to: &'a ProgramPointsTo<'p>,
    pub instances: &'a Instances,
    pub activations: &'a Table<ActivationId, Activation>,
    /// The calls of each activation, each with its caller.
    pub callers: Table<ActivationId, Vec<(ActivationId, Call)>>,
    by_site: FxHashMap<(ActivationId, Site), Vec<Call>>,
    /// Whether the activation, or what it runs in its own process, may suspend.
    suspending: Table<ActivationId, bool>,
    /// How often each activation runs, counted up to two.
    counts: Table<ActivationId, u8>,
}

impl<'a, 'p> CallGraph<'a, 'p> {
    pub const MAIN: ActivationId = ActivationId(0);

    pub fn of(
        program: &'p Program,
        points_to: &'a ProgramPointsTo<'p>,
        work: &mut u64,
    ) -> Result<Self, Failure> {
        let (instances, activations) = points_to.call_graph()?;
        let mut graph = Self {
            program,
            points_to,
            instances,
            activations,
            callers: activations.iter().map(|_| Vec::new()).collect(),
            by_site: FxHashMap::default(),
            suspending: activations.iter().map(|_| false).collect(),
            counts: activations.iter().map(|_| 0).collect(),
        };
        graph.count_runs(work);
        let single_cogs = graph.single_cogs();
        for (caller, activation) in activations.entries() {
            for mut call in activation.calls.iter().copied() {
                if call.kind == CallKind::Synchronous && single_cogs[graph.cog(caller)] {
                    call.cog = Age::Same;
                }
                graph.callers[call.target].push((caller, call));
                if let Some(site) = call.site {
                    graph.by_site.entry((caller, site)).or_default().push(call);
                }
            }
        }
        let mut pending = Vec::from_iter(activations.ids().filter(|&id| activations[id].suspends));
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut graph.suspending[id], true) {
                let callers = graph.callers[id].iter().filter(|(_, call)| call.may_be_inline());
                pending.extend(callers.map(|&(caller, _)| caller));
            }
        }
        Ok(graph)
    }

    pub fn cog(&self, id: ActivationId) -> InstanceId {
        self.instances[self.activations[id].instance].cog
    }

    pub fn at(&self, caller: ActivationId, site: Site) -> &[Call] {
        self.by_site.get(&(caller, site)).map_or(&[], Vec::as_slice)
    }

    pub fn may_suspend(&self, call: &Call) -> bool {
        call.may_be_inline() && self.suspending[call.target]
    }

    /// Whether a process may start with this activation.
    pub fn starts_process(&self, id: ActivationId) -> bool {
        id == Self::MAIN || self.callers[id].iter().any(|(_, call)| call.may_start_process())
    }

    /// The processes whose future the expression may be.
    pub fn producers(
        &self,
        id: ActivationId,
        future: &Expr,
    ) -> impl Iterator<Item = (ActivationId, Reference)> {
        self.points_to.references(id, future).iter().filter_map(|&reference| {
            let Referent::Future(producer) = reference.referent else { return None };
            Some((producer, reference))
        })
    }

    /// As in `Account.deposit`, `Account.<init>` and `main`.
    pub fn name(&self, routine: Routine) -> String {
        let (class, member) = match routine {
            Routine::Method(method) => {
                (self.program.methods[method].class, &*self.program.methods[method].name)
            }
            Routine::Init(class) => (Some(class), "<init>"),
            Routine::Recover(class) => (Some(class), "<recover>"),
        };
        class
            .map_or(member.into(), |class| format!("{}.{member}", self.program.classes[class].name))
    }

    /// Whether the activation runs at most once in any run.
    pub fn is_single(&self, id: ActivationId) -> bool {
        self.counts[id] < 2
    }

    fn count_runs(&mut self, work: &mut u64) {
        let repeated = self.sites_in_loops();
        let mut pending = vec![Self::MAIN];
        while let Some(id) = pending.pop() {
            if self.is_single(id) {
                self.counts[id] += 1;
                let mut seen = FxHashSet::default();
                for call in &self.activations[id].calls {
                    *work += 1;
                    if seen.insert((call.site, call.target)) {
                        let is_repeated = call.site.is_some_and(|site| repeated.contains(&site));
                        pending.extend(std::iter::repeat_n(call.target, 1 + is_repeated as usize));
                    }
                }
            }
        }
    }

    /// The abstract cogs that stand for one cog at most. A call that stays in such an abstract cog
    /// stays in the real one.
    fn single_cogs(&self) -> Table<InstanceId, bool> {
        let mut is_single: Table<InstanceId, bool> = self.instances.iter().map(|_| true).collect();
        for (id, activation) in self.activations.entries() {
            if let Routine::Init(_) = activation.routine {
                is_single[activation.instance] = self.is_single(id);
            }
        }
        is_single
    }

    fn sites_in_loops(&self) -> FxHashSet<Site> {
        let mut sites = FxHashSet::default();
        for routine in Routine::all(self.program) {
            routine.walk(self.program, &mut |statement| {
                if let StmtKind::While { body, .. } | StmtKind::Foreach { body, .. } =
                    &statement.kind
                {
                    walk_statements(body, &mut |inner| {
                        if let StmtKind::Assign { value, .. } = &inner.kind {
                            sites.insert(Site::of_effect(value));
                        }
                    });
                }
            });
        }
        sites
    }
}
