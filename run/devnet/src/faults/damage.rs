//! The damage to one shard, and what reading through it gives.

use std::collections::BTreeMap;
use std::io;

use holdfast_base::{Hash, Rate};
use holdfast_protocol::merkle::{BLOCK_BYTES, block_count};
use holdfast_store::Shard;
use serde::{Deserialize, Serialize};

const BLOCK: u64 = BLOCK_BYTES as u64;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Harm {
    Lost,
    /// The block is noise from this seed.
    Noise(u64),
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Damage {
    pub blocks: BTreeMap<u64, Harm>,
    /// Bits that are flipped, counted through the shard.
    pub flips: Vec<u64>,
    /// The share of each block that is gone from its middle, and the shard's size.
    #[serde(default)]
    pub hollow: (Rate, u64),
}

impl Damage {
    /// The loss of a whole shard of this size.
    pub fn all_of(size: u64) -> Self {
        let blocks = (0..block_count(size)).map(|block| (block, Harm::Lost)).collect();
        Self { blocks, ..Self::default() }
    }

    /// A block that is lost stays lost.
    pub fn add(&mut self, new: Self) {
        for (block, harm) in new.blocks {
            let known = self.blocks.entry(block).or_insert(harm);
            if !matches!(known, Harm::Lost) {
                *known = harm;
            }
        }
        self.flips.extend(new.flips);
        self.hollow = self.hollow.max(new.hollow);
    }

    pub fn touches(&self, block: u64) -> bool {
        self.hollow.0 > Rate::ZERO
            || self.blocks.contains_key(&block)
            || self.flips.iter().any(|bit| bit / 8 / BLOCK == block)
    }

    /// How much of a shard of this size still takes room on the disk.
    pub fn bytes_kept(&self, size: u64) -> u64 {
        let lost = self.blocks.iter().filter(|(_, harm)| matches!(harm, Harm::Lost));
        let gone = lost.map(|(block, _)| size.saturating_sub(block * BLOCK).min(BLOCK)).sum();
        let left = size.saturating_sub(gone);
        left - self.hollow.0.of(left)
    }

    fn harm_blocks(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        for (block, harm) in self.blocks.range(offset / BLOCK..block_count(end)) {
            let Harm::Noise(seed) = harm else {
                return Err(io::Error::other(format!("block {block} is gone")));
            };
            let mut word = u64::MAX;
            let mut noise = Hash::default();
            for at in offset.max(block * BLOCK)..end.min((block + 1) * BLOCK) {
                if word != at / 32 {
                    word = at / 32;
                    noise = Hash::sha256(&[&seed.to_be_bytes(), &word.to_be_bytes()]);
                }
                // Never zero, so that even a block of one byte is sure to change.
                buffer[(at - offset) as usize] ^= noise.0[at as usize % 32].max(1);
            }
        }
        Ok(())
    }

    fn guess_middles(&self, offset: u64, buffer: &mut [u8]) {
        let end = offset + buffer.len() as u64;
        let (share, size) = self.hollow;
        for start in (offset / BLOCK..block_count(end)).map(|block| block * BLOCK) {
            let length = size.saturating_sub(start).min(BLOCK);
            let first = start + (length - share.of(length)) / 2;
            // Every guess is wrong, which one in 256 would not be.
            for at in offset.max(first)..end.min(first + share.of(length)) {
                buffer[(at - offset) as usize] ^= 0xff;
            }
        }
    }

    fn flip_bits(&self, offset: u64, buffer: &mut [u8]) {
        let read = offset..offset + buffer.len() as u64;
        for bit in self.flips.iter().filter(|bit| read.contains(&(*bit / 8))) {
            buffer[(bit / 8 - offset) as usize] ^= 1 << (bit % 8);
        }
    }
}

pub(super) struct DamagedShard {
    pub shard: Box<dyn Shard>,
    pub damage: Damage,
}

impl Shard for DamagedShard {
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.shard.read_at(offset, buffer)?;
        self.damage.harm_blocks(offset, buffer)?;
        self.damage.guess_middles(offset, buffer);
        self.damage.flip_bits(offset, buffer);
        Ok(())
    }
}
