//! The formulas of a draft: expressions whose only free names are those that the protocol's text
//! will have.

use crate::logic::{Environment, Logic, library_function};
use crate::model::Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use crate::model::{Expr, ExprKind, LocalId, Name, Operator, Pattern, Program, State, Type};
use crate::smt::Term;
use crate::source::Span;

/// A formula with more subexpressions than this is of no use to a reader.
const MAX_SIZE: usize = 40;
/// Starts the name of a value that a protocol cannot speak of, such as one that was read.
const UNSPEAKABLE: char = '?';
/// Comparisons that say the same when the operands are swapped.
const MIRRORED: [(Operator, Operator); 2] = [(Less, Greater), (LessOrEqual, GreaterOrEqual)];
/// Comparisons that negate each other.
const OPPOSITES: [(Operator, Operator); 3] =
    [(Equal, NotEqual), (Less, GreaterOrEqual), (Greater, LessOrEqual)];

/// Makes an expression that has no place in the source.
pub fn of(kind: ExprKind, ty: Type) -> Expr {
    Expr { kind, ty, span: Span::default() }
}

/// Makes a free name, which is printed as this text.
pub fn name(text: &str, ty: &Type) -> Expr {
    of(ExprKind::State(State::NamedFuture(text.into())), ty.clone())
}

/// Makes a name for a value that a protocol cannot speak of.
pub fn inexpressible(term: Term, ty: &Type) -> Expr {
    name(&format!("{UNSPEAKABLE}{term:?}"), ty)
}

/// Returns the text of an expression that is a free name.
pub fn name_of(formula: &Expr) -> Option<&Name> {
    if let ExprKind::State(State::NamedFuture(name)) = &formula.kind { Some(name) } else { None }
}

pub fn int(value: i64) -> Expr {
    of(ExprKind::Int(value.into()), Type::Int)
}

pub fn truth(value: bool) -> Expr {
    of(ExprKind::Bool(value), Type::Bool)
}

/// Makes `left operator right`, mirrored if that moves a number to the right of an inequality.
pub fn relation(left: &Expr, operator: Operator, right: &Expr) -> Expr {
    let is_number = |side: &Expr| matches!(side.kind, ExprKind::Int(_));
    if is_number(left)
        && !is_number(right)
        && let Some(mirrored) = counterpart(&MIRRORED, operator)
    {
        return relation(right, mirrored, left);
    }
    of(ExprKind::Binary(operator, left.clone().into(), right.clone().into()), Type::Bool)
}

/// Negates a formula, without a `!` where it can.
pub fn not(formula: &Expr) -> Expr {
    if let ExprKind::Binary(operator, left, right) = &formula.kind
        && let Some(opposite) = counterpart(&OPPOSITES, *operator)
    {
        return relation(left, opposite, right);
    }
    match &formula.kind {
        ExprKind::Not(inner) => (**inner).clone(),
        ExprKind::Bool(value) => truth(!value),
        _ => of(ExprKind::Not(formula.clone().into()), Type::Bool),
    }
}

/// Returns the other operator of the pair that has this one.
fn counterpart(pairs: &[(Operator, Operator)], operator: Operator) -> Option<Operator> {
    let &(one, other) = pairs.iter().find(|pair| pair.0 == operator || pair.1 == operator)?;
    Some(if one == operator { other } else { one })
}

/// Makes the formula that is `matched` if the subject fits the pattern, and `otherwise` if not. It
/// is a comparison where one will do.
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
            relation(subject, if fits { Equal } else { NotEqual }, &constant)
        }
        _ => {
            let branches = vec![(pattern, matched), (Pattern::Wildcard, truth(otherwise))];
            of(ExprKind::Case(subject.clone().into(), branches), Type::Bool)
        }
    }
}

/// Applies the standard library's `length`, if the expression is a list.
pub fn length(program: &Program, list: &Expr) -> Option<Expr> {
    let Type::Data(data, elements) = &list.ty else { return None };
    let function = library_function(program, "length").filter(|_| *data == program.library.list)?;
    Some(of(
        ExprKind::Apply {
            function,
            type_arguments: elements.to_vec(),
            arguments: vec![list.clone()],
        },
        Type::Int,
    ))
}

