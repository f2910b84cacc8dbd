//! `check` on safety: verdicts and their scopes, the time quotient, symmetry, vacuity and limits.

mod common;

use common::{edited, on, tempo};

/// One clock that `reset` may set back while `guard` holds.
fn clock(guard: &str, trajectory: &str, claims: &str) -> String {
    format!(
        "automaton A signature internal reset states x: Real := 0;
         transitions internal reset pre {guard}; eff x := 0;
         trajectories trajdef run {trajectory} evolve d(x) = 1;
         {claims}"
    )
}

const COUNTER: &str = "automaton A signature internal up states n: Nat := 0;
                       transitions internal up eff n := n + 1;
                       invariant Small of A: n < 1000000000;";

#[test]
fn a_pass_states_its_scope() {
    let model = clock("x >= 2", "stop when x = 4;", "invariant I of A: x <= 4;");
    on(&model, "check --engine grid").holds("I", "grid");
    on(&model, "check --engine grid --until 3").holds("I", "bounded");
    on(&edited(COUNTER, "eff", "pre n < 5; eff"), "check --engine grid").holds("Small", "exact");
    on(&format!("{COUNTER} instance I: A constraint n < 5;"), "check --engine grid").holds("Small", "bounded");
}

#[test]
fn an_invariant_is_tested_between_grid_points() {
    let report =
        on(&clock("x = 2", "stop when x = 2;", "invariant I of A: x = 0 \\/ x >= 2;"), "check --engine grid --step 2");
    let time = report.violates("I").last("I")["time"].clone();
    assert!(time != "0" && time != "2", "{time}");
}

#[test]
fn a_time_bound_off_the_grid_is_reached() {
    on(&clock("false", "", "invariant I of A: x <= 2;"), "check --engine grid --until 3").violates("I");
    on(&clock("false", "", "invariant I of A: x <= 2;"), "check --engine grid --until 2").holds("I", "bounded");
}

#[test]
fn a_step_must_divide_the_constants() {
    assert_eq!(on(&clock("x >= 2", "stop when x = 3;", ""), "check --engine grid --step 2").verdict(), "error");
}

#[test]
fn a_counterexample_is_shortest_and_names_the_conjunct() {
    let model = "automaton A signature internal slow, fast states n: Nat := 0;
                 transitions internal slow eff n := n + 1; internal fast eff n := n + 5;
                 invariant I of A: n >= 0 /\\ n ~= 11;";
    let report = on(model, "check --engine grid").violates("I");
    assert_eq!(report.actions("I").len(), 3);
    assert_eq!(report.result("I")["cause"]["text"], "n ~= 11");
    assert_eq!(report.result("I")["cause"]["values"]["n"], "11");
}

#[test]
fn ticks_are_merged() {
    let report = on(&clock("false", "", "invariant I of A: x < 9;"), "check --engine grid --step 1").violates("I");
    assert_eq!(report.result("I")["trace"].as_array().unwrap().len(), 2);
}

#[test]
fn timelocks_are_found_at_a_stop_behind_an_open_bound_and_in_a_loop() {
    on(&clock("x > 2", "stop when x = 2;", ""), "check --engine grid").violates("timelock");
    on(&clock("x >= 2", "invariant x < 2;", ""), "check --engine grid").violates("timelock");
    let spinning = edited(&clock("x = 2", "stop when x = 2;", ""), "eff x := 0;", "");
    on(&spinning, "check --engine grid").violates("timelock");
    on(&clock("x = 2", "stop when x = 2;", ""), "check --engine grid").holds("timelock", "grid");
}

#[test]
fn an_open_input_is_no_way_out_of_a_timelock() {
    let model = "automaton A signature input reset states x: Real := 0; transitions input reset eff x := 0;
                 trajectories trajdef run stop when x = 1; evolve d(x) = 1;";
    on(model, "check --engine grid").violates("timelock");
}

