//! Reading values and actions back from the text that they are shown as.

use tioa_lang::system::ActionKind;
use tioa_lang::{Num, System, Type, Value, limits};

/// A decimal with this many digits is taken for a float.
const FLOAT_DIGITS: usize = 14;

/// An integer, a fraction, a decimal or an infinity.
pub fn number(text: &str) -> Option<Num> {
    if let Some(positive) = text.strip_prefix(['-', '−']) {
        return number(positive).filter(|_| !positive.starts_with(['-', '−'])).map(|n| n.neg());
    }
    let plain = |text: &str| Num::parse(text).filter(|_| text.starts_with(|c: char| c.is_ascii_digit()));
    let digits = text.split(['e', 'E']).next()?.trim_start_matches(['0', '.']).len();
    match text.split_once('/') {
        _ if matches!(text, "\\infty" | "∞") => Some(Num::INFINITY),
        Some((numer, denom)) => plain(numer)?.div(&plain(denom)?).ok(),
        None if text.contains(['.', 'e', 'E']) && digits >= FLOAT_DIGITS => Num::float(text.parse().ok()?).ok(),
        None => plain(text),
    }
}

struct Parser<'t>(&'t str);

impl Parser<'_> {
    fn eat(&mut self, token: &str) -> Option<()> {
        self.0 = self.0.trim_start().strip_prefix(token)?;
        Some(())
    }

    fn word(&mut self) -> &str {
        let rest = self.0.trim_start();
        let word;
        (word, self.0) =
            rest.split_at(rest.find(|c: char| c.is_whitespace() || ",()[]{}|".contains(c)).unwrap_or(rest.len()));
        word
    }

    fn quoted(&mut self, mark: char) -> Option<String> {
        let (mut chars, mut text) = (self.0.trim_start().strip_prefix(mark)?.chars(), String::new());
        loop {
            text.push(match chars.next()? {
                c if c == mark => break,
                '\\' => chars.next().map(|c| {
                    if c == 'n' {
                        '\n'
                    } else if c == 't' {
                        '\t'
                    } else {
                        c
                    }
                })?,
                c => c,
            });
        }
        self.0 = chars.as_str();
        Some(text)
    }

    /// Values of these types between brackets.
    fn row<'y>(&mut self, [open, close]: [&str; 2], types: impl IntoIterator<Item = &'y Type>) -> Option<Vec<Value>> {
        self.eat(open)?;
        let items = types
            .into_iter()
            .enumerate()
            .map(|(at, ty)| if at > 0 { self.eat(",") } else { Some(()) }.and_then(|()| self.value(ty)));
        let items = items.collect::<Option<_>>()?;
        self.eat(close).map(|()| items)
    }

    /// Nested calls of `update` or `assign`: what the innermost starts with, and then each key and entry.
    fn entries(
        &mut self,
        call: &str,
        [key, entry]: [&Type; 2],
        base: impl FnOnce(&mut Self) -> Option<Value>,
    ) -> Option<(Value, Vec<Value>)> {
        let depth = std::iter::from_fn(|| self.eat(call)).count();
        let base = base(self)?;
        Some((base, (0..depth).map(|_| self.row([",", ")"], [key, entry]).map(Value::list)).collect::<Option<_>>()?))
    }

    fn value(&mut self, ty: &Type) -> Option<Value> {
        Some(match ty {
            Type::Bool => Value::Bool(self.word().to_lowercase().parse().ok()?),
            Type::String => Value::Text(self.quoted('"')?.into()),
            Type::Char => Value::Atom(self.quoted('\'')?.parse::<char>().ok()? as u32),
            Type::Enumeration(_) | Type::Abstract(..) => atom(ty, self.word())?,
            Type::Tuple(_) => Value::list(self.row(["[", "]"], ty.parts())?),
            Type::Union(cases) => {
                let word = self.word();
                let case = cases.iter().position(|case| *case.name == *word)?;
                Value::list([Value::Atom(case as u32), self.row(["(", ")"], [&cases[case].ty])?.pop()?])
            }
            Type::Null(_) if self.eat("nil").is_some() => Value::empty(),
            Type::Null(content) => Value::list(self.row(["embed(", ")"], [&**content])?),
            Type::Set(item) | Type::Mset(item) => {
                self.eat("{")?;
                let mut items = Vec::new();
                while self.eat("}").is_none() {
                    (items.is_empty() || self.eat(",").is_some()).then_some(())?;
                    items.push(self.value(item)?);
                }
                if let Type::Set(_) = ty { Value::set(items) } else { Value::bag(items) }
            }
            Type::Seq(item) => {
                self.eat("{}")?;
                let mut items = Vec::new();
                while self.eat("|-").is_some() {
                    items.push(if let Type::Seq(_) = **item {
                        self.row(["(", ")"], [&**item])?.pop()
                    } else {
                        self.value(item)
                    }?);
                }
                Value::list(items)
            }
            Type::Map(key, entry) => {
                Value::set(self.entries("update(", [key, entry], |this| this.eat("empty").map(|()| Value::empty()))?.1)
            }
            Type::Array(index, entry) => {
                let (common, others) =
                    self.entries("assign(", [index, entry], |this| this.row(["constant(", ")"], [&**entry])?.pop())?;
                array(index, common, others)?
            }
            _ => Some(Value::Num(number(self.word())?)).filter(|value| ty.is_numeric() && ty.holds(value))?,
        })
    }
}

