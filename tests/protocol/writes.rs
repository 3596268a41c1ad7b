//! Write markers, and files on blobbers that are missing, behind or damaged.

use holdfast::{ChallengeState, Devnet, Fault, MIB, Rate, Result, Shards};
use holdfast_harness::noise;
use holdfast_protocol::calls::{Call, CommitConnection};
use holdfast_protocol::files::{Caller, Commit, Edit};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::Peers;

use crate::{Inside, one_holder};

#[test]
fn the_chain_refuses_a_marker_that_is_replayed_forged_or_too_large() -> Result<()> {
    let (mut net, allocation) =
        one_holder(Devnet::builder().set("storagesc.challenge_enabled", false))?;
    let first = net.view(&allocation).slots.remove(0);
    // The slot is then empty, and the first marker would fit it again.
    net.remove(&allocation, "/file")?;
    // The claim on what the file had earned is settled meanwhile.
    net.mine(2)?;
    net.inject(first.blobber_id, Fault::Offline)?;
    let blobber = net.keys_of(first.blobber_id);
    let owner = net.network().keys(0)?;
    let before = net.view(&allocation).slots;
    let marker = first.last_write_marker.unwrap();
    let sized = |size| WriteMarker { size, ..marker.clone() };

    for (sender, write_marker, cause) in [
        (&blobber, marker.clone(), "already redeemed"),
        (&blobber, sized(5), "signature is not the owner's"),
        (&blobber, sized(5).signed(&blobber), "belongs to another wallet"),
        (&blobber, sized(10 * MIB as i64 + 1).signed(&owner), "outside 0 to 10485760 bytes"),
        (&blobber, sized(-1).signed(&owner), "outside 0 to 10485760 bytes"),
        (&owner, sized(5).signed(&owner), "slot"),
    ] {
        let call = CommitConnection {
            write_marker,
            size_root: first.size_root,
            shards: Vec::new(),
            adopts: false,
            sequence: None,
        };
        let refusal = net.send(sender, call.intent()).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
        assert_eq!(net.view(&allocation).slots, before);
    }
    Ok(())
}

#[test]
fn a_write_returns_only_once_every_marker_is_redeemed() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(4, 2), MIB)?;
    net.upload(&allocation, "/file", noise(4001, 1))?;
    assert_eq!(
        Vec::from_iter(net.view(&allocation).slots.iter().map(|slot| slot.used_size)),
        [1001; 6]
    );

    let too_large = net.upload(&allocation, "/large", noise(MIB, 1));
    assert_eq!(too_large.unwrap_err().code(), "allocation_full");
    assert_eq!(net.list(&allocation, "/")?, ["/file"]);
    net.check_invariants()
}

#[test]
fn a_blobber_that_missed_writes_is_caught_up_by_the_next() -> Result<()> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let allocation = net.allocate(Shards::new(2, 1), 10 * MIB)?;
    let absent = allocation.blobbers[0];
    let missed = noise(300_000, 2);
    net.upload(&allocation, "/deleted", noise(1000, 1))?;
    net.inject(absent, Fault::Offline)?;
    net.upload(&allocation, "/missed", &missed)?;
    net.remove(&allocation, "/deleted")?;
    net.clear(absent)?;
    assert_eq!(net.view(&allocation).slots[0].used_size, 500);

    net.upload(&allocation, "/next", noise(10, 3))?;
    assert_eq!(net.view(&allocation).slots[0].used_size, 150_005);
    net.mine(20)?;
    assert_eq!(net.count(ChallengeState::Failed), 0);
    net.inject(allocation.blobbers[1], Fault::Offline)?;
    assert_eq!(net.list(&allocation, "/")?, ["/missed", "/next"]);
    assert!(net.download(&allocation, "/missed")? == missed);
    net.check_invariants()
}

#[test]
fn any_k_good_shards_give_the_file_back_and_fewer_give_an_error() -> Result<()> {
    let faults = [Fault::Corrupt(Rate::ONE), Fault::Lose(Rate::ONE), Fault::Offline];
    let bytes = noise(600_001, 1);
    let pairs = (0..5).flat_map(|first| (first + 1..5).map(move |second| (first, second)));
    for (case, (first, second)) in pairs.enumerate() {
        let mut net = Devnet::builder().auditors(0).start()?;
        let allocation = net.allocate(Shards::new(3, 2), 10 * MIB)?;
        net.upload(&allocation, "/file", &bytes)?;
        net.inject(allocation.blobbers[first], faults[case % 3])?;
        net.inject(allocation.blobbers[second], faults[case / 3 % 3])?;
        assert!(net.download(&allocation, "/file")? == bytes, "without {first} and {second}");

        let third = (0..5).find(|slot| ![first, second].contains(slot)).unwrap();
        net.inject(allocation.blobbers[third], Fault::Corrupt(Rate::ONE))?;
        assert!(net.download(&allocation, "/file").is_err());
    }
    Ok(())
}

