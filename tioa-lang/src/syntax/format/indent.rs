//! How far in each line starts.

use crate::syntax::keywords::DECLARATIONS;
use crate::syntax::token::Token;

const STEP: usize = 2;
/// A line that goes on inside a bracket starts under it, unless that is further right than this, or it is a quantifier's.
const HANGING: usize = 40;

const SECTIONS: &[&str] = &[
    "components",
    "from",
    "hidden",
    "imports",
    "local let",
    "mapping",
    "operators",
    "proof",
    "schedule",
    "signature",
    "states",
    "tasks",
    "trajectories",
    "transitions",
    "types",
];
const ENTRIES: &[&str] = &["input", "output", "internal", "trajdef"];
const CLAUSES: &[&str] = &["eff", "ensuring", "evolve", "invariant", "locals", "pre", "stop when", "urgent when"];

/// An open bracket.
struct Bracket {
    /// Where the lines inside it start, and where its partner does if that starts one.
    inside: usize,
    closing: usize,
}

/// Follows the parser's tokens. An item is a statement, a conjunct, a declaration in a list or a heading's own line.
#[derive(Default)]
pub struct Indenter {
    declaration: &'static str,
    in_schedule: bool,
    /// Where the items of the clause start.
    items: usize,
    /// The next item, if it is on this line, moves `items` to itself.
    aligns: bool,
    /// The column of the unfinished item, and its keyword if it starts with one.
    item: Option<(usize, &'static str)>,
    /// The columns of the open `if`s and loops.
    blocks: Vec<usize>,
    brackets: Vec<Bracket>,
    /// The indentation of this line.
    line: usize,
    last: Option<Token>,
    /// Whether the next `(` opens the body of a quantifier.
    is_quantified: bool,
}

fn keyword(token: Option<&Token>) -> &'static str {
    if let Some(Token::Keyword(keyword)) = token { keyword } else { "" }
}

impl Indenter {
    /// The column of a keyword that has a fixed one.
    fn heading(&self, keyword: &'static str) -> Option<usize> {
        let has_sections = matches!(self.declaration, "automaton" | "vocabulary");
        let level = match keyword {
            "end" => 0,
            "imports" if !has_sections => 0,
            "initially" => 2,
            "states" if self.in_schedule => 2,
            "do" if self.in_schedule && self.item.is_none() && self.blocks.is_empty() => 2,
            _ if DECLARATIONS.contains(&keyword) => 0,
            _ if SECTIONS.contains(&keyword) => 1,
            _ if ENTRIES.contains(&keyword) && self.item.is_none() => 2,
            _ if CLAUSES.contains(&keyword) => 3,
            _ => return None,
        };
        Some(level * STEP)
    }

    /// The indentation of a line that starts with a token, and that of the comments above it.
    pub fn start_line(&mut self, token: Option<&Token>) -> (usize, usize) {
        let (keyword, block) = (keyword(token), self.blocks.last().copied());
        if let (Some(Token::Open | Token::OpenSquare | Token::OpenCurly), Some(open)) =
            (&self.last, self.brackets.last_mut())
        {
            open.inside = self.line + STEP;
        }
        let ordinary = match (self.brackets.last(), self.item) {
            (Some(open), _) => open.inside,
            (_, Some((_, "from"))) if matches!(keyword, "to" | "where") => STEP,
            (_, Some((column, _))) if matches!(keyword, "then" | "do") => column,
            (_, Some((_, ""))) if self.last == Some(Token::Comma) && block.is_none() => self.items,
            (_, Some((column, _))) => column + STEP,
            _ => block.map_or(self.items, |column| column + STEP),
        };
        let closing = match token {
            Some(Token::Close | Token::CloseSquare | Token::CloseCurly) => self.brackets.last().map(|b| b.closing),
            _ if matches!(keyword, "fi" | "od" | "else" | "elseif") => block,
            _ => (keyword == "end").then_some(0),
        };
        self.aligns = false;
        self.line = closing.or(self.heading(keyword)).unwrap_or(ordinary);
        (self.line, if closing.is_some() { ordinary } else { self.line })
    }

    /// Takes note of a token at a column.
    pub fn pass(&mut self, token: &Token, column: usize) {
        let keyword = keyword(Some(token));
        let heading = self.heading(keyword);
        let aligns = std::mem::take(&mut self.aligns);
        self.last = Some(token.clone());
        match (token, keyword) {
            (Token::Semicolon, _) | (_, "else") => self.item = None,
            (_, "fi" | "od") => _ = self.blocks.pop(),
            (_, "then") => self.item = None,
            (_, "do") => self.blocks.push(self.item.take().map_or(self.line, |(column, _)| column)),
            (_, "elseif") => self.item = self.blocks.last().map(|column| (*column, keyword)),
            // The head of a claim ends here.
            (Token::Colon, _) if self.brackets.is_empty() && matches!(self.item, Some((_, "claim" | "property"))) => {
                self.item = None
            }
            _ if let Some(own) = heading => {
                if own == 0 {
                    self.declaration = keyword;
                }
                self.in_schedule = keyword == "schedule" || self.in_schedule && own > STEP;
                self.aligns = (CLAUSES.contains(&keyword) || keyword == "initially") && column == own;
                self.items = own + STEP;
                let heads_list = own > 0 && !ENTRIES.contains(&keyword) && !matches!(keyword, "from" | "local let");
                self.item = (!heads_list).then_some((own, keyword));
            }
            _ if self.item.is_none() => {
                if aligns {
                    self.items = column;
                }
                // An item that starts far into a line is continued as if it had a line to itself.
                let usual = self.blocks.last().map_or(self.items, |column| column + STEP);
                let is_first = column == self.line || aligns;
                let own = if is_first || !self.blocks.is_empty() { usual } else { self.line.max(usual - STEP) };
                self.item = Some((own, keyword));
                if keyword == "if" {
                    self.blocks.push(own);
                }
            }
            _ => {}
        }
        match token {
            Token::Open | Token::OpenSquare | Token::OpenCurly => {
                let hanging = self.item.map_or(0, |(column, _)| column).max(self.line) + STEP;
                let is_body = *token == Token::Open && std::mem::take(&mut self.is_quantified);
                let inside = if column < HANGING && !is_body { column + 1 } else { hanging };
                self.brackets.push(Bracket { inside, closing: self.line });
            }
            Token::Forall | Token::Exists => self.is_quantified = true,
            Token::Close | Token::CloseSquare | Token::CloseCurly => _ = self.brackets.pop(),
            _ => {}
        }
    }
}
