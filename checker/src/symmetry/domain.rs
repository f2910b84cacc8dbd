//! Renaming the values of a finite type, which are known by their positions: indices, and members of small sets.

use tioa_lang::Type;

use super::{Offsets, mix};

pub struct Domain {
    pub size: usize,
    form: Form,
}

enum Form {
    /// No symmetric type occurs.
    Fixed,
    /// The symmetric type whose first element has this number.
    Element(usize),
    /// Digits, the lowest first.
    Product(Vec<Domain>),
    /// Ranges of positions, one after the other.
    Sum(Vec<Domain>),
    /// A digit for each key.
    Function { keys: Box<Domain>, entries: Box<Domain>, high_first: bool },
}

impl Domain {
    pub fn of(ty: &Type, offsets: &Offsets) -> Domain {
        let (of, fixed) = (|ty: &Type| Domain::of(ty, offsets), |size| Domain { size, form: Form::Fixed });
        let function = |keys, entries, high_first| Form::Function {
            keys: Box::new(of(keys)),
            entries: Box::new(entries),
            high_first,
        };
        let form = match ty {
            _ if !offsets.occur_in(ty) => Form::Fixed,
            Type::Tuple(_) => Form::Product(ty.parts().into_iter().rev().map(of).collect()),
            Type::Union(_) => Form::Sum(ty.parts().into_iter().map(of).collect()),
            Type::Null(content) => Form::Sum(vec![fixed(1), of(content)]),
            Type::Set(member) => function(member, fixed(2), false),
            Type::Array(index, entry) => function(index, of(entry), true),
            Type::Map(key, entry) => function(key, of(&Type::Null(entry.clone())), false),
            _ => offsets.of(ty).map_or(Form::Fixed, Form::Element),
        };
        Domain { size: ty.size().unwrap_or(0), form }
    }

    pub fn is_fixed(&self) -> bool {
        matches!(self.form, Form::Fixed)
    }

    /// The number of the first element, if it is a symmetric type itself.
    pub fn elements(&self) -> Option<usize> {
        if let Form::Element(first) = self.form { Some(first) } else { None }
    }

    /// `to` gives each element's new number.
    #[inline]
    pub fn rename(&self, at: usize, to: &[usize]) -> usize {
        match self.form {
            Form::Fixed => at,
            Form::Element(first) => to[first + at] - first,
            _ => self.rename_parts(at, to),
        }
    }

    fn rename_parts(&self, at: usize, to: &[usize]) -> usize {
        let mut renamed = 0;
        self.parts(at, &mut |key, weight, part, digit| {
            renamed += match &self.form {
                Form::Sum(_) => weight + part.rename(digit, to),
                Form::Function { keys, .. } => self.weight(keys.rename(key, to)) * part.rename(digit, to),
                _ => weight * part.rename(digit, to),
            }
        });
        renamed
    }

    /// What a function's digit for a key is multiplied by.
    fn weight(&self, key: usize) -> usize {
        let Form::Function { keys, entries, high_first } = &self.form else { return 1 };
        entries.size.pow(if *high_first { keys.size - 1 - key } else { key } as u32)
    }

    /// Visits each part of a value with its number or key, its weight or offset, its domain and its position there.
    fn parts(&self, at: usize, visit: &mut dyn FnMut(usize, usize, &Domain, usize)) {
        match &self.form {
            Form::Fixed | Form::Element(_) => {}
            Form::Product(parts) => {
                let mut weight = 1;
                for (number, part) in parts.iter().enumerate() {
                    visit(number, weight, part, at / weight % part.size);
                    weight *= part.size;
                }
            }
            Form::Sum(cases) => {
                let mut offset = 0;
                for (number, case) in cases.iter().enumerate() {
                    if (offset..offset + case.size).contains(&at) {
                        visit(number, offset, case, at - offset);
                    }
                    offset += case.size;
                }
            }
            Form::Function { keys, entries, .. } => (0..keys.size)
                .for_each(|key| visit(key, self.weight(key), entries, at / self.weight(key) % entries.size)),
        }
    }

    /// A hash that sees elements only by their colours.
    pub fn shade(&self, at: usize, colours: &[u64]) -> u64 {
        let mut sum = match self.form {
            Form::Fixed => return at as u64,
            Form::Element(first) => return colours[first + at],
            _ => 0u64,
        };
        self.parts(at, &mut |key, _, part, digit| {
            sum = sum.wrapping_add(mix(self.shade_of_key(key, colours), part.shade(digit, colours)))
        });
        sum
    }

    fn shade_of_key(&self, key: usize, colours: &[u64]) -> u64 {
        if let Form::Function { keys, .. } = &self.form { keys.shade(key, colours) } else { key as u64 }
    }

    /// Adds to each element's mark a hash of every place where it occurs.
    pub fn mark(&self, at: usize, context: u64, colours: &[u64], marks: &mut [u64]) {
        if let Form::Element(first) = self.form {
            marks[first + at] = marks[first + at].wrapping_add(context);
            return;
        }
        let context = mix(context, self.shade(at, colours));
        self.parts(at, &mut |key, _, part, digit| {
            part.mark(digit, mix(context, self.shade_of_key(key, colours)), colours, marks);
            if let Form::Function { keys, .. } = &self.form {
                keys.mark(key, mix(!context, part.shade(digit, colours)), colours, marks);
            }
        });
    }
}