#[test]
fn a_blobber_refuses_a_marker_that_is_replayed_forged_or_not_for_the_changes() -> Result<()> {
    let (mut net, allocation) = one_holder(Devnet::builder())?;
    let last_marker =
        |net: &Devnet| net.view(&allocation).slots.remove(0).last_write_marker.unwrap();
    net.remove(&allocation, "/file")?;
    let deletion = last_marker(&net);
    net.upload(&allocation, "/file", noise(MIB, 2))?;
    let link = net.network().link();
    let owner = net.network().keys(0)?;
    let holder = net.view(&allocation).blobbers.remove(0);
    let blobber = link.blobber(&holder)?;
    let caller = Caller::signed(&owner, allocation.id, &holder.url);
    blobber.edit(&caller, "1", Edit::Delete { path: "/file".parse()? })?;
    let commit =
        |marker| blobber.commit(&caller, "1", Commit { marker, file_ids: Default::default() });
    let prev_allocation_root = last_marker(&net).allocation_root;
    let next = WriteMarker { prev_allocation_root, chain_hash: None, ..deletion.clone() };
    let other_root = Some(holdfast::Hash::of("other"));

    for (marker, cause) in [
        (deletion, "the current root is"),
        (next.clone(), "signature is not the owner's"),
        (WriteMarker { size: 0, ..next.clone() }.signed(&owner), "the write marker says 0"),
        (
            WriteMarker { allocation_root: other_root, ..next.clone() }.signed(&owner),
            "not the write marker's",
        ),
    ] {
        let refusal = commit(marker).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
        assert_eq!(net.list(&allocation, "/")?, ["/file"]);
    }
    commit(next.signed(&owner))
}

fn reshape(
    net: &Devnet,
    id: holdfast::AllocationId,
    add: usize,
    remove: Option<holdfast::BlobberId>,
) -> Result<()> {
    use holdfast_protocol::calls::{Call as _, UpdateAllocation};
    let link = net.network().link();
    let keys = net.network().keys(0)?;
    let update = UpdateAllocation {
        id,
        add_blobber_id: Some(net.blobbers()[add]),
        remove_blobber_id: remove,
        ..Default::default()
    };
    holdfast_client::Client::new(&link, &keys).send(&update.intent()).map(drop)
}

#[test]
fn a_blobber_that_returns_to_another_slot_keeps_nothing_of_its_old_one() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(2, 1), 64 * MIB)?;
    net.upload(&allocation, "/old", noise(5000, 1))?;
    reshape(&net, allocation.id, 4, Some(allocation.blobbers[0]))?;
    reshape(&net, allocation.id, 0, None)?;
    net.upload(&allocation, "/new", noise(5000, 2))?;
    net.mine(40)?;
    net.check_invariants()?;
    for original in &allocation.blobbers[1..] {
        net.inject(*original, Fault::Offline)?;
    }
    assert_eq!(net.download(&allocation, "/old")?, noise(5000, 1));
    Ok(())
}

#[test]
fn new_and_empty_slots_do_not_outvote_the_files() -> Result<()> {
    for missed in 1..=2 {
        let mut net = Devnet::builder().start()?;
        let allocation = net.allocate(Shards::new(2, 2), 64 * MIB)?;
        net.upload(&allocation, "/kept", noise(5000, 1))?;
        net.inject(allocation.blobbers[1], Fault::Offline)?;
        (0..missed).try_for_each(|number| net.upload(&allocation, "/later", noise(10, number)))?;
        net.clear(allocation.blobbers[1])?;
        reshape(&net, allocation.id, 4, Some(allocation.blobbers[2]))?;
        reshape(&net, allocation.id, 5, Some(allocation.blobbers[3]))?;
        assert_eq!(net.download(&allocation, "/kept")?, noise(5000, 1));
    }
    Ok(())
}

#[test]
fn one_warp_settles_more_allocations_than_one_block_may() -> Result<()> {
    let mut net = Devnet::builder().set("storagesc.finalize_per_block", 1).start()?;
    let before = net.balance_of(net.wallet())?;
    (0..3).try_for_each(|_| net.allocate(Shards::new(1, 1), MIB).map(drop))?;
    net.warp(std::time::Duration::from_secs(31 * 86_400))?;
    // Nothing was stored, so all but three fees of 0.001 tokens comes back.
    assert_eq!(net.balance_of(net.wallet())?.0, before.0 - 30_000_000);
    Ok(())
}

#[test]
fn a_marker_is_redeemed_only_under_the_number_that_its_blobber_gave_it() -> Result<()> {
    let (net, allocation) = one_holder(Devnet::builder().blobbers(1))?;
    let slot = net.view(&allocation).slots.remove(0);
    let fresh = WriteMarker { chain_hash: None, ..slot.last_write_marker.unwrap() };
    let redeem = |sequence| {
        let call = CommitConnection {
            write_marker: fresh.clone().signed(&net.network().keys(0)?),
            size_root: slot.size_root,
            shards: Vec::new(),
            adopts: false,
            sequence: Some(sequence),
        };
        net.send(&net.keys_of(slot.blobber_id), call.intent())
    };
    assert!(redeem(3).unwrap_err().to_string().contains("next, which is number 2"));
    redeem(2).map(drop)
}
