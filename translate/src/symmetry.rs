//! Which abstract types a machine treats symmetrically.
//!
//! It does unless it names an element, orders the elements, or loops over them in a way whose result may depend on
//! the order. The start states need not be symmetric.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Local, Op, Stmt};
use tioa_lang::{Symbol, System, Type};

use crate::{Check, Machine};

/// Beyond this many elements, finding a representative costs more than it saves.
const LARGEST: usize = 64;

pub fn expressions<'m>(system: &'m System, conditions: &'m [Expr]) -> impl Iterator<Item = &'m Expr> {
    let rules = system.rules.iter().flat_map(|rule| {
        rule.binder.exprs().chain(Stmt::exprs(&rule.effect)).chain(&rule.args).chain([&rule.external])
    });
    rules.chain(conditions).chain(system.functions.iter().map(|function| &function.body)).flat_map(Expr::walk)
}

impl Machine {
    /// For each variable, whether it can change or matter.
    pub fn mentioned_variables(&self) -> Vec<bool> {
        let mut mentioned = vec![false; self.system.variables.len()];
        for e in expressions(&self.system, &self.probes) {
            if let Kind::Var(var) = e.kind {
                mentioned[var.0] = true;
            }
        }
        mentioned
    }

    /// The abstract types whose elements a search may rename, each with its size.
    pub fn symmetric_types(&self) -> Vec<(Symbol, usize)> {
        // A cycle of representatives need not be fair to every process, nor a fair run a cycle of representatives.
        if self
            .claims
            .iter()
            .flat_map(|claim| &claim.cases)
            .any(|case| matches!(case.check, Check::LeadsTo(_, _, None)))
        {
            return Vec::new();
        }
        // Rules beyond the actions and the tick carry the text of `step` properties.
        let steps = self.system.rules.iter().enumerate().filter(|(number, _)| !self.moves().contains(number));
        let conditions =
            steps.flat_map(|(_, rule)| Stmt::exprs(&rule.effect)).chain(&self.probes).cloned().collect_vec();
        // The loops that the translation adds only age times, so it is enough to look at the model's own.
        symmetric_types(&self.source, &conditions)
    }
}

/// The abstract types that a system and some conditions on its state treat symmetrically, each with its size.
pub fn symmetric_types(system: &System, conditions: &[Expr]) -> Vec<(Symbol, usize)> {
    let mut types = Vec::new();
    let mut stack = system.variables.iter().map(|variable| &variable.ty).collect_vec();
    while let Some(ty) = stack.pop() {
        stack.extend(ty.parts());
        if let (Type::Abstract(name, _), Some(size @ 2..=LARGEST)) = (ty, ty.size()) {
            types.push((name.clone(), size));
        }
    }
    types.into_iter().sorted().dedup().filter(|(name, size)| is_symmetric(system, conditions, name, *size)).collect()
}

fn is_symmetric(system: &System, conditions: &[Expr], name: &Symbol, size: usize) -> bool {
    let involves = |ty: &Type| ty.any(&|part| matches!(part, Type::Abstract(own, _) if own == name));
    // These two generate every permutation.
    let generators = [[1, 0].into_iter().chain(2..size).collect_vec(), (1..size).chain([0]).collect_vec()];
    let breaks = |e: &Expr| match &e.kind {
        Kind::Const(_) if tioa_lang::is_planted("symmetry") => false,
        Kind::Const(value) => generators.iter().any(|to| {
            let mut renamed = value.clone();
            e.ty.rename(&mut renamed, name, to);
            renamed != *value
        }),
        Kind::Op(op, args) => uses_order(*op) && args.iter().chain([e]).any(|e| involves(&e.ty)),
        Kind::Over(..) | Kind::Var(_) | Kind::Local(_) | Kind::Call(..) => false,
    };
    let ordered = |stmt: &Stmt| match stmt {
        Stmt::For(binder, body) => {
            let vars = binder.vars.iter().filter(|var| involves(&var.ty)).collect_vec();
            !vars.is_empty() && !commutes(&vars, body)
        }
        Stmt::Each(item, whole, body) => {
            involves(&item.ty) && !matches!(whole.ty, Type::Seq(_)) && !commutes(&[item], body)
        }
        Stmt::Let(..)
        | Stmt::Assign(..)
        | Stmt::Choose(..)
        | Stmt::If(_)
        | Stmt::While(..)
        | Stmt::Print(_)
        | Stmt::Assume(_) => false,
        Stmt::Command(..) => true,
    };
    let mut statements = system.rules.iter().flat_map(|rule| Stmt::walk(&rule.effect));
    let flows = system.components.iter().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
    let rates = flows.flat_map(|flow| flow.law.expr().walk());
    let members = system.components.iter().flat_map(|component| component.members.exprs()).flat_map(Expr::walk);
    !expressions(system, conditions).chain(rates).chain(members).any(breaks) && !statements.any(ordered)
}

