//! Decides from their neighbours which words are keywords, so that few need be reserved.

use super::lexer::Spanned;
use super::token::Token;

/// Keywords everywhere, except as the name of a field.
const RESERVED: &[&str] = &[
    "automaton",
    "choose",
    "const",
    "do",
    "eff",
    "else",
    "elseif",
    "ensuring",
    "evolve",
    "fi",
    "for",
    "if",
    "imports",
    "initially",
    "input",
    "internal",
    "invariant",
    "let",
    "od",
    "output",
    "pre",
    "states",
    "then",
    "trajdef",
    "trajectories",
    "transitions",
    "vocabulary",
    "where",
    "while",
];

/// Headings, which are names wherever an operator or a bracket next to them shows it.
const HEADINGS: &[&str] = &[
    "components",
    "end",
    "hidden",
    "locals",
    "mapping",
    "operators",
    "proof",
    "schedule",
    "signature",
    "tasks",
    "types",
];

/// Keywords straight after an operand, where no name can stand.
const INFIX: &[&str] =
    &["always", "constraint", "duration", "from", "ignore", "in", "of", "to", "using", "with", "within"];

/// Keywords at the start of a property.
const TEMPORAL: &[&str] = &["after", "eventually", "reachable", "stable", "step"];

const PAIRS: [(&str, &str, &str); 5] = [
    ("stop", "when", "stop when"),
    ("urgent", "when", "urgent when"),
    ("leads", "to", "leads to"),
    ("forward", "simulation", "forward simulation"),
    ("backward", "simulation", "backward simulation"),
];

/// The keywords that start a declaration. `claim` stands for the `invariant` that does.
pub const DECLARATIONS: &[&str] = &[
    "automaton",
    "backward simulation",
    "claim",
    "forward simulation",
    "include",
    "instance",
    "let",
    "property",
    "simulate",
    "vocabulary",
];

const NUMBER_TYPES: &[&str] = &["Nat", "Int", "Real", "DiscreteReal", "AugmentedReal"];

fn find(list: &[&'static str], word: &str) -> Option<&'static str> {
    list.iter().copied().find(|keyword| *keyword == word)
}

/// Whether a word can never be the name of a variable.
pub fn is_reserved(word: &str) -> bool {
    RESERVED.contains(&word)
}

/// Whether a word is a keyword in some places, so that a generated name should avoid it.
pub fn may_be_keyword(word: &str) -> bool {
    [RESERVED, HEADINGS, INFIX, TEMPORAL, &["when", "print"]].iter().any(|list| list.contains(&word))
}

pub fn all() -> impl Iterator<Item = &'static str> {
    [RESERVED, HEADINGS, DECLARATIONS].into_iter().flatten().copied().filter(|word| *word != "claim")
}

/// The keywords, as they are typed.
pub fn offered() -> impl Iterator<Item = &'static str> {
    let others = [INFIX, TEMPORAL, &["fire", "follow", "print", "run", "strong", "trajectory"]];
    all().chain(others.into_iter().flatten().copied()).chain(PAIRS.map(|(.., both)| both))
}

pub fn classify(tokens: &[Spanned]) -> Vec<Spanned> {
    let mut done: Vec<Spanned> = Vec::with_capacity(tokens.len());
    let mut rest = tokens;
    while let Some((first, span)) = rest.first() {
        let (token, length) = Site { done: &done, rest }.decide().unwrap_or((first.clone(), 1));
        done.push((token, span.to(rest[length - 1].1)));
        rest = &rest[length..];
    }
    mark_temporal(&mut done);
    mark_local_lets(&mut done);
    done
}

/// A position between the tokens already classified and those to come.
struct Site<'a> {
    done: &'a [Spanned],
    rest: &'a [Spanned],
}

