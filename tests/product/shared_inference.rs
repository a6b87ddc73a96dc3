//! `absolve infer` on programs that need shared roles, `again` or `ignore`. Each verified draft is
//! judged by a `check` and an `explore` of its own.

use crate::support::{Answer, ask, in_repository};

pub fn draft(answer: &Answer) -> &str {
    answer.json["protocol"].as_str().unwrap()
}

#[track_caller]
pub fn verified(arguments: &[&str], program: &str) -> String {
    let answer = ask(arguments, program);
    assert_eq!(
        answer.verdict(),
        "verified",
        "{}\n{:#}",
        draft(&answer),
        answer.json["diagnostics"]
    );
    let model = format!("{program}\n{}", draft(&answer));
    assert_eq!(ask(&["check"], &model).verdict(), "verified", "{model}");
    let small = model.replace("random(1000000)", "random(4)");
    assert_ne!(ask(&["explore", "--max-states", "2000"], &small).verdict(), "violated", "{model}");
    draft(&answer).to_owned()
}

/// The draft's declarations and steps on one line, without comments.
fn one_line(draft: &str) -> String {
    let lines = draft.lines().skip(2).filter_map(|line| line.split("//").next());
    let words: Vec<&str> = lines.flat_map(str::split_whitespace).collect();
    words[..words.len() - 1].join(" ")
}

#[track_caller]
pub fn steps(program: &str) -> String {
    one_line(&verified(&["infer"], program))
}

#[track_caller]
pub fn shared_steps(program: &str) -> String {
    one_line(&verified(&["infer", "--shared"], program))
}

const CLIENTS: &str = "object Doubler { Int twice(Int x) { return 2 * x; } }
object Alice { Unit work() { await Doubler!twice(2); } }
object Bob { Unit work() { Doubler.twice(5); } }
main { Alice!work(); Bob!work(); }";

#[test]
fn a_race_offers_the_flag_that_shares_only_its_role() {
    let answer = ask(&["infer"], CLIENTS);
    answer.assert("violated", &["order"]);
    assert!(answer.json["diagnostics"][0].to_string().contains("`absolve infer --shared`"));
    let draft = verified(&["infer", "--shared"], CLIENTS);
    assert_eq!(
        one_line(&draft),
        "shared Doubler; main -> Alice.work; Alice <-> Doubler.twice; main -> Bob.work; \
         Bob <-> Doubler.twice;"
    );
    assert!(draft.contains("// It has a race: "), "{draft}");
}

#[test]
fn a_race_is_told_also_beside_shared_roles() {
    let program =
        "interface W { Unit work(); } class Worker implements W { Unit work() { Log!add(); } }
        object Log { Unit add() { skip; } }
        main { Int n = 2; while (n > 0) { W w = new Worker(); w!work(); n = n - 1; } }";
    let answer = ask(&["infer"], program);
    answer.assert("violated", &["order"]);
    assert!(draft(&answer).contains("shared Worker;  // It has many objects."));
    assert_eq!(
        shared_steps(program),
        "family Worker; shared Log; each Worker { main -> Worker.work; Worker -> Log.add; }"
    );
}

#[test]
fn a_deadlock_is_not_hidden_by_sharing() {
    let program = "interface A { Unit pay(A to); Unit take(); }
        class Account implements A { Unit pay(A to) { to.take(); } Unit take() { skip; } }
        { A a = new Account(); A b = new Account(); a!pay(b); b!pay(a); }";
    let answer = ask(&["infer", "--shared"], program);
    assert!(answer.verdict() == "violated" && answer.errors().contains(&"deadlock"), "{answer:?}");
    assert!(draft(&answer).contains("shared Account") && !draft(&answer).contains("ignore"));
}

#[test]
fn a_guard_shares_its_class_and_the_proof_gets_an_invariant() {
    let program = "object Buffer { Int held = 0;
            Unit put() { await held < 2; held = held + 1; }
            Unit take() { await held > 0; assert held <= 2; held = held - 1; } }
        main { Buffer!put(); Buffer!take(); }";
    assert_eq!(
        steps(program),
        "shared Buffer invariant held <= 2; main -> Buffer.put; main -> Buffer.take;"
    );
}

#[test]
fn an_endless_recursion_is_again_and_keeps_its_precondition() {
    let program =
        "object A { Unit up(Int n) { assert n > 0; if (random(2) == 0) this!up(n + 1); } }
        main { A!up(1); }";
    assert_eq!(
        steps(program),
        "shared A; main -> A.up requires n > 0 { choice at A { A -> A.up again; } or { } }"
    );
}

