//! Random runs: which moments and values they reach, and what they see between steps.

mod common;

use common::{Folder, Report, edited, on};

const RUNS: &str = "sim --runs 40 --until 20";

/// `ring` may happen once, at any time from 2 to 5.
const BELL: &str = "
automaton Bell
  signature output ring
  states now: Real := 0; rung: Bool := false; at: Real := 0;
  transitions output ring pre now >= 2 /\\ ~rung; eff rung := true; at := now;
  trajectories trajdef wait stop when now = 5 /\\ ~rung; evolve d(now) = 1;
";

/// Dropped from 5 under a gravity of 10, it lands at time 1. Its flights then take 1, 1/2, 1/4, ..., so end at 3.
const BALL: &str = "
automaton Ball
  signature internal bounce
  states height: Real := 5; speed: Real := 0;
  transitions internal bounce pre height = 0 /\\ speed < 0; eff speed := -speed / 2;
  trajectories trajdef fly stop when height = 0 /\\ speed < 0; evolve d(height) = speed; d(speed) = -10;
";

/// `x` is (t - 1)(t - 1.001)(t - 1.002).
const CUBIC: &str = "
automaton Cubic
  signature internal cross
  states t: Real := 0; x: Real := -1.003002; v: Real := 3.006002; a: Real := -6.006; seen: Seq[Real] := {};
  transitions internal cross pre x = 0 /\\ t \\notin seen; eff seen := seen |- t;
  trajectories trajdef run stop when x = 0 /\\ t \\notin seen; evolve d(t) = 1; d(x) = v; d(v) = a; d(a) = 6;
";

/// Simulates a model with one invariant, `Claim`, of its first automaton.
fn claim(model: &str, invariant: &str, line: &str) -> Report {
    let name = model.split_whitespace().nth(1).unwrap();
    on(&format!("{model}\ninvariant Claim of {name}: {invariant};"), line)
}

#[track_caller]
fn always(model: &str, invariant: &str) {
    claim(model, invariant, RUNS).holds("Claim", "sampled");
}

/// Asserts that a run meets the condition, and gives the time at which it does.
#[track_caller]
fn reaches(model: &str, condition: &str) -> String {
    let report = claim(model, &format!("~({condition})"), RUNS).violates("Claim");
    report.last("Claim")["time"].as_str().unwrap().to_owned()
}

#[test]
fn a_seed_decides_the_run() {
    let model = "
        automaton Dice
          signature output roll
          states face: Nat := 0; t: Real := 0;
          transitions output roll eff face := choose n where n < 1000; t := 0;
          trajectories trajdef wait stop when t = 1; evolve d(t) = 1;";
    let run = |seed| claim(model, "face < 990", &format!("sim --seed {seed} --max-steps 20000")).violates("Claim");
    assert_eq!(run(7).0["seed"], 7);
    assert_eq!(run(7).0, run(7).0);
    assert_ne!(run(7).result("Claim"), run(8).result("Claim"));
}

#[test]
fn the_number_of_threads_does_not_change_the_counterexample() {
    let run = |threads| claim(BELL, "at ~= 5", &format!("{RUNS} --threads {threads}")).violates("Claim");
    assert_eq!(run(1).result("Claim"), run(4).result("Claim"));
}

#[test]
fn an_action_fires_at_its_earliest_moment_at_its_latest_and_in_between() {
    assert_eq!(reaches(BELL, "at = 2"), "2");
    assert_eq!(reaches(BELL, "at = 5"), "5");
    reaches(BELL, "2 < at < 5");
    always(BELL, "(rung => 2 <= at <= 5) /\\ (now > 5 => rung)");
}

#[test]
fn an_open_bound_is_never_touched() {
    always(&edited(BELL, "now >= 2", "2 < now < 5 /\\ now ~= 3").replace("now = 5", "false"), "at \\notin {2, 3, 5}");
}

#[test]
fn time_passes_although_an_action_is_always_enabled() {
    let model = "
        automaton Busy
          signature internal fidget
          states now: Real := 0; odd: Bool := false;
          transitions internal fidget eff odd := ~odd;
          trajectories trajdef wait evolve d(now) = 1;";
    assert_eq!(reaches(model, "now = 19"), "19");
}

#[test]
fn a_stop_with_no_way_out_is_a_timelock() {
    let report = on(&edited(BELL, "now >= 2", "now >= 6"), RUNS).violates("timelock");
    assert_eq!(report.last("timelock")["time"], "5");
}

