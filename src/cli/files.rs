//! `upload`, `download`, `ls`, `rm` and `hash`.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Subcommand, ValueEnum};
use holdfast_base::text::printable;
use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Result};
use holdfast_client::{Change, Client, ListedFile, Transfer};
use holdfast_protocol::RemotePath;
use holdfast_protocol::merkle::{BLOCK_BYTES, ShardHasher};
use serde_json::json;

use super::ids::IdArgument;
use super::output::{Bar, Output, count, table};
use super::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Upload a file or a folder, replacing files of the same name
    Upload {
        allocation: IdArgument,
        local: PathBuf,
        /// What it is to be called; a file goes inside a folder [default: /its name]
        remote: Option<String>,
    },
    /// Download a file or a folder from any k good shards, checking every block
    Download {
        allocation: IdArgument,
        remote: RemotePath,
        /// What it is to be called; a file goes inside a folder, and `-` is stdout
        local: PathBuf,
    },
    /// List a folder
    Ls {
        allocation: IdArgument,
        #[arg(default_value = "/")]
        remote: RemotePath,
    },
    /// Remove a file or a folder
    Rm { allocation: IdArgument, remote: RemotePath },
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
            download_to_stdout(client, allocation, &remote, out)
        }
        Command::Download { remote, local, .. } => {
            let done = client.download(allocation, &remote, &local, &Bar::bytes("downloading"))?;
            out.show(&done, || format!("Downloaded and verified {}.", summary(done)))
        }
        Command::Ls { remote, .. } => list(client, allocation, &remote, out),
        Command::Rm { remote, .. } => {
            client.write(allocation, vec![Change::Delete(remote.clone())], &Bar::new("", ""))?;
            out.show(&json!({ "removed": remote }), || {
                format!("Removed {}.", printable(remote.as_str()))
            })
        }
    }
}

/// A reader that has gone away is no error.
fn download_to_stdout(
    client: Client<'_>,
    allocation: AllocationId,
    remote: &RemotePath,
    out: Output,
) -> Result<()> {
    if out.json {
        return Err(Error::usage("the file and --json cannot both go to stdout"));
    }
    let mut file = client.open(allocation, remote)?;
    match std::io::copy(&mut file, &mut std::io::stdout().lock()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn list(
    client: Client<'_>,
    allocation: AllocationId,
    folder: &RemotePath,
    out: Output,
) -> Result<()> {
    let entries = client.list(allocation, folder)?;
    let as_json = |entry: &ListedFile| {
        let kind = if entry.is_folder { "d" } else { "f" };
        json!({ "path": entry.path, "type": kind, "size": entry.size })
    };
    let row = |entry: &ListedFile| {
        let slash = if entry.is_folder { "/" } else { "" };
        [Size(entry.size).to_string(), format!("{}{slash}", entry.path)]
    };
    out.show(&entries.iter().map(as_json).collect::<Vec<_>>(), || match entries.len() {
        0 => format!("{} is empty.", printable(folder.as_str())),
        _ => table([">size", "path"], entries.iter().map(row)),
    })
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
    loop {
        let mut batch = (&mut file).take(16 * BLOCK_BYTES as u64);
        if batch.read_to_end(&mut blocks).map_err(Error::at(path))? == 0 {
            break;
        }
        match kind {
            HashKind::Tz => homomorphic.update(&blocks),
            HashKind::FixedMerkle | HashKind::Validation => trees.update(&blocks),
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
