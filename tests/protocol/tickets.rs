//! `challenge_response`, sent by hand while the blobber's own worker is offline.

use holdfast::{Builder, ChallengeState, Coin, Devnet, Error, Fault, Result};
use holdfast_base::KeyPair;
use holdfast_client::Client;
use holdfast_protocol::calls::{Call, ChallengeResponse, UpdateSettings};
use holdfast_protocol::challenge::{Challenge, Ticket};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Endpoint;

use crate::{Inside, one_holder};

struct Open {
    net: Devnet,
    challenge: Challenge,
    blobber: KeyPair,
    /// The approvals of its three validators.
    approvals: [Ticket; 3],
}

impl Open {
    fn new(builder: Builder) -> Result<Self> {
        let (mut net, allocation) = one_holder(builder)?;
        net.inject(allocation.blobbers[0], Fault::Offline)?;
        let challenge = net.next_challenge();
        let approvals =
            [0, 1, 2].map(|n| approval(&challenge, &net.keys_of(challenge.validators[n].id)));
        Ok(Self { blobber: net.keys_of(challenge.blobber_id), net, challenge, approvals })
    }

    fn respond(&self, sender: &KeyPair, tickets: &[Ticket]) -> Result<()> {
        let response = ChallengeResponse {
            challenge_id: self.challenge.id,
            validation_tickets: tickets.to_vec(),
        };
        self.net.send(sender, response.intent()).map(drop)
    }

    /// The challenge's state, and the blobber's stake and rewards.
    fn standing(&self) -> Result<(ChallengeState, Coin, Coin)> {
        let net = &self.net;
        let blobber = self.challenge.blobber_id;
        Ok((net.challenges()?[0].state, net.stake_of(blobber)?, net.rewards_of(blobber)?))
    }
}

const UNTOUCHED: (ChallengeState, Coin, Coin) =
    (ChallengeState::Open, Coin::tokens(1024), Coin::ZERO);

fn approval(challenge: &Challenge, keys: &KeyPair) -> Ticket {
    Ticket::new(challenge, Ok(()), keys, challenge.created)
}

#[test]
fn only_one_true_ticket_from_each_assigned_validator_counts() -> Result<()> {
    let mut open = Open::new(Devnet::builder())?;
    let later = open.net.next_challenge();
    let Open { net, challenge, blobber, approvals: [first, second, _] } = &open;
    let idle = net.validators().into_iter().find(|id| !challenge.is_assigned(*id)).unwrap();
    let first_keys = net.keys_of(first.validator_id);
    let second_keys = net.keys_of(second.validator_id);
    let mut wrong_key = Ticket { validator_key: blobber.public(), ..second.clone() };
    wrong_key.signature = blobber.sign(&wrong_key.hash().0);
    let rejection =
        Ticket::new(challenge, Err(Error::internal("no")), &second_keys, challenge.created);
    let elsewhere = Challenge { blobber_id: net.blobbers()[5], ..challenge.clone() };

    for (what, ticket) in [
        ("a copy", first.clone()),
        ("a second from one validator", Ticket::new(challenge, Ok(()), &first_keys, later.created)),
        ("an unassigned validator's", approval(challenge, &net.keys_of(idle))),
        ("the blobber's own", approval(challenge, blobber)),
        ("a key that does not hash to the id", wrong_key),
        ("a rejection turned round", Ticket { success: true, ..rejection }),
        ("another challenge's", approval(&later, &second_keys)),
        ("another blobber's", approval(&elsewhere, &second_keys)),
    ] {
        let refusal = open.respond(blobber, &[first.clone(), ticket]).expect_err(what);
        assert_eq!(refusal.code(), "too_few_tickets", "{what}");
        assert_eq!(open.standing()?, UNTOUCHED, "{what}");
    }
    assert_eq!(open.respond(blobber, &[]).unwrap_err().code(), "invalid_response");

    open.respond(blobber, &[first.clone(), second.clone()])?;
    assert_eq!(open.standing()?.0, ChallengeState::Passed);
    open.net.check_invariants()
}