#[test]
fn an_urgent_action_that_stays_enabled_does_not_pass() {
    let model = "
        automaton Spin
          signature internal turn
          states now: Real := 0; turns: Nat := 0;
          transitions internal turn urgent when true; eff turns := turns + 1;
          trajectories trajdef wait evolve d(now) = 1;";
    let report = on(model, "sim --until 1").is("inconclusive");
    assert_eq!(report.result("zeno")["verdict"], "inconclusive");
}

#[test]
fn an_invariant_is_tested_at_every_instant_of_a_trajectory() {
    assert_eq!(reaches(BELL, "now = 1.2345"), "2469/2000");
    assert_eq!(reaches(BELL, "3 * now = 1"), "1/3");
    reaches(BELL, "7 < now < 7.000001");
    // The height is 5 - 5t², and the second flight just touches 5/4.
    assert_eq!(reaches(BALL, "height = 3.75"), "1/2");
    assert_eq!(reaches(BALL, "height >= 1.25 /\\ 0 <= speed /\\ height < 2"), "3/2");
}

#[test]
fn three_zero_crossings_close_together_are_all_seen() {
    always(CUBIC, "t > 2 => len(seen) = 3");
    always(CUBIC, "\\A i: Range[1, 3] (i <= len(seen) => abs(seen[i] - (0.999 + i / 1000)) < 1e-9)");
    reaches(CUBIC, "len(seen) = 3");
}

#[test]
fn a_brief_excursion_between_two_crossings_breaks_an_invariant() {
    let unstopped = edited(CUBIC, "stop when x = 0 /\\ t \\notin seen;", "");
    let time = reaches(&unstopped, "x > 1e-10");
    let (above, below) = time.split_once('/').unwrap();
    let time = above.parse::<f64>().unwrap() / below.parse::<f64>().unwrap();
    assert!(1.0 < time && time < 1.001, "{time}");
}

#[test]
fn a_zeno_ball_never_falls_through_the_floor() {
    let timed = edited(BALL, "evolve", "evolve d(now) = 1;").replace("states", "states now: Real := 0;");
    let report = claim(&timed, "height >= 0 /\\ now <= 3", "sim --until 10").is("inconclusive");
    assert_eq!(report.result("zeno")["verdict"], "inconclusive");
    assert_ne!(report.result("Claim")["verdict"], "violated");
    reaches(&timed, "now > 2.999");
}

#[test]
fn an_elastic_ball_gains_no_height_from_rounding() {
    let model = edited(BALL, "-speed / 2", "-speed").replace("-10", "-9.81");
    let model = edited(&model, "internal bounce\n", "internal bounce, look\n");
    always(&edited(&model, "transitions", "transitions internal look"), "0 <= height <= 5");
}

#[test]
fn a_cart_that_brakes_as_hard_as_it_sped_up_halts_on_the_mark() {
    let model = "
        automaton Cart
          signature internal brake, halt, look
          states x: Real := 0; v: Real := 0; push: Int := 1;
          transitions
            internal brake pre push = 1 /\\ x = 3; eff push := -1;
            internal halt pre push = -1 /\\ x = 6; eff push := 0; v := 0;
            internal look
          trajectories trajdef roll
            stop when (push = 1 /\\ x = 3) \\/ (push = -1 /\\ x = 6);
            evolve d(x) = v; d(v) = push;";
    always(model, "x <= 6 /\\ v >= 0");
    reaches(model, "push = 0");
}

#[test]
fn clocks_set_at_an_irrational_time_stay_in_step() {
    let model = "
        automaton Fuse
          signature internal light, bang, look
          states x: Real := 0; v: Real := 0; now: Real := 0; burnt: Real := 0; due: AugmentedReal := infty;
          transitions
            internal light pre x = 1 /\\ due = infty; eff due := now + 0.3; burnt := 0; x := 0; v := 0;
            internal bang pre now = due /\\ burnt = 0.3; eff due := infty;
            internal look
          trajectories trajdef run
            stop when x = 1 \\/ now = due;
            evolve d(x) = v; d(v) = 1; d(now) = 1; d(burnt) = 1;";
    always(model, "now = due => burnt = 0.3");
}

