//! Which type, definition or constant a name stands for, where several have it.

mod common;

use common::on;

/// A model of these declarations and one automaton with this body, about which one thing is claimed.
fn claiming(declarations: &str, body: &str, claim: &str) -> common::Report {
    on(&format!("{declarations}\nautomaton A {body}\ninvariant I of A: {claim};"), "check")
}

#[test]
fn imports_pick_among_the_definitions_of_vocabularies() {
    let paces = "vocabulary Walk let pace = 4; end vocabulary Trot let pace = 6.5; end";
    claiming(paces, "imports Trot states v: Real := pace;", "v = 6.5").is("holds");
    claiming(paces, "imports Walk states v: Real := pace;", "v = 4").is("holds");
    claiming(&format!("{paces} imports Trot"), "states v: Real := pace;", "v = 6.5").is("holds");
    claiming(&format!("{paces} imports Trot"), "imports Walk states v: Real := pace;", "v = 4").is("holds");
}

#[test]
fn the_imports_of_the_file_pick_among_types_and_constants() {
    let orders = r"
        vocabulary Up types Way: Enumeration[ebb, flood] let rises = ebb < flood; end
        vocabulary Down types Way: Enumeration[flood, ebb] end
        imports Down
    ";
    claiming(orders, "states way: Way := ebb;", r"rises /\ flood < way").is("holds");
    let sizes = r"
        vocabulary Any(n: Nat) types Seat: Range[1, n] end
        vocabulary Pair types Seat: Range[1, 2] end
        vocabulary Rows types Row: Set[Seat] end
    ";
    claiming(&format!("{sizes} imports Pair"), "states row: Row;", "size(row) <= 2").is("holds");
    claiming(&format!("{sizes} imports Any(3)"), "states row: Row;", "size(row) <= 2").is("error");
}

#[test]
fn the_type_of_a_component_is_not_replaced_by_a_namesake() {
    let model = r"
        vocabulary Any(n: Nat) types Seat: Range[1, n] end
        vocabulary Pair types Seat: Range[1, 2] end
        automaton Guest(n, id: Nat) imports Any(n) states seat: Seat := id;
        invariant Front of Guest: seat <= 2;
        automaton Party IMPORTS components G[i: Seat]: Guest(3, i);
    ";
    on(&model.replace("IMPORTS", ""), "check Party").is("error");
    on(&model.replace("IMPORTS", "imports Any(3)"), "check Party").violates("Front");
}

#[test]
fn a_call_takes_the_definition_with_the_types_of_its_arguments() {
    let lets = r"
        vocabulary Whole let kind(x: Nat) = 3; let kind(x: Int) = 2; end
        vocabulary Parts imports Whole let kind(x: Real) = 1; let rounded(x: Real) = kind(floor(x)); end
    ";
    let body = "imports Parts let same: Int = i; states i: Int := 3; n: Nat := 3;";
    claiming(lets, body, r"kind(same) = 2 /\ kind(n) = 3 /\ kind(0.5) = 1 /\ rounded(0.5) = 2").is("holds");
}

#[test]
fn a_let_takes_no_type_from_the_declaration_of_another() {
    let lets = "vocabulary V operators f: Bool -> Nat end let f(b) = if b then 1 else 0; let f(n: Int) = n - 5;";
    claiming(lets, "states n: Int := 3;", r"f(n) = -2 /\ f(true) = 1").is("holds");
}

#[test]
fn a_let_gives_way_to_a_constant_but_not_to_a_type_of_its_name() {
    let names = "vocabulary V types Tide: Enumeration[ebb, flood] end let ebb: Tide = flood;";
    claiming(names, "states t: Tide := flood;", r"t ~= ebb /\ ebb ~= t /\ ebb ~= (if true then t else t)").is("holds");
    let numbered = format!("{names} let flood = 9; let kind(x: Real) = 1; let kind(x: Nat) = 2;");
    claiming(&numbered.replace("Tide = flood", "Nat = 0"), "", "kind(flood) = 2").is("holds");
    let looping = |over: &str| {
        let body = format!(
            "signature internal go states n: Nat := 0; let Few = {{1}};
             transitions internal go pre n = 0; eff for {over} do n := n + 1; od"
        );
        claiming("vocabulary V types Few: Range[0, 3], Tide: Enumeration[ebb, flood] end", &body, "n <= 1")
    };
    looping("x in Few").is("holds");
    looping("x in Tide").violates("I");
    looping("x: Bool in Tide").is("error");
}

#[test]
fn a_repeated_vocabulary_must_have_the_same_characters() {
    claiming("vocabulary V let c = ' '; end vocabulary V let c = ' ' end", "", "c = ' '").is("holds");
    claiming("vocabulary V let c = ' '; end vocabulary V let c = ';'; end", "", "c = ' '").is("error");
}

#[test]
fn an_array_needs_the_type_of_its_index() {
    let model = r"
        automaton A(first: Array[T, Nat], T: Type) states now: Array[T, Nat] := first;
        invariant I of A: \A t: T (now[t] = 0);
        simulate do run A(constant(0)); od
    ";
    on(model, "sim -t T=2").says("E401", "index");
}
