//! `tempo examples`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::Result;
use crate::bundled::EXAMPLES;
use crate::files;
use crate::report::Reporter;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write them to
    dir: Option<PathBuf>,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    reporter.set(
        "examples",
        EXAMPLES.iter().map(|example| json!({"name": example.name, "summary": example.summary()})).collect::<Vec<_>>(),
    );
    let Some(dir) = &args.dir else {
        let width = EXAMPLES.iter().map(|example| example.name.len()).max().unwrap_or(0);
        EXAMPLES.iter().for_each(|example| reporter.say(format!("{:width$}  {}", example.name, example.summary())));
        return Ok(());
    };
    let paths = EXAMPLES.iter().map(|example| (dir.join(example.file_name()), example.text));
    if let Some((edited, _)) =
        paths.clone().find(|(path, text)| std::fs::read(path).is_ok_and(|bytes| bytes != text.as_bytes()))
    {
        return Err(files::cannot_write(&edited, "it exists, and is not the bundled example; choose another folder"));
    }
    std::fs::create_dir_all(dir).map_err(|error| files::cannot_write(dir, error))?;
    paths.into_iter().try_for_each(|(path, text)| files::write(&path, text.as_bytes(), Path::new("")))?;
    reporter.say(format!("wrote {} examples to {}", EXAMPLES.len(), dir.display()));
    Ok(())
}
