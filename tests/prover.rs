//! `prove` with nothing installed: its tree, its lemmas, its failures and its cache.

mod common;

use common::{Folder, Report, edited, example, on, tempo};

fn obligations(report: &Report) -> &[serde_json::Value] {
    report.0["obligations"].as_array().unwrap()
}

/// How many obligations a solver had to prove in this run.
fn solved(report: &Report) -> usize {
    obligations(report).iter().filter(|leaf| leaf["cached"] == false).count()
}

#[test]
fn the_examples_with_finite_types_need_no_solver() {
    tempo("prove TTR-to-Spec --solver builtin").holds("InTime", "exact");
    tempo("prove fischer").holds("Mutex", "exact").holds("error", "exact");
    tempo("prove leader").holds("OneLeader", "exact");
    tempo("prove peterson").holds("Mutex", "exact");
    tempo("prove one-third-rule").holds("Agreement", "exact");
}

#[test]
fn linear_parameters_stay_symbolic() {
    tempo("prove fischer Patient -t Process=2").holds("Mutex", "exact");
    let report = tempo("prove fischer Fischer -t Process=2 --only Outwaits").violates("Outwaits");
    assert!(report.result("Outwaits")["instance"].as_str().unwrap().starts_with("Fischer("));
}

#[test]
fn a_missing_solver_is_named_with_how_to_install_it() {
    let report = tempo("prove fischer Patient --only Mutex").is("inconclusive");
    assert!(obligations(&report).iter().any(|leaf| leaf["message"].to_string().contains("pip install z3-solver")));
    tempo("prove fischer --solver cvc5").is("error").says("E407", "TEMPO_CVC5");
}

#[test]
fn a_failed_induction_is_no_violation_and_shows_its_step() {
    let model = edited(&example("peterson"), "invariant Mutex of Peterson", "invariant Mutex of Peterson using Mutex");
    let report = on(&model, "prove").is("inconclusive");
    let result = report.result("Mutex");
    assert!(result["message"].as_str().unwrap().contains("did not reach"), "{report}");
    assert!(result["failing_step"]["trace"][1]["action"].as_str().unwrap().starts_with("move("));
    assert_eq!(result["failing_step"]["trace"][1]["state"]["at"], "constant(inside)");
    assert_eq!(report.result("Ahead")["verdict"], "holds");
}

#[test]
fn a_false_invariant_is_refuted_by_a_real_run() {
    let report = tempo("prove fischer -p settle=2 --only Mutex").violates("Mutex");
    assert_eq!(report.actions("Mutex").len(), 6);
}

#[test]
fn a_false_relation_and_a_run_error_are_refuted_by_real_runs() {
    tempo("prove TTR-to-Spec Plain -p last=16").violates("Plainly");
    let model = "automaton A signature internal down states n: Nat := 2; transitions internal down eff n := n - 1;";
    assert_eq!(on(model, "prove").violates("error").actions("error"), ["down", "down"]);
}

const PAIR: &str = "automaton A signature internal swap, bump states a: Int := 1; b: Int := 1; n: Int := 1;
    transitions internal swap locals old: Int := a; eff a := b; b := old + 1;
      internal bump eff n := n + 2;
    invariant First of A: a >= 1;
    invariant Second of A: b >= 1;
    invariant Odd of A: n >= 1;
    invariant Far of A: n < 1000000;";

#[test]
fn the_largest_inductive_set_is_found() {
    let report = on(PAIR, "prove").is("inconclusive");
    let verdicts = ["First", "Second", "Odd", "Far"].map(|name| report.result(name)["verdict"].clone());
    assert_eq!(verdicts, ["holds", "holds", "holds", "inconclusive"]);
    on(PAIR, "prove --only First").holds("First", "exact");
}

#[test]
fn nothing_is_proved_from_an_invariant_that_is_not() {
    let model = edited(PAIR, "Odd of A: n >= 1", "Odd of A: n < 1000000 \\/ a = 0");
    assert_eq!(on(&model, "prove").result("Odd")["verdict"], "inconclusive");
}

