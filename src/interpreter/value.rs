//! The values of a running model. Nothing here recurses, so a list may be as long as memory allows.

use std::cmp::Ordering;

use std::rc::Rc;

use dashu::integer::IBig;
use dashu::rational::RBig;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::model::{ClassId, ConstructorId, ExprKind, ObjectId, Program};

/// A reference to an object. The main block's object is number 0, the `object` declarations follow,
/// and then the others as they are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectRef {
    pub index: u32,
    /// `None` for the main block.
    pub class: Option<ClassId>,
}

impl ObjectRef {
    pub const MAIN: ObjectRef = ObjectRef { index: 0, class: None };

    pub fn declared(program: &Program, object: ObjectId) -> ObjectRef {
        ObjectRef { index: object.0 + 1, class: Some(program.objects[object].class) }
    }
}

/// A future, which also names the process that resolves it. A run numbers them as they are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FutureRef(pub u32);

impl FutureRef {
    pub const MAIN: FutureRef = FutureRef(0);
}

/// A value of ABS. Its `==` is that of ABS.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Unit,
    Null,
    Bool(bool),
    Int(i64),
    /// A number that is no `i64`. Make it with `Value::from`.
    Number(Rc<RBig>),
    Float(f64),
    String(Rc<String>),
    Object(ObjectRef),
    Future(FutureRef),
    /// Make it with `Value::data`.
    Data(ConstructorId, DataArguments),
}

#[derive(Clone, Default)]
pub struct DataArguments(Option<Rc<DataNode>>);

struct DataNode(SmallVec<[Value; 2]>);

impl Drop for DataNode {
    fn drop(&mut self) {
        fn adopt(values: &mut [Value], orphans: &mut SmallVec<[DataNode; 2]>) {
            for value in values {
                if let Value::Data(_, arguments) = value {
                    orphans.extend(arguments.0.take().and_then(Rc::into_inner));
                }
            }
        }
        let mut orphans = SmallVec::new();
        adopt(&mut self.0, &mut orphans);
        while let Some(mut node) = orphans.pop() {
            adopt(&mut node.0, &mut orphans);
        }
    }
}

impl DataArguments {
    fn is_shared(&self) -> bool {
        self.0.as_ref().is_some_and(|node| Rc::strong_count(node) > 1)
    }
}

impl std::ops::Deref for DataArguments {
    type Target = [Value];
    fn deref(&self) -> &[Value] {
        self.0.as_ref().map_or(&[], |node| &node.0)
    }
}

impl std::fmt::Debug for DataArguments {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self[..].fmt(formatter)
    }
}

impl Value {
    pub fn data(constructor: ConstructorId, arguments: impl IntoIterator<Item = Value>) -> Value {
        let arguments: SmallVec<[Value; 2]> = arguments.into_iter().collect();
        Value::Data(
            constructor,
            DataArguments((!arguments.is_empty()).then(|| Rc::new(DataNode(arguments)))),
        )
    }

    pub fn string(text: impl Into<String>) -> Value {
        Value::String(Rc::new(text.into()))
    }

    pub fn list(program: &Program, elements: impl DoubleEndedIterator<Item = Value>) -> Value {
        let library = &program.library;
        elements.rfold(Value::data(library.nil, []), |rest, first| {
            Value::data(library.cons, [first, rest])
        })
    }

