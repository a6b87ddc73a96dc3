//! Calls each member and waits for it: one at a time, or through a list of futures.

use super::loops::List;
use super::{Blunder, FamilyId, Form, Writer};

#[derive(Clone, Default)]
pub struct Call {
    pub method: String,
    pub arguments: String,
    /// The type of its result.
    pub ty: &'static str,
    /// The `as` name of its step, and the variable for its future.
    pub future: String,
    /// The step's `requires` and `ensures`.
    pub conditions: String,
    /// The steps of the callee's process.
    pub steps: String,
    /// The invariant of the `each` in which it is made.
    pub invariant: String,
}

impl Call {
    /// A call with no arguments, result or conditions.
    pub fn of(method: String) -> Call {
        Call { future: method.replacen('m', "f", 1), method, ty: "Unit", ..Call::default() }
    }
}

impl Writer {
    /// A call of a new method that asserts the member's state, runs `body` and moves `n` on.
    pub fn advance(&mut self, family: FamilyId, parameters: &str, body: &str) -> Call {
        let before = self.families[family];
        let (low, high) = before.n;
        let next = high + 1;
        let (n, change, ensures) = match self.chance(60) {
            true => ((next, next), format!("n = {next};"), format!("ensures n == {next}")),
            false => ((low + 1, next), "n = n + 1;".into(), "ensures n == old(n) + 1".into()),
        };
        self.families[family].n = n;
        let body = format!("assert {}; {body} {change}", before.state(""));
        let method = self.method(before.name, "Unit", parameters, &body);
        let mut call = Call { conditions: ensures, ..Call::of(method) };
        let prefix = format!("{}.", before.name);
        if self.errs(Blunder::InvariantTooEarly) {
            call.invariant = format!("invariant {}", before.state(&prefix));
        } else if self.chance(15) {
            self.uses(Form::MemberInvariant);
            call.invariant = format!("invariant {}", self.families[family].state(&prefix));
        }
        call
    }

    /// Makes the call and does not wait. Its future is then in the variable `call.future`.
    pub fn send(&mut self, role: &str, object: &str, call: &Call) {
        let Call { method, arguments, ty, future, conditions, steps, .. } = call;
        self.both(
            &format!("Fut<{ty}> {future} = {object}!{method}({arguments});"),
            &format!("{} -> {role}.{method} as {future} {conditions}; {steps}", self.role),
        );
    }

    /// Waits for the future in this variable as that of the call, and returns the result's variable.
    pub fn wait(&mut self, variable: &str, call: &Call) -> String {
        let Call { ty, future, .. } = call;
        let value = self.name("x");
        let awaits = self.chance(35);
        if awaits {
            self.both(&format!("await {variable}?;"), &format!("{} awaits {future};", self.role));
        }
        if !awaits || *ty != "Unit" {
            self.both(
                &format!("{ty} {value} = {variable}.get;"),
                &format!("{} reads {future};", self.role),
            );
        }
        value
    }

    /// Returns the result's variable.
    pub fn call_and_wait(&mut self, role: &str, object: &str, call: &Call) -> String {
        let Call { method, arguments, ty, future, conditions, steps, .. } = call;
        if *ty == "Unit" && self.errs(Blunder::NotWaitedFor) {
            self.send(role, object, call);
            return String::new();
        } else if !steps.is_empty() || self.chance(30) {
            self.send(role, object, call);
            return self.wait(future, call);
        }
        let value = self.name("x");
        let callee =
            if self.chance(60) { format!("{object}.") } else { format!("await {object}!") };
        self.both(
            &format!("{ty} {value} = {callee}{method}({arguments});"),
            &format!("{} <-> {role}.{method} as {future} {conditions};", self.role),
        );
        value
    }

    pub fn exchange(&mut self, family: FamilyId, call: &Call) {
        self.exchange_and(family, call, "", |_, _| {});
    }

    /// Calls each member, and gives each result to `consume` in an `each` with this invariant.
    pub fn exchange_and(
        &mut self,
        family: FamilyId,
        call: &Call,
        invariant: &str,
        consume: impl FnOnce(&mut Self, &str),
    ) {
        if self.chance(40) {
            return self.one_at_a_time(family, call, invariant, consume);
        }
        let futures = self.scatter(family, call);
        if call.ty != "Unit" || !self.errs(Blunder::NotWaitedFor) {
            self.gather(family, &futures, call, invariant, consume);
        }
    }

    pub fn one_at_a_time(
        &mut self,
        family: FamilyId,
        call: &Call,
        invariant: &str,
        consume: impl FnOnce(&mut Self, &str),
    ) {
        self.uses(Form::OneAtATime);
        let role = self.families[family].name;
        let invariant = if invariant.is_empty() { &call.invariant } else { invariant };
        self.each(family, invariant, |this, member| {
            let value = this.call_and_wait(role, member, call);
            consume(this, &value);
        });
    }

    /// Returns the list of the futures.
    pub fn scatter(&mut self, family: FamilyId, call: &Call) -> List {
        let futures = self.new_list(&format!("Fut<{}>", call.ty));
        self.scatter_into(family, call, &futures);
        futures
    }

    pub fn scatter_into(&mut self, family: FamilyId, call: &Call, futures: &List) {
        self.uses(Form::ScatterAndGather);
        let role = self.families[family].name;
        self.each(family, &call.invariant, |this, member| {
            this.send(role, member, call);
            this.add(&futures.name, &call.future);
        });
    }

    pub fn gather(
        &mut self,
        family: FamilyId,
        futures: &List,
        call: &Call,
        invariant: &str,
        consume: impl FnOnce(&mut Self, &str),
    ) {
        self.each_of(family, futures, invariant, |this, future| {
            let mut future = future.to_owned();
            if this.errs(Blunder::WaitsForOneFuture) {
                future = this.name("one");
                this.code(&format!("{} {future} = head({});", futures.ty, futures.name));
            }
            let value = this.wait(&future, call);
            consume(this, &value);
        });
    }

    /// Calls each member. If nothing follows, it may leave them running.
    pub fn tell(&mut self, family: FamilyId, call: &Call, is_last: bool) {
        if !is_last || self.chance(30) {
            return self.exchange(family, call);
        }
        self.uses(Form::NoWait);
        let role = self.families[family].name;
        self.each(family, &call.invariant, |this, member| this.send(role, member, call));
    }
}
