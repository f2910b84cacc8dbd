//! `tempo check`

use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, ProgressBar};
use itertools::Itertools;
use tioa_checker::{Engine, Options, Progress, Report};
use tioa_lang::outcome::{DEADLOCK, TIMELOCK};
use tioa_lang::system::Side;
use tioa_lang::{Selection, Subject, System, counted, grouped};

use super::Result;
use crate::args::{Grid, Target};
use crate::audit::{self, Instance};
use crate::files;
use crate::limits::{Effort, Space, interrupt};
use crate::outputs::Outputs;
use crate::report::{Reporter, usage};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Also report states where no action can ever fire again
    #[arg(long)]
    deadlock: bool,
    /// How to explore time
    #[arg(long, value_name = "ENGINE", default_value = "auto")]
    engine: EngineName,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    outputs: Outputs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum EngineName {
    /// Zones where they apply and stay few, and the grid for the rest
    Auto,
    /// Let time pass in steps
    Grid,
    /// Keep time dense
    Zones,
}

/// The flags of an exhaustive search.
#[derive(clap::Args)]
pub struct Search {
    #[command(flatten)]
    pub grid: Grid,
    #[command(flatten)]
    pub effort: Effort,
    #[command(flatten)]
    space: Space,
    #[command(flatten)]
    pub audit: audit::Args,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let engine = match args.engine {
        EngineName::Zones if args.search.grid.step.is_some() => {
            return Err(usage("`--step` is for the grid; zones have no step"));
        }
        EngineName::Auto => Engine::Auto,
        EngineName::Grid => Engine::Grid,
        EngineName::Zones => Engine::Zones,
    };
    let model = files::load(&args.target.file, reporter)?;
    let system = Arc::new(model.system(&args.target.selection())?);
    let files = args.outputs.open(&args.target.file, args.target.name.as_ref())?;
    reporter.open_page(&args.outputs.page, &args.target.file)?;
    files.pens(&system, &Selection::default())?;
    // From the first word of the report on, Ctrl-C ends it properly.
    interrupt();
    reporter.begin(&model, &system);
    let (timelock, deadlock) =
        (args.target.settings.wants(TIMELOCK), args.deadlock || args.target.settings.names(DEADLOCK));
    let (selection, searched) = (args.target.selection(), system.clone());
    let instance = move || Instance { selection, subject: Subject::Automaton(System::clone(&searched)) };
    let report = args.search.run(&system, instance, "state", reporter, |options| {
        tioa_checker::check(&system, &Options { engine, timelock, deadlock, ..options })
    })?;
    reporter.warn_if_no_claim_is_checked(&model, &args.target.file);
    files.show(&system, &args.target.selection(), &report.findings, reporter)
}

