//! Finding values that cannot matter again, so that states which differ only in them become one.
//!
//! A variable may never matter, like a counter that nothing reads. Or it may be *dead* while a small variable, such as
//! a program counter, has certain values: from there, every path writes it before reading it.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Kind, Quantifier, Step, Stmt, VarId};
use tioa_lang::system::{Folder, Unroller};
use tioa_lang::{System, Type, Value};

use crate::build::Draft;

/// The most values that a variable can have and still serve as a program counter.
const CONTROL_VALUES: usize = 32;
/// Models whose unrolled size, times the values tried, is above this keep their dead variables.
const BUDGET: usize = 3_000_000;

/// Statements that give dead variables their plainest value.
#[derive(Default)]
pub struct Resets {
    /// For those that never matter, and that nothing assigns any more.
    once: Vec<Stmt>,
    /// For the others, each with the variables whose change calls for it.
    conditional: Vec<([usize; 2], Stmt)>,
}

fn variable(e: &Expr) -> Option<usize> {
    if let Kind::Var(var) = e.kind { Some(var.0) } else { None }
}

fn whole(system: &System, number: usize) -> Expr {
    Expr::new(Kind::Var(VarId(number)), system.variables[number].ty.clone(), system.variables[number].span)
}

fn reset(place: &Expr) -> Stmt {
    Stmt::Assign(place.clone(), Expr::constant(place.ty.zero(), place.ty.clone()))
}

impl Resets {
    /// Also drops the assignments to variables that never matter.
    pub fn find(draft: &mut Draft) -> Resets {
        let system = &draft.system;
        let mut watched = draft.probes.clone();
        for component in &system.components {
            let trajdefs = component.trajdefs.iter().flat_map(|trajdef| {
                trajdef.flows.iter().map(|flow| flow.law.expr()).chain([&trajdef.invariant, &trajdef.stop])
            });
            // As a set of values, so that no instance's reading is folded away.
            let read = |e: &Expr| Expr::over(Quantifier::Set, component.members.clone(), e.clone());
            watched.extend(trajdefs.chain(&component.urgent).map(read));
        }
        let idle = idle_variables(draft, &watched);
        for rule in &mut draft.system.rules {
            let drop = &mut |block: &mut Vec<Stmt>| {
                block.retain(|stmt| !matches!(stmt, Stmt::Assign(place, _) if variable(place.root()).is_some_and(|var| idle.contains(&var))))
            };
            drop(&mut rule.effect);
            Stmt::visit(&mut rule.effect, &mut |stmt| stmt.parts_mut().1.into_iter().for_each(&mut *drop));
        }
        let once = idle.iter().map(|number| reset(&whole(&draft.system, *number))).collect();
        Resets {
            once,
            conditional: Liveness::new(&draft.system, &watched, &idle).map_or(Vec::new(), |liveness| liveness.resets()),
        }
    }

    /// The resets that must follow an effect.
    pub fn after(&self, effect: &[Stmt]) -> Vec<Stmt> {
        let assigned: BTreeSet<_> = Stmt::assigned(effect).filter_map(variable).collect();
        self.conditional
            .iter()
            .filter(|(variables, _)| variables.iter().any(|var| assigned.contains(var)))
            .map(|(_, stmt)| stmt.clone())
            .collect()
    }

    /// The resets by which one side of a simulation makes the other forget.
    pub fn across_sides(&self, system: &System) -> Vec<Stmt> {
        let crossing = self.conditional.iter().filter(|([a, b], _)| system.side_of(*a) != system.side_of(*b));
        crossing.map(|(_, stmt)| stmt.clone()).collect()
    }

    pub fn all(self) -> Vec<Stmt> {
        self.once.into_iter().chain(self.conditional.into_iter().map(|(_, stmt)| stmt)).collect()
    }
}

/// The variables that are read only to compute each other, in ways that cannot fail.
fn idle_variables(draft: &Draft, watched: &[Expr]) -> BTreeSet<usize> {
    let reads = |e: &Expr| e.walk().filter_map(variable).collect_vec();
    let mut needed: Vec<usize> =
        watched.iter().flat_map(reads).chain(draft.clocks.clocks.iter().map(|clock| clock.variable)).collect();
    let mut feeds = vec![Vec::new(); draft.system.variables.len()];
    for rule in &draft.system.rules {
        needed.extend(rule.binder.exprs().flat_map(reads));
        for stmt in Stmt::walk(&rule.effect) {
            let exprs = stmt.parts().0;
            match variable(exprs.first().map_or(&rule.external, |place| place.root())) {
                Some(target) if matches!(stmt, Stmt::Assign(..)) && exprs.iter().all(|e| e.is_total()) => {
                    let is_lost = tioa_lang::is_planted("dead-variables");
                    feeds[target].extend(exprs.into_iter().flat_map(reads).filter(|_| !is_lost))
                }
                _ => needed.extend(exprs.into_iter().flat_map(reads)),
            }
        }
    }
    let mut idle: BTreeSet<_> = (0..feeds.len()).collect();
    while let Some(next) = needed.pop() {
        if idle.remove(&next) {
            needed.append(&mut feeds[next]);
        }
    }
    idle
}

