use super::{assert_claims, formulas, open_checks, parameters, program};
use crate::proof::logic::{Logic, decide};
use crate::smt::Solver;

#[test]
fn numbers_are_those_of_abs() {
    assert_claims(
        "",
        "-7 % 2 == -1 && 7 % -2 == 1 && -7 % -2 == -1
         a < 0 |- a % 2 <= 0
         ? a % 2 >= 0
         7 / 2 > 3 && truncate(-7 / 2) == -3 && 7 / 2 % 2 == 3 / 2
         r < 0 |- truncate(r) >= r
         ? r < 0 |- truncate(r) <= r
         a / 2 * 2 == a
         ? a / b == a / b
         b == 0 || a / b == a / b
         a / b > 0 |- b != 0
         abs(a) >= 0 && max(a, r) >= r && min(a, b) <= b && denominator(r) > 0
         a * a + 1 > 0
         a == 1 |- Just(a) == Just(2 / 2)
         m == Just(1) |- m != Just(1 / 2)
         l != Nil |- l != Cons(1 / 2, Nil)",
    );
}

#[test]
fn strings_floats_and_orders_are_sound() {
    assert_claims(
        "",
        r#"s == "a" |- s + "b" == "ab" && strlen(s + s) == 2
           ? s + "a" == "a" + s
           toString(12) == "12" && toString(s) == s && substr("héllo", 1, 2) == "él"
           strlen(s) > 2 |- strlen(substr(s, 1, 2)) == 2
           ? substr(s, 0, 1) == substr(s, 0, 1)
           ? toString(a) == toString(b)
           "a" < "b" && False < True && !(s < s) && l <= l
           ? s < "b"
           0.5 + 0.25 == 0.75 && 0.0 == -0.0 && floor(-0.5) == -1 && x / 2.0 == x / 2.0
           ? 0.1 + 0.2 == 0.3
           ? x + 1.0 > x
           ? x - x == 0.0"#,
    );
}

#[test]
fn quantifiers_range_over_where_their_body_holds() {
    assert_claims(
        "data Never = Again(Never);",
        "exists Int i: a == 2 * i |- a % 2 == 0
         a % 2 == 0 |- exists Int i: a == 2 * i
         forall Int i: exists Int j: j > i + a
         ? exists Int j: forall Int i: j > i
         ? forall Int i: i / i == 1 || True
         !(exists Int i: i == 0 && 1 / i == 1 / i)
         forall List<Int> any: length(any) >= 0
         forall Maybe<Int> any: any == Nothing || (exists Int i: any == Just(i))
         ? exists Never n: True",
    );
}

#[test]
fn the_plain_facts_about_lists_are_known() {
    assert_claims(
        "",
        "length(l) >= 0 && (length(l) == 0) == (l == Nil) && isEmpty(l) == (l == Nil)
         ? length(l) > 0
         ? head(l) == head(l)
         length(l) > 1 |- length(tail(tail(l))) == length(l) - 2 && nth(l, 1) == head(tail(l))
         0 <= a && a < length(l) |- nth(l, a) == nth(l, a)
         ? 0 <= a && a <= length(l) |- nth(l, a) == nth(l, a)
         ? a < length(l) |- nth(l, a) == nth(l, a)
         0 <= a && a < 3 |- nth(list[5, 6, 7], a) == a + 5
         l == list[5, 6, 7] && 0 <= a && a < length(l) |- nth(l, a) == a + 5
         length(appendright(l, a)) == length(l) + 1 && appendright(l, a) != Nil
         length(concatenate(l, reverse(k))) == length(k) + length(l)
         a >= 0 |- length(copy(b, a)) == a && length(range(1, a)) == a
         ? length(copy(b, a)) == a
         length(without(l, a)) <= length(l)
         nth(appendright(l, a), length(l)) == a
         l != Nil |- head(appendright(l, a)) == head(l)
         ? reverse(l) == l
         reverse(list[a, b]) == list[b, a] && reverse(Nil) == Nil",
    );
}

#[test]
fn what_holds_of_all_elements_is_kept() {
    let positive = |list: &str| format!("(forall Int i: 0 <= i && i < length({list}) ==> nth({list}, i) > 0)");
    let (l, k) = (positive("l"), positive("k"));
    assert_claims(
        "",
        &format!(
            "{l} && l != Nil |- head(l) > 0
             {l} && l != Nil && k == tail(l) |- {k}
             {l} && a > 0 && k == Cons(a, l) |- {k}
             {l} && a > 0 && k == appendright(l, a) |- {k}
             ? {l} && k == appendright(l, a) |- {k}
             {l} && k == reverse(l) |- {k}
             k == Nil |- {k}
             k == list[1, 2, 3] |- {k}"
        ),
    );
}

