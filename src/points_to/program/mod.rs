//! Points-to for a whole program: the objects and futures that a value may be in any run from the
//! main block. It needs no protocol and no solver.
//!
//! It is an inclusion-based analysis. An [`Instance`] stands for the objects that one `new` makes
//! in one context, and an [`Activation`] for the runs of one method on those that one call starts.
//! Variables are flow-sensitive, and so are fields while no other code can run on their object. If
//! the budget runs out it starts again with less context, and in the end it answers with the worst
//! case.
//!
//! Expressions and calls are told by their address, so a copy of one gets the worst case too.

mod code;
mod constraints;
mod environment;
mod expressions;
mod reentry;
mod solver;
mod statements;
mod survey;
#[cfg(test)]
mod tests;
mod types;
mod value;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::code::{Routine, Site, operands};
use self::constraints::SetId;
use self::solver::{Sensitivity, Solver};
use self::survey::Survey;
pub use self::types::fitting_classes;
pub use self::value::{Age, Reference, Referent};
use crate::ids::{Id, Table, ids};
use crate::model::{ClassId, Effect, Expr, FieldId, Invocation, LocalId, MethodId, Program, Type};
use crate::source::Span;

ids!(InstanceId, ActivationId);

/// The attempts, in order.
const SENSITIVITIES: [Sensitivity; 3] = [
    Sensitivity { creators: 3, calls: true },
    Sensitivity { creators: 1, calls: false },
    Sensitivity { creators: 0, calls: false },
];
/// The work of an attempt is bounded by this much, and more for each statement and expression.
const BASE_BUDGET: u64 = 500_000;
const BUDGET_PER_NODE: u64 = 50;

pub type Instances = Table<InstanceId, Instance>;

/// An abstract object. The first is the main block's, and the `object`s follow.
pub struct Instance {
    /// `None` for the main block's.
    pub class: Option<ClassId>,
    /// The first object of its cog.
    pub cog: InstanceId,
    /// A `new` that makes it.
    pub span: Option<Span>,
    /// Its `new`, its creator's, and so on.
    origin: SmallVec<[Span; 3]>,
    fields: Table<FieldId, Option<SetId>>,
    /// Whether a method may start before the init block ends.
    is_called_early: bool,
}

impl Instance {
    /// The `new` that makes all its objects, unless the analysis has merged those of a class.
    pub fn only_new(&self) -> Option<Span> {
        self.origin.first().copied()
    }
}

/// A routine on an abstract object. The first is the main block.
pub struct Activation {
    pub routine: Routine,
    pub instance: InstanceId,
    pub calls: Vec<Call>,
    /// Whether its own code has an `await` or a `suspend`.
    pub suspends: bool,
    /// The call that starts it, where calls are told apart.
    context: Option<Span>,
    parameters: Vec<Option<SetId>>,
    result: Option<SetId>,
    destiny: Option<SetId>,
}

/// An edge of the call graph.
#[derive(Clone, Copy, Debug)]
pub struct Call {
    /// `None` for a `recover` block and for the init block of an `object`.
    pub site: Option<Site>,
    pub kind: CallKind,
    pub target: ActivationId,
    /// The target's cog against the caller's.
    pub cog: Age,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallKind {
    /// `o!m()`, and the `run` that a `new` calls.
    Asynchronous,
    /// `this.m()`
    Helper,
    /// `o.m()`, where `o` may be in the caller's cog.
    Synchronous,
    /// `o.m()`, where `o` is in another cog.
    Remote,
    Init,
    Recover,
}

impl Call {
    /// Whether the caller's own process may run the target.
    pub fn may_be_inline(&self) -> bool {
        !matches!(self.kind, CallKind::Asynchronous | CallKind::Remote)
    }

    pub fn may_start_process(&self) -> bool {
        !self.may_be_inline() || self.kind == CallKind::Synchronous && self.cog != Age::Same
    }

