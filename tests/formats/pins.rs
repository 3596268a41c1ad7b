use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{Hash, Result};
use holdfast_devnet::Network;
use holdfast_store::{Scan, Space, View};

use crate::{declared_tags, here, story};

/// Each kind of store, and the crates that declare its tables.
const KINDS: [(&str, &[&str]); 5] = [
    ("miner", &["chain", "contracts"]),
    ("sharder", &["sharder"]),
    ("blobber", &["blobber", "lib/provider"]),
    ("auditor", &["auditor"]),
    ("devnet", &["run/devnet", "run/host"]),
];

/// Tables that the story cannot show: an applicant's, the verdict on an encrypted shard, a lost file's reason between two blocks of
/// one repair, the schedule after a clean stop, which the data directory's fixture has, the note of a broken
/// invariant, the counts of challenges that version 1 cuts short, and what only a cluster's sharder writes when it lacks old blocks.
const UNSEEN: [(&str, u8); 9] = [
    ("sharder", 0x0c),
    ("sharder", 0x28),
    ("sharder", 0x29),
    ("sharder", 0x46),
    ("sharder", 0x69),
    ("blobber", 0x15),
    ("auditor", 0x22),
    ("devnet", 0x09),
    ("devnet", 0x21),
];

fn spaces(network: &Network, kind: &str) -> Vec<Space> {
    let nodes = (1..).map_while(|number| network.nodes.find(&format!("{kind}{number}")).ok());
    if kind == "devnet" {
        vec![network.own_tables().clone()]
    } else {
        nodes.map(|node| network.tables(node)).collect()
    }
}

#[test]
fn every_table_and_the_chain_of_the_story_are_as_pinned() -> Result<()> {
    let mut longest = BTreeMap::<(&str, u8), (usize, Hash)>::new();
    let end = story::run(None, &mut |network| {
        for (kind, _) in KINDS {
            for (key, value) in spaces(network, kind)
                .iter()
                .flat_map(|space| space.scan(&Scan::prefix(Vec::new())).unwrap())
            {
                let known = longest.entry((kind, key[0])).or_default();
                if key.len() + value.len() > known.0 {
                    *known = (key.len() + value.len(), Hash::sha256(&[&key, &value]));
                }
            }
        }
    })?;

    let mut unpinned = Vec::new();
    for (kind, crates) in KINDS {
        let sources = crates.iter().map(|name| here("../..").join(name).join("src"));
        let tags = BTreeSet::from_iter(sources.flat_map(|source| declared_tags(&source)));
        assert!(tags.len() > 5, "the tables of a {kind} were not found in its source");
        unpinned.extend(
            tags.into_iter().map(|tag| (kind, tag)).filter(|table| !longest.contains_key(table)),
        );
    }
    assert_eq!(unpinned, UNSEEN, "the story must fill every table: {unpinned:02x?}");

    // A miner's signature covers the state root and every transaction, receipt and event.
    let headers = (0..=end.network().status().round.0)
        .map(|round| end.network().nodes.sharders[0].block(holdfast::Round(round)));
    let seals = headers.map(|block| Ok(block?.header.seal().0)).collect::<Result<Vec<_>>>()?;
    let status = end.network().status();
    let mut found = format!(
        "round {}\nblock {}\nstate {}\nseals {}\nsaved {}\n",
        status.round,
        status.block_hash,
        status.state_root,
        Hash::sha256(&[seals.as_flattened()]),
        Hash::sha256(&[&end.network().save_state()?])
    );
    longest.iter().for_each(|((kind, tag), (length, hash))| {
        found += &format!("{kind} {tag:02x} {length} {}\n", hash.short())
    });
    if std::env::var_os("HOLDFAST_REPIN").is_some() {
        std::fs::write(here("pins.txt"), &found)?;
    }
    let pinned = std::fs::read_to_string(here("pins.txt"))?;
    let changed =
        Vec::from_iter(found.lines().filter(|line| !pinned.lines().any(|pin| pin == *line)));
    assert!(
        changed.is_empty() && pinned.lines().count() == found.lines().count(),
        "see tests/formats/README.md: {changed:#?}"
    );
    Ok(())
}
