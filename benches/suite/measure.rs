//! Times whole processes, as a user would.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Commands are repeated in turn for about so long, within the two bounds below.
const BUDGET: Duration = Duration::from_secs(3);
const MIN_ROUNDS: usize = 5;
const MAX_ROUNDS: usize = 101;

const ONE_QUERY: &str =
    "(declare-const x Int)\n(push)\n(assert (> x 0))\n(assert (< x 0))\n(check-sat)\n(pop)\n";

pub struct Bench {
    folder: tempfile::TempDir,
    solver: PathBuf,
}

#[derive(Clone, Copy)]
pub struct Figures {
    /// The median of the runs.
    pub milliseconds: f64,
    /// The most that any one process held in any run, among the command and the children that it
    /// waited for.
    pub mebibytes: f64,
}

impl Bench {
    pub fn new() -> Bench {
        let solver = std::env::var_os("ABSOLVE_SOLVER").map_or("z3".into(), PathBuf::from);
        let version = Command::new(&solver)
            .arg("--version")
            .output()
            .expect("`z3` on PATH or in ABSOLVE_SOLVER");
        print!("{}", String::from_utf8_lossy(&version.stdout));
        Bench { folder: tempfile::tempdir().unwrap(), solver }
    }

    /// Writes a file in the scratch folder.
    pub fn file(&self, name: &str, text: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    }

    pub fn absolve(&self, subcommand: &str, model: &Path) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_absolve"));
        command
            .arg(subcommand)
            .arg(model)
            .args(["--format", "json"])
            .env("ABSOLVE_SOLVER", &self.solver);
        command
    }

    /// A `z3` that starts, answers one query and ends. `push` makes it skip its tactics, so this is
    /// its quickest way.
    pub fn bare_solver(&self) -> Command {
        let mut command = Command::new(&self.solver);
        command.arg(self.file("one-query.smt2", ONE_QUERY));
        command
    }
}

/// What an `absolve` command prints.
pub fn answer(command: &mut Command) -> serde_json::Value {
    serde_json::from_slice(&command.stdout(Stdio::piped()).output().unwrap().stdout).unwrap()
}

/// Runs the commands in turn, so that a change in the machine's load touches all alike.
pub fn in_turn<const N: usize>(mut commands: [Command; N]) -> [Figures; N] {
    let started = Instant::now();
    let mut runs = [const { Vec::new() }; N];
    while runs[0].len() < MIN_ROUNDS || runs[0].len() < MAX_ROUNDS && started.elapsed() < BUDGET {
        commands.iter_mut().zip(&mut runs).for_each(|(command, runs)| runs.push(once(command)));
    }
    runs.map(|mut runs: Vec<Figures>| {
        runs.sort_by(|a, b| a.milliseconds.total_cmp(&b.milliseconds));
        Figures {
            mebibytes: runs.iter().map(|run| run.mebibytes).fold(0.0, f64::max),
            ..runs[runs.len() / 2]
        }
    })
}

pub fn once(command: &mut Command) -> Figures {
    let started = Instant::now();
    let mebibytes = wait_for_peak(command.stdout(Stdio::null()).stderr(Stdio::null()));
    Figures { milliseconds: started.elapsed().as_secs_f64() * 1000.0, mebibytes }
}

fn wait_for_peak(command: &mut Command) -> f64 {
    let child = command.spawn().map(|child| child.id()).unwrap();
    // SAFETY: `rusage` is plain data, and the child is ours and not yet waited for.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child as libc::pid_t, &mut 0, 0, &mut usage);
        usage
    };
    usage.ru_maxrss as f64 / if cfg!(target_os = "macos") { 1024.0 * 1024.0 } else { 1024.0 }
}

/// Prints the head of a Markdown table.
pub fn table(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// A figure, in bold if it is above its bound.
pub fn against(figure: f64, target: f64) -> String {
    let digits = if figure < 10.0 { 2 } else { 0 };
    let mark = if figure > target { "**" } else { "" };
    format!("{mark}{figure:.digits$}{mark}")
}
