//! Data types with their accessors, exceptions and functions.

use super::Lowering;
use super::names::Space;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::*;
use crate::syntax::limits;
use crate::syntax::tree::{self, Word};

/// An accessor's parameter, and the part of it that is its result.
const SUBJECT: LocalId = LocalId(0);
const PART: LocalId = LocalId(1);

impl<'a> Lowering<'a> {
    pub(super) fn data_type(
        &mut self,
        id: DataId,
        parameters: &[Word<'a>],
        constructors: &'a [tree::Constructor<'a>],
    ) {
        self.type_parameters(parameters);
        for (index, tree) in constructors.iter().enumerate() {
            self.constructor(self.program.data_types[id].constructors[index], tree);
        }
    }

    pub(super) fn type_parameters(&mut self, names: &[Word<'a>]) {
        self.require_distinct("type parameter", names.iter().copied());
        self.frame.name_type_parameters(names);
        let module = &self.names.modules[self.frame.module];
        if module.in_library || module.name.is_empty() {
            return;
        }
        for &name in names {
            if let Some(hidden) = self.peek(Space::Type, &name.into()) {
                let warning = Diagnostic::warning(
                    Code::Name,
                    format!("the type parameter `{}` hides a type", name.text),
                );
                self.report(
                    warning
                        .at(name.span, "")
                        .also(hidden.span, "this one")
                        .help("rename it for other ABS tools"),
                );
            }
        }
    }

    pub(super) fn constructor(&mut self, id: ConstructorId, tree: &'a tree::Constructor<'a>) {
        self.program.constructors[id].arguments =
            tree.arguments.iter().map(|(ty, _)| self.ty(ty)).collect();
        for (index, &(_, accessor)) in tree.arguments.iter().enumerate() {
            if let Some((accessor, function)) =
                accessor.and_then(|name| Some((name, self.own_function(name.text)?)))
            {
                self.extend_accessor(function, accessor, id, index);
            }
        }
    }

    /// The type of a data type's values, in terms of its own parameters.
    pub(super) fn generic_type(&self, id: DataId) -> Type {
        Type::Data(
            id,
            (0..self.program.data_types[id].type_parameters.len() as u32)
                .map(Type::Parameter)
                .collect(),
        )
    }

    /// Makes the function a `case` that has no branches yet.
    pub(super) fn start_accessor(&mut self, id: FunctionId, data_type: DataId) {
        let ty = self.generic_type(data_type);
        let function = &mut self.program.functions[id];
        let span = function.span;
        function.type_parameters = self.program.data_types[data_type].type_parameters.clone();
        function.arity = 1;
        function.locals.push(Local { name: Name::default(), ty: ty.clone(), span, outer: None });
        let subject = Expr { kind: ExprKind::Local(SUBJECT), ty, span };
        function.body =
            Some(Expr { kind: ExprKind::Case(Box::new(subject), Vec::new()), ty: Type::Any, span });
    }

    fn extend_accessor(
        &mut self,
        id: FunctionId,
        name: Word,
        constructor: ConstructorId,
        index: usize,
    ) {
        let Constructor { ref arguments, data_type, .. } = self.program.constructors[constructor];
        let ty = arguments[index].clone();
        let span = name.span;
        self.accessor_parts += arguments.len();
        if self.accessor_parts > limits::ACCESSOR_PARTS {
            let error =
                Diagnostic::error(Code::Limit, "the constructors have too many named arguments");
            return self
                .report(error.at(span, "").help("split the widest ones into smaller data types"));
        }
        let Function { locals, result, body, span: first, .. } = &mut self.program.functions[id];
        // Where the name is another function's, that has been reported.
        let Some(Expr { kind: ExprKind::Case(subject, branches), ty: body_type, .. }) = body else {
            return;
        };
        if !matches!(subject.ty, Type::Data(of, _) if of == data_type) {
            return;
        }
        let first = *first;
        match branches.last() {
            None => {
                locals.push(Local { name: Name::default(), ty: ty.clone(), span, outer: None });
                (*result, *body_type) = (ty.clone(), ty.clone());
            }
            Some((Pattern::Construct(last, _), _)) if *last == constructor => {
                return self.duplicate("accessor", name, first);
            }
            Some(_) if *result != ty && *result != Type::Any && ty != Type::Any => {
                return self.type_error(
                    span,
                    format!(
                        "the accessor `{}` has another type in an earlier constructor",
                        name.text
                    ),
                );
            }
            Some(_) => {}
        }
        let parts = (0..arguments.len())
            .map(|part| if part == index { Pattern::Bind(PART) } else { Pattern::Wildcard });
        branches.push((
            Pattern::Construct(constructor, parts.collect()),
            Expr { kind: ExprKind::Local(PART), ty, span },
        ));
    }

    pub(super) fn function_signature(&mut self, id: FunctionId, tree: &'a tree::Function<'a>) {
        self.type_parameters(&tree.type_parameters);
        let types = self.parameter_types(&tree.parameters);
        self.declare_parameters(&tree.parameters, types);
        let result = self.ty(&tree.result);
        let function = &mut self.program.functions[id];
        function.type_parameters = std::mem::take(&mut self.frame.type_parameters);
        (function.arity, function.locals, function.result) =
            (tree.parameters.len(), self.frame.take_locals(), result);
    }

    pub(super) fn parameter_types(&mut self, parameters: &[tree::Variable<'a>]) -> Vec<Type> {
        parameters.iter().map(|parameter| self.ty(&parameter.ty)).collect()
    }

    pub(super) fn function_body(&mut self, id: FunctionId, tree: &'a tree::Function<'a>) {
        let Some(body) = &tree.body else { return };
        self.frame.name_type_parameters(&tree.type_parameters);
        for (parameter, local) in
            tree.parameters.iter().zip(self.program.functions[id].locals.iter())
        {
            self.frame.bind(parameter.name, local.ty.clone());
        }
        let body = self.expect(body, &self.program.functions[id].result.clone());
        let function = &mut self.program.functions[id];
        (function.body, function.locals) = (Some(body), self.frame.take_locals());
    }
}
