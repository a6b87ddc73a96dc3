//! Deployment components, cloud providers and user schedulers.

use super::*;

/// A model whose workers use what they are told to. Each method gives the time at which it ends.
fn deployed(main: &str) -> String {
    format!(
        "module M; import * from ABS.DC;
        def Rat time() = timeValue(now());
        interface W {{
          Rat work(Rat cost); Rat send(W to, Rat size); Unit reply(Rat size);
          Unit move(DC to); DC place(); W child();
        }}
        class Worker implements W {{
          Rat work(Rat cost) {{ [Cost: cost] skip; return time(); }}
          Rat send(W to, Rat size) {{ [DataSize: size] to!work(0); return time(); }}
          Unit reply(Rat size) {{ [DataSize: size] return Unit; }}
          Unit move(DC to) {{ movecogto to; }}
          DC place() {{ return thisDC(); }}
          W child() {{ return new Worker(); }}
        }}
        {{ DC dc = new DeploymentComponent(\"dc\", map[Pair(Speed, 4), Pair(Bandwidth, 2)]);
           [DC: dc] W a = new Worker(); [DC: dc] W b = new Worker(); W free = new Worker();
           Rat r = 0; Bool yes = True; {main} }}"
    )
}

#[test]
fn a_cost_takes_what_is_left_and_waits_for_the_rest() {
    assert_clean(&deployed(
        "r = a.work(3); assert r == 0; r = b.work(5); assert r == 1; r = a.work(1/2); assert r == 2;
         r = a.work(-7); assert r == 2; r = free.work(1000); assert r == 2;
         await duration(1/2); r = a.work(4); assert r == 3;
         r = a.work(4000000000); assert r == 1000000003;",
    ));
}

#[test]
fn either_of_two_cogs_may_get_the_budget_first() {
    for loser in ["f", "g"] {
        let race = format!(
            "Fut<Rat> f = a!work(4); Fut<Rat> g = b!work(4); r = {loser}.get; assert r == 0;"
        );
        assert_wrong(&deployed(&race), Code::RuntimeError);
    }
}

#[test]
fn bandwidth_is_used_at_both_ends_but_not_within_a_component() {
    assert_clean(&deployed(
        "r = a.send(b, 100); assert r == 0; r = a.send(free, 5); assert r == 2;
         r = free.send(a, 2); assert r == 3; a.reply(4); assert time() == 5;
         movecogto dc; a.reply(100); assert time() == 5;",
    ));
}

#[test]
fn a_change_counts_from_the_next_interval_and_load_is_a_mean_of_past_ones() {
    assert_clean(&deployed(
        "a.work(1); r = dc.incrementResources(4, Speed); InfRat total = dc.total(Speed);
         assert r == 4 && total == Fin(4); r = dc.load(Speed, 1); assert r == 0;
         await duration(1); total = dc.total(Speed); assert total == Fin(8);
         a.work(6); await duration(1);
         r = dc.load(Speed, 1); assert r == 75; r = dc.load(Speed, 9); assert r == 50;
         await duration(2); r = dc.load(Speed, 3); assert r == 25;
         DC other = new DeploymentComponent(\"other\", map[Pair(Speed, 1), Pair(Cores, 2)]);
         r = dc.transfer(other, 20, Speed); assert r == 8; other.decrementResources(1, Cores);
         await duration(1); total = other.total(Speed); assert total == Fin(9);
         r = other.getNumberOfCores(); total = other.total(Memory);
         assert r == 1 && total == InfRat;",
    ));
}

#[test]
fn a_cog_is_on_its_creators_component_until_it_moves() {
    assert_clean(&deployed(
        "W c = a.child(); DC at = c.place(); assert at == dc;
         at = free.place(); String name = at.getName(); assert at == thisDC() && name == \"Initial DC\";
         c.move(at); r = c.work(100); assert r == 0;
         free.move(dc); r = free.work(5); assert r == 1;",
    ));
    assert_wrong(&deployed("a.move(null);"), Code::RuntimeError);
    assert_wrong(&deployed("dc = null; [DC: dc] new Worker();"), Code::RuntimeError);
}

#[test]
fn waiting_for_a_resource_that_never_comes_is_stuck() {
    let drained = "dc.decrementResources(4, Speed); Fut<Rat> f = a!work(6);";
    let text = deployed(&format!("{drained} f.get;"));
    let outcome = assert_explored(&text, Conclusion::Clean, &[Code::Stuck]);
    let label = &outcome.diagnostics[0].primary.as_ref().unwrap();
    assert!(format!("{label:?}").contains("waits for 2 more Speed of dc"), "{label:?}");
    assert_clean(&deployed(&format!(
        "{drained} await duration(5); dc.incrementResources(1, Speed); r = f.get; assert r == 7;"
    )));
}

#[test]
fn a_guard_on_the_time_sees_each_interval_of_a_long_cost() {
    assert_clean(&deployed("a!work(400); await time() >= 3; assert time() == 3;"));
}

#[test]
fn a_provider_starts_hands_out_and_bills_its_machines() {
    assert_clean(&deployed(
        "CloudProvider p = new CloudProvider(\"p\");
         p.addInstanceDescription(Pair(\"s\", map[Pair(Startupduration, 3),
           Pair(Shutdownduration, 2), Pair(PaymentInterval, 2), Pair(CostPerInterval, 5)]));
         DC one = p.launchInstanceNamed(\"none\"); assert one == null;
         one = p.launchInstanceNamed(\"s\"); assert time() == 3;
         yes = p.acquireInstance(one); assert !yes; yes = p.releaseInstance(one); assert yes;
         yes = one.release(); assert !yes; yes = one.acquire(); assert yes;
         yes = p.acquireInstance(dc); assert !yes;
         DC two = p.prelaunchInstanceNamed(\"s\"); String name = two.getName();
         assert time() == 3 && name == \"p-s-1\"; [DC: two] new Worker(); assert time() == 6;
         p.shutdownInstance(one); await duration(14); r = p.getAccumulatedCost();
         assert r == 5 * 4 + 5 * 8;",
    ));
}

#[test]
fn a_component_that_is_shut_down_takes_no_calls_and_no_objects() {
    for fault in ["a!work(0);", "[DC: dc] new Worker();", "free.move(dc);"] {
        assert_clean(&deployed(&format!("{fault} dc.shutdown();")));
        assert_wrong(&deployed(&format!("dc!shutdown(); {fault}")), Code::RuntimeError);
    }
}

/// A model that prints the order in which its cog takes `one`, `two` and `three`, which all wait.
fn scheduled(scheduler: &str, at_new: &str, end: &str) -> String {
    format!(
        "module M; import * from ABS.Scheduler;
        def Process pick(List<Process> q, String wanted) = {scheduler};
        interface I {{ Unit fill(); String order(); }}
        [Scheduler: pick(queue, wanted)] class C implements I {{
          String wanted = \"three\"; String log = \"\";
          Unit one() {{ log = log + \"1\"; }} Unit two() {{ log = log + \"2\"; }}
          Unit three() {{ log = log + \"3\"; }}
          Unit fill() {{
            this!one(); duration(1); [Deadline: Duration(1)] this!two(); this!three();
          }}
          String order() {{ return log; }}
        }}
        {{ {at_new} I c = new C(); c!fill(); await duration(2); String order = c.order(); {end} }}"
    )
}

#[test]
fn only_what_the_scheduler_picks_runs() {
    let first = |test: &str| format!("head(concatenate(filter((Process p) => {test})(q), q))");
    for (scheduler, at_new, order) in [
        (first("method(p) == wanted"), "", "312"),
        (first("proc_deadline(p) != InfDuration"), "", "213"),
        (first("arrival(p) == Time(1)"), "", "231"),
        (first("method(p) == wanted"), "[Scheduler: defaultscheduler(queue)]", "123"),
    ] {
        let text = scheduled(&scheduler, at_new, &format!("assert order == \"{order}\";"));
        assert!(assert_clean(&text).has_other_timings);
    }
}

#[test]
fn each_draw_of_a_scheduler_is_explored() {
    let one_of_two = "nth(q, random(min(2, length(q))))";
    assert_wrong(&scheduled(one_of_two, "", "assert order != \"231\";"), Code::RuntimeError);
    assert_clean(&scheduled(one_of_two, "", "assert substr(order, 0, 1) != \"3\";"));
}

#[test]
fn a_scheduler_that_fails_is_a_runtime_error() {
    assert_wrong(&scheduled("nth(q, 1)", "", ""), Code::RuntimeError);
}
