//! Runs the `tempo` binary as a user would, in a folder of its own.

// Each test file compiles this module and uses a part of it.
#![allow(dead_code)]

pub mod generate;
pub mod peers;
pub mod sweep;
pub mod timed;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The text of a bundled example.
pub fn example(name: &str) -> String {
    std::fs::read_to_string(repository().join(format!("examples/{name}.tioa"))).unwrap()
}

/// `text` with `old`, which must occur exactly once, replaced.
#[track_caller]
pub fn edited(text: &str, old: &str, new: &str) -> String {
    assert_eq!(text.matches(old).count(), 1, "`{old}` should occur once");
    text.replace(old, new)
}

/// Runs `tempo COMMAND m.tioa FLAGS --json` on a model, given `"COMMAND FLAGS"`.
#[track_caller]
pub fn on(model: &str, line: &str) -> Report {
    let (command, flags) = line.split_once(' ').unwrap_or((line, ""));
    Folder::new().with("m.tioa", model).json(&format!("{command} m.tioa {flags}"))
}

/// Runs `tempo LINE --json` in an empty folder.
#[track_caller]
pub fn tempo(line: &str) -> Report {
    Folder::new().json(line)
}

/// A working folder, which is also the home folder, so that no test sees another's proofs.
pub struct Folder {
    folder: TempDir,
    has_solvers: bool,
}

pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Folder { folder: TempDir::new().unwrap(), has_solvers: false }
    }

    /// Lets `tempo` find Z3 and cvc5, which are hidden by default.
    pub fn with_solvers(self) -> Self {
        Folder { has_solvers: true, ..self }
    }

    /// `tempo`, in this folder.
    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tempo"));
        command
            .current_dir(&self.folder)
            .env("XDG_CACHE_HOME", self.path(".cache"))
            .env("XDG_DATA_HOME", self.path(".data"));
        if !self.has_solvers {
            command.env("TEMPO_Z3", self.path("z3")).env("TEMPO_CVC5", self.path("cvc5"));
        }
        command
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs `tempo LINE`. Spaces separate arguments, except between double quotes.
    #[track_caller]
    pub fn run(&self, line: &str) -> Output {
        let arguments = line.split('"').enumerate().flat_map(|(n, part)| match n % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        let output = self.command().args(arguments).output().unwrap();
        let (stdout, stderr) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
        let status = output.status.code().filter(|code| (0..=3).contains(code));
        Output { status: status.unwrap_or_else(|| panic!("`tempo {line}` crashed: {stderr}")), stdout, stderr }
    }

    /// Runs `tempo LINE --json`, and checks that the exit status agrees with the verdict, and the audit with the engines.
    #[track_caller]
    pub fn json(&self, line: &str) -> Report {
        let output = self.run(&format!("{line} --json"));
        let json = serde_json::from_str(&output.stdout).unwrap_or_else(|e| panic!("{e}: {}", output.stderr));
        let report = Report(json);
        assert_eq!(report.verdict(), ["holds", "violated", "error", "inconclusive"][output.status as usize]);
        assert_ne!(report.0["audit"]["agrees"], false, "the audit overruled an engine: {report}");
        report
    }
}

/// What `--json` printed.
pub struct Report(pub Value);

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:.3000}", self.0.to_string())
    }
}

impl Report {
    pub fn verdict(&self) -> &str {
        self.0["verdict"].as_str().unwrap()
    }

    /// Asserts the overall verdict.
    #[track_caller]
    pub fn is(self, verdict: &str) -> Self {
        assert_eq!(self.verdict(), verdict, "{self}");
        self
    }

    #[track_caller]
    pub fn states(&self) -> u64 {
        self.0["states"].as_u64().unwrap_or_else(|| panic!("no count of states in {self}"))
    }

    pub fn results(&self) -> &[Value] {
        self.0["results"].as_array().map_or(&[], Vec::as_slice)
    }

    #[track_caller]
    pub fn result(&self, name: &str) -> &Value {
        self.results().iter().find(|result| result["name"] == name).unwrap_or_else(|| panic!("no `{name}` in {self}"))
    }

    /// Asserts that everything holds, and `name` in this scope.
    #[track_caller]
    pub fn holds(self, name: &str, scope: &str) -> Self {
        assert_eq!(self.result(name)["scope"], scope, "{self}");
        self.is("holds")
    }

    /// Asserts that `name` is violated.
    #[track_caller]
    pub fn violates(self, name: &str) -> Self {
        assert_eq!(self.result(name)["verdict"], "violated", "{self}");
        self.is("violated")
    }

    /// The actions in the trace of a result.
    #[track_caller]
    pub fn actions(&self, name: &str) -> Vec<&str> {
        self.result(name)["trace"].as_array().unwrap().iter().filter_map(|step| step["action"].as_str()).collect()
    }

    /// The last step in the trace of a result.
    #[track_caller]
    pub fn last(&self, name: &str) -> &Value {
        self.result(name)["trace"].as_array().unwrap().last().unwrap()
    }

    pub fn diagnostics(&self) -> &[Value] {
        self.0["diagnostics"].as_array().map_or(&[], Vec::as_slice)
    }

    pub fn codes(&self) -> Vec<&str> {
        self.diagnostics().iter().map(|diagnostic| diagnostic["code"].as_str().unwrap()).collect()
    }

    /// Asserts that a diagnostic has this code, and these words in its message or help.
    #[track_caller]
    pub fn says(self, code: &str, words: &str) -> Self {
        let text = |diagnostic: &Value| format!("{} {}", diagnostic["message"], diagnostic["help"]);
        let found = self.diagnostics().iter().any(|d| d["code"] == code && text(d).contains(words));
        assert!(found, "no {code} with `{words}` in {self}");
        self
    }
}
