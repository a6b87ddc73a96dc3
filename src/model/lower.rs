//! Runs the phases of lowering. Each returns a value that the later ones borrow, and fills in its
//! part of the program.
//!
//! | Phase | Finds |
//! |---|---|
//! | `names` | each declaration's id, and what each module imports and exports |
//! | `signatures` | the supertypes, and the types of constructors, functions, fields and methods |
//! | `bodies` | the typed expressions and statements, and the contracts that annotate them |
//! | `protocols` | roles, steps and formulas |
//! | `properties` | formulas about all objects |
//!
//! What is wrong gets the type `Any`, which fits everywhere, so that one mistake gives one error.

use super::context::LoweringContext;
use super::findings::Findings;
use super::{Program, bodies, names, properties, protocols, signatures};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::limits;
use crate::syntax::tree;

/// `texts` has each file's text, by its id.
pub fn lower(
    library: &[tree::Module],
    modules: &[tree::Module],
    texts: &[&str],
) -> (Program, Findings) {
    let (names, program, findings) = names::resolve(library, modules);
    let mut cx = LoweringContext::new(&names, texts, program, findings);
    let signatures = signatures::lower(&mut cx);
    let bodies = bodies::lower(&mut cx, &signatures);
    protocols::lower(&mut cx, &signatures, &bodies);
    properties::lower(&mut cx, &signatures, &bodies);

    let Findings { errors, warnings, .. } = &mut cx.findings;
    // With two modules of one name, it is open what any name means.
    if names.by_name.len() < names.modules.len() {
        errors.truncate(names.declaration_errors);
        warnings.clear();
    }
    if names.is_past_limit() {
        *errors = vec![import_limit_error(modules)];
        warnings.clear();
    }
    let specs = modules.iter().flat_map(|module| &module.specs);
    cx.program.unchecked_specs =
        specs.filter(|span| !bodies.proved_specs.contains(span)).copied().collect();
    (cx.program, cx.findings)
}

fn import_limit_error(modules: &[tree::Module]) -> Diagnostic {
    let message =
        format!("finding the names takes more than {} steps through imports", limits::IMPORT_STEPS);
    let error = Diagnostic::error(Code::Limit, message)
        .help("let fewer modules import and pass on each other's names");
    let busiest = modules
        .iter()
        .max_by_key(|module| module.imports.len())
        .and_then(|module| module.name.as_ref());
    busiest
        .into_iter()
        .fold(error, |error, name| error.at(name.span, "no module has more imports than this"))
}
