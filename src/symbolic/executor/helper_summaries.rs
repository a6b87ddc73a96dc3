//! Summaries of helpers that only compute. Running each call in place can double the work with
//! each level of helpers, so a helper that is called often is executed once, from an arbitrary
//! state, and each further call puts its own values into the outcome.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::path::Path;
use super::{Executor, Helper};
use crate::model::{Effect, FieldId, MethodId, Place, StmtKind, walk_statements};
use crate::smt::Term;
use crate::symbolic::{Obligation, SymbolicFrame, SymbolicState, holds_references};

/// A process runs a helper in place this often. Constants then still fold inside it.
const CALLS_IN_PLACE: usize = 256;

/// A summary with more terms than this saves nothing.
const MAX_TERMS: usize = 2_000;

/// What each term of a summary costs at a call, in the solver's units.
const WORK_PER_TERM: u64 = 200;

#[derive(Default)]
pub(super) struct HelperSummaries {
    calls: FxHashMap<MethodId, usize>,
    /// The summaries by helper and `this`. `None` says that there is none.
    known: FxHashMap<(MethodId, Term), Option<Rc<HelperSummary>>>,
    /// Whether this executor is making a summary, and so uses those of the helpers that it calls.
    is_nested: bool,
}

struct HelperSummary {
    /// The unknowns for the heap's fields, and then for the arguments.
    inputs: Vec<Term>,
    /// The unknowns for the results of `random`, which each call gets anew, and their ranges.
    draws: Vec<Term>,
    ranges: Vec<Term>,
    obligations: Vec<Obligation>,
    heap: Vec<Term>,
    result: Term,
    /// The number of terms in all of these.
    size: usize,
}

impl<'a> Executor<'_, 'a, '_> {
    /// Applies the helper's summary to the path and returns the result, if it is time for that and
    /// the helper has one.
    pub(super) fn apply_summary(
        &mut self,
        path: &mut Path<'a>,
        id: MethodId,
        arguments: &[Term],
    ) -> Option<Term> {
        let calls = self.summaries.calls.entry(id).or_default();
        *calls += 1;
        // A summary has no paths on which an exception could be caught.
        if *calls <= CALLS_IN_PLACE && !self.summaries.is_nested || !self.handlers.is_empty() {
            return None;
        }
        let key = (id, path.state.this);
        if !self.summaries.known.contains_key(&key) {
            self.summaries.known.insert(key, None);
            let summary = self.make_summary(&path.state, id);
            self.summaries.known.insert(key, summary.map(Rc::new));
        }
        let summary = self.summaries.known[&key].clone()?;
        if !self.logic.charge(summary.size as u64 * WORK_PER_TERM) {
            return None;
        }
        let terms = &mut self.logic.terms;
        let values = path.state.heap.values().chain(arguments.iter().copied());
        let mut images: FxHashMap<_, _> = summary.inputs.iter().copied().zip(values).collect();
        for &draw in &summary.draws {
            images.insert(draw, terms.fresh("random", terms.sort(draw)));
        }
        for &range in &summary.ranges {
            let range = self.logic.terms.substitute(range, &images);
            self.graph.draws.push(range);
            self.assume(path, range);
        }
        for obligation in &summary.obligations {
            let goal = self.logic.terms.substitute(obligation.goal, &images);
            self.require(path, goal, obligation.kind.clone(), obligation.span);
        }
        for (field, &value) in summary.heap.iter().enumerate() {
            let value = self.logic.terms.substitute(value, &images);
            path.state.set(Place::Field(FieldId::from(field)), value);
        }
        Some(self.logic.terms.substitute(summary.result, &images))
    }

