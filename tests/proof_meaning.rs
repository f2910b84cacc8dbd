//! A proof means what the evaluator means, where features meet. Each model is false, or has a true twin.

mod common;

use common::{Folder, Report, edited, on};

#[track_caller]
fn with_z3(model: &str, flags: &str) -> Report {
    Folder::new().with_solvers().with("m.tioa", model).json(&format!("prove m --no-audit {flags}"))
}

/// The audit is off, so that it cannot cover for the prover.
#[track_caller]
fn prove(model: &str) -> Report {
    on(model, "prove --no-audit")
}

#[track_caller]
fn is_not_proved(report: &Report, name: &str) {
    assert_ne!(report.result(name)["verdict"], "holds", "{report}");
}

#[test]
fn the_first_instant_of_a_trajectory_is_a_state() {
    let model = "automaton Gauge states t: Real := 0; reading: Real := 1;
        trajectories trajdef run evolve d(t) = 1; reading = 3 * t;
        invariant Live of Gauge: reading ~= 0;";
    is_not_proved(&prove(model), "Live");
    prove(&edited(model, "3 * t", "3 * t + 1")).holds("Live", "exact");
    // There is no such instant where time cannot pass.
    prove(&edited(model, "run evolve", "run stop when true; evolve")).holds("Live", "exact");
}

#[test]
fn an_equation_replaces_infinity_and_a_rate_keeps_it() {
    let model = "automaton Gauge states t: Real := 0; low: AugmentedReal := -\\infty;
        trajectories trajdef run evolve d(t) = 1; low = t;
        invariant Sunk of Gauge: low < 0;";
    is_not_proved(&prove(model), "Sunk");
    prove(&edited(&edited(model, "low = t", "d(low) = 1"), "low < 0", "low = -\\infty")).holds("Sunk", "exact");
}

#[test]
fn an_error_in_a_quantifier_counts_unless_a_value_decides_it() {
    let model = "automaton A states n: Range[0, 3];
        invariant I of A: \\E k: Range[0, 3] (6 / (k - n) ~= 0);";
    prove(model).holds("I", "exact").holds("error", "exact");
    prove(&edited(model, "~= 0", "= 0")).violates("error");
    // A value that fails decides nothing.
    prove(&edited(model, "6 / (k - n) ~= 0", "k = n /\\ 6 / (k - n) = 6 / (k - n)")).violates("error");
}

#[test]
fn a_where_with_a_decided_quantifier_loses_no_parameters() {
    let model = "let fits(depth, n): Nat, Range[0, 3] -> Bool =
          if depth = 0 then \\E k: Range[0, 1] (4 / (n + k) >= 1) else fits(depth - 1, n);
        automaton A(n: Range[0, 3]) where fits(2, n) states x: Nat := n;
        invariant I of A: x ~= 0;";
    prove(model).violates("I");
    prove(&edited(model, "[0, 1]", "[0, 0]")).holds("I", "exact");
}

#[test]
fn both_bounds_of_a_variable_are_evaluated() {
    let model = "automaton A signature internal go states q: Null[Nat] := nil; from: Nat := 9; done: Bool := false;
        transitions internal go eff done := \\E k: Range[0, 4] (k <= val(q) /\\ from <= k);
        invariant High of A: from = 9;";
    assert_eq!(prove(model).result("error")["verdict"], on(model, "check").result("error")["verdict"]);
}

#[test]
fn the_parts_of_a_claim_raise_the_errors_of_the_whole() {
    let model = "automaton A states s: Set[Range[0, 2]] := {1};
        invariant I of A: \\A k: Range[0, 2] ((2 / k > 0 /\\ k \\in s => k = 1) /\\ size(s) = 1);";
    on(model, "check").violates("error");
    prove(model).violates("error");
}

#[test]
fn error_does_not_hold_while_an_unchecked_property_may_raise_one() {
    let model = |property: &str| {
        format!(
            "automaton A signature internal dip states n: Nat := 2;
             transitions internal dip pre n > 1; eff n := n - 1;
             invariant Positive of A: n > 0; property P{property};"
        )
    };
    for (unsafe_form, safe_form) in [
        (" of A: stable 1 / (n - 1) > 0", " of A: stable 1 / n > 0"),
        (" of A: step 1 / (n' - 1) > 0", " of A: step 1 / (n - 1) > 0"),
        ("(k: Range[0, 1]) of A: eventually 1 / (n - k) = 7", "(k: Range[0, 1]) of A: eventually 1 / (n + k) = 7"),
    ] {
        is_not_proved(&prove(&model(unsafe_form)), "error");
        assert_eq!(prove(&model(safe_form)).result("error")["verdict"], "holds", "{safe_form}");
        on(&model(unsafe_form), "prove --only Positive").is("holds");
    }
}

#[test]
fn error_does_not_hold_while_a_constraint_may_raise_one() {
    let model = "automaton A states q: Null[Nat] := nil; invariant Empty of A: q = nil;
        instance Bounded: A constraint val(q) < 3;";
    prove(model).violates("error");
    prove(&edited(model, "constraint", "constraint q = nil \\/")).holds("error", "exact");
}

