//! Checking in dense time, with zones.
//!
//! The reference evaluator runs on states whose reals are [sums of clocks](tioa_lang::clocks). That gives the locations
//! and edges of a timed automaton, whose clocks come and go with the items of collections. Each finding is confirmed on
//! a run with real times; where one cannot be, the zones give up.

mod cases;
mod cell;
mod condition;
pub mod conformance;
mod dbm;
mod directory;
mod escape;
mod expand;
mod graph;
mod key;
mod question;
mod run;
mod search;
mod settle;

use expand::Alarm;
use itertools::Itertools;
use question::Goal;
pub use question::{Question, is_observed};
use search::{Search, Sighting};
use tioa_lang::clocks::{Bound, Failure};
use tioa_lang::ir::{Expr, Kind};
use tioa_lang::outcome::{ERROR, Finding, Scope, TIMELOCK, Verdict};
use tioa_lang::system::Formula;
use tioa_lang::{Code, Diagnostic, Num, Span, System, Type, Value};

use crate::replay::Run;
use crate::{Options, Progress, Stop};

/// Why zones settle nothing more.
#[derive(Clone, Debug)]
pub enum Obstacle {
    /// They cannot follow this part of the text.
    Text(Span),
    Size,
    /// The reference evaluator does not confirm what they found.
    Unconfirmed,
}

impl Obstacle {
    pub fn describe(&self, system: &System) -> String {
        match self {
            Obstacle::Text(span) => match system.sources.locate(*span) {
                Some(place) => format!("zones cannot follow `{}` ({place})", system.sources.text(*span)),
                None => "zones cannot follow the way that the model computes with times".to_owned(),
            },
            Obstacle::Size => "a number, or the count of clocks or of cases, is too large for zones".to_owned(),
            Obstacle::Unconfirmed => {
                "the zones found something that the reference evaluator does not confirm".to_owned()
            }
        }
    }
}

/// How a turn of an [`Inquiry`] ends.
pub enum Turn {
    /// It has used up the work that it was allowed.
    Paused,
    Stopped(Stop),
    GaveUp(Obstacle),
}

/// A search for the answer to a question, which can be taken in turns.
pub struct Inquiry<'i> {
    source: &'i System,
    question: &'i Question,
    scope: Scope,
    search: Option<Search<'i>>,
    /// For each goal, whether it has been seen.
    seen: Vec<bool>,
    /// What it has settled.
    pub findings: Vec<Finding>,
    pub warnings: Vec<Diagnostic>,
}

