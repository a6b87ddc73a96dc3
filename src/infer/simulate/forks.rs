//! A test that can go both ways becomes a choice. Its branches run on until they differ only in
//! values, and are then joined.

use super::world::{Fork, Value, World};
use super::{Joins, Movers, Simulator};
use crate::infer::NoDraft;
use crate::infer::sketch::{CallId, Item, Sketch};

/// The paths from some point on, as far as they have been followed.
pub struct Tree<'a> {
    pub items: Vec<Item>,
    pub end: End<'a>,
}

pub enum End<'a> {
    Open(Box<World<'a>>),
    Dead,
    /// Each branch has its guard, and the first `shared` facts are those from before.
    Fork {
        chooser: CallId,
        shared: usize,
        branches: Vec<(Value, Tree<'a>)>,
    },
}

impl<'a> Tree<'a> {
    pub fn open(world: World<'a>) -> Self {
        Tree { items: Vec::new(), end: End::Open(Box::new(world)) }
    }

    pub fn worlds(&self) -> Vec<&World<'a>> {
        match &self.end {
            End::Open(world) => vec![world],
            End::Dead => Vec::new(),
            End::Fork { branches, .. } => {
                branches.iter().flat_map(|(_, tree)| tree.worlds()).collect()
            }
        }
    }

    pub fn into_items(mut self, sketch: &Sketch) -> Vec<Item> {
        if let End::Fork { chooser, branches, .. } = self.end {
            let branches = branches.into_iter().map(|(_, tree)| tree.into_items(sketch));
            self.items.extend(choice(sketch, chooser, branches.collect()));
        }
        self.items
    }
}

fn choice(sketch: &Sketch, chooser: CallId, branches: Vec<Vec<Item>>) -> Option<Item> {
    branches
        .iter()
        .any(|branch| !branch.is_empty())
        .then(|| Item::Choice(sketch.calls[chooser].callee, branches))
}

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    /// Lets each branch run on, and tells whether they could then be joined.
    pub(super) fn advance_branches(
        &mut self,
        tree: &mut Tree<'a>,
        movers: &Movers,
    ) -> Result<bool, NoDraft> {
        let End::Fork { branches, .. } = &mut tree.end else { return Ok(false) };
        for (_, branch) in branches {
            self.advance(branch, movers)?;
        }
        Ok(self.join(tree))
    }

    pub(super) fn fork(
        &mut self,
        tree: &mut Tree<'a>,
        chooser: CallId,
        fork: &Fork<'a>,
        outer: &Movers,
    ) -> Result<(), NoDraft> {
        let End::Open(mut world) = std::mem::replace(&mut tree.end, End::Dead) else {
            return Ok(());
        };
        let process = world.process(chooser);
        process.tasks.pop();
        let depth = process.tasks.len();
        let bases: Vec<_> = process.frames.iter().rev().map(|frame| frame.base).collect();
        let mut branches = Vec::new();
        for (index, (guard, tasks)) in fork.arms.iter().enumerate() {
            let is_last_resort = branches.is_empty() && index + 1 == fork.arms.len();
            if is_last_resort || self.is_possible(&world, guard.term)? {
                self.spend(world.heaps.len() + world.processes.len())?;
                let mut branch = (*world).clone();
                branch.assume([guard.term]);
                branch.process(chooser).tasks.extend(tasks.iter().cloned());
                branches.push((guard.clone(), Tree::open(branch)));
            }
        }
        tree.end = End::Fork { chooser, shared: world.facts.len(), branches };
        if self.join_single(tree) {
            return Ok(());
        }

        // The branches may have the same control state after the statement, or once others have caught up, or after a
        // `return`.
        let own =
            Movers { leader: chooser, first: self.sketch.calls.len().into(), ..outer.clone() };
        if self.advance_branches(tree, &own.holding(chooser, depth))? {
            return Ok(());
        }
        let has_returned = |world: &&World| world.processes[&chooser].tasks.len() < depth;
        if !tree.worlds().iter().any(has_returned)
            && self.advance_branches(tree, &outer.holding(chooser, depth))?
        {
            return Ok(());
        }
        for base in bases {
            if self.advance_branches(tree, &own.holding(chooser, base))? {
                break;
            }
        }
        Ok(())
    }

    /// Removes a fork that has at most one branch left.
    fn join_single(&self, tree: &mut Tree<'a>) -> bool {
        let End::Fork { branches, .. } = &mut tree.end else { return false };
        branches.retain(|(_, branch)| !matches!(branch.end, End::Dead));
        if branches.len() > 1 {
            return false;
        }
        let only =
            branches.pop().map_or(Tree { items: Vec::new(), end: End::Dead }, |(_, only)| only);
        tree.items.extend(only.items);
        tree.end = only.end;
        true
    }

    fn join(&mut self, tree: &mut Tree<'a>) -> bool {
        if self.join_single(tree) {
            return true;
        }
        let End::Fork { chooser, shared, branches } = &mut tree.end else { return false };
        let is_joinable = |pair: &[(Value, Tree<'a>)]| match (&pair[0].1.end, &pair[1].1.end) {
            (End::Open(one), End::Open(other)) => one.has_control_state_of(other),
            _ => false,
        };
        let is_silent = branches.iter().all(|(_, branch)| branch.items.is_empty());
        let is_wanted =
            self.strategy.joins == Joins::All || self.strategy.joins == Joins::Silent && is_silent;
        if !is_wanted || !branches.windows(2).all(is_joinable) {
            return false;
        }
        let terms = &mut self.logic.terms;
        let object = self.sketch.calls[*chooser].callee;
        let mut joined = None::<Box<World>>;
        let mut blocks = Vec::new();
        let mut cases = Vec::new();
        for (guard, branch) in branches.drain(..).rev() {
            let End::Open(mut world) = branch.end else { continue };
            blocks.insert(0, branch.items);
            cases.push(terms.all(world.facts.split_off(*shared)));
            match &mut joined {
                Some(joined) => joined.absorb(*world, &guard, (*chooser, object), terms),
                None => joined = Some(world),
            }
        }
        joined.iter_mut().for_each(|world| world.assume([terms.any(cases.clone())]));
        tree.items.extend(choice(&self.sketch, *chooser, blocks));
        tree.end = joined.map_or(End::Dead, End::Open);
        true
    }
}
