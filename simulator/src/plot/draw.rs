//! Laying out and drawing a figure.

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Error;
use super::figure::{Figure, Lane, Panel, Phase};

pub const FONT: &str = "DejaVu Sans, Verdana, sans-serif";

/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
    RGBColor(200, 185, 30),
];
const INK: RGBColor = RGBColor(40, 40, 40);
const RULE: RGBColor = RGBColor(228, 228, 228);
const GUIDE: RGBColor = RGBColor(165, 165, 165);
const ALARM: RGBColor = RGBColor(200, 30, 30);

/// Lengths, in pixels at normal size.
const WIDTH: f64 = 900.0;
const RIGHT: f64 = WIDTH - 24.0;
const TITLE: f64 = 44.0;
const PANEL: f64 = 118.0;
const HEADING: f64 = 22.0;
const LANE: f64 = 26.0;
const ROW: f64 = 20.0;
const GAP: f64 = 12.0;
const PHASE: f64 = 520.0;
const AXIS: f64 = 48.0;
const TEXT: f64 = 15.0;

/// With up to this many actions, each has a line through all the panels.
const GUIDES: usize = 12;
/// Up to this many jumps of a curve are drawn with dots.
const JUMPS: usize = 60;

pub fn size(figure: &Figure) -> (u32, u32) {
    let block = |rows: usize, height: f64| if rows == 0 { 0.0 } else { GAP + rows as f64 * height };
    let body = figure.panels.len() as f64 * (HEADING + PANEL + GAP / 2.0)
        + block(figure.lanes.len(), LANE)
        + block(figure.actions.len(), ROW)
        + figure.phase.as_ref().map_or(0.0, |_| HEADING + PHASE);
    (WIDTH as u32, (TITLE + body + AXIS + if figure.left_out.is_empty() { 0.0 } else { ROW }) as u32)
}

/// A range that has some values well inside it.
fn extent(values: impl Iterator<Item = f64>, margin: f64) -> (f64, f64) {
    let (lo, hi) = values.minmax().into_option().unwrap_or((0.0, 1.0));
    let lo = if lo > 0.0 && lo < hi / 2.0 { 0.0 } else { lo };
    let margin = if hi - lo > 1e-9 * hi.abs().max(lo.abs()).max(1e-200) {
        (hi / 2.0 - lo / 2.0) * 2.0 * margin
    } else {
        hi.abs().max(1.0) / 2.0
    };
    ((lo - margin).max(-1e300), (hi + margin).min(1e300))
}

/// Round numbers in a range, with their labels.
fn ticks(lo: f64, hi: f64, most: usize) -> Vec<(f64, String)> {
    let points = RangedCoordf64::from(lo..hi).key_points(most);
    let spacing = points.iter().tuple_windows().map(|(a, b)| b - a).next().unwrap_or(hi - lo);
    let digits = (-(spacing * 1.001).log10().floor()).max(0.0) as usize;
    let label = |x: f64| {
        if x.abs() >= 1e7 || digits > 6 {
            format!("{x:.2e}")
        } else {
            format!("{:.digits$}", if x.abs() < spacing / 1e6 { 0.0 } else { x })
        }
    };
    points.into_iter().map(|x| (x, label(x).replace('-', "−"))).collect()
}

struct Page<'p, B: DrawingBackend> {
    area: &'p DrawingArea<B, Shift>,
    zoom: f64,
    figure: &'p Figure,
    /// What the horizontal axis spans.
    across: (f64, f64),
    left: f64,
    /// The top of what comes next.
    top: f64,
}

pub fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    figure: &Figure,
    failure: Option<&str>,
    zoom: u32,
) -> Result<(), Error> {
    area.fill(&WHITE)?;
    let mut page = Page { area, zoom: zoom.into(), figure, across: (0.0, figure.end), left: 0.0, top: TITLE };
    let names = figure.lanes.iter().map(|lane| &lane.name).chain(figure.actions.iter().map(|(name, _)| name));
    page.left = 24.0 + names.map(|name| page.width(name, TEXT)).fold(50.0, f64::max).min(260.0);
    page.text(&figure.title, (page.left, 22.0), TEXT + 4.0, HPos::Left, INK)?;
    figure.panels.iter().try_for_each(|panel| page.panel(panel))?;
    page.lanes(&figure.lanes)?;
    page.actions()?;
    if let Some(phase) = &figure.phase {
        page.phase(phase, failure)?;
    } else if let Some(name) = failure {
        let (x, label) = (page.x(figure.front_end), format!("{name} is violated here"));
        page.line([(x, TITLE), (x, page.top)], ALARM.stroke_width(2 * zoom))?;
        page.text(&label, (x.max(page.left + page.width(&label, TEXT)), TITLE - 3.0), TEXT, HPos::Right, ALARM)?;
    }
    page.axis()?;
    Ok(area.present()?)
}

