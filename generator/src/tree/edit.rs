//! The edits that make a tree smaller. They keep its types, but may remove a name that is still in use.

use super::{Role, Sort, Tree};

impl Tree {
    /// The positions that lead to each of its nodes, nearest first.
    pub fn paths(&self) -> Vec<Vec<usize>> {
        let mut found = vec![(Vec::new(), self)];
        let mut next = 0;
        while let Some((path, tree)) = found.get(next).cloned() {
            found.extend(tree.parts.iter().enumerate().map(|(at, part)| ([&path[..], &[at]].concat(), part)));
            next += 1;
        }
        found.into_iter().map(|(path, _)| path).collect()
    }

    /// The node at the end of a path, if it is still there.
    pub fn at(&self, path: &[usize]) -> Option<&Tree> {
        path.iter().try_fold(self, |tree, at| tree.parts.get(*at))
    }

    /// A copy with another node at the end of a path.
    pub fn replaced(&self, path: &[usize], node: Tree) -> Tree {
        let mut copy = self.clone();
        *path.iter().fold(&mut copy, |tree, at| &mut tree.parts[*at]) = node;
        copy
    }

    /// The smaller trees that can stand in for it, boldest first.
    pub fn smaller(&self) -> Vec<Tree> {
        let mut found = Vec::new();
        if let (Sort::Term(ty), true) = (&self.sort, !self.parts.is_empty() || !self.is_constant()) {
            let truth = (*ty == super::Ty::Bool).then(|| "true".to_owned());
            found.extend(truth.into_iter().chain(ty.plainest()).map(|text| Tree::term(ty, text, [])));
        }
        if let Role::List { .. } = self.role {
            // Later items use earlier ones, so they must go first.
            for at in (0..self.parts.len()).rev() {
                let mut shorter = self.clone();
                shorter.parts.remove(at);
                found.push(shorter);
            }
        }
        let stands_in = |inner: &&Tree| match (&inner.sort, &self.sort) {
            _ if matches!(inner.role, Role::Dormant(_)) => false,
            (Sort::Term(inner), Sort::Term(outer)) => inner.fits(outer),
            (Sort::Statement, Sort::Statement) => true,
            _ => false,
        };
        if !matches!(self.role, Role::Dormant(_)) {
            found.extend(self.walk().skip(1).filter(stands_in).cloned());
        }
        found
    }
}
