//! Making a model that fails as small as it can be.

use crate::case::Case;
use crate::compare::{Check, Failure, examine};

/// The most candidates that are examined. Those that do not load are cheap, and do not count.
const ATTEMPTS: usize = 400;

/// A case from which no single edit leads to a smaller one with the same failure; and that failure, as it is there.
pub fn shrink(case: &Case, failure: &Failure) -> (Case, Failure) {
    let mut plan = failure.checks.clone();
    // A finer grid takes its step from the first.
    plan.extend(plan.contains(&Check::FineGrid).then_some(Check::Grid));
    plan.sort();
    plan.dedup();
    let (mut case, mut failure, mut attempts) = (case.clone(), failure.clone(), 0);
    loop {
        let length = case.text().len();
        let mut position = 0;
        while let Some(path) = case.tree.paths().get(position).filter(|_| attempts < ATTEMPTS) {
            let (text, edits) = (case.text(), case.tree.at(path).map(|node| node.smaller()).unwrap_or_default());
            let found = edits.into_iter().find_map(|node| {
                let smaller = Case { tree: case.tree.replaced(path, node), ..case.clone() };
                if smaller.text() == text {
                    return None;
                }
                let examination = examine(&smaller, &plan);
                attempts += examination.totals.get("models loaded") as usize;
                let same = examination.failures.into_iter().find(|other| other.signature == failure.signature)?;
                Some((smaller, same))
            });
            match found {
                Some(found) => (case, failure) = found,
                None => position += 1,
            }
        }
        if case.text().len() >= length {
            return (case, failure);
        }
    }
}
