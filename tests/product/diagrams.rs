//! `absolve diagram` and `--report`. How the page looks and steps is tested in a browser, in
//! tests/clients.

use crate::support::{Folder, Printed, in_repository};

const CROWDED: &str = "tests/models/crowded.async";
const KINDS: [&str; 2] = ["sequence", "causality"];

fn folder(model: &str) -> Folder {
    Folder::new().with("model.async", std::fs::read(in_repository(model)).unwrap())
}

/// Drawn where no solver can be started.
fn draw(model: &str, kind: &str, format: &str) -> String {
    let folder = folder(model);
    let mut command =
        folder.command(&["diagram", "model.async", "--kind", kind, "--format", format]);
    let printed = Printed::of(command.env("ABSOLVE_SOLVER", folder.path("no-solver")));
    assert_eq!((printed.exit, printed.stderr.as_str()), (0, ""));
    printed.stdout
}

/// The lines of text that an SVG has in this class.
fn texts<'a>(svg: &'a str, class: &str) -> Vec<&'a str> {
    let opening = format!("<text class=\"{class}\"");
    svg.split(&opening).skip(1).map(|rest| rest.split(['>', '<']).nth(1).unwrap()).collect()
}

#[test]
fn the_picture_in_the_readme_is_current() {
    let kept = std::fs::read_to_string(in_repository("docs/images/gui.svg")).unwrap();
    let mend = "./x run diagram examples/gui.async -o docs/images/gui.svg";
    assert!(kept == draw("examples/gui.async", "sequence", "svg"), "draw it again with `{mend}`");
}

#[test]
fn a_sequence_diagram_has_bars_conditions_and_frames() {
    insta::assert_snapshot!(draw(CROWDED, "sequence", "mermaid"));
}

/// The rows of a protocol's sequence diagram, where `A` is `r1` and `B` is `r2`.
fn rows(steps: &str) -> Vec<String> {
    let members = "Int n = 0; Unit go() { } Unit m() { }";
    let model = format!(
        "object A {{ {members} }} object B {{ {members} }} main {{ }} protocol P {{ {steps} }}"
    );
    let folder = Folder::new().with("model.async", model);
    let printed = folder.run(&["diagram", "model.async", "--format", "mermaid"]);
    assert_eq!(printed.exit, 0, "{printed:?}");
    let lines = printed.stdout.lines().skip(1).map(str::trim);
    let lines = lines.filter(|line| !line.contains("activate") && !line.contains("participant"));
    lines.map(|line| line.replace("Note right of ", "")).collect()
}

#[test]
fn an_await_and_its_read_are_one_reply() {
    assert_eq!(
        rows(
            "main -> A.m as m; main -> A.go as g; main awaits m; main reads m; main awaits m; \
              main reads g;"
        )[..3],
        ["r0->>r1: m", "r0->>r1: go as g", "r0: awaits and reads m"]
    );
    let other = rows("main -> A.m as f; main -> B.m as g; main awaits f; main reads g;");
    assert_eq!(other[2..], ["r0: awaits f", "r0: reads g"]);
}

#[test]
fn a_postcondition_stands_at_the_end_of_its_process() {
    let start = "main -> A.go ensures n == 1;";
    let ensures = "r1: ensures n == 1";
    let call = "r1->>r2: m";
    let choice = "alt choice at A";
    for (steps, expected) in [
        ("A -> B.m; main -> A.m;", vec![call, ensures, "r0->>r1: m"]),
        ("repeat { A -> B.m; }", vec!["loop repeat", call, "end", ensures]),
        (
            "choice at A { A -> B.m; } or { }",
            vec![choice, call, ensures, "else or", ensures, "end"],
        ),
        (
            "choice at A { A ensures n == 2; } or { } A -> B.m;",
            vec![choice, "r1: ensures n == 2", "else or", "end", call, ensures],
        ),
        (
            "A -> B.m as m; A awaits m { B -> A.m ensures n == 2; }",
            vec![call, "par A awaits m", "r2->>r1: m", "r1: ensures n == 2", "end", ensures],
        ),
    ] {
        assert_eq!(rows(&format!("{start} {steps}"))[1..], expected, "{steps}");
    }
}

