//! What binding settles for every engine: models whose meaning a back end could get wrong, with the right answer.

mod common;

use common::{Report, on};

const SEARCHES: [&str; 4] = ["check", "check --engine grid", "check --no-reduce", "sim --runs 30 --until 20"];

fn has_run_error(report: &Report) -> bool {
    report.results().iter().any(|result| result["name"] == "error" && result["verdict"] == "violated")
}

#[test]
fn a_recursive_let_reads_the_state_of_the_moment() {
    let model = r"
        automaton Shelf(id: Range[1, 2])
          signature internal stock, take
          states open: Bool := false; jars, taken: Nat := 0;
          let odd(k): Nat -> Nat = if k = 0 then 0 else even(k - 1);
          let even(k): Nat -> Nat = if k > 0 then odd(k - 1) else if open then jars * id else 0;
          transitions
            internal stock eff jars := 2;
            internal take eff open := true; taken := even(2); open := false;
        automaton Pantry components S[i: Range[1, 2]]: Shelf(i);
        invariant Few of Pantry: S[1].taken <= 2 /\ S[2].taken <= MOST;
    ";
    for line in SEARCHES {
        on(&model.replace("MOST", "3"), line).violates("Few");
        on(&model.replace("MOST", "4"), line).is("holds");
    }
}

#[test]
fn a_recursive_let_may_read_first_values_and_old_ones() {
    let model = r"
        automaton Stair
          signature internal climb
          states low: Nat := 1; high: Nat := above(2);
          let above(k): Nat -> Nat = if k = 0 then low else 1 + above(k - 1);
          transitions internal climb pre low < 5; eff low := choose k where k <= 9; ensuring low' = above(1);
        invariant Start of Stair: high = 3;
        property Slowly of Stair: step low' = above(1);
        property Top of Stair: reachable low = 5;
    ";
    on(model, "check").holds("Slowly", "exact");
}

#[test]
fn one_number_has_one_law() {
    let model = r"
        automaton Rod(hot: Range[1, 3])
          states heat: Array[Range[1, 3], Real] := constant(0);
          trajectories trajdef warm evolve FLOWS;
        automaton Rack components R[i: Range[1, 2]]: Rod(i);
    ";
    for flows in ["d(heat) = 1; d(heat[2]) = 0", "heat[1] = 4; d(heat) >= 0", "d(heat[hot]) = 1; d(heat[2]) = 2"] {
        on(&model.replace("FLOWS", flows), "sim").says("E305", "has two flows");
    }
    for flows in ["d(heat[hot]) = 1; d(heat[3]) = 2", "d(heat) >= 0; d(heat[1]) <= 2; d(heat[2]) <= 1; d(heat[3]) <= 1"]
    {
        on(&model.replace("FLOWS", flows), "sim --until 3").is("holds");
    }
}

#[test]
fn an_equation_holds_from_the_first_instant_whatever_came_before() {
    let model = r"
        automaton Meter
          states t, scale, ratio: Real := 0; shown: AugmentedReal := \infty;
          trajectories trajdef run evolve d(t) = 1; ratio = t / scale; scale = 2; shown = 0;
        invariant Follows of Meter: t > 0 => shown = 0 /\ 2 * ratio = t;
        invariant Blank of Meter: shown = \infty;
    ";
    on(model, "sim --until 3 --only Follows").holds("Follows", "sampled");
    on(model, "sim --until 3 --only Blank").violates("Blank");
}

#[test]
fn run_errors_do_not_depend_on_the_size_of_a_type() {
    // The error is there if the conjuncts are tested in the order written, for each value of `k`.
    let conditions = [
        (r"div(6, k) > 0 /\ (k = 1 \/ k = 2)", true),
        (r"(k = 1 \/ k = 2) /\ div(6, k) > 0", false),
        (r"div(6, k) > 0 /\ \E j: Nat (j \in {1, 2} /\ k = j + 1)", true),
        (r"div(6, k) > 0 /\ b \in none", true),
        (r"k = 1 \/ k = head(queue)", true),
        (r"div(6, k) > 0 /\ k \in {1, 2}", false),
    ];
    for (condition, fails) in conditions {
        for top in [3, 100, 5000] {
            let model = format!(
                "automaton Pick
                   signature internal go(k: Range[0, {top}], b: Bool)
                   states none: Set[Bool] := {{}}; queue: Seq[Nat] := {{}};
                   transitions internal go(k, b) pre {condition};"
            );
            assert_eq!(has_run_error(&on(&model, "check")), fails, "`{condition}` up to {top}");
        }
    }
}

