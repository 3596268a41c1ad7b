//! How auditors share the work, and how their number follows it.

use holdfast::{Allocation, Devnet, Fault, MIB, Result, Shards};
use holdfast_client::Change;

use crate::{EPOCH, Inside, audited, storing};

/// An allocation with one group in each of so many folders under `/groups`.
fn with_groups(net: &mut Devnet, groups: usize) -> Result<Allocation> {
    let allocation = net.allocate(Shards::new(1, 1), 8 * MIB)?;
    let file = |n| Ok(Change::bytes(format!("/groups/{n}/file").parse()?, b"some bytes"));
    let files = (0..groups).map(file).collect::<Result<_>>()?;
    net.as_owner(|owner| owner.write(allocation.id, files, &()))?;
    Ok(allocation)
}

#[test]
fn auditors_split_the_containers_by_index_and_epoch() -> Result<()> {
    let mut net = audited().auditors(3).set("auditsc.min_ring", 3).start()?;
    let mut containers =
        (0..6).map(|_| Ok(with_groups(&mut net, 1)?.id)).collect::<Result<Vec<_>>>()?;
    containers.sort();
    for _ in 0..3 {
        let mut audits = net.next_audits();
        let ring = net.ring();
        assert_eq!(ring.began.0, ring.epoch * EPOCH);
        audits.sort_by_key(|audit| audit.allocation);
        assert_eq!(Vec::from_iter(audits.iter().map(|audit| audit.allocation)), containers);
        let mut turn = Vec::from_iter(ring.auditors.iter().flat_map(|auditor| [auditor.id; 2]));
        turn.rotate_right(2 * (ring.epoch as usize % 3));
        assert_eq!(Vec::from_iter(audits.iter().map(|audit| audit.auditor)), turn);
    }
    Ok(())
}

#[test]
fn a_containers_groups_are_merged_into_one_result() -> Result<()> {
    let mut net = audited().set("auditor.pool_size", 8).start()?;
    with_groups(&mut net, 8)?;
    let audits = net.next_audits();
    assert_eq!((audits.len(), audits[0].complete), (1, true));
    assert_eq!((audits[0].groups_passed, audits[0].hit, audits[0].winners.len()), (8, 8, 2));
    Ok(())
}

#[test]
fn backlog_gives_incomplete_results_and_grows_the_ring_and_low_load_shrinks_it() -> Result<()> {
    let mut net = audited().auditors(3).set("auditor.pool_size", 1).start()?;
    let allocations = [with_groups(&mut net, 12)?, with_groups(&mut net, 12)?];
    let sizes = |net: &mut Devnet| {
        let mut sizes = vec![net.ring().size];
        for _ in 0..9 {
            net.mine(EPOCH).unwrap();
            sizes.push(net.ring().size);
        }
        sizes.dedup();
        sizes
    };
    assert_eq!(sizes(&mut net), [1, 2, 3]);
    let audits = net.audits()?;
    assert!(audits.len() > 8);
    for audit in audits {
        // One task at a time cannot do twelve in ten blocks. Those that it began are all counted.
        assert!(!audit.complete && (1..12).contains(&audit.groups_passed), "{audit:?}");
        assert_eq!((audit.round.0 / EPOCH, audit.winners.len()), (audit.epoch + 1, 2));
    }

    allocations.iter().try_for_each(|allocation| net.remove(allocation, "/groups"))?;
    assert_eq!(sizes(&mut net), [3, 2, 1]);
    Ok(())
}

#[test]
fn long_delays_in_short_epochs_lose_no_result() -> Result<()> {
    let mut net = audited().set("auditor.max_delay", 10).set("auditor.pool_size", 1).start()?;
    with_groups(&mut net, 12)?;
    net.end_epoch();
    let first = net.ring().epoch + 1;
    net.mine(9 * EPOCH)?;
    let epochs = net.audits()?.into_iter().map(|audit| audit.epoch).filter(|epoch| *epoch >= first);
    assert_eq!(Vec::from_iter(epochs), Vec::from_iter(first..first + 8));
    Ok(())
}

#[test]
fn a_silent_member_makes_way_for_a_candidate() -> Result<()> {
    let (mut net, _) = storing(audited().auditors(2), Shards::new(1, 1), 1000)?;
    let [member, candidate] = [0, 1].map(|place| net.ring().auditors[place].id);
    assert_eq!(net.next_audits()[0].auditor, member);

    net.inject(member, Fault::Offline)?;
    assert_eq!(net.next_audits(), []);
    assert_eq!(net.next_audits()[0].auditor, candidate);
    assert_eq!(net.ring().size, 1);
    Ok(())
}
