//! Choosing the grid: its step, and how finely a tick must be sampled to answer for its whole interval.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Local, Locals, Op, Source, Step, Stmt};
use tioa_lang::system::Side;
use tioa_lang::{Code, Diagnostic, Num, Span, System, Type};

use crate::Result;
use crate::analysis::{Class, Classes, Range, Site, Survey, Use};
use crate::build::Draft;
use crate::clocks::refuse;
use crate::stall::{Stalls, later_is_no_worse};
use crate::tick::Sampling;

/// The most parts that a tick is cut into.
const FINEST: i64 = 60;

/// The measures of a grid.
pub struct Measures {
    pub sampling: Sampling,
    /// Set if time may stop inside a tick, in a state for which the tick's start does not answer.
    pub stalls: Option<Stalls>,
}

/// `given` are time constants that the system does not mention. Stalls are looked for only if it `seeks_stalls`.
pub fn choose(draft: &mut Draft, wanted: Option<&Num>, given: &[(Num, Span)], seeks_stalls: bool) -> Result<Measures> {
    let mut classes = Classes::of(&mut draft.system, &mut draft.probes);
    let survey = draft.survey(&mut classes, &Num::ZERO, Vec::new());
    let (constants, strict) = time_constants(draft, &classes, &survey)?;
    let constants =
        constants.into_iter().chain(given.iter().cloned()).filter(|(constant, _)| !constant.is_zero()).collect_vec();
    let divisor = constants
        .iter()
        .try_fold(Num::ZERO, |divisor, (constant, span)| divisor.gcd(constant).ok_or_else(|| off_grid(draft, *span)))?;
    let divisor = if divisor.is_zero() { Num::ONE } else { divisor };
    let step = match wanted {
        Some(step) => {
            let misfit =
                constants.iter().find(|(constant, _)| constant.div(step).is_ok_and(|ticks| !ticks.is_integer()));
            if let Some((constant, span)) = misfit {
                let message =
                    format!("the step {} does not divide the time constant {}", step.decimal(), constant.decimal());
                return Err(Diagnostic::new(Code::Usage, *span, message)
                    .help(format!("the step must divide {}", divisor.decimal())));
            }
            step.clone()
        }
        None => {
            // A sum of clocks gets to its bound sooner than any one of them would.
            let stops = || survey.sites.iter().filter(|site| site.may_stop_time());
            let divisor = finer(&divisor, stops().flat_map(|site| periods(site, &survey)));
            let is_open = stops().any(|site| site.is_open_end() && periods(site, &survey).next().is_some());
            if strict || is_open { divisor.mul(&Num::HALF).unwrap_or(divisor) } else { divisor }
        }
    };
    let survey = draft.survey(&mut classes, &step, Vec::new());
    let mut part = uniform_part(draft, &survey, &step, step.clone(), |site| site.cx.watched)?;
    let ends = survey.sites.iter().filter(|site| site.may_stop_time());
    let ends = ends.flat_map(|site| periods(site, &survey).map(move |period| (site, period))).collect_vec();
    let ends_inside = ends.iter().any(|(_, period)| period.gcd(&step).as_ref() != Some(&step));
    let ends_open = ends.iter().any(|(site, _)| site.is_open_end());
    let may_stall = seeks_stalls && (ends_inside || ends_open && !later_is_no_worse(draft, &survey));
    let mut has_uniform_intervals = false;
    if may_stall && ends_open {
        // One sample stands for all the last instants before an open end, so no guard may change among them.
        let survey = survey.by_instant(&mut draft.system, &mut draft.probes, &mut classes);
        if let Ok(finer) = uniform_part(draft, &survey, &step, part.clone(), Site::is_of_system) {
            (part, has_uniform_intervals) = (finer, true);
        }
    }
    let samples = 2 * step.div(&part).ok().and_then(|parts| parts.as_i64()).unwrap_or(1) as usize;
    Ok(Measures { sampling: Sampling { step, samples }, stalls: may_stall.then_some(Stalls { has_uniform_intervals }) })
}

/// The common divisor of a length and of those others that do not make it too fine.
fn finer(length: &Num, others: impl Iterator<Item = Num>) -> Num {
    let is_coarse = |part: &Num| length.div(part).is_ok_and(|parts| parts <= FINEST.into());
    others.fold(length.clone(), |part, other| part.gcd(&other).filter(is_coarse).unwrap_or(part))
}

