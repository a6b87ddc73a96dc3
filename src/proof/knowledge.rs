//! What is known of a role's heap from process to process: the paper's propagation.
//!
//! Nothing is hidden by a quantifier. Each process gets new symbols for the fields that it may
//! assign, and the facts about all earlier symbols stay in a log, of which a process may use the
//! part before its start.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::behaviour::Time;
use super::bounds::{Bounds, Interval};
use super::names::Names;
use super::obligation::{Claim, InvariantOf, Moment, Obligation};
use super::session::{Given, Session};
use super::store::Store;
use super::typing::Prover;
use super::unfolding::some_iteration;
use crate::logic::{Answer, Logic};
use crate::model::*;
use crate::smt::{SolverFailure, Sort, Term};

/// With fewer calls to a role, a query can take all that is known of its heap.
const LONG_HISTORY: usize = 8;
const STEPS_PER_QUERY: usize = 16;

#[derive(Default)]
pub struct Knowledge {
    pub log: Vec<Term>,
    pub starts: BTreeMap<StepId, Propagated>,
    /// Invariants that are due while the role runs no process.
    pub obligations: Vec<(Known, Obligation)>,
    /// Where the log has guessed `bounds`, and what makes them true.
    guesses: Vec<usize>,
    inductive_steps: Vec<Term>,
}

impl Knowledge {
    pub fn prove_bounds(&mut self, logic: &mut Logic) -> Result<(), SolverFailure> {
        for steps in self.inductive_steps.chunks(STEPS_PER_QUERY) {
            let all = logic.terms.all(steps.to_vec());
            if logic.prove(&[], all)? != Answer::Proved {
                self.guesses.iter().for_each(|&index| self.log[index] = Term::TRUE);
                break;
            }
        }
        Ok(())
    }
}

/// The part of the log that holds at some moment.
#[derive(Clone, Default)]
pub struct Known {
    pub length: usize,
    /// The promises of suspended processes, which are not kept yet.
    pub pending: Vec<Range<usize>>,
}

/// The state in which a process starts.
pub struct Propagated {
    pub arguments: Vec<Term>,
    pub heap: Vec<Term>,
    /// The unfolding comes to this call.
    pub guard: Term,
    pub requires: Term,
    pub known: Known,
}

#[derive(Clone)]
struct Heap {
    fields: Vec<Term>,
    /// Of the fields' terms, as far as the log has them.
    bounds: Vec<(Term, Interval)>,
    /// The processes that may be running, each with its promises in the log.
    running: Vec<(StepId, Range<usize>)>,
    may_be_idle: bool,
}

#[derive(Clone)]
struct Context<'a> {
    guard: Term,
    iteration: Option<Term>,
    pending: Vec<Range<usize>>,
    /// Holds between the processes of the innermost await block.
    await_invariant: Option<&'a Expr>,
}

struct Propagation<'p, 'a, 'l> {
    prover: &'p mut Prover<'a, 'l>,
    session: &'p Session<'a>,
    role: RoleId,
    /// Not so where a resumed process retraces its await block with symbols of its own.
    is_whole_protocol: bool,
    guesses_bounds: bool,
    knowledge: Knowledge,
}

impl Heap {
    fn idle(fields: Vec<Term>) -> Self {
        Self { fields, bounds: Vec::new(), running: Vec::new(), may_be_idle: true }
    }
}

pub fn propagate<'a>(
    prover: &mut Prover<'a, '_>,
    session: &Session<'a>,
    role: RoleId,
    first: Vec<Term>,
) -> Knowledge {
    let mut steps = session
        .projection
        .outline
        .concerning(role, 0..u32::MAX)
        .iter()
        .map(|&step| &session.protocol.steps[step]);
    // A bound would pass on what a suspended process has only promised.
    let is_interrupted = steps.any(
        |step| matches!(&step.kind, StepKind::Awaits { block, .. } if !block.steps.is_empty()),
    );
    let guesses_bounds =
        !is_interrupted && session.calls_to(role, 0..u32::MAX).count() >= LONG_HISTORY;
    let mut propagation = Propagation {
        prover,
        session,
        role,
        is_whole_protocol: true,
        guesses_bounds,
        knowledge: Knowledge::default(),
    };
    let context =
        Context { guard: Term::TRUE, iteration: None, pending: Vec::new(), await_invariant: None };
    propagation.block(&session.protocol.body, Heap::idle(first), &context);
    propagation.knowledge
}

/// The heap after an await's block, and the facts about it.
pub fn resume<'a>(
    prover: &mut Prover<'a, '_>,
    session: &Session<'a>,
    step: StepId,
    suspended: Vec<Term>,
    iteration: Option<Term>,
) -> (Vec<Term>, Vec<Term>) {
    let StepKind::Awaits { role, invariant, block, .. } = &session.protocol.steps[step].kind else {
        return (suspended, Vec::new());
    };
    let mut propagation = Propagation {
        prover,
        session,
        role: *role,
        is_whole_protocol: false,
        guesses_bounds: false,
        knowledge: Knowledge::default(),
    };
    let context = Context {
        guard: Term::TRUE,
        iteration,
        pending: Vec::new(),
        await_invariant: invariant.as_ref(),
    };
    let heap = propagation.block(block, Heap::idle(suspended), &context).fields;
    propagation.assume(invariant.iter(), &heap, Term::TRUE);
    (heap, propagation.knowledge.log)
}

