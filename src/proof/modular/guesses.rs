//! Invariants of classes that need no annotation. They are guessed for the classes whose proof has
//! failed, and Houdini drops those that some init block, creator or method does not keep.

use std::collections::{BTreeSet, VecDeque};

use dashu::integer::IBig;

use super::ModularProver;
use crate::ids::Table;
use crate::model::{
    Class, ClassId, Effect, Expr, ExprKind, FieldId, Operator, Place, Program, State, StmtKind,
    Type,
};
use crate::proof::discharge::Results;
use crate::proof::surroundings::Assignments;
use crate::smt::SolverFailure;
use crate::symbolic::{Entry, ObligationKind, fields_in};

const MAX_GUESSES: usize = 64;

impl ModularProver<'_, '_, '_> {
    /// Adds to the invariants of these classes, and of those that create their objects, the
    /// guesses that prove each other.
    pub(super) fn guess_invariants(
        &mut self,
        classes: BTreeSet<ClassId>,
    ) -> Result<(), SolverFailure> {
        let program = self.prover.program;
        let mut guessed = BTreeSet::new();
        let mut wanted = Vec::from_iter(classes);
        let mut creations = Vec::new();
        let mut creators = BTreeSet::new();
        let index = self.unit_index();
        while let Some(class) = wanted.pop() {
            let is_init = |&&unit: &&usize| {
                matches!(self.units[unit].process.start.entry, Entry::Creation(_))
            };
            let Some(&creation) =
                index.of_class[class].first().filter(is_init).filter(|_| guessed.insert(class))
            else {
                continue;
            };
            let unit = &self.units[creation];
            let invariant = &mut self.invariants.of_classes[class];
            let assignments = &self.assignments[&class];
            let mut guesses = guesses(program, class, assignments);
            // The processes of a shared role are proved later, so they must keep its guesses anyway.
            let is_shared = self.roles.is_some_and(|roles| roles.is_shared_class(class));
            let is_stable = |guess: &Expr| {
                fields_in(guess).into_iter().all(|it| !assignments.is_by_a_method(it))
            };
            guesses.retain(|guess| !is_shared || is_stable(guess));
            invariant.add_guesses(guesses);
            self.prover.players.annotated = unit.roles.clone();
            // Beside local types a creator's failed proof may be only a warning.
            let has_creators =
                unit.surroundings.is_reached && !program.has_local_types() && !is_shared;
            invariant.leave_to_creators(self.prover, &unit.process, has_creators);
            creations.push(creation);
            if invariant.asks_creators_for_guesses() {
                creators.extend(&index.creators[class]);
                let units = index.creators[class].iter().map(|&it| &self.units[it]);
                wanted.extend(units.filter_map(|unit| unit.first.class));
            }
        }

        // Most guesses fail at the creation, where they are cheapest to try.
        let methods = guessed.iter().flat_map(|&class| &index.of_class[class]).copied();
        let all = creations.into_iter().chain(creators).chain(methods).collect();
        self.keep_inductive_guesses(&index, all)
    }

    /// Drops these guesses, and those that have rested on them.
    pub(super) fn drop_guesses(
        &mut self,
        broken: Vec<(ClassId, usize)>,
    ) -> Result<(), SolverFailure> {
        let index = self.unit_index();
        let mut affected = Vec::new();
        for (class, number) in broken {
            self.invariants.of_classes[class].drop_guess(number);
            affected.extend(&index.of_class[class]);
        }
        self.keep_inductive_guesses(&index, affected)
    }

    /// Houdini, from these units on.
    fn keep_inductive_guesses(
        &mut self,
        index: &UnitIndex,
        units: Vec<usize>,
    ) -> Result<(), SolverFailure> {
        let mut queued = BTreeSet::new();
        let mut pending: VecDeque<_> =
            units.into_iter().filter(|&unit| queued.insert(unit)).collect();
        while let Some(unit) = pending.pop_front() {
            queued.remove(&unit);
            for (class, number) in self.broken_guesses(unit)? {
                self.invariants.of_classes[class].drop_guess(number);
                pending.extend(index.of_class[class].iter().filter(|&&it| queued.insert(it)));
            }
        }
        Ok(())
    }

    fn broken_guesses(&mut self, unit: usize) -> Result<Vec<(ClassId, usize)>, SolverFailure> {
        let graph = &self.units[unit].process.graph;
        let mut classes =
            graph.news.iter().map(|new| new.class).chain(self.units[unit].first.class);
        if !classes.any(|class| self.invariants.of_classes[class].has_guesses()) {
            return Ok(Vec::new());
        }
        let is_guess = |kind: &ObligationKind| matches!(kind, ObligationKind::Guess(..));
        let results = self.discharge(unit, Results::trial(), is_guess)?;
        let broken = results.failures.into_iter().filter_map(|failure| match failure.kind {
            ObligationKind::Guess(class, number) => Some((class, number)),
            _ => None,
        });
        Ok(broken.collect())
    }

    fn unit_index(&self) -> UnitIndex {
        let none = || self.prover.program.classes.iter().map(|_| Vec::new()).collect();
        let mut index = UnitIndex { of_class: none(), creators: none() };
        for (number, unit) in self.units.iter().enumerate() {
            if let (Some(class), Entry::Creation(_) | Entry::Method(_)) =
                (unit.first.class, unit.process.start.entry)
                && unit
                    .process
                    .start
                    .role
                    .is_none_or(|it| self.prover.players.classes.contains_key(&it))
            {
                index.of_class[class].push(number);
            }
            for new in &unit.process.graph.news {
                index.creators[new.class].push(number);
            }
        }
        index
    }
}

