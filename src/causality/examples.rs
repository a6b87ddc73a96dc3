//! The faults of small protocols whose answers are known.

use std::collections::{BTreeMap, BTreeSet};

use super::producer::each_around;
use super::{Producer, Producers, Yielding, admissibility};
use crate::diagnostic::Diagnostic;
use crate::model::{Model, Protocol, StepId, StepKind};
use crate::protocol::examples::{global_type, loaded, with_steps};

/// Each future is of the latest call with its `as` name, or of the member's if that is in
/// another `each`. A wait is for the call before it.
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
            let calls: Vec<_> = steps.ids().filter(is_named).collect();
            let each = |step| each_around(&model.program.protocols[0], step);
            let is_of_member = each(id).zip(each(calls[0])).is_some_and(|(own, its)| own != its);
            BTreeSet::from([match is_of_member {
                true => Producer::OfMember(calls),
                false => Producer::Latest(calls),
            }])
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
            "object A {{ Bool open = True; Unit x() {{ B!x(); {code} }} Unit m() {{ }}
                         Unit pause() {{ await open; }} }}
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
    assert_eq!(messages(&found), ["`A.m` may start before `A.x` has reached its `await`"]);
}

fn family_errors(steps: &str) -> Vec<Diagnostic> {
    let model = loaded(&format!(
        "class C {{ Unit x() {{ }} Unit m() {{ }} }} class D {{ Unit x() {{ }} Unit m() {{ }} }}
         object S {{ Unit x() {{ }} Unit m() {{ }} }} main {{ }}
         protocol P {{ family C; family D; {steps} }}"
    ));
    errors_with(&model, |_, _, _| {})
}

#[test]
fn a_member_is_ordered_by_its_own_future() {
    let steps = |between: &str| {
        format!("each C {{ main -> C.x as f; }} {between} each C {{ main -> C.m; }}")
    };
    assert_eq!(family_errors(&steps("each C { main reads f; }")), []);
    let found = family_errors(&steps(""));
    assert_eq!(messages(&found), ["`C.m` may start before `C.x`"]);
    let help = "wait for each member's future first: keep those of `x` in a list, `get` them all, \
                and add `each C { main reads f; }` to the protocol";
    assert_eq!(found[0].helps, [help]);
    assert_eq!(
        family_errors("each C { main -> C.x as f; } each C { main reads f; main -> C.m; }"),
        []
    );
}

#[test]
fn a_member_is_ordered_from_round_to_round() {
    assert_eq!(family_errors("repeat { each C { main <-> C.x; } }"), []);
    let found = family_errors("repeat { each C { main -> C.x; } }");
    assert_eq!(
        messages(&found),
        ["`C.x` may start before `C.x` of the previous iteration has started"]
    );
    assert_eq!(family_errors("each D { main <-> D.x; each C { D <-> C.x; } }").len(), 0);
    let found = family_errors("each D { main -> D.x; each C { D <-> C.x; } }");
    assert_eq!(messages(&found), ["`C.x` may start before `C.x` of the previous turn has started"]);
}

#[test]
fn members_race_for_an_ordered_role() {
    let found = family_errors("each C { main -> C.x; C <-> S.x; }");
    assert_eq!(messages(&found), ["`S.x` may start before `S.x` of the previous turn has started"]);
    assert_eq!(
        found[0].notes[0],
        "the members of `C` run side by side, so their calls come in no order"
    );
    let helps = [
        "wait for the end of `C.x` before the next turn",
        "or, if `S` works in any order, add the line `shared S;`",
    ];
    assert_eq!(found[0].helps, helps);
    assert_eq!(family_errors("each C { main <-> C.x; C <-> S.x; }"), []);
    assert_eq!(family_errors("shared S; each C { main -> C.x; C <-> S.x; }"), []);
}

#[test]
fn a_family_with_no_member_orders_nothing() {
    let found = family_errors("main -> S.x as f; each C { main reads f; } main -> S.m;");
    assert_eq!(messages(&found), ["`S.m` may start before `S.x`"]);
}

#[test]
fn a_cycle_through_two_turns_of_one_member_is_found() {
    let found =
        family_errors("main -> S.x as f; each C { S -> C.x; C reads f; } each C { S <-> C.m; }");
    assert_eq!(found[0].message, "`C.x`, `S.x` and `C.m` wait for each other in a cycle");
}
