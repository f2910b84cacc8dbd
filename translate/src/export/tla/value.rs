//! How values look in TLA+, and their order.
//!
//! | Type | Value |
//! |---|---|
//! | enumeration, `Char`, `String` | a string |
//! | abstract type | a model value |
//! | `Tuple` | a record, or a tuple if its fields have no one set of names |
//! | `Union` | the tag and the content, as a pair |
//! | `Null` | `nil` or the content, which is wrapped in a tuple if it could be `nil` too |
//! | `Array`, `Map`, `Mset` | a function |

use itertools::Itertools;
use tioa_lang::ir::{Expr, Local, Source};
use tioa_lang::{Span, Type, Value};

use super::expr::Level;
use super::{RESERVED, Tla};
use crate::export::identifiers::Identifiers;

/// Different texts give different strings of ASCII.
pub fn string(text: &str) -> String {
    let spell = |c: char| {
        if matches!(c, ' '..='~') && !"\"\\#".contains(c) { c.to_string() } else { format!("#{:x};", c as u32) }
    };
    format!("\"{}\"", text.chars().map(spell).join(""))
}

fn pairs(entries: Vec<(String, String)>) -> String {
    let list = entries.iter().map(|(key, entry)| format!("{key} :> {entry}")).join(" @@ ");
    if entries.is_empty() { "<<>>".to_owned() } else { format!("({list})") }
}

