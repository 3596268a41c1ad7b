//! Streams one file out of any k good shards.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufRead, Read};

use bytes::{Buf, Bytes};
use holdfast_base::{Coin, Error, Hash, Result, Timestamp, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::custody::{Object, SMALL_SHARD_BYTES};
use holdfast_protocol::files::{BlockQuery, Blocks, Target};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::merkle::{BLOCK_BYTES, block_count};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, TreeNode};
use rayon::prelude::*;

use crate::Code;
use crate::digest::Digester;
use crate::replica::{Holder, Replica};
use crate::replica_set::{FileInfo, ReplicaSet};

/// The most choices of k shards that are decoded in search of a file's MD5.
const MOST_CHOICES: usize = 64;

#[derive(Clone)]
pub(crate) struct ShardSource<'a> {
    pub holder: Holder<'a>,
    pub shard: SignedShard,
    /// All of a small shard, if that came with others and hashes to its root.
    pub at_hand: Option<Bytes>,
}

pub(crate) struct FileReader<'a> {
    code: Code,
    path: RemotePath,
    /// Best first. One that fails goes to the back, since its other blocks may still be good.
    sources: Vec<ShardSource<'a>>,
    problem: Option<Error>,
    pub file: File,
    next_block: u64,
    blocks_per_run: u64,
    bytes_left: u64,
    /// None of these is empty.
    ready: VecDeque<Bytes>,
    digester: Digester,
}

impl<'a> ReplicaSet<'a> {
    /// Opens a file. A holder that missed later writes still serves the files it has.
    pub fn open(&mut self, path: &RemotePath, info: &FileInfo) -> Result<FileReader<'a>> {
        let mut sources = Vec::new();
        let mut problem = self.absent.first().cloned();
        let mut found = None;
        let mut written_at = BTreeMap::new();
        for replica in &mut self.replicas {
            match signed_file(replica, path, info.meta_hash, &self.view.allocation) {
                Ok(file) => {
                    sources.push(ShardSource {
                        holder: replica.holder.clone(),
                        shard: file.shard.clone(),
                        at_hand: None,
                    });
                    let marker = replica.markers.latest_write_marker.as_ref();
                    written_at
                        .insert(replica.holder.index(), marker.map(|marker| marker.timestamp));
                    found = Some(file);
                }
                Err(error) => problem = Some(replica.holder.blame(error)),
            }
        }
        self.drop_stale_twins(&mut sources, &written_at)?;
        let code = Code::new(self.view.allocation.data_shards, self.view.allocation.parity_shards)?;
        let Some(file) = found else { return Err(too_few(path, 0, &code, problem.as_ref())) };
        ensure!(
            code.has_plain_size(&file),
            "encrypted_file",
            "{path} is encrypted, and only the Züs SDK can decrypt it"
        );
        Ok(FileReader { problem, ..FileReader::new(code, path.clone(), sources, file) })
    }

    /// The format knows a file by its MD5, so a holder that missed writes may have other bytes that pass for
    /// it. Such holders are left out if the owner has ever signed two files with this MD5.
    fn drop_stale_twins(
        &self,
        sources: &mut Vec<ShardSource<'a>>,
        written_at: &BTreeMap<usize, Option<Timestamp>>,
    ) -> Result<()> {
        let markers = self.view.slots.iter().map(|slot| slot.last_write_marker.as_ref());
        let mut times = Vec::from_iter(markers.map(|marker| marker.map(|marker| marker.timestamp)));
        times.sort_unstable();
        // Every write that succeeded reached k slots.
        let last_write = times[times.len() - self.view.allocation.data_shards as usize];
        let is_recent = |source: &ShardSource<'_>| written_at[&source.holder.index()] >= last_write;
        if sources.iter().all(is_recent) {
            return Ok(());
        }
        let ShardSource { holder, shard, .. } = &sources[0];
        let mut has_twins = false;
        for slot in &self.view.slots {
            let ask = |chain: &dyn SharderApi| {
                chain.signed_shards(self.id(), slot.index, shard.actual_file_hash)
            };
            let signed =
                holder.client.ask(ask)?.into_iter().filter(|other| {
                    other.size == shard.size && self.view.allocation.has_signed(other)
                });
            has_twins |= signed.count() > 1;
        }
        sources.retain(|source| !has_twins || is_recent(source));
        Ok(())
    }
}

/// A replica's record of the file with `meta_hash`, if its shard can be trusted.
fn signed_file(
    replica: &mut Replica<'_>,
    path: &RemotePath,
    meta_hash: Hash,
    allocation: &Allocation,
) -> Result<File> {
    let is_wanted = |file: &File| file.summary(allocation.id, path).meta_hash == meta_hash;
    let file = match replica.find(path)? {
        Some(TreeNode::File(file)) if is_wanted(file) => file,
        _ => return Err(Error::not_found("it does not have this version of the file")),
    };
    // A rebuilt shard's root is vouched for by the marker that its listing leads to.
    ensure!(
        allocation.has_signed(&file.shard) || file.shard.is_unsigned(),
        "invalid_signature",
        "the owner did not sign its shard"
    );
    Ok((**file).clone())
}

