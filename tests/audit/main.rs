//! Spot checks, reputation and the epoch audit, from the outside in.
#![allow(clippy::unwrap_used)]

mod admission;
mod determinism;
mod games;
mod groups;
mod owners;
mod pay;
mod reputation;
mod ring;
mod wire;

use holdfast::{Allocation, Audit, BlobberId, Builder, Devnet, MIB, Result, Shards};
use holdfast_base::{Hash, KeyPair};
use holdfast_client::{Client, Inspection};
use holdfast_harness::{Binary, Running, noise};
use holdfast_protocol::audit::Ring;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::reputation::Reputation;
use holdfast_sharder::Sharder;
use sha2::{Digest, Sha256};

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
const EPOCH: u64 = 10;

/// No proof of any kind is asked for, so a test sees only what it turns on.
fn quiet() -> Builder {
    Devnet::builder()
        .miners(1)
        .set("storagesc.challenge_enabled", false)
        .set("auditor.spot_checks.holders", 0)
        .set("auditsc.epoch", 1_000_000)
}

fn audited() -> Builder {
    quiet().set("auditsc.epoch", EPOCH)
}

/// In every block, on so many holders.
fn spot_checked(holders: u64) -> Builder {
    quiet().set("auditor.spot_checks.holders", holders).set("auditor.spot_checks.interval", 1)
}

/// A network whose one allocation holds `noise(size, 1)` as `/file`.
fn storing(builder: Builder, shards: Shards, size: u64) -> Result<(Devnet, Allocation)> {
    let mut net = builder.start()?;
    let allocation = net.allocate(shards, 64 * MIB)?;
    net.upload(&allocation, "/file", noise(size, 1))?;
    Ok((net, allocation))
}

fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    Sha256::digest(parts.concat()).into()
}

fn lookup_hash(allocation: &Allocation, path: &str) -> [u8; 32] {
    Hash::of(format!("{}:{path}", allocation.id)).0
}

/// The holders by their rendezvous rank for the first chunk of `/file` in epoch 0, highest first.
fn ranked(allocation: &Allocation) -> Vec<BlobberId> {
    let owner = lookup_hash(allocation, "/file");
    let mut holders = allocation.blobbers.clone();
    holders.sort_by_key(|holder| std::cmp::Reverse(sha256(&[&owner, &[0; 12], &holder.0])));
    holders
}

fn sorted(blobbers: &[BlobberId]) -> Vec<BlobberId> {
    let mut blobbers = blobbers.to_vec();
    blobbers.sort();
    blobbers
}

/// What tests look at and do beneath the embedding API.
trait Inside {
    fn sharder(&self) -> &Sharder;
    fn ring(&self) -> Ring;
    fn reputation(&self, blobber: BlobberId) -> Reputation;
    fn keys_of(&self, name: &str) -> KeyPair;
    fn as_owner<T>(&self, work: impl FnOnce(Client<'_>) -> T) -> T;
    fn inspect<T>(&self, allocation: &Allocation, look: impl FnOnce(Inspection<'_>) -> T) -> T;
    /// Mines to the last block of this epoch.
    fn end_epoch(&mut self);
    /// Mines to the last block of the next epoch, and returns that epoch's results.
    fn next_audits(&mut self) -> Vec<Audit>;
    /// A copy of the network in the binary, to be reached over HTTP.
    fn in_the_binary(&self) -> Running;
}

impl Inside for Devnet {
    fn sharder(&self) -> &Sharder {
        &self.network().nodes.sharders[0]
    }

    fn ring(&self) -> Ring {
        self.sharder().ring().unwrap()
    }

    fn reputation(&self, blobber: BlobberId) -> Reputation {
        self.sharder().blobber(blobber).unwrap().reputation
    }

    fn keys_of(&self, name: &str) -> KeyPair {
        KeyPair::derive(self.network().identity.seed, name)
    }

    fn as_owner<T>(&self, work: impl FnOnce(Client<'_>) -> T) -> T {
        work(Client::new(&self.network().link(), &self.network().keys(0).unwrap()))
    }

    fn inspect<T>(&self, allocation: &Allocation, look: impl FnOnce(Inspection<'_>) -> T) -> T {
        self.as_owner(|owner| {
            look(Inspection::new(owner, owner.allocation(allocation.id).unwrap()).unwrap())
        })
    }

    fn end_epoch(&mut self) {
        let blocks = self.sharder().settings().unwrap().epoch_blocks;
        self.mine(self.ring().began.0 + blocks - 1 - self.status().round.0).unwrap();
    }

    fn next_audits(&mut self) -> Vec<Audit> {
        self.end_epoch();
        self.mine(1).unwrap();
        self.end_epoch();
        let epoch = self.ring().epoch;
        self.audits().unwrap().into_iter().filter(|audit| audit.epoch == epoch).collect()
    }

    fn in_the_binary(&self) -> Running {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, self.save_state().unwrap()).unwrap();
        HOLDFAST.devnet(&["--automine", "--load-state", file.path().to_str().unwrap()])
    }
}
