//! Constraints as text. A quantifier reaches as far to the right as the brackets let it.

use rustc_hash::FxHashMap;

use super::translation::translate;
use super::{Atom, Condition, Constraint, Pattern, Range, Term, Variable};
use crate::model::{MethodId, RoleId, StepId};
use crate::protocol::GlobalType;
use crate::protocol::projection::Notation;
use crate::source::Sources;

const WIDTH: usize = 100;

/// The constraint of a protocol or of one of its roles, with a line end.
pub fn print(global: &GlobalType, sources: &Sources, role: Option<RoleId>) -> String {
    let notation = Notation { global, sources };
    let mut printer =
        ConstraintPrinter { notation, names: FxHashMap::default(), lines: Vec::new() };
    let constraint = translate(global, sources, role);
    printer.names.insert(Variable::BEGINNING, "M0".into());
    printer.name_variables(&constraint, &mut FxHashMap::default());
    let projection = role.map(|role| format!(" ↾ {}", printer.role(role))).unwrap_or_default();
    printer.line(0, format!("C({}{projection}) =", global.protocol.name));
    printer.lines_of(&constraint, 1);
    printer.lines.join("\n") + "\n"
}

struct ConstraintPrinter<'a> {
    notation: Notation<'a>,
    names: FxHashMap<Variable, String>,
    lines: Vec<String>,
}

/// How tightly a constraint binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Quantifier,
    Arrow,
    Or,
    And,
    Whole,
}

impl Constraint {
    fn precedence(&self) -> Precedence {
        match self {
            Constraint::Exists(..) | Constraint::Forall(..) => Precedence::Quantifier,
            Constraint::Implies(..) | Constraint::Iff(..) => Precedence::Arrow,
            Constraint::Or(parts) if !parts.is_empty() => Precedence::Or,
            Constraint::And(parts) if !parts.is_empty() => Precedence::And,
            Constraint::Of(_, inner) => inner.precedence(),
            _ => Precedence::Whole,
        }
    }

    /// Its operator's symbol and its operands.
    fn operands(&self) -> (&'static str, Vec<&Constraint>) {
        match self {
            Constraint::And(parts) => ("∧", parts.iter().collect()),
            Constraint::Or(parts) => ("∨", parts.iter().collect()),
            Constraint::Implies(left, right) => ("⇒", vec![left, right]),
            Constraint::Iff(left, right) => ("⇔", vec![left, right]),
            Constraint::Not(inner) | Constraint::Of(_, inner) => ("", vec![inner]),
            Constraint::Exists(.., body) | Constraint::Forall(.., body) => ("", vec![body]),
            Constraint::Relativised { body, guard, .. } => ("", vec![body, guard]),
            Constraint::Atom(_) => ("", Vec::new()),
        }
    }

    /// A quantifier may go without brackets as the last operand, where nothing follows that it
    /// could swallow.
    fn needs_brackets(&self, within: &Constraint, is_last: bool) -> bool {
        let is_open_ended = is_last
            && self.precedence() == Precedence::Quantifier
            && within.precedence() != Precedence::Or;
        self.precedence() <= within.precedence() && !is_open_ended
            || self.precedence() == Precedence::And && !is_last && self.ends_open()
    }

    fn ends_open(&self) -> bool {
        match self {
            Constraint::And(parts) => {
                parts.last().is_some_and(|last| last.precedence() == Precedence::Quantifier)
            }
            Constraint::Of(_, inner) => inner.ends_open(),
            _ => false,
        }
    }
}

