//! Running the steps of a solved binder.

use itertools::Itertools;

use super::run::{Exhaustive, Host};
use super::{Evaluator, Fault, FaultKind, Result, ops};
use crate::ir::{Binder, Expr, Local, LocalId, Op, Source, Step};
use crate::{Num, Value, limits};

/// How many values the host may propose for one variable before the plain ones are tried.
const PROPOSALS: usize = 12;

/// Called with the locals bound to a solution. It returns whether to stop.
type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Evaluator<'a>) -> Result<bool>;

struct Search<'s, 'a> {
    state: &'s [Value],
    given: &'s [(LocalId, Value)],
    host: &'s mut dyn Host,
    visit: Visit<'s, 'a>,
    found: usize,
    /// Some variable took only a few of infinitely many values.
    sampled: bool,
    /// Where to keep the first run error, if the search should go on after one.
    deferred: Option<&'s mut Option<Box<Fault>>>,
}

impl<'s, 'a> Search<'s, 'a> {
    fn new(state: &'s [Value], host: &'s mut dyn Host, visit: Visit<'s, 'a>) -> Search<'s, 'a> {
        Search { state, given: &[], host, visit, found: 0, sampled: false, deferred: None }
    }
}

/// Solutions of a binder, each a value for each of its variables, in increasing order.
pub struct Solutions {
    pub rows: Vec<Vec<Value>>,
    /// There may be others.
    pub sampled: bool,
}

/// Whether one end of a range is infinite.
fn is_open(ends: &[Option<Value>; 2]) -> bool {
    ends.iter().flatten().any(|end| end.as_num().is_some_and(|end| !end.is_finite()))
}

impl<'a> Evaluator<'a> {
    /// The solutions of a binder in which some variables have `given` values.
    pub fn solutions(
        &mut self,
        binder: &Binder,
        state: &[Value],
        given: &[(LocalId, Value)],
        host: &mut dyn Host,
    ) -> Result<Vec<Vec<Value>>> {
        self.afresh(binder.span(), |this| Ok(this.solve(binder, state, given, host)?.rows))
    }

    /// The first solution of a binder that is found.
    pub fn witness(&mut self, binder: &Binder, state: &[Value], host: &mut dyn Host) -> Result<Option<Vec<Value>>> {
        let mut row = None;
        let visit = &mut |this: &mut Self| Ok(row.replace(this.row(binder)).is_none());
        self.afresh(binder.span(), |this| this.search(&binder.steps, &mut Search::new(state, host, visit)))?;
        Ok(row)
    }

    fn row(&mut self, binder: &Binder) -> Vec<Value> {
        binder.vars.iter().map(|var| self.slot(var.id).clone()).collect()
    }

    pub(super) fn solve(
        &mut self,
        binder: &Binder,
        state: &[Value],
        given: &[(LocalId, Value)],
        host: &mut dyn Host,
    ) -> Result<Solutions> {
        let mut rows = Vec::new();
        let visit = &mut |this: &mut Self| {
            rows.push(this.row(binder));
            ops::check_size(rows.len(), binder.span()).map(|()| false)
        };
        let mut search = Search { given, ..Search::new(state, host, visit) };
        self.search(&binder.steps, &mut search)?;
        let sampled = search.sampled;
        rows.sort_unstable();
        rows.dedup();
        Ok(Solutions { rows, sampled })
    }

    /// Whether `visit` accepts a solution. A run error counts only if it accepts none, so that the answer does not
    /// depend on the order of the values, as symmetry requires.
    pub(super) fn any_solution(&mut self, binder: &Binder, state: &[Value], visit: Visit<'_, 'a>) -> Result<bool> {
        let (host, mut error) = (&mut Exhaustive::default(), None);
        let found =
            self.search(&binder.steps, &mut Search { deferred: Some(&mut error), ..Search::new(state, host, visit) })?;
        error.filter(|_| !found).map_or(Ok(found), Err)
    }

    fn search(&mut self, mut steps: &[Step], search: &mut Search<'_, 'a>) -> Result<bool> {
        while let Some((step, rest)) = steps.split_first() {
            steps = rest;
            match step {
                Step::Test(e) if self.truth(e, search.state)? => {}
                Step::Test(_) => return Ok(false),
                Step::Bind(local, source) => {
                    let outer = std::mem::replace(self.slot(local.id), Value::Bool(false));
                    let stopped = if rest.len() > 64 {
                        limits::deeper(|| self.generate(local, source, rest, search))
                    } else {
                        self.generate(local, source, rest, search)
                    };
                    *self.slot(local.id) = outer;
                    return stopped;
                }
            }
        }
        search.found += 1;
        (search.visit)(self)
    }

