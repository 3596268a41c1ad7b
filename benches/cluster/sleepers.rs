//! What idle providers cost a sharder. Linux only.

use std::io::{Read, Write};
use std::net::TcpStream;

use holdfast_base::{ClientId, Hash, LiveTime, Result};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::waking::Sleep;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::processes::{Cluster, reach};

const SLEEPERS: usize = 15_000;
/// Each takes a second.
const BLOCKS: u64 = 20;

/// Seconds of CPU time, and resident MiB.
fn usage(pid: u64) -> Result<(f64, f64)> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let field = |number: usize| stat.split(' ').nth(number - 1)?.parse::<f64>().ok();
    let [user, system, pages] = [14, 15, 24].map(|number| field(number).expect("it is a number"));
    Ok(((user + system) / 100.0, pages / 256.0))
}

pub fn run() -> Result<()> {
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit })
        .map_err(std::io::Error::from)?;
    let mut cluster =
        Cluster::init("--miners 1 --sharders 1 --blobbers 0 --validators 0 --auditors 0");
    let pid = cluster.up(&[])["sharders"][0]["pid"].as_u64().expect("it runs here");
    let sharder = cluster.at("sharder01");
    for count in [0, SLEEPERS] {
        let after = reach(&sharder, 2)?.round;
        let connect = |number: usize| -> Result<TcpStream> {
            let id = ClientId(Hash::of(number.to_le_bytes()).0);
            let path = Sleep { id, after, until: LiveTime(3600) }.path();
            let mut stream = TcpStream::connect(sharder.url().trim_start_matches("http://"))?;
            stream
                .write_all(format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n").as_bytes())?;
            let mut status = [0; 12];
            stream.read_exact(&mut status)?;
            assert_eq!(&status, b"HTTP/1.1 200");
            Ok(stream)
        };
        let _asleep = (0..count).map(connect).collect::<Result<Vec<_>>>()?;
        let first = reach(&sharder, sharder.head()?.round.0 + 1)?.round;
        let (before, _) = usage(pid)?;
        reach(&sharder, first.0 + BLOCKS)?;
        let (after, memory) = usage(pid)?;
        let share = (after - before) / BLOCKS as f64 * 100.0;
        println!("a sharder with {count} sleepers: {share:.1}% of a core, {memory:.0} MiB");
    }
    Ok(())
}
