//! The places where SMT-LIB or Z3 differ from what one might expect.

use dashu::rational::RBig;

use super::{is_satisfiable, solved};
use crate::smt::query::{Query, SortGroups};
use crate::smt::{Doubt, Limit, Satisfiability, Solver, SolverOptions, Sort, Term, Terms, Variant};

fn list_sort(terms: &mut Terms, element: Sort) -> (Sort, Variant, Variant) {
    let list = terms.declare_sort();
    (
        list,
        terms.declare_variant("Nil", list, vec![]),
        terms.declare_variant("Cons", list, vec![element, list]),
    )
}

#[test]
fn strings_reach_the_solver_and_come_back_unchanged() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let unknown = terms.fresh("s", Sort::STRING);
    let length = terms.string_length(unknown);
    for text in [
        "",
        "a\"b",
        "\"\"",
        "\\",
        "\\n",
        "\\x41",
        "a\nb\r\t\0",
        "\")) (assert false) ;",
        "é日本😀",
        "|",
        "\u{7f}\u{ff}",
    ] {
        let literal = terms.string(text);
        let count = terms.int(text.chars().count());
        assert_eq!(
            solved(&mut solver, &mut terms, &[(unknown, literal)], length),
            Some(count),
            "{text:?}"
        );
        assert_eq!(
            solved(&mut solver, &mut terms, &[(unknown, literal)], unknown),
            Some(literal),
            "{text:?}"
        );
    }
}

#[test]
fn text_that_looks_like_an_escape_is_no_escape() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let unknown = terms.fresh("s", Sort::STRING);
    for lookalike in ["\\u{41}", "\\u0041", "\\x41", "\\101"] {
        let equations = [lookalike, "A"].map(|text| {
            let literal = terms.string(text);
            terms.eq(unknown, literal)
        });
        assert!(!is_satisfiable(&mut solver, &terms, &equations), "{lookalike}");
    }
}

#[test]
fn a_character_beyond_the_alphabet_is_not_taken_for_others() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let unknown = terms.fresh("s", Sort::STRING);
    let literal = terms.string("\u{E0041}");
    let one = terms.int(1);
    let length = terms.string_length(unknown);
    let formulas = [terms.eq(unknown, literal), terms.eq(length, one)];
    assert!(is_satisfiable(&mut solver, &terms, &formulas));
}

#[test]
fn mod_is_never_negative_and_to_int_rounds_down() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let x = terms.fresh("x", Sort::INT);
    let y = terms.fresh("y", Sort::INT);
    let r = terms.fresh("r", Sort::REAL);
    let modulo = terms.modulo(x, y);
    let floor = terms.floor(r);
    for (dividend, divisor, remainder, quotient) in
        [(7, 2, 1, 3), (-7, 2, 1, -4), (7, -3, 1, -3), (-7, -3, 2, 2)]
    {
        let fraction = terms.real(RBig::from(dividend) / RBig::from(divisor));
        let [dividend, divisor, remainder, quotient] =
            [dividend, divisor, remainder, quotient].map(|it| terms.int(it));
        assert_eq!(
            solved(&mut solver, &mut terms, &[(x, dividend), (y, divisor)], modulo),
            Some(remainder)
        );
        assert_eq!(solved(&mut solver, &mut terms, &[(r, fraction)], floor), Some(quotient));
        assert_eq!(solved(&mut solver, &mut terms, &[(r, fraction)], r), Some(fraction));
        assert_eq!((terms.modulo(dividend, divisor), terms.floor(fraction)), (remainder, quotient));
    }
}

#[test]
fn nothing_is_known_of_a_wrong_selector_or_a_zero_divisor() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let (_, nil, cons) = list_sort(&mut terms, Sort::INT);
    let empty = terms.construct(nil, &[]);
    let zero = terms.int(0);
    let seven = terms.int(7);
    let real_seven = terms.int_to_real(seven);
    let real_zero = terms.int_to_real(zero);
    let quotient = terms.divide(real_seven, real_zero);
    for undefined in
        [terms.select(cons, 0, empty), terms.modulo(seven, zero), terms.floor(quotient)]
    {
        for value in [zero, seven] {
            let equation = terms.eq(undefined, value);
            assert!(is_satisfiable(&mut solver, &terms, &[equation]));
        }
    }
}

#[test]
fn values_are_read_through_lets_and_signs() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let (list, nil, cons) = list_sort(&mut terms, Sort::REAL);
    let mut value = terms.construct(nil, &[]);
    for numerator in -20..20 {
        let element = terms.real(RBig::from(numerator) / RBig::from(4));
        value = terms.construct(cons, &[element, value]);
    }
    let unknown = terms.fresh("l", list);
    assert_eq!(solved(&mut solver, &mut terms, &[(unknown, value)], unknown), Some(value));
    let unknown = terms.fresh("o", Sort::REFERENCE);
    let value = terms.reference(u64::MAX);
    assert_eq!(solved(&mut solver, &mut terms, &[(unknown, value)], unknown), Some(value));
}

