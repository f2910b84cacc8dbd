//! The edges from a location, for all values of its clocks. Together they make a timed automaton, as far as it is needed.

use std::sync::Arc;

use itertools::Itertools;
use tioa_lang::clocks::{Clock, Constraint, Failure};
use tioa_lang::eval::Exhaustive;
use tioa_lang::ir::{Binder, Local, Step};
use tioa_lang::{Evaluator, Fault, Num, Span, State, Value};
use tioa_translate::{Dense, Move};

use super::cases::{Cases, Result};
use super::cell::{self, Cell};
use super::condition::Tests;
use super::directory::{Directory, Entry};
use super::key;
use super::settle::{Renaming, Settler};

/// The rule of an edge that only leads on to another cell.
pub const ONWARDS: u32 = u32::MAX;

/// A location, before anything is known of its zones.
#[derive(Clone, Default)]
pub struct Place {
    pub key: Arc<[u8]>,
    pub cell: Arc<Cell>,
    /// With clock 0.
    pub clocks: usize,
}

#[derive(Clone, Copy)]
pub struct Edge<'e> {
    pub to: u32,
    pub rule: u32,
    pub guard: &'e [Constraint],
    /// For each clock of the target, the one that it equals.
    pub sources: &'e [Clock],
}

#[derive(Clone, Debug)]
pub enum Alarm {
    /// The condition at this position is false.
    Fails(usize),
    Fault(Box<Fault>),
}

#[derive(Clone, Default)]
pub struct Expansion {
    /// Each edge's target and rule, and where its guard and its sources end.
    edges: Vec<[u32; 4]>,
    guards: Vec<Constraint>,
    sources: Vec<Clock>,
    pub alarms: Vec<(Alarm, Vec<Constraint>)>,
}

impl Expansion {
    #[inline]
    pub fn edge(&self, at: usize) -> Edge<'_> {
        let ([.., guard, sources], [to, rule, guard_end, sources_end]) =
            (at.checked_sub(1).map_or([0; 4], |before| self.edges[before]), self.edges[at]);
        Edge {
            to,
            rule,
            guard: &self.guards[guard as usize..guard_end as usize],
            sources: &self.sources[sources as usize..sources_end as usize],
        }
    }

    pub fn edges(&self) -> impl ExactSizeIterator<Item = Edge<'_>> {
        (0..self.edges.len()).map(|at| self.edge(at))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.edges[..]) + size_of_val(&self.guards[..]) + self.sources.len()
    }
}

pub struct Expander<'e> {
    dense: &'e Dense,
    tests: &'e Tests<'e>,
    settler: &'e Settler<'e>,
    directory: &'e Directory,
    evaluator: Evaluator<'e>,
    /// The locations that it has been the first to meet.
    pub found: Vec<(u32, Place)>,
    /// If set, it gets how each edge renames elements.
    pub renamings: Option<Vec<Renaming>>,
    from: Place,
    offsets: Vec<i32>,
    out: Expansion,
    /// The locals that the steps of a move have bound so far.
    bound: (Vec<Local>, Vec<Value>),
    scratch: (Vec<u8>, Vec<Clock>),
}

impl<'e> Cases<'e> for Expander<'e> {
    #[inline]
    fn evaluator(&mut self) -> &mut Evaluator<'e> {
        &mut self.evaluator
    }
}

/// Where a step leads.
struct Target<'t> {
    rule: u32,
    key: &'t [u8],
    sources: &'t [Clock],
    renaming: &'t Renaming,
}