    pub fn of_literal(literal: &ExprKind) -> Option<Value> {
        Some(match literal {
            ExprKind::Unit => Value::Unit,
            ExprKind::Null => Value::Null,
            ExprKind::Bool(truth) => Value::Bool(*truth),
            ExprKind::Int(integer) => integer.clone().into(),
            ExprKind::Float(float) => Value::Float(*float),
            ExprKind::String(text) => Value::string(&**text),
            _ => return None,
        })
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Value::Bool(true))
    }

    /// The value of an `Int` or a `Rat`.
    pub fn number(&self) -> Option<RBig> {
        match self {
            Value::Int(small) => Some(RBig::from(*small)),
            Value::Number(big) => Some((**big).clone()),
            _ => None,
        }
    }

    /// This value and all inside it, parents first.
    pub fn parts(&self) -> impl Iterator<Item = &Value> {
        self.parts_entering(|_| true)
    }

    /// Like `parts`, but it enters a shared part only once. Written out, a small value may be
    /// exponentially large.
    pub fn distinct_parts(&self) -> impl Iterator<Item = &Value> {
        let mut seen = FxHashSet::default();
        self.parts_entering(move |node| {
            Rc::strong_count(node) == 1 || seen.insert(Rc::as_ptr(node))
        })
    }

    fn parts_entering(
        &self,
        mut enters: impl FnMut(&Rc<DataNode>) -> bool,
    ) -> impl Iterator<Item = &Value> {
        let mut pending: SmallVec<[&Value; 8]> = smallvec::smallvec![self];
        std::iter::from_fn(move || {
            let value = pending.pop()?;
            if let Value::Data(_, DataArguments(Some(node))) = value
                && enters(node)
            {
                pending.extend(node.0.iter().rev());
            }
            Some(value)
        })
    }

    fn rank(&self) -> u8 {
        match self {
            Value::Unit => 0,
            Value::Null => 1,
            Value::Bool(_) => 2,
            Value::Int(_) | Value::Number(_) => 3,
            Value::Float(_) => 4,
            Value::String(_) => 5,
            Value::Object(_) => 6,
            Value::Future(_) => 7,
            Value::Data(..) => 8,
        }
    }

    /// Compares from left to right, with the given order of constructors.
    pub fn compare(
        &self,
        other: &Value,
        constructors: impl Fn(ConstructorId, ConstructorId) -> Ordering,
    ) -> Ordering {
        self.deciding_parts(other, constructors).0
    }

    /// The first parts in which two values differ.
    pub fn first_difference<'v>(&'v self, other: &'v Value) -> Option<(&'v Value, &'v Value)> {
        let (order, parts) = self.deciding_parts(other, |a, b| a.cmp(&b));
        order.is_ne().then_some(parts)
    }

    #[inline]
    fn deciding_parts<'v>(
        &'v self,
        other: &'v Value,
        constructors: impl Fn(ConstructorId, ConstructorId) -> Ordering,
    ) -> (Ordering, (&'v Value, &'v Value)) {
        let mut pending: SmallVec<[(&Value, &Value); 8]> = SmallVec::new();
        let mut pair = (self, other);
        // Shared parts can make small values huge. A pair that comes again has been found equal.
        let mut unnoted = 256u32;
        let mut entered = FxHashSet::default();
        loop {
            let order = match pair {
                (Value::Bool(a), Value::Bool(b)) => a.cmp(b),
                (Value::Int(a), Value::Int(b)) => a.cmp(b),
                (
                    a @ (Value::Int(_) | Value::Number(_)),
                    b @ (Value::Int(_) | Value::Number(_)),
                ) => a.number().cmp(&b.number()),
                (Value::Float(a), Value::Float(b)) => {
                    a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
                }
                (Value::String(a), Value::String(b)) => a.cmp(b),
                (Value::Object(a), Value::Object(b)) => a.cmp(b),
                (Value::Future(a), Value::Future(b)) => a.cmp(b),
                (Value::Data(a, left), Value::Data(b, right)) if a == b => {
                    unnoted = unnoted.saturating_sub(1);
                    let nodes = (left.as_ptr(), right.as_ptr());
                    let may_recur = unnoted == 0 && (left.is_shared() || right.is_shared());
                    if nodes.0 != nodes.1 && (!may_recur || entered.insert(nodes)) {
                        pending.extend(left.iter().zip(right.iter()).rev());
                    }
                    Ordering::Equal
                }
                (Value::Data(a, _), Value::Data(b, _)) => constructors(*a, *b),
                (a, b) => a.rank().cmp(&b.rank()),
            };
            match pending.pop() {
                Some(next) if order.is_eq() => pair = next,
                _ => return (order, pair),
            }
        }
    }
}

impl From<RBig> for Value {
    fn from(number: RBig) -> Value {
        match i64::try_from(number.numerator()) {
            Ok(small) if number.denominator().is_one() => Value::Int(small),
            _ => Value::Number(Rc::new(number)),
        }
    }
}

impl From<IBig> for Value {
    fn from(integer: IBig) -> Value {
        RBig::from(integer).into()
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// This order compares constructors by id. ABS's `<`, which is `operators::order`, compares them by
/// name.
impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        self.compare(other, |a, b| a.cmp(&b))
    }
}
