//! Which object a role's name stands for.

use rustc_hash::FxHashMap;

use super::ProtocolLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::bodies::Typed;
use crate::model::bodies::state;
use crate::model::findings::{name_error, suggesting};
use crate::model::names::{Definition, Namespace};
use crate::model::{
    ClassId, Effect, Expr, ExprKind, LocalId, MethodId, ObjectId, Place, Player, Program, Role,
    RoleId, RoleKind, SiteId, State, Stmt, StmtKind, Type, walk_statements,
};
use crate::source::Span;
use crate::syntax::tree::Word;

/// What the main block creates and where it keeps it.
#[derive(Default)]
pub struct MainBlock {
    creations: FxHashMap<ClassId, Vec<MainCreation>>,
    /// Every assignment but those of `null`.
    assignments: FxHashMap<LocalId, Vec<(AssignedValue, Span)>>,
}

#[derive(Clone, Copy)]
struct MainCreation {
    site: SiteId,
    class: ClassId,
    in_loop: bool,
    /// Whether it stands in an `if`, a `switch` or a `try`, so that a run may pass it by.
    in_branch: bool,
    span: Span,
}

#[derive(Clone, Copy)]
enum AssignedValue {
    New(MainCreation),
    Object(ObjectId),
    Variable(LocalId),
    Other,
}

impl MainBlock {
    fn scan(&mut self, statements: &[Stmt]) {
        let mut loop_end = 0;
        let mut branch_end = 0;
        walk_statements(statements, &mut |statement| match &statement.kind {
            StmtKind::While { .. } | StmtKind::Foreach { .. } => {
                loop_end = loop_end.max(statement.span.end)
            }
            StmtKind::If { .. } | StmtKind::Switch { .. } | StmtKind::Try { .. } => {
                branch_end = branch_end.max(statement.span.end)
            }
            StmtKind::Assign { value: Effect::Pure(Expr { kind: ExprKind::Null, .. }), .. } => {}
            StmtKind::Assign { target, value } => {
                let origin = match *value {
                    Effect::New { site, class, span, .. } => {
                        let in_loop = span.start < loop_end;
                        let in_branch = span.start < branch_end;
                        let creation = MainCreation { site, class, in_loop, in_branch, span };
                        self.creations.entry(class).or_default().push(creation);
                        AssignedValue::New(creation)
                    }
                    Effect::Pure(Expr { kind: ExprKind::State(State::Object(id)), .. }) => {
                        AssignedValue::Object(id)
                    }
                    Effect::Pure(Expr { kind: ExprKind::Local(id), .. }) => {
                        AssignedValue::Variable(id)
                    }
                    _ => AssignedValue::Other,
                };
                if let Some(Place::Local(id)) = *target {
                    self.assignments.entry(id).or_default().push((origin, statement.span));
                }
            }
            _ => {}
        });
    }
}

