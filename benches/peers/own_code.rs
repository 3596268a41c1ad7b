//! What holdfast does itself where a crate would do, beside that crate.

use std::hint::black_box;

use ed25519_dalek::{Signature, Verifier, VerifyingKey};
use holdfast::{Devnet, MIB, Shards};
use holdfast_base::{KeyPair, VerifyAll};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::slot::Slot;
use holdfast_store::{decode, encode};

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

pub fn run() -> Result {
    signatures()?;
    signing()?;
    rows()
}
