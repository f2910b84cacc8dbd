//! What a graph shows of a system's claims.

use std::collections::HashSet;

use tioa_lang::eval::Result;
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{ERROR, Finding, Scope, TIMELOCK, Trace, Verdict};
use tioa_lang::system::{ActionKind, Formula, Property};
use tioa_lang::{Evaluator, FaultKind, System, Value};

use super::fairness;
use super::graph::{Graph, Move};
use crate::hooks;

/// A finding for each claim, for timelocks, and for run errors in steps.
///
/// A safety claim that raises a run error counts as violated, since no engine may then say that it holds.
pub fn judge(system: &System, graph: &Graph) -> Vec<Finding> {
    let mut judge = Judge { system, graph, evaluator: hooks::evaluator(system) };
    let mut findings: Vec<_> = system
        .properties
        .iter()
        .map(|property| Finding::new(property.name.clone(), judge.property(property)))
        .collect();
    findings.push(Finding::new(TIMELOCK, judge.timelock()));
    findings.push(Finding::new(ERROR, graph.error.map_or(judge.if_complete(), |node| violated(graph.run_to(node)))));
    findings
}

fn violated(run: Trace) -> Verdict {
    Verdict::violated(run, "the reference explorer refutes it".to_owned(), None)
}

/// How the search for a failure of a safety claim ended.
enum Search {
    Clean,
    False(Trace),
    Error(Trace),
    /// Some condition met a limit.
    Doubt,
}

struct Judge<'j> {
    system: &'j System,
    graph: &'j Graph,
    evaluator: Evaluator<'j>,
}

