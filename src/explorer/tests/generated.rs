//! Holds the explorer against a search that tries every order of moves, with no reduction and no
//! stored states.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::witness::Witness;
use super::*;
use crate::interpreter::{Halt, Machine, Move, RunState, Value, Wait};

const METHODS: usize = 3;
/// Each program's `x` stays below this.
const VALUES: i64 = 11;
/// The reduction would gladly follow this object alone, for ever.
const SPINNER: &str =
    "class Spinner { Int n = 0; Unit run() { while (True) { n = 1 - n; suspend; } } }";

/// Contracts that read each thing that a run must remember for them.
const CONDITIONS: [&str; 8] = [
    "Requires(x >= 0)",
    "Ensures(x >= old(x))",
    "Ensures(old(x) >= result)",
    "Ensures(last(x) >= 0)",
    "Ensures(last(x) >= old(x))",
    "Ensures(arg != null)",
    "Requires(valueOf(kept) >= 0)",
    "Ensures(valueOf(old(kept)) >= x)",
];
const INVARIANTS: [&str; 2] = ["ObjInv(x >= 0)", "ObjInv(valueOf(kept) >= x)"];

/// Writes programs with two interfaces, in which a method calls only later ones, so that every run
/// ends, but for a `SPINNER`.
pub struct Generator {
    rng: Rng,
    /// The kinds of statement that this program uses. Few kinds leave room for reduction.
    kinds: Vec<u32>,
    futures: usize,
    /// The annotations that this program uses.
    conditions: Vec<&'static str>,
}

impl Generator {
    fn call(&mut self, own: char, level: usize, operator: &str) -> String {
        let (callee, kind) =
            [("this", own), ("p", 'p'), ("q", 'q'), ("arg", 'q')][self.rng.usize(..4)];
        let argument =
            if own == 'q' && self.rng.bool() { "this" } else { ["q", "arg"][self.rng.usize(..2)] };
        let call =
            format!("{callee}{operator}{kind}{}({argument})", self.rng.usize(level + 1..METHODS));
        if callee == "this" { call } else { format!("{callee}?{call}") }
    }

    fn statement(&mut self, own: char, level: usize) -> String {
        self.futures += 1;
        let f = format!("f{}", self.futures);
        let k = self.rng.i64(1..4);
        let kind = self.kinds[self.rng.usize(..self.kinds.len())];
        let update = |with: &str| format!("x = (2 * x + {with}) % {VALUES};");
        if kind >= 8 && level + 1 < METHODS {
            let call = self.call(own, level, if kind == 11 { "." } else { "!" });
            let (callee, call) = call.split_once('?').unwrap_or(("this", &call));
            let body = match kind {
                9 => format!("Fut<Int> {f} = {call}; Int r = {f}.get; {}", update("r")),
                10 => format!("Fut<Int> {f} = {call}; await {f}?; {}", update("1")),
                11 => format!("Int r = {call}; {}", update("r")),
                12 => format!("kept = {call}; await kept?;"),
                13 => format!(
                    "try {{ Fut<Int> {f} = {call}; await {f}?; {f}.get; }} catch _ => {}",
                    update("5")
                ),
                14 => format!(
                    "Q made = new {} CQ(p, q); made!q{}(arg);",
                    ["", "local"][k as usize % 2],
                    level + 1
                ),
                15 => format!("await {call};"),
                16 => format!("kept = {call};"),
                17 => {
                    "if (kept != null) { await kept?; [Spec: Resolves(\"P.p2\")] kept.get; }".into()
                }
                _ => format!("{call};"),
            };
            return format!("if ({callee} != null) {{ {body} }}");
        }
        match kind {
            1 => format!("await x != {};", k - 1),
            2 => "suspend;".into(),
            3 => update("random(2)"),
            4 => format!("await duration({k}, 3);"),
            5 => format!("if (x == {k} && arg != null) throw E;"),
            6 => "q = arg;".into(),
            7 => format!("if (x == {k}) assert True;"),
            _ => update(&k.to_string()),
        }
    }

    fn annotation(&mut self, is_invariant: bool) -> String {
        let fits = |text: &&&str| INVARIANTS.contains(text) == is_invariant;
        let fitting: Vec<_> = self.conditions.iter().filter(fits).collect();
        self.rng.choice(fitting).map_or(String::new(), |text| format!("[Spec: {text}] "))
    }

