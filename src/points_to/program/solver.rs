//! Finds the objects and activations that the main block leads to, and solves their constraints.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::code::Site;
use super::constraints::{Constraint, Constraints, DispatchId, SetId};
use super::environment::Environment;
use super::expressions::Pass;
use super::reentry::{self, Exposure};
use super::survey::Survey;
use super::types::ReferenceTypes;
use super::value::{Age, PlaceholderId, Position, Reference, Referent, Shift, Transfer};
use super::{
    Activation, ActivationId, Call, CallKind, Failure, Instance, InstanceId, Instances, Routine,
    statements,
};
use crate::ids::Table;
use crate::model::{
    ClassId, ExprKind, FunctionId, Invocation, LocalId, ObjectId, Place, Program, State, Type,
};
use crate::source::Span;

/// How much context tells two objects or two activations apart.
#[derive(Clone, Copy)]
pub struct Sensitivity {
    /// How many `new`s name an object: its own, its creator's, and so on.
    pub creators: usize,
    /// Whether each call gets its own activation, and the objects that this makes.
    pub calls: bool,
}

#[derive(PartialEq, Eq, Hash)]
struct InstanceKey {
    class: ClassId,
    origin: SmallVec<[Span; 3]>,
    call: Option<Span>,
    /// The creator's cog, for `new local`.
    cog: Option<InstanceId>,
}

struct Dispatch<'p> {
    caller: ActivationId,
    call: &'p Invocation,
    kind: CallKind,
    arguments: Vec<Option<SetId>>,
    /// The future, or for a synchronous call the result.
    value: Option<SetId>,
}

pub struct FunctionSets {
    parameters: Vec<SetId>,
    /// What the result may hold whatever the arguments are.
    pub constants: SetId,
}

pub struct Solver<'p> {
    pub program: &'p Program,
    pub types: ReferenceTypes,
    pub constraints: Constraints,
    pub instances: Instances,
    pub activations: Table<ActivationId, Activation>,
    pub declared: Table<ObjectId, InstanceId>,
    /// What any exception may hold.
    pub thrown: SetId,
    /// The components that cogs are put on, of which `thisDC()` gives one.
    pub hosts: SetId,
    /// The value of each expression in each activation, in the order of the activations.
    pub expressions: FxHashMap<Site, Vec<(ActivationId, Option<SetId>)>>,
    /// The activations that have each call and each `new`.
    pub callers: FxHashMap<Site, Vec<ActivationId>>,
    /// The places in init blocks at which the object is not yet known to be called.
    pub exposures: Vec<Exposure>,
    survey: Survey,
    sensitivity: Sensitivity,
    budget: u64,
    failure: Option<Failure>,
    instance_ids: FxHashMap<InstanceKey, InstanceId>,
    activation_ids: FxHashMap<(Routine, InstanceId, Option<Span>), ActivationId>,
    /// How many of the activations have their constraints.
    constrained: usize,
    dispatches: Table<DispatchId, Dispatch<'p>>,
    functions: FxHashMap<FunctionId, FunctionSets>,
    new_functions: Vec<FunctionId>,
    placeholder_ids: FxHashMap<(FunctionId, usize, Option<Position>), PlaceholderId>,
    /// Each placeholder in the positions that it has in its function's result.
    placeholders: Table<PlaceholderId, SetId>,
}

impl<'p> Solver<'p> {
    pub fn new(
        program: &'p Program,
        survey: Survey,
        sensitivity: Sensitivity,
        budget: u64,
    ) -> Self {
        let mut constraints = Constraints::default();
        Self {
            program,
            types: ReferenceTypes::of(program),
            thrown: constraints.fresh(),
            hosts: constraints.fresh(),
            constraints,
            instances: Table::default(),
            activations: Table::default(),
            declared: Table::default(),
            expressions: FxHashMap::default(),
            callers: FxHashMap::default(),
            exposures: Vec::new(),
            survey,
            sensitivity,
            budget,
            failure: None,
            instance_ids: FxHashMap::default(),
            activation_ids: FxHashMap::default(),
            constrained: 0,
            dispatches: Table::default(),
            functions: FxHashMap::default(),
            new_functions: Vec::new(),
            placeholder_ids: FxHashMap::default(),
            placeholders: Table::default(),
        }
    }

