//! The claims that share a scope, and which runs count against them.

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind, Step, Stmt};
use tioa_lang::outcome::{Counterexample, DEADLOCK, ERROR, Event, Finding, Scope, TIMELOCK, Verdict};
use tioa_lang::system::{Component, Direction, Formula, Property, Side};
use tioa_lang::{Evaluator, FaultKind, Num, Simulation, State, Subject, Symbol, System};

use super::choices::are_in_steps;
use crate::confines::{Confines, is_exact, is_multiple};
use crate::runner::Runner;
use crate::setup::Setup;

/// What a violation in a run shows.
enum Test {
    /// That the claim is violated.
    Claim,
    /// That there is a run error. The search met it only if it went on from that state.
    Error,
    /// That a state has no way on, for time or for actions.
    Stop,
    /// That the bound which was given as the tightest for this claim does not hold.
    Bound(Symbol, Num),
    /// That the `reachable` holds.
    Unreachable,
}

pub struct Group {
    /// What is run, with just the properties that are tested.
    subject: Subject,
    confines: Confines,
    /// Each under the name that a run gives its violation.
    tests: Vec<(Symbol, Test)>,
}

impl Group {
    pub fn all(subject: &Subject, findings: &[Finding], step: Option<&Num>) -> Vec<Group> {
        let scopes = [Scope::Exact, Scope::Grid, Scope::Bounded].into_iter();
        // The grid's runs cannot be made without its step.
        let scopes = scopes.filter(|scope| *scope != Scope::Grid || step.is_some());
        let groups = scopes.flat_map(|scope| Group::of_scope(subject, findings, scope, step));
        groups.filter(|group| !group.tests.is_empty()).collect()
    }

    fn of_scope(subject: &Subject, findings: &[Finding], scope: Scope, step: Option<&Num>) -> Vec<Group> {
        let Some(system) = within(subject.system(), scope) else { return Vec::new() };
        let confines = Confines {
            is_exact: true,
            grid: step.filter(|_| scope != Scope::Exact).cloned(),
            samples_starts: scope == Scope::Exact,
            max_work: None,
        };
        let (mut properties, mut tests) = (Vec::new(), Vec::new());
        for finding in findings {
            let Some(property) = system.properties.iter().find(|own| own.name == finding.name) else { continue };
            for (property, test) in tests_of(property, finding, scope) {
                tests.push((property.name.clone(), test));
                properties.push(property);
            }
        }
        let mut built_in = built_in(subject, &system, findings, scope);
        // The search for a value to choose tries some that are off the grid, and may meet a run error only there.
        if confines.grid.is_some() && chooses_freely(&system) {
            built_in.retain(|name| *name != ERROR);
        }
        tests.extend(
            built_in.into_iter().map(|name| (name.into(), if name == ERROR { Test::Error } else { Test::Stop })),
        );

        let alone = System { properties, ..system.side(Side::Implementation) };
        let mut groups = vec![Group { subject: Subject::Automaton(alone), confines: confines.clone(), tests }];
        if let Subject::Simulation(simulation) = subject
            && simulation.direction == Direction::Forward
            && passes(findings, scope).contains(&*system.name)
            // A run could give such a name to something else than a step with no match.
            && ![ERROR, TIMELOCK, DEADLOCK].contains(&&*system.name)
        {
            let tests = vec![(system.name.clone(), Test::Claim)];
            // A poor answer in the `proof` block does not show that there is none.
            let system = System { properties: Vec::new(), ..system };
            let subject = Subject::Simulation(Simulation { system, proof: None, ..simulation.clone() });
            groups.push(Group { subject, confines, tests });
        }
        groups
    }

    pub fn setup<'s>(&'s self, options: &'s crate::Options) -> Option<Setup<'s>> {
        let mut setup = Setup::new(&self.subject, options).ok()?;
        setup.confine(self.confines.clone());
        Some(setup)
    }

