//! From the typed model to a [`System`], for one choice of parameters.

mod call;
mod claims;
mod expand;
mod flows;
mod params;
mod ports;
mod rules;
mod select;
mod signature;
mod tasks;
mod tree;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use itertools::Itertools;
pub use select::{Run, Selection};

use crate::ir::{Binder, Expr, FunctionId, Kind, Local, Stmt};
use crate::model::Item;
use crate::model::typed::{Arg, Automaton, Instance};
use crate::system::{Answer, Formula, Property, Solver, Symbolic};
use crate::{Code, Diagnostic, Model, Simulation, Span, Symbol, System};

type Result<T> = std::result::Result<T, Diagnostic>;

/// Something that can be run.
pub enum Subject {
    /// An automaton.
    Automaton(System),
    /// A simulation relation.
    Simulation(Simulation),
}

impl Subject {
    /// The automaton, or the two sides of the simulation together.
    pub fn system(&self) -> &System {
        let (Subject::Automaton(system) | Subject::Simulation(Simulation { system, .. })) = self;
        system
    }
}

struct Request<'a> {
    /// An automaton or a simulation.
    target: Item,
    subject: Arc<Automaton>,
    args: Vec<Option<Arg>>,
    instance: Option<&'a Instance>,
    selection: &'a Selection,
    /// Where the arguments were given.
    span: Span,
    /// Whether it is for a proof: see [`Model::general`].
    general: bool,
    /// An expression over the state, which becomes the last property.
    watched: Option<&'a Expr>,
}

struct Builder<'m> {
    model: &'m Model,
    system: System,
    general: bool,
    nodes: Vec<tree::Node>,
    /// The node whose text is being expanded.
    at: usize,
    reading: expand::Reading,
    sizes: BTreeMap<Symbol, u32>,
    /// Sizes from an instance, which may depend on the parameters.
    pending_sizes: HashMap<Symbol, Expr>,
    constants: HashMap<FunctionId, Expr>,
    /// The copy of each recursive definition, for the node that owns it.
    functions: HashMap<(FunctionId, Option<usize>), FunctionId>,
    /// How many of the system's functions are ready to be called.
    complete_functions: usize,
    /// Counts to hold against the limits.
    instances: usize,
    size: usize,
    depth: usize,
}

impl<'m> Builder<'m> {
    fn new(model: &'m Model, automaton: Arc<Automaton>, number: Option<usize>) -> Builder<'m> {
        Builder {
            model,
            system: System {
                name: automaton.name.clone(),
                sources: model.sources.clone(),
                locals: model.locals.clone(),
                ..System::default()
            },
            general: false,
            nodes: vec![tree::Node { automaton, number, ..tree::Node::default() }],
            at: 0,
            reading: expand::Reading::Present,
            sizes: BTreeMap::new(),
            pending_sizes: HashMap::new(),
            constants: HashMap::new(),
            functions: HashMap::new(),
            complete_functions: 0,
            instances: 0,
            size: 0,
            depth: 0,
        }
    }

    /// A solver for a part of the system that cannot wait until the whole is solved.
    fn solver(&mut self) -> Solver<'_> {
        let symbolic = Symbolic::of(&self.system);
        Solver::with(symbolic, &mut self.system.locals)
    }

    fn bounds(&mut self, request: &Request) -> Result<()> {
        let instance = request.instance;
        self.system.constraint =
            instance.and_then(|instance| instance.constraint.as_ref()).map(|e| self.expr(e)).transpose()?;
        let within = instance.and_then(|instance| instance.within.as_ref()).map(|e| self.constant(e)).transpose()?;
        self.system.time_bound = request.selection.until.clone().or(within.as_ref().and_then(|e| e.as_num().cloned()));
        if self.system.time_bound.as_ref().is_some_and(|bound| bound.sign().is_lt()) {
            return Err(Diagnostic::new(
                Code::BadValue,
                within.map_or(Span::default(), |e| e.span),
                "the time bound is negative",
            ));
        }
        Ok(())
    }

    fn answer(&mut self, answer: &Answer) -> Result<Answer> {
        let params = self.declare_all(&answer.params)?;
        let mut body = self.block(&answer.body)?;
        Solver::new(&mut self.system.locals).block(&mut body);
        Ok(Answer { params, body, ..answer.clone() })
    }
}

