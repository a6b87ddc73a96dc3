//! The dynamic side: interpreter, monitor and explorer. It uses nothing from the static side.

mod encoder;
mod formula;
mod observer;
mod value;