impl Site<'_> {
    fn ahead(&self, n: usize) -> &Token {
        self.rest.get(n).map_or(&Token::Semicolon, |(token, _)| token)
    }

    fn word(&self, n: usize) -> &str {
        self.ahead(n).word().unwrap_or("")
    }

    fn is_name(&self, n: usize) -> bool {
        self.ahead(n).word().is_some_and(|word| !is_reserved(word))
    }

    fn last(&self) -> &Token {
        self.done.last().map_or(&Token::Semicolon, |(token, _)| token)
    }

    /// The token that starts here and how many it replaces, if it is not just the next one.
    fn decide(&self) -> Option<(Token, usize)> {
        let word = self.word(0);
        if *self.ahead(0) == Token::Open {
            return self.cast();
        }
        if word.is_empty() || *self.last() == Token::Dot {
            return None;
        }
        if *self.ahead(1) == Token::Colon && !matches!(word, "invariant" | "end" | "of")
            || *self.ahead(1) == Token::Assign
        {
            let field = matches!(self.last(), Token::OpenSquare | Token::Comma);
            return find(RESERVED, word).filter(|_| !field).map(|keyword| (Token::Keyword(keyword), 1));
        }
        if let Some((.., both)) = PAIRS.iter().find(|(first, second, _)| (*first, *second) == (word, self.word(1))) {
            return Some((Token::Keyword(both), 2));
        }
        match (word, self.word(1)) {
            ("discrete", "Real") => Some((Token::Name("DiscreteReal".into()), 2)),
            ("infty", _) => Some((Token::Infinity, 1)),
            _ => self.keyword(word).map(|keyword| (Token::Keyword(keyword), 1)),
        }
    }

    fn keyword(&self, word: &str) -> Option<&'static str> {
        let (last, next) = (self.last(), self.ahead(1));
        let between_clauses = last.ends_operand() || matches!(last, Token::Semicolon | Token::Keyword(_));
        let only = |keyword, condition: bool| condition.then_some(keyword);
        match word {
            "invariant" if self.word(1) == "of" || self.is_name(1) && self.word(2) == "of" => Some("claim"),
            "instance" => only("instance", self.is_name(1) && *self.ahead(2) == Token::Colon),
            "property" if *last != Token::Keyword("claim") => only(
                "property",
                self.word(1) == "of" || self.is_name(1) && (self.word(2) == "of" || *self.ahead(2) == Token::Open),
            ),
            "include" => only("include", matches!(next, Token::Text(_))),
            "simulate" => only("simulate", self.word(1) == "do" && *last != Token::Keyword("in")),
            "strong" => only("strong", *next == Token::OpenCurly),
            "Type" => only("Type", matches!(last, Token::Open | Token::Comma) && self.is_name(1)),
            "trajectory" => {
                only("trajectory", *last == Token::Keyword("for") && self.is_name(1) && self.word(1) != "in")
            }
            "fire" => only("fire", self.at_statement() && matches!(self.word(1), "input" | "output" | "internal")),
            "follow" | "run" => find(&["follow", "run"], word).filter(|_| self.at_statement() && self.is_name(1)),
            "print" => {
                let operand = next.starts_operand() || matches!(next, Token::Open | Token::Minus | Token::OpenSquare);
                only("print", self.at_statement() && operand && (!is_reserved(self.word(1)) || self.word(1) == "if"))
            }
            "of" if matches!(last, Token::Keyword("claim" | "property")) => Some("of"),
            "from" if *last == Token::Semicolon && self.is_name(1) => Some("from"),
            _ if INFIX.contains(&word) => {
                let opens_property = matches!(self.done, [.., (Token::Colon, _), (Token::Name(first), _)] if TEMPORAL.contains(&&**first));
                find(INFIX, word).filter(|_| last.ends_operand() && !opens_property)
            }
            _ if HEADINGS.contains(&word) => {
                let introduced = matches!(last, Token::Keyword(k) if INTRODUCE_NAMES.contains(k));
                let used = next.is_infix() && *next != Token::Minus
                    || *next == Token::OpenSquare
                    || matches!(next, Token::Close | Token::CloseSquare | Token::CloseCurly);
                find(HEADINGS, word).filter(|_| between_clauses && !introduced && !used)
            }
            _ => find(RESERVED, word),
        }
    }

    fn at_statement(&self) -> bool {
        let last = self.last();
        last.ends_operand()
            || matches!(last, Token::Semicolon | Token::Keyword("do" | "eff" | "then" | "else" | "fi" | "od"))
    }

    fn cast(&self) -> Option<(Token, usize)> {
        let (name, length) = match (self.word(1), self.word(2)) {
            ("discrete", "Real") => ("DiscreteReal", 4),
            (name, _) => (name, 3),
        };
        if name.is_empty() || *self.ahead(length - 1) != Token::Close || self.last().ends_operand() {
            return None;
        }
        // Only `(x)` with a plain name after it, or a bracket, could not be a variable in parentheses.
        let next = Site { done: &self.rest[..length], rest: self.rest.get(length..)? };
        let plain = next.is_name(0) && !matches!(next.decide(), Some((Token::Keyword(_), _)));
        let is_cast = NUMBER_TYPES.contains(&name) || plain || *self.ahead(length) == Token::Open;
        is_cast.then(|| (Token::Cast(name.into()), length))
    }
}

/// After these a name must follow, so a heading cannot.
const INTRODUCE_NAMES: &[&str] = &[
    "automaton",
    "vocabulary",
    "input",
    "output",
    "internal",
    "trajdef",
    "pre",
    "if",
    "then",
    "else",
    "elseif",
    "while",
    "where",
    "in",
    "for",
    "choose",
    "const",
    "print",
    "let",
    "stop when",
    "urgent when",
    "invariant",
    "initially",
    "ensuring",
    "leads to",
    "always",
    "follow",
    "duration",
    "within",
    "constraint",
    "of",
    "mapping",
];

fn is_declaration(token: &Token) -> bool {
    matches!(token, Token::Keyword(keyword) if DECLARATIONS.contains(keyword))
}

/// A property with no `leads to` starts with a keyword.
fn mark_temporal(tokens: &mut [Spanned]) {
    for declaration in tokens.chunk_by_mut(|_, (next, _)| !is_declaration(next)) {
        let position = |token: Token| declaration.iter().position(|(found, _)| *found == token);
        if position(Token::Keyword("property")) != Some(0) || position(Token::Keyword("leads to")).is_some() {
            continue;
        }
        let Some(of) = position(Token::Keyword("of")) else { continue };
        if let Some((first, _)) = declaration.get_mut(of + 3)
            && let Some(keyword) = first.word().and_then(|word| find(TEMPORAL, word))
        {
            *first = Token::Keyword(keyword);
        }
    }
}

/// An automaton has no closing keyword, so a `let` is its own only if one of its sections follows.
fn mark_local_lets(tokens: &mut [Spanned]) {
    let mut section_follows = false;
    for (token, _) in tokens.iter_mut().rev() {
        match token {
            Token::Keyword("let") if section_follows => *token = Token::Keyword("local let"),
            Token::Keyword(
                "signature" | "states" | "initially" | "transitions" | "trajectories" | "tasks" | "components"
                | "hidden" | "schedule" | "end",
            ) => section_follows = true,
            _ if is_declaration(token) => section_follows = false,
            _ => {}
        }
    }
}
