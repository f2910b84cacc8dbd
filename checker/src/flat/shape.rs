//! Which words the values of a type have.

use tioa_lang::Type;

use super::LIMIT;

/// A set of up to this many possible members is one word.
const MASK_BITS: usize = 60;

#[derive(Clone, Debug)]
pub struct Shape {
    pub form: Form,
    /// The number of words.
    pub width: usize,
    /// Whether comparing the words one by one orders the values.
    pub is_plain: bool,
    pub has_lists: bool,
}

/// The words of a part that is absent are 0.
#[derive(Clone, Debug)]
pub enum Form {
    Scalar(Scalar),
    /// One bit for each value of this type.
    Mask(Type),
    Row(Vec<Shape>),
    Array(usize, Box<Shape>),
    /// A flag, and then the content.
    Null(Box<Shape>),
    /// The tag, and then room for each case.
    Union(Vec<Shape>),
    /// A sequence; or in increasing order a set, a multiset or the pairs of a map.
    List(Box<Shape>),
    /// A list of characters.
    Text(Box<Shape>),
}

/// The least and greatest finite words that a type allows.
#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub kind: Kind,
    pub lo: i64,
    pub hi: i64,
    pub infinite: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bool,
    Atom,
    Integer,
    Real,
}

impl Scalar {
    /// One of so many things, numbered from 0.
    pub fn among(count: usize) -> Scalar {
        Scalar { kind: Kind::Atom, lo: 0, hi: (count as i64 - 1).max(0), infinite: false }
    }

    pub fn of(ty: &Type) -> Scalar {
        let finite = |end: i64| end.clamp(1 - LIMIT, LIMIT - 1);
        match ty {
            Type::Bool => Scalar { kind: Kind::Bool, ..Scalar::among(2) },
            _ if ty.is_numeric() => {
                let (lo, hi) = ty.bounds().unwrap_or((if *ty == Type::Nat { 0 } else { -LIMIT }, LIMIT));
                let kind = if ty.is_real() { Kind::Real } else { Kind::Integer };
                Scalar { kind, lo: finite(lo), hi: finite(hi), infinite: *ty == Type::AugmentedReal }
            }
            _ => Scalar::among(ty.size().unwrap_or(1 << 32)),
        }
    }
}

impl Shape {
    pub fn of(ty: &Type) -> Shape {
        let of = |ty: &Type| Box::new(Shape::of(ty));
        let row = || Shape::row(ty.parts());
        Shape::new(match ty {
            Type::String => Form::Text(of(&Type::Char)),
            Type::Tuple(_) => return row(),
            Type::Union(_) => Form::Union(ty.parts().into_iter().map(Shape::of).collect()),
            Type::Null(content) => Form::Null(of(content)),
            Type::Set(member) if Shape::is_mask(ty) => Form::Mask((**member).clone()),
            Type::Set(item) | Type::Mset(item) | Type::Seq(item) => Form::List(of(item)),
            Type::Array(index, entry) => match index.size() {
                Some(size) => Form::Array(size, of(entry)),
                None => Form::Row(vec![Shape::of(entry), Shape::new(Form::List(row().into()))]),
            },
            Type::Map(..) => Form::List(row().into()),
            _ => Form::Scalar(Scalar::of(ty)),
        })
    }

    pub fn row<'t>(types: impl IntoIterator<Item = &'t Type>) -> Shape {
        Shape::new(Form::Row(types.into_iter().map(Shape::of).collect()))
    }

    fn new(form: Form) -> Shape {
        let (own, repeats, parts) = match &form {
            Form::Scalar(_) | Form::Mask(_) | Form::List(_) | Form::Text(_) => (1, 0, &[][..]),
            Form::Row(parts) => (0, 1, &parts[..]),
            Form::Array(size, entry) => (0, *size, std::slice::from_ref(&**entry)),
            Form::Null(content) => (1, 1, std::slice::from_ref(&**content)),
            Form::Union(cases) => (1, 1, &cases[..]),
        };
        let is_list = matches!(form, Form::List(_) | Form::Text(_));
        Shape {
            width: own + repeats * Shape::offset(parts, parts.len()),
            is_plain: !is_list && !matches!(form, Form::Mask(_)) && parts.iter().all(|part| part.is_plain),
            has_lists: is_list || parts.iter().any(|part| part.has_lists),
            form,
        }
    }

    /// Whether a type's values are in increasing order of their positions.
    pub fn is_counted_in_order(ty: &Type) -> bool {
        !ty.any(&|part| matches!(part, Type::Set(_) | Type::Map(..)))
    }

    pub fn is_mask(ty: &Type) -> bool {
        matches!(ty, Type::Set(member) if member.size().is_some_and(|size| size <= MASK_BITS) && Shape::is_counted_in_order(member))
    }

    /// The shapes that a row has in turn, or that each item of a list has.
    pub fn parts(&self) -> &[Shape] {
        match &self.form {
            Form::Scalar(_) | Form::Mask(_) => &[],
            Form::Row(parts) | Form::Union(parts) => parts,
            Form::Array(_, part) | Form::Null(part) | Form::List(part) | Form::Text(part) => std::slice::from_ref(part),
        }
    }

    /// Where one of a row of parts starts.
    #[inline]
    pub fn offset(parts: &[Shape], at: usize) -> usize {
        parts[..at].iter().map(|part| part.width).sum()
    }

    /// Each of a row of parts, with its words.
    #[inline]
    pub fn split<'s, T>(parts: &'s [Shape], mut words: &'s [T]) -> impl Iterator<Item = (&'s Shape, &'s [T])> {
        parts.iter().map(move |part| {
            let own;
            (own, words) = words.split_at(part.width);
            (part, own)
        })
    }

    /// Its word, apart from those of its parts: what that can be, or for a list the shape of the items.
    /// `optional` says that it is part of something that may be absent.
    pub fn own_word(&self, optional: bool) -> Option<Result<Scalar, &Shape>> {
        Some(Ok(match &self.form {
            Form::Scalar(scalar) if optional => Scalar { lo: scalar.lo.min(0), hi: scalar.hi.max(0), ..*scalar },
            Form::Scalar(scalar) => *scalar,
            Form::Mask(member) => Scalar { hi: (1 << member.size().unwrap_or(0)) - 1, ..Scalar::among(1) },
            Form::Null(_) => Scalar::among(2),
            Form::Union(cases) => Scalar::among(cases.len()),
            Form::List(item) | Form::Text(item) => return Some(Err(item)),
            Form::Row(_) | Form::Array(..) => return None,
        }))
    }

    /// [`Shape::own_word`] for each of its words.
    pub fn words(&self, optional: bool) -> Vec<Result<Scalar, &Shape>> {
        let own = self.own_word(optional);
        let parts = self.parts().iter().filter(|_| !matches!(own, Some(Err(_))));
        let parts: Vec<_> = parts.flat_map(|part| part.words(optional || own.is_some())).collect();
        own.into_iter().chain(parts.repeat(if let Form::Array(size, _) = self.form { size } else { 1 })).collect()
    }
}
