//! The syntax tree. It borrows its names from the text.

use crate::diagnostic::Diagnostic;
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct Word<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// A name with the module, object or role before its last dot, if there is one.
#[derive(Clone, Debug)]
pub struct Path<'a> {
    pub qualifier: Option<Box<str>>,
    pub name: &'a str,
    pub span: Span,
}

impl<'a> From<Word<'a>> for Path<'a> {
    fn from(word: Word<'a>) -> Self {
        Path { qualifier: None, name: word.text, span: word.span }
    }
}

impl std::fmt::Display for Path<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.qualifier {
            Some(qualifier) => write!(formatter, "{qualifier}.{}", self.name),
            None => formatter.write_str(self.name),
        }
    }
}

impl<'a> Path<'a> {
    /// Its last name, at the place of the whole path.
    pub fn word(&self) -> Word<'a> {
        Word { text: self.name, span: self.span }
    }

    /// Its last name, at the place of that name alone.
    pub fn last_word(&self) -> Word<'a> {
        let span = Span { start: self.span.end - self.name.len() as u32, ..self.span };
        Word { text: self.name, span }
    }

    pub fn is(&self, name: &str) -> bool {
        self.qualifier.is_none() && self.name == name
    }
}

#[derive(Default)]
pub struct Module<'a> {
    /// `None` for what stands before a file's first `module` line.
    pub name: Option<Path<'a>>,
    pub imports: Vec<ImportOrExport<'a>>,
    pub exports: Vec<ImportOrExport<'a>>,
    pub declarations: Vec<Declaration<'a>>,
    /// Every `Spec` and `Nonnull` annotation, wherever it stands.
    pub specs: Vec<Span>,
}

/// An `import` or `export` line.
pub struct ImportOrExport<'a> {
    /// `None` for `*`.
    pub names: Option<Vec<Path<'a>>>,
    pub from: Option<Path<'a>>,
}

pub struct Declaration<'a> {
    pub annotations: Vec<Annotation<'a>>,
    pub name: Word<'a>,
    pub kind: DeclarationKind<'a>,
    pub span: Span,
}

pub enum DeclarationKind<'a> {
    Data { type_parameters: Vec<Word<'a>>, constructors: Vec<Constructor<'a>> },
    Exception(Constructor<'a>),
    Synonym(Type<'a>),
    Function(Function<'a>),
    Interface { extends: Vec<Path<'a>>, methods: Vec<Signature<'a>> },
    Class(Class<'a>),
    Trait(Vec<TraitOperation<'a>>),
    Main(Block<'a>),
    Protocol(Protocol<'a>),
    Property(Modality, Expr<'a>),
}

/// In which states a property has to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modality {
    Always,
    Finally,
    Sometimes,
}

impl Modality {
    pub const ALL: [Self; 3] = [Self::Always, Self::Finally, Self::Sometimes];

    pub fn word(self) -> &'static str {
        match self {
            Self::Always => "always",
            Self::Finally => "finally",
            Self::Sometimes => "sometimes",
        }
    }
}

pub struct Annotation<'a> {
    pub tag: Option<Word<'a>>,
    pub value: Expr<'a>,
    /// What the string of a `Local("...")` holds. To ABS it is only a string, so its errors are
    /// kept apart.
    pub local_type: Option<Box<Result<LocalType<'a>, Vec<Diagnostic>>>>,
    pub span: Span,
}

impl<'a> Annotation<'a> {
    pub fn is_tagged(&self, tag: &str) -> bool {
        self.tag.is_some_and(|word| word.text == tag)
    }

    /// The constructor that is its value, with the arguments.
    pub fn construction(&self) -> Option<(&'a str, &[Expr<'a>])> {
        match &self.value.kind {
            ExprKind::Construct(path, arguments) => Some((path.name, arguments)),
            _ => None,
        }
    }

    pub fn is_spec(&self) -> bool {
        self.is_tagged("Spec")
            || self.tag.is_none() && self.construction().is_some_and(|(name, _)| is_spec_name(name))
    }

    /// Older models write `NonNull`.
    pub fn is_non_null(&self) -> bool {
        self.tag.is_none() && matches!(self.construction(), Some(("Nonnull" | "NonNull", [])))
    }
}

/// Whether an annotation of this name is a `Spec` even without that tag.
pub fn is_spec_name(name: &str) -> bool {
    matches!(
        name,
        "Requires"
            | "Ensures"
            | "ObjInv"
            | "WhileInv"
            | "Resolves"
            | "Succeeds"
            | "Overlaps"
            | "Local"
            | "Role"
    )
}

/// Whether one of the annotations is a flag such as `[Final]`.
pub fn has_flag(annotations: &[Annotation], flag: &str) -> bool {
    annotations
        .iter()
        .any(|annotation| annotation.construction().is_some_and(|(name, _)| name == flag))
}

pub struct Type<'a> {
    pub path: Path<'a>,
    pub arguments: Vec<Type<'a>>,
}

pub struct Constructor<'a> {
    pub name: Word<'a>,
    /// Each with its accessor's name.
    pub arguments: Vec<(Type<'a>, Option<Word<'a>>)>,
}

/// A parameter, a field or a variable.
pub struct Variable<'a> {
    pub annotations: Vec<Annotation<'a>>,
    pub ty: Type<'a>,
    pub name: Word<'a>,
}

