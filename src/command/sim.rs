//! `tempo sim`

use itertools::Itertools;
use tioa_lang::outcome::{TIMELOCK, Verdict};
use tioa_lang::{Code, Diagnostic, Run, Selection, Subject, System, counted, grouped};
use tioa_simulator::{Ending, Options, Report, Tally};

use super::{Result, interactive};
use crate::args::{Sampling, Target};
use crate::files;
use crate::limits::{Effort, interrupt};
use crate::outputs::{Files, Outputs};
use crate::report::{Reporter, usage};

/// The most runs in one picture.
const OVERLAID: u64 = 50;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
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
    /// Choose each step yourself; `help` lists the commands
    #[arg(short, long, conflicts_with_all = ["json", "runs", "report"])]
    interactive: bool,
    #[command(flatten)]
    outputs: Outputs,
}

pub fn options(sampling: &Sampling, effort: &Effort) -> Options {
    Options {
        seed: sampling.seed,
        runs: sampling.runs.unwrap_or(1),
        max_steps: sampling.max_steps,
        shrink: !sampling.no_shrink,
        tolerances: sampling.accuracy.tolerances(),
        keep_going: effort.keep_going,
        threads: effort.threads(),
        deadline: effort.deadline(),
        interrupt: interrupt(),
        ..Options::default()
    }
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let open = || args.outputs.open(&args.target.file, args.target.name.as_ref());
    open()?;
    reporter.open_page(&args.outputs.page, &args.target.file)?;
    reporter.show_whole_runs(args.full);
    let model = files::load(&args.target.file, reporter)?;
    let selection = args.target.selection();
    let block =
        if args.random || args.interactive || selection.name.is_some() { None } else { model.runs(&selection)? };
    let runs =
        block.map_or_else(|| model.subject_of(&selection).map(|subject| vec![Run::Subject(Ok(subject.into()))]), Ok)?;
    let options = Options {
        random: args.random,
        strict: args.strict,
        keep_all: args.full,
        timelock: args.target.settings.wants(TIMELOCK),
        ..options(&args.sampling, &args.effort)
    };
    // The files of the last run, or of the first that went wrong.
    let mut shown: Option<(Files, bool)> = None;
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
        let files = open()?;
        if args.interactive {
            return interactive::run((&model, &args.target), &subject, &options, files, reporter);
        }
        let mut result = simulate(&subject, &selection, &options, &files, reporter)?;
        for finding in result.findings.iter_mut().filter(|finding| {
            matches!(finding.verdict, Verdict::Unchecked) && args.target.settings.names(&finding.name)
        }) {
            finding.verdict = Verdict::Inconclusive("no run settled it; `tempo check` explores them all".to_owned());
        }
        report(subject.system(), &result, options.seed, options.runs == 1, reporter);
        let is_violated = result.findings.iter().any(|finding| finding.verdict.is_violated());
        if is_violated && !matches!(shown, Some((_, true))) {
            reporter.set("model", subject.system().title.as_str());
        }
        shown = shown.filter(|(_, was_violated)| *was_violated).or(Some((files, is_violated)));
        if is_violated && !options.keep_going || result.run.ending == Ending::Interrupted {
            break;
        }
    }
    let (files, _) = shown.ok_or_else(|| usage("the `simulate` block ran nothing"))?;
    reporter.warn_if_no_claim_is_checked(&model, &args.target.file);
    files.keep(reporter)
}

/// Simulates, and fills the files.
pub fn simulate(
    subject: &Subject,
    selection: &Selection,
    options: &Options,
    files: &Files,
    reporter: &mut Reporter,
) -> Result<Report> {
    let mut pens = files.pens(subject.system(), selection)?;
    let report = tioa_simulator::simulate_with(subject, options, (!files.is_empty()).then_some(&mut pens))?;
    if let Some(sketch) = pens.0.as_mut().filter(|_| report.run.ending != Ending::Interrupted) {
        let others = (0..report.runs).map(|run| options.seed.wrapping_add(run)).filter(|seed| *seed != report.run.seed);
        tioa_simulator::watch(
            subject,
            options,
            &others.take(OVERLAID as usize - 1).collect_vec(),
            &mut sketch.background(),
        )?;
    }
    let failure = report.findings.iter().find(|finding| finding.verdict.is_violated() && !options.keep_going);
    reporter.illustrate(files.fill(pens, failure.map(|finding| &*finding.name), None)?);
    Ok(report)
}

