//! An honest, reachable blobber never fails, whatever the owner does meanwhile.

use std::collections::BTreeMap;

use holdfast::{BlobberId, ChallengeState, Devnet, Fault, MIB, Result, Shards, ValidatorId};
use holdfast_base::ClientId;
use holdfast_client::{Change, Client};
use holdfast_devnet::invariants::check_supply;
use holdfast_devnet::{Link, Network};
use holdfast_harness::noise;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;

use crate::Inside;

/// Checks the supply after every block, those that a client waits for included.
struct Watched<'a>(&'a Network, Link<'a>);

impl Watched<'_> {
    fn mine(&self, blocks: u64) -> Result<()> {
        (0..blocks).try_for_each(|_| self.0.mine(1).and_then(|_| check_supply(self.0)))
    }
}

impl Peers for Watched<'_> {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        self.1.submit(transaction)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        self.1.sharder()
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        self.1.blobber(blobber)
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        self.1.custody(blobber)
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        self.1.order(auditor, caller, layout)
    }

    fn validate(&self, to: &Endpoint<ValidatorId>, request: &ChallengeRequest) -> Result<Ticket> {
        self.1.validate(to, request)
    }
}

impl holdfast_client::Network for Watched<'_> {
    fn wait(&self, attempt: u32) -> Result<bool> {
        self.mine(1).map(|()| attempt < 100)
    }
}

#[test]
#[expect(clippy::too_many_lines, reason = "it is one story")]
fn no_honest_blobber_fails_in_2000_blocks_of_uploads_replacements_and_deletes() -> Result<()> {
    const SIZES: [u64; 6] = [0, 1, 63, 65_535, 65_536, 65_537];
    let mut net = Devnet::builder().seed(11).auditors(0).start()?;
    // Each proof is then built and judged some blocks after its challenge.
    for validator in net.validators() {
        net.inject(validator, Fault::Slow(3000))?;
    }
    let watched = Watched(net.network(), net.network().link());
    let keys = net.network().keys(0)?;
    let client = Client::new(&watched, &keys);
    let allocate = |shards: Shards| client.allocate(shards.demand(256 * MIB), None);
    let ids = [allocate(Shards::new(1, 1))?, allocate(Shards::new(4, 2))?].map(|view| view.tx);

    let mut stored = BTreeMap::<_, Vec<u8>>::new();
    let mut writes = Vec::new();
    let mut write = |id, path: &str, bytes: Option<Vec<u8>>| -> Result<()> {
        let key = (id, path.to_owned());
        let (kind, change) = match &bytes {
            Some(new) if stored.contains_key(&key) => {
                ("replace", Change::bytes(path.parse()?, new))
            }
            Some(new) => ("upload", Change::bytes(path.parse()?, new)),
            None if path == "/" => ("empty", Change::Delete(path.parse()?)),
            None => ("delete", Change::Delete(path.parse()?)),
        };
        let before = net.status();
        client.write(id, vec![change], &())?;
        writes.push((kind, id, before));
        match bytes {
            Some(bytes) => {
                assert!(client.read(id, &path.parse()?)? == bytes, "{path} came back changed");
                stored.insert(key, bytes);
            }
            None => stored.retain(|(of, name), _| *of != id || !name.starts_with(path)),
        }
        watched.mine(5)
    };

    let start = net.status().round.0;
    let deep = "/deep".repeat(40);
    for cycle in 0.. {
        if net.status().round.0 >= start + 2000 {
            break;
        }
        for id in ids {
            for (n, size) in SIZES.into_iter().enumerate() {
                let folder = ["", "/a/b", &deep][n % 3];
                write(id, &format!("{folder}/{size}.bin"), Some(noise(size, cycle)))?;
            }
            write(id, "/0.bin", Some(noise(SIZES[cycle as usize % 6], cycle + 100)))?;
            write(id, "/a/b/1.bin", Some(noise(200_000, cycle)))?;
            write(id, "/65535.bin", None)?;
            write(id, "/deep", None)?;
            if cycle % 2 == 0 {
                write(id, "/", None)?;
                assert!(client.list(id, &"/".parse()?)?.is_empty());
            }
        }
        if cycle == 3 {
            write(ids[1], "/large.bin", Some(noise(50 * MIB, 3)))?;
        }
    }
    for id in ids {
        write(id, "/last.bin", Some(noise(63, 0)))?;
    }

    let challenges = net.challenges()?;
    assert_eq!((net.count(ChallengeState::Failed), net.count(ChallengeState::Expired)), (0, 0));
    assert!(net.count(ChallengeState::Passed) > 1900 && net.count(ChallengeState::Open) < 10);
    let timing = |c: &holdfast::Challenge| net.blobber(c.blobber).timing(c.id).unwrap();
    assert!(challenges.iter().any(|challenge| timing(challenge).file_size == 50 * MIB / 4));
    for kind in ["upload", "replace", "delete", "empty"] {
        let between = writes.iter().filter(|write| write.0 == kind).filter(|(_, id, at)| {
            let earlier = challenges.iter().rev().filter(|c| c.round <= at.round);
            earlier.take(5).any(|c| c.allocation == *id && timing(c).complete_validation > at.time)
        });
        assert!(between.count() >= 5, "too few `{kind}` fell between a challenge and its proof");
    }
    for ((id, path), bytes) in &stored {
        assert!(client.read(*id, &path.parse()?)? == *bytes, "{path} came back changed");
    }
    net.check_invariants()
}
