//! The audit catches a fault in each engine, and raises no false alarm.

mod common;

use common::{Folder, Report, edited, on, tempo};

/// Runs `tempo COMMAND m.tioa FLAGS --json` with a fault planted in an engine.
fn with_fault(fault: &str, folder: &Folder, line: &str) -> Report {
    let (command, flags) = line.split_once(' ').unwrap_or((line, ""));
    let mut tempo = folder.command();
    tempo.env("TEMPO_PLANT", fault).args([command, "m.tioa", "--json"]).args(flags.split_whitespace());
    let output = tempo.output().unwrap();
    let report = Report(serde_json::from_slice(&output.stdout).unwrap());
    assert_eq!(output.status.code() == Some(1), report.verdict() == "violated", "{report}");
    report
}

/// The fault makes the engine pass a false claim, and the audit overrules it.
#[track_caller]
fn is_caught(fault: &str, model: &str, line: &str, claim: &str) -> Report {
    let folder = Folder::new().with("m.tioa", model);
    let unaudited = with_fault(fault, &folder, &format!("{line} --no-audit")).is("holds");
    assert!(unaudited.0.get("audit").is_none());
    let report = with_fault(fault, &folder, line).violates(claim);
    assert_eq!(report.0["audit"]["agrees"], false);
    assert!(report.result(claim)["message"].as_str().unwrap().contains("a bug in Tempo"), "{report}");
    assert_eq!(report.result(claim)["trace"][0]["time"], "0");
    report
}

#[track_caller]
fn is_audited(report: Report) {
    assert!(report.0["audit"]["steps"].as_u64() > Some(0) && report.0["audit"]["agrees"] == true, "{report}");
}

/// Faults can be planted only in a debug build.
#[cfg(debug_assertions)]
mod planted {
    use super::*;

    const LAMP: &str = "
        automaton Lamp
          signature internal light
          states on: Bool := false; now: Real := 0;
          transitions internal light pre ~on; eff on := true;
          trajectories trajdef pass evolve d(now) = 1;";

    /// The fault in the grid loses the last action, without which nothing happens.
    const FUSE: &str = "
        automaton Fuse
          signature internal burn, light
          states n: Nat := 1; lit: Bool := false;
          transitions internal burn pre lit; eff n := n - 1; internal light eff lit := true;";

    const KETTLE: &str = "
        automaton Kettle
          signature internal cool
          states heat: Real := 0;
          transitions internal cool pre heat >= 1; eff heat := 0;
          trajectories trajdef boil stop when heat = 2; evolve d(heat) = 1;";

    const ONCE: &str = "
        automaton Often signature output beep transitions output beep
        automaton Once
          signature output beep
          states done: Bool := false;
          transitions output beep pre ~done; eff done := true;
        forward simulation Rare from Often to Once mapping true; end";

    #[test]
    fn a_fault_in_the_grid_is_caught_for_each_kind_of_claim() {
        let claims = [
            "invariant Dark of Lamp: ~on;",
            "property Dark of Lamp: stable ~on;",
            "property Dark of Lamp: after now = 1 always ~on;",
            "property Dark of Lamp: on leads to ~on within 1;",
        ];
        for claim in claims {
            is_caught("grid", &format!("{LAMP} {claim}"), "check --engine grid", "Dark");
        }
        is_caught("grid", &format!("{FUSE} property Same of Fuse: step n' = n;"), "check", "Same");
    }

    #[test]
    fn a_pass_within_bounds_is_audited() {
        for bounds in ["within 3", "constraint now < 3"] {
            let model = format!("{LAMP} invariant Dark of Lamp: ~on; instance Brief: Lamp {bounds};");
            is_caught("grid", &model, "check --engine grid", "Dark");
        }
    }

    #[test]
    fn a_missed_run_error_leaves_no_other_pass() {
        let model = &format!("{FUSE} invariant Small of Fuse: n < 5;");
        assert_eq!(is_caught("grid", model, "check", "error").result("Small")["verdict"], "inconclusive");
    }

    #[test]
    fn a_missed_timelock_or_deadlock_is_caught() {
        let jam = format!("{LAMP} stop when on;").replace("evolve d(now) = 1;", "");
        is_caught("grid", &jam, "check --engine grid", "timelock");
        let halt = "automaton Mill signature internal turn, halt states on: Bool := true;
            transitions internal turn pre on; internal halt pre on; eff on := false;";
        is_caught("grid", halt, "check --deadlock", "deadlock");
    }

