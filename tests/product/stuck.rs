//! A main block that hangs, `--deny stuck`, and what the summary of `explore` leaves open.

use crate::support::{Folder, ask};

/// The main block hangs only if `Worker.work` takes the lock first. The other runs are shorter, and
/// leave only `Worker.work` stuck.
const LOCK: &str = "
object Lock { Bool free = True; Unit acquire() { await free; free = False; } }
object Worker { Unit work() { await Lock!acquire(); } }
main { Worker!work(); await Lock!acquire(); }";

const SERVER: &str = "
object Server { Bool due = False; Unit serve() { await due; } }
main { Server!serve(); }";

fn with(model: &str) -> Folder {
    Folder::new().with("model.async", model)
}

/// The arguments of the replay command that a text names.
fn replay_arguments(text: &str) -> Vec<&str> {
    let (_, rest) = text.split_once("replay it with `absolve ").unwrap();
    rest.split_once('`').unwrap().0.split(' ').collect()
}

#[test]
fn a_hang_comes_first_in_the_summary_and_has_a_run_that_replays() {
    let folder = with(LOCK);
    let explored = folder.run(&["explore", "model.async", "--report", "page.html"]);
    let hang = "the main block hangs: a run leaves `main`, `Lock.acquire` stuck";
    let last = explored.stdout.lines().last().unwrap();
    assert!(explored.exit == 0 && last.starts_with(&format!("verified: {hang}")), "{explored:?}");

    let replayed = folder.run(&replay_arguments(&explored.stdout));
    assert!(replayed.exit == 0 && replayed.stderr.contains(&format!("ok: {hang}")), "{replayed:?}");

    let page = folder.read("page.html");
    assert!(
        page.contains("<h1 class=\"doubt\">the main block hangs") && page.contains("Replay it")
    );

    let answer = ask(&["explore"], LOCK);
    assert_eq!((answer.warnings(), answer.schedule()), (vec!["stuck"], None));
    let schedule = answer.json["hang"]["schedule"].as_str().unwrap();
    assert!(explored.stdout.contains(schedule));

    let log = folder.run(&["explore", "model.async", "--format", "sarif"]).stdout;
    assert!(log.contains(&format!("\"hangSchedule\": \"{schedule}\"")), "{log}");
}

#[test]
fn a_server_that_is_left_waiting_is_no_hang() {
    let answer = ask(&["explore"], SERVER);
    assert_eq!(answer.assert("verified", &[]).warnings(), ["stuck"]);
    assert!(answer.json.get("hang").is_none());
}

#[test]
fn deny_stuck_makes_any_stuck_run_violated_and_is_in_the_replay_command() {
    for model in [LOCK, SERVER] {
        for command in ["run", "explore"] {
            ask(&[command, "--deny", "stuck"], model).assert("violated", &["stuck"]);
            let folder = with(model);
            let printed = folder.run(&[command, "model.async", "--deny", "stuck"]).text();
            folder.ask(&replay_arguments(&printed)).assert("violated", &["stuck"]);
        }
    }
    ask(&["explore", "--deny", "stuck"], "main { skip; }").assert("verified", &[]);
    ask(&["explore", "--deny", "order"], SERVER).assert("invalid", &["usage"]);
}

#[test]
fn check_denies_a_stuck_run_of_an_annotated_model() {
    let model = |due: &str| {
        format!(
            "interface I {{ Unit wait(); }}
             class C implements I {{
               Bool due = {due};
               [Spec: Local(\"Put(True)\")] Unit idle() {{ }}
               Unit wait() {{ await due; }}
             }}
             {{ I c = new C(); c!wait(); }}"
        )
    };
    ask(&["check"], &model("False")).assert("verified", &[]);
    ask(&["check", "--deny", "stuck"], &model("False")).assert("violated", &["stuck"]);
    ask(&["check", "--deny", "stuck"], &model("True")).assert("verified", &[]);
}

#[test]
fn the_library_can_deny_stuck_runs() {
    let mut options = absolve::Options::default();
    options.deny_stuck = true;
    let report = absolve::Verifier::new(options).explore(&[absolve::Source::new("a.abs", SERVER)]);
    assert!(report.verdict() == absolve::Verdict::Violated && report.schedule().is_some());
}

#[test]
fn the_summary_says_what_was_not_tried() {
    for (wait, one_timing) in [("duration(2, 2)", false), ("await duration(0, 2)", true)] {
        let model = format!("main {{ {wait}; }}");
        let text = with(&model).run(&["explore", "model.async"]).stdout;
        assert!(text.contains("about this main block only"), "{text}");
        assert_eq!(text.contains("only one timing was tried"), one_timing, "{text}");
        assert_eq!(ask(&["explore"], &model).json["one_timing"], one_timing);
    }
}
