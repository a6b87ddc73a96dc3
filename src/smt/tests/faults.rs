//! Solvers that misbehave, played by shell scripts.
#![expect(clippy::disallowed_methods, reason = "the mock solvers are files")]

use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::LIMIT;
use crate::smt::{Doubt, Limit, Satisfiability, Solver, SolverFailure, SolverOptions, Sort, Terms};

struct Mock {
    folder: tempfile::TempDir,
    solver: Solver,
    terms: Terms,
    asked: u32,
}

impl Mock {
    fn running(script: &str) -> Mock {
        let folder = tempfile::tempdir().unwrap();
        let draft = folder.path().join("draft");
        let path = folder.path().join("solver");
        std::fs::write(&draft, format!("#!/bin/sh\ncd \"$(dirname \"$0\")\"\n{script}\n")).unwrap();
        std::fs::set_permissions(&draft, std::fs::Permissions::from_mode(0o755)).unwrap();
        // A file that this process wrote can be "busy" while another test's thread forks.
        assert!(std::process::Command::new("cp").args([&draft, &path]).status().unwrap().success());
        let solver = Solver::new(SolverOptions { path: Some(path), ..Default::default() });
        Mock { folder, solver, terms: Terms::default(), asked: 0 }
    }

    /// Greets as a Z3 of this version does, and then runs `on_query` for each query.
    fn answering(version: &str, on_query: &str) -> Mock {
        Mock::running(&format!(
            r#"while read -r line; do case "$line" in
                 '(get-info :version'*) echo '(:version "{version}")' ;;
                 '(check-sat'*) if [ -z "$greeted" ]; then greeted=1; echo sat
                                else {on_query}; fi ;;
                 '(echo'*) line=${{line#* }}; echo "${{line%?}}" ;;
               esac; done"#
        ))
    }

    fn ask(&mut self, limit: Duration) -> Result<Satisfiability, SolverFailure> {
        self.asked += 1;
        let unknown = self.terms.fresh("x", Sort::INT);
        let number = self.terms.int(self.asked);
        let formula = self.terms.eq(unknown, number);
        self.solver.options.time_limit = limit;
        self.solver.check(&self.terms, &[formula], Limit::Goal)
    }

    #[track_caller]
    fn assert_broken(&mut self, words: &str) {
        match self.ask(LIMIT) {
            Err(SolverFailure::Broken { behaviour, .. }) => {
                assert!(behaviour.contains(words), "{behaviour}")
            }
            other => panic!("{other:?}"),
        }
    }
}

fn unknown(doubt: Doubt) -> Result<Satisfiability, SolverFailure> {
    Ok(Satisfiability::Unknown(doubt))
}

#[test]
fn the_mock_is_believed_while_it_behaves() {
    assert_eq!(
        Mock::answering("4.8.12", "echo unsat").ask(LIMIT),
        Ok(Satisfiability::Unsatisfiable)
    );
    assert_eq!(Mock::answering("5.5.0", "echo unknown").ask(LIMIT), unknown(Doubt::Incomplete));
}

#[test]
fn a_missing_solver_fails_at_the_first_query() {
    let mut mock = Mock::running("");
    mock.solver.options.path = Some(mock.folder.path().join("nothing"));
    mock.solver.start();
    assert!(matches!(mock.ask(LIMIT), Err(SolverFailure::CannotStart { .. })));
}

#[test]
fn an_old_solver_is_refused() {
    for version in ["4.8.9", "4.4.1", "3.2", "new"] {
        assert!(
            matches!(
                Mock::answering(version, "echo unsat").ask(LIMIT),
                Err(SolverFailure::TooOld { .. })
            ),
            "{version}"
        );
    }
    assert!(Mock::answering("4.12.2 - build hashcode 1f", "echo unsat").ask(LIMIT).is_ok());
}

