//! Other tools give the same verdicts and counts on what `translate` writes. That tests our own checker too.

mod common;

use common::peers::Found;
use common::{Folder, edited, example, generate, on, tempo};

/// Each example that `check` handles, with flags that keep it small and pick its invariants; then an edit that breaks it.
const EXAMPLES: [(&str, &str, &str, &str); 15] = [
    ("fischer", "-t Process=3", "Fischer(2, 3)", "Fischer(2, 2)"),
    ("timeout", "", "Detector(2, 3, 6)", "Detector(2, 3, 5)"),
    ("alternating-bit", "", "Protocol(5, 2)", "Protocol(4, 2)"),
    ("leader", "-t Node=2", "Election(2, 3, 1, 2)", "Election(2, 1, 1, 2)"),
    ("TTR-to-Spec", "", "pre flag /\\ count = 0 /\\", "pre flag /\\"),
    ("bellman-ford", "", "heard + weight(i, me)", "heard + 1"),
    ("lamport-fischer1", "--only Mutex", "Fischer1(2, 2)", "Fischer1(3, 2)"),
    ("lamport-fischer2", "--only Mutex -t Thread=2", "now + epsilon;", "now;"),
    ("lamport-leader", "Line --step 1", " + slack + hops[n] * delay;", ";"),
    ("peterson", "--only Mutex", "turn := other(p);", "turn := p;"),
    ("heard-of", "", "3 * size(some) > 2 *", "3 * size(some) >="),
    ("one-third-rule", "--only Agreement", "embed(x[p]); fi", "embed(p); fi"),
    ("one-third-messages", "--only NothingNew -t Process=2", "letter.number = number", "true"),
    ("uniform-voting", "--only Agreement", "UniformVoting(true)", "UniformVoting(false)"),
    ("naiad", "--only Inv1", "Naiad(1, true)", "Naiad(1, false)"),
];

/// The number of generated models for each tool. `TEMPO_MODELS` raises it for a longer hunt.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("TEMPO_MODELS").map_or(8, |count| count.parse().unwrap())
}

/// Asserts that a tool finds what `check` does, and says whether that is a violation.
#[track_caller]
fn agree(folder: &Folder, target: &str, tool: fn(&Folder, &str) -> Found, same_count: bool) -> bool {
    let (ours, theirs) = (folder.json(&format!("check {target} --engine grid")), tool(folder, target));
    let context = format!("{target}: {theirs:?}, {ours}");
    assert_eq!(ours.verdict(), if theirs.is_violation() { "violated" } else { "holds" }, "{context}");
    assert!(!same_count || theirs.is_violation() || theirs == Found::Nothing(ours.states()), "{context}");
    theirs.is_violation()
}

fn examples(tool: fn(&Folder, &str) -> Found) {
    for (name, flags, old, new) in EXAMPLES {
        let folder = Folder::new().with("broken.tioa", edited(&example(name), old, new));
        folder.run("examples .");
        assert!(!agree(&folder, &format!("{name} {flags} --no-reduce"), tool, true));
        assert!(agree(&folder, &format!("broken {flags}"), tool, false));
    }
}

fn generated(tool: fn(&Folder, &str) -> Found) {
    let mut seen = Vec::new();
    for seed in seeds() {
        let properties = generate::properties(seed).replace("reachable", "stable");
        let folder = Folder::new().with("m.tioa", generate::automaton(seed) + &properties);
        let report = folder.json("check m --step 1 --no-reduce --keep-going --max-states 20000");
        let is = |name: &&str, verdict| report.result(name)["verdict"] == verdict;
        let invariant = ["I1", "I2", "I3"].into_iter().find(|name| is(name, "holds")).unwrap_or("I1");
        let is_safety = !properties.lines().next().unwrap().contains("leads to")
            || properties.lines().next().unwrap().contains("within");
        for name in [invariant].into_iter().chain(is_safety.then_some("P1")).filter(|name| !is(name, "inconclusive")) {
            seen.push(agree(&folder, &format!("m --step 1 --no-reduce --only {name}"), tool, name == invariant));
        }
    }
    assert!(seen.contains(&true) && seen.contains(&false));
}

#[test]
#[ignore = "needs TLC"]
fn tlc_agrees_on_the_examples_and_their_broken_variants() {
    examples(Folder::tlc);
}

