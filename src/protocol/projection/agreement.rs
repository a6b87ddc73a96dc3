//! Holds the printed method types against the automata that are proved. For each process, both must
//! allow the same sequences of actions, with the same conditions on them and on the process's end.
//!
//! Preconditions are not compared, since the automata have none: the proof gathers what a process
//! may assume by itself. The `known_difference` test at the end shows where the two forms disagree.

use std::collections::BTreeSet;
use std::path::Path;

use super::local_type::LocalStep;
use super::simplification::simplified;
use super::{Notation, Projection, on_methods};
use crate::diagnostic::Diagnostic;
use crate::facade::{guarded, load};
use crate::files;
use crate::model::{
    Expr, ExprKind, Model, Operator, RoleId, RoleKind, StepId, StepKind, load_text, written_name,
};
use crate::protocol::examples::{global_type, with_steps};
use crate::protocol::{
    Action, Callee, GlobalType, Node, Position, ProcessProjection, ProcessType, generator,
    shared_generator, well_formed,
};
use crate::source::Sources;

/// A path goes round the repeats of its process at most this often in all.
const MOST_ITERATIONS: usize = 3;

/// A path through a type. The choices of other roles leave no trace in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct TypePath {
    actions: Vec<String>,
    postcondition: BTreeSet<String>,
    iterations: usize,
    has_ended: bool,
}

type Paths = BTreeSet<TypePath>;

impl TypePath {
    fn then(mut self, action: &str) -> Self {
        self.actions.push(action.to_owned());
        self
    }

    fn ensuring(mut self, conjuncts: BTreeSet<String>) -> Self {
        self.postcondition.extend(conjuncts);
        self
    }

    fn iterating(self) -> Option<Self> {
        let iterations = self.iterations + 1;
        (iterations <= MOST_ITERATIONS).then_some(Self { iterations, ..self })
    }
}

/// The texts of a formula's conjuncts, without two kinds that only one form of an invariant has.
/// The printed one keeps what weakening left of the other roles' parts, such as `∃ n. n ≐ 0`, which
/// names no state. The proved one has `x ≐ x` where the driver must show that `x` has a value.
fn conjuncts(formula: Option<&Expr>, notation: Notation) -> BTreeSet<String> {
    let names_state = |conjunct: &Expr| {
        let mut found = false;
        conjunct.walk(&mut |expr| found |= matches!(expr.kind, ExprKind::State(_)));
        found
    };
    let is_reflexive = |conjunct: &Expr| match &conjunct.kind {
        ExprKind::Binary(Operator::Equal, left, right) => {
            notation.text(left) == notation.text(right)
        }
        _ => false,
    };
    let all = formula.into_iter().flat_map(Expr::conjuncts).flat_map(simplified);
    all.filter(|it| names_state(it) && !is_reflexive(it)).map(|it| notation.text(&it)).collect()
}

/// Extends a path in each way that the printed steps allow.
fn printed_paths(steps: &[LocalStep], start: TypePath, notation: Notation) -> Paths {
    steps.iter().fold(Paths::from([start]), |paths, step| {
        let extend = |path: TypePath| match path.has_ended {
            true => Paths::from([path]),
            false => printed_step(step, path, notation),
        };
        paths.into_iter().flat_map(extend).collect()
    })
}