/// Cells, by position.
type Cells = BTreeSet<usize>;

/// The rules with their small binders unrolled, over cells: variables and the entries of small arrays.
struct Liveness<'a> {
    folder: Folder<'a>,
    cells: Vec<Expr>,
    /// The cells of each variable.
    by_variable: Vec<std::ops::Range<usize>>,
    watched: Vec<Expr>,
    /// Each with its precondition as the first statement.
    rules: Vec<Vec<Stmt>>,
}

/// For each value that the control cell may have, the cells that have surely been written.
type Paths = BTreeMap<usize, Cells>;

impl<'a> Liveness<'a> {
    fn new(system: &'a System, watched: &[Expr], idle: &BTreeSet<usize>) -> Option<Liveness<'a>> {
        fn split(place: Expr) -> Vec<Expr> {
            match &place.ty {
                Type::Array(index, _) if index.size().is_some_and(|size| size <= CONTROL_VALUES) => index
                    .values()
                    .flat_map(|at| split(place.clone().index(Expr::constant(at, (**index).clone()))))
                    .collect(),
                _ => vec![place],
            }
        }
        let (mut cells, mut by_variable) = (Vec::new(), Vec::new());
        for number in 0..system.variables.len() {
            let first = cells.len();
            cells.extend(if idle.contains(&number) { Vec::new() } else { split(whole(system, number)) });
            by_variable.push(first..cells.len());
        }
        let values: usize = cells.iter().filter_map(control_values).sum();
        let mut unroller = Unroller::new(system, BUDGET.checked_div(values).filter(|_| cells.len() < 2_000)?);
        let watched = watched.iter().map(|e| unroller.expr(e)).collect();
        let mut rules = Vec::new();
        for rule in &system.rules {
            unroller.cases(&rule.binder, &rule.effect, &mut |unroller, steps, _| {
                let enabled = if Step::bound(&steps).count() == 0 {
                    Expr::all(steps.iter().flat_map(Step::exprs).cloned())
                } else {
                    Expr::over(Quantifier::Exists, Binder { vars: Vec::new(), steps }, Expr::bool(true))
                };
                rules.push([vec![Stmt::Assume(enabled)], unroller.block(&rule.effect)].concat());
            });
        }
        (!unroller.is_spent()).then(|| Liveness { folder: system.folder(), cells, by_variable, watched, rules })
    }

    fn resets(&self) -> Vec<([usize; 2], Stmt)> {
        let controls = (0..self.cells.len())
            .filter_map(|control| Some((control, self.live(control, control_values(&self.cells[control])?))))
            .collect_vec();
        // The first element of an abstract type is no plainer than the others, and storing it would break symmetry.
        let resettable = |cell: &Expr| {
            !(cell.ty.any(&|ty| matches!(ty, Type::Abstract(..)))
                && cell.ty.zero().any(&|part| matches!(part, Value::Atom(_))))
        };
        let dead = controls.iter().cartesian_product(0..self.cells.len()).filter_map(|((control, live), cell)| {
            let values = live.iter().positions(|live| !live.contains(&cell)).collect_vec();
            (cell != *control && !values.is_empty() && resettable(&self.cells[cell]))
                .then_some((*control, cell, values))
        });
        let dead = dead.collect_vec();
        // A control that is itself forgotten would make the result depend on the order of the resets. Those that
        // decide over the most are kept; whole variables are, so that symmetric cells fare alike.
        let variable_of = |cell: usize| variable(self.cells[cell].root()).unwrap_or(0);
        let ranked = dead
            .iter()
            .map(|(control, ..)| variable_of(*control))
            .counts()
            .into_iter()
            .sorted_by_key(|(var, count)| (std::cmp::Reverse(*count), *var));
        let (mut kept, mut forgotten, mut resets) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        for (var, _) in ranked {
            if forgotten.contains(&var) {
                continue;
            }
            kept.insert(var);
            for (control, cell, values) in dead
                .iter()
                .filter(|(control, cell, _)| variable_of(*control) == var && !kept.contains(&variable_of(*cell)))
            {
                let control = &self.cells[*control];
                let there = Expr::any(
                    values
                        .iter()
                        .map(|at| control.clone().equals(Expr::constant(control.ty.nth(*at), control.ty.clone()))),
                );
                forgotten.insert(variable_of(*cell));
                resets.push(([var, variable_of(*cell)], Stmt::If(vec![(there, vec![reset(&self.cells[*cell])])])));
            }
        }
        resets
    }

    /// For each value of the control cell, the cells that may be read before they are written.
    fn live(&self, control: usize, values: usize) -> Vec<Cells> {
        let mut live = vec![Cells::new(); values];
        let mut steps = Vec::new();
        for (value, live) in live.iter_mut().enumerate() {
            self.watched.iter().for_each(|e| _ = self.read(e, control, value, &Cells::new(), live));
            for rule in &self.rules {
                let ends = self.run(rule, control, Paths::from([(value, Cells::new())]), live);
                steps.extend(ends.into_iter().map(|(next, written)| (value, next, written)));
            }
        }
        let mut grown = true;
        while std::mem::take(&mut grown) {
            for (value, next, written) in &steps {
                let later = live[*next].difference(written).copied().collect_vec();
                later.into_iter().for_each(|cell| grown |= live[*value].insert(cell));
            }
        }
        live
    }

    /// The cells that a place may overlap.
    fn overlapping(&self, place: &Expr) -> Vec<usize> {
        fn indices(place: &Expr) -> Vec<Option<&Value>> {
            place.selectors().into_iter().map(|index| index?.as_const()).collect()
        }
        let wanted = indices(place);
        let agrees = |cell: &usize| {
            indices(&self.cells[*cell]).iter().zip(&wanted).all(|(own, wanted)| wanted.is_none() || own == wanted)
        };
        variable(place.root()).map_or(Vec::new(), |var| self.by_variable[var].clone().filter(agrees).collect())
    }

    /// Notes what `e` reads when the control cell has a value, and gives what is left of it.
    fn read(&self, e: &Expr, control: usize, value: usize, written: &Cells, live: &mut Cells) -> Expr {
        let control = &self.cells[control];
        let mut e = e.clone();
        e.rewrite(&mut |e| {
            if e.kind == control.kind { e.kind = Kind::Const(control.ty.nth(value)) } else { self.folder.node(e) }
        });
        live.extend(
            e.places().into_iter().flat_map(|place| self.overlapping(place)).filter(|cell| !written.contains(cell)),
        );
        e
    }

    fn run(&self, block: &[Stmt], control: usize, mut paths: Paths, live: &mut Cells) -> Paths {
        for stmt in block {
            let mut after = Paths::new();
            for (value, written) in paths {
                for (value, written) in self.statement(stmt, control, value, written, live) {
                    after.entry(value).and_modify(|both| both.retain(|cell| written.contains(cell))).or_insert(written);
                }
            }
            paths = after;
        }
        paths
    }

    fn statement(
        &self,
        stmt: &Stmt,
        control: usize,
        value: usize,
        mut written: Cells,
        live: &mut Cells,
    ) -> Vec<(usize, Cells)> {
        let ty = &self.cells[control].ty;
        let every_value = || 0..ty.size().unwrap_or(0);
        match stmt {
            Stmt::Assign(place, e) => {
                let result = self.read(e, control, value, &written, live);
                place
                    .selectors()
                    .into_iter()
                    .flatten()
                    .for_each(|index| _ = self.read(index, control, value, &written, live));
                let touched = self.overlapping(place);
                let fixed = place.selectors().into_iter().all(|index| index.and_then(Expr::as_const).is_some());
                // Writing part of a cell keeps the rest, and may fail on what was there.
                if fixed && touched.iter().all(|cell| self.cells[*cell].walk().count() >= place.walk().count()) {
                    written.extend(&touched);
                } else if !place.is_total() {
                    live.extend(touched.iter().filter(|cell| !written.contains(cell)));
                }
                match result
                    .as_const()
                    .and_then(|next| ty.position(next))
                    .filter(|_| place.kind == self.cells[control].kind)
                {
                    Some(next) => vec![(next, written)],
                    None if touched.contains(&control) => every_value().map(|next| (next, written.clone())).collect(),
                    None => vec![(value, written)],
                }
            }
            Stmt::If(arms) => {
                let mut ends = Vec::new();
                for (condition, body) in arms {
                    let taken = self.read(condition, control, value, &written, live).as_bool();
                    if taken != Some(false) {
                        ends.extend(self.run(body, control, Paths::from([(value, written.clone())]), live));
                    }
                    if taken == Some(true) {
                        return ends;
                    }
                }
                [ends, vec![(value, written)]].concat()
            }
            Stmt::Assume(e) if self.read(e, control, value, &written, live).as_bool() == Some(false) => Vec::new(),
            // A loop may run any number of times, so nothing is surely written, and its body may start anywhere.
            // The others only read.
            Stmt::For(..)
            | Stmt::Each(..)
            | Stmt::While(..)
            | Stmt::Let(..)
            | Stmt::Choose(..)
            | Stmt::Assume(_)
            | Stmt::Print(_)
            | Stmt::Command(..) => {
                let (exprs, blocks) = stmt.parts();
                let moves = blocks
                    .iter()
                    .flat_map(|block| Stmt::assigned(block))
                    .any(|root| root.kind == self.cells[control].root().kind);
                let values = if moves { every_value() } else { value..value + 1 };
                let paths: Paths = values.map(|value| (value, written.clone())).collect();
                exprs
                    .into_iter()
                    .cartesian_product(paths.keys())
                    .for_each(|(e, value)| _ = self.read(e, control, *value, &written, live));
                blocks.into_iter().for_each(|block| _ = self.run(block, control, paths.clone(), live));
                paths.into_iter().collect()
            }
        }
    }
}

fn control_values(cell: &Expr) -> Option<usize> {
    cell.ty
        .size()
        .filter(|size| *size <= CONTROL_VALUES && matches!(cell.ty, Type::Bool | Type::Enumeration(_) | Type::Range(_)))
}
