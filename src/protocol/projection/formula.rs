//! Formulas in the paper's notation.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Expr, ExprKind, LocalId, Operator, Pattern, Quantifier, Role, RoleId, State};
use crate::protocol::GlobalType;
use crate::source::Sources;

/// How tightly a formula binds. It is put in brackets where its place needs a higher precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    Binder,
    Implication,
    Disjunction,
    Conjunction,
    Equality,
    Comparison,
    Sum,
    Product,
    Prefix,
}

/// The fields of `family` are another object's, and so have its name in place of `self`.
pub fn print(
    formula: &Expr,
    place: Precedence,
    family: Option<RoleId>,
    global: &GlobalType,
    sources: &Sources,
) -> String {
    let mut printer = FormulaPrinter {
        family,
        global,
        sources,
        names: bound_names(formula, sources),
        text: String::new(),
    };
    printer.expr(formula, place);
    printer.text
}

/// Each bound variable is named as it was written, or after the state that it hides, with primes
/// where names clash.
fn bound_names(formula: &Expr, sources: &Sources) -> BTreeMap<LocalId, String> {
    let mut taken = BTreeSet::new();
    formula.walk(&mut |expr| {
        if matches!(&expr.kind, ExprKind::State(state) if !matches!(state, State::RoleField(..))) {
            taken.insert(sources.text(expr.span).to_owned());
        }
    });
    let mut names = BTreeMap::new();
    formula.walk(&mut |expr| {
        if let ExprKind::Local(variable) = expr.kind {
            names.entry(variable).or_insert_with(|| {
                let words = sources
                    .text(expr.span)
                    .split(|letter: char| !letter.is_alphanumeric() && letter != '_');
                let mut name = words.rev().find(|word| !word.is_empty()).unwrap_or("v").to_owned();
                while !taken.insert(name.clone()) {
                    name.push('′');
                }
                name
            });
        }
    });
    names
}

struct FormulaPrinter<'a> {
    family: Option<RoleId>,
    global: &'a GlobalType<'a>,
    sources: &'a Sources,
    names: BTreeMap<LocalId, String>,
    text: String,
}

/// An operator's symbol, its precedence, and the precedence that its left and right operands need.
fn notation(operator: Operator) -> (&'static str, [Precedence; 3]) {
    use Precedence::*;
    let equality = [Equality, Sum, Sum];
    let comparison = [Comparison, Sum, Sum];
    let sum = [Sum, Sum, Product];
    let product = [Product, Product, Prefix];
    match operator {
        Operator::Implies => ("⇒", [Implication, Disjunction, Implication]),
        Operator::Or => ("∨", [Disjunction; 3]),
        Operator::And => ("∧", [Conjunction; 3]),
        Operator::Equal => ("≐", equality),
        Operator::NotEqual => ("≠", equality),
        Operator::Less => ("<", comparison),
        Operator::LessOrEqual => ("≤", comparison),
        Operator::Greater => (">", comparison),
        Operator::GreaterOrEqual => ("≥", comparison),
        Operator::Add => ("+", sum),
        Operator::Subtract => ("-", sum),
        Operator::Multiply => ("*", product),
        Operator::Divide => ("/", product),
        Operator::Remainder => ("%", product),
    }
}

