//! Terms as SMT-LIB text. Every name is made up here and numbered by first occurrence, so a user's
//! names never reach the solver, and queries that differ only in their unknowns have the same text.

use std::fmt::Write;

use dashu::base::{Signed, UnsignedAbs};
use dashu::integer::IBig;
use rustc_hash::FxHashMap;

use super::term::FunctionSort;
use super::text::LAST_CHARACTER;
use super::{Func, Op, Sort, Term, Terms, Variant};

/// Numbers the groups of sorts that queries have used. Z3 remembers a datatype by its name beyond a
/// `pop`, so each group gets names of its own and is declared once.
#[derive(Default)]
pub struct SortGroups(FxHashMap<String, usize>);

/// Stands for the group's number in its declaration until that is known.
const GROUP: &str = "#";

pub struct Query {
    /// The declaration of the sorts that it uses, if any.
    pub sorts: String,
    /// Declares its unknowns and asserts its formulas.
    pub assertions: String,
    /// The terms whose values are wanted.
    pub wanted: String,
    pub is_quantified: bool,
    /// Whether it multiplies two unknown numbers, or divides by one.
    pub is_non_linear: bool,
    pub constructors: FxHashMap<String, Variant>,
    /// The unknowns and functions, in the order of their numbers.
    declared: Vec<DeclaredSymbol>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum DeclaredSymbol {
    /// A symbol, or a string that SMT-LIB cannot spell.
    Constant(Term),
    Function(Func),
}

impl Query {
    pub fn new(
        terms: &Terms,
        formulas: &[Term],
        wanted: &[Term],
        groups: &mut SortGroups,
    ) -> Query {
        let subterms = terms.subterms(&[formulas, wanted].concat());
        let mut printer = QueryPrinter {
            terms,
            out: String::new(),
            names: QueryNames::default(),
            levels: Vec::new(),
        };
        let sorts = printer.name_sorts(&subterms, groups);
        let declared = printer.declare_unknowns(&subterms);
        printer.out.push_str("(assert ");
        printer.conjunction(formulas, false);
        printer.out.push_str(")\n");
        let assertions = std::mem::take(&mut printer.out);
        for &term in wanted {
            printer.names.shared.clear();
            printer.conjunction(&[term], false);
            printer.out.push(' ');
        }
        let constructors =
            printer.names.variants.into_iter().map(|(variant, name)| (name, variant)).collect();
        let is_quantified = subterms.iter().any(|&term| *terms.op(term) == Op::Forall);
        let is_non_linear = subterms.iter().any(|&term| match terms.op(term) {
            Op::Mul => !terms.children(term).iter().any(|&factor| terms.is_value(factor)),
            Op::Divide | Op::Mod => !terms.is_value(terms.children(term)[1]),
            _ => false,
        });
        let wanted = printer.out;
        Query { sorts, assertions, wanted, is_quantified, is_non_linear, constructors, declared }
    }

    /// The commands that put the question, once its sorts are declared. The solver and a dump get
    /// this same text.
    pub fn script(&self, command: &str, units: u64) -> String {
        format!("(push 1)\n{}(set-option :rlimit {units})\n{command}\n", self.assertions)
    }

    /// Comments that say what each name stands for.
    pub fn legend(&self, terms: &Terms) -> String {
        let unknowns = self.declared.iter().enumerate().map(|(number, &declared)| {
            let hint: &str = match declared {
                DeclaredSymbol::Function(function) => &terms.functions[function].hint,
                DeclaredSymbol::Constant(term) => match terms.op(term) {
                    Op::Symbol(index) => &terms.hints[*index as usize],
                    _ => "a string",
                },
            };
            format!("; x{number}: {}\n", hint.escape_default())
        });
        let mut constructors: Vec<_> = self.constructors.iter().collect();
        constructors.sort();
        let constructors = constructors.into_iter().map(|(name, &variant)| {
            format!("; {name}: {}\n", terms.variants[variant].hint.escape_default())
        });
        constructors.chain(unknowns).collect()
    }
}

#[derive(Default)]
struct QueryNames {
    sorts: FxHashMap<Sort, String>,
    variants: FxHashMap<Variant, String>,
    unknowns: FxHashMap<DeclaredSymbol, usize>,
    /// The terms that an enclosing `let` has named.
    shared: FxHashMap<Term, usize>,
    lets: usize,
}

struct QueryPrinter<'a> {
    terms: &'a Terms,
    out: String,
    names: QueryNames,
    /// The variables of the quantifiers around the term that is being written.
    levels: Vec<&'a Op>,
}

/// Appends to a `String`, which cannot fail.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{ let _ = write!($out, $($format)*); }};
}

