//! A validator approves the true proof and no other, and only its own ticket counts.
#![no_main]

use std::sync::LazyLock;

use arbitrary::Arbitrary;
use holdfast_base::Page;
use holdfast_base::wire::from_json;
use holdfast_fuzz::{Edits, Stage};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, Ticket};
use holdfast_protocol::peers::{ChallengeFilter, Peers, SharderApi};

#[derive(Arbitrary, Debug)]
struct Input {
    challenge: u8,
    /// Starts from the true proof of another byte.
    other_byte: Option<u32>,
    proof: Edits,
    ticket: Edits,
}

fn prove(stage: &Stage, challenge: &Challenge, byte: u64) -> ChallengeRequest {
    let mut blobbers = stage.network.nodes.blobbers.iter();
    let holder = blobbers.find(|blobber| blobber.id() == challenge.blobber_id).unwrap();
    holder.prove_byte(challenge, byte).unwrap()
}

/// Challenges of the latest version, each with its true proof.
static STAGE: LazyLock<(Stage, Vec<(Challenge, ChallengeRequest)>)> = LazyLock::new(|| {
    let mut stage = Stage::new(3).unwrap();
    let filter = ChallengeFilter { after: stage.network.now().round, ..ChallengeFilter::default() };
    stage.network.mine(12).unwrap();
    let views = stage.network.nodes.sharders[0].challenges(filter, Page::FULL).unwrap();
    let proven = |challenge: Challenge| {
        let proof = prove(&stage, &challenge, challenge.offset());
        (challenge, proof)
    };
    let cases: Vec<_> = views.into_iter().map(|view| proven(view.challenge)).collect();
    cases.iter().for_each(|(_, proof)| stage.words.learn(proof));
    (stage, cases)
});

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&STAGE), |input: Input| {
    let (stage, cases) = &*STAGE;
    let (challenge, truth) = &cases[usize::from(input.challenge) % cases.len()];
    let other = input.other_byte.map(|byte| prove(stage, challenge, u64::from(byte) % challenge.size));
    let json = input.proof.json(other.as_ref().unwrap_or(truth), &stage.words);
    let Ok(mut proof) = from_json::<ChallengeRequest>(json, "the proof") else { return };
    proof.challenge_id = challenge.id;

    let ticket = stage.network.link().validate(&challenge.validators[0], &proof).unwrap();
    if ticket.success {
        assert_eq!(proof.object_path, truth.object_path);
        assert_eq!(proof.challenge_proof, truth.challenge_proof);
        // Two slots with the same shards have the same root, and either's marker vouches for it.
        let marker = &proof.write_markers[0];
        assert!(cases.iter().any(|(_, truth)| truth.write_markers[0] == *marker));
        assert_eq!(marker.write_marker.allocation_root, Some(challenge.allocation_root));
    } else {
        assert_ne!(proof, *truth, "{}", ticket.message);
    }

    let json = input.ticket.json(&ticket, &stage.words);
    let Ok(arrived) = from_json::<Ticket>(json, "the ticket") else { return };
    let message = ticket.message.clone();
    let message_code = ticket.message_code.clone();
    let unchanged = Ticket { message, message_code, ..arrived.clone() } == ticket;
    assert_eq!(challenge.count([&arrived, &arrived]).len(), usize::from(unchanged));
});
