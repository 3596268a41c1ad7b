//! Whether two sharders have stored the same, however each has compressed it.

use holdfast_base::Result;
use holdfast_store::{Scan, View};

use crate::Sharder;
use crate::tables::{BLOCK_EVENTS, BLOCKS};

/// The tables may be larger than memory.
const ROWS_AT_ONCE: usize = 256;

impl Sharder {
    pub fn agrees_with(&self, other: &Self) -> Result<bool> {
        let archived = [BLOCKS.tags(), BLOCK_EVENTS.tags()].concat();
        for tag in (0..=u8::MAX).filter(|tag| !archived.contains(tag)) {
            let mut scan = Scan::prefix(vec![tag]).limit(ROWS_AT_ONCE);
            loop {
                let page = self.space.scan(&scan)?;
                if page != other.space.scan(&scan)? {
                    return Ok(false);
                }
                let Some((last, _)) = page.last() else { break };
                scan.start = [last, &[0][..]].concat();
            }
        }
        Ok(BLOCKS.is_same_in(&self.space, &other.space)?
            && BLOCK_EVENTS.is_same_in(&self.space, &other.space)?)
    }
}
