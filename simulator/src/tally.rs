//! How often an action fires, and when.

/// The times at which one rule fired.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// How many there are.
    pub count: u64,
    /// The least.
    pub earliest: f64,
    /// The greatest.
    pub latest: f64,
    /// Their mean.
    pub mean: f64,
    /// The sum of their squared distances from it.
    squares: f64,
}

impl Tally {
    pub(crate) fn of(time: f64) -> Tally {
        Tally { count: 1, earliest: time, latest: time, mean: time, squares: 0.0 }
    }

    /// The times of both.
    pub fn and(self, other: Tally) -> Tally {
        if self.count == 0 || other.count == 0 {
            return if self.count == 0 { other } else { self };
        }
        let (count, apart) = (self.count + other.count, other.mean - self.mean);
        let share = other.count as f64 / count as f64;
        Tally {
            count,
            earliest: self.earliest.min(other.earliest),
            latest: self.latest.max(other.latest),
            mean: self.mean + apart * share,
            squares: self.squares + other.squares + apart * apart * share * self.count as f64,
        }
    }

    /// Their standard deviation.
    pub fn deviation(&self) -> f64 {
        (self.squares / self.count.max(1) as f64).sqrt()
    }
}
