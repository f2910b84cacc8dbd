//! Which actions a task covers: those of its components, and the open inputs that are in their signatures.

use itertools::Itertools;

use super::ports::{End, Port, reads};
use super::{Builder, Result};
use crate::eval::Exhaustive;
use crate::ir::{Binder, Expr, Local, Target};
use crate::system::{ActionKind, Formula, Rule, Solver, Task};
use crate::{Code, Diagnostic, Evaluator, Span, Type, Value};

/// An action of a task, with its indices and arguments. `None` matches anything.
type Pattern = (Target, Vec<Option<Expr>>);

fn open_input(named: &Target) -> Target {
    Target { components: 0..0, indices: 0, name: named.name.clone() }
}

fn unlisted(span: Span) -> Diagnostic {
    let message = "this task has only a part of an open input, and that part cannot be listed";
    Diagnostic::new(Code::Unsupported, span, message).help("give the input a name of its own, or finite arguments")
}

fn driven(name: &str, span: Span) -> Diagnostic {
    let message = format!("`{name}` is another component's output here, so this task does not cover it");
    Diagnostic::new(Code::Vacuous, span, message).help("name it in a task of that component, or of the composition")
}

/// The inputs of one name, as a task sees them.
struct Inputs<'p> {
    /// Those of the task's components.
    own: Vec<&'p Port>,
    /// Whether other components have such inputs too.
    is_shared: bool,
    outputs: Vec<&'p Port>,
    /// The rules by which the environment gives them: one for each type of arguments.
    open: Vec<Rule>,
}

