//! Which conjunct supplies a variable decides the run errors, in a family and in every instance of a general proof.

mod common;

use common::{Folder, on};

const PICKER: &str = r"
    automaton A(on: Bool, n: Nat) where n > 0
      signature internal go(k: TYPE)
      states none: Seq[Nat] := {}; flags: Seq[Bool] := {} |- true; some: Set[Nat] := {1, 2};
      transitions internal go(k) pre CONDITION;
";

fn picker(ty: &str, condition: &str) -> String {
    PICKER.replace("TYPE", ty).replace("CONDITION", condition)
}

#[test]
#[ignore = "needs Z3"]
fn no_general_proof_hides_the_run_error_of_an_instance() {
    for (ty, condition) in [
        ("Range[0, 2]", r"(k > 0 => head(none) = 0) /\ (n = 77 => k = 1) /\ k < 1"),
        ("Range[0, 2]", r"(k > 0 => head(none) = 0) /\ n * k = 77 /\ k = 0"),
        ("Range[0, 2]", r"k > 0 /\ head(none) = 0 /\ (n = 77 => k = 1) /\ k < len(none)"),
        ("Nat", r"k < 5 /\ k > 6 /\ (n = 77 => k = head(none))"),
        ("Nat", r"k < 5 /\ k > 6 /\ (n - 76) * k = head(none)"),
        ("Int", r"0 < k /\ k < len(none) /\ (k + head(none)) / n = 3"),
        ("Int", r"0 < k /\ k < len(none) /\ (if n = 77 then k + head(none) else k) = 3"),
        (
            "Range[0, 3]",
            r"(n = 77 \/ k ~= 1) /\ k \in {y: Int where 0 <= y /\ y <= 9 /\ div(6, y - 7 + len(none)) < 9}",
        ),
    ] {
        let model = picker(ty, condition);
        on(&model, "check -p on=true -p n=77").violates("error");
        let proof = Folder::new().with_solvers().with("m.tioa", &model).json("prove m --no-audit");
        assert_ne!(proof.result("error")["verdict"], "holds", "{condition}");
    }
}

#[test]
#[ignore = "needs Z3"]
fn what_is_guarded_where_it_is_written_is_proved_for_every_instance() {
    for condition in [
        r"mod(k, n) = 0 /\ k <= 10",
        r"1 <= k /\ k <= len(flags) /\ flags[k] /\ k <= n",
        r"k > 0 /\ none ~= {} /\ k = head(none) + n",
        r"k \in some /\ k <= min(some) + n",
        r"k < len(none) /\ k <= n /\ k <= head(none)",
        r"1 <= k /\ k <= len(none) /\ none[k] = head(none) + (k - 1) * n",
        r"\A i, j: Nat (1 <= i /\ i < j /\ j <= len(none) => none[i] + (j - i) * n <= none[j])",
    ] {
        let folder = Folder::new().with_solvers().with("m.tioa", picker("Nat", condition));
        folder.json("prove m").holds("error", "exact");
    }
}

#[test]
#[ignore = "needs Z3"]
fn a_type_of_any_size_may_come_to_count_as_infinite() {
    let model = r"
        vocabulary V types Key end
        automaton A signature internal go(s: Set[Key]) states sets: Seq[Set[Key]] := {};
          transitions internal go(s) pre len(sets) > (if s = {} then 0 else 1) /\ s = head(sets);
    ";
    on(model, "check -t Key=21").violates("error");
    let proof = Folder::new().with_solvers().with("m.tioa", model).json("prove m --no-audit");
    assert_ne!(proof.result("error")["verdict"], "holds");
}

#[test]
#[ignore = "needs Z3"]
fn a_where_leaves_out_no_instance_that_has_a_value_for_it() {
    let model = r"
        let fit(depth, n): Nat, Nat -> Bool =
          if depth > 0 then fit(depth - 1, n) else n > 5 \/ \E k: Int (div(6, k) >= 0 /\ k = n + 1);
        automaton A(n: Nat) where fit(1, n) states own: Nat := n;
        invariant Large of A: own > 5;
    ";
    let proof = Folder::new().with_solvers().with("m.tioa", model).json("prove m --no-audit");
    proof.violates("Large");
}

#[test]
#[ignore = "needs Z3"]
fn the_parameter_of_an_action_may_be_a_set_of_any_size() {
    let model = r"
        automaton A(n: Nat) signature internal take(part: Set[Nat], least: Nat) states got: Set[Nat] := {};
          transitions internal take(part, least) pre part \subseteq got /\ GUARD /\ least < n /\ least = min(part);
    ";
    let proving = |guard| Folder::new().with_solvers().with("m.tioa", model.replace("GUARD", guard)).json("prove m");
    proving("part ~= {}").holds("error", "exact");
    assert_ne!(proving("true").result("error")["verdict"], "holds");
}

#[test]
#[ignore = "needs Z3"]
fn what_the_prover_cannot_express_is_not_assumed_to_be_false() {
    let model = r"
        let fine(depth, on, k): Nat, Bool, Nat -> Bool =
          if depth > 0 then fine(depth - 1, on, k) else ~\E i: Nat ((if on then 2 ** i else 1) < k /\ i = 1 /\ k < 0);
        automaton A(top: Nat) signature internal up states on: Bool := false; n: Nat := 0;
          transitions internal up pre n < top; eff n := n + 1;
        invariant Fine of A: fine(1, on, top);
        invariant Still of A: n = 0;
    ";
    Folder::new().with_solvers().with("m.tioa", model).json("prove m --no-audit").violates("Still");
}

#[test]
fn a_proved_claim_may_still_fail_in_an_instance() {
    let model = r"
        automaton A(on: Bool) states none: Seq[Nat] := {};
        invariant I of A: \A j: Range[0, 2] ((j > 0 => head(none) = 0) => on => j < 1 => none = {});
    ";
    on(model, "check -p on=false").violates("error");
    assert_ne!(on(model, "prove --no-audit").result("error")["verdict"], "holds");
}

#[test]
fn a_false_constant_leaves_the_supplier_in_place() {
    for condition in [r"2 / k >= 1 /\ k \in some /\ on", r"2 / k >= 1 /\ on /\ k \in some", r"k < 2 /\ on"] {
        for ty in ["Range[0, 2]", "Nat"] {
            on(&picker(ty, condition), "check -p on=false -p n=1").is("holds");
        }
    }
}

#[test]
fn a_member_of_a_family_has_the_run_errors_that_it_has_by_itself() {
    let model = r"
        automaton Cell(id: Nat)
          signature internal go(k: Range[0, 2])
          states some: Set[Range[0, 2]] := {1, 2}; own: Nat := id;
          transitions internal go(k) pre CONDITION;
        invariant I of Cell: \A k: Range[0, 2] (2 / k >= 1 /\ k \in some => k > 0);
        automaton Family components C[i: Range[0, 1]]: Cell(i);
        automaton Pair components C0: Cell(0); C1: Cell(1);
    ";
    for (condition, verdict) in [
        (r"2 / k >= 1 /\ k \in some", "holds"),
        (r"2 / k >= 1 /\ k = id + 1", "holds"),
        (r"1 / own > 0 /\ id = 1", "violated"),
    ] {
        for line in ["check Family", "check Pair", "prove Family"] {
            let report = on(&model.replace("CONDITION", condition), line);
            assert_eq!(report.verdict() == "violated", verdict == "violated", "`{line}` with {condition}: {report}");
        }
    }
}
