//! Traits, flattened into the methods that they give a class.

use crate::model::Name;
use crate::model::context::LoweringContext;
use crate::model::findings::name_error;
use crate::model::names::{Definition, ItemKind, Namespace};
use crate::syntax::tree::{self, MethodSet, TraitOperation};

pub struct TraitMethod<'a> {
    pub tree: &'a tree::Method<'a>,
    /// The version that a `modifies` replaced, which `original()` calls.
    pub original: Option<Box<TraitMethod<'a>>>,
}

impl<'a> TraitMethod<'a> {
    pub fn new(tree: &'a tree::Method) -> Self {
        Self { tree, original: None }
    }

    fn name(&self) -> &'a str {
        self.tree.signature.name.text
    }

    /// Each version, newest first, with its name and the name of its `original()`. Replaced
    /// versions get names that no program can write.
    pub fn versions(&self) -> impl Iterator<Item = (&'a tree::Method<'a>, Name, Option<Name>)> {
        let name = |age: usize| {
            if age == 0 { self.name().into() } else { Name::from(format!("{}${age}", self.name())) }
        };
        let versions = std::iter::successors(Some(self), |member| member.original.as_deref());
        versions.enumerate().map(move |(age, member)| {
            (member.tree, name(age), member.original.as_ref().map(|_| name(age + 1)))
        })
    }

    fn replace(&mut self, replaced: TraitMethod<'a>) {
        let mut oldest = &mut self.original;
        while let Some(member) = oldest {
            oldest = &mut member.original;
        }
        *oldest = Some(Box::new(replaced));
    }
}

/// The methods that the operations of a trait add up to, or `None` after an error.
pub fn flatten<'a>(
    cx: &mut LoweringContext<'a>,
    operations: &'a [TraitOperation],
) -> Option<Vec<TraitMethod<'a>>> {
    let mut members: Vec<TraitMethod> = Vec::new();
    for operation in operations {
        match operation {
            TraitOperation::Adds(set) => members.extend(method_set(cx, set)?),
            TraitOperation::Modifies(set) => {
                for mut member in method_set(cx, set)? {
                    if let Some(index) = members.iter().position(|old| old.name() == member.name())
                    {
                        member.replace(members.remove(index));
                    }
                    members.push(member);
                }
            }
            TraitOperation::Removes(signatures) => {
                for tree::Signature { name, .. } in signatures {
                    match members.iter().position(|member| member.name() == name.text) {
                        Some(index) => drop(members.remove(index)),
                        None => {
                            let message =
                                format!("the trait has no method `{}` to remove", name.text);
                            cx.report(name_error(name.span, message));
                        }
                    }
                }
            }
        }
    }
    Some(members)
}

fn method_set<'a>(
    cx: &mut LoweringContext<'a>,
    set: &'a MethodSet,
) -> Option<Vec<TraitMethod<'a>>> {
    let path = match set {
        MethodSet::Methods(methods) => return Some(methods.iter().map(TraitMethod::new).collect()),
        MethodSet::Named(path) => path,
    };
    let Definition::Template(index) = cx.resolve(Namespace::Trait, path)?.definition else {
        return None;
    };
    let template = &cx.names.declarations[index];
    let ItemKind::Trait(operations) = template.kind else { return None };
    cx.expand("trait", template, template.tree.span, |cx| flatten(cx, operations))?
}
