//! The contracts that are due inside one process: those of its helpers, of the functions that it
//! applies, and `[Nonnull]`. What is due between processes is up to the kind of the object.

use std::collections::BTreeSet;

use super::evaluation::uses_destiny;
use super::exceptions::{Check, Throws};
use super::path::Path;
use super::{Executor, Helper};
use crate::logic::{Application, Evaluated, InstanceId};
use crate::model::{Expr, FieldId, Place};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    Effects, EventGraph, NamedValue, ObligationKind, Store, SymbolicState, Valuation, WholeProgram,
    is_null,
};

impl<'a> Executor<'_, 'a, '_> {
    /// Executes a function's body, from its `Requires` to its `Ensures`. A recursive application
    /// uses the contract, which is sound by induction on the depth of those that return.
    pub(super) fn run_function(mut self, instance: InstanceId) -> EventGraph<'a> {
        let mut application = self.logic.arbitrary_application(instance);
        let function = &self.program.functions[application.function];
        let this = self.start.this;
        let state = SymbolicState { class: None, this, heap: Store::default(), frames: Vec::new() };
        let path = Path::new(self.detached_point(Term::TRUE), state);
        for formula in &function.contract.requires {
            let holds = self.logic.condition_holds(formula, &application);
            self.assume(&path, holds);
        }
        let shown = self.shown_of(&application);
        let evaluated = self.logic.body_of(&application);
        application.result = evaluated.term;
        self.pass_checks(&path, function.body.as_ref(), evaluated, &shown);
        let end = function.body.as_ref().map_or(function.span, |body| body.span);
        for conjunct in function.contract.ensures.iter().flat_map(Expr::conjuncts) {
            let goal = self.logic.condition_holds(conjunct, &application);
            self.require_contract(&path, goal, ObligationKind::Ensures, end, conjunct.span, &shown);
        }
        self.graph
    }

    /// Goes through the checks and the applications of an evaluation, in their order.
    pub(super) fn pass_checks(
        &mut self,
        path: &Path<'a>,
        expr: Option<&Expr>,
        evaluated: Evaluated,
        shown: &[NamedValue],
    ) {
        self.graph.draws.extend(&evaluated.facts);
        evaluated.facts.into_iter().for_each(|fact| self.assume(path, fact));
        // With a protocol the contracts of functions do not count.
        let has_contracts = self.whole.is_some_and(|whole| whole.roles().is_none());
        let applications = if has_contracts { evaluated.applications } else { Vec::new() };
        let mut applications = applications.into_iter().peekable();
        let mut checks = evaluated.checks.into_iter();
        let mut passed = 0;
        loop {
            if let Some(application) = applications.next_if(|it| it.checks_before <= passed) {
                if self.apply(path, &application) {
                    passed += checks.by_ref().take(application.own_checks).count();
                }
                continue;
            }
            let Some(check) = checks.next() else { return };
            passed += 1;
            let kind = if self.whole.is_none() && expr.is_some_and(uses_destiny) {
                ObligationKind::NotReached("`destiny`")
            } else {
                ObligationKind::Defined(check.what)
            };
            let shown = shown.to_vec();
            let check = Check { holds: check.condition, kind, span: check.span, shown };
            self.check(path, check, Throws::Evaluating(expr));
        }
    }

    /// Shows a function's `Requires` and then assumes its `Ensures`. A small function with no
    /// contract is looked into instead. Returns whether this covers the errors of its body.
    fn apply(&mut self, path: &Path<'a>, application: &Application) -> bool {
        let function = &self.program.functions[application.function];
        let shown = self.shown_of(application);
        if function.contract.is_empty() && application.is_inlined {
            let body = self.logic.body_of(application);
            let same = self.logic.terms.eq(application.result, body.term);
            self.pass_checks(path, function.body.as_ref(), body, &shown);
            let same = self.logic.terms.implies(application.guard, same);
            self.assume(path, same);
            return true;
        }
        self.graph.instances.push((application.function, application.instance, application.span));
        if function.contract.is_empty() {
            return false;
        }
        self.note_foreign_code();
        let passes = self.passes_pending();
        let is_reached = self.logic.terms.and(application.guard, passes);
        for conjunct in function.contract.requires.iter().flat_map(Expr::conjuncts) {
            let holds = self.logic.condition_holds(conjunct, application);
            let goal = self.logic.terms.implies(is_reached, holds);
            let kind = ObligationKind::Requires(function.name.clone());
            self.require_contract(path, goal, kind, application.span, conjunct.span, &shown);
        }
        self.assume(path, application.returns);
        for formula in &function.contract.ensures {
            let holds = self.logic.condition_holds(formula, application);
            let fact = self.logic.terms.implies(application.guard, holds);
            self.assume(path, fact);
        }
        true
    }

    /// The arguments of an application, for a message.
    fn shown_of(&mut self, application: &Application) -> Vec<NamedValue> {
        let function = &self.program.functions[application.function];
        let parameters = function.locals.iter().zip(&application.arguments);
        let shown = parameters.filter(|_| function.type_parameters.is_empty());
        shown.map(|(local, &term)| NamedValue::argument(&local.name, term, &local.ty)).collect()
    }

    /// Runs `this.m()`. Its contract is due whether it is executed in place or not.
    pub(super) fn call_helper(
        &mut self,
        whole: &dyn WholeProgram,
        mut path: Path<'a>,
        call: Helper<'a>,
        span: Span,
    ) -> Option<(Path<'a>, Term)> {
        let id = call.method;
        let method = &self.program.methods[id];
        let callers_heap = call.old.clone();
        let frees = whole.may_free(&method.body.statements);
        self.note_resumption(&mut path);
        for conjunct in method.contract.requires.iter().flat_map(Expr::conjuncts) {
            let (goal, shown) = self.condition_holds(&path, &call, conjunct, None);
            let kind = ObligationKind::Requires(method.name.clone());
            self.require_contract(&path, goal, kind, span, conjunct.span, &shown);
        }
        let (mut path, result) = if whole.is_summarised(id) {
            self.use_contract(path, &call, frees, span)
        } else {
            self.inline(path, call)?
        };
        // The caller's `last` is the helper's only if that has resumed.
        if frees {
            self.forget_last_heap(&mut path);
        } else {
            for place in self.last_heap(&path) {
                path.state.heap.set(place.0, callers_heap.get(place.0)?);
            }
        }
        Some((path, result))
    }

    fn use_contract(
        &mut self,
        path: Path<'a>,
        call: &Helper<'a>,
        frees: bool,
        span: Span,
    ) -> (Path<'a>, Term) {
        let method = &self.program.methods[call.method];
        let mut fields = Effects::of(self.program, method.class, &method.body.statements).fields;
        fields.extend(self.start.interference.iter().filter(|_| frees));
        self.note_foreign_code();
        let mut path = self.let_methods_assign(path, &fields, span);
        if frees {
            self.forget_last_heap(&mut path);
        }
        let result = self.unknown(&path, &method.result);
        self.assume_conditions(&path, call, &method.contract.ensures, Some(result));
        (path, result)
    }

    /// Assumes these conditions of a helper, if its object's contracts count.
    pub(super) fn assume_conditions(
        &mut self,
        path: &Path<'a>,
        call: &Helper<'a>,
        formulas: &[Expr],
        result: Option<Term>,
    ) {
        for formula in if self.keeps_contracts { formulas } else { &[] } {
            let (holds, _) = self.condition_holds(path, call, formula, result);
            self.assume(path, holds);
        }
    }

    /// Shows the `Ensures` of the innermost helper, which is executed in place.
    pub(super) fn require_helper_ensures(&mut self, path: &Path<'a>, result: Term, span: Span) {
        let Some(call) = self.helpers.pop_if(|_| self.keeps_contracts) else { return };
        let method = &self.program.methods[call.method];
        for conjunct in method.contract.ensures.iter().flat_map(Expr::conjuncts) {
            let (goal, shown) = self.condition_holds(path, &call, conjunct, Some(result));
            self.require_contract(path, goal, ObligationKind::Ensures, span, conjunct.span, &shown);
        }
        self.helpers.push(call);
    }

    /// Shows a conjunct of a contract, which what follows may then take for granted.
    fn require_contract(
        &mut self,
        path: &Path<'a>,
        goal: Term,
        kind: ObligationKind,
        span: Span,
        conjunct: Span,
        shown: &[NamedValue],
    ) {
        let obligation = self.require(path, goal, kind, span);
        obligation.required_by = Some(conjunct);
        obligation.shown = shown.to_vec();
        self.assume(path, goal);
    }

    fn condition_holds(
        &mut self,
        path: &Path<'a>,
        call: &Helper<'a>,
        formula: &Expr,
        result: Option<Term>,
    ) -> (Term, Vec<NamedValue>) {
        let at = Valuation::at(self.program, self.players, &path.state, &call.old);
        let mut valuation = Valuation { result, arguments: &call.arguments, locals: None, ..at };
        (self.logic.holds(formula, &mut valuation), valuation.shown)
    }

    /// Shows that an assignment keeps to a `[Nonnull]` annotation.
    pub(super) fn require_non_null(&mut self, path: &Path<'a>, target: Place, span: Span) {
        let annotation = match (target, path.state.class) {
            _ if !self.keeps_contracts => None,
            (Place::Local(local), _) => path.state.frame().body.locals[local].non_null,
            (Place::Field(id), Some(class)) => self.program.classes[class].fields[id].non_null,
            (Place::Field(_), None) => None,
        };
        if let Some((annotation, value)) = annotation.zip(path.state.get(target)) {
            let is_null = is_null(&mut self.logic.terms, value);
            let goal = self.logic.terms.not(is_null);
            self.require_contract(path, goal, ObligationKind::Nonnull, span, annotation, &[]);
        }
    }

    /// The places that hold the heap of `last(e)`. Where a class needs them, they follow its fields.
    pub(super) fn last_heap(&self, path: &Path<'a>) -> impl Iterator<Item = FieldId> + use<> {
        let fields = path.state.class.map_or(0, |class| self.program.classes[class].fields.len());
        let is_kept = path.state.heap.get(fields as u32).is_some();
        (fields..if is_kept { 2 * fields } else { 0 }).map(FieldId::from)
    }

    /// Makes the present heap that of `last(e)`.
    pub(super) fn note_resumption(&mut self, path: &mut Path<'a>) {
        let present = path.state.heap.clone();
        for (place, value) in self.last_heap(path).zip(present.values()) {
            path.state.heap.set(place.0, value);
        }
    }

    pub(super) fn forget_last_heap(&mut self, path: &mut Path<'a>) {
        let places: BTreeSet<_> = self.last_heap(path).collect();
        self.havoc(path, &places);
    }
}
