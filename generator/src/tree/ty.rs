//! The types that drive the generator.

use std::fmt;

/// A range with more values than this is never enumerated.
const FEW: i64 = 8;

/// The constants of [`Ty::Colour`].
pub const COLOURS: [&str; 3] = ["red", "amber", "green"];

/// A TIOA type. A tuple has the fields `fst` and `snd`, and a union the cases `one` and `two`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ty {
    Bool,
    Nat,
    Int,
    Range(i64, i64),
    Real,
    DiscreteReal,
    AugmentedReal,
    Char,
    String,
    /// The enumeration.
    Colour,
    /// The abstract type.
    Node,
    /// The type parameter `T`.
    Parameter,
    Tuple(Box<Ty>, Box<Ty>),
    Union(Box<Ty>, Box<Ty>),
    Null(Box<Ty>),
    Array(Box<Ty>, Box<Ty>),
    Set(Box<Ty>),
    Mset(Box<Ty>),
    Seq(Box<Ty>),
    Map(Box<Ty>, Box<Ty>),
}

impl Ty {
    pub fn is_integer(&self) -> bool {
        matches!(self, Ty::Nat | Ty::Int | Ty::Range(..))
    }

    pub fn is_real(&self) -> bool {
        matches!(self, Ty::Real | Ty::DiscreteReal | Ty::AugmentedReal)
    }

    pub fn is_numeric(&self) -> bool {
        self.is_integer() || self.is_real()
    }

    /// The types that it is made of.
    pub fn parts(&self) -> Vec<&Ty> {
        match self {
            Ty::Tuple(a, b) | Ty::Union(a, b) | Ty::Array(a, b) | Ty::Map(a, b) => vec![a, b],
            Ty::Null(a) | Ty::Set(a) | Ty::Mset(a) | Ty::Seq(a) => vec![a],
            _ => Vec::new(),
        }
    }

    pub fn mentions(&self, other: &Ty) -> bool {
        self == other || self.parts().iter().any(|part| part.mentions(other))
    }

    /// Whether its values depend on the instance.
    pub fn is_generic(&self) -> bool {
        self.mentions(&Ty::Node) || self.mentions(&Ty::Parameter)
    }

    /// Whether a binder may go through all its values.
    pub fn is_small(&self) -> bool {
        match self {
            Ty::Bool | Ty::Colour | Ty::Node | Ty::Parameter => true,
            Ty::Range(lo, hi) => hi - lo < FEW,
            Ty::Tuple(..) | Ty::Union(..) | Ty::Null(_) | Ty::Set(_) => {
                self.parts().iter().all(|part| part.parts().is_empty() && part.is_small())
            }
            Ty::Array(index, entry) => index.parts().is_empty() && index.is_small() && **entry == Ty::Bool,
            _ => false,
        }
    }

    /// Whether every value of it is one of `wanted`.
    pub fn fits(&self, wanted: &Ty) -> bool {
        match (self, wanted) {
            (Ty::Range(lo, hi), Ty::Range(least, most)) => least <= lo && hi <= most,
            (Ty::Range(lo, _), Ty::Nat) => *lo >= 0,
            (_, Ty::Int) => self.is_integer(),
            (_, Ty::Real | Ty::DiscreteReal) => self.is_numeric() && *self != Ty::AugmentedReal,
            (_, Ty::AugmentedReal) => self.is_numeric(),
            _ => self == wanted,
        }
    }

    /// The text of its plainest value, if one can be written for every instance.
    pub fn plainest(&self) -> Option<String> {
        let typed = |text: &str| format!("(({text}): {self})");
        Some(match self {
            Ty::Bool => "false".to_owned(),
            Ty::Nat | Ty::Int | Ty::Real | Ty::DiscreteReal | Ty::AugmentedReal => "0".to_owned(),
            Ty::Range(lo, hi) => 0.clamp(*lo, *hi).to_string(),
            Ty::Char => "'a'".to_owned(),
            Ty::String => "\"\"".to_owned(),
            Ty::Colour => COLOURS[0].to_owned(),
            Ty::Node | Ty::Parameter => return None,
            Ty::Tuple(a, b) => typed(&format!("[{}, {}]", a.plainest()?, b.plainest()?)),
            Ty::Union(a, _) => typed(&format!("one({})", a.plainest()?)),
            Ty::Null(_) => typed("nil"),
            Ty::Array(_, entry) => typed(&format!("constant({})", entry.plainest()?)),
            Ty::Set(_) | Ty::Mset(_) | Ty::Seq(_) => typed("{}"),
            Ty::Map(..) => typed("empty"),
        })
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ty::Range(lo, hi) => write!(f, "Range[{lo}, {hi}]"),
            Ty::Parameter => f.write_str("T"),
            Ty::Tuple(a, b) => write!(f, "Tuple[fst: {a}, snd: {b}]"),
            Ty::Union(a, b) => write!(f, "Union[one: {a}, two: {b}]"),
            Ty::Null(a) => write!(f, "Null[{a}]"),
            Ty::Array(a, b) => write!(f, "Array[{a}, {b}]"),
            Ty::Set(a) => write!(f, "Set[{a}]"),
            Ty::Mset(a) => write!(f, "Mset[{a}]"),
            Ty::Seq(a) => write!(f, "Seq[{a}]"),
            Ty::Map(a, b) => write!(f, "Map[{a}, {b}]"),
            named => write!(f, "{named:?}"),
        }
    }
}
