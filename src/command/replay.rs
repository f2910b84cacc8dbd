//! `tempo replay`

use std::path::PathBuf;

use tioa_lang::outcome::TIMELOCK;
use tioa_lang::{Code, Diagnostic, Error, Span, counted};
use tioa_simulator::Options;
use tioa_simulator::trace::Reader;

use super::Result;
use crate::args::{Accuracy, Settings};
use crate::files;
use crate::limits::interrupt;
use crate::outputs::{Outputs, evidence};
use crate::report::Reporter;

#[derive(clap::Args)]
pub struct Args {
    /// A model, with or without `.tioa`; or a bundled example
    file: PathBuf,
    /// A file that `--trace` wrote
    #[arg(value_name = "TRACE")]
    saved: PathBuf,
    /// An instance, automaton or simulation in the model [default: the one that the trace names]
    name: Option<String>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    accuracy: Accuracy,
    /// Show every step of a long run
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    outputs: Outputs,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    reporter.show_whole_runs(args.full);
    let model = files::load(&args.file, reporter)?;
    let trace = Reader::open(&args.saved).map_err(|why| {
        let message = format!("cannot read the trace `{}`: {why}", args.saved.display());
        Error::new(Diagnostic::new(Code::BadTrace, Span::default(), message), model.sources())
    })?;
    // Flags override what the trace says.
    let mut selection = args.settings.selection(args.name.clone().or(trace.selection.name.clone()));
    let (params, sizes) = (selection.params.clone(), selection.sizes.clone());
    selection
        .params
        .extend(trace.selection.params.iter().filter(|(name, _)| params.iter().all(|(own, _)| own != name)).cloned());
    selection
        .sizes
        .extend(trace.selection.sizes.iter().filter(|(name, _)| sizes.iter().all(|(own, _)| own != name)).cloned());
    let subject = model.subject_of(&selection)?;
    let (system, files) = (subject.system(), args.outputs.open(&args.file, args.name.as_ref())?);
    reporter.open_page(&args.outputs.page, &args.file)?;
    reporter.begin(&model, system);
    let (timelock, tolerances) = (args.settings.wants(TIMELOCK), args.accuracy.tolerances());
    let options = Options { timelock, tolerances, keep_all: args.full, interrupt: interrupt(), ..Options::default() };
    let mut pens = files.pens(system, &selection)?;
    let report = tioa_simulator::replay(&subject, &trace, &options, (!files.is_empty()).then_some(&mut pens))?;
    reporter.illustrate(files.fill(pens, None, None)?);
    reporter.diagnostics(&report.warnings, &system.sources);
    reporter.heading(system.title.clone());
    if evidence(&report.findings).is_none() {
        reporter.run(system, &report.run.trace());
    }
    reporter.findings(system, &report.findings);
    reporter.say(format!("\n{} played", counted(report.steps, "step")));
    reporter.set("steps", report.steps);
    files.keep(reporter)
}
