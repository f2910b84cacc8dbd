//! The label of an action: its arguments, and whether it is hidden.

use tioa_lang::System;
use tioa_lang::ir::Stmt;

/// Ends each effect with the parts of its label that can raise a run error, for the back ends that run only effects.
/// A label reads no state, and is evaluated only for an outcome that happens.
pub fn evaluate_labels(system: &mut System) {
    for rule in &mut system.rules {
        for part in rule.args.iter().chain([&rule.external]).filter(|part| !part.is_total()) {
            let label = system.locals.fresh("label", part.ty.clone(), part.span);
            rule.effect.push(Stmt::Let(label, part.clone()));
        }
    }
}