fn printed_step(step: &LocalStep, path: TypePath, notation: Notation) -> Paths {
    let parts = |formula: Option<Expr>| conjuncts(formula.as_ref(), notation);
    Paths::from([match step {
        LocalStep::Receive(_) => path.then("a second start"),
        LocalStep::Send { callee, future, method, requires, is_awaited, .. } => {
            let method = &notation.global.program.methods[*method].name;
            let path =
                path.then(&format!("call {callee}.{method} as {future:?} requires {requires}"));
            if *is_awaited { path.then("wait") } else { path }
        }
        LocalStep::Read(future) => path.then(&format!("read {future}")),
        LocalStep::Await { futures, invariant, .. } => {
            path.then(&format!("await {} invariant {invariant}", futures.join(", ")))
        }
        LocalStep::Holds(_) => path,
        LocalStep::Ensure(ensures) => path.ensuring(parts(ensures.formula())),
        LocalStep::Put(ensures) => {
            TypePath { has_ended: true, ..path.ensuring(parts(ensures.formula())) }
        }
        LocalStep::Select(branches) | LocalStep::Offer { branches, .. } => {
            let is_own = matches!(step, LocalStep::Select(_));
            let paths = branches.iter().enumerate().flat_map(|(number, branch)| {
                printed_paths(branch, in_branch(&path, is_own, number), notation)
            });
            return paths.collect();
        }
        LocalStep::Repetition { invariant, body, family, .. } => {
            // T-Each takes the invariant of an `each` from the protocol, not from the automaton.
            let invariant = invariant.formula().filter(|_| family.is_none());
            let path = path.then(&format!("invariant {:?}", parts(invariant)));
            let iterated = path.clone().iterating().into_iter();
            let again = iterated
                .flat_map(|path| printed_paths(body, path, notation))
                .flat_map(|path| printed_step(step, path, notation));
            return again.chain([path]).collect();
        }
    }])
}

fn in_branch(path: &TypePath, is_own: bool, number: usize) -> TypePath {
    if is_own { path.clone().then(&format!("select {number}")) } else { path.clone() }
}

fn proved_paths(process: &ProcessType, notation: Notation) -> Paths {
    let mut paths = Paths::new();
    let mut seen = BTreeSet::new();
    let mut pending: Vec<(Position, TypePath)> = vec![(process.start, TypePath::default())];
    while let Some((position, path)) = pending.pop() {
        if !seen.insert((position, path.clone())) {
            continue;
        }
        match &process.nodes[position] {
            Node::Pass { next, .. } | Node::Arrive { head: next, .. } => {
                pending.push((*next, path))
            }
            Node::Act { action, step, next, .. } => {
                let path = match step.map(|step| &notation.global.protocol.steps[step].kind) {
                    // However many actions the automaton has for this wait, it is printed once.
                    Some(StepKind::Waits { .. }) if path.actions.ends_with(&["wait".into()]) => {
                        path
                    }
                    Some(StepKind::Waits { .. }) => path.then("wait"),
                    _ => path.then(&action_text(*action, notation)),
                };
                pending.push((*next, path))
            }
            Node::Promise { promise, next } => {
                pending.push((*next, path.ensuring(conjuncts(Some(promise.formula), notation))))
            }
            Node::Choice { step, own, branches } => {
                // The choice between the forms of `<->` is no step of the text.
                let is_own = *own && step.is_some();
                for (number, &branch) in branches.iter().enumerate() {
                    pending.push((branch, in_branch(&path, is_own, number)));
                }
            }
            Node::Head { invariant, iterate, exit, .. } => {
                let path = path.then(&format!("invariant {:?}", conjuncts(*invariant, notation)));
                pending.extend(path.clone().iterating().map(|path| (*iterate, path)));
                pending.push((*exit, path));
            }
            Node::Put(_) => drop(paths.insert(TypePath { has_ended: true, ..path })),
        }
    }
    paths
}

fn action_text(action: Action, notation: Notation) -> String {
    match action {
        Action::Call { callee: Callee::Role(callee), method, future, requires } => {
            let callee = &notation.global.protocol.roles[callee].name;
            let requires = notation.condition(requires);
            let future = future.and_then(|name| written_name(name));
            format!("call {callee}.{method} as {future:?} requires {requires}")
        }
        Action::Read(future) => format!("read {}", notation.text(future)),
        Action::Await { futures: futures @ [_, ..], invariant } => {
            let futures: Vec<_> = futures.iter().map(|future| notation.text(future)).collect();
            format!("await {} invariant {}", futures.join(", "), notation.condition(invariant))
        }
        other => panic!("only an annotation has {other:?}"),
    }
}

