//! The formulas of a draft: expressions whose only free names are those that the protocol's text will have.

use crate::model::*;
use crate::proof::logic::{Environment, Logic};
use crate::smt::Term;
use crate::source::Span;

/// A larger formula is of no use to a reader.
const MAX_SIZE: usize = 40;
/// Starts the name of a value that a protocol cannot speak of, such as one that was read.
const UNSPEAKABLE: char = '?';

pub fn of(kind: ExprKind, ty: Type) -> Expr {
    Expr { kind, ty, span: Span::default() }
}

/// A leaf that is printed as this text.
pub fn name(text: &str, ty: &Type) -> Expr {
    of(ExprKind::State(State::NamedFuture(text.into())), ty.clone())
}

pub fn unspeakable(term: Term, ty: &Type) -> Expr {
    name(&format!("{UNSPEAKABLE}{term:?}"), ty)
}

pub fn name_of(formula: &Expr) -> Option<&Name> {
    if let ExprKind::State(State::NamedFuture(name)) = &formula.kind { Some(name) } else { None }
}

pub fn int(value: i64) -> Expr {
    of(ExprKind::Int(value.into()), Type::Int)
}

pub fn truth(value: bool) -> Expr {
    of(ExprKind::Bool(value), Type::Bool)
}

/// A number goes to the right of a comparison.
pub fn relation(left: &Expr, operator: Operator, right: &Expr) -> Expr {
    use Operator::*;
    let mirrored = [(Less, Greater), (Greater, Less), (LessOrEqual, GreaterOrEqual), (GreaterOrEqual, LessOrEqual)];
    let is_number = |side: &Expr| matches!(side.kind, ExprKind::Int(_));
    if let Some((_, mirrored)) =
        mirrored.into_iter().find(|(own, _)| *own == operator && is_number(left) && !is_number(right))
    {
        return relation(right, mirrored, left);
    }
    of(ExprKind::Binary(operator, left.clone().into(), right.clone().into()), Type::Bool)
}

pub fn not(formula: &Expr) -> Expr {
    use Operator::*;
    const OPPOSITES: [(Operator, Operator); 3] = [(Equal, NotEqual), (Less, GreaterOrEqual), (Greater, LessOrEqual)];
    let mut opposites = OPPOSITES.into_iter().flat_map(|(one, other)| [(one, other), (other, one)]);
    match &formula.kind {
        ExprKind::Not(inner) => (**inner).clone(),
        ExprKind::Bool(value) => truth(!value),
        ExprKind::Binary(operator, left, right) => match opposites.find(|(one, _)| one == operator) {
            Some((_, opposite)) => relation(left, opposite, right),
            None => of(ExprKind::Not(formula.clone().into()), Type::Bool),
        },
        _ => of(ExprKind::Not(formula.clone().into()), Type::Bool),
    }
}

/// `matched` where the subject fits the pattern, and else `otherwise`.
pub fn case(subject: &Expr, pattern: Pattern, matched: Expr, otherwise: bool) -> Expr {
    let constant = match &pattern {
        Pattern::Equals(value) => Some(value.clone()),
        Pattern::Construct(constructor, parts) if parts.is_empty() => {
            Some(of(ExprKind::Construct(*constructor, Vec::new()), subject.ty.clone()))
        }
        _ => None,
    };
    match (constant, &matched.kind) {
        (Some(constant), &ExprKind::Bool(fits)) if fits != otherwise => {
            relation(subject, if fits { Operator::Equal } else { Operator::NotEqual }, &constant)
        }
        _ => {
            let branches = vec![(pattern, matched), (Pattern::Wildcard, truth(otherwise))];
            of(ExprKind::Case(subject.clone().into(), branches), Type::Bool)
        }
    }
}

/// A call of `length` from the standard library.
pub fn length(program: &Program, list: &Expr) -> Option<Expr> {
    let Type::Data(data, elements) = &list.ty else { return None };
    let mut functions = program.functions.entries().filter(|_| *data == program.library.list);
    let (function, _) = functions.find(|(_, function)| function.in_library && &*function.name == "length")?;
    Some(of(ExprKind::Apply { function, type_arguments: elements.to_vec(), arguments: vec![list.clone()] }, Type::Int))
}

pub fn size(formula: &Expr) -> usize {
    let mut size = 0;
    formula.walk(&mut |_| size += 1);
    size
}

pub fn is_small(formula: &Expr) -> bool {
    size(formula) <= MAX_SIZE
}

/// Each free name once.
pub fn names(formula: &Expr) -> Vec<&Expr> {
    let mut found: Vec<&Expr> = Vec::new();
    formula.walk(&mut |part| {
        if name_of(part).is_some() && found.iter().all(|known| name_of(known) != name_of(part)) {
            found.push(part);
        }
    });
    found
}

pub fn is_speakable(formula: &Expr) -> bool {
    names(formula).into_iter().filter_map(name_of).all(|name| !name.starts_with(UNSPEAKABLE))
}

