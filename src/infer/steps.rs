//! The steps of a draft, their tidying and their text.

use std::collections::BTreeMap;
use std::ops::Range;

use super::sketch::{CallId, SlotId};
use crate::ids::Table;

const LINE_WIDTH: usize = 100;
const INDENT: &str = "  ";

/// A step of a draft. Its conditions are slots, so that they can vary while the steps stay.
#[derive(Clone, Debug)]
pub enum Step {
    Call { id: CallId, head: String, callee: String, requires: SlotId, ensures: Option<SlotId> },
    Reads { role: String, future: String },
    Ensures { role: String, formula: SlotId },
    Awaits { role: String, future: String, invariant: SlotId, block: Vec<Step> },
    Choice { role: String, branches: Vec<Vec<Step>> },
    Repeat { invariant: SlotId, block: Vec<Step> },
}

/// The conjuncts of each slot.
pub type Conditions = Table<SlotId, Vec<String>>;

/// A draft's text, with the offsets that lead from an error back to its cause.
#[derive(Clone, Default)]
pub struct Text {
    pub text: String,
    /// Where each conjunct stands.
    pub conjuncts: Vec<(Range<usize>, SlotId, String)>,
    /// Where each call's line starts.
    pub calls: BTreeMap<CallId, usize>,
}

impl Step {
    fn blocks(&self) -> &[Vec<Step>] {
        match self {
            Step::Awaits { block, .. } | Step::Repeat { block, .. } => std::slice::from_ref(block),
            Step::Choice { branches, .. } => branches,
            _ => &[],
        }
    }

    /// Whether the step, or one inside it, is a call to the role.
    fn calls(&self, role: &str) -> bool {
        matches!(self, Step::Call { callee, .. } if callee == role)
            || self.blocks().iter().flatten().any(|it| it.calls(role))
    }
}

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

/// Adds the slots of the steps to `found`. An await with an empty block needs no invariant.
pub fn slots(steps: &[Step], found: &mut Vec<SlotId>) {
    for step in steps {
        match step {
            Step::Call { requires, ensures, .. } => {
                found.extend([*requires].into_iter().chain(*ensures))
            }
            Step::Awaits { block, .. } if block.is_empty() => {}
            Step::Ensures { formula: slot, .. }
            | Step::Awaits { invariant: slot, .. }
            | Step::Repeat { invariant: slot, .. } => found.push(*slot),
            Step::Reads { .. } | Step::Choice { .. } => {}
        }
        step.blocks().iter().for_each(|block| slots(block, found));
    }
}

/// Merges equal branches and nested choices. With `hoists`, it also merges nested repeats, and
/// moves the steps that all branches begin or end with out of their choice.
pub fn tidy(steps: &[Step], conditions: &Conditions, hoists: bool) -> Vec<Step> {
    let inner = |block: &[Step]| tidy(block, conditions, hoists);
    let mut tidied = Vec::new();
    for step in steps {
        match step {
            Step::Ensures { formula, .. } if conditions[*formula].is_empty() => {}
            Step::Awaits { role, future, invariant, block } => tidied.push(Step::Awaits {
                role: role.clone(),
                future: future.clone(),
                invariant: *invariant,
                block: inner(block),
            }),
            Step::Repeat { invariant, block } => match &inner(block)[..] {
                [only @ Step::Repeat { invariant: own, .. }]
                    if hoists && conditions[*own] == conditions[*invariant] =>
                {
                    tidied.push(only.clone())
                }
                block => tidied.push(Step::Repeat { invariant: *invariant, block: block.to_vec() }),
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
            _ => tidied.push(step.clone()),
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
    let text = |steps: &[Step]| Writer::write(steps, conditions, String::new(), 0).text;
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
        [Step::Awaits { role, future, invariant, block }] if role != chooser => {
            Some(((role, future), *invariant, block))
        }
        _ => None,
    });
    let waits: Vec<_> = waits.collect::<Option<_>>()?;
    let &((role, future), invariant, _) =
        waits.iter().max_by_key(|(_, invariant, _)| conditions[*invariant].len())?;
    let block = tidy_choice(
        chooser,
        waits.iter().map(|(.., block)| block.to_vec()).collect(),
        conditions,
        true,
    );
    let is_same = waits.iter().all(|(head, ..)| *head == (role, future));
    is_same.then(|| Step::Awaits { role: role.clone(), future: future.clone(), invariant, block })
}

/// Writes the protocol: `header`, which ends inside its braces, then the steps and the closing
/// brace.
pub fn write(steps: &[Step], conditions: &Conditions, header: &str) -> Text {
    let mut text = Writer::write(steps, conditions, header.to_owned(), 1);
    text.text += "}\n";
    text
}

struct Writer<'w> {
    conditions: &'w Conditions,
    out: Text,
    depth: usize,
}

