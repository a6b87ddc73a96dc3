//! The steps of some statements, with the ways in which those statements can end.

use crate::infer::steps::Step;

pub struct Paths {
    pub steps: Vec<Step>,
    /// Whether some path goes on with the next statement.
    pub goes_on: bool,
    pub returns: bool,
    /// Whether some path throws an exception that a `try` around it may catch.
    pub throws: bool,
}

impl Paths {
    pub const NONE: Paths =
        Paths { steps: Vec::new(), goes_on: false, returns: false, throws: false };

    pub fn of(steps: Vec<Step>) -> Paths {
        Paths { steps, goes_on: true, ..Paths::NONE }
    }

    pub fn leaves(&self) -> bool {
        self.returns || self.throws
    }

    /// The paths of any of the alternatives, among which the role chooses.
    pub fn any(role: &str, alternatives: Vec<Paths>) -> Paths {
        let mut all = Paths { goes_on: alternatives.is_empty(), ..Paths::NONE };
        for one in &alternatives {
            all.goes_on |= one.goes_on;
            all.returns |= one.returns;
            all.throws |= one.throws;
        }
        Paths { steps: choice(role, alternatives.into_iter().map(|it| it.steps).collect()), ..all }
    }

    /// Appends what follows. Where only some paths go on, its steps become optional: that allows
    /// more than the code does, but writes them once.
    pub fn then(mut self, role: &str, rest: Paths) -> Paths {
        let skipped = self.leaves().then(Vec::new);
        self.steps.extend(choice(role, [rest.steps].into_iter().chain(skipped).collect()));
        Paths {
            steps: self.steps,
            goes_on: rest.goes_on,
            returns: self.returns || rest.returns,
            throws: self.throws || rest.throws,
        }
    }
}

/// A choice among the branches, if they need one.
pub fn choice(role: &str, mut branches: Vec<Vec<Step>>) -> Vec<Step> {
    if branches.len() <= 1 || branches.iter().all(Vec::is_empty) {
        return branches.pop().unwrap_or_default();
    }
    vec![Step::Choice { role: role.to_owned(), branches }]
}
