//! Turns the items of a simulation into the steps of a protocol.

use std::collections::{BTreeMap, BTreeSet};

use super::formula::is_declared;
use super::roles::{Actor, numbered};
use super::sketch::{CallId, Item, Object, Operand, Sketch, SlotId};
use super::steps::{CallStep, Declaration, Process, Step, Wait};
use crate::model::Program;

struct Layout<'s> {
    program: &'s Program,
    sketch: &'s Sketch,
    /// The `as` name of each call that needs one.
    futures: BTreeMap<CallId, String>,
}

/// Returns the sketch's steps, and the `role` lines that they need.
pub fn lay_out(program: &Program, sketch: &Sketch) -> (Vec<Step>, Vec<Declaration>) {
    let layout = Layout { program, sketch, futures: name_futures(program, sketch) };
    let mut called = BTreeSet::new();
    each_item(&sketch.items, 0, &mut |item, _| {
        if let Item::Call(call) = item {
            called.insert(sketch.calls[*call].callee);
        }
    });
    let mut actors: Vec<_> = called.iter().map(|object| &sketch.actors[object]).collect();
    actors.sort_by_key(|actor| actor.span);
    let lines = actors.into_iter().filter_map(Actor::declaration);
    (layout.steps(sketch.items.clone()), lines.collect())
}

/// Visits the items in the order of the text, each with the number of repeats around it.
fn each_item<'i>(items: &'i [Item], repeats: usize, visit: &mut impl FnMut(&'i Item, usize)) {
    for item in items {
        visit(item, repeats);
        let repeats = repeats + usize::from(matches!(item, Item::Repeat(..)));
        item.blocks().iter().for_each(|block| each_item(block, repeats, visit));
    }
}

/// Chooses the `as` names. A future that is read through its variable gets that variable's name.
/// One that the code does not name gets a new name, which is reused after the future's last read.
fn name_futures(program: &Program, sketch: &Sketch) -> BTreeMap<CallId, String> {
    let mut names = BTreeMap::new();
    let mut made = BTreeMap::new();
    let mut position = 0;
    // Calls that one step may read share a name. Each group holds such calls, and the position of
    // their last read.
    let mut groups: Vec<(BTreeSet<CallId>, usize)> = Vec::new();
    each_item(&sketch.items, 0, &mut |item, repeats| {
        position += 1;
        match item {
            Item::Call(call) => drop(made.entry(*call).or_insert((position, repeats))),
            Item::Read(_, operand) | Item::Await(_, operand, _) if operand.text.is_some() => {
                let homes = operand.calls.iter().filter_map(|&call| {
                    Some((call, sketch.calls[call].variable.as_ref()?.to_string()))
                });
                names.extend(homes.filter(|(_, variable)| Some(variable) == operand.text.as_ref()));
            }
            Item::Read(_, operand) | Item::Await(_, operand, _) => {
                let is_read_again = operand
                    .calls
                    .iter()
                    .any(|call| made.get(call).is_none_or(|(_, around)| *around < repeats));
                let mut group = BTreeSet::from_iter(operand.calls.clone());
                let mut last_read = if is_read_again { usize::MAX } else { position };
                for (calls, last) in groups.extract_if(.., |(calls, _)| {
                    operand.calls.iter().any(|call| calls.contains(call))
                }) {
                    group.extend(calls);
                    last_read = last_read.max(last);
                }
                groups.push((group, last_read));
            }
            _ => {}
        }
    });
    let first = |calls: &BTreeSet<CallId>| {
        calls.iter().filter_map(|call| Some(made.get(call)?.0)).min().unwrap_or(0)
    };
    groups.sort_by_key(|(calls, _)| first(calls));
    let mut in_use_until = BTreeMap::new();
    let mut declared = BTreeMap::new();
    for (calls, last) in groups {
        let Some(&call) = calls.first() else { continue };
        let hint = &sketch.calls[call].hint;
        let mut is_declared = |name: &str| {
            *declared
                .entry(name.to_owned())
                .or_insert_with(|| name == "result" || is_declared(program, name))
        };
        let base =
            if is_declared(hint) { &program.methods[sketch.calls[call].method].name } else { hint };
        let name = numbered(base, |name| {
            is_declared(name) || in_use_until.get(name).is_some_and(|&until| until > first(&calls))
        });
        names.extend(calls.into_iter().map(|call| (call, name.clone())));
        in_use_until.insert(name, last);
    }
    names
}

