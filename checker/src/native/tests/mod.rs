//! On generated models, native code gives every successor and every truth value that the reference evaluator does,
//! and bails out wherever that has a run error or a number that is no word.

mod generate;

use itertools::Itertools;
use tioa_lang::{Evaluator, Model, Selection, State};
use tioa_translate::Machine;

use crate::conformance::native::{Tally, compare};
use crate::engine::Engine;

/// The number of states of each model that are tried.
const STATES: usize = 25;

/// The states of a random walk, and all their successors.
fn sample(engine: &Engine, seed: u64) -> (Vec<State>, Vec<State>) {
    let (system, mut rng) = (&engine.machine.system, fastrand::Rng::with_seed(seed));
    let (mut walk, mut all) = (vec![engine.canonical(engine.starts().unwrap().remove(0))], Vec::new());
    for _ in 1..STATES {
        let before = all.len();
        for rule in engine.machine.moves() {
            _ = Evaluator::exact(system)
                .outcomes(system, rule, &walk[walk.len() - 1], &[], &mut |_, next| all.push(next));
        }
        let next = rng.choice(&all[before..]).filter(|next| format!("{next:?}").len() < 4000).unwrap_or(&walk[0]);
        walk.push(engine.canonical(next.clone()));
    }
    all.extend(walk.iter().cloned());
    (walk.into_iter().unique().collect(), all)
}

#[test]
fn native_code_agrees_with_the_reference_evaluator() {
    let mut tally = Tally::default();
    for seed in 0..std::env::var("TEMPO_MODELS").map_or(60, |count| count.parse().unwrap()) {
        let text = generate::model(seed);
        let system = Model::parse(&text).and_then(|model| model.system(&Selection::default()));
        let options = tioa_translate::Options { forget: false, ..Default::default() };
        let machine =
            system.and_then(|system| Machine::new(&system, &options)).unwrap_or_else(|error| panic!("{error}\n{text}"));
        let engine = Engine::new(&machine, true, seed % 4 < 2);
        let (walk, all) = sample(&engine, seed);
        // Now and then a layout that is too narrow, for native code to notice.
        compare(&engine, &walk, if seed.is_multiple_of(5) { &walk } else { &all }, &mut tally)
            .unwrap_or_else(|why| panic!("{text}\nseed {seed}: {why}"));
    }
    if super::jit::host().is_some() {
        assert!(tally.errors > 100 && tally.overflows > 10 && tally.agreed > 4 * tally.left.max(500), "{tally:?}");
    }
    println!("{tally:?}");
}
