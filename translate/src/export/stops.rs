//! The run errors that the checker looks for beside the moves of a machine. An export has only the moves.

use tioa_lang::ir::{Expr, Kind, Local, Step};

use crate::Machine;
use crate::analysis::cannot_fail;

/// True, unless a condition raises a run error.
pub fn is_defined(e: &Expr) -> Expr {
    if cannot_fail(e) { Expr::bool(true) } else { Expr::any([e.clone(), Expr::bool(true)]) }
}

/// Makes the tick's precondition raise the run errors of the constraint inside a tick, and those of the stop
/// conditions at the time bound. Like the checker, a target tests it just where the constraint is true.
pub fn evaluate_in_tick(machine: &mut Machine) {
    let Some(grid) = &machine.grid else { return };
    let (probes, passage) = (&machine.probes, &grid.passages[0]);
    let mut tests = Vec::new();
    tests.extend(machine.constraint_in_tick().map(|probe| is_defined(&probes[probe.0])));
    if machine.source.time_bound.is_some() && !cannot_fail(&probes[passage.can_pass.0]) {
        tests.push(Expr::any([probes[grid.in_bound.0].clone(), is_defined(&probes[passage.can_pass.0])]));
    }
    tests.retain(|test| test.as_bool() != Some(true));
    // They quantify over the modes, which the tick binds as well.
    for mode in passage.modes.locals() {
        let fresh = machine.system.locals.fresh(mode.name.clone(), mode.ty.clone(), mode.span);
        tests.iter_mut().for_each(|test| rename(test, mode, &fresh));
    }
    machine.system.rules[grid.tick].binder.steps.splice(0..0, tests.into_iter().map(Step::Test));
}

fn rename(e: &mut Expr, old: &Local, new: &Local) {
    e.rewrite(&mut |e| match &mut e.kind {
        Kind::Local(id) if *id == old.id => *id = new.id,
        Kind::Over(_, binder, _) => {
            let bound = binder.steps.iter_mut().filter_map(|step| match step {
                Step::Bind(local, _) => Some(local),
                Step::Test(_) => None,
            });
            bound.chain(&mut binder.vars).filter(|local| local.id == old.id).for_each(|local| *local = new.clone());
        }
        Kind::Local(_) | Kind::Const(_) | Kind::Var(_) | Kind::Op(..) | Kind::Call(..) => {}
    });
}
