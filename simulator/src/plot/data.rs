//! What a plot shows of a run: curves, modes and actions.

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind};
use tioa_lang::outcome::Event;
use tioa_lang::system::Cell;
use tioa_lang::{System, Type};

use crate::Recording;

/// The most of each that fit on a page.
const PANELS: usize = 6;
const CURVES: usize = 8;
const LANES: usize = 10;
const ACTIONS: usize = 14;
/// About how many straight pieces make up a curve across the whole plot.
const PIECES: f64 = 600.0;

/// A number over time, as its continuous pieces. It jumps from each piece to the next.
pub struct Curve {
    pub name: String,
    pub pieces: Vec<Vec<(f64, f64)>>,
}

pub struct Panel {
    pub name: String,
    pub curves: Vec<Curve>,
}

/// A discrete value over time: each name with its start and end.
pub struct Lane {
    pub name: String,
    pub spans: Vec<(String, f64, f64)>,
}

pub struct Figure {
    pub title: String,
    pub end: f64,
    /// What the horizontal axis counts.
    pub axis: &'static str,
    pub panels: Vec<Panel>,
    pub lanes: Vec<Lane>,
    /// Each action's name and times.
    pub actions: Vec<(String, Vec<f64>)>,
    /// What did not fit.
    pub left_out: Vec<String>,
}

/// A run with a place on the horizontal axis for each step.
struct Timeline<'t> {
    run: &'t Recording,
    places: Vec<f64>,
    end: f64,
}

fn keep<T>(items: &mut Vec<T>, most: usize, name: impl Fn(&T) -> &String, left_out: &mut Vec<String>) {
    left_out.extend(items.drain(most.min(items.len())..).map(|item| name(&item).clone()));
}

impl Figure {
    pub fn of(system: &System, run: &Recording) -> Figure {
        let timed = run.steps.last().is_some_and(|(step, _)| !step.time.is_zero()) && system.is_timed();
        let places = run
            .steps
            .iter()
            .enumerate()
            .map(|(at, (step, _))| if timed { step.time.to_f64() } else { at as f64 })
            .collect_vec();
        let timeline = Timeline { run, end: places.last().copied().filter(|end| *end > 0.0).unwrap_or(1.0), places };
        let cells = system.cells().into_iter().flat_map(Cell::entries).flat_map(fields).collect_vec();

        let flows = system
            .components
            .iter()
            .flat_map(|component| &component.trajdefs)
            .flat_map(|trajdef| &trajdef.flows)
            .collect_vec();
        let in_flows = flows
            .iter()
            .flat_map(|flow| flow.place.walk().chain(flow.law.expr().walk()))
            .filter_map(variable)
            .collect_vec();
        let curves = |wanted: &dyn Fn(&Cell) -> bool| {
            cells
                .iter()
                .filter(|cell| cell.ty.is_numeric() && wanted(cell))
                .map(|cell| (cell.variable, timeline.curve(cell)))
                .collect_vec()
        };
        let mut shown = curves(&|cell| in_flows.contains(&cell.variable) && cell.ty.is_real());
        // A clock that only tells the time would repeat the axis. With nothing else that flows, show what counts.
        shown.retain(|(_, curve)| {
            !timed || curve.pieces.iter().flatten().any(|(time, value)| (time - value).abs() > 1e-9 * time.max(1.0))
        });
        if shown.is_empty() {
            shown = curves(&|cell| cell.ty.is_integer());
            shown.retain(|(_, curve)| curve.pieces.len() > 1);
        }
        let mut left_out = Vec::new();
        let panel = |(variable, curves): (usize, Vec<Curve>)| match curves.as_slice() {
            [only] => Panel { name: only.name.clone(), curves },
            _ => Panel { name: system.variables[variable].name.to_string(), curves },
        };
        let mut panels = shown
            .into_iter()
            .into_group_map()
            .into_iter()
            .sorted_by_key(|(variable, _)| *variable)
            .map(panel)
            .collect_vec();
        keep(&mut panels, PANELS, |panel| &panel.name, &mut left_out);
        panels.iter_mut().for_each(|panel| keep(&mut panel.curves, CURVES, |curve| &curve.name, &mut left_out));

        let mut lanes = timeline.trajdef_lanes(system);
        let has_lane = |cell: &Cell| system.components[system.variables[cell.variable].component].trajdefs.len() > 1;
        let is_small = |ty: &Type| {
            matches!(ty, Type::Bool | Type::Enumeration(_) | Type::Abstract(..))
                || matches!(ty, Type::Null(inner) if inner.parts().is_empty() && !inner.is_real())
        };
        let discrete =
            cells.iter().filter(|cell| is_small(&cell.ty) && !has_lane(cell)).map(|cell| timeline.lane(cell));
        lanes.extend(discrete.filter(|lane| lane.spans.len() > 1));
        keep(&mut lanes, LANES, |lane| &lane.name, &mut left_out);

        let fired = run.steps.iter().zip(&timeline.places).filter_map(|((step, _), place)| {
            if let Event::Action(action) = &step.event { Some((action.rule, *place)) } else { None }
        });
        let by_name = fired.map(|(rule, place)| (system.rules[rule].name.to_string(), place)).collect_vec();
        let times = |name: &String| by_name.iter().filter(|(own, _)| own == name).map(|(_, place)| *place).collect();
        let mut actions =
            by_name.iter().map(|(name, _)| name).unique().map(|name| (name.clone(), times(name))).collect_vec();
        keep(&mut actions, ACTIONS, |(name, _)| name, &mut left_out);
        Figure {
            title: system.title.clone(),
            end: timeline.end,
            axis: if timed { "time" } else { "step" },
            panels,
            lanes,
            actions,
            left_out,
        }
    }
}

