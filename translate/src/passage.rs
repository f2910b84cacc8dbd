//! When time may pass, up to each sample of a tick.
//!
//! No component guards another's conditions. A run error in one counts at every instant that a run reaches, even if
//! another component stops time right there, and does not count in a stretch that time cannot enter.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Op, Quantifier, Source, Step};
use tioa_lang::system::{Component, Side, Solver};
use tioa_lang::{Span, Type};

use crate::analysis::cannot_fail;
use crate::build::Draft;
use crate::tick::{Sampling, in_modes};
use crate::{Passage, Result};

/// One way for an instance to let time pass.
struct Way {
    /// Whether the tick's modes give the instance this way's rates.
    follows: Expr,
    invariant: Expr,
    /// That neither its `stop when` nor an `urgent when` is true.
    running: Expr,
}

/// What one component asks of one part of a tick: an instant, the open interval after it, and the instant at its end.
struct Demands {
    /// Evaluates all of its conditions at the first instant, and fails if it stops time there.
    start: Expr,
    /// Whether time can go on into the interval.
    enter: Expr,
    /// Evaluates the conditions that `enter` may have skipped, once the interval is reached.
    inside: Expr,
    /// Whether time can go on to the end.
    finish: Expr,
}

fn can_fail(component: &Component) -> bool {
    let conditions = component.trajdefs.iter().flat_map(|trajdef| [&trajdef.invariant, &trajdef.stop]);
    !conditions.chain(&component.urgent).all(cannot_fail)
}

fn has(wanted: bool, set: Expr) -> Expr {
    Expr::op(Op::In, vec![Expr::bool(wanted), set], Type::Bool)
}

/// The disjunction, in which every part is evaluated.
fn any_of_all(mut parts: Vec<Expr>) -> Expr {
    parts.retain(|part| part.as_bool() != Some(false));
    if parts.iter().skip(1).all(Expr::is_total) {
        return Expr::any(parts);
    }
    has(true, Expr::op(Op::Collect, parts, Type::Set(Type::Bool.into())))
}

fn for_instances(component: &Component, e: Expr) -> Expr {
    if component.members.steps.is_empty() { e } else { Expr::over(Quantifier::All, component.members.clone(), e) }
}

/// Like [`for_instances`], but it is evaluated for every one.
fn for_every_instance(component: &Component, e: Expr) -> Expr {
    if component.members.vars.is_empty() || e.is_total() {
        return for_instances(component, e);
    }
    has(false, Expr::over(Quantifier::Set, component.members.clone(), e)).negated()
}

impl Draft {
    /// The conditions under which one side lets time pass up to each sample.
    pub fn passage(&mut self, side: Side, sampling: &Sampling) -> Result<Passage> {
        let components = self.system.components.iter().positions(|component| component.side == side).collect_vec();
        let choices = components.iter().filter_map(|at| self.clocks.modes[*at].choice.clone());
        let mut modes = Binder::new(choices.collect(), Expr::bool(true));
        Solver::new(&mut self.system.locals).binder(&mut modes);
        let (mut reach, mut before) = (Vec::new(), Expr::bool(true));
        for first in (0..sampling.samples).step_by(2) {
            let [into, through] = self.part(&components, sampling, first)?;
            reach.push(Expr::all([before.clone(), into]));
            before = Expr::all([before, through]);
            reach.push(before.clone());
        }
        let [can_pass, can_tick] =
            [&reach[0], &before].map(|e| self.probe(in_modes(Quantifier::Exists, &modes, e.clone())));
        Ok(Passage { modes, reach: reach.into_iter().map(|e| self.probe(e)).collect(), can_tick, can_pass })
    }

    /// Whether time can go into the part of a tick that starts at a sample, and whether it can go through it.
    fn part(&mut self, components: &[usize], sampling: &Sampling, first: usize) -> Result<[Expr; 2]> {
        let (partial, total): (Vec<usize>, Vec<usize>) =
            components.iter().partition(|at| can_fail(&self.system.components[**at]));
        let allow = |to_end| total.iter().map(|at| self.allows(*at, sampling, first, to_end)).collect::<Result<_>>();
        let [into, through]: [Vec<Expr>; 2] = [allow(false)?, allow(true)?];
        if partial.is_empty() {
            return Ok([into, through].map(Expr::all));
        }
        let demands = partial.iter().map(|at| self.demands(*at, sampling, first)).collect::<Result<Vec<_>>>()?;
        let start = any_of_all(demands.iter().map(|own| own.start.clone().negated()).collect()).negated();
        let ends = through.into_iter().filter(|e| !into.contains(e)).collect_vec();
        let enter = self.in_any_order(into.into_iter().chain(demands.iter().map(|own| own.enter.clone())));
        let finish = self.in_any_order(ends.into_iter().chain(demands.iter().map(|own| own.finish.clone())));
        let into = Expr::all([start, enter].into_iter().chain(demands.into_iter().map(|own| own.inside)));
        Ok([into.clone(), Expr::all([into, finish])])
    }

