//! The process whose code is being read, and how a step can speak of its values.

use std::collections::{BTreeMap, BTreeSet};

use crate::infer::formula;
use crate::infer::print::print;
use crate::model::{Expr, ExprKind, LocalId, MethodId, Name, Pattern, Place, Program, State};
use crate::points_to::program::{ActivationId, InstanceId};

pub struct ReadProcess<'p> {
    program: &'p Program,
    pub role: String,
    /// Its own method, and the helpers that are being read.
    pub frames: Vec<Frame>,
    /// The number of `try` blocks around the statement.
    pub tries: usize,
    /// The methods that its steps so far call or wait for.
    pub partners: Vec<MethodId>,
}

pub struct Frame {
    pub method: MethodId,
    /// What points-to has for the method in this process.
    pub activations: Vec<ActivationId>,
    /// The objects that this call passes for each parameter. Points-to may mix up several calls.
    pub objects: BTreeMap<LocalId, Vec<InstanceId>>,
    /// The values of the variables that a protocol cannot name, over those that it can. The latest
    /// assignment in the text counts, and `check` tells whether that is right.
    pub views: BTreeMap<LocalId, Expr>,
    /// The `as` names that were made up for such variables.
    pub names: BTreeMap<LocalId, String>,
    /// The temporaries whose waits a `<->` stands for.
    pub waited_for: BTreeSet<LocalId>,
    pub result: Option<Expr>,
    /// Whether the method has been found to call itself.
    pub is_recursive: bool,
}

impl Frame {
    pub fn new(method: MethodId, activations: Vec<ActivationId>) -> Frame {
        let (objects, views, names, waited_for, result) = Default::default();
        Frame {
            method,
            activations,
            objects,
            views,
            names,
            waited_for,
            result,
            is_recursive: false,
        }
    }
}

impl<'p> ReadProcess<'p> {
    pub fn new(program: &'p Program, role: &str, frame: Frame) -> Self {
        Self { program, role: role.to_owned(), frames: vec![frame], tries: 0, partners: Vec::new() }
    }

    pub fn frame(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    pub fn frame_mut(&mut self) -> &mut Frame {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }

    pub fn assign(&mut self, target: Option<Place>, view: Option<Expr>) {
        let Some(Place::Local(local)) = target else { return };
        let views = &mut self.frame_mut().views;
        match view.filter(formula::is_small) {
            Some(view) => views.insert(local, view),
            None => views.remove(&local),
        };
    }

    pub fn note_result(&mut self, value: &Expr) {
        self.frame_mut().result = self.view(value);
    }

    pub fn has_waited_for(&self, future: &Expr) -> bool {
        matches!(future.kind, ExprKind::Local(local) if self.frame().waited_for.contains(&local))
    }

    /// The name of a variable of the process's own method, or of a field that none of them hides.
    pub fn name_of(&self, place: Place) -> Option<&'p Name> {
        let own = &self.program.methods[self.frames[0].method];
        match place {
            Place::Local(_) if self.frames.len() > 1 => None,
            Place::Local(local) => Some(&own.body.locals[local].name).filter(|it| !it.is_empty()),
            Place::Field(field) => Some(&self.program.classes[own.class?].fields[field].name)
                .filter(|name| own.body.locals.iter().all(|local| local.name != **name)),
        }
    }

    /// The expression over the names that a step of this process can use.
    pub fn view(&self, expr: &Expr) -> Option<Expr> {
        let bound = bound_in(expr);
        let class = self.program.methods[self.frames[0].method].class;
        let mut is_known = true;
        let view = formula::replace(expr, &mut |part| match part.place()? {
            Place::Local(local) if bound.contains(&local) => None,
            place if self.name_of(place).is_some() => {
                Some(formula::name(self.name_of(place)?, &part.ty))
            }
            Place::Local(local) => {
                let view = self.frame().views.get(&local).cloned();
                is_known &= view.is_some();
                view
            }
            Place::Field(field) => {
                let name = &self.program.classes[class?].fields[field].name;
                Some(formula::name(&format!("this.{name}"), &part.ty))
            }
        });
        view.filter(|_| is_known)
    }

    pub fn spoken(&self, expr: &Expr) -> Option<String> {
        self.view(expr).map(|view| print(self.program, &view))
    }
}

/// The expression of a method over the names of its code.
pub fn as_written(program: &Program, method: MethodId, expr: &Expr) -> Option<Expr> {
    let method = &program.methods[method];
    let bound = bound_in(expr);
    formula::replace(expr, &mut |part| {
        let name = match part.kind {
            ExprKind::Local(id) if !bound.contains(&id) => &method.body.locals[id].name,
            ExprKind::State(State::Field(id)) => &program.classes[method.class?].fields[id].name,
            _ => return None,
        };
        Some(formula::name(name, &part.ty))
    })
}

/// The variables that the expression's own patterns bind.
fn bound_in(expr: &Expr) -> Vec<LocalId> {
    let mut patterns = Vec::new();
    expr.walk(&mut |part| {
        if let ExprKind::Case(_, branches) = &part.kind {
            patterns.extend(branches.iter().map(|(pattern, _)| pattern));
        }
    });
    let mut bound = Vec::new();
    while let Some(pattern) = patterns.pop() {
        match pattern {
            Pattern::Bind(local) => bound.push(*local),
            Pattern::Construct(_, parts) => patterns.extend(parts),
            Pattern::Wildcard | Pattern::Equals(_) => {}
        }
    }
    bound
}
