//! Which abstract types a machine treats symmetrically.
//!
//! It does unless it names an element, orders the elements, or loops over them in a way whose result may depend on
//! the order. The start states need not be symmetric.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Local, Op, Stmt};
use tioa_lang::{Symbol, System, Type};
use tioa_translate::{Check, Machine};

use super::{Offsets, Sites};
use crate::flat::{Heap, Scale, Shape};

/// Beyond this many elements, finding a representative costs more than it saves.
const LARGEST: usize = 64;

fn expressions<'m>(machine: &'m Machine, system: &'m System) -> impl Iterator<Item = &'m Expr> {
    let rules =
        system.rules.iter().flat_map(|rule| rule.binder.exprs().chain(Stmt::exprs(&rule.effect)).chain(&rule.args));
    rules.chain(&machine.probes).chain(system.functions.iter().map(|function| &function.body)).flat_map(Expr::walk)
}

/// For each variable, whether it can change or matter. One that cannot need not be renamed.
pub fn mentioned_variables(machine: &Machine) -> Vec<bool> {
    let mut mentioned = vec![false; machine.system.variables.len()];
    for e in expressions(machine, &machine.system) {
        if let Kind::Var(var) = e.kind {
            mentioned[var.0] = true;
        }
    }
    mentioned
}

/// Each with its size.
pub fn symmetric_types(machine: &Machine, scale: Scale) -> Vec<(Symbol, usize)> {
    // A cycle of representatives need not be fair to every process, nor a fair run a cycle of representatives.
    if machine.claims.iter().flat_map(|claim| &claim.cases).any(|case| matches!(case.check, Check::LeadsTo(_, _, None)))
    {
        return Vec::new();
    }
    let mut types = Vec::new();
    let mut stack = machine.system.variables.iter().map(|variable| &variable.ty).collect_vec();
    while let Some(ty) = stack.pop() {
        stack.extend(ty.parts());
        if let (Type::Abstract(name, _), Some(size @ 2..=LARGEST)) = (ty, ty.size()) {
            types.push((name.clone(), size));
        }
    }
    types.into_iter().sorted().dedup().filter(|(name, size)| is_symmetric(machine, scale, name, *size)).collect()
}

fn is_symmetric(machine: &Machine, scale: Scale, name: &Symbol, size: usize) -> bool {
    let involves = |ty: &Type| ty.any(&|part| matches!(part, Type::Abstract(own, _) if own == name));
    // These two generate every permutation.
    let generators = [[1, 0].into_iter().chain(2..size).collect_vec(), (1..size).chain([0]).collect_vec()];
    let breaks = |e: &Expr| match &e.kind {
        Kind::Const(value) => {
            involves(&e.ty) && {
                let (shape, heap) = (Shape::of(&e.ty), &mut Heap::default());
                let (sites, words) =
                    (Sites::of(&e.ty, &Offsets(vec![(name.clone(), 0)])), scale.words(&shape, value, heap));
                let (old, new) = (heap.list(&words, 1).start(), heap.allocate(shape.width));
                generators.iter().any(|to| {
                    sites.rename(heap, old, new, to);
                    scale.value(&shape, &heap.words[new..], heap) != *value
                })
            }
        }
        Kind::Op(Op::Compare(Cmp::Eq | Cmp::Ne), _) => false,
        Kind::Op(Op::Compare(_) | Op::Min | Op::Max | Op::Succ | Op::Pred, args) => {
            args.iter().any(|arg| involves(&arg.ty))
        }
        Kind::Op(Op::Least | Op::Greatest | Op::Zero, _) => involves(&e.ty),
        _ => false,
    };
    // The loops that the translation adds only age times, so it is enough to look at the model's own.
    let ordered_loop = |stmt: &Stmt| match stmt {
        Stmt::For(binder, body) if binder.vars.iter().any(|var| involves(&var.ty)) => {
            !commutes(&machine.source, &binder.vars.iter().filter(|var| involves(&var.ty)).collect_vec(), body)
        }
        Stmt::Each(item, whole, body) if involves(&item.ty) && !matches!(whole.ty, Type::Seq(_)) => {
            !commutes(&machine.source, &[item], body)
        }
        _ => false,
    };
    let mut statements = machine.source.rules.iter().flat_map(|rule| Stmt::walk(&rule.effect));
    // Rules beyond the actions and the tick carry the text of `step` properties.
    let steps = machine.system.rules.iter().enumerate().filter(|(number, _)| !machine.moves().contains(number));
    let steps = steps.flat_map(|(_, rule)| Stmt::exprs(&rule.effect)).flat_map(Expr::walk);
    let rates =
        machine.source.components.iter().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
    let rates = rates.flat_map(|flow| flow.law.expr().walk());
    !expressions(machine, &machine.source).chain(steps).chain(rates).any(breaks) && !statements.any(ordered_loop)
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
fn commutes(system: &System, vars: &[&Local], body: &[Stmt]) -> bool {
    let touched = Stmt::exprs(body).flat_map(Expr::places).collect_vec();
    let is_own = |root: &Expr| {
        Stmt::walk(body).any(|stmt| matches!(stmt, Stmt::Let(local, _) if root.kind == Kind::Local(local.id)))
    };
    let hidden_reads = Stmt::exprs(body)
        .flat_map(Expr::walk)
        .any(|e| matches!(e.kind, Kind::Call(function, _) if system.functions[function.0].reads_state));
    // A round that is abandoned keeps later ones from failing.
    let abandons =
        Stmt::walk(body).any(|stmt| matches!(stmt, Stmt::Assume(_))) && !Stmt::exprs(body).all(Expr::is_total);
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
    !hidden_reads && !abandons && Stmt::assigned(body).filter(|root| !is_own(root)).all(safe)
}
