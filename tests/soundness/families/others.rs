//! Phases with further roles: the ordered `Log`, the shared `Server`, and a second family.

use super::calls::Call;
use super::text::Driver;
use super::{Blunder, Family, FamilyId, Form, Writer};

impl Writer {
    /// The code and the steps with which a member calls `Log` or `Server` and waits for it.
    pub fn errand(&mut self, member: &'static str, is_ordered: bool) -> (String, String) {
        let role = if is_ordered { "Log" } else { "Server" };
        self.uses(if is_ordered { Form::CallsOrdered } else { Form::CallsShared });
        let method = self.method(role, "Int", "", "c = c + 1; return 1;");
        let call = Call { ty: "Int", conditions: "ensures result > 0".into(), ..Call::of(method) };
        let chooses = self.chance(30);
        let mut code = String::new();
        let steps = self.steps_of(|this| {
            code = this.code_of(member, |this| {
                if chooses {
                    this.uses(Form::MemberChoosesInTurn);
                    this.both("if (id != 2) {", &format!("choice at {member} {{"));
                }
                let value = this.call_and_wait(role, role, &call);
                this.code(&format!("assert {value} > 0;"));
                if chooses {
                    this.both("}", "} or { }");
                }
            });
        });
        (code, steps)
    }

    pub fn send_on_errands(&mut self, family: FamilyId, is_last: bool) {
        let races = self.errs(Blunder::RaceForRole);
        let is_ordered = races || self.chance(50);
        let name = self.families[family].name;
        let (mut code, mut steps) = self.errand(name, is_ordered);
        if races {
            let (more_code, more_steps) = self.errand(name, true);
            code += &more_code;
            steps += &more_steps;
        }
        let call = Call { steps, ..self.advance(family, "", &code) };
        if races {
            let futures = self.scatter(family, &call);
            self.gather(family, &futures, &call, "", |_, _| {});
        } else if is_ordered {
            self.one_at_a_time(family, &call, "", |_, _| {});
        } else {
            self.tell(family, &call, is_last);
        }
    }

    /// Each member calls back while the driver awaits it.
    pub fn serve_callbacks(&mut self, family: FamilyId) {
        self.uses(Form::Callback);
        let Family { name, list, .. } = self.families[family];
        let has_list = matches!(self.driver, Driver::Constructed | Driver::Field);
        let changes_list = has_list && self.errs(Blunder::CallbackChangesList);
        let shrink = format!("if ({list} != Nil) {{ {list} = tail({list}); }}");
        let callback =
            self.method("Boss", "Unit", "", if changes_list { &shrink } else { "c = c + 1;" });
        let (parameter, boss, argument) = match self.driver {
            Driver::Constructed => ("Boss boss", "boss", "this"),
            _ => ("", "Boss", ""),
        };
        let call = self.advance(family, parameter, &format!("{boss}.{callback}();"));
        let call = Call { arguments: argument.into(), ..call };
        let future = &call.future;
        self.each(family, &call.invariant, |this, member| {
            this.send(name, member, &call);
            let back = format!("{name} <-> Boss.{callback};");
            let wait = match this.errs(Blunder::BlocksCallback) {
                true => format!("if (c == 1) {{ {future}.get; }} await {future}?;"),
                false => format!("await {future}?;"),
            };
            this.both(&wait, &format!("Boss awaits {future} {{ {back} }}"));
        });
    }

    /// The members' ids are gathered in a list, and a later `each` gives them to `Log`.
    pub fn report_values(&mut self, family: FamilyId) {
        self.uses(Form::ListOfValues);
        let ask = self.ask_id(family);
        let values = self.new_list("Int");
        if self.errs(Blunder::NotEmptyAtFirst) {
            self.code(&format!("{} = list[1];", values.name));
        }
        self.exchange_and(family, &ask, "", |this, value| this.add(&values.name, value));
        let method = self.method("Log", "Unit", "Int a", "assert a > 0; c = a;");
        let conditions = format!("requires a == valueOf({}) && a > 0 ensures c > 0", ask.future);
        let mut call = Call { conditions, ..Call::of(method) };
        self.each_of(family, &values, "", |this, value| {
            let is_first = this.errs(Blunder::FirstValueOnly);
            call.arguments = if is_first { format!("head({})", values.name) } else { value.into() };
            this.call_and_wait("Log", "Log", &call);
        });
        if self.errs(Blunder::SomeMember) {
            let close = Call::of(self.method("Log", "Unit", "", "assert c > 0;"));
            self.call_and_wait("Log", "Log", &close);
        }
    }

    /// `Log` gathers the futures of the driver's calls.
    pub fn pass_futures(&mut self, family: FamilyId) {
        self.uses(Form::PassedFutures);
        let ask = self.ask_id(family);
        let futures = self.scatter(family, &ask);
        let mut body = String::new();
        let steps = self.steps_of(|this| {
            body = this.code_of("Log", |this| {
                this.gather(family, &futures, &ask, "", |this, value| {
                    this.code(&format!("assert {value} > 0;"));
                });
            });
        });
        let parameter = format!("List<Fut<Int>> {}", futures.name);
        let method = self.method("Log", "Unit", &parameter, &body);
        self.call_and_wait(
            "Log",
            "Log",
            &Call { arguments: futures.name, steps, ..Call::of(method) },
        );
    }

    /// In each turn of one family, the driver or the member calls all of the other.
    pub fn nest(&mut self, outer: FamilyId) {
        let inner = 1 - outer;
        self.make(inner);
        let Family { name, list, .. } = self.families[inner];
        // No invariant can speak of the inner family, so its state stays as it is.
        let body = format!("assert {};", self.families[inner].state(""));
        let visit = Call::of(self.method(name, "Unit", "", &body));
        let outer_name = self.families[outer].name;
        if self.chance(50) {
            self.uses(Form::NestedEach);
            let call = self.advance(outer, "", "");
            return self.one_at_a_time(outer, &call, "", |this, _| this.exchange(inner, &visit));
        }
        self.uses(Form::MemberDrives);
        let mut body = String::new();
        let steps = self.steps_of(|this| {
            body = this.code_of(outer_name, |this| this.exchange(inner, &visit));
        });
        let call = self.advance(outer, &format!("List<{name}> {list}"), &body);
        let call = Call { arguments: list.into(), steps, ..call };
        if self.errs(Blunder::RaceForRole) {
            let futures = self.scatter(outer, &call);
            self.gather(outer, &futures, &call, "", |_, _| {});
        } else {
            self.one_at_a_time(outer, &call, "", |_, _| {});
        }
    }

    /// The driver asserts that each `P` has the id of each `Q`.
    pub fn compare_families(&mut self) {
        self.planned = None;
        let [of_p, of_q] = [0, 1].map(|family| self.ask_id(family));
        let values = self.new_list("Int");
        self.exchange_and(1, &of_q, "", |this, value| this.add(&values.name, value));
        let note = Call::of(self.method("Log", "Unit", "", "skip;"));
        self.exchange_and(0, &of_p, "", |this, own| {
            this.each_of(1, &values, "", |this, other| {
                this.call_and_wait("Log", "Log", &note);
                this.code(&format!("assert {own} == {other};"));
            });
        });
    }
}