/// What is compared of a type.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Requirement {
    /// The process may do these actions and end, with this postcondition, invariants aside.
    Ends(Vec<String>, BTreeSet<String>),
    /// After these actions, it may have to leave this invariant. A printed `Put` that stands before
    /// another role's choice has the invariants of all branches. The proof has each in its branch.
    Keeps(Vec<String>, String),
}

/// The requirements on a process of this role.
fn requirements(paths: Paths, role: RoleId, notation: Notation) -> BTreeSet<Requirement> {
    let global = notation.global;
    let of_repeats = global.repetitions.values().filter_map(|it| it.invariants.get(&role));
    let of_awaits = awaits_of(global, role).filter_map(|(_, invariant)| invariant);
    let invariants: BTreeSet<String> =
        of_repeats.chain(of_awaits).flat_map(|it| conjuncts(Some(it), notation)).collect();
    let mut requirements = BTreeSet::new();
    for TypePath { actions, postcondition, has_ended, .. } in paths {
        assert!(has_ended, "no `Put` follows {actions:?}");
        let kept = postcondition.intersection(&invariants);
        requirements
            .extend(kept.map(|invariant| Requirement::Keeps(actions.clone(), invariant.clone())));
        requirements.insert(Requirement::Ends(actions, &postcondition - &invariants));
    }
    requirements
}

/// The role's `awaits` steps, each with its invariant.
fn awaits_of<'a>(
    global: &GlobalType<'a>,
    role: RoleId,
) -> impl Iterator<Item = (StepId, Option<&'a Expr>)> {
    global.protocol.steps.entries().filter_map(move |(id, step)| match &step.kind {
        StepKind::Awaits { role: waiter, invariant, .. } if *waiter == role => {
            Some((id, invariant.as_ref()))
        }
        _ => None,
    })
}

/// Whether the protocol has a shape in which the two forms are known to put an invariant of this
/// role on different processes. The `known_difference` test shows it.
fn has_known_difference(global: &GlobalType, role: RoleId) -> bool {
    let repeats = global.repetitions.values().filter(|it| it.called.contains(&role));
    let mut steps = global.protocol.steps.iter();
    repeats.count() > 1 && steps.any(|step| matches!(step.kind, StepKind::Choice { .. }))
}

/// One line for each requirement that only one form of a process's type has.
fn differences(global: &GlobalType, sources: &Sources, skips_known: bool) -> Vec<String> {
    let projection = Projection::new(global, sources);
    let automata = ProcessProjection::new(global);
    let notation = projection.notation;
    let protocol = global.protocol;
    let mut lines = Vec::new();
    for (role, declared) in protocol.roles.entries() {
        // A shared role's invariant is no part of an automaton, and `again` has no printed type.
        let types = match declared.kind {
            RoleKind::Ordered => {
                projection.method_types(role).into_values().flatten().map(|it| it.0).collect()
            }
            RoleKind::Process { .. } if !projection.objects[role].is_empty() => {
                on_methods::project(&projection.objects[role])
            }
            _ => continue,
        };
        let skips_invariants = skips_known && has_known_difference(global, role);
        let compared = |paths| {
            let mut requirements = requirements(paths, role, notation);
            requirements.retain(|requirement| {
                !(skips_invariants && matches!(requirement, Requirement::Keeps(..)))
            });
            requirements
        };

        let mut printed = Vec::new();
        for one in types {
            let paths = printed_paths(&one.body, TypePath::default(), notation);
            printed.push((one.receive.method, one.receive.span, compared(paths)));
        }
        let mut proved = Vec::new();
        if let (RoleId::MAIN, Some(main)) = (role, global.program.main) {
            proved.push((main, protocol.span, automata.main()));
        }
        for (id, step) in protocol.steps.entries() {
            if let Some(call) = step.call().filter(|call| call.callee == role) {
                proved.push((call.method, step.span, automata.process(id, role)));
            }
        }
        assert!(printed.iter().all(|one| proved.iter().any(|it| (it.0, it.1) == (one.0, one.1))));

        for (method, span, automaton) in proved {
            let expected = compared(proved_paths(&automaton, notation));
            let step = sources.text(span);
            match printed.iter().find(|one| one.1 == span) {
                Some((.., found)) => {
                    let only = |side, requirement| format!("{step}: only {side}: {requirement:?}");
                    lines.extend(found.difference(&expected).map(|it| only("printed", it)));
                    lines.extend(expected.difference(found).map(|it| only("proved", it)));
                }
                // Equal types are printed once, under the first step that has them.
                None if printed.iter().any(|one| one.0 == method && one.2 == expected) => {}
                None => lines.push(format!("{step}: no printed type has {expected:?}")),
            }
        }
    }
    lines
}

