//! Random protocols over three like objects. Most are well-formed.

use fastrand::Rng;

const OBJECTS: [&str; 3] = ["A", "B", "C"];

/// The text of a model. With `has_offers`, running processes also act in the branches of another
/// role's choice. They often cannot tell the branches apart, so fewer protocols are well-formed.
pub fn model(random: &mut Rng, has_offers: bool) -> String {
    let members = "Int n = 0; Fut<Int> p; Int m(Int j) { return j; } Int x(Int j) { return j; }";
    let objects = OBJECTS.map(|name| format!("object {name} {{ {members} }}\n")).concat();
    let mut place =
        Place { active: vec!["main"], ensurable: vec!["main"], driver: None, names: Vec::new() };
    let mut writer = Writer { budget: random.usize(3..11), random, called: Vec::new(), has_offers };
    format!("{objects}main {{ }}\nprotocol P {{ {} }}", writer.block(&mut place, 8, 3))
}

/// What the next step may use.
#[derive(Clone)]
struct Place {
    active: Vec<&'static str>,
    ensurable: Vec<&'static str>,
    driver: Option<&'static str>,
    names: Vec<&'static str>,
}

struct Writer<'r> {
    random: &'r mut Rng,
    budget: usize,
    /// Every callee so far.
    called: Vec<&'static str>,
    has_offers: bool,
}

impl Writer<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> Option<&'static str> {
        self.random.choice(choices).copied()
    }

    fn clause(&mut self, keyword: &str, formula: impl FnOnce(&mut Self) -> String) -> String {
        if self.random.u8(..3) == 0 {
            format!(" {keyword} {}", formula(self))
        } else {
            String::new()
        }
    }

    fn postcondition(&mut self, place: &Place) -> String {
        match self.pick(&place.names).filter(|_| self.random.bool()) {
            Some(name) => {
                format!("this.p {} {name}", if self.random.u8(..3) == 0 { "==" } else { "!=" })
            }
            None => self
                .pick(&["result == 0", "result > 0", "n == 0", "n >= old(n)", "j == 0"])
                .unwrap()
                .into(),
        }
    }

    fn block(&mut self, place: &mut Place, most: usize, depth: usize) -> String {
        (0..self.random.usize(most / 3..=most))
            .filter_map(|_| self.step(place, depth))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn step(&mut self, place: &mut Place, depth: usize) -> Option<String> {
        self.budget = self.budget.checked_sub(1)?;
        let role = self.pick(&place.active)?;
        Some(match (self.random.u8(..12), self.pick(&place.names)) {
            (0, Some(name)) => format!("{role} reads {name};"),
            (1 | 2, _) if place.ensurable.contains(&role) && role != "main" => {
                format!("{role} ensures {};", self.postcondition(place))
            }
            (3, Some(name)) if depth > 0 => self.awaits(place, role, name, depth),
            (4 | 5, _) if depth > 0 => self.choice(place, role, depth),
            (6 | 7, _) if depth > 0 => self.repeat(place, role, depth),
            _ => self.call(place, role)?,
        })
    }

    fn call(&mut self, place: &mut Place, caller: &str) -> Option<String> {
        let callee = self.random.choice(
            OBJECTS.into_iter().filter(|&object| Some(object) != place.driver).collect::<Vec<_>>(),
        )?;
        let method = self.pick(&["m", "m", "m", "x"])?;
        let requires = self
            .clause("requires", |this| this.pick(&["j == 0", "j == 0", "j > 0"]).unwrap().into());
        let ensures = self.clause("ensures", |this| this.postcondition(place));
        let name = self.pick(&["f", "f", "f", "g", "p"]).filter(|_| self.random.u8(..3) > 0);
        place.names.extend(name.filter(|&name| name != "p"));
        [&mut place.active, &mut place.ensurable, &mut self.called]
            .into_iter()
            .for_each(|roles| roles.push(callee));
        Some(format!(
            "{caller} -> {callee}.{method}{}{requires}{ensures};",
            name.map_or(String::new(), |name| format!(" as {name}"))
        ))
    }

    fn awaits(
        &mut self,
        place: &mut Place,
        role: &'static str,
        name: &str,
        depth: usize,
    ) -> String {
        let invariant = if role == "main" {
            String::new()
        } else {
            self.clause("invariant", |_| "n == 0".into())
        };
        let outer = place.clone();
        let calls = self.called.len();
        place.active.retain(|&other| other != role);
        place.driver = place.driver.filter(|&driver| driver != role);
        let block = self.block(place, 3, depth - 1);
        let inside = self.called.split_off(calls);
        self.called.extend(inside.into_iter().filter(|&callee| callee != role));
        place.active.push(role);
        place.ensurable.retain(|other| *other != role || outer.ensurable.contains(other));
        place.driver = outer.driver;
        format!("{role} awaits {name}{invariant} {{ {block} }}")
    }

    fn choice(&mut self, place: &mut Place, role: &'static str, depth: usize) -> String {
        let active = if self.has_offers { place.active.clone() } else { vec![role] };
        let mut first = Place { active, ..place.clone() };
        let mut second = first.clone();
        let blocks = [self.block(&mut first, 2, depth - 1), self.block(&mut second, 2, depth - 1)];
        place.active.extend(first.active.into_iter().filter(|other| second.active.contains(other)));
        place.names = first.names.into_iter().filter(|name| second.names.contains(name)).collect();
        format!("choice at {role} {{ {} }} or {{ {} }}", blocks[0], blocks[1])
    }

    fn repeat(&mut self, place: &mut Place, driver: &'static str, depth: usize) -> String {
        let mut inside = Place {
            active: vec![driver],
            ensurable: Vec::new(),
            driver: Some(driver),
            names: place.names.clone(),
        };
        let calls = self.called.len();
        let block = self.block(&mut inside, 3, depth - 1);
        let called = self.called[calls..].to_vec();
        place.active.retain(|role| !called.contains(role));
        let owing = called
            .into_iter()
            .chain([driver])
            .filter(|&role| role != "main" && self.random.u8(..3) == 0);
        let conjuncts: Vec<_> = owing.map(|role| format!("{role}.n == 0")).collect();
        let invariant = if conjuncts.is_empty() {
            String::new()
        } else {
            format!("invariant {}", conjuncts.join(" && "))
        };
        format!("repeat {invariant} {{ {block} }}")
    }
}
