//! On generated models, native code gives every successor and every truth value that the reference evaluator does,
//! and bails out wherever that has a run error or a number that is no word.

mod generate;

use std::collections::BTreeSet;

use itertools::Itertools;
use tioa_lang::{Evaluator, Model, Selection, State};
use tioa_translate::{Machine, Probe};

use super::{Needs, Runtime};
use crate::engine::{Engine, Packer, Program, Worker};
use crate::pack::Layout;
use crate::store::States;

/// The number of states of each model that are tried.
const STATES: usize = 25;

#[derive(Debug, Default)]
struct Tally {
    agreed: usize,
    errors: usize,
    overflows: usize,
    /// Where the evaluator had no trouble, but native code bailed out.
    left: usize,
}

/// The states of a random walk, and all their successors.
fn sample(engine: &Engine, seed: u64) -> (Vec<State>, Vec<State>) {
    let (system, mut rng) = (&engine.machine.system, fastrand::Rng::with_seed(seed));
    let (mut walk, mut all) = (vec![engine.canonical(engine.starts().unwrap().remove(0))], Vec::new());
    for _ in 1..STATES {
        let before = all.len();
        for rule in engine.machine.moves() {
            _ = Evaluator::new(system)
                .outcomes(system, rule, &walk[walk.len() - 1], &[], &mut |_, next| all.push(next));
        }
        let next = rng.choice(&all[before..]).filter(|next| format!("{next:?}").len() < 4000).unwrap_or(&walk[0]);
        walk.push(engine.canonical(next.clone()));
    }
    all.extend(walk.iter().cloned());
    (walk.into_iter().unique().collect(), all)
}

fn compare(engine: &Engine, seed: u64, tally: &mut Tally) -> Result<(), String> {
    let (machine, (walk, all), mut layout) = (engine.machine, sample(engine, seed), Layout::guess(engine));
    // Now and then a layout that is too narrow, for native code to notice.
    let fitted = if seed.is_multiple_of(5) { &walk } else { &all };
    let mut packer = Packer::new(engine, &layout);
    fitted.iter().for_each(|state| _ = packer.pack(state));
    layout = layout.widened(&packer.misfits);
    let needs =
        Needs { rules: machine.moves().collect(), probes: (0..machine.probes.len()).map(Probe).collect(), marks: true };
    let (native, plain) = (Program::new(engine, &layout, Some(&needs)), Program::new(engine, &layout, None));
    let Some(code) = &native.code else { return Ok(()) };
    let (mut runtime, mut worker) = (Runtime::new(engine, code), Worker::new(&plain));
    for state in &walk {
        let packed = worker.packer.pack(state).to_vec();
        assert_eq!(worker.packer.unpack(&packed), *state);
        runtime.load(&packed);
        worker.load(&packed);
        let is_exotic = |state: &State| format!("{state:?}").contains("Big");
        for probe in &needs.probes {
            match (runtime.test(probe.0), worker.test(*probe)) {
                (Some(found), expected) if Ok(found) != expected => {
                    return Err(format!("{probe:?} is {expected:?} in {state:?}"));
                }
                (Some(_), _) => tally.agreed += 1,
                (None, Err(_)) => tally.errors += 1,
                (None, Ok(_)) => tally.left += usize::from(!is_exotic(state)),
            }
        }
        for rule in machine.moves() {
            let ([mut found, mut expected], mut ends) =
                ([(); 2].map(|()| States::marked(machine.fairness.len())), Vec::new());
            runtime.fire(&[rule], &mut found, &mut ends);
            let result = worker.evaluate(rule, &[], &mut expected);
            let listed = |states: &States| {
                (0..states.len).map(|at| [states.get(at), states.marks(at)].map(<[u64]>::to_vec)).sorted().collect_vec()
            };
            let mut unpacked =
                |states: &States| states.iter().map(|state| worker.packer.unpack(state)).collect::<BTreeSet<_>>();
            if !ends.is_empty() && (result.is_err() || listed(&found) != listed(&expected)) {
                let (found, expected) = (unpacked(&found), unpacked(&expected));
                return Err(format!("rule {rule} from {state:?}\ngives {found:?}\nnot {expected:?}, {result:?}"));
            }
            match (ends.is_empty(), result) {
                (false, _) => tally.agreed += 1,
                (true, Err(_)) => tally.errors += 1,
                (true, _) if unpacked(&expected).iter().chain([state]).any(is_exotic) => tally.overflows += 1,
                (true, _) => tally.left += usize::from(expected.iter().all(|state| !state.is_empty())),
            }
        }
    }
    Ok(())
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
        compare(&Engine::new(&machine, true, seed % 4 < 2), seed, &mut tally)
            .unwrap_or_else(|why| panic!("{text}\nseed {seed}: {why}"));
    }
    if super::jit::host().is_some() {
        assert!(tally.errors > 100 && tally.overflows > 10 && tally.agreed > 4 * tally.left.max(500), "{tally:?}");
    }
    println!("{tally:?}");
}