    /// Goes on with each of the candidates that belongs to the local's type.
    fn each(
        &mut self,
        local: &Local,
        candidates: impl IntoIterator<Item = Value>,
        rest: &[Step],
        search: &mut Search<'_, 'a>,
    ) -> Result<bool> {
        let given = search.given.iter().find(|(id, _)| *id == local.id).map(|(_, value)| value);
        for candidate in candidates {
            self.spend(1, local.span)?;
            if given.is_none_or(|given| self.order(given, &candidate).is_eq())
                && let Some(value) = self.conform(candidate, &local.ty)
            {
                self.frame[local.id.0] = value;
                match (self.search(rest, search), &mut search.deferred) {
                    (Ok(false), _) => {}
                    (Err(fault), Some(first)) if fault.kind == FaultKind::Error => _ = first.get_or_insert(fault),
                    (stopped, _) => return stopped,
                }
            }
        }
        Ok(false)
    }

    fn generate(&mut self, local: &Local, source: &Source, rest: &[Step], search: &mut Search<'_, 'a>) -> Result<bool> {
        let state = search.state;
        let given = search.given.iter().find(|(id, _)| *id == local.id).map(|(_, value)| value.clone());
        match source {
            Source::Type if given.is_some() => self.each(local, given, rest, search),
            Source::Type => match local.ty.size() {
                Some(size) => self.each(local, (0..size).map(|n| local.ty.nth(n)), rest, search),
                None if local.ty.is_bounded() && search.host.samples() && !search.host.samples_finite() => {
                    let what = format!("the type of `{}`", local.name);
                    Err(Fault::limit(local.span, &what, limits::VALUES, "value"))
                }
                None => self.sample(local, [None, None], rest, search),
            },
            Source::Equal(e) => {
                let value = self.value(e, state)?;
                self.each(local, [value], rest, search)
            }
            Source::Members(e) => {
                let members = match self.value(e, state)? {
                    Value::Text(text) => Value::list(text.chars().map(|c| Value::Atom(c as u32))),
                    members => members,
                };
                self.each(local, members.items().iter().dedup().cloned(), rest, search)
            }
            Source::Keys(e) => {
                let map = self.read(e, state)?;
                self.each(local, map.items().iter().map(|pair| pair.at(&[0]).clone()), rest, search)
            }
            Source::Subsets(e) => {
                let set = self.read(e, state)?;
                ops::check_size(1 << set.items().len().min(32), e.span)?;
                self.each(local, set.items().iter().cloned().powerset().map(Value::list), rest, search)
            }
            Source::Between(lo, hi) => {
                let mut end = |end: &Option<Box<Expr>>| end.as_ref().map(|e| self.value(e, state)).transpose();
                let ends = [end(lo)?, end(hi)?];
                match (&ends, given) {
                    ([lo, hi], Some(given)) => {
                        let above = lo.as_ref().is_none_or(|lo| self.order(lo, &given).is_le());
                        let inside = above && hi.as_ref().is_none_or(|hi| self.order(&given, hi).is_le());
                        self.each(local, inside.then_some(given), rest, search)
                    }
                    ([Some(lo), Some(hi)], _) if self.order(lo, hi).is_gt() => Ok(false),
                    ([Some(lo), Some(hi)], _) if self.order(lo, hi).is_eq() => {
                        self.each(local, [lo.clone()], rest, search)
                    }
                    ([Some(lo), Some(hi)], _) if local.ty.is_integer() => match self.integers(lo, hi, local.span) {
                        Ok(integers) => self.each(local, integers, rest, search),
                        Err(_) if search.host.samples() && (search.host.samples_finite() || is_open(&ends)) => {
                            self.sample(local, ends, rest, search)
                        }
                        Err(fault) => Err(fault),
                    },
                    _ => self.sample(local, ends, rest, search),
                }
            }
        }
    }

