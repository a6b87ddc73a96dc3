//! The words for each kind of obligation, proved or not.

use super::turns::missing_turns;
use crate::diagnostic::{Code, Diagnostic};
use crate::symbolic::{InvariantOf, LoopMisfit, Moment, Obligation, ObligationKind};

/// What an obligation says where it holds.
pub fn statement(kind: &ObligationKind) -> String {
    match kind {
        ObligationKind::Defined(_) => "the expression has a value".into(),
        ObligationKind::Assertion => "the assertion holds".into(),
        ObligationKind::NotThrown => "the exception is never thrown".into(),
        ObligationKind::Exhaustive => "a branch matches".into(),
        ObligationKind::NotNull(operation) => format!("the {operation} is not on `null`"),
        ObligationKind::OtherObject => "the callee is another object".into(),
        ObligationKind::Ignored(_) => "the callee is ignored".into(),
        ObligationKind::OnlyObject(role) => format!("this is the only object of `{role}`"),
        ObligationKind::Turns(family, _) => format!("each `{family}` gets one turn"),
        ObligationKind::NotReached(_) => "the construct is never reached".into(),
        ObligationKind::Expected { found, .. } => format!("{found} only where its type does"),
        ObligationKind::Callee(role) => format!("the callee is `{role}`"),
        ObligationKind::SameFuture => "it is the future that the step names".into(),
        ObligationKind::Stored(name) => format!("the future is stored in `{name}`"),
        ObligationKind::Traced => "the future's call is known".into(),
        ObligationKind::Requires(method) => format!("the precondition of `{method}` holds"),
        ObligationKind::Ensures => "the postcondition holds".into(),
        ObligationKind::ClassRequires(class) => format!("the precondition of `{class}` holds"),
        ObligationKind::Nonnull => "the value is not `null`".into(),
        ObligationKind::Resolves => "the future is of the named method".into(),
        ObligationKind::Guard => "the guard holds".into(),
        ObligationKind::Guess(..) => "the guessed invariant holds".into(),
        ObligationKind::Invariant(of, moment) => {
            format!("the {} holds {}", invariant(*of), when(*moment))
        }
    }
}

fn invariant(of: InvariantOf) -> &'static str {
    match of {
        InvariantOf::While => "loop invariant",
        InvariantOf::Repeat => "repeat's invariant",
        InvariantOf::Each => "invariant of the `each`",
        InvariantOf::Await => "await's condition",
        InvariantOf::Object => "object invariant",
        InvariantOf::SharedRole => "shared role's invariant",
    }
}

fn when(moment: Moment) -> &'static str {
    match moment {
        Moment::BeforeLoop => "before the loop",
        Moment::AfterIteration => "after an iteration",
        Moment::Suspension => "at the suspension",
        Moment::ProcessEnd => "at the end of the process",
        Moment::Reentry => "where another method of its object may run",
        Moment::Creation => "of a new object",
    }
}

