//! Binding the invariants and properties of each automaton in the tree.

use itertools::Itertools;

use super::{Builder, Result};
use crate::ir::{Expr, Quantifier};
use crate::outcome::{DEADLOCK, ERROR, TIMELOCK, ZENO};
use crate::system::{Formula, Property, Solver};
use crate::{Code, Diagnostic, Span, Symbol};

fn is_invariant(claim: &Property) -> bool {
    matches!(claim.formula, Formula::Invariant(_))
}

impl<'m> Builder<'m> {
    fn claims_of(&self, node: usize) -> &'m [Property] {
        self.nodes[node].number.and_then(|number| self.model.claims.get(&number)).map_or(&[], Vec::as_slice)
    }

    /// The name of a claim of the current node. Invariants of one name are one result, but a component's invariant must
    /// not be taken for a property of the whole, or for the simulation.
    fn claim_name(&self, claim: &Property) -> Symbol {
        let is_simulation = self.nodes[0].number.is_none() && claim.name == self.system.name;
        let is_property = self.claims_of(0).iter().any(|own| own.name == claim.name && !is_invariant(own));
        if self.at > 0 && (is_simulation || is_property) {
            return format!("{}.{}", self.nodes[self.at].automaton.name, claim.name).into();
        }
        claim.name.clone()
    }

    /// Adds the claims about the current node that `wanted` accepts. A component brings only its invariants, since
    /// what it does in an open environment says nothing about its liveness in this one.
    pub(super) fn claims(&mut self, wanted: impl Fn(&Property) -> bool) -> Result<()> {
        let is_root = self.at == 0;
        for claim in self.claims_of(self.at).iter().filter(|claim| is_root || is_invariant(claim)) {
            let mut property = Property { name: self.claim_name(claim), ..claim.clone() };
            if !wanted(&property) {
                continue;
            }
            property.cases = self.binder(&claim.cases)?;
            for e in property.formula.exprs_mut() {
                *e = self.expr(e)?;
            }
            property.premise =
                claim.premise.as_ref().filter(|_| is_root && claim.cases.vars.is_empty()).and_then(|premise| {
                    let mut premise = self.expr(premise).ok()?;
                    Solver::new(&mut self.system.locals).expr(&mut premise);
                    super::check_bounded(&premise).ok().map(|()| premise)
                });
            if let Formula::Invariant(e) = &mut property.formula {
                let mut members = self.nodes[self.at].member_binder();
                // Solved apart, so that a member of a family has the run errors that it would have by itself.
                if !property.cases.exprs().chain([&*e]).all(Expr::is_total) {
                    Solver::new(&mut self.system.locals).binder(&mut members);
                }
                for binder in [std::mem::take(&mut property.cases), members] {
                    if !binder.vars.is_empty() || !binder.steps.is_empty() {
                        *e = Expr::over(Quantifier::All, binder, e.clone());
                    }
                }
                let namesake = self.system.properties.iter_mut().find(|other| other.name == property.name);
                if let Some(Formula::Invariant(first)) = namesake.map(|other| &mut other.formula) {
                    *first = Expr::all([first.clone(), e.clone()]);
                    continue;
                }
            }
            self.system.properties.push(property);
        }
        Ok(())
    }

    /// Refuses a name that is asked for and is not there.
    pub(super) fn check_only(&self, only: &[String]) -> Result<()> {
        let is_known = |name: &str| {
            self.system.properties.iter().any(|property| property.is_named(name))
                || name == &*self.system.name && self.nodes[0].number.is_none()
                || [ZENO, ERROR].contains(&name)
                || [TIMELOCK, DEADLOCK].contains(&name) && (self.nodes[0].number.is_some() || !self.general)
        };
        let Some(name) = only.iter().find(|name| !is_known(name)) else { return Ok(()) };
        if self.nodes[0].number.is_none() && (!self.general || [TIMELOCK, DEADLOCK].contains(&name.as_str())) {
            let message = format!("`{}` is a simulation, and `{name}` is not checked with it", self.system.name);
            let error = Diagnostic::new(Code::Usage, Span::default(), message);
            return Err(error.help("`tempo check` checks what is claimed of an automaton"));
        }
        let claims = (0..self.nodes.len()).flat_map(|node| self.claims_of(node));
        let names = claims.map(|claim| &*claim.name).chain([TIMELOCK]).unique().collect_vec();
        let message = format!("`{}` has no invariant or property `{name}`", self.system.name);
        Err(Diagnostic::new(Code::Usage, Span::default(), message)
            .suggest(name, &names)
            .help(format!("it has {}", names.iter().map(|name| format!("`{name}`")).join(", "))))
    }
}