    /// The findings that a run overrules.
    pub fn refuted(&self, mut runner: Runner) -> Vec<Finding> {
        if self.tests.iter().any(|(name, _)| **name == *DEADLOCK) && runner.is_deadlocked() {
            runner.violation(DEADLOCK, "no action can ever fire again".to_owned(), None);
        }
        let refute = |(name, verdict): (Symbol, Verdict)| {
            let Verdict::Violated(found) = verdict else { return None };
            let (_, test) = self.tests.iter().find(|(own, _)| *own == name)?;
            self.covers(&found, test).then(|| match test {
                Test::Claim | Test::Error | Test::Stop => Finding::new(name, Verdict::Violated(found)),
                Test::Bound(claim, bound) => {
                    let why = format!("a run takes longer than {}, which was found to be the most", bound.decimal());
                    Finding::new(claim.clone(), Verdict::Inconclusive(why))
                }
                Test::Unreachable => {
                    Finding { witness: Some(found.trace), ..Finding::new(name, Verdict::Holds(Scope::Exact)) }
                }
            })
        };
        runner.verdicts.into_iter().filter_map(refute).collect()
    }

    /// Whether a run is exact, and one that the pass speaks of.
    fn covers(&self, found: &Counterexample, test: &Test) -> bool {
        let Some(last) = found.trace.steps.last().filter(|_| found.trace.steps.iter().all(is_exact)) else {
            return false;
        };
        let system = self.subject.system();
        // A run chooses multiples of the step, which the search leaves out of a range that starts between two.
        let step = self.confines.grid.as_ref().filter(|_| chooses_freely(system));
        if step.is_some_and(|step| !are_in_steps(system, &found.trace, step)) {
            return false;
        }
        let is_on_grid = |time| self.confines.grid.as_ref().is_none_or(|step| is_multiple(time, step));
        let is_in_bound = system.time_bound.as_ref().is_none_or(|bound| last.time < *bound);
        match test {
            Test::Claim | Test::Bound(..) | Test::Unreachable => true,
            Test::Error => is_in_bound && is_on_grid(&last.time) && is_error_inside(system, &last.state),
            // The last delay may end inside a tick.
            Test::Stop => {
                let mut actions = found.trace.steps.iter().filter(|step| matches!(step.event, Event::Action(_)));
                is_in_bound && actions.all(|step| is_on_grid(&step.time))
            }
        }
    }
}

/// Whether a run error that was met in a state is sure to lie within the constraint.
fn is_error_inside(system: &System, state: &State) -> bool {
    let Some(constraint) = &system.constraint else { return true };
    let mut evaluator = Evaluator::exact(system);
    // An error in a condition may lie just after the state, where such a constraint can be false.
    let moves = system.components.iter().any(|component| moves(component, constraint));
    evaluator.test(constraint, state) == Ok(true)
        && (!moves || evaluator.successors(system, state).is_err_and(|fault| fault.kind == FaultKind::Error))
}

/// Whether a component's flows change something that a condition reads.
fn moves(component: &Component, condition: &Expr) -> bool {
    let mut flows = component.trajdefs.iter().flat_map(|trajdef| &trajdef.flows);
    flows.any(|flow| condition.walk().any(|e| e.kind == flow.place.root().kind))
}

/// The names of what holds with just this scope.
fn passes(findings: &[Finding], scope: Scope) -> impl Iterator<Item = &str> {
    let is_pass = move |finding: &&Finding| matches!(finding.verdict, Verdict::Holds(own) if own == scope);
    findings.iter().filter(is_pass).map(|finding| &*finding.name)
}