impl<'e> Expander<'e> {
    pub fn new(
        dense: &'e Dense,
        tests: &'e Tests,
        settler: &'e Settler,
        directory: &'e Directory,
        unit: &Num,
    ) -> Expander<'e> {
        let mut evaluator = Evaluator::exact(&dense.system);
        evaluator.oracle().unit = unit.clone();
        let (found, renamings, from, offsets, out, bound, scratch) = Default::default();
        Expander { dense, tests, settler, directory, evaluator, found, renamings, from, offsets, out, bound, scratch }
    }

    fn begin(&mut self, from: &Place) {
        self.from = from.clone();
        *self.known() = from.cell.constraints.to_vec();
        self.offsets.clear();
    }

    fn finish(&mut self) -> Expansion {
        let done = self.out.clone();
        self.out.edges.clear();
        self.out.guards.clear();
        self.out.sources.clear();
        self.out.alarms.clear();
        done
    }

    /// The edges to the start states, from a location with only the origin's clock. Each has its state's position as its rule.
    pub fn start(&mut self) -> Result<Expansion> {
        self.begin(&Place::default());
        self.known().push(Constraint { left: key::ORIGIN, right: 0, bound: tioa_lang::clocks::Bound::ZERO });
        self.from.cell = Arc::new(Cell { constraints: self.known()[..].into(), is_frozen: true });
        for (start, number) in self.dense.starts.iter().zip(0..) {
            let mut state = start.clone();
            self.evaluator
                .run(&self.dense.forget, &mut state, &mut tioa_lang::eval::Plain)
                .map_err(|fault| Failure::Unsupported(fault.span))?;
            self.arrive(number, state)?;
        }
        Ok(self.finish())
    }

    pub fn expand(&mut self, from: &Place) -> Result<Expansion> {
        self.begin(from);
        let (dense, tests, state) = (self.dense, self.tests, key::decode(&from.key));
        self.offsets.resize(from.clocks, 0);
        self.settler.map(&mut state.clone(), |value, _| {
            if let Value::Time(time) = value {
                time.plus.iter().chain(&time.minus).for_each(|clock| self.offsets[usize::from(*clock)] = time.offset);
            }
            None
        });
        for (at, condition) in tests.conditions.iter().enumerate() {
            self.cases(
                &[],
                |this| condition.holds(&mut this.evaluator, &state),
                |this, holds| {
                    if holds != Ok(true) {
                        this.alarm(holds.map_or_else(Alarm::Fault, |_| Alarm::Fails(at)));
                    }
                    Ok(())
                },
            )?;
        }
        // No instance's conditions guard another's, and no trajdef's another's.
        for way in &tests.partial {
            self.cases(
                &[],
                |this| {
                    Ok(!tests.is_cut_off(&mut this.evaluator, &state)?
                        && cell::is_open(way, &mut this.evaluator, &state)?)
                },
                |this, is_open| this.unless_fault(is_open, |_, _| Ok(())),
            )?;
        }
        for (own, first) in dense.moves.iter().zip(&tests.moves) {
            match first.iter().map(|test| test.at_once(&state)).find_position(|holds| *holds != Some(true)) {
                Some((_, Some(false))) => {}
                open => self.steps(own, &own.steps[open.map_or(first.len(), |(at, _)| at)..], &state)?,
            }
        }
        if !from.cell.is_frozen && !from.cell.ceilings().is_empty() {
            let sources: Vec<_> = (0..from.clocks as Clock).collect();
            self.enter_cells(
                &Target { rule: ONWARDS, key: &from.key, sources: &sources, renaming: &Vec::new() },
                &state,
            )?;
        }
        Ok(self.finish())
    }

    fn guard(&mut self) -> &[Constraint] {
        &self.evaluator.oracle().known[self.from.cell.constraints.len()..]
    }

    fn alarm(&mut self, alarm: Alarm) {
        let guard = self.guard().to_vec();
        self.out.alarms.push((alarm, guard));
    }

    /// Goes on with a result, unless it is a fault.
    fn unless_fault<T>(
        &mut self,
        result: tioa_lang::eval::Result<T>,
        go_on: impl FnOnce(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        match result {
            Ok(result) => return go_on(self, result),
            Err(fault) => self.alarm(Alarm::Fault(fault)),
        }
        Ok(())
    }

    /// The evaluator, with the move's locals as its steps have bound them. An effect may have assigned to them.
    #[inline]
    fn rebound(&mut self) -> &mut Evaluator<'e> {
        self.evaluator.bind(&self.bound.0, &self.bound.1);
        &mut self.evaluator
    }

    /// Each solution has cases of its own, so that no guard has a part that belongs to another.
    fn steps(&mut self, own: &Move, steps: &[Step], state: &State) -> Result<()> {
        match steps {
            [Step::Test(e), rest @ ..] => self.cases(
                &[],
                |this| this.rebound().test(e, state),
                |this, holds| {
                    this.unless_fault(holds, |this, holds| if holds { this.steps(own, rest, state) } else { Ok(()) })
                },
            ),
            [step @ Step::Bind(local, _), rest @ ..] => {
                let binder = Binder { vars: vec![local.clone()], steps: vec![step.clone()] };
                let each = |this: &mut Self, mut row: Vec<Value>| {
                    this.bound.0.push(local.clone());
                    this.bound.1.append(&mut row);
                    let result = this.steps(own, rest, state);
                    _ = (this.bound.0.pop(), this.bound.1.pop());
                    result
                };
                self.cases(
                    &[],
                    |this| this.rebound().solutions(&binder, state, &[], &mut Exhaustive::default()),
                    |this, rows| {
                        this.unless_fault(rows, |this, rows| rows.into_iter().try_for_each(|row| each(this, row)))
                    },
                )
            }
            [] => self.cases(
                &[],
                |this| this.outcomes(own, state),
                |this, outcomes| {
                    this.unless_fault(outcomes, |this, outcomes| {
                        outcomes.into_iter().try_for_each(|next| this.arrive(own.rule as u32, next))
                    })
                },
            ),
        }
    }

    fn outcomes(&mut self, own: &Move, state: &State) -> tioa_lang::eval::Result<Vec<State>> {
        let (mut host, mut outcomes) = (Exhaustive::default(), Vec::new());
        loop {
            let mut next = state.clone();
            if self.rebound().run(&own.effect, &mut next, &mut host)? {
                outcomes.push(next);
            }
            if !host.advance() {
                return Ok(outcomes);
            }
        }
    }

    fn arrive(&mut self, rule: u32, mut state: State) -> Result<()> {
        self.settler.settle(&mut state, &self.offsets, self.evaluator.oracle());
        self.evaluator.oracle().failure.take().map_or(Ok(()), Err)?;
        let (renaming, (mut key, mut sources)) =
            (self.settler.sort_elements(&mut state), std::mem::take(&mut self.scratch));
        key::encode(&state, &mut key, &mut sources)?;
        self.enter(&Target { rule, key: &key, sources: &sources, renaming: &renaming })?;
        self.scratch = (key, sources);
        Ok(())
    }

    fn enter(&mut self, target: &Target) -> Result<()> {
        let directory = self.directory;
        let usual = |this: &mut Self, entry: &Entry| {
            let (cell, location) = entry.usual.as_ref()?;
            let known = this.known();
            cell.constraints
                .iter()
                .all(|constraint| constraint.through(target.sources).follows_from(known))
                .then_some(*location)
        };
        let known = directory.shard(target.key).get(target.key).map(|entry| usual(self, entry));
        let location = match known {
            Some(location) => location,
            None => {
                let (key, cell) = (Arc::<[u8]>::from(target.key), self.usual_cell(&key::decode(target.key))?);
                let mut shard = directory.shard(&key);
                let entry = shard.entry(key.clone()).or_insert_with(|| Entry {
                    usual: cell.map(|cell| self.number(key, cell, target)),
                    others: Vec::new(),
                });
                usual(self, entry)
            }
        };
        match location {
            Some(location) => self.edge(target, location, None),
            None => self.enter_cells(target, &key::decode(target.key))?,
        }
        Ok(())
    }

    fn number(&mut self, key: Arc<[u8]>, cell: Cell, target: &Target) -> (Arc<Cell>, u32) {
        let (cell, number) = (Arc::new(cell), self.directory.next());
        self.found.push((number, Place { key, cell: cell.clone(), clocks: target.sources.len() }));
        (cell, number)
    }

    fn location(&mut self, target: &Target, cell: Cell) -> u32 {
        let directory = self.directory;
        let mut shard = directory.shard(target.key);
        let entry = shard.entry(target.key.into()).or_default();
        let known =
            entry.usual.iter().chain(&entry.others).find(|(known, _)| **known == cell).map(|(_, number)| *number);
        known.unwrap_or_else(|| {
            entry.others.push(self.number(target.key.into(), cell, target));
            entry.others[entry.others.len() - 1].1
        })
    }

    /// Its guard is what has been assumed since the location's cell, and then perhaps the target's cell.
    fn edge(&mut self, target: &Target, to: u32, cell: Option<&Cell>) {
        let (known, out) = (&self.evaluator.oracle().known, &mut self.out);
        let more = cell.iter().flat_map(|cell| &cell.constraints).map(|constraint| constraint.through(target.sources));
        out.guards.extend(
            known[self.from.cell.constraints.len()..]
                .iter()
                .copied()
                .chain(more.filter(|more| !more.follows_from(known))),
        );
        out.sources.extend(target.sources);
        out.edges.push([to, target.rule, out.guards.len() as u32, out.sources.len() as u32]);
        self.renamings.iter_mut().for_each(|all| all.push(target.renaming.clone()));
    }

    fn usual_cell(&mut self, state: &State) -> Result<Option<Cell>> {
        let (cell, assumed) = self.supposing(Vec::new(), |this| {
            let oracle = this.evaluator.oracle();
            (oracle.answers, oracle.used) = (Vec::new(), 0);
            (cell::ahead(this.tests, &mut this.evaluator, state).ok().flatten(), std::mem::take(this.known()))
        });
        self.evaluator.oracle().failure.take().map_or(Ok(()), Err)?;
        let Some(cell) = cell else { return Ok(None) };
        self.check_open_ends(&cell, state)?;
        let interior: Vec<_> = cell.interior().collect();
        Ok(assumed.iter().all(|constraint| constraint.follows_from(&interior)).then_some(cell))
    }

    /// A ceiling is open if a part of an invariant changes there. That must be because the invariant fails there.
    fn check_open_ends(&mut self, cell: &Cell, state: &State) -> Result<()> {
        for open in cell.ceilings().iter().filter(|ceiling| ceiling.bound.is_strict()) {
            let closed = cell.constraints.iter().map(|own| Constraint {
                bound: tioa_lang::clocks::Bound(own.bound.0 | i32::from(own.right == 0)),
                ..*own
            });
            self.supposing(closed.chain([open.negated()]).collect(), |this| {
                let span = this
                    .dense
                    .passages
                    .iter()
                    .flatten()
                    .map(|[holds, _]| holds)
                    .find(|holds| holds.as_bool().is_none())
                    .map_or(Span::default(), |holds| holds.span);
                this.cases(
                    &[],
                    |this| cell::may_end(this.tests, &mut this.evaluator, state),
                    |_, may| if may { Err(Failure::Unsupported(span)) } else { Ok(()) },
                )
            })?;
        }
        Ok(())
    }

    /// An edge to each cell that the clocks may be in.
    fn enter_cells(&mut self, target: &Target, state: &State) -> Result<()> {
        let (before, is_onwards, mut ways) = (self.known().len(), target.rule == ONWARDS, Vec::new());
        self.cases(
            target.sources,
            |this| cell::ahead(this.tests, &mut this.evaluator, state),
            |this, cell| {
                this.unless_fault(cell, |this, cell| {
                    if !is_onwards || cell.as_ref().is_some_and(|cell| *cell != *this.from.cell) {
                        ways.push((cell, this.known()[before..].to_vec()));
                    }
                    Ok(())
                })
            },
        )?;
        // Where time passes throughout a cell's interior, one edge takes that and its ceilings alike.
        let mut whole: Vec<Cell> = Vec::new();
        for (cell, assumed) in &ways {
            let Some(cell) = cell else { continue };
            self.check_open_ends(cell, state)?;
            let interior: Vec<_> =
                self.known().iter().copied().chain(cell.interior().map(|own| own.through(target.sources))).collect();
            if !is_onwards
                && !whole.contains(cell)
                && assumed.iter().all(|constraint| constraint.follows_from(&interior))
            {
                let to = self.location(target, cell.clone());
                self.edge(target, to, Some(cell));
                whole.push(cell.clone());
            }
        }
        for (cell, assumed) in ways {
            self.known().extend(assumed);
            let known = &self.evaluator.oracle().known;
            let contains =
                |whole: &Cell| whole.constraints.iter().all(|own| own.through(target.sources).follows_from(known));
            if !cell.as_ref().map_or_else(|| whole.iter().any(contains), |cell| whole.contains(cell)) {
                let cell = cell.unwrap_or_else(|| Cell::frozen(&self.from.cell, target.sources));
                let to = self.location(target, cell);
                self.edge(target, to, None);
            }
            self.known().truncate(before);
        }
        Ok(())
    }
}
