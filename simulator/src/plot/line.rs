//! What is kept of a run for a picture. However long the run, it is thinned to what can be seen.

use itertools::Itertools;

/// With more than this many points, a line is thinned to about four for each of so many columns.
const POINTS: usize = 16_000;
const COLUMNS: f64 = 1_800.0;

/// A place on the horizontal axis: the time, and the number of the step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct At(pub f64, pub f64);

impl At {
    /// A run that takes no time is drawn by its steps.
    pub fn along(self, end: At) -> f64 {
        if end.0 > 0.0 { self.0 } else { self.1 }
    }

    fn column(self, end: At) -> i64 {
        (self.along(end) / end.along(end) * COLUMNS) as i64
    }
}

#[derive(Clone, Copy)]
pub struct Point {
    pub at: At,
    pub value: f64,
    /// Whether the line jumps to it.
    pub jumps: bool,
}

/// A number over time.
#[derive(Clone, Default)]
pub struct Line(pub Vec<Point>);

impl Line {
    pub fn push(&mut self, point: Point) {
        let is_level = |before: &[Point]| matches!(before, [.., a, b] if !b.jumps && !point.jumps && a.value == b.value && b.value == point.value);
        if is_level(&self.0) {
            self.0.pop();
        }
        self.0.push(point);
        if self.0.len() > POINTS {
            let columns = self.0.chunk_by(|a, b| a.at.column(point.at) == b.at.column(point.at));
            let outline = |column: &[Point]| {
                let (lowest, highest) = column
                    .iter()
                    .position_minmax_by(|a, b| a.value.total_cmp(&b.value))
                    .into_option()
                    .unwrap_or((0, 0));
                [0, lowest, highest, column.len() - 1].into_iter().sorted().dedup().map(|at| column[at]).collect_vec()
            };
            self.0 = columns.flat_map(outline).collect();
        }
    }

    /// Its continuous pieces, but for those that are infinite.
    pub fn pieces(&self, end: At) -> Vec<Vec<(f64, f64)>> {
        let pieces =
            self.0.chunk_by(|_, next| !next.jumps).filter(|piece| piece.iter().all(|point| point.value.is_finite()));
        pieces.map(|piece| piece.iter().map(|point| (point.at.along(end), point.value)).collect()).collect()
    }
}

/// One number against another, with whether it jumps to each point.
#[derive(Clone, Default)]
pub struct Orbit {
    pub points: Vec<(f64, f64, bool)>,
    /// Whether its middle has been left out.
    pub is_cut: bool,
}

impl Orbit {
    pub fn push(&mut self, point: (f64, f64, bool)) {
        if point.0.is_finite()
            && point.1.is_finite()
            && self.points.last().is_none_or(|last| (last.0, last.1) != (point.0, point.1))
        {
            self.points.push(point);
        }
        // Skipping points would cut corners, so the start and the end stay whole.
        if self.points.len() > 4 * POINTS {
            self.points.drain(2 * POINTS..3 * POINTS);
            (self.points[2 * POINTS].2, self.is_cut) = (true, true);
        }
    }
}

/// A name over time: each with its start. An empty name stands for several that changed too fast to draw.
#[derive(Clone, Default)]
pub struct Band(pub Vec<(At, String)>);

impl Band {
    pub fn push(&mut self, at: At, name: &str) {
        if self.0.last().is_none_or(|(_, last)| last != name) {
            self.0.push((at, name.to_owned()));
        }
        if self.0.len() > POINTS {
            let columns = self.0.chunk_by(|a, b| a.0.column(at) == b.0.column(at));
            self.0 = columns
                .flat_map(|column| {
                    [(column[0].0, String::new()), column[column.len() - 1].clone()]
                        .into_iter()
                        .skip(usize::from(column.len() == 1))
                })
                .collect();
        }
    }

    /// Each name with its start and end.
    pub fn spans(&self, end: At) -> Vec<(String, f64, f64)> {
        let ends = self.0.iter().skip(1).map(|(at, _)| *at).chain([end]);
        let spans = self.0.iter().zip(ends).map(|((from, name), to)| (name.clone(), from.along(end), to.along(end)));
        spans
            .filter(|(_, from, to)| to > from)
            .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1, b.2)) } else { Err((a, b)) })
            .collect()
    }
}

/// When some kinds of thing happened.
#[derive(Clone)]
pub struct Marks<T>(pub Vec<(At, T)>, usize);

impl<T> Default for Marks<T> {
    fn default() -> Marks<T> {
        Marks(Vec::new(), POINTS)
    }
}

impl<T: Copy + Eq + std::hash::Hash> Marks<T> {
    pub fn push(&mut self, at: At, kind: T) {
        self.0.push((at, kind));
        if self.0.len() > self.1 {
            self.0 = self.0.drain(..).unique_by(|(own, kind)| (own.column(at), *kind)).collect();
            self.1 = POINTS.max(2 * self.0.len());
        }
    }
}
