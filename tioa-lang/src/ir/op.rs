//! The built-in operators, with overloading resolved.

use std::cmp::Ordering;

/// A comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the usual six")]
pub enum Cmp {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Cmp {
    /// Whether it is true of operands in this order.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Cmp::Eq => order.is_eq(),
            Cmp::Ne => order.is_ne(),
            Cmp::Lt => order.is_lt(),
            Cmp::Le => order.is_le(),
            Cmp::Gt => order.is_gt(),
            Cmp::Ge => order.is_ge(),
        }
    }

    /// The comparison that is true exactly when this one is false.
    pub fn negated(self) -> Cmp {
        match self {
            Cmp::Eq => Cmp::Ne,
            Cmp::Ne => Cmp::Eq,
            Cmp::Lt => Cmp::Ge,
            Cmp::Le => Cmp::Gt,
            Cmp::Gt => Cmp::Le,
            Cmp::Ge => Cmp::Lt,
        }
    }

    /// The same comparison with its operands exchanged.
    pub fn flipped(self) -> Cmp {
        match self {
            Cmp::Lt => Cmp::Gt,
            Cmp::Le => Cmp::Ge,
            Cmp::Gt => Cmp::Lt,
            Cmp::Ge => Cmp::Le,
            symmetric => symmetric,
        }
    }

    /// Its ASCII spelling.
    pub fn symbol(self) -> &'static str {
        match self {
            Cmp::Eq => "=",
            Cmp::Ne => "~=",
            Cmp::Lt => "<",
            Cmp::Le => "<=",
            Cmp::Gt => ">",
            Cmp::Ge => ">=",
        }
    }
}

/// An operator. Where one serves several kinds of collection, the operand's type tells which.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "those without a comment are the language's operator of that name")]
pub enum Op {
    Not,
    /// Any number of operands, evaluated left to right until one decides; likewise `Or`.
    And,
    Or,
    Implies,
    If,
    Compare(Cmp),
    Neg,
    Add,
    Sub,
    Mul,
    /// `/`
    Divide,
    Div,
    Mod,
    Pow,
    /// Of two values; likewise `Max`.
    Min,
    Max,
    Abs,
    Floor,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    /// Of an enumeration constant, element or character; likewise `Pred`.
    Succ,
    Pred,
    /// The operand, which must belong to the expression's type.
    Cast,
    /// The plainest value of the expression's type, for a local that is given none.
    Zero,
    Tuple,
    Field(usize),
    /// The union value of this case.
    Inject(usize),
    /// The content of a union value, which must be of this case.
    Project(usize),
    Tag,
    Embed,
    Val,
    /// `constant(x)`
    Constant,
    /// `a[i]` of an array, map, sequence or string.
    Index,
    /// `assign` or `update`
    Update,
    /// A set, multiset or sequence of the operands.
    Collect,
    /// `a..b`
    Interval,
    In,
    SubsetEq,
    /// `\subset`: a proper subset.
    Subset,
    /// Of any number of operands.
    Union,
    Intersect,
    Difference,
    Insert,
    Delete,
    /// `size` or `len`
    Size,
    Count,
    /// `min` of a collection; likewise `Greatest`.
    Least,
    Greatest,
    Append,
    Prepend,
    Concat,
    Head,
    Tail,
    Last,
    Init,
    Remove,
    Defined,
    /// The variable's value after the action.
    Primed,
    /// The second operand, which reads a component that exists only if the first is true.
    Member,
    /// The first operand, provided that the others equal it. An abstraction uses this to find out that it has
    /// forgotten something that matters.
    Agree,
}

impl Op {
    /// How many operands it takes.
    pub(crate) fn arity(self) -> std::ops::RangeInclusive<usize> {
        use Op::*;
        match self {
            Zero => 0..=0,
            Not | Neg | Abs | Floor | Sqrt | Exp | Log | Sin | Cos | Succ | Pred | Cast | Primed => 1..=1,
            Field(_) | Inject(_) | Project(_) | Tag | Embed | Val | Constant => 1..=1,
            Size | Least | Greatest | Head | Tail | Last | Init => 1..=1,
            Implies | Compare(_) | Add | Sub | Mul | Divide | Div | Mod | Pow | Min | Max | Member => 2..=2,
            Index | Interval | In | SubsetEq | Subset | Intersect | Difference | Insert | Delete | Count => 2..=2,
            Append | Prepend | Concat | Remove | Defined => 2..=2,
            If | Update => 3..=3,
            Agree => 1..=usize::MAX,
            And | Or | Tuple | Collect | Union => 0..=usize::MAX,
        }
    }

    /// Whether it can raise a run error on operands of the right types.
    pub fn is_partial(self) -> bool {
        use Op::*;
        matches!(self, Divide | Div | Mod | Pow | Sqrt | Exp | Log | Sin | Cos | Succ | Pred | Cast | Project(_) | Val)
            || matches!(self, Index | Update | Least | Greatest | Head | Tail | Last | Init | Member | Agree)
    }
}
