//! What one call of a step promises, as formulas over symbols for that call alone. T-Get,
//! `valueOf` and propagation assume it.

use rustc_hash::FxHashMap;

use super::weakening::weakening;
use crate::model::{Call, Expr, FieldId, RoleId, StepId, StepKind, Type};
use crate::proof::process_table::ProcessTable;
use crate::proof::prover::Prover;
use crate::proof::unfolding::{OfCall, some_iteration};
use crate::protocol::{Node, Position, ProcessType};
use crate::smt::{Sort, Term, Terms};
use crate::symbolic::{Store, SymbolicFrame, Valuation, holds_references};

/// One call of a step, with unknowns for all that was not known.
pub struct CallInstance {
    pub arguments: Vec<Term>,
    /// The callee's heap at the end.
    pub heap: Vec<Term>,
    pub callee: Term,
    pub result: Term,
    /// The weakened precondition.
    pub requires: Term,
    pub ensures: Term,
}

/// The values that are at hand for one call.
#[derive(Clone, Default)]
pub struct KnownOfCall<'g> {
    /// The callee's heap at the start.
    pub heap: Option<&'g [Term]>,
    pub callee: Option<Term>,
    pub arguments: Option<Vec<Term>>,
    pub result: Option<Term>,
    /// The iteration of the innermost repeat around the step.
    pub iteration: Option<Term>,
}

/// An `again` is an instance of the call that it repeats.
pub fn call_instance<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    step: StepId,
    known: KnownOfCall,
) -> CallInstance {
    let step = table.call(step).again.unwrap_or(step);
    let call = table.call(step);
    let callee = known.callee.unwrap_or_else(|| callee_of(prover, table, step, known.iteration));
    let local_type = &table.types[&step];
    let program = prover.program;
    let method = &program.methods[call.method];
    let parameters = &(*method.body.locals)[..method.arity];
    let are_unknown = known.arguments.is_none();
    let mut arguments: Vec<Term> = known.arguments.unwrap_or_else(|| {
        parameters.iter().map(|local| prover.logic.fresh(&local.name, &local.ty)).collect()
    });

    let passed = parameters.iter().zip(&arguments);
    let passed: Vec<_> =
        passed.map(|(local, &term)| (local.name.clone(), term, local.ty.clone())).collect();
    let requires = weakening(prover, (step, call), known.iteration, callee, &passed);
    if are_unknown {
        let is_plain = |index: usize| !holds_references(program, &parameters[index].ty);
        solve(&prover.logic.terms, requires, &mut arguments, is_plain);
    }

    let logic = &mut prover.logic;
    let before =
        known.heap.map_or_else(|| table.unknown_heap(logic, call.callee), <[Term]>::to_vec);
    let assignable = table.assignable(step);
    let mut heap = table.havoc(logic, call.callee, &before, &assignable);
    let ending = Ending {
        local_type,
        call,
        callee,
        old: before.into_iter().collect(),
        heap: heap.iter().copied().collect(),
        arguments: &arguments,
        result: known.result.unwrap_or_else(|| logic.fresh("result", &method.result)),
        iteration: known.iteration,
    };
    let mut ensures = ending.promised(prover, local_type.start, &mut FxHashMap::default());
    if let Some(invariant) = table.protocol.invariant(call.callee) {
        let role = table.protocol.declared(call.callee);
        let [first, last] =
            [&ending.old, &ending.heap].map(|it| ending.holds_of(prover, invariant, role, it));
        ensures = prover.logic.terms.all(vec![ensures, first, last]);
    }
    let result = ending.result;
    let is_assignable = |index| assignable.contains(&FieldId::from(index));
    solve(&prover.logic.terms, ensures, &mut heap, is_assignable);
    CallInstance { arguments, heap, callee, result, requires, ensures }
}

/// The object that a step calls in this iteration.
fn callee_of(
    prover: &mut Prover,
    table: &ProcessTable,
    step: StepId,
    iteration: Option<Term>,
) -> Term {
    let role = table.call(step).callee;
    let declared = &table.protocol.roles[role];
    let terms = &mut prover.logic.terms;
    let is_known = !declared.has_many_objects()
        || declared.is_family() && prover.unfolding.is_of_arbitrary_members(terms, step, iteration);
    match is_known {
        true => prover.players.roles[role].1,
        false => prover.unfolding.reference(terms, OfCall::Callee, step, iteration),
    }
}

