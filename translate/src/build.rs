//! The order of the passes that make a machine.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Local, Op, Quantifier, Source, Step, Stmt, VarId};
use tioa_lang::system::{ActionKind, Component, Direction, Formula, Rule, Side, Variable};
use tioa_lang::{Code, Diagnostic, Error, Num, Simulation, Span, State, System, Type};

use crate::analysis::{Class, Classes, Range, Survey};
use crate::clocks::{Clock, Clocks, Modes};
use crate::finite::check_finite;
use crate::forget::Resets;
use crate::grid::Measures;
use crate::leaves::each_number;
use crate::quotient::Quotient;
use crate::tabulate::{Tables, tabulate};
use crate::tasks::Enabling;
use crate::tick::Sampling;
use crate::{Grid, Machine, Options, Passage, Probe, Result, grid};

/// A system on its way to being a machine.
pub struct Draft {
    pub system: System,
    pub probes: Vec<Expr>,
    pub starts: Vec<State>,
    pub clocks: Clocks,
}

impl Machine {
    /// Translates an automaton, with its properties.
    pub fn new(system: &System, options: &Options) -> std::result::Result<Machine, Error> {
        Machine::translate(system, None, options, Tables::All, None)
    }

    /// Like [`Machine::new`], for a machine that will be written out.
    pub(crate) fn readable(system: &System, options: &Options) -> std::result::Result<Machine, Error> {
        Machine::translate(system, None, options, Tables::Plain, None)
    }

    /// Translates the two sides of a simulation, so that they share one grid and the mapping keeps its meaning.
    pub fn paired(simulation: &Simulation, options: &Options) -> std::result::Result<Machine, Error> {
        Machine::translate(&simulation.system, Some(simulation), options, Tables::All, None)
    }

    /// Translates a simulation again, onto this machine's grid, with the system's own states.
    #[doc(hidden)]
    pub fn unreduced(&self, simulation: &Simulation) -> std::result::Result<Machine, Error> {
        let sampling = self.grid.as_ref().map(|grid| Sampling { step: grid.step.clone(), samples: grid.samples });
        let options = Options { quotient: false, forget: false, ..Options::default() };
        Machine::translate(&simulation.system, Some(simulation), &options, Tables::All, sampling.as_ref())
    }

    fn translate(
        system: &System,
        simulation: Option<&Simulation>,
        options: &Options,
        tables: Tables,
        sampling: Option<&Sampling>,
    ) -> std::result::Result<Machine, Error> {
        if options.step.as_ref().is_some_and(|step| step.sign().is_le() || !step.is_finite()) {
            return Err(system.error(Diagnostic::new(
                Code::Usage,
                Span::default(),
                "the step must be a positive number",
            )));
        }
        let starts = system.start_states()?;
        let attempt = |enabling| build(system, simulation, options, tables, enabling, &starts.states, sampling);
        let machine = match tables {
            Tables::Plain => attempt(Enabling::Exact),
            Tables::All if system.tasks.is_empty() => attempt(Enabling::ButForLoops),
            Tables::All => attempt(Enabling::ButForLoops).or_else(|_| attempt(Enabling::ButForClocks)),
        };
        let machine = machine.map_err(|diagnostic| system.error(diagnostic))?;
        Ok(Machine { partial: starts.partial, ..machine })
    }
}

