//! A slot that is on offer, who may go for it, and what filling it earns.

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, Coin, Error, Hash, LiveTime, PublicKey, Result, Round,
    Seconds, ValidatorId, ensure,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{INTERVALS, Mechanism, Window};
use crate::allocation::{Allocation, price_of};
use crate::challenge::{ByteChoice, Challenge};
use crate::marker::WriteMarker;
use crate::provider::{Endpoint, Provider, full_url};
use crate::rules::Rules;
use crate::settings::ChainSettings;
use crate::slot::Slot;

const OUTSIDE_WINDOW: &str = "the slot's window does not reach it yet";

/// What a slot's next holder must have.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Content {
    /// The owner's, or an auditor's. A slot that nothing was written to has none.
    pub marker: Option<WriteMarker>,
    pub size: u64,
    pub size_root: Option<Hash>,
}

impl Content {
    pub fn root(&self) -> Option<Hash> {
        self.marker.as_ref()?.allocation_root
    }
}

/// Content, with the draws that its proofs are judged by.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Posted {
    pub content: Content,
    pub attested: bool,
    pub round: Round,
    pub seed: i64,
    pub validators: Vec<Endpoint<ValidatorId>>,
    /// The key that signs delivery notes, if trials need them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supplier: Option<PublicKey>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Reservation {
    pub blobber: BlobberId,
    pub lane: u64,
    pub collateral: Coin,
    pub reward: Coin,
    pub expires: LiveTime,
}

