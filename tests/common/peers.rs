//! Runs other checkers on what `tempo translate` writes.

use std::process::Command;

use super::Folder;

/// What another checker found.
#[derive(Debug, PartialEq)]
pub enum Found {
    /// Nothing wrong, in so many states.
    Nothing(u64),
    /// The first complaint.
    Violation(String),
}

impl Found {
    pub fn is_violation(&self) -> bool {
        matches!(self, Found::Violation(_))
    }
}

impl Folder {
    /// Runs another program here, and gives all that it printed.
    #[track_caller]
    pub fn tool(&self, program: &str, arguments: &str) -> String {
        let output = Command::new(program).args(arguments.split(' ')).current_dir(self.path("")).output();
        let output =
            output.unwrap_or_else(|error| panic!("cannot run `{program}`, which `scripts/test` installs: {error}"));
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
    }

    /// `target` is a model and flags.
    #[track_caller]
    pub fn translate(&self, target: &str, format: &str, file: &str) {
        self.json(&format!("translate {target} --to {format} -o {file}")).is("holds");
    }

    #[track_caller]
    pub fn tlc(&self, target: &str) -> Found {
        self.translate(target, "tla", "Model.tla");
        self.run_tlc("")
    }

    /// Checks `Model.tla`. Each of the further flags starts with a space.
    #[track_caller]
    pub fn run_tlc(&self, flags: &str) -> Found {
        let jar = std::env::var("TEMPO_TLC").expect("`scripts/test` sets TEMPO_TLC");
        // Each run unpacks the standard modules, so it needs a temporary folder of its own.
        let java = format!("-XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Djava.io.tmpdir=. -cp {jar}");
        let output =
            self.tool("java", &format!("{java} tlc2.TLC -deadlock -lncheck final -metadir states{flags} Model"));
        let is_violation = |line: &&str| {
            line.starts_with("Error:") && (line.contains(" violated") || line.ends_with("equal to FALSE"))
                || line.contains("\"run error\"")
        };
        // Many a run error is one of TLC's own, such as the head of an empty sequence.
        let is_failure = |line: &&str| {
            [
                "Attempted to",
                "out of bounds",
                "Overflow",
                "second argument of",
                "which is not in",
                "\"a number is finer",
                "\"this needs",
            ]
            .iter()
            .any(|words| line.contains(words))
        };
        match output.lines().find(is_violation).or(output.lines().find(is_failure)) {
            Some(line) => Found::Violation(line.to_owned()),
            None => Found::Nothing(count(&output, "No error has been found", " distinct states found")),
        }
    }

    #[track_caller]
    pub fn spin(&self, target: &str) -> Found {
        self.translate(target, "promela", "model.pml");
        self.run_spin()
    }

    /// Checks `model.pml`.
    #[track_caller]
    pub fn run_spin(&self) -> Found {
        let built = self.tool("spin", "-o2 -a model.pml")
            + &self.tool("cc", "-w -DSAFETY -DNOREDUCE -DVECTORSZ=65536 -o pan pan.c");
        assert_eq!(built, "");
        let output = self.tool(self.path("pan").to_str().unwrap(), "-m2000000 -w20");
        assert!(!output.contains("too small"), "{output}");
        match output.lines().find(|line| line.contains("assertion violated") && line.starts_with("pan")) {
            Some(line) => Found::Violation(line.to_owned()),
            // One state comes before the start.
            None => Found::Nothing(count(&output, "errors: 0", " states, stored") - 1),
        }
    }
}

/// The last number that stands before some words in the output of a run that passed.
#[track_caller]
fn count(output: &str, passed: &str, words: &str) -> u64 {
    assert!(output.contains(passed), "{output:.3000}");
    let (before, _) = output.rsplit_once(words).unwrap();
    before.split_whitespace().last().unwrap().parse().unwrap()
}
