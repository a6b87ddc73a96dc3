//! The loops that count, and those that build and walk lists.

use super::text::Driver;
use super::{Blunder, Family, FamilyId, Form, Writer};

/// A variable or field that holds one element for each member.
#[derive(Clone)]
pub struct List {
    pub name: String,
    /// The type of its elements.
    pub ty: String,
}

/// A `while` loop in parts.
struct Walk {
    before: String,
    test: String,
    element: String,
    advance: String,
    /// The loop advances before the rest of its body.
    advances_first: bool,
}

impl Writer {
    /// A loop that runs so often. Its body gets a positive number that differs each time.
    pub fn count(&mut self, times: &str, body: impl FnOnce(&mut Self, &str)) {
        let counter = self.name("i");
        if self.chance(60) {
            self.code(&format!("Int {counter} = {times}; while ({counter} > 0) {{"));
            body(self, &counter);
            self.code(&format!("{counter} = {counter} - 1; }}"));
        } else {
            let size = self.name("size");
            self.code(&format!("Int {size} = {times}; Int {counter} = 0;"));
            self.code(&format!("while ({counter} < {size}) {{"));
            body(self, &format!("{counter} + 1"));
            self.code(&format!("{counter} = {counter} + 1; }}"));
        }
    }

    pub fn new_list(&mut self, ty: &str) -> List {
        let name = self.name("list");
        self.code(&format!("List<{ty}> {name} = Nil;"));
        List { name, ty: ty.to_owned() }
    }

    pub fn add(&mut self, list: &str, element: &str) {
        let (form, longer) = match self.rng.u32(..10) {
            0..5 => (Form::Cons, format!("Cons({element}, {list})")),
            5..9 => (Form::AppendRight, format!("appendright({list}, {element})")),
            _ => (Form::Concatenate, format!("concatenate({list}, list[{element}])")),
        };
        self.uses(form);
        let add = format!("{list} = {longer};");
        let code = if self.errs(Blunder::LeftOut) {
            format!("if (length({list}) != 1) {{ {add} }}")
        } else if self.errs(Blunder::ListedTwice) {
            format!("{add} if (length({list}) == 2) {{ {add} }}")
        } else if self.errs(Blunder::OnlyLastListed) {
            format!("{list} = list[{element}];")
        } else {
            add
        };
        self.code(&code);
    }

    /// An `each` whose loop has the members as its elements.
    pub fn each(&mut self, family: FamilyId, invariant: &str, turn: impl FnOnce(&mut Self, &str)) {
        let Family { name, list, is_made, .. } = self.families[family];
        if is_made {
            let members = List { name: list.to_owned(), ty: name.to_owned() };
            return self.each_of(family, &members, invariant, turn);
        }
        self.step(&format!("each {name} {invariant} {{"));
        self.make_in_turns(family, turn);
        self.step("}");
    }

    pub fn each_of(
        &mut self,
        family: FamilyId,
        list: &List,
        invariant: &str,
        turn: impl FnOnce(&mut Self, &str),
    ) {
        self.step(&format!("each {} {invariant} {{", self.families[family].name));
        let element = self.name("e");
        let throws = self.errs(Blunder::ThrowsOut);
        self.code(if throws { "try {" } else { "" });
        let end = self.open_loop(list, &element);
        let skips = self.errs(Blunder::SkipsOne);
        self.code(if skips { "if (random(2) == 0) {" } else { "" });
        turn(self, &element);
        self.code(if skips { "}" } else { "" });
        // Only an `object` may return in the middle of a method.
        let may_return = self.role == "Boss" && self.driver != Driver::Constructed;
        if may_return && self.errs(Blunder::ReturnsEarly) {
            self.code("if (random(2) == 0) { return 1; }");
        }
        self.code(if throws { "if (random(2) == 0) { throw Oops; }" } else { "" });
        self.both(&end, "}");
        self.code(if throws { "} catch { Oops => skip; }" } else { "" });
    }

