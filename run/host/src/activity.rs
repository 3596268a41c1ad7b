//! The activity log's lines for blocks: one for each thing that a user would care about.

use std::collections::BTreeSet;

use holdfast_base::text::clip;
use holdfast_base::units::Size;
use holdfast_base::{AllocationId, ClientId, Coin, Round, limits};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::calls::{Call, FreeAllocation, NewAllocation};
use holdfast_protocol::challenge::{Ending, Outcome};
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_protocol::event::Event;
use holdfast_protocol::event_data::subjects;
use holdfast_protocol::repair::{Cause, Repair, RepairState};
use holdfast_protocol::spot::SpotOutcome;
use holdfast_protocol::transaction::{Envelope, Receipt, TRANSFER, Transaction};
use parking_lot::Mutex;

use crate::recent_lines::RecentLines;

/// What providers send all the time. Their events tell what is worth knowing of them.
const ROUTINE: &[&str] = &[
    "challenge_response",
    "commit_connection",
    "read_redeem",
    "blobber_health_check",
    "validator_health_check",
    "report_checks",
    "report_audit",
    "report_load",
    "report_repair",
    "ask_slot",
    "free_slot",
];
const OUTPUT_CHARS: usize = 120;
/// Blocks after which a summary comes unasked.
const LONGEST_SUMMARY: u64 = 1000;
const REMEMBERED_FINDINGS: usize = 10_000;

/// The name of the node or the wallet with an account, if it has one.
type NameOf<'a> = &'a dyn Fn(ClientId) -> Option<String>;

#[derive(Default)]
pub struct ActivityLog {
    state: Mutex<State>,
    pub lines: RecentLines,
}

#[derive(Default)]
struct State {
    /// The first and the last round that no summary has covered.
    rounds: Option<(Round, Round)>,
    passed: u64,
    /// What has been said of repairs. Each later report of one repeats its findings.
    said: BTreeSet<(Round, String)>,
}

struct Narrator<'a> {
    state: &'a mut State,
    lines: &'a RecentLines,
    name_of: NameOf<'a>,
    round: Round,
}

impl ActivityLog {
    pub fn block(&self, block: &FinalBlock, name_of: NameOf<'_>) {
        if !self.lines.is_wanted() {
            return;
        }
        let round = block.block.header.round;
        let state = &mut *self.state.lock();
        state.rounds = Some((state.rounds.map_or(round, |(first, _)| first), round));
        let mut narrator = Narrator { state, lines: &self.lines, name_of, round };
        let sent = block.block.transactions.iter().zip(&block.block.receipts).skip(1);
        sent.for_each(|(transaction, receipt)| narrator.transaction(transaction, receipt));
        (0..block.events.len()).for_each(|index| narrator.event(&block.events, index));
        state.sum_up(LONGEST_SUMMARY, &self.lines);
    }

    /// Sums up the blocks since the last summary, if there are this many.
    pub fn sum_up(&self, least: u64) {
        self.state.lock().sum_up(least, &self.lines);
    }

    /// Ends what was said of a chain that is about to go back.
    pub fn restart(&self) {
        std::mem::take(&mut *self.state.lock()).sum_up(1, &self.lines);
    }
}

impl State {
    fn sum_up(&mut self, least: u64, lines: &RecentLines) {
        let Some((first, last)) =
            self.rounds.take_if(|(first, last)| first.0 + least <= last.0 + 1)
        else {
            return;
        };
        let blocks = count(last.0 - first.0 + 1, "block");
        let passed = count(std::mem::take(&mut self.passed), "challenge");
        lines.say(format_args!("rounds {first} to {last}: {blocks}, {passed} passed"));
    }
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "failed" or "expired", with the reason and the slash.
fn miss(ending: &Ending) -> String {
    let verb = if ending.outcome == Outcome::Failed { "failed" } else { "expired" };
    format!("{verb}: {}{}", clip(&ending.reason, limits::REASON_CHARS), slash(ending.slashed))
}

fn slash(slashed: Coin) -> String {
    match slashed {
        Coin::ZERO => String::new(),
        slashed => format!("; {slashed} tokens slashed"),
    }
}

/// The storage format that a new allocation asks for, unless it is the one that holdfast has.
fn later_storage_version(transaction: &Transaction) -> Option<u64> {
    let call = Envelope::parse(&transaction.data).ok()?;
    if ![NewAllocation::NAME, FreeAllocation::NAME].contains(&call.name.as_str()) {
        return None;
    }
    let input: serde_json::Value = serde_json::from_str(call.input()).ok()?;
    input["storage_version"].as_u64().filter(|version| *version > 0)
}

impl Narrator<'_> {
    fn say(&self, line: impl std::fmt::Display) {
        self.lines.say(format_args!("round {}: {line}", self.round));
    }

    fn name(&self, id: impl Into<ClientId>) -> String {
        let id = id.into();
        (self.name_of)(id).unwrap_or_else(|| id.short())
    }

