//! The files that a supervisor's nodes log to.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::process::ExitStatus;

/// How much of a log's end is searched for why its node ended.
const TAIL_BYTES: u64 = 4096;
const FULL_BYTES: u64 = 16 << 20;

pub(super) fn last_error(log: &Path, status: ExitStatus) -> Option<String> {
    status.code().filter(|code| *code != 0)?;
    let mut file = File::open(log).ok()?;
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(TAIL_BYTES))).ok()?;
    file.take(TAIL_BYTES).read_to_end(&mut tail).ok()?;
    let tail = String::from_utf8_lossy(&tail);
    tail.lines().rev().find_map(|line| line.strip_prefix("error: ")).map(str::to_owned)
}

/// The node keeps the file open and appends to it, so it is copied and emptied, and not renamed.
fn move_aside(log: &Path) -> io::Result<()> {
    std::fs::copy(log, log.with_extension("log.1"))?;
    File::options().write(true).open(log)?.set_len(0)
}

/// A full log takes the place of the one before it.
pub(super) fn rotate(log: &Path) {
    if log.metadata().is_ok_and(|found| found.len() >= FULL_BYTES)
        && let Err(error) = move_aside(log)
    {
        tracing::warn!("cannot rotate {}: {error}", log.display());
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_full_log_moves_aside_and_its_node_goes_on_writing() -> io::Result<()> {
        let home = tempfile::tempdir()?;
        let log = home.path().join("node.log");
        let mut node = File::options().create(true).append(true).open(&log)?;
        node.set_len((16 << 20) - 1)?;
        for line in ["\n", "next\n"] {
            rotate(&log);
            node.write_all(line.as_bytes())?;
        }
        assert_eq!(std::fs::read_to_string(&log)?, "next\n");
        assert_eq!(home.path().join("node.log.1").metadata()?.len(), 16 << 20);
        Ok(())
    }
}
