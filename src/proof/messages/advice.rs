//! What a failed proof was missing: which values it knew too little of, and a condition on one that
//! would do.

use crate::diagnostic::Diagnostic;
use crate::logic::{Answer, Logic};
use crate::model::{FieldId, LocalId, Method, Name, Place, Program, StepId, Type};
use crate::product::TypedProcess;
use crate::proof::process_table::ProcessTable;
use crate::smt::{SolverFailure, Term};
use crate::source::Span;
use crate::symbolic::{Checkpoint, EventKind, holds_references};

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
}

/// The unknowns of a process that are among these symbols.
pub fn unknowns(
    program: &Program,
    table: Option<&ProcessTable>,
    process: &TypedProcess,
    symbols: &[Term],
) -> Vec<Unknown> {
    let method = &program.methods[process.start.method];
    let mut found = Vec::new();
    let mut add = |name: &Name, symbol: Option<Term>, ty: &Type, (source, span)| {
        if let Some(symbol) =
            symbol.filter(|symbol| symbols.contains(symbol) && !holds_references(program, ty))
        {
            found.push(Unknown { name: name.clone(), symbol, ty: ty.clone(), source, span });
        }
    };
    if let Some((table, call)) = table.zip(process.call()) {
        for (parameter, &symbol) in method.body.locals.iter().zip(&process.start.arguments) {
            add(
                &parameter.name,
                Some(symbol),
                &parameter.ty,
                (Source::Requires, table.protocol.steps[call].span),
            );
        }
        for (id, field) in
            method.class.iter().flat_map(|&class| program.classes[class].fields.entries())
        {
            if let Some(source) = last_assignment(table, call, id) {
                add(&field.name, process.start.heap.get(id.0), &field.ty, source);
            }
        }
    }
    for (_, _, event) in process.graph.events().filter(|_| table.is_some()) {
        if let EventKind::Read { value, ty, .. } = &event.kind {
            add(&"result".into(), Some(*value), ty, (Source::Read, event.span));
        }
    }
    for of in process.graph.loops.iter() {
        for (place, ty) in &of.modified {
            for checkpoint in [&of.head, &of.exit] {
                if let Some(name) = name_of(program, checkpoint, *place) {
                    add(name, checkpoint.state.get(*place), ty, (Source::Loop, of.span));
                }
            }
        }
    }
    found.truncate(MAX_BLAMED);
    found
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
            checkpoint.state.class.map(|class| &program.classes[class].fields[field].name)
        }
    }
    .filter(|name| !name.is_empty())
}

fn last_assignment(table: &ProcessTable, call: StepId, field: FieldId) -> Option<(Source, Span)> {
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
    let repeat =
        outline.repeats(call).find(comes_round).or_else(|| outline.repeats(last?).find(is_left));
    let (source, step) = repeat
        .map(|repeat| (Source::Repeat, repeat))
        .or(last.map(|last| (Source::Ensures, last)))?;
    Some((source, table.protocol.steps[step].span))
}

/// The first simple condition, on one of the unknowns, that the facts allow and with which the goal
/// follows.
pub fn missing_condition(
    logic: &mut Logic,
    unknowns: &[Unknown],
    facts: &[Term],
    goal: Term,
) -> Result<Option<(usize, &'static str)>, SolverFailure> {
    // A path that must not be taken is a matter for the steps, not for a condition.
    for (index, unknown) in unknowns.iter().enumerate().filter(|_| goal != Term::FALSE) {
        for (text, condition) in conditions(logic, unknown) {
            let facts = [facts, &[condition]].concat();
            if logic.prove_guess(&facts, goal)? == Answer::Proved
                && logic.prove_guess(&facts, Term::FALSE)? == Answer::Refuted
            {
                return Ok(Some((index, text)));
            }
        }
    }
    Ok(None)
}

/// The conditions to try on an unknown, the weaker ones first.
fn conditions(logic: &mut Logic, unknown: &Unknown) -> Vec<(&'static str, Term)> {
    let value = match &unknown.ty {
        Type::Int | Type::Rat => unknown.symbol,
        Type::Bool => {
            return vec![
                ("== True", unknown.symbol),
                ("== False", logic.terms.not(unknown.symbol)),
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
        return vec![("!= Nil", is_positive)];
    }
    vec![("!= 0", terms.not(is_zero)), (">= 0", terms.le(zero, value)), ("> 0", is_positive)]
}

/// `role` is the name under which an invariant speaks of the process's object.
pub fn advise(
    mut diagnostic: Diagnostic,
    role: &str,
    unknowns: &[Unknown],
    missing: Option<(usize, &str)>,
) -> Diagnostic {
    for (index, Unknown { name, source, span, .. }) in unknowns.iter().enumerate() {
        let condition = match (missing, source) {
            (Some((helpful, _)), _) if helpful != index => continue,
            (Some((_, text)), Source::Repeat) => format!("{role}.{name} {text}"),
            (Some((_, text)), _) => format!("{name} {text}"),
            (None, _) => "...".into(),
        };
        let (label, help) = match source {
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
            Source::Loop => (
                format!("this loop assigns `{name}`"),
                format!(
                    "if each iteration keeps it, write `[Spec: WhileInv({condition})]` before the \
                     loop"
                ),
            ),
        };
        if diagnostic.related.iter().all(|related| related.span != *span) {
            diagnostic = diagnostic.also(*span, label);
        }
        if !diagnostic.helps.contains(&help) {
            diagnostic = diagnostic.help(help);
        }
    }
    diagnostic
}

pub fn blame_recursion(diagnostic: Diagnostic, helper: &Method) -> Diagnostic {
    diagnostic
        .also(helper.span, "nothing is known of what a recursive call of this returns or assigns")
        .help("compute it in a loop, or in a `def` function, whose definition the proof can use")
}
