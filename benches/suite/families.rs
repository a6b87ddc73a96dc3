//! Generated models. Each family comes in a form that constant folding can settle, and in one that
//! needs the solver.

pub type Family = (&'static str, usize, fn(usize) -> String);

pub const GROWING: &[Family] = &[
    ("chained heap, equations", 2_000, |calls| {
        chained_heap(calls, "count == old(count) + 1", "==")
    }),
    ("chained heap, inequalities", 2_000, |calls| chained_heap(calls, "count > old(count)", ">=")),
    ("chained heap, a goal each", 2_000, goal_at_each_call),
    ("pipeline, one condition", 2_000, |roles| pipeline(roles, |_| 0)),
    ("pipeline, a condition each", 2_000, |roles| pipeline(roles, |stage| stage)),
    ("choices, no conditions", 200, |choices| choices_in_a_row(choices, false)),
    ("choices, chained heap", 200, |choices| choices_in_a_row(choices, true)),
    ("clients of a shared server", 200, |clients| shared_clients(clients, false)),
    ("clients, a condition each", 200, |clients| shared_clients(clients, true)),
];

/// Right programs whose protocols say too little, so that each assertion is unproven.
pub const FAILING: &[Family] = &[
    ("failing assertions", 1_000, |count| failing_assertions(count, "")),
    ("failing assertions after a loop", 1_000, |count| {
        failing_assertions(count, "Int i = 0; while (i < 3) i = i + 1;")
    }),
];

/// Each model's name, the command for it, its verdict and its text.
pub fn hard() -> [(&'static str, &'static str, &'static str, String); 5] {
    [
        ("18 levels of helpers", "check", "verified", deep_helpers(18)),
        ("inequality of degree 3", "check", "verified", INEQUALITY.into()),
        ("Fermat's cubes", "check", "unproven", CUBES.into()),
        ("25 merged strings", "check", "verified", merged_strings(25)),
        ("reads in nested loops", "infer", "violated", NESTED_READS.into()),
    ]
}

fn failing_assertions(count: usize, between: &str) -> String {
    let reads = lines(count, |index| format!("  f = Source!one(); Int v{index} = f.get;"));
    let assertions = lines(count, |index| format!("  assert v{index} < {};", index + 2));
    let steps =
        lines(count, |_| "  main -> Source.one as f ensures result > 0; main reads f;".into());
    format!(
        "object Source {{ Int one() {{ return 1; }} }}
main {{ Fut<Int> f;
{reads}  {between}
{assertions}}}
protocol Reads {{
{steps}}}
"
    )
}

/// Each helper calls the next in both arms of a test, which doubles the paths at each level.
fn deep_helpers(depth: usize) -> String {
    let helpers = lines(depth, |level| {
        let call = format!("this.level{}();", level + 1);
        format!("  Unit level{level}() {{ if (random(2) == 0) {call} else {call} }}")
    });
    format!(
        "object Deep {{ Int count = 0;
{helpers}  Unit level{depth}() {{ count = count + 1; }}
}}
main {{ Deep!level0(); }}
protocol Once {{ main -> Deep.level0 ensures count == 1; }}
"
    )
}

fn merged_strings(count: usize) -> String {
    let merges = lines(count, |index| {
        format!("  if (random(2) == 0) text = text + \"-\"; else text = text + toString({index});")
    });
    format!(
        "main {{ String text = \"\";\n{merges}  assert strlen(text) >= {count};\n}}\n\
         protocol Quiet {{ }}\n"
    )
}

const INEQUALITY: &str = "object Means {
  Unit compare(Rat a, Rat b, Rat c) { assert (a + b) * (b + c) * (c + a) >= 8 * a * b * c; }
}
main { Means!compare(1, 2, 3); }
protocol Positive { main -> Means.compare requires a > 0 && b > 0 && c > 0; }";

const CUBES: &str = "object Fermat {
  Unit test(Int a, Int b, Int c) { assert a * a * a + b * b * b != c * c * c; }
}
main { Fermat!test(1, 2, 3); }
protocol Positive { main -> Fermat.test requires a > 0 && b > 0 && c > 0; }";

/// The future is `null`, so no draft can be proved, and each has many candidate invariants.
const NESTED_READS: &str = "data Link = End | Next(Fut<Link>);
object Reader { Int count = 0;
  Unit follow(Fut<Link> first) {
    Int outer = random(3);
    while (outer > 0) {
      outer = outer - 1;
      Link link = first.get;
      switch (link) { Next(next) => if (next != null) next.get; _ => skip; }
      Int inner = random(3);
      while (inner > 0) { inner = inner - 1; count = count + 1; await duration(1, 1); first.get; }
    }
  }
}
main { Reader!follow(null); }";

pub fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

/// Independent clients, which all take tickets from one server.
fn shared_clients(count: usize, has_own_conditions: bool) -> String {
    let least = |index: usize| if has_own_conditions { index + 1 } else { 1 };
    let objects = lines(count, |index| {
        let least = least(index);
        format!(
            "object Client{index} {{ Unit work() {{
  Int ticket = await Server!take({least} + random(3)); assert ticket >= {least}; }} }}"
        )
    });
    let calls = lines(count, |index| format!("  Client{index}!work();"));
    let steps = lines(count, |index| {
        format!(
            "  main -> Client{index}.work;
  Client{index} <-> Server.take requires count >= {} ensures result >= count;",
            least(index)
        )
    });
    format!(
        "object Server {{ Int issued = 0;
  Int take(Int count) {{ issued = issued + count; return issued; }} }}
{objects}main {{
{calls}}}
protocol Tickets {{
  shared Server invariant issued >= 0;
{steps}}}
"
    )
}