#[test]
fn only_a_tall_diagram_repeats_its_roles() {
    for (model, count) in [(CROWDED, 2), ("examples/gui.async", 1)] {
        assert_eq!(draw(model, "sequence", "svg").matches(">main</text>").count(), count);
    }
}

#[test]
fn a_cycle_is_marked() {
    let model = "tests/cases/order/callback-deadlock.async";
    let svg = draw(model, "causality", "svg");
    let cycle = ["read f", "end go", "start back", "end back", "read g", "end work"];
    assert!(texts(&svg, "fault").ends_with(&cycle), "{svg}");
    assert_eq!(svg.matches("<polygon class=\"fault\"").count(), cycle.len());
    insta::assert_snapshot!(draw(model, "causality", "dot"));
}

#[test]
fn an_unordered_pair_is_marked_in_an_unfolding_that_has_it() {
    let model = "tests/cases/loops/unread-iterations.async";
    assert!(
        texts(&draw(model, "causality", "svg"), "fault").ends_with(&["start tick", "start tick"])
    );
    insta::assert_snapshot!(draw(model, "causality", "mermaid"));
}

#[test]
fn the_caption_tells_what_the_graph_shows() {
    let captions = [
        ("paper/gui", "No unfolding has a cycle or an unordered pair."),
        ("order/no-fifo", "B.close may start before B.open\\l"),
        ("await/callback-may-come-late", "A may resume before A.back has started\\l"),
        ("actions/get-on-null", "Edges may be missing"),
    ];
    for (case, caption) in captions {
        let dot = draw(&format!("tests/cases/{case}.async"), "causality", "dot");
        assert!(dot.contains(&format!("graph [label=\"{caption}")), "{dot}");
    }
}

