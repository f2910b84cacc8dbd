//! `tempo check-sim`

use tioa_lang::system::Direction;
use tioa_lang::{Code, Simulation, Subject};

use super::check::Search;
use super::{Result, sim};
use crate::args::{Sampling, Target};
use crate::files;
use crate::report::Reporter;

/// The default number of paired runs of a hybrid model.
const RUNS: u64 = 200;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    search: Search,
    #[command(flatten, next_help_heading = "For a model that no time grid fits")]
    sampling: Sampling,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let model = files::load(&args.target.file, reporter)?;
    let simulation = model.simulation_of(&args.target.selection())?;
    reporter.begin(&model, &simulation.system);
    match args
        .search
        .run(&simulation.system, "pair", reporter, |options| tioa_checker::check_simulation(&simulation, &options))
    {
        Err(error)
            if error.diagnostics[0].code == Code::NotDiscrete
                && args.search.grid.step.is_none()
                && simulation.direction == Direction::Forward =>
        {
            reporter.note(&format!("{}; trying random paired runs instead", error.diagnostics[0].message));
            sample(args, simulation, reporter)
        }
        result => result,
    }
}

fn sample(args: &Args, simulation: Simulation, reporter: &mut Reporter) -> Result {
    let options = tioa_simulator::Options {
        runs: args.sampling.runs.unwrap_or(RUNS),
        random: true,
        timelock: false,
        ..sim::options(&args.sampling, &args.search.effort)
    };
    let mut report = tioa_simulator::simulate(&Subject::Simulation(simulation.clone()), &options)?;
    // A poor answer in the `proof` block does not show that there is no answer.
    if simulation.proof.is_some() && report.findings[0].verdict.is_violated() {
        reporter.note("an answer in the `proof` block fails, as `tempo sim` shows; searching for answers instead");
        report =
            tioa_simulator::simulate(&Subject::Simulation(Simulation { proof: None, ..simulation.clone() }), &options)?;
    }
    sim::report(&simulation.system, &report, options.seed, false, reporter);
    Ok(())
}
