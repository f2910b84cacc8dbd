//! The properties that speak of whole runs, checked on the graph of the states that the search has stored.

mod cycles;
mod graph;
mod piece;

use cycles::FOR_EVER;
use graph::{Edge, Graph, MOMENT, Node, PART, Path};
use itertools::Itertools;
use tioa_lang::eval::Exhaustive;
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{Finding, Verdict};
use tioa_lang::system::Formula;
use tioa_lang::{Code, Diagnostic, Evaluator, Num, System};
use tioa_translate::{Check, Grid, Machine, Watch};

use crate::engine::Engine;
use crate::replay::{Run, Sample, replay};
use crate::search::Search;
use crate::store::Id;
use crate::{Options, Stop, witness};

/// One case of a property, with its two conditions as watches of the graph and as expressions of the source.
struct Question<'q> {
    engine: &'q Engine<'q>,
    graph: &'q Graph<'q>,
    name: String,
    /// None for `eventually`, where the start stands in for it.
    p: Option<(usize, Expr)>,
    q: (usize, Expr),
}

/// Whether a machine has a property of whole runs.
pub fn is_needed(machine: &Machine) -> bool {
    machine
        .claims
        .iter()
        .flat_map(|claim| &claim.cases)
        .any(|case| matches!(case.check, Check::After(..) | Check::LeadsTo(..)))
}

/// Records the violations, and gives warnings of vacuity if the graph is `complete`. What it leaves unchecked holds
/// in the graph.
pub fn check(
    system: &System,
    search: &Search,
    options: &Options,
    findings: &mut [Finding],
    complete: bool,
) -> Result<Vec<Diagnostic>, (Id, Stop)> {
    let engine = search.space.engine;
    let machine = engine.machine;
    let cases =
        machine.claims.iter().enumerate().flat_map(|(at, claim)| claim.cases.iter().map(move |case| (at, case)));
    let conditions = |check| -> Vec<&Watch> {
        match check {
            &Check::After(ref p, ref q) | &Check::LeadsTo(Some(ref p), ref q, _) => vec![p, q],
            Check::LeadsTo(None, q, _) => vec![q],
            _ => Vec::new(),
        }
    };
    let watches = cases.clone().flat_map(|(_, case)| conditions(&case.check)).collect_vec();
    if watches.is_empty() {
        return Ok(Vec::new());
    }
    let graph = &Graph::new(search, &watches, options)?;
    let strong = machine.fairness.iter().map(|task| task.strong).collect_vec();
    let has_fair_run =
        std::cell::LazyCell::new(|| !graph.fair_components(&graph.nodes().collect_vec(), &strong, &[]).is_empty());
    let (mut next_watch, mut triggered, mut warnings) = (0.., vec![None; findings.len()], Vec::new());
    let mut longest = vec![0; findings.len()];
    for (at, case) in cases.filter(|(_, case)| !conditions(&case.check).is_empty()) {
        let property = &machine.source.properties[at];
        let mut condition = |e: &Expr| (next_watch.next().unwrap_or(0), property.for_case(e, &case.values));
        let (p, q) = match &property.formula {
            Formula::After(p, q) | Formula::LeadsTo(p, q, _) => (Some(condition(p)), condition(q)),
            Formula::Eventually(q) | Formula::Invariant(q) | Formula::Reachable(q) | Formula::Step(q) => {
                (None, condition(q))
            }
        };
        let question = Question { engine, graph, name: property.case_name(&case.values), p, q };
        if let Some((p, e)) = &question.p {
            triggered[at].get_or_insert((false, e.span)).0 |= graph.nodes().any(|node| graph.holds(node, *p));
        }
        let finding = &mut findings[at];
        let open = !finding.verdict.is_violated();
        let verdict = match &case.check {
            Check::LeadsTo(_, _, Some(bound)) => {
                let (wait, verdict) = question.within(bound, open);
                longest[at] = wait.max(longest[at]);
                finding.bound = tightest(machine, longest[at]).filter(|_| complete && !machine.is_bounded());
                verdict
            }
            Check::LeadsTo(..) if open => question.leads_to(system, &strong).or_else(|| {
                let why = "no run in which time grows for ever and each task is treated fairly";
                match (*has_fair_run || !complete, machine.grid.is_some() && machine.source.time_bound.is_some()) {
                    (true, _) => None,
                    (_, true) => Some(Verdict::Inconclusive(
                        "liveness speaks of endless runs, so it cannot be checked under a time bound".to_owned(),
                    )),
                    _ => {
                        Some(Verdict::Inconclusive(format!("the search found {why}, so it could hold only vacuously")))
                    }
                }
            }),
            Check::After(..) if open => question.after(),
            Check::LeadsTo(..) | Check::After(..) | Check::Always(_) | Check::Reachable(_) | Check::Step(_) => None,
        };
        verdict.into_iter().for_each(|verdict| finding.verdict = verdict);
    }
    for (finding, (_, span)) in findings
        .iter()
        .zip(triggered)
        .filter_map(|(finding, triggered)| Some((finding, triggered.filter(|(seen, _)| !seen && complete)?)))
    {
        warnings.push(Diagnostic::new(
            Code::Vacuous,
            span,
            format!("the premise of `{}` is never true, so it holds vacuously", finding.name),
        ));
    }
    Ok(warnings)
}

