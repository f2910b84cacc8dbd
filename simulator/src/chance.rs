//! Random choices: of alternatives, of values, and of instants.

use std::ops::Bound;

use tioa_lang::eval::Host;
use tioa_lang::flow::Limit;
use tioa_lang::ir::Local;
use tioa_lang::{Num, Type, Value};

/// The most lines of `print` that are kept from one run.
const PRINTED: usize = 100_000;

pub struct Chance {
    pub rng: fastrand::Rng,
    pub printed: Vec<String>,
    /// The variables that took one of infinitely many values, while `plain` is set.
    pub sampled: Vec<Local>,
    /// Whether such a variable takes its plainest value, as in a start state.
    pub plain: bool,
    /// How often a model has left something open.
    pub choices: u64,
    /// If there is a grid, each number that is picked is a multiple of its step.
    pub grid: Option<Num>,
    /// On a grid, the variables that took one of infinitely many values since this was last cleared.
    pub drawn: Vec<Local>,
}

/// A stretch of numbers with finite ends.
#[derive(Clone, Debug)]
pub struct Window(pub Bound<Num>, pub Bound<Num>);

impl Window {
    /// The delays that a limit allows.
    pub fn until(limit: &Limit) -> Window {
        Window(
            Bound::Included(Num::ZERO),
            if limit.closed { Bound::Included } else { Bound::Excluded }(limit.time.clone()),
        )
    }
}

#[derive(Clone, Copy)]
pub enum Place {
    First,
    Last,
    Anywhere,
}

pub fn end(bound: &Bound<Num>) -> &Num {
    static NONE: Num = Num::ZERO;
    if let Bound::Included(end) | Bound::Excluded(end) = bound { end } else { &NONE }
}

impl Chance {
    pub fn new(seed: u64) -> Chance {
        // Neighbouring seeds should give unrelated runs.
        Chance {
            rng: fastrand::Rng::with_seed(fastrand::Rng::with_seed(seed).u64(..)),
            printed: Vec::new(),
            sampled: Vec::new(),
            plain: false,
            choices: 0,
            grid: None,
            drawn: Vec::new(),
        }
    }

    /// A position, with odds in proportion to the weights.
    pub fn weighted(&mut self, weights: &[u32]) -> usize {
        let mut ticket = self.rng.u32(..weights.iter().sum::<u32>().max(1));
        weights.iter().position(|weight| ticket.checked_sub(*weight).map(|rest| ticket = rest).is_none()).unwrap_or(0)
    }

    /// A number in a window. Inside it, `origin` plus the number is a short decimal, which keeps traces readable and
    /// denominators small. An open end is approached closely.
    pub fn inside(&mut self, window: &Window, place: Place, origin: &Num) -> Option<Num> {
        if let Some(step) = self.grid.clone() {
            return self.multiple(&window.on_grid(&step)?, place, &step);
        }
        let (lo, hi) = (end(&window.0), end(&window.1));
        match (place, &window.0, &window.1) {
            _ if lo.compare(hi).is_ge() => return Some(lo.clone()),
            (Place::First, Bound::Included(at), _) | (Place::Last, _, Bound::Included(at)) => return Some(at.clone()),
            _ => {}
        }
        let origin = if origin.is_float() { &Num::ZERO } else { origin };
        let digits = if let Place::Anywhere = place { 1 } else { 2 };
        let unit =
            Num::from(10).pow(&(hi.sub(lo).ok()?.to_f64().log10().floor().max(-300.0) as i64 - digits).into()).ok()?;
        let units = |end: &Num| origin.add(end).and_then(|end| end.div(&unit)).ok();
        let (first, last) =
            (units(lo)?.floor().ok()?.add(&Num::ONE).ok()?, units(hi)?.ceil().ok()?.sub(&Num::ONE).ok()?);
        let chosen = match place {
            Place::First => first,
            Place::Last => last,
            Place::Anywhere => first.add(&self.rng.i64(0..=last.sub(&first).ok()?.as_i64()?.max(0)).into()).ok()?,
        };
        chosen.mul(&unit).and_then(|at| at.sub(origin)).ok().filter(|at| lo < at && at < hi)
    }