pub struct Function<'a> {
    pub result_annotations: Vec<Annotation<'a>>,
    pub result: Type<'a>,
    pub type_parameters: Vec<Word<'a>>,
    /// Only a partial function has this list.
    pub function_parameters: Option<Vec<Word<'a>>>,
    pub parameters: Vec<Variable<'a>>,
    /// `None` for `builtin`.
    pub body: Option<Expr<'a>>,
    /// What `builtin(...)` holds, such as a database query.
    pub builtin_arguments: Vec<Expr<'a>>,
}

pub struct Signature<'a> {
    pub annotations: Vec<Annotation<'a>>,
    pub result: Type<'a>,
    pub name: Word<'a>,
    pub parameters: Vec<Variable<'a>>,
}

pub struct Method<'a> {
    pub signature: Signature<'a>,
    pub body: Block<'a>,
}

/// A `class` or an `object`.
#[derive(Default)]
pub struct Class<'a> {
    pub is_object: bool,
    pub parameters: Vec<Variable<'a>>,
    pub implements: Vec<Path<'a>>,
    pub fields: Vec<(Variable<'a>, Option<Expr<'a>>)>,
    pub init: Option<Block<'a>>,
    pub recover: Vec<Branch<'a>>,
    pub uses: Vec<Vec<TraitOperation<'a>>>,
    pub methods: Vec<Method<'a>>,
}

