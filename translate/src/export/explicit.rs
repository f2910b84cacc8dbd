//! A machine as TLC and Spin need it: with integers only, and with its safety properties as invariants.

use std::collections::BTreeSet;
use std::ops::Range;

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Kind, Stmt};
use tioa_lang::system::{ActionKind, Formula, Property, Rule, Side};
use tioa_lang::{Code, Diagnostic, Error, Num, State, Symbol, System, Type};

use super::errors::{Operands, keep_errors};
use super::history::History;
use super::identifiers::Records;
use super::integers::make_whole;
use super::lower::lower;
use super::stops::{evaluate_in_tick, is_defined};
use super::{Settings, left_out};
use crate::labels::evaluate_labels;
use crate::symmetry::expressions;
use crate::{Check, Machine, Probe};

/// The fewest statements that are worth a definition of their own.
const SHARED: usize = 6;

pub enum Goal {
    Invariant(Probe),
    /// This fails in some state.
    Reachable(Probe),
    /// None of these rules goes through.
    Step(Range<usize>),
    LeadsTo(Option<Probe>, Probe),
    /// The first holds again and again, unless there are again and again ticks for which the second does.
    Recurs(Probe, Probe),
}

pub struct Task {
    /// Each rule that has actions in it, with the condition for those.
    pub actions: Vec<(usize, Probe)>,
    /// That it is not enabled at some instant inside a tick.
    pub lapses: Probe,
}

pub struct Explicit {
    pub machine: Machine,
    pub starts: Vec<State>,
    /// One for each case of each property, and then those that are there only for the sake of run errors.
    pub goals: Vec<(String, Goal)>,
    pub tasks: Vec<Task>,
    /// The variables that matter.
    pub variables: Vec<usize>,
    pub symmetric: Vec<Symbol>,
    pub records: Records,
    pub warnings: Vec<Diagnostic>,
    unit: i64,
    has_history: bool,
}

/// Whether a block makes no choice, and declares every local that it reads.
fn stands_alone(block: &[Stmt]) -> bool {
    let mut free: BTreeSet<_> = Stmt::exprs(block).flat_map(Expr::free_locals).collect();
    for stmt in Stmt::walk(block) {
        match stmt {
            Stmt::Let(local, _) | Stmt::Each(local, ..) => _ = free.remove(&local.id),
            Stmt::For(binder, _) => binder.locals().for_each(|local| _ = free.remove(&local.id)),
            Stmt::Choose(..) | Stmt::Assume(_) => return false,
            _ => {}
        }
    }
    free.is_empty()
}

fn probe(machine: &mut Machine, e: Expr) -> Probe {
    machine.probes.push(e);
    Probe(machine.probes.len() - 1)
}

/// An invariant that raises the run errors of a check, if its own goal may be switched off or not be evaluated everywhere.
fn evaluation(check: &Check, history: &History) -> Expr {
    match check {
        Check::Reachable(missed) => is_defined(&history.machine.probes[missed.0]),
        Check::LeadsTo(p, q, None) => history.is_always_defined([p.as_ref().unwrap_or(q), q]),
        Check::Always(_) | Check::Step(_) | Check::After(..) | Check::LeadsTo(_, _, Some(_)) => Expr::bool(true),
    }
}

fn switched_off(property: &Property) -> Diagnostic {
    let why = "a search stops at the first find, so each case of a `reachable` must be switched on alone";
    Diagnostic::new(Code::Skipped, property.span, format!("`{}` is switched off: {why}", property.name))
}

