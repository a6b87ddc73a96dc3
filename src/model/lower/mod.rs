//! Resolves names, checks types and builds the IR, in one walk over each declaration.
//!
//! What is wrong gets the type `Any`, which fits everywhere, so that one mistake gives one error.

mod application;
mod class;
mod complaints;
mod declare;
mod effect;
mod expression;
mod frame;
mod functional;
mod imports;
mod interface;
mod lambda;
mod lookup;
mod names;
mod open_types;
mod partial;
mod pattern;
mod protocol;
mod purity;
mod spec;
mod spelling;
mod statement;
mod subtyping;
mod traits;
mod types;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::declare::{Declared, Subject};
use self::frame::Frame;
use self::interface::Signature;
use self::names::{ModuleId, Names};
use super::{FieldId, FunctionId, Name, Program, Reference, Type};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::tree::Module;

pub struct Lowered {
    pub program: Program,
    pub diagnostics: Vec<Diagnostic>,
    pub references: Vec<Reference>,
}

/// `texts` has each file's text, by its id.
pub fn lower<'a>(
    library: &'a [Module<'a>],
    modules: &'a [Module<'a>],
    texts: &'a [&'a str],
) -> Lowered {
    let mut lowering = Lowering { texts, ..Lowering::default() };
    let declarations = lowering.declare(library, modules);
    let declaration_errors = lowering.errors.len();
    lowering.check_imports_and_exports();
    // Each pass needs the one before it to be done for the whole model.
    let passes: [fn(&mut Lowering<'a>, &Declared<'a>); 5] = [
        Lowering::hierarchy,
        Lowering::signatures,
        Lowering::functions,
        Lowering::code,
        Lowering::protocols,
    ];
    for pass in passes {
        for declared in &declarations {
            lowering.frame.restart(declared.module, declared.tree.span);
            pass(&mut lowering, declared);
        }
    }
    let Lowering { mut program, mut errors, mut warnings, references, proved_specs, names, .. } =
        lowering;
    // With two modules of one name, it is open what any name means.
    if names.by_name.len() < names.modules.len() {
        errors.truncate(declaration_errors);
        warnings.clear();
    }
    if names.is_past_limit() {
        (errors, warnings) = (vec![imports::too_entangled(modules)], Vec::new());
    }
    let specs = modules.iter().flat_map(|module| &module.specs);
    program.unchecked_specs = specs.filter(|span| !proved_specs.contains(span)).copied().collect();
    errors.extend(warnings);
    Lowered { program, diagnostics: errors, references }
}

#[derive(Default)]
struct Lowering<'a> {
    texts: &'a [&'a str],
    program: Program,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    references: Vec<Reference>,
    names: Names<'a>,
    synonyms: Vec<types::Synonym<'a>>,
    /// The partial functions and traits, which are checked where they are used.
    templates: Vec<Declared<'a>>,
    /// The templates and synonyms that are being expanded, by the name in their declaration.
    expanding: Vec<Span>,
    expanded_bytes: usize,
    given_to_open_types: Vec<(open_types::OpenType, Type)>,
    accessor_parts: usize,
    /// What each interface extends directly.
    extends: FxHashMap<super::InterfaceId, Vec<super::InterfaceId>>,
    /// The methods that an interface or a class declares itself.
    members: FxHashMap<Type, FxHashMap<Name, Rc<Signature>>>,

    pending_methods: FxHashMap<super::ClassId, Vec<class::PendingMethod<'a>>>,
    fields: FxHashMap<(super::ClassId, &'a str), FieldId>,
    /// The variables and fields that are `[Final]`, by the name in their declaration.
    finals: FxHashSet<Span>,
    /// Interfaces and classes with a supertype or trait that is unknown, so that they may have any
    /// other.
    incomplete: FxHashSet<Type>,
    pure_functions: FxHashSet<FunctionId>,
    proved_specs: FxHashSet<Span>,
    sites: u32,
    /// The module of each main block.
    main_modules: Vec<ModuleId>,
    frame: Frame<'a>,
    protocol: protocol::ProtocolScope<'a>,
}

impl<'a> Lowering<'a> {
    fn hierarchy(&mut self, declared: &Declared<'a>) {
        if let Subject::Interface(id, extends, _) = declared.subject {
            self.direct_supertypes(id, extends);
        }
    }

    fn signatures(&mut self, declared: &Declared<'a>) {
        match declared.subject {
            Subject::Data(id, parameters, constructors) => {
                self.data_type(id, parameters, constructors)
            }
            Subject::Exception(id, constructor) => self.constructor(id, constructor),
            Subject::Synonym(index) => drop(self.synonym(index)),
            Subject::Function(id, function) => self.function_signature(id, function),
            Subject::Interface(id, _, methods) => self.interface(id, methods),
            Subject::Class(id, class) => self.class_signature(id, class),
            _ => {}
        }
    }

    fn functions(&mut self, declared: &Declared<'a>) {
        if let Subject::Function(id, function) = declared.subject {
            self.function_body(id, function);
        }
    }

    fn code(&mut self, declared: &Declared<'a>) {
        match declared.subject {
            Subject::Class(id, class) => self.class_body(id, class, &declared.tree.annotations),
            Subject::Main(block) => self.main_block(declared.tree.name, block),
            _ => {}
        }
    }

    fn protocols(&mut self, declared: &Declared<'a>) {
        if let Subject::Protocol(protocol) = declared.subject {
            self.lower_protocol(declared.tree.name, protocol);
        }
    }

    fn text(&self, span: Span) -> &'a str {
        self.texts[span.file.0 as usize]
            .get(span.start as usize..span.end as usize)
            .unwrap_or_default()
    }

    fn refer(&mut self, used: Span, declared: Span) {
        if !self.names.modules[self.frame.module].in_library {
            self.references.push(Reference { used, declared });
        }
    }
}
