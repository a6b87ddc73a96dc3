//! Puts a run's values into a quantified formula, so that a solver can decide it.

use crate::interpreter::{FormulaEnvironment, Moment, Value};
use crate::model::{
    Aggregate, Expr, ExprKind, LocalId, ObjectId, Operator, Pattern, Program, State, Type,
};
use crate::source::Span;

/// A sum of more objects than this would nest too deeply.
const MOST_WRITTEN_OUT: usize = 256;

/// `None` if the formula names something that has no value, has a `valueOf` whose futures cannot be
/// listed, or quantifies over a generic type: a run does not know what a type parameter stands for.
pub fn close(
    program: &Program,
    formula: &Expr,
    bound: &[(LocalId, Value)],
    moment: Moment,
    environment: &mut dyn FormulaEnvironment,
) -> Option<Expr> {
    let mut closed = formula.clone();
    let mut binds_futures = false;
    formula.walk(&mut |part| {
        binds_futures |=
            matches!(&part.kind, ExprKind::Quantified { ty, .. } if !is_plain(program, ty));
    });
    Closer { program, bound: bound.to_vec(), environment, references: Vec::new(), binds_futures }
        .close(&mut closed, moment)?;
    Some(closed)
}

/// Whether no value of the type holds a future.
fn is_plain(program: &Program, ty: &Type) -> bool {
    let mut pending = vec![ty];
    let mut seen = Vec::new();
    while let Some(ty) = pending.pop() {
        match ty {
            Type::Future(_) => return false,
            Type::Data(id, arguments) => {
                pending.extend(arguments.iter());
                if !seen.contains(id) {
                    seen.push(*id);
                    let constructors = program.data_types[*id].constructors.iter();
                    pending
                        .extend(constructors.flat_map(|&it| &program.constructors[it].arguments));
                }
            }
            _ => {}
        }
    }
    true
}

struct Closer<'c> {
    program: &'c Program,
    bound: Vec<(LocalId, Value)>,
    environment: &'c mut dyn FormulaEnvironment,
    /// The futures and created objects met so far. Each becomes a constant after those of the
    /// `object`s.
    references: Vec<(Value, Type)>,
    /// Whether a quantifier ranges over futures, which need not be among `references`.
    binds_futures: bool,
}