impl<'i> Inquiry<'i> {
    /// `scope` is what a pass would cover.
    pub fn new(source: &'i System, question: &'i Question, scope: Scope) -> Inquiry<'i> {
        Inquiry {
            source,
            question,
            scope,
            search: None,
            seen: vec![false; question.goals.len()],
            findings: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn progress(&self) -> Progress {
        self.search.as_ref().map_or(Progress::default(), |search| Progress {
            states: search.kept,
            waiting: search.waiting() as u64,
            transitions: search.fired.iter().sum(),
            depth: search.path(search.nodes.len().saturating_sub(1) as u32).len().saturating_sub(1) as u64,
            bytes: search.bytes,
        })
    }

    pub fn fired(&self) -> Vec<u64> {
        (0..self.source.rules.len()).map(|rule| self.search.as_ref().map_or(0, |search| search.fired[rule])).collect()
    }

    /// Goes on until it has done so much work in all.
    pub fn go_on(&mut self, work: u64, options: &Options) -> Turn {
        let mut unit = Num::ZERO;
        loop {
            match self.explore(&mut unit, work, options) {
                // Counting in the greatest unit that fits makes the size of the constants irrelevant.
                Err(Failure::Fraction(n)) if let Some(finer) = unit.gcd(&n) => (unit, self.search) = (finer, None),
                Err(Failure::Unsupported(span)) => return Turn::GaveUp(Obstacle::Text(span)),
                Err(_) => return Turn::GaveUp(Obstacle::Size),
                Ok(turn) => return turn,
            }
        }
    }

    fn explore(&mut self, unit: &mut Num, work: u64, options: &Options) -> Result<Turn, Failure> {
        let mut search = self
            .search
            .take()
            .map_or_else(|| Search::new(&self.question.dense, unit.clone(), self.question.is_exact), Ok)?;
        *unit = search.unit.clone();
        let mut sightings = search.first_sightings();
        let turn = loop {
            let is_over = |limit: Option<u64>, amount: u64| limit.is_some_and(|limit| amount > limit);
            let limit = is_over(options.max_states, search.kept).then_some(Stop::StateLimit).or(is_over(
                options.max_memory,
                search.bytes,
            )
            .then_some(Stop::MemoryLimit));
            if let Some(turn) = sightings.into_iter().find_map(|sighting| self.take(&search, sighting, options)) {
                break turn;
            }
            if let Some(turn) =
                limit.or(options.impatience()).map(Turn::Stopped).or((search.work > work).then_some(Turn::Paused))
            {
                break turn;
            }
            let Some(more) = search.step()? else {
                self.conclude(&search, options);
                break Turn::Stopped(Stop::Exhausted);
            };
            sightings = more;
            let progress = Progress {
                states: search.kept,
                waiting: search.waiting() as u64,
                bytes: search.bytes,
                ..Progress::default()
            };
            options.progress.iter().for_each(|report| report(progress));
        };
        self.search = Some(search);
        Ok(turn)
    }

    fn take(&mut self, search: &Search, (node, alarm, guard): Sighting, options: &Options) -> Option<Turn> {
        let (source, goals) = (self.source, &self.question.goals);
        let finding = match alarm {
            Alarm::Fails(goal) if std::mem::replace(&mut self.seen[goal], true) => return None,
            Alarm::Fails(goal) => match &goals[goal] {
                Goal::Premise(_) => return None,
                Goal::Breach(at) => search
                    .run_to(node, &guard)
                    .and_then(|run| question::breach(source, &run, &source.properties[*at]))
                    .map(|verdict| Finding::new(source.properties[*at].name.clone(), verdict)),
                Goal::Reached(at, values) => {
                    let property = &source.properties[*at];
                    let e = property.for_case(property.formula.exprs()[0], values);
                    let Some(run) = search.run_to(node, &guard).and_then(|run| question::until(source, &run, &e, true))
                    else {
                        return Some(Turn::GaveUp(Obstacle::Unconfirmed));
                    };
                    self.missing(*at).is_none().then_some(())?;
                    Some(Finding {
                        witness: Some(question::trace(source, &run)),
                        ..Finding::new(property.name.clone(), Verdict::Holds(Scope::Exact))
                    })
                }
            },
            Alarm::Fault(fault) => {
                let runs = match node {
                    search::ROOT => self.question.dense.starts.iter().cloned().map(Run::new).collect(),
                    _ => Vec::from_iter(search.run_to(node, &guard)),
                };
                let verdict = runs.iter().find_map(|run| question::error(source, run, &self.question.properties));
                let Some(verdict) = verdict else { return Some(Turn::GaveUp(Obstacle::Text(fault.span))) };
                self.findings.push(Finding::new(ERROR, verdict));
                return Some(Turn::Stopped(Stop::Fault(tioa_lang::Fault::new(
                    tioa_lang::FaultKind::Error,
                    fault.span,
                    fault.message,
                ))));
            }
        };
        let Some(finding) = finding else { return Some(Turn::GaveUp(Obstacle::Unconfirmed)) };
        let ends = finding.verdict.is_violated() && !options.keep_going;
        self.findings.push(finding);
        (ends || self.findings.len() == self.question.properties.len() && !self.seeks_timelocks(options))
            .then_some(Turn::Stopped(Stop::Decided))
    }

    /// A case of a `reachable` property that has not been reached.
    fn missing(&self, property: usize) -> Option<&[Value]> {
        self.question.goals.iter().zip(&self.seen).find_map(|(goal, seen)| match goal {
            Goal::Reached(at, values) if *at == property && !seen => Some(&values[..]),
            _ => None,
        })
    }

    /// An observer or a bound stops time of its own accord.
    fn seeks_timelocks(&self, options: &Options) -> bool {
        options.timelock
            && self.scope == Scope::Exact
            && self.question.dense.system.rules.len() == self.source.rules.len()
    }

    /// Settles what the end of the search allows.
    fn conclude(&mut self, search: &Search, options: &Options) {
        let source = self.source;
        let within = if self.scope == Scope::Exact { "" } else { " within the bounds" };
        for &at in &self.question.properties {
            let property = &source.properties[at];
            if self.findings.iter().any(|finding| finding.name == property.name) {
                continue;
            }
            let missing = self.missing(at).map(|values| property.case_name(values));
            let mut finding = Finding::new(
                property.name.clone(),
                missing.map_or(Verdict::Holds(self.scope), |name| {
                    crate::witness::unreachable(self.scope, property, &name)
                }),
            );
            let unseen = self
                .question
                .goals
                .iter()
                .zip(&self.seen)
                .any(|(goal, seen)| matches!(goal, Goal::Premise(own) if *own == at) && !seen);
            let premise = match &property.formula {
                Formula::After(p, _) | Formula::LeadsTo(p, ..) => {
                    search.fired.last().is_some_and(|watches| *watches == 0).then_some(p)
                }
                _ => property.premise.as_ref().filter(|_| unseen),
            };
            self.warnings.extend(premise.map(|premise| {
                Diagnostic::new(
                    Code::Vacuous,
                    premise.span,
                    format!("the premise of `{}` is never true{within}, so it holds vacuously", property.name),
                )
            }));
            finding.bound = (matches!(property.formula, Formula::LeadsTo(..)) && self.scope == Scope::Exact)
                .then(|| self.longest_wait(search).filter(|wait| self.is_met(at, wait, options)))
                .flatten();
            self.findings.push(finding);
        }
        self.warnings.extend(crate::witness::idle_actions(source, &search.fired, within));
        if self.seeks_timelocks(options) && escape::never_stuck(search) {
            self.findings.push(Finding::new(TIMELOCK, Verdict::Holds(Scope::Exact)));
        }
    }

    /// The most that the observer's clock gets to while it watches. A zone stands only for those in which it is no greater.
    fn longest_wait(&self, search: &Search) -> Option<Num> {
        let (first, mut longest) = (self.source.variables.len(), 0);
        for node in search.kept() {
            let state = key::decode(&search.graph.locations[node.location as usize].place.key);
            if let [watching, Value::Time(waited), ..] = &state[first..]
                && *watching != self.question.dense.system.variables[first].ty.zero()
            {
                let bound = Some(node.zone.bound(waited.plus[0].into(), 0)).filter(|bound| *bound != Bound::NONE)?;
                longest = longest.max(bound.constant() + waited.offset);
            }
        }
        search.unit.mul(&i64::from(longest).into()).ok()
    }

    /// Whether a `leads to` holds with its longest wait as its bound. It does not if the answer can come just after
    /// that instant, as `x > 3` does; then no bound is the tightest.
    fn is_met(&self, property: usize, wait: &Num, options: &Options) -> bool {
        let mut system = self.source.clone();
        let Formula::LeadsTo(_, answer, Some(bound)) = &mut system.properties[property].formula else { return false };
        let may_move = |e: &Expr| match e.kind {
            Kind::Var(_) => e.ty.any(&Type::is_real),
            _ => matches!(e.kind, Kind::Call(..)),
        };
        if bound.as_num() == Some(wait) || !answer.walk().any(may_move) {
            return true;
        }
        **bound = Expr::num(wait.clone());
        let starts = self.question.dense.starts.iter().map(|start| start[..system.variables.len()].to_vec());
        Question::new(&system, &starts.collect_vec(), vec![property], false, options.reduce).is_ok_and(|question| {
            let mut inquiry = Inquiry::new(&system, &question, self.scope);
            inquiry.go_on(u64::MAX, options);
            inquiry.findings.iter().any(|finding| matches!(finding.verdict, Verdict::Holds(_)))
        })
    }

    /// The abstract types whose symmetry it uses.
    pub fn symmetric(&self) -> Vec<tioa_lang::Symbol> {
        self.question.dense.symmetric.iter().map(|(name, _)| name.clone()).collect_vec()
    }
}
