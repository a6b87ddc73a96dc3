//! The analysis, and the points-to under it, held against every run of generated programs.

use super::{generator, ordering};
use crate::deadlock::analyse_by;
use crate::deadlock::harmless::Rules;
use crate::diagnostic::Code;
use crate::explorer::{Bounds, explore};
use crate::interpreter::tests::{NEVER, model};
use crate::interpreter::{Conclusion, Outcome, Unobserved};
use crate::model::{Effect, Program, StmtKind};
use crate::points_to::program::{ProgramPointsTo, Routine};

const SEEDS: u64 = 300;

fn program(seed: u64) -> String {
    [generator::program, ordering::program][seed as usize % 2](seed / 2)
}

fn explored(program: &Program) -> Outcome {
    let bounds = Bounds { max_states: 2000, ..Bounds::default() };
    explore(program, None, &mut Unobserved, &bounds, &mut |_| {}, &NEVER)
}

fn deadlocks(outcome: &Outcome) -> bool {
    outcome.diagnostics.iter().any(|found| found.code == Code::Deadlock)
}

/// Whether a run failed on a `null` that points-to rules out.
fn meets_excluded_null(program: &Program, points_to: &ProgramPointsTo, outcome: &Outcome) -> bool {
    let failures = outcome.diagnostics.iter().filter(|found| found.message.contains("`null`"));
    let places = Vec::from_iter(failures.filter_map(|found| Some(found.primary.as_ref()?.span)));
    let mut is_met = false;
    for routine in Routine::all(program) {
        routine.walk(program, &mut |statement| {
            let StmtKind::Assign { value, .. } = &statement.kind else { return };
            let (operand, span) = match value {
                Effect::Call(call) | Effect::SyncCall(call) => (&call.callee, call.span),
                Effect::Get { future, span } if *span != future.span => (future, *span),
                _ => return,
            };
            is_met |= places.contains(&span) && points_to.is_never_null(operand);
        });
    }
    is_met
}

#[derive(Debug, Default)]
struct Tally {
    proved: u64,
    safe_but_unproved: u64,
    deadlocks: u64,
    hangs: u64,
    /// The search stopped at its bound, or at a runtime error.
    open: u64,
}

fn hold_against_runs(seeds: std::ops::Range<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let text = program(seed);
        let program = &model(&text).program;
        let points_to = ProgramPointsTo::of(program);
        let waits = analyse_by(program, &points_to, &[], Rules::SOUND);
        let outcome = explored(program);
        let is_free = waits.cycles.is_empty();
        assert!(!(is_free && deadlocks(&outcome)), "seed {seed} deadlocks:\n{text}");
        assert!(
            !(is_free && waits.hangs.is_empty() && outcome.hang.is_some()),
            "seed {seed} hangs:\n{text}"
        );
        assert!(!meets_excluded_null(program, &points_to, &outcome), "seed {seed}:\n{text}");
        assert!(waits.cycles.iter().all(|cycle| !cycle.links.is_empty()), "seed {seed}:\n{text}");
        tally.hangs += u64::from(outcome.hang.is_some());
        *match outcome.conclusion {
            Conclusion::Clean if is_free => &mut tally.proved,
            Conclusion::Clean => &mut tally.safe_but_unproved,
            _ if deadlocks(&outcome) => &mut tally.deadlocks,
            _ => &mut tally.open,
        } += 1;
    }
    tally
}

#[test]
fn no_run_of_a_proved_program_deadlocks_or_hangs() {
    let tally = hold_against_runs(0..SEEDS);
    assert!(
        tally.proved > SEEDS / 3 && tally.deadlocks > SEEDS / 10 && tally.hangs > 0,
        "{tally:?}"
    );
}

#[test]
#[ignore = "slow; DEADLOCK_SEED and DEADLOCK_COUNT pick the seeds"]
fn large_batch() {
    let number = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let first = number("DEADLOCK_SEED", 0);
    println!("{:?}", hold_against_runs(first..first + number("DEADLOCK_COUNT", 50_000)));
}

/// The first seed that is proved under these rules and deadlocks.
fn first_refutation(rules: Rules) -> Option<u64> {
    (0..SEEDS).find(|&seed| {
        let program = &model(&program(seed)).program;
        let points_to = ProgramPointsTo::of(program);
        let is_free = |rules| analyse_by(program, &points_to, &[], rules).cycles.is_empty();
        is_free(rules) && !is_free(Rules::SOUND) && deadlocks(&explored(program))
    })
}

#[test]
fn the_test_fails_if_a_rule_loses_its_condition() {
    let wrong = [
        ("processes", Rules { orders_processes: |_| true, ..Rules::SOUND }),
        ("cogs", Rules { orders_cogs: |_| true, ..Rules::SOUND }),
        ("parallel", Rules { exclude_each_other: |_, one, other| one != other, ..Rules::SOUND }),
    ];
    for (name, rules) in wrong {
        let seed = first_refutation(rules);
        println!("{name}: {seed:?}");
        assert!(seed.is_some(), "{name}");
    }
}
