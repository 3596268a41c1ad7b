//! A data directory.
//!
//! ```text
//! FORMAT              the format's number; locked by the process that uses the directory
//! db/                 RocksDB
//! shards/blobber01/   one file for each shard
//! db.scratch/         a second RocksDB, only while the invariants are checked
//! ```
//!
//! Opening RocksDB rewrites some of its files, so all that can be refused is refused before that.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::units::{MIB, Size};
use holdfast_base::{Error, Result};
use holdfast_store::{
    DiskShards, RedbStore, Scan, Shard, ShardName, ShardStore, Space, Store, Table, decode,
    sync_directory,
};

/// The version of every stored encoding, in a data directory and in a state file.
pub const FORMAT: u64 = 1;

/// The space of a devnet's own rows. Its [`FORMAT_VERSION`] is written last, and marks a finished genesis.
pub const DEVNET_SPACE: &str = "devnet";
pub const FORMAT_VERSION: Table<(), u64> = Table::new(0x00);

/// Free space that shards leave to the database, so that a large upload cannot stop the chain.
const RESERVE_BYTES: u64 = 128 * MIB;

const SCRATCH: &str = "db.scratch";

/// A directory that this process has locked, and whose format it reads.
pub struct Directory {
    path: PathBuf,
    mark: File,
}

impl Drop for Directory {
    /// Closing is not enough: a child process that is being started shares the file for a moment.
    fn drop(&mut self) {
        _ = self.mark.unlock();
    }
}

#[cfg(feature = "rocksdb")]
fn database(path: &Path) -> Result<Box<dyn Store>> {
    Ok(Box::new(holdfast_store::RocksStore::open(path)?))
}

#[cfg(not(feature = "rocksdb"))]
fn database(_: &Path) -> Result<Box<dyn Store>> {
    Err(needs_rocksdb())
}

fn needs_rocksdb() -> Error {
    Error::usage(
        "--data-dir needs RocksDB, which this build leaves out; build it with `cargo build --release --features rocksdb`",
    )
}

pub fn check_format(found: u64) -> Result<()> {
    match found {
        FORMAT => Ok(()),
        _ => Err(Error::invalid(
            "unknown_format",
            format!(
                "it has format {found}, and this holdfast reads {FORMAT}; use a newer holdfast"
            ),
        )),
    }
}

fn refusal(cause: &str) -> Error {
    Error::invalid("unusable_directory", cause)
}

impl Directory {
    /// Opens the directory of a node that runs alone, whose rows are in the file `rows.redb`.
    pub fn of_node(path: &Path) -> Result<(Self, RedbStore)> {
        let about = |error: Error| error.about(path.display());
        let (mut mark, marked) = claim(path).map_err(about)?;
        let rows = path.join("rows.redb");
        if !rows.exists() && has_shards(path) {
            let cause = "it has shards and no `rows.redb`; put that back, or empty the directory";
            return Err(about(refusal(cause)));
        }
        if !marked {
            write_mark(path, &mut mark).map_err(about)?;
        }
        let store = RedbStore::open(&rows)?;
        sync_directory(path).map_err(Error::at(path))?;
        Ok((Self { path: path.to_owned(), mark }, store))
    }

    /// The store holds a whole network of this format, or nothing.
    pub fn open(path: &Path) -> Result<(Self, Box<dyn Store>)> {
        if !cfg!(feature = "rocksdb") {
            return Err(needs_rocksdb());
        }
        let about = |error: Error| error.about(format_args!("--data-dir {}", path.display()));
        let (mut mark, marked) = claim(path).map_err(about)?;
        if marked {
            _ = fs::remove_dir_all(path.join(SCRATCH));
        }
        if !path.join("db/CURRENT").exists() {
            check_no_shards(path).map_err(about)?;
        }
        if !marked && !path.join("db").exists() {
            write_mark(path, &mut mark).map_err(about)?;
            return Ok((Self { path: path.to_owned(), mark }, database(&path.join("db"))?));
        }
        let store = database(&path.join("db"))?;
        check_rows(path, &*store, marked).map_err(about)?;
        if !marked {
            write_mark(path, &mut mark).map_err(about)?;
        }
        Ok((Self { path: path.to_owned(), mark }, store))
    }

    pub fn with_scratch<T>(&self, work: impl FnOnce(Arc<dyn Store>) -> Result<T>) -> Result<T> {
        let path = self.path.join(SCRATCH);
        let result = database(&path).and_then(|store| work(store.into()));
        _ = fs::remove_dir_all(path);
        result
    }

