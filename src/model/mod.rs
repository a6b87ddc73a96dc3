//! Names, types and the standard library: from syntax trees to one small typed IR.

mod ir;

pub use ir::*;