    /// The target's process against the caller's, as [`Reference::process`] counts them.
    pub fn process(&self) -> Age {
        if self.kind == CallKind::Helper { Age::Same } else { Age::Younger }
    }
}

/// Why only the worst case is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    NoMain,
    /// The main block may lead to this code, whose effect is not modelled.
    Unsupported(Span),
    OverBudget,
}

pub struct ProgramPointsTo<'p> {
    program: &'p Program,
    solution: Result<Solver<'p>, Failure>,
    by_routine: FxHashMap<Routine, Vec<ActivationId>>,
    /// The steps that all attempts took.
    pub work: u64,
}

impl<'p> ProgramPointsTo<'p> {
    pub fn of(program: &'p Program) -> Self {
        Self::with(program, &SENSITIVITIES, BASE_BUDGET)
    }

    fn with(program: &'p Program, sensitivities: &[Sensitivity], base_budget: u64) -> Self {
        let survey = Survey::of(program);
        let budget = base_budget + BUDGET_PER_NODE * survey.size;
        let mut work = survey.size;
        let mut solution = Err(Failure::OverBudget);
        for &sensitivity in sensitivities {
            let mut solver = Solver::new(program, survey.clone(), sensitivity, budget);
            let outcome = solver.solve();
            work += solver.constraints.work;
            solution = outcome.map(|()| solver);
            if outcome != Err(Failure::OverBudget) {
                break;
            }
        }
        let mut by_routine: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (id, activation) in solution.iter().flat_map(|solver| solver.activations.entries()) {
            by_routine.entry(activation.routine).or_default().push(id);
        }
        Self { program, solution, by_routine, work }
    }

    /// Whether some run may start the method. Where the analysis failed, any may.
    pub fn is_reached(&self, method: MethodId) -> bool {
        self.solution.is_err() || self.by_routine.contains_key(&Routine::Method(method))
    }

    /// Whether some run may make an object of the class. Where the analysis failed, any may.
    pub fn is_created(&self, class: ClassId) -> bool {
        self.solution.is_err() || self.by_routine.contains_key(&Routine::Init(class))
    }

    /// Whether an object or a future in a body is never `null` where the expression has a value.
    pub fn is_never_null(&self, expr: &Expr) -> bool {
        expr.ty.is_reference()
            && self.referents(expr).is_some_and(|mut all| all.all(|one| one != Referent::Null))
    }

    /// Whether the field is not `null` at any moment at which a method of the class can run.
    pub fn field_is_never_null(&self, class: ClassId, field: FieldId) -> bool {
        let ty = &self.program.classes[class].fields[field].ty;
        self.excludes_null(Routine::Init(class), ty, |solver, init| {
            solver.instances[init.instance].fields[field]
        })
    }

    /// Whether no `new` passes `null` for this parameter of the class. The field does not tell,
    /// since an init block that is given `null` may replace it, or never end normally.
    pub fn argument_is_never_null(&self, class: ClassId, field: FieldId) -> bool {
        let declared = &self.program.classes[class];
        field.index() < declared.arity
            && self.excludes_null(Routine::Init(class), &declared.fields[field].ty, |_, init| {
                init.parameters[field.index()]
            })
    }

    pub fn parameter_is_never_null(&self, method: MethodId, index: usize) -> bool {
        let declared = &self.program.methods[method];
        index < declared.arity
            && self.excludes_null(
                Routine::Method(method),
                &declared.body.locals[LocalId::from(index)].ty,
                |_, activation| activation.parameters[index],
            )
    }

    pub fn result_is_never_null(&self, method: MethodId) -> bool {
        let ty = &self.program.methods[method].result;
        self.excludes_null(Routine::Method(method), ty, |_, activation| activation.result)
    }

    /// The classes that the object may have, in order.
    pub fn classes(&self, expr: &Expr) -> Vec<ClassId> {
        let (Ok(solver), Some(referents)) = (&self.solution, self.referents(expr)) else {
            return types::fitting_classes(self.program, &expr.ty);
        };
        let classes = referents.filter_map(|referent| match referent {
            Referent::Object(instance) => solver.instances[instance].class,
            _ => None,
        });
        Vec::from_iter(BTreeSet::from_iter(classes))
    }

