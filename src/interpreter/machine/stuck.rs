//! Runs that end while processes wait, directly or not, for a false guard.

use rustc_hash::{FxHashMap, FxHashSet};

use super::deadlock::{MAX_SHOWN, needs};
use super::{Code, Configuration, Diagnostic, FutureRef, Machine, Observer, ProcessState, Wait};
use crate::diagnostic::Severity;
use crate::source::Span;

/// Which stuck runs are wrong besides those that a protocol forbids. The others get a warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DenyStuck {
    #[default]
    Never,
    /// The runs in which the main block hangs.
    Main,
    Always,
}

impl Configuration {
    /// Whether the main block has yet to end. Once nothing can move, this means that it hangs.
    pub fn has_main(&self) -> bool {
        self.position(FutureRef::MAIN).is_some()
    }

    /// The processes, starting with the main block and those that it waits for.
    fn processes_from_main(&self) -> Vec<&ProcessState> {
        let mut found = Vec::from_iter(self.process(FutureRef::MAIN));
        let mut seen = FxHashSet::from_iter([FutureRef::MAIN]);
        let mut next = 0;
        while let Some(&process) = found.get(next) {
            found.extend(needs(self, process, true).filter(|needed| seen.insert(needed.future)));
            next += 1;
        }
        let all = self.processes.iter().map(|process| &**process);
        found.extend(all.filter(|process| !seen.contains(&process.future)));
        found
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Whether `deny_stuck` makes this final state wrong.
    pub fn is_denied(&self, config: &Configuration) -> bool {
        match self.deny_stuck {
            DenyStuck::Never => false,
            DenyStuck::Main => config.has_main(),
            DenyStuck::Always => true,
        }
    }

    /// Names the processes of a final state, as in "`main`" and "`Lock.acquire` (3 times)".
    pub fn stuck_names(&self, config: &Configuration) -> Vec<String> {
        let mut counts: Vec<(String, usize)> = Vec::new();
        let mut positions = FxHashMap::default();
        for process in config.processes_from_main() {
            let name = self.process_name(process);
            let position = *positions.entry(name.clone()).or_insert(counts.len());
            match counts.get_mut(position) {
                Some((_, count)) => *count += 1,
                None => counts.push((name, 1)),
            }
        }
        let shown = |(name, count)| match count {
            1 => format!("`{name}`"),
            _ => format!("`{name}` ({count} times)"),
        };
        counts.into_iter().map(shown).collect()
    }

    /// Describes a state in which nothing can move and there is no cycle of waits.
    pub(super) fn stuck(&self, config: &Configuration, breaks_protocol: bool) -> Diagnostic {
        let mut message = match config.processes.len() {
            1 => "a run ends with 1 process that waits for ever".to_owned(),
            count => format!("a run ends with {count} processes that wait for ever"),
        };
        if config.has_main() {
            message = format!("the main block hangs: {message}");
        }
        let mut stuck = Diagnostic::error(Code::Stuck, message);
        for (place, label) in self.stuck_places(config) {
            stuck = match stuck.primary {
                None => stuck.at(place, label),
                Some(_) => stuck.also(place, label),
            };
        }
        if config.processes.len() > 1 {
            stuck = stuck.note(format!("left waiting: {}", self.stuck_names(config).join(", ")));
        }
        let starves = config.processes.iter().any(|process| process.wait == Wait::Resource);
        if starves {
            stuck = stuck.note("a component has none of a resource, and nobody will give it any");
        }
        if breaks_protocol || self.is_denied(config) {
            return stuck;
        }
        stuck.severity = Severity::Warning;
        if starves {
            stuck.help("`--deny stuck` makes this an error")
        } else if config.has_main() {
            stuck
                .note("no cycle is to blame: no process is left that could make the guard true")
                .help("`--deny stuck` makes this an error")
        } else {
            stuck.note(
                "no cycle is to blame, and a server that waits for more work ends this way too",
            )
        }
    }

    /// Where the processes wait, and for what. The false guards are the cause, so they come first.
    fn stuck_places(&self, config: &Configuration) -> Vec<(Span, String)> {
        let mut processes = config.processes_from_main();
        processes.sort_by_key(|process| {
            (process.may_run() && process.wait != Wait::Resource, process.future != FutureRef::MAIN)
        });
        let mut places: Vec<(Span, String)> = Vec::new();
        for process in processes {
            let place = self.waiting_place(process);
            let has_room = places.len() < MAX_SHOWN || process.future == FutureRef::MAIN;
            if has_room && places.iter().all(|(known, _)| *known != place) {
                places.push((place, self.stuck_label(config, process)));
            }
        }
        places
    }

    fn stuck_label(&self, config: &Configuration, process: &ProcessState) -> String {
        let name = self.process_name(process);
        match needs(config, process, true).next() {
            Some(needed) if !matches!(process.wait, Wait::Guard { holds: false, .. }) => {
                let how = self.how_it_waits(config, process, needed);
                format!("`{name}` {how} `{}`", self.process_name(needed))
            }
            _ if process.wait == Wait::Resource => {
                format!("`{name}` blocks its cog and waits for {}", self.shortage(config, process))
            }
            _ => format!("`{name}` waits for this guard"),
        }
    }
}
