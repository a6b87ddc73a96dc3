//! The invariant of a class: its `ObjInv`s, that of its shared role, what has been guessed, and its
//! `Role`s.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use crate::ids::Table;
use crate::model::{Class, ClassId, Expr, Program, Protocol, RoleId, RoleKind};
use crate::product::TypedProcess;
use crate::proof::facts::symbols;
use crate::proof::prover::Prover;
use crate::proof::typing::Goal;
use crate::smt::Term;
use crate::symbolic::{EventKind, InvariantOf, Moment, ObligationKind, SymbolicState, Valuation};

pub struct Invariants<'a> {
    pub of_classes: Table<ClassId, ClassInvariant<'a>>,
    /// Those of the shared roles that are one object, whose class may have others.
    of_roles: FxHashMap<RoleId, ClassInvariant<'a>>,
}

impl<'a> Invariants<'a> {
    pub fn declared(program: &'a Program, protocol: Option<&'a Protocol>) -> Self {
        let of_classes = program.classes.ids().map(|id| ClassInvariant::declared(program, id));
        let mut this = Self { of_classes: of_classes.collect(), of_roles: FxHashMap::default() };
        for (id, role) in protocol.into_iter().flat_map(|protocol| protocol.roles.entries()) {
            let (RoleKind::Shared { invariant }, Some(class)) = (&role.kind, role.class) else {
                continue;
            };
            let own = match role.has_many_objects() {
                true => &mut this.of_classes[class],
                false => {
                    this.of_roles.entry(id).or_insert(ClassInvariant::declared(program, class))
                }
            };
            own.role = Some(id);
            own.conjuncts.extend(invariant.iter().flat_map(Expr::conjuncts).map(|it| Conjunct {
                of: InvariantOf::SharedRole,
                ..Conjunct::new(Cow::Borrowed(it))
            }));
        }
        this
    }

    /// The invariant of an object of this class, which plays this shared role or none.
    pub fn of(&self, class: ClassId, role: Option<RoleId>) -> &ClassInvariant<'a> {
        role.and_then(|role| self.of_roles.get(&role)).unwrap_or(&self.of_classes[class])
    }
}

pub struct ClassInvariant<'a> {
    id: ClassId,
    /// The shared role, whose name in its invariant means `this`.
    role: Option<RoleId>,
    conjuncts: Vec<Conjunct<'a>>,
    /// The symbols for the class's arguments in the proof of its init block.
    parameters: Vec<Term>,
}

struct Conjunct<'a> {
    /// A guess is owned.
    formula: Cow<'a, Expr>,
    of: InvariantOf,
    is_dropped: bool,
    /// What the conjunct says at the end of the init block, if the arguments alone decide that.
    /// Then each creator shows it, and the init block does not.
    of_arguments: Option<Term>,
}

impl<'a> ClassInvariant<'a> {
    fn declared(program: &'a Program, id: ClassId) -> Self {
        let formulas = program.classes[id].contract.invariants.iter().flat_map(Expr::conjuncts);
        let conjuncts = formulas.map(|formula| Conjunct::new(Cow::Borrowed(formula)));
        Self { id, role: None, conjuncts: conjuncts.collect(), parameters: Vec::new() }
    }

    pub fn add_guesses(&mut self, guesses: Vec<Expr>) {
        self.conjuncts.extend(guesses.into_iter().map(|guess| Conjunct::new(Cow::Owned(guess))));
    }

    pub fn drop_guess(&mut self, number: usize) {
        self.conjuncts[number].is_dropped = true;
    }

    pub fn has_guesses(&self) -> bool {
        self.kept().any(|(_, conjunct)| conjunct.is_guess())
    }

    pub fn asks_creators_for_guesses(&self) -> bool {
        self.kept().any(|(_, conjunct)| conjunct.is_guess() && conjunct.of_arguments.is_some())
    }

