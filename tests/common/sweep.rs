//! Makes one comparison on many generated automata.

use std::panic::{AssertUnwindSafe, catch_unwind};

use tioa_generator::{Feature, generate};
use tioa_lang::{Subject, System};

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().unwrap())
}

/// `compare` gives the number of things that it compared, or the first mismatch. `TEMPO_MODELS` replaces the count of
/// models, and `TEMPO_SEED` is the first seed.
#[track_caller]
pub fn sweep(count: u64, without: &[Feature], compare: impl Fn(u64, &System) -> Result<u64, String>) {
    let (first, count) = (setting("TEMPO_SEED").unwrap_or(0), setting("TEMPO_MODELS").unwrap_or(count));
    let (mut models, mut total, mut failures) = (0, 0, 0);
    for seed in first..first + count {
        let case = generate(seed, without);
        let Ok(Subject::Automaton(system)) = case.load().map(|loaded| loaded.subject) else { continue };
        match catch_unwind(AssertUnwindSafe(|| compare(seed, &system))).unwrap_or(Err("it panics".to_owned())) {
            Ok(compared) => (models, total) = (models + u64::from(compared > 0), total + compared),
            Err(mismatch) => {
                println!("seed {seed}: {mismatch}\n{}\n", case.text());
                failures += 1;
            }
        }
    }
    println!("compared {total} steps or states of {models} models");
    assert_eq!(failures, 0, "models differ");
    assert!(models > 0);
}