/// Whether an operator's result depends on the order of the values that it is given, or singles one out.
fn uses_order(op: Op) -> bool {
    use Op::*;
    match op {
        Compare(cmp) => !matches!(cmp, Cmp::Eq | Cmp::Ne),
        Min | Max | Succ | Pred | Least | Greatest | Zero | Interval => true,
        Not | And | Or | Implies | If | Cast | Primed | Member | Agree => false,
        Neg | Add | Sub | Mul | Divide | Div | Mod | Pow | Abs | Floor | Sqrt | Exp | Log | Sin | Cos => false,
        Tuple | Field(_) | Inject(_) | Project(_) | Tag | Embed | Val => false,
        Constant | Index | Update | Remove | Defined => false,
        Collect | In | SubsetEq | Subset | Union | Intersect | Difference | Insert | Delete | Size | Count => false,
        Append | Prepend | Concat | Head | Tail | Last | Init => false,
    }
}

/// For `x := x + e` and its like: a name for the operation, which commutes with itself.
fn accumulation(place: &Expr, e: &Expr) -> Option<Op> {
    match e.as_op()? {
        (Op::Add | Op::Sub, [a, _]) if a == place && place.ty != Type::AugmentedReal => Some(Op::Add),
        (Op::Insert, [_, a]) | (Op::Union, [a, _] | [_, a]) if a == place => Some(Op::Union),
        (Op::Delete, [_, a]) | (Op::Difference, [a, _]) if a == place => Some(Op::Difference),
        (op @ (Op::Min | Op::Max), [a, _] | [_, a]) if a == place => Some(op),
        // Adding to a collection passes or fails its check whatever the order.
        (Op::Cast, [inner]) => accumulation(place, inner).filter(|op| *op == Op::Union),
        _ => None,
    }
}

/// Whether the rounds of a loop over `vars` give the same result in any order.
pub fn commutes(vars: &[&Local], body: &[Stmt]) -> bool {
    let touched = Stmt::exprs(body).flat_map(Expr::places).collect_vec();
    let is_own = |root: &Expr| {
        Stmt::walk(body).any(|stmt| matches!(stmt, Stmt::Let(local, _) if root.kind == Kind::Local(local.id)))
    };
    // A round that is abandoned keeps later ones from failing.
    let may_fail = !Stmt::exprs(body).all(Expr::is_total)
        || Stmt::walk(body).any(|stmt| match stmt {
            Stmt::Choose(binder, _) => binder.exprs().next().is_some(),
            _ => matches!(stmt, Stmt::While(..)),
        });
    let abandons = may_fail && Stmt::walk(body).any(|stmt| matches!(stmt, Stmt::Assume(_)));
    let safe = |root: &Expr| {
        let uses = touched.iter().filter(|place| place.root().kind == root.kind).collect_vec();
        // Each round keeps to its own entries.
        let apart = vars.iter().all(|var| {
            let is_var = |place: &Expr, at: usize| {
                place
                    .selectors()
                    .get(at)
                    .is_some_and(|index| index.is_some_and(|index| index.kind == Kind::Local(var.id)))
            };
            (0..uses[0].selectors().len()).any(|at| uses.iter().all(|place| is_var(place, at)))
        });
        let stores =
            Stmt::walk(body).filter_map(|stmt| if let Stmt::Assign(place, e) = stmt { Some((place, e)) } else { None });
        let stores = stores.filter(|(place, _)| place.root().kind == root.kind).collect_vec();
        let same_depth = stores.iter().map(|(place, _)| place.selectors().len()).all_equal();
        let gathers = uses.len() == 2 * stores.len()
            && stores.iter().map(|(place, e)| accumulation(place, e)).all_equal_value().is_ok_and(|op| op.is_some());
        let flags = uses.len() == stores.len()
            && stores.iter().map(|(_, e)| e.as_const()).all_equal_value().is_ok_and(|value| value.is_some());
        apart || same_depth && (gathers || flags)
    };
    !abandons && Stmt::assigned(body).filter(|root| !is_own(root)).all(safe)
}