    fn class(&mut self, own: char) -> String {
        let name = own.to_ascii_uppercase();
        let signatures: Vec<_> =
            (0..METHODS).map(|level| format!("Int {own}{level}(Q arg)")).collect();
        let mut text = format!("interface {name} {{ {}; }}\n", signatures.join("; "));
        text += &self.annotation(true);
        text +=
            &format!("class C{name}(P p, Q q) implements {name} {{ Int x = 0; Fut<Int> kept;\n");
        for (level, signature) in signatures.iter().enumerate() {
            let body: Vec<_> =
                (0..self.rng.usize(1..3)).map(|_| self.statement(own, level)).collect();
            text += &self.annotation(false);
            text += &format!(
                "  {signature} {{ {} assert True; return {}; }}\n",
                body.join(" "),
                ["x", "1"][self.rng.usize(..2)]
            );
        }
        text + "}\n"
    }

    pub fn program(seed: u64, has_contracts: bool) -> String {
        let mut rng = Rng::with_seed(seed);
        let mut kinds: Vec<_> = [0, 8].into_iter().chain((0..3).map(|_| rng.u32(..16))).collect();
        let mut conditions = Vec::new();
        if has_contracts {
            kinds.extend([[2, 2], [16, 2], [16, 17]][rng.usize(..3)]);
            let all = [&CONDITIONS[..], &INVARIANTS].concat();
            conditions.extend((0..2).map(|_| all[rng.usize(..all.len())]));
        }
        let mut this = Generator { rng, kinds, futures: 0, conditions };
        let p = this.class('p');
        let q = this.class('q');
        let spin = if seed % 5 == 4 { "new Spinner();" } else { "" };
        let mut text =
            format!("exception E;\n{SPINNER}\n{p}{q}{{ {spin} P p0 = null; Q q0 = null;\n");
        let mut objects = vec![];
        for number in 1..this.rng.usize(3..7) {
            let own = ['p', 'q'][this.rng.usize(..2)];
            let p = this.pick(&objects, 'p');
            let q = this.pick(&objects, 'q');
            let name = own.to_ascii_uppercase();
            let local = if this.rng.u32(..6) == 0 { "local" } else { "" };
            text += &format!("  {name} {own}{number} = new {local} C{name}({p}, {q});\n");
            objects.push((own, number));
        }
        for _ in 0..this.rng.usize(2..6) {
            let (own, number) = objects[this.rng.usize(..objects.len())];
            text += &format!(
                "  {own}{number}!{own}{}({});\n",
                this.rng.usize(..2),
                this.pick(&objects, 'q')
            );
        }
        text + "}\n"
    }

    fn pick(&mut self, objects: &[(char, usize)], wanted: char) -> String {
        let fitting: Vec<_> = objects.iter().filter(|(own, _)| *own == wanted).collect();
        format!("{wanted}{}", self.rng.choice(fitting).map_or(0, |(_, number)| *number))
    }
}

/// What the runs of a program come to.
#[derive(Debug, Default, PartialEq)]
struct RunResults {
    is_wrong: bool,
    /// The sorted values of `x`, and how many processes are left, at the end of each run.
    ends: BTreeSet<(Vec<Value>, usize)>,
    /// Whether some run reaches each assertion.
    reached: Vec<bool>,
    /// What the contracts get to see.
    checkpoints: BTreeSet<String>,
}

fn end_of(state: &RunState<()>) -> (Vec<Value>, usize) {
    let mut values: Vec<_> =
        state.config.objects[1..].iter().map(|object| object.heap.fields[2].clone()).collect();
    values.sort();
    (values, state.config.processes.len())
}

/// `None` if there are too many runs.
fn every_order(machine: &mut Machine<Witness>) -> Option<RunResults> {
    let mut run_results = RunResults::default();
    machine.worker.reached.fill(false);
    machine.observer.seen.clear();
    let mut pending = vec![machine.start()];
    for _ in 0..4000 {
        let Some(mut state) = pending.pop() else {
            let reached = machine.worker.reached.clone();
            let checkpoints = machine.observer.seen.clone();
            return Some(RunResults { reached, checkpoints, ..run_results });
        };
        let mut results = Vec::new();
        for process in state.config.enabled() {
            let draws = if let Wait::Random(bound) = process.wait {
                (0..bound).map(Some).collect()
            } else {
                vec![None]
            };
            for draw in draws {
                let mut next = state.clone();
                results.push(machine.step(&mut next, Move { process: process.future, draw }));
                pending.push(next);
            }
        }
        if results.is_empty() {
            run_results.ends.insert(end_of(&state));
            results.push(machine.finish(&mut state).map(drop));
        }
        if results.iter().any(|result| matches!(result, Err(Halt::Wrong(_)))) {
            return Some(RunResults { is_wrong: true, ..RunResults::default() });
        }
    }
    None
}

