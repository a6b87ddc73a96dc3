//! The `due` lines, which mark the states in which properties are due. Each has what differs from
//! the one before.

use std::collections::BTreeMap;

use serde_json::{Map, Value as Json, json};

use super::line::{Line, LineError, excerpt};
use super::names::TraceNames;
use super::values::{ValueReader, ValueWriter};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{ObjectRef, SystemState, Value};
use crate::model::{Local, LocalId, Modality, Program, Property, PropertyInputs};

/// What the first line says that the marks cover.
pub struct Coverage {
    /// Whether the states on the way are marked, and not just the last.
    on_the_way: bool,
    main_variables: Vec<String>,
}

/// The system as the marks so far have shown it.
#[derive(Default)]
pub struct MarkedSystem {
    objects: BTreeMap<ObjectRef, Vec<Value>>,
    main_variables: BTreeMap<LocalId, Value>,
    has_marks: bool,
}

fn main_variables(program: &Program) -> impl Iterator<Item = (LocalId, &Local)> {
    let body = program.main.map(|main| &program.methods[main].body).into_iter();
    body.flat_map(|body| body.in_scope(body.end_scope).map(|id| (id, &body.locals[id])))
}

fn named_variables<'p>(program: &'p Program, properties: &[Property]) -> Vec<&'p str> {
    let named = PropertyInputs::of(properties).main_variables;
    main_variables(program).filter(|(id, _)| named.contains(id)).map(|(_, it)| &*it.name).collect()
}

impl Coverage {
    pub fn write(program: &Program) -> Json {
        json!({
            "on_the_way": program.properties_on_the_way().next().is_some(),
            "main": named_variables(program, &program.properties),
        })
    }

    pub fn read(json: &Json) -> Option<Self> {
        Some(Self {
            on_the_way: json
                .as_object()
                .filter(|it| it.len() == 2)?
                .get("on_the_way")?
                .as_bool()?,
            main_variables: serde_json::from_value(json.get("main")?.clone()).ok()?,
        })
    }

    /// Why a trace with this coverage, or with no marks, cannot tell whether the property holds.
    pub fn gap(
        coverage: Option<&Self>,
        program: &Program,
        property: &Property,
    ) -> Option<Diagnostic> {
        let has_states = |it: &&Self| it.on_the_way || property.modality == Modality::Finally;
        let reason = match coverage.filter(has_states) {
            None => "it does not mark the states in which this is due".to_owned(),
            Some(coverage) => {
                let named = named_variables(program, std::slice::from_ref(property));
                let is_lacking = |name: &&str| coverage.main_variables.iter().all(|it| it != name);
                format!("it lacks `main.{}`", named.into_iter().find(is_lacking)?)
            }
        };
        let message = format!("the trace cannot tell whether `{}` holds", property.name);
        let help = "`absolve run --trace FILE` with this property records a new one";
        Some(Diagnostic::error(Code::Limit, message).at(property.formula.span, reason).help(help))
    }
}

impl MarkedSystem {
    /// The members of the state's line, or `None` if it would only repeat the last.
    pub fn write(
        &mut self,
        system: &SystemState,
        names: &TraceNames,
        values: &mut ValueWriter,
    ) -> Option<Map<String, Json>> {
        let mut objects = Map::new();
        for &(object, heap) in system.objects {
            let known = self.objects.get(&object);
            if known.is_none_or(|known| known != heap) {
                let fields = names.fields(object).iter().zip(heap).enumerate();
                let changed =
                    fields.filter(|(at, (_, value))| known.is_none_or(|it| it[*at] != **value));
                let changed = changed.map(|(_, (field, value))| {
                    (field.name.to_string(), values.write(names, value))
                });
                objects.insert(names.object_name(object), changed.collect());
                self.objects.insert(object, heap.to_vec());
            }
        }
        let mut main = Map::new();
        for (id, local) in main_variables(names.program) {
            if let Some((_, value)) = system.main_variables.iter().find(|(named, _)| *named == id)
                && self.main_variables.insert(id, value.clone()).as_ref() != Some(value)
            {
                main.insert(local.name.to_string(), values.write(names, value));
            }
        }
        let is_first = !std::mem::replace(&mut self.has_marks, true);
        let changes = [("objects", objects), ("main", main)].into_iter();
        let changes =
            changes.filter(|(_, it)| !it.is_empty()).map(|(key, it)| (key.into(), it.into()));
        let mut line: Map<_, _> = changes.collect();
        line.extend(system.is_final.then(|| ("final".into(), true.into())));
        (is_first || !line.is_empty()).then_some(line)
    }

    /// Takes in a line, and tells whether it marks the final state.
    pub fn read(
        &mut self,
        line: &mut Line,
        names: &TraceNames,
        values: &mut ValueReader,
    ) -> Result<bool, LineError> {
        let no_value =
            |name: &str| format!("the line has no fitting value for `{}`", excerpt(name));
        for (name, changed) in line.members("objects")? {
            let object = names.object(&name).filter(|&it| it != ObjectRef::MAIN);
            let object = object.ok_or_else(|| format!("`{}` is no object", excerpt(&name)))?;
            let mut changed = changed.as_object().cloned().ok_or_else(|| no_value(&name))?;
            let mut known = self.objects.remove(&object).unwrap_or_default().into_iter();
            let heap = names.fields(object).iter().map(|field| {
                let value = match (known.next(), changed.remove(&*field.name)) {
                    (_, Some(json)) => values.read(names, &json, &field.ty),
                    (earlier, None) => earlier,
                };
                value.ok_or_else(|| no_value(&field.name))
            });
            self.objects.insert(object, heap.collect::<Result<_, _>>()?);
            if let Some(stray) = changed.keys().next() {
                return Err(format!("the object has no field `{}`", excerpt(stray)));
            }
        }
        for (name, json) in line.members("main")? {
            let variable = main_variables(names.program).find(|(_, local)| *local.name == *name);
            let value =
                variable.and_then(|(id, it)| Some((id, values.read(names, &json, &it.ty)?)));
            self.main_variables.extend([value.ok_or_else(|| no_value(&name))?]);
        }
        Ok(line.optional("final", "`true`", |json| (json == true).then_some(()))?.is_some())
    }

    pub fn with_state<T>(
        &self,
        is_final: bool,
        show: &dyn Fn(&Value) -> String,
        look: impl FnOnce(&SystemState) -> T,
    ) -> T {
        let objects: Vec<_> =
            self.objects.iter().map(|(&object, heap)| (object, &heap[..])).collect();
        let main_variables: Vec<_> = self.main_variables.clone().into_iter().collect();
        look(&SystemState { is_final, objects: &objects, main_variables: &main_variables, show })
    }
}
