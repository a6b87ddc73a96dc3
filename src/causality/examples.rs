//! The faults of small protocols whose answers are known.

use std::collections::{BTreeMap, BTreeSet};

use super::{Producer, Producers, Yielding, admissibility};
use crate::diagnostic::Diagnostic;
use crate::model::{Model, Protocol, StepId, StepKind};
use crate::protocol::examples::{global_type, loaded, with_steps};

/// Each future is of the latest call with its `as` name, and a wait is for the call before it.
fn by_name(model: &Model) -> Producers {
    let steps = &model.program.protocols[0].steps;
    let mut producers = Producers::new();
    for (id, step) in steps.entries() {
        let futures = match &step.kind {
            StepKind::Waits { .. } => {
                producers.insert(id, vec![[Producer::Latest(vec![StepId(id.0 - 1)])].into()]);
                continue;
            }
            StepKind::Reads { future, .. } => std::slice::from_ref(future),
            StepKind::Awaits { futures, .. } => futures,
            _ => continue,
        };
        let futures = futures.iter().map(|future| {
            let name = model.sources.text(future.span);
            let is_named = |&id: &StepId| {
                steps[id].call().is_some_and(|call| call.written_name() == Some(name))
            };
            BTreeSet::from([Producer::Latest(steps.ids().filter(is_named).collect())])
        });
        producers.insert(id, futures.collect());
    }
    producers
}

fn errors_with(
    model: &Model,
    change: impl FnOnce(&Protocol, &mut Producers, &mut Yielding),
) -> Vec<Diagnostic> {
    let global = global_type(model);
    let mut producers = by_name(model);
    let mut yielding = Yielding::default();
    change(global.protocol, &mut producers, &mut yielding);
    let faults = admissibility(&global, &producers, &BTreeMap::new(), &yielding);
    faults.into_iter().map(|fault| fault.diagnostic).collect()
}

fn errors(steps: &str) -> Vec<Diagnostic> {
    errors_with(&with_steps(steps), |_, _, _| {})
}

fn messages(errors: &[Diagnostic]) -> Vec<&str> {
    errors.iter().map(|error| error.message.as_str()).collect()
}

#[test]
fn a_shared_role_needs_no_order() {
    let steps = "main -> A.x; main -> A.m; repeat { main -> A.go; }";
    assert_eq!(errors(&format!("shared A; {steps}")), []);
    let help = "or, if `A` works in any order, add the line `shared A;`";
    assert_eq!(errors(steps)[0].helps.last().unwrap(), help);
}

#[test]
fn a_shared_role_gives_only_the_edges_of_each_process() {
    let found = errors("shared A; main -> A.x { A <-> B.x; } main -> A.m { A -> B.m; }");
    assert_eq!(messages(&found), ["`B.m` may start before `B.x`"]);
    assert_eq!(found[0].notes[0], "`A` is shared, so its processes come in no order");
    assert_eq!(found[0].helps[0], "wait for the end of `A.x` before `A.m` is called");
    assert_eq!(errors("shared A; main <-> A.x { A <-> B.x; } main -> A.m { A -> B.m; }"), []);

    let found = errors("shared A; repeat { main -> A.x { A <-> B.x; } }");
    assert_eq!(found[0].helps[0], "wait for the end of `A.x` before the next iteration");
    assert_eq!(errors("shared A; repeat { main <-> A.x { A <-> B.x; } }"), []);
}

#[test]
fn a_shared_process_can_lie_on_a_cycle() {
    let found = errors("shared B; main -> A.x; A <-> B.x { B <-> A.m; }");
    assert_eq!(messages(&found), ["`A.x`, `B.x` and `A.m` wait for each other in a cycle"]);
}

#[test]
fn a_wait_that_may_await_lets_a_callback_in() {
    let model = with_steps("shared B; main -> A.x; A <-> B.x { B -> A.m; }");
    assert_eq!(errors_with(&model, |_, _, _| {}), []);
    let found =
        errors_with(&model, |protocol, _, yielding| yielding.awaited.extend(protocol.steps.ids()));
    assert_eq!(messages(&found), ["`A.m` may start before `A` has resumed"]);
}

