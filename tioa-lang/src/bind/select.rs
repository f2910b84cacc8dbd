//! Choosing what to run, with the values given on the command line.

use std::sync::Arc;

use itertools::Itertools;

use super::{Builder, Request, Subject};
use crate::eval::{self, Host};
use crate::ir::{Command, Expr, Stmt};
use crate::model::typed::{Arg, Substitution};
use crate::model::{Context, Item};
use crate::syntax::parse_argument;
use crate::system::Solver;
use crate::{
    Claim, Code, Diagnostic, Error, Evaluator, Fault, Model, Num, Simulation, Span, State, Symbol, System, Value,
    limits,
};

/// What to take from a model. The default is its first instance as it stands, with every property.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// An instance, automaton or simulation.
    pub name: Option<String>,
    /// Parameters, each with an expression or type as text.
    pub params: Vec<(String, String)>,
    /// The sizes of abstract types.
    pub sizes: Vec<(String, u32)>,
    /// The only invariants and properties to keep, unless it is empty.
    pub only: Vec<String>,
    /// The time bound.
    pub until: Option<Num>,
}

/// One thing that a `simulate` block does.
pub enum Run {
    /// It prints this.
    Print(String),
    /// It runs this, or cannot.
    Subject(Result<Box<Subject>, Error>),
}

/// Notes the commands of a `simulate` block, whose course does not depend on what they do.
#[derive(Default)]
struct Recorder(Vec<Result<Requested, String>>);

/// A `run`: its number, its text and its arguments.
type Requested = (usize, Span, Vec<Value>);

impl Host for Recorder {
    fn pick(&mut self, _count: usize) -> usize {
        0
    }

    fn print(&mut self, text: String) {
        if self.0.len() < limits::VALUES {
            self.0.push(Err(text));
        }
    }

    fn command(&mut self, command: &Command, args: &mut [Value], _state: &mut State) -> eval::Result<()> {
        let Command::Run(number, span) = *command else { return Ok(()) };
        self.0.push(Ok((number, span, args.to_vec())));
        if self.0.len() > limits::COMPONENTS {
            Err(Fault::limit(span, "this `simulate` block", limits::COMPONENTS, "run"))
        } else {
            Ok(())
        }
    }
}

impl Model {
    /// The automaton that a selection names. The default is the file's first instance of one, or else its last one.
    pub fn system(&self, selection: &Selection) -> Result<System, Error> {
        match self.select(selection, self.find(selection, Some(false))?, None)? {
            Subject::Automaton(system) => Ok(system),
            Subject::Simulation(simulation) => Ok(simulation.system),
        }
    }

    /// The simulation that a selection names. The default is the file's first instance of one, or else its last one.
    pub fn simulation_of(&self, selection: &Selection) -> Result<Simulation, Error> {
        match self.select(selection, self.find(selection, Some(true))?, None)? {
            Subject::Simulation(simulation) => Ok(simulation),
            Subject::Automaton(system) => Err(self.usage(format!("`{}` is not a simulation", system.name))),
        }
    }

    /// The automaton or simulation that a selection names. The default prefers an automaton.
    pub fn subject_of(&self, selection: &Selection) -> Result<Subject, Error> {
        self.select(selection, self.find(selection, None)?, None)
    }

    /// The same selection, with the name that a proof would take by default: the file's first instance, or else its
    /// last automaton or simulation. With `simulation`, only simulations count.
    pub fn with_default_name(&self, selection: &Selection, simulation: bool) -> Result<Selection, Error> {
        let mut items = vec![self.find(selection, simulation.then_some(true))?];
        // An invariant that is asked for is proved of its automaton.
        let is_asked =
            |claim: &Claim| claim.automaton.is_some() && selection.only.iter().any(|name| **name == *claim.name);
        if !self.claims().iter().any(is_asked) {
            items.extend(self.find(selection, Some(true)).ok());
        }
        let named = self.items.iter().filter(|(_, (item, _))| items.contains(item));
        let first = named.min_by_key(|(_, (item, span))| match item {
            Item::Instance(_) => (!self.root.contains(*span), 0, i64::from(span.start)),
            Item::Automaton(_) | Item::Simulation(_) => (!self.root.contains(*span), 1, -i64::from(span.start)),
        });
        Ok(Selection { name: first.map(|(name, _)| name.to_string()), ..selection.clone() })
    }

    /// What a selection names, for a proof and not to be run.
    ///
    /// Parameters and sizes that are not given stay symbolic, and quantifiers need no bounds. It has every invariant,
    /// also those of a simulation's sides, and no time bound, constraint or schedule. The binders in its properties and
    /// its mapping are left unsolved.
    pub fn general(&self, selection: &Selection) -> Result<Subject, Error> {
        self.build(selection, self.find(selection, None)?, None, true, None)
    }

