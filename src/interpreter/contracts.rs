//! A program's contracts, and the checkpoints at which a run shows an observer what they read.
//!
//! The machine remembers arguments and earlier heaps in slots of a frame. So the explorer keeps
//! them in a state's key just as long as a contract may still read them, as it does variables.

use rustc_hash::FxHashMap;

use super::code::{CodeUnit, walk_unit};
use super::formula::Moment;
use super::value::{FutureRef, ObjectRef, Value};
use crate::model::{
    ClassId, Effect, Expr, ExprKind, FieldId, FunctionId, LocalId, MethodId, Place, Program,
    Protocol, RoleId, State, StmtKind,
};
use crate::source::Span;

/// What a contract is attached to, which fixes when it is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    ClassRequires(ClassId),
    ObjectInvariant(ClassId),
    MethodRequires(MethodId),
    MethodEnsures(MethodId),
    FunctionRequires(FunctionId),
    FunctionEnsures(FunctionId),
    /// The loop with this span.
    LoopInvariant(CodeUnit, Span),
    NonNullVariable(CodeUnit, LocalId),
    NonNullField(ClassId, FieldId),
    /// The `get` with this span.
    Resolves(CodeUnit, Span),
}

/// A value that a contract can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// A parameter, with its value at the start.
    Argument(usize),
    Variable(LocalId),
    Field(FieldId, Moment),
    Result,
    /// The future of a `get`.
    Future,
}

/// Which checkpoints an observer wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checkpoints {
    None,
    /// One wherever a contract is due, with the inputs that it reads.
    Sparse,
    /// The same, with all inputs that any contract in its place could read.
    Full,
}

/// Why an object's invariant is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occasion {
    Created,
    Ends,
    Suspends,
    /// A method that the process has called within its cog suspends.
    CalleeSuspends,
    Recovered,
}

/// What a contract can learn of futures.
pub trait Futures {
    /// The value or the exception, or `None` while the future is pending.
    fn result_of(&self, future: FutureRef) -> Option<Result<Value, Value>>;

    /// The method whose call has made the future.
    fn producer(&self, future: FutureRef) -> Option<MethodId>;
}

/// Stands in for a run's futures where no formula is evaluated.
pub struct AllPending;

impl Futures for AllPending {
    fn result_of(&self, _: FutureRef) -> Option<Result<Value, Value>> {
        None
    }

    fn producer(&self, _: FutureRef) -> Option<MethodId> {
        None
    }
}

/// A moment of a run at which a contract is due.
pub struct Checkpoint<'a> {
    pub subject: Subject,
    /// For an object's invariant: why it is due, and the method of the process, if it is in one.
    pub occasion: Option<(Occasion, Option<MethodId>)>,
    pub object: ObjectRef,
    pub process: FutureRef,
    /// The code to blame.
    pub span: Span,
    pub inputs: &'a [(Input, Value)],
    pub futures: &'a dyn Futures,
    /// Writes a value for a message.
    pub show: &'a dyn Fn(&Value) -> String,
    /// The machine only reads the guard of a suspended process, which is no part of the run.
    pub is_tentative: bool,
}

impl Checkpoint<'_> {
    pub fn input(&self, wanted: Input) -> Option<&Value> {
        self.inputs.iter().find(|(input, _)| *input == wanted).map(|(_, value)| value)
    }
}

/// All that is annotated on one subject.
pub struct Annotation<'p> {
    pub subject: Subject,
    /// Empty for `[Nonnull]` and `Resolves`, which are no formulas, and for a class whose only
    /// invariant is a shared role's.
    pub formulas: &'p [Expr],
    /// The place of the first annotation.
    pub span: Span,
    /// The inputs that there are where the annotation is due.
    pub visible: Vec<Input>,
    pub reads: Vec<Input>,
}

pub struct Contracts<'p> {
    pub program: &'p Program,
    pub annotations: Vec<Annotation<'p>>,
    positions: FxHashMap<Subject, usize>,
}

impl Subject {
    pub fn unit(self) -> Option<CodeUnit> {
        match self {
            Subject::ClassRequires(class) => Some(CodeUnit::Init(class)),
            Subject::MethodRequires(method) | Subject::MethodEnsures(method) => {
                Some(CodeUnit::Method(method))
            }
            Subject::LoopInvariant(unit, _)
            | Subject::NonNullVariable(unit, _)
            | Subject::Resolves(unit, _) => Some(unit),
            _ => None,
        }
    }

    /// The class whose fields the contract may name.
    pub fn class(self, program: &Program) -> Option<ClassId> {
        match self {
            Subject::ObjectInvariant(class) | Subject::NonNullField(class, _) => Some(class),
            _ => self.unit()?.class(program),
        }
    }
}