/// An enumeration constant or an abstract type's element.
pub fn atom(ty: &Type, name: &str) -> Option<Value> {
    let position = match ty {
        Type::Enumeration(enumeration) => enumeration.constants.iter().position(|constant| **constant == *name)?,
        Type::Abstract(prefix, _) => name.strip_prefix(&**prefix)?.parse::<usize>().ok()?.checked_sub(1)?,
        _ => return None,
    };
    (position < ty.size().unwrap_or(limits::VALUES)).then_some(Value::Atom(position as u32))
}

/// The array with a common entry, but for some pairs of an index and an entry.
pub fn array(index: &Type, common: Value, others: Vec<Value>) -> Option<Value> {
    let mut array = index.constant_array(common);
    if !index.is_finite() {
        *array.at_mut(&[1]) = Value::set(others);
        return Some(array);
    }
    others
        .iter()
        .try_for_each(|pair| index.position(pair.at(&[0])).map(|at| *array.at_mut(&[at]) = pair.at(&[1]).clone()))?;
    Some(array)
}

pub fn value(ty: &Type, text: &str) -> Option<Value> {
    let mut parser = Parser(text);
    parser.value(ty).filter(|_| parser.0.trim().is_empty())
}

/// The rules that an action's text can mean, each with the indices of its component that it names, and its arguments.
pub fn actions(system: &System, text: &str) -> Vec<(usize, Vec<Value>, Vec<Value>)> {
    let mut found = Vec::new();
    for (number, rule) in system.rules.iter().enumerate().filter(|(_, rule)| text.contains(&*rule.name)) {
        let names = match rule.component.filter(|_| rule.kind == ActionKind::Internal) {
            Some(at) => system.components[at]
                .instances
                .iter()
                .map(|indices| (indices.clone(), system.qualified(at, indices, &rule.name)))
                .collect(),
            None => vec![(Vec::new(), rule.name.to_string())],
        };
        for (indices, name) in names {
            let Some(mut parser) = text.trim().strip_prefix(&name).map(Parser) else { continue };
            let args = if rule.args.is_empty() {
                Some(Vec::new())
            } else {
                parser.row(["(", ")"], rule.args.iter().map(|arg| &arg.ty))
            };
            found.extend(args.filter(|_| parser.0.is_empty()).map(|args| (number, indices, args)));
        }
    }
    found
}
