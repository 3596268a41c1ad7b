//! The public part of an explanation: the draw, the tickets, the timings and the money.

use holdfast_base::text::clip;
use holdfast_base::units::Size;
use holdfast_base::{Coin, Result, Timestamp, limits};
use holdfast_blobber::{ResponseStatus, Timing};
use holdfast_protocol::calls::ChallengeResponse;
use holdfast_protocol::challenge::{Challenge, ChallengeView, Ending, Outcome};
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;
use serde::Deserialize;

use super::{Explanation, NameOf, NamedAccount, TimelineEvent, Transfer, Vote, VoteOutcome};

/// The blobber's own record of a challenge.
pub enum BlobberRecord {
    Read(Option<Timing>),
    /// The blobber is in another process.
    Elsewhere,
}

/// What a validator's code means, for someone who has not read the protocol.
fn meaning(code: &str) -> Option<&'static str> {
    Some(match code {
        "missing_data" => {
            "The blobber named the right file and could not produce the challenged leaf: that part of its shard is gone."
        }
        "wrong_data" => {
            "The blobber produced a leaf, and it is not what the owner uploaded: its shard is corrupt, or the leaf was made up."
        }
        "missing_object_path" => {
            "The blobber could not even say which file holds the challenged byte: it has lost this version of the allocation."
        }
        "wrong_file" | "wrong_leaf" | "wrong_block" | "invalid_object_path" | "invalid_sizes" => {
            "The proof is not about the challenged byte as the owner stored it. A blobber that has dropped data and answers with something else fails this way."
        }
        "foreign_write_marker" | "wrong_write_marker" | "invalid_write_marker" => {
            "The proof does not rest on the owner's marker that the challenge names."
        }
        _ => return None,
    })
}

/// `claim` is the kind of claim that this is, if it was not drawn as a challenge.
fn draw(
    challenge: &Challenge,
    claim: Option<ClaimKind>,
    blobber: &str,
    round_seed: Option<i64>,
) -> Vec<String> {
    let Challenge { round_created_at: round, slot, seed, size, sequence, .. } = challenge;
    let slot = format!(
        "slot {slot} of allocation {}, which held {} at version {sequence}",
        challenge.allocation_id.short(),
        Size(*size)
    );
    if challenge.is_aimed() {
        return vec![
            format!("This challenge was aimed at {blobber} through /dev/challenge, and not drawn."),
            format!("It is on byte {} of {slot}.", challenge.offset()),
            format!(
                "More than half of its {} validators must approve the proof.",
                challenge.validators.len()
            ),
        ];
    }
    let round_seed = round_seed.map(|seed| format!(", {seed},")).unwrap_or_default();
    let [who, what] = match claim {
        None => [
            format!(
                "The seed of round {round}{round_seed} picked {blobber} from the blobbers that hold data, weighted by stake and by bytes stored."
            ),
            format!("Of that blobber's slots it picked {slot}."),
        ],
        Some(kind) => [
            format!("This is a {kind} claim of {blobber}, on {slot}."),
            format!("The seed of round {round}{round_seed} drew the proof that it needs."),
        ],
    };
    vec![
        who,
        what,
        format!(
            "It picked {} of the healthy validators. More than half of them must approve the proof.",
            challenge.validators.len()
        ),
        format!(
            "The challenge's own seed, {seed}, picked byte {} of the slot's {size}. That byte decides the file and the leaf.",
            challenge.offset()
        ),
    ]
}

/// The response that ended the challenge, if one did.
fn response(sharder: &Sharder, ending: Option<&Ending>) -> Result<Option<ChallengeResponse>> {
    #[derive(Deserialize)]
    struct Sent {
        input: ChallengeResponse,
    }
    let answered =
        ending.filter(|it| matches!(it.outcome, Outcome::Passed | Outcome::Failed | Outcome::Late));
    let Some(ending) = answered else { return Ok(None) };
    let data = sharder.confirmation(ending.transaction)?.map(|found| found.txn.transaction.data);
    Ok(data.and_then(|data| serde_json::from_str::<Sent>(&data).ok()).map(|sent| sent.input))
}

