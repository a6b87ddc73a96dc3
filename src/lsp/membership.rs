//! Which files make one model. An editor gives no list, and a folder often holds many models side
//! by side.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use crate::facade::Source;
use crate::files::folder_of;
use crate::source::FileId;
use crate::syntax::tree::{DeclarationKind, StepKind, Steps};
use crate::syntax::{decode, parse};

/// What one file may need from another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Module(String),
    /// An object or a class.
    Player(String),
    MainBlock,
}

#[derive(Debug)]
pub struct Outline {
    pub source: Source,
    folder: String,
    /// The whole path without its extension.
    stem: String,
    offers: BTreeSet<Part>,
    needs: BTreeSet<Part>,
    has_protocol: bool,
}

impl Outline {
    pub fn of(source: Source) -> Outline {
        let mut offers = BTreeSet::new();
        let mut needs = BTreeSet::new();
        let mut has_protocol = false;
        let text = decode(source.bytes.clone()).text;
        for module in parse(FileId::default(), &text, &[], &mut Vec::new()) {
            offers.extend(module.name.iter().map(|name| Part::Module(name.to_string())));
            for import in &module.imports {
                let qualifiers =
                    import.names.iter().flatten().filter_map(|name| name.qualifier.as_deref());
                let modules = qualifiers
                    .map(str::to_owned)
                    .chain(import.from.iter().map(ToString::to_string));
                needs.extend(modules.filter(|name| !name.starts_with("ABS.")).map(Part::Module));
            }
            for declaration in &module.declarations {
                match &declaration.kind {
                    DeclarationKind::Class(_) => {
                        drop(offers.insert(Part::Player(declaration.name.text.to_owned())))
                    }
                    DeclarationKind::Main(_) => drop(offers.insert(Part::MainBlock)),
                    DeclarationKind::Protocol(protocol) => {
                        let mut roles = BTreeSet::new();
                        callees(&protocol.body, &mut roles);
                        roles.retain(|role| {
                            protocol.bindings.iter().all(|(bound, _)| bound.text != *role)
                        });
                        needs.extend(roles.into_iter().map(|role| Part::Player(role.to_owned())));
                        needs.insert(Part::MainBlock);
                        has_protocol = true;
                    }
                    _ => {}
                }
            }
        }
        let path = Path::new(&source.name);
        let [folder, stem] =
            [folder_of(path), &path.with_extension("")].map(|path| path.display().to_string());
        Outline { needs: &needs - &offers, source, folder, stem, offers, has_protocol }
    }

    /// Whether the two cannot be in one model.
    fn clashes_with(&self, other: &Outline) -> bool {
        self.offers.intersection(&other.offers).any(|part| !matches!(part, Part::Player(_)))
    }
}

fn callees<'a>(steps: &Steps<'a>, found: &mut BTreeSet<&'a str>) {
    for step in &steps.steps {
        match &step.kind {
            StepKind::Call(call) => drop(found.insert(call.callee.text)),
            StepKind::Awaits { block, .. } | StepKind::Repeat(_, block) => callees(block, found),
            StepKind::Choice(_, branches) => {
                branches.iter().for_each(|branch| callees(branch, found))
            }
            StepKind::Reads(..) | StepKind::Ensures(..) => {}
        }
    }
}

/// The largest model that has this file in it, with each protocol file that is about that model.
/// `known` holds the file. Also tells whether all that the model needs was found.
pub fn model_of(name: &str, known: &[Arc<Outline>]) -> (Vec<Source>, bool) {
    let has =
        |model: &[&Outline], name: &str| model.iter().any(|member| member.source.name == name);
    let models: Vec<_> =
        known.iter().map(|root| closure(root, known)).filter(|model| has(model, name)).collect();
    let mut members =
        models.iter().rev().max_by_key(|model| model.len()).cloned().unwrap_or_default();
    for model in &models {
        if let [root, program @ ..] = model.as_slice()
            && root.offers.is_empty()
            && root.has_protocol
            && !has(&members, &root.source.name)
            && program.iter().all(|part| has(&members, &part.source.name))
        {
            members.push(root);
        }
    }
    let is_whole = missing(&members).is_empty();
    members.sort_by_key(|member| &member.source.name);
    (members.into_iter().map(|member| member.source.clone()).collect(), is_whole)
}

