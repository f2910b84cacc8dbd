//! The passage of time, in closed form: where a trajectory goes, how long it may last, and when a condition holds
//! along it. Times are durations from the start of the trajectory.

mod motion;
mod poly;
mod probe;
mod response;

pub use motion::{Limit, Mode, Motion};
pub use poly::Poly;
pub(crate) use probe::Probe;
pub use response::Response;

use crate::eval::Result;
use crate::{Evaluator, Fault, Num, Span, Value};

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

    /// An instant in it.
    pub fn instant(&self) -> Num {
        match self {
            Stretch::At(t) => t.clone(),
            Stretch::Between(a, b) if b.is_finite() => {
                a.add(b).and_then(|sum| sum.mul(&Num::HALF)).unwrap_or(a.clone())
            }
            Stretch::Between(a, _) => a.add(&Num::ONE).unwrap_or(a.clone()),
        }
    }
}

/// Steps through the stretches of a trajectory, evaluating something in each.
pub struct Sweep<'m> {
    state: &'m [Value],
    end: Num,
    /// The next instant, and whether it is the stretch after it that comes next.
    next: Option<(Num, bool)>,
}

impl Sweep<'_> {
    /// The next stretch up to the end, which is included, and what `look` gives throughout it.
    pub fn next<T>(
        &mut self,
        evaluator: &mut Evaluator,
        look: impl FnOnce(&mut Evaluator, &[Value]) -> Result<T>,
    ) -> Option<(Stretch, Result<T>)> {
        let (time, after) = self.next.take()?;
        evaluator.probe = Some(Probe::new(time.clone(), after));
        let seen = look(evaluator, self.state);
        let (change, seen) = match evaluator.probe.take()?.finish() {
            Ok(change) => (change, seen),
            Err(error) => (None, Err(Fault::arithmetic(Span::default(), error))),
        };
        if !after {
            self.next = time.compare(&self.end).is_lt().then(|| (time.clone(), true));
            return Some((Stretch::At(time), seen));
        }
        let until = change.filter(|change| change.compare(&self.end).is_lt()).unwrap_or(self.end.clone());
        self.next = until.is_finite().then(|| (until.clone(), false));
        Some((Stretch::Between(time, until), seen))
    }

    /// The first stretch in which `look` gives true or a fault.
    pub fn find(
        mut self,
        evaluator: &mut Evaluator,
        mut look: impl FnMut(&mut Evaluator, &[Value]) -> Result<bool>,
    ) -> Option<(Stretch, Result<()>)> {
        for _ in 0..crate::limits::VALUES {
            match self.next(evaluator, &mut look)? {
                (_, Ok(false)) => {}
                (stretch, seen) => return Some((stretch, seen.map(|_| ()))),
            }
        }
        let (time, _) = self.next?;
        Some((Stretch::At(time), Err(Fault::too_many_events(Span::default()))))
    }
}
