//! What an editor wants to know of a model: its diagnostics, its outline, and what each name means.

mod outline;

use std::path::Path;

use itertools::Itertools;
use outline::Outliner;

use crate::model::{Reference, built_in};
use crate::syntax::{self, keywords};
use crate::{Diagnostic, Files, Model, Sources, Span, Symbol, Word, WordKind, words};

/// What kind of thing a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is the language's own word")]
pub enum Role {
    Action,
    Automaton,
    Claim,
    Component,
    Constant,
    Field,
    File,
    Function,
    Instance,
    Keyword,
    Parameter,
    Simulation,
    Trajdef,
    Transition,
    Type,
    Variable,
    Vocabulary,
}

/// A named part of a model, or of the language.
#[derive(Clone, Debug)]
pub struct Definition {
    /// Its name.
    pub name: Symbol,
    /// Its kind.
    pub role: Role,
    /// Its name with its type or parameters, as TIOA.
    pub signature: String,
    /// Its name where it is declared. Nowhere, if it is built in.
    pub span: Span,
    /// All its text, or for an action or a variable its head.
    pub extent: Span,
    /// What is declared inside it.
    pub parts: Vec<Definition>,
    /// The automata that it is about.
    of: Vec<Symbol>,
}

impl Definition {
    fn leaf(name: &str, role: Role, signature: String, span: Span) -> Definition {
        Definition { name: name.into(), role, signature, span, extent: span, parts: Vec::new(), of: Vec::new() }
    }

    /// Its parts, and theirs.
    fn inner(&self) -> impl Iterator<Item = &Definition> {
        self.parts.iter().chain(self.parts.iter().flat_map(|part| &part.parts))
    }
}

/// A file and its includes, which need not be valid. Offsets are bytes into the first file of its `sources`.
pub struct Index {
    /// The text.
    pub sources: Sources,
    /// What `lint` says.
    pub diagnostics: Vec<Diagnostic>,
    /// The declarations of every file.
    pub outline: Vec<Definition>,
    references: Vec<Reference>,
    words: Vec<Word>,
}

fn span(range: &std::ops::Range<usize>) -> Span {
    Span::new(range.start + 1, range.end + 1)
}

impl Index {
    /// Reads and checks a file.
    pub fn of(files: &dyn Files, path: &Path) -> Index {
        let loaded = syntax::load(files, path);
        let (sources, declared) = (loaded.sources.clone(), loaded.declarations.iter().zip(&loaded.extents));
        let outline = declared.filter_map(|(own, extent)| Outliner(&sources).declaration(own, *extent)).collect();
        let mut model = Model::checked(loaded, Some(Vec::new()));
        let references = model.references.take().unwrap_or_default();
        let diagnostics = model.conclude().map_or_else(|error| error.diagnostics, |()| model.lint());
        let words = sources.files().next().map_or(Vec::new(), |(_, text)| words(text));
        Index { sources, diagnostics, outline, references, words }
    }

    fn text(&self, word: usize) -> &str {
        self.sources.files().next().zip(self.words.get(word)).map_or("", |((_, text), word)| &text[word.range.clone()])
    }

    /// The declaration that an offset is in, or was last in.
    fn around(&self, offset: usize) -> Option<&Definition> {
        self.outline.iter().filter(|own| own.extent.start as usize <= offset + 1).max_by_key(|own| own.extent.start)
    }

    fn automata<'i>(&'i self, names: &'i [Symbol]) -> impl Iterator<Item = &'i Definition> {
        let can_run = |own: &Definition| matches!(own.role, Role::Automaton | Role::Simulation);
        self.outline.iter().filter(move |own| can_run(own) && names.contains(&own.name))
    }

    /// What a plain name can mean at an offset, the nearest first.
    fn visible(&self, offset: usize) -> Vec<&Definition> {
        let around = self.around(offset).into_iter();
        let near = around.clone().chain(around.flat_map(|own| self.automata(&own.of))).collect_vec();
        // A composition has the actions of its components.
        let components = near.iter().flat_map(|own| &own.parts).flat_map(|part| self.automata(&part.of));
        let actions = components.flat_map(|own| &own.parts).filter(|part| part.role == Role::Action);
        let shared = self.outline.iter().filter(|own| own.role == Role::Vocabulary).flat_map(Definition::inner);
        let constants = self.outline.iter().flat_map(Definition::inner).filter(|part| part.role == Role::Constant);
        let all = near.iter().flat_map(|own| own.inner()).chain(actions).chain(&self.outline);
        all.chain(shared.filter(|part| part.role != Role::Parameter)).chain(constants).collect()
    }

    /// What can follow the `.` that is this word.
    fn members(&self, dot: usize) -> Vec<&Definition> {
        let mut depth = 0;
        let owner = (0..dot).rev().find(|&at| {
            let was = depth;
            depth += i32::from(self.text(at) == "]") - i32::from(self.text(at) == "[");
            was == 0 && depth == 0
        });
        let name = owner.map_or("", |at| self.text(at));
        let components = self.outline.iter().flat_map(|own| &own.parts).filter(|part| part.role == Role::Component);
        let visible = self.visible(self.words[dot].range.start);
        match visible.iter().copied().chain(components).find(|own| *own.name == *name) {
            Some(own) if own.role == Role::Component => self.automata(&own.of).flat_map(|own| &own.parts).collect(),
            Some(own) if own.role == Role::Automaton => own.parts.iter().collect(),
            _ => visible
                .into_iter()
                .chain(self.outline.iter().flat_map(Definition::inner))
                .filter(|part| part.role == Role::Field)
                .collect(),
        }
    }

