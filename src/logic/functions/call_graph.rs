//! Summarises what each function may do, through all the functions that it calls.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use crate::logic::expressions::pure_name;
use crate::model::{Expr, ExprKind, FunctionId, Program};

/// How many expressions a function's callees may add to it if it is to be inlined. Without a limit,
/// functions that each call the next twice would double the term with each level.
const MAX_INLINED_NODES: usize = 2000;

/// What holds for all the functions of one strongly connected component of the call graph.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    /// One function of the component, which identifies it.
    pub component: FunctionId,
    pub is_recursive: bool,
    /// Whether a call is always replaced by the function's body.
    pub is_inlined: bool,
    /// Whether two calls with the same arguments may have different results.
    pub is_impure: bool,
    /// Whether a call may return `null`, or an object that it was not given.
    pub makes_references: bool,
    /// Whether a call may lead to one of a function that has a contract, or is one.
    pub reaches_contract: bool,
    /// How many expressions inlining a call adds to its caller.
    size: usize,
}

/// The summaries so far. They are made on demand, since a model uses little of the library.
#[derive(Default)]
pub struct CallGraph {
    summaries: FxHashMap<FunctionId, Summary>,
}

impl CallGraph {
    /// Returns the function's summary, after making those that are missing of all that it reaches.
    pub fn summary(&mut self, program: &Program, root: FunctionId) -> Summary {
        let mut graph = DiGraph::<_, _>::new();
        let mut nodes = FxHashMap::default();
        let mut pending = vec![(None, root)];
        while let Some((caller, function)) = pending.pop() {
            if self.summaries.contains_key(&function) {
                continue;
            }
            let node = *nodes.entry(function).or_insert_with(|| {
                let node = graph.add_node(function);
                walk_body(program, function, |expr| {
                    if let ExprKind::Apply { function, .. } = expr.kind {
                        pending.push((Some(node), function));
                    }
                });
                node
            });
            graph.extend_with_edges(caller.map(|caller| (caller, node, ())));
        }
        // Each component comes after those that it calls.
        for component in kosaraju_scc(&graph) {
            self.summarise(program, component.into_iter().map(|node| graph[node]).collect());
        }
        self.summaries[&root]
    }

    fn summarise(&mut self, program: &Program, component: Vec<FunctionId>) {
        let mut summary = Summary { component: component[0], ..Summary::default() };
        let mut inlined = 0;
        for &id in &component {
            let function = &program.functions[id];
            summary.reaches_contract |= !function.contract.is_empty();
            if function.body.is_none() && pure_name(function).is_none() {
                summary.is_impure = true;
                summary.makes_references = !(function.in_library && &*function.name == "random");
            }
            walk_body(program, id, |expr| {
                summary.size += 1;
                match expr.kind {
                    ExprKind::Apply { function, .. } => match self.summaries.get(&function) {
                        Some(callee) => {
                            summary.is_impure |= callee.is_impure;
                            summary.makes_references |= callee.makes_references;
                            summary.reaches_contract |= callee.reaches_contract;
                            inlined += callee.size;
                        }
                        // Only the functions of this component have no summary yet.
                        None => summary.is_recursive = true,
                    },
                    ExprKind::Null | ExprKind::State(_) | ExprKind::Cast(..) => {
                        summary.makes_references = true
                    }
                    _ => {}
                }
            });
        }
        summary.is_inlined = !summary.is_recursive && inlined <= MAX_INLINED_NODES;
        summary.size = if summary.is_inlined { summary.size + inlined } else { 0 };
        self.summaries.extend(component.into_iter().map(|function| (function, summary)));
    }
}

fn walk_body(program: &Program, function: FunctionId, mut visit: impl FnMut(&Expr)) {
    if let Some(body) = &program.functions[function].body {
        body.walk(&mut visit);
    }
}
