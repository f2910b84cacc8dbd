//! `check` in dense time, and its choice between the engines.

mod common;

use common::{Folder, edited, example, generate, on, tempo};
use tioa_checker::{Engine, Options, check};
use tioa_generator::Feature;
use tioa_lang::outcome::Verdict;
use tioa_lang::{Code, Model, Num, Selection};

/// An automaton with two clocks, whose one action moves `at` on.
fn clocks(action: &str, flow: &str, claim: &str) -> String {
    format!(
        "automaton A signature internal go states at: Nat := 0; x: Real := 0; y: Real := 0; now: Real := 0; due: DiscreteReal := 2;
         transitions internal go {action} trajectories trajdef run {flow} evolve d(x) = 1; d(y) = 1; d(now) = 1;
         invariant I of A: {claim};"
    )
}

#[test]
fn a_run_that_no_coarse_grid_has_is_found_with_real_times_and_replays() {
    let model = clocks("pre at < 9 /\\ x > 0 /\\ now < 1; eff at := at + 1; x := 0;", "", "at < 9");
    on(&model, "check --engine grid").holds("I", "grid");
    let folder = Folder::new().with("m.tioa", model);
    assert_eq!(folder.json("check m --trace t.json").violates("I").last("I")["time"], "9/16");
    folder.json("replay m t.json").violates("I");
}

#[test]
fn the_size_of_the_constants_changes_nothing() {
    let zones = |write, settle| {
        tempo(&format!("check fischer -p write={write} -p settle={settle}")).holds("timelock", "exact").states()
    };
    assert_eq!([zones("2000", "3000"), zones("0.002", "0.003"), zones("2000", "3001")], [zones("2", "3"); 3]);
}

#[test]
fn constants_that_overflow_a_bound_give_no_verdict() {
    let model = |claim| {
        clocks("pre at < 3 /\\ x = 1000000000000; eff at := at + 1; x := 0;", "stop when x = 1000000000000;", claim)
    };
    on(&model("at < 3 \\/ now > 3000000000001"), "check --engine zones --only I").is("inconclusive");
    let long = clocks(
        "pre at < 300 /\\ x = 10000001; eff at := at + 1; x := 0;",
        "stop when x = 10000001;",
        "at < 300 \\/ x > 1",
    );
    on(&long, "check --engine zones --only I").is("inconclusive");
}

#[test]
fn a_stop_condition_need_not_be_convex() {
    let model =
        |stop: &str, claim| clocks("pre at = 0 /\\ x <= 2; eff at := 1; y := 0;", &format!("stop when {stop};"), claim);
    for (stop, holds, fails) in [
        ("x >= 3 /\\ y >= 2", "x <= 4", "x < 4"),
        ("x = 3 /\\ y > 2", "x > 3 => x - y >= 1", "x <= 3"),
        ("at = 1 /\\ y = 1 \\/ at = 0 /\\ x > 2", "x <= 3", "x < 3"),
    ] {
        on(&model(stop, holds), "check --engine zones --only I").holds("I", "exact");
        on(&model(stop, fails), "check --engine zones --only I").violates("I");
    }
}

#[test]
fn a_difference_of_clocks_is_kept_however_old_they_are() {
    let action = "pre at = 0 /\\ x > 1 /\\ x < 2 \\/ at = 1 /\\ y > 50 /\\ x - y >= LEAST; eff if at = 0 then y := 0; fi at := at + 1;";
    on(&clocks(&action.replace("LEAST", "2"), "", "at < 2"), "check --only I").holds("I", "exact");
    on(&clocks(&action.replace("LEAST", "1.99"), "", "at < 2"), "check --only I").violates("I");
}

#[test]
fn a_deadline_that_is_moved_on_by_a_period_keeps_the_zones_finite() {
    let model =
        clocks("pre now = due; eff due := due + 2; x := 0;", "stop when now = due;", "due - now <= 2 /\\ x <= 2");
    on(&model, "check --engine zones").holds("I", "exact").holds("timelock", "exact");
}

