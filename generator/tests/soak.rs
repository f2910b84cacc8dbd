//! A short soak finds nothing, though it compares everything; and it finds a fault that is planted.

use std::process::Command;

use tioa_generator::{Change, Check, Totals, examine, generate};

const MODELS: u64 = 400;

fn sum(totals: &Totals, prefix: &str) -> u64 {
    totals.iter().filter(|(name, _)| name.starts_with(prefix)).map(|(_, count)| count).sum()
}

#[test]
fn the_engines_agree_on_the_first_seeds() {
    let mut totals = Totals::default();
    for seed in 0..MODELS {
        let case = generate(seed, &[]);
        let examination = examine(&case, &Check::plan(&case, false));
        assert_eq!(examination.failures, [], "`scripts/soak 1 --seed {seed}` shrinks this:\n{}", case.text());
        examination.totals.iter().for_each(|(name, count)| totals.add(name, count));
    }

    use Check::*;
    let engines = [Reference, OtherInstance(0), Simulator, Grid, PlainGrid, FineGrid, NativeGrid, Zones, Auto];
    for check in engines.into_iter().chain([Proof, GeneralProof]).chain(Change::ALL.map(ChangedGrid)) {
        assert!(totals.get(&format!("verdicts compared: {}", check.name())) > 0, "{check:?} compared nothing");
    }
    assert!(sum(&totals, "verdicts compared: ChangedZones") > 0 && sum(&totals, "verdicts compared: ChangedProof") > 0);
    for check in [MachineSteps, NativeSteps, ZoneSteps, EncodingSteps, ExportSteps, Audit] {
        assert!(totals.get(&format!("steps compared: {}", check.name())) > 0, "{check:?} compared nothing");
    }
    assert!(totals.get("counterexamples replayed") > MODELS);
    let percent_false = 100 * sum(&totals, "claims false") / sum(&totals, "claims");
    assert!((40..=60).contains(&percent_false), "{percent_false}% of the claims are false");
}

#[test]
fn a_seed_always_gives_the_same_model() {
    for seed in 0..20 {
        assert_eq!(generate(seed, &[]).text(), generate(seed, &[]).text());
    }
}

#[test]
#[cfg(debug_assertions)]
fn a_planted_fault_is_reported_with_a_small_model() {
    let mut soak = Command::new(env!("CARGO_BIN_EXE_soak"));
    let output = soak.args(["40", "--threads", "1", "--patience", "60"]).env("TEMPO_PLANT", "grid").output().unwrap();
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1), "{report}");

    let failure = report.split("\n\n").find(|paragraph| paragraph.contains("Grid passes")).expect(&report);
    let (heading, model) = failure.split_once('\n').unwrap();
    let seed = heading.trim_start_matches("seed ").split(':').next().unwrap().parse().unwrap();
    assert!(tioa_lang::Model::parse(model).is_ok(), "{model}");
    assert!(3 * model.len() < 2 * generate(seed, &[]).text().len(), "{model}");
}