impl<'a> Propagation<'_, 'a, '_> {
    fn block(&mut self, block: &'a Block, mut heap: Heap, context: &Context<'a>) -> Heap {
        let session = self.session;
        let mut from = block.ids.start;
        let outline = &session.projection.outline;
        while let Some(step) = outline.next_for(self.role, block, from) {
            if session.calls_to(self.role, outline.extent(step)).next().is_some() {
                heap = self.step(step, heap, context);
            }
            from = outline.extent(step).end;
        }
        heap
    }

    fn step(&mut self, id: StepId, heap: Heap, context: &Context<'a>) -> Heap {
        match &self.session.protocol.steps[id].kind {
            StepKind::Call(_) => self.call(id, heap, context),
            StepKind::Choice { branches, .. } => self.choice(id, branches, &heap, context),
            StepKind::Repeat { block, .. } => self.repeat(id, block, heap, context),
            StepKind::Awaits { role, invariant, block, .. } if *role == self.role => {
                if self.is_whole_protocol {
                    self.suspension(invariant.as_ref(), block, &heap, context);
                }
                heap
            }
            StepKind::Awaits { block, .. } => self.block(block, heap, context),
            StepKind::Reads { .. } | StepKind::Ensures { .. } => heap,
        }
    }

    fn call(&mut self, step: StepId, heap: Heap, context: &Context<'a>) -> Heap {
        let given =
            Given { heap: Some(&heap.fields), iteration: context.iteration, ..Given::default() };
        let instance = self.session.instance(self.prover, step, given);
        self.log(context.guard, instance.requires);
        let known = self.known(context);
        self.log(context.guard, instance.ensures);
        let running = vec![(step, known.length..self.knowledge.log.len())];
        let step_fact = self.prover.logic.terms.and(instance.requires, instance.ensures);
        let bounds = self.bound(&instance.heap, &[(&heap, step_fact)], context.guard);
        let arguments = instance.arguments;
        let requires = instance.requires;
        self.knowledge.starts.insert(
            step,
            Propagated { arguments, heap: heap.fields, guard: context.guard, requires, known },
        );
        Heap { fields: instance.heap, bounds, running, may_be_idle: false }
    }

    fn choice(
        &mut self,
        step: StepId,
        branches: &'a [Block],
        heap: &Heap,
        context: &Context<'a>,
    ) -> Heap {
        let mut ends = Vec::new();
        for (number, branch) in branches.iter().enumerate() {
            let terms = &mut self.prover.logic.terms;
            let takes = self.prover.unfolding.takes(terms, step, number, context.iteration);
            let guard = terms.and(context.guard, takes);
            ends.push((
                guard,
                self.block(branch, heap.clone(), &Context { guard, ..context.clone() }),
            ));
        }
        let differs =
            |field: &usize| ends.iter().any(|(_, end)| end.fields[*field] != heap.fields[*field]);
        let changed: BTreeSet<_> =
            (0..heap.fields.len()).filter(differs).map(FieldId::from).collect();
        let fields = self.session.havoc(self.prover, self.role, &heap.fields, &changed);
        let mut joined = Heap { may_be_idle: false, ..Heap::idle(fields) };
        let mut ways = Vec::new();
        for (guard, end) in &ends {
            let terms = &mut self.prover.logic.terms;
            let same = changed.iter().map(|field| {
                terms.eq(joined.fields[field.0 as usize], end.fields[field.0 as usize])
            });
            let same = same.collect();
            let same = terms.all(same);
            self.log(*guard, same);
            ways.push((end, same));
            joined.running.extend_from_slice(&end.running);
            joined.may_be_idle |= end.may_be_idle;
        }
        joined.bounds = self.bound(&joined.fields, &ways, context.guard);
        joined.running.sort_by_key(|(step, _)| *step);
        joined.running.dedup();
        joined
    }

    fn repeat(
        &mut self,
        step: StepId,
        block: &'a Block,
        heap: Heap,
        context: &Context<'a>,
    ) -> Heap {
        let session = self.session;
        let terms = &mut self.prover.logic.terms;
        let looked_at = terms.fresh("iteration", Sort::BOOL);
        let iteration = if self.is_whole_protocol {
            self.prover.unfolding.iteration(terms, step)
        } else {
            some_iteration(terms)
        };
        let inside = Context {
            guard: terms.and(context.guard, looked_at),
            iteration: Some(iteration),
            ..context.clone()
        };
        if !session.projection.is_called_in(step, self.role) {
            self.block(block, heap.clone(), &inside);
            return heap;
        }
        let invariants = session.projection.repeat_invariants(step, self.role);
        let assigned = session.assigned_in(self.role, block.ids.clone());
        let between_processes = |this: &mut Self, guard| {
            let fields = session.havoc(this.prover, this.role, &heap.fields, &assigned);
            this.assume(invariants.iter().copied().chain(context.await_invariant), &fields, guard);
            Heap::idle(fields)
        };
        if self.is_whole_protocol {
            self.demand(step, &invariants, &heap, context, Moment::BeforeLoop);
            let head = between_processes(self, inside.guard);
            let end = self.block(block, head, &inside);
            self.demand(step, &invariants, &end, &inside, Moment::AfterIteration);
        }
        between_processes(self, context.guard)
    }

