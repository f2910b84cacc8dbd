//! Checking trajdefs.

use super::expr::ANY;
use super::{Context, Model};
use crate::ir::{Cmp, Expr, Kind};
use crate::syntax::ast::{self, ExprKind, FlowClause, Relation};
use crate::system::{Flow, Law, Trajdef};
use crate::{Code, Diagnostic, Span, Type};

/// The `x` of `d(x)`.
fn derivative(syntax: &ast::Expr) -> Option<&ast::Expr> {
    match &syntax.kind {
        ExprKind::Call(name, args) if *name.text == *"d" && args.len() == 1 => args.first(),
        _ => None,
    }
}

impl Model {
    pub(super) fn trajdef(&mut self, cx: &mut Context, syntax: &ast::Trajdef) -> Trajdef {
        let (mut invariants, mut stops, mut flows) = (Vec::new(), Vec::new(), Vec::new());
        for clause in &syntax.clauses {
            match clause {
                FlowClause::Invariant(items) => invariants.push(self.conjunction(cx, items)),
                FlowClause::Stop(items) => {
                    if let Some(second) = items.get(1).filter(|second| !matches!(second.kind, ExprKind::Error)) {
                        let error = Diagnostic::new(Code::BadFlow, second.span, "`stop when` takes one condition");
                        self.emit(error.help("join them with `\\/` to stop at either, or with `/\\` to stop at both"));
                    }
                    stops.push(self.conjunction(cx, items));
                }
                FlowClause::Evolve(items) => items.iter().for_each(|item| self.flow(cx, item, &mut flows)),
            }
        }
        let span = syntax.name.span;
        let placed = |e: Expr| if e.span == Span::default() { e.at(span) } else { e };
        Trajdef {
            name: syntax.name.text.clone(),
            invariant: placed(Expr::all(invariants)),
            stop: placed(Expr::any(stops)),
            flows,
            span,
        }
    }

    fn flow(&mut self, cx: &mut Context, syntax: &ast::Expr, flows: &mut Vec<Flow>) {
        let (operands, relations) = match &syntax.kind {
            ExprKind::Error => return,
            ExprKind::And(items) => return items.iter().for_each(|item| self.flow(cx, item, flows)),
            ExprKind::Chain(operands, relations) => (operands.as_slice(), relations.as_slice()),
            _ => (&[][..], &[Relation::In][..]),
        };
        for (at, relation) in relations.iter().enumerate() {
            let found = operands.get(at..at + 2).and_then(|pair| {
                match (relation, derivative(&pair[0]), derivative(&pair[1])) {
                    (Relation::Compare(cmp), Some(place), _) => Some((place, Some(*cmp), &pair[1])),
                    (Relation::Compare(cmp), _, Some(place)) => Some((place, Some(cmp.flipped()), &pair[0])),
                    (Relation::Compare(Cmp::Eq), ..) => Some((&pair[0], None, &pair[1])),
                    _ => None,
                }
            });
            let Some((place, cmp, e)) =
                found.filter(|(_, cmp, _)| matches!(cmp, None | Some(Cmp::Eq | Cmp::Le | Cmp::Ge)))
            else {
                let error = Diagnostic::new(Code::BadFlow, syntax.span, "this is not a flow");
                return self.emit(error.help("write `d(x) = e`, `lo <= d(x) <= hi` or `x = e`"));
            };
            if let ExprKind::Primed(variable) = &place.kind {
                let help = format!("write `d({})`", self.sources.text(variable.span));
                return self.emit(Diagnostic::new(Code::BadFlow, place.span, "a prime is not a derivative").help(help));
            }
            let place = self.flowing(cx, place);
            let e = self.expect(cx, e, &Type::Real);
            let law = match cmp {
                None => Law::Equals(e),
                Some(Cmp::Le) => Law::RateAtMost(e),
                Some(Cmp::Ge) => Law::RateAtLeast(e),
                Some(_) => Law::Rate(e),
            };
            if let Some(first) =
                flows.iter().find(|other| other.place == place && !other.law.completes(&law) && !self.is_wrong(&place))
            {
                let error = Diagnostic::new(
                    Code::BadFlow,
                    syntax.span,
                    format!("`{}` has two flows", self.sources.text(place.span)),
                );
                self.emit(error.label(first.span, "the first"));
            }
            flows.push(Flow { place, law, span: syntax.span });
        }
    }

    /// A real variable, or an array of them, or a part of one.
    fn flowing(&mut self, cx: &mut Context, syntax: &ast::Expr) -> Expr {
        let place = self.infer(cx, syntax, ANY);
        let mut ty = &place.ty;
        while let Type::Array(_, entry) = ty {
            ty = entry;
        }
        let text = self.sources.text(syntax.span);
        if self.is_wrong(&place) {
            return place;
        }
        if !matches!(place.root().kind, Kind::Var(_)) {
            return self.reject(Diagnostic::new(
                Code::BadFlow,
                syntax.span,
                format!("`{text}` is not a state variable, so it cannot flow"),
            ));
        }
        if !ty.is_real() {
            let error =
                Diagnostic::new(Code::BadFlow, syntax.span, format!("`{text}` has type `{ty}`, so it cannot flow"));
            return self.reject(error.help("only a `Real` changes as time passes"));
        }
        if *ty == Type::DiscreteReal {
            let warning = Diagnostic::new(
                Code::DiscreteFlow,
                syntax.span,
                format!("`{text}` is declared discrete, but has a flow"),
            );
            self.emit(warning.help("declare it `Real`"));
        }
        place
    }
}
