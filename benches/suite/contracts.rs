//! Generated models with no protocol, all of whose claims are proved.

use crate::families::{Family, lines};

pub const GROWING: &[Family] = &[
    ("services with contracts", 500, services),
    ("services with guessed invariants", 500, meters),
    ("methods of one class", 1_000, one_class),
];

/// Each service blocks on the one before it, and has a contract of its own.
fn services(count: usize) -> String {
    let classes = lines(count, |index| {
        format!(
            "interface S{index} {{
  [Spec: Requires(n >= {index})] [Spec: Ensures(result > n)] Int up(Int n);
}}
[Spec: ObjInv(served >= {index})]
class C{index}({parameter}) implements S{index} {{
  Int served = {index};
  Int up(Int n) {{ served = served + 1; Int m = {value}; return m + served; }}
}}",
            parameter = index.checked_sub(1).map_or(String::new(), |it| format!("S{it} next")),
            value = if index == 0 { "n" } else { "next.up(n)" },
        )
    });
    let creations = lines(count, |index| {
        let argument = index.checked_sub(1).map_or(String::new(), |it| format!("s{it}"));
        format!("  S{index} s{index} = new C{index}({argument}); s{index}!up({count});")
    });
    format!("{classes}{{\n{creations}}}\n")
}

/// Each class divides by a counter, which only a guess shows to be positive.
fn meters(count: usize) -> String {
    let classes = lines(count, |index| {
        format!(
            "class M{index}(Int step) implements Meter {{
  Int count = {first};
  Rat total = 0;
  Rat mean(Int x) {{ total = total + x; await total != 1; count = count + step; return total / count; }}
}}",
            first = index + 1
        )
    });
    let creations = lines(count, |index| {
        format!("  m = new M{index}({index} + random(9)); m!mean(random(9));")
    });
    format!("interface Meter {{ Rat mean(Int x); }}\n{classes}{{\n  Meter m;\n{creations}}}\n")
}

/// Each method keeps the invariant, and awaits the one before it.
fn one_class(count: usize) -> String {
    let signatures = lines(count, |index| {
        format!("  [Spec: Ensures(result >= {index})] Int take{index}(Int n);")
    });
    let methods = lines(count, |index| {
        let before =
            index.checked_sub(1).map_or("0".into(), |it| format!("await this!take{it}(n)"));
        format!(
            "  Int take{index}(Int n) {{
    Int taken = {before};
    if (n + {index} <= stock) stock = stock - n - {index};
    return taken + 1;
  }}"
        )
    });
    format!(
        "interface Store {{\n{signatures}}}
[Spec: ObjInv(stock >= 0)]
class Store(Int stock) implements Store {{\n{methods}}}
{{ Store s = new Store(random(1000000)); await s!take{last}(random(9)); }}\n",
        last = count - 1
    )
}
