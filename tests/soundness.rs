//! False claims are never proved. Each stands beside a true one that is, so that none fails for some other reason.
//!
//! The tests that need Z3 and cvc5 are ignored by `cargo test`; `scripts/test` installs the solvers and runs them.

mod common;

use common::{Folder, generate};

/// Whether the solver proves every claim of a model, and that it has no run error.
#[track_caller]
fn proves(model: &str, solver: &str) -> bool {
    let folder = if solver == "builtin" { Folder::new() } else { Folder::new().with_solvers() };
    let report = folder.with("m.tioa", model).json(&format!("prove m --solver {solver} --solver-timeout 5"));
    assert_ne!(report.verdict(), "error", "{report}\n{model}");
    report.verdict() == "holds"
}

/// In each model, `«a|b»` is `a` in the true claim and `b` in the false one.
#[track_caller]
fn tells_apart(models: &[String], solver: &str) {
    for model in models {
        let (before, rest) = model.split_once('«').unwrap();
        let ((right, wrong), after) =
            rest.split_once('»').map(|(pair, after)| (pair.split_once('|').unwrap(), after)).unwrap();
        assert!(proves(&[before, right, after].concat(), solver), "{solver} does not prove {model}");
        assert!(!proves(&[before, wrong, after].concat(), solver), "{solver} proves the false half of {model}");
    }
}

const TYPES: &str = "vocabulary V types Node, Colour: Enumeration[red, green, blue], Few: Range[0, 3],
    Either: Union[count: Nat, flag: Bool] end";

/// A claim about variables that may start with any values.
fn law((variables, claim): &(&str, &str)) -> String {
    format!("{TYPES} automaton A imports V states {variables} invariant I of A: {claim};")
}

/// A claim about a model with one action.
fn action((variables, definition, claim): &(&str, &str, &str)) -> String {
    format!(
        "{TYPES} automaton A imports V signature internal go states {variables}
         transitions internal go {definition} invariant I of A: {claim};"
    )
}

fn flow((variables, trajectories, claim): &(&str, &str, &str)) -> String {
    format!(
        "{TYPES} automaton A imports V states {variables} trajectories trajdef run {trajectories} invariant I of A: {claim};"
    )
}