/// The built-in checks that have passed. `system` has just the runs of the scope.
fn built_in(subject: &Subject, system: &System, findings: &[Finding], scope: Scope) -> Vec<&'static str> {
    let has_passed = |name: &str| passes(findings, scope).contains(name);
    // A search may stop at the witness of a `reachable`.
    let is_reachable = |name: &str| {
        system.properties.iter().any(|own| *own.name == *name && matches!(own.formula, Formula::Reachable(_)))
    };
    let is_complete = passes(findings, scope).any(|name| !is_reachable(name));
    let has_no_error = has_passed(ERROR) || is_complete && findings.iter().all(|finding| *finding.name != *ERROR);
    // Under a constraint the system is stopped, and the search does not know what lies beyond. A simulation is not
    // checked for these, though it may have one of their names.
    let seeks_stops = system.constraint.is_none() && matches!(subject, Subject::Automaton(_));
    let stops = [TIMELOCK, DEADLOCK].into_iter().filter(|name| seeks_stops && has_passed(name));
    has_no_error.then_some(ERROR).into_iter().chain(stops).collect()
}

/// Whether a step chooses among infinitely many values.
pub fn chooses_freely(system: &System) -> bool {
    let is_free = |stmt: &Stmt| matches!(stmt, Stmt::Choose(binder, _) if binder.unbounded().is_some());
    system.rules.iter().any(|rule| rule.binder.unbounded().is_some() || Stmt::walk(&rule.effect).any(is_free))
}

/// The properties whose violation would overrule a finding, among the runs of a scope.
fn tests_of(property: &Property, finding: &Finding, scope: Scope) -> Vec<(Property, Test)> {
    let has_one_case = property.cases.vars.is_empty() && property.cases.steps.is_empty();
    let variant = |name: Symbol, formula| Property { name, formula, ..property.clone() };
    match (&finding.verdict, &property.formula) {
        (Verdict::Violated(_), Formula::Reachable(goal)) if scope == Scope::Exact && has_one_case => {
            vec![(variant(property.name.clone(), Formula::Invariant(goal.clone().negated())), Test::Unreachable)]
        }
        (Verdict::Holds(own), formula) if *own == scope => match formula {
            Formula::Invariant(_) | Formula::After(..) | Formula::Step(_) => vec![(property.clone(), Test::Claim)],
            Formula::LeadsTo(p, q, Some(_)) => {
                let tightest = finding.bound.iter().filter(|bound| bound.is_finite()).map(|bound| {
                    let formula = Formula::LeadsTo(p.clone(), q.clone(), Some(Expr::num(bound.clone()).into()));
                    let name = format!("the bound of {}", property.name);
                    (variant(name.into(), formula), Test::Bound(property.name.clone(), bound.clone()))
                });
                [(property.clone(), Test::Claim)].into_iter().chain(tightest).collect()
            }
            // No finite run refutes these.
            Formula::Reachable(_) | Formula::Eventually(_) | Formula::LeadsTo(_, _, None) => Vec::new(),
        },
        _ => Vec::new(),
    }
}

/// The system with just the runs of a scope, but for the grid. None if they cannot be made.
fn within(system: &System, scope: Scope) -> Option<System> {
    let mut system = system.clone();
    if scope == Scope::Exact {
        (system.time_bound, system.constraint) = (None, None);
    }
    let Some(constraint) = system.constraint.clone() else { return Some(system) };
    // The implementation makes its runs without looking at the specification.
    if constraint.walk().any(|e| matches!(e.kind, Kind::Var(var) if system.side_of(var.0) == Side::Specification)) {
        return None;
    }
    for rule in system.rules.iter_mut().filter(|rule| rule.side == Side::Implementation) {
        rule.binder.steps.insert(0, Step::Test(constraint.clone()));
    }
    let outside = constraint.clone().negated().at(constraint.span);
    // An instance's stop conditions see only its own numbers move, so just one may move what the constraint reads.
    let mut movers: Vec<_> = system.components.iter_mut().filter(|component| moves(component, &constraint)).collect();
    match movers.as_mut_slice() {
        [] => system.components.push(Component {
            instances: vec![Vec::new()],
            urgent: vec![outside],
            ..Component::default()
        }),
        [mover] if mover.instances.len() == 1 => mover.urgent.push(outside),
        _ => return None,
    }
    Some(system)
}
