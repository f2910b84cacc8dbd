//! The passage of time: where a trajectory goes, how long it may last, and when a condition holds along it. Times are
//! durations from the start of the trajectory.

mod approximate;
mod course;
mod equation;
mod motion;
mod poly;
mod probe;
mod response;
mod series;
mod sturm;
mod sweep;
mod ties;

pub use course::{ClosedForm, Course, Integrator, Piece, Slot, Solution};
pub use motion::{Limit, Mode, Motion};
pub use poly::Poly;
pub(crate) use probe::Probe;
pub use response::Response;
pub use series::Series;
pub use sweep::Sweep;

use crate::Num;

/// A stretch of time over which nothing that was looked at changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stretch {
    /// One instant.
    At(Num),
    /// All instants strictly between two. The second may be ∞.
    Between(Num, Num),
}

impl Stretch {
    /// Its first instant, or the one just before it.
    pub fn start(&self) -> &Num {
        let (Stretch::At(start) | Stretch::Between(start, _)) = self;
        start
    }

    /// Its last instant, or the one just after it.
    pub fn end(&self) -> &Num {
        let (Stretch::At(end) | Stretch::Between(_, end)) = self;
        end
    }

    /// An instant in it: an exact one, if it is long enough for that.
    pub fn instant(&self) -> Num {
        let (start, inside) = match self {
            Stretch::At(t) => return t.clone(),
            Stretch::Between(a, b) if b.is_finite() => (a, a.add(b).and_then(|sum| sum.mul(&Num::HALF))),
            Stretch::Between(a, _) => (a, a.add(&Num::ONE)),
        };
        let inside = inside.unwrap_or(start.clone());
        let short = inside.is_float().then(|| Num::short_between(start.to_f64(), inside.to_f64())).flatten();
        short.filter(|short| short.compare(start).is_gt()).unwrap_or(inside)
    }
}
