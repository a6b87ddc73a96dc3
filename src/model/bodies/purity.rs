//! Checks that a formula is pure: it has no effect, and one state gives it one value.

use rustc_hash::FxHashSet;

use super::BodyLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Expr, ExprKind, Function, FunctionId};

const IMPURE: [&str; 8] = [
    "random",
    "print",
    "println",
    "readln",
    "currentms",
    "ms_since_model_start",
    "lowlevelDeadline",
    "thisDC",
];

impl<S> BodyLowering<'_, '_, S> {
    pub fn require_pure(&mut self, formula: &Expr) {
        formula.walk(&mut |expr| {
            let ExprKind::Apply { function, .. } = expr.kind else { return };
            let Some(cause) = self.impure_callee(function) else { return };
            let called = &self.cx.program.functions[function];
            let cause = &self.cx.program.functions[cause];
            let error =
                Diagnostic::error(Code::Type, format!("a formula cannot use `{}`", called.name))
                    .at(
                        expr.span,
                        if called.in_library {
                            String::new()
                        } else {
                            format!("this may call `{}`", cause.name)
                        },
                    )
                    .note("its value depends on more than its arguments, or it has an effect")
                    .help("keep the value in a variable or field of the program, and name that");
            self.cx.report(error);
        });
    }

    pub fn is_pure(&mut self, expr: &Expr) -> bool {
        let mut pure = true;
        expr.walk(&mut |part| {
            if let ExprKind::Apply { function, .. } = part.kind {
                pure &= self.impure_callee(function).is_none();
            }
        });
        pure
    }

    fn impure_callee(&mut self, start: FunctionId) -> Option<FunctionId> {
        let mut pending = vec![start];
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if self.pure_functions.contains(&id) || !seen.insert(id) {
                continue;
            }
            match &self.cx.program.functions[id] {
                Function { body: Some(body), .. } => body.walk(&mut |expr| {
                    if let ExprKind::Apply { function, .. } = expr.kind {
                        pending.push(function);
                    }
                }),
                Function { in_library: true, name, .. } if !IMPURE.contains(&&**name) => {}
                _ => return Some(id),
            }
        }
        self.pure_functions.extend(seen);
        None
    }
}
