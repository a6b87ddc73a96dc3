//! The words for each claim, proved or not.

use super::obligation::{Claim, InvariantOf, Moment, Obligation};
use crate::diagnostic::{Code, Diagnostic};

/// What an obligation says where it holds.
pub fn statement(claim: &Claim) -> String {
    match claim {
        Claim::Defined(_) => "the expression has a value".into(),
        Claim::Assertion => "the assertion holds".into(),
        Claim::NotThrown => "the exception is never thrown".into(),
        Claim::Exhaustive => "a branch matches".into(),
        Claim::NotNull(operation) => format!("the {operation} is not on `null`"),
        Claim::OtherObject => "the callee is another object".into(),
        Claim::NotReached(_) => "the construct is never reached".into(),
        Claim::Expected { found, .. } => format!("{found} only where its type does"),
        Claim::Callee(role) => format!("the callee is `{role}`"),
        Claim::SameFuture => "it is the future that the step names".into(),
        Claim::Stored(name) => format!("the future is stored in `{name}`"),
        Claim::Traced => "the future's call is known".into(),
        Claim::Requires(method) => format!("the precondition of `{method}` holds"),
        Claim::Ensures => "the postcondition holds".into(),
        Claim::Invariant(of, moment) => format!("the {} holds {}", invariant(*of), when(*moment)),
    }
}

fn invariant(of: InvariantOf) -> &'static str {
    match of {
        InvariantOf::While => "loop invariant",
        InvariantOf::Repeat => "repeat's invariant",
        InvariantOf::Await => "await's condition",
        InvariantOf::Object => "object invariant",
    }
}

fn when(moment: Moment) -> &'static str {
    match moment {
        Moment::BeforeLoop => "before the loop",
        Moment::AfterIteration => "after an iteration",
        Moment::Suspension => "at the suspension",
        Moment::ProcessEnd => "at the end of the process",
    }
}

/// What an obligation says where it fails.
pub fn headline(obligation: &Obligation, process: &str) -> Diagnostic {
    let error = |code, message: String, label: &str| {
        Diagnostic::error(code, message).at(obligation.span, label)
    };
    let demanded = |diagnostic: Diagnostic, label: &str| {
        obligation.demand.into_iter().fold(diagnostic, |it, span| it.also(span, label))
    };
    let conjunct = |code, message: String, place: &str| {
        let diagnostic = Diagnostic::error(code, message)
            .at(obligation.demand.unwrap_or(obligation.span), "this may not hold");
        diagnostic.also(obligation.span, place)
    };
    let runtime = |what: &str| {
        error(Code::RuntimeError, format!("`{process}` may stop with a runtime error"), what)
    };
    match &obligation.claim {
        Claim::Defined(what) => runtime(what),
        Claim::Assertion => error(
            Code::RuntimeError,
            format!("an assertion of `{process}` may fail"),
            "this may not hold",
        ),
        Claim::NotThrown => runtime("nothing catches this exception"),
        Claim::Exhaustive => runtime("no branch may match this"),
        Claim::NotNull(operation) => runtime(&format!("this may be `null` at the {operation}")),
        Claim::OtherObject => error(
            Code::UnexpectedAction,
            format!("`{process}` may call its own object here"),
            "this may be `this`",
        )
        .note(
            "a synchronous call on `this` is no event, and on another object it is a call and a \
             read",
        ),
        Claim::NotReached(what) => error(
            Code::Unsupported,
            format!("`check` does not model {what}"),
            &format!("`{process}` may get here"),
        )
        .help(
            "`absolve explore` examines every run of this main block, with or without a protocol",
        ),
        Claim::Expected { found, expected, help } => {
            let options: Vec<_> = expected.iter().map(|(what, _)| what.as_str()).collect();
            let options = options.join(" or ");
            let message = if options.is_empty() {
                format!("{found} where its type does not")
            } else {
                format!("{found} where its type has {options}")
            };
            let mut diagnostic =
                error(Code::UnexpectedAction, message, "the type does not allow this here");
            for (what, span) in expected {
                diagnostic = span
                    .iter()
                    .fold(diagnostic, |it, &span| it.also(span, format!("expected {what}")));
            }
            help.iter().fold(diagnostic, Diagnostic::help)
        }
        Claim::Callee(role) => demanded(
            error(
                Code::UnexpectedAction,
                format!("`{process}` may call another object than `{role}`"),
                "the callee may be another object",
            ),
            &format!("the call is to `{role}`"),
        ),
        Claim::SameFuture => demanded(
            error(
                Code::WrongFuture,
                format!("`{process}` may wait for another future than its type says"),
                "this may be another future",
            ),
            "expected this one",
        ),
        Claim::Stored(name) => demanded(
            error(
                Code::WrongFuture,
                format!("the call's future is not stored in `{name}`"),
                "the call",
            ),
            &format!("`as {name}` is here"),
        )
        .help(format!(
            "a variable or field `{name}` is in scope: assign the call to it, or give `as` \
             another name"
        )),
        Claim::Traced => demanded(
            error(
                Code::WrongFuture,
                "cannot tell which call this future belongs to".into(),
                "it is waited for here",
            ),
            "in this step",
        )
        .note(
            "order and deadlock can be decided only where each future is traced to a call that \
             the protocol's text has passed",
        )
        .help(
            "if the call's step stands after a read that leads to its future, move it before that \
             read",
        ),
        Claim::Requires(method) => conjunct(
            Code::Precondition,
            format!("`{process}` may call `{method}` without its precondition"),
            "at this call",
        ),
        Claim::Ensures => conjunct(
            Code::Postcondition,
            format!("`{process}` may end without its postcondition"),
            "it ends here",
        ),
        Claim::Invariant(of, moment) => {
            let message = format!("`{process}` may break the {} {}", invariant(*of), when(*moment));
            let diagnostic = conjunct(Code::Invariant, message, "it is due here");
            match (of, moment) {
                (InvariantOf::While, _) => diagnostic.note(
                    "a `WhileInv` is a hint for the proof, so a wrong one breaks no protocol",
                ),
                _ => diagnostic,
            }
        }
    }
}
