use super::{assert_claims, formulas, open_checks, parameters, program};
use crate::logic::{Decider, Logic};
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
           toString(a) != "" && toString(1 / 2) == "1/2"
           "a" < "b" && False < True && !(s < s) && l <= l
           ? s < "b"
           s < "b" |- s <= "ba" && !(s > "c")
           ? s < "ba" |- s <= "b"
           l < k |- l <= k && !(k < l)
           Nothing > Just(a) && Pair(a, "b") < Pair(a, "c")
           ? Pair(a, 1) < Pair(b, 2)
           x > 1.5 |- x >= -1.0 && x != 0.0
           ? x > 1.5 |- x > 1.75
           ? !(exists Int i: i == 0 && substr("ab", i, 5) == "ab")
           0.5 + 0.25 == 0.75 && 0.0 == -0.0 && floor(-0.5) == -1 && x / 2.0 == x / 2.0
           ? 0.1 + 0.2 == 0.3
           x >= 0.0 |- x + x >= 0.0 && x * 2.0 >= 0.0
           x > 1.0 |- x - 1.0 >= 0.0
           ? x >= 0.0 |- x - 1.0 >= 0.0
           ? x > 0.0 |- x * x > 0.0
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
         ? exists Never n: True
         ? exists Maybe<Never> n: n != Nothing",
    );
}

#[test]
fn a_quantifier_over_rat_has_no_irrational_numbers() {
    assert_claims(
        "",
        "? exists Rat q: q * q == 2
         ? !(forall Rat q: q * q != 2)
         ? exists Rat q: q > 0 && 2 / q == q
         ? exists Maybe<Rat> q: q != Nothing && fromJust(q) * fromJust(q) == 2
         ? exists Rat q: exists Rat o: q == o && q * o == 2
         forall Rat q: q * q >= 0
         a < r |- exists Rat q: a < q && q < r",
    );
}