#[test]
fn an_element_of_an_uninterpreted_sort_has_no_value() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let sort = terms.declare_sort();
    let unknown = terms.fresh("a", sort);
    let other = terms.fresh("b", sort);
    assert_eq!(solved(&mut solver, &mut terms, &[(unknown, other)], unknown), None);
}

#[test]
fn datatypes_of_different_programs_do_not_mix() {
    let mut solver = Solver::default();
    for size in [2, 3, 2, 1, 3] {
        let mut terms = Terms::default();
        let sort = terms.declare_sort();
        let variants: Vec<_> =
            (0..size).map(|_| terms.declare_variant("C", sort, vec![])).collect();
        let unknown = terms.fresh("x", sort);
        let differs = variants.iter().take(2).map(|&variant| {
            let constant = terms.construct(variant, &[]);
            let equal = terms.eq(unknown, constant);
            terms.not(equal)
        });
        let formulas: Vec<Term> = differs.collect();
        assert_eq!(is_satisfiable(&mut solver, &terms, &formulas), size == 3);
    }
}

#[test]
fn a_deep_shared_term_has_a_text_of_linear_size() {
    let mut terms = Terms::default();
    let function = terms.function("f", &[Sort::INT, Sort::INT], Sort::INT);
    let level = terms.bound(0, Sort::INT);
    let mut towers = [terms.fresh("x", Sort::INT), level];
    for _ in 0..50_000 {
        towers = towers.map(|tower| terms.apply(function, &[tower, tower]));
    }
    let equal = terms.eq(towers[0], towers[1]);
    let formula = terms.forall(level, equal);
    assert!(
        Query::new(&terms, &[formula], &[], &mut SortGroups::default()).assertions.len()
            < 100_000 * 50
    );
}

#[test]
fn queries_that_differ_only_in_names_are_asked_once() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    for name in ["a", "b", "c"] {
        let x = terms.fresh(name, Sort::INT);
        let y = terms.fresh(name, Sort::INT);
        let less = terms.lt(x, y);
        assert!(is_satisfiable(&mut solver, &terms, &[less]));
    }
    assert_eq!((solver.counts().sent, solver.counts().cached), (1, 2));
}

#[test]
#[expect(clippy::disallowed_methods, reason = "reads the dumped query")]
fn a_name_is_only_ever_a_comment() {
    let folder = tempfile::tempdir().unwrap();
    let mut solver =
        Solver::new(SolverOptions { dump: Some(folder.path().join("new")), ..Default::default() });
    let mut terms = Terms::default();
    let unknown = terms.fresh("x\n(assert false)", Sort::BOOL);
    assert!(solver.model(&mut terms, &[unknown], &[], Limit::Goal).unwrap().1.is_some());
    assert_eq!(
        std::fs::read_to_string(folder.path().join("new/query-00001.smt2")).unwrap(),
        "; x0: x\\n(assert false)\n(push 1)\n(declare-fun x0 () Bool)\n(assert x0)\n\
         (set-option :rlimit 1000370)\n(check-sat)\n"
    );
}

/// A query that no solver decides: a counterexample to Fermat's theorem for cubes.
fn cubes(terms: &mut Terms) -> Vec<Term> {
    let zero = terms.int(0);
    let sides = ["x", "y", "z"].map(|name| terms.fresh(name, Sort::INT));
    let [x, y, z] = sides.map(|side| {
        let square = terms.mul(side, side);
        terms.mul(square, side)
    });
    let sum = terms.add(x, y);
    let mut formulas = vec![terms.eq(sum, z)];
    formulas.extend(sides.map(|side| terms.lt(zero, side)));
    formulas
}

#[test]
fn a_hard_query_ends_after_the_same_work_each_time() {
    let work = [(), ()].map(|()| {
        let mut solver = Solver::default();
        let mut terms = Terms::default();
        let formulas = cubes(&mut terms);
        let answer = solver.check(&terms, &formulas, Limit::Guess).unwrap();
        assert_eq!(answer, Satisfiability::Unknown(Doubt::OutOfWork));
        solver.budget.spent()
    });
    assert_eq!(work[0], work[1]);
}

#[test]
fn each_command_pays_once_for_a_query_and_stops_at_its_budget() {
    let mut solver = Solver::default();
    let mut terms = Terms::default();
    let unknown = terms.fresh("p", Sort::BOOL);
    let work = [(), ()].map(|()| {
        solver.begin_command(Some(0));
        assert!(is_satisfiable(&mut solver, &terms, &[unknown]));
        solver.budget.spent()
    });
    assert_eq!((work[0], solver.counts().sent), (work[1], 1));
    solver.budget.charge(u64::MAX);
    let answer = solver.check(&terms, &[unknown], Limit::Goal).unwrap();
    assert_eq!(answer, Satisfiability::Unknown(Doubt::BudgetSpent));
    solver.begin_command(None);
    assert!(is_satisfiable(&mut solver, &terms, &[unknown]));
}
