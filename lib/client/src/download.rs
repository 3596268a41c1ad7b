//! Streams one file out of any k good shards.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use bytes::{Buf, Bytes};
use holdfast_base::{Coin, Error, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{BlockQuery, Blocks, Target};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::merkle::{BLOCK_BYTES, block_count};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, TreeNode};
use rayon::prelude::*;

use crate::Code;
use crate::digest::Digester;
use crate::survey::{Holder, Item, Survey};

/// The MD5 of no bytes. Züs stores an empty file as these 32 characters, under this digest.
pub(crate) const EMPTY_FILE: &str = "d41d8cd98f00b204e9800998ecf8427e";

pub(crate) fn true_size(file: &File) -> u64 {
    if file.shard.actual_file_hash.to_string() == EMPTY_FILE { 0 } else { file.actual_size }
}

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
    run: u64,
    left: u64,
    /// None of these is empty.
    ready: VecDeque<Bytes>,
    digester: Digester,
}

impl<'a> Survey<'a> {
    /// Opens a file. A holder that missed later writes still serves the files it has.
    pub fn open(&mut self, path: &RemotePath, item: &Item) -> Result<FileReader<'a>> {
        let id = self.id();
        let owner = self.view.allocation.owner_public_key;
        let mut sources = Vec::new();
        let mut problem = self.absent.first().cloned();
        let mut found = None;
        for replica in &mut self.replicas {
            let holder = replica.holder.clone();
            let cause = match replica.find(path) {
                Ok(Some(TreeNode::File(file)))
                    if file.summary(id, path).meta_hash == item.meta_hash =>
                {
                    // A rebuilt shard's root is vouched for by the marker that its listing leads to.
                    if file.shard.is_signed_by(&owner) || file.shard.is_unsigned() {
                        sources.push(ShardSource { holder, shard: file.shard.clone() });
                        found = Some((**file).clone());
                        continue;
                    }
                    Error::invalid("invalid_signature", "the owner did not sign its shard")
                }
                Ok(_) => Error::not_found("it does not have this version of the file"),
                Err(error) => error,
            };
            problem = Some(holder.blame(cause));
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
            run: code.blocks_per_piece() as u64,
            left: true_size(&file),
            ready: VecDeque::new(),
            digester: Digester::default(),
            code,
            file,
        }
    }

    /// Another reader of the same file, from its start.
    pub fn anew(&self) -> Self {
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
            for (source, result) in
                wave.iter().zip(wave.par_iter().zip(paid).map(fetch).collect::<Vec<_>>())
            {
                match result {
                    Ok(bytes) => (pieces[source.holder.index()], good) = (Some(bytes), good + 1),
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

    fn refill(&mut self) -> Result<()> {
        let pieces = loop {
            let count = self.run.min(block_count(self.file.shard.size) - self.next_block);
            match self.gather(count) {
                Ok(pieces) => {
                    self.next_block += count;
                    break pieces;
                }
                // Shards damaged in different places can still give each block on its own.
                Err(_) if count > 1 => self.run = 1,
                Err(good) => {
                    return Err(too_few(&self.path, good, &self.code, self.problem.as_ref()));
                }
            }
        };
        let mut parts = self.code.parts(&pieces)?;
        parts.retain_mut(|part| {
            part.truncate(usize::try_from(self.left).unwrap_or(usize::MAX));
            self.left -= part.len() as u64;
            !part.is_empty()
        });
        if self.left > 0 {
            self.digester.update(parts.clone())?;
        } else {
            ensure!(
                std::mem::take(&mut self.digester).finish(&parts)?
                    == self.file.shard.actual_file_hash,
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
        if self.ready.is_empty() && self.left > 0 {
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
