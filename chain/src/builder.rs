//! Fills a block with the waiting transactions that can run.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, ErrorKind, Result};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::transaction::Transaction;
use holdfast_store::Draft;

use crate::execute::Execution;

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
                    next = self.deferred.remove(&(sender, nonce + 1));
                }
                Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
                Err(_) => {
                    self.deferred.insert((sender, nonce), transaction);
                }
            }
        }
        Ok(true)
    }

    pub fn finish(self) -> Result<(FinalBlock, Draft)> {
        self.execution.finish()
    }
}