impl<'w> Writer<'w> {
    fn write(steps: &[Step], conditions: &'w Conditions, text: String, depth: usize) -> Text {
        let mut writer = Writer { conditions, out: Text { text, ..Text::default() }, depth };
        steps.iter().for_each(|step| writer.step(step));
        writer.out
    }

    fn begin(&mut self, text: &str) {
        self.out.text += &INDENT.repeat(self.depth);
        self.out.text += text;
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Call { id, head, requires, ensures, .. } => {
                self.out.calls.entry(*id).or_insert(self.out.text.len());
                self.begin(head);
                self.clause("requires", *requires);
                ensures.inspect(|&slot| self.clause("ensures", slot));
            }
            Step::Reads { role, future } => self.begin(&format!("{role} reads {future}")),
            Step::Ensures { formula, .. } if self.conditions[*formula].is_empty() => return,
            Step::Ensures { role, formula } => {
                self.begin(role);
                self.clause("ensures", *formula);
            }
            Step::Awaits { role, future, invariant, .. } => {
                self.begin(&format!("{role} awaits {future}"));
                self.clause("invariant", *invariant);
            }
            Step::Choice { role, .. } => self.begin(&format!("choice at {role}")),
            Step::Repeat { invariant, .. } => {
                self.begin("repeat");
                self.clause("invariant", *invariant);
            }
        }
        let is_bare = step.blocks().is_empty()
            || matches!(step, Step::Awaits { block, .. } if block.is_empty());
        for (index, block) in step.blocks().iter().enumerate().filter(|_| !is_bare) {
            self.out.text += if index > 0 { " or " } else { " " };
            self.block(block);
        }
        self.out.text += if is_bare { ";\n" } else { "\n" };
    }

    fn block(&mut self, steps: &[Step]) {
        if steps.is_empty() {
            return self.out.text += "{ }";
        }
        self.out.text += "{\n";
        self.depth += 1;
        steps.iter().for_each(|step| self.step(step));
        self.depth -= 1;
        self.begin("}");
    }

    /// Writes the keyword and the slot's conjuncts, if it has any, and wraps long lines.
    fn clause(&mut self, keyword: &str, slot: SlotId) {
        let conjuncts = &self.conditions[slot];
        let whole = keyword.len()
            + conjuncts.iter().map(|conjunct| conjunct.len() + " && ".len()).sum::<usize>();
        for (index, conjunct) in conjuncts.iter().enumerate() {
            let (word, needs, indent) =
                if index == 0 { (keyword, whole, 1) } else { ("&&", conjunct.len() + 5, 2) };
            let text = &mut self.out.text;
            let line = &text[text.rfind('\n').map_or(0, |end| end + 1)..];
            if line.len() + needs > LINE_WIDTH && line.trim_start().contains(' ') {
                *text += &format!("\n{}{word} ", INDENT.repeat(self.depth + indent));
            } else {
                *text += &format!(" {word} ");
            }
            self.out.conjuncts.push((
                text.len()..text.len() + conjunct.len(),
                slot,
                conjunct.clone(),
            ));
            *text += conjunct;
        }
    }
}
