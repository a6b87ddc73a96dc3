//! Finds the role name by which a protocol can refer to each object.

use std::collections::{BTreeMap, BTreeSet};

use super::steps::Declaration;
use crate::model::{
    ClassId, Effect, Expr, ExprKind, Method, Name, Place, Program, SiteId, StmtKind,
    walk_statements,
};
use crate::smt::{Term, Terms};
use crate::source::Span;
use crate::symbolic::{created_object, declared_object, null};

/// The main block or an object, as a protocol sees it.
#[derive(Clone, Debug)]
pub struct Actor {
    /// The role's name, or `None` for an object that no role can stand for.
    pub name: Option<String>,
    /// The variable in the actor's `role` line, if it needs such a line.
    pub variable: Option<Name>,
    /// The object's class, or `None` for the main block.
    pub class: Option<ClassId>,
    pub span: Span,
}

impl Actor {
    /// The actor's `role` line, if it needs one.
    pub fn declaration(&self) -> Option<Declaration> {
        let text = format!("role {} = {}", self.name.as_ref()?, self.variable.as_ref()?);
        Some(Declaration { text, invariant: None, comment: None })
    }
}

fn named(name: &str, class: Option<ClassId>, span: Span) -> Actor {
    Actor { name: Some(name.to_owned()), variable: None, class, span }
}

/// Lists the main block, the `object`s, and what each `new` of the main block makes, by their
/// references.
pub fn actors(program: &Program, main: &Method, terms: &mut Terms) -> BTreeMap<Term, Actor> {
    let mut actors = BTreeMap::from([(null(terms), named("main", None, main.span))]);
    for (id, object) in program.objects.entries() {
        let span = program.classes[object.class].span;
        actors.insert(declared_object(terms, id), named(&object.name, Some(object.class), span));
    }

    for (site, actor) in created_actors(program, main) {
        actors.insert(created_object(terms, program, site), actor);
    }
    actors
}

/// Lists what each `new` of the main block makes.
pub fn created_actors(program: &Program, main: &Method) -> Vec<(SiteId, Actor)> {
    let mut actors = Vec::new();
    let mut creations = Vec::new();
    let mut assignments = BTreeMap::<Place, usize>::new();
    walk_statements(&main.body.statements, &mut |statement| match &statement.kind {
        StmtKind::Assign { value: Effect::Pure(Expr { kind: ExprKind::Null, .. }), .. } => {}
        StmtKind::Assign { target, value } => {
            target.inspect(|&place| *assignments.entry(place).or_default() += 1);
            if let Effect::New { site, class, span, .. } = *value {
                creations.push((site, class, *target, span));
            }
        }
        _ => {}
    });
    let instances = tally(creations.iter().map(|(_, class, ..)| *class));
    let class_names = tally(program.classes.iter().map(|class| &*class.name));
    let variable_names = tally(main.body.locals.iter().map(|local| &*local.name));
    let mut taken: BTreeSet<String> = class_names.keys().map(|&name| name.to_owned()).collect();
    for (site, class, target, span) in creations {
        let class_name = &*program.classes[class].name;
        let variable = match target {
            Some(place @ Place::Local(local)) if assignments[&place] == 1 => {
                Some(&main.body.locals[local].name)
            }
            _ => None,
        };
        let actor = match variable.filter(|name| variable_names[&***name] == 1) {
            _ if instances[&class] == 1 && class_names[class_name] == 1 => {
                named(class_name, Some(class), span)
            }
            Some(variable) => {
                let name = numbered(&capitalised(variable), |name| !taken.insert(name.to_owned()));
                Actor { variable: Some(variable.clone()), ..named(&name, Some(class), span) }
            }
            None => Actor { name: None, variable: None, class: Some(class), span },
        };
        actors.push((site, actor));
    }
    actors
}

fn tally<T: Ord>(items: impl Iterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_default() += 1);
    counts
}

/// Makes a name for a role or a protocol: `two_phase-commit` becomes `TwoPhaseCommit`.
pub fn capitalised(text: &str) -> String {
    let words =
        text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name: String = words.map(|word| word[..1].to_ascii_uppercase() + &word[1..]).collect();
    if name.starts_with(|letter: char| letter.is_ascii_uppercase()) {
        name
    } else {
        format!("Draft{name}")
    }
}

/// Returns the first of `base`, `base2`, `base3` and so on that is not taken.
pub fn numbered(base: &str, mut is_taken: impl FnMut(&str) -> bool) -> String {
    let mut names =
        std::iter::once(base.to_owned()).chain((2..).map(|number| format!("{base}{number}")));
    names.find(|name| !is_taken(name)).unwrap_or_default()
}
