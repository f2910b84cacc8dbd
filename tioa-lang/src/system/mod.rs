//! The one form that every back end reads: a single flat automaton in continuous time.
//!
//! A family of components `P[i: Node]` is not unrolled. Each of its variables becomes an array over `Node`, and each
//! of its rules binds `i`, so that what is symmetric or generic in the model still is here.
//!
//! A system is in a normal form, which [`System::validate`] states and checks.

mod enabled;
mod fold;
mod names;
mod relation;
mod solve;
mod trajdef;
mod unroll;
mod validate;

pub use enabled::has_outcome;
pub(crate) use enabled::outcome_condition;
pub use fold::Folder;
pub use names::Cell;
pub use solve::Solver;
pub(crate) use solve::{Symbolic, isolate};
pub use trajdef::{Dynamics, Evolution, Flow, Law, Trajdef};
pub use unroll::Unroller;

use crate::ir::{Binder, Expr, Function, Kind, Local, LocalId, Locals, Source, Step, Stmt, Target};
use crate::{Diagnostic, Error, Num, Sources, Span, State, Symbol, Type, Value};

/// An automaton with its composition flattened, its parameters bound and its binders solved.
#[derive(Clone, Debug, Default)]
pub struct System {
    /// The automaton's or simulation's name.
    pub name: Symbol,
    /// The name with its arguments and sizes, such as `Fischer(2, 3) with Process = 4`.
    pub title: String,
    /// The text that spans point into.
    pub sources: Sources,
    /// The state variables.
    pub variables: Vec<Variable>,
    /// The primitive automata in it.
    pub components: Vec<Component>,
    /// The discrete transitions.
    pub rules: Vec<Rule>,
    /// The `let`s that are not expanded.
    pub functions: Vec<Function>,
    /// A supply of further locals.
    pub locals: Locals,
    /// The invariants and properties that were asked for.
    pub properties: Vec<Property>,
    /// The fairness conditions.
    pub tasks: Vec<Task>,
    /// A search does not go on from a state where this is false.
    pub constraint: Option<Expr>,
    /// How long a run may last.
    pub time_bound: Option<Num>,
    /// The automaton's own schedule.
    pub schedule: Option<Vec<Stmt>>,
    /// The parameters that have no value. Only a [general](crate::Model::general) system has any.
    pub parameters: Vec<Local>,
    /// What the `where`s say of those parameters.
    pub assumptions: Vec<Expr>,
    /// The abstract types that have no size, likewise.
    pub open_types: std::collections::BTreeSet<Symbol>,
    /// Warnings that needed the parameters' values.
    pub warnings: Vec<Diagnostic>,
}

/// A state variable.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name within its component.
    pub name: Symbol,
    /// The component, by position.
    pub component: usize,
    /// Its type, inside one array for each index of the component.
    pub ty: Type,
    /// Its declaration.
    pub span: Span,
}

/// A primitive automaton, or a family of them.
#[derive(Clone, Debug, Default)]
pub struct Component {
    /// The names that lead to it, each with its number of indices. Empty if it is the whole system.
    pub path: Vec<(Symbol, usize)>,
    /// Its indices, which its other fields read, and the values they take.
    pub members: Binder,
    /// The solutions of `members`. Empty if they depend on something symbolic.
    pub instances: Vec<Vec<Value>>,
    /// Gives the variables of all its instances their first values.
    pub start: Vec<Stmt>,
    /// The ways in which it lets time pass. With none, it never holds time back.
    pub trajdefs: Vec<Trajdef>,
    /// Time stops where one of these is true, under every trajdef.
    pub urgent: Vec<Expr>,
    /// Which side of a simulation it is on.
    pub side: Side,
}

/// A side of a simulation relation. A system that is not part of one is all `Implementation`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// The automaton after `from`.
    #[default]
    Implementation,
    /// The automaton after `to`.
    Specification,
}

