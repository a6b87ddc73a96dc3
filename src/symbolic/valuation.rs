//! What the names in an expression or formula stand for at one moment of a process.

use rustc_hash::FxHashMap;

use super::obligation::NamedValue;
use super::references::{declared_object, null, player_object};
use super::state::{SymbolicFrame, SymbolicState};
use super::store::Store;
use crate::ids::{Id, Table};
use crate::logic::{Environment, Logic};
use crate::model::{ClassId, FieldId, LocalId, Name, Program, Protocol, RoleId, State, Type};
use crate::protocol::Callee;
use crate::smt::Term;

/// The value of an argument, with the name and the type of its parameter.
pub type Argument = (Name, Term, Type);

/// The objects that play the roles.
#[derive(Default)]
pub struct Players {
    /// A shared class has `null` here, and a family the symbol for its arbitrary member.
    pub roles: Table<RoleId, (Name, Term)>,
    /// The class of each role with many objects.
    pub classes: FxHashMap<RoleId, ClassId>,
    pub families: Vec<RoleId>,
    /// The objects of a class's `Role` annotations.
    pub annotated: Vec<(Name, Term)>,
}

impl Players {
    pub fn of(logic: &mut Logic, program: &Program, protocol: &Protocol) -> Self {
        let mut players = Self::default();
        for (id, role) in protocol.roles.entries() {
            let object = match role.class {
                Some(class) if role.has_many_objects() => {
                    players.classes.insert(id, class);
                    players.families.extend(role.is_family().then_some(id));
                    match role.is_family() {
                        true => logic.fresh("member", &Type::Class(class)),
                        false => null(&mut logic.terms),
                    }
                }
                class => {
                    let object = player_object(&mut logic.terms, program, role.player);
                    class.inspect(|&class| logic.note_class(object, class));
                    object
                }
            };
            players.roles.push((role.name.clone(), object));
        }
        players
    }

    /// Each family with its arbitrary member.
    pub fn members(&self) -> impl Iterator<Item = (RoleId, Term)> {
        self.families.iter().map(|&family| (family, self.roles[family].1))
    }

    pub fn callee(&self, callee: Callee) -> (Term, Name) {
        let (name, object) = match callee {
            Callee::Role(role) => &self.roles[role],
            Callee::Annotated(index) => &self.annotated[index],
        };
        (*object, name.clone())
    }
}

/// The values of the names in an expression or a formula.
pub struct Valuation<'r, 'a> {
    pub program: &'a Program,
    pub players: &'r Players,
    pub class: Option<ClassId>,
    pub this: Option<Term>,
    pub heap: Option<&'r Store>,
    pub old: Option<&'r Store>,
    /// Where a protocol's bare names are looked up.
    pub variables: Option<&'r SymbolicFrame<'a>>,
    /// Where bare names are looked up under `old`, if that is another frame.
    pub old_variables: Option<&'r SymbolicFrame<'a>>,
    /// Where the code's variables are.
    pub locals: Option<&'r SymbolicFrame<'a>>,
    pub result: Option<Term>,
    pub destiny: Option<Term>,
    pub arguments: &'r [Argument],
    pub futures: &'r [(Name, Term)],
    /// The objects that roles with many objects mean here.
    pub objects: &'r [(RoleId, Term)],
    /// In the invariant of an `each`, its family and the heap of a member.
    pub member_heap: Option<(RoleId, &'r [Term])>,
    /// With this, a name that has no value here stands for some unknown value. That is sound only
    /// in an assumption. Without it, such a name makes the formula fail.
    pub weaken: bool,
    /// The values that have been looked up, unknown ones too.
    pub shown: Vec<NamedValue>,
    /// The `as` names that were needed and are not among `futures`.
    pub missed: Vec<Name>,
}

impl<'r, 'a> Valuation<'r, 'a> {
    /// A valuation for an assumption, in which each name stands for an unknown value.
    pub fn unknown(program: &'a Program, players: &'r Players, class: Option<ClassId>) -> Self {
        Self {
            program,
            players,
            class,
            this: None,
            heap: None,
            old: None,
            variables: None,
            old_variables: None,
            locals: None,
            result: None,
            destiny: None,
            arguments: &[],
            futures: &[],
            objects: &[],
            member_heap: None,
            weaken: true,
            shown: Vec::new(),
            missed: Vec::new(),
        }
    }

