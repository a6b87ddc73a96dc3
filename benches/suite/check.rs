//! `check` beside a bare solver, and `typecheck`.

use std::path::{Path, PathBuf};

use crate::measure::{Bench, against, answer, in_turn, table};
use crate::{contracts, families};

const EXAMPLE_STARTS: f64 = 1.5;
const FAMILY_STARTS: f64 = 10.0;
const FILE_STARTS: f64 = 5.0;
const GROWTH_STARTS: f64 = 100.0;
const GROWTH_MEBIBYTES: f64 = 200.0;
const GROWTH_FACTOR: f64 = 15.0;
const TYPECHECK_MILLISECONDS: f64 = 15.0;

/// A quick wrong answer must not pass for a good time. Returns the number of queries.
fn expect(bench: &Bench, subcommand: &str, model: &Path, verdict: &str) -> String {
    let answer = answer(&mut bench.absolve(subcommand, model));
    assert_eq!(answer["verdict"], verdict, "{}: {}", model.display(), answer["diagnostics"][0]);
    answer["stats"]["queries"].to_string()
}

pub fn examples(bench: &Bench) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let models = ["gui.async", "login.async", "progress.async"].map(|name| folder.join(name));
    models.iter().for_each(|model| drop(expect(bench, "check", model, "verified")));
    beside_solver(bench, &models, EXAMPLE_STARTS);
}

/// The proofs for any number of members.
pub fn members(bench: &Bench) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/families");
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_proved = |model: &PathBuf| {
        std::fs::read_to_string(model).unwrap().starts_with("// expect: verified")
    };
    let mut models: Vec<_> = files.filter(is_proved).collect();
    models.sort();
    models.iter().for_each(|model| drop(expect(bench, "check", model, "verified")));
    beside_solver(bench, &models, FAMILY_STARTS);
}

pub fn files(bench: &Bench, files: &[String]) {
    beside_solver(bench, &files.iter().map(PathBuf::from).collect::<Vec<_>>(), FILE_STARTS);
}

fn beside_solver(bench: &Bench, models: &[PathBuf], target: f64) {
    let starts = format!("Starts (at most {target})");
    table(&[
        "Model",
        "Verdict",
        "Queries",
        "`check` ms",
        "`z3` ms",
        &starts,
        "`z3` ms with huge pages",
    ]);
    for model in models {
        let answer = answer(&mut bench.absolve("check", model));
        let mut tuned = bench.bare_solver();
        tuned.env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1");
        let [check, bare, tuned] =
            in_turn([bench.absolve("check", model), bench.bare_solver(), tuned]);
        println!(
            "| {} | {} | {} | {:.1} | {:.1} | {} | {:.1} |",
            model.file_name().unwrap().display(),
            answer["verdict"].as_str().unwrap(),
            answer["stats"]["queries"],
            check.milliseconds,
            bare.milliseconds,
            against(check.milliseconds / bare.milliseconds, target),
            tuned.milliseconds,
        );
    }
}

pub fn growth(bench: &Bench) {
    growing(bench, families::GROWING, "verified");
}

pub fn contracts(bench: &Bench) {
    growing(bench, contracts::GROWING, "verified");
}

pub fn failures(bench: &Bench) {
    growing(bench, families::FAILING, "unproven");
}

/// Small models with very many paths, or with a query that is hard for the solver.
pub fn hard(bench: &Bench) {
    let starts = format!("Starts (at most {GROWTH_STARTS})");
    table(&["Model", "Command", "Verdict", "Work", "ms", &starts]);
    for (name, subcommand, verdict, text) in families::hard() {
        let model = bench.file(&format!("{name}.async"), &text);
        let answer = answer(&mut bench.absolve(subcommand, &model));
        assert_eq!(answer["verdict"], verdict, "{name}");
        let [own, bare] = in_turn([bench.absolve(subcommand, &model), bench.bare_solver()]);
        println!(
            "| {name} | `{subcommand}` | {verdict} | {} | {:.0} | {} |",
            answer["stats"]["work"],
            own.milliseconds,
            against(own.milliseconds / bare.milliseconds, GROWTH_STARTS),
        );
    }
}

fn growing(bench: &Bench, families: &[families::Family], verdict: &str) {
    table(&[
        "Family",
        "Size",
        "Queries",
        "ms",
        &format!("Starts (at most {GROWTH_STARTS})"),
        &format!("MiB (at most {GROWTH_MEBIBYTES})"),
        &format!("Times a tenth (at most {GROWTH_FACTOR})"),
    ]);
    for &(name, size, generate) in families {
        let [full, tenth] = [size, size / 10]
            .map(|size| bench.file(&format!("{name} {size}.async"), &generate(size)));
        let [queries, _] = [&full, &tenth].map(|model| expect(bench, "check", model, verdict));
        let [full, tenth, bare] = in_turn([
            bench.absolve("check", &full),
            bench.absolve("check", &tenth),
            bench.bare_solver(),
        ]);
        println!(
            "| {name} | {size} | {queries} | {:.0} | {} | {} | {} |",
            full.milliseconds,
            against(full.milliseconds / bare.milliseconds, GROWTH_STARTS),
            against(full.mebibytes, GROWTH_MEBIBYTES),
            against(full.milliseconds / tenth.milliseconds, GROWTH_FACTOR),
        );
    }
}

pub fn typecheck(bench: &Bench) {
    table(&["Lines", "ms", "MiB"]);
    for (lines, target) in
        [(30, f64::INFINITY), (3_000, TYPECHECK_MILLISECONDS), (30_000, f64::INFINITY)]
    {
        let text = families::warehouses(lines);
        let model = bench.file("warehouses.abs", &text);
        expect(bench, "typecheck", &model, "ok");
        let [figures] = in_turn([bench.absolve("typecheck", &model)]);
        println!(
            "| {} | {} | {:.0} |",
            text.lines().count(),
            against(figures.milliseconds, target),
            figures.mebibytes
        );
    }
}
