//! A protocol as a chart.

use std::collections::BTreeSet;

use super::DiagramSubject;
use super::chart::{Chart, FragmentKind, Row};
use super::drawing::{Ink, TextBlock};
use crate::ids::{Id, Table};
use crate::model::{Block, Call, Expr, RoleId, StepId, StepKind};

#[derive(Clone, Copy, Default)]
struct Lifeline {
    /// The bar of the running process, with its call where that is certain.
    running: Option<(usize, Option<StepId>)>,
    depth: usize,
}

struct ChartBuilder<'a> {
    subject: DiagramSubject<'a>,
    chart: Chart,
    lifelines: Table<RoleId, Lifeline>,
}

pub fn chart(subject: DiagramSubject) -> Chart {
    let roles = &subject.global.protocol.roles;
    let chart = Chart {
        lifelines: roles.iter().map(|role| role.name.to_string()).collect(),
        ..Chart::default()
    };
    let mut builder = ChartBuilder {
        subject,
        chart,
        lifelines: roles.iter().map(|_| Lifeline::default()).collect(),
    };
    builder.block(&subject.global.protocol.body);
    builder.chart
}

impl ChartBuilder<'_> {
    fn block(&mut self, block: &Block) {
        let protocol = self.subject.global.protocol;
        for &id in &block.steps {
            match &protocol.steps[id].kind {
                StepKind::Call(call) => self.call(call, id),
                StepKind::Reads { role, future } => self.wait(id, *role, "reads", future, None),
                StepKind::Ensures { role, formula } => {
                    let label = self.with(TextBlock::default(), "ensures", Some(formula));
                    self.add(*role, Row::Note { lifeline: role.index(), label });
                }
                StepKind::Awaits { role, future, invariant, block } if block.steps.is_empty() => {
                    self.wait(id, *role, "awaits", future, invariant.as_ref())
                }
                StepKind::Awaits { role, future, invariant, block } => {
                    let text = format!(
                        "{} awaits {}",
                        protocol.roles[*role].name,
                        self.subject.quote(future.span)
                    );
                    let label = self.with(
                        TextBlock::new(Ink::Plain, &text),
                        "invariant",
                        invariant.as_ref(),
                    );
                    self.add(*role, Row::Open(FragmentKind::Await, label));
                    let suspended = self.lifelines[*role];
                    self.lifelines[*role] = Lifeline { running: None, depth: suspended.depth + 1 };
                    self.block(block);
                    self.lifelines[*role] = suspended;
                    self.add(*role, Row::Close);
                }
                StepKind::Choice { role, branches } => {
                    let label = TextBlock::new(
                        Ink::Plain,
                        &format!("choice at {}", protocol.roles[*role].name),
                    );
                    self.add(*role, Row::Open(FragmentKind::Choice, label));
                    for (number, branch) in branches.iter().enumerate() {
                        self.chart.rows.extend((number > 0).then_some(Row::Otherwise));
                        self.framed(branch);
                    }
                    self.chart.rows.push(Row::Close);
                }
                StepKind::Repeat { invariant, block } => {
                    let label = self.with(
                        TextBlock::new(Ink::Plain, "repeat"),
                        "invariant",
                        invariant.as_ref(),
                    );
                    let driver = self.subject.global.repetitions[&id].driver;
                    self.add(driver, Row::Open(FragmentKind::Repeat, label));
                    self.framed(block);
                    self.add(driver, Row::Close);
                }
            }
        }
    }

    /// A bar that begins in a branch or an iteration ends there.
    fn framed(&mut self, block: &Block) {
        let first = self.chart.bars.len();
        self.block(block);
        for bar in &self.chart.bars[first..] {
            self.lifelines[RoleId::from(bar.lifeline)]
                .running
                .take_if(|(running, _)| *running >= first);
        }
    }

    fn call(&mut self, call: &Call, id: StepId) {
        let method = &self.subject.global.program.methods[call.method].name;
        let future = call.future.as_ref().map(|future| format!(" as {future}")).unwrap_or_default();
        let label = self.with(
            TextBlock::new(Ink::Plain, &format!("{method}{future}")),
            "requires",
            call.requires.as_ref(),
        );
        let label = self.with(label, "ensures", call.ensures.as_ref());
        let from = call.caller.index();
        let to = call.callee.index();
        self.add(call.caller, Row::Message { from, to, label, is_reply: false });
        let lifeline = &mut self.lifelines[call.callee];
        lifeline.running = Some((self.chart.begin_bar(to, lifeline.depth), Some(id)));
    }

    /// An arrow from the one other role that can have resolved the future, or else a note.
    fn wait(
        &mut self,
        id: StepId,
        role: RoleId,
        verb: &str,
        future: &Expr,
        invariant: Option<&Expr>,
    ) {
        let protocol = self.subject.global.protocol;
        let calls = self
            .subject
            .producers
            .get(&id)
            .into_iter()
            .flatten()
            .flat_map(|producer| producer.calls());
        let calls: BTreeSet<StepId> = calls.copied().collect();
        let callees =
            calls.iter().filter_map(|&call| protocol.steps[call].call()).map(|call| call.callee);
        let callees: Vec<RoleId> = callees.collect::<BTreeSet<_>>().into_iter().collect();
        let mut text = format!("{verb} {}", self.subject.quote(future.span));
        if callees.len() > 1 {
            let names: Vec<&str> =
                callees.iter().map(|&callee| &*protocol.roles[callee].name).collect();
            text += &format!(" (from {})", names.join(" or "));
        }
        let label = self.with(TextBlock::new(Ink::Plain, &text), "invariant", invariant);
        match callees[..] {
            [callee] if callee != role => {
                self.add(
                    role,
                    Row::Message { from: callee.index(), to: role.index(), label, is_reply: true },
                );
                if let Some((bar, Some(call))) = self.lifelines[callee].running
                    && calls.contains(&call)
                {
                    self.chart.extend_bar(bar);
                }
            }
            _ => self.add(role, Row::Note { lifeline: role.index(), label }),
        }
    }

    /// Adds a row that belongs to the role's running process.
    fn add(&mut self, role: RoleId, row: Row) {
        self.chart.rows.push(row);
        let Lifeline { running, depth } = &mut self.lifelines[role];
        let (bar, _) =
            *running.get_or_insert_with(|| (self.chart.begin_bar(role.index(), *depth), None));
        self.chart.extend_bar(bar);
    }

    fn with(&self, label: TextBlock, keyword: &str, formula: Option<&Expr>) -> TextBlock {
        match formula {
            Some(formula) => label
                .and(Ink::Condition, &format!("{keyword} {}", self.subject.quote(formula.span))),
            None => label,
        }
    }
}
