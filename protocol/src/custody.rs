//! What owners and auditors say to a blobber about the data in its care: checks of it, and
//! deliveries of a whole slot.

use std::ops::Range;

use holdfast_tzhash::TzHash;
use serde::{Deserialize, Serialize};

use crate::calls::SignedShard;
use crate::files::Caller;
use crate::group::{Group, Header};
use crate::marker::WriteMarker;
use crate::merkle::RangeProof;
use crate::piece::{OrderLimit, SignedPiece};
use crate::spot::{SpotChallenge, SpotResponse};
use crate::tree::Node;
use crate::wire::Base64;
use crate::{AllocationId, Hash, RemotePath, Result};

/// An applicant's sample chunks belong to no allocation, and are asked for under this id.
pub const ADMISSION: AllocationId = AllocationId([0; 32]);
pub const ADMISSION_CHUNKS: usize = 3;
/// The most shard bytes, and the most files and folders, in one parcel.
pub const PARCEL_BYTES: usize = 4 << 20;
pub const PARCEL_ENTRIES: usize = 200;

/// A file or folder in the version with `root`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Object {
    pub root: Option<Hash>,
    pub path: RemotePath,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SampleQuery {
    pub root: Option<Hash>,
    pub challenge: SpotChallenge,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RangeQuery {
    pub object: Object,
    pub range: Range<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GroupQuery {
    pub folder: RemotePath,
    /// The revision that the caller has already.
    pub known: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PieceQuery {
    pub object: Object,
    /// Within one segment.
    pub blocks: Range<u64>,
    pub limit: OrderLimit,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PieceReply {
    pub data: Base64,
    pub proof: RangeProof,
    /// Absent for a file that was uploaded without order limits.
    pub signed: Option<SignedPiece>,
}

/// One step of handing a blobber a whole slot. Shards go first, one at a time, then the tree.
#[derive(Clone, Debug, Serialize, Deserialize)]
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
        entries: Vec<(RemotePath, Node)>,
    },
    /// The entries so far are the tree of this marker, which follows the slot's `sequence`.
    Finish {
        marker: WriteMarker,
        sequence: u64,
    },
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
    fn range_hash(&self, caller: &Caller, query: &RangeQuery) -> Result<TzHash>;
    /// The folders that have a storage group.
    fn groups(&self, caller: &Caller, query: &()) -> Result<Vec<RemotePath>>;
    /// A folder's group, if it is newer than the one known.
    fn group(&self, caller: &Caller, query: &GroupQuery) -> Result<Option<Group>>;
    fn put_group(&self, caller: &Caller, group: &Group) -> Result<()>;
    /// For auditors alone, who pay for no reads.
    fn piece(&self, caller: &Caller, query: &PieceQuery) -> Result<PieceReply>;
    fn thumbnail(&self, caller: &Caller, object: &Object) -> Result<Base64>;
    /// Which of these shards a delivery has yet to bring, by their places in the list.
    fn lacking(&self, caller: &Caller, shards: &[SignedShard]) -> Result<Vec<usize>>;
    fn deliver(&self, caller: &Caller, parcel: &Parcel) -> Result<()>;
    /// Gives an applicant the chunks that it is to be checked on.
    fn keep_samples(&self, caller: &Caller, chunks: &[Base64]) -> Result<()>;
}

/// Expands `$then!` with the name, input and output of each call but the spot check. Over HTTP each
/// is `POST /v1/custody/NAME/ALLOCATION`, with JSON both ways.
#[macro_export]
macro_rules! custody_calls {
    ($then:ident) => {
        $then! {
            sample($crate::custody::SampleQuery) -> $crate::wire::Base64;
            headers($crate::custody::Object) -> Vec<(String, $crate::group::Header)>;
            range_hash($crate::custody::RangeQuery) -> $crate::TzHash;
            groups(()) -> Vec<$crate::RemotePath>;
            group($crate::custody::GroupQuery) -> Option<$crate::group::Group>;
            put_group($crate::group::Group) -> ();
            piece($crate::custody::PieceQuery) -> $crate::custody::PieceReply;
            thumbnail($crate::custody::Object) -> $crate::wire::Base64;
            lacking([$crate::calls::SignedShard]) -> Vec<usize>;
            deliver($crate::custody::Parcel) -> ();
            keep_samples([$crate::wire::Base64]) -> ();
        }
    };
}
