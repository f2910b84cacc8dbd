//! Start states and actions, and a specification's answer to a step.

use itertools::Itertools;
use tioa_lang::Span;
use tioa_lang::ir::{Binder, Command, Expr, Kind, Quantifier, Source, Step, Stmt, VarId};
use tioa_lang::system::{Rule, Side};

use super::{Delay, Encoder, Instant, Modes, Result, dotted, unsupported};
use crate::logic::Term;
use crate::symbolic::Sym;

/// One occurrence of a rule.
#[derive(Clone)]
pub struct Taken {
    pub rule: usize,
    pub indices: Vec<Sym>,
    pub args: Vec<Sym>,
    pub external: Term,
}

/// The trace of a specification's answer so far.
#[derive(Clone)]
pub struct Answering {
    /// The implementation's action, which is the only external one allowed.
    pub wanted: Option<Taken>,
    pub external_actions: Term,
    pub elapsed: Term,
}

impl Encoder<'_> {
    /// Gives one side any state at all.
    pub fn any_state(&mut self, side: Side) -> Result<()> {
        let system = self.system;
        self.state.resize(system.variables.len(), Sym::Absent);
        for (at, variable) in system.variables.iter().enumerate().filter(|(at, _)| system.side_of(*at) == side) {
            let name = dotted(system, Some(variable.component), &variable.name);
            self.state[at] = self.unknown(&variable.ty, &name, variable.span)?;
        }
        Ok(())
    }

    /// That the instances which one side does not have are at zero, where every run leaves them.
    pub fn absent_are_zero(&mut self, side: Side) -> Result<Term> {
        let (system, mut claims) = (self.system, Vec::new());
        for (at, variable) in system.variables.iter().enumerate().filter(|(at, _)| system.side_of(*at) == side) {
            let (members, mut locals) = (&system.components[variable.component].members, system.locals.clone());
            if members.exprs().next().is_none() {
                continue;
            }
            let vars = members.vars.iter().map(|var| locals.fresh("i", var.ty.clone(), var.span)).collect_vec();
            let same = Expr::all(members.vars.iter().zip(&vars).map(|(own, index)| own.read().equals(index.read())));
            let whole = Expr::new(Kind::Var(VarId(at)), variable.ty.clone(), variable.span);
            let entry = vars.iter().fold(whole, |whole, index| whole.index(index.read()));
            let zero = Expr::constant(entry.ty.zero(), entry.ty.clone());
            let claim = Expr::any([Expr::over(Quantifier::Exists, members.clone(), same), entry.equals(zero)]);
            let steps = vars.iter().map(|index| Step::Bind(index.clone(), Source::Type)).collect();
            claims.push(Expr::over(Quantifier::All, Binder { vars, steps }, claim));
        }
        self.holds(&Expr::all(claims))
    }

    /// Gives one side any start state.
    pub fn start(&mut self, side: Side) -> Result<()> {
        let system = self.system;
        for (at, variable) in system.variables.iter().enumerate().filter(|(at, _)| system.side_of(*at) == side) {
            self.state[at] = self.constant(&variable.ty.zero(), &variable.ty, variable.span)?;
        }
        for component in system.components.iter().filter(|component| component.side == side) {
            self.block(&component.start)?;
            // That `initially` allows no state is no run error.
            let is_choice =
                |span| Stmt::walk(&component.start).any(|stmt| matches!(stmt, Stmt::Choose(_, own) if *own == span));
            self.checks.retain(|check| check.what != super::stmt::CHOICE || !is_choice(check.span));
        }
        Ok(())
    }

    /// Takes a rule, with these first indices and arguments, and any others.
    pub fn take(&mut self, number: usize, indices: &[Sym], args: &[Sym]) -> Result<Taken> {
        let rule: &Rule = &self.system.rules[number];
        let params =
            args.iter().take(rule.args.len()).enumerate().filter_map(|(at, arg)| Some((rule.parameter(at)?, arg)));
        let given = rule.binder.vars[..rule.indices].iter().zip(indices).chain(params);
        self.pick(&rule.binder, &given.map(|(local, value)| (local.id, value.clone())).collect_vec())?;
        let indices = rule.binder.vars[..rule.indices].iter().map(|index| self.local(index.id)).collect();
        let before = self.state.clone();
        self.block(&rule.effect)?;
        let after = std::mem::replace(&mut self.state, before);
        let taken =
            Taken { rule: number, indices, args: self.values(&rule.args)?, external: self.truth(&rule.external)? };
        self.state = after;
        self.assume(&Term::all(taken.args.iter().zip(args).map(|(own, given)| own.equals(given))));
        Ok(taken)
    }

    /// The specification takes one of these rules, or if that is `optional`, perhaps none.
    pub fn answer_with(&mut self, rules: &[usize], indices: &[Sym], args: &[Sym], optional: bool) -> Result<()> {
        if rules.is_empty() {
            self.assume(&Term::bool(optional));
            return Ok(());
        }
        let guards = self.one_of(rules.len() + usize::from(optional), self.system.rules[rules[0]].span)?;
        for (&rule, guard) in rules.iter().zip(guards) {
            self.within(&guard, |this| {
                let taken = this.take(rule, indices, args)?;
                let (rules, visible) = (&this.system.rules, this.path.and(&taken.external));
                let Some(answering) = &mut this.answering else { return Ok(()) };
                answering.external_actions = answering.external_actions.add(&visible.ite(&Term::int(1), &Term::int(0)));
                let wanted = answering.wanted.as_ref().filter(|wanted| rules[wanted.rule].is_like(&rules[rule]));
                let same =
                    wanted.map(|wanted| Term::all(wanted.args.iter().zip(&taken.args).map(|(a, b)| a.equals(b))));
                this.assume(&taken.external.implies(&same.unwrap_or(Term::bool(false))));
                Ok(())
            })?;
        }
        Ok(())
    }

    /// The specification lets time pass.
    pub fn answer_by_waiting(&mut self, duration: &Term, modes: Modes) -> Result<()> {
        let (zero, path) = (Term::int(0), self.path.clone());
        self.assume(&zero.at_most(duration));
        self.answering
            .iter_mut()
            .for_each(|answering| answering.elapsed = answering.elapsed.add(&path.ite(duration, &zero)));
        let delay = Delay { duration, modes, instant: Instant::Last };
        self.within(&zero.less(duration), |this| this.elapse(Side::Specification, delay)).map(|_| ())
    }

    /// A command of a `proof` block.
    pub(super) fn command(&mut self, command: &Command, args: &[Sym]) -> Result<()> {
        match (command, args) {
            (Command::Fire { target, .. }, _) => {
                let (indices, args) = args.split_at(target.indices);
                let fits =
                    |rule: &Rule| rule.side == Side::Specification && rule.is(target) && rule.args.len() == args.len();
                // What is given only guides the choice, so leaving it out loses no soundness. Types must agree, though.
                let rules = self.system.rules.iter().positions(fits).collect_vec();
                let alike = rules.iter().all(|&rule| self.system.rules[rule].is_like(&self.system.rules[rules[0]]));
                self.answer_with(&rules, indices, if alike { args } else { &[] }, false)
            }
            (Command::Follow(targets, _), [.., duration]) => {
                self.assume(&duration.number().is_finite());
                self.answer_by_waiting(&duration.number().value, Modes::Named(targets))
            }
            _ => unsupported(Span::default(), "this command"),
        }
    }
}