impl ConstraintPrinter<'_> {
    /// Numbers each variable by how many with its letter are in scope.
    fn name_variables(&mut self, constraint: &Constraint, in_scope: &mut FxHashMap<char, usize>) {
        let (bound, body) = match constraint {
            Constraint::Exists(variable, _, body) | Constraint::Forall(variable, _, body) => {
                (variable, body)
            }
            Constraint::Relativised { body, position, guard } => {
                self.name_variables(body, in_scope);
                (position, guard)
            }
            _ => {
                return constraint
                    .operands()
                    .1
                    .into_iter()
                    .for_each(|part| self.name_variables(part, in_scope));
            }
        };
        let count = *in_scope.entry(bound.letter).and_modify(|count| *count += 1).or_insert(1);
        let is_plain = count == 1 && !['M', 'κ'].contains(&bound.letter);
        self.names.insert(
            *bound,
            if is_plain { bound.letter.into() } else { format!("{}{count}", bound.letter) },
        );
        self.name_variables(body, in_scope);
        in_scope.insert(bound.letter, count - 1);
    }

    fn line(&mut self, depth: usize, text: impl AsRef<str>) {
        self.lines.push("  ".repeat(depth) + text.as_ref());
    }

    fn append(&mut self, text: &str) {
        self.lines.last_mut().into_iter().for_each(|line| *line += text);
    }

    fn lines_of(&mut self, constraint: &Constraint, depth: usize) {
        if let Some(text) = self.flat(constraint, WIDTH.saturating_sub(2 * depth).max(WIDTH / 2)) {
            return self.line(depth, text);
        }
        match constraint {
            Constraint::Exists(..) | Constraint::Forall(..) => {
                let (prefix, body) = self.prefix(constraint);
                self.line(depth, prefix.trim_end());
                self.lines_of(body, depth);
            }
            Constraint::Of(step, inner) => {
                self.line(depth, self.comment(*step));
                self.lines_of(inner, depth);
            }
            Constraint::Relativised { body, position, guard } => {
                self.bracketed("", body, depth);
                self.append(&format!(
                    "[{} / {}]",
                    self.names[position],
                    self.flat(guard, usize::MAX).unwrap_or_default()
                ));
            }
            Constraint::Not(inner) => self.bracketed("¬", inner, depth),
            Constraint::Atom(atom) => self.line(depth, self.atom(atom, true)),
            _ => {
                let (symbol, operands) = constraint.operands();
                for (index, operand) in operands.iter().enumerate() {
                    let is_last = index + 1 == operands.len();
                    match operand.needs_brackets(constraint, is_last) {
                        true => self.bracketed("", operand, depth),
                        false => self.lines_of(operand, depth),
                    }
                    self.append(&if is_last { String::new() } else { format!(" {symbol}") });
                }
            }
        }
    }

    fn bracketed(&mut self, before: &str, inner: &Constraint, depth: usize) {
        if let Some(text) = self.flat(inner, WIDTH.saturating_sub(2 * depth + 4)) {
            return self.line(depth, format!("{before}({text})"));
        }
        self.line(depth, format!("{before}("));
        self.lines_of(inner, depth + 1);
        self.line(depth, ")");
    }

    fn comment(&self, step: StepId) -> String {
        let text = self.notation.sources.text(self.notation.global.protocol.steps[step].span);
        format!(
            "// {}",
            text.split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
                .replace(char::is_control, "\u{fffd}")
        )
    }

    /// The quantifiers that a constraint begins with, and what they bind.
    fn prefix<'c>(&self, mut constraint: &'c Constraint) -> (String, &'c Constraint) {
        let mut text = String::new();
        while let Constraint::Exists(variable, range, body)
        | Constraint::Forall(variable, range, body) = constraint
        {
            let range = match range {
                Range::Subtrace | Range::Futures => String::new(),
                Range::WholeTrace => " ∈ ℕ".into(),
                Range::Cuts(past) => format!(" ⊒ {}", self.names[past]),
                Range::SetsOf(role) => format!(" ⊆ {}", self.role(*role)),
                Range::SetsOfCalls => " ⊆ calls".into(),
            };
            let symbol = if matches!(constraint, Constraint::Exists(..)) { '∃' } else { '∀' };
            text += &format!("{symbol}{}{range}. ", self.names[variable]);
            constraint = body;
        }
        (text, constraint)
    }

    /// The constraint as one line, if that is no longer than `room`. A step always has lines of its
    /// own.
    fn flat(&self, constraint: &Constraint, room: usize) -> Option<String> {
        let text = match constraint {
            Constraint::Of(..) | Constraint::Relativised { .. } => return None,
            Constraint::Atom(atom) => self.atom(atom, true),
            Constraint::Not(inner) => match &**inner {
                Constraint::Atom(atom @ (Atom::Less(..) | Atom::Equal(..) | Atom::In(..))) => {
                    self.atom(atom, false)
                }
                _ => format!("¬({})", self.flat(inner, room)?),
            },
            Constraint::Exists(..) | Constraint::Forall(..) => {
                let (prefix, body) = self.prefix(constraint);
                let body = self.flat(body, room.checked_sub(prefix.chars().count())?)?;
                prefix + &body
            }
            Constraint::And(parts) if parts.is_empty() => "true".into(),
            Constraint::Or(parts) if parts.is_empty() => "false".into(),
            _ => {
                let (symbol, operands) = constraint.operands();
                let mut parts = Vec::new();
                let mut left = room;
                for (index, operand) in operands.iter().enumerate() {
                    let text = self.flat(operand, left)?;
                    left = left.saturating_sub(text.chars().count());
                    parts.push(
                        if operand.needs_brackets(constraint, index + 1 == operands.len()) {
                            format!("({text})")
                        } else {
                            text
                        },
                    );
                }
                parts.join(&format!(" {symbol} "))
            }
        };
        (text.chars().count() <= room).then_some(text)
    }

    fn role(&self, role: RoleId) -> &str {
        &self.notation.global.protocol.roles[role].name
    }

    fn term(&self, term: &Term) -> String {
        let name = |variable| &self.names[variable];
        match term {
            Term::At(position) => name(position).clone(),
            Term::Next(position) => format!("next({})", name(position)),
            Term::Origin { position, cut } => format!("origin({}, {})", name(position), name(cut)),
            Term::End(position) => format!("end({})", name(position)),
            Term::Last(role, cut) => format!("last({}, {})", self.role(*role), name(cut)),
            Term::EndOfLast(role, cut) => format!("end({})", self.term(&Term::Last(*role, *cut))),
            Term::Rest(role, cut) => format!("rest({}, {})", self.role(*role), name(cut)),
        }
    }

    /// The text of an atom or of its negation. Only `Less`, `Equal` and `In` have a negated form.
    fn atom(&self, atom: &Atom, is_positive: bool) -> String {
        let name = |variable| &self.names[variable];
        let sign = |positive, negative| if is_positive { positive } else { negative };
        match atom {
            Atom::Less(left, right) => {
                format!("{} {} {}", self.term(left), sign('<', '≥'), self.term(right))
            }
            Atom::Equal(left, right) => {
                format!("{} {} {}", name(left), sign('=', '≠'), name(right))
            }
            Atom::In(position, set) => {
                format!("{} {} {}", name(position), sign('∈', '∉'), name(set))
            }
            Atom::Active(position, role) => {
                format!("active({}, {})", name(position), self.role(*role))
            }
            Atom::Action(position) => format!("action({})", name(position)),
            Atom::Keeps(position) => format!("keeps({})", name(position)),
            Atom::SameProcess(left, right) => {
                format!("process({}) = process({})", self.term(left), self.term(right))
            }
            Atom::Gap(event, state) => format!("gap({}, {})", self.term(event), name(state)),
            Atom::Is(position, pattern) => {
                format!("ev({}) ≐ {}", name(position), self.pattern(pattern))
            }
            Atom::Makes(position, future) => format!("makes({}, {})", name(position), name(future)),
            Atom::Stores(position, place) => format!("stores({}, {place})", name(position)),
            Atom::Holds(position, condition) => {
                format!("C({}) ⊨ {}", self.term(position), self.condition(condition))
            }
            Atom::Denotes(position, expr, future) => {
                format!("C({}) ⊨ {} ≐ {}", name(position), self.condition(expr), name(future))
            }
        }
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        let name = |variable| &self.names[variable];
        let method = |method: &MethodId| &self.notation.global.program.methods[*method].name;
        match pattern {
            Pattern::Call { caller, callee, future, method: called } => {
                format!(
                    "invoc({}, {}, {}, {})",
                    self.role(*caller),
                    self.role(*callee),
                    name(future),
                    method(called)
                )
            }
            Pattern::Start { role, future, method: started } => {
                format!("invocR({}, {}, {})", self.role(*role), name(future), method(started))
            }
            Pattern::Read { role, future } => {
                format!("resolvR({}, {})", self.role(*role), name(future))
            }
            Pattern::Await { role, future } => {
                format!("await({}, {})", self.role(*role), name(future))
            }
            Pattern::Resume { role } => format!("resume({})", self.role(*role)),
        }
    }

    fn condition(&self, condition: &Condition) -> String {
        let futures = condition
            .futures
            .iter()
            .map(|(name, future)| format!("{{{name} ↦ {}}}", self.names[future]));
        format!("⟨{}⟩{}", self.notation.text(&condition.formula), futures.collect::<String>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::examples::{global_type, with_steps};

    fn printed(steps: &str, role: Option<u32>) -> String {
        let model = with_steps(steps);
        print(&global_type(&model), &model.sources, role.map(RoleId))
    }

    const ALL_RULES: &str = "main -> A.go; repeat invariant A.k >= 0 && B.n >= 0 { A -> B.m as f \
                             requires j > A.n ensures result > 0;
        choice at B { B ensures result == 1; A reads f; } or { A reads f; } }";

    #[test]
    fn a_global_type() {
        insta::assert_snapshot!(printed(ALL_RULES, None));
    }

    #[test]
    fn a_local_type() {
        insta::assert_snapshot!(printed(ALL_RULES, Some(2)));
    }

    #[test]
    fn an_await_and_a_name_that_passes_between_iterations() {
        insta::assert_snapshot!(printed(
            "main -> A.x as f; repeat { main awaits f; main -> A.x as f; }",
            None
        ));
    }

    #[test]
    fn a_long_protocol_is_not_indented_step_by_step() {
        let text = printed(&"main -> A.x;".repeat(50), None);
        assert!(text.lines().all(|line| line.chars().count() <= WIDTH + 2), "{text}");
    }
}
