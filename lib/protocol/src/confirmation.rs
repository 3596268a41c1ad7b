//! The proof that a transaction is in a block.

use std::borrow::Cow;

use holdfast_base::{ClientId, Hash, Result, Round, Timestamp, ensure};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::block::{Block, Header};
use crate::merkle::{MerklePath, TransactionTree};
use crate::transaction::{Receipt, Transaction};

/// The id that Züs's tools give a chain by default. No signature covers it, and holdfast reads none.
pub const CHAIN_ID: &str = "0afc093ffb509f059c55478bc1a60351cef7b4e9c008a53a6cc8241ca8617dfe";
/// What Züs gives as the version of a transaction or a client.
pub const ENTITY_VERSION: &str = "1.0";

/// A transaction with its receipt, as Züs shows one that is in a block.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Executed {
    #[serde(flatten)]
    pub transaction: Transaction,
    pub transaction_output: String,
    pub txn_output_hash: Hash,
    /// 1 for success, 2 for failed and charged.
    pub transaction_status: u8,
    #[serde(default)]
    pub version: Cow<'static, str>,
    #[serde(default)]
    pub chain_id: Cow<'static, str>,
}

impl Executed {
    pub fn new(transaction: &Transaction, receipt: &Receipt) -> Self {
        Self {
            transaction: transaction.clone(),
            transaction_output: receipt.output.clone(),
            txn_output_hash: receipt.hash(),
            transaction_status: if receipt.succeeded { 1 } else { 2 },
            version: ENTITY_VERSION.into(),
            chain_id: CHAIN_ID.into(),
        }
    }

    pub fn succeeded(&self) -> bool {
        self.transaction_status == 1
    }
}

/// A transaction's paths to the roots in its block's header.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Confirmation {
    pub hash: Hash,
    pub txn: Executed,
    pub transaction_status: u8,
    pub block_hash: Hash,
    pub previous_block_hash: Hash,
    pub miner_id: ClientId,
    pub creation_date: Timestamp,
    pub round: Round,
    pub round_random_seed: i64,
    pub state_changes_count: u64,
    pub merkle_tree_root: Hash,
    pub merkle_tree_path: MerklePath,
    pub receipt_merkle_tree_root: Hash,
    pub receipt_merkle_tree_path: MerklePath,
}

/// A block with its two Merkle trees, from which each confirmation is only a lookup.
pub struct BlockTrees {
    block: Block,
    transactions: TransactionTree,
    receipts: TransactionTree,
}

impl BlockTrees {
    pub fn new(block: Block) -> Self {
        Self { transactions: block.transaction_tree(), receipts: block.receipt_tree(), block }
    }

    /// Confirms the transaction at `index`.
    pub fn confirm(&self, index: usize) -> Option<Confirmation> {
        let Self { block, transactions, receipts } = self;
        let txn = Executed::new(block.transactions.get(index)?, block.receipts.get(index)?);
        let header = &block.header;
        Some(Confirmation {
            hash: txn.transaction.hash,
            transaction_status: txn.transaction_status,
            txn,
            block_hash: header.hash,
            previous_block_hash: header.prev_hash,
            miner_id: header.miner_id,
            creation_date: header.creation_date,
            round: header.round,
            round_random_seed: header.round_random_seed,
            state_changes_count: header.state_changes_count,
            merkle_tree_root: header.merkle_tree_root,
            merkle_tree_path: transactions.path(index),
            receipt_merkle_tree_root: header.receipt_merkle_tree_root,
            receipt_merkle_tree_path: receipts.path(index),
        })
    }
}

impl Confirmation {
    /// Stands for the confirmation of a transaction that was in some block before `round`, which no sharder at
    /// hand has any more. It proves nothing, and takes the transaction to have succeeded.
    pub fn presumed(transaction: &Transaction, round: Round) -> Self {
        let receipt = Receipt { succeeded: true, output: "its block is pruned".into() };
        Self {
            hash: transaction.hash,
            txn: Executed::new(transaction, &receipt),
            transaction_status: 1,
            block_hash: Hash::default(),
            previous_block_hash: Hash::default(),
            miner_id: ClientId::default(),
            creation_date: transaction.creation_date,
            round,
            round_random_seed: 0,
            state_changes_count: 0,
            merkle_tree_root: Hash::default(),
            merkle_tree_path: MerklePath::default(),
            receipt_merkle_tree_root: Hash::default(),
            receipt_merkle_tree_path: MerklePath::default(),
        }
    }

    pub fn is_presumed(&self) -> bool {
        self.block_hash == Hash::default()
    }

    /// Checks that this shows the transaction `hash` and its output in the block it names.
    pub fn verify(&self, hash: Hash) -> Result<()> {
        let header = Header {
            miner_id: self.miner_id,
            prev_hash: self.previous_block_hash,
            creation_date: self.creation_date,
            round: self.round,
            round_random_seed: self.round_random_seed,
            state_changes_count: self.state_changes_count,
            merkle_tree_root: self.merkle_tree_path.root_from(hash),
            receipt_merkle_tree_root: self
                .receipt_merkle_tree_path
                .root_from(Hash::of(&self.txn.transaction_output)),
            ..Header::default()
        };
        ensure!(
            self.txn.transaction.hash == hash && header.compute_hash() == self.block_hash,
            "invalid_confirmation",
            "the confirmation of {hash} does not lead to its block's hash"
        );
        Ok(())
    }
}
