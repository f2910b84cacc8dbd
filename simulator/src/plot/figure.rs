//! What goes on the page: curves, lanes and actions.

use itertools::Itertools;

use super::Sketch;
use super::line::{At, Orbit};
use super::sketch::flows_or_steers;

/// The most of each that fit on a page, unless the user names the variables.
const PANELS: usize = 6;
const LANES: usize = 14;
/// The most in any case, since each needs a colour or a row.
const CURVES: usize = 8;
const ACTIONS: usize = 14;
const CHOSEN: usize = 64;

/// A number over time, as its continuous pieces. It jumps from each piece to the next.
pub type Pieces = Vec<Vec<(f64, f64)>>;

pub struct Curve {
    pub name: String,
    pub pieces: Pieces,
    /// The same number in other runs.
    pub behind: Vec<Pieces>,
}

pub struct Panel {
    pub name: String,
    pub curves: Vec<Curve>,
}

/// A discrete value or a component over time.
pub struct Lane {
    pub name: String,
    /// Each value or trajdef with its start and end.
    pub spans: Vec<(String, f64, f64)>,
    /// Each action's time and row, and whether it is the component's own.
    pub marks: Vec<(f64, usize, bool)>,
}

/// One number against another. The first orbit is in front.
pub struct Phase {
    pub names: [String; 2],
    pub orbits: Vec<Orbit>,
}

#[derive(Default)]
pub struct Figure {
    pub title: String,
    /// Where the axis ends, and where the run in front does.
    pub end: f64,
    pub front_end: f64,
    /// What the horizontal axis counts.
    pub axis: &'static str,
    pub panels: Vec<Panel>,
    pub lanes: Vec<Lane>,
    /// Each action's name and times.
    pub actions: Vec<(String, Vec<f64>)>,
    /// If there is one, it is all that is drawn.
    pub phase: Option<Phase>,
    /// What did not fit.
    pub left_out: Vec<String>,
}

fn keep<T>(items: &mut Vec<T>, most: usize, name: impl Fn(&T) -> &String, left_out: &mut Vec<String>) {
    left_out.extend(items.drain(most.min(items.len())..).map(|item| name(&item).clone()));
}

impl Figure {
    pub fn of(sketch: &Sketch) -> Figure {
        let (system, run) = (sketch.system, &sketch.run);
        let runs = || [run].into_iter().chain(&sketch.behind);
        let title = if sketch.behind.is_empty() {
            system.title.clone()
        } else {
            format!("{}, {} runs", system.title, runs().count())
        };
        if let Some([x, y]) = &sketch.phase {
            let phase = Phase {
                names: [x.name.clone(), y.name.clone()],
                orbits: runs().map(|run| run.orbit.clone()).collect(),
            };
            let left_out = run.orbit.is_cut.then(|| "the middle of the run".to_owned()).into_iter().collect();
            return Figure { title, phase: Some(phase), left_out, ..Figure::default() };
        }
        let end = runs().fold(At::default(), |end, run| At(end.0.max(run.end.0), end.1.max(run.end.1)));
        let is_timed = end.0 > 0.0;
        // A last value needs some room after it to be seen.
        let front = if is_timed { run.end } else { At(0.0, run.end.1 + 1.0) };
        let mut figure = Figure {
            title,
            end: if is_timed { end.0 } else { end.1 + 1.0 },
            front_end: front.along(end),
            axis: if is_timed { "time" } else { "step" },
            ..Figure::default()
        };
        figure.add_panels(sketch, end);
        let rules = run.actions.0.iter().map(|(_, rule)| *rule).unique().collect_vec();
        let times =
            |rule: &usize| run.actions.0.iter().filter(|(_, own)| own == rule).map(|(at, _)| at.along(end)).collect();
        figure.actions = rules.iter().map(|rule| (system.rules[*rule].name.to_string(), times(rule))).collect();
        for ((number, indices), (band, marks)) in system.instances().zip(&run.instances) {
            let name = system.instance_name(number, indices);
            let marks = marks.0.iter().filter_map(|(at, (rule, is_own))| {
                Some((at.along(end), rules.iter().position(|other| other == rule)?, *is_own))
            });
            let marks = marks.filter(|_| !name.is_empty()).collect_vec();
            let lane =
                Lane { spans: band.spans(front), marks, name: if name.is_empty() { "mode".to_owned() } else { name } };
            figure.lanes.extend((!lane.spans.is_empty() || !lane.marks.is_empty()).then_some(lane));
        }
        let values = sketch.others.iter().zip(&run.bands).map(|(cell, band)| Lane {
            name: cell.name.clone(),
            spans: band.spans(front),
            marks: Vec::new(),
        });
        figure.lanes.extend(values.filter(|lane| lane.spans.len() > 1 || sketch.is_chosen));
        keep(&mut figure.lanes, if sketch.is_chosen { CHOSEN } else { LANES }, |lane| &lane.name, &mut figure.left_out);
        keep(&mut figure.actions, ACTIONS, |(name, _)| name, &mut figure.left_out);
        figure
    }

    fn add_panels(&mut self, sketch: &Sketch, end: At) {
        let (system, lines) = (sketch.system, &sketch.run.lines);
        let those = |wanted: &dyn Fn(usize) -> bool| (0..lines.len()).filter(|at| wanted(*at)).collect_vec();
        // A clock that only tells the time would repeat the axis. With nothing else that flows, show what counts.
        let tells_time = |at: usize| {
            end.0 > 0.0
                && lines[at].0.iter().all(|point| (point.at.0 - point.value).abs() <= 1e-9 * point.at.0.max(1.0))
        };
        let mut shown =
            those(&|at| sketch.is_chosen || flows_or_steers(system, &sketch.numbers[at]) && !tells_time(at));
        if shown.is_empty() {
            shown = those(&|at| sketch.numbers[at].ty.is_integer() && lines[at].0.iter().any(|point| point.jumps));
        }
        for (variable, own) in &shown.into_iter().chunk_by(|at| sketch.numbers[*at].variable) {
            let curve = |at: usize| Curve {
                name: sketch.numbers[at].name.clone(),
                pieces: lines[at].pieces(end),
                behind: sketch.behind.iter().map(|run| run.lines[at].pieces(end)).collect(),
            };
            let mut curves = own.map(curve).collect_vec();
            let name =
                if let [only] = &curves[..] { only.name.clone() } else { system.variables[variable].name.to_string() };
            keep(&mut curves, CURVES, |curve| &curve.name, &mut self.left_out);
            self.panels.push(Panel { name, curves });
        }
        keep(&mut self.panels, if sketch.is_chosen { CHOSEN } else { PANELS }, |panel| &panel.name, &mut self.left_out);
    }
}
