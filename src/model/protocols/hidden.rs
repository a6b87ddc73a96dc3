//! The error for a name that was meant as a future of the protocol, but is taken by the code.

use super::ProtocolLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::bodies::Typed;
use crate::model::{ExprKind, State, Type};
use crate::source::Span;
use crate::syntax::tree::Word;

/// The use of a variable, field or parameter that is no future and has an `as` name's spelling.
pub struct HiddenFuture<'a> {
    used: Word<'a>,
    noun: &'static str,
    ty: Type,
    declared: Span,
    /// The name after `as`.
    future: Span,
}

impl<'a> ProtocolLowering<'_, 'a> {
    /// Must follow the lookup of the name, which records its declaration.
    pub fn note_hidden_future(&mut self, used: Word<'a>, (kind, ty): &Typed) {
        let noun = match kind {
            _ if ty.is_future() || *ty == Type::Any => return,
            ExprKind::State(State::Variable { .. }) => "variable",
            ExprKind::State(State::RoleField(..)) => "field",
            ExprKind::State(State::Argument(_)) => "parameter",
            _ => return,
        };
        if let Some(future) = self.scope.environment.futures.get(used.text)
            && let Some(reference) = self.cx.findings.references.last()
        {
            let declared = reference.declared;
            let hidden = HiddenFuture { used, noun, ty: ty.clone(), declared, future: future.span };
            self.scope.hidden_futures.push(hidden);
        }
    }

    /// Rewrites each new error that misses a future where a name hides one.
    pub fn blame_hidden_futures(&mut self, known_errors: usize) {
        for hidden in std::mem::take(&mut self.scope.hidden_futures) {
            let HiddenFuture { used: Word { text: name, span }, noun, declared, future, .. } =
                hidden;
            let ty = self.cx.show(&hidden.ty);
            let is_caused = |error: &&mut Diagnostic| {
                error.code == Code::Type
                    && error.message.contains("`Fut<")
                    && error.message.contains(&format!("`{ty}`"))
                    && error.primary.as_ref().is_some_and(|label| label.span.contains(span))
            };
            if let Some(error) = self.cx.findings.errors[known_errors..].iter_mut().find(is_caused)
            {
                let message =
                    format!("the {noun} `{name}` hides the future that `as {name}` names");
                *error = Diagnostic::error(Code::Type, message)
                    .at(span, format!("this means the {noun}, which is `{ty}` and no future"))
                    .also(declared, format!("the {noun} is declared here"))
                    .also(future, "the future is named here")
                    .help("give the future another name, here and after `as`");
            }
        }
    }
}