    pub fn solve(&mut self) -> Result<(), Failure> {
        self.start()?;
        loop {
            if let Some(failure) = self.failure {
                return Err(failure);
            } else if self.is_over_budget() {
                return Err(Failure::OverBudget);
            } else if let Some((constraint, member)) = self.constraints.next() {
                self.apply(constraint, member);
            } else if let Some(function) = self.new_functions.pop() {
                self.constrain_function(function);
            } else if self.constrained < self.activations.len() {
                self.constrained += 1;
                statements::constrain(self, ActivationId::from(self.constrained - 1));
            } else if !reentry::open_exposures(self) && !self.is_over_budget() {
                return Ok(());
            }
        }
    }

    pub fn is_over_budget(&self) -> bool {
        self.constraints.work > self.budget
    }

    /// Ends the analysis at code whose effect on references is not modelled.
    pub fn give_up(&mut self, span: Span) -> Option<SetId> {
        self.failure.get_or_insert(Failure::Unsupported(span));
        None
    }

    fn start(&mut self) -> Result<(), Failure> {
        let method = self.program.main.ok_or(Failure::NoMain)?;
        let instance = self.add_instance(None, None, SmallVec::new(), None);
        let main = self.activation(Routine::Method(method), instance, None);
        self.start_process(main);
        for object in self.program.objects.iter() {
            let instance = self.add_instance(Some(object.class), None, SmallVec::new(), None);
            self.declared.push(instance);
            let target = self.activation(Routine::Init(object.class), instance, None);
            self.link(main, Call { site: None, kind: CallKind::Init, target, cog: Age::Younger });
        }
        Ok(())
    }

    fn set_for(&mut self, ty: &Type) -> Option<SetId> {
        self.types.includes(ty).then(|| self.constraints.fresh())
    }

    fn add_instance(
        &mut self,
        class: Option<ClassId>,
        cog: Option<InstanceId>,
        origin: SmallVec<[Span; 3]>,
        span: Option<Span>,
    ) -> InstanceId {
        let program = self.program;
        let fields = class.iter().flat_map(|&class| program.classes[class].fields.iter());
        let fields = fields.map(|field| self.set_for(&field.ty)).collect();
        let cog = cog.unwrap_or(InstanceId::from(self.instances.len()));
        self.instances.push(Instance { class, cog, span, origin, fields, is_called_early: false })
    }

    fn activation(
        &mut self,
        routine: Routine,
        instance: InstanceId,
        call: Option<Span>,
    ) -> ActivationId {
        let context = call.filter(|_| self.sensitivity.calls);
        if let Some(&known) = self.activation_ids.get(&(routine, instance, context)) {
            return known;
        }
        let program = self.program;
        let (parameters, result) = match routine {
            Routine::Method(method) => {
                let method = &program.methods[method];
                let parameters = method.body.locals.iter().take(method.arity);
                (parameters.map(|local| &local.ty).collect(), &method.result)
            }
            Routine::Init(class) => {
                let class = &program.classes[class];
                (
                    class.fields.iter().take(class.arity).map(|field| &field.ty).collect(),
                    &Type::Unit,
                )
            }
            Routine::Recover(_) => (Vec::new(), &Type::Unit),
        };
        let activation = Activation {
            routine,
            instance,
            calls: Vec::new(),
            suspends: false,
            context,
            parameters: parameters.into_iter().map(|ty| self.set_for(ty)).collect(),
            result: self.set_for(result),
            destiny: self.survey.uses_destiny.then(|| self.constraints.fresh()),
        };
        let id = self.activations.push(activation);
        self.activation_ids.insert((routine, instance, context), id);
        if let (Routine::Method(_), Some(class)) = (routine, self.instances[instance].class)
            && !program.classes[class].recover.is_empty()
        {
            let target = self.activation(Routine::Recover(class), instance, None);
            self.link(id, Call { site: None, kind: CallKind::Recover, target, cog: Age::Same });
        }
        id
    }

