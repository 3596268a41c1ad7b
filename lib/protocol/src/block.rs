//! Blocks, and what a miner vouches for beyond the Züs block hash.

use holdfast_base::{
    ClientId, Hash, LiveTime, Now, PublicKey, Result, Round, Signature, Timestamp, ensure,
};
use holdfast_store::encode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::event::Event;
use crate::merkle::TransactionTree;
use crate::rules::ProtocolVersion;
use crate::transaction::{Receipt, Transaction};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Header {
    pub hash: Hash,
    pub prev_hash: Hash,
    pub miner_id: ClientId,
    pub round: Round,
    pub creation_date: Timestamp,
    pub live_time: LiveTime,
    pub round_random_seed: i64,
    pub num_txns: u64,
    pub state_changes_count: u64,
    pub merkle_tree_root: Hash,
    pub receipt_merkle_tree_root: Hash,
    pub state_hash: Hash,
    /// Covers every field of every transaction and receipt, fees and statuses included, and the events.
    pub body_hash: Hash,
    /// The miner's signature of [`Header::seal`].
    pub signature: Signature,
    /// The rules that the block ran under. It is absent for version 1.
    #[serde(default, skip_serializing_if = "ProtocolVersion::is_first")]
    pub protocol: ProtocolVersion,
}

impl Header {
    /// The Züs block hash.
    pub fn compute_hash(&self) -> Hash {
        Hash::of_text(format_args!(
            "{}:{}:{}:{}:{}:{}:{}:{}",
            self.miner_id,
            self.prev_hash,
            self.creation_date,
            self.round,
            self.round_random_seed,
            self.state_changes_count,
            self.merkle_tree_root,
            self.receipt_merkle_tree_root
        ))
    }

    /// The block hash together with all that it leaves out.
    pub fn seal(&self) -> Hash {
        let live = self.live_time.0.to_be_bytes();
        let version = self.protocol.0.to_be_bytes();
        let version: &[u8] = if self.protocol.is_first() { &[] } else { &version };
        let Self { hash, state_hash, body_hash, .. } = self;
        Hash::sha256(&[b"block", &hash.0, &state_hash.0, &body_hash.0, &live, version])
    }

    pub fn now(&self) -> Now {
        Now { round: self.round, time: self.creation_date, live: self.live_time }
    }

    pub fn check_signed_by(&self, miner: &PublicKey) -> Result<()> {
        ensure!(
            miner.id() == self.miner_id && miner.verifies(&self.seal().0, &self.signature),
            "invalid_block",
            "block {} is not signed by its miner",
            self.round
        );
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Block {
    pub header: Header,
    pub transactions: Vec<Transaction>,
    pub receipts: Vec<Receipt>,
}

impl Block {
    pub(crate) fn transaction_tree(&self) -> TransactionTree {
        TransactionTree::new(self.transactions.iter().map(|transaction| transaction.hash))
    }

    pub(crate) fn receipt_tree(&self) -> TransactionTree {
        TransactionTree::new(self.receipts.iter().map(Receipt::hash))
    }

    /// The header with its counts, roots and hashes computed from the body and `events`.
    pub fn header_for(&self, events: &[Event]) -> Header {
        let transactions = self.transaction_tree();
        let receipts = self.receipt_tree();
        let mut header = Header {
            num_txns: self.transactions.len() as u64,
            merkle_tree_root: transactions.root(),
            receipt_merkle_tree_root: receipts.root(),
            body_hash: Hash::sha256(&[&encode(&(&self.transactions, &self.receipts, events))]),
            ..self.header.clone()
        };
        header.hash = header.compute_hash();
        header
    }
}

/// A block with the events that running it gave.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FinalBlock {
    pub block: Block,
    pub events: Vec<Event>,
    /// For each transaction, how many events there were when it had run. The rest are the block's own.
    /// A block that was stored or voted on under version 1 lacks these until it is run again.
    #[serde(default)]
    pub event_ends: Vec<u64>,
}

impl FinalBlock {
    pub fn attributes_events(&self) -> bool {
        self.event_ends.len() == self.block.transactions.len()
    }
}

/// What the ordering of blocks decides, and a miner therefore cannot: who builds, when, and the seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    pub round: Round,
    pub time: Timestamp,
    pub seed: i64,
    pub miner: PublicKey,
    /// The chain moves to this version if it is on an earlier one. Only a devnet moves its chain so.
    pub protocol: ProtocolVersion,
}
