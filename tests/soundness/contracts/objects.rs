//! References to objects: where they come from, and whether they may be `null`.

use super::plan::{Cogs, Nullness};
use super::{Blunder, Writer};

#[derive(Clone)]
pub struct Reference {
    pub name: String,
    pub is_nullable: bool,
    /// If it cannot have every class, it is never assigned.
    pub classes: Vec<usize>,
    pub is_assignable: bool,
}

impl Nullness {
    /// The type `I` with this knowledge.
    pub fn written(self) -> &'static str {
        if self == Nullness::Annotated { "[Nonnull] I" } else { "I" }
    }
}

impl Writer {
    pub(super) fn add_variable(&mut self, name: &str, nullness: Nullness) {
        self.scope.objects.push(Reference {
            name: name.to_owned(),
            is_nullable: nullness == Nullness::Nullable,
            classes: self.plan.all_classes(),
            is_assignable: name != "other",
        });
    }

    pub(super) fn add_constant(&mut self, name: &str, class: usize) {
        self.scope.objects.push(Reference {
            name: name.to_owned(),
            is_nullable: false,
            classes: vec![class],
            is_assignable: false,
        });
    }

    /// More often another object than `this`.
    pub(super) fn target(&mut self) -> Option<Reference> {
        let first = self.pick(self.scope.objects.clone())?;
        if first.name == "this" { self.pick(self.scope.objects.clone()) } else { Some(first) }
    }

    /// Every scope has `this` or an object of the main block, once the first has been created.
    pub(super) fn object(&mut self, nullness: Nullness) -> String {
        if nullness != Nullness::Nullable && self.blunders(Blunder::Null) {
            let object = self.object(nullness);
            return format!("(when random(2) == 0 then {object} else null)");
        }
        let fits = |it: &Reference| nullness == Nullness::Nullable || !it.is_nullable;
        let has_this = self.scope.class.is_some();
        match self.pick(self.scope.objects.clone().into_iter().filter(fits)) {
            _ if nullness == Nullness::Nullable && self.chance(10) => "null".to_owned(),
            _ if has_this && self.chance(40) => "this".to_owned(),
            Some(it) if self.chance(5) => format!("head(list[{}])", it.name),
            Some(it) => it.name,
            None => "null".to_owned(),
        }
    }

    /// Writes code that needs the reference to be none but `null`, under a test if it may be.
    pub(super) fn unless_null(
        &mut self,
        name: &str,
        is_nullable: bool,
        write: impl FnOnce(&mut Writer) -> String,
    ) -> String {
        if !is_nullable || self.blunders(Blunder::Null) {
            return write(self);
        }
        let skipped = self.belief.clone();
        let body = self.block(write);
        self.belief = self.belief.joined(&skipped);
        format!("if ({name} != null) {{ {body} }}")
    }

    pub(super) fn create_something(&mut self) -> Option<String> {
        let rank = self.scope.rank;
        let classes = self.plan.classes.clone().into_iter().enumerate();
        // An init block creates only classes before its own.
        let end = self.scope.class.filter(|_| self.scope.is_init).unwrap_or(usize::MAX);
        let fitting =
            classes.filter(|(index, it)| !it.is_object && it.rank <= rank && *index < end);
        let (class, _) = self.pick(fitting)?;
        let assignable = self.scope.objects.iter().filter(|it| it.is_assignable);
        let assigned = self.pick(Vec::from_iter(assignable.map(|it| it.name.clone())));
        Some(match assigned {
            Some(name) if self.chance(40) => self.creation(class, &name),
            _ => self.create(class),
        })
    }

    /// Declares a new object.
    pub(super) fn create(&mut self, class: usize) -> String {
        let name = self.name("o");
        let nullness = if self.plan.has_numbers && self.chance(15) {
            Nullness::Annotated
        } else {
            Nullness::Implicit
        };
        let text = self.creation(class, &format!("{} {name}", nullness.written()));
        if self.chance(60) {
            self.add_constant(&name, class);
        } else {
            self.add_variable(&name, nullness);
        }
        text
    }

    fn creation(&mut self, index: usize, target: &str) -> String {
        let class = self.plan.classes[index].clone();
        let write = |writer: &mut Writer| {
            let numbers = [writer.plan.has_numbers.then_some(class.range), class.constant];
            let numbers = numbers.into_iter().flatten();
            let mut arguments =
                Vec::from_iter(numbers.map(|range| writer.number_in(range, Blunder::BadCreation)));
            arguments.extend(class.peer.map(|nullness| writer.object(nullness)));
            let is_local = match writer.plan.cogs {
                Cogs::Mixed => writer.chance(40),
                cogs => cogs == Cogs::One,
            };
            let local = if is_local { "local " } else { "" };
            format!("{target} = new {local}C{index}({});", arguments.join(", "))
        };
        if class.rank == 0 {
            return write(self);
        }
        let text = self.open_heap([Blunder::BrokenAtNew, Blunder::StaleAfterCall], write);
        self.may_throw_anywhere();
        text
    }

    pub(super) fn relink(&mut self) -> Option<String> {
        let variable =
            self.pick(self.scope.objects.clone().into_iter().filter(|it| it.is_assignable))?;
        let nullness = if variable.is_nullable { Nullness::Nullable } else { Nullness::Implicit };
        Some(format!("{} = {};", variable.name, self.object(nullness)))
    }

    pub(super) fn cast(&mut self) -> Option<String> {
        let source = self.target()?;
        let mut classes = source.classes.clone();
        classes.retain(|&class| self.plan.classes[class].is_special);
        let is_nullable = source.is_nullable || classes != source.classes;
        let name = self.name("o");
        let text = format!("J {name} = {} as J;", source.name);
        self.scope.objects.push(Reference { name, is_nullable, classes, is_assignable: false });
        Some(text)
    }

    /// Gets a reference as the result of a call.
    pub(super) fn fetch(&mut self) -> Option<String> {
        let target = self.target().filter(|_| !self.scope.is_atomic)?;
        Some(self.unless_null(&target.name, target.is_nullable, |writer| {
            let name = writer.name("o");
            let text = writer.suspension(&format!("I {name} = await {}!link();", target.name));
            writer.may_throw();
            writer.add_variable(&name, writer.plan.link);
            text + &writer.statements(1)
        }))
    }
}