/// Who controls an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ActionKind {
    /// The environment.
    Input,
    /// A component, visibly unless it is hidden.
    Output,
    /// A component, privately.
    Internal,
}

impl std::fmt::Display for ActionKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            ActionKind::Input => "input",
            ActionKind::Output => "output",
            ActionKind::Internal => "internal",
        })
    }
}

/// A transition of the whole system: an internal action, or an output or open input with every input that it drives.
#[derive(Clone, Debug)]
pub struct Rule {
    /// The action's name.
    pub name: Symbol,
    /// Its kind, before hiding.
    pub kind: ActionKind,
    /// The component that controls it; none for an input.
    pub component: Option<usize>,
    /// Which side of a simulation it is on.
    pub side: Side,
    /// The component's indices, then the action's parameters. The rule is enabled for each solution.
    pub binder: Binder,
    /// How many of the binder's variables are indices.
    pub indices: usize,
    /// What it does.
    pub effect: Vec<Stmt>,
    /// The action's arguments, read after the effect.
    pub args: Vec<Expr>,
    /// Whether the action is visible outside the system, read after the effect.
    pub external: Expr,
    /// Its header in the text.
    pub span: Span,
}

impl Rule {
    /// The binder variable that an argument simply reports, unless the effect assigns it.
    pub fn parameter(&self, position: usize) -> Option<&Local> {
        let arg = &self.args[position].kind;
        let local = self.binder.vars.iter().find(|local| *arg == Kind::Local(local.id))?;
        (!Stmt::assigned(&self.effect).any(|place| place.kind == *arg)).then_some(local)
    }

    /// The values that its binder must take for an action to have these first indices and these arguments.
    pub fn given(&self, indices: &[Value], args: &[Value]) -> Vec<(LocalId, Value)> {
        let params =
            args.iter().take(self.args.len()).enumerate().filter_map(|(at, value)| Some((self.parameter(at)?, value)));
        self.binder.vars[..self.indices]
            .iter()
            .zip(indices)
            .chain(params)
            .map(|(local, value)| (local.id, value.clone()))
            .collect()
    }

    /// Whether the two have one name and arguments that can be compared.
    pub fn is_like(&self, other: &Rule) -> bool {
        let comparable = self.args.iter().zip(&other.args).all(|(a, b)| a.ty.join(&b.ty).is_some());
        self.name == other.name && self.args.len() == other.args.len() && comparable
    }

    /// Whether it is the action that `target` names.
    pub fn is(&self, target: &Target) -> bool {
        self.name == target.name && self.component.is_none_or(|component| target.components.contains(&component))
    }

    /// Whether it is the action that a [`Task`] means by `target`.
    pub fn is_in_task(&self, target: &Target) -> bool {
        self.is(target) && self.component.is_none() == target.components.is_empty()
    }
}

/// One occurrence of a rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Action {
    /// The rule, by position.
    pub rule: usize,
    /// The indices of the component that took it.
    pub indices: Vec<Value>,
    /// Its arguments.
    pub args: Vec<Value>,
    /// Whether it is visible outside the system.
    pub external: bool,
}

/// An invariant or property.
#[derive(Clone, Debug)]
pub struct Property {
    /// Its name, which no other property of the system has.
    pub name: Symbol,
    /// Its parameters. It must hold for each solution. An invariant has none.
    pub cases: Binder,
    /// What it claims.
    pub formula: Formula,
    /// For an invariant that is an implication: that its premise holds, for some values of its variables.
    pub premise: Option<Expr>,
    /// The only invariants that its proof may assume, if it lists any.
    pub using: Option<Vec<Symbol>>,
    /// Its name in the text.
    pub span: Span,
}

impl Property {
    /// Whether this is its name, with or without the automaton that tells it from a namesake.
    pub fn is_named(&self, name: &str) -> bool {
        *self.name == *name || self.name.split_once('.').is_some_and(|(_, plain)| plain == name)
    }
}