/// A blobber's ask for a slot's data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Bid {
    pub allocation_id: AllocationId,
    pub slot: u64,
    pub opened: Round,
    /// Its place among that opening's bids.
    pub number: u64,
    pub round: Round,
    pub blobber: Endpoint<BlobberId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Filled {
    pub blobber: BlobberId,
    pub reward: Coin,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Opening {
    pub allocation_id: AllocationId,
    pub slot: u64,
    /// The sequence number that the slot has once it is filled.
    pub sequence: u64,
    pub mechanism: Mechanism,
    pub opened: Round,
    pub opened_at: LiveTime,
    /// How long the window takes to reach everyone. The slot closes some time after that.
    pub expiry: Seconds,
    pub closes_at: LiveTime,
    /// How long a reservation lasts.
    pub reservation_time: Seconds,
    /// How often this slot was offered before, and found no taker.
    pub attempt: u64,
    /// What the holder is paid per GiB and time unit, if not its own price.
    pub price: Option<Coin>,
    pub collateral: Coin,
    pub window: Window,
    pub advanced_at: LiveTime,
    pub reservations: Vec<Reservation>,
    /// Who reserved it last, and how many times in a row.
    pub last_reserver: Option<(BlobberId, u64)>,
    pub bids: u64,
    pub posted: Option<Posted>,
    pub closed: Option<Round>,
    pub filled: Option<Filled>,
}

impl Opening {
    /// Completes its validators' paths with the address that the network advertises.
    pub fn complete_urls(&mut self, base: &str) {
        for validator in self.posted.iter_mut().flat_map(|posted| &mut posted.validators) {
            validator.url = full_url(base, &validator.url);
        }
    }

    pub fn reservation_of(&self, blobber: BlobberId) -> Option<&Reservation> {
        self.reservations.iter().find(|reservation| reservation.blobber == blobber)
    }

    /// Whether a blobber that has asked may still fill it.
    pub fn honours(&self, blobber: BlobberId) -> bool {
        self.mechanism != Mechanism::Reservations || self.reservation_of(blobber).is_some()
    }

    /// The lane in which it is a blobber's turn to ask, or why it is not.
    pub fn lane_for(
        &self,
        blobber: BlobberId,
        settings: &ChainSettings,
    ) -> Result<u64, &'static str> {
        match self.mechanism {
            Mechanism::Race => Ok(0),
            Mechanism::Window => self.window.holds(blobber, 0).then_some(0).ok_or(OUTSIDE_WINDOW),
            Mechanism::Reservations => self.lane_to_reserve(blobber, settings),
        }
    }

    fn lane_to_reserve(
        &self,
        blobber: BlobberId,
        settings: &ChainSettings,
    ) -> Result<u64, &'static str> {
        if self.reservation_of(blobber).is_some() {
            return Err("it holds a reservation already");
        }
        if self.last_reserver == Some((blobber, 2)) {
            return Err("it has reserved the slot twice in a row");
        }
        let is_free = |lane: &u64| self.reservations.iter().all(|taken| taken.lane != *lane);
        let mut free = (0..settings.reservations_per_slot).filter(is_free).peekable();
        if free.peek().is_none() {
            return Err("every reservation is taken");
        }
        free.find(|lane| self.window.holds(blobber, *lane)).ok_or(OUTSIDE_WINDOW)
    }

    /// Checks all else that it takes to hold the slot: room, price, stake and history.
    pub fn check_fit(
        &self,
        blobber: &Provider,
        allocation: &Allocation,
        slots: &[Slot],
        (now, rules): (LiveTime, Rules),
    ) -> Result<()> {
        const CODE: &str = "not_eligible";
        let id = blobber.id.into();
        let mut blobber = blobber.clone();
        for slot in slots.iter().filter(|slot| slot.is_or_was_held_by(id)) {
            let is_own = slot.index == self.slot;
            ensure!(
                !is_own || rules.readmits_holders,
                CODE,
                "a holder cannot take back a slot that it lost"
            );
            ensure!(
                is_own || slot.blobber_id != id,
                CODE,
                "a blobber holds one slot of an allocation at most"
            );
            ensure!(
                self.attempt > 0,
                CODE,
                "a blobber that lost a slot of this allocation gets another only if nobody else takes it"
            );
            if is_own {
                // The outage that cost it the slot has often excluded it too.
                blobber.reputation.excluded_until = LiveTime::default();
            }
        }
        let demand = allocation.demand();
        if let Some(why) = demand.obstacle(&blobber, now) {
            return Err(Error::invalid(CODE, why));
        }
        let offer =
            price_of(demand.slot_size(), self.price.unwrap_or(blobber.storage.terms.write_price))?;
        let needed = offer.plus(self.collateral)?;
        let free = blobber.free_stake();
        ensure!(
            needed <= free,
            CODE,
            "the slot needs {needed} tokens of free stake, and it has {free}"
        );
        Ok(())
    }

    /// How many intervals have passed on the clock. Rewards follow this, and not the window.
    fn age(&self, now: LiveTime) -> u64 {
        (now.since(self.opened_at).0.saturating_mul(INTERVALS) / self.expiry.0.max(1))
            .min(INTERVALS)
    }

    /// What filling it earns under the window: it decays by a set share in each interval.
    pub fn fill_reward(&self, now: LiveTime, settings: &ChainSettings) -> Coin {
        let decay = |reward: Coin, _| reward.times(settings.fill_reward_decay);
        (0..self.age(now)).fold(settings.highest_fill_reward(), decay)
    }

    /// A reservation taken now. Its collateral falls and its reward rises, evenly until expiry.
    pub fn reserve(
        &self,
        blobber: BlobberId,
        lane: u64,
        now: LiveTime,
        settings: &ChainSettings,
    ) -> Reservation {
        let age = self.age(now);
        let between = |first: Coin, last: Coin| {
            Coin(first.share(INTERVALS - age, INTERVALS).0 + last.share(age, INTERVALS).0)
        };
        Reservation {
            blobber,
            lane,
            collateral: between(
                settings.first_reservation_collateral,
                settings.last_reservation_collateral,
            ),
            reward: between(settings.first_reservation_reward, settings.last_reservation_reward),
            expires: now.after(self.reservation_time),
        }
    }

    /// The challenge that a blobber must pass to fill it. Content of no bytes has none.
    pub fn trial(&self, blobber: BlobberId) -> Option<Challenge> {
        let posted = self.posted.as_ref().filter(|posted| posted.content.size > 0)?;
        let marker = posted.content.marker.as_ref()?;
        let numbers = [self.slot, posted.round.0, posted.seed.cast_unsigned()];
        let id = Hash::sha256(&[
            b"trial",
            &self.allocation_id.0,
            &blobber.0,
            numbers.map(u64::to_be_bytes).as_flattened(),
            &marker.hash().0,
        ]);
        Some(Challenge {
            id: ChallengeId(id.0),
            created: Default::default(),
            round_created_at: posted.round,
            allocation_id: self.allocation_id,
            slot: self.slot,
            blobber_id: blobber,
            validators: posted.validators.clone(),
            seed: id.leading_word().cast_signed(),
            allocation_root: marker.allocation_root?,
            timestamp: marker.timestamp,
            sequence: self.sequence,
            size_root: posted.content.size_root?,
            size: posted.content.size,
            value: Coin::ZERO,
            deadline_round: Round(i64::MAX as u64),
            deadline_live_time: self.closes_at,
            attested: posted.attested,
            byte: posted.supplier.map(ByteChoice::Supplier),
        })
    }
}
