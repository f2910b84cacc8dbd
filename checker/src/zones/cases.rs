//! Evaluating for all values of the clocks, case by case.

use tioa_lang::Evaluator;
use tioa_lang::clocks::{Clock, Constraint, Failure};

/// One evaluation with more cases than this is given up.
const CASES: usize = 4_096;

pub type Result<T> = std::result::Result<T, Failure>;

/// Something with an evaluator, whose oracle knows what is assumed of the clocks.
pub trait Cases<'e>: Sized {
    fn evaluator(&mut self) -> &mut Evaluator<'e>;

    fn known<'k>(&'k mut self) -> &'k mut Vec<Constraint>
    where
        'e: 'k,
    {
        &mut self.evaluator().oracle().known
    }

    /// Runs `visit` on each result of `job`, while the guard for that result is known. The job's state has clocks that
    /// equal these `sources`, unless there are none.
    #[inline]
    fn cases<T>(
        &mut self,
        sources: &[Clock],
        mut job: impl FnMut(&mut Self) -> T,
        mut visit: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let (before, mut answers) = (self.known().len(), Vec::new());
        for _ in 0..CASES {
            let oracle = self.evaluator().oracle();
            (oracle.answers, oracle.used) = (answers, 0);
            oracle.sources.extend(sources);
            let result = job(self);
            let oracle = self.evaluator().oracle();
            answers = std::mem::take(&mut oracle.answers);
            oracle.sources.clear();
            oracle.failure.take().map_or(Ok(()), Err)?;
            visit(self, result)?;
            self.known().truncate(before);
            while answers.pop_if(|is_first| !*is_first).is_some() {}
            match answers.last_mut() {
                Some(is_first) => *is_first = false,
                None => return Ok(()),
            }
        }
        Err(Failure::Overflow)
    }

    /// Runs `job` with just these constraints known.
    fn supposing<T>(&mut self, known: Vec<Constraint>, job: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(self.known(), known);
        let result = job(self);
        *self.known() = outer;
        result
    }
}
