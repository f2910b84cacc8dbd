//! From typed expressions to those of a system: parameters get their values, `let`s are expanded, constants folded.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;

use super::{Builder, Result};
use crate::ir::{Binder, Command, Expr, Kind, Local, Op, Step, Stmt, Target, VarId};
use crate::system::{Folder, Solver, Variable};
use crate::{Code, Diagnostic, Evaluator, Num, Span, Type, Value, counted, limits};

/// What state variables read as.
#[derive(Default)]
pub enum Reading {
    #[default]
    Present,
    /// In a first value: the first values of the variables before it.
    Start(Vec<Expr>),
    /// In `ensuring`: copies made before the effect, which are declared as they are needed.
    Before(HashMap<usize, Local>),
    /// In a function: the parameters that pass them in.
    Arguments(HashMap<usize, Local>),
}

/// Whether floats that are too close to tell apart count as equal.
#[derive(Clone, Copy, PartialEq)]
enum Rounding {
    Allowed,
    Refused,
}

fn depth(e: &Expr) -> usize {
    1 + limits::deeper(|| e.children().into_iter().map(depth).max().unwrap_or(0))
}

impl Builder<'_> {
    pub fn folder(&self) -> Folder<'_> {
        Folder { functions: &self.system.functions[..self.complete_functions] }
    }

    /// Evaluates an expanded expression that reads no state, with these locals.
    pub fn evaluate(&mut self, e: Expr, locals: &[Local], values: &[Value]) -> Result<Value> {
        self.evaluate_with(Rounding::Refused, e.clone(), locals, values).or_else(|error| {
            // A float that has lost its precision shows that, so a search will refuse it and a simulation can use it.
            let rounded = self.try_out(e, locals, values).ok();
            rounded.filter(|value| value.as_num().is_some_and(Num::has_lost_precision)).ok_or(error)
        })
    }

    /// The same, where the value only tells whether the model is accepted, and is no part of the system.
    pub fn try_out(&mut self, e: Expr, locals: &[Local], values: &[Value]) -> Result<Value> {
        self.evaluate_with(Rounding::Allowed, e, locals, values)
    }

    fn evaluate_with(&mut self, rounding: Rounding, mut e: Expr, locals: &[Local], values: &[Value]) -> Result<Value> {
        if e.as_const().is_none() && e.meets_unsized(&self.system.functions) {
            let sizes = self.system.open_types.iter().map(|name| format!("`-t {name}=3`")).join(" or ");
            let error = Diagnostic::new(Code::MissingParameter, e.span, "this needs the size of a type");
            return Err(error.help(format!("give it one, as in {sizes}")));
        }
        if let Some(parameter) = self.system.parameters.iter().find(|parameter| e.mentions(parameter.id)) {
            let error =
                Diagnostic::new(Code::MissingParameter, e.span, format!("this needs a value for `{}`", parameter.name));
            return Err(error.help(format!("give it one with `-p {}=...`", parameter.name)));
        }
        if e.reads_state() || e.free_locals().iter().any(|id| locals.iter().all(|local| local.id != *id)) {
            return Err(Diagnostic::new(Code::Misplaced, e.span, "this must be a constant"));
        }
        Solver::new(&mut self.system.locals).expr(&mut e);
        let mut evaluator = Evaluator::with(&self.system.functions);
        if rounding == Rounding::Refused {
            evaluator = evaluator.exactly();
        }
        evaluator.bind(locals, values);
        evaluator.eval(&e, &[]).map_err(|fault| fault.diagnostic())
    }

    pub fn constant(&mut self, e: &Expr) -> Result<Expr> {
        let e = self.expr(e)?;
        let (ty, span) = (e.ty.clone(), e.span);
        Ok(Expr::constant(self.evaluate(e, &[], &[])?, ty).at(span))
    }

    pub fn ty(&mut self, ty: &Type) -> Result<Type> {
        Ok(match ty {
            Type::Parameter(_, id) => self.nodes[self.at].arguments.types.get(id).cloned().unwrap_or(Type::Never),
            Type::Abstract(name, _) => self.abstract_type(name)?,
            Type::Range(ends) => {
                let range = Type::Range(Arc::new([self.constant(&ends[0])?, self.constant(&ends[1])?]));
                if range.bounds().is_none_or(|(lo, hi)| lo > hi) {
                    return Err(Diagnostic::new(
                        Code::BadType,
                        ends[0].span.to(ends[1].span),
                        format!("`{range}` is empty or too wide"),
                    ));
                }
                range
            }
            _ if !ty.any(&|ty| matches!(ty, Type::Parameter(..) | Type::Abstract(..) | Type::Range(_))) => ty.clone(),
            _ => ty.with_parts(ty.parts().into_iter().map(|part| self.ty(part)).collect::<Result<Vec<_>>>()?),
        })
    }

    /// A type whose values will be built, so that its arrays must fit in memory.
    pub fn storable(&self, ty: &Type, span: Span) -> Result<()> {
        fn cells(ty: &Type) -> usize {
            match ty {
                Type::Array(index, entry) => cells(entry).saturating_mul(index.size().unwrap_or(1)),
                _ => ty.parts().into_iter().map(cells).fold(1, usize::saturating_add),
            }
        }
        if ty.any(&|part| matches!(part, Type::Array(index, _) if **index == Type::Never)) {
            let message = "the type of this array's index is a parameter that has no argument here";
            return Err(Diagnostic::new(Code::MissingParameter, span, message));
        }
        if cells(ty) > 2 * limits::VALUES {
            return Err(Diagnostic::new(
                Code::Limit,
                span,
                format!("a value of `{ty}` is over the limit of {}", counted(limits::VALUES, "value")),
            ));
        }
        Ok(())
    }

    /// Declares a fresh copy of a local, which the original then reads as.
    pub fn declare(&mut self, local: &Local) -> Result<Local> {
        let ty = self.ty(&local.ty)?;
        let fresh = self.system.locals.fresh(local.name.clone(), ty, local.span);
        self.define(local, fresh.read());
        Ok(fresh)
    }

    pub fn declare_all(&mut self, locals: &[Local]) -> Result<Vec<Local>> {
        locals.iter().map(|local| self.declare(local)).collect()
    }

    pub fn define(&mut self, local: &Local, value: Expr) {
        self.nodes[self.at].arguments.values.insert(local.id, value);
    }

    pub fn binder(&mut self, binder: &Binder) -> Result<Binder> {
        let vars = self.declare_all(&binder.vars)?;
        let steps = binder.exprs().map(|e| self.expr(e).map(Step::Test)).collect::<Result<_>>()?;
        Ok(Binder { vars, steps })
    }

    pub fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|e| self.expr(e)).collect()
    }

    /// Counts `size` more nodes, the deepest `depth` below the present level.
    pub fn grow(&mut self, size: usize, depth: usize, span: Span) -> Result<()> {
        self.size += size;
        let over = match () {
            () if self.size > limits::SYSTEM_SIZE => counted(limits::SYSTEM_SIZE, "part"),
            () if self.depth + depth > limits::EXPANDED_NESTING => counted(limits::EXPANDED_NESTING, "level"),
            () => return Ok(()),
        };
        Err(Diagnostic::new(
            Code::Limit,
            span,
            format!("with its definitions expanded, the model is over the limit of {over}"),
        ))
    }

    pub fn expr(&mut self, e: &Expr) -> Result<Expr> {
        self.grow(1, 1, e.span)?;
        self.depth += 1;
        let result = limits::deeper(|| self.node(e));
        self.depth -= 1;
        result
    }

    pub fn substitute(&mut self, value: Expr, span: Span) -> Result<Expr> {
        self.grow(value.walk().count(), depth(&value), span)?;
        Ok(value.at(span))
    }

    fn node(&mut self, e: &Expr) -> Result<Expr> {
        let kind = match &e.kind {
            Kind::Local(id) => {
                let value = self.nodes[self.at].arguments.values.get(id).cloned();
                let missing = || {
                    Diagnostic::new(
                        Code::MissingParameter,
                        e.span,
                        format!("`{}` has no value here", self.model.sources.text(e.span)),
                    )
                };
                return self.substitute(value.ok_or_else(missing)?, e.span);
            }
            Kind::Var(var) => return self.variable(var.0, e.span),
            Kind::Op(Op::Primed, args) if matches!(self.reading, Reading::Before(_)) => {
                let before = std::mem::take(&mut self.reading);
                let after = self.expr(&args[0]);
                self.reading = before;
                let mut after = after?;
                // A prime inside a prime adds nothing.
                after.rewrite(&mut |e| {
                    if let Kind::Op(Op::Primed, args) = &mut e.kind {
                        *e = args.remove(0);
                    }
                });
                return Ok(after.at(e.span));
            }
            Kind::Call(id, args) => return self.call(*id, args, e),
            Kind::Const(value) => {
                if let (Value::Atom(position), Type::Abstract(name, _)) = (value, &e.ty)
                    && let size = self.size_of(name)?
                    && *position >= size
                {
                    let message =
                        format!("there is no `{name}{}`: `{name}` has {}", position + 1, counted(size, "element"));
                    return Err(Diagnostic::new(Code::BadValue, e.span, message));
                }
                e.kind.clone()
            }
            Kind::Op(op, args) => Kind::Op(*op, self.exprs(args)?),
            Kind::Over(quantifier, binder, body) => {
                // A family's `where` lies inside itself if one member's variable is the index of another.
                let values = &self.nodes[self.at].arguments.values;
                let outer =
                    binder.vars.iter().filter_map(|var| Some((var.id, values.get(&var.id)?.clone()))).collect_vec();
                let (binder, body) = (self.binder(binder)?, self.expr(body)?);
                self.nodes[self.at].arguments.values.extend(outer);
                if binder.exprs().chain([&body]).map(|e| e.clone().operands(Op::And).len()).sum::<usize>()
                    > limits::BINDER_SIZE
                {
                    return Err(Diagnostic::new(
                        Code::Limit,
                        e.span,
                        format!("this is over the limit of {}", counted(limits::BINDER_SIZE, "conjunct")),
                    ));
                }
                Kind::Over(*quantifier, Box::new(binder), Box::new(body))
            }
        };
        let mut e = Expr::new(kind, self.ty(&e.ty)?, e.span);
        if let Kind::Op(Op::Constant | Op::Zero, _) = e.kind {
            self.storable(&e.ty, e.span)?;
        }
        self.folder().node(&mut e);
        Ok(e)
    }

    /// The present instance's entry of a variable of the current automaton.
    pub fn place(&self, var: usize, span: Span) -> Expr {
        let node = &self.nodes[self.at];
        let var = node.first_variable + var;
        let whole = Expr::new(Kind::Var(VarId(var)), self.system.variables[var].ty.clone(), span);
        node.indices.iter().fold(whole, |e, index| e.index(index.read().at(span)))
    }

    pub fn declared_variable(&self, var: usize, span: Span) -> Result<Variable> {
        let declared = self.system.variables.get(self.nodes[self.at].first_variable + var).cloned();
        declared.ok_or_else(|| Diagnostic::new(Code::Misplaced, span, "this must not depend on the state"))
    }

    pub fn variable(&mut self, var: usize, span: Span) -> Result<Expr> {
        let declared = self.declared_variable(var, span)?;
        let place = self.place(var, span);
        match &mut self.reading {
            Reading::Present => Ok(place),
            Reading::Start(earlier) => match earlier.get(var).cloned() {
                Some(value) => self.substitute(value, span),
                None => Err(Diagnostic::new(
                    Code::Misplaced,
                    span,
                    format!("`{}` has no value yet; declare it earlier", declared.name),
                )),
            },
            Reading::Before(copies) => {
                let copy = copies
                    .entry(var)
                    .or_insert_with(|| self.system.locals.fresh(format!("old_{}", declared.name), place.ty, span));
                Ok(copy.read().at(span))
            }
            Reading::Arguments(params) => Ok(params[&var].read().at(span)),
        }
    }

    /// A target written in the current automaton, whose own indices come before the target's.
    pub fn target(&self, target: &Target) -> Target {
        let node = &self.nodes[self.at];
        let components = target.components.start + node.first_leaf..target.components.end + node.first_leaf;
        Target { components, indices: node.indices.len() + target.indices, name: target.name.clone() }
    }

    pub fn block(&mut self, block: &[Stmt]) -> Result<Vec<Stmt>> {
        let mut expanded = Vec::new();
        for stmt in block {
            expanded.extend(Folder::prune(limits::deeper(|| self.statement(stmt))?));
        }
        Ok(expanded)
    }

    fn statement(&mut self, stmt: &Stmt) -> Result<Stmt> {
        Ok(match stmt {
            Stmt::Let(local, e) => {
                let e = self.expr(e)?;
                Stmt::Let(self.declare(local)?, e)
            }
            Stmt::Assign(place, e) => Stmt::Assign(self.expr(place)?, self.expr(e)?),
            Stmt::Choose(binder, span) => Stmt::Choose(self.binder(binder)?, *span),
            Stmt::If(arms) => {
                Stmt::If(arms.iter().map(|(e, body)| Ok((self.expr(e)?, self.block(body)?))).collect::<Result<_>>()?)
            }
            Stmt::For(binder, body) => Stmt::For(self.binder(binder)?, self.block(body)?),
            Stmt::Each(local, e, body) => {
                let e = self.expr(e)?;
                Stmt::Each(self.declare(local)?, e, self.block(body)?)
            }
            Stmt::While(e, body) => Stmt::While(self.expr(e)?, self.block(body)?),
            Stmt::Print(e) => Stmt::Print(self.expr(e)?),
            Stmt::Assume(e) => Stmt::Assume(self.expr(e)?),
            // Only the outermost automaton's schedule is run, so its targets stand as they are.
            Stmt::Command(command, args) => Stmt::Command(Command::clone(command), self.exprs(args)?),
        })
    }
}
