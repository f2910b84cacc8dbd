//! Unfolding the tree of components, and each one's state and tasks.

use std::sync::Arc;

use itertools::Itertools;

use super::expand::Reading;
use super::flows::is_index;
use super::{Builder, Result};
use crate::eval::Exhaustive;
use crate::ir::{Binder, Expr, Local, Quantifier, Stmt};
use crate::model::typed::{Arg, Automaton, Part, Substitution};
use crate::system::{Component, Side, Solver, Variable};
use crate::{Code, Diagnostic, Evaluator, Span, Symbol, Type, Value, counted, limits};

/// An automaton in the tree: the root, a component, or a family of components.
#[derive(Default)]
pub struct Node {
    pub automaton: Arc<Automaton>,
    /// The automaton's number, unless it is the pair of a simulation.
    pub number: Option<usize>,
    pub parent: Option<usize>,
    pub path: Vec<(Symbol, usize)>,
    /// Its own indices after those of the families around it, and the conditions on them.
    pub indices: Vec<Local>,
    pub members: Vec<Expr>,
    /// The values of its parameters, and of the locals in view.
    pub arguments: Substitution,
    pub first_variable: usize,
    pub first_leaf: usize,
    pub side: Side,
}

impl Node {
    pub fn is_leaf(&self) -> bool {
        self.automaton.parts.is_empty()
    }

    pub fn member_binder(&self) -> Binder {
        Binder::new(self.indices.clone(), Expr::all(self.members.iter().cloned()))
    }
}

