//! The numbers that change with time, and their rates.

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind, Local, Op};
use tioa_lang::system::{Dynamics, Evolution, Trajdef};
use tioa_lang::{Code, Diagnostic, Evaluator, Num, Span, System, Type};

use crate::Result;
use crate::analysis::{Class, Classes, Range};

/// A number that flows, or all the entries of an array of them.
#[derive(Clone, Debug)]
pub struct Clock {
    pub variable: usize,
    /// The way from the variable to it, as positions in [`Type::parts`].
    pub path: Vec<usize>,
    /// Its rate, which may read its component's indices and mode, and variables that do not flow.
    pub rate: Expr,
    /// Those indices.
    pub indices: Vec<Local>,
    /// The values that the rate can have.
    pub rates: Vec<Num>,
}

/// The trajdefs of a component, in groups that have the same rates.
#[derive(Clone, Debug)]
pub struct Modes {
    pub groups: Vec<Vec<usize>>,
    /// If there are several groups: the one that each instance follows, from 1.
    pub choice: Option<Local>,
}

#[derive(Clone, Debug, Default)]
pub struct Clocks {
    pub clocks: Vec<Clock>,
    /// One for each component.
    pub modes: Vec<Modes>,
}

pub fn refuse(span: Span, why: String) -> Diagnostic {
    Diagnostic::new(Code::NotDiscrete, span, why)
        .help("a time grid needs clocks with constant rates, compared in linear conditions")
        .help("`tempo sim` runs this model in continuous time; add `--runs 1000` to test it")
}

/// The variable and path of a place.
pub fn locate(place: &Expr) -> Option<(usize, Vec<usize>)> {
    match (&place.kind, place.as_op()) {
        (Kind::Var(var), _) => Some((var.0, Vec::new())),
        (_, Some((op @ (Op::Index | Op::Field(_)), args))) => {
            let (variable, mut path) = locate(&args[0])?;
            path.push(if let Op::Field(position) = op { position } else { 1 });
            Some((variable, path))
        }
        _ => None,
    }
}

impl Clock {
    pub fn class(&self, classes: &Classes) -> Class {
        self.path.iter().fold(&classes.variables[self.variable], |shape, at| shape.part(*at)).classes()[0]
    }

    /// The rate of the entry that `place` reads.
    pub fn rate_at(&self, place: &Expr) -> Expr {
        let given = self.indices.iter().zip(place.selectors().into_iter().flatten()).collect_vec();
        let mut rate = self.rate.clone();
        // All at once, since one of the place's indices may read another of the component's.
        rate.rewrite(&mut |e| {
            if let Some((_, index)) = given.iter().find(|(own, _)| e.kind == Kind::Local(own.id)) {
                *e = (*index).clone();
            }
        });
        rate
    }

    /// What ticks of `step` add to its values.
    pub fn drift(&self, step: &Num) -> Range {
        let far = |(sign, end): (std::cmp::Ordering, Num)| {
            if self.rates.iter().any(|rate| rate.sign() == sign) { end } else { Num::ZERO }
        };
        let [lo, hi] =
            [(std::cmp::Ordering::Less, Num::NEG_INFINITY), (std::cmp::Ordering::Greater, Num::INFINITY)].map(far);
        let grain = self.rates.iter().try_fold(Num::ZERO, |grain, rate| grain.gcd(&rate.mul(step).ok()?));
        Range { lo, hi, grain, infinite: [false; 2], slopes: Some(self.rates.clone()) }
    }
}

impl Clocks {
    pub fn of(system: &mut System) -> Result<Clocks> {
        let flows = system.components.iter().flat_map(|component| &component.trajdefs).flat_map(Trajdef::evolutions);
        let moving = flows.filter(|flow| !stands_still(flow)).filter_map(|flow| locate(flow.place));
        let moving = moving.unique().collect_vec();
        let mut found = Clocks::default();
        for number in 0..system.components.len() {
            let own =
                moving.iter().filter(|(variable, _)| system.variables[*variable].component == number).collect_vec();
            let mut groups: Vec<(Vec<Expr>, Vec<usize>)> = Vec::new();
            let mut values = vec![Vec::new(); own.len()];
            for (position, trajdef) in system.components[number].trajdefs.iter().enumerate() {
                let (evolutions, mut rates) = (trajdef.evolutions(), Vec::new());
                for (place, values) in own.iter().zip(&mut values) {
                    let flows =
                        evolutions.iter().filter(|flow| locate(flow.place).as_ref() == Some(place)).collect_vec();
                    let rate = uniform_rate(system, number, place, &flows)?;
                    let span = flows.first().map_or(trajdef.span, |flow| flow.span);
                    values.extend(constant_values(system, number, &rate, &moving).ok_or_else(|| {
                        refuse(
                            span,
                            format!(
                                "`{}` is not a constant rate, so time cannot be put on a grid",
                                system.sources.text(span)
                            ),
                        )
                    })?);
                    rates.push(rate);
                }
                match groups.iter_mut().find(|(known, _)| *known == rates) {
                    Some((_, group)) => group.push(position),
                    None => groups.push((rates, vec![position])),
                }
            }
            let indices = system.components[number].members.vars.clone();
            let ty = indices.iter().rev().fold(Type::range(1, groups.len().max(1) as i64), |entry, index| {
                Type::Array(index.ty.clone().into(), entry.into())
            });
            let span = system.components[number].trajdefs.first().map_or(Span::default(), |trajdef| trajdef.span);
            if !ty.is_finite() {
                return Err(refuse(
                    span,
                    "these components have too many combinations of rates to put time on a grid".to_owned(),
                ));
            }
            let choice = (groups.len() > 1).then(|| system.locals.fresh("mode", ty, span));
            let modes = Modes { groups: groups.iter().map(|(_, group)| group.clone()).collect(), choice };
            for (at, ((variable, path), values)) in own.into_iter().zip(values).enumerate() {
                let rates = groups
                    .iter()
                    .enumerate()
                    .rev()
                    .map(|(group, (rates, _))| (modes.follows(group, &indices), rates[at].clone()));
                let rate = rates.reduce(|(_, others), (follows, rate)| {
                    (Expr::bool(true), if rate == others { rate } else { follows.choose(rate, others) })
                });
                let rates = values.into_iter().sorted().dedup().collect();
                found.clocks.extend(rate.map(|(_, rate)| Clock {
                    variable: *variable,
                    path: path.clone(),
                    rate,
                    indices: indices.clone(),
                    rates,
                }));
            }
            found.modes.push(modes);
        }
        Ok(found)
    }

