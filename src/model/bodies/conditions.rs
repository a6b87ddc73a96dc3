//! `Requires` and `Ensures` on classes, methods, signatures and functions. They are lowered after
//! all bodies, since a formula may use only pure functions.

use rustc_hash::FxHashMap;

use super::code_scope::{Restrictions, TextKind};
use super::{BodyLowering, Typed, state};
use crate::model::context::DeclarationScope;
use crate::model::names::{Definition, ItemKind, Namespace};
use crate::model::{
    ClassId, Conditions, Expr, ExprKind, Function, FunctionId, InterfaceId, Name, Program, State,
    Type,
};
use crate::source::Span;
use crate::syntax::tree::{self, Annotation, Word};

/// A parameter, as a contract names it.
#[derive(Clone)]
pub struct Parameter {
    pub name: Name,
    pub ty: Type,
    pub span: Span,
}

/// What a `Requires` or an `Ensures` may name, beside the fields of its class.
#[derive(Clone, Default)]
pub struct ConditionPlace {
    pub parameters: Vec<Parameter>,
    /// The type of `result`, in an `Ensures`.
    pub result: Option<Type>,
    /// The interface, for one of its signatures.
    pub interface: Option<InterfaceId>,
    pub is_function: bool,
}

impl Parameter {
    pub fn all(trees: &[tree::Variable], types: impl IntoIterator<Item = Type>) -> Vec<Self> {
        let typed = trees.iter().zip(types);
        typed
            .map(|(tree, ty)| Self { name: tree.name.text.into(), ty, span: tree.name.span })
            .collect()
    }
}

impl ConditionPlace {
    fn new(parameters: &[tree::Variable], types: impl IntoIterator<Item = Type>) -> Self {
        Self { parameters: Parameter::all(parameters, types), ..Self::default() }
    }
}

/// The conditions that each interface declares itself, by the method's name.
type Declared = FxHashMap<InterfaceId, Vec<(Name, Conditions)>>;

