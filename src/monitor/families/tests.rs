//! Families on whole programs, and the sets and matchings under them.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;

use super::roster::Roster;
use super::{FamilyTables, MemberSet};
use crate::diagnostic::Code;
use crate::explorer::{SEARCH_BUDGET, SearchHints, search};
use crate::interpreter::Conclusion;
use crate::model::Expr;
use crate::monitor::Monitor;
use crate::monitor::tests::{adheres, breaks, explored_with, one_run_adheres};
use crate::protocol::examples::{global_type, loaded, rendered};

const CLASSES: &str = "
interface C { Int set(Int j); Unit x(); Unit all(List<D> ds); Unit ask(); }
class C implements C {
  Int n = 0;
  Int set(Int j) { n = j; return j; }
  Unit x() { skip; }
  Unit all(List<D> ds) { foreach (d in ds) d.x(); }
  Unit ask() { await Log!back(this); }
}
interface D { Unit x(); }
class D implements D { Unit x() { skip; } }
object Log {
  Int note(Int j) { return j; }
  Unit see(C c) { skip; }
  Unit back(C c) { c.x(); }
  Unit pass(List<C> cs) { foreach (c in cs) c.x(); }
}
";

/// `cs` has the members `a` and `b`.
fn with_two(main: &str, steps: &str) -> String {
    let members = "C a = new C(); C b = new C(); List<C> cs = list[a, b];";
    format!("{CLASSES}main {{ {members} {main} }}\nprotocol P {{ family C; {steps} }}")
}

fn with_many(count: &str, main: &str, steps: &str) -> String {
    let members = format!(
        "List<C> cs = Nil; Int k = {count};
         while (k > 0) {{ C c = new C(); cs = Cons(c, cs); k = k - 1; }}"
    );
    format!("{CLASSES}main {{ {members} {main} }}\nprotocol P {{ family C; {steps} }}")
}

#[track_caller]
fn says(code: Code, text: &str, words: &str) {
    let message = breaks(code, text);
    assert!(message.contains(words), "{message}");
}

#[test]
fn each_member_has_one_turn_in_any_order() {
    let steps = "each C { main <-> C.x; } each C { main -> C.set; }";
    adheres(&with_two("a.x(); b.x(); b!set(1); a!set(1);", steps));
    for (main, words) in [
        ("a.x(); a!set(1);", "`b` gets no turn"),
        ("a.x(); b.x();", "`a` and `b` get no turn"),
        ("a.x(); a.x();", "`a` gets a second turn"),
        ("a.x(); b.x(); a!set(1); C late = new C();", "`late` is made after an `each` is over"),
    ] {
        says(Code::UnexpectedAction, &with_two(main, steps), words);
    }
    let steps = "each C { main <-> C.x; main <-> C.set; }";
    says(Code::UnexpectedAction, &with_two("a.x(); b.set(1);", steps), "`b` in the turn of `a`");
}

#[test]
fn each_member_has_its_own_order() {
    let steps = "each C { main -> C.x; } each C { main -> C.set; }";
    let main = "foreach (c in cs) c!x(); foreach (c in cs) c!set(1);";
    says(Code::Order, &with_two(main, steps), ".set` starts before `");
}

#[test]
fn a_member_may_not_run_ahead_of_a_turn_that_another_role_drives() {
    let steps = "main -> Log.pass; each C { Log <-> C.x; } each C { main -> C.set; }";
    breaks(Code::Order, &with_two("Log!pass(cs); a!set(1); b!set(1);", steps));
    let steps = steps.replace("main -> Log", "main <-> Log");
    adheres(&with_two("Log.pass(cs); a!set(1); b!set(1);", &steps));
}

#[test]
fn a_name_means_the_future_of_the_member() {
    let calls = "Fut<Int> f = a!set(1); Fut<Int> g = b!set(2);";
    let steps = "each C { main -> C.set as v; }
                 each C { main reads v; main -> C.set requires j == valueOf(v); }";
    adheres(&with_two(&format!("{calls} g.get; b!set(2); f.get; a!set(1);"), steps));
    breaks(Code::Precondition, &with_two(&format!("{calls} g.get; b!set(1);"), steps));
    let other = format!("{calls} g.get; a!set(2);");
    says(Code::UnexpectedAction, &with_two(&other, steps), "`a` in the turn of `b`");
    let twice = format!("{calls} g.get; b!set(2); g.get;");
    says(Code::UnexpectedAction, &with_two(&twice, steps), "`b` gets a second turn");
}

#[test]
fn a_second_turn_is_told_from_a_broken_condition() {
    let steps =
        "each C { main <-> C.set as v; } each C { main <-> C.set requires j == valueOf(v); }";
    let model = |rest: &str| with_two(&format!("a.set(1); b.set(2); {rest}"), steps);
    breaks(Code::Precondition, &model("a.set(2);"));
    says(Code::UnexpectedAction, &model("a.set(1); a.set(1);"), "`a` gets a second turn");
}

