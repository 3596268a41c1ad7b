//! A devnet's time and memory under 64 clients at once, beside the same work from one at a time.

use holdfast::{Coin, KIB, MIB, Shards};
use holdfast_base::{Draw, KeyPair};
use holdfast_client::{Change, Client, HttpNetwork};

use crate::Result;
use crate::process::Process;
use crate::report::{Target, medians, row, seconds};

const RUNS: usize = 3;
const CLIENTS: u64 = 64;
const FILES: u64 = 4;

/// A new wallet rents an allocation, and stores and reads back a few files.
fn one_client(url: &str, seed: u64) -> holdfast::Result<()> {
    let network = HttpNetwork::new(url, None)?;
    let keys = KeyPair::derive(seed, "client");
    let client = Client::new(&network, &keys);
    client.pour(Coin::tokens(10))?;
    let id = client.allocate(Shards::new(2, 2).demand(64 * MIB), None)?.allocation.id;
    for number in 0..FILES {
        let bytes = Draw::new(seed, &number.to_string()).bytes(256 * KIB as usize);
        let path = || format!("/{number}").parse();
        client.write(id, vec![Change::bytes(path()?, &bytes)], &())?;
        assert!(client.read(id, &path()?)? == bytes, "the download differs");
    }
    Ok(())
}

/// The seconds and the devnet's peak MiB, with the clients spread over this many threads.
fn serve(threads: u64, on_disk: bool) -> Result<[f64; 2]> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().display().to_string();
    let flags = ["--automine", "--data-dir", &path];
    let devnet = Process::holdfast(if on_disk { &flags } else { &flags[..1] })?;
    let url = &devnet.url();
    let share = |first| {
        (first..CLIENTS).step_by(threads as usize).try_for_each(|seed| one_client(url, seed))
    };
    let time = seconds(|| {
        std::thread::scope(|scope| {
            let running = Vec::from_iter((0..threads).map(|it| scope.spawn(move || share(it))));
            running.into_iter().try_for_each(|it| Ok(it.join().expect("a client panicked")?))
        })
    })?;
    Ok([time, devnet.peak_mib()?])
}

pub fn run() -> Result {
    for (place, on_disk) in [("in memory", false), ("with `--data-dir`", true)] {
        let [time, memory, time_alone, memory_alone] = medians(RUNS, || {
            let [time, memory] = serve(CLIENTS, on_disk)?;
            let [time_alone, memory_alone] = serve(1, on_disk)?;
            Ok([time, memory, time_alone, memory_alone])
        })?;
        let work = format!("{CLIENTS} clients at once, {place}");
        row(&work, "s", time, ("one at a time", time_alone), Target::None);
        row("its peak memory", "MiB", memory, ("one at a time", memory_alone), Target::None);
    }
    Ok(())
}
