//! Holds the explorer against a search of every order of moves where a monitor watches, and a
//! stored trace against its run. Each program is written together with its protocol.

use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;

use super::*;
use crate::explorer::breadth_first::{BreadthFirst, Draws, SearchEnd};
use crate::interpreter::{
    Configuration, DenyStuck, Halt, Machine, Move, Scheduler, Value, Wait, run,
};
use crate::model::Expr;
use crate::monitor::Monitor;
use crate::protocol::examples::checked;
use crate::trace::{Recorder, judge_trace};

/// `O` is ordered, `S` and `W` are shared, and `L` is ignored.
const ROLES: [&str; 4] = ["O", "S", "W", "L"];

/// Code, and the steps that it makes.
#[derive(Default)]
struct Fragment {
    code: String,
    steps: String,
}

struct Generator {
    rng: Rng,
    /// The methods of each role. Each call step has its own.
    methods: [Vec<String>; 4],
    count: usize,
    /// The kinds of statement that this program uses. Few kinds leave room for reduction.
    kinds: Vec<u32>,
    /// The `as` names that a formula may use.
    names: Vec<String>,
}

impl Generator {
    fn body(&mut self, own: &str, depth: usize) -> Fragment {
        let names = self.names.len();
        let mut body = Fragment::default();
        for _ in 0..self.rng.usize(1..3) + usize::from(own == "main") {
            let Fragment { code, steps } = self.statement(own, depth);
            body.code += &code;
            body.steps += &steps;
        }
        self.names.truncate(names);
        body
    }

    fn statement(&mut self, own: &str, depth: usize) -> Fragment {
        let kind = self.kinds[self.rng.usize(..self.kinds.len())];
        let k = self.rng.i64(1..4);
        let code = match kind {
            _ if own == "main" || kind >= 5 && depth > 0 => return self.call(own, kind, depth),
            0 => format!("x = (2 * x + {k}) % 7; "),
            1 => "suspend; ".into(),
            2 => format!("await x != {k}; "),
            3 => "x = (x + random(2)) % 7; ".into(),
            _ => String::new(),
        };
        Fragment { code, steps: String::new() }
    }

    fn conditions(&mut self) -> String {
        let k = self.rng.i64(1..7);
        match (self.rng.u32(..10), self.rng.choice(&self.names)) {
            (0, _) => format!(" ensures x != {k}"),
            (1, _) => format!(" ensures old(x) != {k}"),
            (2, Some(name)) => format!(" requires valueOf({name}) >= 0"),
            (3, Some(name)) => format!(" ensures valueOf({name}) != {k}"),
            _ => String::new(),
        }
    }

    fn call(&mut self, own: &str, kind: u32, depth: usize) -> Fragment {
        let role = if own == "L" { 3 } else { [0, 1, 1, 1, 2, 2, 2, 3][self.rng.usize(..8)] };
        let callee = ROLES[role];
        self.count += 1;
        let (method, future) = (format!("m{}", self.count), format!("f{}", self.count));
        let object = if callee == "W" { ["v", "w"][self.rng.usize(..2)] } else { callee };
        let conditions = self.conditions();
        let mut body = self.body(callee, depth - 1);
        let is_closed = !body.steps.contains("O.") && !conditions.contains("valueOf");
        if kind == 11 && matches!(callee, "S" | "W") && is_closed {
            body.code += &format!("if (n > 0) this!{method}(v, w, n - 1); ");
            body.steps +=
                &format!("choice at {callee} {{ {callee} -> {callee}.{method} again; }} or {{ }} ");
        }
        let result = ["x", "1"][self.rng.usize(..2)];
        let method_text =
            format!("Int {method}(W v, W w, Int n) {{ {}return {result}; }}", body.code);
        self.methods[role].push(method_text);

        let call = format!("{object}!{method}(v, w, 1)");
        let wait = |word: &str| format!("{own} {word} {future}; ");
        let (arrow, code, after) = match kind {
            6 => ("<->", format!("await {call}; "), String::new()),
            7 if own != callee => ("<->", format!("{}; ", call.replace('!', ".")), String::new()),
            8 => ("->", format!("Fut<Int> {future} = {call}; await {future}?; "), wait("awaits")),
            9 => ("->", format!("Fut<Int> {future} = {call}; {future}.get; "), wait("reads")),
            _ => ("->", format!("{call}; "), String::new()),
        };
        let head = format!("{own} {arrow} {callee}.{method} as {future}{conditions}");
        let steps = match callee {
            "L" => String::new(),
            "O" => format!("{head}; {after}{}", body.steps),
            _ => format!("{head} {{ {}}} {after}", body.steps),
        };
        if kind == 10 && callee != "L" {
            let steps = format!("repeat {{ {steps}}} ");
            return Fragment { code: format!("{code}{code}"), steps };
        }
        self.names.extend((callee != "L").then_some(future));
        Fragment { code, steps }
    }

