//! The grid where features meet. Each model is also compared with the reference evaluator, step by step.

mod common;

use common::{Report, edited, on};
use tioa_checker::conformance;
use tioa_lang::{Model, Selection};

/// `check` on the grid, which must give the same verdict without its reductions.
#[track_caller]
fn grid(model: &str, flags: &str) -> Report {
    let system = Model::parse(model).and_then(|model| model.system(&Selection::default())).unwrap();
    conformance::machine(&system).unwrap_or_else(|why| panic!("{why}"));
    conformance::native(&system).unwrap_or_else(|why| panic!("{why}"));
    let [reduced, whole] =
        ["", "--no-reduce"].map(|more| on(model, &format!("check --engine grid --no-audit {flags} {more}")));
    assert_eq!(reduced.verdict(), whole.verdict(), "{reduced}");
    reduced
}

/// One clock that runs for ever, and a claim.
fn ticking(claim: &str) -> String {
    format!("automaton A states x: Real := 0; trajectories trajdef run evolve d(x) = 1; {claim};")
}

#[test]
fn only_a_rate_of_zero_stands_still() {
    let tank = |flow: &str| {
        format!("automaton A states h: Real := 2; trajectories trajdef t evolve {flow}; invariant I of A: h = 2;")
    };
    grid(&tank("d(h) = 0"), "").holds("I", "exact");
    for flow in ["d(h) >= 0", "d(h) <= 0", "0 <= d(h) <= 0", "h = 0"] {
        grid(&tank(flow), "").says("E502", "constant rate");
    }
}

const LATCH: &str = "automaton A signature internal fill, copy
    states open: Bool := false; source, sink: Nat := 0;
    let value(n): Nat -> Nat = if n = 0 then (if open then source else 0) else value(n - 1);
    transitions internal fill eff source := 3;
      internal copy eff open := true; sink := value(2); open := false;";

#[test]
fn what_a_recursive_let_reads_is_alive() {
    grid(&format!("{LATCH} invariant I of A: sink ~= 3;"), "").violates("I");
}

#[test]
fn a_step_property_reads_the_old_state_through_a_call() {
    let model = edited(LATCH, "if open then source else 0", "source");
    grid(&format!("{model} property P of A: step value(1) = source;"), "").holds("P", "exact");
    grid(&format!("{model} property P of A: step value(1) = source';"), "").violates("P");
}

#[test]
fn a_call_is_followed_through_a_tick() {
    let model = |claim: &str| {
        format!(
            "automaton A signature internal lap states x: Real := 0;
             let at(n, t): Nat, Real -> Bool = if n = 0 then 3 * x = t else at(n - 1, t);
             transitions internal lap pre x = 2; eff x := 0;
             trajectories trajdef run stop when x = 2; evolve d(x) = 1; invariant I of A: {claim};"
        )
    };
    grid(&model("~at(2, 1)"), "").violates("I");
    grid(&model("~at(2, 7)"), "").holds("I", "grid");
}

#[test]
fn a_function_may_compare_a_point_in_time_with_the_origin() {
    let model = "automaton A signature internal stamp, alarm states now, mark: Real := 0; rung: Bool := false;
        let late(n): Nat -> Bool = if n = 0 then mark >= 3 else late(n - 1);
        transitions internal stamp eff mark := now; internal alarm pre late(1); eff rung := true;
        trajectories trajdef run evolve d(now) = 1; invariant I of A: rung => now >= 3;";
    grid(model, "").holds("I", "grid");
    grid(&edited(model, "now >= 3", "now >= 4"), "").violates("I");
}

#[test]
fn a_clock_is_seen_as_it_passes_a_whole_number() {
    for claim in ["~\\E n: Nat (n = x /\\ n = 1)", "\\A n: Nat (x <= n /\\ n <= x => n ~= 1)"] {
        grid(&ticking(&format!("invariant I of A: x >= 3 \\/ {claim}")), "--until 6").violates("I");
    }
}

#[test]
fn old_times_stay_distinct_members() {
    for (stamps, test) in [
        ("Set[Real] := {1, 2}", "size(old) = 2"),
        ("Set[Tuple[at: Real]] := {[1], [2]}", "size(old) > 1"),
        ("Mset[Real] := {1, 2}", "count(min(old), old) = 1"),
        ("Seq[Real] := {} |- 1 |- 2", "head(old) < last(old)"),
    ] {
        let past = if stamps.contains("Tuple") {
            "e: Tuple[at: Real] (e \\in old => e.at"
        } else {
            "e: Real (e \\in old => e"
        };
        let model = format!(
            "automaton A signature internal ring states now: Real := 0; old: {stamps}; rung: Bool := false;
             transitions internal ring pre {test} /\\ \\A {past} + 1 <= now); eff rung := true;
             trajectories trajdef run evolve d(now) = 1; invariant I of A: ~rung;"
        );
        grid(&model, "").violates("I");
    }
}

