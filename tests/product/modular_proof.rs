//! Each rule of the proof of contracts, on a piece of code that keeps to it and one that does not.

use crate::support::ask;

/// Of the entries in `methods`, just those whose name has `wrong` in it are unproven.
fn assert_verdicts(model: &str) {
    let answer = ask(&["check"], model);
    let methods = answer.json["methods"].as_array().expect("the model is valid");
    let is_wrong = |name: &str| name.to_lowercase().contains("wrong");
    assert!(methods.iter().any(|method| is_wrong(method["name"].as_str().unwrap())));
    for method in methods {
        let expected =
            if is_wrong(method["name"].as_str().unwrap()) { "unproven" } else { "verified" };
        assert_eq!(
            method["verdict"], expected,
            "{}: {:#}",
            method["name"], answer.json["diagnostics"]
        );
    }
}

#[test]
fn a_suspension_needs_the_invariant_and_forgets_what_others_assign() {
    assert_verdicts(
        "[Spec: ObjInv(a == b)] class C(Int fixed) { Int a = 0; Int b = 0;
          Unit up() { a = a + 1; b = b + 1; suspend; assert a == b; }
          Unit wrongInvariant() { a = a + 1; suspend; b = a; }
          Unit survives() { Int before = fixed; await a > 3; assert fixed == before && a > 3; }
          Unit wrongSurvives() { Int before = a; suspend; assert a == before; }
          Unit wrongLoop(Int n) { Int before = a; while (n > 0) { suspend; n = n - 1; } assert a == before; }
          [Spec: Ensures(a == last(a) + 1)] Unit resumes() { suspend; a = a + 1; b = a; }
          [Spec: Ensures(a == old(a) + 1)] Unit wrongOld() { suspend; a = a + 1; b = a; } }",
    );
}

#[test]
fn only_run_keeps_what_it_alone_assigns() {
    let is_proved = |more| {
        let run = "Unit run() { n = 5; suspend; assert n == 5; }";
        let answer =
            ask(&["check"], &format!("class C {{ Int n = 0; {run} {more} }} {{ new C(); }}"));
        answer.json["claims"][0]["by"] == "proof"
    };
    assert!(is_proved(""));
    assert!(!is_proved("Unit reset() { n = 0; }"));
}

#[test]
fn a_caller_shows_the_precondition_and_a_reader_knows_the_postcondition() {
    assert_verdicts(
        "interface I { [Spec: Requires(n > 0)] [Spec: Ensures(result > n)] Int m(Int n); }
        [Spec: ObjInv(step > 0)] class A(Int step) implements I { Int m(Int n) { return n + step; }
          [Spec: Requires(step != 0)] Unit follows() { skip; }
          [Spec: Requires(step > 1)] Unit doesNot() { skip; }
          Unit calls() { this!follows(); }
          Unit wrongHeap() { step = 2; this!doesNot(); } }
        class User([Nonnull] I i) {
          Unit reads() { Int r = await i!m(4); assert r > 4; }
          Unit wrongArgument() { i!m(0); }
          Unit wrongFuture() { Fut<Int> f = i!m(1); Fut<Int> g = i!m(9); Int r = f.get; assert r > 9; }
          [Spec: Requires(valueOf(f) > 1)] Unit takes(Fut<Int> f) { Int r = f.get; assert r > 1; }
          Unit passes() { Fut<Int> f = i!m(1); f.get; this!takes(f); }
          Unit wrongPending() { Fut<Int> f = i!m(1); this!takes(f); }
          Unit creates() { new A(1); }
          Unit wrongCreates(Int n) { new A(n); }
          Unit wrongNull() { i = null; } }",
    );
}

#[test]
fn a_call_within_a_cog_may_come_back() {
    assert_verdicts(
        "interface Watcher { Unit tell(); } class W implements Watcher { Unit tell() { skip; } }
        [Spec: ObjInv(a == b)] class C([Nonnull] Watcher w) { Int a = 0; Int b = 0;
          Unit before() { w.tell(); a = a + 1; b = b + 1; }
          Unit wrongBetween() { a = a + 1; w.tell(); b = a; }
          Unit wrongRemembers() { Int seen = a; w.tell(); assert a == seen; }
          Unit wrongCreates() { a = a + 1; new local W(); b = a; }
          Unit creates() { a = a + 1; new W(); b = a; } }",
    );
}

#[test]
fn a_helper_runs_in_place_unless_it_is_recursive() {
    assert_verdicts(
        "[Spec: ObjInv(a == b)] class C { Int a = 0; Int b = 0;
          Unit half() { a = a + 1; }
          Unit whole() { this.half(); b = b + 1; }
          [Spec: Requires(n >= 0)] [Spec: Ensures(a == old(a) + n)]
          Unit add(Int n) { if (n > 0) { a = a + 1; b = b + 1; this.add(n - 1); } }
          Unit uses() { Int before = a; this.add(2); assert b == before + 2; }
          Unit wrongBroken() { a = a + 1; this.add(2); b = a; }
          Unit wrongArgument() { this.add(-1); } }",
    );
}

#[test]
fn exceptions_take_their_paths() {
    assert_verdicts(
        "exception Full; [Spec: ObjInv(n >= 0)] class C { Int n = 0;
          Unit finishes(Int d) { try { n = -1; 1 / d; } catch { DivisionByZeroException => skip; } finally { n = 0; } }
          Unit wrongHalfDone(Int d) { try { n = -1; 1 / d; n = 0; } catch { DivisionByZeroException => skip; } }
          Unit wrongOther(Int d) { try { 1 / d; } catch { Full => skip; } }
          Unit leavesLoop(Int k) { try { while (k > 0) { if (k == 3) throw Full; k = k - 1; } } catch { Full => assert k == 3; } }
          Unit wrongLeavesLoop(Int k) { try { while (k > 0) { if (k == 3) throw Full; k = k - 1; } } catch { Full => skip; } assert k <= 0; }
          Unit wrongDies() { try { die Full; } catch { _ => skip; } } }",
    );
}

#[test]
fn a_contract_of_a_function_is_no_axiom() {
    assert_verdicts(
        "[Spec: Requires(n >= 0)] [Spec: Ensures(result >= n)] def Int sum(Int n) = when n == 0 then 0 else n + sum(n - 1);
        [Spec: Ensures(result >= 0)] def Int wrongStep(Int n) = when n == 0 then 0 else sum(n);
        [Spec: Ensures(False)] def Int endless(Int n) = endless(n);
        def Int twice(Int n) = 2 * sum(n);
        class C {
          [Spec: Ensures(result >= 0)] Int through(Int n) { return twice(abs(n)); }
          Int wrongThrough(Int n) { return twice(n); }
          List<Int> wrongMapped(List<Int> all) { return map(sum)(all); }
          [Spec: Ensures(result > 0)] Int after(Int n) { return endless(n); }
          [Spec: Ensures(result > 0)] Int wrongUnapplied(Int n) { return when n > 0 then endless(n) else 0; } }",
    );
}

#[test]
fn a_guess_about_an_argument_needs_every_creator() {
    let is_proved = |main: &str| {
        let class = "class C(Int k) { Unit run() { Rat share = 1 / k; } }";
        ask(&["check"], &format!("{class} {{ {main} }}")).json["claims"][0]["by"] == "proof"
    };
    assert!(is_proved("new C(1); new C(random(9) + 1);"));
    assert!(!is_proved("new C(1); new C(random(9));"));
    assert_verdicts("class C(Int k) { [Spec: Ensures(result > 0)] Int wrong() { return k; } } { }");
}
