//! Hover on a method, with its local types and what it may assume under each, and on a protocol's
//! shared roles, families and keywords, and on those of properties.

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};

use super::completion::signature;
use super::definition::methods_at;
use super::position::range;
use super::properties;
use super::protocol_words::{ProtocolWord, call_around};
use crate::diagnostic::Diagnostic;
use crate::model::{MethodId, Model, Protocol, RoleId, StepId};
use crate::protocol::{Projected, Projection, Stage, well_formed};
use crate::source::Span;
use crate::syntax::without_layout;

/// A hover shows no more types than this, since a method may have one for each of its calls.
const MOST_TYPES: usize = 8;

enum Paragraph {
    Prose(String),
    Code(String),
}

pub fn at(model: &Model, word: Span, kind: MarkupKind) -> Option<Hover> {
    let paragraphs: Vec<Paragraph> = match ProtocolWord::at(model, word) {
        Some((protocol, meaning)) => ProtocolHover { model, protocol }.word(meaning),
        None => {
            let methods = methods_at(model, word).into_iter();
            let of_property = properties::meaning(model, word).map(Paragraph::Prose);
            methods.flat_map(|method| describe(model, method, word)).chain(of_property).collect()
        }
    };
    let texts: Vec<String> = paragraphs.into_iter().map(|it| it.render(&kind)).collect();
    let contents = HoverContents::Markup(MarkupContent { kind, value: texts.join("\n\n") });
    (!texts.is_empty()).then(|| Hover { contents, range: Some(range(&model.sources, word)) })
}

fn describe(model: &Model, method: MethodId, word: Span) -> Vec<Paragraph> {
    let mut paragraphs =
        vec![Paragraph::Code(signature(&model.program, &model.program.methods[method]))];
    for protocol in &model.program.protocols {
        paragraphs.extend(ProtocolHover { model, protocol }.method(method, word));
    }
    paragraphs
}

/// What one protocol has to say.
#[derive(Clone, Copy)]
struct ProtocolHover<'a> {
    model: &'a Model,
    protocol: &'a Protocol,
}

