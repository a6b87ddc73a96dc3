//! Follows references and futures, to tell apart objects of one class that have nothing to do with
//! each other.

use crate::interpreter::{
    ClassSet, Configuration, Machine, Observer, ProcessState, Resolution, Value,
};

/// A bit for each cog.
pub type Cogs = u128;

/// Which cog knows which, and which waits for which.
pub struct CogGraph {
    nodes: Vec<CogNode>,
    enabled: Cogs,
    /// The cogs whose running process waits for a future, so that a new call cannot start on them.
    blocked: Cogs,
    /// The cogs of `object`s and of the components that `thisDC()` may give, and those that the results of futures name.
    known_to_all: Cogs,
}

#[derive(Clone, Default)]
struct CogNode {
    classes: ClassSet,
    calls: ClassSet,
    knows: Cogs,
    /// The cogs that wait for this one.
    wakes: Cogs,
}

fn members(mut cogs: Cogs) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (cogs != 0).then(|| cogs.trailing_zeros() as usize)?;
        cogs &= cogs - 1;
        Some(first)
    })
}

impl CogGraph {
    /// The graph of a state in which no enabled process holds its cog. `None` if the state is too
    /// large for it, or an init block is running.
    pub fn new<O: Observer>(machine: &mut Machine<O>, config: &Configuration) -> Option<Self> {
        let is_in_init = |process: &ProcessState| {
            process.frames.iter().any(|frame| config.cog_of(frame.object) != process.cog)
        };
        if config.objects.len() > Cogs::BITS as usize
            || config.processes.iter().any(|process| is_in_init(process))
        {
            return None;
        }
        let mut budget = MAX_VALUES;
        let mut named = |value: &Value| {
            let parts = value.parts().take(budget).inspect(|_| budget -= 1);
            let objects = parts.filter_map(|part| {
                if let Value::Object(object) = part { Some(*object) } else { None }
            });
            objects.fold(0, |cogs: Cogs, object| cogs | 1 << config.cog_of(object))
        };
        let nodes = vec![CogNode::default(); config.objects.len()];
        let declared = machine.program.objects.len();
        let mut cog_graph =
            CogGraph { nodes, enabled: 0, blocked: 0, known_to_all: ((1 << declared) - 1) << 1 };
        for (_, Resolution::Value(value) | Resolution::Thrown { exception: value, .. }) in
            &config.results
        {
            cog_graph.known_to_all |= named(value);
        }
        config.hosts().for_each(|host| cog_graph.known_to_all |= 1 << config.cog_of(host));
        for object in &config.objects {
            let node = &mut cog_graph.nodes[object.cog as usize];
            object
                .heap
                .owner
                .class
                .into_iter()
                .for_each(|class| node.classes |= ClassSet::of(class));
            object.heap.fields.iter().for_each(|field| node.knows |= named(field));
        }
        for process in &config.processes {
            let cog = process.cog as usize;
            let own = 1 << process.cog;
            cog_graph.nodes[cog].calls |= machine.calls(process);
            machine.visit_live(process, |value| cog_graph.nodes[cog].knows |= named(value));
            cog_graph.enabled |= if config.is_enabled(process) { own } else { 0 };
            cog_graph.blocked |= if process.is_running() { own } else { 0 };
            let counts =
                process.may_run() && (process.is_running() || config.objects[cog].holder.is_none());
            for owner in process
                .awaited()
                .iter()
                .filter(|_| counts)
                .filter_map(|&future| config.process(future))
            {
                cog_graph.nodes[owner.cog as usize].wakes |= own;
            }
        }
        machine.work += (MAX_VALUES - budget + config.objects.len()) as u64 / 2;
        (budget > 0).then_some(cog_graph)
    }

    /// An ample set of cogs: some of the enabled ones, to which the others cannot give a new move.
    /// It is one of the candidates if possible, or else a group.
    pub fn independent(&self, candidates: impl Iterator<Item = u32>) -> Option<Cogs> {
        let is_ample = |&still: &Cogs| {
            still != self.enabled && self.reach(self.enabled & !still, still) & still == 0
        };
        candidates.map(|cog| 1 << cog).find(is_ample).or_else(|| {
            let reaches: Vec<(Cogs, Cogs)> =
                members(self.enabled).map(|cog| (1 << cog, self.reach(1 << cog, 0))).collect();
            let grow = |&group: &Cogs| {
                let grown = reaches
                    .iter()
                    .filter(|(_, reach)| reach & group != 0)
                    .fold(group, |all, (cog, _)| all | cog);
                (grown != group).then_some(grown)
            };
            let groups = reaches
                .iter()
                .filter_map(|&(cog, _)| std::iter::successors(Some(cog), grow).last());
            groups.filter(is_ample).min_by_key(|group| group.count_ones())
        })
    }

    /// The cogs that may get a new move if `moving` run and `still` do not. It assumes that all
    /// that run tell each other all that they know.
    fn reach(&self, moving: Cogs, still: Cogs) -> Cogs {
        let mut running = 0;
        let mut fresh = moving;
        let mut reached = 0;
        let mut known = self.known_to_all;
        let mut calls = ClassSet::default();
        while fresh != 0 && reached & still == 0 {
            running |= fresh;
            for node in members(fresh).map(|cog| &self.nodes[cog]) {
                (known, reached) = (known | node.knows, reached | node.wakes);
                calls |= node.calls;
            }
            let called = members(known & !self.blocked & !reached)
                .filter(|&cog| calls.meets(self.nodes[cog].classes));
            reached = called.fold(reached, |reached, cog| reached | 1 << cog);
            fresh = reached & !running;
        }
        reached
    }
}

/// Following the references in more values than these would cost more than it saves.
const MAX_VALUES: usize = 4096;
