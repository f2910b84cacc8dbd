//! Results and diagnostics as JSON.

use serde_json::{Map, Value, json};
use tioa_lang::eval::Explanation;
use tioa_lang::outcome::{Event, Finding, Scope, Trace, Verdict};
use tioa_lang::{Diagnostic, Sources, Span, System};

use super::Standing;

pub fn scope(scope: Scope) -> &'static str {
    match scope {
        Scope::Exact => "exact",
        Scope::Grid => "grid",
        Scope::Bounded => "bounded",
        Scope::Sampled => "sampled",
    }
}

pub fn with_place(mut object: Value, span: Span, sources: &Sources) -> Value {
    let place = sources.locate(span);
    object["file"] = place.as_ref().map(|place| place.file.as_str()).into();
    object["line"] = place.as_ref().map(|place| place.line).into();
    object["column"] = place.as_ref().map(|place| place.column).into();
    object
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let severity = if diagnostic.code.is_error() { "error" } else { "warning" };
    let mut object =
        with_place(json!({"severity": severity, "code": diagnostic.code.to_string()}), diagnostic.span, sources);
    object["message"] = diagnostic.message.as_str().into();
    object["help"] = diagnostic.help.clone().into();
    object
}

pub fn trace(system: &System, trace: &Trace) -> Value {
    let cells = system.cells();
    let steps = trace.steps.iter().map(|step| {
        let action = if let Event::Action(action) = &step.event { Some(system.show_action(action)) } else { None };
        let state: Map<_, _> =
            cells.iter().map(|cell| (cell.name.clone(), cell.ty.show(cell.read(&step.state)).into())).collect();
        json!({"time": step.time.to_string(), "action": action, "state": state})
    });
    steps.collect()
}

pub fn cause(cause: &Explanation, sources: &Sources) -> Value {
    let values: Map<_, _> = cause.values.iter().map(|(term, value)| (term.clone(), value.as_str().into())).collect();
    with_place(json!({"text": sources.text(cause.span), "values": values}), cause.span, sources)
}

pub fn finding(system: &System, finding: &Finding) -> Value {
    let mut object = json!({"name": *finding.name, "verdict": Standing::of(&finding.verdict).word()});
    match &finding.verdict {
        Verdict::Unchecked => {}
        Verdict::Holds(covered) => object["scope"] = scope(*covered).into(),
        Verdict::Inconclusive(why) => object["message"] = why.as_str().into(),
        Verdict::Violated(counterexample) => {
            object["message"] = counterexample.summary.as_str().into();
            if let Some(explanation) = &counterexample.cause {
                object["cause"] = cause(explanation, &system.sources);
            }
            if let Some(step) = counterexample.trace.repeats_after {
                object["loop"] = step.into();
            }
            if let Some((before, steps)) = counterexample.trace.gap {
                object["omitted"] = json!({"before": before, "steps": steps});
            }
            object["trace"] = trace(system, &counterexample.trace);
        }
    }
    if let Some(bound) = &finding.bound {
        object["bound"] = bound.to_string().into();
    }
    if let Some(witness) = &finding.witness {
        object["trace"] = trace(system, witness);
    }
    object
}
