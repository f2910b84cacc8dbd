//! The run errors that a binder of a general system may have in some instance.
//!
//! Parameters get their values, and fold, before a binder is solved. So an instance may take a variable's values from
//! another conjunct than the general system does, and evaluate what that never would. A *trial* is an expression that
//! is true, but fails wherever one part of the condition could fail under some plan:
//!
//! - A supplier that cannot fail only narrows the values. So a part is tried under all that is written before it.
//! - One that may fail goes out of turn only for an infinite variable, and takes along the earlier conjuncts that it
//!   can. So up to there, a part is guarded only by what reads no other variables than its own.
//! - A disjunction supplies a variable that nothing else does. Its cases are not guarded by what reads that variable.

use itertools::Itertools;

use super::plan::Errors;
use super::suppliers::{contested, exposes, is_plain, may_be_infinite, may_supply, unsupplied, waits_its_turn};
use super::{Solver, conjuncts, is_solved};
use crate::ir::{Binder, Expr, Function, Kind, Local, Op, Quantifier, Source, Step};
use crate::{Span, Type, limits};

/// The name, which no model can write, of the helper that a trial binds first.
const MARK: &str = "(trial)";

impl Expr {
    /// Its binder and body, if it is a trial: true, and there only to fail where some instance might.
    #[doc(hidden)]
    pub fn as_trial(&self) -> Option<(&Binder, &Expr)> {
        let Kind::Over(_, binder, body) = &self.kind else { return None };
        matches!(binder.steps.first(), Some(Step::Bind(mark, _)) if *mark.name == *MARK).then_some((binder, body))
    }

    /// The first trial in it, or in a function that it calls. With one, its run errors may differ among the instances.
    #[doc(hidden)]
    pub fn first_trial(&self, functions: &[Function]) -> Option<Span> {
        self.with_calls(functions).find(|e| e.as_trial().is_some()).map(|trial| trial.span)
    }
}

/// A part of a condition that has no connective or quantifier on top.
struct Atom<'e> {
    expr: &'e Expr,
    /// Which conjunct of the whole it lies in.
    conjunct: usize,
    /// What is known inside that conjunct when it is reached, and the variables that are bound on the way.
    guards: Vec<Expr>,
    vars: Vec<Local>,
}

impl<'e> Atom<'e> {
    /// Adds the atoms of this, in the order of evaluation.
    fn split(self, atoms: &mut Vec<Atom<'e>>) {
        let (mut guards, mut vars) = (self.guards.clone(), self.vars.clone());
        let parts: Vec<(&Expr, Option<bool>)> = match &self.expr.kind {
            Kind::Op(Op::Not, args) => vec![(&args[0], None)],
            Kind::Op(Op::And | Op::Implies, args) => args.iter().map(|arg| (arg, Some(true))).collect(),
            Kind::Op(Op::Or, args) => args.iter().map(|arg| (arg, Some(false))).collect(),
            Kind::Op(Op::Compare(_), args) if args[0].ty == Type::Bool => args.iter().map(|arg| (arg, None)).collect(),
            Kind::Op(Op::If, args) => {
                for (expr, known) in args.iter().zip([None, Some(true), Some(false)]) {
                    let known = known.into_iter().flat_map(|truth| conjuncts(args[0].clone(), truth));
                    let guards = guards.iter().cloned().chain(known).collect();
                    limits::deeper(|| Atom { expr, conjunct: self.conjunct, guards, vars: vars.clone() }.split(atoms));
                }
                return;
            }
            Kind::Over(Quantifier::All | Quantifier::Exists, binder, body) if !is_solved(binder) => {
                vars.extend_from_slice(&binder.vars);
                binder.exprs().chain([&**body]).map(|part| (part, Some(true))).collect()
            }
            _ => return atoms.push(self),
        };
        for (expr, goes_on_if) in parts {
            let inner = Atom { expr, conjunct: self.conjunct, guards: guards.clone(), vars: vars.clone() };
            limits::deeper(|| inner.split(atoms));
            guards.extend(goes_on_if.into_iter().flat_map(|truth| conjuncts(expr.clone(), truth)));
        }
    }
}

