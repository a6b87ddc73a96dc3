//! Which object a role's name stands for.

use rustc_hash::FxHashMap;

use crate::diagnostic::{Code, Diagnostic};
use crate::model::lower::Lowering;
use crate::model::lower::expression::{Typed, WRONG};
use crate::model::lower::names::{Item, Space};
use crate::model::lower::spelling::suggesting;
use crate::model::lower::subtyping::is_reference;
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{Path, Word};

/// What the main block creates and where it keeps it.
#[derive(Default)]
pub struct MainBlock {
    creations: FxHashMap<ClassId, Vec<Creation>>,
    /// Every assignment but those of `null`.
    assignments: FxHashMap<LocalId, Vec<(Origin, Span)>>,
}

#[derive(Clone, Copy)]
struct Creation {
    site: SiteId,
    class: ClassId,
    in_loop: bool,
    span: Span,
}

#[derive(Clone, Copy)]
enum Origin {
    New(Creation),
    Object(ObjectId),
    Variable(LocalId),
    Other,
}

impl MainBlock {
    fn scan(&mut self, statements: &[Stmt]) {
        let mut loop_end = 0;
        walk_statements(statements, &mut |statement| match &statement.kind {
            StmtKind::While { .. } | StmtKind::Foreach { .. } => {
                loop_end = loop_end.max(statement.span.end)
            }
            StmtKind::Assign { value: Effect::Pure(Expr { kind: ExprKind::Null, .. }), .. } => {}
            StmtKind::Assign { target, value } => {
                let origin = match *value {
                    Effect::New { site, class, span, .. } => {
                        let creation =
                            Creation { site, class, in_loop: span.start < loop_end, span };
                        self.creations.entry(class).or_default().push(creation);
                        Origin::New(creation)
                    }
                    Effect::Pure(Expr { kind: ExprKind::State(State::Object(id)), .. }) => {
                        Origin::Object(id)
                    }
                    Effect::Pure(Expr { kind: ExprKind::Local(id), .. }) => Origin::Variable(id),
                    _ => Origin::Other,
                };
                if let Some(Place::Local(id)) = *target {
                    self.assignments.entry(id).or_default().push((origin, statement.span));
                }
            }
            _ => {}
        });
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn start_roles(
        &mut self,
        main: MethodId,
        span: Span,
        bindings: &[(Word<'a>, Word<'a>)],
    ) {
        self.protocol.main.scan(&self.program.methods[main].body.statements);
        let role = self.add_role(Word { text: "main", span }, Player::Main, None);
        self.protocol.role_names.insert("main", role);
        self.require_distinct("role", bindings.iter().map(|&(role, _)| role));
        for &(name, variable) in bindings {
            let role = self.held_object(main, variable).and_then(|origin| self.cast(name, origin));
            self.protocol.role_names.entry(name.text).or_insert(role);
        }
    }

    fn add_role(&mut self, name: Word, player: Player, class: Option<ClassId>) -> Option<RoleId> {
        if let Some(&first) = self.protocol.players.get(&player) {
            let first = &self.protocol.roles[first];
            let error = Diagnostic::error(
                Code::Name,
                format!("the roles `{}` and `{}` are one object", first.name, name.text),
            );
            let error = error.at(name.span, "").also(first.span, "its first name");
            self.report(error.help(format!("call it `{}` everywhere", first.name)));
            return None;
        }
        let id = self.protocol.roles.push(Role {
            name: name.text.into(),
            player,
            class,
            span: name.span,
        });
        self.protocol.players.insert(player, id);
        Some(id)
    }

    fn cast(&mut self, name: Word, origin: Origin) -> Option<RoleId> {
        match origin {
            Origin::Object(id) => {
                self.add_role(name, Player::Object(id), Some(self.program.objects[id].class))
            }
            Origin::New(Creation { site, class, in_loop: false, .. }) => {
                self.add_role(name, Player::Created(site), Some(class))
            }
            Origin::New(Creation { span, .. }) => {
                self.no_role(name, "it is created in a loop", &[span])
            }
            Origin::Variable(_) | Origin::Other => None,
        }
    }

    fn no_role<T>(&mut self, name: Word, reason: &str, places: &[Span]) -> Option<T> {
        let error =
            Diagnostic::error(Code::Name, format!("`{}` does not stand for one object", name.text))
                .at(name.span, reason)
                .help(
                    "give each role a variable of the main block that one `new` assigns, and a \
                     line `role Name = variable;`",
                );
        self.report(places.iter().take(3).fold(error, |error, &place| error.also(place, "here")));
        None
    }

    /// What the main block's variable is assigned, once.
    fn held_object(&mut self, main: MethodId, name: Word<'a>) -> Option<Origin> {
        let variables = self.variables_named(main, name.text);
        let locals = &self.program.methods[main].body.locals;
        let declarations: Vec<Span> = variables.iter().map(|&id| locals[id].span).collect();
        let mut variable = match variables[..] {
            [only] => only,
            [] => {
                let error = Diagnostic::error(
                    Code::Name,
                    format!("the main block has no variable `{}`", name.text),
                );
                self.report(suggesting(
                    error.at(name.span, ""),
                    name.text,
                    locals.iter().map(|local| &*local.name),
                ));
                return None;
            }
            _ => {
                return self.no_role(
                    name,
                    "the main block declares it more than once",
                    &declarations,
                );
            }
        };
        self.refer(name.span, declarations[0]);
        let assignments = &self.protocol.main.assignments;
        let mut copied_at = None;
        for _ in 0..assignments.len() {
            match assignments.get(&variable).map_or(&[][..], Vec::as_slice) {
                [(_, span)] if copied_at.is_some_and(|copy| copy < *span) => break,
                [(Origin::Variable(other), span)] => (variable, copied_at) = (*other, Some(*span)),
                [(origin @ (Origin::New(_) | Origin::Object(_)), _)] => return Some(*origin),
                [] | [_] => break,
                several => {
                    let places: Vec<Span> = several.iter().map(|&(_, span)| span).collect();
                    return self.no_role(name, "it is assigned more than once", &places);
                }
            }
        }
        // A `new` with an error has left no trace.
        if self.errors.is_empty() {
            self.no_role(name, "no `new` of the main block assigns it", &declarations)
        } else {
            None
        }
    }

    pub(super) fn role(&mut self, name: Word<'a>) -> Option<RoleId> {
        let role =
            self.protocol.role_names.get(name.text).copied().unwrap_or_else(|| self.new_role(name));
        self.protocol.role_names.insert(name.text, role);
        let Role { class, span, name: declared_name, .. } = &self.protocol.roles[role?];
        let declared = match class.map(|class| &self.program.classes[class]) {
            Some(class) if class.name == *declared_name => class.span,
            Some(_) => *span,
            None => self.program.methods[self.program.main?].span,
        };
        self.refer(name.span, declared);
        role
    }

    fn new_role(&mut self, name: Word<'a>) -> Option<RoleId> {
        if let Some(Item::Object(id)) =
            self.peek(Space::Value, &name.into()).map(|entry| entry.item)
        {
            return self.cast(name, Origin::Object(id));
        }
        let Some(Item::Class(class)) =
            self.peek(Space::Class, &name.into()).map(|entry| entry.item)
        else {
            self.unknown_role(name);
            return None;
        };
        match self.protocol.main.creations.get(&class).map_or(&[][..], Vec::as_slice) {
            [only] => self.cast(name, Origin::New(*only)),
            [] if !self.errors.is_empty() => None,
            [] => self.no_role(name, "the main block creates no object of this class", &[]),
            several => {
                let places: Vec<Span> = several.iter().map(|creation| creation.span).collect();
                self.no_role(name, "the main block creates several objects of this class", &places)
            }
        }
    }

    fn unknown_role(&mut self, name: Word) {
        if self.is_doubted(name.text) {
            return;
        }
        self.report_once(
            format!("cannot find the role `{}`", name.text),
            name.span,
            self.frame.extent,
            |this, error| {
                let classes = this
                    .program
                    .classes
                    .iter()
                    .filter(|class| !class.in_library)
                    .map(|class| &*class.name);
                let names = classes.chain(this.protocol.roles.iter().map(|role| &*role.name));
                suggesting(error, name.text, names).note(
                    "a role is `main`, an `object`, a class that the main block creates once, or \
                     the name in a `role` line",
                )
            },
        );
    }

    /// A role's name in a formula. Where a constructor has the same name, the hint decides.
    pub(in crate::model::lower) fn role_as_value(
        &mut self,
        path: &Path<'a>,
        hint: &Type,
    ) -> Option<Typed> {
        let is_known = self.protocol.role_names.contains_key(path.name);
        let is_role = match self.peek(Space::Value, path).map(|entry| entry.item) {
            Some(Item::Object(_)) => is_known,
            Some(_) => is_known && *hint != Type::Any && is_reference(hint),
            None => is_known || self.peek(Space::Class, path).is_some(),
        };
        (is_role && path.qualifier.is_none())
            .then(|| self.role(path.word()).and_then(|role| self.role_value(role)).unwrap_or(WRONG))
    }

    pub(super) fn role_value(&self, role: RoleId) -> Option<Typed> {
        Some((ExprKind::State(State::Role(role)), Type::Class(self.protocol.roles[role].class?)))
    }
}
