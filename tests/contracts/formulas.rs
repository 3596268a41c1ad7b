//! The storage contract with other formulas for pay, slash and draw weight.

use holdfast::contract::storage::CHALLENGE_ENDED;
use holdfast::{BlobberFacts, Coin, Extensions, Fault, Formulas, MIB, Result, Shards, SlotFacts};

use crate::{HOOK_FAILED, builder, one_holder};

struct Flat;

impl Formulas for Flat {
    fn pay(&self, _: Coin, _: &SlotFacts) -> Coin {
        Coin(1234)
    }

    fn slash(&self, _: Coin, _: Coin, slot: &SlotFacts) -> Coin {
        Coin(1000 << slot.missed_in_a_row)
    }
}

#[test]
fn challenges_pay_and_slash_by_the_new_formulas() -> Result<()> {
    let (mut net, allocation) = one_holder(builder(Extensions::new().formulas("flat", Flat)))?;
    net.mine(10)?;
    let passed = net.events(CHALLENGE_ENDED)?;
    assert!(passed.len() > 3 && passed.iter().all(|it| it.data.blobber_reward == Coin(1234)));
    assert_eq!(net.rewards_of(allocation.blobbers[0])?, Coin(1234 * passed.len() as u64));

    net.inject(allocation.blobbers[0], Fault::Wipe)?;
    net.mine(10)?;
    let missed = net.events(CHALLENGE_ENDED)?.into_iter().filter(|it| it.data.is_missed());
    assert_eq!(Vec::from_iter(missed.take(3).map(|it| it.data.slashed.0)), [1000, 2000, 4000]);
    net.finalize(&allocation)?;
    net.check_invariants()
}

struct Boundless;

impl Formulas for Boundless {
    fn pay(&self, _: Coin, _: &SlotFacts) -> Coin {
        Coin(u64::MAX)
    }

    fn slash(&self, _: Coin, _: Coin, _: &SlotFacts) -> Coin {
        Coin(u64::MAX)
    }

    fn weight(&self, _: u64, _: &BlobberFacts) -> u64 {
        u64::MAX
    }
}

#[test]
fn no_formula_can_make_tokens_or_stop_a_hook() -> Result<()> {
    let (mut net, allocation) =
        one_holder(builder(Extensions::new().formulas("boundless", Boundless)))?;
    net.mine(6)?;
    net.inject(allocation.blobbers[0], Fault::Wipe)?;
    net.mine(10)?;
    assert_eq!(net.stake_of(allocation.blobbers[0])?, Coin::ZERO);
    net.finalize(&allocation)?;
    assert_eq!(net.events(HOOK_FAILED)?, []);
    net.check_invariants()
}

struct Broken;

impl Formulas for Broken {
    fn pay(&self, _: Coin, _: &SlotFacts) -> Coin {
        panic!("no pay")
    }
}

#[test]
fn the_standard_formula_stands_in_for_one_that_panics() -> Result<()> {
    let rewards = |extensions| {
        let (mut net, allocation) = one_holder(builder(extensions))?;
        net.mine(5)?;
        net.finalize(&allocation)?;
        Ok::<_, holdfast::Error>((
            net.rewards_of(allocation.blobbers[0])?,
            net.events(HOOK_FAILED)?,
        ))
    };
    let (paid, failures) = rewards(Extensions::new().formulas("broken", Broken))?;
    assert_eq!((paid, vec![]), rewards(Extensions::new())?);
    assert_eq!(failures[0].data["error"], "panicked: the formula panicked: no pay");
    Ok(())
}

struct OnlyLarge;

impl Formulas for OnlyLarge {
    fn weight(&self, _: u64, blobber: &BlobberFacts) -> u64 {
        u64::from(blobber.stored_bytes > 100_000)
    }
}

#[test]
fn a_blobber_that_weighs_nothing_is_not_drawn() -> Result<()> {
    let (mut net, small) =
        one_holder(builder(Extensions::new().formulas("only_large", OnlyLarge)))?;
    let large = net.allocate(Shards::new(1, 0), 10 * MIB)?;
    assert_ne!(small.blobbers, large.blobbers);
    net.upload(&large, "/file", [7; 100_001])?;
    net.mine(20)?;
    let challenges = net.challenges()?;
    assert!(challenges.len() >= 20 && challenges.iter().all(|it| it.blobber == large.blobbers[0]));
    net.check_invariants()
}
