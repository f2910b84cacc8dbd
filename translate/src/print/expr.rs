//! Expressions as TIOA text, with no more parentheses than they need.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Local, Op, Quantifier, Step};
use tioa_lang::{Type, Value};

use super::Printer;
use super::names::field_name;

/// How tightly a form binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Conditional,
    Implies,
    Or,
    And,
    Comparison,
    Range,
    Prepend,
    Append,
    Sum,
    Product,
    Power,
    Prefix,
    Atom,
}

/// Whether a constant can be read without knowing what type is wanted.
fn is_plain(ty: &Type) -> bool {
    ty.parts().is_empty() && !matches!(ty, Type::Enumeration(_))
}

/// Whether a comprehension binds anything but its member.
fn needs_exists(binder: &Binder, body: &Expr) -> bool {
    binder.locals().any(|local| body.kind != Kind::Local(local.id))
}

impl Printer<'_> {
    /// An expression where its type is known from its place.
    pub fn expr(&mut self, e: &Expr) -> String {
        self.operand(e, Level::Conditional)
    }

    pub fn operand(&mut self, e: &Expr, least: Level) -> String {
        let (text, level) = tioa_lang::limits::deeper(|| self.form(e));
        if level < least { format!("({text})") } else { text }
    }

    /// An expression that must show its own type.
    pub fn typed(&mut self, e: &Expr, least: Level) -> String {
        let vague = match &e.kind {
            Kind::Const(_) => !is_plain(&e.ty),
            Kind::Op(Op::Constant | Op::Collect | Op::Tuple | Op::Inject(_) | Op::If | Op::Embed, _) => {
                !is_plain(&e.ty)
            }
            _ => false,
        };
        if vague && !e.ty.any(&|ty| *ty == Type::Never) {
            format!("(({}): {})", self.expr(e), self.names.ty(&e.ty))
        } else {
            self.operand(e, least)
        }
    }

    pub fn declared<'l>(&mut self, locals: impl IntoIterator<Item = &'l Local>) -> String {
        locals.into_iter().map(|local| format!("{}: {}", self.names.local(local), self.names.ty(&local.ty))).join(", ")
    }

    /// What a binder says of its variables, which must be declared. Its helpers are quantified here.
    pub fn conditions(&mut self, binder: &Binder) -> Vec<String> {
        let helpers = binder.helpers().filter(|helper| !self.names.is_declared(helper)).collect_vec();
        let declared = self.declared(helpers.iter().copied());
        let conjuncts = binder.steps.iter().flat_map(|step| match step {
            Step::Bind(local, source) => source.conditions(local),
            Step::Test(e) => e.clone().operands(Op::And),
        });
        let conjuncts = conjuncts.map(|e| self.operand(&e, Level::Comparison)).collect_vec();
        self.names.release(helpers.iter().copied());
        if helpers.is_empty() || conjuncts.is_empty() {
            conjuncts
        } else {
            vec![format!("\\E {declared} ({})", conjuncts.join(" /\\ "))]
        }
    }

    fn quantified(&mut self, quantifier: Quantifier, binder: &Binder, body: &Expr) -> (String, Level) {
        let fresh = binder.locals().filter(|local| !self.names.is_declared(local)).collect_vec();
        let member =
            binder.vars.iter().find(|var| body.kind == Kind::Local(var.id)).filter(|_| quantifier == Quantifier::Set);
        let member = member.map(|member| (self.declared([member]), member));
        let others =
            self.declared(binder.locals().filter(|local| member.as_ref().is_none_or(|(_, member)| member != local)));
        let mut conditions = self.conditions(binder);
        let around = |symbol: &str, body: String| {
            if others.is_empty() { format!("({body})") } else { format!("{symbol} {others} ({body})") }
        };
        let text = match (quantifier, &member) {
            (Quantifier::All, _) if conditions.is_empty() => around("\\A", self.expr(body)),
            (Quantifier::All, _) => {
                around("\\A", format!("{} => {}", conditions.join(" /\\ "), self.operand(body, Level::Implies)))
            }
            (Quantifier::Exists, _) => {
                conditions.extend(
                    (conditions.is_empty() || body.as_bool() != Some(true)).then(|| self.operand(body, Level::And)),
                );
                around("\\E", conditions.join(" /\\ "))
            }
            (Quantifier::Set, Some((member, _))) => {
                let condition = if conditions.is_empty() { "true".to_owned() } else { conditions.join(" /\\ ") };
                format!("{{{member} where {}}}", if others.is_empty() { condition } else { around("\\E", condition) })
            }
            (Quantifier::Set, None) => {
                let name = self.names.claim("member");
                conditions.push(format!("{name} = {}", self.operand(body, Level::Range)));
                format!("{{{name}: {} where {}}}", self.names.ty(&body.ty), around("\\E", conditions.join(" /\\ ")))
            }
        };
        self.names.release(fresh);
        (text, Level::Prefix)
    }

    fn form(&mut self, e: &Expr) -> (String, Level) {
        match &e.kind {
            Kind::Const(value) => {
                let text = self.names.constant(&e.ty, value);
                let level = match value {
                    Value::Num(_) if text.contains('/') => Level::Product,
                    Value::Num(_) if text.starts_with('-') => Level::Prefix,
                    _ if matches!(e.ty, Type::Seq(_)) && !value.items().is_empty() => Level::Append,
                    _ => Level::Atom,
                };
                (text, level)
            }
            Kind::Var(var) => (self.names.variables[var.0].clone(), Level::Atom),
            Kind::Local(id) => (self.names.read(*id), Level::Atom),
            Kind::Call(function, args) if args.is_empty() => (self.names.functions[function.0].clone(), Level::Atom),
            Kind::Call(function, args) => {
                let name = self.names.functions[function.0].clone();
                (format!("{name}({})", args.iter().map(|arg| self.expr(arg)).join(", ")), Level::Atom)
            }
            // It is written with `\E`, where one value may overrule the run error of another. Nothing decides the `\A`.
            Kind::Over(Quantifier::Set, binder, body) if !e.is_total() && needs_exists(binder, body) => {
                let (is_defined, _) =
                    self.quantified(Quantifier::All, binder, &(**body).clone().equals((**body).clone()));
                let (set, _) = self.quantified(Quantifier::Set, binder, body);
                (format!("val(if {is_defined} then embed({set}) else nil)"), Level::Atom)
            }
            Kind::Over(quantifier, binder, body) => self.quantified(*quantifier, binder, body),
            Kind::Op(op, args) => self.operator(*op, args, &e.ty),
        }
    }

    fn operator(&mut self, op: Op, args: &[Expr], ty: &Type) -> (String, Level) {
        use Level::*;
        let infix = match op {
            Op::And => Some(("/\\", And, [Comparison; 2])),
            Op::Or => Some(("\\/", Or, [And; 2])),
            Op::Implies => Some(("=>", Implies, [Or, Implies])),
            Op::Compare(cmp) => Some((cmp.symbol(), Comparison, [Range; 2])),
            Op::In => Some(("\\in", Comparison, [Range; 2])),
            Op::SubsetEq => Some(("\\subseteq", Comparison, [Range; 2])),
            Op::Subset => Some(("\\subset", Comparison, [Range; 2])),
            Op::Interval => Some(("..", Range, [Sum; 2])),
            Op::Prepend => Some(("-|", Prepend, [Sum, Prepend])),
            Op::Append => Some(("|-", Append, [Append, Sum])),
            Op::Concat => Some(("||", Append, [Append, Sum])),
            Op::Add => Some(("+", Sum, [Sum, Product])),
            Op::Sub | Op::Difference => Some(("-", Sum, [Sum, Product])),
            Op::Union => Some(("\\union", Sum, [Sum, Product])),
            Op::Mul => Some(("*", Product, [Product, Power])),
            Op::Divide => Some(("/", Product, [Product, Power])),
            Op::Intersect => Some(("\\intersect", Product, [Product, Power])),
            Op::Pow => Some(("**", Power, [Atom, Power])),
            _ => None,
        };
        // A comparison reads best with its constant on the right.
        if let (Op::Compare(cmp), [a, b]) = (op, args)
            && a.as_const().is_some()
            && b.as_const().is_none()
        {
            return self.operator(Op::Compare(cmp.flipped()), &[b.clone(), a.clone()], ty);
        }
        if let Some((symbol, level, sides)) = infix {
            // One operand that shows its type is enough.
            let alone =
                args.iter().all(|arg| !matches!(arg.root().kind, Kind::Var(_) | Kind::Local(_))) || op == Op::In;
            let side = |(at, arg): (usize, &Expr)| match sides[at.min(1)] {
                side if alone
                    && (op != Op::In || at == 1 && !matches!(args[0].root().kind, Kind::Var(_) | Kind::Local(_))) =>
                {
                    self.typed(arg, side)
                }
                side => self.operand(arg, side),
            };
            return (args.iter().enumerate().map(side).join(&format!(" {symbol} ")), level);
        }
        let field = |at: usize| {
            if let Type::Tuple(fields) | Type::Union(fields) = &args[0].ty {
                field_name(&fields[at], at)
            } else {
                String::new()
            }
        };
        match (op, args) {
            (Op::Not, [inner]) if let Some((Op::Compare(cmp @ (Cmp::Eq | Cmp::Ne)), sides)) = inner.as_op() => {
                self.operator(Op::Compare(cmp.negated()), sides, ty)
            }
            (Op::Not, [inner]) if let Some((Op::Not, [plain])) = inner.as_op() => self.form(plain),
            (Op::Not, [inner]) => (format!("~{}", self.operand(inner, Prefix)), Prefix),
            (Op::Neg, [inner]) => (format!("-{}", self.operand(inner, Atom)), Prefix),
            (Op::If, [p, a, b]) => (
                format!("if {} then {} else {}", self.operand(p, Implies), self.operand(a, Implies), self.expr(b)),
                Conditional,
            ),
            (Op::Cast, [inner]) if matches!(ty, Type::Nat | Type::Int | Type::Real) => {
                (format!("({ty}){}", self.operand(inner, Atom)), Prefix)
            }
            (Op::Cast, [inner]) if ty.is_integer() && inner.ty.is_real() => {
                (format!("((Int){}): {}", self.operand(inner, Atom), self.names.ty(ty)), Conditional)
            }
            (Op::Cast, [inner]) => (format!("({}): {}", self.expr(inner), self.names.ty(ty)), Conditional),
            (Op::Field(at) | Op::Project(at), [whole]) => (format!("{}.{}", self.typed(whole, Atom), field(at)), Atom),
            (Op::Index, [whole, index]) => (format!("{}[{}]", self.typed(whole, Atom), self.expr(index)), Atom),
            (Op::Tuple, _) => (format!("[{}]", args.iter().map(|arg| self.expr(arg)).join(", ")), Atom),
            (Op::Collect, _) => (format!("{{{}}}", args.iter().map(|arg| self.expr(arg)).join(", ")), Atom),
            (Op::Member, [exists, value]) => (self.checked(exists, value), Atom),
            (Op::Agree, [value, others @ ..]) => {
                (self.checked(&Expr::all(others.iter().map(|other| value.clone().equals(other.clone()))), value), Atom)
            }
            _ => {
                let name = match (op, ty) {
                    (Op::Inject(case), Type::Union(cases)) => cases[case].name.to_string(),
                    (Op::Update, Type::Array(..)) => "assign".to_owned(),
                    (Op::Least, _) => "min".to_owned(),
                    (Op::Greatest, _) => "max".to_owned(),
                    _ => format!("{op:?}").to_lowercase(),
                };
                let builds = matches!(op, Op::Inject(_) | Op::Embed | Op::Constant);
                let whole = usize::from(matches!(op, Op::Insert | Op::Delete | Op::Count));
                let args = args.iter().enumerate().map(|(at, arg)| {
                    if at == whole && !builds { self.typed(arg, Conditional) } else { self.expr(arg) }
                });
                (format!("{name}({})", args.collect_vec().join(", ")), Atom)
            }
        }
    }

    /// A value that is a run error unless a condition holds.
    fn checked(&mut self, condition: &Expr, value: &Expr) -> String {
        format!(
            "val(if {} then embed({}) else nil)",
            self.operand(condition, Level::Implies),
            self.typed(value, Level::Conditional)
        )
    }
}
