//! What the driver does, and the phases that involve only it and the members.

use super::calls::Call;
use super::{Blunder, FamilyId, Form, Writer};

impl Writer {
    pub fn drive(&mut self) {
        if self.planned == Some(Blunder::MadeTogether) {
            self.make_all();
            return self.compare_families();
        }
        if !self.families[0].is_made && self.families.len() == 1 && self.chance(8) {
            self.start_by_run(0);
            if !self.errs(Blunder::RacesWithRun) {
                return;
            }
        }
        let count = self.pick(&[1, 1, 1, 1, 1, 2, 2, 2, 3]);
        // Many blunders show only in what the members do next.
        let is_followed = self.is_careless && self.chance(65);
        let mut family = 0;
        for number in 1..=count {
            family = self.rng.usize(..self.families.len());
            if self.chance(50) {
                self.make(family);
            }
            let is_last = number == count || self.is_careless && self.planned.is_none();
            self.phase(family, is_last && !is_followed);
            if is_last && !is_followed {
                break;
            }
            self.make_one_more(family);
            if self.is_careless && self.planned.is_none() {
                break;
            }
        }
        if is_followed {
            let call = self.advance(family, "", "");
            self.tell(family, &call, true);
        }
        if self.planned == Some(Blunder::MadeLate) {
            self.make_one_more(family);
        }
    }

    fn phase(&mut self, family: FamilyId, is_last: bool) {
        match self.rng.u32(..100) {
            _ if self.families.len() == 2 && self.chance(50) => self.nest(family),
            0..20 => self.vote(family, is_last),
            20..35 => self.auction(family, is_last),
            35..43 => self.give_back(family),
            43..49 => self.decide_in_turn(family),
            49..61 if self.repeats == 0 => self.rounds(family),
            61..64 => self.repeat_in_turn(family),
            64..76 => self.send_on_errands(family, is_last),
            76..83 if self.has_fields() => self.serve_callbacks(family),
            83..89 => self.report_values(family),
            89..93 if self.repeats == 0 => self.pass_futures(family),
            93..95 => self.two_calls(family),
            95..98 => self.call_some(family),
            _ => {
                let call = self.advance(family, "", "");
                self.tell(family, &call, is_last);
            }
        }
    }

    /// Two scatters with one `as` name.
    fn two_calls(&mut self, family: FamilyId) {
        let first = self.advance(family, "", "");
        let earlier = self.scatter(family, &first);
        self.gather(family, &earlier, &first, "", |_, _| {});
        let second = Call { future: first.future, ..self.advance(family, "", "") };
        let later = self.scatter(family, &second);
        let futures = if self.errs(Blunder::EarlierFutures) { earlier } else { later };
        self.gather(family, &futures, &second, "", |_, _| {});
    }

    /// Each member gets its own id back in its turn, as a value or as a future.
    fn give_back(&mut self, family: FamilyId) {
        let name = self.families[family].name;
        let ask = self.ask_id(family);
        let future = &ask.future;
        let is_future = self.chance(35);
        self.uses(if is_future { Form::OwnFuture } else { Form::OwnValue });
        let mut call = match is_future {
            true => self.advance(family, "Fut<Int> g", "Int a = g.get; assert a == id;"),
            false => self.advance(family, "Int a", "assert a == id;"),
        };
        if is_future {
            call.conditions.insert_str(0, &format!("requires g == {future} "));
            call.steps = format!("{name} reads {future};");
        } else {
            call.conditions.insert_str(0, &format!("requires a == valueOf({future}) "));
        }
        if !is_future && self.errs(Blunder::ZippedLists) {
            return self.give_back_by_index(family, &ask, call);
        }
        let earlier = self.errs(Blunder::PreviousMember);
        let earlier = earlier.then(|| self.new_list(if is_future { "Fut<Int>" } else { "Int" }));
        self.each(family, &call.invariant.clone(), |this, member| {
            this.send(name, member, &ask);
            let value = this.wait(future, &ask);
            call.arguments = if is_future { future.clone() } else { value };
            if let Some(list) = earlier.map(|it| it.name) {
                this.code(&format!("{list} = appendright({list}, {});", call.arguments));
                call.arguments = format!("nth({list}, max(0, length({list}) - 2))");
            }
            this.call_and_wait(name, member, &call);
        });
    }

    fn give_back_by_index(&mut self, family: FamilyId, ask: &Call, mut call: Call) {
        let values = self.new_list("Int").name;
        self.exchange_and(family, ask, "", |this, value| this.add(&values, value));
        let index = self.name("at");
        let name = self.families[family].name;
        call.arguments = format!("nth({values}, {index})");
        self.code(&format!("Int {index} = 0;"));
        self.each(family, "", |this, member| {
            this.call_and_wait(name, member, &call);
            this.code(&format!("{index} = {index} + 1;"));
        });
    }

