//! What has become of the transactions that a miner took: all that wait, and the last that left.

use holdfast_base::{Hash, Result, limits};
use holdfast_protocol::receipt::{ReceiptView, TransactionState};
use holdfast_store::{Draft, Table, View};
use serde::{Deserialize, Serialize};

const STATUSES: Table<Hash, MempoolStatus> = Table::new(0x94);
/// A ring of those that have left, by their positions in the mempool's queue. Providers send one or two
/// for every block, so theirs that were mined have a smaller ring, after the first.
const DEPARTED: Table<u64, Hash> = Table::new(0x95);

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum MempoolStatus {
    Waiting,
    Mined,
    Replaced,
    Stale,
    Disallowed,
    Removed,
}

pub(crate) fn note_waiting(draft: &mut Draft, hash: Hash) {
    STATUSES.put(draft, &hash, &MempoolStatus::Waiting);
}

pub(crate) fn note_departure(
    draft: &mut Draft,
    (position, is_routine): (u64, bool),
    hash: Hash,
    status: MempoolStatus,
) -> Result<()> {
    let place = match is_routine {
        true => limits::REMEMBERED_TRANSACTIONS + position % limits::REMEMBERED_FROM_PROVIDERS,
        false => position % limits::REMEMBERED_TRANSACTIONS,
    };
    // One that was dropped may have been sent again since.
    if let Some(oldest) = DEPARTED.get(draft, &place)?
        && STATUSES.get(draft, &oldest)? != Some(MempoolStatus::Waiting)
    {
        STATUSES.delete(draft, &oldest);
    }
    DEPARTED.put(draft, &place, &hash);
    STATUSES.put(draft, &hash, &status);
    Ok(())
}

pub(crate) fn is_mined(view: &impl View, hash: Hash) -> Result<bool> {
    Ok(STATUSES.get(view, &hash)? == Some(MempoolStatus::Mined))
}

/// All that a miner knows. Only a sharder has what a transaction did in its block.
pub(crate) fn receipt(view: &impl View, hash: Hash) -> Result<Option<ReceiptView>> {
    let Some(status) = STATUSES.get(view, &hash)? else { return Ok(None) };
    let rounds = limits::MEMPOOL_ROUNDS;
    let why_dropped = match status {
        MempoolStatus::Waiting | MempoolStatus::Mined => None,
        MempoolStatus::Replaced => Some("another transaction took its nonce".into()),
        MempoolStatus::Stale => {
            Some(format!("it waited {rounds} rounds for an earlier nonce, its fee or room"))
        }
        MempoolStatus::Disallowed => Some("the new protocol version does not allow it".into()),
        MempoolStatus::Removed => Some("it was dropped through /dev/mempool".into()),
    };
    let state =
        if why_dropped.is_some() { TransactionState::Dropped } else { TransactionState::Pending };
    let output = why_dropped.unwrap_or_default();
    Ok(Some(ReceiptView { hash, state, round: None, success: None, output, events: Vec::new() }))
}