/// A trait is a list of these operations, applied in turn to an empty set of methods.
pub enum TraitOperation<'a> {
    Adds(MethodSet<'a>),
    Modifies(MethodSet<'a>),
    Removes(Vec<Signature<'a>>),
}

pub enum MethodSet<'a> {
    Named(Path<'a>),
    Methods(Vec<Method<'a>>),
}

pub struct Block<'a> {
    pub statements: Vec<Stmt<'a>>,
    /// The closing brace.
    pub end: Span,
}

pub type Branch<'a> = (Pattern<'a>, Stmt<'a>);

pub struct Stmt<'a> {
    pub annotations: Vec<Annotation<'a>>,
    pub kind: StmtKind<'a>,
    pub span: Span,
}

pub enum StmtKind<'a> {
    Skip,
    Declare(Type<'a>, Word<'a>, Option<Effect<'a>>),
    Assign(Expr<'a>, Effect<'a>),
    Effect(Effect<'a>),
    Return(Effect<'a>),
    Assert(Effect<'a>),
    Block(Block<'a>),
    If(Expr<'a>, Box<Stmt<'a>>, Option<Box<Stmt<'a>>>),
    Switch(Expr<'a>, Vec<Branch<'a>>),
    While(Expr<'a>, Box<Stmt<'a>>),
    Foreach { element: Word<'a>, index: Option<Word<'a>>, list: Expr<'a>, body: Box<Stmt<'a>> },
    Try { body: Box<Stmt<'a>>, catches: Vec<Branch<'a>>, finally: Option<Box<Stmt<'a>>> },
    Await(Vec<Guard<'a>>),
    Suspend,
    Duration(Interval<'a>),
    Throw(Expr<'a>),
    Die(Expr<'a>),
    MoveCogTo(Expr<'a>),
}

pub struct Interval<'a> {
    pub min: Expr<'a>,
    pub max: Option<Box<Expr<'a>>>,
}

pub enum Guard<'a> {
    Future(Expr<'a>),
    Condition(Expr<'a>),
    Duration(Interval<'a>),
}

pub enum Effect<'a> {
    /// Also `O.m()` and `original()`, which parse as function calls.
    Pure(Expr<'a>),
    Get(Expr<'a>, Span),
    Call(Box<Call<'a>>),
    New {
        class: Path<'a>,
        local: bool,
        arguments: Vec<Expr<'a>>,
        span: Span,
    },
}

pub struct Call<'a> {
    pub mode: CallMode,
    pub callee: Expr<'a>,
    pub method: Word<'a>,
    pub arguments: Vec<Expr<'a>>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallMode {
    Asynchronous,
    Awaited,
    Synchronous,
}

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

pub enum ExprKind<'a> {
    Integer(&'a str),
    Float(f64),
    String(String),
    /// Strings and the expressions between them.
    Template(Vec<Expr<'a>>),
    Null,
    This,
    Destiny,
    /// With a qualifier it is `Role.name`.
    Variable(Path<'a>),
    /// `this.name`
    Field(Word<'a>),
    Not(Box<Expr<'a>>),
    Negate(Box<Expr<'a>>),
    Binary(Operator, Box<Expr<'a>>, Box<Expr<'a>>),
    Apply(Path<'a>, Vec<Expr<'a>>),
    /// `f[a, b]`
    ApplyToList(Path<'a>, Vec<Expr<'a>>),
    ApplyPartial(Box<Path<'a>>, Vec<FunctionArgument<'a>>, Vec<Expr<'a>>),
    /// Also the name of an object or a role.
    Construct(Path<'a>, Vec<Expr<'a>>),
    When(Box<[Expr<'a>; 3]>),
    Case(Box<Expr<'a>>, Vec<(Pattern<'a>, Expr<'a>)>),
    Let(Box<Variable<'a>>, Box<Expr<'a>>, Box<Expr<'a>>),
    Implements(Box<Expr<'a>>, Path<'a>),
    Cast(Box<Expr<'a>>, Path<'a>),
    Quantified(Quantifier, Box<Variable<'a>>, Box<Expr<'a>>),
    /// In a property, where the variable's type may be a class.
    Aggregated(Aggregate, Box<Variable<'a>>, Box<Expr<'a>>),
}

/// How a property combines a value for each object of a class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Forall,
    Exists,
    Sum,
    Count,
}

impl Aggregate {
    pub const ALL: [Self; 4] = [Self::Forall, Self::Exists, Self::Sum, Self::Count];

    pub fn word(self) -> &'static str {
        match self {
            Self::Forall => "forall",
            Self::Exists => "exists",
            Self::Sum => "sum",
            Self::Count => "count",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// On numbers and on strings.
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Equal,
    NotEqual,
    /// The four comparisons take any type, as in ABS.
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
    Implies,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantifier {
    Exists,
    Forall,
}

pub enum FunctionArgument<'a> {
    Named(Path<'a>),
    Lambda(Vec<Variable<'a>>, Expr<'a>),
}

pub enum Pattern<'a> {
    Wildcard,
    Literal(Expr<'a>),
    Variable(Word<'a>),
    Construct(Path<'a>, Vec<Pattern<'a>>),
}

pub struct Protocol<'a> {
    /// Each `role` line's role and variable.
    pub bindings: Vec<(Word<'a>, Word<'a>)>,
    /// Each `shared` line's role and invariant.
    pub shared: Vec<(Word<'a>, Option<Expr<'a>>)>,
    pub families: Vec<Word<'a>>,
    pub ignored: Vec<IgnoreTarget<'a>>,
    pub body: Steps<'a>,
}

pub enum IgnoreTarget<'a> {
    /// `ignore *`
    Others(Span),
    Class(Word<'a>),
    Method(Word<'a>, Word<'a>),
}

pub struct Steps<'a> {
    pub steps: Vec<Step<'a>>,
    pub span: Span,
}

pub struct Step<'a> {
    pub kind: StepKind<'a>,
    /// For a step with blocks, only its head.
    pub span: Span,
}

pub enum StepKind<'a> {
    Call(CallStep<'a>),
    Reads(Word<'a>, Expr<'a>),
    Ensures(Word<'a>, Expr<'a>),
    Awaits { role: Word<'a>, futures: Vec<Expr<'a>>, invariant: Option<Expr<'a>>, block: Steps<'a> },
    Choice(Word<'a>, Vec<Steps<'a>>),
    Repeat(Option<Expr<'a>>, Steps<'a>),
    Each(Word<'a>, Option<Expr<'a>>, Steps<'a>),
}

pub struct CallStep<'a> {
    pub caller: Word<'a>,
    pub callee: Word<'a>,
    pub method: Word<'a>,
    pub future: Option<Word<'a>>,
    pub requires: Option<Expr<'a>>,
    pub ensures: Option<Expr<'a>>,
    /// Whether the arrow is `<->`.
    pub is_awaited: bool,
    pub again: Option<Span>,
    pub block: Option<Steps<'a>>,
}

/// The text of a `Local("...")` annotation.
pub enum LocalType<'a> {
    Sequence(Vec<LocalType<'a>>),
    Alternative(Vec<LocalType<'a>>),
    Repetition(Box<LocalType<'a>>),
    Call { role: Word<'a>, method: Word<'a>, requires: Option<Expr<'a>>, span: Span },
    Get(Expr<'a>, Span),
    Suspend(Option<Expr<'a>>, Span),
    Put(Option<Expr<'a>>, Span),
}
