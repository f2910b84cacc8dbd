//! `tempo sim`

use std::path::{Path, PathBuf};

use tioa_lang::outcome::{TIMELOCK, Verdict};
use tioa_lang::{Code, Diagnostic, Run, Subject, System, counted};
use tioa_simulator::plot::{self, Format};
use tioa_simulator::{Ending, Options, Report};

use super::Result;
use crate::args::{Sampling, Target};
use crate::files;
use crate::limits::{Effort, interrupt};
use crate::report::{Reporter, usage};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Draw the run, as SVG or PNG [default: the model's name with `.svg`]
    #[arg(long, value_name = "FILE", require_equals = true)]
    plot: Option<Option<PathBuf>>,
    #[command(flatten)]
    sampling: Sampling,
    /// Ignore schedules and the `simulate` block
    #[arg(long)]
    random: bool,
    /// Make it an error when a schedule cannot be obeyed
    #[arg(long)]
    strict: bool,
    /// Show every step of a long run
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    effort: Effort,
}

pub fn options(sampling: &Sampling, effort: &Effort) -> Options {
    Options {
        seed: sampling.seed,
        runs: sampling.runs.unwrap_or(1),
        max_steps: sampling.max_steps,
        keep_going: effort.keep_going,
        threads: effort.threads(),
        deadline: effort.deadline(),
        interrupt: interrupt(),
        ..Options::default()
    }
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let picture =
        args.plot.clone().map(|path| path.unwrap_or(format!("{}.svg", files::stem(&args.target.file)).into()));
    let picture = picture.map(|path| format_of(&path).map(|format| (path, format))).transpose()?;
    if let Some(name) = args.target.name.as_ref().filter(|name| picture.is_some() && format_of(Path::new(name)).is_ok())
    {
        return Err(usage(&format!("to name the picture, write `--plot={name}`")));
    }
    reporter.show_whole_runs(args.full);
    let model = files::load(&args.target.file, reporter)?;
    let selection = args.target.selection();
    let block = if args.random || selection.name.is_some() { None } else { model.runs(&selection)? };
    let runs =
        block.map_or_else(|| model.subject_of(&selection).map(|subject| vec![Run::Subject(Ok(subject.into()))]), Ok)?;
    let options = Options {
        random: args.random,
        strict: args.strict,
        timelock: args.target.wants(TIMELOCK),
        ..options(&args.sampling, &args.effort)
    };
    let mut last: Option<(Box<Subject>, Report)> = None;
    for run in runs {
        let subject = match run {
            Run::Print(line) => {
                reporter.printed(&[line]);
                continue;
            }
            Run::Subject(Err(error)) if error.diagnostics[0].code == Code::WhereFails && !args.strict => {
                let failed = &error.diagnostics[0];
                let skipped = Diagnostic {
                    code: Code::Skipped,
                    message: format!("a `run` is skipped, since {}", failed.message),
                    ..failed.clone()
                };
                reporter.diagnostics(&[skipped.help("`--strict` makes this an error")], &error.sources);
                continue;
            }
            Run::Subject(subject) => subject?,
        };
        reporter.begin(&model, subject.system());
        let mut result = tioa_simulator::simulate(&subject, &options)?;
        for finding in result
            .findings
            .iter_mut()
            .filter(|finding| matches!(finding.verdict, Verdict::Unchecked) && args.target.names(&finding.name))
        {
            finding.verdict = Verdict::Inconclusive("no run settled it; `tempo check` explores them all".to_owned());
        }
        report(subject.system(), &result, options.seed, options.runs == 1, reporter);
        let violated = |report: &Report| report.findings.iter().any(|finding| finding.verdict.is_violated());
        let stop = violated(&result) && !options.keep_going || result.run.ending == Ending::Interrupted;
        last = last.filter(|(_, earlier)| violated(earlier)).or(Some((subject, result)));
        if stop {
            break;
        }
    }
    let Some((subject, result)) = last else { return Err(usage("the `simulate` block ran nothing")) };
    if let Some((path, format)) = picture {
        let failure = result
            .findings
            .iter()
            .find(|finding| finding.verdict.is_violated() && !options.keep_going)
            .map(|finding| &*finding.name);
        let bytes = plot::render(subject.system(), &result.run, failure, format)
            .map_err(|error| files::cannot_write(&path, error))?;
        files::write(&path, &bytes, &args.target.file)?;
        reporter.say(format!("wrote {}", path.display()));
        reporter.set("plot", path.display().to_string());
    }
    Ok(())
}

fn format_of(path: &Path) -> Result<Format> {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "svg" => Ok(Format::Svg),
        Some(extension) if extension == "png" => Ok(Format::Png),
        _ => Err(files::cannot_write(path, "a plot's name must end in `.svg` or `.png`")),
    }
}

/// `show_run` asks for the steps of the run, even if nothing went wrong in it.
pub fn report(system: &System, report: &Report, seed: u64, show_run: bool, reporter: &mut Reporter) {
    reporter.diagnostics(&report.warnings, &system.sources);
    reporter.heading(system.title.clone());
    let went_wrong = report
        .findings
        .iter()
        .any(|finding| matches!(finding.verdict, Verdict::Violated(_) | Verdict::Inconclusive(_)));
    let trace = report.run.trace();
    if show_run && !report.findings.iter().any(|finding| finding.verdict.is_violated()) {
        reporter.run(system, &trace);
    }
    reporter.printed(&report.run.printed);
    reporter.findings(system, &report.findings);
    if !went_wrong && report.findings.iter().any(|finding| matches!(finding.verdict, Verdict::Unchecked)) {
        reporter.say("  These runs could not settle what is unchecked; `tempo check` can.");
    }
    let ending = match report.run.ending {
        Ending::TimeBound => "at the time bound",
        Ending::StepLimit => "at the limit on steps",
        Ending::Quiet => "when no action could happen any more",
        Ending::Finished => "with its schedule",
        Ending::Timelock => "in a timelock",
        Ending::Zeno => "as its steps piled up",
        Ending::Failed => "early",
        Ending::Interrupted => "when it was stopped",
    };
    let end = trace.steps.last().map_or(String::new(), |step| step.time.to_f64().to_string());
    let which = if report.runs == 1 { "it".to_owned() } else { format!("the run with seed {}", report.run.seed) };
    let last =
        if report.runs == 1 || went_wrong { format!("; {which} ended {ending}, at time {end}") } else { String::new() };
    reporter.say(format!(
        "\n{} from seed {seed}, {}{last}",
        counted(report.runs, "run"),
        counted(report.steps, "step")
    ));
    reporter.set("seed", report.run.seed);
    reporter.add("runs", report.runs);
    reporter.add("steps", report.steps);
}
