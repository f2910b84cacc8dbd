//! The report of a proof: its tree of obligations, its failing steps and its verdicts.

use itertools::Itertools;
use serde_json::Value;
use tioa_lang::counted;
use tioa_lang::outcome::{Scope, Verdict};
use tioa_prover::{Obligation, Proof, Status};

use super::{BOLD, Reporter, Standing, json, text};

/// A longer conjunct is cut short.
const CONJUNCT: usize = 72;

fn word(status: &Status) -> &'static str {
    match status {
        Status::Evident | Status::Proved { .. } => "proved",
        Status::Fails => "fails",
        Status::Unknown(_) => "unknown",
    }
}

fn leaf(obligation: &Obligation) -> String {
    let status = &obligation.status;
    let style = if status.is_proved() { Standing::Holds(Scope::Exact) } else { Standing::Inconclusive }.style();
    let remark = match status {
        Status::Proved { solver, cached } => format!("  ({solver}{})", if *cached { ", cached" } else { "" }),
        _ => String::new(),
    };
    let cut = if obligation.conjunct.chars().count() > CONJUNCT { " ..." } else { "" };
    format!("{style}{:7}{style:#}  {:.CONJUNCT$}{cut}{remark}", word(status), obligation.conjunct)
}

/// Claims, their steps and their conjuncts. The steps that needed no solver share a line.
fn tree(obligations: &[Obligation]) -> String {
    let mut lines = Vec::new();
    for own in obligations.chunk_by(|a, b| a.claim == b.claim) {
        let steps = own.chunk_by(|a, b| a.step == b.step);
        let (evident, others): (Vec<_>, Vec<_>) =
            steps.partition(|step| step.iter().all(|leaf| leaf.status == Status::Evident));
        let width = others.iter().map(|step| step[0].step.chars().count()).max().unwrap_or(0);
        lines.push(format!("  {BOLD}{}{BOLD:#}", own[0].claim));
        for (at, obligation) in others.into_iter().flat_map(|step| step.iter().enumerate()) {
            lines.push(format!("    {:width$}  {}", if at == 0 { &obligation.step } else { "" }, leaf(obligation)));
        }
        let evident = evident.iter().map(|step| step[0].step.clone()).collect_vec();
        lines.extend((!evident.is_empty()).then(|| text::wrapped("    evident for ".to_owned(), evident.into_iter())));
    }
    lines.join("\n")
}

fn as_json(obligation: &Obligation) -> Value {
    let Obligation { claim, step, conjunct, status, .. } = obligation;
    let mut object = json!({"claim": **claim, "step": step, "conjunct": conjunct, "status": word(status)});
    match status {
        Status::Proved { solver, cached } => {
            (object["solver"], object["cached"]) = ((*solver).into(), (*cached).into())
        }
        Status::Unknown(why) => object["message"] = why.as_str().into(),
        Status::Evident | Status::Fails => {}
    }
    object
}

impl Reporter {
    pub fn proof(&mut self, proof: &Proof, with_tree: bool) {
        let (system, obligations) = (&proof.system, &proof.obligations);
        self.diagnostics(&proof.warnings, &system.sources);
        let parameters = (!system.parameters.is_empty()).then(|| "all parameters that the `where`s allow".to_owned());
        let open =
            parameters.into_iter().chain(system.open_types.iter().map(|name| format!("any `{name}`"))).join(" and ");
        self.heading(format!("{}, by induction{}{open}", system.title, if open.is_empty() { "" } else { " for " }));
        if with_tree && !obligations.is_empty() {
            self.say(format!("{}\n", tree(obligations)));
        }
        let instances =
            proof.conclusions.iter().map(|conclusion| (conclusion.instance.as_ref().unwrap_or(system), conclusion));
        for (instance, conclusion) in instances.clone() {
            conclusion
                .failing_step
                .iter()
                .for_each(|step| self.say(format!("{}\n", text::counterexample(instance, step, usize::MAX))));
            if let Some((page, step)) = self.page.as_mut().zip(conclusion.failing_step.as_ref()) {
                let title =
                    format!("A step that breaks {}, from a state that may not be reachable", conclusion.finding.name);
                page.counterexample(&title, instance, step, false);
            }
            if conclusion.finding.verdict.is_violated() && instance.title != system.title {
                self.say(format!("`{}` is violated in `{}`", conclusion.finding.name, instance.title));
            }
        }
        self.findings_of(
            &instances.clone().map(|(instance, conclusion)| (instance, &conclusion.finding)).collect_vec(),
        );
        for ((.., result), (instance, conclusion)) in self.results.iter_mut().zip(instances).filter(|_| self.json) {
            if conclusion.instance.is_some() {
                result["instance"] = instance.title.as_str().into();
            }
            if let Some(step) = &conclusion.failing_step {
                let cause = step.cause.as_ref().map(|cause| json::cause(cause, &instance.sources));
                result["failing_step"] = json!({"trace": json::trace(instance, &step.trace), "cause": cause});
            }
        }
        if proof.conclusions.iter().any(|conclusion| matches!(conclusion.finding.verdict, Verdict::Unchecked)) {
            self.say("  Only invariants and simulations are proved; `tempo check` checks the rest.");
        }
        if let Some(page) = &mut self.page {
            obligations.iter().for_each(|obligation| page.push("obligations", as_json(obligation)));
        }
        self.set("obligations", obligations.iter().map(as_json).collect_vec());
        self.set("lemmas", proof.lemmas.iter().map(ToString::to_string).collect_vec());
        let count =
            |test: fn(&Status) -> bool| obligations.iter().filter(|obligation| test(&obligation.status)).count();
        let cached = count(|status| matches!(status, Status::Proved { cached: true, .. }));
        let cached = if cached == 0 { String::new() } else { format!(", {cached} from the cache") };
        self.say(format!(
            "\n{} of {} proved{cached}",
            count(Status::is_proved),
            counted(obligations.len(), "obligation")
        ));
        if with_tree && !proof.lemmas.is_empty() {
            self.list("lemmas found:", proof.lemmas.iter().map(|lemma| format!("`{lemma}`")));
        }
    }
}
