//! Going on with a stored network: what this program must have for that, and the move from format 1.

use holdfast_base::{Error, Result, Round};
use holdfast_host::directory::{FORMAT, FORMAT_VERSION};
use holdfast_host::extensions::missing;
use holdfast_host::{Backfill, NetworkOptions};
use holdfast_protocol::block::{Block, FinalBlock};
use holdfast_store::{Draft, Space};

use crate::Network;
use crate::faults::CONDITIONS;
use crate::storage::{HEAD, UNDELIVERED};

/// A shorter chain is run again too quickly to need a word in the log.
const BLOCKS_WORTH_A_NOTICE: u64 = 2000;

/// Refuses a network, given the driver's tables, that cannot go on under these options.
pub(crate) fn check_can_resume(own: &Space, options: &NetworkOptions) -> Result<()> {
    let present = HEAD.expect(own, &())?.0.protocol;
    present.rules()?;
    if let Some(wanted) = options.protocol.filter(|wanted| *wanted < present) {
        return Err(Error::usage(format!(
            "the stored network is on protocol version {present}, and cannot go back to {wanted}"
        )));
    }
    for (node, condition) in CONDITIONS.rows(own, CONDITIONS.all())? {
        let Some((name, _)) = condition.behaviour else { continue };
        if options.extensions.behaviour(&name).is_none_or(|known| known.role() != node.kind) {
            return Err(missing(&format!("the behaviour `{name}` for {node}")));
        }
    }
    Ok(())
}

impl Network {
    /// Brings rows of an earlier format up to date. After a crash it is simply done again.
    pub(crate) fn migrate(&self) -> Result<()> {
        if FORMAT_VERSION.expect(&self.own, &())? == FORMAT {
            return Ok(());
        }
        let mut draft = self.own.draft();
        self.with_scratch(|store| self.backfill_events(Space::new(store, "backfill"), &mut draft))?;
        // Up to here the earlier release can still open it.
        self.storage.mark_as_current()?;
        self.nodes.miners.iter().try_for_each(|miner| miner.index_mempool())?;
        FORMAT_VERSION.put(&mut draft, &(), &FORMAT);
        draft.commit()?;
        self.sync()
    }

    /// Format 1 kept no events, so every block is run again.
    fn backfill_events(&self, scratch: Space, own: &mut Draft) -> Result<()> {
        let last = HEAD.expect(&self.own, &())?.0.round;
        if last.0 >= BLOCKS_WORTH_A_NOTICE {
            tracing::warn!(
                "indexing the events of {last} blocks from an earlier release; this is done once"
            );
        }
        let (backfill, first) = Backfill::open(scratch, &self.contracts, &self.genesis()?)?;
        self.keep_events(&first, own)?;
        for round in (1..=last.0).map(Round) {
            backfill.run(&self.stored_block(round)?, |block| self.keep_events(block, own))?;
        }
        Ok(())
    }

    fn stored_block(&self, round: Round) -> Result<Block> {
        match UNDELIVERED.get(&self.own, &round)? {
            Some(undelivered) => Ok(undelivered.block),
            None => self.nodes.sharders[0].block(round),
        }
    }

    fn keep_events(&self, block: &FinalBlock, own: &mut Draft) -> Result<()> {
        let round = block.block.header.round;
        if UNDELIVERED.contains(own, &round)? {
            UNDELIVERED.put(own, &round, block);
        }
        self.nodes.sharders.iter().try_for_each(|sharder| sharder.add_events(block))
    }
}
