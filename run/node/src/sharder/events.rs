//! Gives a sharder the events of blocks that came without them, a bounded number at a time.

use holdfast_base::Result;
use holdfast_chain::{Contracts, Genesis, StateCopy};
use holdfast_host::Backfill;
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;
use holdfast_store::{Scan, Space, View};

pub(super) struct EventBacklog {
    /// Holds the state after the last block that was run again.
    space: Space,
    backfill: Option<Backfill>,
}

impl EventBacklog {
    pub fn new(space: Space) -> Self {
        Self { space, backfill: None }
    }

    /// Runs up to `most` blocks again, if the sharder has any without events.
    pub fn work_off(
        &mut self,
        sharder: &Sharder,
        contracts: &Contracts,
        genesis: &Genesis,
        most: usize,
    ) -> Result<()> {
        let head = sharder.head()?;
        for _ in 0..most {
            if sharder.first_without_events()? > head.round {
                let is_needed_again = !head.protocol.rules()?.proposals_attribute_events;
                return if is_needed_again { Ok(()) } else { self.discard() };
            }
            match &self.backfill {
                Some(backfill) => {
                    backfill.run(&sharder.block(backfill.next()?)?, |block| {
                        sharder.add_events(block)
                    })?;
                }
                None => {
                    let (backfill, first) = Backfill::open(self.space.clone(), contracts, genesis)?;
                    sharder.add_events(&first)?;
                    self.backfill = Some(backfill);
                }
            }
        }
        Ok(())
    }

    /// The blocks after a checkpoint are run on its state. That is not needed if they come with their events.
    pub fn restart_from(&mut self, state: &StateCopy, contracts: &Contracts) -> Result<()> {
        self.backfill = None;
        match state.header().protocol.rules()?.proposals_attribute_events {
            true => self.discard(),
            false => Backfill::skip_to(self.space.clone(), contracts, state),
        }
    }

    fn discard(&mut self) -> Result<()> {
        self.backfill = None;
        let mut draft = self.space.draft();
        for (key, _) in self.space.scan(&Scan::prefix(Vec::new()))? {
            draft.set(key, None);
        }
        Ok(draft.commit()?)
    }
}