fn votes(
    name_of: NameOf<'_>,
    challenge: &Challenge,
    response: Option<&ChallengeResponse>,
) -> Vec<Vote> {
    let counted = challenge.count(response.iter().flat_map(|it| &it.validation_tickets));
    let vote = |id| {
        let ticket = counted.iter().map(|it| it.ticket()).find(|it| it.validator_id == id);
        let (stance, code, reason) = match ticket {
            Some(it) if it.success => (VoteOutcome::Approved, &*it.message_code, &*it.message),
            Some(it) => (VoteOutcome::Rejected, &*it.message_code, &*it.message),
            None if response.is_some() => {
                (VoteOutcome::Absent, "", "The answer has no valid ticket from it")
            }
            None => (VoteOutcome::Absent, "", "No answer is on the chain"),
        };
        let [code, reason] = [code, reason].map(|text| clip(text, limits::REASON_CHARS));
        Vote { validator: NamedAccount::of(name_of, id), stance, code, reason }
    };
    challenge.validators.iter().map(|validator| vote(validator.id)).collect()
}

/// What the blobber's own record says of a challenge that it has not answered.
fn blobber_progress(name: &str, record: &BlobberRecord) -> String {
    let BlobberRecord::Read(timing) = record else {
        return format!("Only {name} knows how far it got; see its /challengetimings.");
    };
    match timing.as_ref().map(|timing| timing.status) {
        None => format!("{name} has no record of it."),
        Some(ResponseStatus::Accepted) => {
            format!("{name} has fetched it, and lacks the tickets to answer.")
        }
        Some(ResponseStatus::Processed) => {
            format!("{name} has the tickets, and has not sent them.")
        }
        Some(ResponseStatus::Submitted | ResponseStatus::Committed) => {
            format!("{name} has sent its answer.")
        }
        Some(ResponseStatus::Cancelled) => {
            format!("{name} gave up, because too few validators gave it a valid ticket.")
        }
        Some(ResponseStatus::Expired) => format!("{name} fetched it, and ran out of time."),
    }
}

fn tally(votes: &[Vote]) -> String {
    let approvals = votes.iter().filter(|vote| vote.stance == VoteOutcome::Approved).count();
    let all = votes.len();
    format!("{approvals} of {all} validators approved the proof; it takes {} to pass.", all / 2 + 1)
}

/// What the first rejection means, its own words, and the tally.
fn rejection_reasons(votes: &[Vote]) -> Vec<String> {
    let mut reasons = Vec::new();
    if let Some(vote) = votes.iter().find(|vote| vote.stance == VoteOutcome::Rejected) {
        reasons.extend(meaning(&vote.code).map(str::to_owned));
        reasons.push(format!("{} said: {}.", vote.validator.name, vote.reason));
    }
    reasons.push(tally(votes));
    reasons
}

/// The headline, and the reasons for it.
fn verdict(
    view: &ChallengeView,
    name: &str,
    votes: &[Vote],
    record: &BlobberRecord,
) -> (String, Vec<String>) {
    let Challenge { deadline_round, .. } = view.challenge;
    let Some(ending) = &view.ending else {
        let due = format!(
            "The answer is due by round {deadline_round}, or sooner if the time allowed runs out."
        );
        return (format!("{name} has yet to answer"), vec![blobber_progress(name, record), due]);
    };
    match ending.outcome {
        Outcome::Passed => (format!("{name} proved that it holds the data"), vec![tally(votes)]),
        Outcome::Failed => (format!("{name}'s proof was rejected"), rejection_reasons(votes)),
        Outcome::Late => (
            format!("{name} answered too late"),
            vec![format!(
                "The answer came in round {}, after the deadline, so its tickets were not counted.",
                ending.round
            )],
        ),
        Outcome::Expired => (
            format!("{name} did not answer in time"),
            vec![
                format!("No answer had reached the chain by round {}.", ending.round),
                match ending.slash_returned {
                    Coin::ZERO => blobber_progress(name, record),
                    _ => format!("{name} proved the byte later, and got its slash back."),
                },
            ],
        ),
        Outcome::Dropped => (
            "The challenge was dropped".into(),
            vec![format!(
                "Its slot was closed before the answer came. That is not held against {name}."
            )],
        ),
    }
}

