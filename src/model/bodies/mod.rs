//! The third phase: type-checks the bodies of functions and methods, and builds their IR.
//!
//! `BodyLowering` lowers expressions wherever they stand. Its scope, through `FreeNames`, says what
//! the names mean that an expression does not bind itself. Statements and contracts exist only in a
//! `CodeScope`; the next phase brings a scope of its own for the formulas of protocols.

mod application;
mod class;
mod code_scope;
mod conditions;
mod contract;
mod deployment;
mod effect;
mod expression;
mod formula_words;
mod lambda;
mod members;
mod non_null;
mod partial;
mod pattern;
mod portability;
mod process_variables;
mod purity;
mod resolves;
mod statement;
mod subtyping;

use rustc_hash::{FxHashMap, FxHashSet};

use self::code_scope::{CodeScope, Restrictions};
use self::partial::{OpenType, Recursion};
use super::context::{DeclarationScope, LoweringContext, Variables};
use super::names::{ItemKind, ModuleId};
use super::signatures::Signatures;
use crate::model::{Aggregate, Expr, ExprKind, FunctionId, LocalId, MethodId, Name, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

/// What the later phases must know of the bodies, beyond what the program holds.
#[derive(Default)]
pub struct Bodies {
    /// The module of each main block.
    pub main_modules: Vec<ModuleId>,
    /// The `Spec` annotations that are part of a contract.
    pub proved_specs: FxHashSet<Span>,
}

pub fn lower<'a>(cx: &mut LoweringContext<'a>, signatures: &Signatures<'a>) -> Bodies {
    let declarations = &cx.names.declarations;
    let mut lowering = BodyLowering::new(cx, signatures, CodeScope::default());
    let has_main = declarations.iter().any(|declared| matches!(declared.kind, ItemKind::Main(_)));
    lowering.scope.scheduler_calls = has_main.then(Vec::new);
    // Functions come first, since a contract may only use those whose bodies are pure.
    for declared in declarations {
        if let ItemKind::Function(id, function) = declared.kind {
            lowering.cx.declaration = DeclarationScope::of(declared);
            lowering.function_body(id, function);
        }
    }
    for declared in declarations {
        lowering.cx.declaration = DeclarationScope::of(declared);
        lowering.scope.restrictions = Restrictions::default();
        match declared.kind {
            ItemKind::Class(id, class) => {
                lowering.class_body(id, class, &declared.tree.annotations)
            }
            ItemKind::Interface(id, extends, _) => lowering.warn_about_interface(id, extends),
            ItemKind::Main(block) => lowering.main_block(declared.tree.name, block),
            _ => {}
        }
    }
    lowering.add_prologue();
    lowering.all_conditions();
    lowering.scope.bodies
}

pub struct BodyLowering<'c, 'a, S = CodeScope> {
    pub cx: &'c mut LoweringContext<'a>,
    signatures: &'c Signatures<'a>,
    pub scope: S,
    pub variables: Variables<'a>,
    /// The use of a partial function whose body this is.
    recursion: Option<Recursion<'a>>,
    /// The type of each value that was given to an open type.
    given_to_open_types: Vec<(OpenType, Type)>,
    /// The functions that are already known to be pure.
    pure_functions: FxHashSet<FunctionId>,
    /// Each method's variables by name, once a formula has asked for one.
    method_variables: FxHashMap<MethodId, FxHashMap<Name, Vec<LocalId>>>,
}

/// What the names mean that an expression does not bind itself.
pub trait FreeNames<'a> {
    fn this(&mut self, span: Span) -> Typed;

    /// Lowers `this.name`.
    fn own_field(&mut self, name: Word<'a>) -> Typed;

    /// Lowers `Qualifier.name`.
    fn qualified_variable(&mut self, path: &Path<'a>, hint: &Type) -> Typed;

    /// What a bare name means, if anything.
    fn free_variable(&mut self, name: Word<'a>, hint: &Type) -> Option<Typed>;

    fn report_unknown_variable(&mut self, name: Word<'a>);

    /// Lowers `old(...)` and `hasRole(...)`, where they are no ordinary calls.
    fn formula_word(
        &mut self,
        name: Word<'a>,
        arguments: &'a [tree::Expr],
        hint: &Type,
    ) -> Option<Typed>;

    /// The role that an upper-case name stands for, if any.
    fn role_as_value(&mut self, _: &Path<'a>, _hint: &Type) -> Option<Typed> {
        None
    }

    /// Lowers `sum C x: body` and its like, which the parser makes only in a property.
    fn aggregated(&mut self, _: Aggregate, _: &tree::Variable<'a>, _body: &'a tree::Expr) -> Typed {
        ERROR_EXPR
    }

    /// Checks a name in a pattern, which compares if its meaning is `known` and else binds.
    fn check_pattern_name(&mut self, _: Word<'a>, _known: Option<&Typed>) {}

    fn is_in_annotation(&self) -> bool {
        false
    }

    fn is_in_method(&self) -> bool {
        false
    }
}

pub type Typed = (ExprKind, Type);

/// Stands for an expression whose error has been reported.
pub const ERROR_EXPR: Typed = (ExprKind::Null, Type::Any);

pub fn state(state: State, ty: Type) -> Typed {
    (ExprKind::State(state), ty)
}

pub fn at(span: Span, (kind, ty): Typed) -> Expr {
    Expr { kind, ty, span }
}

impl<'c, 'a, S> BodyLowering<'c, 'a, S> {
    pub fn new(cx: &'c mut LoweringContext<'a>, signatures: &'c Signatures<'a>, scope: S) -> Self {
        let (variables, recursion, given_to_open_types, pure_functions, method_variables) =
            Default::default();
        Self {
            cx,
            signatures,
            scope,
            variables,
            recursion,
            given_to_open_types,
            pure_functions,
            method_variables,
        }
    }

    /// Runs `inside`, and then ends the scope of the names that it bound.
    pub fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let count = self.variables.depth();
        let scope = self.variables.scope;
        let value = inside(self);
        self.variables.leave(count);
        self.variables.scope = scope;
        value
    }
}