impl<B: DrawingBackend<ErrorType: 'static>> Page<'_, B> {
    fn x(&self, time: f64) -> f64 {
        let (lo, hi) = self.across;
        self.left + (time.clamp(lo, hi) - lo) / (hi - lo) * (RIGHT - self.left)
    }

    fn pixel(&self, (x, y): (f64, f64)) -> (i32, i32) {
        ((x * self.zoom).round() as i32, (y * self.zoom).round() as i32)
    }

    fn width(&self, text: &str, size: f64) -> f64 {
        (FONT, size).into_font().box_size(text).map_or(0.0, |(width, _)| width.into())
    }

    fn text(&self, text: &str, at: (f64, f64), size: f64, side: HPos, colour: RGBColor) -> Result<(), Error> {
        let style = (FONT, size * self.zoom).into_font().color(&colour).pos(Pos::new(side, VPos::Center));
        Ok(self.area.draw_text(
            &text.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), " "),
            &style,
            self.pixel(at),
        )?)
    }

    fn line(&self, points: impl IntoIterator<Item = (f64, f64)>, style: ShapeStyle) -> Result<(), Error> {
        Ok(self
            .area
            .draw(&PathElement::new(points.into_iter().map(|point| self.pixel(point)).dedup().collect_vec(), style))?)
    }

    fn thin(&self, colour: RGBColor) -> ShapeStyle {
        colour.stroke_width(self.zoom as u32)
    }

    fn dashed(&self, [from, to]: [(f64, f64); 2], colour: RGBColor) -> Result<(), Error> {
        let length = (to.0 - from.0).hypot(to.1 - from.1);
        let point = |way: f64| (from.0 + (to.0 - from.0) * way / length, from.1 + (to.1 - from.1) * way / length);
        let dashes = (0..).map(|dash| 6.0 * f64::from(dash)).take_while(|way| *way < length);
        dashes.into_iter().try_for_each(|way| self.line([point(way), point(length.min(way + 3.0))], self.thin(colour)))
    }

    /// The vertical lines behind a block: at each action if there are few, and else at the ticks.
    fn backdrop(&self, top: f64, bottom: f64) -> Result<(), Error> {
        let times = self.figure.actions.iter().flat_map(|(_, times)| times).collect_vec();
        if (1..=GUIDES).contains(&times.len()) {
            return times
                .into_iter()
                .try_for_each(|time| self.dashed([top, bottom].map(|y| (self.x(*time), y)), GUIDE));
        }
        ticks(self.across.0, self.across.1, 12)
            .iter()
            .try_for_each(|(time, _)| self.line([(self.x(*time), top), (self.x(*time), bottom)], self.thin(RULE)))
    }

    fn faint(&self, colour: RGBColor) -> ShapeStyle {
        colour.mix(0.28).stroke_width(self.zoom as u32)
    }

    fn dot(&self, at: (f64, f64), radius: f64, colour: RGBColor, is_filled: bool) -> Result<(), Error> {
        self.area.draw(&Circle::new(self.pixel(at), radius * self.zoom, colour.filled()))?;
        Ok((!is_filled)
            .then(|| self.area.draw(&Circle::new(self.pixel(at), (radius - 1.2) * self.zoom, WHITE.filled())))
            .transpose()
            .map(drop)?)
    }

    /// A few jumps are dashed, from a hollow dot to a full one. Many are thin lines.
    fn jumps(&self, jumps: &[[(f64, f64); 2]], colour: RGBColor) -> Result<(), Error> {
        for [from, to] in jumps {
            if jumps.len() > JUMPS {
                self.line([*from, *to], colour.mix(0.45).stroke_width(self.zoom as u32))?;
                continue;
            }
            self.dashed([*from, *to], colour)?;
            self.dot(*from, 2.8, colour, false)?;
            self.dot(*to, 2.8, colour, true)?;
        }
        Ok(())
    }

    fn phase(&mut self, phase: &Phase, failure: Option<&str>) -> Result<(), Error> {
        let (top, bottom) = (self.top + HEADING, self.top + HEADING + PHASE);
        let points = phase.orbits.iter().flat_map(|orbit| &orbit.points);
        let (lo, hi) = extent(points.clone().map(|point| point.1), 0.04);
        self.across = extent(points.map(|point| point.0), 0.04);
        let place = |&(x, y, _): &(f64, f64, bool)| (self.x(x), bottom - (y.clamp(lo, hi) - lo) / (hi - lo) * PHASE);
        for (value, label) in ticks(lo, hi, 10) {
            let (_, y) = place(&(0.0, value, false));
            self.line([(self.left, y), (RIGHT, y)], self.thin(RULE))?;
            self.text(&label, (self.left - 8.0, y), TEXT - 1.0, HPos::Right, INK)?;
        }
        self.backdrop(top, bottom)?;
        self.line([(self.left, top), (self.left, bottom)], self.thin(INK))?;
        self.text(&phase.names[1], (self.left, top - 10.0), TEXT, HPos::Left, INK)?;
        for (at, orbit) in phase.orbits.iter().enumerate().rev() {
            let style = if at == 0 { COLOURS[0].stroke_width(2 * self.zoom as u32) } else { self.faint(COLOURS[0]) };
            orbit.points.chunk_by(|_, next| !next.2).try_for_each(|piece| self.line(piece.iter().map(place), style))?;
        }
        let front = &phase.orbits[0].points;
        self.jumps(
            &front.iter().tuple_windows().filter(|(_, next)| next.2).map(|(a, b)| [place(a), place(b)]).collect_vec(),
            COLOURS[1],
        )?;
        let end = failure.map_or("end".to_owned(), |name| format!("{name} is violated here"));
        for (point, label, colour, rise) in [
            (front.first(), "start", INK, -14.0),
            (front.last(), &end, if failure.is_some() { ALARM } else { INK }, 14.0),
        ] {
            let Some((x, y)) = point.map(place) else { continue };
            self.dot((x, y), 4.5, colour, true)?;
            let (shift, side) = if x < self.left.midpoint(RIGHT) { (8.0, HPos::Left) } else { (-8.0, HPos::Right) };
            self.text(label, (x + shift, y + rise), TEXT - 1.0, side, colour)?;
        }
        self.top = bottom - 2.0;
        Ok(())
    }

    fn panel(&mut self, panel: &Panel) -> Result<(), Error> {
        let (top, bottom) = (self.top + HEADING, self.top + HEADING + PANEL);
        let runs = panel.curves.iter().flat_map(|curve| curve.behind.iter().chain([&curve.pieces]));
        let (lo, hi) = extent(runs.flatten().flatten().map(|(_, value)| *value), 0.07);
        let y = |value: f64| bottom - (value.clamp(lo, hi) - lo) / (hi - lo) * PANEL;
        for (value, label) in ticks(lo, hi, 5) {
            self.line([(self.left, y(value)), (RIGHT, y(value))], self.thin(RULE))?;
            self.text(&label, (self.left - 8.0, y(value)), TEXT - 1.0, HPos::Right, INK)?;
        }
        self.backdrop(top, bottom)?;
        self.line([(self.left, top), (self.left, bottom), (RIGHT, bottom)], self.thin(INK))?;
        self.text(&panel.name, (self.left, top - 10.0), TEXT, HPos::Left, INK)?;
        for (curve, colour) in panel.curves.iter().zip(COLOURS) {
            let mut runs = curve
                .behind
                .iter()
                .map(|pieces| pieces.iter().flatten().map(|(time, value)| (self.x(*time), y(*value))));
            runs.try_for_each(|points| self.line(points, self.faint(colour)))?;
        }
        let mut legend = self.left + self.width(&panel.name, TEXT) + 24.0;
        for (curve, colour) in panel.curves.iter().zip(COLOURS) {
            let bold = colour.stroke_width(2 * self.zoom as u32);
            curve
                .pieces
                .iter()
                .try_for_each(|piece| self.line(piece.iter().map(|(time, value)| (self.x(*time), y(*value))), bold))?;
            let jumps = curve.pieces.iter().tuple_windows().filter_map(|(a, b)| a.last().zip(b.first()));
            let jumps = jumps.map(|(a, b)| [a, b].map(|(time, value)| (self.x(*time), y(*value))));
            self.jumps(&jumps.filter(|[a, b]| b.0 - a.0 < 1.0).collect_vec(), colour)?;
            let width = self.width(&curve.name, TEXT - 2.0);
            if panel.curves.len() > 1 && legend + width + 20.0 < RIGHT {
                self.line([(legend, top - 10.0), (legend + 14.0, top - 10.0)], bold)?;
                self.text(&curve.name, (legend + 19.0, top - 10.0), TEXT - 2.0, HPos::Left, INK)?;
                legend += width + 36.0;
            }
        }
        self.top = bottom + GAP / 2.0;
        Ok(())
    }

    fn lanes(&mut self, lanes: &[Lane]) -> Result<(), Error> {
        self.top += if lanes.is_empty() { 0.0 } else { GAP };
        // A name has one colour in every lane; the names for "nothing" are grey.
        let is_blank = |name: &str| matches!(name, "false" | "nil" | "");
        let names = lanes
            .iter()
            .flat_map(|lane| &lane.spans)
            .map(|(name, ..)| name)
            .filter(|name| !is_blank(name))
            .unique()
            .collect_vec();
        for lane in lanes {
            let middle = self.top + LANE / 2.0;
            self.text(&lane.name, (self.left - 8.0, middle), TEXT, HPos::Right, INK)?;
            self.line([(self.left, middle), (RIGHT, middle)], self.thin(RULE))?;
            for (name, from, to) in &lane.spans {
                let RGBColor(r, g, b) = names
                    .iter()
                    .position(|other| *other == name)
                    .map_or(RGBColor(205, 205, 205), |at| COLOURS[at % COLOURS.len()]);
                let [r, g, b] = [r, g, b].map(|channel| (165 + u32::from(channel) * 90 / 255) as u8);
                let (left, right) = (self.x(*from), self.x(*to));
                let corners = [self.pixel((left, self.top + 2.0)), self.pixel((right, self.top + LANE - 2.0))];
                self.area.draw(&Rectangle::new(corners, RGBColor(r, g, b).filled()))?;
                if self.width(name, TEXT - 2.0) + 4.0 < right - left {
                    self.text(name, (left.midpoint(right), middle), TEXT - 2.0, HPos::Center, INK)?;
                }
            }
            // Actions at one instant are fanned out, so that each can be seen.
            let marks = lane
                .marks
                .iter()
                .map(|(time, row, is_own)| (self.x(*time).round() as i32, *row, *is_own))
                .unique()
                .collect_vec();
            for together in marks.chunk_by(|a, b| a.0 == b.0) {
                for (at, (x, row, is_own)) in together.iter().enumerate() {
                    let rise =
                        (at as f64 - (together.len() - 1) as f64 / 2.0) * (18.0 / together.len() as f64).min(7.0);
                    self.dot(
                        ((*x).into(), middle + rise),
                        if marks.len() > 60 { 2.2 } else { 3.5 },
                        COLOURS[row % COLOURS.len()],
                        *is_own,
                    )?;
                }
            }
            self.top += LANE;
        }
        Ok(())
    }

    fn actions(&mut self) -> Result<(), Error> {
        let actions = &self.figure.actions;
        if !actions.is_empty() {
            self.top += GAP;
            self.backdrop(self.top - GAP, self.top + ROW * actions.len() as f64)?;
        }
        // The rows are the legend for the marks in the lanes.
        let is_coloured = self.figure.lanes.iter().any(|lane| !lane.marks.is_empty());
        for ((name, times), colour) in actions.iter().zip(COLOURS.into_iter().cycle()) {
            let middle = self.top + ROW / 2.0;
            self.text(name, (self.left - 8.0, middle), TEXT, HPos::Right, INK)?;
            self.line([(self.left, middle), (RIGHT, middle)], self.thin(RULE))?;
            for centre in times.iter().map(|time| self.pixel((self.x(*time), middle))).unique() {
                self.area.draw(&Circle::new(
                    centre,
                    if times.len() > 60 { 2.0 } else { 3.5 } * self.zoom,
                    if is_coloured { colour } else { INK }.filled(),
                ))?;
            }
            self.top += ROW;
        }
        Ok(())
    }

    fn axis(&self) -> Result<(), Error> {
        let y = self.top + 2.0;
        self.line([(self.left, y), (RIGHT, y)], self.thin(INK))?;
        for (time, label) in ticks(self.across.0, self.across.1, 12) {
            self.line([(self.x(time), y), (self.x(time), y + 5.0)], self.thin(INK))?;
            self.text(&label, (self.x(time), y + 15.0), TEXT - 1.0, HPos::Center, INK)?;
        }
        self.text(
            self.figure.phase.as_ref().map_or(self.figure.axis, |phase| &phase.names[0]),
            (self.left.midpoint(RIGHT), y + 34.0),
            TEXT,
            HPos::Center,
            INK,
        )?;
        let left_out = &self.figure.left_out;
        if !left_out.is_empty() {
            let more = if left_out.len() > 4 { format!(" and {} more", left_out.len() - 4) } else { String::new() };
            self.text(
                &format!("Not shown: {}{more}", left_out.iter().take(4).join(", ")),
                (self.left, y + 52.0),
                TEXT - 3.0,
                HPos::Left,
                COLOURS[6],
            )?;
        }
        Ok(())
    }
}
