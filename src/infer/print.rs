//! Prints formulas in ABS's syntax.

use super::formula::{is_declared, name_of, names};
use crate::model::{
    ConstructorId, Expr, ExprKind, LocalId, Name, Operator, Pattern, Program, State,
};

/// Prints the formula, in brackets if it needs them as an operand of `&&`.
pub fn print(program: &Program, formula: &Expr) -> String {
    let taken = names(formula).into_iter().filter_map(name_of).cloned().collect();
    Printer { program, taken, bound: Vec::new() }.expr(formula, precedence(Operator::And).1)
}

struct Printer<'p> {
    program: &'p Program,
    /// The formula's free names, which no pattern may bind.
    taken: Vec<Name>,
    bound: Vec<(LocalId, String)>,
}

/// The precedence of `!` and of unary `-`.
const PREFIX: u8 = 7;

/// Returns the operator's symbol and its precedence.
fn precedence(operator: Operator) -> (&'static str, u8) {
    match operator {
        Operator::Implies => ("==>", 1),
        Operator::Or => ("||", 2),
        Operator::And => ("&&", 3),
        Operator::Equal => ("==", 4),
        Operator::NotEqual => ("!=", 4),
        Operator::Less => ("<", 4),
        Operator::LessOrEqual => ("<=", 4),
        Operator::Greater => (">", 4),
        Operator::GreaterOrEqual => (">=", 4),
        Operator::Add => ("+", 5),
        Operator::Subtract => ("-", 5),
        Operator::Multiply => ("*", 6),
        Operator::Divide => ("/", 6),
        Operator::Remainder => ("%", 6),
    }
}

impl Printer<'_> {
    /// Prints the expression, in brackets if its precedence is below `place`.
    fn expr(&mut self, expr: &Expr, place: u8) -> String {
        let (own, text) = match &expr.kind {
            ExprKind::Binary(operator, left, right) => {
                let (symbol, own) = precedence(*operator);
                // `==>` and the comparisons do not associate to the left.
                let chains = !matches!(own, 1 | 4);
                let left = self.expr(left, own + u8::from(!chains));
                (own, format!("{left} {symbol} {}", self.expr(right, own + 1)))
            }
            ExprKind::When(condition, then, otherwise) => {
                let [condition, then] = [condition, then].map(|part| self.expr(part, 1));
                (0, format!("when {condition} then {then} else {}", self.expr(otherwise, 0)))
            }
            ExprKind::Not(operand) => (PREFIX, format!("!{}", self.expr(operand, PREFIX + 1))),
            ExprKind::Negate(operand) => (PREFIX, format!("-{}", self.expr(operand, PREFIX + 1))),
            ExprKind::Int(value) if *value < 0.into() => (PREFIX, value.to_string()),
            _ => (PREFIX + 1, self.primary(expr)),
        };
        if own < place { format!("({text})") } else { text }
    }

    fn primary(&mut self, expr: &Expr) -> String {
        let program = self.program;
        match &expr.kind {
            ExprKind::Bool(value) => if *value { "True" } else { "False" }.to_owned(),
            ExprKind::Int(value) => value.to_string(),
            ExprKind::String(text) => format!("{text:?}"),
            ExprKind::Null => "null".to_owned(),
            ExprKind::Local(local) => self
                .bound
                .iter()
                .rfind(|(bound, _)| bound == local)
                .map_or("_".to_owned(), |(_, name)| name.clone()),
            ExprKind::State(State::NamedFuture(name)) => name.to_string(),
            ExprKind::Apply { function, arguments, .. } => {
                match (&*program.functions[*function].name, &arguments[..]) {
                    ("list", [list @ Expr { kind: ExprKind::List(_), .. }]) => self.primary(list),
                    (name, _) => format!("{name}({})", self.all(arguments)),
                }
            }
            ExprKind::Construct(constructor, arguments) => {
                let arguments = self.all(arguments);
                self.constructed(*constructor, &arguments)
            }
            ExprKind::List(elements) => format!("list[{}]", self.all(elements)),
            ExprKind::Case(subject, branches) => {
                let subject = self.expr(subject, 1);
                let branch = |(pattern, value): &(Pattern, Expr)| {
                    let outer = self.bound.len();
                    let text =
                        format!("{} => {}", self.pattern(pattern, value), self.expr(value, 0));
                    self.bound.truncate(outer);
                    text
                };
                format!(
                    "case {subject} {{ {} }}",
                    branches.iter().map(branch).collect::<Vec<_>>().join(" | ")
                )
            }
            _ => "Unit".to_owned(),
        }
    }

    fn constructed(&self, constructor: ConstructorId, arguments: &str) -> String {
        let name = &self.program.constructors[constructor].name;
        if arguments.is_empty() { name.to_string() } else { format!("{name}({arguments})") }
    }

    fn all(&mut self, parts: &[Expr]) -> String {
        parts.iter().map(|part| self.expr(part, 0)).collect::<Vec<_>>().join(", ")
    }

    fn pattern(&mut self, pattern: &Pattern, value: &Expr) -> String {
        match pattern {
            Pattern::Bind(local) if mentions(value, *local) => {
                // A pattern compares with a name that is bound already, so a name that it is to
                // bind must be new to the whole model.
                let mut name = format!("v{}", self.bound.len() + 1);
                while self.taken.iter().any(|taken| **taken == name)
                    || is_declared(self.program, &name)
                {
                    name.push('_');
                }
                self.bound.push((*local, name.clone()));
                name
            }
            Pattern::Wildcard | Pattern::Bind(_) => "_".to_owned(),
            Pattern::Equals(value) => self.expr(value, PREFIX),
            Pattern::Construct(constructor, parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.pattern(part, value)).collect();
                self.constructed(*constructor, &parts.join(", "))
            }
        }
    }
}

fn mentions(expr: &Expr, local: LocalId) -> bool {
    let mut found = false;
    expr.walk(&mut |part| found |= matches!(part.kind, ExprKind::Local(other) if other == local));
    found
}
