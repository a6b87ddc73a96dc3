//! What the user is told of a possible deadlock or hang.

use super::call_graph::CallGraph;
use super::graph::{Node, WaitGraph};
use super::{Link, WaitKind};
use crate::diagnostic::{Code, Diagnostic};
use crate::points_to::program::{ActivationId, Failure, Routine};
use crate::source::Span;

/// The most processes that a message names.
const MOST_SHOWN: usize = 12;

/// The processes on a walk, each with how it waits for the next.
pub fn links(calls: &CallGraph, graph: &WaitGraph, walk: &[Node]) -> Vec<Link> {
    let mut links = Vec::new();
    let mut process = None;
    for &node in walk {
        let (waiter, kind, span) = match (node, process) {
            (Node::Process(id) | Node::Within(id) | Node::BlockedWithin(id), _) => {
                process.get_or_insert(id);
                continue;
            }
            (Node::Wait(id), _) => {
                let wait = &graph.waits[id];
                (process.unwrap_or(wait.activation), wait.kind, Some(wait.span))
            }
            (Node::Held(_), Some(waiter)) => (waiter, WaitKind::Cog, None),
            (Node::Uninitialised(_), Some(waiter)) => (waiter, WaitKind::Init, None),
            (Node::Held(_) | Node::Uninitialised(_), None) => continue,
        };
        let link = link(calls, waiter, kind);
        links.push(Link { span: span.unwrap_or(link.span), ..link });
        process = None;
    }
    links
}

/// A link at the declaration of the activation's routine.
pub fn link(calls: &CallGraph, id: ActivationId, kind: WaitKind) -> Link {
    let program = calls.program;
    let routine = calls.activations[id].routine;
    let (method, span) = match routine {
        Routine::Method(method) => (Some(method), program.methods[method].span),
        Routine::Init(class) | Routine::Recover(class) => (None, program.classes[class].span),
    };
    let cog = &calls.instances[calls.cog(id)];
    Link {
        process: calls.name(routine),
        method,
        cog: cog.class.map_or("main".into(), |class| program.classes[class].name.to_string()),
        cog_made_at: cog.span,
        kind,
        span,
    }
}

/// The names of the processes, told apart where they are alike.
fn names(links: &[Link]) -> Vec<String> {
    let name = |(index, link): (usize, &Link)| {
        let own = &link.process;
        match links[..index].iter().filter(|earlier| earlier.process == *own).count() {
            0 => format!("`{own}`"),
            1 => format!("a second `{own}`"),
            _ => format!("yet another `{own}`"),
        }
    };
    links.iter().take(MOST_SHOWN + 1).enumerate().map(name).collect()
}

fn label(link: &Link, own: &str, next: &str) -> String {
    match link.kind {
        WaitKind::Get | WaitKind::Call => format!("{own} blocks its cog and waits for {next}"),
        WaitKind::Await => format!("{own} awaits {next}"),
        WaitKind::Cog => format!("{own} cannot run while {next} holds its cog"),
        WaitKind::Init => format!("{own} cannot start before {next} has ended"),
        WaitKind::Guard => format!("{own} waits until this is true"),
        WaitKind::Resource => format!("{own} blocks its cog until it has this amount"),
    }
}

/// Labels each link in its place. Links that share a place share a label.
fn labelled(
    mut diagnostic: Diagnostic,
    links: &[Link],
    names: &[String],
    first: usize,
) -> Diagnostic {
    let shown = links.len().min(names.len() - 1);
    for index in (first..shown).chain(0..first.min(shown)) {
        let span = links[index].span;
        let text = label(&links[index], &names[index], &names[index + 1]);
        let mut known = diagnostic.primary.iter().chain(&diagnostic.related);
        if diagnostic.primary.is_none() {
            diagnostic = diagnostic.at(span, text);
        } else if known.all(|label| label.span != span) {
            diagnostic = diagnostic.also(span, text);
        }
    }
    diagnostic
}

