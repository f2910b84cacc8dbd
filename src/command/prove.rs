//! `tempo prove`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use etcetera::BaseStrategy;
use indicatif::ProgressBar;
use tioa_lang::counted;
use tioa_lang::outcome::{Finding, Verdict};
use tioa_prover::{Cache, Conclusion, Options, Proof, Solver};

use super::Result;
use crate::args::Target;
use crate::limits::{Effort, interrupt, seconds};
use crate::report::{Reporter, page};
use crate::{audit, files};

#[derive(clap::Args)]
#[command(mut_arg("until", |arg| arg.hide(true)), mut_arg("keep_going", |arg| arg.hide(true)))]
pub struct Args {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    solving: Solving,
    /// Write each obligation to this folder, as SMT-LIB
    #[arg(long, value_name = "DIR")]
    smtlib: Option<PathBuf>,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    audit: audit::Args,
    #[command(flatten)]
    page: page::Args,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    Auto,
    Builtin,
    Z3,
    Cvc5,
}

/// The flags of a proof.
#[derive(clap::Args)]
pub struct Solving {
    /// Who proves the obligations; `auto` is the built-in prover where it applies, then Z3 and cvc5 if installed
    #[arg(long, value_enum, default_value = "auto")]
    solver: Choice,
    /// The time that a solver gets for one obligation [default: 10 for prove, 2 for check-sim]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    solver_timeout: Option<Duration>,
    /// Neither use nor store proofs from other runs
    #[arg(long)]
    no_cache: bool,
}

fn open_cache() -> std::io::Result<Cache> {
    let folders = etcetera::choose_base_strategy().map_err(std::io::Error::other)?;
    Cache::open(&folders.cache_dir().join("tempo"), &folders.data_dir().join("tempo").join("cache-secret"))
}

impl Solving {
    pub fn options(&self, effort: &Effort, limit: Duration, reporter: &Reporter) -> Options {
        let cache = (!self.no_cache).then(open_cache).and_then(|cache| {
            cache.inspect_err(|error| reporter.note(&format!("proofs will not be cached: {error}"))).ok()
        });
        Options {
            solver: match self.solver {
                Choice::Auto => Solver::Auto,
                Choice::Builtin => Solver::Builtin,
                Choice::Z3 => Solver::Z3,
                Choice::Cvc5 => Solver::Cvc5,
            },
            // A year, so that adding it to the present cannot overflow.
            limit: self.solver_timeout.unwrap_or(limit).min(Duration::from_secs(365 * 86_400)),
            cache,
            threads: effort.threads(),
            deadline: effort.deadline(),
            interrupt: interrupt(),
            ..Options::default()
        }
    }
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let model = Arc::new(files::load(&args.target.file, reporter)?);
    reporter.open_page(&args.page, &args.target.file)?;
    let options = args.solving.options(&args.effort, Options::default().limit, reporter);
    let spinner =
        if reporter.is_json() { ProgressBar::hidden() } else { ProgressBar::new_spinner().with_message("proving") };
    spinner.enable_steady_tick(Duration::from_millis(200));
    let proof = tioa_prover::prove(&model, &args.target.selection(), &options);
    spinner.finish_and_clear();
    let mut proof = proof?;
    let audit = args.audit.of_proof(&model, &args.target.selection(), &mut proof, &args.effort);
    doubt_unanswered(&mut proof, &args.target.selection().only);
    reporter.begin(&model, &proof.system);
    reporter.proof(&proof, true);
    audit.iter().for_each(|audit| audit.report(reporter));
    reporter.warn_if_no_claim_is_checked(&model, &args.target.file);
    args.smtlib.as_ref().map_or(Ok(()), |folder| write_scripts(&proof, folder, &args.target.file, reporter))
}

/// A proof of a simulation does not judge the claims of its sides, so its pass must not stand for one that was asked for.
fn doubt_unanswered(proof: &mut Proof, only: &[String]) {
    let asked = proof.system.properties.iter().filter(|property| only.iter().any(|name| property.is_named(name)));
    for property in asked {
        if proof.conclusions.iter().all(|conclusion| conclusion.finding.name != property.name) {
            let why = format!("it is about one side of `{}`; name its automaton to prove it", proof.system.name);
            let finding = Finding::new(property.name.clone(), Verdict::Inconclusive(why));
            proof.conclusions.push(Conclusion { finding, instance: None, failing_step: None });
        }
    }
}

fn write_scripts(proof: &Proof, folder: &Path, model: &Path, reporter: &Reporter) -> Result {
    std::fs::create_dir_all(folder).map_err(|error| files::cannot_write(folder, error))?;
    let scripts: Vec<_> =
        proof.obligations.iter().filter_map(|obligation| Some((obligation, obligation.smtlib()?))).collect();
    for (number, (obligation, script)) in (1..).zip(&scripts) {
        let name = format!("{number:03}-{}-{}.smt2", obligation.claim, obligation.step.replace(' ', "-"));
        files::write(&folder.join(name), script.as_bytes(), model)?;
    }
    reporter.say(format!("wrote {} to {}", counted(scripts.len(), "script"), folder.display()));
    Ok(())
}
