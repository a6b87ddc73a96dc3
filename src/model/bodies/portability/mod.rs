//! Warnings about text that the ABS compiler refuses, but that has a clear meaning for Absolve.
//! Nothing here changes the IR.

mod annotations;
mod interfaces;
mod queries;

use super::BodyLowering;
use crate::diagnostic::Diagnostic;
use crate::model::findings::type_error;
use crate::syntax::tree::{self, StmtKind as Tree};

impl<'a> BodyLowering<'_, 'a> {
    pub fn warn_about_statement(&mut self, tree: &'a tree::Stmt) {
        let (what, span) = match (&tree.kind, self.check_resources(&tree.annotations)) {
            (Tree::Duration(_), _) => ("`duration`", tree.span),
            (Tree::Die(_), _) => ("`die`", tree.span),
            (_, Some(annotation)) => ("the use of a resource", annotation),
            _ => return,
        };
        // Init, `recover` and `finally` blocks are the places that forbid `throw`.
        let restrictions = &self.scope.restrictions;
        if let Some(place) = restrictions.atomic.filter(|_| restrictions.forbids_throw)
            && !self.is_in_object()
        {
            let problem = type_error(span, format!("{what} cannot stand in {place}"));
            self.warn(problem.help("move it into the body of a method, such as `run`"));
        }
    }

    /// An `object` is no ABS anyway.
    fn is_in_object(&self) -> bool {
        self.cx.program.objects.iter().any(|it| Some(it.class) == self.cx.declaration.class)
    }

    fn warn(&mut self, problem: Diagnostic) {
        self.cx.report(problem.refused_by_compiler());
    }

    /// Runs a check whose errors are only warnings, and forgets the variables that it declared.
    /// After a real error the check is skipped, since names and types may then be missing.
    fn with_errors_as_warnings(&mut self, check: impl FnOnce(&mut Self)) {
        if !self.cx.findings.errors.is_empty() {
            return;
        }
        let locals = self.variables.locals.len();
        self.scoped(check);
        self.variables.locals.split_off(locals);
        for error in std::mem::take(&mut self.cx.findings.errors) {
            self.warn(error);
        }
    }
}
