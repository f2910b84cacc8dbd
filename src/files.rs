//! Finding models, and writing results.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use tioa_lang::{Code, Diagnostic, Error, Model, Sources, Span};

use crate::bundled::{Bundled, EXAMPLES, Example};
use crate::report::Reporter;

/// The file that a name on the command line means, if there is one.
pub fn on_disk(given: &Path) -> Option<PathBuf> {
    let mut completed = given.as_os_str().to_owned();
    completed.push(".tioa");
    [given.to_owned(), completed.into()].into_iter().find(|path| path.exists() && !path.is_dir())
}

/// Loads a file, or else the bundled example of that name.
pub fn load(given: &Path, reporter: &mut Reporter) -> Result<Model, Error> {
    match (on_disk(given), Example::named(given)) {
        (Some(path), _) => Model::load(path),
        (None, Some(example)) => {
            reporter.note(&format!(
                "there is no `{}` here, so this is the bundled example `{}`",
                given.display(),
                example.file_name()
            ));
            Model::load_from(&Bundled, Path::new(&example.file_name()))
        }
        (None, None) => {
            let what = if given.is_dir() { "is a folder, not a model" } else { "does not exist" };
            let folder = given.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
            let neighbours = folder
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .filter_map(|entry| entry.file_name().to_str()?.strip_suffix(".tioa").map(str::to_owned));
            let stem = given.file_stem().unwrap_or_default().to_string_lossy();
            let error = Diagnostic::new(Code::Unreadable, Span::default(), format!("`{}` {what}", given.display()));
            let error = error.suggest(&stem, neighbours.chain(EXAMPLES.iter().map(|example| example.name.to_owned())));
            Err(Error::new(error.help("`tempo examples` lists the bundled examples"), &Sources::default()))
        }
    }
}

/// A model's file name without its folder and extension.
pub fn stem(given: &Path) -> String {
    let name = given.file_name().unwrap_or_default().to_string_lossy();
    name.strip_suffix(".tioa").unwrap_or(&name).to_owned()
}

pub fn cannot_write(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(
        Diagnostic::new(Code::Unwritable, Span::default(), format!("cannot write `{}`: {why}", path.display())),
        &Sources::default(),
    )
}

/// A file that takes the place of another only once it is whole.
pub struct Draft {
    path: PathBuf,
    target: PathBuf,
    file: tempfile::NamedTempFile,
}

impl Draft {
    /// It is never the `model` that it is made from.
    pub fn new(path: &Path, model: &Path) -> Result<Draft, Error> {
        let target = path.canonicalize().unwrap_or(path.to_owned());
        if on_disk(model).and_then(|model| model.canonicalize().ok()).as_ref() == Some(&target) {
            return Err(cannot_write(path, "it is the model itself"));
        }
        let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder = if target.exists() && !target.is_file() { &std::env::temp_dir() } else { folder };
        let file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path));
        Ok(Draft { file: file.map_err(|error| cannot_write(path, error.kind()))?, path: path.to_owned(), target })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn write(&self, bytes: &[u8]) -> Result<(), Error> {
        self.file().write_all(bytes).map_err(|error| cannot_write(&self.path, error))
    }

    pub fn finish(self) -> Result<(), Error> {
        let Draft { path, target, file } = self;
        let replace = || match target.metadata() {
            // A pipe or a device can be written to, but not replaced.
            Ok(existing) if !existing.is_file() => {
                std::io::copy(&mut file.reopen()?, &mut File::create(&target)?).map(drop)
            }
            existing => {
                existing.into_iter().try_for_each(|existing| file.as_file().set_permissions(existing.permissions()))?;
                file.persist(&target).map(drop).map_err(|error| error.error)
            }
        };
        replace().map_err(|error| cannot_write(&path, error))
    }
}

/// Writes a whole file or nothing, and never over the `model` that it was made from.
pub fn write(path: &Path, bytes: &[u8], model: &Path) -> Result<(), Error> {
    let draft = Draft::new(path, model)?;
    draft.write(bytes)?;
    draft.finish()
}
