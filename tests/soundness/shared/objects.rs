//! Classes and objects, which are made where a process first wants them.

use super::calls::{Call, Entry, Wait};
use super::{Blunder, Form, Writer, provided};
use crate::generator::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Ordered,
    Shared,
    Ignored,
}

/// Where an object comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// An `object` declaration.
    Declared,
    New,
    NewLocal,
}

pub struct Class {
    pub name: String,
    pub kind: Kind,
    /// The first value of `n`, if this is an `object`.
    pub declared: Option<i64>,
    /// What `n` is between two processes. For an ordered role it is the invariant of repeats.
    pub bounds: Range,
    /// Whether contracts count on it and stand for some of the protocol's conditions.
    pub is_annotated: bool,
    /// Whether each of its objects has a `role` line.
    pub has_role_names: bool,
    /// What the init block adds to `n`.
    pub increase: i64,
    /// What else the init block does.
    pub init: String,
    /// The class parameters after `n`, if it has a `run` or an init block that needs them.
    pub run_needs: Option<String>,
    pub signatures: String,
    pub methods: String,
}

pub type ObjectId = usize;

#[derive(Clone)]
pub struct Object {
    pub class: usize,
    pub role: String,
    /// The name of the `object`, or of each variable that holds it.
    pub variable: String,
    pub cog: usize,
}

impl Writer {
    pub fn class_of(&self, object: ObjectId) -> &Class {
        &self.classes[self.objects[object].class]
    }

    /// How the present process names the object.
    pub fn reference(&self, object: ObjectId) -> String {
        if self.process.object == Some(object) {
            return "this".into();
        }
        self.objects[object].variable.clone()
    }

    pub fn may_make_role(&self) -> bool {
        self.process.is_once && !self.process.is_ignored
    }

    pub fn any_kind(&mut self) -> Kind {
        match self.rng.u32(..10) {
            0..4 if self.may_make_role() => Kind::Ordered,
            0..8 if !self.process.is_ignored => Kind::Shared,
            0..3 => Kind::Shared,
            _ => Kind::Ignored,
        }
    }

    pub fn shared_or_ignored(&mut self) -> Kind {
        if self.chance(65) { Kind::Shared } else { Kind::Ignored }
    }

    pub fn any_place(&mut self) -> Place {
        if self.chance(25) { Place::NewLocal } else { self.other_cog() }
    }

    pub fn other_cog(&mut self) -> Place {
        if self.rng.bool() { Place::Declared } else { Place::New }
    }

    /// An object of a new class in a cog of its own, which is the highest.
    pub fn create_apart(&mut self, kind: Kind) -> ObjectId {
        let place = self.other_cog();
        self.create(kind, place)
    }

    /// An object of a new class.
    pub fn create(&mut self, kind: Kind, place: Place) -> ObjectId {
        let class = self.add_class(kind, place);
        self.instantiate(class, place, None)
    }

    fn add_class(&mut self, kind: Kind, place: Place) -> usize {
        let floor = self.rng.i64(0..3);
        let bounds = match self.rng.u32(..10) {
            0 if kind != Kind::Ordered => Range::ANY,
            1..4 if kind != Kind::Ordered => Range::between(floor, floor + 3),
            _ => Range { low: Some(floor), high: None },
        };
        let is_declared = place == Place::Declared;
        let is_in_main = self.process.object.is_none() && self.process.nesting == 0;
        let has_role_names = kind != Kind::Ignored && !is_declared && is_in_main && self.chance(30);
        let class = Class {
            name: format!("{kind:?}{}", self.classes.len()),
            kind,
            declared: is_declared.then(|| floor + self.rng.i64(0..2)),
            bounds,
            is_annotated: kind == Kind::Ignored
                || kind == Kind::Shared && !has_role_names && self.chance(30),
            has_role_names,
            increase: i64::from(kind == Kind::Ordered && self.chance(20)),
            init: String::new(),
            run_needs: None,
            signatures: String::new(),
            methods: String::new(),
        };
        self.uses(match kind {
            Kind::Ordered => Form::OrderedRole,
            Kind::Ignored => Form::IgnoredClass,
            Kind::Shared if is_declared => Form::SharedObject,
            Kind::Shared if has_role_names => Form::SharedRoleName,
            Kind::Shared => Form::SharedClass,
        });
        self.classes.push(class);
        self.classes.len() - 1
    }

