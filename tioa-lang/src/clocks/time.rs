//! Numbers that depend on clocks.

use super::Clock;

/// A constant, plus some clocks, less some others.
///
/// With one clock for the time since the start, `now` is that clock. A deadline that was set to `now + 3` is that
/// clock, less one that was then reset, plus 3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    /// In the [`Oracle`](super::Oracle)'s unit.
    pub offset: i32,
    /// The clocks that are added, in decreasing order and filled up with 0.
    pub plus: [Clock; 4],
    /// Those that are subtracted, likewise. No clock is in both.
    pub minus: [Clock; 4],
}

impl Time {
    /// One clock.
    pub fn of(clock: Clock) -> Time {
        Time { plus: [clock, 0, 0, 0], ..Time::default() }
    }

    /// Its negation.
    #[inline]
    pub fn negated(self) -> Time {
        Time { offset: -self.offset, plus: self.minus, minus: self.plus }
    }

    /// The sum, unless it has too many clocks.
    #[inline]
    pub fn sum(mut self, other: Time) -> Option<Time> {
        fn put(clock: Clock, own: &mut [Clock; 4], opposite: &mut [Clock; 4]) -> Option<()> {
            if let Some(at) = opposite.iter().position(|other| *other == clock) {
                opposite.copy_within(at + 1.., at);
                opposite[3] = 0;
                return Some(());
            }
            let at = own.iter().position(|other| *other < clock).filter(|_| own[3] == 0)?;
            own.copy_within(at..3, at + 1);
            own[at] = clock;
            Some(())
        }
        for clock in other.plus.into_iter().take_while(|clock| *clock != 0) {
            put(clock, &mut self.plus, &mut self.minus)?;
        }
        for clock in other.minus.into_iter().take_while(|clock| *clock != 0) {
            put(clock, &mut self.minus, &mut self.plus)?;
        }
        Some(Time { offset: self.offset.checked_add(other.offset)?, ..self })
    }

    /// How fast it grows as time passes.
    #[inline]
    pub fn slope(self) -> i32 {
        let count = |clocks: [Clock; 4]| clocks.iter().filter(|clock| **clock != 0).count() as i32;
        count(self.plus) - count(self.minus)
    }

    /// Whether it has no clock.
    #[inline]
    pub fn is_constant(self) -> bool {
        self.plus[0] == 0 && self.minus[0] == 0
    }
}
