//! A snapshot and a revert, with much stored and with little.

use serde_json::json;

use crate::process::Process;
use crate::report::{Target, medians, row, seconds};
use crate::{Result, anvil};

/// The two calls, without the ten blocks between them that the revert undoes.
fn there_and_back(devnet: &mut Process) -> Result<f64> {
    let before = devnet.http.get("/dev/status")?;
    let mut id = json!({});
    let snapshot = seconds(|| devnet.http.post("/dev/snapshot", &id).map(|reply| id = reply))?;
    devnet.http.post("/dev/mine", &json!({ "blocks": 10 }))?;
    let revert = seconds(|| devnet.http.post("/dev/revert", &id))?;
    assert_eq!(devnet.http.get("/dev/status")?, before);
    Ok(snapshot + revert)
}

pub fn run() -> Result {
    let holding = |mib| {
        let mut devnet = Process::holdfast(&["--automine"])?;
        anvil::store(&mut devnet, mib).map(|_| devnet)
    };
    let mut large = holding(1024)?;
    let mut small = holding(1)?;
    let times = medians(51, || Ok([there_and_back(&mut large)?, there_and_back(&mut small)?]))?;
    let [large, small] = times.map(|time| time * 1e3);
    let work = "snapshot and revert with 1 GiB stored";
    row(work, "ms", large, ("with 1 MiB", small), Target::AtMost(2.0));
    Ok(())
}
