//! Propagation: what is known of a role's heap from one process to the next.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::postconditions::{KnownOfCall, call_instance};
use super::value_of::{facts_of_futures, is_resolved_with};
use crate::logic::{Answer, Logic};
use crate::model::{Block, Call, Expr, FieldId, RoleId, StepId, StepKind};
use crate::proof::invariants::{Bounds, Interval};
use crate::proof::process_table::ProcessTable;
use crate::proof::prover::Prover;
use crate::proof::unfolding::some_iteration;
use crate::smt::{SolverFailure, Sort, Term};
use crate::symbolic::{
    InvariantOf, Moment, NamedValue, Obligation, ObligationKind, Store, Time, Valuation,
};

/// With fewer calls to a role, a query can take all that is known of its heap.
const LONG_HISTORY: usize = 8;
const STEPS_PER_QUERY: usize = 16;

/// What the protocol says of one role's heap.
#[derive(Default)]
pub struct HeapFacts {
    /// The facts in the order of the protocol's text.
    pub facts: Vec<Term>,
    pub starts: BTreeMap<StepId, ProcessStart>,
    /// The heap before each repeat that calls the role, and what is known of it.
    pub before_repeats: BTreeMap<StepId, (Vec<Term>, FactPrefix)>,
    /// For a family, the member's heap once its turn in each `each` is over.
    pub after_turns: BTreeMap<StepId, Vec<Term>>,
    /// Invariants that are due while the role runs no process.
    pub obligations: Vec<(FactPrefix, Obligation)>,
    /// The indices of the facts that are guessed bounds.
    guesses: Vec<usize>,
    /// The formulas from which the guessed bounds follow.
    inductive_steps: Vec<Term>,
}

impl HeapFacts {
    /// Drops all guessed bounds unless each follows from the one before.
    pub fn prove_bounds(&mut self, logic: &mut Logic) -> Result<(), SolverFailure> {
        for steps in self.inductive_steps.chunks(STEPS_PER_QUERY) {
            let all = logic.terms.all(steps.to_vec());
            if logic.prove(&[], all)? != Answer::Proved {
                self.guesses.iter().for_each(|&index| self.facts[index] = Term::TRUE);
                break;
            }
        }
        Ok(())
    }
}

/// The part of a role's facts that holds at some moment.
#[derive(Clone, Default)]
pub struct FactPrefix {
    pub length: usize,
    /// The facts of that prefix that do not hold yet: the promises of suspended processes.
    pub excluded: Vec<Range<usize>>,
}

/// The state in which a process starts.
pub struct ProcessStart {
    pub this: Term,
    pub arguments: Vec<Term>,
    pub heap: Vec<Term>,
    /// The condition under which the unfolding comes to this call.
    pub reached: Term,
    pub requires: Term,
    pub known: FactPrefix,
    /// The symbol for what it returns, and the facts once it has.
    pub result: Term,
    pub known_at_end: FactPrefix,
}

#[derive(Clone)]
struct Heap {
    fields: Vec<Term>,
    /// The guessed bounds of the fields' terms.
    bounds: Vec<(Term, Interval)>,
    /// The processes that may be running, each with the indices of the facts that it promises.
    running: Vec<(StepId, Range<usize>)>,
    may_be_idle: bool,
}

#[derive(Clone)]
struct Context<'a> {
    reached: Term,
    iteration: Option<Term>,
    excluded: Vec<Range<usize>>,
    /// The invariant of the innermost await block, which holds between its processes.
    await_invariant: Option<&'a Expr>,
}

struct Propagation<'p, 'a, 'l> {
    prover: &'p mut Prover<'a, 'l>,
    table: &'p ProcessTable<'a>,
    role: RoleId,
    /// This is false where only an await block or an iteration is walked, for one process.
    is_whole_protocol: bool,
    guesses_bounds: bool,
    /// The futures of which `valueOf`'s rule is among the facts.
    described: FxHashSet<Term>,
    output: HeapFacts,
}

impl Heap {
    fn idle(fields: Vec<Term>) -> Self {
        Self { fields, bounds: Vec::new(), running: Vec::new(), may_be_idle: true }
    }
}