#[test]
fn each_member_of_a_family_has_its_task() {
    let model = "automaton Worker(me: Bool) signature output report(const me)
          states sent: Bool := false; age, life: Real := 0;
          transitions output report(me) pre age <= life; eff sent := true; age := 0;
          trajectories trajdef run evolve d(age) = 1; d(life) = 1; tasks {report(me)};
        automaton A components W[k: Bool]: Worker(k);
        property P(k: Bool) of A: eventually W[k].sent;";
    grid(model, "").holds("P", "grid");
}

/// An action whose task could keep the run from idling, were it enabled.
fn idler(transition: &str, task: &str) -> String {
    format!(
        "automaton A signature output try(k: Nat) internal leave
         states used: Nat := 0; gone: Bool := false; x: Real := 0;
         transitions output {transition} internal leave eff gone := true;
         trajectories trajdef run evolve d(x) = 1; tasks strong {{{task}}};
         property P of A: eventually gone;"
    )
}

#[test]
fn an_action_with_no_outcome_is_not_enabled() {
    grid(&idler("try(0) pre x >= 1; eff gone := true; ensuring used' = 1;", "try"), "").violates("P");
    grid(&idler("try(0) pre x >= 1; eff gone := true; ensuring used' = 0;", "try"), "").holds("P", "grid");
    grid(&idler("try(0) eff gone := true; ensuring x <= 1;", "try"), "").violates("P");
    grid(&idler("try(k) pre x >= 1; eff k := used; gone := true;", "try(1)"), "").violates("P");
    grid(&idler("try(k) pre x >= 1; eff k := used; gone := true;", "try(0)"), "").holds("P", "grid");
    let looping = "eff while used < 2 do used := used + 1; od gone := true; ensuring used' = 1;";
    grid(&idler(&format!("try(0) {looping}"), "try"), "").violates("P");
}

#[test]
fn a_task_that_a_tick_cannot_follow_leaves_open_only_the_passes_that_need_it() {
    let looping = "try(0) pre x >= 1; eff while used < 2 do used := used + 1; od gone := true; ensuring used' = 1;";
    let model = idler(looping, "try") + "invariant I of A: used <= 2;";
    assert_eq!(grid(&model, "").is("inconclusive").result("I")["verdict"], "holds");
    let leaving = edited(&edited(&model, "used' = 1", "used' = 2"), "tasks", "tasks {leave};");
    grid(&leaving, "").holds("P", "grid");
    grid(&edited(&model, "x >= 1", "x <= 1"), "").violates("P");

    let whole = "automaton A signature internal go states done: Bool := false; a: Array[Bool, Real] := constant(0);
          transitions internal go pre ~done; eff done := true; ensuring a' ~= constant(-1);
          trajectories trajdef run evolve d(a) = 1; tasks {go};
        property P of A: eventually done; property R of A: reachable done;";
    assert_eq!(grid(whole, "--until 2").is("inconclusive").result("R")["verdict"], "holds");
}

#[test]
fn a_store_at_a_varying_index_keeps_the_other_entries() {
    let model = "automaton A signature internal wipe
          states next: Range[0, 1] := 0; full: Array[Range[0, 1], Bool] := constant(true);
          transitions internal wipe pre next = 0; eff full[next] := false; next := 1;
        invariant I of A: next = 1 => ~full[1];";
    grid(model, "").violates("I");
}

#[test]
fn an_infinite_time_does_not_clash_with_a_merged_one() {
    let model = r"automaton A signature internal go states x: Real := 0; far: AugmentedReal := \infty;
          transitions internal go pre min(far, x) >= 1;
          trajectories trajdef run evolve d(x) = 1; d(far) = 2;";
    grid(model, "").holds("timelock", "grid");
}

#[test]
fn a_constraint_that_a_tick_cannot_follow_is_refused_only_if_it_can_fail() {
    let model = r"automaton A states a: Array[Bool, Real] := constant(0); q: Seq[Bool] := {};
          trajectories trajdef run evolve d(a) = 1;
        instance N: A constraint a = constant(0) \/ a[true] >= 1 \/ head(q);";
    grid(model, "").says("E502", "has clocks inside it");
    grid(&edited(model, "head(q)", "q = {}"), "--until 2").holds("timelock", "bounded");
}

