//! What the tools say about a model that is wrong or suspect.

mod common;

use common::{Folder, Report, edited, on};

const LAMP: &str = "\
vocabulary Modes
  types Mode: Enumeration[dark, bright]
end
automaton Lamp(limit: Nat) where limit > 0
  imports Modes
  signature
    input press
    output dim(level: Nat)
  states
    mode: Mode := dark;
    presses: Nat := 0;
    burning: Real := 0;
  transitions
    input press
      eff if presses < limit then presses := presses + 1; fi
          mode := bright;
    output dim(level)
      pre mode = bright /\\ level = presses;
      eff mode := dark; burning := 0;
  trajectories
    trajdef glow
      stop when burning = 3 /\\ mode = bright;
      evolve d(burning) = 1;
invariant Bounded of Lamp: presses <= limit;
";

fn lint(edits: &[(&str, &str)]) -> Report {
    on(&edits.iter().fold(LAMP.to_owned(), |model, (old, new)| edited(&model, old, new)), "lint")
}

fn lines(report: &Report) -> Vec<u64> {
    report.diagnostics().iter().map(|diagnostic| diagnostic["line"].as_u64().unwrap()).collect()
}

/// Asserts that an edit draws this one diagnostic, on this line, and no other.
#[track_caller]
fn draws(old: &str, new: &str, line: u64, code: &str, words: &str) {
    let report = lint(&[(old, new)]).says(code, words);
    assert_eq!(lines(&report), [line], "{report}");
    let (severity, verdict) = if code.starts_with('W') { ("warning", "holds") } else { ("error", "error") };
    assert_eq!(report.is(verdict).diagnostics()[0]["severity"], severity);
}

#[test]
fn a_sound_model_draws_no_remark_and_needs_no_parameter_values() {
    assert_eq!(lint(&[]).is("holds").codes(), [""; 0]);
}

#[test]
fn one_run_reports_every_wrong_name_and_type_in_order() {
    let report = lint(&[("Nat := 0", "Nat := true"), ("mode := bright", "mode := shiny"), ("<= limit", "<= dark")]);
    assert_eq!(lines(&report), [11, 16, 24], "{report}");
    assert_eq!(report.is("error").codes(), ["E201", "E101", "E201"]);
}

#[test]
fn one_run_reports_several_syntax_errors() {
    let report = lint(&[("Nat := 0", "Nat := "), ("level = presses", "level = * presses"), ("<= limit", "<= ")]);
    assert_eq!(lines(&report.is("error")), [11, 18, 24]);
}

#[test]
fn a_broken_declaration_is_not_blamed_on_its_uses() {
    draws("presses: Nat", "presses: Natural", 11, "E101", "`Natural`");
    draws("presses: Nat := 0", "presses: Nat := (0", 11, "E004", "`)`");
    draws("Enumeration[dark, bright]", "Enumeration[dark bright]", 2, "E004", "`bright`");
    draws("]\nend", "]\n", 1, "E005", "`end`");
}

#[test]
fn a_missing_vocabulary_is_not_blamed_on_the_names_it_would_declare() {
    let model = edited(&LAMP[LAMP.find("automaton").unwrap()..], "imports Modes", "imports Absent");
    assert_eq!(on(&model, "lint").says("E101", "`Absent`").codes(), ["E101"]);
}

#[test]
fn a_misspelt_name_draws_the_right_one() {
    draws("level = presses", "level = preses", 18, "E101", "did you mean `presses`?");
    draws("mode := bright", "mode := brihgt", 16, "E101", "did you mean `bright`?");
    draws("burning: Real", "burning: real", 12, "E101", "did you mean `Real`?");
    draws("imports Modes", "imports Mods", 5, "E101", "did you mean `Modes`?");
    draws("of Lamp", "of Lmap", 24, "E101", "did you mean `Lamp`?");
    draws("evolve", "evolev", 23, "E004", "did you mean `evolve`?");
}

