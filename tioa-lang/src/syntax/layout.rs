//! Supplies the `;` that may be left out, so that in the grammar every clause and statement ends with exactly one.
//! It also matches `if` with `fi` and `do` with `od`, which a parser can only report far from the cause.

use super::keywords::DECLARATIONS;
use super::lexer::Spanned;
use super::token::Token;
use crate::{Code, Diagnostic, Span, limits};

/// Keywords that start a clause, and so end whatever came before.
const CLAUSES: &[&str] = &[
    "components",
    "eff",
    "end",
    "ensuring",
    "evolve",
    "hidden",
    "imports",
    "initially",
    "input",
    "internal",
    "invariant",
    "local let",
    "locals",
    "mapping",
    "operators",
    "output",
    "pre",
    "proof",
    "schedule",
    "signature",
    "states",
    "stop when",
    "strong",
    "tasks",
    "trajdef",
    "trajectories",
    "transitions",
    "types",
    "urgent when",
];

struct Block {
    opener: &'static str,
    closer: &'static str,
    span: Span,
}

#[derive(Default)]
struct Layout {
    out: Vec<Spanned>,
    blocks: Vec<Block>,
    /// The keyword of the clause that we are in.
    clause: &'static str,
    /// Conditional expressions that still await their `else`.
    conditionals: usize,
    report: Vec<Diagnostic>,
}

/// `None` if the nesting is beyond the limit.
pub fn layout(tokens: Vec<Spanned>, report: &mut Vec<Diagnostic>) -> Option<Vec<Spanned>> {
    let mut layout = Layout::default();
    for (token, span) in tokens {
        match token {
            Token::Semicolon => layout.end_clause(span),
            Token::Keyword(keyword) => layout.keyword(keyword, span),
            token => layout.out.push((token, span)),
        }
        if layout.blocks.len() > limits::NESTING {
            let message = format!("statements are nested deeper than the limit of {}", limits::NESTING);
            report.push(Diagnostic::new(Code::Limit, span, message));
            return None;
        }
    }
    layout.close_blocks(0);
    layout.end_clause(layout.here());
    report.append(&mut layout.report);
    Some(layout.out)
}

impl Layout {
    fn last(&self) -> &Token {
        self.out.last().map_or(&Token::Semicolon, |(token, _)| token)
    }

    fn here(&self) -> Span {
        self.out.last().map_or(Span::default(), |(_, span)| span.after())
    }

    /// Adds a `;` unless there is nothing for it to end.
    fn end_clause(&mut self, span: Span) {
        self.conditionals = 0;
        let nothing = match self.last() {
            Token::Semicolon => true,
            Token::Keyword(keyword) => {
                matches!(*keyword, "do" | "then" | "else" | "eff" | "locals" | "evolve" | "proof" | "schedule")
                    || matches!(
                        *keyword,
                        "signature" | "states" | "transitions" | "trajectories" | "tasks" | "components"
                    )
                    || matches!(*keyword, "types" | "operators")
            }
            _ => false,
        };
        if !nothing {
            self.out.push((Token::Semicolon, span));
        }
    }

    fn in_statements(&self) -> bool {
        matches!(self.clause, "eff" | "do" | "proof" | "simulate")
    }

    fn at_statement(&self) -> bool {
        let last = self.last();
        let opens = matches!(last, Token::Keyword("eff" | "do" | "then" | "else" | "proof"));
        self.in_statements() && (last.ends_operand() || *last == Token::Semicolon || opens)
    }

    fn keyword(&mut self, mut keyword: &'static str, span: Span) {
        let here = self.here();
        let action_named = matches!(self.last(), Token::Keyword("fire" | "for"));
        match keyword {
            "if" if !self.at_statement() => {
                self.conditionals += 1;
                keyword = "if expression";
            }
            "then" | "elseif" | "else" if self.conditionals > 0 => {
                self.conditionals -= usize::from(keyword == "else");
                // Marked apart, so that what follows is not taken for a statement.
                keyword = match keyword {
                    "then" => "then expression",
                    "elseif" => "elseif expression",
                    _ => "else expression",
                };
            }
            "if" => {
                self.end_clause(here);
                self.blocks.push(Block { opener: "if", closer: "fi", span });
            }
            "else" | "elseif" => self.end_clause(here),
            "for" | "while" | "print" | "fire" | "follow" | "run" if self.in_statements() => self.end_clause(here),
            "do" => {
                if !self.in_statements() {
                    self.end_clause(here);
                    self.clause = "do";
                }
                self.blocks.push(Block { opener: "do", closer: "od", span });
            }
            "fi" | "od" => return self.close(keyword, span),
            "input" | "output" | "internal" if action_named => {}
            _ if CLAUSES.contains(&keyword) || DECLARATIONS.contains(&keyword) => {
                self.close_blocks(0);
                self.end_clause(self.here());
                self.clause = keyword;
            }
            _ => {}
        }
        self.out.push((Token::Keyword(keyword), span));
    }

    fn close(&mut self, closer: &'static str, span: Span) {
        let Some(depth) = self.blocks.iter().rposition(|block| block.closer == closer) else {
            let opener = if closer == "fi" { "if" } else { "do" };
            let unopened = Diagnostic::new(Code::Unclosed, span, format!("this `{closer}` has no `{opener}` to close"));
            let conditional = *self.last() != Token::Semicolon && closer == "fi";
            self.report.push(if conditional {
                unopened.help("`if p then a else b` in an expression takes no `fi`")
            } else {
                unopened
            });
            return;
        };
        self.close_blocks(depth + 1);
        self.blocks.pop();
        self.push_closer(closer, span);
    }

    fn push_closer(&mut self, closer: &'static str, span: Span) {
        self.end_clause(self.here());
        self.out.extend([(Token::Keyword(closer), span), (Token::Semicolon, span.after())]);
    }

    /// Reports and closes the blocks beyond `depth`.
    fn close_blocks(&mut self, depth: usize) {
        while self.blocks.len() > depth {
            let Some(Block { opener, closer, span }) = self.blocks.pop() else { return };
            let here = self.here();
            let mut missing = Diagnostic::new(Code::Unclosed, span, format!("this `{opener}` has no `{closer}`"))
                .label(here, format!("expected `{closer}` here"));
            let before = self.out.iter().rev().skip_while(|(_, at)| *at != span).nth(1);
            if matches!(before, Some((Token::Keyword("else"), _))) {
                missing = missing.help("`else if` needs a `fi` of its own; `elseif` does not");
            }
            self.report.push(missing);
            self.push_closer(closer, here);
        }
    }
}
