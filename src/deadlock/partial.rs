//! The pure expressions that may throw, judged by their text alone.

use rustc_hash::FxHashSet;

use crate::ids::Table;
use crate::model::{Expr, ExprKind, FunctionId, Operator, Pattern, Program};

pub struct PartialExpressions<'p> {
    program: &'p Program,
    functions: Table<FunctionId, bool>,
}

impl<'p> PartialExpressions<'p> {
    pub fn of(program: &'p Program) -> Self {
        let mut partial =
            Self { program, functions: program.functions.iter().map(|_| false).collect() };
        let mut users: Table<FunctionId, Vec<FunctionId>> =
            program.functions.iter().map(|_| Vec::new()).collect();
        let mut pending = Vec::new();
        for (id, function) in program.functions.entries() {
            let Some(body) = &function.body else {
                if !function.in_library || matches!(&*function.name, "random" | "substr") {
                    pending.push(id);
                }
                continue;
            };
            body.walk(&mut |expr| match expr.kind {
                ExprKind::Apply { function, .. } => users[function].push(id),
                _ if partial.fails_itself(expr) => pending.push(id),
                _ => {}
            });
        }
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut partial.functions[id], true) {
                pending.extend(&users[id]);
            }
        }
        partial
    }

    pub fn may_throw(&self, expr: &Expr) -> bool {
        let mut may_throw = false;
        expr.walk(&mut |inner| may_throw |= self.fails_itself(inner));
        may_throw
    }

    fn fails_itself(&self, expr: &Expr) -> bool {
        let is_positive = |expr: &Expr| matches!(&expr.kind, ExprKind::Int(n) if *n > 0.into());
        match &expr.kind {
            ExprKind::Binary(Operator::Divide | Operator::Remainder, _, divisor) => {
                !is_positive(divisor)
            }
            ExprKind::Case(_, branches) => !self.is_exhaustive(branches),
            ExprKind::Apply { function: id, arguments, .. } => {
                let function = &self.program.functions[*id];
                let is_random = function.in_library && &*function.name == "random";
                self.functions[*id] && !(is_random && arguments.iter().all(is_positive))
            }
            _ => false,
        }
    }

    /// Whether some branch surely matches. Nested patterns are taken to leave gaps.
    pub fn is_exhaustive<T>(&self, branches: &[(Pattern, T)]) -> bool {
        let matches_all =
            |pattern: &Pattern| matches!(pattern, Pattern::Wildcard | Pattern::Bind(_));
        let mut covered = FxHashSet::default();
        branches.iter().any(|(pattern, _)| match pattern {
            Pattern::Construct(constructor, parts) if parts.iter().all(matches_all) => {
                covered.insert(*constructor);
                let data_type = self.program.constructors[*constructor].data_type;
                covered.len() == self.program.data_types[data_type].constructors.len()
            }
            _ => matches_all(pattern),
        })
    }
}
