//! Everything that a command prints, as text or as one JSON object, and the exit status that follows from it.

mod json;
pub mod page;
mod proof;
pub mod text;
mod vacuity;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anstyle::{AnsiColor, Style};
use page::Page;
use serde_json::{Map, Value, json};
use tioa_lang::outcome::{Finding, Scope, Trace, Verdict};
use tioa_lang::{Code, Diagnostic, Error, Model, Sources, Span, Symbol, System};

/// The version of the JSON.
const FORMAT: u32 = 1;
const BOLD: Style = Style::new().bold();

/// A verdict without its evidence. The worst of several is the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Unchecked,
    Holds(Scope),
    Inconclusive,
    Violated,
    Error,
}

impl Standing {
    fn of(verdict: &Verdict) -> Standing {
        match verdict {
            Verdict::Unchecked => Standing::Unchecked,
            Verdict::Holds(scope) => Standing::Holds(*scope),
            Verdict::Inconclusive(_) => Standing::Inconclusive,
            Verdict::Violated(_) => Standing::Violated,
        }
    }

    fn word(self) -> &'static str {
        match self {
            Standing::Unchecked => "unchecked",
            Standing::Holds(_) => "holds",
            Standing::Inconclusive => "inconclusive",
            Standing::Violated => "violated",
            Standing::Error => "error",
        }
    }

    fn style(self) -> Style {
        match self {
            Standing::Unchecked => Style::new().dimmed(),
            Standing::Holds(_) => AnsiColor::Green.on_default().bold(),
            Standing::Inconclusive => AnsiColor::Yellow.on_default().bold(),
            Standing::Violated | Standing::Error => AnsiColor::Red.on_default().bold(),
        }
    }
}

/// An error that is about the command line and not about a model.
pub fn usage(message: &str) -> Error {
    Error::new(Diagnostic::new(Code::Usage, Span::default(), message), &Sources::default())
}

pub struct Reporter {
    command: String,
    json: bool,
    whole_runs: bool,
    /// Whether a model has been reported on yet.
    begun: bool,
    /// The worst that has happened apart from the results.
    failure: Option<Standing>,
    page: Option<Page>,
    /// The worst result under each name.
    results: Vec<(Symbol, Standing, Value)>,
    diagnostics: Vec<Value>,
    fields: Map<String, Value>,
}

impl Reporter {
    pub fn new(command: &str, json: bool) -> Reporter {
        let (results, diagnostics, fields) = Default::default();
        Reporter {
            command: command.to_owned(),
            json,
            whole_runs: false,
            begun: false,
            failure: None,
            page: None,
            results,
            diagnostics,
            fields,
        }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Asks for an HTML page too.
    pub fn open_page(&mut self, args: &page::Args, model: &Path) -> Result<(), Error> {
        self.page = args.report.as_ref().map(|path| Page::new(path, model)).transpose()?;
        Ok(())
    }

    /// Gives the page an SVG of the simulation that is reported next.
    pub fn illustrate(&mut self, plot: Option<String>) {
        self.page.as_mut().zip(plot).into_iter().for_each(|(page, plot)| page.illustrate(plot));
    }

    /// Makes the verdict `violated`, for a command that checks no claims.
    pub fn fail(&mut self) {
        self.failure = self.failure.max(Some(Standing::Violated));
    }

    pub fn show_whole_runs(&mut self, whole: bool) {
        self.whole_runs = whole;
    }

    /// A line of the text report. A reader that has gone away is no error.
    pub fn say(&self, line: impl AsRef<str>) {
        if !self.json {
            _ = writeln!(anstream::stdout(), "{}", line.as_ref());
        }
    }

    /// A remark on the side.
    pub fn note(&self, line: &str) {
        _ = writeln!(anstream::stderr(), "{BOLD}note{BOLD:#}: {line}");
    }

    pub fn heading(&mut self, title: String) {
        self.page.iter_mut().for_each(|page| page.begin(&title));
        self.say(format!("{}{BOLD}{title}{BOLD:#}", if self.results.is_empty() { "" } else { "\n" }));
    }

    /// Items after a label, wrapped.
    pub fn list(&self, label: &str, items: impl Iterator<Item = String>) {
        self.say(text::wrapped(format!("{label} "), items));
    }

    /// Rows under a heading, with all but the first column set to the right.
    pub fn table(&self, rows: &[Vec<String>]) {
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        for (at, row) in rows.iter().enumerate() {
            let cell = |(column, cell): (usize, &String)| {
                if column == 0 { format!("  {cell:0$}", width(0)) } else { format!("  {cell:>0$}", width(column)) }
            };
            let (line, style): (String, _) =
                (row.iter().enumerate().map(cell).collect(), if at == 0 { BOLD } else { Style::new() });
            self.say(format!("{style}{line}{style:#}"));
        }
    }

    /// A field of the JSON.
    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.fields.insert(key.to_owned(), value.into());
    }

    /// Adds to a count in the JSON.
    pub fn add(&mut self, key: &str, more: u64) {
        self.set(key, self.fields.get(key).and_then(Value::as_u64).unwrap_or(0) + more);
    }

