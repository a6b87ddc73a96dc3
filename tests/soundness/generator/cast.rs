//! Roles, their classes, methods and processes, and how one object gets hold of another.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::belief::{Belief, Frame, Liberty, Past, ProcessId, RoleId, RoleState, Value, Variable};
use super::range::Range;
use super::types::{Shape, Type};
use super::{Blunder, Composer, MAIN};

#[derive(Clone)]
pub struct Role {
    pub name: &'static str,
    pub class: usize,
    /// The fields at the end of each of its processes so far.
    pub endings: Vec<Vec<Variable>>,
    /// The first value of the field `n`, which a class takes as an argument.
    pub first_n: i64,
}

#[derive(Clone, Default)]
pub struct Class {
    pub name: &'static str,
    pub is_object: bool,
    /// Its processes may share a method. A frame is per method, so they state all fields.
    pub shares_methods: bool,
    pub has_init_block: bool,
    /// The shape and first value of the field `k`.
    pub k: Option<(Shape, i64)>,
    /// The roles that its constructor takes.
    pub peers: BTreeSet<RoleId>,
    pub methods: Vec<Method>,
    pub helpers: Vec<String>,
}

#[derive(Clone)]
pub struct Method {
    pub name: String,
    pub result: Type,
    /// By name: the type, and the argument of a call that has no use for it.
    pub parameters: BTreeMap<String, (String, String)>,
    pub kind: MethodKind,
    pub processes: Vec<ProcessId>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum MethodKind {
    Single,
    /// The parameter `tag` says which process's code to run.
    Shared,
    /// Returns `x + 1`.
    Next,
    /// Adds `x` to the field `n`, and returns that.
    Add,
}

#[derive(Clone, Default)]
pub struct Process {
    pub role: RoleId,
    pub method: usize,
    /// The main block has none, and `run` has none that could pass an argument.
    pub caller: Option<ProcessId>,
    pub arguments: BTreeMap<String, String>,
    pub parameters: Vec<Variable>,
    pub code: Vec<String>,
    /// Its call step.
    pub step: usize,
    pub first_write: usize,
    /// It ends in each branch of its own choice.
    pub ends_in_branches: bool,
    pub result: Option<Value>,
}

impl Composer {
    pub fn with_cast(mut rng: Rng, planned: Option<Blunder>) -> Composer {
        let main = Role { name: "main", class: MAIN, endings: Vec::new(), first_n: 0 };
        let state = RoleState { fields: Vec::new(), past: Past::MAX, running: Some(MAIN) };
        let frame = Frame { locals: Vec::new(), liberty: Liberty::MayAct };
        let mut composer = Composer {
            moves_left: rng.usize(3..16),
            rng,
            planned,
            nesting: 0,
            names: 0,
            classes: vec![Class::default()],
            roles: vec![main],
            processes: vec![Process::default()],
            steps: Vec::new(),
            belief: Belief { roles: vec![state], frames: [(MAIN, frame)].into() },
            writes: Vec::new(),
            claims: Vec::new(),
        };
        let share_of_objects = composer.pick([0, 0, 50, 100, 100]).unwrap();
        for name in &["A", "B", "C", "D"][..composer.rng.usize(2..=4)] {
            composer.add_role(name, share_of_objects);
        }
        composer
    }

    fn add_role(&mut self, name: &'static str, share_of_objects: u32) {
        let has_twin =
            self.classes.len() > 1 && !self.classes.last().unwrap().is_object && self.chance(25);
        if !has_twin {
            let k = self.chance(50).then(|| (self.shape(), self.rng.i64(0..4)));
            let is_object = self.chance(share_of_objects);
            let shares_methods = self.chance(35);
            let has_init_block = !is_object && self.chance(25);
            self.classes.push(Class {
                name,
                is_object,
                shares_methods,
                has_init_block,
                k,
                ..Class::default()
            });
        }
        let class = self.classes.len() - 1;
        let first_n = self.rng.i64(-1..4);
        let number = |name: &str, shape, first| Variable {
            name: name.to_owned(),
            ty: Type::Number(shape),
            value: Value::Number(Range::exactly(first)),
        };
        let mut fields =
            vec![number("n", Shape::Int, first_n + i64::from(self.classes[class].has_init_block))];
        fields.extend(self.classes[class].k.map(|(shape, first)| number("k", shape, first)));
        fields.push(Variable {
            name: "pending".to_owned(),
            ty: Type::INT.future(),
            value: Value::null(),
        });
        self.roles.push(Role { name, class, endings: Vec::new(), first_n });
        self.belief.roles.push(RoleState { fields, past: Past::MAX, running: None });
    }

    pub fn class_of(&mut self, role: RoleId) -> &mut Class {
        &mut self.classes[self.roles[role].class]
    }

    pub fn method_of(&mut self, process: ProcessId) -> &mut Method {
        let Process { role, method, .. } = self.processes[process];
        &mut self.class_of(role).methods[method]
    }

    pub fn has_twin(&self, role: RoleId) -> bool {
        self.roles.iter().filter(|other| other.class == self.roles[role].class).count() > 1
    }

    pub fn type_of(&self, role: RoleId) -> String {
        let class = &self.classes[self.roles[role].class];
        if class.is_object { class.name.to_owned() } else { format!("I{}", class.name) }
    }

    /// The role's object as the main block names it.
    pub fn handle(&self, role: RoleId) -> String {
        let Role { name, class, .. } = self.roles[role];
        if self.classes[class].is_object { name.to_owned() } else { name.to_lowercase() }
    }

    /// The role's object as the process names it. This adds the parameters that bring it there.
    pub fn reference(&mut self, process: ProcessId, role: RoleId) -> String {
        let Process { role: own, caller, .. } = self.processes[process];
        let name = self.roles[role].name;
        if own == role {
            return "this".to_owned();
        }
        if own == MAIN || self.class_of(role).is_object && self.chance(90) {
            return self.handle(role);
        }
        let is_made_first = !self.class_of(own).is_object && role < own;
        let Some(caller) = caller.filter(|_| !is_made_first || self.chance(30)) else {
            self.class_of(own).peers.insert(role);
            return format!("peer{name}");
        };
        let parameter = format!("to{name}");
        let ty = self.type_of(role);
        let argument = self.reference(caller, role);
        self.method_of(process).parameters.insert(parameter.clone(), (ty, "null".to_owned()));
        self.processes[process].arguments.insert(parameter.clone(), argument);
        parameter
    }

    /// Adds a method that only its own object calls, and returns its name.
    pub fn helper(
        &mut self,
        process: ProcessId,
        result: &Type,
        parameters: &str,
        body: &str,
    ) -> String {
        let name = self.fresh("help");
        self.class_of(self.role_of(process))
            .helpers
            .push(format!("{result} {name}({parameters}) {{ {body} }}"));
        name
    }
}