#[test]
fn both_ends_of_a_range_are_evaluated_by_every_engine() {
    let model = r"
        automaton Span
          signature internal go(k: Range[0, 2])
          states from_here: Nat := 7; parts: Nat := 0; x: Real := 0;
          transitions internal go(k) pre k <= div(4, parts) /\ from_here <= k /\ x >= 0; eff parts := 1; from_here := 0;
          trajectories trajdef wait evolve d(x) = 1;
    ";
    for line in SEARCHES {
        on(model, line).violates("error");
    }
}

#[test]
fn a_later_variable_with_no_value_hides_no_run_error() {
    let model = r"
        automaton Span
          signature internal go(k: Range[0, 2], m: Nat)
          states parts: Nat := 0; x: Real := 0;
          transitions internal go(k, m) pre div(4, parts) >= k /\ 1 < m /\ m < 2 /\ x >= 0; eff parts := 1;
          trajectories trajdef wait evolve d(x) = 1;
    ";
    for line in ["check --engine zones", "check --engine grid"] {
        on(&format!("{model} invariant of Span: parts = 0;"), line).violates("error");
    }
}

#[test]
fn hiding_is_worked_out_only_for_an_outcome_that_happens() {
    let model = r"
        automaton Caller
          signature output call(n: Range[0, 1])
          states last: Nat := 1;
          transitions output call(n) eff last := n; ensuring last' >= LEAST;
        automaton Booth components Caller; hidden call(n) where div(1, n) = 1;
    ";
    for line in SEARCHES {
        on(&model.replace("LEAST", "1"), line).is("holds");
        on(&model.replace("LEAST", "0"), line).violates("error");
    }
}

#[test]
fn an_action_with_no_outcome_is_not_urgent() {
    let model = r"
        automaton Fill
          signature internal pour
          states cups: Array[Bool, Nat] := constant(0); now: Real := 0;
          transitions
            internal pour
              locals side: Bool;
              urgent when true;
              eff EFFECT;
              ensuring cups'[true] + cups'[false] <= 3;
          trajectories trajdef wait evolve d(now) = 1;
        invariant Prompt of Fill: now > 0 => cups[true] + cups[false] = 3;
        property Waits of Fill: reachable now = 1;
    ";
    let branches = "side := choose; if side then cups[true] := cups[true] + 1; else cups[side] := cups[side] + 2; fi";
    for line in ["check", "check --engine grid"] {
        on(&model.replace("EFFECT;", branches), line).is("holds");
    }
    let looped = "for b: Bool where true do cups[b] := cups[b] + 1; od";
    on(&model.replace("EFFECT;", looped), "check").says("E501", "`urgent when`");
}

#[test]
fn a_stop_condition_fails_only_where_time_can_get() {
    let model = r"
        automaton Post
          signature internal reset
          states x: Real := 0; due: Seq[Real] := {};
          transitions internal reset pre x = 1; URGENT eff x := 0;
          trajectories trajdef wait INVARIANT stop when x > 1 /\ x >= head(due); evolve d(x) = 1;
    ";
    for (urgent, invariant, fails) in
        [("", "", true), ("urgent when true;", "", false), ("", "invariant x <= 1;", false)]
    {
        let model = model.replace("URGENT", urgent).replace("INVARIANT", invariant);
        for line in SEARCHES {
            assert_eq!(has_run_error(&on(&model, line)), fails, "`{line}` with `{urgent}{invariant}`");
        }
    }
}

