//! A protocol as a chart.

mod process_ends;
mod replies;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use super::chart::{Chart, FragmentKind, Lifeline, MOST_SIDE_BY_SIDE, Row};
use super::drawing::{Ink, TextBlock};
use super::{DiagramSubject, declarations};
use crate::ids::Table;
use crate::model::{Block, Call, Expr, RoleId, RoleKind, StepId, StepKind};
use process_ends::ProcessEnds;
use replies::PendingReply;

/// Where an ordered role, or one process of a shared role, stands.
#[derive(Clone, Copy, Default)]
struct RoleState {
    /// The bar of the running process, with its call where that is certain.
    running: Option<(usize, Option<StepId>)>,
    depth: usize,
}

struct ChartBuilder<'a> {
    subject: DiagramSubject<'a>,
    chart: Chart,
    /// The lifeline of each role.
    columns: Table<RoleId, usize>,
    processes: Table<RoleId, RoleState>,
    ends: ProcessEnds<'a>,
    /// The postconditions of the running processes, which are drawn where those end.
    postconditions: BTreeMap<RoleId, Vec<&'a Expr>>,
    /// The calls to each shared role, sorted.
    shared_calls: Table<RoleId, Vec<StepId>>,
    /// The bars of the latest shared processes that nobody has waited for. They may still run, so
    /// they reach down beside the later bars of their lifeline.
    unfinished: Vec<usize>,
    replies: Vec<PendingReply>,
    /// How many of the replies are from outside the open frame, and cannot be drawn in it.
    outer_replies: usize,
    /// The step that was drawn last.
    latest: Option<StepId>,
}

pub fn chart(subject: DiagramSubject) -> Chart {
    let protocol = subject.global.protocol;
    let mut shared_calls: Table<RoleId, _> = protocol.roles.iter().map(|_| Vec::new()).collect();
    for role in protocol.roles.iter() {
        if let RoleKind::Process { shared, call } = role.kind {
            shared_calls[shared].push(call);
        }
    }
    let mut builder = ChartBuilder {
        subject,
        chart: Chart::default(),
        columns: declarations::columns(protocol),
        processes: protocol.roles.iter().map(|_| RoleState::default()).collect(),
        ends: ProcessEnds::new(subject.global),
        postconditions: BTreeMap::new(),
        shared_calls,
        unfinished: Vec::new(),
        replies: Vec::new(),
        outer_replies: 0,
        latest: None,
    };
    builder.declarations();
    builder.block(&protocol.body);
    builder.chart.place_side_by_side();
    builder.chart
}

impl<'a> ChartBuilder<'a> {
    fn declarations(&mut self) {
        let protocol = self.subject.global.protocol;
        let ignored = declarations::ignored(self.subject);
        self.chart.rows.extend(ignored.map(|text| Row::Remark(TextBlock::new(Ink::Plain, &text))));
        for (lifeline, (id, role)) in protocol.declared_roles().enumerate() {
            let heading = declarations::heading(role);
            let is_shared = !role.is_ordered();
            self.chart.lifelines.push(Lifeline { heading, is_shared, is_stack: role.is_family() });
            if let Some(invariant) = protocol.invariant(id) {
                let label = self.with(TextBlock::default(), "invariant", Some(invariant));
                self.chart.rows.push(Row::Note { lifeline, label });
            }
        }
    }