impl<'a> BodyLowering<'_, 'a> {
    pub fn all_conditions(&mut self) {
        let declarations = &self.cx.names.declarations;
        self.scope.restrictions = Restrictions::default();
        self.scope.has_local_types = self.cx.program.has_local_types();
        let mut declared = Declared::default();
        for item in declarations {
            self.cx.declaration = DeclarationScope::of(item);
            let annotations = &item.tree.annotations;
            match item.kind {
                ItemKind::Function(id, tree) => self.function_conditions(id, tree, annotations),
                ItemKind::Interface(id, _, methods) => {
                    let own = methods.iter().map(|tree| self.signature_conditions(id, tree));
                    declared.insert(id, own.flatten().collect());
                }
                ItemKind::Class(id, tree) => self.class_conditions(id, tree, annotations),
                _ => {}
            }
        }
        inherit(&mut self.cx.program, &declared);
        self.all_resolves();
    }

    fn function_conditions(
        &mut self,
        id: FunctionId,
        tree: &'a tree::Function,
        annotations: &'a [Annotation],
    ) {
        let is_plain = |parameter: &tree::Variable| parameter.annotations.is_empty();
        if annotations.is_empty()
            && tree.result_annotations.is_empty()
            && tree.parameters.iter().all(is_plain)
        {
            return;
        }
        self.cx.declaration.name_type_parameters(&tree.type_parameters);
        let Function { locals, result, .. } = &self.cx.program.functions[id];
        let result = result.clone();
        let types = locals.iter().map(|local| local.ty.clone());
        let place =
            ConditionPlace { is_function: true, ..ConditionPlace::new(&tree.parameters, types) };
        let mut conditions = self.conditions(place, &tree.parameters, &result, annotations);
        conditions.ensures.extend(self.non_null(&tree.result_annotations, State::Result, &result));
        self.cx.program.functions[id].contract = conditions;
    }

    fn signature_conditions(
        &mut self,
        id: InterfaceId,
        tree: &'a tree::Signature,
    ) -> Option<(Name, Conditions)> {
        let signature = self.signatures.member(&Type::Interface(id), tree.name.text)?;
        let place = ConditionPlace {
            interface: Some(id),
            ..ConditionPlace::new(&tree.parameters, signature.parameters.iter().cloned())
        };
        let conditions =
            self.conditions(place, &tree.parameters, &signature.result, &tree.annotations);
        Some((signature.name.clone(), conditions))
    }

    fn class_conditions(
        &mut self,
        id: ClassId,
        tree: &'a tree::Class,
        annotations: &'a [Annotation],
    ) {
        self.cx.declaration.class = Some(id);
        self.scope.ready_fields = Some(tree.parameters.len());
        self.cx.program.classes[id].contract.requires =
            self.formulas("Requires", &ConditionPlace::default(), annotations);
        self.scope.ready_fields = None;
        self.refuse_old_in_invariants(id);
        self.non_null_fields(id, tree);
        for source in &self.signatures.method_sources[&id] {
            let tree::Signature { annotations, parameters, .. } = &source.tree.signature;
            let types = source.signature.parameters.iter().cloned();
            let place = ConditionPlace::new(parameters, types);
            self.cx.program.methods[source.id].contract =
                self.conditions(place, parameters, &source.signature.result, annotations);
        }
    }

    /// Each process would mean its own start by it. The proof of local types says that itself.
    fn refuse_old_in_invariants(&mut self, id: ClassId) {
        if self.scope.has_local_types {
            return;
        }
        let mut invariants = std::mem::take(&mut self.cx.program.classes[id].contract.invariants);
        invariants.retain(|invariant| {
            let check = |this: &mut Self| {
                invariant.walk(&mut |part| {
                    if let ExprKind::Old(_) = part.kind {
                        this.misplaced_word(Word { text: "old", span: part.span });
                    }
                });
            };
            self.as_annotation(check).is_some()
        });
        self.cx.program.classes[id].contract.invariants = invariants;
    }

    fn conditions(
        &mut self,
        mut place: ConditionPlace,
        parameters: &'a [tree::Variable],
        result: &Type,
        annotations: &'a [Annotation],
    ) -> Conditions {
        let mut requires = Vec::new();
        for (index, (tree, parameter)) in parameters.iter().zip(&place.parameters).enumerate() {
            let argument = State::Argument(index);
            if let Some(formula) = self.non_null(&tree.annotations, argument, &parameter.ty) {
                self.cx.program.argument_names.insert(formula.span, parameter.name.clone());
                requires.push(formula);
            }
        }
        requires.extend(self.formulas("Requires", &place, annotations));
        place.result = Some(result.clone());
        let mut ensures = Vec::from_iter(self.non_null(annotations, State::Result, result));
        ensures.extend(self.formulas("Ensures", &place, annotations));
        Conditions { requires, ensures }
    }

    /// The formula of each well-typed `[Spec: kind(...)]`.
    fn formulas(
        &mut self,
        kind: &str,
        place: &ConditionPlace,
        annotations: &'a [Annotation],
    ) -> Vec<Expr> {
        let mut formulas = Vec::new();
        for annotation in annotations {
            let lower = |this: &mut Self, tree| this.condition_formula(annotation, place, tree);
            formulas.extend(self.contract_annotation(annotation, kind, &Type::Bool, lower));
        }
        formulas
    }

    fn condition_formula(
        &mut self,
        annotation: &Annotation,
        place: &ConditionPlace,
        tree: &'a tree::Expr,
    ) -> Option<Expr> {
        self.scope.text_kind = TextKind::Condition(place.clone());
        let formula = self.expression(tree, &Type::Bool);
        self.scope.text_kind = TextKind::Code;
        self.variables.take_locals();
        // An unknown name may be a misspelt formula, but an unknown constructor is none.
        let may_be_formula = formula.ty == Type::Bool
            || formula.ty == Type::Any && !matches!(tree.kind, tree::ExprKind::Construct(..));
        if annotation.tag.is_none() && !may_be_formula {
            self.cx.findings.errors.clear();
            return None;
        }
        self.require(&formula, &Type::Bool);
        self.require_pure(&formula);
        Some(formula)
    }

    /// Lowers the one argument of the annotation, if that is a `kind`. Where `lower` gives neither
    /// a value nor an error, the annotation stays unchecked.
    pub fn contract_annotation<T>(
        &mut self,
        annotation: &'a Annotation,
        kind: &str,
        argument_type: &Type,
        lower: impl FnOnce(&mut Self, &'a tree::Expr<'a>) -> Option<T>,
    ) -> Option<T> {
        let tree::ExprKind::Construct(path, arguments) = &annotation.value.kind else {
            return None;
        };
        if path.name != kind || !annotation.is_spec() {
            return None;
        }
        if annotation.tag.is_none()
            && let Some(Definition::Constructor(id)) =
                self.cx.lookup_definition(Namespace::Value, path)
            && self.cx.program.constructors[id].arguments != std::slice::from_ref(argument_type)
        {
            // This is the user's own annotation, which only has the same name.
            self.scope.bodies.proved_specs.insert(annotation.span);
            return None;
        }
        let earlier_errors = self.cx.program.spec_errors.len();
        let lowered = self.as_annotation(|this| match &arguments[..] {
            [argument] => lower(this, argument),
            _ if annotation.tag.is_none() => None,
            _ => {
                let message = format!("`{kind}` takes 1, not {} arguments", arguments.len());
                this.cx.report_type_error(annotation.value.span, message);
                None
            }
        });
        match lowered {
            Some(None) => {}
            // The proof of local types does not need this annotation, so it must not be refused.
            None if self.scope.has_local_types => {
                self.cx.program.spec_errors.truncate(earlier_errors)
            }
            _ => drop(self.scope.bodies.proved_specs.insert(annotation.span)),
        }
        lowered?
    }

    pub fn name_in_condition(&mut self, place: &ConditionPlace, name: Word<'a>) -> Option<Typed> {
        let result = place.result.clone().filter(|_| name.text == "result");
        let result = result.map(|ty| state(State::Result, ty));
        // A method that returns nothing may mean a field or a parameter by `result`.
        if result.as_ref().is_some_and(|(_, ty)| *ty != Type::Unit) {
            return result;
        }
        self.argument(&place.parameters, name).or_else(|| self.field(name)).or(result)
    }

    pub fn argument(&mut self, parameters: &[Parameter], name: Word) -> Option<Typed> {
        let index = parameters.iter().position(|parameter| &*parameter.name == name.text)?;
        self.cx.refer(name.span, parameters[index].span);
        self.cx.program.argument_names.insert(name.span, parameters[index].name.clone());
        Some(state(State::Argument(index), parameters[index].ty.clone()))
    }
}

/// Adds the conditions of each signature to the interfaces that extend it, and to the methods that
/// implement it.
fn inherit(program: &mut Program, declared: &Declared) {
    let signatures = |interfaces: &[InterfaceId]| -> Vec<&(Name, Conditions)> {
        interfaces.iter().filter_map(|id| declared.get(id)).flatten().collect()
    };
    for id in program.interfaces.ids() {
        let interface = &mut program.interfaces[id];
        for (name, conditions) in signatures(&interface.supertypes) {
            interface.contracts.entry(name.clone()).or_default().add(conditions);
        }
    }
    for class in program.classes.ids() {
        for (name, conditions) in signatures(&program.classes[class].interfaces) {
            if !conditions.is_empty()
                && let Some(method) = program.method_named(class, name)
            {
                program.methods[method].contract.add(conditions);
            }
        }
    }
}
