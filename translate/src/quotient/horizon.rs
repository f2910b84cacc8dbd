//! How old a time must be before nothing can tell it from an older one.
//!
//! - A time that is only compared with bounded values stops ageing at its *horizon*, just past the largest.
//! - Times that are compared with each other form a *group*. They keep their order, and only the gaps between them
//!   stop growing.
//! - Any other use gets a generous horizon and a guard, which raises a fault if that was not enough.
//!
//! Either way, a stored age below the horizon is the true one, and any other is at most the true one.

use std::collections::HashSet;

use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::system::Side;
use tioa_lang::{Num, Span};

use super::{Leaf, leaves};
use crate::analysis::{Class, Classes, Form, Range, Site, Use};
use crate::build::Draft;

/// How a class of times is remembered.
#[derive(Clone, Debug)]
pub struct Memory {
    /// Whether its values rise with age, as a clock's do, or fall, as a relative point's do.
    pub rising: bool,
    /// Infinite if it is never merged.
    pub horizon: Num,
    pub grouped: bool,
    /// The use that forbids merging it. The horizon is then only where the machine gives up.
    pinned: Option<Span>,
    /// Whether every variable in it ages exactly as time passes.
    uniform: bool,
    /// Whether it can be infinitely old, which must stay distinct from very old.
    endless: bool,
}

impl Memory {
    fn sign(&self) -> Num {
        if self.rising { Num::ONE } else { Num::ONE.neg() }
    }

    /// The value whose age is the horizon.
    pub fn limit(&self) -> Num {
        if self.rising { self.horizon.clone() } else { self.horizon.neg() }
    }

    pub fn age(&self, e: Expr) -> Expr {
        let ty = e.ty.clone();
        if self.rising { e } else { Expr::op(Op::Neg, vec![e], ty) }
    }

    fn clamp(&self, e: Expr) -> Expr {
        let clamped = e.clone().arithmetic(if self.rising { Op::Min } else { Op::Max }, Expr::num(self.limit()));
        if self.endless { self.age(e.clone()).equals(Expr::num(Num::INFINITY)).choose(e, clamped) } else { clamped }
    }
}

/// What to do at one store or comparison.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    Nothing,
    /// The stored value may be past its horizon.
    Clamp,
    Guard,
}

#[derive(Default)]
pub struct Horizons {
    memories: Vec<Option<Memory>>,
    pub groups: Vec<Vec<Class>>,
    /// For each store and comparison, in the order of the walk.
    pub treatments: Vec<Treatment>,
}

/// The work of finding them.
struct Search<'s> {
    memories: Vec<Option<Memory>>,
    ranges: &'s [Range],
    /// With only the terms that age.
    sites: Vec<Site>,
    guarded: HashSet<usize>,
    groups: Vec<Vec<Class>>,
    step: &'s Num,
    generous: Num,
}

