//! The nodes and edges for a run of stored states, which one thread finds.

use std::collections::HashMap;
use std::ops::Range;

use itertools::Itertools;
use tioa_lang::Value;
use tioa_lang::eval::{Exhaustive, Result};
use tioa_translate::{Grid, Machine, Watch};

use super::graph::{Edge, MOMENT, Node, PART};
use crate::engine::{Program, Worker};
use crate::native::Needs;
use crate::store::{Id, States, Store};
use crate::{Options, Stop};

/// A node with more edges than this is searched for repeated ones.
const MANY_EDGES: usize = 32;

pub fn bit(words: &[u64], at: usize) -> bool {
    words[at / 64] >> (at % 64) & 1 == 1
}

fn set_bit(words: &mut [u64], at: usize, value: bool) {
    words[at / 64] = words[at / 64] & !(1 << (at % 64)) | u64::from(value) << (at % 64);
}

/// Numbers rows of words, so that each is kept once.
#[derive(Default)]
pub struct Table {
    pub items: Vec<Box<[u64]>>,
    numbers: HashMap<Box<[u64]>, u32, foldhash::fast::RandomState>,
}

impl Table {
    pub fn number(&mut self, item: &[u64]) -> u32 {
        self.numbers.get(item).copied().unwrap_or_else(|| {
            self.items.push(item.into());
            self.numbers.insert(item.into(), self.items.len() as u32 - 1);
            self.items.len() as u32 - 1
        })
    }
}

/// Its views and labels are numbered in tables of its own.
#[derive(Default)]
pub struct Piece {
    /// A view has a bit for each watch, and then one for whether each task is enabled.
    pub views: Table,
    /// A label is the time that passes, and then a bit for each task that the action belongs to.
    pub labels: Table,
    /// Each state's view, and where its edges end.
    pub nodes: Vec<(u32, usize)>,
    pub edges: Vec<Edge>,
    /// Ticks that pass through other views: the edge that starts one, those views, and the node it ends in.
    pub detours: Vec<(usize, Range<usize>, Option<Node>)>,
    pub insides: Vec<u32>,
}

/// The watches, and then whether each task is enabled.
fn watched<'w>(machine: &'w Machine, watches: &[&'w Watch]) -> Vec<&'w Watch> {
    watches.iter().copied().chain(machine.fairness.iter().map(|task| &task.enabled)).collect()
}

pub fn needs(machine: &Machine, watches: &[&Watch]) -> Needs {
    let mut probes = watches.iter().map(|watch| watch.at).chain(machine.constraint).collect_vec();
    probes.extend(machine.grid.iter().map(|grid| grid.in_bound));
    if let Some(grid) = machine.grid.as_ref().filter(|grid| grid.passages[0].modes.vars.is_empty()) {
        probes.extend(
            watched(machine, watches).into_iter().flat_map(|watch| &watch.during).chain(&grid.passages[0].reach),
        );
    }
    Needs { rules: machine.moves().collect(), probes, marks: true }
}

pub struct Surveyor<'s> {
    worker: Worker<'s>,
    store: &'s Store,
    watched: Vec<&'s Watch>,
    watches: usize,
    actions: Vec<usize>,
    successors: States,
    found: Vec<Option<Id>>,
    /// Room for a view, and for a label or another view.
    view: Vec<u64>,
    row: Vec<u64>,
    piece: Piece,
}

