//! Cuts a file into shards as it is read, and signs what they hash to.

use std::io::{BufRead, Read};

use bytes::Bytes;
use holdfast_base::{FileDigest, Result};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::{Auditor, Ring};
use holdfast_protocol::files::Caller;
use holdfast_protocol::group::Member;
use holdfast_protocol::merkle::{BLOCK_BYTES, ShardHasher};
use holdfast_protocol::piece::{Layout, Order, SignedPiece, sign_pieces};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::File;
use holdfast_protocol::{RemotePath, TzHash};
use rayon::prelude::*;

use crate::digest::Digester;
use crate::{Client, Code, TransferProgress, retry};

/// A stretch of every shard.
pub(crate) struct EncodedRun {
    pub offset: u64,
    pub pieces: Vec<Bytes>,
}

/// A file that has been read to its end.
pub(crate) struct StripedFile {
    pub digest: FileDigest,
    pub length: u64,
    /// The length as Züs records it, which for an empty file is 32.
    pub actual_size: u64,
    /// The last run, which goes out with the hashes.
    pub last: EncodedRun,
}

impl StripedFile {
    pub fn layout(&self, allocation: &Allocation) -> Layout {
        Layout {
            allocation_id: allocation.id,
            digest: self.digest,
            shard_size: self.last.offset + self.last.pieces[0].len() as u64,
            data_shards: allocation.data_shards,
        }
    }
}

/// Gives `sink` each run but the last, while it reads and encodes the next.
pub(crate) fn stripe(
    code: &Code,
    reader: &mut dyn BufRead,
    progress: &dyn TransferProgress,
    mut sink: impl FnMut(&EncodedRun) -> Result<()> + Send,
) -> Result<StripedFile> {
    let mut striper = Striper { code, reader, digester: Digester::default(), length: 0 };
    let (mut run, mut last_bytes) = striper.next()?;
    let bytes = loop {
        if let Some(bytes) = last_bytes {
            break bytes;
        }
        let mut sunk = Ok(());
        let next = rayon::in_place_scope(|scope| {
            scope.spawn(|_| sunk = sink(&run));
            striper.next()
        });
        sunk?;
        progress.advance(striper.capacity() as u64);
        (run, last_bytes) = next?;
    };
    progress.advance(bytes.len() as u64);
    let Striper { digester, length, .. } = striper;
    let digest = digester.finish(&[bytes])?;
    let actual_size = if length == 0 { FileDigest::OF_EMPTY_FILE.len() as u64 } else { length };
    Ok(StripedFile { digest, length, actual_size, last: run })
}

struct Striper<'a> {
    code: &'a Code,
    reader: &'a mut dyn BufRead,
    digester: Digester,
    length: u64,
}

impl Striper<'_> {
    /// The file's bytes in each run but the last.
    fn capacity(&self) -> usize {
        self.code.blocks_per_piece() * self.code.data_shards() * BLOCK_BYTES
    }

    /// The next run. The last comes with its bytes, which the digester has yet to take.
    fn next(&mut self) -> Result<(EncodedRun, Option<Bytes>)> {
        let capacity = self.capacity();
        let mut bytes = Vec::with_capacity(if self.length == 0 { 0 } else { capacity });
        let offset = self.length / self.code.data_shards() as u64;
        self.length += self.reader.take(capacity as u64).read_to_end(&mut bytes)? as u64;
        let bytes = Bytes::from(bytes);
        let stored = if self.length == 0 { FileDigest::OF_EMPTY_FILE.as_bytes() } else { &bytes };
        let run = EncodedRun { offset, pieces: self.code.encode(stored)? };
        if self.reader.fill_buf()?.is_empty() {
            return Ok((run, Some(bytes)));
        }
        self.digester.update(vec![bytes]).map(|()| (run, None))
    }
}

/// All that the owner says of one slot's shard of a file.
#[derive(Clone)]
pub(crate) struct SealedShard {
    pub file: File,
    pub pieces: Vec<SignedPiece>,
    /// Only where there are auditors to use it.
    pub hash: Option<TzHash>,
}

