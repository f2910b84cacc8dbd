//! Runs every snippet in `README.md` and `docs/*.md`.
//!
//! - A `tioa` block is a whole model, in which `lint` must find no error. Each further word of its info string is
//!   `COMMAND=VERDICT` or `COMMAND=CODE`, as in `check=holds` or `lint=E101`.
//!   With `file=NAME` it is instead saved for the `console` blocks below it.
//! - In a `console` block each `$ tempo` line is run, in a folder that the page shares, and must print the lines
//!   below it. `...` stands for output that is left out.
//! - `sh`, `json` and `text` blocks are not run.
//! - In a table, each expression in a column headed `Facts` must be true, and each in a column headed `Fails` must be
//!   a run error. They may use what the page declares in blocks marked `tioa facts`.

mod common;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use common::{Folder, on, repository};

const COMMANDS: [&str; 5] = ["lint", "sim", "check", "check-sim", "prove"];
const VERDICTS: [&str; 4] = ["holds", "violated", "error", "inconclusive"];

struct Block {
    line: usize,
    language: String,
    words: Vec<String>,
    text: String,
}

struct Page {
    path: PathBuf,
    blocks: Vec<Block>,
    /// The lines outside the blocks, with their numbers.
    prose: Vec<(usize, String)>,
}

impl Page {
    fn read(path: &Path) -> Page {
        Page::parse(path, &std::fs::read_to_string(path).unwrap())
    }

    fn parse(path: &Path, text: &str) -> Page {
        let (mut blocks, mut prose) = (Vec::new(), Vec::new());
        let mut lines = (1..).zip(text.lines());
        while let Some((line, first)) = lines.next() {
            let Some(info) = first.trim_start().strip_prefix("```") else {
                prose.push((line, first.to_owned()));
                continue;
            };
            let mut text = String::new();
            loop {
                let (_, next) = lines.next().unwrap_or_else(|| panic!("{}:{line}: open block", path.display()));
                if next.trim() == "```" {
                    break;
                }
                text.extend([next, "\n"]);
            }
            let mut words = info.split_whitespace().map(str::to_owned);
            blocks.push(Block { line, language: words.next().unwrap_or_default(), words: words.collect(), text });
        }
        Page { path: path.to_owned(), blocks, prose }
    }

    fn place(&self, line: usize) -> String {
        format!("{}:{line}", self.path.strip_prefix(repository()).unwrap_or(&self.path).display())
    }

    /// The code spans in every table column with this heading.
    fn column(&self, heading: &str) -> Vec<(usize, String)> {
        let (mut found, mut column) = (Vec::new(), None);
        for (line, text) in &self.prose {
            let row = text.replace("\\|", "\0");
            let cells: Vec<_> = row.split('|').map(|cell| cell.trim().replace('\0', "|")).collect();
            match column {
                _ if !text.starts_with('|') => column = None,
                None => column = cells.iter().position(|cell| cell == heading),
                Some(at) => found.extend(cells[at].split('`').skip(1).step_by(2).map(|code| (*line, code.to_owned()))),
            }
        }
        found
    }

    /// A model whose one invariant is `claim`.
    fn claiming(&self, claim: &str) -> String {
        let shared = self.blocks.iter().filter(|block| block.words.iter().any(|word| word == "facts"));
        let shared: String = shared.map(|block| block.text.as_str()).collect();
        format!("{shared}\nautomaton Facts states unread: Bool := true;\ninvariant Fact of Facts: {claim};\n")
    }

    /// The targets of its links to other files or to headings.
    fn links(&self) -> Vec<(usize, String)> {
        let mut found = Vec::new();
        for (line, text) in &self.prose {
            let outside_code: String = text.split('`').step_by(2).collect();
            let targets = outside_code.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next());
            found.extend(targets.filter(|target| !target.contains(':')).map(|target| (*line, target.to_owned())));
        }
        found
    }

    fn has_anchor(&self, anchor: &str) -> bool {
        self.prose.iter().filter(|(_, text)| text.starts_with('#')).any(|(_, text)| {
            let title = text.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            title.chars().filter(|c| c.is_alphanumeric() || matches!(c, '-' | '_')).eq(anchor.chars())
        })
    }
}

fn pages() -> Vec<Page> {
    let list = |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let readme = list(repository()).filter(|path| path.ends_with("README.md"));
    let docs = list(&repository().join("docs")).filter(|path| path.extension().is_some_and(|end| end == "md"));
    let mut paths: Vec<_> = readme.chain(docs).collect();
    paths.sort();
    paths.iter().map(|path| Page::read(path)).collect()
}

/// Tests the items of every page, and then fails with the places of all that did.
fn for_each<T>(items: impl Fn(&Page) -> Vec<(usize, T)>, test: impl Fn(&Page, &T)) {
    let (mut count, mut failed) = (0, Vec::new());
    for page in pages() {
        for (line, item) in items(&page) {
            count += 1;
            if fails(|| test(&page, &item)) {
                eprintln!("that was {}", page.place(line));
                failed.push(page.place(line));
            }
        }
    }
    assert!(count > 0, "nothing was found to test");
    assert!(failed.is_empty(), "failed: {}", failed.join(", "));
}

fn fails(test: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(test)).is_err()
}

fn run_blocks(wanted: impl Fn(&Block) -> bool) {
    let items = |page: &Page| {
        let (folder, blocks) = (Rc::new(Folder::new()), page.blocks.iter().enumerate());
        blocks.filter(|(_, block)| wanted(block)).map(|(at, block)| (block.line, (at, folder.clone()))).collect()
    };
    for_each(items, |page, (at, folder)| run_block(&page.blocks[*at], folder));
}

