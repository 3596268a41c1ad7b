//! A final block with the state after it, for a node that lacks the blocks before.
//!
//! ```text
//! the committee's key ─▶ finalization ─▶ link ─▶ block ─▶ state root ─▶ rows
//! ```

use bytes::{Buf, Bytes};
use commonware_codec::{Encode, RangeCfg, Read, ReadExt, Write};
use commonware_cryptography::sha256::Digest;
use holdfast_base::{Error, Hash, Result, ensure};
use holdfast_chain::{Row, StateCopy};
use holdfast_protocol::block::{Block, Header};

use crate::committee::Finalization;
use crate::proposal::Proposal;
use crate::{Committee, limits, page};

const CODE: &str = "invalid_checkpoint";

/// One that has been checked.
pub struct Checkpoint {
    pub block: Block,
    pub state: StateCopy,
    pub(crate) finalization: Finalization,
}

pub(crate) fn encode(
    genesis: Hash,
    proposal: &Proposal,
    finalization: &Finalization,
    rows: Vec<Row>,
) -> Result<Bytes> {
    let most = limits::CHECKPOINT_ROWS;
    if rows.len() > most {
        return Err(Error::too_large(format!("a checkpoint may have {most} rows at most")));
    }
    let mut bytes = Vec::from((genesis.0, proposal.clone(), finalization.clone()).encode());
    for (key, value) in rows {
        (Bytes::from(key), value).write(&mut bytes);
    }
    let most = limits::CHECKPOINT_BYTES;
    if bytes.len() > most {
        return Err(Error::too_large(format!("a checkpoint may have {most} bytes at most")));
    }
    Ok(bytes.into())
}

type Parts = (Hash, Proposal, Finalization, Vec<Row>);

fn decode(mut bytes: Bytes) -> Result<Parts, commonware_codec::Error> {
    let genesis = Hash(Digest::read(&mut bytes)?.0);
    let proposal = Proposal::read(&mut bytes)?;
    let finalization = Finalization::read_cfg(&mut bytes, &())?;
    let any_length = RangeCfg::from(1..=limits::CHECKPOINT_BYTES);
    let mut rows = Vec::new();
    while bytes.has_remaining() {
        if rows.len() == limits::CHECKPOINT_ROWS {
            return Err(commonware_codec::Error::Invalid("checkpoint", "it has too many rows"));
        }
        let key = Bytes::read_cfg(&mut bytes, &any_length)?;
        let value = Bytes::read_cfg(&mut bytes, &any_length)?;
        rows.push((key.to_vec(), value));
    }
    Ok((genesis, proposal, finalization, rows))
}

impl Committee {
    /// The checkpoint from [`Engine::checkpoint`](crate::Engine::checkpoint), if this committee has finalized its
    /// block and its rows are that block's state. The bytes may come from anyone.
    pub fn check_checkpoint(&self, bytes: Bytes, genesis: &Header) -> Result<Checkpoint> {
        let malformed =
            |error| Error::invalid(CODE, format!("the checkpoint is malformed: {error}"));
        let (seal, proposal, finalization, rows) = decode(bytes).map_err(malformed)?;
        ensure!(seal == genesis.seal(), CODE, "the checkpoint is of another genesis");
        page::check_finalized(self, &[proposal.link], &finalization)?;
        let block = proposal.block()?;
        block.header.protocol.rules()?;
        let state = StateCopy::check(block.header.clone(), rows)?;
        Ok(Checkpoint { block, state, finalization })
    }
}
