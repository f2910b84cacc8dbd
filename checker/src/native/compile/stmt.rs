//! Statements.

use cranelift_codegen::ir::Block;
use tioa_lang::ir::{Binder, Cmp, Expr, Op, Stmt};
use tioa_lang::{Type, limits};

use super::binder::solutions;
use super::condition::{CHEAP, cost};
use super::place::is_flat;
use super::word::Raw;
use super::{Bounds, Compiler, Flag, Word, Words};
use crate::flat::Shape;
use crate::native::runtime;

/// Whether running all of an `if` costs less than branching.
fn is_cheap(arms: &[(Expr, Vec<Stmt>)]) -> bool {
    let is_simple = |stmt: &Stmt| matches!(stmt, Stmt::Let(..) | Stmt::Assign(..) | Stmt::If(_));
    let bodies = arms.iter().map(|(_, body)| body);
    let mut exprs =
        arms[1..].iter().map(|(condition, _)| condition).chain(bodies.clone().flat_map(|body| Stmt::exprs(body)));
    bodies.flat_map(|body| Stmt::walk(body)).all(is_simple)
        && exprs.try_fold(0, |sum, e| Some(sum + cost(e)?).filter(|sum| *sum <= CHEAP)).is_some()
}

impl Compiler<'_> {
    /// `abandon` is where to go if an assumption fails. The block's locals stay in scope.
    pub fn block(&mut self, block: &[Stmt], abandon: Block) {
        block.iter().for_each(|stmt| limits::deeper(|| self.statement(stmt, abandon)));
    }

    fn inner(&mut self, block: &[Stmt], abandon: Block) {
        self.conditionally(|this| this.scoped(|this| this.block(block, abandon)));
    }

    fn statement(&mut self, stmt: &Stmt, abandon: Block) {
        if let Stmt::For(_, body) | Stmt::Each(_, _, body) | Stmt::While(_, body) = stmt {
            Stmt::assigned(body).for_each(|root| self.loosen(root));
        }
        match stmt {
            _ if self.is_spent() => {}
            Stmt::Let(local, e) => {
                let words = self.value(e, &local.ty);
                self.declare(local, &words);
            }
            Stmt::Assign(place, e) => {
                let words = self.value(e, &place.ty);
                self.put(place, &words);
            }
            Stmt::If(arms) if arms.is_empty() || is_cheap(arms) => {
                let mut open = Flag::from(true);
                for (condition, body) in arms {
                    let holds = self.guarded(open, |this| this.test(condition));
                    let (taken, fails) = (self.and(open, holds), self.not(holds));
                    if taken != false.into() {
                        self.guarded(taken, |this| this.inner(body, abandon));
                    }
                    open = self.and(open, fails);
                }
            }
            Stmt::If(arms) => {
                let end = self.label();
                for (condition, body) in arms {
                    let otherwise = self.label();
                    self.jump_unless(&[(condition, true)], otherwise);
                    self.inner(body, abandon);
                    self.jump(end);
                    self.place(otherwise);
                }
                self.place(end);
            }
            Stmt::For(binder, body) => {
                let (rows, ty) = self.rows(binder);
                self.each_item(rows, &ty, false, &mut |this, row| {
                    this.scoped(|this| {
                        this.declare_all(&binder.vars, &row);
                        this.block(body, abandon);
                    })
                });
            }
            Stmt::Each(local, whole, body) if whole.ty.element().is_some() => {
                let word = self.value(whole, &whole.ty)[0];
                self.each_item(word, &whole.ty, false, &mut |this, item| {
                    this.scoped(|this| {
                        let item = this.convert(&item, &Self::item_type(&whole.ty), &local.ty);
                        this.declare(local, &item);
                        this.block(body, abandon);
                    })
                });
            }
            Stmt::While(condition, body) => self.repeat(|this, done| {
                this.jump_unless(&[(condition, true)], done);
                this.inner(body, abandon);
            }),
            Stmt::Choose(binder, _) => {
                let row = self.choose(binder);
                self.declare_all(&binder.vars, &row);
            }
            Stmt::Assume(e) => self.jump_unless(&[(e, true)], abandon),
            Stmt::Print(e) => self.evaluate(e),
            Stmt::Each(..) | Stmt::Command(..) => _ = self.refuse(),
        }
    }

    /// Bails out if working out an expression is a run error.
    pub fn evaluate(&mut self, e: &Expr) {
        if !e.is_total() {
            self.value(e, &e.ty);
        }
    }

    /// The set of a binder's solutions, and its type.
    pub fn rows(&mut self, binder: &Binder) -> (Word, Type) {
        let all = solutions(binder);
        (self.value(&all, &all.ty)[0], all.ty)
    }

    fn choose(&mut self, binder: &Binder) -> Words {
        let (rows, ty) = self.rows(binder);
        let (count, item) = (self.size(rows, &ty), Self::item_type(&ty));
        let (any, shape) = (self.compare(count, Cmp::Gt, 0), self.shape(&item));
        self.require(any);
        let chosen = self.help(runtime::pick, &shape, &[count]).assuming(Bounds::LIST);
        if !Shape::is_mask(&ty) {
            return self.item(rows, chosen, &shape);
        }
        let rest = self.variable(rows);
        self.count(0, chosen, |this, _| {
            let mask = this.current(rest, Bounds::ANY);
            let below = this.raw(Raw::Sub, mask, 1);
            let others = this.raw(Raw::And, mask, below);
            this.assign(rest, others);
        });
        let rest = self.current(rest, rows.bounds.join(Bounds::exactly(0)));
        self.end_of_mask(rest, Op::Least, &item)
    }

    fn put(&mut self, place: &Expr, words: &[Word]) {
        match place.as_op() {
            // Under a list, the enclosing value is rebuilt.
            Some((op, args)) if !is_flat(place) => {
                let (ty, mut whole) = (&args[0].ty, self.value(&args[0], &args[0].ty));
                let entry = self.convert(
                    words,
                    &place.ty,
                    ty.parts()[if let Op::Field(at) = op { at } else { ty.parts().len().max(1) - 1 }],
                );
                if let Op::Field(at) = op {
                    whole[Shape::offset(self.shape(ty).parts(), at)..][..entry.len()].copy_from_slice(&entry);
                } else {
                    whole = self.updated(&whole, ty, &args[1], &entry);
                }
                self.put(&args[0], &whole);
            }
            _ => {
                let target = self.locate(place);
                let words = self.convert(words, &place.ty, &target.ty);
                self.write(&target, &words);
            }
        }
    }
}