impl QueryPrinter<'_> {
    /// Names the sorts and constructors that the terms use, and returns their declaration.
    fn name_sorts(&mut self, subterms: &[Term], groups: &mut SortGroups) -> String {
        let terms = self.terms;
        let mut pending: Vec<Sort> = subterms.iter().rev().map(|&term| terms.sort(term)).collect();
        let mut used = Vec::new();
        while let Some(sort) = pending.pop() {
            if sort <= Sort::REFERENCE || self.names.sorts.contains_key(&sort) {
                continue;
            }
            self.names.sorts.insert(sort, format!("S{GROUP}_{}", used.len()));
            used.push(sort);
            for &variant in terms.variants(sort) {
                self.names
                    .variants
                    .insert(variant, format!("c{GROUP}_{}", self.names.variants.len()));
                pending.extend(&terms.variants[variant].parameters);
            }
        }
        let declaration = self.sort_declaration(&used);
        let next = groups.0.len();
        let group = groups.0.entry(declaration.clone()).or_insert(next).to_string();
        for name in self.names.sorts.values_mut().chain(self.names.variants.values_mut()) {
            *name = name.replace(GROUP, &group);
        }
        declaration.replace(GROUP, &group)
    }

    fn sort_declaration(&self, sorts: &[Sort]) -> String {
        let mut declaration = String::new();
        let mut heads = String::new();
        let mut bodies = String::new();
        for &sort in sorts {
            if self.terms.variants(sort).is_empty() {
                put!(declaration, "(declare-sort {} 0)\n", self.names.sort(sort));
                continue;
            }
            put!(heads, "({} 0)", self.names.sort(sort));
            bodies.push_str("\n  (");
            for variant in self.terms.variants(sort) {
                let name = &self.names.variants[variant];
                put!(bodies, "({name}");
                for (index, &field) in self.terms.variants[*variant].parameters.iter().enumerate() {
                    put!(bodies, " ({name}_{index} {})", self.names.sort(field));
                }
                bodies.push(')');
            }
            bodies.push(')');
        }
        if !heads.is_empty() {
            put!(declaration, "(declare-datatypes ({heads}) ({bodies}))\n");
        }
        declaration
    }

    fn declare_unknowns(&mut self, subterms: &[Term]) -> Vec<DeclaredSymbol> {
        let mut all = Vec::new();
        for &term in subterms {
            let (declared, parameters) = match self.terms.op(term) {
                Op::Symbol(_) => (DeclaredSymbol::Constant(term), &[][..]),
                Op::String(text) if text.chars().any(|it| it > LAST_CHARACTER) => {
                    (DeclaredSymbol::Constant(term), &[][..])
                }
                Op::Apply(function) => {
                    let FunctionSort { parameters, .. } = &self.terms.functions[*function];
                    (DeclaredSymbol::Function(*function), &parameters[..])
                }
                _ => continue,
            };
            if *self.names.unknowns.entry(declared).or_insert(all.len()) == all.len() {
                let parameters: Vec<&str> =
                    parameters.iter().map(|&sort| self.names.sort(sort)).collect();
                let result = self.names.sort(self.terms.sort(term));
                put!(
                    self.out,
                    "(declare-fun x{} ({}) {result})\n",
                    all.len(),
                    parameters.join(" ")
                );
                all.push(declared);
            }
        }
        all
    }

    /// Names each shared part with a `let`. Closed parts are named outside all quantifiers, the
    /// others inside the nearest one.
    fn conjunction(&mut self, formulas: &[Term], in_quantifier: bool) {
        let terms = self.terms;
        let mut uses: FxHashMap<Term, u32> = FxHashMap::default();
        let mut order = Vec::new();
        let mut pending: Vec<_> = formulas.iter().rev().map(|&formula| (formula, false)).collect();
        while let Some((term, entered)) = pending.pop() {
            if entered {
                order.push(term);
            } else if !(terms.children(term).is_empty() && terms.as_string(term).is_none()
                || in_quantifier
                    && (terms.is_closed(term) || self.names.shared.contains_key(&term)))
                && *uses.entry(term).and_modify(|count| *count += 1).or_insert(1) == 1
            {
                pending.push((term, true));
                if !(in_quantifier && *terms.op(term) == Op::Forall) {
                    pending.extend(terms.children(term).iter().rev().map(|&child| (child, false)));
                }
            }
        }
        order.retain(|term| uses[term] > 1 && terms.is_closed(*term) != in_quantifier);
        for &term in &order {
            let number = self.names.lets;
            self.names.lets += 1;
            put!(self.out, "(let ((t{number} ");
            self.term(term);
            self.out.push_str("))\n  ");
            self.names.shared.insert(term, number);
        }
        match formulas {
            [] => self.out.push_str("true"),
            [only] => self.term(*only),
            _ => {
                self.out.push_str("(and");
                for &formula in formulas {
                    self.out.push_str("\n  ");
                    self.term(formula);
                }
                self.out.push(')');
            }
        }
        for term in order {
            self.names.shared.remove(&term);
            self.out.push(')');
        }
    }

    fn term(&mut self, root: Term) {
        // `None` closes a parenthesis.
        let mut pending = vec![Some(root)];
        while let Some(next) = pending.pop() {
            let Some(term) = next else {
                self.out.push(')');
                continue;
            };
            if term != root {
                self.out.push(' ');
            }
            let children = self.terms.children(term);
            if let Some(number) = self.names.shared.get(&term) {
                put!(self.out, "t{number}");
            } else if children.is_empty() {
                self.head(term);
            } else if *self.terms.op(term) == Op::Forall {
                self.quantifier(children[0], children[1]);
            } else {
                self.out.push('(');
                self.head(term);
                pending.push(None);
                pending.extend(children.iter().rev().copied().map(Some));
            }
        }
    }

    fn quantifier(&mut self, variable: Term, body: Term) {
        self.out.push_str("(forall ((");
        self.head(variable);
        put!(self.out, " {})) ", self.names.sort(self.terms.sort(variable)));
        // A quantifier that was built apart from those around it may bind the same variable as one
        // of them. The `let`s that mention the outer variable must then not be used in its body.
        let level = self.terms.op(variable);
        let shadows = self.levels.contains(&level);
        let hidden: Vec<_> = if shadows {
            self.names.shared.extract_if(|&term, _| !self.terms.is_closed(term)).collect()
        } else {
            vec![]
        };
        self.levels.push(level);
        self.conjunction(&[body], true);
        self.levels.pop();
        self.names.shared.extend(hidden);
        self.out.push(')');
    }

    fn head(&mut self, term: Term) {
        let out = &mut self.out;
        let names = &self.names;
        let word = match self.terms.op(term) {
            Op::Int(value) => return signed(out, value, ""),
            Op::Reference(number) => return signed(out, &number.cast_signed().into(), ""),
            Op::Real(value) if value.denominator().is_one() => {
                return signed(out, value.numerator(), ".0");
            }
            Op::Real(value) => {
                out.push_str("(/ ");
                signed(out, value.numerator(), ".0");
                return put!(out, " {}.0)", value.denominator());
            }
            Op::String(text) if !names.unknowns.contains_key(&DeclaredSymbol::Constant(term)) => {
                return quoted(out, text);
            }
            Op::String(_) | Op::Symbol(_) => {
                return put!(out, "x{}", names.unknowns[&DeclaredSymbol::Constant(term)]);
            }
            Op::Apply(function) => {
                return put!(out, "x{}", names.unknowns[&DeclaredSymbol::Function(*function)]);
            }
            Op::Bound(level) => return put!(out, "q{level}"),
            Op::Select(variant, field) => return put!(out, "{}_{field}", names.variants[variant]),
            Op::Is(variant) => return put!(out, "(_ is {})", names.variants[variant]),
            Op::Construct(variant) => &names.variants[variant],
            Op::Bool(true) => "true",
            Op::Bool(false) => "false",
            Op::Forall => "forall",
            Op::Not => "not",
            Op::And => "and",
            Op::Or => "or",
            Op::Ite => "ite",
            Op::Eq => "=",
            Op::Add => "+",
            Op::Sub => "-",
            Op::Mul => "*",
            Op::Divide => "/",
            Op::Mod => "mod",
            Op::Le => "<=",
            Op::ToReal => "to_real",
            Op::ToInt => "to_int",
            Op::Concat => "str.++",
            Op::StringLength => "str.len",
        };
        out.push_str(word);
    }
}

impl QueryNames {
    fn sort(&self, sort: Sort) -> &str {
        match sort {
            Sort::BOOL => "Bool",
            Sort::INT | Sort::REFERENCE => "Int",
            Sort::REAL => "Real",
            Sort::STRING => "String",
            _ => &self.sorts[&sort],
        }
    }
}

/// SMT-LIB has no negative numerals.
fn signed(out: &mut String, value: &IBig, suffix: &str) {
    if value.is_negative() {
        put!(out, "(- {}{suffix})", value.unsigned_abs())
    } else {
        put!(out, "{value}{suffix}")
    }
}

fn quoted(out: &mut String, text: &str) {
    out.push('"');
    for character in text.chars() {
        if character.is_ascii_alphanumeric() || character == ' ' {
            out.push(character);
        } else {
            put!(out, "\\u{{{:x}}}", u32::from(character));
        }
    }
    out.push('"');
}
