//! The language server, message by message. tests/clients/neovim.lua tries it in a real editor.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Folder, in_repository};

/// Only keeps a broken server from hanging the tests.
const PATIENCE: Duration = Duration::from_secs(60);

const PROGRAM: &str = "module Bank;
interface Account { Int deposit(Int amount); }
class Savings implements Account {
  Int balance = 0;
  /* 😀 */ Int deposit(Int amount) { balance = balance + amount; return balance; }
}
{ Account account = new Savings(); account!deposit(5); }
";
const PROTOCOL: &str = "protocol Pay {
  role Mine = account;
  main -> Mine.deposit requires amount > 0 ensures balance > 0;
}
";

struct Editor {
    folder: Folder,
    server: Child,
    inbox: Receiver<Value>,
    texts: BTreeMap<String, String>,
    latest_number: i32,
    escapes_uris: bool,
}

fn read_message(output: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    while !header.ends_with("\r\n\r\n") {
        output.read_line(&mut header).ok().filter(|&length| length > 0)?;
    }
    let length = header.strip_prefix("Content-Length: ").unwrap().trim().parse().unwrap();
    Some(serde_json::from_reader(output.take(length)).unwrap())
}

impl Editor {
    fn spawn(folder: Folder, options: &[&str]) -> Editor {
        let mut server = folder
            .command(&["lsp"])
            .args(options)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        let (sender, inbox) = channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut output)).try_for_each(|it| sender.send(it))
        });
        Editor {
            folder,
            server,
            inbox,
            texts: BTreeMap::new(),
            latest_number: 0,
            escapes_uris: true,
        }
    }

    fn start(folder: Folder, options: &[&str]) -> Editor {
        let mut editor = Editor::spawn(folder, options);
        let abilities = json!({
            "textDocument": {
                "documentSymbol": { "hierarchicalDocumentSymbolSupport": true },
                "hover": { "contentFormat": ["markdown", "plaintext"] },
                "publishDiagnostics": { "relatedInformation": true },
            },
            "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } },
        });
        editor
            .request("initialize", json!({ "rootUri": editor.uri(""), "capabilities": abilities }));
        editor.notify("initialized", json!({}));
        editor
    }

    fn with_bank() -> Editor {
        let mut editor = Editor::start(
            Folder::new().with("bank.abs", PROGRAM).with("bank.protocol", PROTOCOL),
            &[],
        );
        editor.write("bank.abs", PROGRAM);
        editor.write("bank.protocol", PROTOCOL);
        editor
    }

    fn uri(&self, name: &str) -> String {
        let raw = format!("file://{}", self.folder.path(name).display());
        if self.escapes_uris { raw.replace(' ', "%20").replace('ü', "%c3%bc") } else { raw }
    }

    fn send(&mut self, text: &str) {
        write!(self.server.stdin.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{text}", text.len())
            .unwrap();
    }

    fn notify(&mut self, method: &str, parameters: Value) {
        self.send(&json!({ "jsonrpc": "2.0", "method": method, "params": parameters }).to_string());
    }

    fn request(&mut self, method: &str, parameters: Value) -> Value {
        self.latest_number += 1;
        let id = self.latest_number;
        self.send(
            &json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": parameters })
                .to_string(),
        );
        self.await_message(|message| message["id"] == id)
    }

    fn await_message(&self, is_it: impl Fn(&Value) -> bool) -> Value {
        std::iter::repeat_with(|| self.inbox.recv_timeout(PATIENCE).unwrap()).find(is_it).unwrap()
    }

    /// Opens the document, or replaces its text.
    fn write(&mut self, name: &str, text: &str) {
        self.latest_number += 1;
        let uri = self.uri(name);
        let version = self.latest_number;
        if self.texts.insert(name.into(), text.into()).is_none() {
            let document =
                json!({ "uri": uri, "languageId": "abs", "version": version, "text": text });
            self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        } else {
            let document = json!({ "uri": uri, "version": version });
            self.notify(
                "textDocument/didChange",
                json!({ "textDocument": document, "contentChanges": [{ "text": text }] }),
            );
        }
    }

    /// Waits until the file's diagnostics are one with this code first, or none.
    fn await_diagnostic(&self, name: &str, code: Option<&str>) -> Value {
        let is_it = |it: &Value| {
            it["uri"] == self.uri(name) && it["diagnostics"][0]["code"].as_str() == code
        };
        self.await_message(|message| is_it(&message["params"]))["params"].take()
    }

    /// Where the `|` of the excerpt stands in the document.
    fn position(&self, name: &str, excerpt: &str) -> Value {
        let text = &self.texts[name];
        let before =
            &text[..text.find(&excerpt.replace('|', "")).unwrap() + excerpt.find('|').unwrap()];
        let line = before.rsplit('\n').next().unwrap();
        json!({ "line": before.matches('\n').count(), "character": line.encode_utf16().count() })
    }

    fn ask(&mut self, method: &str, name: &str, excerpt: &str) -> Value {
        let place = json!({
            "textDocument": { "uri": self.uri(name) },
            "position": self.position(name, excerpt),
        });
        let mut response = self.request(&format!("textDocument/{method}"), place);
        assert_eq!(response["error"], Value::Null);
        response["result"].take()
    }

    fn exit(&mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        self.server.kill().unwrap();
        self.server.wait().unwrap();
    }
}