    /// The driver picks each member's second call by its answer to the first.
    fn decide_in_turn(&mut self, family: FamilyId) {
        self.uses(Form::DriverChoosesInTurn);
        let name = self.families[family].name;
        let vote = self.ask_vote(family);
        let [commit, abort] = self.commit_or_abort(family, &vote);
        let earlier = self.errs(Blunder::PreviousMember).then(|| self.name("earlier"));
        if let Some(earlier) = &earlier {
            self.code(&format!("Bool {earlier} = False;"));
        }
        self.each(family, "", |this, member| {
            let yes = this.call_and_wait(name, member, &vote);
            let test = earlier.as_ref().unwrap_or(&yes);
            this.both(&format!("if ({test}) {{"), &format!("choice at {} {{", this.role));
            this.call_and_wait(name, member, &commit);
            this.both("} else {", "} or {");
            this.call_and_wait(name, member, &abort);
            this.both("}", "}");
            if let Some(earlier) = &earlier {
                this.code(&format!("{earlier} = {yes};"));
            }
        });
    }

    /// Some turns have no step at all.
    fn call_some(&mut self, family: FamilyId) {
        self.uses(Form::EmptyTurn);
        let before = self.families[family];
        let call = self.advance(family, "", "");
        self.each(family, "", |this, member| {
            this.both("if (random(2) == 0) {", &format!("choice at {} {{", this.role));
            this.call_and_wait(before.name, member, &call);
            this.both("}", "} or { }");
        });
        if !self.errs(Blunder::OneBranch) {
            self.families[family].n.0 = before.n.0;
        }
    }

    /// A call that sets `n`, whatever that was.
    pub fn reset(&mut self, family: FamilyId, n: i64) -> Call {
        let body = format!("assert {}; n = {n};", self.families[family].state(""));
        let method = self.method(self.families[family].name, "Unit", "", &body);
        self.families[family].n = (n, n);
        Call { conditions: format!("ensures n == {n}"), ..Call::of(method) }
    }

    fn rounds(&mut self, family: FamilyId) {
        self.uses(Form::Rounds);
        self.make_all();
        let is_stale = self.errs(Blunder::StaleFutures);
        let piles_up = !is_stale && self.errs(Blunder::FuturesPileUp);
        let kept = (is_stale || piles_up).then(|| self.new_list("Fut<Unit>"));
        let before = self.families.clone();
        let of = before[family];
        self.step(&format!("repeat invariant {} {{", of.state(&format!("{}.", of.name))));
        self.repeats += 1;
        self.count("random(3)", |this, _| {
            // The invariant says nothing of another family, so that sits the rounds out.
            let others = this.families.split_off(1);
            let own = std::mem::replace(&mut this.families[0], of);
            if this.chance(60) {
                this.phase(0, false);
            }
            let n = if this.errs(Blunder::RoundBreaksInvariant) { of.n.1 + 1 } else { of.n.0 };
            let reset = this.reset(0, n);
            match &kept {
                Some(kept) if is_stale => {
                    let fresh = this.scatter(0, &reset).name;
                    this.code(&format!("if ({0} == Nil) {{ {0} = {fresh}; }}", kept.name));
                    this.gather(0, kept, &reset, "", |_, _| {});
                    this.code(&format!("{} = {fresh};", kept.name));
                }
                Some(kept) => {
                    this.scatter_into(0, &reset, kept);
                    this.gather(0, kept, &reset, "", |_, _| {});
                }
                None => this.exchange(0, &reset),
            }
            this.families = [vec![own], others].concat();
        });
        self.repeats -= 1;
        self.step("}");
        self.families = before;
        if of.n.0 < of.n.1 && self.errs(Blunder::SomeRound) {
            self.families[family].n.1 = of.n.0;
        }
    }

    fn repeat_in_turn(&mut self, family: FamilyId) {
        self.uses(Form::RepeatInTurn);
        let (low, high) = self.families[family].n;
        self.families[family].n = (low, high + 1);
        let of = self.families[family];
        let call = self.reset(family, high + 1);
        self.each(family, "", |this, member| {
            this.step(&format!("repeat invariant {} {{", of.state(&format!("{}.", of.name))));
            this.count("random(2)", |this, _| drop(this.call_and_wait(of.name, member, &call)));
            this.step("}");
        });
        if !self.errs(Blunder::SomeRound) {
            self.families[family].n = of.n;
        }
    }
}
