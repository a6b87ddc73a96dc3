//! What the names in an expression or formula stand for at one moment of a process.

use super::behaviour::{Frame, Snapshot};
use super::obligation::Shown;
use super::store::Store;
use crate::ids::{Id, Table};
use crate::logic::{Environment, Logic};
use crate::model::*;
use crate::protocol::Callee;
use crate::smt::{Term, Terms};

/// The objects that play the roles.
#[derive(Default)]
pub struct Cast {
    pub roles: Table<RoleId, (Name, Term)>,
    /// The objects of a class's `Role` annotations.
    pub annotated: Vec<(Name, Term)>,
}

pub fn null(terms: &mut Terms) -> Term {
    terms.reference(0)
}

pub fn declared_object(terms: &mut Terms, object: ObjectId) -> Term {
    terms.reference(u64::from(object.0) + 1)
}

pub fn created_object(terms: &mut Terms, program: &Program, site: SiteId) -> Term {
    terms.reference((program.objects.len() + site.index()) as u64 + 1)
}

/// The future that the n-th symbolic call makes. These lie above all objects.
pub fn call_future(terms: &mut Terms, serial: u64) -> Term {
    terms.reference((1 << 40) + serial)
}

impl Cast {
    pub fn of(terms: &mut Terms, program: &Program, protocol: &Protocol) -> Self {
        let roles = protocol.roles.iter().map(|role| match role.player {
            Player::Main => null(terms),
            Player::Object(object) => declared_object(terms, object),
            Player::Created(site) => created_object(terms, program, site),
        });
        Self {
            roles: protocol.roles.iter().map(|role| role.name.clone()).zip(roles).collect(),
            annotated: Vec::new(),
        }
    }

    pub fn callee(&self, callee: Callee) -> (Term, Name) {
        let (name, object) = match callee {
            Callee::Role(role) => &self.roles[role],
            Callee::Annotated(index) => &self.annotated[index],
        };
        (*object, name.clone())
    }
}

pub struct Names<'r, 'a> {
    pub program: &'a Program,
    pub cast: &'r Cast,
    pub class: Option<ClassId>,
    pub this: Option<Term>,
    pub heap: Option<&'r Store>,
    pub old: Option<&'r Store>,
    /// Where a protocol's bare names are looked up.
    pub variables: Option<&'r Frame<'a>>,
    /// Where they are looked up under `old`, if that is elsewhere.
    pub old_variables: Option<&'r Frame<'a>>,
    /// Where the code's variables are.
    pub locals: Option<&'r Frame<'a>>,
    pub result: Option<Term>,
    pub arguments: &'r [(Name, Term, Type)],
    pub futures: &'r [(Name, Term)],
    /// In an assumption, what is not at hand is some unknown value: this is the paper's weakening.
    /// Elsewhere it makes the formula fail.
    pub weaken: bool,
    /// What has been looked up, unknowns too.
    pub shown: Vec<Shown>,
    /// The `as` names that were needed and are not among `futures`.
    pub missed: Vec<Name>,
}

impl<'r, 'a> Names<'r, 'a> {
    /// For an assumption, with nothing at hand yet.
    pub fn unknown(program: &'a Program, cast: &'r Cast, class: Option<ClassId>) -> Self {
        let (this, heap, old, variables, locals, result, arguments, futures, shown, missed) =
            Default::default();
        Self {
            program,
            cast,
            class,
            this,
            heap,
            old,
            variables,
            old_variables: None,
            locals,
            result,
            arguments,
            futures,
            weaken: true,
            shown,
            missed,
        }
    }

    pub fn at(
        program: &'a Program,
        cast: &'r Cast,
        state: &'r Snapshot<'a>,
        old: &'r Store,
    ) -> Self {
        Self {
            this: Some(state.this),
            heap: Some(&state.heap),
            old: Some(old),
            variables: state.frames.first(),
            locals: state.frames.last(),
            weaken: false,
            ..Self::unknown(program, cast, state.class)
        }
    }

    fn show(&mut self, name: &Name, old: bool, term: Term, ty: &Type) -> Term {
        if !name.is_empty()
            && !self.shown.iter().any(|shown| shown.name == *name && shown.term == term)
        {
            self.shown.push(Shown {
                name: name.clone(),
                old,
                is_argument: false,
                term,
                ty: ty.clone(),
            });
        }
        term
    }

