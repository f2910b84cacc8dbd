//! The typed model. Parameters are locals, and a variable's number counts from the start of its own automaton.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{Item, Lazy, Scope};
use crate::ir::{Expr, Kind, Local, LocalId, Stmt};
use crate::syntax::ast::{self, Name};
use crate::system::{ActionKind, Answer, Direction, Task, Trajdef};
use crate::{Span, Symbol, Type};

#[derive(Clone)]
pub struct Param {
    /// For a type parameter, its type is the parameter itself.
    pub local: Local,
    pub is_type: bool,
}

#[derive(Clone)]
pub enum Arg {
    Value(Expr),
    Type(Type),
}

#[derive(Clone)]
pub struct Let {
    pub name: Name,
    /// None for an operator that is declared but not defined.
    pub syntax: Option<Arc<ast::Let>>,
    /// The automaton's scope, if it is declared in one.
    pub scope: Option<Arc<Scope>>,
    /// The vocabulary, if it is declared in one.
    pub vocabulary: Option<usize>,
    pub signature: Lazy<(Vec<Local>, Type)>,
    pub body: Option<Expr>,
    pub recursive: bool,
    pub reads: Reads,
}

/// What a definition, or one that it calls, reads of its automaton.
#[derive(Clone, Default)]
pub struct Reads {
    pub variables: BTreeSet<usize>,
    pub parameters: BTreeSet<LocalId>,
}

pub struct Variable {
    pub name: Name,
    pub ty: Type,
    pub initial: Option<Expr>,
}

/// A set of actions: an entry of a signature, the head of a transition, or what `hidden` names.
#[derive(Clone)]
pub struct Pattern {
    pub kind: ActionKind,
    pub name: Name,
    /// The arguments that may be anything.
    pub params: Vec<Local>,
    pub args: Vec<Expr>,
    pub condition: Expr,
}

impl Pattern {
    pub fn types(&self) -> Vec<Type> {
        self.args.iter().map(|arg| arg.ty.clone()).collect()
    }

    pub fn param(&self, arg: &Expr) -> Option<&Local> {
        self.params.iter().find(|param| arg.kind == Kind::Local(param.id))
    }
}

/// The types that hold the arguments of two actions, if these can ever be the same action.
pub fn join_all(a: &[Type], b: &[Type]) -> Option<Vec<Type>> {
    (a.len() == b.len()).then(|| a.iter().zip(b).map(|(a, b)| a.join(b)).collect())?
}

pub struct Transition {
    pub head: Pattern,
    pub locals: Vec<(Local, Expr)>,
    pub pre: Expr,
    pub urgent: Option<Expr>,
    pub effect: Vec<Stmt>,
    pub ensuring: Option<Expr>,
}

/// An action of an automaton or of one of its components.
#[derive(Clone, PartialEq)]
pub struct ActionType {
    pub kind: ActionKind,
    pub name: Symbol,
    pub types: Vec<Type>,
    pub span: Span,
}

/// A component, or a family of them.
pub struct Part {
    pub name: Name,
    pub indices: Vec<Local>,
    pub condition: Expr,
    /// The automaton, with its number.
    pub automaton: (usize, Arc<Automaton>),
    pub args: Vec<Arg>,
    /// How many variables and primitive components come before its own.
    pub first_variable: usize,
    pub first_leaf: usize,
    pub span: Span,
}

#[derive(Default)]
pub struct Automaton {
    pub name: Symbol,
    pub params: Vec<Param>,
    /// The conjuncts of its `where`.
    pub conditions: Vec<Expr>,
    pub scope: Arc<Scope>,
    pub variables: Vec<Variable>,
    pub initially: Vec<Expr>,
    pub signature: Vec<Pattern>,
    pub transitions: Vec<Transition>,
    pub trajdefs: Vec<Trajdef>,
    pub tasks: Vec<Task>,
    pub parts: Vec<Arc<Part>>,
    pub hidden: Vec<Pattern>,
    pub schedule: Option<Vec<Stmt>>,
    /// These four count those of its components too.
    pub actions: Vec<ActionType>,
    pub trajdef_names: Vec<Symbol>,
    pub variable_count: usize,
    pub leaf_count: usize,
    /// How deeply compositions are nested in it.
    pub height: usize,
}

#[derive(Clone)]
pub struct Simulation {
    /// Its two sides, as components that do not interact.
    pub pair: Arc<Automaton>,
    pub direction: Direction,
    pub mapping: Expr,
    pub proof: Option<Vec<Answer>>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Instance {
    pub name: Name,
    /// An automaton or a simulation; none if that is unknown.
    pub of: Option<Item>,
    pub args: Vec<Arg>,
    pub sizes: Vec<(Name, Expr)>,
    pub constraint: Option<Expr>,
    pub within: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Simulate {
    pub body: Vec<Stmt>,
    /// What each `run` names. The values among its arguments are those of the command.
    pub runs: Vec<(Item, Vec<Arg>)>,
}

/// Arguments for parameters.
#[derive(Clone, Default)]
pub struct Substitution {
    pub values: HashMap<LocalId, Expr>,
    pub types: HashMap<LocalId, Type>,
}

impl Substitution {
    pub fn of(params: &[Param], args: impl IntoIterator<Item = Arg>) -> Substitution {
        let mut substitution = Substitution::default();
        params.iter().zip(args).for_each(|(param, arg)| substitution.insert(param, arg));
        substitution
    }

    pub fn insert(&mut self, param: &Param, arg: Arg) {
        match arg {
            Arg::Value(e) => _ = self.values.insert(param.local.id, e),
            Arg::Type(ty) => _ = self.types.insert(param.local.id, ty),
        }
    }

    pub fn ty(&self, ty: &Type) -> Type {
        match ty {
            Type::Parameter(_, id) => self.types.get(id).unwrap_or(ty).clone(),
            Type::Range(ends) => Type::Range(Arc::new(ends.each_ref().map(|end| self.expr(end)))),
            _ if is_closed(ty) => ty.clone(),
            _ => ty.with_parts(ty.parts().into_iter().map(|part| self.ty(part))),
        }
    }

    pub fn expr(&self, e: &Expr) -> Expr {
        let mut e = e.clone();
        e.rewrite(&mut |e| match &mut e.kind {
            Kind::Local(id) if let Some(value) = self.values.get(id) => *e = value.clone(),
            kind => {
                if let Kind::Over(_, binder, _) = kind {
                    binder.vars.iter_mut().for_each(|var| var.ty = self.ty(&var.ty));
                }
                e.ty = self.ty(&e.ty);
            }
        });
        e
    }

    pub fn arg(&self, arg: &Arg) -> Arg {
        match arg {
            Arg::Value(e) => Arg::Value(self.expr(e)),
            Arg::Type(ty) => Arg::Type(self.ty(ty)),
        }
    }
}

/// Whether a type means the same whatever the parameters are.
pub fn is_closed(ty: &Type) -> bool {
    !ty.any(&|ty| match ty {
        Type::Range(ends) => ends.iter().any(|end| !end.free_locals().is_empty()),
        ty => matches!(ty, Type::Parameter(..)),
    })
}
