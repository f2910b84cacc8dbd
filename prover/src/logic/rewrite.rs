//! Building a term again with some of its parts changed.

use std::collections::HashMap;

use itertools::Itertools;

use super::{Name, Node, Sort, Term};

impl Term {
    /// The term with each outermost part replaced for which `change` gives a replacement.
    pub fn rewrite(&self, change: &impl Fn(&Term) -> Option<Term>) -> Term {
        self.rewrite_with(change, &mut HashMap::new())
    }

    fn rewrite_with(&self, change: &impl Fn(&Term) -> Option<Term>, done: &mut HashMap<Term, Term>) -> Term {
        if let Some(known) = done.get(self) {
            return known.clone();
        }
        let result = change(self).unwrap_or_else(|| {
            let old = self.node().children();
            let new =
                tioa_lang::limits::deeper(|| old.iter().map(|part| part.rewrite_with(change, done)).collect_vec());
            if old.into_iter().eq(&new) { self.clone() } else { self.with_children(new) }
        });
        done.insert(self.clone(), result.clone());
        result
    }

    fn with_children(&self, parts: Vec<Term>) -> Term {
        match self.node() {
            Node::Bool(_) | Node::Var(_) => self.clone(),
            Node::Apply(name, _) => Term::apply(name.clone(), parts),
            Node::Not(_) => parts[0].not(),
            Node::And(_) => Term::all(parts),
            Node::Exists(vars, _) => Term::exists(vars, &parts[0]),
            Node::Same(..) => parts[0].equals(&parts[1]),
            Node::AtMost(_) => parts[0].at_most(&Term::int(0)),
            Node::IsZero(_) => parts[0].equals(&Term::int(0)),
            Node::Ite(..) => parts[0].ite(&parts[1], &parts[2]),
            Node::Sum(old, constant) => {
                Term::sum(parts.into_iter().zip(old.iter().map(|(_, k)| k.clone())), constant.clone())
            }
            Node::Product(_) => parts.iter().fold(Term::int(1), |product, factor| product.mul(factor)),
            Node::Inverse(_) => parts[0].inverse(),
            Node::Floor(_) => parts[0].floor(),
            Node::Cases(old) => Term::from_cases(old.iter().map(|(value, _)| value.clone()).zip(parts)),
        }
    }

    /// Replaces variables, or terms with free variables, all at once.
    pub fn substitute(&self, pairs: &[(Term, Term)]) -> Term {
        self.rewrite(&|term| {
            if !pairs.iter().any(|(old, _)| term.mentions(old)) {
                return Some(term.clone());
            }
            if let Node::Exists(vars, _) = term.node()
                && vars.iter().any(|var| pairs.iter().any(|(old, new)| old.mentions(var) || new.mentions(var)))
            {
                let (vars, body) = term.opened()?;
                return Some(Term::exists(&vars, &body.substitute(pairs)));
            }
            pairs.iter().find(|(old, _)| old == term).map(|(_, new)| new.clone())
        })
    }

    pub fn with(&self, var: &Term, value: &Term) -> Term {
        self.substitute(&[(var.clone(), value.clone())])
    }

    /// The variables and body of a quantifier, renamed apart from everything else.
    pub(super) fn opened(&self) -> Option<(Vec<Term>, Term)> {
        let Node::Exists(vars, body) = self.node() else { return None };
        let renamed = vars.iter().filter_map(|var| match var.node() {
            Node::Var(name) => Some((var.clone(), Term::var(&name.text, name.sort.clone()))),
            _ => None,
        });
        let pairs = renamed.collect_vec();
        Some((pairs.iter().map(|(_, new)| new.clone()).collect(), body.substitute(&pairs)))
    }

    /// Its value when the unknown constants have these values. The others are zero or false.
    pub fn evaluate(&self, values: &HashMap<Name, Term>) -> Term {
        self.rewrite(&|term| {
            let Node::Apply(name, args) = term.node() else { return None };
            let plain = match name.sort {
                Sort::Bool => Term::bool(false),
                Sort::Int | Sort::Real => Term::int(0),
                Sort::Element(_) => return None,
            };
            args.is_empty().then(|| values.get(name).cloned().unwrap_or(plain))
        })
    }
}
