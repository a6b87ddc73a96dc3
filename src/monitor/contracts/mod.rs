//! Judges the contracts of a model at the checkpoints of a run. `docs/contracts.md` says when each
//! is due.

mod environment;
mod message;

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::assignment::RoleAssignment;
use super::conditions::stays_true;
use super::oracle::Oracle;
use super::properties::PropertyMonitor;
use crate::interpreter::{
    Ages, Checkpoint, Checkpoints, Contracts, Encoder, FormulaEvaluator, Input, Judgement, Moment,
    Objection, Observer, PropertyProgress, Subject, SystemState, SystemUse, Undefined, Value,
};
use crate::model::{Expr, Program, Protocol};
use crate::protocol::Decide;
use crate::source::{Sources, Span};

/// A formula that has used this much fuel in vain is not tried again.
const HOPELESS_FUEL: u64 = 1 << 20;

/// The observer of a model without a protocol. It costs nothing where there is no contract. The
/// monitor of a protocol has one too, for shared and ignored objects.
pub struct ContractMonitor<'a> {
    contracts: Contracts<'a>,
    sources: &'a Sources,
    evaluator: FormulaEvaluator<'a>,
    oracle: Oracle<'a>,
    properties: PropertyMonitor<'a>,
    /// The conjuncts that were undecided after much computing, which a run may meet very often.
    hopeless: FxHashSet<Span>,
    /// The fuel that formulas have used since `take_work`.
    fuel: u64,
    /// The objects that the invariant of a shared role may name.
    players: Option<(&'a Protocol, Rc<RoleAssignment>)>,
}

/// Why a conjunct is not known to hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unmet {
    False,
    NoValue,
    Undecided,
    /// The checkpoint lacks a value that the conjunct reads.
    Unknown,
}

impl<'a> ContractMonitor<'a> {
    pub fn new(program: &'a Program, sources: &'a Sources, decide: Decide<'a>) -> Self {
        Self::under(program, None, sources, Oracle::new(decide))
    }

    pub(super) fn under(
        program: &'a Program,
        protocol: Option<&Protocol>,
        sources: &'a Sources,
        oracle: Oracle<'a>,
    ) -> Self {
        ContractMonitor {
            contracts: Contracts::new(program, protocol),
            sources,
            evaluator: FormulaEvaluator::new(program),
            properties: PropertyMonitor::new(program, sources, oracle.clone()),
            oracle,
            hopeless: FxHashSet::default(),
            fuel: 0,
            players: None,
        }
    }

    /// Judges a shared role's invariant, written as an `ObjInv` is, where that is due.
    pub(super) fn judge_role_invariant(
        &mut self,
        invariant: &Expr,
        protocol: &'a Protocol,
        assignment: &Rc<RoleAssignment>,
        checkpoint: &Checkpoint,
    ) -> Judgement {
        self.players = Some((protocol, assignment.clone()));
        let mut missing = self.contracts.inputs_of(checkpoint.subject, invariant);
        missing.retain(|&it| matches!(it, Input::Field(..)) && checkpoint.input(it).is_none());
        let judgement = self.judge_formulas(std::slice::from_ref(invariant), &missing, checkpoint);
        self.players = None;
        judgement
    }

    fn judge(&mut self, checkpoint: &Checkpoint) -> Judgement {
        let Some(annotation) = self.contracts.get(checkpoint.subject) else { return Ok(()) };
        let reads = annotation.reads.iter().copied();
        let missing: Vec<Input> =
            reads.filter(|&input| checkpoint.input(input).is_none()).collect();
        let value = annotation.reads.first().and_then(|&input| checkpoint.input(input));
        let span = annotation.span;
        let violation = match (checkpoint.subject, value) {
            _ if !annotation.formulas.is_empty() => {
                return self.judge_formulas(annotation.formulas, &missing, checkpoint);
            }
            (Subject::ObjectInvariant(_), _) => None,
            (_, None) => {
                return Err(Objection::Undecided(
                    self.doubt(span, Unmet::Unknown, checkpoint).into(),
                ));
            }
            (Subject::Resolves(_, get), Some(&Value::Future(future))) => {
                let producer = checkpoint.futures.producer(future);
                let all = self.contracts.program.resolves.iter();
                all.filter(|resolves| resolves.get == get)
                    .find(|resolves| producer.is_none_or(|it| !resolves.methods.contains(&it)))
                    .map(|resolves| self.other_producer(get, resolves.span, producer))
            }
            // A `get` on `null` is a runtime error.
            (Subject::Resolves(..), _) => None,
            (_, Some(value)) => {
                (*value == Value::Null).then(|| self.null_assigned(span, checkpoint))
            }
        };
        violation.map_or(Ok(()), |error| Err(Objection::Violation(error.into())))
    }

