//! Runs that a model directs: schedules, `simulate` blocks and paired simulation.

mod common;

use common::{Report, edited, on};
use serde_json::json;

/// It sells two numbered tickets, and time stops for good at 5.
const BOOTH: &str = "
automaton Booth
  signature output sell(ticket: Nat) input pay(coins: Nat)
  states sold: Nat := 0; till: Nat := 0; now: Real := 0;
  transitions
    output sell(ticket) pre sold < 2; eff sold := sold + 1; ticket := 100 + sold;
    input pay(coins) eff till := till + coins;
  trajectories trajdef open stop when now = 5; evolve d(now) = 1;
";

/// `Fast` beeps every 2 to 3, and `Slow` every 1 to 4.
const BEEPERS: &str = "
automaton Fast
  signature output beep internal rest
  states t: Real := 0;
  transitions output beep pre t >= 2; eff t := 0; internal rest
  trajectories trajdef wait stop when t = 3; evolve d(t) = 1;
automaton Slow
  signature output beep
  states u: Real := 0;
  transitions output beep pre u >= 1; eff u := 0;
  trajectories trajdef idle stop when u = 4; evolve d(u) = 1;
forward simulation Refines from Fast to Slow
  mapping Fast.t = Slow.u;
";

const PROOF: &str = "
  proof
    for output beep do fire output beep; od
    for internal rest ignore
    for trajectory wait duration k do follow idle duration k; od
";

const PAIRED: &str = "sim Refines --runs 20 --until 30";

fn scheduled(body: &str, line: &str) -> Report {
    on(&format!("{BOOTH} schedule states n: Nat := 0; do {body} od"), line)
}

#[track_caller]
fn prints(report: Report, lines: &[&str]) -> Report {
    assert_eq!(report.0["output"], json!(lines), "{report}");
    report.is("holds")
}

#[test]
fn a_schedule_fires_follows_and_loops_in_order() {
    let body = "while n < 3 do n := n + 1; fire input pay(n); follow open duration 1; print till; od print now;";
    let report = prints(scheduled(body, "sim --strict"), &["1", "3", "6", "3"]);
    assert!(report.diagnostics().is_empty(), "{report}");
}

#[test]
fn a_parameter_that_the_effect_assigns_is_copied_back() {
    prints(scheduled("fire output sell(n); print n; fire output sell(n); print n;", "sim"), &["101", "102"]);
}

#[test]
fn a_disabled_fire_is_skipped_unless_the_run_is_strict() {
    let body = "for i in {1..3} do fire output sell(n); od print sold;";
    prints(scheduled(body, "sim"), &["2"]).says("W907", "sell");
    scheduled(body, "sim --strict").is("error");
}

#[test]
fn a_follow_ends_at_the_stop_condition_unless_the_run_is_strict() {
    let body = "follow open duration 8; print now;";
    prints(scheduled(body, "sim"), &["5"]).says("W907", "time stops at 5");
    scheduled(body, "sim --strict").is("error");
}

#[test]
fn invariants_are_tested_during_a_follow() {
    let model = format!("{BOOTH} schedule do follow open duration 4; od invariant Claim of Booth: now ~= 2.5;");
    assert_eq!(on(&model, "sim").violates("Claim").last("Claim")["time"], "5/2");
    on(&edited(&model, "duration 4", "duration 2"), "sim").holds("Claim", "sampled");
}

#[test]
fn random_ignores_the_schedule() {
    let model = format!("{BOOTH} schedule do fire input pay(1); od invariant Claim of Booth: sold = 0;");
    on(&model, "sim").holds("Claim", "sampled");
    on(&model, "sim --random --runs 20 --only Claim").violates("Claim");
}

#[test]
fn a_schedule_drives_the_components_of_a_composition_together() {
    let model = format!(
        "{BOOTH}
         automaton Buyer
           signature input sell(ticket: Nat)
           states held: Nat := 0; walked: Real := 0;
           transitions input sell(ticket) eff held := ticket;
           trajectories trajdef walk evolve d(walked) = 2;
         automaton Fair
           components Booth; Buyer;
           schedule states n: Nat := 0; do
             fire output Booth.sell(n);
             follow Booth.open, Buyer.walk duration 3;
             print Buyer.held; print Buyer.walked; print Booth.now;
           od"
    );
    prints(on(&model, "sim --strict"), &["101", "6", "3"]);
}

const SQUARES: &str = "
automaton Square(n: Nat) where n ~= 3
  signature internal work
  states area: Nat := 0;
  transitions internal work eff area := n * n;
  schedule do fire internal work; print area; od