impl Search {
    /// Runs a search with a progress line, audits it and reports it. `noun` is what it counts.
    pub fn run(
        &self,
        system: &System,
        instance: impl FnOnce() -> Instance + Send + 'static,
        noun: &'static str,
        reporter: &mut Reporter,
        search: impl FnOnce(Options) -> Result<Report>,
    ) -> Result<Report> {
        let bar = if reporter.is_json() { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let (shown, started) = (bar.clone(), Instant::now());
        let progress = move |progress: Progress| {
            let rate = counted((progress.states as f64 / started.elapsed().as_secs_f64()) as u64, noun);
            shown.set_message(format!(
                "{}, {} waiting, depth {}, {}, {rate} a second",
                counted(progress.states, noun),
                grouped(progress.waiting),
                progress.depth,
                HumanBytes(progress.bytes)
            ));
        };
        bar.enable_steady_tick(Duration::from_millis(200));
        let result = search(Options {
            step: self.grid.step.clone(),
            keep_going: self.effort.keep_going,
            reduce: !self.grid.no_reduce,
            threads: self.effort.threads(),
            max_states: self.space.max_states,
            max_memory: self.space.max_memory(),
            deadline: self.effort.deadline(),
            interrupt: interrupt(),
            progress: (!bar.is_hidden()).then(|| Arc::new(progress) as Arc<_>),
            ..Options::default()
        });
        bar.finish_and_clear();
        let (mut report, elapsed) = (result?, started.elapsed());
        let audit = self.audit.of_search(instance, &mut report, &self.effort);
        reporter.diagnostics(&report.warnings, &system.sources);
        let grid = report.step.as_ref().map_or(String::new(), |step| format!(", on a time grid of {}", step.decimal()));
        let until = system
            .time_bound
            .as_ref()
            .filter(|_| system.is_timed())
            .map_or(String::new(), |bound| format!(", until time {}", bound.decimal()));
        let constraint = if system.constraint.is_some() { ", within its constraint" } else { "" };
        let grid = match report.zones.as_ref().filter(|zones| !zones.settled.is_empty() || !zones.used_grid) {
            Some(_) if grid.is_empty() => ", with zones".to_owned(),
            Some(_) => format!(", with zones and{}", grid.trim_start_matches(',')),
            None => grid,
        };
        reporter.heading(format!("{}{grid}{until}{constraint}", system.title));
        reporter.set("step", report.step.as_ref().map(ToString::to_string));
        reporter.findings(system, &report.findings);
        statistics(system, noun, &report, elapsed, reporter);
        audit.iter().for_each(|audit| audit.report(reporter));
        Ok(report)
    }
}

fn statistics(system: &System, noun: &str, report: &Report, elapsed: Duration, reporter: &mut Reporter) {
    let Progress { states, transitions, depth, .. } = report.progress;
    let own = system.rules.iter().zip(&report.fired).filter(|(rule, _)| rule.side == Side::Implementation);
    let totals = own.clone().into_grouping_map_by(|(rule, _)| &*rule.name).fold(0, |sum, _, (_, count)| sum + count);
    let fired = own.map(|(rule, _)| &*rule.name).unique().map(|name| (name, totals[name])).collect_vec();
    let only_zones = report.zones.as_ref().is_some_and(|zones| !zones.used_grid);
    let noun = if only_zones { "zone" } else { noun };
    reporter.set("states", states);
    reporter.set("transitions", transitions);
    reporter.set("depth", depth);
    reporter.set("symmetry", report.symmetric.iter().map(ToString::to_string).collect_vec());
    reporter.set(
        "fired",
        fired.iter().map(|(name, count)| ((*name).to_owned(), (*count).into())).collect::<serde_json::Map<_, _>>(),
    );
    let symmetry = if report.symmetric.is_empty() {
        String::new()
    } else {
        format!(" up to symmetry in {}", report.symmetric.join(" and "))
    };
    reporter.say(format!(
        "\n{}{symmetry}, {}, depth {depth}, {:.2} s",
        counted(states, noun),
        counted(transitions, "transition"),
        elapsed.as_secs_f64()
    ));
    engines(report, reporter);
    if !fired.is_empty() {
        reporter.list("fired:", fired.iter().map(|(name, count)| format!("{name} {}", grouped(*count))));
    }
}

/// Says which engine settled what.
fn engines(report: &Report, reporter: &mut Reporter) {
    let Some(zones) = &report.zones else { return reporter.set("engine", "grid") };
    let settled = zones.settled.iter().map(ToString::to_string).collect_vec();
    reporter.set(
        "engine",
        if !zones.used_grid {
            "zones"
        } else if settled.is_empty() {
            "grid"
        } else {
            "both"
        },
    );
    reporter.set("zones", serde_json::json!({"count": zones.count, "settled": settled, "obstacle": zones.obstacle}));
    if zones.used_grid && !settled.is_empty() {
        reporter.list(&format!("those are the grid's; {} settled", counted(zones.count, "zone")), settled.into_iter());
    }
    if let Some(obstacle) = zones.obstacle.as_ref().filter(|_| zones.used_grid) {
        reporter.say(format!("the grid took over: {obstacle}"));
    }
}
