//! Why a condition is false: the conjunct that fails, and the values in it.

use std::collections::BTreeSet;

use super::{Evaluator, Result};
use crate::ir::{Binder, Expr, Kind, LocalId, Op, Quantifier, Step};
use crate::system::Rule;
use crate::{Sources, Span, Value};

/// The part of a condition that decides it, with the values that it reads.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Explanation {
    /// The conjunct.
    pub span: Span,
    /// Each name or term, with its value as TIOA text.
    pub values: Vec<(String, String)>,
}

struct Explainer<'e> {
    sources: &'e Sources,
    state: &'e [Value],
    /// The locals that quantifiers below the conjunct bind, which have no one value.
    inner: BTreeSet<LocalId>,
    found: Explanation,
}

impl Evaluator<'_> {
    /// Explains a condition that is false in `state`.
    pub fn explain(&mut self, e: &Expr, state: &[Value], sources: &Sources) -> Explanation {
        self.steps = 0;
        let mut explainer = Explainer { sources, state, inner: BTreeSet::new(), found: Explanation::default() };
        // Evaluation has succeeded once, so a fault here can only be a limit; what was found so far still stands.
        _ = self.narrow(e, &mut explainer);
        explainer.found
    }

    /// Explains a condition that is true in `state`: the disjunct and the witness that make it so.
    pub fn explain_true(&mut self, e: &Expr, state: &[Value], sources: &Sources) -> Explanation {
        match &e.kind {
            Kind::Op(Op::Or, args) if let Some(arg) = args.iter().find(|arg| self.truth(arg, state) == Ok(true)) => {
                self.explain_true(arg, state, sources)
            }
            Kind::Over(Quantifier::Exists, binder, body) => self.explain(
                &Expr::over(Quantifier::All, (**binder).clone(), (**body).clone().negated()).at(e.span),
                state,
                sources,
            ),
            _ => self.explain(&e.clone().negated().at(e.span), state, sources),
        }
    }

    /// Why a rule is not enabled with some given values: a conjunct, if those are all that it binds, or else its header.
    pub fn explain_rule(
        &mut self,
        rule: &Rule,
        given: &[(LocalId, Value)],
        state: &[Value],
        sources: &Sources,
    ) -> Explanation {
        let known = rule.binder.vars.iter().map(|var| Some(given.iter().find(|(id, _)| *id == var.id)?.1.clone()));
        let cause = known.collect::<Option<Vec<_>>>().and_then(|values| {
            self.bind(&rule.binder.vars, &values);
            self.explain_binder(&rule.binder, state, sources)
        });
        cause.unwrap_or(Explanation { span: rule.span, values: Vec::new() })
    }

    /// Explains why a binder has no solution with the locals bound as they are: the first of its tests that fails.
    fn explain_binder(&mut self, binder: &Binder, state: &[Value], sources: &Sources) -> Option<Explanation> {
        self.steps = 0;
        let helpers: Vec<_> = binder.helpers().map(|local| local.id).collect();
        let tests = binder.steps.iter().flat_map(|step| match step {
            Step::Test(e) => vec![e.clone()],
            Step::Bind(local, source) => source
                .conditions(local)
                .into_iter()
                .map(|e| e.at(step.exprs().next().map_or(local.span, |from| from.span)))
                .collect(),
        });
        let mut tests = tests.filter(|e| !helpers.iter().any(|id| e.mentions(*id)));
        let failing = tests.find(|e| self.truth(e, state) == Ok(false))?;
        Some(self.explain(&failing, state, sources))
    }

    fn narrow(&mut self, e: &Expr, to: &mut Explainer) -> Result<()> {
        let state = to.state;
        to.found.span = if e.span == Span::default() { to.found.span } else { e.span };
        match &e.kind {
            Kind::Op(Op::And, args) => {
                for arg in args {
                    if !self.truth(arg, state)? {
                        return self.narrow(arg, to);
                    }
                }
            }
            Kind::Op(Op::Implies, args) if splits(&args[1]) => {
                self.gather(&args[0], to);
                return self.narrow(&args[1], to);
            }
            Kind::Over(Quantifier::All, binder, body) => {
                self.any_solution(binder, state, &mut |this| {
                    if this.truth(body, state)? {
                        return Ok(false);
                    }
                    binder
                        .vars
                        .iter()
                        .for_each(|var| to.note(var.name.to_string(), var.ty.show_decimal(this.slot(var.id))));
                    binder.exprs().for_each(|premise| this.gather(premise, to));
                    if splits(body) || binder.exprs().next().is_none() && body.as_const().is_none() {
                        this.narrow(body, to)?;
                    } else {
                        this.gather(body, to);
                    }
                    Ok(true)
                })?;
                return Ok(());
            }
            _ => {}
        }
        self.gather(e, to);
        Ok(())
    }

    /// Notes the largest terms in `e` that just read something.
    fn gather(&mut self, e: &Expr, to: &mut Explainer) {
        let reads = |e: &Expr| match &e.kind {
            Kind::Const(_) | Kind::Var(_) | Kind::Local(_) | Kind::Call(..) => true,
            Kind::Op(op, _) => matches!(op, Op::Index | Op::Field(_) | Op::Member | Op::Primed | Op::Size),
            Kind::Over(..) => false,
        };
        if reads(e)
            && e.free_locals().is_disjoint(&to.inner)
            && let Ok(value) = self.value(e, to.state)
        {
            let (text, shown) = (to.sources.text(e.span), e.ty.show_decimal(&value));
            let literal = e.as_const().is_some()
                && !(e.ty.is_numeric() && text.contains(char::is_alphabetic) && !text.contains("infty"));
            if !literal && !text.is_empty() {
                to.note(text, shown);
            }
            return;
        }
        if let Kind::Over(_, binder, _) = &e.kind {
            to.inner.extend(binder.locals().map(|local| local.id));
        }
        e.children().into_iter().for_each(|child| self.gather(child, to));
    }
}

/// Whether a false expression has a smaller part to blame.
fn splits(e: &Expr) -> bool {
    matches!(e.kind, Kind::Op(Op::And, _) | Kind::Over(Quantifier::All, ..))
}

impl Explainer<'_> {
    fn note(&mut self, term: String, value: String) {
        if term != value && self.found.values.iter().all(|(known, _)| *known != term) {
            self.found.values.push((term, value));
        }
    }
}
