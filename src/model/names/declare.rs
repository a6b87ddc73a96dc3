//! Gives each declaration its id and its name, so that all can refer to each other in any order.

use super::{
    Binding, DeclaredItem, Definition, ItemKind, ModuleId, ModuleScope, NameCollector, Namespace,
    STANDARD,
};
use crate::model::{
    Class, ClassId, Constructor, ConstructorId, DataId, DataType, Expr, ExprKind, Function,
    FunctionId, Interface, InterfaceId, Library, Local, LocalId, Name, Object, Type,
};
use crate::source::Span;
use crate::syntax::tree::{self, DeclarationKind, Word};

impl<'a> NameCollector<'a> {
    pub fn declare(&mut self, library: &'a [tree::Module], modules: &'a [tree::Module]) {
        for (index, tree) in library.iter().chain(modules).enumerate() {
            let module = self.module(tree, index < library.len());
            self.module = module;
            for tree in &tree.declarations {
                let declared = DeclaredItem { module, tree, kind: self.declare_item(tree) };
                self.names.declarations.push(declared);
            }
            if module == STANDARD {
                self.built_ins(tree.name.as_ref().map_or(Span::default(), |name| name.span));
            }
        }
    }

    /// The module that a tree's declarations go into.
    fn module(&mut self, tree: &'a tree::Module, in_library: bool) -> ModuleId {
        let name = tree.name.as_ref().map(ToString::to_string).unwrap_or_default();
        let earlier = self.names.by_name.get(&name).copied();
        let first = earlier.and_then(|earlier| self.names.modules[earlier].trees[0].name.as_ref());
        if let (Some(first), Some(again)) = (first, &tree.name) {
            self.findings.duplicate("module", Word { text: &name, span: again.span }, first.span);
        }
        let id = earlier.filter(|_| name.is_empty()).unwrap_or_else(|| {
            let id = self.names.modules.push(ModuleScope {
                name: name.clone(),
                in_library,
                ..ModuleScope::default()
            });
            self.names.by_name.entry(name).or_insert(id);
            id
        });
        self.names.modules[id].trees.push(tree);
        self.names.modules[id].declared.reserve(tree.declarations.len() * 2);
        id
    }

    fn built_ins(&mut self, span: Span) {
        for text in ["Unit", "Bool", "Int", "Rat", "Float", "String", "Fut"] {
            self.name(Namespace::Type, Word { text, span }, Definition::Primitive);
        }
        for text in ["Unit", "True", "False"] {
            self.name(Namespace::Value, Word { text, span }, Definition::Primitive);
        }

        let [list, set, exception, destiny] = ["List", "Set", "Exception", "Destiny"]
            .map(|name| self.program.data_type_named(name).unwrap_or_default());
        let insert = self.program.data_types[set].constructors[1];
        let nil = self.program.data_types[list].constructors[0];
        let cons = self.program.data_types[list].constructors[1];
        self.program.library =
            Library { list, nil, cons, insert, exception, destiny, object: InterfaceId(0) };
    }

    /// Declares a name in the current module, and tells whether it was free.
    fn name(&mut self, space: Namespace, name: Word<'a>, definition: Definition) -> bool {
        let binding = Binding { definition, module: self.module, span: name.span };
        let first = *self.names.modules[binding.module]
            .declared
            .entry((space, name.text))
            .or_insert(binding);
        if first != binding {
            self.findings.duplicate(space.noun(), name, first.span);
        }
        first == binding
    }

