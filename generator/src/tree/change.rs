//! The changes to a model that must keep every verdict. Each is made wherever it can be, so it still applies to a
//! model that has been shrunk.

use std::collections::HashMap;

use super::{Role, Tree};

/// A change that keeps a model's meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// Lists the components of each composition backwards.
    ReorderComponents,
    /// Lists conjuncts backwards, where none can raise a run error.
    ReorderConjuncts,
    /// Gives other names, in another alphabetical order, to variables, actions and the abstract type.
    Rename,
    /// Writes out each `let` that is not recursive.
    Inline,
    /// Adds a conjunct that is always true to each precondition.
    AddTruth,
    /// Adds a component whose condition is false.
    AddAbsent,
}

impl Change {
    /// Every change.
    pub const ALL: [Change; 6] = [
        Change::ReorderComponents,
        Change::ReorderConjuncts,
        Change::Rename,
        Change::Inline,
        Change::AddTruth,
        Change::AddAbsent,
    ];

    pub(crate) fn apply(self, tree: &Tree) -> Tree {
        let mut changed = tree.clone();
        match self {
            Change::ReorderComponents | Change::ReorderConjuncts => changed.rewrite(&mut |node| {
                let is_free = matches!(node.role, Role::List { reordered_by, .. } if reordered_by == Some(self));
                if is_free && (self == Change::ReorderComponents || node.is_total()) {
                    node.parts.reverse();
                }
            }),
            Change::AddTruth | Change::AddAbsent => changed.rewrite(&mut |node| {
                if node.role == Role::Dormant(self) {
                    node.role = Role::Plain;
                }
            }),
            Change::Rename => changed.rename(other_name),
            Change::Inline => inline(&mut changed),
        }
        changed
    }
}

/// The generator's own names are a small letter and a number.
fn other_name(word: &str) -> Option<String> {
    if let Some(element) = word.strip_prefix("Node") {
        return Some(format!("Place{element}"));
    }
    let number: u32 = word.strip_prefix(|c: char| c.is_ascii_lowercase())?.parse().ok()?;
    Some(format!("z{}", 9999 - number))
}

fn inline(tree: &mut Tree) {
    let mut definitions = HashMap::new();
    // A definition comes before its calls, and its own calls are written out before it is noted.
    tree.rewrite(&mut |node| match &node.role {
        // A body that may fail may do so in the cast to its declared type, which its text lacks.
        Role::Definition { name, params } if node.is_total() => {
            definitions.insert(name.clone(), (params.clone(), node.parts[0].clone()));
        }
        Role::Call(name) if node.is_total() => {
            let Some((params, mut body)) = definitions.get(name).cloned() else { return };
            body.rewrite(&mut |inner| {
                if let Some(at) = params.iter().position(|param| *param == inner.pattern) {
                    *inner = node.parts[at].clone();
                }
            });
            *node = body;
        }
        _ => {}
    });
}
