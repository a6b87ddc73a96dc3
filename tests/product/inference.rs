//! `absolve infer`: each draft is judged by a `check` of its own.

use crate::cases::{Case, cases};
use crate::support::{Answer, Folder, ask, in_repository};

fn draft(answer: &Answer) -> &str {
    answer.json["protocol"].as_str().unwrap()
}

/// The steps of the verified draft, on one line.
#[track_caller]
fn steps(program: &str) -> String {
    let answer = ask(&["infer"], program);
    answer.assert("verified", &[]);
    ask(&["check"], &format!("{program}\n{}", draft(&answer))).assert("verified", &[]);
    let words: Vec<&str> = draft(&answer).lines().skip(2).flat_map(str::split_whitespace).collect();
    words[..words.len() - 1].join(" ")
}

/// These races are among the processes of a class with many objects. Such a class is shared without
/// `--shared`, so the draft is verified and a comment names the race.
const SHARED_ANYWAY: [&str; 2] = ["no-gathering.async", "first-of-two-futures.async"];

/// The families whose conditions `infer` does not guess. A comment says what is missing.
const LACK_A_CONDITION: [&str; 4] = [
    "invariant-of-an-each.async",
    "literal-list-by-index.async",
    "member-reads-its-own-future.async",
    "one-loop-for-two-branches.async",
];

#[test]
fn each_verified_case_gets_a_verified_draft_and_each_race_and_deadlock_is_told() {
    let mut told = 0;
    let mut verified = 0;
    let mut complaints = Vec::new();
    for Case { files, command, expected } in cases() {
        let text = std::fs::read_to_string(&files[0]).unwrap();
        let program = text.split("\nprotocol ").next().unwrap();
        let has_hazard = expected.verdict == "violated"
            && (expected.codes == ["order"] || expected.codes == ["deadlock"]);
        let has_protocol = command == "check" && (program != text || files.len() > 1);
        let is_among = |names: &[&str]| names.iter().any(|name| files[0].ends_with(name));
        if is_among(&SHARED_ANYWAY)
            || !has_protocol
            || !has_hazard && expected.verdict != "verified"
        {
            continue;
        }
        let mut answer = ask(&["infer"], program);
        // A protocol with shared roles may allow what `infer` reports as a race.
        if !has_hazard && answer.errors().contains(&"order") {
            answer = ask(&["infer", "--shared"], program);
        }
        match answer.verdict() {
            "verified" if !has_hazard && !is_among(&LACK_A_CONDITION) => verified += 1,
            "unproven" if is_among(&LACK_A_CONDITION) => {
                assert!(draft(&answer).contains("// Add a condition"), "{}", draft(&answer))
            }
            "violated"
                if has_hazard
                    && answer.errors().iter().any(|code| ["order", "deadlock"].contains(code)) =>
            {
                told += 1
            }
            verdict => complaints.push(format!("{}: {verdict} {:?}", files[0], answer.errors())),
        }
    }
    println!("{verified} drafts are verified, and {told} races and deadlocks are told");
    assert!(complaints.is_empty() && verified > 0 && told > 0, "{}", complaints.join("\n"));
}

#[test]
fn a_draft_has_calls_reads_choices_repeats_and_await_blocks() {
    let folder = Folder::new()
        .with("auction.abs", std::fs::read(in_repository("examples/auction.abs")).unwrap());
    let printed = folder.run(&["infer", "auction.abs"]);
    assert_eq!(printed.exit, 0, "{printed:?}");
    let page = std::fs::read_to_string(in_repository("docs/infer.md")).unwrap();
    assert!(page.contains(&printed.stdout), "docs/infer.md should show:\n{}", printed.stdout);
    folder.with("auction.protocol", &printed.stdout).ask(&["check", "."]).assert("verified", &[]);
}

#[test]
fn only_the_conditions_that_the_proof_needs_are_kept() {
    let program = "object B { Int n = 5; Unit set(Int k, Int unused) { n = k; } Int share(Int \
                   all) { return all % n; } }
        main { Fut<Unit> f = B!set(1 + random(3), 7); f.get; B!share(9); }";
    assert_eq!(steps(program), "main <-> B.set requires k > 0 ensures n > 0; main -> B.share;");
}

#[test]
fn a_repeat_gets_the_invariant_that_later_code_relies_on() {
    let program = "object C { Int n = 0; Unit up() { n = n + 1; } Unit look() { assert n >= 0; } }
        main { Int i = random(4); while (i > 0) { C.up(); i = i - 1; } C!look(); }";
    assert_eq!(steps(program), "repeat invariant C.n >= 0 { main <-> C.up; } main -> C.look;");
}

