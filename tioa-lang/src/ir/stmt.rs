//! Statements.

use super::{Binder, Expr, Local};
use crate::{Span, Symbol, limits};

/// A statement of an effect or a schedule.
#[derive(Clone, Debug, PartialEq)]
pub enum Stmt {
    /// Declares a local for the rest of the block.
    Let(Local, Expr),
    /// Stores into a place: a variable or local, under any indices and fields.
    Assign(Expr, Expr),
    /// Declares the binder's variables with any one of its solutions. It is a run error if there is none.
    Choose(Binder, Span),
    /// Runs the first block whose condition is true.
    If(Vec<(Expr, Vec<Stmt>)>),
    /// Runs the block for each solution, in increasing order. The solutions are found first.
    For(Binder, Vec<Stmt>),
    /// Runs the block for each item of a collection, repeats included.
    Each(Local, Expr, Vec<Stmt>),
    /// Runs the block while the condition is true.
    While(Expr, Vec<Stmt>),
    /// Shows a value.
    Print(Expr),
    /// Abandons this outcome unless the condition is true.
    Assume(Expr),
    /// Asks the simulator to act, with these arguments.
    Command(Command, Vec<Expr>),
}

/// A component named in a schedule.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// The components, by position in the system, that the name covers.
    pub components: std::ops::Range<usize>,
    /// How many of the command's arguments are its indices.
    pub indices: usize,
    /// The action or trajectory.
    pub name: Symbol,
}

/// What a schedule can ask for.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// Take an action. The arguments are the target's indices, then the action's own.
    Fire {
        /// The action.
        target: Target,
        /// The arguments that are variables of the schedule, and take back what the effect assigns.
        results: Vec<usize>,
        /// The statement.
        span: Span,
    },
    /// Let time pass. The arguments are each target's indices, then the duration.
    Follow(Vec<Target>, Span),
    /// Simulate the automaton or simulation that is the nth to be run by this block.
    Run(usize, Span),
}

impl Stmt {
    /// `if condition then body fi`, or less if the condition is constant.
    pub fn when(condition: Expr, body: Vec<Stmt>) -> Vec<Stmt> {
        match condition.as_bool() {
            Some(true) => body,
            Some(false) => Vec::new(),
            None if body.is_empty() && condition.is_total() => body,
            None => vec![Stmt::If(vec![(condition, body)])],
        }
    }

    /// Its own expressions and the blocks inside it.
    pub fn parts(&self) -> (Vec<&Expr>, Vec<&Vec<Stmt>>) {
        match self {
            Stmt::Let(_, e) | Stmt::Print(e) | Stmt::Assume(e) => (vec![e], vec![]),
            Stmt::Assign(place, e) => (vec![place, e], vec![]),
            Stmt::Choose(binder, _) => (binder.exprs().collect(), vec![]),
            Stmt::If(arms) => arms.iter().map(|(condition, body)| (condition, body)).unzip(),
            Stmt::For(binder, body) => (binder.exprs().collect(), vec![body]),
            Stmt::Each(_, e, body) | Stmt::While(e, body) => (vec![e], vec![body]),
            Stmt::Command(_, args) => (args.iter().collect(), vec![]),
        }
    }

    /// Its own expressions and the blocks inside it, to change.
    pub fn parts_mut(&mut self) -> (Vec<&mut Expr>, Vec<&mut Vec<Stmt>>) {
        match self {
            Stmt::Let(_, e) | Stmt::Print(e) | Stmt::Assume(e) => (vec![e], vec![]),
            Stmt::Assign(place, e) => (vec![place, e], vec![]),
            Stmt::Choose(binder, _) => (binder.exprs_mut().collect(), vec![]),
            Stmt::If(arms) => arms.iter_mut().map(|(condition, body)| (condition, body)).unzip(),
            Stmt::For(binder, body) => (binder.exprs_mut().collect(), vec![body]),
            Stmt::Each(_, e, body) | Stmt::While(e, body) => (vec![e], vec![body]),
            Stmt::Command(_, args) => (args.iter_mut().collect(), vec![]),
        }
    }

    /// Every statement of a block, at any depth.
    pub fn walk(block: &[Stmt]) -> impl Iterator<Item = &Stmt> {
        let mut stack: Vec<_> = block.iter().rev().collect();
        std::iter::from_fn(move || {
            let next = stack.pop()?;
            stack.extend(next.parts().1.into_iter().flatten().rev());
            Some(next)
        })
    }

    /// Every outermost expression of a block, at any depth.
    pub fn exprs(block: &[Stmt]) -> impl Iterator<Item = &Expr> {
        Stmt::walk(block).flat_map(|stmt| stmt.parts().0)
    }

    /// The variables and locals that a block assigns to, as expressions.
    pub fn assigned(block: &[Stmt]) -> impl Iterator<Item = &Expr> {
        Stmt::walk(block).filter_map(|stmt| if let Stmt::Assign(place, _) = stmt { Some(place.root()) } else { None })
    }

    /// Changes every statement of a block, outermost first.
    pub fn visit(block: &mut [Stmt], change: &mut impl FnMut(&mut Stmt)) {
        for stmt in block {
            change(stmt);
            limits::deeper(|| stmt.parts_mut().1.into_iter().for_each(|inner| Stmt::visit(inner, change)));
        }
    }

    /// Changes every outermost expression of a block.
    pub fn visit_exprs(block: &mut [Stmt], change: &mut impl FnMut(&mut Expr)) {
        Stmt::visit(block, &mut |stmt| stmt.parts_mut().0.into_iter().for_each(&mut *change));
    }
}