impl ProtocolHover<'_> {
    /// In a call to a shared role, only the type of that call's process is shown.
    fn method(self, method: MethodId, word: Span) -> Vec<Paragraph> {
        let protocol = self.protocol;
        if let Some(id) = call_around(protocol, word)
            && let Some(call) = protocol.steps[id].call()
            && protocol.roles[call.callee].is_process()
        {
            return self.process(call.again.unwrap_or(id));
        }
        let otherwise = match self.ignores(method) {
            true => format!("`{}` ignores it.", protocol.name),
            false => format!("No step of `{}` calls it.", protocol.name),
        };
        self.projected(|all| shown(self.protocol, all, |it| it.method == Some(method), &otherwise))
    }

    fn ignores(self, method: MethodId) -> bool {
        let ProtocolHover { model: Model { program, .. }, protocol } = self;
        let mut classes = program.classes.entries();
        let class = classes.find(|(_, class)| class.methods.contains(&method)).map(|(id, _)| id);
        let is_role = protocol.roles.iter().any(|role| role.class == class);
        protocol.ignored.methods.iter().any(|&(_, ignored, _)| ignored == method)
            || !is_role && class.is_some_and(|class| protocol.ignores_class(program, class))
    }

    fn word(self, meaning: ProtocolWord) -> Vec<Paragraph> {
        let ProtocolHover { model, protocol } = self;
        let unseen = "Calls to it, waits for its futures and what its processes do are no events. \
                      It must not call a role's method that is not ignored.";
        let text = match meaning {
            ProtocolWord::Shared(role) => return self.shared(role),
            ProtocolWord::Family(role) => return self.family(role),
            ProtocolWord::Each(role) => format!(
                "`each {0}` is its block once for every member, in any order. In it `{0}` means \
                 the member whose turn it is. Before each turn and after the last, its invariant \
                 holds for every member that has had its turn.",
                protocol.roles[role].name
            ),
            ProtocolWord::Again(repeated) => {
                let intro = "`again` means this call's conditions and block once more:";
                let head = without_layout(model.sources.text(protocol.steps[repeated].span));
                let quoted = [Paragraph::Prose(intro.to_owned()), Paragraph::Code(head)];
                return quoted.into_iter().chain(self.process(repeated)).collect();
            }
            ProtocolWord::BothArrow(id) => {
                let Some(call) = protocol.steps[id].call() else { return Vec::new() };
                let caller = &protocol.roles[call.caller].name;
                let callee = &protocol.roles[call.callee].name;
                let method = &model.program.methods[call.method].name;
                format!(
                    "`{caller}` calls `{callee}.{method}` and waits for it at once: by a read, an \
                     await, or an await and a read. So this fits `o.{method}(..)`, `await \
                     o!{method}(..)` and their long forms."
                )
            }
            ProtocolWord::Ignore => format!(
                "`ignore` leaves a part out of the protocol: a class, a method of a shared role, \
                 or with `*` every object that is no role. {unseen}"
            ),
            ProtocolWord::IgnoredClass(class) => {
                let class = &model.program.classes[class].name;
                format!("`{}` ignores `{class}`. {unseen}", protocol.name)
            }
            ProtocolWord::ValueOf => "`valueOf(f)` is the value of the resolved future `f`. Where \
                                      `f` is pending it fails, so the formula does not hold."
                .to_owned(),
        };
        vec![Paragraph::Prose(text)]
    }

    fn shared(self, role: RoleId) -> Vec<Paragraph> {
        let declared = &self.protocol.roles[role];
        let objects = if declared.has_many_objects() { " of any number of objects" } else { "" };
        let intro = format!(
            "`{}` is a shared role{objects}. Its processes start, suspend and resume in any order.",
            declared.name
        );
        let mut paragraphs = vec![Paragraph::Prose(intro)];
        paragraphs.extend(self.projected(|all| {
            let invariant = all.invariants().into_iter().find(|it| it.role == role);
            let invariant = invariant.filter(|_| self.protocol.invariant(role).is_some());
            let invariant = invariant.into_iter().flat_map(|it| {
                [Paragraph::Prose("Its invariant:".to_owned()), Paragraph::Code(it.text)]
            });
            let types = shown(self.protocol, all, |it| it.role == role, "No step calls it.");
            invariant.chain(types).collect()
        }));
        paragraphs
    }

    fn family(self, role: RoleId) -> Vec<Paragraph> {
        let intro = format!(
            "`{}` is a family: all objects of the class, of which there may be any number. The \
             processes of each member come in the order of the text.",
            self.protocol.roles[role].name
        );
        let mut paragraphs = vec![Paragraph::Prose(intro)];
        paragraphs.extend(self.projected(|all| {
            let types = all.types(Stage::Propagated).into_iter().filter(|it| it.role == role);
            let heading = || Paragraph::Prose("The local type of each member:".to_owned());
            types.flat_map(|it| [heading(), Paragraph::Code(it.text)]).collect()
        }));
        paragraphs
    }

    fn process(self, call: StepId) -> Vec<Paragraph> {
        self.projected(|all| shown(self.protocol, all, |it| it.call == Some(call), ""))
    }

    fn projected(self, show: impl FnOnce(&Projection) -> Vec<Paragraph>) -> Vec<Paragraph> {
        let ProtocolHover { model, protocol } = self;
        // A hover must not wait for the solver. If an invariant cannot be split after all, the
        // diagnostics say so.
        if !model.diagnostics.iter().any(Diagnostic::is_error)
            && let Ok(global) =
                well_formed(&model.program, protocol, &model.sources, &mut |_| Some(true))
        {
            return show(&Projection::new(&global, &model.sources));
        }
        let text = format!("`{}` gives types once the errors are mended.", protocol.name);
        vec![Paragraph::Prose(text)]
    }
}

/// The method types that `is_wanted` picks, or the sentence `otherwise` if there are none.
fn shown(
    protocol: &Protocol,
    projection: &Projection,
    is_wanted: impl Fn(&Projected) -> bool,
    otherwise: &str,
) -> Vec<Paragraph> {
    let mut types = projection.types(Stage::Methods);
    types.retain(is_wanted);
    let remark = match types.len() {
        0 => Some(otherwise.to_owned()),
        1..=MOST_TYPES => None,
        count => Some(format!("`absolve project` prints all its {count} types.")),
    };
    let shown = types.into_iter().take(MOST_TYPES).flat_map(|local| {
        let heading =
            Paragraph::Prose(format!("Local type of `{}` in `{}`:", local.heading, protocol.name));
        let assumed = local
            .assumes
            .map(|formula| [Paragraph::Prose("It may assume:".into()), Paragraph::Code(formula)]);
        [heading, Paragraph::Code(local.text)].into_iter().chain(assumed.into_iter().flatten())
    });
    shown.chain(remark.map(Paragraph::Prose)).collect()
}

impl Paragraph {
    fn render(self, kind: &MarkupKind) -> String {
        match self {
            Paragraph::Code(text) if *kind == MarkupKind::Markdown => {
                // The fence is longer than any run of backticks in the text, so that no string in
                // the user's formula can close it.
                let longest =
                    text.split(|character| character != '`').map(str::len).max().unwrap_or(0);
                let fence = "`".repeat(longest.max(2) + 1);
                format!("{fence}abs\n{text}\n{fence}")
            }
            Paragraph::Prose(text) | Paragraph::Code(text) => text,
        }
    }
}
