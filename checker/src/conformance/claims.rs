//! The claims and tasks of a system against its machine's probes, in one state and throughout the tick after it.

use itertools::Itertools;
use tioa_lang::flow::Stretch;
use tioa_lang::ir::{Expr, Stmt};
use tioa_lang::system::{Formula, Property};
use tioa_lang::{Num, State};
use tioa_translate::{Check, Grid, Probe, Watch};

use super::delay::Delay;
use super::machine::{Break, Pair, Result, outcome, outcomes, same};

impl Pair<'_> {
    /// `successors` are none if some action has a run error.
    pub fn claims(&mut self, delay: &Delay, successors: Option<&[State]>) -> Result {
        let machine = self.machine;
        for (property, claim) in machine.source.properties.iter().zip(&machine.claims) {
            let (name, exprs) = (&format!("`{}`", property.name), property.formula.exprs());
            for case in &claim.cases {
                let condition = |at: usize| property.for_case(exprs[at], &case.values);
                let watches = match &case.check {
                    Check::Always(probe) => self.always(name, *probe, &condition(0), delay).map(|()| Vec::new())?,
                    Check::Reachable(probe) => {
                        self.always(name, *probe, &condition(0).negated(), delay).map(|()| Vec::new())?
                    }
                    Check::Step(rules) => {
                        successors.map_or(Ok(()), |after| self.step(name, rules.clone(), property, after))?;
                        Vec::new()
                    }
                    Check::After(p, q) | Check::LeadsTo(Some(p), q, _) => vec![p, q],
                    Check::LeadsTo(None, q, _) => vec![q],
                };
                for (at, watch) in watches.into_iter().enumerate() {
                    let e = condition(at);
                    let truth = &mut |this: &mut Self, state: &State| outcome(this.reference.test(&e, state));
                    self.watch(name, watch, delay, truth)?;
                }
            }
        }
        Ok(())
    }

    /// Where a condition is both false and a run error in the course of one tick, either may be found.
    fn always(&mut self, name: &str, probe: Probe, e: &Expr, delay: &Delay) -> Result {
        let states = [&self.state].into_iter().chain(delay.inside.iter().map(|(_, state)| state));
        let truths = states.map(|state| outcome(self.reference.test(e, state))).collect::<Result<Vec<_>>>()?;
        let (found, first) = (self.test(probe)?, truths.iter().find(|truth| **truth != Some(true)));
        let is_later = found != Some(true) && truths[0] == Some(true) && truths.contains(&found);
        if is_later { Ok(()) } else { same(name, found, first.copied().unwrap_or(Some(true))) }
    }

    fn step(&mut self, name: &str, rules: std::ops::Range<usize>, property: &Property, successors: &[State]) -> Result {
        let Formula::Step(e) = &property.formula else { return Ok(()) };
        let cases = outcome(property.case_values(&mut self.reference))?.ok_or(Break::Unknown)?;
        let mut expected = Some(true);
        for after in successors {
            let test = |values: &Vec<_>| {
                outcome(
                    self.reference
                        .across(after, |evaluator| evaluator.test(&property.for_case(e, values), &self.state)),
                )
            };
            let truths = cases.iter().map(test).collect::<Result<Vec<_>>>()?;
            let truth = if truths.contains(&Some(false)) {
                Some(false)
            } else {
                truths.into_iter().min().unwrap_or(Some(true))
            };
            expected = expected.min(truth);
        }
        let mut found = Some(true);
        for rule in rules {
            let breaches = outcomes(&mut self.fast, &self.machine.system, rule, &self.stored)?;
            found = found.min(breaches.map(|breaches| breaches.is_empty()));
        }
        same(name, found, expected)
    }

    /// Inside a tick it is compared only where there is one choice of rates.
    fn watch(
        &mut self,
        name: &str,
        watch: &Watch,
        delay: &Delay,
        truth: &mut dyn FnMut(&mut Self, &State) -> Result<Option<bool>>,
    ) -> Result {
        let here = truth(self, &self.state.clone())?;
        same(name, self.test(watch.at)?, here)?;
        let Some(grid) = self.machine.grid.as_ref().filter(|grid| grid.passages[0].modes.vars.is_empty()) else {
            return Ok(());
        };
        for (stretch, state) in &delay.inside {
            let expected = truth(self, state)?;
            for sample in (1..grid.samples).filter(|sample| meets(grid, *sample, stretch)) {
                let probe = watch.during.get(sample - 1).unwrap_or(&watch.at);
                same(format_args!("{name} at sample {sample}, for {stretch:?},"), self.test(*probe)?, expected)?;
            }
        }
        Ok(())
    }

    pub fn tasks(&mut self, delay: &Delay) -> Result {
        let (engine, source) = (self.engine, &self.machine.source);
        let is_on_grid = self.machine.grid.as_ref().is_none_or(|grid| grid.dense.is_empty());
        for (number, task) in self.machine.fairness.iter().enumerate().filter(|_| is_on_grid) {
            // Where a loop decides whether there is an outcome, the probe says only that there may be.
            let rules =
                source.rules.iter().filter(|rule| task.actions.iter().any(|(target, _)| rule.is_in_task(target)));
            let is_loop = |stmt: &Stmt| matches!(stmt, Stmt::For(..) | Stmt::Each(..) | Stmt::While(..));
            let loops = task.enabled.during.is_empty() && rules.flat_map(|rule| Stmt::walk(&rule.effect)).any(is_loop);
            if loops || self.machine.overstated_tasks().contains(&number) {
                continue;
            }
            let enabled = &mut |this: &mut Self, state: &State| {
                let successors = outcome(this.reference.successors(source, state))?.ok_or(Break::Unknown)?;
                Ok(Some(successors.iter().any(|(action, _)| engine.tasks_of(action).contains(&number))))
            };
            self.watch(&format!("whether task {number} is enabled"), &task.enabled, delay, enabled)?;
        }
        Ok(())
    }
}

/// Whether a stretch shares an instant with what a sample stands for: an instant, or if it is odd, an open interval.
fn meets(grid: &Grid, sample: usize, stretch: &Stretch) -> bool {
    let time = |sample: usize| grid.step.mul(&Num::ratio(sample as i128, grid.samples as i128)).unwrap_or_default();
    match (sample % 2, stretch) {
        (0, Stretch::At(instant)) => time(sample) == *instant,
        (odd, _) => *stretch.start() < time(sample + odd) && time(sample - odd) < *stretch.end(),
    }
}