    /// An expression over the state of what a selection names, and a system with the same variables to evaluate it in.
    pub fn expression(&self, selection: &Selection, text: &str) -> Result<(Expr, System), Error> {
        let (item, mut model, mut report) = (self.find(selection, None)?, self.clone(), Vec::new());
        let syntax = parse_argument(&model.sources.add("expression".to_owned(), text.to_owned()), &mut report);
        report.into_iter().for_each(|diagnostic| model.emit(diagnostic));
        let scope = self.subject(self.underlying(item)).unwrap_or_default().scope.clone();
        let e = syntax.map(|syntax| model.infer(&mut Context::state(&scope), &syntax, &crate::Type::Never));
        model.conclude()?;
        let mut system = model.build(selection, item, None, false, e.as_ref())?.system().clone();
        match system.properties.pop().map(|property| property.formula) {
            Some(crate::system::Formula::Invariant(watched)) if e.is_some() => Ok((watched, system)),
            _ => Err(self.usage("expected an expression".to_owned())),
        }
    }

    /// What the `simulate` block does, if there is one.
    pub fn runs(&self, selection: &Selection) -> Result<Option<Vec<Run>>, Error> {
        let Some(simulate) = &self.simulate else { return Ok(None) };
        let mut builder = Builder::new(self, Arc::default(), None);
        let fail = |diagnostic| Error::new(diagnostic, &self.sources);
        for (name, size) in &selection.sizes {
            builder.set_size(&name.as_str().into(), *size, Span::default()).map_err(fail)?;
        }
        builder.system.schedule = Some(builder.block(&simulate.body).map_err(fail)?);
        Solver::system(&mut builder.system);
        let system = builder.system;
        let mut recorder = Recorder::default();
        let body: &[Stmt] = system.schedule.as_deref().unwrap_or_default();
        Evaluator::new(&system).run(body, &mut Vec::new(), &mut recorder).map_err(|fault| fail(fault.diagnostic()))?;
        let run = |(number, span, values): (usize, Span, Vec<Value>)| {
            let (item, args) = &simulate.runs[number];
            let mut values = values.into_iter();
            let given = args.iter().map(|arg| match arg {
                Arg::Value(e) => {
                    Arg::Value(Expr::constant(values.next().unwrap_or(Value::empty()), e.ty.clone()).at(e.span))
                }
                ty => ty.clone(),
            });
            Run::Subject(self.select(selection, *item, Some((given.collect(), span))).map(Box::new))
        };
        Ok(Some(recorder.0.into_iter().map(|step| step.map_or_else(Run::Print, run)).collect()))
    }

    /// The warnings, and the errors that show once the instances and parameterless automata are built; also the warnings
    /// of parameterless simulations.
    pub fn lint(&self) -> Vec<Diagnostic> {
        let closed = (0..self.automata.len())
            .filter(|number| self.automata[*number].0.head.args.is_empty())
            .map(Item::Automaton);
        let mut found = self.report.clone();
        for item in closed.chain((0..self.instances.len()).map(Item::Instance)) {
            found.extend(match self.select(&Selection::default(), item, None) {
                Ok(Subject::Automaton(system) | Subject::Simulation(Simulation { system, .. })) => system.warnings,
                // These keep a model from running as it is, but not from being valid.
                Err(error) => error
                    .diagnostics
                    .into_iter()
                    .filter(|d| !matches!(d.code, Code::MissingParameter | Code::Undefined | Code::Unbounded))
                    .collect(),
            });
        }
        let closed = (0..self.simulations.len()).filter(|number| self.simulations[*number].pair.params.is_empty());
        for relation in closed.flat_map(|number| self.select(&Selection::default(), Item::Simulation(number), None)) {
            found.extend_from_slice(&relation.system().warnings);
        }
        found
            .into_iter()
            .unique_by(|diagnostic| (diagnostic.span, diagnostic.code))
            .sorted_by_key(|diagnostic| diagnostic.span)
            .collect()
    }

    fn usage(&self, message: String) -> Error {
        Error::new(Diagnostic::new(Code::Usage, Span::default(), message), &self.sources)
    }

    fn underlying(&self, item: Item) -> Item {
        if let Item::Instance(number) = item { self.instances[number].of.unwrap_or(item) } else { item }
    }

