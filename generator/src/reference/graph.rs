//! Some of a system's states and steps: all those near the start, and then those of random runs.

use std::collections::HashMap;

use fastrand::Rng;
use tioa_lang::flow::Motion;
use tioa_lang::outcome::{Event, Step, Trace};
use tioa_lang::{Action, Error, Evaluator, FaultKind, Num, State, System};

use super::steps::{self, Course};
use crate::hooks;

/// The delays of random runs. Some are on no grid that the checker would choose.
const DELAYS: [(i128, i128); 8] = [(1, 4), (1, 3), (1, 2), (1, 2), (1, 1), (1, 1), (2, 1), (5, 2)];
const RUN_LENGTH: usize = 12;

pub struct Node {
    pub state: State,
    pub time: Num,
    /// The edge by which it was first reached.
    pub parent: Option<usize>,
    pub edges: Vec<usize>,
    is_expanded: bool,
    /// Whether its edges include all its actions.
    pub has_all_actions: bool,
    /// Whether it is known that no time at all can pass.
    pub stops_time: bool,
}

pub enum Move {
    Action(Action),
    Delay { duration: Num, motion: Motion },
}

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub by: Move,
}

/// Runs of a system, all within its constraint and its time bound.
#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// A node from which a step raises a run error.
    pub error: Option<usize>,
    /// Whether it has every state and step of the system.
    pub is_complete: bool,
}

impl Graph {
    /// How many states are expanded breadth first, to make claims from; and to judge them by.
    pub const GLANCE: usize = 24;
    pub const STUDY: usize = 48;

    /// Expands `effort` states breadth first, and then makes random runs with about as many steps in all.
    pub fn explore(system: &System, seed: u64, effort: usize) -> Result<Graph, Error> {
        let starts = system.start_states()?;
        let mut graph = Graph::explore_from(system, &starts.states, seed, effort);
        graph.is_complete &= starts.partial.is_empty();
        Ok(graph)
    }

    pub fn explore_from(system: &System, starts: &[State], seed: u64, effort: usize) -> Graph {
        let has_few_courses = steps::has_few_courses(system);
        let system = &steps::with_steady_rates(system);
        let mut explorer = Explorer {
            system,
            evaluator: hooks::evaluator(system),
            rng: Rng::with_seed(seed),
            has_few_courses,
            graph: Graph::default(),
            known: HashMap::new(),
        };
        // The lowest values come first, and would leave no room for the others.
        let stride = starts.len().div_ceil(effort / 2);
        for start in starts.iter().step_by(stride).filter(|start| steps::is_exact(start)) {
            explorer.node(start.clone(), Num::ZERO, None);
        }
        let roots = explorer.graph.nodes.len();
        let mut next = 0;
        while next < explorer.graph.nodes.len().min(effort) {
            explorer.expand(next);
            next += 1;
        }
        let is_closed = |graph: &Graph| !system.is_timed() && graph.nodes.iter().all(|node| node.has_all_actions);
        if roots > 0 && !is_closed(&explorer.graph) {
            (0..effort / RUN_LENGTH).for_each(|_| explorer.run_at_random(roots));
        }
        Graph { is_complete: roots == starts.len() && is_closed(&explorer.graph), ..explorer.graph }
    }

    /// Its states in the order of discovery, with the first instant of each delay.
    pub fn states(&self) -> impl Iterator<Item = State> {
        self.nodes.iter().flat_map(|node| {
            let first = node.parent.and_then(|edge| match &self.edges[edge].by {
                Move::Delay { motion, .. } => motion.at(&Num::ZERO).ok(),
                Move::Action(_) => None,
            });
            first.into_iter().chain([node.state.clone()])
        })
    }

    /// The run by which a node was first reached.
    pub fn run_to(&self, node: usize) -> Trace {
        let back = std::iter::successors(self.nodes[node].parent, |edge| self.nodes[self.edges[*edge].from].parent);
        let mut edges: Vec<_> = back.collect();
        edges.reverse();
        self.run_along(edges.first().map_or(node, |edge| self.edges[*edge].from), &edges)
    }

    /// The run from a start along some edges. Its delays are not joined, since they may follow different trajdefs.
    pub fn run_along(&self, start: usize, edges: &[usize]) -> Trace {
        let mut steps = vec![Step { time: Num::ZERO, event: Event::Start, state: self.nodes[start].state.clone() }];
        let mut time = Num::ZERO;
        for edge in edges.iter().map(|edge| &self.edges[*edge]) {
            let event = match &edge.by {
                Move::Action(action) => Event::Action(action.clone()),
                Move::Delay { duration, .. } => {
                    time = sum(&time, duration);
                    Event::Delay
                }
            };
            steps.push(Step { time: time.clone(), event, state: self.nodes[edge.to].state.clone() });
        }
        Trace { steps, ..Trace::default() }
    }
}

