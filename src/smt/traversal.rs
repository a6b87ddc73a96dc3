//! Walks over terms. They use loops and visit a shared part once, since terms are deep and heavily
//! shared.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Op, Term, Terms};

impl Terms {
    /// The terms under `roots` that `enter` lets in, children first. `enter` is asked at each use
    /// of a term, and must let it in only once.
    pub fn walk(&self, roots: &[Term], mut enter: impl FnMut(Term) -> bool) -> Vec<Term> {
        let mut pending: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        let mut order = Vec::new();
        while let Some((term, entered)) = pending.pop() {
            if entered {
                order.push(term);
            } else if enter(term) {
                pending.push((term, true));
                pending.extend(self.children(term).iter().rev().map(|&child| (child, false)));
            }
        }
        order
    }

    /// Each term under `roots` once, children first.
    pub fn subterms(&self, roots: &[Term]) -> Vec<Term> {
        let mut seen = FxHashSet::default();
        self.walk(roots, |term| seen.insert(term))
    }

    /// Whether there are more than `bound` terms under `roots`. It looks at no more than that.
    pub fn is_larger_than(&self, roots: &[Term], bound: usize) -> bool {
        let mut seen = FxHashSet::default();
        self.walk(roots, |term| seen.len() <= bound && seen.insert(term)).len() > bound
    }

    /// The body of a closed `Forall`, with a closed term for its variable.
    pub fn instance(&mut self, quantifier: Term, value: Term) -> Term {
        let variable = self.children(quantifier)[0];
        let body = self.children(quantifier)[1];
        let mut seen = FxHashSet::from_iter([variable]);
        let parts = self.walk(&[body], |term| !self.is_closed(term) && seen.insert(term));
        self.rebuild_all(body, parts, FxHashMap::from_iter([(variable, value)]))
    }

    /// Replaces unknowns by closed terms, all at once.
    pub fn substitute(&mut self, root: Term, images: &FxHashMap<Term, Term>) -> Term {
        let mut seen: FxHashSet<Term> = images.keys().copied().collect();
        let parts = self.walk(&[root], |term| !self.is_value(term) && seen.insert(term));
        self.rebuild_all(root, parts, images.clone())
    }

    fn rebuild_all(
        &mut self,
        root: Term,
        parts: Vec<Term>,
        mut images: FxHashMap<Term, Term>,
    ) -> Term {
        for term in parts {
            let image = self.rebuild(term, &images);
            images.insert(term, image);
        }
        images.get(&root).copied().unwrap_or(root)
    }

    /// The term with each of these parts replaced by its image, all at once.
    pub fn replace(&mut self, root: Term, mut images: FxHashMap<Term, Term>) -> Term {
        let mut seen = FxHashSet::default();
        for term in self.walk(&[root], |term| !images.contains_key(&term) && seen.insert(term)) {
            let image = self.rebuild(term, &images);
            images.insert(term, image);
        }
        images[&root]
    }

    /// The term with those children replaced that have an image, folded anew.
    pub fn rebuild(&mut self, term: Term, images: &FxHashMap<Term, Term>) -> Term {
        let children: Vec<Term> =
            self.children(term).iter().map(|child| *images.get(child).unwrap_or(child)).collect();
        if children == self.children(term) {
            return term;
        }
        let child = |index: usize| children[index];
        match *self.op(term) {
            Op::Bool(_) | Op::Int(_) | Op::Real(_) | Op::String(_) | Op::Reference(_) => term,
            Op::Symbol(_) | Op::Bound(_) => term,
            Op::Forall => self.forall(child(0), child(1)),
            Op::Not => self.not(child(0)),
            Op::And => self.all(children),
            Op::Or => self.any(children),
            Op::Ite => self.ite(child(0), child(1), child(2)),
            Op::Eq => self.eq(child(0), child(1)),
            Op::Add => self.add(child(0), child(1)),
            Op::Sub => self.sub(child(0), child(1)),
            Op::Mul => self.mul(child(0), child(1)),
            Op::Divide => self.divide(child(0), child(1)),
            Op::Mod => self.modulo(child(0), child(1)),
            Op::Le => self.le(child(0), child(1)),
            Op::ToReal => self.int_to_real(child(0)),
            Op::ToInt => self.floor(child(0)),
            Op::Concat => self.concat(child(0), child(1)),
            Op::StringLength => self.string_length(child(0)),
            Op::Construct(variant) => self.construct(variant, &children),
            Op::Select(variant, field) => self.select(variant, field as usize, child(0)),
            Op::Is(variant) => self.is(variant, child(0)),
            Op::Apply(function) => self.apply(function, &children),
        }
    }
}