impl<'s> Surveyor<'s> {
    pub fn new(program: &'s Program, store: &'s Store, watches: &[&'s Watch]) -> Surveyor<'s> {
        let machine = program.engine.machine;
        Surveyor {
            worker: Worker::new(program),
            store,
            watched: watched(machine, watches),
            watches: watches.len(),
            actions: machine.actions().collect(),
            successors: States::marked(machine.fairness.len()),
            found: Vec::new(),
            view: vec![0; (watches.len() + machine.fairness.len()).div_ceil(64)],
            row: Vec::new(),
            piece: Piece::default(),
        }
    }

    /// It fails with the state at which it had to stop.
    pub fn survey(mut self, ids: Range<usize>, options: &Options) -> std::result::Result<Piece, (Id, Stop)> {
        let modes = self.worker.engine.machine.grid.as_ref().map(|grid| &grid.passages[0].modes);
        let modes = modes.map_or(Ok(Vec::new()), |modes| {
            self.worker.evaluator.solutions(modes, &[], &[], &mut Exhaustive::default())
        });
        let modes = modes.map_err(|fault| (Id(ids.start as u32), Stop::Fault(fault)))?;
        for id in ids.map(|id| Id(id as u32)) {
            self.add(id, &modes).map_err(|fault| (id, Stop::Fault(fault)))?;
            if let Some(stop) = (id.0 % 32 == 0).then(|| options.impatience()).flatten() {
                return Err((id, stop));
            }
        }
        Ok(self.piece)
    }

    fn add(&mut self, id: Id, modes: &[Vec<Value>]) -> Result<()> {
        let machine = self.worker.engine.machine;
        self.worker.load(self.store.state(id));
        self.view.fill(0);
        for (at, watch) in self.watched[..self.watches].iter().enumerate() {
            set_bit(&mut self.view, at, self.worker.test(watch.at)?);
        }
        // A run error has been reported already, and leaves the state without edges.
        let expands = machine.constraint.is_none_or(|constraint| self.worker.test(constraint) == Ok(true));
        if let Some(ticks) = expands.then(|| self.fire(modes).ok()).flatten() {
            self.store.find(&self.successors, &mut self.found);
            self.add_actions(ticks[0]);
            match &machine.grid {
                None => self.piece.edges.push(Edge { to: id.0, label: self.piece.labels.number(&[PART]) }),
                Some(grid) if self.worker.test(grid.in_bound)? => {
                    for (modes, ends) in modes.iter().zip(ticks.windows(2)) {
                        let end = self.found[ends[0]..ends[1]].first().copied().flatten();
                        self.add_tick(grid, modes, end.map(|end| end.0))?;
                    }
                }
                Some(_) => {}
            }
            self.worker.ends = ticks;
        }
        self.worker.packer.misfits.clear();
        self.piece.nodes.push((self.piece.views.number(&self.view), self.piece.edges.len()));
        Ok(())
    }

    /// Finds the successors, and gives where those by actions end, and then those by a tick in each choice of modes.
    fn fire(&mut self, modes: &[Vec<Value>]) -> Result<Vec<usize>> {
        let Surveyor { worker, successors, .. } = self;
        successors.len = 0;
        worker.fire(&self.actions, successors)?;
        let actions = successors.len;
        worker.ends.clear();
        for (grid, modes) in worker.engine.machine.grid.iter().cartesian_product(modes) {
            if modes.is_empty() {
                worker.fire(&[grid.tick], successors)?;
            } else {
                let given =
                    grid.passages[0].modes.vars.iter().map(|var| var.id).zip(modes.iter().cloned()).collect_vec();
                worker.evaluate(grid.tick, &given, successors)?;
                worker.ends.push(successors.len);
            }
        }
        worker.ends.insert(0, actions);
        Ok(std::mem::take(&mut worker.ends))
    }

    fn add_actions(&mut self, count: usize) {
        let Surveyor { successors, piece, row, .. } = self;
        let first = piece.edges.len();
        for (at, to) in self.found[..count].iter().enumerate() {
            row.clear();
            row.push(0);
            for (word, marks) in successors.marks(at).iter().enumerate() {
                row.push(*marks);
                crate::flat::members(*marks as i64)
                    .for_each(|task| set_bit(&mut self.view, self.watches + 64 * word + task, true));
            }
            piece.edges.extend(to.map(|to| Edge { to: to.0, label: piece.labels.number(row) }));
        }
        if count > MANY_EDGES {
            let mut seen = std::collections::HashSet::with_hasher(foldhash::fast::RandomState::default());
            let edges = piece.edges.split_off(first);
            piece.edges.extend(edges.into_iter().filter(|edge| seen.insert((edge.to, edge.label))));
        }
    }

    fn add_tick(&mut self, grid: &Grid, modes: &[Value], end: Option<Node>) -> Result<()> {
        let Surveyor { worker, piece, view, row, .. } = self;
        let (passage, first, mut changes) = (&grid.passages[0], piece.insides.len(), false);
        for sample in 0..grid.samples - 1 {
            if !worker.test_in(passage.reach[sample], &passage.modes.vars, modes)? {
                break;
            }
            row.clone_from(view);
            for (at, probe) in
                self.watched.iter().enumerate().filter_map(|(at, watch)| Some((at, watch.during.get(sample)?)))
            {
                set_bit(row, at, worker.test(*probe)?);
            }
            changes |= row != view;
            piece.insides.push(piece.views.number(row));
        }
        match end.filter(|_| !changes) {
            Some(to) => {
                piece.insides.truncate(first);
                piece.edges.push(Edge { to, label: piece.labels.number(&[PART * grid.samples as u64 / 2]) });
            }
            None if piece.insides.len() == first => {}
            None => {
                piece.detours.push((piece.edges.len(), first..piece.insides.len(), end));
                piece.edges.push(Edge { to: 0, label: piece.labels.number(&[MOMENT]) });
            }
        }
        Ok(())
    }
}
