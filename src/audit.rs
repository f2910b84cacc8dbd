//! The audit of a command's passes: how much time it gets, and what becomes of the findings that it overrules.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use tioa_lang::outcome::{ERROR, Finding, Verdict};
use tioa_lang::{Model, Num, Selection, Subject, counted};
use tioa_prover::{Conclusion, Proof, Status};
use tioa_simulator::audit::{Options, Report};

use crate::limits::{Effort, STACK, elapsed, interrupt};
use crate::report::Reporter;

/// The audit may take this long, or this part of the command's time if that is more. Starting and ending it take a
/// little too, which leaves the whole under 20 ms or 5%. Unoptimised code is not held to that.
const ALLOWANCE: Duration = if cfg!(debug_assertions) { Duration::from_secs(5) } else { Duration::from_millis(14) };
const SHARE: f64 = 0.04;
const POLL: Duration = Duration::from_millis(1);
/// Beyond its least, the audit takes a step for so many transitions, and for so many zones; and so many steps for each
/// obligation that needed a solver. That makes it the same on every machine that is fast enough.
const TRANSITIONS: u64 = 5_000;
const ZONES: u64 = 100;
const STEPS_EACH: u64 = 2;

const BUG: &str = "the audit overruled an engine, which is a bug in Tempo";

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Do not test what holds on random runs
    #[arg(long)]
    no_audit: bool,
}

/// Something that can be run, and what selects it.
pub struct Instance {
    pub selection: Selection,
    pub subject: Subject,
}

/// What the audit of one instance has come to so far.
struct Part {
    instance: Arc<Instance>,
    report: Report,
}

/// The audit of a command.
#[derive(Default)]
pub struct Audit {
    parts: Vec<Part>,
}

/// Audits instances, on a thread of its own.
struct Auditor {
    findings: Vec<Finding>,
    sender: Sender<Part>,
    stop: Arc<AtomicBool>,
}

impl Args {
    /// Audits a search, and corrects its findings. `instance` gives what was searched.
    pub fn of_search(
        &self,
        instance: impl FnOnce() -> Instance + Send + 'static,
        report: &mut tioa_checker::Report,
        effort: &Effort,
    ) -> Option<Audit> {
        let zones = report.zones.as_ref().map_or(0, |zones| zones.count);
        let steps = Options::default().steps + report.progress.transitions / TRANSITIONS + zones / ZONES;
        let step = report.step.clone();
        let audit =
            self.run(report.findings.clone(), effort, move |auditor| _ = auditor.test(instance(), step, steps))?;
        for (_, finding) in audit.overruled() {
            if *finding.name == *ERROR {
                report.findings.iter_mut().for_each(doubt_after_error);
            }
            match report.findings.iter_mut().find(|known| known.name == finding.name) {
                Some(known) => *known = finding,
                None => report.findings.push(finding),
            }
        }
        Some(audit)
    }

    /// Audits a proof on small instances, and corrects its conclusions.
    pub fn of_proof(
        &self,
        model: &Arc<Model>,
        selection: &Selection,
        proof: &mut Proof,
        effort: &Effort,
    ) -> Option<Audit> {
        let solved = proof.obligations.iter().filter(|obligation| obligation.status != Status::Evident).count();
        let steps = Options::default().steps + STEPS_EACH * solved as u64;
        // A violation belongs to one instance, and says nothing of the others.
        let findings = proof.conclusions.iter().map(|conclusion| match &conclusion.finding {
            finding if finding.verdict.is_violated() => Finding::new(finding.name.clone(), Verdict::Unchecked),
            finding => finding.clone(),
        });
        // Only the passes are bound, so that no other claim can keep an instance from being run.
        let (model, selection) = (model.clone(), Selection { only: vec![ERROR.to_owned()], ..selection.clone() });
        let audit = self.run(findings.collect(), effort, move |auditor| {
            let selections = tioa_prover::small_instances(&model, &selection);
            let share = steps / selections.len().max(1) as u64;
            for selection in selections {
                let Some(instance) = Instance::with_passes(&model, &selection, &auditor.findings) else { continue };
                if auditor.test(instance, None, share).is_break() {
                    break;
                }
            }
        })?;
        for (instance, finding) in audit.overruled() {
            let conclusion =
                Conclusion { finding, instance: Some(instance.subject.system().clone()), failing_step: None };
            match proof.conclusions.iter_mut().find(|known| known.finding.name == conclusion.finding.name) {
                Some(known) => *known = conclusion,
                None => proof.conclusions.push(conclusion),
            }
        }
        Some(audit)
    }