/// The result of a use of a number changes only after a multiple of one of these times, if it is linear.
fn periods(site: &Site, survey: &Survey) -> impl Iterator<Item = Num> {
    let ranges = site.forms.iter().map(|form| form.range(&survey.ranges)).filter(Range::has_finite);
    ranges.flat_map(|range| {
        let grain = grain_of(site, &range);
        range.slopes.into_iter().flatten().filter_map(move |slope| grain.as_ref()?.div(&slope.abs()).ok())
    })
}

/// What divides the distance from any value in a range to the next at which a use of it changes its result.
fn grain_of(site: &Site, range: &Range) -> Option<Num> {
    range.grain.as_ref()?.gcd(if site.kind == Use::Round { &Num::ONE } else { &Num::ZERO })
}

fn off_grid(draft: &Draft, span: Span) -> Diagnostic {
    refuse(span, format!("the times in `{}` do not lie on any one grid", draft.system.sources.text(span)))
}

/// The rates at which each class stands for time: a clock's own, or 1 for what is computed from one.
fn time_rates(draft: &Draft, classes: &Classes, survey: &Survey) -> Vec<Vec<Num>> {
    let mut rates = vec![Vec::new(); classes.len()];
    for clock in &draft.clocks.clocks {
        rates[clock.class(classes).0].extend(clock.rates.iter().filter(|rate| !rate.is_zero()).map(Num::abs));
    }
    // A real number that is chosen goes on the grid too, so the grid must fit what it is compared with.
    survey.dense.iter().for_each(|class| rates[class.0].push(Num::ONE));
    let plain = classes.plain();
    let mut grown = true;
    while std::mem::take(&mut grown) {
        for site in &survey.sites {
            let is_time = |(_, class): &(Num, Class)| !rates[class.0].is_empty();
            if let Use::Store(class) = site.kind
                && rates[class.0].is_empty()
                && !plain[class.0]
                && let Some((_, source)) = site.forms.iter().flat_map(|form| &form.terms).find(|term| is_time(term))
            {
                rates[class.0] = rates[source.0].clone();
                grown = true;
            }
        }
    }
    rates
}

/// The lengths of time that the model mentions, and whether it compares times strictly.
fn time_constants(draft: &Draft, classes: &Classes, survey: &Survey) -> Result<(Vec<(Num, Span)>, bool)> {
    let rates = time_rates(draft, classes, survey);
    let (mut constants, mut strict) = (Vec::new(), false);
    let mut note = |grain: Option<&Num>, coefficient: &Num, class: Class, span| {
        for rate in &rates[class.0] {
            let length = grain.and_then(|grain| grain.div(&coefficient.mul(rate).ok()?.abs()).ok());
            constants.push((length.ok_or_else(|| off_grid(draft, span))?, span));
        }
        Ok(())
    };
    for site in &survey.sites {
        for form in site
            .forms
            .iter()
            .map(|form| form.only(&survey.ranges, |class| !rates[class.0].is_empty()))
            .filter(|form| form.rest.has_finite())
        {
            let grain = form.rest.grain.as_ref();
            match (site.kind, form.terms.iter().min_by_key(|(coefficient, _)| coefficient.abs())) {
                (Use::Store(class), _) => note(grain, &Num::ONE, class, site.span)?,
                (Use::Compare { strict: open, .. }, Some((coefficient, class))) => {
                    strict |= open;
                    note(grain, coefficient, *class, site.span)?;
                }
                (Use::Round, Some((coefficient, class))) => {
                    note(grain.and_then(|grain| grain.gcd(&Num::ONE)).as_ref(), coefficient, *class, site.span)?
                }
                // These mention no length of time.
                (Use::Compare { .. } | Use::Round, None) | (Use::Inspect | Use::Equate(_), _) => {}
            }
        }
    }
    let mut firsts = Vec::new();
    for (number, variable) in draft.system.variables.iter().enumerate() {
        for value in draft.starts.iter().map(|start| &start[number]).dedup() {
            classes.variables[number].numbers(&variable.ty, value, &mut |class, n| {
                firsts.push((Range::exactly(n).grain, class, variable.span))
            });
        }
    }
    firsts.into_iter().try_for_each(|(grain, class, span)| note(grain.as_ref(), &Num::ONE, class, span))?;
    Ok((constants, strict))
}

