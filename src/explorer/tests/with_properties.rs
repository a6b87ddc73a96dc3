//! Holds the reduced search against the full one on all that the properties of a program can see.

use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};

use super::generated::Generator;
use super::*;
use crate::explorer::breadth_first::{BreadthFirst, Draws, SearchEnd};
use crate::ids::Id;
use crate::model::{Program, PropertyInputs};

/// Each reads another part of a generated program.
const PROPERTIES: [&str; 7] = [
    "always forall CP p: p.x >= 0",
    "sometimes exists CQ q: q.x > 0",
    "always (sum CP p: p.x) + (sum CQ q: q.x) >= 0",
    "always (count CQ q: True) >= 0",
    "sometimes exists CP p: p.x > main.late",
    "always forall Spinner s: forall CQ q: s.n <= q.x",
    "finally forall CP p: p.x >= 0",
];

/// Notes the values that the properties read, and never objects.
struct Viewer {
    inputs: PropertyInputs,
    is_on_the_way: bool,
    views: BTreeSet<String>,
}

impl Viewer {
    fn new(program: &Program) -> Self {
        let is_on_the_way = program.properties_on_the_way().next().is_some();
        Self {
            inputs: PropertyInputs::of(&program.properties),
            is_on_the_way,
            views: BTreeSet::new(),
        }
    }
}

impl Observer for Viewer {
    type State = ();
    const WATCHES: bool = false;

    fn system_use(&self) -> SystemUse {
        SystemUse::Named
    }

    /// The objects' numbers depend on the schedule, so they are left out.
    fn system_state(&mut self, system: &SystemState, _: &mut [PropertyProgress]) -> Judgement {
        assert!(system.is_final || self.is_on_the_way);
        let objects = system.objects.iter().map(|(object, heap)| {
            let fields =
                self.inputs.fields.iter().filter(|(class, _)| object.class == Some(*class));
            (object.class, Vec::from_iter(fields.map(|(_, field)| &heap[field.index()])))
        });
        let mut objects: Vec<_> = objects.collect();
        objects.sort();
        self.views.insert(format!("{} {objects:?} {:?}", system.is_final, system.main_variables));
        Ok(())
    }

    fn begin(&mut self) {}

    fn encode(&self, _: &(), _: &mut Encoder) {}
}

/// What the properties get to see, and the number of states. `None` if a run is wrong, or there are
/// too many.
fn search(machine: &mut Machine<Viewer>, reduce: bool) -> Option<(BTreeSet<String>, u64)> {
    machine.observer.views.clear();
    let (end, findings) = BreadthFirst::run(machine, reduce, Draws::All, &mut |_, _, stats| {
        if stats.states > 3000 { Break(SearchEnd::Stopped) } else { Continue(()) }
    });
    matches!(end, SearchEnd::Exhausted)
        .then(|| (machine.observer.views.clone(), findings.stats.states))
}

#[test]
fn reduction_and_canonical_states_keep_all_that_properties_see() {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(200, |count| count.parse().unwrap());
    let mut with_many_views = 0;
    let mut states = [0, 0];
    for seed in 0..count {
        let program = Generator::program(seed, false);
        let main = program.trim_end().strip_suffix('}').unwrap();
        let property = PROPERTIES[seed as usize % PROPERTIES.len()];
        let text = format!("{main} Int late = 0; suspend; late = 1; }} property X {property};");
        let model = model(&text);
        let mut viewer = Viewer::new(&model.program);
        let mut machine = Machine::new(&model.program, None, &mut viewer).unwrap();
        let Some((full, full_states)) = search(&mut machine, false) else { continue };
        let (reduced, reduced_states) = search(&mut machine, true).unwrap();
        assert_eq!(reduced, full, "seed {seed}:\n{text}");
        machine.find_relevance();
        assert_eq!(search(&mut machine, true).unwrap().0, full, "seed {seed}:\n{text}");
        with_many_views += u64::from(full.len() > 3);
        states = [states[0] + full_states, states[1] + reduced_states];
    }
    println!("{with_many_views} with many views, states {states:?}");
    assert!(with_many_views > count / 8 && states[1] * 3 < states[0] * 2);
}
