use super::{assert_claims, formulas, open_checks, parameters, program};
use crate::logic::Logic;
use crate::model::{ExprKind, Type};
use crate::smt::{Solver, Term};

pub const FUNCTIONS: &str = "
    def Int endless(Int n) = endless(n) + 1;
    def Int upward(Int n) = upward(n + 1) + 1;
    def Bool liar(Int n) = !liar(n);
    def Int squares(Int n) = squares(n * n + 2);
    def Int fact(Int n) = case n { 0 => 1 | _ => n * fact(n - 1) };
    def Int fib(Int n) = when n < 2 then n else fib(n - 1) + fib(n - 2);
    def Int sum(List<Int> l) = case l { Nil => 0 | Cons(h, t) => h + sum(t) };
    def Int count(List<Int> l, Int e) = when l == Nil then 0 else count(tail(l), e) + (when \
                             head(l) == e then 1 else 0);
    def Int last(List<Int> l) = case l { Cons(h, Nil) => h | Cons(_, t) => last(t) };
    def Int sumFrom(List<Int> l, Int i) = when i >= length(l) then 0 else nth(l, i) + sumFrom(l, i \
                             + 1);
    def Int between(Int i, Int j) = when i == j then 0 else 1 + between(i + 1, j);
    def Int gcd(Int i, Int j) = when j == 0 then i else gcd(j, i % j);
    def Int collatz(Int n) = when n <= 1 then 0 else 1 + collatz(when n % 2 == 0 then truncate(n / \
                             2) else 3 * n + 1);
    def Rat harmonic(Int n) = when n == -5 then 0 else 1 / n + harmonic(n - 1);
    def Bool even(Int n) = when n == 0 then True else odd(n - 1);
    def Bool odd(Int n) = when n == 0 then False else even(n - 1);
    def List<Int> merge(List<Int> u, List<Int> v) =
      when u == Nil then v else when v == Nil then u
      else when head(u) < head(v) then Cons(head(u), merge(tail(u), v)) else Cons(head(v), \
                             merge(u, tail(v)));
    def List<Int> doubled(List<Int> u) = map((Int i) => 2 * i)(u);
    def Bool positive(List<Int> l) = case l { Nil => True | Cons(h, t) => h > 0 && positive(t) };
    def Bool has(List<Int> l, Int e) = l != Nil && (head(l) == e || has(tail(l), e));
    def Int digits(List<Int> l) = case l { Nil => 0 | Cons(h, t) => h + 10 * digits(t) };
    def Int total(Set<Int> u) = when emptySet(u) then 0 else take(u) + total(remove(u, take(u)));
    def List<Int> distinct(List<Int> l) = case l { Nil => Nil | Cons(h, t) => Cons(h, \
                             distinct(without(t, h))) };
    data Tree = Node(List<Tree>);
    def Int nodes(Tree t) = case t { Node(children) => 1 + all(children) };
    def Int all(List<Tree> ts) = case ts { Nil => 0 | Cons(t, rest) => nodes(t) + all(rest) };
    def Int depth<T>(T t, Int n) = when n <= 0 then 0 else 1 + depth(Just(t), n - 1);
    def Int roll() = random(6);
    def Int dice(Int n) = when n <= 0 then 0 else roll() + dice(n - 1);
    def Int gamble(Int n) = when n <= 0 then 0 else truncate(1 / roll()) + gamble(n - 1);";

#[test]
fn recursion_with_no_end_proves_nothing() {
    assert_claims(
        FUNCTIONS,
        "? endless(a) == endless(a) + 1
         ? endless(1) == endless(1)
         ? endless(1) > 0 || False
         ? upward(0) > 5
         ? liar(0) || !liar(0)
         ? squares(2) == squares(6)
         ? fact(a) == fact(a)
         ? fact(-1) == -1 * fact(-2)
         ? collatz(a) >= 0
         ? between(a, b) >= 0",
    );
    // Code may call the function without a proof that it ends, but learns nothing from the call.
    assert_eq!(open_checks(FUNCTIONS, "endless(a) > 0 || 1 / 0 > 0"), ["the divisor may be zero"]);
    assert_eq!(open_checks(FUNCTIONS, "liar(1) && 1 / 0 > 0"), ["the divisor may be zero"]);
}

#[test]
fn recursion_that_ends_is_unfolded() {
    assert_claims(
        FUNCTIONS,
        "fact(20) == 2432902008176640000 && fib(80) == 23416728348467685 && collatz(27) == 111 && \
         depth(s, 3) == 3
         sum(range(1, 3000)) == 4501500
         sum(Cons(a, l)) == a + sum(l)
         a == 6 |- fact(a) == 720
         ? a == 6 |- fact(a) == 721
         a > 0 |- fact(a) == a * fact(a - 1)
         l == list[1, 2, 3, 4] |- sum(l) == 10 && last(l) == 4
         a >= 0 |- even(a) == odd(a + 1)
         a >= 0 && b >= 0 |- gcd(a, b) == gcd(a, b)
         merge(l, k) == merge(l, k)",
    );
}