#[test]
fn roles_that_are_made_anywhere_stay_ordered() {
    let program = "interface F { Unit open(); Unit read(); } interface B { }
        class File implements F { Bool opened = False;
            Unit open() { opened = True; } Unit read() { assert opened; } }
        class Boot implements B { Unit run() { F f = new local File(); f.open(); suspend; f.read(); } }
        { new Boot(); }";
    assert_eq!(
        steps(program),
        "main -> Boot.run; Boot <-> File.open ensures opened; Boot <-> File.read;"
    );
}

#[test]
fn an_await_of_several_futures_is_one_step() {
    let program = "object L { Unit go() { skip; } } object R { Unit go() { skip; } }
        main { Fut<Unit> f = L!go(); Fut<Unit> g = R!go(); await f? & g?; L!go(); }";
    assert_eq!(
        steps(program),
        "main -> L.go as f; main -> R.go as g; main awaits f, g; main -> L.go;"
    );
}

#[test]
fn a_callback_stands_in_the_block_of_an_ordered_role_s_await() {
    let program = "object A { Unit go() { await B!ask(); } Unit back() { skip; } }
        object B { Unit ask() { A.back(); } }
        main { suspend; A!go(); }";
    assert_eq!(steps(program), "main -> A.go; A -> B.ask as ask; A awaits ask { B <-> A.back; }");
}

#[test]
fn a_call_has_a_branch_for_each_class_that_it_may_go_to() {
    let program = "interface S { Unit draw(); }
        class Dot implements S { Unit draw() { skip; } } class Line implements S { Unit draw() { skip; } }
        class Unused implements S { Unit draw() { skip; } }
        { Int n = 2; while (n > 0) { S s = new Dot(); if (random(2) == 0) s = new Line();
            Fut<Unit> f = s!draw(); await f?; n = n - 1; } }";
    assert_eq!(
        steps(program),
        "shared Dot; shared Line; \
         repeat { choice at main { main <-> Dot.draw; } or { main <-> Line.draw; } }"
    );
}

#[test]
fn helpers_and_their_futures_stand_in_place() {
    let program = "object B { Unit m() { skip; } } object C { Unit m() { skip; } }
        object A {
            Fut<Unit> start() { return B!m(); }
            Unit wait(Fut<Unit> given) { Fut<Unit> own = C!m(); given.get; own.get; }
            Unit go() { suspend; Fut<Unit> f = this.start(); this.wait(f); } }
        main { A!go(); }";
    assert_eq!(steps(program), "main -> A.go; A -> B.m; A -> C.m as m2; A reads f; A reads m2;");
}

#[test]
fn returns_and_exceptions_skip_the_steps_after_them() {
    let program = "exception Stop;
        object B { Unit one() { skip; } Unit two() { skip; } Unit mend() { skip; } }
        object A { Int go(Int n) {
            if (n == 0) return 0;
            try { B.one(); if (n == 1) throw Stop; B.two(); } catch { Stop => B.mend(); }
            return 1; } }
        main { A!go(random(3)); }";
    assert_eq!(
        steps(program),
        "main -> A.go; choice at A { A <-> B.one; choice at A { A <-> B.two; } or { } \
         choice at A { A <-> B.mend; } or { } } or { }"
    );
}

#[test]
fn objects_get_roles_of_their_own_where_the_proof_needs_their_order() {
    let program = "interface F { Unit open(); Unit read(); }
        class File implements F { Bool opened = False;
            Unit open() { opened = True; Log!add(); } Unit read() { assert opened; } }
        object Log { Unit add() { skip; } }
        main { F a = new File(); F b = new File(); a.open(); b.open(); a!read(); b!read(); }";
    assert_eq!(
        shared_steps(program),
        "role A = a; role B = b; shared Log; main <-> A.open ensures opened; A -> Log.add; \
         main <-> B.open ensures opened; B -> Log.add; main -> A.read; main -> B.read;"
    );
}

#[test]
fn only_the_class_whose_code_may_throw_is_ignored() {
    let program = "object Book { Map<Int, Int> pages = map[];
            Unit put(Int key) { pages = put(pages, key, 1); }
            Int look(Int key) { return lookupUnsafe(pages, key); } }
        object Reader { Unit study() { await Book!put(1); Book!put(2); Book!look(1); } }
        main { Reader!study(); }";
    let draft = verified(&["infer", "--shared"], program);
    assert_eq!(one_line(&draft), "ignore Book; main -> Reader.study;");
    // An exception would come to the reader, which then cannot be a role.
    let reading = program.replace("Book!look", "Book.look");
    assert_eq!(shared_steps(&reading), "ignore Book; ignore Reader;");
    assert!(draft.contains("the map may lack the key (model.async:3)"), "{draft}");
}

