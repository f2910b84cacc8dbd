//! Values in the Informal Trace Format (Apalache's ADR-015).

use serde_json::{Map, Value as Json, json};
use tioa_lang::{Num, Type, Value};

use super::text;

pub const TIME: &str = "tempo::time";
/// Quint's name for it.
pub const ACTION: &str = "mbt::actionTaken";

fn integer(digits: impl ToString) -> Json {
    json!({"#bigint": digits.to_string()})
}

/// The format has no reals, so one is a fraction. A float is that of its digits, and an infinity has 0 below.
fn real(n: &Num) -> Json {
    let exact = if n.is_float() {
        Num::parse(&n.abs().to_string()).map(|size| if n.sign().is_lt() { size.neg() } else { size })
    } else {
        Some(n.clone())
    };
    let (numerator, denominator) = exact
        .and_then(|exact| exact.to_rational())
        .map_or((integer(n.sign() as i8), integer(0)), |r| (integer(r.numer()), integer(r.denom())));
    json!({"numerator": numerator, "denominator": denominator, "exact": !n.is_float()})
}

pub fn write(ty: &Type, value: &Value) -> Json {
    let items = value.items();
    let all = |ty: &Type| items.iter().map(|item| write(ty, item)).collect::<Json>();
    let pairs = |key: &Type, entry: &Type, pairs: &[Value]| json!({"#map": pairs.iter().map(|pair| json!([write(key, pair.at(&[0])), write(entry, pair.at(&[1]))])).collect::<Json>()});
    match (ty, value) {
        (_, Value::Bool(b)) => (*b).into(),
        (_, Value::Num(n)) => {
            if ty.is_real() {
                real(n)
            } else {
                integer(n)
            }
        }
        (_, Value::Text(text)) => (**text).into(),
        (Type::Char, Value::Atom(c)) => char::from_u32(*c).unwrap_or_default().to_string().into(),
        (Type::Tuple(fields), _) if fields.iter().any(|field| field.name.is_empty()) => {
            json!({"#tup": fields.iter().zip(items).map(|(field, item)| write(&field.ty, item)).collect::<Json>()})
        }
        (Type::Tuple(fields), _) => fields
            .iter()
            .zip(items)
            .map(|(field, item)| (field.name.to_string(), write(&field.ty, item)))
            .collect::<Map<_, _>>()
            .into(),
        (Type::Union(cases), _) if let [Value::Atom(tag), item] = items => {
            json!({"tag": *cases[*tag as usize].name, "value": write(&cases[*tag as usize].ty, item)})
        }
        (Type::Null(content), _) => items.first().map_or(
            json!({"tag": "None", "value": {"#tup": []}}),
            |item| json!({"tag": "Some", "value": write(content, item)}),
        ),
        (Type::Seq(item), _) => all(item),
        (Type::Set(item), _) => json!({"#set": all(item)}),
        (Type::Mset(item), _) => {
            let counts =
                items.chunk_by(PartialEq::eq).map(|same| Value::list([same[0].clone(), Value::int(same.len() as i64)]));
            pairs(item, &Type::Nat, &counts.collect::<Vec<_>>())
        }
        (Type::Map(key, entry), _) => pairs(key, entry, items),
        (Type::Array(index, entry), _) if index.is_finite() => pairs(
            index,
            entry,
            &index.values().zip(items).map(|(at, item)| Value::list([at, item.clone()])).collect::<Vec<_>>(),
        ),
        (Type::Array(index, entry), _) => {
            json!({"default": write(entry, &items[0]), "entries": pairs(index, entry, items[1].items())})
        }
        _ => ty.show(value).into(),
    }
}

pub fn read(ty: &Type, json: &Json) -> Option<Value> {
    let all = |ty: &Type, items: &Json| items.as_array()?.iter().map(|item| read(ty, item)).collect::<Option<Vec<_>>>();
    let pairs = |key: &Type, entry: &Type, map: &Json| {
        map["#map"]
            .as_array()?
            .iter()
            .map(|pair| Some(Value::list([read(key, &pair[0])?, read(entry, &pair[1])?])))
            .collect::<Option<Vec<_>>>()
    };
    let integer = |json: &Json| text::number(json["#bigint"].as_str()?);
    Some(match ty {
        Type::Bool => Value::Bool(json.as_bool()?),
        Type::String => Value::Text(json.as_str()?.into()),
        Type::Char => Value::Atom(json.as_str()?.parse::<char>().ok()? as u32),
        Type::Enumeration(_) | Type::Abstract(..) => text::atom(ty, json.as_str()?)?,
        Type::Tuple(fields) => {
            let part = |(at, field): (usize, &tioa_lang::Field)| {
                read(&field.ty, json.get(&*field.name).unwrap_or(&json["#tup"][at]))
            };
            Value::list(fields.iter().enumerate().map(part).collect::<Option<Vec<_>>>()?)
        }
        Type::Union(cases) => {
            let tag = cases.iter().position(|case| json["tag"] == *case.name)?;
            Value::list([Value::Atom(tag as u32), read(&cases[tag].ty, &json["value"])?])
        }
        Type::Null(_) if json["tag"] == "None" => Value::empty(),
        Type::Null(content) => Value::list([read(content, &json["value"])?]),
        Type::Seq(item) => Value::list(all(item, json)?),
        Type::Set(item) => Value::set(all(item, &json["#set"])?),
        Type::Mset(item) => {
            let counts = Type::range(0, tioa_lang::limits::VALUES as i64 - 1);
            let copies = |pair: &Value| vec![pair.at(&[0]).clone(); counts.position(pair.at(&[1])).unwrap_or(0)];
            Value::bag(pairs(item, &counts, json)?.iter().flat_map(copies).collect())
        }
        Type::Map(key, entry) => Value::set(pairs(key, entry, json)?),
        Type::Array(index, entry) if index.is_finite() => text::array(
            index,
            entry.zero(),
            pairs(index, entry, json).filter(|pairs| Some(pairs.len()) == index.size())?,
        )?,
        Type::Array(index, entry) => {
            text::array(index, read(entry, &json["default"])?, pairs(index, entry, &json["entries"])?)?
        }
        _ => {
            let n = integer(json).or_else(|| match (integer(&json["numerator"])?, integer(&json["denominator"])?) {
                (sign, zero) if zero.is_zero() => Num::INFINITY.mul(&sign).ok(),
                (numer, denom) if json["exact"] == false => Num::float(numer.div(&denom).ok()?.to_f64()).ok(),
                (numer, denom) => numer.div(&denom).ok(),
            });
            Some(Value::Num(n?)).filter(|value| ty.holds(value))?
        }
    })
}
