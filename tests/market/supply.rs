//! The owner's side: the first upload, what follows it, and renewal.

use holdfast::{Devnet, Fault, MIB, Mechanism, Result, Shards};
use holdfast_client::Offer;
use holdfast_harness::noise;
use holdfast_protocol::market::RequestState;

use crate::{CONTENT, Market, assert_refused, offer};

const MECHANISMS: [Mechanism; 3] = [Mechanism::Race, Mechanism::Window, Mechanism::Reservations];

#[test]
fn a_started_request_is_read_written_challenged_and_audited_like_any_allocation() -> Result<()> {
    for mechanism in MECHANISMS {
        let builder = Devnet::builder().miners(1).set("marketsc.request_expiry", "30s");
        let mut net = builder.set("auditsc.epoch", 30).start()?;
        let request = net.request(Shards::new(2, 2), 8 * MIB, mechanism)?;
        net.upload(&request, "/first", noise(200_000, 1))?;
        assert_eq!(net.download(&request, "/first")?, noise(200_000, 1));

        net.upload(&request, "/folder/second", noise(5000, 2))?;
        net.upload(&request, "/first", noise(70_000, 3))?;
        net.mine(70)?;
        assert_eq!(net.download(&request, "/first")?, noise(70_000, 3));
        assert_eq!(net.download(&request, "/folder/second")?, noise(5000, 2));
        assert!(net.challenges()?.iter().any(|c| c.state == holdfast::ChallengeState::Passed));
        let audits = net.audits()?;
        assert!(audits.iter().all(|audit| audit.losers.is_empty()), "{audits:?}");
        assert_eq!(audits.last().unwrap().winners.len(), 4);
        assert_eq!(net.repairs()?, []);
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn an_upload_that_was_cut_short_goes_on_with_the_same_files_only() -> Result<()> {
    let mut market = Market::start(3, &[])?;
    market.net.inject("blobber03", Fault::Offline)?;
    let id = market.open(2, 1, offer(Mechanism::Race))?;
    market.net.mine(1)?;
    market.serve(id)?;
    market.net.mine(2)?;
    let early = market.holders(id);
    assert!(!early.is_empty() && market.state(id) == RequestState::Open);

    market.net.clear("blobber03")?;
    assert_refused(market.upload(id, b"something else"), "is open for other content");
    market.upload(id, CONTENT)?;
    assert!(early.iter().all(|holder| market.holders(id).contains(holder)));
    assert_eq!(market.owner(|client| client.read(id, &"/file".parse()?))?, CONTENT);
    market.net.check_invariants()
}

#[test]
fn holders_renew_without_a_download_and_outlast_the_old_request() -> Result<()> {
    let mut market = Market::start(6, &[])?;
    let old = market.request(2, 1, offer(Mechanism::Race))?;
    market.upload(old, CONTENT)?;

    let new = market.open(2, 1, Offer { renews: Some(old), ..offer(Mechanism::Race) })?;
    market.net.mine(1)?;
    let deliveries = market.serve(new)?;
    assert_eq!(Vec::from_iter(deliveries.iter().map(|sent| sent.bytes)), [0; 6]);
    market.net.mine(2)?;
    assert_eq!(market.holders(new), market.holders(old));

    market.owner(|client| client.cancel(old))?;
    // Long enough for the holders to delete what was the old request's.
    market.net.mine(610)?;
    assert_eq!(market.owner(|client| client.read(new, &"/file".parse()?))?, CONTENT);
    market.net.check_invariants()
}

#[test]
fn the_same_seed_gives_the_same_chain() -> Result<()> {
    for mechanism in MECHANISMS {
        let hash = |seed| {
            let builder = Devnet::builder().seed(seed).miners(1);
            let mut net = builder.set("marketsc.request_expiry", "30s").start()?;
            let request = net.request(Shards::new(2, 2), 8 * MIB, mechanism)?;
            net.upload(&request, "/file", CONTENT)?;
            net.mine(3).map(|status| status.block_hash)
        };
        assert_eq!(hash(1)?, hash(1)?);
        assert_ne!(hash(1)?, hash(2)?);
    }
    Ok(())
}
