//! A method's contract, as another process sees it.
//!
//! That process does not know the heap in which the method starts or ends. So each field stands for
//! an unknown value, of which only the callee's `ObjInv` is known.

use crate::logic::Logic;
use crate::model::{ClassId, Conditions, Expr, ExprKind, MethodId, Name, Program, State, Type};
use crate::proof::typing::Goal;
use crate::smt::Term;
use crate::symbolic::{Argument, ObligationKind, Players, Valuation, fields_in};

#[derive(Clone, Copy)]
pub struct Callee<'a> {
    /// `None` for a signature that no class implements.
    pub method: Option<MethodId>,
    name: &'a Name,
    class: Option<ClassId>,
    conditions: &'a Conditions,
    pub result: &'a Type,
}

/// What is known of a call. A missing part stands for an unknown value.
#[derive(Clone, Copy, Default)]
pub struct KnownCall<'c> {
    pub object: Option<Term>,
    pub arguments: &'c [Argument],
}

impl<'a> Callee<'a> {
    pub fn method(program: &'a Program, id: MethodId) -> Self {
        let method = &program.methods[id];
        let conditions = &method.contract;
        let result = &method.result;
        Self { method: Some(id), name: &method.name, class: method.class, conditions, result }
    }

    pub fn signature(name: &'a Name, conditions: &'a Conditions, result: &'a Type) -> Self {
        Self { method: None, name, class: None, conditions, result }
    }

    /// One goal for each conjunct of the `Requires`, which must hold in any heap that the callee's
    /// invariant allows.
    pub fn preconditions(self, logic: &mut Logic, program: &Program, call: KnownCall) -> Vec<Goal> {
        let players = Players::default();
        let goals = self.conditions.requires.iter().flat_map(Expr::conjuncts).map(|conjunct| {
            let mut names = self.valuation(program, &players, call);
            let holds = logic.holds(conjunct, &mut names);
            let shown = names.shown.iter().filter(|it| it.is_argument).cloned().collect();
            let invariant = self.invariant_for(logic, &[conjunct], &mut names);
            let kind = ObligationKind::Requires(self.name.clone());
            Goal { shown, ..Goal::new(logic.terms.implies(invariant, holds), kind, conjunct.span) }
        });
        goals.collect()
    }

    /// What holds once the call has ended with this result.
    pub fn postcondition(
        self,
        logic: &mut Logic,
        program: &Program,
        call: KnownCall,
        result: Term,
    ) -> Term {
        let ensures = self.conditions.ensures.iter().flat_map(Expr::conjuncts);
        let mut known: Vec<_> = ensures.filter(|it| is_about_any_process(it)).collect();
        if known.is_empty() || logic.sort(self.result) != logic.terms.sort(result) {
            return Term::TRUE;
        }
        let players = Players::default();
        let mut names =
            Valuation { result: Some(result), ..self.valuation(program, &players, call) };
        let invariant = self.invariant_for(logic, &known, &mut names);
        // The fields in a precondition are those of another heap.
        let requires = self.conditions.requires.iter().flat_map(Expr::conjuncts);
        known.extend(requires.filter(|it| is_about_any_process(it) && fields_in(it).is_empty()));
        let facts = known.into_iter().map(|formula| logic.holds(formula, &mut names));
        let facts = facts.chain([invariant]).collect();
        logic.terms.all(facts)
    }

    fn valuation<'r, 'p>(
        self,
        program: &'p Program,
        players: &'r Players,
        call: KnownCall<'r>,
    ) -> Valuation<'r, 'p> {
        let unknown = Valuation::unknown(program, players, self.class);
        Valuation { this: call.object, arguments: call.arguments, ..unknown }
    }

    /// The callee's `ObjInv`, if the formulas name any field.
    fn invariant_for(self, logic: &mut Logic, formulas: &[&Expr], names: &mut Valuation) -> Term {
        let names_fields = formulas.iter().any(|formula| !fields_in(formula).is_empty());
        let classes = &names.program.classes;
        let class = self.class.filter(|_| names_fields);
        let invariants = class.iter().flat_map(|&class| &classes[class].contract.invariants);
        let conjuncts = invariants.flat_map(Expr::conjuncts).filter(|it| is_about_any_process(it));
        let facts = conjuncts.map(|conjunct| logic.holds(conjunct, names)).collect();
        logic.terms.all(facts)
    }
}

/// A role is known only to the processes of its class, so to others `hasRole` says nothing.
fn is_about_any_process(formula: &Expr) -> bool {
    let mut has_role = false;
    formula.walk(&mut |part| has_role |= matches!(part.kind, ExprKind::State(State::HasRole(..))));
    !has_role
}
