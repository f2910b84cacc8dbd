//! Places: a variable or local, under any indices and fields.

use super::{Expr, Kind, Op};

impl Expr {
    /// For a place such as `a[i].f`, each index, or `None` for a field; outermost first.
    pub fn selectors(&self) -> Vec<Option<&Expr>> {
        match self.as_op() {
            Some((Op::Index | Op::Field(_), args)) => [args[0].selectors(), vec![args.get(1)]].concat(),
            _ => Vec::new(),
        }
    }

    /// The largest places in it, including those in the indices of others.
    pub fn places(&self) -> Vec<&Expr> {
        let (mut found, mut stack) = (Vec::new(), vec![self]);
        while let Some(next) = stack.pop() {
            if matches!(next.root().kind, Kind::Var(_) | Kind::Local(_)) {
                found.push(next);
                stack.extend(next.selectors().into_iter().flatten());
            } else {
                stack.extend(next.children());
            }
        }
        found
    }

    /// For a place such as `a[i].f`, the variable or local `a`.
    pub fn root(&self) -> &Expr {
        match self.as_op() {
            Some((Op::Index | Op::Field(_), args)) => args[0].root(),
            _ => self,
        }
    }

    /// For a place such as `a[i].f`: `a`, `a[i]` and `a[i].f`.
    pub(crate) fn path(&self) -> Vec<&Expr> {
        match self.as_op() {
            Some((Op::Index | Op::Field(_), args)) => [args[0].path(), vec![self]].concat(),
            _ => vec![self],
        }
    }

    /// The equations between indices under which one of two places lies in the other; none if that cannot be.
    pub(crate) fn meeting(&self, other: &Expr) -> Option<Vec<Expr>> {
        if self.root().kind != other.root().kind {
            return None;
        }
        let mut conditions = Vec::new();
        for (a, b) in self.path().into_iter().zip(other.path()).skip(1) {
            match (a.as_op()?, b.as_op()?) {
                ((Op::Index, [_, i]), (Op::Index, [_, j])) if i != j => {
                    if i.as_const().is_some() && j.as_const().is_some() {
                        return None;
                    }
                    conditions.push(i.clone().equals(j.clone()));
                }
                ((a, _), (b, _)) if a != b => return None,
                _ => {}
            }
        }
        Some(conditions)
    }
}
