//! `tempo translate`

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use tioa_lang::outcome::TIMELOCK;
use tioa_translate::Options;
use tioa_translate::export::{self, Settings};

use super::Result;
use crate::args::{Grid, Target};
use crate::files::{self, Draft};
use crate::report::{Reporter, usage};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// The explicit-time model, as TIOA
    Machine,
    /// A TLA+ module and its configuration, for TLC
    Tla,
    /// Promela, for Spin's safety search
    Promela,
    /// Timed automata and queries for Uppaal
    Uppaal,
    /// Timed automata for TChecker
    Tchecker,
    /// A typeset listing
    Latex,
    /// The components and their actions, for Graphviz
    Dot,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The form to write
    #[arg(long, value_name = "FORMAT")]
    to: Format,
    /// The file to write; for `tla`, a `.cfg` goes beside it [default: standard output]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// The most items in a collection [default: 16 for `promela`, 4 for `uppaal` and `tchecker`]
    #[arg(long, value_name = "N")]
    capacity: Option<NonZeroU16>,
    /// For `dot`: draw the graph of all states
    #[arg(long)]
    states: bool,
    #[command(flatten)]
    grid: Grid,
}

impl Format {
    fn extension(self) -> &'static str {
        match self {
            Format::Machine => "tioa",
            Format::Tla => "tla",
            Format::Promela => "pml",
            Format::Uppaal => "xml",
            Format::Tchecker => "tck",
            Format::Latex => "tex",
            Format::Dot => "dot",
        }
    }
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    args.check_flags()?;
    let model = files::load(&args.target.file, reporter)?;
    let stem = files::stem(&args.target.file).replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    // A pipe or a device has no name that the text could go by.
    let path = args.output.as_ref().filter(|path| !path.exists() || path.is_file());
    let file = path.and_then(|path| path.file_name()).map(|name| name.to_string_lossy().into_owned());
    let settings = Settings {
        grid: Options { step: args.grid.step.clone(), forget: !args.grid.no_reduce, ..Options::default() },
        file: file.unwrap_or_else(|| format!("{stem}.{}", args.to.extension())),
        capacity: args.capacity.map(|capacity| capacity.get().into()),
        timelock: args.target.settings.wants(TIMELOCK),
    };
    let mut sources = model.sources().clone();
    let mut system = || {
        model.system(&args.target.selection()).inspect(|system| {
            reporter.begin(&model, system);
            sources = system.sources.clone();
        })
    };
    let export = match args.to {
        Format::Latex => export::latex(model.sources(), &settings),
        Format::Machine => export::machine(&system()?, &settings)?,
        Format::Tla => export::tla(&system()?, &settings)?,
        Format::Promela => export::promela(&system()?, &settings)?,
        Format::Uppaal => export::uppaal(&system()?, &settings)?,
        Format::Tchecker => export::tchecker(&system()?, &settings)?,
        Format::Dot if args.states => export::state_graph(&system()?, &settings)?,
        Format::Dot => export::components_graph(&system()?, &settings),
    };

    reporter.diagnostics(&export.warnings, &sources);
    let Some(output) = &args.output else {
        let configuration = export.configuration.iter().map(|text| {
            format!("\nTLC reads no further. This goes in {stem}.cfg, which `-o {stem}.tla` writes:\n\n{text}")
        });
        reporter.say(format!("{}{}", export.text, configuration.collect::<String>()).trim_end());
        export.configuration.into_iter().for_each(|text| reporter.set("configuration", text));
        reporter.set("text", export.text);
        return Ok(());
    };
    let beside = export.configuration.as_ref().zip(path).map(|(text, path)| (path.with_extension("cfg"), text));
    write_all([(output.clone(), &export.text)].into_iter().chain(beside), &args.target.file, reporter)
}

impl Args {
    fn check_flags(&self) -> Result {
        let has_grid = matches!(self.to, Format::Machine | Format::Tla | Format::Promela) || self.states;
        let misplaced = [
            ("--states", self.states && self.to != Format::Dot),
            (
                "--capacity",
                self.capacity.is_some() && !matches!(self.to, Format::Promela | Format::Uppaal | Format::Tchecker),
            ),
            ("--step", self.grid.step.is_some() && !has_grid),
        ];
        misplaced
            .iter()
            .find(|(_, is)| *is)
            .map_or(Ok(()), |(flag, _)| Err(usage(&format!("`{flag}` means nothing for this format"))))
    }
}

/// No file is replaced until all are written.
fn write_all<'t>(texts: impl Iterator<Item = (PathBuf, &'t String)>, model: &Path, reporter: &Reporter) -> Result {
    let draft = |(path, text): (PathBuf, &String)| {
        let draft = Draft::new(&path, model)?;
        draft.write(text.as_bytes())?;
        Ok((path, draft))
    };
    for (path, draft) in texts.map(draft).collect::<Result<Vec<_>>>()? {
        draft.finish()?;
        reporter.note(&format!("wrote {}", path.display()));
    }
    Ok(())
}
