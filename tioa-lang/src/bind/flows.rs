//! Binding a trajdef, so that each number that flows has a fixed place and one law.

use itertools::Itertools;

use super::{Builder, Result};
use crate::ir::Expr;
use crate::system::{Flow, Law, Trajdef};
use crate::{Code, Diagnostic, Type};

/// Whether a type is finite, or will be once it has a size.
pub fn is_index(ty: &Type) -> bool {
    ty.is_finite() || matches!(ty, Type::Abstract(..))
}

/// Puts each law `y = e` before those that read `y`, so that one pass over them gives the values of the first instant.
/// Laws that read each other in a circle stay in the order written.
fn in_order_of_need(flows: Vec<Flow>) -> Vec<Flow> {
    let (mut waiting, rates): (Vec<_>, Vec<_>) = flows.into_iter().partition(|flow| matches!(flow.law, Law::Equals(_)));
    let mut ordered = Vec::new();
    while !waiting.is_empty() {
        let needs = |flow: &Flow, other: &Flow| {
            flow.law.expr().places().iter().any(|read| read.meeting(&other.place).is_some())
        };
        let free = waiting.iter().position(|flow| !waiting.iter().any(|other| needs(flow, other)));
        ordered.push(waiting.remove(free.unwrap_or(0)));
    }
    [ordered, rates].concat()
}

impl Builder<'_> {
    pub(super) fn trajdef(&mut self, trajdef: &Trajdef) -> Result<Trajdef> {
        let mut flows = Vec::new();
        for flow in &trajdef.flows {
            let mut law = flow.law.clone();
            *law.expr_mut() = self.expr(flow.law.expr())?;
            flows.extend(self.places(flow)?.into_iter().map(|place| Flow { place, law: law.clone(), span: flow.span }));
        }
        let (invariant, stop) = (self.expr(&trajdef.invariant)?, self.expr(&trajdef.stop)?);
        let mut bound = Trajdef { invariant, stop, flows, ..trajdef.clone() };
        self.require_one_law(&bound)?;
        bound.flows = in_order_of_need(bound.flows);
        Ok(bound)
    }

    /// The numbers that a flow moves. A flow of an array is the same flow for each entry.
    fn places(&mut self, flow: &Flow) -> Result<Vec<Expr>> {
        let mut places = vec![self.expr(&flow.place)?];
        while let Type::Array(index, _) = places[0].ty.clone()
            && index.is_finite()
        {
            let indices = index.values().map(|value| Expr::constant(value, (*index).clone())).collect_vec();
            self.grow(places.len() * indices.len() * 4, 0, flow.span)?;
            places = places.into_iter().cartesian_product(indices).map(|(place, index)| place.index(index)).collect();
        }
        let is_loose = |e: &Expr| match e.as_op() {
            Some((_, [whole, index])) => index.reads_state() || !matches!(&whole.ty, Type::Array(i, _) if is_index(i)),
            _ => false,
        };
        let mut number = &places[0].ty;
        while let Type::Array(index, entry) = number
            && is_index(index)
        {
            number = entry;
        }
        if !number.is_real() || places[0].path().into_iter().any(is_loose) {
            let message = "what flows must be a variable, a field, or a fixed entry of a finite array";
            return Err(Diagnostic::new(Code::BadFlow, flow.span, message));
        }
        Ok(places)
    }

    /// Refuses two flows that move one number in some instance. Where that depends on something symbolic, the instances
    /// in which they do are no part of the system.
    fn require_one_law(&mut self, trajdef: &Trajdef) -> Result<()> {
        let indices = self.nodes[self.at].indices.clone();
        let instances = self.system.components[self.nodes[self.at].first_leaf].instances.clone();
        for overlap in trajdef.overlaps(&indices) {
            let mut meets = overlap.conditions.is_empty();
            let apart = Expr::all(overlap.conditions).negated();
            if !meets && !self.assume(&apart) {
                for instance in &instances {
                    meets |= !self.evaluate(apart.clone(), &indices, instance)?.is_true();
                }
            }
            if meets {
                let place = self.model.sources.text(overlap.second.place.span);
                let error = Diagnostic::new(Code::BadFlow, overlap.second.span, format!("`{place}` has two flows"));
                return Err(error.label(overlap.first.span, "the first"));
            }
        }
        Ok(())
    }
}
