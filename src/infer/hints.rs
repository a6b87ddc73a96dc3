//! The conditions that the code tests or relies on. A draft's conditions are likely to be among
//! them.

use std::collections::{BTreeMap, BTreeSet};

use super::formula::{self, relation};
use super::print::print;
use crate::model::*;

const MAX_TEMPLATES: usize = 48;
const MAX_TESTS: usize = 32;
/// A larger test is too special to be of use elsewhere.
const MAX_TEST_SIZE: usize = 8;

#[derive(Clone, Default)]
pub struct Hints {
    /// Those about one value, which may be true of any other value of its type.
    pub templates: Vec<Expr>,
    /// Those about several.
    pub tests: BTreeMap<MethodId, Vec<Expr>>,
    seen: BTreeSet<(Option<MethodId>, String)>,
}

impl Hints {
    pub fn note(&mut self, program: &Program, method: MethodId, condition: &Expr) {
        use Operator::*;
        match &condition.kind {
            ExprKind::Not(inner) => return self.note(program, method, inner),
            ExprKind::Binary(And | Or, left, right) => {
                [left, right].into_iter().for_each(|part| self.note(program, method, part));
                if matches!(condition.kind, ExprKind::Binary(And, ..))
                    && formula::names(condition).len() < 2
                {
                    return;
                }
            }
            // What a loop's test keeps is the comparison with equality.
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
        let Some(condition) =
            condition.filter(|it| known.len() < limit && formula::is_speakable(it))
        else {
            return;
        };
        if self.seen.insert((owner, print(program, &condition))) {
            known.push(condition);
        }
    }
}

/// A template with its one name replaced.
pub fn fill(template: &Expr, subject: &Expr) -> Option<Expr> {
    formula::replace(template, &mut |part| formula::name_of(part).map(|_| subject.clone()))
}