impl<'a> ProtocolLowering<'_, 'a> {
    pub fn start_roles(&mut self, main: MethodId, span: Span, bindings: &[(Word<'a>, Word<'a>)]) {
        let program = &self.cx.program;
        self.scope.main.scan(&program.methods[main].body.statements[program.prologue..]);
        let role = self.add_role(Word { text: "main", span }, Player::Main, None);
        self.scope.role_names.insert("main", role);
        self.cx.require_distinct("role", bindings.iter().map(|&(role, _)| role));
        for &(name, variable) in bindings {
            let role =
                self.held_object(main, variable).and_then(|origin| self.add_role_for(name, origin));
            self.scope.role_names.entry(name.text).or_insert(role);
        }
    }

    fn add_role(&mut self, name: Word, player: Player, class: Option<ClassId>) -> Option<RoleId> {
        let overlaps = |other: &Role| {
            let is_whole =
                matches!(player, Player::Class(_)) || matches!(other.player, Player::Class(_));
            other.class == class && is_whole
        };
        let first = self.scope.players.get(&player).copied();
        let of_class = || self.scope.roles_of_classes.get(&class?).copied();
        if let Some(first) =
            first.or_else(|| of_class().filter(|&it| overlaps(&self.scope.roles[it])))
        {
            let first = &self.scope.roles[first];
            let error = name_error(
                name.span,
                format!("the roles `{}` and `{}` are one object", first.name, name.text),
            );
            let error = error.also(first.span, "its first name");
            self.cx.report(error.help(format!("call it `{}` everywhere", first.name)));
            return None;
        }
        let kind = RoleKind::Ordered;
        let id = self.scope.roles.push(Role {
            name: name.text.into(),
            player,
            class,
            kind,
            span: name.span,
        });
        self.scope.roles_of_classes.extend(class.map(|class| (class, id)));
        self.scope.players.insert(player, id);
        Some(id)
    }

    fn add_role_for(&mut self, name: Word<'a>, origin: AssignedValue) -> Option<RoleId> {
        match origin {
            AssignedValue::Object(id) => {
                self.add_role(name, Player::Object(id), Some(self.cx.program.objects[id].class))
            }
            AssignedValue::New(MainCreation { site, class, in_loop: false, .. }) => {
                self.add_role(name, Player::Created(site), Some(class))
            }
            AssignedValue::New(MainCreation { span, .. }) => {
                self.not_one_object(name, "it is created in a loop", &[span])
            }
            AssignedValue::Variable(_) | AssignedValue::Other => None,
        }
    }

    fn not_one_object<T>(&mut self, name: Word<'a>, reason: &str, places: &[Span]) -> Option<T> {
        let error =
            Diagnostic::error(Code::Name, format!("`{}` does not stand for one object", name.text))
                .at(name.span, reason)
                .help(
                    "give each role a variable of the main block that one `new` assigns, and a \
                     line `role Name = variable;`",
                );
        let error = match self.class_named(name) {
            Some(_) => error.help(format!(
                "or make one role of all its objects, with the line `family {0};` or `shared {0};`",
                name.text
            )),
            None => error,
        };
        self.cx
            .report(places.iter().take(3).fold(error, |error, &place| error.also(place, "here")));
        None
    }

    /// The object in a variable of the main block, which must be assigned exactly once.
    fn held_object(&mut self, main: MethodId, name: Word<'a>) -> Option<AssignedValue> {
        let variables = self.variables_named(main, name.text);
        let locals = &self.cx.program.methods[main].body.locals;
        let declarations: Vec<Span> = variables.iter().map(|&id| locals[id].span).collect();
        let mut variable = match variables[..] {
            [only] => only,
            [] => {
                let error = name_error(
                    name.span,
                    format!("the main block has no variable `{}`", name.text),
                );
                self.cx.report(suggesting(
                    error,
                    name.text,
                    locals.iter().map(|local| &*local.name),
                ));
                return None;
            }
            _ => {
                return self.not_one_object(
                    name,
                    "the main block declares it more than once",
                    &declarations,
                );
            }
        };
        self.cx.refer(name.span, declarations[0]);
        let assignments = &self.scope.main.assignments;
        let mut copied_at = None;
        for _ in 0..assignments.len() {
            match assignments.get(&variable).map_or(&[][..], Vec::as_slice) {
                [(_, span)] if copied_at.is_some_and(|copy| copy < *span) => break,
                [(AssignedValue::Variable(other), span)] => {
                    (variable, copied_at) = (*other, Some(*span))
                }
                [(origin @ (AssignedValue::New(_) | AssignedValue::Object(_)), _)] => {
                    return Some(*origin);
                }
                [] | [_] => break,
                several => {
                    let places: Vec<Span> = several.iter().map(|&(_, span)| span).collect();
                    return self.not_one_object(name, "it is assigned more than once", &places);
                }
            }
        }
        // An earlier error may have removed the `new`, and then this one would be false.
        if self.cx.findings.errors.is_empty() {
            self.not_one_object(name, "no `new` of the main block assigns it", &declarations)
        } else {
            None
        }
    }

    pub fn role(&mut self, name: Word<'a>) -> Option<RoleId> {
        let role =
            self.scope.role_names.get(name.text).copied().unwrap_or_else(|| self.new_role(name));
        self.scope.role_names.insert(name.text, role);
        let Role { class, span, name: declared_name, .. } = &self.scope.roles[role?];
        let declared = match class.map(|class| &self.cx.program.classes[class]) {
            Some(class) if class.name == *declared_name => class.span,
            Some(_) => *span,
            None => self.cx.program.methods[self.cx.program.main?].span,
        };
        self.cx.refer(name.span, declared);
        role
    }

    /// The role of an object, of a name from a `role` line, or else of all objects of a class.
    pub fn role_of_all_objects(&mut self, name: Word<'a>) -> Option<RoleId> {
        let is_object = matches!(
            self.cx.lookup_definition(Namespace::Value, &name.into()),
            Some(Definition::Object(_))
        );
        if let Some(class) = self.class_named(name).filter(|_| !is_object)
            && !self.scope.role_names.contains_key(name.text)
        {
            let role = self.add_role(name, Player::Class(class), Some(class));
            self.scope.role_names.insert(name.text, role);
        }
        self.role(name)
    }

    /// The class of this name, or that of the `object`.
    pub fn class_named(&self, name: Word<'a>) -> Option<ClassId> {
        match [Namespace::Value, Namespace::Class]
            .map(|it| self.cx.lookup_definition(it, &name.into()))
        {
            [Some(Definition::Object(id)), _] => Some(self.cx.program.objects[id].class),
            [_, Some(Definition::Class(class))] => Some(class),
            _ => None,
        }
    }

    fn new_role(&mut self, name: Word<'a>) -> Option<RoleId> {
        if let Some(Definition::Object(id)) =
            self.cx.lookup_definition(Namespace::Value, &name.into())
        {
            return self.add_role_for(name, AssignedValue::Object(id));
        }
        let Some(Definition::Class(class)) =
            self.cx.lookup_definition(Namespace::Class, &name.into())
        else {
            self.unknown_role(name);
            return None;
        };
        match self.scope.main.creations.get(&class).map_or(&[][..], Vec::as_slice) {
            [only] => self.add_role_for(name, AssignedValue::New(*only)),
            [] if !self.cx.findings.errors.is_empty() => None,
            [] if !is_made_by_an_object(&self.cx.program, class) => {
                self.not_one_object(name, "nothing creates an object of this class", &[])
            }
            several if several.iter().all(|it| it.in_branch && !it.in_loop) => {
                self.add_role(name, Player::Class(class), Some(class))
            }
            several => {
                let places: Vec<Span> = several.iter().map(|creation| creation.span).collect();
                self.not_one_object(
                    name,
                    "the main block creates several objects of this class",
                    &places,
                )
            }
        }
    }

    fn unknown_role(&mut self, name: Word) {
        if self.cx.has_name_error_at(name.text) {
            return;
        }
        if let Some(error) = self.cx.first_error(
            format!("cannot find the role `{}`", name.text),
            name.span,
            self.cx.declaration.extent,
        ) {
            let classes = self
                .cx
                .program
                .classes
                .iter()
                .filter(|class| !class.in_library)
                .map(|class| &*class.name);
            let names = classes.chain(self.scope.roles.iter().map(|role| &*role.name));
            self.cx.report(
                suggesting(error, name.text, names)
                    .note("a role is `main`, an `object`, a class, or the name in a `role` line"),
            );
        }
    }

    pub fn role_value(&self, role: RoleId) -> Option<Typed> {
        Some(state(State::Role(role), Type::Class(self.scope.roles[role].class?)))
    }
}

fn is_made_by_an_object(program: &Program, class: ClassId) -> bool {
    let methods = program.methods.iter().map(|method| &method.body);
    let mut is_made = false;
    for body in methods.chain(program.classes.iter().map(|class| &class.init)) {
        walk_statements(&body.statements, &mut |statement| {
            is_made |= matches!(statement.effect(), Some(Effect::New { class: made, .. }) if *made == class);
        });
    }
    is_made
}