    /// Whether one more object of this class may be made here.
    pub fn may_instantiate(&self, class: usize) -> bool {
        let class = &self.classes[class];
        let is_in_main = self.process.object.is_none() && self.process.nesting == 0;
        let has_room = if class.has_role_names { is_in_main } else { class.kind != Kind::Ordered };
        class.declared.is_none() && class.run_needs.is_none() && has_room
    }

    /// `first` is the argument for `n`, if it is not to be drawn.
    pub fn instantiate(&mut self, class: usize, place: Place, first: Option<i64>) -> ObjectId {
        let object = self.add_object(class, place);
        let Class { declared, bounds, increase, kind, has_role_names, .. } = self.classes[class];
        let heap = match declared {
            Some(first) => Range::exactly(first),
            None => {
                let (argument, range) = match first {
                    Some(first) => (first.to_string(), Range::exactly(first)),
                    None => self.value_within(bounds),
                };
                let is_plain = has_role_names || !self.chance(10);
                self.write_new(object, place, &argument, is_plain);
                range
            }
        };
        if kind == Kind::Ordered {
            self.process.turns.insert(object, heap.plus(Range::exactly(increase)));
        }
        object
    }

    fn add_object(&mut self, class: usize, place: Place) -> ObjectId {
        let id = self.objects.len();
        let mut role = self.classes[class].name.clone();
        let variable = if place == Place::Declared { role.clone() } else { self.name("o") };
        if self.classes[class].has_role_names {
            role = self.name("Named");
            self.declarations += &format!("role {role} = {variable}; ");
        }
        if self.objects.iter().any(|other| other.class == class) {
            self.uses(Form::SeveralObjects);
        }
        let cog = if place == Place::NewLocal { self.own_cog() } else { id + 1 };
        self.objects.push(Object { class, role, variable, cog });
        self.process.objects.push(id);
        id
    }

    /// Unless it is plain, each branch of an `if` has the `new`.
    fn write_new(&mut self, object: ObjectId, place: Place, arguments: &str, is_plain: bool) {
        let Object { class, variable, .. } = self.objects[object].clone();
        let local = if place == Place::NewLocal { "local " } else { "" };
        let new = format!("new {local}{}({arguments})", self.classes[class].name);
        self.code(&if is_plain {
            format!("I{class} {variable} = {new};")
        } else {
            let assign = format!("{variable} = {new};");
            format!(
                "I{class} {variable} = null; if (random(2) == 0) {{ {assign} }} else {{ {assign} }}"
            )
        });
        let is_role = self.classes[class].kind != Kind::Ignored;
        let forms = [
            (Form::NewLocal, place == Place::NewLocal),
            (Form::MadeInMethod, self.process.object.is_some()),
            (Form::MadeInBranch, !is_plain || self.process.nesting > 0 && self.process.is_once),
            (Form::MadeInLoop, self.process.nesting > 0 && self.process.keeps_turns),
        ];
        self.forms.extend(forms.into_iter().filter(|it| is_role && it.1).map(|it| it.0));
    }

    /// Makes an object whose class has `run`.
    pub fn start_by_run(&mut self) -> Option<()> {
        let kind = if self.process.is_ignored { Kind::Ignored } else { self.any_kind() };
        let place = if self.chance(30) { Place::NewLocal } else { Place::New };
        self.start(kind, place, Entry::Run, &Self::any_body);
        Some(())
    }

    /// Makes an object whose `run` or init block has this body.
    pub fn start(&mut self, kind: Kind, place: Place, entry: Entry, body: super::Body) {
        let class = self.add_class(kind, place);
        self.classes[class].run_needs = Some(String::new());
        let object = self.add_object(class, place);
        let Class { bounds, increase, .. } = self.classes[class];
        let (argument, range) = self.value_within(bounds);
        if kind == Kind::Ordered {
            self.process.turns.insert(object, range.plus(Range::exactly(increase)));
        }
        let mut call = Call { entry, ..self.call_on(object, Wait::Never) };
        call.is_ignored = kind == Kind::Ignored;
        self.lend_some(&mut call);
        let method = self.define(&call, body);
        self.classes[class].run_needs = Some(method.parameters());
        let arguments = argument + &self.arguments_for(&method);
        let releases = entry == Entry::Init && method.lets_others_in;
        if releases {
            self.before_release();
        }
        self.write_new(object, place, &arguments, true);
        if releases {
            self.after_release();
        }
        self.call_step(&method, "->", "");
        self.uses(if entry == Entry::Run { Form::Run } else { Form::InitBlockCalls });
    }

