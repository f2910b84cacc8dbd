//! What types, operators and statements mean. The simulator and the checker must agree on each.

mod common;

use common::on;

const COMMANDS: [&str; 2] = ["sim --runs 30 --max-steps 40 --keep-going", "check --keep-going"];

/// Variables keep the facts from being settled before the model runs.
const VALUES: &str = r#"
vocabulary Things
  types Colour: Enumeration[red, green, blue], Point: Tuple[x: Int, y: Int], Shape: Union[dot: Point, size: Nat]
end
let factorial(n): Nat -> Nat = if n = 0 then 1 else n * factorial(n - 1);
let even(n): Nat -> Bool = n = 0 \/ odd(n - 1);
let odd(n): Nat -> Bool = n ~= 0 /\ even(n - 1);
let limit: Nat = 3;
automaton A imports Things
  states
    yes: Bool := true; no: Bool := false; two: Nat := 2; seven: Int := 7; half: Real := 0.5;
    top: AugmentedReal := infty; huge: Int := 9223372036854775807; letter: Char := 'b'; word: String := "ab";
    colour: Colour := green; point: Point := [1, -2]; shape: Shape := size(4);
    some: Null[Nat] := embed(3); none: Null[Nat] := nil;
    row: Array[Colour, Nat] := constant(5); grid: Array[Bool, Colour, Nat] := constant(1);
    set: Set[Nat] := {3, 1, 2}; bag: Mset[Nat] := {1, 1, 2}; queue: Seq[Nat] := {} |- 4 |- 5 |- 6; bare: Seq[Nat] := {};
    table: Map[Colour, Nat] := update(empty, red, 9);
"#;

/// Asserts that each of `facts`, which `;` separates, is an invariant of `A`, and that its negation is not.
#[track_caller]
fn facts(facts: &str) {
    let facts: Vec<_> = facts.split(';').map(str::trim).filter(|fact| !fact.is_empty()).collect();
    let negations: Vec<_> = facts.iter().map(|fact| format!("~({fact})")).collect();
    verdicts(VALUES, &facts, &[]);
    verdicts(VALUES, &[], &negations.iter().map(String::as_str).collect::<Vec<_>>());
}

/// Asserts of the automaton `A` that each of `hold` is an invariant, and that none of `fail` is.
#[track_caller]
fn verdicts(model: &str, hold: &[&str], fail: &[&str]) {
    let claims: Vec<_> = hold.iter().map(|p| (p, "holds")).chain(fail.iter().map(|p| (p, "violated"))).collect();
    let invariants = claims.iter().enumerate().map(|(n, (p, _))| format!("\ninvariant I{n} of A: {p};"));
    let model = model.to_owned() + &invariants.collect::<String>();
    for command in COMMANDS {
        let report = on(&model, command);
        for (n, (claim, verdict)) in claims.iter().enumerate() {
            assert_eq!(report.result(&format!("I{n}"))["verdict"], *verdict, "`{command}` on `{claim}`: {report}");
        }
    }
}

