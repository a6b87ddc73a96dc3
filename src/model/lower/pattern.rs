//! Patterns, which bind their new names in the current scope.

use super::Lowering;
use super::expression::at;
use super::frame::Setting;
use super::names::{Item, Space};
use crate::model::{Pattern, Type};
use crate::syntax::tree::{self, Path};

impl<'a> Lowering<'a> {
    pub(super) fn pattern(&mut self, tree: &'a tree::Pattern<'a>, subject: &Type) -> Pattern {
        let compared = match tree {
            tree::Pattern::Wildcard => return Pattern::Wildcard,
            tree::Pattern::Construct(path, parts) => {
                return self.constructor_pattern(path, parts, subject);
            }
            // ABS lets a generic function compare a value of any type with a literal.
            tree::Pattern::Literal(literal) if matches!(subject, Type::Parameter(_)) => {
                return Pattern::Equals(self.expression(literal, subject));
            }
            tree::Pattern::Literal(literal) => self.expression(literal, subject),
            tree::Pattern::Variable(name) => {
                let known = self.known_variable(*name, subject);
                if let Setting::Step(clause) = self.frame.setting {
                    self.doubt_pattern_name(clause, *name, known.as_ref());
                }
                let Some(known) = known else {
                    return Pattern::Bind(self.frame.bind(*name, subject.clone()));
                };
                at(name.span, known)
            }
        };
        self.require_comparable(subject, &compared.ty, compared.span);
        Pattern::Equals(compared)
    }

    fn constructor_pattern(
        &mut self,
        path: &Path<'a>,
        parts: &'a [tree::Pattern<'a>],
        subject: &Type,
    ) -> Pattern {
        let mut types = Vec::new();
        let mut constructor = None;
        if let Some(entry) = self.resolve(Space::Value, path) {
            let name = path.word();
            let Item::Constructor(id) = entry.item else {
                let value = at(path.span, self.constant(entry.item, path.name));
                self.check_count(name, "argument", 0, parts.len(), entry.span);
                self.require_comparable(subject, &value.ty, path.span);
                parts.iter().for_each(|part| drop(self.pattern(part, &Type::Any)));
                return Pattern::Equals(value);
            };
            let data_type = self.program.constructors[id].data_type;
            let count = self.program.constructors[id].arguments.len();
            match subject {
                _ if !self.check_count(name, "argument", count, parts.len(), entry.span) => {}
                Type::Data(of, arguments) if *of == data_type => {
                    types = self.program.constructors[id]
                        .arguments
                        .iter()
                        .map(|ty| ty.instantiate(arguments))
                        .collect();
                }
                Type::Any => {
                    types = self.program.constructors[id]
                        .arguments
                        .iter()
                        .map(|ty| ty.instantiate(&[]))
                        .collect()
                }
                _ => {
                    let made = self.show(&self.generic_type(data_type).instantiate(&[]));
                    self.type_error(
                        path.span,
                        format!("a pattern for `{made}` cannot match `{}`", self.show(subject)),
                    );
                }
            }
            constructor = Some(id);
        }
        let mut types = types.into_iter();
        let lower = |part| {
            let ty = self.bounded(types.next().unwrap_or(Type::Any), path.span);
            self.pattern(part, &ty)
        };
        let parts = parts.iter().map(lower).collect();
        constructor.map_or(Pattern::Wildcard, |id| Pattern::Construct(id, parts))
    }
}