fn linear_claims() -> Vec<String> {
    let laws = [
        ("x: AugmentedReal;", "x «<=|<» x + 1"),
        ("x: AugmentedReal; y: Real;", "x - «y|x» <= \\infty"),
        ("x: AugmentedReal;", "«2|0» * x <= \\infty"),
        ("x: AugmentedReal;", "«abs(x) < \\infty|x < \\infty» => (Real)x = x"),
        ("n: Few;", "«n > 0 => |»6 / n >= 0"),
        ("n: Int;", "mod(n, 3) >= «0|1» /\\ div(n, 3) * 3 <= n"),
        ("n: Int;", "mod(n, -3) «<=|>=» 0"),
        ("x: «Int|Real»;", "x > 0 => x >= 1"),
        ("x: Real;", "x - 1 < floor(x) /\\ floor(x) «<=|<» x"),
        ("x: Real;", "x > 1 => x > 1 «-|+» 1e-30"),
        ("s: Set[Few];", "«s ~= {} => |»min(s) <= max(s)"),
        ("s: Set[Few]; n: Few;", "size(insert(n, s)) «<=|=» size(s) + 1"),
        ("s: «Set|Mset»[Colour];", "red \\notin delete(red, s)"),
        ("s: Set[Colour]; t: Set[Colour];", "s \\intersect t «\\subseteq|\\subset» s \\union t"),
        ("m: Map[Colour, Nat];", "«defined(m, red) => |»m[red] >= 0"),
        ("o: Null[Few];", "«o ~= nil => |»val(o) <= 3"),
        ("u: Either;", "«tag(u) = count => |»u.count >= 0"),
        ("c: Colour;", "«c ~= blue => |»succ(c) > c"),
        ("a: Array[Few, Bool]; n: Nat;", "«n < 4 => |»(a[n] \\/ ~a[n])"),
        ("x: Real; y: Real;", "x «<|<=» y => \\E z: Real (x < z /\\ z < y)"),
    ];
    let actions = [
        ("n: Nat := 5;", "«pre n > 0;|» eff n := n - 1;", "n <= 5"),
        ("x: Real := 1; y: Real := 0;", "eff y := choose z where 0 <= z /\\ z «<= x|< x - 1»;", "x = 1 /\\ y <= 1"),
        ("n: Few := 0;", "eff n := choose; ensuring n' «<=|>=» n;", "n = 0"),
        ("n: Nat := 0;", "eff for k: Few do n := «k|3 - k»; od if n ~= 3 then n := 9; fi", "n <= 3"),
        (
            "n: Int := 1;",
            "locals was: Bool := n > 0; eff if n > 0 then n := 0; «else|fi if n <= 0 then» n := 1; fi if n = 1 /\\ was then n := 2; fi",
            "n <= 1",
        ),
    ];
    let flows = [
        ("x: Real := «0|6»;", "stop when x = 5; evolve d(x) = 1;", "x <= 7"),
        ("x: Real := 0;", "stop when x = 5; evolve d(x) = 1;", "x «<=|<» 5"),
        ("x: Real := 0;", "invariant x «<|<=» 5; evolve d(x) = 1;", "x < 5"),
        ("x: Real := 0;", "invariant x ~= 5; evolve d(x) = «1|-1»;", "0 <= x /\\ x < 5"),
        ("x: Real := 0;", "stop when x = 5; evolve d(x) = 1;", "x <= 5 /\\ x ~= «5.5|2.5»"),
        (
            "x: Real := 0; due: AugmentedReal := «5|\\infty»;",
            "stop when x = due; evolve d(x) = 1;",
            "x <= due /\\ x < due + 1 /\\ due - x <= 5",
        ),
        (
            "x: Real := 0; y: Real := «0|1»;",
            "stop when x = 2 /\\ y = 2; evolve d(x) = 1; d(y) = 1;",
            "x <= 2 /\\ x = y",
        ),
        ("x: Real := 0;", "stop when max(x, 1) > 2; evolve d(x) = 1;", "x <= «2|1»"),
        ("x: Real := 0; t: Real := 0;", "evolve 0.9 <= d(x) <= 1.1; d(t) = 1;", "x <= «1.1|1.05» * t"),
        ("x: Real := 0;", "stop when x = 5; evolve -1 <= d(x) <= 2;", "x «<=|<» 5"),
        (
            "x: Real := 0;",
            "stop when x = 1; evolve d(x) = 1; trajdef on invariant x «< 0|>= 1»; evolve d(x) = 1;",
            "0 <= x <= 1",
        ),
        ("x: Real := 0; y: Real := 0;", "evolve d(x) = 1; y = 2 * x;", "y «>=|<=» x /\\ x >= 0"),
    ];
    let relations = [
        "automaton L signature output o states x: Real := 0; transitions output o pre x >= 2; eff x := 0;
           trajectories trajdef run stop when x = 3; evolve d(x) = 1;
         automaton H signature output o states x: Real := 0; transitions output o pre x >= 1; eff x := 0;
           trajectories trajdef run stop when x = «3|2.9»; evolve d(x) = 1;
         forward simulation F from L to H mapping L.x = H.x; end instance I: F;",
        "automaton L signature output o(n: Nat) transitions output o(n) pre n < 5;
         automaton H signature output o(n: Nat) transitions output o(n) pre n < «5|4»;
         forward simulation F from L to H mapping true; end instance I: F;",
        "automaton L signature output o transitions output o
         automaton H signature output o, h states b: Bool := false;
           transitions output h eff b := true; output o pre b; eff b := false;
         automaton Hiding components H: H; «hidden h;|»
         forward simulation F from L to Hiding mapping ~Hiding.H.b; end instance I: F;",
        "automaton L signature output a, b states n: Range[0, 1] := 0;
           transitions output a pre n = 0; eff n := 1; output b pre n = 1; eff n := 0;
         automaton H signature output a, b states n: Range[0, 2] := 0;
           transitions output a pre n = 0; eff n := choose k where k «>=|=» 1; output b pre n = 2; eff n := 0;
         backward simulation F from L to H mapping L.n = 0 <=> H.n = 0; end instance I: F;",
    ];
    laws.iter()
        .map(law)
        .chain(actions.iter().map(action))
        .chain(flows.iter().map(flow))
        .chain(relations.map(str::to_owned))
        .collect()
}

