//! Writes a draft's text.

use std::collections::BTreeMap;
use std::ops::Range;

use super::sketch::{CallId, SlotId};
use super::steps::{CallStep, Conditions, Declaration, Header, Process, Step, Wait};

const LINE_WIDTH: usize = 100;
const INDENT: &str = "  ";

/// A draft's text, with the offsets that lead from an error back to its cause.
#[derive(Clone, Default)]
pub struct Text {
    pub text: String,
    /// Where each conjunct stands.
    pub conjuncts: Vec<(Range<usize>, SlotId, String)>,
    /// Where each call's line starts.
    pub calls: BTreeMap<CallId, usize>,
}

/// Writes the whole protocol.
pub fn write(steps: &[Step], conditions: &Conditions, header: &Header) -> Text {
    let out = Text { text: format!("protocol {} {{\n", header.name), ..Text::default() };
    let mut writer = Writer { conditions, out, depth: 1 };
    header.declarations.iter().for_each(|declaration| writer.declaration(declaration));
    if !header.declarations.is_empty() && !steps.is_empty() {
        writer.out.text += "\n";
    }
    steps.iter().for_each(|step| writer.step(step));
    writer.out.text += "}\n";
    writer.out
}

/// Writes some steps, so that they can be compared with others.
pub fn of_steps(steps: &[Step], conditions: &Conditions) -> String {
    let mut writer = Writer { conditions, out: Text::default(), depth: 0 };
    steps.iter().for_each(|step| writer.step(step));
    writer.out.text
}

/// Makes a comment of one line, whatever the words are.
pub fn comment_of(words: &str) -> String {
    format!("// {}", words.replace(char::is_control, " "))
}

struct Writer<'w> {
    conditions: &'w Conditions,
    out: Text,
    depth: usize,
}

impl Writer<'_> {
    fn declaration(&mut self, Declaration { text, invariant, comment }: &Declaration) {
        let comment = comment.as_deref().map(comment_of);
        let is_bare = invariant.is_none_or(|slot| self.conditions[slot].is_empty());
        let width = INDENT.len() + text.len() + ";  ".len();
        let (beside, above): (Vec<_>, Vec<_>) =
            comment.iter().partition(|it| is_bare && width + it.len() <= LINE_WIDTH);
        above.iter().for_each(|comment| self.begin(&format!("{comment}\n")));
        self.begin(text);
        invariant.inspect(|&slot| self.clause("invariant", slot));
        self.out.text += ";";
        beside.iter().for_each(|comment| self.out.text += &format!("  {comment}"));
        self.out.text += "\n";
    }

    fn call(&mut self, call: &CallStep) {
        let CallStep { caller, callee, method, .. } = call;
        self.out.calls.entry(call.id).or_insert(self.out.text.len());
        let arrow = if call.wait == Wait::None { "->" } else { "<->" };
        self.begin(&format!("{caller} {arrow} {callee}.{method}"));
        if let Some(name) = &call.future {
            self.out.text += &format!(" as {name}");
        }
        if let Process::Again = call.process {
            return self.out.text += " again";
        }
        self.clause("requires", call.requires);
        call.ensures.inspect(|&slot| self.clause("ensures", slot));
    }

    fn begin(&mut self, text: &str) {
        self.out.text += &INDENT.repeat(self.depth);
        self.out.text += text;
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Call(call) => self.call(call),
            Step::Reads { role, future } => self.begin(&format!("{role} reads {future}")),
            Step::Ensures { formula, .. } if self.conditions[*formula].is_empty() => return,
            Step::Ensures { role, formula } => {
                self.begin(role);
                self.clause("ensures", *formula);
            }
            Step::Awaits { role, futures, invariant, .. } => {
                self.begin(&format!("{role} awaits {}", futures.join(", ")));
                self.clause("invariant", *invariant);
            }
            Step::Choice { role, .. } => self.begin(&format!("choice at {role}")),
            Step::Repeat { family, invariant, .. } => {
                self.begin(&family.as_ref().map_or("repeat".to_owned(), |it| format!("each {it}")));
                self.clause("invariant", *invariant);
            }
        }
        let is_bare = !matches!(step, Step::Choice { .. } | Step::Repeat { .. })
            && step.blocks().iter().all(Vec::is_empty);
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
