//! Shortens a draft. `check` then tells whether the shorter one is as good.

use super::sketch::SlotId;
use super::steps::{CallStep, Conditions, Process, Step};
use super::text;

/// Equal calls in a row become a repeat only if that saves this many lines.
const MIN_FOLDED_LINES: usize = 8;

/// Replaces each pair of conjuncts such as `x >= 1` and `x <= 1` by `x == 1`.
pub fn with_equations(conditions: &Conditions) -> Conditions {
    let merge = |conjuncts: &Vec<String>| {
        let twin = |conjunct: &str, own, other| {
            Some(conjunct.replacen(own, other, 1))
                .filter(|twin| twin != conjunct && conjuncts.contains(twin))
        };
        let kept = conjuncts.iter().filter(|conjunct| twin(conjunct, " <= ", " >= ").is_none());
        kept.map(|it| {
            twin(it, " >= ", " <= ").map_or_else(|| it.clone(), |_| it.replacen(" >= ", " == ", 1))
        })
        .collect()
    };
    conditions.iter().map(merge).collect()
}

/// Merges equal branches and nested choices. With `hoists`, it also merges nested repeats, and
/// moves the steps that all branches begin or end with out of their choice.
pub fn tidy(steps: &[Step], conditions: &Conditions, hoists: bool) -> Vec<Step> {
    let inner = |block: &[Step]| tidy(block, conditions, hoists);
    let mut tidied = Vec::new();
    for step in steps {
        match step {
            Step::Ensures { formula, .. } if conditions[*formula].is_empty() => {}
            Step::Repeat { family: None, invariant, block } => match &inner(block)[..] {
                [only @ Step::Repeat { family: None, invariant: own, .. }]
                    if hoists && conditions[*own] == conditions[*invariant] =>
                {
                    tidied.push(only.clone())
                }
                block => tidied.push(Step::Repeat {
                    family: None,
                    invariant: *invariant,
                    block: block.to_vec(),
                }),
            },
            Step::Choice { role, branches } => {
                let flat = branches.iter().map(|branch| inner(branch)).flat_map(|branch| {
                    match &branch[..] {
                        [Step::Choice { role: same, branches }] if same == role => branches.clone(),
                        _ => vec![branch],
                    }
                });
                tidied.extend(tidy_choice(role, flat.collect(), conditions, hoists));
            }
            _ => {
                let mut step = step.clone();
                step.blocks_mut().iter_mut().for_each(|block| *block = inner(block));
                tidied.push(step);
            }
        }
    }
    tidied
}

fn tidy_choice(
    role: &str,
    mut branches: Vec<Vec<Step>>,
    conditions: &Conditions,
    hoists: bool,
) -> Vec<Step> {
    let text = |steps: &[Step]| text::of_steps(steps, conditions);
    let mut seen = std::collections::BTreeSet::new();
    branches.retain(|branch| seen.insert(text(branch)));
    if branches.len() == 1 {
        return branches.remove(0);
    }
    let agree = |branches: &[Vec<Step>], end: fn(&[Step]) -> Option<&Step>| {
        let texts: Vec<_> = branches
            .iter()
            .map(|branch| end(branch).map(|step| text(std::slice::from_ref(step))))
            .collect();
        hoists && texts[0].is_some() && texts.iter().all(|other| *other == texts[0])
    };
    let mut before = Vec::new();
    let mut after = Vec::new();
    while agree(&branches, <[Step]>::last) {
        after.extend(branches.iter_mut().filter_map(Vec::pop).reduce(|first, _| first));
    }
    // A call to the choosing role stays in the branches, since it would end the process that
    // chooses.
    while agree(&branches, <[Step]>::first) && !branches[0][0].calls(role) {
        before.extend(branches.iter_mut().map(|branch| branch.remove(0)).reduce(|first, _| first));
    }
    branches.sort_by_key(Vec::is_empty);
    let around = hoists.then(|| await_around(role, &branches, conditions)).flatten();
    before.push(around.unwrap_or(Step::Choice { role: role.to_owned(), branches }));
    before.extend(after.into_iter().rev());
    before
}

/// If each branch is the same await of another role, returns that await with the choice in its
/// block.
fn await_around(chooser: &str, branches: &[Vec<Step>], conditions: &Conditions) -> Option<Step> {
    let waits = branches.iter().map(|branch| match &branch[..] {
        [Step::Awaits { role, futures, invariant, block }] if role != chooser => {
            Some(((role, futures), *invariant, block))
        }
        _ => None,
    });
    let waits: Vec<_> = waits.collect::<Option<_>>()?;
    let &((role, futures), invariant, _) =
        waits.iter().max_by_key(|(_, invariant, _)| conditions[*invariant].len())?;
    let block = tidy_choice(
        chooser,
        waits.iter().map(|(.., block)| block.to_vec()).collect(),
        conditions,
        true,
    );
    let is_same = waits.iter().all(|(head, ..)| *head == (role, futures));
    is_same.then(|| Step::Awaits { role: role.clone(), futures: futures.clone(), invariant, block })
}

/// Writes a row of equal calls to a shared role as a repeat, whose invariant is the slot `none`.
pub fn fold(steps: &mut Vec<Step>, conditions: &Conditions, none: SlotId) {
    let mut written = Vec::new();
    for mut step in std::mem::take(steps) {
        step.blocks_mut().iter_mut().for_each(|block| fold(block, conditions, none));
        let may_fold = matches!(step, Step::Call(CallStep { process: Process::Block(_), .. }));
        let text = may_fold.then(|| text::of_steps(std::slice::from_ref(&step), conditions));
        written.push((text, step));
    }
    for row in written.chunk_by(|one, next| one.0.is_some() && one.0 == next.0) {
        let (text, first) = &row[0];
        let lines = text.as_ref().map_or(0, |text| text.lines().count());
        if lines * (row.len() - 1) >= MIN_FOLDED_LINES {
            steps.push(Step::Repeat { family: None, invariant: none, block: vec![first.clone()] });
        } else {
            steps.extend(row.iter().map(|(_, step)| step.clone()));
        }
    }
}