/// The forms of property.
#[derive(Clone, Debug)]
pub enum Formula {
    /// True at every instant.
    Invariant(Expr),
    /// True at some instant of some run.
    Reachable(Expr),
    /// Once the first has been true, the second is true for ever. `stable p` is `after p always p`.
    After(Expr, Expr),
    /// True across every action; it may read primed variables.
    Step(Expr),
    /// True at some instant of every run.
    Eventually(Expr),
    /// Whenever the first is true the second follows, within the time bound if there is one.
    LeadsTo(Expr, Expr, Option<Box<Expr>>),
}

impl Formula {
    /// The expressions in it.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Formula::Invariant(p) | Formula::Reachable(p) | Formula::Step(p) | Formula::Eventually(p) => vec![p],
            Formula::After(p, q) => vec![p, q],
            Formula::LeadsTo(p, q, bound) => [p, q].into_iter().chain(bound.as_deref()).collect(),
        }
    }

    /// The expressions in it, to change.
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Formula::Invariant(p) | Formula::Reachable(p) | Formula::Step(p) | Formula::Eventually(p) => vec![p],
            Formula::After(p, q) => vec![p, q],
            Formula::LeadsTo(p, q, bound) => [p, q].into_iter().chain(bound.as_deref_mut()).collect(),
        }
    }
}

/// A set of actions that must be treated fairly.
#[derive(Clone, Debug)]
pub struct Task {
    /// Whether it must fire if it is enabled again and again, and not only if it stays enabled.
    pub strong: bool,
    /// There is one task for each solution.
    pub cases: Binder,
    /// Its actions, each with the component's indices and then the arguments. `None` matches anything.
    /// A target with no components stands for the open input of its name, and no other target does.
    pub actions: Vec<(Target, Vec<Option<Expr>>)>,
    /// Its text.
    pub span: Span,
}

/// The direction of a simulation relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Steps are matched from the state they start in.
    Forward,
    /// Steps are matched from the state they end in.
    Backward,
}

/// A clause of a `proof` block: how the specification answers a step.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The action, or none for a trajectory.
    pub action: Option<Target>,
    /// The trajdefs that must be followed, for a trajectory.
    pub trajdefs: Vec<Target>,
    /// Given the action's indices and arguments, or the duration.
    pub params: Vec<Local>,
    /// The answer.
    pub body: Vec<Stmt>,
}

impl Answer {
    /// Whether it is the clause for a rule's actions.
    pub fn is_for(&self, rule: &Rule) -> bool {
        self.action.as_ref().is_some_and(|target| {
            let params = &self.params[target.indices..];
            let are_alike = params.iter().zip(&rule.args).all(|(param, arg)| param.ty.join(&arg.ty).is_some());
            rule.is(target) && (params.is_empty() || params.len() == rule.args.len() && are_alike)
        })
    }
}

/// A simulation relation between two automata.
#[derive(Clone, Debug)]
pub struct Simulation {
    /// Both automata side by side. They share a state vector, but no variable and no action.
    pub system: System,
    /// Forward or backward.
    pub direction: Direction,
    /// The relation.
    pub mapping: Expr,
    /// The `proof` block.
    pub proof: Option<Vec<Answer>>,
    /// Its name in the text.
    pub span: Span,
}

impl System {
    /// An error about this system.
    pub fn error(&self, diagnostic: Diagnostic) -> Error {
        Error::new(diagnostic, &self.sources)
    }

    /// One side of a simulation. Everything keeps its position, but the other side never starts, acts or moves.
    pub fn side(&self, side: Side) -> System {
        let mut system = self.clone();
        for component in system.components.iter_mut().filter(|component| component.side != side) {
            *component = Component { path: component.path.clone(), side: component.side, ..Component::default() };
        }
        for rule in system.rules.iter_mut().filter(|rule| rule.side != side) {
            let any =
                |var: &Local| Step::Bind(var.clone(), Source::Equal(Expr::constant(var.ty.zero(), var.ty.clone())));
            rule.binder.steps =
                [Step::Test(Expr::bool(false))].into_iter().chain(rule.binder.vars.iter().map(any)).collect();
        }
        system
    }