#[test]
fn turns_that_name_no_member_are_counted() {
    let steps = "each C { main <-> Log.note; }";
    adheres(&with_two("Log.note(1); Log.note(1);", steps));
    says(Code::UnexpectedAction, &with_two("Log.note(1);", steps), "1 turn for 2 members");
    let three = "Log.note(1); Log.note(1); Log.note(1);";
    says(Code::UnexpectedAction, &with_two(three, steps), "3 turns for 2 members");
}

#[test]
fn conditions_may_leave_a_choice_of_members() {
    let steps =
        "each C { main <-> C.set as v; } each C { main <-> Log.note requires j <= valueOf(v); }";
    let model = |notes: &str| with_two(&format!("a.set(1); b.set(2); {notes}"), steps);
    adheres(&model("Log.note(1); Log.note(2);"));
    adheres(&model("Log.note(2); Log.note(0);"));
    breaks(Code::Precondition, &model("Log.note(2); Log.note(2);"));
    let steps = "each C { main <-> Log.see requires c == C; }";
    adheres(&with_two("Log.see(b); Log.see(a);", steps));
    breaks(Code::UnexpectedAction, &with_two("Log.see(b); Log.see(b);", steps));
}

#[test]
fn a_future_may_be_given_in_a_turn_that_names_no_member() {
    let steps =
        "shared Log; each C { main -> Log.note as v; } each C { main reads v; main -> C.x; }";
    let calls = "Fut<Int> f = Log!note(1); Fut<Int> g = Log!note(2);";
    adheres(&with_two(&format!("{calls} g.get; a!x(); f.get; b!x();"), steps));
    let (twice, _) =
        explored_with(&with_two(&format!("{calls} g.get; a!x(); g.get; b!x();"), steps), |_| None);
    assert_eq!(twice.conclusion, Conclusion::Violated);
}

#[test]
fn a_turn_may_have_no_events() {
    let steps = "each C { choice at main { main -> C.x; } or { } }";
    for main in ["", "b!x();", "b!x(); a!x();"] {
        adheres(&with_two(main, steps));
    }
    breaks(Code::UnexpectedAction, &with_two("b!x(); b!x();", steps));
}

#[test]
fn eaches_nest_and_stand_in_blocks() {
    let made = "D d = new D(); D e = new D();";
    let steps = "family D; each C { main <-> C.all; each D { C <-> D.x; } }";
    adheres(&with_two(&format!("{made} a.all(list[d, e]); b.all(list[e, d]);"), steps));
    adheres(&with_two("a.all(Nil); b.all(Nil);", steps));
    let short = format!("{made} a.all(list[d, e]); b.all(list[e]);");
    says(Code::UnexpectedAction, &with_two(&short, steps), "`d` gets no turn");
    let steps = "shared Log; main -> Log.pass { each C { Log <-> C.x; } }";
    adheres(&with_two("Log!pass(cs);", steps));
    breaks(Code::UnexpectedAction, &with_two("Log!pass(list[a]);", steps));
    let steps = "each C { main <-> C.ask; C -> Log.back as f; C awaits f { Log <-> C.x; } }";
    adheres(&with_two("a.ask(); b.ask();", steps));
}

#[test]
fn an_invariant_holds_for_the_members_that_have_had_their_turns() {
    let main = "Int top = 0; a!set(2); top = 2; b!set(1);";
    let model =
        |invariant| with_two(main, &format!("each C invariant {invariant} {{ main -> C.set; }}"));
    adheres(&model("C.n > 0 && main.top > 0 && C.n <= main.top"));
    says(Code::Invariant, &model("C.n > 1"), "`b` does not meet");
    says(Code::Invariant, &model("C.n == main.top"), "does not hold for");
    says(Code::Invariant, &model("main.top == 0"), "`main` does not meet");
}

#[test]
fn an_invariant_sees_futures_as_the_driver_does() {
    let steps = "each C { main -> C.set as v; }
                 each C invariant main.sum >= valueOf(v) { main reads v; }";
    let calls = "Int sum = 0; Fut<Int> f = a!set(2); Fut<Int> g = b!set(1);";
    adheres(&with_two(&format!("{calls} sum = f.get; g.get;"), steps));
    breaks(Code::Invariant, &with_two(&format!("{calls} f.get; sum = g.get;"), steps));
    let steps = "each C invariant valueOf(v) > 0 { main -> C.set as v; }";
    says(Code::Invariant, &with_two(calls, steps), "still pending");
}

