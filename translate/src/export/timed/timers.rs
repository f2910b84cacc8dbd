//! What holds time back, as small automata with an invariant each.
//!
//! A location's invariant must be a conjunction, and a stop condition is none. So each of its alternatives gets a
//! *timer*, which is told after each action that may concern it and then moves to the location that fits.

use itertools::Itertools;
use tioa_lang::Span;
use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::system::{Component, Trajdef};

use super::Step;
use super::edges::Update;
use super::evaluate::{Executor, Result, refuse};
use super::term::{Atom, FALSE, TRUE, Term};

#[derive(Clone, Debug, PartialEq)]
pub struct Timer {
    /// Time stops where both hold. The first does not change as time passes.
    condition: Term,
    atom: Option<Atom>,
    /// Whether time must not even reach that, since it breaks an invariant.
    is_open: bool,
    /// Whether the clock is known to be within the bound wherever the condition holds.
    is_punctual: bool,
    pub span: Span,
}

impl Timer {
    /// The invariant of the location in which time passes up to a bound.
    pub fn bound(&self) -> Term {
        self.atom.as_ref().map_or(FALSE, |atom| match atom.cmp {
            Cmp::Lt | Cmp::Le => FALSE,
            Cmp::Ge | Cmp::Eq if self.is_open => atom.with(Cmp::Lt),
            _ => atom.with(Cmp::Le),
        })
    }

    /// When time passes freely, when up to the bound, and when not at all.
    pub fn guards(&self) -> [Term; 3] {
        if self.is_punctual {
            return [self.condition.not(), self.condition.clone(), FALSE];
        }
        let [free, stopped] = self.atom.as_ref().map_or([FALSE, TRUE], |atom| match (atom.cmp, self.is_open) {
            (Cmp::Lt | Cmp::Le, _) => [atom.with(atom.cmp.negated()), atom.with(atom.cmp)],
            (Cmp::Eq, _) => [atom.with(Cmp::Gt), if self.is_open { atom.with(Cmp::Eq) } else { FALSE }],
            _ => [FALSE, self.bound().not()],
        });
        let holds = |when| Term::all([self.condition.clone(), when]);
        [Term::any([self.condition.not(), free]), holds(self.bound()), holds(stopped)]
    }

    /// Finds out whether every step that may make the condition true also resets the clock. The timer then needs no
    /// guard on the clock, which would make a checker tell more zones apart.
    pub fn consider(&mut self, steps: &[Step]) {
        let Term::Clock(bound) = self.bound() else { return };
        let is_safe = |Step { guard, update, .. }: &Step| {
            let (before, after) = (self.condition.given(guard), self.condition.after(&update.integers).given(guard));
            let is_implied = |part: &Term| after.clone().operands(Op::And).contains(part);
            update.resets.contains(&bound.clock)
                || after == FALSE
                || before == TRUE
                || before.operands(Op::And).iter().all(is_implied)
        };
        self.is_punctual = !self.condition.has_clocks() && steps.iter().all(is_safe);
    }

    pub fn concerns(&self, update: &Update) -> bool {
        let is_reset = |atom: &Atom| {
            !self.is_punctual && update.resets.iter().any(|clock| *clock == atom.clock || Some(*clock) == atom.less)
        };
        self.atom.iter().any(is_reset)
            || self.condition.walk().into_iter().any(|term| match term {
                Term::Var(at) => update.integers.iter().any(|(own, _)| own == at),
                Term::Clock(atom) => is_reset(atom),
                _ => false,
            })
    }
}

fn alternatives(condition: &Term, span: Span) -> Result<Vec<Vec<Term>>> {
    condition.alternatives().map_or_else(|| refuse(span, "a condition with so many cases"), Ok)
}

/// A condition in which each bound on a clock of one strict kind is weak instead.
fn closed(condition: &Term, [strict, weak]: [Cmp; 2], span: Span) -> Result<Term> {
    let close = |part: Term| match &part {
        Term::Clock(atom @ Atom { less: None, .. }) if atom.cmp == strict => atom.with(weak),
        _ => part,
    };
    Ok(Term::any(alternatives(condition, span)?.into_iter().map(|parts| Term::all(parts.into_iter().map(close)))))
}

/// Adds the timers for one condition under which time stops.
pub fn add(timers: &mut Vec<Timer>, stops: &Term, is_open: bool, span: Span) -> Result<()> {
    for parts in alternatives(stops, span)? {
        let moving = |term: &Term| {
            if let Term::Clock(atom @ Atom { less: None, .. }) = term { Some(atom.clone()) } else { None }
        };
        let Ok(atom) = parts.iter().filter_map(moving).at_most_one() else {
            return refuse(span, "that time stops only where two bounds on clocks both hold");
        };
        let condition = Term::all(parts.iter().filter(|part| moving(part).is_none()).cloned());
        match timers.iter_mut().find(|timer| (&timer.atom, timer.is_open) == (&atom, is_open)) {
            Some(timer) => timer.condition = Term::any([timer.condition.clone(), condition]),
            None => timers.push(Timer { condition, atom, is_open, is_punctual: false, span }),
        }
    }
    Ok(())
}