#[test]
fn a_small_difference_between_large_values_is_not_rounded_away() {
    let model = "
        automaton Far
          signature internal mark
          states t: Real := 0; x: Real := 1e12; marked: Bool := false;
          transitions internal mark pre t * t = 3 /\\ ~marked; eff marked := true;
          trajectories trajdef run stop when t * t = 3 /\\ ~marked; evolve d(t) = 1; d(x) = 1;";
    always(model, "marked => x < 1e12 + t + 0.1");
    reaches(model, "marked /\\ x < 1e12 + t + 0.1");
}

#[test]
fn a_burst_of_equal_tiny_delays_is_not_taken_for_zeno() {
    let model = "
        automaton Burst
          signature internal pulse
          states t: Real := 0; gap: Real := 10; pulses: Nat := 0;
          transitions internal pulse pre t = gap; eff t := 0; gap := 1e-9; pulses := pulses + 1;
          trajectories trajdef run stop when t = gap; evolve d(t) = 1;";
    assert_eq!(reaches(model, "pulses = 101"), "100000001/10000000");
}

#[test]
fn simultaneous_events_all_happen_and_in_any_order() {
    let model = "
        automaton Race
          signature internal finish(i: Range[1, 3])
          states a: Real := 0; b: Real := 0; c: Real := 6; order: Seq[Int] := {};
          transitions internal finish(i)
            pre i \\notin order; (i = 1 /\\ a = 2) \\/ (i = 2 /\\ b = 2) \\/ (i = 3 /\\ c = 0);
            urgent when true;
            eff order := order |- i;
          trajectories trajdef run evolve d(a) = 1; d(b) = a; d(c) = -3;";
    always(model, "(a > 2 => len(order) = 3) /\\ (a < 2 => len(order) = 0)");
    for first in 1..=3 {
        assert_eq!(reaches(model, &format!("len(order) = 3 /\\ head(order) = {first}")), "2");
    }
}

#[test]
fn a_precondition_is_seen_after_many_changes_of_its_terms() {
    let model = edited(BELL, "now >= 2", "floor(5 * now) = 90").replace("now = 5", "false");
    reaches(&model, "rung");
    always(&model, "rung => 18 <= at < 18.2");
}

#[test]
fn a_run_may_change_trajectory_definitions_without_an_action() {
    let model = "
        automaton Taxi
          states east: Real := 0; north: Real := 0;
          trajectories trajdef along evolve d(east) = 1; trajdef up evolve d(north) = 1;";
    reaches(model, "east > 0 /\\ north > 0");
    always(model, "east + north <= 20");
}

/// A model that runs an effect on `x` once.
fn picker(sort: &str, effect: &str) -> String {
    format!(
        "automaton Picker
           signature internal pick
           states x: {sort} := 0; done: Bool := false;
           transitions internal pick pre ~done; eff done := true; {effect};"
    )
}

#[test]
fn choose_solves_linear_constraints() {
    for (condition, solution) in [
        ("3 * y + 1 = 2", "x = 1 / 3"),
        ("2 * y > 2000 /\\ y + 1 < 1001.001", "1000 < x < 1000.001"),
        ("abs(y - 0.777) <= 0.001", "0.776 <= x <= 0.778"),
    ] {
        let model = picker("Real", &format!("x := choose y where {condition}"));
        always(&model, &format!("done => {solution}"));
        reaches(&model, "done");
    }
}

#[test]
fn choose_reaches_both_ends_of_its_interval() {
    let model = picker("Real", "x := choose y where 1.5 <= y <= 2.5");
    reaches(&model, "x = 1.5");
    reaches(&model, "x = 2.5");
}

#[test]
fn ensuring_finds_a_value_that_no_guess_would() {
    let model = picker("Nat", "x := choose ensuring x' = x + 7001");
    reaches(&model, "x = 7001");
    always(&model, "x = 0 \\/ x = 7001");
}

#[test]
fn real_parameters_are_solved_together_with_the_time() {
    let model = "
        automaton Pair
          signature output offer(u, v: Real)
          states now: Real := 0; at: Real := 0;
          transitions output offer(u, v) pre u + v < now /\\ u > v + 2 /\\ v > 2 /\\ now <= 7; eff at := now;
          trajectories trajdef wait evolve d(now) = 1;";
    reaches(model, "at > 0");
    always(model, "at = 0 \\/ 6 < at <= 7");
}

