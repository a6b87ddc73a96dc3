//! Holds the conditions that a failed proof would advise against runs of the program.

use super::context::CommandContext;
use crate::diagnostic::{Diagnostic, Guess, Sample, Test};
use crate::explorer::{self, SEARCH_BUDGET, SearchHints};
use crate::ids::Id;
use crate::interpreter::{
    self, ActorView, DenyStuck, Encoder, Event, EventKind, Judgement, Observer, Schedule,
    Scheduler, Value,
};
use crate::model::Program;

/// Advice is worth only a small part of the work that a wrong run is.
const BUDGET: u64 = SEARCH_BUDGET / 64;

impl CommandContext<'_> {
    /// Puts each guess in the place of its diagnostic's general advice, if its values occur in the
    /// runs of a short search or in the `wrong` run, and all pass its test.
    pub(super) fn confirm_guesses(&self, diagnostics: &mut [Diagnostic], wrong: Option<&Schedule>) {
        let guesses = diagnostics
            .iter()
            .map(|diagnostic| diagnostic.advice.iter().find_map(|advice| advice.guess.clone()));
        let trials = guesses.enumerate().filter_map(|(diagnostic, guess)| {
            Some(Trial { diagnostic, guess: guess?, has_held: None })
        });
        let mut tester = GuessTester { program: self.program, trials: trials.collect() };
        if tester.trials.is_empty() {
            return;
        }
        if let Some(schedule) = wrong {
            let scheduler = Scheduler::Given(schedule.clone());
            let deny = DenyStuck::Never;
            interpreter::run(
                self.program,
                None,
                &mut tester,
                scheduler,
                deny,
                &mut |_| {},
                self.cancel,
            );
        }
        let hints = SearchHints::default();
        explorer::search(self.program, None, &mut tester, &hints, BUDGET, self.cancel);
        for trial in tester.trials.iter().filter(|trial| trial.has_held == Some(true)) {
            diagnostics[trial.diagnostic].adopt_guess();
        }
    }
}

struct Trial {
    diagnostic: usize,
    guess: Guess,
    /// `None` until one of its values has occurred.
    has_held: Option<bool>,
}

/// Watches runs and objects to none. It does not know which step a process belongs to, so it holds
/// a guess against every process of the step's method.
struct GuessTester<'p> {
    program: &'p Program,
    trials: Vec<Trial>,
}

/// The value that the event gives for the sample.
fn sampled<'e>(sample: Sample, event: &'e Event, view: &ActorView<'e>) -> Option<&'e Value> {
    let is_in = |method| view.method.map(Id::index) == Some(method);
    match (sample, &event.kind) {
        (
            Sample::Argument { method, position },
            EventKind::Call { method: called, arguments, .. },
        ) if called.index() == method => arguments.get(position),
        (Sample::FieldAtStart { method, field }, EventKind::Start { .. })
        | (Sample::FieldAtEnd { method, field }, EventKind::End { .. })
            if is_in(method) =>
        {
            view.heap.get(field)
        }
        (Sample::Result { method }, EventKind::End { result }) if is_in(method) => {
            result.as_ref().ok()
        }
        (Sample::Read(span), EventKind::Read { result, .. })
            if span.contains(event.span) || event.span.contains(span) =>
        {
            result.as_ref().ok()
        }
        _ => None,
    }
}

fn passes(program: &Program, test: Test, value: &Value) -> bool {
    let zero = &Value::Int(0);
    match test {
        Test::IsTrue => value.is_true(),
        Test::IsFalse => !value.is_true(),
        Test::NotEmpty => matches!(value, Value::Data(built, _) if *built == program.library.cons),
        Test::NotZero => value != zero,
        Test::NotNegative => value >= zero,
        Test::Positive => value > zero,
    }
}

impl Observer for GuessTester<'_> {
    type State = ();

    fn begin(&mut self) {}

    fn event(&mut self, _: &mut (), event: &Event, view: &ActorView) -> Judgement {
        for Trial { guess, has_held, .. } in &mut self.trials {
            for value in guess.samples.iter().filter_map(|&sample| sampled(sample, event, view)) {
                *has_held =
                    Some(*has_held != Some(false) && passes(self.program, guess.test, value));
            }
        }
        Ok(())
    }

    fn encode(&self, _: &(), _: &mut Encoder) {}
}
