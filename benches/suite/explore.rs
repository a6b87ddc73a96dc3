//! `explore` beside SPIN. It needs `spin` and a C compiler, `cc`.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::measure::{Bench, against, answer, in_turn, table};
use crate::systems::{SYSTEMS, System};

const END_TO_END: f64 = 1.0;
const VERIFIER_ALONE: f64 = 2.0;
const BYTES_PER_STATE: f64 = 200.0;

const TIME_PER_MOVE: f64 = 5.0;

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

/// Moves a second, with the reductions off in both tools.
pub fn moves_beside_spin(bench: &Bench) {
    if Command::new("spin").arg("-V").status().is_err() {
        return println!("skipped: `spin` is not on PATH");
    }
    table(&[
        "System",
        "Size",
        "`pan`'s moves",
        "Thousands a second",
        "Moves",
        "Thousands a second",
        "On one thread",
        &format!("`pan` is faster by (at most {TIME_PER_MOVE})"),
        &format!("Bytes a state (at most {BYTES_PER_STATE})"),
    ]);
    for system in SYSTEMS {
        system.unreduced_sizes.iter().for_each(|&size| compare_moves(bench, system, size));
    }
}

fn compare_moves(bench: &Bench, system: &System, size: usize) {
    let folder = write_promela(bench, system, size);
    let (pan, searched, _) = sized_pan(&folder, &format!("{BUILD} -DNOREDUCE"));
    let model = bench.file("system.abs", &(system.abs)(size));
    let unreduced = |flags: &[&str]| {
        let mut command = bench.absolve("explore", &model);
        command.args(["--no-reduction", "--timeout", "300"]).args(flags);
        command
    };
    let answer = answer(&mut unreduced(&[]));
    assert_eq!(answer["verdict"], "verified", "{}: {}", system.name, answer["diagnostics"]);
    let [states, bytes, moves] =
        ["states", "bytes", "transitions"].map(|stat| answer["stats"][stat].as_f64().unwrap());
    let [pan, ours, alone] = in_turn([pan, unreduced(&[]), unreduced(&["--threads", "1"])]);
    let of_pan = searched.moves as f64 / pan.milliseconds;
    let [ours, alone] = [ours, alone].map(|it| moves / it.milliseconds);
    println!(
        "| {} | {size} | {} | {of_pan:.0} | {moves} | {ours:.0} | {alone:.0} | {} | {} |",
        system.name,
        searched.moves,
        against(of_pan / ours, TIME_PER_MOVE),
        against(bytes / states, BYTES_PER_STATE),
    );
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

/// What `pan` says of its search.
struct Searched {
    states: u64,
    moves: u64,
    depth: u64,
}

fn verify(command: &mut Command) -> Searched {
    let report =
        String::from_utf8(command.stdout(Stdio::piped()).output().unwrap().stdout).unwrap();
    assert!(report.contains("errors: 0") && !report.contains("too small"), "{report}");
    let before = |phrase| figure(report.split_once(phrase).unwrap().0.split_whitespace().rev());
    Searched {
        states: before("states, stored"),
        moves: before("transitions (= stored+matched)"),
        depth: figure(report.split_once("depth reached").unwrap().1.split_whitespace()),
    }
}

/// Returns the folder of the file.
fn write_promela(bench: &Bench, system: &System, size: usize) -> PathBuf {
    let each: String = (0..size).map(|index| format!(" F({index})")).collect();
    let text = format!("#define N {size}\n#define EACH(F){each}\n{}", system.promela);
    bench.file("system.pml", &text).parent().unwrap().to_owned()
}

/// Builds `pan`. A first run tells the smallest stack and hash table that will do, which spares it
/// their set-up. Also gives the flags for those.
fn sized_pan(folder: &Path, build: &str) -> (Command, Searched, String) {
    let searched = verify(&mut shell(folder, &format!("{build} && ./pan -n -m10000000")));
    let flags = format!("-n -m{} -w{}", searched.depth + 10, searched.states.ilog2() + 2);
    let mut pan = Command::new(folder.join("pan"));
    assert_eq!(verify(pan.args(flags.split(' ')).current_dir(folder)).states, searched.states);
    (pan, searched, flags)
}

fn compare(bench: &Bench, system: &System, size: usize) {
    let folder = &write_promela(bench, system, size);
    let (pan, Searched { states: spin_states, .. }, flags) = sized_pan(folder, BUILD);
    let model = bench.file("system.abs", &(system.abs)(size));
    let answer = answer(&mut bench.absolve("explore", &model));
    assert_eq!(answer["verdict"], "verified", "{}: {}", system.name, answer["diagnostics"]);
    let [states, bytes] = ["states", "bytes"].map(|stat| answer["stats"][stat].as_f64().unwrap());
    let spin = shell(folder, &format!("{BUILD} && ./pan {flags}"));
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
