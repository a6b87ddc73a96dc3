//! Models with deployment components and schedulers: what `check` proves of them, and `run`'s
//! `--until`, `--report` and input.

use std::fs::File;

use crate::support::{Answer, Folder, ask, in_repository};

/// A model whose worker has a cost on `dc`, which has these resources.
fn deployed(resources: &str, rest: &str) -> String {
    format!(
        "module M; import * from ABS.DC;
        interface W {{ Unit work(Int n); }}
        class Worker implements W {{ Unit work(Int n) {{ [Cost: n] skip; }} }}
        {{ Int speed = 2; DC dc = new DeploymentComponent(\"<b>&\", {resources});
           [DC: dc] W w = new Worker(); {rest} }}"
    )
}

/// Whether the proof alone has verified the model.
fn is_proved(answer: &Answer) -> bool {
    let claims = answer.json["claims"].as_array().unwrap();
    answer.verdict() == "verified" && claims.iter().all(|claim| claim["by"] == "proof")
}

#[test]
fn a_cost_only_lets_time_pass_where_each_budget_is_positive() {
    for (resources, change) in [
        ("map[Pair(Speed, 3 * speed), Pair(Bandwidth, 0)]", "dc!incrementResources(1, Speed);"),
        ("map[]", "dc!decrementResources(1, Memory); movecogto dc; thisDC()!load(Speed, 1);"),
    ] {
        let answer = ask(&["check"], &deployed(resources, &format!("{change} w.work(9);")));
        assert!(is_proved(&answer), "{:#}", answer.json);
    }
}

#[test]
fn a_budget_that_may_be_0_is_a_hang_if_the_main_block_waits() {
    let positive = "map[Pair(Speed, speed)]";
    for (resources, change) in [
        ("map[Pair(Speed, 0)]", ""),
        ("map[Pair(Speed, speed - 2)]", ""),
        ("put(map[Pair(Speed, 1)], Speed, 0)", ""),
        (positive, "dc!decrementResources(2, Speed);"),
        (positive, "dc!incrementResources(-2, Speed);"),
        (positive, "Resourcetype kind = Speed; dc!transfer(thisDC(), 2, kind);"),
        (positive, "speed = 0; dc = new DeploymentComponent(\"\", map[Pair(Speed, speed)]);"),
        (
            positive,
            "CloudProvider p = new CloudProvider(\"\");
             p.addInstanceDescription(Pair(\"s\", map[Pair(Speed, 0)]));
             DC named = p.launchInstanceNamed(\"s\"); if (named != null) dc = named;",
        ),
    ] {
        let rest = |call| format!("{change} [DC: dc] w = new Worker(); {call}");
        ask(&["check"], &deployed(resources, &rest("w.work(9);"))).assert("violated", &["stuck"]);
        let unawaited = deployed(resources, &rest("w!work(9);"));
        ask(&["check"], &unawaited).assert("verified", &[]);
        ask(&["check", "--deny", "stuck"], &unawaited).assert("violated", &["stuck"]);
    }
}

#[test]
fn a_protocol_is_proved_only_if_no_role_may_starve() {
    // The first system is closed, and the second open.
    for (open, ignore) in [("", ""), ("dc!getName();", "ignore DeploymentComponent;")] {
        let check = |speed: u32, before: &str| {
            let main = format!("{open} {before} w!work(9);");
            let model = deployed(&format!("map[Pair(Speed, {speed})]"), &main);
            ask(&["check"], &format!("{model} protocol P {{ {ignore} main -> Worker.work; }}"))
        };
        check(1, "").assert("verified", &[]);
        check(0, "").assert("violated", &["stuck"]);
        if !open.is_empty() {
            check(1, "dc!shutdown();").assert("violated", &["runtime-error"]);
        }
    }
}

#[test]
fn the_initial_component_does_not_count_as_an_object_of_a_role() {
    let model = deployed("map[]", "DC first = thisDC(); dc!getName();");
    let protocol = "protocol P { main -> DeploymentComponent.getName; }";
    ask(&["check"], &format!("{model} {protocol}")).assert("verified", &[]);
}

#[test]
fn the_proof_misses_no_error_of_a_deployment() {
    for fault in [
        "[Cost: 1 / (speed - 2)] skip;",
        "[DataSize: 1 / (speed - 2)] w!work(1);",
        "dc = null; [DC: dc] new Worker();",
        "dc = null; movecogto dc;",
        "dc.shutdown(); w!work(1);",
        "movecogto dc; assert thisDC() != dc;",
        "DC first = thisDC(); movecogto dc; assert thisDC() == first;",
        "Time before = now(); w.work(9); assert now() == before;",
        "InfRat a = dc.total(Speed); dc.incrementResources(1, Speed); duration(1);
         InfRat b = dc.total(Speed); assert a == b;",
    ] {
        let model = deployed("map[Pair(Speed, 2)]", fault);
        ask(&["check"], &model).assert("violated", &["runtime-error"]);
    }
}

#[test]
fn a_scheduler_is_proved_to_pick_and_a_wrong_run_is_one_that_it_allows() {
    let check = |pick: &str, second: &str| {
        let model = format!(
            "module M; import * from ABS.Scheduler;
            def Process pick(List<Process> q, Int n) = {pick};
            [Scheduler: pick(queue, n)] class C {{ Int n = 0;
              Unit run() {{ this!first(); this!second(); }}
              Unit first() {{ n = n + 1; }} Unit second() {{ {second} }} }}
            {{ new C(); }}"
        );
        ask(&["check"], &model)
    };
    assert!(is_proved(&check("head(q)", "")));
    check("nth(q, n)", "").assert("violated", &["runtime-error"]);
    check("head(reverse(q))", "assert n == 1;").assert("violated", &["runtime-error"]);
    check("head(q)", "assert n == 1;").assert("unproven", &["runtime-error"]);
}

#[test]
fn until_stops_a_model_that_never_ends() {
    let model = "{ while (True) { println(toString(timeValue(now()))); duration(1); } }";
    for (time, output) in [("0", "0\n"), ("2", "0\n1\n2\n"), ("1.5", "0\n1\n"), ("3/2", "0\n1\n")] {
        let answer = ask(&["run", "--until", time], model);
        assert_eq!(answer.assert("ok", &[]).json["output"], output);
    }
    for wrong in ["soon", "1/0", "-1", "", "."] {
        let printed = Folder::new().run(&["run", &format!("--until={wrong}"), "model.abs"]);
        assert!(printed.exit == 2 && printed.stderr.contains("such as 100"), "{printed:?}");
    }
}

#[test]
fn the_page_of_a_run_has_its_diagram_and_what_each_component_used_and_had() {
    let model = deployed("map[Pair(Speed, 4)]", "dc.incrementResources(4, Speed); w!work(1000);");
    let folder = Folder::new().with("model.abs", model);
    folder.ask(&["run", "model.abs", "--until", "2", "--report", "run.html"]).assert("ok", &[]);
    let page = folder.read("run.html");
    for part in [
        "<h3>&lt;b&gt;&amp;: Speed</h3>",
        "time 0 to 1: used 4 of 4 (100%)",
        "time 1 to 2: used 8 of 8 (100%)",
        "waits for 996 more Speed of dc",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains("<b>"));
}

#[test]
fn the_example_lends_speed_and_is_billed() {
    let example = in_repository("examples/print-farm.abs");
    let folder = Folder::new();
    let answer = folder.ask(&["run", example.to_str().unwrap(), "--report", "farm.html"]);
    assert_eq!(answer.assert("ok", &[]).json["output"], "the bill at time 40 is 24\n");
    assert!(folder.read("farm.html").contains("used 22 of 22 (100%)"));
}

#[test]
fn readln_reads_the_standard_input() {
    let run = |input: &[u8]| {
        let model = "{ String a = readln(); String b = readln(); print(b + \"|\" + a); }";
        let folder = Folder::new().with("model.abs", model).with("input", input);
        let input = File::open(folder.path("input")).unwrap();
        Answer::of(folder.command(&["run", "model.abs"]).stdin(input))
    };
    assert_eq!(run(b"one\r\nt\xffo").assert("ok", &[]).json["output"], "t\u{fffd}o|one");
    run(b"one\n").assert("invalid", &["usage"]);
}

#[test]
fn a_scheduler_must_pick_even_where_there_is_no_main_block() {
    let is_all_proved = |pick: &str| {
        let model = format!(
            "module M; import * from ABS.Scheduler;
            def Process pick(List<Process> q) = {pick};
            [Scheduler: pick(queue)] class C {{ [Spec: Ensures(result == 1)] Int one() {{ return 1; }} }}"
        );
        let methods = ask(&["check"], &model).json["methods"].take();
        methods.as_array().unwrap().iter().all(|method| method["verdict"] == "verified")
    };
    assert!(is_all_proved("head(q)") && !is_all_proved("head(tail(q))"));
}
