//! Flows and events, against their closed forms.

mod common;

use common::{Report, on, tempo};

/// An automaton with one trajdef, a clock `now`, and the invariant `I`.
fn flowing(variables: &str, flows: &str, invariant: &str) -> String {
    format!(
        "automaton A states now: Real := 0; {variables}
         trajectories trajdef run evolve d(now) = 1; {flows}
         invariant I of A: {invariant};"
    )
}

fn number(json: &serde_json::Value) -> f64 {
    let text = json.as_str().unwrap();
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    numerator.parse::<f64>().unwrap() / denominator.parse::<f64>().unwrap()
}

#[track_caller]
fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance, "{found} should be {wanted}");
}

/// The time at which `I` is violated.
#[track_caller]
fn failure(report: Report) -> f64 {
    number(&report.violates("I").last("I")["time"])
}

#[test]
fn flows_follow_their_closed_forms() {
    let cases = [
        ("x: Real := 1;", "d(x) = -x;", "exp(-now)"),
        ("x: Real := 0; v: Real := 2;", "d(x) = v; d(v) = -4 * x;", "sin(2 * now)"),
        ("x: Real := 0.1;", "d(x) = x * (1 - x);", "1 / (1 + 9 * exp(-now))"),
        ("x: Real := 0;", "d(x) = cos(now);", "sin(now)"),
        ("x: Real := 1; y: Real := 1;", "d(y) = -y; x = y * y;", "exp(-2 * now)"),
        // Stiff.
        ("x: Real := 1;", "d(x) = -1e6 * (x - cos(now)) - sin(now);", "cos(now)"),
    ];
    for (variables, flows, solution) in cases {
        let model = |offset| flowing(variables, flows, &format!("abs(x - ({solution}) + {offset}) < 1e-7"));
        on(&model("0"), "sim --until 10").holds("I", "sampled");
        assert_near(failure(on(&model("2e-8 * now"), "sim --until 10")), 5.0, 0.3);
    }
}

#[test]
fn a_clock_stays_exact_beside_floats() {
    let report = on(&flowing("x: Real := 1;", "d(x) = -x * x;", "now ~= 22 / 7"), "sim --until 5").violates("I");
    assert_eq!(report.last("I")["state"]["now"], "22/7");
    assert_near(number(&report.last("I")["state"]["x"]), 7.0 / 29.0, 1e-9);
}

#[test]
fn a_graze_and_a_narrow_crossing_are_found() {
    let spring = |claim| on(&flowing("x: Real := 0; v: Real := 1;", "d(x) = v; d(v) = -x;", claim), "sim --until 20");
    assert_near(failure(spring("x < 1")), std::f64::consts::FRAC_PI_2, 1e-5);
    assert_near(failure(spring("x < 0.99999999")), 0.99999999f64.asin(), 1e-7);
    spring("x <= 1").is("holds");
}

#[test]
fn simultaneous_events_are_all_kept() {
    let model = "automaton A signature internal both
        states x: Real := 1; y: Real := 3; seen: Bool := false;
        transitions internal both pre x = 0.5 /\\ y = 1.5 /\\ ~seen; eff seen := true;
        trajectories trajdef run stop when x = 0.5 /\\ ~seen; evolve d(x) = -x; d(y) = -y;
        invariant I of A: ~seen;";
    assert_near(failure(on(model, "sim --until 5")), 2f64.ln(), 1e-10);
}

#[test]
fn a_solution_that_blows_up_is_an_error_with_its_time() {
    let report = on(&flowing("x: Real := 0.5;", "d(x) = x * x;", "true"), "sim --until 5").violates("error");
    assert_near(number(&report.last("error")["time"]), 2.0, 1e-6);
    on(&flowing("x: Real := 1;", "d(x) = x;", "true"), "sim --until 5000").is("inconclusive");
}

#[test]
fn rates_stay_within_their_bounds_and_reach_them() {
    let drift = |claim| on(&flowing("x: Real := 0;", "0.9 <= d(x) <= 1.1;", claim), "sim --until 10 --runs 50");
    drift("0.9 * now <= x /\\ x <= 1.1 * now").is("holds");
    drift("x <= 1.09 * now").violates("I");
    drift("x >= 0.91 * now").violates("I");
}

#[test]
fn the_ball_bounces_when_it_should_and_its_bounces_pile_up() {
    let (mut speed, mut time) = (14.0, 14.0 / 9.8);
    for _ in 1..12 {
        speed = 1.0 + 0.8 * speed;
        time += 2.0 * speed / 9.8;
    }
    let bounces = tempo("sim ball").is("holds").0["actions"]["bounce"].take();
    assert_eq!(bounces["count"], 12);
    assert_near(bounces["latest"].as_f64().unwrap(), time, 1e-12);
    let report = tempo("sim ball -p kick=0").is("inconclusive");
    let limit = report.result("zeno")["message"].as_str().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    assert_near(limit, 90.0 / 7.0, 1e-9);
}