    pub fn create_broken(&mut self, _: Option<Blunder>) -> Option<()> {
        let kind = self.shared_or_ignored();
        let place = self.any_place();
        let class = self.add_class(kind, place);
        let floor = self.classes[class].bounds.low.unwrap_or(0);
        self.classes[class].bounds.low = Some(floor);
        let mut first = floor - 1;
        if self.chance(25) {
            self.classes[class].increase = -1;
            first = floor;
        }
        self.classes[class].declared = self.classes[class].declared.map(|_| first);
        let object = self.instantiate(class, place, Some(first));
        let call = self.any_call_on(object);
        self.call(call, &Self::any_body);
        Some(())
    }

    pub fn create_twice(&mut self, _: Option<Blunder>) -> Option<()> {
        // The front end counts the main block's creations.
        provided(self.process.object.is_some() && self.may_make_role())?;
        let place = if self.chance(30) { Place::NewLocal } else { Place::New };
        let use_new = |writer: &mut Writer| {
            let object = writer.create(Kind::Ordered, place);
            let wait = writer.immediate_wait(object).unwrap();
            writer.call(writer.call_on(object, wait), &Self::local_body);
            object
        };
        match self.rng.u32(..3) {
            0 => self.repeat(2, &|writer| _ = use_new(writer)),
            1 => {
                let maker = self.create_apart(Kind::Shared);
                let call = self.call_on(maker, Wait::Sync);
                let method = self.call(call.clone(), &|writer| _ = use_new(writer));
                self.invoke(&method, &call);
            }
            _ => {
                let object = use_new(self);
                let name = self.class_of(object).name.clone();
                let variable = self.reference(object);
                let first = self.class_of(object).bounds.low?;
                self.code(&format!("if (random(2) == 0) {{ {variable} = new {name}({first}); }}"));
                let call = self.any_call_on(object);
                self.call(call, &Self::local_body);
            }
        }
        Some(())
    }

    pub fn call_role_from_ignored(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored)?;
        let kind =
            if self.may_make_role() && self.rng.bool() { Kind::Ordered } else { Kind::Shared };
        let role = self.create_apart(kind);
        let wait = self.immediate_wait(role)?;
        let call = Call { is_atomic: true, ..self.call_on(role, wait) };
        let method = self.call(call.clone(), &Self::local_body);
        let call_role = |writer: &mut Writer| {
            let wait = if writer.rng.bool() { Wait::Never } else { Wait::Sync };
            writer.invoke(&method, &Call { wait, ..call.clone() });
            writer.process.turns.clear();
        };
        if self.chance(25) {
            let entry = if self.rng.bool() { Entry::Run } else { Entry::Init };
            self.start(Kind::Ignored, Place::New, entry, &call_role);
            return Some(());
        }
        let kind = if self.chance(30) { Kind::Shared } else { Kind::Ignored };
        let place = self.any_place();
        let ignored = self.create(kind, place);
        let call = Call { is_ignored: true, ..self.any_call_on(ignored) };
        self.call(call, &call_role);
        Some(())
    }

    /// A call that the protocol gives to a named role goes to it or to another object of its class.
    pub fn mistake_twin(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(self.process.object.is_none() && self.process.nesting == 0)?;
        let kind = if self.rng.bool() { Kind::Ordered } else { Kind::Shared };
        let class = self.add_class(kind, Place::New);
        self.classes[class].has_role_names = true;
        self.classes[class].is_annotated = false;
        let role = self.instantiate(class, Place::New, None);
        let Class { name, bounds, .. } = &self.classes[class];
        let twin = format!("new {name}({})", bounds.low.unwrap_or(0));
        let either = self.name("either");
        let variable = std::mem::replace(&mut self.objects[role].variable, either.clone());
        self.code(&format!(
            "I{class} {either} = {variable}; if (random(2) == 0) {{ {either} = {twin}; }}"
        ));
        self.ignores_all = true;
        let call = Call { is_ignored: false, ..self.any_call_on(role) };
        self.call(call, &Self::local_body);
        Some(())
    }
}
