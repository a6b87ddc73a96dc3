//! What a protocol makes of each object of the program: a role's, ignored, or neither.
//!
//! An *open* system has more than ordered roles that the main block makes. There the protocol does
//! not show where each reference comes from, so the points-to of the whole program is asked.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::call_structure::CallStructure;
use crate::ids::{Id, Table};
use crate::model::{
    ClassId, Effect, Expr, Invocation, MethodId, ObjectId, Player, Program, Protocol, Role, RoleId,
    SiteId, StmtKind, Type, walk_statements,
};
use crate::points_to::program::{InstanceId, ProgramPointsTo, Referent, Routine, fitting_classes};
use crate::source::Span;
use crate::symbolic::{IgnoredCallees, NewObject, ProtocolRoles};

/// The objects of a class that play one role, or none.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Group {
    pub class: ClassId,
    pub role: Option<RoleId>,
}

pub struct RoleMap<'s, 'a> {
    pub program: &'a Program,
    pub protocol: &'a Protocol,
    pub points_to: &'s ProgramPointsTo<'a>,
    pub calls: CallStructure,
    by_player: FxHashMap<Player, RoleId>,
    by_class: Table<ClassId, Vec<RoleId>>,
    is_ignored: Table<ClassId, bool>,
    /// The `new`s of the main block that stand in no loop, and so make at most one object.
    single_sites: FxHashMap<Span, SiteId>,
    is_single: BTreeSet<SiteId>,
}

impl<'s, 'a> RoleMap<'s, 'a> {
    pub fn new(
        program: &'a Program,
        protocol: &'a Protocol,
        points_to: &'s ProgramPointsTo<'a>,
    ) -> Self {
        let mut by_player = FxHashMap::default();
        let mut by_class: Table<ClassId, Vec<RoleId>> =
            program.classes.iter().map(|_| Vec::new()).collect();
        for (id, role) in protocol.declared_roles() {
            by_player.insert(role.player, id);
            role.class.inspect(|&class| by_class[class].push(id));
        }
        let single_sites = single_sites(program);
        Self {
            program,
            protocol,
            points_to,
            calls: CallStructure::of(program),
            by_player,
            by_class,
            is_ignored: program
                .classes
                .ids()
                .map(|it| protocol.ignores_class(program, it))
                .collect(),
            is_single: single_sites.values().copied().collect(),
            single_sites,
        }
    }

    pub fn roles_of(&self, class: ClassId) -> &[RoleId] {
        &self.by_class[class]
    }

    pub fn is_shared_class(&self, class: ClassId) -> bool {
        let is_shared_class = |role: &Role| role.has_many_objects() && !role.is_family();
        self.by_class[class].iter().any(|&role| is_shared_class(&self.protocol.roles[role]))
    }

    /// Whether the contracts of the group's objects count.
    pub fn keeps_contracts(&self, group: Group) -> bool {
        group.role.map_or(self.is_ignored[group.class], |it| !self.protocol.roles[it].is_ordered())
    }

    /// The groups that an object may be of.
    pub fn groups(&self, object: &Expr) -> BTreeSet<Group> {
        let Some(referents) = self.points_to.referents(object) else {
            let classes = fitting_classes(self.program, &object.ty);
            return classes.into_iter().flat_map(|class| self.groups_of_class(class)).collect();
        };
        let instances = referents.filter_map(|referent| match referent {
            Referent::Object(instance) => Some(instance),
            _ => None,
        });
        instances.flat_map(|instance| self.groups_of_instance(instance)).collect()
    }

    /// The groups and methods that a future may be of, or `None` if it may be any.
    pub fn producers(&self, future: &Expr) -> Option<BTreeSet<(Group, MethodId)>> {
        let (_, activations) = self.points_to.call_graph().ok()?;
        let mut found = BTreeSet::new();
        for referent in self.points_to.referents(future)? {
            let Referent::Future(producer) = referent else { continue };
            let Routine::Method(method) = activations[producer].routine else { return None };
            self.program.methods[method].class?;
            let groups = self.groups_of_instance(activations[producer].instance);
            found.extend(groups.into_iter().map(|group| (group, method)));
        }
        Some(found)
    }

    /// The init blocks that are proved by themselves and the methods of ignored objects, as far as a
    /// run may start them. `None` says that any may be started.
    pub fn routines_without_steps(&self) -> Option<BTreeSet<(ClassId, Option<MethodId>)>> {
        let (_, activations) = self.points_to.call_graph().ok()?;
        let mut found = BTreeSet::new();
        for activation in activations.iter() {
            for Group { class, role } in self.groups_of_instance(activation.instance) {
                let player = self.player(activation.instance);
                match activation.routine {
                    Routine::Init(_) if !self.made(class, role, player).is_initialised_in_place => {
                        found.insert((class, None));
                    }
                    Routine::Method(method) if role.is_none() => {
                        _ = found.insert((class, Some(method)))
                    }
                    _ => {}
                }
            }
        }
        Some(found)
    }

    /// Whether the class may have objects whose init block is proved by itself.
    pub fn may_be_made_by_contract(&self, class: ClassId) -> bool {
        let is_by_contract = |group: Group| group.role.is_none() || self.is_shared_class(class);
        self.groups_of_class(class).into_iter().any(is_by_contract)
    }

    fn is_ignored_method(&self, group: Group, method: Option<MethodId>) -> bool {
        match group.role {
            Some(role) => method.is_some_and(|method| self.protocol.ignores_method(role, method)),
            None => self.is_ignored[group.class],
        }
    }

    fn role_of(&self, class: ClassId, player: Option<Player>) -> Option<RoleId> {
        let role = |player| self.by_player.get(&player).copied();
        role(Player::Class(class)).or_else(|| role(player?))
    }

