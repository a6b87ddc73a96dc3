//! The thread that checks the open documents' models, and drops a check when a newer edit has come.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::diagnostics::Published;
use super::workspace::{Documents, Workspace};
use crate::facade::{Options, Source, Verifier, guarded};
use crate::report::{ClaimKind, Report, Verdict};

struct Job {
    documents: Documents,
    /// The document whose model comes first. Without one, files on disk may have changed.
    edited: Option<String>,
    cancel: Arc<AtomicBool>,
}

pub struct Checker {
    jobs: Sender<Job>,
    cancel_latest: Arc<AtomicBool>,
}

impl Checker {
    pub fn start(options: Options, roots: Vec<PathBuf>, published: Published) -> Checker {
        let (jobs, inbox) = channel();
        std::thread::spawn(move || {
            let verifier = Verifier::new(options);
            let workspace = Workspace::new(roots);
            let mut worker = Worker { verifier, workspace, checked: Vec::new(), published };
            if let Err(error) = guarded(|| worker.work(inbox)) {
                worker.published.show_message(&error);
            }
        });
        Checker { jobs, cancel_latest: Arc::default() }
    }

    pub fn check(&mut self, documents: &Documents, edited: Option<String>) {
        std::mem::take(&mut self.cancel_latest).store(true, Ordering::Relaxed);
        let job = Job { documents: documents.clone(), edited, cancel: self.cancel_latest.clone() };
        // Sending fails only if the worker could not start, which it has already shown to the user.
        let _ = self.jobs.send(job);
    }
}

impl Drop for Checker {
    fn drop(&mut self) {
        self.cancel_latest.store(true, Ordering::Relaxed);
    }
}

struct Worker {
    verifier: Verifier,
    workspace: Workspace,
    checked: Vec<Checked>,
    published: Published,
}

struct Checked {
    model: Vec<Source>,
    reports: Vec<Report>,
    /// Whether the search for a wrong run is over, or has no reason to start.
    is_final: bool,
}

impl Worker {
    fn work(&mut self, inbox: Receiver<Job>) {
        for job in inbox {
            if job.edited.is_none() {
                self.workspace.files_may_have_moved();
            }
            if !job.cancel.load(Ordering::Relaxed)
                && let Err(bug) = guarded(|| self.update(&job))
            {
                self.published.show_message(&bug);
            }
        }
    }

    /// Checks each open model that has changed. All proofs come before any search for a wrong run,
    /// since they are quick and already say what is wrong.
    fn update(&mut self, job: &Job) {
        self.verifier.cancel_by(job.cancel.clone());
        let mut models: Vec<Vec<Source>> = Vec::new();
        for name in job.edited.iter().chain(job.documents.0.keys()) {
            if !models.iter().flatten().any(|source| source.name == *name) {
                models.push(self.workspace.model(name, &job.documents));
            }
        }
        self.checked.retain(|checked| models.contains(&checked.model));
        self.publish(&models, job);
        for searches in [false, true] {
            for model in &models {
                let is_done =
                    |checked: &Checked| checked.model == *model && (checked.is_final || !searches);
                if self.checked.iter().any(is_done) {
                    continue;
                }
                let reports = self.verifier.check_each_protocol(model, searches);
                if job.cancel.load(Ordering::Relaxed) {
                    return;
                }
                self.checked.retain(|checked| checked.model != *model);
                let is_final = searches || !reports.iter().any(is_worth_a_search);
                self.checked.push(Checked { model: model.clone(), reports, is_final });
                self.publish(&models, job);
            }
        }
    }

    fn publish(&mut self, models: &[Vec<Source>], job: &Job) {
        let pending = models
            .iter()
            .filter(|model| self.checked.iter().all(|checked| checked.model != **model));
        let pending: Vec<&str> = pending.flatten().map(|source| source.name.as_str()).collect();
        self.published.update(
            self.checked.iter().flat_map(|checked| &checked.reports),
            &pending,
            &job.documents,
        );
    }
}

/// A model with no protocol and no property is not searched, since that takes seconds where it has many runs.
fn is_worth_a_search(report: &Report) -> bool {
    report.verdict == Verdict::Unproven
        && report
            .claims
            .iter()
            .any(|claim| matches!(claim.kind, ClaimKind::Protocol | ClaimKind::Properties))
}
