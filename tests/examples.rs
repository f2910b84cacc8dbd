//! Every example holds as it stands, and fails when it is broken in a way that people break such algorithms.

mod common;

use common::{Folder, Report, edited, example, on, repository, tempo};

/// Runs a command on an example with one edit, beside the examples that it includes.
#[track_caller]
fn broken(name: &str, old: &str, new: &str, line: &str) -> Report {
    let (command, flags) = line.split_once(' ').unwrap_or((line, ""));
    let folder = Folder::new();
    assert_eq!(folder.run("examples .").status, 0);
    folder.with("m.tioa", edited(&example(name), old, new)).json(&format!("{command} m {flags}"))
}

#[test]
fn every_example_is_bundled_and_simulates_without_a_warning() {
    let folder = Folder::new();
    assert_eq!(folder.run("examples copies").status, 0);
    for entry in std::fs::read_dir(repository().join("examples")).unwrap() {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name().into_string().unwrap())).unwrap();
        assert_eq!(folder.read(&format!("copies/{name}")), std::fs::read_to_string(path).unwrap());
        assert_eq!(tempo(&format!("sim {name}")).is("holds").codes(), [""; 0], "{name}");
    }
}

#[test]
fn fischer_needs_a_wait_longer_than_a_write() {
    tempo("check fischer").holds("Mutex", "exact").holds("timelock", "exact");
    let report = tempo("check fischer -p settle=2 --only Mutex").violates("Mutex");
    // Each of two looks, claims and enters, and nothing else happens.
    assert_eq!(report.actions("Mutex").len(), 6);
    assert_eq!(report.last("Mutex")["time"], "4");
}

#[test]
fn the_race_reports_from_5_to_17_and_at_both_ends() {
    tempo("check-sim TTR-to-Spec").holds("InTime", "exact");
    tempo("check-sim TTR-to-Spec --no-proof").holds("InTime", "grid");
    tempo("check TTR-to-Spec").holds("OnSchedule", "exact");
    tempo("check-sim TTR-to-Spec Plain").is("holds");
    let early = tempo("check-sim TTR-to-Spec Plain -p first=6").violates("Plainly");
    assert_eq!(early.last("Plainly")["action"], "report");
    assert_eq!(early.last("Plainly")["time"], "5");
    tempo("check-sim TTR-to-Spec Plain -p last=16").violates("Plainly");
}

#[test]
fn a_race_that_counts_on_after_the_flag_is_late() {
    broken("TTR-to-Spec", "pre ~flag /\\ now >= step_from;", "pre now >= step_from;", "check-sim").violates("InTime");
}

#[test]
fn the_detector_is_accurate_only_with_a_margin() {
    tempo("check timeout").holds("Accuracy", "exact").holds("Completeness", "exact");
    let report = tempo("check timeout -p patience=5 --only Accuracy").violates("Accuracy");
    assert!(!report.actions("Accuracy").contains(&"crash"));
}

#[test]
fn detection_can_take_the_whole_bound() {
    tempo("check-sim timeout --no-proof").holds("Keeps", "grid");
    tempo("check-sim timeout -p bound=8").violates("Keeps");
    broken("timeout", "eff silence := 0;", "eff silence := silence;", "check-sim").violates("Keeps");
}

#[test]
fn the_alternating_bit_needs_a_long_timeout_and_its_bit() {
    tempo("check alternating-bit").holds("Room", "exact").holds("timelock", "exact");
    tempo("prove alternating-bit").holds("Room", "exact");
    tempo("check-sim alternating-bit").holds("Delivers", "exact");
    tempo("check alternating-bit -p timeout=4 --only Room").violates("Room");
    broken("alternating-bit", "pre seen = embed([~bit, v]);", "pre seen ~= nil /\\ val(seen).value = v;", "check-sim")
        .violates("Delivers");
}

#[test]
fn there_is_one_leader_unless_candidates_are_hasty() {
    tempo("check leader").holds("OneLeader", "grid").holds("timelock", "grid");
    tempo("check-sim leader").holds("OneAtATime", "exact");
    tempo("check leader -p caution=1 --only OneLeader").violates("OneLeader");
    tempo("check-sim leader -p caution=1").violates("OneAtATime");
}

#[test]
fn a_deposed_leader_that_keeps_its_deadline_stops_time() {
    broken("leader", "announcing := false;             % (*)", "", "check").violates("timelock");
}

#[test]
fn no_route_is_shorter_than_the_truth() {
    tempo("check bellman-ford").holds("NeverShort", "grid");
    tempo("check-sim bellman-ford --no-proof").holds("Realistic", "grid");
    let (weights, hops) = ("heard + weight(i, me)", "heard + 1");
    broken("bellman-ford", weights, hops, "check").violates("NeverShort");
    broken("bellman-ford", weights, hops, "check-sim").violates("Realistic");
}

