//! Fills a block with the waiting transactions that can run.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, Error, ErrorKind, Result};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::transaction::Transaction;
use holdfast_store::Draft;

use crate::execute::Execution;

/// What a devnet's user wants of one block. By default it is left to the seed and the mempool.
#[derive(Clone, Default)]
pub struct BlockPlan {
    /// JSON for the opening call.
    pub aim: Option<String>,
    /// The users' transactions, in order. Only providers' own come after them.
    pub transactions: Option<Vec<Transaction>>,
}

impl BlockPlan {
    /// A block with no transaction of a user's.
    pub fn of_providers() -> Self {
        Self { aim: None, transactions: Some(Vec::new()) }
    }
}

pub(crate) struct BlockBuilder<'a> {
    execution: Execution<'a>,
    /// How many more transactions it may take.
    room: usize,
    /// Those that could not run when they were offered, by sender and nonce. Each gets another
    /// chance after the nonce before it.
    deferred: BTreeMap<(ClientId, u64), Transaction>,
}

impl<'a> BlockBuilder<'a> {
    pub fn new(execution: Execution<'a>, room: usize) -> Self {
        Self { execution, room, deferred: BTreeMap::new() }
    }

    /// Includes a transaction if it can run, and then those that waited for it. Returns false if
    /// one did not fit.
    pub fn offer(&mut self, transaction: Transaction) -> Result<bool> {
        let mut next = Some(transaction);
        while let Some(transaction) = next.take() {
            if self.room == 0 || !self.execution.has_room_for(&transaction) {
                return Ok(false);
            }
            let sender = transaction.client_id;
            let nonce = transaction.nonce;
            match self.execution.check(&transaction) {
                Ok(action) => {
                    self.execution.include(action, transaction)?;
                    self.room -= 1;
                    next = self.deferred.remove(&(sender, nonce.saturating_add(1)));
                }
                Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
                Err(_) => {
                    self.deferred.insert((sender, nonce), transaction);
                }
            }
        }
        Ok(true)
    }

    /// Includes a transaction next, or says why it cannot come next.
    pub fn insist(&mut self, transaction: Transaction) -> Result<()> {
        let hash = transaction.hash;
        if !self.execution.has_room_for(&transaction) {
            return Err(Error::too_large(format!("the block has no room for transaction {hash}")));
        }
        let action = self.execution.check(&transaction);
        let action = action.map_err(|error| error.about(format_args!("transaction {hash}")))?;
        self.execution.include(action, transaction)
    }

    pub fn finish(self) -> Result<(FinalBlock, Draft)> {
        self.execution.finish()
    }
}