    fn declare_item(&mut self, declaration: &'a tree::Declaration) -> ItemKind<'a> {
        let index = self.names.declarations.len();
        let word = declaration.name;
        let name = Name::from(word.text);
        let span = word.span;
        match &declaration.kind {
            DeclarationKind::Data { type_parameters: parameters, constructors } => {
                let type_parameters =
                    parameters.iter().map(|parameter| parameter.text.into()).collect();
                let id = self.program.data_types.push(DataType {
                    name,
                    type_parameters,
                    constructors: Vec::new(),
                    span,
                });
                let is_new = self.name(Namespace::Type, word, Definition::Data(id));
                let reported = self.findings.errors.len();
                constructors
                    .iter()
                    .for_each(|constructor| _ = self.declare_constructor(id, constructor));
                // A type that is declared twice brings its constructors twice.
                if !is_new {
                    self.findings.errors.truncate(reported);
                }
                ItemKind::Data(id, parameters, constructors)
            }
            DeclarationKind::Exception(constructor) => ItemKind::Exception(
                self.declare_constructor(self.program.library.exception, constructor),
                constructor,
            ),
            DeclarationKind::Synonym(tree) => {
                self.name(Namespace::Type, word, Definition::Synonym(index));
                ItemKind::Synonym(index, tree)
            }
            DeclarationKind::Function(function) if function.function_parameters.is_some() => {
                self.name(Namespace::Partial, word, Definition::Template(index));
                ItemKind::Partial(function)
            }
            DeclarationKind::Function(function) => {
                ItemKind::Function(self.declare_function(word), function)
            }
            DeclarationKind::Interface { extends, methods } => {
                let id = self.program.interfaces.push(Interface {
                    name,
                    supertypes: Vec::new(),
                    contracts: Default::default(),
                    span,
                });
                self.name(Namespace::Type, word, Definition::Interface(id));
                ItemKind::Interface(id, extends, methods)
            }
            DeclarationKind::Class(class) => {
                ItemKind::Class(self.declare_class(word, class), class)
            }
            DeclarationKind::Trait(operations) => {
                self.name(Namespace::Trait, word, Definition::Template(index));
                ItemKind::Trait(operations)
            }
            DeclarationKind::Main(block) => ItemKind::Main(block),
            DeclarationKind::Protocol(protocol) => ItemKind::Protocol(protocol),
            DeclarationKind::Property(modality, formula) => ItemKind::Property(*modality, formula),
        }
    }

    fn declare_constructor(
        &mut self,
        data_type: DataId,
        tree: &'a tree::Constructor,
    ) -> ConstructorId {
        let name = tree.name.text.into();
        let span = tree.name.span;
        let id = self.program.constructors.push(Constructor {
            name,
            data_type,
            arguments: Vec::new(),
            span,
        });
        self.program.data_types[data_type].constructors.push(id);
        self.name(Namespace::Value, tree.name, Definition::Constructor(id));
        for accessor in tree.arguments.iter().filter_map(|&(_, accessor)| accessor) {
            // The constructors of one type may share an accessor, whose parameter tells it from
            // other functions.
            let earlier = self
                .names
                .own_function(self.module, accessor.text)
                .and_then(|earlier| self.program.functions[earlier].locals.first());
            if !earlier
                .is_some_and(|subject| matches!(subject.ty, Type::Data(of, _) if of == data_type))
            {
                let function = self.declare_function(accessor);
                self.start_accessor(function, data_type);
            }
        }
        id
    }

    fn declare_function(&mut self, name: Word<'a>) -> FunctionId {
        let in_library = self.names.modules[self.module].in_library;
        let id = self.program.functions.push(Function {
            name: name.text.into(),
            in_library,
            span: name.span,
            ..Function::default()
        });
        self.name(Namespace::Function, name, Definition::Function(id));
        id
    }

    fn declare_class(&mut self, word: Word<'a>, tree: &tree::Class) -> ClassId {
        let name = Name::from(word.text);
        let class = self.program.classes.push(Class {
            name: name.clone(),
            in_library: self.names.modules[self.module].in_library,

            arity: tree.parameters.len(),
            span: word.span,
            ..Class::default()
        });
        if tree.is_object {
            let object = self.program.objects.push(Object { name, class });
            self.name(Namespace::Value, word, Definition::Object(object));
        } else {
            self.name(Namespace::Class, word, Definition::Class(class));
        }
        class
    }

    /// Makes the function a `case` on its parameter. The signatures phase adds the branches.
    fn start_accessor(&mut self, id: FunctionId, data_type: DataId) {
        let ty = self.program.generic_type(data_type);
        let function = &mut self.program.functions[id];
        let span = function.span;
        function.type_parameters = self.program.data_types[data_type].type_parameters.clone();
        function.arity = 1;
        function.locals.push(Local::unnamed(ty.clone(), span));
        let subject = Expr { kind: ExprKind::Local(LocalId(0)), ty, span };
        function.body =
            Some(Expr { kind: ExprKind::Case(Box::new(subject), Vec::new()), ty: Type::Any, span });
    }
}