fn is_code(word: &str) -> bool {
    word.len() == 4 && word.starts_with(['E', 'W']) && word.bytes().skip(1).all(|byte| byte.is_ascii_digit())
}

impl Block {
    fn file(&self) -> Option<&str> {
        self.words.first()?.strip_prefix("file=")
    }
}

fn run_block(block: &Block, folder: &Folder) {
    match block.language.as_str() {
        "tioa" if let Some(name) = block.file() => {
            std::fs::write(folder.path(name), &block.text).unwrap();
            folder.json(&format!("lint {name}")).is("holds");
            return;
        }
        "tioa" => return run_model(block),
        "console" => run_console(&block.text, folder),
        "sh" | "json" | "text" => {}
        other => panic!("unknown kind of block `{other}`"),
    }
    assert!(block.words.is_empty(), "unknown words {:?}", block.words);
}

fn run_model(block: &Block) {
    let mut valid = true;
    for word in block.words.iter().filter(|word| *word != "facts") {
        let (command, wanted) = word.split_once('=').unwrap_or_default();
        let known = COMMANDS.contains(&command) && (VERDICTS.contains(&wanted) || is_code(wanted));
        assert!(known, "unknown word `{word}`");
        valid &= !(command == "lint" && (wanted == "error" || wanted.starts_with('E')));
        let report = on(&block.text, command);
        assert!(report.verdict() == wanted || report.codes().contains(&wanted), "not `{word}`: {report}");
    }
    if valid {
        on(&block.text, "lint").is("holds");
    }
}

fn run_console(text: &str, folder: &Folder) {
    let mut last = None;
    for line in text.lines().map(str::trim).filter(|line| !matches!(*line, "" | "...")) {
        if line.starts_with('$') {
            last = line.strip_prefix("$ tempo ").map(|arguments| (line, folder.run(arguments)));
        } else if let Some((command, output)) = &last {
            let printed = format!("{}\n{}", output.stdout, output.stderr);
            assert!(printed.contains(line), "`{command}` did not print `{line}`, but:\n{printed}");
        }
    }
}

#[test]
fn models_do_what_their_blocks_say() {
    run_blocks(|block| block.language == "tioa" && block.file().is_none());
}

#[test]
fn commands_print_what_is_shown_and_other_blocks_are_of_known_kinds() {
    run_blocks(|block| block.language != "tioa" || block.file().is_some());
}

#[test]
fn facts_in_tables_are_true() {
    for_each(|page| page.column("Facts"), |page, fact| _ = on(&page.claiming(fact), "check").holds("Fact", "exact"));
}

#[test]
fn failures_in_tables_are_run_errors() {
    let test = |page: &Page, e: &String| _ = on(&page.claiming(&format!("({e}) = ({e})")), "check").violates("error");
    for_each(|page| page.column("Fails"), test);
}

#[test]
fn relative_links_resolve() {
    for_each(Page::links, |page, target| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        let path = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
        assert!(path.exists(), "there is no `{file}`");
        assert!(anchor.is_empty() || Page::read(&path).has_anchor(anchor), "there is no heading for `{target}`");
    });
}

#[test]
fn the_picture_in_the_readme_is_what_its_command_draws() {
    let (page, folder) = (Page::read(&repository().join("README.md")), Folder::new());
    page.blocks.iter().for_each(|block| run_block(block, &folder));
    let shown = std::fs::read_to_string(repository().join("docs/toaster.svg")).unwrap();
    assert!(folder.read("toaster.svg") == shown, "docs/toaster.svg is out of date");
}

#[test]
fn the_diagnostics_page_has_exactly_the_codes_in_the_source() {
    let source = std::fs::read_to_string(repository().join("tioa-lang/src/diagnostic.rs")).unwrap();
    let variants = source.lines().skip_while(|line| !line.starts_with("pub enum Code")).take_while(|line| *line != "}");
    let numbers = variants.filter_map(|line| line.split_once(" = ")?.1.strip_suffix(',')?.parse::<u16>().ok());
    let codes: Vec<_> = numbers.map(|n| format!("{}{n:03}", if n < 900 { 'E' } else { 'W' })).collect();
    let page = Page::read(&repository().join("docs/diagnostics.md"));
    let headings = page.prose.iter().filter_map(|(_, text)| text.strip_prefix("### ")?.split(':').next());
    assert!(!codes.is_empty());
    assert_eq!(headings.collect::<Vec<_>>(), codes);
}

#[test]
fn a_wrong_snippet_fails() {
    let sound = "automaton A states n: Nat := 0;\ninvariant of A: n = 0;";
    let rejected = |info: &str, text: &str| {
        let page = Page::parse(Path::new("page.md"), &format!("```{info}\n{text}\n```\n"));
        fails(|| run_block(&page.blocks[0], &Folder::new()))
    };
    assert!(!rejected("tioa check=holds", sound));
    for info in ["tioa check=violated", "tioa lint=E101", "tioa chek=holds", "tioa check=hold", "tioa ok", "toia", ""] {
        assert!(rejected(info, sound), "{info}");
    }
    assert!(rejected("text check=holds", sound));
    assert!(rejected("tioa", "automaton A states n: Nat := m;"));
    assert!(rejected("console", "$ tempo --version\nsomething else"));
}
