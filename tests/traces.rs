//! Saving, replaying, shrinking, drawing and stepping through runs.

mod common;

use std::io::Write;
use std::process::Stdio;

use common::{Folder, edited, example, tempo};
use serde_json::{Value, json};

const FORMATS: [&str; 3] = ["json", "csv", "itf.json"];

#[test]
fn every_example_replays_its_own_run_in_every_format() {
    let folder = Folder::new();
    for name in ["fischer", "timeout", "leader", "lamport-leader", "ball", "thermostat", "clock-sync", "naiad"] {
        for format in FORMATS {
            folder.run(&format!("sim {name} --random --max-steps 60 --trace run.{format}"));
            let report = folder.json(&format!("replay {name} run.{format}"));
            assert_eq!(report.result("replay")["verdict"], "holds", "{name}, {format}: {report}");
        }
    }
}

#[test]
fn a_counterexample_replays_until_the_model_is_mended() {
    let hasty = edited(&example("fischer"), "Fischer(2, 3)", "Fischer(2, 2)");
    let mended = edited(&hasty, "now >= read_from[p] /\\ lock = embed(p)", "now > read_from[p] /\\ lock = embed(p)");
    let folder = Folder::new().with("hasty.tioa", hasty).with("mended.tioa", mended);
    for format in FORMATS {
        folder.json(&format!("check hasty --only Mutex --trace race.{format}")).violates("Mutex");
        folder.json(&format!("replay hasty race.{format}")).violates("Mutex");
        let report = folder.json(&format!("replay mended race.{format} --only Mutex")).violates("replay");
        assert!(report.result("replay")["message"].as_str().unwrap().contains("`enter(Process"), "{report}");
    }
}

#[test]
fn format_1_stays_readable_and_a_later_one_is_refused() {
    let model = "automaton A signature output up states n: Nat := 0; x: Real := 0;
        transitions output up pre x >= 1; eff n := n + 1; trajectories trajdef run evolve d(x) = 1;";
    let trace = r#"{"format":1,"model":"A","name":null,"params":{},"sizes":{},"steps":[
        {"time":"0","action":null,"state":{"n":"0","x":"0"}},
        {"time":"3/2","action":null,"state":{"n":"0","x":"3/2"}},
        {"time":"3/2","action":"up","state":{"n":"1","x":"3/2"}}]}"#;
    let replay = |trace: &str| Folder::new().with("m.tioa", model).with("t.json", trace).json("replay m t.json");
    replay(trace).is("holds");
    replay(&trace.replace("3/2", "1/2")).violates("replay");
    replay(&edited(trace, "\"format\":1", "\"format\":2")).says("E009", "format");
    assert_eq!(replay(&trace[..trace.len() - 20]).codes(), ["E009"]);
}

#[test]
fn itf_has_no_bare_integer() {
    fn is_clean(json: &Value) -> bool {
        match json {
            Value::Object(fields) => fields.iter().all(|(name, field)| name == "#meta" || is_clean(field)),
            Value::Array(items) => items.iter().all(is_clean),
            other => !other.is_number(),
        }
    }
    let folder = Folder::new();
    folder.run("sim lamport-leader --max-steps 30 --trace run.itf.json");
    let trace: Value = serde_json::from_str(&folder.read("run.itf.json")).unwrap();
    assert_eq!(trace["states"][0]["leader"]["#map"][1], json!([{"#bigint": "2"}, {"#bigint": "2"}]));
    assert!(is_clean(&trace));
}

#[test]
fn strings_stay_text_in_a_spreadsheet_and_a_picture() {
    let model = r#"automaton A(title: String) signature output say(s: String)
        states text: String := "=1+1"; x: Real := 0;
        transitions output say(s) pre s = "<script>"; eff text := s; trajectories trajdef run evolve d(x) = 1;
        instance I: A("<b>&");"#;
    let folder = Folder::new().with("m.tioa", model);
    folder.json("sim m --max-steps 9 --trace run.csv --plot=run.svg").is("holds");
    assert!(folder.read("run.csv").contains(r#","""=1+1""","#));
    let picture = folder.read("run.svg");
    assert!(picture.contains("&lt;b&gt;&amp;") && !picture.contains("<script>"));
}

#[test]
fn a_violation_is_shrunk_and_its_command_repeats_it_on_any_number_of_threads() {
    let line = "sim fischer -p settle=1 --only Mutex --runs 2000";
    let found = tempo(&format!("{line} --threads 1")).violates("Mutex");
    assert_eq!(found.actions("Mutex").len(), 6);
    assert_eq!(found.results(), tempo(&format!("{line} --threads 3")).results());
    let again = found.0["repeat"].as_str().unwrap().replace(" --json", "");
    assert_eq!(found.results(), tempo(again.strip_prefix("tempo ").unwrap()).results());
    assert!(tempo(&format!("{line} --no-shrink")).actions("Mutex").len() > 6);
}

#[test]
fn pictures_show_what_was_asked_for() {
    let folder = Folder::new();
    let picture = |line: &str| {
        folder.run(&format!("{line} --plot=p.svg"));
        folder.read("p.svg")
    };
    let chosen = picture("sim ball --vars speed");
    assert!(chosen.contains("\nspeed\n") && !chosen.contains("\nheight\n"));
    let phase = picture("sim ball --phase height,speed");
    assert!(phase.contains("\nheight\n") && !phase.contains("time"));
    assert!(picture("sim thermostat --runs 5").contains("5 runs"));
    assert!(picture("check fischer -p settle=2 --only Mutex").contains("enter"));
    folder.json("sim ball --vars sped").is("error");
}

#[test]
fn a_run_can_be_made_by_hand() {
    let folder = Folder::new();
    let mut command = folder.command();
    command.args(["sim", "fischer", "--interactive"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    let script = "1\nwait 1.5\nfire look(Process3)\nback\nfire claim(Process1)\neval now * 100\nsave run.json\n";
    child.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(output.contains("time can pass by at most 0.5") && output.contains("150"), "{output}");
    let trace: Value = serde_json::from_str(&folder.read("run.json")).unwrap();
    let actions: Vec<_> = trace["steps"].as_array().unwrap().iter().map(|step| step["action"].as_str()).collect();
    assert_eq!(actions, [None, Some("look(Process1)"), None, Some("claim(Process1)")]);
    folder.json("replay fischer run.json").is("holds");
}
