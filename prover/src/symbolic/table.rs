//! Functions from keys to values, which is what every collection comes down to.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use itertools::Itertools;
use num_traits::ToPrimitive;
use tioa_lang::{Type, limits};

use super::{Sym, Unknowns, is_small, shape};
use crate::logic::{Sort, Term};

#[derive(Clone)]
pub struct Table(Rc<Inner>);

struct Inner {
    key: Type,
    /// Keys outside of which a set, multiset or map is empty; for an array, all of its keys. They may repeat.
    /// Without these, the key's type is [flat](super::is_flat).
    support: Option<Vec<Sym>>,
    lookup: Box<dyn Fn(&Sym) -> Sym>,
    /// Both sides of a choice look into the same older table, so a chain of them would take exponential time.
    known: RefCell<HashMap<Vec<Term>, Sym>>,
}

impl PartialEq for Table {
    fn eq(&self, other: &Table) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

/// Whether `test` is true at each position from 1 to `length`.
pub fn for_positions(length: &Term, test: impl Fn(&Sym) -> Term) -> Term {
    let at = |position: Term| position.at_most(length).implies(&test(&position.into()));
    match length.cases().and_then(|cases| cases.last()?.0.to_i64()) {
        Some(longest) => Term::all((1..=longest).map(|position| at(Term::int(position)))),
        None => {
            let position = Term::var("i", Sort::Int);
            Term::for_all(
                std::slice::from_ref(&position),
                &Term::int(1).at_most(&position).implies(&at(position.clone())),
            )
        }
    }
}

impl Table {
    pub fn new(key: &Type, support: Option<Vec<Sym>>, lookup: impl Fn(&Sym) -> Sym + 'static) -> Table {
        let mut support = support.or_else(|| is_small(key).then(|| shape::every(key)));
        if let Some(keys) = &mut support {
            let mut seen = std::collections::HashSet::new();
            keys.retain(|key| key.terms().is_none_or(|terms| seen.insert(terms)));
        }
        Table(Rc::new(Inner { key: key.clone(), support, lookup: Box::new(lookup), known: RefCell::default() }))
    }

    /// The table with these entries, of which the first with a key counts, and `otherwise` for any other key.
    pub fn of(key: &Type, entries: Vec<(Sym, Sym)>, otherwise: Sym, is_support: bool) -> Table {
        let support = is_support.then(|| entries.iter().map(|(key, _)| key.clone()).collect());
        Table::new(key, support, move |wanted| {
            let choose = |rest, (key, entry): &(Sym, Sym)| Sym::choose(&wanted.equals(key), entry, &rest);
            entries.iter().rev().fold(otherwise.clone(), choose)
        })
    }

    pub fn key(&self) -> &Type {
        &self.0.key
    }

    pub fn support(&self) -> Option<&[Sym]> {
        self.0.support.as_deref()
    }

    pub fn at(&self, key: &Sym) -> Sym {
        let terms = key.terms();
        if let Some(known) = terms.as_ref().and_then(|terms| self.0.known.borrow().get(terms).cloned()) {
            return known;
        }
        let entry = limits::deeper(|| (self.0.lookup)(key));
        self.0.known.borrow_mut().extend(terms.map(|terms| (terms, entry.clone())));
        entry
    }

    /// How often a set or multiset holds `item`.
    pub fn count(&self, item: &Sym) -> Term {
        self.at(item).number().value
    }

    pub fn holds(&self, item: &Sym) -> Term {
        Term::int(0).less(&self.count(item))
    }

    fn joint_keys(&self, other: &Table) -> (Type, Option<Vec<Sym>>) {
        let support = self.support().zip(other.support()).map(|(a, b)| [a, b].concat());
        (self.key().join(other.key()).unwrap_or(self.key().clone()), support)
    }