#[test]
fn an_invariant_goes_first_also_just_after_the_last_instant() {
    let model = r"
        automaton A signature internal reset states x: Real := 0; n: Nat := 0;
          transitions internal reset pre x >= 1; eff x := 0;
          trajectories trajdef wait invariant x <= 1 \/ 1 / n > 0; stop when x STOP 1; evolve d(x) = 1;
    ";
    for line in SEARCHES {
        assert!(has_run_error(&on(&model.replace("STOP", ">"), line)), "`{line}`");
        assert!(!has_run_error(&on(&model.replace("STOP", ">="), line)), "`{line}`");
    }
}

#[test]
fn no_search_or_proof_rests_on_rounding() {
    let claiming = |claim: &str| format!("automaton A states n: Nat := 2000000000;\ninvariant I of A: {claim};");
    for claim in [
        "sqrt(n * n + 1) = n",
        "sqrt(n * n + 1) > n",
        "sqrt(4000000000000000001) - 2000000000 = 0",
        "floor(sqrt(n * n - 1)) = n",
        "exp(-1000) = 0",
        "sqrt(2e-323) * 1e161 < 0.446",
        "sin(1e400) <= 2",
        "assign((constant(0)): Array[Range[0, 2], Nat], 8 ** (1 / 3), 1)[2] = 1",
        "(10 ** 30) ** (1 / 3) < 10 ** 10",
        r"sqrt(n * n + 1) \in {n}",
    ] {
        on(&claiming(claim), "check").is("inconclusive");
        assert!(["error", "inconclusive"].contains(&on(&claiming(claim), "prove").verdict()), "`{claim}`");
    }
    on(&claiming("sqrt(2) < 1.5"), "prove").holds("I", "exact");
    on(&claiming("sqrt(n) < 44722"), "check").holds("I", "exact");
    on(&claiming("sqrt(n) < 44721"), "check").violates("I");
}

#[test]
fn too_many_start_states_are_refused_and_not_sampled() {
    for states in ["k: Range[0, 2000000];", "k: Nat; initially k <= 2000000;", "k: Nat := 0; s: Set[Range[1, 30]];"] {
        on(&format!("automaton A states {states}\ninvariant I of A: k = 0;"), "check").says("E007", "over the limit");
    }
}

#[test]
fn an_output_that_is_hidden_further_in_does_not_close_an_input() {
    let model = r"
        automaton Bell(pitch: Nat) signature output ring(const pitch) states rung: Bool := false;
          transitions output ring(pitch) eff rung := true;
        automaton Ear signature input ring(const 5) states heard: Bool := false;
          transitions input ring(5) eff heard := true;
        automaton Vault components B: Bell(5); hidden ring(p);
        automaton House components Vault; B: Bell(6); Ear; hidden ring(p);
        automaton Street components House; B: Bell(5);
        invariant Heard of Street: House.Ear.heard = B.rung;
    ";
    on(model, "check").holds("Heard", "exact");
}

#[test]
fn a_quantifier_over_infinitely_many_values_gives_the_answer_of_a_finite_one() {
    let facts = [
        (r"\E k: TYPE (k = 1 \/ k = head(none))", true),
        (r"size({k: TYPE where \E b: Bool (k = 2 /\ (if b then true else head(none) = 0))}) = 1", true),
        (r"\E k: TYPE (k > n /\ k ~= 4)", true),
        (r"\A k: TYPE (k > n => k = 4)", false),
    ];
    for (fact, is_true) in facts {
        for ty in ["Range[0, 9]", "Nat", "Int"] {
            let model = format!("automaton A states n: Nat := 3; none: Seq[Nat] := {{}};\ninvariant I of A: {fact};");
            let report = on(&model.replace("TYPE", ty), "check");
            assert_eq!(report.result("I")["verdict"], if is_true { "holds" } else { "violated" }, "{fact} over {ty}");
        }
    }
}