impl Horizons {
    pub fn find(
        draft: &mut Draft,
        classes: &mut Classes,
        points: &[Leaf],
        step: &Num,
        memory: u32,
        exact_specification: bool,
    ) -> Horizons {
        let places = leaves(&classes.variables);
        let falling = Range { lo: Num::NEG_INFINITY, ..Range::exactly(&step.neg()).join(&Range::exactly(&Num::ZERO)) };
        let seeds = places
            .iter()
            .filter(|(leaf, _)| points.contains(leaf))
            .map(|(_, class)| (*class, falling.clone()))
            .collect();
        let survey = draft.survey(classes, step, seeds);
        let rates = |leaf: &Leaf| match draft
            .clocks
            .clocks
            .iter()
            .find(|clock| (clock.variable, &clock.path) == (leaf.0, &leaf.1))
        {
            Some(clock) => clock.rates.clone(),
            None if points.contains(leaf) => vec![Num::ONE.neg()],
            None => vec![Num::ZERO],
        };
        let mut rates_of = vec![Vec::new(); classes.len()];
        places.iter().for_each(|(leaf, class)| rates_of[class.0].extend(rates(leaf)));
        let mut memories = ageing(&survey.sites, &rates_of, &classes.plain(), &survey.ranges);

        // Under a time bound nothing need be merged, so nothing is merged on trust.
        let bounded = draft.system.time_bound.is_some();
        for site in &survey.sites {
            if let Use::Equate(class) = site.kind
                && let Some(kept) = memories[class.0].as_mut().filter(|_| memory == 0 || bounded)
            {
                kept.pinned.get_or_insert(site.span);
            }
        }
        for ((variable, _), class) in places.iter().filter(|_| exact_specification) {
            let variable = &draft.system.variables[*variable];
            if let Some(kept) = memories[class.0]
                .as_mut()
                .filter(|_| draft.system.components[variable.component].side == Side::Specification)
            {
                kept.pinned = Some(variable.span);
            }
        }
        let ages = |class: Class| memories[class.0].is_some();
        let forms = survey.sites.iter().flat_map(|site| {
            site.forms.iter().filter(move |form| {
                matches!(site.kind, Use::Store(class) if ages(class)) || form.terms.iter().any(|term| ages(term.1))
            })
        });
        let extents = forms
            .map(|form| form.only(&survey.ranges, ages).rest.extent())
            .chain(places.iter().filter(|(_, class)| ages(*class)).map(|(_, class)| survey.ranges[class.0].extent()));
        let longest = extents.max().unwrap_or(Num::ZERO);
        let generous = longest
            .add(step)
            .and_then(|length| length.mul(&Num::from(2 << (2 * memory.min(12)))))
            .ok()
            .filter(|_| !bounded);

        let generous = generous.unwrap_or(Num::INFINITY);
        let mut search = Search {
            memories,
            ranges: &survey.ranges,
            sites: Vec::new(),
            guarded: HashSet::new(),
            groups: Vec::new(),
            step,
            generous,
        };
        search.group(&survey.sites, bounded);
        search.solve();
        let treatments = search
            .sites
            .iter()
            .enumerate()
            .filter(|(_, site)| matches!(site.kind, Use::Store(_) | Use::Compare { .. }));
        let treatments = treatments.map(|(at, site)| search.treatment(at, site)).collect();
        Horizons { memories: search.memories, groups: search.groups, treatments }
    }

    /// How a class is merged, if it is.
    pub fn of(&self, class: Class) -> Option<&Memory> {
        self.memories[class.0].as_ref().filter(|memory| memory.pinned.is_none() && memory.horizon.is_finite())
    }

    /// Whether a clock that starts at 0 may as well stay there.
    pub fn is_idle(&self, class: Class) -> bool {
        self.of(class).is_some_and(|memory| memory.horizon.is_zero() && !memory.grouped)
    }

    /// A value of a class, stopped at its horizon.
    pub fn merged(&self, class: Class, e: Expr) -> Expr {
        match self.of(class).filter(|memory| !memory.grouped) {
            Some(memory) => memory.clamp(e),
            None => e,
        }
    }

    /// The value that a tick leaves. One that must not be merged raises a fault rather than age for ever.
    pub fn aged(&self, class: Class, e: Expr) -> Expr {
        match &self.memories[class.0] {
            Some(memory @ Memory { pinned: Some(span), horizon, .. }) if horizon.is_finite() => {
                let ty = e.ty.clone();
                Expr::op(Op::Agree, vec![e.clone(), memory.clamp(e)], ty).at(*span)
            }
            _ => self.merged(class, e),
        }
    }
}

/// The classes whose values age: those that move one way with time, and those that are given such values.
fn ageing(sites: &[Site], rates: &[Vec<Num>], plain: &[bool], ranges: &[Range]) -> Vec<Option<Memory>> {
    let memory = |class: usize, rising: bool| {
        let uniform = rates[class].iter().all(|rate| rate.abs() == Num::ONE);
        Memory {
            rising,
            horizon: Num::ZERO,
            grouped: false,
            pinned: None,
            uniform,
            endless: ranges[class].infinite[usize::from(rising)],
        }
    };
    let directions = |class: usize| {
        rates[class].iter().filter(|rate| !rate.is_zero()).map(|rate| rate.sign().is_gt()).unique().collect_vec()
    };
    let mut memories = (0..rates.len())
        .map(|class| {
            directions(class)
                .into_iter()
                .exactly_one()
                .ok()
                .filter(|_| !plain[class])
                .map(|rising| memory(class, rising))
        })
        .collect_vec();
    let mut grown = true;
    while std::mem::take(&mut grown) {
        for site in sites {
            if let Use::Store(Class(class)) = site.kind
                && memories[class].is_none()
                && !plain[class]
                && directions(class).is_empty()
                && let Some(rising) = site
                    .forms
                    .iter()
                    .flat_map(|form| &form.terms)
                    .find_map(|(a, source)| Some(memories[source.0].as_ref()?.rising == a.sign().is_gt()))
            {
                memories[class] = Some(memory(class, rising));
                grown = true;
            }
        }
    }
    memories
}

