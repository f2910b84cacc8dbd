//! Any bytes, as a file: decoding, parsing, type checking, building its instances and rendering the diagnostics.

#![no_main]

use std::path::Path;

use tioa_lang::{Files, Model};

struct Bytes<'a>(&'a [u8]);

impl Files for Bytes<'_> {
    fn read(&self, _path: &Path) -> std::io::Result<Vec<u8>> {
        Ok(self.0.to_vec())
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match Model::load_from(&Bytes(bytes), Path::new("model.tioa")) {
        Ok(model) => model.lint().iter().for_each(|diagnostic| _ = diagnostic.render(model.sources(), false)),
        Err(error) => _ = error.to_string(),
    }
});