fn each<'a>(list: &'a Value, field: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap()).collect()
}

#[test]
fn the_life_cycle_follows_the_specification() {
    let mut editor = Editor::spawn(Folder::new(), &["--stdio"]);
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32002);
    assert_eq!(
        editor.request("initialize", json!({ "capabilities": {} }))["result"]["serverInfo"]["name"],
        "absolve"
    );
    assert_eq!(editor.request("initialize", json!({}))["error"]["code"], -32600);
    assert_eq!(editor.request("$/unknown", json!({}))["error"]["code"], -32601);
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32602);
    editor.notify("$/cancelRequest", json!({ "id": 1 }));
    editor.notify("textDocument/didOpen", json!({}));
    editor.send("{ not JSON");
    assert_eq!(editor.await_message(|message| message["id"].is_null())["error"]["code"], -32700);
    editor.send(r#"{ "jsonrpc": "2.0", "id": "x" }"#);
    assert_eq!(editor.await_message(|message| message["id"] == "x")["error"]["code"], -32600);
    assert_eq!(editor.request("shutdown", Value::Null).get("result"), Some(&Value::Null));
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32600);
    assert_eq!(editor.exit(), Some(0));
    assert_eq!(Editor::start(Folder::new(), &[]).exit(), Some(1));
}

#[test]
fn an_edit_to_the_protocol_shows_in_the_program_and_goes_again() {
    let mut editor = Editor::start(Folder::new().with("bank.abs", PROGRAM), &[]);
    editor.write("bank.protocol", &PROTOCOL.replace("amount > 0", "amount > 5"));
    let published = editor.await_diagnostic("bank.abs", Some("precondition"));
    assert_eq!(
        published["diagnostics"][0]["relatedInformation"][0]["location"]["uri"],
        editor.uri("bank.protocol")
    );
    let replayable = editor.await_message(|message| message.to_string().contains("--schedule"));
    assert_eq!(each(&replayable["params"]["diagnostics"], "code"), ["precondition"]);
    editor.write("bank.protocol", PROTOCOL);
    editor.await_diagnostic("bank.abs", None);
}

#[test]
fn positions_count_utf16_units_with_any_line_end() {
    let mut editor = Editor::start(Folder::new(), &[]);
    editor.write("my tür.abs", "{\r\n  String s = \"😀ü\"; Int n = wrong;\r\n}");
    let published = editor.await_diagnostic("my tür.abs", Some("name"));
    let start = editor.position("my tür.abs", "|wrong");
    let end = editor.position("my tür.abs", "wrong|");
    assert_eq!(published["diagnostics"][0]["range"], json!({ "start": start, "end": end }));
    assert_eq!(published["version"], editor.latest_number);
    editor.notify(
        "textDocument/didClose",
        json!({ "textDocument": { "uri": editor.uri("my tür.abs") } }),
    );
    editor.await_diagnostic("my tür.abs", None);
}

