//! Splits text into tokens, reporting and mending what is not TIOA so that one slip gives one error.

use logos::{Lexer, Logos};

use super::token::{Token, unquote};
use crate::source::File;
use crate::{Code, Diagnostic, Span, limits};

pub type Spanned = (Token, Span);

const ESCAPES: [(&str, Token); 13] = [
    ("\\A", Token::Forall),
    ("\\E", Token::Exists),
    ("\\in", Token::Member),
    ("\\notin", Token::NotMember),
    ("\\subset", Token::Subset),
    ("\\subseteq", Token::SubsetEq),
    ("\\supset", Token::Supset),
    ("\\supseteq", Token::SupsetEq),
    ("\\union", Token::Union),
    ("\\U", Token::Union),
    ("\\intersect", Token::Intersect),
    ("\\I", Token::Intersect),
    ("\\infty", Token::Infinity),
];

pub fn lex(file: &File, report: &mut Vec<Diagnostic>) -> Vec<Spanned> {
    let mut tokens: Vec<Spanned> = Vec::new();
    let mut lexer = Token::lexer(&file.text);
    while let Some(token) = lexer.next().filter(|_| report.len() <= limits::ERRORS) {
        let span = |lexer: &Lexer<Token>| Span::new(file.base + lexer.span().start, file.base + lexer.span().end);
        let here = span(&lexer);
        let attached = tokens.last().is_some_and(|(last, at)| last.ends_operand() && at.end == here.start);
        let token = match token {
            Ok(Token::Prime) if !attached => character(&mut lexer).unwrap_or(Token::Prime),
            Ok(Token::Escape) => escape(lexer.slice(), here, report),
            Ok(Token::Foreign) => match foreign(&mut lexer, here, report) {
                Some(token) => token,
                None => continue,
            },
            Ok(token) => token,
            Err(()) => {
                if !matches!(tokens.last(), Some((Token::Error, at)) if at.end == here.start) {
                    report.push(stray(lexer.slice(), here));
                }
                Token::Error
            }
        };
        let joined = join(token, span(&lexer), &mut tokens);
        tokens.push(joined);
    }
    tokens
}

/// Puts together the operators that text copied from a PDF has in two pieces. None is valid TIOA as it stands.
fn join(token: Token, span: Span, before: &mut Vec<Spanned>) -> Spanned {
    let joined = match (before.as_slice(), &token) {
        ([.., (Token::Colon, _)], Token::Eq) => Token::Assign,
        // TeX draws the stroke of ≠ with a glyph that is copied as a 6.
        ([.., (operand, _), (Token::Number(six), at)], Token::Eq | Token::Member)
            if six.as_i64() == Some(6)
                && at.end == span.start
                && operand.ends_operand()
                && !may_be_keyword(operand) =>
        {
            if token == Token::Eq {
                Token::Ne
            } else {
                Token::NotMember
            }
        }
        _ => return (token, span),
    };
    (joined, before.pop().map_or(span, |(_, first)| first.to(span)))
}

fn may_be_keyword(token: &Token) -> bool {
    token.word().is_some_and(super::keywords::may_be_keyword)
}

fn character(lexer: &mut Lexer<Token>) -> Option<Token> {
    let rest = lexer.remainder();
    let (end, quote) = rest.char_indices().nth(if rest.starts_with('\\') { 2 } else { 1 })?;
    if !matches!(quote, '\'' | '’') || rest.starts_with('\n') {
        return None;
    }
    lexer.bump(end + quote.len_utf8());
    unquote(lexer.slice()).chars().next().map(Token::Char)
}

fn escape(word: &str, span: Span, report: &mut Vec<Diagnostic>) -> Token {
    let meaning = |word: &str| ESCAPES.iter().find(|(spelling, _)| *spelling == word).map(|(_, token)| token.clone());
    meaning(word).unwrap_or_else(|| {
        let unknown = Diagnostic::new(Code::BadCharacter, span, format!("there is no operator `{word}`"));
        let ours = match word {
            "\\forall" => "\\A",
            "\\exists" => "\\E",
            "\\cup" => "\\union",
            "\\cap" => "\\intersect",
            _ => {
                report.push(unknown.suggest(word, ESCAPES.map(|(spelling, _)| spelling)));
                return Token::Error;
            }
        };
        report.push(unknown.help(format!("write `{ours}`")));
        meaning(ours).unwrap_or(Token::Error)
    })
}

/// Reports another language's syntax, and gives the token that was meant.
fn foreign(lexer: &mut Lexer<Token>, span: Span, report: &mut Vec<Diagnostic>) -> Option<Token> {
    let found = lexer.slice();
    let (ours, token) = match found {
        "&&" | "&" => ("/\\", Token::And),
        "==" => ("=", Token::Eq),
        "!" => ("~", Token::Not),
        "<>" | "/=" => ("~=", Token::Ne),
        "^" => ("**", Token::Power),
        _ => {
            let rest = lexer.remainder();
            let end = if found == "/*" { rest.find("*/").map(|at| at + 2) } else { None };
            lexer.bump(end.or(rest.find('\n')).unwrap_or(rest.len()));
            let message = format!("`{found}` does not start a comment in TIOA");
            report.push(
                Diagnostic::new(Code::ForeignSyntax, span, message)
                    .help("a comment runs from `%` to the end of the line"),
            );
            return None;
        }
    };
    let message = format!("`{found}` is not an operator in TIOA");
    report.push(Diagnostic::new(Code::ForeignSyntax, span, message).help(format!("write `{ours}`")));
    Some(token)
}

fn stray(text: &str, span: Span) -> Diagnostic {
    match text.chars().next().unwrap_or(' ') {
        '"' | '“' => Diagnostic::new(Code::Unclosed, span, "this string has no closing `\"` on its line"),
        '0'..='9' => {
            Diagnostic::new(Code::Limit, span, format!("this number is over the limit of {} bits", limits::NUMBER_BITS))
        }
        c => {
            let message = format!("unexpected character `{}` (U+{:04X})", c.escape_debug(), c as u32);
            let unexpected = Diagnostic::new(Code::BadCharacter, span, message.replace("\\\\", "\\"));
            match c {
                '|' => unexpected.help("\"or\" is `\\/`, and a set is written `{x: T where p}`"),
                '\u{FFFD}' | '?' => {
                    unexpected.help("an operator may have been lost when the file was saved; save it as UTF-8")
                }
                _ => unexpected,
            }
        }
    }
}
