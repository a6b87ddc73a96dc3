//! The values over which a quantifier ranges, where its type holds references or is generic.
//!
//! All references share one infinite sort, but a type has only `null` and the objects or futures
//! that the run makes at some time. Those may be few or none, so they are an uninterpreted
//! predicate. It is known to hold of each `object`, and of what the program's variables hold.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Primitive, type_arguments};
use crate::ids::Id;
use crate::logic::{Logic, Meaning};
use crate::model::{ClassId, ConstructorId, Type};
use crate::smt::{Op, Sort, Term};

/// How many constructors deep a range is spelt out. Below that it is a predicate.
const SPELT_OUT: u32 = 2;

/// How many selectors deep the type of a part of an unknown is traced.
const MAX_SELECTORS: u32 = 8;

#[derive(Default)]
pub struct Ranges {
    by_type: FxHashMap<Type, Primitive>,
    /// How many predicates there are. Those of generic types are not in `by_type`.
    predicates: usize,
    /// The unknowns that stand for values of the program and may hold references, with their types.
    unknowns: FxHashMap<Term, Type>,
    /// Whether any quantifier has a range. Until then no lemma about ranges is needed.
    is_used: bool,
}

impl Ranges {
    fn new_predicate(&mut self) -> Primitive {
        self.predicates += 1;
        Primitive::InRange(self.predicates)
    }

    fn predicate_of(&mut self, ty: &Type) -> Primitive {
        if let Some(&known) = self.by_type.get(ty) {
            return known;
        }
        let predicate = self.new_predicate();
        self.by_type.insert(ty.clone(), predicate);
        predicate
    }
}

