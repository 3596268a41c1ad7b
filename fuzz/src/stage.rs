//! A small network with a past, which every input starts from.

use holdfast_base::units::MIB;
use holdfast_base::{BlobberId, ClientId, Coin, Draw, KeyPair, Result, Round};
use holdfast_client::{Change, Client};
use holdfast_devnet::{Network, SnapshotId, invariants};
use holdfast_host::NetworkOptions;
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::calls::{Call, ReadPoolLock};
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::transaction::{Intent, Transaction};
use holdfast_protocol::view::AllocationView;

use crate::Words;

pub struct Stage {
    pub network: Network,
    /// Two shards, with files of several sizes in nested folders.
    pub allocation: AllocationView,
    pub files: Vec<(RemotePath, Vec<u8>)>,
    /// Two wallets, the first of which owns the allocation and the contract, then the auditor and
    /// every provider.
    pub signers: Vec<KeyPair>,
    pub words: Words,
    start: SnapshotId,
}

impl Stage {
    /// `blocks` is the size of the largest file's shards.
    pub fn new(blocks: usize) -> Result<Self> {
        let network = Network::start(&NetworkOptions {
            miners: Some(1),
            blobbers: Some(4),
            validators: Some(3),
            sets: vec![("blobber.read_price".into(), "1".into())],
            ..NetworkOptions::default()
        })?;
        let mut signers =
            vec![network.keys(0)?, network.keys(1)?, network.nodes.auditors[0].keys().clone()];
        signers.extend(network.nodes.blobbers.iter().map(|blobber| blobber.keys().clone()));
        signers.extend(network.nodes.validators.iter().map(|validator| validator.keys().clone()));

        let link = network.link();
        let client = Client::new(&link, &signers[0]);
        let id = client.allocate(Demand::at_any_price(1, 1, 16 * MIB), None)?.allocation.id;
        let noise = Draw::new(0, "files").bytes(blocks * 65_536 + 1000);
        let mut files = Vec::new();
        for (path, size) in
            [("/top", noise.len()), ("/a/b/deep:1", noise.len() / 2), ("/a/small", 100)]
        {
            let path = path.parse::<RemotePath>()?;
            let bytes = &noise[..size];
            client.write(id, vec![Change::bytes(path.clone(), bytes)], &())?;
            files.push((path, bytes.to_vec()));
        }
        client.send(&ReadPoolLock {}.intent().paying(Coin::TOKEN))?;
        client.read(id, &"/a/small".parse()?)?;
        network.mine(2)?;

        let allocation = client.allocation(id)?;
        let mut words = Words::default();
        words.learn(&allocation);
        Ok(Self { start: network.snapshot()?, network, allocation, files, signers, words })
    }

    pub fn rewind(&self) {
        self.network.revert(self.start).unwrap();
    }

    /// Every function, after its contract's address.
    pub fn functions(&self) -> impl Iterator<Item = (ClientId, &'static str)> {
        let contracts = self.network.contracts.iter();
        contracts
            .flat_map(|contract| contract.functions.iter().map(|it| (contract.address, it.name)))
    }

    pub fn keys_of(&self, blobber: BlobberId) -> &KeyPair {
        self.signers.iter().find(|keys| keys.id() == blobber.into()).unwrap()
    }

    /// Every transaction on the chain.
    pub fn history(&self) -> Vec<Transaction> {
        let block = |round| self.network.nodes.sharders[0].block(Round(round)).unwrap();
        (1..=self.network.now().round.0).flat_map(|round| block(round).transactions).collect()
    }

    pub fn sign(&self, keys: &KeyPair, intent: Intent) -> Transaction {
        let nonce = self.network.nodes.sharders[0].account(keys.id()).unwrap().nonce + 1;
        let fee = self.network.identity.settings.chain.min_fee;
        intent.sign(keys, nonce, fee, self.network.now().time)
    }

    /// Whether the transaction succeeds. Whatever it holds, the chain must go on.
    pub fn run(&self, transaction: &Transaction) -> bool {
        if self.network.link().submit(transaction).is_err() {
            return false;
        }
        self.network.mine(1).expect("a transaction stopped the chain");
        let confirmation = self.network.nodes.sharders[0].confirmation(transaction.hash).unwrap();
        confirmation.is_some_and(|confirmation| confirmation.txn.succeeded())
    }

    /// The invariants that hold even when owners and providers sign nonsense.
    pub fn check_books(&self) {
        let excused = ["honest_blobbers_pass", "files_intact"];
        for check in invariants::check(&self.network).checks {
            assert!(
                check.ok || excused.contains(&&*check.name),
                "{}: {}",
                check.name,
                check.detail
            );
        }
    }
}
