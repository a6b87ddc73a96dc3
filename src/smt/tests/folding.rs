//! Folding against the solver, which is given the same operations on unknowns, where nothing folds.

use fastrand::Rng;

use super::is_satisfiable;
use crate::smt::{Op, Solver, Sort, Term, Terms, Variant};

struct TermGenerator {
    terms: Terms,
    random: Rng,
    nil: Variant,
    cons: Variant,
    /// Each term with an unknown that is defined as equal to it.
    pool: Vec<(Term, Term)>,
    definitions: Vec<Term>,
}

impl TermGenerator {
    fn new(seed: u64) -> TermGenerator {
        let mut terms = Terms::default();
        let list = terms.declare_sort();
        let nil = terms.declare_variant("Nil", list, vec![]);
        let cons = terms.declare_variant("Cons", list, vec![Sort::INT, list]);
        let mut leaves = vec![Term::TRUE, Term::FALSE, terms.construct(nil, &[])];
        leaves.extend([-3, 0, 1, 2].map(|value| terms.int(value)));
        leaves.extend(
            [Sort::BOOL, Sort::BOOL, Sort::INT, Sort::INT, list].map(|sort| terms.fresh("x", sort)),
        );
        let mut generator = TermGenerator {
            terms,
            random: Rng::with_seed(seed),
            nil,
            cons,
            pool: vec![],
            definitions: vec![],
        };
        leaves.into_iter().for_each(|leaf| generator.define(leaf, leaf));
        generator
    }

    fn define(&mut self, folded: Term, plain: Term) {
        let name = self.terms.fresh("name", self.terms.sort(plain));
        self.definitions.push(self.terms.intern(Op::Eq, &[name, plain], Sort::BOOL));
        self.pool.push((folded, name));
    }

    fn grow(&mut self) {
        let b = Sort::BOOL;
        let i = Sort::INT;
        let list = self.terms.variants[self.nil].result;
        let any = [b, i, list][self.random.usize(..3)];
        let operations = [
            (Op::Not, vec![b], b),
            (Op::And, vec![b; self.random.usize(2..5)], b),
            (Op::Or, vec![b; self.random.usize(2..5)], b),
            (Op::Ite, vec![b, any, any], any),
            (Op::Eq, vec![any, any], b),
            (Op::Le, vec![i, i], b),
            (Op::Add, vec![i, i], i),
            (Op::Sub, vec![i, i], i),
            (Op::Construct(self.cons), vec![i, list], list),
            (Op::Select(self.cons, 0), vec![list], i),
            (Op::Select(self.cons, 1), vec![list], list),
            (Op::Is(self.cons), vec![list], b),
            (Op::Is(self.nil), vec![list], b),
        ];
        let (op, operands, sort) = self.random.choice(operations).unwrap();
        let operands = operands.into_iter().map(|sort| {
            let fitting: Vec<_> =
                self.pool.iter().filter(|(term, _)| self.terms.sort(*term) == sort).collect();
            self.random.choice(fitting).unwrap().1
        });
        let operands: Vec<Term> = operands.collect();
        let plain = self.terms.intern(op, &operands, sort);
        let folded = self
            .terms
            .rebuild(plain, &self.pool.iter().map(|&(folded, name)| (name, folded)).collect());
        self.define(folded, plain);
    }
}

#[test]
fn folding_keeps_the_meaning() {
    let mut solver = Solver::default();
    for seed in 0..150 {
        let mut generator = TermGenerator::new(seed);
        (0..40).for_each(|_| generator.grow());
        let TermGenerator { mut terms, pool, mut definitions, .. } = generator;
        let agreements: Vec<Term> = pool
            .iter()
            .map(|&(folded, name)| terms.intern(Op::Eq, &[folded, name], Sort::BOOL))
            .collect();
        let all_agree = terms.intern(Op::And, &agreements, Sort::BOOL);
        assert!(is_satisfiable(&mut solver, &terms, &definitions), "seed {seed}");
        definitions.push(terms.not(all_agree));
        assert!(!is_satisfiable(&mut solver, &terms, &definitions), "seed {seed}");
    }
}

#[test]
fn the_usual_obligations_fold() {
    let mut terms = Terms::default();
    let x = terms.fresh("x", Sort::INT);
    let p = terms.fresh("p", Sort::BOOL);
    let one = terms.int(1);
    let two = terms.int(2);
    let next = terms.add(one, x);
    let not_p = terms.not(p);
    assert_eq!(terms.add(next, one), terms.add(x, two));
    assert_eq!(terms.sub(next, x), one);
    assert_eq!(terms.lt(x, next), Term::TRUE);
    assert_eq!(terms.eq(x, next), Term::FALSE);
    assert_eq!(terms.and(p, not_p), Term::FALSE);
    let choice = terms.ite(p, one, two);
    assert_eq!(terms.eq(choice, two), not_p);
}