    fn block(&mut self, block: &'a Block) {
        let outer = std::mem::replace(&mut self.outer_replies, self.replies.len());
        // The steps of a call's block stand among these. Each open one has its process and its end.
        let mut call_blocks: Vec<(RoleId, u32)> = Vec::new();
        let mut steps = block.steps.iter().copied().peekable();
        while let Some(id) = steps.next() {
            let read = steps.next_if(|&next| self.reads_awaited(id, next));
            self.replies_before(id);
            self.step(id, read.is_some());
            call_blocks.extend(self.open_call_block(id));
            let is_wait =
                |&next: &StepId| matches!(self.ends.outline.kind(next), StepKind::Waits { .. });
            let wait = steps.next_if(is_wait);
            let last = read.or(wait).unwrap_or(id);
            self.latest = Some(last);
            wait.into_iter().for_each(|wait| self.hold_reply(wait));
            self.end_processes(|ends, role| !ends.goes_on_after(role, last));
            let next = self.ends.outline.extent(last).end;
            while let Some((process, _)) = call_blocks.pop_if(|&mut (_, end)| end <= next) {
                self.draw_replies(|_, reply| reply.waiter == process);
                self.chart.rows.push(Row::Close);
            }
            self.replies_after(last);
        }
        self.draw_replies(|_, _| true);
        self.outer_replies = outer;
    }

    /// Opens a frame if the step is a call whose block has steps.
    fn open_call_block(&mut self, id: StepId) -> Option<(RoleId, u32)> {
        let global = self.subject.global;
        let call = global.protocol.steps[id].call()?;
        let block = call.block.as_ref().filter(|block| !block.steps.is_empty())?;
        let role = &global.protocol.roles[call.callee].name;
        let text = format!("in {role}.{}", global.program.methods[call.method].name);
        self.add(call.callee, Row::Open(FragmentKind::Process, TextBlock::new(Ink::Plain, &text)));
        Some((call.callee, block.ids.end))
    }