/// post(c, x): what holds once a call of the step has ended with this value.
pub fn post<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    call: StepId,
    mut known: KnownOfCall,
    value: Term,
    ty: &Type,
) -> Term {
    let returns = &prover.program.methods[table.call(call).method].result;
    let mut facts = Vec::new();
    let terms = &mut prover.logic.terms;
    for (step, branch) in table.projection.outline.ancestors(call) {
        match table.protocol.steps[step].kind {
            StepKind::Choice { .. } => {
                facts.push(prover.unfolding.takes(terms, step, branch, known.iteration))
            }
            StepKind::Repeat { .. } => break,
            _ => {}
        }
    }
    if prover.unfolding.steps.is_recursive_call[call] {
        // The callee has a run of the block to itself.
        known.iteration = Some(some_iteration(terms));
    }
    let mut result = value;
    if prover.logic.sort(returns) != prover.logic.sort(ty) {
        result = prover.logic.fresh("result", returns);
        if (prover.logic.sort(returns), prover.logic.sort(ty)) == (Sort::INT, Sort::REAL) {
            let widened = prover.logic.coerce(result, ty);
            facts.push(prover.logic.terms.eq(value, widened));
        }
    }
    let instance =
        call_instance(prover, table, call, KnownOfCall { result: Some(result), ..known });
    facts.extend([instance.requires, instance.ensures]);
    prover.logic.terms.all(facts)
}

/// Replaces each unknown that the fact equates with a simple term by that term, so that a chain
/// such as `n == old(n) + 1` folds and needs no solver.
fn solve(terms: &Terms, fact: Term, values: &mut [Term], is_unknown: impl Fn(usize) -> bool) {
    for (left, right) in
        terms.conjuncts(fact).into_iter().filter_map(|conjunct| terms.as_eq(conjunct))
    {
        for (symbol, value) in [(left, right), (right, left)] {
            let Some(index) = values.iter().position(|&term| term == symbol) else { continue };
            let is_leaf =
                |term: &Term| terms.is_value(*term) || terms.is_symbol(*term) && *term < symbol;
            let is_simple = is_leaf(&value)
                || !terms.is_symbol(value) && terms.children(value).iter().all(is_leaf);
            if is_unknown(index) && terms.is_symbol(symbol) && is_simple {
                values[index] = value;
            }
        }
    }
}

/// The end of a process, in which its promises are read.
struct Ending<'e, 'a> {
    local_type: &'e ProcessType<'a>,
    call: &'a Call,
    callee: Term,
    old: Store,
    heap: Store,
    arguments: &'e [Term],
    result: Term,
    iteration: Option<Term>,
}

impl<'a> Ending<'_, 'a> {
    /// The invariant of the callee's shared role, in one of its heaps.
    fn holds_of(&self, prover: &mut Prover, invariant: &Expr, role: RoleId, heap: &Store) -> Term {
        let class = prover.program.methods[self.call.method].class;
        let mut valuation = Valuation {
            heap: Some(heap),
            objects: &[(role, self.callee)],
            ..Valuation::unknown(prover.program, &prover.players, class)
        };
        prover.logic.holds(invariant, &mut valuation)
    }

    /// All that the process promises from this position on, each promise in the branch that holds
    /// it.
    fn promised(
        &self,
        prover: &mut Prover<'a, '_>,
        position: Position,
        known: &mut FxHashMap<Position, Term>,
    ) -> Term {
        if let Some(&promised) = known.get(&position) {
            return promised;
        }
        let promised = match &self.local_type.nodes[position] {
            Node::Pass { next, .. }
            | Node::Act { next, .. }
            | Node::Arrive { head: next, .. }
            | Node::Head { exit: next, .. } => self.promised(prover, *next, known),
            Node::Promise { promise, next } => {
                let method = &prover.program.methods[self.call.method];
                let frame = SymbolicFrame::first(method, self.arguments.iter().copied());
                let named = promise.step.map(|it| prover.named_at(it, self.iteration));
                let mut named = named.unwrap_or_default();
                named.objects.insert(0, (self.call.callee, self.callee));
                let mut valuation = Valuation {
                    this: Some(self.callee),
                    futures: &named.futures,
                    objects: &named.objects,
                    heap: Some(&self.heap),
                    old: Some(&self.old),
                    variables: Some(&frame),
                    result: Some(self.result),
                    ..Valuation::unknown(prover.program, &prover.players, method.class)
                };
                let holds = prover.logic.holds(promise.formula, &mut valuation);
                let rest = self.promised(prover, *next, known);
                prover.logic.terms.and(holds, rest)
            }
            Node::Choice { step: Some(choice), branches, .. } => {
                let promised: Vec<_> =
                    branches.iter().map(|&branch| self.promised(prover, branch, known)).collect();
                let terms = &mut prover.logic.terms;
                let either = promised.into_iter().enumerate().rev().reduce(
                    |(_, other), (branch, promised)| {
                        let takes = prover.unfolding.takes(terms, *choice, branch, self.iteration);
                        (branch, terms.ite(takes, promised, other))
                    },
                );
                either.map_or(Term::TRUE, |(_, promised)| promised)
            }
            Node::Choice { own: true, branches, .. } => self.promised(prover, branches[0], known),
            Node::Choice { .. } | Node::Put(_) => Term::TRUE,
        };
        known.insert(position, promised);
        promised
    }
}