fn too_few(path: &RemotePath, good: usize, code: &Code, problem: Option<&Error>) -> Error {
    if let Some(unpaid) = problem.filter(|error| error.code() == "not_enough_tokens") {
        return Error::invalid(
            "not_enough_tokens",
            format!("{unpaid} with `holdfast read-pool TOKENS`"),
        );
    }
    let problem = problem.map(|error| format!("; {error}")).unwrap_or_default();
    let cause = format!("{path} needs {} good shards and has {good}{problem}", code.data_shards());
    Error::invalid("too_few_shards", cause)
}

impl ShardSource<'_> {
    pub fn pay(&self, blocks: u64) -> Result<()> {
        let client = self.holder.client;
        let slot = &self.holder.slot;
        if slot.terms.read_price == Coin::ZERO {
            return Ok(());
        }
        let latest = self.holder.ask(|blobber, caller| blobber.latest_read_marker(caller))?;
        let key = client.keys.public();
        let blobber_id = slot.blobber_id;
        let own = latest.filter(|marker| {
            (marker.allocation_id, marker.blobber_id) == (slot.allocation_id, blobber_id)
                && key.verifies(&marker.hash().0, &marker.signature)
        });
        let mut marker = ReadMarker {
            client_id: key.id(),
            client_public_key: key,
            blobber_id,
            allocation_id: slot.allocation_id,
            owner_id: key.id(),
            timestamp: client.ask(|chain| chain.head())?.creation_date,
            counter: own.map_or(0, |marker| marker.counter).saturating_add(blocks),
            signature: Default::default(),
            session_rc: blocks,
        };
        marker.signature = client.keys.sign(&marker.hash().0);
        self.holder.ask(|blobber, _| blobber.pay_for_reads(&marker))
    }

    pub fn fetch(&self, path: &RemotePath, first: u64, count: u64) -> Result<Bytes> {
        if let Some(whole) = &self.at_hand {
            return Ok(whole.clone());
        }
        let query = BlockQuery {
            target: Target::Path(path.clone()),
            root: self.holder.root,
            first,
            count,
            thumbnail: false,
        };
        let blocks = self.holder.ask(|blobber, caller| blobber.download(caller, &query))?;
        check_blocks(blocks, &self.shard, first, count)
    }
}

/// The bytes of `count` blocks from `first` on, if they hash to the shard's root.
pub(crate) fn check_blocks(
    blocks: Blocks,
    shard: &SignedShard,
    first: u64,
    count: u64,
) -> Result<Bytes> {
    let length =
        shard.size.saturating_sub(first * BLOCK_BYTES as u64).min(count * BLOCK_BYTES as u64);
    let root = blocks.proof.root_from(&blocks.data, first, block_count(shard.size));
    ensure!(
        blocks.data.len() as u64 == length && root == Some(shard.validation_root),
        "invalid_blocks",
        "its blocks do not hash to the root that the owner signed"
    );
    Ok(blocks.data)
}

impl<'a> FileReader<'a> {
    fn new(code: Code, path: RemotePath, sources: Vec<ShardSource<'a>>, file: File) -> Self {
        Self {
            path,
            sources,
            problem: None,
            next_block: 0,
            blocks_per_run: code.blocks_per_piece() as u64,
            bytes_left: file.shard.actual_file_hash.true_size(file.actual_size),
            ready: VecDeque::new(),
            digester: Digester::default(),
            code,
            file,
        }
    }

    /// Gives `read` the whole file. If the shards that it came from do not give its MD5, `read` gets it again
    /// from others.
    pub fn read_whole<T>(self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        // The first read takes the first choice, or finds that it cannot be had.
        let mut choices =
            choices(self.sources.len(), self.code.data_shards()).take(MOST_CHOICES).skip(1);
        let mut result = read(&mut self.reopen());
        while result.as_ref().is_err_and(|error| error.code() == "invalid_file")
            && let Some(choice) = choices.next()
        {
            let sources = choice.into_iter().map(|place| self.sources[place].clone()).collect();
            result = match read(&mut Self { sources, ..self.reopen() }) {
                Err(error) if error.code() == "too_few_shards" => result,
                other => other,
            };
        }
        result
    }

    /// Another reader of the same file, from its start.
    pub fn reopen(&self) -> Self {
        let fresh =
            Self::new(self.code, self.path.clone(), self.sources.clone(), self.file.clone());
        Self { problem: self.problem.clone(), ..fresh }
    }