    /// Finds the conjuncts that are up to the creators. With no creator any guess about the
    /// arguments would hold, so guesses are left to them only `with_guesses`.
    pub fn leave_to_creators(
        &mut self,
        prover: &mut Prover<'a, '_>,
        creation: &TypedProcess<'_, 'a>,
        with_guesses: bool,
    ) {
        let mut events = creation.graph.events().map(|(_, _, event)| event);
        let Some(end) = events.find(|event| matches!(event.kind, EventKind::End { .. })) else {
            return;
        };
        self.parameters = creation.start.arguments.clone();
        for conjunct in self.conjuncts.iter_mut().filter(|it| with_guesses || !it.is_guess()) {
            let goal = conjunct.goal(prover, &end.state, self.role, ObligationKind::Ensures).goal;
            let symbols = symbols(&prover.logic.terms, &[goal]);
            let is_of_arguments =
                !symbols.is_empty() && symbols.iter().all(|it| self.parameters.contains(it));
            conjunct.of_arguments = is_of_arguments.then_some(goal);
        }
    }

    /// What the init block may assume of its arguments, besides the class's `Requires`.
    pub fn shown_by_creators(&self) -> impl Iterator<Item = Term> {
        self.kept().filter_map(|(_, conjunct)| conjunct.of_arguments)
    }

    /// What a creator has to show of these arguments.
    pub fn goals_of_creator(&self, prover: &mut Prover, arguments: &[Term]) -> Vec<Goal> {
        let goals = self.kept().filter_map(|(number, conjunct)| {
            let actual = self.parameters.iter().copied().zip(arguments.iter().copied());
            let goal = prover.logic.terms.replace(conjunct.of_arguments?, actual.collect());
            Some(Goal::new(goal, self.kind(number, Moment::Creation), conjunct.formula.span))
        });
        goals.collect()
    }

    /// One goal for each conjunct, and one for each role, which says that it is still its object.
    pub fn goals(
        &self,
        prover: &mut Prover<'a, '_>,
        state: &SymbolicState<'a>,
        moment: Moment,
    ) -> Vec<Goal> {
        let due =
            self.kept().filter(|(_, it)| moment != Moment::Creation || it.of_arguments.is_none());
        let mut goals: Vec<_> = due
            .map(|(number, it)| it.goal(prover, state, self.role, self.kind(number, moment)))
            .collect();
        let roles = &prover.program.classes[self.id].contract.roles;
        for ((_, object), (_, player)) in roles.iter().zip(&prover.players.annotated) {
            let mut names = Valuation::at(prover.program, &prover.players, state, &state.heap);
            let now = prover.logic.value(object, &object.ty, &mut names).term;
            let kind = ObligationKind::Invariant(InvariantOf::Object, moment);
            goals.push(Goal::new(prover.logic.terms.eq(now, *player), kind, object.span));
        }
        goals
    }

    fn kept(&self) -> impl Iterator<Item = (usize, &Conjunct<'a>)> {
        self.conjuncts.iter().enumerate().filter(|(_, conjunct)| !conjunct.is_dropped)
    }

    fn kind(&self, number: usize, moment: Moment) -> ObligationKind {
        match self.conjuncts[number].is_guess() {
            true => ObligationKind::Guess(self.id, number),
            false => ObligationKind::Invariant(self.conjuncts[number].of, moment),
        }
    }
}

impl<'a> Conjunct<'a> {
    fn new(formula: Cow<'a, Expr>) -> Self {
        Self { formula, of: InvariantOf::Object, is_dropped: false, of_arguments: None }
    }

    fn is_guess(&self) -> bool {
        matches!(self.formula, Cow::Owned(_))
    }

    fn goal(
        &self,
        prover: &mut Prover<'a, '_>,
        state: &SymbolicState<'a>,
        role: Option<RoleId>,
        kind: ObligationKind,
    ) -> Goal {
        let own = role.map(|role| (role, state.this));
        let at = Valuation::at(prover.program, &prover.players, state, &state.heap);
        let mut names = Valuation { objects: own.as_slice(), ..at };
        let goal = prover.logic.holds(&self.formula, &mut names);
        Goal { shown: names.shown, ..Goal::new(goal, kind, self.formula.span) }
    }
}

/// Takes each role to be the object that it is in this state.
pub fn bind_roles<'a>(prover: &mut Prover<'a, '_>, class: &Class, state: &SymbolicState<'a>) {
    let objects = class.contract.roles.iter().map(|(name, object)| {
        let mut names = Valuation::at(prover.program, &prover.players, state, &state.heap);
        (name.clone(), prover.logic.value(object, &object.ty, &mut names).term)
    });
    prover.players.annotated = objects.collect();
}
