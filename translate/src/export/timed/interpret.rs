//! What a network of timed automata does, as Uppaal and TChecker define it. This is for tests.

use itertools::Itertools;
use tioa_lang::flow::Limit;
use tioa_lang::ir::{Cmp, Op};
use tioa_lang::{Num, Type, Value};

use super::cells::{Real, Sym};
use super::network::{Edge, Network, Pace};
use super::term::Term;

/// What the targets would reject as they run.
pub type Result<T> = std::result::Result<T, String>;

/// A state of a network.
#[derive(Clone)]
pub struct Configuration<'n> {
    network: &'n Network,
    locations: Vec<usize>,
    integers: Vec<i64>,
    clocks: Vec<Num>,
}

fn exactly<E: std::fmt::Debug>(result: std::result::Result<Num, E>) -> Num {
    result.expect("clocks are finite")
}

impl<'n> Configuration<'n> {
    pub fn first(network: &'n Network) -> Configuration<'n> {
        Configuration {
            network,
            locations: vec![0; network.processes.len()],
            integers: network.first_values.clone(),
            clocks: vec![Num::ZERO; network.cells.clocks.len()],
        }
    }

    fn value(&self, term: &Term) -> Result<i64> {
        let (op, args) = match term {
            Term::Int(n) => return Ok(*n),
            Term::Var(at) => return Ok(self.integers[*at]),
            Term::Clock(atom) => {
                let less = atom.less.map_or(&Num::ZERO, |less| &self.clocks[less]);
                return Ok(atom.cmp.holds(exactly(self.clocks[atom.clock].sub(less)).cmp(&atom.bound)).into());
            }
            Term::Apply(op, args) => (*op, &args[..]),
        };
        let result = match (op, args) {
            (Op::Not, [inner]) => Some((self.value(inner)? == 0).into()),
            (Op::And, _) => Some(self.all(args)?.into()),
            (Op::Or, _) => Some((!self.all(&args.iter().map(Term::not).collect_vec())?).into()),
            (Op::If, [condition, a, b]) => Some(self.value(if self.value(condition)? != 0 { a } else { b })?),
            (Op::Compare(cmp), [a, b]) => Some(cmp.holds(self.value(a)?.cmp(&self.value(b)?)).into()),
            (Op::Add, [a, b]) => self.value(a)?.checked_add(self.value(b)?),
            (Op::Sub, [a, b]) => self.value(a)?.checked_sub(self.value(b)?),
            (Op::Mul, [a, b]) => self.value(a)?.checked_mul(self.value(b)?),
            (Op::Div, [a, b]) => self.value(a)?.checked_div(self.value(b)?),
            (Op::Mod, [a, b]) => self.value(a)?.checked_rem(self.value(b)?),
            _ => None,
        };
        result.filter(|n| i32::try_from(*n).is_ok()).ok_or_else(|| format!("{term:?} has no value of 32 bits"))
    }

    fn all(&self, terms: &[Term]) -> Result<bool> {
        terms.iter().map(|term| self.value(term)).process_results(|mut values| values.all(|value| value != 0))
    }

    fn enabled(&self, process: usize) -> Result<Vec<&'n Edge>> {
        let own = self.network.processes[process].edges.iter().filter(|edge| edge.from == self.locations[process]);
        own.map(|edge| Ok(self.all(&edge.guard)?.then_some(edge))).flatten_ok().collect()
    }

    /// Whether the first process can go to the location with this name.
    pub fn reaches(&self, goal: &str) -> Result<bool> {
        Ok(self.enabled(0)?.iter().any(|edge| self.network.processes[0].locations[edge.to].name == goal))
    }