#[test]
fn a_program_that_is_no_solver_is_refused() {
    Mock::running("exit 0").assert_broken("ended without an answer");
    Mock::running("exec cat").assert_broken("makes no sense");
    Mock::running("exec yes unsat").assert_broken("`unsat`");
    Mock::running("exec cat /dev/zero").assert_broken("makes no sense");
    Mock::running(r#"printf '(:version "5.5.0")\nunsat\nend 1\nunsat\nend 2\n'; cat"#)
        .assert_broken("`unsat`");
}

#[test]
fn garbage_and_errors_spoil_an_answer() {
    Mock::answering("5.5.0", r"printf '\377\033[2J\n'").assert_broken("`\u{FFFD}\u{FFFD}[2J`");
    Mock::answering("5.5.0", "echo unsatisfied").assert_broken("unsatisfied");
    Mock::answering("5.5.0", ":").assert_broken("makes no sense");
    Mock::answering("5.5.0", "echo unsat; echo sat").assert_broken("unsat sat");
    Mock::answering("5.5.0", "exec yes unsat").assert_broken("unsat");
    Mock::answering("5.5.0", r#"echo '(error "unknown constant")'; echo unsat"#)
        .assert_broken("unknown constant");
    Mock::answering("5.5.0", r#"echo unsat; echo '(error "late")'"#).assert_broken("late");
}

#[test]
fn a_failure_that_the_caller_passed_over_is_reported_in_the_end() {
    let mut mock = Mock::answering(
        "5.5.0",
        "if [ -e babbled ]; then echo unsat; else : >babbled; echo what; fi",
    );
    mock.assert_broken("what");
    assert_eq!(mock.ask(LIMIT), Ok(Satisfiability::Unsatisfiable));
    assert!(matches!(mock.solver.require(), Err(SolverFailure::Broken { .. })));
    assert_eq!(mock.solver.require(), Ok(()));
}

#[test]
fn a_crash_costs_one_answer_and_three_are_a_failure() {
    let crashed = unknown(Doubt::Crashed);
    let mut once =
        Mock::answering("5.5.0", "echo unsat; if [ ! -e crashed ]; then : >crashed; exit 139; fi");
    assert_eq!(
        [once.ask(LIMIT), once.ask(LIMIT)],
        [crashed.clone(), Ok(Satisfiability::Unsatisfiable)]
    );
    let mut always = Mock::answering("5.5.0", r#"echo '(error "out of memory")'; exit 101"#);
    assert_eq!([always.ask(LIMIT), always.ask(LIMIT)], [crashed.clone(), crashed]);
    always.assert_broken("died on 3 queries in a row");
}

const HANGS_ONCE: &str = "if [ -e hung ]; then echo unsat; else : >hung; sleep 600; fi";

#[test]
fn a_hang_ends_at_the_time_limit_and_the_next_query_is_decided() {
    let mut mock = Mock::answering("5.5.0", HANGS_ONCE);
    assert_eq!(mock.ask(Duration::from_secs(1)), unknown(Doubt::TimedOut));
    assert_eq!(mock.ask(LIMIT), Ok(Satisfiability::Unsatisfiable));
}

#[test]
fn a_solver_that_stops_reading_cannot_block_a_large_query() {
    let mut mock = Mock::running(r#"printf '(:version "5.5.0")\nsat\nend 1\n'; sleep 600"#);
    let unknowns: Vec<_> = (0..20_000).map(|_| mock.terms.fresh("p", Sort::BOOL)).collect();
    mock.solver.options.time_limit = Duration::from_millis(50);
    let answer = mock.solver.check(&mock.terms, &unknowns, Limit::Goal);
    assert_eq!(answer, unknown(Doubt::TimedOut));
}

#[test]
fn cancelling_ends_a_running_query() {
    let mut mock = Mock::answering("5.5.0", HANGS_ONCE);
    let cancel = Arc::new(AtomicBool::new(false));
    mock.solver.options.cancel = Some(cancel.clone());
    let hung = mock.folder.path().join("hung");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..6000)
                .take_while(|_| !hung.exists())
                .for_each(|_| std::thread::sleep(Duration::from_millis(10)));
            cancel.store(true, Ordering::Relaxed);
        });
        assert_eq!(mock.ask(LIMIT), Err(SolverFailure::Cancelled));
    });
    assert_eq!(mock.ask(LIMIT), Err(SolverFailure::Cancelled));
    cancel.store(false, Ordering::Relaxed);
    assert_eq!(mock.ask(LIMIT), Ok(Satisfiability::Unsatisfiable));
}
