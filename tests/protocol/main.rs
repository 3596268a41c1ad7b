//! The chain, the storage contract and the challenge protocol, from the outside in.
#![allow(clippy::unwrap_used)]

mod blocks;
mod claims;
mod command_line;
mod determinism;
mod endings;
mod honest;
mod lies;
mod money;
mod refusals;
mod screst;
mod sending;
mod sharing;
mod tickets;
mod validators;
mod worker;
mod writes;

use holdfast::{Allocation, Builder, ChallengeState, ClientId, Devnet, MIB, Result, Shards};
use holdfast_base::KeyPair;
use holdfast_blobber::Blobber;
use holdfast_client::Client;
use holdfast_harness::{Binary, Running, noise};
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::view::AllocationView;
use holdfast_sharder::Sharder;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));

/// One blobber holds the 1 MiB `/file`, so every block from the next one on challenges it.
fn one_holder(builder: Builder) -> Result<(Devnet, Allocation)> {
    let mut net = builder.auditors(0).start()?;
    let allocation = net.allocate(Shards::new(1, 0), 10 * MIB)?;
    net.upload(&allocation, "/file", noise(MIB, 1))?;
    Ok((net, allocation))
}

/// What tests look at and do beneath the embedding API.
trait Inside {
    fn sharder(&self) -> &Sharder;
    fn blobber(&self, id: impl Into<ClientId>) -> &Blobber;
    fn keys_of(&self, node: impl Into<ClientId>) -> KeyPair;
    fn view(&self, allocation: &Allocation) -> AllocationView;
    fn count(&self, state: ChallengeState) -> usize;
    /// Mines one block, and returns the challenge in it.
    fn next_challenge(&mut self) -> Challenge;
    fn send(&self, keys: &KeyPair, intent: Intent) -> Result<Confirmation>;
    /// A copy of the network in the binary, to be reached over HTTP.
    fn in_the_binary(&self) -> Running;
}

impl Inside for Devnet {
    fn sharder(&self) -> &Sharder {
        &self.network().nodes.sharders[0]
    }

    fn blobber(&self, id: impl Into<ClientId>) -> &Blobber {
        let nodes = &self.network().nodes;
        &nodes.blobbers[nodes.with_account(id).unwrap().index]
    }

    fn keys_of(&self, node: impl Into<ClientId>) -> KeyPair {
        let network = self.network();
        let name = network.nodes.with_account(node).unwrap().to_string();
        KeyPair::derive(network.identity.seed, &name)
    }

    fn view(&self, allocation: &Allocation) -> AllocationView {
        self.sharder().allocation(allocation.id).unwrap()
    }

    fn count(&self, state: ChallengeState) -> usize {
        self.challenges().unwrap().iter().filter(|challenge| challenge.state == state).count()
    }

    fn next_challenge(&mut self) -> Challenge {
        let round = self.mine(1).unwrap().round;
        let last = self.challenges().unwrap().pop().unwrap();
        assert_eq!(last.round, round);
        self.sharder().challenge(last.id).unwrap().challenge
    }

    fn send(&self, keys: &KeyPair, intent: Intent) -> Result<Confirmation> {
        Client::new(&self.network().link(), keys).send(&intent)
    }

    fn in_the_binary(&self) -> Running {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, self.save_state().unwrap()).unwrap();
        HOLDFAST.devnet(&["--automine", "--load-state", file.path().to_str().unwrap()])
    }
}
