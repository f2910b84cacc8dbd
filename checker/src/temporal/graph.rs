//! The graph of the stored states, with what the properties and tasks see in each.
//!
//! Where something that is watched changes inside a tick, the tick goes through extra nodes. So the algorithms on the
//! graph need look only at nodes, and still answer for every instant.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

use itertools::Itertools;
use rayon::prelude::*;
use tioa_lang::Action;
use tioa_lang::eval::{self, Exhaustive};
use tioa_translate::{Fairness, Watch};

use crate::engine::{Engine, Successors, Worker};
use crate::replay::Via;
use crate::store::{Id, Store};
use crate::{Options, Stop};

pub type Node = u32;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub to: Node,
    label: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Label {
    /// So many samples of a tick pass.
    Time(u32),
    /// An action of these tasks.
    Action(Vec<usize>),
}

/// What holds in a node: each watch, and then whether each task is enabled.
type View = Vec<bool>;

/// Numbers things, so that each is kept once.
struct Table<T> {
    items: Vec<T>,
    numbers: HashMap<T, u32, foldhash::fast::RandomState>,
}

impl<T: Clone + Eq + Hash> Table<T> {
    fn new() -> Table<T> {
        Table { items: Vec::new(), numbers: HashMap::default() }
    }

    fn number(&mut self, item: &T) -> u32 {
        self.numbers.get(item).copied().unwrap_or_else(|| {
            self.items.push(item.clone());
            self.numbers.insert(item.clone(), self.items.len() as u32 - 1);
            self.items.len() as u32 - 1
        })
    }
}

pub struct Graph<'g> {
    engine: &'g Engine<'g>,
    store: &'g Store,
    /// The stored states are the first nodes.
    ids: Vec<Id>,
    pub starts: Vec<Node>,
    views: Vec<u32>,
    /// Where each node's edges end.
    ends: Vec<usize>,
    edges: Vec<Edge>,
    view_table: Table<View>,
    label_table: Table<Label>,
    watches: usize,
}

/// What one thread finds for a run of states, numbered in tables of its own.
struct Piece {
    views: Table<View>,
    labels: Table<Label>,
    /// Each state's view and number of edges.
    nodes: Vec<(u32, usize)>,
    edges: Vec<Edge>,
    /// Ticks that pass through other views: the edge that starts one, those views, and the node it ends in.
    detours: Vec<(usize, Vec<u32>, Option<Node>)>,
}

fn tasks_of(engine: &Engine, action: &Action) -> Vec<usize> {
    let rule = &engine.machine.source.rules[action.rule];
    let has = |task: &Fairness| {
        task.actions.iter().any(|(target, wanted)| {
            let (indices, args) = wanted.split_at(target.indices);
            let agree = |wanted: &[Option<_>], values: &[_]| {
                wanted.iter().zip(values).all(|(wanted, value)| wanted.as_ref().is_none_or(|wanted| wanted == value))
            };
            rule.is(target)
                && agree(indices, &action.indices)
                && (args.is_empty() || args.len() == action.args.len())
                && agree(args, &action.args)
        })
    };
    engine.machine.fairness.iter().positions(has).collect()
}

