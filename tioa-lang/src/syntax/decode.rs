//! Turns the bytes of a file, however it was saved, into text with `\n` line ends.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub struct Decoded {
    pub text: String,
    /// The bytes were not Unicode, so the meaning of those above 127 is a guess.
    pub guessed: bool,
    pub has_crlf: bool,
}

pub fn decode(bytes: &[u8]) -> Result<Decoded, &'static str> {
    if bytes.starts_with(&[0xFF, 0xFE, 0, 0]) || bytes.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err("it is saved as UTF-32");
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let bytes = &bytes[mark..];
    let (text, guessed) = match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) => (text.into_owned(), false),
        None if encoding == UTF_8 => (mixed(bytes), true),
        None => return Err("it starts as UTF-16 but is damaged"),
    };
    if text.contains('\0') {
        return Err("it is not a text file");
    }
    let has_crlf = text.contains("\r\n");
    let text = text.replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n");
    Ok(Decoded { text, guessed, has_crlf })
}

/// UTF-16 without a mark shows in the zero half of each ASCII character.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let mostly_zero = |offset| bytes.iter().skip(offset).step_by(2).filter(|b| **b == 0).count() * 4 > bytes.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ => UTF_8,
    }
}

/// Keeps what is valid UTF-8, since one comment pasted from an old editor should not spoil the operators.
fn mixed(bytes: &[u8]) -> String {
    let chunks = bytes.utf8_chunks();
    chunks
        .flat_map(|chunk| [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0])
        .collect()
}