/// One method calls a counter again and again. The last condition follows only from all that went
/// before.
fn chained_heap(calls: usize, step: &str, relation: &str) -> String {
    let code = lines(calls, |_| "  f = Counter!bump(); f.get;".into());
    let steps =
        lines(calls, |_| format!("  Client -> Counter.bump as f ensures {step}; Client reads f;"));
    format!(
        "object Counter {{
  Int count = 0;
  Unit bump() {{ count = count + 1; }}
  Int total() {{ return count; }}
}}
object Client {{ Int go() {{
  Fut<Unit> f;
{code}  Fut<Int> t = Counter!total();
  Int total = t.get;
  return total;
}} }}
main {{ Client!go(); }}
protocol Chain {{
  main -> Client.go ensures result {relation} {calls};
{steps}  Client -> Counter.total as t ensures result {relation} {calls};
  Client reads t;
}}
"
    )
}

/// Each call's postcondition follows only from all calls before it.
fn goal_at_each_call(calls: usize) -> String {
    let code = lines(calls, |_| "  f = Counter!add(1); f.get;".into());
    let steps = lines(calls, |before| {
        format!(
            "  main -> Counter.add as f requires n > 0 ensures count == old(count) + n && result \
             > {before}; main reads f;"
        )
    });
    format!(
        "object Counter {{ Int count = 0; Int add(Int n) {{ count = count + n; return count; }} }}
main {{ Fut<Int> f;
{code}}}
protocol Chain {{
{steps}}}
"
    )
}

/// Each role hands a larger number to the next, and waits for its answer.
fn pipeline(roles: usize, bound: fn(usize) -> usize) -> String {
    let last = roles - 1;
    let objects = lines(last, |stage| {
        let call = format!("Fut<Int> f = Stage{}!work(2 * n + 1);", stage + 1);
        format!(
            "object Stage{stage} {{ Int work(Int n) {{ {call} Int r = f.get; return r + n; }} }}"
        )
    });
    let contract = |stage| format!("requires n > {0} ensures result > {0}", bound(stage));
    let calls = lines(last, |stage| {
        format!("  Stage{stage} -> Stage{}.work as f {};", stage + 1, contract(stage + 1))
    });
    let reads = lines(last, |stage| format!("  Stage{} reads f;", last - 1 - stage));
    format!(
        "{objects}object Stage{last} {{ Int work(Int n) {{ return n; }} }}
main {{ Stage0!work(1); }}
protocol Pipeline {{
  main -> Stage0.work {};
{calls}{reads}}}
",
        contract(0)
    )
}

/// One method picks one of two calls, again and again.
fn choices_in_a_row(choices: usize, chained: bool) -> String {
    let code = lines(choices, |_| {
        "  if (random(2) == 0) { f = Till!small(); f.get; } else { f = Till!large(); f.get; }"
            .into()
    });
    let (small, large, total) = match chained {
        true => ("sum == old(sum) + 1", "sum == old(sum) + 5", format!("result >= {choices}")),
        false => ("True", "True", "True".into()),
    };
    let branch = |method, ensures| {
        format!("{{ Buyer -> Till.{method} as f ensures {ensures}; Buyer reads f; }}")
    };
    let steps = lines(choices, |_| {
        format!("  choice at Buyer {} or {}", branch("small", small), branch("large", large))
    });
    format!(
        "object Till {{
  Int sum = 0;
  Unit small() {{ sum = sum + 1; }}
  Unit large() {{ sum = sum + 5; }}
  Int total() {{ return sum; }}
}}
object Buyer {{ Unit go() {{
  Fut<Unit> f;
{code}  Till!total();
}} }}
main {{ Buyer!go(); }}
protocol Choices {{
  main -> Buyer.go;
{steps}  Buyer -> Till.total ensures {total};
}}
"
    )
}

/// Plain ABS of at least so many lines, with none blank: data types, functions, interfaces and
/// classes.
pub fn warehouses(at_least: usize) -> String {
    let copies = lines(at_least.div_ceil(WAREHOUSE.lines().count()), |index| {
        WAREHOUSE.replace('#', &index.to_string())
    });
    format!(
        "module Warehouses;\n{copies}{{ Store0 store = new Warehouse0(10, null); \
         store!restock(\"nails\", 3); }}\n"
    )
}

const WAREHOUSE: &str = r#"data Order# = Buy#(String item#, Int amount#) | Cancel#(Int);
def Int demand#(List<Order#> orders, String wanted) = case orders {
  Nil => 0
  | Cons(Buy#(wanted, amount), rest) => amount + demand#(rest, wanted)
  | Cons(_, rest) => demand#(rest, wanted)
};
interface Store# {
  Bool order(Order# order);
  Unit restock(String item, Int amount);
}
class Warehouse#(Int capacity, Store# supplier) implements Store# {
  Map<String, Int> stock = map[Pair("nails", 0)];
  List<Order#> waiting = Nil;
  Bool order(Order# order) {
    Int present = lookupDefault(stock, item#(order), 0);
    Bool served = present >= amount#(order);
    if (served) {
      stock = put(stock, item#(order), present - amount#(order));
    } else if (supplier != null) {
      waiting = appendright(waiting, order);
      served = await supplier!order(Buy#(item#(order), demand#(waiting, item#(order))));
    }
    return served;
  }
  Unit restock(String item, Int amount) {
    await foldl((Int count, Int sum) => count + sum)(values(stock), amount) <= capacity;
    stock = put(stock, item, lookupDefault(stock, item, 0) + amount);
    foreach (order in waiting) { println(`$item#(order)$ is waiting`); }
  }
}"#;
