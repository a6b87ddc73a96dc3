//! The terms for `null`, objects and futures, and the types whose values may hold them.

use crate::ids::Id;
use crate::model::{ObjectId, Player, Program, SiteId, Type};
use crate::smt::{Term, Terms};

const FIRST_FUTURE: u64 = 1 << 40;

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

/// The one object that a player stands for. For a class that is right only if it is an ordered role.
pub fn player_object(terms: &mut Terms, program: &Program, player: Player) -> Term {
    match player {
        Player::Main => null(terms),
        Player::Object(object) => declared_object(terms, object),
        Player::Created(site) => created_object(terms, program, site),
        Player::Class(class) => terms.reference(FIRST_FUTURE / 2 + u64::from(class.0)),
    }
}

/// The future that the n-th symbolic call makes. Futures are numbered above all objects.
pub fn call_future(terms: &mut Terms, serial: u64) -> Term {
    terms.reference(FIRST_FUTURE + serial)
}

pub fn is_call_future(terms: &Terms, term: Term) -> bool {
    terms.as_reference(term).is_some_and(|number| number >= FIRST_FUTURE)
}

pub fn holds_references(program: &Program, ty: &Type) -> bool {
    program.holds_references(ty)
}

pub fn holds_futures(program: &Program, ty: &Type) -> bool {
    program.holds(ty, Type::is_future)
}
