//! Files as people save them, and the limits on their size and nesting.

use std::process::Command;

use crate::support::{Answer, BINARY, Folder, ask};

/// Its one error is at line 3, column 13.
const WRONG: &str = "// Größe\nmain {\n\tString s = \"é\" * 2;\n}\n";

fn typecheck(bytes: impl AsRef<[u8]>) -> Answer {
    Folder::new().with("model.async", bytes).ask(&["typecheck", "model.async"])
}

fn place(answer: &Answer) -> (u64, u64) {
    let first = &answer.json["diagnostics"][0];
    (first["line"].as_u64().unwrap(), first["column"].as_u64().unwrap())
}

fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let windows = text.replace('\n', "\r\n");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    vec![
        text.into(),
        marked.clone().into(),
        windows.clone().into(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\u{a0}").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
    ]
}

#[test]
fn every_encoding_gives_the_same_answer() {
    for bytes in saved_forms(WRONG) {
        let answer = typecheck(bytes);
        answer.assert("invalid", &["type"]);
        assert_eq!(place(&answer), (3, 13));
    }
    saved_forms(&WRONG.replace(" * 2", ""))
        .into_iter()
        .for_each(|bytes| _ = typecheck(bytes).assert("ok", &[]));
}

#[test]
fn a_legacy_code_page_is_harmless_only_in_comments() {
    typecheck(b"// Gr\xf6\xdfe\nmain {\xa0skip; /* \x93\x81\x94 */ }").assert("ok", &[]);
    let after_comment = typecheck(b"main { /* \xe9\xe9 */ x; }");
    assert_eq!(place(&after_comment), (1, 17));
    let in_string = typecheck(b"main {\n  println(\"caf\xe9\");\n}");
    in_string.assert("invalid", &["encoding"]);
    assert_eq!(place(&in_string), (2, 15));
    typecheck(b"main { println(\x93hi\x94); }").assert("invalid", &["syntax"]);
    typecheck(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR").assert("invalid", &["encoding"]);
}

#[test]
fn large_expressions_work_in_every_command() {
    let list = format!("length(list[{}])", ["x"; 50_000].join(", "));
    let nested = format!("length({}Nil{})", "Cons(x, ".repeat(1_500), ")".repeat(1_500));
    let sum = ["x"; 1_500].join(" + ");
    let grouped_sum = format!("{}0{}", "x + (".repeat(1_500), ")".repeat(1_500));
    for (value, expected) in
        [(&*list, "50000"), (&nested, "1500"), (&sum, "1500 * x"), (&grouped_sum, &sum)]
    {
        let model = format!(
            "object A {{ Int m(Int x) {{ return {value}; }} }} main {{ A!m(3); }}
             protocol P {{ main -> A.m ensures result == {expected}; }}"
        );
        let folder = Folder::new().with("model.async", model);
        for command in ["typecheck", "check", "run", "explore", "project", "constraint"] {
            let printed = folder.run(&[command, "model.async"]);
            assert_eq!(printed.exit, 0, "{command} of {}: {}", &value[..30], printed.text());
        }
    }
}

#[test]
fn past_a_limit_the_answer_is_limit() {
    let many = |text: &str| text.repeat(200_000);
    let doubling: String =
        (0..40).map(|n| format!("type T{} = Pair<T{n}, T{n}>;", n + 1)).collect();
    let uses: String = (0..40)
        .map(|n| format!("def Int f{}(g)(Int x) = f{n}(g)(x) + f{n}(g)(x);", n + 1))
        .collect();
    let numbered = |count, text: &str| {
        (0..count).map(|n: u32| text.replace('#', &n.to_string())).collect::<String>()
    };
    for text in [
        format!("data D<{}A>;", numbered(100, "A#, ")),
        format!("data D = C({}Int);", numbered(2_000, "Int a#, ")),
        format!(
            "module E; module Hub; export * from E; {} module M; import * from Hub; {}",
            "import * from E;".repeat(10_000),
            numbered(2_500, "data D#;")
        ),
        format!("main {{ {}1{}; }}", "(".repeat(1_000_000), ")".repeat(1_000_000)),
        format!("main {{ {}1; }}", many("1 + ")),
        format!(
            "main {{ {}1{}; }}",
            "(".repeat(100),
            format!("{})", " + 1".repeat(100)).repeat(100)
        ),
        format!("main {{ {}1; }}", many("-")),
        format!("main {{ `{}`; }}", many("$1$")),
        format!("main {{ {} }}", many("{")),
        format!("main {{ {} skip; }}", many("if (True) skip; else ")),
        format!("main {{ {} x; }}", many("List<")),
        format!("main {{ switch (1) {{ {} }} }}", many("Just(")),
        format!("main {{ {}; }}", many("9")),
        format!("protocol P {{ {} }}", many("repeat {")),
        format!("type T0 = Int; {doubling}"),
        format!(
            "def Pair<A, A> two<A>(A a) = Pair(a, a); main {{ {}1{}; }}",
            "two(".repeat(60),
            ")".repeat(60)
        ),
        format!("def Int f0(g)(Int x) = g(x); {uses} main {{ f40(abs)(1); }}"),
        " ".repeat(17 << 20),
    ] {
        let answer = ask(&["typecheck"], &text);
        assert_eq!(
            (answer.verdict(), answer.errors()),
            ("invalid", vec!["limit"]),
            "{}",
            &text[..60]
        );
    }
}

#[test]
fn a_million_parentheses_fit_a_cap_of_4_gib() {
    let folder = Folder::new().with("model.async", format!("main {{ {}", "(".repeat(1_000_000)));
    let mut capped = Command::new("sh");
    capped
        .args(["-c", r#"ulimit -v 4194304 && exec "$@""#, "sh", BINARY, "check"])
        .arg(folder.path("model.async"));
    Answer::of(&mut capped).assert("invalid", &["limit"]);
}

#[test]
fn the_standard_library_gives_the_values_of_abs() {
    ask(&["run"], include_str!("standard_library.abs")).assert("ok", &[]);
}