#[test]
fn a_real_that_is_only_compared_needs_no_enumerating() {
    let facts = [
        (r"\E r: Real (r > top)", false),
        (r"\E r: AugmentedReal (r >= top)", true),
        (r"\E r: AugmentedReal (r >= top /\ r ~= \infty)", false),
        (r"\E r: Real (one <= r /\ r <= top /\ r ~= one)", true),
        (r"\E r: Real (one <= r /\ r ~= 1 /\ r <= 1)", false),
        (r"\E r: Real (one <= r /\ r ~= 2 /\ r <= 1)", true),
        (r"\E k: Nat (k >= top)", false),
        (r"\A r: Real (r \in 1..floor(one + 1) => r <= 2)", true),
    ];
    for (fact, is_true) in facts {
        let model =
            format!("automaton A states one: Real := 1; top: AugmentedReal := \\infty;\ninvariant I of A: {fact};");
        assert_eq!(on(&model, "check").verdict(), if is_true { "holds" } else { "violated" }, "{fact}");
    }
}

#[test]
fn urgency_looks_through_choices_and_results() {
    let model = r"
        automaton Alarm
          signature output ring(n: Nat) where n < 9
          states now: Real := 0; due: AugmentedReal := 1; log: Seq[Nat] := {} |- 0; done: Bool := false;
          transitions output ring(n) pre now >= 1 /\ ~done; REST
          trajectories trajdef wait evolve d(now) = 1;
        invariant Prompt of Alarm: now > 1 => done;
    ";
    let urgent = [
        "urgent when true; eff n := 0; done := true; due := choose; ensuring due' > now;",
        "urgent when true; eff n := 0; for k in log do n := n + k; od done := true;",
        "urgent when n = 2; eff n := 0; done := true;",
        "urgent when true; eff n := 0; log[1] := 1; done := true; ensuring log'[1] = 1;",
    ];
    for rest in urgent {
        on(&model.replace("REST", rest), "sim --runs 10 --until 3").holds("Prompt", "sampled");
    }
    let rejected = model.replace("REST", &urgent[3].replace("log'[1] = 1", "log'[1] = 0"));
    on(&rejected, "check").violates("Prompt");
    assert_ne!(on(&rejected, "prove").verdict(), "holds");
}

#[test]
fn a_loop_settles_its_values_before_the_first_round() {
    for over in ["{1, 2, 3}", "Range[1, 3]", "{} |- 3 |- 3 |- 1"] {
        let model = format!(
            "automaton A signature internal go states n: Nat := 0;
               let idle = n = 0;
               transitions internal go pre n = 0; eff for k in {over} where idle do n := n + 1; od
             invariant I of A: n \\in {{0, 3}};"
        );
        on(&model, "check").holds("I", "exact");
    }
}

#[test]
fn binding_decides_nothing_by_rounding() {
    let close = "sqrt(10 ** 18 + 1) > 10 ** 9";
    let models = [
        format!("automaton A signature input set where {close} states x: Bool := false; transitions input set eff x := true;"),
        format!("automaton A states k: Range[0, if {close} then 1 else 0]; x: Bool := k = 1;"),
        format!("automaton A(b: Bool) states x: Bool := b;\ninstance Close: A({close});"),
        "automaton A states x: Bool := max({} |- sqrt(10 ** 18 + 1) |- 10 ** 9) > 10 ** 9;".to_owned(),
        "automaton A states a: Array[Nat, Real] := assign(constant(10 ** 9), 0, sqrt(10 ** 18 + 1)); x: Bool := a[0] > 10 ** 9;".to_owned(),
    ];
    for model in models {
        let report = on(&format!("{model}\ninvariant Never of A: ~x;"), "check");
        assert!(report.to_string().contains("too close to tell apart") && report.verdict() != "holds", "{report}");
    }
}

#[test]
fn an_equation_that_switches_has_its_own_value_at_that_instant() {
    let cases = [
        ("(if t > 0 then 3 else 0)", "false", "t = 0 => level = 0", true),
        ("(if t > 1 then 3 else 0)", "false", "t = 1 => level = 0", true),
        ("(if t >= 1 then 3 else 0)", "false", "t >= 1 => level = 3", true),
        ("(if t > 0 then 3 else 0)", "level = 0", "t = 0", true),
        ("(if t > 1 then 3 else 0)", "false", "t ~= 1", false),
        ("(if t > 1 then 3 else 0)", "false", "t >= 1 => level = 3", false),
    ];
    for (law, stop, claim, holds) in cases {
        let model = format!(
            "automaton Step(k: Nat) states t, level: Real := 0;
               trajectories trajdef rise stop when {stop}; evolve d(t) = 1; level = k * {law};
             invariant I of Step: {claim};
             automaton Row components S[i: Range[1, 1]]: Step(i);"
        );
        let report = on(&model, "sim --only I --until 3 --runs 5");
        assert_eq!(report.result("I")["verdict"], if holds { "holds" } else { "violated" }, "{law}: {claim}");
    }
}

