//! Providers that attack the market. Each is another [`Bidder`] in a real blobber, and knows only
//! what the chain shows and what the attacker's other identities tell it.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, BlobberId, Coin, LiveTime, Result, Round, all_pages};
use holdfast_blobber::{Bidder, Honest, OpenSlots};
use holdfast_protocol::allocation::price_of;
use holdfast_protocol::market::{Mechanism, Opening, RequestState};
use holdfast_protocol::peers::Env;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::AllocationView;

use crate::plan::{Attack, Strategy};

/// What an attacker's identities share.
#[derive(Default)]
pub(super) struct Coalition {
    pub members: BTreeSet<BlobberId>,
    pub targets: RefCell<BTreeSet<AllocationId>>,
    claims: RefCell<BTreeSet<(AllocationId, u64)>>,
}

impl Coalition {
    pub fn of(members: BTreeSet<BlobberId>) -> Self {
        Self { members, ..Self::default() }
    }

    pub fn slots_held(&self, view: &AllocationView) -> u64 {
        let holders = view.slots.iter().filter_map(Slot::holder);
        holders.filter(|holder| self.members.contains(holder)).count() as u64
    }

    fn is_target(&self, id: AllocationId) -> bool {
        self.targets.borrow().contains(&id)
    }

    /// How one member trades, if not honestly.
    pub fn bidder(
        &self,
        me: BlobberId,
        attack: Attack,
        mechanism: Mechanism,
    ) -> Option<Box<dyn Bidder + '_>> {
        let reserves = mechanism == Mechanism::Reservations;
        let non_filling =
            |scope| NonFillingBidder { coalition: self, scope, tried: RefCell::default() };
        let capturing = |abandons| CapturingBidder {
            coalition: self,
            me,
            abandons,
            sought: RefCell::default(),
        };
        Some(match attack.strategy {
            Strategy::CleverProvider => {
                Box::new(SwitchingBidder { me, sought: RefCell::default() })
            }
            Strategy::LazyProvider if reserves => Box::new(non_filling(BidScope::OncePerRequest)),
            Strategy::LazyProvider => {
                Box::new(DelayingBidder { patience: attack.patience, since: RefCell::default() })
            }
            Strategy::CensoringProvider if reserves => {
                Box::new(non_filling(BidScope::FirstSlotOfTargets))
            }
            Strategy::CensoringProvider => Box::new(capturing(false)),
            Strategy::GreedyProvider => Box::new(capturing(true)),
            Strategy::HooliganProvider => Box::new(non_filling(BidScope::EverySlot)),
            // A sticky provider bids as any holder does. Its attack is to refuse reads.
            Strategy::StickyProvider => return None,
            // The devnet gives these their behaviour.
            Strategy::Own(_) => return None,
            Strategy::WithholdingClient | Strategy::ControllingClient | Strategy::SpammyClient => {
                return None;
            }
        })
    }
}

fn on_offer(env: Env<'_>) -> Result<Vec<Opening>> {
    let sharder = env.peers.sharder()?;
    all_pages(|known: &[Opening]| {
        sharder.openings(known.last().map(|last| (last.allocation_id, last.slot)))
    })
}

/// The started requests among `sought` in which a blobber has a slot. It forgets those that it
/// can no longer have one in.
fn held_slots(
    env: Env<'_>,
    me: BlobberId,
    sought: &RefCell<BTreeSet<AllocationId>>,
) -> Result<Vec<(AllocationView, Slot)>> {
    let mut found = Vec::new();
    for id in sought.take() {
        let view = env.peers.sharder()?.allocation(id)?;
        let runs =
            view.request.as_ref().is_some_and(|request| request.state == RequestState::Started);
        let own = view.slots.iter().find(|slot| runs && slot.holder() == Some(me)).cloned();
        if own.is_some() || !view.openings.is_empty() {
            sought.borrow_mut().insert(id);
        }
        found.extend(own.map(|slot| (view, slot)));
    }
    Ok(found)
}

/// The pay for a slot, and the reward for filling it now.
fn worth_of(
    opening: &Opening,
    view: &AllocationView,
    now: LiveTime,
    settings: &ChainSettings,
) -> Result<Coin> {
    let size = view.allocation.demand().slot_size();
    let has_reward = opening.mechanism == Mechanism::Window;
    let reward = if has_reward { opening.fill_reward(now, settings) } else { Coin::ZERO };
    price_of(size, opening.price.unwrap_or_default())?.plus(reward)
}

/// Drops what it has for something that pays more: a slot, or where there are any, a reservation.
struct SwitchingBidder {
    me: BlobberId,
    sought: RefCell<BTreeSet<AllocationId>>,
}

impl Bidder for SwitchingBidder {
    fn choose(&self, env: Env<'_>, open_slots: &OpenSlots<'_>) -> Result<Option<u64>> {
        Honest.choose(env, &OpenSlots { promised: 0, ..*open_slots })
    }

