//! The graph of the stored states, with what the properties and tasks see in each.
//!
//! Where something that is watched changes inside a tick, the tick goes through extra nodes. So the algorithms on the
//! graph need look only at nodes, and still answer for every instant.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

use itertools::Itertools;
use rayon::prelude::*;
use tioa_lang::{Evaluator, State};
use tioa_translate::Watch;

use super::piece::{Piece, Surveyor, Table, bit, needs};
use crate::engine::Program;
use crate::replay::Via;
use crate::search::{Search, Space};
use crate::store::Id;
use crate::{Options, Stop};

/// The stored states are the first nodes, under their ids.
pub type Node = u32;

/// The time along edges is counted so that "just before" and "just after" an instant differ from it and each other.
/// This is one part of a tick: an instant and the open interval after it.
pub const PART: u64 = 4;
/// The time from an instant into the interval after it.
pub const MOMENT: u64 = 1;

/// A node inside a tick.
struct Inner {
    view: u32,
    /// Its one successor, and the time that it takes to get there.
    next: Option<(Node, u64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub to: Node,
    pub(super) label: u32,
}

pub struct Graph<'g> {
    space: &'g Space<'g>,
    pub starts: Vec<Node>,
    views: Vec<u32>,
    /// Where each node's edges start, and where the last one's end.
    starts_of_edges: Vec<usize>,
    edges: Vec<Edge>,
    view_table: Table,
    label_table: Table,
    /// For each label, the time that passes, and the tasks that its action belongs to.
    labels: Vec<(u64, Vec<usize>)>,
    watches: usize,
}

impl<'g> Graph<'g> {
    /// It fails with the state at which it had to stop.
    pub fn new(search: &'g Search, watches: &[&Watch], options: &Options) -> Result<Graph<'g>, (Id, Stop)> {
        let space @ Space { engine, layout, store } = &search.space;
        let program =
            Program::new(engine, layout, search.is_worth_compiling().then(|| needs(engine.machine, watches)).as_ref());
        let mut graph = Graph {
            space,
            starts: store.ids().take_while(|id| store.parent(*id).is_none()).map(|id| id.0).collect(),
            views: Vec::with_capacity(store.len()),
            starts_of_edges: vec![0],
            edges: Vec::new(),
            view_table: Table::default(),
            label_table: Table::default(),
            labels: Vec::new(),
            watches: watches.len(),
        };
        let mut inner = Vec::new();
        let size = (store.len() / 16).clamp(1, 4096);
        for batch in &(0..store.len()).step_by(size).chunks(8 * rayon::current_num_threads()) {
            let firsts = batch.collect_vec();
            let pieces: Vec<_> = firsts
                .par_iter()
                .map(|first| {
                    Surveyor::new(&program, store, watches).survey(*first..store.len().min(first + size), options)
                })
                .collect();
            for piece in pieces {
                graph.append(piece?, &mut inner);
            }
            // Finding its cycles takes about as much again.
            let bytes = store.memory() + 16 * graph.edges.len() + 48 * (graph.views.len() + inner.len());
            if options.max_memory.is_some_and(|limit| bytes as u64 > limit)
                || store.len() + inner.len() >= Node::MAX as usize
            {
                return Err((Id(firsts[0] as u32), Stop::MemoryLimit));
            }
        }
        for Inner { view, next } in inner {
            graph.views.push(view);
            graph.edges.extend(next.map(|(to, time)| Edge { to, label: graph.label_table.number(&[time]) }));
            graph.starts_of_edges.push(graph.edges.len());
        }
        let tasks = |marks: &[u64]| (0..64 * marks.len()).filter(|task| bit(marks, *task)).collect();
        graph.labels = graph.label_table.items.iter().map(|label| (label[0], tasks(&label[1..]))).collect();
        Ok(graph)
    }

    /// `inner` collects the nodes inside ticks.
    fn append(&mut self, mut piece: Piece, inner: &mut Vec<Inner>) {
        let views = piece.views.items.iter().map(|view| self.view_table.number(view)).collect_vec();
        let labels = piece.labels.items.iter().map(|label| self.label_table.number(label)).collect_vec();
        let states = self.space.store.len();
        for (edge, inside, end) in piece.detours {
            piece.edges[edge].to = (states + inner.len()) as Node;
            for at in inside.clone() {
                let (view, following) = (views[piece.insides[at] as usize], (states + inner.len() + 1) as Node);
                let is_interval = (at - inside.start).is_multiple_of(2);
                let time = if is_interval { PART - MOMENT } else { MOMENT };
                match if at + 1 < inside.end { Some(following) } else { end } {
                    Some(to) => inner.push(Inner { view, next: Some((to, time)) }),
                    // Time comes ever closer to an instant that it cannot reach.
                    None if is_interval => {
                        inner.extend([Some((following, time - MOMENT)), None].map(|next| Inner { view, next }))
                    }
                    None => inner.push(Inner { view, next: None }),
                }
            }
        }
        self.views.extend(piece.nodes.iter().map(|(view, _)| views[*view as usize]));
        self.starts_of_edges.extend(piece.nodes.iter().map(|(_, end)| self.edges.len() + end));
        self.edges.extend(piece.edges.into_iter().map(|edge| Edge { label: labels[edge.label as usize], ..edge }));
    }

    pub fn nodes(&self) -> std::ops::Range<Node> {
        0..self.views.len() as Node
    }

    pub fn is_state(&self, node: Node) -> bool {
        (node as usize) < self.space.store.len()
    }

    pub fn edges(&self, node: Node) -> &[Edge] {
        &self.edges[self.starts_of_edges[node as usize]..self.starts_of_edges[node as usize + 1]]
    }

    pub fn holds(&self, node: Node, watch: usize) -> bool {
        bit(&self.view_table.items[self.views[node as usize] as usize], watch)
    }

    pub fn enables(&self, node: Node, task: usize) -> bool {
        self.holds(node, self.watches + task)
    }

    /// The time that passes along an edge: see [`PART`].
    pub fn time(&self, edge: Edge) -> u64 {
        self.labels[edge.label as usize].0
    }

    pub fn tasks(&self, edge: Edge) -> &[usize] {
        &self.labels[edge.label as usize].1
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
    pub fn hops(&self, path: &Path) -> Vec<(State, Via)> {
        let (engine, mut hops) = (self.space.engine, vec![(self.space.state(Id(path.start)), Via::Any)]);
        let (system, evaluator) = (&engine.machine.system, &mut Evaluator::exact(&engine.machine.system));
        for edge in path.edges.iter().filter(|edge| self.is_state(edge.to)) {
            let (state, mut via) =
                (self.space.state(Id(edge.to)), if self.time(*edge) == 0 { Via::SomeAction } else { Via::Tick });
            // Under symmetry the action has other names in the run that is replayed.
            for rule in engine.machine.actions().filter(|_| self.time(*edge) == 0 && engine.symmetry.is_none()) {
                _ = evaluator.outcomes(system, rule, &hops[hops.len() - 1].0, &[], &mut |action, next| {
                    if via == Via::SomeAction
                        && next == state
                        && engine.tasks_of(&action).eq(self.tasks(*edge).iter().copied())
                    {
                        via = Via::Action(action);
                    }
                });
            }
            hops.push((state, via));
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
