//! The bounds on an input. Every later layer relies on them to end soon and to fit its stack.

/// The size of all the files of a model together.
pub const MODEL_BYTES: usize = 16 << 20;
/// The depth of a tree of expressions, statements, patterns, types or steps. Each operator of a
/// chain is a level.
pub const NESTING: usize = 5_000;
/// The digits of one number.
pub const DIGITS: usize = 100_000;
/// The names in one type, once synonyms and inferred arguments are written out.
pub const TYPE_SIZE: usize = 10_000;
/// The text of traits and partial functions, counted once for each time that it is checked for a
/// use.
pub const EXPANDED_BYTES: usize = 4 << 20;
/// How deep type synonyms, traits and partial functions may build on each other.
pub const EXPANSION_DEPTH: usize = 100;
/// The interfaces that one class or interface implements or extends.
pub const SUPERTYPES: usize = 500;
/// The type parameters of one data type or function.
pub const TYPE_PARAMETERS: usize = 100;
/// The size of all accessors. Each counts once for each argument of its constructor.
pub const ACCESSOR_PARTS: usize = 1_000_000;
/// The modules, imports and exports that are looked at to find all names.
pub const IMPORT_STEPS: usize = 20_000_000;
/// The errors that are reported; past that, more of them help nobody.
pub const ERRORS: usize = 100;
