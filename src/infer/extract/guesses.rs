//! Guesses the conditions of an extracted draft from types and from the code's own tests. There is
//! no state to hold them against, so `check` alone tells which are true.

use std::collections::{BTreeMap, BTreeSet};

use super::plan::Plan;
use super::process::as_written;
use super::survey::Survey;
use super::turn_guesses;
use super::walk::Extraction;
use crate::infer::formula::{self, relation};
use crate::infer::hints::{Hints, definedness, fill};
use crate::infer::print::print;
use crate::infer::sketch::Need;
use crate::infer::steps::{self, CallStep, Conditions, Process, Step};
use crate::model::Operator::{Equal, Greater, GreaterOrEqual, NotEqual};
use crate::model::{
    ClassId, ConstructorId, Expr, ExprKind, Guard, MethodId, Pattern, Program, Stmt, StmtKind, Type,
};
use crate::points_to::program::{Routine, fitting_classes, operands};
use crate::source::Span;
use crate::symbolic::Effects;

/// How many guesses a slot gets at most.
const MAX_GUESSES: usize = 48;
/// Only a data type with at most this many constructors is guessed to lack one.
const MAX_CONSTRUCTORS: usize = 4;

/// What a slot's condition is about.
#[derive(Clone, Copy)]
pub enum SlotKind {
    Requires(MethodId),
    Ensures(MethodId),
    /// An await in a process of this method.
    Suspension(MethodId),
    Repeat,
    Invariant(ClassId),
}

pub struct Guesser<'g> {
    survey: &'g Survey<'g>,
    /// The hints of each class, and those of the main block.
    hints: BTreeMap<Option<ClassId>, Hints>,
    /// The formulas on which places in each method rely.
    needs: BTreeMap<MethodId, Vec<(Span, String)>>,
}

/// The slots that get guesses, and the code whose tests are tried there.
#[derive(Clone, Copy)]
pub struct Scope<'s> {
    /// The classes whose proofs fail. `None` is the main block.
    pub failing: &'s BTreeSet<Option<ClassId>>,
    /// Whether the slots of other classes get guesses too.
    pub is_wide: bool,
}

impl<'g> Guesser<'g> {
    pub fn new(survey: &'g Survey<'g>) -> Self {
        let mut guesser = Guesser { survey, hints: BTreeMap::new(), needs: BTreeMap::new() };
        for &routine in &survey.reached {
            if let Routine::Method(method) = routine {
                routine.walk(survey.program, &mut |statement| guesser.note(method, statement));
            }
        }
        guesser
    }

    fn note(&mut self, method: MethodId, statement: &Stmt) {
        let program = self.survey.program;
        let written = |expr: &Expr| as_written(program, method, expr);
        let mut tests = Vec::new();
        let mut needs = Vec::new();
        match &statement.kind {
            StmtKind::If { condition, .. } | StmtKind::While { condition, .. } => {
                tests.extend(written(condition));
            }
            StmtKind::Assert(condition) => {
                needs.extend(condition.conjuncts().into_iter().map(|it| (it.span, written(it))));
            }
            StmtKind::Await(guards) => {
                tests.extend(guards.iter().filter_map(|guard| match guard {
                    Guard::Condition(condition) => written(condition),
                    _ => None,
                }))
            }
            _ => {}
        }
        for operand in operands(statement) {
            operand.walk(&mut |part| {
                let condition = written(part).and_then(|part| definedness(program, &part));
                needs.push((part.span, condition));
            });
        }
        let hints = self.hints.entry(program.methods[method].class).or_default();
        for (span, need) in needs.into_iter().filter_map(|(span, it)| Some((span, it?))) {
            hints.note(program, method, &need);
            self.needs.entry(method).or_default().push((span, print(program, &need)));
        }
        tests.iter().for_each(|test| hints.note(program, method, test));
    }

    /// What the code of each call's method relies on.
    pub fn needs(&self, extraction: &Extraction) -> Vec<Need> {
        let mut found = Vec::new();
        for (process, method) in extraction.methods.entries() {
            let needs = self.needs.get(method).into_iter().flatten().cloned();
            found.extend(needs.map(|(span, formula)| Need { process, span, formula }));
        }
        found
    }

