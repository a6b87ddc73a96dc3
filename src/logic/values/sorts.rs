//! Types as sorts. Each instance of a generic data type is a datatype of its own.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Primitive;
use super::datatypes::{Inhabited, is_non_regular};
use crate::logic::Logic;
use crate::model::{ConstructorId, DataId, Type};
use crate::smt::{Sort, Term, Terms, Variant};

/// How many constructors of an unknown value `widen` takes apart before it leaves the rest
/// uninterpreted.
const WIDENING_DEPTH: u32 = 2;

/// The sorts and variants that have been declared for ABS's types and constructors.
#[derive(Default)]
pub struct Sorts {
    pub unit: Term,
    pub float: Sort,
    /// The one variant of `float`. It wraps an integer code, so that different literals are
    /// different values.
    pub float_code: Variant,
    instances: FxHashMap<(DataId, Rc<[Sort]>), Sort>,
    origins: FxHashMap<Sort, (DataId, Rc<[Sort]>)>,
    variants: FxHashMap<(Sort, ConstructorId), Variant>,
    constructors: FxHashMap<Variant, ConstructorId>,
    widened: FxHashMap<(Term, Sort), Term>,
    /// The term that each widened one was made from.
    originals: FxHashMap<Term, Term>,
    inhabited: Inhabited,
}

impl Sorts {
    pub fn new(terms: &mut Terms) -> Sorts {
        let unit = terms.declare_sort();
        let float = terms.declare_sort();
        let unit = terms.declare_variant("Unit", unit, Vec::new());
        let float_code = terms.declare_variant("Float", float, vec![Sort::INT]);
        Sorts { unit: terms.construct(unit, &[]), float, float_code, ..Sorts::default() }
    }

    pub fn constructor(&self, variant: Variant) -> Option<ConstructorId> {
        self.constructors.get(&variant).copied()
    }

    /// Returns the term of which this one is the widened form.
    pub fn original(&self, widened: Term) -> Option<Term> {
        self.originals.get(&widened).copied()
    }

    /// Returns the data type and the type arguments that a sort stands for.
    pub fn origin(&self, sort: Sort) -> Option<(DataId, Rc<[Sort]>)> {
        self.origins.get(&sort).cloned()
    }
}

