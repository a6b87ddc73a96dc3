//! Holds a protocol with a family against the same protocol written out for its two members, where
//! these are ordinary roles. It also holds the reduced search against the full one, and a stored
//! trace against its run.

use fastrand::Rng;

use super::under_protocols::{breadth_first, every_order, run_and_judge_trace};
use super::*;
use crate::model::Expr;
use crate::monitor::Monitor;
use crate::protocol::examples::checked;

/// Code and its steps. In a turn, `@` stands for the member's number, which a family leaves out.
#[derive(Default)]
struct Fragment {
    code: String,
    steps: String,
    written_out: String,
}

struct Generator {
    rng: Rng,
    /// The methods of the members, of the ordered `O` and of the shared `S`.
    methods: [Vec<String>; 3],
    count: usize,
    /// The futures that earlier turns have given each member.
    names: Vec<String>,
    /// Whether an `each` has an invariant, which cannot be written out.
    has_invariant: bool,
}

impl Generator {
    fn method(&mut self, owner: usize, code: &str) -> String {
        self.count += 1;
        let k = self.rng.i64(1..4);
        let change = match self.rng.u32(..4) {
            _ if owner > 0 => String::new(),
            0 => "x = (x + random(2)) % 5;".into(),
            _ => format!("x = (2 * x + {k}) % 5;"),
        };
        let name = format!("m{}", self.count);
        self.methods[owner].push(format!("Int {name}(C c) {{ {change} {code} return x; }}"));
        name
    }

    fn conditions(&mut self) -> String {
        let k = self.rng.i64(1..9);
        match (self.rng.u32(..8), self.rng.choice(&self.names)) {
            (0, _) => format!(" ensures x != {k}"),
            (1, Some(name)) => format!(" requires valueOf({name}@) != {k}"),
            (2, Some(name)) => format!(" ensures valueOf({name}@) != {k}"),
            _ => String::new(),
        }
    }

    /// The code and the steps of a call to the member, and of what the member does then.
    fn call(&mut self, caller: &str, may_name: bool) -> (String, String) {
        let (inner, inner_steps) = match self.rng.u32(..8) {
            0 => {
                let method = self.method(2, "");
                (format!("await S!{method}(c);"), format!("C@ <-> S.{method} requires c == C@; "))
            }
            _ => Default::default(),
        };
        let conditions = self.conditions();
        let method = self.method(0, &inner);
        let (code, arrow, name) = match self.rng.u32(..6) {
            0 | 1 if may_name => {
                let name = format!("f{}", self.count);
                self.names.push(name.clone());
                let wait = ["", "g@.get;"][self.rng.usize(..2)];
                let read =
                    if wait.is_empty() { String::new() } else { format!("main reads {name}@;") };
                let code = format!("g@ = c@!{method}(c@); kept{name}@ = g@; {wait}");
                return (
                    code,
                    format!("main -> C@.{method} as {name}@{conditions}; {inner_steps}{read}"),
                );
            }
            2 => (format!("c@!{method}(c@);"), "->", method),
            3 => (format!("c@.{method}(c@);"), "<->", method),
            _ => (format!("await c@!{method}(c@);"), "<->", method),
        };
        (code, format!("{caller} {arrow} C@.{name}{conditions}; {inner_steps}"))
    }

    fn statement(&mut self) -> (String, String) {
        match (self.rng.u32(..8), self.rng.choice(self.names.clone())) {
            (0 | 1, Some(name)) => (format!("kept{name}@.get;"), format!("main reads {name}@; ")),
            (2, _) => {
                let (code, steps) = self.call("main", false);
                let code = format!("b = random(2); if (b == 1) {{ {code} }}");
                (code, format!("choice at main {{ {steps} }} or {{ }} "))
            }
            (3, _) => {
                let (code, steps) = self.call("S", false);
                let method = self.method(2, &code.replace('@', ""));
                let wait = ["", "await"][self.rng.usize(..2)];
                let arrow = if wait.is_empty() { "->" } else { "<->" };
                let steps = format!("main {arrow} S.{method} requires c == C@ {{ {steps} }} ");
                (format!("{wait} S!{method}(c@);"), steps)
            }
            (4, _) => {
                let (code, steps) = self.call("O", false);
                let method = self.method(1, &code.replace('@', ""));
                (format!("O.{method}(c@);"), format!("main <-> O.{method}; {steps}"))
            }
            _ => self.call("main", true),
        }
    }

    fn each(&mut self) -> Fragment {
        let statements: Vec<_> = (0..self.rng.usize(1..3)).map(|_| self.statement()).collect();
        let (code, steps): (String, String) = statements.into_iter().unzip();
        let (order, turns) = match self.rng.u32(..24) {
            0 => ("12", "1"),
            1 => ("12", "112"),
            2..12 => ("21", "21"),
            _ => ("12", "12"),
        };
        let copies = |text: &str, members: &str| {
            members.chars().map(|member| text.replace('@', &member.to_string())).collect()
        };
        let k = self.rng.i64(1..7);
        let invariant = match (self.rng.u32(..16), self.names.last()) {
            (0, _) => format!("invariant C.x != {k}"),
            (1, _) => format!("invariant C.x + main.b != {k}"),
            (2, Some(name)) => format!("invariant main.b == 0 || valueOf({name}) != {k}"),
            _ => String::new(),
        };
        self.has_invariant |= !invariant.is_empty();
        Fragment {
            code: copies(&code, turns),
            steps: format!("each C {invariant} {{ {} }} ", steps.replace('@', "")),
            written_out: copies(&steps, order),
        }
    }

