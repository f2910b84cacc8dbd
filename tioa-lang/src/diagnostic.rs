//! Errors and warnings about a model, and how they are shown.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::{Sources, Span};

/// The kind of a diagnostic. The numbers are stable, and those from 900 are warnings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "docs/diagnostics.md explains each code")]
pub enum Code {
    Unreadable = 1,
    Encoding = 2,
    BadCharacter = 3,
    Syntax = 4,
    Unclosed = 5,
    ForeignSyntax = 6,
    Limit = 7,
    Unwritable = 8,
    BadTrace = 9,
    UnknownName = 101,
    Duplicate = 102,
    Ambiguous = 103,
    Cycle = 104,
    Mismatch = 201,
    Arity = 202,
    NeedsType = 203,
    BadType = 204,
    NotAssignable = 205,
    Misplaced = 206,
    InputPrecondition = 301,
    MissingConst = 302,
    NotInSignature = 303,
    SharedOutput = 304,
    BadFlow = 305,
    MissingParameter = 401,
    WhereFails = 402,
    Unbounded = 403,
    Undefined = 404,
    BadValue = 405,
    NoStart = 406,
    Usage = 407,
    Unsupported = 501,
    NotDiscrete = 502,
    Disobeyed = 503,
    NoTransition = 901,
    Unused = 902,
    NeverMatches = 903,
    DiscreteFlow = 904,
    LegacyEncoding = 905,
    PartialStart = 906,
    Skipped = 907,
    Vacuous = 908,
    Coarse = 909,
}

impl Code {
    /// Whether this kind stops the model from running.
    pub fn is_error(self) -> bool {
        (self as u16) < 900
    }
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{:03}", if self.is_error() { 'E' } else { 'W' }, *self as u16)
    }
}

/// One error or warning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// Its kind.
    pub code: Code,
    /// What it is about.
    pub span: Span,
    /// One line, with code in backticks.
    pub message: String,
    /// Other places that bear on it.
    pub labels: Vec<(Span, String)>,
    /// What to do about it.
    pub help: Vec<String>,
}

impl Diagnostic {
    /// A diagnostic with no labels or help.
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { code, span, message: message.into(), labels: Vec::new(), help: Vec::new() }
    }

    /// Adds a remark on another place.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        self.labels.push((span, text.into()));
        self
    }

    /// Adds advice.
    pub fn help(mut self, text: impl Into<String>) -> Diagnostic {
        self.help.push(text.into());
        self
    }

    /// Adds "did you mean", if one of `known` is close to `name`.
    pub fn suggest<S: AsRef<str>>(self, name: &str, known: impl IntoIterator<Item = S>) -> Diagnostic {
        let lower = name.to_lowercase();
        let near = known.into_iter().filter(|other| other.as_ref() != name && other.as_ref().len() < 100);
        let near = near.map(|other| (strsim::osa_distance(&lower, &other.as_ref().to_lowercase()), other));
        let near = near.filter(|(distance, _)| *distance <= (name.len() / 3).max(usize::from(name.len() > 1)));
        match near.min_by(|a, b| (a.0, a.1.as_ref()).cmp(&(b.0, b.1.as_ref()))) {
            Some((_, other)) => self.help(format!("did you mean `{}`?", other.as_ref())),
            None => self,
        }
    }

    /// The diagnostic with its source lines and carets.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = if self.code.is_error() { Level::ERROR } else { Level::WARNING };
        let title = level.primary_title(self.message.as_str()).id(self.code.to_string());
        let mut group = Group::with_title(title);
        let primary = (self.span, AnnotationKind::Primary, "");
        let others = self.labels.iter().map(|(span, text)| (*span, AnnotationKind::Context, text.as_str()));
        let marks = std::iter::once(primary).chain(others);
        let marks: Vec<_> =
            marks.filter_map(|(span, kind, text)| Some((sources.file(span)?, span, kind, text))).collect();
        for same_file in marks.chunk_by(|a, b| a.0.base == b.0.base) {
            let file = same_file[0].0;
            let carets = same_file.iter().map(|&(_, span, kind, text)| {
                kind.span(file.range(span)).label(Some(text).filter(|text| !text.is_empty()))
            });
            group = group.element(Snippet::source(file.text.as_str()).path(file.name.as_str()).annotations(carets));
        }
        group = group.elements(self.help.iter().map(|text| Level::HELP.message(text.as_str())));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}

impl Sources {
    /// The lines of a span, with a caret under it and a remark.
    pub fn excerpt(&self, span: Span, remark: &str, colour: bool) -> Option<String> {
        let file = self.file(span)?;
        let caret =
            AnnotationKind::Primary.span(file.range(span)).label(Some(remark).filter(|remark| !remark.is_empty()));
        let group = Group::with_level(Level::ERROR)
            .element(Snippet::source(file.text.as_str()).path(file.name.as_str()).annotation(caret));
        Some(if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group]))
    }
}

/// Why a model cannot be loaded or run: at least one error, with the text that it points into.
#[derive(Clone, Debug)]
pub struct Error {
    /// The errors, and any warnings found with them.
    pub diagnostics: Vec<Diagnostic>,
    /// The text.
    pub sources: Sources,
}

impl Error {
    /// An error of one diagnostic.
    pub fn new(diagnostic: Diagnostic, sources: &Sources) -> Error {
        Error { diagnostics: vec![diagnostic], sources: sources.clone() }
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.diagnostics.iter().try_for_each(|diagnostic| writeln!(f, "{}", diagnostic.render(&self.sources, false)))
    }
}

impl std::error::Error for Error {}

/// `1,000`.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

/// `1 state`, `2 states`, `1,000 states`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}