#[test]
fn a_run_gets_to_the_instant_at_which_a_trajectory_fails() {
    let model = "automaton A states t: Real := 0;
        trajectories trajdef run invariant t < 2 \\/ val((nil): Null[Bool]); evolve d(t) = 1;
        invariant Early of A: t < 2;";
    is_not_proved(&prove(model), "Early");
    assert_eq!(prove(&edited(model, "A: t < 2", "A: t <= 2")).result("Early")["verdict"], "holds");
}

#[test]
fn a_property_does_not_take_the_verdict_of_its_namesake() {
    let report = prove(
        "automaton Part states on: Bool := false; invariant Calm of Part: ~on;
         automaton Whole components Part; property Calm of Whole: eventually Part.on;",
    );
    assert_eq!(report.result("Calm")["verdict"], "unchecked");
    assert_eq!(report.result("Part.Calm")["verdict"], "holds");
}

#[test]
fn a_state_in_which_the_mapping_fails_is_not_related() {
    let model = |direction: &str, mapping: &str| {
        format!(
            "automaton L states b: Bool := true;
             automaton H states o: Null[Bool] := embed(true);
             {direction} simulation R from L to H mapping {mapping}; end"
        )
    };
    let prove = |model: String| on(&model, "prove R --no-audit");
    prove(model("backward", "val(H.o) = L.b")).holds("R", "exact").holds("error", "exact");
    // With no answer, the error counts.
    let unanswered = edited(&model("forward", "val(H.o) = L.b"), "embed(true)", "nil");
    is_not_proved(&prove(unanswered), "error");
}

#[test]
fn a_relation_is_assumed_wherever_the_evaluator_finds_it_true() {
    // After `slip` the mapping is true, by one value and in spite of another. `beep` then has no match.
    let model = "automaton L signature output slip, beep states n: Range[0, 1] := 1;
          transitions output slip eff n := 0; output beep pre n = 0;
        automaton H signature output slip, beep transitions output slip output beep pre false;
        forward simulation R from L to H mapping \\E k: Range[0, 1] (1 / (L.n + k) > 0); end";
    on(model, "prove R --no-audit").violates("R");
    on(&edited(model, "pre false;", ""), "prove R --no-audit").holds("R", "exact");
}

#[test]
fn an_absent_instance_has_no_state_to_reach() {
    let model = "automaton Still states on: Bool := false;
        automaton Row components S[i: Range[1, 3]]: Still where i ~= 2;
        backward simulation R from Still to Row mapping Row.S[1].on = Still.on /\\ Row.S[3].on = Still.on; end";
    on(model, "prove R --no-audit").holds("R", "exact");
    is_not_proved(&on(&edited(model, "S[3]", "S[1]"), "prove R --no-audit"), "R");
}

#[test]
fn a_violation_does_not_rest_on_a_numerical_flow_or_a_sampled_close_call() {
    let decaying = r"
        automaton A signature internal look states x: Real := 1; t: Real := 0; gone: Bool := false;
          transitions internal look pre t = 50; eff t := 0; gone := x <= 0;
          trajectories trajdef fade stop when t = 50; evolve d(x) = -30 * x; d(t) = 1;
        invariant I of A: ~gone;
    ";
    prove(decaying).is("inconclusive");
    let sampled = r"
        automaton A signature internal go(v: Nat) states k: Nat := 0; low: Bool := false;
          transitions internal go(v) eff low := k = 1 \/ (v > 0 /\ sqrt(10 ** 18 + v) <= 10 ** 9);
        invariant I of A: ~low;
    ";
    assert_ne!(prove(sampled).verdict(), "violated");
}

#[test]
fn no_refuting_run_passes_a_stop_that_floats_cannot_see() {
    let model = r"
        automaton A signature internal spoil states x: Real := 0; k: Nat := 0; spoilt: Bool := false;
          transitions internal spoil pre k = 1; eff spoilt := true;
          trajectories trajdef rise stop when x >= 2 \/ (STOP); evolve d(x) = 1;
        invariant I of A: ~spoilt /\ CLAIM;
    ";
    let proving = |stop, claim| prove(&model.replace("STOP", stop).replace("CLAIM", claim));
    let grazing = r"x * x >= 2 /\ x < 1.41421356237309505";
    for stop in [
        grazing,
        "(x - 1) * (x - 1) < 2 / 10 ** 40",
        "(x - 1) * (x - 1) < 6 / 10 ** 30",
        "(x - 1) * (x - 1) / (x + 1) < 2 / 10 ** 40",
        "(x - 1) * (x - 1) * (x - 1.000000001) > 0",
        "(x - 1) ** 3 * (x - 1.000000001) + 1 / 10 ** 50 <= 0",
        "(x * x + x - 1) / 10 ** 170 >= 0",
    ] {
        assert_eq!(proving(stop, "x < 1.5").verdict(), "inconclusive", "{stop}");
    }
    proving("(x * x - 2) ** 6 <= 1 / 10 ** 18", "x ~= 1.414").is("inconclusive");
    // What comes before such a stop is still seen, and one irrational instant by itself is no obstacle.
    proving(grazing, "2 * x * x <= 1").violates("I");
    proving(r"x * x >= 2 /\ spoilt", "x < 1.5").violates("I");
    proving("(x - 5) ** 3 >= 0", "x < 1.5").violates("I");
    proving("x * x >= 9", "sqrt(x) * sqrt(x) = x").is("inconclusive");
    for bound in [r"x < 1 \/ 1 / (x + 1) > 1", r"x * x < 1 + 1 / 10 ** 30 /\ x < 1"] {
        let open = model.replace("stop when", &format!("invariant {bound}; stop when"));
        prove(&open.replace("STOP", "x * x > 9").replace("CLAIM", "x < 1")).is("inconclusive");
    }
}

