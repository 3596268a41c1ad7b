//! Where most stories here begin: four files, each as 2 + 2 shards of two blocks.

use std::time::Duration;

use holdfast::{
    Allocation, BlobberId, Builder, Challenge, ChallengeState, Devnet, Fault, KIB, MIB, Rate,
    Result, Round, Shards, Status, Strategy,
};
use holdfast_base::{Coin, Hash};
use holdfast_harness::{Running, noise};
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::transaction::Intent;

use crate::HOLDFAST;

pub const PHOTOS: u64 = 4;
pub const DAY: Duration = Duration::from_secs(86_400);
/// The blocks for which a challenge may be answered.
pub const DEADLINE: u64 = 20;

pub fn photo(number: u64) -> (String, Vec<u8>) {
    (format!("/{number}.jpg"), noise(256 * KIB, number))
}

pub fn builder() -> Builder {
    Devnet::builder()
        .seed(7)
        .auditors(0)
        .set("storagesc.max_challenge_completion_time", format!("{DEADLINE}s"))
}

pub struct Album {
    pub net: Devnet,
    pub photos: Allocation,
    /// The blobber with the first shard of each file.
    pub holder: BlobberId,
}

impl Album {
    pub fn new() -> Result<Self> {
        Self::on(builder())
    }

    pub fn on(builder: Builder) -> Result<Self> {
        let mut net = builder.start()?;
        let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
        for (path, bytes) in (0..PHOTOS).map(photo) {
            net.upload(&photos, &path, bytes)?;
        }
        Ok(Self { net, holder: photos.blobbers[0], photos })
    }

    /// The same album in another network.
    pub fn in_network(&self, net: Devnet) -> Self {
        Self { net, photos: self.photos.clone(), holder: self.holder }
    }

    /// The binary, started from a saved state of this network.
    pub fn in_binary(&self, flags: &[&str]) -> Result<Running> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, self.net.save_state()?)?;
        Ok(HOLDFAST.devnet(&[&["--load-state", file.path().to_str().unwrap()], flags].concat()))
    }

    /// Mines, and gives the challenges that were both made and ended meanwhile.
    pub fn play(&mut self, blocks: u64) -> Result<Vec<Challenge>> {
        let start = self.net.status().round;
        self.net.mine(blocks)?;
        self.ended_since(start)
    }

    /// The same, for the holder alone.
    pub fn play_holder(&mut self, blocks: u64) -> Result<Vec<Challenge>> {
        let mut ended = self.play(blocks)?;
        ended.retain(|challenge| challenge.blobber == self.holder);
        Ok(ended)
    }

    pub fn ended_since(&self, start: Round) -> Result<Vec<Challenge>> {
        let mut all = self.net.challenges()?;
        all.retain(|challenge| challenge.round > start && challenge.state != ChallengeState::Open);
        Ok(all)
    }

    #[track_caller]
    pub fn assert_whole(&mut self) {
        for (path, bytes) in (0..PHOTOS).map(photo) {
            assert!(self.net.download(&self.photos, &path).unwrap() == bytes, "{path} changed");
        }
    }

    /// Leaves a transfer from the second wallet in the mempool.
    pub fn queue_transfer(&self) -> Result<Hash> {
        let link = self.net.network().link();
        let keys = self.net.network().keys(1)?;
        let nonce = link.sharder()?.account(keys.id())?.nonce + 1;
        let transfer = Intent::transfer(self.net.wallet(), Coin::TOKEN);
        let signed = transfer.sign(&keys, nonce, Coin::TOKEN, self.net.status().time);
        link.submit(&signed).map(|()| signed.hash)
    }

    pub fn is_confirmed(&self, transaction: Hash) -> Result<bool> {
        Ok(self.net.network().nodes.sharders[0].confirmation(transaction)?.is_some())
    }

    /// A bit of everything that changes a network, with where the chain stood along the way.
    pub fn eventful_day(&mut self) -> Result<Vec<Status>> {
        let photos = self.photos.clone();
        let mut trail = Vec::new();
        self.net.upload(&photos, "/new.jpg", noise(100 * KIB, 10))?;
        self.net.upload(&photos, "/0.jpg", noise(70 * KIB, 11))?;
        self.net.remove(&photos, "/1.jpg")?;
        trail.push(self.net.status());
        self.net.inject(photos.blobbers[1], Fault::Corrupt(Rate::percent(50)))?;
        self.net.inject(photos.blobbers[2], Fault::Cheat(Strategy::Steer, Rate::percent(50)))?;
        self.net.inject("validator01", Fault::Flaky(Rate::percent(50)))?;
        self.net.inject("validator02", Fault::Flaky(Rate::percent(50)))?;
        self.net.inject("miner02", Fault::Offline)?;
        trail.push(self.net.mine(15)?);
        self.queue_transfer()?;
        trail.push(self.net.warp(DAY)?);
        self.net.inject(photos.blobbers[3], Fault::Wipe)?;
        self.net.clear("miner02")?;
        trail.push(self.net.mine(15)?);
        Ok(trail)
    }
}

pub fn count(challenges: &[Challenge], state: ChallengeState) -> usize {
    challenges.iter().filter(|challenge| challenge.state == state).count()
}

/// There are some, and each ended so, with a reason that holds this text.
#[track_caller]
pub fn assert_all<'a>(
    challenges: impl IntoIterator<Item = &'a Challenge>,
    state: ChallengeState,
    reason: &str,
) {
    let mut challenges = challenges.into_iter().peekable();
    assert!(challenges.peek().is_some(), "there is no challenge to look at");
    for challenge in challenges {
        assert!(
            challenge.state == state && challenge.reason.contains(reason),
            "wanted {state} and `{reason}`: {challenge:?}"
        );
    }
}

#[track_caller]
pub fn assert_fails<T>(result: Result<T>, cause: &str) {
    let Err(error) = result else { panic!("it worked, and should fail with `{cause}`") };
    assert!(error.to_string().contains(cause), "wanted `{cause}`: {error}");
}
