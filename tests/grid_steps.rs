//! The comparisons of steps pass on the examples, and catch the faults that are planted for them.

mod common;

use std::process::Command;

use tioa_checker::conformance::{machine, native};
use tioa_lang::{Model, Selection, System};

fn system(text: &str) -> System {
    Model::parse(text).and_then(|model| model.system(&Selection::default())).unwrap()
}

#[test]
fn the_examples_take_the_steps_of_the_reference_evaluator() {
    for name in ["fischer", "lamport-fischer1", "lamport-fischer2", "lamport-leader", "peterson"] {
        let system = system(&common::example(name));
        for compare in [machine, native] {
            assert!(compare(&system).unwrap_or_else(|why| panic!("{name}: {why}")) > 0, "{name}");
        }
    }
}

/// It has something for each planted fault to break.
const RELAY: &str = "vocabulary V types Post end
    automaton A signature internal load(n: Range[0, 2]), pass(p: Post)
      states held: Nat := 0; at: Post := Post1;
      transitions internal load(n) pre held <= n; eff held := n;
        internal pass(p) eff at := p;
    automaton B signature internal set, copy states from, to: Bool := false;
      transitions internal set eff from := true; internal copy eff to := from;
    automaton Both components A; B;
    invariant I of Both: A.at ~= Post2 \\/ B.to;
    instance Three: Both with Post = 3;";

#[test]
fn the_relay_takes_the_steps_of_the_reference_evaluator() {
    machine(&system(RELAY)).unwrap_or_else(|why| panic!("the machine differs: {why}"));
    native(&system(RELAY)).unwrap_or_else(|why| panic!("native code differs: {why}"));
}

/// A fault is planted for a whole process, so the test above is run in one of its own.
#[test]
#[cfg(debug_assertions)]
fn each_planted_fault_is_caught() {
    for (fault, culprit) in [
        ("grid", "the machine"),
        ("symmetry", "the machine"),
        ("dead-variables", "the machine"),
        ("native", "native code"),
    ] {
        let mut test = Command::new(std::env::current_exe().unwrap());
        let output = test.args(["the_relay", "--nocapture"]).env("TEMPO_PLANT", fault).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains(&format!("{culprit} differs")), "{fault}");
    }
}
