//! Graphviz: the components with the actions between them, and the state graph of a small model.

use std::collections::HashMap;

use itertools::Itertools;
use tioa_lang::ir::{Kind, Stmt};
use tioa_lang::system::ActionKind;
use tioa_lang::{Code, Diagnostic, Error, Evaluator, Num, Span, State, System};

use super::stops::evaluate_in_tick;
use super::text::comment;
use super::{Export, Settings};
use crate::{Check, Machine};

/// More states than this make no picture that can be read.
const STATES: usize = 500;

/// Lines as one label, each set flush left or else centred.
fn label(lines: impl IntoIterator<Item = String>, flush: bool) -> String {
    let escaped = lines
        .into_iter()
        .map(|line| line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', " "));
    format!("\"{}\"", if flush { escaped.map(|line| line + "\\l").join("") } else { escaped.collect_vec().join("\\n") })
}

fn graph(system: &System, settings: &Settings, remarks: &[String], lines: &[String]) -> String {
    let first = [
        format!("{}, drawn by Tempo. Run", system.title),
        format!("    dot -Tsvg -O {}", settings.file),
        String::new(),
    ];
    let style = "fontname=\"Helvetica\", fontsize=11";
    format!(
        "{}\ndigraph {{\n  graph [label={}, labelloc=t, fontname=\"Helvetica\"];\n  node [shape=box, style=rounded, {style}];\n  edge [{style}];\n  {}\n}}\n",
        comment("//", &[&first, remarks].concat()),
        label([system.title.clone()], false),
        lines.join("\n  ")
    )
}

/// Draws each component or family with its internal actions, and an arrow for the actions by which one changes another.
pub fn components_graph(system: &System, settings: &Settings) -> Export {
    let mut lines = vec!["rankdir=LR;".to_owned()];
    for (number, component) in system.components.iter().enumerate() {
        let mut indices = component.members.vars.iter().map(|index| format!("{}: {}", index.name, index.ty));
        let segment = |(name, count): &(_, usize)| match indices.by_ref().take(*count).join(", ") {
            shown if shown.is_empty() => format!("{name}"),
            shown => format!("{name}[{shown}]"),
        };
        let name = Some(component.path.iter().map(segment).join("."))
            .filter(|name| !name.is_empty())
            .unwrap_or(system.name.to_string());
        let internal =
            system.rules.iter().filter(|rule| rule.component == Some(number) && rule.kind == ActionKind::Internal);
        let text = [name].into_iter().chain(internal.map(|rule| format!("internal {}", rule.name)).unique());
        lines.push(format!(
            "c{number} [label={}{}];",
            label(text, false),
            if component.members.vars.is_empty() { "" } else { ", peripheries=2" }
        ));
    }
    let node = |component: Option<usize>| component.map_or("environment".to_owned(), |number| format!("c{number}"));
    let arrows = system.rules.iter().filter(|rule| rule.kind != ActionKind::Internal).flat_map(|rule| {
        let changed = Stmt::assigned(&rule.effect).filter_map(|place| match place.kind {
            Kind::Var(var) => Some(Some(system.variables[var.0].component)),
            _ => None,
        });
        let is_hidden = rule.external.as_bool() == Some(false);
        let targets = changed.chain((!is_hidden).then_some(None)).filter(|target| *target != rule.component);
        targets.map(move |target| ((node(rule.component), node(target), is_hidden), rule.name.to_string()))
    });
    let arrows = arrows.sorted().dedup().collect_vec();
    if arrows.iter().any(|((from, to, _), _)| [from, to].contains(&&node(None))) {
        lines.push("environment [shape=plaintext];".to_owned());
    }
    for ((from, to, is_hidden), names) in &arrows.into_iter().chunk_by(|(ends, _)| ends.clone()) {
        let style = if is_hidden { ", style=dashed" } else { "" };
        lines.push(format!("{from} -> {to} [label={}{style}];", label(names.map(|(_, name)| name), false)));
    }
    let remark = "An arrow leads from the component that outputs an action to each other one whose state it may change. \
        Hidden actions are dashed, and a family has a double border.";
    Export { text: graph(system, settings, &[remark.to_owned()], &lines), ..Export::default() }
}

/// Draws every state of the explicit-time machine. Those in which an invariant fails are red.
pub fn state_graph(system: &System, settings: &Settings) -> Result<Export, Error> {
    let mut machine = Machine::new(system, &settings.grid)?;
    evaluate_in_tick(&mut machine);
    let (mut evaluator, refuse) = (Evaluator::exact(&machine.system), |fault: Box<_>| system.refuse(&fault));
    let starts = machine.starts.iter().map(|start| machine.project(start, &Num::ZERO).map_err(refuse));
    let mut states: Vec<State> = starts.process_results(|starts| starts.unique().collect())?;
    let mut numbers: HashMap<_, _> = states.iter().cloned().zip(0..).collect();
    let (first, mentioned, mut lines) = (states.len(), machine.mentioned_variables(), Vec::new());
    let cells = machine
        .system
        .cells()
        .into_iter()
        .filter(|cell| mentioned[cell.variable])
        .flat_map(|cell| cell.entries())
        .collect_vec();
    for at in 0.. {
        let Some(state) = states.get(at).cloned() else { break };
        if states.len() > STATES {
            let error =
                Diagnostic::new(Code::Limit, Span::default(), format!("the state graph has more than {STATES} states"));
            return Err(
                system.error(error.help("draw a smaller instance, or bound it with `--until` or a `constraint`"))
            );
        }
        let mut holds = |probe: crate::Probe| evaluator.test(&machine.probes[probe.0], &state).map_err(refuse);
        let mut text = cells
            .iter()
            .map(|cell| format!("{} = {}", cell.name, cell.ty.show_decimal(cell.read(&state))))
            .collect_vec();
        for (claim, case) in machine.claims.iter().flat_map(|claim| claim.cases.iter().map(move |case| (claim, case))) {
            if let Check::Always(probe) = case.check
                && !holds(probe)?
            {
                text.push(format!("{} fails", claim.name));
            }
        }
        let style = [(at < first, ", peripheries=2"), (text.len() > cells.len(), ", color=red, fontcolor=red")];
        lines.push(format!(
            "s{at} [label={}{}];",
            label(text, true),
            style.iter().filter(|(is, _)| *is).map(|(_, text)| text).join("")
        ));
        let (goes_on, mut steps) = (machine.constraint.map_or(Ok(true), &mut holds)?, Vec::new());
        for rule in machine.moves().filter(|_| goes_on) {
            evaluator
                .outcomes(&machine.system, rule, &state, &[], &mut |action, next| steps.push((action, next)))
                .map_err(refuse)?;
        }
        for (action, next) in steps.into_iter().unique() {
            let to = *numbers.entry(next.clone()).or_insert_with(|| {
                states.push(next);
                states.len() - 1
            });
            let style = if machine.actions().contains(&action.rule) { "" } else { ", style=dashed" };
            lines.push(format!(
                "s{at} -> s{to} [label={}{style}];",
                label([machine.system.show_action(&action)], false)
            ));
        }
    }
    let grid = machine.grid.iter().map(|grid| {
        format!(
            "Each tick lasts {}. Points in time are relative to the present, and old ones are merged.",
            grid.step.decimal()
        )
    });
    let remarks = grid
        .chain(["Start states have a double border. Those in which an invariant fails are red.".to_owned()])
        .collect_vec();
    Ok(Export { text: graph(system, settings, &remarks, &lines), configuration: None, warnings: machine.warnings() })
}
