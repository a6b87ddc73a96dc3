//! Programs in which two objects block on each other, so that only the order of their processes
//! decides whether they deadlock.

use fastrand::Rng;

const METHODS: usize = 3;

struct Generator {
    rng: Rng,
    has_guards: bool,
    has_exceptions: bool,
    loops: usize,
}

pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let has_guards = rng.bool();
    let has_exceptions = rng.u32(..3) == 0;
    let mut generator = Generator { rng, has_guards, has_exceptions, loops: 0 };
    let signatures = String::from_iter((0..METHODS).map(|index| format!("Unit m{index}(N o); ")));
    let classes = generator.class("A") + &generator.class("B");
    format!(
        "exception Oops;\ninterface N {{ {signatures}Unit nop(); Unit ready(); }}\n{classes}\
         {{\n  N a = new A(); N b = new B();\n{}}}\n",
        generator.main()
    )
}

impl Generator {
    fn class(&mut self, name: &str) -> String {
        let mut text = format!("class {name} implements N {{\n  Bool done = False;\n");
        if self.has_exceptions {
            text += "  recover { _ => skip; }\n";
        }
        for method in 0..METHODS {
            let count = self.rng.usize(1..=3);
            let mut body = Vec::from_iter((0..count).map(|_| self.statement(method, 1)));
            if method + 1 == METHODS {
                body.insert(self.rng.usize(..=count), "o.nop();".to_owned());
            }
            text += &format!("  Unit m{method}(N o) {{ Fut<Unit> f; {} }}\n", body.join(" "));
        }
        text + "  Unit nop() { skip; }\n  Unit ready() { await done; }\n}\n"
    }

    fn main(&mut self) -> String {
        let mut text = String::new();
        let first = self.rng.usize(..METHODS);
        let mut calls = vec![("a", format!("m{first}(b)"))];
        if self.has_guards {
            calls.push(("a", "ready()".to_owned()));
        }
        calls.push(("b", format!("m{}(a)", self.rng.usize(..METHODS))));
        for (index, (callee, message)) in calls.into_iter().enumerate() {
            let call = match self.rng.u32(..if self.has_guards && index == 0 { 8 } else { 3 }) {
                0 => format!("{callee}.{message};"),
                1 | 2 => format!("await {callee}!{message};"),
                _ => format!("{callee}!{message};"),
            };
            text += &match self.rng.bool() {
                true => format!("  try {{ {call} }} catch {{ _ => skip; }}\n"),
                false => format!("  {call}\n"),
            };
        }
        match self.rng.u32(..6) {
            0 => format!("  foreach (i in list[0, 1]) {{\n{text}  }}\n"),
            _ => text,
        }
    }

    fn statement(&mut self, method: usize, depth: usize) -> String {
        let later = self.rng.usize(method + 1..=METHODS);
        let message = if later < METHODS { format!("m{later}(o)") } else { "nop()".to_owned() };
        match self.rng.u32(..16) {
            0 => "o.nop();".to_owned(),
            1 => format!("this!{message};"),
            2 => format!("this.{message};"),
            3 | 4 => format!("await this!{message};"),
            5 | 6 if depth > 0 => {
                format!("f = this!{message}; {} await f?;", self.statement(method, 0))
            }
            7 => format!("f = this!{message};"),
            8 if depth > 0 => {
                let inner = self.statement(method, 0) + " " + &self.statement(method, 0);
                self.loops += 1;
                match self.rng.u32(..3) {
                    0 => format!("if (random(2) == 0) {{ {inner} }}"),
                    1 => format!("foreach (i{} in list[0, 1]) {{ {inner} }}", self.loops),
                    _ => format!("try {{ {inner} }} catch {{ _ => skip; }}"),
                }
            }
            9..=12 if self.has_guards => {
                let ways = ["done = True;", "done = True;", "done = True; suspend;", "await done;"];
                self.rng.choice(ways).unwrap().to_owned()
            }
            13..=15 if self.has_exceptions => {
                let way = self.rng.choice(["throw", "die"]).unwrap();
                format!("if (random(2) == 0) {way} Oops;")
            }
            _ => "skip;".to_owned(),
        }
    }
}
