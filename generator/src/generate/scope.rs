//! What a term may read.

use crate::tree::Ty;

/// What a variable is for. Times are kept out of ordinary terms, where they would leave no finite quotient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    Data,
    /// A real of rate 1 that is reset, or an array or tuple of them.
    Clock,
    /// A real with any other flow.
    Level,
    /// A real of rate 1 that is never reset.
    Now,
    /// A point in time, or ∞.
    Deadline,
    /// A collection of points in time.
    Times,
}

/// Where a name gets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    State,
    /// The `locals` of a transition.
    Local,
    /// A parameter or bound variable.
    Bound,
}

/// A name with a value.
#[derive(Clone, Debug)]
pub struct Binding {
    /// How it is read, with `#0` for the index of a family.
    pub pattern: String,
    pub index: Option<Ty>,
    pub ty: Ty,
    pub purpose: Use,
    pub origin: Origin,
    /// Whether it belongs to a component that may be absent.
    pub is_partial: bool,
}

impl Binding {
    pub fn new(name: &str, ty: &Ty, origin: Origin) -> Binding {
        Binding { pattern: name.to_owned(), index: None, ty: ty.clone(), purpose: Use::Data, origin, is_partial: false }
    }
}

/// A `let`.
#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub params: Vec<Ty>,
    pub result: Ty,
    /// If so, a further argument comes first, which counts down.
    pub is_recursive: bool,
    pub is_total: bool,
}

/// The names and types that are in reach at some place.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub bindings: Vec<Binding>,
    pub functions: Vec<Function>,
    /// Which of the abstract type and the type parameter can be named.
    pub generic: Vec<Ty>,
    /// Whether a partial operation may go unguarded.
    pub is_risky: bool,
}

impl Scope {
    /// The same, with a bound variable.
    pub fn with(&self, name: &str, ty: &Ty) -> Scope {
        let mut scope = self.clone();
        scope.bindings.push(Binding::new(name, ty, Origin::Bound));
        scope
    }

    /// The same, with only some of the names.
    pub fn only(&self, keep: impl Fn(&Binding) -> bool) -> Scope {
        let mut scope = self.clone();
        scope.bindings.retain(keep);
        scope
    }

    /// The same, with no times.
    pub fn untimed(&self) -> Scope {
        self.only(|binding| binding.purpose == Use::Data)
    }

    pub fn is_timed(&self) -> bool {
        self.bindings.iter().any(|binding| binding.purpose != Use::Data)
    }

    /// The names that serve a purpose.
    pub fn of(&self, purpose: Use) -> impl Iterator<Item = &Binding> {
        let is_usable = |binding: &Binding| self.is_risky || !binding.is_partial;
        self.bindings.iter().filter(move |binding| binding.purpose == purpose && is_usable(binding))
    }
}