#[test]
fn a_uri_that_is_not_escaped_is_answered_as_it_was_spelt() {
    let (program, protocol) = ("[id] tür 9%/bank.abs", "[id] tür 9%/bank.protocol");
    let mut editor = Editor::start(Folder::new().with(program, PROGRAM), &[]);
    editor.escapes_uris = false;
    editor.write(protocol, &PROTOCOL.replace("amount > 0", "amount"));
    editor.await_diagnostic(protocol, Some("type"));
    editor.write(program, PROGRAM);
    editor.write(protocol, &PROTOCOL.replace("amount > 0", "amount > 5"));
    let published = editor.await_diagnostic(protocol, Some("precondition"));
    let related = &published["diagnostics"][0]["relatedInformation"][0];
    assert_eq!(related["location"]["uri"], editor.uri(program));
    assert_eq!(editor.ask("definition", protocol, "Mine.dep|osit")[0]["uri"], editor.uri(program));
    assert_eq!(each(&editor.ask("documentSymbol", protocol, "|"), "name"), ["Pay"]);
}

#[test]
fn a_byte_order_mark_is_a_column_of_the_first_line() {
    let mut editor = Editor::start(Folder::new(), &[]);
    editor.write("a.abs", "\u{feff}{ Int n = 1; n = n+wrong; }");
    let published = editor.await_diagnostic("a.abs", Some("name"));
    assert_eq!(published["diagnostics"][0]["range"]["start"], editor.position("a.abs", "|wrong"));
    let definition = editor.ask("definition", "a.abs", "n|+");
    assert_eq!(definition[0]["range"]["start"], editor.position("a.abs", "Int |n"));
}

#[test]
fn imports_are_found_in_the_workspace_and_other_models_are_left_out() {
    let folder = Folder::new()
        .with("lib/util.abs", "module Util; export *; def Int one() = True;")
        .with("app/other.abs", "{");
    let mut editor = Editor::start(folder, &[]);
    editor.write("app/main.abs", "module Main; import * from Util; { Int n = one(); }");
    editor.await_diagnostic("app/main.abs", None);
    editor.await_diagnostic("lib/util.abs", Some("type"));
}

#[test]
fn a_change_on_disk_is_checked() {
    let mut editor = Editor::start(Folder::new(), &[]);
    let request = editor.await_message(|message| message["method"] == "client/registerCapability");
    let watchers = &request["params"]["registrations"][0]["registerOptions"]["watchers"];
    assert_eq!(each(watchers, "globPattern"), ["**/*.{abs,async,protocol}"]);
    editor.write("bank.abs", PROGRAM);
    editor.await_diagnostic("bank.abs", None);
    std::fs::write(
        editor.folder.path("bank.protocol"),
        PROTOCOL.replace("amount > 0", "amount > 5"),
    )
    .unwrap();
    let created = json!({ "uri": editor.uri("bank.protocol"), "type": 1 });
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [created] }));
    editor.await_diagnostic("bank.abs", Some("precondition"));
}

#[test]
fn each_of_several_protocols_is_checked() {
    let mut editor = Editor::start(Folder::new(), &[]);
    let wrong = PROTOCOL.replace("Pay", "Much").replace("amount > 0", "amount > 5");
    editor.write("bank.async", &format!("{PROGRAM}{PROTOCOL}{wrong}"));
    editor.await_diagnostic("bank.async", Some("precondition"));
    editor.await_message(|message| message.to_string().contains("--protocol Much --schedule"));
}

#[test]
fn with_no_protocol_the_proof_shows_contracts_and_possible_deadlocks() {
    let mut editor = Editor::start(Folder::new(), &[]);
    let contract = "[Spec: Ensures(result > 0)] Int deposit(Int amount); }";
    editor.write("bank.abs", &PROGRAM.replace("Int deposit(Int amount); }", contract));
    let shown = editor.await_diagnostic("bank.abs", Some("postcondition"));
    assert_eq!(shown["diagnostics"][0]["severity"], 1);
    let blocks = "Fut<Int> f = this!deposit(0); return f.get;";
    editor.write("bank.abs", &PROGRAM.replace("return balance;", blocks));
    let shown = editor.await_diagnostic("bank.abs", Some("deadlock"));
    assert_eq!(shown["diagnostics"][0]["severity"], 2);
    editor.write("bank.abs", PROGRAM);
    editor.await_diagnostic("bank.abs", None);
}