    /// The conjunction, in which a run error counts only if no part is false. That is how a quantifier treats one.
    fn in_any_order(&mut self, parts: impl IntoIterator<Item = Expr>) -> Expr {
        let (total, partial): (Vec<_>, Vec<_>) = parts.into_iter().partition(Expr::is_total);
        let both = partial.into_iter().tree_reduce(|a, b| {
            let which = self.system.locals.fresh("first", Type::Bool, Span::default());
            let body = which.read().choose(a, b);
            let binder = Binder { vars: vec![which.clone()], steps: vec![Step::Bind(which, Source::Type)] };
            Expr::over(Quantifier::All, binder, body)
        });
        Expr::all(total.into_iter().chain(both))
    }

    /// Whether every instance of a component whose conditions cannot fail lets time pass over the part of a tick that
    /// starts at a sample: into it, or to its end.
    fn allows(&self, number: usize, sampling: &Sampling, first: usize, to_end: bool) -> Result<Expr> {
        let (component, modes) = (&self.system.components[number], &self.clocks.modes[number]);
        let throughout = |e: &Expr, from: usize, to: usize| {
            let samples = (from..=to).map(|sample| self.sample(e, sampling, sample)).collect::<Result<Vec<_>>>()?;
            Ok(Expr::all(samples.into_iter().dedup()))
        };
        let running = |stop: &Expr, from: usize| throughout(&stop.clone().negated(), from, first + 1);
        let some_trajdef = |from: usize, to: usize| {
            let mut options = Vec::new();
            for (group, trajdefs) in modes.groups.iter().enumerate() {
                for trajdef in trajdefs.iter().map(|at| &component.trajdefs[*at]) {
                    let follows = modes.follows(group, &component.members.vars);
                    let holds = throughout(&trajdef.invariant, from, to)?;
                    options.push(Expr::all([follows, holds, running(&trajdef.stop, from)?]));
                }
            }
            Ok(if options.is_empty() { Expr::bool(true) } else { Expr::any(options) })
        };
        // A trajdef whose invariant fails at the end may hand over, inside the interval, to one with the same rates.
        let may_hand_over = |group: &Vec<usize>| {
            group.len() > 1 && group.iter().any(|at| self.moves(&component.trajdefs[*at].invariant))
        };
        let mut each = match to_end {
            false => vec![some_trajdef(first, first + 1)?],
            true if modes.groups.iter().any(may_hand_over) => {
                vec![some_trajdef(first, first + 1)?, some_trajdef(first + 1, first + 2)?]
            }
            true => vec![some_trajdef(first, first + 2)?],
        };
        for urgent in &component.urgent {
            each.push(running(urgent, first)?);
        }
        let mut all = for_instances(component, Expr::all(each));
        self.system.folder().node(&mut all);
        Ok(all)
    }

    fn ways(&self, number: usize) -> Vec<Way> {
        let (component, modes) = (&self.system.components[number], &self.clocks.modes[number]);
        let running = |stop: Option<&Expr>| {
            Expr::all(stop.into_iter().chain(&component.urgent).map(|stop| stop.clone().negated()))
        };
        let mut ways = Vec::new();
        for (group, trajdefs) in modes.groups.iter().enumerate() {
            ways.extend(trajdefs.iter().map(|at| &component.trajdefs[*at]).map(|trajdef| Way {
                follows: modes.follows(group, &component.members.vars),
                invariant: trajdef.invariant.clone(),
                running: running(Some(&trajdef.stop)),
            }));
        }
        if ways.is_empty() {
            ways.push(Way { follows: Expr::bool(true), invariant: Expr::bool(true), running: running(None) });
        }
        ways
    }

    /// The demands of a component whose conditions can fail.
    fn demands(&self, number: usize, sampling: &Sampling, first: usize) -> Result<Demands> {
        let ways = self.ways(number);
        let is_alone = ways.len() == 1;
        // What a lone way asked at the first instant need not be asked again, unless time changes it.
        let again = |e: &Expr, sample: usize| match is_alone && !self.moves(e) {
            true => Ok(Expr::bool(true)),
            false => self.sample(e, sampling, sample),
        };
        let [mut starts, mut enters, mut insides, mut finishes] = [const { Vec::new() }; 4];
        for way in &ways {
            let allowed = Expr::all([way.invariant.clone(), way.running.clone()]);
            let start = self.sample(&allowed, sampling, first)?;
            let interval = Expr::all([again(&way.invariant, first + 1)?, again(&way.running, first + 1)?]);
            let end = again(&way.invariant, first + 2)?;
            if is_alone {
                enters.push(interval);
                insides.push(Expr::bool(true));
                finishes.push(end);
            } else {
                enters.push(Expr::all([way.follows.clone(), start.clone(), interval.clone()]));
                insides.push(self.sample(&allowed, sampling, first + 1)?);
                finishes.push(Expr::all([way.follows.clone(), interval, end]));
            }
            starts.push(start);
        }
        let component = &self.system.components[number];
        let folded = |mut e: Expr| {
            self.system.folder().node(&mut e);
            e
        };
        Ok(Demands {
            start: folded(for_every_instance(component, any_of_all(starts))),
            enter: folded(for_instances(component, Expr::any(enters))),
            inside: folded(for_instances(component, any_of_all(insides))),
            finish: folded(for_instances(component, Expr::any(finishes))),
        })
    }
}