invariant Small of Square: area < 20;
simulate do for i in {1..4} do run Square(i); od od
";

#[test]
fn a_simulate_block_skips_a_run_whose_where_fails_unless_it_is_strict() {
    prints(on(SQUARES, "sim"), &["1", "4", "16"]).says("W907", "n ~= 3");
    on(SQUARES, "sim --strict").is("error").says("E402", "n ~= 3");
}

#[test]
fn a_violation_in_the_last_run_of_a_simulate_block_is_the_verdict() {
    on(&edited(SQUARES, "1..4", "1..5"), "sim").is("violated");
}

#[test]
fn a_simulate_block_runs_a_simulation() {
    let model = format!("{BEEPERS}{PROOF} end simulate do run Refines; od");
    on(&model, "sim --until 30").holds("Refines", "sampled");
    on(&edited(&model, "u = 4", "u = 1.5"), "sim --until 30").violates("Refines");
}

#[test]
fn a_paired_run_holds_with_or_without_a_proof() {
    for proof in ["", PROOF] {
        on(&format!("{BEEPERS}{proof} end"), PAIRED).holds("Refines", "sampled");
    }
}

#[test]
fn a_paired_run_fails_when_the_specification_cannot_keep_up() {
    for proof in ["", PROOF] {
        for (old, new) in [("u >= 1", "u >= 2.5"), ("u = 4", "u = 2.5"), ("eff u := 0", "eff u := 0.5")] {
            on(&format!("{}{proof} end", edited(BEEPERS, old, new)), PAIRED).violates("Refines");
        }
    }
}

#[test]
fn a_wrong_proof_fails_although_the_mapping_is_right() {
    for (old, new) in [
        ("do fire output beep; od", "ignore"),
        ("idle duration k", "idle duration k / 2"),
        ("rest ignore", "rest do fire output beep; od"),
    ] {
        on(&format!("{BEEPERS}{} end", edited(PROOF, old, new)), PAIRED).violates("Refines");
    }
}

#[test]
fn the_mapping_is_tested_at_every_instant_of_a_trajectory() {
    let model = edited(BEEPERS, "Fast.t = Slow.u", "Fast.t = Slow.u /\\ Slow.u ~= 0.777");
    let report = on(&format!("{model}{PROOF} end"), PAIRED).violates("Refines");
    assert_eq!(report.last("Refines")["time"], "777/1000");
}

#[test]
fn the_specification_makes_the_choice_that_keeps_the_mapping() {
    let die = |name: &str| {
        format!(
            "automaton {name} signature output show(k: Nat) states face: Nat := 0;
             transitions output show(k) pre k = face; eff face := choose f where f < 4;\n"
        )
    };
    let relation = "forward simulation Refines from Low to High mapping Low.face = High.face;";
    let run = |high: &str, proof| on(&format!("{}{high}{relation} {proof} end", die("Low")), "sim Refines");
    run(&die("High"), "").holds("Refines", "sampled");
    run(&die("High"), "proof for output show(k) do fire output show(k); od").holds("Refines", "sampled");
    run(&edited(&die("High"), "f < 4", "f < 3"), "").violates("Refines");
}

#[test]
fn a_deadline_of_the_specification_binds_an_untimed_implementation() {
    let model = "
        automaton Lazy signature output beep transitions output beep
        automaton Timed
          signature output beep
          states u: Real := 0;
          transitions output beep eff u := 0;
          trajectories trajdef idle stop when u = 1; evolve d(u) = 1;
        forward simulation Refines from Lazy to Timed mapping true; end";
    on(model, PAIRED).violates("Refines");
    on(&edited(model, "stop when u = 1;", ""), PAIRED).holds("Refines", "sampled");
}

#[test]
fn a_simulation_between_hybrid_automata_is_sampled() {
    let model = "
        automaton Stone
          signature output land
          states depth: Real := 0; speed: Real := 0;
          transitions output land pre depth = 20; eff depth := 0; speed := 0;
          trajectories trajdef fall stop when depth = 20; evolve d(depth) = speed; d(speed) = 10;
        automaton Timer
          signature output land
          states t: Real := 0;
          transitions output land pre t = 2; eff t := 0;
          trajectories trajdef wait stop when t = 2; evolve d(t) = 1;
        forward simulation Refines from Stone to Timer
          mapping Stone.speed = 10 * Timer.t /\\ Stone.depth = 5 * Timer.t * Timer.t;
        end";
    let line = "check-sim --runs 5 --until 10";
    on(model, line).holds("Refines", "sampled");
    on(&edited(model, "5 * Timer.t * Timer.t", "10 * Timer.t"), line).violates("Refines");
}
