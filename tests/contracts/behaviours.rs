//! Blobbers, validators and bidders that act in a way of the user's own.

use holdfast::behaviour::{
    Actor, BlobberBehaviour, ChallengeFacts, Challenged, HeldShard, OpenSlot, Proof, Ticket,
    ValidatorBehaviour, Verdict,
};
use holdfast::contract::json;
use holdfast::{
    AllocationId, Cause, Challenge, ChallengeState, Devnet, Extensions, Fault, MIB, Mechanism,
    Rate, Result, Shards,
};

use crate::{HOLDFAST, assert_fails, builder, one_holder};

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    DropsByChance,
    Late,
    Forges,
    HidesTickets,
    Deaf,
    NeverBids,
    NeverFills,
    Leaves,
    Panics,
}

impl BlobberBehaviour for Way {
    fn keeps(&self, me: &mut Actor, _: &HeldShard) -> bool {
        *self != Self::DropsByChance || !me.draw.chance(me.fraction)
    }

    fn prove(&self, me: &mut Actor, challenge: &Challenged<'_>) -> Result<Option<Proof>> {
        let proof = challenge.proof_of(challenge.byte)?;
        match self {
            Self::Late if me.round.0 < challenge.facts.round.0 + 10 => Ok(None),
            Self::Forges => {
                proof.altered(|json| json["challenge_proof"]["data"] = json!("AAAA")).map(Some)
            }
            Self::Panics => panic!("no proof today"),
            _ => Ok(Some(proof)),
        }
    }

    fn present(&self, _: &mut Actor, tickets: Vec<Ticket>) -> Vec<Ticket> {
        if *self == Self::HidesTickets { tickets[..1].to_vec() } else { tickets }
    }

    fn answers_check(&self, _: &mut Actor, _: AllocationId) -> bool {
        *self != Self::Deaf
    }

    fn bid(&self, _: &mut Actor, _: &[OpenSlot], honest: Option<u64>) -> Option<u64> {
        honest.filter(|_| *self != Self::NeverBids)
    }

    fn fills(&self, _: &mut Actor, _: &OpenSlot) -> bool {
        *self != Self::NeverFills
    }

    fn leaves(&self, _: &mut Actor, _: AllocationId) -> bool {
        *self == Self::Leaves
    }
}

struct RejectsOddRounds;

impl ValidatorBehaviour for RejectsOddRounds {
    fn judge(&self, _: &mut Actor, challenge: &ChallengeFacts, honest: Verdict) -> Option<Verdict> {
        Some(if challenge.round.0 % 2 == 1 {
            Verdict::Reject("an odd round".into())
        } else {
            honest
        })
    }
}

pub const OWN: Fault = Fault::Behaviour("own", Rate::ONE);

pub fn acting(way: Way) -> Extensions {
    Extensions::new().blobber("own", way)
}

/// The challenges of the eight blocks after the one holder was given this behaviour.
fn challenges_under(way: Way) -> Result<(Devnet, Vec<Challenge>)> {
    let (mut net, allocation) = one_holder(builder(acting(way)))?;
    net.inject(allocation.blobbers[0], OWN)?;
    let start = net.status().round;
    net.mine(8)?;
    net.check_invariants()?;
    let later = net.challenges()?.into_iter().filter(|it| it.round > start).collect();
    Ok((net, later))
}

fn count(challenges: &[Challenge], state: ChallengeState) -> usize {
    challenges.iter().filter(|it| it.state == state).count()
}

#[test]
fn the_real_validators_and_contract_judge_what_it_stores_proves_and_presents() -> Result<()> {
    for (way, passes, fails) in [
        (Way::NeverBids, true, false),
        (Way::DropsByChance, false, true),
        (Way::Forges, false, true),
        (Way::HidesTickets, false, false),
    ] {
        let (_, challenges) = challenges_under(way)?;
        let ended = [ChallengeState::Passed, ChallengeState::Failed]
            .map(|state| count(&challenges, state) > 0);
        assert_eq!(ended, [passes, fails], "{challenges:#?}");
    }
    Ok(())
}

