//! A run whose steps a person chooses.

use std::ops::Bound;

use itertools::Itertools;
use tioa_lang::eval::Exhaustive;
use tioa_lang::flow::Limit;
use tioa_lang::ir::Target;
use tioa_lang::outcome::{Finding, Step, Trace};
use tioa_lang::{Action, Error, Num, State, Subject, System};

use crate::chance::{Place, end};
use crate::monitor::Monitor;
use crate::prospect::Way;
use crate::runner::{Flow, Runner, shortest};
use crate::setup::Setup;
use crate::{Observer, Options, Recording, schedule, trace};

/// How many values are drawn for what has infinitely many.
const DRAWS: usize = 3;

/// What can happen next.
#[derive(Default)]
pub struct Choices {
    /// Each action that can fire now, with the state that it leads to.
    pub actions: Vec<(Action, State)>,
    /// Whether some take a few of infinitely many values.
    pub are_sampled: bool,
    /// The rules that are enabled later, each with after which delays, in words.
    pub later: Vec<(usize, String)>,
    /// How long time can pass; none if that has no end in sight.
    pub limit: Option<Limit>,
}

/// See [`interact`].
pub struct Session<'s> {
    runner: Runner<'s>,
    /// Before each step that can be undone: the number of steps recorded, and what the run remembers.
    history: Vec<(usize, Monitor, usize, Option<String>)>,
    /// The number of verdicts that have been given out.
    told: usize,
}

/// Starts a run, and lets `person` take its steps.
pub fn interact<T>(system: &System, options: &Options, person: impl FnOnce(&mut Session) -> T) -> Result<T, Error> {
    let options = &Options { keep_going: true, random: true, max_steps: Some(u64::MAX), ..options.clone() };
    let subject = Subject::Automaton(system.clone());
    let setup = Setup::new(&subject, options)?;
    let mut runner = Runner::new(&setup, options.seed, Some(usize::MAX), None)?;
    _ = runner.begin();
    Ok(person(&mut Session { runner, history: Vec::new(), told: 0 }))
}

