//! What the code that the main block reaches calls and creates, and how often.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::infer::{NoDraft, unmodelled};
use crate::model::{ClassId, Effect, Expr, Guard, Invocation, MethodId, Program, Stmt, StmtKind};
use crate::points_to::program::{ActivationId, Age, ProgramPointsTo, Referent, Routine};
use crate::source::Span;

/// Stands for any count above one.
const MANY: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Edge {
    /// A call that starts a process.
    Call(MethodId),
    /// A synchronous call on `this`.
    Helper(MethodId),
    New(ClassId),
}

/// How often one run of some statements may take each edge.
type Counts = FxHashMap<Edge, u8>;

pub struct Survey<'p> {
    pub program: &'p Program,
    pub points_to: ProgramPointsTo<'p>,
    /// The routines that the main block reaches, in the order in which they were found.
    pub reached: Vec<Routine>,
    edges: FxHashMap<Routine, Counts>,
    /// How often each routine may run.
    runs: FxHashMap<Routine, u8>,
    activations: FxHashMap<Routine, Vec<ActivationId>>,
    /// The methods that some call starts a process of.
    pub called: BTreeSet<MethodId>,
    /// A Boolean guard of each class that has one.
    pub guards: BTreeMap<ClassId, Span>,
}

impl Edge {
    fn target(self) -> Routine {
        match self {
            Edge::Call(method) | Edge::Helper(method) => Routine::Method(method),
            Edge::New(class) => Routine::Init(class),
        }
    }
}

impl<'p> Survey<'p> {
    pub fn of(program: &'p Program, main: MethodId) -> Result<Self, NoDraft> {
        let points_to = ProgramPointsTo::of(program);
        let (edges, runs, activations, called, guards) = Default::default();
        let objects = program.objects.iter().map(|object| Routine::Init(object.class));
        let roots: Vec<_> = [Routine::Method(main)].into_iter().chain(objects).collect();
        let reached = roots.clone();
        let mut survey =
            Survey { program, points_to, reached, edges, runs, activations, called, guards };
        if let Ok((_, activations)) = survey.points_to.call_graph() {
            for (id, activation) in activations.entries() {
                survey.activations.entry(activation.routine).or_default().push(id);
            }
        }
        survey.reach()?;
        roots.into_iter().for_each(|root| survey.count(root, 1));
        Ok(survey)
    }

    fn reach(&mut self) -> Result<(), NoDraft> {
        let mut seen = FxHashSet::from_iter(self.reached.clone());
        while let Some(&routine) = self.reached.get(self.edges.len()) {
            let mut counts = Counts::default();
            for block in routine.blocks(self.program) {
                add(&mut counts, self.counts(routine, block)?);
            }
            self.called.extend(counts.keys().filter_map(|edge| match edge {
                Edge::Call(method) => Some(method),
                _ => None,
            }));
            let mut targets: Vec<_> = counts.keys().map(|edge| edge.target()).collect();
            if let Routine::Init(class) = routine {
                targets.push(Routine::Recover(class));
            }
            self.reached.extend(targets.into_iter().filter(|&target| seen.insert(target)));
            self.edges.insert(routine, counts);
        }
        Ok(())
    }

    fn counts(&mut self, routine: Routine, statements: &[Stmt]) -> Result<Counts, NoDraft> {
        let mut counts = Counts::default();
        for statement in statements {
            let mut alternatives: Vec<&[Stmt]> = Vec::new();
            match &statement.kind {
                StmtKind::Assign { value, .. } => {
                    add(&mut counts, self.edges_of(routine, value).into_iter().map(|it| (it, 1)));
                }
                StmtKind::If { then, otherwise, .. } => alternatives = vec![then, otherwise],
                StmtKind::Switch { branches, .. } => {
                    alternatives.extend(branches.iter().map(|(_, body)| &body[..]));
                }
                StmtKind::While { body, .. } | StmtKind::Foreach { body, .. } => {
                    add(&mut counts, self.counts(routine, body)?.into_keys().map(|it| (it, MANY)));
                }
                StmtKind::Try { body, catches, finally } => {
                    add(&mut counts, self.counts(routine, body)?);
                    add(&mut counts, self.counts(routine, finally)?);
                    alternatives.extend(catches.iter().map(|(_, body)| &body[..]));
                }
                StmtKind::Await(guards) => {
                    for guard in guards {
                        if let (Guard::Condition(it), Some(class)) = (guard, self.class(routine)) {
                            self.guards.entry(class).or_insert(it.span);
                        }
                    }
                }
                StmtKind::Unsupported(what) => return Err(unmodelled(what, statement.span)),
                _ => {}
            }
            let mut most = Counts::default();
            for block in alternatives {
                for (edge, count) in self.counts(routine, block)? {
                    most.entry(edge).and_modify(|it| *it = count.max(*it)).or_insert(count);
                }
            }
            add(&mut counts, most);
        }
        Ok(counts)
    }

