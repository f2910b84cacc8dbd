//! Rules: for each solution of the binder and each sequence of choices, a successor in the buffer.

use std::collections::BTreeSet;
use std::mem::offset_of;
use std::ops::Range;

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Source, Step, Stmt};
use tioa_lang::system::{Rule, Unroller};
use tioa_lang::{Type, limits};

use super::binder::{is_without_repeats, solutions};
use super::place::{Root, dense, is_flat};
use super::word::Raw;
use super::{Compiler, Function, Runtime, Status, Unit, Word};
use crate::flat::Shape;
use crate::native::runtime;

/// An effect that writes up to this many words keeps them in registers, and packs only those.
const CHANGES: usize = 64;
/// A state of up to this many words is copied without a call.
const COPIED: usize = 32;
/// A variable with up to this many values is unrolled even if an equation gives its value.
const FEW: usize = 16;

/// A rule's effect and labels for some of its solutions.
struct Case<'r> {
    rule: &'r Rule,
    effect: Vec<Stmt>,
    /// The arguments, and whether it is external. They matter only if they fail.
    labels: Vec<Expr>,
    /// For each task, whether the action belongs to it.
    marks: Vec<Expr>,
    is_in_loop: bool,
}

impl Unit<'_> {
    pub fn rule(&self, number: usize, pack: &Function) -> Option<Function> {
        let rule = &self.engine.machine.system.rules[number];
        let marks = if self.marks { self.engine.machine.memberships(number) } else { Vec::new() };
        let case = |unroller: &mut Unroller, is_in_loop| Case {
            rule,
            effect: unroller.block(&rule.effect),
            labels: rule.args.iter().chain([&rule.external]).map(|e| unroller.expr(e)).collect(),
            marks: marks.iter().map(|e| unroller.expr(e)).collect(),
            is_in_loop,
        };
        self.function(|this| {
            this.enter();
            let mut unroller = self.unroller();
            if is_without_repeats(&rule.binder) {
                let mut binder = rule.binder.clone();
                binder.steps = binder.steps.iter().flat_map(|step| unrolled(step, rule)).collect();
                unroller.cases(&binder, &rule.effect, &mut |unroller, steps, _| {
                    let is_in_loop =
                        steps.iter().any(|step| !matches!(step, Step::Test(_) | Step::Bind(_, Source::Equal(_))));
                    let case = case(unroller, is_in_loop);
                    this.search(&steps, &mut |this, _| this.outcomes(&case, pack));
                });
            } else {
                let (all, case) = (solutions(&rule.binder), case(&mut unroller, true));
                let rows = this.value(&unroller.expr(&all), &all.ty)[0];
                this.each_item(rows, &all.ty, false, &mut |this, row| {
                    this.declare_all(&rule.binder.vars, &row);
                    this.outcomes(&case, pack);
                });
            }
            (Status::True as i64).into()
        })
    }

    /// Calls some rules, and notes where the successors by each end.
    pub fn in_turn(&self, rules: &[&Function]) -> Option<Function> {
        self.function(|this| {
            let (top, ends) = (this.get(offset_of!(Runtime, heap.top)), this.fixed(offset_of!(Runtime, at.ends)));
            for (at, rule) in rules.iter().enumerate() {
                this.pass_on(rule);
                let len = this.get(offset_of!(Runtime, len));
                this.store(ends, at, len);
                this.set(offset_of!(Runtime, heap.top), top);
            }
            (Status::True as i64).into()
        })
    }
}

/// Lets a small index take each value in turn, so that the entries that it picks have fixed places.
fn unrolled(step: &Step, rule: &Rule) -> Vec<Step> {
    let is_index = |id| {
        let mut exprs = Stmt::exprs(&rule.effect).flat_map(Expr::walk);
        exprs.any(|e| matches!(e.as_op(), Some((Op::Index, [whole, index])) if dense(&whole.ty).is_some() && index.kind == Kind::Local(id)))
    };
    match step {
        Step::Bind(local, source @ Source::Equal(e))
            if local.ty.size().is_some_and(|size| (1..=FEW).contains(&size))
                && e.free_locals().is_empty()
                && is_index(local.id) =>
        {
            vec![Step::Bind(local.clone(), Source::Type), Step::Test(Expr::all(source.conditions(local)))]
        }
        _ => vec![step.clone()],
    }
}

