//! `explore` on systems as modellers write them, beside an earlier Absolve if one is given.
//!
//! `ABSOLVE_BASELINE` is the path of that binary, and `ABSEXAMPLES` that of a checkout of
//! abstools/absexamples.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure::{Bench, answer, in_turn, once, table};

const PEER_TO_PEER: &str = "collaboratory/examples/ResourceUsage/PeakCost/PeerToPeerRep.abs";

pub fn beside_baseline(bench: &Bench) {
    let baseline = std::env::var_os("ABSOLVE_BASELINE");
    let mut models: Vec<(&str, PathBuf)> = vec![
        ("ring election, 7 nodes", bench.file("ring.abs", &ring_election(7))),
        ("lock service, 12 clients", bench.file("lock.abs", &lock_service(12))),
        ("two-phase commit, 10 participants", bench.file("commit.abs", &two_phase_commit(10))),
    ];
    let examples = std::env::var_os("ABSEXAMPLES");
    models.extend(examples.map(|it| ("PeerToPeerRep.abs", Path::new(&it).join(PEER_TO_PEER))));
    table(&[
        "Model",
        "States",
        "Bytes a state",
        "ms",
        "ms on one thread",
        "Baseline's ms",
        "Times as fast",
    ]);
    let mut product = 1.0;
    for (name, model) in &models {
        let answer = answer(&mut bench.absolve("explore", model));
        assert_eq!(answer["verdict"], "verified", "{name}: {}", answer["diagnostics"]);
        let [states, bytes] = ["states", "bytes"].map(|it| answer["stats"][it].as_f64().unwrap());
        let mut alone = bench.absolve("explore", model);
        alone.args(["--threads", "1"]);
        let [ours, alone] =
            in_turn([bench.absolve("explore", model), alone]).map(|it| it.milliseconds);
        // The baseline takes seconds, so it runs once. It is stopped after a minute.
        let before = baseline.as_ref().map_or(f64::NAN, |binary| {
            once(Command::new(binary).arg("explore").arg(model).args(["--timeout", "60"]))
                .milliseconds
        });
        product *= before / ours;
        println!(
            "| {name} | {states} | {:.0} | {ours:.0} | {alone:.0} | {before:.0} | {:.1} |",
            bytes / states,
            before / ours
        );
    }
    println!("\ngeometric mean: {:.1} times as fast", product.powf(1.0 / models.len() as f64));
}

/// Chang and Roberts's election. The ids fall along the ring, which takes the most messages.
fn ring_election(count: usize) -> String {
    format!(
        "interface Node {{ Unit link(Node successor); Unit start(); Unit pass(Int candidate); Unit elected(Int winner); }}
class Node(Int id) implements Node {{
  Node next;
  Int leader = 0;
  Unit link(Node successor) {{ next = successor; }}
  Unit start() {{ next!pass(id); }}
  Unit pass(Int candidate) {{
    if (candidate > id) next!pass(candidate);
    else if (candidate == id) {{ leader = id; next!elected(id); }}
  }}
  Unit elected(Int winner) {{
    assert leader == 0 || leader == winner;
    if (winner != id) {{ leader = winner; next!elected(winner); }}
  }}
}}
{{
  List<Node> nodes = Nil;
  Int id = 1;
  while (id <= {count}) {{ Node node = new Node(id); nodes = Cons(node, nodes); id = id + 1; }}
  foreach (node, place in nodes) node.link(nth(nodes, (place + 1) % {count}));
  foreach (node in nodes) node!start();
}}
"
    )
}

/// Each client takes the lock, uses a resource and gives the lock back.
fn lock_service(count: usize) -> String {
    format!(
        "interface Lock {{ Unit acquire(); Unit release(); }}
interface Resource {{ Unit enter(); Unit leave(); }}
class Lock implements Lock {{
  Bool held = False;
  Unit acquire() {{ await !held; held = True; }}
  Unit release() {{ held = False; }}
}}
class Resource implements Resource {{
  Int users = 0;
  Unit enter() {{ users = users + 1; assert users == 1; }}
  Unit leave() {{ users = users - 1; }}
}}
class Client(Lock lock, Resource resource) {{
  Unit run() {{ await lock!acquire(); await resource!enter(); await resource!leave(); lock!release(); }}
}}
{{
  Lock lock = new Lock();
  Resource resource = new Resource();
  Int made = 0;
  while (made < {count}) {{ new Client(lock, resource); made = made + 1; }}
}}
"
    )
}

/// The participants send their votes to the coordinator, which counts them as they come.
fn two_phase_commit(count: usize) -> String {
    format!(
        "interface Coordinator {{ Unit transact(List<Participant> all); Unit vote(Bool yes); }}
interface Participant {{ Unit prepare(Coordinator coordinator); Unit decide(Bool commits); }}
class Participant implements Participant {{
  Bool ready = False;
  Unit prepare(Coordinator coordinator) {{ ready = random(2) == 1; coordinator!vote(ready); }}
  Unit decide(Bool commits) {{ assert ready || !commits; ready = False; }}
}}
class Coordinator implements Coordinator {{
  Int votes = 0;
  Bool unanimous = True;
  Unit transact(List<Participant> all) {{
    foreach (participant in all) participant!prepare(this);
    await votes == length(all);
    foreach (participant in all) participant!decide(unanimous);
  }}
  Unit vote(Bool yes) {{ votes = votes + 1; unanimous = unanimous && yes; }}
}}
{{
  List<Participant> all = Nil;
  while (length(all) < {count}) {{ Participant one = new Participant(); all = Cons(one, all); }}
  Coordinator coordinator = new Coordinator();
  coordinator!transact(all);
}}
"
    )
}
