//! Patterns, which bind their new names in the current scope.

use super::{BodyLowering, FreeNames, at};
use crate::model::names::{Definition, Namespace};
use crate::model::{Pattern, Type};
use crate::syntax::tree::{self, Path};

impl<'a, S> BodyLowering<'_, 'a, S>
where
    Self: FreeNames<'a>,
{
    pub fn pattern(&mut self, tree: &'a tree::Pattern, subject: &Type) -> Pattern {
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
                self.check_pattern_name(*name, known.as_ref());
                let Some(known) = known else {
                    return Pattern::Bind(self.variables.bind(*name, subject.clone()));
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
        parts: &'a [tree::Pattern],
        subject: &Type,
    ) -> Pattern {
        let mut types = Vec::new();
        let mut constructor = None;
        if let Some(binding) = self.cx.resolve(Namespace::Value, path) {
            let name = path.word();
            let Definition::Constructor(id) = binding.definition else {
                let value = at(path.span, self.constant(binding.definition, path.name));
                self.cx.check_count(name, "argument", 0, parts.len(), binding.span);
                self.require_comparable(subject, &value.ty, path.span);
                parts.iter().for_each(|part| drop(self.pattern(part, &Type::Any)));
                return Pattern::Equals(value);
            };
            let data_type = self.cx.program.constructors[id].data_type;
            let count = self.cx.program.constructors[id].arguments.len();
            let count_fits =
                self.cx.check_count(name, "argument", count, parts.len(), binding.span);
            let declared = self.cx.program.constructors[id].arguments.iter();
            let instantiated = |arguments| declared.map(|ty| ty.instantiate(arguments)).collect();
            match subject {
                _ if !count_fits => {}
                Type::Data(of, arguments) if *of == data_type => types = instantiated(arguments),
                Type::Any => types = instantiated(&[]),
                _ => {
                    let made =
                        self.cx.show(&self.cx.program.generic_type(data_type).instantiate(&[]));
                    self.cx.report_type_error(
                        path.span,
                        format!("a pattern for `{made}` cannot match `{}`", self.cx.show(subject)),
                    );
                }
            }
            constructor = Some(id);
        }
        let mut types = types.into_iter();
        let lower = |part| {
            let ty = self.cx.bounded(types.next().unwrap_or(Type::Any), path.span);
            self.pattern(part, &ty)
        };
        let parts = parts.iter().map(lower).collect();
        constructor.map_or(Pattern::Wildcard, |id| Pattern::Construct(id, parts))
    }
}