#[test]
fn users_text_stays_text() {
    let svg = draw(CROWDED, "sequence", "svg");
    assert!(!svg.contains("<script"));
    let conditions = texts(&svg, "condition").join(" ");
    assert!(
        conditions.contains(r"&lt;/script&gt; &amp; \&quot;q\&quot; \\N #35; %% 注文書 é"),
        "{conditions}"
    );
    assert!(draw(CROWDED, "sequence", "dot").contains(r#"&amp; \\\"q\\\" \\\\N"#));
}

#[test]
fn the_name_of_the_output_file_picks_its_format() {
    let folder = folder(CROWDED);
    for kind in KINDS {
        for (name, format) in
            [("a.svg", "svg"), ("a.DOT", "dot"), ("a.mmd", "mermaid"), ("a", "svg")]
        {
            assert_eq!(
                folder.run(&["diagram", "model.async", "--kind", kind, "-o", name]).text(),
                ""
            );
            assert_eq!(folder.read(name), draw(CROWDED, kind, format));
        }
    }
}

#[test]
fn a_refusal_leaves_files_as_they_were() {
    let folder = folder("tests/cases/invalid/two-drivers.async").with("old.svg", "old");
    let model = folder.read("model.async");
    let refused = folder.run(&["diagram", "model.async", "-o", "old.svg"]);
    assert!(refused.exit == 2 && refused.stderr.contains("error[no-driver]"), "{refused:?}");
    assert_eq!(folder.run(&["diagram", "model.async", "-o", "model.async"]).exit, 2);
    folder
        .ask(&["explore", "model.async", "--report", "model.async"])
        .assert("invalid", &["usage"]);
    folder
        .ask(&["explore", "model.async", "--report", "no/folder.html"])
        .assert("error", &["environment"]);
    assert_eq!((folder.read("old.svg"), folder.read("model.async")), ("old".to_owned(), model));
}

/// Asserts that the page changes nothing in the answer, and gives its verdict and its sections.
fn page(command: &str, folder: &Folder) -> String {
    let printed = folder.run(&[command, "model.async", "--report", "page.html"]);
    let plain = folder.run(&[command, "model.async"]);
    assert_eq!((printed.exit, printed.text()), (plain.exit, plain.text()));
    let page = folder.read("page.html");
    assert!(page.ends_with("</body>\n</html>\n"));
    let verdict = page.split("<title>").nth(1).unwrap().split(' ').take(1);
    let sections = page.split("<section id=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    verdict.chain(sections).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_page_of_explore_has_what_there_is_to_show() {
    assert_eq!(
        page("explore", &folder("examples/gui.async")),
        "verified: protocol causality types"
    );
    assert_eq!(
        page("explore", &folder(CROWDED)),
        "violated: messages run protocol causality types"
    );
    assert_eq!(
        page("explore", &folder("tests/cases/invalid/missing-semicolon.async")),
        "invalid: messages"
    );
    let no_protocol = Folder::new().with("model.async", "main { assert random(2) == 0; }");
    assert_eq!(page("explore", &no_protocol), "violated: messages run");
}

#[test]
fn the_page_of_check_lists_the_obligations_with_the_failed_ones_first() {
    assert_eq!(
        page("check", &folder("examples/gui.async")),
        "verified: claims protocol causality types obligations"
    );
    let folder = folder("tests/cases/state/wrong-argument.async");
    assert_eq!(
        page("check", &folder),
        "violated: messages run claims protocol causality types obligations"
    );
    let page = folder.read("page.html");
    let (before, obligations) = page.split_once("<section id=\"obligations\">").unwrap();
    assert!(before.contains("violated</td><td><code class=\"name\">protocol"), "{before}");
    let first = obligations.split("<tr><td class=").nth(1).unwrap();
    assert!(first.contains("not proved") && first.contains("the precondition of"), "{first}");
}

const PEERS: &str = "
    object A { Unit ask() { B.answer(); } Unit answer() { skip; } }
    object B { Unit ask() { Fut<Unit> f = A!answer(); f.get; } Unit answer() { skip; } }
    object Gate { Int n = 0; Unit pass() { await 0 < n; } }";

fn waits(main: &str, format: &str) -> Printed {
    let folder = Folder::new().with("model.async", format!("{PEERS} {main}"));
    folder.run(&["diagram", "model.async", "--kind", "waits", "--format", format])
}

#[test]
fn the_waits_show_a_possible_deadlock_and_a_hang() {
    let main = "main { A!ask(); B!ask(); await Gate!pass(); }";
    insta::assert_snapshot!(waits(main, "mermaid").stdout);
    assert!(waits(main, "dot").stdout.starts_with("digraph waits {"));
    let svg = waits(main, "svg").stdout;
    assert!(texts(&svg, "fault").contains(&"Gate.pass awaits 0 &lt; n (line 4)"), "{svg}");
}

#[test]
fn the_waits_of_a_safe_model_have_no_fault() {
    let svg = waits("main { A.ask(); B.ask(); }", "svg").stdout;
    assert_eq!(texts(&svg, "fault"), [""; 0]);
    assert!(["No run deadlocks or hangs.", "B.answer"].iter().all(|it| svg.contains(it)), "{svg}");
    let without_main = waits("", "svg");
    assert!(without_main.exit != 0 && without_main.stderr.contains("without a main block"));
}

#[test]
fn the_page_of_a_deadlock_draws_its_waits() {
    let page = |main: &str| {
        let folder = Folder::new().with("model.async", format!("{PEERS} main {{ {main} }}"));
        folder.run(&["explore", "model.async", "--report", "page.html"]);
        std::fs::read_to_string(folder.path("page.html")).unwrap()
    };
    assert!(page("A!ask(); B!ask();").contains("A.ask blocks at B.answer() (line 2)"));
    assert!(!page("A.ask(); B.ask();").contains("id=\"waits\""));
}