#[test]
fn a_violation_does_not_rest_on_rounding() {
    let model = "automaton A(n: Nat) states x: Real := 1; big: Nat := n;
        trajectories trajdef run evolve d(x) = -x;
        invariant Above of A: sqrt(big * big + 1) > big;
        instance Huge: A(4000000000);";
    prove(model).is("inconclusive");
}

#[test]
fn an_update_that_does_not_happen_leaves_a_long_array_equal() {
    let model = "automaton A signature internal compare states at: Nat := 99; same: Bool := false;
        transitions internal compare
          locals left: Array[Range[0, 70], Bool] := constant(false); right: Array[Range[0, 70], Bool] := constant(true);
          eff for k: Range[0, 70] do right[k] := false; od
              if at <= 70 then left[at] := false; fi
              same := left = right;
        invariant Outside of A: at = 99; invariant Unequal of A: ~same;";
    prove(model).violates("Unequal");
    prove(&edited(model, "left = right", "left ~= right")).holds("Unequal", "exact");
}

#[test]
fn a_set_of_infinitely_many_multisets_is_refused() {
    let model = "automaton A states least: Nat := 0;
        invariant Some of A: {bag: Mset[Bool] where size(bag) >= least} ~= {};";
    let report = prove(model);
    is_not_proved(&report, "Some");
    assert!(report.to_string().contains("a set with no bound on `bag`"), "{report}");
    prove(&edited(model, "Mset[Bool] where size(bag) >= least", "Set[Bool] where size(bag) <= least"))
        .holds("Some", "exact");
}

#[test]
fn the_first_condition_that_ends_a_trajectory_guards_the_rest() {
    let model = "automaton A signature internal ring states due: Null[Real] := nil; t: Real := 0;
        transitions internal ring urgent when t >= val(due);
        trajectories trajdef run stop when due = nil; evolve d(t) = 1;
        invariant Unset of A: due = nil;";
    prove(model).holds("error", "exact");
    prove(&edited(model, "when due = nil", "when t = 1")).violates("error");
}

#[test]
#[ignore = "needs Z3"]
fn a_surrogate_is_no_character() {
    let model = "automaton A signature internal pick states c: Char := 'a';
        transitions internal pick eff c := choose next where '\u{d7ff}' < next /\\ next < '\u{e000}';";
    is_not_proved(&with_z3(model, ""), "error");
    with_z3(&edited(model, "\u{e000}", "\u{e001}"), "").holds("error", "exact");
}

#[test]
#[ignore = "needs Z3"]
fn the_least_member_of_a_wrongly_cast_set_proves_nothing() {
    let model = "let top(s: Set[Range[0, 1]]) = max(s);
        automaton A signature internal up states n: Int := 0; transitions internal up pre n < 5; eff n := n + 1;
        invariant Low of A: \\E b: Bool (b \\/ top(n..n) = 0) => n < 2;";
    with_z3(model, "").violates("Low");
}

#[test]
#[ignore = "needs Z3"]
fn one_instance_may_fail_before_another_rejects_the_outcome() {
    let model = "vocabulary V types Node end
        automaton Fragile(me: Node) signature input call(n: Node) states x: Real := 0;
          transitions input call(n) eff if n ~= me then x := choose v where v = 0; x := 1 / x; fi ensuring n ~= me;
        automaton Crowd components F[n: Node]: Fragile(n);";
    on(model, "check -t Node=2").violates("error");
    with_z3(model, "").violates("error");
}

#[test]
#[ignore = "needs Z3"]
fn a_type_of_any_size_may_have_one_element() {
    let model = "vocabulary V types Node end
        automaton A signature internal fill(n: Node) states marked: Array[Node, Bool] := constant(false); rounds: Nat := 0;
          transitions internal fill(n) pre rounds = 0; eff marked[n] := true; rounds := 1;
        invariant Sparse of A: marked ~= constant(true);";
    with_z3(model, "").violates("Sparse");
}
