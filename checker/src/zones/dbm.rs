//! Zones as difference-bound matrices (Dill, *Timing Assumptions and Verification of Finite-State Concurrent Systems*).

use tioa_lang::clocks::{Bound, Clock, Constraint};

/// For each clock, the greatest constant that bounds it from below, and from above, in any guard that matters.
pub type Limits = [[i32; 2]];
/// The limit of a clock that no such guard bounds.
pub const UNUSED: i32 = i32::MIN;

/// A set of values of some clocks that is not empty. Each entry is the tightest bound on its row less its column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Zone {
    size: usize,
    entries: Vec<Bound>,
}

impl Zone {
    /// All clocks are zero. `size` counts clock 0.
    pub fn zero(size: usize) -> Zone {
        Zone { size, entries: vec![Bound::ZERO; size * size] }
    }

    /// All values that satisfy some constraints.
    pub fn all(size: usize, constraints: &[Constraint]) -> Option<Zone> {
        let free = |at: usize| if at < size || at.is_multiple_of(size + 1) { Bound::ZERO } else { Bound::NONE };
        Zone { size, entries: (0..size * size).map(free).collect() }.and(constraints)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    #[inline]
    pub fn bound(&self, left: usize, right: usize) -> Bound {
        self.entries[left * self.size + right]
    }

    #[inline]
    fn row(&self, left: usize) -> &[Bound] {
        &self.entries[left * self.size..][..self.size]
    }

    #[inline]
    pub fn implies(&self, constraint: Constraint) -> bool {
        self.bound(constraint.left.into(), constraint.right.into()) <= constraint.bound
    }

    #[inline]
    fn allows(&self, constraint: Constraint) -> bool {
        !self.implies(constraint.negated())
    }

    /// Its part that satisfies some constraints, if there is any.
    pub fn and(&self, constraints: &[Constraint]) -> Option<Zone> {
        constraints.iter().all(|constraint| self.allows(*constraint)).then_some(())?;
        let mut part = self.clone();
        constraints.iter().all(|constraint| part.constrain(*constraint)).then_some(part)
    }

    fn constrain(&mut self, constraint: Constraint) -> bool {
        if self.implies(constraint) || !self.allows(constraint) {
            return self.implies(constraint);
        }
        let (left, right, size) = (usize::from(constraint.left), usize::from(constraint.right), self.size);
        for from in 0..size {
            let first = self.bound(from, left).plus(constraint.bound);
            if first < self.bound(from, right) {
                for to in 0..size {
                    let through = first.plus(self.entries[right * size + to]);
                    self.entries[from * size + to] = self.entries[from * size + to].min(through);
                }
            }
        }
        true
    }

    /// Disjoint zones that make up its part that fails some of these constraints.
    pub fn minus(&self, constraints: &[Constraint]) -> Vec<Zone> {
        let failing = |at: usize| self.and(&[&constraints[..at], &[constraints[at].negated()]].concat());
        (0..constraints.len()).filter_map(failing).collect()
    }

    /// Becomes a zone of new clocks, each of which equals one of another zone.
    pub fn copy(&mut self, other: &Zone, sources: &[Clock]) {
        self.size = sources.len();
        self.entries.clear();
        for row in sources.iter().map(|left| other.row((*left).into())) {
            self.entries.extend(sources.iter().map(|right| row[usize::from(*right)]));
        }
    }

    /// Lets time pass as far as some upper bounds on clocks allow. They must hold already.
    pub fn delay(&mut self, ceilings: &[Constraint]) {
        for clock in 1..self.size {
            let bounds = ceilings.iter().map(|ceiling| self.bound(clock, ceiling.left.into()).plus(ceiling.bound));
            self.entries[clock * self.size] = bounds.min().unwrap_or(Bound::NONE);
        }
    }

    /// Whether its bounds are small enough for any further step to be safe from overflow.
    pub fn is_modest(&self) -> bool {
        self.entries
            .iter()
            .fold(true, |so_far, entry| so_far & (*entry == Bound::NONE || entry.0.abs() < 2 * Bound::LIMIT))
    }

    #[inline]
    pub fn is_within(&self, other: &Zone) -> bool {
        self.entries.iter().zip(&other.entries).fold(true, |so_far, (own, theirs)| so_far & (own <= theirs))
    }

    /// Whether it lies in the lower/upper-bound abstraction of another (Herbreteau, Srivathsan and Walukiewicz,
    /// *Better Abstractions for Timed Automata*).
    fn is_within_abstraction(&self, other: &Zone, limits: &Limits) -> bool {
        let limit = |clock: usize, side: usize| {
            Some(if clock == 0 { 0 } else { limits[clock][side] }).filter(|limit| *limit != UNUSED)
        };
        (0..self.size).filter(|x| limit(*x, 1).is_some_and(|upper| self.bound(0, *x) >= Bound::new(-upper, false))).all(
            |x| {
                (0..self.size).all(|y| {
                    let theirs = other.bound(y, x);
                    theirs >= self.bound(y, x)
                        || limit(y, 0).is_none_or(|lower| theirs.plus(Bound::new(-lower, true)) >= self.bound(0, x))
                })
            },
        )
    }

    /// Whether another has, for each of its values, one that satisfies every guard that that does, now and after any
    /// delay. The abstraction knows nothing of bounds on differences, so the zones are split by each of those (Gastin,
    /// Mukherjee and Srivathsan, *Fast Algorithms for Handling Diagonal Constraints in Timed Automata*).
    pub fn is_simulated_by(&self, other: &Zone, limits: &Limits, diagonals: &[Constraint]) -> bool {
        if !self.is_within_abstraction(other, limits) {
            return false;
        }
        let Some(at) = diagonals.iter().position(|diagonal| self.allows(*diagonal) && !other.implies(*diagonal)) else {
            return true;
        };
        let (diagonal, rest) = (diagonals[at], &diagonals[at + 1..]);
        let is_met = |own: Zone, theirs: &Zone| own.is_within(theirs) || own.is_simulated_by(theirs, limits, rest);
        self.and(&[diagonal]).zip(other.and(&[diagonal])).is_some_and(|(own, theirs)| is_met(own, &theirs))
            && self.and(&[diagonal.negated()]).is_none_or(|own| is_met(own, other))
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    /// Points are in thirds, which is enough to tell the regions of two clocks apart.
    fn satisfies(point: [i32; 3], constraint: &Constraint) -> bool {
        let difference = point[usize::from(constraint.left)] - point[usize::from(constraint.right)];
        Bound::new(difference, false) <= Bound::new(constraint.bound.constant() * SCALE, constraint.bound.is_strict())
    }

    const SCALE: i32 = 3;

    fn points(constraints: &[Constraint]) -> Vec<[i32; 3]> {
        let all = (0..8 * SCALE).cartesian_product(0..8 * SCALE).map(|(x, y)| [0, x, y]);
        all.filter(|point| constraints.iter().all(|constraint| satisfies(*point, constraint))).collect()
    }

    fn constraint(rng: &mut fastrand::Rng) -> Constraint {
        let (left, right) = rng.choice([(1, 0), (2, 0), (0, 1), (0, 2), (1, 2), (2, 1)]).unwrap();
        Constraint {
            left,
            right,
            bound: Bound::new(if left == 0 { -rng.i32(0..3) } else { rng.i32(0..3) }, rng.bool()),
        }
    }

    #[test]
    fn a_zone_is_simulated_only_if_each_point_has_one_that_satisfies_the_same_guards() {
        let (rng, mut seen) = (&mut fastrand::Rng::with_seed(1), [0; 2]);
        for _ in 0..1500 {
            let [own, theirs, guards] = [2, 2, 2].map(|count| (0..count).map(|_| constraint(rng)).collect_vec());
            assert_eq!(Zone::all(3, &own).is_some(), !points(&own).is_empty());
            let Some((a, b)) = Zone::all(3, &own).zip(Zone::all(3, &theirs)) else { continue };
            let mut limits = [[UNUSED; 2]; 3];
            for guard in guards.iter().filter(|guard| guard.left == 0 || guard.right == 0) {
                let limit = &mut limits[usize::from(guard.left.max(guard.right))][usize::from(guard.right == 0)];
                *limit = guard.bound.constant().abs().max(*limit);
            }
            let diagonals = guards.iter().copied().filter(|guard| guard.left != 0 && guard.right != 0).collect_vec();
            let is_simulated = a.is_simulated_by(&b, &limits, &diagonals);
            let met = |[_, x, y]: [i32; 3]| guards.iter().map(move |guard| satisfies([0, x, y], guard));
            let others = points(&theirs).into_iter().map(|point| met(point).collect_vec()).unique().collect_vec();
            let is_matched =
                |point| others.iter().any(|theirs| met(point).zip(theirs).all(|(own, theirs)| own <= *theirs));
            assert!(!is_simulated || points(&own).into_iter().all(is_matched), "{own:?} {theirs:?} {guards:?}");
            assert!(is_simulated || !a.is_within(&b));
            seen[usize::from(is_simulated)] += usize::from(!a.is_within(&b));
        }
        assert!(seen.iter().all(|count| *count > 100));
    }
}
