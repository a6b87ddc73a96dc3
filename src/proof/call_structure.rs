//! How the methods of each class are called, as far as the text tells.

use std::collections::BTreeSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ids::Table;
use crate::model::{
    ClassId, Effect, ExprKind, Invocation, MethodId, Name, Program, State, Stmt, StmtKind, Type,
    walk_statements,
};

/// A helper whose own helpers add more statements than this is not executed in place, since each
/// level of helpers could double the work.
const MAX_INLINED: usize = 300;

#[derive(Default)]
pub struct CallStructure {
    /// The methods that some method or init block calls as `this.m()`.
    helpers: FxHashSet<MethodId>,
    summarised: FxHashSet<MethodId>,
    /// For each name, the types of the callees in all other calls.
    other_calls: FxHashMap<Name, FxHashSet<Type>>,
    /// The classes that the user's code has a `new` for.
    pub instantiated: BTreeSet<ClassId>,
    /// Whether there is a `new local`.
    pub shares_cogs: bool,
}

impl CallStructure {
    pub fn of(program: &Program) -> Self {
        let mut this = Self::default();
        let mut bodies = FxHashMap::default();
        let mut graph = DiGraph::<_, ()>::new();
        let nodes: Table<MethodId, _> =
            program.methods.ids().map(|id| graph.add_node(id)).collect();
        for (id, method) in program.methods.entries() {
            let (size, helpers) = this.scan(program, method.class, &method.body.statements);
            graph.extend_with_edges(helpers.iter().map(|&helper| (nodes[id], nodes[helper])));
            bodies.insert(id, (size, helpers));
        }
        for (id, class) in program.classes.entries() {
            this.scan(program, Some(id), &class.init.statements);
        }
        // Each component comes after those that it calls.
        let mut sizes = FxHashMap::default();
        for component in kosaraju_scc(&graph) {
            for id in component.iter().map(|&node| graph[node]) {
                let (size, helpers) = &bodies[&id];
                let inlined: usize = helpers.iter().filter_map(|helper| sizes.get(helper)).sum();
                if component.len() > 1 || helpers.contains(&id) || inlined > MAX_INLINED {
                    this.summarised.insert(id);
                } else {
                    sizes.insert(id, size + inlined);
                }
            }
        }
        this
    }

    /// Notes the calls of a body. Returns its size, and the helper of each `this.m()` in it.
    fn scan(
        &mut self,
        program: &Program,
        class: Option<ClassId>,
        statements: &[Stmt],
    ) -> (usize, Vec<MethodId>) {
        let is_users = class.is_none_or(|class| !program.classes[class].in_library);
        let mut size = 0;
        let mut helpers = Vec::new();
        walk_statements(statements, &mut |statement| {
            size += 1;
            let StmtKind::Assign { value: effect, .. } = &statement.kind else { return };
            match (effect, called_helper(program, class, effect)) {
                (_, Some(helper)) => helpers.push(helper),
                (Effect::Call(call) | Effect::SyncCall(call), None) => {
                    let callees = self.other_calls.entry(call.method.clone()).or_default();
                    callees.insert(call.callee.ty.clone());
                }
                (&Effect::New { class, local, .. }, _) if is_users => {
                    self.instantiated.insert(class);
                    self.shares_cogs |= local;
                }
                _ => {}
            }
        });
        self.helpers.extend(&helpers);
        (size, helpers)
    }

    /// Whether `this.m()` uses the method's contract, because it is recursive or too large.
    pub fn is_summarised(&self, method: MethodId) -> bool {
        self.summarised.contains(&method)
    }

    /// Whether the method runs only in place, as a part of other methods of its object.
    pub fn is_private_helper(&self, program: &Program, id: MethodId) -> bool {
        let method = &program.methods[id];
        let Some(class) = method.class.map(|class| &program.classes[class]) else { return false };
        let declares = |&it: &_| program.interfaces[it].contracts.contains_key(&method.name);
        self.helpers.contains(&id)
            && !self.is_summarised(id)
            && !self.is_called_otherwise(program, id)
            && class.run != Some(id)
            && method.local_type.is_none()
            && !class.interfaces.iter().any(declares)
    }

    /// Whether each object has at most one process of the method, which nothing calls by name.
    pub fn runs_once(&self, program: &Program, id: MethodId) -> bool {
        program.methods[id].class.is_some_and(|class| program.classes[class].run == Some(id))
            && !self.helpers.contains(&id)
            && !self.is_called_otherwise(program, id)
    }

    /// Whether any call but `this.m()` may run the method.
    fn is_called_otherwise(&self, program: &Program, id: MethodId) -> bool {
        let method = &program.methods[id];
        let Some(class) = method.class else { return false };
        self.other_calls.get(&method.name).into_iter().flatten().any(|callee| match callee {
            Type::Class(callee) => *callee == class,
            Type::Interface(interface) => program.classes[class].interfaces.contains(interface),
            _ => true,
        })
    }
}

/// The method that the effect runs if it is written `this.m()`.
pub fn called_helper(
    program: &Program,
    class: Option<ClassId>,
    effect: &Effect,
) -> Option<MethodId> {
    match effect {
        Effect::SyncCall(Invocation { callee, method, .. })
            if matches!(callee.kind, ExprKind::State(State::This)) =>
        {
            program.method_named(class?, method)
        }
        _ => None,
    }
}
