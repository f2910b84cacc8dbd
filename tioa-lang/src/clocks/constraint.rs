//! Bounds on the difference of two clocks.

/// A clock, by number. Clock 0 is always zero, and no other is negative.
pub type Clock = u8;

/// `< c` as `2c`, or `<= c` as `2c + 1`, so that the tighter of two is the lesser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Bound(pub i32);

impl Bound {
    /// No constant is this large in magnitude, so that sums of a few bounds do not overflow.
    pub const LIMIT: i32 = 1 << 26;
    /// No bound.
    pub const NONE: Bound = Bound(1 << 29);
    /// `<= 0`
    pub const ZERO: Bound = Bound(1);

    /// `< constant` if it is `strict`, and else `<= constant`.
    #[inline]
    pub fn new(constant: i32, strict: bool) -> Bound {
        Bound(2 * constant + i32::from(!strict))
    }

    /// Its constant.
    #[inline]
    pub fn constant(self) -> i32 {
        self.0 >> 1
    }

    /// Whether it excludes its constant.
    #[inline]
    pub fn is_strict(self) -> bool {
        self.0 & 1 == 0
    }

    /// The bound on the sum of two differences. One beyond the range of bounds is made looser, never tighter.
    #[inline]
    pub fn plus(self, other: Bound) -> Bound {
        if self.max(other) >= Bound::NONE {
            return Bound::NONE;
        }
        Bound((self.0 + other.0 - ((self.0 | other.0) & 1)).clamp(-Bound::NONE.0, Bound::NONE.0))
    }
}

/// `left - right` is within `bound`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "said above")]
pub struct Constraint {
    pub left: Clock,
    pub right: Clock,
    pub bound: Bound,
}

impl Constraint {
    /// The constraint that holds exactly where this one does not.
    #[inline]
    pub fn negated(self) -> Constraint {
        Constraint { left: self.right, right: self.left, bound: Bound(1 - self.bound.0) }
    }

    /// The same constraint on the clocks that these are copies of.
    #[inline]
    pub fn through(self, sources: &[Clock]) -> Constraint {
        Constraint { left: sources[self.left as usize], right: sources[self.right as usize], ..self }
    }

    /// Whether it plainly follows from some others. This may miss what takes several steps to see.
    #[inline]
    pub fn follows_from(self, known: &[Constraint]) -> bool {
        let start = |clock| if clock == 0 { Bound::ZERO } else { Bound::NONE };
        let (mut above, mut below) = (start(self.left), Bound::ZERO);
        if self.left == self.right {
            return Bound::ZERO <= self.bound;
        }
        for other in known {
            match (other.left == self.left, other.right == self.right) {
                (true, true) if other.bound <= self.bound => return true,
                (true, false) if other.right == 0 => above = above.min(other.bound),
                (false, true) if other.left == 0 => below = below.min(other.bound),
                _ => {}
            }
        }
        above.plus(below) <= self.bound
    }
}