    fn fills(&self, env: Env<'_>, opening: &Opening) -> Result<bool> {
        if opening.mechanism == Mechanism::Reservations {
            return Ok(on_offer(env)?.iter().all(|other| other.price <= opening.price));
        }
        self.sought.borrow_mut().insert(opening.allocation_id);
        Ok(true)
    }

    /// It weighs the new pay and fill reward against the old pay alone, so that the run shows what
    /// the collateral makes of that.
    fn leaves(&self, env: Env<'_>) -> Result<Vec<AllocationId>> {
        let sharder = env.peers.sharder()?;
        let now = env.now.live;
        let record = sharder.blobber(self.me)?;
        let settings = sharder.settings()?;
        let mut openings = on_offer(env)?;
        openings.retain(|opening| opening.lane_for(self.me, &settings).is_ok());
        for (held, slot) in held_slots(env, self.me, &self.sought)? {
            let mut freed = record.clone();
            freed.storage.allocated = freed.storage.allocated.saturating_sub(slot.size);
            for opening in &openings {
                let view = sharder.allocation(opening.allocation_id)?;
                let chain = (now, sharder.head()?.protocol.rules()?);
                let fits = |me| opening.check_fit(me, &view.allocation, &view.slots, chain).is_ok();
                let worth = worth_of(opening, &view, now, &settings)?;
                if view.is_unstarted() && !fits(&record) && fits(&freed) && worth > slot.offer()? {
                    self.sought.borrow_mut().remove(&held.allocation.id);
                    return Ok(vec![held.allocation.id]);
                }
            }
        }
        Ok(Vec::new())
    }
}

/// Lets some blocks pass once a request's window has reached it, in case something better comes.
struct DelayingBidder {
    patience: u64,
    since: RefCell<BTreeMap<AllocationId, Round>>,
}

impl Bidder for DelayingBidder {
    fn choose(&self, env: Env<'_>, open_slots: &OpenSlots<'_>) -> Result<Option<u64>> {
        let id = open_slots.view.allocation.id;
        let now = env.now.round;
        let since = *self.since.borrow_mut().entry(id).or_insert(now);
        if now.0 < since.0 + self.patience { Ok(None) } else { Honest.choose(env, open_slots) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum BidScope {
    /// One slot of each request.
    OncePerRequest,
    /// Any slot of any request, as often as it may.
    EverySlot,
    /// With the whole coalition, the first open slot of each target, since one is enough to stop it.
    FirstSlotOfTargets,
}

/// Asks for slots, and does not fill them.
struct NonFillingBidder<'a> {
    coalition: &'a Coalition,
    scope: BidScope,
    tried: RefCell<BTreeSet<AllocationId>>,
}

impl Bidder for NonFillingBidder<'_> {
    fn choose(&self, env: Env<'_>, open_slots: &OpenSlots<'_>) -> Result<Option<u64>> {
        let id = open_slots.view.allocation.id;
        match self.scope {
            BidScope::OncePerRequest if !self.tried.borrow_mut().insert(id) => Ok(None),
            BidScope::FirstSlotOfTargets if self.coalition.is_target(id) => {
                let first = open_slots.view.openings.first().map(|opening| opening.slot);
                Ok(first.filter(|first| open_slots.openings.iter().any(|own| own.slot == *first)))
            }
            _ => Honest.choose(env, open_slots),
        }
    }

    fn fills(&self, _: Env<'_>, opening: &Opening) -> Result<bool> {
        Ok(self.scope == BidScope::FirstSlotOfTargets
            && !self.coalition.is_target(opening.allocation_id))
    }
}

/// Takes as many slots of a target as the coalition can, each member going for another.
struct CapturingBidder<'a> {
    coalition: &'a Coalition,
    me: BlobberId,
    /// Whether the coalition walks away together once that makes the request fail.
    abandons: bool,
    sought: RefCell<BTreeSet<AllocationId>>,
}

impl Bidder for CapturingBidder<'_> {
    fn choose(&self, env: Env<'_>, open_slots: &OpenSlots<'_>) -> Result<Option<u64>> {
        let id = open_slots.view.allocation.id;
        if !self.coalition.is_target(id) {
            return Honest.choose(env, open_slots);
        }
        self.sought.borrow_mut().extend(self.abandons.then_some(id));
        let mut slots = open_slots.openings.iter().map(|opening| opening.slot);
        match slots.find(|slot| self.coalition.claims.borrow_mut().insert((id, *slot))) {
            None => Honest.choose(env, open_slots),
            unclaimed => Ok(unclaimed),
        }
    }

    fn leaves(&self, env: Env<'_>) -> Result<Vec<AllocationId>> {
        let mut to_leave = Vec::new();
        for (view, _) in held_slots(env, self.me, &self.sought)? {
            self.sought.borrow_mut().remove(&view.allocation.id);
            if self.coalition.slots_held(&view) > view.allocation.parity_shards {
                to_leave.push(view.allocation.id);
            }
        }
        Ok(to_leave)
    }
}
