//! What a name stands for, and that a type which is written counts.

mod common;

use common::on;

#[test]
fn a_let_cannot_bring_the_state_where_it_may_not_be_read() {
    let model = r"
        automaton Gate
          signature input push(n: Range[0, 2]) SIGNATURE
          states level: Nat := 0;
          let limit = level;
          transitions input push(n) eff level := n;
        property Soon of Gate: level = 0 leads to level = 1 within BOUND;
    ";
    for (signature, bound) in [("where n <= limit", "1"), ("", "limit")] {
        on(&model.replace("SIGNATURE", signature).replace("BOUND", bound), "check").says("E206", "reads the state");
    }
}

#[test]
fn a_property_does_not_share_a_verdict_with_an_invariant_of_its_name() {
    let model = r"
        automaton Lamp states lit: Bool := false;
        invariant Dark of Lamp: ~lit;
        automaton Room components L: Lamp;
        property Dark of Room: reachable L.lit;
    ";
    let report = on(model, "check --keep-going --only Dark").violates("Dark");
    assert_eq!(report.result("Lamp.Dark")["verdict"], "holds");
    assert_ne!(on(model, "prove").result("Dark")["verdict"], "holds");
}

#[test]
fn a_type_parameter_is_not_the_abstract_type_of_its_name() {
    let model = r"
        vocabulary Keys types K end
        automaton Ring imports Keys states count: Nat := size({k: K where true});
        automaton Hook(X: Type) states count: Nat := size({k: X where true});
        automaton Board(K: Type) components Ring; H: Hook(K);
        invariant Same of Board: Ring.count = H.count;
        instance Odd: Board(Bool) with K = 3;
    ";
    on(model, "check Odd").violates("Same");
    on(model, "check Odd -t K=2").holds("Same", "exact");
    on(model, "check Board -t K=2 -t K'=3").violates("Same");
}

const RELATION: &str = r"
    automaton Low signature LOW
    automaton High signature HIGH
    automaton Quiet components Low; hidden ring;
    forward simulation Same from L: FROM to H: High mapping MAPPING; end
";

fn relation(low: &str, high: &str) -> String {
    RELATION.replace("LOW", &format!("output ring {low}")).replace("HIGH", high).replace("FROM", "Quiet")
}

#[test]
fn prove_takes_a_final_simulation() {
    on(&relation("", "internal idle").replace("MAPPING", "false"), "prove").violates("Same");
}

#[test]
fn sides_with_different_external_actions_get_a_warning() {
    let lint = |low, high| on(&relation(low, high).replace("MAPPING", "true"), "lint");
    lint("", "output ring").says("W903", "`ring` is an output of `H`, but not of `L`");
    lint("input go", "output go").says("W903", "`go` is an input of `L`");
    lint("input go(n: Range[1, 2])", "input go(n: Range[1, 3])").says("W903", "`go(3)` is an input of `H`");
    lint("input go(n: Bool)", "input go").says("W903", "signatures differ");
    assert!(!lint("input go(n: Nat) where n < 3", "input go(n: Range[0, 2])").codes().contains(&"W903"));
}

#[test]
fn a_type_that_is_written_counts() {
    let model = r"
        let most = 1;
        automaton A signature output put(n: Range[0, 3]) states x: Nat := 0;
          transitions output TRANSITION
        invariant I of A: x <= most;
    ";
    on(&model.replace("TRANSITION", "put(n: Range[0, 1]) eff x := n;"), "check").holds("I", "exact");
    on(&model.replace("TRANSITION", "put(n) eff for k: Range[0, 1] in Range[0, 2] do x := 0; od"), "check")
        .violates("error");
    on(&model.replace("TRANSITION", "put(most) eff x := most;"), "check").violates("I").says("W902", "const most");
}

#[test]
fn a_first_choice_keeps_to_its_type() {
    let model = "automaton A states n: Nat := choose k: Range[2, 4] where k ~= 3;\ninvariant I of A: n \\in SET;";
    for line in ["check", "prove"] {
        on(&model.replace("SET", "{2, 4}"), line).holds("I", "exact");
        on(&model.replace("SET", "{2}"), line).violates("I");
    }
}

#[test]
fn the_end_of_a_range_does_not_look_past_a_variable() {
    for claim in
        [r"\A top: Range[2, 2] (\A k: Range[0, top] (k < 2))", r"\A top: Range[2, 2], k: Range[0, top] (k < 2)"]
    {
        on(&format!("let top = 1;\nautomaton A\ninvariant of A: {claim};"), "check").says("E206", "the variable `top`");
    }
    on("let top = 1;\nautomaton A\ninvariant I of A: \\A top, k: Range[0, top] (k + top <= 2);", "check")
        .holds("I", "exact");
}

#[test]
fn a_task_cannot_narrow_an_argument_in_silence() {
    let model =
        "automaton A signature internal go(n: Range[0, 2]) transitions internal go(n) tasks {go(k: Range[0, 1])};";
    on(model, "lint").says("E201", "narrower");
}