#[test]
fn a_name_like_no_other_draws_no_guess() {
    let report = lint(&[("level = presses", "level = xylophone")]).says("E101", "`xylophone`");
    assert!(!report.0.to_string().contains("did you mean"), "{report}");
}

#[test]
fn a_misspelt_name_on_the_command_line_draws_the_right_one() {
    for (line, meant) in
        [("check Lmap", "Lamp"), ("check -p limti=1", "limit"), ("check -p limit=1 --only Bonded", "Bounded")]
    {
        let report = on(LAMP, line).is("error");
        assert!(report.0.to_string().contains(&format!("did you mean `{meant}`?")), "{report}");
    }
}

#[test]
fn assignment_and_equality_are_told_apart() {
    draws("mode := bright", "mode = bright", 16, "E006", "`:=`");
    draws("level = presses", "level := presses", 18, "E004", "write `=`");
}

#[test]
fn the_operators_of_other_languages_are_translated() {
    draws("/\\ level", "&& level", 18, "E006", r"`/\\`");
    draws("/\\ level", "|| level", 18, "E006", r"`\\/`");
    draws("/\\ level", "and level", 18, "E004", r"`/\\`");
    draws("level = presses", "level == presses", 18, "E006", "write `=`");
    draws("level = presses", "level <> presses", 18, "E006", "write `~=`");
    draws("presses := presses + 1", "presses += 1", 15, "E004", "in full");
}

#[test]
fn the_comments_of_other_languages_point_to_percent() {
    draws("  states", "  states // it's what we keep", 9, "E006", "`%`");
    draws("  states", "  states /* what\n we keep */", 9, "E006", "`%`");
}

#[test]
fn a_missing_closer_is_reported_at_its_opener() {
    draws("; fi", ";", 15, "E005", "`fi`");
    draws("burning := 0;\n  traj", "while burning > 0 do burning := 0;\n  traj", 19, "E005", "`od`");
}

#[test]
fn stop_without_when_draws_the_phrase() {
    draws("stop when", "stop", 22, "E004", "`stop when`");
}

#[test]
fn a_negation_before_a_comparison_asks_for_parentheses() {
    draws("level = presses", "~ level \\in {presses}", 18, "E201", "parentheses");
}

#[test]
fn an_input_cannot_have_a_precondition() {
    draws("      eff if", "      pre mode = dark; eff if", 15, "E301", "input");
}

#[test]
fn a_signature_parameter_that_shadows_a_parameter_suggests_const() {
    draws("dim(level: Nat)", "dim(limit: Nat)", 8, "E302", "const limit");
}

#[test]
fn a_parameter_cannot_be_assigned_nor_a_variable_declared_twice() {
    draws("mode := bright", "limit := 1", 16, "E205", "`limit`");
    draws("burning: Real := 0;", "burning: Real := 0; mode: Mode := dark;", 12, "E102", "`mode`");
}

#[test]
fn a_transition_must_be_in_the_signature() {
    draws("  trajectories", "    internal flicker\n  trajectories", 20, "E303", "`flicker`");
}

#[test]
fn a_word_that_starts_a_property_is_still_a_name() {
    let model = "automaton A states within: Bool := true; stable: Bool := true;
                 property P of A: reachable within; property Q of A: stable stable;";
    assert_eq!(on(model, "check").is("holds").result("P")["verdict"], "holds");
}

const WINDOW: &str = "
automaton Window(low, high: Real, n: Nat) where low > 2 /\\ high > 3 * low + 1 /\\ 4 < n /\\ high < 12
  states x: Real := low + high + n;
";

#[test]
fn a_failed_where_names_the_conjunct_and_its_values() {
    for command in ["sim", "check"] {
        let report = on(WINDOW, &format!("{command} -p low=3 -p high=10 -p n=5")).is("error");
        let report = report.says("E402", "`high > 3 * low + 1`").says("E402", "low = 3").says("E402", "high = 10");
        assert!(!report.0.to_string().contains("low > 2"), "{report}");
    }
}

