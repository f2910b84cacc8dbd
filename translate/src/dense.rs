//! A system made ready for a search in dense time.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Op, Source, Step, Stmt, VarId};
use tioa_lang::system::{Component, Flow, Law, Rule, Trajdef, Unroller, Variable};
use tioa_lang::{Num, Span, State, Symbol, System, Type, Value};

use crate::build::Draft;
use crate::clocks::Clocks;
use crate::forget::Resets;
use crate::labels::evaluate_labels;
use crate::observer::debug_validate_observed;
use crate::quotient::points;
use crate::symmetry::{commutes, expressions, symmetric_types};
use crate::tabulate::{Tables, tabulate};

/// The most expression nodes that unrolling may make.
const UNROLLED: usize = 400_000;

/// What a real number in the state does as time passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It flows at rate 1, and is never assigned.
    Now,
    /// It flows at rate 1.
    Clock,
    /// It stands still, and seems to be a point in time.
    Point,
    /// It stands still.
    Still,
}

/// A rule, for one choice of its small parameters.
#[derive(Clone, Debug)]
pub struct Move {
    /// The rule, by position.
    pub rule: usize,
    /// What is left of its binder.
    pub steps: Vec<Step>,
    /// Its effect, which also forgets the values that it makes dead.
    pub effect: Vec<Stmt>,
}

/// A system whose clocks all go at rate 1, with its small binders unrolled.
#[derive(Clone, Debug)]
pub struct Dense {
    /// The system, in which the constraint and the time bound now hold actions and time back.
    pub system: System,
    /// Its start states.
    pub starts: Vec<State>,
    /// Its rules.
    pub moves: Vec<Move>,
    /// For each instance of a component, the `invariant` and the stop condition of each way to let time pass.
    pub passages: Vec<Vec<[Expr; 2]>>,
    /// The conditions that it was made with, unrolled.
    pub conditions: Vec<Expr>,
    /// Gives all dead values their plainest form.
    pub forget: Vec<Stmt>,
    /// The abstract types whose elements may be renamed, each with its size.
    pub symmetric: Vec<(Symbol, usize)>,
    roles: Vec<((usize, Vec<usize>), Role)>,
}

impl Dense {
    /// `conditions` are what a search will test. `starts` may lack the last variables, which then start as zero.
    /// It fails with a part of the text that a zone cannot follow.
    pub fn new(source: &System, starts: &[State], conditions: &[Expr], reduce: bool) -> Result<Dense, Span> {
        let mut system = bounded(source);
        evaluate_labels(&mut system);
        let padding =
            |start: &State| system.variables[start.len()..].iter().map(|variable| variable.ty.zero()).collect_vec();
        let starts = starts.iter().map(|start| [start.clone(), padding(start)].concat()).collect_vec();
        let clocks = Clocks::with_rate_one(&system)?;
        let mut conditions = conditions.to_vec();
        let plain = system.clone();
        system.visit_exprs(&mut |e| simplify(&plain, e));
        conditions.iter_mut().for_each(|e| simplify(&plain, e));
        debug_validate_observed(&system, &conditions, "preparing it for zones");
        let stops = system.components.iter().flat_map(|component| {
            component.trajdefs.iter().flat_map(|trajdef| [&trajdef.invariant, &trajdef.stop]).chain(&component.urgent)
        });
        let watched = stops.chain(&conditions).cloned().collect_vec();
        obstacle(&system, &watched).map_or(Ok(()), Err)?;

        let mut draft = Draft::new(&system, starts.clone()).map_err(|error| error.span)?;
        draft.probes = conditions.clone();
        let resets = if reduce { Resets::find(&mut draft) } else { Resets::default() };
        let mut unroller = Unroller::new(&draft.system, UNROLLED);
        let mut moves = Vec::new();
        for (number, rule) in draft.system.rules.iter().enumerate() {
            unroller.cases(&rule.binder, &rule.effect, &mut |unroller, steps, _| {
                let mut effect = unroller.block(&rule.effect);
                effect.extend(
                    resets.after(&effect).into_iter().filter(|reset| may_concern(&effect, reset)).collect_vec(),
                );
                moves.push(Move { rule: number, steps, effect });
            });
        }
        let passages =
            system.instances().map(|(number, indices)| passage(&system.components[number], indices, &mut unroller));
        let passages = passages.filter(|ways| may_matter(ways));
        let (passages, conditions) = (passages.collect(), conditions.iter().map(|e| unroller.expr(e)).collect());
        let is_set = |variable| {
            system
                .rules
                .iter()
                .flat_map(|rule| Stmt::assigned(&rule.effect))
                .any(|place| place.kind == Kind::Var(VarId(variable)))
        };
        let roles = clocks.into_iter().map(|leaf| (leaf.clone(), if is_set(leaf.0) { Role::Clock } else { Role::Now }));
        let roles = roles.chain(points(draft).into_iter().map(|leaf| (leaf, Role::Point))).collect();
        let symmetric = if reduce { symmetric_types(&system, &watched) } else { Vec::new() };
        Ok(Dense { system, starts, moves, passages, conditions, forget: resets.all(), symmetric, roles })
    }

