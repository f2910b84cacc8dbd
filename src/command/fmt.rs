//! `tempo fmt`

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use tioa_lang::{Code, Diagnostic, Disk, Error, Files, Signs, Sources, Span, limits};

use super::Result;
use crate::files;
use crate::report::{Reporter, usage};

#[derive(clap::Args)]
pub struct Args {
    /// Models, or folders of them; `-` reads standard input and writes standard output
    #[arg(value_name = "FILE", default_value = ".")]
    files: Vec<PathBuf>,
    /// Change nothing, and exit with 1 if a file is not formatted
    #[arg(long)]
    check: bool,
    /// Write operators as in `/\` and `\A`
    #[arg(long, conflicts_with = "unicode")]
    ascii: bool,
    /// Write operators as in `∧` and `∀`
    #[arg(long)]
    unicode: bool,
}

fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

fn unreadable(path: &Path, why: impl std::fmt::Display) -> Error {
    let message = format!("cannot read `{}`: {why}", path.display());
    Error::new(Diagnostic::new(Code::Unreadable, Span::default(), message), &Sources::default())
}

/// The model that a name means, or those directly in a folder.
fn models(given: &Path) -> Result<Vec<PathBuf>> {
    if !given.is_dir() {
        return Ok(vec![files::on_disk(given).unwrap_or(given.to_owned())]);
    }
    let entries = given.read_dir().map_err(|error| unreadable(given, error))?.flatten().map(|entry| entry.path());
    let mut paths: Vec<_> = entries.filter(|path| path.extension().is_some_and(|own| own == "tioa")).collect();
    paths.sort();
    if paths.is_empty() { Err(unreadable(given, "it has no `.tioa` file")) } else { Ok(paths) }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut piped = Vec::new();
    let bytes = match is_standard(path) {
        true => std::io::stdin().take(limits::SOURCE_BYTES as u64 + 1).read_to_end(&mut piped).map(|_| piped),
        false => Disk.read(path),
    };
    match bytes {
        Ok(bytes) if bytes.len() > limits::SOURCE_BYTES => Err(unreadable(path, "it is over the size limit")),
        bytes => bytes.map_err(|error| unreadable(path, error)),
    }
}

/// Formats one file, and says whether it needed that.
fn format(path: &Path, args: &Args) -> Result<bool> {
    let signs = match (args.ascii, args.unicode) {
        (true, _) => Signs::Ascii,
        (_, true) => Signs::Unicode,
        _ => Signs::Unchanged,
    };
    let bytes = read(path)?;
    let text = tioa_lang::format(&path.display().to_string(), &bytes, signs)?;
    let differs = text.as_bytes() != bytes;
    if is_standard(path) && !args.check {
        _ = std::io::stdout().write_all(text.as_bytes());
        return Ok(false);
    }
    if differs && !args.check {
        if path.metadata().is_ok_and(|own| own.permissions().readonly()) {
            return Err(files::cannot_write(path, "it is read-only"));
        }
        files::write(path, text.as_bytes(), Path::new(""))?;
    }
    Ok(differs)
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    if reporter.is_json() && !args.check && args.files.iter().any(|path| is_standard(path)) {
        return Err(usage("`--json` and `-` both write to standard output"));
    }
    let mut changed = Vec::new();
    for path in args.files.iter().map(|given| models(given)).collect::<Result<Vec<_>>>()?.concat() {
        match format(&path, args) {
            Ok(true) => {
                reporter.say(format!("{} {}", if args.check { "not formatted:" } else { "formatted" }, path.display()));
                changed.push(path.display().to_string());
            }
            Ok(false) => {}
            Err(error) => reporter.diagnostics(&error.diagnostics, &error.sources),
        }
    }
    if args.check && !changed.is_empty() {
        reporter.fail();
    }
    reporter.set("changed", changed);
    Ok(())
}