/// The parts of an atom that may fail, without the operators around them that cannot.
fn fallible_parts(e: &Expr) -> Vec<&Expr> {
    match e.as_op() {
        _ if e.is_total() => Vec::new(),
        Some((op, args)) if !matches!(op, Op::And | Op::Or | Op::Implies | Op::If) && !e.may_fail_itself() => {
            limits::deeper(|| args.iter().flat_map(fallible_parts).collect())
        }
        _ => vec![e],
    }
}

impl Solver<'_> {
    /// The trials for a condition, but for those that every plan makes anyway.
    pub(super) fn trials(&mut self, vars: &[Local], condition: &[Expr]) -> Vec<Expr> {
        let mut atoms = Vec::new();
        for (conjunct, expr) in condition.iter().enumerate() {
            Atom { expr, conjunct, guards: Vec::new(), vars: vars.to_vec() }.split(&mut atoms);
        }
        let (contested, unsupplied) = (contested(vars, condition), unsupplied(vars, condition));
        let last_supplier = condition.iter().rposition(|e| vars.iter().any(|var| may_supply(e, var)));
        let jumps_for = |atom: &Atom, var: &Local| {
            let may_jump = atom.conjunct < contested && may_be_infinite(var) && may_supply(atom.expr, var);
            may_jump
                && !atom.expr.is_total()
                && !waits_its_turn(atom.expr, var, &atom.vars, &condition[..atom.conjunct])
        };
        let last_out_of_turn = atoms.iter().rposition(|atom| atom.vars.iter().any(|var| jumps_for(atom, var)));
        let has_cases = |e: &Expr| !is_plain(e) && unsupplied.iter().any(|var| may_supply(e, var));
        let last_by_cases = condition.iter().rposition(has_cases);

        let mut trials = Vec::new();
        for (at, atom) in atoms.iter().enumerate() {
            let (earlier, own) = (&condition[..atom.conjunct], &condition[atom.conjunct]);
            let is_overtaken = Some(atom.conjunct + usize::from(is_plain(own))) <= last_supplier;
            let is_out_of_turn = Some(at) <= last_out_of_turn || Some(atom.conjunct) <= last_by_cases;
            for part in fallible_parts(atom.expr) {
                let is_bound = |var: &Local| part.mentions(var.id) && !(exposes(part, var) && jumps_for(atom, var));
                let unbound = atom.vars.iter().filter(|var| is_out_of_turn && !is_bound(var)).collect_vec();
                let is_ready = |guard: &&Expr| !unbound.iter().any(|var| guard.mentions(var.id));
                let is_kept = |guard: &&Expr| !has_cases(own) || !unsupplied.iter().any(|var| guard.mentions(var.id));
                let guards = earlier.iter().filter(is_kept).chain(&atom.guards).filter(is_ready).cloned().collect_vec();
                if is_overtaken || guards.len() < earlier.len() + atom.guards.len() {
                    trials.push(self.trial(&atom.vars, guards, part));
                }
            }
        }
        trials
    }

    /// An expression that evaluates `part` wherever the guards are true, and is itself true.
    fn trial(&mut self, vars: &[Local], guards: Vec<Expr>, part: &Expr) -> Expr {
        let is_read = |var: &&Local| guards.iter().chain([part]).any(|e| e.mentions(var.id));
        let vars = vars.iter().filter(is_read).cloned().collect();
        let mut binder = self.solve(vars, guards, Errors::Count);
        let mut body = Expr::op(Op::Or, vec![part.clone().equals(part.clone()), Expr::bool(true)], Type::Bool);
        binder.refresh(&mut body, self.locals);
        let mark = self.locals.fresh(MARK, Type::Bool, part.span);
        binder.steps.insert(0, Step::Bind(mark, Source::Equal(Expr::bool(true))));
        Expr::over(Quantifier::All, binder, body).at(part.span)
    }
}
