//! Examining one model with many engines, and holding what each says against the others.

mod check;
mod engines;
mod opinion;
mod record;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

pub use check::Check;
use engines::{Answer, Source};
use opinion::Stance;
use record::Record;
pub use record::{Examination, Failure, Totals};
use tioa_checker::{Engine, Options};
use tioa_lang::outcome::Trace;
use tioa_lang::{Error, Num, Selection, Subject};
use tioa_prover::Solver;

use crate::case::{Case, INSTANCE, Loaded};
use crate::hooks;
use crate::tree::Change;

/// Makes some checks of a case, in order, and compares their results.
pub fn examine(case: &Case, plan: &[Check]) -> Examination {
    let mut record = Record::default();
    record.totals.add("models", 1);
    match guarded(Check::Load, &mut record, |_| case.load()) {
        Some(Ok(loaded)) => {
            record.totals.add("models loaded", 1);
            let mut examiner = Examiner { case, loaded: &loaded, answers: Vec::new(), runs: None };
            for check in plan {
                guarded(*check, &mut record, |record| examiner.run(*check, record));
            }
        }
        Some(Err(error)) => record.totals.add(&format!("models refused with {:?}", error.diagnostics[0].code), 1),
        None => {}
    }
    record.conclude()
}

/// Runs a check, with a panic as a failure.
fn guarded<T>(check: Check, record: &mut Record, job: impl FnOnce(&mut Record) -> T) -> Option<T> {
    let started = Instant::now();
    let result = catch_unwind(AssertUnwindSafe(|| job(record)));
    record.totals.add(&format!("microseconds: {}", check.name()), started.elapsed().as_micros() as u64);
    let report = |payload: Box<dyn std::any::Any + Send>| {
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        record.fail(&[check], "panics", text.unwrap_or_default());
    };
    result.map_err(report).ok()
}

struct Examiner<'e> {
    case: &'e Case,
    loaded: &'e Loaded,
    /// Those about the case's own instance.
    answers: Vec<(Check, Answer)>,
    /// Exact runs, once they are needed.
    runs: Option<Vec<Trace>>,
}

