//! Eviction and repair, from the owner's side. `docs/repair.md` has the rules.
#![allow(clippy::unwrap_used)]

mod evidence;
mod healing;
mod identity;
mod pieces;
mod strays;
mod writes;

use std::collections::BTreeMap;

use holdfast::{
    Allocation, BlobberId, Builder, Devnet, KIB, MIB, Repair, RepairState, Result, Shards,
};
use holdfast_base::{ClientId, KeyPair};
use holdfast_client::Client;
use holdfast_harness::{Binary, noise};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::view::AllocationView;
use holdfast_store::Space;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));

/// A network with spare blobbers, on which a freed slot reaches them all within ten blocks.
fn builder() -> Builder {
    Devnet::builder().seed(5).miners(1).blobbers(8).set("marketsc.repair_expiry", "10s")
}

/// One allocation of 2 + 2 shards, and what it should hold.
struct Vault {
    net: Devnet,
    allocation: Allocation,
    files: BTreeMap<String, Vec<u8>>,
}

impl Vault {
    fn empty(builder: Builder, shards: Shards) -> Result<Self> {
        let mut net = builder.start()?;
        Ok(Self { allocation: net.allocate(shards, 256 * MIB)?, net, files: BTreeMap::new() })
    }

    /// Three files of one segment each.
    fn on(builder: Builder) -> Result<Self> {
        let mut vault = Self::empty(builder, Shards::new(2, 2))?;
        for (path, size) in [("/a", 300 * KIB), ("/deep/er/b", 1001), ("/deep/empty", 0)] {
            vault.put(path, size)?;
        }
        Ok(vault)
    }

    fn put(&mut self, path: &str, size: u64) -> Result<()> {
        let bytes = noise(size, self.net.status().round.0);
        self.net.upload(&self.allocation, path, &bytes)?;
        self.files.insert(path.to_owned(), bytes);
        Ok(())
    }

    fn view(&self) -> AllocationView {
        self.net.network().nodes.sharders[0].allocation(self.allocation.id).unwrap()
    }

    fn holder(&self, slot: usize) -> BlobberId {
        self.view().slots[slot].blobber_id
    }

    fn keys_of(&self, node: &str) -> KeyPair {
        let network = self.net.network();
        KeyPair::derive(network.identity.seed, &network.nodes.find(node).unwrap().to_string())
    }

    fn send(&self, keys: &KeyPair, intent: Intent) -> Result<Confirmation> {
        Client::new(&self.net.network().link(), keys).send(&intent)
    }

    fn tables_of(&self, blobber: BlobberId) -> Space {
        let network = self.net.network();
        network.tables(network.nodes.with_account(blobber).unwrap())
    }

    fn shards_on(&self, blobber: BlobberId) -> usize {
        let nodes = &self.net.network().nodes;
        nodes.blobbers[nodes.with_account(ClientId::from(blobber)).unwrap().index]
            .shards()
            .unwrap()
            .len()
    }

    /// Mines until a repair from that holder is in that state.
    #[track_caller]
    fn until(&mut self, from: BlobberId, state: RepairState) -> Repair {
        for _ in 0..500 {
            if let Some(repair) = self
                .net
                .repairs()
                .unwrap()
                .into_iter()
                .rfind(|repair| (repair.from, repair.state) == (from, state))
            {
                return repair;
            }
            self.net.mine(1).unwrap();
        }
        panic!("no repair became {state}: {:#?}", self.net.repairs());
    }

    /// Every file comes back with only these two slots' holders online.
    #[track_caller]
    fn assert_readable_from(&mut self, slots: [usize; 2]) {
        let others = Vec::from_iter(
            self.net
                .blobbers()
                .into_iter()
                .filter(|id| slots.iter().all(|slot| self.holder(*slot) != *id)),
        );
        let before = self.net.snapshot().unwrap();
        others.iter().for_each(|other| self.net.inject(*other, holdfast::Fault::Offline).unwrap());
        for (path, bytes) in &self.files {
            assert!(self.net.download(&self.allocation, path).unwrap() == *bytes, "{path} changed");
        }
        self.net.revert(before).unwrap();
    }

    /// The slot's holder passes challenges from now on, and misses none.
    #[track_caller]
    fn assert_passes(&mut self, slot: usize) {
        let before = self.view().slots[slot].clone();
        self.net.mine(30).unwrap();
        let after = &self.view().slots[slot];
        assert!(after.passed > before.passed && after.missed == before.missed, "{after:?}");
    }
}
