//! `absolve infer` on programs with any number of objects of a class.

use crate::shared_inference::{shared_steps, steps, verified};
use crate::support::in_repository;

/// The program of a case, without its protocol.
fn case(name: &str) -> String {
    let path = in_repository(&format!("tests/cases/families/{name}.async"));
    std::fs::read_to_string(path).unwrap().split("\nprotocol ").next().unwrap().to_owned()
}

#[test]
fn a_vote_is_carried_from_one_each_to_a_later_one() {
    assert_eq!(
        steps(&case("two-phase-commit")),
        "family Participant; main -> Coordinator.transact; \
         each Participant { Coordinator -> Participant.prepare as v ensures result == ready; } \
         each Participant { Coordinator reads v; } \
         choice at Coordinator { \
         each Participant { Coordinator -> Participant.commit requires valueOf(v); } } \
         or { each Participant { Coordinator -> Participant.abort; } }"
    );
}

#[test]
fn an_argument_is_compared_with_the_members_answer() {
    let election = steps(&case("election"));
    assert!(election.contains("Node.announce requires highest >= valueOf(f);"), "{election}");
    let write = steps(&case("replicated-write"));
    assert!(write.contains("Replica.publish requires version == valueOf(store);"), "{write}");
}

#[test]
fn an_answer_implies_something_of_the_members_heap() {
    let program = std::fs::read_to_string(in_repository("examples/two-phase-commit.abs")).unwrap();
    let draft = steps(&program);
    assert!(draft.contains("repeat invariant Account.promised == Nothing"), "{draft}");
    assert!(draft.contains("result == Yes ==> promised != Nothing"), "{draft}");
}

#[test]
fn the_loop_that_makes_the_members_may_be_an_each() {
    assert_eq!(
        steps(&case("one-at-a-time")),
        "family File; each File { main <-> File.open ensures opened; } \
         each File { main -> File.close; }"
    );
}

#[test]
fn a_repeat_gets_an_invariant_on_the_members() {
    assert_eq!(
        steps(&case("rounds")),
        "family Lamp; repeat invariant !Lamp.lit { \
         each Lamp { main <-> Lamp.on ensures lit; } each Lamp { main <-> Lamp.off; } }"
    );
}

#[test]
fn members_may_call_a_shared_role() {
    let draft = shared_steps(&case("clients-of-a-server"));
    assert!(draft.starts_with("family Client; shared Server invariant issued >= 0;"), "{draft}");
}

#[test]
fn a_turn_may_stand_in_a_helper() {
    let program = "interface W { Unit work(); Unit stop(); }
        class W implements W { Unit work() { skip; } Unit stop() { skip; } }
        object Boss {
            List<W> all = Nil;
            Unit hire(Int n) { while (n > 0) { W w = new W(); all = Cons(w, all); n = n - 1; } }
            Unit ask(W w) { Fut<Unit> f = w!work(); f.get; }
            Unit go(Int n) { this.hire(n); foreach (w in all) this.ask(w); foreach (w in all) w!stop(); }
        }
        main { Boss!go(random(3)); }";
    assert_eq!(
        steps(program),
        "family W; main -> Boss.go; each W { Boss <-> W.work; } each W { Boss -> W.stop; }"
    );
}

#[test]
fn one_class_is_a_family_though_another_can_be_none() {
    let program = "interface Door { Unit open(); Unit shut(); } interface Lamp { Unit on(); }
        class Door implements Door { Unit open() { skip; } Unit shut() { skip; } }
        class Lamp implements Lamp { Unit run() { skip; } Unit on() { skip; } }
        main {
            List<Door> doors = Nil; List<Fut<Unit>> fs = Nil;
            foreach (k in range(1, random(3))) { Door d = new Door(); doors = Cons(d, doors); }
            foreach (k in range(1, random(3))) { Lamp l = new Lamp(); l!on(); }
            Int i = 0;
            while (i < length(doors)) {
                Door d = nth(doors, i); Fut<Unit> f = d!open(); fs = Cons(f, fs); i = i + 1;
            }
            while (fs != Nil) { Fut<Unit> next = head(fs); next.get; fs = tail(fs); }
            foreach (d in doors) d!shut();
        }";
    assert_eq!(
        steps(program),
        "family Door; shared Lamp; repeat { main -> Lamp.run; main -> Lamp.on; } \
         each Door { main -> Door.open as f; } each Door { main reads f; } \
         each Door { main -> Door.shut; }"
    );
}

#[test]
fn a_class_is_shared_where_a_member_may_have_no_turn() {
    assert_eq!(
        steps(&case("one-is-left-out")),
        "shared File; repeat { main <-> File.open; } repeat { main -> File.close; }"
    );
}

#[test]
fn a_comment_names_the_race_that_a_family_would_have() {
    let draft = verified(&["infer"], &case("no-gathering"));
    let comment = "// As a family it might have a race: `File.close` may start before `File.open`";
    assert!(draft.contains(comment) && draft.contains("shared File;"), "{draft}");
}
