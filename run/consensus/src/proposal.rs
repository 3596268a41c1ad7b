//! A block as the miners vote on it.

use bytes::{BufMut, Bytes};
use commonware_codec::{
    Buf, Encode, EncodeSize, Error as CodecError, FixedSize, RangeCfg, Read, ReadExt, Write,
};
use commonware_consensus::types::Height;
use commonware_consensus::{BoundedBlock, Heightable};
use commonware_cryptography::Digestible;
use commonware_cryptography::sha256::Digest;
use holdfast_base::{Error, Hash, Result, Round, Timestamp};
use holdfast_protocol::block::{Block, FinalBlock};
use holdfast_store::{decode, encode};

use crate::limits;

/// A block's place in the chain. Votes name its hash, so a link vouches for its block and for every
/// earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    pub round: Round,
    pub parent: Digest,
    /// The seal of the block before. The Züs block hash leaves out the state root, so without this
    /// a sharder with another genesis would not notice.
    pub follows: Hash,
    /// The leader's clock. A header has whole seconds, which are too coarse to pace blocks by.
    pub millis: u64,
    content: Hash,
}

impl Link {
    pub fn digest(&self) -> Digest {
        Digest(Hash::sha256(&[b"link", &self.encode()]).0)
    }

    pub fn time(&self) -> Timestamp {
        Timestamp(self.millis / 1000)
    }
}

/// A link with its block and events. They stay encoded until someone has a reason to read them.
#[derive(Clone, Debug)]
pub(crate) struct Proposal {
    pub link: Link,
    block: Bytes,
    events: Bytes,
}

fn content(block: &[u8], events: &[u8]) -> Hash {
    Hash::sha256(&[&(block.len() as u64).to_be_bytes(), block, events])
}

fn attributes_events(block: &Block) -> bool {
    block.header.protocol.rules().is_ok_and(|rules| rules.proposals_attribute_events)
}

impl Proposal {
    pub fn new(parent: Digest, follows: Hash, millis: u64, built: &FinalBlock) -> Self {
        let block = encode(&built.block);
        let events = match attributes_events(&built.block) {
            true => encode(&(&built.events, &built.event_ends)),
            false => encode(&built.events),
        };
        let round = built.block.header.round;
        let content = content(&block, &events);
        let link = Link { round, parent, follows, millis, content };
        Self { link, block: block.into(), events: events.into() }
    }

    pub fn fits(&self) -> bool {
        self.block.len() + self.events.len() <= limits::BLOCK_BYTES
    }

    pub fn block(&self) -> Result<Block> {
        decode(&self.block).map_err(|_| self.unreadable())
    }

    pub fn with_events(&self) -> Result<FinalBlock> {
        let block = self.block()?;
        block.header.protocol.rules()?;
        let events = match attributes_events(&block) {
            true => decode(&self.events),
            false => decode(&self.events).map(|events| (events, Vec::new())),
        };
        let (events, event_ends) = events.map_err(|_| self.unreadable())?;
        Ok(FinalBlock { block, events, event_ends })
    }

    fn unreadable(&self) -> Error {
        Error::invalid("invalid_block", format!("block {} cannot be decoded", self.link.round))
    }
}

impl Write for Link {
    fn write(&self, out: &mut impl BufMut) {
        (self.round.0, self.parent, self.follows.0, self.millis, self.content.0).write(out);
    }
}

impl FixedSize for Link {
    const SIZE: usize = 2 * u64::SIZE + 3 * Digest::SIZE;
}

impl Read for Link {
    type Cfg = ();

    fn read_cfg(bytes: &mut impl Buf, (): &()) -> Result<Self, CodecError> {
        Ok(Self {
            round: Round(u64::read(bytes)?),
            parent: Digest::read(bytes)?,
            follows: Hash(Digest::read(bytes)?.0),
            millis: u64::read(bytes)?,
            content: Hash(Digest::read(bytes)?.0),
        })
    }
}

impl Write for Proposal {
    fn write(&self, out: &mut impl BufMut) {
        self.link.write(out);
        self.block.write(out);
        self.events.write(out);
    }
}

impl EncodeSize for Proposal {
    fn encode_size(&self) -> usize {
        Link::SIZE + self.block.encode_size() + self.events.encode_size()
    }
}

impl Read for Proposal {
    type Cfg = ();

    fn read_cfg(bytes: &mut impl Buf, (): &()) -> Result<Self, CodecError> {
        let link = Link::read(bytes)?;
        let block = Bytes::read_cfg(bytes, &RangeCfg::from(..=limits::BLOCK_BYTES))?;
        let events = Bytes::read_cfg(bytes, &RangeCfg::from(..=limits::BLOCK_BYTES - block.len()))?;
        if content(&block, &events) != link.content {
            return Err(CodecError::Invalid("block", "it is not the one that its link names"));
        }
        Ok(Self { link, block, events })
    }
}

impl Digestible for Proposal {
    type Digest = Digest;

    fn digest(&self) -> Digest {
        self.link.digest()
    }
}

impl Heightable for Proposal {
    fn height(&self) -> Height {
        Height::new(self.link.round.0)
    }
}

impl commonware_consensus::Block for Proposal {
    fn parent(&self) -> Digest {
        self.link.parent
    }
}

impl BoundedBlock for Proposal {
    fn max_encode_size((): &()) -> usize {
        Link::SIZE + limits::BLOCK_BYTES + 2 * limits::BLOCK_BYTES.encode_size()
    }
}
