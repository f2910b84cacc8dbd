//! Reading a trace.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};
use tioa_lang::system::Cell;
use tioa_lang::{Num, Selection, Type, Value};

use super::{Format, VERSION, itf, text};

/// Why a file is no trace.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// One step of a trace, as far as the model has its variables.
pub struct Entry {
    pub time: Num,
    pub action: Option<String>,
    /// Each with the position of its cell. What is not of the cell's type stays text.
    pub values: Vec<(usize, Result<Value, String>)>,
    /// The variables that the model lacks.
    pub strangers: Vec<String>,
}

/// A trace file that has been found to be well formed as a whole.
pub struct Reader {
    path: PathBuf,
    format: Format,
    /// What it was made from, as far as it says.
    pub selection: Selection,
}

/// Goes through the outermost object. It gives the steps to a function if there is one, and keeps the rest.
struct Outermost<'o>(Option<&'o mut dyn FnMut(Json) -> bool>);
struct Steps<'s>(&'s mut dyn FnMut(Json) -> bool);

impl<'de> Visitor<'de> for Outermost<'_> {
    type Value = Map<String, Json>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut rest = Map::new();
        while let Some(key) = map.next_key::<String>()? {
            let value = match (key.as_str(), &mut self.0) {
                ("steps" | "states", Some(take)) => map.next_value_seed(Steps(*take)).map(|()| Json::Null),
                ("steps" | "states", None) => map.next_value::<IgnoredAny>().map(|_| Json::Null),
                _ => map.next_value(),
            };
            rest.insert(key, value?);
        }
        Ok(rest)
    }
}

impl<'de> DeserializeSeed<'de> for Steps<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Steps<'_> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of steps")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut steps: A) -> Result<(), A::Error> {
        while let Some(step) = steps.next_element()? {
            if !(self.0)(step) {
                return Err(de::Error::custom("stopped"));
            }
        }
        Ok(())
    }
}

fn open(path: &Path) -> Result<BufReader<File>, Error> {
    let mut file = BufReader::new(File::open(path)?);
    let mark = "\u{FEFF}".as_bytes();
    if file.fill_buf()?.starts_with(mark) {
        file.consume(mark.len());
    }
    Ok(file)
}

fn outermost(path: &Path, take: Option<&mut dyn FnMut(Json) -> bool>) -> Result<Map<String, Json>, Error> {
    let mut file = serde_json::Deserializer::from_reader(open(path)?);
    let rest = (&mut file).deserialize_map(Outermost(take.map(|take| take as _)))?;
    file.end()?;
    Ok(rest)
}

impl Reader {
    /// Opens a trace.
    pub fn open(path: &Path) -> Result<Reader, Error> {
        let mut reader = Reader {
            path: path.to_owned(),
            format: Format::of(path).unwrap_or(Format::Json),
            selection: Selection::default(),
        };
        if reader.format == Format::Csv {
            return Ok(reader);
        }
        let outer = Json::Object(outermost(path, None)?);
        let header;
        (reader.format, header) =
            if outer.get("#meta").is_some() { (Format::Itf, &outer["#meta"]["tempo"]) } else { (Format::Json, &outer) };
        match header["format"].as_u64().filter(|_| outer.get("command").is_none()) {
            Some(VERSION) => {}
            Some(other @ 2..) => {
                return Err(format!("it has format {other}, and this Tempo reads only format {VERSION}").into());
            }
            _ => return Err("it was not written by `--trace`".into()),
        }
        let pairs = |key: &str| header[key].as_object().into_iter().flatten();
        reader.selection.name = header["name"].as_str().map(str::to_owned);
        reader.selection.params =
            pairs("params").filter_map(|(name, text)| Some((name.clone(), text.as_str()?.to_owned()))).collect();
        reader.selection.sizes =
            pairs("sizes").filter_map(|(name, size)| Some((name.clone(), size.as_u64()?.try_into().ok()?))).collect();
        Ok(reader)
    }

    /// Gives each step to `take`, until that says no.
    pub(crate) fn read(&self, cells: &[Cell], mut take: impl FnMut(Entry) -> bool) -> Result<(), Error> {
        let positions: HashMap<&str, usize> = cells.iter().enumerate().map(|(at, cell)| (&*cell.name, at)).collect();
        let entry = |time: Option<Num>, action: Option<&str>, state: &mut dyn Iterator<Item = (&str, &Json)>| {
            let time = time.filter(Num::is_finite)?;
            let mut entry =
                Entry { time, action: action.map(str::to_owned), values: Vec::new(), strangers: Vec::new() };
            for (name, json) in state {
                let Some(&at) = positions.get(name) else {
                    entry.strangers.push(name.to_owned());
                    continue;
                };
                let value = if self.format == Format::Itf {
                    itf::read(&cells[at].ty, json)
                } else {
                    text::value(&cells[at].ty, json.as_str()?)
                };
                entry.values.push((at, value.ok_or_else(|| json.as_str().map_or(json.to_string(), str::to_owned))));
            }
            Some(entry)
        };
        let (mut count, mut ending) = (0, None);
        let mut give = |entry: Option<Entry>| {
            ending = entry
                .map_or(Some(Err(format!("step {count} lacks a time, an action or a state").into())), |entry| {
                    (!take(entry)).then_some(Ok(()))
                });
            count += 1;
            ending.is_none()
        };
        let result = if self.format == Format::Csv {
            let mut rows = csv::Reader::from_reader(open(&self.path)?);
            let names = rows.headers()?.clone();
            if !names.iter().take(2).eq(["(time)", "(action)"]) {
                return Err("its first columns are not `(time)` and `(action)`".into());
            }
            for row in rows.records() {
                let row = row?;
                let values: Vec<Json> = row.iter().map(Json::from).collect();
                if !give(entry(
                    text::number(row[0].trim()),
                    Some(row[1].trim()).filter(|action| !action.is_empty()),
                    &mut names.iter().zip(&values).skip(2),
                )) {
                    break;
                }
            }
            Ok(Map::new())
        } else {
            let parse = |step: &Json| {
                let (time, action, state) = match self.format {
                    Format::Itf => {
                        (itf::read(&Type::Real, &step[itf::TIME])?.as_num().cloned(), step.get(itf::ACTION)?, step)
                    }
                    _ => (text::number(step["time"].as_str()?), step.get("action")?, &step["state"]),
                };
                let state = state.as_object()?.iter().map(|(name, value)| (name.as_str(), value));
                let mut state = state.filter(|(name, _)| !["#meta", itf::TIME, itf::ACTION].contains(name));
                entry(time, action.as_str().filter(|action| !action.starts_with('(')), &mut state)
            };
            outermost(&self.path, Some(&mut |step| give(parse(&step))))
        };
        ending.unwrap_or(result.map(drop))?;
        if count == 0 { Err("it has no steps".into()) } else { Ok(()) }
    }
}
