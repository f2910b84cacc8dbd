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

/// A pump with two clocks, whose other action may go on for ever in one instant.
fn pump(guard: &str, clause: &str) -> String {
    format!(
        "automaton Pump signature internal drain, note states a, b: Real := 0; notes: Seq[Bool] := {{}};
         transitions internal drain pre {guard}; eff a := 0; b := 0;
           internal note eff notes := notes |- true;
         trajectories trajdef fill {clause}; evolve d(a) = 1; d(b) = 1;"
    )
}

#[test]
fn a_search_that_gives_up_shows_no_timelock() {
    let counting = |model: String| edited(&edited(&model, "Seq[Bool] := {}", "Nat := 0"), "|- true", "+ 1");
    let model = counting(pump("a + b >= 3", "stop when a + b >= 3"));
    grid(&model, "--step 3").is("inconclusive");
    // The way out lies deeper than any search goes.
    let model = counting(pump("a + b >= 3 /\\ notes > 1000000", "stop when a + b >= 3"));
    grid(&format!("{model} instance Few: Pump constraint notes < 1;"), "--step 3").is("inconclusive");
}

#[test]
fn an_endless_action_hides_no_way_on() {
    let model = pump(r"a >= 2 /\ a < 3", "invariant a < 3") + "instance Few: Pump constraint len(notes) < 2;";
    grid(&model, "").holds("timelock", "bounded");
}

#[test]
fn a_guard_that_closes_just_before_an_open_bound() {
    let until =
        |guard: &str| edited(&valve(r"invariant open \/ a < 1"), r"~open /\ a = 0", &format!(r"open \/ {guard}"));
    let through_function = format!("let twice(n: Real) = n + n; {}", until("twice(a) + twice(b) + a <= 4"));
    for model in [until("7 * a + b <= 7"), until("a * b <= 0.9"), through_function] {
        for claim in ["timelock", "deadlock"] {
            let report = grid(&model, &format!("--deadlock --only {claim} --until 2"));
            assert_ne!(report.result(claim)["verdict"], "holds", "{report}");
        }
    }
    grid(&until("3 * a + b <= 3"), "--step 1").violates("timelock");
    grid(&until("3 * a + b <= 4"), "--deadlock").holds("timelock", "grid").holds("deadlock", "grid");
}

#[test]
fn an_action_at_whole_times_is_no_way_on_between_them() {
    let model = edited(&valve(r"invariant open \/ a < 3"), r"vent pre ~open /\ a = 0", "vent(n) pre n = a");
    let report = grid(&edited(&model, "vent states", "vent(n: Nat) states"), "--until 4");
    assert_ne!(report.result("timelock")["verdict"], "holds", "{report}");
}

#[test]
fn an_action_long_after_the_time_bound() {
    let model = "automaton Lease signature internal renew states age: Real := 1;
        transitions internal renew pre age = 1000000; eff age := 0;
        trajectories trajdef run stop when age = 1000000; evolve d(age) = 1;";
    grid(model, "--deadlock --until 2").holds("deadlock", "bounded");
    grid(&edited(model, "pre age = 1000000", "pre age = 1000001"), "--deadlock --until 2").violates("deadlock");
}

#[test]
fn the_next_action_past_the_bound_may_need_one_mode_of_several() {
    let model = r"
        automaton Tank signature internal drain states level: Real := 0;
          transitions internal drain pre level = DUE; eff level := 0;
          trajectories
            trajdef rest stop when level = 1500; evolve d(level) = 0;
            trajdef fill stop when level = 1500; evolve d(level) = 1;
    ";
    let line = "check --engine grid --no-audit --deadlock --only deadlock --until 1";
    on(&model.replace("DUE", "1500"), line).holds("deadlock", "bounded");
    assert_ne!(on(&model.replace("DUE", "1501"), line).verdict(), "holds");
}

#[test]
fn an_action_that_is_long_past_is_no_way_on_past_the_bound() {
    let model = r"
        automaton A signature internal early states now: Real := 0;
          transitions internal early pre now < 1;
          trajectories trajdef wait evolve d(now) = 1;
    ";
    on(model, "check --no-audit --deadlock --until 3").violates("deadlock");
}
