//! Runs the built binary on files in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_absolve");

/// A path in the repository.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A scratch folder that commands run in. It is removed at the end of the test.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Folder {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// For a test that must set more than arguments. `Printed::of` runs it.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null());
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE").env_remove("RUST_BACKTRACE");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Printed {
        Printed::of(&mut self.command(arguments))
    }

    /// Runs with `--format json`.
    pub fn ask(&self, arguments: &[&str]) -> Answer {
        Answer::of(&mut self.command(arguments))
    }
}

/// The JSON answer of a command, such as `&["explore", "--max-states", "9"]`, for one text as
/// `model.async`.
pub fn ask(arguments: &[&str], model: &str) -> Answer {
    Folder::new().with("model.async", model).ask(&[arguments, &["model.async"]].concat())
}

#[derive(Debug)]
pub struct Printed {
    pub exit: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Printed {
    pub fn of(command: &mut Command) -> Printed {
        let output = command.output().unwrap();
        let stdout = String::from_utf8(output.stdout).unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        let exit = output
            .status
            .code()
            .unwrap_or_else(|| panic!("{command:?} ended by {}: {stderr}", output.status));
        Printed { exit, stdout, stderr }
    }

    /// Both streams, as a terminal would show them.
    pub fn text(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }
}

#[derive(Debug)]
pub struct Answer {
    pub json: Value,
}

impl Answer {
    /// Adds `--format json`, and asserts that the output is one object and that the exit code fits
    /// its verdict.
    pub fn of(command: &mut Command) -> Answer {
        let printed = Printed::of(command.args(["--format", "json"]));
        let json = serde_json::from_str(&printed.stdout)
            .unwrap_or_else(|error| panic!("{error}: {printed:?}"));
        let answer = Answer { json };
        let exit = match answer.verdict() {
            "verified" | "ok" => 0,
            "violated" | "unproven" => 1,
            "invalid" | "unsupported" => 2,
            "error" => 3,
            other => panic!("`{other}` is no verdict"),
        };
        assert_eq!(printed.exit, exit, "{printed:?}");
        answer
    }

    pub fn verdict(&self) -> &str {
        self.json["verdict"].as_str().unwrap()
    }

    /// The codes of the errors.
    pub fn errors(&self) -> Vec<&str> {
        self.codes("error")
    }

    /// The codes of the warnings.
    pub fn warnings(&self) -> Vec<&str> {
        self.codes("warning")
    }

    pub fn schedule(&self) -> Option<&str> {
        self.json["counterexample"]["schedule"].as_str()
    }

    /// Asserts the verdict, and that the errors have exactly these codes, each at least once.
    #[track_caller]
    pub fn assert(&self, verdict: &str, codes: &[&str]) -> &Answer {
        let found: std::collections::BTreeSet<&str> = self.errors().into_iter().collect();
        assert_eq!(
            (self.verdict(), found),
            (verdict, codes.iter().copied().collect()),
            "{:#}",
            self.json
        );
        self
    }

    fn codes(&self, severity: &str) -> Vec<&str> {
        let diagnostics = self.json["diagnostics"].as_array().unwrap().iter();
        diagnostics
            .filter(|found| found["severity"] == severity)
            .map(|found| found["code"].as_str().unwrap())
            .collect()
    }
}