    fn start_process(&mut self, id: ActivationId) {
        if let Some(destiny) = self.activations[id].destiny {
            self.constraints.insert(destiny, Reference::to(Referent::Future(id), Age::Unknown));
        }
    }

    fn link(&mut self, caller: ActivationId, call: Call) {
        if call.may_start_process() {
            self.start_process(call.target);
        }
        if call.may_be_inline() {
            let [from, to] = [caller, call.target].map(|id| self.activations[id].destiny);
            self.constraints.flow(from, Transfer::Copy, to);
        }
        self.constraints.work += 1;
        self.activations[caller].calls.push(call);
    }

    fn pass_arguments(&mut self, arguments: &[Option<SetId>], pass: Transfer, to: ActivationId) {
        for (&argument, &parameter) in arguments.iter().zip(&self.activations[to].parameters) {
            self.constraints.flow(argument, pass, parameter);
        }
    }

    pub fn create(
        &mut self,
        creator: ActivationId,
        site: Site,
        span: Span,
        class: ClassId,
        is_local: bool,
        arguments: &[Option<SetId>],
    ) -> SetId {
        let parent = &self.instances[self.activations[creator].instance];
        let origin = std::iter::once(span).chain(parent.origin.iter().copied());
        let key = InstanceKey {
            class,
            origin: origin.take(self.sensitivity.creators).collect(),
            call: self.activations[creator].context,
            cog: is_local.then_some(parent.cog),
        };
        let instance = self.instance_ids.get(&key).copied().unwrap_or_else(|| {
            let instance = self.add_instance(Some(class), key.cog, key.origin.clone(), Some(span));
            self.instance_ids.insert(key, instance);
            instance
        });
        let site = Some(site);
        let cog = if is_local { Age::Same } else { Age::Younger };
        let shift = if is_local { Shift::From(Age::Same) } else { Shift::ToNew };
        let init = self.activation(Routine::Init(class), instance, None);
        self.pass_arguments(arguments, Transfer::Pass { cog: shift, process: Shift::ToNew }, init);
        self.link(creator, Call { site, kind: CallKind::Init, target: init, cog });
        if let Some(run) = self.program.classes[class].run {
            let target = self.activation(Routine::Method(run), instance, None);
            self.link(creator, Call { site, kind: CallKind::Asynchronous, target, cog });
        }
        self.constraints.singleton(Reference::to(Referent::Object(instance), cog))
    }

    pub fn call(
        &mut self,
        caller: ActivationId,
        call: &'p Invocation,
        is_synchronous: bool,
        callee: Option<SetId>,
        arguments: Vec<Option<SetId>>,
    ) -> Option<SetId> {
        let kind = match call.callee.kind {
            _ if !is_synchronous => CallKind::Asynchronous,
            ExprKind::State(State::This) => CallKind::Helper,
            _ => CallKind::Synchronous,
        };
        let value = if is_synchronous {
            self.set_for(&call.result)
        } else {
            Some(self.constraints.fresh())
        };
        let dispatch = self.dispatches.push(Dispatch { caller, call, kind, arguments, value });
        self.constraints.constrain(callee?, Constraint::Dispatch(dispatch));
        value
    }

