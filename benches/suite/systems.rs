//! The same systems in ABS and in Promela. In both, calls are messages, a server takes pending ones
//! in any order, and what a process does between two waits is one step. None has an error, so both
//! tools must see every state.

pub struct System {
    pub name: &'static str,
    pub sizes: &'static [usize],
    /// The sizes for a search with no reduction.
    pub unreduced_sizes: &'static [usize],
    pub abs: fn(usize) -> String,
    pub promela: &'static str,
}

pub const SYSTEMS: &[System] = &[
    System {
        name: "clients",
        sizes: &[2, 3, 4],
        unreduced_sizes: &[3, 4],
        abs: clients,
        promela: CLIENTS,
    },
    System {
        name: "philosophers",
        sizes: &[2, 4, 6, 7, 8],
        unreduced_sizes: &[5, 6],
        abs: philosophers,
        promela: PHILOSOPHERS,
    },
    System {
        name: "token ring",
        sizes: &[4, 10, 13, 16],
        unreduced_sizes: &[10, 13],
        abs: token_ring,
        promela: TOKEN_RING,
    },
];

/// Each client draws three tickets from one server, and checks that they rise.
fn clients(count: usize) -> String {
    format!(
        "interface Server {{ Int ticket(); }}
class Counter implements Server {{
  Int issued = 0;
  Int ticket() {{ issued = issued + 1; return issued; }}
}}
class Client(Server server) {{
  Unit run() {{
    Int last = 0;
    Int round = 0;
    while (round < 3) {{
      Int ticket = server.ticket();
      assert ticket > last;
      last = ticket;
      round = round + 1;
    }}
  }}
}}
{{
  Server server = new Counter();
  {}
}}
",
        "new Client(server); ".repeat(count)
    )
}

const CLIENTS: &str = "
bool asked[N];
byte answer[N];

active [N] proctype client() {
  byte last, round;
  asked[_pid] = true;
  do
  :: d_step {
       answer[_pid] > 0;
       assert(answer[_pid] > last);
       round++;
       last = (round < 3 -> answer[_pid] : 0);
       answer[_pid] = 0;
       asked[_pid] = round < 3
     }
     if :: round == 3 -> break :: else fi
  od
}

#define SERVE(i) :: d_step { asked[i]; asked[i] = false; issued++; answer[i] = issued }
active proctype server() {
  byte issued;
end:
  do
  EACH(SERVE)
  od
}
";

/// They eat for ever. The last takes the forks the other way round, so there is no deadlock.
fn philosophers(count: usize) -> String {
    let forks: String =
        (0..count).map(|seat| format!("  Fork f{seat} = new Utensil();\n")).collect();
    let seats: String =
        (1..count).map(|seat| format!("  new Philosopher(f{}, f{seat});\n", seat - 1)).collect();
    format!(
        "interface Fork {{ Unit take(); Unit put(); }}
class Utensil implements Fork {{
  Bool taken = False;
  Unit take() {{ await !taken; taken = True; }}
  Unit put() {{ assert taken; taken = False; }}
}}
class Philosopher(Fork first, Fork second) {{
  Unit run() {{
    while (True) {{ first.take(); second.take(); first!put(); second!put(); }}
  }}
}}
{{
{forks}{seats}  new Philosopher(f0, f{});
}}
",
        count - 1
    )
}

const PHILOSOPHERS: &str = "
/* The pending `take` of each of a fork's two users, and its pending `put`. */
bool wanted[2 * N];
bool returned[N];

#define FIRST (_pid < N - 1 -> 2 * _pid : 1)
#define SECOND (_pid < N - 1 -> 2 * _pid + 3 : 2 * _pid)
active [N] proctype philosopher() {
  wanted[FIRST] = true;
  do
  :: d_step { !wanted[FIRST]; wanted[SECOND] = true }
     d_step { !wanted[SECOND]; returned[FIRST / 2] = true; returned[SECOND / 2] = true; \
                            wanted[FIRST] = true }
  od
}

#define ME (_pid - N)
active [N] proctype fork() {
  bool taken;
  do
  :: d_step { wanted[2 * ME] && !taken; taken = true; wanted[2 * ME] = false }
  :: d_step { wanted[2 * ME + 1] && !taken; taken = true; wanted[2 * ME + 1] = false }
  :: d_step { returned[ME]; assert(taken); taken = false; returned[ME] = false }
  od
}
";

/// A token goes round for ever. Each station gets hungry at any time, and is served when the token
/// comes by.
fn token_ring(count: usize) -> String {
    let stations: String =
        (0..count).map(|id| format!("  Station s{id} = new Node({id});\n")).collect();
    let links: String =
        (0..count).map(|id| format!("  s{id}.link(s{});\n", (id + 1) % count)).collect();
    format!(
        "interface Station {{ Unit link(Station successor); Unit token(Int hops); }}
class Node(Int id) implements Station {{
  Station next;
  Bool hungry = True;
  Unit link(Station successor) {{ next = successor; }}
  Unit want() {{ hungry = True; }}
  Unit token(Int hops) {{
    assert hops == id;
    if (hungry) {{ hungry = False; this!want(); }}
    next!token((hops + 1) % {count});
  }}
}}
{{
{stations}{links}  s0!token(0);
}}
"
    )
}

const TOKEN_RING: &str = "
chan token[N] = [1] of { byte };

active [N] proctype station() {
  bool hungry = true;
  byte hops;
  if :: _pid == 0 -> token[0]!0 :: else fi;
  do
  :: d_step { !hungry; hungry = true }
  :: d_step { token[_pid]?hops; assert(hops == _pid); hungry = false; token[(_pid + 1) % N]!(hops \
                          + 1) % N; hops = 0 }
  od
}
";
