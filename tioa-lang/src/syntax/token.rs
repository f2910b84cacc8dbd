//! Tokens. Words are lexed as names; `keywords` decides which of them are keywords where they stand.

use logos::Logos;
use unicode_normalization::UnicodeNormalization;

use crate::{Num, Symbol};

#[derive(Logos, Clone, Debug, PartialEq)]
#[logos(skip r"[\s\u{200B}-\u{200D}\u{2060}\u{FEFF}\u{1A}]+")]
#[logos(skip(r"%[^\n]*", allow_greedy = true))]
pub enum Token {
    // Compatibility normalisation joins accents to letters and undoes a PDF's ligatures.
    #[regex(r"[\p{XID_Start}_][\p{XID_Continue}--·]*", |lexer| Symbol::from(lexer.slice().nfkc().collect::<String>()))]
    Name(Symbol),
    #[regex(r"[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?", |lexer| Num::parse(lexer.slice()))]
    Number(Num),
    #[regex(r#""([^"\\\n]|\\[^\n])*"|“[^”\n]*”"#, |lexer| Symbol::from(unquote(lexer.slice())))]
    Text(Symbol),
    Char(char),
    #[regex(r"['′’‘]")]
    Prime,

    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("[")]
    OpenSquare,
    #[token("]")]
    CloseSquare,
    #[token("{")]
    OpenCurly,
    #[token("}")]
    CloseCurly,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token(":")]
    Colon,
    #[token(".")]
    Dot,
    #[regex(r"\.\.|‥")]
    Dots,
    #[regex(r":=|≔")]
    Assign,
    #[regex(r"->|→|⟶|[−–]>")]
    Arrow,
    #[regex(r"<=>|⇔|⟺|⇐⇒")]
    Iff,
    #[regex(r"=>|⇒|⟹|=⇒")]
    Implies,
    #[regex(r"\\/|∨")]
    Or,
    #[regex(r"/\\|∧")]
    And,
    #[regex(r"[~¬∼˜]")]
    Not,
    #[token("=")]
    Eq,
    #[regex(r"[~!∼˜]=|≠|=\u{338}")]
    Ne,
    #[token("<")]
    Lt,
    #[regex(r"<=|≤|⩽|≦")]
    Le,
    #[token(">")]
    Gt,
    #[regex(r">=|≥|⩾|≧")]
    Ge,
    #[regex(r"∈|∊")]
    Member,
    #[regex(r"∉|∈\u{338}|/∈")]
    NotMember,
    #[token("⊂")]
    Subset,
    #[token("⊆")]
    SubsetEq,
    #[token("⊃")]
    Supset,
    #[token("⊇")]
    SupsetEq,
    #[regex(r"\|-|⊢|`")]
    Append,
    #[regex(r"-\||⊣")]
    Prepend,
    #[regex(r"\|\||‖|∥")]
    Concat,
    #[token("+")]
    Plus,
    #[regex(r"[-−–‐‑]")]
    Minus,
    #[token("∪")]
    Union,
    #[regex(r"[*∗×·⋅]")]
    Times,
    #[regex(r"[/∕]")]
    Slash,
    #[token("∩")]
    Intersect,
    #[regex(r"\*\*|∗∗")]
    Power,
    #[token("∀")]
    Forall,
    #[token("∃")]
    Exists,
    #[token("∞")]
    Infinity,
    #[token("∅")]
    Empty,

    /// A word after a backslash, which the lexer turns into its operator.
    #[regex(r"\\[A-Za-z]+")]
    Escape,
    /// Another language's operator or comment, which the lexer reports and mends.
    #[regex(r"&&?|==|!|<>|/=|\^|//|/\*|#")]
    Foreign,

    /// A keyword, as `keywords` decided.
    Keyword(&'static str),
    /// `(T)` before an operand.
    Cast(Symbol),
    /// Stands for text that has been reported already.
    Error,
}

impl Token {
    /// Whether an expression or a type can end with it.
    pub fn ends_operand(&self) -> bool {
        use Token::*;
        matches!(self, Name(_) | Number(_) | Text(_) | Char(_) | Prime | Infinity | Empty | Error)
            || matches!(self, Close | CloseSquare | CloseCurly)
    }

    /// Whether it can only be the start of an operand, and never carry one on.
    pub fn starts_operand(&self) -> bool {
        use Token::*;
        matches!(self, Name(_) | Number(_) | Text(_) | Char(_) | Infinity | Empty | OpenCurly | Not | Forall | Exists)
    }

    /// Whether it stands between two operands.
    pub fn is_infix(&self) -> bool {
        use Token::*;
        matches!(self, Iff | Implies | Or | And | Eq | Ne | Lt | Le | Gt | Ge | Member | NotMember | Dots | Assign)
            || matches!(self, Subset | SubsetEq | Supset | SupsetEq | Append | Prepend | Concat | Plus | Minus)
            || matches!(self, Union | Times | Slash | Intersect | Power | Comma | Dot)
    }

    pub fn word(&self) -> Option<&str> {
        if let Token::Name(name) = self { Some(name) } else { None }
    }
}

/// The content of a quoted literal.
pub fn unquote(literal: &str) -> String {
    let mut chars = literal.chars();
    chars.next();
    chars.next_back();
    let mut text = String::new();
    while let Some(c) = chars.next() {
        text.push(match (c == '\\').then(|| chars.next()).flatten() {
            Some('n') => '\n',
            Some('t') => '\t',
            Some(escaped) => escaped,
            None => c,
        });
    }
    text
}