fn build(
    source: &System,
    simulation: Option<&Simulation>,
    options: &Options,
    tables: Tables,
    enabling: Enabling,
    starts: &[State],
    sampling: Option<&Sampling>,
) -> Result<Machine> {
    let mut draft = Draft::new(source, starts.to_vec())?;
    let mut source = source.clone();
    let mut bounds = Vec::new();
    let mut claims = source
        .properties
        .iter()
        .map(|property| draft.claim(property, source.rules.len(), &mut bounds))
        .collect::<Result<Vec<_>>>()?;
    let is_liveness = |formula: &Formula| matches!(formula, Formula::Eventually(_) | Formula::LeadsTo(_, _, None));
    let (mut fairness, overstated) = if source.properties.iter().any(|property| is_liveness(&property.formula)) {
        draft.fairness(&source, enabling)?
    } else {
        Default::default()
    };
    let mut relation = simulation.map(|simulation| draft.relation(simulation)).transpose()?;
    let constraint = source.constraint.clone().map(|e| draft.probe(e));
    source.locals = draft.system.locals.clone();
    draft.system.visit_exprs(&mut |e| tabulate(&source, tables, e));
    draft.probes.iter_mut().for_each(|e| tabulate(&source, tables, e));
    draft.clocks.clocks.iter_mut().for_each(|clock| tabulate(&source, tables, &mut clock.rate));
    draft.validate("stating the claims");
    let backward = simulation.is_some_and(|simulation| simulation.direction == Direction::Backward);
    let resets = if options.forget && !backward { Resets::find(&mut draft) } else { Resets::default() };
    draft.validate("dropping idle variables");

    let (mut grid, mut quotient, mut constraint_in_tick) = (None, Quotient::default(), None);
    let mut stall = None;
    if source.is_timed() || !bounds.is_empty() {
        bounds.extend(source.time_bound.clone().map(|bound| (bound, Span::default())));
        let seeks_stalls = simulation.is_none() && tables == Tables::All;
        let Measures { sampling, stalls } = match sampling {
            Some(sampling) => Measures { sampling: sampling.clone(), stalls: None },
            None => grid::choose(&mut draft, options.step.as_ref(), &bounds, seeks_stalls)?,
        };
        let (step, samples) = (sampling.step.clone(), sampling.samples);
        let mut dense = Vec::new();
        let has_clocks = !draft.clocks.clocks.is_empty();
        if has_clocks {
            grid::discretise(&mut source, &step);
            dense = grid::discretise(&mut draft.system, &step);
            fairness.iter().for_each(|task| draft.discretise_task(task, &step));
            source.debug_validate("putting choices on the grid");
        }
        let sides = [Side::Implementation].into_iter().chain(simulation.map(|_| Side::Specification));
        let passages = sides.map(|side| draft.passage(side, &sampling)).collect::<Result<Vec<_>>>()?;
        let now = (options.quotient || source.time_bound.is_some()).then(|| draft.add_now());
        let in_bound = now
            .clone()
            .zip(source.time_bound.clone())
            .map(|(now, bound)| now.plus(&step).compare(Cmp::Le, Expr::num(bound)));
        let in_bound = draft.probe(in_bound.unwrap_or(Expr::bool(true)));
        let tick = draft.add_tick(&passages[..], in_bound);
        let mut made = Grid { step, samples, has_clocks, tick, waits: Vec::new(), passages, in_bound, dense };
        claims.iter_mut().try_for_each(|claim| draft.sample_claim(claim, &made, &sampling))?;
        for (number, task) in fairness.iter_mut().enumerate() {
            draft.follow_task(task, overstated.contains(&number), &sampling)?;
        }
        if let Some(relation) = &mut relation {
            draft.follow(&mut relation.may_move, &sampling)?;
        }
        stall = stalls.map(|stalls| draft.stall(&made, &sampling, stalls)).transpose()?;
        if let Some(constraint) = constraint {
            constraint_in_tick = draft.errors_in_tick(constraint, &made, &sampling)?;
        }
        draft
            .system
            .components
            .iter_mut()
            .for_each(|component| (component.trajdefs, component.urgent) = (Vec::new(), Vec::new()));
        draft.validate("adding the tick");
        if let Some(now) = now.filter(|_| options.quotient) {
            quotient = Quotient::apply(&mut draft, &now, &made.step, options.memory, backward);
            draft.validate("taking the time quotient");
        }
        draft.system.rules[tick].effect = quotient.tick(&mut draft, &made.step);
        if let Some(stall) = &mut stall {
            stall.advance = quotient.tick(&mut draft, &sampling.time_of(1));
        }
        for sample in (1..samples).filter(|_| simulation.is_some()) {
            let effect = quotient.tick(&mut draft, &sampling.time_of(sample));
            let whole = &draft.system.rules[tick];
            let steps = made.passages.iter().flat_map(|passage| passage.modes.steps.clone()).collect();
            let binder = Binder { vars: whole.binder.vars.clone(), steps };
            made.waits.push(draft.system.rules.len());
            draft.system.rules.push(Rule { binder, effect, ..whole.clone() });
        }
        made.waits.push(tick);
        grid = Some(made);
    }
    check_finite(&draft.system, source.rules.len())?;
    if let Some(last) = source.rules.len().checked_sub(1).filter(|_| tioa_lang::is_planted("grid")) {
        draft.system.rules[last].effect.push(Stmt::Assume(Expr::bool(false)));
    }

    for number in (0..source.rules.len()).chain(grid.as_ref().map(|grid| grid.tick)) {
        let effect = &mut draft.system.rules[number].effect;
        effect.extend(resets.after(effect));
        // The two sides of a simulation compare their arguments, so gaps stay open until both have moved.
        if simulation.is_none() || number >= source.rules.len() {
            effect.extend(quotient.after(effect));
        }
    }
    let mut system = System { tasks: Vec::new(), ..draft.system };
    let functions = system.functions.clone();
    let folder = tioa_lang::system::Folder { functions: &functions };
    system.blocks_mut().for_each(|block| folder.block(block));
    system.visit_exprs(&mut |e| folder.expr(e));
    system.visit_binders(&mut tioa_lang::system::Folder::tidy);
    draft.probes.iter_mut().for_each(|e| folder.expr(e));
    system.debug_validate("making the machine");
    let squeezes = quotient.squeezes.into_iter().flat_map(|(_, block)| block).collect_vec();
    let settling = [resets.across_sides(&system), squeezes.clone()].concat();
    let projection = [quotient.entry, resets.all(), squeezes].concat();
    let (probes, notes) = (draft.probes, quotient.notes);
    Ok(Machine {
        source,
        system,
        starts: starts.to_vec(),
        partial: Vec::new(),
        probes,
        constraint,
        grid,
        claims,
        fairness,
        relation,
        overstated,
        constraint_in_tick,
        stall,
        projection,
        settling,
        notes,
    })
}