#[test]
fn routes_come_right_after_the_last_failure_only_if_they_expire() {
    let report = tempo("check bellman-ford Settling").holds("Stabilised", "grid").holds("Recovers", "grid");
    assert!(report.result("Recovers")["bound"].is_string());
    let (expiry, none) = ("expire_after := now + patience;", "expire_after := \\infty;");
    broken("bellman-ford", expiry, none, "check Settling --only Recovers").violates("Recovers");
}

#[test]
fn the_train_arrives_at_a_safe_speed_unless_it_brakes_late() {
    tempo("sim train --runs 200").holds("SafeSpeed", "sampled");
    tempo("check-sim train --no-proof").holds("Arrives", "sampled");
    let (weakest, strongest) = ("stretch(cruise, high, weak))", "stretch(cruise, high, strong))");
    broken("train", weakest, strongest, "sim --runs 200 --only SafeSpeed").violates("SafeSpeed");
    broken("train", weakest, strongest, "check-sim").violates("Arrives");
}

#[test]
fn check_refuses_the_train_and_says_what_to_run() {
    tempo("check train").is("error").says("E502", "tempo sim");
}

#[test]
fn fischer1_needs_its_timing_and_its_fairness() {
    tempo("check lamport-fischer1").holds("Mutex", "exact").holds("Progress", "grid");
    tempo("check lamport-fischer1 -p delta=3 -p epsilon=2").violates("Mutex");
    let report = broken("lamport-fischer1", "confirm(t), free(t)}", "confirm(t)}", "check").violates("Progress");
    assert!(report.result("Progress")["loop"].is_u64());
}

#[test]
fn fischer2_has_a_waiting_bound_and_a_zeno_setting() {
    let report = tempo("check lamport-fischer2").holds("Prompt", "exact");
    let tightest = report.result("Prompt")["bound"].as_str().unwrap();
    let stated = "within 4 * delta + 2 * gamma - epsilon";
    broken("lamport-fischer2", stated, &format!("within {tightest}"), "check --step 1/2").is("holds");
    broken("lamport-fischer2", stated, &format!("within {tightest} - 1/2"), "check").violates("Prompt");
    tempo("check lamport-fischer2 Zeno").violates("timelock");
}

#[test]
fn flooding_needs_a_timeout_that_grows_with_distance() {
    tempo("check lamport-leader").holds("Agreed", "exact");
    broken("lamport-leader", " + slack + hops[n] * delay;", ";", "check Line --step 1").violates("Agreed");
}

#[test]
fn peterson_needs_the_turn_given_away() {
    tempo("check peterson").holds("NoStarving", "exact");
    broken("peterson", "turn := other(p);", "turn := p;", "check --only Mutex").violates("Mutex");
}

#[test]
fn one_third_rule_needs_two_thirds() {
    tempo("check heard-of").holds("Quorums", "exact");
    tempo("check one-third-rule Watched").holds("Decides", "exact");
    let (quorum, any) = ("over_two_thirds(senders(x[p], sent, heard[p]))", "true");
    let (wait, haste) = ("where over_two_thirds(heard[p]) do", "where 2 * size(heard[p]) > size(everyone) do");
    let model = edited(&edited(&example("one-third-rule"), quorum, any), wait, haste);
    let folder = Folder::new().with("heard-of.tioa", example("heard-of")).with("m.tioa", model);
    folder.json("check m --keep-going").violates("Agreement").violates("Irrevocability");
    broken("one-third-rule", "{round(constant(everyone))}", "{round}", "check").violates("Termination");
}

#[test]
fn messages_match_rounds_only_if_stale_ones_are_dropped() {
    tempo("check one-third-messages").holds("NothingNew", "exact").holds("NothingMissed", "exact");
    broken("one-third-messages", "pre has_sent;", "pre has_sent /\\ heard = everyone;", "check")
        .violates("NothingMissed");
    broken("one-third-messages", "letter.number = number", "true", "check --only NothingNew").violates("NothingNew");
}

#[test]
fn uniform_voting_needs_rounds_that_do_not_split() {
    tempo("check uniform-voting -p careful=false --only Agreement").violates("Agreement");
}

#[test]
fn naiad_needs_what_is_unsent_to_stay_upright() {
    let report = tempo("check naiad").is("holds");
    for name in ["Safe", "Safe2", "Safe3", "Inv1", "Inv2", "Inv3", "Inv4", "Inv6", "Inv7"] {
        assert_eq!(report.result(name)["scope"], "exact");
    }
    tempo("check naiad --only Inv1 -p careful=false").violates("Inv1");
}

#[test]
fn a_translated_machine_has_the_same_states_and_verdicts() {
    for (flags, verdict) in [("", "holds"), ("-p patience=5", "violated")] {
        let machine = Folder::new().run(&format!("translate timeout --to machine {flags}")).stdout;
        let original = tempo(&format!("check timeout --engine grid --keep-going {flags}")).is(verdict);
        assert_eq!(on(&machine, "check --keep-going").is(verdict).states(), original.states());
    }
}
