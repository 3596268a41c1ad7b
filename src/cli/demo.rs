//! `holdfast demo`: the life of stored data, on a network that lives as long as the command.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use holdfast_base::text::printable;
use holdfast_base::units::Size;
use holdfast_base::{BlobberId, ClientId, Draw, Error, Result, ensure};
use holdfast_client::{Client, LocalFile, Transfer, local_files};
use holdfast_host::NodeId;
use holdfast_protocol::RemotePath;
use serde::Serialize;
use serde_json::json;

use super::challenges::tally;
use super::files::summary;
use super::output::{Bar, Output, count, table};
use crate::{
    Allocation, Challenge, ChallengeState, Coin, Devnet, Fault, GIB, MIB, Rate, Repair,
    RepairState, Shards,
};

/// The demo keeps nearly twice its input in memory.
const LARGEST_INPUT: u64 = 4 * GIB;
const DAYS_PER_PHASE: u64 = 10;
const BLOCKS_FOR_REPAIR: u64 = 2000;
const DAY: Duration = Duration::from_secs(86_400);

#[derive(Args)]
pub struct Demo {
    /// A file or folder to store, which is only read [default: data that the demo makes]
    path: Option<PathBuf>,
    /// Decides every key and draw
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

#[derive(Serialize)]
struct ProviderTotals {
    name: String,
    id: ClientId,
    passed: usize,
    failed: usize,
    earned: Coin,
    slashed: Coin,
}

fn make_data(folder: &Path, seed: u64) -> Result<()> {
    let mut draw = Draw::new(seed, "demo data");
    std::fs::create_dir_all(folder.join("photos")).map_err(Error::at(folder))?;
    for (name, size) in [
        ("notes.txt", 2_000),
        ("photos/cat.jpg", 3_000_000),
        ("photos/dog.jpg", 1_500_000),
        ("talk.mp4", 12_000_000),
    ] {
        std::fs::write(folder.join(name), draw.bytes(size)).map_err(Error::at(folder))?;
    }
    Ok(())
}

fn same_bytes(first: &Path, second: &Path) -> Result<bool> {
    let open = |path| File::open(path).map(BufReader::new).map_err(Error::at(path));
    let mut first = open(first)?;
    let mut second = open(second)?;
    loop {
        let left = first.fill_buf()?;
        let right = second.fill_buf()?;
        let length = left.len().min(right.len());
        if length == 0 || left[..length] != right[..length] {
            return Ok(left.is_empty() && right.is_empty());
        }
        first.consume(length);
        second.consume(length);
    }
}

/// Lets some days go by, with a dozen blocks in each, and returns the challenges made in them.
fn let_days_pass(net: &mut Devnet) -> Result<Vec<Challenge>> {
    let start = net.status().round;
    for _ in 0..DAYS_PER_PHASE {
        net.warp(DAY)?;
        net.mine(11)?;
    }
    Ok(net.challenges()?.into_iter().filter(|challenge| challenge.round > start).collect())
}

fn await_repair(net: &mut Devnet) -> Result<Repair> {
    for _ in 0..BLOCKS_FOR_REPAIR {
        if let Some(repair) =
            net.repairs()?.into_iter().find(|repair| repair.state == RepairState::Done)
        {
            return Ok(repair);
        }
        net.mine(1)?;
    }
    Err(Error::internal("the lost shard was not repaired"))
}

fn fetch_and_compare(
    net: &Devnet,
    allocation: &Allocation,
    files: &[LocalFile],
    scratch: &Path,
) -> Result<Transfer> {
    let link = net.network().link();
    let keys = net.network().keys(0)?;
    let copy = scratch.join("copy");
    let done = Client::new(&link, &keys).download(
        allocation.id,
        &RemotePath::root(),
        &copy,
        &Bar::bytes("downloading"),
    )?;
    for file in files {
        let downloaded = file.remote.parts().fold(copy.clone(), |path, name| path.join(name));
        let same = same_bytes(&file.local, &downloaded)?;
        ensure!(
            same,
            "demo_failed",
            "{} did not come back the same; did it change meanwhile?",
            file.local.display()
        );
    }
    Ok(done)
}

fn provider_totals(net: &Devnet) -> Result<Vec<ProviderTotals>> {
    let challenges = net.challenges()?;
    let network = net.network();
    let provider = |(node, id): (NodeId, ClientId)| {
        let own = || challenges.iter().filter(move |challenge| challenge.blobber == id.into());
        let count = |state| own().filter(|challenge| challenge.state == state).count();
        let passed = count(ChallengeState::Passed);
        let failed = count(ChallengeState::Failed);
        let slashed = network.link().live_sharder()?.provider(None, id)?.total_penalty;
        Ok(ProviderTotals {
            name: node.to_string(),
            id,
            passed,
            failed,
            earned: net.rewards_of(id)?,
            slashed,
        })
    };
    network.nodes.providers().map(provider).collect()
}

fn earnings_table(providers: &[ProviderTotals], repair: &Repair, paid: Coin) -> String {
    let amount = |coin: Coin| if coin == Coin::ZERO { "-".to_owned() } else { format!("{coin:#}") };
    let row = |provider: &ProviderTotals| {
        let challenged = |count: usize| {
            if provider.passed + provider.failed == 0 { "-".into() } else { count.to_string() }
        };
        let note = match provider.id.into() {
            id if id == repair.from => "lost its disk",
            id if Some(id) == repair.to => "holds the repaired shard",
            _ => "",
        };
        [
            provider.name.clone(),
            challenged(provider.passed),
            challenged(provider.failed),
            amount(provider.earned),
            amount(provider.slashed),
            note.into(),
        ]
    };
    let headings = ["who", ">passed", ">failed", ">tokens earned", ">tokens slashed", ""];
    format!(
        "\n{}\n\nThe owner paid {paid} tokens in all, fees included.",
        table(headings, providers.iter().map(row))
    )
}

/// The file or folder that the demo stores.
struct Input {
    path: PathBuf,
    remote: RemotePath,
    files: Vec<LocalFile>,
    bytes: u64,
}

/// Lists what was given, or makes some data in `scratch`.
fn prepare_input(demo: &Demo, scratch: &Path) -> Result<Input> {
    let path = demo.path.clone().unwrap_or_else(|| scratch.join("data"));
    if demo.path.is_none() {
        make_data(&path, demo.seed)?;
    }
    let name = path.file_name().and_then(|name| name.to_str()).filter(|_| !path.is_dir());
    let remote: RemotePath = name.unwrap_or("/").parse()?;
    let files = local_files(&path, remote.clone())?;
    let bytes: u64 = files.iter().map(|file| file.size).sum();
    ensure!(!files.is_empty(), "demo_failed", "{} has no files to store", path.display());
    ensure!(
        bytes <= LARGEST_INPUT,
        "limit_exceeded",
        "the demo holds its data in memory and takes {} at most, not {}",
        Size(LARGEST_INPUT),
        Size(bytes)
    );
    Ok(Input { path, remote, files, bytes })
}

fn store(net: &mut Devnet, input: &Input, out: Output) -> Result<Allocation> {
    let size = input.bytes + 64 * input.files.len() as u64 + 64 * MIB;
    let allocation = net.allocate(Shards::new(4, 2), size)?;
    let link = net.network().link();
    let keys = net.network().keys(0)?;
    let sent = Client::new(&link, &keys).upload(
        allocation.id,
        &input.path,
        Some(input.remote.as_str()),
        &Bar::bytes("uploading"),
    )?;
    out.say(&format!(
        "2. Stored {} as 4 data + 2 parity shards, on six of the blobbers.",
        summary(sent)
    ))?;
    Ok(allocation)
}

/// Erases a blobber's shards, and returns the blocks that it takes a challenge to find that out.
fn lose_disk(net: &mut Devnet, blobber: BlobberId, name: NodeId, out: Output) -> Result<u64> {
    let lost_at = net.status().round;
    net.inject(blobber, Fault::Lose(Rate::ONE))?;
    let later = let_days_pass(net)?;
    let caught = later.iter().find(|challenge| challenge.state == ChallengeState::Failed);
    let caught = caught
        .ok_or_else(|| Error::internal(format!("{name} lost its disk and was not caught")))?;
    out.say(&format!(
        "4. {name} loses its disk. {DAYS_PER_PHASE} more days go by. {}.",
        tally(&later)
    ))?;
    let blocks = caught.round.0 - lost_at.0;
    out.say(&format!(
        "   Caught and slashed after {}: {}.",
        count(blocks, "block"),
        printable(&caught.reason)
    ))?;
    Ok(blocks)
}

fn repair_slot(net: &mut Devnet, evicted: NodeId, out: Output) -> Result<Repair> {
    let repair = await_repair(net)?;
    let replacement = net.network().nodes.find(&repair.to.unwrap_or_default().to_string())?;
    out.say(&format!(
        "5. The auditor evicts {evicted}, {replacement} wins the slot, and the shard is rebuilt from {}.",
        count(repair.pieces_downloaded, "checked piece")
    ))?;
    Ok(repair)
}

/// With two more holders away, every file needs the rebuilt shard.
fn fetch_from_rebuilt_shard(
    net: &mut Devnet,
    allocation: &Allocation,
    files: &[LocalFile],
    scratch: &Path,
    out: Output,
) -> Result<Transfer> {
    let away = &allocation.blobbers[1..3];
    away.iter().try_for_each(|holder| net.inject(*holder, Fault::Offline))?;
    let fetched = fetch_and_compare(net, allocation, files, scratch)?;
    away.iter().try_for_each(|holder| net.clear(*holder))?;
    out.say(&format!(
        "6. With two other holders offline, downloaded {}: intact, byte for byte.",
        summary(fetched)
    ))?;
    Ok(fetched)
}

pub fn run(demo: &Demo, out: Output) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let input = prepare_input(demo, scratch.path())?;

