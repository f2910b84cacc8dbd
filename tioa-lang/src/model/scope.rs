//! What names mean at a place in the model.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::typed::{ActionType, Part, is_closed};
use crate::ir::{Expr, FunctionId, Kind, Local};
use crate::syntax::ast::Name;
use crate::{Span, Symbol, Type};

#[derive(Clone)]
pub enum Entity {
    /// A parameter or state variable, as the expression that reads it. Its span is the declaration's.
    Value(Expr),
    Part(Arc<Part>),
}

/// A type name's meanings, each with its declaration. More than one is an error when the name is used.
pub type TypeTable = HashMap<Symbol, Vec<(Type, Span)>>;

pub fn add_type(table: &mut TypeTable, name: &Symbol, ty: Type, span: Span) {
    let known = table.entry(name.clone()).or_default();
    if known.iter().all(|(other, _)| *other != ty) {
        known.push((ty, span));
    }
}

/// The names that a declaration introduces.
#[derive(Clone, Default)]
pub struct Scope {
    /// The automaton, whose name may be written before its variables.
    pub owner: Option<Symbol>,
    /// The vocabulary whose own types come first.
    pub vocabulary: Option<usize>,
    /// Whether it is that of a `let` in the vocabulary, which has no values for the vocabulary's parameters.
    pub lacks_arguments: bool,
    pub type_params: HashMap<Symbol, (Type, Span)>,
    pub imported: TypeTable,
    /// What its components import.
    pub inherited: TypeTable,
    /// The vocabularies that those two come from.
    pub vocabularies: BTreeSet<usize>,
    pub names: HashMap<Symbol, Entity>,
    pub lets: HashMap<Symbol, Vec<FunctionId>>,
    /// Its own names that cannot be read yet, or not here. None of them may fall through to a global definition.
    pub reserved: Vec<Reserved>,
}

/// A parameter or a `let`, with its number of parameters.
#[derive(Clone)]
pub struct Reserved {
    pub name: Name,
    pub arity: usize,
}

impl Scope {
    /// The types that do not depend on its parameters, for use from outside.
    pub fn types_only(&self) -> Scope {
        let closed = |table: &TypeTable| {
            table.clone().into_iter().filter(|(_, meanings)| meanings.iter().all(|(ty, _)| is_closed(ty))).collect()
        };
        let (imported, inherited) = (closed(&self.imported), closed(&self.inherited));
        Scope { imported, inherited, vocabularies: self.vocabularies.clone(), ..Scope::default() }
    }
}

/// The actions and trajectories that a schedule, task or `proof` block can name without a component.
#[derive(Clone)]
pub struct Stage {
    pub actions: Vec<ActionType>,
    pub trajdefs: Vec<Symbol>,
    pub leaves: std::ops::Range<usize>,
}

/// The commands that statements may give.
#[derive(Clone, Default)]
pub enum Commands {
    #[default]
    None,
    /// `fire` and `follow`
    Schedule(Stage),
    /// `run`
    Simulate,
}

#[derive(Clone, Default)]
pub struct Context {
    pub scope: Arc<Scope>,
    /// Innermost last, each with whether it may be assigned.
    pub locals: Vec<(Local, bool)>,
    pub reads_state: bool,
    pub writes_state: bool,
    pub primes: bool,
    pub commands: Commands,
}

impl Context {
    /// For an expression over parameters only.
    pub fn constant(scope: &Arc<Scope>) -> Context {
        Context { scope: scope.clone(), ..Context::default() }
    }

    /// For an expression over the state.
    pub fn state(scope: &Arc<Scope>) -> Context {
        Context { reads_state: true, ..Context::constant(scope) }
    }

    pub fn scope_mut(&mut self) -> &mut Scope {
        Arc::make_mut(&mut self.scope)
    }

    pub fn local(&self, name: &str) -> Option<&(Local, bool)> {
        self.locals.iter().rev().find(|(local, _)| *local.name == *name)
    }

    /// Whether `place` is, or is part of, a local that may be assigned.
    pub fn is_assignable(&self, place: &Expr) -> bool {
        self.locals.iter().any(|(local, assignable)| *assignable && place.root().kind == Kind::Local(local.id))
    }

    pub fn bind(&mut self, locals: &[Local]) {
        self.locals.extend(locals.iter().map(|local| (local.clone(), false)));
    }

    /// Runs a check with more locals in view, and drops those and any it adds.
    pub fn with<T>(&mut self, locals: &[Local], check: impl FnOnce(&mut Context) -> T) -> T {
        let outer = self.locals.len();
        self.bind(locals);
        let result = check(self);
        self.locals.truncate(outer);
        result
    }

    /// The component that a name stands for, unless a local hides it.
    pub fn part(&self, name: &str) -> Option<Arc<Part>> {
        match self.scope.names.get(name).filter(|_| self.local(name).is_none())? {
            Entity::Part(part) => Some(part.clone()),
            Entity::Value(_) => None,
        }
    }
}
