//! Values as TIOA text.

use itertools::Itertools;

use crate::{Num, Type, Value};

impl Type {
    /// A value of this type as TIOA text that reads back as the same value.
    pub fn show(&self, value: &Value) -> String {
        self.show_with(value, &Num::to_string)
    }

    /// Like [`Type::show`], with decimals where they are exact.
    pub fn show_decimal(&self, value: &Value) -> String {
        self.show_with(value, &Num::decimal)
    }

    /// Like [`Type::show`], with numbers written by `number`.
    pub fn show_with(&self, value: &Value, number: &dyn Fn(&Num) -> String) -> String {
        let show = |ty: &Type, value: &Value| ty.show_with(value, number);
        let entries = |function: &str, key: &Type, entry: &Type, base: String, pairs: Vec<(Value, &Value)>| {
            let tails = pairs.iter().map(|(k, v)| format!(", {}, {})", show(key, k), show(entry, v))).join("");
            format!("{}{base}{tails}", format!("{function}(").repeat(pairs.len()))
        };
        fn pairs(map: &Value) -> Vec<(Value, &Value)> {
            map.items().iter().map(|pair| (pair.at(&[0]).clone(), pair.at(&[1]))).collect()
        }
        let items = value.items();
        match (self, value) {
            (_, Value::Bool(b)) => b.to_string(),
            (_, Value::Num(n)) => number(n),
            (_, Value::Moving(poly)) => number(&poly.coefficients()[0]),
            (_, Value::Text(text)) => quote(text, '"'),
            (Type::Enumeration(e), Value::Atom(i)) => e.constants[*i as usize].to_string(),
            (Type::Abstract(name, _), Value::Atom(i)) => format!("{name}{}", i + 1),
            (_, Value::Atom(c)) => quote(&char::from_u32(*c).unwrap_or('?').to_string(), '\''),
            (Type::Tuple(fields), _) => {
                format!("[{}]", fields.iter().zip(items).map(|(f, v)| show(&f.ty, v)).join(", "))
            }
            (Type::Union(cases), _) => {
                let case = &cases[if let Value::Atom(tag) = items[0] { tag as usize } else { 0 }];
                format!("{}({})", case.name, show(&case.ty, &items[1]))
            }
            (Type::Null(a), _) => items.first().map_or("nil".to_owned(), |item| format!("embed({})", show(a, item))),
            (Type::Set(a) | Type::Mset(a), _) => format!("{{{}}}", items.iter().map(|item| show(a, item)).join(", ")),
            (Type::Seq(a), _) => {
                // Append groups left, so a sequence inside a sequence needs parentheses.
                let (open, close) = if matches!(**a, Type::Seq(_)) { ("(", ")") } else { ("", "") };
                format!("{{}}{}", items.iter().map(|item| format!(" |- {open}{}{close}", show(a, item))).join(""))
            }
            (Type::Map(key, entry), _) => entries("update", key, entry, "empty".to_owned(), pairs(value)),
            (Type::Array(index, entry), _) if index.is_finite() => {
                let counts = items.iter().counts();
                let common = items.iter().rev().max_by_key(|item| counts[item]).cloned().unwrap_or(entry.zero());
                let others = index.values().zip(items).filter(|(_, item)| **item != common).collect();
                entries("assign", index, entry, format!("constant({})", show(entry, &common)), others)
            }
            (Type::Array(index, entry), _) => {
                entries("assign", index, entry, format!("constant({})", show(entry, &items[0])), pairs(&items[1]))
            }
            _ => "{}".to_owned(),
        }
    }
}

fn quote(text: &str, mark: char) -> String {
    let escape = |c| match c {
        '\n' => "\\n".to_owned(),
        '\t' => "\\t".to_owned(),
        c if c == mark || c == '\\' => format!("\\{c}"),
        c => c.to_string(),
    };
    format!("{mark}{}{mark}", text.chars().map(escape).join(""))
}
