//! Writes a part of a state as bytes, with its futures and objects numbered in the order in which
//! they occur.

use std::ops::Range;

use smallvec::SmallVec;

use super::builtin::elements;
use super::value::{FutureRef, ObjectRef, Value};
use crate::ids::Id;
use crate::model::ConstructorId;

const MAX_BYTES: usize = 1 << 26;

pub type Bag = SmallVec<[u32; 8]>;

#[derive(Default)]
pub struct Encoder {
    pub bytes: Vec<u8>,
    pub futures: Numbering<FutureRef>,
    /// The indices of the objects in `renamed`.
    pub objects: Numbering<u32>,
    /// The objects that are numbered as futures are. The others are written by their indices.
    pub renamed: Range<u32>,
    /// For each constructor, a bit for each argument that is left out.
    pub irrelevant_parts: Vec<u64>,
    /// The constructor of the lists that `place` takes for bags, if it does.
    pub bag_constructor: Option<ConstructorId>,
    /// The indices of each bag's objects. The bytes have only how many those are.
    pub bags: Vec<Bag>,
    /// Whether a value was too large to write, which makes the bytes meaningless. Shared parts can
    /// make a small value huge when written out.
    pub overflowed: bool,
}

/// Numbers things from 0. A table by their low bits finds nearly all at once.
pub struct Numbering<T> {
    pub order: Vec<T>,
    /// The position of the first in `order` with these low bits. An entry counts only if it fits.
    first: [u32; SLOTS],
    /// The positions of those whose slot was taken.
    others: rustc_hash::FxHashMap<T, u32>,
}

const SLOTS: usize = 256;

pub trait Numbered: Copy + Eq + std::hash::Hash {
    fn slot(self) -> usize;
}

impl Numbered for u32 {
    fn slot(self) -> usize {
        self as usize % SLOTS
    }
}

impl Numbered for FutureRef {
    fn slot(self) -> usize {
        self.0.slot()
    }
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self { order: Vec::new(), first: [0; SLOTS], others: Default::default() }
    }
}

impl<T: Numbered> Numbering<T> {
    pub fn clear(&mut self) {
        self.order.clear();
        self.others.clear();
    }

    #[inline]
    fn in_slot_of(&self, item: T) -> Option<(usize, T)> {
        let position = self.first[item.slot()] as usize;
        let holder = *self.order.get(position)?;
        (holder.slot() == item.slot()).then_some((position, holder))
    }

    #[inline]
    pub fn find(&self, item: T) -> Option<usize> {
        match self.in_slot_of(item)? {
            (position, holder) if holder == item => Some(position),
            _ => self.others.get(&item).map(|&position| position as usize),
        }
    }

    #[inline]
    pub fn number(&mut self, item: T) -> usize {
        let next = self.order.len();
        match self.in_slot_of(item) {
            Some((position, holder)) if holder == item => return position,
            Some(_) => {
                let position = *self.others.entry(item).or_insert(next as u32) as usize;
                if position != next {
                    return position;
                }
            }
            None => self.first[item.slot()] = next as u32,
        }
        self.order.push(item);
        next
    }
}

#[inline]
pub fn write_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

impl Encoder {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.futures.clear();
        self.objects.clear();
        self.bags.clear();
    }

    /// Writes a count, a tag or an id. A sequence needs its length written before it.
    #[inline]
    pub fn number(&mut self, number: u64) {
        write_number(&mut self.bytes, number);
    }

    #[inline]
    pub fn future(&mut self, future: FutureRef) {
        let number = self.futures.number(future);
        self.number(number as u64);
    }

    /// Writes the object with this index.
    #[inline]
    pub fn object(&mut self, index: u32) {
        let number = match self.renamed.contains(&index) {
            true => (self.objects.number(index) as u64) << 1 | 1,
            false => u64::from(index) << 1,
        };
        self.number(number);
    }

    /// The main block's object stands for none.
    pub fn optional_object(&mut self, object: Option<ObjectRef>) {
        self.object(object.unwrap_or(ObjectRef::MAIN).index);
    }

    #[inline]
    pub fn value(&mut self, value: &Value) {
        match value {
            Value::Data(_, arguments) if !arguments.is_empty() => self.data(value),
            _ => self.head(value),
        }
    }

    /// Writes the whole value of a field or of a method's variable.
    #[inline]
    pub fn place(&mut self, value: &Value) {
        match self.as_bag(value) {
            Some(bag) => {
                self.tagged(11, bag.len() as u64);
                self.bags.push(bag);
            }
            None => self.value(value),
        }
    }

    #[inline]
    fn as_bag(&self, value: &Value) -> Option<Bag> {
        let Value::Data(constructor, _) = value else { return None };
        self.bag_constructor.filter(|it| it == constructor)?;
        let index = |element: &Value| match element {
            Value::Object(object) if self.renamed.contains(&object.index) => Some(object.index),
            _ => None,
        };
        elements(value).map(index).collect()
    }

    fn data(&mut self, value: &Value) {
        let mut pending: SmallVec<[&Value; 8]> = smallvec::smallvec![value];
        while let Some(part) = pending.pop() {
            self.overflowed |= self.bytes.len() > MAX_BYTES;
            if self.overflowed {
                return;
            }
            self.head(part);
            if let Value::Data(constructor, arguments) = part {
                let left_out = self.irrelevant_parts.get(constructor.index()).copied().unwrap_or(0);
                for (position, argument) in arguments.iter().enumerate().rev() {
                    if position >= 64 || left_out >> position & 1 == 0 {
                        pending.push(argument);
                    }
                }
            }
        }
    }

    #[inline]
    fn head(&mut self, value: &Value) {
        match value {
            Value::Unit => self.bytes.push(0),
            Value::Null => self.bytes.push(1),
            Value::Bool(truth) => self.bytes.push(2 + u8::from(*truth)),
            Value::Int(small @ 0..=200) => self.bytes.push(16 + *small as u8),
            Value::Int(small) => self.tagged(4, ((small << 1) ^ (small >> 63)) as u64),
            Value::Number(big) => self.text(5, &big.to_string()),
            Value::Float(float) => self.tagged(6, float.to_bits().swap_bytes()),
            Value::String(text) => self.text(7, text),
            Value::Object(object) => {
                self.bytes.push(8);
                self.object(object.index);
            }
            Value::Future(future) => {
                self.bytes.push(9);
                self.future(*future);
            }
            Value::Data(constructor, _) => self.tagged(10, constructor.0.into()),
        }
    }

    fn tagged(&mut self, tag: u8, number: u64) {
        self.bytes.push(tag);
        self.number(number);
    }

    fn text(&mut self, tag: u8, text: &str) {
        self.tagged(tag, text.len() as u64);
        self.bytes.extend(text.as_bytes());
    }
}
