//! Storage groups, and the hash that they are made of.

use holdfast::{Allocation, Devnet, KIB, Result, Shards};
use holdfast_base::KeyPair;
use holdfast_base::wire::Base64;
use holdfast_harness::noise;
use holdfast_protocol::custody::GroupQuery;
use holdfast_protocol::group::{Group, Header, Members};
use holdfast_tzhash::hash;
use serde_json::{Value, json};

use crate::{HOLDFAST, Inside, audited, quiet, sha256, sorted, storing};

fn group(net: &Devnet, allocation: &Allocation, folder: &str) -> Option<Group> {
    net.inspect(allocation, |inspection| inspection.group(&folder.parse().unwrap()))
}

/// Gives every holder a group for `/` that `signer` made up.
fn put(
    net: &Devnet,
    to: &Allocation,
    revision: u64,
    members: Members,
    signer: &KeyPair,
) -> Result<()> {
    let group = Group::new(to.id, "/".parse()?, revision, members, signer);
    net.inspect(to, |inspection| {
        let put = |slot| inspection.ask(slot, |blobber, caller| blobber.put_group(caller, &group));
        (0..to.blobbers.len()).try_for_each(put)
    })
}

#[test]
fn holdfast_hash_gives_the_hashes_that_neofs_does() {
    let vectors: Value =
        serde_json::from_str(include_str!("../../lib/tzhash/tests/vectors.json")).unwrap();
    let vectors = vectors["hashes"].as_array().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    for vector in [&vectors[0], &vectors[3], vectors.last().unwrap()] {
        let input = (0u32..).flat_map(|counter| sha256(&[counter.to_string().as_bytes()]));
        std::fs::write(
            &file,
            Vec::from_iter(input.take(vector["size"].as_u64().unwrap() as usize)),
        )
        .unwrap();
        let found =
            HOLDFAST.run(&["hash", "--kind", "tz", "--json", file.path().to_str().unwrap()]);
        assert_eq!(found.json()["hash"], vector["hash"]);
    }
}

#[test]
fn a_group_stays_current_through_upload_replace_and_delete() -> Result<()> {
    let (mut net, allocation) = storing(quiet(), Shards::new(1, 1), 10)?;
    let [a, b, new_a] = [70_000, 300, 5].map(|size| noise(size, size));
    // With one data shard, each slot's total is that of the files end to end.
    let assert_holds = |net: &Devnet, names: &[&str], files: &[&[u8]]| {
        let group = group(net, &allocation, "/docs").unwrap();
        let joined = files.concat();
        assert_eq!(Vec::from_iter(group.members.keys()), names);
        assert_eq!(group.totals, [Header { size: joined.len() as u64, hash: hash(&joined) }; 2]);
    };
    net.upload(&allocation, "/docs/b", &b)?;
    net.upload(&allocation, "/docs/a", &a)?;
    assert_holds(&net, &["a", "b"], &[&a, &b]);
    net.upload(&allocation, "/docs/a", &new_a)?;
    assert_holds(&net, &["a", "b"], &[&new_a, &b]);
    net.remove(&allocation, "/docs/b")?;
    assert_holds(&net, &["a"], &[&new_a]);

    net.remove(&allocation, "/docs")?;
    assert_eq!(group(&net, &allocation, "/docs"), None);
    assert_eq!(group(&net, &allocation, "/").unwrap().members.len(), 1);
    Ok(())
}

#[test]
fn holdfast_group_brings_ungrouped_files_under_audit() -> Result<()> {
    let (mut net, allocation) = storing(audited(), Shards::new(2, 2), 200 * KIB)?;
    net.upload(&allocation, "/other", noise(77, 2))?;
    // As after an upload by the SDK, no group names the files.
    put(&net, &allocation, 9, Members::new(), &net.network().keys(0)?)?;
    let audit = net.next_audits().remove(0);
    assert_eq!((audit.groups_passed, audit.groups_failed, audit.winners.len()), (0, 0, 0));

    let served = net.in_the_binary();
    let id = allocation.id.to_string();
    let done = |hashed| json!({ "groups": 1, "files": 2, "hashed": hashed, "left_out": 0 });
    assert_eq!(served.cli(&["group", &id]).json(), done(2));
    assert_eq!(served.cli(&["group", &id]).json(), done(0));
    served.cli(&["mine", "10"]).json();
    let audit = served.cli(&["audits"]).json().as_array_mut().unwrap().pop().unwrap();
    assert_eq!(audit["groups_passed"], 1);
    assert_eq!(audit["winners"], json!(sorted(&allocation.blobbers)));
    Ok(())
}