impl Examiner<'_> {
    fn run(&mut self, check: Check, record: &mut Record) {
        match self.answer(check, record) {
            Some(Ok(answer)) => {
                record.take(check, &answer);
                self.answers.push((check, answer));
            }
            Some(Err(_)) => record.totals.add(&format!("refusals: {}", check.name()), 1),
            None => {}
        }
    }

    fn earlier(&self, check: Check) -> Option<&Answer> {
        self.answers.iter().find(|(own, _)| *own == check).map(|(_, answer)| answer)
    }

    /// None if the check does not apply to the case, or gives no verdicts.
    fn answer(&mut self, check: Check, record: &mut Record) -> Option<Result<Answer, Error>> {
        let Loaded { selection, subject, .. } = self.loaded;
        let (seed, grid) = (self.case.seed, engines::search_options(Engine::Grid));
        let automaton = if let Subject::Automaton(system) = subject { Some(system) } else { None };
        let timed = automaton.filter(|system| system.is_timed());
        let general = Selection { name: Some(self.case.subject().to_owned()), ..Selection::default() };
        let is_large = self.earlier(Check::Grid).is_some_and(|answer| answer.source == Source::CutSearch);
        Some(match check {
            // These would be cut short too, and pass nothing.
            Check::PlainGrid | Check::FineGrid | Check::ChangedGrid(_) if is_large => return None,
            Check::Reference => engines::reference(automaton?, seed),
            Check::OtherInstance(at) => return self.other_instance(at),
            Check::Simulator => engines::simulate(subject, seed),
            Check::Grid => engines::search(subject, &grid),
            Check::PlainGrid => engines::search(subject, &Options { reduce: false, ..grid }),
            Check::FineGrid => {
                let step = self.earlier(Check::Grid)?.step.as_ref()?.mul(&Num::HALF).ok();
                engines::search(subject, &Options { step, ..grid })
            }
            Check::NativeGrid => engines::search(subject, &engines::native_options()),
            Check::Zones => engines::search(timed.and(Some(subject))?, &engines::search_options(Engine::Zones)),
            Check::Auto => engines::search(timed.and(Some(subject))?, &engines::search_options(Engine::Auto)),
            Check::Proof => engines::prove(self.loaded, selection, Solver::Builtin),
            Check::DefaultName => {
                self.compare_default_name(record);
                return None;
            }
            Check::GeneralProof => engines::prove(self.loaded, &general, Solver::Builtin),
            Check::Z3Proof => engines::prove(self.loaded, &general, Solver::Z3),
            Check::ChangedGrid(change) => engines::search(&self.changed(change, check, record)?.subject, &grid),
            Check::ChangedZones(change) => {
                let changed = timed.and_then(|_| self.changed(change, check, record))?;
                engines::search(&changed.subject, &engines::search_options(Engine::Zones))
            }
            Check::ChangedProof(change) => {
                let changed = self.changed(change, check, record)?;
                engines::prove(&changed, &changed.selection, Solver::Builtin)
            }
            Check::MachineSteps | Check::NativeSteps | Check::ZoneSteps | Check::EncodingSteps | Check::ExportSteps => {
                let system = automaton?;
                let runs = self.runs.get_or_insert_with(|| hooks::exact_runs(system, seed));
                match hooks::compare_steps(check, self.loaded, runs) {
                    Ok(count) => record.totals.add(&format!("steps compared: {}", check.name()), count),
                    Err(mismatch) => record.fail(&[check], "differs from the evaluator", &mismatch),
                }
                return None;
            }
            Check::Audit => {
                self.audit(record);
                return None;
            }
            Check::Load => return None,
        })
    }

    /// Only a general proof speaks of it, so it is examined only if one has succeeded.
    fn other_instance(&self, at: usize) -> Option<Result<Answer, Error>> {
        let passes =
            |answer: &Answer| answer.findings.iter().any(|f| matches!(Stance::of(f), Some(Stance::Holds { .. })));
        self.answers.iter().find(|(check, answer)| check.is_general() && passes(answer))?;
        let selection = Selection { name: Some(self.case.subject().to_owned()), ..self.case.others[at].clone() };
        Some(match self.loaded.model.subject_of(&selection).ok()? {
            Subject::Automaton(system) => engines::reference(&system, self.case.seed),
            simulation => engines::search(&simulation, &engines::search_options(Engine::Grid)),
        })
    }

    fn changed(&self, change: Change, check: Check, record: &mut Record) -> Option<Loaded> {
        let report = |error: Error| {
            // A limit or a doubt about floats may come with the added text, and a cast may go with a call.
            if matches!(change, Change::ReorderComponents | Change::Rename | Change::AddAbsent) {
                record.fail(&[check], "does not load", &error.diagnostics[0].message);
            }
        };
        self.case.changed(change)?.load().map_err(report).ok()
    }

    /// Given no name, a proof must take what the claims are about.
    fn compare_default_name(&self, record: &mut Record) {
        let taken = self.loaded.model.with_default_name(&Selection::default(), false).ok().and_then(|taken| taken.name);
        let is_instance = taken.as_deref() == Some(INSTANCE);
        if taken != self.loaded.selection.name && !is_instance {
            record.fail(&[Check::DefaultName], "takes another subject", "");
        }
    }

    fn audit(&self, record: &mut Record) {
        let audited = [Check::Grid, Check::Zones, Check::Proof];
        for (check, answer) in self.answers.iter().filter(|(check, _)| audited.contains(check)) {
            match hooks::audit(&self.loaded.subject, &answer.findings, answer.step.as_ref()) {
                Ok(count) => record.totals.add("steps compared: Audit", count),
                Err(claim) => record.fail(&[*check, Check::Audit], "is overruled by the audit", &claim),
            }
        }
    }
}
