//! The functions that have a value for all arguments: they never fail, draw or run for ever.

use rustc_hash::FxHashMap;

use crate::interpreter::builtin::{Builtin, Pure};
use crate::model::{
    ConstructorId, Expr, ExprKind, FunctionId, LocalId, Operator, Pattern, Program,
};

/// A function that is reached through a longer chain of applications does not count as total.
const MAX_DEPTH: usize = 32;

pub struct Totality<'p> {
    program: &'p Program,
    /// A function that is being looked at is not total here, which covers mutual recursion.
    known: FxHashMap<FunctionId, bool>,
    depth: usize,
}

pub fn is_nonzero(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Int(number) => !number.is_zero(),
        ExprKind::Float(number) => *number != 0.0,
        _ => false,
    }
}

impl<'p> Totality<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, known: FxHashMap::default(), depth: 0 }
    }

    pub fn is_total(&mut self, id: FunctionId) -> bool {
        if let Some(&known) = self.known.get(&id) {
            return known;
        }
        let function = &self.program.functions[id];
        self.known.insert(id, false);
        self.depth += 1;
        let is_total = match (Builtin::named(&function.name), &function.body) {
            (Some(builtin), _) if function.in_library => is_total_builtin(builtin),
            (_, Some(body)) if self.depth <= MAX_DEPTH && function.contract.is_empty() => {
                self.has_total_body(id, body)
            }
            _ => false,
        };
        self.depth -= 1;
        self.known.insert(id, is_total);
        is_total
    }

    /// Recursion ends if one argument always is a part of its own parameter.
    fn has_total_body(&mut self, id: FunctionId, body: &'p Expr) -> bool {
        let mut is_total = true;
        let mut shrinking = Vec::from_iter(0..self.program.functions[id].arity);
        // The variable that a pattern has taken each variable out of.
        let mut wholes = FxHashMap::default();
        body.walk(&mut |expr| match &expr.kind {
            ExprKind::Binary(Operator::Divide | Operator::Remainder, _, divisor) => {
                is_total &= is_nonzero(divisor)
            }
            ExprKind::Case(subject, branches) => {
                is_total &= self.is_exhaustive(branches);
                if let ExprKind::Local(subject) = subject.kind {
                    let whole = wholes.get(&subject).copied().unwrap_or(subject);
                    for (pattern, _) in
                        branches.iter().filter(|it| !matches!(it.0, Pattern::Bind(_)))
                    {
                        note_parts(pattern, whole, &mut wholes);
                    }
                }
            }
            ExprKind::Apply { function, arguments, .. } if *function == id => {
                shrinking.retain(|&position| {
                    matches!(arguments[position].kind, ExprKind::Local(part)
                        if wholes.get(&part) == Some(&position.into()))
                });
                is_total &= !shrinking.is_empty();
            }
            ExprKind::Apply { function, .. } => is_total = is_total && self.is_total(*function),
            _ => {}
        });
        is_total
    }

    /// It may say no for nested patterns that cover all values only together.
    pub fn is_exhaustive(&self, branches: &[(Pattern, Expr)]) -> bool {
        let covers = |constructor| {
            branches.iter().any(|(pattern, _)| {
                matches!(pattern, Pattern::Construct(built, parts)
                    if *built == constructor && parts.iter().all(|it| self.is_irrefutable(it)))
            })
        };
        let has_truth = |truth| {
            let mut patterns = branches.iter().map(|(pattern, _)| pattern);
            patterns.any(|it| matches!(it, Pattern::Equals(Expr { kind: ExprKind::Bool(own), .. }) if *own == truth))
        };
        branches.iter().any(|(pattern, _)| self.is_irrefutable(pattern))
            || has_truth(true) && has_truth(false)
            || branches
                .iter()
                .find_map(|(pattern, _)| self.siblings(pattern))
                .is_some_and(|all| all.iter().copied().all(covers))
    }

    fn is_irrefutable(&self, pattern: &Pattern) -> bool {
        match pattern {
            Pattern::Wildcard | Pattern::Bind(_) => true,
            Pattern::Equals(_) => false,
            Pattern::Construct(_, parts) => {
                self.siblings(pattern).is_some_and(|all| all.len() == 1)
                    && parts.iter().all(|part| self.is_irrefutable(part))
            }
        }
    }

    /// All constructors of the pattern's data type.
    fn siblings(&self, pattern: &Pattern) -> Option<&'p [ConstructorId]> {
        let Pattern::Construct(constructor, _) = pattern else { return None };
        Some(
            &self.program.data_types[self.program.constructors[*constructor].data_type]
                .constructors,
        )
    }
}

fn note_parts(pattern: &Pattern, whole: LocalId, wholes: &mut FxHashMap<LocalId, LocalId>) {
    match pattern {
        Pattern::Bind(part) => _ = wholes.insert(*part, whole),
        Pattern::Construct(_, parts) => parts.iter().for_each(|it| note_parts(it, whole, wholes)),
        Pattern::Wildcard | Pattern::Equals(_) => {}
    }
}

fn is_total_builtin(builtin: Builtin) -> bool {
    !matches!(
        builtin,
        Builtin::Random
            | Builtin::Pure(
                Pure::Rat | Pure::Floor | Pure::Ceil | Pure::Substr | Pure::NumberedFuture
            )
    )
}
