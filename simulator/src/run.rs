//! One whole run; and for one that goes wrong, the evidence.

use tioa_lang::outcome::Verdict;
use tioa_lang::{Diagnostic, Error, Symbol};

use crate::runner::Runner;
use crate::setup::Setup;
use crate::shrink::{Move, actions, shrink};
use crate::{Ending, Observer, Recording, Tally, Tolerances};

/// The most steps that are kept of a run, and of a counterexample.
const KEPT: usize = 2_000;
const KEPT_IF_WRONG: usize = 100_000;

#[derive(Default)]
pub struct Outcome {
    pub ending: Ending,
    pub steps: u64,
    pub verdicts: Vec<(Symbol, Verdict)>,
    pub reached: Vec<(usize, bool)>,
    pub warnings: Vec<Diagnostic>,
    pub fired: Vec<Tally>,
    pub recording: Option<Recording>,
    pub has_integrated: bool,
    has_stepped: bool,
    moves: Option<Vec<Move>>,
}

impl Outcome {
    fn violates(&self, name: &str) -> bool {
        self.verdicts.iter().any(|(own, verdict)| **own == *name && verdict.is_violated())
    }
}

/// How to make a run.
#[derive(Clone, Copy, Default)]
pub struct Plan<'p> {
    pub seed: u64,
    /// Whether to keep its steps; and more of them, with its moves.
    pub records: bool,
    pub is_wrong: bool,
    /// Moves to play, in place of random ones.
    pub script: Option<&'p [Move]>,
    pub tolerances: Option<Tolerances>,
}

pub fn run(setup: &Setup, plan: Plan, observer: Option<&mut dyn Observer>) -> Result<Outcome, Error> {
    let room = if setup.options.keep_all {
        usize::MAX
    } else if plan.is_wrong {
        KEPT_IF_WRONG
    } else {
        KEPT
    };
    let mut runner =
        Runner::new(setup, plan.seed, plan.records.then_some(room), observer.map(|observer| observer as _))?;
    runner.moves = (plan.is_wrong && !setup.scheduled).then(Vec::new);
    runner.flows.tolerances = plan.tolerances.unwrap_or(runner.flows.tolerances);
    let result = runner.begin().and_then(|()| match (&setup.system.schedule, plan.script) {
        (Some(schedule), _) if setup.scheduled => runner.run_schedule(schedule),
        (_, Some(moves)) => runner.play(moves),
        _ => runner.run_at_random(),
    });
    if let Some(refusal) = runner.refusal {
        return Err(setup.system.error(refusal));
    }
    let ending = result.err().unwrap_or(Ending::Finished);
    Ok(Outcome {
        ending,
        steps: runner.steps.min(setup.max_steps),
        verdicts: runner.verdicts,
        reached: runner.monitor.reached(),
        warnings: runner.warnings,
        fired: runner.fired,
        recording: runner.recording.map(|recording| Recording { ending, printed: runner.chance.printed, ..recording }),
        has_integrated: runner.flows.has_integrated,
        has_stepped: runner.flows.has_stepped,
        moves: runner.moves,
    })
}

/// Makes a run that went wrong again, to record it; and confirms and shrinks the violations that are `wanted`.
/// The observer sees the run that is recorded.
pub fn examine(
    setup: &Setup,
    seed: u64,
    wanted: &[Symbol],
    mut observer: Option<&mut dyn Observer>,
) -> Result<Outcome, Error> {
    let plan = Plan { seed, records: true, is_wrong: true, ..Plan::default() };
    let mut whole = run(setup, plan, observer.as_deref_mut().map(|observer| observer as _))?;
    let (moves, tighter) = (whole.moves.take(), setup.options.tolerances.tighter());
    let play = |script: Option<&[Move]>, name: &str, tolerances| {
        run(setup, Plan { records: false, script, tolerances, ..plan }, None)
            .ok()
            .filter(|outcome| outcome.violates(name))
    };
    let is_firm =
        |script: Option<&[Move]>, name: &str| !whole.has_stepped || play(script, name, Some(tighter)).is_some();
    for (name, verdict) in
        whole.verdicts.iter_mut().filter(|(name, verdict)| verdict.is_violated() && wanted.contains(name))
    {
        if !is_firm(moves.as_deref(), name) {
            let why = format!(
                "the run with seed {seed} breaks it, but not with tighter tolerances, so that may be numerical error"
            );
            *verdict = Verdict::Inconclusive(why);
            continue;
        }
        let Some(moves) = moves.as_ref().filter(|_| setup.options.shrink) else { continue };
        let fewer = shrink(moves.clone(), |script| play(Some(script), name, None)?.moves);
        if fewer.len() == moves.len() || !is_firm(Some(&fewer), name) || play(Some(&fewer), name, None).is_none() {
            continue;
        }
        let is_shown = !setup.options.keep_going;
        let observer = observer.as_deref_mut().filter(|_| is_shown).map(|observer| observer as _);
        let short = run(setup, Plan { script: Some(&fewer), ..plan }, observer)?;
        short.verdicts.into_iter().filter(|(own, _)| own == name).take(1).for_each(|(_, shorter)| *verdict = shorter);
        if let Some(recording) = short.recording.filter(|_| is_shown) {
            whole.recording = Some(Recording { shrunk_from: Some(actions(moves)), ..recording });
        }
    }
    Ok(whole)
}