impl<'p> Contracts<'p> {
    pub fn none(program: &'p Program) -> Self {
        Self { program, annotations: Vec::new(), positions: FxHashMap::default() }
    }

    /// The contracts that may count. With a protocol, those are the ones of classes that may have
    /// shared or ignored objects, and a shared role's invariant is due wherever an `ObjInv` is.
    pub fn new(program: &'p Program, protocol: Option<&Protocol>) -> Self {
        let mut contracts = Self::none(program);
        if program.has_contracts() {
            contracts.add_annotations(protocol);
        }
        if let Some(protocol) = protocol {
            protocol.declared_roles().for_each(|(role, _)| contracts.add_role(protocol, role));
        }
        contracts
    }

    fn add_annotations(&mut self, protocol: Option<&Protocol>) {
        let program = self.program;
        for (id, function) in program.functions.entries().filter(|_| protocol.is_none()) {
            let mut visible: Vec<_> = (0..function.arity).map(Input::Argument).collect();
            self.add(Subject::FunctionRequires(id), &function.contract.requires, &visible);
            visible.push(Input::Result);
            self.add(Subject::FunctionEnsures(id), &function.contract.ensures, &visible);
        }
        let counts = |class| protocol.is_none_or(|it| has_contracts_under(program, it, class));
        let classes: Vec<ClassId> = program.classes.ids().filter(|&class| counts(class)).collect();
        classes.iter().for_each(|&class| self.add_class(class));
        for (id, method) in program.methods.entries() {
            if method.class.map_or(protocol.is_none(), |it| classes.binary_search(&it).is_ok()) {
                self.add_method(id);
            }
        }
    }

    fn add_role(&mut self, protocol: &Protocol, role: RoleId) {
        let Some((invariant, class)) = protocol.invariant(role).zip(protocol.roles[role].class)
        else {
            return;
        };
        let subject = Subject::ObjectInvariant(class);
        let visible = self.fields(Some(class), Moment::Present);
        let span = invariant.span;
        self.insert(Annotation { subject, formulas: &[], span, visible, reads: Vec::new() });
        let reads = &mut self.annotations[self.positions[&subject]].reads;
        invariant.walk(&mut |expr| {
            if let ExprKind::State(State::RoleField(_, field)) = expr.kind
                && !reads.contains(&Input::Field(field, Moment::Present))
            {
                reads.push(Input::Field(field, Moment::Present));
            }
        });
    }