impl Logic<'_> {
    /// Returns the sort of a type whose type parameters have the given sorts.
    pub(in crate::logic) fn sort_with(&mut self, ty: &Type, parameters: &[Sort]) -> Sort {
        match ty {
            Type::Unit => self.terms.sort(self.sorts.unit),
            Type::Bool => Sort::BOOL,
            // No value has the type `Any`, so any sort will do. `Int` gives way to all others in
            // `join`.
            Type::Int | Type::Any => Sort::INT,
            Type::Rat => Sort::REAL,
            Type::Float => self.sorts.float,
            Type::String => Sort::STRING,
            Type::Future(_) | Type::Interface(_) | Type::Class(_) | Type::Null => Sort::REFERENCE,
            Type::Parameter(index) => parameters.get(*index as usize).copied().unwrap_or(Sort::INT),
            Type::Data(data, arguments) => {
                let arguments =
                    arguments.iter().map(|argument| self.sort_with(argument, parameters)).collect();
                self.data_sort(*data, arguments)
            }
        }
    }

    fn data_sort(&mut self, data: DataId, arguments: Rc<[Sort]>) -> Sort {
        if let Some(&sort) = self.sorts.instances.get(&(data, arguments.clone())) {
            return sort;
        }
        let program = self.program;
        let sort = self.terms.declare_sort();
        self.sorts.instances.insert((data, arguments.clone()), sort);
        self.sorts.origins.insert(sort, (data, arguments.clone()));
        // An SMT-LIB datatype must be inhabited and regular. Any other sort stays uninterpreted.
        if self.sorts.inhabited.has(program, data, arguments.len())
            && !is_non_regular(program, data)
        {
            for &constructor in &program.data_types[data].constructors {
                let fields = self.field_sorts(constructor, sort);
                let variant = self.terms.declare_variant(
                    &program.constructors[constructor].name,
                    sort,
                    fields,
                );
                self.sorts.variants.insert((sort, constructor), variant);
                self.sorts.constructors.insert(variant, constructor);
            }
        }
        sort
    }

    pub(in crate::logic) fn is_set(&self, sort: Sort) -> bool {
        let set = self.program.constructors[self.program.library.insert].data_type;
        self.sorts.origin(sort).is_some_and(|(data, _)| data == set)
    }

    /// Returns the sorts of the constructor's fields in this instance of its data type.
    pub(in crate::logic) fn field_sorts(
        &mut self,
        constructor: ConstructorId,
        sort: Sort,
    ) -> Vec<Sort> {
        let arguments = self.sorts.origin(sort).map(|(_, arguments)| arguments).unwrap_or_default();
        self.program.constructors[constructor]
            .arguments
            .iter()
            .map(|field| self.sort_with(field, &arguments))
            .collect()
    }

    /// Returns the constructor that the term applies, if it applies one.
    pub(in crate::logic) fn constructor_of(&self, term: Term) -> Option<ConstructorId> {
        self.sorts.constructor(self.terms.as_variant(term)?)
    }

    pub(in crate::logic) fn construct(
        &mut self,
        constructor: ConstructorId,
        sort: Sort,
        fields: &[Term],
    ) -> Term {
        match self.sorts.variants.get(&(sort, constructor)) {
            Some(&variant) => self.terms.construct(variant, fields),
            None => self.primitive(Primitive::Construct(constructor), fields, sort),
        }
    }

    /// Returns the condition that the constructor built the term, and the fields that it then has.
    pub(in crate::logic) fn destructure(
        &mut self,
        constructor: ConstructorId,
        term: Term,
    ) -> (Term, Vec<Term>) {
        let sort = self.terms.sort(term);
        if let Some(&variant) = self.sorts.variants.get(&(sort, constructor)) {
            let fields = 0..self.program.constructors[constructor].arguments.len();
            return (
                self.terms.is(variant, term),
                fields.map(|field| self.terms.select(variant, field, term)).collect(),
            );
        }
        let fields = self.field_sorts(constructor, sort).into_iter().enumerate();
        let fields = fields.map(|(field, sort)| {
            self.primitive(Primitive::Select(constructor, field), &[term], sort)
        });
        let fields = fields.collect();
        (self.primitive(Primitive::Is(constructor), &[term], Sort::BOOL), fields)
    }

    /// Whether both terms are numbers, or of one type up to its type arguments.
    pub(in crate::logic) fn are_comparable(&self, first: Term, second: Term) -> bool {
        let [first, second] = [first, second].map(|term| match self.terms.sort(term) {
            Sort::REAL => Ok(Sort::INT),
            sort => self.sorts.origin(sort).map_or(Ok(sort), |(data, _)| Err(data)),
        });
        first == second
    }

    /// Returns the sort to which values of both sorts can be widened.
    pub(in crate::logic) fn join(&mut self, first: Sort, second: Sort) -> Sort {
        match (self.sorts.origin(first), self.sorts.origin(second)) {
            (Some((data, these)), Some((other, those))) if data == other && first != second => {
                let arguments =
                    these.iter().zip(&*those).map(|(&this, &that)| self.join(this, that)).collect();
                self.data_sort(data, arguments)
            }
            _ if first == Sort::INT => second,
            _ => first,
        }
    }

    /// Converts a term to a wider sort: an `Int` to a `Rat`, also inside data.
    pub(in crate::logic) fn widen(&mut self, term: Term, to: Sort) -> Term {
        self.widen_within(term, to, WIDENING_DEPTH)
    }

    fn widen_within(&mut self, term: Term, to: Sort, depth: u32) -> Term {
        let from = self.terms.sort(term);
        if from == to {
            return term;
        } else if (from, to) == (Sort::INT, Sort::REAL) {
            return self.terms.int_to_real(term);
        } else if let Some(&known) = self.sorts.widened.get(&(term, to)) {
            return known;
        }
        let data =
            self.sorts.origin(from).zip(self.sorts.origin(to)).filter(|(from, to)| from.0 == to.0);
        let data = data.map(|(from, _)| from.0).filter(|_| !self.terms.variants(to).is_empty());
        let widened = match (data, self.constructor_of(term)) {
            (Some(_), Some(_)) if self.is_list(from) && !self.spine(term).0.is_empty() => {
                let (elements, rest) = self.spine(term);
                let element_sort = self.element_sort(to);
                let elements = elements
                    .into_iter()
                    .map(|it| self.widen_within(it, element_sort, depth))
                    .collect();
                let rest = self.widen_within(rest, to, depth);
                self.prepend(elements, rest)
            }
            (Some(_), Some(constructor)) => self.widen_fields(constructor, term, to, depth).1,
            (Some(data), None) if depth > 0 => {
                let constructors = self.program.data_types[data].constructors.iter();
                let cases =
                    constructors.map(|&it| self.widen_fields(it, term, to, depth - 1)).collect();
                self.first_case(cases, to)
            }
            _ => {
                let widened = self.primitive(Primitive::Widen, &[term], to);
                self.sorts.originals.extend(data.map(|_| (widened, term)));
                return widened;
            }
        };
        self.sorts.originals.insert(widened, term);
        self.sorts.widened.insert((term, to), widened);
        widened
    }

    /// Returns the condition that the constructor built the term, and the widened term in that
    /// case.
    fn widen_fields(
        &mut self,
        constructor: ConstructorId,
        term: Term,
        to: Sort,
        depth: u32,
    ) -> (Term, Term) {
        let (matches, fields) = self.destructure(constructor, term);
        let fields = fields.into_iter().zip(self.field_sorts(constructor, to));
        let fields: Vec<Term> =
            fields.map(|(field, sort)| self.widen_within(field, sort, depth)).collect();
        (matches, self.construct(constructor, to, &fields))
    }

    /// Returns the value of the first case whose condition holds, given that one does.
    pub(in crate::logic) fn first_case(
        &mut self,
        mut cases: Vec<(Term, Term)>,
        sort: Sort,
    ) -> Term {
        let last = cases.pop().map_or_else(|| self.undefined(sort), |(_, value)| value);
        cases.into_iter().rfold(last, |otherwise, (condition, value)| {
            self.terms.ite(condition, value, otherwise)
        })
    }
}