#[test]
fn a_bogus_group_that_the_owner_signed_fails_and_blames_nobody() -> Result<()> {
    for shards in [Shards::new(1, 1), Shards::new(2, 2)] {
        let (mut net, allocation) = storing(audited(), shards, 100 * KIB)?;
        let mut members = group(&net, &allocation, "/").unwrap().members;
        members.get_mut("file").unwrap().hashes.fill(hash(b"not the file"));
        put(&net, &allocation, 9, members, &net.network().keys(0)?)?;
        let audit = net.next_audits().remove(0);
        assert_eq!((audit.groups_passed, audit.groups_failed), (0, 1));
        assert_eq!((audit.losers, audit.silent), (vec![], vec![]));
    }
    Ok(())
}

#[test]
fn a_group_that_gives_a_wrong_size_blames_nobody() -> Result<()> {
    for size in [0, 999, 1001, u64::MAX] {
        let (mut net, allocation) = storing(audited(), Shards::new(1, 1), 1000)?;
        let mut members = group(&net, &allocation, "/").unwrap().members;
        members.get_mut("file").unwrap().size = size;
        put(&net, &allocation, 9, members, &net.network().keys(0)?)?;
        let audit = net.next_audits().remove(0);
        assert_eq!((audit.groups_failed, audit.reasons), (1, vec![]), "{size}");
    }
    Ok(())
}

#[test]
fn a_file_that_changed_behind_its_group_is_left_out_of_the_audit() -> Result<()> {
    let (mut net, allocation) = storing(audited(), Shards::new(2, 2), 1000)?;
    net.upload(&allocation, "/other", "old")?;
    let stale = group(&net, &allocation, "/").unwrap().members;
    net.upload(&allocation, "/other", "new")?;
    put(&net, &allocation, 9, stale, &net.network().keys(0)?)?;
    let audit = net.next_audits().remove(0);
    assert_eq!((audit.groups_passed, audit.winners), (1, sorted(&allocation.blobbers)));
    Ok(())
}

#[test]
fn a_holder_takes_no_group_that_is_old_or_not_the_owners() -> Result<()> {
    let (mut net, allocation) = storing(quiet(), Shards::new(1, 1), 1000)?;
    net.upload(&allocation, "/other", "a second revision")?;
    for (revision, signer) in [(0, net.network().keys(0)?), (9, net.keys_of("auditor01"))] {
        let refusal = put(&net, &allocation, revision, Members::new(), &signer).unwrap_err();
        assert_eq!(refusal.code(), "invalid_group");
    }
    assert_eq!(group(&net, &allocation, "/").unwrap().members.len(), 2);
    Ok(())
}

#[test]
fn a_packed_group_is_the_same_group_and_no_part_of_one_is_taken() -> Result<()> {
    let (net, allocation) = storing(quiet(), Shards::new(1, 1), 1000)?;
    let query = GroupQuery { folder: "/".parse()?, known: None };
    net.inspect(&allocation, |holders| {
        let plain = holders.ask(0, |blobber, caller| blobber.group(caller, &query))?.unwrap();
        let packed = holders.ask(0, |it, caller| it.packed_group(caller, &query))?.unwrap();
        assert_eq!(rmp_serde::from_slice::<Group>(&packed.0).unwrap(), plain);
        let put = |packed| holders.ask(0, |it, caller| it.put_packed_group(caller, &packed));
        for end in 0..packed.0.len() {
            assert_eq!(put(Base64(packed.0.slice(..end))).unwrap_err().code(), "invalid_group");
        }
        assert_eq!(put(Group { revision: 9, ..plain }.pack()).unwrap_err().code(), "invalid_group");
        put(packed)
    })
}
