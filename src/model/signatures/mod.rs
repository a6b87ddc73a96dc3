//! The second phase: the hierarchy of interfaces, and the declared types of constructors,
//! functions, fields and methods.

mod class;
mod functional;
mod interface;
mod traits;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{DeclarationScope, LoweringContext};
use super::names::ItemKind;
use crate::model::{ClassId, FieldId, InterfaceId, Method, MethodId, Name, Program, Type};
use crate::source::Span;
use crate::syntax::tree;

/// What the later phases must know of the declarations, beyond what the program holds.
#[derive(Default)]
pub struct Signatures<'a> {
    /// The methods that an interface or a class declares itself.
    pub members: FxHashMap<Type, FxHashMap<Name, Rc<MethodSignature>>>,
    /// Each class's methods, those from traits too.
    pub method_sources: FxHashMap<ClassId, Vec<MethodSource<'a>>>,
    pub fields: FxHashMap<(ClassId, &'a str), FieldId>,
    /// The fields that are `[Final]`, by the name in their declaration.
    pub final_fields: FxHashSet<Span>,
    /// The annotations of each class.
    pub class_annotations: FxHashMap<ClassId, &'a [tree::Annotation<'a>]>,
    /// The interfaces and classes with an unknown supertype or trait. They may have any supertype
    /// and any method.
    pub incomplete: FxHashSet<Type>,
}

pub struct MethodSignature {
    pub name: Name,
    pub parameter_names: Vec<Name>,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub atomic: bool,
    pub readonly: bool,
    /// `None` in an interface.
    pub method: Option<MethodId>,
    pub span: Span,
}

/// The text of a method, whose body the next phase lowers.
pub struct MethodSource<'a> {
    pub id: MethodId,
    pub tree: &'a tree::Method<'a>,
    pub signature: Rc<MethodSignature>,
    /// The method that `original()` calls.
    pub original: Option<Name>,
}

struct SignatureLowering<'c, 'a> {
    cx: &'c mut LoweringContext<'a>,
    signatures: Signatures<'a>,
    /// What each interface extends directly.
    extends: FxHashMap<InterfaceId, Vec<InterfaceId>>,
    /// The size of all accessors so far, which is limited.
    accessor_parts: usize,
}

pub fn lower<'a>(cx: &mut LoweringContext<'a>) -> Signatures<'a> {
    let declarations = &cx.names.declarations;
    let (signatures, extends, accessor_parts) = Default::default();
    let mut lowering = SignatureLowering { cx, signatures, extends, accessor_parts };
    for declared in declarations {
        if let ItemKind::Interface(id, extends, _) = declared.kind {
            lowering.cx.declaration = DeclarationScope::of(declared);
            let direct = lowering.interfaces_named(Type::Interface(id), extends);
            lowering.extends.insert(id, direct);
        }
    }
    for declared in declarations {
        lowering.cx.declaration = DeclarationScope::of(declared);
        match declared.kind {
            ItemKind::Data(id, parameters, constructors) => {
                lowering.data_type(id, parameters, constructors)
            }
            ItemKind::Exception(id, constructor) => lowering.constructor(id, constructor),
            ItemKind::Synonym(index, _) => drop(lowering.cx.synonym(index)),
            ItemKind::Function(id, function) => lowering.function_signature(id, function),
            ItemKind::Interface(id, _, methods) => lowering.interface(id, methods),
            ItemKind::Class(id, class) => {
                lowering.signatures.class_annotations.insert(id, &declared.tree.annotations);
                lowering.class_signature(id, class)
            }
            _ => {}
        }
    }
    lowering.signatures
}

impl Signatures<'_> {
    /// The method of this name that an interface or a class declares itself.
    pub fn member(&self, owner: &Type, name: &str) -> Option<&Rc<MethodSignature>> {
        self.members.get(owner)?.get(name)
    }
}

impl MethodSignature {
    /// Gives the class a method with this signature and an empty body.
    pub fn add_to(&self, class: ClassId, program: &mut Program) -> MethodId {
        let id = program.methods.push(Method {
            name: self.name.clone(),
            class: Some(class),
            arity: self.parameters.len(),
            result: self.result.clone(),
            span: self.span,
            ..Method::default()
        });
        program.classes[class].methods.push(id);
        id
    }
}