/// The numbers of the units that bear on each class's invariant.
struct UnitIndex {
    /// The init block comes first.
    of_class: Table<ClassId, Vec<usize>>,
    creators: Table<ClassId, Vec<usize>>,
}

/// Guesses that a field keeps its first value, a number its sign, a list some member, and a
/// reference some object.
fn guesses(program: &Program, id: ClassId, assignments: &Assignments) -> Vec<Expr> {
    let class = &program.classes[id];
    let mut found = Vec::new();
    for (id, field) in class.fields.entries() {
        let expr = |kind, ty: &Type| Expr { kind, ty: ty.clone(), span: field.span };
        let mut guess = |operator, other: Expr| {
            let field = expr(ExprKind::State(State::Field(id)), &field.ty);
            found.push(expr(ExprKind::Binary(operator, field.into(), other.into()), &Type::Bool));
        };
        if let Some(first) = first_value(class, id).filter(|_| !assignments.is_by_a_method(id)) {
            guess(Operator::Equal, first.clone());
        }
        match &field.ty {
            Type::Int | Type::Rat => {
                for operator in [Operator::GreaterOrEqual, Operator::Greater, Operator::Less] {
                    guess(operator, expr(ExprKind::Int(IBig::ZERO), &Type::Int));
                }
            }
            Type::Data(data, _) if *data == program.library.list => {
                guess(Operator::NotEqual, expr(ExprKind::List(Vec::new()), &field.ty))
            }
            ty if ty.is_reference() => guess(Operator::NotEqual, expr(ExprKind::Null, &Type::Null)),
            _ => {}
        }
    }
    found.truncate(MAX_GUESSES);
    found
}

/// What the init block assigns to the field last, outside any `if` or loop.
fn first_value(class: &Class, field: FieldId) -> Option<&Expr> {
    class.init.statements.iter().rev().find_map(|statement| match &statement.kind {
        StmtKind::Assign { target: Some(Place::Field(target)), value: Effect::Pure(value) }
            if *target == field && !uses_variables(value) =>
        {
            Some(value)
        }
        _ => None,
    })
}

/// The variables of an init block mean nothing in a method.
fn uses_variables(value: &Expr) -> bool {
    let mut found = false;
    value.walk(&mut |part| found |= matches!(part.kind, ExprKind::Local(_)));
    found
}
