//! Opening a node's directory: its store, and the key that the store belongs to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use holdfast_base::{Error, KeyPair, Result, SignatureScheme, Wallet, files};
use holdfast_host::NodeKind;
use holdfast_host::directory::Directory;
use holdfast_store::{RedbStore, Space};

use crate::driver_space::{self, OWNER};
use crate::file_names;

pub(crate) struct Home {
    pub path: PathBuf,
    pub data: PathBuf,
    pub keys: KeyPair,
    pub store: Arc<RedbStore>,
    /// Holds the lock on `data`, so it is dropped after the store.
    pub directory: Directory,
}

impl Home {
    pub fn open(path: &Path, role: NodeKind) -> Result<Self> {
        let data = path.join(file_names::DATA);
        let (directory, store) = Directory::of_node(&data)?;
        let store = Arc::new(store);
        let keys = keys(path, role, &driver_space::of(store.clone()))?;
        Ok(Self { path: path.into(), data, keys, store, directory })
    }
}

/// The node's key, which is made if a provider has none, once the stored rows are seen to be its own.
#[expect(clippy::disallowed_methods, reason = "a node's key must not be predictable")]
fn keys(home: &Path, role: NodeKind, own: &Space) -> Result<KeyPair> {
    let path = home.join(file_names::KEY);
    let stored = OWNER.get(own, &())?;
    if stored.is_none() && role.is_provider() && !path.exists() {
        files::write_secret(
            &Wallet::from_entropy(&holdfast_client::random()?, SignatureScheme::Ed25519),
            &path,
        )?;
        holdfast_store::sync_directory(home).map_err(Error::at(home))?;
    }
    let keys = files::read_wallet(&path)?.key_pair()?;
    if keys.public().scheme() != SignatureScheme::Ed25519 {
        return Err(Error::usage(format!("{}: a node's key must be ed25519", path.display())));
    }
    if let Some((kind, id)) = stored.filter(|stored| *stored != (role, keys.id())) {
        return Err(Error::usage(format!(
            "{} has the data of {} {id}, and this is {} {}; give another --data-dir",
            home.display(),
            kind.name(),
            role.name(),
            keys.id()
        )));
    }
    let mut draft = own.draft();
    OWNER.put(&mut draft, &(), &(role, keys.id()));
    draft.commit()?;
    Ok(keys)
}
