//! A failed proof's advice on what the protocol should say, as data that runs can be held against.

use super::{Diagnostic, Label};
use crate::source::Span;

/// One value of which the proof knew too little.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Advice {
    pub label: Label,
    /// Says where a condition would go, and names none.
    pub help: String,
    pub guess: Option<Guess>,
}

/// A condition with which the proof would succeed. Nothing says that it is true, so it is shown only
/// once runs have borne it out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Guess {
    /// The help that names the condition.
    pub help: String,
    pub test: Test,
    /// The values that would have to pass the test.
    pub samples: Vec<Sample>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    IsTrue,
    IsFalse,
    NotEmpty,
    NotZero,
    NotNegative,
    Positive,
}

/// A value at some kind of event. Methods, parameters and fields are given by their indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sample {
    Argument { method: usize, position: usize },
    FieldAtStart { method: usize, field: usize },
    FieldAtEnd { method: usize, field: usize },
    Result { method: usize },
    Read(Span),
}

impl Test {
    /// What follows the name of the value in a formula.
    pub fn text(self) -> &'static str {
        match self {
            Test::IsTrue => "== True",
            Test::IsFalse => "== False",
            Test::NotEmpty => "!= Nil",
            Test::NotZero => "!= 0",
            Test::NotNegative => ">= 0",
            Test::Positive => "> 0",
        }
    }
}

impl Diagnostic {
    pub fn advise(mut self, advice: Advice) -> Self {
        self.show_advice(&advice.label, &advice.help);
        self.advice.push(advice);
        self
    }

    pub fn withdraw_advice(&mut self) {
        for advice in std::mem::take(&mut self.advice) {
            self.related.retain(|label| *label != advice.label);
            self.helps.retain(|help| *help != advice.help);
        }
    }

    /// Replaces all advice by the guess, since that condition is enough.
    pub fn adopt_guess(&mut self) {
        let mut all = self.advice.iter();
        let found = all.find_map(|it| Some((it.label.clone(), it.guess.as_ref()?.help.clone())));
        if let Some((label, help)) = found {
            self.withdraw_advice();
            self.show_advice(&label, &help);
        }
    }

    fn show_advice(&mut self, label: &Label, help: &str) {
        if self.related.iter().all(|related| related.span != label.span) {
            self.related.push(label.clone());
        }
        if self.helps.iter().all(|other| other != help) {
            self.helps.push(help.to_owned());
        }
    }
}
