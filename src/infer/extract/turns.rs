//! Tells which loops give each member of a family a turn, and names the members' futures.

use super::process::ReadProcess;
use super::walk::Walk;
use crate::infer::formula::is_declared;
use crate::infer::roles::numbered;
use crate::model::{
    ClassId, Effect, Expr, ExprKind, Invocation, MethodId, Place, Stmt, StmtKind, walk_statements,
};
use crate::points_to::program::operands;

/// What the walk knows of the families.
#[derive(Default)]
pub struct Turns {
    /// The families whose turns are being read, and whether a step has been about the member.
    open: Vec<(ClassId, bool)>,
    /// The members' futures that have a name, in the order of the text.
    futures: Vec<MemberFuture>,
}

struct MemberFuture {
    name: String,
    /// The variable or field that the call's future is assigned to, with the method that does so.
    holder: Option<(MethodId, Place)>,
    producers: Vec<MethodId>,
}

impl Walk<'_, '_> {
    /// Opens a turn if the loop makes the members of a family, or takes them or their futures from
    /// a list. `check` tells whether it does so once for each.
    pub fn begin_turn(&mut self, statement: &Stmt) -> bool {
        if self.plan.families.is_empty() {
            return false;
        }
        let mut classes = Vec::new();
        match &statement.kind {
            StmtKind::Foreach { element, body, .. } => {
                self.note_made_or_taken(body, &mut classes);
                walk_statements(body, &mut |inner| {
                    let is_element = |it: &Expr| it.place() == Some(Place::Local(*element));
                    self.note_classes(inner, &is_element, &mut classes);
                });
            }
            StmtKind::While { body, .. } => self.note_made_or_taken(body, &mut classes),
            _ => {}
        }
        let is_free = |class: &ClassId| self.turns.open.iter().all(|(open, _)| open != class);
        let family = classes.into_iter().rfind(|it| self.plan.families.contains(it) && is_free(it));
        self.turns.open.extend(family.map(|class| (class, false)));
        family.is_some()
    }

    /// Closes the turn, and returns the family's name if the steps need an `each`.
    pub fn end_turn(&mut self) -> Option<String> {
        let (class, is_needed) = self.turns.open.pop()?;
        is_needed.then(|| self.survey.program.classes[class].name.to_string())
    }

    /// The classes of what the statements make, or take with `head` or `nth`, outside inner loops.
    fn note_made_or_taken(&self, statements: &[Stmt], classes: &mut Vec<ClassId>) {
        let is_element = |expr: &Expr| {
            let ExprKind::Apply { function, .. } = expr.kind else { return false };
            let function = &self.survey.program.functions[function];
            function.in_library && matches!(&*function.name, "head" | "nth")
        };
        for statement in statements {
            match &statement.kind {
                StmtKind::While { .. } | StmtKind::Foreach { .. } => continue,
                StmtKind::Assign { value: Effect::New { class, .. }, .. } => classes.push(*class),
                StmtKind::If { then, otherwise, .. } => {
                    self.note_made_or_taken(then, classes);
                    self.note_made_or_taken(otherwise, classes);
                }
                StmtKind::Switch { branches, .. } => {
                    branches.iter().for_each(|(_, body)| self.note_made_or_taken(body, classes));
                }
                _ => {}
            }
            self.note_classes(statement, &is_element, classes);
        }
    }

    /// The classes of the statement's elements, or of the objects that resolve them.
    fn note_classes(
        &self,
        statement: &Stmt,
        is_element: &dyn Fn(&Expr) -> bool,
        classes: &mut Vec<ClassId>,
    ) {
        let methods = &self.survey.program.methods;
        for operand in operands(statement) {
            operand.walk(&mut |part| {
                if is_element(part) && part.ty.is_future() {
                    let producers = self.survey.producers(part).into_iter();
                    classes.extend(producers.filter_map(|method| methods[method].class));
                } else if is_element(part) && part.ty.is_reference() {
                    classes.extend(self.survey.points_to.classes(part));
                }
            });
        }
    }

    /// Records that a step is about a process of this method, and returns whether that runs on a
    /// member. Outside a turn no step can name the member, so its class can be no family.
    pub fn note_member(&mut self, method: MethodId) -> bool {
        let class = self.survey.program.methods[method].class;
        let Some(class) = class.filter(|it| self.plan.families.contains(it)) else { return false };
        match self.turns.open.iter_mut().find(|(open, _)| *open == class) {
            Some((_, is_needed)) => *is_needed = true,
            None => _ = self.found.used_outside_turns.insert(class),
        }
        true
    }

    /// The `as` name of a call to a member. It outlasts the turn, so no other variable shares it.
    pub fn name_member_future(
        &mut self,
        process: &ReadProcess,
        target: Option<Place>,
        call: &Invocation,
    ) -> Option<String> {
        let program = self.survey.program;
        let producers = self.survey.callees(call);
        if !producers.iter().any(|&method| self.note_member(method)) {
            return None;
        }
        let holder = target.map(|place| (process.frame().method, place));
        let futures = &self.turns.futures;
        let is_taken = |name: &str| {
            name == "result"
                || futures.iter().any(|it| it.name == name)
                || self.names.iter().any(|it| it == name)
        };
        let earlier = futures.iter().find(|it| holder.is_some() && it.holder == holder);
        let own = target.and_then(|place| process.name_of(place)).filter(|it| !is_taken(it));
        let name = match (earlier, own) {
            (Some(earlier), _) => earlier.name.clone(),
            (None, Some(own)) => own.to_string(),
            _ => numbered(&call.method, |name| is_taken(name) || is_declared(program, name)),
        };
        self.turns.futures.push(MemberFuture { name: name.clone(), holder, producers });
        Some(name)
    }

    /// The name of the member's future that a wait is for: that of the same variable, or else of
    /// the latest call that it may come from.
    pub fn member_future(
        &mut self,
        process: &ReadProcess,
        future: &Expr,
        producers: &[MethodId],
    ) -> Option<String> {
        if !producers.iter().all(|&method| self.note_member(method)) {
            return None;
        }
        let holder = future.place().map(|place| (process.frame().method, place));
        let fits = |it: &&MemberFuture| it.producers.iter().any(|it| producers.contains(it));
        let mut fitting = self.turns.futures.iter().rev().filter(fits);
        let same = fitting.clone().find(|it| holder.is_some() && it.holder == holder);
        same.or_else(|| fitting.next()).map(|it| it.name.clone())
    }
}