#[test]
fn a_role_that_may_wait_for_ever_is_shared() {
    let program = "object Gate { Bool open = False; Unit pass() { await open; } }
        object Guest { Unit visit() { await Gate!pass(); } }
        main { Guest!visit(); }";
    assert_eq!(
        steps(program),
        "shared Gate; shared Guest; main -> Guest.visit { Guest <-> Gate.pass; }"
    );
    let answer = ask(&["infer"], &program.replace("Guest!visit", "Guest.visit"));
    assert_eq!((answer.verdict(), answer.errors().contains(&"stuck")), ("violated", true));
    assert!(draft(&answer).contains("the program can hang"), "{}", draft(&answer));
}

#[test]
fn a_role_that_calls_itself_and_goes_on_is_shared() {
    let program = "object A { Unit go() { A!m(); B!m(); } Unit m() { } } object B { Unit m() { } }
        main { A!go(); }";
    assert_eq!(steps(program), "shared A; main -> A.go { A -> A.m; A -> B.m; }");
}

#[test]
fn a_synchronous_call_along_a_chain_is_again() {
    let program = "interface N { Int size(); }
        class Node(N next) implements N {
            Int size() { Int n = 0; if (next != null) n = next.size(); return n + 1; } }
        { N first = null; Int i = 3; while (i > 0) { first = new local Node(first); i = i - 1; }
          if (first != null) first.size(); }";
    assert!(steps(program).contains("choice at Node { Node <-> Node.size again; } or { }"));
}

#[test]
fn a_runtime_error_that_a_run_has_is_not_ignored() {
    let program = "object A { Int part(Int n) { suspend; return 6 % n; } } main { A!part(0); }";
    let answer = ask(&["infer", "--shared"], program);
    answer.assert("violated", &["runtime-error"]);
    assert!(draft(&answer).contains("// Add a condition from which `n != 0` follows"));
}

#[test]
fn what_no_step_can_say_is_ignored() {
    let program = "interface C { } class Maker implements C { { Log!made(); } }
        object Log { Unit made() { skip; } Unit tick() { skip; } Unit done() { skip; } }
        object A { Unit down(Int n) { if (n > 0) { Log!tick(); this.down(n - 1); } }
            Unit go() { this.down(2); Log!done(); } }
        main { new Maker(); A!go(); }";
    let draft = verified(&["infer"], program);
    assert_eq!(
        one_line(&draft),
        "shared Log; ignore Log.made; ignore Log.tick; main -> A.go; A -> Log.done;"
    );
    assert!(
        draft.contains("init block of `Maker`") && draft.contains("recursive helper"),
        "{draft}"
    );
}

#[test]
fn a_draft_stays_short_where_calls_double_at_each_level() {
    let level = |n| format!("Unit m{n}() {{ this!m{0}(); this!m{0}(); }}", n + 1);
    let methods: String = (0..14).map(level).collect();
    let program =
        format!("object A {{ {methods} Unit m14() {{ skip; }} }} main {{ suspend; A!m0(); }}");
    let answer = ask(&["infer"], &program);
    assert_eq!(answer.verdict(), "verified");
    assert!(draft(&answer).lines().count() < 200, "{}", draft(&answer));
}

#[test]
fn an_argument_is_told_to_be_the_value_of_a_future() {
    let program = "object Seller { Int price = 0;
            Int quote() { price = 1 + random(3); return price; }
            Unit buy(Int payment) { assert payment == price; } }
        main { Int asked = Seller.quote(); Seller!buy(asked); }";
    assert_eq!(
        steps(program),
        "main <-> Seller.quote as quote ensures result == price; \
         main -> Seller.buy requires payment == valueOf(quote);"
    );
}

#[test]
fn a_deadlock_is_told_where_the_draft_is_not_supported() {
    for case in ["awaited-field-changes", "finally-leaves-a-call-running"] {
        let path = in_repository(&format!("tests/cases/deadlock/{case}.abs"));
        let answer = ask(&["infer"], &std::fs::read_to_string(path).unwrap());
        answer.assert("violated", &["deadlock"]);
    }
}

#[test]
fn a_broken_contract_of_a_shared_role_is_a_fault_of_the_program() {
    let path = in_repository("tests/cases/contracts/check-then-wait.abs");
    let answer = ask(&["infer", "--shared"], &std::fs::read_to_string(path).unwrap());
    answer.assert("violated", &["invariant"]);
    assert!(draft(&answer).contains("the program can break a contract"), "{}", draft(&answer));
}
