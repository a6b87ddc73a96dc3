//! The arena of terms. Equal terms have one id, and each is folded as it is built.

use std::hash::BuildHasher;
use std::sync::Arc;

use dashu::integer::IBig;
use dashu::rational::RBig;
use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::ids::{Table, ids};

ids! {
    /// A term's id is greater than those of its children.
    Term,
    Sort,
    /// An uninterpreted function.
    Func,
    /// A constructor of a datatype.
    Variant,
}

impl Term {
    pub const TRUE: Term = Term(0);
    pub const FALSE: Term = Term(1);
}

impl From<bool> for Term {
    fn from(truth: bool) -> Term {
        if truth { Term::TRUE } else { Term::FALSE }
    }
}

impl Sort {
    pub const BOOL: Sort = Sort(0);
    pub const INT: Sort = Sort(1);
    pub const REAL: Sort = Sort(2);
    pub const STRING: Sort = Sort(3);
    /// Infinitely many things that can only be told apart. The solver sees integers.
    pub const REFERENCE: Sort = Sort(4);
}

/// The head of a term. Operations mean what they do in SMT-LIB.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Bool(bool),
    Int(IBig),
    Real(Box<RBig>),
    String(Arc<str>),
    Reference(u64),
    /// An unknown, with its index among the hints.
    Symbol(u32),
    /// The variable of the quantifier that has this many others around it.
    Bound(u32),
    /// Its children are the variable and the body.
    Forall,
    Not,
    And,
    Or,
    Ite,
    Eq,
    Add,
    Sub,
    Mul,
    /// Division of reals.
    Divide,
    /// The remainder of integers, which is never negative.
    Mod,
    Le,
    ToReal,
    /// Rounds down.
    ToInt,
    Concat,
    StringLength,
    Construct(Variant),
    Select(Variant, u32),
    Is(Variant),
    Apply(Func),
}

pub(super) const CLOSED: u32 = u32::MAX;

pub(super) struct TermNode {
    op: Op,
    children: SmallVec<[Term; 4]>,
    sort: Sort,
    /// The level of the outermost bound variable that is free here, or `CLOSED`.
    outermost_free: u32,
    is_value: bool,
}

pub(super) struct FunctionSort {
    pub hint: Box<str>,
    pub parameters: Vec<Sort>,
    pub result: Sort,
}

pub struct Terms {
    nodes: Table<Term, TermNode>,
    index: HashTable<Term>,
    pub(super) hints: Vec<Box<str>>,
    pub(super) functions: Table<Func, FunctionSort>,
    /// The constructors of each sort. A declared sort with none is uninterpreted.
    pub(super) sorts: Table<Sort, Vec<Variant>>,
    /// For a constructor, `parameters` are its fields.
    pub(super) variants: Table<Variant, FunctionSort>,
    /// The length of each string whose length has been built.
    pub(super) lengths: FxHashMap<Term, Term>,
}

impl Default for Terms {
    fn default() -> Self {
        let (nodes, index, hints, functions, variants, lengths) = Default::default();
        let sorts = (0..=Sort::REFERENCE.0).map(|_| Vec::new()).collect();
        let mut terms = Self { nodes, index, hints, functions, sorts, variants, lengths };
        for truth in [true, false] {
            terms.intern(Op::Bool(truth), &[], Sort::BOOL);
        }
        terms
    }
}

impl Terms {
    pub(super) fn intern(&mut self, op: Op, children: &[Term], sort: Sort) -> Term {
        let hash = FxBuildHasher.hash_one((&op, children, sort));
        let nodes = &mut self.nodes;
        let same = |&term: &Term| {
            nodes[term].op == op && *nodes[term].children == *children && nodes[term].sort == sort
        };
        if let Some(&term) = self.index.find(hash, same) {
            return term;
        }
        let outermost_free = match (&op, children) {
            (Op::Bound(level), _) => *level,
            (Op::Forall, &[variable, body])
                if nodes[body].outermost_free >= nodes[variable].outermost_free =>
            {
                CLOSED
            }
            _ => children.iter().map(|&child| nodes[child].outermost_free).min().unwrap_or(CLOSED),
        };
        let is_value = matches!(
            op,
            Op::Bool(_)
                | Op::Int(_)
                | Op::Real(_)
                | Op::String(_)
                | Op::Reference(_)
                | Op::Construct(_)
        ) && children.iter().all(|&child| nodes[child].is_value);
        let term =
            nodes.push(TermNode { op, children: children.into(), sort, outermost_free, is_value });
        self.index.insert_unique(hash, term, |&term| {
            FxBuildHasher.hash_one((&nodes[term].op, &*nodes[term].children, nodes[term].sort))
        });
        term
    }

    /// A new unknown. The hint shows only in the comments of dumped queries.
    pub fn fresh(&mut self, hint: &str, sort: Sort) -> Term {
        self.hints.push(hint.into());
        self.intern(Op::Symbol(self.hints.len() as u32 - 1), &[], sort)
    }

    pub fn reference(&mut self, number: u64) -> Term {
        self.intern(Op::Reference(number), &[], Sort::REFERENCE)
    }

    pub fn as_reference(&self, term: Term) -> Option<u64> {
        if let Op::Reference(number) = self.op(term) { Some(*number) } else { None }
    }

    /// A new uninterpreted function.
    pub fn function(&mut self, hint: &str, parameters: &[Sort], result: Sort) -> Func {
        self.functions.push(FunctionSort {
            hint: hint.into(),
            parameters: parameters.to_vec(),
            result,
        })
    }

    pub fn apply(&mut self, function: Func, arguments: &[Term]) -> Term {
        debug_assert!(
            self.fit(arguments, &self.functions[function]),
            "{}",
            self.functions[function].hint
        );
        self.intern(Op::Apply(function), arguments, self.functions[function].result)
    }

    pub(super) fn fit(&self, arguments: &[Term], signature: &FunctionSort) -> bool {
        arguments
            .iter()
            .map(|&argument| self.sort(argument))
            .eq(signature.parameters.iter().copied())
    }

    pub fn op(&self, term: Term) -> &Op {
        &self.nodes[term].op
    }

    pub fn sort(&self, term: Term) -> Sort {
        self.nodes[term].sort
    }

    pub fn children(&self, term: Term) -> &[Term] {
        &self.nodes[term].children
    }

    pub fn is_symbol(&self, term: Term) -> bool {
        matches!(self.op(term), Op::Symbol(_))
    }

    /// Whether the term is made of literals and constructors alone. Two values are equal just if
    /// they are the same term.
    pub fn is_value(&self, term: Term) -> bool {
        self.nodes[term].is_value
    }

    /// Whether the term has no variable of a quantifier around it.
    pub fn is_closed(&self, term: Term) -> bool {
        self.nodes[term].outermost_free == CLOSED
    }

    pub fn as_ite(&self, term: Term) -> Option<(Term, Term, Term)> {
        match (self.op(term), self.children(term)) {
            (Op::Ite, &[condition, then, otherwise]) => Some((condition, then, otherwise)),
            _ => None,
        }
    }

    pub fn as_eq(&self, term: Term) -> Option<(Term, Term)> {
        match (self.op(term), self.children(term)) {
            (Op::Eq, &[left, right]) => Some((left, right)),
            _ => None,
        }
    }
}