    /// Where each start or action leads, once the timers have been told of it.
    pub fn successors(&self) -> Result<Vec<Configuration<'n>>> {
        let locations = &self.network.processes[0].locations;
        let is_goal = |edge: &Edge| self.network.goals.iter().any(|(name, _)| *name == locations[edge.to].name);
        self.enabled(0)?.into_iter().filter(|edge| !is_goal(edge)).map(|edge| self.clone().take(edge)).collect()
    }

    fn take(mut self, edge: &Edge) -> Result<Configuration<'n>> {
        for (at, value) in &edge.assignments {
            let (value, integer) = (self.value(value)?, &self.network.cells.integers[*at]);
            if !(integer.range.0..=integer.range.1).contains(&value) {
                return Err(format!("`{}` sets `{}` to {value}, out of its range", edge.name, integer.name));
            }
            self.integers[*at] = value;
        }
        edge.resets.iter().for_each(|clock| self.clocks[*clock] = Num::ZERO);
        self.locations[0] = edge.to;
        if let Some(process) = edge.timer.map(|timer| timer + 1) {
            let target = self.enabled(process)?.iter().map(|edge| edge.to).all_equal_value();
            self.locations[process] = target.map_err(|_| format!("timer {process} has no one place to go"))?;
        }
        if !self.all(&self.invariants().cloned().collect_vec())? {
            return Err(format!("an invariant keeps `{}` from happening", edge.name));
        }
        if self.network.processes[0].locations[edge.to].pace != Pace::Committed {
            return Ok(self);
        }
        let telling = self.enabled(0)?.into_iter().exactly_one().map_err(|_| "no one timer is told next")?;
        self.take(telling)
    }

    fn invariants(&self) -> impl Iterator<Item = &'n Term> {
        self.network.processes.iter().zip(&self.locations).flat_map(|(own, at)| &own.locations[*at].invariant)
    }

    /// How long time may pass.
    pub fn limit(&self) -> Limit {
        let mut places = self.network.processes.iter().zip(&self.locations).map(|(own, at)| &own.locations[*at]);
        let unbounded = if places.all(|place| place.pace == Pace::Normal) { Num::INFINITY } else { Num::ZERO };
        let limits = self.invariants().map(|invariant| match invariant {
            Term::Clock(atom) => {
                Limit { closed: atom.cmp != Cmp::Lt, ..Limit::at(exactly(atom.bound.sub(&self.clocks[atom.clock]))) }
            }
            _ => Limit::at(Num::ZERO),
        });
        limits.fold(Limit::at(unbounded), |least, own| std::cmp::min_by(least, own, Limit::compare))
    }

    pub fn wait(&mut self, delay: &Num) {
        self.clocks.iter_mut().for_each(|clock| *clock = exactly(clock.add(delay)));
    }

    /// The value that the cells of a variable stand for.
    pub fn read(&self, cells: &Sym, ty: &Type) -> Value {
        let integer = |cell: &Sym| self.value(&cell.term()).expect("a cell is a variable");
        let parts = ty.parts();
        match (cells, ty) {
            (Sym::Real(Real::Cell(at)), _) => {
                let cell = &self.network.cells.reals[*at];
                let form = cell.kinds.get(self.integers[cell.kind] as usize).map(|kind| cell.form(kind));
                let form = form.unwrap_or_default();
                let terms = form.clocks.iter().map(|(at, factor)| exactly(self.clocks[*at].mul(&(*factor).into())));
                terms.fold(form.constant, |sum, term| exactly(sum.add(&term))).into()
            }
            (_, Type::Bool) => Value::Bool(integer(cells) != 0),
            (_, Type::Enumeration(_) | Type::Abstract(..)) => Value::Atom(integer(cells) as u32),
            (_, Type::Tuple(_)) => Value::list(parts.iter().enumerate().map(|(at, ty)| self.read(cells.part(at), ty))),
            (_, Type::Array(_, entry)) => Value::list((0..cells.width()).map(|at| self.read(cells.part(at), entry))),
            (_, Type::Null(own)) => Value::list((integer(cells.part(0)) != 0).then(|| self.read(cells.part(1), own))),
            (_, Type::Set(_)) => {
                let members = cells.members().into_iter().filter(|(_, is_in)| self.value(is_in) != Ok(0));
                Value::list(members.map(|(member, _)| member))
            }
            (_, Type::Seq(item)) => {
                let [head, length] = [0, 2].map(|at| integer(cells.part(at)) as usize);
                let slots = (head..head + length).map(|at| cells.part(3 + at % self.network.cells.capacity));
                Value::list(slots.map(|slot| self.read(slot.part(1), item)))
            }
            _ => Value::int(integer(cells)),
        }
    }
}
