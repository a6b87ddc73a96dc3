//! The terms for `null`, objects and futures, and the types whose values may hold them.

use crate::ids::Id;
use crate::model::{ObjectId, Program, SiteId, Type};
use crate::smt::{Term, Terms};

pub fn null(terms: &mut Terms) -> Term {
    terms.reference(0)
}

pub fn is_null(terms: &mut Terms, reference: Term) -> Term {
    let null = null(terms);
    terms.eq(reference, null)
}

pub fn declared_object(terms: &mut Terms, object: ObjectId) -> Term {
    terms.reference(u64::from(object.0) + 1)
}

pub fn created_object(terms: &mut Terms, program: &Program, site: SiteId) -> Term {
    terms.reference((program.objects.len() + site.index()) as u64 + 1)
}

/// The future that the n-th symbolic call makes. Futures are numbered above all objects.
pub fn call_future(terms: &mut Terms, serial: u64) -> Term {
    terms.reference((1 << 40) + serial)
}

pub fn holds_references(program: &Program, ty: &Type) -> bool {
    program.holds_references(ty)
}

pub fn holds_futures(program: &Program, ty: &Type) -> bool {
    program.holds(ty, Type::is_future)
}
