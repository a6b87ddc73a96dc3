//! Evaluates an expression to a term, and collects the side conditions for the evaluation to
//! succeed.

mod builtins;
mod quantifiers;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use self::builtins::pure_name;
use super::{Application, Check, Environment, Evaluated, Logic};
use crate::model::{
    Expr, ExprKind, FunctionId, InterfaceId, LocalId, Operator, Pattern, Quantifier, State, Type,
};
use crate::smt::{Sort, Term};
use crate::source::Span;

/// A formula that must hold for an evaluation to give a value. The guard under which its
/// subexpression is reached is part of the formula.
#[derive(Clone)]
pub struct SideCondition {
    pub formula: Term,
    pub cause: Cause,
}

/// What a side condition rules out.
#[derive(Clone)]
pub enum Cause {
    /// A runtime error at this place, with a clause that describes it.
    Error(Span, String),
    /// An evaluation that has no error but does not terminate.
    Termination,
    /// That a recursive call of the function being unfolded does not return.
    Recursion { guard: Term, application: Term },
}

/// The heap in which fields are read.
#[derive(Clone, Copy, PartialEq)]
enum Heap {
    Present,
    Old,
    Last,
}

/// The state of evaluating one expression.
pub struct Evaluator<'e, 'a> {
    pub logic: &'e mut Logic<'a>,
    environment: &'e mut dyn Environment,
    /// In a function's body, that function's component of the call graph.
    pub component: Option<FunctionId>,
    pub type_arguments: Rc<[Sort]>,
    /// The values of the function's parameters, and of the variables that the expression binds.
    pub bound: FxHashMap<LocalId, Term>,
    /// The path condition under which the current subexpression is reached.
    pub guard: Term,
    heap: Heap,
    /// How many quantifiers enclose the current subexpression.
    quantifiers: u32,
    /// The values that the environment has given inside those quantifiers, with their types.
    named: Vec<(Term, Type)>,
    pub conditions: Vec<SideCondition>,
    pub facts: Vec<Term>,
    pub clock_readings: Vec<Term>,
    pub applications: Vec<Application>,
    /// Whether an impure function was called, so that a second evaluation may give another result.
    pub is_impure: bool,
}

impl<'e, 'a> Evaluator<'e, 'a> {
    pub fn new(logic: &'e mut Logic<'a>, environment: &'e mut dyn Environment) -> Self {
        Self {
            logic,
            environment,
            component: None,
            type_arguments: Rc::default(),
            bound: FxHashMap::default(),
            guard: Term::TRUE,
            heap: Heap::Present,
            quantifiers: 0,
            named: Vec::new(),
            conditions: Vec::new(),
            facts: Vec::new(),
            clock_readings: Vec::new(),
            applications: Vec::new(),
            is_impure: false,
        }
    }

    /// Ends the evaluation of code, whose checks do not ask for termination.
    pub fn into_evaluated(self, term: Term) -> Evaluated {
        let checks = self.conditions.into_iter().filter_map(|it| match it.cause {
            Cause::Error(span, what) => Some(Check { condition: it.formula, span, what }),
            _ => None,
        });
        let Self { facts, clock_readings, applications, .. } = self;
        Evaluated { term, checks: checks.collect(), facts, clock_readings, applications }
    }

    /// Evaluates a whole formula.
    pub fn into_truth(mut self, formula: &Expr) -> Term {
        let truth = self.holds(formula);
        // The result of an impure call is one unknown, which cannot vary with a quantifier's
        // variable. So nothing is known of a formula that has such a call.
        if self.is_impure {
            self.logic.terms.fresh("an unpredictable formula", Sort::BOOL)
        } else {
            truth
        }
    }

    /// Returns the sort of a type, with the type arguments of the current function filled in.
    pub fn sort(&mut self, ty: &Type) -> Sort {
        self.logic.sort_with(ty, &self.type_arguments)
    }

    /// Adds the side condition that the formula holds whenever the current subexpression is
    /// reached.
    pub fn require(&mut self, formula: Term, cause: impl FnOnce() -> Cause) {
        let formula = self.logic.terms.implies(self.guard, formula);
        if formula != Term::TRUE {
            self.conditions.push(SideCondition { formula, cause: cause() });
        }
    }

    /// Adds a side condition without which there is the runtime error `what`.
    pub fn check(&mut self, formula: Term, span: Span, what: &str) {
        self.require(formula, || Cause::Error(span, what.into()));
    }

