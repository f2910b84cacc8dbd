//! Refusing a choice among infinitely many values.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Stmt};
use tioa_lang::system::{ActionKind, Side};
use tioa_lang::{Diagnostic, System};

use crate::Result;

/// A search must try every value of each action's parameters and of each `choose`.
pub fn check_finite(system: &System, actions: usize) -> Result<()> {
    for (number, rule) in system.rules.iter().enumerate() {
        // The specification is given the arguments of its visible actions.
        let given = rule.side == Side::Specification && rule.external.as_bool() == Some(true);
        let choices = Stmt::walk(&rule.effect)
            .filter_map(|stmt| if let Stmt::Choose(binder, _) = stmt { Some(binder) } else { None });
        let Some(local) = choices.chain((!given).then_some(&rule.binder)).find_map(Binder::unbounded) else { continue };
        let error = local.unbounded();
        return Err(match rule.kind {
            ActionKind::Input if rule.binder.locals().contains(local) => {
                let help = format!(
                    "no component outputs every `{}`, so the environment may; bound it with `where` in the signature",
                    rule.name
                );
                Diagnostic { help: vec![help], ..error }.help("`tempo sim` samples it")
            }
            _ if number >= actions && rule.component.is_none() => {
                let help = format!(
                    "a backward simulation needs finitely many related states, so the mapping must bound `{}`",
                    local.name
                );
                Diagnostic { help: vec![help], ..error }.label(rule.span, "the simulation")
            }
            _ => error.help("`tempo sim` samples it"),
        });
    }
    Ok(())
}
