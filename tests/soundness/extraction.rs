//! Moves code into a helper method that has loops and early returns, which the generator does not
//! write.

use fastrand::Rng;

use crate::pieces::{end_of, words};

/// Bodies for the helper. `@` is the moved code and `$` the return after it, so the last three may
/// run it twice.
const BODIES: [&str; 10] = [
    "@ $",
    "if (random(2) == 0) { @ $ } @ $",
    "while (True) { @ $ } @ $",
    "while (True) { if (random(2) == 0) { @ $ } } @ $",
    "foreach (pass in list[1, 2]) { if (random(2) == 0) { @ $ } } @ $",
    "Int passes = 2; while (passes > 0) { if (random(2) == 0) { @ $ } passes = passes - 1; } @ $",
    "foreach (pass in copy(1, random(3))) { while (random(2) == 0) { @ $ } } @ $",
    "if (random(2) == 0) { @ } @ $",
    "foreach (pass in copy(1, random(2))) { @ if (random(2) == 0) { $ } } @ $",
    "Int passes = 2; while (True) { @ passes = passes - 1; if (passes <= random(2)) { $ } } @ $",
];

/// Puts a call of a new helper in place of the statement or block. Only an `object` may return from
/// anywhere.
pub fn extract_helper(pieces: &mut Vec<String>, at: usize, rng: &mut Rng) -> Option<()> {
    let blocks: Vec<_> = (0..at).filter(|&start| end_of(pieces, start) > at + 1).collect();
    let [object, method, ..] = blocks[..] else { return None };
    if !pieces[object].starts_with("object ") || pieces[at] == "}" || pieces[at].starts_with("else")
    {
        return None;
    }
    let mut end = end_of(pieces, at);
    while pieces.get(end)?.starts_with("else") {
        end = end_of(pieces, end);
    }
    let code = pieces[at..end].join(" ");
    if code.contains("return ") {
        return None;
    }

    let signature = pieces[method].split_once('(')?.1.rsplit_once(')')?.0;
    let is_in_scope = |&piece: &usize| {
        (method..piece).all(|start| !(piece + 1..=at).contains(&end_of(pieces, start)))
    };
    let earlier = (method + 1..at).filter(is_in_scope).map(|piece| pieces[piece].as_str());
    let variables = signature.split(", ").chain(earlier).filter_map(declared);
    let used: Vec<_> = variables.filter(|(_, name)| words(&code).contains(name)).collect();
    let parameters =
        used.iter().map(|(ty, name)| format!("{ty} {name}")).collect::<Vec<_>>().join(", ");
    let arguments = used.iter().map(|(_, name)| *name).collect::<Vec<_>>().join(", ");

    // One variable comes back: the one that the code declares, or else the first that it assigns.
    let assigned =
        used.iter().find(|(_, name)| format!(" {code}").contains(&format!(" {name} = ")));
    let (target, result, value) = match (declared(&pieces[at]), assigned) {
        (Some((ty, name)), _) => (format!("{ty} {name} = "), ty, name),
        (None, Some(&(ty, name))) => (format!("{name} = "), ty, name),
        (None, None) => (String::new(), "Unit", "Unit"),
    };
    let name = format!("moved{}", pieces.len());
    let body = rng.choice(BODIES)?.replace('$', &format!("return {value};")).replace('@', &code);
    let helper = format!("{result} {name}({parameters}) {{ {body} }}");
    let call = format!("{target}this.{name}({arguments});");
    pieces.splice(at..end, [call]);
    pieces.insert(method, helper);
    Some(())
}

/// The type and the name in a declaration or a parameter.
fn declared(piece: &str) -> Option<(&str, &str)> {
    let (ty, name) = piece.split([';', '=']).next()?.trim().rsplit_once(' ')?;
    let is_type = ty.starts_with(char::is_uppercase) && !ty.contains(['(', '!', '.']);
    (is_type && name.chars().all(char::is_alphanumeric)).then_some((ty, name))
}