    /// Says that the formula is defined and true. Its side conditions become conjuncts, so the
    /// result has none.
    pub fn holds(&mut self, formula: &Expr) -> Term {
        let guard = std::mem::replace(&mut self.guard, Term::TRUE);
        let outer = self.conditions.len();
        let truth = self.value_at(formula, Sort::BOOL);
        self.guard = guard;
        let parts = self
            .conditions
            .drain(outer..)
            .map(|condition| condition.formula)
            .chain([truth])
            .collect();
        self.logic.terms.all(parts)
    }

    /// Evaluates the expression in the sort of its own type.
    pub fn value(&mut self, expr: &Expr) -> Term {
        let sort = self.sort(&expr.ty);
        self.value_at(expr, sort)
    }

    /// Evaluates the expression in a sort that may be wider than its own. Data is built in that
    /// sort at once, since widening it afterwards may lose what it holds.
    pub fn value_at(&mut self, expr: &Expr, sort: Sort) -> Term {
        let term = match &expr.kind {
            ExprKind::Unit => self.logic.sorts.unit,
            ExprKind::Bool(truth) => Term::from(*truth),
            ExprKind::Int(value) => self.logic.terms.int(value.clone()),
            ExprKind::Float(value) => self.logic.float(*value),
            ExprKind::String(text) => self.logic.terms.string(text),
            ExprKind::Null => self.logic.terms.reference(0),
            ExprKind::Local(local) => {
                // `old` and `last` apply to the heap only, so a variable has no value inside them.
                self.bound.get(local).copied().unwrap_or_else(|| {
                    let is_present = self.heap == Heap::Present;
                    let value = self.environment.local(*local).filter(|_| is_present);
                    self.value_of_name(value, expr)
                })
            }
            ExprKind::State(state) => self.state(state, expr),
            ExprKind::Not(operand) => {
                let operand = self.value_at(operand, Sort::BOOL);
                self.logic.terms.not(operand)
            }
            ExprKind::Negate(operand) => {
                let operand = self.value(operand);
                self.logic.negate(operand)
            }
            ExprKind::Binary(operator, left, right) => {
                self.binary(*operator, left, right, expr.span)
            }
            ExprKind::Apply { function, type_arguments, arguments } => {
                self.apply(*function, type_arguments, arguments, expr.span)
            }
            ExprKind::Construct(constructor, fields) => {
                let sort = self.data_sort(expr, sort);
                let fields = fields.iter().zip(self.logic.field_sorts(*constructor, sort));
                let fields: Vec<Term> =
                    fields.map(|(field, sort)| self.value_at(field, sort)).collect();
                self.logic.construct(*constructor, sort, &fields)
            }
            ExprKind::List(elements) => self.list(elements, expr, sort),
            ExprKind::When(condition, then, otherwise) => {
                self.when(condition, then, otherwise, sort)
            }
            ExprKind::Case(subject, branches) => self.case(subject, branches, sort),
            ExprKind::Let(local, value, body) => {
                let value = self.value(value);
                self.bound.insert(*local, value);
                self.value_at(body, sort)
            }
            ExprKind::Implements(object, interface) => self.implements(object, *interface).1,
            ExprKind::Cast(object, interface) => {
                let (object, implements) = self.implements(object, *interface);
                let null = self.logic.terms.reference(0);
                self.logic.terms.ite(implements, object, null)
            }
            ExprKind::Old(inner) => self.value_in(Heap::Old, inner, sort),
            ExprKind::Last(inner) => self.value_in(Heap::Last, inner, sort),
            ExprKind::ValueOf(future) => self.value_of_future(future, expr),
            ExprKind::Quantified { quantifier, variable, ty, body } => {
                self.quantified(*quantifier, *variable, ty, body)
            }
            // Only a property has these, and the monitor puts a run's values in their place.
            ExprKind::Aggregated { .. } | ExprKind::FieldOf(..) => {
                self.logic.terms.fresh("objects", sort)
            }
        };
        self.logic.widen(term, sort)
    }

    fn value_in(&mut self, heap: Heap, expr: &Expr, sort: Sort) -> Term {
        let outer = std::mem::replace(&mut self.heap, heap);
        let value = self.value_at(expr, sort);
        self.heap = outer;
        value
    }