    fn dispatch(&mut self, id: DispatchId, callee: Reference) {
        let Dispatch { caller, call, mut kind, value, .. } = self.dispatches[id];
        let (Referent::Object(instance), None) = (callee.referent, callee.position) else { return };
        let class = self.instances[instance].class;
        let Some(method) = class.and_then(|class| self.program.method_named(class, &call.method))
        else {
            return;
        };
        let cog = callee.cog;
        let own_cog = self.instances[self.activations[caller].instance].cog;
        let is_elsewhere =
            self.instances[instance].cog != own_cog || matches!(cog, Age::Younger | Age::Older);
        if kind == CallKind::Synchronous && is_elsewhere {
            kind = CallKind::Remote;
        }
        let target = self.activation(Routine::Method(method), instance, Some(call.span));
        let link = Call { site: Some(Site::of_call(call)), kind, target, cog };
        self.link(caller, link);

        let process = if kind == CallKind::Helper { Shift::From(Age::Same) } else { Shift::ToNew };
        let arguments = self.dispatches[id].arguments.clone();
        let pass = Transfer::Pass { cog: Shift::From(cog.inverse()), process };
        self.pass_arguments(&arguments, pass, target);
        match value {
            Some(future) if kind == CallKind::Asynchronous => {
                let made = Reference::to(Referent::Future(target), cog);
                self.constraints.insert(future, Reference { process: Age::Younger, ..made });
            }
            _ => {
                let result = self.activations[target].result;
                self.constraints.flow(result, Transfer::pass(cog, link.process()), value);
            }
        }
    }

    /// Whether this is an init block during which other code may get hold of the object.
    pub fn may_leak_this(&self, id: ActivationId) -> bool {
        matches!(self.activations[id].routine, Routine::Init(class) if self.survey.leaks_this[class])
    }

    pub fn function(&mut self, id: FunctionId) -> &FunctionSets {
        self.functions.entry(id).or_insert_with(|| {
            self.new_functions.push(id);
            let parameters = 0..self.program.functions[id].arity;
            FunctionSets {
                parameters: parameters.map(|_| self.constraints.fresh()).collect(),
                constants: self.constraints.fresh(),
            }
        })
    }

    fn constrain_function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        let parameters = self.functions[&id].parameters.clone();
        let result = match &function.body {
            Some(body) => {
                let mut environment = Environment::default();
                for (index, parameter) in parameters.into_iter().enumerate() {
                    environment.set(Place::Local(LocalId::from(index)), Some(parameter));
                }
                let locals = &function.locals;
                let own_fields = BTreeMap::new();
                Pass { solver: self, activation: None, locals, environment, own_fields }
                    .expression(body)
            }
            None if function.in_library && matches!(&*function.name, "min" | "max" | "abs") => {
                self.constraints.union(parameters.into_iter().map(Some))
            }
            None if function.in_library && &*function.name == "thisDC" => Some(self.hosts),
            None => self.give_up(function.span),
        };
        if let Some(result) = result {
            self.constraints.constrain(result, Constraint::Returned(self.functions[&id].constants));
        }
    }

    fn placeholder(
        &mut self,
        function: FunctionId,
        index: usize,
        position: Option<Position>,
    ) -> PlaceholderId {
        *self.placeholder_ids.entry((function, index, position)).or_insert_with(|| {
            let id = self.placeholders.push(self.constraints.fresh());
            let placeholder = Reference::to(Referent::Placeholder(id), Age::Unknown);
            let parameter = self.functions[&function].parameters[index];
            self.constraints.insert(parameter, Reference { position, ..placeholder });
            id
        })
    }

    fn apply(&mut self, constraint: Constraint, member: Reference) {
        match constraint {
            Constraint::Flow(transfer, to) => {
                if let Some(member) = transfer.apply(member, self.program, &self.instances) {
                    self.constraints.insert(to, member);
                }
            }
            Constraint::Dispatch(id) => self.dispatch(id, member),
            Constraint::Read(value) => {
                if let Referent::Future(producer) = member.referent {
                    let pass = Transfer::pass(member.cog, member.process);
                    self.constraints.flow(self.activations[producer].result, pass, Some(value));
                }
            }
            Constraint::Argument { function, index, result } => {
                let placeholder = self.placeholder(function, index, member.position);
                let substitute = Constraint::Substitute { argument: member, result };
                self.constraints.constrain(self.placeholders[placeholder], substitute);
            }
            Constraint::Returned(constants) => match member.referent {
                Referent::Placeholder(id) => self.constraints.insert(self.placeholders[id], member),
                _ => self.constraints.insert(constants, member),
            },
            Constraint::Substitute { argument, result } => {
                self.constraints.insert(result, Reference { position: member.position, ..argument })
            }
        }
    }
}