/// What an obligation says where it fails.
pub fn headline(obligation: &Obligation, process: &str, has_protocol: bool) -> Diagnostic {
    let error = |code, message: String, label: &str| {
        Diagnostic::error(code, message).at(obligation.span, label)
    };
    let demanded = |diagnostic: Diagnostic, label: &str| {
        obligation.required_by.into_iter().fold(diagnostic, |it, span| it.also(span, label))
    };
    let conjunct = |code, message: String, place: &str| {
        let diagnostic = Diagnostic::error(code, message)
            .at(obligation.required_by.unwrap_or(obligation.span), "this may not hold");
        diagnostic.also(obligation.span, place)
    };
    let runtime = |what: &str| {
        error(Code::RuntimeError, format!("`{process}` may stop with a runtime error"), what)
    };
    match &obligation.kind {
        ObligationKind::Defined(what) => runtime(what),
        ObligationKind::Assertion => error(
            Code::RuntimeError,
            format!("an assertion of `{process}` may fail"),
            "this may not hold",
        ),
        ObligationKind::NotThrown => runtime("nothing catches this exception"),
        ObligationKind::Exhaustive => runtime("no branch may match this"),
        ObligationKind::NotNull(operation) => {
            runtime(&format!("this may be `null` at the {operation}"))
        }
        ObligationKind::OtherObject => error(
            Code::UnexpectedAction,
            format!("`{process}` may call its own object here"),
            "this may be `this`",
        )
        .note(
            "a synchronous call on `this` is no event, and on another object it is a call and a \
             read",
        )
        .help("if it never is, say so in the `requires` of the step that passes this object"),
        ObligationKind::Ignored(method) => error(
            Code::UnexpectedAction,
            format!("`{process}` is ignored, and may call `{method}`, which is not"),
            "the callee may be a role, or an object that the protocol does not mention",
        )
        .note("what an ignored process does is no event, so it can call only what is ignored too")
        .help("ignore the callee as well, or make the caller a `shared` role and give it steps"),
        ObligationKind::OnlyObject(role) => demanded(
            error(
                Code::UnexpectedAction,
                format!("`{process}` may make a second object of the ordered role `{role}`"),
                "nothing shows that this makes the only one",
            ),
            "the role",
        )
        .note("an ordered role is one object, which one process of the protocol makes, outside any loop or repeat")
        .help(format!("if there may be several, add the line `shared {role};`")),
        ObligationKind::Turns(family, fault) => demanded(missing_turns(fault, family, process, obligation.span), "each member must have one turn here"),
        ObligationKind::NotReached(what) => error(
            Code::Unsupported,
            format!("`check` does not model {what}"),
            &format!("`{process}` may get here"),
        )
        .help(
            "`absolve explore` examines every run of this main block, with or without a protocol",
        ),
        ObligationKind::Expected {
            in_loop: Some(LoopMisfit { span, has_repeat: false, event }),
            ..
        } => {
            let message =
                format!("a loop of `{process}` communicates, and fits no `repeat` of its type");
            let error = Diagnostic::error(Code::UnexpectedAction, message)
                .at(*span, "this loop fits no `repeat` of the protocol")
                .help("a loop that communicates needs a `repeat { ... }` with the steps of one iteration");
            event.iter().fold(error, |it, &event| it.also(event, "an iteration may do this"))
        }
        ObligationKind::Expected { found, expected, help, in_loop } => {
            let options: Vec<_> = expected.iter().map(|(what, _)| what.as_str()).collect();
            let options = options.join(" or ");
            let message = if options.is_empty() {
                format!("{found} where its type does not")
            } else {
                format!("{found} where its type has {options}")
            };
            let mut diagnostic =
                error(Code::UnexpectedAction, message, "the type does not allow this here");
            if let Some(LoopMisfit { span, event, .. }) = *in_loop {
                let message = format!("a loop does not fit its `repeat`: {}", diagnostic.message);
                let error = Diagnostic::error(Code::UnexpectedAction, message);
                let blame = "this loop does not fit its `repeat`";
                diagnostic = match event {
                    Some(event) => {
                        error.at(event, "the repeat does not allow this here").also(span, blame)
                    }
                    None => error.at(span, blame),
                };
            }
            for (what, span) in expected {
                diagnostic = span
                    .iter()
                    .fold(diagnostic, |it, &span| it.also(span, format!("expected {what}")));
            }
            help.iter().fold(diagnostic, Diagnostic::help)
        }
        ObligationKind::Callee(role) => demanded(
            error(
                Code::UnexpectedAction,
                format!("`{process}` may call another object than `{role}`"),
                "the callee may be another object",
            ),
            &format!("the call is to `{role}`"),
        ),
        ObligationKind::SameFuture => demanded(
            error(
                Code::WrongFuture,
                format!("`{process}` may wait for another future than its type says"),
                "this may be another future",
            ),
            "expected this one",
        ),
        ObligationKind::Stored(name) => demanded(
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
        ObligationKind::Traced => demanded(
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
        ObligationKind::Requires(method) => conjunct(
            Code::Precondition,
            format!("`{process}` may call `{method}` without its precondition"),
            "at this call",
        ),
        ObligationKind::Ensures => conjunct(
            Code::Postcondition,
            format!("`{process}` may end without its postcondition"),
            "it ends here",
        ),
        ObligationKind::ClassRequires(class) => conjunct(
            Code::Precondition,
            format!("`{process}` may create a `{class}` without its precondition"),
            "at this `new`",
        ),
        ObligationKind::Nonnull => demanded(
            error(Code::Invariant, format!("`{process}` may assign `null`"), "this may be `null`"),
            "this forbids it",
        ),
        ObligationKind::Resolves => conjunct(
            Code::Precondition,
            format!("`{process}` may read the future of another method"),
            "at this read",
        ),
        ObligationKind::Guard => error(Code::Stuck, format!("`{process}` may have to wait"), "this may be false"),
        ObligationKind::Guess(..) => error(
            Code::Invariant,
            format!("`{process}` may break a guessed invariant"),
            "it is due here",
        ),
        ObligationKind::Invariant(of, moment) => {
            let message = match moment {
                Moment::Creation => {
                    format!("`{process}` may leave a new object without its invariant")
                }
                _ => format!("`{process}` may break the {} {}", invariant(*of), when(*moment)),
            };
            let diagnostic = conjunct(Code::Invariant, message, "it is due here");
            match (of, moment) {
                (InvariantOf::While, _) if has_protocol => diagnostic.note(
                    "a `WhileInv` is a hint for the proof, so a wrong one breaks no protocol",
                ),
                (_, Moment::Reentry) => diagnostic.note(
                    "a synchronous call within a cog may come back into the caller's object, or \
                     suspend and let another process in",
                ),
                _ => diagnostic,
            }
        }
    }
}