    /// k verified pieces of the next `count` blocks, or how many there are.
    fn gather(&mut self, count: u64) -> Result<Vec<Option<Bytes>>, usize> {
        let mut pieces = vec![None; self.code.shards()];
        let needed = self.code.data_shards();
        let mut good = 0;
        let mut asked = 0;
        let mut failed = Vec::new();
        while good < needed && asked < self.sources.len() {
            let wave = &self.sources[asked..self.sources.len().min(asked + needed - good)];
            asked += wave.len();
            // Payments reach the chain, so they go one at a time in a fixed order.
            let paid: Vec<_> = wave.iter().map(|source| source.pay(count)).collect();
            let fetch = |(source, paid): (&ShardSource<'_>, Result<()>)| {
                paid.and_then(|()| source.fetch(&self.path, self.next_block, count))
            };
            let is_at_hand = wave.iter().all(|source| source.at_hand.is_some());
            let results: Vec<_> = match is_at_hand {
                true => wave.iter().zip(paid).map(fetch).collect(),
                false => wave.par_iter().zip(paid).map(fetch).collect(),
            };
            for (source, result) in wave.iter().zip(results) {
                match result {
                    Ok(bytes) => {
                        pieces[source.holder.index()] = Some(bytes);
                        good += 1;
                    }
                    Err(error) => {
                        self.problem = Some(source.holder.blame(error));
                        failed.push(source.holder.index());
                    }
                }
            }
        }
        self.sources.sort_by_key(|source| failed.contains(&source.holder.index()));
        if good == needed { Ok(pieces) } else { Err(good) }
    }

    /// k verified pieces of the next run.
    fn next_pieces(&mut self) -> Result<Vec<Option<Bytes>>> {
        loop {
            let count =
                self.blocks_per_run.min(block_count(self.file.shard.size) - self.next_block);
            match self.gather(count) {
                Ok(pieces) => {
                    self.next_block += count;
                    return Ok(pieces);
                }
                // Shards damaged in different places can still give each block on its own.
                Err(_) if count > 1 => self.blocks_per_run = 1,
                Err(good) => {
                    return Err(too_few(&self.path, good, &self.code, self.problem.as_ref()));
                }
            }
        }
    }

    fn refill(&mut self) -> Result<()> {
        let pieces = self.next_pieces()?;
        let mut parts = self.code.parts(&pieces)?;
        parts.retain_mut(|part| {
            part.truncate(usize::try_from(self.bytes_left).unwrap_or(usize::MAX));
            self.bytes_left -= part.len() as u64;
            !part.is_empty()
        });
        if self.bytes_left > 0 {
            self.digester.update(parts.clone())?;
        } else {
            let digest = std::mem::take(&mut self.digester).finish(&parts)?;
            ensure!(
                digest == self.file.shard.actual_file_hash,
                "invalid_file",
                "the shards of {} are those the owner signed, but they do not give its MD5",
                self.path
            );
        }
        self.ready = parts.into();
        Ok(())
    }
}

/// Fetches together the small shards that these readers would ask for first, where reading is free. Whatever goes
/// wrong here, each reader meets again by itself.
pub(crate) fn fetch_ahead<'a, 'r>(readers: impl Iterator<Item = &'r mut FileReader<'a>>)
where
    'a: 'r,
{
    let mut by_slot = BTreeMap::<usize, Vec<(Object, &mut ShardSource<'a>)>>::new();
    for FileReader { path, sources, code, .. } in readers {
        for source in sources.iter_mut().take(code.data_shards()) {
            let Holder { slot, root, .. } = &source.holder;
            if source.shard.size <= SMALL_SHARD_BYTES && slot.terms.read_price == Coin::ZERO {
                let object = Object { root: *root, path: path.clone() };
                by_slot.entry(source.holder.index()).or_default().push((object, source));
            }
        }
    }
    by_slot.into_par_iter().filter(|(_, wanted)| wanted.len() > 1).for_each(|(_, wanted)| {
        let (files, sources): (Vec<_>, Vec<_>) = wanted.into_iter().unzip();
        let reply =
            sources[0].holder.ask_custody(|blobber, caller| blobber.download_small(caller, &files));
        for (source, data) in sources.into_iter().zip(reply.unwrap_or_default()) {
            let blocks = data.map(|data| Blocks { data: data.0, proof: Default::default() });
            source.at_hand =
                blocks.and_then(|blocks| check_blocks(blocks, &source.shard, 0, 1).ok());
        }
    });
}

/// Each choice of `k` of `count` places. Those that leave out one of the first k come soonest.
fn choices(count: usize, k: usize) -> impl Iterator<Item = Vec<usize>> {
    let next = move |last: &Vec<usize>| {
        let limit = |place: usize| last.get(place + 1).copied().unwrap_or(count);
        let place = (0..k).find(|place| last[*place] + 1 < limit(*place))?;
        Some((0..place).chain([last[place] + 1]).chain(last[place + 1..].iter().copied()).collect())
    };
    std::iter::successors((count > k).then(|| (0..k).collect()), next)
}

impl BufRead for FileReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.ready.is_empty() && self.bytes_left > 0 {
            self.refill().map_err(io::Error::other)?;
        }
        Ok(self.ready.front().map_or(&[], |part| part))
    }

    fn consume(&mut self, count: usize) {
        if let Some(part) = self.ready.front_mut() {
            part.advance(count);
            if part.is_empty() {
                self.ready.pop_front();
            }
        }
    }
}

impl Read for FileReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn choices_cover_every_pair_and_begin_by_leaving_out_one_of_the_first() {
        let pairs = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];
        assert_eq!(Vec::from_iter(choices(4, 2)), pairs);
        assert_eq!(choices(2, 2).count(), 0);
    }
}
