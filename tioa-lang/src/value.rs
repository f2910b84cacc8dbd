//! Values. They carry no type: a [`Type`](crate::Type) says how to read one.

use std::sync::{Arc, LazyLock};

use crate::Num;
use crate::clocks::Time;
use crate::flow::Poly;

/// A value. Each has exactly one form, so `==` is the language's equality.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// A `Bool`.
    Bool(bool),
    /// A number of any type.
    Num(Num),
    /// An enumeration constant or abstract element by position, or a character.
    Atom(u32),
    /// A `String`.
    Text(Arc<str>),
    /// Everything with parts:
    ///
    /// | Type | Items |
    /// |---|---|
    /// | `Tuple`, `Seq` | in order |
    /// | `Set`, `Mset` | sorted |
    /// | `Null` | none or one |
    /// | `Union` | the tag as an atom, then the value |
    /// | `Map` | pairs, sorted by key |
    /// | `Array`, finite index | one for each index |
    /// | `Array`, infinite index | the default, then a map of the exceptions |
    List(Arc<[Value]>),
    /// A number as a function of time. It occurs only while a trajectory is being examined.
    Moving(Arc<Poly>),
    /// A number as a function of clocks. It occurs only where there is an [`Oracle`](crate::clocks::Oracle).
    Time(Time),
}

/// The value of each variable of a system.
pub type State = Vec<Value>;

impl Value {
    /// Whether any number in it is a float.
    pub(crate) fn has_float(&self) -> bool {
        self.any(&|part| part.as_num().is_some_and(Num::is_float))
    }

    /// The empty collection of any kind, and `nil`.
    pub fn empty() -> Value {
        static EMPTY: LazyLock<Arc<[Value]>> = LazyLock::new(|| Arc::new([]));
        Value::List(EMPTY.clone())
    }

    /// An integer.
    pub fn int(n: i64) -> Value {
        Value::Num(n.into())
    }

    /// A list of these items, as they come.
    pub fn list(items: impl IntoIterator<Item = Value>) -> Value {
        Value::List(items.into_iter().collect())
    }

    /// The set of these items.
    pub fn set(mut items: Vec<Value>) -> Value {
        items.sort_unstable();
        items.dedup();
        Value::List(items.into())
    }

    /// The multiset of these items.
    pub fn bag(mut items: Vec<Value>) -> Value {
        items.sort_unstable();
        Value::List(items.into())
    }

    /// Whether this is `true`.
    #[inline]
    pub fn is_true(&self) -> bool {
        matches!(self, Value::Bool(true))
    }

    /// The number, if it is one.
    #[inline]
    pub fn as_num(&self) -> Option<&Num> {
        if let Value::Num(n) = self { Some(n) } else { None }
    }

    /// The parts; none for a scalar.
    #[inline]
    pub fn items(&self) -> &[Value] {
        if let Value::List(items) = self { items } else { &[] }
    }

    /// The part at the end of a path of positions.
    pub fn at(&self, path: &[usize]) -> &Value {
        path.iter().fold(self, |value, &i| &value.items()[i])
    }

    /// The part at the end of a path of positions, to change.
    pub fn at_mut(&mut self, path: &[usize]) -> &mut Value {
        path.iter().fold(self, |value, &i| match value {
            Value::List(items) => &mut Arc::make_mut(items)[i],
            scalar => scalar,
        })
    }

    /// Whether any scalar in it passes `test`.
    pub fn any(&self, test: &impl Fn(&Value) -> bool) -> bool {
        match self {
            Value::List(items) => items.iter().any(|item| item.any(test)),
            scalar => test(scalar),
        }
    }
}

impl From<Num> for Value {
    fn from(n: Num) -> Value {
        Value::Num(n)
    }
}