impl Draft {
    pub fn new(source: &System, starts: Vec<State>) -> Result<Draft> {
        let mut system =
            System { properties: Vec::new(), tasks: Vec::new(), constraint: None, schedule: None, ..source.clone() };
        system.components.iter_mut().for_each(|component| component.start.clear());
        let clocks = Clocks::of(&mut system)?;
        Ok(Draft { system, probes: Vec::new(), starts, clocks })
    }

    /// In a debug build, panics if a pass has broken the normal form of the system or of a probe.
    pub fn validate(&self, pass: &str) {
        if cfg!(debug_assertions) {
            // A probe may read the modes of a tick.
            let modes = self.clocks.modes.iter().filter_map(|modes| modes.choice.as_ref());
            let closed = |probe: &Expr| {
                let free = probe.free_locals();
                let vars = modes.clone().filter(|mode| free.contains(&mode.id)).cloned().collect_vec();
                let steps = vars.iter().map(|mode| Step::Bind(mode.clone(), Source::Type)).collect();
                Expr::over(Quantifier::All, Binder { vars, steps }, probe.clone())
            };
            let probes = Expr::op(Op::And, self.probes.iter().map(closed).collect(), Type::Bool);
            System { constraint: Some(probes), ..self.system.clone() }.debug_validate(pass);
        }
    }

    pub fn probe(&mut self, e: Expr) -> Probe {
        self.probes.push(e);
        Probe(self.probes.len() - 1)
    }

    /// Surveys the numbers, with clocks moving in whole steps. `seeds` are further values that classes can take.
    pub fn survey(&mut self, classes: &mut Classes, step: &Num, mut seeds: Vec<(Class, Range)>) -> Survey {
        seeds.extend(self.clocks.clocks.iter().map(|clock| (clock.class(classes), clock.drift(step))));
        Survey::new(&mut self.system, &mut self.probes, classes, &self.starts, &seeds, step)
    }

