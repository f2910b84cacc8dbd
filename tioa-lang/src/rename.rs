//! Renaming the elements inside a value, and restoring its order after a change.

use std::sync::Arc;

use crate::{Type, Value};

impl Type {
    /// Puts the sets, multisets and maps inside a value of this type back in order.
    pub fn sort(&self, value: &mut Value) {
        self.each_part(value, &mut |ty, part| ty.sort(part));
        self.sort_items(value);
    }

    /// Renames the elements of the abstract type `name` inside a value: the nth becomes the one at `to[n]`.
    pub fn rename(&self, value: &mut Value, name: &str, to: &[usize]) {
        let is_it = |ty: &Type| matches!(ty, Type::Abstract(own, _) if **own == *name);
        match (self, &mut *value) {
            (_, Value::Atom(element)) if is_it(self) => *element = to[*element as usize] as u32,
            _ if !self.any(&is_it) => return,
            (Type::Array(index, _), Value::List(entries)) if index.is_finite() && index.any(&is_it) => {
                let mut moved = entries.to_vec();
                for (mut key, entry) in index.values().zip(entries.iter()) {
                    index.rename(&mut key, name, to);
                    moved[index.position(&key).unwrap_or(0)] = entry.clone();
                }
                *entries = moved.into();
            }
            _ => {}
        }
        self.each_part(value, &mut |ty, part| ty.rename(part, name, to));
        self.sort_items(value);
    }

    fn sort_items(&self, value: &mut Value) {
        let sorted = match self {
            Type::Set(_) | Type::Mset(_) | Type::Map(..) => value,
            Type::Array(index, _) if !index.is_finite() => value.at_mut(&[1]),
            _ => return,
        };
        if let Value::List(items) = sorted
            && !items.is_sorted()
        {
            Arc::make_mut(items).sort_unstable();
        }
    }

    /// Visits the values directly inside one of this type, each with its own type.
    fn each_part(&self, value: &mut Value, visit: &mut dyn FnMut(&Type, &mut Value)) {
        let Value::List(items) = value else { return };
        let items = Arc::make_mut(items);
        match self {
            Type::Tuple(fields) => fields.iter().zip(items).for_each(|(field, item)| visit(&field.ty, item)),
            Type::Union(cases) if let Value::Atom(case) = items[0] => visit(&cases[case as usize].ty, &mut items[1]),
            Type::Array(index, entry) if !index.is_finite() => {
                visit(entry, &mut items[0]);
                Type::Map(index.clone(), entry.clone()).each_part(&mut items[1], visit);
            }
            Type::Map(key, entry) => items.iter_mut().for_each(|pair| {
                visit(key, pair.at_mut(&[0]));
                visit(entry, pair.at_mut(&[1]));
            }),
            Type::Null(item) | Type::Set(item) | Type::Mset(item) | Type::Seq(item) | Type::Array(_, item) => {
                items.iter_mut().for_each(|value| visit(item, value))
            }
            _ => {}
        }
    }
}
