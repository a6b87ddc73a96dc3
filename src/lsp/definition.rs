//! Go to definition: from a name to its declaration, from a method to the steps that call or ignore
//! it, and from `again` to the call that it repeats.

use super::protocol_words::ProtocolWord;
use crate::model::{ClassId, Effect, MethodId, Model, StmtKind, Type, walk_statements};
use crate::source::Span;

pub fn of(model: &Model, word: Span) -> Vec<Span> {
    if let Some((protocol, ProtocolWord::Again(repeated))) = ProtocolWord::at(model, word) {
        return vec![protocol.steps[repeated].span];
    }
    let program = &model.program;
    let methods: Vec<Span> =
        methods_at(model, word).into_iter().map(|id| program.methods[id].span).collect();
    if methods.contains(&word) {
        let steps = program.protocols.iter().flat_map(|protocol| protocol.steps.iter());
        let calls = steps.filter(|step| {
            step.call().is_some_and(|call| program.methods[call.method].span == word)
        });
        let ignored = program.protocols.iter().flat_map(|protocol| &protocol.ignored.methods);
        let ignored = ignored.filter(|&&(_, method, _)| program.methods[method].span == word);
        return calls.map(|step| step.span).chain(ignored.map(|&(.., span)| span)).collect();
    }
    if !methods.is_empty() {
        return methods;
    }
    let declared = model.index.reference_at(word).map(|reference| reference.declared);
    // A `role` line only names an object, whose code is in its class.
    let mut roles = program.protocols.iter().flat_map(|protocol| protocol.roles.iter());
    let class =
        roles.find(|role| role.span == declared.unwrap_or(word)).and_then(|role| role.class);
    class.map(|class| program.classes[class].span).or(declared).into_iter().collect()
}

/// The methods that a word may stand for. A call through an interface may reach several.
pub fn methods_at(model: &Model, word: Span) -> Vec<MethodId> {
    let program = &model.program;
    let reference = model.index.reference_at(word);
    let declared = reference.map_or(word, |reference| reference.declared);
    let mut found: Vec<MethodId> =
        program.methods.ids().filter(|&id| program.methods[id].span == declared).collect();
    if !found.is_empty()
        || !model
            .sources
            .text(Span { start: 0, end: word.start, ..word })
            .trim_end()
            .ends_with(['.', '!'])
    {
        return found;
    }
    let inits = program.classes.iter().map(|class| &class.init);
    for body in program.methods.iter().map(|method| &method.body).chain(inits) {
        walk_statements(&body.statements, &mut |statement| {
            if let StmtKind::Assign { value: Effect::Call(call) | Effect::SyncCall(call), .. } =
                &statement.kind
                && let Type::Interface(interface) = &call.callee.ty
                && *call.method == *model.sources.text(word)
                && call.span.contains(word)
            {
                let implements =
                    |&class: &ClassId| program.classes[class].interfaces.contains(interface);
                let classes = program.classes.ids().filter(implements);
                found.extend(classes.filter_map(|class| program.method_named(class, &call.method)));
            }
        });
    }
    found
}
