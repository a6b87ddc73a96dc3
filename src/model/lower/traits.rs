//! Traits, flattened into the methods that they give a class.

use super::Lowering;
use super::declare::Subject;
use super::frame::Frame;
use super::names::{Item, Space};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Name;
use crate::syntax::tree::{self, MethodSet, TraitOperation};

pub struct Member<'a> {
    pub tree: &'a tree::Method<'a>,
    /// The version that a `modifies` replaced, which `original()` calls.
    pub original: Option<Box<Member<'a>>>,
}

impl<'a> Member<'a> {
    pub fn new(tree: &'a tree::Method<'a>) -> Self {
        Self { tree, original: None }
    }

    fn name(&self) -> &'a str {
        self.tree.signature.name.text
    }

    /// Each version with its name and the next one's. Earlier ones get names that no program can
    /// write.
    pub fn versions(&self) -> impl Iterator<Item = (&'a tree::Method<'a>, Name, Option<Name>)> {
        let name = |age: usize| {
            if age == 0 { self.name().into() } else { Name::from(format!("{}${age}", self.name())) }
        };
        let versions = std::iter::successors(Some(self), |member| member.original.as_deref());
        versions.enumerate().map(move |(age, member)| {
            (member.tree, name(age), member.original.as_ref().map(|_| name(age + 1)))
        })
    }

    fn put_over(&mut self, replaced: Member<'a>) {
        let mut oldest = &mut self.original;
        while let Some(member) = oldest {
            oldest = &mut member.original;
        }
        *oldest = Some(Box::new(replaced));
    }
}

impl<'a> Lowering<'a> {
    /// `None` after an error.
    pub(super) fn flatten(
        &mut self,
        operations: &'a [TraitOperation<'a>],
    ) -> Option<Vec<Member<'a>>> {
        let mut members: Vec<Member> = Vec::new();
        for operation in operations {
            match operation {
                TraitOperation::Adds(set) => members.extend(self.method_set(set)?),
                TraitOperation::Modifies(set) => {
                    for mut member in self.method_set(set)? {
                        if let Some(index) =
                            members.iter().position(|old| old.name() == member.name())
                        {
                            member.put_over(members.remove(index));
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
                                self.report(
                                    Diagnostic::error(Code::Name, message).at(name.span, ""),
                                );
                            }
                        }
                    }
                }
            }
        }
        Some(members)
    }

    fn method_set(&mut self, set: &'a MethodSet<'a>) -> Option<Vec<Member<'a>>> {
        let path = match set {
            MethodSet::Methods(methods) => return Some(methods.iter().map(Member::new).collect()),
            MethodSet::Named(path) => path,
        };
        let Item::Template(index) = self.resolve(Space::Trait, path)?.item else { return None };
        let template = self.templates[index];
        let Subject::Trait(operations) = template.subject else { return None };
        let frame = Frame::new(template.module, template.tree.span);
        self.expand("trait", template.tree.name, template.tree.span, |this| {
            this.within(frame, |this| this.flatten(operations))
        })?
    }
}
