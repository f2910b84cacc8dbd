//! `tempo check-sim`

use std::sync::Arc;
use std::time::{Duration, Instant};

use tioa_lang::outcome::{DEADLOCK, ERROR, TIMELOCK, Verdict};
use tioa_lang::system::Direction;
use tioa_lang::{Code, Selection, Simulation, Subject};

use super::check::Search;
use super::prove::Solving;
use super::{Result, sim};
use crate::args::{Sampling, Target};
use crate::audit::Instance;
use crate::files;
use crate::outputs::Outputs;
use crate::report::{Reporter, usage};

/// The default number of paired runs of a hybrid model.
const RUNS: u64 = 200;
/// The default time for one obligation.
const PROOF_LIMIT: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    search: Search,
    /// Explore at once, without trying a proof first
    #[arg(long, help_heading = "For the proof that is tried first")]
    no_proof: bool,
    #[command(flatten, next_help_heading = "For the proof that is tried first")]
    solving: Solving,
    #[command(flatten, next_help_heading = "For a model that no time grid fits")]
    sampling: Sampling,
    #[command(flatten)]
    outputs: Outputs,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let model = Arc::new(files::load(&args.target.file, reporter)?);
    let selection = model.with_default_name(&args.target.selection(), true)?;
    let simulation = Arc::new(model.simulation_of(&selection)?);
    if let Some(name) = [TIMELOCK, DEADLOCK]
        .into_iter()
        .find(|name| args.target.settings.names(name) && **name != *simulation.system.name)
    {
        return Err(usage(&format!(
            "`{}` is a simulation, and `{name}` is not checked with it",
            simulation.system.name
        )));
    }
    let files = args.outputs.open(&args.target.file, args.target.name.as_ref())?;
    reporter.open_page(&args.outputs.page, &args.target.file)?;
    reporter.begin(&model, &simulation.system);
    if !args.no_proof && args.search.grid.step.is_none() {
        let options = args.solving.options(&args.search.effort, PROOF_LIMIT, reporter);
        // Exploring explains a failure better, so little time goes into one here.
        let deadline = [options.deadline, Instant::now().checked_add(options.limit * 3)].into_iter().flatten().min();
        match tioa_prover::prove(&model, &selection, &tioa_prover::Options { explain: false, deadline, ..options }) {
            Ok(mut proof) if proof.conclusions.iter().all(|c| matches!(c.finding.verdict, Verdict::Holds(_))) => {
                let audit = args.search.audit.of_proof(&model, &selection, &mut proof, &args.search.effort);
                reporter.proof(&proof, false);
                audit.iter().for_each(|audit| audit.report(reporter));
                return match audit.iter().flat_map(|audit| audit.overruled()).next() {
                    Some((instance, finding)) => {
                        files.show(instance.subject.system(), &instance.selection, &[finding], reporter)
                    }
                    None => files.show(&simulation.system, &selection, &[], reporter),
                };
            }
            Err(error) if error.diagnostics[0].code == Code::Usage => return Err(error),
            _ => reporter.note("found no proof by induction, so exploring; `tempo prove` shows what is missing"),
        }
    }
    let (chosen, searched) = (selection.clone(), simulation.clone());
    let instance = move || Instance { selection: chosen, subject: Subject::Simulation(Simulation::clone(&searched)) };
    let findings = match args.search.run(&simulation.system, instance, "pair", reporter, |options| {
        tioa_checker::check_simulation(&simulation, &options)
    }) {
        Err(error)
            if error.diagnostics[0].code == Code::NotDiscrete
                && args.search.grid.step.is_none()
                && simulation.direction == Direction::Forward =>
        {
            reporter.note(&format!("{}; trying random paired runs instead", error.diagnostics[0].message));
            return sample(args, &simulation, &selection, reporter);
        }
        result => result?.findings,
    };
    files.show(&simulation.system, &selection, &findings, reporter)
}

fn sample(args: &Args, simulation: &Simulation, selection: &Selection, reporter: &mut Reporter) -> Result {
    let options = tioa_simulator::Options {
        runs: args.sampling.runs.unwrap_or(RUNS),
        random: true,
        timelock: false,
        ..sim::options(&args.sampling, &args.search.effort)
    };
    let run = |simulation: Simulation, reporter: &mut Reporter| -> Result<_> {
        let files = args.outputs.open(&args.target.file, args.target.name.as_ref())?;
        Ok((sim::simulate(&Subject::Simulation(simulation), selection, &options, &files, reporter)?, files))
    };
    let (mut report, mut files) = run(simulation.clone(), reporter)?;
    let fails = matches!(report.findings[0].verdict, Verdict::Violated(_) | Verdict::Inconclusive(_));
    let has_error = report.findings.iter().any(|finding| *finding.name == *ERROR && finding.verdict.is_violated());
    // A poor answer in the `proof` block does not show that there is no answer.
    if simulation.proof.is_some() && fails && has_error {
        report.findings[0].verdict = Verdict::Unchecked;
    } else if simulation.proof.is_some() && fails {
        reporter.note("the `proof` block gives no pass, as `tempo sim` shows; searching for answers instead");
        (report, files) = run(Simulation { proof: None, ..simulation.clone() }, reporter)?;
    }
    sim::report(&simulation.system, &report, options.seed, false, reporter);
    files.keep(reporter)
}