    /// A multiple of `step`, in a window whose ends are multiples.
    fn multiple(&mut self, window: &Window, place: Place, step: &Num) -> Option<Num> {
        let (first, last) = (end(&window.0), end(&window.1));
        let count = last.sub(first).ok()?.div(step).ok()?.as_i64()?;
        let chosen = match place {
            Place::First => 0,
            Place::Last => count,
            Place::Anywhere => self.rng.i64(0..=count),
        };
        first.add(&step.mul(&chosen.into()).ok()?).ok()
    }

    fn number(&mut self, ty: &Type, lo: Option<&Num>, hi: Option<&Num>) -> Option<Num> {
        let reach = Num::from(if self.rng.u8(..8) == 0 { 1_000 } else { 10 });
        let (lo, hi) = match (lo, hi) {
            (Some(lo), Some(hi)) => (lo.clone(), hi.clone()),
            (Some(lo), None) => (lo.clone(), lo.add(&reach).ok()?),
            (None, Some(hi)) => (hi.sub(&reach).ok()?, hi.clone()),
            (None, None) => (if *ty == Type::Nat { Num::ZERO } else { reach.neg() }, reach),
        };
        let place = [Place::First, Place::Last, Place::Anywhere][self.weighted(&[1, 1, 4])];
        let number = self.inside(&Window(Bound::Included(lo), Bound::Included(hi)), place, &Num::ZERO)?;
        if ty.is_integer() { number.add(&Num::HALF).and_then(|number| number.floor()).ok() } else { Some(number) }
    }

    fn value(&mut self, ty: &Type) -> Option<Value> {
        let (parts, few) = (ty.parts(), self.rng.usize(..4));
        let mut items = |count: usize, ty: &Type| (0..count).map(|_| self.value(ty)).collect::<Option<Vec<_>>>();
        Some(match ty {
            _ if let Some(size @ 1..) = ty.size() => ty.nth(self.rng.usize(..size)),
            _ if ty.is_numeric() => {
                let (lo, hi) = ty.bounds().map(|(lo, hi)| (Num::from(lo), Num::from(hi))).unzip();
                self.number(ty, lo.as_ref(), hi.as_ref())?.into()
            }
            Type::Char => Value::Atom(self.rng.lowercase() as u32),
            Type::String => Value::Text((0..few).map(|_| self.rng.lowercase()).collect::<String>().into()),
            Type::Tuple(_) => Value::list(parts.into_iter().map(|part| self.value(part)).collect::<Option<Vec<_>>>()?),
            Type::Union(_) => {
                let case = self.rng.usize(..parts.len());
                Value::list([Value::Atom(case as u32), self.value(parts[case])?])
            }
            Type::Null(inner) => Value::list(items(few.min(1), inner)?),
            Type::Seq(item) => Value::list(items(few, item)?),
            Type::Set(item) => Value::set(items(few, item)?),
            Type::Mset(item) => Value::bag(items(few, item)?),
            Type::Array(index, entry) if let Some(size) = index.size() => Value::list(items(size, entry)?),
            Type::Array(index, entry) => index.constant_array(self.value(entry)?),
            Type::Map(key, entry) if few > 0 => Value::list([Value::list([self.value(key)?, self.value(entry)?])]),
            _ => ty.zero(),
        })
    }
}

impl Host for Chance {
    fn pick(&mut self, count: usize) -> usize {
        self.choices += 1;
        self.rng.usize(..count)
    }

    fn propose(&mut self, ty: &Type, lo: Option<&Num>, hi: Option<&Num>) -> Option<Value> {
        match ty {
            _ if self.plain => None,
            _ if ty.is_numeric() => self.number(ty, lo, hi).map(Value::Num),
            _ => self.value(ty),
        }
    }

    fn sampled(&mut self, local: &Local) {
        self.choices += 1;
        if self.grid.is_some() && !self.drawn.contains(local) {
            self.drawn.push(local.clone());
        }
        if self.plain && !self.sampled.contains(local) {
            self.sampled.push(local.clone());
        }
    }

    fn print(&mut self, text: String) {
        if self.printed.len() < PRINTED {
            self.printed.push(text);
        }
    }
}
