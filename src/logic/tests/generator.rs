//! Random well-typed expressions over the tests' parameters.

use fastrand::Rng;

/// For each type its literals and its other forms. In a form, `$T` is an expression of type `T`,
/// `$_` one of the form's own type, and `#` a number that is unique to this use of the form.
const GRAMMAR: &[(char, &[&str], &[&str])] = &[
    (
        'I',
        &["0", "1", "2", "(-1)", "(-7)", "5"],
        &[
            "$I + $I",
            "$I - $I",
            "$I * $I",
            "$I % $I",
            "-$I",
            "abs($I)",
            "max($I, $I)",
            "min($I, $I)",
            "truncate($R)",
            "numerator($R)",
            "denominator($R)",
            "length($L)",
            "head($L)",
            "nth($L, $I)",
            "fromJust($M)",
            "strlen($S)",
            "floor($F)",
            "ceil($F)",
            "sum($L)",
            "last($L)",
            "count($L, $I)",
            "sumFrom($L, $I)",
            "gcd($I, $I)",
            "fib($I % 6)",
            "fact(abs($I % 5))",
            "size($U)",
            "take($U)",
            "total($U)",
            "lookupUnsafe($W, $I)",
            "case $L { Cons(0, _) => $I | Cons(h#, Nil) => h# | Nil => $I }",
            "let Int v# = $I in v# * 2 - $I",
        ],
    ),
    (
        'R',
        &["0", "3", "(1 / 2)", "(-7 / 3)"],
        &[
            "$I",
            "$R + $R",
            "$R - $I",
            "$R * $R",
            "$I / $I",
            "$R / $R",
            "$R % $R",
            "-$R",
            "abs($R)",
            "max($I, $R)",
            "rat($F)",
            "pow($R, $I % 3)",
            "head(Cons($R, $L))",
            "fromJustDefault($M, $R)",
            "let Rat v# = $I in v# / 2",
        ],
    ),
    (
        'B',
        &["True", "False"],
        &[
            "!$B",
            "$B && $B",
            "$B || $B",
            "$B ==> $B",
            "$B < $B",
            "$I < $I",
            "$R <= $I",
            "$R > $R",
            "$I >= $R",
            "$I == $R",
            "$S == $S",
            "$S < $S",
            "$L != $L",
            "$L <= $L",
            "$M == Just($R)",
            "$F == $F",
            "$F < $F",
            "isEmpty($L)",
            "isJust($M)",
            "$M < $M",
            "Pair($S, $F) < Pair($S, $F)",
            "contains($U, $I)",
            "isSubset($U, $U)",
            "$U == $U",
            "positive($L)",
            "has($L, $I)",
            "even(abs($I % 6))",
            "forall Int q#: -2 <= q# && q# <= 2 ==> q# * 2 + $I != $I % q#",
            "exists Int q#: -2 <= q# && q# <= 2 && ($B || nth($L, q#) == $I)",
            "forall Int q#: -2 <= q# && q# <= 2 ==> (exists Int w#: -2 <= w# && w# <= 2 && (q# + \
             w#) % 3 == $I)",
        ],
    ),
    (
        'S',
        &["\"\"", "\"a\"", "\"é\\\"\\\\\"", "\"12\""],
        &["$S + $S", "toString($I)", "toString($R)", "toString($S)", "substr($S + \"xy\", 1, 1)"],
    ),
    (
        'L',
        &["Nil", "list[0]", "list[2, -1]", "list[1, 1, 5]"],
        &[
            "Cons($I, $L)",
            "list[$I, $I]",
            "tail($L)",
            "reverse($L)",
            "appendright($L, $I)",
            "concatenate($L, $L)",
            "without($L, $I)",
            "copy($I, $I % 4)",
            "range($I % 3, $I % 3)",
            "merge($L, $L)",
            "doubled($L)",
            "elements($U)",
        ],
    ),
    ('M', &["Nothing", "Just(0)", "Just(-2)"], &["Just($I)", "lookup($W, $I)", "takeMaybe($U)"]),
    (
        'U',
        &["set[]", "set[1]", "set[0, 2]", "set[-1, 1, 2, 5]"],
        &[
            "set($L)",
            "insertElement($U, $I)",
            "remove($U, $I)",
            "union($U, $U)",
            "intersection($U, $U)",
            "difference($U, $U)",
            "keys($W)",
        ],
    ),
    (
        'W',
        &["map[]", "map[Pair(1, 0)]", "map[Pair(2, 5), Pair(0, 1), Pair(2, -1)]"],
        &["put($W, $I, $I)", "removeKey($W, $I)", "insert($W, Pair($I, $I))"],
    ),
    (
        'F',
        &["0.0", "(-0.0)", "0.1", "(-2.5)"],
        &[
            "$F + $F",
            "$F * $F",
            "$F / $F",
            "$F - $F",
            "-$F",
            "abs($F)",
            "$F % $F",
            "sqrt(abs($F))",
            "float($R)",
        ],
    ),
];

const FOR_ANY_TYPE: &[&str] =
    &["when $B then $_ else $_", "case $M { Just(_) => $_ | Nothing => $_ }", "snd(Pair($I, $_))"];

/// The tests' parameters with their types, in the order of their declaration.
pub const VARIABLES: &[(char, &str)] = &[
    ('I', "a"),
    ('I', "b"),
    ('R', "r"),
    ('B', "p"),
    ('S', "s"),
    ('L', "l"),
    ('L', "k"),
    ('M', "m"),
    ('F', "x"),
    ('U', "u"),
    ('U', "v"),
    ('W', "w"),
];

pub struct Generator {
    random: Rng,
    forms_used: u32,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        Generator { random: Rng::with_seed(seed), forms_used: 0 }
    }

    pub fn any_type(&mut self) -> char {
        self.random.choice(VARIABLES).unwrap().0
    }

    pub fn literal(&mut self, ty: char) -> &'static str {
        self.random.choice(GRAMMAR.iter().find(|row| row.0 == ty).unwrap().1).unwrap()
    }

    pub fn expression(&mut self, ty: char, depth: u32) -> String {
        if depth == 0 {
            let variables: Vec<_> = VARIABLES.iter().filter(|variable| variable.0 == ty).collect();
            return if self.random.u8(..3) == 0 {
                self.literal(ty)
            } else {
                self.random.choice(variables).unwrap().1
            }
            .into();
        }
        let forms = if self.random.u8(..8) == 0 {
            FOR_ANY_TYPE
        } else {
            GRAMMAR.iter().find(|row| row.0 == ty).unwrap().2
        };
        self.forms_used += 1;
        let form = self.random.choice(forms).unwrap().replace('#', &self.forms_used.to_string());
        let mut pieces = form.split('$');
        let mut text = format!("({}", pieces.next().unwrap());
        for piece in pieces {
            let inner = piece.chars().next().filter(|&letter| letter != '_').unwrap_or(ty);
            let depth = self.random.u32(..depth);
            text.extend([&self.expression(inner, depth), &piece[1..]]);
        }
        text + ")"
    }
}
