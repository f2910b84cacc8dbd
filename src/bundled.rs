//! The examples that are built into the binary.

use std::io;
use std::path::Path;

use tioa_lang::Files;

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        [$(Example { name: $name, text: include_str!(concat!("../examples/", $name, ".tioa")) }),*]
    };
}

pub struct Example {
    pub name: &'static str,
    pub text: &'static str,
}

pub static EXAMPLES: &[Example] = &examples![
    "fischer",
    "TTR-to-Spec",
    "timeout",
    "alternating-bit",
    "leader",
    "bellman-ford",
    "train",
    "ball",
    "thermostat",
    "clock-sync",
    "lamport-fischer1",
    "lamport-fischer2",
    "lamport-leader",
    "peterson",
    "heard-of",
    "one-third-rule",
    "one-third-messages",
    "uniform-voting",
    "naiad"
];

impl Example {
    /// The example that a bare file name means, in any case and with or without `.tioa`.
    pub fn named(path: &Path) -> Option<&'static Example> {
        let name = path.to_str()?;
        let name = name.strip_suffix(".tioa").unwrap_or(name).replace('_', "-");
        EXAMPLES.iter().find(|example| example.name.eq_ignore_ascii_case(&name))
    }

    pub fn file_name(&self) -> String {
        format!("{}.tioa", self.name)
    }

    /// Its first line.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches(['%', ' '])
    }
}

/// The examples as a folder, so that one can include another.
pub struct Bundled;

impl Files for Bundled {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        Example::named(path).map(|example| example.text.into()).ok_or(io::ErrorKind::NotFound.into())
    }
}
