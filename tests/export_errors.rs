//! An export has a run error just where the model has one.

mod common;

use common::peers::Found;
use common::{Folder, on};

/// Clauses of a transition, each with whether it raises a run error. `none` is `nil`, `few` is empty and `n` is 0.
const TRANSITIONS: [(&str, bool); 17] = [
    ("pre ~done \\/ val(none);", false),
    ("pre \\E k: Range[0, 1] (val(if k = n then none else embed(true))); eff done := true;", false),
    ("pre ~\\A k: Range[0, 1] (k > n /\\ done \\/ k = n /\\ val(none));", false),
    ("pre \\E k: Range[0, 1] (val(if k = n then none else embed(done)));", true),
    ("pre true \\in {k: Bool where k \\/ val(none)};", true),
    ("pre done < val(none) \\/ true; eff done := true;", true),
    ("pre count(val(none), few) = 0;", true),
    ("eff print val(none);", true),
    ("eff print 1 / n;", true),
    ("eff print 1 / (n + 2);", false),
    ("eff print sqrt(n + 2);", false),
    ("eff print sqrt(n - 1);", true),
    ("eff print log(n);", true),
    ("eff if val(none) then print 1; fi", true),
    ("eff done := val(none); if n = 0 then done := true; fi", true),
    ("eff done := val(none); ensuring n' > 0;", true),
    ("eff if n > 0 then done := val(none); fi", false),
];

fn transition(clauses: &str) -> String {
    format!(
        "automaton A signature internal go
           states n: Range[0, 1] := 0; done: Bool := false; none: Null[Bool] := nil; few: Seq[Bool] := {{}};
           transitions internal go {clauses}
         invariant I of A: n = 0;"
    )
}

/// An action whose label fails for `k = 0`, and which keeps only some outcomes.
fn label(kept: &str) -> String {
    format!(
        "automaton A signature output show(k: Range[0, 1]) states last: Range[0, 1] := 1; none: Null[Bool] := nil;
           transitions output show(k) eff last := k; ensuring {kept};
         automaton S components A; hidden show(k) where val(if k = 0 then nil else embed(true));
         invariant I of S: A.last <= 1;"
    )
}

fn untimed() -> Vec<(String, bool)> {
    let transitions = TRANSITIONS.map(|(clauses, fails)| (transition(clauses), fails));
    transitions.into_iter().chain([(label("true"), true), (label("last' = 1"), false)]).collect()
}

fn timed() -> Vec<(String, bool)> {
    let model = |trajdefs: &str, claim: &str| {
        format!(
            "automaton A signature internal go states x: Real := 0; done: Bool := false; none: Null[Bool] := nil;
               transitions internal go pre x = 2; eff x := 0; trajectories {trajdefs} evolve d(x) = 1;
             property P of A: {claim};"
        )
    };
    let usual = "trajdef a stop when x = 2; evolve d(x) = 1;";
    vec![
        (model(&format!("{usual} trajdef b invariant done; stop when val(none);"), "stable done"), false),
        (model("trajdef a evolve d(x) = 1; trajdef b stop when x >= 1 /\\ val(none);", "stable done"), true),
        (model("trajdef a stop when x = 2 \\/ x > 1 /\\ ~val(none);", "stable done"), true),
        (model("trajdef a stop when x = 2;", "after done always val(none)"), true),
        (model("trajdef a stop when x = 2;", "done leads to val(none) within 1"), true),
    ]
}

fn each(has_error: impl Fn(&Folder) -> bool) {
    let mut models = [untimed(), timed()].concat();
    models.retain(|(model, fails)| has_error(&Folder::new().with("m.tioa", model)) != *fails);
    assert_eq!(models, []);
}

fn is_run_error(found: Found) -> bool {
    matches!(found, Found::Violation(line) if line.contains("run error") || line.contains("run_error"))
}

#[test]
fn in_the_checker() {
    each(|folder| folder.json("check m").verdict() == "violated");
}

#[test]
#[ignore = "needs TLC"]
fn in_tlc() {
    each(|folder| is_run_error(folder.tlc("m")));
    // The arguments of a call are all evaluated, also one that the function has no use for.
    let skips = "let skip(k: Nat, b: Bool): Bool = if k = 0 then true else skip(k - 1, b);";
    let model = format!("{skips} {}", transition("eff done := skip(size(few), val(none));"));
    assert!(is_run_error(Folder::new().with("m.tioa", model).tlc("m")));
}

#[test]
#[ignore = "needs Spin"]
fn in_spin() {
    each(|folder| is_run_error(folder.spin("m")));
}

