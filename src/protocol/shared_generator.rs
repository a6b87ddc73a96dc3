//! Random protocols with shared roles, call blocks, `again`, `<->` and awaits of several futures.

use fastrand::Rng;

use crate::model::{Model, load_text};

/// A model with the ordered roles `A` and `B` and the shared `S` and `T`, unless it has errors. Its
/// protocol may not be well-formed.
pub fn model(seed: u64) -> Option<Model> {
    let members = "Int n = 0; Int m(Int j) { return j; } Int x(Int j) { return j; }";
    let objects = ["A", "B", "S", "T"].map(|name| format!("object {name} {{ {members} }}\n"));
    let steps = block(&mut Rng::with_seed(seed), vec!["main"], 3);
    let model = load_text(&format!(
        "{}main {{ }}\nprotocol P {{ shared S invariant n >= 0; shared T;
         main -> T.x as f; main -> S.x as g; {steps} }}",
        objects.concat()
    ));
    model.diagnostics.is_empty().then_some(model)
}

fn block(random: &mut Rng, mut active: Vec<&'static str>, depth: usize) -> String {
    let steps = (0..random.usize(1..=depth + 1)).map(|_| step(random, &mut active, depth));
    steps.collect::<Vec<_>>().join(" ")
}

fn step(random: &mut Rng, active: &mut Vec<&'static str>, depth: usize) -> String {
    let role = active[random.usize(..active.len())];
    let inner = |random: &mut Rng| block(random, vec![role], depth - 1);
    match random.u8(..10) {
        0 if depth > 0 => format!("choice at {role} {{ {} }} or {{ }}", inner(random)),
        1 if depth > 0 => format!("repeat {{ {} }}", inner(random)),
        2 => format!("{role} awaits f, g;"),
        _ => call(random, role, active, depth),
    }
}

fn call(random: &mut Rng, caller: &str, active: &mut Vec<&'static str>, depth: usize) -> String {
    let callee = ["A", "B", "S", "T"][random.usize(..4)];
    let arrow = if random.bool() { "<->" } else { "->" };
    let name = ["", "", " as f"][random.usize(..3)];
    let head = format!("{caller} {arrow} {callee}.m{name}");
    let conditions = ["", " requires j > 0", " ensures result > 0"][random.usize(..3)];
    match callee {
        "A" | "B" => {
            active.push(callee);
            format!("{head}{conditions};")
        }
        _ if callee == caller && random.bool() => format!("{head} again;"),
        _ if depth > 0 && random.bool() => {
            let inside =
                if random.bool() { vec![callee] } else { [active, &[callee][..]].concat() };
            format!("{head}{conditions} {{ {} }}", block(random, inside, depth - 1))
        }
        _ => format!("{head}{conditions};"),
    }
}