impl Session<'_> {
    fn recording(&mut self) -> &mut Recording {
        self.runner.recording.get_or_insert_default()
    }

    /// The present state.
    pub fn state(&self) -> &State {
        &self.runner.state
    }

    /// The present time.
    pub fn time(&self) -> &Num {
        &self.runner.time
    }

    /// The run so far.
    pub fn trace(&self) -> Trace {
        self.runner.recording.as_ref().map(Recording::trace).unwrap_or_default()
    }

    /// Shows the run so far to an observer.
    pub fn show(&self, observer: &mut dyn Observer) {
        observer.begin();
        self.runner
            .recording
            .iter()
            .flat_map(Recording::steps)
            .for_each(|(step, passage)| observer.step(step, passage.as_ref()));
    }

    /// All that has gone wrong in the run so far.
    pub fn findings(&self) -> Vec<Finding> {
        self.runner
            .verdicts
            .iter()
            .unique_by(|(name, _)| name)
            .map(|(name, verdict)| Finding::new(name.clone(), verdict.clone()))
            .collect()
    }

    /// What has gone wrong, and what the model has printed, since this was last called.
    pub fn news(&mut self) -> Result<(Vec<Finding>, Vec<String>), Error> {
        self.runner.refusal.take().map_or(Ok(()), |refusal| Err(self.runner.setup.system.error(refusal)))?;
        let findings = self.findings();
        let told = std::mem::replace(&mut self.told, findings.len()).min(findings.len());
        Ok((findings[told..].to_vec(), std::mem::take(&mut self.runner.chance.printed)))
    }

    /// Each instance follows the trajdef that lasts longest.
    fn way(&mut self) -> Flow<Way> {
        let (left, runner) = (self.runner.time_left(), &mut self.runner);
        let modes = schedule::follow(&runner.setup.system, &[], &[], runner.modes(&left)?);
        let limit = modes.as_ref().map_or(Limit::at(Num::ZERO), |modes| shortest(modes, &left));
        Ok(Way { modes: modes.unwrap_or_default(), limit, switchable: false })
    }

    /// What can happen next. It looks for a timelock too.
    pub fn choices(&mut self) -> Choices {
        let Ok(way) = self.way() else { return Choices::default() };
        let (system, runner) = (&self.runner.setup.system, &mut self.runner);
        let prospect = runner.prospect(way);
        _ = runner.look_around(&prospect, true);
        let mut choices = Choices {
            limit: Some(prospect.way.limit.clone()).filter(|limit| limit.time.is_finite() && !prospect.way.pauses()),
            ..Choices::default()
        };
        for (number, rule) in system.rules.iter().enumerate() {
            let (host, before) = (&mut Exhaustive::sampling(), choices.actions.len());
            let listed = runner.evaluator.outcomes_by(host, system, number, &runner.state, &[], &mut |action, next| {
                choices.actions.push((action, next))
            });
            _ = runner.attempt(listed);
            choices.are_sampled |= host.has_sampled();
            for _ in (0..DRAWS).filter(|_| host.has_sampled()) {
                let bindings = runner
                    .evaluator
                    .solutions(&rule.binder, &runner.state, &[], &mut runner.chance)
                    .unwrap_or_default();
                let drawn = runner.chance.rng.choice(&bindings).and_then(|binding| {
                    runner.evaluator.fire(system, number, binding, &runner.state, &mut runner.chance).ok()?
                });
                choices.actions.extend(drawn.filter(|drawn| !choices.actions[before..].contains(drawn)));
            }
        }
        runner.chance.printed.clear();
        for (rule, windows) in
            prospect.windows.iter().filter(|(rule, _)| choices.actions.iter().all(|(action, _)| action.rule != *rule))
        {
            let (first, last) = (end(&windows[0].0), end(&windows[0].1));
            let from =
                format!("{}{}", if let Bound::Excluded(_) = windows[0].0 { "more than " } else { "" }, first.decimal());
            let until =
                if last.is_finite() && first < last { format!(", until {}", last.decimal()) } else { String::new() };
            choices.later.push((*rule, from + &until));
        }
        choices
    }

    fn undoably(&mut self, step: impl FnOnce(&mut Self) -> Flow) {
        let length = self.recording().first.len();
        self.history.push((length, self.runner.monitor.clone(), self.runner.verdicts.len(), self.runner.doubt.clone()));
        _ = step(self);
        if self.recording().first.len() == length {
            self.history.pop();
        }
    }

    /// Takes one of the [`Choices::actions`].
    pub fn take(&mut self, action: Action, next: State) {
        self.undoably(|this| this.runner.act(action, next));
    }

    /// Takes the action that a text names, with any arguments. It says whether that is enabled.
    pub fn fire(&mut self, text: &str) -> bool {
        let (system, runner) = (&self.runner.setup.system, &mut self.runner);
        let fired = trace::actions(system, text).into_iter().find_map(|(number, indices, args)| {
            let rule = &system.rules[number];
            let target = Target {
                components: rule.component.map_or(0..0, |at| at..at + 1),
                indices: indices.len(),
                name: rule.name.clone(),
            };
            let fired = schedule::fire(
                &mut runner.evaluator,
                system,
                &mut runner.chance,
                &target,
                &rule.args.iter().map(|arg| arg.ty.clone()).collect_vec(),
                &mut [indices, args].concat(),
                &runner.state,
            );
            runner.attempt(fired).ok()?
        });
        fired.map(|(action, next)| self.take(action, next)).is_some()
    }

    /// Lets time pass, for as much of a duration as is allowed; with none, until an action is enabled that is not now.
    /// An instance that has the named trajdef follows that.
    pub fn wait(&mut self, duration: Option<Num>, trajdef: Option<&str>) {
        let every = 0..self.runner.setup.system.components.len();
        let targets = trajdef.map(|name| Target { components: every, indices: 0, name: name.into() });
        self.undoably(|this| {
            let duration = duration.map_or_else(|| this.next_event(), Ok)?;
            let (_, limit) = this.runner.follow(targets.as_slice(), &[], &duration.min(this.runner.time_left()))?;
            limit.fault.map_or(Ok(()), |fault| Err(this.runner.fail(&fault)))
        });
    }

    fn next_event(&mut self) -> Flow<Num> {
        let way = self.way()?;
        let prospect = self.runner.prospect(way);
        let later = prospect
            .windows
            .iter()
            .flat_map(|(_, windows)| windows)
            .filter(|window| window.0 != Bound::Included(Num::ZERO));
        let limit =
            Some(prospect.way.limit.time.clone()).filter(Num::is_finite).unwrap_or(self.runner.setup.scale.clone());
        let Some(mut window) = later.min_by_key(|window| end(&window.0).clone()).cloned() else { return Ok(limit) };
        if !end(&window.1).is_finite() {
            window.1 = Bound::Included(end(&window.0).add(&Num::ONE).unwrap_or_default());
        }
        Ok(self.runner.chance.inside(&window, Place::First, &self.runner.time).unwrap_or(limit))
    }

    /// Undoes the last step, and says whether there was one.
    pub fn back(&mut self) -> bool {
        let Some((length, monitor, verdicts, doubt)) = self.history.pop() else { return false };
        self.recording().first.truncate(length);
        let Step { time, state, .. } = self.recording().first[length - 1].0.clone();
        (self.runner.time, self.runner.state, self.runner.monitor, self.runner.doubt) = (time, state, monitor, doubt);
        self.runner.verdicts.truncate(verdicts);
        self.told = self.findings().len();
        true
    }
}