    /// `simulation` says whether one is wanted, if it matters.
    fn find(&self, selection: &Selection, simulation: Option<bool>) -> Result<Item, Error> {
        let is_simulation = |item| matches!(self.underlying(item), Item::Simulation(_));
        let suitable =
            self.items.iter().filter(|(_, (item, _))| simulation.is_none_or(|wanted| wanted == is_simulation(*item)));
        let suitable = suitable.sorted_by_key(|(_, (_, span))| *span).collect_vec();
        let what = match simulation {
            Some(true) => "simulation",
            Some(false) => "automaton",
            None => "automaton or simulation",
        };
        let Some(name) = &selection.name else {
            let rank = |(item, span): (Item, Span)| match item {
                Item::Instance(_) => (!self.root.contains(span), 0, is_simulation(item), i64::from(span.start)),
                _ => (!self.root.contains(span), 1, is_simulation(item), -i64::from(span.start)),
            };
            let best = suitable.iter().map(|(_, found)| **found).min_by_key(|found| rank(*found));
            return best.map(|(item, _)| item).ok_or_else(|| self.usage(format!("this file has no {what}")));
        };
        if let Some((_, (item, _))) = suitable.iter().find(|(known, _)| ***known == **name) {
            return Ok(*item);
        }
        let names = suitable.iter().map(|(name, _)| name).collect_vec();
        let error = match self.items.get(name.as_str()) {
            Some((item, span)) => {
                let (is, command) =
                    if is_simulation(*item) { ("a simulation", "check-sim") } else { ("an automaton", "check") };
                Diagnostic::new(Code::Usage, *span, format!("`{name}` is {is}"))
                    .help(format!("`tempo {command}` checks it"))
            }
            None => Diagnostic::new(Code::Usage, Span::default(), format!("there is no {what} or instance `{name}`"))
                .suggest(name, &names),
        };
        let choices = format!("the choices are {}", names.iter().map(|name| format!("`{name}`")).join(", "));
        Err(Error::new(if names.is_empty() { error } else { error.help(choices) }, &self.sources))
    }

    fn select(&self, selection: &Selection, item: Item, run: Option<(Vec<Arg>, Span)>) -> Result<Subject, Error> {
        self.build(selection, item, run, false, None)
    }

    fn build(
        &self,
        selection: &Selection,
        item: Item,
        run: Option<(Vec<Arg>, Span)>,
        general: bool,
        watched: Option<&Expr>,
    ) -> Result<Subject, Error> {
        let instance = if let Item::Instance(number) = item { Some(&self.instances[number]) } else { None };
        let target = self.underlying(item);
        let subject = self.subject(target).unwrap_or_default();
        let in_block = run.is_some();
        let (given, span) = instance.map(|instance| (instance.args.clone(), instance.span)).or(run).unwrap_or_default();
        let mut args = (0..subject.params.len()).map(|at| given.get(at).cloned()).collect_vec();

        let mut overridden = None;
        let position = |name: &str| subject.params.iter().position(|param| *param.local.name == *name);
        for (name, text) in
            selection.params.iter().sorted_by_key(|(name, _)| position(name).map(|at| !subject.params[at].is_type))
        {
            let Some(at) = position(name) else {
                // The runs of a block are of several automata, each of which takes the parameters that it has.
                if in_block {
                    continue;
                }
                let names = subject.params.iter().map(|param| &param.local.name).collect_vec();
                let error = Diagnostic::new(
                    Code::Usage,
                    Span::default(),
                    format!("`{}` has no parameter `{name}`", subject.name),
                )
                .suggest(name, &names);
                let help = if self.abstract_types.contains(name.as_str()) {
                    format!("`-t {name}={text}` sizes the type")
                } else {
                    format!("it has `({})`", names.iter().join(", "))
                };
                return Err(Error::new(error.help(help), &self.sources));
            };
            let model: &mut Model = overridden.get_or_insert_with(|| self.clone());
            let file = model.sources.add(format!("-p {name}"), text.clone());
            let mut report = Vec::new();
            let syntax = parse_argument(&file, &mut report);
            report.into_iter().for_each(|diagnostic| model.emit(diagnostic));
            let mut types = Substitution::default();
            for (param, arg) in subject.params.iter().zip(&args).filter(|(param, _)| param.is_type) {
                let has_size = |name: &Symbol| selection.sizes.iter().any(|(sized, _)| **sized == **name);
                let sized = self.sized_argument(param, arg.is_some(), has_size);
                sized.or(arg.clone()).into_iter().for_each(|arg| types.insert(param, arg));
            }
            let cx = &mut Context::constant(&Arc::new(subject.scope.types_only()));
            args[at] = syntax.map(|syntax| model.argument(cx, &subject.params[at], &syntax, &types));
            model.conclude()?;
        }
        let model = overridden.as_ref().unwrap_or(self);
        for (name, _) in selection.sizes.iter().filter(|_| !in_block) {
            if !self.abstract_types.contains(name.as_str())
                && !subject.params.iter().any(|param| param.is_type && *self.own_type_name(&param.local.name) == **name)
            {
                let error =
                    Diagnostic::new(Code::Usage, Span::default(), format!("there is no abstract type `{name}`"));
                return Err(Error::new(error.suggest(name, &self.abstract_types), &self.sources));
            }
        }
        super::build(model, &Request { target, subject, args, instance, selection, span, general, watched }).map_err(
            |mut error| {
                let instances = self
                    .instances
                    .iter()
                    .filter(|other| other.of == Some(target))
                    .map(|other| format!("`{}`", other.name.text))
                    .join(", ");
                if error.code == Code::MissingParameter && instance.is_none() && !instances.is_empty() {
                    error = error.help(format!("or name an instance: {instances}"));
                }
                Error::new(error, &model.sources)
            },
        )
    }
}
