//! Formulas as SMT-LIB text, and a solver's values read back.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use itertools::Itertools;
use num_traits::{One, Signed, Zero};

use super::Example;
use crate::logic::{Name, Node, Rational, Sort, Term};

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A hash that sees the colours of unknowns, and no names.
fn shape(term: &Term, colours: &HashMap<&Name, u64>, known: &mut HashMap<Term, u64>) -> u64 {
    if let Some(hash) = known.get(term) {
        return *hash;
    }
    let own = match term.node() {
        Node::Apply(name, _) => colours.get(name).copied().unwrap_or(0),
        Node::Sum(parts, constant) => hash_of((parts.iter().map(|(_, k)| k).collect_vec(), constant)),
        Node::Cases(cases) => hash_of(cases.iter().map(|(value, _)| value).collect_vec()),
        _ => 0,
    };
    let children =
        term.node().children().into_iter().map(|child| tioa_lang::limits::deeper(|| shape(child, colours, known)));
    let hash = hash_of((
        std::mem::discriminant(term.node()),
        std::mem::discriminant(term.sort()),
        own,
        children.collect_vec(),
    ));
    known.insert(term.clone(), hash);
    hash
}

/// An order that depends neither on names nor, but for ties, on the order given.
pub fn in_canonical_order(formulas: &[Term]) -> Vec<Term> {
    let (mut colours, mut shapes) = (HashMap::new(), Vec::new());
    for _ in 0..3 {
        let known = &mut HashMap::new();
        shapes = formulas.iter().map(|formula| shape(formula, &colours, known)).collect_vec();
        colours.clear();
        for (formula, shape) in formulas.iter().zip(&shapes) {
            for (at, name) in super::unknowns(formula).enumerate() {
                let colour: &mut u64 = colours.entry(name).or_default();
                *colour = colour.wrapping_add(hash_of((shape, at)));
            }
        }
    }
    formulas.iter().zip(shapes).sorted_by_key(|(_, shape)| *shape).map(|(formula, _)| formula.clone()).collect()
}

#[derive(Default)]
struct Printer<'t> {
    /// Whether to keep the model's names.
    named: bool,
    declarations: Vec<String>,
    names: HashMap<&'t Name, String>,
    sorts: HashMap<&'t Sort, String>,
    /// How many terms have each as a part.
    uses: HashMap<&'t Term, usize>,
    defined: HashMap<&'t Term, String>,
    constants: Vec<&'t Name>,
}

fn numeral(value: &Rational, sort: &Sort) -> String {
    let magnitude = match (sort, value.is_integer()) {
        (Sort::Int, _) => value.numer().abs().to_string(),
        (_, true) => format!("{}.0", value.numer().abs()),
        _ => format!("(/ {}.0 {}.0)", value.numer().abs(), value.denom()),
    };
    if value.is_negative() { format!("(- {magnitude})") } else { magnitude }
}

impl<'t> Printer<'t> {
    /// The number makes it distinct from every other name, and from the words of SMT-LIB.
    fn symbol(&self, text: &str, number: usize) -> String {
        let plain = |c: char| if c.is_ascii() && !"|\\".contains(c) { c } else { '_' };
        if self.named {
            format!("|{} #{number}|", text.chars().map(plain).collect::<String>())
        } else {
            format!("n{number}")
        }
    }

    fn sort(&mut self, sort: &'t Sort) -> String {
        let Sort::Element(name) = sort else { return format!("{sort:?}") };
        if !self.sorts.contains_key(sort) {
            let symbol = self.symbol(name, self.sorts.len() + self.names.len());
            self.declarations.push(format!("(declare-sort {symbol} 0)"));
            self.sorts.insert(sort, symbol);
        }
        self.sorts[sort].clone()
    }

    fn name(&mut self, name: &'t Name) -> String {
        let symbol = self.symbol(&name.text, self.sorts.len() + self.names.len());
        self.names.entry(name).or_insert(symbol).clone()
    }

    fn parameters(&mut self, vars: impl IntoIterator<Item = &'t Term>) -> String {
        vars.into_iter().map(|var| format!("({} {})", self.term(var), self.sort(var.sort()))).join(" ")
    }

    /// A term where one of `sort` is wanted, since SMT-LIB does not widen integers.
    fn as_sort(&mut self, term: &'t Term, sort: &Sort) -> String {
        match term.as_number() {
            Some(value) => numeral(value, sort),
            None if term.is_int() && *sort == Sort::Real => format!("(to_real {})", self.term(term)),
            None => self.term(term),
        }
    }

    /// A term that is used twice is defined once.
    fn term(&mut self, term: &'t Term) -> String {
        if let Some(name) = self.defined.get(term) {
            return name.clone();
        }
        let text = tioa_lang::limits::deeper(|| self.node(term));
        // Its length would depend on the names, and so must not decide.
        if self.uses.get(term).is_none_or(|uses| *uses < 2) || Term::walk([term]).nth(5).is_none() {
            return text;
        }
        let is_free = |part: &&Term| matches!(part.node(), Node::Var(_)) && term.mentions(part);
        let free = if term.is_closed() { Vec::new() } else { Term::walk([term]).filter(is_free).collect_vec() };
        let name = format!("t{}", self.defined.len());
        let definition =
            format!("(define-fun {name} ({}) {} {text})", self.parameters(free.clone()), self.sort(term.sort()));
        self.declarations.push(definition);
        let call = if free.is_empty() {
            name
        } else {
            format!("({name} {})", free.into_iter().map(|var| self.term(var)).join(" "))
        };
        self.defined.entry(term).or_insert(call).clone()
    }

