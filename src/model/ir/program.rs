//! The declarations of a whole model, with the standard library's.

use rustc_hash::FxHashMap;

use super::{
    AnnotatedType, Body, ClassId, Conditions, ConstructorId, Contract, DataId, Expr, FieldId,
    FunctionId, InterfaceId, Local, LocalId, MethodId, Name, ObjectId, Pattern, Property, Protocol,
    Resolves, Stmt, Type, UserScheduler,
};
use crate::diagnostic::Diagnostic;
use crate::ids::Table;
use crate::source::Span;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub data_types: Table<DataId, DataType>,
    pub constructors: Table<ConstructorId, Constructor>,
    pub functions: Table<FunctionId, Function>,
    pub interfaces: Table<InterfaceId, Interface>,
    pub classes: Table<ClassId, Class>,
    pub methods: Table<MethodId, Method>,
    pub objects: Table<ObjectId, Object>,
    /// The main block, as a method named `main` that has no class.
    pub main: Option<MethodId>,
    /// How many of the main block's first statements are not the user's. They make the initial
    /// deployment component, and show the schedulers to the proof.
    pub prologue: usize,
    pub protocols: Vec<Protocol>,
    pub properties: Vec<Property>,
    pub schedulers: Vec<UserScheduler>,
    pub library: Library,
    /// Whether the user's code builds a set with `Insert`, so that its members may be out of order.
    pub builds_sets_by_hand: bool,
    pub resolves: Vec<Resolves>,
    /// What each `State::Argument` in an annotation is called, by its span. A signature may use
    /// other names than its method does.
    pub argument_names: FxHashMap<Span, Name>,
    /// The annotations that nothing proves: `Succeeds`, `Overlaps`, and those that are misplaced.
    pub unchecked_specs: Vec<Span>,
    /// The errors in the annotations that are proved. ABS does not check annotations, so the model
    /// stays valid, but a wrong annotation is left out of the IR and a proof must report it.
    pub spec_errors: Vec<Diagnostic>,
}

/// What the other layers must be able to name in the standard library.
#[derive(Clone, Debug, Default)]
pub struct Library {
    pub list: DataId,
    pub nil: ConstructorId,
    pub cons: ConstructorId,
    /// The constructor of a set that has members.
    pub insert: ConstructorId,
    /// The data type that has every `exception` as a constructor.
    pub exception: DataId,
    /// What a `Destiny`, the type of all futures, holds. It has no constructors.
    pub destiny: DataId,
    /// The interface that every other one extends.
    pub object: InterfaceId,
}

#[derive(Clone, Debug)]
pub struct DataType {
    pub name: Name,
    pub type_parameters: Vec<Name>,
    pub constructors: Vec<ConstructorId>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: Name,
    pub data_type: DataId,
    pub arguments: Vec<Type>,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub name: Name,
    /// Declared by the standard library, so that its name tells what it does.
    pub in_library: bool,
    pub type_parameters: Vec<Name>,
    /// The first `arity` are the parameters.
    pub locals: Table<LocalId, Local>,
    pub arity: usize,
    pub result: Type,
    /// `None` for `builtin`: in the library it goes by its name, elsewhere it is foreign.
    pub body: Option<Expr>,
    pub contract: Conditions,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Interface {
    pub name: Name,
    /// Itself and all that it extends, directly or not.
    pub supertypes: Vec<InterfaceId>,
    /// The conditions of each method, also of the inherited ones.
    pub contracts: FxHashMap<Name, Conditions>,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Class {
    pub name: Name,
    pub in_library: bool,
    /// All that it implements, directly or not.
    pub interfaces: Vec<InterfaceId>,
    /// The first `arity` are the class parameters.
    pub fields: Table<FieldId, Field>,
    pub arity: usize,
    /// Assigns each field that is no parameter, in order, and then runs the init block.
    pub init: Body,
    /// The `recover` block, whose variables are among those of `init`.
    pub recover: Vec<(Pattern, Vec<Stmt>)>,
    pub methods: Vec<MethodId>,
    /// `Unit run()`, which creating an instance calls. An `object` has none: its `run` is an
    /// ordinary method.
    pub run: Option<MethodId>,
    /// The scheduler of the cogs that are made for it, as an index in `Program::schedulers`.
    pub scheduler: Option<usize>,
    pub contract: Contract,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: Name,
    pub ty: Type,
    /// A `[Nonnull]` annotation, which holds after each assignment.
    pub non_null: Option<Span>,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Method {
    pub name: Name,
    pub class: Option<ClassId>,
    /// The first `arity` locals of the body are the parameters.
    pub arity: usize,
    pub result: Type,
    pub body: Body,
    /// Its own conditions, and those of each signature that it implements.
    pub contract: Conditions,
    /// A `[Spec: Local("...")]` annotation.
    pub local_type: Option<AnnotatedType>,
    /// The name in the declaration.
    pub span: Span,
}

/// An `object`: the one instance of its class, in a cog of its own, made before the main block
/// starts.
#[derive(Clone, Debug)]
pub struct Object {
    pub name: Name,
    pub class: ClassId,
}

impl Program {
    /// The type of a data type's values, in terms of its own parameters.
    pub fn generic_type(&self, id: DataId) -> Type {
        let count = self.data_types[id].type_parameters.len() as u32;
        Type::Data(id, (0..count).map(Type::Parameter).collect())
    }

    /// The first data type of this name, which is the library's if it has one.
    pub fn data_type_named(&self, name: &str) -> Option<DataId> {
        self.data_types.ids().find(|&id| &*self.data_types[id].name == name)
    }

    /// Whether a value of the type may be or contain an object, a future or `null`.
    pub fn holds_references(&self, ty: &Type) -> bool {
        self.holds(ty, Type::is_reference)
    }

    /// Whether a value of the type may be or contain one of a wanted type, which is no data type.
    pub fn holds(&self, ty: &Type, wanted: fn(&Type) -> bool) -> bool {
        self.holds_beyond(ty, wanted, &mut Vec::new())
    }

    fn holds_beyond(&self, ty: &Type, wanted: fn(&Type) -> bool, seen: &mut Vec<DataId>) -> bool {
        let Type::Data(data, arguments) = ty else { return wanted(ty) };
        if arguments.iter().any(|argument| self.holds_beyond(argument, wanted, seen)) {
            return true;
        }
        if seen.contains(data) {
            return false;
        }
        seen.push(*data);
        let constructors = self.data_types[*data].constructors.iter();
        constructors
            .flat_map(|&id| &self.constructors[id].arguments)
            .any(|part| self.holds_beyond(part, wanted, seen))
    }

    pub fn method_named(&self, class: ClassId, name: &str) -> Option<MethodId> {
        self.classes[class]
            .methods
            .iter()
            .copied()
            .find(|&method| &*self.methods[method].name == name)
    }
}
