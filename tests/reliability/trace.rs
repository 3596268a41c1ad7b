//! The devnet's system calls as `strace` saw them, and what a power cut would have left of them.
//!
//! `kill -9` loses nothing that was written, because the kernel still has it. A power cut may lose
//! all that was not synced, so this takes exactly that out of a data directory.

use std::collections::BTreeMap;
use std::fs::OpenOptions;
use std::path::Path;

use holdfast_harness::Running;
use rustix::process::Signal;
use tempfile::NamedTempFile;

use crate::process::{Process, files_in, launch_in};

pub struct Call {
    /// As `name(arguments) = result`, with a path after each descriptor.
    pub text: String,
    /// Moments are line numbers in the trace.
    pub began: usize,
    pub ended: usize,
}

impl Call {
    pub fn is(&self, name: &str) -> bool {
        self.text.starts_with(name)
    }

    /// The path of its first argument, a descriptor.
    pub fn file(&self) -> &str {
        self.text.split(['<', '>']).nth(1).unwrap_or_default()
    }

    fn result(&self) -> Option<u64> {
        self.text.rsplit_once("= ")?.1.split(' ').next()?.parse().ok()
    }

    pub fn is_sync(&self) -> bool {
        (self.is("fsync") || self.is("fdatasync")) && self.result() == Some(0)
    }

    pub fn is_reply(&self) -> bool {
        self.file().starts_with("socket:") && self.text.contains("HTTP/1.1 200")
    }

    fn is_on_the_log(&self) -> bool {
        self.file().ends_with(".log")
    }
}

/// A devnet under `strace`.
pub struct Traced {
    pub net: Running,
    output: NamedTempFile,
}

impl Traced {
    /// Its syncs are slow, so that a reply which does not wait for one is sure to come first.
    pub fn start(directory: &Path, flags: &[&str]) -> Self {
        let output = NamedTempFile::new().unwrap();
        let calls = "trace=/^(write|writev|sendto|sendmsg|fsync|fdatasync|rename.*|unlink.*)$";
        let slow = "inject=fdatasync:delay_enter=30000";
        let path = output.path().to_str().unwrap();
        let strace = ["strace", "-Dfyqq", "-s4096", "-e", calls, "-e", slow, "-o", path];
        Self { net: launch_in(directory, &strace, flags).until_ready().unwrap(), output }
    }

    pub fn kill(self) -> Trace {
        self.net.signal(Signal::KILL);
        // This reads stderr to its end, and `strace` has it open until the trace is written.
        self.net.wait();
        let text = std::fs::read_to_string(self.output.path()).unwrap();
        let mut calls = Vec::<Call>::new();
        let mut unfinished = BTreeMap::<&str, usize>::new();
        for (moment, line) in text.lines().enumerate() {
            let (thread, line) = line.split_once(' ').unwrap();
            let line = line.trim_start();
            if let Some(rest) = line.strip_prefix("<... ") {
                let call = &mut calls[unfinished.remove(thread).unwrap()];
                call.text.push_str(rest);
                call.ended = moment;
            } else if let Some(start) = line.strip_suffix("<unfinished ...>") {
                unfinished.insert(thread, calls.len());
                calls.push(Call { text: start.to_owned(), began: moment, ended: usize::MAX });
            } else {
                calls.push(Call { text: line.to_owned(), began: moment, ended: moment });
            }
        }
        Trace(calls)
    }
}

pub struct Trace(pub Vec<Call>);

impl Trace {
    fn before(&self, moment: usize) -> impl DoubleEndedIterator<Item = &Call> {
        self.0.iter().filter(move |call| call.ended < moment)
    }

    /// The bytes written to the database's log.
    pub fn log_written(&self, moment: usize) -> u64 {
        let writes = self.before(moment).filter(|call| call.is("write") && call.is_on_the_log());
        writes.filter_map(Call::result).sum()
    }

    /// A sync covers what was written before it began, and counts once it has ended.
    pub fn log_synced(&self, moment: usize) -> u64 {
        let last = self.before(moment).rfind(|call| call.is_sync() && call.is_on_the_log());
        last.map_or(0, |sync| self.log_written(sync.began))
    }

    /// Whether a shard's bytes, then its name, and its folder's name, had all been synced.
    fn is_durable(&self, shard: &Path, moment: usize) -> bool {
        let synced = |path: &Path, after: usize, before: usize| {
            let of_path = |call: &&Call| call.is_sync() && Path::new(call.file()) == path;
            self.before(before).filter(of_path).any(|call| call.began > after)
        };
        let folder = shard.parent().unwrap();
        self.before(moment).filter(|call| call.is("rename")).any(|rename| {
            let names: Vec<_> = rename.text.split('"').skip(1).step_by(2).map(Path::new).collect();
            names[1] == shard
                && synced(names[0], 0, rename.began)
                && synced(folder, rename.ended, moment)
                && synced(folder.parent().unwrap(), 0, moment)
        })
    }

    /// A copy of the directory with only the shards that were durable at a moment, and so many bytes
    /// of the log.
    pub fn cut(&self, directory: &Path, moment: usize, log_bytes: u64) -> tempfile::TempDir {
        let copy = tempfile::tempdir().unwrap();
        let files = files_in(directory).into_keys();
        for file in files {
            let inside = file.strip_prefix(directory).unwrap();
            if inside.starts_with("shards") && !self.is_durable(&file, moment) {
                continue;
            }
            assert!(file.extension().is_none_or(|end| end != "sst"), "the log must hold every row");
            let target = copy.path().join(inside);
            std::fs::create_dir_all(target.parent().unwrap()).unwrap();
            std::fs::copy(&file, &target).unwrap();
            if file.extension().is_some_and(|end| end == "log") {
                OpenOptions::new().write(true).open(target).unwrap().set_len(log_bytes).unwrap();
            }
        }
        copy
    }
}