#[test]
fn a_timelock_is_never_passed() {
    for (action, flow) in [
        ("pre x > 2;", "stop when x = 2;"),
        ("pre x = 2;", "stop when x = 2;"),
        ("pre x < 1; eff y := 0;", "stop when y = 2;"),
        ("pre false;", "invariant x < 2;"),
    ] {
        let model = clocks(action, flow, "true");
        assert_eq!(on(&model, "check --engine zones").result("timelock")["verdict"], "inconclusive", "{action}");
        on(&model, "check").violates("timelock");
    }
}

#[test]
fn symmetry_keeps_many_processes_cheap_and_their_names_right() {
    assert!(tempo("check fischer -t Process=12 --only Mutex").holds("Mutex", "exact").states() < 300);
    let report = tempo("check fischer -t Process=12 -p settle=2 --only Mutex").violates("Mutex");
    assert_eq!(report.actions("Mutex").len(), 6);
}

#[test]
fn auto_says_which_engine_answered_and_falls_back_on_the_grid() {
    assert_eq!(tempo("check timeout").0["engine"], "zones");
    let both = tempo("check lamport-fischer1").holds("Mutex", "exact").holds("Progress", "grid");
    assert_eq!(both.0["engine"], "both");
    let faster = edited(&example("timeout"), "d(silence) = 1", "d(silence) = 2");
    assert!(on(&faster, "check").0["zones"]["obstacle"].as_str().unwrap().contains("silence"));
    on(&faster, "check --engine zones").is("error").says("E501", "rate 1");
    let crowded = tempo("check leader");
    assert_eq!(crowded.holds("timelock", "grid").0["zones"]["obstacle"], "the zones grew too many");
    tempo("check timeout --engine zones --step 1").is("error");
}

#[test]
fn a_run_error_between_the_points_of_the_grid_is_found() {
    let model = clocks("pre x > 0 /\\ now < 1; eff at := at + 1; x := 0; if at = 5 then at := at - 6; fi", "", "true");
    on(&model, "check").violates("error");
}

#[test]
fn a_component_that_a_where_leaves_out_has_no_clock_and_spoils_symmetry() {
    let model = "vocabulary V types Node end
        automaton C states x: Real := -1; trajectories trajdef t stop when x = 3; evolve d(x) = 1;
        automaton D signature internal go states y: Real := 0; n: Nat := 0;
          transitions internal go pre y > 1 /\\ n = 0; eff n := 1; trajectories trajdef t evolve d(y) = 1;
        automaton S components C[i: Node]: C where i = Node1; D;
        invariant I of S: D.y <= 3 \\/ D.n = 0;";
    on(model, "check -t Node=2 --engine zones --only I").violates("I");
}

#[test]
fn a_state_outside_the_constraint_is_still_tested() {
    let model = clocks("pre x >= 1; eff at := at + 1; x := 0;", "", "true")
        + "property P of A: after at = 2 always at < 2; instance K: A constraint at < 2;";
    on(&model, "check --engine zones --only P").violates("P");
}

#[test]
fn a_bound_that_does_not_hold_is_not_called_the_tightest() {
    let bound = |answer: &str| {
        let model = clocks("pre false;", "", "true") + &format!("property P of A: x = 0 leads to {answer} within 4;");
        on(&model, "check --engine zones --only P").holds("P", "exact").result("P")["bound"].clone()
    };
    assert_eq!([bound("x >= 3"), bound("x > 3")], ["3".into(), serde_json::Value::Null]);
}

#[test]
fn nothing_holds_beside_a_run_error() {
    let model =
        clocks("pre x > 0 /\\ now < 1; eff at := at + 1; x := 0; if at = 5 then at := at - 6; fi", "", "at < 5");
    let report = on(&(model + "property P of A: stable at > 0;"), "check --keep-going").violates("error");
    assert!(report.results().iter().all(|result| result["verdict"] != "holds"), "{report}");
    on(&clocks("pre x > 1; eff at := 1;", "stop when 1 / (1 - at) > 5;", "true"), "check --engine zones")
        .violates("error");
}

