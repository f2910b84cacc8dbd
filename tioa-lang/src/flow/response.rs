//! Watching `p leads to q within b` along one run, in dense time.

use super::Stretch;
use crate::ir::Expr;
use crate::{Num, Sources};

/// A monitor for a bounded response.
#[derive(Clone, Debug)]
pub struct Response {
    bound: Num,
    /// Since when `q` has been awaited, and whether from that very instant or only just after it.
    asked: Option<(Num, bool)>,
}

impl Response {
    /// A monitor at the start of a run.
    pub fn new(bound: Num) -> Response {
        Response { bound, asked: None }
    }

    /// Takes the next stretch, which counts from `origin`. If `q` is overdue, it gives an instant that shows it.
    pub fn observe(&mut self, origin: &Num, stretch: &Stretch, p: bool, q: bool) -> Option<Num> {
        let is_instant = matches!(stretch, Stretch::At(_));
        if self.asked.is_none() && p && !q {
            self.asked = Some((origin.add(stretch.start()).ok()?, is_instant));
        }
        let (since, closed) = self.asked.as_ref()?;
        let due = since.add(&self.bound).and_then(|due| due.sub(origin)).ok()?;
        // An answer just after the bound is in time only for a question that was asked just after its start.
        let late = if q {
            !is_instant && *closed && stretch.start().compare(&due).is_ge()
        } else {
            stretch.end().compare(&due).is_gt()
        };
        if !late {
            self.asked.take_if(|_| q);
            return None;
        }
        Some(if is_instant {
            stretch.instant()
        } else {
            Stretch::Between(due.max(stretch.start().clone()), stretch.end().clone()).instant()
        })
    }

    /// What went wrong, once `q` is overdue.
    pub fn summary(&self, name: &str, conditions: [&Expr; 2], sources: &Sources) -> String {
        let [p, q] = conditions.map(|e| sources.text(e.span));
        let when = self.asked.as_ref().map_or(String::new(), |(since, closed)| {
            format!("{} time {}", if *closed { "at" } else { "just after" }, since.decimal())
        });
        format!("{name} is false: `{p}` is true {when}, and `{q}` does not follow within {}", self.bound.decimal())
    }
}
