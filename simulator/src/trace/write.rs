//! Writing a trace.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use itertools::Itertools;
use serde_json::{Map, Value as Json, json};
use tioa_lang::outcome::{Event, Step};
use tioa_lang::system::Cell;
use tioa_lang::{Num, Selection, System, Type};

use super::{Format, VERSION, itf};
use crate::{Observer, Passage};

/// Writes the run that it observes to a file.
pub struct Writer<'w> {
    system: &'w System,
    format: Format,
    out: BufWriter<&'w File>,
    cells: Vec<Cell>,
    header: Json,
    steps: u64,
    /// The first thing that went wrong.
    result: io::Result<()>,
}

/// As a spreadsheet reads it. A cell that starts with `-` and is no number would be taken for a formula.
fn decimal(n: &Num) -> String {
    match n.decimal() {
        _ if !n.is_finite() => if n.sign().is_lt() { "−∞" } else { "∞" }.to_owned(),
        fraction if fraction.contains('/') => format!("{:.16e}", n.to_f64()),
        decimal => decimal,
    }
}

impl<'w> Writer<'w> {
    /// The selection goes into the file, so that it can be replayed with no flags.
    pub fn new(system: &'w System, selection: &Selection, format: Format, file: &'w File) -> Writer<'w> {
        let cells = system
            .cells()
            .into_iter()
            .flat_map(|cell| if format == Format::Csv { cell.entries() } else { vec![cell] })
            .collect();
        let params: Map<_, _> =
            selection.params.iter().map(|(name, text)| (name.clone(), text.as_str().into())).collect();
        let sizes: Map<_, _> = selection.sizes.iter().map(|(name, size)| (name.clone(), (*size).into())).collect();
        let header =
            json!({"format": VERSION, "model": system.title, "name": selection.name, "params": params, "sizes": sizes});
        Writer { system, format, out: BufWriter::new(file), cells, header, steps: 0, result: Ok(()) }
    }

    fn row(&mut self, fields: impl IntoIterator<Item = String>) -> io::Result<()> {
        let mut row = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
        row.write_record(fields)?;
        self.out.write_all(&row.into_inner().map_err(|error| error.into_error())?)
    }

    fn start(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.steps) > 0 {
            self.out.rewind()?;
            self.out.get_ref().set_len(0)?;
        }
        let names = self.cells.iter().map(|cell| cell.name.clone()).collect_vec();
        let (head, list) = match self.format {
            Format::Csv => return self.row(["(time)".to_owned(), "(action)".to_owned()].into_iter().chain(names)),
            Format::Json => (self.header.clone(), "steps"),
            Format::Itf => {
                let meta = json!({"format": "ITF", "description": self.system.title, "tempo": self.header});
                let vars = [itf::TIME.to_owned(), itf::ACTION.to_owned()].into_iter().chain(names).collect_vec();
                (json!({"#meta": meta, "vars": vars}), "states")
            }
        };
        let head = head.to_string();
        write!(self.out, "{},\"{list}\":[", &head[..head.len() - 1])
    }

    fn write(&mut self, step: &Step) -> io::Result<()> {
        let action = if let Event::Action(action) = &step.event { Some(self.system.show_action(action)) } else { None };
        let values = self.cells.iter().map(|cell| (cell.name.clone(), &cell.ty, cell.read(&step.state)));
        self.steps += 1;
        let object = match self.format {
            Format::Csv => {
                let values =
                    values.map(|(_, ty, value)| value.as_num().map_or_else(|| ty.show_decimal(value), decimal));
                return self
                    .row([decimal(&step.time), action.unwrap_or_default()].into_iter().chain(values).collect_vec());
            }
            Format::Json => {
                let state: Map<_, _> = values.map(|(name, ty, value)| (name, ty.show(value).into())).collect();
                json!({"time": step.time.to_string(), "action": action, "state": state})
            }
            Format::Itf => {
                let action = action.unwrap_or(if step.event == Event::Start { "(start)" } else { "(wait)" }.to_owned());
                let own = [
                    ("#meta", json!({"index": self.steps - 1})),
                    (itf::TIME, itf::write(&Type::Real, &step.time.clone().into())),
                    (itf::ACTION, action.into()),
                ];
                let own = own.map(|(name, value)| (name.to_owned(), value));
                Json::Object(
                    own.into_iter().chain(values.map(|(name, ty, value)| (name, itf::write(ty, value)))).collect(),
                )
            }
        };
        self.out.write_all(if self.steps > 1 { b",\n" } else { b"\n" })?;
        Ok(serde_json::to_writer(&mut self.out, &object)?)
    }

    /// Ends the file. `repeats_after` is the step after which the rest repeats, if the run goes on for ever.
    pub fn finish(mut self, repeats_after: Option<usize>) -> io::Result<()> {
        self.result?;
        if self.format != Format::Csv {
            writeln!(self.out, "\n]{}}}", repeats_after.map_or(String::new(), |step| format!(",\"loop\":{step}")))?;
        }
        self.out.flush()
    }
}

impl Observer for Writer<'_> {
    fn begin(&mut self) {
        if self.result.is_ok() {
            self.result = self.start();
        }
    }

    fn step(&mut self, step: &Step, _: Option<&Passage>) {
        if self.result.is_ok() {
            self.result = self.write(step);
        }
    }
}
