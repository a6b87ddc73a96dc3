//! What any process shows and assumes of the contracts of other objects.

use rustc_hash::FxHashSet;

use super::callee::{Callee, KnownCall};
use super::{Invariants, assume_not_null};
use crate::model::{ClassId, Effect, Expr, MethodId, Type};
use crate::proof::surroundings::Surroundings;
use crate::proof::typing::{Goal, Typing};
use crate::smt::Term;
use crate::symbolic::{
    Event, EventKind, NamedValue, New, ObligationKind, OriginKind, Phase, Players, Point, PointId,
    ProtocolRoles, SymbolicState, Time, Valuation,
};

#[derive(Clone, Copy)]
pub struct ContractClient<'k, 'a> {
    pub surroundings: &'k Surroundings<'k, 'a>,
    pub invariants: &'k Invariants<'a>,
}

/// The contracts that a call may run under.
struct Callees<'a> {
    contracts: Vec<Callee<'a>>,
    /// Otherwise the call may also go to an object whose contracts do not count.
    are_all: bool,
}

impl<'a> ContractClient<'_, 'a> {
    pub fn call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let point = &typing.process.graph.points[point];
        let Some(event) = point.action() else { return };
        let EventKind::Call { callee: object, ref arguments, future, .. } = event.kind else {
            return;
        };
        let Some(callees) = self.callees(typing, event) else {
            let kind = ObligationKind::NotReached("this method of the standard library");
            let goal = Goal::new(Term::FALSE, kind, event.span);
            return typing.require(point, point.path_condition, vec![goal]);
        };
        let call = KnownCall { object: Some(object), arguments };
        self.require_preconditions(typing, point, &callees.contracts, call);
        let Some(invocation) = event.invocation().filter(|_| callees.are_all) else { return };
        let logic = &mut typing.prover.logic;
        let sort = logic.sort(&invocation.result);
        let result = logic.value_of(future, sort);
        let is_resolved = logic.is_resolved(future);
        let given = logic.terms.and(point.path_condition, is_resolved);
        let time = point.time(Phase::After);
        self.assume_postcondition(typing, time, given, &callees.contracts, call, result);
    }

    pub fn read(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let point = &typing.process.graph.points[point];
        let Some(event) = point.action() else { return };
        let EventKind::Read { future, value, .. } = event.kind else { return };
        let time = point.time(Phase::After);
        let logic = &mut typing.prover.logic;
        let result = logic.value_of(future, logic.terms.sort(value));
        let facts = [logic.is_resolved(future), logic.terms.eq(value, result)];
        facts.into_iter().for_each(|fact| typing.assume(time, point.path_condition, fact));
        let program = typing.prover.program;
        let own_call = own_call(typing, future);
        let read =
            if let Some(Effect::Get { future, .. }) = event.effect() { Some(future) } else { None };
        let of_call = own_call.and_then(|call| self.callees(typing, call)).filter(|it| it.are_all);
        let mut producers = match of_call {
            Some(callees) => Some(callees.contracts.iter().filter_map(|it| it.method).collect()),
            None => read.and_then(|future| self.surroundings.producers(future)),
        };
        let counts = typing.process.start.policy.keeps_contracts;
        for annotation in program.resolves.iter().filter(|it| counts && it.get == event.span) {
            let is_named = |method: &MethodId| annotation.methods.contains(method);
            let is_confirmed = producers.as_ref().is_some_and(|it| it.iter().all(is_named));
            let goal = Goal::new(is_confirmed.into(), ObligationKind::Resolves, annotation.span);
            typing.require(point, point.path_condition, vec![goal]);
            producers = producers.filter(|_| is_confirmed).or(Some(annotation.methods.clone()));
        }
        if own_call.is_none() && read.is_some_and(|it| self.surroundings.keeps_contract_of(it)) {
            let callees = producers.into_iter().flatten().map(|it| Callee::method(program, it));
            let callees: Vec<_> = callees.collect();
            let call = KnownCall::default();
            self.assume_postcondition(typing, time, point.path_condition, &callees, call, value);
        }
    }

    pub fn create(&self, typing: &mut Typing<'_, 'a, '_>, new: &New) {
        let mut goals = Self::class_preconditions(typing, new.class, new.object, &new.arguments);
        // A creator that breaks both hears only of the `Requires`.
        let requires = typing.prover.logic.terms.all(goals.iter().map(|it| it.goal).collect());
        for goal in
            self.invariants.of(new.class, None).goals_of_creator(typing.prover, &new.arguments)
        {
            let is_guess = matches!(goal.kind, ObligationKind::Guess(..));
            if self.surroundings.is_reached || !is_guess {
                let shown = class_arguments(typing, new, goal.goal);
                let implied = typing.prover.logic.terms.implies(requires, goal.goal);
                goals.push(Goal { goal: implied, shown, ..goal });
            }
        }
        let point = &typing.process.graph.points[new.point];
        typing.require_at(point, new.span, point.path_condition, goals);
    }

    /// The conjuncts of a class's `Requires`, whose `fields` start with the arguments.
    pub fn class_preconditions(
        typing: &mut Typing,
        id: ClassId,
        this: Term,
        fields: &[Term],
    ) -> Vec<Goal> {
        let prover = &mut *typing.prover;
        let class = &prover.program.classes[id];
        let heap = fields.iter().copied().collect();
        let state = SymbolicState { class: Some(id), this, heap, frames: Vec::new() };
        let players = Players::default();
        let goals = class.contract.requires.iter().flat_map(Expr::conjuncts).map(|conjunct| {
            let mut names = Valuation::at(prover.program, &players, &state, &state.heap);
            let goal = prover.logic.holds(conjunct, &mut names);
            let kind = ObligationKind::ClassRequires(class.name.clone());
            Goal { shown: names.shown, ..Goal::new(goal, kind, conjunct.span) }
        });
        goals.collect()
    }

    /// The callees of a call event, or `None` if a class lacks the method.
    fn callees(&self, typing: &Typing<'_, 'a, '_>, event: &Event<'a>) -> Option<Callees<'a>> {
        let program = typing.prover.program;
        let Some(call) = event.invocation() else {
            let Some(&Effect::New { site, class, .. }) = event.effect() else { return None };
            let counts =
                self.surroundings.roles.is_none_or(|it| it.new_object(site, class).keeps_contracts);
            let run = program.classes[class].run.filter(|_| counts);
            return Some(Callees {
                contracts: Vec::from_iter(run.map(|it| Callee::method(program, it))),
                are_all: counts,
            });
        };
        let (classes, are_all) = self.surroundings.classes(&call.callee);
        if let (Type::Interface(interface), [], true) = (&call.callee.ty, &classes[..], are_all) {
            let conditions = program.interfaces[*interface].contracts.get(&call.method);
            let signature = conditions.map(|it| Callee::signature(&call.method, it, &call.result));
            return Some(Callees { contracts: Vec::from_iter(signature), are_all });
        }
        let method =
            |class| Some(Callee::method(program, program.method_named(class, &call.method)?));
        Some(Callees {
            contracts: classes.into_iter().map(method).collect::<Option<_>>()?,
            are_all,
        })
    }

    pub(super) fn require_preconditions(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        point: &Point,
        callees: &[Callee<'a>],
        call: KnownCall,
    ) {
        let prover = &mut *typing.prover;
        // Each class that implements an interface has a copy of its conditions.
        let mut seen = FxHashSet::default();
        let goals =
            callees.iter().flat_map(|it| it.preconditions(&mut prover.logic, prover.program, call));
        let goals: Vec<_> = goals.filter(|it| seen.insert((it.goal, it.required_by))).collect();
        for it in &goals {
            typing.assume(point.time(Phase::After), point.path_condition, it.goal);
        }
        typing.require(point, point.path_condition, goals);
    }

    /// Assumes that one of the callees has returned this result.
    fn assume_postcondition(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        time: Time,
        given: Term,
        callees: &[Callee<'a>],
        call: KnownCall,
        result: Term,
    ) {
        let prover = &mut *typing.prover;
        let options = callees
            .iter()
            .map(|it| it.postcondition(&mut prover.logic, prover.program, call, result));
        let options: Vec<_> = options.collect();
        if !options.is_empty() {
            let holds = prover.logic.terms.any(options);
            typing.assume(time, given, holds);
            let excludes_null = |it: &Callee| {
                it.method.is_some_and(|method| self.surroundings.result_is_never_null(method))
            };
            if callees.iter().all(excludes_null) {
                assume_not_null(typing, time, given, result);
            }
        }
    }
}

/// The call of this process whose future this is for certain.
fn own_call<'p, 'a>(typing: &Typing<'p, 'a, '_>, future: Term) -> Option<&'p Event<'a>> {
    let graph = &typing.process.graph;
    let origin = graph.origins.get(&future)?;
    let is_call = matches!(origin.kind, OriginKind::Call | OriginKind::IgnoredCall);
    graph.points[origin.point].action().filter(|_| is_call)
}

/// The arguments of a `new` that a goal depends on, for its message.
fn class_arguments(typing: &Typing, new: &New, goal: Term) -> Vec<NamedValue> {
    let parts = typing.prover.logic.terms.subterms(&[goal]);
    let arguments = typing.prover.program.classes[new.class].fields.iter().zip(&new.arguments);
    let involved = arguments.filter(|(_, term)| goal == Term::FALSE || parts.contains(term));
    involved.map(|(field, &term)| NamedValue::argument(&field.name, term, &field.ty)).collect()
}
