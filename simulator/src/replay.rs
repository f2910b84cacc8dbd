//! Stepping a saved trace through a model, which may have been edited since.

use itertools::Itertools;
use tioa_lang::eval::{Explanation, Host};
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::ir::Local;
use tioa_lang::outcome::{Finding, REPLAY, Scope, Verdict};
use tioa_lang::system::{Cell, Side};
use tioa_lang::{Action, Code, Diagnostic, Error, Num, Span, State, Subject, System, Type, Value, counted};

use crate::flows::Rates;
use crate::prospect::Way;
use crate::runner::{Flow, Runner, shortest};
use crate::setup::Setup;
use crate::trace::{self, Entry, Reader};
use crate::{Ending, Observer, Options, Recording, Report};

/// How far floats may differ, relatively and absolutely; and how far, relatively, their times.
const RELATIVE: f64 = 1e-6;
const ABSOLUTE: f64 = 1e-9;
const TIMING: f64 = 1e-9;
/// The most sequences of choices that are tried for one step, and legs or modes for one delay.
const TRIES: usize = 100_000;
const KEPT: usize = 2_000;

/// Why a step does not fit.
struct Misfit {
    why: String,
    cause: Option<Explanation>,
    /// Not every way to take it was tried.
    doubtful: bool,
}

type Fit = Result<(), Misfit>;

fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Num(a), Value::Num(b)) if (a.is_float() || b.is_float()) && a.is_finite() && b.is_finite() => {
            (a.to_f64() - b.to_f64()).abs() <= ABSOLUTE + RELATIVE * a.to_f64().abs()
        }
        (Value::List(a), Value::List(b)) => a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| agree(a, b)),
        _ => a == b,
    }
}

/// Makes every sequence of choices in turn. Where there are infinitely many, it tries the values that are in the trace.
struct Guide<'g> {
    /// Each with its type.
    hints: &'g dyn Fn() -> Vec<(Type, Value)>,
    known: Option<Vec<(Type, Value)>>,
    trail: Vec<(usize, usize)>,
    next: usize,
    is_fresh: bool,
    has_sampled: bool,
}

impl<'g> Guide<'g> {
    fn new(hints: &'g dyn Fn() -> Vec<(Type, Value)>) -> Guide<'g> {
        Guide { hints, known: None, trail: Vec::new(), next: 0, is_fresh: false, has_sampled: false }
    }

    /// The results of `attempt` for each sequence of choices.
    fn each<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Option<T>) -> Option<T> {
        for _ in 0..TRIES {
            self.next = 0;
            if let Some(found) = attempt(self) {
                return Some(found);
            }
            while self.trail.pop_if(|(choice, count)| *choice + 1 == *count).is_some() {}
            self.trail.last_mut()?.0 += 1;
        }
        self.has_sampled = true;
        None
    }
}

impl Host for Guide<'_> {
    fn pick(&mut self, count: usize) -> usize {
        if self.next == self.trail.len() {
            self.trail.push((0, count));
        }
        self.next += 1;
        self.trail[self.next - 1].0
    }

    fn sampled(&mut self, _: &Local) {
        (self.is_fresh, self.has_sampled) = (true, true);
    }

    fn propose(&mut self, ty: &Type, lo: Option<&Num>, hi: Option<&Num>) -> Option<Value> {
        std::mem::take(&mut self.is_fresh).then_some(())?;
        let inside = |n: &Num| lo.is_none_or(|lo| lo.compare(n).is_le()) && hi.is_none_or(|hi| n.compare(hi).is_le());
        let hints = self.known.get_or_insert_with(self.hints).iter();
        let fitting =
            hints.filter(|(own, value)| own.join(ty).is_some() && ty.holds(value) && value.as_num().is_none_or(inside));
        let mut values = fitting.map(|(_, value)| value.clone()).unique().collect_vec();
        (!values.is_empty()).then(|| values.swap_remove(self.pick(values.len())))
    }
}

/// A value and all its parts.
fn parts(ty: &Type, value: &Value, found: &mut Vec<(Type, Value)>) {
    found.push((ty.clone(), value.clone()));
    match (ty, value.items()) {
        (Type::Tuple(fields), items) => {
            fields.iter().zip(items).for_each(|(field, item)| parts(&field.ty, item, found))
        }
        (Type::Union(cases), [Value::Atom(tag), item]) => parts(&cases[*tag as usize].ty, item, found),
        (Type::Map(..), pairs) => {
            pairs.iter().for_each(|pair| parts(&Type::tuple(ty.parts().into_iter().cloned()), pair, found))
        }
        (Type::Array(index, _), _) if !index.is_finite() => {}
        (_, items) => {
            items.iter().zip(ty.parts().pop().into_iter().cycle()).for_each(|(item, ty)| parts(ty, item, found))
        }
    }
}