    /// A blobber's files, which are named by `rows`.
    pub fn shards(&self, blobber: &str, rows: Arc<dyn Store>) -> Box<dyn ShardStore> {
        let files = DiskShards::new(self.path.join("shards").join(blobber));
        Box::new(Shards { files, rows, root: self.path.clone() })
    }
}

/// Locks the directory and checks its format. Also returns whether it has one yet.
fn claim(path: &Path) -> Result<(File, bool)> {
    if path.exists() && !path.is_dir() {
        return Err(refusal("it is a file, not a directory"));
    }
    fs::create_dir_all(path)?;
    let mut options = OpenOptions::new();
    let mark = options.read(true).append(true).create(true).open(path.join("FORMAT"))?;
    mark.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => {
            refusal("another holdfast is using it; stop that one, or choose another directory")
        }
        TryLockError::Error(error) => error.into(),
    })?;
    let mut text = Vec::new();
    (&mark).take(64).read_to_end(&mut text)?;
    if !text.is_empty() {
        let format = String::from_utf8_lossy(&text).trim().parse();
        check_format(format.map_err(|_| {
            refusal("its FORMAT file is not one that holdfast wrote; choose another directory")
        })?)?;
    }
    Ok((mark, !text.is_empty()))
}

fn write_mark(path: &Path, mark: &mut File) -> Result<()> {
    fs::create_dir_all(path.join("shards"))?;
    mark.write_all(format!("{FORMAT}\n").as_bytes())?;
    mark.sync_all()?;
    sync_directory(path)?;
    // The parent may be one that this user can enter and not read.
    _ = sync_directory(&path.join(".."));
    Ok(())
}

fn has_shards(path: &Path) -> bool {
    fs::read_dir(path.join("shards")).is_ok_and(|mut entries| entries.next().is_some())
}

/// A new network would sweep away the shards of one whose database is only mislaid.
fn check_no_shards(path: &Path) -> Result<()> {
    match has_shards(path) {
        false => Ok(()),
        true => Err(refusal(
            "it has shards and no network: `db` was lost, or a --load-state was cut short; \
             put `db` back, or empty the directory",
        )),
    }
}

/// Checks the stored format, and clears away the rows of a genesis that a crash cut short.
fn check_rows(path: &Path, store: &dyn Store, marked: bool) -> Result<()> {
    if let Some(format) = store.get(&Space::stored_key(DEVNET_SPACE, &FORMAT_VERSION.key(&())))? {
        return check_format(decode(&format)?);
    }
    check_no_shards(path)?;
    let everything = Scan::prefix(Vec::new());
    if !marked && !store.scan(&everything.clone().limit(1))?.is_empty() {
        return Err(refusal("its `db` is not one that holdfast made; choose another directory"));
    }
    Ok(store.write(store.scan(&everything)?.into_iter().map(|(key, _)| (key, None)).collect())?)
}

/// The free bytes of the disk under `path`, and its size.
#[cfg(unix)]
fn space(path: &Path) -> Option<(u64, u64)> {
    let disk = rustix::fs::statvfs(path).ok().filter(|disk| disk.f_blocks > 0)?;
    Some((disk.f_bavail.saturating_mul(disk.f_frsize), disk.f_blocks.saturating_mul(disk.f_frsize)))
}

#[cfg(not(unix))]
fn space(_: &Path) -> Option<(u64, u64)> {
    None
}

/// One blobber's files, on the disk that they share with the database.
struct Shards {
    files: DiskShards,
    rows: Arc<dyn Store>,
    root: PathBuf,
}

impl ShardStore for Shards {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        if let Some((free, size)) = space(&self.root) {
            let reserve = RESERVE_BYTES.min(size / 2);
            if free < reserve + bytes.len() as u64 {
                let cause = format!(
                    "the blobber's disk is full, but for {} that is kept for the database; \
                     free some space or delete files",
                    Size(reserve)
                );
                return Err(io::Error::new(io::ErrorKind::StorageFull, cause));
            }
        }
        self.files.stage(name, offset, bytes)
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        self.files.seal(staged, name)
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        self.files.open(name)
    }

    /// The rows go to the disk first, or a power cut could bring back a row whose file is gone.
    fn remove(&self, name: &ShardName) -> io::Result<()> {
        if !self.files.contains(name) {
            return Ok(());
        }
        self.rows.sync().map_err(io::Error::other)?;
        self.files.remove(name)
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        self.files.names()
    }
}
