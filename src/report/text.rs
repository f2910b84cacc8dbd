//! Results and runs as text for people.

use itertools::Itertools;
use tioa_lang::outcome::{
    Counterexample, DEADLOCK, ERROR, Event, Finding, REPLAY, Scope, Step, TIMELOCK, Trace, Verdict,
};
use tioa_lang::system::Cell;
use tioa_lang::{Num, System, counted};

use super::{BOLD, Standing};

const LINE: usize = 110;
/// An action longer than this gets a line to itself.
const ACTION: usize = 32;

fn length(text: &str) -> usize {
    text.chars().count()
}

/// Items after a start, separated by commas, with further lines indented to match.
pub fn wrapped(start: String, items: impl Iterator<Item = String>) -> String {
    let indent = length(start.rsplit('\n').next().unwrap_or_default());
    let (mut text, mut column) = (start, indent);
    for (at, item) in items.enumerate() {
        if at > 0 && column + 2 + length(&item) > LINE {
            text += &format!(",\n{:indent$}", "");
            column = indent;
        } else if at > 0 {
            text += ", ";
            column += 2;
        }
        column += length(&item);
        text += &item;
    }
    text.trim_end().to_owned()
}

/// What led to a step.
pub fn event(system: &System, step: &Step, before: Option<&Step>) -> String {
    match (&step.event, before) {
        (Event::Action(action), _) => system.show_action(action),
        (Event::Delay, Some(before)) => format!("wait {}", short(&step.time.sub(&before.time).unwrap_or_default())),
        _ => "start".to_owned(),
    }
}

/// A run as a table, with only the variables that change. Of more than `most` steps, the middle is left out.
pub fn trace(system: &System, trace: &Trace, most: usize) -> String {
    let cells = system.cells().into_iter().flat_map(Cell::entries).collect_vec();
    let steps = &trace.steps;
    let (gap, omitted) = trace.gap.unwrap_or_default();
    let hidden = if steps.len() > most { most / 3..steps.len() - most * 2 / 3 } else { gap..gap };
    let rows = (0..steps.len()).filter(|at| !hidden.contains(at)).map(|at| {
        let (step, before) = (&steps[at], at.checked_sub(1).map(|before| &steps[before]));
        let what = event(system, step, before);
        let changed =
            cells.iter().filter(|cell| before.is_none_or(|before| cell.read(&before.state) != cell.read(&step.state)));
        (
            at,
            short(&step.time),
            what,
            changed
                .map(|cell| format!("{} = {}", cell.name, cell.ty.show_with(cell.read(&step.state), &short)))
                .collect_vec(),
        )
    });
    let rows = rows.collect_vec();
    let time = rows.iter().map(|row| length(&row.1)).fold("time".len(), usize::max);
    let action =
        rows.iter().map(|row| length(&row.2)).filter(|length| *length <= ACTION).fold("step".len(), usize::max);
    let mut lines = vec![format!("  {BOLD}{:>time$}  {:action$}  changes{BOLD:#}", "time", "step")];
    for (at, when, what, changes) in rows {
        if at == hidden.end && at > 0 {
            lines.push(format!(
                "  {:>time$}  ... {}; `--full` shows them",
                "",
                counted(hidden.len() as u64 + omitted, "more step")
            ));
        }
        let overflow =
            if length(&what) > action { format!("\n{:width$}", "", width = time + action + 4) } else { String::new() };
        lines.push(wrapped(format!("  {when:>time$}  {what:action$}{overflow}  "), changes.into_iter()));
        if trace.repeats_after == Some(at) {
            lines.push(format!("  {:>time$}  {BOLD}from here on, these steps repeat for ever:{BOLD:#}", ""));
        }
    }
    lines.join("\n")
}

/// A number, rounded if it is long.
pub fn short(n: &Num) -> String {
    let rounded = || {
        format!("≈{:?}", format!("{:.9e}", n.to_f64()).parse().unwrap_or(f64::NAN)).trim_end_matches(".0").to_owned()
    };
    Some(n.decimal()).filter(|exact| !n.is_float() && (exact.len() <= 12 || n.is_integer())).unwrap_or_else(rounded)
}

