//! Hands a rebuilt slot the shares that most other holders have. A revoked share that one of them missed,
//! or one that it made up, does not come along.

use std::collections::BTreeMap;

use holdfast_client::Recipient;
use holdfast_protocol::custody::{PARCEL_ENTRIES, Parcel, Share, ShareId};

use super::SlotRebuild;

/// The most shares that are read from one holder.
const MOST_SHARES: usize = 100_000;

fn median<T: Ord + Default>(values: impl Iterator<Item = T>) -> T {
    let mut values = Vec::from_iter(values);
    values.sort();
    let middle = values.len() / 2;
    values.into_iter().nth(middle).unwrap_or_default()
}

impl SlotRebuild<'_, '_> {
    /// `None` if the slot's holder does not answer.
    fn shares_of(&self, slot: usize) -> Option<BTreeMap<ShareId, Share>> {
        let mut shares = BTreeMap::new();
        for _ in 0..MOST_SHARES / PARCEL_ENTRIES {
            let after = shares.last_key_value().map(|(id, _)| *id);
            let page =
                self.inspection.ask(slot, |blobber, caller| blobber.shares(caller, &after)).ok()?;
            let is_last = page.len() < PARCEL_ENTRIES;
            shares.extend(page.into_iter().take(PARCEL_ENTRIES));
            if is_last {
                break;
            }
        }
        Some(shares)
    }

    pub(super) fn send_shares(&self, recipients: &mut [Recipient<'_>]) {
        // A holder that cannot list its files has lost its shares too.
        let listing = self.sources.iter().filter(|slot| self.listings.has(**slot));
        let mut answers = Vec::from_iter(listing.filter_map(|slot| self.shares_of(*slot)));
        if answers.len() % 2 == 0 && self.listings.has(self.slot) {
            answers.extend(self.shares_of(self.slot));
        }
        let voters = answers.len();
        let mut copies = BTreeMap::<_, Vec<Share>>::new();
        for (id, share) in answers.into_iter().flatten() {
            let timeless = Share { opens: Default::default(), closes: None, ..share.clone() };
            copies.entry((id, timeless)).or_default().push(share);
        }
        // Holders differ by a block or so in when a share opens and closes, so the medians are taken.
        let agreed = copies.into_iter().filter(|(_, copies)| 2 * copies.len() > voters);
        let agreed = agreed.map(|((id, timeless), copies)| {
            let opens = median(copies.iter().map(|copy| copy.opens));
            (id, Share { opens, closes: median(copies.iter().map(|copy| copy.closes)), ..timeless })
        });
        for page in Vec::from_iter(agreed).chunks(PARCEL_ENTRIES) {
            let parcel = Parcel::Shares(page.to_vec());
            recipients.iter_mut().for_each(|recipient| recipient.send(&parcel));
        }
    }
}