    /// Adds a variable for the time since the start.
    pub fn add_now(&mut self) -> Expr {
        let (variable, component) = (self.system.variables.len(), self.system.components.len());
        self.system.components.push(Component { instances: vec![Vec::new()], ..Component::default() });
        self.system.variables.push(Variable { name: "now".into(), component, ty: Type::Real, span: Span::default() });
        self.starts.iter_mut().for_each(|start| start.push(Num::ZERO.into()));
        self.clocks.modes.push(Modes { groups: Vec::new(), choice: None });
        let (rate, rates) = (Expr::num(Num::ONE), vec![Num::ONE]);
        self.clocks.clocks.push(Clock { variable, path: Vec::new(), rate, indices: Vec::new(), rates });
        Expr::new(Kind::Var(VarId(variable)), Type::Real, Span::default())
    }

    /// Adds the rule for a tick, as yet without its effect.
    fn add_tick(&mut self, passages: &[Passage], in_bound: Probe) -> usize {
        let mut binder = Binder::new(Vec::new(), self.probes[in_bound.0].clone());
        for passage in passages {
            binder.vars.extend(passage.modes.vars.iter().cloned());
            let whole = Binder::new(Vec::new(), self.probes[passage.reach[passage.reach.len() - 1].0].clone());
            binder.steps.extend(passage.modes.steps.iter().cloned().chain(whole.steps));
        }
        let (args, kind, side) =
            (binder.vars.iter().map(Local::read).collect(), ActionKind::Internal, Side::Implementation);
        let (external, span) = (Expr::bool(false), Span::default());
        self.system.rules.push(Rule {
            name: "tick".into(),
            kind,
            component: None,
            side,
            binder,
            indices: 0,
            effect: Vec::new(),
            args,
            external,
            span,
        });
        self.system.rules.len() - 1
    }

    /// Statements that add one step's worth to each clock. `finish` may limit the result.
    pub fn advance_clocks(&mut self, step: &Num, finish: &dyn Fn(&Clock, Expr) -> Expr) -> Vec<Stmt> {
        let mut block = Vec::new();
        for clock in self.clocks.clocks.clone() {
            let advance = |path: &[usize], place: &Expr| {
                let moved = match clock.rate.as_num().and_then(|rate| rate.mul(step).ok()) {
                    Some(amount) => place.clone().plus(&amount),
                    None => place
                        .clone()
                        .arithmetic(Op::Add, clock.rate_at(place).arithmetic(Op::Mul, Expr::num(step.clone()))),
                };
                if path == clock.path { vec![Stmt::Assign(place.clone(), finish(&clock, moved))] } else { Vec::new() }
            };
            block.extend(each_number(&mut self.system, clock.variable, &advance));
        }
        block
    }

    /// The clocks that only ever tell the time, each with its first value.
    pub fn wall_clocks(&self) -> Vec<(usize, Num)> {
        let mut exprs = self.probes.iter().collect_vec();
        exprs.extend(self.system.rules.iter().flat_map(|rule| rule.binder.exprs().chain(Stmt::exprs(&rule.effect))));
        let tells_time = |clock: &Clock| {
            let is_it = |e: &Expr| e.kind == Kind::Var(VarId(clock.variable));
            let component = &self.system.components[self.system.variables[clock.variable].component];
            let assigned = self.system.rules.iter().flat_map(|rule| Stmt::assigned(&rule.effect)).any(is_it);
            let count = |test: &dyn Fn(&Expr) -> bool| exprs.iter().flat_map(|e| e.walk()).filter(|e| test(e)).count();
            let plainly_read = count(&is_it) == count(&|e| e.ty.is_numeric() && is_it(e.root()) && e.is_total());
            let positions = |indices: &Vec<_>| {
                component
                    .members
                    .vars
                    .iter()
                    .zip(indices)
                    .filter_map(|(index, value)| index.ty.position(value))
                    .collect_vec()
            };
            let firsts = self
                .starts
                .iter()
                .cartesian_product(&component.instances)
                .map(|(start, indices)| start[clock.variable].at(&positions(indices)));
            let first = firsts.dedup().exactly_one().ok()?.as_num().filter(|first| first.is_finite())?;
            (clock.rates == [Num::ONE] && !assigned && plainly_read).then(|| (clock.variable, first.clone()))
        };
        self.clocks.clocks.iter().filter_map(tells_time).collect()
    }
}
