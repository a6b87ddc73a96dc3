//! Gives each declaration its id and its name, so that all can refer to each other in any order.

use super::Lowering;
use super::names::{Entry, Item, Module, ModuleId, STANDARD, Space};
use super::types::Synonym;
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{self, DeclarationKind, Word};

#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub module: ModuleId,
    pub tree: &'a tree::Declaration<'a>,
    pub subject: Subject<'a>,
}

/// A declaration's id with its tree.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Data(DataId, &'a [Word<'a>], &'a [tree::Constructor<'a>]),
    Exception(ConstructorId, &'a tree::Constructor<'a>),
    Synonym(usize),
    Function(FunctionId, &'a tree::Function<'a>),
    Partial(&'a tree::Function<'a>),
    Interface(InterfaceId, &'a [tree::Path<'a>], &'a [tree::Signature<'a>]),
    Class(ClassId, &'a tree::Class<'a>),
    Trait(&'a [tree::TraitOperation<'a>]),
    Main(&'a tree::Block<'a>),
    Protocol(&'a tree::Protocol<'a>),
}

impl<'a> Lowering<'a> {
    pub(super) fn declare(
        &mut self,
        library: &'a [tree::Module<'a>],
        modules: &'a [tree::Module<'a>],
    ) -> Vec<Declared<'a>> {
        let mut declarations = Vec::new();
        for (index, tree) in library.iter().chain(modules).enumerate() {
            let module = self.module(tree, index < library.len());
            self.frame.module = module;
            for tree in &tree.declarations {
                let declared = Declared { module, tree, subject: self.subject(tree) };
                if let Subject::Partial(_) | Subject::Trait(_) = declared.subject {
                    self.templates.push(declared);
                }
                declarations.push(declared);
            }
            if module == STANDARD {
                self.built_ins(tree.name.as_ref().map_or(Span::default(), |name| name.span));
            }
        }
        declarations
    }

    /// The module that a tree's declarations go into.
    fn module(&mut self, tree: &'a tree::Module<'a>, in_library: bool) -> ModuleId {
        let name = tree.name.as_ref().map(ToString::to_string).unwrap_or_default();
        let earlier = self.names.by_name.get(&name).copied();
        let first = earlier.and_then(|earlier| self.names.modules[earlier].trees[0].name.as_ref());
        if let (Some(first), Some(again)) = (first, &tree.name) {
            self.duplicate("module", Word { text: &name, span: again.span }, first.span);
        }
        let id = earlier.filter(|_| name.is_empty()).unwrap_or_else(|| {
            let id = self.names.modules.push(Module {
                name: name.clone(),
                in_library,
                ..Module::default()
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
            self.name(Space::Type, Word { text, span }, Item::Primitive);
        }
        for text in ["Unit", "True", "False"] {
            self.name(Space::Value, Word { text, span }, Item::Primitive);
        }
        let data = |name| {
            self.program
                .data_types
                .entries()
                .find(|(_, data)| &*data.name == name)
                .map(|(id, _)| id)
        };
        let [list, set, exception, destiny] =
            ["List", "Set", "Exception", "Destiny"].map(|name| data(name).unwrap_or_default());
        let insert = self.program.data_types[set].constructors[1];
        let nil = self.program.data_types[list].constructors[0];
        let cons = self.program.data_types[list].constructors[1];
        self.program.library =
            Library { list, nil, cons, insert, exception, destiny, object: InterfaceId(0) };
    }

    /// Whether the name was free.
    fn name(&mut self, space: Space, name: Word<'a>, item: Item) -> bool {
        let entry = Entry { item, module: self.frame.module, span: name.span };
        let first =
            *self.names.modules[entry.module].declared.entry((space, name.text)).or_insert(entry);
        if first != entry {
            self.duplicate(space.noun(), name, first.span);
        }
        first == entry
    }

    fn subject(&mut self, declaration: &'a tree::Declaration<'a>) -> Subject<'a> {
        let word = declaration.name;
        let name = Name::from(declaration.name.text);
        let span = declaration.name.span;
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
                let is_new = self.name(Space::Type, word, Item::Data(id));
                let reported = self.errors.len();
                constructors
                    .iter()
                    .for_each(|constructor| _ = self.declare_constructor(id, constructor));
                // A type that is declared twice brings its constructors twice.
                if !is_new {
                    self.errors.truncate(reported);
                }
                Subject::Data(id, parameters, constructors)
            }
            DeclarationKind::Exception(constructor) => Subject::Exception(
                self.declare_constructor(self.program.library.exception, constructor),
                constructor,
            ),
            DeclarationKind::Synonym(tree) => {
                self.name(Space::Type, word, Item::Synonym(self.synonyms.len()));
                self.synonyms.push(Synonym {
                    module: self.frame.module,
                    name: word,
                    tree,
                    meaning: None,
                });
                Subject::Synonym(self.synonyms.len() - 1)
            }
            DeclarationKind::Function(function) if function.function_parameters.is_some() => {
                self.name(Space::Partial, word, Item::Template(self.templates.len()));
                Subject::Partial(function)
            }
            DeclarationKind::Function(function) => {
                Subject::Function(self.declare_function(word), function)
            }
            DeclarationKind::Interface { extends, methods } => {
                let id =
                    self.program.interfaces.push(Interface { name, supertypes: Vec::new(), span });
                self.name(Space::Type, word, Item::Interface(id));
                Subject::Interface(id, extends, methods)
            }
            DeclarationKind::Class(class) => Subject::Class(self.declare_class(word, class), class),
            DeclarationKind::Trait(operations) => {
                self.name(Space::Trait, word, Item::Template(self.templates.len()));
                Subject::Trait(operations)
            }
            DeclarationKind::Main(block) => Subject::Main(block),
            DeclarationKind::Protocol(protocol) => Subject::Protocol(protocol),
        }
    }

    fn declare_constructor(
        &mut self,
        data_type: DataId,
        tree: &'a tree::Constructor<'a>,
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
        self.name(Space::Value, tree.name, Item::Constructor(id));
        for accessor in tree.arguments.iter().filter_map(|&(_, accessor)| accessor) {
            // The constructors of one type may share an accessor, whose parameter tells it from
            // other functions.
            let earlier = self
                .own_function(accessor.text)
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

    pub(super) fn own_function(&self, name: &'a str) -> Option<FunctionId> {
        match self.names.modules[self.frame.module].declared.get(&(Space::Function, name))?.item {
            Item::Function(id) => Some(id),
            _ => None,
        }
    }

    fn declare_function(&mut self, name: Word<'a>) -> FunctionId {
        let in_library = self.names.modules[self.frame.module].in_library;
        let id = self
            .program
            .functions
            .push(Function { in_library, ..blank_function(name.text, name.span) });
        self.name(Space::Function, name, Item::Function(id));
        id
    }

    fn declare_class(&mut self, word: Word<'a>, tree: &tree::Class) -> ClassId {
        let name = Name::from(word.text);
        let class = self.program.classes.push(Class {
            name: name.clone(),
            in_library: self.names.modules[self.frame.module].in_library,
            interfaces: Vec::new(),
            fields: Default::default(),
            arity: tree.parameters.len(),
            init: Body::default(),
            recover: Vec::new(),
            methods: Vec::new(),
            run: None,
            contract: Contract::default(),
            span: word.span,
        });
        if tree.is_object {
            let object = self.program.objects.push(Object { name, class });
            self.name(Space::Value, word, Item::Object(object));
        } else {
            self.name(Space::Class, word, Item::Class(class));
        }
        class
    }
}

pub(super) fn blank_function(name: &str, span: Span) -> Function {
    let (type_parameters, locals) = Default::default();
    Function {
        name: name.into(),
        in_library: false,
        type_parameters,
        locals,
        arity: 0,
        result: Type::Any,
        body: None,
        span,
    }
}