    /// The role of the real number at a path in a variable's type.
    pub fn role(&self, variable: usize, path: &[usize]) -> Role {
        self.roles.iter().find(|((own, at), _)| *own == variable && at == path).map_or(Role::Still, |(_, role)| *role)
    }
}

/// The system, stopped at its time bound and where its constraint fails.
fn bounded(source: &System) -> System {
    let mut system = System { properties: Vec::new(), tasks: Vec::new(), schedule: None, ..source.clone() };
    let mut limits = Component { instances: vec![Vec::new()], ..Component::default() };
    if let Some(constraint) = system.constraint.take() {
        // A state where it fails is still tested, so an observer may start there.
        let is_observer = |rule: &Rule| source.properties.iter().any(|property| property.span == rule.span);
        let own = system.rules.iter_mut().filter(|rule| !is_observer(rule));
        own.for_each(|rule| rule.binder.steps.insert(0, Step::Test(constraint.clone())));
        limits.urgent.push(constraint.negated());
    }
    if let Some(bound) = system.time_bound.take() {
        let (span, now) =
            (Span::default(), Expr::new(Kind::Var(VarId(system.variables.len())), Type::Real, Span::default()));
        system.variables.push(Variable {
            name: "now".into(),
            component: system.components.len(),
            ty: Type::Real,
            span,
        });
        let flows = vec![Flow { place: now.clone(), law: Law::Rate(Expr::num(Num::ONE)), span }];
        let stop = now.compare(Cmp::Ge, Expr::num(bound));
        limits.trajdefs.push(Trajdef { name: "bounded".into(), invariant: Expr::bool(true), stop, flows, span });
    }
    system.components.push(limits);
    system
}

fn passage(component: &Component, indices: &[Value], unroller: &mut Unroller) -> Vec<[Expr; 2]> {
    let own = component.trajdefs.iter().map(|trajdef| [trajdef.invariant.clone(), trajdef.stop.clone()]);
    let own = own.chain(component.trajdefs.is_empty().then(|| [true, false].map(Expr::bool)));
    let mut for_instance = |mut e: Expr| {
        let given = component.members.vars.iter().zip(indices);
        given.for_each(|(index, value)| e.replace(index.id, &Expr::constant(value.clone(), index.ty.clone())));
        unroller.expr(&e)
    };
    own.map(|[holds, stop]| {
        [holds, Expr::any([stop].into_iter().chain(component.urgent.clone()))].map(&mut for_instance)
    })
    .collect()
}

/// Whether an instance with these ways to let time pass can hold it back, or raise a run error.
fn may_matter(ways: &[[Expr; 2]]) -> bool {
    let is_free = |[holds, stop]: &[Expr; 2]| holds.as_bool() == Some(true) && stop.as_bool() == Some(false);
    !ways.iter().any(is_free) || !ways.iter().flatten().all(Expr::is_total)
}

/// Whether an effect may assign to a place that a reset reads or writes.
fn may_concern(effect: &[Stmt], reset: &Stmt) -> bool {
    let may_be_one = |a: &Expr, b: &Expr| {
        let differ = |(a, b): (Option<&Expr>, Option<&Expr>)| {
            a.and_then(Expr::as_const).zip(b.and_then(Expr::as_const)).is_some_and(|(a, b)| a != b)
        };
        a.root().kind == b.root().kind && !a.selectors().into_iter().zip(b.selectors()).any(differ)
    };
    let used = Stmt::exprs(std::slice::from_ref(reset)).flat_map(Expr::places).collect_vec();
    Stmt::walk(effect)
        .any(|stmt| matches!(stmt, Stmt::Assign(place, _) if used.iter().any(|other| may_be_one(place, other))))
}