    fn value_of_future(&mut self, future: &Expr, whole: &Expr) -> Term {
        // `Logic::is_resolved` is about the present, and a quantifier's body may be negated.
        self.is_impure |= self.quantifiers > 0 || self.heap != Heap::Present;
        let future = self.value_at(future, Sort::REFERENCE);
        let is_null = self.logic.is_null(future);
        let exists = self.logic.terms.not(is_null);
        let is_resolved = self.logic.is_resolved(future);
        let is_resolved = self.logic.terms.and(exists, is_resolved);
        self.check(is_resolved, whole.span, "the future may be pending");
        let sort = self.sort(&whole.ty);
        self.logic.value_of(future, sort)
    }

    fn data_sort(&mut self, expr: &Expr, wanted: Sort) -> Sort {
        let own = self.sort(&expr.ty);
        self.logic.join(own, wanted)
    }

    fn list(&mut self, elements: &[Expr], list: &Expr, sort: Sort) -> Term {
        let sort = self.data_sort(list, sort);
        let element_sort = self.logic.element_sort(sort);
        let elements =
            elements.iter().map(|element| self.value_at(element, element_sort)).collect();
        let nil = self.logic.nil(sort);
        self.logic.prepend(elements, nil)
    }

    /// Returns the value of a name. If it has none, the evaluation fails here.
    fn value_of_name(&mut self, value: Option<Term>, name: &Expr) -> Term {
        if let Some(value) = value.filter(|_| self.quantifiers > 0) {
            self.named.push((value, name.ty.clone()));
        }
        value.unwrap_or_else(|| {
            self.check(Term::FALSE, name.span, "this has no value here");
            let sort = self.sort(&name.ty);
            self.logic.undefined(sort)
        })
    }

    fn state(&mut self, state: &State, expr: &Expr) -> Term {
        let in_old = self.heap == Heap::Old;
        // A formula's `destiny` is another one for the process that shows it than for one that
        // assumes it.
        self.is_impure |= matches!(state, State::Destiny);
        if let (State::Field(field), Heap::Last) = (state, self.heap) {
            let value = self.environment.last_field(self.logic, *field, &expr.ty);
            return self.value_of_name(value, expr);
        }
        if let State::HasRole(object, _) = state {
            let value = self.value(object);
            let role = self.environment.state(self.logic, state, &object.ty, in_old);
            let role = self.value_of_name(role, object);
            return self.logic.apply_operator(Operator::Equal, value, role);
        }
        match (self.environment.state(self.logic, state, &expr.ty, in_old), state) {
            (None, State::Variable { otherwise: Some(otherwise), .. }) => self.value(otherwise),
            (value, _) => self.value_of_name(value, expr),
        }
    }

    /// Evaluates a subexpression that is reached only under `condition`. Returns `None` if the
    /// condition is plainly false.
    fn value_under(&mut self, condition: Term, expr: &Expr, sort: Sort) -> Option<Term> {
        let outer = self.guard;
        self.guard = self.logic.terms.and(outer, condition);
        let value = (condition != Term::FALSE).then(|| self.value_at(expr, sort));
        self.guard = outer;
        value
    }

    fn binary(&mut self, operator: Operator, left: &Expr, right: &Expr, span: Span) -> Term {
        if matches!(operator, Operator::And | Operator::Or | Operator::Implies) {
            let left = self.value_at(left, Sort::BOOL);
            let goes_on = if operator == Operator::Or { self.logic.terms.not(left) } else { left };
            let right = self.value_under(goes_on, right, Sort::BOOL).unwrap_or(Term::TRUE);
            return match operator {
                Operator::And => self.logic.terms.and(left, right),
                Operator::Or => self.logic.terms.or(left, right),
                _ => self.logic.terms.implies(left, right),
            };
        }
        let first = self.sort(&left.ty);
        let second = self.sort(&right.ty);
        let sort = self.logic.join(first, second);
        let left = self.value_at(left, sort);
        let right = self.value_at(right, sort);
        if matches!(operator, Operator::Divide | Operator::Remainder) {
            let zero = self.logic.zero(right);
            let is_safe = zero.map_or(Term::FALSE, |zero| {
                self.logic.apply_operator(Operator::NotEqual, right, zero)
            });
            self.check(is_safe, span, "the divisor may be zero");
        }
        self.logic.apply_operator(operator, left, right)
    }

    fn when(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr, sort: Sort) -> Term {
        let condition = self.value_at(condition, Sort::BOOL);
        let arms = [(condition, then), (self.logic.terms.not(condition), otherwise)];
        let cases = arms
            .into_iter()
            .filter_map(|(taken, arm)| Some((taken, self.value_under(taken, arm, sort)?)))
            .collect();
        self.logic.first_case(cases, sort)
    }