impl Logic<'_> {
    /// Records that the unknown stands for a value of the type that the program has.
    pub(in crate::logic) fn note_type(&mut self, unknown: Term, ty: &Type) {
        if self.program.holds_references(ty) {
            self.ranges.unknowns.insert(unknown, ty.clone());
        }
    }

    /// Says that a quantifier's variable is a value of its type. `named` are the values that the
    /// body names, with their types. They exist, and so do their parts.
    pub(in crate::logic) fn in_range(
        &mut self,
        variable: Term,
        ty: &Type,
        mut named: Vec<(Term, Type)>,
    ) -> Term {
        if ty.is_generic() {
            return self.in_generic_range(variable, ty, &named);
        }
        if !self.program.holds_references(ty) {
            return Term::TRUE;
        }
        self.ranges.is_used = true;
        let mut seen = FxHashSet::default();
        let mut existing = Vec::new();
        while let Some((value, ty)) = named.pop() {
            if !self.program.holds_references(&ty) || !seen.insert((value, ty.clone())) {
                continue;
            }
            if let Some(constructor) = self.constructor_of(value) {
                let types = self.field_types(constructor, &ty);
                named.extend(self.terms.children(value).iter().copied().zip(types));
            }
            existing.push((value, ty));
        }
        self.is_of_type(variable, ty, &existing, SPELT_OUT)
    }

    /// Types with very different values share a sort, and so an instance of a generic function. So
    /// each evaluation gets a predicate of its own, and only the named values are known to exist.
    fn in_generic_range(&mut self, variable: Term, ty: &Type, named: &[(Term, Type)]) -> Term {
        let predicate = self.ranges.new_predicate();
        let mut options = vec![self.primitive(predicate, &[variable], Sort::BOOL)];
        for (value, own) in named {
            if own == ty && self.terms.sort(*value) == self.terms.sort(variable) {
                options.push(self.terms.eq(variable, *value));
            }
        }
        self.terms.any(options)
    }

    /// States that an unknown of the program, or a reference in one, is a value of its type. Where
    /// the term stands for nothing, as a selector on another constructor does, it may as well be
    /// `null`.
    pub(in crate::logic) fn range_lemma(&mut self, term: Term) -> Term {
        let is_whole_or_leaf =
            self.terms.is_symbol(term) || self.terms.sort(term) == Sort::REFERENCE;
        if !self.ranges.is_used || !is_whole_or_leaf {
            return Term::TRUE;
        }
        let ty = self.traced_type(term, MAX_SELECTORS);
        ty.map_or(Term::TRUE, |ty| self.is_of_type(term, &ty, &[], SPELT_OUT))
    }

    fn traced_type(&self, term: Term, depth: u32) -> Option<Type> {
        let of_whole = || self.traced_type(self.terms.children(term)[0], depth.checked_sub(1)?);
        match (self.terms.op(term), self.meaning(term)) {
            (&Op::Select(variant, field), _) => {
                let constructor = self.sorts.constructor(variant)?;
                self.field_types(constructor, &of_whole()?).into_iter().nth(field as usize)
            }
            (_, Some(Meaning::Result(_))) if self.library_name(term) == Some("nth") => {
                type_arguments(&of_whole()?).first().cloned()
            }
            _ => self.ranges.unknowns.get(&term).cloned(),
        }
    }

    fn is_of_type(
        &mut self,
        value: Term,
        ty: &Type,
        existing: &[(Term, Type)],
        depth: u32,
    ) -> Term {
        let program = self.program;
        let mut options = Vec::new();
        for (other, _) in
            existing.iter().filter(|(_, other)| self.is_subtype(other, ty)).collect::<Vec<_>>()
        {
            if self.terms.sort(*other) == self.terms.sort(value) {
                options.push(self.terms.eq(value, *other));
            }
        }
        match *ty {
            _ if !program.holds_references(ty) => return Term::TRUE,
            Type::Class(class) => {
                let fits = self.is_null_or_of(value, &[class]);
                options.push(self.is_object(value, ty, fits));
            }
            Type::Interface(interface) => {
                let fits = self.implements(value, interface);
                options.push(self.is_object(value, ty, fits));
            }
            Type::Data(data, _)
                if depth > 0 && !self.terms.variants(self.terms.sort(value)).is_empty() =>
            {
                for &constructor in &program.data_types[data].constructors {
                    let (is_built, fields) = self.destructure(constructor, value);
                    let fields = fields.into_iter().zip(self.field_types(constructor, ty));
                    let fields =
                        fields.map(|(field, ty)| self.is_of_type(field, &ty, existing, depth - 1));
                    let parts = std::iter::once(is_built).chain(fields).collect();
                    options.push(self.terms.all(parts));
                }
            }
            Type::Null => {}
            _ => {
                let predicate = self.ranges.predicate_of(ty);
                options.push(self.primitive(predicate, &[value], Sort::BOOL));
            }
        }
        if ty.is_reference() {
            options.push(self.is_null(value));
        }
        self.terms.any(options)
    }

    /// Says that the reference is an `object` of the type, or one that `new` makes and that `fits`.
    fn is_object(&mut self, reference: Term, ty: &Type, fits: Term) -> Term {
        let program = self.program;
        let mut options = Vec::new();
        for (id, object) in program.objects.entries() {
            if self.is_subtype(&Type::Class(object.class), ty) {
                let object = self.terms.reference(id.index() as u64 + 1);
                options.push(self.terms.eq(reference, object));
            }
        }
        let may_be_made = |class: ClassId| {
            self.is_subtype(&Type::Class(class), ty)
                && program.objects.iter().all(|object| object.class != class)
        };
        if !self.classes.are_all_shown || program.classes.ids().any(may_be_made) {
            let is_made = self.primitive(Primitive::IsMade, &[reference], Sort::BOOL);
            options.push(self.terms.and(is_made, fits));
        }
        self.terms.any(options)
    }

    /// Whether each value of `own` is one of `other`. It may miss a subtype of data or of futures.
    fn is_subtype(&self, own: &Type, other: &Type) -> bool {
        match (own, other) {
            (Type::Class(class), Type::Interface(other)) => {
                self.program.classes[*class].interfaces.contains(other)
            }
            (Type::Interface(own), Type::Interface(other)) => {
                self.program.interfaces[*own].supertypes.contains(other)
            }
            _ => own == other,
        }
    }

    fn field_types(&self, constructor: ConstructorId, data: &Type) -> Vec<Type> {
        let declared = self.program.constructors[constructor].arguments.iter();
        declared.map(|field| field.instantiate(type_arguments(data))).collect()
    }
}
