//! Which parts of a model its protocol speaks of, as far as the laid-out text shows.

use crate::claims::without_annotations;
use crate::pieces::words;

/// A model's declarations, each as its lines.
pub struct Outline<'a> {
    declarations: Vec<Vec<&'a str>>,
    protocol: Vec<&'a str>,
}

impl<'a> Outline<'a> {
    /// The text must have been laid out, so that only a declaration's first and last line have no
    /// indentation. Its protocol must come last.
    pub fn of(text: &'a str) -> Self {
        let mut declarations: Vec<Vec<&str>> = Vec::new();
        for line in text.lines() {
            match declarations.last_mut() {
                Some(lines) if line.starts_with([' ', '}']) => lines.push(line),
                _ => declarations.push(vec![line]),
            }
        }
        let protocol = declarations.pop_if(|lines| lines[0].starts_with("protocol "));
        Self { declarations, protocol: protocol.unwrap_or_default() }
    }

    /// The model with no protocol, and with only the annotations that certainly count with it.
    pub fn contracts_only(&self) -> String {
        let text = |lines: &Vec<&str>| {
            let text = lines.join("\n") + "\n";
            if self.has_contracts(lines[0]) { text } else { without_annotations(&text) }
        };
        self.declarations.iter().map(text).collect()
    }

    fn has_contracts(&self, head: &str) -> bool {
        if let Some(interface) = declared(head, &["interface"]) {
            let heads = self.declarations.iter().map(|lines| lines[0]);
            let mut classes =
                heads.filter(|it| it.contains("class ") && words(it).contains(&interface));
            return classes.all(|class| self.has_contracts(class));
        }
        let Some(name) = declared(head, &["class", "object"]) else { return false };
        let is_unnamed = !self.protocol.iter().any(|line| words(line).contains(&name))
            && self.lines("role ").next().is_none();
        self.lines("shared ").any(|line| words(line)[2] == name)
            || self.lines("ignore ").any(|line| {
                line == "ignore *;" && is_unnamed
                    || !line.contains('.') && words(line).contains(&name)
            })
    }

    /// Whether this line, counted from 1, is certainly in the main block or in a step's method.
    pub fn is_in_role(&self, mut line: usize) -> bool {
        for lines in &self.declarations {
            if line > lines.len() {
                line -= lines.len();
                continue;
            }
            let is_member = |it: &&&str| it.starts_with("  ") && !it.starts_with("   ");
            let member = lines[..line].iter().rfind(is_member).copied().unwrap_or_default();
            let member = without_annotations(member);
            let method = member.split('(').next().and_then(|head| head.split(' ').next_back());
            let class = declared(lines[0], &["class", "object"]);
            let callee = format!("> {}.{}", class.unwrap_or_default(), method.unwrap_or_default());
            let is_called =
                |step: &&str| [" ", ";"].iter().any(|end| step.contains(&(callee.clone() + end)));
            return lines[0] == "main {" || self.protocol.iter().any(is_called);
        }
        false
    }

    /// The protocol's lines that start so.
    fn lines(&self, start: &'static str) -> impl Iterator<Item = &'a str> {
        self.protocol.iter().map(|line| line.trim()).filter(move |line| line.starts_with(start))
    }
}

/// The name after one of these keywords.
fn declared<'a>(head: &'a str, keywords: &[&str]) -> Option<&'a str> {
    let words = words(head);
    words.get(words.iter().position(|word| keywords.contains(word))? + 2).copied()
}

#[test]
fn contracts_count_on_shared_and_ignored_classes_only() {
    let text = crate::pieces::laid_out(
        "object A { [Requires(a)] Unit m() { fail; } Unit n() { fail; } }
         interface I { [Requires(i)] Unit m(); } [ObjInv(b)] class B implements I { }
         [ObjInv(c)] object C { }
         protocol P { shared C; ignore *; main -> A.m; }",
    );
    let outline = Outline::of(&text);
    let contracts = outline.contracts_only();
    let is_kept = ["(a)", "(i)", "(b)", "(c)", "protocol"].map(|part| contracts.contains(part));
    assert_eq!(is_kept, [false, true, true, true, false]);
    assert!(outline.is_in_role(3) && !outline.is_in_role(6));
}
