//! What each function may do through all that it calls.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::builtins::pure_name;
use crate::model::{ExprKind, FunctionId, Program};

/// Functions that each call the next twice would double the term with each level.
const MAX_INLINED_NODES: usize = 2000;

#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub is_recursive: bool,
    pub is_inlined: bool,
    pub is_impure: bool,
    /// It may return `null`, or an object that it was not given.
    pub makes_references: bool,
    /// The expressions that a call adds to its caller.
    size: usize,
}

#[derive(Default)]
struct Summary {
    /// Once for each call in the text.
    callees: Vec<FunctionId>,
    nodes: usize,
    is_impure: bool,
    makes_references: bool,
}

/// Worked out on demand, since a model uses little of the library.
pub struct CallGraph<'a> {
    program: &'a Program,
    summaries: FxHashMap<FunctionId, Rc<Summary>>,
    reached: FxHashMap<FunctionId, Rc<FxHashSet<FunctionId>>>,
    traits: FxHashMap<FunctionId, Traits>,
}

impl<'a> CallGraph<'a> {
    pub fn new(program: &'a Program) -> Self {
        let (summaries, reached, traits) = Default::default();
        Self { program, summaries, reached, traits }
    }

    pub fn traits(&mut self, function: FunctionId) -> Traits {
        if let Some(&known) = self.traits.get(&function) {
            return known;
        }
        let own = self.summary(function);
        let reached = self.reached(function);
        let all: Vec<_> = reached.iter().chain([&function]).map(|&it| self.summary(it)).collect();
        let is_recursive = reached.contains(&function);
        let inlined = if is_recursive {
            0
        } else {
            own.callees.iter().map(|&callee| self.traits(callee).size).sum()
        };
        let is_inlined = !is_recursive && inlined <= MAX_INLINED_NODES;
        let traits = Traits {
            is_recursive,
            is_inlined,
            is_impure: all.iter().any(|it| it.is_impure),
            makes_references: all.iter().any(|it| it.makes_references),
            size: if is_inlined { own.nodes + inlined } else { 0 },
        };
        self.traits.insert(function, traits);
        traits
    }

    /// Whether a call of `callee` may lead back to `caller`.
    pub fn leads_back(&mut self, callee: FunctionId, caller: FunctionId) -> bool {
        self.reached(callee).contains(&caller)
    }

    fn reached(&mut self, function: FunctionId) -> Rc<FxHashSet<FunctionId>> {
        if let Some(known) = self.reached.get(&function) {
            return known.clone();
        }
        let mut reached = FxHashSet::default();
        let mut pending = vec![function];
        while let Some(caller) = pending.pop() {
            pending.extend(
                self.summary(caller).callees.iter().filter(|&&callee| reached.insert(callee)),
            );
        }
        self.reached.entry(function).or_insert(Rc::new(reached)).clone()
    }

    fn summary(&mut self, id: FunctionId) -> Rc<Summary> {
        let function = &self.program.functions[id];
        let summarise = || {
            let mut summary = Summary::default();
            let Some(body) = &function.body else {
                let is_impure = pure_name(function).is_none();
                let makes_references =
                    is_impure && !(function.in_library && &*function.name == "random");
                return Summary { is_impure, makes_references, ..summary };
            };
            body.walk(&mut |expr| {
                summary.nodes += 1;
                match expr.kind {
                    ExprKind::Apply { function, .. } => summary.callees.push(function),
                    ExprKind::Null | ExprKind::State(_) | ExprKind::Cast(..) => {
                        summary.makes_references = true
                    }
                    _ => {}
                }
            });
            summary
        };
        self.summaries.entry(id).or_insert_with(|| Rc::new(summarise())).clone()
    }
}
