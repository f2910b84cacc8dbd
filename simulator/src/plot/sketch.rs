//! Collecting what a picture shows, as runs go by.

use itertools::Itertools;
use tioa_lang::ir::Kind;
use tioa_lang::outcome::{Event, Step};
use tioa_lang::system::Cell;
use tioa_lang::{Code, Diagnostic, Num, Span, State, System, Type};

use super::line::{At, Band, Line, Marks, Orbit, Point};
use super::{Contents, numbers};
use crate::{Observer, Passage};

/// The most variables and components that are followed, unless the user names them.
const FOLLOWED: usize = 64;
/// The straight pieces that draw a curved one: at first, and once there are so many that each is narrow.
const FINE: usize = 48;
const COARSE: usize = 8;
const FEW_PIECES: usize = 200;

/// What has been seen of one run.
#[derive(Clone, Default)]
pub(super) struct Run {
    pub end: At,
    /// One for each number, each other variable and each instance that is followed.
    pub lines: Vec<Line>,
    pub bands: Vec<Band>,
    /// Each instance's trajdefs, and the rules that it took or, if the flag is not set, that changed it.
    pub instances: Vec<(Band, Marks<(usize, bool)>)>,
    pub actions: Marks<usize>,
    pub orbit: Orbit,
    last: Option<(Num, State)>,
    pieces: usize,
}

/// An observer that can be drawn.
pub struct Sketch<'s> {
    pub(super) system: &'s System,
    pub(super) numbers: Vec<Cell>,
    pub(super) others: Vec<Cell>,
    /// For a phase plot, the horizontal and the vertical number.
    pub(super) phase: Option<[Cell; 2]>,
    /// Whether the user has named the variables.
    pub(super) is_chosen: bool,
    /// The cells of each instance that is followed.
    owned: Vec<Vec<Cell>>,
    pub(super) run: Run,
    /// The runs that are drawn faintly behind it.
    pub(super) behind: Vec<Run>,
}

/// Whether a name on the command line means a cell, or something that it is part of.
fn means(name: &str, cell: &Cell, system: &System) -> bool {
    let squeeze = |text: &str| text.replace(' ', "");
    let rest = squeeze(&cell.name).strip_prefix(&squeeze(name)).map(str::to_owned);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
        || *system.variables[cell.variable].name == *name
}

pub(super) fn flows_or_steers(system: &System, cell: &Cell) -> bool {
    let flows = system.components.iter().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
    let mut exprs = flows.flat_map(|flow| flow.place.walk().chain(flow.law.expr().walk()));
    cell.ty.is_real() && exprs.any(|e| matches!(e.kind, Kind::Var(var) if var.0 == cell.variable))
}

impl<'s> Sketch<'s> {
    /// It fails if the contents name what the system lacks.
    pub fn new(system: &'s System, contents: &Contents) -> Result<Sketch<'s>, Diagnostic> {
        let cells = super::leaves(system);
        let usage = |message: String| Diagnostic::new(Code::Usage, Span::default(), message);
        let find = |name: &String| match cells.iter().filter(|cell| means(name, cell, system)).cloned().collect_vec() {
            none if none.is_empty() => Err(usage(format!("there is no variable `{name}` to plot"))
                .suggest(name, cells.iter().map(|cell| &cell.name))),
            found => Ok(found),
        };
        let one_number = |name: &String| match find(name)?.into_iter().exactly_one() {
            Ok(cell) if cell.ty.is_numeric() => Ok(cell),
            Ok(cell) => Err(usage(format!("`{name}` has type `{}`, and a phase plot needs a number", cell.ty))),
            Err(mut many) => Err(usage(format!(
                "`{name}` is several numbers; name one, such as `{}`",
                many.next().map_or(String::new(), |cell| cell.name)
            ))),
        };
        let phase = contents.phase.as_ref().map(|[x, y]| Ok([one_number(x)?, one_number(y)?])).transpose()?;
        let is_chosen = !contents.variables.is_empty();
        let (numbers, others) = if is_chosen {
            contents
                .variables
                .iter()
                .map(find)
                .flatten_ok()
                .collect::<Result<Vec<_>, _>>()?
                .into_iter()
                .unique_by(|cell| cell.name.clone())
                .partition(|cell| cell.ty.is_numeric())
        } else {
            let is_small = |cell: &&Cell| {
                let has_lane = system.components[system.variables[cell.variable].component].trajdefs.len() > 1;
                let is_scalar = |ty: &Type| ty.parts().is_empty() && !ty.is_real();
                let is_named = matches!(&cell.ty, Type::Bool | Type::Enumeration(_) | Type::Abstract(..));
                !has_lane && (is_named || matches!(&cell.ty, Type::Null(inner) if is_scalar(inner)))
            };
            let (flowing, counting) = (
                numbers(system).into_iter().filter(|cell| flows_or_steers(system, cell)),
                cells.iter().filter(|cell| cell.ty.is_integer()).cloned(),
            );
            (
                flowing.take(FOLLOWED).chain(counting.take(FOLLOWED)).collect(),
                cells.iter().filter(is_small).take(FOLLOWED).cloned().collect_vec(),
            )
        };
        let whole = system.cells();
        let owned = system.instances().take(FOLLOWED).map(|(number, indices)| {
            let prefix = system.qualified(number, indices, "");
            whole
                .iter()
                .filter(|cell| system.variables[cell.variable].component == number && cell.name.starts_with(&prefix))
                .cloned()
                .collect()
        });
        Ok(Sketch {
            system,
            numbers,
            others,
            phase,
            is_chosen,
            owned: owned.collect(),
            run: Run::default(),
            behind: Vec::new(),
        })
    }

    /// An observer whose runs are drawn faintly behind this one's.
    pub fn background(&mut self) -> impl Observer {
        let front = std::mem::take(&mut self.run);
        Background { sketch: self, front }
    }

    fn add_points(&mut self, at: At, state: &State, is_continuous: bool) {
        let value = |cell: &Cell| cell.read(state).as_num().map_or(f64::NAN, Num::to_f64);
        for (cell, line) in self.numbers.iter().zip(&mut self.run.lines) {
            let (value, before) = (value(cell), line.0.last().map(|last| last.value));
            let differs = |before: f64| {
                (value - before).abs() > 1e-9 * value.abs().max(before.abs()) || value.is_finite() != before.is_finite()
            };
            let jumps = !is_continuous && before.is_some_and(differs);
            before.filter(|_| jumps).into_iter().for_each(|value| line.push(Point { at, value, jumps: false }));
            line.push(Point { at, value, jumps });
        }
        self.phase.iter().for_each(|[x, y]| self.run.orbit.push((value(x), value(y), !is_continuous)));
    }

    /// The points strictly inside a delay.
    fn add_curve(&mut self, passage: &Passage, duration: f64) {
        let (start, motion) = (self.run.end, &passage.motion);
        let joints = [vec![0.0], motion.joints(duration), vec![duration]].concat();
        for (from, to) in joints.into_iter().tuple_windows().filter(|_| !motion.is_straight()) {
            self.run.pieces += 1;
            let parts = if self.run.pieces > FEW_PIECES {
                COARSE
            } else if motion.is_exact() {
                FINE
            } else {
                FINE / 2
            };
            for time in (0..parts).map(|part| from + (to - from) * part as f64 / parts as f64) {
                if let Some(state) = Num::float(time).ok().and_then(|time| motion.at(&time).ok()) {
                    // An equation may make its variable jump as the delay starts.
                    self.add_points(At(start.0 + time, start.1), &state, time > 0.0);
                }
            }
        }
    }
}

impl Observer for Sketch<'_> {
    fn begin(&mut self) {
        let (lines, bands) = (vec![Line::default(); self.numbers.len()], vec![Band::default(); self.others.len()]);
        self.run = Run { lines, bands, instances: vec![Default::default(); self.owned.len()], ..Run::default() };
    }

