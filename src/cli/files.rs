//! `upload`, `download`, `ls`, `rm` and `hash`.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Subcommand, ValueEnum};
use holdfast_base::text::printable;
use holdfast_base::units::Size;
use holdfast_base::{Error, Result};
use holdfast_client::{Change, ListedFile, Transfer};
use holdfast_protocol::RemotePath;
use holdfast_protocol::merkle::{BLOCK_BYTES, ShardHasher};
use serde_json::json;

use crate::ids::Given;
use crate::output::{Bar, Output, count, table};
use crate::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Upload a file or a folder, replacing files of the same name
    Upload {
        allocation: Given,
        local: PathBuf,
        /// What it is to be called; a file goes inside a folder [default: /its name]
        remote: Option<String>,
    },
    /// Download a file or a folder from any k good shards, checking every block
    Download {
        allocation: Given,
        remote: RemotePath,
        /// What it is to be called; a file goes inside a folder, and `-` is stdout
        local: PathBuf,
    },
    /// List a folder
    Ls {
        allocation: Given,
        #[arg(default_value = "/")]
        remote: RemotePath,
    },
    /// Remove a file or a folder
    Rm { allocation: Given, remote: RemotePath },
}

pub fn summary(done: Transfer) -> String {
    format!("{}, {}", count(done.files, "file"), Size(done.bytes))
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    let client = session.client()?;
    let (Command::Upload { allocation, .. }
    | Command::Download { allocation, .. }
    | Command::Ls { allocation, .. }
    | Command::Rm { allocation, .. }) = &command;
    let allocation = allocation.allocation(session)?;
    match command {
        Command::Upload { local, remote, .. } => {
            let done =
                client.upload(allocation, &local, remote.as_deref(), &Bar::bytes("uploading"))?;
            out.show(&done, || format!("Uploaded {}.", summary(done)))
        }
        Command::Download { remote, local, .. }
            if local == Path::new("-") || local == Path::new("/dev/stdout") =>
        {
            if out.json {
                return Err(Error::usage("the file and --json cannot both go to stdout"));
            }
            match std::io::copy(
                &mut client.open(allocation, &remote)?,
                &mut std::io::stdout().lock(),
            ) {
                Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
                _ => Ok(()),
            }
        }
        Command::Download { remote, local, .. } => {
            let done = client.download(allocation, &remote, &local, &Bar::bytes("downloading"))?;
            out.show(&done, || format!("Downloaded and verified {}.", summary(done)))
        }
        Command::Ls { remote, .. } => {
            let entries = client.list(allocation, &remote)?;
            let as_json = |entry: &ListedFile| json!({ "path": entry.path, "type": if entry.is_folder { "d" } else { "f" }, "size": entry.size });
            let row = |entry: &ListedFile| {
                [
                    Size(entry.size).to_string(),
                    format!("{}{}", entry.path, if entry.is_folder { "/" } else { "" }),
                ]
            };
            out.show(&entries.iter().map(as_json).collect::<Vec<_>>(), || match entries.len() {
                0 => format!("{} is empty.", printable(remote.as_str())),
                _ => table([">size", "path"], entries.iter().map(row)),
            })
        }
        Command::Rm { remote, .. } => {
            client.write(allocation, vec![Change::Delete(remote.clone())], &Bar::new("", ""))?;
            out.show(&json!({ "removed": remote }), || {
                format!("Removed {}.", printable(remote.as_str()))
            })
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum HashKind {
    /// The root that challenges prove against
    FixedMerkle,
    /// The root that downloads are checked against
    Validation,
    /// The Tillich-Zémor hash that audits use
    Tz,
}

pub fn hash(kind: HashKind, path: &Path, out: Output) -> Result<()> {
    let mut file = std::fs::File::open(path).map_err(Error::at(path))?;
    let mut trees = ShardHasher::default();
    let mut homomorphic = holdfast_tzhash::Hasher::default();
    let mut blocks = Vec::new();
    while (&mut file)
        .take(16 * BLOCK_BYTES as u64)
        .read_to_end(&mut blocks)
        .map_err(Error::at(path))?
        > 0
    {
        match kind {
            HashKind::Tz => homomorphic.update(&blocks),
            _ => trees.update(&blocks),
        }
        blocks.clear();
    }
    let (fixed, validation) = trees.finish();
    let empty = || Error::invalid("empty_file", "a file of no bytes has no validation root");
    let hash = match kind {
        HashKind::FixedMerkle => fixed.root().to_string(),
        HashKind::Validation => validation.root().ok_or_else(empty)?.to_string(),
        HashKind::Tz => homomorphic.finish().to_string(),
    };
    out.show(&json!({ "hash": hash }), || hash.clone())
}