#[test]
fn a_conjunct_of_a_constraint_that_reads_no_clock_fails_only_outside_a_tick() {
    let model = r"automaton A signature internal lap states ages: Array[Bool, Real] := constant(0); laps: Nat := 0;
          transitions internal lap pre ages[false] = 2; eff ages := constant(0); laps := laps + 1;
          trajectories trajdef run stop when ages[false] = 2; evolve d(ages) = 1;
        invariant Young of A: ages[true] <= 2;
        instance N: A constraint ages ~= constant(5) /\ div(8, laps + 1) > 2;";
    grid(model, "").holds("Young", "bounded").holds("timelock", "bounded");
    grid(&edited(model, "laps + 1) > 2", "2 - laps) > 2"), "").violates("error");
}

#[test]
fn what_zones_pass_does_not_hold_beside_a_run_error_on_the_grid() {
    let model = "automaton A signature internal ring states t: Real := 0; notes: Seq[Nat] := {};
          transitions internal ring pre t = 2; eff t := 0;
          trajectories trajdef run stop when t = 2; evolve d(t) = 1;
        invariant Early of A: t <= 2;
        property Noted of A: step head(notes) > 0;";
    let report = on(model, "check").violates("error");
    for name in ["Early", "timelock"] {
        assert_eq!(report.result(name)["verdict"], "inconclusive", "{report}");
    }
}

#[test]
fn a_run_error_counts_in_a_constraint_inside_a_tick_and_in_a_refuted_step_property() {
    let model = r"automaton A states x: Real := 0; q: Seq[Bool] := {}; trajectories trajdef run evolve d(x) = 1;
        instance N: A constraint x = 0 \/ x >= 1 \/ head(q);";
    grid(model, "").violates("error");
    let model =
        "automaton A signature internal up states n: Nat := 0; transitions internal up pre n < 3; eff n := n + 1;
        property S of A: step div(1, 2 - n) = 7;";
    grid(model, "--keep-going").violates("S").violates("error");
}

#[test]
fn ensuring_may_read_the_new_value_of_a_member_s_clock() {
    let model = "automaton Worker signature internal rest states rested: Bool := false; x: Real := 0;
          transitions internal rest pre x >= 1; eff x := 1; rested := true; ensuring x' < x;
          trajectories trajdef run evolve d(x) = 1; tasks {rest};
        automaton A components W[k: Bool]: Worker; property P of A: eventually W[true].rested;";
    grid(model, "").holds("P", "grid");
    grid(&edited(model, "x' < x", "x' > x"), "").violates("P");
}

