//! The formulas that local types carry, kept as conjuncts so that they can be joined without
//! repeating any.

use std::rc::Rc;

use super::formula::{Precedence, print};
use super::simplification::simplified;
use crate::model::{Expr, ExprKind, Operator, Quantifier, RoleId};
use crate::protocol::GlobalType;
use crate::protocol::weakening::{StateLocation, conjunction, connect, quantify};
use crate::source::Sources;

/// Two conjuncts are the same when they read the same.
#[derive(Debug)]
struct Conjunct {
    formula: Expr,
    alone: String,
    among_others: String,
}

impl PartialEq for Conjunct {
    fn eq(&self, other: &Self) -> bool {
        self.alone == other.alone
    }
}

/// A conjunction. With no conjuncts it is `⊤`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Condition(Vec<Rc<Conjunct>>);

impl Condition {
    pub fn is_trivial(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, other: &Condition) {
        for conjunct in &other.0 {
            if !self.0.contains(conjunct) {
                self.0.push(conjunct.clone());
            }
        }
    }

    pub fn and(mut self, other: &Condition) -> Condition {
        self.add(other);
        self
    }

    /// The conjuncts that all these conditions have.
    pub fn shared(conditions: &[Condition]) -> Condition {
        let mut shared = conditions.first().cloned().unwrap_or_default();
        shared
            .0
            .retain(|conjunct| conditions.iter().all(|condition| condition.0.contains(conjunct)));
        shared
    }

    pub fn formula(&self) -> Option<Expr> {
        conjunction(self.0.iter().map(|conjunct| conjunct.formula.clone()))
    }
}

impl std::fmt::Display for Condition {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.0[..] {
            [] => formatter.write_str("⊤"),
            [only] => formatter.write_str(&only.alone),
            all => formatter.write_str(
                &all.iter().map(|one| &*one.among_others).collect::<Vec<_>>().join(" ∧ "),
            ),
        }
    }
}

/// Turns the protocol's formulas into conditions and text in the paper's notation.
#[derive(Clone, Copy)]
pub struct Notation<'a> {
    pub global: &'a GlobalType<'a>,
    pub sources: &'a Sources,
}

impl Notation<'_> {
    pub fn text(self, expr: &Expr) -> String {
        print(expr, Precedence::Binder, None, self.global, self.sources)
    }

    pub fn condition<'e>(self, formulas: impl IntoIterator<Item = &'e Expr>) -> Condition {
        self.about_member(formulas, None)
    }

    /// A condition that may name the fields of a family's member beside the role's own.
    pub fn about_member<'e>(
        self,
        formulas: impl IntoIterator<Item = &'e Expr>,
        family: Option<RoleId>,
    ) -> Condition {
        let conjuncts = formulas.into_iter().flat_map(Expr::conjuncts);
        let conjuncts = conjuncts
            .filter(|formula| !matches!(formula.kind, ExprKind::Bool(true)))
            .map(|formula| {
                let at = |place| print(formula, place, family, self.global, self.sources);
                Rc::new(Conjunct {
                    formula: formula.clone(),
                    alone: at(Precedence::Binder),
                    among_others: at(Precedence::Conjunction),
                })
            });
        Condition(conjuncts.collect())
    }

    /// Weakening, for the printed types. The proof has its own in `proof/rules/weakening.rs`.
    ///
    /// ```text
    /// l1, ..., ln are the locations in φ that X cannot see     v1, ..., vn are fresh
    /// ------------------------------------------------------------------------------
    /// φ@X = ∃ v1, ..., vn. φ[v1/l1, ..., vn/ln]
    /// ```
    ///
    /// `hidden` tells what `X` cannot see. Unlike in the paper, the quantifiers enclose only the
    /// conjuncts that need them, and a variable that an equation defines is replaced.
    pub fn weakened(
        self,
        formula: Option<&Expr>,
        hidden: impl Fn(&StateLocation, bool) -> bool,
    ) -> Condition {
        let (plain, quantified) = split(formula, hidden);
        self.condition(plain.into_iter().chain(&quantified))
    }

    /// What a condition says of the heap as it is now: all that a later process can use.
    pub fn about_fields(self, condition: &Condition) -> Condition {
        let formula = condition.formula();
        let (plain, quantified) = split(formula.as_ref(), |location, under_old| match location {
            StateLocation::Field(..) => under_old,
            other => !other.is_constant(),
        });
        self.condition(plain.into_iter().chain(&quantified).filter(|conjunct| {
            let mut names_field = false;
            conjunct.walk(&mut |expr| {
                names_field |= matches!(StateLocation::of(expr), Some(StateLocation::Field(..)))
            });
            names_field
        }))
    }

    /// What the conditions share, and the disjunction of the rest.
    pub fn any_of(self, conditions: &[Condition]) -> Condition {
        let mut shared = Condition::shared(conditions);
        let mut rests: Vec<Condition> = Vec::new();
        for condition in conditions {
            let rest = Condition(
                condition.0.iter().filter(|part| !shared.0.contains(part)).cloned().collect(),
            );
            if !rests.contains(&rest) {
                rests.push(rest);
            }
        }
        let rests: Option<Vec<Expr>> = rests.iter().map(Condition::formula).collect();
        let either =
            rests.into_iter().flatten().reduce(|left, right| connect(Operator::Or, left, right));
        shared.add(&self.condition(&either));
        shared
    }
}

/// The conjuncts that name nothing hidden, and the others under their quantifiers.
fn split(
    formula: Option<&Expr>,
    hidden: impl Fn(&StateLocation, bool) -> bool,
) -> (Vec<&Expr>, Vec<Expr>) {
    let hides_nothing = |conjunct: &&Expr| {
        let mut hides = false;
        (*conjunct).clone().rewrite(false, &mut |expr, under_old| {
            hides |= StateLocation::of(expr).is_some_and(|location| hidden(&location, under_old));
        });
        !hides
    };
    let (plain, others): (Vec<_>, Vec<_>) =
        formula.into_iter().flat_map(Expr::conjuncts).partition(hides_nothing);
    let others = conjunction(others.into_iter().cloned());
    let quantified = others.map(|all| simplified(&quantify(&all, Quantifier::Exists, &hidden)));
    (plain, quantified.unwrap_or_default())
}
