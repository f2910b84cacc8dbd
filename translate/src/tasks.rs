//! Tasks, and when their actions are enabled.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Kind, Local, Quantifier, Step, Stmt};
use tioa_lang::system::{Rule, Task, has_outcome};
use tioa_lang::{Code, Diagnostic, Evaluator, Num, System, Value};

use crate::build::Draft;
use crate::tick::Sampling;
use crate::{Fairness, Result, grid};

/// How closely [`Fairness::enabled`] must say that an action has an outcome.
#[derive(Clone, Copy, PartialEq)]
pub enum Enabling {
    /// Exactly, or the model is refused.
    Exact,
    /// Exactly, unless a loop decides it. A search finds out from the actions themselves which tasks a state enables,
    /// and needs the condition only inside a tick.
    ButForLoops,
    /// Likewise, and unless a clock does: for a model in which a tick cannot answer for that.
    ButForClocks,
}

/// The actions of one rule that belong to a task.
struct Member<'r> {
    rule: &'r Rule,
    /// The solutions that may give such an action.
    binder: Binder,
    /// The effect, which then keeps only the outcomes that are one.
    effect: Vec<Stmt>,
}

impl<'r> Member<'r> {
    /// `None` matches any index or argument.
    fn new(rule: &'r Rule, indices: &[Option<Value>], args: &[Option<Value>]) -> Member<'r> {
        let (mut binder, mut effect) = (rule.binder.clone(), rule.effect.clone());
        let own = rule.binder.vars[..rule.indices].iter().map(Local::read).zip(indices);
        for (e, value) in own.chain(rule.args.iter().cloned().zip(args)) {
            let Some(value) = value else { continue };
            let is_wanted = match e.ty.holds(value) {
                true => e.clone().equals(Expr::constant(value.clone(), e.ty.clone())),
                false => Expr::bool(false),
            };
            let is_assigned = Stmt::assigned(&rule.effect).any(|place| place.kind == e.kind);
            let binds = |step: &Step| matches!(step, Step::Bind(local, _) if e.kind == Kind::Local(local.id));
            match binder.steps.iter().position(binds).filter(|_| !is_assigned) {
                // Straight after the step that binds it, so that other values go no further.
                Some(at) => binder.steps.insert(at + 1, Step::Test(is_wanted)),
                None if e.as_const().is_some() => binder.steps.insert(0, Step::Test(is_wanted)),
                None => effect.push(Stmt::Assume(is_wanted)),
            }
        }
        Member { rule, binder, effect }
    }

    /// The expressions whose values it reads.
    fn reads(&self) -> impl Iterator<Item = &Expr> {
        let of_effect = Stmt::walk(&self.effect).flat_map(|stmt| match stmt {
            Stmt::Assign(place, e) => place.selectors().into_iter().flatten().chain([e]).collect(),
            other => other.parts().0,
        });
        self.binder.exprs().chain(of_effect)
    }
}

impl Draft {
    /// One for each case of each task, with [`Machine::overstated_tasks`](crate::Machine::overstated_tasks).
    pub fn fairness(&mut self, source: &System, enabling: Enabling) -> Result<(Vec<Fairness>, Vec<usize>)> {
        // The analyses must know which arguments the tasks look at.
        self.system.tasks = source.tasks.clone();
        let (mut all, mut overstated) = (Vec::new(), Vec::new());
        for task in &source.tasks {
            for values in self.solutions(&task.cases)? {
                let (fairness, is_overstated) = self.task(source, task, &values, enabling)?;
                overstated.extend(is_overstated.then_some(all.len()));
                all.push(fairness);
            }
        }
        Ok((all, overstated))
    }

    fn task(&mut self, source: &System, task: &Task, values: &[Value], enabling: Enabling) -> Result<(Fairness, bool)> {
        let value = |e: &Expr| {
            let e = self.with_values(e, &task.cases.vars, values);
            Evaluator::exact(source).eval(&e, &[]).map_err(|fault| fault.diagnostic())
        };
        let mut actions = Vec::new();
        for (target, args) in &task.actions {
            let known = args.iter().map(|arg| arg.as_ref().map(value).transpose()).collect::<Result<Vec<_>>>()?;
            actions.push((target.clone(), known));
        }
        let members = actions.iter().cartesian_product(&source.rules).filter_map(|((target, values), rule)| {
            let (indices, args) = values.split_at(target.indices);
            let fits = rule.is_in_task(target) && (args.is_empty() || args.len() == rule.args.len());
            fits.then(|| Member::new(rule, indices, args))
        });
        let members = members.collect_vec();
        let reads_clock = members.iter().flat_map(Member::reads).any(|e| self.moves(e));
        let (mut ways, mut is_exact) = (Vec::new(), true);
        for Member { rule, binder, effect } in members {
            let accepted = has_outcome(&effect, &mut self.system.locals)
                .filter(|accepted| enabling != Enabling::ButForClocks || !self.moves(accepted));
            is_exact &= accepted.is_some();
            if !is_exact && enabling == Enabling::Exact {
                let message =
                    format!("fairness needs to know if `{}` has an outcome, which depends on a loop", rule.name);
                let error = Diagnostic::new(Code::Unsupported, task.span, message);
                return Err(error.help("say in `pre` when there is an outcome"));
            }
            ways.push(Expr::over(Quantifier::Exists, binder, accepted.unwrap_or(Expr::bool(true))));
        }
        let mut enabled = Expr::any(ways);
        self.system.folder().expr(&mut enabled);
        Ok((Fairness { strong: task.strong, actions, enabled: self.watch(enabled) }, reads_clock && !is_exact))
    }

    /// Says whether a task is enabled inside a tick. If that is overstated, it does not follow from the tick's start.
    pub fn follow_task(&mut self, task: &mut Fairness, is_overstated: bool, sampling: &Sampling) -> Result<()> {
        self.follow(&mut task.enabled, sampling)?;
        if is_overstated {
            task.enabled.during.resize(sampling.samples - 1, task.enabled.at);
        }
        Ok(())
    }

    /// Makes a task choose its real numbers on the grid, as its actions do. A range that moves is left as it is, since
    /// the samples of a tick do not answer for the points in it.
    pub fn discretise_task(&mut self, task: &Fairness, step: &Num) {
        let (mut enabled, mut locals) = (self.probes[task.enabled.at.0].clone(), self.system.locals.clone());
        enabled.rewrite(&mut |e| {
            if let Kind::Over(_, binder, _) = &mut e.kind {
                grid::on_grid(binder, step, &mut locals, &|_, ends| !ends.iter().any(|end| self.moves(end)));
            }
        });
        (self.probes[task.enabled.at.0], self.system.locals) = (enabled, locals);
    }
}
