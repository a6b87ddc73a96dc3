//! Generated models. Each family comes in a form that constant folding can settle, and in one that
//! needs the solver.

type Family = (&'static str, usize, fn(usize) -> String);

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
];

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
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