impl Piece {
    fn add(
        &mut self,
        worker: &mut Worker,
        successors: &mut Successors,
        watches: &[&Watch],
        node: Node,
        find: &dyn Fn(&[u8]) -> Option<Node>,
    ) -> eval::Result<()> {
        let machine = worker.engine.machine;
        let mut view: View = watches.iter().map(|watch| worker.test(watch.at)).try_collect()?;
        view.resize(watches.len() + machine.fairness.len(), false);
        let first = self.edges.len();
        // A run error has been reported already, and leaves the state without edges.
        let expands = machine.constraint.is_none_or(|constraint| worker.test(constraint) == Ok(true));
        if expands && worker.successors(&machine.moves().collect_vec(), successors).is_ok() {
            let mut ticks = Vec::new();
            for ((rule, next), action) in successors.iter().zip(successors.actions.iter().flatten()) {
                if machine.actions().contains(&rule) {
                    let tasks = tasks_of(worker.engine, action);
                    tasks.iter().for_each(|task| view[watches.len() + task] = true);
                    let label = self.labels.number(&Label::Action(tasks));
                    self.edges.extend(find(next).map(|to| Edge { to, label }));
                } else {
                    ticks.push((&action.args, find(next)));
                }
            }
            match &machine.grid {
                None => self.edges.push(Edge { to: node, label: self.labels.number(&Label::Time(2)) }),
                Some(grid) if worker.test(grid.in_bound)? => {
                    let passage = &grid.passages[0];
                    for modes in worker.evaluator.solutions(&passage.modes, &[], &[], &mut Exhaustive::default())? {
                        let mut inside = Vec::new();
                        for sample in 0..grid.samples - 1 {
                            if !worker.test_in(passage.reach[sample], &passage.modes.vars, &modes)? {
                                break;
                            }
                            let all = watches.iter().copied().chain(machine.fairness.iter().map(|task| &task.enabled));
                            let look = |(watch, at_start): (&Watch, &bool)| {
                                watch.during.get(sample).map_or(Ok(*at_start), |probe| worker.test(*probe))
                            };
                            inside.push(self.views.number(&all.zip(&view).map(look).try_collect()?));
                        }
                        let end = ticks.iter().find(|(args, _)| **args == modes).and_then(|(_, end)| *end);
                        let own = self.views.number(&view);
                        match end.filter(|_| inside.iter().all(|view| *view == own)) {
                            Some(to) => self
                                .edges
                                .push(Edge { to, label: self.labels.number(&Label::Time(grid.samples as u32)) }),
                            None if inside.is_empty() => {}
                            None => {
                                self.detours.push((self.edges.len(), inside, end));
                                self.edges.push(Edge { to: node, label: self.labels.number(&Label::Time(1)) });
                            }
                        }
                    }
                }
                Some(_) => {}
            }
        }
        self.nodes.push((self.views.number(&view), self.edges.len() - first));
        Ok(())
    }
}