#[test]
fn simple_lemmas_are_guessed_and_proved() {
    assert_claims(
        FUNCTIONS,
        "a >= 0 |- fact(a) > 0 && fib(a) >= 0
         ? fib(a) >= 0
         ? sum(l) >= 0
         0 <= count(l, a) && count(l, a) <= length(l)
         ? count(l, a) < length(l)
         a <= b |- between(a, b) >= 0
         length(doubled(l)) == length(l)
         forall Tree t: nodes(t) >= 0
         ? pow(r, a) >= 0",
    );
}

#[test]
fn a_goal_is_proved_by_induction_on_one_of_its_calls() {
    assert_claims(
        FUNCTIONS,
        "a >= 0 |- pow(2, a) >= 1
         a <= b |- between(a, b) == b - a
         k == l && positive(k) |- sum(l) >= length(l)
         concatenate(l, Nil) == l
         0 <= a && a < length(l) |- nth(doubled(l), a) == 2 * nth(l, a)
         ? a <= b |- between(a, b) < 1000
         ? a == b && a > 100 |- fib(a) < b
         ? a > 100 |- fact(a) == 0
         ? length(l) > 100 |- sum(l) == 0
         ? upward(a) > 0",
    );
}

#[test]
fn what_is_said_of_each_element_carries_over_to_longer_lists() {
    assert_claims(
        FUNCTIONS,
        "k == appendright(l, a) |- sum(k) == sum(l) + a
         sum(concatenate(l, reverse(k))) == sum(k) + sum(l)
         count(appendright(l, a), a) == count(l, a) + 1
         positive(l) && a > 0 |- positive(appendright(l, a))
         ? positive(l) |- positive(appendright(l, a))
         has(appendright(l, a), a) && has(concatenate(l, k), b) == (has(l, b) || has(k, b))
         ? digits(appendright(l, a)) == digits(l) + a
         ? digits(reverse(l)) == digits(l)",
    );
}

#[test]
fn recursion_on_a_smaller_collection_ends() {
    assert_claims(FUNCTIONS, "total(u) == total(u)\n distinct(l) == distinct(l)");
    let grows = "def Int grows(Set<Int> u) = when emptySet(u) then 0 else 1 + grows(remove(u, 0));";
    assert_claims(grows, "? grows(u) == grows(u)");
}

#[test]
fn freedom_from_errors_is_proved_by_induction() {
    for safe in [
        "collatz(a) > 0",
        "fact(a) > 0",
        "l == Nil || last(l) > 0",
        "sumFrom(l, 0) > gcd(a, b)",
        "harmonic(-1) > 0",
    ] {
        assert_eq!(open_checks(FUNCTIONS, safe), [""; 0], "{safe}");
    }
    for (unsafe_call, name) in [
        ("last(l)", "last"),
        ("sumFrom(l, a)", "sumFrom"),
        ("harmonic(a)", "harmonic"),
        ("gamble(2)", "gamble"),
    ] {
        let complaint = format!("`{name}` may fail on these arguments");
        assert_eq!(open_checks(FUNCTIONS, &format!("{unsafe_call} > 0")), [complaint]);
    }
    assert_eq!(open_checks(FUNCTIONS, "harmonic(3) > 0").len(), 1);
}

#[test]
fn each_draw_is_another() {
    let can_differ =
        |call: &str| !open_checks(FUNCTIONS, &format!("{call} == {call} || 1 / 0 > 0")).is_empty();
    assert_eq!(
        ["random(6)", "roll()", "dice(a)", "now()", "fib(a)"].map(can_differ),
        [true, true, true, true, false]
    );
    assert_eq!(open_checks(FUNCTIONS, "1 / (roll() - 6) < 1 / (dice(a) + 1)"), [""; 0]);
}

#[test]
fn nested_calls_do_not_double_the_work() {
    let levels =
        (1..60).map(|level| format!("def Int f{level}(Int n) = f{0}(f{0}(n) * n);", level - 1));
    let declarations = format!("def Int f0(Int n) = n + 1; {}", levels.collect::<String>());
    assert_claims(&declarations, "f2(1) == 13\n f59(a) == f59(a)\n f59(1) == f59(1)");
}

#[test]
fn only_a_function_that_names_a_reference_can_make_one() {
    let declarations =
        "def List<Fut<Int>> nulls(Int n) = when n <= 0 then Nil else Cons(null, nulls(n - 1));";
    let program = program(declarations, &["nulls(a) == reverse(nulls(a))"]);
    let mut solver = Solver::absent();
    let ExprKind::Binary(_, nulls, reversed) = &formulas(&program).next().unwrap().kind else {
        panic!()
    };
    let mut logic = Logic::new(&program, &mut solver);
    let (mut names, _) = parameters(&mut logic);
    let mut value =
        |expr: &crate::model::Expr, ty: &Type| -> Term { logic.value(expr, ty, &mut names).term };
    let terms = [value(nulls, &nulls.ty), value(reversed, &reversed.ty)];
    assert_eq!(terms.map(|term| logic.may_make_null(term)), [true, false]);
}