#[test]
fn a_model_with_no_constant_but_zero_has_runs() {
    on(
        "automaton A states x: Real := 0; trajectories trajdef t evolve d(x) = 1; invariant I of A: x = 0;",
        "check --engine zones",
    )
    .violates("I");
}

/// Two components, in the order given. The first holds time at 1, where the second has the given clauses.
fn pair(order: &str, clauses: &str) -> String {
    format!(
        "automaton Gate signature output shut states t: Real := 0;
           transitions output shut pre t = 1; eff t := 0; trajectories trajdef run stop when t = 1; evolve d(t) = 1;
         automaton Bell signature input shut states u: Real := 0; none: Null[Bool] := nil;
           transitions input shut eff u := 0; trajectories {clauses} evolve d(u) = 1;
         automaton Both components {order}"
    )
}

#[test]
fn a_run_error_in_a_stop_condition_counts_wherever_time_gets() {
    for (clauses, is_reached) in [
        ("trajdef a stop when u >= 1 /\\ val(none);", true),
        ("trajdef a stop when u > 0.25 /\\ val(none);", true),
        ("trajdef a stop when u > 0 /\\ val(none);", true),
        ("trajdef a stop when val(none);", true),
        ("trajdef a evolve d(u) = 1; trajdef b stop when u = 0.75 /\\ val(none);", true),
        ("trajdef a stop when u = 5; evolve d(u) = 1; trajdef b invariant u < 0.5 \\/ val(none);", true),
        ("trajdef a stop when u > 1 /\\ val(none);", false),
        ("trajdef a evolve d(u) = 1; trajdef b invariant none ~= nil; stop when val(none);", false),
    ] {
        for order in ["Gate; Bell;", "Bell; Gate;"] {
            let report = on(&pair(order, clauses), "check --engine zones");
            _ = if is_reached { report.violates("error") } else { report.holds("timelock", "exact") };
        }
    }
}

#[test]
fn a_run_error_in_a_label_counts_only_for_an_outcome_that_happens() {
    let model = |kept: &str| {
        format!(
            "automaton A signature output show(k: Range[0, 1]) states x: Real := 0; last: Nat := 1;
               transitions output show(k) pre x > 1; eff last := k; ensuring {kept};
               trajectories trajdef run evolve d(x) = 1;
             automaton S components A; hidden show(k) where div(4, k) > 1;"
        )
    };
    on(&model("true"), "check --engine zones").violates("error");
    on(&model("last' = 1"), "check --engine zones").holds("timelock", "exact");
}

#[test]
fn a_run_error_in_an_answer_counts_before_it_is_awaited() {
    for claim in ["after at = 1 always div(1, at) = 1", "at = 1 leads to div(1, at) = 1 within 1"] {
        let model = clocks("eff at := 1;", "", "true") + &format!("property P of A: {claim};");
        on(&model, "check --engine zones --only P").violates("error");
    }
}

#[test]
fn only_a_rate_of_one_or_zero_is_followed() {
    let model = |flow: &str| {
        format!(
            "automaton A states x: Real := 0; y: Real := 1; trajectories trajdef run evolve d(x) = 1; {flow};
             invariant I of A: y = 1;"
        )
    };
    on(&model("d(y) = 0"), "check --engine zones").holds("I", "exact");
    for flow in ["d(y) >= 0", "d(y) <= 0", "y = 0", "y = 1 + x"] {
        on(&model(flow), "check --engine zones").is("error").says("E501", "rate 1");
    }
}

#[test]
fn an_action_that_ensuring_rejects_is_no_way_out_of_a_timelock() {
    let model = |kept| clocks(&format!("eff x := 0; at := 1; ensuring {kept};"), "stop when x = 2;", "true");
    on(&model("at' = 1"), "check --engine zones").holds("timelock", "exact");
    assert_eq!(on(&model("at' > at"), "check --engine zones").result("timelock")["verdict"], "inconclusive");
}

