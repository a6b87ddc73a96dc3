//! The settings of the commands.

use std::path::PathBuf;
use std::time::Duration;

use crate::explorer::MAX_STATES;
use crate::smt::SolverOptions;

/// What the command line's options set. Start from the default and change its fields.
///
/// ```
/// let mut options = absolve::Options::default();
/// options.protocol = Some("Quiet".into());
/// let text = "main { skip; }  protocol Quiet { }  protocol Other { }";
/// let source = absolve::Source::new("a.async", text);
/// let report = absolve::Verifier::new(options).typecheck(&[source]);
/// assert_eq!(report.verdict(), absolve::Verdict::Ok);
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The protocol to use, where the model has several.
    pub protocol: Option<String>,
    /// The `z3` executable. Without it, `ABSOLVE_SOLVER` and then the usual places are tried.
    pub solver: Option<PathBuf>,
    /// How long the solver may take for one query. The limits of work grow with it.
    pub solver_timeout: Duration,
    /// How many states `explore` may store.
    pub max_states: u64,
    /// How long `run` or `explore` may take. Without it, each stops after a fixed amount of work.
    pub timeout: Option<Duration>,
    /// Whether each run that ends with processes left on false guards is `violated`, as with
    /// `--deny stuck`.
    pub deny_stuck: bool,
    /// The threads of `explore`, if not one for each core.
    pub(crate) threads: Option<usize>,
    /// Whether `explore` uses its reductions.
    pub(crate) reduces: bool,
    pub(crate) dump_smt: Option<PathBuf>,
    /// Whether a check with no search keeps the errors that a search might settle.
    pub(crate) keeps_open_errors: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            protocol: None,
            solver: None,
            solver_timeout: SolverOptions::default().time_limit,
            max_states: MAX_STATES,
            timeout: None,
            deny_stuck: false,
            threads: None,
            reduces: true,
            dump_smt: None,
            keeps_open_errors: false,
        }
    }
}
