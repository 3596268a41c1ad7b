//! A blobber's way of answering under its faults: late, or with lies about what it has dropped.

use holdfast_base::wire::Base64;
use holdfast_base::{Draw, Hash, Page, Result};
use holdfast_blobber::{Blobber, Prover};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, LeafProof, Ticket};
use holdfast_protocol::merkle::{fixed_root_from, leaf_of, leaf_spans};
use holdfast_protocol::peers::{ChallengeFilter, Env};
use holdfast_protocol::tree::{descend, folder_hash};

use super::{Condition, Strategy};

pub(crate) struct FaultyProver<'a> {
    condition: Condition,
    env: Env<'a>,
    /// How it would answer but for the built-in faults.
    usual: &'a dyn Prover,
}

impl<'a> FaultyProver<'a> {
    pub fn new(condition: Condition, env: Env<'a>, usual: &'a dyn Prover) -> Self {
        Self { condition, env, usual }
    }

    /// The proofs of this blobber's latest passed challenges on the same allocation.
    fn earlier_proof(
        &self,
        blobber: &Blobber,
        challenge: &Challenge,
    ) -> Result<Option<ChallengeRequest>> {
        let filter = ChallengeFilter {
            allocation: Some(challenge.allocation_id),
            blobber: Some(blobber.id()),
            ..Default::default()
        };
        let earlier = self
            .env
            .peers
            .sharder()?
            .challenges(filter, Page { newest_first: true, ..Page::FULL })?;
        first_whole(
            earlier
                .iter()
                .filter(|view| view.passed)
                .map(|view| blobber.prove_byte(&view.challenge, view.challenge.offset())),
        )
    }
}

fn first_whole(
    mut proofs: impl Iterator<Item = Result<ChallengeRequest>>,
) -> Result<Option<ChallengeRequest>> {
    proofs
        .find(|proof| proof.as_ref().map_or(true, |proof| proof.challenge_proof.is_some()))
        .transpose()
}

/// Fills in a leaf of zeros and changes the file's root to fit. With `to_the_top`, every folder above
/// is changed to fit too, and the blobber signs a marker for the new root.
fn forge(
    mut request: ChallengeRequest,
    blobber: &Blobber,
    challenge: &Challenge,
    to_the_top: bool,
) -> Option<ChallengeRequest> {
    let path = request.object_path.as_mut()?;
    let allocation = challenge.allocation_id;
    let mut offset = challenge.offset();
    let mut places = Vec::new();
    for folder in &path.path.folders {
        let (place, rest) = descend(&folder.list, offset)?;
        places.push(place);
        offset = rest;
    }
    let leaf = leaf_of(offset);
    let siblings = [Hash::default(); 10];
    let data: Vec<u8> = leaf_spans(leaf, path.meta_data.size).flatten().map(|_| 0).collect();
    path.meta_data.fixed_merkle_root = fixed_root_from(leaf, &data, &siblings)?;
    let proof = siblings.iter().map(|hash| Base64::copy_of(&hash.0)).collect();
    request.challenge_proof = Some(LeafProof { proof, data: Base64(data.into()), leaf_ind: leaf });
    if to_the_top {
        path.root_hash = path.meta_data.hash(allocation);
        for (folder, place) in path.path.folders.iter_mut().zip(places).rev() {
            folder.list[place].hash = path.root_hash;
            path.root_hash = folder_hash(
                allocation,
                &folder.path,
                &folder.file_id,
                folder.list.iter().map(|child| child.hash),
            );
        }
        let own = request.write_markers.first_mut()?;
        own.write_marker.allocation_root = Some(path.root_hash);
        own.client_key = blobber.keys().public();
        own.write_marker = own.write_marker.clone().signed(blobber.keys());
    }
    Some(request)
}

impl Prover for FaultyProver<'_> {
    fn prove(&self, blobber: &Blobber, challenge: &Challenge) -> Result<Option<ChallengeRequest>> {
        if self.env.now.time < challenge.created.after(self.condition.delay()) {
            return Ok(None);
        }
        let truth = self.usual.prove(blobber, challenge)?;
        let (Some(strategy), Some(lacking)) =
            (self.condition.cheat, truth.as_ref().filter(|truth| truth.challenge_proof.is_none()))
        else {
            return Ok(truth);
        };
        let lie = match strategy {
            Strategy::Steer => {
                let mut draw = Draw::new(challenge.seed.cast_unsigned(), "steer");
                first_whole(
                    (0..64).map(|_| blobber.prove_byte(challenge, draw.below(challenge.size))),
                )?
            }
            Strategy::Replay => self.earlier_proof(blobber, challenge)?,
            Strategy::ForgeRoot => forge(lacking.clone(), blobber, challenge, false),
            Strategy::OwnMarker => forge(lacking.clone(), blobber, challenge, true),
            Strategy::DuplicateTickets => None,
        };
        Ok(lie.map(|lie| ChallengeRequest { challenge_id: challenge.id, ..lie }).or(truth))
    }

    fn present(&self, tickets: Vec<Ticket>) -> Vec<Ticket> {
        let tickets = self.usual.present(tickets);
        if self.condition.cheat != Some(Strategy::DuplicateTickets) {
            return tickets;
        }
        // Where there is nothing to copy, it lets the rejections stand.
        let approvals =
            tickets.iter().filter(|ticket| ticket.success).cycle().take(2 * tickets.len());
        Some(approvals.cloned().collect::<Vec<_>>())
            .filter(|copies| !copies.is_empty())
            .unwrap_or(tickets)
    }
}