#[test]
fn a_repeat_speaks_of_every_member_and_has_few_states() {
    let steps = "repeat invariant C.n == 0 { each C { main <-> C.set as v; } each C { main <-> C.set requires valueOf(v) == 1; } }";
    let model = |last| {
        let round = format!("a.set(1); b.set(1); b.set(0); a.set({last});");
        with_two(&format!("Int more = 1; while (more == 1) {{ {round} more = random(2); }}"), steps)
    };
    adheres(&model(0));
    says(Code::Invariant, &model(1), "`a` does not meet");
}

#[test]
fn the_order_of_past_turns_is_forgotten() {
    let pick = "while (cs != Nil) { Int i = random(length(cs)); C c = nth(cs, i); c.x(); cs = without(cs, c); }";
    let (outcome, message) =
        explored_with(&with_many("7", pick, "each C { main <-> C.x; }"), |_| None);
    assert_eq!(outcome.conclusion, Conclusion::Clean, "{message}");
    assert!(outcome.stats.states < 2000, "{}", outcome.stats.states);
}

#[test]
fn a_run_may_have_many_members() {
    let main =
        "List<Fut<Int>> fs = Nil; foreach (c in cs) { Fut<Int> f = c!set(1); fs = Cons(f, fs); }
                foreach (f in fs) f.get; foreach (c in cs) c!x();";
    let steps = "each C { main -> C.set as v; } each C { main reads v; } each C { main -> C.x; }";
    one_run_adheres(&with_many("130", main, steps));
}

#[test]
fn the_search_shows_the_fewest_members_that_go_wrong() {
    for fewest in [0, 3, 11] {
        let main = format!("foreach (c in cs) c.x(); assert 2 * length(cs) < {};", 2 * fewest);
        let model = loaded(&with_many("random(1000000)", &main, "each C { main <-> C.x; }"));
        let global = global_type(&model);
        let mut decide = |_: &Expr| None;
        let mut monitor = Monitor::new(&global, &model.sources, &mut decide);
        let hints = SearchHints::default();
        let cancel = AtomicBool::new(false);
        let protocol = Some(global.protocol);
        let found = search(&model.program, protocol, &mut monitor, &hints, SEARCH_BUDGET, &cancel);
        let message = rendered(&model, found.unwrap().diagnostics);
        assert!(message.contains(&format!("is {}", 2 * fewest)), "{message}");
    }
}

#[test]
fn sets_of_members_agree_with_plain_sets() {
    const UNIVERSE: u32 = 200;
    let mut rng = fastrand::Rng::with_seed(1);
    let plain =
        |set: &MemberSet| (0..UNIVERSE).filter(|&it| set.contains(it)).collect::<BTreeSet<_>>();
    for _ in 0..300 {
        let [one, other] = [(); 2].map(|()| {
            let set: MemberSet =
                (0..rng.usize(..4)).map(|_| rng.u32(..3) * 63 + rng.u32(..2)).collect();
            if rng.bool() { set.complement() } else { set }
        });
        assert_eq!(plain(&one.union(&other)), &plain(&one) | &plain(&other));
        assert_eq!(plain(&one.intersection(&other)), &plain(&one) & &plain(&other));
        assert_eq!(plain(&one.difference(&other)), &plain(&one) - &plain(&other));
        assert_eq!(one == other, plain(&one) == plain(&other));
        assert_eq!(one.single(), plain(&one).first().copied().filter(|_| plain(&one).len() == 1));
        assert!(!one.is_finite() || one.iter().eq(plain(&one)));
    }
}

#[test]
fn a_roster_fits_where_some_assignment_of_turns_does() {
    fn assigns(turns: &[MemberSet], free: &MemberSet) -> bool {
        let Some((turn, rest)) = turns.split_first() else { return free.is_empty() };
        let candidates = turn.intersection(free);
        candidates.iter().any(|it| assigns(rest, &free.difference(&MemberSet::only(it))))
    }
    let mut rng = fastrand::Rng::with_seed(1);
    let members: MemberSet = (0..5).collect();
    let mut fitting = 0;
    for _ in 0..2000 {
        let count = [4, 5, 5, 5, 6][rng.usize(..5)];
        let turns: Vec<MemberSet> =
            (0..count).map(|_| (0..3).map(|_| rng.u32(..5)).collect()).collect();
        let mut sets = FamilyTables::default().sets;
        let mut roster = Roster::default();
        let fits = turns.iter().all(|turn| roster.add(sets.id(turn.clone()), &sets).is_ok())
            && roster.has_member_for_each_turn(&members, &sets)
            && roster.left_out(&members, &sets).is_empty();
        assert_eq!(fits, assigns(&turns, &members), "{turns:?}");
        fitting += usize::from(fits);
    }
    assert!(fitting > 200, "{fitting}");
}
