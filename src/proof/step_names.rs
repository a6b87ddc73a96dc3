//! The futures and objects of other steps that each step's formulas name.

use rustc_hash::FxHashMap;

use crate::model::{
    Expr, ExprKind, Name, Place, Program, Protocol, RoleId, RoleKind, State, Step, StepId,
    StmtKind, walk_statements,
};
use crate::protocol::{Outline, StepIndex};

#[derive(Default)]
pub struct StepNames {
    /// The `as` names that mean the same call step in every unfolding.
    pub futures: Vec<(Name, StepId)>,
    /// The processes of shared classes whose objects are named, each with the step that starts it.
    pub objects: Vec<(RoleId, StepId)>,
    /// The `requires`, with `as` names for the caller's variables that hold their futures. A callee
    /// knows nothing of those variables, so the caller shows this too.
    pub requires: Option<Expr>,
}

pub fn uses_value_of(protocol: &Protocol) -> bool {
    let mut found = false;
    for formula in protocol.steps.iter().flat_map(Step::formulas) {
        formula.walk(&mut |part| found |= matches!(part.kind, ExprKind::ValueOf(_)));
    }
    found
}

/// The steps that name any. Futures are listed only `with_futures`, since without `valueOf`
/// points-to tells all about them.
pub fn step_names(
    program: &Program,
    protocol: &Protocol,
    outline: &Outline,
    index: &StepIndex,
    with_futures: bool,
) -> FxHashMap<StepId, StepNames> {
    let mut all = FxHashMap::default();
    for (id, step) in protocol.steps.entries() {
        let mut names = StepNames::default();
        for formula in step.formulas() {
            formula.walk(&mut |part| match &part.kind {
                ExprKind::State(State::NamedFuture(name)) if with_futures => {
                    // The invariant of an `each` is about the end of a turn.
                    let is_bound_inside =
                        step.family().is_some() && index.binds(name, &outline.extent(id));
                    let binder = index.only_binder(name, id, outline).filter(|_| !is_bound_inside);
                    names.futures.extend(binder.map(|binder| (name.clone(), binder)));
                }
                ExprKind::State(State::Role(role)) if protocol.roles[*role].has_many_objects() => {
                    if let RoleKind::Process { call, .. } = protocol.roles[*role].kind {
                        names.objects.push((*role, call));
                    }
                }
                _ => {}
            });
        }
        if !names.futures.is_empty() || !names.objects.is_empty() {
            names.requires = with_named_futures(program, protocol, step, &names.futures);
            all.insert(id, names);
        }
    }
    all
}

fn with_named_futures(
    program: &Program,
    protocol: &Protocol,
    step: &Step,
    futures: &[(Name, StepId)],
) -> Option<Expr> {
    let call = step.call()?;
    let mut requires = call.requires.clone()?;
    let is_own = |name: &Name| {
        let binder = futures.iter().find(|(known, _)| known == name);
        binder.is_some_and(|&(_, binder)| protocol.steps[binder].owner() == Some(call.caller))
    };
    let mut has_changed = false;
    requires.rewrite(false, &mut |expr, _| {
        if let ExprKind::State(State::Variable { name, otherwise: Some(fallback), .. }) = &expr.kind
            && matches!(&fallback.kind, ExprKind::State(State::NamedFuture(it)) if is_own(it))
            && expr.ty == fallback.ty
            && is_assigned_once(program, protocol, call.caller, name)
        {
            *expr = Expr { span: expr.span, ..(**fallback).clone() };
            has_changed = true;
        }
    });
    has_changed.then_some(requires)
}

/// Whether no method of the role has a parameter of this name, or assigns such a variable twice.
fn is_assigned_once(program: &Program, protocol: &Protocol, role: RoleId, name: &str) -> bool {
    let methods = protocol.roles[role].class.map(|class| &program.classes[class].methods[..]);
    methods.unwrap_or(program.main.as_slice()).iter().all(|&id| {
        let method = &program.methods[id];
        let locals = &method.body.locals;
        let mut count = 0;
        walk_statements(&method.body.statements, &mut |statement| {
            let is_named = matches!(statement.kind, StmtKind::Assign { target: Some(Place::Local(it)), .. } if &*locals[it].name == name);
            count += usize::from(is_named);
        });
        count <= 1 && locals.iter().take(method.arity).all(|local| &*local.name != name)
    })
}
