//! What an expression needs for its value, and for whether it fails.

use super::{Analysis, ObjectUse, Owner, add};
use crate::interpreter::builtin::{Builtin, Pure};
use crate::interpreter::code::CodeUnit;
use crate::interpreter::contracts::Subject;
use crate::interpreter::operators::is_order;
use crate::model::{DataId, Expr, ExprKind, FunctionId, Operator, Pattern, State, Type};

impl Analysis<'_, '_> {
    /// Returns whether the expression may fail, draw a number or run for ever. What decides that is
    /// needed even if the value is not.
    pub(super) fn expression(&mut self, expr: &Expr, is_needed: bool, owner: Owner) -> bool {
        match &expr.kind {
            ExprKind::Local(local) if is_needed => self.need_local(owner, *local),
            ExprKind::State(state) if is_needed => self.state(state, &expr.ty, owner),
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Implements(inner, _)
            | ExprKind::Cast(inner, _)
            | ExprKind::Old(inner)
            | ExprKind::Last(inner)
            | ExprKind::Quantified { body: inner, .. }
            | ExprKind::Aggregated { body: inner, .. } => {
                return self.expression(inner, is_needed, owner);
            }
            ExprKind::ValueOf(future) => {
                self.need_results(&expr.ty);
                self.expression(future, true, owner);
                return true;
            }
            ExprKind::FieldOf(object, field) => {
                if let Type::Class(class) = object.ty {
                    self.need_field(class, *field);
                }
            }
            ExprKind::Binary(operator, left, right) => {
                return self.binary(*operator, [left, right], is_needed, owner);
            }
            ExprKind::Apply { function, type_arguments, arguments } => {
                return self.apply(*function, type_arguments, arguments, is_needed, owner);
            }
            ExprKind::Construct(constructor, arguments) => {
                return arguments.iter().enumerate().fold(
                    false,
                    |may_fail, (position, argument)| {
                        let is_relevant = self.found.parts.contains(&(*constructor, position));
                        may_fail | self.expression(argument, is_needed && is_relevant, owner)
                    },
                );
            }
            ExprKind::List(elements) => {
                let is_relevant = self.found.parts.contains(&(self.program.library.cons, 0));
                return self.each(elements, is_needed && is_relevant, owner);
            }
            ExprKind::When(condition, then, otherwise) => {
                let may_fail = self.each([&**then, otherwise], is_needed, owner);
                return may_fail | self.expression(condition, is_needed || may_fail, owner);
            }
            ExprKind::Case(subject, branches) => {
                let may_fail = self.each(branches.iter().map(|(_, value)| value), is_needed, owner)
                    || !self.totality.is_exhaustive(branches);
                if is_needed || may_fail {
                    branches.iter().for_each(|(pattern, _)| self.pattern(pattern, owner));
                }
                return may_fail | self.expression(subject, is_needed || may_fail, owner);
            }
            ExprKind::Let(local, value, body) => {
                let may_fail = self.expression(body, is_needed, owner);
                return may_fail | self.expression(value, self.is_relevant(owner, *local), owner);
            }
            ExprKind::Local(_)
            | ExprKind::State(_)
            | ExprKind::Unit
            | ExprKind::Bool(_)
            | ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::String(_)
            | ExprKind::Null => {}
        }
        false
    }