#[test]
fn a_test_that_is_made_twice_is_one_choice() {
    let program = "object B { Unit open() { skip; } Unit close() { skip; } }
        main { Bool b = random(2) == 0; Fut<Unit> f; if (b) f = B!open(); if (b) f.get; B!close(); \
                   }";
    assert_eq!(steps(program), "choice at main { main <-> B.open; } or { } main -> B.close;");
}

#[test]
fn a_return_from_a_loop_follows_the_repeat() {
    let program = "object B { Bool has() { return random(2) == 0; } }
        object A { Bool find(Int n) { while (n > 0) { Bool b = B.has(); if (b) return True; n = n \
                   - 1; } return False; } }
        main { A!find(3); }";
    let ask = "A <-> B.has;";
    assert_eq!(
        steps(program),
        format!("main -> A.find; repeat {{ {ask} }} choice at A {{ {ask} }} or {{ }}")
    );
}

#[test]
fn a_recursion_that_data_ends_is_written_out() {
    let program = "object A { Unit down(Int n) { if (n > 0) A!down(n - 1); } } main { A!down(1); }";
    assert_eq!(steps(program), "main -> A.down requires n == 1; A -> A.down requires n <= 0;");
}

#[test]
fn a_foreach_over_a_constant_list_of_objects_is_written_out() {
    let program = "interface W { Unit work(); } class Worker implements W { Unit work() { skip; } \
                   }
        class Master(List<W> all) { Unit run() { foreach (one in all) { one!work(); } } }
        { W a = new Worker(); W b = new Worker(); new Master(list[a, b]); }";
    assert_eq!(
        steps(program),
        "role A = a; role B = b; main -> Master.run; Master -> A.work; Master -> B.work;"
    );
}

#[test]
fn choices_in_a_row_are_joined() {
    let choice = "if (random(2) == 0) B.yes(); else B.no();";
    let program = format!(
        "object B {{ Unit yes() {{ skip; }} Unit no() {{ skip; }} }} main {{ {} }}",
        choice.repeat(30)
    );
    assert_eq!(steps(&program).matches("choice at main").count(), 30);
}

#[test]
fn a_condition_that_is_not_found_is_named_in_a_comment() {
    let program = "
        object C { Int pick() { return random(9); } Unit same(Int low, Int high) { assert high - \
                   low + 1 != low + low + low; } }
        main { Int low = C.pick(); C!same(low, 4 * low); }";
    let answer = ask(&["infer"], program);
    answer.assert("unproven", &["runtime-error"]);
    let comment = "// Add a condition from which `high - low + 1 != low + low + low` follows \
                   (model.async:2).\n  main -> C.same";
    assert!(draft(&answer).contains(comment), "{}", draft(&answer));
    let mended = draft(&answer).replace("C.same", "C.same requires high == 4 * low");
    ask(&["check"], &format!("{program}\n{mended}")).assert("verified", &[]);
}

#[test]
fn a_race_is_told_and_its_run_replays_with_the_draft() {
    let program =
        "object B { Unit open() { skip; } Unit close() { skip; } } main { B!open(); B!close(); }";
    // The old protocol no longer fits the program.
    let folder = Folder::new()
        .with("door.async", program)
        .with("door.protocol", "protocol Old { main -> B.gone; }");
    let answer = folder.ask(&["infer", "."]);
    answer.assert("violated", &["order"]);
    assert!(
        draft(&answer).contains("// Race: `B.close` may start before `B.open`"),
        "{}",
        draft(&answer)
    );
    let schedule = format!("--schedule={}", answer.schedule().unwrap());
    folder
        .with("door.protocol", draft(&answer))
        .ask(&["run", ".", &schedule])
        .assert("violated", &["order"]);
}

#[test]
fn where_no_protocol_fits_the_message_says_why() {
    let program = "module M; import * from ABS.DC;
        interface I { Unit go(); } class C implements I { Unit go() { movecogto this; } }
        { I c = new C(); c!go(); }";
    let answer = ask(&["infer"], program);
    answer.assert("unsupported", &["unsupported"]);
    let message = answer.json["diagnostics"][0]["message"].as_str().unwrap();
    assert!(message.contains("`movecogto`") && answer.json["protocol"].is_null(), "{answer:?}");
    ask(
        &["infer"],
        "object A { Unit go() { Fut<Unit> f = A!m(); f.get; } Unit m() { } } main { A!go(); }",
    )
    .assert("violated", &["deadlock"]);
    ask(&["infer"], "object A { }").assert("invalid", &["name"]);
}
