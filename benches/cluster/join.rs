//! How long an empty miner and an empty sharder take to reach the head of a short chain and of a long one.

use std::time::Instant;

use holdfast_base::Result;
use holdfast_protocol::peers::SharderApi;

use crate::processes::{Cluster, reach, run_to};

const TIMES: usize = 5;

/// Until it has a block that was made after it started.
fn join(cluster: &mut Cluster, name: &str) -> Result<f64> {
    cluster.kill(name);
    std::fs::remove_dir_all(cluster.path(name).join("data"))?;
    let began = Instant::now();
    cluster.start(name);
    reach(&cluster.at(name), cluster.at("miner01").head()?.round.0 + 1)?;
    Ok(began.elapsed().as_secs_f64())
}

fn megabytes(folder: &std::path::Path) -> f64 {
    let size = |entry: std::fs::DirEntry| match entry.metadata() {
        Ok(found) if found.is_dir() => megabytes(&entry.path()),
        found => found.map_or(0.0, |found| found.len() as f64 / 1e6),
    };
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(size).sum()
}

pub fn run() -> Result<()> {
    let mut cluster = Cluster::init(
        "--blobbers 2 --validators 1 --auditors 0 --block-time 1ms \
         --set storagesc.validators_per_challenge=1 --set storagesc.challenge_generation_gap=100",
    );
    cluster.configure("miner02 sharder01", "keep_blocks: 2000");
    cluster.start(
        "miner01 miner02 miner03 miner04 sharder01 sharder02 blobber01 blobber02 validator01",
    );
    let made = cluster.cli(&["allocation", "new", "--data", "1", "--parity", "1"]);
    let file = cluster.path("cluster.json").display().to_string();
    cluster.cli(&["upload", made["id"].as_str().expect("it has an id"), &file]);
    for blocks in [5000, 50_000] {
        run_to(&cluster.at("miner01"), blocks)?;
        println!("{blocks} blocks");
        for name in ["miner01", "miner02", "sharder01"] {
            println!("  {name} has {:.1} MB", megabytes(&cluster.path(name).join("data")));
        }
        for name in ["miner04", "sharder02"] {
            let mut times =
                (0..TIMES).map(|_| join(&mut cluster, name)).collect::<Result<Vec<_>>>()?;
            times.sort_by(f64::total_cmp);
            println!("  an empty {name} joins in {times:.2?} s");
        }
    }
    Ok(())
}