    pub fn get(&self, subject: Subject) -> Option<&Annotation<'p>> {
        self.positions.get(&subject).map(|&position| &self.annotations[position])
    }

    /// Visits each formula and all inside it.
    pub fn walk(&self, visit: &mut impl FnMut(&'p Expr)) {
        let formulas = self.annotations.iter().flat_map(|annotation| annotation.formulas);
        formulas.for_each(|formula| formula.walk(visit));
    }

    /// The inputs that a formula, or a part of one, names. Its variables include those that it
    /// binds itself.
    pub fn inputs_of(&self, subject: Subject, formula: &Expr) -> Vec<Input> {
        let mut inputs = Vec::new();
        walk_with_moments(formula, &mut |expr, moment| match &expr.kind {
            ExprKind::Local(local) => inputs.push(Input::Variable(*local)),
            ExprKind::State(State::Argument(index)) => inputs.push(Input::Argument(*index)),
            ExprKind::State(State::Result) => inputs.push(Input::Result),
            ExprKind::State(State::Field(field)) => inputs.push(Input::Field(*field, moment)),
            ExprKind::State(State::HasRole(_, role)) => {
                let object = self.role(subject, *role).into_iter();
                inputs.extend(object.flat_map(|object| self.inputs_of(subject, object)));
            }
            _ => {}
        });
        inputs
    }

    /// The expression for the object of a `Role` annotation.
    pub fn role(&self, subject: Subject, role: usize) -> Option<&'p Expr> {
        let roles = &self.program.classes[subject.class(self.program)?].contract.roles;
        roles.get(role).map(|(_, object)| object)
    }

    fn add_class(&mut self, id: ClassId) {
        let class = &self.program.classes[id];
        let fields = self.fields(Some(id), Moment::Present);
        self.add(Subject::ClassRequires(id), &class.contract.requires, &fields[..class.arity]);
        self.add(Subject::ObjectInvariant(id), &class.contract.invariants, &fields);
        for (field, declaration) in class.fields.entries() {
            if let Some(span) = declaration.non_null {
                let input = Input::Field(field, Moment::Present);
                self.add_plain(Subject::NonNullField(id, field), span, input);
            }
        }
        // The other fields have no value yet when an init block starts.
        let earlier = |count| {
            [Moment::Old, Moment::Last]
                .map(|moment| self.fields(Some(id), moment)[..count].to_vec())
        };
        let in_init = [fields.clone(), earlier(class.arity).concat()].concat();
        let in_recover = [fields, earlier(class.fields.len()).concat()].concat();
        self.add_statements(CodeUnit::Init(id), &in_init);
        self.add_statements(CodeUnit::Recover(id), &in_recover);
    }

    fn add_method(&mut self, id: MethodId) {
        let method = &self.program.methods[id];
        let mut visible: Vec<_> = (0..method.arity).map(Input::Argument).collect();
        visible.extend(self.fields(method.class, Moment::Present));
        self.add(Subject::MethodRequires(id), &method.contract.requires, &visible);
        visible.extend(self.fields(method.class, Moment::Old));
        visible.extend(self.fields(method.class, Moment::Last));
        self.add_statements(CodeUnit::Method(id), &visible);
        visible.push(Input::Result);
        self.add(Subject::MethodEnsures(id), &method.contract.ensures, &visible);
    }

    /// `visible` is what the unit's loop invariants see besides variables.
    fn add_statements(&mut self, unit: CodeUnit, visible: &[Input]) {
        let program = self.program;
        let body = unit.body(program);
        walk_unit(program, unit, &mut |statement| {
            let (invariants, index) = match &statement.kind {
                StmtKind::While { invariants, .. } => (invariants, None),
                StmtKind::Foreach { invariants, index, .. } => (invariants, *index),
                StmtKind::Assign { target, value } => {
                    if let Some(Place::Local(local)) = *target
                        && let Some(span) = body.locals[local].non_null
                    {
                        let subject = Subject::NonNullVariable(unit, local);
                        self.add_plain(subject, span, Input::Variable(local));
                    }
                    if let Effect::Get { span, .. } = *value
                        && let Some(first) = program.resolves.iter().find(|it| it.get == span)
                    {
                        self.add_plain(Subject::Resolves(unit, span), first.span, Input::Future);
                    }
                    return;
                }
                _ => return,
            };
            let variables = index.into_iter().chain(body.in_scope(statement.scope));
            let visible: Vec<_> =
                variables.map(Input::Variable).chain(visible.iter().copied()).collect();
            self.add(Subject::LoopInvariant(unit, statement.span), invariants, &visible);
        });
    }

    fn fields(&self, class: Option<ClassId>, moment: Moment) -> Vec<Input> {
        let fields = class.into_iter().flat_map(|class| self.program.classes[class].fields.ids());
        fields.map(|field| Input::Field(field, moment)).collect()
    }

    fn add(&mut self, subject: Subject, formulas: &'p [Expr], visible: &[Input]) {
        let Some(first) = formulas.first() else { return };
        let mut reads = Vec::new();
        for input in formulas.iter().flat_map(|formula| self.inputs_of(subject, formula)) {
            let is_bound = matches!(input, Input::Variable(_)) && !visible.contains(&input);
            if !is_bound && !reads.contains(&input) {
                reads.push(input);
            }
        }
        let visible = visible.to_vec();
        self.insert(Annotation { subject, formulas, span: first.span, visible, reads });
    }

    fn add_plain(&mut self, subject: Subject, span: Span, input: Input) {
        let reads = vec![input];
        self.insert(Annotation { subject, formulas: &[], span, visible: reads.clone(), reads });
    }

    fn insert(&mut self, annotation: Annotation<'p>) {
        self.positions.entry(annotation.subject).or_insert_with(|| {
            self.annotations.push(annotation);
            self.annotations.len() - 1
        });
    }
}

/// Whether the class may have shared or ignored objects, on which its annotations count.
pub fn has_contracts_under(program: &Program, protocol: &Protocol, class: ClassId) -> bool {
    protocol.ignores_class(program, class)
        || protocol.roles.iter().any(|role| role.class == Some(class) && !role.is_ordered())
}

/// Visits a formula and all inside it, each part with the heap that it speaks of.
pub fn walk_with_moments<'e>(formula: &'e Expr, visit: &mut impl FnMut(&'e Expr, Moment)) {
    let mut moments = FxHashMap::<*const Expr, Moment>::default();
    formula.walk(&mut |expr| {
        visit(expr, moments.get(&std::ptr::from_ref(expr)).copied().unwrap_or(Moment::Present));
        let (inner, moment) = match &expr.kind {
            ExprKind::Old(inner) => (inner, Moment::Old),
            ExprKind::Last(inner) => (inner, Moment::Last),
            _ => return,
        };
        inner.walk(&mut |part| _ = moments.insert(part, moment));
    });
}
