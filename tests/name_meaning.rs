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
fn the_name_of_the_automaton_reaches_past_a_local() {
    let model = r"
        automaton Gauge signature internal fill states level: Nat := 7;
          transitions internal fill locals level: Nat := 5; eff Gauge.level := level;
        invariant Low of Gauge: \A level: Range[0, 1] (Gauge.level = level);
        invariant Kept of Gauge: level = 7;
    ";
    on(model, "check --keep-going").violates("Low").violates("Kept");
}

#[test]
fn a_member_of_a_family_can_name_another() {
    let model = r"
        automaton Link(id: Nat) states next: Range[0, 3] := 2; own: Nat := id;
        automaton Chain components L[i: Range[0, 3]]: Link(i) where \E k: Range[0, 1] (i = 2 * k);
        invariant I of Chain: CLAIM;
    ";
    let claiming = |claim| on(&model.replace("CLAIM", claim), "check");
    claiming("L[L[0].next].own = 2").holds("I", "exact");
    claiming(r"\A j: Nat (j \in {0, 2} => L[j].id = j)").holds("I", "exact");
    on(&model.replace("CLAIM", "L[4].id = 4").replace("k: Range[0, 1]", "k: Range[0, 2]"), "check").violates("error");
}

#[test]
fn the_type_of_a_recursive_let_may_call_another() {
    let model = r"
        let depth(n): Nat -> Nat = if n = 0 then 0 else 1 + depth(n - 1);
        let last(s, n): Set[Range[0, depth(3)]], Nat -> Nat = if n = 0 then 9 else last(s, n - 1);
        automaton A states n: Nat := 2;
        invariant I of A: last({}, n) = 9 /\ depth(n) = 2;
    ";
    on(model, "check").holds("I", "exact");
    on(&model.replace("depth(3)", "last({}, 1)"), "check").is("error");
}

#[test]
fn an_argument_must_be_of_the_type_that_the_command_line_sets() {
    let model = r"
        vocabulary Paint types Hue: Enumeration[cyan, pink, lime] end
        automaton Pot(T: Type, first: T) states held: T := first;
        invariant I of Pot: held \in {y: T where true};
        instance Lime: Pot(Hue, lime);
    ";
    on(model, "check").holds("I", "exact");
    on(model, "check -t T=2").is("error");
    on(model, "check -t T=2 -p first=T2").holds("I", "exact");
}

#[test]
fn a_prime_inside_a_prime_adds_nothing() {
    let model = r"
        automaton A signature internal go states x, y: Range[0, 1] := 0;
          transitions internal go eff x := 1; ensuring (y + x')' = 1;
        invariant I of A: x = 0;
    ";
    on(model, "check").violates("I");
}
