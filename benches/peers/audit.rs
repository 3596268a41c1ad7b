//! The longest block while a large file is audited.

use holdfast::{Devnet, GIB, MIB, Shards};
use holdfast_base::Draw;
use md5::{Digest, Md5};

use crate::Result;
use crate::report::{Target, medians, row, seconds};

pub fn run() -> Result {
    let bytes = Draw::new(0, "file").bytes(GIB as usize);
    let [md5] =
        medians(5, || Ok([seconds(|| Ok(Md5::digest(&bytes[..64 * MIB as usize])))? * 1e3]))?;
    for (size, shown) in [(128 * MIB, "128 MiB"), (GIB, "1 GiB")] {
        let mut net = Devnet::builder().set("auditsc.epoch", 50).start()?;
        let allocation = net.allocate(Shards::new(4, 2), 2 * GIB)?;
        net.upload(&allocation, "/file", &bytes[..size as usize])?;
        let mut longest = 0f64;
        while net.audits()?.iter().all(|audit| audit.groups_passed == 0) {
            longest = longest.max(seconds(|| Ok(net.mine(1)?))? * 1e3);
        }
        let work = format!("the longest block while {shown} is audited");
        row(&work, "ms", longest, ("the MD5 of 64 MiB", md5), Target::AtMost(1.0));
    }
    Ok(())
}