#[test]
fn the_thermostat_switches_when_it_should_and_must_not_lag() {
    let crossings = tempo("sim thermostat -p lag=0 --until 1000").is("holds").0["actions"]["cross"].take();
    let (first, each) = (10.0 * (15f64 / 13.0).ln(), 10.0 * (17f64 / 13.0).ln());
    let later = ((1000.0 - first) / each).floor();
    assert_eq!(crossings["count"].as_f64(), Some(later + 1.0));
    assert_near(crossings["latest"].as_f64().unwrap(), first + later * each, 1e-8);
    tempo("sim thermostat -p lag=2 --runs 100").violates("Comfortable");
}

#[test]
fn clocks_keep_as_close_as_drift_and_delay_allow() {
    tempo("sim clock-sync --runs 20").is("holds");
    tempo("sim clock-sync -p bound=0.5 --runs 200").violates("Close");
}

#[test]
fn a_law_that_changes_along_the_way_is_never_stepped_over() {
    for (flows, end) in [
        ("d(x) = (if 50 < now /\\ now < 51 then 1 else 0);", "1"),
        ("d(x) = max(0, 1 - abs(now - 50));", "1"),
        ("d(x) = (if x < 10 then 1 else 0);", "10"),
        ("d(x) = max(1, exp(min(now, 1))) - exp(1);", "-1"),
        ("d(x) = (if now > 1 then min(1, 1 / (now - 1)) else 1);", "(2 + log(89))"),
        ("d(x) = (if cos(now) < 1 then 0 else 1000);", "0"),
        ("d(x) = (if 101325 + x < 101328 then 1 else 0);", "3"),
        ("d(x) = mod(floor(now / 7), 2);", "42"),
        ("d(x) = (if now < 7 /\\ sin(now) > 0.999 then 1 else 0);", "0.0894501743"),
    ] {
        let model = |claim: &str| flowing("x: Real := 0;", flows, &format!("now = 90 => abs(x - {end}) {claim}"));
        on(&model("< 1e-8"), "sim --until 95").holds("I", "sampled");
        assert_eq!(failure(on(&model("> 1e-8"), "sim --until 95")), 90.0);
    }
    for edge in [0, 1000] {
        let (start, flow) = (format!("x: Real := {edge} + 1;"), format!("d(x) = (if x > {edge} then -1 else 1);"));
        let sliding = on(&flowing(&start, &flow, "true"), "sim --until 5").is("inconclusive");
        assert!(sliding.to_string().contains("back and forth"), "{sliding}");
    }
}

#[test]
fn what_floats_cannot_tell_is_no_violation_in_a_run_or_its_replay() {
    for (variables, flows, claim, until) in [
        ("x: Real := 1;", "d(x) = -10 * x;", "x > 0", 50),
        ("x: Real := 1;", "d(x) = -sqrt(x);", "x >= 0", 5),
        ("x: Real := 800;", "d(x) = exp(x) / (1 + exp(x));", "x > 0", 3),
        ("x: Real := 1;", "d(x) = cos(now);", "x >= 0", 1000),
    ] {
        let folder = common::Folder::new().with("m.tioa", flowing(variables, flows, claim));
        for line in [format!("sim m --until {until} --trace t.json"), "replay m t.json".to_owned()] {
            let report = folder.json(&line);
            assert!(matches!(report.verdict(), "holds" | "inconclusive"), "{flows} {report}");
        }
    }
}

#[test]
fn a_numerical_flow_may_use_a_recursive_let_that_reads_an_array() {
    let variables = "x: Array[Range[1, 2], Real] := constant(1);
        let total(n: Range[0, 2]): Real = (if n = 0 then 0 else x[n] + total(n - 1));";
    let model = flowing(variables, "d(x) = -total(2);", "x[1] > 1 / 2");
    assert_near(failure(on(&model, "sim --until 5")), 2f64.ln() / 2.0, 1e-9);
}

#[test]
fn a_numerical_flow_may_use_the_integer_after_one_that_flows() {
    let model = flowing("x: Real := 1;", "d(x) = -succ(floor(now)) * x;", "x > exp(-2)");
    assert_near(failure(on(&model, "sim --until 5")), 1.5, 1e-8);
}

#[test]
fn an_equation_holds_from_the_first_instant_whatever_was_there() {
    for rate in ["1", "x + 1"] {
        let (variables, flows) = ("x: Real := 0; y: AugmentedReal := \\infty;", format!("d(x) = {rate}; y = x;"));
        assert_eq!(failure(on(&flowing(variables, &flows, "y ~= 0"), "sim --until 5")), 0.0);
        on(&flowing(variables, &flows, "now > 0 => y = x"), "sim --until 5").is("holds");
    }
}
