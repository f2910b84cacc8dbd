//! Runs the parser over one file, and words its errors.

use itertools::Itertools;
use lalrpop_util::{ErrorRecovery, ParseError};

use super::ast::{Declaration, Expr};
use super::keywords::{self, DECLARATIONS};
use super::lexer::{Spanned, lex};
use super::token::Token;
use super::{grammar, layout};
use crate::source::File;
use crate::{Code, Diagnostic, Span, Symbol};

type Failure = ParseError<usize, Token, Diagnostic>;

#[derive(Default)]
pub struct Parsed {
    /// Each with all its text.
    pub declarations: Vec<(Declaration, Span)>,
    /// The names in text that could not be parsed. They may have been declared there, so "unknown" would mislead.
    pub lost: Vec<Symbol>,
}

/// The tokens that the grammar reads.
pub fn tokens(file: &File, report: &mut Vec<Diagnostic>) -> Vec<Spanned> {
    layout::layout(keywords::classify(&lex(file, report)), report).unwrap_or_default()
}

fn feed(tokens: &[Spanned]) -> impl Iterator<Item = Result<(usize, Token, usize), Diagnostic>> {
    tokens.iter().map(|(token, span)| Ok((span.start as usize, token.clone(), span.end as usize)))
}

/// Each declaration is parsed by itself, so that an error in one never spills into the next.
pub fn parse_file(file: &File, report: &mut Vec<Diagnostic>) -> Parsed {
    let tokens = tokens(file, report);
    let parser = grammar::DeclarationParser::new();
    let mut parsed = Parsed::default();
    let starts = |token: &Token| matches!(token, Token::Keyword(keyword) if DECLARATIONS.contains(keyword));
    let after_end = |(a, _): &Spanned, (b, _): &Spanned| (a, b) == (&Token::Keyword("end"), &Token::Semicolon);
    let mut rest = &tokens[..];
    while !rest.is_empty() {
        let ends = |&i: &usize| starts(&rest[i].0) || i >= 2 && after_end(&rest[i - 2], &rest[i - 1]);
        let (tokens, after) = rest.split_at((1..rest.len()).find(ends).unwrap_or(rest.len()));
        rest = after;
        let mut recovered = Vec::new();
        let result = parser.parse(&mut recovered, report, feed(tokens));
        if result.is_err() || !recovered.is_empty() {
            parsed.lost.extend(tokens.iter().filter_map(|(token, _)| token.word()).map(Symbol::from));
        }
        let extent = tokens[0].1.to(tokens[tokens.len() - 1].1);
        parsed.declarations.extend(conclude(result, recovered, file, tokens, report).map(|own| (own, extent)));
    }
    parsed
}

/// Parses an expression or type given outside any file.
pub fn parse_argument(file: &File, report: &mut Vec<Diagnostic>) -> Option<Expr> {
    let tokens = tokens(file, report);
    if tokens.is_empty() {
        report.push(Diagnostic::new(Code::Syntax, Span::new(file.base, file.base), "expected a value"));
        return None;
    }
    let mut recovered = Vec::new();
    let result = grammar::ArgumentParser::new().parse(&mut recovered, report, feed(&tokens));
    conclude(result, recovered, file, &tokens, report)
}

fn conclude<T>(
    result: Result<T, Failure>,
    recovered: Vec<ErrorRecovery<usize, Token, Diagnostic>>,
    file: &File,
    tokens: &[Spanned],
    report: &mut Vec<Diagnostic>,
) -> Option<T> {
    let (tree, fatal) = result.map_or_else(|failure| (None, Some(failure)), |tree| (Some(tree), None));
    // A parser that has lost its way fails again and again; only a clause parsed in between shows that it is back.
    let mut resumed = 0;
    let mut failures: Vec<_> = recovered.into_iter().map(|recovery| recovery.error).chain(fatal).collect();
    failures.truncate(crate::limits::ERRORS);
    for failure in failures {
        let (at, expected) = match failure {
            ParseError::UnrecognizedToken { token: (start, token, _), expected } => {
                let first = tokens.partition_point(|(_, span)| (span.start as usize) < start);
                (first + tokens[first..].iter().position(|(found, _)| *found == token).unwrap_or(0), expected)
            }
            ParseError::UnrecognizedEof { expected, .. } => (tokens.len(), expected),
            _ => (tokens.len(), Vec::new()),
        };
        let clause_start = tokens[..at].iter().rposition(|(token, _)| *token == Token::Semicolon).map_or(0, |i| i + 1);
        let reported = tokens[clause_start..(at + 1).min(tokens.len())].iter().any(|(token, _)| *token == Token::Error);
        if !reported && (resumed == 0 || clause_start > resumed) {
            report.push(explain(file, tokens, at, &expected));
        }
        resumed = at + 1 + tokens[at..].iter().position(|(token, _)| *token == Token::Semicolon).unwrap_or(0);
    }
    tree
}