/// Counts the formula's subexpressions.
pub fn size(formula: &Expr) -> usize {
    let mut size = 0;
    formula.walk(&mut |_| size += 1);
    size
}

/// Whether the formula is short enough to be shown to a reader.
pub fn is_small(formula: &Expr) -> bool {
    size(formula) <= MAX_SIZE
}

/// Lists the formula's free names, each once.
pub fn names(formula: &Expr) -> Vec<&Expr> {
    let mut found: Vec<&Expr> = Vec::new();
    formula.walk(&mut |part| {
        if name_of(part).is_some() && found.iter().all(|known| name_of(known) != name_of(part)) {
            found.push(part);
        }
    });
    found
}

/// Whether a protocol can speak of all the values that the formula names.
pub fn is_speakable(formula: &Expr) -> bool {
    names(formula).into_iter().filter_map(name_of).all(|name| !name.starts_with(UNSPEAKABLE))
}

/// Replaces each subexpression for which `image` returns one. Returns `None` if the expression has
/// a construct that drafts do not use.
pub fn replace(expr: &Expr, image: &mut dyn FnMut(&Expr) -> Option<Expr>) -> Option<Expr> {
    if let Some(replaced) = image(expr) {
        return Some(replaced);
    }
    let mut inner = |part: &Expr| replace(part, image);
    let kind = match &expr.kind {
        ExprKind::Not(operand) => ExprKind::Not(inner(operand)?.into()),
        ExprKind::Negate(operand) => ExprKind::Negate(inner(operand)?.into()),
        ExprKind::Binary(operator, left, right) => {
            relation(&inner(left)?, *operator, &inner(right)?).kind
        }
        ExprKind::Apply { function, type_arguments, arguments } => ExprKind::Apply {
            function: *function,
            type_arguments: type_arguments.clone(),
            arguments: arguments.iter().map(inner).collect::<Option<_>>()?,
        },
        ExprKind::Construct(constructor, arguments) => {
            ExprKind::Construct(*constructor, arguments.iter().map(inner).collect::<Option<_>>()?)
        }
        ExprKind::List(elements) => {
            ExprKind::List(elements.iter().map(inner).collect::<Option<_>>()?)
        }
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

/// Applies `replace` to the expressions that the pattern compares with.
pub fn replace_in_pattern(
    pattern: &Pattern,
    image: &mut dyn FnMut(&Expr) -> Option<Expr>,
) -> Option<Pattern> {
    Some(match pattern {
        Pattern::Equals(value) => Pattern::Equals(replace(value, image)?),
        Pattern::Construct(constructor, parts) => {
            let parts = parts.iter().map(|part| replace_in_pattern(part, image));
            Pattern::Construct(*constructor, parts.collect::<Option<_>>()?)
        }
        _ => pattern.clone(),
    })
}

/// An environment that gives a formula's free names their values.
pub struct Bindings<'b>(pub &'b [(Expr, Term)]);

impl Bindings<'_> {
    pub fn get(&self, name: &Name) -> Option<Term> {
        self.0.iter().find(|(leaf, _)| name_of(leaf) == Some(name)).map(|(_, term)| *term)
    }
}

impl Environment for Bindings<'_> {
    fn local(&mut self, _: LocalId) -> Option<Term> {
        None
    }

    fn state(&mut self, _: &mut Logic, state: &State, _: &Type, _: bool) -> Option<Term> {
        let State::NamedFuture(wanted) = state else { return None };
        self.get(wanted)
    }
}

/// Whether some method has a variable, or some class a field, of this name.
pub fn is_declared(program: &Program, name: &str) -> bool {
    let locals = program
        .methods
        .iter()
        .flat_map(|method| method.body.locals.iter().map(|local| &local.name));
    let fields =
        program.classes.iter().flat_map(|class| class.fields.iter().map(|field| &field.name));
    locals.chain(fields).any(|declared| **declared == *name)
}
