//! The messages for a contract that a run breaks, or that cannot be decided.

use super::{ContractMonitor, Unmet};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Checkpoint, CodeUnit, Contracts, Input, Moment, Occasion, Subject, Value, walk_with_moments,
};
use crate::model::{Expr, ExprKind, MethodId, State};
use crate::source::Span;

/// A message gives the values of this many parts of a formula.
const MAX_PARTS: usize = 8;
/// A longer part is not quoted.
const MAX_QUOTED: usize = 48;

impl ContractMonitor<'_> {
    pub(super) fn broken(
        &mut self,
        conjunct: &Expr,
        unmet: Unmet,
        checkpoint: &Checkpoint,
    ) -> Diagnostic {
        let mut label = if unmet == Unmet::False { "false" } else { "has no value" }.to_owned();
        let parts = self.parts(conjunct, checkpoint);
        if !parts.is_empty() {
            label += &format!(", as {}", parts.join(", "));
        }
        let mut error = self.headline(checkpoint).also(conjunct.span, label);
        if unmet == Unmet::NoValue {
            error = error.note("a formula that has no value does not hold");
        }
        let reads = self.contracts.inputs_of(checkpoint.subject, conjunct);
        if matches!(checkpoint.subject, Subject::MethodRequires(_))
            && reads.iter().any(|input| matches!(input, Input::Field(..)))
        {
            error = error.note("the fields are those at the method's start, not at its call");
        }
        error
    }

    pub(super) fn doubt(&self, span: Span, unmet: Unmet, checkpoint: &Checkpoint) -> Diagnostic {
        let doubt = Diagnostic::error(Code::Limit, "cannot tell whether a run meets this contract");
        let doubt = match unmet {
            Unmet::Unknown => doubt.at(span, "a value that this reads is not known"),
            _ => doubt.at(span, "this was not decided").help(
                "give each quantifier a range, or say it with a recursive function that ends soon",
            ),
        };
        doubt.also(checkpoint.span, "it is due here")
    }

    pub(super) fn null_assigned(&self, annotation: Span, checkpoint: &Checkpoint) -> Diagnostic {
        self.headline(checkpoint).also(annotation, "declared here")
    }

    pub(super) fn other_producer(
        &self,
        get: Span,
        annotation: Span,
        producer: Option<MethodId>,
    ) -> Diagnostic {
        let producer = producer.map_or("the main block".into(), |it| self.method_name(it));
        Diagnostic::error(Code::Precondition, "a `get` reads another future than `Resolves` says")
            .at(get, format!("this future is of {producer}"))
            .also(annotation, "only these methods are allowed")
    }

    fn headline(&self, checkpoint: &Checkpoint) -> Diagnostic {
        let program = self.contracts.program;
        let (code, message, here) = match checkpoint.subject {
            Subject::ClassRequires(class) => (
                Code::Precondition,
                format!("`new {}` breaks the class's precondition", program.classes[class].name),
                "created here",
            ),
            Subject::ObjectInvariant(class) => {
                let (message, here) = self.occasion(&program.classes[class].name, checkpoint);
                (Code::Invariant, message, here)
            }
            Subject::MethodRequires(method) => (
                Code::Precondition,
                format!("{} starts without its precondition", self.method_name(method)),
                if checkpoint.span == program.methods[method].span { "" } else { "called here" },
            ),
            Subject::MethodEnsures(method) => (
                Code::Postcondition,
                format!("{} ends without its postcondition", self.method_name(method)),
                "the method ends here",
            ),
            Subject::FunctionRequires(id) => (
                Code::Precondition,
                format!("`{}` is applied without its precondition", program.functions[id].name),
                "applied here",
            ),
            Subject::FunctionEnsures(id) => (
                Code::Postcondition,
                format!("`{}` returns without its postcondition", program.functions[id].name),
                "applied here",
            ),
            Subject::LoopInvariant(unit, _) => (
                Code::Invariant,
                format!("a loop in {} breaks its invariant", self.unit_name(unit)),
                "at a test of this loop",
            ),
            Subject::NonNullVariable(unit, local) => (
                Code::Invariant,
                null_message(&unit.body(program).locals[local].name),
                "this assigns `null`",
            ),
            Subject::NonNullField(class, field) => (
                Code::Invariant,
                null_message(&program.classes[class].fields[field].name),
                "this assigns `null`",
            ),
            Subject::Resolves(..) => (Code::Precondition, "a `get` breaks its contract".into(), ""),
        };
        Diagnostic::error(code, message).at(self.first_line(checkpoint.span), here)
    }

    fn occasion(&self, class: &str, checkpoint: &Checkpoint) -> (String, &'static str) {
        let (occasion, method) = checkpoint.occasion.unwrap_or((Occasion::Ends, None));
        let process = method.map_or(format!("a process of `{class}`"), |it| self.method_name(it));
        let (event, here) = match occasion {
            Occasion::Created => (format!("a new `{class}` starts out"), "created here"),
            Occasion::Ends => (format!("{process} ends"), "the process ends here"),
            Occasion::Suspends => (format!("{process} suspends"), "other processes may run here"),
            Occasion::CalleeSuspends => {
                (format!("{process} suspends"), "this call suspends, which frees the whole cog")
            }
            Occasion::Recovered => {
                (format!("the `recover` block of `{class}` ends"), "after this exception")
            }
        };
        (format!("{event} without the object's invariant"), here)
    }

    /// Underlining all of a loop would hide the rest of the message.
    fn first_line(&self, span: Span) -> Span {
        let line = self.sources.text(span).lines().next().unwrap_or_default();
        Span { end: span.start + line.trim_end().len() as u32, ..span }
    }

    fn method_name(&self, method: MethodId) -> String {
        self.unit_name(CodeUnit::Method(method))
    }

    fn unit_name(&self, unit: CodeUnit) -> String {
        let program = self.contracts.program;
        let Some(class) = unit.class(program) else { return "the main block".into() };
        let class = &program.classes[class].name;
        match unit {
            CodeUnit::Method(method) => format!("`{class}.{}`", program.methods[method].name),
            CodeUnit::Init(_) => format!("the init block of `{class}`"),
            CodeUnit::Recover(_) => format!("the `recover` block of `{class}`"),
        }
    }

    /// The values of a formula's names and then of its applications, as in "`n` is 3".
    fn parts(&mut self, formula: &Expr, checkpoint: &Checkpoint) -> Vec<String> {
        let mut parts = Vec::new();
        walk_with_moments(formula, &mut |expr, moment| parts.push((expr, moment)));
        parts.sort_by_key(|(expr, _)| matches!(expr.kind, ExprKind::Apply { .. }));
        let mut texts = Vec::new();
        for (expr, moment) in parts {
            let is_whole =
                std::ptr::eq(expr, formula) && matches!(expr.kind, ExprKind::Apply { .. });
            if !is_whole
                && texts.len() < MAX_PARTS
                && let Some(text) = self.part(expr, moment, checkpoint)
                && !texts.contains(&text)
            {
                texts.push(text);
            }
        }
        texts
    }

    fn part(&mut self, expr: &Expr, moment: Moment, checkpoint: &Checkpoint) -> Option<String> {
        let inputs = self.contracts.inputs_of(checkpoint.subject, expr);
        if inputs.is_empty() {
            return None;
        }
        let name = self.name(expr, checkpoint.subject)?;
        let has_heap = inputs.iter().any(|input| matches!(input, Input::Field(..)));
        let is_in_loop = matches!(checkpoint.subject, Subject::LoopInvariant(..));
        let name = match moment {
            Moment::Old if has_heap || is_in_loop => format!("old({name})"),
            Moment::Last if has_heap => format!("last({name})"),
            _ => name,
        };
        // A part that names a variable of the formula's own has no value by itself.
        let value = self.value(expr, moment, checkpoint).ok()?;
        let shown = match value {
            Value::Future(future) if has_value_of(&self.contracts, checkpoint.subject) => {
                match checkpoint.futures.result_of(future) {
                    None => "still pending".into(),
                    Some(Ok(value)) => format!("resolved with {}", (checkpoint.show)(&value)),
                    Some(Err(exception)) => {
                        format!("resolved with the exception {}", (checkpoint.show)(&exception))
                    }
                }
            }
            _ => (checkpoint.show)(&value),
        };
        Some(format!("`{name}` is {shown}"))
    }

    fn name(&self, expr: &Expr, subject: Subject) -> Option<String> {
        let program = self.contracts.program;
        let name = match &expr.kind {
            ExprKind::State(State::Result) => "result",
            ExprKind::State(State::Argument(_)) => program.argument_names.get(&expr.span)?,
            ExprKind::State(State::Field(field)) => {
                &program.classes[subject.class(program)?].fields[*field].name
            }
            ExprKind::Local(_) | ExprKind::Apply { .. } => self.sources.text(expr.span),
            _ => return None,
        };
        (name.len() <= MAX_QUOTED && !name.contains('\n')).then(|| name.to_owned())
    }
}

fn has_value_of(contracts: &Contracts, subject: Subject) -> bool {
    let mut found = false;
    for formula in contracts.get(subject).into_iter().flat_map(|annotation| annotation.formulas) {
        formula.walk(&mut |part| found |= matches!(part.kind, ExprKind::ValueOf(_)));
    }
    found
}

fn null_message(name: &str) -> String {
    format!("`{name}` is `[Nonnull]`, and becomes `null`")
}
