//! Judges the properties of the whole system in the states where they are due.

mod message;

use super::closing::close;
use super::oracle::Oracle;
use crate::ids::Id;
use crate::interpreter::{
    Ages, FormulaEnvironment, FormulaEvaluator, Judgement, Moment, ObjectRef, Objection,
    PropertyProgress, SystemState, SystemUse, Undefined, Value,
};
use crate::model::{
    ClassId, Expr, ExprKind, FieldId, LocalId, Modality, Program, Property, State, Type,
};
use crate::source::Sources;

pub struct PropertyMonitor<'a> {
    program: &'a Program,
    sources: &'a Sources,
    evaluator: FormulaEvaluator<'a>,
    oracle: Oracle<'a>,
    /// For each property, the only objects and the variables of the main block that it names.
    names: Vec<Vec<&'a State>>,
}

impl<'a> PropertyMonitor<'a> {
    pub fn new(program: &'a Program, sources: &'a Sources, oracle: Oracle<'a>) -> Self {
        let names = |property: &'a Property| {
            let mut states = Vec::new();
            property.formula.walk(&mut |part| {
                if let ExprKind::State(state) = &part.kind {
                    states.push(state);
                }
            });
            states
        };
        let names = program.properties.iter().map(names).collect();
        Self { program, sources, evaluator: FormulaEvaluator::new(program), oracle, names }
    }

    pub fn system_use(&self) -> SystemUse {
        if self.program.properties.is_empty() { SystemUse::None } else { SystemUse::Named }
    }

    pub fn take_fuel(&mut self) -> u64 {
        self.evaluator.take_fuel()
    }

    /// A property that is not decided hides no later one that is broken.
    pub fn judge(&mut self, system: &SystemState, progress: &mut [PropertyProgress]) -> Judgement {
        let mut judgement = Ok(());
        for (number, (property, progress)) in
            self.program.properties.iter().zip(progress).enumerate()
        {
            let is_due = match property.modality {
                Modality::Finally => system.is_final,
                _ => !system.is_final && self.names[number].iter().all(|it| exists(it, system)),
            };
            if !is_due || progress.was_met || progress.is_left_out {
                continue;
            }
            progress.was_due = true;
            match (self.value(&property.formula, &[], system), property.modality) {
                (Ok(Value::Bool(true)), modality) => {
                    progress.was_met = modality == Modality::Sometimes
                }
                (Err(Undefined::Undecided), _) => {
                    judgement = Err(Objection::Undecided(message::doubt(property).into()))
                }
                (_, Modality::Sometimes) => {}
                _ => {
                    progress.is_broken = true;
                    return Err(Objection::Violation(self.broken(property, system).into()));
                }
            }
        }
        judgement
    }

    pub fn ages(&self) -> &Ages {
        self.evaluator.ages()
    }

    fn value(
        &mut self,
        expr: &Expr,
        bound: &[(LocalId, Value)],
        system: &SystemState,
    ) -> Result<Value, Undefined> {
        let mut environment =
            Environment { program: self.program, system, oracle: &mut self.oracle };
        self.evaluator.evaluate(expr, bound, &mut environment)
    }
}

fn objects_of(class: ClassId, system: &SystemState) -> impl Iterator<Item = ObjectRef> {
    system.objects.iter().map(|&(object, _)| object).filter(move |it| it.class == Some(class))
}

fn main_variable<'s>(local: LocalId, system: &SystemState<'s>) -> Option<&'s Value> {
    system.main_variables.iter().find(|(known, _)| *known == local).map(|(_, value)| value)
}

fn exists(name: &State, system: &SystemState) -> bool {
    match *name {
        State::OnlyObject(class) => objects_of(class, system).next().is_some(),
        State::MainVariable(local) => main_variable(local, system).is_some(),
        _ => true,
    }
}

struct Environment<'e, 'a> {
    program: &'a Program,
    system: &'e SystemState<'e>,
    oracle: &'e mut Oracle<'a>,
}

impl FormulaEnvironment for Environment<'_, '_> {
    fn state(&mut self, state: &State, _: &Type, _: Moment) -> Option<Value> {
        match *state {
            State::OnlyObject(class) => {
                let mut objects = objects_of(class, self.system);
                objects.next().filter(|_| objects.next().is_none()).map(Value::Object)
            }
            State::MainVariable(local) => main_variable(local, self.system).cloned(),
            _ => None,
        }
    }

    fn quantified(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        moment: Moment,
    ) -> Option<bool> {
        let closed = close(self.program, formula, bound, moment, self)?;
        self.oracle.ask(&closed)
    }

    fn objects(&self, class: ClassId) -> Vec<ObjectRef> {
        objects_of(class, self.system).collect()
    }

    fn field(&self, object: ObjectRef, field: FieldId) -> Option<Value> {
        let objects = self.system.objects;
        let position = objects.binary_search_by_key(&object, |&(known, _)| known).ok()?;
        objects[position].1.get(field.index()).cloned()
    }
}