    /// The name at an offset, and what it means.
    pub fn meaning(&self, offset: usize) -> Option<(Span, Definition)> {
        let is_named = |word: &Word| matches!(word.kind, WordKind::Name | WordKind::Quoted);
        let at = self
            .words
            .iter()
            .position(|word| is_named(word) && (word.range.start..=word.range.end).contains(&offset))?;
        let (here, name, before) = (span(&self.words[at].range), self.text(at), self.text(at.wrapping_sub(1)));
        if before == "include" {
            let tail = name.trim_matches('"').rsplit(['/', '\\']).next()?;
            let start = self.sources.start_of(|file| Path::new(file).ends_with(tail))?;
            return Some((here, Definition::leaf(tail, Role::File, format!("include {name}"), start)));
        }
        let declared = |span: Span| {
            self.outline.iter().chain(self.outline.iter().flat_map(Definition::inner)).find(|own| own.span == span)
        };
        // The checker knows best. It has nothing on types, actions and automata, or on text with a syntax error.
        if let Some(Reference { declaration, ty, .. }) = self.references.iter().rfind(|own| own.span == here) {
            let local = || Definition::leaf(name, Role::Variable, format!("{name}: {ty}"), *declaration);
            return Some((here, declared(*declaration).cloned().unwrap_or_else(local)));
        }
        let names_action = matches!(before, "input" | "output" | "internal");
        let mut candidates = if before == "." { self.members(at - 1) } else { self.visible(offset) };
        // The commands of a `proof` block go to the specification.
        if let Some(simulation) = self.around(offset).filter(|own| own.role == Role::Simulation)
            && (before == "follow" || self.text(at.wrapping_sub(2)) == "fire")
        {
            candidates.splice(0..0, self.automata(&simulation.of[1..]).flat_map(|own| &own.parts));
        }
        let by_name = candidates.into_iter().filter(|own| *own.name == *name).min_by_key(|own| {
            (own.role == Role::Transition, (own.role == Role::Action) != names_action, own.role == Role::Claim)
        });
        let found = declared(here).filter(|own| own.role != Role::Transition).or(by_name).cloned();
        Some((here, found.or_else(|| language().find(|own| *own.name == *name && own.role != Role::Keyword))?))
    }

    /// The names that fit at an offset.
    pub fn completions(&self, offset: usize) -> Vec<Definition> {
        let before = self.words.partition_point(|word| word.range.start < offset).checked_sub(1);
        let touching = before.filter(|at| self.words[*at].range.end >= offset).map(|at| self.words[at].kind);
        let previous = match touching {
            Some(WordKind::Comment | WordKind::Quoted) => return Vec::new(),
            Some(WordKind::Name | WordKind::Keyword) => before.and_then(|at| at.checked_sub(1)),
            _ => before,
        };
        let found = match previous.filter(|at| self.text(*at) == ".") {
            Some(dot) => self.members(dot).into_iter().cloned().collect_vec(),
            None => {
                let visible = self.visible(offset).into_iter().filter(|own| own.role != Role::Field).cloned();
                self.locals(offset).chain(visible).chain(language()).collect()
            }
        };
        found.into_iter().filter(|own| own.role != Role::Transition).unique_by(|own| own.name.clone()).collect()
    }

    /// The variables that are bound between the last heading and an offset.
    fn locals(&self, offset: usize) -> impl Iterator<Item = Definition> {
        let end = offset as u32 + 1;
        let around = self.around(offset).into_iter();
        let headings = around.clone().chain(around.flat_map(|own| &own.parts)).map(|own| own.extent.start);
        let since = Span { start: headings.filter(|start| *start <= end).max().unwrap_or(0), end };
        let bound = self.references.iter().filter(move |own| own.span == own.declaration && since.contains(own.span));
        bound.rev().map(|Reference { span, ty, .. }| {
            let name = self.sources.text(*span);
            Definition::leaf(&name, Role::Variable, format!("{name}: {ty}"), *span)
        })
    }

    /// The comment on a declaration: the one that ends its line, or else the lines just above it.
    pub fn comment(&self, definition: &Definition) -> String {
        let Some((_, text, range)) = self.sources.place(definition.span) else { return String::new() };
        let (above, line) = text[..range.start].rsplit_once('\n').unwrap_or(("", &text[..range.start]));
        // A comment is about the first thing that its line declares.
        if line.contains(['(', '[', ':']) {
            return String::new();
        }
        let rest = text[range.end..].lines().next().unwrap_or_default();
        let beside = words(rest).pop().filter(|word| word.kind == WordKind::Comment).map(|word| &rest[word.range]);
        let lines = above.rsplit('\n').map(str::trim).take_while(|line| line.starts_with('%')).collect_vec();
        beside.map_or(lines, |line| vec![line]).iter().rev().map(|line| line.trim_start_matches('%').trim()).join("\n")
    }
}

/// The names and keywords that need no declaration.
fn language() -> impl Iterator<Item = Definition> {
    let named = built_in().map(|usage| {
        let name = usage.split(['(', '[']).next().unwrap_or(usage);
        let role = match usage {
            _ if usage.starts_with(char::is_uppercase) => Role::Type,
            _ if usage.contains('(') => Role::Function,
            _ => Role::Constant,
        };
        Definition::leaf(name, role, usage.to_owned(), Span::default())
    });
    named.chain(keywords::offered().map(|word| Definition::leaf(word, Role::Keyword, String::new(), Span::default())))
}