    /// Starts the report on a system, with the warnings about it.
    pub fn begin(&mut self, model: &Model, system: &System) {
        if !std::mem::replace(&mut self.begun, true) {
            self.diagnostics(model.warnings(), model.sources());
            self.set("model", system.title.as_str());
        }
        self.diagnostics(&system.warnings, &system.sources);
    }

    pub fn diagnostics(&mut self, diagnostics: &[Diagnostic], sources: &Sources) {
        for diagnostic in diagnostics {
            self.failure = self.failure.max(diagnostic.code.is_error().then_some(Standing::Error));
            let value = json::diagnostic(diagnostic, sources);
            if !self.diagnostics.contains(&value) {
                self.diagnostics.push(value);
                if !self.json {
                    _ = writeln!(anstream::stderr(), "{}\n", diagnostic.render(sources, true));
                }
            }
        }
    }

    /// An error that the user can go on after.
    pub fn mistake(&self, error: &Error) {
        error
            .diagnostics
            .iter()
            .for_each(|diagnostic| _ = writeln!(anstream::stderr(), "{}", diagnostic.render(&error.sources, true)));
    }

    /// What the model's `print` statements said.
    pub fn printed(&mut self, lines: &[String]) {
        lines.iter().for_each(|line| self.say(line));
        if let Value::Array(output) = self.fields.entry("output").or_insert(json!([])) {
            output.extend(lines.iter().map(|line| line.as_str().into()));
        }
    }

    /// A run that is only for the page.
    pub fn page_run(&mut self, title: &str, system: &System, trace: &Trace) {
        if let Some(page) = self.page.as_mut().filter(|_| !trace.steps.is_empty()) {
            let run = page.run(title, system, trace, false);
            page.push("runs", run);
        }
    }

    pub fn run(&mut self, system: &System, trace: &Trace) {
        self.page_run("The run", system, trace);
        if !self.json {
            self.say(format!("{}\n", text::trace(system, trace, if self.whole_runs { usize::MAX } else { 40 })));
        }
    }

    pub fn findings(&mut self, system: &System, findings: &[Finding]) {
        self.findings_of(&findings.iter().map(|finding| (system, finding)).collect::<Vec<_>>());
    }

    /// Findings, each with the system that its run belongs to.
    fn findings_of(&mut self, findings: &[(&System, &Finding)]) {
        let on_grid = self.fields.get("step").is_some_and(|step| !step.is_null());
        if !self.json {
            self.say(text::findings(
                findings,
                on_grid,
                if self.whole_runs || !matches!(&*self.command, "sim" | "replay") { usize::MAX } else { 60 },
            ));
        }
        for &(system, finding) in findings {
            self.page.iter_mut().for_each(|page| page.finding(system, finding, on_grid));
            let standing = Standing::of(&finding.verdict);
            let result =
                (finding.name.clone(), standing, if self.json { json::finding(system, finding) } else { Value::Null });
            match self.results.iter_mut().find(|(name, ..)| *name == finding.name) {
                Some(known) if known.1 < standing => *known = result,
                Some(_) => {}
                None => self.results.push(result),
            }
        }
    }

    /// The exit status, and the JSON but for its results.
    fn outcome(&self) -> (u8, Map<String, Value>) {
        let worst = self.results.iter().map(|(_, standing, _)| *standing).chain(self.failure).max();
        // A command with no claims to check has just done its job; one whose claims are all unchecked has not.
        let (word, status) = match worst {
            None | Some(Standing::Holds(_)) => ("holds", 0),
            Some(Standing::Violated) => ("violated", 1),
            Some(Standing::Error) => ("error", 2),
            Some(Standing::Unchecked | Standing::Inconclusive) => ("inconclusive", 3),
        };
        let mut object = Map::from_iter(
            [("format", FORMAT.into()), ("command", self.command.as_str().into()), ("verdict", word.into())]
                .map(|(key, value)| (key.to_owned(), value)),
        );
        if let Some(Standing::Holds(scope)) = worst {
            object.insert("scope".to_owned(), json::scope(scope).into());
        }
        object.extend(self.fields.clone());
        object.insert("diagnostics".to_owned(), self.diagnostics.clone().into());
        (status, object)
    }

    fn finish_page(&mut self) -> Result<(), Error> {
        let Some(page) = self.page.take() else { return Ok(()) };
        let path = page.finish(self.outcome().1)?;
        self.say(format!("wrote {path}"));
        self.set("report", path);
        Ok(())
    }

    pub fn finish(mut self, result: Result<(), Error>) -> ExitCode {
        if let Err(error) = result.and_then(|()| self.finish_page()) {
            self.diagnostics(&error.diagnostics, &error.sources);
        }
        let (status, mut object) = self.outcome();
        if self.json {
            let results = self.results.into_iter().map(|(.., value)| value).collect();
            object.shift_insert(object.len() - 1, "results".to_owned(), results);
            _ = writeln!(std::io::stdout(), "{}", Value::Object(object));
        }
        ExitCode::from(status)
    }
}
