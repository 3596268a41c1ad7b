//! The two logs: activity for users, and warnings and decisions by `RUST_LOG`.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Mutex;

use clap::Args;
use holdfast_base::log::{ACTIVITY, OWN_ACTIVITY};
use holdfast_base::text::printable;
use holdfast_base::{Error, Result};
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::fmt::{FormatFields, layer};
use tracing_subscriber::prelude::*;

#[derive(Args, Clone, Default)]
pub struct LogOptions {
    /// Add the activity log to this file, in place of stderr; it is written under --json too
    #[arg(long, value_name = "FILE")]
    log_file: Option<PathBuf>,
    /// Write no activity log to stderr
    #[arg(long)]
    quiet: bool,
}

/// What a command that serves a network or a node has to log.
pub struct Activity {
    pub options: LogOptions,
    /// Under `--json` a program reads its output, and may never empty a pipe on stderr.
    pub may_use_stderr: bool,
    /// A provider alone sees no blocks, only what became of its own transactions.
    pub is_one_node: bool,
}

/// A level with no target is for holdfast's own crates. Others stay at warnings unless they are named.
fn wanted(directives: &str) -> Targets {
    let own = |directive: &str| match directive.parse::<LevelFilter>() {
        Ok(level) if level > LevelFilter::WARN => format!("holdfast={level}"),
        _ => directive.to_owned(),
    };
    let directives = directives.split(',').map(str::trim).filter(|it| !it.is_empty()).map(own);
    let directives = Vec::from_iter(["warn".to_owned()].into_iter().chain(directives));
    directives.join(",").parse().unwrap_or_else(|_| Targets::new().with_default(LevelFilter::WARN))
}

/// An event is one line, whatever names it quotes.
fn fields() -> impl for<'a> FormatFields<'a> {
    let field = debug_fn(|line, field, value| {
        if field.name() != "message" {
            write!(line, "{field}=")?;
        }
        line.write_str(&printable(&format!("{value:?}")))
    });
    field.delimited(" ")
}

impl Activity {
    /// Where its lines go, and which they are. A file gets the warnings too.
    fn sink(&self) -> Result<Option<(BoxMakeWriter, Targets)>> {
        let own = if self.is_one_node { LevelFilter::INFO } else { LevelFilter::OFF };
        let lines =
            Targets::new().with_target(ACTIVITY, LevelFilter::INFO).with_target(OWN_ACTIVITY, own);
        let Some(path) = &self.options.log_file else {
            let is_on = self.may_use_stderr && !self.options.quiet;
            return Ok(is_on.then(|| (BoxMakeWriter::new(std::io::stderr), lines)));
        };
        let file = File::options().create(true).append(true).open(path);
        let file = file.map_err(|error| Error::usage(Error::at(path)(error)))?;
        Ok(Some((BoxMakeWriter::new(Mutex::new(file)), lines.with_default(LevelFilter::WARN))))
    }
}

pub fn start(activity: Option<Activity>) -> Result<()> {
    let mut filter = wanted(&std::env::var("RUST_LOG").unwrap_or_default());
    let sink = activity.as_ref().map(Activity::sink).transpose()?.flatten();
    if sink.is_some() {
        filter = filter.with_target(ACTIVITY, LevelFilter::OFF);
    }
    let general = layer().fmt_fields(fields()).with_ansi(false).with_writer(std::io::stderr);
    let plain = sink.map(|(writer, lines)| {
        let plain = layer().fmt_fields(fields()).with_ansi(false).without_time().with_level(false);
        plain.with_target(false).log_internal_errors(false).with_writer(writer).with_filter(lines)
    });
    // A program that has set up a log of its own keeps it.
    _ = tracing_subscriber::registry().with(general.with_filter(filter)).with(plain).try_init();
    Ok(())
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::*;

    #[test]
    fn a_bare_level_turns_up_only_holdfast() {
        let shows = |directives, target, level| wanted(directives).would_enable(target, &level);
        assert!(shows("debug", "holdfast_blobber::worker", Level::DEBUG));
        assert!(!shows("debug", "commonware_p2p", Level::INFO));
        assert!(shows("debug", "commonware_p2p", Level::WARN));
        assert!(shows("info,commonware_p2p=debug", "commonware_p2p", Level::DEBUG));
        for quiet in ["", " , ", "=nonsense=", "warn"] {
            assert!(
                !shows(quiet, "holdfast_sim", Level::INFO)
                    && shows(quiet, "holdfast_sim", Level::WARN)
            );
        }
        assert!(!shows("error", "holdfast_sim", Level::WARN));
    }
}
