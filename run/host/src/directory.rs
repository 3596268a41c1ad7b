//! A data directory.
//!
//! ```text
//! FORMAT              the format's number; locked by the process that uses the directory
//! db.redb or db/      a devnet's rows, on redb or on RocksDB
//! rows.redb           the rows of a node that runs alone
//! shards/blobber01/   one file for each shard
//! db.scratch/         a second database, only while the invariants are checked
//! ```
//!
//! Opening a database rewrites some of it, so all that can be refused is refused before that.

mod shards;

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use holdfast_base::{Error, Result};
use holdfast_store::{
    DiskShards, Opener, RedbStore, Scan, ShardStore, Space, Store, StoreKind, Table, decode,
    opener, sync_directory,
};

use self::shards::ShardFiles;

/// The version of every stored encoding, in a data directory and in a state file. Every earlier one is
/// read too.
pub const FORMAT: u64 = 2;

/// The space of a devnet's own rows. Its [`FORMAT_VERSION`] is written last, and marks a finished genesis.
pub const DEVNET_SPACE: &str = "devnet";
pub const FORMAT_VERSION: Table<(), u64> = Table::new(0x00);

const NODE_ROWS: &str = "rows.redb";
const SCRATCH: &str = "db.scratch";

/// A directory that this process has locked, and whose format it reads.
pub struct Directory {
    path: PathBuf,
    mark: File,
    store: StoreKind,
}

impl Drop for Directory {
    /// Closing is not enough: a child process that is being started shares the file for a moment.
    fn drop(&mut self) {
        _ = self.mark.unlock();
    }
}

/// The file or folder of a devnet's database.
fn database_name(store: StoreKind) -> &'static str {
    if store == StoreKind::RocksDb { "db" } else { "db.redb" }
}

fn built_in(store: StoreKind) -> Result<Opener> {
    opener(store).ok_or_else(|| {
        Error::usage(
            "it needs RocksDB, which this build leaves out; \
             build it with `cargo build --release --features rocksdb`",
        )
    })
}

/// The store of the devnet in a directory, if it has one.
fn existing_store(path: &Path) -> Result<Option<StoreKind>> {
    let database = |store| path.join(database_name(store));
    let has_redb = database(StoreKind::Redb).exists();
    let has_rocksdb = database(StoreKind::RocksDb).join("CURRENT").exists();
    match (has_redb, has_rocksdb) {
        (true, true) => Err(refusal("it has two databases, `db` and `db.redb`; move one away")),
        (true, false) => Ok(Some(StoreKind::Redb)),
        (false, true) => Ok(Some(StoreKind::RocksDb)),
        (false, false) if path.join(NODE_ROWS).exists() => {
            Err(refusal("it holds the data of a node that runs alone; choose another directory"))
        }
        (false, false) => Ok(None),
    }
}

pub fn check_format(found: u64) -> Result<()> {
    match found {
        1..=FORMAT => Ok(()),
        _ => Err(Error::invalid(
            "unknown_format",
            format!(
                "it has format {found}, and this holdfast reads 1 to {FORMAT}; use a newer holdfast"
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
        let rows = path.join(NODE_ROWS);
        if !rows.exists() && has_shards(path) {
            let cause = "it has shards and no `rows.redb`; put that back, or empty the directory";
            return Err(about(refusal(cause)));
        }
        if !marked {
            write_mark(path, &mut mark).map_err(about)?;
        }
        let store = RedbStore::open(&rows)?;
        let directory = Self { path: path.to_owned(), mark, store: StoreKind::Redb };
        directory.mark_as_current()?;
        Ok((directory, store))
    }

    /// Opens a devnet's directory, whose store then holds a whole network of this format, or nothing.
    /// `wanted` is the store for a new one.
    pub fn of_devnet(path: &Path, wanted: Option<StoreKind>) -> Result<(Self, Box<dyn Store>)> {
        let about = |error: Error| error.about(format_args!("--data-dir {}", path.display()));
        let choose = || Ok(existing_store(path)?.or(wanted).unwrap_or_default());
        // A store that this build lacks is refused before anything is created.
        choose().and_then(built_in).map_err(about)?;
        let (mark, marked) = claim(path).map_err(about)?;
        let mut directory = Self { path: path.to_owned(), mark, store: choose().map_err(about)? };
        if let Some(wanted) = wanted.filter(|wanted| *wanted != directory.store) {
            let store = directory.store;
            tracing::warn!(
                "{} was made with {store}, so it opens with that, not {wanted}",
                path.display()
            );
        }
        let store = directory.open_database(marked).map_err(about)?;
        Ok((directory, store))
    }

    fn open_database(&mut self, marked: bool) -> Result<Box<dyn Store>> {
        let open = built_in(self.store)?;
        let database = self.path.join(database_name(self.store));
        if marked {
            _ = fs::remove_dir_all(self.path.join(SCRATCH));
        }
        if existing_store(&self.path)?.is_none() {
            check_no_shards(&self.path)?;
        }
        if !marked && !database.exists() {
            write_mark(&self.path, &mut self.mark)?;
            return Ok(open(&database)?);
        }
        let store = open(&database)?;
        check_rows(&self.path, &*store, marked)?;
        if !marked {
            write_mark(&self.path, &mut self.mark)?;
        }
        Ok(store)
    }

    /// Keeps an earlier holdfast out, before rows that it cannot read are written.
    pub fn mark_as_current(&self) -> Result<()> {
        let path = self.path.join("FORMAT");
        let current = format!("{FORMAT}\n");
        // In place, since the lock is on this file. A crash leaves one number or the other.
        let rewrite = || {
            if fs::read(&path)? == current.as_bytes() {
                return Ok(());
            }
            let mut file = OpenOptions::new().write(true).open(&path)?;
            file.write_all(current.as_bytes())?;
            file.set_len(current.len() as u64)?;
            file.sync_all()
        };
        rewrite().map_err(Error::at::<std::io::Error>(&path))
    }

    /// Lends `work` an empty store of the directory's kind.
    pub fn with_scratch<T>(&self, work: impl FnOnce(Arc<dyn Store>) -> Result<T>) -> Result<T> {
        let folder = self.path.join(SCRATCH);
        fs::create_dir_all(&folder).map_err(Error::at(&folder))?;
        let store = built_in(self.store)?(&folder.join(database_name(self.store)));
        let result = store.map_err(Error::from).and_then(|store| work(store.into()));
        _ = fs::remove_dir_all(folder);
        result
    }

    /// A blobber's files, which are named by `rows`.
    pub fn shards(&self, blobber: &str, rows: Arc<dyn Store>) -> Box<dyn ShardStore> {
        let files = DiskShards::new(self.path.join("shards").join(blobber));
        Box::new(ShardFiles { files, rows, root: self.path.clone() })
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
            "it has shards and no network: its database was lost, or a --load-state was cut short; \
             put `db.redb` or `db` back, or empty the directory",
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
        return Err(refusal(
            "its database is not one that holdfast made; choose another directory",
        ));
    }
    Ok(store.write(store.scan(&everything)?.into_iter().map(|(key, _)| (key, None)).collect())?)
}
