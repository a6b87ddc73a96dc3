//! Follows docs/tutorial.md as a reader would: saves each file, makes each edit and runs each
//! command.

use std::path::Path;
use std::process::Command;

use crate::support::{BINARY, Folder, Printed, in_repository};

/// The file that the text before a block names last.
fn file_named_in(prose: &str) -> &str {
    prose.split('`').skip(1).step_by(2).filter(|word| word.starts_with("shop.")).last().unwrap()
}

fn edit(folder: &Folder, name: &str, diff: &str) {
    let without = |sign| -> String {
        let lines = diff.lines().filter(|line| !line.starts_with(sign));
        lines.map(|line| format!("{}\n", line.get(1..).unwrap_or_default())).collect()
    };
    let text = folder.read(name);
    let old = without('+');
    let new = without('-');
    assert_eq!(
        text.matches(&old).count(),
        1,
        "{name} must have this once:\n{old}\nbut it is:\n{text}"
    );
    std::fs::write(folder.path(name), text.replace(&old, &new)).unwrap();
}

/// A line `...` stands for any lines.
fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| fits(rest, &printed[skipped..])),
        [line, rest @ ..] => printed.first() == Some(line) && fits(rest, &printed[1..]),
    }
}

fn run(folder: &Folder, command: &str, shown: &str) {
    let path = format!(
        "{}:{}",
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1; {command}")]).env("PATH", path).env("NO_COLOR", "1");
    let printed = Printed::of(shell.current_dir(folder.path(""))).stdout;
    let [shown_lines, printed_lines] =
        [shown, &printed].map(|text| Vec::from_iter(text.trim_end().lines()));
    assert!(
        fits(&shown_lines, &printed_lines),
        "$ {command}\nthe page shows:\n{shown}\nbut it prints:\n{printed}"
    );
}

#[test]
fn the_tutorial_works_as_written() {
    let page = std::fs::read_to_string(in_repository("docs/tutorial.md")).unwrap();
    let folder = Folder::new();
    for piece in page.split("\n```").collect::<Vec<_>>().chunks_exact(2) {
        let (language, block) = piece[1].split_once('\n').unwrap();
        match language {
            "abs" => {
                std::fs::write(folder.path(file_named_in(piece[0])), format!("{block}\n")).unwrap()
            }
            "diff" => edit(&folder, file_named_in(piece[0]), block),
            "console" => {
                for step in format!("\n{block}").split("\n$ ").skip(1) {
                    let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
                    run(&folder, command, shown);
                }
            }
            other => panic!("a block of `{other}` would go untested"),
        }
    }
    folder.ask(&["check", "."]).assert("verified", &[]);
    let picture = in_repository("docs/images/tutorial-race.svg");
    let drawn = folder.read("race.svg");
    if std::env::var("INSTA_UPDATE").is_ok_and(|mode| mode == "always") {
        std::fs::write(&picture, &drawn).unwrap();
    }
    assert!(
        std::fs::read_to_string(picture).unwrap() == drawn,
        "the page's picture is stale: set INSTA_UPDATE=always"
    );
}