#[test]
fn an_editor_gets_only_what_it_says_it_can_show() {
    let mut editor = Editor::spawn(Folder::new(), &[]);
    editor.request("initialize", json!({ "capabilities": {} }));
    editor
        .write("bank.async", &format!("{PROGRAM}{}", PROTOCOL.replace("amount > 0", "amount > 5")));
    let diagnostic = &editor.await_diagnostic("bank.async", Some("precondition"))["diagnostics"][0];
    assert!(diagnostic["message"].as_str().unwrap().contains("\nbank.async:7: "), "{diagnostic}");
    assert_eq!(diagnostic.get("relatedInformation"), None);
    let hover = editor.ask("hover", "bank.async", "Mine.dep|osit");
    assert!(
        hover["contents"]["kind"] == "plaintext" && !hover.to_string().contains("```"),
        "{hover}"
    );
    let symbols = editor.ask("documentSymbol", "bank.async", "|");
    let is_plain =
        |symbol: &Value| symbol["location"].is_object() && symbol["kind"].as_u64().unwrap() <= 18;
    assert!(
        each(&symbols, "name").contains(&"Mine")
            && symbols.as_array().unwrap().iter().all(is_plain)
    );
}

#[test]
fn a_missing_solver_is_told() {
    let mut editor = Editor::start(Folder::new(), &["--solver", "/no/such/z3"]);
    editor.write("bank.async", &format!("{PROGRAM}{PROTOCOL}"));
    let told = editor.await_message(|message| message["method"] == "window/showMessage");
    assert!(told["params"]["message"].as_str().unwrap().contains("/no/such/z3"), "{told}");
}

#[test]
fn a_newer_edit_cancels_the_older_check_and_its_solver() {
    let folder = Folder::new().with("z3", "#!/bin/sh\necho $$ > started\nexec sleep 600\n");
    std::fs::set_permissions(folder.path("z3"), PermissionsExt::from_mode(0o755)).unwrap();
    assert!(
        std::process::Command::new("mkfifo")
            .arg(folder.path("started"))
            .status()
            .unwrap()
            .success()
    );
    let mut editor = Editor::start(folder, &["--solver", "./z3", "--solver-timeout", "600"]);
    editor.write("bank.async", &format!("{PROGRAM}{PROTOCOL}"));
    let solver = editor.folder.read("started");
    // The server still answers while the solver hangs.
    assert!(editor.ask("definition", "bank.async", "Mine.dep|osit").is_array());
    editor.write("bank.async", "{ oops");
    editor.await_diagnostic("bank.async", Some("syntax"));
    let signal = std::process::Command::new("sh")
        .args(["-c", &format!("kill -0 {solver}")])
        .output()
        .unwrap();
    assert!(!signal.status.success(), "the hung solver is still there");
}

#[test]
fn hover_shows_a_local_type_and_what_may_be_assumed() {
    let mut editor = Editor::with_bank();
    for (name, excerpt) in
        [("bank.abs", "*/ Int dep|osit"), ("bank.abs", "!|deposit"), ("bank.protocol", ".deposit|")]
    {
        let hover = editor.ask("hover", name, excerpt);
        let text = hover["contents"]["value"].as_str().unwrap();
        assert!(text.starts_with("```abs\nInt deposit(Int amount)\n```"), "{text}");
        assert!(
            text.contains("amount > 0") && text.contains("balance > 0") && text.contains("assume"),
            "{text}"
        );
    }
    assert_eq!(editor.ask("hover", "bank.abs", "ret|urn"), Value::Null);
}

#[test]
fn hover_passes_on_what_an_earlier_process_left_on_the_heap() {
    let mut editor = Editor::start(Folder::new(), &[]);
    editor
        .write("gui.async", &std::fs::read_to_string(in_repository("examples/gui.async")).unwrap());
    let hover = editor.ask("hover", "gui.async", "U.res|ume");
    let assumed =
        hover["contents"]["value"].as_str().unwrap().split_once("It may assume:").unwrap().1;
    assert!(assumed.contains("self.intern ≐ Expect"), "{hover}");
}

