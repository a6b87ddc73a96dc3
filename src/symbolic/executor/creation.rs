//! `new`, and the initialisation of an object.

use std::collections::BTreeSet;

use super::Executor;
use super::calls::Message;
use super::ignored::{IN_INIT_BLOCK, Visibility};
use super::path::Path;
use crate::model::{ClassId, Effect, ObjectId, Player, SiteId, Stmt, Type};
use crate::smt::{Sort, Term};
use crate::source::Span;
use crate::symbolic::{
    Creation, EventGraph, New, NewObject, ObligationKind, PointKind, Store, SymbolicFrame,
    SymbolicState, TurnFault, declared_object, null, player_object,
};

/// A new object is known to differ from this many variables, and from as many fields.
const MAX_OLDER: usize = 16;

impl<'a> Executor<'_, 'a, '_> {
    /// Executes a class's initialisation as a process of the new object.
    pub(super) fn run_creation(mut self, id: ClassId) -> EventGraph<'a> {
        let init = &self.program.classes[id].init;
        let frames = vec![SymbolicFrame { body: init, scope: None, locals: Store::default() }];
        let heap = self.start.heap.clone();
        let state = SymbolicState { class: Some(id), this: self.start.this, heap, frames };
        let path = Path::new(self.detached_point(Term::TRUE), state);
        if let Some(path) = self.block(&init.statements, path) {
            let result = self.logic.fresh("unit", &Type::Unit);
            self.leave(path, result, self.program.classes[id].span);
        }
        self.graph
    }

    /// Initialises an `object`, unless its init block is proved by itself.
    pub(super) fn declare(&mut self, path: Path<'a>, id: ObjectId) -> Option<Path<'a>> {
        let class = self.program.objects[id].class;
        let made = self.roles().map(|roles| roles.declared_object(id));
        if made.is_some_and(|made| !made.is_initialised_in_place) {
            return Some(path);
        }
        let object = declared_object(&mut self.logic.terms, id);
        let span = self.program.classes[class].span;
        let new = New { point: path.last, class, arguments: Vec::new(), object, span };
        self.initialise(path, new, made.is_some_and(|made| made.keeps_contracts))
    }

    pub(super) fn create(
        &mut self,
        mut path: Path<'a>,
        site: SiteId,
        class: ClassId,
        arguments: Vec<Term>,
        span: Span,
    ) -> Option<(Path<'a>, Term)> {
        let statement = self.statement;
        let is_local =
            matches!(statement.and_then(Stmt::effect), Some(Effect::New { local: true, .. }));
        self.graph.shares_cog |= is_local;
        let made = self.new_object(&path, site, class, span)?;
        let object = match made.player {
            Some(player) => {
                let object = player_object(&mut self.logic.terms, self.program, player);
                self.logic.note_class(object, class);
                object
            }
            None => self.some_new_object(&path, class),
        };
        let new = New { point: path.last, class, arguments, object, span };
        if made.is_initialised_in_place {
            path = self.initialise(path, new, made.keeps_contracts)?;
            self.statement = statement;
        } else {
            self.note_foreign_code();
            self.advance(&mut path, PointKind::Plain);
            self.graph.news.push(New { point: path.last, ..new });
            let effect = statement.and_then(Stmt::effect);
            if !self.initialising.is_empty() && is_local {
                self.unsupported(&path, "`new local` in a role's init block", span)?;
            } else if self.whole.zip(effect).is_some_and(|(whole, new)| whole.may_reenter(new)) {
                path = self.reenter(path, span);
            }
        }
        let run = self.program.classes[class].run;
        if let Some(run) = run.filter(|_| made.starts_role || made.is_initialised_in_place) {
            let method = &self.program.methods[run].name;
            let message = Message { callee: object, method, arguments: Vec::new(), span };
            let visibility = if made.starts_role { Visibility::Event } else { Visibility::Ignored };
            path = self.send(path, message, None, visibility)?.0;
        }
        Some((path, object))
    }

    /// How the object of a `new` is made. Code that follows no steps must not make a role's one
    /// object, nor one that starts a process of a role.
    fn new_object(
        &mut self,
        path: &Path<'a>,
        site: SiteId,
        class: ClassId,
        span: Span,
    ) -> Option<NewObject> {
        let declared = &self.program.classes[class];
        let by_contract = NewObject {
            player: None,
            is_initialised_in_place: false,
            keeps_contracts: true,
            starts_role: false,
        };
        let made = match (self.whole, self.roles()) {
            (_, Some(roles)) => roles.new_object(site, class),
            (Some(_), None) => by_contract,
            (None, None) => NewObject {
                player: Some(Player::Created(site)),
                is_initialised_in_place: true,
                keeps_contracts: false,
                starts_role: declared.run.is_some(),
            },
        };
        let kind = match made {
            _ if self.start.policy.is_role => return Some(made),
            NewObject { player: Some(_), .. } => ObligationKind::OnlyObject(declared.name.clone()),
            NewObject { is_initialised_in_place: true, .. } => {
                ObligationKind::Turns(declared.name.clone(), TurnFault::MadeElsewhere)
            }
            NewObject { starts_role: true, .. } => self.call_of_no_role("run"),
            _ => return Some(made),
        };
        self.require(path, Term::FALSE, kind, span);
        Some(by_contract)
    }

    fn some_new_object(&mut self, path: &Path<'a>, class: ClassId) -> Term {
        let object = self.unknown(path, &Type::Class(class));
        for other in self.older_references(path) {
            let same = self.logic.terms.eq(object, other);
            let differs = self.logic.terms.not(same);
            self.assume(path, differs);
        }
        let has_class = self.logic.is_null_or_of(object, &[class]);
        self.assume(path, has_class);
        object
    }

    /// `null`, `this`, and the references in the innermost variables and in the fields.
    fn older_references(&mut self, path: &Path<'a>) -> BTreeSet<Term> {
        let frame = path.state.frame();
        let variables = frame.body.in_scope(frame.scope).take(MAX_OLDER);
        let variables = variables.filter_map(|local| frame.locals.get(local.0));
        let terms = &mut self.logic.terms;
        let always = [null(terms), path.state.this];
        let values = variables.chain(path.state.heap.values().take(MAX_OLDER));
        values.filter(|&it| terms.sort(it) == Sort::REFERENCE).chain(always).collect()
    }

    /// Runs a new object's initialisers and init block, and records its first heap. No `try` of the
    /// creator is around them, so they must throw nothing.
    fn initialise(
        &mut self,
        mut path: Path<'a>,
        mut new: New,
        keeps_contracts: bool,
    ) -> Option<Path<'a>> {
        let class = &self.program.classes[new.class];
        if self.initialising.contains(&new.class) && self.whole.is_some() {
            return self.unsupported(
                &path,
                "a role whose init block makes another of its class",
                new.span,
            );
        }
        if self.whole.is_some() {
            self.advance(&mut path, PointKind::Plain);
            new.point = path.last;
        }
        let mut values = new.arguments.clone();
        for field in class.fields.iter().skip(values.len()) {
            values.push(self.unknown(&path, &field.ty));
        }
        let frames =
            vec![SymbolicFrame { body: &class.init, scope: None, locals: Store::default() }];
        let heap = values.into_iter().collect();
        let inside = SymbolicState { class: Some(new.class), this: new.object, heap, frames };
        let creator = std::mem::replace(&mut path.state, inside);
        let earlier = std::mem::take(&mut path.earlier);
        let handlers = std::mem::take(&mut self.handlers);
        let outer = self.unmodelled_events.replace(IN_INIT_BLOCK);
        let of_creator = std::mem::replace(&mut self.keeps_contracts, keeps_contracts);
        self.initialising.push(new.class);
        let path = self.block(&class.init.statements, path);
        self.initialising.pop();
        self.keeps_contracts = of_creator;
        self.unmodelled_events = outer;
        self.handlers = handlers;
        let mut path = path?;
        self.advance(&mut path, PointKind::Plain);
        let heap = std::mem::replace(&mut path.state, creator).heap;
        let may_repeat = self.loop_depth > 0 || !self.summarised.is_empty();
        self.graph.creations.push(Creation { new, heap, point: path.last, may_repeat });
        Some(Path { earlier, keeps_next_state: true, ..path })
    }
}
