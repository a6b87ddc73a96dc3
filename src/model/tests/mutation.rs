//! Whatever is made of a text, loading it ends, and what it reports has a place in the text.

use super::*;

const CLOSED_SYSTEM: &str = r#"
module M; export *; import * from ABS.DC;
data T<A> = L | N(A top, List<T<A>>); type U = Pair<Int, String>; exception E(Int code);
def B fold<A, B>(f)(T<A> t, B b) = case t { L => b
  | N(a, ts) => let B c = f(a, b) in when ts == Nil then c else fold(head(ts), c) };
interface I { [Atomic] Int m(Int i); }
trait R = { Unit r() { skip; } } modifies { Unit r() { original(); } }
[Spec: Role("i", this.o)] class C(I o) implements I {
  Int n = 1; { n = this.m(2); } recover { E(c) => n = c; } uses R;
  [Atomic] Int m(Int i) { return fold((Int x, Int y) => x + y * n)(N(i, list[L]), 0); }
  [Spec: Local("(i!m(i > 0).Get(f))*.Put")] Unit run() {
    [Spec: WhileInv(n >= old(n))]
    while (n < 3) { Fut<Int> f = o!m(n); await f? & n > 0; n = f.get; }
    try foreach (x, k in list[1]) println(`$x$: $k$`); catch _ => skip;
  }
}
object O { Int g(I i) { switch (i) { null => return 1; _ => return await i!m(1); } } }
main { I c = new C(null); O!g(c); }
protocol P { role X = c; main -> X.run; main -> O.g as f requires i == X
  ensures forall Int k: result > k ==> True;
  choice at O { O -> X.m as h; O awaits h { } } or { } repeat invariant X.n > 0 { main reads f; } }
"#;

const OPEN_SYSTEM: &str = r#"
module M; import * from ABS.DC; import * from ABS.Scheduler;
def Process pick(List<Process> queue, Int n) = nth(queue, n);
interface W { Int work(Int n); }
[Scheduler: pick(queue, first)] class Worker(Int first) implements W {
  Int done = 0;
  Int work(Int n) { [Cost: 2 * n] done = Store.take(); [DataSize: n] return done; }
}
object Store { Int left = 3; Int take() { await left > 0; this!fill(); return left; } Unit fill() { Log!note(); } }
object Log { Unit note() { } Unit other() { } }
{ DC dc = new DeploymentComponent("dc", map[Pair(Speed, 2)]); movecogto dc; Int total = 1;
  [DC: dc] W w = new Worker(0); foreach (v in list[w]) { Fut<Int> f = v!work(1); await f?; } }
protocol P {
  family Worker; shared Store invariant left >= 0; shared Log; ignore Log.other; ignore *;
  each Worker invariant Worker.done >= 0 && main.total > 0 {
    main -> Worker.work as f requires n > 0;
    Worker <-> Store.take as g ensures result > 0 { Store -> Store.fill { Store -> Store.take again; } }
    main awaits f, g;
  }
  main <-> Store.take requires valueOf(f) > 0;
}
property A always forall Worker w: w.done >= 0 && (count Worker v: v != w) < main.total;
property B finally (sum Worker w: w.done) == Store.left;
property C sometimes exists Worker w: w.done > 0;
"#;

/// `ABSOLVE_TEST_PROGRAMS` sets the number of mutants of each text.
#[test]
fn mutated_texts_load() {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(300, |count| count.parse().unwrap());
    [CLOSED_SYSTEM, OPEN_SYSTEM].into_iter().for_each(|text| load_mutants(text, count));
}

fn load_mutants(text: &str, count: usize) {
    accepts(text);
    let pieces: Vec<&str> =
        text.split_inclusive(|character: char| !character.is_alphanumeric()).collect();
    let mut random = fastrand::Rng::with_seed(7);
    let mut refused = 0;
    for _ in 0..count {
        let mut mutant = pieces.clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..pieces.len());
            let other = pieces[random.usize(..pieces.len())];
            mutant[at] = if random.bool() { other } else { "" };
        }
        let model = load_text(&mutant.concat());
        for label in
            model.diagnostics.iter().flat_map(|found| found.primary.iter().chain(&found.related))
        {
            let Span { file, start, end } = label.span;
            assert!(
                model.sources.files[file].text.get(start as usize..end as usize).is_some(),
                "{}",
                mutant.concat()
            );
        }
        refused += usize::from(model.diagnostics.iter().any(Diagnostic::is_error));
    }
    assert!((count / 2..count).contains(&refused), "{refused} were refused");
}
