//! The exports at their limits: a constraint, a time bound, infinity, and claims that a target checks only in part.

mod common;

use common::peers::Found;
use common::{Folder, on};

/// A kettle that is emptied at 3, which takes its `lid` away.
fn kettle(trajdefs: &str, rest: &str) -> String {
    format!(
        "automaton Kettle signature internal pour
           states heat: Real := 0; lid: Null[Bool] := embed(false); cup: Null[Bool] := nil;
           transitions internal pour pre heat >= 3; eff lid := nil; trajectories {trajdefs}
         {rest}"
    )
}

const BOILS: &str = "trajdef boil stop when heat >= 3; evolve d(heat) = 1;";
const NEEDS_LID: &str = "trajdef boil stop when val(lid) \\/ heat >= 3; evolve d(heat) = 1;";
const SIMMERS: &str = "trajdef simmer stop when heat >= 3; evolve d(heat) = 0.5;";
/// It has a run error only between two ticks.
const BETWEEN: &str = "(heat <= 0 \\/ heat >= 3 \\/ val(cup))";

/// Models, each with whether it has a run error.
fn limited() -> [(String, bool); 5] {
    let instance = |trajdefs: &str, limit: &str| kettle(trajdefs, &format!("instance K: Kettle {limit};"));
    [
        (instance(BOILS, &format!("constraint {BETWEEN}")), true),
        (instance(&format!("{NEEDS_LID} {SIMMERS}"), "within 3"), true),
        (instance(&format!("{BOILS} {SIMMERS}"), &format!("constraint {BETWEEN}")), true),
        (instance(NEEDS_LID, "within 2"), false),
        (instance(NEEDS_LID, "constraint lid ~= nil within 3"), false),
    ]
}

fn folder(model: &str) -> Folder {
    Folder::new().with("m.tioa", model)
}

fn is_run_error(found: Found) -> bool {
    matches!(found, Found::Violation(line) if line.contains("run error") || line.contains("run_error"))
}

#[test]
fn the_machine_and_its_graph_have_the_run_errors_of_a_constraint_and_at_a_bound() {
    for (model, fails) in limited() {
        let folder = folder(&model);
        folder.json("check m --engine grid --only error").is(if fails { "violated" } else { "holds" });
        folder.translate("m", "machine", "machine.tioa");
        folder.json("check machine").is(if fails { "violated" } else { "holds" });
        folder.json("translate m --to dot --states").is(if fails { "error" } else { "holds" });
    }
}

#[test]
#[ignore = "needs Spin"]
fn spin_has_them() {
    for (model, fails) in limited() {
        assert_eq!(is_run_error(folder(&model).spin("m")), fails, "{model}");
    }
}

#[test]
#[ignore = "needs TLC"]
fn tlc_has_them_and_those_of_a_premise_inside_a_tick() {
    let [(constrained, _), (bounded, _), ..] = limited();
    let premise = kettle(BOILS, &format!("property Hot of Kettle: {BETWEEN} leads to heat = 3;"));
    for model in [constrained, bounded, premise] {
        assert!(is_run_error(folder(&model).tlc("m")), "{model}");
    }
}

#[test]
fn a_stop_condition_is_not_evaluated_outside_the_constraint() {
    let late = "trajdef boil stop when heat >= 2 /\\ val(cup); evolve d(heat) = 1;";
    for (trajdef, constraint, fails) in [
        (NEEDS_LID, "lid ~= nil", false),
        (NEEDS_LID, "heat <= 3", true),
        (late, "heat < 2", false),
        (late, "heat <= 2", true),
    ] {
        let folder = folder(&kettle(trajdef, &format!("instance K: Kettle constraint {constraint};")));
        for engine in ["zones", "grid"] {
            let report = folder.json(&format!("check m --engine {engine} --only error"));
            report.is(if fails { "violated" } else { "holds" });
        }
        assert_eq!(folder.reached("m").get("run_error") == Some(&true), fails, "{trajdef} {constraint}");
    }
    // Time gets to the edge only along a trajectory whose invariant holds there.
    let guarded = "trajdef boil invariant heat < 2 \\/ val(cup); evolve d(heat) = 1;";
    let folder = folder(&kettle(guarded, "instance K: Kettle constraint heat < 2;"));
    assert_eq!(folder.reached("m").get("run_error"), Some(&true));
}

#[test]
#[ignore = "needs Spin"]
fn a_reachable_that_is_switched_off_is_evaluated() {
    let claims = "invariant Warm of Kettle: heat >= 0; property Shut of Kettle: reachable val(lid);";
    assert!(is_run_error(folder(&kettle(BOILS, claims)).spin("m")));
}

#[test]
fn what_is_not_looked_for_gets_a_warning() {
    let cases = kettle(BOILS, "property At(k: Range[1, 2]) of Kettle: reachable heat = k;");
    for format in ["tla", "promela"] {
        on(&cases, &format!("translate --to {format} --only At")).says("W907", "switched on alone");
    }
    let chooses = kettle(BOILS, "").replace("lid := nil", "heat := choose h where 0 <= h /\\ h <= 3");
    let folder = folder(&chooses);
    folder.json("translate m --to tla -o Model.tla").says("W907", "timelocks");
    assert!(folder.read("Model.tla").contains("timelocks is left out"));
}

#[test]
#[ignore = "needs Spin"]
fn infinity_equals_no_integer_and_can_be_divided() {
    let model = "automaton Meter signature internal read(k: Int), cap
          states top: AugmentedReal := \\infty; by: Int := -2; seen: Int := 0;
          transitions internal read(k) pre k = top; eff seen := k; internal cap eff top := 4; by := 2;
        invariant I of Meter: 8 / top = (if by < 0 then 0 else 2); by < 0 => top / by = -\\infty;";
    assert_eq!(folder(model).spin("m --no-reduce"), Found::Nothing(3));
    assert!(is_run_error(folder(&model.replace("8 / top", "top / top")).spin("m")));
}

#[test]
#[ignore = "needs Spin"]
fn spin_accepts_a_model_with_no_moves() {
    assert_eq!(
        folder("automaton Rock states wet: Bool := false; invariant Dry of Rock: ~wet;").spin("m"),
        Found::Nothing(1)
    );
}

#[test]
fn the_machine_renames_a_primed_type() {
    let model = "vocabulary Keys types Key end
        automaton Door(Key: Type) signature internal turn(k: Key) states last: Key;
          transitions internal turn(k) eff last := k;
        automaton Ring signature internal add(k: Key) states all: Set[Key] := {};
          transitions internal add(k) eff all := insert(k, all);
        automaton House(Key: Type) components Door(Key); Ring;";
    let (folder, house) = (folder(model), "m House -t Key=2 -t Key'=3 --no-reduce");
    folder.translate(house, "machine", "machine.tioa");
    assert_eq!(folder.json("check machine --no-reduce").is("holds").states(), 12);
}
