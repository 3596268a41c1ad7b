//! What owners and auditors say to a blobber beyond Züs's routes: checks of the data in its care,
//! deliveries of a whole slot, and many small files at once.

use std::ops::Range;

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, ClientId, Hash, Result, Signature, Timestamp};
use holdfast_tzhash::TzHash;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RemotePath;
use crate::files::{Caller, UploadMeta};
use crate::group::{Group, Header};
use crate::marker::WriteMarker;
use crate::merkle::RangeProof;
use crate::piece::{OrderLimit, SignedPiece};
use crate::shard::SignedShard;
use crate::spot::{SpotChallenge, SpotResponse};
use crate::tree::TreeNode;

/// An applicant's sample chunks belong to no allocation, and are asked for under this id.
pub const ADMISSION: AllocationId = AllocationId([0; 32]);
pub const ADMISSION_CHUNKS: usize = 3;
/// The most shard bytes, and the most files and folders or shares, in one parcel.
pub const PARCEL_BYTES: usize = 4 << 20;
pub const PARCEL_ENTRIES: usize = 200;
/// The most small files in one request, and the most bytes in each one's shard.
pub const SMALL_FILES: usize = 100;
pub const SMALL_SHARD_BYTES: u64 = 64 << 10;

/// A file or folder in the version with `root`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Object {
    pub root: Option<Hash>,
    pub path: RemotePath,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SampleQuery {
    pub root: Option<Hash>,
    pub challenge: SpotChallenge,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct RangeQuery {
    pub object: Object,
    pub range: Range<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct HashAhead {
    pub folder: Object,
    /// The most to hash now.
    pub bytes: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct GroupQuery {
    pub folder: RemotePath,
    /// The revision that the caller has already.
    pub known: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PieceQuery {
    pub object: Object,
    /// Within one segment.
    pub blocks: Range<u64>,
    pub limit: OrderLimit,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PieceReply {
    pub data: Base64,
    pub proof: RangeProof,
    /// Absent for a file that was uploaded without order limits.
    pub signed: Option<SignedPiece>,
}

/// Whole shards for a connection, each as the one piece of its upload. Each replaces any file at its path.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SmallUploads {
    pub connection_id: String,
    /// What `uploadMeta` would be, and the bytes.
    #[schemars(with = "Vec<(serde_json::Value, Base64)>")]
    pub shards: Vec<(UploadMeta, Base64)>,
}

/// The hash of a shared path and its recipient; then the auth ticket's timestamp and expiration.
pub type ShareId = ((Hash, ClientId), (u64, u64));

/// What a blobber keeps of an auth ticket that its owner registered.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct Share {
    pub path: RemotePath,
    /// In block time. A ticket's own times are on the owner's clock, so only their differences count.
    pub opens: Timestamp,
    pub closes: Option<Timestamp>,
    pub re_encryption_key: String,
    pub recipient_key: String,
}

/// One step of handing a blobber a whole slot. Shards go first, one at a time, then the tree.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Parcel {
    Bytes {
        offset: u64,
        data: Base64,
    },
    /// The bytes since the last seal are this shard.
    Seal {
        shard: SignedShard,
        pieces: Vec<SignedPiece>,
    },
    Thumbnail {
        hash: Hash,
        data: Base64,
    },
    /// Files, and folders without their children. Those at `first` 0 begin a new tree.
    Entries {
        first: u64,
        entries: Vec<(RemotePath, TreeNode)>,
    },
    /// The entries so far are the tree of this marker, which follows the slot's `sequence`.
    Finish {
        marker: WriteMarker,
        sequence: u64,
        /// The supplier's signature of [`delivered`](crate::challenge::delivered).
        #[serde(default, skip_serializing_if = "Option::is_none")]
        note: Option<Signature>,
    },
    /// The allocation's shares, from an auditor.
    Shares(Vec<(ShareId, Share)>),
}

/// An answer, and how long it took as the driver measured it.
#[derive(Clone, Copy, Debug)]
pub struct Timed<T> {
    pub answer: T,
    pub latency_ms: u64,
}

/// Only an allocation's owner and auditors may call these.
pub trait Custody {
    fn spot_check(&self, caller: &Caller, query: &SampleQuery) -> Result<Timed<SpotResponse>>;
    /// The bytes that a spot check samples, from which another shard's can be rebuilt.
    fn sample(&self, caller: &Caller, query: &SampleQuery) -> Result<Base64>;
    /// The header of a file's shard, or of each one in a folder that it has the bytes of.
    fn headers(&self, caller: &Caller, object: &Object) -> Result<Vec<(String, Header)>>;
    /// Works towards the headers of a folder's files. Returns how many bytes it hashed, which is fewer than
    /// were allowed once they are all ready.
    fn hash_ahead(&self, caller: &Caller, query: &HashAhead) -> Result<u64>;
    fn range_hash(&self, caller: &Caller, query: &RangeQuery) -> Result<TzHash>;
    /// The folders that have a storage group.
    fn groups(&self, caller: &Caller, query: &()) -> Result<Vec<RemotePath>>;
    /// A folder's group, if it is newer than the one known.
    fn group(&self, caller: &Caller, query: &GroupQuery) -> Result<Option<Group>>;
    fn put_group(&self, caller: &Caller, group: &Group) -> Result<()>;
    /// The same two calls with the group [packed](Group::pack), which a blobber of the first release lacks.
    fn packed_group(&self, caller: &Caller, query: &GroupQuery) -> Result<Option<Base64>>;
    fn put_packed_group(&self, caller: &Caller, packed: &Base64) -> Result<()>;
    /// For auditors alone, who pay for no reads.
    fn piece(&self, caller: &Caller, query: &PieceQuery) -> Result<PieceReply>;
    fn thumbnail(&self, caller: &Caller, object: &Object) -> Result<Base64>;
    /// For auditors alone: a page of the shares that come after one.
    fn shares(&self, caller: &Caller, after: &Option<ShareId>) -> Result<Vec<(ShareId, Share)>>;
    /// Which of these shards a delivery has yet to bring, by their places in the list.
    fn lacking(&self, caller: &Caller, shards: &[SignedShard]) -> Result<Vec<usize>>;
    fn deliver(&self, caller: &Caller, parcel: &Parcel) -> Result<()>;
    /// For the owner alone.
    fn upload_small(&self, caller: &Caller, uploads: &SmallUploads) -> Result<()>;
    /// For the owner alone. A shard that is not small, or cannot be read, is `None`.
    fn download_small(&self, caller: &Caller, files: &[Object]) -> Result<Vec<Option<Base64>>>;
    /// Gives an applicant the chunks that it is to be checked on.
    fn keep_samples(&self, caller: &Caller, chunks: &[Base64]) -> Result<()>;
}

/// Expands `$then!` with the name, input and output of each call but the spot check. Over HTTP each
/// is `POST /v1/custody/NAME/ALLOCATION`, with JSON both ways.
#[macro_export]
macro_rules! custody_calls {
    ($then:ident) => {
        $then! {
            /// The bytes that a spot check names, so that another holder's answer can be worked out.
            sample($crate::custody::SampleQuery) -> holdfast_base::wire::Base64;
            /// The signed headers of the files in a folder.
            headers($crate::custody::Object) -> Vec<(String, $crate::group::Header)>;
            /// Does part of the hashing that a folder's headers need, and says how many bytes that was.
            hash_ahead($crate::custody::HashAhead) -> u64;
            /// The homomorphic hash of a range of a shard.
            range_hash($crate::custody::RangeQuery) -> $crate::TzHash;
            /// The folders that have a storage group.
            groups(()) -> Vec<$crate::RemotePath>;
            /// One folder's storage group.
            group($crate::custody::GroupQuery) -> Option<$crate::group::Group>;
            /// Keeps a storage group that the owner signed.
            put_group($crate::group::Group) -> ();
            /// One folder's storage group in MessagePack, with structs as arrays. A large one is far quicker to read so.
            packed_group($crate::custody::GroupQuery) -> Option<holdfast_base::wire::Base64>;
            /// Keeps a storage group that the owner signed, and that comes in that form.
            put_packed_group(holdfast_base::wire::Base64) -> ();
            /// Blocks of a shard for a repair, under an order limit.
            piece($crate::custody::PieceQuery) -> $crate::custody::PieceReply;
            /// A file's thumbnail shard.
            thumbnail($crate::custody::Object) -> holdfast_base::wire::Base64;
            /// A page of the allocation's shares, for a repair.
            shares(Option<$crate::custody::ShareId>) -> Vec<($crate::custody::ShareId, $crate::custody::Share)>;
            /// Which of these shards the blobber still needs.
            lacking([$crate::shard::SignedShard]) -> Vec<usize>;
            /// Takes part of a slot's content.
            deliver($crate::custody::Parcel) -> ();
            /// Uploads the shards of up to 100 files, of up to 64 KiB each.
            upload_small($crate::custody::SmallUploads) -> ();
            /// Downloads the shards of up to 100 files. One that is over 64 KiB, or cannot be read, is null.
            download_small([$crate::custody::Object]) -> Vec<Option<holdfast_base::wire::Base64>>;
            /// Takes the sample chunks of an admission test.
            keep_samples([holdfast_base::wire::Base64]) -> ();
        }
    };
}