impl Builder<'_> {
    /// Notes a condition on the current node's parameters as an assumption, if it cannot be tested yet.
    pub fn assume(&mut self, condition: &Expr) -> bool {
        let members = self.nodes[self.at].member_binder();
        let symbolic =
            self.system.is_symbolic(&members) || self.system.is_symbolic(&Binder::new(Vec::new(), condition.clone()));
        let claim = match members.vars.is_empty() {
            true => Expr::all(members.exprs().cloned()).implies(condition.clone()),
            false => Expr::over(Quantifier::All, members, condition.clone()),
        };
        self.system.assumptions.extend(symbolic.then_some(claim));
        symbolic
    }

    /// Adds the current node's variables and components. `span` is where its arguments were given.
    pub fn unfold(&mut self, span: Span) -> Result<()> {
        let at = self.at;
        let mut members = self.nodes[at].member_binder();
        Solver::new(&mut self.system.locals).binder(&mut members);
        let instances = match self.system.is_symbolic(&members) {
            true => Vec::new(),
            false => Evaluator::with(&self.system.functions)
                .exactly()
                .solutions(&members, &[], &[], &mut Exhaustive::default())
                .map_err(|fault| fault.diagnostic())?,
        };
        self.check_where(&instances, span)?;
        let automaton = self.nodes[at].automaton.clone();
        for (position, part) in automaton.parts.iter().enumerate() {
            self.at = at;
            let mut child = self.child(part)?;
            if self.nodes[at].number.is_none() && position == 1 {
                child.side = Side::Specification;
            }
            self.nodes.push(child);
            self.at = self.nodes.len() - 1;
            limits::deeper(|| self.unfold(part.span))?;
        }
        self.at = at;
        if automaton.parts.is_empty() {
            self.instances += instances.len();
            if self.instances > limits::COMPONENTS {
                return Err(Diagnostic::new(
                    Code::Limit,
                    span,
                    format!("this is over the limit of {}", counted(limits::COMPONENTS, "component")),
                ));
            }
            for variable in &automaton.variables {
                let ty = self.ty(&variable.ty)?;
                let ty = self.nodes[at]
                    .indices
                    .iter()
                    .rev()
                    .fold(ty, |entry, index| Type::Array(index.ty.clone().into(), entry.into()));
                self.storable(&ty, variable.name.span)?;
                let component = self.system.components.len();
                self.system.variables.push(Variable {
                    name: variable.name.text.clone(),
                    component,
                    ty,
                    span: variable.name.span,
                });
            }
            let (path, side) = (self.nodes[at].path.clone(), self.nodes[at].side);
            self.system.components.push(Component { path, members, instances, side, ..Component::default() });
        }
        Ok(())
    }

    fn child(&mut self, part: &Part) -> Result<Node> {
        let own = self.declare_all(&part.indices)?;
        if let Some(index) = own.iter().find(|index| !is_index(&index.ty)) {
            let error = Diagnostic::new(
                Code::Unbounded,
                index.span,
                format!("the index `{}` has infinitely many values", index.name),
            );
            return Err(error.help("give it a finite type, such as `Range[1, n]`"));
        }
        let (number, automaton) = part.automaton.clone();
        let mut arguments = Substitution::default();
        for (param, arg) in automaton.params.iter().zip(&part.args) {
            arguments.insert(
                param,
                match arg {
                    Arg::Value(e) => Arg::Value(self.expr(e)?),
                    Arg::Type(ty) => Arg::Type(self.ty(ty)?),
                },
            );
        }
        let member = self.expr(&part.condition)?;
        let parent = &self.nodes[self.at];
        Ok(Node {
            automaton,
            number: Some(number),
            parent: Some(self.at),
            path: parent.path.iter().cloned().chain([(part.name.text.clone(), own.len())]).collect(),
            indices: [parent.indices.clone(), own].concat(),
            members: parent.members.iter().cloned().chain([member]).collect(),
            arguments,
            first_variable: parent.first_variable + part.first_variable,
            first_leaf: parent.first_leaf + part.first_leaf,
            side: parent.side,
        })
    }

    fn check_where(&mut self, instances: &[Vec<Value>], span: Span) -> Result<()> {
        let (automaton, indices) = (self.nodes[self.at].automaton.clone(), self.nodes[self.at].indices.clone());
        let values = automaton.params.iter().filter(|param| !param.is_type).map(|param| &param.local).collect_vec();
        // An argument is checked even if nothing reads it.
        for e in self.exprs(values.iter().map(|param| param.read()).collect_vec().iter())? {
            if e.as_const().is_none() && !self.assume(&e.clone().equals(e.clone())) {
                instances.iter().try_for_each(|instance| self.try_out(e.clone(), &indices, instance).map(|_| ()))?;
            }
        }
        for conjunct in &automaton.conditions {
            let expanded = self.expr(conjunct)?;
            let is_settled = expanded.as_bool() == Some(true) || self.assume(&expanded);
            for instance in instances.iter().filter(|_| !is_settled) {
                if self.try_out(expanded.clone(), &indices, instance)?.is_true() {
                    continue;
                }
                let mut shown = Vec::new();
                for param in values.iter().filter(|param| conjunct.mentions(param.id)) {
                    let e = self.expr(&param.read())?;
                    shown.push(format!(
                        "`{} = {}`",
                        param.name,
                        e.ty.clone().show_decimal(&self.try_out(e, &indices, instance)?)
                    ));
                }
                let with = if shown.is_empty() { String::new() } else { format!(" with {}", shown.join(", ")) };
                let message = format!(
                    "the `where` of `{}` fails: `{}` is false{with}",
                    automaton.name,
                    self.model.sources.text(conjunct.span)
                );
                return Err(Diagnostic::new(Code::WhereFails, conjunct.span, message).label(span, "the arguments"));
            }
        }
        Ok(())
    }

    /// Fills in everything of the current node but its transitions.
    pub fn furnish(&mut self) -> Result<()> {
        let automaton = self.nodes[self.at].automaton.clone();
        if automaton.parts.is_empty() {
            let start = self.start(&automaton);
            self.reading = Reading::Present;
            let trajdefs = automaton.trajdefs.iter().map(|trajdef| self.trajdef(trajdef)).collect::<Result<_>>()?;
            let component = &mut self.system.components[self.nodes[self.at].first_leaf];
            (component.start, component.trajdefs) = (start?, trajdefs);
        }
        for task in &automaton.tasks {
            let task = self.task(task)?;
            self.system.tasks.push(task);
        }
        Ok(())
    }

    fn start(&mut self, automaton: &Automaton) -> Result<Vec<Stmt>> {
        let (mut open, mut values) = (Vec::new(), Vec::new());
        self.reading = Reading::Start(Vec::new());
        for variable in &automaton.variables {
            let value = match &variable.initial {
                Some(e) => self.expr(e)?,
                None => {
                    let ty = self.ty(&variable.ty)?;
                    open.push_mut(self.system.locals.fresh(variable.name.text.clone(), ty, variable.name.span)).read()
                }
            };
            if let Reading::Start(earlier) = &mut self.reading {
                earlier.push(value.clone());
            }
            values.push(value);
        }
        let initially = Expr::all(self.exprs(&automaton.initially)?);
        let span =
            automaton.initially.first().zip(automaton.initially.last()).map(|(first, last)| first.span.to(last.span));
        let span = span.or(open.first().map(|local| local.span));
        let choice = span.map(|span| Stmt::Choose(Binder::new(open, initially), span));
        let assignments = values.into_iter().enumerate().map(|(var, e)| Stmt::Assign(self.place(var, e.span), e));
        let body = choice.into_iter().chain(assignments).collect();
        let members = &self.system.components[self.nodes[self.at].first_leaf].members;
        Ok(if members.steps.is_empty() { body } else { vec![Stmt::For(members.clone(), body)] })
    }
}