    /// A conjunct that is not decided hides no later one that is false.
    fn judge_formulas(
        &mut self,
        formulas: &[Expr],
        missing: &[Input],
        checkpoint: &Checkpoint,
    ) -> Judgement {
        let mut doubt = None;
        for conjunct in formulas.iter().flat_map(Expr::conjuncts) {
            match self.judge_conjunct(conjunct, missing, checkpoint) {
                Ok(()) => {}
                Err(unmet @ (Unmet::False | Unmet::NoValue)) => {
                    let error = self.broken(conjunct, unmet, checkpoint);
                    return Err(Objection::Violation(error.into()));
                }
                Err(unmet) => doubt = doubt.or(Some((conjunct.span, unmet))),
            }
        }
        let doubt = doubt.map(|(span, unmet)| self.doubt(span, unmet, checkpoint));
        doubt.map_or(Ok(()), |doubt| Err(Objection::Undecided(doubt.into())))
    }

    fn judge_conjunct(
        &mut self,
        conjunct: &Expr,
        missing: &[Input],
        checkpoint: &Checkpoint,
    ) -> Result<(), Unmet> {
        let reads = || self.contracts.inputs_of(checkpoint.subject, conjunct);
        if !missing.is_empty() && reads().iter().any(|input| missing.contains(input)) {
            return Err(Unmet::Unknown);
        }
        if self.hopeless.contains(&conjunct.span) {
            return Err(Unmet::Undecided);
        }
        let value = self.value(conjunct, Moment::Present, checkpoint);
        let fuel = self.evaluator.take_fuel();
        self.fuel += fuel;
        match value {
            Ok(Value::Bool(true)) if stays_true(conjunct) => Ok(()),
            Ok(Value::Bool(true)) => Err(Unmet::Undecided),
            Ok(_) => Err(Unmet::False),
            Err(Undefined::Fails) => Err(Unmet::NoValue),
            Err(Undefined::Undecided) => {
                self.hopeless.extend((fuel > HOPELESS_FUEL).then_some(conjunct.span));
                Err(Unmet::Undecided)
            }
        }
    }
}

impl Observer for ContractMonitor<'_> {
    type State = ();
    const WATCHES: bool = false;

    fn checkpoints(&self) -> Checkpoints {
        if self.contracts.annotations.is_empty() { Checkpoints::None } else { Checkpoints::Sparse }
    }

    fn checkpoint(&mut self, _: Option<&()>, checkpoint: &Checkpoint) -> Judgement {
        let mut judgement = self.judge(checkpoint);
        if let Err(Objection::Violation(error)) = &mut judgement {
            error.breaks_contract = true;
        }
        judgement
    }

    fn system_use(&self) -> SystemUse {
        self.properties.system_use()
    }

    fn system_state(
        &mut self,
        system: &SystemState,
        progress: &mut [PropertyProgress],
    ) -> Judgement {
        self.properties.judge(system, progress)
    }

    fn note_ages(&self, ages: &mut Ages) {
        ages.merge(self.evaluator.ages());
        ages.merge(self.properties.ages());
    }

    fn take_work(&mut self) -> u64 {
        let of_contracts = std::mem::take(&mut self.fuel) + self.evaluator.take_fuel();
        (of_contracts + self.properties.take_fuel()) / 4 + self.oracle.take_work()
    }

    fn begin(&mut self) {}

    fn encode(&self, _: &(), _: &mut Encoder) {}
}
