//! Diagnostics and diagrams as people and programs read them.
