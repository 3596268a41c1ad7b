//! What holdfast does itself where a crate would do, beside that crate.

use std::hint::black_box;
use std::sync::Arc;

use ed25519_dalek::{Signature, Verifier, VerifyingKey};
use holdfast::{Devnet, MIB, Shards};
use holdfast_base::{KeyPair, VerifyAll};
use holdfast_chain::update_trie;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::slot::Slot;
use holdfast_store::{MemoryStore, Space, decode, encode};
use jmt::mock::MockTreeStore;
use jmt::{JellyfishMerkleTree, KeyHash};
use sha2::Digest;

use crate::Result;
use crate::report::{Target, medians, row, seconds};

const RUNS: usize = 15;
const CALLS: u32 = 2000;

/// `own` and `other` take a call's number, and return whether it went right.
fn compare(work: &str, own: &dyn Fn(u32) -> bool, other: (&str, &dyn Fn(u32) -> bool)) -> Result {
    let micros = |call: &dyn Fn(u32) -> bool| {
        let time = seconds(|| {
            assert!((0..CALLS).all(|number| call(black_box(number))));
            Ok(())
        })?;
        Result::Ok(time * 1e6 / f64::from(CALLS))
    };
    let [own, theirs] = medians(RUNS, || Ok([micros(own)?, micros(other.1)?]))?;
    row(work, "µs", own, (other.0, theirs), Target::AtMost(1.0));
    Ok(())
}

fn signatures() -> Result {
    let keys = KeyPair::derive(0, "frequent");
    let key = keys.public();
    let signed = Vec::from_iter((0..CALLS).map(|number| keys.sign(&number.to_le_bytes())));
    let _each_is_checked = VerifyAll::begin();
    let dalek = VerifyingKey::try_from(key.as_bytes())?;
    let own = |number: u32| key.verifies(&number.to_le_bytes(), &signed[number as usize]);
    let other = |number: u32| {
        let signature = Signature::from_slice(signed[number as usize].as_bytes());
        signature.and_then(|signature| dalek.verify(&number.to_le_bytes(), &signature)).is_ok()
    };
    compare("checking a frequent key's signature", &own, ("ed25519-dalek", &other))
}

fn signing() -> Result {
    let [known, secret] = [KeyPair::derive(0, "known"), KeyPair::from_seed(&[1; 32])];
    let sign =
        |keys: &KeyPair, number: u32| !keys.sign(&number.to_le_bytes()).as_bytes().is_empty();
    let dalek = ("ed25519-dalek", &(|number| sign(&secret, number)) as &dyn Fn(u32) -> bool);
    compare("signing with a devnet node's key", &|number| sign(&known, number), dalek)
}

fn rows() -> Result {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    net.upload(&allocation, "/file", b"bytes")?;
    let slot = net.network().link().live_sharder()?.allocation(allocation.id)?.slots.remove(0);
    let bytes = encode(&slot);
    let own = |_| black_box(decode::<Slot>(black_box(&bytes))).is_ok();
    let other = |_| black_box(rmp_serde::from_slice::<Slot>(black_box(&bytes))).is_ok();
    compare("decoding a slot's row", &own, ("rmp-serde", &other))
}

struct Sha256(sha2::Sha256);

impl jmt::SimpleHasher for Sha256 {
    fn new() -> Self {
        Self(sha2::Sha256::new())
    }

    fn update(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn finalize(self) -> [u8; 32] {
        self.0.finalize().into()
    }
}

/// Neither side stores what it has worked out, and `jmt` reads nodes that are already decoded.
fn state_root() -> Result {
    let row = |number: u32, version: u32| {
        ([&[1][..], &number.to_be_bytes()].concat(), version.to_be_bytes().repeat(50))
    };
    let first = || (0..1000).map(|number| row(number, 0));
    let changed = |call: u32| (0..12).map(move |number| row((12 * call + number) % 1000, 1));

    let space = Space::new(Arc::new(MemoryStore::default()), "miner");
    let own = |rows: &mut dyn Iterator<Item = (Vec<u8>, Vec<u8>)>| {
        let mut draft = space.draft();
        rows.for_each(|(key, value)| draft.set(key, Some(value.into())));
        update_trie(&mut draft).map(|(root, _)| (root, draft))
    };
    own(&mut first())?.1.commit()?;

    let nodes = MockTreeStore::default();
    let other = |rows: &mut dyn Iterator<Item = (Vec<u8>, Vec<u8>)>, version| {
        let values = rows.map(|(key, value)| (KeyHash::with::<Sha256>(key), value)).collect();
        let tree = JellyfishMerkleTree::<_, Sha256>::new(&nodes);
        tree.batch_put_value_sets(vec![values], None, version)
    };
    nodes.write_tree_update_batch(other(&mut first(), 0)?.1)?;
    assert_eq!(own(&mut changed(0))?.0.0, other(&mut changed(0), 1)?.0[0].0);
    compare(
        "the state root after 12 changes to 1,000 rows",
        &|call| own(&mut changed(call)).is_ok(),
        ("jmt", &|call| other(&mut changed(call), 1).is_ok()),
    )
}

pub fn run() -> Result {
    signatures()?;
    signing()?;
    state_root()?;
    rows()
}
