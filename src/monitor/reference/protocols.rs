//! Random protocols with shared roles, blocks, `again` and `<->`. Their few methods and conditions
//! let one trace fit many unfoldings. Many are well-formed.

use fastrand::Rng;

const MEMBERS: &str =
    "Int n = 0; Fut<Int> p; I o; Int m(Int j) { return j; } Int x(Int j) { return j; }";

/// The text of a model. `A` and `B` are ordered, the object `S` and the class `K` are shared, and
/// `L` is ignored.
pub fn model(random: &mut Rng) -> String {
    let objects =
        ["A", "B", "S", "L"].map(|it| format!("object {it} implements I {{ {MEMBERS} }}"));
    let mut place = Place { active: vec!["main"], ..Place::default() };
    let mut writer = Writer { budget: random.usize(4..12), random };
    format!(
        "interface I {{ Int m(Int j); Int x(Int j); }}\n{}\nclass K implements I {{ {MEMBERS} }}\n\
         main {{ }}\nprotocol P {{ shared S; shared K; ignore L; {} }}",
        objects.join("\n"),
        writer.block(&mut place, 4, 4)
    )
}

/// What the next step may use.
#[derive(Clone, Default)]
struct Place {
    active: Vec<&'static str>,
    names: Vec<&'static str>,
    /// The calls that an `again` may repeat. Where there is one, all roles are shared.
    repeatable: Vec<String>,
    in_block_of_class: bool,
}

struct Writer<'r> {
    random: &'r mut Rng,
    budget: usize,
}

impl Writer<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> Option<&'static str> {
        self.random.choice(choices).copied()
    }

    fn block(&mut self, place: &mut Place, most: usize, depth: usize) -> String {
        let count = self.random.usize(most / 2..=most);
        (0..count).filter_map(|_| self.step(place, depth)).collect::<Vec<_>>().join(" ")
    }

    fn postcondition(&mut self, place: &Place) -> String {
        match (self.random.u8(..4), self.pick(&place.names)) {
            (0, Some(name)) => format!("this.p != {name}"),
            (1, _) if place.in_block_of_class => "this.o != K".into(),
            _ => self.pick(&["result == 0", "n >= old(n)", "j == 0"]).unwrap().into(),
        }
    }

    fn step(&mut self, place: &mut Place, depth: usize) -> Option<String> {
        self.budget = self.budget.checked_sub(1)?;
        let role =
            if self.random.bool() { place.active.last()? } else { self.pick(&place.active)? };
        let only = Place { active: vec![role], ..place.clone() };
        let repeated = self.random.choice(&place.repeatable).cloned();
        Some(match (self.random.u8(..16), self.pick(&place.names), repeated) {
            (0 | 1, Some(name), _) => format!("{role} reads {name};"),
            (2, ..) if role != "main" => format!("{role} ensures {};", self.postcondition(place)),
            (3, Some(name), _) if depth > 0 => {
                let other = self.pick(&place.names)?;
                let mut inside = place.clone();
                inside.active.retain(|&it| it != role);
                format!("{role} awaits {name}, {other} {{ {} }}", self.block(&mut inside, 1, 0))
            }
            (4..=6, ..) if depth > 0 => {
                let [first, second] = [2, 1].map(|it| self.block(&mut only.clone(), it, depth - 1));
                format!("choice at {role} {{ {first} }} or {{ {second} }}")
            }
            (7 | 8, ..) if depth > 0 => {
                let invariant = match self.random.u8(..5) {
                    0 if role != "main" => format!("invariant {role}.n == 0"),
                    1 if role != "main" && place.in_block_of_class => {
                        format!("invariant {role}.o != K")
                    }
                    2 if self.random.bool() => "invariant A.n == 0".into(),
                    _ => String::new(),
                };
                format!("repeat {invariant} {{ {} }}", self.block(&mut only.clone(), 2, depth - 1))
            }
            (9..=12, _, Some(call)) => {
                let arrow = self.pick(&["->", "->", "<->"])?;
                let again = format!("{role} {arrow} {call} again;");
                format!("choice at {role} {{ {again} }} or {{ }}")
            }
            _ => self.call(place, role, depth)?,
        })
    }

    fn call(&mut self, place: &mut Place, caller: &str, depth: usize) -> Option<String> {
        let ordered = if place.repeatable.is_empty() { 0 } else { 2 };
        let callee = self.pick(&["A", "B", "S", "K", "K"][ordered..])?;
        let call = format!("{callee}.{}", self.pick(&["m", "m", "m", "x"])?);
        let is_shared = matches!(callee, "S" | "K");
        let is_repeatable = is_shared && self.random.u8(..3) == 0;
        let may_wait = is_shared || callee != caller;
        let arrow = if may_wait && self.random.u8(..4) == 0 { "<->" } else { "->" };
        let mut text = format!("{caller} {arrow} {call}");
        let name = self.pick(&["f", "f", "g"]).filter(|_| self.random.bool());
        text.extend(name.map(|name| format!(" as {name}")));
        match self.random.u8(..10) {
            0 => text += " requires j == 0",
            1 if !is_repeatable && caller != "main" && callee == "K" => text += " requires o != K",
            2 => text += " ensures result == 0",
            3 | 4 if !is_repeatable => text += &format!(" ensures {}", self.postcondition(place)),
            _ => {}
        }
        place.names.extend(name);
        if !is_shared {
            place.active.push(callee);
        }
        if !is_shared || depth == 0 || self.random.u8(..4) == 0 {
            return Some(text + ";");
        }
        let mut inside = place.clone();
        inside.in_block_of_class |= callee == "K";
        if is_repeatable {
            inside.repeatable.push(call);
            inside.active.clear();
        }
        inside.active.push(callee);
        Some(format!("{text} {{ {} }}", self.block(&mut inside, 3, depth - 1)))
    }
}