#[test]
fn ensuring_may_read_a_time_that_is_put_into_a_sequence() {
    let model = "automaton A signature internal note states now: Real := 0; log: Seq[Real] := {} |- 0;
        transitions internal note urgent when true; eff log[1] := now; ensuring head(log') >= head(log) + 2;
        trajectories trajdef run evolve d(now) = 1; invariant I of A: now <= head(log) + 2;";
    grid(model, "").holds("I", "grid");
}

#[test]
fn a_task_picks_a_time_by_its_true_value() {
    let model = "automaton A signature output stamp(t: Real) states now: Real := 0; seen: Bool := false;
        transitions output stamp(t) pre t = now; eff seen := true;
        trajectories trajdef run evolve d(now) = 1; tasks {stamp(0)};
        property P of A: eventually seen;";
    assert_ne!(grid(model, "").verdict(), "holds");
}

#[test]
fn a_deadlock_heeds_ensuring_and_every_trajdef() {
    let model = "automaton A signature internal go states x: Real := 0; n: Nat := 0;
        transitions internal go pre x >= 1; ensuring n' > n; trajectories trajdef run evolve d(x) = 1;";
    grid(model, "--deadlock").violates("deadlock");
    let model = "automaton A signature internal go states x: Real := 0;
        transitions internal go pre 2 < x /\\ x < 3; eff x := 0;
        trajectories trajdef early invariant x < 1; evolve d(x) = 1;
          trajdef late invariant 0 < x /\\ x < 3; evolve d(x) = 1;";
    assert_eq!(grid(model, "--deadlock --keep-going --step 1").result("deadlock")["verdict"], "inconclusive");
}

#[test]
fn one_trajdef_hands_over_to_another_inside_a_tick() {
    let model = "automaton A states x: Real := 0;
        trajectories trajdef early invariant x < 1; evolve d(x) = 1; trajdef late invariant x > 0; evolve d(x) = 1;
        invariant I of A: x < 2;";
    grid(model, "--step 1 --only I").violates("I");
}

#[test]
fn no_timelock_rests_on_the_choices_that_the_grid_lacks() {
    let model = "automaton A signature internal split states x, cut: Real := 0;
        transitions internal split pre x = 2; eff x := 0; cut := choose r where 0 <= r /\\ r <= 2;
          ensuring cut' * cut' = 1 / 4;
        trajectories trajdef run stop when x = 2; evolve d(x) = 1;";
    grid(model, "").is("inconclusive");
    grid(model, "--step 1/2").is("holds");
    grid(&edited(model, "pre x = 2", "pre x = 4"), "").violates("timelock");
}

#[test]
fn an_infinite_end_of_a_choice_is_no_run_error() {
    let model = "automaton A signature internal pick(v: Real) states x: Real := 0; far: AugmentedReal := \\infty;
        transitions internal pick(v) pre far <= v /\\ v <= 2; trajectories trajdef run evolve d(x) = 1;";
    grid(model, "").is("holds");
    grid(&edited(model, "far <= v /\\ v <= 2", "2 <= v /\\ v <= far"), "").is("inconclusive");
}

/// Components that all start again at time 2, of which `Faulty` reads an empty queue when `when` is true.
fn stopping(when: &str, components: &str) -> String {
    format!(
        "automaton Timer signature output again states t: Real := 0;
           transitions output again pre t = 2; eff t := 0;
           trajectories trajdef run stop when t = 2; evolve d(t) = 1;
         automaton Faulty(armed: Bool) signature input again states t: Real := 0; jobs: Seq[Bool] := {{}};
           transitions input again eff t := 0;
           trajectories trajdef run stop when (if armed then {when} /\\ head(jobs) else t = 2); evolve d(t) = 1;
         automaton A components {components};"
    )
}

#[test]
fn an_error_in_a_stop_condition_counts_wherever_time_gets() {
    for components in [
        "Timer; F: Faulty(true)",
        "F: Faulty(true); Timer",
        "Timer; F[k: Bool]: Faulty(k)",
        "F[k: Bool]: Faulty(~k); Timer",
    ] {
        grid(&stopping("t >= 2", components), "").violates("error");
        grid(&stopping("t > 1", components), "").violates("error");
        grid(&stopping("t > 2", components), "").is("holds");
    }
}

#[test]
fn an_error_in_a_stop_condition_counts_at_the_time_bound() {
    let model = stopping("t >= 2", "Timer; F: Faulty(true)") + " invariant I of A: Timer.t <= 2;";
    grid(&model, "--until 2 --only I").violates("error");
    grid(&model, "--until 1 --only I").holds("I", "bounded");
}

#[test]
fn one_trajdef_does_not_guard_another() {
    let model = "automaton A states t: Real := 0; jobs: Seq[Bool] := {};
        trajectories trajdef free evolve d(t) = 1;
          trajdef busy invariant 1 < t /\\ t < 2; stop when head(jobs); evolve d(t) = 1;";
    grid(model, "--step 1").violates("error");
    grid(&edited(model, "1 < t /\\ t < 2", "t < 0"), "").is("holds");
}

#[test]
fn an_error_in_a_claim_counts_after_its_witness() {
    let model = "automaton A signature internal down states n: Nat := 2;
        transitions internal down pre n > 0; eff n := n - 1;
        invariant I of A: n <= 2; property P of A: reachable 2 / n = 1;";
    grid(model, "").violates("error");
}

#[test]
fn hiding_is_worked_out_only_for_an_outcome() {
    let model = "automaton Sender signature output send(n: Range[0, 1]) states ok: Bool := true;
          transitions output send(n) ensuring n > 0;
        automaton A components Sender; hidden send(n) where 1 / n = 1;";
    grid(model, "").is("holds");
    grid(&edited(model, "n > 0", "n >= 0"), "").violates("error");
}

#[test]
fn no_bound_is_the_tightest_for_an_answer_just_after_an_instant() {
    let bound = |claim: &str| {
        let report = grid(&ticking(&format!("property P of A: {claim} within 5")), "").holds("P", "grid");
        report.result("P")["bound"].as_str().map(str::to_owned)
    };
    assert_eq!(bound("x = 0 leads to x >= 2").as_deref(), Some("2"));
    assert_eq!(bound("x > 0 leads to x >= 2").as_deref(), Some("2"));
    assert_eq!(bound("x > 0 leads to x > 2").as_deref(), Some("2"));
    assert_eq!(bound("x = 0 leads to x > 2"), None);
}

#[test]
fn a_wait_lasts_up_to_an_instant_that_time_never_reaches() {
    let model = "automaton A states x: Real := 0; trajectories trajdef run invariant x < 2; evolve d(x) = 1;
        property P of A: x > 0 leads to x = 5 within 1;";
    grid(model, "--step 1 --only P").violates("P");
}

#[test]
fn many_alternatives_keep_their_range() {
    let bonus = (0..6).map(|at| format!(" + (if on[{at}] then 1 else 0)")).collect::<String>();
    for base in ["20 - level", "level - 20", "(if on[0] then 0 else never)"] {
        let model = format!(
            "automaton A signature internal ring
             states x: Real := 0; level: DiscreteReal := 20; never: AugmentedReal := \\infty; rung: Bool := false;
               on: Array[Range[0, 5], Bool] := constant(true);
             transitions internal ring pre x >= {base}{bonus}; eff rung := true; x := 0;
             trajectories trajdef run evolve d(x) = 1;
             invariant Silent of A: ~rung;"
        );
        grid(&model, "").violates("Silent");
    }
}

#[test]
fn many_alternatives_keep_their_slopes() {
    let capped = ["1", "2", "3", "1", "2", "3"].map(|cap| format!("min(t, {cap})")).join(" + ");
    let model = format!(
        "automaton A states t: Real := 0; trajectories trajdef run evolve d(t) = 1;
         invariant Skips of A: {capped} ~= 5;"
    );
    grid(&model, "--only Skips").violates("Skips");
}

#[test]
fn a_slow_clock_leaves_the_steps_of_a_choice_alone() {
    let model = "automaton Oven signature internal set, probe
        states t, heat, wait, seen: Real := 0; on: Bool := false;
        transitions internal set pre ~on \\/ t = wait; eff wait := choose w where 2 <= w /\\ w <= 3; on := true; t := 0; heat := 0;
          internal probe eff seen := choose h where 0 <= h /\\ h <= heat;
        trajectories trajdef run stop when ~on \\/ t = wait; evolve d(t) = 1; d(heat) = 1 / 2;
        invariant Mild of Oven: seen <= 2;";
    grid(model, "").holds("timelock", "grid");
}

#[test]
fn a_forgotten_variable_has_no_say_in_the_step_of_a_simulation() {
    let model = "automaton Noting signature output go states t, note: Real := 0;
          transitions output go pre t = 2; eff t := 0; note := t + 1 / 7;
          trajectories trajdef run stop when t = 2; evolve d(t) = 1;
        automaton Bare signature output go transitions output go
        forward simulation Same from Noting to Bare mapping true; end";
    on(model, "check-sim --no-proof").is("holds");
}

#[test]
fn a_choice_from_an_empty_range_is_a_run_error() {
    let model = "automaton A signature internal pick states x, kept: Real := 0;
        transitions internal pick pre x = 2; eff kept := choose v where 3 <= v /\\ v <= x; x := 0;
        trajectories trajdef run stop when x = 2; evolve d(x) = 1;";
    grid(model, "").violates("error");
}

#[test]
fn floats_too_close_to_call_hide_no_run_error() {
    let model = "automaton A signature internal pop states q: Seq[Nat] := {}; side: Real := 2;
        transitions internal pop eff q := tail(q);
        property Square of A: after true always sqrt(side) * sqrt(side) = side;";
    on(model, "check --engine grid").violates("error");
}

#[test]
fn symmetry_keeps_the_order_of_receivers_that_may_reject_or_fail() {
    let model = r"
        vocabulary V types Seat end
        automaton Guest(own: Seat) signature input seat(s: Seat), toast states chosen, raised: Bool := false;
          transitions
            input seat(s) eff chosen := s = own;
            input toast eff raised := choose b where b /\ CHOSEN; ensuring ~raised';
        automaton Host signature output seat(s: Seat), toast states seated: Bool := false;
          transitions output seat(s) pre ~seated; eff seated := true; output toast pre seated;
        automaton Dinner components Host; G[s: Seat]: Guest(s);
        instance Two: Dinner with Seat = 2;
    ";
    for chosen in ["chosen", "~chosen"] {
        grid(&model.replace("CHOSEN", chosen), "").violates("error");
    }
}
