//! Names for a printed machine: the model's own wherever they do not clash.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use tioa_lang::ir::{Local, LocalId};
use tioa_lang::{Field, System, Type, Value, may_be_keyword};

#[derive(Default)]
pub struct Names {
    /// Words that mean something throughout the text.
    global: HashSet<String>,
    /// The names of the locals of the declaration being printed.
    locals: HashMap<LocalId, String>,
    pub variables: Vec<String>,
    pub functions: Vec<String>,
    /// The types that have a name, in an order in which they can be declared.
    pub types: Vec<(String, Type)>,
}

impl Names {
    /// `types` are all that the text mentions, and `used` says which variables it does.
    pub fn new(system: &System, types: &[Type], used: &[bool]) -> Names {
        let mut names = Names {
            global: ["nil", "empty", "true", "false", "infty", "accepted"].map(String::from).into(),
            ..Names::default()
        };
        types.iter().for_each(|ty| names.declare(ty));
        names.unprime_types();
        for (variable, used) in system.variables.iter().zip(used) {
            let path = system.components[variable.component].path.iter().map(|(name, _)| name);
            let name = if *used { names.claim(&path.chain([&variable.name]).join("_")) } else { String::new() };
            names.variables.push(name);
        }
        for function in &system.functions {
            let name = names.claim(&format!("{}_of", function.name));
            names.functions.push(name);
        }
        names
    }

    fn declare(&mut self, ty: &Type) {
        if self.types.iter().any(|(_, known)| known == ty) {
            return;
        }
        ty.parts().into_iter().for_each(|part| self.declare(part));
        let name = match ty {
            Type::Abstract(name, _) => {
                self.global.extend(ty.values().map(|element| ty.show(&element)).chain([name.to_string()]));
                name.to_string()
            }
            Type::Enumeration(e) => {
                self.global.extend(e.constants.iter().map(|constant| constant.to_string()));
                self.claim(if e.name.is_empty() { "Choice" } else { &e.name })
            }
            Type::Tuple(fields) if !fields[0].name.is_empty() => self.claim("Record"),
            Type::Union(_) => self.claim("Variant"),
            _ => return,
        };
        self.types.push((name, ty.clone()));
    }

    /// The type of a parameter is primed if its name is taken, but such a name cannot be declared.
    fn unprime_types(&mut self) {
        for (name, ty) in self.types.iter_mut().filter(|(name, _)| name.contains('\'')) {
            *name = name.replace('\'', "_prime");
            // Its elements are its name and a number.
            while self.global.iter().any(|taken| taken.starts_with(name.as_str())) {
                name.push('_');
            }
            self.global.extend((1..=ty.size().unwrap_or(0)).map(|n| format!("{name}{n}")).chain([name.clone()]));
        }
    }

    pub fn constant(&self, ty: &Type, value: &Value) -> String {
        self.renamed(ty).show_decimal(value)
    }

    /// A type in which each abstract type has the name that it is declared with.
    fn renamed(&self, ty: &Type) -> Type {
        match ty {
            Type::Abstract(_, size) => Type::Abstract(self.ty(ty).into(), *size),
            _ if ty.parts().is_empty() => ty.clone(),
            _ => ty.with_parts(ty.parts().into_iter().map(|part| self.renamed(part))),
        }
    }

    fn unused(&self, wanted: &str) -> String {
        let wanted = wanted.replace('.', "_");
        let taken =
            |name: &String| may_be_keyword(name) || self.global.contains(name) || self.locals.values().contains(name);
        std::iter::once(wanted.clone())
            .chain((2..).map(|n| format!("{wanted}_{n}")))
            .find(|name| !taken(name))
            .unwrap_or(wanted)
    }

    /// A name for use throughout the text.
    pub fn claim(&mut self, wanted: &str) -> String {
        let name = self.unused(wanted);
        self.global.insert(name.clone());
        name
    }

    pub fn local(&mut self, local: &Local) -> String {
        if !self.locals.contains_key(&local.id) {
            self.locals.insert(local.id, self.unused(&local.name));
        }
        self.read(local.id)
    }

    pub fn read(&self, id: LocalId) -> String {
        self.locals.get(&id).cloned().unwrap_or_default()
    }

    /// Frees the names of locals that have gone out of scope.
    pub fn release<'l>(&mut self, locals: impl IntoIterator<Item = &'l Local>) {
        locals.into_iter().for_each(|local| _ = self.locals.remove(&local.id));
    }

    pub fn is_declared(&self, local: &Local) -> bool {
        self.locals.contains_key(&local.id)
    }

    pub fn release_all(&mut self) {
        self.locals.clear();
    }

    pub fn ty(&self, ty: &Type) -> String {
        self.types.iter().find(|(_, known)| known == ty).map_or_else(|| self.definition(ty), |(name, _)| name.clone())
    }

    pub fn definition(&self, ty: &Type) -> String {
        let field = |(at, field): (usize, &Field)| format!("{}: {}", field_name(field, at), self.ty(&field.ty));
        let constructor = ty.to_string().split('[').next().unwrap_or_default().to_owned();
        match ty {
            Type::Enumeration(e) => format!("Enumeration[{}]", e.constants.join(", ")),
            Type::Tuple(fields) | Type::Union(fields) => {
                format!("{constructor}[{}]", fields.iter().enumerate().map(field).join(", "))
            }
            Type::Never => "Bool".to_owned(),
            _ if ty.parts().is_empty() => ty.to_string(),
            _ => format!("{constructor}[{}]", ty.parts().into_iter().map(|part| self.ty(part)).join(", ")),
        }
    }
}

pub fn field_name(field: &Field, position: usize) -> String {
    if field.name.is_empty() { format!("part{}", position + 1) } else { field.name.to_string() }
}
