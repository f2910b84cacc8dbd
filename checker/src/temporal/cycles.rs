//! Cycles in the state graph: fair ones, which refute liveness, and the longest waits.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use petgraph::graph::{DiGraph, NodeIndex};

use super::graph::{Edge, Graph, Node, Path};

/// A wait that never ends.
pub const FOR_EVER: u64 = u64::MAX;

type Nodes = HashSet<Node, foldhash::fast::RandomState>;

impl Graph<'_> {
    /// The strongly connected components among some nodes. Each comes before those that lead to it.
    fn components(&self, nodes: &[Node]) -> Vec<Vec<Node>> {
        let numbers: HashMap<Node, NodeIndex, foldhash::fast::RandomState> =
            nodes.iter().enumerate().map(|(at, node)| (*node, NodeIndex::new(at))).collect();
        let mut part = DiGraph::<(), ()>::with_capacity(nodes.len(), 0);
        nodes.iter().for_each(|_| _ = part.add_node(()));
        for (at, node) in nodes.iter().enumerate() {
            self.edges(*node)
                .iter()
                .filter_map(|edge| numbers.get(&edge.to))
                .for_each(|to| _ = part.add_edge(NodeIndex::new(at), *to, ()));
        }
        petgraph::algo::kosaraju_scc(&part)
            .into_iter()
            .map(|component| component.into_iter().map(|at| nodes[at.index()]).collect())
            .collect()
    }

    fn edges_within<'a>(&'a self, component: &'a [Node], members: &'a Nodes) -> impl Iterator<Item = Edge> + 'a {
        component.iter().flat_map(|node| self.edges(*node)).copied().filter(|edge| members.contains(&edge.to))
    }

    /// The sets of nodes, among these, that a run can go round for ever while time passes and each task is treated
    /// fairly. `strong` says which tasks are strongly fair, and those that are `waived` ask for nothing (Emerson and
    /// Lei's algorithm).
    pub fn fair_components(&self, nodes: &[Node], strong: &[bool], waived: &[usize]) -> Vec<Vec<Node>> {
        let (mut open, mut fair) = (self.components(nodes), Vec::new());
        while let Some(component) = open.pop() {
            let members: Nodes = component.iter().copied().collect();
            if !self.edges_within(&component, &members).any(|edge| self.time(edge) > 0) {
                continue;
            }
            let taken: HashSet<usize> =
                self.edges_within(&component, &members).flat_map(|edge| self.tasks(edge)).copied().collect();
            let (strong, weak): (Vec<_>, Vec<_>) = (0..strong.len())
                .filter(|task| !taken.contains(task) && !waived.contains(task))
                .partition(|task| strong[*task]);
            if weak.iter().any(|task| component.iter().all(|node| self.enables(*node, *task))) {
                continue;
            }
            // A strong task that cannot fire in here must from some point on never be enabled.
            let rest = component
                .iter()
                .copied()
                .filter(|node| !strong.iter().any(|task| self.enables(*node, *task)))
                .collect_vec();
            if rest.len() == component.len() { fair.push(component) } else { open.extend(self.components(&rest)) }
        }
        fair
    }

    /// A fair cycle from a node through its fair component.
    pub fn fair_cycle(&self, start: Node, component: &[Node], strong: &[bool]) -> Option<Path> {
        let members: Nodes = component.iter().copied().collect();
        let inside = |edge: &Edge| members.contains(&edge.to);
        let mut cycle = Path { start, edges: Vec::new() };
        let go_to = |cycle: &mut Path, goal: &dyn Fn(Node) -> bool| {
            cycle.edges.extend(
                self.shortest([(cycle.end(), ())], |(), edge| inside(&edge).then_some(()), |node, ()| goal(node))?
                    .edges,
            );
            Some(())
        };
        let take = |cycle: &mut Path, wanted: &dyn Fn(Edge) -> bool| {
            let first = |node: Node| self.edges(node).iter().copied().find(|edge| inside(edge) && wanted(*edge));
            go_to(cycle, &|node| first(node).is_some())?;
            cycle.edges.extend(first(cycle.end()));
            Some(())
        };
        take(&mut cycle, &|edge| self.time(edge) > 0)?;
        // Serving one task may enable another that is strongly fair, so go round until none is owed a turn.
        loop {
            go_to(&mut cycle, &|node| node == start)?;
            let is_owed = |task: &usize| {
                let mut enabled = cycle.edges.iter().map(|edge| self.enables(edge.to, *task));
                let due = if strong[*task] { enabled.contains(&true) } else { !enabled.contains(&false) };
                due && !cycle.edges.iter().any(|edge| self.tasks(*edge).contains(task))
            };
            let Some(task) = (0..strong.len()).find(is_owed) else { return Some(cycle) };
            take(&mut cycle, &|edge| self.tasks(edge).contains(&task))
                .or_else(|| go_to(&mut cycle, &|node| !self.enables(node, task)))?;
        }
    }

    /// For each node, the longest time that a run can take to leave these nodes. It is 0 for the others.
    pub fn waits(&self, nodes: &[Node]) -> Vec<u64> {
        let mut waits = vec![0u64; self.nodes().len()];
        for component in self.components(nodes) {
            let members: Nodes = component.iter().copied().collect();
            let edges = component.iter().flat_map(|node| self.edges(*node));
            let wait = |edge: &Edge| {
                if members.contains(&edge.to) && self.time(*edge) > 0 {
                    FOR_EVER
                } else {
                    waits[edge.to as usize].saturating_add(self.time(*edge))
                }
            };
            let longest = edges.map(wait).max().unwrap_or(0);
            component.iter().for_each(|node| waits[*node as usize] = longest);
        }
        waits
    }
}