    #[test]
    fn a_run_that_gets_there_overrules_an_unreachable_state() {
        let model = "automaton Door signature internal open states wide: Bool := false;
            transitions internal open eff wide := true;
            property Opens of Door: reachable wide; invariant Either of Door: wide \\/ ~wide;";
        let folder = Folder::new().with("m.tioa", model);
        with_fault("grid", &folder, "check --no-audit").violates("Opens");
        let report = with_fault("grid", &folder, "check").holds("Opens", "exact");
        assert_eq!((report.actions("Opens"), &report.0["audit"]["agrees"]), (vec!["open"], &false.into()));
    }

    #[test]
    fn a_bound_that_is_too_tight_is_withdrawn() {
        let model = "
            automaton Job
              signature internal finish, stall
              states done, slow: Bool := false; t: Real := 0;
              transitions
                internal finish pre ~done /\\ t >= 1; eff done := true;
                internal stall pre ~slow; eff slow := true;
              trajectories trajdef work stop when ~done /\\ t = (if slow then 3 else 1); evolve d(t) = 1;
            property Soon of Job: ~done leads to done within 5;";
        let folder = Folder::new().with("m.tioa", model);
        assert_eq!(with_fault("grid", &folder, "check --step 1 --no-audit").result("Soon")["bound"], "1");
        let report = with_fault("grid", &folder, "check --step 1").is("inconclusive");
        assert!(report.result("Soon").get("bound").is_none() && report.0["audit"]["agrees"] == false, "{report}");
    }

    #[test]
    fn a_fault_in_native_code_is_caught() {
        let model = "automaton Steps signature internal up states n: Nat := 0;
            transitions internal up pre n <= 2; eff n := n + 1; invariant Low of Steps: n < 3;";
        is_caught("native", model, "check", "Low");
    }

    #[test]
    fn a_fault_in_symmetry_is_caught() {
        let model = "vocabulary Names types Node end
            automaton Token signature internal pass(to_node: Node) states holder: Node := Node1;
            transitions internal pass(n) eff holder := n; invariant Skips of Token: holder ~= Node2;";
        is_caught("symmetry", model, "check -t Node=3", "Skips");
    }

    #[test]
    fn a_fault_in_dead_variables_is_caught() {
        let model = "automaton Relay signature internal load, copy states first, second: Bool := false;
            transitions internal load eff first := true; internal copy eff second := first;
            invariant Unset of Relay: ~second;";
        is_caught("dead-variables", model, "check", "Unset");
    }

    #[test]
    fn a_fault_in_zones_is_caught_and_its_run_is_saved() {
        let model = format!("{KETTLE} invariant Mild of Kettle: heat < 2;");
        assert_eq!(is_caught("zones", &model, "check --engine zones", "Mild").last("Mild")["state"]["heat"], "2");
        let folder = Folder::new().with("m.tioa", model);
        with_fault("zones", &folder, "check --engine zones --trace run.json --plot=run.svg --report run.html");
        let replayed = folder.json("replay m.tioa run.json").violates("Mild");
        assert_eq!(replayed.result("replay")["verdict"], "holds");
        assert!(folder.read("run.svg").contains("Mild") && folder.read("run.html").contains("a bug in Tempo"));
    }

    #[test]
    fn a_fault_in_the_search_for_answers_is_caught() {
        assert_eq!(is_caught("refinement", ONCE, "check-sim --no-proof", "Rare").actions("Rare"), ["beep", "beep"]);
    }

    #[test]
    fn a_fault_in_the_proof_of_a_simulation_is_caught() {
        is_caught("relation", ONCE, "prove Rare", "Rare");
        is_caught("relation", ONCE, "check-sim", "Rare");
        let folder = Folder::new().with("m.tioa", ONCE);
        with_fault("relation", &folder, "check-sim --trace run.json");
        assert_eq!(folder.read("run.json").matches("beep").count(), 2);
    }

    #[test]
    fn a_late_answer_is_caught_where_no_clock_runs() {
        let model = "automaton Bell signature internal hush, ring states loud: Bool := false;
            transitions internal hush eff loud := false; internal ring eff loud := true;
            property Brief of Bell: loud leads to ~loud within 1;";
        is_caught("grid", model, "check", "Brief");
    }