fn breadth_first_results(
    machine: &mut Machine<Witness>,
    reduce: bool,
) -> Option<(RunResults, u64)> {
    use std::ops::ControlFlow::{Break, Continue};

    use crate::explorer::breadth_first::{BreadthFirst, Draws, SearchEnd};
    machine.worker.reached.fill(false);
    machine.observer.seen.clear();
    let mut ends = BTreeSet::new();
    let mut on_transition =
        |_: &mut Machine<Witness>, state: Option<&RunState<()>>, stats: &Stats| {
            ends.extend(state.filter(|it| it.config.enabled().next().is_none()).map(end_of));
            if stats.states > 3000 { Break(SearchEnd::Stopped) } else { Continue(()) }
        };
    match BreadthFirst::run(machine, reduce, Draws::All, &mut on_transition) {
        (SearchEnd::Exhausted, findings) => {
            assert!(
                findings.doubt.as_ref().is_none_or(|doubt| doubt.code != Code::Limit),
                "{:?}",
                findings.doubt
            );
            let reached = machine.worker.reached.clone();
            let checkpoints = machine.observer.seen.clone();
            Some((
                RunResults { is_wrong: false, ends, reached, checkpoints },
                findings.stats.states,
            ))
        }
        (SearchEnd::Wrong(_), _) => {
            Some((RunResults { is_wrong: true, ..RunResults::default() }, 0))
        }
        _ => None,
    }
}

#[test]
fn reduction_and_canonical_states_keep_every_error_and_every_final_heap() {
    compare_searches(false);
}

#[test]
fn reduction_and_canonical_states_keep_all_that_contracts_see() {
    compare_searches(true);
}

/// Generated programs seldom show a checkpoint in one order of moves only.
#[test]
fn a_resumption_that_last_sees_and_the_method_of_a_resolved_future_are_kept() {
    for (members, main) in [
        ("[Ensures(last(x) >= 0)] Unit m() { this!w(); suspend; } Unit w() { x = 1; }", "A!m();"),
        (
            "Unit a() { } Unit b() { }",
            r#"Fut<Unit> f; if (random(2) == 0) f = A!a(); else f = A!b();
               await f?; random(2); [Resolves("A.a")] f.get;"#,
        ),
    ] {
        let fields = "Int p = 0; Int q = 0; Int x = 0;";
        let model = model(&format!("object A {{ {fields} {members} }} main {{ {main} }}"));
        let mut observer = Witness::default();
        let mut machine = Machine::new(&model.program, None, &mut observer).unwrap();
        let reference = every_order(&mut machine).unwrap();
        assert_eq!(reference.checkpoints.len(), 2, "{main}");
        assert_eq!(breadth_first_results(&mut machine, true).unwrap().0, reference, "{main}");
    }
}

/// `ABSOLVE_TEST_PROGRAMS` sets the number of programs.
fn compare_searches(has_contracts: bool) {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(200, |count| count.parse().unwrap());
    let mut against_orders = 0;
    let mut wrong = 0;
    let mut racy = 0;
    let mut pending = 0;
    let mut states = [0, 0];
    for seed in 0..count {
        let text = Generator::program(seed, has_contracts);
        let model = model(&text);
        assert!(model.program.spec_errors.is_empty(), "{:?}", model.diagnostics);
        let mut observer = Witness::default();
        let mut machine = Machine::new(&model.program, None, &mut observer).unwrap();
        let Some((full, full_states)) = breadth_first_results(&mut machine, false) else {
            continue;
        };
        let (reduced, reduced_states) = breadth_first_results(&mut machine, true).unwrap();
        assert_eq!(reduced, full, "seed {seed}:\n{text}");
        if let Some(reference) =
            (!text.contains("new Spinner")).then(|| every_order(&mut machine)).flatten()
        {
            assert_eq!(full, reference, "seed {seed}:\n{text}");
            against_orders += 1;
        }
        // Dead objects and irrelevant fields may end otherwise.
        machine.find_relevance();
        let (merged, _) = breadth_first_results(&mut machine, true).unwrap();
        assert!(merged.ends.is_subset(&full.ends), "seed {seed}:\n{text}");
        assert_eq!(RunResults { ends: full.ends.clone(), ..merged }, full, "seed {seed}:\n{text}");
        (wrong, racy) = (wrong + u64::from(full.is_wrong), racy + u64::from(full.ends.len() > 1));
        pending += u64::from(full.checkpoints.iter().any(|seen| seen.ends_with("pending")));
        states = [states[0] + full_states, states[1] + reduced_states];
    }
    println!(
        "{against_orders} against every order, {wrong} wrong, {racy} with races, {pending} with \
         a pending future, states {states:?}"
    );
    assert!(
        against_orders > count / 3
            && wrong > count / 40
            && racy > count / 8
            && (pending > count / 40) == has_contracts
            && states[1] * 2 < states[0]
    );
}
