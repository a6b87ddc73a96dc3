//! Phases that fold the members' answers into a flag or a number, and act on that.

use super::calls::Call;
use super::{Blunder, FamilyId, Form, Writer};

/// A variable of the driver into which answers are folded.
struct Total {
    name: String,
    /// How the protocol names it, if it is a field.
    field: Option<String>,
}

impl Writer {
    /// A call that leaves the member's vote in its field `ok`.
    pub fn ask_vote(&mut self, family: FamilyId) -> Call {
        let vote = self.pick(&["random(2) == 1", "id != 2", "id != 1", "id < 3", "id == 2"]);
        let body = format!("ok = {vote}; return ok;");
        let method = self.method(self.families[family].name, "Bool", "", &body);
        Call { ty: "Bool", conditions: "ensures result == ok".into(), ..Call::of(method) }
    }

    pub fn ask_id(&mut self, family: FamilyId) -> Call {
        let method = self.method(self.families[family].name, "Int", "", "return id;");
        let conditions = "ensures result == id && result > 0".into();
        Call { ty: "Int", conditions, ..Call::of(method) }
    }

    /// A call that the member takes only if it has voted yes.
    pub fn commit(&mut self, family: FamilyId, vote: &Call) -> Call {
        let mut call = self.advance(family, "", "assert ok;");
        call.conditions.insert_str(0, &format!("requires valueOf({}) ", vote.future));
        call
    }

    /// Two calls of which each member gets one. The first needs its yes.
    pub fn commit_or_abort(&mut self, family: FamilyId, vote: &Call) -> [Call; 2] {
        let before = self.families[family].n;
        let commit = self.commit(family, vote);
        let (low, high) = std::mem::replace(&mut self.families[family].n, before);
        let other = high + 1;
        let body = format!("assert {}; n = {other};", self.families[family].state(""));
        let abort = Call::of(self.method(self.families[family].name, "Unit", "", &body));
        self.families[family].n = (low, if self.errs(Blunder::OneBranch) { high } else { other });
        [commit, Call { conditions: format!("ensures n == {other}"), ..abort }]
    }

    pub fn vote(&mut self, family: FamilyId, is_last: bool) {
        let vote = self.ask_vote(family);
        let decision = match self.chance(65) {
            true => self.fold_flag(family, &vote),
            false => self.fold_count(family, &vote),
        };
        let name = self.families[family].name;
        let style = self.rng.u32(..10);
        if style < 2 {
            self.uses(Form::DecisionAsArgument);
            let mut call = self.advance(family, "Bool d", "assert !d || ok;");
            call.arguments = decision;
            call.conditions.insert_str(0, &format!("requires !d || valueOf({}) ", vote.future));
            return self.tell(family, &call, is_last);
        }
        let [commit, abort] = self.commit_or_abort(family, &vote);
        let choice = format!("choice at {} {{", self.role);
        if style < 7 {
            self.uses(Form::LoopInEachBranch);
            self.both(&format!("if ({decision}) {{"), &choice);
            self.tell(family, &commit, is_last);
            self.both("} else {", "} or {");
            self.tell(family, &abort, is_last);
            return self.both("}", "}");
        }
        self.uses(Form::LoopForTwoBranches);
        let mut branches = Vec::new();
        self.steps_of(|this| {
            this.each(family, "", |this, member| {
                let also =
                    if this.errs(Blunder::DecidesInTurn) { " && random(2) == 0" } else { "" };
                let heads = [format!("if ({decision}{also}) {{"), "} else {".to_owned()];
                for (head, call) in heads.iter().zip([&commit, &abort]) {
                    this.code(head);
                    let steps = this.steps_of(|this| drop(this.call_and_wait(name, member, call)));
                    branches.push(format!("each {name} {{ {steps} }}"));
                }
                this.code("}");
            })
        });
        self.step(&format!("{choice} {} }}", branches.join(" } or { ")));
    }

    /// Returns the condition under which all have voted yes.
    fn fold_flag(&mut self, family: FamilyId, vote: &Call) -> String {
        self.uses(Form::Flag);
        let is_veto = self.chance(30);
        let (first, not) = if is_veto { ("False", "!") } else { ("True", "") };
        let total = self.total("Bool", first);
        let flag = &total.name;
        let yes = self.member_value(family, vote, "ok");
        let invariant = match &total.field {
            Some(field) if self.errs(Blunder::InvariantOfLatest) => {
                format!("invariant {not}{field} == {yes}")
            }
            Some(field) => format!("invariant {}{field} || {yes}", if is_veto { "" } else { "!" }),
            None => String::new(),
        };
        let seen = self.first_turn_flag();
        self.exchange_and(family, vote, &invariant, |this, yes| {
            let (and, or) = if is_veto { ("||", "&&") } else { ("&&", "||") };
            let update = if this.errs(Blunder::LastValueOnly) {
                format!("{flag} = {not}{yes};")
            } else if this.errs(Blunder::WrongFold) {
                format!("{flag} = {flag} {or} {not}{yes};")
            } else if this.chance(50) {
                format!("{flag} = {flag} {and} {not}{yes};")
            } else {
                format!("if (!{yes}) {{ {flag} = !{first}; }}")
            };
            this.update(seen, &update);
        });
        if self.errs(Blunder::ChangedAfterwards) {
            self.code(&format!("if (random(2) == 0) {{ {flag} = {first}; }}"));
        }
        format!("{not}{flag}")
    }

