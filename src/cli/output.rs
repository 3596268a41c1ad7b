//! What goes to the terminal: results on stdout, and progress and warnings on stderr.

use std::io::Write;

use holdfast_base::text::{is_control, printable};
use holdfast_base::wire::to_json;
use holdfast_base::{Error, Result, Timestamp};
use holdfast_client::TransferProgress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints a result as JSON, or as the text for people.
    pub fn show(self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        self.stream(value, text).map(drop)
    }

    /// The same for one of many results. Returns whether anyone still reads them.
    pub fn stream(self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<bool> {
        print(&if self.json { inert_json(&to_json(value)) } else { text() })
    }

    /// Prints a line that only people need.
    pub fn say(self, line: &str) -> Result<()> {
        if self.json { Ok(()) } else { print(line).map(drop) }
    }
}

/// The same value, with escapes for the control characters that JSON allows as they are.
fn inert_json(json: &str) -> String {
    let mut inert = String::with_capacity(json.len());
    for c in json.chars() {
        if is_control(c) { inert += &format!("\\u{:04x}", u32::from(c)) } else { inert.push(c) }
    }
    inert
}

/// Whatever a caller forgot to make printable, no escape sequence reaches the terminal.
fn inert_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// A reader that has gone away is no error, and gives false.
fn print(text: &str) -> Result<bool> {
    match writeln!(std::io::stdout(), "{}", inert_lines(text)) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::from(error).about("stdout"))
        }
        written => Ok(written.is_ok()),
    }
}

pub fn note(line: &str) {
    _ = writeln!(std::io::stderr(), "{}", inert_lines(line));
}

/// A damaged database is reported as an error, without the panic that found it.
pub fn hide_caught_panics() {
    let show = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !holdfast_host::is_panic_caught() {
            show(panic);
        }
    }));
}

/// Lines up columns. A heading that begins with `>` is aligned to the right, and empty headings give
/// no heading row. Cells are made safe to print.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let heading = headings.map(|heading| heading.trim_start_matches('>').to_owned());
    let heading = Some(heading).filter(|cells| cells.iter().any(|cell| !cell.is_empty()));
    columns(
        &headings.map(|heading| heading.starts_with('>')),
        heading.into_iter().chain(rows).map(Vec::from).collect(),
    )
}

/// Lines up rows of equal length, to the right in the columns where `right` says so.
pub fn columns(right: &[bool], mut rows: Vec<Vec<String>>) -> String {
    rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell));
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let cell = |(column, cell): (usize, &String)| match widths[column] {
        width if right.get(column) == Some(&true) => format!("{cell:>width$}"),
        width => format!("{cell:width$}"),
    };
    let line = |row: &Vec<String>| {
        row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A time as `2027-01-15 08:00:00 UTC`.
pub fn date(time: Timestamp) -> String {
    let utc = i64::try_from(time.0)
        .ok()
        .and_then(|seconds| time::UtcDateTime::from_unix_timestamp(seconds).ok());
    let shown = |utc: time::UtcDateTime| {
        format!("{} {:02}:{:02}:{:02} UTC", utc.date(), utc.hour(), utc.minute(), utc.second())
    };
    utc.map_or_else(|| time.to_string(), shown)
}

/// A progress bar, which is drawn only on a terminal.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn bytes(verb: &'static str) -> Self {
        Self::new(
            verb,
            "{msg} {wide_bar} {binary_bytes}/{binary_total_bytes} {binary_bytes_per_sec}",
        )
    }

    pub fn new(verb: &'static str, template: &str) -> Self {
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(
            ProgressBar::new(0)
                .with_style(style)
                .with_message(verb)
                .with_finish(ProgressFinish::AndClear),
        )
    }
}

impl TransferProgress for Bar {
    fn start(&self, total: u64) {
        self.0.set_length(total);
    }

    fn advance(&self, amount: u64) {
        self.0.inc(amount);
    }

    fn warn(&self, problem: &str) {
        self.0.suspend(|| note(&format!("warning: {}", printable(problem))));
    }
}
