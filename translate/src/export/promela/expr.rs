//! Expressions as Promela. It has no functions or quantifiers, so most are statements that leave a value somewhere.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Quantifier};
use tioa_lang::{Type, Value, limits};

use super::Promela;
use super::data::{entry, is_scalar, item, item_type};

/// An expression without the parentheses round it, unless they belong to a conditional.
pub fn bare(text: &str) -> &str {
    let Some(inner) = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) else { return text };
    let mut depth = 0;
    let needs_them = inner.char_indices().any(|(at, c)| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth < 0 || depth == 0 && inner[at..].starts_with("->")
    });
    if needs_them { text } else { inner }
}

fn may_be_infinite(e: &Expr) -> bool {
    e.as_num().map_or(e.ty == Type::AugmentedReal, |n| !n.is_finite())
}

impl Promela<'_> {
    /// An integer or a truth value. It needs no parentheses, and holds until the next assignment.
    pub fn scalar(&mut self, e: &Expr) -> String {
        self.value(e, &e.ty)
    }

    /// That, or a place that holds the value as one of `ty`.
    pub fn value(&mut self, e: &Expr, ty: &Type) -> String {
        let found = limits::deeper(|| match &e.kind {
            Kind::Const(value) if is_scalar(ty) => Some(self.literal(&e.ty, value, e.span)),
            Kind::Var(var) => self.variables.get(&var.0).cloned(),
            Kind::Local(id) => self.locals.get(id).cloned(),
            Kind::Call(function, _) => Some(self.refuse(
                e.span,
                &format!("the recursive `let {}`", self.model.machine.system.functions[function.0].name),
            )),
            Kind::Over(quantifier @ (Quantifier::All | Quantifier::Exists), binder, body) => {
                let (result, is_all) = (
                    self.temporary(if *quantifier == Quantifier::All { "all" } else { "any" }, &Type::Bool),
                    *quantifier == Quantifier::All,
                );
                self.line(format!("{result} = {is_all};"));
                self.solutions(&binder.steps, &format!("{}{result} && ", if is_all { "" } else { "!" }), &mut |this| {
                    let holds = this.scalar(body);
                    this.line(format!("{result} = {};", bare(&holds)));
                });
                Some(result)
            }
            Kind::Op(op, args) => {
                self.part(*op, args, e, ty).or_else(|| is_scalar(ty).then(|| self.computed(*op, args, e)))
            }
            _ => None,
        });
        found.unwrap_or_else(|| {
            let place = self.temporary("value", ty);
            self.build(&place, ty, e);
            place
        })
    }

    /// A value that stays as it is while the variables change.
    pub fn held(&mut self, e: &Expr, ty: &Type) -> String {
        if matches!(e.kind, Kind::Const(_) | Kind::Op(Op::Tuple, _)) {
            return self.value(e, ty);
        }
        let place = self.temporary("held", ty);
        self.build(&place, ty, e);
        place
    }

    fn require(&mut self, condition: &str) {
        self.line(format!("require({});", bare(condition)));
    }

    /// The operators that give a part of an operand.
    fn part(&mut self, op: Op, args: &[Expr], e: &Expr, wanted: &Type) -> Option<String> {
        let ty = &args.first()?.ty;
        let takes_apart =
            matches!(op, Op::Index | Op::Head | Op::Last | Op::Tail | Op::Init | Op::Least | Op::Greatest);
        let reads_characters = (takes_apart || matches!(op, Op::Size | Op::Concat | Op::Append)) && *ty == Type::String;
        if reads_characters || matches!(op, Op::In | Op::Prepend | Op::Count) && args[1].ty == Type::String {
            return Some(self.refuse(e.span, "the characters of a string"));
        }
        let is_selector = matches!(
            op,
            Op::Field(_)
                | Op::Project(_)
                | Op::Tag
                | Op::Val
                | Op::Index
                | Op::Head
                | Op::Last
                | Op::Least
                | Op::Greatest
        );
        let whole = if is_selector { self.value(&args[0], ty) } else { String::new() };
        let (size, last) = (format!("{whole}.size"), format!("{whole}.size - 1"));
        let (condition, place) = match (op, ty) {
            (Op::Member, _) => (Some(self.scalar(&args[0])), String::new()),
            (Op::Agree, _) => {
                let values = args.iter().map(|arg| self.value(arg, wanted)).collect_vec();
                let same = values[1..].iter().map(|other| self.equal(wanted, &values[0], other)).join(" && ");
                self.line(format!("time_is_remembered = {same}; assert(time_is_remembered);"));
                return values.into_iter().next();
            }
            (Op::Field(at), _) => (None, whole + &self.parts(ty)[at].0),
            (Op::Tag, _) => (None, whole + ".tag"),
            (Op::Project(case), _) => (Some(format!("{whole}.tag == {case}")), whole + &self.parts(ty)[1 + case].0),
            (Op::Val, _) => (Some(format!("{whole}.some")), whole + ".val"),
            (Op::Index, Type::Array(index, inner)) => {
                let key = self.value(&args[1], index);
                (None, entry(&whole, &self.position(&key, index, e.span), inner))
            }
            (Op::Index, Type::Map(key, _)) => {
                let key = self.value(&args[1], key);
                let (at, found) = self.search(&whole, ty, &key);
                (Some(found), item(&whole, &at, ty) + &self.parts(&item_type(ty))[1].0)
            }
            (Op::Index, _) => {
                let at = self.scalar(&args[1]);
                (Some(format!("1 <= {at} && {at} <= {size}")), item(&whole, &format!("{at} - 1"), ty))
            }
            (Op::Least | Op::Greatest, Type::Seq(inner)) => {
                let bag = Type::Mset(inner.clone());
                let sorted = self.temporary("sorted", &bag);
                self.clear(&sorted, &bag);
                self.each_item(&whole, ty, |this, item| this.insert(&sorted, &bag, item));
                (Some(format!("{size} > 0")), item(&sorted, if op == Op::Least { "0" } else { &last }, ty))
            }
            (Op::Head | Op::Least, _) => (Some(format!("{size} > 0")), item(&whole, "0", ty)),
            (Op::Last | Op::Greatest, _) => (Some(format!("{size} > 0")), item(&whole, &last, ty)),
            _ => return None,
        };
        condition.into_iter().for_each(|condition| self.require(&condition));
        Some(if op == Op::Member { self.value(&args[1], wanted) } else { place })
    }

    /// The values of some expressions, if they need no statement.
    fn simple(&mut self, exprs: &[Expr]) -> Option<Vec<String>> {
        let (lines, temporaries) = (self.lines.len(), self.temporaries.len());
        let values = exprs.iter().map(|e| self.scalar(e)).collect_vec();
        let is_simple = self.lines.len() == lines;
        self.lines.truncate(lines);
        self.temporaries.drain(temporaries..).for_each(|unused| self.names.release(&unused.name));
        is_simple.then_some(values)
    }

    fn comparison(&mut self, cmp: Cmp, a: &Expr, b: &Expr) -> String {
        let sign = match cmp {
            Cmp::Eq => "==",
            Cmp::Ne => "!=",
            _ => cmp.symbol(),
        };
        let (ty, is_equation) = (a.ty.join(&b.ty).unwrap_or(Type::Never), matches!(cmp, Cmp::Eq | Cmp::Ne));
        let not = if cmp == Cmp::Ne { "!" } else { "" };
        match (&ty, b.as_op()) {
            _ if is_scalar(&ty) => format!("({} {sign} {})", self.scalar(a), self.scalar(b)),
            (Type::Null(_) | Type::Set(_) | Type::Mset(_) | Type::Seq(_) | Type::Map(..), _)
                if b.as_const() == Some(&Value::empty()) =>
            {
                format!("({}.{} {sign} 0)", self.value(a, &ty), if let Type::Null(_) = ty { "some" } else { "size" })
            }
            (Type::Null(inner), Some((Op::Embed, [content]))) if is_equation && is_scalar(inner) => {
                format!("({not}({0}.some && {0}.val == {1}))", self.value(a, &ty), self.scalar(content))
            }
            _ => {
                let (a, b) = (self.value(a, &ty), self.value(b, &ty));
                if is_equation {
                    return format!("({not}{})", self.equal(&ty, &a, &b));
                }
                let order = self.temporary("order", &Type::Int);
                self.line(format!("{order} = 0;"));
                self.order(&order, &ty, &a, &b);
                format!("({order} {sign} 0)")
            }
        }
    }

    /// The operators whose result is one integer.
    fn computed(&mut self, op: Op, args: &[Expr], e: &Expr) -> String {
        match (op, args) {
            (Op::Compare(cmp), [a, b]) => self.comparison(cmp, a, b),
            (Op::Not, [inner]) if let Some((Op::Compare(cmp), [a, b])) = inner.as_op() => {
                self.comparison(cmp.negated(), a, b)
            }
            (Op::Not, [inner]) => format!("(!{})", self.scalar(inner)),
            (Op::Implies, [premise, then]) => self.computed(Op::Or, &[premise.clone().negated(), then.clone()], e),
            (Op::And | Op::Or, [first, rest @ ..]) => {
                let (first, sign) = (self.scalar(first), if op == Op::And { " && " } else { " || " });
                if let Some(rest) = self.simple(rest) {
                    return format!("({})", [first].into_iter().chain(rest).join(sign));
                }
                let result = self.temporary("holds", &Type::Bool);
                self.line(format!("{result} = {};", bare(&first)));
                let open = format!("{}{result}", if op == Op::And { "" } else { "!" });
                rest.iter().for_each(|arg| self.when(&open, |this| this.build(&result, &Type::Bool, arg)));
                result
            }
            (Op::If, [condition, branches @ ..]) => {
                let condition = self.scalar(condition);
                if let Some(branches) = self.simple(branches) {
                    return format!("({} -> {})", bare(&condition), branches.join(" : "));
                }
                let result = self.temporary("value", &e.ty);
                self.either(
                    &condition,
                    |this| this.build(&result, &e.ty, &args[1]),
                    Some(|this: &mut Self| this.build(&result, &e.ty, &args[2])),
                );
                result
            }
            (Op::Size, [list]) => self.value(list, &list.ty) + ".size",
            (Op::In, [x, set]) if let Some((Op::Interval, [lo, hi])) = set.as_op() => {
                format!("({1} <= {0} && {0} <= {2})", self.scalar(x), self.scalar(lo), self.scalar(hi))
            }
            (Op::In, [x, set]) if let Some(members @ [_, ..]) = set.as_const().map(Value::items) => {
                let is = |member: &Value| x.clone().equals(Expr::constant(member.clone(), item_type(&set.ty)));
                self.scalar(&Expr::any(members.iter().map(is)))
            }
            (Op::In | Op::Count, [wanted, list]) => {
                let (wanted, whole) = (self.value(wanted, &item_type(&list.ty)), self.value(list, &list.ty));
                let copies = self.copies(&whole, &list.ty, &wanted);
                if op == Op::In { format!("({copies} > 0)") } else { copies }
            }
            (Op::Defined, [map, key]) => {
                let (whole, key) = (self.value(map, &map.ty), self.value(key, map.ty.parts()[0]));
                self.search(&whole, &map.ty, &key).1
            }
            (Op::SubsetEq, [a, b]) => {
                let ty = a.ty.join(&b.ty).unwrap_or(Type::Never);
                let (a, b) = (self.value(a, &ty), self.value(b, &ty));
                format!("({}.size == 0)", self.difference(&ty, &a, &b))
            }
            _ => self.arithmetic(op, args, e),
        }
    }

    fn arithmetic(&mut self, op: Op, args: &[Expr], e: &Expr) -> String {
        let values = args.iter().map(|arg| self.scalar(arg)).collect_vec();
        let (Some(a), Some(b)) = (values.first(), values.last()) else { return "0".to_owned() };
        let (is_wide, constant) = (args.iter().any(may_be_infinite), args.last().and_then(Expr::as_num));
        let is_positive = constant.is_some_and(|n| n.is_finite() && n.sign().is_gt());
        if matches!(op, Op::Divide | Op::Div | Op::Mod) && !is_positive {
            self.require(&format!("{b} != 0"));
        }
        match op {
            Op::Add | Op::Sub if is_wide => {
                let b = if op == Op::Sub { format!("-{b}") } else { b.clone() };
                if args.iter().all(may_be_infinite) {
                    self.require(&format!("!IS_INFINITE({a}) || {a} != -({b})"));
                }
                format!("PLUS({a}, {b})")
            }
            Op::Add => format!("({a} + {b})"),
            Op::Sub => format!("({a} - {b})"),
            Op::Neg => format!("(-{a})"),
            Op::Abs => format!("ABS({a})"),
            Op::Min | Op::Max => format!("{}({a}, {b})", if op == Op::Min { "MIN" } else { "MAX" }),
            Op::Mul | Op::Divide => {
                let (sign, fits) = match op {
                    Op::Mul => ("*", format!("{b} == 0 || ABS({a}) < LARGEST / ABS({b})")),
                    _ => ("/", format!("{a} % {b} == 0")),
                };
                if is_wide && is_positive {
                    self.line(format!("must_fit(IS_INFINITE({a}) || {fits});"));
                    return format!("(IS_INFINITE({a}) -> {a} : {a} {sign} {b})");
                }
                if is_wide && op == Op::Mul {
                    let infinite = format!("(IS_INFINITE({a}) || IS_INFINITE({b}))");
                    self.require(&format!("!{infinite} || {a} != 0 && {b} != 0"));
                    self.line(format!("must_fit({infinite} || {fits});"));
                    let largest = format!("MAX(ABS({a}), ABS({b}))");
                    return format!("({infinite} -> (({a} > 0) == ({b} > 0) -> {largest} : -{largest}) : {a} * {b})");
                }
                if is_wide {
                    self.require(&format!("!IS_INFINITE({a}) || !IS_INFINITE({b})"));
                    self.line(format!("must_fit(IS_INFINITE({a}) || IS_INFINITE({b}) || {fits});"));
                    let by_finite = format!("(IS_INFINITE({a}) -> ({b} > 0 -> {a} : -({a})) : {a} / {b})");
                    return format!("(IS_INFINITE({b}) -> 0 : {by_finite})");
                }
                self.line(format!("must_fit({fits});"));
                format!("({a} {sign} {b})")
            }
            Op::Div if may_be_infinite(&args[1]) => {
                self.require(&format!("!IS_INFINITE({a})"));
                format!("(IS_INFINITE({b}) -> 0 : DIV({a}, {b}))")
            }
            Op::Div | Op::Mod => {
                values.iter().filter(|_| is_wide).for_each(|value| self.require(&format!("!IS_INFINITE({value})")));
                format!("{}({a}, {b})", if op == Op::Div { "DIV" } else { "MOD" })
            }
            Op::Pow => {
                values.iter().filter(|_| is_wide).for_each(|value| self.require(&format!("!IS_INFINITE({value})")));
                let power = self.temporary("power", &Type::Int);
                self.line(format!("must_fit({b} >= 0); {power} = 1;"));
                self.count(b, |this, _| {
                    this.line(format!(
                        "must_fit({a} == 0 || ABS({power}) < LARGEST / ABS({a})); {power} = {power} * {a};"
                    ))
                });
                power
            }
            Op::Succ | Op::Pred if let Some(size) = e.ty.size() => {
                self.require(&format!("{a} != {}", if op == Op::Succ { size - 1 } else { 0 }));
                format!("({a} {} 1)", if op == Op::Succ { "+" } else { "-" })
            }
            _ => self.refuse(e.span, &format!("`{}`", self.model.machine.system.sources.text(e.span))),
        }
    }

    /// Writes a value to a place, which it must not read, except as the collection that it changes.
    pub fn build(&mut self, place: &str, ty: &Type, e: &Expr) {
        match &e.kind {
            _ if is_scalar(ty) => {
                let value = self.scalar(e);
                let grows = e.walk().any(|e| matches!(e.as_op(), Some((Op::Add | Op::Sub, _))))
                    && ty.is_numeric()
                    && ty.bounds().is_none();
                self.line(if grows {
                    format!("set({place}, {});", bare(&value))
                } else {
                    format!("{place} = {};", bare(&value))
                });
            }
            Kind::Const(value) => {
                self.clear(place, ty);
                self.put(place, ty, value, e.span);
            }
            Kind::Over(_, binder, body) => {
                self.clear(place, ty);
                self.solutions(&binder.steps, "", &mut |this| {
                    let member = this.value(body, &item_type(ty));
                    this.insert(place, ty, &member);
                });
            }
            Kind::Op(op, args) if self.construct(place, ty, *op, args).is_some() => {}
            _ => {
                let found =
                    if let Some((op, args)) = e.as_op() { self.part(op, args, e, ty) } else { Some(self.value(e, ty)) };
                let found = found.unwrap_or_else(|| {
                    self.refuse(e.span, &format!("`{}`", self.model.machine.system.sources.text(e.span)))
                });
                self.copy(place, ty, &found);
            }
        }
    }

    fn construct(&mut self, place: &str, ty: &Type, op: Op, args: &[Expr]) -> Option<()> {
        let inner = &item_type(ty);
        match (op, args, ty) {
            (Op::If, [condition, a, b], _) => {
                let condition = self.scalar(condition);
                self.either(
                    &condition,
                    |this| this.build(place, ty, a),
                    Some(|this: &mut Self| this.build(place, ty, b)),
                );
            }
            (Op::Min | Op::Max, [a, b], _) => {
                let is_first = a.clone().compare(if op == Op::Min { Cmp::Le } else { Cmp::Ge }, b.clone());
                self.build(place, ty, &is_first.choose(a.clone(), b.clone()));
            }
            (Op::Tuple, ..) => self
                .parts(ty)
                .iter()
                .zip(args)
                .for_each(|((at, part), arg)| self.build(&format!("{place}{at}"), part, arg)),
            (Op::Embed | Op::Inject(_), [content], _) => {
                let (parts, (case, tag)) =
                    (self.parts(ty), if let Op::Inject(case) = op { (case, case) } else { (0, 1) });
                parts[1..]
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| *at != case)
                    .for_each(|(_, (at, part))| self.clear(&format!("{place}{at}"), part));
                self.build(&format!("{place}{}", parts[1 + case].0), &parts[1 + case].1, content);
                self.line(format!("{place}{} = {tag};", parts[0].0));
            }
            (Op::Constant, [content], Type::Array(index, part)) => {
                let (size, content) = (index.size()?, self.value(content, part));
                self.count(&size.to_string(), |this, at| this.copy(&entry(place, at, part), part, &content));
            }
            (Op::Update, [whole, key, new], Type::Array(index, part) | Type::Map(index, part)) => {
                let (span, key, new) = (key.span, self.held(key, index), self.held(new, part));
                self.build(place, ty, whole);
                let target = if let Type::Map(..) = ty {
                    let ((at, found), pair) = (self.search(place, ty, &key), self.parts(inner));
                    self.when(&format!("!{found}"), |this| this.open(place, ty, &at));
                    self.copy(&(item(place, &at, ty) + &pair[0].0), index, &key);
                    item(place, &at, ty) + &pair[1].0
                } else {
                    entry(place, &self.position(&key, index, span), part)
                };
                self.copy(&target, part, &new);
            }
            (Op::Collect, ..) | (Op::Union, [], _) => {
                self.clear(place, ty);
                for arg in args {
                    let new = self.value(arg, inner);
                    self.insert(place, ty, &new);
                }
            }
            (Op::Interval, [lo, hi], _) => {
                let (lo, hi) = (self.scalar(lo), self.scalar(hi));
                self.clear(place, ty);
                self.count(&format!("{hi} - {lo} + 1"), |this, at| {
                    this.insert(place, &Type::Seq(Type::Int.into()), &format!("({lo} + {at})"))
                });
            }
            (Op::Insert | Op::Delete | Op::Prepend, [one, whole], _) | (Op::Append | Op::Remove, [whole, one], _) => {
                let one = self.held(one, ty.parts()[0]);
                self.build(place, ty, whole);
                match op {
                    Op::Insert | Op::Append => self.insert(place, ty, &one),
                    Op::Prepend => {
                        self.open(place, ty, "0");
                        self.copy(&item(place, "0", ty), inner, &one);
                    }
                    _ => self.delete(place, ty, &one),
                }
            }
            (Op::Tail | Op::Init, [whole], _) => {
                self.build(place, ty, whole);
                self.require(&format!("{place}.size > 0"));
                self.remove(place, ty, &if op == Op::Tail { "0".to_owned() } else { format!("{place}.size") });
            }
            (Op::Union | Op::Concat | Op::Difference | Op::Intersect, [first, others @ ..], _) => {
                self.build(place, ty, first);
                for other in others {
                    let mut other = self.value(other, ty);
                    if op == Op::Intersect {
                        other = self.difference(ty, place, &other);
                    }
                    let adds = matches!(op, Op::Union | Op::Concat);
                    self.each_item(&other, ty, |this, item| {
                        if adds { this.insert(place, ty, item) } else { this.delete(place, ty, item) }
                    });
                }
            }
            _ => return None,
        }
        Some(())
    }
}