#[test]
fn prove_takes_the_automaton_of_an_invariant_that_is_asked_for() {
    let model = "automaton Low\nautomaton High states n: Nat := 0;\ninvariant Zero of High: n = 0;
                 forward simulation Same from Low to High mapping false; end";
    on(model, "prove --only Zero").holds("Zero", "exact");
}

#[test]
fn a_name_that_cannot_be_read_is_not_taken_for_a_global_one() {
    let models = [
        "vocabulary V(k: Nat) types R: Range[0, k] end\nautomaton A(top: Range[0, 5]) imports V(top) states x: R;",
        "automaton A let top = 4; states x: Range[0, top];",
        "automaton B(k: Nat)\nautomaton A let top = 4; components C: B(top);",
        "vocabulary V(top: Nat) let most = top; end\nautomaton A states x: Nat := most;",
        "vocabulary C types Hue: Enumeration[top, low] end\nvocabulary V(top: Hue) let most: Hue = top; end",
        "vocabulary C types top: Bool end\nvocabulary V(top: Type) let many = size({t: top where true}); end",
        "let f(top: Nat, k: Range[0, top]) = k;\nautomaton A states x: Nat := f(3, 1);",
        "automaton A signature input go(top: Range[0, 3], k: Range[0, top])",
    ];
    for model in models {
        on(&format!("let top = 1;\n{model}"), "lint").says("E206", "`top`");
    }
}

#[test]
fn a_definition_gets_the_types_that_are_meant_for_it() {
    let model = r"
        vocabulary Few types Id: Range[1, 2] let ids = size({i: Id where true}); end
        vocabulary Many types Id: Range[1, 6] end
        vocabulary Down operators less: Nat -> Nat, less: Int -> Int end
        imports Many
        let less(k: Nat) = max(k - 1, 0);
        let less(k: Int) = k - 1;
        let many(s: Set[Nat]) = size(s);
        let many(s: Set[Int]) = size(s);
        automaton A states debt: Int := -1;
        invariant I of A: ids = 2; less(debt) = -2; many({debt}) = 1;
    ";
    on(model, "check").holds("I", "exact");
    let open = r"
        vocabulary Ring(top: Nat) types Slot: Range[0, top] operators after: PARAMETER -> Slot end
        let after(k) = k + 1;
        automaton A imports Ring(1) signature internal go states at: Slot := 0;
          transitions internal go eff at := after(at);
    ";
    on(&open.replace("PARAMETER", "Nat"), "check").violates("error");
    on(&open.replace("PARAMETER", "Slot"), "check").says("E203", "`k` needs a type");
}

#[test]
fn a_simulation_does_not_pass_for_a_check_that_it_lacks() {
    let model = "automaton A\nforward simulation Same from L: A to H: A mapping true; end";
    for line in ["check-sim --no-proof --only timelock", "prove --only timelock"] {
        on(model, line).says("E407", "not checked with it");
    }
    on(model, "sim Same --only timelock --until 1").is("holds");
}

#[test]
fn a_vocabulary_with_parameters_keeps_its_own_types_from_others() {
    let model = r"
        vocabulary Other types Slot: Range[0, 9] end
        vocabulary Ring(top: Nat)
          types Slot: Range[0, top], Few: Range[1, two], Some: Set[Few]
          let two = 2;
          let slots = size({s: Slot where true});
        end
        IMPORTS
        automaton A
        invariant I of A: slots = 4;
    ";
    on(&model.replace("IMPORTS", "imports Ring(3)"), "check").holds("I", "exact");
    on(&model.replace("IMPORTS", ""), "check").says("E101", "depends on the parameters");
    let outer =
        "imports Ring(3)\nvocabulary Wheel(k: Nat) imports Ring(k) let spokes = size({s: Slot where true}); end";
    let model = model.replace("slots = 4", "spokes = 4");
    on(&model.replace("IMPORTS", outer), "check").holds("I", "exact");
    let alone = model.replace("let slots = size({s: Slot where true});", "").replace("IMPORTS", &outer[15..]);
    assert_eq!(on(&alone, "check").verdict(), "error");
}

#[test]
fn a_task_does_not_force_the_environment_to_give_an_input_of_its_name() {
    let model = r"
        automaton Caller signature output ring(const 1) TRANSITIONS tasks {ring};
        automaton Phone signature input ring(n: Range[1, 2]) states rung: Bool := false;
          transitions input ring(n) eff rung := true;
        automaton Line components Caller; Phone;
        property Rings of Line: eventually Phone.rung;
    ";
    on(&model.replace("TRANSITIONS", "transitions output ring(1)"), "check").holds("Rings", "exact");
    for silent in ["transitions output ring(1) pre false;", ""] {
        on(&model.replace("TRANSITIONS", silent), "check").violates("Rings");
    }
    let listening = model.replace("output ring(const 1) TRANSITIONS", "input ring(const 1)");
    on(&listening, "check").says("E501", "open input");
    on(&listening.replace("{ring}", "{ring(1)}"), "check").holds("Rings", "exact");
}