#[test]
fn one_that_waits_is_asked_again() -> Result<()> {
    let (mut net, waiting) = challenges_under(Way::Late)?;
    assert_eq!(count(&waiting, ChallengeState::Open), 8);
    net.mine(20)?;
    let first = net.challenges()?.into_iter().find(|it| it.id == waiting[0].id).unwrap();
    assert_eq!(first.state, ChallengeState::Passed);
    Ok(())
}

#[test]
fn a_validators_own_verdicts_are_signed_and_counted() -> Result<()> {
    let extensions = Extensions::new().validator("own", RejectsOddRounds);
    let (mut net, _) =
        one_holder(builder(extensions).validators(1).set("storagesc.validators_per_challenge", 1))?;
    assert_fails(net.inject("blobber01", OWN), "that fault is for a validator");
    net.inject("validator01", OWN)?;
    let start = net.status().round;
    net.mine(10)?;
    let mut ended = net.challenges()?;
    ended.retain(|it| it.round > start && it.state != ChallengeState::Open);
    assert!(ended.len() > 3);
    for challenge in ended {
        assert_eq!(
            challenge.reason.contains("an odd round"),
            challenge.round.0 % 2 == 1,
            "{challenge:?}"
        );
    }
    net.check_invariants()
}

#[test]
fn one_that_is_deaf_to_checks_fails_an_owners_spot_checks() -> Result<()> {
    let (mut net, allocation) = one_holder(builder(acting(Way::Deaf)))?;
    let url = net.serve()?;
    let cli = |words: &[&str]| HOLDFAST.run(&[&["--url", &url, "--json"], words].concat());
    let check = ["check", &allocation.id.to_string(), "--chunks", "2"];
    assert_eq!(cli(&check).json()["passed"], 2);
    // The stock command line has no such behaviour, and passes its name on.
    cli(&["fault", &allocation.blobbers[0].to_string(), "own"]).json();
    cli(&check).assert_refused(1, "did not pass");
    cli(&["fault", "blobber01", "owm"]).assert_refused(2, "did you mean `own`?");
    Ok(())
}

#[test]
fn a_bidder_that_does_not_bid_or_fill_gets_no_slot_and_one_can_walk_away() -> Result<()> {
    for way in [Way::NeverBids, Way::NeverFills, Way::Leaves] {
        let mut net = builder(acting(way)).blobbers(3).start()?;
        let first = net.blobbers()[0];
        net.inject(first, OWN)?;
        if way == Way::Leaves {
            net.clear(first)?;
        }
        let shards = if way == Way::Leaves { Shards::new(2, 1) } else { Shards::new(1, 1) };
        let request = net.request(shards, MIB, Mechanism::Race)?;
        net.upload(&request, "/file", [7; 1000])?;
        assert_eq!(net.holders(&request)?.contains(&Some(first)), way == Way::Leaves);
        net.inject(first, OWN)?;
        net.mine(4)?;
        let causes = Vec::from_iter(net.repairs()?.into_iter().map(|repair| repair.cause));
        assert_eq!(causes, Vec::from_iter((way == Way::Leaves).then_some(Cause::WalkedAway)));
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_panic_in_a_behaviour_is_an_error_of_the_round_and_the_network_goes_on() -> Result<()> {
    let (mut net, allocation) = one_holder(builder(acting(Way::Panics)))?;
    net.inject(allocation.blobbers[0], OWN)?;
    assert_fails(net.mine(5), "panicked: no proof today");
    net.clear(allocation.blobbers[0])?;
    net.mine(5)?;
    net.check_invariants()
}

#[test]
fn a_name_that_is_unknown_taken_or_untypable_is_refused() -> Result<()> {
    let mut net = builder(acting(Way::Late)).start()?;
    assert_fails(
        net.inject("blobber01", Fault::Behaviour("owl", Rate::ONE)),
        "did you mean `own`?",
    );
    for (name, cause) in
        [("wipe", "has that name"), ("own", "has that name"), ("Two words", "lower-case")]
    {
        assert_fails(builder(acting(Way::Late).blobber(name, Way::Deaf)).start(), cause);
    }
    Ok(())
}