#[test]
fn a_deadlock_is_found_and_a_bound_is_not_one() {
    on(&clock("x <= 2", "", ""), "check --engine grid --deadlock").violates("deadlock");
    on(&clock("x <= 2", "", ""), "check --engine grid").is("holds");
    on(&clock("x >= 5", "", ""), "check --engine grid --deadlock").holds("deadlock", "grid");
    assert_ne!(on(&clock("x >= 5", "", ""), "check --engine grid --deadlock --until 2").verdict(), "violated");
    on(&format!("{COUNTER} instance I: A constraint n < 5;"), "check --engine grid --deadlock")
        .holds("deadlock", "bounded");
}

#[test]
fn nothing_holds_after_a_run_error() {
    let model = "automaton A signature internal up states n: Range[0, 3] := 0;
                 transitions internal up eff n := n + 1; invariant I of A: n <= 3;";
    let report = on(model, "check --engine grid --keep-going").violates("error");
    assert_eq!(report.result("I")["verdict"], "inconclusive");
}

#[test]
fn a_vacuous_pass_is_flagged() {
    let model = clock("x > 4", "stop when x = 4;", "invariant I of A: x > 7 => false;");
    let report = on(&model, "check --engine grid --only I").says("W908", "reset").says("W908", "premise");
    assert_eq!(report.0["fired"]["reset"], 0);
    on("automaton A states b: Bool; initially b /\\ ~b;", "check --engine grid").is("error").says("E406", "no run");
}

