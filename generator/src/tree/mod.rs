//! A generated model as a tree of typed phrases. One form serves every construct, so printing, shrinking and the
//! changes need no case for each.

mod change;
mod edit;
mod ty;

use std::fmt;

pub use change::Change;
use itertools::Itertools;
pub use ty::{COLOURS, Ty};

/// A piece of a model.
#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    pub sort: Sort,
    pub role: Role,
    /// Its text, with `#0` to `#9` for its parts. A part may occur several times, as in a guard and in what it guards.
    pub pattern: String,
    pub parts: Vec<Tree>,
}

/// What may stand in for a tree.
#[derive(Clone, Debug, PartialEq)]
pub enum Sort {
    /// Any term of this type.
    Term(Ty),
    /// Any statement.
    Statement,
    /// Nothing.
    Fixed,
}

/// What an edit or a change must know about a tree.
#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Plain,
    /// It reads a state variable, whose name starts the pattern.
    Variable,
    /// It reads a parameter, a local or a bound variable.
    Name,
    /// It may raise a run error.
    Partial,
    /// A call of this `let`; the parts are the arguments.
    Call(String),
    /// A `let` that is not recursive; the only part is its body.
    Definition {
        name: String,
        params: Vec<String>,
    },
    /// Any part may be left out. They are joined, and take the place of `#0`.
    List {
        separator: &'static str,
        /// The whole text if there are none.
        empty: &'static str,
        /// The change that may reorder them.
        reordered_by: Option<Change>,
    },
    /// An item of a list that is there only after this change.
    Dormant(Change),
}

impl Tree {
    /// Text that is no term or statement.
    pub fn phrase(pattern: impl Into<String>, parts: impl Into<Vec<Tree>>) -> Tree {
        Tree { sort: Sort::Fixed, role: Role::Plain, pattern: pattern.into(), parts: parts.into() }
    }

    pub fn text(text: impl Into<String>) -> Tree {
        Tree::phrase(text, [])
    }

    /// A term. Its pattern must be fit to be an operand.
    pub fn term(ty: &Ty, pattern: impl Into<String>, parts: impl Into<Vec<Tree>>) -> Tree {
        Tree { sort: Sort::Term(ty.clone()), ..Tree::phrase(pattern, parts) }
    }

    pub fn condition(pattern: impl Into<String>, parts: impl Into<Vec<Tree>>) -> Tree {
        Tree::term(&Ty::Bool, pattern, parts)
    }

    pub fn statement(pattern: impl Into<String>, parts: impl Into<Vec<Tree>>) -> Tree {
        Tree { sort: Sort::Statement, ..Tree::phrase(pattern, parts) }
    }

    /// A list, which leaves no text if it is empty.
    pub fn list(pattern: impl Into<String>, separator: &'static str, items: impl IntoIterator<Item = Tree>) -> Tree {
        let role = Role::List { separator, empty: "", reordered_by: None };
        Tree::phrase(pattern, items.into_iter().collect_vec()).with(role)
    }

    pub fn conjunction(conjuncts: Vec<Tree>) -> Tree {
        let role = Role::List { separator: " /\\ ", empty: "true", reordered_by: Some(Change::ReorderConjuncts) };
        Tree::condition("(#0)", conjuncts).with(role)
    }

    pub fn with(self, role: Role) -> Tree {
        Tree { role, ..self }
    }

    /// It and everything in it, outermost first.
    pub fn walk(&self) -> impl Iterator<Item = &Tree> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let next = stack.pop()?;
            stack.extend(next.parts.iter().rev());
            Some(next)
        })
    }

    /// Changes it and everything in it, innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Tree)) {
        self.parts.iter_mut().for_each(|part| part.rewrite(change));
        change(self);
    }

    pub fn is_constant(&self) -> bool {
        self.walk().all(|tree| !matches!(tree.role, Role::Variable | Role::Name | Role::Call(_)))
    }

    pub fn is_total(&self) -> bool {
        self.walk().all(|tree| tree.role != Role::Partial)
    }

    /// The same, as it is written outside the component or side that `prefix` leads to.
    pub fn qualified(&self, prefix: &str) -> Tree {
        let mut copy = self.clone();
        copy.rewrite(&mut |tree| {
            if tree.role == Role::Variable {
                tree.pattern.insert_str(0, prefix);
            }
        });
        copy
    }

    /// Replaces each word for which `rename` has another.
    pub fn rename(&mut self, rename: impl Fn(&str) -> Option<String>) {
        self.rewrite(&mut |tree| {
            let chunks = tree.pattern.chars().chunk_by(char::is_ascii_alphanumeric);
            let words = chunks.into_iter().map(|(_, chunk)| String::from_iter(chunk));
            let renamed: String = words.map(|word| rename(&word).unwrap_or(word)).collect();
            drop(chunks);
            tree.pattern = renamed;
        });
    }
}

impl Tree {
    fn write(&self, out: &mut String) {
        match self.role {
            Role::Dormant(_) => {}
            Role::List { separator, empty, .. } => {
                let items = self.parts.iter().map(Tree::to_string).filter(|item| !item.is_empty()).collect_vec();
                match &items[..] {
                    [] => out.push_str(empty),
                    // A term needs no further parentheses.
                    [only] if self.sort != Sort::Fixed => out.push_str(only),
                    _ => self.fill(out, |_, out| out.push_str(&items.join(separator))),
                }
            }
            _ => self.fill(out, |position, out| self.parts[position].write(out)),
        }
    }

    /// Writes its pattern, and has each hole written in turn.
    fn fill(&self, out: &mut String, hole: impl Fn(usize, &mut String)) {
        let mut pieces = self.pattern.split('#');
        out.push_str(pieces.next().unwrap_or_default());
        for piece in pieces {
            hole(usize::from(piece.as_bytes()[0] - b'0'), out);
            out.push_str(&piece[1..]);
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write(&mut text);
        f.write_str(&text)
    }
}
