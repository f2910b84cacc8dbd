//! Checks a file in TChecker's format: with TChecker if it is on the PATH, and always by reading it back as TIOA.

use std::collections::BTreeMap;

use super::Folder;

/// The fields of a line such as `edge:P:a:b:go{provided:x < 1}`, and its attributes.
type Line<'t> = (Vec<&'t str>, BTreeMap<&'t str, &'t str>);

fn parse(line: &str) -> Line<'_> {
    let (head, rest) = line.split_once('{').unwrap_or((line, "}"));
    let attributes = rest.trim_end_matches('}').split(" : ").filter_map(|attribute| attribute.split_once(':'));
    (head.split(':').collect(), attributes.collect())
}

/// Each `%` and `/` has brackets of its own, which become those of a call.
fn expression(text: &str) -> String {
    let (mut written, mut open) = (String::new(), Vec::new());
    for c in text.chars() {
        match c {
            '(' => open.push(written.len()),
            ')' => _ = open.pop(),
            '%' | '/' => written.insert_str(*open.last().unwrap(), if c == '%' { "mod" } else { "div" }),
            _ => {}
        }
        written.push(if matches!(c, '%' | '/') { ',' } else { c });
    }
    written.replace("==", "=").replace("&&", "/\\")
}

/// An automaton with the same runs, and an invariant for each label that says that it is never reached.
fn as_tioa(text: &str) -> String {
    let lines: Vec<_> = text.lines().map(|line| parse(line.split('#').next().unwrap().trim())).collect();
    let all = |kind| lines.iter().filter(move |(fields, _)| fields[0] == kind);
    let is_at = |process: &str, name: &str| {
        let number = all("location").filter(|(own, _)| own[1] == process).position(|(own, _)| own[2] == name);
        format!("at_{process} = {}", number.unwrap())
    };
    let mut states: String = all("process").map(|(own, _)| format!("at_{}: Nat := 0; ", own[1])).collect();
    states.extend(all("int").map(|(own, _)| format!("{}: Range[{}, {}] := {}; ", own[5], own[2], own[3], own[4])));
    states.extend(all("clock").map(|(own, _)| format!("{}: Real := 0; ", own[2])));
    let (mut names, mut transitions) = (Vec::new(), String::new());
    for edge in all("edge").filter(|(own, _)| own[1] == "Actions") {
        let partners: Vec<_> =
            all("edge").filter(|(own, _)| own[1] != "Actions" && own[4] == edge.0[4]).map(Some).collect();
        for partner in if edge.0[4].starts_with("tell_") { partners } else { vec![None] } {
            let (mut pre, mut effect) = (String::new(), String::new());
            for (own, attributes) in [edge].into_iter().chain(partner) {
                pre += &format!(
                    "{}; {}; ",
                    is_at(own[1], own[2]),
                    expression(attributes.get("provided").unwrap_or(&"true"))
                );
                let own_effect = attributes.get("do").map_or(String::new(), |effect| format!("{effect}; "));
                effect += &expression(&(own_effect + &is_at(own[1], own[3]) + "; ").replace(" = ", " := "));
            }
            names.push(format!("e{}", names.len()));
            transitions += &format!("internal {} pre {pre} eff {effect}\n", names[names.len() - 1]);
        }
    }
    let (mut flow, mut claims) = ("true".to_owned(), String::new());
    for (own, attributes) in all("location") {
        let is_urgent = attributes.contains_key("urgent") || attributes.contains_key("committed");
        flow += &format!(
            " /\\ ({} => {})",
            is_at(own[1], own[2]),
            attributes.get("invariant").unwrap_or(if is_urgent { &"false" } else { &"true" })
        );
        claims.extend(
            attributes.get("labels").map(|label| format!("invariant {label} of A: ~({});\n", is_at(own[1], own[2]))),
        );
    }
    let rates: String = all("clock").map(|(own, _)| format!("d({}) = 1; ", own[2])).collect();
    let evolve = if rates.is_empty() { rates } else { format!("evolve {rates}") };
    format!(
        "automaton A signature internal {} states {states}\ntransitions {transitions} trajectories trajdef run invariant {flow}; {evolve}\n{claims}",
        names.join(", ")
    )
}

impl Folder {
    /// Whether each label of a model's translation can be reached.
    #[track_caller]
    pub fn reached(&self, target: &str) -> BTreeMap<String, bool> {
        self.translate(target, "tchecker", "model.tck");
        let text = self.read("model.tck");
        let labels: Vec<_> = text.lines().filter_map(|line| parse(line).1.remove("labels")).collect();
        std::fs::write(self.path("back.tioa"), as_tioa(&text)).unwrap();
        let report = self.json(&format!("check back --keep-going --only {}", labels.join(" --only ")));
        let has_tchecker = std::process::Command::new("tck-reach").arg("-h").output().is_ok();
        let answer = |label: &str| {
            let verdict = &report.result(label)["verdict"];
            assert!(verdict == "holds" || verdict == "violated", "{report}");
            if has_tchecker {
                let output = self.tool("tck-reach", &format!("-a covreach -s dfs -l {label} model.tck"));
                assert!(
                    output.contains(&format!("REACHABLE {}", verdict == "violated")),
                    "{target}, {label}: {output}"
                );
            }
            (label.to_owned(), verdict == "violated")
        };
        labels.into_iter().map(answer).collect()
    }
}
