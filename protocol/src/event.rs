//! What contracts tell sharders. Sharders know nothing else.

use serde::{Deserialize, Serialize};

use crate::allocation::{Allocation, Slot};
use crate::calls::SignedShard;
use crate::challenge::{Challenge, Ending};
use crate::marker::{ReadMarker, WriteMarker};
use crate::provider::Provider;
use crate::settings::ChainSettings;
use crate::transaction::Account;
use crate::{AllocationId, BlobberId, ChallengeId, ClientId, Coin};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// Each of these gives a record's new value.
    Account(ClientId, Account),
    Settings {
        owner: ClientId,
        settings: Box<ChainSettings>,
    },
    Provider(Box<Provider>),
    Allocation(Box<Allocation>),
    Slot(Box<Slot>),
    ReadPool(ClientId, Coin),

    /// A marker was redeemed, with what the owner signed for each shard that it added.
    Write {
        slot: u64,
        sequence: u64,
        marker: Box<WriteMarker>,
        shards: Vec<SignedShard>,
    },
    Read {
        marker: Box<ReadMarker>,
        blocks: u64,
        paid: Coin,
    },
    BlockReward(BlobberId, Coin),

    /// The six challenge tags of Züs: three when one is made, three when it ends.
    AddChallenge(Box<Challenge>),
    AddChallengeToAllocation(AllocationId),
    UpdateBlobberOpenChallenges(BlobberId),
    UpdateChallenge(ChallengeId, Box<Ending>),
    UpdateAllocationChallenge {
        allocation: AllocationId,
        passed: bool,
    },
    UpdateBlobberChallenge {
        blobber: BlobberId,
        passed: bool,
    },
}
