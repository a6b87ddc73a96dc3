//! Which annotations count under a protocol: those of shared and ignored classes.

use std::collections::BTreeSet;

use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Class, ClassId, Conditions, Effect, Program, Protocol, walk_statements};
use crate::source::Span;

/// Whether the claim `contracts` applies.
pub fn has_counting_contracts(program: &Program, protocol: &Protocol) -> bool {
    counting_classes(program, protocol).any(|(id, class)| {
        let mut bodies =
            class.methods.iter().map(|&it| &program.methods[it].body).chain([&class.init]);
        !annotations_of(program, protocol, id).is_empty()
            || class.fields.iter().any(|field| field.non_null.is_some())
            || bodies.any(|body| program.has_annotations(body))
    })
}

/// A warning for each annotation that does not count.
pub fn unused_annotations(program: &Program, protocol: &Protocol) -> Vec<Diagnostic> {
    let typed = program.methods.iter().filter(|method| method.local_type.is_some());
    let of_classes = program.classes.iter().map(|class| &class.contract);
    let conditions = (program.methods.iter().map(|method| &method.contract))
        .chain(program.functions.iter().map(|function| &function.contract))
        .chain(program.interfaces.iter().flat_map(|interface| interface.contracts.values()));
    let formulas = of_classes.flat_map(|it| it.requires.iter().chain(&it.invariants));
    let mut spans: BTreeSet<_> = (typed.map(|method| method.span))
        .chain(formulas.map(|formula| formula.span))
        .chain(conditions.flat_map(spans_of))
        .chain(program.resolves.iter().map(|annotation| annotation.span))
        .collect();
    for (id, _) in counting_classes(program, protocol) {
        annotations_of(program, protocol, id).iter().for_each(|span| _ = spans.remove(span));
    }
    let warnings = spans.into_iter().map(|span| {
        Diagnostic::warning(Code::Unsupported, "an annotation was not checked")
            .at(span, "with a protocol, this is neither proved nor assumed")
    });
    warnings.collect()
}

fn counting_classes<'a>(
    program: &'a Program,
    protocol: &'a Protocol,
) -> impl Iterator<Item = (ClassId, &'a Class)> {
    let is_shared =
        |id| protocol.roles.iter().any(|role| role.class == Some(id) && !role.is_ordered());
    let classes = program.classes.entries().filter(|(_, class)| !class.in_library);
    classes.filter(move |&(id, _)| is_shared(id) || protocol.ignores_class(program, id))
}

/// The annotations of a shared or ignored class that count. A shared role's steps take the place of
/// its local types.
fn annotations_of(program: &Program, protocol: &Protocol, id: ClassId) -> Vec<Span> {
    let class = &program.classes[id];
    let formulas = class.contract.requires.iter().chain(&class.contract.invariants);
    let mut spans: Vec<_> = formulas.map(|formula| formula.span).collect();
    for method in class.methods.iter().map(|&method| &program.methods[method]) {
        spans.extend(spans_of(&method.contract));
        let is_typed = method.local_type.is_some() && protocol.ignores_class(program, id);
        spans.extend(is_typed.then_some(method.span));
        walk_statements(&method.body.statements, &mut |statement| {
            if let Some(Effect::Get { span, .. }) = statement.effect() {
                spans
                    .extend(program.resolves.iter().filter(|it| it.get == *span).map(|it| it.span));
            }
        });
    }
    spans
}

fn spans_of(conditions: &Conditions) -> impl Iterator<Item = Span> {
    conditions.requires.iter().chain(&conditions.ensures).map(|formula| formula.span)
}