/// Puts `image`'s answer in the place of each part for which it has one. Fails on what a draft never says.
pub fn replace(expr: &Expr, image: &mut dyn FnMut(&Expr) -> Option<Expr>) -> Option<Expr> {
    if let Some(replaced) = image(expr) {
        return Some(replaced);
    }
    let mut inner = |part: &Expr| replace(part, image);
    let kind = match &expr.kind {
        ExprKind::Not(operand) => ExprKind::Not(inner(operand)?.into()),
        ExprKind::Negate(operand) => ExprKind::Negate(inner(operand)?.into()),
        ExprKind::Binary(operator, left, right) => relation(&inner(left)?, *operator, &inner(right)?).kind,
        ExprKind::Apply { function, type_arguments, arguments } => ExprKind::Apply {
            function: *function,
            type_arguments: type_arguments.clone(),
            arguments: arguments.iter().map(inner).collect::<Option<_>>()?,
        },
        ExprKind::Construct(constructor, arguments) => {
            ExprKind::Construct(*constructor, arguments.iter().map(inner).collect::<Option<_>>()?)
        }
        ExprKind::List(elements) => ExprKind::List(elements.iter().map(inner).collect::<Option<_>>()?),
        ExprKind::When(condition, then, otherwise) => {
            ExprKind::When(inner(condition)?.into(), inner(then)?.into(), inner(otherwise)?.into())
        }
        ExprKind::Case(subject, branches) => {
            let subject = inner(subject)?;
            let branch = |(pattern, value): &(Pattern, Expr)| {
                Some((replace_in_pattern(pattern, image)?, replace(value, image)?))
            };
            ExprKind::Case(subject.into(), branches.iter().map(branch).collect::<Option<_>>()?)
        }
        kind @ (ExprKind::Unit
        | ExprKind::Bool(_)
        | ExprKind::Int(_)
        | ExprKind::String(_)
        | ExprKind::Null
        | ExprKind::Local(_)
        | ExprKind::State(State::NamedFuture(_))) => kind.clone(),
        _ => return None,
    };
    Some(of(kind, expr.ty.clone()))
}

pub fn replace_in_pattern(pattern: &Pattern, image: &mut dyn FnMut(&Expr) -> Option<Expr>) -> Option<Pattern> {
    Some(match pattern {
        Pattern::Equals(value) => Pattern::Equals(replace(value, image)?),
        Pattern::Construct(constructor, parts) => {
            let parts = parts.iter().map(|part| replace_in_pattern(part, image));
            Pattern::Construct(*constructor, parts.collect::<Option<_>>()?)
        }
        _ => pattern.clone(),
    })
}

/// The values of a formula's names.
pub struct Bindings<'b>(pub &'b [(Expr, Term)]);

impl Environment for Bindings<'_> {
    fn local(&mut self, _: LocalId) -> Option<Term> {
        None
    }

    fn state(&mut self, _: &mut Logic, state: &State, _: &Type, _: bool) -> Option<Term> {
        let State::NamedFuture(wanted) = state else { return None };
        self.0.iter().find(|(leaf, _)| name_of(leaf) == Some(wanted)).map(|(_, term)| *term)
    }
}

/// The formula in ABS's syntax, fit to stand beside `&&`.
pub fn print(program: &Program, formula: &Expr) -> String {
    let taken = names(formula).into_iter().filter_map(name_of).cloned().collect();
    Printer { program, taken, bound: Vec::new() }.expr(formula, strength(Operator::And).1)
}

struct Printer<'p> {
    program: &'p Program,
    taken: Vec<Name>,
    bound: Vec<(LocalId, String)>,
}

const PREFIX: u8 = 7;

fn strength(operator: Operator) -> (&'static str, u8) {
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
    /// In brackets unless it binds at least as strongly as `place`.
    fn expr(&mut self, expr: &Expr, place: u8) -> String {
        let (own, text) = match &expr.kind {
            ExprKind::Binary(operator, left, right) => {
                let (symbol, own) = strength(*operator);
                let chains = !matches!(own, 1 | 4);
                (own, format!("{} {symbol} {}", self.expr(left, own + u8::from(!chains)), self.expr(right, own + 1)))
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
            ExprKind::Local(local) => {
                self.bound.iter().rfind(|(bound, _)| bound == local).map_or("_".to_owned(), |(_, name)| name.clone())
            }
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
                    let text = format!("{} => {}", self.pattern(pattern, value), self.expr(value, 0));
                    self.bound.truncate(outer);
                    text
                };
                format!("case {subject} {{ {} }}", branches.iter().map(branch).collect::<Vec<_>>().join(" | "))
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
                // A pattern compares with a name that is bound already, so this one must be new to the whole model.
                let mut name = format!("v{}", self.bound.len() + 1);
                while self.taken.iter().any(|taken| **taken == name) || is_declared(self.program, &name) {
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

/// Whether some method has a variable, or some class a field, of this name.
pub fn is_declared(program: &Program, name: &str) -> bool {
    let locals = program.methods.iter().flat_map(|method| method.body.locals.iter().map(|local| &local.name));
    let fields = program.classes.iter().flat_map(|class| class.fields.iter().map(|field| &field.name));
    locals.chain(fields).any(|declared| **declared == *name)
}