    fn groups_of_class(&self, class: ClassId) -> Vec<Group> {
        let roles = &self.by_class[class];
        let has_all =
            |&role: &RoleId| !matches!(self.protocol.roles[role].player, Player::Created(_));
        let others = (!roles.iter().any(has_all)).then_some(None);
        roles.iter().copied().map(Some).chain(others).map(|role| Group { class, role }).collect()
    }

    fn groups_of_instance(&self, id: InstanceId) -> Vec<Group> {
        let Ok((instances, _)) = self.points_to.call_graph() else { return Vec::new() };
        match (instances[id].class, self.player(id)) {
            (None, _) => Vec::new(),
            (Some(class), None) if instances[id].only_new().is_none() => {
                self.groups_of_class(class)
            }
            (Some(class), player) => vec![Group { class, role: self.role_of(class, player) }],
        }
    }

    /// The player whose only object the instance stands for.
    fn player(&self, id: InstanceId) -> Option<Player> {
        let instance = &self.points_to.call_graph().ok()?.0[id];
        let class = instance.class?;
        if id.index() <= self.program.objects.len() {
            return Some(Player::Object(ObjectId::from(id.index() - 1)));
        }
        let site = instance.only_new().and_then(|span| self.single_sites.get(&span));
        self.ordered_class(class).or(site.copied().map(Player::Created))
    }

    fn ordered_class(&self, class: ClassId) -> Option<Player> {
        let role = self.by_player.get(&Player::Class(class))?;
        (!self.protocol.roles[*role].has_many_objects()).then_some(Player::Class(class))
    }

    fn made(&self, class: ClassId, role: Option<RoleId>, player: Option<Player>) -> NewObject {
        let group = Group { class, role };
        let run = self.program.classes[class].run;
        let is_by_contract = role
            .map_or(self.is_ignored[class] || player.is_none(), |_| self.is_shared_class(class));
        NewObject {
            player,
            is_initialised_in_place: !is_by_contract,
            keeps_contracts: self.keeps_contracts(group),
            starts_role: run.is_some() && !self.is_ignored_method(group, run),
        }
    }
}

impl ProtocolRoles for RoleMap<'_, '_> {
    fn ignored_callees(&self, call: &Invocation) -> IgnoredCallees {
        let is_ignored = |group: &Group| {
            self.is_ignored_method(*group, self.program.method_named(group.class, &call.method))
        };
        let (ignored, others): (Vec<_>, Vec<_>) =
            self.groups(&call.callee).into_iter().partition(is_ignored);
        if others.is_empty() {
            return IgnoredCallees::All;
        } else if ignored.is_empty() {
            return IgnoredCallees::None;
        }
        let mut players = Vec::new();
        let mut classes = Vec::new();
        let mut except = Vec::new();
        for Group { class, role } in ignored {
            match role.map(|role| &self.protocol.roles[role]) {
                Some(role) if role.has_many_objects() => classes.push(class),
                Some(role) => players.push(role.player),
                None => {
                    classes.push(class);
                    except.extend(
                        self.by_class[class].iter().map(|&it| self.protocol.roles[it].player),
                    );
                }
            }
        }
        IgnoredCallees::Some { players, classes, except }
    }

    fn is_ignored_future(&self, future: &Expr) -> Option<bool> {
        if self.protocol.ignored.is_empty() {
            return Some(false);
        }
        let producers = self.producers(future)?;
        let mut kinds =
            producers.iter().map(|&(group, it)| self.is_ignored_method(group, Some(it)));
        let first = kinds.next().unwrap_or(true);
        kinds.all(|kind| kind == first).then_some(first)
    }

    fn players(&self, object: &Expr) -> Option<Vec<Player>> {
        let mut players = Vec::new();
        for referent in self.points_to.referents(object)? {
            let player = match referent {
                Referent::Null => continue,
                Referent::Object(instance) => self.player(instance)?,
                _ => return None,
            };
            if players.len() == MAX_PLAYERS {
                return None;
            }
            players.extend((!players.contains(&player)).then_some(player));
        }
        Some(players)
    }

    fn new_object(&self, site: SiteId, class: ClassId) -> NewObject {
        let of_site = self.is_single.contains(&site).then_some(Player::Created(site));
        let player = self.ordered_class(class).or(of_site);
        self.made(class, self.role_of(class, player), player)
    }

    fn declared_object(&self, object: ObjectId) -> NewObject {
        let class = self.program.objects[object].class;
        let player = Some(Player::Object(object));
        self.made(class, self.role_of(class, player), player)
    }

    fn may_be_member(&self, ty: &Type) -> bool {
        let is_family = |class: ClassId| {
            self.by_class[class].iter().any(|&it| self.protocol.roles[it].is_family())
        };
        ty.is_reference()
            && !ty.is_future()
            && fitting_classes(self.program, ty).into_iter().any(is_family)
    }

    fn ignores_class(&self, class: ClassId) -> bool {
        self.is_ignored[class]
    }
}

/// Of a reference that may be more objects than this, only the class is assumed.
const MAX_PLAYERS: usize = 16;

fn single_sites(program: &Program) -> FxHashMap<Span, SiteId> {
    let mut sites = FxHashMap::default();
    let mut loop_end = 0;
    let statements = program.main.map_or(&[][..], |main| &program.methods[main].body.statements);
    walk_statements(statements, &mut |statement| match statement.kind {
        StmtKind::While { .. } | StmtKind::Foreach { .. } => {
            loop_end = loop_end.max(statement.span.end)
        }
        StmtKind::Assign { value: Effect::New { site, span, .. }, .. }
            if span.start >= loop_end =>
        {
            sites.insert(span, site);
        }
        _ => {}
    });
    sites
}
