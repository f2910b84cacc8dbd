//! `--report`: one HTML page that needs nothing else. It holds the results as JSON, and a script that shows them.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde_json::{Map, Value};
use tioa_lang::outcome::{Counterexample, Event, Finding, Step, Trace, Verdict};
use tioa_lang::system::Cell;
use tioa_lang::{Error, System};
use tioa_simulator::Observer;
use tioa_simulator::plot::{Contents, Format, Sketch};

use super::{Standing, json, text};
use crate::files::{self, Draft};

const TEMPLATE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
const SCRIPT: &str = include_str!("page/page.js");

#[derive(clap::Args, Default)]
#[group(skip)]
pub struct Args {
    /// Write a page with the verdicts, the runs and the proof, to open in a browser
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

pub struct Page {
    draft: Draft,
    /// One for each system that was reported on.
    sections: Vec<Value>,
    sources: Map<String, Value>,
    /// The picture of the simulation that is reported next. It has the curves, which a trace lacks.
    plot: Option<String>,
}

impl Page {
    pub fn new(path: &Path, model: &Path) -> Result<Page, Error> {
        if !path.extension().is_some_and(|own| own.eq_ignore_ascii_case("html") || own.eq_ignore_ascii_case("htm")) {
            return Err(files::cannot_write(path, "a report's name must end in `.html`"));
        }
        Ok(Page { draft: Draft::new(path, model)?, sections: Vec::new(), sources: Map::new(), plot: None })
    }

    pub fn illustrate(&mut self, plot: String) {
        self.plot = Some(plot);
    }

    pub fn begin(&mut self, title: &str) {
        let plot = self.plot.take();
        self.sections.push(json!({"title": title, "plot": plot, "results": [], "runs": [], "obligations": []}));
    }

    /// Adds to a list of the present section.
    pub fn push(&mut self, list: &str, item: Value) {
        if let Some(list) = self.sections.last_mut().and_then(|section| section[list].as_array_mut()) {
            list.push(item);
        }
    }

    pub fn finding(&mut self, system: &System, finding: &Finding, on_grid: bool) {
        let (verdict, detail) = match &finding.verdict {
            Verdict::Violated(found) => {
                self.counterexample(&format!("{} is violated", finding.name), system, found, true);
                ("violated", found.summary.clone())
            }
            other => (Standing::of(other).word(), text::detail(system, finding, on_grid)),
        };
        if let Some(witness) = &finding.witness {
            let run = self.run(&format!("{} is reached", finding.name), system, witness, true);
            self.push("runs", run);
        }
        let scope = if let Verdict::Holds(scope) = finding.verdict { Some(json::scope(scope)) } else { None };
        self.push("results", json!({"name": *finding.name, "verdict": verdict, "scope": scope, "detail": detail}));
    }

    /// `is_run` is false for a step of an induction, which may start in a state that no run reaches.
    pub fn counterexample(&mut self, title: &str, system: &System, found: &Counterexample, is_run: bool) {
        if !found.trace.steps.is_empty() {
            let mut run = self.run(title, system, &found.trace, is_run);
            run["summary"] = found.summary.as_str().into();
            run["cause"] = found.cause.as_ref().map(|cause| json::cause(cause, &system.sources)).into();
            self.push("runs", run);
        }
    }

    pub fn run(&mut self, title: &str, system: &System, trace: &Trace, may_plot: bool) -> Value {
        self.sources.extend(system.sources.files().map(|(name, text)| (name.to_owned(), text.into())));
        let has_plot = self.sections.last().is_some_and(|section| !section["plot"].is_null());
        let plot = (may_plot && !has_plot && trace.gap.is_none()).then(|| plot(system, trace)).flatten();
        let view = View::of(system);
        let befores = [None].into_iter().chain(trace.steps.iter().map(Some));
        json!({
            "title": title,
            "plot": plot,
            "lanes": view.lanes.iter().map(|lane| view.lane_name(*lane)).collect_vec(),
            "variables": view.cells.iter().map(|(cell, _)| &cell.name).collect_vec(),
            "steps": trace.steps.iter().zip(befores).map(|(step, before)| view.step(step, before)).collect_vec(),
            "loop": trace.repeats_after,
            "omitted": trace.gap.map(|(before, steps)| json!({"before": before, "steps": steps})),
        })
    }

    /// Writes the page, and gives its path. `outcome` is the command's JSON.
    pub fn finish(self, mut outcome: Map<String, Value>) -> Result<String, Error> {
        outcome.extend([("sections".to_owned(), self.sections.into()), ("sources".to_owned(), self.sources.into())]);
        // With no `<` in it, nothing that a model says can end the element that holds it.
        let data = Value::Object(outcome).to_string().replace('<', "\\u003c");
        let page = TEMPLATE.replace("/*style*/", STYLE).replace("/*script*/", SCRIPT).replace("/*data*/", &data);
        let path = self.draft.path().display().to_string();
        self.draft.write(page.as_bytes())?;
        self.draft.finish().map(|()| path)
    }
}

fn plot(system: &System, trace: &Trace) -> Option<String> {
    let mut sketch = Sketch::new(system, &Contents::default()).ok()?;
    sketch.run(trace);
    String::from_utf8(sketch.render(None, Format::Svg).ok()?).ok()
}

/// A system as a sequence chart sees it: a lane for each instance of a component, and the cells that it owns.
struct View<'s> {
    system: &'s System,
    lanes: Vec<(usize, &'s [tioa_lang::Value])>,
    cells: Vec<(Cell, Option<usize>)>,
}

impl View<'_> {
    fn of(system: &System) -> View<'_> {
        let lanes = system.instances().collect_vec();
        let owned = |cell: Cell| {
            let variable = &system.variables[cell.variable];
            let lane = lanes.iter().position(|(component, indices)| {
                *component == variable.component && system.qualified(*component, indices, &variable.name) == cell.name
            });
            cell.entries().into_iter().map(move |entry| (entry, lane))
        };
        View { system, cells: system.cells().into_iter().flat_map(owned).collect(), lanes }
    }

    fn lane_name(&self, (component, indices): (usize, &[tioa_lang::Value])) -> String {
        let name = self.system.instance_name(component, indices);
        if name.is_empty() { self.system.name.to_string() } else { name }
    }

    fn step(&self, step: &Step, before: Option<&Step>) -> Value {
        let differs = |cell: &Cell| before.is_none_or(|before| cell.read(&before.state) != cell.read(&step.state));
        let changed = self.cells.iter().enumerate().filter(|(_, (cell, _))| differs(cell));
        let changes =
            changed.clone().map(|(at, (cell, _))| json!([at, cell.ty.show_with(cell.read(&step.state), &text::short)]));
        let mut object = json!({
            "time": text::short(&step.time),
            "label": text::event(self.system, step, before),
            "changes": changes.collect_vec(),
        });
        if let Event::Action(action) = &step.event {
            let rule = &self.system.rules[action.rule];
            let is_actor = |lane: &(usize, &[_])| Some(lane.0) == rule.component && *lane.1 == *action.indices;
            let from = self.lanes.iter().position(is_actor);
            let to = changed.filter_map(|(_, (_, lane))| *lane).filter(|lane| Some(*lane) != from).dedup();
            object["action"] = json::with_place(
                json!({"kind": rule.kind.to_string(), "from": from, "to": to.collect_vec()}),
                rule.span,
                &self.system.sources,
            );
        }
        object
    }
}
