//! What all commands share: finding files, formats, streams and output files.

use std::io::Read;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use serde_json::json;

use crate::support::{Answer, BINARY, Folder, Printed, ask, in_repository};

const PROGRAM: &str = "object A { Unit go() { skip; } }\nmain { A!go(); }\n";
const PROTOCOL: &str = "protocol P { main -> A.go; }\n";
const RACE: &str = "object B { Unit open() { skip; } Unit close() { skip; } }
main { B!open(); B!close(); }
protocol P { main -> B.open; main -> B.close; }";

fn model() -> Folder {
    Folder::new().with("a.async", format!("{PROGRAM}{PROTOCOL}"))
}

fn names_in(folder: &Folder) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_folder_is_searched_whatever_its_names_and_links() {
    let folder = Folder::new()
        .with("my модель/sub dir/Tür.ABS", PROGRAM)
        .with("my модель/p.Protocol", PROTOCOL)
        .with("my модель/notes.txt", "no ABS")
        .with("my модель/.backup/old.abs", "no ABS");
    symlink("..", folder.path("my модель/sub dir/loop")).unwrap();
    symlink("self", folder.path("my модель/self")).unwrap();
    symlink("someone@host.1", folder.path("my модель/.#p.protocol")).unwrap();
    folder.ask(&["check", "my модель"]).assert("verified", &[]);
}

#[test]
fn a_file_that_is_given_twice_counts_once() {
    let folder = model();
    symlink("a.async", folder.path("soft.async")).unwrap();
    std::fs::hard_link(folder.path("a.async"), folder.path("hard.async")).unwrap();
    folder.ask(&["check", "a.async", "./a.async", "soft.async", "."]).assert("verified", &[]);
}

#[test]
fn a_path_need_not_be_unicode() {
    let folder = model();
    let name = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"t\xfcr.abs");
    std::fs::rename(folder.path("a.async"), folder.path("").join(name)).unwrap();
    Answer::of(folder.command(&["check"]).arg(name)).assert("verified", &[]);
}

#[test]
fn no_part_of_a_model_goes_missing_unseen() {
    let folder = model();
    folder.ask(&["check", "a.async", "b.protocol"]).assert("error", &["environment"]);
    symlink("gone", folder.path("b.abs")).unwrap();
    folder.ask(&["check", "."]).assert("error", &["environment"]);
    Folder::new().ask(&["check", "."]).assert("invalid", &["usage"]);
}

#[test]
fn an_endless_input_is_past_the_limit() {
    Folder::new().ask(&["typecheck", "/dev/zero"]).assert("invalid", &["limit"]);
}

#[test]
fn one_of_several_protocols_must_be_picked() {
    let text = format!("{PROGRAM}{PROTOCOL}protocol Quiet {{ }}");
    for command in ["check", "explore", "run", "project"] {
        ask(&[command], &text).assert("invalid", &["no-protocol"]);
    }
    ask(&["check", "--protocol", "P"], &text).assert("verified", &[]);
    ask(&["check", "--protocol", "Quiet"], &text).assert("violated", &["unexpected-action"]);
    ask(&["check", "--protocol", "Quite"], &text).assert("invalid", &["no-protocol"]);
    ask(&["explore", "--protocol", "P"], PROGRAM).assert("invalid", &["no-protocol"]);
}

#[test]
fn a_bad_command_line_gets_json_too() {
    for arguments in [&["check"][..], &["chekc", "a.async"], &["run", "a.async", "--seed", "x"]] {
        let answer = model().ask(arguments);
        answer.assert("invalid", &["usage"]);
        assert_eq!(
            (&answer.json["schema"], &answer.json["counterexample"]),
            (&json!(1), &json!(null))
        );
    }
    assert_eq!(model().run(&["check", "a.async", "--nonsense"]).exit, 2);
    for seconds in ["-1", "NaN", "1e99", "0"] {
        model()
            .ask(&["explore", "a.async", &format!("--timeout={seconds}")])
            .assert("invalid", &["usage"]);
    }
}

#[test]
fn json_has_the_place_and_the_same_input_gives_the_same_output() {
    let folder = Folder::new().with("door.async", RACE);
    let answer = folder.ask(&["check", "door.async"]);
    let first = &answer.assert("violated", &["order"]).json["diagnostics"][0];
    assert_eq!((&first["file"], &first["severity"]), (&json!("door.async"), &json!("error")));
    assert!(
        first["line"].is_u64() && first["column"].is_u64() && first["related"][0]["line"].is_u64(),
        "{first}"
    );
    assert!(!answer.json["counterexample"]["events"].as_array().unwrap().is_empty());
    assert_eq!(folder.ask(&["check", "door.async"]).json, answer.json);
}

#[test]
fn the_printed_replay_command_works_in_a_shell() {
    let folder = Folder::new().with("Bob's door.async", format!("{RACE} protocol Other {{ }}"));
    let printed = folder.run(&["check", "Bob's door.async", "--protocol", "P"]).stdout;
    let command =
        printed.split_once("replay it with `absolve").unwrap().1.split_once("`)").unwrap().0;
    let script = format!("\"$0\"{command}");
    let replay =
        Printed::of(Command::new("sh").args(["-c", &script, BINARY]).current_dir(folder.path("")));
    assert!(replay.exit == 1 && replay.stderr.contains("error[order]"), "{replay:?}");
}