    /// The valuation in a state of a process whose first heap was `old`.
    pub fn at(
        program: &'a Program,
        players: &'r Players,
        state: &'r SymbolicState<'a>,
        old: &'r Store,
    ) -> Self {
        Self {
            this: Some(state.this),
            heap: Some(&state.heap),
            old: Some(old),
            variables: state.frames.first(),
            locals: state.frames.last(),
            weaken: false,
            ..Self::unknown(program, players, state.class)
        }
    }

    fn show(&mut self, name: &Name, old: bool, term: Term, ty: &Type) -> Term {
        if !name.is_empty()
            && !self.shown.iter().any(|shown| shown.name == *name && shown.term == term)
        {
            self.shown.push(NamedValue {
                name: name.clone(),
                old,
                is_argument: false,
                term,
                ty: ty.clone(),
            });
        }
        term
    }

    /// The unknown for a name that has no value here, the same one each time. The sign that `name`
    /// starts with keeps it apart from the names that do have values.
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

impl Environment for Valuation<'_, '_> {
    fn local(&mut self, local: LocalId) -> Option<Term> {
        let frame = self.locals?;
        let term = frame.locals.get(local.0)?;
        let declared = frame.body.locals.get(local.index())?;
        Some(self.show(&declared.name, false, term, &declared.ty))
    }

    /// Where a class needs that heap, it follows the fields.
    fn last_field(&mut self, logic: &mut Logic, field: FieldId, ty: &Type) -> Option<Term> {
        let fields = &self.program.classes[self.class?].fields;
        match self.heap.and_then(|heap| heap.get(fields.len() as u32 + field.0)) {
            Some(term) => {
                let name = format!("last({})", fields[field].name).into();
                Some(self.show(&name, false, term, ty))
            }
            None => self.hidden(logic, format!(".last{}", field.0), false, ty),
        }
    }

    fn state(&mut self, logic: &mut Logic, state: &State, ty: &Type, old: bool) -> Option<Term> {
        match state {
            State::This => self.this.or_else(|| self.hidden(logic, "#this".into(), false, ty)),
            State::Destiny => {
                self.destiny.or_else(|| self.hidden(logic, "#destiny".into(), false, ty))
            }
            State::RoleField(role, field) if self.member_heap.is_some_and(|it| it.0 == *role) => {
                self.member_heap?.1.get(field.index()).copied()
            }
            State::Field(field) | State::RoleField(_, field) => self.field(logic, *field, ty, old),
            State::Object(object) => Some(declared_object(&mut logic.terms, *object)),
            State::Role(role) if self.players.classes.contains_key(role) => {
                let known = self.objects.iter().find(|(known, _)| known == role);
                known
                    .map(|&(_, object)| object)
                    .or_else(|| self.hidden(logic, format!("#role{}", role.0), false, ty))
            }
            State::Role(role) => self.players.roles.get(role.index()).map(|(_, object)| *object),
            State::OnlyObject(_) | State::MainVariable(_) => None,
            State::HasRole(_, role) => self.players.annotated.get(*role).map(|(_, object)| *object),
            State::Result => match self.result {
                Some(result) => Some(self.show(&"result".into(), false, result, ty)),
                None => self.hidden(logic, "#result".into(), false, ty),
            },
            State::Argument(index) => match self.arguments.get(*index) {
                Some((name, term, _)) => {
                    let term = logic.coerce(*term, ty);
                    if !self.shown.iter().any(|shown| shown.is_argument && shown.name == *name) {
                        self.shown.push(NamedValue {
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
