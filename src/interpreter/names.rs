//! What messages call the objects of one run.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::display::{object_name, show_naming};
use super::value::{ObjectRef, Value};
use crate::model::{
    ClassId, Effect, Name, Place, Player, Program, Protocol, StmtKind, walk_statements,
};

/// An object is named after its role, else after the variable that the main block made it for,
/// else after its class. A name is used only if it fits one object, so others get a number.
#[derive(Default)]
pub struct ObjectNames {
    roles: FxHashMap<Player, Name>,
    variables: FxHashMap<Player, Name>,
    /// The names of roles and declared objects, which no other object may take.
    reserved: FxHashSet<Name>,
    origins: FxHashMap<ObjectRef, Player>,
    made_for_variable: FxHashMap<Name, usize>,
    made_of_class: FxHashMap<ClassId, usize>,
}

impl ObjectNames {
    pub fn new(program: &Program, protocol: Option<&Protocol>) -> Self {
        let roles = protocol.iter().flat_map(|protocol| protocol.roles.iter());
        let roles = roles.filter(|role| !role.has_many_objects());
        let roles: FxHashMap<_, _> = roles.map(|role| (role.player, role.name.clone())).collect();
        let declared = program.objects.iter().map(|object| object.name.clone());
        let reserved = roles.values().cloned().chain(declared).chain(["main".into()]).collect();
        let mut variables = FxHashMap::default();
        if let Some(main) = program.main.map(|main| &program.methods[main].body) {
            walk_statements(&main.statements, &mut |statement| {
                if let StmtKind::Assign {
                    target: Some(Place::Local(variable)),
                    value: Effect::New { site, .. },
                } = statement.kind
                    && !main.locals[variable].name.is_empty()
                {
                    variables.insert(Player::Created(site), main.locals[variable].name.clone());
                }
            });
        }
        Self { roles, variables, reserved, ..Self::default() }
    }

    /// Forgets the objects of the last run.
    pub fn begin(&mut self) {
        self.origins.clear();
        self.made_for_variable.clear();
        self.made_of_class.clear();
    }

    pub fn created(&mut self, object: ObjectRef, origin: Player) {
        let Entry::Vacant(unknown) = self.origins.entry(object) else { return };
        let first_of = object.class.filter(|class| !self.made_of_class.contains_key(class));
        let player = first_of.map(Player::Class).filter(|it| self.roles.contains_key(it));
        unknown.insert(player.unwrap_or(origin));
        if let Some(variable) = self.variables.get(&origin) {
            *self.made_for_variable.entry(variable.clone()).or_default() += 1;
        }
        if let Some(class) = object.class {
            *self.made_of_class.entry(class).or_default() += 1;
        }
    }

    pub fn of(&self, program: &Program, object: ObjectRef) -> String {
        let chosen = self.origins.get(&object).and_then(|origin| {
            let variable = self.variables.get(origin);
            let variable = variable.filter(|&name| self.made_for_variable.get(name) == Some(&1));
            let class = object.class.filter(|class| self.made_of_class.get(class) == Some(&1));
            let class = class.map(|class| &program.classes[class].name);
            let mut free = variable.into_iter().chain(class);
            self.roles.get(origin).or_else(|| free.find(|&name| !self.reserved.contains(name)))
        });
        chosen.map_or_else(|| object_name(program, object), |name| name.to_string())
    }

    /// Writes a value for a message, with these names for the objects in it.
    pub fn show(&self, program: &Program, value: &Value) -> String {
        show_naming(program, value, &|object| self.of(program, object))
    }
}
