//! Reads the steps of a process off its code, statement by statement.

use std::collections::{BTreeMap, BTreeSet};

use super::guesses::SlotKind;
use super::paths::{Paths, choice};
use super::plan::Plan;
use super::process::{Frame, ReadProcess};
use super::survey::Survey;
use super::turns::Turns;
use crate::ids::Table;
use crate::infer::sketch::{CallId, SlotId};
use crate::infer::steps::Step;
use crate::model::{
    ClassId, Effect, Expr, ExprKind, Guard, MethodId, Operator, Place, Stmt, StmtKind,
};
use crate::points_to::program::{Routine, operands};
use crate::source::Span;

/// A draft may have this many calls, and this many more for each routine of the program.
const MAX_CALLS: (usize, usize) = (600, 4);
/// How many statements may be read for each of those calls.
const STATEMENTS_PER_CALL: usize = 200;

/// Why a plan has no draft. Ignoring the `methods` removes the obstacle.
pub struct Obstacle {
    pub reason: &'static str,
    pub span: Span,
    pub methods: Vec<MethodId>,
}

/// The steps that a plan leads to.
#[derive(Default)]
pub struct Extraction {
    pub steps: Vec<Step>,
    pub slots: Table<SlotId, SlotKind>,
    /// The method of each call. The first is the main block.
    pub methods: Table<CallId, MethodId>,
    /// The classes that take part in a block that `again` repeats.
    pub recursive: BTreeSet<ClassId>,
    /// The families that a step is about outside their turns.
    pub used_outside_turns: BTreeSet<ClassId>,
}

pub struct Walk<'w, 'p> {
    pub survey: &'w Survey<'p>,
    pub plan: &'w Plan,
    pub found: Extraction,
    /// The calls whose processes are being read, outermost first, and whether each is repeated.
    pub open: Vec<(CallId, bool)>,
    /// The `as` names that those processes have made up.
    pub names: Vec<String>,
    pub turns: Turns,
    fuel: usize,
}

pub fn extract(survey: &Survey, plan: &Plan, main: MethodId) -> Result<Extraction, Obstacle> {
    let (found, open, names, turns) = Default::default();
    let mut walk = Walk { survey, plan, found, open, names, turns, fuel: 0 };
    walk.fuel = walk.max_calls() * STATEMENTS_PER_CALL;
    walk.found.methods.push(main);
    let activations = survey.activations(Routine::Method(main)).to_vec();
    let steps = walk.process("main", Frame::new(main, activations))?;
    Ok(Extraction { steps, ..walk.found })
}