impl Executor<'_> {
    /// Where a condition has a value, which no part that fails has a say in. Time must not stop short of a run error
    /// that begins just after an instant. It notes no such error, since that depends on the guarding conditions.
    pub fn surely(&mut self, e: &Expr, value: bool) -> Result<Term> {
        match e.as_op() {
            Some((Op::Not, [inner])) => self.surely(inner, !value),
            Some((Op::Implies, [premise, then])) => {
                self.surely(&Expr::any([premise.clone().negated(), then.clone()]), value)
            }
            Some((op @ (Op::And | Op::Or), args)) => {
                let (needs_all, mut parts) = ((op == Op::And) == value, Vec::new());
                for arg in args {
                    parts.push(self.surely(arg, value)?);
                    if parts.last() == Some(&Term::from(!needs_all)) {
                        break;
                    }
                }
                Ok(if needs_all { Term::all(parts) } else { Term::any(parts) })
            }
            _ => {
                let noted = self.failures.len();
                let holds = self.truth(e)?;
                self.failures.truncate(noted);
                let (wanted, defined) = (if value { holds } else { holds.not() }, Term::all(self.guard.drain(..)));
                if defined == TRUE {
                    return Ok(wanted);
                }
                let guarded = alternatives(&wanted, e.span)?.into_iter().map(|parts| {
                    let guard = defined.given(&parts).operands(Op::And).into_iter().filter(|own| !own.has_clocks());
                    Term::all(guard.chain(parts))
                });
                Ok(Term::any(guarded))
            }
        }
    }

    /// Notes the run errors in the conditions of an instance. Each clause guards the next, and no trajdef another.
    /// They count only `inside` the constraint, but an `invariant` is also evaluated where time leaves that.
    fn note_errors(&mut self, component: &Component, inside: &Term) -> Result<()> {
        for trajdef in component.trajdefs.iter().filter(|trajdef| inside.has_clocks() && !trajdef.invariant.is_total())
        {
            let reached = closed(inside, [Cmp::Lt, Cmp::Le], trajdef.span)?;
            self.assuming(&reached, |this| this.truth(&trajdef.invariant))?;
            self.guard.clear();
        }
        let own =
            component.trajdefs.iter().map(|trajdef| vec![trajdef.invariant.clone().negated(), trajdef.stop.clone()]);
        for clauses in own.chain(component.trajdefs.is_empty().then(Vec::new)) {
            let ends = Expr::any(clauses.into_iter().chain(component.urgent.iter().cloned()));
            self.assuming(inside, |this| this.truth(&ends))?;
            self.guard.clear();
        }
        Ok(())
    }

    /// Where no time can pass along a trajdef with no clock in its `invariant`. For `stop when x > 2` that includes
    /// `x = 2`, so no other trajdef can hand over there.
    fn blocked(&mut self, trajdef: &Trajdef) -> Result<Term> {
        let ends = self.surely(&Expr::any([trajdef.invariant.clone().negated(), trajdef.stop.clone()]), true)?;
        closed(&ends, [Cmp::Gt, Cmp::Ge], trajdef.span)
    }

    /// `inside` is the constraint.
    pub fn timers(&mut self, inside: &Term) -> Result<Vec<Timer>> {
        let mut timers = Vec::new();
        for (number, indices) in self.system.instances() {
            let component = &self.system.components[number];
            for (index, value) in component.members.vars.iter().zip(indices) {
                self.locals.insert(index.id, self.constant(&index.ty, value, index.span)?);
            }
            self.note_errors(component, inside)?;
            let mut stops = component.urgent.iter().map(|urgent| (urgent.clone(), false)).collect_vec();
            match &component.trajdefs[..] {
                [] => {}
                [only] => stops.extend([(only.invariant.clone().negated(), true), (only.stop.clone(), false)]),
                several => {
                    for trajdef in several {
                        if self.surely(&trajdef.invariant, true)?.has_clocks() {
                            return refuse(
                                trajdef.invariant.span,
                                "several trajdefs of which one has a clock in its `invariant`",
                            );
                        }
                    }
                    let blocked: Vec<_> = several.iter().map(|trajdef| self.blocked(trajdef)).try_collect()?;
                    add(&mut timers, &Term::all(blocked), false, several[0].span)?;
                }
            }
            for (stop, is_open) in stops {
                add(&mut timers, &self.surely(&stop, true)?, is_open, stop.span)?;
            }
        }
        Ok(timers)
    }
}
