//! The published counts of states that are small enough for a test. `scripts/bench counts` has the rest.

mod common;

use common::{on, tempo};

/// The number of states on a grid of 1, where everything must hold.
#[track_caller]
fn states(line: &str) -> u64 {
    tempo(&format!("check {line} --step 1")).is("holds").states()
}

fn fischer1(threads: u32, delta: u32, flags: &str) -> u64 {
    states(&format!("lamport-fischer1 --only Mutex -t Thread={threads} -p delta={delta} -p epsilon={delta} {flags}"))
}

#[test]
fn fischer1_with_deadlines_in_arrays() {
    assert_eq!(fischer1(4, 10, "--no-reduce"), 138_644);
}

#[test]
fn fischer1_up_to_symmetry() {
    assert_eq!([5, 6, 7].map(|threads| fischer1(threads, 5, "")), [3_311, 8_213, 18_530]);
}

#[test]
fn fischer_with_four_control_points() {
    let report = on(include_str!("../bench/fischer4.tioa"), "check -p k=2 --step 1 --no-reduce");
    assert_eq!(report.holds("Mutex", "grid").states(), 155_976);
}

#[test]
fn leader_with_deadlines_in_a_bag() {
    assert_eq!(states("lamport-leader Triangle --no-reduce"), 5_760);
    assert_eq!(states("lamport-leader Triangle --no-reduce -p period=2"), 6_579);
    assert_eq!(states("lamport-leader Line --no-reduce"), 5_606);
    assert_eq!(states("lamport-leader Fork --no-reduce"), 20_961);
}

#[test]
fn peterson() {
    assert_eq!(tempo("check peterson --no-reduce").holds("Mutex", "exact").states(), 58);
}

#[test]
fn heard_of_consensus() {
    assert_eq!(tempo("check one-third-rule --no-reduce").holds("Termination", "exact").states(), 11);
    assert_eq!(tempo("check uniform-voting --no-reduce").holds("Termination", "exact").states(), 122);
}
