//! The signatures of constructors, accessors and functions.

use super::SignatureLowering;
use crate::model::context::Variables;
use crate::model::findings::limit_error;
use crate::model::{
    Constructor, ConstructorId, DataId, Expr, ExprKind, Function, FunctionId, Local, LocalId,
    Pattern, Type,
};
use crate::syntax::limits;
use crate::syntax::tree::{self, Word};

/// The variable that an accessor's pattern binds and returns.
const PART: LocalId = LocalId(1);

impl<'a> SignatureLowering<'_, 'a> {
    pub fn data_type(
        &mut self,
        id: DataId,
        parameters: &[Word<'a>],
        constructors: &'a [tree::Constructor],
    ) {
        self.cx.type_parameters(parameters);
        for (index, tree) in constructors.iter().enumerate() {
            self.constructor(self.cx.program.data_types[id].constructors[index], tree);
        }
    }

    pub fn constructor(&mut self, id: ConstructorId, tree: &'a tree::Constructor) {
        self.cx.program.constructors[id].arguments =
            tree.arguments.iter().map(|(ty, _)| self.cx.ty(ty)).collect();
        for (index, &(_, accessor)) in tree.arguments.iter().enumerate() {
            if let Some((accessor, function)) = accessor.and_then(|name| {
                Some((name, self.cx.names.own_function(self.cx.declaration.module, name.text)?))
            }) {
                self.extend_accessor(function, accessor, id, index);
            }
        }
    }

    fn extend_accessor(
        &mut self,
        id: FunctionId,
        name: Word,
        constructor: ConstructorId,
        index: usize,
    ) {
        let Constructor { ref arguments, data_type, .. } =
            self.cx.program.constructors[constructor];
        let ty = arguments[index].clone();
        let span = name.span;
        self.accessor_parts += arguments.len();
        if self.accessor_parts > limits::ACCESSOR_PARTS {
            return self.cx.report(
                limit_error(span, "the constructors have too many named arguments")
                    .help("split the widest ones into smaller data types"),
            );
        }
        let Function { locals, result, body, span: first, .. } = &mut self.cx.program.functions[id];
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
                locals.push(Local::unnamed(ty.clone(), span));
                *result = ty.clone();
                *body_type = ty.clone();
            }
            Some((Pattern::Construct(last, _), _)) if *last == constructor => {
                return self.cx.findings.duplicate("accessor", name, first);
            }
            Some(_) if *result != ty && *result != Type::Any && ty != Type::Any => {
                return self.cx.report_type_error(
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

    pub fn function_signature(&mut self, id: FunctionId, tree: &'a tree::Function) {
        self.cx.type_parameters(&tree.type_parameters);
        let types = self.cx.parameter_types(&tree.parameters);
        let mut variables = Variables::default();
        variables.declare_parameters(&tree.parameters, types, &mut self.cx.findings);
        let result = self.cx.ty(&tree.result);
        let function = &mut self.cx.program.functions[id];
        function.type_parameters = std::mem::take(&mut self.cx.declaration.type_parameters);
        function.arity = tree.parameters.len();
        function.locals = variables.locals;
        function.result = result;
    }
}
