//! The time from an edit to its diagnostics in the language server.

use std::io::BufReader;
use std::process::{Command, Stdio};
use std::time::Instant;

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use crate::measure::{Bench, against, table};

const TARGET_MILLISECONDS: f64 = 50.0;
const LINES: usize = 500;
const EDITS: usize = 41;

const ACCOUNT: &str = "object Account# {
  Int balance = 0;
  Unit deposit(Int amount) {
    balance = balance + amount;
  }
  Int withdraw(Int amount) {
    Int paid = 0;
    if (amount <= balance) {
      paid = amount;
      balance = balance - amount;
    }
    return paid;
  }
}
object Owner# {
  Unit shop(Int price) {
    Fut<Unit> f = Account#!deposit(price + @);
    f.get;
    Account#!withdraw(price);
  }
}
";
const STEPS: &str = "  main -> Owner#.shop requires price > #;
  Owner# -> Account#.deposit as f requires amount > 0 ensures balance > 0;
  Owner# reads f;
  Owner# -> Account#.withdraw requires amount > 0 ensures balance >= 0 && result >= 0;
";

/// A bank whose last owner deposits `price + last`. Each owner's conditions need the solver.
fn bank(last: &str) -> String {
    let owners = LINES.div_ceil(ACCOUNT.lines().count() + STEPS.lines().count() + 1);
    let each = |text: &str| -> String {
        let extra = |owner| if owner + 1 == owners { last } else { "1" };
        (0..owners)
            .map(|owner| text.replace('#', &owner.to_string()).replace('@', extra(owner)))
            .collect()
    };
    let main = each("  Owner#!shop(# + 1);\n");
    format!("{}main {{\n{main}}}\nprotocol Bank {{\n{}}}\n", each(ACCOUNT), each(STEPS))
}

pub fn edits(bench: &Bench) {
    let uri = format!("file://{}", bench.file("bank.async", &bank("1")).display());
    let mut command = Command::new(env!("CARGO_BIN_EXE_absolve"));
    let mut server =
        command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = server.stdin.take().unwrap();
    let mut output = BufReader::new(server.stdout.take().unwrap());
    let initialize = Request::new(0.into(), "initialize".into(), json!({ "capabilities": {} }));
    Message::from(initialize).write(&mut input).unwrap();

    // The milliseconds until this version's diagnostics come, and the first one's code.
    let mut version = 0;
    let mut write = |text: &str| -> (f64, Value) {
        version += 1;
        let document = json!({ "uri": uri, "languageId": "abs", "version": version, "text": text });
        let (method, parameters) = match version {
            1 => ("didOpen", json!({ "textDocument": document })),
            _ => (
                "didChange",
                json!({
                    "textDocument": { "uri": uri, "version": version },
                    "contentChanges": [{ "text": text }],
                }),
            ),
        };
        let started = Instant::now();
        Message::from(Notification::new(format!("textDocument/{method}"), parameters))
            .write(&mut input)
            .unwrap();
        loop {
            if let Message::Notification(Notification { params, .. }) =
                Message::read(&mut output).unwrap().unwrap()
                && params["version"] == version
            {
                return (
                    started.elapsed().as_secs_f64() * 1000.0,
                    params["diagnostics"][0]["code"].clone(),
                );
            }
        }
    };
    write(&bank("1"));

    table(&["Edit", "Lines", &format!("Median ms (at most {TARGET_MILLISECONDS})"), "Slowest ms"]);
    for (edit, prefix, code) in [
        ("leaves the model verified", "", None),
        ("breaks a precondition", "-100 - ", Some("precondition")),
        ("breaks the syntax", "(", Some("syntax")),
    ] {
        let timed = |number: usize| {
            let (milliseconds, found) = write(&bank(&format!("{prefix}{}", number + 2)));
            assert_eq!(found.as_str(), code);
            milliseconds
        };
        let mut times: Vec<f64> = (0..EDITS).map(timed).collect();
        times.sort_by(f64::total_cmp);
        let median = against(times[EDITS / 2], TARGET_MILLISECONDS);
        let lines = bank("1").lines().count();
        println!("| {edit} | {lines} | {median} | {:.0} |", times[EDITS - 1]);
    }
    drop(input);
    server.wait().unwrap();
}
