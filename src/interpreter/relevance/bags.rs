//! Whether lists of objects may be taken for *bags*, in which the order does not count.
//!
//! That is so if the code only builds such lists, counts them, and sends each element a message.
//! Pending calls have no order either, so no run can tell one order of a list from another.

use crate::interpreter::code::{CodeUnit, CompiledProgram, ProgramSummary, walk_unit};
use crate::model::{
    Effect, Expr, ExprKind, LocalId, Operator, Program, Stmt, StmtKind, Type, walk_statements,
};

/// The library's functions that treat their first arguments as bags, and how many those are.
const ON_BAGS: [(&str, usize); 6] = [
    ("length", 1),
    ("isEmpty", 1),
    ("appendright", 1),
    ("without", 1),
    ("reverse", 1),
    ("concatenate", 2),
];

/// It assumes that nothing sees the order of calls, and that an exception ends the run. The bodies
/// of functions need no look, since no list of objects gets into one but those of `ON_BAGS`.
pub fn lists_are_bags(code: &CompiledProgram, units: &[CodeUnit]) -> bool {
    let program = code.program;
    let mut uses = ListUses { program, summary: &code.summary, sees_order: false };
    let contracts = code.contracts.annotations().iter().flat_map(|it| it.formulas);
    let properties = program.properties.iter().map(|property| &property.formula);
    let roles = program.classes.iter().flat_map(|class| &class.contract.roles);
    let formulas = contracts.chain(properties).chain(roles.map(|(_, object)| object));
    formulas.for_each(|formula| uses.operand(formula));
    for &unit in units {
        walk_unit(program, unit, &mut |statement| uses.statement(statement));
    }
    !uses.sees_order
}

struct ListUses<'p> {
    program: &'p Program,
    summary: &'p ProgramSummary,
    sees_order: bool,
}

impl ListUses<'_> {
    fn statement(&mut self, statement: &Stmt) {
        statement.operands().into_iter().for_each(|operand| self.operand(operand));
        match &statement.kind {
            StmtKind::Foreach { list, index, invariants, body, .. } if self.is_bag(list) => {
                self.sees_order |= !invariants.is_empty() || !self.only_sends(body, *index)
            }
            StmtKind::Switch { subject, branches } => {
                self.sees_order |= self.is_bag(subject);
                for (pattern, _) in branches {
                    pattern.walk(&mut |compared| self.sees_order |= self.is_bag(compared));
                }
            }
            _ => {}
        }
    }

    /// Whether a loop's body only makes calls whose futures it drops, and never reads its index.
    fn only_sends(&self, body: &[Stmt], index: Option<LocalId>) -> bool {
        let sees_order = |expr: &Expr| match expr.kind {
            ExprKind::Local(local) => Some(local) == index,
            // One that draws for ever has few states, and leaves the later elements with no message.
            ExprKind::Apply { function, .. } => {
                self.summary.may_draw(function) && self.program.functions[function].body.is_some()
            }
            _ => false,
        };
        let mut only_sends = true;
        walk_statements(body, &mut |statement| {
            only_sends &= matches!(
                statement.kind,
                StmtKind::Skip
                    | StmtKind::If { .. }
                    | StmtKind::Assign { target: None, value: Effect::Call(_) | Effect::Pure(_) }
            );
            for operand in statement.operands() {
                operand.walk(&mut |expr| only_sends &= !sees_order(expr));
            }
        });
        only_sends
    }

    /// A list that is a whole operand is only handed on.
    fn operand(&mut self, operand: &Expr) {
        let mut as_bags = vec![operand];
        operand.walk(&mut |expr| {
            self.sees_order |=
                self.is_bag(expr) && !as_bags.iter().any(|&it| std::ptr::eq(it, expr));
            as_bags.extend(self.taken_as_bags(expr));
        });
    }

    fn taken_as_bags<'e>(&self, expr: &'e Expr) -> Vec<&'e Expr> {
        match &expr.kind {
            ExprKind::Apply { function, arguments, .. } => {
                let function = &self.program.functions[*function];
                let known =
                    ON_BAGS.iter().find(|it| function.in_library && it.0 == &*function.name);
                arguments.iter().take(known.map_or(0, |it| it.1)).collect()
            }
            ExprKind::Construct(built, parts) if *built == self.program.library.cons => {
                parts.iter().skip(1).collect()
            }
            ExprKind::Binary(Operator::Equal | Operator::NotEqual, left, right)
                if is_empty(left) || is_empty(right) =>
            {
                vec![left, right]
            }
            ExprKind::When(_, then, otherwise) => vec![then, otherwise],
            ExprKind::Old(inner) | ExprKind::Last(inner) => vec![inner],
            _ => Vec::new(),
        }
    }

    /// Whether the value may be a list of objects.
    fn is_bag(&self, expr: &Expr) -> bool {
        let may_be_object =
            |ty: &Type| matches!(ty, Type::Interface(_) | Type::Class(_) | Type::Null | Type::Any);
        matches!(&expr.ty, Type::Data(data, arguments)
            if *data == self.program.library.list && arguments.iter().any(may_be_object))
            && !is_empty(expr)
    }
}

fn is_empty(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Construct(_, parts) | ExprKind::List(parts) if parts.is_empty())
}