/// What a verdict covers, or why there is none.
pub fn detail(system: &System, finding: &Finding, on_grid: bool) -> String {
    let bound = finding.bound.as_ref().map_or(String::new(), |bound| match bound.is_finite() {
        true => format!(
            "; the tightest bound{} is {}",
            if on_grid && !matches!(finding.verdict, Verdict::Holds(Scope::Exact)) { " on the grid" } else { "" },
            bound.decimal()
        ),
        false => "; no bound holds".to_owned(),
    });
    let runs = |scope| match scope {
        Scope::Exact if !system.parameters.is_empty() || !system.open_types.is_empty() => {
            "every run of every instance (exact)"
        }
        Scope::Exact if system.is_timed() => "every run, in dense time (exact)",
        Scope::Exact => "every run (exact)",
        Scope::Grid => "every run on the time grid (grid)",
        Scope::Bounded if on_grid => "every run on the time grid, within the bounds (bounded)",
        Scope::Bounded => "every run within the bounds (bounded)",
        Scope::Sampled => "the runs that were simulated (sampled)",
    };
    match (&finding.verdict, finding.witness.as_ref().and_then(|witness| witness.steps.last())) {
        (Verdict::Holds(_), Some(last)) => format!("a run gets there at time {} (exact)", last.time.decimal()),
        (Verdict::Holds(_), _) if *finding.name == *REPLAY => "every step fits the model".to_owned(),
        (Verdict::Holds(Scope::Exact), _)
            if system.properties.iter().any(|property| {
                property.name == finding.name && matches!(property.formula, tioa_lang::system::Formula::Reachable(_))
            }) =>
        {
            "a run gets there (exact)".to_owned()
        }
        (Verdict::Holds(scope), _) if [TIMELOCK, DEADLOCK, ERROR].contains(&&*finding.name) => {
            format!("no {}, for {}", finding.name, runs(*scope))
        }
        (Verdict::Holds(scope), _) => format!("for {}{bound}", runs(*scope)),
        (Verdict::Inconclusive(why), _) => why.clone(),
        (Verdict::Violated(_), _) => bound.trim_start_matches("; ").to_owned(),
        (Verdict::Unchecked, _) => String::new(),
    }
}

pub fn counterexample(system: &System, found: &Counterexample, most: usize) -> String {
    let run = (!found.trace.steps.is_empty()).then(|| trace(system, &found.trace, most));
    run.into_iter().chain([format!("\n{}", cause(system, found))]).join("\n")
}

/// What is wrong at the end of a counterexample.
pub fn cause(system: &System, found: &Counterexample) -> String {
    let red = Standing::Violated.style();
    let cause = found.cause.as_ref().map(|cause| {
        let values = (!cause.values.is_empty()).then(|| {
            wrapped("  where ".to_owned(), cause.values.iter().map(|(term, value)| format!("{term} = {value}")))
        });
        system.sources.excerpt(cause.span, "", true).into_iter().chain(values).join("\n")
    });
    [format!("{red}{}{red:#}", found.summary)].into_iter().chain(cause).join("\n")
}

/// The counterexamples, and then a line for each finding.
pub fn findings(findings: &[(&System, &Finding)], on_grid: bool, most: usize) -> String {
    let runs = findings.iter().filter_map(|(system, finding)| match &finding.verdict {
        Verdict::Violated(found) => Some(format!("{}\n", counterexample(system, found, most))),
        _ => None,
    });
    let names = findings.iter().map(|(_, finding)| length(&finding.name)).max().unwrap_or(0);
    let words = findings.iter().map(|(_, finding)| Standing::of(&finding.verdict).word().len()).max().unwrap_or(0);
    let lines = findings.iter().map(|(system, finding)| {
        let (standing, detail) = (Standing::of(&finding.verdict), detail(system, finding, on_grid));
        let (style, width) = (standing.style(), if detail.is_empty() { 0 } else { words + 2 });
        format!("  {:names$}  {style}{:width$}{style:#}{detail}", finding.name, standing.word())
    });
    runs.chain(lines).join("\n")
}
