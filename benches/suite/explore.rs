//! `explore` beside SPIN. It needs `spin` and a C compiler, `cc`.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::measure::{Bench, against, answer, in_turn, table};
use crate::systems::{SYSTEMS, System};

const END_TO_END: f64 = 1.0;
const VERIFIER_ALONE: f64 = 2.0;
const BYTES_PER_STATE: f64 = 200.0;

const BUILD: &str = "spin -a system.pml && cc -O2 -DSAFETY -o pan pan.c";

pub fn beside_spin(bench: &Bench) {
    if Command::new("spin").arg("-V").status().is_err() {
        return println!("skipped: `spin` is not on PATH");
    }
    table(&[
        "System",
        "Size",
        "SPIN's states",
        "SPIN ms",
        "`pan` ms",
        "States",
        "ms",
        &format!("Times SPIN (at most {END_TO_END})"),
        &format!("Times `pan` (at most {VERIFIER_ALONE})"),
        &format!("Bytes a state (at most {BYTES_PER_STATE})"),
        "Peak MiB",
    ]);
    for system in SYSTEMS {
        system.sizes.iter().for_each(|&size| compare(bench, system, size));
    }
}

fn shell(folder: &Path, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]).current_dir(folder);
    command
}

/// The number before or after a phrase in `pan`'s report.
fn figure<'a>(mut words: impl Iterator<Item = &'a str>) -> u64 {
    words.next().unwrap().trim_end_matches(',').parse::<f64>().unwrap() as u64
}

/// Runs SPIN's verifier, and gives its states and its depth.
fn verify(command: &mut Command) -> (u64, u64) {
    let report =
        String::from_utf8(command.stdout(Stdio::piped()).output().unwrap().stdout).unwrap();
    assert!(report.contains("errors: 0") && !report.contains("too small"), "{report}");
    let states = figure(report.split_once("states, stored").unwrap().0.split_whitespace().rev());
    (states, figure(report.split_once("depth reached").unwrap().1.split_whitespace()))
}

fn compare(bench: &Bench, system: &System, size: usize) {
    let each: String = (0..size).map(|index| format!(" F({index})")).collect();
    let promela = bench.file(
        "system.pml",
        &format!("#define N {size}\n#define EACH(F){each}\n{}", system.promela),
    );
    let folder = promela.parent().unwrap();
    // A first run tells the smallest stack and hash table that will do, which spares SPIN their
    // set-up.
    let (spin_states, depth) =
        verify(&mut shell(folder, &format!("{BUILD} && ./pan -n -m10000000")));
    let sizes =
        ["-n".into(), format!("-m{}", depth + 10), format!("-w{}", spin_states.ilog2() + 2)];
    let mut pan = Command::new(folder.join("pan"));
    assert_eq!(verify(pan.args(&sizes).current_dir(folder)).0, spin_states);

    let model = bench.file("system.abs", &(system.abs)(size));
    let answer = answer(&mut bench.absolve("explore", &model));
    assert_eq!(answer["verdict"], "verified", "{}: {}", system.name, answer["diagnostics"]);
    let [states, bytes] = ["states", "bytes"].map(|stat| answer["stats"][stat].as_f64().unwrap());
    let spin = shell(folder, &format!("{BUILD} && ./pan {}", sizes.join(" ")));
    let [ours, pan, spin] = in_turn([bench.absolve("explore", &model), pan, spin]);
    println!(
        "| {} | {size} | {spin_states} | {:.0} | {:.1} | {states} | {:.1} | {} | {} | {} | {:.0} |",
        system.name,
        spin.milliseconds,
        pan.milliseconds,
        ours.milliseconds,
        against(ours.milliseconds / spin.milliseconds, END_TO_END),
        against(ours.milliseconds / pan.milliseconds, VERIFIER_ALONE),
        against(bytes / states, BYTES_PER_STATE),
        ours.mebibytes,
    );
}
