//! Where time stops inside a tick, or what follows a state lies beyond the bounds of the search.

mod common;

use common::{Report, edited, example, on};
use tioa_lang::{Model, Selection};
use tioa_translate::Machine;

/// `check` on the grid, which the audit must not overrule.
#[track_caller]
fn grid(model: &str, flags: &str) -> Report {
    let report = on(model, &format!("check --engine grid {flags}"));
    assert_ne!(report.0["audit"]["agrees"], false, "{report}");
    report
}

/// A valve can be opened only at the start, and while it is shut the clause limits time.
fn valve(clause: &str) -> String {
    format!(
        "automaton Valve signature internal vent states a, b: Real := 0; open: Bool := false;
         transitions internal vent pre ~open /\\ a = 0; eff open := true;
         trajectories trajdef fill {clause}; evolve d(a) = 1; d(b) = 1;"
    )
}

#[test]
fn an_open_invariant_is_a_timelock_however_it_is_spelt() {
    for invariant in [
        r"open \/ a < 1",
        "a >= 1 => open",
        r"open \/ a ~= 1",
        r"open \/ floor(a) = 0",
        "if a >= 1 then open else true",
    ] {
        for flags in ["", "--step 1"] {
            grid(&valve(&format!("invariant {invariant}")), flags).violates("timelock");
        }
    }
}

#[test]
fn a_sum_of_clocks_stops_time_inside_a_tick() {
    for stop in ["a + b >= 1", "a + b = 1", "a + b + a > 1", "floor(a + b) = 1"] {
        let model = valve(&format!(r"stop when ~open /\ {stop}"));
        for flags in ["", "--step 1", "--step 1 --no-reduce", "--step 1 --until 2"] {
            grid(&model, flags).violates("timelock");
        }
    }
}

#[test]
fn an_action_where_time_stops_is_a_way_on() {
    for clause in ["stop when a + b >= 3", "invariant a < 3", "invariant ~(a + b >= 3)"] {
        let model = edited(&valve(clause), r"pre ~open /\ a = 0; eff open := true", "eff a := 0; b := 0");
        for flags in ["--deadlock", "--deadlock --step 1"] {
            grid(&model, flags).holds("timelock", "grid").holds("deadlock", "grid");
        }
    }
}

#[test]
fn a_way_on_that_lasts_needs_no_second_look() {
    let stalls = |model: &str| {
        let system = Model::parse(model).and_then(|model| model.system(&Selection::default())).unwrap();
        Machine::new(&system, &Default::default()).unwrap().stall().is_some()
    };
    let model = valve(r"invariant open \/ a < 2");
    assert!(stalls(&model) && stalls(&edited(&model, "a = 0", "a <= 1")));
    assert!(!stalls(&edited(&model, "a = 0", "a >= 1")));
    assert!(!stalls(&example("lamport-fischer1")) && !stalls(&example("lamport-fischer2")));
}

#[test]
fn a_deadlock_inside_a_tick() {
    let model = edited(&valve("stop when a + b >= 1"), r"~open /\ ", "");
    for step in ["", "--step 1"] {
        grid(&model, &format!("--deadlock --only deadlock {step}")).violates("deadlock");
    }
}

const RELAY: &str = "automaton Relay states a, b: Real := 0;
    trajectories trajdef pair stop when a + b >= 3; evolve d(a) = 1; d(b) = 1;
      trajdef solo invariant a + b >= 3; evolve d(a) = 0; d(b) = 1;
    invariant Short of Relay: b <= 6;";

#[test]
fn the_step_fits_a_change_of_rates() {
    grid(RELAY, "--only Short").violates("Short");
    grid(RELAY, "--only timelock --until 6").holds("timelock", "bounded");
}

#[test]
fn one_mode_may_stall_while_another_ticks() {
    let model = edited(RELAY, "a + b >= 3; evolve d(a) = 0; d(b) = 1", "a = 0; evolve d(a) = 0; d(b) = 0");
    grid(&model, "--only timelock --step 3").violates("timelock");
}

#[test]
fn a_deadlock_within_the_time_bound() {
    let model = "automaton Bell signature output ring states t: Real := 0; rung: Nat := 0;
        transitions output ring pre t = 4 /\\ rung < 2; eff t := 0; rung := rung + 1;
        trajectories trajdef wait stop when t = 4 /\\ rung < 2; evolve d(t) = 1;";
    grid(model, "--deadlock --until 20").violates("deadlock");
    grid(model, "--deadlock --until 5").holds("deadlock", "bounded");
}

#[test]
fn a_run_error_outside_the_constraint_is_no_way_on() {
    let model = "automaton Door signature internal shut states t: Real := 0; q: Seq[Bool] := {}; late: Bool := false;
        transitions internal shut pre ~late /\\ t = 2; eff late := true;
        trajectories trajdef wait stop when if late then head(q) else t = 2; evolve d(t) = 1;
        instance Early: Door constraint ~late;";
    grid(model, "").is("inconclusive");
    grid(&edited(model, "head(q)", "false"), "").holds("timelock", "bounded");
}

#[test]
fn a_simulation_meets_the_errors_of_its_constraint_inside_a_tick() {
    let model = "automaton Low states t: Real := 0; n: Nat := 0; trajectories trajdef run evolve d(t) = 1;
        automaton High
        forward simulation Any from Low to High mapping true; end
        instance Some: Any constraint Low.t <= 0 \\/ Low.t >= 1 \\/ 1 / Low.n = 1;";
    on(model, "check-sim --no-proof --no-audit").violates("error");
}
