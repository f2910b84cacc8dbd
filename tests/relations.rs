//! `check-sim` by exploring pairs, forwards and backwards.

mod common;

use common::{Report, edited, on};

fn explored(model: &str) -> Report {
    on(model, "check-sim --no-proof")
}

/// A beat every 2 to 3 units, against a specification that keeps absolute times.
const BEATS: &str = "
    automaton Low signature output beat states x: Real := 0;
      transitions output beat pre x >= 2; eff x := 0;
      trajectories trajdef run stop when x = 3; evolve d(x) = 1;
    automaton High(soonest, latest: Real) signature output beat states now: Real := 0; last: Real := 0;
      transitions output beat pre now >= last + soonest; eff last := now;
      trajectories trajdef run stop when now = last + latest; evolve d(now) = 1;
    forward simulation F from Low to High(1, 4) mapping Low.x = High.now - High.last; end";

#[test]
fn a_relation_between_clocks_and_times_needs_no_time_bound() {
    explored(BEATS).holds("F", "grid");
}

#[test]
fn an_action_with_no_match_is_shown() {
    let report = explored(&edited(BEATS, "High(1, 4)", "High(3, 4)")).violates("F");
    assert_eq!((&report.last("F")["action"], &report.last("F")["time"]), (&"beat".into(), &"2".into()));
}

#[test]
fn a_delay_with_no_match_is_shown() {
    let report = explored(&edited(BEATS, "High(1, 4)", "High(1, 2)")).violates("F");
    assert!(report.actions("F").is_empty());
}

#[test]
fn the_conjunct_that_breaks_is_shown() {
    let report = explored(&edited(BEATS, "High.last; end", "High.last; Low.x <= 2; end")).violates("F");
    assert_eq!(report.result("F")["cause"]["text"], "Low.x <= 2");
}

#[test]
fn the_mapping_must_hold_between_grid_points_and_at_the_start() {
    for conjunct in ["Low.x = 0 \\/ Low.x >= 1", "Low.x > 0"] {
        explored(&edited(BEATS, "High.last; end", &format!("High.last; {conjunct}; end"))).violates("F");
    }
}

/// One automaton decides between tea and coffee when it serves, the other when it takes the coin.
const DRINKS: &str = "
    vocabulary V types Stage: Enumeration[idle, paid, for_tea, for_coffee] end
    automaton Late imports V signature output coin, tea, coffee states at: Stage := idle;
      transitions output coin pre at = idle; eff at := paid;
        output tea pre at = paid; eff at := idle;
        output coffee pre at = paid; eff at := idle;
    automaton Early imports V signature output coin, tea, coffee states at: Stage := idle;
      transitions output coin pre at = idle; eff at := choose s where s \\in {for_tea, for_coffee};
        output tea pre at = for_tea; eff at := idle;
        output coffee pre at = for_coffee; eff at := idle;
    backward simulation F from Late to Early
      mapping if Late.at = idle then Early.at = idle else Early.at \\in {for_tea, for_coffee}; end";

#[test]
fn a_late_choice_needs_a_backward_simulation() {
    explored(DRINKS).holds("F", "exact");
    explored(&edited(DRINKS, "backward", "forward")).violates("F");
}

#[test]
fn each_condition_of_a_backward_simulation_can_fail() {
    // A start state related to one that is not, a state related to none, and a step with no match.
    explored(&edited(DRINKS, "then Early.at = idle", "then Early.at \\in {idle, paid}")).violates("F");
    explored(&edited(DRINKS, "Early.at \\in {for_tea, for_coffee}; end", "false; end")).violates("F");
    explored(&edited(DRINKS, "pre at = for_coffee", "pre false")).violates("F");
}

#[test]
fn the_specification_may_take_internal_steps_around_its_match() {
    let model = "automaton Low signature output o transitions output o
        automaton High signature output o internal step states n: Range[0, 3] := 0;
          transitions internal step pre n ~= 2; eff n := mod(n + 1, 4); output o pre n = 2; eff n := 3;
        forward simulation F from Low to High mapping High.n = 0; end";
    explored(model).holds("F", "exact");
    explored(&edited(model, "pre n ~= 2", "pre n < 2")).violates("F");
}

#[test]
fn a_run_error_in_the_mapping_only_rules_out_that_answer() {
    let model = "automaton Low signature output beep states n: Nat := 2; transitions output beep
        automaton High signature output beep internal clear, fill states d: Range[0, 1];
          transitions output beep internal clear eff d := 0; internal fill eff d := 1;
        forward simulation F from Low to High mapping 2 / High.d = Low.n; end";
    explored(model).holds("F", "exact");
    explored(&edited(model, "forward", "backward")).holds("F", "exact");
    let spoilt =
        edited(model, "output beep internal clear eff d := 0; internal fill eff d := 1;", "output beep eff d := 0;");
    explored(&spoilt).violates("error");
    explored(&edited(model, "n: Nat := 2", "n: Nat := 3")).violates("error");
}

#[test]
fn an_absent_member_of_a_family_has_no_state_to_relate() {
    let model = "automaton Flag signature input raise states up: Bool := false;
          transitions input raise eff up := true;
        automaton High components F[k: Range[1, 3]]: Flag where k = 2;
        backward simulation B from Flag to High mapping High.F[2].up = Flag.up; end";
    explored(model).holds("B", "exact");
    explored(&edited(model, "High.F[2].up = Flag.up", "High.F[2].up => Flag.up")).violates("B");
}

#[test]
fn the_two_sides_keep_the_order_of_their_old_times() {
    let model = "automaton Low signature internal tap output restart states tapped, life: Real := 0;
          transitions internal tap pre tapped <= life; eff tapped := 0; output restart eff life := 0;
          trajectories trajdef run evolve d(tapped) = 1; d(life) = 1;
        automaton High signature output restart states life: Real := 0;
          transitions output restart eff life := 0; trajectories trajdef run evolve d(life) = 1;
        forward simulation F from Low to High mapping Low.life = High.life; end";
    explored(model).holds("F", "grid");
}

#[test]
fn a_choice_that_fails_only_on_the_grid_is_no_run_error() {
    let model = r"automaton Low signature output pick states x: Real := 0; low: Real := 0; top: AugmentedReal := \infty;
          transitions output pick pre x = 1; eff x := 0; low := 0;
          trajectories trajdef run stop when x = 1; evolve d(x) = 1;
        automaton High signature output pick states high: Real := 0; top: AugmentedReal := \infty;
          transitions output pick eff high := 0;
        forward simulation F from Low to High mapping Low.low >= 0 /\ High.high >= 0; end";
    explored(model).holds("F", "grid");
    for name in ["low", "high"] {
        let narrow = format!(r"{name} := choose r where {name} < r /\ r < 1;");
        let endless = format!(r"{name} := choose r where 0 <= r /\ r <= top; if {name} < 1 then top := 1; fi");
        for choice in [narrow, endless] {
            let report = explored(&edited(model, &format!("{name} := 0;"), &choice)).is("inconclusive");
            for claim in ["F", "error"] {
                assert_eq!(report.result(claim)["verdict"], "inconclusive", "{report}");
            }
        }
    }
}
