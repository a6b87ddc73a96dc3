//! Where the solver is found, and what its faults do to a verdict. The driver's own tests have more
//! faults.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{Answer, BINARY, Folder};

/// Right, but only a solver can tell.
const MODEL: &str = "
object A { Int twice(Int n) { return 2 * n; } }
main { A!twice(1); }
protocol P { main -> A.twice requires n > 0 ensures result > n; }";

/// A folder with the model and an executable script.
fn with_script(name: &str, script: &str) -> Folder {
    let folder = Folder::new()
        .with("model.async", MODEL)
        .with("draft", format!("#!/bin/sh\nPATH=/usr/bin:/bin\n{script}\n"));
    // A file that this process wrote can be "busy" while another test's thread forks.
    let installed =
        Command::new("install").args([folder.path("draft"), folder.path(name)]).status();
    assert!(installed.unwrap().success());
    folder
}

/// Greets as Z3 does, waits for a query, and then runs the rest.
fn after_greeting(rest: &str) -> Folder {
    let greet = r#"printf '(:version "5.5.0")\nsat\nend 1\n'
        while read -r line && [ "$line" != '(echo "end 2")' ]; do :; done"#;
    with_script("mock", &format!("{greet}\n{rest}"))
}

fn check_with_mock(folder: &Folder) -> Answer {
    folder.ask(&["check", "model.async", "--solver", "./mock", "--solver-timeout", "0.3"])
}

fn message(answer: &Answer) -> &str {
    answer.assert("error", &["environment"]).json["diagnostics"][0]["message"].as_str().unwrap()
}

fn eventually(what: &str, is_so: impl Fn() -> bool) {
    let waits =
        (0..3000).take_while(|_| !is_so()).map(|_| std::thread::sleep(Duration::from_millis(10)));
    assert!(waits.count() < 3000, "never: {what}");
}

/// A mock that hangs in a child of its own, and notes the ids of both.
const HANGS: &str = "sleep 600 & echo $$ $! >>ids; wait";

fn assert_all_ended(folder: &Folder) {
    for id in folder.read("ids").split_whitespace() {
        eventually("the solver ends", || {
            let state = Command::new("sh")
                .args(["-c", "cut -d' ' -f3 /proc/$0/stat || ps -o stat= -p $0", id])
                .output();
            matches!(state.unwrap().stdout.first(), None | Some(b'Z'))
        });
    }
}