/// The root first, then what it needs. Of several that could serve, a namesake wins, then the most
/// useful, then the nearest.
fn closure<'a>(root: &'a Outline, known: &'a [Arc<Outline>]) -> Vec<&'a Outline> {
    let mut members = vec![root];
    loop {
        let missing = missing(&members);
        if missing.is_empty() {
            return members;
        }
        let rank = |file: &Outline| {
            let served = || missing.iter().filter(|part| file.offers.contains(part));
            let is_namesake = members.iter().any(|member| member.stem == file.stem);
            // Nearly every file has a main block, so that alone takes a sign that the two belong
            // together.
            let is_related = is_namesake || file.folder == root.folder && !file.has_protocol;
            let serves = served().any(|part| is_related || **part != Part::MainBlock);
            (serves && !members.iter().any(|member| member.clashes_with(file))).then(|| {
                let nearness = root
                    .folder
                    .split('/')
                    .zip(file.folder.split('/'))
                    .take_while(|(a, b)| a == b)
                    .count();
                (is_namesake, served().count(), nearness)
            })
        };
        let ranked = known.iter().rev().filter_map(|file| Some((rank(file)?, &**file)));
        match ranked.max_by_key(|(rank, _)| *rank) {
            Some((_, file)) => members.push(file),
            None => return members,
        }
    }
}

fn missing<'a>(members: &[&'a Outline]) -> BTreeSet<&'a Part> {
    let needs = members.iter().flat_map(|member| &member.needs);
    needs.filter(|part| !members.iter().any(|member| member.offers.contains(part))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILES: [(&str, &str); 9] = [
        (
            "/m/alone.async",
            "object A { Unit go() {} } main { A!go(); } protocol P { main -> A.go; }",
        ),
        ("/m/app.abs", "module App; import * from Lib; { new Shop(); }"),
        ("/m/buy.protocol", "protocol Buy { main -> Shop.buy; }"),
        ("/m/lib.abs", "module Lib; import Deep.Util.f; class Shop { Unit buy() {} }"),
        ("/m/relay.abs", "module Relay; class Hop {} { new Hop(); }"),
        ("/m/relay.protocol", "protocol R { role First = first; main -> First.pass; }"),
        ("/m/sell.protocol", "protocol Sell { main -> Shop.sell; }"),
        ("/m/sub/util.abs", "module Deep.Util; def Int f() = 1;"),
        ("/other/util.abs", "module Deep.Util; def Int f() = 2;"),
    ];

    fn members(name: &str) -> Vec<String> {
        let known = FILES.map(|(name, text)| Arc::new(Outline::of(Source::new(name, text))));
        model_of(name, &known).0.into_iter().map(|source| source.name).collect()
    }

    #[test]
    fn neighbours_that_need_nothing_of_each_other_stay_apart() {
        assert_eq!(members("/m/alone.async"), ["/m/alone.async"]);
        assert_eq!(members("/other/util.abs"), ["/other/util.abs"]);
    }

    #[test]
    fn a_protocol_goes_with_its_namesake() {
        for name in ["/m/relay.abs", "/m/relay.protocol"] {
            assert_eq!(members(name), ["/m/relay.abs", "/m/relay.protocol"]);
        }
    }

    #[test]
    fn imports_and_roles_join_files_from_either_end() {
        for name in ["/m/app.abs", "/m/lib.abs", "/m/sub/util.abs"] {
            let expected = [
                "/m/app.abs",
                "/m/buy.protocol",
                "/m/lib.abs",
                "/m/sell.protocol",
                "/m/sub/util.abs",
            ];
            assert_eq!(members(name), expected);
        }
        assert_eq!(
            members("/m/buy.protocol"),
            ["/m/app.abs", "/m/buy.protocol", "/m/lib.abs", "/m/sub/util.abs"]
        );
    }
}
