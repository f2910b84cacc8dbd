//! `lsp`, over the real protocol; and the grammar that editors highlight with.

mod common;

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use common::{Folder, edited, example, repository};
use serde_json::{Value, json};
use tioa_lang::WordKind;
use tioa_lang::index::Index;

const LIBRARY: &str = "vocabulary Colours types Colour: Enumeration[red, green] end
% Twice as much.
let double(n: Nat): Nat = 2 * n;
automaton Lamp(period: Real)
  signature output flip
  states colour: Colour := red; % what it shows
  transitions output flip eff colour := green;
";

/// Each `𝑥` is two units of UTF-16 and four bytes; each `∧` is one unit and three bytes.
const MAIN: &str = "include \"my library.tioa\"
automaton Room components L: Lamp(1);
invariant I of Room: ∀ 𝑥: Nat (𝑥 < 2 ∧ 𝑥 ≠ 1 ⇒ double(𝑥) = 0 ∨ L.colour = red);
";

struct Editor {
    folder: Folder,
    server: Child,
    answers: BufReader<ChildStdout>,
    texts: HashMap<&'static str, String>,
    diagnostics: HashMap<String, Value>,
}

/// The position of the first of some words in a text.
fn position(text: &str, words: &str) -> Value {
    let before = &text[..text.find(words).unwrap()];
    json!({"line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().encode_utf16().count()})
}

impl Editor {
    fn new() -> Editor {
        let folder = Folder::new().with("my library.tioa", LIBRARY);
        let mut server = folder.command().arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, answers, texts: HashMap::new(), diagnostics: HashMap::new() };
        assert_eq!(
            editor.ask("initialize", json!({"capabilities": {}}))["result"]["capabilities"]["hoverProvider"],
            true
        );
        editor.send(json!({"method": "initialized", "params": {}}));
        editor.write("main.tioa", MAIN);
        editor
    }

    fn uri(&self, file: &str) -> String {
        format!("file://{}/{}", self.folder.path("").canonicalize().unwrap().display(), file.replace(' ', "%20"))
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        let text = message.to_string();
        write!(self.server.stdin.as_mut().unwrap(), "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.send(json!({"id": 1, "method": method, "params": params}));
        loop {
            let header: Vec<_> =
                (&mut self.answers).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
            let mut body = vec![0; header[0].strip_prefix("Content-Length: ").unwrap().parse().unwrap()];
            self.answers.read_exact(&mut body).unwrap();
            let mut message: Value = serde_json::from_slice(&body).unwrap();
            let Some(uri) = message["params"]["uri"].as_str() else { return message };
            self.diagnostics.insert(uri.to_owned(), message["params"]["diagnostics"].take());
        }
    }

    fn write(&mut self, file: &'static str, text: &str) {
        let document = json!({"uri": self.uri(file), "languageId": "tioa", "version": 1, "text": text});
        let method = if self.texts.insert(file, text.to_owned()).is_some() { "didChange" } else { "didOpen" };
        let params = json!({"textDocument": document, "contentChanges": [{"text": text}]});
        self.send(json!({"method": format!("textDocument/{method}"), "params": params}));
    }

    /// A request about the main file, at some words.
    fn at(&mut self, method: &str, words: &str) -> Value {
        let position = position(&self.texts["main.tioa"], words);
        let params = json!({"textDocument": {"uri": self.uri("main.tioa")}, "position": position});
        self.ask(&format!("textDocument/{method}"), params)["result"].take()
    }

    fn problems(&mut self) -> Vec<Value> {
        self.at("hover", "");
        self.diagnostics[&self.uri("main.tioa")].as_array().unwrap().clone()
    }

    fn labels(&mut self, method: &str, words: &str, key: &str) -> Vec<String> {
        self.at(method, words).as_array().unwrap().iter().map(|item| item[key].as_str().unwrap().to_owned()).collect()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}

#[test]
fn diagnostics_follow_the_typing_in_every_open_file() {
    let mut editor = Editor::new();
    assert_eq!(editor.problems(), [] as [Value; 0]);
    let text = edited(MAIN, "= red", "= rde").replace('\n', "\r\n");
    editor.write("main.tioa", &text);
    let [problem] = &editor.problems()[..] else { panic!() };
    assert_eq!(problem["range"], json!({"start": {"line": 2, "character": 78}, "end": {"line": 2, "character": 81}}));
    assert!(problem["code"] == "E101" && problem["message"].as_str().unwrap().contains("did you mean `red`"));
    editor.write("main.tioa", MAIN);
    editor.write("my library.tioa", &edited(LIBRARY, "2 * n", "2 * m"));
    let place = &editor.problems()[0]["relatedInformation"][0]["location"];
    assert_eq!(
        (&place["uri"], &place["range"]["start"]),
        (&editor.uri("my library.tioa").into(), &position(LIBRARY, "n;"))
    );
    editor.send(
        json!({"method": "textDocument/didClose", "params": {"textDocument": {"uri": editor.uri("my library.tioa")}}}),
    );
    assert!(editor.problems().is_empty());
}

#[test]
fn hover_gives_types_and_comments() {
    let mut editor = Editor::new();
    for (words, wanted) in [
        ("𝑥) =", "𝑥: Nat"),
        ("double", "% Twice as much.\nlet double(n: Nat): Nat = 2 * n"),
        ("colour", "% what it shows\ncolour: Colour"),
        ("red", "red: Colour"),
        ("Lamp", "automaton Lamp(period: Real)"),
    ] {
        let hover = editor.at("hover", words);
        assert_eq!(hover["contents"]["value"], format!("```tioa\n{wanted}\n```"));
        assert_eq!(hover["range"]["start"], position(MAIN, words));
    }
    assert_eq!(editor.at("hover", "∀"), Value::Null);
}

#[test]
fn definitions_are_found_across_an_include() {
    let mut editor = Editor::new();
    for (words, wanted) in
        [("double", "double"), ("colour", "colour:"), ("red", "red,"), ("Lamp", "Lamp"), ("my l", "")]
    {
        let found = editor.at("definition", words);
        assert_eq!(found["uri"], editor.uri("my library.tioa"));
        assert_eq!(found["range"]["start"], position(LIBRARY, wanted), "{words}");
    }
    for (words, wanted) in [("𝑥) =", "𝑥:"), ("L.", "L:"), ("Room:", "Room")] {
        assert_eq!(editor.at("definition", words)["range"]["start"], position(MAIN, wanted), "{words}");
    }
    assert_eq!(editor.at("definition", "Nat"), Value::Null);
}

#[test]
fn completion_and_the_outline_work_in_the_middle_of_an_edit() {
    let mut editor = Editor::new();
    let offered = editor.labels("completion", "double", "label");
    assert!(["𝑥", "L", "double", "green", "len", "stop when"].iter().all(|name| offered.contains(&name.to_string())));
    assert!(!offered.contains(&"colour".to_owned()));
    editor.write("main.tioa", &edited(MAIN, "L.colour = red", "L. "));
    assert_eq!(editor.labels("completion", " );", "label"), ["period", "flip", "colour"]);
    assert_eq!(editor.labels("documentSymbol", "", "name"), ["Room", "I"]);
    assert_eq!(editor.at("documentSymbol", "")[0]["children"][0]["detail"], "L: Lamp(1)");
    assert_eq!(editor.at("formatting", ""), Value::Null);
}

#[test]
fn formatting_replaces_the_text() {
    let mut editor = Editor::new();
    assert_eq!(editor.at("formatting", ""), json!([]));
    editor.write("main.tioa", &MAIN.replace(" ∧ ", "∧"));
    let edit = &editor.at("formatting", "")[0];
    assert_eq!((&edit["newText"], &edit["range"]["end"]), (&MAIN.into(), &json!({"line": 3, "character": 0})));
}

#[test]
fn odd_requests_get_answers_and_the_server_leaves_when_told() {
    let mut editor = Editor::new();
    assert_eq!(editor.ask("textDocument/rename", json!({}))["error"]["code"], -32601);
    let far = json!({"textDocument": {"uri": editor.uri("main.tioa")}, "position": {"line": 99, "character": 99}});
    for params in [json!({}), json!({"textDocument": {"uri": "untitled:1"}}), far] {
        assert_eq!(editor.ask("textDocument/hover", params).get("result"), Some(&Value::Null));
    }
    editor.ask("shutdown", Value::Null);
    editor.send(json!({"method": "exit"}));
    assert!(editor.server.wait().unwrap().success());
}

#[test]
fn every_name_in_an_example_has_a_meaning_and_no_prefix_of_it_panics() {
    let folder = Folder::new();
    let index = |text: &str| {
        std::fs::write(folder.path("m.tioa"), text).unwrap();
        Index::of(&tioa_lang::Disk, &folder.path("m.tioa"))
    };
    for text in ["timeout", "alternating-bit", "bellman-ford"].map(example) {
        let whole = index(&text);
        for word in tioa_lang::words(&text).into_iter().filter(|word| word.kind == WordKind::Name) {
            let name = &text[word.range.clone()];
            let found = whole.meaning(word.range.start).map(|(_, found)| found.name);
            assert!(name == "d" || found.as_deref() == Some(name), "{}", &text[..word.range.end]);
        }
        for end in (0..text.len()).step_by(37) {
            let part = index(&text[..end]);
            _ = (part.meaning(end), part.completions(end));
        }
    }
}

#[test]
fn the_grammar_knows_the_keywords_of_the_examples() {
    let read = |name: &str| std::fs::read_to_string(repository().join("editors/vscode").join(name)).unwrap();
    let package: Value = serde_json::from_str(&read("package.json")).unwrap();
    let grammar: Value =
        serde_json::from_str(&read(package["contributes"]["grammars"][0]["path"].as_str().unwrap())).unwrap();
    let patterns = grammar["patterns"].to_string().replace("\\\\s", " ");
    let known: Vec<_> = patterns.split(|c: char| !c.is_alphabetic()).collect();
    for text in ["timeout", "lamport-fischer2", "train", "naiad", "one-third-rule"].map(example) {
        for word in tioa_lang::words(&text).into_iter().filter(|word| word.kind == WordKind::Keyword) {
            assert!(known.contains(&&text[word.range.clone()]), "{}", &text[word.range]);
        }
    }
}
