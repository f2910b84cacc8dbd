//! A paired run refutes a simulation only if the specification has no answer at all.

mod common;

use common::{Report, on};

/// A paired run of a clock that runs to 6 with a specification, given by what follows its name.
#[track_caller]
fn paired(specification: &str, mapping: &str) -> Report {
    let model = format!(
        "automaton Clock states now: Real := 0; trajectories trajdef pass evolve d(now) = 1;
         automaton Spec {specification}
         forward simulation Follows from Clock to Spec mapping {mapping}; end"
    );
    on(&model, "sim Follows --until 6 --runs 2")
}

#[test]
fn the_specification_may_switch_trajdefs_within_a_delay() {
    let tank = |rest: &str| {
        format!(
            "states level: Real := 0; trajectories trajdef fill evolve d(level) = 1; trajdef rest invariant {rest};"
        )
    };
    paired(&tank("level >= 2"), "Spec.level < 3").is("holds");
    // The search may not find so late a switch.
    assert_ne!(paired(&tank("level >= 2.9999999"), "Spec.level < 3").verdict(), "violated");
    paired(&tank("level >= 4"), "Spec.level < 3").violates("Follows");
}

#[test]
fn the_specification_may_take_a_hidden_step_within_a_delay() {
    let timer = |pre: &str| {
        format!(
            "signature internal reset(by: Real) states t: Real := 0;
             transitions internal reset(by) pre {pre}; eff t := 0;
             trajectories trajdef count evolve d(t) = 1;"
        )
    };
    paired(&timer("by = 0 /\\ 1 <= t /\\ t < 2"), "Spec.t < 2").is("holds");
    assert_ne!(paired(&timer("t > 1 /\\ 9 * by * by = 1"), "Spec.t < 2").verdict(), "violated");
    paired(&timer("by = 0 /\\ t > 3"), "Spec.t < 2").violates("Follows");
}

#[test]
fn an_open_bound_of_the_specification_is_a_violation() {
    let short = "states t: Real := 0; trajectories trajdef count invariant t < 2; evolve d(t) = 1;";
    paired(short, "Spec.t = Clock.now").violates("Follows");
}

#[test]
fn an_error_in_the_mapping_counts_only_if_no_answer_is_related() {
    let model = |choices: &str| {
        format!(
            "automaton Low signature output go states gone: Bool := false; transitions output go eff gone := true;
             automaton High signature output go states n: Nat := 1;
               transitions output go eff n := choose k where k \\in {choices};
             forward simulation Same from Low to High mapping 2 / High.n = 2; end"
        )
    };
    on(&model("{0, 1}"), "sim Same --runs 20").is("holds");
    on(&model("{0, 2}"), "sim Same").violates("error");
    on(&model("{2, 3}"), "sim Same").violates("Same");
}

#[test]
fn a_poor_answer_in_the_proof_block_is_no_run_error() {
    let model = r"
        automaton Cart signature output beep states x, v: Real := 0;
          transitions output beep pre x >= 2; eff x := 0; v := 0;
          trajectories trajdef roll stop when x = 2; evolve d(x) = v; d(v) = 1;
        automaton Stock signature output beep internal refill states held: Seq[Nat] := {} |- 1;
          transitions output beep eff held := {}; internal refill pre held = {}; eff held := held |- ITEM;
        forward simulation Kept from Cart to Stock mapping head(Stock.held) = 1;
          proof for output beep do fire output beep; od end
    ";
    let line = "check-sim --no-proof --runs 3 --max-steps 20";
    on(&model.replace("ITEM", "1"), line).holds("Kept", "sampled");
    on(&model.replace("ITEM", "2"), line).is("violated");
    let failing = model.replace("ITEM", "1").replace("beep; od", "beep; print head(Stock.held); od");
    on(&failing, line).holds("Kept", "sampled");
}

#[test]
fn a_run_error_of_the_implementation_is_not_tried_again() {
    let model = r"
        automaton Cart signature output beep states x, v, share: Real := 0;
          transitions output beep pre x >= 2; eff x := 0; v := 0; share := 1 / share;
          trajectories trajdef roll stop when x = 2; evolve d(x) = v; d(v) = 1;
        automaton Bell signature output beep transitions output beep
        forward simulation Rings from Cart to Bell mapping true; proof for output beep do fire output beep; od end
    ";
    let folder = common::Folder::new().with("m.tioa", model);
    folder.json("check-sim m --no-proof --runs 1").violates("error");
    let output = folder.run("check-sim m --no-proof --runs 1");
    assert!(!format!("{}{}", output.stdout, output.stderr).contains("searching for answers"));
}