    /// Likewise, by counting the yeses or the noes.
    fn fold_count(&mut self, family: FamilyId, vote: &Call) -> String {
        self.uses(Form::Count);
        let counts_noes = self.chance(40);
        let count = self.name("count");
        self.code(&format!("Int {count} = 0;"));
        let seen = self.first_turn_flag();
        self.exchange_and(family, vote, "", |this, yes| {
            let not = if counts_noes { "!" } else { "" };
            let by = if !counts_noes && this.errs(Blunder::WrongFold) { 2 } else { 1 };
            this.update(seen, &format!("if ({not}{yes}) {{ {count} = {count} + {by}; }}"));
        });
        let all = format!("length({})", self.families[family].list);
        match (counts_noes, self.errs(Blunder::Majority)) {
            (true, false) => format!("{count} == 0"),
            (true, true) => format!("{count} * 2 < {all}"),
            (false, false) => format!("{count} {} {all}", self.pick(&["==", ">="])),
            (false, true) => format!("{count} >= {all} - 1"),
        }
    }

    /// Finds the sum, the maximum or the minimum of the ids, and tells each member.
    pub fn auction(&mut self, family: FamilyId, is_last: bool) {
        let bid = self.ask_id(family);
        let kind = self.pick(&["sum", "max", "max", "min"]);
        self.uses(if kind == "sum" { Form::Sum } else { Form::Extreme });
        let (first, bounds, beats) =
            if kind == "min" { ("9", "<=", "<") } else { ("0", ">=", ">") };
        let total = self.total("Int", first);
        let best = &total.name;
        let own = self.member_value(family, &bid, "id");
        let invariant = match &total.field {
            Some(field) if self.errs(Blunder::InvariantOfLatest) => {
                format!("invariant {field} == {own}")
            }
            Some(field) => format!("invariant {field} {bounds} {own}"),
            None => String::new(),
        };
        let seen = self.first_turn_flag();
        self.exchange_and(family, &bid, &invariant, |this, value| {
            let update = if this.errs(Blunder::LastValueOnly) {
                format!("{best} = {value};")
            } else if this.errs(Blunder::WrongFold) {
                format!("if ({best} == {first} || {best} {beats} {value}) {{ {best} = {value}; }}")
            } else if kind == "sum" {
                format!("{best} = {best} + {value};")
            } else if this.chance(50) {
                format!("{best} = {kind}({best}, {value});")
            } else {
                format!("if ({value} {beats} {best}) {{ {best} = {value}; }}")
            };
            this.update(seen, &update);
        });
        if self.errs(Blunder::SomeMember) {
            self.code(&format!("assert {best} {beats} {first};"));
        } else if self.errs(Blunder::ChangedAfterwards) {
            self.code(&format!("{best} = {best} {} 1;", if kind == "min" { "+" } else { "-" }));
        }
        let relation = if self.errs(Blunder::SameForAll) { "==" } else { bounds };
        let mut call = self.advance(family, "Int b", &format!("assert b {relation} id;"));
        call.arguments = best.clone();
        call.conditions.insert_str(0, &format!("requires b {relation} valueOf({}) ", bid.future));
        self.tell(family, &call, is_last);
    }

    fn total(&mut self, ty: &str, first: &str) -> Total {
        let name = self.name("total");
        if !self.has_fields() || self.chance(50) {
            self.code(&format!("{ty} {name} = {first};"));
            return Total { name, field: None };
        }
        self.classes.entry("Boss").or_default().fields += &format!("{ty} {name} = {first}; ");
        self.code(&format!("{name} = {first};"));
        let field = self.chance(70).then(|| format!("Boss.{name}"));
        self.forms.extend(field.is_some().then_some(Form::DriverInvariant));
        Total { name, field }
    }

    /// How an invariant names what the call has returned, which this field holds too.
    fn member_value(&mut self, family: FamilyId, call: &Call, field: &str) -> String {
        match self.chance(60) {
            true => format!("valueOf({})", call.future),
            false => format!("{}.{field}", self.families[family].name),
        }
    }

    /// A variable that is true in the first turn only, if the blunder is to count no other.
    fn first_turn_flag(&mut self) -> Option<String> {
        let flag = self.errs(Blunder::FirstValueOnly).then(|| self.name("first"))?;
        self.code(&format!("Bool {flag} = True;"));
        Some(flag)
    }

    fn update(&mut self, only_if: Option<String>, update: &str) {
        match only_if {
            Some(flag) => self.code(&format!("if ({flag}) {{ {update} }} {flag} = False;")),
            None => self.code(update),
        }
    }
}