impl Judge<'_> {
    fn if_complete(&self) -> Verdict {
        if self.graph.is_complete { Verdict::Holds(Scope::Exact) } else { Verdict::Unchecked }
    }

    fn property(&mut self, property: &Property) -> Verdict {
        let Ok(cases) = property.case_values(&mut self.evaluator) else { return Verdict::Unchecked };
        let verdicts = cases.iter().map(|values| {
            let mut formula = property.formula.clone();
            formula.exprs_mut().into_iter().for_each(|e| *e = property.for_case(e, values));
            self.formula(&formula)
        });
        let gravity = |verdict: &Verdict| (verdict.is_violated(), !matches!(verdict, Verdict::Holds(_)));
        verdicts.max_by_key(gravity).unwrap_or_default()
    }

    fn formula(&mut self, formula: &Formula) -> Verdict {
        let always = Expr::bool(true);
        let search = match formula {
            Formula::Invariant(p) => self.after(&always, p),
            Formula::After(p, q) => self.after(p, q),
            Formula::Step(p) => self.step(p),
            Formula::Reachable(p) => {
                return match self.after(&always, &p.clone().negated()) {
                    Search::False(_) => Verdict::Holds(Scope::Exact),
                    Search::Clean if self.graph.is_complete => violated(Trace::default()),
                    Search::Clean | Search::Error(_) | Search::Doubt => Verdict::Unchecked,
                };
            }
            Formula::Eventually(q) => return self.liveness(None, q),
            Formula::LeadsTo(p, q, None) => return self.liveness(Some(p), q),
            // The simulator watches these.
            Formula::LeadsTo(_, _, Some(_)) => Search::Doubt,
        };
        match search {
            Search::Clean => self.if_complete(),
            Search::False(run) | Search::Error(run) => violated(run),
            Search::Doubt => Verdict::Unchecked,
        }
    }

    /// Searches the pairs of a node and whether `p` has been true, for an instant at which `q` is then false.
    fn after(&mut self, p: &Expr, q: &Expr) -> Search {
        let graph = self.graph;
        // Whether `p` has been true by now, unless the claim fails here.
        let look = |evaluator: &mut Evaluator, state: &[Value], was_true: bool| -> Result<Option<bool>> {
            let is_armed = was_true || evaluator.test(p, state)?;
            Ok((!is_armed || evaluator.test(q, state)?).then_some(is_armed))
        };
        let starts = (0..graph.nodes.len()).filter(|node| graph.nodes[*node].parent.is_none());
        let mut waiting: std::collections::VecDeque<_> = starts.map(|node| (node, Vec::new(), false)).collect();
        let mut visited = HashSet::new();
        while let Some((start, path, mut is_armed)) = waiting.pop_front() {
            let last = path.last().map(|edge: &usize| &graph.edges[*edge]);
            let node = last.map_or(start, |edge| edge.to);
            let mut seen = Ok(Some(is_armed));
            if let Some(Move::Delay { duration, motion }) = last.map(|edge| &edge.by) {
                let mut sweep = motion.sweep(duration);
                while let Ok(Some(so_far)) = seen
                    && let Some((stretch, next)) = sweep.next(&mut self.evaluator, |e, state| look(e, state, so_far))
                {
                    if stretch.end().is_float() {
                        return Search::Doubt;
                    }
                    seen = next;
                }
            } else {
                seen = look(&mut self.evaluator, &graph.nodes[node].state, is_armed);
            }
            is_armed = match seen {
                Ok(Some(is_armed)) => is_armed,
                Ok(None) => return Search::False(graph.run_along(start, &path)),
                Err(fault) if fault.kind == FaultKind::Error => return Search::Error(graph.run_along(start, &path)),
                Err(_) => return Search::Doubt,
            };
            if visited.insert((node, is_armed)) {
                waiting.extend(
                    graph.nodes[node].edges.iter().map(|edge| (start, [&path[..], &[*edge]].concat(), is_armed)),
                );
            }
        }
        Search::Clean
    }

    fn step(&mut self, p: &Expr) -> Search {
        let graph = self.graph;
        for edge in &graph.edges {
            let Move::Action(action) = &edge.by else { continue };
            let (before, after) = (&graph.nodes[edge.from], &graph.nodes[edge.to].state);
            let run = || {
                let mut run = graph.run_to(edge.from);
                run.push(before.time.clone(), tioa_lang::outcome::Event::Action(action.clone()), after.clone());
                run
            };
            match self.evaluator.across(after, |evaluator| evaluator.test(p, &before.state)) {
                Ok(true) => {}
                Ok(false) => return Search::False(run()),
                Err(fault) if fault.kind == FaultKind::Error => return Search::Error(run()),
                Err(_) => return Search::Doubt,
            }
        }
        Search::Clean
    }

    /// `p leads to q`, or with no `p`, `eventually q`.
    fn liveness(&mut self, p: Option<&Expr>, q: &Expr) -> Verdict {
        let graph = self.graph;
        let mut truths = |e: &Expr| -> Option<Vec<bool>> {
            graph.nodes.iter().map(|node| self.evaluator.test(e, &node.state).ok()).collect()
        };
        let starts = || Some(graph.nodes.iter().map(|node| node.parent.is_none()).collect());
        let Some((asks, answers)) = p.map_or_else(starts, &mut truths).zip(truths(q)).filter(|_| graph.is_complete)
        else {
            return Verdict::Unchecked;
        };
        match fairness::starves(&mut self.evaluator, self.system, graph, &asks, &answers) {
            Ok(true) => violated(Trace::default()),
            Ok(false) => Verdict::Holds(Scope::Exact),
            Err(_) => Verdict::Unchecked,
        }
    }

    /// Looks for a node from which the system's own actions lead only to nodes that stop time.
    fn timelock(&self) -> Verdict {
        let graph = self.graph;
        let mut is_locked: Vec<_> = graph.nodes.iter().map(|node| node.stops_time && node.has_all_actions).collect();
        let is_own =
            |by: &Move| matches!(by, Move::Action(action) if self.system.rules[action.rule].kind != ActionKind::Input);
        while let Some(way_out) = graph.edges.iter().find(|e| is_locked[e.from] && !is_locked[e.to] && is_own(&e.by)) {
            is_locked[way_out.from] = false;
        }
        let is_early = |node: &usize| self.system.time_bound.as_ref() != Some(&graph.nodes[*node].time);
        let locked = (0..is_locked.len()).filter(is_early).find(|node| is_locked[*node]);
        locked.map_or(self.if_complete(), |node| violated(graph.run_to(node)))
    }
}
