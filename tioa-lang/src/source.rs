//! Source files and positions in them.

use std::sync::Arc;

/// A stretch of source text. Offsets run through all files of a [`Sources`]; the default is nowhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Span {
    pub(crate) fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// From the start of this span to the end of `other`.
    pub(crate) fn to(self, other: Span) -> Span {
        Span { start: self.start, end: other.end.max(self.end) }
    }

    /// The empty span just after this one.
    pub(crate) fn after(self) -> Span {
        Span { start: self.end, end: self.end }
    }

    /// Whether `other` lies inside this span.
    pub fn contains(self, other: Span) -> bool {
        self.start <= other.start && other.end <= self.end
    }
}

/// A position as people give it, counting from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// The file's name.
    pub file: String,
    /// The line.
    pub line: usize,
    /// The character in the line.
    pub column: usize,
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

#[derive(Debug)]
pub(crate) struct File {
    pub name: String,
    pub text: String,
    pub base: usize,
}

impl File {
    pub fn unnamed(text: &str) -> File {
        File { name: String::new(), text: text.to_owned(), base: 1 }
    }

    pub fn range(&self, span: Span) -> std::ops::Range<usize> {
        let inside = |offset: u32| (offset as usize - self.base).min(self.text.len());
        inside(span.start)..inside(span.end.max(span.start))
    }
}

/// The text of every file that a model was read from. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<File>>,
}

impl Sources {
    pub(crate) fn add(&mut self, name: String, text: String) -> Arc<File> {
        let file = Arc::new(File { name, text, base: self.size() + 1 });
        self.files.push(file.clone());
        file
    }

    pub(crate) fn size(&self) -> usize {
        self.files.last().map_or(0, |file| file.base + file.text.len())
    }

    pub(crate) fn file(&self, span: Span) -> Option<&File> {
        let after = self.files.partition_point(|file| file.base <= span.start as usize);
        Some(&self.files[after.checked_sub(1)?])
    }

    /// The name and the text of each file. The first is the one that was asked for.
    pub fn files(&self) -> impl Iterator<Item = (&str, &str)> {
        self.files.iter().map(|file| (&*file.name, &*file.text))
    }

    /// The name and the text of the file that a span is in, and its bytes there.
    pub fn place(&self, span: Span) -> Option<(&str, &str, std::ops::Range<usize>)> {
        self.file(span).map(|file| (&*file.name, &*file.text, file.range(span)))
    }

    /// The start of the first included file whose name passes a test.
    pub(crate) fn start_of(&self, test: impl Fn(&str) -> bool) -> Option<Span> {
        self.files.iter().skip(1).find(|file| test(&file.name)).map(|file| Span::new(file.base, file.base))
    }

    /// The text of a span on one line, without its comments.
    pub fn text(&self, span: Span) -> String {
        let Some(file) = self.file(span) else { return String::new() };
        let code = file.text[file.range(span)].lines().map(|line| {
            let mut quoted = false;
            let comment = line.find(|c| {
                quoted ^= c == '"';
                c == '%' && !quoted
            });
            &line[..comment.unwrap_or(line.len())]
        });
        code.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    /// Where a span starts.
    pub fn locate(&self, span: Span) -> Option<Location> {
        let file = self.file(span)?;
        let before = &file.text[..file.range(span).start];
        let line_start = before.rfind('\n').map_or(0, |i| i + 1);
        Some(Location {
            file: file.name.clone(),
            line: before.matches('\n').count() + 1,
            column: before[line_start..].chars().count() + 1,
        })
    }
}
