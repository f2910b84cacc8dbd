//! The time quotient, which makes a machine finite although `now` and the deadlines grow for ever.
//!
//! First, points in time are stored relative to the present ([`shift`]). That changes nothing but the notation, so
//! a poor guess at which numbers are points can only cost finiteness. Then every time has an *age*, which grows as
//! time passes, and ages that nothing can tell apart are merged ([`horizon`]). Where that cannot be shown beforehand,
//! the machine checks it as it runs ([`guard`]).

mod guard;
mod horizon;
mod shift;

use std::collections::BTreeSet;

use horizon::{Horizons, Memory};
use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Stmt, VarId};
use tioa_lang::{Num, Type, Value};

use crate::analysis::{Class, Classes, Shape};
use crate::build::Draft;
use crate::leaves::each_number;

/// A number's place: a variable, and a path in its type.
type Leaf = (usize, Vec<usize>);

/// The code that keeps a machine's states in the quotient. The default changes nothing.
#[derive(Default)]
pub struct Quotient {
    /// The places that hold points in time.
    points: Vec<Leaf>,
    shapes: Vec<Shape>,
    horizons: Horizons,
    /// Takes a state of the source into the machine, but for the squeezes.
    pub entry: Vec<Stmt>,
    /// Blocks that close up long gaps between times, each with the variables that it looks at.
    pub squeezes: Vec<(BTreeSet<usize>, Vec<Stmt>)>,
    pub notes: Vec<(usize, String)>,
}

/// The places that seem to hold points in time.
pub fn points(mut draft: Draft) -> Vec<Leaf> {
    let now = draft.add_now();
    shift::share_wall_clocks(&mut draft, &now);
    shift::make_relative(&mut draft, &now, &Num::ONE)
}

fn class_at(shapes: &[Shape], variable: usize, path: &[usize]) -> Class {
    path.iter().fold(&shapes[variable], |shape, at| shape.part(*at)).classes()[0]
}

/// Each place in a variable that holds a number, with its class.
fn leaves(shapes: &[Shape]) -> Vec<(Leaf, Class)> {
    fn paths(shape: &Shape) -> Vec<(Vec<usize>, Class)> {
        match shape {
            Shape::Number(class) => vec![(Vec::new(), *class)],
            Shape::Parts(parts) => parts
                .iter()
                .enumerate()
                .flat_map(|(at, part)| {
                    paths(part).into_iter().map(move |(path, class)| ([vec![at], path].concat(), class))
                })
                .collect(),
        }
    }
    shapes
        .iter()
        .enumerate()
        .flat_map(|(variable, shape)| paths(shape).into_iter().map(move |(path, class)| ((variable, path), class)))
        .collect()
}

impl Quotient {
    /// Rewrites the draft. `exact_specification` forbids merging the times of a simulation's specification.
    pub fn apply(draft: &mut Draft, now: &Expr, step: &Num, memory: u32, exact_specification: bool) -> Quotient {
        let mut quotient = Quotient::default();
        for variable in shift::share_wall_clocks(draft, now) {
            let declared = &draft.system.variables[variable];
            let whole = Expr::new(Kind::Var(VarId(variable)), declared.ty.clone(), declared.span);
            quotient.entry.push(Stmt::Assign(whole, Expr::constant(declared.ty.zero(), declared.ty.clone())));
        }
        quotient.points = shift::make_relative(draft, now, step);
        let mut classes = Classes::of(&mut draft.system, &mut draft.probes);
        quotient.horizons = Horizons::find(draft, &mut classes, &quotient.points, step, memory, exact_specification);
        guard::insert(draft, &mut classes, &quotient.horizons, now);
        quotient.shapes = classes.variables;

        let relative = quotient.rewrite(draft, &|leaf, _, place| {
            quotient.points.contains(leaf).then(|| place.clone().arithmetic(Op::Sub, now.clone()))
        });
        let merged = quotient.rewrite(draft, &|_, class, place| {
            Some(quotient.horizons.merged(class, place.clone())).filter(|merged| merged != place)
        });
        quotient.entry.extend(relative.into_iter().chain(merged));
        quotient.squeezes = quotient.horizons.groups.iter().map(|group| quotient.squeeze(draft, group)).collect();
        quotient.notes = leaves(&quotient.shapes)
            .iter()
            .filter_map(|(leaf, class)| Some((leaf.0, quotient.note(leaf, *class)?)))
            .unique()
            .collect();
        quotient
    }

    fn visit(&self, draft: &mut Draft, visit: &dyn Fn(&Leaf, Class, &Expr) -> Vec<Stmt>) -> Vec<Stmt> {
        let each = |variable| {
            each_number(&mut draft.system, variable, &|path, place| {
                visit(&(variable, path.to_vec()), class_at(&self.shapes, variable, path), place)
            })
        };
        (0..self.shapes.len()).flat_map(each).collect()
    }

