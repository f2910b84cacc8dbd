//! Fair cycles in the whole graph of an untimed system. Time can pass in any of its states, so each has a loop.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use tioa_lang::eval::{Exhaustive, Result};
use tioa_lang::{Evaluator, System};

use super::graph::{Graph, Move};

/// One task, as the edges that belong to it.
struct Task {
    is_strong: bool,
    edges: Vec<usize>,
}

/// Whether some fair run comes to a node that `asks`, and from there on to none that `answers`.
pub fn starves(
    evaluator: &mut Evaluator,
    system: &System,
    graph: &Graph,
    asks: &[bool],
    answers: &[bool],
) -> Result<bool> {
    let mut is_pending: Vec<_> = asks.iter().zip(answers).map(|(asks, answers)| *asks && !answers).collect();
    while let Some(edge) = graph.edges.iter().find(|e| is_pending[e.from] && !is_pending[e.to] && !answers[e.to]) {
        is_pending[edge.to] = true;
    }
    Ok(has_fair_cycle(graph, &tasks(evaluator, system, graph)?, &is_pending))
}

fn tasks(evaluator: &mut Evaluator, system: &System, graph: &Graph) -> Result<Vec<Task>> {
    let mut all = Vec::new();
    for task in &system.tasks {
        for values in evaluator.solutions(&task.cases, &[], &[], &mut Exhaustive::default())? {
            evaluator.bind(&task.cases.vars, &values);
            let mut edges = Vec::new();
            for (target, patterns) in &task.actions {
                let wanted = patterns.iter().map(|e| e.as_ref().map(|e| evaluator.eval(e, &[])).transpose());
                let wanted = wanted.collect::<Result<Vec<_>>>()?;
                edges.extend((0..graph.edges.len()).filter(|edge| {
                    let Move::Action(action) = &graph.edges[*edge].by else { return false };
                    let mut pairs = action.indices.iter().chain(&action.args).zip(&wanted);
                    system.rules[action.rule].is(target)
                        && pairs.all(|(value, wanted)| wanted.as_ref().is_none_or(|wanted| wanted == value))
                }));
            }
            all.push(Task { is_strong: task.strong, edges });
        }
    }
    Ok(all)
}

/// The usual test for Streett conditions, on the part of the graph that is `inside`.
fn has_fair_cycle(graph: &Graph, tasks: &[Task], inside: &[bool]) -> bool {
    let mut part = DiGraph::<(), ()>::new();
    inside.iter().for_each(|_| _ = part.add_node(()));
    for edge in graph.edges.iter().filter(|edge| inside[edge.from] && inside[edge.to]) {
        part.add_edge(NodeIndex::new(edge.from), NodeIndex::new(edge.to), ());
    }
    kosaraju_scc(&part).iter().filter(|component| inside[component[0].index()]).any(|component| {
        let mut within = vec![false; inside.len()];
        component.iter().for_each(|node| within[node.index()] = true);
        let mut kept = within.clone();
        for task in tasks {
            let edges = || task.edges.iter().map(|edge| &graph.edges[*edge]).filter(|edge| within[edge.from]);
            if edges().any(|edge| within[edge.to]) {
                continue;
            }
            if task.is_strong {
                edges().for_each(|edge| kept[edge.from] = false);
            } else if component.iter().all(|node| edges().any(|edge| edge.from == node.index())) {
                return false;
            }
        }
        kept == within || has_fair_cycle(graph, tasks, &kept)
    })
}