impl Closer<'_> {
    fn close(&mut self, expr: &mut Expr, moment: Moment) -> Option<()> {
        match &mut expr.kind {
            ExprKind::Local(local) => {
                if let Some(value) = self.value_of_bound(*local) {
                    *expr = self.literal(&value, &expr.ty, expr.span);
                }
            }
            ExprKind::FieldOf(object, field) => {
                let object = match &object.kind {
                    ExprKind::Local(local) => self.value_of_bound(*local),
                    ExprKind::State(state) => self.environment.state(state, &object.ty, moment),
                    _ => None,
                };
                let Value::Object(object) = object? else { return None };
                let value = self.environment.field(object, *field)?;
                *expr = self.literal(&value, &expr.ty, expr.span);
            }
            ExprKind::Aggregated { .. } => *expr = self.written_out(expr, moment)?,
            ExprKind::State(state @ State::HasRole(..)) => {
                let role = self.environment.state(state, &Type::Any, moment)?;
                let State::HasRole(object, _) = state else { return None };
                self.close(object, moment)?;
                let role = self.literal(&role, &object.ty, expr.span);
                expr.kind = ExprKind::Binary(Operator::Equal, object.clone(), Box::new(role));
            }
            ExprKind::State(state) => {
                match (self.environment.state(state, &expr.ty, moment), state) {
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
                        self.close(expr, moment)?;
                    }
                    (None, _) => return None,
                }
            }
            ExprKind::Old(inner) => {
                self.close(inner, Moment::Old)?;
                *expr = (**inner).clone();
            }
            ExprKind::Last(inner) => {
                self.close(inner, Moment::Last)?;
                *expr = (**inner).clone();
            }
            ExprKind::ValueOf(future) => {
                self.close(future, moment)?;
                let branches = self.resolved(&future.ty, &expr.ty, expr.span)?;
                expr.kind = ExprKind::Case(future.clone(), branches);
            }
            ExprKind::Quantified { ty, .. } if ty.is_generic() => return None,
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Implements(inner, _)
            | ExprKind::Cast(inner, _)
            | ExprKind::Quantified { body: inner, .. } => self.close(inner, moment)?,
            ExprKind::Binary(_, first, second) | ExprKind::Let(_, first, second) => {
                [first, second].into_iter().try_for_each(|part| self.close(part, moment))?
            }
            ExprKind::When(condition, then, otherwise) => [condition, then, otherwise]
                .into_iter()
                .try_for_each(|part| self.close(part, moment))?,
            ExprKind::Apply { arguments, .. }
            | ExprKind::Construct(_, arguments)
            | ExprKind::List(arguments) => {
                arguments.iter_mut().try_for_each(|part| self.close(part, moment))?
            }
            ExprKind::Case(subject, branches) => {
                self.close(subject, moment)?;
                for (pattern, value) in branches {
                    self.close_pattern(pattern, moment)?;
                    self.close(value, moment)?;
                }
            }
            _ => {}
        }
        Some(())
    }

    fn value_of_bound(&self, local: LocalId) -> Option<Value> {
        self.bound.iter().rfind(|(bound, _)| *bound == local).map(|(_, value)| value.clone())
    }

    /// An aggregate as a sum with a term for each object. Unlike `&&`, that evaluates them all.
    fn written_out(&mut self, whole: &Expr, moment: Moment) -> Option<Expr> {
        let &ExprKind::Aggregated { aggregate, variable, class, ref body } = &whole.kind else {
            return None;
        };
        let typed = |kind, ty: &Type| Expr { kind, ty: ty.clone(), span: whole.span };
        let integer = |value: usize| Box::new(typed(ExprKind::Int(value.into()), &Type::Int));
        let objects = self.environment.objects(class);
        let count = Some(objects.len()).filter(|&count| count <= MOST_WRITTEN_OUT)?;
        let mut total = integer(0);
        for object in objects {
            let mut term = body.clone();
            self.bound.push((variable, Value::Object(object)));
            self.close(&mut term, moment)?;
            self.bound.pop();
            if aggregate != Aggregate::Sum {
                term = Box::new(typed(ExprKind::When(term, integer(1), integer(0)), &Type::Int));
            }
            let ty = term.ty.clone();
            total = Box::new(typed(ExprKind::Binary(Operator::Add, total, term), &ty));
        }
        let (operator, other) = match aggregate {
            Aggregate::Forall => (Operator::Equal, count),
            Aggregate::Exists => (Operator::NotEqual, 0),
            Aggregate::Sum | Aggregate::Count => return Some(*total),
        };
        Some(typed(ExprKind::Binary(operator, total, integer(other)), &Type::Bool))
    }

    /// A branch for each future met so far that has a value. Any other future matches none, so that
    /// `valueOf` fails on it.
    fn resolved(&mut self, wanted: &Type, ty: &Type, span: Span) -> Option<Vec<(Pattern, Expr)>> {
        if self.binds_futures {
            return None;
        }
        let mut branches = Vec::new();
        for (reference, own) in self.references.clone() {
            let Value::Future(future) = reference else { continue };
            let Some(value) = self.environment.value_of(future) else { continue };
            if own != *wanted {
                return None;
            }
            let pattern = Pattern::Equals(self.literal(&reference, wanted, span));
            branches.push((pattern, self.literal(&value, ty, span)));
        }
        Some(branches)
    }

    fn close_pattern(&mut self, pattern: &mut Pattern, moment: Moment) -> Option<()> {
        match pattern {
            Pattern::Equals(expr) => self.close(expr, moment),
            Pattern::Construct(_, parts) => {
                parts.iter_mut().try_for_each(|part| self.close_pattern(part, moment))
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
                    self.references.iter().position(|(known, _)| known == value).unwrap_or_else(
                        || {
                            self.references.push((value.clone(), ty.clone()));
                            self.references.len() - 1
                        },
                    );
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
