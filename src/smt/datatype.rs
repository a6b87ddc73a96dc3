//! Declared sorts: uninterpreted ones, and datatypes with their constructors, selectors and
//! testers.

use super::term::FunctionSort;
use super::{Op, Sort, Term, Terms, Variant};

impl Terms {
    /// A new sort, which is uninterpreted unless it is given constructors before its first use.
    pub fn declare_sort(&mut self) -> Sort {
        self.sorts.push(Vec::new())
    }

    /// Adds a constructor to a sort. Once all are declared, each datatype must have a finite value.
    pub fn declare_variant(&mut self, hint: &str, sort: Sort, fields: Vec<Sort>) -> Variant {
        let variant = self.variants.push(FunctionSort {
            hint: hint.into(),
            parameters: fields,
            result: sort,
        });
        self.sorts[sort].push(variant);
        variant
    }

    pub fn variants(&self, sort: Sort) -> &[Variant] {
        &self.sorts[sort]
    }

    pub fn as_variant(&self, term: Term) -> Option<Variant> {
        if let Op::Construct(variant) = self.op(term) { Some(*variant) } else { None }
    }

    pub fn construct(&mut self, variant: Variant, fields: &[Term]) -> Term {
        debug_assert!(self.fit(fields, &self.variants[variant]), "{}", self.variants[variant].hint);
        self.intern(Op::Construct(variant), fields, self.variants[variant].result)
    }

    /// A field of a constructor's term. On a term of another constructor it is some unknown value.
    pub fn select(&mut self, variant: Variant, field: usize, term: Term) -> Term {
        debug_assert_eq!(self.sort(term), self.variants[variant].result);
        if self.as_variant(term) == Some(variant) {
            return self.children(term)[field];
        }
        self.intern(
            Op::Select(variant, field as u32),
            &[term],
            self.variants[variant].parameters[field],
        )
    }

    /// Whether the term was built by this constructor.
    pub fn is(&mut self, variant: Variant, term: Term) -> Term {
        debug_assert_eq!(self.sort(term), self.variants[variant].result);
        if let Some(actual) = self.as_variant(term) {
            return Term::from(actual == variant);
        }
        if let Some((condition, then, otherwise)) = self.as_ite(term)
            && let (Some(first), Some(second)) = (self.as_variant(then), self.as_variant(otherwise))
        {
            return self.ite(
                condition,
                Term::from(first == variant),
                Term::from(second == variant),
            );
        }
        match self.sorts[self.sort(term)][..] {
            [_] => Term::TRUE,
            // With one test for both constructors, a complete `case` folds to true.
            [first, second] if variant == second => {
                let is_first = self.is(first, term);
                self.not(is_first)
            }
            _ if self.variants[variant].parameters.is_empty() => {
                let constant = self.construct(variant, &[]);
                self.eq(term, constant)
            }
            _ => self.intern(Op::Is(variant), &[term], Sort::BOOL),
        }
    }
}
