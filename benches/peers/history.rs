//! A devnet that has run for long, or has run many tests.

use holdfast::MIB;
use holdfast_base::Draw;
use holdfast_client::Change;
use serde_json::json;

use crate::anvil::Challenged;
use crate::process::Process;
use crate::report::{Target, medians, row};
use crate::{Result, anvil};

const KIB_PER_BLOCK: f64 = 3.7;

pub fn blocks() -> Result {
    let mut old = Challenged::new(&[])?;
    let mut growth = |blocks| {
        let before = old.devnet.resident_mib()?;
        old.mine(blocks)?;
        Result::Ok((old.devnet.resident_mib()? - before) * 1024.0 / blocks as f64)
    };
    for (which, blocks) in [("first 10,000", 10_000), ("next 20,000", 20_000)] {
        let work = format!("memory for each of the {which} blocks");
        row(&work, "KiB", growth(blocks)?, ("the budget", KIB_PER_BLOCK), Target::AtMost(1.0));
    }
    // Whole epochs, so that each has the same audits.
    let mut new = Challenged::new(&[])?;
    let [old, new] = medians(9, || Ok([old.mine(290)?, new.mine(290)?]))?.map(|time| 290.0 / time);
    row("blocks after 30,000", "a second", old, ("on a new chain", new), Target::AtLeast(0.9));
    Ok(())
}

pub fn reverts() -> Result {
    let mut devnet = Process::holdfast(&["--automine"])?;
    let allocation = anvil::store(&mut devnet, 1)?;
    let snapshot = devnet.http.post("/dev/snapshot", &json!({}))?;
    let mut after = |tests: std::ops::Range<u64>| {
        for test in tests {
            let bytes = Draw::new(test, "test").bytes(MIB as usize);
            let file = vec![Change::bytes("/file".parse()?, &bytes)];
            devnet.with_client(|client| Ok(client.write(allocation, file, &())?))?;
            devnet.http.post("/dev/revert", &snapshot)?;
        }
        devnet.resident_mib()
    };
    let early = after(0..10)?;
    let work = "memory after 1,000 uploads of 1 MiB, each reverted";
    row(work, "MiB", after(10..1000)?, ("after ten", early), Target::AtMost(1.1));
    Ok(())
}
