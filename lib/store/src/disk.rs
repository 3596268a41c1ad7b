//! Shards as files: one for each, named by its hash.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;

use crate::{Shard, ShardName, ShardStore};

/// The shards in one directory, which is made on the first write.
pub struct DiskShards {
    directory: PathBuf,
    /// Whether the directory's own entry in its parent has been synced.
    anchored: AtomicBool,
}

/// Makes the names in a directory durable. Only Unix can open one to do so.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
}

/// For `map_err`. Clients see these errors, so they name the file and not where the data lives.
fn cannot(verb: &'static str, path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| {
        let name = path.iter().skip(path.iter().count().saturating_sub(2)).collect::<PathBuf>();
        let cause = match error.kind() {
            ErrorKind::UnexpectedEof => "it is cut short".to_owned(),
            _ => error.to_string(),
        };
        let message = format!("cannot {verb} the shard file {}: {cause}", name.display());
        io::Error::new(error.kind(), message)
    }
}

impl DiskShards {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, anchored: AtomicBool::new(false) }
    }

    fn path(&self, name: &ShardName) -> PathBuf {
        self.directory.join(const_hex::encode(name))
    }

    pub fn contains(&self, name: &ShardName) -> bool {
        self.path(name).exists()
    }

    /// A write that fails gives back the space it took, since no row will ever name those bytes.
    fn write(&self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
        fs::create_dir_all(&self.directory)?;
        let mut file = OpenOptions::new().create(true).truncate(false).write(true).open(path)?;
        let before = file.metadata()?.len();
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes)).inspect_err(|_| {
            _ = if before == 0 { fs::remove_file(path) } else { file.set_len(before) };
        })
    }

    fn rename_durably(&self, staged: &Path, sealed: &Path) -> io::Result<()> {
        // A second sync of the same bytes could succeed without writing them, so they go.
        let file = OpenOptions::new().write(true).open(staged)?;
        file.sync_all().inspect_err(|_| _ = fs::remove_file(staged))?;
        fs::rename(staged, sealed)?;
        sync_directory(&self.directory)?;
        if !self.anchored.load(Ordering::Acquire) {
            sync_directory(&self.directory.join(".."))?;
            self.anchored.store(true, Ordering::Release);
        }
        Ok(())
    }
}

struct ShardFile(File, PathBuf);

impl Shard for ShardFile {
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Self(file, path) = self;
        let read = file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(buffer));
        read.map_err(cannot("read", path))
    }
}

impl ShardStore for DiskShards {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        let path = self.path(name);
        self.write(&path, offset, &bytes).map_err(cannot("write", &path))
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        let path = self.path(name);
        self.rename_durably(&self.path(staged), &path).map_err(cannot("sync", &path))
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        let path = self.path(name);
        let file = File::open(&path).map_err(cannot("open", &path))?;
        Ok(Box::new(ShardFile(file, path)))
    }

    fn remove(&self, name: &ShardName) -> io::Result<()> {
        let path = self.path(name);
        match fs::remove_file(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            result => result.map_err(cannot("remove", &path)),
        }
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        let list = || {
            let mut names = Vec::new();
            for entry in fs::read_dir(&self.directory)? {
                names.extend(const_hex::decode_to_array(entry?.file_name().as_encoded_bytes()));
            }
            names.sort_unstable();
            Ok(names)
        };
        list().or_else(|error: io::Error| match error.kind() {
            ErrorKind::NotFound => Ok(Vec::new()),
            kind => Err(io::Error::new(kind, format!("{}: {error}", self.directory.display()))),
        })
    }
}