#[test]
fn the_flag_comes_before_the_variable_the_own_folder_and_the_path() {
    let folder = with_script("z3", r#"printf '(:version "1.0")\nsat\nend 1\n'; exec cat"#);
    for copy in ["flag/z3", "variable/z3", "beside/z3", "path/z3"].map(|name| folder.path(name)) {
        std::fs::create_dir(copy.parent().unwrap()).unwrap();
        std::fs::hard_link(folder.path("z3"), copy).unwrap();
    }
    assert!(
        Command::new("cp")
            .arg(BINARY)
            .arg(folder.path("beside/absolve"))
            .status()
            .unwrap()
            .success()
    );
    let used = |flag: &[&str], variable: Option<PathBuf>| {
        let mut command = Command::new(folder.path("beside/absolve"));
        command
            .arg("check")
            .arg(folder.path("model.async"))
            .args(flag)
            .current_dir(folder.path("."));
        command
            .env("PATH", folder.path("path"))
            .env("ABSOLVE_SOLVER", variable.unwrap_or_default());
        message(&Answer::of(&mut command)).to_string()
    };
    assert!(
        used(&["--solver", "flag/z3"], Some(folder.path("variable/z3")))
            .contains("flag/z3` is too old")
    );
    assert!(used(&[], Some(folder.path("variable/z3"))).contains("variable/z3` is too old"));
    assert!(used(&[], None).contains("beside/z3` is too old"));
    std::fs::remove_file(folder.path("beside/z3")).unwrap();
    assert!(used(&[], None).contains("path/z3` is too old"));
}

#[test]
fn with_no_executable_the_library_is_used_or_the_user_is_told_how_to_get_one() {
    let folder = Folder::new().with("model.async", MODEL);
    let answer = Answer::of(
        folder.command(&["check", "model.async"]).env("PATH", "").env_remove("ABSOLVE_SOLVER"),
    );
    let hosted = Command::new(BINARY).arg("--host-libz3").stdin(Stdio::null()).output().unwrap();
    if hosted.status.success() {
        answer.assert("verified", &[]);
    } else {
        assert!(
            message(&answer).contains("none was found")
                && answer.json.to_string().contains("pip install")
        );
    }
}

#[test]
fn a_solver_that_is_not_there_is_an_error() {
    let folder = Folder::new().with("model.async", MODEL);
    assert!(message(&check_with_mock(&folder)).starts_with("cannot start the solver `./mock`"));
    assert!(
        message(&folder.ask(&["check", "model.async", "--solver", "./libz3.so"]))
            .contains("libz3.so")
    );
}

#[test]
fn a_faulty_solver_never_verifies() {
    check_with_mock(&after_greeting("printf 'unsat\\nend 2\\n'; exec cat >/dev/null"))
        .assert("verified", &[]);
    assert!(
        message(&check_with_mock(&with_script("mock", "exec yes unsat")))
            .contains("makes no sense")
    );
    assert!(
        message(&check_with_mock(&after_greeting(r#"printf '(error "no")\nunsat\nend 2\n'"#)))
            .contains("(error")
    );
    assert_ne!(
        check_with_mock(&after_greeting("echo unsat; kill -s SEGV $$")).verdict(),
        "verified"
    );
}

#[test]
fn a_solver_that_hangs_is_killed_with_its_children() {
    let folder = after_greeting(HANGS);
    let answer = check_with_mock(&folder);
    assert!(answer.assert("unproven", &["postcondition"]).json.to_string().contains("time limit"));
    assert_all_ended(&folder);
}

#[test]
fn no_solver_outlives_a_signal() {
    for signal in ["INT", "TERM", "KILL"] {
        let folder = after_greeting(HANGS);
        let mut command = folder.command(&[
            "check",
            "model.async",
            "--solver",
            "./mock",
            "--solver-timeout",
            "600",
        ]);
        let mut absolve = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        eventually("the solver starts", || {
            folder.path("ids").exists() && folder.read("ids").ends_with('\n')
        });
        // A shell that runs the tests in the background has them ignore SIGINT, so a SIGKILL
        // follows.
        let script = "kill -s $0 $1; sleep 0.2; kill -s KILL $1";
        Command::new("sh")
            .args(["-c", script, signal, &absolve.id().to_string()])
            .status()
            .unwrap();
        assert!(!absolve.wait().unwrap().success());
        assert_all_ended(&folder);
    }
}

#[test]
fn a_hard_goal_is_unproven_and_the_others_are_still_decided() {
    let model = "
object Fermat { Bool cubes(Int x, Int y, Int z) { return x * x * x + y * y * y != z * z * z; } }
object A { Int twice(Int n) { return 2 * n; } }
main { Fermat!cubes(1, 2, 3); A!twice(1); }
protocol P {
  main -> Fermat.cubes requires x > 0 && y > 0 && z > 0 ensures result;
  main -> A.twice requires n > 0 ensures result > n;
}";
    let answer = crate::support::ask(&["check", "--solver-timeout", "1"], model);
    assert_eq!((answer.verdict(), answer.errors()), ("unproven", vec!["postcondition"]));
    assert!(answer.json["diagnostics"][0].to_string().contains("cubes"));
}

#[test]
fn each_query_is_dumped() {
    let folder = Folder::new().with("model.async", MODEL);
    folder.ask(&["check", "model.async", "--dump-smt", "queries"]).assert("verified", &[]);
    assert!(folder.read("queries/query-00001.smt2").ends_with("(check-sat)\n"));
    assert!(
        message(&folder.ask(&["check", "model.async", "--dump-smt", "model.async"]))
            .starts_with("cannot write")
    );
}

#[test]
fn the_search_waits_only_once_for_a_hard_formula() {
    let model = "
object A { Unit take(Int n) { skip; } }
main { A!take(random(1000)); }
protocol P {
  main -> A.take ensures forall Int x: forall Int y: forall Int z:
    x > abs(n) && y > 0 && z > 0 ==> x * x * x + y * y * y != z * z * z;
}";
    let answer = crate::support::ask(&["check", "--solver-timeout", "0.2"], model);
    assert_eq!(answer.verdict(), "unproven");
    assert!(answer.json["stats"]["queries"].as_u64().unwrap() < 30, "{}", answer.json);
}

#[test]
fn a_dump_gets_the_answers_that_the_proof_got() {
    let model = "
object A { Unit m(Rat x, Rat y, Rat z) { assert (x + y) * (y + z) * (z + x) >= 8 * x * y * z; } }
main { A!m(1, 1, 1); }
protocol P { main -> A.m requires x > 0 && y > 0 && z > 0; }";
    let folder = Folder::new().with("model.async", model);
    let answer = folder.ask(&["check", "model.async", "--dump-smt", "queries"]);
    let queries = answer.assert("verified", &[]).json["stats"]["queries"].as_u64().unwrap();
    let solver = std::env::var_os("ABSOLVE_SOLVER").unwrap_or("z3".into());
    let replies = (1..=queries).map(|number| {
        let file = folder.path(&format!("queries/query-{number:05}.smt2"));
        String::from_utf8(Command::new(&solver).arg(file).output().unwrap().stdout).unwrap()
    });
    // The first strategy gives up, and the second proves the assertion.
    assert!(replies.collect::<String>().starts_with("unknown\nunsat\n"));
}
