//! Projection on objects, for the printed types.

use std::collections::{BTreeMap, BTreeSet};

use super::condition::{Condition, Notation};
use super::local_type::{LocalStep, LocalType, Receive};
use crate::ids::Table;
use crate::model::{Block, Call, Expr, MethodId, Name, RoleId, RoleKind, StepId, StepKind};
use crate::protocol::outline::{Outline, StepRange};
use crate::protocol::weakening::StateLocation;

/// The paper's `ac(X)`: the postcondition of the running process that no `Put` or `Ensure` has
/// stated yet.
#[derive(Clone)]
struct Active {
    ensures: Condition,
    /// The method of the running process. There are several if branches started different ones.
    methods: BTreeSet<MethodId>,
}

struct Projector<'a> {
    notation: Notation<'a>,
    outline: &'a Outline<'a>,
    role: RoleId,
    active: Option<Active>,
    /// The methods in which each choice may be made.
    choosers: &'a mut BTreeMap<StepId, BTreeSet<MethodId>>,
}

/// Projection on objects, the paper's `G ↾ X`, for each role `X`. `ac` is the postcondition of the
/// running process of `X`, and `Put ac` is left out where there is none.
///
/// ```text
/// (1)     (X -f-> Y.m⟨φ, ψ⟩ . G) ↾ X  =  Y!_f m⟨φ⟩ . G ↾ X
/// (2, 4)  (Y -f-> X.m⟨φ, ψ⟩ . G) ↾ X  =  Put ac . ?m⟨φ@X⟩ . G ↾ X,  where now ac = ψ
/// (3)     (Y -f-> Z.m⟨φ, ψ⟩ . G) ↾ X  =  G ↾ X
/// (5)     end ↾ X                     =  Put ac
/// ```
///
/// Unlike in the paper, `main` is a role, steps may follow a choice, and `awaits` is a step. A shared
/// role has no type as a whole: each of its processes has one. A family has the type of one
/// member, for which each of the family's `each` steps is its block once.
pub fn project(notation: Notation) -> Table<RoleId, LocalType> {
    let protocol = notation.global.protocol;
    let mut choosers = BTreeMap::new();
    let outline = &Outline::new(protocol);
    let mut on = |role| {
        let projector =
            Projector { notation, outline, role, active: None, choosers: &mut choosers };
        match protocol.roles[role].kind {
            RoleKind::Ordered | RoleKind::Family => projector.protocol(),
            RoleKind::Shared { .. } => LocalType::new(),
            RoleKind::Process { call, .. } => projector.process(call),
        }
    };
    // A guard names the chooser's method, which only the chooser's own projection finds.
    let choosing = protocol.steps.iter().filter_map(|step| match step.kind {
        StepKind::Choice { role, .. } => Some(role),
        _ => None,
    });
    choosing.collect::<BTreeSet<_>>().into_iter().for_each(|role| drop(on(role)));
    protocol.roles.ids().map(on).collect()
}