    #[test]
    fn a_claim_that_cannot_be_run_does_not_shield_the_others() {
        let model = "automaton Climb signature internal up states n: Nat := 0; top: Nat := 3;
            transitions internal up eff n := n + 1; invariant Below of Climb: n <= top;";
        let others = [
            "invariant Sums of Climb: \\A k: Nat (k + top >= k);",
            "invariant Sums of Climb: \\A k: Nat (k < 100000000 + top => k + top >= k);",
            "property Stays(k: Nat) of Climb: stable n > k;",
        ];
        for other in others {
            is_caught("induction", &format!("{model} {other}"), "prove", "Below");
        }
    }

    #[test]
    fn a_fault_in_induction_is_caught_in_a_small_instance() {
        let model = "automaton Climb(most: Nat) signature internal up states n: Nat := 0; top: Nat := most;
            transitions internal up eff n := n + 1; invariant Below of Climb: n <= top;";
        let report = is_caught("induction", model, "prove", "Below");
        assert!(report.result("Below")["instance"].as_str().unwrap().starts_with("Climb("), "{report}");
        // A proof speaks of the runs beyond an instance's constraint too.
        is_caught("induction", &format!("{model} instance Low: Climb(3) constraint n < 1;"), "prove", "Below");
    }
}

#[test]
fn a_pass_on_the_grid_is_audited_on_the_grid() {
    let between = "
        automaton Dart
          signature internal throw
          states hit: Bool := false; now: Real := 0;
          transitions internal throw pre 0 < now /\\ now < 1; eff hit := true;
          trajectories trajdef pass evolve d(now) = 1;
        invariant Misses of Dart: ~hit;";
    let chosen = edited(between, "pre 0 < now /\\ now < 1;", "locals wait: Real;");
    let chosen =
        edited(&chosen, "hit := true", "wait := choose r where 0 <= r /\\ r <= 1; hit := 0 < wait /\\ wait < 1");
    for model in [between, &chosen] {
        on(model, "sim --runs 20").violates("Misses");
        is_audited(on(model, "check --step 1").holds("Misses", "grid"));
    }
}

#[test]
fn a_run_error_off_the_grid_is_no_alarm() {
    let model = "
        automaton Share
          signature internal split(part: Real)
          states heads: Nat := 0; now: Real := 0;
          transitions internal split(part) pre 0 < part /\\ part < 1 /\\ div(part, heads) = 0;
          trajectories trajdef pass evolve d(now) = 1;
        invariant Nobody of Share: heads = 0;";
    on(model, "sim").violates("error");
    assert_eq!(on(model, "check --step 1").holds("Nobody", "grid").0["audit"]["agrees"], true);
}

#[test]
fn a_bounded_pass_is_audited_within_its_bounds() {
    let model = "
        automaton Tally
          signature internal add
          states n: Nat := 0; now: Real := 0; spare: Nat;
          transitions internal add eff n := n + 1;
          trajectories trajdef pass stop when n > 6; evolve d(now) = 1;
        invariant Few of Tally: n <= 3;
        invariant Early of Tally: now <= 2;
        invariant Plain of Tally: spare = 0;
        instance Short: Tally constraint n < 3 within 2;
        instance Held: Tally constraint n < 3 /\\ now < 1;";
    for line in ["Short", "Short --engine grid", "Held", "Held --engine grid"] {
        is_audited(on(model, &format!("check {line}")).holds("Few", "bounded"));
    }
}

#[test]
fn a_poor_answer_in_a_proof_block_is_no_alarm() {
    let model = "
        automaton Low signature output beep transitions output beep
        automaton High signature output beep transitions output beep
        forward simulation Same from Low to High mapping true; proof for output beep ignore end";
    on(model, "sim Same").violates("Same");
    is_audited(on(model, "check-sim --no-proof").holds("Same", "exact"));
}

#[test]
fn a_simulation_is_not_taken_for_the_built_in_check_of_its_name() {
    for name in ["timelock", "deadlock"] {
        let model = format!(
            "automaton Stuck states t: Real := 0; trajectories trajdef pass stop when t = 1; evolve d(t) = 1;
            automaton Idle states on: Bool := true;
            forward simulation {name} from Stuck to Idle mapping Idle.on; end"
        );
        is_audited(on(&model, "check-sim --no-proof").holds(name, "grid"));
    }
}