/// A file as a member of a storage group, if every slot's shard was hashed.
pub(crate) fn member(
    allocation: &Allocation,
    path: &RemotePath,
    shards: &[Option<SealedShard>],
) -> Option<Member> {
    let summary = shards.first()?.as_ref()?.file.summary(allocation.id, path);
    let hashes = shards.iter().map(|shard| shard.as_ref()?.hash).collect::<Option<_>>()?;
    Some(Member { meta_hash: summary.meta_hash, size: summary.size, hashes })
}

/// The hashes of one shard so far.
struct ShardHashers {
    trees: ShardHasher,
    homomorphic: Option<holdfast_tzhash::Hasher>,
}

impl ShardHashers {
    fn new(for_audits: bool) -> Self {
        Self { trees: ShardHasher::default(), homomorphic: for_audits.then(Default::default) }
    }

    fn update(&mut self, piece: &[u8]) {
        self.trees.update(piece);
        if let Some(hasher) = &mut self.homomorphic {
            hasher.update(piece);
        }
    }
}

/// Hashes the shards of one file, for the slots that are wanted.
pub(crate) struct ShardSealer(Vec<Option<ShardHashers>>);

impl ShardSealer {
    pub fn new(wanted: impl Iterator<Item = bool>, for_audits: bool) -> Self {
        Self(wanted.map(|wanted| wanted.then(|| ShardHashers::new(for_audits))).collect())
    }

    pub fn update(&mut self, run: &EncodedRun) {
        self.0.par_iter_mut().zip(&run.pieces).for_each(|(hashers, piece)| {
            if let Some(hashers) = hashers {
                hashers.update(piece);
            }
        });
    }

    /// Takes in the last run, and signs each shard's roots and pieces.
    pub fn finish(
        self,
        client: Client<'_>,
        allocation: &Allocation,
        ring: &Ring,
        striped: &StripedFile,
    ) -> Vec<Option<SealedShard>> {
        let layout = striped.layout(allocation);
        let orders = client.orders(ring, &[layout]).pop().unwrap_or_default();
        self.finish_under(client, &layout, &orders, striped)
    }

    /// The same with the file's orders at hand.
    pub fn finish_under(
        mut self,
        client: Client<'_>,
        layout: &Layout,
        orders: &[Order],
        striped: &StripedFile,
    ) -> Vec<Option<SealedShard>> {
        self.update(&striped.last);
        let common = SignedShard {
            size: layout.shard_size,
            actual_file_hash: striped.digest,
            actual_file_hash_signature: client.keys.sign(&striped.digest.0),
            ..SignedShard::default()
        };
        let seal = |(slot, hashers): (usize, Option<ShardHashers>)| {
            let ShardHashers { trees, homomorphic } = hashers?;
            let (fixed, validation) = trees.finish();
            let mut shard = SignedShard {
                fixed_merkle_root: fixed.root(),
                validation_root: validation.root()?,
                ..common.clone()
            };
            shard.validation_root_signature = client.keys.sign(&shard.signed_root());
            Some(SealedShard {
                file: File {
                    shard,
                    actual_size: striped.actual_size,
                    chunk_size: BLOCK_BYTES as u64,
                    ..File::default()
                },
                pieces: sign_pieces(layout, slot, orders, &validation),
                hash: homomorphic.map(|hasher| hasher.finish()),
            })
        };
        self.0.into_par_iter().enumerate().map(seal).collect()
    }
}

impl Client<'_> {
    /// For each file, from the first auditor that answers. Without any, the validation roots stand in for piece hashes.
    pub(crate) fn orders(&self, ring: &Ring, layouts: &[Layout]) -> Vec<Vec<Order>> {
        let ask = |auditor: &Auditor| {
            let caller = Caller::signed(self.keys, layouts.first()?.allocation_id, &auditor.url);
            let orders = retry(|| match layouts {
                [one] => self.peers.order(&auditor.endpoint(), &caller, one).map(|it| vec![it]),
                _ => self.peers.order_each(&auditor.endpoint(), &caller, layouts),
            });
            orders.ok().filter(|orders| orders.len() == layouts.len())
        };
        ring.auditors.iter().find_map(ask).unwrap_or_else(|| vec![Vec::new(); layouts.len()])
    }
}