impl Compiler<'_> {
    /// The words of the state that a place may be or lie under, its type, and whether it is surely all of them.
    fn extent(&self, place: &Expr) -> Option<(Range<usize>, Type, bool)> {
        let engine = self.unit.engine;
        let (op, args) = match &place.kind {
            Kind::Var(var) => {
                let start = Shape::offset(engine.shape.parts(), var.0);
                return Some((
                    start..start + engine.shape.parts()[var.0].width,
                    engine.machine.system.variables[var.0].ty.clone(),
                    true,
                ));
            }
            _ => place.as_op()?,
        };
        let (words, ty, is_exact) = self.extent(&args[0])?;
        let part = match (op, dense(&ty)) {
            _ if !is_exact || !is_flat(place) => None,
            (Op::Field(at), _) => Some((Shape::offset(Shape::of(&ty).parts(), at), ty.parts()[at])),
            (_, Some((domain, entry))) => {
                args[1].as_const().and_then(|index| Some((domain.position(index)? * Shape::of(entry).width, entry)))
            }
            _ => None,
        };
        Some(match part {
            Some((before, ty)) => (words.start + before..words.start + before + Shape::of(ty).width, ty.clone(), true),
            None => (words, ty, false),
        })
    }

    /// The words that an effect may write, if they are few and the successor can be packed from them alone.
    fn changes(&self, effect: &[Stmt]) -> Option<Vec<usize>> {
        let engine = self.unit.engine;
        let places = Stmt::walk(effect)
            .filter_map(|stmt| if let Stmt::Assign(place, _) = stmt { self.extent(place) } else { None });
        let words: BTreeSet<_> = places.flat_map(|(words, ..)| words).collect();
        (words.len() <= CHANGES && engine.symmetry.is_none()).then(|| words.into_iter().collect())
    }

    /// Appends the successors for one solution, which is bound.
    fn outcomes(&mut self, case: &Case, pack: &Function) {
        let uses_heap = self.unit.engine.shape.has_lists || case.is_in_loop;
        let saved = [(offset_of!(Runtime, heap.top), uses_heap), (offset_of!(Runtime, fuel), case.is_in_loop)];
        let saved =
            saved.into_iter().filter(|(_, needed)| *needed).map(|(offset, _)| (offset, self.get(offset))).collect_vec();
        let once = |this: &mut Self| {
            if case.is_in_loop {
                this.set(offset_of!(Runtime, fuel), limits::STEPS as i64);
            }
            let outer = (this.state, std::mem::replace(&mut this.is_conditional, false));
            this.scoped(|this| this.outcome(case, pack));
            (this.state, this.is_conditional) = outer;
            saved.iter().for_each(|(offset, word)| this.set(*offset, *word));
        };
        if !Stmt::walk(&case.effect).any(|stmt| matches!(stmt, Stmt::Choose(..))) {
            return once(self);
        }
        let rounds = self.variable(0);
        self.repeat(|this, done| {
            once(this);
            let (more, before) =
                (this.help(runtime::advance, &Shape::of(&Type::Bool), &[]), this.current(rounds, super::Bounds::LIST));
            let (more, after) = (this.is_set(more), this.raw(Raw::Add, before, 1));
            this.jump_if(more, false, done);
            this.assign(rounds, after);
            this.checked(after, 0, limits::VALUES as i64);
        });
    }

    fn outcome(&mut self, case: &Case, pack: &Function) {
        let (before, end, shape) = (self.state, self.label(), &self.unit.engine.shape);
        let assigned = Stmt::assigned(&case.effect)
            .filter_map(|root| if let Kind::Local(id) = root.kind { Some(id) } else { None });
        self.assigned = assigned.collect();
        for local in case.rule.binder.locals().filter(|local| self.assigned.contains(&local.id)).collect_vec() {
            if let Some(place) = self.named(&local.read()) {
                let words = self.read(&place);
                self.declare(local, &words);
            }
        }
        let changes = self.unit.layout.width().and_then(|width| Some((width, self.changes(&case.effect)?)));
        let after = match &changes {
            Some((_, words)) => self.overlay(words),
            None => self.successor(),
        };
        self.state = after;
        self.block(&case.effect, end);
        (self.state, self.assigned) = (before, Default::default());
        case.labels.iter().for_each(|e| self.evaluate(e));
        let marks = case.marks.chunks(64).map(|tasks| self.mask_of(tasks)).collect_vec();
        if let Some((width, words)) = changes {
            let changes = words.into_iter().map(|at| (at, self.cell(after, at))).collect_vec();
            self.append_changed(width, &changes);
        } else {
            if self.unit.engine.symmetry.is_some() {
                self.help(runtime::canonicalise, &Shape::of(&Type::Bool), &[]);
            }
            let fuel = shape.has_lists.then(|| self.get(offset_of!(Runtime, fuel)));
            self.pass_on(pack);
            fuel.into_iter().for_each(|fuel| self.set(offset_of!(Runtime, fuel), fuel));
        }
        if !marks.is_empty() {
            let (base, len) = (self.fixed(offset_of!(Runtime, at.marks)), self.get(offset_of!(Runtime, len)));
            let last = self.raw(Raw::Sub, len, 1);
            let address = self.scaled(base, last, 8 * marks.len());
            marks.into_iter().enumerate().for_each(|(at, word)| self.store(address, at, word));
        }
        self.place(end);
    }

    /// Calls a function, and fails as it does.
    fn pass_on(&mut self, function: &Function) {
        let status = self.call_address(function.address(), &[self.runtime]);
        let failed = self.compare(status, Cmp::Ne, Status::True as i64);
        self.exit_if(failed, status);
    }

    /// Copies the state into the runtime's successor, and gives a root for that.
    fn successor(&mut self) -> usize {
        let (address, bounds) = (self.fixed(offset_of!(Runtime, at.next)), self.roots[self.state].bounds());
        if bounds.len() > COPIED {
            self.help(runtime::begin, &Shape::of(&Type::Bool), &[]);
        } else {
            for at in 0..bounds.len() {
                let word = self.cell(self.state, at);
                self.store(address, at, word);
            }
        }
        self.add_root(Root::in_memory(address, bounds, false))
    }

    /// A bit for each condition that holds.
    fn mask_of(&mut self, conditions: &[Expr]) -> Word {
        conditions.iter().enumerate().fold(0.into(), |mask, (at, e)| {
            let holds = self.test(e);
            let bit = self.select(holds, 1i64 << at, 0);
            self.raw(Raw::Or, mask, bit)
        })
    }
}
