//! Shows text from outside in a terminal, a page or an error, where it must stay only text.

/// Whether `c` could move a terminal's cursor, break a line or reorder what follows it.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with control characters escaped.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_control(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown
}

/// `text` for an HTML element or a double-quoted attribute. Its lines stay lines.
pub fn escape_html(text: &str) -> String {
    let text = text.lines().map(printable).collect::<Vec<_>>().join("\n");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The first `limit` characters of `text`.
pub fn clip(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Enough of a bad value to recognize it in an error.
pub fn excerpt(text: &str) -> String {
    printable(&clip(text, 140))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_is_shown_and_not_parsed() {
        assert_eq!(escape_html("<a b=\"&\">\n\x07"), "&lt;a b=&quot;&amp;&quot;&gt;\n\\u{7}");
    }

    #[test]
    fn escape_sequences_are_shown_and_not_obeyed() {
        assert_eq!(printable("é\x1b[2J\n"), "é\\u{1b}[2J\\n");
    }
}
