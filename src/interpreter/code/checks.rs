//! Compiles the checkpoints of contracts, and the code that remembers what they read.

use rustc_hash::FxHashMap;

use super::{CodeUnit, CompiledProgram, Compiler, Opcode, ProcessOp, StackSlot};
use crate::interpreter::contracts::{Annotation, Checkpoints, Contracts, Input, Subject};
use crate::interpreter::formula::Moment;
use crate::model::{ClassId, ExprKind, FieldId, Protocol, State};

/// The operand of `ProcessOp::Check`.
pub struct Check {
    pub subject: Subject,
    /// Each input with its slot. The present value of a field has none.
    pub inputs: Vec<(Input, Option<StackSlot>)>,
    /// The slots that the contract reads. The others are only recorded.
    pub live: Vec<StackSlot>,
    pub reads_mutable_field: bool,
}

/// The contracts that are checked, as the machine needs them.
pub struct CompiledContracts<'p> {
    contracts: Contracts<'p>,
    is_full: bool,
    pub checks: Vec<Check>,
    /// The check of each class's invariant. No op has it, since it is due wherever a process stops.
    pub invariants: FxHashMap<ClassId, u32>,
    /// What the loop invariants and the `Ensures` of each unit need of its earlier states.
    remembered: FxHashMap<CodeUnit, Vec<Input>>,
    /// The slots that hold fields as they were at a unit's latest resumption.
    pub last_slots: FxHashMap<CodeUnit, Vec<(FieldId, StackSlot)>>,
    /// Whether a contract has `valueOf`, which can tell whether a future is pending.
    pub sees_pending: bool,
    /// Whether there is a `Resolves`, which asks for the method of a future.
    pub sees_producers: bool,
}

impl<'p> CompiledContracts<'p> {
    pub(super) fn none(contracts: Contracts<'p>) -> Self {
        Self {
            contracts,
            is_full: false,
            checks: Vec::new(),
            invariants: FxHashMap::default(),
            remembered: FxHashMap::default(),
            last_slots: FxHashMap::default(),
            sees_pending: false,
            sees_producers: false,
        }
    }

    fn wanted<'a>(&self, annotation: &'a Annotation) -> impl Iterator<Item = Input> + use<'a> {
        let is_full = self.is_full;
        let visible = annotation.visible.iter().copied();
        visible.filter(move |input| is_full || annotation.reads.contains(input))
    }

    pub fn annotations(&self) -> &[Annotation<'p>] {
        &self.contracts.annotations
    }

    pub fn has(&self, subject: Subject) -> bool {
        self.contracts.get(subject).is_some()
    }
}

impl CompiledProgram<'_> {
    /// Has the code that is compiled from now on check the program's contracts.
    pub(super) fn check_contracts(
        &mut self,
        protocol: Option<&Protocol>,
        checkpoints: Checkpoints,
    ) {
        if checkpoints == Checkpoints::None {
            return;
        }
        let mut compiled = CompiledContracts::none(Contracts::new(self.program, protocol));
        compiled.is_full = checkpoints == Checkpoints::Full;
        let mut subjects = compiled.contracts.annotations.iter().map(|it| it.subject);
        compiled.sees_producers = subjects.any(|it| matches!(it, Subject::Resolves(..)));
        compiled.contracts.walk(&mut |expr| match &expr.kind {
            ExprKind::ValueOf(_) => compiled.sees_pending = true,
            ExprKind::State(State::Destiny) => self.summary.uses_destiny = true,
            ExprKind::Int(literal) => _ = self.summary.literals.insert(literal.clone()),
            _ => {}
        });
        for annotation in &compiled.contracts.annotations {
            let unit = match annotation.subject {
                Subject::MethodEnsures(method) => CodeUnit::Method(method),
                Subject::LoopInvariant(unit, _) => unit,
                _ => continue,
            };
            let wanted = compiled.wanted(annotation);
            let remembered = compiled.remembered.entry(unit).or_default();
            for input in wanted {
                let is_earlier = matches!(
                    input,
                    Input::Argument(_) | Input::Field(_, Moment::Old | Moment::Last)
                );
                if is_earlier && !remembered.contains(&input) {
                    remembered.push(input);
                }
            }
        }
        self.contracts = compiled;
        for class in self.program.classes.ids() {
            if let Some(check) = self.add_check(Subject::ObjectInvariant(class), |_| None) {
                self.contracts.invariants.insert(class, check);
            }
        }
    }

    fn add_check(
        &mut self,
        subject: Subject,
        slot: impl Fn(Input) -> Option<StackSlot>,
    ) -> Option<u32> {
        let annotation = self.contracts.contracts.get(subject)?;
        let class = subject.class(self.program);
        let is_mutable = |input: &Input| match *input {
            Input::Field(field, Moment::Present) => self.summary.is_mutable(class, field),
            _ => false,
        };
        let check = Check {
            subject,
            inputs: self.contracts.wanted(annotation).map(|input| (input, slot(input))).collect(),
            live: annotation.reads.iter().filter_map(|&input| slot(input)).collect(),
            reads_mutable_field: annotation.reads.iter().any(is_mutable),
        };
        self.contracts.checks.push(check);
        Some(self.contracts.checks.len() as u32 - 1)
    }
}

impl Compiler<'_, '_> {
    /// Copies what the unit's contracts will ask about its start.
    pub(super) fn remember_start(&mut self, unit: CodeUnit) {
        for input in self.code.contracts.remembered.remove(&unit).unwrap_or_default() {
            self.emit(match input {
                Input::Argument(index) => Opcode::Load(index as StackSlot),
                Input::Field(field, _) => Opcode::Field(field),
                _ => continue,
            });
            let slot = self.keep();
            self.input_slots.insert(input, slot);
            if let Input::Field(field, Moment::Last) = input {
                self.code.contracts.last_slots.entry(unit).or_default().push((field, slot));
            }
        }
    }

    /// Compiles the checkpoint of a subject, if that has a contract.
    pub(super) fn check(&mut self, subject: Subject) {
        let slot = |input| match (self.input_slots.get(&input), input) {
            (Some(&slot), _) => Some(slot),
            (None, Input::Argument(index)) => Some(index as StackSlot),
            (None, Input::Variable(local)) => Some(local.0),
            (None, _) => None,
        };
        if let Some(check) = self.code.add_check(subject, slot) {
            self.emit(Opcode::Act(ProcessOp::Check(check)));
        }
    }

    /// Like `check`, with one input in this slot.
    pub(super) fn check_with(&mut self, subject: Subject, input: Input, slot: StackSlot) {
        self.input_slots.insert(input, slot);
        self.check(subject);
        self.input_slots.remove(&input);
    }

    /// Like `check`, with one input on the stack, where it stays.
    pub(super) fn check_top(&mut self, subject: Subject, input: Input) {
        if self.code.contracts.has(subject) {
            let slot = self.keep();
            self.check_with(subject, input, slot);
            self.emit(Opcode::Load(slot));
        }
    }
}
