//! The formulas of a draft: expressions whose only free names are those that the protocol's text
//! will have.

use crate::logic::{Environment, Logic};
use crate::model::*;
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
    let mirrored = [
        (Less, Greater),
        (Greater, Less),
        (LessOrEqual, GreaterOrEqual),
        (GreaterOrEqual, LessOrEqual),
    ];
    let is_number = |side: &Expr| matches!(side.kind, ExprKind::Int(_));
    if let Some((_, mirrored)) = mirrored
        .into_iter()
        .find(|(own, _)| *own == operator && is_number(left) && !is_number(right))
    {
        return relation(right, mirrored, left);
    }
    of(ExprKind::Binary(operator, left.clone().into(), right.clone().into()), Type::Bool)
}

pub fn not(formula: &Expr) -> Expr {
    use Operator::*;
    const OPPOSITES: [(Operator, Operator); 3] =
        [(Equal, NotEqual), (Less, GreaterOrEqual), (Greater, LessOrEqual)];
    let mut opposites = OPPOSITES.into_iter().flat_map(|(one, other)| [(one, other), (other, one)]);
    match &formula.kind {
        ExprKind::Not(inner) => (**inner).clone(),
        ExprKind::Bool(value) => truth(!value),
        ExprKind::Binary(operator, left, right) => match opposites.find(|(one, _)| one == operator)
        {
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
    let (function, _) =
        functions.find(|(_, function)| function.in_library && &*function.name == "length")?;
    Some(of(
        ExprKind::Apply {
            function,
            type_arguments: elements.to_vec(),
            arguments: vec![list.clone()],
        },
        Type::Int,
    ))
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

/// Puts `image`'s answer in the place of each part for which it has one. Fails on what a draft
/// never says.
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
