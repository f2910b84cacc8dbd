//! Expressions as TLA+.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Local, Op, Quantifier, Source, Step};
use tioa_lang::{Type, Value, limits};

use super::{Key, Tla, bullets};
use crate::export::text::hang;

/// A formula that is longer than this is broken into lines.
const WIDTH: usize = 90;

/// How tightly a form binds. Operators of one level do not mix.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// It takes in all that follows it.
    Open,
    Implies,
    Junction,
    Comparison,
    Sum,
    Product,
    Atom,
}

pub fn call(name: &str, args: impl IntoIterator<Item = String>) -> String {
    let args = args.into_iter().join(", ");
    if args.is_empty() { name.to_owned() } else { format!("{name}({args})") }
}

fn may_be_infinite(e: &Expr) -> bool {
    e.as_num().map_or(e.ty == Type::AugmentedReal, |n| !n.is_finite())
}

/// A quantifier's first step, around one over the other steps.
enum Layer<'e> {
    Bind(&'e Local, &'e Source, Expr),
    Plain(Expr),
}

fn layer<'e>(quantifier: Quantifier, steps: &'e [Step], body: &Expr) -> Layer<'e> {
    let over = |steps: &[Step]| match (steps, quantifier) {
        ([], Quantifier::All | Quantifier::Exists) => body.clone(),
        _ if quantifier != Quantifier::Set
            && let Layer::Plain(inner) = layer(quantifier, steps, body) =>
        {
            inner
        }
        _ => Expr::over(quantifier, Binder { vars: Vec::new(), steps: steps.to_vec() }, body.clone()),
    };
    let count = steps.iter().take_while(|step| matches!(step, Step::Test(_))).count();
    let (test, ty) =
        (Expr::all(steps[..count].iter().flat_map(Step::exprs).cloned()), Type::Set(body.ty.clone().into()));
    Layer::Plain(match (steps, quantifier) {
        ([Step::Bind(local, source), rest @ ..], _) => return Layer::Bind(local, source, over(rest)),
        ([], Quantifier::Set) => Expr::op(Op::Collect, vec![body.clone()], ty),
        (_, Quantifier::Set) => test.choose(over(&steps[count..]), Expr::constant(Value::empty(), ty)),
        (_, Quantifier::All) => test.implies(over(&steps[count..])),
        (_, Quantifier::Exists) => Expr::all([test, over(&steps[count..])]),
    })
}