impl Tla<'_> {
    fn fields(&self, ty: &Type) -> Option<Vec<String>> {
        let mut names = Identifiers::new(RESERVED.split_whitespace().take_while(|word| *word != "Nat"), |name| {
            name.starts_with("WF_") || name.starts_with("SF_")
        });
        Some(self.model.records.fields(ty)?.iter().map(|name| names.claim(name)).collect())
    }

    pub fn selector(&self, ty: &Type, at: usize) -> String {
        self.fields(ty).map_or(format!("[{}]", at + 1), |names| format!(".{}", names[at]))
    }

    pub fn tuple(&self, ty: &Type, parts: Vec<String>) -> String {
        match self.fields(ty) {
            Some(names) => {
                format!("[{}]", names.iter().zip(parts).map(|(name, part)| format!("{name} |-> {part}")).join(", "))
            }
            None => format!("<<{}>>", parts.join(", ")),
        }
    }

    pub fn embedded(ty: &Type, content: String) -> String {
        if matches!(ty.parts()[0], Type::Null(_)) { format!("<<{content}>>") } else { content }
    }

    pub fn content(ty: &Type, whole: String) -> String {
        if matches!(ty.parts()[0], Type::Null(_)) { format!("{whole}[1]") } else { whole }
    }

    pub fn injected(ty: &Type, case: usize, content: &str) -> String {
        format!("<<{}, {content}>>", Tla::tag(ty, case))
    }

    pub fn tag(ty: &Type, case: usize) -> String {
        string(&ty.tags().unwrap_or(Type::Never).show(&Value::Atom(case as u32)))
    }

    /// The names of the set of an enumeration's or abstract type's values, and of the sequence of them.
    pub fn names_of(&self, ty: &Type) -> [String; 2] {
        self.types.iter().find(|(known, ..)| *known == ty).map(|(_, names, _)| names.clone()).unwrap_or_default()
    }

    /// It needs no parentheses.
    pub fn constant(&mut self, ty: &Type, value: &Value, span: Span) -> String {
        let (items, parts) = (value.items(), ty.parts());
        let all = |this: &mut Self, ty: &Type| items.iter().map(|item| this.constant(ty, item, span)).collect_vec();
        match (ty, value) {
            (_, Value::Bool(b)) => b.to_string().to_uppercase(),
            (_, Value::Num(n)) => {
                match n.as_ratio().filter(|(numerator, _)| numerator.unsigned_abs() < i32::MAX as u64) {
                    _ if !n.is_finite() => if n.sign().is_gt() { "Infinity" } else { "(-Infinity)" }.to_owned(),
                    Some((whole @ 0.., 1)) => whole.to_string(),
                    Some((whole, 1)) => format!("({whole})"),
                    Some((numerator, denominator)) => format!("Quotient({numerator}, {denominator})"),
                    None => self.refuse(span, &format!("the number {n}: it has only integers of 32 bits")),
                }
            }
            (_, Value::Text(text)) => string(text),
            (Type::Char, Value::Atom(c)) => string(&char::from_u32(*c).unwrap_or_default().to_string()),
            (_, Value::Atom(at)) => {
                let known = self.types.iter().find(|(known, ..)| *known == ty);
                known.map_or_else(|| string(&ty.show(value)), |(.., values)| values[*at as usize].clone())
            }
            (Type::Tuple(_), _) => {
                let fields = parts.iter().zip(items).map(|(ty, item)| self.constant(ty, item, span)).collect();
                self.tuple(ty, fields)
            }
            (Type::Union(_), _) if let Value::Atom(case) = items[0] => {
                Tla::injected(ty, case as usize, &self.constant(parts[case as usize], &items[1], span))
            }
            (Type::Null(content), _) => {
                all(self, content).pop().map_or("nil".to_owned(), |item| Tla::embedded(ty, item))
            }
            (Type::Seq(item), _) => format!("<<{}>>", all(self, item).join(", ")),
            (Type::Mset(_), _) if items.is_empty() => "EmptyBag".to_owned(),
            (Type::Mset(item), _) => format!("Bag(<<{}>>)", all(self, item).join(", ")),
            (Type::Map(key, entry), _) => {
                let pair =
                    |pair: &Value| (self.constant(key, pair.at(&[0]), span), self.constant(entry, pair.at(&[1]), span));
                pairs(items.iter().map(pair).collect())
            }
            (Type::Array(index, entry), _) if !index.is_finite() => {
                let others = self.constant(&Type::Map(index.clone(), entry.clone()), &items[1], span);
                format!("<<{}, {others}>>", self.constant(entry, &items[0], span))
            }
            (Type::Array(index, entry), _) => match items.iter().all_equal_value() {
                Ok(only) => self.uniform(index, span, |this| this.constant(entry, only, span)),
                Err(_) => {
                    let keys = index.values().map(|key| self.constant(index, &key, span)).collect_vec();
                    pairs(keys.into_iter().zip(all(self, entry)).collect())
                }
            },
            _ => format!("{{{}}}", all(self, parts.first().unwrap_or(&ty)).join(", ")),
        }
    }

    /// The finite array with one entry everywhere.
    pub fn uniform(&mut self, index: &Type, span: Span, entry: impl FnOnce(&mut Self) -> String) -> String {
        let set = self.values(index, span);
        self.binding("i", |this, name| format!("[{name} \\in {set} |-> {}]", entry(this)))
    }

    /// The set of the values of a finite type.
    fn values(&mut self, ty: &Type, span: Span) -> String {
        let parts = ty.parts();
        match ty {
            _ if !ty.is_finite() => self.refuse(span, &format!("a choice among all values of `{ty}`")),
            Type::Bool => "BOOLEAN".to_owned(),
            Type::Enumeration(_) | Type::Abstract(..) if !self.names_of(ty)[0].is_empty() => {
                self.names_of(ty)[0].clone()
            }
            _ if let Some((lo, hi)) = ty.bounds() => {
                let [lo, hi] = [lo, hi].map(|end| self.constant(&Type::Int, &Value::int(end), span));
                format!("{lo}..{hi}")
            }
            Type::Set(member) => format!("(SUBSET ({}))", self.values(member, span)),
            Type::Array(index, entry) => format!("[{} -> {}]", self.values(index, span), self.values(entry, span)),
            Type::Tuple(_) if let Some(names) = self.fields(ty) => {
                format!(
                    "[{}]",
                    names.iter().zip(parts).map(|(name, ty)| format!("{name} : {}", self.values(ty, span))).join(", ")
                )
            }
            Type::Tuple(_) if parts.len() > 1 => {
                format!("({})", parts.iter().map(|ty| format!("({})", self.values(ty, span))).join(" \\X "))
            }
            _ => format!("{{{}}}", ty.values().map(|value| self.constant(ty, &value, span)).join(", ")),
        }
    }

    /// The set of a variable's candidates.
    pub fn source(&mut self, local: &Local, source: &Source) -> String {
        match source {
            Source::Equal(e) => format!("{{{}}}", self.operand(e, Level::Implies)),
            Source::Members(e) => self.members(e),
            Source::Keys(e) => format!("DOMAIN {}", self.operand(e, Level::Atom)),
            Source::Subsets(e) if matches!(e.ty, Type::Mset(_)) => format!("SubBag({})", self.operand(e, Level::Open)),
            Source::Subsets(e) => format!("SUBSET {}", self.operand(e, Level::Atom)),
            Source::Between(Some(lo), Some(hi)) if local.ty.is_integer() => {
                format!("{}..{}", self.operand(lo, Level::Atom), self.operand(hi, Level::Atom))
            }
            Source::Type => self.values(&local.ty, local.span),
            Source::Between(..) => self.refuse(local.span, "a choice among infinitely many numbers"),
        }
    }

    /// The set of a collection's members.
    pub fn members(&mut self, e: &Expr) -> String {
        match e.ty {
            Type::Seq(_) => format!("Items({})", self.operand(e, Level::Open)),
            Type::Mset(_) => format!("BagToSet({})", self.operand(e, Level::Open)),
            Type::String => self.refuse(e.span, "the characters of a string"),
            _ => self.operand(e, Level::Sum),
        }
    }

    /// The sequence of a collection's items, in any order unless it is a sequence.
    pub fn listed(&mut self, e: &Expr) -> String {
        let text = self.operand(e, Level::Open);
        if e.ty == Type::String { self.refuse(e.span, "the characters of a string") } else { list(&e.ty, &text) }
    }

    /// Whether one value comes before another. Neither text needs parentheses, but the result does.
    pub fn less(&mut self, ty: &Type, a: &str, b: &str, span: Span) -> String {
        let parts = ty.parts();
        match ty {
            Type::Never => "FALSE".to_owned(),
            Type::Bool => format!("~{a} /\\ {b}"),
            _ if ty.is_numeric() => format!("{a} < {b}"),
            Type::Enumeration(_) | Type::Abstract(..) => {
                let [_, order] = self.names_of(ty);
                format!("Position({a}, {order}) < Position({b}, {order})")
            }
            Type::Tuple(_) => {
                let fields = parts.iter().enumerate().map(|(at, part)| (*part, self.selector(ty, at))).collect_vec();
                self.less_in_turn(&fields, a, b, span)
            }
            Type::Array(index, entry) if index.is_finite() => {
                let entries = index
                    .values()
                    .map(|key| (&**entry, format!("[{}]", self.constant(index, &key, span))))
                    .collect_vec();
                self.less_in_turn(&entries, a, b, span)
            }
            Type::Null(content) => {
                let inner = self.less(content, &Tla::content(ty, a.to_owned()), &Tla::content(ty, b.to_owned()), span);
                format!("{b} # nil /\\ ({a} = nil \\/ ({inner}))")
            }
            Type::Union(_) => parts.iter().enumerate().rev().fold("FALSE".to_owned(), |later, (case, content)| {
                let (tag, inner) =
                    (Tla::tag(ty, case), self.less(content, &format!("{a}[2]"), &format!("{b}[2]"), span));
                format!("IF {a}[1] = {tag} THEN {b}[1] # {tag} \\/ ({inner}) ELSE {b}[1] # {tag} /\\ ({later})")
            }),
            Type::Seq(item) | Type::Set(item) | Type::Mset(item) => {
                let order = self.order(item, span, false);
                let sorted = |text| {
                    if let Type::Seq(_) = ty { list(ty, text) } else { format!("Sorted({}, {order})", list(ty, text)) }
                };
                format!("Precedes({}, {}, {order})", sorted(a), sorted(b))
            }
            _ => self.refuse(span, &format!("the order of values of `{ty}`")),
        }
    }

    fn less_in_turn(&mut self, parts: &[(&Type, String)], a: &str, b: &str, span: Span) -> String {
        let orders = parts.iter().map(|(ty, at)| (at, self.less(ty, &format!("{a}{at}"), &format!("{b}{at}"), span)));
        let last_first = orders.collect_vec().into_iter().rev();
        let order = last_first.fold(None, |later, (at, own)| {
            Some(later.map_or(own.clone(), |later| format!("IF {a}{at} # {b}{at} THEN {own} ELSE {later}")))
        });
        order.unwrap_or("FALSE".to_owned())
    }

    fn lambda(&mut self, body: impl FnOnce(&mut Self, &str, &str) -> String) -> String {
        self.binding("a", |this, a| this.binding("b", |this, b| format!("LAMBDA {a}, {b} : {}", body(this, a, b))))
    }

    /// The order of a type as an operator.
    pub fn order(&mut self, ty: &Type, span: Span, reversed: bool) -> String {
        self.lambda(|this, a, b| if reversed { this.less(ty, b, a, span) } else { this.less(ty, a, b, span) })
    }

    /// The order of a binder's solutions as an operator.
    pub fn row_order(&mut self, vars: &[Local]) -> String {
        let selector = |at: usize| if vars.len() == 1 { String::new() } else { format!("[{}]", at + 1) };
        let parts = vars.iter().enumerate().map(|(at, var)| (&var.ty, selector(at))).collect_vec();
        self.lambda(|this, a, b| this.less_in_turn(&parts, a, b, vars.first().map_or(Span::default(), |var| var.span)))
    }
}

fn list(ty: &Type, text: &str) -> String {
    match ty {
        Type::Seq(_) => text.to_owned(),
        Type::Mset(_) => format!("BagListed({text})"),
        _ => format!("Listed({text})"),
    }
}
