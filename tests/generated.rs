//! On generated models, every faster path gives the verdicts of the plain one.

mod common;

use std::collections::BTreeMap;

use common::generate;
use tioa_checker::{Options, Report, Stop, check};
use tioa_lang::outcome::Verdict;
use tioa_lang::{Model, Num, Selection};

/// The number of models for each comparison. `TEMPO_MODELS` raises it for a longer hunt.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("TEMPO_MODELS").map_or(40, |count| count.parse().unwrap())
}

fn defaults() -> Options {
    Options { step: Some(Num::ONE), keep_going: true, threads: 1, max_states: Some(4000), ..Options::default() }
}

/// The report of a search that was not cut short.
fn run(text: &str, until: Option<i64>, options: &Options) -> Option<Report> {
    let selection = Selection { until: until.map(Num::from), ..Selection::default() };
    let system = Model::parse(text).and_then(|model| model.system(&selection));
    let report = system.and_then(|system| check(&system, options)).unwrap_or_else(|error| panic!("{error}\n{text}"));
    matches!(report.stop, Stop::Exhausted | Stop::Decided).then_some(report)
}

/// Whether each claim that was settled holds.
fn settled(report: &Report) -> BTreeMap<String, bool> {
    let verdicts = report.findings.iter().filter_map(|finding| match finding.verdict {
        Verdict::Holds(_) => Some((finding.name.to_string(), true)),
        Verdict::Violated(_) => Some((finding.name.to_string(), false)),
        _ => None,
    });
    verdicts.collect()
}

/// Compares the default search with another on each model, and makes sure that both verdicts occurred.
fn compare(other: &Options, same_states: bool) {
    let mut seen = Vec::new();
    for seed in seeds() {
        let text = generate::automaton(seed) + &generate::properties(seed);
        let Some((a, b)) = run(&text, None, &defaults()).zip(run(&text, None, other)) else { continue };
        assert_eq!(settled(&a), settled(&b), "{text}");
        assert!(!same_states || a.progress.states == b.progress.states, "{text}");
        seen.extend(settled(&a).into_values());
    }
    assert!([true, false].iter().all(|verdict| seen.iter().filter(|seen| *seen == verdict).count() > 20));
}

#[test]
fn symmetry_and_forgetting_change_no_verdict() {
    compare(&Options { reduce: false, ..defaults() }, false);
}

#[test]
fn compiled_code_agrees_with_the_reference_evaluator() {
    compare(&Options { compile: false, ..defaults() }, true);
}

#[test]
fn several_threads_agree_with_one() {
    compare(&Options { threads: 3, ..defaults() }, true);
}

#[test]
fn the_quotient_agrees_with_bounded_search_without_it() {
    const BOUND: i64 = 6;
    let (mut compared, options) = (0, Options { timelock: false, ..defaults() });
    for seed in seeds() {
        let text = generate::automaton(seed);
        let plain = Options { quotient: false, reduce: false, max_states: Some(10_000), ..options.clone() };
        let Some((whole, bounded)) = run(&text, None, &options).zip(run(&text, Some(BOUND), &plain)) else { continue };
        for (whole, bounded) in whole.findings.iter().zip(&bounded.findings) {
            match &whole.verdict {
                Verdict::Violated(run) if run.trace.steps.last().unwrap().time > BOUND.into() => {}
                verdict => assert_eq!(verdict.is_violated(), bounded.verdict.is_violated(), "{}\n{text}", whole.name),
            }
            compared += 1;
        }
    }
    assert!(compared > 40);
}

#[test]
fn the_simulator_refutes_nothing_that_a_fine_grid_upholds() {
    let mut refuted = 0;
    for seed in seeds() {
        // Without strict guards, whole times are enough to reach every state that can be reached.
        let text = generate::automaton(seed).replace("x > ", "x >= ").replace("now > ", "now >= ");
        let fine = Options { step: Some(Num::HALF), timelock: false, ..defaults() };
        let Some(report) = run(&text, None, &fine) else { continue };
        let sampled = common::on(&text, "sim --runs 5 --max-steps 40 --keep-going");
        for (name, holds) in settled(&report) {
            let is_refuted = sampled.result(&name)["verdict"] == "violated";
            assert!(!(holds && is_refuted), "{name}\n{text}");
            refuted += usize::from(is_refuted);
        }
    }
    assert!(refuted > 20);
}
