//! Final blocks with their proof, as a sharder fetches them.
//!
//! Not every block has a finalization of its own: some become final with a descendant. So a page is
//! blocks, then the links from the last of them to a block that has one, then that finalization.

use commonware_codec::{Copying, Decode, Encode, EncodeSize, RangeCfg};
use commonware_consensus::types::Height;
use commonware_parallel::Sequential;
use commonware_utils::sys_rng;
use holdfast_base::{Error, Result, Round, ensure};
use holdfast_protocol::block::{FinalBlock, Header};

use crate::archive::{Finalization, Marshal};
use crate::proposal::{Link, Proposal};
use crate::{Committee, limits};

type Page = (Vec<Proposal>, Vec<Link>, Finalization);

const CODE: &str = "invalid_finalization";

/// The page that begins after the round `after` and ends no later than `last`.
pub(crate) async fn read(marshal: &Marshal, after: Round, last: Round) -> Result<Vec<u8>> {
    let block_at = async |round: u64| {
        let block = marshal.get_block(Height::new(round)).await.map(|block| block.inner().clone());
        block
            .ok_or_else(|| Error::unreachable(format!("this miner has yet to fetch block {round}")))
    };
    let mut blocks = Vec::new();
    let mut bytes = 0;
    let mut round = after.0;
    while round < last.0 && blocks.len() < limits::PAGE_BLOCKS {
        let block = block_at(round + 1).await?;
        bytes += block.encode_size();
        if bytes > limits::PAGE_FILL_BYTES && !blocks.is_empty() {
            break;
        }
        blocks.push(block);
        round += 1;
    }
    if blocks.is_empty() {
        return Ok(Vec::new());
    }
    let mut links = Vec::new();
    loop {
        if let Some(finalization) = marshal.get_finalization(Height::new(round)).await {
            let page: Page = (blocks, links, finalization);
            return Ok(page.encode().into());
        }
        if links.len() == limits::PAGE_LINKS {
            return Err(Error::unreachable(format!(
                "this miner has no finalization for the {} blocks up to {round}; ask another",
                limits::PAGE_LINKS
            )));
        }
        round += 1;
        links.push(block_at(round).await?.link);
    }
}

impl Committee {
    /// The blocks of a page from [`Engine::finalized`](crate::Engine::finalized), if they follow
    /// `previous` and this committee has finalized them. The page may come from anyone.
    pub fn check(&self, page: &[u8], previous: &Header) -> Result<Vec<FinalBlock>> {
        if page.is_empty() {
            return Ok(Vec::new());
        }
        let size = page.len();
        let most = limits::PAGE_BYTES;
        ensure!(size <= most, CODE, "the page of blocks has {size} bytes, and the limit is {most}");
        let bounds = (
            (RangeCfg::from(1..=limits::PAGE_BLOCKS), ()),
            (RangeCfg::from(..=limits::PAGE_LINKS), ()),
            (),
        );
        let (blocks, links, finalization) =
            Page::decode_cfg(Copying(page), &bounds).map_err(|error| {
                Error::invalid(CODE, format!("the page of blocks is malformed: {error}"))
            })?;

        let mut vouched = finalization.proposal.payload;
        for link in blocks.iter().map(|block| &block.link).chain(&links).rev() {
            ensure!(
                link.digest() == vouched,
                CODE,
                "the finalization does not cover block {}",
                link.round
            );
            vouched = link.parent;
        }
        ensure!(
            finalization.verify(&mut sys_rng(), &self.verifier(), &Sequential),
            CODE,
            "the finalization is not signed by this cluster's miners"
        );
        let first = blocks[0].link;
        let round = previous.round;
        ensure!(
            first.round == round.next(),
            CODE,
            "block {} does not follow block {round}",
            first.round
        );
        ensure!(
            first.follows == previous.seal(),
            CODE,
            "the miners have another block {round} than this node; does it have their genesis?"
        );
        blocks.iter().map(Proposal::with_events).collect()
    }
}

#[cfg(test)]
mod tests;
