//! Text from outside: decoding files, quoting it safely, and guessing what a typo meant.

mod json;
mod yaml;

pub use json::from_edited_json;
pub use yaml::{from_yaml, from_yaml_with};

pub use crate::quote::{clip, escape_html, excerpt, is_control, printable};
use crate::{Error, Result};

/// How deep lists and sections may nest in a file that people write.
const DEPTH: usize = 32;

/// The known word that `word` is most likely a typo of.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = clip(word, 100).to_lowercase();
    let distance = |known: &'a str| (strsim::osa_distance(&word, &known.to_lowercase()), known);
    let (distance, best) = known.into_iter().map(distance).min()?;
    (distance <= (word.len() / 3).clamp(1, 3)).then_some(best)
}

/// "; did you mean `x`?", or nothing if no known word is close.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, known).map(|best| format!("; did you mean `{best}`?")).unwrap_or_default()
}

/// The text of a file saved as UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(Error::usage("it is UTF-32; save the file as UTF-8"))
        }
        [0xff, 0xfe, body @ ..] => decode_utf16(body, u16::from_le_bytes),
        [0xfe, 0xff, body @ ..] => decode_utf16(body, u16::from_be_bytes),
        [1..=0x7f, 0, ..] => decode_utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7f, ..] => decode_utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, body @ ..] | body => decode_utf8(body),
    }?;
    match text.split('\n').position(|line| line.contains('\0')) {
        Some(line) => Err(Error::usage(format!(
            "line {} has a NUL byte, as a damaged file or one in two encodings does; save it as UTF-8",
            line + 1
        ))),
        None => Ok(text),
    }
}

fn decode_utf16(body: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = body.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| odd.is_empty()).ok_or_else(|| Error::usage("it is not valid UTF-16"))
}

fn decode_utf8(body: &[u8]) -> Result<String> {
    str::from_utf8(body).map(str::to_owned).map_err(|error| {
        let line = body[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
        Error::usage(format!("line {line} is not UTF-8; save the file as UTF-8"))
    })
}

/// `text` with one kind of line end, and without the no-break spaces and byte-order marks that
/// pasting and joining files leave in it.
fn plain_spaces(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    text.replace(['\u{a0}', '\u{202f}'], " ").replace('\u{feff}', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        let forms: [&[u8]; 5] = [
            b"a\xc3\xa9",
            b"\xef\xbb\xbfa\xc3\xa9",
            b"\xff\xfea\0\xe9\0",
            b"\xfe\xff\0a\0\xe9",
            b"a\0\xe9\0",
        ];
        forms.iter().for_each(|bytes| assert_eq!(decode(bytes).unwrap(), "aé"));
        assert!(decode(b"a\n\xe9").unwrap_err().to_string().starts_with("line 2 is not UTF-8"));
        // What PowerShell's `>>` makes of a UTF-8 file.
        assert!(decode(b"ab\nc\0d\0").unwrap_err().to_string().starts_with("line 2 has a NUL"));
    }
}
