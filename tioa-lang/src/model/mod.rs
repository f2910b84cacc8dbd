//! The type checker: from syntax to a typed model whose parameters are still open.
//!
//! Declarations may come in any order, so each is checked when it is first needed.

mod automaton;
mod builtin;
mod call;
mod claim;
mod compose;
mod definition;
mod expr;
mod header;
mod operator;
mod overload;
mod path;
mod schedule;
mod scope;
mod stmt;
mod trajectory;
mod transition;
pub mod typed;
mod types;

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

pub use claim::Claim;
pub use scope::{Context, Scope};

use crate::ir::{FunctionId, Locals};
use crate::syntax::ast::{self, Declaration, Name};
use crate::syntax::{self, Files};
use crate::{Code, Diagnostic, Disk, Error, Sources, Span, Symbol, Type, limits};

/// A declaration that is checked on demand.
#[derive(Clone, Default)]
pub enum Lazy<T> {
    #[default]
    Waiting,
    /// Being checked, so whatever asks for it now is part of a cycle.
    Busy,
    Done(T),
}

/// What a name on the command line can stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Item {
    Automaton(usize),
    Simulation(usize),
    Instance(usize),
}

/// A name in the text, as the checker understood it.
#[derive(Clone)]
pub struct Reference {
    pub span: Span,
    pub declaration: Span,
    pub ty: Type,
}

/// The functions, constants and types that need no declaration, each as it is used.
pub fn built_in() -> impl Iterator<Item = &'static str> {
    let types = types::SCALARS.map(|(name, _)| name).into_iter().chain(types::CONSTRUCTORS.map(|(_, usage)| usage));
    builtin::BUILT_IN.into_iter().chain(["val(n)", "true", "false", "nil", "empty"]).chain(types)
}

/// A file and its includes, parsed and type-checked.
#[derive(Clone, Default)]
pub struct Model {
    pub(crate) sources: Sources,
    pub(crate) report: Vec<Diagnostic>,
    pub(crate) locals: Locals,
    pub(crate) lets: Vec<typed::Let>,
    pub(crate) automata: Vec<(Arc<ast::Automaton>, Lazy<Arc<typed::Automaton>>)>,
    /// The invariants and properties of each automaton.
    pub(crate) claims: HashMap<usize, Vec<crate::system::Property>>,
    pub(crate) simulations: Vec<typed::Simulation>,
    pub(crate) instances: Vec<typed::Instance>,
    pub(crate) simulate: Option<typed::Simulate>,
    pub(crate) items: HashMap<Symbol, (Item, Span)>,
    pub(crate) abstract_types: HashSet<Symbol>,
    /// The text of the file itself, without its includes.
    pub(crate) root: Span,
    /// Kept only for an editor.
    pub(crate) references: Option<Vec<Reference>>,
    vocabularies: Vec<types::Vocabulary>,
    vocabulary_names: HashMap<Symbol, usize>,
    /// The vocabularies that the file imports.
    imported: std::collections::BTreeSet<usize>,
    /// Each type name's declarations, by vocabulary and position.
    type_names: HashMap<Symbol, Vec<(usize, usize)>>,
    /// The enumerations that each constant is in, and the unions that each case is in.
    constants: HashMap<Symbol, Vec<Type>>,
    global_lets: HashMap<Symbol, Vec<FunctionId>>,
    operators: HashMap<Symbol, Vec<(usize, usize)>>,
    global: Arc<Scope>,
    /// The calls in places that must not read the state, to be looked at once it is known what each definition reads.
    stateless_calls: Vec<(FunctionId, Span)>,
    /// The types of arguments, found while choosing between overloads.
    probed: HashMap<Span, Type>,
    /// Declarations to warn of if nothing uses them.
    unused: HashMap<Span, String>,
    lost: HashSet<Symbol>,
    incomplete: bool,
    errors: usize,
    depth: usize,
}

/// One file held in memory.
struct Text<'a>(&'a str);

impl Files for Text<'_> {
    fn read(&self, path: &Path) -> std::io::Result<Vec<u8>> {
        if path == Path::new("model.tioa") { Ok(self.0.into()) } else { Err(std::io::ErrorKind::NotFound.into()) }
    }
}

impl Model {
    /// Loads a file from disk.
    pub fn load(path: impl AsRef<Path>) -> Result<Model, Error> {
        Model::load_from(&Disk, path.as_ref())
    }

    /// Loads a model from its text. It cannot include other files.
    pub fn parse(text: &str) -> Result<Model, Error> {
        Model::load_from(&Text(text), Path::new("model.tioa"))
    }

    /// Loads a file from anywhere.
    pub fn load_from(files: &dyn Files, path: &Path) -> Result<Model, Error> {
        let mut model = Model::checked(syntax::load(files, path), None);
        model.conclude()?;
        Ok(model)
    }

    /// A model that may have errors.
    pub(crate) fn checked(loaded: syntax::Loaded, references: Option<Vec<Reference>>) -> Model {
        let first = loaded.sources.file(Span::new(1, 1));
        let mut model = Model {
            root: first.map_or(Span::default(), |file| Span::new(file.base, file.base + file.text.len())),
            sources: loaded.sources,
            errors: loaded.report.iter().filter(|diagnostic| diagnostic.code.is_error()).count(),
            report: loaded.report,
            lost: loaded.lost,
            incomplete: loaded.incomplete,
            references,
            ..Model::default()
        };
        if model.errors <= limits::ERRORS {
            model.check(loaded.declarations);
        }
        model
    }

