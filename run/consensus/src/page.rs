//! Final blocks with their proof, as a sharder fetches them.
//!
//! Not every block has a finalization of its own: some become final with a descendant. So a page is
//! blocks, then the links from the last of them to a block that has one, then that finalization.

use commonware_codec::{Copying, Decode, Encode, EncodeSize, RangeCfg};
use commonware_consensus::types::Height;
use commonware_parallel::Sequential;
use commonware_utils::sys_rng;
use holdfast_base::{Error, ErrorKind, Result, Round, ensure};
use holdfast_protocol::block::{FinalBlock, Header};

use crate::archive::Marshal;
use crate::committee::Finalization;
use crate::proposal::{Link, Proposal};
use crate::{Committee, limits};

type Page = (Vec<Proposal>, Vec<Link>, Finalization);

const CODE: &str = "invalid_finalization";

/// The page that begins after the round `after` and ends no later than `last`.
pub(crate) async fn read(marshal: &Marshal, after: Round, last: Round) -> Result<Vec<u8>> {
    let blocks = read_blocks(marshal, after, last).await?;
    if blocks.is_empty() {
        return Ok(Vec::new());
    }
    let (links, finalization) = read_proof(marshal, after.0 + blocks.len() as u64).await?;
    let page: Page = (blocks, links, finalization);
    Ok(page.encode().into())
}

pub(crate) async fn block_at(marshal: &Marshal, round: u64) -> Result<Proposal> {
    let block = marshal.get_block(Height::new(round)).await.map(|block| block.inner().clone());
    block.ok_or_else(|| Error::unreachable(format!("this miner has yet to fetch block {round}")))
}

/// As many blocks as fit in a page.
async fn read_blocks(marshal: &Marshal, after: Round, last: Round) -> Result<Vec<Proposal>> {
    let mut blocks = Vec::new();
    let mut bytes = 0;
    let mut round = after.0;
    while round < last.0 && blocks.len() < limits::PAGE_BLOCKS {
        // The state is past this block, so it is not one that is still to be fetched.
        let block = match block_at(marshal, round + 1).await {
            Ok(block) => block,
            Err(_) if blocks.is_empty() => {
                let cause = format!("this miner no longer has block {}", round + 1);
                return Err(Error::new(ErrorKind::NotFound, "pruned", cause));
            }
            Err(_) => break,
        };
        bytes += block.encode_size();
        if bytes > limits::PAGE_FILL_BYTES && !blocks.is_empty() {
            break;
        }
        blocks.push(block);
        round += 1;
    }
    Ok(blocks)
}

/// The first finalization from `round` on, and the links that lead to it.
async fn read_proof(marshal: &Marshal, mut round: u64) -> Result<(Vec<Link>, Finalization)> {
    let mut links = Vec::new();
    loop {
        if let Some(finalization) = marshal.get_finalization(Height::new(round)).await {
            return Ok((links, finalization));
        }
        if links.len() == limits::PAGE_LINKS {
            return Err(Error::unreachable(format!(
                "this miner has no finalization for the {} blocks up to {round}; ask another",
                limits::PAGE_LINKS
            )));
        }
        round += 1;
        links.push(block_at(marshal, round).await?.link);
    }
}

impl Committee {
    /// The blocks of a page from [`Engine::finalized`](crate::Engine::finalized), if they follow
    /// `previous` and this committee has finalized them. The page may come from anyone.
    pub fn check(&self, page: &[u8], previous: &Header) -> Result<Vec<FinalBlock>> {
        if page.is_empty() {
            return Ok(Vec::new());
        }
        let (blocks, links, finalization) = decode(page)?;
        let links = Vec::from_iter(blocks.iter().map(|block| block.link).chain(links));
        check_finalized(self, &links, &finalization)?;
        check_follows(&blocks[0].link, previous)?;
        // The blocks before one of a later protocol version say when that begins.
        let readable = blocks[1..].iter().map_while(|block| block.with_events().ok());
        Ok([blocks[0].with_events()?].into_iter().chain(readable).collect())
    }
}

/// A page within the limits, with at least one block.
fn decode(page: &[u8]) -> Result<Page> {
    let size = page.len();
    let most = limits::PAGE_BYTES;
    ensure!(size <= most, CODE, "the page of blocks has {size} bytes, and the limit is {most}");
    let blocks = (RangeCfg::from(1..=limits::PAGE_BLOCKS), ());
    let links = (RangeCfg::from(..=limits::PAGE_LINKS), ());
    Page::decode_cfg(Copying(page), &(blocks, links, ()))
        .map_err(|error| Error::invalid(CODE, format!("the page of blocks is malformed: {error}")))
}

/// The committee must have signed the finalization, which must name the last link, and each link the one before.
pub(crate) fn check_finalized(
    committee: &Committee,
    links: &[Link],
    finalization: &Finalization,
) -> Result<()> {
    let mut covered = finalization.proposal.payload;
    for link in links.iter().rev() {
        ensure!(
            link.digest() == covered,
            CODE,
            "the finalization does not cover block {}",
            link.round
        );
        covered = link.parent;
    }
    ensure!(
        finalization.verify(&mut sys_rng(), &committee.verifier(), &Sequential),
        CODE,
        "the finalization is not signed by this cluster's miners"
    );
    Ok(())
}

fn check_follows(first: &Link, previous: &Header) -> Result<()> {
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
    Ok(())
}

#[cfg(test)]
mod tests;
