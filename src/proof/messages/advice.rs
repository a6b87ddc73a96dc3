//! What a failed proof was missing: which values it knew too little of, and a condition on one that
//! would do.

use rustc_hash::FxHashSet;

use crate::diagnostic::{Advice, Diagnostic, Guess, Label, Sample, Test};
use crate::ids::Id;
use crate::logic::{Answer, Logic};
use crate::model::{FieldId, LocalId, Method, MethodId, Name, Place, Program, StepId, Type};
use crate::product::TypedProcess;
use crate::proof::process_table::ProcessTable;
use crate::smt::{SolverFailure, Term};
use crate::source::Span;
use crate::symbolic::{Checkpoint, Entry, EventKind, Store, holds_references};

/// A message names no more values than this.
const MAX_BLAMED: usize = 3;

/// A value of which a process knows only what the protocol or an annotation says.
pub struct Unknown {
    pub name: Name,
    pub symbol: Term,
    pub ty: Type,
    pub source: Source,
    /// The step, read or loop that would have to say more.
    span: Span,
    /// The values of a run that a condition there would speak of. With none, no condition is
    /// advised, since it could not be tested.
    samples: Vec<Sample>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Requires,
    /// A field, after the last process that may assign it.
    Ensures,
    /// A field that the processes of a repeat may assign.
    Repeat,
    Read,
    Loop,
    /// A field of a shared role.
    Shared,
    /// These three are for objects that are known by their contracts.
    Parameter,
    Field,
    Result,
}

/// The unknowns of a process that are among these symbols.
pub fn unknowns(
    program: &Program,
    table: Option<&ProcessTable>,
    process: &TypedProcess,
    symbols: &[Term],
) -> Vec<Unknown> {
    let entry = process.start.entry;
    let mut found = Vec::new();
    let mut seen = FxHashSet::default();
    let mut add = |name: &Name,
                   symbol: Option<Term>,
                   ty: &Type,
                   (source, span),
                   samples: &dyn Fn() -> Vec<Sample>| {
        if found.len() < MAX_BLAMED
            && let Some(symbol) =
                symbol.filter(|symbol| symbols.contains(symbol) && !holds_references(program, ty))
            && seen.insert(symbol)
        {
            found.push(Unknown {
                name: name.clone(),
                symbol,
                ty: ty.clone(),
                source,
                span,
                samples: samples(),
            });
        }
    };
    if let Entry::Method(id) = entry {
        let method = &program.methods[id];
        let place = match table.zip(process.call()) {
            Some((table, call)) => (Source::Requires, table.protocol.steps[call].span),
            None => (Source::Parameter, method.span),
        };
        let parameters = method.body.locals.iter().zip(&process.start.arguments);
        for (position, (parameter, &symbol)) in parameters.enumerate() {
            add(&parameter.name, Some(symbol), &parameter.ty, place, &|| {
                vec![Sample::Argument { method: id.index(), position }]
            });
        }
    }
    let keeps_contracts = process.start.policy.keeps_contracts;
    if let (true, Entry::Method(_), Some(class)) = (keeps_contracts, entry, entry.class(program)) {
        let class = &program.classes[class];
        let role = table.zip(process.start.role).map(|(table, it)| table.protocol.roles[it].span);
        for heap in assumed_heaps(process) {
            for (id, field) in class.fields.entries() {
                let place = role.map_or((Source::Field, field.span), |it| (Source::Shared, it));
                add(&field.name, heap.get(id.0), &field.ty, place, &|| {
                    let ends = |method: &MethodId| Sample::FieldAtEnd {
                        method: method.index(),
                        field: id.index(),
                    };
                    let starts = |method: &MethodId| Sample::FieldAtStart {
                        method: method.index(),
                        field: id.index(),
                    };
                    class.methods.iter().flat_map(|it| [starts(it), ends(it)]).collect()
                });
            }
        }
    }
    if let Some((table, call)) = table.zip(process.call()).filter(|_| !keeps_contracts) {
        for (id, field) in
            entry.class(program).iter().flat_map(|&class| program.classes[class].fields.entries())
        {
            if let Some((source, step)) = last_assignment(table, call, id) {
                let place = (source, table.protocol.steps[step].span);
                add(&field.name, process.start.heap.get(id.0), &field.ty, place, &|| {
                    field_samples(table, call, step, id)
                });
            }
        }
    }
    for (_, point, event) in process.graph.actions() {
        if let EventKind::Read { future, value, ty } = &event.kind {
            let is_step = table.is_some() && point.event().is_some();
            let source = if is_step { Source::Read } else { Source::Result };
            add(&"result".into(), Some(*value), ty, (source, event.span), &|| {
                result_samples(program, process, *future, event.span)
            });
        }
    }
    for of in process.graph.loops.iter() {
        for (place, ty) in &of.modified {
            for checkpoint in [&of.head, &of.exit] {
                if let Some(name) = name_of(program, checkpoint, *place) {
                    add(name, checkpoint.state.get(*place), ty, (Source::Loop, of.span), &Vec::new);
                }
            }
        }
    }
    found
}

