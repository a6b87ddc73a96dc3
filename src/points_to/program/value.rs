//! Abstract values. A value is the set of the references that it is or holds.

use super::{ActivationId, InstanceId};
use crate::model::{ConstructorId, InterfaceId, Program};

crate::ids::ids!(
    /// A function's parameter, with one position that a reference has in the argument.
    PlaceholderId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Referent {
    Null,
    Object(InstanceId),
    /// The future of a process that starts with this activation.
    Future(ActivationId),
    /// Within a function, whatever an application passes. So one pass over the function serves all
    /// applications and does not mix them up.
    Placeholder(PlaceholderId),
}

/// An argument of a constructor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position(pub ConstructorId, pub u32);

/// When one cog or process was made, compared with another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Age {
    /// They are one and the same.
    Same,
    Younger,
    Older,
    Unknown,
}

impl Age {
    pub fn inverse(self) -> Age {
        match self {
            Age::Younger => Age::Older,
            Age::Older => Age::Younger,
            other => other,
        }
    }

    /// The age of `c` against `a`, if `self` is that of `b` against `a` and `next` that of `c`
    /// against `b`.
    pub fn then(self, next: Age) -> Age {
        match (self, next) {
            (Age::Same, age) | (age, Age::Same) => age,
            _ if self == next => self,
            _ => Age::Unknown,
        }
    }
}

/// One reference in a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reference {
    pub referent: Referent,
    /// The innermost constructor around it, or `None` if it is the value itself.
    pub position: Option<Position>,
    /// The cog of the object or of the future's process, against the cog that has the value.
    pub cog: Age,
    /// A future's process, against the process that has the value. For this purpose an init block
    /// and a synchronous call, other than `this.m()`, count as processes of their own.
    pub process: Age,
}

impl Reference {
    pub const NULL: Reference = Reference::to(Referent::Null, Age::Unknown);

    pub const fn to(referent: Referent, cog: Age) -> Self {
        Self { referent, position: None, cog, process: Age::Unknown }
    }
}

/// How ages change when a value goes to another cog or process.
#[derive(Clone, Copy, Debug)]
pub enum Shift {
    /// The age of the giver against the receiver.
    From(Age),
    /// The receiver has just been made, so all that it gets is older.
    ToNew,
}

impl Shift {
    fn apply(self, age: Age) -> Age {
        match self {
            Shift::From(giver) => giver.then(age),
            Shift::ToNew => Age::Older,
        }
    }
}

/// What a value of some type can be.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Object(Option<InterfaceId>),
    Future,
    Data,
}

/// What happens to each reference on the way from one value to another.
#[derive(Clone, Copy, Debug)]
pub enum Transfer {
    Copy,
    NotNull,
    Wrap(Position),
    /// Takes the reference that is this argument of the constructor.
    Unwrap(Position),
    /// Keeps the references that a value of this shape can have.
    Keep(Shape),
    Pass {
        cog: Shift,
        process: Shift,
    },
}

impl Transfer {
    pub fn pass(cog: Age, process: Age) -> Self {
        Transfer::Pass { cog: Shift::From(cog), process: Shift::From(process) }
    }

    pub fn apply(
        self,
        reference: Reference,
        program: &Program,
        instances: &super::Instances,
    ) -> Option<Reference> {
        let Reference { referent, position, .. } = reference;
        match self {
            Transfer::Copy => Some(reference),
            Transfer::NotNull => (reference != Reference::NULL).then_some(reference),
            Transfer::Wrap(around) => {
                Some(Reference { position: position.or(Some(around)), ..reference })
            }
            Transfer::Unwrap(wanted) => {
                (position == Some(wanted)).then_some(Reference { position: None, ..reference })
            }
            Transfer::Keep(shape) => {
                let fits = match (shape, referent) {
                    (Shape::Data, _) => position.is_some(),
                    _ if position.is_some() => false,
                    (Shape::Object(Some(interface)), Referent::Object(instance)) => instances
                        [instance]
                        .class
                        .is_some_and(|class| super::types::implements(program, class, interface)),
                    (Shape::Object(_), Referent::Future(_))
                    | (Shape::Future, Referent::Object(_)) => false,
                    _ => true,
                };
                fits.then_some(reference)
            }
            Transfer::Pass { cog, process } => Some(match referent {
                Referent::Null | Referent::Placeholder(_) => reference,
                Referent::Object(_) => Reference { cog: cog.apply(reference.cog), ..reference },
                Referent::Future(_) => Reference {
                    cog: cog.apply(reference.cog),
                    process: process.apply(reference.process),
                    ..reference
                },
            }),
        }
    }
}