#[test]
fn a_quantifier_that_is_used_inside_another_keeps_its_variable() {
    assert_claims(
        "",
        "? let Bool all = (forall Int i: i + a > 0) in (forall Int j: j + a > 0 && j + a != 5 ==> \
         all)
         let Bool all = (forall Int i: i + a > 0) in (forall Int j: j + a > 0 && j + a != 5 ==> \
         !all)",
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
    let positive =
        |list: &str| format!("(forall Int i: 0 <= i && i < length({list}) ==> nth({list}, i) > 0)");
    let l = positive("l");
    let k = positive("k");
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
    assert_eq!(
        open_checks("", "isSubset(union(set(l), set(k)), keys(put(map[Pair(a, s)], b, s)))"),
        [""; 0]
    );
}

#[test]
fn the_plain_facts_about_sets_are_known() {
    let positive = |set: &str| format!("(forall Int e: contains({set}, e) ==> e > 0)");
    assert_claims(
        "",
        &format!(
            "contains(u, a) |- contains(insertElement(u, b), a) && size(u) > 0 && \
             insertElement(u, a) == u
             !contains(u, a) |- size(insertElement(u, a)) == size(u) + 1 && remove(u, a) == u
             ? size(insertElement(u, a)) == size(u) + 1
             v == remove(u, a) |- !contains(v, a) && (a != b ==> contains(v, b) == contains(u, b))
             contains(u, a) |- size(remove(u, a)) == size(u) - 1
             contains(union(u, v), a) == (contains(u, a) || contains(v, a))
             isSubset(intersection(u, v), v) && isSubset(difference(u, v), u) && isSubset(u, \
             insertElement(u, a))
             ? isSubset(union(u, v), v)
             isSubset(u, v) && contains(u, a) |- contains(v, a)
             0 <= a && a < size(u) |- contains(u, nth(elements(u), a))
             {} && a > 0 && v == insertElement(u, a) |- {}",
            positive("u"),
            positive("v")
        ),
    );
}

#[test]
fn a_set_that_is_built_by_hand_may_be_out_of_order() {
    assert_claims(
        "",
        "? u == Insert(1, Insert(1, EmptySet)) |- !contains(remove(u, 1), 1)
         ? u == Insert(2, Insert(1, EmptySet)) |- insertElement(u, 1) == u
         contains(u, a) |- contains(insertElement(u, b), a)",
    );
}

#[test]
fn the_plain_facts_about_maps_are_known() {
    assert_claims(
        "",
        "lookup(put(w, a, b), a) == Just(b) && lookupUnsafe(put(w, a, b), a) == b
         a != b |- lookupDefault(put(w, a, 1), b, 0) == lookupDefault(w, b, 0)
         ? lookupDefault(put(w, a, 1), b, 0) == lookupDefault(w, b, 0)
         a != b |- lookup(removeKey(w, a), b) == lookup(w, b)
         ? lookup(removeKey(w, a), a) == Nothing
         contains(keys(w), a) |- lookupUnsafe(w, a) == lookupUnsafe(w, a)
         contains(keys(put(w, a, b)), a)
         (forall Int e: lookupDefault(w, e, 0) >= 0) && b >= 0 |- forall Int e: \
         lookupDefault(put(w, a, b), e, 0) >= 0",
    );
}

#[test]
fn an_unknown_from_the_solver_is_met_with_more_lemmas() {
    let covered = |set: &str, map: &str| {
        format!("(forall String e: contains({set}, e) ==> contains(keys({map}), e))")
    };
    let set = "names(l)";
    let map = "ages(l)";
    assert_claims(
        "def Set<String> names(List<Int> l) = when l == Nil then set[] else \
         insertElement(names(tail(l)), toString(l));
         def Map<String, Int> ages(List<Int> l) = when l == Nil then map[] else put(ages(tail(l)), \
         toString(l), 1);",
        &format!(
            "{} |- {}",
            covered(set, map),
            covered("insertElement(names(l), s)", "put(ages(l), s, a)")
        ),
    );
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
fn an_interface_has_only_the_objects_that_can_exist() {
    assert_claims(
        "interface Unused {} interface Single {} interface Many {}
         object Only implements Single {} class Made implements Many {}",
        "? exists Unused o: o != null
         ? !(forall Unused o: o == null)
         ? exists List<Unused> os: os != Nil && head(os) != null
         ? exists Single o: exists Single p: o != p && o != null && p != null
         exists Unused o: o == null
         ? exists Many o: exists Many p: o != p && o != null && p != null",
    );
}

#[test]
fn checks_follow_lazy_evaluation() {
    assert_eq!(
        open_checks("", "a / b > head(l)"),
        ["the divisor may be zero", "the list may be empty"]
    );
    assert_eq!(open_checks("", "b != 0 && a / b > (when l == Nil then 0 else head(l))"), [""; 0]);
    assert_eq!(
        open_checks("", "case m { Just(0) => True | Nothing => False }"),
        ["this may match no pattern"]
    );
    assert_eq!(
        open_checks("", "case m { Just(0) => True | Just(n) => 1 / n > 0 | Nothing => False }"),
        [""; 0]
    );
    assert_eq!(open_checks("", "nth(list[1, 2], random(2)) > 0"), [""; 0]);
    assert_eq!(
        open_checks("", "nth(list[1, 2], random(3)) > 0"),
        ["the index may lie outside the list"]
    );
    assert_eq!(
        open_checks("", "random(0) == 0"),
        ["the bound of `random` may be zero or negative"]
    );
    assert_eq!(
        open_checks("def Int outside() = builtin;", "outside() > 0"),
        ["`outside` has no definition, so it may fail"]
    );
}

#[test]
fn a_witness_is_shown_only_if_it_breaks_the_goal() {
    let witness = |fact: &str, goal: &str| {
        let declarations = "def Int twice(Int n) = when n <= 0 then 0 else 2 + twice(n - 1);";
        let program = program(declarations, &[fact, goal]);
        let mut solver = Solver::default();
        let mut logic = Logic::new(&program, &mut solver);
        let (mut names, wanted) = parameters(&mut logic);
        let terms: Vec<_> =
            formulas(&program).map(|formula| logic.holds(formula, &mut names)).collect();
        let shown = logic.witness(&terms[..1], terms[1], &wanted).unwrap()?;
        Some([0, 2, 4, 5, 7].map(|position| shown[position].text.clone()).join("; "))
    };
    let fact = r#"2 * r == a && s == "\"" + "é"
        && length(l) == 2 && nth(l, 0) == a && nth(l, 1) == 4 && m == Just(a)"#;
    assert_eq!(witness(fact, "a != -3").unwrap(), r#"-3; -3/2; "\"é"; list[-3, 4]; Just(-3)"#);
    assert!(witness("exists Int i: a == 7 * i", "a < 1 || a > 13").unwrap().starts_with("7;"));
    assert_eq!(witness("a > 100 && a < 200", "twice(a) == 2 * a"), None);
}

#[test]
fn closed_formulas_are_decided() {
    let claims = [
        "exists Int i: 3 * i == 12",
        "forall Int i: i * i > 0",
        "head(Nil) == 1",
        "a == a",
        "A != null",
    ];
    let program = program("", &claims);
    let mut solver = Solver::default();
    let answers: Vec<_> = formulas(&program)
        .map(|formula| Decider::default().decide(&program, &mut solver, formula).unwrap())
        .collect();
    assert_eq!(answers, [Some(true), Some(false), Some(false), None, Some(true)]);
}

#[test]
fn a_type_of_references_may_have_few_values() {
    assert_claims(
        "interface I {} class C implements I {} data Box = Box(Maybe<I>, Fut<Int>);",
        "? exists I o: o != null
         ? exists Fut<Int> f: f != null
         ? forall I o: exists I other: other != o
         ? exists Maybe<I> o: o != Nothing && o != Just(null)
         ? exists Box box: box != Box(Nothing, null) && box != Box(Just(null), null)
         ? exists Pair<Int, List<Fut<Int>>> pair: snd(pair) == list[null, head(snd(pair))] && \
           head(snd(pair)) != null
         ? forall I o: o == null
         exists Maybe<I> o: o != Nothing
         exists List<I> os: os == Nil
         forall I o: o == null || p |- forall I o: o == null || p || a == 0",
    );
}