/// Asserts that `outcomes` are exactly the conditions in which one run of an effect can end.
#[track_caller]
fn effect(variables: &str, effect: &str, outcomes: &[&str]) {
    let model = format!(
        "vocabulary V types Colour: Enumeration[red, green, blue], Point: Tuple[x: Int, y: Int] end
         automaton A imports V signature internal go states done: Bool := false; {variables};
         transitions internal go pre ~done; eff done := true; {effect}"
    );
    let any = format!("done => ({})", outcomes.join(") \\/ ("));
    let never: Vec<_> = outcomes.iter().map(|outcome| format!("~(done /\\ ({outcome}))")).collect();
    verdicts(&model, &[&any], &never.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
fn connectives_have_their_truth_tables_and_precedence() {
    facts(
        r"yes /\ ~no; no \/ yes; ~(yes => no); no => no; no <=> ~yes; yes ~= no; yes != no;
          yes \/ yes /\ no; no => no => no; ~(yes \/ no => no); ~(no => yes <=> no);
          (if no then 1 else two) = 2; if yes then yes else no /\ no; ¬no ∧ (no ∨ yes) ⇔ (no ⇒ yes)",
    );
}

#[test]
fn a_guard_keeps_an_undefined_operand_from_being_evaluated() {
    facts(
        r"len(bare) > 0 => head(bare) = 1; bare = {} \/ head(bare) = 1; ~(none ~= nil /\ val(none) = 1);
          (if two = 2 then 0 else 1 / (two - 2)) = 0",
    );
}

#[test]
fn integer_arithmetic_is_that_of_mathematics() {
    facts(
        r"two + 3 * seven = 23; seven - two - 1 = 4; two - 5 = -3; two ** 10 = 1024; 3 * two ** 2 = 12;
          div(seven, two) = 3; mod(seven, two) = 1; div(-seven, 2) * 2 + mod(-seven, 2) = -7; seven / two = 3.5;
          succ(two) = 3; pred(two) = 1; abs(-seven) = 7; min(two, seven) = 2; max(two, seven) = 7;
          1 <= two < 3; ~(1 < seven < 3); seven >= 7; seven > two; seven − two ∗ 2 ≥ 3; (Nat)seven = 7",
    );
}

#[test]
fn large_integers_do_not_wrap() {
    facts(
        r"huge + 1 > huge; huge + 1 = two ** 63; -huge - 2 < -huge; huge * huge > huge; abs(-huge - 1) = huge + 1;
          two ** 64 = 18446744073709551616; div(two ** 200, two ** 198) = 4; mod(two ** 64 + 1, two ** 32) = 1;
          (huge + 1) / huge > 1; factorial(21 * two - 21) = 51090942171709440000",
    );
    effect("n: Nat := 1", "for i in {1..70} do n := 2 * n; od", &["n = 1180591620717411303424"]);
}

#[test]
fn reals_are_exact_and_infinity_is_beyond_them() {
    facts(
        r"half / 5 + 0.2 = 0.3; half / 3 * 6 = 1; half * 2e-6 = 1e-6; half + 1e-30 > half; half + two = 2.5;
          floor(half) = 0; floor(-half) = -1; (Real)two / 4 = half; abs(-half) = half; half ** 2 = 0.25;
          top > huge; -top < -huge; top + 1 = top; top = \infty; top = ∞; min(top, half) = half",
    );
}

#[test]
fn elementary_functions_have_their_usual_values() {
    facts(
        r"sqrt(half / 2) = half; 1.414 < sqrt(two) < 1.415; 1.648 < exp(half) < 1.649; 0.693 < log(two) < 0.694;
          0.479 < sin(half) < 0.480; 0.877 < cos(half) < 0.878",
    );
}

#[test]
fn characters_strings_and_enumerations_are_compared_by_value() {
    facts(r#"letter = 'b'; letter ~= 'B'; word = "ab"; word ~= "ba"; colour = green; colour ~= red"#);
}

#[test]
fn tuples_unions_and_nulls_give_back_what_was_put_in() {
    facts(
        r"point.x = 1; point.y = -2; point = [1, -2]; point ~= [-2, 1];
          shape.size = 4; tag(shape) = size; tag(shape) ~= dot; shape ~= dot(point); dot(point).dot.y = -2;
          none = nil; some ~= nil; val(some) = 3; some.val = 3; (Nat)some = 3; some = embed(two + 1)",
    );
}

#[test]
fn arrays_and_maps_change_at_one_key() {
    facts(
        r"row[colour] = 5; assign(row, red, 0)[red] = 0; assign(row, red, 0)[blue] = 5; assign(row, red, 5) = row;
          grid[yes, blue] = 1; table[red] = 9; defined(table, red); ~defined(table, colour);
          update(table, red, 1)[red] = 1; update(table, blue, 1)[red] = 9; remove(table, red) = empty;
          remove(table, blue) = table",
    );
}

#[test]
fn sets_ignore_order_and_repetition() {
    facts(
        r"set = {1, 2, 3, 3}; set = {1..3}; two \in set; 4 \notin set; size(set) = 3; min(set) = 1; max(set) = 3;
          insert(two, set) = set; delete(two, set) = {1, 3}; delete(9, set) = set; set - {1, 9} = {2, 3};
          set \union {4} = 1..4; set \U {} = set; set \intersect {2, 9} = {2}; set \I {9} = ∅; size(3..two) = 0;
          {1} \subset set; ~(set \subset set); set \subseteq set; set \supset {2}; set \supseteq set;
          {n: Nat where n \in set /\ n > 1} = {2, 3}; {c: Colour where c ~= colour} = {red, blue};
          {9} ∪ set ∩ {1} = {1, 9}; two ∈ set ∧ 0 ∉ set ∧ {1} ⊂ set ∧ set ⊇ set",
    );
}

#[test]
fn multisets_count_repetitions() {
    facts(
        r"count(1, bag) = 2; count(9, bag) = 0; size(bag) = 3; bag = {1, 2, 1}; bag ~= {1, 2}; two \in bag;
          count(1, insert(1, bag)) = 3; delete(1, bag) = {1, 2}; min(bag) = 1; max(bag) = 2",
    );
}

#[test]
fn sequences_keep_their_order_and_start_at_one() {
    facts(
        r"queue[1] = 4; queue[3] = 6; head(queue) = 4; last(queue) = 6; len(queue) = 3; len(bare) = 0;
          tail(queue) = {} |- 5 |- 6; init(queue) = {} |- 4 |- 5; head(two -| queue) = 2; last(queue |- two + 1) = 3;
          (queue || queue)[4] = 4; queue || bare = queue; 5 \in queue; two \notin queue; queue ~= {} ⊢ 6 ⊢ 5 ⊢ 4",
    );
}

#[test]
fn quantifiers_range_over_finite_types_and_bounded_numbers() {
    facts(
        r"\A c: Colour (row[c] = 5); \E c: Colour (defined(table, c)); ~\A c: Colour (c = colour);
          \A b: Bool \E c: Bool (b ~= c /\ yes); ~\E c: Bool \A b: Bool (b ~= c /\ yes);
          \A n: Nat (n \in set => n < 4); \E n: Nat (n < seven /\ n * n = 36); \A n: Nat (n \in bare => no);
          \E r: Real (2 * r = half); ∀ i: Range[1, limit] (queue[i] = i + 3); ∃ i: Int (-seven <= i /\ i < -6)",
    );
}

#[test]
fn a_let_may_call_itself_or_another() {
    facts("factorial(two + 3) = 120; even(two * 50); odd(two + 5); ~odd(two); limit = two + 1");
}

#[test]
fn statements_run_in_order_and_copy_values() {
    effect("a: Nat := 1; b: Nat := 2", "a := a + b; b := a * b;", &[r"a = 3 /\ b = 6"]);
    effect(
        "r: Array[Colour, Point] := constant([0, 0]); p: Point := [5, 5]",
        "r[red] := p; r[red].y := 7; p.x := 1;",
        &[r"r[red] = [5, 7] /\ r[blue] = [0, 0] /\ p = [1, 5]"],
    );
    effect("g: Array[Bool, Bool, Nat] := constant(0)", "g[true, false] := 1;", &["g[true, false] > g[false, true]"]);
}

#[test]
fn only_the_first_true_branch_of_an_if_runs() {
    effect(
        "k: Range[1, 3]; n: Nat := 0",
        "if k < 2 then n := 10; elseif k < 3 then n := n + 20; else n := n + 30; fi if false then n := 0; fi",
        &[r"k = 1 /\ n = 10", r"k = 2 /\ n = 20", r"k = 3 /\ n = 30"],
    );
}

#[test]
fn loops_visit_each_value_once() {
    for (code, total) in [
        ("for i: Nat where i < 5 do n := n + i; od", 10),
        ("for i: Nat in s do n := n + i; od", 9),
        ("for i in s do s := insert(i + 10, s); n := n + 1; od", 2),
        ("for c in Colour do for b in Bool do n := n + 1; od od", 6),
        ("for i in {3..2} do n := 1; od", 0),
        ("while n * n < 50 do n := n + 1; od", 8),
    ] {
        effect("n: Nat := 0; s: Set[Nat] := {2, 7}", code, &[&format!("n = {total}")]);
    }
}

#[test]
fn choose_gives_every_value_that_fits_and_no_other() {
    effect("n: Nat := 0", "n := choose k: Nat where 2 < k < 6 /\\ k ~= 4;", &["n = 3", "n = 5"]);
    effect("c: Colour := red", "c := choose;", &["c = red", "c = green", "c = blue"]);
}

#[test]
fn ensuring_keeps_only_the_outcomes_that_satisfy_it() {
    effect("n: Nat := 2", "n := choose k where k < 5; ensuring n' > n;", &["n = 3", "n = 4"]);
}

#[test]
fn a_variable_without_a_value_starts_with_any_that_initially_allows() {
    let model = "automaton A states b: Bool; i: Range[1, 3]; n: Nat; initially n < 3 /\\ n ~= i;";
    verdicts(model, &["n < 3", "n ~= i", "1 <= i <= 3"], &["b", "~b", "i ~= 1", "i ~= 3", "n ~= 0", "n ~= 2"]);
}

#[test]
fn each_definition_of_an_action_is_an_alternative() {
    let model = r"
        automaton A
          signature internal go(k: Range[1, 3])
          states n: Nat := 0;
          transitions
            internal go(k) where k < 3 locals tens: Nat := 10 * k; pre n = 0; k > 1; eff n := tens;
            internal go(k) where k > 1 pre n = 0; eff n := k;";
    verdicts(model, &[r"n \in {0, 2, 3, 20}"], &["n ~= 2", "n ~= 3", "n ~= 20"]);
}

#[test]
fn urgent_when_stops_time_only_while_the_action_is_enabled() {
    let model = r"
        automaton A
          signature internal go
          states t: Real := 0; done: Bool := false;
          transitions internal go pre t >= 2 /\ ~done; urgent when t >= 1; eff done := true;
          trajectories trajdef wait evolve d(t) = 1;";
    verdicts(model, &["t > 2 => done", "done => t >= 2"], &["t < 2", "t <= 3"]);
    verdicts(&model.replace("t >= 1", "t >= 4"), &["t > 4 => done"], &["t > 3 => done", "done => t >= 4"]);
}

#[test]
fn an_input_receives_the_value_that_the_output_assigns() {
    let model = "
        automaton Source signature output send(k: Nat) states sent: Bool := false;
          transitions output send(k) pre ~sent; eff k := 42; sent := true;
        automaton Sink signature input send(k: Nat) states got: Nat := 0; transitions input send(k) eff got := k;
        automaton A components Source; Sink;";
    verdicts(model, &["Sink.got = (if Source.sent then 42 else 0)"], &["Sink.got = 0"]);
}

const RELAY: &str = "
automaton Cell(i: Nat)
  signature input pass(const i) where i > 1 output pass(const i + 1)
  states token: Bool := i = 1;
  transitions
    input pass(i) eff token := true;
    output pass(k) pre token; eff token := false;
";

#[test]
fn indexed_components_meet_on_equal_arguments() {
    let model = format!("{RELAY} automaton A components C[i: Range[1, 4]]: Cell(i) where i ~= 4;");
    let alone = [r"~(C[1].token /\ C[2].token)", r"C[3].token => ~C[1].token /\ ~C[2].token"];
    verdicts(&model, &alone, &["~C[2].token", "~C[3].token", r"C[1].token \/ C[2].token \/ C[3].token"]);
}

#[test]
fn an_action_crosses_nested_compositions_unless_it_is_hidden() {
    let model = |hidden: &str| {
        format!(
            "{RELAY} automaton Pair components First: Cell(1); Second: Cell(2); {hidden}
             automaton End signature input pass(const 3) states token: Bool := false;
               transitions input pass(k) eff token := true;
             automaton A components Inner: Pair; End;"
        )
    };
    let kept = r"Inner.First.token \/ Inner.Second.token \/ End.token";
    verdicts(&model(""), &[kept], &["~End.token"]);
    verdicts(&model("hidden pass(k) where k = 2;"), &[kept], &["~Inner.Second.token", "~End.token"]);
    verdicts(&model("hidden pass(k);"), &[], &[kept, "~Inner.Second.token"]);
}

#[test]
fn an_input_that_nothing_outputs_comes_from_the_environment() {
    verdicts(&format!("{RELAY} automaton A components C: Cell(2);"), &[], &["~C.token"]);
}

#[test]
fn the_elements_of_an_abstract_type_are_named_and_ordered() {
    let model = r"
        vocabulary V types Node end
        automaton A imports V states n: Node;
        instance Three: A with Node = 3;";
    verdicts(model, &[r"n \in {Node1, Node2, Node3}", "Node1 <= n <= Node3"], &["n ~= Node2", "n < Node3"]);
}

const UNDEFINED: [&str; 17] = [
    "half := 1 / (two - 2)",
    "seven := div(seven, two - 2)",
    "seven := mod(seven, two - 2)",
    "two := two - 3",
    "two := (Nat)(-seven)",
    "two := head(bare)",
    "bare := tail(bare)",
    "two := queue[two - 2]",
    "two := queue[two + 2]",
    "two := val(none)",
    "two := table[blue]",
    "point := shape.dot",
    "two := min(set - set)",
    "top := top - top",
    "half := top",
    "half := sqrt(-half)",
    "half := log(two - 2)",
];

#[test]
fn an_undefined_value_in_an_effect_is_the_result_error() {
    let model = VALUES.replace("  states", "  signature internal go\n  states");
    for statement in UNDEFINED {
        for command in ["sim", "check"] {
            let report = on(&format!("{model} transitions internal go eff {statement};"), command);
            assert_eq!(report.result("error")["verdict"], "violated", "`{command}` on `{statement}`: {report}");
            report.is("violated");
        }
    }
}

#[test]
fn an_undefined_invariant_or_precondition_does_not_pass() {
    let model = VALUES.replace("  states", "  signature internal go\n  states");
    for rest in ["pre head(bare) = 1;", "invariant I of A: head(bare) >= 0;"] {
        for command in ["sim", "check"] {
            on(&format!("{model} transitions internal go {rest}"), command).violates("error");
        }
    }
}

#[test]
fn a_run_error_comes_with_the_steps_that_lead_to_it() {
    let model =
        "automaton A signature internal down states n: Range[1, 3] := 3; transitions internal down eff n := n - 1;";
    for command in ["sim", "check"] {
        let report = on(model, command).violates("error");
        assert!(report.actions("error").starts_with(&["down", "down"]), "{report}");
        assert_eq!(report.last("error")["state"]["n"], "1");
    }
}
