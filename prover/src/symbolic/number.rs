//! Numbers that may be infinite.

use crate::logic::Term;

/// At most one of `up` and `down` is true, and `value` counts only if neither is.
#[derive(Clone, PartialEq)]
pub struct Number {
    /// It is ∞.
    pub up: Term,
    /// It is −∞.
    pub down: Term,
    pub value: Term,
}

/// A result, and the condition under which there is one.
type Partial = (Number, Term);

impl From<Term> for Number {
    fn from(value: Term) -> Number {
        Number { up: Term::bool(false), down: Term::bool(false), value }
    }
}

impl Number {
    pub fn infinity(positive: bool) -> Number {
        Number { up: Term::bool(positive), down: Term::bool(!positive), value: Term::int(0) }
    }

    pub fn is_infinite(&self) -> Term {
        self.up.or(&self.down)
    }

    pub fn is_finite(&self) -> Term {
        self.is_infinite().not()
    }

    fn is_zero(&self) -> Term {
        self.equals(&Term::int(0).into())
    }

    pub fn is_negative(&self) -> Term {
        self.less(&Term::int(0).into())
    }

    pub fn choose(condition: &Term, a: &Number, b: &Number) -> Number {
        let value = match (a.is_infinite().is_true(), b.is_infinite().is_true()) {
            (true, _) => b.value.clone(),
            (_, true) => a.value.clone(),
            _ => condition.ite(&a.value, &b.value),
        };
        Number { up: condition.ite(&a.up, &b.up), down: condition.ite(&a.down, &b.down), value }
    }

    pub fn equals(&self, other: &Number) -> Term {
        let finite = Term::all([self.is_finite(), other.is_finite(), self.value.equals(&other.value)]);
        Term::any([self.up.and(&other.up), self.down.and(&other.down), finite])
    }

    pub fn less(&self, other: &Number) -> Term {
        let by_value = Term::any([self.down.clone(), other.up.clone(), self.value.less(&other.value)]);
        Term::all([self.up.not(), other.down.not(), by_value])
    }

    pub fn neg(&self) -> Number {
        Number { up: self.down.clone(), down: self.up.clone(), value: self.value.neg() }
    }

    pub fn add(&self, other: &Number) -> Partial {
        let (up, down) = (self.up.or(&other.up), self.down.or(&other.down));
        let defined = self.up.and(&other.down).or(&self.down.and(&other.up)).not();
        (Number { down: down.and(&up.not()), up, value: self.value.add(&other.value) }, defined)
    }

    /// `value`, unless it is `infinite`, with the sign of the product of the two.
    fn signed(&self, other: &Number, infinite: &Term, value: Term) -> Number {
        if infinite.is_false() {
            return value.into();
        }
        let positive = self.is_negative().equals(&other.is_negative());
        Number { up: infinite.and(&positive), down: infinite.and(&positive.not()), value }
    }

    pub fn mul(&self, other: &Number) -> Partial {
        let undefined = self.is_infinite().and(&other.is_zero()).or(&other.is_infinite().and(&self.is_zero()));
        (
            self.signed(other, &self.is_infinite().or(&other.is_infinite()), self.value.mul(&other.value)),
            undefined.not(),
        )
    }

    pub fn div(&self, other: &Number) -> Partial {
        let value = other.is_infinite().ite(&Term::int(0), &self.value.mul(&other.value.inverse()));
        let undefined = other.is_zero().or(&self.is_infinite().and(&other.is_infinite()));
        (self.signed(other, &self.is_infinite(), value), undefined.not())
    }

    pub fn floor(&self) -> Partial {
        (self.value.floor().into(), self.is_finite())
    }
}