impl<'g> Graph<'g> {
    /// It fails with the state at which it had to stop.
    pub fn new(
        engine: &'g Engine,
        store: &'g Store,
        watches: &[&Watch],
        options: &Options,
    ) -> Result<Graph<'g>, (Id, Stop)> {
        let ids = store.ids().collect_vec();
        let offsets =
            store.shards.iter().scan(0, |next, shard| Some(std::mem::replace(next, *next + shard.len()))).collect_vec();
        let node = |id: Id| (offsets[id.shard()] + id.position()) as Node;
        let piece = |ids: &[Id]| {
            let (mut worker, mut successors) = (engine.worker(), Successors::labelled());
            let mut piece = Piece {
                views: Table::new(),
                labels: Table::new(),
                nodes: Vec::new(),
                edges: Vec::new(),
                detours: Vec::new(),
            };
            for &id in ids {
                worker.load(store.state(id));
                let added =
                    piece.add(&mut worker, &mut successors, watches, node(id), &|state| store.find(state).map(node));
                added.map_err(|fault| (id, Stop::Fault(fault)))?;
            }
            options.impatience().map_or(Ok(piece), |stop| Err((ids[0], stop)))
        };
        let starts = ids.iter().filter(|id| store.parent(**id).is_none()).map(|id| node(*id)).collect();
        let (view_table, label_table) = (Table::new(), Table::new());
        let mut graph = Graph {
            engine,
            store,
            ids: Vec::new(),
            starts,
            views: Vec::new(),
            ends: Vec::new(),
            edges: Vec::new(),
            view_table,
            label_table,
            watches: watches.len(),
        };
        let mut inner: Vec<(u32, Option<Node>)> = Vec::new();
        for batch in ids.chunks(1 << 16) {
            let pieces: Vec<_> = batch.par_chunks((batch.len() / 16).clamp(1, 1024)).map(piece).collect();
            for piece in pieces {
                graph.append(piece?, ids.len(), &mut inner);
            }
            // Finding its cycles takes about four times as much again.
            if options
                .max_memory
                .is_some_and(|limit| (store.memory() + 40 * graph.edges.len() + 100 * graph.views.len()) as u64 > limit)
            {
                return Err((batch[0], Stop::MemoryLimit));
            }
        }
        let label = graph.label_table.number(&Label::Time(1));
        for (view, next) in inner {
            graph.views.push(view);
            graph.edges.extend(next.map(|to| Edge { to, label }));
            graph.ends.push(graph.edges.len());
        }
        Ok(Graph { ids, ..graph })
    }

    /// `inner` collects the nodes inside ticks, each with its view and its one successor.
    fn append(&mut self, mut piece: Piece, states: usize, inner: &mut Vec<(u32, Option<Node>)>) {
        let views = piece.views.items.iter().map(|view| self.view_table.number(view)).collect_vec();
        let labels = piece.labels.items.iter().map(|label| self.label_table.number(label)).collect_vec();
        for (edge, inside, end) in piece.detours {
            piece.edges[edge].to = (states + inner.len()) as Node;
            for (at, view) in inside.iter().enumerate() {
                let next = if at + 1 < inside.len() { Some((states + inner.len() + 1) as Node) } else { end };
                inner.push((views[*view as usize], next));
            }
        }
        let mut end = self.edges.len();
        for (view, edges) in piece.nodes {
            end += edges;
            self.views.push(views[view as usize]);
            self.ends.push(end);
        }
        self.edges.extend(piece.edges.into_iter().map(|edge| Edge { label: labels[edge.label as usize], ..edge }));
    }

    pub fn nodes(&self) -> std::ops::Range<Node> {
        0..self.views.len() as Node
    }

    pub fn is_state(&self, node: Node) -> bool {
        (node as usize) < self.ids.len()
    }

    pub fn edges(&self, node: Node) -> &[Edge] {
        &self.edges[node.checked_sub(1).map_or(0, |before| self.ends[before as usize])..self.ends[node as usize]]
    }

    pub fn holds(&self, node: Node, watch: usize) -> bool {
        self.view_table.items[self.views[node as usize] as usize][watch]
    }

    pub fn enables(&self, node: Node, task: usize) -> bool {
        self.holds(node, self.watches + task)
    }

    /// How many samples of a tick pass along an edge.
    pub fn time(&self, edge: Edge) -> u64 {
        if let Label::Time(samples) = self.label_table.items[edge.label as usize] { samples.into() } else { 0 }
    }

    pub fn tasks(&self, edge: Edge) -> &[usize] {
        if let Label::Action(tasks) = &self.label_table.items[edge.label as usize] { tasks } else { &[] }
    }

    /// A shortest path to a goal, for a search that carries something along. `step` may forbid an edge.
    pub fn shortest<C: Copy + Eq + Hash>(
        &self,
        from: impl IntoIterator<Item = (Node, C)>,
        step: impl Fn(C, Edge) -> Option<C>,
        goal: impl Fn(Node, C) -> bool,
    ) -> Option<Path> {
        let mut queue: VecDeque<_> = from.into_iter().collect();
        let mut parents: HashMap<_, Option<(_, Edge)>, foldhash::fast::RandomState> =
            queue.iter().map(|start| (*start, None)).collect();
        while let Some(mut at) = queue.pop_front() {
            if goal(at.0, at.1) {
                let mut edges = Vec::new();
                while let Some((parent, edge)) = parents[&at] {
                    edges.push(edge);
                    at = parent;
                }
                edges.reverse();
                return Some(Path { start: at.0, edges });
            }
            for (edge, next) in self.edges(at.0).iter().filter_map(|edge| Some((*edge, (edge.to, step(at.1, *edge)?))))
            {
                parents.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    Some((at, edge))
                });
            }
        }
        None
    }

    /// The stored states of a path, each with how it is reached.
    pub fn hops(&self, path: &Path) -> Vec<(&'g [u8], Via)> {
        let state = |node: Node| self.store.state(self.ids[node as usize]);
        let (mut worker, mut successors) = (self.engine.worker(), Successors::labelled());
        let mut hops = vec![(state(path.start), Via::Any)];
        for edge in path.edges.iter().filter(|edge| self.is_state(edge.to)) {
            let mut via = Via::Tick;
            if self.time(*edge) == 0 {
                worker.load(hops[hops.len() - 1].0);
                _ = worker.successors(&self.engine.machine.actions().collect_vec(), &mut successors);
                let mut steps = successors.iter().zip(successors.actions.iter().flatten());
                let taken = steps.find(|((_, next), action)| {
                    *next == state(edge.to) && tasks_of(self.engine, action) == self.tasks(*edge)
                });
                // Under symmetry the action has other names in the run that is replayed.
                via = taken
                    .filter(|_| self.engine.symmetry.is_none())
                    .map_or(Via::SomeAction, |(_, action)| Via::Action(action.clone()));
            }
            hops.push((state(edge.to), via));
        }
        hops
    }
}

pub struct Path {
    pub start: Node,
    pub edges: Vec<Edge>,
}

impl Path {
    pub fn end(&self) -> Node {
        self.edges.last().map_or(self.start, |edge| edge.to)
    }
}
