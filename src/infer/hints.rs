//! Collects the conditions that the code tests or relies on. A draft's conditions are likely to be
//! among them.

use std::collections::{BTreeMap, BTreeSet};

use super::formula::{self, relation};
use super::print::print;
use crate::model::{Expr, ExprKind, MethodId, Operator, Program};

const MAX_TEMPLATES: usize = 48;
const MAX_TESTS: usize = 32;
/// A test with more subexpressions than this is too special to be of use elsewhere.
const MAX_TEST_SIZE: usize = 8;

/// The conditions that simulations have met in the code.
#[derive(Clone, Default)]
pub struct Hints {
    /// The conditions on one value. Each is tried on any other value of that type.
    pub templates: Vec<Expr>,
    /// The conditions on several values, by the method that has them.
    pub tests: BTreeMap<MethodId, Vec<Expr>>,
    seen: BTreeSet<(Option<MethodId>, String)>,
}

impl Hints {
    /// Records a condition of the method, and the parts that it is made of.
    pub fn note(&mut self, program: &Program, method: MethodId, condition: &Expr) {
        use Operator::{And, Greater, GreaterOrEqual, Less, LessOrEqual, Or};
        match &condition.kind {
            ExprKind::Not(inner) => return self.note(program, method, inner),
            ExprKind::Binary(And | Or, left, right) => {
                self.note(program, method, left);
                self.note(program, method, right);
                if matches!(condition.kind, ExprKind::Binary(And, ..))
                    && formula::names(condition).len() < 2
                {
                    return;
                }
            }
            // A loop with the test `i < n` has the invariant `i <= n`, so that is a hint too.
            ExprKind::Binary(Less | GreaterOrEqual, left, right) => {
                self.add(program, method, &relation(left, LessOrEqual, right))
            }
            ExprKind::Binary(Greater | LessOrEqual, left, right) => {
                self.add(program, method, &relation(left, GreaterOrEqual, right))
            }
            _ => {}
        }
        self.add(program, method, condition);
    }

    fn add(&mut self, program: &Program, method: MethodId, condition: &Expr) {
        let (owner, known, limit, condition) = match formula::names(condition)[..] {
            _ if formula::size(condition) > MAX_TEST_SIZE => return,
            [] => return,
            [only] => {
                let hole = formula::name(&program.type_name(&only.ty, &[]), &only.ty);
                (None, &mut self.templates, MAX_TEMPLATES, fill(condition, &hole))
            }
            _ => (
                Some(method),
                self.tests.entry(method).or_default(),
                MAX_TESTS,
                Some(condition.clone()),
            ),
        };
        if let Some(condition) = condition
            && known.len() < limit
            && formula::is_speakable(&condition)
            && self.seen.insert((owner, print(program, &condition)))
        {
            known.push(condition);
        }
    }
}

/// Puts the subject in the place of the template's one name.
pub fn fill(template: &Expr, subject: &Expr) -> Option<Expr> {
    formula::replace(template, &mut |part| formula::name_of(part).map(|_| subject.clone()))
}

/// What the outermost operation asks of its operands.
pub fn definedness(program: &Program, expr: &Expr) -> Option<Expr> {
    let to_zero = |operand: &Expr, operator| formula::relation(operand, operator, &formula::int(0));
    match &expr.kind {
        ExprKind::Binary(Operator::Divide | Operator::Remainder, _, divisor) => {
            Some(to_zero(divisor, Operator::NotEqual))
        }
        ExprKind::Apply { function, arguments, .. } if program.functions[*function].in_library => {
            let length = |list| formula::length(program, list);
            match (&*program.functions[*function].name, &arguments[..]) {
                ("random", [bound]) => Some(to_zero(bound, Operator::Greater)),
                ("head" | "tail", [list]) => Some(to_zero(&length(list)?, Operator::Greater)),
                ("nth", [list, index]) => {
                    let is_below = formula::relation(index, Operator::Less, &length(list)?);
                    Some(formula::relation(
                        &to_zero(index, Operator::GreaterOrEqual),
                        Operator::And,
                        &is_below,
                    ))
                }
                _ => None,
            }
        }
        _ => None,
    }
}