impl Tla<'_> {
    pub fn operand(&mut self, e: &Expr, least: Level) -> String {
        let (text, level) = limits::deeper(|| self.form(e));
        if level < least { format!("({text})") } else { text }
    }

    /// A condition, on several lines if it is long.
    pub fn formula(&mut self, e: &Expr) -> String {
        let flat = self.operand(e, Level::Open);
        match &e.kind {
            _ if flat.len() <= WIDTH => flat,
            Kind::Op(op @ (Op::And | Op::Or), args) => {
                bullets(if *op == Op::And { "/\\" } else { "\\/" }, args.iter().map(|arg| self.formula(arg)).collect())
            }
            Kind::Op(Op::Not, args) if flat.starts_with("~(") => hang("~(", &self.formula(&args[0])) + ")",
            Kind::Op(Op::Implies, args) => {
                let [premise, then] = [&args[0], &args[1]].map(|side| match (self.formula(side), self.form(side).1) {
                    (text, Level::Open | Level::Implies) => hang("(", &text) + ")",
                    (text, _) => text,
                });
                format!("{premise}\n{}", hang("=> ", &then))
            }
            Kind::Over(quantifier @ (Quantifier::All | Quantifier::Exists), binder, body) => {
                match layer(*quantifier, &binder.steps, body) {
                    Layer::Plain(plain) => self.formula(&plain),
                    Layer::Bind(local, source, inner) => self.ranging(local, source, |this, range| {
                        hang(&format!("{} {range} :\n  ", symbol(*quantifier)), &this.formula(&inner))
                    }),
                }
            }
            _ => flat,
        }
    }

    /// Runs `inside` with a local bound, and gives it the text that binds it.
    fn ranging(&mut self, local: &Local, source: &Source, inside: impl FnOnce(&mut Self, &str) -> String) -> String {
        let (set, outer) = (self.source(local, source), self.scope.get(&Key::Local(local.id)).cloned());
        let text = self.binding(&local.name, |this, name| {
            this.scope.insert(Key::Local(local.id), name.to_owned());
            inside(this, &format!("{name} \\in {set}"))
        });
        self.scope.extend(outer.map(|outer| (Key::Local(local.id), outer)));
        text
    }

    /// What leads from a place's variable to it.
    pub fn selectors(&mut self, place: &Expr) -> String {
        match place.as_op() {
            Some((Op::Field(at), [whole])) => self.selectors(whole) + &self.selector(&whole.ty, at),
            Some((_, [whole, index])) => format!("{}[{}]", self.selectors(whole), self.operand(index, Level::Open)),
            _ => String::new(),
        }
    }

    fn form(&mut self, e: &Expr) -> (String, Level) {
        let text = match &e.kind {
            Kind::Const(value) => self.constant(&e.ty, value, e.span),
            Kind::Var(_) | Kind::Local(_) => {
                Key::of(e).and_then(|key| self.scope.get(&key).cloned()).unwrap_or_default()
            }
            Kind::Call(function, args) => {
                self.called.extend((!self.called.contains(&function.0)).then_some(function.0));
                let args = args.iter().map(|arg| self.operand(arg, Level::Open)).collect_vec();
                call(&self.functions[function.0], args)
            }
            Kind::Over(quantifier, binder, body) => match (layer(*quantifier, &binder.steps, body), quantifier) {
                (Layer::Plain(plain), _) => return self.form(&plain),
                (Layer::Bind(local, source, inner), Quantifier::Set) => {
                    self.comprehension(local, source, &binder.steps[1..], body, &inner)
                }
                (Layer::Bind(local, source, inner), _) => {
                    let write = |this: &mut Self, range: &str| {
                        format!("{} {range} : {}", symbol(*quantifier), this.operand(&inner, Level::Open))
                    };
                    return (self.ranging(local, source, write), Level::Open);
                }
            },
            Kind::Op(op, args) => {
                let is_text = args.iter().any(|arg| arg.ty == Type::String);
                let reads_characters =
                    matches!(op, Op::Size | Op::Index | Op::Head | Op::Last | Op::Tail | Op::Init | Op::Concat);
                let adds_one =
                    matches!(op, Op::Append | Op::Prepend | Op::Count) && args.iter().any(|arg| arg.ty == Type::Char);
                if reads_characters && args[0].ty == Type::String || is_text && adds_one {
                    self.refuse(e.span, "the characters of a string");
                }
                return self.infix(*op, args, e).unwrap_or_else(|| (self.applied(*op, args, e), Level::Atom));
            }
        };
        (text, Level::Atom)
    }

    /// `inner` is the set for one value of the local.
    fn comprehension(&mut self, local: &Local, source: &Source, rest: &[Step], body: &Expr, inner: &Expr) -> String {
        if rest.is_empty() && body.kind == Kind::Local(local.id) {
            let set = self.source(local, source);
            let is_listed = set.starts_with('{') && !set.contains('\\');
            return if set.contains([' ', '.']) && !is_listed { format!("({set})") } else { set };
        }
        self.ranging(local, source, |this, range| match Step::bound(rest).next() {
            None if body.kind == Kind::Local(local.id) => {
                format!(
                    "{{{range} : {}}}",
                    this.operand(&Expr::all(rest.iter().flat_map(Step::exprs).cloned()), Level::Open)
                )
            }
            None if rest.is_empty() => format!("{{{} : {range}}}", this.operand(body, Level::Sum)),
            _ => format!("(UNION {{{} : {range}}})", this.operand(inner, Level::Sum)),
        })
    }

    /// A number, which is a run error if it is infinite.
    fn finite(&mut self, e: &Expr) -> String {
        if may_be_infinite(e) {
            format!("Finite({})", self.operand(e, Level::Open))
        } else {
            self.operand(e, Level::Atom)
        }
    }

    /// The forms that are not written as calls.
    fn infix(&mut self, op: Op, args: &[Expr], e: &Expr) -> Option<(String, Level)> {
        use Level::*;
        let is_bag = args.iter().any(|arg| matches!(arg.ty, Type::Mset(_))) && matches!(args.last()?.ty, Type::Mset(_));
        let is_positive = args.get(1).and_then(Expr::as_num).is_some_and(|n| n.sign().is_gt() && n.is_finite());
        let (sign, level, sides) = match (op, args) {
            (Op::Not, [inner]) if let Some((Op::Compare(cmp), sides)) = inner.as_op() => {
                return self.infix(Op::Compare(cmp.negated()), sides, e);
            }
            (Op::Not, [inner]) => return Some((format!("~{}", self.operand(inner, Atom)), Comparison)),
            (Op::Neg, [inner]) => return Some((format!("-{}", self.operand(inner, Atom)), Comparison)),
            (Op::If, [p, a, b]) => {
                let text = format!(
                    "IF {} THEN {} ELSE {}",
                    self.operand(p, Implies),
                    self.operand(a, Implies),
                    self.operand(b, Open)
                );
                return Some((text, Open));
            }
            (Op::Embed, [content]) if !matches!(e.ty.parts()[0], Type::Null(_)) => return Some(self.form(content)),
            (Op::Compare(cmp), [a, b]) if !matches!(cmp, Cmp::Eq | Cmp::Ne) && !a.ty.is_numeric() => {
                let (ty, [a, b]) = (a.ty.join(&b.ty)?, [a, b].map(|side| self.operand(side, Atom)));
                let (a, b) = if matches!(cmp, Cmp::Lt | Cmp::Ge) { (a, b) } else { (b, a) };
                let less = self.less(&ty, &a, &b, e.span);
                return Some(if matches!(cmp, Cmp::Lt | Cmp::Gt) {
                    (less, Open)
                } else {
                    (format!("~({less})"), Comparison)
                });
            }
            (Op::Compare(cmp), [a, b]) if a.as_const().is_some() && b.as_const().is_none() => {
                return self.infix(Op::Compare(cmp.flipped()), &[b.clone(), a.clone()], e);
            }
            (Op::In, [item, whole]) => {
                return Some((format!("{} \\in {}", self.operand(item, Sum), self.members(whole)), Comparison));
            }
            (Op::Defined, [map, key]) => {
                return Some((
                    format!("{} \\in DOMAIN {}", self.operand(key, Sum), self.operand(map, Atom)),
                    Comparison,
                ));
            }
            (Op::Div, [a, _]) if is_positive && args[1].as_num()?.as_i64() == Some(1) => {
                return Some((self.finite(a), Atom));
            }
            (Op::Div | Op::Mod, [a, b]) if is_positive => {
                return Some((
                    format!("({} {} {})", self.finite(a), if op == Op::Div { "\\div" } else { "%" }, self.finite(b)),
                    Atom,
                ));
            }
            (Op::Insert | Op::Delete, [item, whole]) => {
                let (item, whole) = (self.operand(item, Implies), self.operand(whole, Atom));
                let text = match (op, is_bag) {
                    (Op::Insert, false) => format!("{whole} \\cup {{{item}}}"),
                    (Op::Insert, true) => format!("{whole} (+) SetToBag({{{item}}})"),
                    (_, false) => format!("{whole} \\ {{{item}}}"),
                    (_, true) => format!("{whole} (-) SetToBag({{{item}}})"),
                };
                return Some((text, Sum));
            }
            (Op::Prepend, [item, whole]) => {
                return Some((format!("<<{}>> \\o {}", self.operand(item, Open), self.operand(whole, Atom)), Sum));
            }
            (Op::Add | Op::Sub | Op::Mul, _) if args.iter().any(may_be_infinite) => return None,
            (Op::And, _) => ("/\\", Junction, [Comparison; 2]),
            (Op::Or, _) => ("\\/", Junction, [Comparison; 2]),
            (Op::Implies, _) => ("=>", Implies, [Junction; 2]),
            (Op::Compare(Cmp::Ne), _) => ("#", Comparison, [Sum; 2]),
            (Op::Compare(cmp), _) => (cmp.symbol(), Comparison, [Sum; 2]),
            (Op::SubsetEq, _) => (if is_bag { "\\sqsubseteq" } else { "\\subseteq" }, Comparison, [Sum; 2]),
            (Op::Add, _) => ("+", Sum, [Sum, Product]),
            (Op::Sub, _) => ("-", Sum, [Sum, Product]),
            (Op::Mul, _) => ("*", Product, [Product, Atom]),
            (Op::Interval, _) => ("..", Sum, [Atom; 2]),
            (Op::Concat, _) => ("\\o", Sum, [Atom; 2]),
            (Op::Union, [_, ..]) => (if is_bag { "(+)" } else { "\\cup" }, Sum, [Atom; 2]),
            (Op::Difference, _) => (if is_bag { "(-)" } else { "\\" }, Sum, [Atom; 2]),
            (Op::Intersect, _) if !is_bag => ("\\cap", Sum, [Atom; 2]),
            _ => return None,
        };
        let operands = args.iter().enumerate().map(|(at, arg)| self.operand(arg, sides[at.min(1)]));
        Some((operands.collect_vec().join(&format!(" {sign} ")), level))
    }

    /// The forms that need no parentheses.
    fn applied(&mut self, op: Op, args: &[Expr], e: &Expr) -> String {
        let Some(first) = args.first() else { return self.constant(&e.ty, &e.ty.zero(), e.span) };
        let is_sparse = matches!(&first.ty, Type::Array(index, _) if !index.is_finite());
        let all = |this: &mut Self| args.iter().map(|arg| this.operand(arg, Level::Implies)).collect_vec();
        let atom = |this: &mut Self, at: usize| this.operand(&args[at], Level::Atom);
        let name = match (op, &first.ty, &e.ty) {
            (Op::Sub, ..) => return format!("Plus({}, -{})", self.operand(first, Level::Open), atom(self, 1)),
            (Op::Div, ..) if may_be_infinite(&args[1]) => {
                return format!("Div({}, {})", self.finite(first), self.operand(&args[1], Level::Implies));
            }
            (Op::Div | Op::Mod | Op::Pow, ..) => {
                let name = if op == Op::Pow { "Power".to_owned() } else { format!("{op:?}") };
                return call(&name, args.iter().map(|arg| self.finite(arg)).collect_vec());
            }
            (Op::Min | Op::Max, ..) if !e.ty.is_numeric() => {
                return format!("First({{{}}}, {})", all(self).join(", "), self.order(&e.ty, e.span, op == Op::Max));
            }
            (Op::Least | Op::Greatest, ..) => {
                return format!("First({}, {})", self.members(first), self.order(&e.ty, e.span, op == Op::Greatest));
            }
            (Op::Succ | Op::Pred, Type::Enumeration(_) | Type::Abstract(..), _) => {
                let ([_, order], sign) = (self.names_of(&first.ty), if op == Op::Succ { "+" } else { "-" });
                return format!("{order}[Position({}, {order}) {sign} 1]", all(self)[0]);
            }
            (Op::Tuple, ..) => {
                let parts = all(self);
                return self.tuple(&e.ty, parts);
            }
            (Op::Field(at), ..) => return atom(self, 0) + &self.selector(&first.ty, at),
            (Op::Inject(case), ..) => return Tla::injected(&e.ty, case, &all(self)[0]),
            (Op::Project(case), ..) => {
                return format!("Check({0}[1] = {1}, {0}[2])", atom(self, 0), Tla::tag(&first.ty, case));
            }
            (Op::Tag, ..) => return atom(self, 0) + "[1]",
            (Op::Embed, ..) => return Tla::embedded(&e.ty, atom(self, 0)),
            (Op::Val, ..) => return Tla::content(&first.ty, call("Val", all(self))),
            (Op::Constant, _, Type::Array(index, _)) if index.is_finite() => {
                return self.uniform(index, e.span, |this| all(this).remove(0));
            }
            (Op::Constant, ..) => return format!("<<{}, <<>>>>", all(self)[0]),
            (Op::Index, ..) if !is_sparse => {
                return format!("{}[{}]", atom(self, 0), self.operand(&args[1], Level::Open));
            }
            (Op::Update, Type::Map(..), _) => {
                return format!("(({} :> {}) @@ {})", atom(self, 1), atom(self, 2), atom(self, 0));
            }
            (Op::Update, ..) if !is_sparse => {
                return format!("[{} EXCEPT ![{}] = {}]", atom(self, 0), atom(self, 1), atom(self, 2));
            }
            (Op::Collect, _, Type::Set(_)) => return format!("{{{}}}", all(self).join(", ")),
            (Op::Collect, _, Type::Mset(_)) => return format!("Bag(<<{}>>)", all(self).join(", ")),
            (Op::Collect, ..) => return format!("<<{}>>", all(self).join(", ")),
            (Op::Agree, ..) => return format!("Recall(<<{}>>)", all(self).join(", ")),
            (Op::Count, ..) if matches!(args[1].ty, Type::Mset(_)) => "CopiesIn",
            (Op::Count, ..) => return format!("Occurrences({}, {})", atom(self, 0), self.listed(&args[1])),
            (Op::Tail, ..) => return format!("Tail(Check({0} # <<>>, {0}))", atom(self, 0)),
            (Op::Add, ..) => "Plus",
            (Op::Mul, ..) => "Times",
            (Op::Divide, ..) => "Quotient",
            (Op::Member, ..) => "Check",
            (Op::Index, ..) => "Entry",
            (Op::Update, ..) => "WithEntry",
            (Op::Intersect, ..) => "Common",
            (Op::Size, Type::Seq(_), _) => "Len",
            (Op::Size, Type::Mset(_), _) => "BagCardinality",
            (Op::Size, Type::Map(..), _) => return format!("Cardinality(DOMAIN {})", atom(self, 0)),
            (Op::Size, ..) => "Cardinality",
            (Op::Init, ..) => "Front",
            (Op::Min | Op::Max | Op::Abs | Op::Append | Op::Head | Op::Last | Op::Remove, ..) => &format!("{op:?}"),
            _ => return self.refuse(e.span, &format!("`{}`", self.model.machine.system.sources.text(e.span))),
        };
        call(name, all(self))
    }
}

fn symbol(quantifier: Quantifier) -> &'static str {
    if quantifier == Quantifier::All { "\\A" } else { "\\E" }
}
