//! Small programs that end, and wait in all the ways that ABS has. Each program uses only a few
//! features, so that many of them are close to a deadlock without having one.

use fastrand::Rng;

const METHODS: usize = 3;
const CLASSES: [&str; 2] = ["P", "Q"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Feature {
    Blocking,
    Awaiting,
    Forgetting,
    PassedFutures,
    StoredFutures,
    StoredObjects,
    Arguments,
    This,
    Creation,
    LocalCreation,
    Exceptions,
    Death,
    Guards,
    Control,
    InitBlocks,
    Declared,
    Data,
    Recursion,
}

/// Each feature, with its chance in percent.
const FEATURES: [(Feature, u32); 18] = [
    (Feature::Blocking, 70),
    (Feature::Awaiting, 70),
    (Feature::Forgetting, 40),
    (Feature::PassedFutures, 30),
    (Feature::StoredFutures, 25),
    (Feature::StoredObjects, 40),
    (Feature::Arguments, 60),
    (Feature::This, 35),
    (Feature::Creation, 40),
    (Feature::LocalCreation, 20),
    (Feature::Exceptions, 25),
    (Feature::Death, 15),
    (Feature::Guards, 30),
    (Feature::Control, 40),
    (Feature::InitBlocks, 15),
    (Feature::Declared, 15),
    (Feature::Data, 20),
    (Feature::Recursion, 40),
];

struct Generator {
    rng: Rng,
    features: Vec<Feature>,
    /// The method that is being written, or `None` in the main block.
    method: Option<usize>,
    variables: usize,
}

pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let features = FEATURES.into_iter().filter(|feature| rng.u32(..100) < feature.1);
    let features = features.map(|feature| feature.0).collect();
    Generator { rng, features, method: None, variables: 0 }.program()
}

impl Generator {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    /// Whether to use the feature here.
    fn uses(&mut self, feature: Feature, percent: u32) -> bool {
        self.has(feature) && self.rng.u32(..100) < percent
    }

    /// One of the choices whose condition holds, or else `otherwise`.
    fn pick(&mut self, choices: &[(bool, &str)], otherwise: &str) -> String {
        let open = Vec::from_iter(choices.iter().filter(|choice| choice.0).map(|choice| choice.1));
        self.rng.choice(open).unwrap_or(otherwise).to_owned()
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.variables += 1;
        format!("{prefix}{}", self.variables)
    }

    fn program(&mut self) -> String {
        let mut text = "exception Oops;\nexception Carry(N carried);\ninterface N {\n".to_owned();
        for method in 0..METHODS {
            text += &format!("  Unit m{method}(N o, Fut<Unit> f, Int n);\n");
        }
        text += "  Unit nop(); N self(); Fut<Unit> start(N o, Int n);\n";
        text += "  [Atomic] Unit poke(); [Atomic] Unit bounce(N o);\n}\n";
        for class in CLASSES {
            text += &format!("class {class}(N peer, Fut<Unit> kept) implements N {{\n");
            text += &self.members();
        }
        if self.has(Feature::Declared) {
            for object in ["A", "B"] {
                let peer = self.pick(&[(true, "A"), (true, "B")], "");
                text += &format!(
                    "object {object} implements N {{\n  N peer = {peer}; Fut<Unit> kept;\n"
                );
                text += &self.members();
            }
        }
        self.method = None;
        text += "{\n  Int n = 2; Fut<Unit> f = null;\n  N o = new P(null, null);\n";
        let local = if self.uses(Feature::LocalCreation, 30) { "local " } else { "" };
        text += &format!("  N x = new {local}Q(o, null);\n");
        for _ in 0..self.rng.usize(2..=3) {
            let statement = self.statement(1);
            text += &match self.has(Feature::Exceptions) || self.has(Feature::Death) {
                true => format!("  try {{ {statement} }} catch {{ _ => skip; }}\n"),
                false => format!("  {statement}\n"),
            };
        }
        text + "}\n"
    }

    fn members(&mut self) -> String {
        let mut text = "  Bool flag = False;\n".to_owned();
        if self.uses(Feature::InitBlocks, 60) {
            let calls = ["peer.poke();", "peer.bounce(this);", "peer!m2(this, kept, 1);"];
            let call = self.rng.choice(calls).unwrap();
            text += &format!("  {{ if (peer != null) {call} }}\n");
        }
        if self.has(Feature::Exceptions) || self.has(Feature::Death) {
            let action = if self.uses(Feature::InitBlocks, 40) { "peer.poke();" } else { "skip;" };
            text += &format!("  recover {{ _ => {action} }}\n");
        }
        for method in 0..METHODS {
            self.method = Some(method);
            let count = self.rng.usize(..=2);
            let body = self.block(count, 1);
            text += &format!(
                "  Unit m{method}(N o, Fut<Unit> f, Int n) {{ N x = o; if (n > 0) {{ {body} }} }}\n"
            );
        }
        text + "  Unit nop() { skip; } N self() { return this; }\n  \
                Fut<Unit> start(N o, Int n) { Fut<Unit> g = o!m2(this, null, n); return g; }\n  \
                [Atomic] Unit poke() { skip; } [Atomic] Unit bounce(N o) { o.poke(); }\n}\n"
    }

    fn block(&mut self, count: usize, depth: usize) -> String {
        Vec::from_iter((0..count).map(|_| self.statement(depth))).join(" ")
    }

