//! The figures that people are shown.

use holdfast_base::{AllocationId, BlobberId, Hash, Result};
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::summary::{AllocationSummary, ChallengeTally};
use holdfast_store::Order;

use crate::Sharder;
use crate::tables::{CUT_SHORT, REFUNDS, REPAIRS, REPAIRS_OF, WRITES};

/// The newest rows of an allocation that are searched.
const REPAIRS_READ: usize = 1000;
const WRITES_READ: usize = 1000;

impl Sharder {
    /// For the chain, or for one allocation or one blobber.
    pub fn challenge_tally(
        &self,
        allocation: Option<AllocationId>,
        blobber: Option<BlobberId>,
    ) -> Result<ChallengeTally> {
        let key = (allocation.unwrap_or_default(), blobber.unwrap_or_default());
        let cut_short = CUT_SHORT.get_or_default(&self.space, &key)?;
        Ok(ChallengeTally::new(self.challenge_counts(allocation, blobber)?, cut_short))
    }

    pub fn summary(&self, id: AllocationId) -> Result<AllocationSummary> {
        let _reading = self.indexing.read_recursive();
        let view = self.allocation(id)?;
        let newest = REPAIRS_OF.under(&id).order(Order::Descending).limit(REPAIRS_READ);
        let mut keys = REPAIRS_OF.rows(&self.space, newest)?;
        keys.sort_by_key(|((_, _, slot), _)| *slot);
        keys.dedup_by_key(|((_, _, slot), _)| *slot);
        let latest =
            keys.iter().map(|(_, key)| self.as_it_stands(REPAIRS.expect(&self.space, key)?));
        let repairs = latest.collect::<Result<Vec<_>>>()?;
        let cut_short = self.challenge_tally(Some(id), None)?.cut_short;
        Ok(AllocationSummary::new(&view, &repairs, cut_short, REFUNDS.get(&self.space, &id)?))
    }

    /// The hash that all slots have for the files that a challenge was drawn from.
    pub fn challenged_version(&self, challenge: &Challenge) -> Result<Option<Hash>> {
        let newest =
            WRITES.under(&challenge.allocation_id).order(Order::Descending).limit(WRITES_READ);
        let mut markers = WRITES.values(&self.space, newest)?.into_iter();
        let named =
            markers.find(|marker| marker.allocation_root == Some(challenge.allocation_root));
        Ok(named.and_then(|marker| marker.file_meta_root))
    }
}