    fn transaction(&self, transaction: &Transaction, receipt: &Receipt) {
        let function = transaction.function();
        let is_routine = ROUTINE.contains(&function.as_str()) && !transaction.is_impersonated();
        if is_routine && (receipt.succeeded || function == "ask_slot") {
            return;
        }
        let sender = self.name(transaction.client_id);
        let what = match (transaction.to_client_id, transaction.value) {
            (Some(to), value) if transaction.kind == TRANSFER => {
                format!("sent {value} tokens to {}", self.name(to))
            }
            (_, Coin::ZERO) => format!("called {function}"),
            (_, value) => format!("called {function} with {value} tokens"),
        };
        let output = &receipt.output;
        let result = if !receipt.succeeded {
            format!("failed: {}", clip(output, limits::REASON_CHARS))
        } else if transaction.kind == TRANSFER
            || output.is_empty()
            || output.starts_with(['{', '['])
        {
            "ok".to_owned()
        } else {
            format!("ok: {}", clip(output, OUTPUT_CHARS))
        };
        self.say(format_args!(
            "{sender} {what} in transaction {}: {result}",
            transaction.hash.short()
        ));
        if let Some(version) = later_storage_version(transaction).filter(|_| receipt.succeeded) {
            let allocation = transaction.hash.short();
            self.say(format_args!("allocation {allocation} asked for storage version {version}, and is served as version 0"));
        }
    }

    /// "blobber01 on allocation 3fa9…"
    fn holder(&self, blobber: impl Into<ClientId>, allocation: AllocationId) -> String {
        format!("{} on allocation {}", self.name(blobber), allocation.short())
    }

    fn event(&mut self, events: &[Event], index: usize) {
        match &events[index] {
            Event::UpdateChallenge(_, ending) if ending.outcome == Outcome::Passed => {
                self.state.passed += 1;
            }
            Event::UpdateChallenge(id, ending) if ending.outcome != Outcome::Dropped => {
                let (allocation, blobbers) = subjects(events, index);
                for (allocation, blobber) in allocation.into_iter().zip(blobbers) {
                    let holder = self.holder(blobber, allocation);
                    self.say(format_args!("challenge {} of {holder} {}", id.short(), miss(ending)));
                }
            }
            Event::AddChallenge(challenge) if challenge.is_aimed() => {
                let holder = self.holder(challenge.blobber_id, challenge.allocation_id);
                self.say(format_args!("challenge {} is aimed at {holder}", challenge.id.short()));
            }
            Event::Claim(claim) => self.claim(claim),
            Event::Write { marker, .. } => {
                let holder = self.holder(marker.blobber_id, marker.allocation_id);
                let sign = if marker.size < 0 { '-' } else { '+' };
                let size = Size(marker.size.unsigned_abs());
                let what = if marker.is_rollback() { "rollback" } else { "commit" };
                self.say(format_args!("{what} by {holder}: {sign}{size}"));
            }
            Event::Repair(repair) => self.repair(repair),
            Event::Audit { result, .. } => {
                for loser in &result.losers {
                    let holder = self.holder(loser.blobber, result.allocation);
                    let reason = clip(&loser.reason, limits::REASON_CHARS);
                    self.say(format_args!("{holder} lost an audit: {reason}"));
                }
            }
            Event::SpotChecks(results) => {
                let failed = results.iter().filter(|it| it.outcome == SpotOutcome::Failed);
                for blobber in BTreeSet::from_iter(failed.map(|it| it.blobber)) {
                    self.say(format_args!("{} failed a spot check", self.name(blobber)));
                }
            }
            _ => {}
        }
    }

    fn claim(&self, claim: &Claim) {
        let Some(ending) = claim.ending.as_ref().filter(|_| claim.kind != ClaimKind::Challenge)
        else {
            return;
        };
        let holder = self.holder(claim.challenge.blobber_id, claim.challenge.allocation_id);
        if ending.outcome != Outcome::Passed {
            self.say(format_args!("a {} claim of {holder} {}", claim.kind, miss(ending)));
        } else if claim.kind == ClaimKind::Slash {
            self.say(format_args!("{holder} got back a slash of {} tokens", claim.amount));
        }
    }

    fn repair(&mut self, repair: &Repair) {
        let slot = format!("slot {} of allocation {}", repair.slot, repair.allocation.short());
        let from = self.name(repair.from);
        let bad_pieces = repair.effort.bad_holders.iter();
        let mut findings =
            Vec::from_iter(bad_pieces.map(|bad| {
                format!("{} served a bad piece for the repair of {slot}", self.name(*bad))
            }));
        findings.extend(match (repair.state, repair.to) {
            (RepairState::Open, _) if repair.cause == Cause::WalkedAway => {
                Some(format!("{from} left {slot}"))
            }
            (RepairState::Open, _) => Some(format!(
                "{from} is evicted from {slot}: {}{}",
                repair.cause,
                slash(repair.slashed)
            )),
            (RepairState::Done, Some(to)) => {
                Some(format!("{slot} is repaired, on {}", self.name(to)))
            }
            (RepairState::Lost, _) => {
                let lost = count(repair.effort.files_lost, "file");
                Some(format!("{slot} cannot be repaired: {lost} lost"))
            }
            (RepairState::Done | RepairState::Dropped, _) => None,
        });
        for finding in findings {
            if self.state.said.len() >= REMEMBERED_FINDINGS {
                self.state.said.pop_first();
            }
            if self.state.said.insert((repair.began, finding.clone())) {
                self.say(finding);
            }
        }
    }
}
