//! The judgement for a whole program: each process against its type, then what causality needs to
//! know.

use std::collections::{BTreeMap, BTreeSet};

use super::behaviour::{Creation, EventKind, Phase, Time};
use super::discharge::{Debtor, Ledger};
use super::effects::{holds_futures, holds_references};
use super::execute::Start;
use super::facts::{Book, Effort, Extract, prove};
use super::knowledge::{Knowledge, Known, Propagated, propagate};
use super::names::Cast;
use super::points_to::{PointsTo, Tracer};
use super::product::Move;
use super::session::Session;
use super::typing::{Anchorage, Derivation, Others, Process, Prover, Typing};
use super::unfolding::Unfolding;
use crate::causality::{Producers, Yielding};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::logic::{Answer, Logic};
use crate::model::{MethodId, RoleId, StepId, StepKind};
use crate::protocol::ProcessType;
use crate::smt::{Solver, SolverFailure, Term};

/// A program whose processes have been executed and matched with their types.
pub struct Whole<'s, 'a, 'l> {
    prover: Prover<'a, 'l>,
    session: &'s Session<'a>,
    /// The main block comes first.
    processes: Vec<(RoleId, Process<'s, 'a>, Derivation)>,
    knowledge: Table<RoleId, Knowledge>,
    /// Where each role's object is among the main block's creations.
    creations: Table<RoleId, Option<usize>>,
    points_to: PointsTo<'s, 'a>,
}

impl<'s, 'a: 'l, 'l> Whole<'s, 'a, 'l> {
    pub fn new(
        session: &'s Session<'a>,
        main: MethodId,
        main_type: &'s ProcessType<'a>,
        solver: &'l mut Solver,
        shunned: BTreeSet<Anchorage>,
    ) -> Self {
        let program = session.projection.global.program;
        let protocol = session.protocol;
        let mut logic = Logic::new(program, solver);
        let cast = Cast::of(&mut logic.terms, program, protocol);
        let unfolding = Unfolding::of(protocol, &session.projection.outline);
        let prover = Prover { logic, program, cast, unfolding, serial: 0, shunned };
        let (processes, knowledge, creations) = Default::default();
        let mut whole = Self {
            prover,
            session,
            processes,
            knowledge,
            creations,
            points_to: PointsTo::new(session),
        };

        let this = whole.prover.cast.roles[RoleId::MAIN].1;
        let (arguments, heap, shared) = Default::default();
        whole.add(
            RoleId::MAIN,
            None,
            Start { method: main, this, arguments, heap, shared, alone: false },
            main_type,
            Vec::new(),
        );
        whole.propagate();
        for (&step, (call, local_type)) in &session.calls {
            let (start, facts) = whole.start(step, call.callee, call.method);
            whole.add(call.callee, Some(step), start, local_type, facts);
        }
        whole.points_to.solve();
        whole
    }

    fn add(
        &mut self,
        role: RoleId,
        call: Option<StepId>,
        start: Start,
        local_type: &'s ProcessType<'a>,
        facts: Vec<Term>,
    ) {
        let behaviour = self.prover.execute(&start);
        let process = Process::new(
            &self.prover,
            self.session.protocol.roles[role].name.clone(),
            call,
            start,
            behaviour,
            local_type,
        );
        let mut derivation = Derivation::default();
        derivation.facts.extend(facts.into_iter().map(|fact| (Time::default(), fact)));
        Typing { prover: &mut self.prover, process: &process, derivation: &mut derivation }
            .decide();
        self.points_to.add_process(&mut Tracer {
            prover: &mut self.prover,
            process: &process,
            derivation: &derivation,
            role,
        });
        self.processes.push((role, process, derivation));
    }

    fn propagate(&mut self) {
        let (_, main, derivation) = &self.processes[0];
        let made = main
            .behaviour
            .creations
            .iter()
            .enumerate()
            .map(|(index, creation)| (creation.object, index));
        let made: BTreeMap<_, _> = made.collect();
        for role in self.session.protocol.roles.ids() {
            let index = made.get(&self.prover.cast.roles[role].1).copied();
            let first = match index.map(|index| &main.behaviour.creations[index]) {
                Some(creation) => {
                    let mut tracer = Tracer {
                        prover: &mut self.prover,
                        process: main,
                        derivation,
                        role: RoleId::MAIN,
                    };
                    self.points_to.add_creation(&mut tracer, role, creation);
                    (0..).map_while(|field| creation.heap.get(field)).collect()
                }
                None => self.session.unknown_heap(&mut self.prover, role),
            };
            self.creations.push(index);
            self.knowledge.push(propagate(&mut self.prover, self.session, role, first));
        }
    }

    fn start(&mut self, step: StepId, role: RoleId, method: MethodId) -> (Start, Vec<Term>) {
        let Propagated { arguments, heap, guard, .. } = &self.knowledge[role].starts[&step];
        let logic = &mut self.prover.logic;
        let mut facts = logic.terms.conjuncts(*guard);
        // Points-to follows each field by a symbol of its own.
        let heap = heap.iter().zip(self.session.fields(role)).map(|(&known, field)| {
            let is_constant =
                logic.terms.is_value(known) && !holds_futures(self.prover.program, &field.ty);
            if is_constant || !holds_references(self.prover.program, &field.ty) {
                return known;
            }
            let symbol = logic.fresh(&field.name, &field.ty);
            facts.push(logic.terms.eq(symbol, known));
            symbol
        });
        let heap = heap.collect();
        let this = self.prover.cast.roles[role].1;
        let shared = self.session.shared(step);
        (Start { method, this, arguments: arguments.clone(), heap, shared, alone: false }, facts)
    }

    pub fn producers(&self) -> Producers {
        let steps = self.session.protocol.steps.entries();
        let waits = steps.filter(|(_, step)| {
            matches!(step.kind, StepKind::Reads { .. } | StepKind::Awaits { .. })
        });
        waits
            .filter_map(|(id, _)| {
                Some((
                    id,
                    self.points_to.operand(id).producers(
                        id,
                        self.session,
                        &self.prover.unfolding,
                    )?,
                ))
            })
            .collect()
    }

    pub fn yielding(&self) -> Yielding {
        let mut yielding = Yielding::default();
        for (_, process, derivation) in &self.processes {
            for id in process.behaviour.after_yields() {
                let point = &process.behaviour.points[id];
                for pair in derivation.live(&process.product.at[id]) {
                    match (
                        &process.product.pairs[pair].step,
                        point.event().map(|event| &event.kind),
                    ) {
                        (Move::Match(_), Some(EventKind::Call { .. })) => {
                            yielding.before_call.extend(process.matched_step(pair))
                        }
                        (Move::Match(Some(_)), Some(EventKind::Read { .. })) => {}
                        // A process that is proved never to get here may still have yielded, and
                        // then run for ever.
                        (Move::Match(_) | Move::Mismatch, _) => {
                            yielding.before_end.extend(process.call)
                        }
                        (Move::Code(next), _) if next.is_empty() => {
                            yielding.before_end.extend(process.call)
                        }
                        _ => {}
                    }
                }
            }
        }
        yielding
    }

    pub fn prove(mut self) -> Result<Ledger, SolverFailure> {
        let mut ledger = Ledger::default();
        (ledger.proof.producers, ledger.proof.yielding) = (self.producers(), self.yielding());
        let prover = &mut self.prover;
        let protocol = self.session.protocol;
        for role in protocol.roles.ids() {
            self.knowledge[role].prove_bounds(&mut prover.logic)?;
        }
        let logs: Table<RoleId, _> = self
            .knowledge
            .iter()
            .map(|role| Book::of(&prover.logic.terms, role.log.clone()))
            .collect();
        let mut main_facts = Book::default();
        let mut births = Table::<RoleId, _>::default();
        let mut warnings = Vec::new();
        for (role, process, mut derivation) in self.processes {
            let mut typing = Typing { prover, process: &process, derivation: &mut derivation };
            typing.demand_all();
            typing.assume_all(&Others { session: self.session, points_to: &self.points_to, role });
            derivation.note_sites(&process, &mut ledger.proof.sites);
            let Some(step) = process.call else {
                main_facts =
                    prover.discharge(&process, derivation, Some(self.session), &[], &mut ledger)?;
                births = self
                    .creations
                    .iter()
                    .map(|index| {
                        Birth::of(
                            prover,
                            &process,
                            index.map(|index| &process.behaviour.creations[index]),
                        )
                    })
                    .collect();
                continue;
            };
            let start = &self.knowledge[role].starts[&step];
            let known = births[role].extracts(&main_facts, &logs[role], &start.known);
            prover.discharge(&process, derivation, Some(self.session), &known, &mut ledger)?;
            warnings.extend(contradiction(prover, start)?.then_some(protocol.steps[step].span));
        }
        for (role, knowledge) in self.knowledge.entries() {
            let debtor = Debtor { role: &protocol.roles[role].name, process: None, session: None };
            for (known, obligation) in &knowledge.obligations {
                prover.settle(
                    obligation,
                    &debtor,
                    &births[role].extracts(&main_facts, &logs[role], known),
                    &mut ledger,
                )?;
            }
        }
        ledger.proof.diagnostics.extend(warnings.into_iter().map(|step| {
            Diagnostic::warning(Code::Unreachable, "no call can meet this step's precondition")
                .at(step, "its assumptions contradict each other")
                .note("the method is proved for no arguments at all, so its proof says nothing")
        }));
        Ok(ledger)
    }
}

