//! Rules as actions, and tasks as fairness conditions.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Local, Op, Quantifier, Source, Step};
use tioa_lang::system::Rule;

use super::effect::Ending;
use super::expr::{Level, call};
use super::{Key, Tla, bullets, definition};
use crate::export::explicit::Explicit;
use crate::export::text::hang;

/// The text of a condition on the state, as an operand of a temporal operator. TLC takes a quantifier for a constant if
/// only its range reads the state, so such a condition is made to mention the variables.
pub(super) fn under_temporal(text: &str, condition: &Expr) -> String {
    let ranges_over_state = |e: &Expr| match &e.kind {
        Kind::Over(_, binder, _) => {
            binder.steps.iter().any(|step| matches!(step, Step::Bind(..)) && step.exprs().any(Expr::reads_state))
        }
        _ => false,
    };
    if condition.walk().any(ranges_over_state) {
        hang("((", text) + ") = (vars = vars))"
    } else {
        hang("(", text) + ")"
    }
}

/// The steps that give an action's parameters, which need no test before them; and the others.
fn parameters(rule: &Rule) -> (Vec<(&Local, &Source)>, Vec<Step>) {
    let (mut params, mut rest) = (Vec::new(), Vec::new());
    for step in &rule.binder.steps {
        match step {
            Step::Bind(local, source) if rest.is_empty() || *source == Source::Type => params.push((local, source)),
            _ => rest.push(step.clone()),
        }
    }
    (params, rest)
}