    /// The variable and path of each clock, if all go at rate 1 for ever. Else a flow that shows otherwise.
    pub fn with_rate_one(system: &System) -> std::result::Result<Vec<(usize, Vec<usize>)>, Span> {
        let clocks = Clocks::of(&mut system.clone()).map_err(|error| error.span)?.clocks;
        match clocks.iter().find(|clock| clock.rates.iter().any(|rate| *rate != Num::ONE)) {
            Some(other) => Err(system.variables[other.variable].span),
            None => Ok(clocks.into_iter().map(|clock| (clock.variable, clock.path)).collect()),
        }
    }

    /// The clock that an expression reads, if it is one.
    pub fn read_by(&self, e: &Expr) -> Option<&Clock> {
        let (variable, path) = locate(e).filter(|_| e.ty.is_numeric())?;
        self.clocks.iter().find(|clock| clock.variable == variable && clock.path == path)
    }

    /// Whether a place has a clock somewhere inside it.
    pub fn inside(&self, e: &Expr) -> bool {
        locate(e).is_some_and(|(variable, path)| {
            self.clocks.iter().any(|clock| clock.variable == variable && clock.path.starts_with(&path))
        })
    }
}

impl Modes {
    /// Whether the instance with these indices follows a group.
    pub fn follows(&self, group: usize, indices: &[Local]) -> Expr {
        self.choice.as_ref().map_or(Expr::bool(true), |choice| {
            indices
                .iter()
                .map(Local::read)
                .fold(choice.read(), Expr::index)
                .equals(Expr::num((group as i64 + 1).into()))
        })
    }
}

fn stands_still(flow: &Evolution) -> bool {
    matches!(flow.dynamics, Dynamics::Rate(rate) if rate.as_num().is_some_and(Num::is_zero))
}

/// The one rate that a trajdef gives to every entry at a place.
fn uniform_rate(
    system: &System,
    component: usize,
    (variable, path): &(usize, Vec<usize>),
    flows: &[&Evolution],
) -> Result<Expr> {
    let Some(first) = flows.first() else { return Ok(Expr::num(Num::ZERO)) };
    let Dynamics::Rate(rate) = first.dynamics else {
        return Err(refuse(
            first.span,
            format!(
                "`{}` does not give a constant rate, so time cannot be put on a grid",
                system.sources.text(first.span)
            ),
        ));
    };
    let types =
        path.iter().scan(&system.variables[*variable].ty, |ty, at| Some(std::mem::replace(ty, ty.parts()[*at])));
    let arrays = types.skip(system.components[component].members.vars.len());
    let entries: usize =
        arrays.map(|ty| if let Type::Array(index, _) = ty { index.size().unwrap_or(0) } else { 1 }).product();
    let constant_place = |flow: &Evolution| {
        flow.place.walk().filter(|e| matches!(e.kind, Kind::Local(_))).count()
            == system.components[component].members.vars.len()
    };
    if flows.len() != entries
        || !flows
            .iter()
            .all(|flow| matches!(flow.dynamics, Dynamics::Rate(other) if other == rate) && constant_place(flow))
    {
        return Err(refuse(
            first.span,
            "the entries of this array flow at different rates, so time cannot be put on a grid".to_owned(),
        ));
    }
    Ok(rate.clone())
}

/// The values of a rate that is constant along each trajectory.
fn constant_values(system: &System, component: usize, rate: &Expr, moving: &[(usize, Vec<usize>)]) -> Option<Vec<Num>> {
    let flows = |e: &Expr| matches!(e.kind, Kind::Var(var) if moving.iter().any(|(flowing, _)| *flowing == var.0));
    if let Some((Op::If, [condition, a, b])) = rate.as_op()
        && !condition.walk().any(flows)
        && condition.is_total()
        && !condition.walk().any(|e| e.ty.any(&Type::is_real))
    {
        return Some(
            [constant_values(system, component, a, moving)?, constant_values(system, component, b, moving)?].concat(),
        );
    }
    let (component, mut evaluator) = (&system.components[component], Evaluator::exact(system));
    let value = |indices: &Vec<_>| {
        evaluator.bind(&component.members.vars, indices);
        evaluator.eval(rate, &[]).ok()?.as_num().filter(|n| n.is_finite() && !n.is_float()).cloned()
    };
    (!rate.reads_state()).then(|| component.instances.iter().map(value).collect())?
}