/// What the main block knew when it made a role's object.
struct Birth {
    time: Time,
    path: Book,
}

impl Birth {
    fn of(prover: &Prover, main: &Process, creation: Option<&Creation>) -> Self {
        let point = creation.map(|creation| &main.behaviour.points[creation.point]);
        let (time, guard) = point
            .map_or((Time::default(), Term::TRUE), |point| (point.time(Phase::After), point.guard));
        let terms = &prover.logic.terms;
        Self {
            time,
            path: Book::timed(
                terms,
                terms.conjuncts(guard).into_iter().map(|fact| (Time::default(), fact)),
            ),
        }
    }

    fn extracts<'b>(&'b self, main: &'b Book, log: &'b Book, known: &'b Known) -> [Extract<'b>; 3] {
        [
            Extract { book: log, length: known.length, without: &known.pending },
            main.before(self.time),
            self.path.before(self.time),
        ]
    }
}

fn contradiction(prover: &mut Prover, start: &Propagated) -> Result<bool, SolverFailure> {
    let terms = &prover.logic.terms;
    let is_open = |conjunct: Term| match terms.children(terms.as_not(conjunct).unwrap_or(conjunct))
    {
        &[left, right] => [(left, right), (right, left)]
            .iter()
            .any(|&(a, b)| terms.is_symbol(a) && terms.as_int(b).is_some()),
        _ => conjunct == Term::TRUE,
    };
    // One comparison with a number can always be met, and is not worth a query.
    Ok(!is_open(start.requires)
        && prove(&mut prover.logic, &[], start.requires, Term::FALSE, Effort::Guess)?.answer
            == Answer::Proved)
}