    fn phase(&mut self) -> Fragment {
        let names = self.names.len();
        let each = self.each();
        let calls_members = each.steps.contains("> C.");
        if self.rng.u32(..4) > 0 || !calls_members {
            return each;
        }
        self.names.truncate(names);
        let k = self.rng.i64(1..7);
        Fragment {
            code: each.code.repeat(self.rng.usize(..3)),
            steps: format!("repeat invariant C.x != {k} {{ {} }} ", each.steps),
            written_out: format!(
                "repeat invariant C1.x != {k} && C2.x != {k} {{ {} }} ",
                each.written_out
            ),
        }
    }

    /// The model with a family, and the one that is written out if the two mean the same.
    fn models(seed: u64) -> (String, Option<String>) {
        let rng = Rng::with_seed(seed);
        let mut this = Generator {
            rng,
            methods: Default::default(),
            count: 0,
            names: Vec::new(),
            has_invariant: false,
        };
        let phases: Vec<_> = (0..this.rng.usize(1..4)).map(|_| this.phase()).collect();
        let all = |part: fn(&Fragment) -> &str| phases.iter().map(part).collect::<String>();
        let [members, ordered, shared] = this.methods.each_ref().map(|it| it.join("\n  "));
        let signatures = this.methods[0].iter().filter_map(|method| method.split_once(" {"));
        let signatures: String = signatures.map(|(head, _)| format!("{head}; ")).collect();
        let code = all(|it| &it.code);
        let kept = (1..=this.count).flat_map(|n| [format!("keptf{n}1"), format!("keptf{n}2")]);
        let futures = kept.filter(|it| code.contains(it)).chain(["g1".into(), "g2".into()]);
        let futures: String = futures.map(|name| format!("Fut<Int> {name}; ")).collect();
        let program = format!(
            "interface C {{ {signatures} }}\nclass C(Int x) implements C {{ {members} }}\n\
             object O {{ Int x = 0; {ordered} }}\nobject S {{ Int x = 0; {shared} }}\n\
             main {{ C c1 = new C(0); C c2 = new C(1); Int b = 0; {futures}\n{code} }}\n"
        );
        let steps = all(|it| &it.steps);
        let written_out = all(|it| &it.written_out);
        let roles = "role C1 = c1; role C2 = c2; shared S;";
        (
            format!("{program}protocol P {{ family C; shared S; {steps} }}"),
            (!this.has_invariant)
                .then(|| format!("{program}protocol P {{ {roles} {written_out} }}")),
        )
    }
}

/// `None` if the model is not well-formed.
fn with_machine<T>(text: &str, test: impl FnOnce(&mut Machine<Monitor>) -> Option<T>) -> Option<T> {
    let model = model(text);
    let global = checked(&model, |_| None).ok()?;
    let mut undecided = |_: &Expr| None;
    let mut monitor = Monitor::new(&global, &model.sources, &mut undecided);
    test(&mut Machine::new(&model.program, Some(global.protocol), &mut monitor).unwrap())
}

fn count() -> u64 {
    std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(150, |count| count.parse().unwrap())
}

#[test]
fn a_family_means_what_its_members_would_as_roles() {
    let mut verdicts = [0, 0];
    for seed in 0..count() {
        let (text, Some(written_out)) = Generator::models(seed) else { continue };
        let ends = |text| with_machine(text, |machine| Some(breadth_first(machine, true)?.0));
        let Some((found, expected)) = ends(&text).zip(ends(&written_out)) else { continue };
        assert_eq!(found, expected, "seed {seed}:\n{text}\n{written_out}");
        verdicts[usize::from(found.is_some())] += 1;
    }
    println!("wrong and right: {verdicts:?}");
    assert!(verdicts.iter().all(|&it| it > count() / 8), "{verdicts:?}");
}

#[test]
fn reduction_and_canonical_states_keep_all_that_is_asked_of_members() {
    let mut against_orders = 0;
    for seed in 0..count() {
        let (text, _) = Generator::models(seed);
        with_machine(&text, |machine| {
            let (full, _) = breadth_first(machine, false)?;
            assert_eq!(breadth_first(machine, true).unwrap().0, full, "seed {seed}:\n{text}");
            assert_eq!(every_order(machine)?, full, "seed {seed}:\n{text}");
            against_orders += 1;
            Some(())
        });
    }
    assert!(against_orders > count() / 3, "{against_orders}");
}

#[test]
fn a_stored_trace_with_members_gets_the_verdict_of_its_run() {
    let mut seen = std::collections::BTreeSet::new();
    for seed in 0..count() {
        let (text, _) = Generator::models(seed);
        let model = model(&text);
        if checked(&model, |_| None).is_ok() {
            let [ran, judged] = run_and_judge_trace(&model, seed);
            assert_eq!(summary(&judged), summary(&ran), "seed {seed}:\n{text}");
            seen.extend(summary(&ran).1);
        }
    }
    assert!(
        [Code::UnexpectedAction, Code::Invariant].iter().all(|it| seen.contains(it)),
        "{seen:?}"
    );
}
