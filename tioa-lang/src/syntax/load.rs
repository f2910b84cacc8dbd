//! Reads a file and all that it includes.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::ast::Declaration;
use super::decode::decode;
use super::lexer::lex;
use super::parse::parse_file;
use crate::{Code, Diagnostic, Sources, Span, Symbol, limits};

/// Where model files come from.
pub trait Files {
    /// The bytes of a file.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// A name that is the same for all paths to one file.
    fn identity(&self, path: &Path) -> PathBuf {
        path.to_owned()
    }
}

/// The file system.
pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(limits::SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}

#[derive(Default)]
pub struct Loaded {
    pub sources: Sources,
    pub declarations: Vec<Declaration>,
    /// The text of each.
    pub extents: Vec<Span>,
    pub lost: HashSet<Symbol>,
    /// A file is missing, so any name may be declared in it.
    pub incomplete: bool,
    pub report: Vec<Diagnostic>,
    seen: HashSet<PathBuf>,
}

pub fn load(files: &dyn Files, path: &Path) -> Loaded {
    let mut loaded = Loaded::default();
    loaded.include(files, path, Span::default(), 0);
    loaded
}

impl Loaded {
    fn include(&mut self, files: &dyn Files, path: &Path, span: Span, depth: usize) {
        if self.seen.insert(files.identity(path))
            && let Err(error) = self.read(files, path, span, depth)
        {
            self.incomplete = true;
            self.report.push(error);
        }
    }

    fn read(&mut self, files: &dyn Files, path: &Path, span: Span, depth: usize) -> Result<(), Diagnostic> {
        let name = path.display().to_string();
        let refuse =
            |code, why: &dyn std::fmt::Display| Diagnostic::new(code, span, format!("cannot read `{name}`: {why}"));
        if depth > limits::NESTING {
            return Err(refuse(
                Code::Limit,
                &format!("`include`s are nested deeper than the limit of {}", limits::NESTING),
            ));
        }
        let bytes = files.read(path).map_err(|error| refuse(Code::Unreadable, &error))?;
        if self.sources.size() + bytes.len() > limits::SOURCE_BYTES {
            return Err(refuse(
                Code::Limit,
                &format!("the model is over the size limit of {} MiB", limits::SOURCE_BYTES >> 20),
            ));
        }
        let decoded =
            decode(&bytes).map_err(|why| refuse(Code::Encoding, &why).help("save it as plain text in UTF-8"))?;
        let file = self.sources.add(name, decoded.text);
        if decoded.guessed {
            let guess = |span: &Span| {
                let text = &file.text[file.range(*span)];
                !text.is_ascii() && !encoding_rs::WINDOWS_1252.encode(text).2
            };
            if let Some(span) = lex(&file, &mut Vec::new()).into_iter().map(|(_, span)| span).find(guess) {
                let warning = Diagnostic::new(
                    Code::LegacyEncoding,
                    span,
                    "the file is not UTF-8, so this was read as Windows-1252",
                );
                self.report.push(warning.help("save it as UTF-8"));
            }
        }
        let parsed = parse_file(&file, &mut self.report);
        self.lost.extend(parsed.lost);
        for (declaration, extent) in parsed.declarations {
            match declaration {
                Declaration::Include(other, span) => {
                    let other = path.parent().unwrap_or(Path::new("")).join(other.replace('\\', "/"));
                    self.include(files, &other, span, depth + 1);
                }
                declaration => {
                    self.declarations.push(declaration);
                    self.extents.push(extent);
                }
            }
        }
        Ok(())
    }
}