/// Propagation, for one role whose heap starts as `first`.
///
/// ```text
///   (1)  Put φ . ?m⟨ψ⟩           ⇝  Put φ . ?m⟨ψ ∧ φ@X⟩
///   (2)  Put φ . (T)*ι           ⇝  Put (φ ∧ ι) . (T)*ι
///   (3)  (T)*ι . ?m⟨ψ⟩           ⇝  (T)*ι . ?m⟨ψ ∧ ι⟩
///   (4)  (T)*ι . (T′)*κ          ⇝  (T)*(ι ∧ κ) . (T′)*κ
///   (5)  (?m⟨ψ⟩ . T . Put φ)*ι   ⇝  (?m⟨ψ ∧ ι⟩ . T . Put (φ ∧ ι))*ι
/// ```
///
/// The heap does not change between two processes, so what one ensures, the next may assume. We
/// rewrite no types for that. Each process gets new symbols for the fields that it may assign, the
/// facts about all symbols are kept in one list, and a process may use those from before its start.
/// So other fields keep their values, and parameters and `result` do not pass on.
///
/// `Propagation::call` is rule (1), and `Propagation::repeat` the assumptions of (3) and (5). What
/// (2), (4) and (5) add to a `Put` are promises in the process's type, from
/// `ProcessProjection::repeat_invariants`.
pub fn propagation<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    role: RoleId,
    first: Vec<Term>,
) -> HeapFacts {
    let mut steps = table
        .projection
        .outline
        .concerning(role, 0..u32::MAX)
        .iter()
        .map(|&step| &table.protocol.steps[step]);
    // With an await block, a bound could pass on what a suspended process has only promised.
    let is_interrupted = steps.any(
        |step| matches!(&step.kind, StepKind::Awaits { block, .. } if !block.steps.is_empty()),
    );
    let guesses_bounds =
        !is_interrupted && table.calls_to(role, 0..u32::MAX).count() >= LONG_HISTORY;
    let mut propagation = Propagation {
        is_whole_protocol: true,
        guesses_bounds,
        ..Propagation::of_part(prover, table, role)
    };
    propagation.block(&table.protocol.body, Heap::idle(first), &Context::in_iteration(None));
    propagation.output
}

/// The heap after an await's block, and the facts about it.
pub fn propagate_through_await<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    step: StepId,
    suspended: Vec<Term>,
    iteration: Option<Term>,
) -> (Vec<Term>, Vec<Term>) {
    let StepKind::Awaits { role, invariant, block, .. } = &table.protocol.steps[step].kind else {
        return (suspended, Vec::new());
    };
    let mut propagation = Propagation::of_part(prover, table, *role);
    let context =
        Context { await_invariant: invariant.as_ref(), ..Context::in_iteration(iteration) };
    let heap = propagation.block(block, Heap::idle(suspended), &context).fields;
    propagation.assume(invariant.iter(), &heap, Term::TRUE);
    (heap, propagation.output.facts)
}

/// The role's history in one iteration of the `inner` repeat, from its heap `before` the outermost.
pub fn propagate_through_iteration<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    role: RoleId,
    (inner, outer): (StepId, StepId),
    before: &[Term],
    iteration: Term,
) -> HeapFacts {
    let assigned = table.assigned_in(role, table.projection.outline.extent(outer));
    let head = table.havoc(&mut prover.logic, role, before, &assigned);
    let mut propagation = Propagation::of_part(prover, table, role);
    propagation.assume(
        table.projection.repeat_invariants(inner, role).into_iter(),
        &head,
        Term::TRUE,
    );
    let block = &table.protocol.steps[inner].blocks()[0];
    propagation.block(block, Heap::idle(head), &Context::in_iteration(Some(iteration)));
    propagation.output
}

impl Context<'_> {
    fn in_iteration(iteration: Option<Term>) -> Self {
        Self { reached: Term::TRUE, iteration, excluded: Vec::new(), await_invariant: None }
    }
}

impl<'p, 'a, 'l> Propagation<'p, 'a, 'l> {
    fn of_part(prover: &'p mut Prover<'a, 'l>, table: &'p ProcessTable<'a>, role: RoleId) -> Self {
        let (described, output) = Default::default();
        Self {
            prover,
            table,
            role,
            is_whole_protocol: false,
            guesses_bounds: false,
            described,
            output,
        }
    }

    fn block(&mut self, block: &'a Block, mut heap: Heap, context: &Context<'a>) -> Heap {
        let table = self.table;
        let mut from = block.ids.start;
        let outline = &table.projection.outline;
        while let Some(step) = outline.next_for(self.role, block, from) {
            let is_family = table.protocol.roles[self.role].is_family();
            if is_family || table.calls_to(self.role, outline.extent(step)).next().is_some() {
                heap = self.step(step, heap, context);
            }
            from = outline.extent(step).end;
        }
        heap
    }

