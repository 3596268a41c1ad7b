//! What the roles' own tests share in faking a chain. Each includes this file by its path.

use holdfast_base::{AllocationId, Coin, KeyPair, Seconds, Timestamp};
use holdfast_protocol::allocation::{ALL_OPERATIONS, Allocation, PriceRange};
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::{AllocationStats, AllocationView, ChallengeCounts};

/// The methods of a trait that the role under test has no reason to call.
macro_rules! unexpected {
    ($($call:ident($($input:ty),*) -> $output:ty;)+) => {$(
        fn $call(&self, $(_: $input),*) -> Result<$output> {
            panic!("the node called `{}`", stringify!($call))
        }
    )+};
}
pub(crate) use unexpected;

/// An allocation with one shard, which lasts for a day.
pub fn allocation(id: AllocationId, owner: &KeyPair, size: u64) -> Allocation {
    Allocation {
        id,
        owner_id: owner.id(),
        owner_public_key: owner.public(),
        data_shards: 1,
        parity_shards: 0,
        size,
        read_price_range: PriceRange::ANY,
        write_price_range: PriceRange::ANY,
        start_time: Timestamp(0),
        expiration_date: Timestamp(86_400),
        time_unit: Seconds(86_400),
        file_options: ALL_OPERATIONS,
        third_party_extendable: false,
        write_pool: Coin::ZERO,
        moved_to_challenge: Coin::ZERO,
        moved_back: Coin::ZERO,
        moved_to_validators: Coin::ZERO,
        finalized: false,
        canceled: false,
        former_owner_keys: Vec::new(),
    }
}

pub fn view(allocation: Allocation, slots: impl IntoIterator<Item = Slot>) -> AllocationView {
    let challenges = ChallengeCounts::default();
    AllocationView {
        tx: allocation.id,
        allocation,
        challenge_pool: Coin::ZERO,
        blobbers: Vec::new(),
        slots: Vec::from_iter(slots),
        stats: AllocationStats {
            latest_closed_challenge: None,
            used_size: 0,
            num_of_writes: 0,
            num_of_reads: 0,
            challenges,
        },
        request: None,
        openings: Vec::new(),
        claimants: Vec::new(),
    }
}