    fn model(seed: u64) -> String {
        let mut rng = Rng::with_seed(seed);
        let kinds = [0, 5].into_iter().chain((0..3).map(|_| rng.u32(..12))).collect();
        let mut this =
            Generator { rng, methods: Default::default(), count: 0, kinds, names: Vec::new() };
        let main = this.body("main", 2);
        let [o, s, w, l] = this.methods.each_ref().map(|methods| methods.join("\n  "));
        let signatures = this.methods[2].iter().filter_map(|method| method.split_once(" {"));
        let signatures: String = signatures.map(|(head, _)| format!("{head}; ")).collect();
        let [first, second] = [(); 2].map(|()| ["", "", "local"][this.rng.usize(..3)]);
        let [invariant, contract] = [(); 2].map(|()| this.rng.i64(1..9));
        format!(
            "object O {{ Int x = 0; {o} }}\nobject S {{ Int x = 0; {s} }}\n\
             [Spec: ObjInv(x != {contract})] object L {{ Int x = 0; {l} }}\n\
             interface W {{ {signatures} }}\nclass W implements W {{ Int x = 0; {w} }}\n\
             main {{ W v = new {first} W(); W w = new {second} W(); {} }}\n\
             protocol P {{ shared S; shared W invariant x != {invariant}; ignore L; {} }}",
            main.code, main.steps
        )
    }
}

/// The fields at the end of each run, with how many processes are left. `None` if a run is wrong.
pub type Ends = Option<BTreeSet<(Vec<Value>, usize)>>;

fn end_of(config: &Configuration) -> (Vec<Value>, usize) {
    let fields = config.objects.iter().flat_map(|object| object.heap.fields.iter().cloned());
    (fields.collect(), config.processes.len())
}

/// `None` if there are too many runs.
pub fn every_order(machine: &mut Machine<Monitor>) -> Option<Ends> {
    let mut ends = BTreeSet::new();
    let mut pending = vec![machine.start()];
    for _ in 0..2000 {
        let Some(mut state) = pending.pop() else { return Some(Some(ends)) };
        let mut results = Vec::new();
        for process in state.config.enabled() {
            let bound = if let Wait::Random(bound) = process.wait { Some(bound) } else { None };
            for draw in 0..bound.unwrap_or(1) {
                let mut next = state.clone();
                let step = Move { process: process.future, draw: bound.map(|_| draw) };
                results.push(machine.step(&mut next, step));
                pending.push(next);
            }
        }
        if results.is_empty() {
            ends.insert(end_of(&state.config));
            results.push(machine.finish(&mut state).map(drop));
        }
        if results.iter().any(|result| matches!(result, Err(Halt::Wrong(_)))) {
            return Some(None);
        }
    }
    None
}

pub fn breadth_first(machine: &mut Machine<Monitor>, reduce: bool) -> Option<(Ends, u64)> {
    let mut ends = BTreeSet::new();
    let searched = BreadthFirst::run(machine, reduce, Draws::All, &mut |_, state, stats| {
        let config = state.map(|state| &state.config);
        ends.extend(config.filter(|it| it.enabled().next().is_none()).map(end_of));
        if stats.states > 1500 { Break(SearchEnd::Stopped) } else { Continue(()) }
    });
    match searched {
        (SearchEnd::Exhausted, findings) => Some((Some(ends), findings.stats.states)),
        (SearchEnd::Wrong(_), _) => Some((None, 0)),
        (SearchEnd::Stopped, _) => None,
    }
}

