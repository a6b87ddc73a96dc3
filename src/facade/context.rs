//! One command's view of a model that has no errors, and the steps that several commands share.

use std::sync::atomic::AtomicBool;

use super::Options;
use crate::diagnostic::{Code, Diagnostic, listed};
use crate::logic;
use crate::model::{Program, Protocol, RoleId};
use crate::monitor::{ContractMonitor, Monitor};
use crate::protocol::{Decide, GlobalType, well_formed};
use crate::report::Report;
use crate::smt::Solver;
use crate::source::Sources;

/// The error is the report of a command that had to stop early.
pub type Attempt<T = Report> = Result<T, Report>;

pub struct CommandContext<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub options: &'a Options,
    pub solver: &'a mut Solver,
    pub cancel: &'a AtomicBool,
}

impl<'a> CommandContext<'a> {
    /// The protocol that the options pick, or the only one, if the model has any.
    pub fn picked_protocol(&self) -> Attempt<Option<&'a Protocol>> {
        let protocols = self.program.protocols.as_slice();
        let message = match (&self.options.protocol, protocols) {
            (None, [] | [_]) => return Ok(protocols.first()),
            (None, _) => format!("the model has {} protocols", protocols.len()),
            (Some(name), _) => match protocols.iter().find(|protocol| *protocol.name == **name) {
                Some(protocol) => return Ok(Some(protocol)),
                None => format!("the model has no protocol `{name}`"),
            },
        };
        let help = match protocols {
            [] => "give the file that declares it along with the program".to_owned(),
            _ => format!(
                "pick one with `--protocol NAME`: {}",
                listed(protocols.iter().map(|it| &*it.name))
            ),
        };
        Err(Diagnostic::error(Code::NoProtocol, message).help(help).into())
    }

    pub fn protocol(&self) -> Attempt<&'a Protocol> {
        let missing = Diagnostic::error(Code::NoProtocol, "the model has no protocol")
            .help(
                "give its `.protocol` file along with the program, or draft one with `absolve \
                 infer`",
            )
            .help("`absolve check` and `absolve explore` need no protocol");
        self.picked_protocol()?.ok_or_else(|| missing.into())
    }

    pub fn global_type(&mut self, protocol: &'a Protocol) -> Attempt<GlobalType<'a>> {
        let program = self.program;
        let sources = self.sources;
        self.with_decider(|decide| well_formed(program, protocol, sources, decide))?
            .map_err(Report::refusal)
    }

    /// Runs `work` with a monitor of the protocol.
    pub fn with_monitor<T>(
        &mut self,
        protocol: &'a Protocol,
        work: impl FnOnce(Monitor) -> T,
    ) -> Attempt<T> {
        let global = self.global_type(protocol)?;
        let sources = self.sources;
        self.with_decider(|decide| work(Monitor::new(&global, sources, decide)))
    }

    /// Runs `work` with a monitor of the contracts, which is the observer of a model with no
    /// protocol.
    pub fn with_contract_monitor<T>(
        &mut self,
        work: impl FnOnce(ContractMonitor) -> T,
    ) -> Attempt<T> {
        let program = self.program;
        let sources = self.sources;
        self.with_decider(|decide| work(ContractMonitor::new(program, sources, decide)))
    }

    /// Runs `work` with a function that decides closed formulas. If the solver fails, that function
    /// decides nothing more, and the command fails.
    pub fn with_decider<T>(&mut self, work: impl FnOnce(Decide) -> T) -> Attempt<T> {
        let mut decider = logic::Decider::default();
        let mut failure = None;
        let done = work(&mut |formula| match failure {
            None => decider
                .decide(self.program, self.solver, formula)
                .map_err(|error| failure = Some(error))
                .ok()?,
            Some(_) => None,
        });
        failure.map_or(Ok(done), |failure| Err(Diagnostic::from(failure).into()))
    }
}

/// The role that a `--role` option names.
pub fn role_named(protocol: &Protocol, name: &str) -> Attempt<RoleId> {
    let found = protocol.declared_roles().find(|(_, role)| *role.name == *name);
    found.map(|(id, _)| id).ok_or_else(|| {
        Diagnostic::error(
            Code::Usage,
            format!("the protocol `{}` has no role `{name}`", protocol.name),
        )
        .help(format!(
            "its roles are {}",
            listed(protocol.declared_roles().map(|(_, role)| &*role.name))
        ))
        .into()
    })
}