#[test]
fn a_response_from_anyone_but_the_blobber_changes_nothing() -> Result<()> {
    let open = Open::new(Devnet::builder())?;
    let Open { net, challenge, .. } = &open;
    let reject = |id| {
        Ticket::new(challenge, Err(Error::internal("no")), &net.keys_of(id), challenge.created)
    };
    let rejections = open.approvals.each_ref().map(|ticket| reject(ticket.validator_id));
    let owner = net.network().keys(0)?;
    let rival = net.keys_of(net.blobbers()[5]);
    for stranger in [owner, rival, net.keys_of(challenge.validators[0].id)] {
        for tickets in [&open.approvals, &rejections] {
            assert_eq!(open.respond(&stranger, tickets).unwrap_err().code(), "forbidden");
            assert_eq!(open.standing()?, UNTOUCHED);
        }
    }
    open.respond(&open.blobber, &rejections)?;
    assert_eq!(open.standing()?.0, ChallengeState::Failed);
    Ok(())
}

#[test]
fn a_second_response_is_refused_and_pays_nothing() -> Result<()> {
    let open = Open::new(Devnet::builder())?;
    open.respond(&open.blobber, &open.approvals)?;
    let paid = open.standing()?;
    assert!(paid.0 == ChallengeState::Passed && paid.2 > Coin::ZERO);

    let refusal = open.respond(&open.blobber, &open.approvals).unwrap_err();
    assert!(refusal.to_string().contains("is not open"), "{refusal}");
    assert_eq!(open.standing()?, paid);
    Ok(())
}

#[test]
fn a_response_counts_in_the_last_round_allowed_and_not_in_the_next() -> Result<()> {
    for (wait, state, responded) in
        [(9, ChallengeState::Passed, 1), (10, ChallengeState::Expired, 4)]
    {
        let mut open =
            Open::new(Devnet::builder().set("storagesc.max_challenge_completion_rounds", 10))?;
        open.net.mine(wait)?;
        open.respond(&open.blobber, &open.approvals)?;
        let view = open.net.sharder().challenge(open.challenge.id)?;
        assert_eq!((view.state, view.responded), (state, responded));
        // The late one earns nothing, and only brings the slash back.
        let ending = view.ending.unwrap();
        let is_late = wait == 10;
        assert_eq!(ending.blobber_reward == Coin::ZERO, is_late);
        assert_eq!([ending.slashed, ending.slash_returned], [Coin::ZERO, Coin(is_late.into())]);
    }
    Ok(())
}

/// Challenges expire in order, so one with a shorter deadline can still be open when it is overdue.
#[test]
fn an_answer_after_the_deadline_is_recorded_as_late_and_slashed() -> Result<()> {
    let (mut net, allocation) = one_holder(Devnet::builder())?;
    let blobber = allocation.blobbers[0];
    net.inject(blobber, Fault::Offline)?;
    net.mine(3)?;
    let network = net.network();
    let link = net.network().link();
    let owner = network.keys(0)?;
    let fields = [("max_challenge_completion_rounds".to_owned(), "1".to_owned())].into();
    let client = Client::new(&link, &owner);
    client.send(&UpdateSettings { fields }.intent())?;
    network.mine(1)?;
    let challenge = client.challenges(Default::default())?.pop().unwrap().challenge;
    network.mine(3)?;

    let approve = |validator: &Endpoint<_>| {
        let keys = KeyPair::derive(network.identity.seed, &validator.url[1..]);
        Ticket::new(&challenge, Ok(()), &keys, network.now().time)
    };
    let validation_tickets: Vec<_> = challenge.validators.iter().map(approve).collect();
    assert_eq!(challenge.count(&validation_tickets).len(), 3);
    let response = ChallengeResponse { challenge_id: challenge.id, validation_tickets };
    Client::new(&link, net.blobber(blobber).keys()).send(&response.intent())?;

    let ended = client.ask(|chain| chain.challenge(challenge.id))?;
    assert_eq!((ended.responded, ended.state), (2, ChallengeState::Expired));
    assert!(ended.ending.unwrap().slashed > Coin::ZERO);
    Ok(())
}