    fn make_summary(&mut self, caller: &SymbolicState<'a>, id: MethodId) -> Option<HelperSummary> {
        let program = self.program;
        let method = &program.methods[id];
        let fields = &program.classes[caller.class?].fields;
        if !self.only_computes(id, &mut Vec::new(), &mut FxHashSet::default()) {
            return None;
        }
        let parameters = method.body.locals.iter().take(method.arity);
        let types = fields.iter().map(|it| &it.ty).chain(parameters.map(|it| &it.ty));
        let inputs: Vec<_> = types.map(|ty| self.logic.fresh("input", ty)).collect();
        let (heap, arguments) = inputs.split_at(fields.len());
        let state = SymbolicState {
            heap: heap.iter().copied().collect(),
            frames: vec![SymbolicFrame::first(method, [])],
            ..caller.clone()
        };

        let mut inner =
            Executor::new(self.logic, program, self.players, self.calls, self.start, None);
        inner.summaries.known = std::mem::take(&mut self.summaries.known);
        inner.summaries.is_nested = true;
        // What is executed for a summary counts towards this process's bound.
        inner.counts.statements = self.counts.statements;
        let start = Path::new(inner.detached_point(Term::TRUE), state);
        let parameters = method.body.locals.iter().zip(arguments);
        let arguments = parameters.map(|(it, &value)| (it.name.clone(), value, it.ty.clone()));
        let call = Helper::new(id, &start, arguments.collect());
        let end = inner.inline(start, call);
        self.summaries.known = inner.summaries.known;
        self.counts.statements = inner.counts.statements;
        let graph = inner.graph;
        let (end, result) = end?;

        let obligations = self.joined(graph.obligations);
        let heap: Vec<_> = end.state.heap.values().collect();
        let terms = &self.logic.terms;
        let goals = obligations.iter().map(|obligation| obligation.goal);
        let mut roots: Vec<_> = heap.iter().copied().chain([result]).chain(goals).collect();
        let unknowns = |roots: &[Term]| -> Vec<Term> {
            let is_own = |term: &Term| !inputs.contains(term) && *term != caller.this;
            let symbols = terms.subterms(roots).into_iter().filter(|&it| terms.is_symbol(it));
            symbols.filter(is_own).collect()
        };
        // A draw on which nothing depends is dropped with its range. That keeps a summary small.
        let used = unknowns(&roots);
        let mut ranges = graph.draws;
        ranges.retain(|&range| unknowns(&[range]).iter().any(|it| used.contains(it)));
        roots.extend(&ranges);
        let draws = unknowns(&ranges);
        let is_exact = unknowns(&roots).iter().all(|unknown| draws.contains(unknown));
        let size = terms.subterms(&roots).len();
        (is_exact && size <= MAX_TERMS).then_some(HelperSummary {
            inputs,
            draws,
            ranges,
            obligations,
            heap,
            result,
            size,
        })
    }

    /// Makes one obligation of those that have one kind and place, with the path conditions in its
    /// goal. Where both arms of a test have the same goal, the test drops out.
    fn joined(&mut self, obligations: Vec<Obligation>) -> Vec<Obligation> {
        let terms = &mut self.logic.terms;
        let mut places = FxHashMap::default();
        let mut groups: Vec<(Obligation, Vec<(Term, Term)>)> = Vec::new();
        for obligation in obligations.into_iter().filter(|it| it.goal != Term::TRUE) {
            let Obligation { given, goal, span, .. } = obligation;
            let index = *places.entry((obligation.kind.clone(), span)).or_insert(groups.len());
            if index == groups.len() {
                groups.push((obligation, Vec::new()));
            }
            let cases = &mut groups[index].1;
            match cases.last_mut().filter(|(_, known)| *known == goal) {
                Some((condition, _)) => *condition = terms.or(*condition, given),
                None => cases.push((given, goal)),
            }
        }
        let joined = groups.into_iter().map(|(obligation, cases)| {
            let parts = cases.into_iter().map(|(given, goal)| terms.implies(given, goal)).collect();
            Obligation { given: Term::TRUE, goal: terms.all(parts), ..obligation }
        });
        joined.collect()
    }

    /// Whether the helper and those that it calls do nothing but assign, test, assert and return,
    /// with no recursion and no references, which points-to would have to follow.
    fn only_computes(
        &self,
        id: MethodId,
        callers: &mut Vec<MethodId>,
        accepted: &mut FxHashSet<MethodId>,
    ) -> bool {
        let program = self.program;
        let method = &program.methods[id];
        let Some(class) = method.class.filter(|_| !callers.contains(&id)) else { return false };
        if accepted.contains(&id) {
            return true;
        }
        let mut types = method.body.locals.iter().map(|local| &local.ty).chain([&method.result]);
        let mut is_plain = !types.any(|ty| holds_references(program, ty));
        callers.push(id);
        walk_statements(&method.body.statements, &mut |statement| {
            is_plain = is_plain
                && match &statement.kind {
                    StmtKind::Assign { target: Some(Place::Field(field)), .. }
                        if holds_references(program, &program.classes[class].fields[*field].ty) =>
                    {
                        false
                    }
                    StmtKind::Assign { value: Effect::SyncCall(call), .. } => {
                        call.is_on_this()
                            && program
                                .method_named(class, &call.method)
                                .is_some_and(|callee| self.only_computes(callee, callers, accepted))
                    }
                    StmtKind::Assign { value, .. } => matches!(value, Effect::Pure(_)),
                    StmtKind::Skip
                    | StmtKind::Return(_)
                    | StmtKind::Assert(_)
                    | StmtKind::If { .. }
                    | StmtKind::Switch { .. } => true,
                    _ => false,
                };
        });
        callers.pop();
        accepted.extend(is_plain.then_some(id));
        is_plain
    }
}