#[test]
fn a_limit_is_inconclusive_and_says_what_is_known() {
    for flags in ["--max-states 1000", "--max-memory 8MB", "--timeout 0.2"] {
        let report = on(COUNTER, &format!("check --engine grid {flags}")).is("inconclusive");
        assert!(report.result("Small")["message"].as_str().unwrap().contains("no violation in"), "{report}");
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_is_inconclusive() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    // The warning about the unused definition shows that the program is under way.
    let folder = common::Folder::new().with("m.tioa", format!("let unused = 1; {COUNTER}"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_tempo"));
    command
        .args(["check", "--engine", "grid"])
        .arg(folder.path("m.tioa"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut warnings = BufReader::new(child.stderr.take().unwrap());
    warnings.read_line(&mut String::new()).unwrap();
    assert!(Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert!(String::from_utf8_lossy(&output.stdout).contains("interrupted"));
}

#[test]
fn old_clocks_are_not_merged_where_their_difference_matters() {
    let model = "automaton A signature internal left, right states x: Real := 0; y: Real := 0; done: Bool := false;
                 transitions internal left pre ~done; eff x := 0; done := true; internal right pre ~done; eff y := 0;
                 trajectories trajdef run stop when ~done /\\ y = 3; evolve d(x) = 1; d(y) = 1;
                 invariant I of A: done => y <= x + 3;";
    on(model, "check --engine grid").holds("I", "grid");
    on(&edited(model, "x + 3", "x + 2"), "check --engine grid").violates("I");
}

#[test]
fn a_deadline_may_be_moved_by_adding_to_itself() {
    let model = "automaton A signature internal beat states now: Real := 0; next: Real := 2;
                 transitions internal beat pre now >= next; eff next := next + 2;
                 trajectories trajdef run stop when now = next + 5; evolve d(now) = 1;
                 invariant I of A: now <= next + 5;";
    on(model, "check --engine grid").holds("I", "grid");
    on(&edited(model, "<= next + 5", "<= next + 4"), "check --engine grid").violates("I");
    // With no stop it can fall behind without end, and then catch up beat by beat.
    let lagging = edited(&edited(model, "stop when now = next + 5;", ""), "now <= next + 5", "next <= now + 2");
    assert_ne!(on(&lagging, "check --engine grid --max-states 100000").verdict(), "violated");
}

const SHARING: &str = "vocabulary V types Node end
    automaton A imports V signature internal join(n: Node) states joined: Set[Node] := {};
    transitions internal join(n) eff joined := insert(n, joined);
    instance Five: A with Node = 5;";

#[test]
fn symmetry_is_found_unasked_and_traces_name_real_elements() {
    assert_eq!(on(SHARING, "check --engine grid --no-reduce").states(), 32);
    let model = format!("{SHARING} invariant I of A: size(joined) < 30;");
    assert_eq!(on(&model, "check --engine grid -t Node=12").states(), 13);
    let report = on(&edited(&model, "30", "3"), "check --engine grid").violates("I");
    let joined = report.last("I")["state"]["joined"].as_str().unwrap();
    assert!(report.actions("I").iter().all(|action| joined.contains(&action[5..10])), "{report}");
}

#[test]
fn symmetry_is_not_used_where_an_element_is_named_or_ordered() {
    for claim in ["joined ~= {Node4}", "joined = {} \\/ \\E n: Node (n < min(joined)) \\/ size(joined) > 1"] {
        let report = on(&format!("{SHARING} invariant I of A: {claim};"), "check --engine grid").violates("I");
        assert_eq!(report.0["symmetry"].as_array().unwrap().len(), 0);
    }
}

#[test]
fn a_value_that_cannot_matter_again_is_forgotten() {
    let model = "automaton A signature internal load(v: Range[0, 9]), use states full: Bool := false; slot: Nat := 0;
                 transitions internal load(v) pre ~full; eff slot := v; full := true;
                   internal use pre full /\\ slot < 10; eff full := false;";
    assert_eq!(
        (on(model, "check --engine grid").states(), on(model, "check --engine grid --no-reduce").states()),
        (11, 20)
    );
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let run = |threads| {
        tempo(&format!(
            "check --engine grid fischer -p settle=2 --only Mutex --only timelock --no-reduce --keep-going --threads {threads}"
        ))
        .0
    };
    assert_eq!(run(1), run(4));
}

#[test]
fn symmetry_keeps_numbers_off_the_scale_in_order() {
    let model = "vocabulary V types P end
        automaton A signature internal go(p: P), look
        states m: Map[Real, P] := empty; d: Nat := 3; seen: Bool := false;
        transitions
          internal go(p) pre m = empty; eff m[1 / d] := p; m[1] := p; m[2] := p; d := d + 4;
          internal look pre defined(m, 1 / (d - 4)); eff seen := true;
        invariant Unseen of A: ~seen;";
    on(model, "check --engine grid -t P=2").violates("Unseen");
}

#[test]
fn a_range_beyond_machine_words_is_searched_whole() {
    let model = "automaton A states c: Nat := 0;
        invariant I of A: \\A r: Range[2305843009213693952, 2305843009213694251] (mod(r, 1000) + c ~= 251);";
    on(model, "check --engine grid").violates("I");
}

#[test]
fn states_survive_the_widening_of_their_fields() {
    let model = "automaton A signature internal up, swing
        states n: Nat := 0; x: Int := 1; q: Seq[Int] := {};
        transitions
          internal up pre n < 2000; eff n := n + 1;
          internal swing pre n = 2000 /\\ len(q) < 50; eff x := -3 * x; q := q |- x;
        invariant I of A: len(q) < 50 \\/ q[49] = -(3 ** 49);";
    assert_eq!(on(model, "check --engine grid --no-reduce").is("holds").states(), 2051);
}

#[test]
fn a_timelock_is_found_although_a_run_error_lies_beyond_it() {
    let model = "automaton A signature internal up, fill, pop
        states n: Nat := 0; q: Seq[Bool] := {}; full: Bool := false; x: Real := 0;
        transitions
          internal up pre n < 700; eff n := n + 1;
          internal fill pre n = 700 /\\ ~full; eff full := true; q := {} |- true;
          internal pop pre q ~= {}; eff q := tail(q);
        trajectories trajdef run stop when full; evolve d(x) = 1;
        invariant I of A: full => head(q);";
    on(model, "check --engine grid --keep-going").violates("timelock").violates("error");
}