    fn case(&mut self, subject: &Expr, branches: &[(Pattern, Expr)], sort: Sort) -> Term {
        let value = self.value(subject);
        let mut cases = Vec::new();
        let mut unmatched = Term::TRUE;
        for (pattern, branch) in branches {
            let matches = self.matches(pattern, value);
            let taken = self.logic.terms.and(unmatched, matches);
            let fails = self.logic.terms.not(matches);
            cases.extend(self.value_under(taken, branch, sort).map(|value| (matches, value)));
            unmatched = self.logic.terms.and(unmatched, fails);
        }
        if !self.is_complete(branches) {
            let matched = self.logic.terms.not(unmatched);
            self.check(matched, subject.span, "this may match no pattern");
        }
        self.logic.first_case(cases, sort)
    }

    /// Whether each constructor has a branch that takes all its values. Such a `case` needs no
    /// check that it matches, which spares the solver the usual case.
    fn is_complete(&self, branches: &[(Pattern, Expr)]) -> bool {
        let takes_all = |part: &Pattern| matches!(part, Pattern::Wildcard | Pattern::Bind(_));
        let covered = branches.iter().filter_map(|(pattern, _)| match pattern {
            Pattern::Construct(constructor, parts) if parts.iter().all(takes_all) => {
                Some(*constructor)
            }
            _ => None,
        });
        let covered = covered.collect::<Vec<_>>();
        let program = self.logic.program;
        covered.first().is_some_and(|&first| {
            program.data_types[program.constructors[first].data_type]
                .constructors
                .iter()
                .all(|it| covered.contains(it))
        })
    }

    /// Returns the condition under which the pattern matches, and binds its variables.
    pub fn matches(&mut self, pattern: &Pattern, subject: Term) -> Term {
        match pattern {
            Pattern::Wildcard => Term::TRUE,
            Pattern::Bind(local) => {
                self.bound.insert(*local, subject);
                Term::TRUE
            }
            Pattern::Equals(expr) => {
                let value = self.value(expr);
                // A generic function may match a value of any type against a literal.
                if !self.logic.are_comparable(subject, value) {
                    return Term::FALSE;
                }
                self.logic.apply_operator(Operator::Equal, subject, value)
            }
            Pattern::Construct(constructor, parts) => {
                let (matches, fields) = self.logic.destructure(*constructor, subject);
                let parts = parts.iter().zip(fields).map(|(part, field)| self.matches(part, field));
                let conditions = std::iter::once(matches).chain(parts).collect();
                self.logic.terms.all(conditions)
            }
        }
    }

    /// Returns the object, and the condition that it is not `null` and implements the interface.
    fn implements(&mut self, object: &Expr, interface: InterfaceId) -> (Term, Term) {
        let value = self.value_at(object, Sort::REFERENCE);
        let null = self.logic.terms.reference(0);
        let program = self.logic.program;
        let implements = match object.ty {
            Type::Class(class) => {
                Term::from(program.classes[class].interfaces.contains(&interface))
            }
            Type::Interface(own) if program.interfaces[own].supertypes.contains(&interface) => {
                Term::TRUE
            }
            _ => self.logic.implements(value, interface),
        };
        let exists = self.logic.apply_operator(Operator::NotEqual, value, null);
        (value, self.logic.terms.and(exists, implements))
    }

    fn quantified(
        &mut self,
        quantifier: Quantifier,
        local: LocalId,
        ty: &Type,
        body: &Expr,
    ) -> Term {
        let sort = self.sort(ty);
        let variable = self.logic.terms.bound(self.quantifiers, sort);
        self.bound.insert(local, variable);
        self.quantifiers += 1;
        let outer = self.named.len();
        let holds = self.holds(body);
        self.quantifiers -= 1;
        let in_range = self.logic.in_range(variable, ty, self.named[outer..].to_vec());
        self.logic.quantify(quantifier, variable, in_range, holds)
    }
}

/// The environment of closed formulas and of function bodies. It knows only objects and roles, and
/// gives each a reference of its own.
pub struct Constants;

impl Environment for Constants {
    fn local(&mut self, _: LocalId) -> Option<Term> {
        None
    }

    fn state(&mut self, logic: &mut Logic, state: &State, ty: &Type, _: bool) -> Option<Term> {
        let reference = logic.terms.reference(match state {
            State::Object(object) => u64::from(object.0) + 1,
            State::Role(role) => u64::MAX - u64::from(role.0),
            _ => return None,
        });
        if let Type::Class(class) = ty {
            logic.note_class(reference, *class);
        }
        Some(reference)
    }
}