impl Builder<'_> {
    /// A task of the current node, as yet without its open inputs.
    pub(super) fn task(&mut self, task: &Task) -> Result<Task> {
        let mut cases = self.nodes[self.at].member_binder();
        let own = self.binder(&task.cases)?;
        cases.vars.extend(own.vars);
        cases.steps.extend(own.steps);
        let mut actions = Vec::new();
        for (target, args) in &task.actions {
            let mut values = reads(&self.nodes[self.at].indices).into_iter().map(Some).collect_vec();
            for arg in args {
                values.push(arg.as_ref().map(|e| self.expr(e)).transpose()?);
            }
            actions.push((self.target(target), values));
        }
        Ok(Task { strong: task.strong, cases, actions, span: task.span })
    }

    pub(super) fn add_open_inputs_to_tasks(&mut self, ports: &[Port]) -> Result<()> {
        let mut formulas = self.system.properties.iter().map(|property| &property.formula);
        let needs_fairness = !self.general
            && formulas.any(|formula| matches!(formula, Formula::Eventually(_) | Formula::LeadsTo(.., None)));
        for mut task in std::mem::take(&mut self.system.tasks) {
            let mut partial = Vec::new();
            for pattern in task.actions.clone() {
                let ((target, values), inputs) = (&pattern, self.inputs(&pattern.0, ports));
                let (indices, args) = values.split_at(target.indices);
                if inputs.own.is_empty() {
                    continue;
                }
                if inputs.open.is_empty() {
                    let is_idle = needs_fairness && !self.system.rules.iter().any(|rule| rule.is_in_task(target));
                    self.system.warnings.extend(is_idle.then(|| driven(&target.name, task.span)));
                    continue;
                }
                if !inputs.is_shared && indices.iter().all(Option::is_none) {
                    task.actions.push((open_input(target), args.to_vec()));
                } else if needs_fairness {
                    partial.push((pattern, inputs));
                }
            }
            let mut open = partial.iter().flat_map(|(_, inputs)| &inputs.open);
            let infinite = open.find(|rule| rule.binder.unbounded().is_some());
            let tasks = match ((!partial.is_empty()).then(|| self.case_by_case(&task, &partial)), infinite) {
                (None, _) => vec![task],
                // With cases that cannot be listed, it is refused by what needs fairness, and can still be simulated.
                (Some(Err(_)), Some(rule)) => vec![Task { cases: rule.binder.clone(), actions: Vec::new(), ..task }],
                (Some(tasks), _) => tasks?,
            };
            if needs_fairness {
                tasks.iter().flat_map(|task| &task.actions).try_for_each(|pattern| self.check_types(pattern))?;
            }
            self.system.tasks.extend(tasks);
        }
        Ok(())
    }

    /// Refuses an argument whose bare value could be taken for one of another action of the same name.
    fn check_types(&self, (target, values): &Pattern) -> Result<()> {
        let args = &values[target.indices..];
        let rules = self.system.rules.iter().filter(|rule| rule.is_in_task(target) && rule.args.len() == args.len());
        let is_confusable = |(arg, own): &(&Expr, &Expr)| {
            let is_plain = |ty: &Type| ty.is_numeric() || *ty == Type::Bool;
            arg.ty.join(&own.ty).is_none() && !is_plain(&arg.ty) && !is_plain(&own.ty)
        };
        let pairs = rules.flat_map(|rule| args.iter().zip(&rule.args));
        let confused = pairs.filter_map(|(arg, own)| Some((arg.as_ref()?, own))).find(is_confusable);
        confused.map_or(Ok(()), |(arg, own)| {
            let message = format!("a task cannot tell this `{}` from the one that takes a `{}`", target.name, own.ty);
            Err(Diagnostic::new(Code::Unsupported, arg.span, message).help("give the two actions different names"))
        })
    }

    fn inputs<'p>(&self, target: &Target, ports: &'p [Port]) -> Inputs<'p> {
        let named = ports.iter().filter(|port| port.name.text == target.name);
        let (inputs, outputs): (Vec<_>, _) = named.partition(|port| port.kind == ActionKind::Input);
        let is_own = |port: &&Port| target.components.contains(&self.nodes[port.node].first_leaf);
        let (own, others): (_, Vec<_>) = inputs.into_iter().partition(is_own);
        let open = self.system.rules.iter().filter(|rule| rule.is_in_task(&open_input(target))).cloned().collect();
        Inputs { own, is_shared: !others.is_empty(), outputs, open }
    }

    /// One task for each case, since each may have another part of an open input.
    fn case_by_case(&mut self, task: &Task, partial: &[(Pattern, Inputs)]) -> Result<Vec<Task>> {
        let mut tasks = Vec::new();
        for values in self.listed(task.cases.clone(), task.span)? {
            let mut actions = task.actions.iter().map(|own| self.filled(own, &task.cases.vars, &values)).collect_vec();
            for (pattern, inputs) in partial {
                let pattern = self.filled(pattern, &task.cases.vars, &values);
                for rule in &inputs.open {
                    actions.extend(self.open_actions(&pattern, rule, inputs, task.span)?);
                }
            }
            tasks.push(Task { strong: task.strong, cases: Binder::default(), actions, span: task.span });
        }
        Ok(tasks)
    }

    fn filled(&self, (target, args): &Pattern, vars: &[Local], values: &[Value]) -> Pattern {
        let fill = |mut e: Expr| {
            for (var, value) in vars.iter().zip(values) {
                e.replace(var.id, &Expr::constant(value.clone(), var.ty.clone()));
            }
            self.folded(e)
        };
        (target.clone(), args.iter().map(|arg| arg.clone().map(fill)).collect())
    }

    /// Each action of a rule that the environment can give to one of the instances that a pattern names.
    fn open_actions(&mut self, pattern: &Pattern, rule: &Rule, inputs: &Inputs, span: Span) -> Result<Vec<Pattern>> {
        let (target, values) = pattern;
        let (indices, args) = values.split_at(target.indices);
        if !args.is_empty() && args.len() != rule.args.len() {
            return Ok(Vec::new());
        }
        let is_named = |this: &mut Self, input: End| {
            Expr::all([matching(input.indices, indices), this.is_open(input, &inputs.outputs)])
        };
        let condition = Expr::all([matching(&rule.args, args), self.for_some(&inputs.own, &rule.args, is_named)]);
        let pattern = |values: Vec<Value>| {
            let args = values.into_iter().zip(&rule.args).map(|(value, arg)| Expr::constant(value, arg.ty.clone()));
            (open_input(target), args.map(Some).collect())
        };
        let actions = self.listed(Binder::new(rule.binder.vars.clone(), condition), span)?;
        // A pattern with no arguments would stand for the other rules too.
        if rule.args.is_empty() && inputs.open.len() > 1 && !actions.is_empty() {
            return Err(unlisted(span));
        }
        Ok(actions.into_iter().map(pattern).collect())
    }

    fn listed(&mut self, mut binder: Binder, span: Span) -> Result<Vec<Vec<Value>>> {
        Solver::new(&mut self.system.locals).binder(&mut binder);
        if binder.unbounded().is_some() {
            return Err(unlisted(span));
        }
        let mut evaluator = Evaluator::with(&self.system.functions).exactly();
        evaluator.solutions(&binder, &[], &[], &mut Exhaustive::default()).map_err(|fault| fault.diagnostic())
    }
}

/// That each expression has the value that is wanted of it, if any is.
fn matching(exprs: &[Expr], wanted: &[Option<Expr>]) -> Expr {
    Expr::all(exprs.iter().zip(wanted).filter_map(|(e, wanted)| {
        let wanted = wanted.clone()?;
        Some(if e.ty.join(&wanted.ty).is_some() { e.clone().equals(wanted) } else { Expr::bool(false) })
    }))
}
