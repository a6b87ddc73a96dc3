//! Guesses the conditions that carry what a member has answered from one `each` to a later one.

use std::collections::BTreeMap;

use super::plan::Plan;
use super::walk::Extraction;
use crate::infer::formula::{self, relation};
use crate::infer::steps::{CallStep, Step};
use crate::model::Operator::{Equal, GreaterOrEqual, Implies, LessOrEqual};
use crate::model::{ClassId, Expr, ExprKind, Method, Program, Type};

/// Only an answer of a data type with at most this many constructors is compared with each.
const MAX_CONSTRUCTORS: usize = 4;

/// The values of the members' futures so far, by their `as` names, each with its family.
type Answers = BTreeMap<String, (ClassId, Expr)>;

struct TurnGuesser<'g> {
    program: &'g Program,
    plan: &'g Plan,
    extraction: &'g Extraction,
    /// The guesses of each slot.
    guesses: &'g mut [Vec<Expr>],
}

/// Adds to the guesses of the calls to members.
pub fn add(program: &Program, plan: &Plan, extraction: &Extraction, guesses: &mut [Vec<Expr>]) {
    TurnGuesser { program, plan, extraction, guesses }
        .block(&extraction.steps, &mut Answers::new());
}

impl TurnGuesser<'_> {
    fn block(&mut self, steps: &[Step], answers: &mut Answers) {
        for step in steps {
            if let Step::Call(call) = step {
                self.call(call, answers);
            }
            let is_certain =
                matches!(step, Step::Repeat { family: Some(_), .. } | Step::Awaits { .. });
            for block in step.blocks() {
                match is_certain {
                    true => self.block(block, answers),
                    false => self.block(block, &mut answers.clone()),
                }
            }
        }
    }

    fn call(&mut self, call: &CallStep, answers: &mut Answers) {
        let method = &self.program.methods[self.extraction.methods[call.id]];
        let Some(family) = method.class.filter(|it| self.plan.families.contains(it)) else {
            return;
        };
        let requires = self.precondition(call, method, family, answers);
        self.guesses[call.requires.0 as usize].splice(..0, requires);
        if let Some(ensures) = call.ensures {
            let ensures = &mut self.guesses[ensures.0 as usize];
            ensures.extend(implications(self.program, method, ensures));
        }
        if let Some(name) = &call.future {
            answers.remove(name);
            let value = formula::name(&format!("valueOf({name})"), &method.result);
            answers.extend((method.result != Type::Unit).then(|| (name.clone(), (family, value))));
        }
    }

    /// What the member has answered, and how the arguments relate to that and to the caller's fields.
    fn precondition(
        &self,
        call: &CallStep,
        method: &Method,
        family: ClassId,
        answers: &Answers,
    ) -> Vec<Expr> {
        let own = answers.values().filter(|(of, _)| *of == family).map(|(_, value)| value);
        let mut guesses: Vec<_> = own.clone().flat_map(|it| cases(self.program, it)).collect();
        let parameters: Vec<_> = method.body.locals.iter().take(method.arity).collect();
        let caller = self.program.classes.iter().find(|class| *class.name == *call.caller);
        let fields = caller.into_iter().flat_map(|class| class.fields.iter());
        let fields = fields.filter(|field| parameters.iter().all(|it| it.name != field.name));
        let fields: Vec<_> = fields.map(|field| formula::name(&field.name, &field.ty)).collect();
        for parameter in parameters.iter().map(|it| formula::name(&it.name, &it.ty)) {
            let operators: &[_] = match parameter.ty {
                Type::Int | Type::Rat => &[GreaterOrEqual, LessOrEqual],
                _ => &[Equal],
            };
            for value in own.clone().filter(|it| it.ty == parameter.ty) {
                guesses.extend(operators.iter().map(|&it| relation(&parameter, it, value)));
            }
            let fitting = fields.iter().filter(|it| it.ty == parameter.ty);
            guesses.extend(fitting.map(|field| relation(&parameter, Equal, field)));
        }
        guesses
    }
}

/// Each guess about the member's heap, as the consequence of each answer.
fn implications(program: &Program, method: &Method, guesses: &[Expr]) -> Vec<Expr> {
    let is_result = |name: &&Expr| formula::name_of(name).is_some_and(|it| &**it == "result");
    let facts = guesses.iter().filter(|guess| !formula::names(guess).iter().any(is_result));
    let answers = cases(program, &formula::name("result", &method.result));
    facts.flat_map(|fact| answers.iter().map(|answer| relation(answer, Implies, fact))).collect()
}

/// The tests that tell the answers apart, if there are only a few.
fn cases(program: &Program, answer: &Expr) -> Vec<Expr> {
    match &answer.ty {
        Type::Bool => vec![answer.clone(), formula::not(answer)],
        Type::Data(data, _) if program.data_types[*data].constructors.len() <= MAX_CONSTRUCTORS => {
            let all = &program.data_types[*data].constructors;
            let constants = all.iter().filter(|&&id| program.constructors[id].arguments.is_empty());
            let constant =
                |&id| formula::of(ExprKind::Construct(id, Vec::new()), answer.ty.clone());
            let mut tests: Vec<_> =
                constants.map(|id| relation(answer, Equal, &constant(id))).collect();
            if let [only] = &tests[..] {
                tests.push(formula::not(only));
            }
            tests
        }
        _ => Vec::new(),
    }
}