impl<'p> Walk<'_, 'p> {
    fn max_calls(&self) -> usize {
        MAX_CALLS.0 + MAX_CALLS.1 * self.survey.reached.len()
    }

    pub fn process(&mut self, role: &str, frame: Frame) -> Result<Vec<Step>, Obstacle> {
        let program = self.survey.program;
        let statements = &program.methods[frame.method].body.statements;
        let names = self.names.len();
        let paths = self.block(&mut ReadProcess::new(program, role, frame), statements)?;
        self.names.truncate(names);
        Ok(paths.steps)
    }

    pub fn block(
        &mut self,
        process: &mut ReadProcess<'p>,
        statements: &'p [Stmt],
    ) -> Result<Paths, Obstacle> {
        let mut steps = Vec::new();
        for (index, statement) in statements.iter().enumerate() {
            self.spend()?;
            let mut arms = self.statement(process, statement, &mut steps)?;
            if process.tries > 0 && self.may_throw(statement) {
                arms.push(Paths { throws: true, ..Paths::NONE });
            }
            if !arms.iter().any(Paths::leaves) {
                steps.extend(Paths::any(&process.role, arms).steps);
                continue;
            }
            // The rest stands in the one arm that goes on, or else after all arms.
            if arms.iter().filter(|arm| arm.goes_on).count() > 1 {
                arms = vec![Paths::any(&process.role, arms)];
            }
            if let Some(at) = arms.iter().position(|arm| arm.goes_on) {
                let rest = self.block(process, &statements[index + 1..])?;
                let arm = arms.remove(at).then(&process.role, rest);
                arms.insert(at, arm);
            }
            return Ok(Paths::of(steps).then(&process.role, Paths::any(&process.role, arms)));
        }
        Ok(Paths::of(steps))
    }

    /// Gives up on a draft that grows too long, and blames the method that it calls most often.
    fn spend(&mut self) -> Result<(), Obstacle> {
        self.fuel = self.fuel.saturating_sub(1);
        if self.fuel > 0 && self.found.methods.len() <= self.max_calls() {
            return Ok(());
        }
        let mut counts = BTreeMap::<MethodId, usize>::new();
        self.found.methods.iter().skip(1).for_each(|&it| *counts.entry(it).or_default() += 1);
        let methods = Vec::from_iter(counts.keys().copied().max_by_key(|method| counts[method]));
        let span = self.survey.program.methods[self.found.methods[CallId(0)]].span;
        Err(Obstacle { reason: "the draft would be too long", span, methods })
    }

    /// The statement's alternatives. An await may take some of the steps `before` into its block.
    fn statement(
        &mut self,
        process: &mut ReadProcess<'p>,
        statement: &'p Stmt,
        before: &mut Vec<Step>,
    ) -> Result<Vec<Paths>, Obstacle> {
        let only = match &statement.kind {
            StmtKind::Assign { target, value } => return self.effect(process, *target, value),
            StmtKind::If { then, otherwise, .. } => {
                return [then, otherwise].iter().map(|it| self.block(process, it)).collect();
            }
            StmtKind::Switch { branches, .. } => {
                return branches.iter().map(|(_, body)| self.block(process, body)).collect();
            }
            StmtKind::While { body, .. } | StmtKind::Foreach { body, .. } => {
                let is_turn = self.begin_turn(statement);
                let mut paths = self.block(process, body)?;
                let family = is_turn.then(|| self.end_turn()).flatten();
                if !paths.steps.is_empty() {
                    let invariant = self.found.slots.push(SlotKind::Repeat);
                    paths.steps = vec![Step::Repeat { family, invariant, block: paths.steps }];
                }
                Paths { goes_on: true, ..paths }
            }
            StmtKind::Try { body, catches, finally } => {
                process.tries += 1;
                let mut parts = vec![self.block(process, body)?];
                process.tries -= 1;
                let handlers = catches.iter().map(|(_, body)| self.block(process, body));
                let mut handlers = handlers.collect::<Result<Vec<_>, _>>()?;
                handlers.push(Paths::of(Vec::new()));
                parts.push(Paths::any(&process.role, handlers));
                parts.push(self.block(process, finally)?);
                let returns = parts.iter().any(|part| part.returns);
                let throws = process.tries > 0 && parts.iter().any(|part| part.throws);
                let steps = parts.into_iter().flat_map(|part| part.steps).collect();
                Paths { steps, goes_on: true, returns, throws }
            }
            StmtKind::Return(value) => {
                process.note_result(value);
                Paths { returns: true, ..Paths::NONE }
            }
            // Outside a `try` the proof must show that no run gets here.
            StmtKind::Throw(_) if process.tries > 0 => Paths { throws: true, ..Paths::NONE },
            StmtKind::Await(guards) => Paths::of(self.awaits(process, guards, before)?),
            _ => Paths::of(Vec::new()),
        };
        Ok(vec![only])
    }

    fn effect(
        &mut self,
        process: &mut ReadProcess<'p>,
        target: Option<Place>,
        effect: &'p Effect,
    ) -> Result<Vec<Paths>, Obstacle> {
        let steps = match effect {
            Effect::Call(call) => self.asynchronous_call(process, target, call)?,
            Effect::SyncCall(call) => return self.synchronous_call(process, target, call),
            Effect::New { class, span, .. } => self.creation(process, effect, *class, *span)?,
            Effect::Pure(value) => {
                process.assign(target, process.view(value));
                Vec::new()
            }
            Effect::Get { future, .. } => match self.future(process, future)? {
                Some(Operand { text, may_be_ignored }) => {
                    let read = vec![Step::Reads { role: process.role.clone(), future: text }];
                    let skipped = may_be_ignored.then(Vec::new);
                    choice(&process.role, [read].into_iter().chain(skipped).collect())
                }
                None => Vec::new(),
            },
        };
        Ok(vec![Paths::of(steps)])
    }

    fn awaits(
        &mut self,
        process: &mut ReadProcess<'p>,
        guards: &[Guard],
        before: &mut Vec<Step>,
    ) -> Result<Vec<Step>, Obstacle> {
        let mut operands = Vec::new();
        for guard in guards {
            if let Guard::Future(future) = guard {
                operands.extend(self.future(process, future)?);
            }
        }
        let role = &process.role;
        let block = if operands.is_empty() { Vec::new() } else { callbacks(role, before) };
        let invariant = self.found.slots.push(SlotKind::Suspension(process.frames[0].method));
        let step = |futures: Vec<String>| {
            let is_event = !futures.is_empty();
            let step =
                Step::Awaits { role: role.clone(), futures, invariant, block: block.clone() };
            Vec::from_iter(is_event.then_some(step))
        };
        let certain = operands.iter().filter(|it| !it.may_be_ignored).map(|it| it.text.clone());
        let certain: Vec<_> = certain.collect();
        let fewer = (certain.len() < operands.len()).then(|| step(certain));
        let all = step(operands.into_iter().map(|it| it.text).collect());
        Ok(choice(role, [all].into_iter().chain(fewer).collect()))
    }

    /// How a step names the future, or `None` if a wait for it needs no step.
    fn future(
        &mut self,
        process: &mut ReadProcess<'p>,
        future: &Expr,
    ) -> Result<Option<Operand>, Obstacle> {
        let (ignored, methods): (Vec<_>, Vec<_>) =
            self.survey.producers(future).into_iter().partition(|&it| self.plan.ignores(it));
        if methods.is_empty() || process.has_waited_for(future) {
            return Ok(None);
        }
        process.partners.extend(&methods);
        let reason = "no step can name a future that a helper method waits for";
        let text = self.member_future(process, future, &methods).or_else(|| process.spoken(future));
        let text = text.ok_or(Obstacle { reason, span: future.span, methods })?;
        Ok(Some(Operand { text, may_be_ignored: !ignored.is_empty() }))
    }

    /// Whether the statement may throw before its event. A role's process throws nothing, so no
    /// exception follows an event.
    fn may_throw(&self, statement: &Stmt) -> bool {
        let Walk { survey, plan, .. } = self;
        let may_be_null = |expr: &Expr| !survey.points_to.is_never_null(expr);
        let ignores_any = |methods: Vec<MethodId>| methods.into_iter().any(|it| plan.ignores(it));
        let mut may_throw = match &statement.kind {
            StmtKind::Assert(_) | StmtKind::Switch { .. } => true,
            StmtKind::Assign { value, .. } => match value {
                Effect::Pure(_) => false,
                Effect::New { .. } => false,
                Effect::Call(call) => may_be_null(&call.callee),
                Effect::SyncCall(call) => {
                    may_be_null(&call.callee) || ignores_any(survey.callees(call))
                }
                Effect::Get { future, .. } => {
                    may_be_null(future) || ignores_any(survey.producers(future))
                }
            },
            _ => false,
        };
        for operand in operands(statement) {
            operand.walk(&mut |part| {
                may_throw |= matches!(
                    part.kind,
                    ExprKind::Apply { .. }
                        | ExprKind::Case(..)
                        | ExprKind::Binary(Operator::Divide | Operator::Remainder, ..)
                );
            });
        }
        may_throw
    }
}

/// The future of a read or an await.
struct Operand {
    text: String,
    /// Whether it may be that of an ignored method, so that the wait is no event.
    may_be_ignored: bool,
}

/// Takes the steps since the role's last call, if they call it back: they run while it awaits.
fn callbacks(role: &str, before: &mut Vec<Step>) -> Vec<Step> {
    let Some(first) = before.iter().position(|step| step.calls(role)) else { return Vec::new() };
    let is_own = |step: &Step| matches!(step, Step::Call(call) if call.caller == role);
    let is_awaiting = |step: &Step| matches!(step, Step::Awaits { role: own, .. } if own == role);
    // An earlier await has its callbacks already.
    let from = before.iter().rposition(is_awaiting).map_or(first, |at| at + 1);
    let first = before.iter().skip(from).position(|step| step.calls(role)).map(|at| at + from);
    match first.and_then(|first| before[..first].iter().rposition(is_own)) {
        Some(call) => before.split_off(call + 1),
        None => Vec::new(),
    }
}
