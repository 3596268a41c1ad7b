//! Counts of each file's downloads and challenges.

use holdfast_base::{AllocationId, Hash};
use holdfast_store::Table;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// By allocation and the hash of the file's id.
pub(crate) const FILE_STATS: Table<(AllocationId, Hash), FileStats> = Table::new(0x32);

/// What has happened to one file on this blobber.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct FileStats {
    pub num_of_block_downloads: u64,
    pub num_of_challenges: u64,
    pub num_of_failed_challenges: u64,
    #[serde(with = "holdfast_base::wire::blank")]
    #[schemars(with = "String")]
    pub last_challenge_txn: Option<Hash>,
}
