//! What the index knows, in the protocol's JSON.

use itertools::Itertools;
use serde_json::{Value, json};
use tioa_lang::index::{Definition, Index, Role};
use tioa_lang::{Code, Diagnostic, Signs, Span};

use super::{Documents, place};

/// The range of a span, if it is in the file itself.
fn own_range(index: &Index, span: Span) -> Option<Value> {
    let (file, text, bytes) = index.sources.place(span)?;
    (file == index.sources.files().next()?.0).then(|| place::range(text, bytes))
}

fn location(index: &Index, span: Span, documents: &Documents) -> Option<Value> {
    let (file, text, bytes) = index.sources.place(span)?;
    Some(json!({"uri": documents.uri(file), "range": place::range(text, bytes)}))
}

/// The protocol's `SymbolKind` and `CompletionItemKind`.
fn kinds(role: Role) -> (u8, u8) {
    match role {
        Role::File => (1, 17),
        Role::Vocabulary => (2, 9),
        Role::Automaton => (5, 7),
        Role::Transition | Role::Trajdef => (6, 2),
        Role::Claim => (7, 10),
        Role::Field => (8, 5),
        Role::Simulation => (11, 8),
        Role::Function => (12, 3),
        Role::Variable => (13, 6),
        Role::Parameter => (14, 21),
        Role::Component | Role::Instance => (19, 12),
        Role::Keyword => (20, 14),
        Role::Constant => (22, 20),
        Role::Type => (23, 22),
        Role::Action => (24, 23),
    }
}

/// An error in an included file is shown on the first line, with a link to its place.
pub fn diagnostics(index: &Index, documents: &Documents) -> Value {
    let one = |diagnostic: &Diagnostic| {
        let Diagnostic { code, span, message, labels, help } = diagnostic;
        let range = own_range(index, *span);
        let elsewhere = index.sources.locate(*span).filter(|_| range.is_none());
        if elsewhere.is_some() && !code.is_error() {
            return None;
        }
        let first = elsewhere.as_ref().map_or(message.clone(), |place| format!("{place}: {message}"));
        let places =
            elsewhere.map(|_| (span, message)).into_iter().chain(labels.iter().map(|(span, text)| (span, text)));
        let related = places
            .filter_map(|(span, text)| Some(json!({"location": location(index, *span, documents)?, "message": text})));
        Some(json!({
            "range": range.unwrap_or_else(|| place::range("", 0..0)),
            "severity": if code.is_error() { 1 } else { 2 },
            "code": code.to_string(),
            "source": "tempo",
            "message": ([first].into_iter().chain(help.iter().map(|line| format!("help: {line}"))).join("\n")),
            "tags": if *code == Code::Unused { vec![1] } else { Vec::new() },
            "relatedInformation": related.collect_vec(),
        }))
    };
    index.diagnostics.iter().filter_map(one).collect()
}

pub fn hover(index: &Index, offset: usize) -> Option<Value> {
    let (span, definition) = index.meaning(offset)?;
    // In the fence, a comment cannot be taken for Markdown.
    let comment: String = index.comment(&definition).lines().map(|line| format!("% {line}\n")).collect();
    let text = format!("```tioa\n{comment}{}\n```", definition.signature);
    Some(json!({"contents": {"kind": "markdown", "value": text}, "range": own_range(index, span)?}))
}

pub fn definition(index: &Index, offset: usize, documents: &Documents) -> Option<Value> {
    location(index, index.meaning(offset)?.1.span, documents)
}

pub fn completions(index: &Index, offset: usize) -> Value {
    let item = |(rank, own): (usize, Definition)| json!({"label": *own.name, "kind": kinds(own.role).1, "detail": own.signature, "sortText": format!("{rank:05}")});
    index.completions(offset).into_iter().enumerate().map(item).collect()
}

pub fn outline(index: &Index) -> Value {
    fn symbols(index: &Index, definitions: &[Definition]) -> Value {
        let symbol = |own: &Definition| {
            Some(json!({
                "name": *own.name,
                "detail": own.signature,
                "kind": kinds(own.role).0,
                "range": own_range(index, own.extent)?,
                "selectionRange": own_range(index, own.span)?,
                "children": symbols(index, &own.parts),
            }))
        };
        definitions.iter().filter_map(symbol).collect()
    }
    symbols(index, &index.outline)
}

/// Nothing, if the text has a syntax error.
pub fn formatting(text: &str) -> Option<Value> {
    let new = tioa_lang::format("", text.as_bytes(), Signs::Unchanged).ok()?;
    let lines = text.replace("\r\n", "\n").replace('\r', "\n");
    Some(if new == text { json!([]) } else { json!([{"range": place::range(&lines, 0..lines.len()), "newText": new}]) })
}
