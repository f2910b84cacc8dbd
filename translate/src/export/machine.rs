//! The grid's machine, as a TIOA model.

use tioa_lang::ir::Expr;
use tioa_lang::{Error, Num, System, Value};

use super::stops::evaluate_in_tick;
use super::{Export, Settings, inexpressible, left_out};
use crate::Machine;
use crate::labels::evaluate_labels;
use crate::symmetry::expressions;

/// Translates a system to an untimed TIOA model with a `tick` action.
pub fn machine(system: &System, settings: &Settings) -> Result<Export, Error> {
    let mut source = system.clone();
    evaluate_labels(&mut source);
    let mut machine = Machine::new(&source, &settings.grid)?;
    evaluate_in_tick(&mut machine);
    // Its digits would be read back as an exact number.
    let has_float = |value: &Value| value.any(&|part| part.as_num().is_some_and(Num::is_float));
    let constant = expressions(&machine.system, &machine.probes).find(|e: &&Expr| e.as_const().is_some_and(has_float));
    let first =
        machine.starts.iter().flat_map(|start| start.iter().zip(&system.variables)).find(|(own, _)| has_float(own));
    if let Some(span) = constant.map(|e| e.span).or(first.map(|(_, variable)| variable.span)) {
        return Err(system.error(inexpressible(system, "the machine", span, "a number that is not rational")));
    }
    let unprinted = machine.unprinted();
    let dropped = system.properties.iter().filter(|property| unprinted.contains(&&*property.name));
    let dropped = dropped.map(|property| left_out(property, "the machine carries only invariants"));
    let warnings = dropped.chain(machine.guard_warning()).chain(machine.warnings()).collect();
    Ok(Export { text: machine.to_tioa(), configuration: None, warnings })
}