#[test]
fn timing_lemmas_are_guessed_and_proved_before_use() {
    let model = "automaton A signature output ring states now: Real := 0; due: Real := 2; late: Bool := false;
        transitions output ring eff late := now > due; due := now + 2;
        trajectories trajdef run stop when now = due; evolve d(now) = 1;
        invariant OnTime of A: ~late;";
    let report = on(model, "prove").holds("OnTime", "exact");
    assert!(report.0["lemmas"].as_array().unwrap().contains(&"now <= due".into()));
    let report = on(&edited(model, "due: Real := 2", "due: Real := -1"), "prove").violates("OnTime");
    assert!(!report.0["lemmas"].as_array().unwrap().contains(&"now <= due".into()));
}

#[test]
fn a_model_with_no_run_is_reported_and_not_proved() {
    let claim = "invariant I of A: false;";
    on(&format!("automaton A(k: Real) where k < 0 /\\ k > 1 {claim}"), "prove")
        .is("error")
        .says("E402", "nothing to prove");
    on(&format!("automaton A states n: Nat; initially n < 0; {claim}"), "prove").is("error").says("E406", "no run");
}

#[test]
fn a_loop_over_any_number_of_entries_is_refused_unless_they_are_independent() {
    let model = "vocabulary V types Node end
        automaton A imports V signature internal fill states m: Map[Node, Nat] := empty;
        transitions internal fill eff m := empty; for n: Node do m[n] := 1; od";
    on(model, "prove").is("error").says("E501", "loop");
}

#[test]
fn run_errors_are_looked_for_in_claims_specifications_and_flows() {
    let claim = "automaton A states q: Seq[Nat] := {}; invariant I of A: head(q) = 0;";
    let specification = "automaton L states b: Bool := true;
        automaton H signature internal down states n: Nat := 0; transitions internal down eff n := n - 1;
        forward simulation F from L to H mapping L.b; end instance I: F;";
    let flow = "automaton A states x: Real := 1; trajectories trajdef run evolve d(x) = x * x;";
    for model in [claim, specification, flow] {
        assert_ne!(on(model, "prove").result("error")["verdict"], "holds", "{model}");
    }
    on(&edited(flow, "x * x", "-x"), "prove").holds("error", "exact");
}

#[test]
fn a_family_that_shares_an_output_is_refused_at_any_size() {
    let model = "vocabulary V types Node end automaton P signature output beep transitions output beep
        automaton A imports V components C[n: Node]: P;";
    on(model, "prove").is("error").says("E304", "beep");
}

#[test]
fn other_properties_are_left_unchecked() {
    assert_eq!(tempo("prove peterson").result("NoStarving")["verdict"], "unchecked");
    tempo("prove peterson --only NoStarving").is("inconclusive");
}

/// The specification needs three internal steps for each beat, which is more than the search allows.
const SLOW: &str = "automaton Low signature output beat transitions output beat
    automaton High signature output beat, other internal step states n: Nat := 0;
      transitions internal step eff n := n + 1; output beat pre n = 3; eff n := 0; output other
    forward simulation F from Low to High mapping High.n = 0;
      proof for output beat do fire internal step; fire internal step; fire internal step; fire output beat; od
    end";

#[test]
fn a_proof_block_gives_the_match_and_cannot_cheat() {
    on(SLOW, "prove F").holds("F", "exact");
    let cheats = ["", "fire output beat; fire output other;", "fire output beat; fire output beat;"];
    for cheat in cheats {
        on(&edited(SLOW, "fire output beat;", cheat), "prove F").is("inconclusive");
    }
}

#[test]
fn check_sim_explores_when_there_is_no_proof() {
    tempo("check-sim TTR-to-Spec Plain").holds("Plainly", "grid");
    tempo("check-sim TTR-to-Spec --step 1/2").holds("InTime", "grid");
}

