//! The claims that make up the answer of `check`, and what has settled each.

use super::Verdict;

/// One thing that `check` says of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claim {
    /// What is claimed.
    pub kind: ClaimKind,
    /// [`Verdict::Verified`], [`Verdict::Violated`] or [`Verdict::Unproven`].
    pub verdict: Verdict,
    /// What has settled the claim, unless it is unproven.
    pub by: Option<Evidence>,
}

/// What a [`Claim`] says of every run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ClaimKind {
    /// Each role follows its steps, conditions and order, and throws nothing that it does not catch.
    Protocol,
    /// Each annotation that counts holds.
    Contracts,
    /// No exception goes unhandled.
    NoRuntimeError,
    /// No processes wait for each other in a cycle.
    NoDeadlock,
    /// No run stops with the main block or a role still waiting.
    NoHang,
    /// Each `property` holds.
    Properties,
}

/// What has settled a [`Claim`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Evidence {
    /// The solver, or a sound analysis.
    Proof,
    /// A wrong run, or a complete search of the runs of this one main block.
    Search,
}

impl Claim {
    pub(crate) fn new(kind: ClaimKind, is_proved: bool) -> Self {
        let verdict = if is_proved { Verdict::Verified } else { Verdict::Unproven };
        Self { kind, verdict, by: is_proved.then_some(Evidence::Proof) }
    }

    pub(crate) fn is_open(self) -> bool {
        self.by.is_none()
    }

    pub(crate) fn settle_by_search(&mut self, verdict: Verdict) {
        self.verdict = verdict;
        self.by = Some(Evidence::Search);
    }

    /// How text and the page say where the claim stands.
    pub(crate) fn standing(self) -> &'static str {
        match (self.verdict, self.by) {
            (Verdict::Violated, _) => "violated",
            (_, Some(Evidence::Proof)) => "proved",
            (_, Some(Evidence::Search)) => "true of this main block",
            (_, None) => "open",
        }
    }
}

impl ClaimKind {
    /// Its name in JSON, such as `no-deadlock`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Protocol => "protocol",
            Self::Contracts => "contracts",
            Self::NoRuntimeError => "no-runtime-error",
            Self::NoDeadlock => "no-deadlock",
            Self::NoHang => "no-hang",
            Self::Properties => "properties",
        }
    }

    pub(crate) fn meaning(self) -> &'static str {
        match self {
            Self::Protocol => "each role follows the protocol",
            Self::Contracts => "each contract holds",
            Self::NoRuntimeError => "no exception goes unhandled",
            Self::NoDeadlock => "no processes wait for each other in a cycle",
            Self::NoHang => "the main block and the roles do not wait for ever",
            Self::Properties => "each property holds",
        }
    }
}

impl Evidence {
    /// Its name in JSON: `proof` or `search`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Proof => "proof",
            Self::Search => "search",
        }
    }
}
