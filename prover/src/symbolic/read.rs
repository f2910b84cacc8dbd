//! From a solver's example back to plain values.

use std::collections::HashMap;

use num_traits::ToPrimitive;
use tioa_lang::{Type, Value};

use super::Sym;
use crate::logic::{Name, Term};

impl Sym {
    /// Its value in a solver's example, in which every type has a size and every collection few items.
    pub fn read(&self, ty: &Type, example: &HashMap<Name, Term>) -> Option<Value> {
        let truth = |term: &Term| term.evaluate(example).as_bool();
        let number = |term: &Term| term.evaluate(example).as_number().cloned();
        let position = |term: &Term| number(term)?.to_usize();
        Some(match (self, ty) {
            (Sym::Absent, _) => ty.zero(),
            (Sym::Element(_), _) => return None,
            (Sym::Bool(term), _) => Value::Bool(truth(term)?),
            (Sym::Number(n), _) if !ty.is_numeric() => Value::Atom(position(&n.value)?.try_into().ok()?),
            (Sym::Number(n), _) if truth(&n.up)? => tioa_lang::Num::INFINITY.into(),
            (Sym::Number(n), _) if truth(&n.down)? => tioa_lang::Num::NEG_INFINITY.into(),
            (Sym::Number(n), _) => Value::Num(number(&n.value)?.into()),
            (Sym::Tuple(parts), _) => Value::list(
                parts.iter().zip(ty.parts()).map(|(p, ty)| p.read(ty, example)).collect::<Option<Vec<_>>>()?,
            ),
            (Sym::Null(there, _), _) if !truth(there)? => Value::empty(),
            (Sym::Null(_, content), _) => Value::list([content.read(ty.parts()[0], example)?]),
            (Sym::Union(tag, parts), _) => {
                let tag = position(tag)?;
                Value::list([Value::Atom(tag as u32), parts[tag].read(ty.parts()[tag], example)?])
            }
            (Sym::Seq(length, items), _) => {
                let item =
                    |at| items.at(&Term::int(at as i64).into()).read(ty.element().unwrap_or(&Type::Char), example);
                let items = (1..=position(length)?).map(item).collect::<Option<Vec<_>>>()?;
                let character = |item: &Value| if let Value::Atom(c) = item { char::from_u32(*c) } else { None };
                match ty {
                    Type::String => Value::Text(items.iter().map(character).collect::<Option<String>>()?.into()),
                    _ => Value::list(items),
                }
            }
            (Sym::Table(table), Type::Array(key, entry)) => {
                let at = |value: Value| table.at(&Sym::constant(&value, key)?).read(entry, example);
                match key.is_finite() {
                    true => Value::list(key.values().map(at).collect::<Option<Vec<_>>>()?),
                    false => key.constant_array(at(key.zero())?),
                }
            }
            (Sym::Table(table), _) => {
                let (mut items, mut seen) = (Vec::new(), Vec::new());
                for key in table.support()? {
                    let (value, entry) = (key.read(ty.parts()[0], example)?, table.at(key));
                    match ty {
                        _ if seen.contains(&value) => continue,
                        Type::Map(_, content) if truth(&entry.truth())? => {
                            items.push(Value::list([value.clone(), entry.part(0).read(content, example)?]));
                        }
                        Type::Map(..) => {}
                        _ => items.extend(std::iter::repeat_n(value.clone(), position(&entry.number().value)?)),
                    }
                    seen.push(value);
                }
                Value::bag(items)
            }
        })
    }
}