fn build(model: &Model, request: &Request) -> Result<Subject> {
    let number = if let Item::Automaton(number) = request.target { Some(number) } else { None };
    let mut builder = Builder::new(model, request.subject.clone(), number);
    builder.general = request.general;
    let sizes = request.instance.into_iter().flat_map(|instance| &instance.sizes);
    builder.pending_sizes = sizes.map(|(name, size)| (name.text.clone(), size.clone())).collect();
    for (name, size) in &request.selection.sizes {
        builder.set_size(&name.as_str().into(), *size, Span::default())?;
    }
    let title = builder.set_parameters(&request.args, request.span)?;
    builder.unfold(request.span)?;
    let only = &request.selection.only;
    for node in 0..builder.nodes.len() {
        builder.at = node;
        builder.furnish()?;
        let is_listed = |claim: &Property| only.is_empty() || only.iter().any(|name| claim.is_named(name));
        builder.claims(|claim| request.general || number.is_some() && is_listed(claim))?;
    }
    builder.check_only(only)?;
    builder.rules()?;
    builder.at = 0;
    if let Some(e) = request.watched {
        let (formula, span) = (Formula::Invariant(builder.expr(e)?), e.span);
        let cases = Binder::default();
        builder.system.properties.push(Property { name: "".into(), cases, formula, premise: None, using: None, span });
    }
    if !request.general {
        builder.bounds(request)?;
        builder.system.schedule =
            request.subject.schedule.as_ref().map(|schedule| builder.block(schedule)).transpose()?;
    }
    let mut relation = None;
    if let Item::Simulation(number) = request.target {
        let typed = &model.simulations[number];
        let mut mapping = builder.expr(&typed.mapping)?;
        if !request.general {
            Solver::new(&mut builder.system.locals).expr(&mut mapping);
            check_bounded(&mapping)?;
        }
        let proof = typed
            .proof
            .as_ref()
            .map(|answers| answers.iter().map(|answer| builder.answer(answer)).collect())
            .transpose()?;
        relation = Some((typed, mapping, proof));
        // A paired run follows the implementation's schedule. Its components come first, so its targets stand.
        builder.at = 1;
        builder.system.schedule = builder.nodes[1]
            .automaton
            .clone()
            .schedule
            .as_ref()
            .filter(|_| !request.general)
            .map(|schedule| builder.block(schedule))
            .transpose()?;
    }
    let sizes = builder.sizes.iter().map(|(name, size)| format!("{name} = {size}")).join(", ");
    let mut system = builder.system;
    system.title = if sizes.is_empty() { title } else { format!("{title} with {sizes}") };
    if request.general {
        let as_written = std::mem::take(&mut system.properties);
        Solver::system(&mut system);
        system.properties = as_written;
    } else {
        Solver::system(&mut system);
        check_runnable(&mut system)?;
    }
    // A watched expression rides as an invariant, though it may be of any type.
    if request.watched.is_none() {
        system.debug_validate("binding");
    }
    Ok(match relation {
        Some((typed, mapping, proof)) => {
            Subject::Simulation(Simulation { system, direction: typed.direction, mapping, proof, span: typed.span })
        }
        None => Subject::Automaton(system),
    })
}

fn check_runnable(system: &mut System) -> Result<()> {
    let mut result = Ok(());
    system.visit_exprs(&mut |e| result = std::mem::replace(&mut result, Ok(())).and_then(|()| check_bounded(e)));
    result?;
    let loops = system
        .blocks_mut()
        .flat_map(|block| Stmt::walk(block))
        .filter_map(|stmt| if let Stmt::For(binder, _) = stmt { Some(binder.clone()) } else { None });
    loops.collect_vec().iter().chain(system.properties.iter().map(|property| &property.cases)).try_for_each(finite)
}

/// An action's parameters and a `choose` can be sampled, but a quantifier needs every value.
fn check_bounded(e: &Expr) -> Result<()> {
    e.walk().try_for_each(|e| if let Kind::Over(_, binder, _) = &e.kind { finite(binder) } else { Ok(()) })
}

fn finite(binder: &Binder) -> Result<()> {
    binder.unbounded().map_or(Ok(()), |local| Err(local.unbounded()))
}

impl Local {
    /// The error for a variable that must be enumerated but has too many values.
    pub fn unbounded(&self) -> Diagnostic {
        let (name, ty) = (&self.name, &self.ty);
        let error = Diagnostic::new(
            Code::Unbounded,
            self.span,
            format!("`{name}` can take too many values of `{ty}` to try them all"),
        );
        let bounds = if ty.is_integer() { format!(" or `0 <= {name} /\\ {name} <= 9`") } else { String::new() };
        error.help(format!(
            "bound it with a condition such as `{name} = e`, `{name} \\in s`{bounds}, or give it a finite type"
        ))
    }
}
