//! A devnet's part in explaining a challenge: it has the blobber at hand, and knows the faults.

use holdfast_base::Result;
use holdfast_explorer::explanation::{BlobberRecord, Evidence, Explanation};
use holdfast_host::NodeId;
use holdfast_host::routes::lookups::Lookups;
use holdfast_http::Fields;
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::{Challenge, ChallengeView};
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;

use super::Router;
use crate::Network;
use crate::faults::HISTORIES;

pub(super) fn with_lookups<T>(
    router: &Router,
    read: impl FnOnce(&Lookups<'_>) -> Result<T>,
) -> Result<T> {
    let network = &*router.network;
    let _world = network.world.read();
    let blobber_record = |challenge: &Challenge| match network.nodes.blobber(challenge.blobber_id) {
        Some(blobber) => BlobberRecord::Read(blobber.timing(challenge.id).ok()),
        None => BlobberRecord::Elsewhere,
    };
    read(&Lookups {
        index: network.nodes.index()?,
        blobber_record: &blobber_record,
        health: &|| router.health(),
    })
}

fn faults(network: &Network, view: &ChallengeView) -> Result<Vec<String>> {
    let challenge = &view.challenge;
    let mut found = Vec::new();
    let last = view.ending.as_ref().map_or_else(|| network.now().round, |ending| ending.round);
    let validators = challenge.validators.iter().map(|it| network.nodes.with_account(it.id));
    for node in
        [network.nodes.with_account(challenge.blobber_id)].into_iter().chain(validators).flatten()
    {
        let record = HISTORIES.get_or_default(&network.own, &node)?;
        let damaged = record.damaged.filter(|round| *round < last || view.ending.is_none());
        if let Some(round) = damaged {
            found.push(format!("An injected fault first damaged {node}'s data in round {round}."));
        }
        let mut lasting = record;
        lasting.damaged = None;
        if lasting.was_faulty(challenge.round_created_at, last) {
            found.push(format!("{node} had an injected fault while this challenge was open."));
        }
    }
    Ok(found)
}

/// All holders' shards of a file have one size, so a byte is in the same file on each.
fn file_by_others(
    network: &Network,
    sharder: &Sharder,
    challenge: &Challenge,
) -> Result<Option<(NodeId, RemotePath)>> {
    let Some(version) = sharder.challenged_version(challenge)? else { return Ok(None) };
    let slots = sharder.allocation(challenge.allocation_id)?.slots;
    Ok(slots.iter().find_map(|slot| {
        let blobber = network.nodes.blobber(slot.blobber_id)?;
        let file = blobber.file_at(challenge.allocation_id, version, challenge.offset()).ok()??;
        Some((network.nodes.with_account(slot.blobber_id)?, file))
    }))
}

pub(super) fn route(router: &Router, fields: &Fields) -> Result<Explanation> {
    let network = &*router.network;
    with_lookups(router, |lookups| {
        let view = lookups.challenge(fields)?;
        let explanation = lookups.explain(&view)?;
        let mut evidence = Evidence::gather(
            &view.challenge,
            &explanation.blobber.name,
            network.nodes.blobber(view.challenge.blobber_id),
            faults(network, &view)?,
        );
        if evidence.file.is_none()
            && let Some((other, file)) =
                file_by_others(network, lookups.index.sharder, &view.challenge)?
        {
            evidence.note =
                format!("The byte is in {file}, going by the tree of {other}. {}", evidence.note);
            evidence.file = Some(file);
        }
        Ok(Explanation { evidence: Some(evidence), ..explanation })
    })
}
