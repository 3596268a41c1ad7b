//! Streams one file out of any k good shards.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use bytes::{Buf, Bytes};
use holdfast_base::{Coin, Error, Hash, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::files::{BlockQuery, Blocks, Target};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::merkle::{BLOCK_BYTES, block_count};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, TreeNode};
use rayon::prelude::*;

use crate::Code;
use crate::digest::Digester;
use crate::empty_file::true_size;
use crate::replica::{Holder, Replica};
use crate::replica_set::{FileInfo, ReplicaSet};

#[derive(Clone)]
pub(crate) struct ShardSource<'a> {
    pub holder: Holder<'a>,
    pub shard: SignedShard,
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
        for replica in &mut self.replicas {
            match signed_file(replica, path, info.meta_hash, &self.view.allocation) {
                Ok(file) => {
                    sources.push(ShardSource {
                        holder: replica.holder.clone(),
                        shard: file.shard.clone(),
                    });
                    found = Some(file);
                }
                Err(error) => problem = Some(replica.holder.blame(error)),
            }
        }
        let code = Code::new(self.view.allocation.data_shards, self.view.allocation.parity_shards)?;
        let Some(file) = found else { return Err(too_few(path, 0, &code, problem.as_ref())) };
        let padded = file.actual_size.div_ceil(code.data_shards() as u64);
        ensure!(
            file.shard.size == padded,
            "encrypted_file",
            "{path} is encrypted, and only the Züs SDK can decrypt it"
        );
        Ok(FileReader { problem, ..FileReader::new(code, path.clone(), sources, file) })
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
        file.shard.is_signed_by(&allocation.owner_public_key) || file.shard.is_unsigned(),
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
            bytes_left: true_size(&file),
            ready: VecDeque::new(),
            digester: Digester::default(),
            code,
            file,
        }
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
            let results: Vec<_> = wave.par_iter().zip(paid).map(fetch).collect();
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