    fn each<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        is_needed: bool,
        owner: Owner,
    ) -> bool {
        exprs
            .into_iter()
            .fold(false, |may_fail, it| may_fail | self.expression(it, is_needed, owner))
    }

    fn state(&mut self, state: &State, ty: &Type, owner: Owner) {
        let class = match owner {
            Owner::Unit(unit) => unit.class(self.program),
            Owner::Formula(class, _) => class,
            Owner::Function(_) => None,
        };
        match *state {
            State::Field(field) => class.into_iter().for_each(|it| self.need_field(it, field)),
            State::RoleField(role, field) => {
                let class = self.protocol.and_then(|protocol| protocol.roles[role].class);
                class.into_iter().for_each(|class| self.need_field(class, field));
            }
            State::Result => self.need_results(ty),
            // A contract has all the variables of its method or function needed already.
            State::Argument(position) => {
                if let Owner::Formula(_, Some(method)) = owner {
                    self.need_local(Owner::of(CodeUnit::Method(method)), position.into());
                }
            }
            State::Variable { ref name, ref otherwise, .. } => {
                add(&mut self.named_variables, name.clone(), &mut self.has_grown);
                self.each(otherwise.as_deref(), true, owner);
            }
            State::MainVariable(local) => {
                let main = self.program.main.map(CodeUnit::Method);
                main.into_iter().for_each(|main| self.need_local(Owner::of(main), local));
            }
            State::HasRole(ref object, _) => _ = self.expression(object, true, owner),
            State::This
            | State::Destiny
            | State::Object(_)
            | State::Role(_)
            | State::NamedFuture(_)
            | State::OnlyObject(_) => {}
        }
    }

    fn binary(
        &mut self,
        operator: Operator,
        [left, right]: [&Expr; 2],
        is_needed: bool,
        owner: Owner,
    ) -> bool {
        match operator {
            Operator::And | Operator::Or | Operator::Implies => {
                let may_fail = self.expression(right, is_needed, owner);
                may_fail | self.expression(left, is_needed || may_fail, owner)
            }
            Operator::Divide | Operator::Remainder => {
                self.expression(left, is_needed, owner)
                    | self.expression(right, true, owner)
                    | !super::totality::is_nonzero(right)
            }
            Operator::Equal | Operator::NotEqual
                if is_needed && !has_no_parts(left) && !has_no_parts(right) =>
            {
                self.whole(left, ObjectUse::Identity, owner)
                    | self.whole(right, ObjectUse::Identity, owner)
            }
            _ if is_needed && is_order(operator) => {
                self.whole(left, ObjectUse::Age, owner) | self.whole(right, ObjectUse::Age, owner)
            }
            _ => self.each([left, right], is_needed, owner),
        }
    }

    fn apply(
        &mut self,
        id: FunctionId,
        type_arguments: &[Type],
        arguments: &[Expr],
        is_needed: bool,
        owner: Owner,
    ) -> bool {
        let function = &self.program.functions[id];
        let has_contract = [Subject::FunctionRequires(id), Subject::FunctionEnsures(id)]
            .into_iter()
            .any(|subject| self.code.contracts.has(subject));
        let may_fail = has_contract || !self.totality.is_total(id);
        let builtin = Builtin::named(&function.name).filter(|_| function.in_library);
        if builtin.is_some() || function.body.is_none() {
            return may_fail | self.builtin(builtin, arguments, is_needed || may_fail, owner);
        }
        if self.applied.insert(id) {
            self.functions.push(id);
        }
        if is_needed {
            add(&mut self.needed_functions, id, &mut self.has_grown);
        }
        let matters = is_needed || may_fail;
        for parameter in 0..function.type_parameters.len() {
            let inspected = self.inspected_parameters.get(&(id, parameter as u32));
            match (inspected.filter(|_| matters), type_arguments.get(parameter)) {
                (Some(&how), Some(ty)) => self.inspect(ty, how, owner, &mut Vec::new()),
                (Some(_), None) => self.keep_all(),
                (None, _) => {}
            }
        }
        arguments.iter().enumerate().fold(may_fail, |may_fail, (position, argument)| {
            let is_relevant = self.is_relevant(Owner::Function(id), position.into());
            may_fail | self.expression(argument, matters && is_relevant, owner)
        })
    }

    fn builtin(
        &mut self,
        builtin: Option<Builtin>,
        arguments: &[Expr],
        is_needed: bool,
        owner: Owner,
    ) -> bool {
        let how = match builtin {
            _ if !is_needed => return self.each(arguments, false, owner),
            Some(Builtin::Print { .. }) => return self.each(arguments, false, owner),
            Some(Builtin::Clock) => {
                self.found.reads_clock = true;
                return false;
            }
            Some(Builtin::Pure(Pure::Reverse)) => {
                self.need_part(self.program.library.cons, 1);
                return self.each(arguments, true, owner);
            }
            Some(Builtin::Pure(Pure::Min | Pure::Max)) => ObjectUse::Age,
            Some(Builtin::Pure(Pure::Abs)) => ObjectUse::Identity,
            _ => ObjectUse::Number,
        };
        arguments.iter().fold(false, |may_fail, it| may_fail | self.whole(it, how, owner))
    }

    /// Needs the value with all of its parts.
    pub(super) fn whole(&mut self, expr: &Expr, how: ObjectUse, owner: Owner) -> bool {
        match &expr.ty {
            Type::Any => self.keep_all(),
            ty => self.inspect(ty, how, owner, &mut Vec::new()),
        }
        self.expression(expr, true, owner)
    }

    /// `inside` has the data types whose constructors have been gone through.
    fn inspect(&mut self, ty: &Type, how: ObjectUse, owner: Owner, inside: &mut Vec<DataId>) {
        match (ty, owner) {
            (Type::Interface(_) | Type::Class(_), _) => {
                self.found.object_use = self.found.object_use.max(how);
                self.found.shows_references |= how == ObjectUse::Number;
            }
            (Type::Future(_), _) => self.found.shows_references |= how == ObjectUse::Number,
            (Type::Data(id, _), _) if *id == self.program.library.destiny => {
                self.found.shows_references |= how == ObjectUse::Number
            }
            (&Type::Parameter(parameter), Owner::Function(id)) => {
                let known = self.inspected_parameters.get(&(id, parameter));
                if known.is_none_or(|&known| known < how) {
                    self.inspected_parameters.insert((id, parameter), how);
                    self.has_grown = true;
                }
            }
            (Type::Parameter(_), _) => self.keep_all(),
            (Type::Data(id, arguments), _) => {
                arguments.iter().for_each(|argument| self.inspect(argument, how, owner, inside));
                if inside.contains(id) {
                    return;
                }
                inside.push(*id);
                let program = self.program;
                for &constructor in &program.data_types[*id].constructors {
                    for (position, part) in
                        program.constructors[constructor].arguments.iter().enumerate()
                    {
                        self.need_part(constructor, position);
                        // Its type parameters stand for the arguments above.
                        self.inspect(&part.instantiate(&[]), how, owner, inside);
                    }
                }
            }
            // Within a type, `Any` is the element type of an empty collection.
            _ => {}
        }
    }

    /// Needs the parts of the subject that the pattern tests, or binds to a relevant variable.
    pub(super) fn pattern(&mut self, pattern: &Pattern, owner: Owner) {
        match pattern {
            Pattern::Wildcard | Pattern::Bind(_) => {}
            Pattern::Equals(value) if has_no_parts(value) => {}
            Pattern::Equals(value) => _ = self.whole(value, ObjectUse::Identity, owner),
            Pattern::Construct(constructor, parts) => {
                for (position, part) in parts.iter().enumerate() {
                    let is_needed = match part {
                        Pattern::Wildcard => false,
                        Pattern::Bind(local) => self.is_relevant(owner, *local),
                        Pattern::Equals(_) | Pattern::Construct(..) => true,
                    };
                    if is_needed {
                        self.need_part(*constructor, position);
                        self.pattern(part, owner);
                    }
                }
            }
        }
    }
}

/// Comparing with such a value, as in `list != Nil`, looks at no part of the other.
fn has_no_parts(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Construct(_, parts) | ExprKind::List(parts) => parts.is_empty(),
        ExprKind::Null => true,
        _ => false,
    }
}
