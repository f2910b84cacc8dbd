//! The files that show a run: `--plot` and `--trace`, and the picture in a `--report`.

use std::path::{Path, PathBuf};

use tioa_lang::outcome::{Finding, Trace, Verdict};
use tioa_lang::{Selection, System};
use tioa_simulator::Observer;
use tioa_simulator::plot::{self, Contents, Sketch};
use tioa_simulator::trace::{self, Writer};

use crate::command::Result;
use crate::files::{self, Draft};
use crate::report::{Reporter, page, usage};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Showing the run")]
pub struct Outputs {
    /// Draw it, as SVG or PNG [default: the model's name with `.svg`]
    #[arg(long, value_name = "FILE", require_equals = true)]
    pub plot: Option<Option<PathBuf>>,
    /// Draw just these variables
    #[arg(long, value_name = "X,...")]
    vars: Vec<String>,
    /// Draw the second of these numbers against the first
    #[arg(long, value_name = "X,Y", conflicts_with = "vars")]
    phase: Option<String>,
    /// Save it as `.json`, `.csv` or `.itf.json`
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    #[command(flatten)]
    pub page: page::Args,
}

/// The files, still empty. They are opened first, so that no long run is lost to a name that cannot be written.
pub struct Files {
    picture: Option<(Draft, plot::Format)>,
    contents: Contents,
    is_for_page: bool,
    trace: Option<(Draft, trace::Format)>,
}

/// What fills them.
pub type Pens<'p> = (Option<Sketch<'p>>, Option<Writer<'p>>);

/// The names in a list, which may have commas between their brackets.
fn names(list: &str) -> Vec<String> {
    let mut depth = 0;
    let is_separator = move |c: char| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && depth == 0
    };
    list.split(is_separator).map(|name| name.trim().to_owned()).collect()
}

pub fn picture_format(path: &Path) -> Option<plot::Format> {
    let extension = path.extension()?.to_ascii_lowercase();
    [("svg", plot::Format::Svg), ("png", plot::Format::Png)]
        .into_iter()
        .find(|(own, _)| extension == *own)
        .map(|(_, format)| format)
}

impl Outputs {
    /// `name` is what follows the model on the command line.
    pub fn open(&self, model: &Path, name: Option<&String>) -> Result<Files> {
        let wanted = self.plot.clone().or((!self.vars.is_empty() || self.phase.is_some()).then_some(None));
        if let Some(name) = name.filter(|name| wanted.is_some() && picture_format(Path::new(name)).is_some()) {
            return Err(usage(&format!("to name the picture, write `--plot={name}`")));
        }
        let picture = wanted.map(|path| path.unwrap_or(format!("{}.svg", files::stem(model)).into())).map(|path| {
            let format = picture_format(&path)
                .ok_or_else(|| files::cannot_write(&path, "a plot's name must end in `.svg` or `.png`"))?;
            Ok((Draft::new(&path, model)?, format))
        });
        let trace = self.trace.as_ref().map(|path| {
            let format = trace::Format::of(path).ok_or_else(|| {
                files::cannot_write(path, "a trace's name must end in `.json`, `.csv` or `.itf.json`")
            })?;
            Ok((Draft::new(path, model)?, format))
        });
        let phase = self.phase.as_ref().map(|list| {
            names(list).try_into().map_err(|_| usage("`--phase` takes two names, as in `--phase position,speed`"))
        });
        let contents =
            Contents { variables: self.vars.iter().flat_map(|list| names(list)).collect(), phase: phase.transpose()? };
        Ok(Files {
            picture: picture.transpose()?,
            contents,
            is_for_page: self.page.report.is_some(),
            trace: trace.transpose()?,
        })
    }
}

/// The first counterexample with its name, or else a run that shows a `reachable`.
pub fn evidence(findings: &[Finding]) -> Option<(Option<&str>, &Trace)> {
    let violations = findings.iter().filter_map(|finding| {
        if let Verdict::Violated(found) = &finding.verdict { Some((Some(&*finding.name), &found.trace)) } else { None }
    });
    violations
        .chain(findings.iter().filter_map(|finding| Some((None, finding.witness.as_ref()?))))
        .find(|(_, trace)| !trace.steps.is_empty())
}

impl Files {
    pub fn is_empty(&self) -> bool {
        self.picture.is_none() && self.trace.is_none() && !self.is_for_page
    }

    pub fn pens<'p>(&'p self, system: &'p System, selection: &Selection) -> Result<Pens<'p>> {
        let sketch = (self.picture.is_some() || self.is_for_page)
            .then(|| Sketch::new(system, &self.contents).map_err(|error| system.error(error)));
        Ok((
            sketch.transpose()?,
            self.trace.as_ref().map(|(draft, format)| Writer::new(system, selection, *format, draft.file())),
        ))
    }

    /// Writes out what the pens have seen. `failure` names what goes wrong at its end. Gives the page's picture.
    pub fn fill(
        &self,
        (sketch, writer): Pens,
        failure: Option<&str>,
        repeats_after: Option<usize>,
    ) -> Result<Option<String>> {
        if let Some((sketch, (draft, format))) = sketch.as_ref().zip(self.picture.as_ref()) {
            draft.write(&sketch.render(failure, *format).map_err(|error| files::cannot_write(draft.path(), error))?)?;
        }
        writer.zip(self.trace.as_ref()).map_or(Ok(()), |(writer, (draft, _))| {
            writer.finish(repeats_after).map_err(|error| files::cannot_write(draft.path(), error))
        })?;
        let svg = sketch.filter(|_| self.is_for_page).and_then(|sketch| sketch.render(failure, plot::Format::Svg).ok());
        Ok(svg.and_then(|bytes| String::from_utf8(bytes).ok()))
    }

    /// Puts the files, which have been filled, in their places.
    pub fn keep(self, reporter: &mut Reporter) -> Result {
        for (key, draft) in
            [("plot", self.picture.map(|(draft, _)| draft)), ("trace", self.trace.map(|(draft, _)| draft))]
        {
            let Some(draft) = draft else { continue };
            let path = draft.path().display().to_string();
            draft.finish()?;
            reporter.say(format!("wrote {path}"));
            reporter.set(key, path);
        }
        Ok(())
    }

    /// Writes the run that some findings have as evidence, if there is one.
    pub fn show(
        mut self,
        system: &System,
        selection: &Selection,
        findings: &[Finding],
        reporter: &mut Reporter,
    ) -> Result {
        // The page draws each counterexample itself.
        self.is_for_page = false;
        let Some((failure, trace)) = evidence(findings).filter(|_| !self.is_empty()) else {
            (!self.is_empty()).then(|| reporter.note("there is no counterexample, so no plot or trace is written"));
            return Ok(());
        };
        let mut pens = self.pens(system, selection)?;
        pens.run(trace);
        self.fill(pens, failure, trace.repeats_after)?;
        self.keep(reporter)
    }
}
