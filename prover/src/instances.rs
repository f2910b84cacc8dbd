//! Small instances of a model whose sizes or parameters are symbolic.

use itertools::Itertools;
use tioa_lang::eval::Host;
use tioa_lang::ir::{Binder, Expr, Local};
use tioa_lang::system::Solver;
use tioa_lang::{Evaluator, Model, Num, Selection, System, Type, Value};

/// The sizes that are tried for the abstract types.
pub const SIZES: std::ops::RangeInclusive<u32> = 1..=3;
/// How often one search for parameters may start on the values of one of them.
const SAMPLES: usize = 200;

/// For each instance: the size of the types, and how far above their lower bounds the numbers lie, in turn.
/// With no offsets they lie at zero or on a bound.
const STYLES: [(u32, &[i64]); 4] = [(1, &[]), (2, &[1, 2, 3]), (3, &[3, 1, 2, 5]), (2, &[2, 2, 0])];

/// A few instances that Tempo accepts, of what [`prove`](crate::prove) takes a selection to mean.
///
/// They differ in the sizes and parameters that the selection leaves unset. If it leaves none, it is the only one.
/// There may be none, if no small values satisfy the `where`s or the model cannot be run.
pub fn small_instances(model: &Model, selection: &Selection) -> Vec<Selection> {
    let Ok(selection) = model.with_default_name(selection, false) else { return Vec::new() };
    let Ok(subject) = model.general(&selection) else { return Vec::new() };
    let system = subject.system();
    if system.open_types.is_empty() && system.parameters.is_empty() {
        return vec![selection];
    }
    let instance = |(style, (size, offsets)): (usize, (u32, &'static [i64]))| {
        let mut instance = sized(&selection, system, size);
        let values = match system.open_types.is_empty() || system.parameters.is_empty() {
            true => parameters(system, style, offsets),
            false => parameters(model.general(&instance).ok()?.system(), style, offsets),
        };
        instance.params.extend(values?);
        Some(instance)
    };
    let instances = STYLES.into_iter().enumerate().filter_map(instance);
    let distinct = instances.unique_by(|instance| (instance.sizes.clone(), instance.params.clone()));
    distinct.filter(|instance| model.subject_of(instance).is_ok()).collect()
}

/// The selection, with this size for each type that has none in its system.
pub fn sized(selection: &Selection, system: &System, size: u32) -> Selection {
    let mut selection = selection.clone();
    selection.sizes.extend(system.open_types.iter().map(|name| (name.to_string(), size)));
    selection
}

/// Values for the symbolic parameters that satisfy the `where`s, as text.
fn parameters(system: &System, style: usize, offsets: &[i64]) -> Option<Vec<(String, String)>> {
    // The evaluator would always take the first value of a finite type.
    let wishes = system.parameters.iter().enumerate().filter_map(|(at, parameter)| {
        let value = parameter.ty.nth(style * (at + 1) % parameter.ty.size()?.max(1));
        Some(parameter.read().equals(Expr::constant(value, parameter.ty.clone())))
    });
    let solve = |wishes: Vec<Expr>| {
        let condition = Expr::all(wishes.into_iter().chain(system.assumptions.iter().cloned()));
        let mut binder = Binder::new(system.parameters.clone(), condition);
        Solver::new(&mut system.locals.clone()).binder(&mut binder);
        let host = &mut Proposer { offsets, samples: 0, proposals: 0 };
        Evaluator::new(system).witness(&binder, &[], host).ok()?
    };
    let values = solve(wishes.collect()).or_else(|| solve(Vec::new()))?;
    let show = |(parameter, value): (&Local, Value)| (parameter.name.to_string(), parameter.ty.show(&value));
    Some(system.parameters.iter().zip(values).map(show).collect())
}

/// Proposes numbers a little above their lower bounds.
struct Proposer<'o> {
    offsets: &'o [i64],
    samples: usize,
    /// For the present parameter.
    proposals: usize,
}

impl Host for Proposer<'_> {
    fn pick(&mut self, _count: usize) -> usize {
        0
    }

    fn samples(&self) -> bool {
        self.samples < SAMPLES
    }

    fn sampled(&mut self, _local: &Local) {
        self.samples += 1;
        self.proposals = 0;
    }

    fn propose(&mut self, ty: &Type, lo: Option<&Num>, _hi: Option<&Num>) -> Option<Value> {
        if !ty.is_numeric() || self.proposals == self.offsets.len() {
            return None;
        }
        let offset = self.offsets[(self.samples - 1 + self.proposals) % self.offsets.len()];
        self.proposals += 1;
        let base = lo.map_or(Ok(Num::ZERO), Num::floor).ok()?;
        base.add(&offset.into()).ok().map(Value::Num)
    }
}
