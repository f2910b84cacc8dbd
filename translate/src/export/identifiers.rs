//! The model's names, changed only as far as a target needs.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use tioa_lang::system::ActionKind;
use tioa_lang::{Symbol, System, Type};

/// Hands out distinct ASCII names.
#[derive(Clone)]
pub struct Identifiers {
    taken: BTreeSet<String>,
    /// Whether a target has a use of its own for names like this.
    is_special: fn(&str) -> bool,
}

impl Identifiers {
    pub fn new<'r>(reserved: impl IntoIterator<Item = &'r str>, is_special: fn(&str) -> bool) -> Identifiers {
        Identifiers { taken: reserved.into_iter().map(str::to_owned).collect(), is_special }
    }

    pub fn claim(&mut self, wanted: &str) -> String {
        self.claim_outside(wanted, &BTreeSet::new())
    }

    pub fn claim_outside(&mut self, wanted: &str, avoided: &BTreeSet<String>) -> String {
        let parts = wanted.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric() && c != '_');
        let spell = |c: char| if c.is_ascii() { c.to_string() } else { format!("u{:04x}", c as u32) };
        let mut base: String = parts.filter(|part| !part.is_empty()).join("_").chars().map(spell).collect();
        if !base.starts_with(|c: char| c.is_ascii_alphabetic()) || (self.is_special)(&base) {
            base.insert_str(0, "v_");
        }
        let mut candidates = std::iter::once(base.clone()).chain((2..).map(|n| format!("{base}_{n}")));
        candidates.find(|name| !avoided.contains(name) && self.taken.insert(name.clone())).unwrap_or(base)
    }

    pub fn release(&mut self, name: &str) {
        self.taken.remove(name);
    }
}

/// A variable's name, after those of the components that it is in.
pub fn variable_name(system: &System, variable: usize) -> String {
    let variable = &system.variables[variable];
    system.components[variable.component].path.iter().map(|(name, _)| name).chain([&variable.name]).join("_")
}

/// An action's name. That of an internal one is private, so it goes after those of its components.
pub fn action_name(system: &System, rule: usize) -> String {
    let rule = &system.rules[rule];
    let owner = rule.component.filter(|_| rule.kind == ActionKind::Internal);
    owner.into_iter().flat_map(|at| &system.components[at].path).map(|(name, _)| name).chain([&rule.name]).join("_")
}

/// The field names of tuples. One that is written without names must get those of any that it may be compared with.
pub struct Records(Vec<(Type, Option<Vec<Symbol>>)>);

impl Records {
    pub fn new<'t>(types: impl IntoIterator<Item = &'t Type>) -> Records {
        let (mut stack, mut tuples) = (types.into_iter().collect_vec(), Vec::new());
        while let Some(ty) = stack.pop() {
            stack.extend(ty.parts());
            if let Type::Tuple(fields) = ty
                && !tuples.iter().any(|(known, _)| *known == ty)
            {
                tuples.push((ty, fields.iter().map(|field| field.name.clone()).collect_vec()));
            }
        }
        let mut groups = UnionFind::new(tuples.len());
        for [a, b] in (0..tuples.len()).array_combinations().filter(|[a, b]| tuples[*a].0.join(tuples[*b].0).is_some())
        {
            groups.union(a, b);
        }
        let names = |at: usize| {
            let group = tuples.iter().enumerate().filter(|(other, _)| groups.equiv(at, *other));
            group
                .map(|(_, (_, names))| names)
                .filter(|names| names.iter().all(|name| !name.is_empty()))
                .all_equal_value()
                .ok()
        };
        Records((0..tuples.len()).map(|at| (tuples[at].0.clone(), names(at).cloned())).collect())
    }

    /// `None` if the fields go by position.
    pub fn fields(&self, ty: &Type) -> Option<&[Symbol]> {
        let same = self.0.iter().find(|(known, _)| known == ty);
        same.or_else(|| self.0.iter().find(|(known, _)| known.join(ty).is_some()))?.1.as_deref()
    }
}
