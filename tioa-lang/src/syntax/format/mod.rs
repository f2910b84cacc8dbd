//! The standard layout of a model. It keeps the author's line breaks, and sets the indentation and the spaces.

mod indent;
mod spacing;

use indent::Indenter;
use spacing::Spacer;

use super::decode::decode;
use super::lexer::lex;
use super::parse::{parse_file, tokens};
use super::token::Token;
use super::words::{Word, WordKind, words};
use crate::source::File;
use crate::{Code, Diagnostic, Error, Sources, Span};

/// How operators are to be spelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Signs {
    /// As they are.
    #[default]
    Unchanged,
    /// As in `/\` and `\A`.
    Ascii,
    /// As in `∧` and `∀`.
    Unicode,
}

/// The content of a file, laid out. It fails if there is a syntax error; `name` is for the message.
pub fn format(name: &str, bytes: &[u8], signs: Signs) -> Result<String, Error> {
    let mut sources = Sources::default();
    let refuse = |code, why: &str| Diagnostic::new(code, Span::default(), format!("cannot format `{name}`: {why}"));
    // Writing a guess back would make it the truth.
    let decoded = decode(bytes)
        .and_then(|decoded| if decoded.guessed { Err("it is not Unicode") } else { Ok(decoded) })
        .map_err(|why| Error::new(refuse(Code::Encoding, why).help("save it as plain text in UTF-8"), &sources))?;
    let file = sources.add(name.to_owned(), decoded.text);
    let mut diagnostics = Vec::new();
    parse_file(&file, &mut diagnostics);
    if diagnostics.iter().any(|diagnostic| diagnostic.code.is_error()) {
        return Err(Error { diagnostics, sources });
    }
    let text = lay_out(&file, signs);
    if content(&text) != content(&file.text) {
        return Err(Error::new(refuse(Code::Syntax, "its signs would read differently once spaced"), &sources));
    }
    Ok(if decoded.has_crlf { text.replace('\n', "\r\n") } else { text })
}

/// What a text says: its tokens and its comments.
fn content(text: &str) -> (Vec<Token>, Vec<&str>) {
    let tokens = lex(&File::unnamed(text), &mut Vec::new()).into_iter().flat_map(|(token, _)| match token {
        Token::Empty => vec![Token::OpenCurly, Token::CloseCurly],
        Token::Name(name) if *name == *"infty" => vec![Token::Infinity],
        token => vec![token],
    });
    let comments = words(text).into_iter().filter(|word| word.kind == WordKind::Comment);
    (tokens.collect(), comments.map(|word| &text[word.range]).collect())
}

fn width(text: &str) -> usize {
    text.chars().count()
}

fn lay_out(file: &File, signs: Signs) -> String {
    let (text, words) = (&file.text, words(&file.text));
    let mut tokens = tokens(file, &mut Vec::new()).into_iter().peekable();
    let (mut indenter, mut spacer) = (Indenter::default(), Spacer::default());
    let mut out = String::new();
    // Lines of comment, and empty ones, wait for the code after them to say how far in they go.
    let mut waiting: Vec<&str> = Vec::new();
    let flush = |out: &mut String, waiting: &mut Vec<&str>, indent: usize| {
        for line in waiting.drain(..) {
            *out += &format!("{:1$}{line}\n", "", if line.is_empty() { 0 } else { indent });
        }
    };
    // The column of the comment that ends the line before: where it was, and where it is now.
    let mut remark = None;
    let mut end = 0;
    for line in words.chunk_by(|a, b| !text[a.range.end..b.range.start].contains('\n')) {
        if end > 0 && text[end..line[0].range.start].matches('\n').count() > 1 {
            waiting.push("");
            remark = None;
        }
        let mut written = String::new();
        for Word { kind, range } in line {
            end = range.end;
            let own = &text[range.clone()];
            if *kind == WordKind::Comment {
                let was = width(text[..range.start].rsplit('\n').next().unwrap_or_default());
                remark = match remark {
                    _ if !written.is_empty() => Some((was, was.max(width(&written) + 1))),
                    remark => remark.filter(|(above, _)| *above == was),
                };
                match remark {
                    Some((_, column)) => written = format!("{written:column$}{own}"),
                    None => waiting.push(own),
                }
                continue;
            }
            remark = None;
            let mut token = None;
            while let Some((next, span)) = tokens.next_if(|(_, span)| file.range(*span).start <= range.start) {
                if file.range(span).is_empty() {
                    indenter.pass(&next, 0);
                } else {
                    token = Some(next);
                }
            }
            let is_spaced = spacer.is_spaced(*kind);
            if written.is_empty() {
                let (indent, comments) = indenter.start_line(token.as_ref());
                flush(&mut out, &mut waiting, comments);
                written = " ".repeat(indent);
            } else if is_spaced {
                written.push(' ');
            }
            token.inspect(|token| indenter.pass(token, width(&written)));
            written += match (kind, signs) {
                (WordKind::Sign(ascii, _), Signs::Ascii) => ascii,
                (WordKind::Sign(_, unicode), Signs::Unicode) => unicode,
                _ => own,
            };
        }
        if !written.is_empty() {
            out += &written;
            out.push('\n');
        }
    }
    flush(&mut out, &mut waiting, 0);
    out
}