#[test]
fn a_resumption_is_ordered_by_any_one_of_its_futures() {
    let steps = |futures: &str| {
        format!("main -> A.x; A -> B.x as f; A -> C.x as g; A awaits {futures} {{ B <-> A.m; }}")
    };
    assert_eq!(errors(&steps("f, g")), []);
    assert_eq!(errors(&steps("g, f")), []);
    assert_eq!(messages(&errors(&steps("g"))), ["`A` may resume before `A.m` has started"]);
}

#[test]
fn an_untraced_future_orders_nothing() {
    let model = with_steps("main -> A.x as f; main reads f; main -> A.m;");
    for traced in [true, false] {
        let found = errors_with(&model, |_, producers, _| {
            let future = &mut producers.get_mut(&StepId(1)).unwrap()[0];
            future.retain(|_| traced);
            future.insert(Producer::Untraced);
        });
        assert_eq!(messages(&found), ["`A.m` may start before `A.x`"]);
    }
}

#[test]
fn a_future_from_a_recursive_block_may_be_of_no_call_of_the_unfolding() {
    let model = with_steps(
        "shared A; shared B; main -> D.x as f;
         main <-> A.x { choice at A { A -> B.x { B reads f; } } or { A <-> A.x again; } }
         main reads f; main -> D.m;",
    );
    // The last read gets a future of `B.x`. With the second branch the unfolding has no such call,
    // and yet a run gets past the read.
    let found = errors_with(&model, |_, producers, _| {
        *producers.values_mut().last().unwrap() = vec![[Producer::Latest(vec![StepId(4)])].into()];
    });
    assert_eq!(messages(&found), ["`D.m` may start before `D.x`"]);
}

#[test]
fn the_message_says_how_a_process_frees_its_object() {
    let ways = [
        ("suspend;", "`suspend`"),
        ("this.pause();", "await a condition"),
        ("await duration(1, 1);", "`await duration(..)`"),
        ("", "await an ignored future or call a method in its cog that suspends"),
    ];
    for (code, way) in ways {
        let model = loaded(&format!(
            "object A {{ Bool open = True; Unit x() {{ B!x(); {code} }} Unit m() {{ }} Unit pause() {{ await open; }} }}
             object B {{ Unit x() {{ A!m(); }} }}
             main {{ A!x(); }}
             protocol P {{ main -> A.x; A -> B.x; B -> A.m; }}"
        ));
        let main_yields =
            errors_with(&model, |_, _, yielding| yielding.before_call.extend([StepId(0)]));
        assert_eq!(main_yields, []);
        let found = errors_with(&model, |_, _, yielding| yielding.before_end.extend([StepId(0)]));
        assert_eq!(messages(&found), ["`A.m` may start before `A.x` has ended"]);
        let note = format!("`A.x` may {way}, which lets other processes run before it ends");
        assert_eq!(found[0].notes[0], note);
    }
}

#[test]
fn many_clients_share_a_server() {
    let each = |text: &str| -> String {
        (0..200).map(|number| text.replace('@', &number.to_string())).collect()
    };
    let objects = each("object C@ { Unit work() { } }\n");
    let calls = each("main -> C@.work as f@; C@ <-> S.serve;");
    let reads = each("main reads f@;");
    for (steps, races) in [(format!("{calls} {reads}"), 0), (calls.clone(), 200)] {
        let model = loaded(&format!(
            "object S {{ Unit serve() {{ }} }} {objects} main {{ }}
             protocol P {{ shared S; repeat {{ {steps} }} }}"
        ));
        let found = errors_with(&model, |protocol, _, yielding| {
            yielding.awaited.extend(protocol.steps.ids())
        });
        assert_eq!(found.len(), races);
    }
}

#[test]
fn a_yield_after_an_await_does_not_let_its_callback_in_early() {
    let model = with_steps("main -> A.x; A -> B.x as f; A awaits f { B <-> A.m; }");
    assert_eq!(errors_with(&model, |_, _, yielding| yielding.at_end.extend([StepId(0)])), []);
    let found = errors_with(&model, |_, _, yielding| yielding.before_end.extend([StepId(0)]));
    assert_eq!(found.len(), 1);
}