    /// What is odd about the model, though it can run.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.report
    }

    /// The text that the model was read from.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    fn check(&mut self, declarations: Vec<Declaration>) {
        let (mut imports, mut simulations, mut instances) = (Vec::new(), Vec::new(), Vec::new());
        for declaration in &declarations {
            match declaration {
                Declaration::Imports(uses) => imports.extend(uses.iter().cloned()),
                Declaration::Vocabulary(vocabulary) => self.declare_vocabulary(vocabulary),
                Declaration::Let(definition) => self.declare_global_let(definition, None),
                Declaration::Automaton(automaton) => {
                    self.declare(&automaton.head.name, Item::Automaton(self.automata.len()));
                    self.automata.push((automaton.clone(), Lazy::Waiting));
                }
                Declaration::Simulation(simulation) => {
                    self.declare(&simulation.head.name, Item::Simulation(simulations.len()));
                    simulations.push(simulation);
                }
                Declaration::Instance(instance) => {
                    self.declare(&instance.name, Item::Instance(instances.len()));
                    instances.push(instance);
                }
                Declaration::Include(..) | Declaration::Claim(_) | Declaration::Simulate(_) => {}
            }
        }
        self.imported = self.brought_by(&imports);
        self.check_vocabularies();
        let mut global = Context::default();
        self.import(&mut global, &imports);
        global.scope_mut().vocabularies.clear();
        self.global = global.scope;
        (0..self.automata.len()).for_each(|number| _ = self.automaton(number, Span::default()));
        simulations.into_iter().for_each(|simulation| self.simulation(simulation));
        instances.into_iter().for_each(|instance| self.instance(instance));
        for declaration in &declarations {
            match declaration {
                Declaration::Claim(claim) => self.claim(claim),
                Declaration::Simulate(block) => self.simulate_block(block),
                _ => {}
            }
        }
        for declaration in &declarations {
            if let Declaration::Claim(claim) = declaration {
                self.check_lemmas(claim);
            }
        }
        self.check_lets();
        let unused = std::mem::take(&mut self.unused).into_iter().filter(|(span, _)| self.root.contains(*span));
        self.report
            .extend(unused.map(|(span, what)| Diagnostic::new(Code::Unused, span, format!("{what} is never used"))));
    }

    /// Puts the diagnostics in order, and fails if one is an error.
    pub(crate) fn conclude(&mut self) -> Result<(), Error> {
        self.report.sort_by_key(|diagnostic| (diagnostic.span, diagnostic.code as u16));
        self.report.dedup();
        if self.errors == 0 {
            return Ok(());
        }
        // Warnings about a broken model are mostly echoes of its errors.
        let kept = self.report.iter().filter(|found| found.code.is_error() || found.code == Code::LegacyEncoding);
        let mut diagnostics: Vec<_> = kept.take(limits::ERRORS).cloned().collect();
        if self.errors > limits::ERRORS {
            diagnostics.push(Diagnostic::new(
                Code::Limit,
                Span::default(),
                format!("stopped at the limit of {} errors", limits::ERRORS),
            ));
        }
        Err(Error { diagnostics, sources: self.sources.clone() })
    }

    pub(crate) fn emit(&mut self, diagnostic: Diagnostic) {
        self.errors += usize::from(diagnostic.code.is_error());
        if self.errors <= 2 * limits::ERRORS {
            self.report.push(diagnostic);
        }
    }

    fn error(&mut self, code: Code, span: Span, message: impl Into<String>) {
        self.emit(Diagnostic::new(code, span, message));
    }

    /// Reports an unknown name, unless its declaration may be in text that could not be read.
    fn unknown<S: AsRef<str>>(&mut self, what: &str, name: &Name, known: impl FnOnce(&Model) -> Vec<S>) {
        if !self.incomplete && !self.lost.contains(&name.text) && self.errors <= limits::ERRORS {
            let unknown = Diagnostic::new(Code::UnknownName, name.span, format!("there is no {what} `{}`", name.text));
            self.emit(unknown.suggest(&name.text, known(self)));
        }
    }

    fn duplicate(&mut self, name: &Name, first: Span) {
        let message = format!("`{}` is declared twice", name.text);
        self.emit(Diagnostic::new(Code::Duplicate, name.span, message).label(first, "first declared here"));
    }

    fn declare(&mut self, name: &Name, item: Item) {
        match self.items.get(&name.text) {
            Some((_, first)) => self.duplicate(name, *first),
            None => _ = self.items.insert(name.text.clone(), (item, name.span)),
        }
    }

    /// Asks for a warning unless the declaration is used. A leading `_` says that it is meant not to be.
    fn expect_use(&mut self, what: &str, name: &Name) {
        if !name.text.starts_with('_') {
            self.unused.insert(name.span, format!("the {what} `{}`", name.text));
        }
    }

    /// Notes that a name stands for a declaration.
    fn refer(&mut self, name: &Name, declaration: Span, ty: &Type) {
        if name.span != declaration {
            self.unused.remove(&declaration);
        }
        if let Some(references) = &mut self.references {
            references.push(Reference { span: name.span, declaration, ty: ty.clone() });
        }
    }

    /// Runs a check that another declaration's check has asked for.
    fn nested<T>(&mut self, span: Span, check: impl FnOnce(&mut Model) -> T) -> Option<T> {
        if self.depth >= limits::NESTING {
            self.error(
                Code::Limit,
                span,
                format!("declarations depend on each other deeper than the limit of {}", limits::NESTING),
            );
            return None;
        }
        self.depth += 1;
        let result = limits::deeper(|| check(self));
        self.depth -= 1;
        Some(result)
    }
}
