//! The search for the name that was meant.

use crate::diagnostic::Diagnostic;

/// The candidate that `name` most likely misspells.
pub fn nearest<'c>(name: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    let allowed = if name.len() > 100 { 0 } else { (name.len() + 1) / 3 };
    let distance = |candidate: &str| match candidate.eq_ignore_ascii_case(name) {
        true => 0,
        false if candidate.len().abs_diff(name.len()) > allowed || allowed == 0 => usize::MAX,
        false => strsim::osa_distance(name, candidate),
    };
    let others =
        candidates.into_iter().filter(|&candidate| candidate != name && !candidate.contains('$'));
    others
        .map(|candidate| (distance(candidate), candidate))
        .min()
        .filter(|&(found, _)| found <= allowed)
        .map(|(_, candidate)| candidate)
}

pub fn suggesting<'c>(
    error: Diagnostic,
    name: &str,
    candidates: impl IntoIterator<Item = &'c str>,
) -> Diagnostic {
    match nearest(name, candidates) {
        Some(candidate) => error.help(format!("did you mean `{candidate}`?")),
        None => error,
    }
}