#[test]
#[ignore = "needs Spin"]
fn spin_agrees_on_the_examples_and_their_broken_variants() {
    examples(Folder::spin);
}

#[test]
#[ignore = "needs TLC"]
fn tlc_agrees_on_generated_models() {
    generated(Folder::tlc);
}

#[test]
#[ignore = "needs Spin"]
fn spin_agrees_on_generated_models() {
    generated(Folder::spin);
}

#[test]
#[ignore = "needs TLC and Spin"]
fn every_operator_and_run_error_keeps_its_meaning() {
    let model = include_str!("models/operators.tioa");
    for tool in [Folder::tlc, Folder::spin] {
        assert!(!agree(&Folder::new().with("m.tioa", model), "m --no-reduce", tool, true));
        assert!(agree(
            &Folder::new().with("m.tioa", edited(model, "then -1 else 2", "then sum else 2")),
            "m",
            tool,
            false
        ));
    }
    let found = Folder::new().with("m.tioa", model).spin("m --capacity 2");
    assert!(matches!(&found, Found::Violation(line) if line.contains("within_capacity")), "{found:?}");
}

/// A light that is on for 2 to 3 units and off for 1, and a switch that need not be pressed unless a task says so.
fn light(task: &str, property: &str) -> Folder {
    let model = format!(
        "automaton A signature output flip, press states lit: Bool := false; pressed: Bool := false; x: Real := 0;
         transitions output flip pre x >= (if lit then 2 else 1); eff lit := ~lit; x := 0;
           output press pre lit /\\ x > 1; eff pressed := true;
         trajectories trajdef run stop when x = (if lit then 3 else 1); evolve d(x) = 1; {task}
         property P of A: {property};"
    );
    Folder::new().with("m.tioa", model)
}

#[test]
#[ignore = "needs TLC"]
fn tlc_agrees_on_properties_fairness_symmetry_and_timelock() {
    for (task, property, is_false) in [
        ("", "stable pressed", false),
        ("", "after x > 2.5 always lit", true),
        ("", "step pressed => pressed'", false),
        ("", "step lit' ~= lit", true),
        ("", "lit leads to ~lit within 3", false),
        ("", "lit leads to ~lit within 2.5", true),
        ("", "lit leads to x = 1.25", false),
        ("", "eventually x = 3", true),
        ("tasks {press};", "eventually pressed", true),
        ("tasks strong {press};", "eventually pressed", false),
    ] {
        assert_eq!(agree(&light(task, property), "m", Folder::tlc, false), is_false, "{property}");
    }
    assert!(light("", "reachable x = 3").tlc("m").is_violation());
    let folder =
        Folder::new().with("unfair.tioa", edited(&example("lamport-fischer1"), "confirm(t), free(t)}", "confirm(t)}"));
    folder.run("examples .");
    for (target, is_false) in [("fischer", false), ("lamport-fischer1", false), ("unfair", true), ("peterson", false)] {
        assert_eq!(agree(&folder, target, Folder::tlc, true), is_false);
    }
    let stuck = edited(&example("leader"), "pre living = alive;", "pre living = alive /\\ now < inform_by[n];");
    assert_eq!(
        Folder::new().with("m.tioa", stuck).tlc("m -t Node=2"),
        Found::Violation("Error: Invariant NotStuck is violated.".to_owned())
    );
}

/// Asserts that the labels of the timed automata that can be reached are the claims that fail, and counts the claims.
#[track_caller]
fn agree_in_dense_time(folder: &Folder, target: &str) -> [usize; 2] {
    let (ours, mut counts) = (folder.json(&format!("check {target} --keep-going")), [0; 2]);
    for (label, is_reached) in folder.reached(target) {
        let expected = label.strip_suffix("_fails").is_some_and(|name| ours.result(name)["verdict"] == "violated");
        assert_eq!(is_reached, expected, "{target}: {label}");
        counts[usize::from(is_reached)] += 1;
    }
    counts
}