#[test]
fn a_component_is_held_to_its_where() {
    let model = format!("{WINDOW} automaton House components W: Window(3, 11, 4);");
    on(&model, "check").is("error").says("E402", "`4 < n`");
}

#[test]
fn the_values_suggested_for_missing_parameters_satisfy_the_where() {
    for (given, missing) in [("", &["low", "high", "n"][..]), ("-p low=3.5", &["high", "n"])] {
        let report = on(WINDOW, &format!("sim {given}")).is("error");
        let report = missing.iter().fold(report, |report, name| report.says("E401", &format!("`{name}`")));
        let help = report.diagnostics()[0]["help"].to_string();
        let flags = help.split('`').find(|part| part.starts_with("-p ")).unwrap();
        assert_eq!(flags.matches("-p ").count(), missing.len(), "{flags}");
        on(WINDOW, &format!("sim {given} {flags}")).is("holds");
    }
}

#[test]
fn an_abstract_type_without_a_size_draws_the_flag() {
    let model = "vocabulary V types Node end automaton A imports V states n: Node;";
    on(model, "check").is("error").says("E401", "-t Node=");
}

#[test]
fn an_output_with_no_transition_draws_a_warning() {
    draws("    output dim(level: Nat)", "    output dim(level: Nat), fail", 8, "W901", "`fail`");
}

#[test]
fn an_unused_variable_draws_a_warning() {
    draws("burning: Real := 0;", "burning: Real := 0; spare: Nat := 0;", 12, "W902", "`spare`");
}

#[test]
fn an_input_that_never_matches_the_output_of_its_name_draws_a_warning() {
    let model = |heard: &str| {
        format!(
            "automaton Mouth signature output say(const 1) transitions output say(k)
             automaton Ear signature input say({heard}) transitions input say(k)
             automaton Head components Mouth; Ear;"
        )
    };
    on(&model("k: Bool"), "lint").is("holds").says("W903", "say");
    on(&model("const 2"), "lint").is("holds").says("W903", "say");
    assert!(!on(&model("const 1"), "lint").is("holds").codes().contains(&"W903"));
}

#[test]
fn a_flow_on_a_discrete_variable_draws_a_warning() {
    draws("burning: Real", "burning: DiscreteReal", 23, "W904", "`burning`");
    draws("burning: Real", "burning: discrete Real", 23, "W904", "`burning`");
}

#[test]
fn the_text_form_shows_the_file_the_line_and_a_caret_under_the_word() {
    let folder = Folder::new().with("lamp.tioa", edited(LAMP, "level = presses", "level = preses"));
    let output = folder.run("lint lamp.tioa");
    assert_eq!((output.status, output.stdout.as_str()), (2, ""));
    assert!(output.stderr.contains("error[E101]") && output.stderr.contains("lamp.tioa:18:36"), "{}", output.stderr);
    let mut shown = output.stderr.lines().skip_while(|line| !line.contains("pre mode"));
    let (source, carets) = (shown.next().unwrap(), shown.next().unwrap());
    assert_eq!(&source[carets.find('^').unwrap()..=carets.rfind('^').unwrap()], "preses");
    assert!(!output.stderr.contains('\x1b'), "a pipe gets no colour");
}

#[test]
fn every_command_refuses_a_wrong_model_with_the_same_diagnostic() {
    let model = edited(LAMP, "<= limit", "<= limti");
    let expected = on(&model, "lint");
    for command in ["sim -p limit=1", "check -p limit=1", "check-sim"] {
        let report = on(&model, command).is("error");
        assert_eq!(report.diagnostics(), expected.diagnostics());
        assert!(report.results().iter().all(|result| result["verdict"] != "holds"), "{report}");
    }
}