    /// Waits for a job as long as the audit may take. One step, or building one instance, can take any time, so the
    /// job is then left behind.
    fn run(
        &self,
        findings: Vec<Finding>,
        effort: &Effort,
        job: impl FnOnce(&Auditor) + Send + 'static,
    ) -> Option<Audit> {
        if self.no_audit || !findings.iter().any(|finding| matches!(finding.verdict, Verdict::Holds(_))) {
            return None;
        }
        let (allowance, started, processor) =
            (ALLOWANCE.max(elapsed().mul_f64(SHARE)), Instant::now(), ProcessTime::try_now());
        let (sender, receiver) = mpsc::channel();
        let stop = Arc::<AtomicBool>::default();
        let auditor = Auditor { findings, sender, stop: stop.clone() };
        // With no thread the sender is dropped, and the audit is empty.
        _ = std::thread::Builder::new().stack_size(STACK).spawn(move || job(&auditor));
        let mut audit = Audit::default();
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(part) => audit.update(part),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            // On a busy machine the time can go by before the job has had a turn.
            let used = processor.as_ref().ok().and_then(|since| since.try_elapsed().ok());
            let has_had_turn = audit.steps() > 0 || used.is_none_or(|used| used >= allowance);
            let is_cancelled = effort.is_overdue() || interrupt().load(Ordering::Relaxed);
            if is_cancelled || has_had_turn && started.elapsed() >= allowance {
                break;
            }
        }
        stop.store(true, Ordering::Relaxed);
        receiver.try_iter().for_each(|part| audit.update(part));
        Some(audit)
    }
}

impl Instance {
    /// With each claim that holds and can be run. A proof takes more, such as a quantifier over every number.
    fn with_passes(model: &Model, selection: &Selection, findings: &[Finding]) -> Option<Instance> {
        let build = |names: &[String]| {
            let selection = Selection { only: [&selection.only, names].concat(), ..selection.clone() };
            Some(Instance { subject: model.subject_of(&selection).ok()?, selection })
        };
        let passes = findings.iter().filter(|finding| matches!(finding.verdict, Verdict::Holds(_)));
        let mut names: Vec<_> = passes.map(|finding| finding.name.to_string()).collect();
        build(&names).or_else(|| {
            names.retain(|name| build(std::slice::from_ref(name)).is_some());
            build(&names)
        })
    }
}

/// A search cannot know what would follow a run error.
fn doubt_after_error(finding: &mut Finding) {
    if matches!(finding.verdict, Verdict::Holds(_)) && finding.witness.is_none() {
        let why = "some runs end in a run error, and what would follow it is unknown".to_owned();
        *finding = Finding::new(finding.name.clone(), Verdict::Inconclusive(why));
    }
}

impl Auditor {
    /// It breaks if there is no point in testing another instance.
    fn test(&self, instance: Instance, step: Option<Num>, steps: u64) -> ControlFlow<()> {
        let instance = Arc::new(instance);
        let (sender, shared) = (self.sender.clone(), instance.clone());
        let send = move |report: &Report| _ = sender.send(Part { instance: shared.clone(), report: report.clone() });
        let mut options = Options::default();
        options.step = step;
        options.steps = steps;
        options.interrupt = self.stop.clone();
        options.progress = Some(Arc::new(send.clone()));
        let report = tioa_simulator::audit::audit(&instance.subject, &self.findings, &options);
        send(&report);
        if report.overruled.is_empty() && !self.stop.load(Ordering::Relaxed) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}

impl Audit {
    fn update(&mut self, part: Part) {
        self.parts.pop_if(|last| Arc::ptr_eq(&last.instance, &part.instance));
        self.parts.push(part);
    }

    fn steps(&self) -> u64 {
        self.parts.iter().map(|part| part.report.steps).sum()
    }

    /// The findings as they should be, each with the instance that its run belongs to.
    pub fn overruled(&self) -> impl Iterator<Item = (&Instance, Finding)> {
        let blamed = |finding: &Finding| {
            let mut finding = finding.clone();
            match &mut finding.verdict {
                Verdict::Violated(found) => found.summary += &format!("; {BUG}"),
                Verdict::Inconclusive(why) => *why += &format!("; {BUG}"),
                Verdict::Holds(_) | Verdict::Unchecked => {}
            }
            finding
        };
        self.parts
            .iter()
            .flat_map(move |part| part.report.overruled.iter().map(move |finding| (&*part.instance, blamed(finding))))
    }

    pub fn report(&self, reporter: &mut Reporter) {
        let (runs, steps) = (self.parts.iter().map(|part| part.report.runs).sum::<u64>(), self.steps());
        let overruled: Vec<_> = self.overruled().map(|(_, finding)| format!("`{}`", finding.name)).collect();
        reporter.set("audit", serde_json::json!({"runs": runs, "steps": steps, "agrees": overruled.is_empty()}));
        let effort = format!("{}, {}", counted(runs, "random run"), counted(steps, "step"));
        if !overruled.is_empty() {
            reporter.say(format!("audit: {effort}; overrules {}", overruled.join(", ")));
            reporter.note(&format!("{BUG}; please report it, with the model and the command"));
        } else if steps > 0 {
            reporter.say(format!("audit: {effort}; agrees"));
        } else {
            reporter.say("audit: no steps were tested");
        }
    }
}