struct Player<'p> {
    runner: Runner<'p>,
    system: &'p System,
    cells: &'p [Cell],
    /// The rules whose preconditions became too close to call in the last delay.
    close: Vec<usize>,
}

impl Player<'_> {
    /// The first variable whose value in a state is not the trace's.
    fn difference(&self, entry: &Entry, state: &State, among: impl Fn(&Cell) -> bool) -> Option<String> {
        entry
            .values
            .iter()
            .map(|(at, value)| (&self.cells[*at], value))
            .filter(|(cell, _)| among(cell) && self.system.side_of(cell.variable) == Side::Implementation)
            .find_map(|(cell, value)| {
                let (own, show) = (cell.read(state), |value| cell.ty.show_decimal(value));
                let theirs = value
                    .as_ref()
                    .map_or_else(|text| Some(text.clone()), |value| (!agree(own, value)).then(|| show(value)))?;
                Some(format!("`{}` is `{}` in the model, and `{theirs}` in the trace", cell.name, show(own)))
            })
    }

    /// What a choice may have been: a part of the next state, or how far a number there is from one here.
    fn hints(&self, entry: &Entry, args: &[(Type, Value)]) -> Vec<(Type, Value)> {
        let (mut found, mut here) = (Vec::new(), Vec::new());
        args.iter().for_each(|(ty, value)| parts(ty, value, &mut found));
        for (cell, value) in
            entry.values.iter().filter_map(|(at, value)| Some((&self.cells[*at], value.as_ref().ok()?)))
        {
            parts(&cell.ty, value, &mut found);
            parts(&cell.ty, cell.read(&self.runner.state), &mut here);
        }
        let numbers = |values: &[(Type, Value)]| {
            values.iter().filter_map(|(_, value)| value.as_num()).cloned().unique().collect_vec()
        };
        let (new, old) = (numbers(&found), numbers(&here));
        let changes = new
            .iter()
            .filter(|n| !old.contains(n))
            .cartesian_product(&old)
            .flat_map(|(new, old)| [new.sub(old), old.sub(new), new.div(old)]);
        found.extend(changes.flatten().map(|n| (Type::Real, n.into())));
        found
    }

    fn start(&mut self, entry: &Entry) -> Flow<Fit> {
        let (evaluator, mut nearest) = (&mut tioa_lang::Evaluator::new(self.system), None);
        let hints = || self.hints(entry, &[]);
        let mut guide = Guide::new(&hints);
        let found = guide.each(|guide| {
            let state = evaluator.start(self.system, guide).ok()?;
            self.difference(entry, &state, |_| true)
                .map_or(Some(state), |why| nearest.get_or_insert(why).is_empty().then(Vec::new))
        });
        let (doubtful, fits) = (guide.has_sampled, found.is_some() && entry.time.is_zero() && entry.action.is_none());
        self.runner.state = found.unwrap_or(self.runner.state.clone());
        self.runner.begin()?;
        let why = format!("it is no start state{}", nearest.map_or(String::new(), |why| format!(": {why}")));
        Ok(if fits { Ok(()) } else { Err(Misfit { why, cause: None, doubtful }) })
    }

    fn act(&mut self, entry: &Entry, text: &str) -> Flow<Fit> {
        let (system, state) = (self.system, &self.runner.state);
        let evaluator = &mut tioa_lang::Evaluator::new(system);
        let mut misfit = Misfit { why: "the model has no such action".to_owned(), cause: None, doubtful: false };
        let (mut found, mut fault, mut is_enabled): (Option<(Action, State)>, _, _) = (None, None, false);
        for (number, indices, args) in trace::actions(system, text) {
            let rule = &system.rules[number];
            let typed = rule.args.iter().map(|arg| arg.ty.clone()).zip(args.iter().cloned()).collect_vec();
            let hints = || self.hints(entry, &typed);
            let mut guide = Guide::new(&hints);
            // A float may have been rounded on its way through the file.
            let mut given = rule.given(&indices, &args);
            given.retain(|(_, value)| !value.any(&|part| part.as_num().is_some_and(Num::is_float)));
            found = found.or_else(|| {
                guide.each(|guide| {
                    let bindings = evaluator
                        .solutions(&rule.binder, state, &given, guide)
                        .map_err(|found| fault = Some(found))
                        .ok()?;
                    let binding = bindings.get(if bindings.len() > 1 { guide.pick(bindings.len()) } else { 0 })?;
                    let (action, next) = evaluator
                        .fire(system, number, binding, state, guide)
                        .map_err(|found| fault = Some(found))
                        .ok()??;
                    action.args.iter().zip(&args).all(|(a, b)| agree(a, b)).then_some(())?;
                    let Some(why) = self.difference(entry, &next, |_| true) else { return Some((action, next)) };
                    if !std::mem::replace(&mut is_enabled, true) {
                        (misfit.why, misfit.cause) =
                            (format!("after it, {why}"), Some(Explanation { span: rule.span, values: Vec::new() }));
                    }
                    None
                })
            });
            misfit.doubtful |= guide.has_sampled;
            if !is_enabled && misfit.cause.is_none() {
                misfit.why = "it is not enabled".to_owned();
                misfit.cause = Some(evaluator.explain_rule(rule, &given, state, &system.sources));
            }
        }
        match (found, fault) {
            (Some((action, next)), _) => {
                if self.close.contains(&action.rule) {
                    self.runner.doubt(system.rules[action.rule].span);
                }
                self.runner.act(action, next).map(Ok)
            }
            (None, Some(fault)) => Err(self.runner.fail(&fault)),
            (None, None) => Ok(Err(misfit)),
        }
    }

    /// The mode of an instance that gets to the trace's state, or else the one that lasts longest.
    fn choose(
        &self,
        entry: &Entry,
        (component, indices): (usize, &[Value]),
        mut modes: Vec<Mode>,
        delay: &Num,
    ) -> Option<Mode> {
        modes.sort_by(|a, b| b.limit.compare(&a.limit));
        let vars = &self.system.components[component].members.vars;
        let path = vars.iter().zip(indices).filter_map(|(var, value)| var.ty.position(value)).collect_vec();
        let is_own =
            |cell: &Cell| self.system.variables[cell.variable].component == component && cell.path.starts_with(&path);
        let arrives = |mode: &Mode| {
            let state = Motion::new(&self.runner.state, [mode]).at(delay.min(&mode.limit.time));
            state.is_ok_and(|state| self.difference(entry, &state, is_own).is_none())
        };
        let best = if modes.len() > 1 { modes.iter().position(arrives).unwrap_or(0) } else { 0 };
        modes.into_iter().nth(best)
    }

    fn wait(&mut self, entry: &Entry) -> Flow<Fit> {
        let mut target = self.runner.state.clone();
        for (at, value) in entry.values.iter().filter_map(|(at, value)| Some((*at, value.as_ref().ok()?))) {
            *target[self.cells[at].variable].at_mut(&self.cells[at].path) = value.clone();
        }
        let mut doubtful = false;
        self.close.clear();
        for _ in 0..TRIES {
            let is_float = entry.time.is_float() || self.runner.time.is_float();
            let slack = Num::float(if is_float { TIMING * entry.time.to_f64() } else { 0.0 }).unwrap_or_default();
            let (rest, misfit) = (entry.time.sub(&self.runner.time).unwrap_or_default(), |why, cause| {
                Ok(Err(Misfit { why, cause, doubtful }))
            });
            if rest < slack.neg() {
                return misfit("time goes backwards".to_owned(), None);
            }
            let rest = rest.max(Num::ZERO);
            let horizon = rest.add(&slack).unwrap_or_default();
            self.runner.flows.rates = Rates::Towards(target.clone(), rest.clone());
            let instances = self.runner.modes(&horizon)?;
            let switchable =
                instances.iter().any(|modes| modes.iter().skip(1).any(|mode| !mode.same_course(&modes[0])));
            let modes = self
                .system
                .instances()
                .zip(instances)
                .map(|(instance, modes)| self.choose(entry, instance, modes, &rest));
            let way = modes.collect::<Option<Vec<_>>>().map(|modes| Way {
                limit: shortest(&modes, &horizon),
                modes,
                switchable,
            });
            let is_there = |way: &Way| {
                way.limit.closed
                    && way.limit.cause != Span::default()
                    && !way.pauses()
                    && way.limit.time.add(&slack).is_ok_and(|far| far >= rest)
            };
            let Some(way) = way.filter(|way| {
                way.limit.allows(&rest) || is_there(way) || way.limit.closed && !way.limit.time.is_zero()
            }) else {
                if rest.is_zero() {
                    break;
                }
                let (why, cause) = self
                    .runner
                    .what_stops_time(&self.runner.state.clone())
                    .unwrap_or(("a trajdef's `invariant` forbids it".to_owned(), None));
                return misfit(
                    format!("time cannot pass from {} to {}: {why}", self.runner.time.decimal(), entry.time.decimal()),
                    cause,
                );
            };
            // Trajdefs and rates may have changed within the delay, at instants that the trace does not have.
            doubtful |= way.switchable
                || self.runner.setup.drifts && !Motion::new(&self.runner.state, &way.modes).is_straight();
            if way.modes.iter().any(|mode| !Motion::new(&self.runner.state, [mode]).is_exact()) {
                self.close.extend(self.runner.prospect(way.clone()).close.into_iter().map(|(rule, _)| rule));
            }
            let is_last = is_there(&way) || way.limit.allows(&rest);
            self.runner.make(0, &way, if is_there(&way) || !is_last { &way.limit.time } else { &rest })?;
            if is_last {
                break;
            }
        }
        let difference = self.difference(entry, &self.runner.state, |_| entry.action.is_none());
        if difference.is_some() && self.runner.setup.has_equations && self.ends_at_first_instant(entry)? {
            return Ok(Ok(()));
        }
        Ok(difference.map_or(Ok(()), |why| Err(Misfit { why: format!("after it, {why}"), cause: None, doubtful })))
    }

    /// Whether a delay ends at the first instant of the next trajectory, where `y = e` has come into force.
    fn ends_at_first_instant(&mut self, entry: &Entry) -> Flow<bool> {
        let instances = self.runner.modes(&Num::ONE)?;
        let modes = self.system.instances().zip(instances).map(|(instance, mut modes)| {
            modes.retain(|mode| !mode.limit.time.is_zero());
            self.choose(entry, instance, modes, &Num::ZERO)
        });
        let Some(modes) = modes.collect::<Option<Vec<_>>>() else { return Ok(false) };
        match Motion::new(&self.runner.state, &modes).at(&Num::ZERO) {
            Ok(first) if self.difference(entry, &first, |_| true).is_none() => self.runner.visit(first).map(|()| true),
            _ => Ok(false),
        }
    }

    fn step(&mut self, entry: &Entry) -> Flow<Fit> {
        self.runner.count()?;
        let Some(action) = &entry.action else { return self.wait(entry) };
        let (now, then) = (self.runner.time.clone().into(), entry.time.clone().into());
        Ok(if agree(&now, &then) {
            self.act(entry, action)?
        } else {
            Err(Misfit {
                why: "it is at another time, and no delay comes before it".to_owned(),
                cause: None,
                doubtful: false,
            })
        })
    }

    /// Takes over the trace's floats, so that small differences do not add up.
    fn align(&mut self, entry: &Entry) {
        let nearer = |own: &Num, theirs: &Num| {
            Num::within(theirs.to_f64(), own.error().min(theirs.to_f64().abs() / 2.0))
                .ok()
                .filter(|_| own.is_float() && theirs.is_float() && own.compare(theirs).is_ne())
        };
        for (cell, value) in
            entry.values.iter().filter_map(|(at, value)| Some((&self.cells[*at], value.as_ref().ok()?.as_num()?)))
        {
            // A number that has just reached a bound must stay on it.
            if let Some(n) = cell
                .read(&self.runner.state)
                .as_num()
                .filter(|own| (own.to_f64() - value.to_f64()).abs() > ABSOLUTE * own.to_f64().abs())
                .and_then(|own| nearer(own, value))
            {
                *self.runner.state[cell.variable].at_mut(&cell.path) = n.into();
            }
        }
    }
}

