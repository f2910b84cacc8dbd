//! The protocol's names for files and positions. It counts columns in UTF-16 units.

use std::ops::Range;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value, json};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A document that is not a file keeps its URI as its name.
pub fn path(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file://") else { return uri.into() };
    let path = percent_decode_str(rest.trim_start_matches("localhost")).decode_utf8_lossy();
    path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(&path).into()
}

pub fn uri(path: &Path) -> String {
    let path = path.to_string_lossy();
    let path =
        if cfg!(windows) { format!("/{}", path.trim_start_matches(r"\\?\").replace('\\', "/")) } else { path.into() };
    format!("file://{}", utf8_percent_encode(&path, ESCAPED))
}

/// The byte at a position. One beyond the end of its line, or of the text, means that end.
pub fn offset(text: &str, position: &Value) -> Option<usize> {
    let (line, column) = (position["line"].as_u64()? as usize, position["character"].as_u64()? as usize);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    let mut units = 0;
    let within = text[start..].chars().take_while(|c| {
        units += c.len_utf16();
        units <= column && !matches!(c, '\r' | '\n')
    });
    Some(start + within.map(char::len_utf8).sum::<usize>())
}

pub fn range(text: &str, bytes: Range<usize>) -> Value {
    let position = |offset: usize| {
        let before = &text[..text.floor_char_boundary(offset)];
        let column = before.rsplit('\n').next().unwrap_or_default().encode_utf16().count();
        json!({"line": before.matches('\n').count(), "character": column})
    };
    json!({"start": position(bytes.start), "end": position(bytes.end)})
}

/// Makes a change, to a range or else to the whole text.
pub fn apply(text: &mut String, change: &Value) {
    let Some(new) = change["text"].as_str() else { return };
    let start = offset(text, &change["range"]["start"]).unwrap_or(0);
    let end = offset(text, &change["range"]["end"]).unwrap_or(text.len());
    text.replace_range(start..end.max(start), new);
}
