//! A model beyond a limit is refused with that limit's name, and one within it runs.

mod common;

use common::{Folder, Report, on};

/// A model whose one step runs `effect`.
fn stepping(declarations: &str, effect: &str) -> String {
    format!(
        "{declarations}
         automaton A signature internal go states n: Nat := 1; done: Bool := false;
         transitions internal go pre ~done; eff done := true; {effect}
         invariant Positive of A: n > 0;"
    )
}

fn joined(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (1..=count).map(part).collect::<Vec<_>>().join(separator)
}

/// Asserts that the model is refused before it runs.
#[track_caller]
fn refused(report: Report, limit: &str) {
    let report = report.is("error");
    let named =
        |d: &serde_json::Value| d["code"] == "E007" && d["message"].to_string().replace(',', "").contains(limit);
    assert!(report.diagnostics().iter().any(named), "no `{limit}` in {report}");
}

/// Asserts that a limit met during a run settles nothing.
#[track_caller]
fn stopped(model: &str, limit: &str) {
    for command in ["sim", "check"] {
        let report = on(model, command).is("inconclusive");
        assert!(report.0.to_string().replace(',', "").contains(limit), "no `{limit}` in {report}");
        assert!(report.results().iter().all(|result| result["verdict"] != "holds"), "{report}");
    }
}

#[test]
fn the_size_of_the_source_is_limited_over_all_files() {
    let half = format!("% {}\n", "x".repeat(9 << 20));
    let folder = Folder::new().with("a.tioa", format!("{half}include \"b.tioa\"")).with("b.tioa", half);
    refused(folder.json("lint a.tioa"), "limit of 16 MiB");
}

#[test]
fn the_depth_of_an_expression_is_limited() {
    let sum = |terms| stepping("", &format!("n := {};", vec!["n"; terms].join(" + ")));
    on(&sum(900), "check").holds("Positive", "exact");
    refused(on(&sum(50_000), "lint"), "limit of 1000");
    refused(on(&stepping("", &format!("done := {}done;", "~".repeat(50_000))), "lint"), "limit of 1000");
}

#[test]
fn parentheses_alone_do_not_overflow_the_stack() {
    let model = stepping("", &format!("n := {}0{};", "(".repeat(50_000), ")".repeat(50_000)));
    on(&model, "check").violates("Positive");
}

#[test]
fn the_depth_of_statements_is_limited() {
    let nested = |depth| stepping("", &format!("{} n := 0; {}", "if done then ".repeat(depth), "fi ".repeat(depth)));
    on(&nested(200), "check").violates("Positive");
    refused(on(&nested(20_000), "lint"), "limit of 256");
}

#[test]
fn the_depth_of_a_type_is_limited() {
    let model = |depth| format!("automaton A states s: {}Bool{} := {{}};", "Seq[".repeat(depth), "]".repeat(depth));
    on(&model(100), "lint").is("holds");
    refused(on(&model(300), "lint"), "256");
}

#[test]
fn the_depth_of_compositions_is_limited() {
    let layers = joined(300, "\n", |n| format!("automaton A{n} components C: A{};", n - 1));
    refused(on(&format!("automaton A0 {layers}"), "lint"), "256");
}

#[test]
fn the_depth_of_includes_is_limited() {
    let link = |folder: Folder, n| folder.with(&format!("{n}.tioa"), format!("include \"{}.tioa\"", n + 1));
    refused((0..300).fold(Folder::new(), link).json("lint 0.tioa"), "limit of 256");
}

#[test]
fn the_depth_of_expanded_lets_is_limited() {
    let lets = joined(5, "\n", |n| format!("let f{n}(k): Nat -> Nat = f{}(k){};", n - 1, " + k".repeat(600)));
    refused(on(&stepping(&format!("let f0(k): Nat -> Nat = k; {lets}"), "n := f5(n);"), "check"), "2000 levels");
}

#[test]
fn the_size_of_an_expanded_type_is_limited() {
    let types = joined(60, ", ", |n| format!("T{n}: Tuple[a: T{0}, b: T{0}]", n - 1));
    refused(on(&format!("vocabulary V types T0: Bool, {types} end"), "lint"), "10000");
}

#[test]
fn the_size_of_an_expanded_system_is_limited() {
    let lets = joined(60, "\n", |n| format!("let f{n}(k): Nat -> Nat = f{0}(k) + f{0}(k + 1);", n - 1));
    refused(on(&stepping(&format!("let f0(k): Nat -> Nat = k; {lets}"), "n := f60(n);"), "check"), "2000000 parts");
}

#[test]
fn the_number_of_components_is_limited() {
    refused(on("automaton B automaton A components C[i: Range[1, 10001]]: B;", "check"), "10000 components");
    let layers = joined(60, "\n", |n| format!("automaton A{n} components L: A{0}; R: A{0};", n - 1));
    refused(on(&format!("automaton A0 {layers}"), "lint"), "10000 components");
}

#[test]
fn the_depth_of_recursion_is_limited() {
    let down = "let down(k): Nat -> Nat = if k = 0 then 0 else down(k - 1);";
    on(&stepping(down, "n := down(9000 * n);"), "check").violates("Positive");
    stopped(&stepping(down, "n := down(20000 * n);"), "limit of 10000");
}

#[test]
fn a_loop_that_never_ends_is_stopped() {
    stopped(&stepping("", "while done do n := 1; od"), "10000000 steps");
}

#[test]
fn the_size_of_a_collection_is_limited() {
    stopped(&stepping("", "n := size(n..2000000);"), "1048576 values");
    refused(
        on("automaton A states a: Array[Range[1, 4000], Range[1, 4000], Bool] := constant(true);", "check"),
        "1048576",
    );
}

#[test]
fn the_size_of_a_number_is_limited() {
    stopped(&stepping("", "n := 2; while done do n := n * n; od"), "65536 bits");
    stopped(&stepping("", "n := (n + 9) ** 1000000000;"), "65536 bits");
    refused(on(&stepping("", "n := 1e999999999;"), "lint"), "65536 bits");
    refused(on(&stepping("", &format!("n := {};", "9".repeat(30_000))), "lint"), "65536 bits");
}

#[test]
fn the_size_of_a_binder_is_limited() {
    let groups = joined(50, " /\\ ", |g| format!("({})", joined(50, " /\\ ", |n| format!("k ~= n + {}", 50 * g + n))));
    refused(on(&stepping("", &format!("done := \\E k: Nat (k < 2 /\\ {groups});")), "check"), "2000 conjuncts");
}

#[test]
fn the_number_of_errors_is_limited() {
    let report = on(&stepping("", &joined(500, "\n", |n| format!("n := unknown{n};"))), "lint");
    assert_eq!(report.codes().iter().filter(|code| **code == "E101").count(), 50);
    refused(report, "limit of 50 errors");
}
