//! Puts a run's values into a quantified formula, so that a solver can decide it.

use crate::interpreter::{FormulaEnvironment, Value};
use crate::model::{Expr, ExprKind, LocalId, ObjectId, Operator, Pattern, Program, State, Type};
use crate::source::Span;

/// `None` if the formula names something that has no value.
pub fn close(
    program: &Program,
    formula: &Expr,
    bound: &[(LocalId, Value)],
    old: bool,
    environment: &mut dyn FormulaEnvironment,
) -> Option<Expr> {
    let mut closed = formula.clone();
    Closer { program, bound, environment, references: Vec::new() }.close(&mut closed, old)?;
    Some(closed)
}

struct Closer<'c> {
    program: &'c Program,
    bound: &'c [(LocalId, Value)],
    environment: &'c mut dyn FormulaEnvironment,
    /// The futures and created objects met so far. Each becomes a constant after those of the
    /// `object`s.
    references: Vec<Value>,
}

impl Closer<'_> {
    fn close(&mut self, expr: &mut Expr, old: bool) -> Option<()> {
        match &mut expr.kind {
            ExprKind::Local(local) => {
                if let Some((_, value)) = self.bound.iter().rfind(|(bound, _)| bound == local) {
                    *expr = self.literal(value, &expr.ty, expr.span);
                }
            }
            ExprKind::State(state) => match (self.environment.state(state, &expr.ty, old), state) {
                (Some(value), _) => *expr = self.literal(&value, &expr.ty, expr.span),
                (None, State::Variable { otherwise, .. }) => {
                    // A variable that is out of scope fails the formula only where it is evaluated.
                    let unit = Expr { kind: ExprKind::Unit, ty: Type::Unit, span: expr.span };
                    let failing = Expr {
                        kind: ExprKind::Case(Box::new(unit), Vec::new()),
                        ty: expr.ty.clone(),
                        span: expr.span,
                    };
                    *expr = otherwise.take().map_or(failing, |otherwise| *otherwise);
                    self.close(expr, old)?;
                }
                (None, _) => return None,
            },
            ExprKind::Old(inner) => {
                self.close(inner, true)?;
                *expr = (**inner).clone();
            }
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Implements(inner, _)
            | ExprKind::Cast(inner, _)
            | ExprKind::Quantified { body: inner, .. } => self.close(inner, old)?,
            ExprKind::Binary(_, first, second) | ExprKind::Let(_, first, second) => {
                [first, second].into_iter().try_for_each(|part| self.close(part, old))?
            }
            ExprKind::When(condition, then, otherwise) => [condition, then, otherwise]
                .into_iter()
                .try_for_each(|part| self.close(part, old))?,
            ExprKind::Apply { arguments, .. }
            | ExprKind::Construct(_, arguments)
            | ExprKind::List(arguments) => {
                arguments.iter_mut().try_for_each(|part| self.close(part, old))?
            }
            ExprKind::Case(subject, branches) => {
                self.close(subject, old)?;
                for (pattern, value) in branches {
                    self.close_pattern(pattern, old)?;
                    self.close(value, old)?;
                }
            }
            _ => {}
        }
        Some(())
    }

    fn close_pattern(&mut self, pattern: &mut Pattern, old: bool) -> Option<()> {
        match pattern {
            Pattern::Equals(expr) => self.close(expr, old),
            Pattern::Construct(_, parts) => {
                parts.iter_mut().try_for_each(|part| self.close_pattern(part, old))
            }
            Pattern::Wildcard | Pattern::Bind(_) => Some(()),
        }
    }

    fn literal(&mut self, value: &Value, ty: &Type, span: Span) -> Expr {
        let program = self.program;
        let integer = |value| Expr { kind: ExprKind::Int(value), ty: Type::Int, span };
        let type_arguments = if let Type::Data(_, arguments) = ty { &arguments[..] } else { &[] };
        let kind = match value {
            Value::Unit => ExprKind::Unit,
            Value::Null => ExprKind::Null,
            Value::Bool(truth) => ExprKind::Bool(*truth),
            Value::Int(small) => return integer((*small).into()),
            Value::Number(big) if big.is_int() => return integer(big.numerator().clone()),
            Value::Number(big) => {
                let numerator = big.numerator().clone();
                let denominator = big.denominator().clone().into();
                ExprKind::Binary(
                    Operator::Divide,
                    Box::new(integer(numerator)),
                    Box::new(integer(denominator)),
                )
            }
            Value::Float(float) => ExprKind::Float(*float),
            Value::String(text) => ExprKind::String(text.as_str().into()),
            Value::Object(object)
                if (1..=program.objects.len()).contains(&(object.index as usize)) =>
            {
                ExprKind::State(State::Object(ObjectId(object.index - 1)))
            }
            Value::Object(_) | Value::Future(_) => {
                let index =
                    self.references.iter().position(|known| known == value).unwrap_or_else(|| {
                        self.references.push(value.clone());
                        self.references.len() - 1
                    });
                ExprKind::State(State::Object(ObjectId::from(program.objects.len() + index)))
            }
            Value::Data(constructor, _) if *constructor == program.library.cons => {
                let element = type_arguments.first().unwrap_or(&Type::Any);
                let mut elements = Vec::new();
                let mut rest = value;
                while let Value::Data(_, cell) = rest
                    && let [head, tail] = &cell[..]
                {
                    elements.push(self.literal(head, element, span));
                    rest = tail;
                }
                ExprKind::List(elements)
            }
            Value::Data(constructor, arguments) => {
                let types = program.constructors[*constructor]
                    .arguments
                    .iter()
                    .map(|ty| ty.instantiate(type_arguments));
                let parts =
                    arguments.iter().zip(types).map(|(part, ty)| self.literal(part, &ty, span));
                ExprKind::Construct(*constructor, parts.collect())
            }
        };
        // A cast or a quantifier may depend on an object's class.
        let class = if let Value::Object(object) = value { object.class } else { None };
        Expr { kind, ty: class.map_or_else(|| ty.clone(), Type::Class), span }
    }
}