/// Plays a trace. The first finding says whether every step fits; the others are for the properties along the way.
/// For a simulation, only the implementation's side is played.
pub fn replay(
    subject: &Subject,
    trace: &Reader,
    options: &Options,
    observer: Option<&mut dyn Observer>,
) -> Result<Report, Error> {
    let (mut report, has_stepped) = play(subject, trace, options, observer, true)?;
    if has_stepped && report.findings[1..].iter().any(|finding| finding.verdict.is_violated()) {
        let tighter = Options { tolerances: options.tolerances.tighter(), ..options.clone() };
        let (again, _) = play(subject, trace, &tighter, None, false)?;
        let recurs = |name: &str| again.findings.iter().any(|own| *own.name == *name && own.verdict.is_violated());
        for finding in report.findings[1..].iter_mut().filter(|own| own.verdict.is_violated() && !recurs(&own.name)) {
            let why = "the trace breaks it, but not with tighter tolerances, so that may be numerical error";
            finding.verdict = Verdict::Inconclusive(why.to_owned());
        }
    }
    Ok(report)
}

/// `aligns` makes it take over the trace's floats. It also says whether the adaptive solver was used.
fn play(
    subject: &Subject,
    trace: &Reader,
    options: &Options,
    observer: Option<&mut dyn Observer>,
    aligns: bool,
) -> Result<(Report, bool), Error> {
    let options = &Options { keep_going: true, random: true, max_steps: Some(u64::MAX), ..options.clone() };
    let alone = Subject::Automaton(System { time_bound: None, ..subject.system().side(Side::Implementation) });
    let setup = Setup::new(&alone, options)?;
    let (system, whole) = (&setup.system, subject.system().cells());
    let cells = whole
        .iter()
        .cloned()
        .chain(whole.iter().cloned().flat_map(Cell::entries))
        .unique_by(|cell| cell.name.clone())
        .collect_vec();
    let runner = Runner::new(
        &setup,
        0,
        Some(if options.keep_all { usize::MAX } else { KEPT }),
        observer.map(|observer| observer as _),
    )?;
    let (mut player, mut count, mut verdict, mut warnings) =
        (Player { runner, system, cells: &cells, close: Vec::new() }, 0u64, None, Vec::new());
    let read = trace.read(&cells, |entry| {
        if count == 0 {
            let missing = whole
                .iter()
                .filter(|cell| entry.values.iter().all(|(at, _)| cells[*at].variable != cell.variable))
                .map(|cell| cell.name.clone())
                .collect_vec();
            for (names, lacking) in
                [(&entry.strangers, "model"), (&missing, "trace")].into_iter().filter(|(names, _)| !names.is_empty())
            {
                let message = format!(
                    "the {lacking} has no {}, so that is not compared",
                    names.iter().take(8).map(|name| format!("`{name}`")).join(", ")
                );
                warnings.push(Diagnostic::new(Code::Skipped, Span::default(), message));
            }
        }
        let what = entry
            .action
            .as_ref()
            .map_or(if count == 0 { "the start" } else { "a delay" }.to_owned(), |action| format!("`{action}`"));
        let fit = if count == 0 { player.start(&entry) } else { player.step(&entry) };
        let summary = |why: &str| format!("step {count}, {what} at time {}, does not fit: {why}", entry.time.decimal());
        verdict = match fit {
            Ok(Ok(())) => None,
            Ok(Err(misfit)) if misfit.doubtful || count > 0 && player.runner.doubt.is_some() => {
                Some(Verdict::Inconclusive(summary(&format!("{}; but not every choice could be tried", misfit.why))))
            }
            Ok(Err(Misfit { why, cause, .. })) => Some(Verdict::violated(
                player.runner.recording.as_ref().map(Recording::trace).unwrap_or_default(),
                summary(&why),
                cause,
            )),
            Err(Ending::Interrupted) => {
                Some(Verdict::Inconclusive(format!("it was stopped after {}", counted(count, "step"))))
            }
            Err(_) => Some(Verdict::Inconclusive(summary("the model cannot finish it"))),
        };
        aligns.then(|| player.align(&entry));
        count += 1;
        verdict.is_none()
    });
    read.map_err(|why| {
        system.error(Diagnostic::new(Code::BadTrace, Span::default(), format!("cannot read the trace: {why}")))
    })?;
    let mut runner = player.runner;
    if verdict.is_none() {
        runner.flows.rates = Rates::Random(fastrand::Rng::with_seed(0));
        _ = runner.play(&[]);
    }
    if let Some(refusal) = runner.refusal {
        return Err(system.error(refusal));
    }
    let mut findings = vec![Finding::new(REPLAY, verdict.unwrap_or(Verdict::Holds(Scope::Exact)))];
    findings.extend(
        runner
            .verdicts
            .into_iter()
            .unique_by(|(name, _)| name.clone())
            .map(|(name, verdict)| Finding::new(name, verdict)),
    );
    let run =
        Recording { ending: Ending::Finished, printed: runner.chance.printed, ..runner.recording.unwrap_or_default() };
    let report = Report { findings, runs: 1, steps: count, run, warnings, fired: runner.fired, seeds: Vec::new() };
    Ok((report, runner.flows.has_stepped))
}
