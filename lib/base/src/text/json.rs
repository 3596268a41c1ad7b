//! Reads the JSON that people edit: it may have comments and spare commas.

use serde::de::DeserializeOwned;

use super::{DEPTH, plain_spaces};
use crate::{Error, Result};

/// Standard JSON, with blanks where `text` has comments or a comma before a closing bracket, so
/// that all else stays on its line. An error comes with its offset.
fn to_standard_json(text: &str) -> Result<Vec<u8>, (usize, String)> {
    let mut json = text.as_bytes().to_vec();
    let mut at = 0;
    let mut depth = 0usize;
    let mut comma = None;
    while at < json.len() {
        let rest = &text.as_bytes()[at..];
        let comment = comment_length(text, at)?;
        if comment > 0 || rest[0].is_ascii_whitespace() {
            let blank = &mut json[at..at + comment.max(1)];
            blank.iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
            at += blank.len();
            continue;
        }
        let after_comma = comma.take();
        match rest[0] {
            b'"' => at += string_length(rest) - 1,
            b',' => comma = Some(at),
            b'[' | b'{' if depth == DEPTH => {
                return Err((at, format!("it is nested deeper than the limit of {DEPTH} levels")));
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' => {
                depth = depth.saturating_sub(1);
                after_comma.into_iter().for_each(|comma| json[comma] = b' ');
            }
            b'`' => return Err((at, "this is a Markdown code fence; remove it".into())),
            b'\'' | 0x80.. => {
                return Err((at, "JSON takes text only between straight double quotes".into()));
            }
            _ => {}
        }
        at += 1;
    }
    Ok(json)
}

/// The bytes of the comment that begins at `at`, or 0 if none does.
fn comment_length(text: &str, at: usize) -> Result<usize, (usize, String)> {
    match &text.as_bytes()[at..] {
        [b'#', ..] | [b'/', b'/', ..] => Ok(text[at..].find('\n').unwrap_or(text.len() - at)),
        [b'/', b'*', ..] => match text[at + 2..].find("*/") {
            Some(inside) => Ok(inside + "/**/".len()),
            None => Err((at, "this comment is never closed".into())),
        },
        _ => Ok(0),
    }
}

/// The bytes of the string that `json` begins with, its quotes included.
fn string_length(json: &[u8]) -> usize {
    let mut length = 1;
    while length < json.len() && json[length] != b'"' {
        length += if json[length] == b'\\' { 2 } else { 1 };
    }
    length + 1
}

/// What serde says, less any value that it quotes.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(message, _)| message);
    match (message.rsplit_once(", expected "), message.rsplit_once("` is not ")) {
        (Some((_, wanted)), _) if message.starts_with("invalid ") => format!("expected {wanted}"),
        (_, Some((_, wanted))) => format!("the value is not {wanted}"),
        _ => message.to_owned(),
    }
}

/// Reads the text of the JSON file called `file`. No error quotes a value, which may be a key.
pub fn from_edited_json<T: DeserializeOwned>(file: &str, text: &str) -> Result<T> {
    let text = plain_spaces(text);
    let refusal = |line: usize, cause| Error::usage(format!("{file}:{}: {cause}", line.max(1)));
    let json = to_standard_json(&text).map_err(|(at, cause)| {
        refusal(text.as_bytes()[..at].split(|byte| *byte == b'\n').count(), cause)
    })?;
    if json.trim_ascii().is_empty() {
        return Err(Error::usage(format!("{file} is empty")));
    }
    serde_json::from_slice(&json).map_err(|error| refusal(error.line(), cause(&error)))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn comments_and_spare_commas_go_and_strings_stay_whole() {
        let text = "# é\n{ \"a\": \"#, // \\\" /* ,]\", /* [[ \n \" */ \"b\": [1, // é\n], }";
        let read: Value = from_edited_json("x", text).unwrap();
        assert_eq!(read, json!({ "a": "#, // \" /* ,]", "b": [1] }));
    }

    proptest::proptest! {
        #[test]
        fn standard_json_reads_as_it_was_written(string in r#"[\[\]{},#/*"'`\\é\n ]{0,20}"#) {
            let strings = vec![vec![string; 2]; 2];
            let text = serde_json::to_string_pretty(&strings).unwrap();
            assert_eq!(from_edited_json::<Vec<Vec<String>>>("x", &text).unwrap(), strings);
        }
    }
}