    /// Writes the loop up to its body, and returns what ends it.
    fn open_loop(&mut self, list: &List, element: &str) -> String {
        let List { name, ty } = list;
        let mut walk = match self.rng.u32(..10) {
            0..4 => {
                self.uses(Form::Foreach);
                let index = if self.chance(15) { self.name(", at") } else { String::new() };
                let is_reversed = self.chance(10);
                self.forms.extend(is_reversed.then_some(Form::Reverse));
                let list = if is_reversed { format!("reverse({name})") } else { name.clone() };
                self.code(&format!("foreach ({element}{index} in {list}) {{"));
                return "}".to_owned();
            }
            4..6 => self.by_tail(list),
            6..8 => self.up(name),
            _ => self.down(name),
        };
        if self.errs(Blunder::AlwaysTheFirst) {
            walk.element = format!("head({name})");
        } else if self.errs(Blunder::StopsAtFlag) {
            let flag = self.name("goes");
            walk.before += &format!(" Bool {flag} = True;");
            walk.test += &format!(" && {flag}");
            walk.advance += &format!(" {flag} = random(2) == 0;");
        }
        let Walk { before, test, element: value, advance, advances_first } = walk;
        self.code(&format!("{before} while ({test}) {{ {ty} {element} = {value};"));
        if advances_first {
            self.code(&advance);
            return "}".to_owned();
        }
        format!("{advance} }}")
    }

    fn by_tail(&mut self, List { name, ty }: &List) -> Walk {
        self.uses(Form::HeadAndTail);
        let rest = self.name("rest");
        let tests =
            [format!("{rest} != Nil"), format!("!isEmpty({rest})"), format!("length({rest}) > 0")];
        let mut walk = Walk {
            before: format!("List<{ty}> {rest} = {name};"),
            test: self.pick(&tests),
            element: format!("head({rest})"),
            advance: format!("{rest} = tail({rest});"),
            advances_first: self.chance(40),
        };
        let skip = format!(" if ({rest} != Nil) {{ {rest} = tail({rest}); }}");
        if self.errs(Blunder::StartsAtOne) {
            walk.before += &skip;
        } else if self.errs(Blunder::EverySecond) {
            walk.advance += &skip;
        } else if self.errs(Blunder::StopsEarly) {
            walk.test = format!("length({rest}) > 1");
        }
        walk
    }

    fn up(&mut self, list: &str) -> Walk {
        self.uses(Form::IndexUp);
        let index = self.name("j");
        let mut before = format!("Int {index} = {};", u8::from(self.errs(Blunder::StartsAtOne)));
        let mut length = format!("length({list})");
        if self.chance(30) {
            let size = self.name("size");
            before += &format!(" Int {size} = {length};");
            length = size;
        }
        let test = if self.errs(Blunder::StopsEarly) {
            self.pick(&[format!("{index} < {length} - 1"), format!("{index} < min({length}, 2)")])
        } else if self.errs(Blunder::RunsPastTheEnd) {
            format!("{index} <= {length}")
        } else {
            format!("{index} {} {length}", self.pick(&["<", "<", "<", "!="]))
        };
        let stride = 1 + u8::from(self.errs(Blunder::EverySecond));
        let mut advance = format!("{index} = {index} + {stride};");
        if self.errs(Blunder::ListShrinks) {
            advance += &format!(" {list} = {}({list});", self.pick(&["tail", "reverse"]));
        }
        let element = format!("nth({list}, {index})");
        Walk { before, test, element, advance, advances_first: self.chance(20) }
    }

    fn down(&mut self, list: &str) -> Walk {
        self.uses(Form::IndexDown);
        let index = self.name("j");
        // The counter is the index, or one more.
        let above = i32::from(self.chance(50));
        let gap = 1 - above + i32::from(self.errs(Blunder::StartsAtOne));
        let last = above + i32::from(self.errs(Blunder::StopsEarly))
            - i32::from(self.errs(Blunder::RunsPastTheEnd));
        Walk {
            before: format!("Int {index} = length({list}) - {gap};"),
            test: format!("{index} >= {last}"),
            element: format!("nth({list}, {index}{})", if above == 1 { " - 1" } else { "" }),
            advance: format!("{index} = {index} - 1;"),
            advances_first: self.chance(20),
        }
    }
}
