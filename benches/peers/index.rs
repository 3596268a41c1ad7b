//! A sharder's challenge routes with a million challenges indexed, beside the server's cheapest route.

use holdfast::{Devnet, MIB, Shards};
use holdfast_base::{BlobberId, ChallengeId, Draw, Hash, Page, Round};
use holdfast_protocol::block::{Block, FinalBlock, Header};
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};

use crate::Result;
use crate::connection::Connection;
use crate::report::{Target, medians, row, seconds};

const CHALLENGES: u64 = 1_000_000;
const REQUESTS: u64 = 2000;

fn id_of(number: u64) -> ChallengeId {
    ChallengeId(Hash::sha256(&[&number.to_be_bytes()]).0)
}

/// Mining them would take a quarter of an hour, so the sharder gets signed blocks that each hold the
/// events of many: copies of one real challenge. Each blobber's last one stays open.
fn index(net: &Devnet, blobbers: &[BlobberId]) -> Result {
    let sharder = &net.network().nodes.sharders[0];
    let miner = net.network().nodes.miners[0].keys();
    let real = sharder.challenges(ChallengeFilter::default(), Page::FULL)?.remove(0);
    let ending = real.ending.ok_or("the first challenge is open")?;
    let start = net.status().round.0 + 1;
    let events_of = |number: u64| {
        let id = id_of(number);
        let blobber = blobbers[number as usize % blobbers.len()];
        let round_created_at = Round(start + number);
        let challenge =
            Challenge { id, blobber_id: blobber, round_created_at, ..real.challenge.clone() };
        let ended = number + (blobbers.len() as u64) < CHALLENGES;
        let end = ended.then(|| Event::UpdateChallenge(id, ending.clone().into()));
        [Event::AddChallenge(challenge.into())].into_iter().chain(end)
    };
    for first in (0..CHALLENGES).step_by(100) {
        let head = sharder.head()?;
        let events = Vec::from_iter((first..first + 100).flat_map(events_of));
        let header =
            Header { round: head.round.next(), prev_hash: head.hash, miner_id: miner.id(), ..head };
        let mut block = Block { header, transactions: Vec::new(), receipts: Vec::new() };
        block.header = block.header_for(&events);
        block.header.signature = miner.sign(&block.header.seal().0);
        let event_ends = vec![events.len() as u64; block.transactions.len()];
        sharder.apply(&FinalBlock { block, events, event_ends })?;
    }
    assert!(sharder.challenge_counts(None, None)?.total > CHALLENGES);
    Ok(())
}

pub fn run() -> Result {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(4, 2), 64 * MIB)?;
    net.upload(&allocation, "/file", Draw::new(0, "file").bytes(MIB as usize))?;
    net.mine(20)?;
    let blobbers = net.blobbers();
    let after = net.status().round;
    index(&net, &blobbers)?;

    let port = net.serve()?.rsplit(':').next().unwrap_or_default().parse()?;
    let mut http = Connection::open(port)?;
    let mut draw = Draw::new(0, "requests");
    let one = |number| format!("/v1/screst/{STORAGE}/getchallenge?challenge={}", id_of(number));
    let open = |number: u64| {
        let blobber = blobbers[number as usize % blobbers.len()];
        format!("/v1/screst/{STORAGE}/openchallenges?blobber={blobber}&from={after}")
    };
    assert_eq!(http.get(&open(0))?["challenges"].as_array().map(Vec::len), Some(1));
    let mut rate = |path: &dyn Fn(u64) -> String| {
        let paths = Vec::from_iter((0..REQUESTS).map(|_| path(draw.below(CHALLENGES))));
        let time =
            seconds(|| paths.iter().try_for_each(|path| http.send("GET", path, "").map(drop)));
        time.map(|time| REQUESTS as f64 / time)
    };
    let [health, open, one] =
        medians(15, || Ok([rate(&|_| "/healthz".into())?, rate(&open)?, rate(&one)?]))?;
    for (route, rate) in [("openchallenges", open), ("getchallenge", one)] {
        let work = format!("`{route}` among a million");
        row(&work, "a second", rate, ("`/healthz`", health), Target::AtLeast(0.5));
    }
    Ok(())
}