impl Search<'_> {
    fn mergeable(&self, class: Class) -> Option<&Memory> {
        self.memories[class.0].as_ref().filter(|memory| memory.pinned.is_none())
    }

    /// A form's terms as multiples of ages.
    fn slopes(&self, form: &Form) -> Vec<(Num, Class)> {
        form.terms
            .iter()
            .filter_map(|(a, class)| Some((a.mul(&self.mergeable(*class)?.sign()).ok()?, *class)))
            .collect()
    }

    /// For a bounded difference of two ages: their classes, and the largest difference that matters.
    fn difference(&self, form: &Form) -> Option<([Class; 2], Num)> {
        let [(a, left), (b, right)] = &self.slopes(form)[..] else { return None };
        let bounded = !form.rest.has_finite() || form.rest.lo.is_finite() && form.rest.hi.is_finite();
        (*a == b.neg() && bounded).then(|| Some(([*left, *right], form.rest.extent().div(&a.abs()).ok()?)))?
    }

    /// Forms the groups. A group can only be given fresh times and copies, since a time put into a shortened gap
    /// would land in the wrong place. One that is given anything else is disbanded, and its uses are guarded.
    fn group(&mut self, sites: &[Site], forbidden: bool) {
        let mut barred = self
            .memories
            .iter()
            .map(|memory| forbidden || memory.as_ref().is_none_or(|memory| !memory.uniform))
            .collect_vec();
        loop {
            let trim = |site: &Site| Site {
                forms: site
                    .forms
                    .iter()
                    .map(|form| form.only(self.ranges, |class| self.mergeable(class).is_some()))
                    .collect(),
                ..site.clone()
            };
            self.sites = sites.iter().map(trim).collect();
            let (mut sets, mut grouped) = (UnionFind::<usize>::new(barred.len()), vec![false; barred.len()]);
            let compared = self
                .sites
                .iter()
                .filter(|site| matches!(site.kind, Use::Compare { .. } | Use::Equate(_)))
                .flat_map(|site| &site.forms);
            for ([a, b], _) in compared
                .filter_map(|form| self.difference(form))
                .filter(|(pair, _)| pair.iter().all(|class| !barred[class.0]))
            {
                sets.union(a.0, b.0);
                (grouped[a.0], grouped[b.0]) = (true, true);
            }
            let (mut spoilt, mut grown) = (None, true);
            while std::mem::take(&mut grown) {
                for (site, form) in self.sites.iter().flat_map(|site| site.forms.iter().map(move |form| (site, form))) {
                    let Use::Store(target) = site.kind else { continue };
                    let Some(sign) = self
                        .mergeable(target)
                        .filter(|_| grouped[target.0] && form.rest.has_finite())
                        .map(Memory::sign)
                    else {
                        continue;
                    };
                    match &self.slopes(form)[..] {
                        [] if form.rest.scale(&sign).hi <= Num::ZERO => {}
                        [(slope, source)] if *slope == sign && form.rest.is_zero() && !barred[source.0] => {
                            grown |= sets.union(target.0, source.0);
                            grouped[source.0] = true;
                        }
                        _ => spoilt = Some(target),
                    }
                }
            }
            let members = (0..barred.len()).filter(|class| grouped[*class]).map(Class);
            self.groups = members.into_group_map_by(|class| sets.find(class.0)).into_values().sorted().collect();
            if let Some(group) = self.groups.iter().find(|group| spoilt.is_some_and(|class| group.contains(&class))) {
                group.iter().for_each(|class| barred[class.0] = true);
                continue;
            }
            // Equality inside larger values cannot be guarded, so without a group it forbids merging.
            let loose = self.sites.iter().find_map(|site| match site.kind {
                Use::Equate(class) if !grouped[class.0] && self.mergeable(class).is_some() => Some((class, site.span)),
                _ => None,
            });
            match loose.and_then(|(class, span)| Some((self.memories[class.0].as_mut()?, span))) {
                Some((memory, span)) => memory.pinned = Some(span),
                None => {
                    return self
                        .memories
                        .iter_mut()
                        .zip(grouped)
                        .for_each(|(memory, grouped)| memory.iter_mut().for_each(|memory| memory.grouped = grouped));
                }
            }
        }
    }

    /// Raises a horizon to the first age that a class can have at `age`, or `beyond` it. Says whether it rose.
    fn raise(&mut self, class: Class, age: &Num, beyond: bool) -> bool {
        let grain = self.ranges[class.0].grain.clone().filter(|grain| !grain.is_zero()).unwrap_or(self.step.clone());
        let grains =
            age.div(&grain).and_then(|grains| if beyond { grains.floor()?.add(&Num::ONE) } else { grains.ceil() });
        let needed = grains.and_then(|grains| grains.mul(&grain)).unwrap_or(age.clone());
        let peers = self.groups.iter().find(|group| group.contains(&class)).cloned().unwrap_or(vec![class]);
        let mut rose = false;
        for class in peers {
            if let Some(memory) = self.memories[class.0].as_mut().filter(|memory| memory.horizon < needed) {
                (memory.horizon, rose) = (needed.clone(), true);
            }
        }
        rose
    }

    /// What a form demands of a horizon, as for [`Search::raise`]. `Err` if no horizon would do.
    fn demand(&self, kind: Use, form: &Form) -> Result<Option<(Class, Num, bool)>, ()> {
        let slopes = self.slopes(form);
        if slopes.is_empty() || !form.rest.has_finite() {
            return Ok(None);
        }
        let grouped =
            |classes: &[Class; 2]| self.groups.iter().any(|group| classes.iter().all(|class| group.contains(class)));
        match (kind, &slopes[..]) {
            (Use::Compare { cmp, .. }, [(slope, class)]) => {
                let threshold = form.rest.scale(&Num::ONE.neg().div(slope).map_err(|_| ())?).hi;
                let cmp = if slope.sign().is_gt() { cmp } else { cmp.flipped() };
                threshold.is_finite().then_some(Some((*class, threshold, !matches!(cmp, Cmp::Ge | Cmp::Lt)))).ok_or(())
            }
            (Use::Compare { .. } | Use::Equate(_), _) => self
                .difference(form)
                .filter(|(classes, _)| grouped(classes))
                .map(|([class, _], reach)| Some((class, reach, true)))
                .ok_or(()),
            // A merged source must give a merged result.
            (Use::Store(target), [(slope, source)]) => {
                let target = self.mergeable(target).ok_or(())?;
                let (slope, youngest) =
                    (slope.mul(&target.sign()).map_err(|_| ())?, form.rest.scale(&target.sign()).lo);
                let needed = target.horizon.sub(&youngest).and_then(|age| age.div(&slope)).ok();
                needed
                    .filter(|_| slope.sign().is_gt() && youngest.is_finite())
                    .map(|needed| Some((*source, needed, false)))
                    .ok_or(())
            }
            _ => Err(()),
        }
    }

    fn solve(&mut self) {
        let sites = self.sites.clone();
        let patience = 2 + self.memories.iter().flatten().count();
        'afresh: loop {
            for memory in self.memories.iter_mut().flatten() {
                memory.horizon = if memory.pinned.is_some() { self.generous.clone() } else { Num::ZERO };
            }
            for round in 0.. {
                let mut rising = Vec::new();
                for (at, site) in sites.iter().enumerate() {
                    let demands =
                        site.forms.iter().map(|form| self.demand(site.kind, form)).collect::<Result<Vec<_>, ()>>();
                    let demands = match demands {
                        Ok(demands) if !self.guarded.contains(&at) => demands.into_iter().flatten().collect_vec(),
                        _ => {
                            self.guarded.insert(at);
                            site.forms
                                .iter()
                                .flat_map(|form| &form.terms)
                                .map(|(_, class)| (*class, self.generous.clone(), false))
                                .collect()
                        }
                    };
                    rising.extend(
                        demands.into_iter().filter(|(class, age, beyond)| self.raise(*class, age, *beyond)).map(|_| at),
                    );
                }
                if rising.is_empty() {
                    return;
                }
                // A time that is moved on by adding to itself raises its own horizon for ever.
                if round >= patience {
                    let moves = rising
                        .iter()
                        .filter(|at| sites[**at].forms.iter().any(|form| !form.rest.is_zero()))
                        .copied()
                        .collect_vec();
                    self.guarded.extend(if moves.iter().all(|at| self.guarded.contains(at)) { rising } else { moves });
                    continue 'afresh;
                }
            }
        }
    }

    fn treatment(&self, at: usize, site: &Site) -> Treatment {
        let beyond = |memory: &Memory| {
            site.forms.iter().any(|form| !form.terms.is_empty() || form.rest.scale(&memory.sign()).hi > memory.horizon)
        };
        match site.kind {
            _ if self.guarded.contains(&at) => Treatment::Guard,
            Use::Store(class) if self.mergeable(class).is_some_and(beyond) => Treatment::Clamp,
            _ => Treatment::Nothing,
        }
    }
}
