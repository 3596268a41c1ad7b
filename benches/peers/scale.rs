//! The cost of a block in networks that differ tenfold in one thing.

use holdfast::{Builder, Devnet, GIB, MIB, Shards};
use holdfast_base::Draw;
use holdfast_client::{Change, Client};

use crate::Result;
use crate::report::{Target, row, seconds};

/// Twice the time between a blobber's reviews of an allocation, in turns of this many blocks.
const BLOCKS: u64 = 1200;
const TURN: u64 = 50;

/// No health check falls in the time that is measured. An auditor's tasks can take longer than the rest of
/// a block and hide its growth, so most rows have none.
fn builder() -> Builder {
    Devnet::builder().auditors(0).set("storagesc.health_check_period", "720h")
}

fn allocate(net: &mut Devnet, shards: Shards, count: u64) -> Result {
    (0..count).try_for_each(|number| {
        let allocation = net.allocate(shards, 64 * MIB)?;
        Ok(net.upload(&allocation, "/file", Draw::new(number, "file").bytes(4096))?)
    })
}

/// The same 10,000 slots on more and more blobbers, so that every one has data.
fn with_blobbers(count: u64) -> Result<Devnet> {
    let mut net = builder().blobbers(count as usize).start()?;
    allocate(&mut net, Shards::new(20, 20), 250).map(|()| net)
}

fn with_allocations(count: u64) -> Result<Devnet> {
    let mut net = builder().start()?;
    allocate(&mut net, Shards::new(2, 1), count).map(|()| net)
}

fn with_audited_allocations(count: u64) -> Result<Devnet> {
    let mut net = builder().auditors(1).start()?;
    allocate(&mut net, Shards::new(2, 1), count).map(|()| net)
}

fn with_files(count: u64) -> Result<Devnet> {
    let mut net = builder().start()?;
    let id = net.allocate(Shards::new(2, 1), 16 * GIB)?.id;
    let network = net.network();
    let bytes = Draw::new(0, "files").bytes(count as usize + 1024);
    let file = |number: usize| {
        let path = format!("/{}/{}", number / 1000, number % 1000).parse()?;
        Ok(Change::bytes(path, &bytes[number..][..1024]))
    };
    let files = (0..count as usize).map(file).collect::<Result<_>>()?;
    Client::new(&network.link(), &network.keys(0)?).write(id, files, &())?;
    Ok(net)
}

fn passed(net: &Devnet) -> Result<u64> {
    Ok(net.network().nodes.sharders[0].challenge_counts(None, None)?.passed)
}

fn compare(what: &str, least: u64, make: fn(u64) -> Result<Devnet>) -> Result {
    let counts = [least, 10 * least, 100 * least];
    let mut nets = counts.into_iter().map(make).collect::<Result<Vec<_>>>()?;
    let before = nets.iter().map(passed).collect::<Result<Vec<_>>>()?;
    let mut costs = [0.0; 3];
    for _ in 0..BLOCKS / TURN {
        for (net, cost) in nets.iter_mut().zip(&mut costs) {
            *cost += seconds(|| Ok(net.mine(TURN)?))? * 1e6 / BLOCKS as f64;
        }
    }
    for (net, before) in nets.iter().zip(before) {
        assert!(passed(net)? + 10 >= before + BLOCKS, "some challenges did not pass");
    }
    for step in 1..3 {
        let work = format!("a block with {} {what}", counts[step]);
        let beside = format!("with {}", counts[step - 1]);
        row(&work, "µs", costs[step], (&beside, costs[step - 1]), Target::AtMost(1.5));
    }
    Ok(())
}

pub fn blobbers() -> Result {
    compare("blobbers", 100, with_blobbers)
}

pub fn allocations() -> Result {
    compare("allocations", 30, with_allocations)?;
    compare("audited allocations", 30, with_audited_allocations)
}

pub fn files() -> Result {
    compare("files", 1000, with_files)
}
