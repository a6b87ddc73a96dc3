//! Writes a part of a state as bytes, with its futures numbered in the order in which they occur.

use rustc_hash::FxHashMap;

use super::value::{FutureRef, Value};

const MAX_BYTES: usize = 1 << 26;

#[derive(Default)]
pub struct Encoder {
    pub bytes: Vec<u8>,
    pub futures: Numbering,
    /// Whether a value was too large to write, which makes the bytes meaningless. Shared parts can
    /// make a small value huge when written out.
    pub overflowed: bool,
}

/// Numbers futures from 0. Most states have a handful, for which a scan beats a table.
#[derive(Default)]
pub struct Numbering {
    pub order: Vec<FutureRef>,
    beyond_scan: FxHashMap<FutureRef, usize>,
}

impl Numbering {
    const SCAN: usize = 48;

    pub fn clear(&mut self) {
        self.order.clear();
        self.beyond_scan.clear();
    }

    pub fn find(&self, future: FutureRef) -> Option<usize> {
        let scanned = self.order.iter().take(Self::SCAN).position(|&known| known == future);
        scanned.or_else(|| self.beyond_scan.get(&future).copied())
    }

    pub fn number(&mut self, future: FutureRef) -> usize {
        self.find(future).unwrap_or_else(|| {
            if self.order.len() >= Self::SCAN {
                self.beyond_scan.insert(future, self.order.len());
            }
            self.order.push(future);
            self.order.len() - 1
        })
    }
}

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
    }

    /// Writes a count, a tag or an id. A sequence needs its length written before it.
    pub fn number(&mut self, number: u64) {
        write_number(&mut self.bytes, number);
    }

    pub fn future(&mut self, future: FutureRef) {
        let number = self.futures.number(future);
        self.number(number as u64);
    }

    pub fn value(&mut self, value: &Value) {
        match value {
            Value::Data(_, arguments) if !arguments.is_empty() => {
                for part in value.parts() {
                    self.overflowed |= self.bytes.len() > MAX_BYTES;
                    if self.overflowed {
                        return;
                    }
                    self.head(part);
                }
            }
            _ => self.head(value),
        }
    }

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
            Value::Object(object) => self.tagged(8, object.index.into()),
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
