//! A command says so when its pass is about less than it seems to be.

mod common;

use common::{Folder, Report, on};

const NONE_CHECKED: &str = "none of the file's claims was checked";

const PAIR: &str = "
    automaton Quiet signature output beep states n: Nat := 0; transitions output beep pre n < 2; eff n := n + 1;
    automaton Loud signature output beep transitions output beep";

#[track_caller]
fn has_no_warning(report: Report) {
    assert!(!report.to_string().contains("was checked"), "{report}");
}

#[test]
fn claims_about_another_automaton_are_named_with_their_command() {
    let model = format!("{PAIR} invariant Few of Quiet: n <= 2;");
    for command in ["check", "prove", "sim"] {
        on(&model, command)
            .is("holds")
            .says("W908", NONE_CHECKED)
            .says("W908", "`tempo check m.tioa Quiet` checks `Few`");
        has_no_warning(on(&model, &format!("{command} Quiet")).is("holds"));
    }
    assert!(Folder::new().with("m.tioa", &model).run("check m.tioa").stderr.contains(NONE_CHECKED));
}

#[test]
fn a_simulation_that_is_left_out_is_named() {
    let model = format!("{PAIR} forward simulation Fits from Quiet to Loud mapping true; end");
    for line in ["check", "sim Quiet", "prove Quiet"] {
        on(&model, line).is("holds").says("W908", "`tempo check-sim m.tioa Fits` checks `Fits`");
    }
    for command in ["check-sim", "prove"] {
        has_no_warning(on(&model, command).holds("Fits", "exact"));
    }
}

#[test]
fn claims_that_a_command_cannot_judge_are_named() {
    let model = format!("{PAIR} property Ends of Quiet: eventually n = 2;");
    for line in ["prove Quiet", "sim Quiet", "check Quiet --only timelock"] {
        on(&model, line).says("W908", "was checked: `Ends`");
    }
}

#[test]
fn a_file_with_no_claims_says_so() {
    let words = "the file has no invariant, property or simulation";
    for command in ["check", "prove"] {
        on(PAIR, command).is("holds").says("W908", words);
    }
    assert_eq!(on(PAIR, "sim").is("holds").0["claims"], 0);
    assert!(Folder::new().with("m.tioa", PAIR).run("sim m.tioa").stdout.contains(words));
}

#[test]
fn every_command_shows_that_the_sides_of_a_simulation_differ() {
    let model = format!(
        "{PAIR} automaton Chatty signature output beep, hum transitions output beep output hum
         forward simulation Fits from Quiet to Chatty mapping true; end instance Both: Fits;"
    );
    for line in ["check-sim", "check-sim --no-proof", "prove", "sim Fits", "lint"] {
        on(&model, line).is("holds").says("W903", "hum");
    }
}
