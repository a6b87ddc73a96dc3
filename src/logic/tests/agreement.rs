//! Holds the encoding against the interpreter, on random expressions and values.

use super::functions::FUNCTIONS;
use super::generator::{Generator, VARIABLES};
use super::{Parameters, formulas, parameters, program};
use crate::interpreter::{self, Undefined, Value};
use crate::logic::{Answer, Logic};
use crate::model::{Expr, ExprKind, LocalId, Program, Quantifier, State, Type};
use crate::smt::{Limit, Solver, Sort, Term};

const EXPRESSIONS_PER_SEED: usize = 20;

struct Concrete<'a> {
    program: &'a Program,
    values: Vec<Value>,
}

impl Concrete<'_> {
    fn evaluate(&mut self, expr: &Expr, bound: &[(LocalId, Value)]) -> Option<Value> {
        let outcome = interpreter::FormulaEvaluator::new(self.program).evaluate(expr, bound, self);
        assert_ne!(outcome, Err(Undefined::Undecided));
        outcome.ok()
    }
}

impl interpreter::FormulaEnvironment for Concrete<'_> {
    fn state(&mut self, state: &State, _: &Type, _: interpreter::Moment) -> Option<Value> {
        let State::Variable { name, .. } = state else { return None };
        Some(self.values[VARIABLES.iter().position(|variable| variable.1 == &**name)?].clone())
    }

    /// Each generated quantifier guards its variable, so that it matters only from -2 to 2.
    fn quantified(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        _: interpreter::Moment,
    ) -> Option<bool> {
        let ExprKind::Quantified { quantifier, variable, body, .. } = &formula.kind else {
            return None;
        };
        let holds = |n| {
            self.evaluate(body, &[bound, &[(*variable, Value::Int(n))]].concat())
                == Some(Value::Bool(true))
        };
        Some(if *quantifier == Quantifier::Exists {
            (-2..=2).any(holds)
        } else {
            (-2..=2).all(holds)
        })
    }
}

fn term_of(logic: &mut Logic, value: &Value, sort: Sort) -> Term {
    let term = match value {
        Value::Bool(truth) => Term::from(*truth),
        Value::Float(number) => logic.float(*number),
        Value::String(text) => logic.terms.string(text),
        Value::Data(constructor, fields) => {
            let fields = fields.iter().zip(logic.field_sorts(*constructor, sort));
            let fields: Vec<Term> =
                fields.map(|(field, sort)| term_of(logic, field, sort)).collect();
            logic.construct(*constructor, sort, &fields)
        }
        number => logic.terms.real(number.number().unwrap()),
    };
    if sort == Sort::INT { logic.terms.floor(term) } else { term }
}

/// Returns the left side of each formula `left == right`.
fn left_sides(program: &Program) -> Vec<&Expr> {
    formulas(program)
        .map(
            |formula| {
                if let ExprKind::Binary(_, left, _) = &formula.kind { &**left } else { panic!() }
            },
        )
        .collect()
}

/// Returns how many of its claims the logic proved, and how many there were. It may never prove the
/// opposite.
fn compare(seed: u64, solver: &mut Solver) -> (usize, usize) {
    let mut generator = Generator::new(seed);
    let mut texts: Vec<_> = VARIABLES
        .iter()
        .map(|&(ty, name)| format!("{} == {name}", generator.literal(ty)))
        .collect();
    for _ in 0..EXPRESSIONS_PER_SEED {
        let ty = generator.any_type();
        texts.push(format!("{} == {}", generator.expression(ty, 3), generator.literal(ty)));
    }
    let program = program(FUNCTIONS, &texts.iter().map(String::as_str).collect::<Vec<_>>());
    let exprs = left_sides(&program);
    let mut concrete = Concrete { program: &program, values: Vec::new() };
    let mut logic = Logic::new(&program, solver);
    concrete.values = exprs[..VARIABLES.len()]
        .iter()
        .map(|literal| concrete.evaluate(literal, &[]).unwrap())
        .collect();

    // The values are given once as constants, which fold, and once as facts, which leave the work
    // to the solver.
    let (unknowns, _) = parameters(&mut logic);
    let mut constants = Parameters(Vec::new());
    let mut facts = Vec::new();
    for ((name, unknown), value) in unknowns.0.iter().zip(&concrete.values) {
        let sort = logic.terms.sort(*unknown);
        let constant = term_of(&mut logic, value, sort);
        constants.0.push((name.clone(), constant));
        facts.push(logic.terms.eq(*unknown, constant));
    }
    let mut proved = 0;
    let mut claims = 0;
    for mut names in [constants, unknowns] {
        for (expr, text) in exprs.iter().zip(&texts).skip(VARIABLES.len()) {
            let evaluated = logic.value(expr, &expr.ty, &mut names);
            let succeeds =
                logic.terms.all(evaluated.checks.iter().map(|check| check.condition).collect());
            let truth = match concrete.evaluate(expr, &[]) {
                None => logic.terms.not(succeeds),
                Some(value) => {
                    let sort = logic.terms.sort(evaluated.term);
                    let expected = term_of(&mut logic, &value, sort);
                    let is_expected = logic.terms.eq(evaluated.term, expected);
                    logic.terms.and(succeeds, is_expected)
                }
            };
            let falsehood = logic.terms.not(truth);
            let given = &texts[..VARIABLES.len()];
            // Deeper attempts add only more instances of the same lemmas, and would take most of
            // the time.
            let answer = logic.prove_within(&facts, falsehood, &[2, 0], Limit::Goal);
            assert_ne!(answer.unwrap(), Answer::Proved, "seed {seed}: {text} with {given:?}");
            let answer = logic.prove_within(&facts, truth, &[1, 2, 5], Limit::Goal);
            proved += usize::from(answer.unwrap() == Answer::Proved);
            claims += 1;
        }
    }
    (proved, claims)
}

fn compare_all(seeds: std::ops::Range<u64>) {
    let mut solver = Solver::default();
    let (proved, claims) = seeds
        .map(|seed| compare(seed, &mut solver))
        .fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
    println!("{proved} of {claims} true claims were proved");
    assert!(proved * 10 >= claims * 8);
}

#[test]
fn the_logic_agrees_with_the_interpreter() {
    compare_all(0..5);
}

#[test]
#[ignore = "takes minutes"]
fn the_logic_agrees_with_the_interpreter_at_length() {
    compare_all(5..205);
}
