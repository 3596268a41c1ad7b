//! Calling contracts on the embedded network, and reading what they keep and emit.

use std::marker::PhantomData;

use holdfast_base::{ClientId, Coin, Error, Hash, Result};
use holdfast_chain::contract::{Data, Function, Reader, State, Tag, canonical_json, parse_output};
use holdfast_client::{Client, failure};
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::{Devnet, Event, Node, Receipt, Wallet};

/// A call that is yet to be sent, and whose output is an `O`.
#[must_use = "a call does nothing until it is sent"]
pub struct Call<'a, O> {
    net: &'a mut Devnet,
    intent: Result<Intent>,
    sender: Sender,
    output: PhantomData<fn() -> O>,
}

enum Sender {
    Wallet(Box<Wallet>),
    Account(Node),
}

impl<O: Data> Call<'_, O> {
    /// By default it is from the first wallet.
    pub fn from(self, wallet: &Wallet) -> Self {
        Self { sender: Sender::Wallet(wallet.clone().into()), ..self }
    }

    /// Sends it in the name of a node or of any other account, with no key.
    pub fn impersonating(self, account: impl Into<Node>) -> Self {
        Self { sender: Sender::Account(account.into()), ..self }
    }

    /// Leaves it in the mempool, and returns its hash.
    pub fn submit(self) -> Result<Hash> {
        let network = self.net.network();
        match self.sender {
            Sender::Wallet(wallet) => Client::new(&network.link(), &wallet.0).submit(&self.intent?),
            Sender::Account(account) => {
                network.submit_as(network.find_account(&account.0)?, self.intent?)
            }
        }
    }

    /// Offers tokens with it.
    pub fn paying(self, value: Coin) -> Self {
        Self { intent: self.intent.map(|intent| intent.paying(value)), ..self }
    }

    /// Mines until it is in a block, and returns its output. If it failed there, that is the error.
    pub fn send(self) -> Result<O> {
        let receipt = self.receipt()?;
        if receipt.success { parse_output(&receipt.output) } else { Err(failure(&receipt.output)) }
    }

    /// Mines until it is in a block, and returns its receipt whether or not it failed there.
    pub fn receipt(self) -> Result<Receipt> {
        let network = self.net.network();
        let intent = self.intent?;
        let keys = match self.sender {
            Sender::Wallet(wallet) => wallet.0,
            Sender::Account(account) => {
                return network.call_as(network.find_account(&account.0)?, intent).map(Receipt::of);
            }
        };
        let hash = network.settling(|| Client::new(&network.link(), &keys).confirm(&intent))?.hash;
        self.net.receipt(hash)?.ok_or_else(|| Error::internal("a confirmed call has no receipt"))
    }
}

impl Devnet {
    /// Prepares a call to a function of any contract, built in or not.
    pub fn call<I: Data, O: Data>(&mut self, function: Function<I, O>, input: &I) -> Call<'_, O> {
        let intent = self.network().contracts.named(function.contract()).and_then(|contract| {
            let is_free = contract.function(function.name())?.is_free;
            Ok(Intent::call(contract.address, function.name(), &canonical_json(input)?, is_free)
                .by_a_user())
        });
        let sender = Sender::Wallet(Wallet(self.keys.clone()).into());
        Call { net: self, intent, sender, output: PhantomData }
    }

    /// The ten funded wallets. The first is [`Devnet::wallet`], and owns the contracts.
    pub fn wallets(&self) -> Result<Vec<Wallet>> {
        self.network().wallets.iter().map(|wallet| wallet.key_pair().map(Wallet)).collect()
    }

    /// Sends tokens from the first wallet.
    pub fn transfer(&mut self, to: impl Into<ClientId>, amount: Coin) -> Result<()> {
        self.with_client(|client| client.send(&Intent::transfer(to.into(), amount)).map(drop))
    }

    /// `None` for a transaction that no block has and no miner remembers.
    pub fn receipt(&self, hash: Hash) -> Result<Option<Receipt>> {
        Ok(self.network().receipt(hash)?.map(Receipt::of))
    }

    /// Every event with this tag, oldest first.
    pub fn events<T: Data>(&self, tag: Tag<T>) -> Result<Vec<Event<T>>> {
        let found = self.network().events(tag.contract(), tag.name())?;
        found.into_iter().map(|event| Event::of(event).typed()).collect()
    }

    /// Each contract as `/v1/contracts` describes it.
    pub fn contracts(&self) -> Result<Vec<Value>> {
        let all = self.network().contracts.iter();
        self.with_state(|state| all.map(|contract| Ok(json!(state.describe(contract)?))).collect())
    }
}

/// A table, a setting or a query is read from it as the last block left it.
impl Reader for Devnet {
    fn with_state<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        self.network().read_state(read)
    }
}