#[test]
fn trajdefs_that_set_different_constants_are_different_answers() {
    let model = r"
        automaton Dial states at: Real := 0; trajectories trajdef high evolve at = 7;
        automaton Switch states at: Real := 0;
          trajectories trajdef low evolve at = 3; trajdef high invariant at ~= 3; evolve at = 7;
        forward simulation Same from Dial to Switch mapping Dial.at = Switch.at; end
        instance Short: Same within 2;
    ";
    on(model, "sim Short").is("holds");
}

#[test]
fn what_is_never_reached_raises_no_error() {
    let model = r"
        automaton A
          signature internal drain, pick
          states queue: Seq[Nat] := {}; one: Nat := 1; zero: Real := 0; late: Real := 1e17;
          transitions
            internal drain eff for k in 1..len(queue) where head(queue) = k do queue := tail(queue); od
        invariant Case of A: \E k: Nat ((k <= one /\ div(1, k) = 1 \/ k = 5) /\ k < 5);
        invariant Point of A: ~\E r: Real (zero <= r /\ r <= zero /\ r ~= 0 /\ 1 / zero > 0 /\ r < 9);
    ";
    on(model, "check").holds("Case", "exact");
    let choice = "internal pick eff zero := choose r where 1 <= r /\\ late + r + r <= late + 4; internal drain";
    assert!(!has_run_error(&on(&model.replace("    internal drain", choice), "sim --only error")));
}

#[test]
fn a_float_may_be_an_argument_but_not_decide_one() {
    let model = "automaton A(side, around: Real) where around = 4 * side\ninvariant I of A: around > 5;";
    on(model, "check -p side=sqrt(2)").holds("I", "exact");
    on(model, "check -p \"side=if sqrt(2) + 1e-20 > sqrt(2) then 1 else 2\"").says("E007", "too close");
}

#[test]
fn an_argument_is_not_rounded_to_zero() {
    let model = "automaton A(gap: Real)\ninvariant I of A: gap = 0;";
    on(model, "check -p gap=sqrt(10**18+1)-10**9").says("E007", "too close");
}

#[test]
fn a_guarded_root_or_quotient_is_no_run_error_along_a_flow() {
    let sign = "(if v ~= 0 then v / abs(v) else 0)";
    let cases = [("1", "sqrt(max(v, 0))", "true"), ("1", sign, "true"), ("0", sign, "true"), ("1", "0", sign)];
    for (start, law, term) in cases {
        let model = format!(
            "automaton A states v: Real := {start}; f: Real := 0;
               trajectories trajdef slide evolve d(v) = -1; f = {law};
             invariant I of A: f <= 1 /\\ ({term}) ~= {};",
            if term == sign { "2" } else { "false" }
        );
        let report = on(&model, "sim --until 2");
        assert!(["holds", "inconclusive"].contains(&report.verdict()), "{report}");
    }
    let model =
        "automaton A states v: Real := 1; trajectories trajdef slide evolve d(v) = -1;\ninvariant of A: TERM <= 1;";
    assert!(!has_run_error(&on(&model.replace("TERM", sign), "sim --until 2")));
    on(&model.replace("TERM", "div(0, v - 1)"), "sim --until 2").violates("error");
}

#[test]
fn reals_with_no_bound_do_not_keep_the_search_for_values_going() {
    let model = r"
        automaton A(a, b, c, d, e, f: Real) where a > 0 /\ b > 0 /\ c >= 0 /\ d >= 0 /\ f >= 0 /\ b >= a /\ d >= c /\ f >= e
          states x: Real := a + b + c + d + e + f;
    ";
    on(model, "check").says("E401", "-p a=");
}