    /// Each instance of each component: the component's position, and the indices.
    pub fn instances(&self) -> impl Iterator<Item = (usize, &[Value])> {
        self.components
            .iter()
            .enumerate()
            .flat_map(|(number, component)| component.instances.iter().map(move |indices| (number, indices.as_slice())))
    }

    /// The side that a variable is on.
    pub fn side_of(&self, variable: usize) -> Side {
        self.components[self.variables[variable].component].side
    }

    /// The implementation's part of one state with the specification's part of another.
    pub fn joined(&self, own: &[Value], other: &[Value]) -> State {
        (0..own.len())
            .map(|at| if self.side_of(at) == Side::Implementation { &own[at] } else { &other[at] }.clone())
            .collect()
    }

    /// Folds constants with this system's functions.
    pub fn folder(&self) -> Folder<'_> {
        Folder { functions: &self.functions }
    }

    /// Whether the solutions of a binder depend on a parameter or a size that has no value.
    pub(crate) fn is_symbolic(&self, binder: &Binder) -> bool {
        let is_parameter = |e: &Expr| self.parameters.iter().any(|parameter| e.kind == Kind::Local(parameter.id));
        binder.locals().any(|local| local.ty.is_unsized())
            || binder.exprs().any(|e| e.walk().any(is_parameter) || e.meets_unsized(&self.functions))
    }

    /// Whether anything in it depends on time.
    pub fn is_timed(&self) -> bool {
        self.components.iter().any(|component| !component.trajdefs.is_empty() || !component.urgent.is_empty())
    }

    /// Changes every binder that is not inside an expression, but for the members of components.
    pub fn visit_binders(&mut self, change: &mut impl FnMut(&mut Binder)) {
        self.rules.iter_mut().for_each(|rule| change(&mut rule.binder));
        self.properties.iter_mut().for_each(|property| change(&mut property.cases));
        self.tasks.iter_mut().for_each(|task| change(&mut task.cases));
        for block in self.blocks_mut() {
            Stmt::visit(block, &mut |stmt| {
                if let Stmt::Choose(binder, _) | Stmt::For(binder, _) = stmt {
                    change(binder);
                }
            });
        }
    }

    /// Every outermost block of statements.
    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Vec<Stmt>> {
        let starts = self.components.iter_mut().map(|component| &mut component.start);
        starts.chain(self.rules.iter_mut().map(|rule| &mut rule.effect)).chain(&mut self.schedule)
    }

    /// Changes every outermost expression.
    pub fn visit_exprs(&mut self, change: &mut impl FnMut(&mut Expr)) {
        self.blocks_mut().for_each(|block| Stmt::visit_exprs(block, change));
        for rule in &mut self.rules {
            rule.binder.exprs_mut().chain(&mut rule.args).chain([&mut rule.external]).for_each(&mut *change);
        }
        for component in &mut self.components {
            component.members.exprs_mut().chain(&mut component.urgent).for_each(&mut *change);
            for trajdef in &mut component.trajdefs {
                let flows = trajdef.flows.iter_mut().flat_map(|flow| [&mut flow.place, flow.law.expr_mut()]);
                flows.chain([&mut trajdef.invariant, &mut trajdef.stop]).for_each(&mut *change);
            }
        }
        for property in &mut self.properties {
            property.cases.exprs_mut().chain(property.formula.exprs_mut()).for_each(&mut *change);
        }
        for task in &mut self.tasks {
            let args = task.actions.iter_mut().flat_map(|(_, args)| args).flatten();
            task.cases.exprs_mut().chain(args).for_each(&mut *change);
        }
        self.functions
            .iter_mut()
            .map(|function| &mut function.body)
            .chain(&mut self.constraint)
            .chain(&mut self.assumptions)
            .for_each(change);
    }
}
