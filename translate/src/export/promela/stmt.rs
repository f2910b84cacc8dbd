//! Binders and statements as Promela.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Kind, Local, Op, Quantifier, Source, Step, Stmt};
use tioa_lang::{Span, Type, Value};

use super::data::{is_scalar, item, item_type};
use super::expr::bare;
use super::{LONGEST_STEP, Promela};

/// A choice among at most this many constants lists them.
const FEW: usize = 8;

/// A variable's candidates.
enum Candidates {
    /// It has been given its one value.
    One,
    /// The integers from one to another.
    Between(String, String),
    /// So many, of its type or from a collection.
    Numbered(String, Option<(String, Type)>),
}

fn forks(stmt: &Stmt) -> bool {
    Stmt::walk(std::slice::from_ref(stmt)).any(|stmt| matches!(stmt, Stmt::Choose(..) | Stmt::Assume(_)))
}

fn span_of(stmt: &Stmt) -> Span {
    Stmt::exprs(std::slice::from_ref(stmt)).next().map_or(Span::default(), |e| e.span)
}

impl Promela<'_> {
    fn candidates(&mut self, name: &str, local: &Local, source: &Source) -> Candidates {
        let (ty, size) = (&local.ty, local.ty.size().unwrap_or(0));
        match source {
            Source::Equal(e) => self.build(name, ty, e),
            Source::Type if is_scalar(ty) && size > 0 => {
                let [lo, hi] = [0, size - 1].map(|at| self.literal(ty, &ty.nth(at), local.span));
                return Candidates::Between(lo, hi);
            }
            Source::Type if ty.is_finite() => return Candidates::Numbered(size.to_string(), None),
            Source::Between(Some(lo), Some(hi)) if ty.is_integer() => {
                return Candidates::Between(
                    self.scalar(lo),
                    if self.keeping { self.held(hi, &Type::Int) } else { self.scalar(hi) },
                );
            }
            Source::Members(e) if let Some((Op::Interval, [lo, hi])) = e.as_op() => {
                return self.candidates(
                    name,
                    &Local { ty: Type::Int, ..local.clone() },
                    &Source::Between(Some(lo.clone().into()), Some(hi.clone().into())),
                );
            }
            Source::Members(e) | Source::Keys(e) | Source::Subsets(e) if e.ty != Type::String => {
                let list = self.value(e, &e.ty);
                let count = if let Source::Subsets(_) = source {
                    format!("(1 << {list}.size)")
                } else {
                    format!("{list}.size")
                };
                return Candidates::Numbered(count, Some((list, e.ty.clone())));
            }
            _ => _ = self.refuse(local.span, &format!("a choice among these values of `{}`", local.name)),
        }
        Candidates::One
    }

    /// Gives a variable the candidate at a position.
    fn fetch(&mut self, name: &str, local: &Local, source: &Source, from: &Option<(String, Type)>, at: &str) {
        match (from, source) {
            (Some((list, ty)), Source::Members(_)) => self.copy(name, &local.ty, &item(list, at, ty)),
            (Some((list, ty)), Source::Keys(_)) => {
                let key = item(list, at, ty) + &self.parts(&item_type(ty))[0].0;
                self.copy(name, &local.ty, &key);
            }
            (Some((list, ty)), _) => {
                self.clear(name, &local.ty);
                self.count(&format!("{list}.size"), |this, bit| {
                    this.when(&format!("({at} >> {bit}) & 1"), |this| {
                        this.insert(name, &local.ty, &item(list, bit, ty))
                    })
                });
            }
            (None, _) => {
                self.clear(name, &local.ty);
                self.nth(name, &local.ty, at, local.span);
            }
        }
    }

    /// Runs `visit` for each solution of some steps. `go_on` starts the condition of each loop.
    pub fn solutions(&mut self, steps: &[Step], go_on: &str, visit: &mut dyn FnMut(&mut Self)) {
        let (local, source, rest) = match steps {
            [] => return visit(self),
            [Step::Test(e), rest @ ..] => {
                let holds = self.step(e.span, |this| this.scalar(e));
                return self.when(&holds, |this| this.solutions(rest, go_on, visit));
            }
            [Step::Bind(local, source), rest @ ..] => (local, source, rest),
        };
        let outer = self.locals.remove(&local.id);
        // The outer one's name must stay taken.
        self.locals.extend(outer.clone().map(|name| (tioa_lang::ir::LocalId(usize::MAX - self.depth), name)));
        let name = self.declare(local);
        match self.step(local.span, |this| this.candidates(&name, local, source)) {
            Candidates::One => self.solutions(rest, go_on, visit),
            Candidates::Between(lo, hi) => {
                // A byte would wrap at its end.
                let counter = if local.ty.is_numeric() || local.ty.size() < Some(256) {
                    name.clone()
                } else {
                    self.temporary("i", &Type::Int)
                };
                self.step(local.span, |this| this.line(format!("{counter} = {};", bare(&lo))));
                self.repeat(&format!("{go_on}{counter} <= {hi}"), |this| {
                    this.copy(&name, &Type::Int, &counter);
                    this.solutions(rest, go_on, visit);
                    this.line(format!("{counter}++;"));
                });
            }
            Candidates::Numbered(count, from) => {
                let at = self.temporary("i", &Type::Int);
                self.line(format!("{at} = 0;"));
                self.repeat(&format!("{go_on}{at} < {count}"), |this| {
                    this.step(local.span, |this| this.fetch(&name, local, source, &from, &at));
                    this.solutions(rest, go_on, visit);
                    this.line(format!("{at}++;"));
                });
            }
        }
        self.locals.remove(&local.id);
        self.locals.extend(outer.map(|name| (local.id, name)));
    }

    fn unless(&mut self, condition: &str, jump: &str) {
        self.line(format!("if :: {} :: else -> {jump} fi;", bare(condition)));
    }

    /// Jumps unless a condition holds.
    pub fn insist(&mut self, e: &Expr, jump: &str) {
        let holds = self.step(e.span, |this| this.scalar(e));
        self.unless(&holds, jump);
    }

    /// Runs `write` so that its temporaries are kept.
    fn kept<T>(&mut self, keeping: bool, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.keeping, keeping);
        let result = write(self);
        self.keeping = outer;
        result
    }

    /// Picks any candidates for some steps, and jumps if they are no solution.
    pub fn choose(&mut self, steps: &[Step], jump: &str) {
        for step in steps {
            let (local, source) = match step {
                Step::Test(e) => {
                    self.insist(e, jump);
                    continue;
                }
                Step::Bind(local, source) => (local, source),
            };
            let (name, ty) = (self.declare(local), &local.ty);
            if *source == Source::Type && is_scalar(ty) && ty.size().is_some_and(|size| (1..=FEW).contains(&size)) {
                let options =
                    ty.values().map(|value| format!(":: {name} = {}", self.literal(ty, &value, local.span))).join(" ");
                self.line(format!("if {options} fi;"));
                continue;
            }
            let is_one = matches!(source, Source::Equal(_));
            match self.kept(!is_one, |this| this.step(local.span, |this| this.candidates(&name, local, source))) {
                Candidates::One => {}
                Candidates::Between(lo, hi) => {
                    self.unless(&format!("{lo} <= {hi}"), jump);
                    self.step(local.span, |this| this.line(format!("{name} = {};", bare(&lo))));
                    self.line(format!("do :: {name} < {hi} -> {name}++ :: break od; skip;"));
                }
                Candidates::Numbered(count, from) => {
                    let at = self.declare(&Local {
                        id: tioa_lang::ir::LocalId(usize::MAX / 2 - local.id.0),
                        name: "pick".into(),
                        ty: Type::Int,
                        span: local.span,
                    });
                    self.unless(&format!("{count} > 0"), jump);
                    self.line(format!("{at} = 0; do :: {at} + 1 < {count} -> {at}++ :: break od; skip;"));
                    self.step(local.span, |this| this.fetch(&name, local, source, &from, &at));
                }
            }
        }
    }

    /// If the rule `chooses`, its locals are kept.
    pub fn block(&mut self, mut block: &[Stmt], chooses: bool) {
        while let Some(first) = block.first() {
            if forks(first) {
                self.statement(first, chooses);
                block = &block[1..];
                continue;
            }
            let (start, is_inner) = (self.lines.len(), self.in_step);
            self.step(span_of(first), |this| {
                while let Some(stmt) = block
                    .first()
                    .filter(|stmt| !forks(stmt) && (is_inner || this.lines.len() < start + LONGEST_STEP / 4))
                {
                    this.statement(stmt, chooses);
                    block = &block[1..];
                }
            });
        }
    }

    fn statement(&mut self, stmt: &Stmt, chooses: bool) {
        let span = span_of(stmt);
        // What a loop runs through must outlast the choices in it.
        let lasting =
            |this: &mut Self, e: &Expr| this.kept(forks(stmt), |this| this.step(span, |this| this.held(e, &e.ty)));
        match stmt {
            Stmt::Let(local, e) => {
                let name = self.kept(chooses, |this| this.declare(local));
                self.build(&name, &local.ty, e);
            }
            Stmt::Assign(place, e) => self.assign(place, e),
            Stmt::Assume(e) => self.insist(e, "goto restart"),
            Stmt::Choose(binder, span) => {
                let exists = Expr::over(Quantifier::Exists, binder.clone(), Expr::bool(true));
                self.step(*span, |this| {
                    let exists = this.scalar(&exists);
                    this.line(format!("require({exists});"));
                });
                self.choose(&binder.steps, "goto restart");
            }
            Stmt::If(arms) => match &arms[..] {
                [] => {}
                [(condition, body), ..] if condition.as_bool() == Some(true) => self.block(body, chooses),
                [(condition, body), others @ ..] => {
                    let holds = self.step(span, |this| this.scalar(condition));
                    let otherwise = |this: &mut Self| this.block(&[Stmt::If(others.to_vec())], chooses);
                    self.either(&holds, |this| this.block(body, chooses), (!others.is_empty()).then_some(otherwise));
                }
            },
            Stmt::While(condition, body) => {
                let go_on = self.temporary("go_on", &Type::Bool);
                self.line(format!("{go_on} = true;"));
                self.repeat(&go_on, |this| {
                    this.step(span, |this| this.build(&go_on, &Type::Bool, condition));
                    this.when(&go_on, |this| this.block(body, chooses));
                });
            }
            Stmt::For(binder, body) if is_in_order(binder, body) => {
                self.solutions(&binder.steps, "", &mut |this| this.block(body, chooses))
            }
            Stmt::For(binder, body) => {
                let row = Expr::op(
                    Op::Tuple,
                    binder.vars.iter().map(Local::read).collect(),
                    Type::tuple(binder.vars.iter().map(|var| var.ty.clone())),
                );
                let (parts, all) = (self.parts(&row.ty), Expr::over(Quantifier::Set, binder.clone(), row));
                let (list, names) =
                    (lasting(self, &all), binder.vars.iter().map(|var| self.declare(var)).collect_vec());
                self.each_item(&list, &all.ty, |this, row| {
                    this.step(span, |this| {
                        names.iter().zip(&parts).for_each(|(name, (at, ty))| this.copy(name, ty, &format!("{row}{at}")))
                    });
                    this.block(body, chooses);
                });
            }
            Stmt::Each(_, whole, _) if whole.ty == Type::String => _ = self.refuse(span, "the characters of a string"),
            Stmt::Each(local, whole, body) => {
                let (list, name) = (lasting(self, whole), self.declare(local));
                self.each_item(&list, &whole.ty, |this, item| {
                    this.step(span, |this| this.copy(&name, &local.ty, item));
                    this.block(body, chooses);
                });
            }
            Stmt::Print(_) | Stmt::Command(..) => {}
        }
    }

    fn assign(&mut self, place: &Expr, e: &Expr) {
        let reads_it = |e: &Expr| e.walk().any(|e| e.kind == place.root().kind);
        let changes_it = match e.as_op() {
            Some(
                (Op::Insert | Op::Delete | Op::Prepend, [_, whole])
                | (Op::Append | Op::Remove | Op::Tail | Op::Init | Op::Update, [whole, ..]),
            ) => whole == place,
            _ => false,
        };
        // An index that reads the variable would move as the value is written.
        let mut fixed = place.clone();
        let mut inner = &mut fixed;
        while let Kind::Op(_, args) = &mut inner.kind {
            if let Some(index) = args.get_mut(1).filter(|index| reads_it(index)) {
                let id = tioa_lang::ir::LocalId(usize::MAX / 4 - self.lines.len());
                let held = self.held(index, &index.ty);
                self.locals.insert(id, held);
                index.kind = Kind::Local(id);
            }
            inner = &mut args[0];
        }
        let is_direct = is_scalar(&place.ty) || changes_it || !reads_it(e) || e.as_const() == Some(&Value::empty());
        let value = (!is_direct).then(|| self.held(e, &place.ty));
        let target = self.value(&fixed, &place.ty);
        match value {
            Some(value) => self.copy(&target, &place.ty, &value),
            None => self.build(&target, &place.ty, e),
        }
    }
}

/// Whether a loop may run its rounds as it finds their values: these come in order, no round changes them, and
/// none that is abandoned hides a run error in finding the rest.
fn is_in_order(binder: &Binder, body: &[Stmt]) -> bool {
    let is_counted = |(local, source): (&Local, &Source)| is_scalar(&local.ty) && *source == Source::Type;
    let is_assigned = |e: &Expr| Stmt::assigned(body).any(|place| place.kind == e.kind);
    binder.sources().all(is_counted)
        && binder.sources().map(|(local, _)| local).eq(&binder.vars)
        && !binder.exprs().flat_map(Expr::walk).any(is_assigned)
        && (!body.iter().any(forks) || binder.exprs().all(Expr::is_total))
}
