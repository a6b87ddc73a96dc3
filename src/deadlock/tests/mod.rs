mod examples;
mod generator;
mod growth;
mod ordering;
mod soundness;

use super::{Waits, analyse};
use crate::model::Program;
use crate::points_to::program::ProgramPointsTo;

fn waits_of(program: &Program) -> Waits {
    analyse(program, &ProgramPointsTo::of(program))
}