    fn edges_of(&self, routine: Routine, effect: &Effect) -> Vec<Edge> {
        match effect {
            Effect::New { class, .. } => {
                let run = self.program.classes[*class].run.map(Edge::Call);
                [Edge::New(*class)].into_iter().chain(run).collect()
            }
            Effect::Call(call) => self.callees(call).into_iter().map(Edge::Call).collect(),
            Effect::SyncCall(call) => {
                let (helper, others) = self.synchronous_callees(routine, call);
                others.into_iter().map(Edge::Call).chain(helper.map(Edge::Helper)).collect()
            }
            Effect::Pure(_) | Effect::Get { .. } => Vec::new(),
        }
    }

    /// Adds to the runs of the routine, and of those that it leads to.
    fn count(&mut self, routine: Routine, more: u8) {
        let mut pending = vec![(routine, more)];
        while let Some((routine, more)) = pending.pop() {
            let runs = self.runs.entry(routine).or_default();
            let more = more.min(MANY - *runs);
            *runs += more;
            let edges = self.edges[&routine].iter().filter(|_| more > 0);
            pending.extend(edges.map(|(edge, count)| (edge.target(), more * count)));
        }
    }

    pub fn class(&self, routine: Routine) -> Option<ClassId> {
        match routine {
            Routine::Method(method) => self.program.methods[method].class,
            Routine::Init(class) | Routine::Recover(class) => Some(class),
        }
    }

    pub fn has_many_objects(&self, class: ClassId) -> bool {
        self.runs.get(&Routine::Init(class)) == Some(&MANY)
    }

    pub fn activations(&self, routine: Routine) -> &[ActivationId] {
        self.activations.get(&routine).map_or(&[], Vec::as_slice)
    }

    /// The methods that the call may run.
    pub fn callees(&self, call: &Invocation) -> Vec<MethodId> {
        let classes = self.points_to.classes(&call.callee).into_iter();
        let classes = classes.filter(|&class| self.points_to.is_created(class));
        classes.filter_map(|class| self.program.method_named(class, &call.method)).collect()
    }

    /// The method that a synchronous call may run on `this`, and those that it may run on others.
    pub fn synchronous_callees(
        &self,
        routine: Routine,
        call: &Invocation,
    ) -> (Option<MethodId>, Vec<MethodId>) {
        let own = self.class(routine).and_then(|it| self.program.method_named(it, &call.method));
        if call.is_on_this() {
            return (own, Vec::new());
        }
        let callees = self.callees(call);
        let helper = own.filter(|own| callees.contains(own));
        (helper.filter(|_| self.may_be_this(routine, &call.callee)), callees)
    }

    fn may_be_this(&self, routine: Routine, object: &Expr) -> bool {
        let Ok((_, activations)) = self.points_to.call_graph() else { return true };
        self.activations(routine).iter().any(|&id| {
            self.points_to.references(id, object).iter().any(|reference| {
                reference.referent == Referent::Object(activations[id].instance)
                    && matches!(reference.cog, Age::Same | Age::Unknown)
            })
        })
    }

    /// The methods whose future it may be.
    pub fn producers(&self, future: &Expr) -> Vec<MethodId> {
        self.points_to.producers(future).unwrap_or_else(|| self.called.iter().copied().collect())
    }

    /// The routine, and the helpers that may run in its process.
    pub fn with_helpers(&self, routine: Routine) -> Vec<Routine> {
        let mut found = vec![routine];
        let mut seen = FxHashSet::from_iter([routine]);
        let mut next = 0;
        while let Some(routine) = found.get(next) {
            let edges = self.edges.get(routine).into_iter().flat_map(Counts::keys);
            let helpers = edges.filter(|it| matches!(it, Edge::Helper(_))).map(|it| it.target());
            found.extend(helpers.filter(|&helper| seen.insert(helper)));
            next += 1;
        }
        found
    }

    /// The methods that the routine or its helpers start a process of.
    pub fn called_by(&self, routine: Routine) -> BTreeSet<MethodId> {
        let edges = self.with_helpers(routine).into_iter().filter_map(|it| self.edges.get(&it));
        let calls = edges.flat_map(Counts::keys).filter_map(|edge| match *edge {
            Edge::Call(method) => Some(method),
            _ => None,
        });
        calls.collect()
    }

    /// The routines that have this place in their own code.
    pub fn routines_at(&self, span: Span) -> Vec<Routine> {
        let contains = |routine: &Routine| match *routine {
            Routine::Method(id) => {
                let method = &self.program.methods[id];
                method.span.to(method.body.end).contains(span)
            }
            _ => (routine.blocks(self.program).into_iter().flatten())
                .any(|statement| statement.span.contains(span)),
        };
        self.reached.iter().copied().filter(contains).collect()
    }
}

fn add(counts: &mut Counts, more: impl IntoIterator<Item = (Edge, u8)>) {
    for (edge, count) in more {
        let sum = counts.entry(edge).or_default();
        *sum = MANY.min(*sum + count);
    }
}
