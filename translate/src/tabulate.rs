//! Replacing a costly function of a few small variables by a table of its values. That is faster to evaluate, and
//! shows exactly which values it can have.

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind, Local, Op};
use tioa_lang::{Evaluator, System, Type, Value, limits};

/// The most entries in a table.
const ENTRIES: usize = 512;

/// Which tables to make.
#[derive(Clone, Copy, PartialEq)]
pub enum Tables {
    All,
    /// Only those that are indexed by scalars, which a person can read.
    Plain,
}

pub fn tabulate(system: &System, tables: Tables, e: &mut Expr) {
    match table(system, tables, e).or_else(|| table_of_call(system, tables, e)) {
        Some(lookup) => *e = lookup,
        None => limits::deeper(|| e.children_mut().into_iter().for_each(|child| tabulate(system, tables, child))),
    }
}

fn is_costly(e: &Expr) -> bool {
    match &e.kind {
        Kind::Op(Op::Least | Op::Greatest | Op::Size, args) => is_costly(&args[0]),
        kind => matches!(kind, Kind::Call(..) | Kind::Over(..)),
    }
}

fn table(system: &System, tables: Tables, e: &Expr) -> Option<Expr> {
    if !is_costly(e) || e.reads_state() {
        return None;
    }
    let read = |id| {
        e.walk().find(|e| e.kind == Kind::Local(id)).map(|read| Local {
            id,
            name: "".into(),
            ty: read.ty.clone(),
            span: read.span,
        })
    };
    let keys = e.free_locals().into_iter().map(read).collect::<Option<Vec<_>>>()?;
    (tables == Tables::All || keys.iter().all(|key| key.ty.parts().is_empty())).then_some(())?;
    keys.iter()
        .try_fold(1usize, |entries, key| entries.checked_mul(key.ty.size()?))
        .filter(|entries| *entries <= ENTRIES)?;
    let values = entries(&mut Evaluator::exact(system), e, &keys)?;
    let ty = keys.iter().rev().fold(e.ty.clone(), |entry, key| Type::Array(key.ty.clone().into(), entry.into()));
    Some(keys.iter().map(Local::read).fold(Expr::constant(values, ty), Expr::index).at(e.span))
}

/// A call whose arguments have few values, though they may read the state.
fn table_of_call(system: &System, tables: Tables, e: &Expr) -> Option<Expr> {
    let (Kind::Call(..), mut general) = (&e.kind, e.clone()) else { return None };
    let mut locals = system.locals.clone();
    let open = general.children_mut().into_iter().filter(|arg| arg.as_const().is_none());
    let args = open
        .map(|arg| (locals.fresh("", arg.ty.clone(), arg.span), arg))
        .map(|(key, arg)| (key.id, std::mem::replace(arg, key.read())))
        .collect_vec();
    let mut lookup = table(system, tables, &general)?;
    args.into_iter().for_each(|(key, arg)| lookup.replace(key, &arg));
    Some(lookup)
}

/// None if some entry is a run error, which must stay one.
fn entries(evaluator: &mut Evaluator, e: &Expr, keys: &[Local]) -> Option<Value> {
    let Some((key, rest)) = keys.split_first() else { return evaluator.eval(e, &[]).ok() };
    let row = key.ty.values().collect_vec().into_iter().map(|value| {
        evaluator.bind(std::slice::from_ref(key), &[value]);
        entries(evaluator, e, rest)
    });
    row.collect::<Option<Vec<_>>>().map(Value::list)
}
