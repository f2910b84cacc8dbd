//! Which actions a transition, a `hidden` or a task names.

mod common;

use common::on;

const KINDS: &str = "vocabulary Kinds types Suit: Enumeration[clubs, hearts], Rank: Enumeration[ace, king] end";

#[test]
fn a_constant_picks_among_actions_of_one_name() {
    let model = r"
        automaton Player signature input deal(s: Suit), deal(r: Rank), deal(b: Bool), deal(s: Set[Bool])
          states heard: Bool := false;
          transitions input deal(HEARD) eff heard := true;
        automaton Dealer signature output deal(s: Suit), deal(r: Rank), deal(b: Bool), deal(s: Set[Bool])
          transitions output deal(DEALT)
        automaton Table components Player; Dealer;
        invariant Deaf of Table: ~Player.heard;
    ";
    for (heard, same, other) in [
        ("ace", "ace", "clubs"),
        ("true", "true", "false"),
        ("r: Rank", "king", "hearts"),
        ("empty", "empty", "{true}"),
    ] {
        let dealing =
            |dealt| on(&format!("{KINDS} {}", model.replace("HEARD", heard).replace("DEALT", dealt)), "check");
        dealing(same).violates("Deaf");
        dealing(other).holds("Deaf", "exact");
    }
}

#[test]
fn hiding_one_action_leaves_its_namesake() {
    let model = r"
        automaton Suits signature output show(s: Suit) states shown: Bool := false;
          transitions output show(s) eff shown := true;
        automaton Ranks signature output show(r: Rank) transitions output show(r)
        automaton Hand components Suits; Ranks; hidden show(HIDDEN);
        automaton Eye signature input show(s: Suit) states seen: Bool := false;
          transitions input show(s) eff seen := true;
        automaton Table components Hand; Eye;
        invariant Seen of Table: Eye.seen = Hand.Suits.shown;
    ";
    let hiding = |hidden| on(&format!("{KINDS} {}", model.replace("HIDDEN", hidden)), "check");
    hiding("ace").holds("Seen", "exact");
    hiding("clubs").violates("Seen");
}

#[test]
fn hiding_covers_components_whose_ranges_differ() {
    let model = r"
        automaton Die(id, sides: Nat) signature output roll(const id, n: Range[1, sides]) transitions output roll(id, n)
        automaton Cup(few, many: Nat) components Small: Die(0, few); Large: Die(1, many); hidden roll;
        automaton Quiet
        forward simulation Silent from C: Cup(2, 4) to Q: Quiet mapping true; end
    ";
    on(model, "check-sim").is("holds");
    on(&model.replace("hidden roll;", ""), "check-sim").is("violated");
}

#[test]
fn hiding_is_not_evaluated_for_an_output_from_outside() {
    let model = r"
        automaton Source(first: Nat) signature output put(const first) transitions output put(first)
        automaton Sink signature input put(n: Range[0, 2]) states got: Bool := false;
          transitions input put(n) eff got := true;
        automaton Box components Source(INSIDE); Sink; hidden put(n) where 2 / n >= 1;
        automaton Room components Box; Outside: Source(OUTSIDE);
    ";
    on(&model.replace("INSIDE", "1").replace("OUTSIDE", "0"), "check").is("holds");
    assert_ne!(on(&model.replace("INSIDE", "0").replace("OUTSIDE", "1"), "check").verdict(), "holds");
}

#[test]
fn an_effect_runs_only_for_the_arguments_of_the_signature() {
    let model = r"
        automaton A signature output share(const FIRST, v: Range[0, 1]), share(const 2, v: Range[0, 4])
          transitions output share(i, v) pre i < 3; eff v := div(1, i);
    ";
    on(&model.replace("FIRST", "1"), "check").is("holds");
    on(&model.replace("FIRST", "0"), "check").violates("error");
    let guarded = r"
        automaton A signature output share(r, d: Range[0, 2]) where r = 1 /\ d > 0 \/ r = 0 /\ div(4, d) = 2
          transitions output share(r, d) eff r := 1;
    ";
    on(guarded, "check").is("holds");
    let weighted = r"
        automaton A signature output share(r, i: Nat) where i <= 2 /\ r <= 6 /\ 2 ** i > 1
          transitions output share(r, i) eff r := div(6, i);
    ";
    on(weighted, "check").is("holds");
}

