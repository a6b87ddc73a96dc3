//! The dynamic side: interpreter, monitor and explorer. It uses nothing from the static side.
