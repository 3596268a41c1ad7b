//! A client that remembers what the devnet acknowledged, and holds it to that.

use std::collections::BTreeMap;

use holdfast_base::units::{KIB, MIB};
use holdfast_base::{AllocationId, Coin, Draw, ErrorKind, Hash, KeyPair, Result};
use holdfast_client::{Change, Client, HttpNetwork};
use holdfast_harness::noise;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::transaction::Intent;

const PATHS: [&str; 4] = ["/a", "/b", "/folder/c", "/folder/d"];

/// A file's size and the seed of its bytes, or `None` for no file.
type Content = Option<(u64, u64)>;

pub struct Owner {
    pub keys: KeyPair,
    pub allocation: AllocationId,
    draw: Draw,
    /// What each path may hold: what was last acknowledged, or any write since that got no answer.
    files: BTreeMap<String, Vec<Content>>,
    /// Each confirmed transaction with the hash of its block.
    confirmed: Vec<(Hash, Hash)>,
}

impl Owner {
    /// A new wallet with a 2+2 allocation.
    pub fn new(network: &HttpNetwork, seed: u64) -> Result<Self> {
        Self::with_shards(network, seed, 2, 2)
    }

    pub fn with_shards(network: &HttpNetwork, seed: u64, data: u64, parity: u64) -> Result<Self> {
        let keys = KeyPair::derive(seed, "owner");
        let client = Client::new(network, &keys);
        let poured = client.pour(Coin::tokens(100))?;
        let demand = Demand::at_any_price(data, parity, 256 * MIB);
        Ok(Self {
            allocation: client.allocate(demand, Some(Coin::tokens(50)))?.allocation.id,
            keys,
            draw: Draw::new(seed, "owner"),
            files: BTreeMap::new(),
            confirmed: vec![(poured.hash, poured.block_hash)],
        })
    }

    fn write(&mut self, network: &HttpNetwork, path: &str, content: Content) -> Result<()> {
        let bytes = content.map(|(size, seed)| noise(size, seed));
        let change = match &bytes {
            Some(bytes) => Change::bytes(path.parse()?, bytes),
            None => Change::Delete(path.parse()?),
        };
        let possible = self.files.entry(path.to_owned()).or_insert(vec![None]);
        possible.push(content);
        Client::new(network, &self.keys).write(self.allocation, vec![change], &())?;
        *possible = vec![content];
        Ok(())
    }

    pub fn upload(&mut self, network: &HttpNetwork, path: &str, size: u64) -> Result<()> {
        let seed = self.draw.word();
        self.write(network, path, Some((size, seed)))
    }

    pub fn delete(&mut self, network: &HttpNetwork, path: &str) -> Result<()> {
        self.write(network, path, None)
    }

    pub fn pay(&mut self, network: &HttpNetwork) -> Result<()> {
        let payment = Intent::transfer(KeyPair::derive(0, "payee").id(), Coin(1));
        let confirmation = Client::new(network, &self.keys).send(&payment)?;
        self.confirmed.push((confirmation.hash, confirmation.block_hash));
        Ok(())
    }

    /// One payment, download, deletion or upload, as its seed decides.
    pub fn act(&mut self, network: &HttpNetwork) -> Result<()> {
        let path = PATHS[self.draw.below(PATHS.len() as u64) as usize];
        let exists = self.files.get(path).is_some_and(|possible| !possible.contains(&None));
        let size = 1 + self.draw.below(300 * KIB);
        match self.draw.below(8) {
            0 | 1 => self.pay(network),
            2 | 3 if exists => self.check_file(network, path),
            4 if exists => self.delete(network, path),
            _ => self.upload(network, path, size),
        }
    }

    /// An error means that the devnet did not answer. A wrong answer is a panic.
    fn check_file(&self, network: &HttpNetwork, path: &str) -> Result<()> {
        let found = match Client::new(network, &self.keys).read(self.allocation, &path.parse()?) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            read => Some(read?),
        };
        let possible = &self.files[path];
        assert!(
            possible.iter().any(|content| content.map(|(size, seed)| noise(size, seed)) == found),
            "{path} has {:?} bytes, and should be one of {possible:?}",
            found.map(|bytes| bytes.len())
        );
        Ok(())
    }

    /// Every acknowledged file and deletion stands, and every transaction is in the same block.
    #[track_caller]
    pub fn assert_nothing_lost(&self, network: &HttpNetwork) {
        for path in self.files.keys() {
            self.check_file(network, path).unwrap();
        }
        for (hash, block) in &self.confirmed {
            let found = Client::new(network, &self.keys).ask(|chain| chain.confirmation(*hash));
            assert_eq!(found.unwrap().map(|found| found.block_hash), Some(*block), "{hash}");
        }
    }
}