impl Tla<'_> {
    /// A condition as a conjunct of an action. TLC would take a disjunction there as a choice, and try both sides.
    pub fn guard(&mut self, e: &Expr) -> String {
        let branches =
            |e: &Expr| matches!(e.kind, Kind::Op(Op::Or, _) | Kind::Over(Quantifier::Exists, ..) | Kind::Call(..));
        let text = self.formula(e);
        let is_negation = matches!(e.kind, Kind::Op(Op::Not, _)) && text.starts_with('~');
        if e.walk().any(branches) && !is_negation { hang("(", &text) + ") = TRUE" } else { text }
    }

    /// The conjuncts for some steps of a binder, and for what follows them.
    pub fn chosen(&mut self, steps: &[Step], rest: &mut dyn FnMut(&mut Self) -> Vec<String>) -> Vec<String> {
        match steps.split_first() {
            None => rest(self),
            Some((Step::Test(e), more)) => {
                let own = e.clone().operands(Op::And).iter().map(|e| self.guard(e)).collect_vec();
                [own, self.chosen(more, rest)].concat()
            }
            Some((Step::Bind(local, source), more)) => {
                let (set, name) = (self.source(local, source), self.declare(local));
                vec![hang(&format!("\\E {name} \\in {set} :\n  "), &bullets("/\\", self.chosen(more, rest)))]
            }
        }
    }

    /// A rule with all its choices.
    pub fn whole(&mut self, rule: &Rule) -> String {
        bullets("/\\", self.chosen(&rule.binder.steps, &mut |this| this.block(&rule.effect, &Ending::Primes)))
    }

    pub fn action(&mut self, number: usize) -> String {
        let rule = &self.model.machine.system.rules[number];
        let (params, steps) = parameters(rule);
        let params = params.into_iter().map(|(local, _)| self.declare(local)).collect_vec();
        let (effect, shares) = Explicit::own_part(&rule.effect, self.ending);
        let body =
            self.chosen(&steps, &mut |this| this.block(effect, if shares { &Ending::Shared } else { &Ending::Primes }));
        definition(&call(self.action_name(number), params), &bullets("/\\", body))
    }

    /// The definition for the statements that several actions end with.
    pub fn shared_ending(&mut self) -> String {
        let params = self.variables.clone().into_iter().map(|(key, name)| {
            let param = self.lasting(&format!("new_{name}"));
            self.scope.insert(key, param.clone());
            param
        });
        let head = call("Become", params.collect_vec());
        let remark = "\\* The next state, from the values that an action computes. It merges old times, and forgets dead values.";
        format!("{remark}\n{}", definition(&head, &bullets("/\\", self.block(self.ending, &Ending::Primes))))
    }

    fn action_name(&self, rule: usize) -> &str {
        &self.actions[rule.min(self.actions.len() - 1)]
    }

    /// That a rule fires with values for which a condition holds.
    pub fn occurrence(&mut self, number: usize, condition: &Expr) -> String {
        let rule = &self.model.machine.system.rules[number];
        let (params, _) = parameters(rule);
        let reads_parameters = condition.free_locals().iter().all(|id| params.iter().any(|(local, _)| local.id == *id));
        // A condition that can fail must wait for the precondition.
        if !reads_parameters || !condition.is_total() {
            let mut rule = rule.clone();
            rule.binder.steps.push(Step::Test(condition.clone()));
            return self.whole(&rule);
        }
        let (mut tests, mut text, mut args) = (condition.clone().operands(Op::And), String::new(), Vec::new());
        tests.retain(|test| test.as_bool() != Some(true));
        for (local, source) in params {
            let fixes = |test: &Expr| matches!(test.as_op(), Some((Op::Compare(Cmp::Eq), [a, b])) if a.kind == Kind::Local(local.id) && b.as_const().is_some());
            let value = match tests.iter().position(fixes).filter(|_| *source == Source::Type) {
                Some(at) => self.operand(tests.remove(at).children()[1], Level::Atom),
                None => {
                    let (set, name) = (self.source(local, source), self.declare(local));
                    text += &format!("\\E {name} \\in {set} : ");
                    name
                }
            };
            self.scope.insert(Key::Local(local.id), value.clone());
            args.push(value);
        }
        let tests = tests.iter().map(|test| self.guard(test)).collect_vec();
        hang(&text, &bullets("/\\", [tests, vec![call(self.action_name(number), args)]].concat()))
    }

    /// The two ways in which an action can happen again and again. A step that changes nothing leaves no trace in a
    /// behaviour, so it is enough that it can be taken.
    fn recurs(&self, action: &str) -> [String; 2] {
        let action = if action.contains(' ') { hang("(", action) + ")" } else { action.to_owned() };
        [hang("[]<><<", &action) + ">>_vars", hang("[]<>(ENABLED (", &action) + " /\\ UNCHANGED vars))"]
    }

    /// The ways in which there can be ticks again and again for which a condition holds.
    pub fn ticks(&mut self, condition: &Expr) -> Vec<String> {
        let grid = self.model.machine.grid.iter().filter(|_| condition.as_bool() != Some(false));
        let ticks = grid.map(|grid| self.apart(|this| this.occurrence(grid.tick, condition))).collect_vec();
        ticks.iter().flat_map(|tick| self.recurs(tick)).collect()
    }

    pub fn fairness(&mut self) -> String {
        let model = self.model;
        let diverges = Some(self.ticks(&Expr::bool(true))).filter(|ways| !ways.is_empty());
        let mut parts = diverges.into_iter().map(|ways| bullets("\\/", ways)).collect_vec();
        for (task, fairness) in model.tasks.iter().zip(&model.machine.fairness) {
            let actions =
                task.actions.iter().map(|(rule, own)| self.apart(|this| this.occurrence(*rule, model.probe(*own))));
            let action = bullets("\\/", actions.collect());
            let disabled = model.probe(fairness.enabled.at).clone().negated();
            let disabled = under_temporal(&self.apart(|this| this.formula(&disabled)), &disabled);
            let mut ways = self.recurs(&action).to_vec();
            if fairness.strong {
                let during = fairness.enabled.during.iter().map(|enabled| model.probe(*enabled).clone());
                let grid = model.machine.grid.iter().filter(|_| !fairness.enabled.during.is_empty());
                let enabled = Expr::any(during);
                let ticks = grid
                    .map(|grid| hang("<>[][~(", &self.apart(|this| this.occurrence(grid.tick, &enabled))) + ")]_vars");
                ways.push(bullets("/\\", [hang("<>[]", &disabled)].into_iter().chain(ticks).collect()));
            } else {
                ways.push(hang("[]<>", &disabled));
                ways.extend(self.ticks(model.probe(task.lapses)));
            }
            parts.push(bullets("\\/", ways));
        }
        let remark = "\\* Time grows for ever, and each task fires again and again unless it is disabled often enough.\n\
            \\* Unlike in WF and SF, a step that changes nothing counts.";
        format!("{remark}\n{}", definition("Fairness", &bullets("/\\", parts)))
    }
}
