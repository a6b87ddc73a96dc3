//! What is missing where a loop is not known to give each member of a family one turn.

use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::symbolic::TurnFault;

pub fn missing_turns(fault: &TurnFault, family: &str, process: &str, place: Span) -> Diagnostic {
    let error = |message: String, label: &str| {
        Diagnostic::error(Code::UnexpectedAction, message).at(place, label)
    };
    let of_loop =
        format!("nothing shows that this loop of `{process}` gives each `{family}` one turn");
    match fault {
        TurnFault::NoList => error(of_loop, "it walks no list of the members or their futures")
            .help("walk such a list with `foreach`, with `head` and `tail`, or with an index"),
        TurnFault::NotEachOnce(list) => {
            let list = list.as_ref().map_or("this list".into(), |name| format!("`{name}`"));
            error(format!("nothing shows that {list} holds each `{family}` once"), "this loop walks it")
                .note(
                    "such a list gets each member where that is made, or one element in each turn \
                     of an `each`, and is then passed on as it is",
                )
                .help("start from `Nil`, and add to it by `Cons` or `appendright`, with no condition of its own")
        }
        TurnFault::Bounds => error(of_loop, "it may skip an element of its list, or run past the end")
            .help("go from one end of the list to the other, and stop for no other reason"),
        TurnFault::LeavesEarly => error(of_loop, "a `return` or an exception may leave it early"),
        TurnFault::NotOnePerIteration => error(of_loop, "it makes members")
            .note("a loop whose turns make their members must make all of them, one in each iteration")
            .help("make the members in a loop of their own, and keep them in a list"),
        TurnFault::MadeElsewhere => error(format!("cannot tell which members of `{family}` there are"), &format!("`{process}` makes one here"))
            .note("all members must be made by one process of a role that runs once, outside the turns of other families")
            .help(format!("if objects come and go at any time, write `shared {family};`")),
    }
}
