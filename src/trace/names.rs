//! The names by which a trace refers to a program, so that it does not depend on how Absolve
//! numbers things.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::interpreter::ObjectRef;
use crate::model::{
    ClassId, ConstructorId, Effect, Field, FunctionId, LocalId, MethodId, Name, ObjectId, Program,
    SiteId, Stmt, walk_statements,
};
use crate::source::Span;

/// The highest number of an object or a future in a trace. The monitor uses higher ones for those
/// that are yet to be made.
pub const MAX_NUMBER: u32 = u32::MAX / 2;

/// Names in both directions. The second declaration of `x`, in the order of the text, is `x#2`.
pub struct Directory<I> {
    names: FxHashMap<I, String>,
    ids: FxHashMap<String, I>,
}

impl<I: Copy + Ord + Hash> Directory<I> {
    fn new<'p>(declarations: impl Iterator<Item = (Span, I, &'p Name)>) -> Self {
        let mut declarations: Vec<_> = declarations.collect();
        declarations.sort();
        let (mut names, mut ids, mut counts) =
            <(FxHashMap<_, _>, FxHashMap<_, _>, FxHashMap<_, u32>)>::default();
        for (_, id, name) in declarations {
            let count = *counts.entry(name).and_modify(|count| *count += 1).or_insert(1);
            let name = if count == 1 { name.to_string() } else { format!("{name}#{count}") };
            names.insert(id, name.clone());
            ids.insert(name, id);
        }
        Directory { names, ids }
    }

    pub fn name(&self, id: I) -> &str {
        &self.names[&id]
    }

    pub fn id(&self, name: &str) -> Option<I> {
        self.ids.get(name).copied()
    }
}

pub struct TraceNames<'p> {
    pub program: &'p Program,
    pub constructors: Directory<ConstructorId>,
    pub classes: Directory<ClassId>,
    pub functions: Directory<FunctionId>,
    objects: Directory<ObjectId>,
    variables: FxHashMap<MethodId, Directory<LocalId>>,
    /// The `new` expressions of the main block, in the order of the text.
    pub sites: Vec<(SiteId, ClassId)>,
}

impl<'p> TraceNames<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut sites = Vec::new();
        let main = program.main.map_or(&[][..], |main| &program.methods[main].body.statements);
        let mut add_site = |statement: &Stmt| {
            if let Some(&Effect::New { site, class, .. }) = statement.effect() {
                sites.push((site, class));
            }
        };
        // The prologue has no place in the text, so it comes last.
        let (prologue, text) = main.split_at(program.prologue);
        [text, prologue].into_iter().for_each(|part| walk_statements(part, &mut add_site));
        let objects = program
            .objects
            .entries()
            .map(|(id, object)| (program.classes[object.class].span, id, &object.name));
        let functions = program.functions.entries().filter(|(_, it)| !it.in_library);
        TraceNames {
            program,
            constructors: Directory::new(
                program.constructors.entries().map(|(id, it)| (it.span, id, &it.name)),
            ),
            classes: Directory::new(
                program.classes.entries().map(|(id, it)| (it.span, id, &it.name)),
            ),
            functions: Directory::new(functions.map(|(id, it)| (it.span, id, &it.name))),
            objects: Directory::new(objects),
            variables: FxHashMap::default(),
            sites,
        }
    }

    pub fn variables(&mut self, method: MethodId) -> &Directory<LocalId> {
        let locals = &self.program.methods[method].body.locals;
        self.variables.entry(method).or_insert_with(|| {
            Directory::new(locals.entries().map(|(id, it)| (it.span, id, &it.name)))
        })
    }

    /// The `object` declaration that an object comes from.
    pub fn declared(&self, object: ObjectRef) -> Option<ObjectId> {
        object
            .index
            .checked_sub(1)
            .filter(|&index| (index as usize) < self.program.objects.len())
            .map(ObjectId)
    }

    pub fn object_name(&self, object: ObjectRef) -> String {
        match (object.class, self.declared(object)) {
            (None, _) => "main".into(),
            (_, Some(declared)) => self.objects.name(declared).into(),
            (Some(class), None) => format!("{}@{}", self.classes.name(class), object.index),
        }
    }

    pub fn object(&self, name: &str) -> Option<ObjectRef> {
        if let Some(declared) = self.objects.id(name) {
            return Some(ObjectRef::declared(self.program, declared));
        }
        let Some((class, index)) = name.split_once('@') else {
            return (name == "main").then_some(ObjectRef::MAIN);
        };
        let created = self.program.objects.len() as u32 + 1..=MAX_NUMBER;
        let index = index.parse().ok().filter(|index| created.contains(index))?;
        Some(ObjectRef { index, class: Some(self.classes.id(class)?) })
    }

    pub fn method(&self, object: ObjectRef, name: &str) -> Option<MethodId> {
        match object.class {
            Some(class) => self.program.method_named(class, name),
            None => self.program.main.filter(|_| name == "main"),
        }
    }

    pub fn fields(&self, object: ObjectRef) -> &'p [Field] {
        object.class.map_or(&[], |class| &self.program.classes[class].fields)
    }
}
