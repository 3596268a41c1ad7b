//! An honest blobber keeps its stake. Each token that it has lost is one that a rule names, and a slash for
//! an expired challenge stays lost only if outages left it no time to prove the byte after all.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, BlobberId, Coin, Result, Round, ensure};
use holdfast_host::NodeKind;
use holdfast_protocol::challenge::Outcome;
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{Opening, RequestState};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::repair::Repair;

use super::Subject;
use super::excuses::Excuses;
use super::fairness::{Backlogs, is_explained};

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let excuses = Excuses::read(subject.network)?;
    let backlogs = Backlogs::read(subject)?;
    let promised_from = subject.first_round_with(|rules| rules.returns_slashes)?;
    let slashes = subject.claims()?.into_iter().filter(|claim| claim.kind == ClaimKind::Slash);
    let slashes = BTreeMap::from_iter(slashes.map(|claim| (claim.challenge.id, claim)));
    let mut returned = 0;
    subject.each_demand(|view| {
        let challenge = &view.challenge;
        let Some(ending) = view.ending.filter(|ending| ending.round >= promised_from) else {
            return Ok(());
        };
        returned += u64::from(ending.slash_returned > Coin::ZERO);
        let is_explained = match slashes.get(&challenge.id) {
            _ if ending.slashed == Coin::ZERO => true,
            _ if challenge.validators.is_empty() => false,
            Some(Claim { ending: Some(last), .. })
                if (last.round, last.outcome) == (ending.round, Outcome::Expired) =>
            {
                false
            }
            Some(Claim { ending: None, .. }) => true,
            Some(Claim { ending: Some(last), .. }) => {
                last.outcome != Outcome::Passed
                    && is_explained(&excuses, &backlogs, challenge, last)
            }
            None => ending.outcome == Outcome::Failed,
        };
        ensure!(
            is_explained,
            "invariant_broken",
            "blobber {} has not got back the {} tokens that were slashed for challenge {}",
            challenge.blobber_id.short(),
            ending.slashed,
            challenge.id
        );
        Ok(())
    })?;
    check_penalties(subject)?;
    Ok(format!(
        "a rule and a fault explain all stake that was lost, with {returned} of the slashes returned"
    ))
}

/// What the events account for of each blobber's penalties.
#[derive(Default)]
struct Penalties {
    allowed: BTreeMap<BlobberId, Coin>,
    openings: BTreeMap<(AllocationId, u64), Opening>,
    collateral: BTreeMap<AllocationId, BTreeMap<u64, (BlobberId, Coin)>>,
}

impl Penalties {
    fn allow(&mut self, blobber: BlobberId, amount: Coin) {
        self.allowed.entry(blobber).or_default().tally(amount);
    }

    /// A reservation that ends unfilled may be forfeited, which is the market's own bet.
    fn note_opening(&mut self, opening: Opening) {
        let before = self.openings.insert((opening.allocation_id, opening.slot), opening.clone());
        for ended in before.into_iter().flat_map(|before| before.reservations) {
            if opening.filled.is_none() && !opening.reservations.contains(&ended) {
                self.allow(ended.blobber, ended.collateral);
            }
        }
    }

    /// Evictions and missed challenges are judged on their own.
    fn note(&mut self, event: Event, round: Round) {
        match event {
            Event::Repair(repair) if is_eviction_in(&repair, round) => {
                self.allow(repair.from, repair.slashed)
            }
            Event::Opening(opening) => self.note_opening(*opening),
            Event::Slot(slot) if slot.collateral > Coin::ZERO && !slot.tenure.placed => {
                let pledges = self.collateral.entry(slot.allocation_id).or_default();
                pledges.insert(slot.index, (slot.blobber_id, slot.collateral));
            }
            // Every holder of a request stakes its collateral on the others too.
            Event::Request(request) if request.state == RequestState::Failed => {
                for (blobber, collateral) in
                    self.collateral.remove(&request.allocation_id).unwrap_or_default().into_values()
                {
                    self.allow(blobber, collateral);
                }
            }
            _ => {}
        }
    }
}

fn is_eviction_in(repair: &Repair, round: Round) -> bool {
    repair.began == round && repair.ended.is_none()
}

/// No blobber has lost more than its challenges, evictions, reservations and requests account for.
fn check_penalties(subject: &Subject<'_>) -> Result<()> {
    let mut penalties = Penalties::default();
    subject.each_event(|round, event| {
        penalties.note(event, round);
        Ok(())
    })?;
    subject.each_demand(|view| {
        let slashed = view.ending.map_or(Coin::ZERO, |ending| ending.slashed);
        penalties.allow(view.challenge.blobber_id, slashed);
        Ok(())
    })?;
    for (node, id) in subject.network.nodes.of(NodeKind::Blobber) {
        let Ok(Provider { total_penalty: lost, is_killed, .. }) =
            subject.sharder.provider(None, id)
        else {
            continue;
        };
        let allowed = penalties.allowed.get(&id.into()).copied().unwrap_or_default();
        ensure!(
            lost <= allowed || is_killed,
            "invariant_broken",
            "{node} has lost {lost} tokens of stake, and the rules account for {allowed}"
        );
    }
    Ok(())
}