    /// The same unknown each time for one name, which the leading sign keeps apart from the names
    /// at hand.
    fn hidden(&mut self, logic: &mut Logic, name: String, old: bool, ty: &Type) -> Option<Term> {
        if !self.weaken {
            return None;
        }
        let known = self
            .shown
            .iter()
            .find(|shown| *shown.name == name && shown.old == old && shown.ty == *ty);
        let term = known.map_or_else(|| logic.fresh("hidden", ty), |shown| shown.term);
        Some(self.show(&name.into(), old, term, ty))
    }

    fn field(&mut self, logic: &mut Logic, field: FieldId, ty: &Type, old: bool) -> Option<Term> {
        let declared =
            self.class.and_then(|class| self.program.classes[class].fields.get(field.index()));
        match (if old { self.old } else { self.heap })
            .and_then(|heap| heap.get(field.0))
            .zip(declared)
        {
            Some((term, declared)) if declared.ty == *ty => {
                Some(self.show(&declared.name, old, term, ty))
            }
            _ => self.hidden(logic, format!(".{}", field.0), old, ty),
        }
    }
}

impl Environment for Names<'_, '_> {
    fn local(&mut self, local: LocalId) -> Option<Term> {
        let frame = self.locals?;
        let term = frame.locals.get(local.0)?;
        let declared = frame.body.locals.get(local.index())?;
        Some(self.show(&declared.name, false, term, &declared.ty))
    }

    fn state(&mut self, logic: &mut Logic, state: &State, ty: &Type, old: bool) -> Option<Term> {
        match state {
            State::This => self.this.or_else(|| self.hidden(logic, "#this".into(), false, ty)),
            State::Destiny => self.hidden(logic, "#destiny".into(), false, ty),
            State::Field(field) | State::RoleField(_, field) => self.field(logic, *field, ty, old),
            State::Object(object) => Some(declared_object(&mut logic.terms, *object)),
            State::Role(role) => self.cast.roles.get(role.index()).map(|(_, object)| *object),
            State::HasRole(_, role) => self.cast.annotated.get(*role).map(|(_, object)| *object),
            State::Result => match self.result {
                Some(result) => Some(self.show(&"result".into(), false, result, ty)),
                None => self.hidden(logic, "#result".into(), false, ty),
            },
            State::Argument(index) => match self.arguments.get(*index) {
                Some((name, term, _)) => {
                    let term = logic.coerce(*term, ty);
                    if !self.shown.iter().any(|shown| shown.is_argument && shown.name == *name) {
                        self.shown.push(Shown {
                            name: name.clone(),
                            old: false,
                            is_argument: true,
                            term,
                            ty: ty.clone(),
                        });
                    }
                    Some(term)
                }
                None => self.hidden(logic, format!("#{index}"), false, ty),
            },
            State::NamedFuture(name) => {
                match self.futures.iter().find(|(known, _)| known == name) {
                    Some(&(_, future)) => Some(future),
                    None => {
                        self.missed.push(name.clone());
                        self.hidden(logic, format!("@{name}"), false, ty)
                    }
                }
            }
            State::Variable { name, otherwise, .. } => {
                let Some(frame) = self.old_variables.filter(|_| old).or(self.variables) else {
                    return self.hidden(logic, format!("?{name}"), old, ty);
                };
                match frame
                    .body
                    .variable(frame.scope, name, ty)
                    .and_then(|local| frame.locals.get(local.0))
                {
                    Some(term) => {
                        Some(self.show(name, old && self.old_variables.is_some(), term, ty))
                    }
                    None if otherwise.is_some() => None,
                    None => self.hidden(logic, format!("?{name}"), old, ty),
                }
            }
        }
    }
}

/// The frame in which a method starts. An `ensures` reads its parameters there.
pub fn first_frame<'a>(method: &'a Method, arguments: impl IntoIterator<Item = Term>) -> Frame<'a> {
    let scope = method.arity.checked_sub(1).map(LocalId::from);
    Frame { body: &method.body, scope, locals: arguments.into_iter().collect() }
}