/// The heaps of which only the object's invariant is known.
fn assumed_heaps<'p>(process: &'p TypedProcess) -> impl Iterator<Item = &'p Store> {
    let resumed = process.graph.actions().filter_map(|(_, _, event)| match &event.kind {
        EventKind::Await { resumed, .. } => Some(resumed),
        _ => None,
    });
    let reentered = process.graph.reentries.iter().map(|reentry| &reentry.resumed);
    [&process.start.heap].into_iter().chain(resumed).chain(reentered)
}

/// A field's values that a condition at `step` would speak of, if the process of `call` needs it.
fn field_samples(table: &ProcessTable, call: StepId, step: StepId, field: FieldId) -> Vec<Sample> {
    let field = field.index();
    let needing = table.call(call);
    if let Some(assigning) = table.protocol.steps[step].call() {
        return vec![Sample::FieldAtEnd { method: assigning.method.index(), field }];
    }
    // An invariant is due before the first iteration too, and after a repeat with none.
    let calls = table.calls_to(needing.callee, table.projection.outline.extent(step));
    let around = calls.map(|call| call.method.index()).flat_map(|method| {
        [Sample::FieldAtStart { method, field }, Sample::FieldAtEnd { method, field }]
    });
    around.chain([Sample::FieldAtStart { method: needing.method.index(), field }]).collect()
}

/// The value that is read, and where the process itself has made the call, that method's results.
fn result_samples(
    program: &Program,
    process: &TypedProcess,
    read: Term,
    span: Span,
) -> Vec<Sample> {
    let called = process.graph.actions().find_map(|(_, _, event)| match &event.kind {
        EventKind::Call { method, future, .. } if *future == read => Some(method),
        _ => None,
    });
    let methods = program.methods.entries().filter(|(_, method)| Some(&method.name) == called);
    let results = methods.map(|(id, _)| Sample::Result { method: id.index() });
    results.chain([Sample::Read(span)]).collect()
}

fn name_of<'a>(
    program: &'a Program,
    checkpoint: &Checkpoint<'a>,
    place: Place,
) -> Option<&'a Name> {
    match place {
        Place::Local(LocalId(local)) => {
            checkpoint.state.frame().body.locals.get(local as usize).map(|local| &local.name)
        }
        Place::Field(field) => {
            let class = &program.classes[checkpoint.state.class?];
            class.fields.get(field.0 as usize).map(|field| &field.name)
        }
    }
    .filter(|name| !name.is_empty())
}

fn last_assignment(table: &ProcessTable, call: StepId, field: FieldId) -> Option<(Source, StepId)> {
    let outline = &table.projection.outline;
    let role = table.call(call).callee;
    let assigns = |step: &&StepId| {
        table.protocol.steps[**step]
            .call()
            .is_some_and(|call| call.callee == role && table.assignable(**step).contains(&field))
    };
    let last = outline.concerning(role, 0..call.0).iter().rev().find(assigns).copied();
    let comes_round = |&repeat: &StepId| {
        last.is_none_or(|last| last < repeat)
            && table.assigned_in(role, outline.extent(repeat)).contains(&field)
    };
    let is_left = |repeat: &StepId| !outline.extent(*repeat).contains(&call.0);
    let repeats =
        |step| outline.repeats(step).filter(|&it| table.protocol.steps[it].family() != Some(role));
    let repeat = repeats(call).find(comes_round).or_else(|| repeats(last?).find(is_left));
    repeat.map(|repeat| (Source::Repeat, repeat)).or(last.map(|last| (Source::Ensures, last)))
}

/// The first simple condition, on one of the unknowns, that the facts allow and with which the goal
/// follows.
pub fn missing_condition(
    logic: &mut Logic,
    unknowns: &[Unknown],
    facts: &[Term],
    goal: Term,
) -> Result<Option<(usize, Test)>, SolverFailure> {
    // A path that must not be taken is a matter for the steps, not for a condition.
    let testable = unknowns.iter().enumerate().filter(|(_, unknown)| !unknown.samples.is_empty());
    for (index, unknown) in testable.filter(|_| goal != Term::FALSE) {
        for (test, condition) in conditions(logic, unknown) {
            let facts = [facts, &[condition]].concat();
            if logic.prove_guess(&facts, goal)? == Answer::Proved
                && logic.prove_guess(&facts, Term::FALSE)? == Answer::Refuted
            {
                return Ok(Some((index, test)));
            }
        }
    }
    Ok(None)
}