/// The length of one unit of [`Graph::time`].
fn unit(machine: &Machine) -> Num {
    let per_tick = |grid: &Grid| grid.step.div(&((PART * grid.samples as u64 / 2) as i64).into()).ok();
    machine.grid.as_ref().and_then(per_tick).unwrap_or(Num::ONE)
}

/// The least bound that a wait keeps to. There is none if it ends just after an instant.
fn tightest(machine: &Machine, wait: u64) -> Option<Num> {
    match wait {
        FOR_EVER => Some(Num::INFINITY),
        _ if wait % PART == MOMENT => None,
        _ => unit(machine).mul(&(wait.next_multiple_of(PART) as i64).into()).ok(),
    }
}

impl Question<'_> {
    fn p(&self, node: Node) -> bool {
        self.p.as_ref().is_some_and(|(p, _)| self.graph.holds(node, *p))
    }

    fn q(&self, node: Node) -> bool {
        self.graph.holds(node, self.q.0)
    }

    /// The run of a path. Where the path ends inside a tick, so may the run, and `confirm` picks how.
    fn confirm(&self, path: &Path, confirm: impl Fn(&Run, &[(Sample, bool, bool)]) -> Option<Verdict>) -> Verdict {
        let machine = self.engine.machine;
        let run = replay(self.engine, &self.graph.hops(path)).map(|(run, _)| run);
        run.and_then(|run| run.and_a_little_more(machine).find_map(|run| confirm(&run, &self.observe(&run)?)))
            .unwrap_or_else(witness::unconfirmed)
    }

    /// Both conditions throughout a run of the source.
    fn observe(&self, run: &Run) -> Option<Vec<(Sample, bool, bool)>> {
        let conditions = [&self.q.1].into_iter().chain(self.p.as_ref().map(|(_, p)| p)).collect_vec();
        let samples = run.observe(&self.engine.machine.source, &conditions).into_iter().enumerate();
        samples
            .map(|(at, sample)| {
                sample.values.clone().ok().map(|values| (sample, values.get(1).copied().unwrap_or(at == 0), values[0]))
            })
            .collect()
    }

    fn text(&self, e: &Expr) -> String {
        format!("`{}`", self.engine.machine.source.sources.text(e.span))
    }

    fn after(&self) -> Option<Verdict> {
        let starts = self.graph.starts.iter().map(|node| (*node, self.p(*node)));
        let path = self.graph.shortest(
            starts,
            |seen, edge| Some(seen || self.p(edge.to)),
            |node, seen| seen && !self.q(node),
        )?;
        let source = &self.engine.machine.source;
        Some(self.confirm(&path, |run, _| {
            Some(witness::after(source, run, &self.name, [&self.p.as_ref()?.1, &self.q.1])?.0)
        }))
    }

    /// The start states, each with whether `q` is awaited there.
    fn starts(&self) -> impl Iterator<Item = (Node, bool)> {
        self.graph.starts.iter().map(|node| (*node, (self.p.is_none() || self.p(*node)) && !self.q(*node)))
    }

    fn awaits(&self, before: bool, edge: Edge) -> bool {
        (before || self.p(edge.to)) && !self.q(edge.to)
    }

    /// The nodes in which `q` can be awaited.
    fn waiting(&self) -> Vec<Node> {
        let asked = self.graph.nodes().filter(|node| self.p(*node) && !self.q(*node));
        let mut found =
            self.starts().filter(|(_, awaits)| *awaits).map(|(node, _)| node).chain(asked).unique().collect_vec();
        let mut seen = vec![false; self.graph.nodes().len()];
        found.iter().for_each(|node| seen[*node as usize] = true);
        for at in 0.. {
            let Some(node) = found.get(at) else { break };
            found.extend(
                self.graph
                    .edges(*node)
                    .iter()
                    .map(|edge| edge.to)
                    .filter(|to| !self.q(*to) && !std::mem::replace(&mut seen[*to as usize], true)),
            );
        }
        found
    }

    /// Whether a task that a cycle neglects may be enabled in it for a real number that is off the grid.
    fn may_be_unfair(&self, system: &System, cycle: &[Edge], run: &Run, from: usize) -> bool {
        let machine = self.engine.machine;
        let neglected = machine
            .fairness
            .iter()
            .enumerate()
            .filter(|(task, _)| !cycle.iter().any(|edge| self.graph.tasks(*edge).contains(task)));
        let dense = machine.grid.iter().flat_map(|grid| &grid.dense).filter_map(|(rule, _)| system.rules.get(*rule));
        let (evaluator, host) = (&mut Evaluator::exact(system), &mut Exhaustive::sampling());
        let mut rules = neglected
            .flat_map(|(_, task)| &task.actions)
            .cartesian_product(dense)
            .filter(|((target, _), rule)| rule.is_in_task(target));
        rules.any(|(_, rule)| {
            let mut enabled = |evaluator: &mut Evaluator, state: &[_]| {
                Ok(evaluator.witness(&rule.binder, state, host) != Ok(None) || host.has_sampled())
            };
            run.steps[from..].iter().tuple_windows().any(|((before, _), (step, motion))| match motion {
                Some(motion) => motion
                    .sweep(&step.time.sub(&before.time).unwrap_or_default())
                    .find(evaluator, &mut enabled)
                    .is_some(),
                None => enabled(evaluator, &step.state) == Ok(true),
            })
        })
    }

    /// `system` chooses its real numbers freely.
    fn leads_to(&self, system: &System, strong: &[bool]) -> Option<Verdict> {
        let (waiting, overstated) = (self.waiting(), self.engine.machine.overstated_tasks());
        let components = self.graph.fair_components(&waiting, strong, &[]);
        // A run that is fair to a task that seems enabled too often is fair. Only a pass can rest on the difference.
        if components.is_empty() && !overstated.is_empty() {
            let why = "it rests on a task that a tick cannot follow; say in `pre` when its actions have an outcome";
            let is_needed = !self.graph.fair_components(&waiting, strong, overstated).is_empty();
            return is_needed.then(|| Verdict::Inconclusive(why.to_owned()));
        }
        let component_of: std::collections::HashMap<Node, &Vec<Node>> =
            components.iter().flat_map(|component| component.iter().map(move |node| (*node, component))).collect();
        let goal = |node, awaits| awaits && self.graph.is_state(node) && component_of.contains_key(&node);
        let mut path = (!components.is_empty())
            .then(|| self.graph.shortest(self.starts(), |awaits, edge| Some(self.awaits(awaits, edge)), goal))??;
        let entry = self.graph.hops(&path).len() - 1;
        let confirmed = self.graph.fair_cycle(path.end(), component_of[&path.end()], strong).and_then(|cycle| {
            path.edges.extend(&cycle.edges);
            let (run, lengths) = replay(self.engine, &self.graph.hops(&path))?;
            if self.may_be_unfair(system, &cycle.edges, &run, lengths[entry] - 1) {
                return Some(Verdict::Inconclusive("a run on the grid breaks it, but may be unfair to a task that needs a value off the grid; try a finer `--step`".to_owned()));
            }
            let samples = self.observe(&run)?;
            let quiet = samples.iter().rposition(|(_, _, q)| *q).map_or(0, |last| last + 1);
            let (asked, ..) = samples[quiet..].iter().find(|(sample, p, _)| *p && sample.step < lengths[entry])?;
            let summary = match &self.p {
                Some((_, p)) => format!("{} is false: {} is true at time {}, and {} never follows", self.name, self.text(p), run.start_of(asked).decimal(), self.text(&self.q.1)),
                None => format!("{} is false: {} never comes true", self.name, self.text(&self.q.1)),
            };
            Some(Verdict::violated(run.trace(Some(lengths[entry] - 1)), summary, None))
        });
        Some(confirmed.unwrap_or_else(witness::unconfirmed))
    }

    /// The longest wait, and a violation of `bound` if there is one and it is `wanted`.
    fn within(&self, bound: &Num, wanted: bool) -> (u64, Option<Verdict>) {
        let (graph, waiting) = (self.graph, self.waiting());
        let waits = graph.waits(&waiting);
        let longest = waiting.iter().map(|node| waits[*node as usize]).max().unwrap_or(0);
        let units = bound.div(&unit(self.engine.machine)).ok().and_then(|units| units.as_i64());
        let allowed = units.map_or(FOR_EVER - 1, |units| units.max(0) as u64);
        if longest <= allowed || !wanted {
            return (longest, None);
        }
        let too_slow = |node: Node, spent: u64| waits[node as usize].saturating_add(spent) > allowed;
        let late = graph
            .shortest(
                graph.starts.iter().map(|node| (*node, ())),
                |(), _| Some(()),
                |node, ()| self.p(node) && too_slow(node, 0),
            )
            .and_then(|mut path| {
                let spend =
                    |spent: u64, edge: Edge| Some(spent + graph.time(edge)).filter(|spent| too_slow(edge.to, *spent));
                path.edges.extend(graph.shortest([(path.end(), 0)], spend, |_, spent| spent > allowed)?.edges);
                let (source, conditions) = (&self.engine.machine.source, [&self.p.as_ref()?.1, &self.q.1]);
                Some(
                    self.confirm(&path, |run, _| Some(witness::overdue(source, run, &self.name, conditions, bound)?.0)),
                )
            });
        (longest, Some(late.unwrap_or_else(witness::unconfirmed)))
    }
}