#[test]
fn the_timed_automata_have_the_same_verdicts() {
    for (name, flags, old, new) in &EXAMPLES[..5] {
        let folder = Folder::new().with("broken.tioa", edited(&example(name), old, new));
        assert!(matches!(agree_in_dense_time(&folder, &format!("{name} {flags}")), [(1..), 0]));
        assert!(agree_in_dense_time(&folder, &format!("broken {flags}"))[1] > 0);
    }
    for (property, failures) in [
        ("stable pressed", 0),
        ("stable lit", 1),
        ("lit leads to ~lit within 3", 0),
        ("lit leads to ~lit within 2.5", 1),
    ] {
        assert_eq!(agree_in_dense_time(&light("", property), "m")[1], failures);
    }
    assert!(Folder::new().reached("timeout --capacity 1")["overflow"]);
    let mut counts = [0; 2];
    for seed in 0..3 * seeds().end {
        let folder = Folder::new().with("m.tioa", generate::automaton(seed).replace("x <= y +", "x <="));
        counts.iter_mut().zip(agree_in_dense_time(&folder, "m")).for_each(|(count, more)| *count += more);
    }
    assert!(counts.iter().all(|count| *count > 5));
}

#[test]
fn uppaal_gets_a_query_for_each_claim() {
    let text = tempo("translate fischer --to uppaal").is("holds").0["text"].take();
    let text = text.as_str().unwrap();
    assert!(text.contains("<formula>A[] not Actions.Outwaits_fails</formula>"));
    assert!(text.contains(">write_by_Process1_age &lt;= 2</label>"));
}

#[test]
#[ignore = "needs pdflatex and Graphviz"]
fn listings_and_graphs_are_drawn() {
    let odd = format!("% _ ^ & # $ {{ ~ \\ é Δ 中 ∧\n{}", include_str!("models/operators.tioa"));
    let folder = Folder::new().with("odd_one.tioa", odd);
    for name in ["odd_one", "one-third-rule", "timeout"] {
        folder.translate(name, "latex", "listing.tex");
        let output = folder.tool("pdflatex", "-interaction=nonstopmode -halt-on-error listing.tex");
        assert!(output.contains("Output written") && !output.contains("Missing character"), "{output}");
    }
    for (target, wanted) in [("timeout", "arrive"), ("odd_one", "internal push"), ("peterson --states", "turn = ")] {
        folder.translate(target, "dot", "graph.dot");
        let picture = folder.tool("dot", "-Tsvg graph.dot");
        assert!(picture.starts_with("<?xml") && picture.contains(wanted), "{picture:.2000}");
    }
}

#[test]
fn what_cannot_be_expressed_is_refused_at_its_line_and_nothing_is_written() {
    let model = |effect: &str| {
        format!(
            "let fall(n: Nat): Nat = if n = 0 then 0 else fall(n - 1);
             automaton A signature internal go states n: Nat := 0; x: Real := 0; due: Real := 2;
             transitions internal go pre n < 2; eff
               {effect}
             trajectories trajdef run evolve d(x) = 1;
             invariant I of A: n < 9 /\\ due < 9;"
        )
    };
    for (format, effect) in [
        ("tla", "n := n + 2 ** 40;"),
        ("promela", "n := fall(n);"),
        ("uppaal", "n := floor(x);"),
        ("tchecker", "while n < 2 do n := n + 1; od"),
    ] {
        let folder = Folder::new().with("m.tioa", model(effect)).with("Out", "old");
        let report = folder
            .json(&format!("translate m --to {format} --until 3 -o Out"))
            .is("error")
            .says("E501", "cannot express");
        assert_eq!(
            (report.diagnostics().last().unwrap()["line"].as_u64(), folder.read("Out")),
            (Some(4), "old".to_owned())
        );
        assert!(!folder.path("Out.cfg").exists());
    }
    tempo("translate lamport-leader --to uppaal").is("error").says("E501", "Mset");
    tempo("translate fischer --to tchecker").is("holds").says("W907", "`Outwaits` is left out");
    tempo("translate peterson --to promela").says("W907", "safety");
    tempo("translate fischer --to tla -o my-model.tla").is("error");
    tempo("translate fischer --to dot --states --no-reduce").says("E007", "500 states");
    on("automaton A states x: Real := 0; trajectories trajdef run evolve d(x) = 2;", "translate --to uppaal")
        .says("E501", "rate");
}

#[test]
fn the_text_is_the_same_each_time() {
    for format in ["tla", "promela", "uppaal", "tchecker", "latex", "dot"] {
        let line = format!("translate leader --to {format}");
        assert_eq!(tempo(&line).is("holds").0, tempo(&line).0);
    }
}