#[test]
fn definitions_lead_from_protocol_to_code_and_back() {
    let mut editor = Editor::with_bank();
    let code = "bank.abs";
    let protocol = "bank.protocol";
    for (from, to) in [
        ((protocol, "Mine.dep|osit"), (code, "*/ Int |deposit")),
        ((protocol, "-> M|ine"), (code, "class |Savings")),
        ((protocol, "amo|unt"), (code, "*/ Int deposit(Int |amount")),
        ((protocol, "bal|ance"), (code, "Int |balance")),
        ((code, "*/ Int dep|osit"), (protocol, "|main ->")),
        ((code, "!dep|osit"), (code, "*/ Int |deposit")),
        ((code, "+ amo|unt"), (code, "*/ Int deposit(Int |amount")),
        ((code, "{ bal|ance ="), (code, "Int |balance")),
        ((code, "{ Acc|ount"), (code, "interface |Account")),
    ] {
        let found = editor.ask("definition", from.0, from.1);
        let expected = (&json!(editor.uri(to.0)), &editor.position(to.0, to.1));
        assert_eq!((&found[0]["uri"], &found[0]["range"]["start"]), expected, "{from:?}");
    }
}

#[test]
fn a_half_typed_step_is_completed() {
    let mut editor = Editor::with_bank();
    let mut complete = |step: &str| {
        editor.write(
            "bank.protocol",
            &PROTOCOL.replace("  main", &format!("  {}\n  main", step.replace('|', ""))),
        );
        each(&editor.ask("completion", "bank.protocol", &format!("account;\n  {step}")), "label")
            .join(" ")
    };
    assert_eq!(complete("main -> |"), "Mine Savings");
    assert_eq!(complete("main -> Mine.|"), "deposit");
    assert_eq!(complete("repeat { main -> Mine.de|; }"), "deposit");
    assert_eq!(complete("repeat invariant Mine.|"), "balance");
    assert!(complete("M|").starts_with("Mine Savings main choice at"));
    assert_eq!(complete("// Mine.|"), "");
    for text in [r#""a\"; {""#, r#""a\\""#, "`\"; // $1$ }`", "/* \" */ \"\""] {
        let step = format!("main ensures {text} != \"b\";");
        assert_eq!(complete(&format!("{step} main -> Mine.|")), "deposit", "{text}");
        assert_eq!(complete(&step.replace("!=", "== toString(Mine.|) +")), "balance", "{text}");
    }
    assert_eq!(complete("main -> /* which? */ Mine.|"), "deposit");
    assert_eq!(complete(r#"main ensures "\" Mine.|" == "";"#), "");
    assert_eq!(complete("main ensures \"Mine.|"), "");
    assert_eq!(editor.ask("completion", "bank.abs", "account!|"), json!([]));
}

#[test]
fn symbols_are_nested() {
    let mut editor = Editor::with_bank();
    let symbols = editor.ask("documentSymbol", "bank.abs", "|");
    assert_eq!(each(&symbols, "name"), ["Account", "Savings", "main"]);
    assert_eq!(each(&symbols[1]["children"], "name"), ["balance", "deposit"]);
    assert_eq!(
        symbols[1]["children"][1]["selectionRange"]["start"],
        editor.position("bank.abs", "*/ Int |deposit")
    );
}

#[test]
fn every_request_is_answered_at_every_stage_of_typing() {
    let mut editor = Editor::start(Folder::new(), &[]);
    let text = format!("{PROGRAM}{PROTOCOL}");
    for (end, _) in text.char_indices().step_by(3) {
        editor.write("typed.async", &text[..end]);
        for method in ["hover", "definition", "completion", "documentSymbol"] {
            editor.ask(method, "typed.async", &format!("{}|", &text[..end]));
        }
    }
}

fn with_shared_bank() -> (Editor, String) {
    let text = std::fs::read_to_string(in_repository("tests/models/shared.async")).unwrap();
    let mut editor = Editor::start(Folder::new(), &[]);
    editor.write("bank.async", &text);
    (editor, text)
}

#[test]
fn hover_explains_shared_roles_and_the_words_around_them() {
    let (mut editor, _) = with_shared_bank();
    for (excerpt, expected, types) in [
        ("shared Acc|ount", "Its invariant:\n\n```abs\nself.funds ≥ 0", 4),
        ("sha|red Clock", "`Clock` is a shared role.", 1),
        ("choice at Acc|ount", "of any number of objects", 4),
        ("Account.tran|sfer as g", "?transfer⟨amount ≐ 1 ∧ self.funds ≥ 0⟩", 1),
        ("  Int tran|sfer(Account to, Int amount) {", "called by main at line 33", 2),
        ("tick ag|ain", "main -> Clock.tick requires n >= 0\n", 1),
        ("ti|ck again", "?tick⟨n ≥ 0⟩", 1),
        ("main <|-> Audit", "`main` calls `Audit.close` and waits for it at once", 0),
        ("ign|ore Logger", "leaves a part out", 0),
        ("ignore Log|ger", "`Bank` ignores `Logger`.", 0),
        ("Account.bal|ance", "`Bank` ignores it.", 0),
        ("Unit lo|g()", "`Bank` ignores it.", 0),
        ("val|ueOf", "the value of the resolved future", 0),
    ] {
        let hover = editor.ask("hover", "bank.async", excerpt);
        let text = hover["contents"]["value"].as_str().unwrap_or_default();
        assert!(text.contains(expected), "{excerpt}: {text}");
        assert_eq!(text.matches("Local type of").count(), types, "{excerpt}: {text}");
    }
    assert_eq!(editor.ask("hover", "bank.async", "for sha|red and"), Value::Null);
}

#[test]
fn definitions_lead_out_of_declarations_and_the_blocks_of_calls() {
    let (mut editor, _) = with_shared_bank();
    for (from, to) in [
        ("shared Acc|ount", "class |Account"),
        ("invariant fu|nds", "Account(Int |funds"),
        ("ignore Log|ger", "object |Logger"),
        ("Account.bal|ance", "Int |balance() {"),
        ("Int bal|ance() {", "|Account.balance"),
        ("{ Acc|ount <->", "class |Account"),
        ("<-> Account.dep|osit", "Unit |deposit(Int amount) {"),
        ("tick ag|ain", "|main -> Clock.tick"),
        ("valueOf(|f)", "Fut<Int> |f"),
    ] {
        let found = editor.ask("definition", "bank.async", from);
        assert_eq!(found[0]["range"]["start"], editor.position("bank.async", to), "{from}");
    }
    let symbols = editor.ask("documentSymbol", "bank.async", "|");
    let protocol = symbols.as_array().unwrap().last().unwrap();
    assert_eq!(each(&protocol["children"], "name"), ["Account", "Clock"]);
}

#[test]
fn declarations_and_calls_to_shared_roles_are_completed() {
    let (mut editor, text) = with_shared_bank();
    let mut complete = |line: &str| {
        let typed = format!("balance;\n  {line}\n");
        editor.write("bank.async", &text.replace("balance;\n", &typed.replace('|', "")));
        each(&editor.ask("completion", "bank.async", &typed), "label").join(" ")
    };
    assert!(complete("sh|").ends_with("role shared ignore"));
    assert_eq!(complete("shared |"), "Audit Logger");
    assert_eq!(complete("shared Audit |"), "invariant");
    assert_eq!(complete("shared Account invariant 0 < |"), "funds exists forall");
    assert_eq!(complete("ignore |"), "Account Clock Logger *");
    assert_eq!(complete("ignore Logger, Account.|"), "transfer deposit balance");
    assert_eq!(complete("main <-> |"), "Account Audit Clock Logger");
    assert_eq!(complete("main <-> Clock.|"), "tick");
    assert_eq!(complete("main -> Clock.| { Clock -> Audit.close; }"), "tick");
    assert!(complete("main -> Clock.tick { Clock -> Clock.tick as f |; }").ends_with("again"));
    assert!(complete("main -> Clock.tick | { }").ends_with("again"));
    let later = complete("main -> Clock.tick requires |");
    assert!(later.contains("valueOf") && !later.contains("again"), "{later}");
}

#[test]
fn every_request_is_answered_while_shared_roles_are_typed() {
    let (mut editor, text) = with_shared_bank();
    for end in (text.find("protocol Bank").unwrap()..text.len()).step_by(7) {
        editor.write("bank.async", &text[..end]);
        for method in ["hover", "definition", "completion"] {
            editor.ask(method, "bank.async", &format!("{}|", &text[..end]));
        }
    }
}

fn with_auction() -> (Editor, String) {
    let text = std::fs::read_to_string(in_repository("tests/models/family.async")).unwrap();
    let mut editor = Editor::start(Folder::new(), &[]);
    editor.write("auction.async", &text);
    (editor, text)
}

#[test]
fn a_family_has_hovers_definitions_and_a_symbol() {
    let (mut editor, _) = with_auction();
    for (excerpt, expected) in [
        ("fam|ily Bidder", "`Bidder` is a family"),
        ("each Bid|der {", "Put result ≐ self.offer"),
        ("ea|ch Bidder {", "once for every member"),
        ("Bidder.clo|se", "Put self.offer ≐ 0"),
    ] {
        let hover = editor.ask("hover", "auction.async", excerpt);
        let text = hover["contents"]["value"].as_str().unwrap_or_default();
        assert!(text.contains(expected), "{excerpt}: {text}");
    }
    for (from, to) in [
        ("family Bid|der", "class |Bidder"),
        ("each Bid|der", "class |Bidder"),
        (">= Bidder.of|fer", "Int |offer"),
    ] {
        let found = editor.ask("definition", "auction.async", from);
        assert_eq!(found[0]["range"]["start"], editor.position("auction.async", to), "{from}");
    }
    let symbols = editor.ask("documentSymbol", "auction.async", "|");
    let protocol = symbols.as_array().unwrap().last().unwrap();
    assert_eq!(each(&protocol["children"], "name"), ["Bidder"]);
}

#[test]
fn family_and_each_are_completed() {
    let (mut editor, text) = with_auction();
    let text = text.replace("object Ledger", "class Spare { } object Ledger");
    let mut complete = |line: &str| {
        let typed = format!("family Bidder;\n  {line}\n");
        editor.write("auction.async", &text.replace("family Bidder;\n", &typed.replace('|', "")));
        each(&editor.ask("completion", "auction.async", &typed), "label").join(" ")
    };
    assert!(complete("e|").contains("repeat each invariant family"));
    assert_eq!(complete("family |"), "Spare");
    assert_eq!(complete("shared |"), "Ledger Spare");
    assert_eq!(complete("each |"), "Bidder");
    assert_eq!(complete("each Bidder |"), "invariant");
    assert_eq!(complete("each Bidder invariant Bidder.|"), "offer");
    assert_eq!(complete("each Bidder { main -> Bidder.|; }"), "bid close");
}

#[test]
fn every_request_is_answered_while_a_family_is_typed() {
    let (mut editor, text) = with_auction();
    for end in (text.find("protocol Auction").unwrap()..text.len()).step_by(7) {
        editor.write("auction.async", &text[..end]);
        for method in ["hover", "definition", "completion"] {
            editor.ask(method, "auction.async", &format!("{}|", &text[..end]));
        }
    }
}

#[test]
fn a_property_is_completed_explained_and_searched() {
    let program = "class Node { Bool leads = True; } { Int size = 2; new Node(); new Node(); }\n";
    let mut editor = Editor::start(Folder::new(), &[]);
    let mut complete = |typed: &str| {
        editor.write("nodes.async", &format!("{program}{}", typed.replace('|', "")));
        each(&editor.ask("completion", "nodes.async", typed), "label").join(" ")
    };
    assert_eq!(complete("property One |"), "always finally sometimes");
    assert_eq!(complete("property One always |;"), "Node forall exists sum count main");
    assert_eq!(complete("property One always (count |"), "Node");
    assert_eq!(complete("property One always (count Node n: n.le|) <= 1;"), "leads");
    assert_eq!(complete("property One always main.|"), "size");
    assert_eq!(complete("property One always True; |"), "");

    let text = format!("{program}property One always (count Node n: n.leads) <= 1;");
    editor.write("nodes.async", &text);
    for (excerpt, expected) in [("alw|ays", "in every run"), ("cou|nt", "objects of `Node`")] {
        let hover = editor.ask("hover", "nodes.async", excerpt);
        assert!(hover["contents"]["value"].as_str().unwrap().contains(expected), "{hover}");
    }
    let found = editor.ask("definition", "nodes.async", "n.le|ads");
    assert_eq!(found[0]["range"]["start"], editor.position("nodes.async", "Bool |leads"));
    assert_eq!(each(&editor.ask("documentSymbol", "nodes.async", "|"), "name")[2], "One");
}