    pub fn conditions(&self, plan: &Plan, extraction: &Extraction, scope: Scope) -> Conditions {
        let program = self.survey.program;
        let class_of = |method: MethodId| program.methods[method].class;
        let is_wanted = |class| scope.is_wide || scope.failing.contains(&class);
        let of_slot = |kind: &SlotKind| match *kind {
            SlotKind::Requires(method) if is_wanted(class_of(method)) => {
                self.precondition(plan, method, scope)
            }
            SlotKind::Ensures(method) if is_wanted(class_of(method)) => {
                self.postcondition(plan, method, scope)
            }
            SlotKind::Invariant(class) if is_wanted(Some(class)) => {
                self.of_heap(plan, class, "", scope)
            }
            _ => Vec::new(),
        };
        let mut guesses: Vec<_> = extraction.slots.iter().map(of_slot).collect();
        steps::walk(&extraction.steps, &mut |step| {
            let (Step::Repeat { family: None, invariant, block }
            | Step::Awaits { invariant, block, .. }) = step
            else {
                return;
            };
            let mut called = BTreeMap::new();
            steps::walk(block, &mut |inner| {
                if let Step::Call(CallStep { id, callee, process: Process::Following, .. }) = inner
                {
                    called.insert(format!("{callee}."), class_of(extraction.methods[*id]));
                }
            });
            if let SlotKind::Suspension(method) = extraction.slots[*invariant] {
                called = BTreeMap::from_iter(
                    (!block.is_empty()).then(|| (String::new(), class_of(method))),
                );
            }
            for (prefix, class) in called.into_iter().filter(|(_, class)| is_wanted(*class)) {
                let more = class.map(|class| self.of_heap(plan, class, &prefix, scope));
                guesses[invariant.0 as usize].extend(more.into_iter().flatten());
            }
        });
        turn_guesses::add(program, plan, extraction, &mut guesses);
        let texts = |guesses: Vec<Expr>| {
            let mut seen = BTreeSet::new();
            let texts = guesses.iter().map(|guess| print(program, guess));
            texts.filter(|text| seen.insert(text.clone())).take(MAX_GUESSES).collect()
        };
        guesses.into_iter().map(texts).collect()
    }

    fn parameters(&self, method: MethodId) -> Vec<Expr> {
        let method = &self.survey.program.methods[method];
        let parameters = method.body.locals.iter().take(method.arity);
        parameters.map(|local| formula::name(&local.name, &local.ty)).collect()
    }

    fn precondition(&self, plan: &Plan, method: MethodId, scope: Scope) -> Vec<Expr> {
        let program = self.survey.program;
        let class = program.methods[method].class;
        let parameters = self.parameters(method);
        let mut guesses = self.about(plan, &parameters, scope);
        guesses.extend(self.relations(class, &parameters, ""));
        if let Some(class) = class.filter(|class| plan.shared.contains_key(class)) {
            guesses.extend(self.others_than(class, &program.classes[class].name, &parameters));
        }
        guesses
    }

    fn postcondition(&self, plan: &Plan, id: MethodId, scope: Scope) -> Vec<Expr> {
        let program = self.survey.program;
        let method = &program.methods[id];
        let Some(class) = method.class else { return Vec::new() };
        let mut known = self.parameters(id);
        let mut subjects = Vec::new();
        if method.result != Type::Unit {
            subjects.push(formula::name("result", &method.result));
        }
        // The next process of a shared role knows nothing of this one's heap.
        if !plan.shared.contains_key(&class) {
            let assigned = Effects::of(program, Some(class), &method.body.statements).fields;
            for (id, field) in program.classes[class].fields.entries() {
                let is_hidden = known.iter().any(|it| formula::name_of(it) == Some(&field.name));
                let prefix = if is_hidden { "this." } else { "" };
                let field = formula::name(&format!("{prefix}{}", field.name), &field.ty);
                subjects.extend(assigned.contains(&id).then(|| field.clone()));
                known.push(field);
            }
        }
        let mut guesses = self.about(plan, &subjects, scope);
        if subjects.iter().any(|it| formula::name_of(it).is_some_and(|name| &**name != "result")) {
            guesses.extend(self.relations(Some(class), &known, ""));
        }
        if let Some(Stmt { kind: StmtKind::Return(value), .. }) = method.body.statements.last()
            && let Some(value) = as_written(program, id, value).filter(formula::is_small)
            && formula::names(&value).into_iter().all(|name| find(&known, name, "").is_some())
            && method.result != Type::Unit
        {
            guesses.push(relation(&formula::name("result", &method.result), Equal, &value));
        }
        guesses
    }