    fn step(&mut self, step: &Step, passage: Option<&Passage>) {
        let (system, last) = (self.system, self.run.last.replace((step.time.clone(), step.state.clone())));
        let at = At(
            if system.is_timed() { step.time.to_f64() } else { 0.0 },
            if last.is_some() { self.run.end.1 + 1.0 } else { 0.0 },
        );
        if let Some((passage, (before, _))) = passage.zip(last.as_ref()) {
            self.add_curve(passage, step.time.sub(before).map_or(0.0, |duration| duration.to_f64()));
            for (((number, _), trajdef), (band, _)) in
                system.instances().zip(&passage.trajdefs).zip(&mut self.run.instances)
            {
                let trajdefs = &system.components[number].trajdefs;
                trajdef
                    .and_then(|at| trajdefs.get(at))
                    .filter(|_| trajdefs.len() > 1)
                    .into_iter()
                    .for_each(|own| band.push(self.run.end, &own.name));
            }
        }
        self.add_points(at, &step.state, step.event == Event::Delay);
        for (cell, band) in self.others.iter().zip(&mut self.run.bands) {
            let value = cell.read(&step.state);
            if last.as_ref().is_none_or(|(_, before)| cell.read(before) != value) {
                band.push(
                    at,
                    &if let (Type::Null(inner), [content]) = (&cell.ty, value.items()) {
                        inner.show_decimal(content)
                    } else {
                        cell.ty.show_decimal(value)
                    },
                );
            }
        }
        if let (Event::Action(action), Some((_, before))) = (&step.event, &last) {
            let rule = &system.rules[action.rule];
            let name = system.rules.iter().position(|other| other.name == rule.name).unwrap_or(action.rule);
            self.run.actions.push(at, name);
            for (((number, indices), cells), (_, marks)) in
                system.instances().zip(&self.owned).zip(&mut self.run.instances)
            {
                let is_own = rule.component == Some(number) && action.indices == indices;
                if is_own || cells.iter().any(|cell| cell.read(before) != cell.read(&step.state)) {
                    marks.push(at, (name, is_own));
                }
            }
        }
        self.run.end = at;
    }
}

struct Background<'b, 's> {
    sketch: &'b mut Sketch<'s>,
    front: Run,
}

impl Background<'_, '_> {
    fn put_away(&mut self) {
        let Run { end, lines, orbit, last, .. } = std::mem::take(&mut self.sketch.run);
        self.sketch.behind.extend(last.map(|_| Run { end, lines, orbit, ..Run::default() }));
    }
}

impl Observer for Background<'_, '_> {
    fn begin(&mut self) {
        self.put_away();
        self.sketch.begin();
    }

    fn step(&mut self, step: &Step, passage: Option<&Passage>) {
        self.sketch.step(step, passage);
    }
}

impl Drop for Background<'_, '_> {
    fn drop(&mut self) {
        self.put_away();
        self.sketch.run = std::mem::take(&mut self.front);
    }
}
