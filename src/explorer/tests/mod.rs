//! Tests on models without a protocol.

mod coverage;
mod exploring;
mod generated;
mod like_states;
mod on_threads;
mod replaying;
mod under_protocols;
mod with_components;
mod with_families;
mod with_properties;
mod witness;

use std::sync::atomic::AtomicBool;

use super::*;
use crate::diagnostic::Code;
use crate::interpreter::tests::*;
use crate::interpreter::*;