impl Layout<'_> {
    fn role(&self, object: Object) -> String {
        self.sketch.actors[&object].name.clone().unwrap_or_default()
    }

    fn future(&self, operand: &Operand) -> String {
        operand
            .text
            .clone()
            .or_else(|| self.futures.get(operand.calls.first()?).cloned())
            .unwrap_or_default()
    }

    fn steps(&self, mut items: Vec<Item>) -> Vec<Step> {
        let mut steps = Vec::new();
        let mut calls = BTreeMap::new();
        let mut at = 0;
        while at < items.len() {
            if let Item::Await(role, operand, invariant) = items[at].clone() {
                let Some(block) = self.await_block(&mut items, at, role, invariant) else {
                    continue;
                };
                let block = self.steps(block);
                steps.push(Step::Awaits {
                    role: self.role(role),
                    futures: vec![self.future(&operand)],
                    invariant,
                    block,
                });
                at += 1;
                continue;
            }
            match std::mem::replace(&mut items[at], Item::Call(CallId(0))) {
                Item::Call(id) => {
                    calls.insert(id, steps.len());
                    steps.push(self.call(id));
                }
                Item::Read(role, operand) => {
                    steps.push(Step::Reads { role: self.role(role), future: self.future(&operand) })
                }
                Item::End(id, slot) => match calls.get(&id).map(|&index| &mut steps[index]) {
                    Some(Step::Call(call)) => call.ensures = Some(slot),
                    _ => steps.push(Step::Ensures {
                        role: self.role(self.sketch.calls[id].callee),
                        formula: slot,
                    }),
                },
                Item::Choice(role, branches) => {
                    let branches = branches.into_iter().map(|branch| self.steps(branch)).collect();
                    steps.push(Step::Choice { role: self.role(role), branches });
                }
                Item::Repeat(invariant, body) => {
                    steps.push(Step::Repeat { family: None, invariant, block: self.steps(body) })
                }
                Item::Await(..) | Item::Resumption(..) => {}
            }
            at += 1;
        }
        steps
    }

    fn call(&self, id: CallId) -> Step {
        let call = &self.sketch.calls[id];
        Step::Call(CallStep {
            id,
            caller: self.role(call.caller),
            callee: self.role(call.callee),
            method: self.program.methods[call.method].name.to_string(),
            future: self.futures.get(&id).cloned(),
            wait: Wait::None,
            requires: call.requires,
            ensures: None,
            process: Process::Following,
        })
    }

    /// Takes the block of the await at `at` out of the items. Returns `None` if it has moved the
    /// await instead, and the caller must then look at that position again.
    fn await_block(
        &self,
        items: &mut Vec<Item>,
        at: usize,
        role: Object,
        wait: SlotId,
    ) -> Option<Vec<Item>> {
        let Suspension { inner, resumption } = self.suspension(items, at, role, wait);
        let Some((first, last)) = inner else {
            // An await with an empty block reads best just before its process resumes.
            if let Some(end) = resumption
                && end > at + 1
                && matches!(items[end], Item::Resumption(..))
            {
                items[at..end].rotate_left(1);
                return None;
            }
            return Some(Vec::new());
        };
        if resumption == Some(last) && first == last && matches!(items[last], Item::Choice(..)) {
            let wait = items.remove(at);
            if let Item::Choice(_, branches) = &mut items[last - 1] {
                branches.iter_mut().for_each(|branch| branch.insert(0, wait.clone()));
            }
            return None;
        }
        // Blocks must nest. So for an await that begins in this block, either this block grows to
        // include that one's, or the await moves behind it.
        let mut end = last;
        let mut index = at + 1;
        while index <= end {
            if let Item::Await(role, _, invariant) = items[index] {
                match self.suspension(items, index, role, invariant).inner {
                    Some((first, _)) if first > end => {
                        items[index..=end].rotate_left(1);
                        end -= 1;
                        continue;
                    }
                    Some((_, last)) => end = end.max(last),
                    None => {}
                }
            }
            index += 1;
        }
        let is_plain = |item: &Item| !matches!(item, Item::Await(..));
        let end = resumption
            .filter(|&until| until > end && items[end + 1..until].iter().all(is_plain))
            .map_or(end, |until| until - 1);
        Some(items.drain(at + 1..=end).collect())
    }

    /// Finds what happens to the role while the await at `at` is suspended.
    fn suspension(&self, items: &[Item], at: usize, role: Object, wait: SlotId) -> Suspension {
        let mut found = Suspension { inner: None, resumption: None };
        for (index, item) in items.iter().enumerate().skip(at + 1) {
            let (is_inner, resumes) =
                self.scan_until_resumption(std::slice::from_ref(item), role, wait);
            if is_inner {
                found.inner = Some((found.inner.map_or(index, |(first, _)| first), index));
            }
            if resumes {
                found.resumption = Some(index);
                break;
            }
        }
        found
    }

    /// Returns whether another process of the role takes part in the items before the suspended one
    /// resumes, and whether that one resumes in them.
    fn scan_until_resumption(&self, items: &[Item], role: Object, wait: SlotId) -> (bool, bool) {
        let mut is_inner = false;
        for item in items {
            let mut resumes = matches!(item, Item::Resumption(_, ended) if *ended == wait);
            is_inner |= match item {
                Item::Call(call) => {
                    [self.sketch.calls[*call].caller, self.sketch.calls[*call].callee]
                        .contains(&role)
                }
                Item::End(call, _) => self.sketch.calls[*call].callee == role,
                Item::Read(actor, _)
                | Item::Await(actor, ..)
                | Item::Resumption(actor, _)
                | Item::Choice(actor, _) => *actor == role && !resumes,
                Item::Repeat(..) => false,
            };
            for (inner, resumed) in
                item.blocks().iter().map(|block| self.scan_until_resumption(block, role, wait))
            {
                is_inner |= inner;
                resumes |= resumed;
            }
            if resumes {
                return (is_inner, true);
            }
        }
        (is_inner, false)
    }
}

/// Positions among the items that follow an await.
struct Suspension {
    /// The first and the last item that concern the role's other processes.
    inner: Option<(usize, usize)>,
    /// The item in which the process resumes.
    resumption: Option<usize>,
}
