//! What a word in a protocol stands for, where the index of names does not tell.

use crate::model::{ClassId, Model, Protocol, RoleId, RoleKind, StepId};
use crate::source::Span;
use crate::syntax::{TokenKind, lexemes};

pub enum ProtocolWord {
    /// The keyword of a `shared` line, or the role's name anywhere.
    Shared(RoleId),
    /// The keyword of a `family` line, or the family's name anywhere.
    Family(RoleId),
    /// The keyword of an `each` of this family.
    Each(RoleId),
    Ignore,
    IgnoredClass(ClassId),
    /// The `<->` of this call.
    BothArrow(StepId),
    /// The `again` that repeats this call.
    Again(StepId),
    ValueOf,
}

impl ProtocolWord {
    pub fn at(model: &Model, word: Span) -> Option<(&Protocol, ProtocolWord)> {
        let protocol = model.program.protocols.iter().find(|it| it.body.span.contains(word))?;
        let body = protocol.body.span;
        let text = model.sources.text(body);
        let mut rest = lexemes(text).filter(|(kind, _)| *kind != TokenKind::Comment);
        // A word in a comment or a string starts no lexeme.
        rest.find(|(_, range)| body.start as usize + range.start == word.start as usize)?;
        let next = rest.next();
        let is_name = model.index.reference_at(word).is_some_and(|it| it.used == word);
        let call = call_around(protocol, word);
        let found = match (model.sources.text(word), next) {
            ("<->", _) => Self::BothArrow(call?),
            ("again", _) => {
                let step = &protocol.steps[call?];
                Self::Again(step.call()?.again.filter(|_| step.span.end == word.end)?)
            }
            ("valueOf", Some((TokenKind::OpenParen, _))) if !is_name => Self::ValueOf,
            ("ignore", Some((TokenKind::Upper | TokenKind::Star, _))) if !is_name => Self::Ignore,
            ("shared" | "family", Some((TokenKind::Upper, name))) => {
                Self::role(protocol, &text[name])?
            }
            ("each", Some((TokenKind::Upper, _))) => {
                let mut steps = protocol.steps.iter();
                Self::Each(steps.find(|step| step.span.start == word.start)?.family()?)
            }
            (name, _) => match protocol.ignored.classes.iter().find(|(_, span)| *span == word) {
                Some(&(class, _)) => Self::IgnoredClass(class),
                None => Self::role(protocol, name)?,
            },
        };
        Some((protocol, found))
    }

    fn role(protocol: &Protocol, name: &str) -> Option<Self> {
        let mut roles = protocol.declared_roles();
        let (id, role) = roles.find(|(_, role)| *role.name == *name)?;
        match role.kind {
            RoleKind::Shared { .. } => Some(Self::Shared(id)),
            RoleKind::Family => Some(Self::Family(id)),
            RoleKind::Ordered | RoleKind::Process { .. } => None,
        }
    }
}

/// The call step whose head has the word.
pub fn call_around(protocol: &Protocol, word: Span) -> Option<StepId> {
    let mut steps = protocol.steps.entries();
    steps.find(|(_, step)| step.call().is_some() && step.span.contains(word)).map(|(id, _)| id)
}