#[test]
fn a_schedule_fires_the_action_of_its_types() {
    let model = r"
        automaton A signature internal play(s: Suit), play(r: Rank) states suited: Bool := false;
          transitions internal play(s: Suit) eff suited := true; internal play(r: Rank)
          schedule do for n: Range[1, 30] where true do fire internal play(CARD); od od
        invariant Ranked of A: ~suited;
    ";
    let firing = |card| on(&format!("{KINDS} {}", model.replace("CARD", card)), "sim");
    firing("ace").is("holds");
    firing("clubs").violates("Ranked");
}

#[test]
fn a_task_does_not_take_one_action_for_its_namesake() {
    let model = r"
        automaton A signature internal play(s: Suit), play(r: Rank), play(n: Nat) where n < 2, pair(p, q: Bool)
          states done: Bool := false;
          transitions
            internal play(s: Suit) pre false;
            internal play(ace) eff done := true;
            internal play(0) eff done := true;
            internal pair(p, q) pre p ~= q; eff done := true;
          tasks {TASK};
        property Ends of A: eventually done;
    ";
    let with = |task| on(&format!("{KINDS} {}", model.replace("TASK", task)), "check");
    with("play(0)").holds("Ends", "exact");
    with("play(1)").violates("Ends");
    with("play(clubs)").says("E501", "cannot tell");
    with("play(s: Suit)").is("error");
    with("pair(p, p)").is("error");
    with("pair(_, _)").holds("Ends", "exact");
}

#[test]
fn a_task_has_the_open_inputs_of_its_own_signature() {
    let model = r"
        automaton Caller signature CALLER tasks {TASK};
        automaton Phone signature input ring(n: Range[1, 2]) states rung: Range[0, 2] := 0;
          transitions input ring(n) eff rung := n;
        automaton Line components Caller; Phone;
        property One of Line: eventually Phone.rung = 1;
        property Two of Line: eventually Phone.rung = 2;
    ";
    for (caller, task, is_one_forced, is_two_forced) in [
        ("output ring(const 1) transitions output ring(1)", "ring", true, false),
        ("output ring(const 1) transitions output ring(1) pre false;", "ring", false, false),
        ("output ring(const 1)", "ring", false, false),
        ("input ring(const 1)", "ring", true, false),
        ("input ring(const 1)", "ring(2)", false, false),
        ("input ring(n: Nat) where false", "ring", false, false),
        ("input ring(const 2) output ring(const 1) transitions output ring(1)", "ring(2)", false, true),
        ("input ring(const 2) output ring(const 1) transitions output ring(1)", "ring(1)", true, false),
    ] {
        let report = on(&model.replace("CALLER", caller).replace("TASK", task), "check --keep-going");
        let holds = |name| report.result(name)["verdict"] == "holds";
        assert_eq!((holds("One"), holds("Two")), (is_one_forced, is_two_forced), "{caller} with {task}: {report}");
    }
}

#[test]
fn each_member_of_a_family_has_its_own_part_of_an_open_input() {
    let model = r"
        automaton Lamp(id: Range[1, 2]) signature input press(const id) states lit: Bool := false;
          transitions input press(id) eff lit := true;
          OWN
        automaton Hall components L[i: Range[1, 2]]: Lamp(i); WHOLE
        property Both of Hall: eventually (L[1].lit /\ L[2].lit);
    ";
    let with = |own, whole| on(&model.replace("OWN", own).replace("WHOLE", whole), "check");
    with("tasks {press};", "").holds("Both", "exact");
    with("", "tasks {press};").violates("Both");
    with("", "tasks {L[1].press};").violates("Both");
    with("", "tasks {L[1].press}; {L[2].press};").holds("Both", "exact");
}

#[test]
fn a_part_of_an_open_input_that_cannot_be_listed_is_only_simulated() {
    let model = r"
        automaton Dial(id: Bool) signature input turn(const id, to: Real) where 0 <= to /\ to <= 1
          states at: Real := 0;
          transitions input turn(id, to) eff at := to;
          tasks {turn};
        automaton Panel components D[i: Bool]: Dial(i);
        property Moves of Panel: eventually D[true].at >= 0;
    ";
    on(model, "check --step 1").says("E403", "`to`");
    assert_ne!(on(model, "sim").verdict(), "error");
}

#[test]
fn a_task_that_names_only_a_driven_input_gets_a_warning() {
    let model = r"
        automaton Sender signature output ping transitions output ping
        automaton Receiver signature input ping states got: Bool := false;
          transitions input ping eff got := true;
          tasks {ping};
        automaton Link components Sender; Receiver;
        property Got of Link: eventually Receiver.got;
    ";
    on(model, "check").violates("Got").says("W908", "another component's output");
}
