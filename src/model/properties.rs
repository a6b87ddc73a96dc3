//! The last phase: properties of the whole system, and what the names in them mean.

use super::bodies::{Bodies, BodyLowering, ERROR_EXPR, FreeNames, Typed, at, state};
use super::context::{DeclarationScope, LoweringContext};
use super::findings::{name_error, suggesting, type_error};
use super::names::{Definition, ItemKind, Namespace};
use super::signatures::Signatures;
use crate::diagnostic::listed;
use crate::model::{
    Aggregate, ClassId, ExprKind, InterfaceId, Local, LocalId, Modality, Property, Quantifier,
    State, Type,
};
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

pub fn lower<'a>(cx: &mut LoweringContext<'a>, signatures: &Signatures<'a>, bodies: &Bodies) {
    for declared in &cx.names.declarations {
        if let ItemKind::Property(modality, formula) = declared.kind {
            cx.declaration = DeclarationScope::of(declared);
            cx.declaration.main_module = bodies.main_modules.last().copied();
            let lowering = BodyLowering::new(cx, signatures, PropertyScope);
            lowering.property(declared.tree.name, modality, formula);
        }
    }
}

struct PropertyScope;

type PropertyLowering<'c, 'a> = BodyLowering<'c, 'a, PropertyScope>;

const WHAT_IT_NAMES: &str =
    "a property names `Class.field`, `main.variable`, or a field of `x` in `forall Class x: ...`";

impl<'a> PropertyLowering<'_, 'a> {
    fn property(mut self, name: Word<'a>, modality: Modality, formula: &'a tree::Expr) {
        if let Some(first) = self.cx.program.properties.iter().find(|it| *it.name == *name.text) {
            return self.cx.findings.duplicate("property", name, first.span);
        }
        if self.cx.program.main.is_none() {
            return self.cx.report(
                name_error(name.span, "a property needs a program with a main block")
                    .help("give the program's files too, or their folder"),
            );
        }
        let formula = self.formula(formula, &Type::Bool);
        self.cx.program.properties.push(Property {
            name: name.text.into(),
            modality,
            formula,
            locals: self.variables.take_locals(),
            span: name.span,
        });
    }

    /// Whether the name is that of a class or an `object`.
    fn is_class(&self, path: &Path<'a>) -> bool {
        self.cx.lookup(Namespace::Class, path).is_some()
            || matches!(
                self.cx.lookup_definition(Namespace::Value, path),
                Some(Definition::Object(_))
            )
    }

    fn class(&mut self, path: &Path<'a>) -> Option<ClassId> {
        let space = match self.cx.lookup_definition(Namespace::Value, path) {
            Some(Definition::Object(_)) => Namespace::Value,
            _ => Namespace::Class,
        };
        let class = match self.cx.resolve(space, path)?.definition {
            Definition::Object(object) => self.cx.program.objects[object].class,
            Definition::Class(class) => class,
            _ => return None,
        };
        if self.cx.program.classes[class].in_library {
            let message = format!("a property cannot look into the library's class `{path}`");
            let help = "ask the object in the program, and keep its answer in a field";
            self.cx.report(name_error(path.span, message).help(help));
            return None;
        }
        Some(class)
    }

    fn only_object(&mut self, path: &Path<'a>) -> Option<Typed> {
        let class = self.class(path)?;
        Some(state(State::OnlyObject(class), Type::Class(class)))
    }

    /// The variables at the top level of the main block.
    fn main_variables(&self) -> impl Iterator<Item = (LocalId, &Local)> {
        let program = &self.cx.program;
        let body = program.main.map(|main| &program.methods[main].body);
        body.into_iter()
            .flat_map(|body| body.in_scope(body.end_scope).map(|id| (id, &body.locals[id])))
    }

    fn main_variable(&mut self, name: Word<'a>) -> Typed {
        let found = self.main_variables().find(|(_, local)| *local.name == *name.text);
        let Some((id, local)) = found.map(|(id, local)| (id, local.clone())) else {
            let message =
                format!("the main block has no variable `{}` at its top level", name.text);
            let names = self.main_variables().map(|(_, local)| &*local.name);
            self.cx.report(suggesting(name_error(name.span, message), name.text, names));
            return ERROR_EXPR;
        };
        self.cx.refer(name.span, local.span);
        state(State::MainVariable(id), local.ty)
    }

    /// The object before the last dot of a path.
    fn owner(&mut self, owner: Word<'a>) -> Option<Typed> {
        if owner.text.starts_with(|first: char| first.is_uppercase()) {
            let path = match owner.text.rsplit_once('.') {
                Some((module, name)) => {
                    Path { qualifier: Some(module.into()), name, span: owner.span }
                }
                None => owner.into(),
            };
            return self.only_object(&path);
        }
        let variable = self.known_variable(owner, &Type::Any);
        if variable.is_none() {
            self.report_unknown_variable(owner);
        }
        variable
    }

    /// Quantifies over values, as a contract does.
    fn over_values(
        &mut self,
        aggregate: Aggregate,
        variable: &tree::Variable<'a>,
        body: &'a tree::Expr,
    ) -> Typed {
        let path = &variable.ty.path;
        let interface = match self.cx.lookup_definition(Namespace::Type, path) {
            Some(Definition::Interface(interface)) => Some(interface),
            None => {
                self.cx.resolve(Namespace::Class, path);
                return ERROR_EXPR;
            }
            _ => None,
        };
        match (aggregate, interface) {
            (Aggregate::Forall, None) => self.quantified(Quantifier::Forall, variable, body),
            (Aggregate::Exists, None) => self.quantified(Quantifier::Exists, variable, body),
            _ => {
                self.report_no_class(aggregate, path, interface);
                ERROR_EXPR
            }
        }
    }

    fn report_no_class(&mut self, aggregate: Aggregate, path: &Path, of: Option<InterfaceId>) {
        let word = aggregate.word();
        let message = format!("`{word}` ranges over a class's objects, and `{path}` is no class");
        let classes = self.cx.program.classes.iter();
        let classes = classes.filter(|class| of.is_some_and(|it| class.interfaces.contains(&it)));
        let names: Vec<&str> = classes.map(|class| &*class.name).collect();
        let help = match names[..] {
            [] => "write the name of a class".to_owned(),
            _ => format!("write a class that implements it: {}", listed(names.into_iter())),
        };
        self.cx.report(type_error(path.span, message).help(help));
    }
}

