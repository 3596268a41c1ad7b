//! A 1 GiB file up and down through the command line, beside the hashing that it needs.

use std::path::Path;
use std::process::Command;

use holdfast::{GIB, Shards};
use holdfast_base::Draw;
use holdfast_protocol::merkle::{BLOCK_BYTES, ShardHasher};
use holdfast_simd::{reed_solomon, sha256};
use md5::{Digest, Md5};

use crate::Result;
use crate::process::{Process, binary};
use crate::report::{Target, cores, medians, row, seconds};

const RUNS: usize = 5;

/// What one command took: seconds, its own and the devnet's CPU seconds together, and its MiB.
pub fn command(devnet: &Process, words: &[&str]) -> Result<[f64; 3]> {
    let mut command = Command::new("time");
    let mut report = String::new();
    command.args(["-f", "%U %S %M", &binary(), "--json", "--url", &devnet.url()]).args(words);
    let before = devnet.cpu_seconds()?;
    let time = seconds(|| {
        let output = command.output()?;
        report = String::from_utf8(output.stderr)?;
        if output.status.success() { Ok(()) } else { Err(report.clone().into()) }
    })?;
    // Any warnings come first.
    let last = report.lines().last().unwrap_or_default();
    let figures =
        last.split_whitespace().map(str::parse).collect::<std::result::Result<Vec<f64>, _>>();
    let [user, system, kib] = figures?[..] else { return Err(report.into()) };
    Ok([time, user + system + devnet.cpu_seconds()? - before, kib / 1024.0])
}

fn up_and_down(shards: Shards, directory: &Path, bytes: &[u8]) -> Result<[[f64; 3]; 2]> {
    let blobbers = shards.demand(0).slots().to_string();
    let mut devnet = Process::holdfast(&["--automine", "--blobbers", &blobbers])?;
    let made = devnet.with_client(|client| Ok(client.allocate(shards.demand(2 * GIB), None)?))?;
    let id = made.allocation.id.to_string();
    let [source, copy] = ["source", "copy"].map(|name| directory.join(name).display().to_string());
    let up = command(&devnet, &["upload", &id, &source, "/file"])?;
    let down = command(&devnet, &["download", &id, "/file", &copy])?;
    assert!(std::fs::read(&copy)? == bytes, "the download differs");
    std::fs::remove_file(copy)?;
    Ok([up, down])
}

/// The least seconds for the hashing of a 4+2 upload and of its download. Nothing is shorter than the
/// MD5, and the rest spreads over the cores.
fn floors(bytes: &[u8]) -> Result<[f64; 2]> {
    let md5 = seconds(|| Ok(Md5::digest(bytes)))?;
    let trees = seconds(|| {
        let mut hasher = ShardHasher::default();
        hasher.update(bytes);
        Ok(hasher.finish())
    })?;
    let homomorphic = seconds(|| {
        let mut hasher = holdfast_tzhash::Hasher::default();
        hasher.update(bytes);
        Ok(hasher.finish())
    })?;
    let blocks = seconds(|| Ok(sha256::hash_chunks(bytes, BLOCK_BYTES)))?;
    // Shards are 1.5 times the file. The client and the blobbers each build both trees.
    let beside_md5 = [1.5 * (2.0 * trees + homomorphic), blocks];
    let cores = cores()? as f64;
    Ok(beside_md5.map(|rest| md5.max((md5 + rest) / cores)))
}

/// Seconds to derive `parity` shards over the whole file, which is far larger than any cache. That is
/// an encoding, and also a rebuild that has lost as many shards as it can.
fn coding(bytes: &[u8], data: usize, parity: usize) -> Result<f64> {
    let mut output = vec![0; parity * BLOCK_BYTES];
    seconds(|| {
        bytes.chunks_exact(data * BLOCK_BYTES).try_for_each(|run| {
            let known = Vec::from_iter((0..).zip(run.chunks(BLOCK_BYTES)));
            let wanted = (data as u8..).zip(output.chunks_mut(BLOCK_BYTES));
            Ok(reed_solomon::derive(&known, &mut Vec::from_iter(wanted))?)
        })
    })
}

fn coding_rows(code: &str, coding: f64, cpu: [f64; 2]) {
    for ((job, transfer), cpu) in [("encode", "upload"), ("rebuild", "download")].iter().zip(cpu) {
        let work = format!("Reed-Solomon {code} {job} of 1 GiB");
        let beside = format!("the {transfer}'s CPU time");
        row(&work, "s", coding, (&beside, cpu), Target::AtMost(0.05));
    }
}

pub fn run() -> Result {
    let directory = tempfile::tempdir()?;
    let bytes = Draw::new(0, "file").bytes(GIB as usize);
    std::fs::write(directory.path().join("source"), &bytes)?;
    let mut memory = 0f64;
    let [up, down, up_floor, down_floor, up_cpu, down_cpu, coded] = medians(RUNS, || {
        let [up, down] = up_and_down(Shards::new(4, 2), directory.path(), &bytes)?;
        let [up_floor, down_floor] = floors(&bytes)?;
        memory = memory.max(up[2]).max(down[2]);
        Ok([up[0], down[0], up_floor, down_floor, up[1], down[1], coding(&bytes, 4, 2)?])
    })?;
    row("1 GiB upload, 4+2", "s", up, ("its hashing", up_floor), Target::AtMost(1.5));
    row("1 GiB verified download", "s", down, ("its hashing", down_floor), Target::AtMost(1.5));
    row("the client's peak memory", "MiB", memory, ("the limit", 128.0), Target::AtMost(1.0));
    coding_rows("4+2", coded, [up_cpu, down_cpu]);
    let [up, down] = up_and_down(Shards::new(10, 4), directory.path(), &bytes)?;
    let [coded] = medians(RUNS, || Ok([coding(&bytes, 10, 4)?]))?;
    coding_rows("10+4", coded, [up[1], down[1]]);
    Ok(())
}