    fn node(&mut self, term: &'t Term) -> String {
        let sort = term.sort();
        match term.node() {
            Node::Bool(value) => value.to_string(),
            Node::Var(name) => self.name(name),
            Node::Apply(name, args) => {
                let sorts = name.params.iter().collect_vec();
                if !self.names.contains_key(name) {
                    let params = sorts.iter().map(|sort| self.sort(sort)).join(" ");
                    let declaration = format!("({params}) {}", self.sort(&name.sort));
                    let symbol = self.name(name);
                    self.declarations.push(format!("(declare-fun {symbol} {declaration})"));
                    self.constants.extend(args.is_empty().then_some(name));
                }
                let args = args.iter().zip(sorts).map(|(arg, sort)| self.as_sort(arg, sort)).join(" ");
                if args.is_empty() { self.name(name) } else { format!("({} {args})", self.name(name)) }
            }
            Node::Not(inner) => match inner.node() {
                Node::And(parts) if self.uses.get(inner) == Some(&1) => {
                    format!("(or {})", parts.iter().map(|part| self.negation(part)).join(" "))
                }
                _ => self.negation(inner),
            },
            Node::And(parts) => format!("(and {})", parts.iter().map(|part| self.term(part)).join(" ")),
            Node::Exists(vars, body) => format!("(exists ({}) {})", self.parameters(vars), self.term(body)),
            Node::Same(a, b) => format!("(= {} {})", self.term(a), self.term(b)),
            Node::AtMost(n) => format!("(<= {} {})", self.term(n), numeral(&Rational::zero(), n.sort())),
            Node::IsZero(n) => format!("(= {} {})", self.term(n), numeral(&Rational::zero(), n.sort())),
            Node::Ite(c, a, b) => format!("(ite {} {} {})", self.term(c), self.as_sort(a, sort), self.as_sort(b, sort)),
            Node::Sum(parts, constant) => {
                let scaled = parts.iter().map(|(part, k)| match self.as_sort(part, sort) {
                    part if k.is_one() => part,
                    part => format!("(* {} {part})", numeral(k, sort)),
                });
                let parts = scaled
                    .chain((!constant.is_zero() || parts.is_empty()).then(|| numeral(constant, sort)))
                    .collect_vec();
                if let [only] = parts.as_slice() { only.clone() } else { format!("(+ {})", parts.join(" ")) }
            }
            Node::Product(factors) => {
                format!("(* {})", factors.iter().map(|factor| self.as_sort(factor, sort)).join(" "))
            }
            Node::Inverse(n) => format!("(/ 1.0 {})", self.as_sort(n, sort)),
            Node::Floor(n) => format!("(to_int {})", self.as_sort(n, &Sort::Real)),
            Node::Cases(cases) => {
                let choices = cases[1..]
                    .iter()
                    .map(|(value, when)| format!("(ite {} {} ", self.term(when), numeral(value, sort)));
                format!("{}{}{}", choices.collect::<String>(), numeral(&cases[0].0, sort), ")".repeat(cases.len() - 1))
            }
        }
    }

    fn negation(&mut self, term: &'t Term) -> String {
        match term.node() {
            Node::Not(inner) => self.term(inner),
            Node::Exists(vars, body) => format!("(forall ({}) {})", self.parameters(vars), self.negation(body)),
            _ => format!("(not {})", self.term(term)),
        }
    }

    fn script(&mut self, formulas: &'t [Term]) -> String {
        self.uses = Term::walk(formulas).flat_map(|term| term.node().children()).counts();
        let assertions =
            formulas.iter().map(|formula| format!("(assert {})\n", self.term(formula))).collect::<String>();
        format!("(set-logic ALL)\n{}\n{assertions}(check-sat)\n", self.declarations.join("\n"))
    }
}

/// A script with the model's names, whose answer is `unsat` if the formulas contradict each other.
pub fn script(formulas: &[Term]) -> String {
    Printer { named: true, ..Printer::default() }.script(formulas)
}

/// The same with its names numbered as they occur.
pub fn anonymous(formulas: &[Term]) -> String {
    Printer::default().script(formulas)
}

/// That script, perhaps asking for the values of these constants.
pub fn question(formulas: &[Term], wants_example: bool) -> (String, Vec<&Name>) {
    let mut printer = Printer::default();
    let script = printer.script(formulas);
    if !wants_example || printer.constants.is_empty() {
        return (script, Vec::new());
    }
    let constants = printer.constants.iter().map(|name| &printer.names[name]).join(" ");
    (format!("(set-option :produce-models true)\n{script}(get-value ({constants}))\n"), printer.constants)
}

/// Reads the answer to `get-value`. None if a value is not rational.
pub fn example(text: &str, constants: &[&Name]) -> Option<Example> {
    fn value<'w>(words: &mut impl Iterator<Item = &'w str>) -> Option<Term> {
        Some(match words.next()? {
            word @ ("true" | "false") => Term::bool(word == "true"),
            "(" => {
                let result = match words.next()? {
                    "-" => value(words)?.neg(),
                    "/" => value(words)?.mul(&value(words)?.inverse()),
                    _ => return None,
                };
                (words.next()? == ")").then_some(result)?
            }
            word => Term::number(tioa_lang::Num::parse(word)?.to_rational()?),
        })
    }
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    let words = &mut spaced.split_whitespace().skip(1);
    let pair = |name: &&Name| {
        words.nth(1)?;
        let value = value(words)?;
        words.next().map(|_| ((*name).clone(), value))
    };
    constants.iter().map(pair).collect()
}
