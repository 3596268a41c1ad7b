//! Retrievability, placement and the pair game, on copies and on erasure-coded shards.

use holdfast::{Fault, KIB, Rate, Result, Shards, Standing};
use holdfast_harness::noise;

use crate::{Inside, audited, ranked, sorted, storing};

const CODES: [(u64, u64); 3] = [(1, 1), (1, 2), (2, 2)];

#[test]
fn honest_holders_win_whatever_the_size_of_the_object() -> Result<()> {
    for (data, parity) in CODES {
        let (mut net, allocation) = storing(audited(), Shards::new(data, parity), 10)?;
        for size in [0, 1, 2, 3, 64 * KIB, 200 * KIB + 1] {
            net.upload(&allocation, "/file", noise(size, size))?;
            let audit = net.next_audits().remove(0);
            assert!(audit.complete && audit.groups_passed == 1, "{size}: {audit:?}");
            assert_eq!(audit.winners, sorted(&allocation.blobbers), "{size}");
        }
    }
    Ok(())
}

#[test]
fn copies_are_audited_by_hashes_and_a_block_each_and_coded_shards_by_k_more() -> Result<()> {
    let bytes = |data| {
        let (mut net, _) = storing(audited(), Shards::new(data, data), 256 * KIB)?;
        Ok::<_, holdfast::Error>(net.next_audits()[0].bytes)
    };
    // Each holder gives a header of 72 bytes twice, three hashes at 80 bytes with their ranges, and a block.
    let each = 384 + 64 * KIB;
    assert_eq!([bytes(1)?, bytes(2)?], [2 * each, 4 * each + 256 * KIB]);
    Ok(())
}

#[test]
fn a_flipped_bit_or_hashes_alone_lose_and_the_partners_win() -> Result<()> {
    for (data, parity) in CODES {
        let (mut net, allocation) = storing(audited(), Shards::new(data, parity), 100 * KIB)?;
        // From here on each holder has its header at hand, so only the game can tell.
        net.next_audits();
        let sound = net.snapshot()?;
        for fault in [Fault::Bitrot, Fault::HashesOnly] {
            for (slot, bad) in allocation.blobbers.iter().copied().enumerate() {
                net.revert(sound)?;
                net.inject(bad, fault)?;
                let audit = net.next_audits().remove(0);
                let mut honest = allocation.blobbers.clone();
                honest.remove(slot);
                let story = format!("{fault:?} in slot {slot} of {data}+{parity}: {audit:?}");
                assert_eq!(
                    (&audit.losers, &audit.winners),
                    (&vec![bad], &sorted(&honest)),
                    "{story}"
                );
                assert_eq!(net.standing_of(bad)?, Standing::Low);
                assert!(honest.iter().all(|holder| net.reputation(*holder).audits_failed == 0));
            }
        }
    }
    Ok(())
}

#[test]
fn a_group_fails_when_fewer_than_k_holders_have_its_members() -> Result<()> {
    let (mut net, allocation) = storing(audited(), Shards::new(2, 1), 1000)?;
    net.end_epoch();
    net.upload(&allocation, "/new/file", noise(1000, 2))?;
    net.end_epoch();
    net.inject(allocation.blobbers[0], Fault::Wipe)?;
    net.inject(allocation.blobbers[1], Fault::Wipe)?;
    let audit = net.next_audits().remove(0);
    assert_eq!((audit.groups_passed, audit.groups_failed), (0, 2));
    assert_eq!(sorted(&audit.losers), sorted(&allocation.blobbers[..2]));
    Ok(())
}

#[test]
fn placement_counts_a_hit_a_miss_or_a_fail_and_silence_is_not_blamed() -> Result<()> {
    let (mut net, allocation) = storing(audited(), Shards::new(2, 2), 1000)?;
    net.end_epoch();
    let order = ranked(&allocation);
    let sound = net.snapshot()?;
    for (away, counts) in
        [(0..0, (1, 0, 0)), (2..4, (1, 0, 0)), (1..2, (0, 1, 0)), (1..4, (0, 0, 1))]
    {
        net.revert(sound)?;
        order[away.clone()].iter().try_for_each(|holder| net.inject(*holder, Fault::Offline))?;
        let audit = net.next_audits().remove(0);
        assert_eq!((audit.hit, audit.miss, audit.fail), counts, "{away:?}");
        assert_eq!(audit.winners.len(), 4 - away.len());
        assert_eq!((audit.losers, audit.silent), (vec![], sorted(&order[away])));
    }
    Ok(())
}

#[test]
fn placement_goes_on_until_every_holder_has_played() -> Result<()> {
    let (mut net, allocation) = storing(audited(), Shards::new(1, 5), 1000)?;
    (0..12).try_for_each(|n| net.upload(&allocation, &format!("/{n}"), noise(500, n)))?;
    let audit = net.next_audits().remove(0);
    assert_eq!(audit.winners, sorted(&allocation.blobbers));
    // An object is asked for only if it adds a holder, and the first adds two.
    assert!((2..=6).contains(&audit.hit), "{audit:?}");
    Ok(())
}

#[test]
fn writes_during_a_game_cost_no_honest_holder_anything() -> Result<()> {
    for (data, parity) in CODES {
        let (mut net, allocation) = storing(audited(), Shards::new(data, parity), 1000)?;
        for turn in 0..30 {
            net.upload(&allocation, "/file", noise(1000 + turn, turn))?;
            net.mine(turn % 3)?;
        }
        let audits = net.audits()?;
        assert!(audits.len() >= 3);
        assert!(
            audits.iter().all(|audit| audit.losers.is_empty() && audit.groups_failed == 0),
            "{audits:?}"
        );
    }
    Ok(())
}

#[test]
fn two_colluding_copies_win_no_audit_with_or_without_an_honest_partner() -> Result<()> {
    for parity in [1, 2] {
        let (mut net, allocation) = storing(audited(), Shards::new(1, parity), 100 * KIB)?;
        net.end_epoch();
        let pair = &allocation.blobbers[..2];
        pair.iter().try_for_each(|holder| net.inject(*holder, Fault::Collude))?;
        let audit = net.next_audits().remove(0);
        assert!(audit.losers.iter().all(|loser| pair.contains(loser)));
        assert_eq!(audit.losers.is_empty(), parity == 1, "with no partner they only keep silent");
        assert_eq!(audit.winners, allocation.blobbers[2..]);
        if parity == 1 {
            assert!(net.download(&allocation, "/file").is_err());
        }
    }
    Ok(())
}

#[test]
fn a_holder_that_lost_an_audit_is_replaced() -> Result<()> {
    let (mut net, allocation) = storing(audited(), Shards::new(2, 2), 100 * KIB)?;
    net.inject(allocation.blobbers[3], Fault::Corrupt(Rate::ONE))?;
    net.mine(120)?;
    let repair = net.repairs()?.remove(0);
    assert_eq!((repair.from, repair.cause), (allocation.blobbers[3], holdfast::Cause::FailedAudit));
    assert!(net.next_audits()[0].winners.contains(&repair.to.unwrap()));
    net.check_invariants()
}
