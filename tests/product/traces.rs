//! `run --trace`, `monitor` and `constraint`. What tests/formats/v1 holds, every later release must
//! still open.

use crate::support::{Answer, Folder, in_repository};

fn stored(name: &str) -> String {
    std::fs::read_to_string(in_repository("tests/formats/v1").join(name)).unwrap()
}

fn with_model() -> Folder {
    Folder::new().with("till.abs", stored("till.abs"))
}

fn judged(folder: Folder, trace: impl AsRef<[u8]>) -> Answer {
    folder.with("run.jsonl", trace).ask(&["monitor", "till.abs", "--trace", "run.jsonl"])
}

const RUNS: [(&str, &str, &[&str]); 3] = [
    ("follows", "ok", &[]),
    ("breaks", "violated", &["postcondition"]),
    ("fails", "violated", &["runtime-error"]),
];

#[test]
fn traces_of_version_1_keep_their_verdicts() {
    for (name, verdict, codes) in RUNS {
        judged(with_model(), stored(&format!("{name}.jsonl"))).assert(verdict, codes);
    }
}

#[test]
fn schedules_of_version_1_replay_and_their_new_traces_agree() {
    for (name, verdict, codes) in RUNS {
        let folder = with_model();
        let schedule = stored(&format!("{name}.schedule"));
        let ran = folder.ask(&["run", "till.abs", "--schedule", &schedule, "--trace", "new.jsonl"]);
        ran.assert(verdict, codes);
        let judged = folder.ask(&["monitor", "till.abs", "--trace", "new.jsonl"]);
        assert_eq!(judged.assert(verdict, codes).schedule(), ran.schedule());
    }
}

#[test]
fn a_schedule_keeps_the_moves_of_its_version_where_a_contract_has_value_of() {
    let folder = Folder::new().with("pending.abs", stored("pending.abs"));
    let replay = |schedule: &str| folder.ask(&["run", "pending.abs", "--schedule", schedule]);
    replay(&stored("pending.schedule")).assert("ok", &[]);
    // The main block ends right after its last call, which takes one more move in version 2.
    replay("v2.0.1.0.2").assert("invalid", &["usage"]);
    replay("v2.0.1.0.2.0").assert("ok", &[]);

    folder.ask(&["run", "pending.abs", "--trace", "run.jsonl"]).assert("ok", &[]);
    assert!(folder.read("run.jsonl").contains(r#""schedule":"v2.0."#));
}

#[test]
fn a_trace_is_judged_against_the_protocol_at_hand() {
    let stricter = format!("\n\n{}", stored("till.abs").replace("notes >= 0", "notes < 2"));
    let answer = judged(Folder::new().with("till.abs", stricter), stored("follows.jsonl"));
    answer.assert("violated", &["invariant"]);
    assert_eq!(answer.json["counterexample"]["events"][2]["object"], "Till");
}

#[test]
fn a_trace_may_be_saved_with_blank_lines_any_line_ends_and_a_byte_order_mark() {
    for (name, verdict, codes) in RUNS {
        for end in ["\r\n", "\r", "\n \t\n"] {
            let trace =
                format!("\u{feff}\n{}", stored(&format!("{name}.jsonl"))).replace('\n', end);
            let wide: Vec<u8> = trace.encode_utf16().flat_map(u16::to_le_bytes).collect();
            judged(with_model(), trace).assert(verdict, codes);
            judged(with_model(), wide).assert(verdict, codes);
        }
    }
}

#[test]
fn a_schedule_may_be_wrapped() {
    let schedule = format!("\u{feff}{}", stored("breaks.schedule").replacen('.', ".\r\n", 2));
    let answer = with_model().ask(&["run", "till.abs", "--schedule", &schedule]);
    answer.assert("violated", &["postcondition"]);
}

#[test]
fn a_cut_or_damaged_trace_gets_its_line_number() {
    let trace = stored("follows.jsonl");
    let lines: Vec<&str> = trace.split_inclusive('\n').collect();
    let changed = |old: &str, new: &str| {
        (trace.replacen(old, new, 1), 1 + lines.iter().position(|line| line.contains(old)).unwrap())
    };
    for ((damaged, line), reason) in [
        ((String::new(), 1), "not the first line of a trace"),
        (changed("\"version\":1", "\"version\":99"), "has version 99"),
        ((lines[..20].concat(), 20), "no `stop` line"),
        ((lines[..20].concat() + &lines[20][..30], 21), "cut short"),
        ((lines[..20].concat() + &lines[21..].concat(), 21), "this was line 22"),
        ((lines[..20].concat() + "\n\r" + &lines[21..].concat(), 23), "this was line 22"),
        ((trace.clone() + lines[5], lines.len() + 1), "nothing may follow"),
        (changed("\"taken\":0", "\"taken\":\"0\""), "no value for `taken`"),
        (changed("\"method\":\"audit\"", "\"method\":\"other\""), "a method of the callee"),
        (
            changed("\"future\":2,\"value\":2", "\"future\":2,\"value\":1"),
            "does not hold what is read",
        ),
        (changed("\"kind\":\"resume\"", "\"kind\":\"start\""), "is suspended"),
        (changed("\"futures\":[2]", "\"futures\":[2],\"more\":0"), "does not belong"),
    ] {
        let printed = with_model().with("run.jsonl", damaged).run(&[
            "monitor",
            "till.abs",
            "--trace",
            "run.jsonl",
        ]);
        let is_told = printed.text().contains(&format!("run.jsonl:{line}:1"))
            && printed.text().contains(reason);
        assert!(printed.exit == 2 && is_told, "{reason} at line {line}: {printed:?}");
    }
}

#[test]
fn the_constraint_of_a_role_has_only_its_steps() {
    let folder = with_model();
    let whole = folder.run(&["constraint", "till.abs"]);
    assert!(
        whole.exit == 0
            && whole.stdout.starts_with("C(Sales) =")
            && whole.stdout.contains("invoc(main, Log")
    );
    let answer = folder.ask(&["constraint", "till.abs", "--role", "Vault"]);
    let local = answer.assert("ok", &[]).json["constraint"].as_str().unwrap();
    assert!(local.contains("invocR(Vault") && !local.contains("Log"), "{local}");
    folder.ask(&["constraint", "till.abs", "--role", "Nobody"]).assert("invalid", &["usage"]);
}

#[test]
fn a_schedule_keeps_the_moves_of_its_version_where_a_component_may_be_shut_down() {
    let folder = Folder::new().with("shutdown.abs", stored("shutdown.abs"));
    let replay = |schedule: &str| folder.ask(&["run", "shutdown.abs", "--schedule", schedule]);
    replay(&stored("shutdown.schedule")).assert("ok", &[]);
    // Each of the two calls and the `new` take one more move in version 3.
    replay("v3.0.1.2.0").assert("invalid", &["usage"]);
    replay("v3.0.0.0.0.1.2.0").assert("ok", &[]);
}
