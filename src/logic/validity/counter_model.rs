//! Counter-models: values for which the facts hold and a goal does not. The solver knows functions
//! only in part, so its model counts only after the facts and the goal have been evaluated on it.

use dashu::integer::IBig;
use rustc_hash::FxHashMap;

use super::ROUNDS;
use crate::logic::lemmas::Lemmas;
use crate::logic::values::{Primitive, type_arguments};
use crate::logic::{Answer, Logic, Meaning};
use crate::model::Type;
use crate::smt::{Limit, Op, SolverFailure, Term};

/// What a value holds beyond so many bytes of text is shown as `...`.
const MAX_SHOWN: usize = 200;

/// A value as a message shows it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PrintedValue {
    /// The value in ABS's syntax, as far as it has one.
    pub text: String,
    /// The integers that occur in the value.
    pub integers: Vec<IBig>,
}

impl Logic<'_> {
    /// Returns the values of the wanted terms in a counter-model, if one is found and confirmed.
    pub fn witness(
        &mut self,
        facts: &[Term],
        goal: Term,
        wanted: &[(Term, Type)],
    ) -> Result<Option<Vec<PrintedValue>>, SolverFailure> {
        let query = [facts, &[self.terms.not(goal)]].concat();
        let mut roots = query.clone();
        roots.extend(wanted.iter().map(|(term, _)| term));
        let subterms = self.terms.subterms(&roots);
        let unknowns: Vec<Term> =
            subterms.iter().copied().filter(|&term| self.is_unknown(term)).collect();
        let mut lemmas = Lemmas::new(self, &roots);
        for &more in &ROUNDS[..3] {
            (0..more).for_each(|_| lemmas.unfold_once(self));
            let formulas = [&query[..], &lemmas.formulas].concat();
            let (_, Some(values)) =
                self.solver.model(&mut self.terms, &formulas, &unknowns, Limit::Goal)?
            else {
                break;
            };
            let values: Vec<_> = values
                .into_iter()
                .map(|value| Some(self.with_plain_strings(value?, &subterms)))
                .collect();
            let model = unknowns
                .iter()
                .zip(values)
                .filter_map(|(&unknown, value)| Some((unknown, value?)))
                .collect();
            let images = self.evaluate_under(&subterms, &model);
            // Evaluation leaves quantified formulas undecided, so the solver must confirm those.
            let residue = self.terms.all(query.iter().map(|formula| images[formula]).collect());
            if self.prove(&[], residue)? == Answer::Proved {
                return Ok(Some(
                    wanted.iter().map(|(term, ty)| self.show(images[term], ty)).collect(),
                ));
            } else if lemmas.formulas.is_empty() {
                break;
            }
        }
        Ok(None)
    }

    /// Z3 makes up strings such as `"!0!"`, which a user would look for in the model. Each becomes
    /// letters, of the same length and different from the others.
    fn with_plain_strings(&mut self, value: Term, written: &[Term]) -> Term {
        let mut images = FxHashMap::default();
        for part in self.terms.subterms(&[value]) {
            let number =
                self.terms.as_string(part).and_then(|it| it.strip_prefix('!')?.strip_suffix('!'));
            if let Some(number) =
                number.filter(|it| it.parse::<u32>().is_ok() && !written.contains(&part))
            {
                let letters = number.bytes().map(|digit| char::from(b'a' + digit % 16));
                let plain = String::from_iter(letters.chain(['b', 'c']));
                images.insert(part, self.terms.string(&plain));
            }
        }
        self.terms.replace(value, images)
    }

    /// Whether the solver's model must supply the term's value: it is a symbol, or applies a
    /// function that was declared outside the logic.
    fn is_unknown(&self, term: Term) -> bool {
        matches!(self.terms.op(term), Op::Symbol(_) | Op::Apply(_))
            && self.meaning(term).is_none()
            && self.terms.is_closed(term)
    }

    /// Evaluates each of the subterms in the model. Children must come before their parents.
    fn evaluate_under(
        &mut self,
        subterms: &[Term],
        model: &FxHashMap<Term, Term>,
    ) -> FxHashMap<Term, Term> {
        let mut images = FxHashMap::default();
        let mut applied = FxHashMap::default();
        for &term in subterms {
            let rebuilt = self.terms.rebuild(term, &images);
            let arguments = self.terms.children(rebuilt).to_vec();
            let sort = self.terms.sort(term);
            let image = match (model.get(&term), self.meaning(term)) {
                // Equal arguments must give one result, even where the model's differ.
                (Some(&value), _) => *applied.entry(rebuilt).or_insert(value),
                (_, Some(Meaning::Result(_))) => self.computed(rebuilt).0,
                (_, Some(Meaning::Returns(instance))) => {
                    let application = self.application(instance, &arguments);
                    self.computed(application).1
                }
                (_, Some(Meaning::Primitive(Primitive::Widen))) => self.widen(arguments[0], sort),
                (_, Some(Meaning::Primitive(primitive))) => {
                    self.primitive(primitive, &arguments, sort)
                }
                (None, None) => rebuilt,
            };
            images.insert(term, image);
        }
        images
    }

    /// Prints a value of the type.
    pub fn show(&self, value: Term, ty: &Type) -> PrintedValue {
        let mut text = String::new();
        self.write(value, ty, &mut text);
        let integers = self
            .terms
            .subterms(&[value])
            .into_iter()
            .filter_map(|part| self.terms.as_int(part).cloned());
        PrintedValue {
            text,
            integers: if *ty == Type::Float { Vec::new() } else { integers.collect() },
        }
    }

    fn write(&self, value: Term, ty: &Type, out: &mut String) {
        let arguments = type_arguments(ty);
        if let Some(elements) = self.elements(value).filter(|it| !it.is_empty()) {
            let ty = arguments.first().unwrap_or(&Type::Any);
            return self.write_all(
                "list[",
                elements.into_iter().map(|element| (element, ty.clone())),
                "]",
                out,
            );
        } else if let Some(constructor) =
            self.constructor_of(value).map(|it| &self.program.constructors[it])
        {
            out.push_str(&constructor.name);
            let types = constructor.arguments.iter().map(|field| field.instantiate(arguments));
            if !constructor.arguments.is_empty() {
                self.write_all(
                    "(",
                    self.terms.children(value).iter().copied().zip(types),
                    ")",
                    out,
                );
            }
            return;
        }
        out.push_str(&match self.terms.op(value) {
            Op::Bool(truth) => if *truth { "True" } else { "False" }.into(),
            Op::Int(number) => number.to_string(),
            Op::Real(number) => number.to_string(),
            Op::String(text) => format!("{text:?}"),
            Op::Reference(0) => "null".into(),
            Op::Reference(number) if ty.is_future() => format!("<future {}>", number.cast_signed()),
            Op::Reference(number) => match self.program.objects.get(*number as usize - 1) {
                Some(object) if *ty == Type::Class(object.class) => object.name.to_string(),
                _ => format!("<object {}>", number.cast_signed()),
            },
            _ if value == self.sorts.unit => "Unit".into(),
            _ => self.as_float(value).map_or("_".into(), |number| format!("{number:?}")),
        });
    }

    fn write_all(
        &self,
        open: &str,
        parts: impl Iterator<Item = (Term, Type)>,
        close: &str,
        out: &mut String,
    ) {
        out.push_str(open);
        for (position, (part, ty)) in parts.enumerate() {
            out.push_str(if position == 0 { "" } else { ", " });
            if out.len() > MAX_SHOWN {
                out.push_str("...");
                break;
            }
            self.write(part, &ty, out);
        }
        out.push_str(close);
    }
}