    /// Guesses about the fields of an object, whose names get the prefix.
    fn of_heap(&self, plan: &Plan, class: ClassId, prefix: &str, scope: Scope) -> Vec<Expr> {
        let fields = self.survey.program.classes[class].fields.iter();
        let fields: Vec<_> =
            fields.map(|it| formula::name(&format!("{prefix}{}", it.name), &it.ty)).collect();
        let mut guesses = self.relations(Some(class), &fields, prefix);
        guesses.splice(..0, self.about(plan, &fields, scope));
        if plan.shared.contains_key(&class) {
            guesses.extend(self.others_than(class, "this", &fields));
        }
        guesses
    }

    /// A synchronous call is a step only if its callee is not the caller's own object.
    fn others_than(&self, class: ClassId, own: &str, subjects: &[Expr]) -> Vec<Expr> {
        let fits = |subject: &&Expr| {
            matches!(subject.ty, Type::Interface(_))
                && fitting_classes(self.survey.program, &subject.ty).contains(&class)
        };
        let differs = |it: &Expr| relation(it, NotEqual, &formula::name(own, &it.ty));
        subjects.iter().filter(fits).map(differs).collect()
    }

    /// Guesses about each subject by itself, the plainest first.
    fn about(&self, plan: &Plan, subjects: &[Expr], scope: Scope) -> Vec<Expr> {
        let program = self.survey.program;
        let mut guesses = Vec::new();
        for subject in subjects {
            match &subject.ty {
                Type::Bool => guesses.extend([subject.clone(), formula::not(subject)]),
                Type::Int | Type::Rat => guesses.extend(
                    [GreaterOrEqual, Greater].map(|it| relation(subject, it, &formula::int(0))),
                ),
                ty if ty.is_reference() => {
                    let null = formula::of(ExprKind::Null, Type::Null);
                    guesses.push(relation(subject, NotEqual, &null));
                    let classes = fitting_classes(program, ty).into_iter();
                    let actors = classes.filter_map(|class| plan.split.get(&class)).flatten();
                    let roles = actors.filter_map(|actor| actor.name.as_ref());
                    guesses
                        .extend(roles.map(|it| relation(subject, Equal, &formula::name(it, ty))));
                }
                Type::Data(data, _) => {
                    let constructors = &program.data_types[*data].constructors;
                    if (2..=MAX_CONSTRUCTORS).contains(&constructors.len()) {
                        guesses.extend(
                            constructors
                                .iter()
                                .map(|&id| lacks(program, subject, constructors, id)),
                        );
                    }
                }
                _ => {}
            }
        }
        let hints = scope.failing.iter().filter_map(|class| self.hints.get(class));
        for template in hints.flat_map(|hints| &hints.templates) {
            let fitting = subjects.iter().filter(|it| it.ty == formula::names(template)[0].ty);
            let filled = fitting.filter_map(|subject| fill(template, subject));
            guesses.extend(filled.flat_map(|it| [formula::not(&it), it]));
        }
        guesses
    }

    /// The class's tests on several values, and their negations, where all those values are known.
    fn relations(&self, class: Option<ClassId>, known: &[Expr], prefix: &str) -> Vec<Expr> {
        let tests = self.hints.get(&class).into_iter().flat_map(|it| it.tests.values().flatten());
        let is_known = |test: &&Expr| {
            formula::names(test).into_iter().all(|it| find(known, it, prefix).is_some())
        };
        let renamed = |test| formula::replace(test, &mut |part| find(known, part, prefix).cloned());
        tests.filter(is_known).filter_map(renamed).flat_map(|it| [formula::not(&it), it]).collect()
    }
}

/// Says that the subject is not made by the constructor, which is one of `all` that its type has.
fn lacks(program: &Program, subject: &Expr, all: &[ConstructorId], id: ConstructorId) -> Expr {
    let arity = |id: ConstructorId| program.constructors[id].arguments.len();
    // `x == Nothing` is plainer than a `case` that rules out `Just(_)`.
    let other = all.iter().find(|&&it| all.len() == 2 && arity(id) > 0 && arity(it) == 0);
    let id = other.copied().unwrap_or(id);
    let pattern = Pattern::Construct(id, vec![Pattern::Wildcard; arity(id)]);
    formula::case(subject, pattern, formula::truth(other.is_some()), other.is_none())
}

/// The known value that has this name after the prefix.
fn find<'k>(known: &'k [Expr], name: &Expr, prefix: &str) -> Option<&'k Expr> {
    let wanted = format!("{prefix}{}", formula::name_of(name)?);
    known
        .iter()
        .find(|it| it.ty == name.ty && formula::name_of(it).is_some_and(|it| **it == wanted))
}
