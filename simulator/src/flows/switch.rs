//! Flows whose law changes along the way, through `if`, `abs`, `min`, `max` or rounding.
//!
//! A solver sees a law only at the points that it tries, and could step over a short pulse. So it is given the smooth
//! law that holds now, and is restarted where that ends.

use tioa_lang::ir::Op;

use super::term::Term;

/// A smooth number whose sign, or whose whole part, chooses between laws.
#[derive(Debug)]
pub struct Switch {
    pub level: Term,
    kind: Kind,
    /// The choice that it makes now.
    side: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// The two laws meet where it is zero.
    Kink,
    Sign,
    Floor,
}

impl Kind {
    fn side(self, level: f64) -> f64 {
        match self {
            Kind::Floor => level.floor(),
            Kind::Sign if level == 0.0 => 0.0,
            _ if level < 0.0 => -1.0,
            _ => 1.0,
        }
    }
}

impl Switch {
    /// How far its level may be off by rounding alone.
    pub fn rounding(&self, y: &[f64]) -> f64 {
        16.0 * f64::EPSILON * self.level.scale(y)
    }

    /// Whether it makes another choice at a point. A level that only touches zero makes none.
    pub fn has_turned(&self, y: &[f64]) -> bool {
        let level = self.level.value(y);
        self.kind.side(level) != self.side && (self.kind == Kind::Floor || level.abs() > self.rounding(y))
    }

    /// Whether its level is zero now, and has left that at a point. A smooth level does so at once or never.
    pub fn leaves_zero(&self, y: &[f64]) -> bool {
        self.kind == Kind::Sign && self.side == 0.0 && self.has_turned(y)
    }

    /// Whether it keeps its choice at some points, and within an error of each.
    pub fn is_clear<'y>(&self, mut points: impl Iterator<Item = &'y [f64]>, error: f64) -> bool {
        points.all(|y| [-error, error].iter().all(|off| self.kind.side(self.level.value(y) + off) == self.side))
    }
}

impl Term {
    /// The greatest magnitude of the numbers that it adds and subtracts.
    fn scale(&self, y: &[f64]) -> f64 {
        match self {
            Term::Apply(Op::Add | Op::Sub | Op::Neg, args, _) => {
                args.iter().map(|arg| arg.scale(y)).fold(0.0, f64::max)
            }
            Term::Apply(Op::Mul, args, _) => args[0].scale(y) * args[1].scale(y),
            Term::Apply(Op::Divide, args, _) => args[0].scale(y) / args[1].value(y).abs(),
            _ => self.value(y).abs(),
        }
    }

    pub fn has_switch(&self) -> bool {
        let Term::Apply(op, args, _) = self else { return false };
        matches!(op, Op::If | Op::Compare(_) | Op::Abs | Op::Min | Op::Max | Op::Floor | Op::Div | Op::Mod)
            || args.iter().any(Term::has_switch)
    }

    /// The smooth term that equals this one from a point on, until one of the switches that it adds has turned.
    pub fn smooth(&self, y: &[f64], switches: &mut Vec<Switch>) -> Term {
        let Term::Apply(op, args, span) = self else { return self.clone() };
        if *op == Op::If {
            return args[if args[0].smooth(y, switches).value(y) == 0.0 { 2 } else { 1 }].smooth(y, switches);
        }
        let mut args: Vec<_> = args.iter().map(|arg| arg.smooth(y, switches)).collect();
        let apply = |op, args| Term::Apply(op, args, *span);
        let (kind, level) = match op {
            Op::Abs => (Kind::Kink, args[0].clone()),
            Op::Min | Op::Max => (Kind::Kink, apply(Op::Sub, args.clone())),
            Op::Compare(_) => (Kind::Sign, apply(Op::Sub, args.clone())),
            Op::Floor => (Kind::Floor, args[0].clone()),
            Op::Div | Op::Mod => (Kind::Floor, apply(Op::Divide, args.clone())),
            _ => return apply(*op, args),
        };
        // Beside an infinity there is nothing to cross; and what has no value is to be reported as it stands.
        if !level.value(y).is_finite() {
            return apply(*op, args);
        }
        let side = kind.side(level.value(y));
        switches.push(Switch { level, kind, side });
        match op {
            Op::Abs => apply(Op::Mul, vec![Term::Constant(side), args.remove(0)]),
            Op::Min | Op::Max => args.remove(usize::from((side < 0.0) == (*op == Op::Max))),
            Op::Compare(_) => Term::Constant(apply(*op, args).value(y)),
            Op::Mod => {
                let taken = apply(Op::Mul, vec![Term::Constant(side), args.remove(1)]);
                apply(Op::Sub, vec![args.remove(0), taken])
            }
            _ => Term::Constant(side),
        }
    }
}

/// The smooth form of some equations.
#[derive(Debug)]
pub struct Laws {
    pub rates: Vec<Term>,
    pub outputs: Vec<Term>,
    pub switches: Vec<Switch>,
}

impl Laws {
    pub fn at(y: &[f64], rates: &[Term], outputs: &[Term]) -> Laws {
        let mut switches = Vec::new();
        let [rates, outputs] =
            [rates, outputs].map(|own| own.iter().map(|term| term.smooth(y, &mut switches)).collect());
        Laws { rates, outputs, switches }
    }

    /// The operator that has no result at a point, if there is one.
    pub fn undefined(&self, y: &[f64]) -> Option<tioa_lang::Span> {
        let levels = self.switches.iter().map(|switch| &switch.level);
        self.rates.iter().chain(&self.outputs).chain(levels).find_map(|term| term.undefined(y))
    }
}
