//! Typed expressions and statements, with names resolved to indices.

mod binder;
mod expr;
mod op;
mod place;
mod stmt;

pub use binder::{Binder, Source, Step};
pub use expr::{Expr, Kind, Quantifier};
pub use op::{Cmp, Op};
pub use stmt::{Command, Stmt, Target};

use crate::{Span, Symbol, Type};

/// A state variable, by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(pub usize);

/// A parameter or bound variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocalId(pub usize);

/// A function, by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(pub usize);

/// The declaration of a parameter or bound variable.
#[derive(Clone, Debug)]
pub struct Local {
    /// What expressions refer to it by.
    pub id: LocalId,
    /// Its name.
    pub name: Symbol,
    /// Its type.
    pub ty: Type,
    /// Where it is declared.
    pub span: Span,
}

impl PartialEq for Local {
    fn eq(&self, other: &Local) -> bool {
        self.id == other.id
    }
}

impl Local {
    /// An expression that reads it.
    pub fn read(&self) -> Expr {
        Expr::new(Kind::Local(self.id), self.ty.clone(), self.span)
    }
}

/// Hands out locals that are distinct from all before.
#[derive(Clone, Debug, Default)]
pub struct Locals(usize);

impl Locals {
    /// A supply that avoids the locals which `e` binds.
    pub(crate) fn after(e: &Expr) -> Locals {
        let binders = e.walk().filter_map(|e| if let Kind::Over(_, binder, _) = &e.kind { Some(binder) } else { None });
        Locals(binders.flat_map(|binder| binder.locals()).map(|local| local.id.0 + 1).max().unwrap_or(0))
    }

    /// Whether this local has been handed out.
    pub(crate) fn has_given(&self, local: LocalId) -> bool {
        local.0 < self.0
    }

    /// A new local.
    pub fn fresh(&mut self, name: impl Into<Symbol>, ty: Type, span: Span) -> Local {
        self.0 += 1;
        Local { id: LocalId(self.0 - 1), name: name.into(), ty, span }
    }
}

/// A `let` that is recursive, or is given costly arguments. The others are expanded where they are used.
#[derive(Clone, Debug)]
pub struct Function {
    /// Its name.
    pub name: Symbol,
    /// Its parameters.
    pub params: Vec<Local>,
    /// Its value.
    pub body: Expr,
    /// False in every system: a function is pure, and what it needs of the state is among its arguments.
    pub reads_state: bool,
}