fn timeline(
    sharder: &Sharder,
    view: &ChallengeView,
    record: &BlobberRecord,
) -> Result<Vec<TimelineEvent>> {
    let event = |what: &str, time| TimelineEvent {
        what: what.into(),
        time,
        round: None,
        transaction: None,
    };
    let round = Some(view.challenge.round_created_at);
    let mut events = vec![TimelineEvent { round, ..event("Drawn", view.challenge.created) }];
    if let BlobberRecord::Read(Some(timing)) = record {
        let stages = [
            event("Fetched by the blobber", timing.created_at_blobber),
            event("Tickets gathered", timing.complete_validation),
            event("Answer sent", timing.txn_submission),
            event("Given up by the blobber", timing.cancelled),
        ];
        events.extend(stages.into_iter().filter(|stage| stage.time != Timestamp::default()));
    }
    if let Some(Ending { outcome, round, transaction, .. }) = view.ending {
        let what = match outcome {
            Outcome::Passed => "Passed on the chain",
            Outcome::Failed => "Failed on the chain",
            Outcome::Late => "Answer refused as late",
            Outcome::Expired => "Expired",
            Outcome::Dropped => "Dropped",
        };
        let time = sharder.block(round)?.header.creation_date;
        events.push(TimelineEvent {
            round: Some(round),
            transaction: Some(transaction),
            ..event(what, time)
        });
    }
    events.sort_by_key(|event| event.time);
    Ok(events)
}

fn money(name_of: NameOf<'_>, ending: &Ending, name: &str) -> Vec<Transfer> {
    let transfer = |from: &str, to: &str, amount, why: &str| Transfer {
        from: from.into(),
        to: to.into(),
        amount,
        why: why.into(),
    };
    let pool = "challenge pool";
    let owner = "owner's write pool";
    let mut all = vec![transfer(pool, name, ending.blobber_reward, "pay for storage")];
    for (id, paid) in &ending.validator_rewards {
        all.push(transfer(pool, &NamedAccount::of(name_of, *id).name, *paid, "pay for checking"));
    }
    all.push(transfer(pool, owner, ending.returned, "pay that was not earned"));
    let stake = format!("{name}'s stake");
    all.push(transfer(&stake, owner, ending.slashed, "slashed"));
    all.push(transfer(&stake, pool, ending.slash_returned, "slashed"));
    all.push(transfer(pool, &stake, ending.slash_returned, "returned on a later proof"));
    all.retain(|transfer| transfer.amount > Coin::ZERO);
    all
}

fn money_note(view: &ChallengeView) -> String {
    let value = view.challenge.value;
    let stake =
        format!("{value} tokens, the pay that the slot had accrued since its last challenge");
    match view.ending.as_ref().map(|ending| ending.outcome) {
        _ if value == Coin::ZERO => {
            "The slot had accrued no pay since its last challenge, so nothing was at stake.".into()
        }
        None => format!("At stake: {stake}."),
        Some(Outcome::Dropped) => format!("It left unsettled {stake}."),
        Some(_) => format!("It settled {stake}."),
    }
}

pub fn explain(
    sharder: &Sharder,
    name_of: NameOf<'_>,
    view: &ChallengeView,
    record: &BlobberRecord,
) -> Result<Explanation> {
    let challenge = &view.challenge;
    let ending = view.ending.as_ref();
    let blobber = NamedAccount::of(name_of, challenge.blobber_id);
    let tickets = votes(name_of, challenge, response(sharder, ending)?.as_ref());
    let (headline, why) = verdict(view, &blobber.name, &tickets, record);
    let round_seed = match sharder.block(challenge.round_created_at) {
        Err(error) if error.code() == "pruned" => None,
        block => Some(block?.header.round_random_seed),
    };
    let claim = sharder.claim_of(challenge.id)?.map(|claim| claim.kind);
    let claim = claim.filter(|kind| *kind != ClaimKind::Challenge);
    Ok(Explanation {
        id: challenge.id,
        state: view.state,
        round: challenge.round_created_at,
        allocation: challenge.allocation_id,
        slot: challenge.slot,
        headline,
        why,
        draw: draw(challenge, claim, &blobber.name, round_seed),
        tickets,
        timeline: timeline(sharder, view, record)?,
        money: ending.map(|ending| money(name_of, ending, &blobber.name)).unwrap_or_default(),
        money_note: money_note(view),
        evidence: None,
        blobber,
    })
}