#[test]
fn the_subsets_of_a_set_of_times_are_left_to_the_grid() {
    let model = r"
        automaton A signature internal note states x: Real := 0; seen: Set[Real] := {};
          transitions internal note pre seen = {} /\ x = 1; eff seen := {x, 3};
          trajectories trajdef wait stop when seen = {} /\ x = 1; evolve d(x) = 1;
        invariant Few of A: \A part: Set[Range[0, 3]] (part \subseteq seen => size(part) < 2);
    ";
    on(model, "check --no-audit").violates("Few");
}

#[test]
fn a_recursive_let_may_read_clocks() {
    let model = |bound: u32| {
        format!(
            "automaton A signature internal go states age: Array[Range[1, 2], Real] := constant(0);
               let oldest(n: Nat): Real = if n = 0 then 0 else max(age[n], oldest(n - 1));
               transitions internal go pre oldest(2) >= 2; eff age[1] := 0; age[2] := 0;
               trajectories trajdef run stop when oldest(2) = 3; evolve d(age) = 1;
             invariant I of A: oldest(2) <= {bound};"
        )
    };
    on(&model(3), "check --engine zones").holds("I", "exact");
    on(&model(2), "check --engine zones").violates("I");
}

#[test]
fn the_zones_cover_the_runs_of_generated_models() {
    let without = [Feature::Simulation, Feature::Rates, Feature::RateBounds, Feature::Algebraic, Feature::Curves];
    common::sweep::sweep(150, &without, |seed, system| {
        tioa_checker::conformance::zones(system, &tioa_simulator::audit::exact_runs(system, seed..seed + 2, 12))
    });
}

#[test]
#[cfg(debug_assertions)]
fn they_do_not_with_a_planted_fault() {
    let mut again = std::process::Command::new(std::env::current_exe().unwrap());
    again.args(["--exact", "the_zones_cover_the_runs_of_generated_models"]).env("TEMPO_PLANT", "zones");
    assert!(String::from_utf8_lossy(&again.output().unwrap().stdout).contains("no zone stands for"));
}

/// What a grid refutes, zones refute; and what zones refute, a grid refutes that has the times of their run.
#[test]
fn the_engines_agree_on_generated_models() {
    let mut seen = [0; 2];
    for seed in 0..std::env::var("TEMPO_MODELS").map_or(40, |count| count.parse().unwrap()) {
        for text in [generate::automaton(seed) + &generate::properties(seed), generate::messages(seed)] {
            let system = Model::parse(&text)
                .and_then(|model| model.system(&Selection::default()))
                .unwrap_or_else(|error| panic!("{error}\n{text}"));
            let options = Options {
                keep_going: true,
                threads: 1,
                max_states: Some(1_500),
                engine: Engine::Zones,
                ..Options::default()
            };
            let zones = match check(&system, &options) {
                Err(error) if error.diagnostics[0].code == Code::Unsupported => continue,
                zones => zones.unwrap(),
            };
            let obstacle = zones.zones.as_ref().and_then(|zones| zones.obstacle.clone()).unwrap_or_default();
            assert!(!obstacle.contains("confirm"), "{text}");
            let runs = zones.findings.iter().filter_map(|finding| {
                if let Verdict::Violated(found) = &finding.verdict { Some(&found.trace) } else { None }
            });
            let step = runs.flat_map(|run| &run.steps).try_fold(Num::HALF, |step, next| step.gcd(&next.time));
            let grid =
                check(&system, &Options { engine: Engine::Grid, step, max_states: Some(20_000), ..options }).unwrap();
            for (dense, coarse) in zones.findings.iter().zip(&grid.findings) {
                if let (Verdict::Holds(_) | Verdict::Violated(_), Verdict::Holds(_) | Verdict::Violated(_)) =
                    (&dense.verdict, &coarse.verdict)
                {
                    assert_eq!(dense.verdict.is_violated(), coarse.verdict.is_violated(), "{}\n{text}", dense.name);
                    assert!(dense.bound.is_none() || coarse.bound <= dense.bound, "{}\n{text}", dense.name);
                    seen[usize::from(dense.verdict.is_violated())] += 1;
                }
            }
        }
    }
    assert!(seen.iter().all(|count| *count > 50), "{seen:?}");
}
