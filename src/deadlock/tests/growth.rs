//! The work on generated models of two sizes.

use crate::deadlock::analyse;
use crate::interpreter::tests::model;
use crate::points_to::program::ProgramPointsTo;

/// Classes that need each rule, with `#` in their names.
const CLASSES: &str = "
    interface S# { Unit ask(S# other); Unit answer(); Unit ready(); Unit open(S# other); }
    class S#(S# next) implements S# {
      Unit ask(S# other) { other.answer(); }
      Unit answer() { if (next != null) next.answer(); }
      Unit ready() { await True; }
      Unit open(S# other) { Fut<Unit> f = other!answer(); await f?; f.get; }
    }";
const USES: &str = "
    S# a@ = new S#(null); S# b@ = new S#(null); await a@!ask(b@); await b@!ask(a@);
    S# c@ = new S#(null); while (random(2) == 0) { c@ = new S#(c@); c@!answer(); }
    a@!open(b@); a@.ready();";

fn numbered(text: &str, class: usize, object: usize) -> String {
    text.replace('#', &class.to_string()).replace('@', &object.to_string())
}

fn many_classes(count: usize) -> String {
    let classes: String = (0..count).map(|index| numbered(CLASSES, index, 0)).collect();
    let uses: String = (0..count).map(|index| numbered(USES, index, index)).collect();
    format!("{classes} {{ {uses} }}")
}

fn many_objects(count: usize) -> String {
    let uses: String = (0..count).map(|index| numbered(USES, 0, index)).collect();
    format!("{} {{ {uses} }}", numbered(CLASSES, 0, 0))
}

/// Each class makes the next, and passes a list of objects on to it.
fn pipeline(count: usize) -> String {
    let stage = |index: usize| {
        format!(
            "class C{index} implements I {{ I pass(List<I> all) {{ I next = new C{}();
               I last = next.pass(list[head(all)]); return last; }} }}",
            index + 1
        )
    };
    format!(
        "interface I {{ I pass(List<I> all); }} {}
         class C{count} implements I {{ I pass(List<I> all) {{ return head(all); }} }}
         {{ I first = new C0(); first.pass(list[first]); }}",
        String::from_iter((0..count).map(stage))
    )
}

#[test]
fn ten_times_the_model_takes_at_most_fifteen_times_the_work() {
    for family in [many_classes, many_objects, pipeline] {
        let [small, large] = [30, 300].map(|count| {
            let program = &model(&family(count)).program;
            let points_to = ProgramPointsTo::of(program);
            let waits = analyse(program, &points_to);
            assert!(waits.cycles.is_empty() && waits.hangs.is_empty(), "{:?}", waits.cycles[0]);
            points_to.work + waits.work
        });
        println!("{small} steps, and then {large}");
        assert!(large <= 15 * small, "{small} steps, and then {large}");
    }
}
