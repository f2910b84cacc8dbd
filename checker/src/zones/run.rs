//! From a path of zones to a run with real times, which the reference evaluator takes step by step.

use itertools::Itertools;
use tioa_lang::clocks::{Bound, Constraint};
use tioa_lang::eval::Plain;
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::outcome::{Event, Step};
use tioa_lang::{Evaluator, Num, State, Value};

use super::expand::ONWARDS;
use super::key;
use super::search::{Node, Search};
use super::settle::Renaming;
use crate::replay::Run;

/// A bound on the time of one moment less that of another. Moment 0 is the start, and moment n is when the nth zone is left.
type Difference = (usize, usize, Bound);

/// The earliest times that satisfy some bounds, in units; with a strict one they keep a fraction of a unit away.
fn earliest(count: usize, bounds: &[Difference]) -> Option<Vec<Num>> {
    let fractions = std::iter::successors(Some(1), |parts| (*parts <= 2 * count as i128).then_some(2 * parts));
    fractions.into_iter().find_map(|parts| {
        let mut times = vec![0; count];
        for _ in 0..=count {
            let mut changed = false;
            for (later, earlier, bound) in bounds {
                let least = times[*later] - (i128::from(bound.constant()) * parts - i128::from(bound.is_strict()));
                changed |= least > times[*earlier];
                times[*earlier] = least.max(times[*earlier]);
            }
            if !changed {
                return Some(times.iter().map(|time| Num::ratio(time - times[0], parts)).collect());
            }
        }
        None
    })
}

impl Search<'_> {
    /// The time of each moment; and for each zone, the moment at which each of its clocks was zero.
    fn timing(&self, path: &[&Node], last: &[Constraint]) -> Option<(Vec<Num>, Vec<Vec<usize>>)> {
        let (mut bounds, mut births) = (Vec::new(), Vec::<Vec<usize>>::new());
        for (entered, node) in path.iter().enumerate() {
            let before = |source: &u8| {
                births.last().filter(|_| *source != 0).map_or(entered, |births| births[usize::from(*source)])
            };
            let own = self.edge(node.way)?.sources.iter().map(before).collect_vec();
            let (cell, left) = (&self.graph.locations[node.location as usize].place.cell, entered + 1);
            let guard = path.get(left).map_or(Some(last), |next| Some(self.edge(next.way)?.guard))?;
            let birth = |clock: u8| if clock == 0 { left } else { own[usize::from(clock)] };
            bounds
                .extend(guard.iter().chain(cell.ceilings()).map(|own| (birth(own.right), birth(own.left), own.bound)));
            bounds.push((entered, left, Bound::ZERO));
            bounds.extend(cell.is_frozen.then_some((left, entered, Bound::ZERO)));
            births.push(own);
        }
        // With no constant but zero, any unit will do.
        let unit = if self.unit.is_zero() { &Num::ONE } else { &self.unit };
        let times = earliest(path.len() + 1, &bounds)?.into_iter().map(|units| units.mul(unit).ok());
        Some((times.collect::<Option<_>>()?, births))
    }

    /// How the edge to a node renames elements.
    fn renaming(&self, node: &Node) -> Option<Renaming> {
        let mut expander = self.expander();
        expander.renamings = Some(Vec::new());
        match self.nodes.get(node.way.parent as usize) {
            Some(parent) => expander.expand(&self.graph.locations[parent.location as usize].place).ok()?,
            None => expander.start().ok()?,
        };
        expander.renamings?.into_iter().nth(node.way.edge as usize)
    }

    /// A run to a point of a node at which a guard holds.
    pub fn run_to(&self, node: u32, guard: &[Constraint]) -> Option<Run> {
        let (path, system) = (self.path(node), &self.dense.system);
        let ((times, births), mut evaluator) = (self.timing(&path, guard)?, Evaluator::exact(system));
        let mut names: Renaming = self.dense.symmetric.iter().map(|(_, size)| (0..*size).collect()).collect();
        let mut run = Run::new(self.dense.starts.get(self.edge(path.first()?.way)?.rule as usize)?.clone());
        for (at, node) in path.iter().enumerate() {
            names
                .iter_mut()
                .zip(self.renaming(node)?)
                .for_each(|(names, to)| names.iter_mut().for_each(|name| *name = to[*name]));
            let rule = self.edge(node.way)?.rule;
            if at > 0 && rule != ONWARDS {
                let ages: Vec<_> = births[at].iter().map(|birth| times[at].sub(&times[*birth])).try_collect().ok()?;
                let wanted = self.essence(self.state_at(node.location, &ages))?;
                let fits = |state: &State| self.essence(self.renamed(state, &names)).is_some_and(|own| own == wanted);
                let mut found = None;
                _ = evaluator.outcomes(system, rule as usize, &run.last().state, &[], &mut |action, state| {
                    found = found.take().or_else(|| fits(&state).then_some((action, state)));
                });
                let (action, state) = found?;
                run.act(action, state);
            }
            let delay = times[at + 1].sub(&times[at]).ok()?;
            if !delay.is_zero() {
                let state = &run.last().state;
                let motion = Motion::new(
                    state,
                    &Mode::choices(Mode::of_system(&mut evaluator, system, state, &delay).ok()?, &delay).next()?,
                );
                run.steps.push((
                    Step { time: times[at + 1].clone(), event: Event::Delay, state: motion.at(&delay).ok()? },
                    Some(motion),
                ));
            }
        }
        Some(run)
    }

    /// A state with other names for the elements of the symmetric types.
    pub fn renamed(&self, state: &State, names: &Renaming) -> State {
        let mut renamed = state.clone();
        for ((name, _), to) in self.dense.symmetric.iter().zip(names) {
            for (value, variable) in renamed.iter_mut().zip(&self.dense.system.variables) {
                variable.ty.rename(value, name, to);
            }
        }
        renamed
    }

    /// What a state of the zones and one of the evaluator must have in common. That leaves out dead values, and the
    /// components that a `where` excludes, whose clocks go on only in the zones.
    pub fn essence(&self, mut state: State) -> Option<Vec<Value>> {
        let system = &self.dense.system;
        state.iter_mut().zip(&system.variables).for_each(|(value, variable)| variable.ty.sort(value));
        Evaluator::exact(system).run(&self.dense.forget, &mut state, &mut Plain).ok()?;
        Some(system.cells().iter().map(|cell| cell.read(&state).clone()).collect())
    }

    /// A location's state, given the value of each of its clocks.
    pub fn state_at(&self, location: u32, clocks: &[Num]) -> State {
        let mut state = key::decode(&self.graph.locations[location as usize].place.key);
        self.settler.map(&mut state, |value, _| {
            let Value::Time(time) = value else { return None };
            let sum = |own: [u8; 4]| {
                let mut used = own.into_iter().filter(|clock| *clock != 0);
                used.try_fold(Num::ZERO, |sum, clock| sum.add(&clocks[usize::from(clock)]))
            };
            let offset = self.unit.mul(&i64::from(time.offset).into());
            offset.and_then(|offset| offset.add(&sum(time.plus)?)?.sub(&sum(time.minus)?)).ok().map(Value::Num)
        });
        state
    }
}