    let mut net = Devnet::builder().seed(demo.seed).blobbers(7).start()?;
    let before = net.balance_of(net.wallet())?;
    out.say("1. Started a network: 3 miners, 1 sharder, 7 blobbers, 4 validators and an auditor.")?;

    let allocation = store(&mut net, &input, out)?;

    let honest = let_days_pass(&mut net)?;
    out.say(&format!("3. {DAYS_PER_PHASE} days go by. {}.", tally(&honest)))?;

    let faulty = allocation.blobbers[0];
    let faulty_name = net.network().nodes.find(&faulty.to_string())?;
    let caught_after = lose_disk(&mut net, faulty, faulty_name, out)?;
    let repair = repair_slot(&mut net, faulty_name, out)?;
    let fetched =
        fetch_from_rebuilt_shard(&mut net, &allocation, &input.files, scratch.path(), out)?;

    net.finalize(&allocation)?;
    net.check_invariants()?;
    out.say("7. The allocation expires with its lost shard repaired, and pays out. Every invariant holds.")?;
    let providers = provider_totals(&net)?;
    let paid = before.minus(net.balance_of(net.wallet())?)?;
    let value = json!({
        "files": fetched.files,
        "bytes": fetched.bytes,
        "intact": true,
        "careless": faulty,
        "caught_after_blocks": caught_after,
        "repair": repair,
        "providers": providers,
        "owner_paid": paid,
    });
    out.show(&value, || earnings_table(&providers, &repair, paid))
}
