//! Fairness: of a counterexample's loop, and of the cycles in the whole graph of an untimed system.

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use tioa_lang::eval::{Exhaustive, Result};
use tioa_lang::ir::Target;
use tioa_lang::outcome::{Event, Step};
use tioa_lang::{Action, Evaluator, Num, State, System, Value};

use super::graph::{Graph, Move};
use super::steps;

/// The spacing of the instants at which a delay is looked at. The generator's time constants are multiples of it.
const SPACING: (i128, i128) = (1, 8);

/// One case of a task.
struct Task<'t> {
    is_strong: bool,
    /// Each with the indices and arguments that it must have.
    actions: Vec<(&'t Target, Vec<Option<Value>>)>,
}

impl Task<'_> {
    fn has(&self, system: &System, action: &Action) -> bool {
        self.actions.iter().any(|(target, wanted)| {
            let mut pairs = action.indices.iter().chain(&action.args).zip(wanted);
            system.rules[action.rule].is_in_task(target)
                && pairs.all(|(value, wanted)| wanted.as_ref().is_none_or(|wanted| wanted == value))
        })
    }
}

fn tasks<'t>(evaluator: &mut Evaluator, system: &'t System) -> Result<Vec<Task<'t>>> {
    let mut all = Vec::new();
    for task in &system.tasks {
        for values in evaluator.solutions(&task.cases, &[], &[], &mut Exhaustive::default())? {
            evaluator.bind(&task.cases.vars, &values);
            let mut actions = Vec::new();
            for (target, patterns) in &task.actions {
                let wanted = patterns.iter().map(|e| e.as_ref().map(|e| evaluator.eval(e, &[])).transpose());
                actions.push((target, wanted.try_collect()?));
            }
            all.push(Task { is_strong: task.strong, actions });
        }
    }
    Ok(all)
}

/// Whether a loop never takes the actions of some task that it must take.
pub fn is_unfair(evaluator: &mut Evaluator, system: &System, cycle: &[Step]) -> Result<bool> {
    let mut idle = tasks(evaluator, system)?;
    let taken =
        cycle[1..].iter().filter_map(|step| if let Event::Action(action) = &step.event { Some(action) } else { None });
    taken.for_each(|action| idle.retain(|task| !task.has(system, action)));
    if idle.is_empty() || system.components.iter().any(|component| component.trajdefs.len() > 1) {
        return Ok(false);
    }
    let states = instants(evaluator, system, cycle)?;
    let enabled: Vec<_> = states.iter().map(|state| evaluator.successors(system, state)).try_collect()?;
    Ok(idle.iter().any(|task| {
        let count = enabled.iter().filter(|steps| steps.iter().any(|(action, _)| task.has(system, action))).count();
        if task.is_strong { count > 0 } else { count == enabled.len() }
    }))
}

/// The states of a loop, with many from inside its delays.
fn instants(evaluator: &mut Evaluator, system: &System, cycle: &[Step]) -> Result<Vec<State>> {
    let mut states = cycle.iter().map(|step| step.state.clone()).collect_vec();
    for (before, after) in cycle.iter().tuple_windows().filter(|(_, after)| after.event == Event::Delay) {
        let Some(course) = steps::courses(evaluator, system, &before.state)?.pop() else { continue };
        let is_inside = |offset: &Num| offset.add(&before.time).is_ok_and(|time| time.compare(&after.time).is_lt());
        for offset in (1..).map(|count| Num::ratio(count * SPACING.0, SPACING.1)).take_while(is_inside) {
            states.push(course.motion.at(&offset)?);
        }
    }
    Ok(states)
}

/// A task, as the edges of a graph that belong to it.
struct Edges {
    is_strong: bool,
    edges: Vec<usize>,
}

/// Whether some fair run comes to a node that `asks`, and from there on to none that `answers`.
///
/// Time can pass in any state of an untimed system, so each node counts as having a loop.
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
    let edges = |task: &Task| {
        let belongs = |by: &Move| matches!(by, Move::Action(action) if task.has(system, action));
        Edges { is_strong: task.is_strong, edges: graph.edges.iter().positions(|edge| belongs(&edge.by)).collect() }
    };
    Ok(has_fair_cycle(graph, &tasks(evaluator, system)?.iter().map(edges).collect_vec(), &is_pending))
}

/// The usual test for Streett conditions, on the part of the graph that is `inside`.
fn has_fair_cycle(graph: &Graph, tasks: &[Edges], inside: &[bool]) -> bool {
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
