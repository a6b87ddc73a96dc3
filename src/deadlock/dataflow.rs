//! A forward analysis over the statements of one routine.

use rustc_hash::FxHashMap;

use crate::model::{LocalId, Pattern, Stmt, StmtKind};

pub trait Analysis<'p> {
    type State: Clone;

    /// Makes `state` cover `other` too, and tells whether that changed it.
    fn join(&mut self, state: &mut Self::State, other: &Self::State) -> bool;

    /// Performs a statement, apart from the blocks in it. `thrown` must cover each state in which
    /// it may throw.
    fn step(
        &mut self,
        statement: &'p Stmt,
        state: &mut Self::State,
        thrown: &mut Option<Self::State>,
    );

    /// A pattern or a `foreach` gives the variable a value.
    fn bind(&mut self, local: LocalId, state: &mut Self::State);

    /// Whether the analysis has given up, so that its results do not count.
    fn is_spent(&self) -> bool {
        false
    }

    /// The same as `join`, where `None` stands for a point that nothing reaches.
    fn cover(&mut self, state: &mut Option<Self::State>, other: Option<&Self::State>) -> bool {
        match (state.as_mut(), other) {
            (_, None) => false,
            (Some(state), Some(other)) => self.join(state, other),
            (None, Some(other)) => state.replace(other.clone()).is_none(),
        }
    }
}

/// The states in which statements are left. `None` stands for a way that is never taken.
pub struct Exits<State> {
    /// At their end, or by a `return`.
    pub returned: Option<State>,
    /// By an exception, after the `finally` blocks on its way.
    pub thrown: Option<State>,
}

pub struct Dataflow<'a, 'p, A: Analysis<'p>> {
    analysis: &'a mut A,
    /// The states in which an exception, and a `return`, leave for the innermost `try`.
    thrown: Option<A::State>,
    returned: Option<A::State>,
    /// The state at the head of each loop. An inner loop goes on from there in the next pass of an
    /// outer one, so that nesting does not multiply the passes.
    heads: FxHashMap<*const Stmt, Option<A::State>>,
}

impl<'a, 'p, A: Analysis<'p>> Dataflow<'a, 'p, A> {
    pub fn run(analysis: &'a mut A, statements: &'p [Stmt], start: A::State) -> Exits<A::State> {
        let mut flow = Self { analysis, thrown: None, returned: None, heads: FxHashMap::default() };
        let mut end = flow.block(statements, Some(start));
        flow.analysis.cover(&mut end, flow.returned.as_ref());
        Exits { returned: end, thrown: flow.thrown }
    }

    fn block(&mut self, statements: &'p [Stmt], start: Option<A::State>) -> Option<A::State> {
        statements.iter().try_fold(start?, |state, statement| self.statement(statement, state))
    }

    fn statement(&mut self, statement: &'p Stmt, mut state: A::State) -> Option<A::State> {
        if self.analysis.is_spent() {
            return None;
        }
        if !matches!(statement.kind, StmtKind::While { .. }) {
            self.analysis.step(statement, &mut state, &mut self.thrown);
        }
        match &statement.kind {
            StmtKind::Return(_) => {
                self.analysis.cover(&mut self.returned, Some(&state));
                None
            }
            StmtKind::Throw(_) | StmtKind::Die(_) => None,
            StmtKind::If { then, otherwise, .. } => {
                let mut end = self.block(then, Some(state.clone()));
                let other = self.block(otherwise, Some(state));
                self.analysis.cover(&mut end, other.as_ref());
                end
            }
            StmtKind::Switch { branches, .. } => self.cases(branches, &state),
            StmtKind::While { body, .. } => self.repeat(statement, body, None, state),
            StmtKind::Foreach { element, body, .. } => {
                self.repeat(statement, body, Some(*element), state)
            }
            StmtKind::Try { body, catches, finally } => {
                self.try_catch(body, catches, finally, state)
            }
            _ => Some(state),
        }
    }

    fn cases(
        &mut self,
        branches: &'p [(Pattern, Vec<Stmt>)],
        start: &A::State,
    ) -> Option<A::State> {
        let mut end = None;
        for (pattern, body) in branches {
            let mut state = start.clone();
            self.bind(pattern, &mut state);
            let state = self.block(body, Some(state));
            self.analysis.cover(&mut end, state.as_ref());
        }
        end
    }

    fn bind(&mut self, pattern: &Pattern, state: &mut A::State) {
        match pattern {
            Pattern::Bind(local) => self.analysis.bind(*local, state),
            Pattern::Construct(_, parts) => parts.iter().for_each(|part| self.bind(part, state)),
            Pattern::Wildcard | Pattern::Equals(_) => {}
        }
    }

    /// `element` is a `foreach`'s. A `while` performs its own step before each iteration.
    fn repeat(
        &mut self,
        statement: &'p Stmt,
        body: &'p [Stmt],
        element: Option<LocalId>,
        start: A::State,
    ) -> Option<A::State> {
        let mut head = self.heads.remove(&std::ptr::from_ref(statement)).flatten();
        self.analysis.cover(&mut head, Some(&start));
        loop {
            let mut state = head.clone()?;
            match element {
                Some(element) => self.analysis.bind(element, &mut state),
                None => self.analysis.step(statement, &mut state, &mut self.thrown),
            }
            let end = self.block(body, Some(state));
            if !self.analysis.cover(&mut head, end.as_ref()) {
                self.heads.insert(std::ptr::from_ref(statement), head.clone());
                return head;
            }
        }
    }

    fn try_catch(
        &mut self,
        body: &'p [Stmt],
        catches: &'p [(Pattern, Vec<Stmt>)],
        finally: &'p [Stmt],
        start: A::State,
    ) -> Option<A::State> {
        let outer_thrown = self.thrown.take();
        let outer_returned = self.returned.take();
        let mut normal = self.block(body, Some(start));
        // An exception that no branch takes stays in `thrown`.
        let caught = self.thrown.clone().and_then(|thrown| self.cases(catches, &thrown));
        self.analysis.cover(&mut normal, caught.as_ref());
        let mut thrown = std::mem::replace(&mut self.thrown, outer_thrown);
        let mut returned = std::mem::replace(&mut self.returned, outer_returned);
        if !finally.is_empty() {
            // One pass serves all three ways into the block.
            let mut any = normal.clone();
            self.analysis.cover(&mut any, thrown.as_ref());
            self.analysis.cover(&mut any, returned.as_ref());
            let end = self.block(finally, any);
            for way in [&mut normal, &mut thrown, &mut returned] {
                *way = way.take().and(end.clone());
            }
        }
        self.analysis.cover(&mut self.thrown, thrown.as_ref());
        self.analysis.cover(&mut self.returned, returned.as_ref());
        normal
    }
}