#[test]
#[ignore = "needs TLC and Spin"]
fn a_range_with_an_infinite_end_may_be_empty() {
    let model = "automaton A signature internal pick(k: Int) states least: AugmentedReal := 0.5; n: Int := 0;
        transitions internal pick(k) pre least <= k /\\ k <= 2; eff n := k; least := \\infty;";
    let folder = Folder::new().with("m.tioa", model);
    assert_eq!([folder.tlc("m --no-reduce"), folder.spin("m --no-reduce")], [3, 3].map(Found::Nothing));
}

#[test]
#[ignore = "needs TLC and Spin"]
fn a_value_that_is_only_shown_needs_no_room() {
    let model = "automaton A signature output show(k: Range[1, 3]) states n: Nat := 1;
          transitions output show(k) eff n := k; print 1 / n;
        automaton S components A; hidden show(k) where 1 / k > 0.4;
        invariant I of S: A.n <= 3;";
    let folder = Folder::new().with("m.tioa", model);
    assert_eq!([folder.tlc("m --no-reduce"), folder.spin("m --no-reduce")], [3, 3].map(Found::Nothing));
}

#[test]
#[ignore = "needs TLC"]
fn in_tlc_a_comprehension_over_a_union_is_one_operand() {
    let model = "automaton A signature internal go states s: Set[Nat] := {1}; n: Nat := 2;
          transitions internal go eff s := {1, 2, 3} - {k: Nat where k \\in {n} \\union s}; n := 2;
        invariant I of A: size(s) = 1;";
    assert_eq!(Folder::new().with("m.tioa", model).tlc("m --no-reduce"), Found::Nothing(2));
}

#[test]
fn no_trajdef_takes_over_where_it_stops_just_after() {
    let model = |first: &str| {
        format!(
            "automaton A signature internal go states x: Real := 0; transitions internal go pre x = 2; eff x := 0;
               trajectories trajdef a stop when {first}; evolve d(x) = 1; trajdef b stop when x > 2; evolve d(x) = 1;
             invariant I of A: x <= 2;"
        )
    };
    on(&model("x <= 2"), "translate --to tchecker").is("error").says("E501", "two bounds");
    for (first, fails) in [("x >= 2", false), ("x < 2", true)] {
        assert_eq!(Folder::new().with("m.tioa", model(first)).reached("m").get("I_fails"), Some(&fails), "{first}");
    }
}

#[test]
fn in_the_timed_automata() {
    each(|folder| folder.reached("m").get("run_error") == Some(&true));
}

#[test]
fn in_the_printed_machine() {
    // One member stops time, one lets it pass, and the third has a run error.
    let family = "automaton B(k: Range[0, 2]) states x: Real := 0; none: Null[Bool] := nil;
          trajectories trajdef run stop when k = 0 \\/ k = 2 /\\ val(none); evolve d(x) = 1;
        automaton A components B[k: Range[0, 2]]: B(k);";
    for (model, fails) in untimed().into_iter().chain([(family.to_owned(), true)]) {
        let folder = Folder::new().with("m.tioa", &model);
        folder.translate("m", "machine", "machine.tioa");
        assert_eq!(folder.json("check machine").verdict() == "violated", fails, "{model}");
    }
}

#[test]
#[ignore = "needs TLC"]
fn in_tlc_a_task_is_enabled_only_if_an_action_has_an_outcome() {
    for (kept, ends) in [("n' = 1", true), ("n' = 0", false)] {
        let model = format!(
            "automaton A signature internal go states n: Range[0, 1] := 0; x: Real := 0;
               transitions internal go pre x >= 1; eff n := 1; ensuring {kept};
               trajectories trajdef run evolve d(x) = 1; tasks {{go}};
             property P of A: eventually n = 1;"
        );
        assert_eq!(Folder::new().with("m.tioa", model).tlc("m").is_violation(), !ends);
    }
}

#[test]
fn what_would_change_its_meaning_is_refused_or_left_out() {
    let flowing = |flow: &str| {
        format!("automaton A states y: Real := 1; trajectories trajdef run evolve {flow}; invariant I of A: y = 1;")
    };
    for format in ["tla", "promela", "uppaal", "tchecker", "machine"] {
        for flow in ["d(y) >= 0", "y = 0"] {
            on(&flowing(flow), &format!("translate --to {format}")).is("error");
        }
        let irrational = "automaton A states y: Real := sqrt(2); invariant I of A: y < 2;";
        on(irrational, &format!("translate --to {format}")).is("error").says("E501", "cannot express");
    }
    let idle = "automaton A states x: Real := 0; trajectories trajdef run evolve d(x) = 1;
        property Never of A: eventually x < 0;";
    on(idle, "translate --to tla --until 3").says("W907", "time bound");
}