    /// The methods whose future it may be, in order, or `None` if it may be any method's.
    pub fn producers(&self, future: &Expr) -> Option<Vec<MethodId>> {
        let solver = self.solution.as_ref().ok()?;
        let mut methods = BTreeSet::new();
        for referent in self.referents(future)? {
            if let Referent::Future(producer) = referent
                && let Routine::Method(method) = solver.activations[producer].routine
            {
                methods.insert(method);
            }
        }
        Some(Vec::from_iter(methods))
    }

    /// Whether a synchronous call may be within the cog and, at any depth, may suspend or run a
    /// method of the caller's object. So this is true of `this.m()`.
    pub fn may_reenter(&self, call: &Invocation) -> bool {
        self.may_reenter_at(Site::of_call(call))
    }

    /// Whether the callee of a synchronous call may be the caller's own object.
    pub fn may_call_this(&self, call: &Invocation) -> bool {
        let Ok(solver) = &self.solution else { return true };
        let site = Site::of_call(call);
        let calls_own = |caller: &Activation| {
            let mut calls =
                caller.calls.iter().filter(|it| it.site == Some(site) && it.may_be_inline());
            calls.any(|it| solver.activations[it.target].instance == caller.instance)
        };
        let callers = solver.callers.get(&site);
        callers.is_none_or(|callers| callers.iter().any(|&it| calls_own(&solver.activations[it])))
    }

    /// As `may_reenter`, for the init block that an `Effect::New` runs.
    pub fn may_reenter_at_creation(&self, new: &Effect) -> bool {
        self.may_reenter_at(Site::of_effect(new))
    }

    /// Whether a method may start on an object of the class before its init block ends.
    pub fn is_called_while_initialised(&self, class: ClassId) -> bool {
        match (&self.solution, self.by_routine.get(&Routine::Init(class))) {
            (Ok(solver), Some(inits)) => (inits.iter())
                .any(|&init| solver.instances[solver.activations[init].instance].is_called_early),
            _ => survey::may_be_called_while_initialised(self.program, class),
        }
    }

    /// The abstract objects, and the call graph over their activations.
    pub fn call_graph(&self) -> Result<(&Instances, &Table<ActivationId, Activation>), Failure> {
        match &self.solution {
            Ok(solver) => Ok((&solver.instances, &solver.activations)),
            Err(failure) => Err(*failure),
        }
    }

    /// What an expression of an activation's code may be or hold there.
    pub fn references(&self, activation: ActivationId, expr: &Expr) -> &[Reference] {
        let Ok(solver) = &self.solution else { return &[] };
        let value = solver.expressions.get(&Site::of_expression(expr)).and_then(|values| {
            values[values.binary_search_by_key(&activation, |value| value.0).ok()?].1
        });
        solver.constraints.members(value)
    }

    /// What an expression may be or hold, or `None` if nothing is known of it.
    pub fn referents(&self, expr: &Expr) -> Option<impl Iterator<Item = Referent>> {
        let solver = self.solution.as_ref().ok()?;
        let values = solver.expressions.get(&Site::of_expression(expr))?;
        let references = values.iter().flat_map(|value| solver.constraints.members(value.1));
        Some(references.map(|reference| reference.referent))
    }

    fn excludes_null(
        &self,
        routine: Routine,
        ty: &Type,
        value: impl Fn(&Solver, &Activation) -> Option<SetId>,
    ) -> bool {
        let (Ok(solver), Some(activations)) = (&self.solution, self.by_routine.get(&routine))
        else {
            return false;
        };
        let members = |&id: &_| solver.constraints.members(value(solver, &solver.activations[id]));
        ty.is_reference()
            && !activations.iter().flat_map(members).any(|&one| one == Reference::NULL)
    }

    fn may_reenter_at(&self, site: Site) -> bool {
        let Ok(solver) = &self.solution else { return true };
        solver.callers.get(&site).is_none_or(|callers| {
            (callers.iter())
                .any(|&caller| reentry::may_reenter(&solver.activations, caller, site, &mut 0))
        })
    }
}
