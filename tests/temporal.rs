//! `check` on every form of property, with fairness and diverging time.

mod common;

use common::{edited, on};

/// A light that is on for 2 to 3 units and off for 1.
fn light(property: &str) -> String {
    format!(
        "automaton A signature output switch states lit: Bool := false; used: Bool := false; x: Real := 0;
         transitions output switch pre x >= (if lit then 2 else 1); eff lit := ~lit; used := true; x := 0;
         trajectories trajdef run stop when x = (if lit then 3 else 1); evolve d(x) = 1;
         property P of A: {property};"
    )
}

#[test]
fn each_form_holds_when_it_should_and_fails_when_it_should_not() {
    for (true_claim, false_claim) in [
        ("stable used", "stable lit"),
        ("after lit always used", "after used always lit"),
        ("step lit' ~= lit", "step lit'"),
        ("eventually lit", "eventually x = 3"),
        ("lit leads to ~lit", "lit leads to ~used"),
        ("lit leads to ~lit within 3", "lit leads to ~lit within 2.5"),
    ] {
        on(&light(true_claim), "check --engine grid").holds("P", "grid");
        on(&light(false_claim), "check --engine grid").violates("P");
        on(&light(true_claim), "check").is("holds");
        on(&light(false_claim), "check").violates("P");
    }
}

#[test]
fn reachable_gives_a_witness_and_blames_no_model_for_the_grid() {
    let report = on(&light("reachable lit /\\ x = 3"), "check --engine grid").is("holds");
    assert_eq!(report.last("P")["time"], "4");
    on(&light("reachable ~lit /\\ x = 3"), "check --engine grid").is("inconclusive");
    on(&light("reachable ~lit /\\ x = 3"), "check --engine zones").violates("P");
    on("automaton A states b: Bool := false; property P of A: reachable b;", "check --engine grid").violates("P");
}

#[test]
fn the_tightest_bound_is_reported() {
    assert_eq!(on(&light("lit leads to ~lit within 10"), "check --engine grid").result("P")["bound"], "3");
    assert_eq!(on(&light("lit leads to ~lit within 10"), "check --engine zones").result("P")["bound"], "3");
}

#[test]
fn a_time_bound_leaves_liveness_open() {
    on(&light("eventually x = 3"), "check --engine grid --until 2").is("inconclusive");
}

const DOOR: &str = "automaton A signature internal flap, pass states open: Bool := false; through: Bool := false;
    transitions internal flap eff open := ~open; internal pass pre open; eff through := true;
    tasks {flap}; strong {pass};
    property P of A: eventually through;";

#[test]
fn strong_fairness_forces_what_weak_fairness_does_not() {
    on(DOOR, "check --engine grid").holds("P", "exact");
    let report = on(&edited(DOOR, "strong ", ""), "check --engine grid").violates("P");
    let trace = report.result("P")["trace"].as_array().unwrap();
    let start = report.result("P")["loop"].as_u64().unwrap() as usize;
    assert_eq!(trace[start]["state"], trace[trace.len() - 1]["state"]);
    assert!(trace[start + 1..].iter().any(|step| step["action"] == "flap"), "{report}");
}

#[test]
fn a_run_in_which_time_stands_still_refutes_nothing() {
    let model = "automaton A signature internal idle states x: Real := 0; transitions internal idle
                 trajectories trajdef run evolve d(x) = 1; property P of A: eventually x > 5;";
    on(model, "check --engine grid").holds("P", "grid");
}

/// With symmetry, passing the turn to another looks like keeping it, and the other way round.
#[test]
fn symmetry_hides_no_starvation() {
    let model = "vocabulary V types Node end
        automaton A imports V signature internal give(n: Node) states turn: Node;
        transitions internal give(n) pre n ~= turn; eff turn := n; tasks {give};
        property P(n: Node) of A: eventually turn = n;";
    on(model, "check --engine grid -t Node=2").holds("P", "exact");
    on(model, "check --engine grid -t Node=3").violates("P");
}

#[test]
fn a_task_is_not_judged_disabled_for_want_of_a_grid_point() {
    let model = "automaton A signature internal pick(v: Real) states x: Real := 0; done: Bool := false;
        transitions internal pick(v) pre 0 < v /\\ v < 1 /\\ ~done; eff done := true;
        trajectories trajdef run evolve d(x) = 1; tasks {pick};
        property P of A: eventually done;";
    assert_ne!(on(model, "check --engine grid --step 1").verdict(), "violated");
}