/// The command that was given, for just the run with one seed.
fn repeat(seed: u64) -> String {
    let (mut words, mut given) =
        (vec!["tempo".to_owned()], std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()));
    while let Some(word) = given.next() {
        match word.split_once('=').map_or(word.as_str(), |(flag, _)| flag) {
            "--runs" | "--seed" if !word.contains('=') => _ = given.next(),
            "--runs" | "--seed" | "--json" => {}
            _ if word.chars().all(|c| c.is_alphanumeric() || "-_./=,:".contains(c)) => words.push(word),
            _ => words.push(format!("'{}'", word.replace('\'', r"'\''"))),
        }
    }
    // Only `sim` makes one run by default.
    format!(
        "{} --seed {seed}{}",
        words.join(" "),
        if words.iter().any(|word| word == "check-sim") { " --runs 1" } else { "" }
    )
}

/// How often each action fired, and when.
fn statistics(system: &System, report: &Report, reporter: &mut Reporter) {
    let own = || {
        system.rules.iter().zip(&report.fired).filter(|(rule, _)| rule.side == tioa_lang::system::Side::Implementation)
    };
    let total = |name: &str| {
        own().filter(|(rule, _)| *rule.name == *name).fold(Tally::default(), |sum, (_, more)| sum.and(*more))
    };
    let tallies = own().map(|(rule, _)| &*rule.name).unique().map(|name| (name, total(name))).collect_vec();
    let times = |tally: &Tally| {
        [("earliest", tally.earliest), ("mean", tally.mean), ("latest", tally.latest), ("deviation", tally.deviation())]
    };
    let has_times = |tally: &Tally| tally.count > 0 && system.is_timed();
    let json = |tally: &Tally| {
        let times =
            times(tally).into_iter().filter(|_| has_times(tally)).map(|(key, time)| (key.to_owned(), time.into()));
        [("count".to_owned(), tally.count.into())].into_iter().chain(times).collect::<serde_json::Map<_, _>>().into()
    };
    reporter.set(
        "actions",
        tallies.iter().map(|(name, tally)| ((*name).to_owned(), json(tally))).collect::<serde_json::Map<_, _>>(),
    );
    let heads = ["action", "fired"]
        .into_iter()
        .chain(times(&Tally::default()).map(|(key, _)| key).into_iter().filter(|_| system.is_timed()));
    let rows = tallies.iter().map(|(name, tally)| {
        let digits = (3.0 - tally.latest.log10().floor()).clamp(0.0, 9.0) as usize;
        let times = times(tally).into_iter().filter(|_| has_times(tally)).map(|(_, time)| format!("{time:.digits$}"));
        [(*name).to_owned(), grouped(tally.count)].into_iter().chain(times).collect()
    });
    if !tallies.is_empty() {
        reporter.table(&[heads.map(str::to_owned).collect()].into_iter().chain(rows).collect_vec());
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
    match report.findings.iter().any(|finding| finding.verdict.is_violated()) {
        false if show_run => reporter.run(system, &trace),
        false => reporter.page_run(&format!("The run with seed {}", report.run.seed), system, &trace),
        true => {}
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
    let last = if (report.runs == 1 || went_wrong) && report.run.shrunk_from.is_none() {
        format!("; {which} ended {ending}, at time {end}")
    } else {
        String::new()
    };
    reporter.say(format!(
        "\n{} from seed {seed}, {}{last}",
        counted(report.runs, "run"),
        counted(report.steps, "step")
    ));
    statistics(system, report, reporter);
    if let Some(before) = report.run.shrunk_from {
        let after =
            trace.steps.iter().filter(|step| matches!(step.event, tioa_lang::outcome::Event::Action(_))).count();
        (after < before).then(|| {
            reporter.say(format!(
                "The run is shrunk from {} to {after}; `--no-shrink` keeps it whole.",
                counted(before, "action")
            ))
        });
    }
    for (at, (name, seed)) in report.seeds.iter().enumerate() {
        reporter.say(format!(
            "To repeat {}: {}",
            if report.seeds.len() > 1 { format!("`{name}`") } else { "it".to_owned() },
            repeat(*seed)
        ));
        (at == 0).then(|| reporter.set("repeat", repeat(*seed)));
    }
    reporter.set("seed", report.run.seed);
    reporter.add("runs", report.runs);
    reporter.add("steps", report.steps);
}
