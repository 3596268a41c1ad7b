//! Pay follows proof: a blobber has earned no more than its passed challenges and claims, its reads, audits
//! and fills and its block rewards come to. No fault excuses more. What protocol version 1 paid is not judged.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, BlobberId, ChallengeId, Coin, Result, ensure};
use holdfast_protocol::challenge::Outcome;
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;
use holdfast_protocol::slot::{Slot, shared_version};

use super::Subject;

/// The chain as its events have shown it so far, and what they entitle each blobber to.
#[derive(Default)]
struct Earnings {
    entitled: BTreeMap<BlobberId, Coin>,
    /// The blobber of each open challenge.
    challenged: BTreeMap<ChallengeId, BlobberId>,
    data_shards: BTreeMap<AllocationId, u64>,
    slots: BTreeMap<AllocationId, Vec<Slot>>,
    /// The allocations whose version has any bytes.
    held_data: BTreeSet<AllocationId>,
    /// What each blobber has been paid.
    blobbers: BTreeMap<BlobberId, Coin>,
}

impl Earnings {
    fn entitle(&mut self, blobber: BlobberId, amount: Coin) {
        self.entitled.entry(blobber).or_default().tally(amount);
    }

    fn note(&mut self, event: Event, is_judged: bool) -> Result<()> {
        match event {
            Event::Provider(it) if it.role == Role::Blobber => {
                let earlier =
                    self.blobbers.insert(it.id.into(), it.total_rewards).unwrap_or_default();
                if !is_judged {
                    self.entitle(it.id.into(), it.total_rewards.saturating_minus(earlier));
                }
            }
            Event::Allocation(it) => _ = self.data_shards.insert(it.id, it.data_shards),
            Event::Slot(slot) => self.note_slot(*slot, is_judged),
            Event::AddChallenge(it) => _ = self.challenged.insert(it.id, it.blobber_id),
            // Under a reservation or a window, this may be paid much later.
            Event::Opening(it) => {
                it.filled.into_iter().for_each(|it| self.entitle(it.blobber, it.reward))
            }
            Event::UpdateChallenge(id, ending) => {
                let is_forgiven = is_judged && ending.outcome == Outcome::Dropped;
                ensure!(!is_forgiven, "invariant_broken", "challenge {id} was forgiven");
                if let Some(blobber) = self.challenged.remove(&id).filter(|_| is_judged) {
                    self.entitle(blobber, ending.blobber_reward);
                }
            }
            _ if !is_judged => {}
            Event::Claim(claim)
                if claim.ending.as_ref().is_some_and(|it| it.outcome == Outcome::Passed) =>
            {
                let earned = match claim.kind {
                    ClaimKind::Closing | ClaimKind::Write => claim.amount,
                    ClaimKind::Challenge => claim.charge,
                    ClaimKind::Slash => Coin::ZERO,
                };
                self.entitle(claim.challenge.blobber_id, earned);
            }
            Event::Read { marker, paid, .. } => self.entitle(marker.blobber_id, paid),
            Event::BlockReward(blobber, amount) => self.entitle(blobber, amount),
            Event::AuditPaid { pay, .. } => {
                pay.rewards.into_iter().for_each(|(blobber, amount)| self.entitle(blobber, amount))
            }
            _ => {}
        }
        Ok(())
    }

    /// A slot's end pays with no proof only where the allocation had nothing to hold.
    fn note_slot(&mut self, slot: Slot, is_judged: bool) {
        let slots = self.slots.entry(slot.allocation_id).or_default();
        slots.resize_with(slots.len().max(slot.index as usize + 1), Slot::default);
        let old = std::mem::replace(&mut slots[slot.index as usize], slot.clone());
        let quorum = self.data_shards.get(&slot.allocation_id).copied().unwrap_or(1);
        // Only a write empties an allocation. The ends of its slots, one after another, do not.
        if slot.sequence != old.sequence || slot.used_size > 0 || slot.vacant {
            let version = shared_version(slots, quorum);
            let has_data = |slot: &Slot| {
                slot.used_size > 0 && (version.is_none() || slot.version() == version)
            };
            match slots.iter().any(has_data) {
                true => self.held_data.insert(slot.allocation_id),
                false => self.held_data.remove(&slot.allocation_id),
            };
        }
        let earned = if !is_judged {
            slot.held_pay.saturating_minus(old.held_pay)
        } else if old.used_size == 0
            && old.tenure.unproved.is_none()
            && !self.held_data.contains(&slot.allocation_id)
        {
            slot.final_reward.saturating_minus(old.final_reward)
        } else {
            Coin::ZERO
        };
        self.entitle(slot.blobber_id, earned);
    }
}

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let promised_from = subject.first_round_with(|rules| rules.pays_on_proof)?;
    let mut earnings = Earnings::default();
    subject.each_event(|round, event| earnings.note(event, round >= promised_from))?;
    for id in earnings.blobbers.keys() {
        let paid = subject.sharder.provider(None, (*id).into())?.total_rewards;
        let entitled = earnings.entitled.get(id).copied().unwrap_or_default();
        ensure!(
            paid <= entitled,
            "invariant_broken",
            "blobber {} was paid {paid} tokens, and its proofs account for {entitled}",
            id.short()
        );
    }
    Ok(format!("proofs account for the pay of {} blobbers", earnings.blobbers.len()))
}
