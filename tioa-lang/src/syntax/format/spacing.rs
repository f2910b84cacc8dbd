//! Which neighbours on a line have a space between them.

use crate::syntax::words::WordKind;

#[derive(Default)]
pub struct Spacer {
    last: Option<WordKind>,
    /// Whether the last word was an operator with no operand before it.
    is_prefix: bool,
    /// The open brackets, and for each quantifier whose body has not begun, the number that were open at it.
    depth: usize,
    quantifiers: Vec<usize>,
}

fn sign(kind: WordKind) -> &'static str {
    if let WordKind::Sign(ascii, _) = kind { ascii } else { "" }
}

fn ends_operand(kind: WordKind) -> bool {
    matches!(kind, WordKind::Name | WordKind::Number | WordKind::Quoted)
        || matches!(sign(kind), ")" | "]" | "}" | "'" | "{}" | "\\infty")
}

impl Spacer {
    /// Takes the next word, and says whether a space goes before it.
    pub fn is_spaced(&mut self, kind: WordKind) -> bool {
        let last = self.last.replace(kind).unwrap_or(WordKind::Other);
        let starts_body = matches!(sign(kind), "(" | "~" | "\\A" | "\\E")
            && self.quantifiers.pop_if(|depth| *depth == self.depth).is_some();
        let is_prefix = sign(kind) == "~" || sign(kind) == "-" && !ends_operand(last);
        let follows_prefix = std::mem::replace(&mut self.is_prefix, is_prefix);
        match sign(kind) {
            "(" | "[" | "{" => self.depth += 1,
            ")" | "]" | "}" => self.depth = self.depth.saturating_sub(1),
            "\\A" | "\\E" => self.quantifiers.push(self.depth),
            _ => {}
        }
        match (sign(last), sign(kind)) {
            (_, "," | ";" | ":" | ")" | "]" | "}" | "'" | "." | "..") | ("(" | "[" | "{" | "." | "..", _) => false,
            (_, "(" | "[") if ends_operand(last) => starts_body,
            _ => !follows_prefix,
        }
    }
}