fn sum(a: &Num, b: &Num) -> Num {
    a.add(b).expect("times are small")
}

struct Explorer<'e> {
    system: &'e System,
    evaluator: Evaluator<'e>,
    rng: Rng,
    has_few_courses: bool,
    graph: Graph,
    /// The time tells nodes apart only if it is bounded.
    known: HashMap<(State, Option<Num>), usize>,
}

impl Explorer<'_> {
    fn node(&mut self, state: State, time: Num, parent: Option<usize>) -> usize {
        let key = (state.clone(), self.system.time_bound.as_ref().map(|_| time.clone()));
        let nodes = &mut self.graph.nodes;
        *self.known.entry(key).or_insert_with(|| {
            let edges = Vec::new();
            nodes.push(Node {
                state,
                time,
                parent,
                edges,
                is_expanded: false,
                has_all_actions: false,
                stops_time: false,
            });
            nodes.len() - 1
        })
    }

    fn edge(&mut self, from: usize, by: Move, state: State, time: Num) -> usize {
        let edge = self.graph.edges.len();
        let to = self.node(state, time, Some(edge));
        self.graph.edges.push(Edge { from, to, by });
        self.graph.nodes[from].edges.push(edge);
        to
    }

    fn may_leave(&mut self, state: &State) -> bool {
        self.system.constraint.as_ref().is_none_or(|constraint| self.evaluator.test(constraint, state) == Ok(true))
    }

    /// Adds a node's actions, and one delay for each course: a whole unit, or as far as time may pass.
    fn expand(&mut self, at: usize) {
        let node = &mut self.graph.nodes[at];
        let (state, time) = (node.state.clone(), node.time.clone());
        if std::mem::replace(&mut node.is_expanded, true) || !self.may_leave(&state) {
            return;
        }
        let actions = steps::actions(&mut self.evaluator, self.system, &state, &mut self.rng);
        self.graph.nodes[at].has_all_actions = !actions.is_partial;
        let mut has_error = actions.has_error;
        for (action, next) in actions.outcomes {
            self.edge(at, Move::Action(action), next, time.clone());
        }
        match self.system.is_timed().then(|| steps::courses(&mut self.evaluator, self.system, &state)) {
            Some(Ok(courses)) => {
                has_error |= courses.iter().any(Course::fails_at_once);
                let is_stopped = |course: &Course| course.end().is_zero() && !course.has_fault();
                self.graph.nodes[at].stops_time = self.has_few_courses && courses.iter().all(is_stopped);
                courses.into_iter().for_each(|course| _ = self.wait(at, course, Num::ONE));
            }
            Some(Err(fault)) => has_error |= fault.kind == FaultKind::Error,
            None => {}
        }
        // At the time bound itself, a search need not ask whether time could pass.
        if has_error && self.system.time_bound.as_ref() != Some(&time) {
            self.graph.error.get_or_insert(at);
        }
    }

    /// Adds a delay of the wanted length, or a shorter one if time must stop.
    fn wait(&mut self, from: usize, course: Course, wanted: Num) -> Option<usize> {
        let end = course.end();
        let duration =
            [wanted, end.clone(), end.mul(&Num::HALF).ok()?].into_iter().find(|delay| course.allows(delay))?;
        let time = sum(&self.graph.nodes[from].time, &duration);
        if duration.is_zero() || self.system.time_bound.as_ref().is_some_and(|bound| time.compare(bound).is_gt()) {
            return None;
        }
        if let Some(constraint) = &self.system.constraint {
            let breaks = |evaluator: &mut Evaluator, state: &[_]| Ok(!evaluator.test(constraint, state)?);
            course.motion.sweep(&duration).find(&mut self.evaluator, breaks).is_none().then_some(())?;
        }
        let state = course.motion.at(&duration).ok().filter(|state| steps::is_exact(state))?;
        Some(self.edge(from, Move::Delay { duration, motion: course.motion }, state, time))
    }

    fn run_at_random(&mut self, roots: usize) {
        let mut at = self.rng.usize(..roots);
        for _ in 0..RUN_LENGTH {
            self.expand(at);
            let waited = if self.system.is_timed() && self.rng.u32(..3) == 0 { self.wait_at_random(at) } else { None };
            let next = waited.or_else(|| Some(self.graph.edges[*self.rng.choice(&self.graph.nodes[at].edges)?].to));
            let Some(next) = next else { return };
            at = next;
        }
    }

    fn wait_at_random(&mut self, from: usize) -> Option<usize> {
        let state = Some(self.graph.nodes[from].state.clone()).filter(|state| self.may_leave(state))?;
        let course = self.rng.choice(steps::courses(&mut self.evaluator, self.system, &state).ok()?)?;
        let (numerator, denominator) = self.rng.choice(DELAYS)?;
        self.wait(from, course, Num::ratio(numerator, denominator))
    }
}
