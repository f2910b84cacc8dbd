//! Carrying out `fire` and `follow`, for a schedule or for a `proof` block.

use itertools::Itertools;
use tioa_lang::eval::{Host, Result};
use tioa_lang::flow::{Limit, Mode};
use tioa_lang::ir::{Command, Local, Stmt, Target};
use tioa_lang::system::Rule;
use tioa_lang::{Action, Code, Diagnostic, Evaluator, Fault, FaultKind, Num, Span, State, System, Type, Value};

use crate::Ending;
use crate::chance::{Chance, Place, Window};
use crate::flows::Rates;
use crate::prospect::Way;
use crate::runner::{Flow, Runner, shortest};

/// How often an effect is run again when its `ensuring` rejects the choices.
const TRIES: usize = 32;

/// The types of what a command in one of these blocks gives an action. They tell actions of one name apart.
pub fn argument_types<'b>(blocks: impl IntoIterator<Item = &'b Vec<Stmt>>, command: &Command) -> Vec<Type> {
    let written = blocks.into_iter().flat_map(|block| Stmt::walk(block)).find_map(|stmt| match stmt {
        Stmt::Command(own @ Command::Fire { target, .. }, args) if own == command => Some(&args[target.indices..]),
        _ => None,
    });
    written.into_iter().flatten().map(|arg| arg.ty.clone()).collect()
}

/// Takes the action that a `fire` names, if it is enabled. Arguments that the effect assigns are written back.
pub fn fire(
    evaluator: &mut Evaluator,
    system: &System,
    chance: &mut Chance,
    target: &Target,
    types: &[Type],
    args: &mut [Value],
    state: &State,
) -> Result<Option<(Action, State)>> {
    let (indices, args) = args.split_at_mut(target.indices);
    let mut enabled = Vec::new();
    let fits = |rule: &Rule| {
        rule.args.len() == args.len() && rule.args.iter().zip(types).all(|(arg, ty)| arg.ty.join(ty).is_some())
    };
    for (number, rule) in system.rules.iter().enumerate().filter(|(_, rule)| rule.is(target) && fits(rule)) {
        let mut given = rule.given(indices, args);
        let mut bindings = Vec::new();
        // A parameter that the effect assigns starts with the argument's value if it can.
        let assigned = rule.args.iter().zip(args.iter()).filter_map(|(arg, value)| {
            Some((rule.binder.vars.iter().find(|var| var.read() == *arg)?.id, value.clone()))
        });
        for given in [[given.clone(), assigned.collect()].concat(), std::mem::take(&mut given)] {
            if bindings.is_empty() {
                bindings = evaluator.solutions(&rule.binder, state, &given, chance)?;
            }
        }
        enabled.extend(bindings.into_iter().map(|binding| (number, binding)));
    }
    chance.choices += u64::from(enabled.len() > 1);
    chance.rng.shuffle(&mut enabled);
    for (number, binding) in enabled.iter().cycle().take(enabled.len() + TRIES) {
        let (rule, printed) = (&system.rules[*number], chance.printed.len());
        let is_result = |at: usize| Stmt::assigned(&rule.effect).any(|place| *place == rule.args[at]);
        match evaluator.fire(system, *number, binding, state, chance)? {
            Some((action, next)) if (0..args.len()).all(|at| action.args[at] == args[at] || is_result(at)) => {
                args.clone_from_slice(&action.args);
                return Ok(Some((action, next)));
            }
            _ => chance.printed.truncate(printed),
        }
    }
    Ok(None)
}

/// The modes that a `follow` names, and for the other instances those that last longest. None if one cannot start.
pub fn follow(
    system: &System,
    targets: &[Target],
    mut indices: &[Value],
    instances: Vec<Vec<Mode>>,
) -> Option<Vec<Mode>> {
    let targets =
        targets.iter().map(|target| (target, indices.split_off(..target.indices).unwrap_or_default())).collect_vec();
    let modes = system.instances().zip(instances).map(|((number, own), mut modes)| {
        let trajdefs = &system.components[number].trajdefs;
        let meant =
            targets.iter().filter(|(target, indices)| target.components.contains(&number) && own.starts_with(indices));
        if let Some(named) =
            meant.filter_map(|(target, _)| trajdefs.iter().position(|trajdef| trajdef.name == target.name)).next()
        {
            modes.retain(|mode| mode.trajdef == Some(named));
        }
        modes.into_iter().rev().max_by(|a, b| a.limit.compare(&b.limit))
    });
    modes.collect()
}

/// The duration of a `follow`.
pub fn duration(args: &[Value], span: Span) -> Result<Num> {
    let duration = args.last().and_then(Value::as_num).filter(|duration| duration.sign().is_ge());
    duration.cloned().ok_or_else(|| Fault::new(FaultKind::Error, span, "this duration is negative"))
}

/// Gives a program's choices to chance, and its commands to a function.
pub struct Director<'d, T> {
    pub subject: &'d mut T,
    pub chance: fn(&mut T) -> &mut Chance,
    pub command: fn(&mut T, &Command, &mut [Value], &mut State) -> Result<()>,
}