/// Returns how many of the model's protocols are well-formed, and so were compared.
fn assert_agreement(model: &Model, name: &str) -> usize {
    let Model { program, sources, .. } = model;
    let mut compared = 0;
    for protocol in &program.protocols {
        if let Ok(global) = well_formed(program, protocol, sources, &mut |_| Some(true)) {
            let lines = differences(&global, sources, true);
            assert!(lines.is_empty(), "{name}\n{}", lines.join("\n"));
            compared += 1;
        }
    }
    compared
}

#[test]
fn printed_and_proved_types_agree_on_generated_protocols() {
    let mut compared = 0;
    for seed in 0..600 {
        let text = generator::model(&mut fastrand::Rng::with_seed(seed), seed % 2 == 1);
        compared += assert_agreement(&load_text(&text), &format!("seed {seed}: {text}"));
    }
    assert!(compared > 400, "only {compared} protocols were well-formed");
}

#[test]
fn printed_and_proved_types_agree_on_shared_roles() {
    let models = (0..300).filter_map(shared_generator::model);
    let compared = models.map(|model| {
        assert_agreement(&model, model.sources.text(model.program.protocols[0].body.span))
    });
    let compared: usize = compared.sum();
    assert!(compared > 120, "only {compared} protocols were well-formed");
}

#[test]
fn printed_and_proved_types_agree_on_the_test_cases() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let mut compared = 0;
    for path in files::find(&[folder]).unwrap() {
        let protocol = path.with_extension("protocol");
        if path == protocol {
            continue;
        }
        let paths: Vec<_> = [path.clone(), protocol].into_iter().filter(|it| it.exists()).collect();
        let model = guarded(|| load(&files::read_all(&paths).unwrap())).unwrap();
        if !model.diagnostics.iter().any(Diagnostic::is_error) {
            compared += assert_agreement(&model, &path.to_string_lossy());
        }
    }
    assert!(compared >= 400, "only {compared} protocols were well-formed");
}

#[track_caller]
fn assert_differences(steps: &str, expected: &[&str]) {
    let model = with_steps(steps);
    assert_eq!(differences(&global_type(&model), &model.sources, false), expected);
}

#[test]
fn a_process_in_nested_awaits_keeps_the_invariant_of_each() {
    assert_differences(
        "main -> A.go; A -> B.x as f;
         A awaits f invariant n > 0 { B -> A.m ensures n > 0; A awaits f { B -> A.x; } }",
        &[],
    );
}

#[test]
fn an_outer_iteration_leaves_the_invariant_of_the_repeat_that_it_begins_with() {
    assert_differences("repeat { repeat invariant A.n == 0 { main -> A.m; } main -> A.x; }", &[]);
}

/// Where a choice stands between two repeats, the proof does not ask the second one's invariant of
/// the first one's processes. It shows that invariant from what is known after the first repeat.
#[test]
fn known_difference_across_a_choice_between_repeats() {
    assert_differences(
        "repeat { main -> A.m; }
         choice at main { repeat invariant A.n == 0 { main -> A.x; } } or { }",
        &[r#"main -> A.m: only printed: Keeps([], "self.n ≐ 0")"#],
    );
}