impl Explicit {
    /// `no_liveness` says why liveness properties are left out, if they are.
    pub fn new(
        system: &System,
        settings: &Settings,
        no_liveness: Option<&str>,
        operands: Operands,
    ) -> Result<Explicit, Error> {
        let mut source = system.clone();
        evaluate_labels(&mut source);
        source.tasks.retain(|_| no_liveness.is_none());
        let mut machine = Machine::readable(&source, &settings.grid)?;
        evaluate_in_tick(&mut machine);
        let starts = machine.starts.iter().map(|start| machine.project(start, &Num::ZERO));
        let starts: Vec<_> = starts.try_collect().map_err(|fault| system.refuse(&fault))?;
        let mut starts = starts.into_iter().sorted().dedup().collect_vec();
        let symmetric =
            machine.symmetric_types().into_iter().filter(|_| settings.grid.forget).map(|(name, _)| name).collect();
        let (mut warnings, own) = (machine.warnings(), machine.system.variables.len());
        warnings.extend(machine.guard_warning());
        let is_cut = machine.grid.is_some() && system.time_bound.as_ref().is_some_and(Num::is_finite);
        let no_liveness = no_liveness.or(is_cut.then_some("it would hold of every run that ends at the time bound"));
        let (mut goals, mut evaluations) = (Vec::new(), Vec::new());
        for (claim, property) in machine.claims.clone().into_iter().zip(&system.properties) {
            for case in claim.cases {
                let values = property.cases.vars.iter().zip(&case.values).map(|(var, value)| var.ty.show(value));
                let name = [claim.name.to_string()].into_iter().chain(values).join("_");
                if let (Check::LeadsTo(_, _, None), Some(why)) = (&case.check, no_liveness) {
                    warnings.push(left_out(property, why));
                    break;
                }
                let history =
                    History { machine: &mut machine, starts: &mut starts, name: name.clone(), span: property.span };
                evaluations.push((format!("{name}_is_defined"), evaluation(&case.check, &history)));
                goals.push((name, Goal::of(case.check, history)));
            }
        }
        let only_seeks = goals.iter().all(|(_, goal)| matches!(goal, Goal::Reachable(_)));
        let is_a_hunt = only_seeks && goals.len() == 1;
        if only_seeks && goals.len() > 1 {
            let sought = system.properties.iter().filter(|property| matches!(property.formula, Formula::Reachable(_)));
            warnings.extend(sought.map(switched_off));
        }
        for (name, e) in evaluations.into_iter().filter(|(_, e)| !is_a_hunt && e.as_bool() != Some(true)) {
            goals.push((name, Goal::Invariant(probe(&mut machine, e))));
        }
        let is_live = goals.iter().any(|(_, goal)| goal.is_liveness());
        let tasks =
            (0..machine.fairness.len()).filter(|_| is_live).map(|task| Task::of(&mut machine, task)).try_collect();
        let tasks = tasks.map_err(|error| system.error(error))?;

        lower(&mut machine.system, &mut machine.probes);
        keep_errors(&mut machine.system, &mut machine.probes, operands);
        let unit = make_whole(&mut machine.system, &mut machine.probes, &mut starts, blank_rule());
        machine.system.debug_validate("lowering");
        let mentioned = machine.mentioned_variables();
        // Start states that differ only in a variable that nothing reads are still different states.
        let matters = |at: &usize| mentioned[*at] || !starts.iter().map(|start| &start[*at]).all_equal();
        let variables = (0..mentioned.len()).filter(matters).collect();
        let (records, has_history) = (Records::new(types(&machine)), machine.system.variables.len() > own);
        Ok(Explicit { machine, starts, goals, tasks, variables, symmetric, records, warnings, unit, has_history })
    }

    pub fn probe(&self, probe: Probe) -> &Expr {
        &self.machine.probes[probe.0]
    }

    /// Whether the search should be for the `reachable` properties, because there is nothing else.
    pub fn is_a_hunt(&self) -> bool {
        self.goals.len() == 1 && matches!(self.goals[0].1, Goal::Reachable(_))
    }

    /// The loops that several rules end with, to merge old times or to forget. They are written out once.
    pub fn ending(&self) -> &[Stmt] {
        let effects = self.machine.moves().map(|rule| &self.machine.system.rules[rule].effect[..]).collect_vec();
        let endings = effects.iter().flat_map(|effect| (0..effect.len()).map(move |start| &effect[start..]));
        let saving = |ending: &&[Stmt]| {
            (effects.iter().filter(|effect| effect.ends_with(ending)).count() - 1) * Stmt::walk(ending).count()
        };
        let worthwhile = endings.filter(|ending| Stmt::walk(ending).count() >= SHARED && saving(ending) > 0);
        worthwhile.filter(|ending| stands_alone(ending)).max_by_key(saving).unwrap_or_default()
    }