fn variable(e: &Expr) -> Option<usize> {
    if let Kind::Var(var) = e.kind { Some(var.0) } else { None }
}

/// A cell, or the fields of a tuple.
fn fields(cell: Cell) -> Vec<Cell> {
    let Type::Tuple(parts) = &cell.ty else { return vec![cell] };
    let part = |(at, part): (usize, &tioa_lang::Field)| Cell {
        name: format!("{}.{}", cell.name, part.name),
        path: [cell.path.clone(), vec![at]].concat(),
        ty: part.ty.clone(),
        ..cell
    };
    parts.iter().enumerate().map(part).flat_map(fields).collect()
}

impl Timeline<'_> {
    fn curve(&self, cell: &Cell) -> Curve {
        let mut pieces: Vec<Vec<(f64, f64)>> = Vec::new();
        for (at, (step, passage)) in self.run.steps.iter().enumerate() {
            let (place, value) = (self.places[at], cell.read(&step.state).as_num().map_or(f64::NAN, |n| n.to_f64()));
            let course = passage.as_ref().and_then(|passage| passage.motion.course(cell.variable, &cell.path));
            let Some(&(from, before)) = pieces.last().and_then(|piece| piece.last()) else {
                pieces.push(vec![(place, value)]);
                continue;
            };
            let last = pieces.len() - 1;
            match course {
                Some(course) => {
                    let parts =
                        if course.degree() > 1 { ((place - from) / self.end * PIECES).ceil().max(2.0) } else { 1.0 };
                    let at = |time: f64| course.coefficients().iter().rev().fold(0.0, |sum, c| sum * time + c.to_f64());
                    pieces[last].extend(
                        (1..=parts as u32)
                            .map(|part| (place - from) * f64::from(part) / parts)
                            .map(|time| (from + time, at(time))),
                    );
                }
                None => {
                    pieces[last].extend((place > from).then_some((place, before)));
                    if (value - before).abs() > 1e-9 * value.abs().max(before.abs())
                        || value.is_finite() != before.is_finite()
                    {
                        pieces.push(vec![(place, value)]);
                    }
                }
            }
        }
        pieces.retain(|piece| piece.iter().all(|(_, value)| value.is_finite()));
        Curve { name: cell.name.clone(), pieces }
    }

    /// Joins neighbouring spans that have one name.
    fn spans(&self, names: impl Iterator<Item = (String, f64, f64)>) -> Vec<(String, f64, f64)> {
        names
            .filter(|(_, from, to)| to > from)
            .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1, b.2)) } else { Err((a, b)) })
            .collect()
    }

    fn lane(&self, cell: &Cell) -> Lane {
        let show = |state| match (&cell.ty, cell.read(state).items()) {
            (Type::Null(inner), [content]) => inner.show(content),
            _ => cell.ty.show(cell.read(state)),
        };
        let ends = self.places.iter().skip(1).chain([&self.end]);
        let spans = self
            .run
            .steps
            .iter()
            .zip(self.places.iter().zip(ends))
            .map(|((step, _), (from, to))| (show(&step.state), *from, *to));
        Lane { name: cell.name.clone(), spans: self.spans(spans) }
    }

    fn trajdef_lanes(&self, system: &System) -> Vec<Lane> {
        let lane = |(instance, (number, indices)): (usize, (usize, &[_]))| {
            let trajdefs = &system.components[number].trajdefs;
            let followed = self.run.steps.iter().enumerate().filter_map(|(at, (_, passage))| {
                let trajdef = (*passage.as_ref()?.trajdefs.get(instance)?)?;
                Some((trajdefs.get(trajdef)?.name.to_string(), self.places[at - 1], self.places[at]))
            });
            let name = Some(system.instance_name(number, indices))
                .filter(|name| !name.is_empty())
                .unwrap_or("mode".to_owned());
            Some(Lane { name, spans: self.spans(followed) }).filter(|lane| trajdefs.len() > 1 && !lane.spans.is_empty())
        };
        system.instances().enumerate().filter_map(lane).collect()
    }
}