#[test]
fn a_proof_of_a_simulation_does_not_pass_for_a_claim_of_its_side() {
    let model = "
        automaton Low states n: Nat := 1;
        automaton High states m: Nat := 1;
        invariant Two of Low: n = 2;
        forward simulation Same from Low to High mapping Low.n = High.m; end";
    let report = on(model, "prove Same --only Two").is("inconclusive");
    assert_eq!(report.result("Two")["verdict"], "inconclusive");
    is_audited(report);
}

#[test]
fn an_unproved_error_is_not_put_down_to_the_prover() {
    let model = "automaton Fuse(top: Nat) signature internal blow states n: Nat := top; on: Bool := true;
        transitions internal blow eff n := n - 1; invariant On of Fuse: on;";
    let report = on(model, "prove");
    assert_ne!(report.result("error")["verdict"], "holds");
    assert_eq!(report.result("On")["verdict"], "holds");
    is_audited(report);
}

#[test]
fn the_audit_is_the_same_each_time_and_needs_a_pass() {
    let audit = |line: &str| tempo(line).0["audit"].clone();
    assert_eq!(audit("check timeout --threads 1"), audit("check timeout --threads 2"));
    assert!(audit("check fischer -p settle=2 --only Mutex").is_null());
    is_audited(tempo("check fischer -p settle=2 --keep-going").violates("Mutex"));
    assert!(Folder::new().run("check peterson").stdout.contains("steps; agrees"));
}

#[test]
fn the_audit_agrees_on_the_examples() {
    let checked = [
        "TTR-to-Spec",
        "alternating-bit",
        "bellman-ford",
        "fischer",
        "heard-of",
        "lamport-fischer1",
        "lamport-fischer2",
        "lamport-leader",
        "leader",
        "naiad",
        "one-third-messages",
        "one-third-rule",
        "peterson",
        "timeout",
        "uniform-voting",
    ];
    let related = ["TTR-to-Spec", "TTR-to-Spec --no-proof", "alternating-bit", "leader", "timeout --no-proof"];
    let proved = ["alternating-bit", "fischer", "peterson"];
    for (command, lines) in [("check", &checked[..]), ("check-sim", &related), ("prove", &proved)] {
        lines.iter().for_each(|line| is_audited(tempo(&format!("{command} {line}")).is("holds")));
    }
}

#[test]
fn the_audit_keeps_within_a_constraint_on_clocks() {
    let model = "
        automaton Timer states t: Real := 0; trajectories trajdef run evolve d(t) = 1;
        automaton Pair components A: Timer; B: Timer;
        invariant Early of Pair: A.t < 5;
        instance One: Pair constraint A.t <= 1;
        instance Both: Pair constraint A.t + B.t <= 2;
    ";
    for line in ["check One", "check One --engine grid", "check Both --engine grid"] {
        common::on(model, line).holds("Early", "bounded");
    }
}

#[test]
fn a_run_error_just_past_a_constraint_is_no_alarm() {
    let model = "automaton A states t: Real := 0; n: Nat := 0;
        trajectories trajdef run stop when t > 2 /\\ 1 / n = 1; evolve d(t) = 1;
        invariant Early of A: t < 9;
        instance Start: A constraint t <= 2;";
    is_audited(on(model, "check --only Early").holds("Early", "bounded"));
}

#[test]
fn a_choice_counts_only_in_steps_from_its_lower_end() {
    let model = "automaton A signature internal pick(v: Real) states x: Real := 0; hit: Bool := false;
        transitions internal pick(v) pre x <= v /\\ v <= x + 1; eff hit := hit \\/ x < v /\\ v < x + 1;
        trajectories trajdef run stop when x = 1; evolve d(x) = 1 / 2;
        invariant Missed of A: ~hit;";
    is_audited(on(model, "check --only Missed --step 1").holds("Missed", "grid"));
}

#[cfg(debug_assertions)]
#[test]
fn a_run_that_chooses_in_steps_overrules() {
    let model = "automaton A signature internal pick states x, kept: Real := 0;
        transitions internal pick eff kept := choose v where 1 <= v /\\ v <= 3;
        trajectories trajdef run evolve d(x) = 1;
        invariant Small of A: kept <= 1;";
    is_caught("grid", model, "check --engine grid --only Small", "Small");
}