#[test]
fn what_the_model_prints_is_kept_apart_from_messages() {
    let folder = Folder::new().with("a.abs", r#"{ println("hello"); print("a\rb"); }"#);
    let printed = folder.run(&["run", "a.abs", "--seed", "7"]);
    assert_eq!(printed.stdout, "hello\na\rb");
    assert!(printed.stderr.contains("seed 7"), "{printed:?}");
    let answer = folder.ask(&["run", "a.abs", "--seed", "7"]);
    assert_eq!((&answer.json["output"], &answer.json["seed"]), (&json!("hello\na\rb"), &json!(7)));
}

#[test]
fn control_characters_in_names_and_text_are_not_passed_on() {
    let name = "\u{1b}[2J\u{202e}.abs";
    let folder = Folder::new().with(name, "{ String s = \"\u{1b}[31m\u{9b}\u{2066}\" + 1; }");
    for arguments in [
        &["typecheck", name][..],
        &["typecheck", name, "--format=json"],
        &["typecheck", "\u{1b}"],
        &[name],
    ] {
        let printed = folder.run(arguments);
        assert!(
            printed.exit >= 2
                && !printed.text().contains(['\u{1b}', '\u{9b}', '\u{202e}', '\u{2066}']),
            "{printed:?}"
        );
    }
}

/// What a command shows on a terminal, which `script` provides.
fn on_a_terminal(folder: &Folder, command: &str) -> String {
    let mut script = Command::new("script");
    script
        .args(["--quiet", "--command", command, "/dev/null"])
        .current_dir(folder.path(""))
        .stdin(Stdio::null());
    script
        .env("ABSOLVE", BINARY)
        .env("TERM", "xterm")
        .env_remove("NO_COLOR")
        .env_remove("CLICOLOR");
    Printed::of(&mut script).stdout
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_gets_colour_from_absolve_and_none_from_the_model() {
    let folder = model().with("b.abs", "{ println(\"\u{1b}[2Jhello\"); }");
    assert!(on_a_terminal(&folder, "$ABSOLVE typecheck a.async").contains("\u{1b}["));
    assert!(!on_a_terminal(&folder, "NO_COLOR=1 $ABSOLVE typecheck a.async").contains('\u{1b}'));
    assert!(!folder.run(&["typecheck", "a.async"]).text().contains('\u{1b}'));
    assert!(on_a_terminal(&folder, "$ABSOLVE run b.abs").contains("␛[2Jhello"));
}

#[test]
fn a_closed_pipe_keeps_the_exit_code() {
    let folder = model().with("door.async", RACE);
    for (arguments, exit) in
        [(["check", "a.async"], 0), (["check", "door.async"], 1), (["completions", "zsh"], 0)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = folder
            .command(&arguments)
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .status()
            .unwrap();
        assert_eq!(status.code(), Some(exit), "{arguments:?}");
    }
}

#[test]
fn an_endless_run_ends_when_its_reader_does() {
    let folder = Folder::new().with("a.abs", r#"{ while (True) { println("y"); } }"#);
    let mut child = folder
        .command(&["run", "a.abs"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 2]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let full = || std::fs::File::options().write(true).open("/dev/full").unwrap();
    let folder = model().with("b.abs", r#"{ println("y"); }"#);
    assert_eq!(Printed::of(folder.command(&["project", "a.async"]).stdout(full())).exit, 3);
    assert_eq!(Printed::of(folder.command(&["run", "b.abs"]).stdout(full())).exit, 3);
    assert_eq!(folder.run(&["run", "a.async", "--trace", "/dev/full"]).exit, 3);
}

#[test]
fn an_output_never_replaces_a_model() {
    let folder =
        Folder::new().with("a.txt", format!("{PROGRAM}{PROTOCOL}")).with("other.abs", "mine");
    symlink("a.txt", folder.path("link")).unwrap();
    for (command, flag) in
        [("diagram", "-o"), ("check", "--report"), ("explore", "--report"), ("run", "--trace")]
    {
        for target in ["a.txt", "./link", "other.abs"] {
            let printed = folder.run(&[command, "a.txt", flag, target]);
            assert!(printed.exit == 2 && printed.text().contains("error[usage]"), "{printed:?}");
        }
    }
    assert_eq!(
        (folder.read("a.txt"), folder.read("other.abs")),
        (format!("{PROGRAM}{PROTOCOL}"), "mine".into())
    );
}

#[test]
fn a_failed_command_leaves_the_old_output() {
    let folder = Folder::new().with("a.async", "main {").with("out", "old");
    assert_eq!(folder.run(&["diagram", "a.async", "-o", "out"]).exit, 2);
    assert_eq!(folder.run(&["run", "a.async", "--trace", "out"]).exit, 2);
    assert_eq!(folder.run(&["run", "a.async", "--trace", "no/such/folder"]).exit, 3);
    assert_eq!(
        (folder.read("out"), names_in(&folder)),
        ("old".into(), vec!["a.async".into(), "out".into()])
    );
}

#[test]
fn a_killed_command_leaves_the_old_output_and_no_draft() {
    let folder =
        Folder::new().with("a.abs", r#"{ while (True) { println("y"); } }"#).with("out", "old");
    let mut child =
        folder.command(&["run", "a.abs", "--trace", "out"]).stdout(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 2]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(
        (folder.read("out"), names_in(&folder)),
        ("old".into(), vec!["a.abs".into(), "out".into()])
    );
}

#[test]
fn a_read_only_file_and_a_log_behind_standard_output_are_kept() {
    let folder = model().with("out", "old").with("log", "old\n");
    std::fs::set_permissions(folder.path("out"), PermissionsExt::from_mode(0o444)).unwrap();
    folder.ask(&["run", "a.async", "--trace", "out"]).assert("error", &["environment"]);
    assert_eq!(folder.read("out"), "old");

    let log = std::fs::File::options().append(true).open(folder.path("log")).unwrap();
    assert_eq!(
        Printed::of(folder.command(&["run", "a.async", "--trace", "/dev/stdout"]).stdout(log)).exit,
        0
    );
    assert!(folder.read("log").starts_with("old\n{"), "{}", folder.read("log"));
}

#[test]
fn an_output_keeps_its_link_and_its_permissions() {
    let folder = model().with("real.jsonl", "old");
    std::fs::set_permissions(folder.path("real.jsonl"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("real.jsonl", folder.path("link.jsonl")).unwrap();
    assert_eq!(folder.run(&["run", "a.async", "--trace", "link.jsonl"]).exit, 0);
    assert!(
        folder.path("link.jsonl").is_symlink()
            && folder.read("real.jsonl").contains("absolve-trace")
    );
    assert_eq!(folder.path("real.jsonl").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
#[cfg(target_os = "linux")]
fn it_works_under_a_memory_cap_and_says_when_that_is_too_low() {
    let folder = model();
    let capped = |kibibytes: u32| {
        let script = format!("ulimit -v {kibibytes}; exec \"$0\" \"$@\"");
        Answer::of(
            Command::new("sh")
                .args(["-c", &script, BINARY, "check", "a.async"])
                .current_dir(folder.path("")),
        )
    };
    capped(4 << 20).assert("verified", &[]);
    capped(512 << 10).assert("error", &["environment"]);
}

#[test]
fn bash_completes_commands_and_codes() {
    let script = r#"source <("$0" completions bash)
        COMP_WORDS=(absolve "$@"); COMP_CWORD=$#
        _absolve absolve "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}""#;
    let complete = |words: &[&str]| {
        Printed::of(Command::new("bash").args(["-c", script, BINARY]).args(words)).stdout
    };
    assert_eq!(complete(&["typ"]), "typecheck\n");
    assert_eq!(complete(&["explain", "dead"]), "deadlock\n");
}

#[test]
fn the_manual_has_every_command_and_option() {
    let manual = std::fs::read_to_string(in_repository("docs/commands.md")).unwrap();
    let help = Folder::new().run(&["--help"]).stdout;
    let listed = help
        .split_once("Commands:\n")
        .unwrap()
        .1
        .lines()
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = listed.filter(|&command| command != "help").collect();
    assert!(commands.contains(&"check"), "{help}");
    let shared =
        manual.split("\n## ").find(|section| section.starts_with("Shared options")).unwrap();
    for command in commands {
        let row =
            manual.lines().find(|line| line.starts_with(&format!("| [`{command}"))).expect(command);
        let help = Folder::new().run(&[command, "-h"]).stdout;
        let names =
            help.lines().filter_map(|line| line.split_whitespace().next()?.split(',').next());
        for option in names.filter(|name| name.starts_with('-') && *name != "-h") {
            assert!(
                [' ', '`']
                    .iter()
                    .any(|end| format!("{row}{shared}").contains(&format!("`{option}{end}"))),
                "{command} {option}"
            );
        }
    }
}

#[test]
fn each_sarif_result_stands_in_a_file_of_the_model() {
    let folder = Folder::new()
        .with("plain.abs", "data Empty;")
        .with("fails.abs", "{\n  List<Int> l = Nil;\n  nth(l, 1);\n}");
    for (command, file, code, line) in [
        ("check", "plain.abs", "no-protocol", 1),
        ("check", "missing.abs", "environment", 1),
        ("run", "fails.abs", "runtime-error", 3),
    ] {
        let printed = folder.run(&[command, file, "--format", "sarif"]);
        let log: serde_json::Value = serde_json::from_str(&printed.stdout).unwrap();
        let result = &log["runs"][0]["results"][0];
        let place = &result["locations"][0]["physicalLocation"];
        assert_eq!(result["ruleId"], code, "{log:#}");
        assert_eq!(place["artifactLocation"]["uri"], file, "{log:#}");
        assert_eq!(place["region"]["startLine"], line, "{log:#}");
    }
}
