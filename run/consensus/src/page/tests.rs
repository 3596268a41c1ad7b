use commonware_consensus::simplex::types::{self, Finalize};
use commonware_consensus::types::{self as consensus, Epoch, View};
use commonware_utils::non_empty;
use holdfast_base::Hash;

use super::*;
use crate::ledger::Ledger;
use crate::ledger::tests::{extend, keys, ledgers};
use crate::{Secret, deal};

/// Three of four miners' votes for a block.
fn finalize(committee: &Committee, secrets: &[Secret], block: &Proposal) -> Finalization {
    let round = consensus::Round::new(Epoch::zero(), View::new(9));
    let proposal = types::Proposal::new(round, View::new(8), block.link.digest());
    let vote = |miner: u64| {
        let scheme = committee.signer(keys(miner).public(), &secrets[miner as usize]).unwrap().1;
        Finalize::sign(&scheme, proposal.clone()).unwrap()
    };
    let scheme = committee.signer(keys(0).public(), &secrets[0]).unwrap().1;
    Finalization::from_owned_finalizes(&scheme, non_empty![vote(0), vote(1), vote(2)], &Sequential)
        .unwrap()
}

/// Blocks 1 and 2, under the finalization of block 4.
fn page() -> Result<(Ledger, Vec<Proposal>, Page)> {
    let (mut ledgers, secrets) = ledgers()?;
    let ledger = ledgers.remove(0);
    let mut chain = vec![ledger.origin.clone()];
    (0..4).try_for_each(|_| extend(&ledger, &mut chain))?;
    let finalization = finalize(&ledger.committee, &secrets, &chain[4]);
    let page = (chain[1..3].to_vec(), vec![chain[3].link, chain[4].link], finalization);
    Ok((ledger, chain, page))
}

#[test]
fn a_descendant_s_finalization_vouches_for_earlier_blocks() -> Result<()> {
    let (ledger, chain, page) = page()?;
    let blocks = ledger.committee.check(&page.encode(), &ledger.miner.head()?)?;
    assert_eq!(blocks, [chain[1].with_events()?, chain[2].with_events()?]);
    Ok(())
}

#[test]
fn a_page_with_any_byte_changed_cut_off_or_added_is_refused() -> Result<()> {
    let (ledger, _, page) = page()?;
    let bytes = page.encode().to_vec();
    let genesis = ledger.miner.head()?;
    let refused = |bytes: &[u8]| ledger.committee.check(bytes, &genesis).is_err();
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(refused(&changed) && refused(&bytes[..at.max(1)]), "byte {at}");
    }
    assert!(refused(&[&bytes[..], &[0]].concat()));
    Ok(())
}

#[test]
fn a_page_needs_this_committee_s_votes_for_these_blocks_after_this_head() -> Result<()> {
    let (ledger, chain, (blocks, links, finalization)) = page()?;
    let genesis = ledger.miner.head()?;
    let cause = |page: Page, previous: &Header| {
        ledger.committee.check(&page.encode(), previous).unwrap_err().to_string()
    };

    let (strangers, secrets) = deal(&ledger.committee.miners())?;
    let forged = (blocks.clone(), links.clone(), finalize(&strangers, &secrets, &chain[4]));
    assert!(cause(forged, &genesis).contains("not signed by this cluster's miners"));

    let link = blocks[1].link;
    let mut block = blocks[1].with_events()?;
    block.block.header.state_hash = Hash::of("another state");
    let swapped =
        vec![blocks[0].clone(), Proposal::new(link.parent, link.follows, link.millis, &block)];
    assert!(
        cause((swapped, links.clone(), finalization.clone()), &genesis)
            .contains("not cover block 2")
    );

    let page = (blocks, links, finalization);
    assert!(cause(page.clone(), &chain[1].block()?.header).contains("does not follow block 1"));
    let richer = Header { state_hash: Hash::of("another genesis"), ..genesis };
    assert!(cause(page, &richer).contains("their genesis"));
    Ok(())
}
