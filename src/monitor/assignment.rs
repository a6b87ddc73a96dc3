//! What each object is to a protocol: a role, ignored, or neither.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::interpreter::{Encoder, ObjectRef};
use crate::model::{ClassId, MethodId, Player, Program, Protocol, RoleId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ObjectKind {
    Ordered(RoleId),
    Member(RoleId),
    Shared(RoleId),
    Ignored,
    /// The object may have no events.
    Outsider,
}

/// Which object plays each role that has only one.
#[derive(Clone)]
pub struct RoleAssignment {
    pub players: Vec<Option<ObjectRef>>,
    /// The role of each of these objects, by its index.
    roles: FxHashMap<u32, RoleId>,
}

/// The object of a role that has only one. One that is yet to be made differs from all that exist.
pub fn player(protocol: &Protocol, players: &[Option<ObjectRef>], role: RoleId) -> ObjectRef {
    let role = protocol.declared(role);
    let unmade = ObjectRef { index: u32::MAX - role.0, class: protocol.roles[role].class };
    players[role.0 as usize].unwrap_or(unmade)
}

impl ObjectKind {
    pub fn role(self) -> Option<RoleId> {
        match self {
            ObjectKind::Ordered(role) | ObjectKind::Member(role) | ObjectKind::Shared(role) => {
                Some(role)
            }
            ObjectKind::Ignored | ObjectKind::Outsider => None,
        }
    }
}

impl RoleAssignment {
    pub fn encode(&self, protocol: &Protocol, encoder: &mut Encoder) {
        for (role, player) in protocol.roles.iter().zip(&self.players) {
            let is_made = matches!(role.player, Player::Created(_) | Player::Class(_));
            if is_made && !role.is_process() {
                encoder.optional_object(*player);
            }
        }
    }
}

/// What the protocol's declarations say of objects.
pub struct Declarations<'a> {
    program: &'a Program,
    protocol: &'a Protocol,
    /// The roles of the text.
    roles: FxHashMap<Player, RoleId>,
    ignored_classes: FxHashSet<ClassId>,
}

impl<'a> Declarations<'a> {
    pub fn new(program: &'a Program, protocol: &'a Protocol) -> Self {
        let roles = protocol.declared_roles().map(|(id, role)| (role.player, id)).collect();
        let ignored = program.classes.ids().filter(|&it| protocol.ignores_class(program, it));
        Declarations { program, protocol, roles, ignored_classes: ignored.collect() }
    }

    pub fn ignores_anything(&self) -> bool {
        !self.ignored_classes.is_empty() || !self.protocol.ignored.methods.is_empty()
    }

    /// The assignment at the start of a run, which has the main block and the `object`s.
    pub fn first_assignment(&self) -> Rc<RoleAssignment> {
        let players = vec![None; self.protocol.roles.len()];
        let mut assignment = Rc::new(RoleAssignment { players, roles: FxHashMap::default() });
        self.assign(&mut assignment, Player::Main, ObjectRef::MAIN);
        for id in self.program.objects.ids() {
            let object = ObjectRef::declared(self.program, id);
            self.assign(&mut assignment, Player::Object(id), object);
        }
        assignment
    }

    /// Gives the object the role of this player, if there is one that still needs its only object.
    pub fn assign(&self, assignment: &mut Rc<RoleAssignment>, player: Player, object: ObjectRef) {
        let Some(&role) = self.roles.get(&player) else { return };
        let slot = role.0 as usize;
        if assignment.players[slot].is_none() && !self.protocol.roles[role].has_many_objects() {
            let assignment = Rc::make_mut(assignment);
            assignment.players[slot] = Some(object);
            assignment.roles.insert(object.index, role);
        }
    }

    pub fn kind(&self, assignment: &RoleAssignment, object: ObjectRef) -> ObjectKind {
        let of_class = || {
            let role = self.roles.get(&Player::Class(object.class?))?;
            self.protocol.roles[*role].has_many_objects().then_some(role)
        };
        match assignment.roles.get(&object.index).or_else(of_class) {
            Some(&role) if self.protocol.roles[role].is_family() => ObjectKind::Member(role),
            Some(&role) if self.protocol.roles[role].is_ordered() => ObjectKind::Ordered(role),
            Some(&role) => ObjectKind::Shared(role),
            None if object.class.is_some_and(|class| self.ignored_classes.contains(&class)) => {
                ObjectKind::Ignored
            }
            None => ObjectKind::Outsider,
        }
    }

    /// Whether the processes of this method are ignored on an object of this kind.
    pub fn ignores(&self, kind: ObjectKind, method: MethodId) -> bool {
        match kind {
            ObjectKind::Ignored => true,
            ObjectKind::Shared(role) => self.protocol.ignores_method(role, method),
            ObjectKind::Ordered(_) | ObjectKind::Member(_) | ObjectKind::Outsider => false,
        }
    }
}