    /// An effect without that ending, and whether it had it.
    pub fn own_part<'s>(effect: &'s [Stmt], ending: &[Stmt]) -> (&'s [Stmt], bool) {
        effect.strip_suffix(ending).filter(|_| !ending.is_empty()).map_or((effect, false), |own| (own, true))
    }

    /// The enumerations and abstract types.
    pub fn named_types(&self) -> Vec<&Type> {
        let (mut stack, mut found) = (types(&self.machine).collect_vec(), Vec::new());
        stack.reverse();
        while let Some(ty) = stack.pop() {
            stack.extend(ty.parts().into_iter().rev());
            if matches!(ty, Type::Enumeration(_) | Type::Abstract(..)) && !found.contains(&ty) {
                found.push(ty);
            }
        }
        found
    }

    /// How a variable is stored, if that needs saying.
    pub fn note(&self, variable: usize) -> Option<String> {
        let notes = self.machine.notes.iter().filter(|(own, _)| *own == variable).map(|(_, note)| note).join("; ");
        Some(notes).filter(|notes| !notes.is_empty())
    }

    /// What a reader must know of time, numbers and what is left out.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = vec![match &self.machine.grid {
            Some(grid) => format!(
                "Time passes on a grid: each tick lasts {}. An invariant also covers the tick that may follow.",
                grid.step.decimal()
            ),
            None => "Nothing in it depends on time, so it has no tick.".to_owned(),
        }];
        remarks.extend((self.unit > 1).then(|| format!("Real numbers are stored times {}.", self.unit)));
        remarks
            .extend(self.machine.source.time_bound.iter().map(|bound| format!("Time stops at {}.", bound.decimal())));
        remarks.extend(self.machine.constraint.map(|_| "No run goes on where the constraint is false.".to_owned()));
        remarks.extend(
            self.has_history.then(|| "Its history variables give it more states than Tempo counts.".to_owned()),
        );
        let warnings = self.warnings.iter().filter(|warning| warning.code == Code::Skipped);
        remarks.extend(warnings.map(|warning| format!("{}.", warning.message)));
        remarks
    }
}

fn types(machine: &Machine) -> impl Iterator<Item = &Type> {
    let system = &machine.system;
    let binders = system.rules.iter().flat_map(|rule| {
        let inner = Stmt::walk(&rule.effect).filter_map(|stmt| match stmt {
            Stmt::Choose(binder, _) | Stmt::For(binder, _) => Some(binder),
            _ => None,
        });
        inner.chain([&rule.binder])
    });
    let quantifiers = expressions(system, &machine.probes)
        .filter_map(|e| if let Kind::Over(_, binder, _) = &e.kind { Some(&**binder) } else { None });
    let locals = binders.chain(quantifiers).flat_map(Binder::locals).map(|local| &local.ty);
    system
        .variables
        .iter()
        .map(|variable| &variable.ty)
        .chain(locals)
        .chain(expressions(system, &machine.probes).map(|e| &e.ty))
}

fn blank_rule() -> Rule {
    Rule {
        name: "start".into(),
        kind: ActionKind::Internal,
        component: None,
        side: Side::Implementation,
        binder: Binder::default(),
        indices: 0,
        effect: Vec::new(),
        args: Vec::new(),
        external: Expr::bool(false),
        span: Default::default(),
    }
}

impl Goal {
    pub fn is_liveness(&self) -> bool {
        matches!(self, Goal::LeadsTo(..) | Goal::Recurs(..))
    }

    fn of(check: Check, mut history: History) -> Goal {
        let invariant = match &check {
            Check::Always(holds) => return Goal::Invariant(*holds),
            Check::Reachable(missed) => return Goal::Reachable(*missed),
            Check::Step(rules) => return Goal::Step(rules.clone()),
            Check::After(p, q) => history.after(p, q),
            Check::LeadsTo(Some(p), q, Some(bound)) => history.within(p, q, bound),
            Check::LeadsTo(p, q, _) if p.iter().chain([q]).all(|watch| watch.during.is_empty()) => {
                return Goal::LeadsTo(p.as_ref().map(|p| p.at), q.at);
            }
            Check::LeadsTo(p, q, _) => {
                let [answered, inside] = history.leads_to(p.as_ref(), q).map(|e| probe(history.machine, e));
                return Goal::Recurs(answered, inside);
            }
        };
        Goal::Invariant(probe(history.machine, invariant))
    }
}

impl Task {
    fn of(machine: &mut Machine, task: usize) -> Result<Task, Diagnostic> {
        let mut actions = Vec::new();
        for rule in machine.actions() {
            let (condition, own) = (machine.memberships(rule).swap_remove(task), &machine.system.rules[rule]);
            let is_early = |local| {
                own.binder.locals().any(|var| var.id == local)
                    && !Stmt::assigned(&own.effect).any(|place| place.kind == Kind::Local(local))
            };
            if !condition.free_locals().into_iter().all(is_early) {
                let message = format!(
                    "a task that picks `{}` by an argument that its effect sets cannot be translated",
                    own.name
                );
                return Err(Diagnostic::new(Code::Unsupported, own.span, message));
            }
            actions.extend((condition.as_bool() != Some(false)).then(|| (rule, probe(machine, condition))));
        }
        let during = machine.fairness[task].enabled.during.iter();
        let lapses = Expr::any(during.map(|enabled| machine.probes[enabled.0].clone().negated()));
        Ok(Task { actions, lapses: probe(machine, lapses) })
    }
}
