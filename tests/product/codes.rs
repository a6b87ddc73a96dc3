//! The examples of `absolve explain`, with a snapshot of each code's source and message.

use absolve::Code;

use crate::support::Folder;

/// The command's arguments, and the text in the block after it, if there is one.
fn example<'a>(explanation: &'a str, heading: &str) -> (Vec<&'a str>, Option<&'a str>) {
    let (_, rest) = explanation.split_once(&format!("{heading}, with `absolve ")).unwrap();
    let (command, rest) = rest.split_once('`').unwrap();
    let text = rest.strip_prefix(":\n\n```abs\n").map(|block| block.split_once("```").unwrap().0);
    (command.split(' ').collect(), text)
}

/// The page is UTF-8, so it spells out the one byte that is not.
fn folder_with(example: &str) -> Folder {
    Folder::new().with(
        "example.async",
        example.split("\\xFC").map(str::as_bytes).collect::<Vec<_>>().join(&0xFC),
    )
}

/// No input is known to cause a bug, so `internal` is tested where panics are caught.
fn explanations() -> impl Iterator<Item = (&'static str, String)> {
    let codes = Code::ALL.iter().filter(|&&code| code != Code::Internal);
    codes.map(|code| (code.name(), Folder::new().run(&["explain", code.name()]).stdout))
}

#[test]
fn each_wrong_example_gives_its_code_and_each_mended_one_nothing() {
    for (code, explanation) in explanations() {
        let (command, wrong) = example(&explanation, "Wrong");
        let answer = folder_with(wrong.unwrap()).ask(&command);
        assert!(
            [answer.errors(), answer.warnings()].concat().contains(&code),
            "{code}: {:#}",
            answer.json
        );

        let (command, mended) = example(&explanation, "Mended");
        let answer = folder_with(mended.or(wrong).unwrap()).ask(&command);
        let is_clean =
            ["verified", "ok"].contains(&answer.verdict()) && answer.warnings().is_empty();
        assert!(is_clean, "{code}: {:#}", answer.json);
    }
}

#[test]
fn messages() {
    for (code, explanation) in explanations() {
        let (command, Some(source)) = example(&explanation, "Wrong") else {
            panic!("{code} has no example")
        };
        let printed = folder_with(source).run(&command).text();
        insta::assert_snapshot!(
            code,
            format!("{source}\n$ absolve {}\n{printed}", command.join(" ")),
            ""
        );
    }
}

#[test]
fn every_code_is_explained_and_a_misspelt_one_gets_a_hint() {
    for code in Code::ALL {
        let answer = Folder::new().ask(&["explain", code.name()]);
        assert!(answer.json["explanation"].as_str().unwrap().contains('.'), "{code:?}");
    }
    let printed = Folder::new().run(&["explain", "deadlok"]);
    assert!(printed.exit == 2 && printed.stderr.contains("'deadlock'"), "{printed:?}");
}