impl FormulaPrinter<'_> {
    fn expr(&mut self, expr: &Expr, place: Precedence) {
        let own = match &expr.kind {
            ExprKind::Binary(operator, ..) => notation(*operator).1[0],
            ExprKind::Quantified { .. } | ExprKind::Let(..) | ExprKind::When(..) => {
                Precedence::Binder
            }
            ExprKind::Implements(..) | ExprKind::Cast(..) => Precedence::Binder,
            _ => Precedence::Prefix,
        };
        self.text += if own < place { "(" } else { "" };
        self.bare(expr);
        self.text += if own < place { ")" } else { "" };
    }

    fn after(&mut self, text: &str, expr: &Expr, place: Precedence) {
        self.text += text;
        self.expr(expr, place);
    }

    fn bare(&mut self, expr: &Expr) {
        let program = self.global.program;
        let free = Precedence::Binder;
        match &expr.kind {
            ExprKind::Unit => self.text += "Unit",
            ExprKind::Bool(value) => self.text += if *value { "⊤" } else { "⊥" },
            ExprKind::Int(value) => self.text += &value.to_string(),
            ExprKind::Float(value) => self.text += &format!("{value:?}"),
            ExprKind::String(value) => self.text += &format!("{value:?}"),
            ExprKind::Null => self.text += "null",
            ExprKind::Local(variable) => self.text += &self.name(*variable),
            ExprKind::State(State::RoleField(role, field)) => {
                let Role { name, class, .. } = &self.global.protocol.roles[*role];
                self.text += if self.family == Some(*role) { name } else { "self" };
                self.text += ".";
                self.text += class.map_or("_", |class| &program.classes[class].fields[*field].name);
            }
            ExprKind::State(_) => self.text.extend(self.sources.text(expr.span).split_whitespace()),
            ExprKind::Not(inner) => self.after("¬", inner, Precedence::Prefix),
            ExprKind::Negate(inner) => self.after("-", inner, Precedence::Prefix),
            ExprKind::Binary(operator, left, right) => {
                let (symbol, [_, of_left, of_right]) = notation(*operator);
                self.expr(left, of_left);
                self.after(&format!(" {symbol} "), right, of_right);
            }
            ExprKind::Apply { function, arguments, .. } => {
                self.applied(&program.functions[*function].name, arguments)
            }
            ExprKind::Construct(constructor, arguments) => {
                match &program.constructors[*constructor].name {
                    name if arguments.is_empty() => self.text += name,
                    name => self.applied(name, arguments),
                }
            }
            ExprKind::List(elements) => {
                self.listed("list[", elements, "]", |this, part| this.expr(part, free))
            }
            ExprKind::Old(inner) => self.applied("old", std::slice::from_ref(inner)),
            ExprKind::Last(inner) => self.applied("last", std::slice::from_ref(inner)),
            ExprKind::ValueOf(inner) => self.applied("valueOf", std::slice::from_ref(inner)),
            // Only a property has these, and no type holds one.
            ExprKind::Aggregated { .. } | ExprKind::FieldOf(..) => self.text += "…",
            ExprKind::When(condition, then, otherwise) => {
                self.after("when ", condition, free);
                self.after(" then ", then, free);
                self.after(" else ", otherwise, free);
            }
            ExprKind::Case(subject, branches) => {
                self.after("case ", subject, free);
                self.text += " { ";
                for (pattern, value) in branches {
                    self.pattern(pattern);
                    self.after(" => ", value, free);
                    self.text += "; ";
                }
                self.text += "}";
            }
            ExprKind::Let(variable, value, body) => {
                self.after(&format!("let {} = ", self.name(*variable)), value, free);
                self.after(" in ", body, free);
            }
            ExprKind::Implements(inner, interface) | ExprKind::Cast(inner, interface) => {
                let word =
                    if matches!(expr.kind, ExprKind::Cast(..)) { "as" } else { "implements" };
                self.expr(inner, Precedence::Prefix);
                self.text += &format!(" {word} {}", program.interfaces[*interface].name);
            }
            ExprKind::Quantified { quantifier, variable, ty, body } => {
                let symbol = if *quantifier == Quantifier::Exists { '∃' } else { '∀' };
                self.after(
                    &format!("{symbol} {} {}. ", program.type_name(ty, &[]), self.name(*variable)),
                    body,
                    free,
                );
            }
        }
    }

    fn pattern(&mut self, pattern: &Pattern) {
        match pattern {
            Pattern::Wildcard => self.text += "_",
            Pattern::Bind(variable) => self.text += &self.name(*variable),
            Pattern::Equals(expr) => self.expr(expr, Precedence::Prefix),
            Pattern::Construct(constructor, parts) => {
                self.text += &self.global.program.constructors[*constructor].name;
                if !parts.is_empty() {
                    self.listed("(", parts, ")", Self::pattern);
                }
            }
        }
    }

    fn applied(&mut self, name: &str, arguments: &[Expr]) {
        self.listed(&format!("{name}("), arguments, ")", |this, argument| {
            this.expr(argument, Precedence::Binder)
        });
    }

    fn listed<T>(&mut self, open: &str, parts: &[T], close: &str, print: impl Fn(&mut Self, &T)) {
        self.text += open;
        for (index, part) in parts.iter().enumerate() {
            self.text += if index > 0 { ", " } else { "" };
            print(self, part);
        }
        self.text += close;
    }

    fn name(&self, variable: LocalId) -> String {
        self.names.get(&variable).cloned().unwrap_or_else(|| "_".to_owned())
    }
}
