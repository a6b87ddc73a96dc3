mod agreement;
mod formulas;
mod functions;
mod generator;

use super::{Answer, Environment, Evaluated, Logic};
use crate::model::{Expr, LocalId, Method, Program, State, StepKind, StmtKind, Type, load_text};
use crate::smt::{Solver, Term};

/// The unknowns that each test's formulas may name.
const PARAMETERS: &str = "Int a, Int b, Rat r, Bool p, String s, List<Int> l, List<Int> k, \
                          Maybe<Int> m, Float x, Set<Int> u, Set<Int> v, Map<Int, Int> w";

struct Parameters(Vec<(String, Term)>);

impl Environment for Parameters {
    fn local(&mut self, local: LocalId) -> Option<Term> {
        self.0.get(local.0 as usize).map(|&(_, term)| term)
    }

    fn state(&mut self, _: &mut Logic, state: &State, _: &Type, _: bool) -> Option<Term> {
        let State::Variable { name, .. } = state else { return None };
        self.0.iter().find(|(known, _)| known == &**name).map(|&(_, term)| term)
    }
}

/// A program whose protocol has one `ensures` step for each formula.
fn program(declarations: &str, formulas: &[&str]) -> Program {
    program_with_code(declarations, "True", formulas)
}

fn program_with_code(declarations: &str, code: &str, formulas: &[&str]) -> Program {
    let steps: String = formulas.iter().map(|formula| format!("A ensures {formula};\n")).collect();
    let text = format!(
        "{declarations}
         object A {{ Bool m({PARAMETERS}) {{ return {code}; }} }}
         main {{ skip; }}
         protocol P {{ main -> A.m; {steps} }}"
    );
    let model = load_text(&text);
    let errors: Vec<_> = model
        .diagnostics
        .iter()
        .map(|it| (&it.message, it.primary.as_ref().map(|at| model.sources.text(at.span))))
        .collect();
    assert!(errors.is_empty(), "{errors:?}");
    model.program
}

fn formulas(program: &Program) -> impl Iterator<Item = &Expr> {
    let steps = program.protocols[0].steps.iter();
    steps.filter_map(|step| {
        if let StepKind::Ensures { formula, .. } = &step.kind { Some(formula) } else { None }
    })
}

fn method(program: &Program) -> &Method {
    &program.methods[program.protocols[0].steps.first().unwrap().call().unwrap().method]
}

fn parameters(logic: &mut Logic) -> (Parameters, Vec<(Term, Type)>) {
    let method = method(logic.program);
    let declared = method.body.locals.split_at(method.arity).0;
    let typed: Vec<_> = declared
        .iter()
        .map(|local| (logic.fresh(&local.name, &local.ty), local.ty.clone()))
        .collect();
    (
        Parameters(
            declared
                .iter()
                .zip(&typed)
                .map(|(local, &(term, _))| (local.name.to_string(), term))
                .collect(),
        ),
        typed,
    )
}

/// Each line is a formula that must be proved, or after `? ` one that must not. `|-` separates a
/// fact from a goal.
#[track_caller]
fn assert_claims(declarations: &str, claims: &str) {
    let claims: Vec<&str> = claims.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let parts = claims.iter().map(|claim| claim.trim_start_matches("? ")).flat_map(|claim| {
        let (fact, goal) = claim.split_once("|-").unwrap_or(("True", claim));
        [fact, goal]
    });
    let program = program(declarations, &parts.collect::<Vec<_>>());
    let mut solver = Solver::default();
    let mut wrong = Vec::new();
    for (claim, pair) in claims.iter().zip(formulas(&program).collect::<Vec<_>>().chunks(2)) {
        let mut logic = Logic::new(&program, &mut solver);
        let (mut names, _) = parameters(&mut logic);
        let fact = logic.holds(pair[0], &mut names);
        let goal = logic.holds(pair[1], &mut names);
        let answer = logic.prove(&[fact], goal).unwrap();
        if (answer == Answer::Proved) == claim.starts_with("? ") {
            wrong.push(format!("{claim}: {answer:?}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

/// The checks of a `Bool` expression in code that cannot be proved.
fn open_checks(declarations: &str, code: &str) -> Vec<String> {
    let program = program_with_code(declarations, code, &[]);
    let mut solver = Solver::default();
    let StmtKind::Return(code) = &method(&program).body.statements[0].kind else { panic!() };
    let mut logic = Logic::new(&program, &mut solver);
    let (mut names, _) = parameters(&mut logic);
    let Evaluated { checks, facts, .. } = logic.value(code, &Type::Bool, &mut names);
    assert_ne!(logic.prove(&facts, Term::FALSE).unwrap(), Answer::Proved);
    let open = checks
        .into_iter()
        .filter(|check| logic.prove(&facts, check.condition).unwrap() != Answer::Proved);
    open.map(|check| check.what).collect()
}
