//! Connectives, equality and quantifiers.

use rustc_hash::FxHashSet;

use super::{Op, Sort, Term, Terms};

impl Terms {
    pub fn not(&mut self, formula: Term) -> Term {
        debug_assert_eq!(self.sort(formula), Sort::BOOL);
        match *self.op(formula) {
            Op::Bool(truth) => Term::from(!truth),
            Op::Not => self.children(formula)[0],
            _ => self.intern(Op::Not, &[formula], Sort::BOOL),
        }
    }

    pub fn as_not(&self, formula: Term) -> Option<Term> {
        (*self.op(formula) == Op::Not).then(|| self.children(formula)[0])
    }

    pub fn and(&mut self, left: Term, right: Term) -> Term {
        self.connect_two(Op::And, Term::TRUE, left, right)
    }

    pub fn or(&mut self, left: Term, right: Term) -> Term {
        self.connect_two(Op::Or, Term::FALSE, left, right)
    }

    pub fn implies(&mut self, premise: Term, conclusion: Term) -> Term {
        if conclusion == Term::TRUE {
            return Term::TRUE;
        }
        let denied = self.not(premise);
        self.or(denied, conclusion)
    }

    pub fn all(&mut self, formulas: Vec<Term>) -> Term {
        self.connect(Op::And, Term::TRUE, formulas)
    }

    pub fn any(&mut self, formulas: Vec<Term>) -> Term {
        self.connect(Op::Or, Term::FALSE, formulas)
    }

    fn connect_two(&mut self, op: Op, neutral: Term, left: Term, right: Term) -> Term {
        debug_assert_eq!((self.sort(left), self.sort(right)), (Sort::BOOL, Sort::BOOL));
        let decisive = self.not(neutral);
        if left == neutral || left == right {
            right
        } else if right == neutral {
            left
        } else if [left, right].contains(&decisive)
            || self.as_not(left.max(right)) == Some(left.min(right))
        {
            decisive
        } else {
            self.intern(op, &[left, right], Sort::BOOL)
        }
    }

    /// Nested connectives stay nested: flattening a growing path condition would take quadratic
    /// space.
    fn connect(&mut self, op: Op, neutral: Term, mut parts: Vec<Term>) -> Term {
        parts.retain(|&part| part != neutral);
        let decisive = self.not(neutral);
        if parts.len() > 2 {
            let mut seen = FxHashSet::default();
            parts.retain(|&part| seen.insert(part));
            let is_denied =
                |&part: &Term| self.as_not(part).is_some_and(|denied| seen.contains(&denied));
            if seen.contains(&decisive) || parts.iter().any(is_denied) {
                return decisive;
            }
        }
        match parts[..] {
            [] => neutral,
            [only] => only,
            [left, right] => self.connect_two(op, neutral, left, right),
            _ => self.intern(op, &parts, Sort::BOOL),
        }
    }

    pub fn ite(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        debug_assert_eq!(self.sort(then), self.sort(otherwise));
        if let Some(denied) = self.as_not(condition) {
            return self.ite(denied, otherwise, then);
        }
        let then =
            self.as_ite(then).filter(|inner| inner.0 == condition).map_or(then, |inner| inner.1);
        let otherwise = self
            .as_ite(otherwise)
            .filter(|inner| inner.0 == condition)
            .map_or(otherwise, |inner| inner.2);
        match (condition, then, otherwise) {
            (Term::TRUE, ..) => then,
            (Term::FALSE, ..) => otherwise,
            _ if then == otherwise => then,
            (_, Term::TRUE, _) => self.or(condition, otherwise),
            (_, _, Term::FALSE) => self.and(condition, then),
            (_, _, Term::TRUE) => self.implies(condition, then),
            (_, Term::FALSE, _) => {
                let denied = self.not(condition);
                self.and(denied, otherwise)
            }
            _ => self.intern(Op::Ite, &[condition, then, otherwise], self.sort(then)),
        }
    }

    pub fn eq(&mut self, left: Term, right: Term) -> Term {
        debug_assert_eq!(self.sort(left), self.sort(right));
        if self.as_variant(left).is_none() || self.as_variant(right).is_none() {
            return self.eq_of_leaves(left, right);
        }
        // Constructors are compared in a loop, since a list can be deeper than the stack.
        let mut pending = vec![(left, right)];
        let mut seen = FxHashSet::default();
        let mut parts = Vec::new();
        while let Some((left, right)) = pending.pop() {
            match (self.as_variant(left), self.as_variant(right)) {
                _ if left == right || !seen.insert((left, right)) => {}
                (Some(first), Some(second)) if first != second => return Term::FALSE,
                (Some(_), Some(_)) => pending.extend(
                    self.children(left)
                        .iter()
                        .copied()
                        .zip(self.children(right).iter().copied())
                        .rev(),
                ),
                _ => parts.push(self.eq_of_leaves(left, right)),
            }
        }
        self.all(parts)
    }

    fn eq_of_leaves(&mut self, left: Term, right: Term) -> Term {
        let (left, right) = self.cancel_offsets(left, right);
        if left == right || self.is_value(left) && self.is_value(right) {
            return Term::from(left == right);
        }
        // The operands are ordered, with a value on the right, so that `a = b` and `b = a` are one
        // term.
        let swap = (self.is_value(left), left) > (self.is_value(right), right);
        let (left, right) = if swap { (right, left) } else { (left, right) };
        match (right, self.as_ite(left)) {
            (Term::TRUE, _) => left,
            (Term::FALSE, _) => self.not(left),
            (_, Some((condition, then, otherwise)))
                if [right, then, otherwise].iter().all(|&it| self.is_value(it)) =>
            {
                self.ite(condition, Term::from(then == right), Term::from(otherwise == right))
            }
            _ => self.intern(Op::Eq, &[left, right], Sort::BOOL),
        }
    }

    /// The operands of the outermost conjunctions, in order, each once.
    pub fn conjuncts(&self, formula: Term) -> Vec<Term> {
        self.conjuncts_of_all(&[formula])
    }

    pub fn conjuncts_of_all(&self, formulas: &[Term]) -> Vec<Term> {
        let mut pending: Vec<Term> = formulas.iter().rev().copied().collect();
        let mut seen = FxHashSet::default();
        let mut found = Vec::new();
        while let Some(formula) = pending.pop() {
            match self.op(formula) {
                _ if formula == Term::TRUE || !seen.insert(formula) => {}
                Op::And => pending.extend(self.children(formula).iter().rev()),
                _ => found.push(formula),
            }
        }
        found
    }

    /// The variable for a quantifier that stands inside `level` others.
    pub fn bound(&mut self, level: u32, sort: Sort) -> Term {
        self.intern(Op::Bound(level), &[], sort)
    }

    pub fn forall(&mut self, variable: Term, body: Term) -> Term {
        if self.is_closed(body) {
            body
        } else {
            self.intern(Op::Forall, &[variable, body], Sort::BOOL)
        }
    }

    pub fn exists(&mut self, variable: Term, body: Term) -> Term {
        let denied = self.not(body);
        let never = self.forall(variable, denied);
        self.not(never)
    }
}