    /// Tries a few of infinitely many values, until one leads to a solution.
    fn sample(
        &mut self,
        local: &Local,
        ends: [Option<Value>; 2],
        rest: &[Step],
        search: &mut Search<'_, 'a>,
    ) -> Result<bool> {
        if !search.host.samples() {
            return Err(Fault::new(
                FaultKind::Unsupported,
                local.span,
                format!("`{}` has infinitely many values", local.name),
            ));
        }
        let mut ends = ends.map(|end| end.filter(|end| end.as_num().is_none_or(Num::is_finite)));
        if local.ty.is_numeric() && self.probe.is_none() {
            let Some(region) = self.region(local, ends, rest, search.state)? else { return Ok(false) };
            ends = region;
        }
        search.sampled = true;
        search.host.sampled(local);
        let [lo, hi] = ends.each_ref().map(|end| end.as_ref().and_then(Value::as_num));
        let proposed: Vec<_> = (0..PROPOSALS).map_while(|_| search.host.propose(&local.ty, lo, hi)).collect();
        let before = search.found;
        let scattered = self.scattered_values(local, rest, search);
        for candidate in proposed.into_iter().chain(scattered).chain(self.plain_values(local, &ends)) {
            let inside = ends.iter().zip([std::cmp::Ordering::Greater, std::cmp::Ordering::Less]);
            if inside
                .into_iter()
                .all(|(end, outside)| end.as_ref().is_none_or(|end| self.order(end, &candidate) != outside))
                && self.each(local, [candidate], rest, search)?
            {
                return Ok(true);
            }
            if search.found > before {
                break;
            }
        }
        Ok(false)
    }

    /// Values at and between the numbers that a disjunction compares the local with, which no one range describes.
    fn scattered_values(&mut self, local: &Local, rest: &[Step], search: &mut Search<'_, 'a>) -> Vec<Value> {
        let later = Step::bound(rest).chain([local]).map(|local| local.id).collect_vec();
        let tests = rest.iter().filter_map(|step| if let Step::Test(e) = step { Some(e) } else { None });
        let bounds = tests
            .filter(|e| matches!(e.as_op(), Some((Op::Or | Op::Implies | Op::Not, _))))
            .flat_map(Expr::walk)
            .filter_map(|e| Some(crate::system::isolate(e, local.id)?.1))
            .filter(|e| e.free_locals().is_empty() || !later.iter().any(|id| e.mentions(*id)));
        let marks = bounds.filter_map(|e| self.value(&e, search.state).ok()?.as_num().cloned());
        let marks = marks.filter(Num::is_finite).sorted().dedup().map(|mark| Some(Value::Num(mark))).collect_vec();
        if marks.is_empty() {
            return Vec::new();
        }
        let mut gaps = [vec![None], marks, vec![None]].concat().into_iter().tuple_windows().collect_vec();
        let last = Num::from(gaps.len() as i64 - 1);
        let first = search.host.propose(&crate::Type::Nat, Some(&Num::ZERO), Some(&last));
        let first = first.and_then(|first| first.as_num()?.as_i64()).unwrap_or(0) as usize % gaps.len();
        gaps.rotate_left(first);
        let mut values = Vec::new();
        for ends in gaps.into_iter().map(|(lo, hi): (Option<Value>, _)| [lo, hi]) {
            let [lo, hi] = ends.each_ref().map(|end| end.as_ref().and_then(Value::as_num));
            values.extend(search.host.propose(&local.ty, lo, hi));
            values.extend(self.plain_values(local, &ends));
        }
        values
    }

    /// Zero, then the ends of the range, its middle, and whole steps in from the ends.
    fn plain_values(&self, local: &Local, [lo, hi]: &[Option<Value>; 2]) -> Vec<Value> {
        let mut values = vec![local.ty.zero()];
        if !local.ty.is_numeric() {
            let part = local.ty.parts().first().map(|part| part.zero());
            values.extend(
                part.filter(|_| local.ty.element().is_some() || matches!(local.ty, crate::Type::Null(_)))
                    .map(|part| Value::list([part])),
            );
            return values;
        }
        let compute = |op, a: &Value, b: &Value| self.number(op, a, b, local.span).ok();
        let round = |value: Value| if local.ty.is_integer() { compute(Op::Floor, &value, &value) } else { Some(value) };
        let middle = lo
            .as_ref()
            .zip(hi.as_ref())
            .and_then(|(lo, hi)| compute(Op::Mul, &compute(Op::Add, lo, hi)?, &Num::HALF.into()));
        let zero = local.ty.zero();
        let (up, down) = (lo.as_ref().unwrap_or(&zero), hi.as_ref().unwrap_or(&zero));
        let step = |n: i64| [compute(Op::Add, up, &Value::int(n)), compute(Op::Sub, down, &Value::int(n))];
        values.extend(step(0).into_iter().chain([middle]).chain((1..8).flat_map(step)).flatten().filter_map(round));
        values.extend((local.ty == crate::Type::AugmentedReal).then_some(Num::INFINITY.into()));
        values.into_iter().unique().collect()
    }
}
