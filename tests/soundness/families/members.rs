//! Makes the members and their list. Each has a positive `id`.

use super::calls::Call;
use super::{ANY_PART, ANY_SIZE, Blunder, Family, FamilyId, Form, Writer};

impl Writer {
    pub fn make_all(&mut self) {
        if self.families.iter().all(|it| !it.is_made) && self.planned == Some(Blunder::MadeTogether)
        {
            return self.make_together();
        }
        (0..self.families.len()).for_each(|family| self.make(family));
    }

    /// Makes the members before any turn, unless they are there.
    pub fn make(&mut self, family: FamilyId) {
        let Family { name, list, is_made, .. } = self.families[family];
        if is_made {
            return;
        }
        self.families[family].is_made = true;
        let kind = self.rng.u32(..if self.families.len() == 1 { 16 } else { 10 });
        if kind == 0 {
            self.uses(Form::LiteralList);
            let members: Vec<_> =
                (1..self.rng.u32(2..5)).map(|id| self.new_member(name, &id.to_string())).collect();
            let mut members: Vec<_> = members.iter().map(String::as_str).collect();
            if self.errs(Blunder::LeftOut) {
                members.pop();
            } else if self.errs(Blunder::ListedTwice) {
                members.push(members[0]);
            }
            self.code(&format!("List<{name}> {list} = list[{}];", members.join(", ")));
        } else {
            self.code(&format!("List<{name}> {list} = Nil;"));
            self.fill(family, kind);
        }
        if self.chance(15) {
            self.uses(Form::Reverse);
            self.code(&format!("{list} = reverse({list});"));
        }
        if self.errs(Blunder::MadeUnlisted) {
            self.code(&format!("if (length({list}) == 1) {{ new {name}(7); }}"));
        } else if self.errs(Blunder::OtherList) {
            self.replace_list(family);
        }
    }

    fn fill(&mut self, family: FamilyId, kind: u32) {
        let Family { name, list, .. } = self.families[family];
        let add_one = |this: &mut Self, list: &str, id: &str| {
            let member = this.new_member(name, id);
            this.add(list, &member);
        };
        match kind {
            10 | 11 => {
                self.uses(Form::MixedList);
                let is_first = self.chance(50);
                if is_first {
                    add_one(self, list, "5");
                }
                self.count(ANY_PART, |this, id| add_one(this, list, id));
                if !is_first {
                    add_one(self, list, "5");
                }
            }
            12 => {
                self.uses(Form::MixedList);
                self.uses(Form::Concatenate);
                let more = self.name("more");
                self.code(&format!("List<{name}> {more} = Nil;"));
                self.count(ANY_PART, |this, id| add_one(this, list, id));
                self.count("random(2)", |this, id| add_one(this, &more, id));
                self.code(&format!("{list} = concatenate({more}, {list});"));
            }
            13 => {
                self.uses(Form::TwoInAnIteration);
                self.count("random(2)", |this, id| {
                    add_one(this, list, id);
                    add_one(this, list, &format!("{id} + 1"));
                });
            }
            14 => {
                self.uses(Form::MadeInBranch);
                self.count(self.size(), |this, id| {
                    this.code(&format!("if ({id} != 2) {{"));
                    add_one(this, list, id);
                    this.code("}");
                });
            }
            _ => {
                self.uses(Form::MadeInLoop);
                self.count(self.size(), |this, id| add_one(this, list, id));
            }
        }
    }

    /// The loop of an `each` in which each turn starts by making its member.
    pub fn make_in_turns(&mut self, family: FamilyId, turn: impl FnOnce(&mut Self, &str)) {
        let Family { name, list, .. } = self.families[family];
        self.uses(Form::MadeInFirstTurn);
        self.families[family].is_made = true;
        self.code(&format!("List<{name}> {list} = Nil;"));
        if self.errs(Blunder::MadeUnlisted) {
            self.new_member(name, "7");
        }
        self.count(self.size(), |this, id| {
            let member = this.new_member(name, id);
            let is_listed_first = this.chance(50);
            if is_listed_first {
                this.add(list, &member);
            }
            let skips = this.errs(Blunder::SkipsOne);
            this.code(&if skips { format!("if ({id} != 2) {{") } else { String::new() });
            turn(this, &member);
            this.code(if skips { "}" } else { "" });
            if !is_listed_first {
                this.add(list, &member);
            }
        });
    }

    /// One loop makes a `P` and a `Q` with the same `id`.
    fn make_together(&mut self) {
        self.code("List<P> ps = Nil; List<Q> qs = Nil;");
        self.count(ANY_PART, |this, id| {
            for family in 0..2 {
                let Family { name, list, .. } = this.families[family];
                let member = this.new_member(name, id);
                this.add(list, &member);
                this.families[family].is_made = true;
            }
        });
    }

    /// Members that start by themselves. Nothing can wait for them, so that is all that they do.
    pub fn start_by_run(&mut self, family: FamilyId) {
        self.uses(Form::Run);
        let name = self.families[family].name;
        let (body, steps) = self.errand(name, false);
        self.classes.entry(name).or_default().methods += &format!("Unit run() {{ {body} }} ");
        self.step(&format!("each {name} {{ {} -> {name}.run; {steps} }}", self.role));
        self.make_in_turns(family, |_, _| {});
    }

    /// A member is made after the turns, or by someone who does not list it.
    pub fn make_one_more(&mut self, family: FamilyId) {
        let Family { name, list, .. } = self.families[family];
        let new = format!("new {name}(7);");
        if self.errs(Blunder::MadeLate) {
            let listed = format!("{name} late = {new} {list} = Cons(late, {list});");
            let late = self.pick(&[new, listed]);
            self.code(&format!("if (length({list}) < 3) {{ {late} }}"));
        } else if self.errs(Blunder::MadeElsewhere) {
            let class = self.pick(&["Log", "Server", "Helper", name]);
            let call = Call::of(self.method(class, "Unit", "", &new));
            match class {
                "Helper" => self.code(&format!("Helper.{}();", call.method)),
                "Log" | "Server" => drop(self.call_and_wait(class, class, &call)),
                _ => self.exchange(family, &call),
            }
        }
    }

    fn replace_list(&mut self, family: FamilyId) {
        let Family { name, list, .. } = self.families[family];
        let ty = format!("List<{name}>");
        let other = match self.rng.u32(..5) {
            0 => "Nil".to_owned(),
            1 => format!("tail({list})"),
            2 => format!("Cons(head({list}), tail(reverse({list})))"),
            3 => format!("concatenate({list}, {list})"),
            _ => format!("Helper.{}()", self.method("Helper", &ty, "", "return Nil;")),
        };
        self.code(&format!("if (length({list}) == 2) {{ {list} = {other}; }}"));
    }

    fn size(&self) -> &'static str {
        if self.families.len() == 1 { ANY_SIZE } else { ANY_PART }
    }

    fn new_member(&mut self, class: &str, id: &str) -> String {
        let member = self.name("p");
        let place = if self.errs(Blunder::LocalMembers) { "local " } else { "" };
        self.code(&format!("{class} {member} = new {place}{class}({id});"));
        member
    }
}