impl<T> Host for Director<'_, T> {
    fn pick(&mut self, count: usize) -> usize {
        (self.chance)(self.subject).pick(count)
    }

    fn propose(&mut self, ty: &Type, lo: Option<&Num>, hi: Option<&Num>) -> Option<Value> {
        (self.chance)(self.subject).propose(ty, lo, hi)
    }

    fn sampled(&mut self, local: &Local) {
        (self.chance)(self.subject).sampled(local);
    }

    fn print(&mut self, text: String) {
        (self.chance)(self.subject).print(text);
    }

    fn command(&mut self, command: &Command, args: &mut [Value], state: &mut State) -> Result<()> {
        (self.command)(self.subject, command, args, state)
    }
}

impl Runner<'_> {
    pub fn run_schedule(&mut self, schedule: &[Stmt]) -> Flow {
        let (mut state, mut evaluator) = (self.state.clone(), Evaluator::new(&self.setup.system));
        let mut subject = (&mut *self, Ending::Finished);
        let mut director = Director {
            subject: &mut subject,
            chance: |(runner, _)| &mut runner.chance,
            command: |(runner, ending), command, args, state| {
                let result = runner.obey(command, args).map_err(|reason| *ending = reason);
                state.clone_from(&runner.state);
                result.map_err(|()| Fault::new(FaultKind::Stopped, Span::default(), ""))
            },
        };
        let result = evaluator.run(schedule, &mut state, &mut director);
        let ending = subject.1;
        Err(result.err().filter(|fault| fault.kind != FaultKind::Stopped).map_or(ending, |fault| self.fail(&fault)))
    }

    fn obey(&mut self, command: &Command, args: &mut [Value]) -> Flow {
        let system = &self.setup.system;
        self.count()?;
        match command {
            Command::Fire { target, span, .. } => {
                let types = argument_types(&system.schedule, command);
                let fired = fire(&mut self.evaluator, system, &mut self.chance, target, &types, args, &self.state);
                match self.attempt(fired)? {
                    Some((action, next)) => self.act(action, next),
                    None if !system.rules.iter().any(|rule| rule.is(target)) => self.skip(
                        *span,
                        format!(
                            "`{}` cannot be fired there, since it is another component's output or has no transition",
                            target.name
                        ),
                        "it is skipped",
                    ),
                    None => self.skip(
                        *span,
                        format!("`{}` is not enabled at time {}", target.name, self.time.decimal()),
                        "it is skipped",
                    ),
                }
            }
            Command::Follow(targets, span) => {
                let (wanted, left) = (self.attempt(duration(args, *span))?, self.time_left());
                let planned = wanted.clone().min(left.clone());
                let (delay, limit) = self.follow(targets, args, &planned)?;
                match limit.fault {
                    Some(fault) => Err(self.fail(&fault)),
                    None if delay.compare(&planned).is_lt() && wanted.is_finite() => self.skip(
                        *span,
                        format!(
                            "time stops at {}, after {} of the {} asked for",
                            self.time.decimal(),
                            delay.decimal(),
                            wanted.decimal()
                        ),
                        "the schedule goes on from there",
                    ),
                    None if wanted > left && delay.compare(&left).is_eq() => Err(Ending::TimeBound),
                    None => Ok(()),
                }
            }
            Command::Run(..) => Ok(()),
        }
    }

    /// Follows trajdefs for as much of a time as they allow. It gives how long that was, and the last limit.
    pub fn follow(&mut self, targets: &[Target], indices: &[Value], planned: &Num) -> Flow<(Num, Limit)> {
        let mut passed = Num::ZERO;
        if self.setup.drifts {
            self.flows.rates = Rates::Random(self.chance.rng.fork());
        }
        loop {
            let rest = planned.sub(&passed).unwrap_or_default();
            let modes = follow(&self.setup.system, targets, indices, self.modes(&rest)?);
            let limit = modes.as_ref().map_or(Limit::at(Num::ZERO), |modes| shortest(modes, &rest));
            let way = Way { modes: modes.unwrap_or_default(), limit, switchable: false };
            let delay = match way.limit.time.is_finite() {
                true => self.chance.inside(&Window::until(&way.limit), Place::Last, &self.time).unwrap_or_default(),
                false => Num::INFINITY,
            };
            self.wait(&way.modes, &delay)?;
            passed = passed.add(&delay).unwrap_or_default();
            if !way.pauses() {
                return Ok((passed, way.limit));
            }
            self.count()?;
        }
    }

    fn skip(&mut self, span: Span, what: String, so: &str) -> Flow {
        if self.setup.options.strict {
            self.refusal =
                Some(Diagnostic::new(Code::Disobeyed, span, what).help("without `--strict` this is a warning"));
            return Err(Ending::Failed);
        }
        self.warn(
            Diagnostic::new(Code::Skipped, span, format!("{what}, so {so}")).help("`--strict` makes this an error"),
        );
        Ok(())
    }
}