    fn step(&mut self, id: StepId, heap: Heap, context: &Context<'a>) -> Heap {
        match &self.table.protocol.steps[id].kind {
            StepKind::Call(Call { again, callee, .. })
                if again.is_some() || *callee != self.role =>
            {
                heap
            }
            StepKind::Call(_) => self.call(id, heap, context),
            StepKind::Choice { branches, .. } => self.choice(id, branches, &heap, context),
            StepKind::Repeat { family, block, .. } if *family == Some(self.role) => {
                self.turn(id, block, heap, context)
            }
            StepKind::Repeat { block, .. } => self.repeat(id, block, heap, context),
            StepKind::Awaits { role, invariant, block, .. } if *role == self.role => {
                if self.is_whole_protocol {
                    self.suspension(invariant.as_ref(), block, &heap, context);
                }
                heap
            }
            StepKind::Awaits { block, .. } => self.block(block, heap, context),
            StepKind::Reads { .. } | StepKind::Waits { .. } | StepKind::Ensures { .. } => heap,
        }
    }

    fn call(&mut self, step: StepId, heap: Heap, context: &Context<'a>) -> Heap {
        let given = KnownOfCall {
            heap: Some(&heap.fields),
            iteration: context.iteration,
            ..KnownOfCall::default()
        };
        let instance = call_instance(self.prover, self.table, step, given);
        self.add_fact(context.reached, instance.requires);
        let has_value_of = self.prover.unfolding.has_value_of;
        if has_value_of {
            let named = [instance.requires, instance.ensures];
            let facts = facts_of_futures(self.prover, self.table, &named, &mut self.described);
            self.output.facts.extend(facts);
        }
        let known = self.known(context);
        self.add_fact(context.reached, instance.ensures);
        if has_value_of && self.table.call(step).future.is_some() {
            let is_resolved =
                is_resolved_with(self.prover, step, context.iteration, instance.result);
            self.add_fact(context.reached, is_resolved);
        }
        let running = vec![(step, known.length..self.output.facts.len())];
        let step_fact = self.prover.logic.terms.and(instance.requires, instance.ensures);
        let bounds = self.bound(&instance.heap, &[(&heap, step_fact)], context.reached);
        let arguments = instance.arguments;
        let requires = instance.requires;
        self.output.starts.insert(
            step,
            ProcessStart {
                this: instance.callee,
                result: instance.result,
                known_at_end: self.known(context),
                arguments,
                heap: heap.fields,
                reached: context.reached,
                requires,
                known,
            },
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
            let reached = terms.and(context.reached, takes);
            ends.push((
                reached,
                self.block(branch, heap.clone(), &Context { reached, ..context.clone() }),
            ));
        }
        let differs =
            |field: &usize| ends.iter().any(|(_, end)| end.fields[*field] != heap.fields[*field]);
        let changed: BTreeSet<_> =
            (0..heap.fields.len()).filter(differs).map(FieldId::from).collect();
        let fields = self.table.havoc(&mut self.prover.logic, self.role, &heap.fields, &changed);
        let mut joined = Heap { may_be_idle: false, ..Heap::idle(fields) };
        let mut ways = Vec::new();
        for (reached, end) in &ends {
            let terms = &mut self.prover.logic.terms;
            let same = changed.iter().map(|field| {
                terms.eq(joined.fields[field.0 as usize], end.fields[field.0 as usize])
            });
            let same = same.collect();
            let same = terms.all(same);
            self.add_fact(*reached, same);
            ways.push((end, same));
            joined.running.extend_from_slice(&end.running);
            joined.may_be_idle |= end.may_be_idle;
        }
        joined.bounds = self.bound(&joined.fields, &ways, context.reached);
        joined.running.sort_by_key(|(step, _)| *step);
        joined.running.dedup();
        joined
    }

    /// For a member an `each` is its block once.
    fn turn(&mut self, each: StepId, block: &'a Block, heap: Heap, context: &Context<'a>) -> Heap {
        let turn =
            self.prover.unfolding.turn(&mut self.prover.logic.terms, each, context.iteration);
        let end = self.block(block, heap, &Context { iteration: Some(turn), ..context.clone() });
        let invariant = self.table.projection.global.repetitions[&each].invariants.get(&self.role);
        self.require(
            each,
            invariant.as_slice(),
            &end,
            context,
            (InvariantOf::Each, Moment::AfterIteration),
        );
        self.output.after_turns.insert(each, end.fields.clone());
        end
    }