#[test]
fn each_obligation_is_offered_as_a_script() {
    let folder = Folder::new();
    let report = folder.json("prove peterson --smtlib out").is("holds");
    let scripts: Vec<_> = std::fs::read_dir(folder.path("out")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(scripts.len(), obligations(&report).iter().filter(|leaf| leaf["solver"].is_string()).count());
    assert!(scripts.iter().all(|path| std::fs::read_to_string(path).unwrap().ends_with("(check-sat)\n")));
}

#[test]
fn renaming_and_reordering_cost_nothing_and_an_edit_costs_little() {
    let (model, mut folder) = (example("fischer"), Folder::new());
    let mut again = |text: &str, flags: &str| {
        folder = std::mem::replace(&mut folder, Folder::new()).with("m.tioa", text);
        solved(&folder.json(&format!("prove m -t Process=2 {flags}")).is("holds"))
    };
    let all = again(&model, "");
    assert_eq!((again(&model, ""), again(&model, "--no-cache")), (0, all));
    assert_eq!(
        again(&model.replace("stage", "where_at").replace("Mutex", "Exclusion").replace("claim", "grab"), ""),
        0
    );
    let (now, lock) = ("    now: Real := 0;\n", "    lock: Null[Process] := nil;\n");
    let (first, second) = (model.find("invariant Mutex").unwrap(), model.find("% The reason").unwrap());
    let reordered = [&model[..first], &model[second..], &model[first..second]].concat();
    assert_eq!(again(&edited(&edited(&reordered, now, ""), lock, &[now, lock].concat()), ""), 0);
    let touched = again(&edited(&model, "pre stage[p] = inside;", "pre stage[p] = inside /\\ lock ~= nil;"), "");
    assert!(0 < touched && touched <= all / 3, "{touched} of {all}");
}

#[test]
fn a_damaged_or_foreign_cache_proves_nothing() {
    let [own, foreign] = [(); 2].map(|()| Folder::new());
    let all = solved(&own.json("prove peterson"));
    foreign.json("prove peterson");
    let entries = || std::fs::read_dir(own.path(".cache/tempo/proofs-1")).unwrap().map(|entry| entry.unwrap().path());
    type Damage<'d> = &'d dyn Fn(&std::path::Path) -> Vec<u8>;
    let damages: [Damage; 3] =
        [&|_| Vec::new(), &|path| std::fs::read(path).unwrap().into_iter().rev().collect(), &|path| {
            std::fs::read(foreign.path(".cache/tempo/proofs-1").join(path.file_name().unwrap())).unwrap()
        }];
    for damage in damages {
        entries().for_each(|path| std::fs::write(&path, damage(&path)).unwrap());
        assert_eq!(solved(&own.json("prove peterson").is("holds")), all);
    }
}

#[test]
fn proofs_that_share_a_cache_at_once_keep_their_verdicts() {
    let folder = Folder::new();
    std::thread::scope(|scope| {
        for settle in [3, 2, 3, 2] {
            let (folder, verdict) = (&folder, if settle == 3 { "holds" } else { "violated" });
            scope.spawn(move || folder.json(&format!("prove fischer -t Process=2 -p settle={settle}")).is(verdict));
        }
    });
}

#[cfg(unix)]
#[test]
fn only_a_plain_unsat_from_a_solver_is_a_proof() {
    use std::os::unix::fs::PermissionsExt;

    for answer in ["echo unknown", "echo '(error \"bad\")'; echo unsat", "exit 1", "exec sleep 30"] {
        let script = format!("#!/bin/sh\nif [ \"$1\" = --version ]; then echo Z3 0; else {answer}; fi\n");
        let folder = Folder::new().with("text", script).with("m.tioa", PAIR);
        // A file that this process has written may still be open in a child that another test has just forked.
        assert!(
            std::process::Command::new("cp").args([folder.path("text"), folder.path("z3")]).status().unwrap().success()
        );
        std::fs::set_permissions(folder.path("z3"), std::fs::Permissions::from_mode(0o755)).unwrap();
        let report = folder.json("prove m --only Odd --solver z3 --solver-timeout 0.05").is("inconclusive");
        assert!(obligations(&report).iter().any(|leaf| leaf["status"] == "unknown"));
    }
}
