//! How values are laid out in Promela, which can copy and compare only integers.
//!
//! A collection is a length and an array. A set, multiset or map is kept in order, and whatever is not in use is zero,
//! so that equal values have equal bytes.

use itertools::Itertools;
use tioa_lang::{Span, Type, Value};

use super::Promela;
use super::expr::bare;

/// An array of at most this many integers is handled without a loop.
const SHORT: usize = 4;

pub fn is_scalar(ty: &Type) -> bool {
    ty.parts().is_empty() && !matches!(ty, Type::Tuple(_))
}

/// What a collection holds. A map holds pairs.
pub fn item_type(ty: &Type) -> Type {
    ty.element().cloned().unwrap_or_else(|| Type::tuple(ty.parts().into_iter().cloned()))
}

/// An array cannot hold arrays, so an inner one is wrapped.
pub fn entry(array: &str, index: &str, ty: &Type) -> String {
    format!("{array}[{}]{}", bare(index), if let Type::Array(..) = ty { ".at" } else { "" })
}

pub fn item(list: &str, index: &str, ty: &Type) -> String {
    entry(&format!("{list}.item"), index, &item_type(ty))
}

impl Promela<'_> {
    fn typedef(&mut self, wanted: &str, members: String) -> String {
        self.types.iter().find(|(_, known)| *known == members).map(|(name, _)| name.clone()).unwrap_or_else(|| {
            let name = self.names.claim(&format!("{wanted}_type"));
            self.types.push((name.clone(), members));
            name
        })
    }

    fn array(&mut self, name: &str, length: &str, entry: &Type, span: Span) -> String {
        let inner = self.declaration(if let Type::Array(..) = entry { "at" } else { name }, entry, span);
        if let Type::Array(..) = entry {
            format!("{} {name}[{length}]", self.typedef("Row", inner))
        } else {
            format!("{inner}[{length}]")
        }
    }

    pub fn declaration(&mut self, name: &str, ty: &Type, span: Span) -> String {
        let (wanted, members) = match ty {
            Type::Array(index, entry) if let Some(size) = index.size() => {
                return self.array(name, &size.max(1).to_string(), entry, span);
            }
            Type::Array(..) => return self.refuse(span, "an array with infinitely many entries"),
            _ if is_scalar(ty) => {
                let is_small = !ty.is_numeric() && ty.size().is_some_and(|size| (1..=256).contains(&size));
                return format!("{} {name}", if is_small { "byte" } else { "int" });
            }
            Type::Null(_) => ("Null", self.members(ty, span)),
            Type::Tuple(_) | Type::Union(_) => ("Record", self.members(ty, span)),
            _ => ("List", format!("int size; {}", self.array("item", "CAPACITY", &item_type(ty), span))),
        };
        format!("{} {name}", self.typedef(wanted, members))
    }

    fn members(&mut self, ty: &Type, span: Span) -> String {
        self.parts(ty)
            .iter()
            .map(|(selector, part)| self.declaration(&selector[1..], part, span))
            .collect_vec()
            .join("; ")
    }

    /// The selectors and types of the parts of a tuple; or of a union or `Null`, of which the first says which case it is.
    pub fn parts(&mut self, ty: &Type) -> Vec<(String, Type)> {
        let (first, names) = match ty {
            Type::Null(content) => {
                return vec![(".some".to_owned(), Type::Bool), (".val".to_owned(), (**content).clone())];
            }
            Type::Union(cases) => {
                (ty.tags().map(|tags| (".tag".to_owned(), tags)), cases.iter().map(|case| case.name.clone()).collect())
            }
            _ => (None, self.model.records.fields(ty).map_or(Vec::new(), <[_]>::to_vec)),
        };
        let part = |(at, part): (usize, &Type)| {
            let name = names.get(at).cloned().unwrap_or_else(|| format!("part{}", at + 1).into());
            (format!(".{}", self.fields.entry(name.clone()).or_insert_with(|| self.names.claim(&name))), part.clone())
        };
        first.into_iter().chain(ty.parts().into_iter().enumerate().map(part)).collect()
    }

    /// Visits the integers of a value in the order that decides comparisons, with what leads to each.
    fn each_integer(&mut self, ty: &Type, path: &str, visit: &mut dyn FnMut(&mut Self, &str)) {
        match ty {
            _ if is_scalar(ty) => visit(self, path),
            Type::Array(index, inner) => match index.size().unwrap_or(0) {
                size if size <= SHORT && is_scalar(inner) => {
                    (0..size).for_each(|at| visit(self, &format!("{path}[{at}]")))
                }
                size => {
                    self.count(&size.to_string(), |this, at| this.each_integer(inner, &entry(path, at, inner), visit))
                }
            },
            Type::Tuple(_) | Type::Union(_) | Type::Null(_) => self
                .parts(ty)
                .iter()
                .for_each(|(selector, part)| self.each_integer(part, &format!("{path}{selector}"), visit)),
            _ => {
                self.count("CAPACITY", |this, at| this.each_integer(&item_type(ty), &item(path, at, ty), visit));
                visit(self, &format!("{path}.size"));
            }
        }
    }

    pub fn clear(&mut self, place: &str, ty: &Type) {
        self.each_integer(ty, place, &mut |this, integer| this.line(format!("{integer} = 0;")));
    }

    pub fn copy(&mut self, place: &str, ty: &Type, from: &str) {
        if place != from {
            self.each_integer(ty, "", &mut |this, path| this.line(format!("{place}{path} = {}{path};", bare(from))));
        }
    }

    /// Whether two values are equal.
    pub fn equal(&mut self, ty: &Type, a: &str, b: &str) -> String {
        let is_flat =
            !ty.any(&|part| !is_scalar(part) && !matches!(part, Type::Tuple(_) | Type::Union(_) | Type::Null(_)));
        if is_flat {
            let mut tests = Vec::new();
            self.each_integer(ty, "", &mut |_, path| tests.push(format!("{a}{path} == {b}{path}")));
            return format!("({})", tests.join(" && "));
        }
        let same = self.temporary("same", &Type::Bool);
        self.line(format!("{same} = true;"));
        self.each_integer(ty, "", &mut |this, path| this.line(format!("{same} = {same} && {a}{path} == {b}{path};")));
        same
    }

    /// Unless `order` is set already, sets it to -1 or 1 if `a` comes before or after `b`.
    pub fn order(&mut self, order: &str, ty: &Type, a: &str, b: &str) {
        match ty {
            _ if is_scalar(ty) => {
                self.line(format!("{order} = ({order} != 0 -> {order} : ({a} > {b}) - ({a} < {b}));"))
            }
            Type::Array(index, inner) => self.count(&index.size().unwrap_or(0).to_string(), |this, at| {
                this.order(order, inner, &entry(a, at, inner), &entry(b, at, inner))
            }),
            Type::Tuple(_) | Type::Union(_) | Type::Null(_) => self
                .parts(ty)
                .iter()
                .for_each(|(at, part)| self.order(order, part, &format!("{a}{at}"), &format!("{b}{at}"))),
            _ => {
                let (sizes, inner) = ([a, b].map(|list| format!("{list}.size")), item_type(ty));
                self.count(&format!("MIN({})", sizes.join(", ")), |this, at| {
                    this.order(order, &inner, &item(a, at, ty), &item(b, at, ty))
                });
                self.order(order, &Type::Int, &sizes[0], &sizes[1]);
            }
        }
    }

    /// A constant that is one integer.
    pub fn literal(&mut self, ty: &Type, value: &Value, span: Span) -> String {
        match value {
            Value::Bool(b) => b.to_string(),
            Value::Num(n) if !n.is_finite() => if n.sign().is_gt() { "INFINITE" } else { "(-INFINITE)" }.to_owned(),
            Value::Num(n) => match n.as_i64().filter(|n| n.unsigned_abs() < 100_000_000) {
                Some(whole @ 0..) => whole.to_string(),
                Some(whole) => format!("({whole})"),
                None => self.refuse(span, &format!("the number {n}: it has only integers of eight digits")),
            },
            Value::Text(text) => self.strings.partition_point(|known| known < text).to_string(),
            Value::Atom(at) => self
                .constants
                .iter()
                .find(|(known, _)| *known == ty)
                .map_or(at.to_string(), |(_, names)| names[*at as usize].clone()),
            _ => "0".to_owned(),
        }
    }

    /// Writes a constant to a place that is zero.
    pub fn put(&mut self, place: &str, ty: &Type, value: &Value, span: Span) {
        let items = value.items();
        match ty {
            _ if is_scalar(ty) => {
                let literal = self.literal(ty, value, span);
                self.line(format!("{place} = {};", bare(&literal)));
            }
            Type::Array(index, _) if !index.is_finite() => {
                _ = self.refuse(span, "an array with infinitely many entries")
            }
            Type::Array(_, inner) => match items.iter().all_equal_value() {
                Ok(only) if items.len() > SHORT => self
                    .count(&items.len().to_string(), |this, at| this.put(&entry(place, at, inner), inner, only, span)),
                _ => items
                    .iter()
                    .enumerate()
                    .for_each(|(at, value)| self.put(&entry(place, &at.to_string(), inner), inner, value, span)),
            },
            Type::Tuple(_) | Type::Union(_) | Type::Null(_) => {
                let (parts, some) = (self.parts(ty), Value::Bool(true));
                let present = match (ty, items) {
                    (Type::Union(_), [tag @ Value::Atom(case), content]) => {
                        vec![(0, tag), (1 + *case as usize, content)]
                    }
                    (Type::Null(_), [content]) => vec![(0, &some), (1, content)],
                    _ => items.iter().enumerate().collect(),
                };
                present
                    .into_iter()
                    .for_each(|(at, value)| self.put(&format!("{place}{}", parts[at].0), &parts[at].1, value, span));
            }
            _ if items.is_empty() => {}
            _ => {
                self.line(format!("make_room({0} <= CAPACITY); {place}.size = {0};", items.len()));
                items
                    .iter()
                    .enumerate()
                    .for_each(|(at, value)| self.put(&item(place, &at.to_string(), ty), &item_type(ty), value, span));
            }
        }
    }

    /// The position of a value among those of a finite type.
    pub fn position(&mut self, value: &str, ty: &Type, span: Span) -> String {
        match ty {
            _ if is_scalar(ty) => ty
                .bounds()
                .filter(|(lo, _)| *lo != 0)
                .map_or(value.to_owned(), |(lo, _)| format!("({value} - {})", self.literal(ty, &Value::int(lo), span))),
            Type::Tuple(_) => self.parts(ty).iter().fold("0".to_owned(), |high, (at, part)| {
                format!(
                    "({high} * {} + {})",
                    part.size().unwrap_or(0),
                    self.position(&format!("{value}{at}"), part, span)
                )
            }),
            Type::Null(content) => {
                format!("({value}.some -> 1 + {} : 0)", self.position(&format!("{value}.val"), content, span))
            }
            _ => self.refuse(span, &format!("an array that is indexed by `{ty}`")),
        }
    }

    /// Writes the value of a finite type at a position to a place that is zero.
    pub fn nth(&mut self, place: &str, ty: &Type, position: &str, span: Span) {
        let digits = match ty {
            _ if is_scalar(ty) => {
                let first = ty
                    .bounds()
                    .filter(|(lo, _)| *lo != 0)
                    .map_or(String::new(), |(lo, _)| format!(" + {}", self.literal(ty, &Value::int(lo), span)));
                return self.line(format!("{place} = {position}{first};"));
            }
            Type::Tuple(_) => self.parts(ty).into_iter().map(|(at, part)| (format!("{place}{at}"), part)).collect_vec(),
            Type::Array(index, inner) => (0..index.size().unwrap_or(0))
                .map(|at| (entry(place, &at.to_string(), inner), (**inner).clone()))
                .collect(),
            Type::Null(_) | Type::Union(_) => {
                let (parts, is_null) = (self.parts(ty), matches!(ty, Type::Null(_)));
                let mut first = usize::from(is_null);
                return parts[1..].iter().enumerate().for_each(|(case, (at, part))| {
                    let size = part.size().unwrap_or(0);
                    self.when(&format!("{first} <= {position} && {position} < {}", first + size), |this| {
                        this.line(format!("{place}{} = {};", parts[0].0, case + usize::from(is_null)));
                        this.nth(&format!("{place}{at}"), part, &format!("({position} - {first})"), span);
                    });
                    first += size;
                });
            }
            Type::Set(member) => {
                let new = self.temporary("member", member);
                return self.count(&member.size().unwrap_or(0).to_string(), |this, bit| {
                    this.when(&format!("({position} >> {bit}) & 1"), |this| {
                        this.clear(&new, member);
                        this.nth(&new, member, bit, span);
                        this.insert(place, ty, &new);
                    })
                });
            }
            _ => return drop(self.refuse(span, &format!("a choice among all values of `{ty}`"))),
        };
        let mut weight = 1;
        for (place, ty) in digits.iter().rev() {
            let size = ty.size().unwrap_or(1).max(1);
            self.nth(place, ty, &format!("({position} / {weight} % {size})"), span);
            weight *= size;
        }
    }
}