    /// Whether the steps are a plain await and the read of its future, which make one reply.
    fn reads_awaited(&self, first: StepId, second: StepId) -> bool {
        let subject = self.subject;
        let steps = &subject.global.protocol.steps;
        let StepKind::Awaits { role, futures, block, .. } = &steps[first].kind else {
            return false;
        };
        let [future] = &futures[..] else { return false };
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
            StepKind::Reads { role, future } => {
                self.wait(id, *role, "reads", std::slice::from_ref(future), None)
            }
            // It is taken with its call.
            StepKind::Waits { .. } => {}
            StepKind::Ensures { role, formula } => {
                self.postconditions.entry(*role).or_default().push(formula)
            }
            StepKind::Awaits { role, futures, invariant, block } if block.steps.is_empty() => {
                let verb = if is_read_too { "awaits and reads" } else { "awaits" };
                self.wait(id, *role, verb, futures, invariant.as_ref())
            }
            StepKind::Awaits { role, futures, invariant, block } => {
                let name = &protocol.roles[*role].name;
                let text = format!("{name} awaits {}", self.subject.quote_all(futures));
                let label = TextBlock::new(Ink::Plain, &text);
                let label = self.with(label, "invariant", invariant.as_ref());
                self.add(*role, Row::Open(FragmentKind::Await, label));
                let suspended = self.processes[*role];
                let held = self.postconditions.remove_entry(role);
                self.processes[*role] = RoleState { running: None, depth: suspended.depth + 1 };
                self.block(block);
                self.processes[*role] = suspended;
                self.postconditions.extend(held);
                self.add(*role, Row::Close);
            }
            StepKind::Choice { role, branches } => self.choice(id, *role, branches),
            StepKind::Repeat { family, invariant, block } => {
                let each = family.map(|family| format!("each {}", protocol.roles[family].name));
                let label = TextBlock::new(Ink::Plain, each.as_deref().unwrap_or("repeat"));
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
            .partition(|&(role, _)| self.is_waiting(role) || self.ends.outlives(role, id));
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
        for id in block.ids.clone() {
            let step = &self.subject.global.protocol.steps[StepId(id)];
            for role in step.owner().into_iter().chain(step.call().map(|call| call.callee)) {
                self.processes[role].running.take_if(|(running, _)| *running >= first);
            }
        }
        self.unfinished.retain(|&bar| bar < first);
    }

    /// Draws the postconditions of the roles whose running process has ended.
    fn end_processes(&mut self, has_ended: impl Fn(&ProcessEnds, RoleId) -> bool) {
        let (ended, running): (BTreeMap<_, _>, _) = std::mem::take(&mut self.postconditions)
            .into_iter()
            .partition(|&(role, _)| !self.is_waiting(role) && has_ended(&self.ends, role));
        self.postconditions = running;
        for (role, formulas) in ended {
            let keyword = self.ensures(role);
            let label = formulas.into_iter().fold(TextBlock::default(), |label, formula| {
                self.with(label, &keyword, Some(formula))
            });
            self.add(role, Row::Note { lifeline: self.columns[role], label });
        }
    }

    /// Beside a shared lifeline, a postcondition must tell whose it is.
    fn ensures(&self, role: RoleId) -> String {
        let global = self.subject.global;
        if let RoleKind::Process { call, .. } = global.protocol.roles[role].kind
            && let Some(call) = global.protocol.steps[call].call()
        {
            return format!("{} ensures", global.program.methods[call.method].name);
        }
        "ensures".to_owned()
    }

    fn call(&mut self, call: &'a Call, id: StepId) {
        // The arrow of a call to oneself begins the next process.
        self.end_processes(|_, role| role == call.callee);
        let method = &*self.subject.global.program.methods[call.method].name;
        let mut text = match call.written_name().filter(|&future| future != method) {
            Some(future) => format!("{method} as {future}"),
            None => method.to_owned(),
        };
        // An `again` has the conditions that its frame's call shows.
        let (requires, ensures) = match call.again {
            Some(_) => (None, None),
            None => (call.requires.as_ref(), call.ensures.as_ref()),
        };
        text += if call.again.is_some() { " again" } else { "" };
        let label = self.with(TextBlock::new(Ink::Plain, &text), "requires", requires);
        let from = self.columns[call.caller];
        let to = self.columns[call.callee];
        let leaving = self.bar_of(call.caller);
        let met = self.chart.bars.len() + usize::from(leaving.is_none());
        let bars = [leaving, Some(met)];
        self.add(call.caller, Row::Message { from, to, label, is_reply: false, bars });
        let bar = self.chart.begin_bar(to, self.processes[call.callee].depth);
        self.processes[call.callee].running = Some((bar, Some(id)));
        if self.chart.lifelines[to].is_shared {
            self.begin_beside(bar);
        }
        self.postconditions.extend(ensures.map(|it| (call.callee, vec![it])));
    }

    fn begin_beside(&mut self, bar: usize) {
        let bars = &self.chart.bars;
        let is_beside = |other: &usize| bars[*other].lifeline == bars[bar].lifeline;
        if self.unfinished.iter().filter(|other| is_beside(other)).count() >= MOST_SIDE_BY_SIDE
            && let Some(oldest) = self.unfinished.iter().position(is_beside)
        {
            self.unfinished.remove(oldest);
        }
        self.unfinished.push(bar);
        self.extend(bar);
    }

    fn bar_of(&self, role: RoleId) -> Option<usize> {
        self.processes[role].running.map(|(bar, _)| bar)
    }

    /// Adds a row that belongs to the role's running process.
    fn add(&mut self, role: RoleId, row: Row) {
        self.chart.rows.push(row);
        let RoleState { running, depth } = &mut self.processes[role];
        let lifeline = self.columns[role];
        let (bar, _) =
            *running.get_or_insert_with(|| (self.chart.begin_bar(lifeline, *depth), None));
        self.extend(bar);
    }

    /// Makes the bar reach the last row, with the unfinished ones beside it.
    fn extend(&mut self, bar: usize) {
        self.chart.extend_bar(bar);
        for &other in &self.unfinished {
            if self.chart.bars[other].lifeline == self.chart.bars[bar].lifeline {
                self.chart.extend_bar(other);
            }
        }
    }

    fn with(&self, label: TextBlock, keyword: &str, formula: Option<&Expr>) -> TextBlock {
        match formula {
            Some(formula) => label
                .and(Ink::Condition, &format!("{keyword} {}", self.subject.quote(formula.span))),
            None => label,
        }
    }
}