/// Gives `test` each well-formed model with a monitor. `ABSOLVE_TEST_PROGRAMS` sets their number,
/// which is returned.
pub fn for_each_model(mut test: impl FnMut(&str, &crate::model::Model, Monitor)) -> u64 {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(150, |count| count.parse().unwrap());
    for seed in 0..count {
        let text = Generator::model(seed);
        let model = model(&text);
        let Ok(global) = checked(&model, |_| None) else { continue };
        let mut undecided = |_: &Expr| None;
        let monitor = Monitor::new(&global, &model.sources, &mut undecided);
        test(&format!("seed {seed}:\n{text}"), &model, monitor);
    }
    count
}

#[test]
fn reduction_and_canonical_states_keep_all_that_a_monitor_sees() {
    let mut against_orders = 0;
    let mut wrong = 0;
    let mut states = [0, 0];
    let count = for_each_model(|text, model, mut monitor| {
        let protocol = model.program.protocols.first();
        let mut machine = Machine::new(&model.program, protocol, &mut monitor).unwrap();
        let Some((full, full_states)) = breadth_first(&mut machine, false) else { return };
        let (reduced, reduced_states) = breadth_first(&mut machine, true).unwrap();
        assert_eq!(reduced, full, "{text}");
        if let Some(reference) = every_order(&mut machine) {
            assert_eq!(full, reference, "{text}");
            against_orders += 1;
        }
        machine.find_relevance();
        let (merged, _) = breadth_first(&mut machine, true).unwrap();
        assert_eq!(merged.is_some(), full.is_some(), "{text}");
        wrong += u64::from(full.is_none());
        states = [states[0] + full_states, states[1] + reduced_states];
    });
    println!("{against_orders} against every order, {wrong} wrong, states {states:?}");
    assert!(against_orders > count / 3 && (count / 8..count * 2 / 3).contains(&wrong));
    assert!(states[1] * 2 < states[0]);
}

/// The outcomes of one run of a well-formed model, and of judging its stored trace.
pub fn run_and_judge_trace(model: &crate::model::Model, seed: u64) -> [Outcome; 2] {
    let program = &model.program;
    let protocol = program.protocols.first();
    let global = checked(model, |_| None).unwrap();
    let mut undecided = |_: &Expr| None;
    let monitor = Monitor::new(&global, &model.sources, &mut undecided);
    let mut trace = Vec::new();
    let mut recorder = Recorder::new(program, protocol, &model.sources, monitor, &mut trace);
    let scheduler = Scheduler::Seed(seed);
    let deny = DenyStuck::Never;
    let ran = run(program, protocol, &mut recorder, scheduler, deny, &mut |_| {}, &NEVER);
    recorder.close(&ran).unwrap();

    let mut undecided = |_: &Expr| None;
    let mut monitor = Monitor::new(&global, &model.sources, &mut undecided);
    let mut sources = model.sources.clone();
    [ran, judge_trace(program, protocol, &mut sources, "t", &trace, &mut monitor)]
}

#[test]
fn a_stored_trace_gets_the_verdict_of_its_run() {
    let mut seen = BTreeSet::new();
    for_each_model(|text, model, _| {
        let [ran, judged] = run_and_judge_trace(model, text.len() as u64);
        assert_eq!(summary(&judged), summary(&ran), "{text}");
        let codes = summary(&ran).1;
        // The code makes the protocol's steps, so only an ordered role can be out of step.
        let out_of_step = [Code::UnexpectedAction, Code::WrongFuture, Code::Order];
        assert!(
            text.contains("> O.") || !codes.iter().any(|it| out_of_step.contains(it)),
            "{text}"
        );
        seen.extend(codes);
    });
    let codes = [Code::Precondition, Code::Postcondition, Code::Invariant, Code::Order];
    assert!(codes.iter().all(|code| seen.contains(code)), "{seen:?}");
}
