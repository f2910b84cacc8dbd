//! Native code gives every successor and every truth value that the reference evaluator does, or else bails out.

use std::collections::BTreeSet;

use itertools::Itertools;
use tioa_lang::{Evaluator, State, System};
use tioa_translate::{Machine, Probe};

use crate::Options;
use crate::engine::{Engine, Packer, Program, Worker};
use crate::native::{Needs, Runtime};
use crate::pack::Layout;
use crate::store::States;

/// The most states that are compared, and the most that are gathered for the layout.
const STATES: usize = 40;
const GATHERED: usize = 2_000;

#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub agreed: usize,
    pub errors: usize,
    pub overflows: usize,
    /// Where the evaluator had no trouble, but native code bailed out.
    pub left: usize,
}

/// Compares native code with the evaluator on the first states of a system's machine.
pub fn native(system: &System) -> Result<u64, String> {
    let Ok(machine) = Machine::new(system, &Default::default()) else { return Ok(0) };
    let engine = Engine::new(&machine, true, true);
    let Ok(starts) = engine.starts() else { return Ok(0) };
    let mut found = starts.into_iter().take(STATES / 4).map(|start| engine.canonical(start)).unique().collect_vec();
    let mut seen: BTreeSet<State> = found.iter().cloned().collect();
    let (evaluator, mut expanded) = (&mut Evaluator::exact(&machine.system), 0);
    while expanded < STATES.min(found.len()) && found.len() < GATHERED {
        let state = found[expanded].clone();
        for rule in machine.moves() {
            _ = evaluator.outcomes(&machine.system, rule, &state, &[], &mut |_, next| {
                let next = engine.canonical(next);
                found.extend(seen.insert(next.clone()).then_some(next));
            });
        }
        expanded += 1;
    }
    let mut tally = Tally::default();
    let pool = Options { threads: 1, ..Options::default() }.pool(system).map_err(|error| error.to_string())?;
    pool.install(|| compare(&engine, &found[..expanded], &found, &mut tally))?;
    Ok(tally.agreed as u64)
}

/// Compares the two on some canonical states, in a layout that has room for those that are `fitted`.
pub(crate) fn compare(engine: &Engine, states: &[State], fitted: &[State], tally: &mut Tally) -> Result<(), String> {
    let (machine, guess) = (engine.machine, Layout::guess(engine));
    let mut packer = Packer::new(engine, &guess);
    fitted.iter().for_each(|state| _ = packer.pack(state));
    let layout = guess.widened(&packer.misfits);
    // Only the evaluator is given the modes of a tick.
    let probes = machine.probes.iter().positions(|probe| probe.free_locals().is_empty()).map(Probe).collect();
    let needs = Needs { rules: (0..machine.system.rules.len()).collect(), probes, marks: true };
    let (native, plain) = (Program::new(engine, &layout, Some(&needs)), Program::new(engine, &layout, None));
    let Some(code) = &native.code else { return Ok(()) };
    let (mut runtime, mut worker) = (Runtime::new(engine, code), Worker::new(&plain));
    for state in states {
        let packed = worker.packer.pack(state).to_vec();
        let unpacked = worker.packer.unpack(&packed);
        if unpacked != *state {
            return Err(format!("{state:?} is stored as {unpacked:?}"));
        }
        runtime.load(&packed);
        worker.load(&packed);
        for probe in &needs.probes {
            match (runtime.test(probe.0), worker.test(*probe)) {
                (Some(found), expected) if Ok(found) != expected => {
                    return Err(format!("{probe:?} is {expected:?} in {state:?}, but native code gives {found}"));
                }
                (Some(_), _) => tally.agreed += 1,
                (None, Err(_)) => tally.errors += 1,
                (None, Ok(_)) => tally.left += usize::from(!is_exotic(state)),
            }
        }
        needs.rules.iter().try_for_each(|rule| compare_rule(&mut runtime, &mut worker, *rule, state, tally))?;
    }
    Ok(())
}

/// Whether it has a number that is no word.
fn is_exotic(state: &State) -> bool {
    format!("{state:?}").contains("Big")
}

fn compare_rule(
    runtime: &mut Runtime,
    worker: &mut Worker,
    rule: usize,
    state: &State,
    tally: &mut Tally,
) -> Result<(), String> {
    let machine = worker.engine.machine;
    let [mut found, mut expected] = [(); 2].map(|()| States::marked(machine.fairness.len()));
    let mut ends = Vec::new();
    runtime.fire(&[rule], &mut found, &mut ends);
    let has_bailed = ends.is_empty();
    let result = worker.evaluate(rule, &[], &mut expected);
    let listed = |states: &States| {
        (0..states.len).map(|at| [states.get(at), states.marks(at)].map(<[u64]>::to_vec)).sorted().collect_vec()
    };
    let mut unpacked = |states: &States| {
        let fitting = states.iter().filter(|state| !state.is_empty());
        fitting.map(|state| worker.packer.unpack(state)).collect::<BTreeSet<_>>()
    };
    if !has_bailed && (result.is_err() || listed(&found) != listed(&expected)) {
        let (name, found, expected) = (&machine.system.rules[rule].name, unpacked(&found), unpacked(&expected));
        return Err(format!("`{name}` from {state:?}\ngives {found:?}\nnot {expected:?}, {result:?}"));
    }
    match (has_bailed, result) {
        (false, _) => tally.agreed += 1,
        (true, Err(_)) => tally.errors += 1,
        (true, _) if unpacked(&expected).iter().chain([state]).any(is_exotic) => tally.overflows += 1,
        (true, _) => tally.left += usize::from(expected.iter().all(|state| !state.is_empty())),
    }
    Ok(())
}