impl<'a> FreeNames<'a> for PropertyLowering<'_, 'a> {
    fn this(&mut self, span: Span) -> Typed {
        self.cx.report(name_error(span, "`this` means no object here").note(WHAT_IT_NAMES));
        ERROR_EXPR
    }

    fn own_field(&mut self, name: Word<'a>) -> Typed {
        self.this(name.span)
    }

    fn qualified_variable(&mut self, path: &Path<'a>, _: &Type) -> Typed {
        let name = path.last_word();
        let Some(owner) = self.cx.qualifier(path) else { return ERROR_EXPR };
        if owner.text == "main" {
            return self.main_variable(name);
        }
        let Some(object) = self.owner(owner).map(|it| at(owner.span, it)) else {
            return ERROR_EXPR;
        };
        let Type::Class(class) = object.ty else {
            if object.ty != Type::Any {
                let message = format!("`{}` has no fields", self.cx.show(&object.ty));
                self.cx.report(type_error(owner.span, message).note(WHAT_IT_NAMES));
            }
            return ERROR_EXPR;
        };
        match self.field_of(Some(class), name) {
            Some((field, ty)) => (ExprKind::FieldOf(Box::new(object), field), ty),
            None => self.unknown_field(Some(class), name),
        }
    }

    fn free_variable(&mut self, _: Word<'a>, _: &Type) -> Option<Typed> {
        None
    }

    fn report_unknown_variable(&mut self, name: Word<'a>) {
        let error = name_error(name.span, format!("cannot find the variable `{}`", name.text));
        let in_main = self.main_variables().any(|(_, local)| *local.name == *name.text);
        let mut classes = self.cx.program.classes.iter().filter(|class| !class.in_library);
        let class = classes.find(|class| class.fields.iter().any(|it| *it.name == *name.text));
        let owner = if in_main { Some("main") } else { class.map(|class| &*class.name) };
        let error = match owner {
            Some(owner) => error.help(format!("say whose it is, as in `{owner}.{}`", name.text)),
            None => suggesting(error, name.text, self.variables.local_names()),
        };
        self.cx.report(error.note(WHAT_IT_NAMES));
    }

    fn formula_word(&mut self, name: Word<'a>, _: &'a [tree::Expr], _: &Type) -> Option<Typed> {
        if !matches!(name.text, "old" | "last" | "valueOf") || self.is_own_function(name) {
            return None;
        }
        let error = type_error(name.span, format!("a property cannot use `{}`", name.text));
        self.cx.report(error.note("it speaks of the fields in one state"));
        Some(ERROR_EXPR)
    }

    /// Where a constructor has the same name as a class, the hint decides.
    fn role_as_value(&mut self, path: &Path<'a>, hint: &Type) -> Option<Typed> {
        let is_constructor = !matches!(
            self.cx.lookup_definition(Namespace::Value, path),
            None | Some(Definition::Object(_))
        );
        (self.is_class(path) && (!is_constructor || hint.is_reference()))
            .then(|| self.only_object(path).unwrap_or(ERROR_EXPR))
    }

    fn aggregated(
        &mut self,
        aggregate: Aggregate,
        variable: &tree::Variable<'a>,
        body: &'a tree::Expr,
    ) -> Typed {
        if !variable.ty.arguments.is_empty() || !self.is_class(&variable.ty.path) {
            return self.over_values(aggregate, variable, body);
        }
        let Some(class) = self.class(&variable.ty.path) else { return ERROR_EXPR };
        // A sum of `Float`s would depend on the order in which the objects were made.
        let wanted = if aggregate == Aggregate::Sum { Type::Rat } else { Type::Bool };
        let (variable, body) = self.scoped(|this| {
            (this.variables.bind(variable.name, Type::Class(class)), this.expect(body, &wanted))
        });
        let ty = match aggregate {
            Aggregate::Forall | Aggregate::Exists => Type::Bool,
            Aggregate::Count => Type::Int,
            Aggregate::Sum if matches!(body.ty, Type::Int | Type::Rat) => body.ty.clone(),
            Aggregate::Sum => Type::Any,
        };
        (ExprKind::Aggregated { aggregate, variable, class, body: Box::new(body) }, ty)
    }
}