#[test]
fn sets_and_maps_stop_no_proof() {
    assert_claims(
        "",
        "size(set(l)) >= 0 && contains(insertElement(set(l), a), a)
         set[2, 1, 2] == set[1, 2] && lookupUnsafe(map[Pair(1, a)], 1) == a
         contains(set[1, 2, 3], a) |- a > 0
         ? contains(set(l), a)
         ? take(set(l)) == take(set(l))",
    );
    assert_eq!(open_checks("", "isSubset(union(set(l), set(k)), keys(put(map[Pair(a, s)], b, s)))"), [""; 0]);
}

#[test]
fn data_types_of_any_shape_have_sorts() {
    assert_claims(
        "data Tree = Node(Int, Forest); data Forest = None | Some(Tree, Forest);
         data Rose<T> = Rose(T, List<Rose<T>>);
         data Nest<T> = Flat(T) | Deeper(Nest<List<T>>);
         data Colour = Red | Green | Blue;
         exception Oops(Int);",
        "forall Tree t: t != Node(a, Some(t, None))
         Rose(a, Nil) == Rose(b, Nil) |- a == b
         a == b |- Deeper(Flat(list[a])) == Deeper(Flat(list[b]))
         ? Flat(a) == Flat(b)
         forall Colour c: c == Red || c == Green || c == Blue
         ? forall Colour c: c == Red || c == Green
         Oops(a) != NullPointerException",
    );
}

#[test]
fn checks_follow_lazy_evaluation() {
    assert_eq!(open_checks("", "a / b > head(l)"), ["the divisor may be zero", "the list may be empty"]);
    assert_eq!(open_checks("", "b != 0 && a / b > (when l == Nil then 0 else head(l))"), [""; 0]);
    assert_eq!(open_checks("", "case m { Just(0) => True | Nothing => False }"), ["this may match no pattern"]);
    assert_eq!(open_checks("", "case m { Just(0) => True | Just(n) => 1 / n > 0 | Nothing => False }"), [""; 0]);
    assert_eq!(open_checks("", "nth(list[1, 2], random(2)) > 0"), [""; 0]);
    assert_eq!(open_checks("", "nth(list[1, 2], random(3)) > 0"), ["the index may lie outside the list"]);
    assert_eq!(open_checks("", "random(0) == 0"), ["the bound of `random` may be zero or negative"]);
    assert_eq!(
        open_checks("def Int outside() = builtin;", "outside() > 0"),
        ["`outside` has no definition, so it may fail"]
    );
}

#[test]
fn a_witness_is_shown_only_if_it_breaks_the_goal() {
    let witness = |fact: &str, goal: &str| {
        let declarations = "def Int twice(Int n) = when n <= 0 then 0 else 2 + twice(n - 1);";
        let (program, mut solver) = (program(declarations, &[fact, goal]), Solver::default());
        let mut logic = Logic::new(&program, &mut solver);
        let (mut names, wanted) = parameters(&mut logic);
        let terms: Vec<_> = formulas(&program).map(|formula| logic.holds(formula, &mut names)).collect();
        let shown = logic.witness(&terms[..1], terms[1], &wanted).unwrap()?;
        Some([0, 2, 4, 5, 7].map(|position| shown[position].text.clone()).join("; "))
    };
    let fact = r#"2 * r == a && s == "\"" + "é" && length(l) == 2 && nth(l, 0) == a && nth(l, 1) == 4 && m == Just(a)"#;
    assert_eq!(witness(fact, "a != -3").unwrap(), r#"-3; -3/2; "\"é"; list[-3, 4]; Just(-3)"#);
    assert!(witness("exists Int i: a == 7 * i", "a < 1 || a > 13").unwrap().starts_with("7;"));
    assert_eq!(witness("a > 100 && a < 200", "twice(a) == 2 * a"), None);
}

#[test]
fn closed_formulas_are_decided() {
    let claims = ["exists Int i: 3 * i == 12", "forall Int i: i * i > 0", "head(Nil) == 1", "a == a", "A != null"];
    let (program, mut solver) = (program("", &claims), Solver::default());
    let answers: Vec<_> = formulas(&program).map(|formula| decide(&program, &mut solver, formula).unwrap()).collect();
    assert_eq!(answers, [Some(true), Some(false), Some(false), None, Some(true)]);
}
