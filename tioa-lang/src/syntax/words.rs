//! A text as the words and signs that a listing, an editor or a formatter tells apart.

use std::ops::Range;

use super::keywords::classify;
use super::lexer::lex;
use super::token::Token;
use crate::source::File;

/// What a [`Word`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordKind {
    /// A keyword where it stands.
    Keyword,
    /// A name.
    Name,
    /// A number.
    Number,
    /// A string or character.
    Quoted,
    /// An operator or a punctuation mark, with its ASCII and its Unicode spelling.
    Sign(&'static str, &'static str),
    /// A comment, up to the end of its line.
    Comment,
    /// What is not TIOA.
    Other,
}

/// A stretch of text that is not white space.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Word {
    /// What it is.
    pub kind: WordKind,
    /// Its bytes.
    pub range: Range<usize>,
}

fn kind(token: &Token) -> WordKind {
    use Token::*;
    let plain = |sign| (sign, sign);
    let (ascii, unicode) = match token {
        Keyword(_) => return WordKind::Keyword,
        Name(_) | Cast(_) => return WordKind::Name,
        Number(_) => return WordKind::Number,
        Text(_) | Char(_) => return WordKind::Quoted,
        Escape | Foreign | Error => return WordKind::Other,
        Prime => plain("'"),
        Open => plain("("),
        Close => plain(")"),
        OpenSquare => plain("["),
        CloseSquare => plain("]"),
        OpenCurly => plain("{"),
        CloseCurly => plain("}"),
        Comma => plain(","),
        Semicolon => plain(";"),
        Colon => plain(":"),
        Dot => plain("."),
        Dots => plain(".."),
        Assign => plain(":="),
        Eq => plain("="),
        Lt => plain("<"),
        Gt => plain(">"),
        Concat => plain("||"),
        Plus => plain("+"),
        Minus => plain("-"),
        Times => plain("*"),
        Slash => plain("/"),
        Power => plain("**"),
        Arrow => ("->", "→"),
        Iff => ("<=>", "⇔"),
        Implies => ("=>", "⇒"),
        Or => ("\\/", "∨"),
        And => ("/\\", "∧"),
        Not => ("~", "¬"),
        Ne => ("~=", "≠"),
        Le => ("<=", "≤"),
        Ge => (">=", "≥"),
        Member => ("\\in", "∈"),
        NotMember => ("\\notin", "∉"),
        Subset => ("\\subset", "⊂"),
        SubsetEq => ("\\subseteq", "⊆"),
        Supset => ("\\supset", "⊃"),
        SupsetEq => ("\\supseteq", "⊇"),
        Append => ("|-", "⊢"),
        Prepend => ("-|", "⊣"),
        Union => ("\\union", "∪"),
        Intersect => ("\\intersect", "∩"),
        Forall => ("\\A", "∀"),
        Exists => ("\\E", "∃"),
        Infinity => ("\\infty", "∞"),
        Empty => ("{}", "∅"),
    };
    WordKind::Sign(ascii, unicode)
}

/// The words of a text in order, comments included. It need not be a valid model.
pub fn words(text: &str) -> Vec<Word> {
    let file = File::unnamed(text);
    let tokens = lex(&file, &mut Vec::new());
    let classified = classify(&tokens);
    let (mut words, mut end) = (Vec::new(), 0);
    let comments = |words: &mut Vec<Word>, mut gap: Range<usize>| {
        while let Some(start) = text[gap.clone()].find('%').map(|at| gap.start + at) {
            gap.start = start + text[start..gap.end].find('\n').unwrap_or(gap.end - start);
            words.push(Word { kind: WordKind::Comment, range: start..start + text[start..gap.start].trim_end().len() });
        }
    };
    for (token, span) in &tokens {
        let range = file.range(*span);
        comments(&mut words, end..range.start);
        let (whole, _) = &classified[classified.partition_point(|(_, at)| at.start <= span.start) - 1];
        let token = if matches!(whole, Token::Keyword(_) | Token::Infinity) { whole } else { token };
        end = range.end;
        words.push(Word { kind: kind(token), range });
    }
    comments(&mut words, end..text.len());
    words
}