#[test]
fn an_urgent_action_with_a_real_parameter_fires_once_a_value_exists() {
    let model = "
        automaton Prompt
          signature output offer(v: Real)
          states now: Real := 0; done: Bool := false;
          transitions output offer(v) pre 3 <= v <= now /\\ ~done; urgent when true; eff done := true;
          trajectories trajdef wait evolve d(now) = 1;";
    always(model, "now > 3 => done");
    assert_eq!(reaches(model, "done"), "3");
}

#[test]
fn a_plot_names_the_variables_and_actions() {
    let folder = Folder::new().with("ball.tioa", BALL);
    assert_eq!(folder.run("sim ball.tioa --until 2.5 --plot").status, 0);
    let svg = folder.read("ball.svg");
    assert!(svg.contains("<svg") && svg.trim_end().ends_with("</svg>"));
    for name in ["height", "speed", "bounce"] {
        assert!(svg.contains(name), "no `{name}` in the plot");
    }
}

#[test]
fn a_plot_is_a_png_when_its_name_says_so() {
    let folder = Folder::new().with("bell.tioa", BELL);
    assert_eq!(folder.run("sim bell.tioa --until 8 --plot=run.png").status, 0);
    let png = std::fs::read(folder.path("run.png")).unwrap();
    assert!(png.starts_with(b"\x89PNG\r\n\x1a\n") && png.ends_with(b"IEND\xae\x42\x60\x82"));
    assert!(!folder.path("bell.svg").exists());
}

/// A component that stops time at 2 beside one with this stop condition, in both orders.
fn beside_a_wall(stop: &str) -> [String; 2] {
    ["Wall; Probe", "Probe; Wall"].map(|components| {
        format!(
            "automaton Wall states t: Real := 0; trajectories trajdef pass stop when t = 2; evolve d(t) = 1;
             automaton Probe states t: Real := 0; none: Seq[Bool] := {{}};
               trajectories trajdef pass stop when {stop}; evolve d(t) = 1;
             automaton Both components {components};"
        )
    })
}

#[test]
fn an_error_in_a_stop_condition_counts_just_where_time_gets_to() {
    for model in beside_a_wall("t >= 2 /\\ head(none)") {
        assert_eq!(on(&model, "sim").violates("error").last("error")["time"], "2");
    }
    for model in beside_a_wall("t > 2 /\\ head(none)") {
        on(&model, "sim").violates("timelock");
    }
    for model in beside_a_wall("t > 1 /\\ head(none)") {
        on(&model, "sim").violates("error");
    }
}

#[test]
fn an_error_in_a_stop_condition_is_not_hidden_by_a_component_with_no_trajdef_to_follow() {
    for model in beside_a_wall("head(none)") {
        on(&edited(&model, "stop when t = 2", "invariant t > 0"), "sim").violates("error");
    }
}

#[test]
fn an_action_can_come_before_an_equation_takes_force() {
    let model = "
        automaton Gauge
          signature internal note
          states reading: Real := 7; now: Real := 0; noted: Bool := false;
          transitions internal note pre reading = 7; eff noted := true;
          trajectories trajdef track evolve d(now) = 1; reading = now;
        invariant Unnoted of Gauge: ~noted;";
    assert_eq!(on(model, "sim --runs 20 --until 3").violates("Unnoted").last("Unnoted")["time"], "0");
}

#[test]
fn a_run_that_ends_at_the_first_instant_of_an_equation_can_be_replayed() {
    let model = "
        automaton Gauge
          states reading: Real := 7; now: Real := 0;
          trajectories trajdef track evolve d(now) = 1; reading = now;
        invariant Unset of Gauge: now = 0 => reading = 7;";
    let folder = Folder::new().with("m.tioa", model);
    folder.json("sim m.tioa --trace run.json").violates("Unset");
    assert_eq!(folder.json("replay m.tioa run.json").violates("Unset").result("replay")["verdict"], "holds");
}

#[test]
fn a_specification_may_switch_to_a_trajdef_whose_equation_lifts_its_stop() {
    let model = "
        automaton Clock states now: Real := 0; trajectories trajdef pass stop when now = 4; evolve d(now) = 1;
        automaton Valve
          states now: Real := 0; level: Real := 5;
          trajectories
            trajdef hold evolve d(now) = 1;
            trajdef drain invariant now >= 1; stop when level > 1; evolve d(now) = 1; level = 0;
        forward simulation Drains from Clock to Valve
          mapping Valve.now = Clock.now; Valve.now < 1.1 \\/ Valve.level = 0;
        end";
    assert_ne!(on(model, "sim Drains --runs 20 --until 3").verdict(), "violated");
}