/// Whether it has a set or multiset of things with reals in them. Those are sorted by the form of their times, and not
/// by their values, so they can only be searched item by item.
fn has_timed_bag(ty: &Type) -> bool {
    ty.any(&|part| matches!(part, Type::Set(item) | Type::Mset(item) if item.any(&Type::is_real)))
}

fn simplify(source: &System, e: &mut Expr) {
    tabulate(source, Tables::All, e);
    e.rewrite(&mut |e| {
        if let Some((Op::Difference, [whole, taken])) = e.as_op().filter(|_| has_timed_bag(&e.ty))
            && let Some((Op::Collect, items)) = taken.as_op()
        {
            *e = items.iter().fold(whole.clone(), |rest, item| {
                Expr::op(Op::Delete, vec![item.clone(), rest], e.ty.clone()).at(e.span)
            });
        }
    });
}

/// Whether an operator relies on the items of a set or multiset being sorted by value.
fn needs_order(op: Op) -> bool {
    use Op::*;
    match op {
        Compare(_) | SubsetEq | Subset | Intersect | Difference | Min | Max | Agree => true,
        // These ask the oracle about each item.
        In | Count | Insert | Delete | Union | Collect | Least | Greatest => false,
        // These move or count values without looking at them.
        If | Member | Primed | Cast | Zero | Tuple | Field(_) | Inject(_) | Project(_) | Tag | Embed | Val => false,
        Constant | Index | Update | Remove | Defined | Size | Append | Prepend | Concat => false,
        Head | Tail | Last | Init => false,
        // These take no collection.
        Not | And | Or | Implies | Neg | Add | Sub | Mul | Divide | Div | Mod | Pow | Abs | Floor | Interval => false,
        Sqrt | Exp | Log | Sin | Cos | Succ | Pred => false,
    }
}

/// A use of a collection whose result would depend on that order.
fn obstacle(system: &System, conditions: &[Expr]) -> Option<Span> {
    let is_awkward = |ty: &Type| {
        ty.any(&|part| match part {
            Type::Map(key, _) => key.any(&Type::is_real),
            Type::Array(index, _) => !index.is_finite() && part.any(&Type::is_real),
            _ => part.element().is_some_and(has_timed_bag),
        })
    };
    let has_subsets = |binder: &Binder| {
        binder.sources().any(|(local, source)| {
            matches!(source, Source::Subsets(whole) if has_timed_bag(&local.ty) || has_timed_bag(&whole.ty))
        })
    };
    let in_expression = expressions(system, conditions).find(|e| match &e.kind {
        _ if is_awkward(&e.ty) => true,
        Kind::Op(op, args) if needs_order(*op) => {
            args.iter().any(|arg| has_timed_bag(&arg.ty))
                && !args.iter().any(|arg| arg.as_const() == Some(&Value::empty()))
        }
        Kind::Over(_, binder, _) => has_subsets(binder),
        Kind::Op(..) | Kind::Const(_) | Kind::Var(_) | Kind::Local(_) | Kind::Call(..) => false,
    });
    let in_rule = system.rules.iter().find(|rule| {
        has_subsets(&rule.binder)
            || Stmt::walk(&rule.effect).any(|stmt| match stmt {
                Stmt::Choose(binder, _) => has_subsets(binder),
                Stmt::For(binder, _) => has_subsets(binder) || binder.vars.iter().any(|var| var.ty.any(&Type::is_real)),
                Stmt::Each(item, whole, body) => has_timed_bag(&whole.ty) && !commutes(&[item], body),
                Stmt::Command(..) => true,
                Stmt::Let(..) | Stmt::Assign(..) | Stmt::If(_) | Stmt::While(..) => false,
                Stmt::Print(_) | Stmt::Assume(_) => false,
            })
    });
    let in_state = system.variables.iter().find(|variable| is_awkward(&variable.ty));
    in_state.map(|variable| variable.span).or(in_expression.map(|e| e.span)).or(in_rule.map(|rule| rule.span))
}