fn general_claims() -> Vec<String> {
    let laws = [
        ("x: Real; y: Real;", "«y ~= 0 => |»x / y * y = x"),
        ("x: Real;", "«x >= 0 => |»sqrt(x) >= 0"),
        ("q: Seq[Nat];", "«q ~= {} => |»head(q) >= 0"),
        ("q: Seq[Nat];", "«len(q) > 0 => |»len(tail(q)) < len(q)"),
        ("q: Seq[Nat];", "last(«q ⊢ 3|3 ⊣ q») = 3"),
        ("q: Seq[Nat];", "len(q) > 0 => q[«1|0»] \\in q"),
        ("s: Set[Node]; n: Node;", "«n \\in s => |»min(s) <= n"),
        ("n: Node;", "\\E m: Node (m «=|~=» n)"),
        ("m: Node; n: Node;", "m «<=|<» n \\/ n < m"),
        ("s: Set[Nat]; x: Real;", "x \\in s => x >= «0|1»"),
    ];
    let actions = [
        (
            "a: Array[Node, Int] := constant(1);",
            "eff for n: Node do a[n] := a[n] «+|-» 1; od",
            "\\A n: Node (a[n] > 0)",
        ),
        (
            "a: Array[Node, Few] := constant(0);",
            "eff for n: Node do a[n] := choose k where k < 2; od",
            "\\A m, n: Node (a[m] <= a[n]« + 1|»)",
        ),
    ];
    let flows = [
        ("x: Real := 0; v: Real := 0;", "evolve d(x) = v; d(v) = 2;", "4 * x = v * v«| + v»"),
        ("h: Real := 1; v: Real := 0;", "stop when h = «0|2»; evolve d(h) = v; d(v) = -1;", "h >= 0"),
        (
            "c: Array[Node, Real] := constant(0);",
            "stop when \\E n: Node (c[n] = 1); evolve d(c) = 1;",
            "\\A n: Node (c[n] «<=|<» 1)",
        ),
    ];
    let drifting = "automaton L states x: Real := 0; trajectories trajdef run evolve 0.9 <= d(x) <= 1.1;
        automaton H states x: Real := 0; trajectories trajdef run evolve «0.8|1» <= d(x) <= 1.2;
        forward simulation F from L to H mapping L.x = H.x; end instance I: F;";
    let stopping = "automaton L states x: Real := 0; trajectories trajdef run stop when x = 3; evolve d(x) = 1;
        automaton H states x: Real := 0; trajectories trajdef run stop when x = «3|2»; evolve 0 <= d(x) <= 2;
        forward simulation F from L to H mapping L.x = H.x; end instance I: F;";
    let open_input = "automaton S(k: Nat) signature output put(n: Nat) where n < k transitions output put(n) pre false;
        automaton R signature input put(n: Nat) where n < 3 states got: Bool := false; transitions input put(n) eff got := true;
        automaton A(k: Nat) where k >= «3|2» components S: S(k); R: R; invariant I of A: ~R.got;";
    laws.iter()
        .map(law)
        .chain(actions.iter().map(action))
        .chain(flows.iter().map(flow))
        .chain([drifting, stopping, open_input].map(str::to_owned))
        .collect()
}

#[test]
fn the_built_in_prover_tells_true_from_false() {
    tells_apart(&linear_claims(), "builtin");
}

#[test]
#[ignore = "needs Z3"]
fn z3_tells_true_from_false() {
    tells_apart(&[linear_claims(), general_claims()].concat(), "z3");
}

#[test]
#[ignore = "needs cvc5"]
fn cvc5_tells_true_from_false() {
    tells_apart(&linear_claims(), "cvc5");
}

#[test]
#[ignore = "needs Z3 and cvc5"]
fn the_examples_are_proved_for_all_parameters() {
    let prove = |line: &str| Folder::new().with_solvers().json(&format!("prove {line} --solver-timeout 60"));
    prove("TTR-to-Spec InTime").holds("InTime", "exact");
    prove("fischer Patient").holds("Mutex", "exact");
    prove("fischer Patient --solver cvc5").holds("Mutex", "exact");
    prove("timeout Margin").holds("Accuracy", "exact").holds("Completeness", "exact");
    prove("timeout Promised").holds("Keeps", "exact");
    prove("leader Cautious").holds("OneLeader", "exact");
    prove("train Approach").holds("SafeSpeed", "exact");
    prove("train Arrives").holds("Arrives", "exact");
    // Without their margins they are false.
    for line in ["fischer Fischer --only Mutex", "timeout Detector --only Accuracy", "leader Election --only OneLeader"]
    {
        assert!(["violated", "inconclusive"].contains(&prove(line).verdict()));
    }
}

/// `name` selects the instance with two nodes, or the automaton for any number.
fn proves_nothing_that_check_refutes(folder: impl Fn() -> Folder, name: &str, seeds: u64) {
    let (mut proved, mut refuted) = (0, 0);
    for seed in 0..seeds {
        let model = generate::automaton(seed);
        let folder = folder().with("m.tioa", &model);
        let checked = folder.json("check m --keep-going --max-states 5000 --only I1 --only I2 --only I3");
        let proof = folder.json(&format!("prove m {name} --solver-timeout 2"));
        for claim in ["I1", "I2", "I3"] {
            let (is_proved, is_refuted) =
                (proof.result(claim)["verdict"] == "holds", checked.result(claim)["verdict"] == "violated");
            assert!(!(is_proved && is_refuted), "{claim}\n{model}");
            (proved, refuted) = (proved + u64::from(is_proved), refuted + u64::from(is_refuted));
        }
    }
    assert!(proved > seeds / 4 && refuted > seeds / 4, "{proved} proved, {refuted} refuted");
}

#[test]
fn on_generated_models_the_built_in_prover_proves_nothing_that_check_refutes() {
    proves_nothing_that_check_refutes(Folder::new, "Two", 40);
}

#[test]
#[ignore = "needs Z3"]
fn on_generated_models_of_any_size_z3_proves_nothing_that_check_refutes() {
    proves_nothing_that_check_refutes(|| Folder::new().with_solvers(), "A", 8);
}
