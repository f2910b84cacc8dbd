//! Deciding formulas in one instance, where each type has a size and most unknowns a value.

use std::collections::HashMap;

use itertools::Itertools;
use tioa_lang::{Symbol, Type, Value};

use crate::logic::{Name, Node, Sort, Term};
use crate::solve;
use crate::symbolic::{Sym, element, rank};

/// The sizes of the open types, and the values of some unknowns. An element stands as its position.
#[derive(Clone)]
pub struct Interpretation {
    sizes: HashMap<Symbol, u32>,
    values: HashMap<Term, Term>,
    /// What is assumed, beyond those values.
    rest: Term,
}

impl Interpretation {
    pub fn new(sizes: HashMap<Symbol, u32>) -> Interpretation {
        let elements = sizes.iter().flat_map(|(sort, size)| (0..*size).map(move |at| (sort, at)));
        let values = elements.map(|(sort, at)| (element(sort, at), Term::int(at.into()))).collect();
        Interpretation { sizes, values, rest: Term::bool(true) }
    }

    pub fn sized(&self, ty: &Type) -> Type {
        match ty {
            Type::Abstract(name, None) => Type::Abstract(name.clone(), self.sizes.get(name).copied()),
            _ => ty.with_parts(ty.parts().into_iter().map(|part| self.sized(part))),
        }
    }

    /// A value of the instance, as a constant of a type that may be open. None if it has a float.
    pub fn constant(&self, value: &Value, ty: &Type) -> Option<Sym> {
        Sym::constant(&self.opened(value, ty), ty)
    }

    /// An array over an open type is kept as a default and exceptions, and not as a row.
    fn opened(&self, value: &Value, ty: &Type) -> Value {
        let (items, parts) = (value.items(), ty.parts());
        let pairs = |map: &Value| {
            let pair = |pair: &Value| Value::list([0, 1].map(|at| self.opened(pair.at(&[at]), parts[at])));
            Value::list(map.items().iter().map(pair))
        };
        match (ty, items) {
            (Type::Array(key, entry), _) if key.is_finite() => Value::list(items.iter().map(|x| self.opened(x, entry))),
            (Type::Array(key, entry), _) => {
                let key = self.sized(key);
                let row = key.values().zip(items).map(|(key, entry)| Value::list([key, entry.clone()]));
                let exceptions = if key.is_finite() { Value::list(row) } else { items[1].clone() };
                Value::list([self.opened(&items[0], entry), pairs(&exceptions)])
            }
            (Type::Map(..), _) => pairs(value),
            (Type::Tuple(_), _) => Value::list(items.iter().zip(&parts).map(|(item, ty)| self.opened(item, ty))),
            (Type::Union(_), [tag @ Value::Atom(case), item]) => {
                Value::list([tag.clone(), self.opened(item, parts[*case as usize])])
            }
            (Type::Null(item) | Type::Set(item) | Type::Mset(item) | Type::Seq(item), _) => {
                Value::list(items.iter().map(|x| self.opened(x, item)))
            }
            _ => value.clone(),
        }
    }

    /// The same, with these formulas assumed too.
    pub fn assuming(&self, formulas: impl IntoIterator<Item = Term>) -> Interpretation {
        let mut this = self.clone();
        this.rest = this.rest.and(&Term::all(formulas));
        loop {
            this.rest = this.ground(&this.rest);
            let found = this.rest.conjuncts().iter().filter_map(forced).collect_vec();
            if found.is_empty() {
                return this;
            }
            this.values.extend(found);
        }
    }

    /// Whether all that is assumed can be true, if the built-in prover can tell.
    pub fn is_satisfiable(&self) -> Option<bool> {
        self.rest.as_bool().or_else(|| solve::is_satisfiable(self.rest.conjuncts()))
    }

    fn ground(&self, term: &Term) -> Term {
        term.rewrite(&|term| match term.node() {
            _ if let Some(value) = self.values.get(term) => Some(value.clone()),
            Node::Apply(_, args) if args.first().is_some_and(|arg| rank(arg) == *term) => Some(self.ground(&args[0])),
            Node::Apply(name, args) => {
                let sort = if let Sort::Element(_) = name.sort { Sort::Int } else { name.sort.clone() };
                let args = args.iter().map(|arg| self.ground(arg)).collect();
                let unknown = Term::apply(Name { sort, ..name.clone() }, args);
                Some(self.values.get(&unknown).cloned().unwrap_or(unknown))
            }
            Node::Exists(vars, body) => vars.iter().find_map(|var| {
                let Sort::Element(sort) = var.sort() else { return None };
                let others = vars.iter().filter(|other| *other != var).cloned().collect_vec();
                let case = |at| self.ground(&Term::exists(&others, &body.with(var, &element(sort, at))));
                Some(Term::any((0..self.sizes[sort]).map(case)))
            }),
            _ => None,
        })
    }
}

/// An unknown, and the one value that a formula leaves it.
fn forced(formula: &Term) -> Option<(Term, Term)> {
    let (unknown, value) = match formula.node() {
        Node::Not(inner) => (inner.clone(), Term::bool(false)),
        Node::IsZero(number) => {
            let (parts, constant) = number.summands();
            let (part, factor) = parts.into_iter().exactly_one().ok()?;
            (part, Term::number(-constant / factor))
        }
        _ => (formula.clone(), Term::bool(true)),
    };
    let is_plain = |arg: &Term| arg.as_number().is_some() || arg.as_bool().is_some();
    matches!(unknown.node(), Node::Apply(_, args) if args.iter().all(is_plain)).then_some((unknown, value))
}