fn explain(file: &File, tokens: &[Spanned], at: usize, expected: &[String]) -> Diagnostic {
    let expected: Vec<_> = expected.iter().map(|token| token.trim_matches('"').replace("\\\\", "\\")).collect();
    let expects = |token: &str| expected.iter().any(|found| found == token);
    let text = |span: Span| &file.text[file.range(span)];
    let before = at.checked_sub(1).map(|i| &tokens[i]);
    // A `;` that the layout supplied has no text; what the user sees is the token after it.
    let visible = tokens[at..].iter().find(|(_, span)| span.start < span.end);
    let span = visible.map_or(before.map_or(Span::default(), |(_, span)| span.after()), |(_, span)| *span);
    let found = visible.map_or("the end of the declaration".to_owned(), |_| format!("`{}`", text(span)));
    let wanted = describe(&expected);
    let mut error = Diagnostic::new(Code::Syntax, span, format!("expected {wanted}, found {found}"));
    let new_line =
        before.is_some_and(|(_, last)| text(Span { start: last.end, end: span.start.max(last.end) }).contains('\n'));
    let word = visible.and_then(|(token, _)| token.word());
    let previous = before.and_then(|(token, _)| token.word());
    let misspelt = |word: &str| Diagnostic::new(Code::Syntax, span, "").suggest(word, keywords::all()).help;
    let starts_clause = at < 2 || tokens[at - 2].0 == Token::Semicolon || matches!(tokens[at - 2].0, Token::Keyword(_));
    match (visible.map(|(token, _)| token), word) {
        (_, Some("and")) => error = error.help("\"and\" is written `/\\`"),
        (_, Some("or")) => error = error.help("\"or\" is written `\\/`"),
        (_, Some(first @ ("stop" | "urgent"))) => error = error.help(format!("write `{first} when`")),
        _ if let Some(first @ ("stop" | "urgent")) = previous => error = error.help(format!("write `{first} when`")),
        (Some(Token::Lt), _) if expects("[") && !expects("<") => {
            error = error.help("a type's arguments go in square brackets, as in `Set[Nat]`")
        }
        (Some(Token::Plus | Token::Minus | Token::Times), _) if expects(":=") => {
            error = error.help("write the assignment in full, as in `k := k + 1`")
        }
        (None, _) if expects("end") => {
            error = Diagnostic::new(Code::Unclosed, tokens[0].1, format!("this `{}` has no `end`", text(tokens[0].1)))
                .label(span, "expected `end` here")
        }
        _ if previous == Some("not") => error = error.help("\"not\" is written `~`"),
        (_, Some(operator @ ("mod" | "div"))) => error = error.help(format!("write `{operator}(a, b)`")),
        (Some(Token::Keyword("in")), _) => error = error.help("membership is written `\\in`"),
        (Some(Token::Assign), _) if expects("=") => error = error.help("`:=` assigns; to compare, write `=`"),
        (Some(Token::Keyword("if expression")), _) => {
            error = error.help("put parentheses round an `if` inside an expression")
        }
        (Some(Token::Keyword(keyword)), _) if expects("name") && keywords::is_reserved(keyword) && !new_line => {
            error = error.help(format!("`{keyword}` is a keyword, so it cannot be a name"));
        }
        (_, Some(word)) if !misspelt(word).is_empty() && word.len() > 3 => error.help = misspelt(word),
        _ if starts_clause && previous.is_some_and(|word| word.len() > 2 && !misspelt(word).is_empty()) => {
            let (word, at) = (previous.unwrap_or(""), tokens[at - 1].1);
            error =
                Diagnostic::new(Code::Syntax, at, format!("`{word}` is not a keyword")).suggest(word, keywords::all());
        }
        (_, Some(_)) if new_line && expects(";") => {
            let end = before.map_or(span, |(_, last)| last.after());
            error = Diagnostic::new(Code::Syntax, end, "expected `;`").label(span, "before this");
        }
        (_, Some(word)) if !expects("]") && (expects(":") || expects(";")) => {
            if let Some(first) = previous {
                error = error.help(format!(
                    "if this is one name, write `{first}_{word}`; text copied from a PDF loses its underscores"
                ));
            }
        }
        _ => {}
    }
    error
}

/// Names the expected tokens, leaving out those that merely carry on an expression.
fn describe(expected: &[String]) -> String {
    let expects = |token: &str| expected.iter().any(|found| found == token);
    if expects("number") {
        return "an expression".to_owned();
    }
    if expects("automaton") {
        return "a declaration, such as `automaton`".to_owned();
    }
    if expects("while") {
        return "a statement".to_owned();
    }
    let continues = |token: &str| match token {
        ")" | "]" | "}" | "," | ";" => false,
        "=" if expects(":=") => true,
        _ => expects("+") && !token.starts_with(char::is_alphabetic),
    };
    let name = |token: &String| match token.as_str() {
        "name" | "string" => format!("a {token}"),
        _ => format!("`{}`", token.trim_end_matches(" expression").trim_start_matches("local ")),
    };
    let mut names: Vec<_> = expected.iter().filter(|token| !continues(token)).map(name).collect();
    if expects("+") {
        names.push("an operator".to_owned());
    }
    match names.split_last() {
        None => "nothing more".to_owned(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} or {last}", others.iter().join(", ")),
    }
}