    fn suspension(
        &mut self,
        invariant: Option<&'a Expr>,
        block: &'a Block,
        heap: &Heap,
        context: &Context<'a>,
    ) {
        let assignable =
            heap.running.iter().flat_map(|(step, _)| self.session.assignable(*step)).collect();
        let fields = self.session.havoc(self.prover, self.role, &heap.fields, &assignable);
        self.assume(invariant.into_iter(), &fields, context.guard);
        let mut inside = Context { await_invariant: invariant, ..context.clone() };
        inside.pending.extend(heap.running.iter().map(|(_, promises)| promises.clone()));
        self.block(block, Heap::idle(fields), &inside);
    }

    /// Guesses bounds of the fields, which come about in one of these ways: from an earlier heap,
    /// by a fact.
    fn bound(
        &mut self,
        fields: &[Term],
        ways: &[(&Heap, Term)],
        guard: Term,
    ) -> Vec<(Term, Interval)> {
        let terms = &mut self.prover.logic.terms;
        let is_open = |field: &Term| {
            self.guesses_bounds && terms.sort(*field) == Sort::INT && !terms.is_value(*field)
        };
        let open: Vec<_> = fields.iter().copied().filter(is_open).collect();
        if open.is_empty() {
            return Vec::new();
        }
        let learnt = ways.iter().map(|(before, fact)| {
            let mut bounds = Bounds(before.bounds.iter().cloned().collect());
            bounds.learn(terms, *fact);
            bounds
        });
        let learnt: Vec<_> = learnt.collect();
        let hull = |field| {
            learnt
                .iter()
                .map(|bounds| bounds.of(terms, field))
                .reduce(|one, other| one.hull(&other))
        };
        let bounds: Vec<_> =
            open.into_iter().filter_map(|field| Some((field, hull(field)?))).collect();
        let mut formula = |bounds: &[(Term, Interval)]| {
            let parts =
                bounds.iter().map(|(field, interval)| interval.contains(terms, *field)).collect();
            terms.all(parts)
        };
        let guess = formula(&bounds);
        let earlier = ways.iter().map(|(before, _)| formula(&before.bounds)).collect::<Vec<_>>();
        if earlier.iter().all(|&earlier| earlier == guess) {
            return bounds;
        }
        for (earlier, (_, fact)) in earlier.into_iter().zip(ways) {
            let premise = terms.and(earlier, *fact);
            self.knowledge.inductive_steps.push(terms.implies(premise, guess));
        }
        let first = self.knowledge.log.len();
        self.log(guard, guess);
        self.knowledge.guesses.extend(first..self.knowledge.log.len());
        bounds
    }

    fn known(&self, context: &Context) -> Known {
        Known { length: self.knowledge.log.len(), pending: context.pending.clone() }
    }

    fn log(&mut self, guard: Term, fact: Term) {
        let terms = &mut self.prover.logic.terms;
        self.knowledge.log.extend(
            terms.conjuncts(fact).into_iter().map(|conjunct| terms.implies(guard, conjunct)),
        );
    }

    fn holds(
        &mut self,
        formula: &Expr,
        fields: &[Term],
        weaken: bool,
    ) -> (Term, Vec<super::obligation::Shown>) {
        let heap: Store = fields.iter().copied().collect();
        let prover = &mut *self.prover;
        let names = Names::unknown(
            prover.program,
            &prover.cast,
            self.session.protocol.roles[self.role].class,
        );
        let mut names = Names {
            this: Some(prover.cast.roles[self.role].1),
            heap: Some(&heap),
            weaken,
            ..names
        };
        (prover.logic.holds(formula, &mut names), names.shown)
    }

    fn assume(&mut self, formulas: impl Iterator<Item = &'a Expr>, fields: &[Term], guard: Term) {
        for formula in formulas {
            let (holds, _) = self.holds(formula, fields, true);
            self.log(guard, holds);
        }
    }

    /// A running process owes the invariant at its end; with none, it must follow from what is
    /// known.
    fn demand(
        &mut self,
        repeat: StepId,
        invariants: &[&'a Expr],
        heap: &Heap,
        context: &Context<'a>,
        moment: Moment,
    ) {
        for conjunct in invariants
            .iter()
            .filter(|_| heap.may_be_idle)
            .flat_map(|invariant| invariant.conjuncts())
        {
            let (goal, shown) = self.holds(conjunct, &heap.fields, false);
            let claim = Claim::Invariant(InvariantOf::Repeat, moment);
            let span = self.session.protocol.steps[repeat].span;
            let obligation = Obligation::new(Time::default(), context.guard, goal, claim, span);
            let obligation = Obligation { demand: Some(conjunct.span), shown, ..obligation };
            self.knowledge.obligations.push((self.known(context), obligation));
        }
    }
}