/// The conditions to try on an unknown, the weaker ones first.
fn conditions(logic: &mut Logic, unknown: &Unknown) -> Vec<(Test, Term)> {
    let value = match &unknown.ty {
        Type::Int | Type::Rat => unknown.symbol,
        Type::Bool => {
            return vec![
                (Test::IsTrue, unknown.symbol),
                (Test::IsFalse, logic.terms.not(unknown.symbol)),
            ];
        }
        _ if logic.is_list(logic.terms.sort(unknown.symbol)) => logic.length(unknown.symbol),
        _ => return Vec::new(),
    };
    let terms = &mut logic.terms;
    let zero = terms.zero(value);
    let is_zero = terms.eq(value, zero);
    let is_positive = terms.lt(zero, value);
    if value != unknown.symbol {
        return vec![(Test::NotEmpty, is_positive)];
    }
    vec![
        (Test::NotZero, terms.not(is_zero)),
        (Test::NotNegative, terms.le(zero, value)),
        (Test::Positive, is_positive),
    ]
}

/// `role` is the name under which an invariant speaks of the process's object.
pub fn advise(
    mut diagnostic: Diagnostic,
    role: &str,
    unknowns: &[Unknown],
    missing: Option<(usize, Test)>,
) -> Diagnostic {
    for (index, unknown) in unknowns.iter().enumerate() {
        let guess = missing.filter(|&(helpful, _)| helpful == index).map(|(_, test)| {
            let owner =
                if unknown.source == Source::Repeat { format!("{role}.") } else { String::new() };
            let condition = format!("{owner}{} {}", unknown.name, test.text());
            Guess {
                help: words(unknown, role, &condition).1,
                test,
                samples: unknown.samples.clone(),
            }
        });
        let (text, help) = words(unknown, role, "...");
        diagnostic =
            diagnostic.advise(Advice { label: Label { span: unknown.span, text }, help, guess });
    }
    diagnostic
}

/// The label for where an unknown comes from, and the help that asks for a condition there.
fn words(Unknown { name, source, .. }: &Unknown, role: &str, condition: &str) -> (String, String) {
    match source {
        Source::Requires => (
            format!("all that is known of `{name}` comes from this step"),
            format!(
                "if the caller keeps to it, add `requires {condition}` to the step that calls \
                     this method"
            ),
        ),
        Source::Ensures => (
            format!("this process may assign `{name}`, and only its `ensures` says how"),
            format!(
                "if it holds there, add `ensures {condition}` to the step that last assigns \
                     `{name}`"
            ),
        ),
        Source::Repeat => (
            format!("an iteration may assign `{name}`, and only the invariant says how"),
            format!("if each iteration keeps it, add `invariant {condition}` to the repeat"),
        ),
        Source::Read => (
            "all that is known of this value comes from the `ensures` of its call".into(),
            format!(
                "if the callee keeps to it, add `ensures {condition}` to the call whose \
                     future is read"
            ),
        ),
        Source::Shared => (
            format!(
                "where a process starts or resumes, only this role's invariant tells about `{name}`"
            ),
            format!("if each process keeps it, write `shared {role} invariant {condition};`"),
        ),
        Source::Parameter => (
            format!("all that is known of `{name}` comes from this method's `Requires`"),
            format!(
                "if each caller keeps to it, add `[Spec: Requires({condition})]` to the method"
            ),
        ),
        Source::Field => (
            format!("where a process starts or resumes, only the invariant tells about `{name}`"),
            format!("if each method keeps it, add `[Spec: ObjInv({condition})]` to the class"),
        ),
        Source::Result => (
            "all that is known of this value comes from the `Ensures` of its method".into(),
            format!("if the callee keeps to it, add `[Spec: Ensures({condition})]` to its method"),
        ),
        Source::Loop => (
            format!("this loop assigns `{name}`"),
            format!(
                "if each iteration keeps it, write `[Spec: WhileInv({condition})]` before the \
                     loop"
            ),
        ),
    }
}

pub fn blame_recursion(diagnostic: Diagnostic, helper: &Method) -> Diagnostic {
    let text = "nothing is known of what a recursive call of this returns or assigns".into();
    let help = "compute it in a loop, or in a `def` function, whose definition the proof can use";
    diagnostic.advise(Advice {
        label: Label { span: helper.span, text },
        help: help.into(),
        guess: None,
    })
}