/// The longest divisor of a part of a tick such that each `wanted` comparison changes only where two such parts meet.
fn uniform_part(draft: &Draft, survey: &Survey, step: &Num, mut part: Num, wanted: fn(&Site) -> bool) -> Result<Num> {
    for site in survey.sites.iter().filter(|site| wanted(site) && !matches!(site.kind, Use::Store(_))) {
        for range in
            site.forms.iter().map(|form| form.range(&survey.ranges)).filter(|range| range.moves() && range.has_finite())
        {
            let grain = grain_of(site, &range);
            let slopes = range.slopes.filter(|_| site.kind != Use::Inspect).ok_or_else(|| {
                refuse(
                    site.span,
                    format!(
                        "`{}` is not linear in time, so a tick cannot answer for it",
                        draft.system.sources.text(site.span)
                    ),
                )
            })?;
            for slope in slopes.iter().filter(|slope| !slope.is_zero()) {
                let finer = grain.as_ref().and_then(|grain| part.gcd(&grain.div(&slope.abs()).ok()?));
                part = finer
                    .filter(|finer| step.div(finer).is_ok_and(|parts| parts <= FINEST.into()))
                    .ok_or_else(|| off_grid(draft, site.span))?;
            }
        }
    }
    Ok(part)
}

/// Makes each choice of a real number between two others go in whole steps from the lower.
/// It gives the rules that have such a choice, each with the variable.
pub fn discretise(system: &mut System, step: &Num) -> Vec<(usize, Span)> {
    let mut dense = Vec::new();
    for (number, rule) in system.rules.iter_mut().enumerate() {
        // The specification is given the arguments of its visible actions.
        let answers = rule.side == Side::Specification && rule.external.as_bool() == Some(true);
        let given = (0..rule.args.len()).filter_map(|at| rule.parameter(at).filter(|_| answers)).cloned().collect_vec();
        let mut choose = |binder: &mut Binder| {
            let chosen = on_grid(binder, step, &mut system.locals, &|local, _| !given.contains(local));
            dense.extend(chosen.into_iter().map(|span| (number, span)));
        };
        choose(&mut rule.binder);
        Stmt::visit(&mut rule.effect, &mut |stmt| {
            if let Stmt::Choose(binder, _) = stmt {
                choose(binder);
            }
        });
    }
    dense
}

/// Does that for the variables of one binder that are `wanted` with their ends, and says where they are declared.
pub fn on_grid(
    binder: &mut Binder,
    step: &Num,
    locals: &mut Locals,
    wanted: &dyn Fn(&Local, [&Expr; 2]) -> bool,
) -> Vec<Span> {
    let mut chosen = Vec::new();
    for old in std::mem::take(&mut binder.steps) {
        match old {
            Step::Bind(local, Source::Between(Some(lo), Some(hi)))
                if local.ty.is_real() && wanted(&local, [&lo, &hi]) =>
            {
                chosen.push(local.span);
                binder.steps.extend(whole_steps(local, [*lo, *hi], step, locals));
            }
            _ => binder.steps.push(old),
        }
    }
    chosen
}

/// An endless range has no last step. That fault is the grid's and not the model's, so it has the variable's span.
fn whole_steps(local: Local, [lo, hi]: [Expr; 2], step: &Num, locals: &mut Locals) -> Vec<Step> {
    let may_be_infinite = lo.ty == Type::AugmentedReal || hi.ty == Type::AugmentedReal;
    let in_order = may_be_infinite.then(|| Step::Test(lo.clone().compare(Cmp::Le, hi.clone())));
    let ticks = locals.fresh(format!("{}_steps", local.name), Type::Nat, local.span);
    let width = hi.arithmetic(Op::Sub, lo.clone()).at(local.span);
    let most = Expr::op(Op::Div, vec![width, Expr::num(step.clone())], Type::Int);
    let value = lo.arithmetic(Op::Add, ticks.read().arithmetic(Op::Mul, Expr::num(step.clone())));
    let count = Source::Between(Some(Expr::num(Num::ZERO).into()), Some(most.into()));
    in_order.into_iter().chain([Step::Bind(ticks, count), Step::Bind(local, Source::Equal(value))]).collect()
}