fn route(names: &[String], is_cut: bool) -> String {
    names.join(" -> ") + if is_cut { " -> ..." } else { "" }
}

/// The first link is a wait for a future.
pub fn possible_deadlock(links: &[Link]) -> Diagnostic {
    let mut names = names(links);
    let is_cut = links.len() > MOST_SHOWN;
    if !is_cut {
        names.extend(names.first().cloned());
    }
    let waiters = links.iter().filter(|link| link.kind.is_for_future());
    let waiters = Vec::from_iter(waiters.map(|link| format!("`{}`", link.process)));
    let what = match (&waiters[..], links) {
        ([one], [_]) => format!("{one} may wait for itself, or for another that waits for it"),
        ([one], [_, _]) => format!("{one} may wait for {}, which cannot run meanwhile", names[1]),
        ([one, other], _) if one == other => format!("processes of {one} may wait for each other"),
        ([one, other], _) => format!("{one} and {other} may wait for each other"),
        _ => "processes may wait for each other in a cycle".to_owned(),
    };
    let deadlock = Diagnostic::error(Code::Deadlock, format!("possible deadlock: {what}"));
    let deadlock =
        labelled(deadlock, links, &names, 0).note(format!("the cycle: {}", route(&names, is_cut)));
    let has = |kind| links.iter().any(|link| link.kind == kind);
    if has(WaitKind::Init) {
        deadlock.help("an object takes calls only after its init block; move the call to `run`")
    } else if has(WaitKind::Cog) && has(WaitKind::Get) {
        deadlock.help("`await f?;` before `f.get` lets the cog run other processes meanwhile")
    } else if has(WaitKind::Cog) {
        deadlock
            .help("`await o!m()` in place of `o.m()` lets the cog run other processes meanwhile")
    } else {
        deadlock.help(
            "awaits are safe if each is for a call that its process made, or each for a future \
             that its process was given as an argument",
        )
    }
}

/// The last link is the guard's.
pub fn possible_hang(links: &[Link]) -> Diagnostic {
    let names = names(links);
    let (Some(first), Some(guard)) = (links.first(), links.last()) else {
        return Diagnostic::error(Code::Stuck, "possible hang");
    };
    let subject = match &*first.process {
        "main" => "the main block".to_owned(),
        name => format!("`{name}`"),
    };
    let own = names.get(links.len() - 1).cloned().unwrap_or(format!("`{}`", guard.process));
    let hang =
        Diagnostic::error(Code::Stuck, format!("possible hang: {subject} may wait for ever"))
            .at(guard.span, label(guard, &own, ""));
    let mut hang = labelled(hang, links, &names, 0);
    if links.len() > 1 {
        hang = hang.note(format!("the chain: {}", route(&names, links.len() > names.len())));
    }
    match guard.kind {
        WaitKind::Resource => hang,
        _ => hang.note("nothing shows that another process makes the guard true"),
    }
}

/// Adds why a wait for a resource may last for ever.
pub fn with_shortage(diagnostic: Diagnostic, cause: Span) -> Diagnostic {
    diagnostic
        .also(cause, "this may leave a component with none of the resource")
        .note("the wait is proved to end only where each budget is positive, and none is lowered")
}

/// Why nothing is known of the waits. `claim` is as in "deadlocks".
pub fn unknown(failure: Failure, claim: &str) -> Diagnostic {
    let message = format!("cannot rule out {claim}");
    match failure {
        Failure::NoMain => {
            Diagnostic::error(Code::Usage, format!("{message} without a main block"))
                .help("add one, or name the file that has it as well")
        }
        Failure::Unsupported(span) => Diagnostic::error(Code::Unsupported, message)
            .at(span, "the main block may lead here, and Absolve does not model this"),
        Failure::OverBudget => Diagnostic::error(Code::Limit, message)
            .note("too many objects and futures may reach too many places to follow them all"),
    }
}