    fn repeat(
        &mut self,
        step: StepId,
        block: &'a Block,
        heap: Heap,
        context: &Context<'a>,
    ) -> Heap {
        let table = self.table;
        let terms = &mut self.prover.logic.terms;
        let in_iteration = terms.fresh("iteration", Sort::BOOL);
        let iteration = if self.is_whole_protocol {
            self.prover.unfolding.iteration(terms, step)
        } else {
            some_iteration(terms)
        };
        let inside = Context {
            reached: terms.and(context.reached, in_iteration),
            iteration: Some(iteration),
            ..context.clone()
        };
        if !table.projection.is_called_in(step, self.role) {
            self.block(block, heap.clone(), &inside);
            return heap;
        }
        let invariants = table.projection.repeat_invariants(step, self.role);
        let assigned = table.assigned_in(self.role, block.ids.clone());
        let between_processes = |this: &mut Self, reached| {
            let fields = table.havoc(&mut this.prover.logic, this.role, &heap.fields, &assigned);
            this.assume(
                invariants.iter().copied().chain(context.await_invariant),
                &fields,
                reached,
            );
            Heap::idle(fields)
        };
        if self.is_whole_protocol {
            self.output.before_repeats.insert(step, (heap.fields.clone(), self.known(context)));
            self.require_while_idle(step, &invariants, &heap, context, Moment::BeforeLoop);
            let head = between_processes(self, inside.reached);
            let end = self.block(block, head, &inside);
            self.require_while_idle(step, &invariants, &end, &inside, Moment::AfterIteration);
        }
        between_processes(self, context.reached)
    }

    fn suspension(
        &mut self,
        invariant: Option<&'a Expr>,
        block: &'a Block,
        heap: &Heap,
        context: &Context<'a>,
    ) {
        let assignable =
            heap.running.iter().flat_map(|(step, _)| self.table.assignable(*step)).collect();
        let fields = self.table.havoc(&mut self.prover.logic, self.role, &heap.fields, &assignable);
        self.assume(invariant.into_iter(), &fields, context.reached);
        let mut inside = Context { await_invariant: invariant, ..context.clone() };
        inside.excluded.extend(heap.running.iter().map(|(_, promises)| promises.clone()));
        self.block(block, Heap::idle(fields), &inside);
    }

    /// Guesses bounds of the fields. Each of the `ways` is an earlier heap, with a fact that relates
    /// the fields to it.
    fn bound(
        &mut self,
        fields: &[Term],
        ways: &[(&Heap, Term)],
        reached: Term,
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
            self.output.inductive_steps.push(terms.implies(premise, guess));
        }
        let first = self.output.facts.len();
        self.add_fact(reached, guess);
        self.output.guesses.extend(first..self.output.facts.len());
        bounds
    }

    fn known(&self, context: &Context) -> FactPrefix {
        FactPrefix { length: self.output.facts.len(), excluded: context.excluded.clone() }
    }

    fn add_fact(&mut self, reached: Term, fact: Term) {
        let terms = &mut self.prover.logic.terms;
        self.output.facts.extend(
            terms.conjuncts(fact).into_iter().map(|conjunct| terms.implies(reached, conjunct)),
        );
    }

    fn holds(&mut self, formula: &Expr, fields: &[Term], weaken: bool) -> (Term, Vec<NamedValue>) {
        let heap: Store = fields.iter().copied().collect();
        let prover = &mut *self.prover;
        let valuation = Valuation::unknown(
            prover.program,
            &prover.players,
            self.table.protocol.roles[self.role].class,
        );
        let mut valuation = Valuation {
            this: Some(prover.players.roles[self.role].1),
            objects: &[(self.role, prover.players.roles[self.role].1)],
            heap: Some(&heap),
            weaken,
            ..valuation
        };
        (prover.logic.holds(formula, &mut valuation), valuation.shown)
    }

    fn assume(&mut self, formulas: impl Iterator<Item = &'a Expr>, fields: &[Term], reached: Term) {
        for formula in formulas {
            let (holds, _) = self.holds(formula, fields, true);
            self.add_fact(reached, holds);
        }
    }

    /// A running process shows the invariant at its end. Where the role may be idle, the invariant
    /// must follow from what is known of its heap.
    fn require_while_idle(
        &mut self,
        repeat: StepId,
        invariants: &[&'a Expr],
        heap: &Heap,
        context: &Context<'a>,
        moment: Moment,
    ) {
        if heap.may_be_idle {
            self.require(repeat, invariants, heap, context, (InvariantOf::Repeat, moment));
        }
    }

    /// Requires that the invariants follow from what is known of the heap.
    fn require(
        &mut self,
        step: StepId,
        invariants: &[&'a Expr],
        heap: &Heap,
        context: &Context<'a>,
        (of, moment): (InvariantOf, Moment),
    ) {
        for conjunct in invariants.iter().flat_map(|invariant| invariant.conjuncts()) {
            let (goal, shown) = self.holds(conjunct, &heap.fields, false);
            let kind = ObligationKind::Invariant(of, moment);
            let span = self.table.protocol.steps[step].span;
            let obligation = Obligation::new(Time::default(), context.reached, goal, kind, span);
            let obligation = Obligation { required_by: Some(conjunct.span), shown, ..obligation };
            self.output.obligations.push((self.known(context), obligation));
        }
    }
}
