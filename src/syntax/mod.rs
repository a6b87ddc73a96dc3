//! Text to a tree with spans: always a tree, with its errors.
