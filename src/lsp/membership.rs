//! Which files make one model. An editor gives no list, and a folder often holds many models side
//! by side.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use crate::facade::Source;
use crate::files::folder_of;
use crate::source::FileId;
use crate::syntax::tree::{DeclarationKind, IgnoreTarget, StepKind, Steps};
use crate::syntax::{decode, parse};

/// What one file may need from another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Dependency {
    Module(String),
    /// An object or a class.
    ObjectOrClass(String),
    MainBlock,
}

#[derive(Debug)]
pub struct IndexedFile {
    pub source: Source,
    folder: String,
    /// The whole path without its extension.
    stem: String,
    provides: BTreeSet<Dependency>,
    needs: BTreeSet<Dependency>,
    has_protocol: bool,
}

impl IndexedFile {
    pub fn of(source: Source) -> IndexedFile {
        let mut provides = BTreeSet::new();
        let mut needs = BTreeSet::new();
        let mut has_protocol = false;
        let text = decode(source.bytes.clone()).text;
        for module in parse(FileId::default(), &text, &[], &mut Vec::new()) {
            provides.extend(module.name.iter().map(|name| Dependency::Module(name.to_string())));
            for import in &module.imports {
                let qualifiers =
                    import.names.iter().flatten().filter_map(|name| name.qualifier.as_deref());
                let modules = qualifiers
                    .map(str::to_owned)
                    .chain(import.from.iter().map(ToString::to_string));
                needs.extend(
                    modules.filter(|name| !name.starts_with("ABS.")).map(Dependency::Module),
                );
            }
            for declaration in &module.declarations {
                match &declaration.kind {
                    DeclarationKind::Class(_) => drop(
                        provides
                            .insert(Dependency::ObjectOrClass(declaration.name.text.to_owned())),
                    ),
                    DeclarationKind::Main(_) => drop(provides.insert(Dependency::MainBlock)),
                    DeclarationKind::Protocol(protocol) => {
                        let mut roles = BTreeSet::new();
                        callees(&protocol.body, &mut roles);
                        roles.extend(protocol.shared.iter().map(|(role, _)| role.text));
                        roles.extend(protocol.families.iter().map(|family| family.text));
                        roles.extend(protocol.ignored.iter().filter_map(|target| match target {
                            IgnoreTarget::Class(name) => Some(name.text),
                            IgnoreTarget::Method(..) | IgnoreTarget::Others(_) => None,
                        }));
                        roles.retain(|role| {
                            protocol.bindings.iter().all(|(bound, _)| bound.text != *role)
                        });
                        needs.extend(
                            roles
                                .into_iter()
                                .map(|role| Dependency::ObjectOrClass(role.to_owned())),
                        );
                        needs.insert(Dependency::MainBlock);
                        has_protocol = true;
                    }
                    DeclarationKind::Property(..) => {
                        needs.insert(Dependency::MainBlock);
                        has_protocol = true;
                    }
                    _ => {}
                }
            }
        }
        let path = Path::new(&source.name);
        let [folder, stem] =
            [folder_of(path), &path.with_extension("")].map(|path| path.display().to_string());
        IndexedFile { needs: &needs - &provides, source, folder, stem, provides, has_protocol }
    }

    /// Whether the two files cannot be in one model: both have a main block, or the same module.
    fn clashes_with(&self, other: &IndexedFile) -> bool {
        self.provides
            .intersection(&other.provides)
            .any(|part| !matches!(part, Dependency::ObjectOrClass(_)))
    }
}

fn callees<'a>(steps: &Steps<'a>, found: &mut BTreeSet<&'a str>) {
    for step in &steps.steps {
        match &step.kind {
            StepKind::Call(call) => {
                found.insert(call.callee.text);
                call.block.iter().for_each(|block| callees(block, found));
            }
            StepKind::Awaits { block, .. }
            | StepKind::Repeat(_, block)
            | StepKind::Each(.., block) => callees(block, found),
            StepKind::Choice(_, branches) => {
                branches.iter().for_each(|branch| callees(branch, found))
            }
            StepKind::Reads(..) | StepKind::Ensures(..) => {}
        }
    }
}

/// The largest model that has this file in it, with each protocol file that is about that model.
/// `known` holds the file. Also tells whether all that the model needs was found.
pub fn model_of(name: &str, known: &[Arc<IndexedFile>]) -> (Vec<Source>, bool) {
    let has =
        |model: &[&IndexedFile], name: &str| model.iter().any(|member| member.source.name == name);
    let models: Vec<_> =
        known.iter().map(|root| closure(root, known)).filter(|model| has(model, name)).collect();
    let mut members =
        models.iter().rev().max_by_key(|model| model.len()).cloned().unwrap_or_default();
    for model in &models {
        if let [root, program @ ..] = model.as_slice()
            && root.provides.is_empty()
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

/// The root, followed by the files that it needs. Where several files could provide something, one
/// with the same stem as a member wins, then the one that provides most, then the nearest.
fn closure<'a>(root: &'a IndexedFile, known: &'a [Arc<IndexedFile>]) -> Vec<&'a IndexedFile> {
    let mut members = vec![root];
    loop {
        let missing = missing(&members);
        if missing.is_empty() {
            return members;
        }
        let rank = |file: &IndexedFile| {
            let served = || missing.iter().filter(|part| file.provides.contains(part));
            let is_namesake = members.iter().any(|member| member.stem == file.stem);
            // Nearly every file has a main block. A file that provides only that counts only if it
            // is related: it has the same stem, or is in the same folder and has no protocol.
            let is_related = is_namesake || file.folder == root.folder && !file.has_protocol;
            let serves = served().any(|part| is_related || **part != Dependency::MainBlock);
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

fn missing<'a>(members: &[&'a IndexedFile]) -> BTreeSet<&'a Dependency> {
    let needs = members.iter().flat_map(|member| &member.needs);
    needs.filter(|part| !members.iter().any(|member| member.provides.contains(part))).collect()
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
        let known = FILES.map(|(name, text)| Arc::new(IndexedFile::of(Source::new(name, text))));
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
    fn declarations_and_the_blocks_of_calls_name_classes_too() {
        let protocol = "protocol P { shared A; shared B; ignore C; main -> A.m { A -> D.m; } }";
        let file = IndexedFile::of(Source::new("p.protocol", protocol));
        let classes = ["A", "B", "C", "D"].map(|name| Dependency::ObjectOrClass(name.to_owned()));
        assert_eq!(file.needs, classes.into_iter().chain([Dependency::MainBlock]).collect());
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
