//! The devnet's system calls as `strace` saw them, and what a power cut would have left of them.
//!
//! `kill -9` loses nothing that was written, because the kernel still has it. A power cut may lose
//! all that was not synced, so this takes exactly that out of a data directory.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::iter::Peekable;
use std::os::unix::fs::FileExt;
use std::path::Path;

use holdfast::StoreKind;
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

    /// RocksDB's log, or redb's file under its first name or its last.
    fn is_on_the_database(&self) -> bool {
        [".log", "/db.redb-unfinished", "/db.redb"].iter().any(|end| self.file().ends_with(end))
    }

    fn is_database_write(&self) -> bool {
        (self.is("write") || self.is("pwrite")) && self.is_on_the_database()
    }

    /// Its last argument: the offset of a `pwrite64`, or the length of an `ftruncate`.
    fn last_number(&self) -> u64 {
        let (_, last) = self.text.rsplit_once(", ").unwrap();
        last.split([')', ' ']).next().unwrap().parse().unwrap()
    }

    /// The bytes that it wrote, from the C string that `strace` shows.
    fn bytes(&self) -> Vec<u8> {
        let mut text = self.text.bytes().skip_while(|byte| *byte != b'"').skip(1).peekable();
        let mut bytes = Vec::new();
        while let Some(byte) = text.next_if(|byte| *byte != b'"') {
            bytes.push(if byte == b'\\' { unescape(&mut text) } else { byte });
        }
        assert_eq!(Some(bytes.len() as u64), self.result(), "strace must show the whole write");
        bytes
    }
}

/// Reads what follows a backslash.
fn unescape(text: &mut Peekable<impl Iterator<Item = u8>>) -> u8 {
    match text.next().unwrap() {
        b't' => 9,
        b'n' => 10,
        b'v' => 11,
        b'f' => 12,
        b'r' => 13,
        first @ b'0'..=b'7' => {
            let more = std::iter::from_fn(|| text.next_if(|byte| (b'0'..=b'7').contains(byte)));
            more.take(2).fold(first - b'0', |value, digit| 8 * value + (digit - b'0'))
        }
        itself => itself,
    }
}

/// A devnet under `strace`.
pub struct Traced {
    pub net: Running,
    output: NamedTempFile,
}

impl Traced {
    /// Its syncs are slow, so that a reply which does not wait for one is sure to come first.
    pub fn start(store: StoreKind, directory: &Path, flags: &[&str]) -> Self {
        let output = NamedTempFile::new().unwrap();
        let calls = "trace=/^(write|writev|pwrite.*|ftruncate|sendto|sendmsg|fsync|fdatasync|rename.*|unlink.*)$";
        let slow = "inject=fdatasync:delay_enter=30000";
        let path = output.path().to_str().unwrap();
        let strace = ["strace", "-Dfyqq", "-s16777216", "-e", calls, "-e", slow, "-o", path];
        Self { net: launch_in(store, directory, &strace, flags).until_ready().unwrap(), output }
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

    /// How many writes to the database had ended.
    pub fn written(&self, moment: usize) -> usize {
        self.before(moment).filter(|call| call.is_database_write()).count()
    }

    /// A sync covers what was written before it began, and counts once it has ended.
    pub fn synced(&self, moment: usize) -> usize {
        let last = self.before(moment).rfind(|call| call.is_sync() && call.is_on_the_database());
        last.map_or(0, |sync| self.written(sync.began))
    }

    /// RocksDB only appends to its log.
    fn cut_log(&self, log: &Path, writes: usize) {
        let kept = self.0.iter().filter(|call| call.is_database_write()).take(writes);
        let length = kept.filter_map(Call::result).sum();
        OpenOptions::new().write(true).open(log).unwrap().set_len(length).unwrap();
    }

    /// redb writes in place, so its file is made again from nothing.
    fn replay(&self, database: &Path, mut writes: usize) {
        let file = File::create(database).unwrap();
        for call in self.0.iter().filter(|call| call.is_on_the_database()) {
            if writes == 0 {
                break;
            } else if call.is("ftruncate") {
                file.set_len(call.last_number()).unwrap();
            } else if call.is_database_write() {
                assert!(call.is("pwrite64"), "only pwrite64 is replayed");
                file.write_all_at(&call.bytes(), call.last_number()).unwrap();
                writes -= 1;
            }
        }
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

    /// A copy of the directory with only the shards that were durable at a moment, and so many of
    /// the first writes to the database.
    pub fn cut(&self, directory: &Path, moment: usize, writes: usize) -> tempfile::TempDir {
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
            match file.extension().and_then(|end| end.to_str()) {
                Some("log") => self.cut_log(&target, writes),
                Some("redb") => self.replay(&target, writes),
                _ => {}
            }
        }
        copy
    }
}