    /// Entry by entry. Where both are empty, so must the result be.
    pub fn zip(&self, other: &Table, join: impl Fn(&Sym, &Sym) -> Sym + 'static) -> Table {
        let ((key, support), a, b) = (self.joint_keys(other), self.clone(), other.clone());
        Table::new(&key, support, move |key| join(&a.at(key), &b.at(key)))
    }

    pub fn choose(condition: &Term, a: &Table, b: &Table) -> Table {
        let condition = condition.clone();
        if a == b { a.clone() } else { a.zip(b, move |a, b| Sym::choose(&condition, a, b)) }
    }

    /// The same keys, with each entry made from its key and the old entry.
    pub fn map(&self, change: impl Fn(&Sym, Sym) -> Sym + 'static) -> Table {
        let old = self.clone();
        Table::new(self.key(), self.0.support.clone(), move |key| change(key, old.at(key)))
    }

    /// An array or a sequence's items, with another entry at `key`. It gains no key: where the update does not
    /// happen, `key` may lie outside it.
    pub fn replaced(&self, key: &Sym, entry: Sym) -> Table {
        let key = key.clone();
        self.map(move |wanted, old| Sym::choose(&wanted.equals(&key), &entry, &old))
    }

    /// A set, multiset or map with another entry at `key`. The keys of the result are of type `ty`.
    pub fn with(&self, ty: &Type, key: &Sym, entry: Sym) -> Table {
        let support = self.support().filter(|_| !is_small(ty)).map(|keys| [keys, std::slice::from_ref(key)].concat());
        let (old, key) = (self.clone(), key.clone());
        Table::new(ty, support, move |wanted| Sym::choose(&wanted.equals(&key), &entry, &old.at(wanted)))
    }

    /// Whether `test` is true of the two entries at every key. It must be where both are empty.
    pub fn everywhere(&self, other: &Table, test: impl Fn(&Sym, &Sym) -> Term) -> Term {
        let at = |key: &Sym| test(&self.at(key), &other.at(key));
        if let (_, Some(keys)) = self.joint_keys(other) {
            return Term::all(keys.iter().map(at));
        }
        let open = [self, other].into_iter().filter(|table| table.support().is_none()).map(Table::key).dedup();
        let open = open.map(|ty| {
            let mut unknowns = Unknowns::bound();
            let key = unknowns.flat(ty, "k");
            Term::for_all(&unknowns.vars, &key.belongs(ty).implies(&at(&key)))
        });
        Term::all(open.chain([self, other].into_iter().filter_map(Table::support).flatten().map(at)))
    }

    pub fn substitute(&self, pairs: &Rc<[(Term, Term)]>) -> Table {
        let support = self.support().map(|keys| keys.iter().map(|key| key.substitute(pairs)).collect_vec());
        let (old, pairs) = (self.clone(), pairs.clone());
        Table::new(self.key(), support, move |key| old.at(key).substitute(&pairs))
    }
}

impl Sym {
    /// Terms that identify it among the keys of one table, unless it holds a union, a sequence or an endless table.
    fn terms(&self) -> Option<Vec<Term>> {
        let each = |parts: &[Sym]| Some(parts.iter().map(Sym::terms).collect::<Option<Vec<_>>>()?.concat());
        match self {
            Sym::Bool(term) | Sym::Element(term) => Some(vec![term.clone()]),
            Sym::Number(n) => Some(vec![n.up.clone(), n.down.clone(), n.value.clone()]),
            Sym::Tuple(parts) => each(parts),
            Sym::Null(there, _) if there.is_false() => Some(vec![there.clone()]),
            Sym::Null(there, content) => Some([vec![there.clone()], content.terms()?].concat()),
            Sym::Table(table) => {
                let pairs = table.support()?.iter().flat_map(|key| [key.clone(), table.at(key)]).collect_vec();
                Some([vec![Term::int(pairs.len() as i64)], each(&pairs)?].concat())
            }
            Sym::Absent | Sym::Union(..) | Sym::Seq(..) => None,
        }
    }
}
