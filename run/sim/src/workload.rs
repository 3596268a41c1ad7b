//! A client that writes seeded files, and remembers what it should get back.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{
    AllocationId, BlobberId, Coin, Draw, Error, ErrorKind, FileDigest, Result, ensure,
};
use holdfast_client::{Change, Client, Offer, TransferProgress};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::{Demand, price_of};
use holdfast_protocol::calls::{Call, NewAllocation};
use holdfast_protocol::market::Mechanism;
use md5::{Digest, Md5};

/// A file's seed and length, or `None` for no file.
type SeededFile = Option<(u64, u64)>;

fn bytes_of((seed, length): (u64, u64)) -> Vec<u8> {
    Draw::new(seed, "file").bytes(length as usize)
}

/// A failure of the network's own, as opposed to a refusal that a fault explains.
pub(crate) fn is_bug(error: &Error) -> bool {
    error.kind() == ErrorKind::Internal
}

/// Under faults anything may be refused, but nothing may break.
pub(crate) fn tolerate<T>(result: Result<T>) -> Result<Option<T>> {
    result.map(Some).or_else(|error| if is_bug(&error) { Err(error) } else { Ok(None) })
}

/// Notes whether a transfer warned of anything.
#[derive(Default)]
struct WarningFlag(Cell<bool>);

impl TransferProgress for WarningFlag {
    fn warn(&self, _: &str) {
        self.0.set(true);
    }
}

/// An allocation, and what its owner has written to it.
#[derive(Clone)]
pub(crate) struct TrackedAllocation {
    pub id: AllocationId,
    pub parity: u64,
    /// What each path may hold. A write that failed may or may not have happened.
    files: BTreeMap<RemotePath, Vec<SeededFile>>,
    /// Whether some write reached fewer than all the blobbers.
    pub degraded: bool,
    pub writes: u64,
    pub refused: u64,
}

impl TrackedAllocation {
    /// Locks enough for `writes` small writes beyond filling it.
    pub fn allocate(client: Client<'_>, demand: Demand, writes: u64) -> Result<Self> {
        Self::rent(client, demand, writes, None)
    }

    /// The same, through the market if there is a mechanism. The first write then fills its slots.
    pub fn rent(
        client: Client<'_>,
        demand: Demand,
        writes: u64,
        market: Option<Mechanism>,
    ) -> Result<Self> {
        let lock = Self::lock(client, demand, writes)?;
        let view = match market {
            None => client.allocate(demand, Some(lock)),
            Some(mechanism) => client.request(
                demand,
                Offer { mechanism, lock: Some(lock.plus(Coin::TOKEN)?), ..Offer::default() },
            ),
        };
        Ok(Self::empty(view?.allocation.id, demand))
    }

    /// The same, on the first of these blobbers that fit.
    pub fn allocate_on(
        client: Client<'_>,
        demand: Demand,
        writes: u64,
        blobbers: Vec<BlobberId>,
    ) -> Result<Self> {
        let lock = Self::lock(client, demand, writes)?;
        let made = client.send(&NewAllocation::new(demand, blobbers).intent().paying(lock))?;
        Ok(Self::empty(made.hash.into(), demand))
    }

    fn lock(client: Client<'_>, demand: Demand, writes: u64) -> Result<Coin> {
        let highest = client.ask(|chain| chain.settings())?.max_write_price;
        let bytes = demand.slot_size().saturating_add(writes.saturating_mul(1 << 16));
        price_of(bytes.saturating_mul(demand.slots()), highest)?.plus(Coin(1))
    }

    fn empty(id: AllocationId, demand: Demand) -> Self {
        let parity = demand.parity_shards;
        Self { id, parity, files: BTreeMap::new(), degraded: false, writes: 0, refused: 0 }
    }

    /// One that somebody else has stored this file in.
    pub fn with_file(
        id: AllocationId,
        demand: Demand,
        path: RemotePath,
        content: (u64, u64),
    ) -> Self {
        Self { files: [(path, vec![Some(content)])].into(), ..Self::empty(id, demand) }
    }

    /// How many paths may have a file.
    pub fn count(&self) -> u64 {
        self.files.values().filter(|possible| possible.iter().any(Option::is_some)).count() as u64
    }

    /// The files that are sure to be there, and are not among these with any content that they may have.
    pub fn missing_from(&self, found: &BTreeSet<(RemotePath, FileDigest)>) -> Vec<RemotePath> {
        let is_missing = |(path, possible): &(&RemotePath, &Vec<SeededFile>)| {
            let digest = |content| FileDigest(Md5::digest(bytes_of(content)).into());
            possible
                .iter()
                .all(|it| it.is_some_and(|it| !found.contains(&((*path).clone(), digest(it)))))
        };
        self.files.iter().filter(is_missing).map(|(path, _)| path.clone()).collect()
    }

    /// The path of the `number`-th file, a hundred to a folder.
    pub fn path(number: u64) -> Result<RemotePath> {
        format!("/{}/{number}", number / 100).parse()
    }

    /// Makes these changes in one write.
    pub fn write(
        &mut self,
        client: Client<'_>,
        changes: Vec<(RemotePath, SeededFile)>,
    ) -> Result<()> {
        let change = |(path, content): &(RemotePath, SeededFile)| match *content {
            Some(content) => Change::File(
                path.clone(),
                Box::new(move || Ok(Box::new(std::io::Cursor::new(bytes_of(content))))),
            ),
            None => Change::Delete(path.clone()),
        };
        let warned = WarningFlag::default();
        let result = client.write(self.id, changes.iter().map(change).collect(), &warned);
        self.degraded |= warned.0.get() || result.is_err();
        self.writes += 1;
        self.refused += u64::from(result.is_err());
        for (path, content) in changes {
            let possible = self.files.entry(path).or_insert_with(|| vec![None]);
            if result.is_ok() {
                possible.clear();
            }
            possible.push(content);
        }
        result.map(drop)
    }

    /// Uploads, replaces or deletes one of the first `files` paths. A refusal is counted, not returned.
    pub fn change(
        &mut self,
        client: Client<'_>,
        draw: &mut Draw,
        files: u64,
        size: u64,
    ) -> Result<()> {
        let path = Self::path(draw.below(files))?;
        let exists =
            self.files.get(&path).is_some_and(|possible| possible.iter().all(Option::is_some));
        let content = (!exists || draw.below(3) > 0).then(|| (draw.word(), size));
        tolerate(self.write(client, vec![(path, content)])).map(drop)
    }

    /// Downloads every file. Returns each that cannot be read, with its error.
    /// Wrong bytes, or a file that is wrongly said to be absent, are an error.
    pub fn read_all(&self, client: Client<'_>) -> Result<Vec<(RemotePath, Error)>> {
        let mut lost = Vec::new();
        for (path, possible) in &self.files {
            let found = match client.read(self.id, path) {
                Ok(bytes) => Some(bytes),
                Err(error) if error.kind() == ErrorKind::NotFound => None,
                Err(error) if is_bug(&error) => return Err(error),
                Err(error) => {
                    lost.extend(
                        possible.iter().any(Option::is_some).then(|| (path.clone(), error)),
                    );
                    continue;
                }
            };
            let written = possible.iter().any(|content| content.map(bytes_of) == found);
            ensure!(
                written,
                "invariant_broken",
                "{path} of {} reads as {:?} bytes that were not last written",
                self.id,
                found.map(|bytes| bytes.len())
            );
        }
        Ok(lost)
    }
}