    /// Statements that give new values to some of the numbers in the state.
    fn rewrite(&self, draft: &mut Draft, change: &dyn Fn(&Leaf, Class, &Expr) -> Option<Expr>) -> Vec<Stmt> {
        self.visit(draft, &|leaf, class, place| {
            change(leaf, class, place).map(|e| Stmt::Assign(place.clone(), e)).into_iter().collect()
        })
    }

    /// The effect of a tick.
    pub fn tick(&self, draft: &mut Draft, step: &Num) -> Vec<Stmt> {
        let aged = |variable, path: &[usize], e| {
            if self.shapes.is_empty() { e } else { self.horizons.aged(class_at(&self.shapes, variable, path), e) }
        };
        // With no use for the time since the start, it stays 0.
        let idle = |clock: &crate::clocks::Clock| {
            clock.variable + 1 == self.shapes.len()
                && self.horizons.is_idle(class_at(&self.shapes, clock.variable, &[]))
        };
        draft.clocks.clocks.retain(|clock| !idle(clock));
        let clocks = draft.advance_clocks(step, &|clock, e| aged(clock.variable, &clock.path, e));
        let points = self.rewrite(draft, &|leaf, _, place| {
            self.points.contains(leaf).then(|| aged(leaf.0, &leaf.1, place.clone().plus(&step.neg())))
        });
        [clocks, points].concat()
    }

    /// The squeezes that must follow an effect.
    pub fn after(&self, effect: &[Stmt]) -> Vec<Stmt> {
        let touches = |variables: &BTreeSet<usize>| {
            Stmt::assigned(effect).any(|place| matches!(place.kind, Kind::Var(var) if variables.contains(&var.0)))
        };
        self.squeezes.iter().filter(|(variables, _)| touches(variables)).flat_map(|(_, block)| block.clone()).collect()
    }

    /// Shortens each gap between neighbouring past times of a group to the group's horizon.
    fn squeeze(&self, draft: &mut Draft, group: &[Class]) -> (BTreeSet<usize>, Vec<Stmt>) {
        let zero = || Expr::num(Num::ZERO);
        let longest = Expr::num(self.horizons.of(group[0]).map_or(Num::ZERO, |memory| memory.horizon.clone()));
        let mut fresh = |name, ty| draft.system.locals.fresh(name, ty, tioa_lang::Span::default());
        let ages = fresh("ages", Type::Set(Type::AugmentedReal.into()));
        let [age, edge, removed, excess] =
            ["age", "edge", "removed", "excess"].map(|name| fresh(name, Type::AugmentedReal));
        let member = |class| self.horizons.of(class).filter(|_| group.contains(&class));
        let gather = self.visit(draft, &|_, class, place| {
            let add = |memory: &Memory| {
                Stmt::Assign(
                    ages.read(),
                    Expr::op(Op::Insert, vec![memory.age(place.clone()), ages.read()], ages.ty.clone()),
                )
            };
            member(class).map(add).into_iter().collect()
        });
        let close = self.visit(draft, &|_, class, place| {
            let Some(memory) = member(class) else { return Vec::new() };
            let younger = place.clone().arithmetic(if memory.rising { Op::Sub } else { Op::Add }, excess.read());
            Stmt::when(
                memory.age(place.clone()).compare(Cmp::Gt, edge.read()),
                vec![Stmt::Assign(place.clone(), younger)],
            )
        });
        let minus = |a: Expr, b: Expr| a.arithmetic(Op::Sub, b);
        let shortened = || minus(age.read(), removed.read());
        let count = Stmt::Assign(removed.read(), removed.read().arithmetic(Op::Add, excess.read()));
        let mut round = vec![Stmt::Let(excess.clone(), minus(minus(shortened(), edge.read()), longest))];
        round.extend(Stmt::when(excess.read().compare(Cmp::Gt, zero()), [close, vec![count]].concat()));
        round.push(Stmt::Assign(edge.read(), shortened()));
        let past =
            Expr::all([zero().compare(Cmp::Lt, age.read()), age.read().compare(Cmp::Lt, Expr::num(Num::INFINITY))]);
        let mut block = vec![Stmt::Let(ages.clone(), Expr::constant(Value::empty(), ages.ty.clone()))];
        block.extend(gather);
        block.extend([
            Stmt::Let(edge, zero()),
            Stmt::Let(removed, zero()),
            Stmt::Each(age, ages.read(), Stmt::when(past, round)),
        ]);
        (
            leaves(&self.shapes)
                .into_iter()
                .filter(|(_, class)| group.contains(class))
                .map(|(leaf, _)| leaf.0)
                .collect(),
            block,
        )
    }

    fn note(&self, leaf: &Leaf, class: Class) -> Option<String> {
        let relative = self.points.contains(leaf).then(|| "relative to now".to_owned());
        let merged =
            self.horizons.of(class).filter(|memory| memory.horizon.is_finite()).map(|memory| match memory.limit() {
                _ if memory.grouped => format!("gaps between past times shrink to {}", memory.horizon.decimal()),
                limit => format!("stops at {}", limit.decimal()),
            });
        Some(relative.into_iter().chain(merged).join("; ")).filter(|note| !note.is_empty())
    }
}
