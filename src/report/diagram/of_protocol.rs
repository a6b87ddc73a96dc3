//! A protocol as a chart.

use std::collections::{BTreeMap, BTreeSet};

use super::DiagramSubject;
use super::chart::{Chart, FragmentKind, Row};
use super::drawing::{Ink, TextBlock};
use super::process_ends::ProcessEnds;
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
    ends: ProcessEnds<'a>,
    /// The postconditions of the running processes, which are drawn where those end.
    postconditions: BTreeMap<RoleId, Vec<&'a Expr>>,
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
        ends: ProcessEnds::new(subject.global),
        postconditions: BTreeMap::new(),
    };
    builder.block(&subject.global.protocol.body);
    builder.chart
}

impl<'a> ChartBuilder<'a> {
    fn block(&mut self, block: &'a Block) {
        let mut steps = block.steps.iter().copied().peekable();
        while let Some(id) = steps.next() {
            let read = steps.next_if(|&next| self.reads_awaited(id, next));
            self.step(id, read.is_some());
            self.end_processes(|ends, role| !ends.goes_on_after(role, read.unwrap_or(id)));
        }
    }

    /// Whether the steps are a plain await and the read of its future, which make one reply.
    fn reads_awaited(&self, first: StepId, second: StepId) -> bool {
        let subject = self.subject;
        let steps = &subject.global.protocol.steps;
        let StepKind::Awaits { role, futures, block, .. } = &steps[first].kind else {
            return false;
        };
        let future = &futures[0];
        let StepKind::Reads { role: reader, future: read } = &steps[second].kind else {
            return false;
        };
        block.steps.is_empty()
            && role == reader
            && subject.quote(future.span) == subject.quote(read.span)
    }

    fn step(&mut self, id: StepId, is_read_too: bool) {
        let protocol = self.subject.global.protocol;
        match &protocol.steps[id].kind {
            StepKind::Call(call) => self.call(call, id),
            StepKind::Reads { role, future } | StepKind::Waits { role, future } => {
                self.wait(id, *role, "reads", future, None)
            }
            StepKind::Ensures { role, formula } => {
                self.postconditions.entry(*role).or_default().push(formula)
            }
            StepKind::Awaits { role, futures, invariant, block } if block.steps.is_empty() => {
                let future = &futures[0];
                let verb = if is_read_too { "awaits and reads" } else { "awaits" };
                self.wait(id, *role, verb, future, invariant.as_ref())
            }
            StepKind::Awaits { role, futures, invariant, block } => {
                let future = &futures[0];
                let name = &protocol.roles[*role].name;
                let text = format!("{name} awaits {}", self.subject.quote(future.span));
                let label = TextBlock::new(Ink::Plain, &text);
                let label = self.with(label, "invariant", invariant.as_ref());
                self.add(*role, Row::Open(FragmentKind::Await, label));
                let suspended = self.lifelines[*role];
                let held = self.postconditions.remove_entry(role);
                self.lifelines[*role] = Lifeline { running: None, depth: suspended.depth + 1 };
                self.block(block);
                self.lifelines[*role] = suspended;
                self.postconditions.extend(held);
                self.add(*role, Row::Close);
            }
            StepKind::Choice { role, branches } => self.choice(id, *role, branches),
            StepKind::Repeat { invariant, block } => {
                let label = TextBlock::new(Ink::Plain, "repeat");
                let label = self.with(label, "invariant", invariant.as_ref());
                let driver = self.subject.global.repetitions[&id].driver;
                self.add(driver, Row::Open(FragmentKind::Repeat, label));
                let held = std::mem::take(&mut self.postconditions);
                self.framed(block);
                self.postconditions = held;
                self.add(driver, Row::Close);
            }
        }
    }

    /// A process that may end in the choice has its postconditions in each branch.
    fn choice(&mut self, id: StepId, chooser: RoleId, branches: &'a [Block]) {
        let name = &self.subject.global.protocol.roles[chooser].name;
        let label = TextBlock::new(Ink::Plain, &format!("choice at {name}"));
        self.add(chooser, Row::Open(FragmentKind::Choice, label));
        let (held, due): (BTreeMap<_, _>, _) = std::mem::take(&mut self.postconditions)
            .into_iter()
            .partition(|&(role, _)| self.ends.outlives(role, id));
        for (number, branch) in branches.iter().enumerate() {
            self.chart.rows.extend((number > 0).then_some(Row::Otherwise));
            self.postconditions = due.clone();
            self.end_processes(|ends, role| !ends.goes_on_in(role, id, branch));
            self.framed(branch);
        }
        self.postconditions = held;
        self.chart.rows.push(Row::Close);
    }

    /// A bar that begins in a branch or an iteration ends there, and so must its postconditions.
    fn framed(&mut self, block: &'a Block) {
        let first = self.chart.bars.len();
        self.block(block);
        self.end_processes(|_, _| true);
        for bar in &self.chart.bars[first..] {
            self.lifelines[RoleId::from(bar.lifeline)]
                .running
                .take_if(|(running, _)| *running >= first);
        }
    }

    /// Draws the postconditions of the roles whose running process has ended.
    fn end_processes(&mut self, has_ended: impl Fn(&ProcessEnds, RoleId) -> bool) {
        let (ended, running): (BTreeMap<_, _>, _) = std::mem::take(&mut self.postconditions)
            .into_iter()
            .partition(|&(role, _)| has_ended(&self.ends, role));
        self.postconditions = running;
        for (role, formulas) in ended {
            let label = formulas.into_iter().fold(TextBlock::default(), |label, formula| {
                self.with(label, "ensures", Some(formula))
            });
            self.add(role, Row::Note { lifeline: role.index(), label });
        }
    }

    fn call(&mut self, call: &'a Call, id: StepId) {
        // The arrow of a call to oneself begins the next process.
        self.end_processes(|_, role| role == call.callee);
        let method = &self.subject.global.program.methods[call.method].name;
        let text = match call.future.as_ref().filter(|&future| future != method) {
            Some(future) => format!("{method} as {future}"),
            None => method.to_string(),
        };
        let label =
            self.with(TextBlock::new(Ink::Plain, &text), "requires", call.requires.as_ref());
        let from = call.caller.index();
        let to = call.callee.index();
        self.add(call.caller, Row::Message { from, to, label, is_reply: false });
        let lifeline = &mut self.lifelines[call.callee];
        lifeline.running = Some((self.chart.begin_bar(to, lifeline.depth), Some(id)));
        self.postconditions.extend(call.ensures.as_ref().map(|it| (call.callee, vec![it])));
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