impl Projector<'_> {
    fn protocol(mut self) -> LocalType {
        let global = self.notation.global;
        let mut local = LocalType::new();
        if let (RoleId::MAIN, Some(method)) = (self.role, global.program.main) {
            local.push(LocalStep::Receive(Receive {
                method,
                requires: Condition::default(),
                span: global.protocol.span,
            }));
            self.active = Some(Active { ensures: Condition::default(), methods: [method].into() });
        }
        self.block(&global.protocol.body, false, &mut local);
        self.end(&mut local);
        // The paper's last case of branching: an idle role that only one branch calls has that
        // branch's type.
        while let Some(LocalStep::Offer { guards, branches }) = local.last_mut()
            && guards.is_empty()
            && branches.iter().filter(|branch| !branch.is_empty()).count() == 1
        {
            let only = branches.concat();
            local.pop();
            local.extend(only);
        }
        local
    }

    /// The process that a call to a shared role starts, whatever stands around that call. That of
    /// an `again` has no type of its own.
    fn process(mut self, id: StepId) -> LocalType {
        let mut local = LocalType::new();
        let call = self.notation.global.protocol.steps[id].call();
        if let Some(call) = call.filter(|call| call.again.is_none()) {
            self.call(call, id, &mut local);
            call.block.iter().for_each(|block| self.block(block, false, &mut local));
            self.end(&mut local);
        }
        local
    }

    /// `goes_on` tells whether the process that runs at the block's end has a step after it.
    fn block(&mut self, block: &Block, goes_on: bool, local: &mut LocalType) {
        let steps = self.steps_in(block);
        let mut goes_on_before = vec![goes_on; steps.len() + 1];
        for (index, &id) in steps.iter().enumerate().rev() {
            goes_on_before[index] = self.takes_part(id, goes_on_before[index + 1]);
        }
        for (index, id) in steps.into_iter().enumerate() {
            let goes_on = goes_on_before[index + 1];
            if !goes_on_before[index] {
                self.end(local);
            }
            match &self.notation.global.protocol.steps[id].kind {
                StepKind::Call(call) => self.call(call, id, local),
                StepKind::Reads { future, .. } => {
                    local.push(LocalStep::Read(self.notation.text(future)))
                }
                // It is printed with its call.
                StepKind::Waits { .. } => {}
                StepKind::Ensures { formula, .. } => {
                    let ensures = self.notation.condition([formula]);
                    self.active.iter_mut().for_each(|active| active.ensures.add(&ensures));
                }
                StepKind::Awaits { role, futures, invariant, block } if *role == self.role => {
                    let suspended = self.active.take();
                    let futures = futures.iter().map(|future| self.notation.text(future)).collect();
                    let invariant = self.notation.condition(invariant);
                    local.push(LocalStep::Await {
                        futures,
                        invariant,
                        meanwhile: self.whole_processes(block),
                    });
                    self.active = suspended;
                }
                StepKind::Awaits { block, .. } => self.block(block, goes_on, local),
                StepKind::Choice { role, branches } => {
                    self.branching(id, *role, branches, goes_on, local)
                }
                StepKind::Repeat { family, block, .. } if *family == Some(self.role) => {
                    local.extend(self.whole_processes(block));
                    let invariant = self.notation.condition(self.invariant_part(id));
                    local.extend((!invariant.is_trivial()).then_some(LocalStep::Holds(invariant)));
                }
                StepKind::Repeat { invariant, block, .. } => {
                    self.repetition(id, invariant.as_ref(), block, local)
                }
            }
        }
    }

    /// The block's steps that concern the role. An invariant concerns a member even where its turn
    /// does not call it.
    fn steps_in(&self, block: &Block) -> Vec<StepId> {
        let global = self.notation.global;
        let mut steps = self.outline.steps_for(self.role, block);
        if global.protocol.roles[self.role].is_family() {
            let range = StepRange::of(block);
            let eaches = global.repetitions.range(range.first..range.end).filter(|&(&id, it)| {
                global.protocol.steps[id].family() == Some(self.role)
                    && it.invariants.contains_key(&self.role)
            });
            steps.extend(eaches.map(|(&id, _)| self.outline.holder(range, id)));
            steps.sort();
            steps.dedup();
        }
        steps
    }

    /// The role's part of the invariant of an `each`.
    fn invariant_part(&self, each: StepId) -> Option<&Expr> {
        self.notation.global.repetitions[&each].invariants.get(&self.role)
    }

    /// Whether the process that runs before this step may have a step in it or after it.
    fn takes_part(&self, id: StepId, goes_on: bool) -> bool {
        let step = &self.notation.global.protocol.steps[id];
        let in_block = |block| {
            let steps = self.outline.steps_for(self.role, block);
            steps.into_iter().rfold(goes_on, |goes_on, id| self.takes_part(id, goes_on))
        };
        match &step.kind {
            StepKind::Call(call) => call.caller == self.role,
            StepKind::Reads { .. } | StepKind::Waits { .. } | StepKind::Ensures { .. } => true,
            StepKind::Awaits { role, .. } | StepKind::Choice { role, .. } => {
                *role == self.role || step.blocks().iter().any(in_block)
            }
            StepKind::Repeat { .. } => self.notation.global.repetitions[&id].driver == self.role,
        }
    }

    /// Rules 1, 2 and 4 of projection. Rule 3 gives `skip`, which is not written.
    fn call(&mut self, call: &Call, id: StepId, local: &mut LocalType) {
        let protocol = self.notation.global.protocol;
        let method = call.method;
        if call.caller == self.role {
            let callee = protocol.roles[call.callee].name.clone();
            let future = call.written_name().map(Name::from);
            local.push(LocalStep::Send {
                callee,
                future,
                method,
                requires: self.notation.condition(&call.requires),
                is_awaited: call.is_awaited,
                is_again: call.again.is_some(),
            });
        }
        if call.callee == self.role {
            self.end(local);
            // Even in a call to itself, the caller's fields may change before the callee starts.
            let is_hidden = |at: &StateLocation, _| match *at {
                StateLocation::Argument(_) => false,
                StateLocation::Role(role) => {
                    role != self.role && protocol.roles[role].has_many_objects()
                }
                _ => !at.is_constant(),
            };
            let requires = self.notation.weakened(call.requires.as_ref(), is_hidden);
            local.push(LocalStep::Receive(Receive {
                method,
                requires,
                span: protocol.steps[id].span,
            }));
            self.active = Some(Active {
                ensures: self.notation.condition(&call.ensures),
                methods: [method].into(),
            });
        }
    }

    /// Rule 5 of projection: ends the running process with its `Put`.
    fn end(&mut self, local: &mut LocalType) {
        local.extend(self.active.take().map(|active| LocalStep::Put(active.ensures)));
    }

    /// The projection of `G.end`: every process that the block starts also ends in it.
    fn whole_processes(&mut self, block: &Block) -> LocalType {
        let mut local = LocalType::new();
        self.block(block, false, &mut local);
        self.end(&mut local);
        local
    }

    fn repetition(
        &mut self,
        id: StepId,
        invariant: Option<&Expr>,
        block: &Block,
        local: &mut LocalType,
    ) {
        let is_driven = self.notation.global.repetitions[&id].driver == self.role;
        let mut body = LocalType::new();
        match is_driven {
            true => self.block(block, true, &mut body),
            false => body = self.whole_processes(block),
        }
        let protocol = self.notation.global.protocol;
        let family = protocol.steps[id].family();
        let is_hidden = |at: &StateLocation, _| at.owner().is_some_and(|role| role != self.role);
        let invariant = match family {
            Some(_) => self.notation.about_member(self.invariant_part(id), family),
            None => self.notation.weakened(invariant, is_hidden),
        };
        let family = family.map(|family| protocol.roles[family].name.clone());
        local.push(LocalStep::Repetition { invariant, body, is_driven, family });
    }

    fn branching(
        &mut self,
        id: StepId,
        chooser: RoleId,
        blocks: &[Block],
        goes_on: bool,
        local: &mut LocalType,
    ) {
        let mut before = self.active.take();
        if let Some(active) = before.as_ref().filter(|_| chooser == self.role) {
            self.choosers.insert(id, active.methods.clone());
        }
        // If the process outlives every branch, what it was to ensure before the choice is held
        // back for its `Put` after the choice.
        let is_outlived = goes_on && !blocks.iter().any(|block| self.is_called_in(block));
        let held = before
            .as_mut()
            .filter(|_| is_outlived)
            .map(|active| std::mem::take(&mut active.ensures));

        let mut branches = Vec::new();
        let mut methods = BTreeSet::new();
        for block in blocks {
            let mut branch = LocalType::new();
            self.active = before.clone();
            self.block(block, goes_on, &mut branch);
            if let Some(active) = self.active.take_if(|_| goes_on) {
                methods.extend(active.methods);
                branch.extend(
                    (!active.ensures.is_trivial()).then_some(LocalStep::Ensure(active.ensures)),
                );
            }
            self.end(&mut branch);
            branches.push(branch);
        }
        self.active = goes_on.then(|| Active { ensures: held.unwrap_or_default(), methods });

        if chooser == self.role {
            local.push(LocalStep::Select(branches));
        } else if branches.windows(2).all(|pair| pair[0] == pair[1]) {
            local.extend(branches.into_iter().next().into_iter().flatten());
        } else {
            let guards = blocks
                .iter()
                .filter(|_| before.is_some())
                .map(|block| self.guard(id, chooser, block));
            local.push(LocalStep::Offer { guards: guards.collect(), branches });
        }
    }

    fn is_called_in(&self, block: &Block) -> bool {
        self.outline.steps_for(self.role, block).into_iter().any(|id| {
            let step = &self.notation.global.protocol.steps[id];
            match &step.kind {
                StepKind::Call(call) => call.callee == self.role,
                StepKind::Awaits { role, .. } if *role == self.role => false,
                _ => step.blocks().iter().any(|block| self.is_called_in(block)),
            }
        })
    }

    /// `X.m⟨φ@Y⟩`: what the choosing process ensures in this branch, as a reader of its future sees
    /// it.
    fn guard(&self, choice: StepId, chooser: RoleId, branch: &Block) -> String {
        let global = self.notation.global;
        let mut ensured = Condition::default();
        for id in self.outline.steps_for(chooser, branch) {
            match &global.protocol.steps[id].kind {
                StepKind::Ensures { formula, .. } => {
                    ensured.add(&self.notation.condition([formula]))
                }
                StepKind::Call(call) if call.callee == chooser => break,
                _ => {}
            }
        }
        let is_hidden = |at: &StateLocation, _| at.owner().is_some();
        let ensured = self.notation.weakened(ensured.formula().as_ref(), is_hidden);
        let methods =
            self.choosers.get(&choice).into_iter().flatten().filter(|_| chooser != RoleId::MAIN);
        let methods: Vec<&str> =
            methods.map(|&method| &*global.program.methods[method].name).collect();
        let dot = if methods.is_empty() { "" } else { "." };
        format!("{}{dot}{}⟨{ensured}⟩", global.protocol.roles[chooser].name, methods.join("/"))
    }
}