    fn object(&mut self) -> String {
        let in_method = self.method.is_some();
        let arguments = !in_method || self.has(Feature::Arguments);
        let declared = self.has(Feature::Declared);
        let object = self.pick(
            &[
                (arguments, "o"),
                (arguments, "x"),
                (in_method && self.has(Feature::This), "this"),
                (in_method && self.has(Feature::StoredObjects), "peer"),
                (declared, "A"),
                (declared, "B"),
            ],
            "x",
        );
        match self.uses(Feature::Data, 40) && object != "peer" {
            true => format!("snd(head(list[Pair(o, {object})]))"),
            false => object,
        }
    }

    fn future(&mut self) -> String {
        let in_method = self.method.is_some();
        let passed = self.has(Feature::PassedFutures);
        let stored = in_method && self.has(Feature::StoredFutures);
        self.pick(&[(passed, "f"), (stored, "kept")], "f")
    }

    /// A method and its arguments.
    fn message(&mut self) -> String {
        let first = match self.method {
            Some(own) if !self.has(Feature::Recursion) => own + 1,
            _ => 0,
        };
        let method = self.rng.usize(first..=METHODS);
        if method == METHODS && (self.method.is_some() || self.rng.bool()) {
            return "nop()".to_owned();
        }
        let object = match self.method.is_some() && self.rng.bool() {
            true => "this".to_owned(),
            false => self.object().replace("peer", "o"),
        };
        let fuel = if self.method.is_some() { "n - 1" } else { "n" };
        format!("m{}({object}, {}, {fuel})", method % METHODS, self.future())
    }

    fn wait(&mut self, future: &str) -> String {
        let get = format!("{future}.get;");
        let awaits = format!("await {future}?;");
        let both = format!("{awaits} {get}");
        let timed = format!("await {future}? & duration(1, 1);");
        let awaiting = self.has(Feature::Awaiting);
        let choices = [
            (self.has(Feature::Blocking), &*get),
            (awaiting, &awaits),
            (awaiting, &both),
            (self.has(Feature::Guards), &timed),
            (self.has(Feature::Forgetting), "skip;"),
        ];
        self.pick(&choices, &awaits)
    }

    fn call(&mut self, depth: usize) -> String {
        let mut creation = String::new();
        let mut callee = self.object();
        let is_local = self.uses(Feature::LocalCreation, 30);
        if is_local || self.uses(Feature::Creation, 60) {
            let local = if is_local { "local " } else { "" };
            let class = self.rng.choice(CLASSES).unwrap();
            let peer = if self.method.is_some() && self.rng.bool() { "this" } else { &callee };
            creation = format!("x = new {local}{class}({peer}, {}); ", self.future());
            callee = "x".to_owned();
        }
        let message = self.message();
        let call = if self.uses(Feature::Blocking, 30) {
            format!("{callee}.{message};")
        } else {
            let future = self.fresh("g");
            let mut text = format!("Fut<Unit> {future} = {callee}!{message}; ");
            if self.uses(Feature::PassedFutures, 50) {
                text += &format!("f = {future}; ");
            }
            if self.method.is_some() && self.uses(Feature::StoredFutures, 30) {
                text += &format!("kept = {future}; ");
            }
            if depth > 0 && self.rng.u32(..3) == 0 {
                text += &(self.statement(depth - 1) + " ");
            }
            text + &self.wait(&future)
        };
        match callee == "peer" {
            true => format!("if (peer != null) {{ {call} }}"),
            false => creation + &call,
        }
    }

    fn statement(&mut self, depth: usize) -> String {
        let in_method = self.method.is_some();
        if depth > 0 && self.uses(Feature::Control, 30) {
            let first = self.statement(depth - 1);
            let second = self.statement(depth - 1);
            return match self.rng.u32(..4) {
                0 => format!("if (random(2) == 0) {{ {first} }} else {{ {second} }}"),
                1 => format!("foreach ({} in list[0, 1]) {{ {first} }}", self.fresh("i")),
                2 => {
                    let count = self.fresh("i");
                    format!(
                        "Int {count} = 2; while ({count} > 0) {{ {first} {count} = {count} - 1; }}"
                    )
                }
                _ => format!(
                    "try {{ {first} }} catch {{ Carry(c) => x = c; }} finally {{ o!nop(); }} {second}"
                ),
            };
        }
        if in_method && self.uses(Feature::Exceptions, 25) {
            let ways =
                ["throw Oops;", "throw Carry(this);", "assert n > 1;", "Rat r = 1 / (n - 1);"];
            return format!("if (random(2) == 0) {{ {} }}", self.rng.choice(ways).unwrap());
        }
        if in_method && self.uses(Feature::Death, 20) {
            return "if (random(2) == 0) die Oops;".to_owned();
        }
        if in_method && self.uses(Feature::Guards, 35) {
            let ways =
                ["await flag;", "flag = True;", "flag = True; suspend;", "await peer != null;"];
            return self.rng.choice(ways).unwrap().to_owned();
        }
        if self.uses(Feature::PassedFutures, 30) || self.uses(Feature::StoredFutures, 30) {
            let future = self.future();
            return match self.rng.u32(..8) {
                0 | 1 if in_method && self.has(Feature::StoredFutures) => {
                    "if (f != null) kept = f;".to_owned()
                }
                2 => "f = await x!start(o, n - 1);".to_owned(),
                _ => format!("if ({future} != null) {{ {} }}", self.wait(&future)),
            };
        }
        if in_method && self.uses(Feature::StoredObjects, 10) {
            return "peer = o;".to_owned();
        }
        if self.uses(Feature::Data, 15) {
            return "x = await o!self();".to_owned();
        }
        self.call(depth)
    }
}
