//! Many small files, in a tree and in one folder, through the command line.

use std::fs;
use std::path::Path;

use holdfast::{GIB, Shards};
use holdfast_base::{Draw, Hash};
use holdfast_client::HttpNetwork;
use serde_json::json;

use crate::Result;
use crate::process::Process;
use crate::report::{Target, medians, row, seconds};
use crate::transfer::command;

const FILES: u64 = 20_000;

/// A 1+1 allocation that has files of 1,000 bytes under `/top`, in folders of `width`.
struct Stored {
    devnet: Process,
    allocation: String,
    directory: tempfile::TempDir,
    upload_cpu: f64,
    added: u64,
}

fn text(path: &Path) -> String {
    path.display().to_string()
}

impl Stored {
    fn new(files: u64, width: u64) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        let top = directory.path().join("top");
        for number in 0..files {
            let folder = top.join((number / width).to_string());
            fs::create_dir_all(&folder)?;
            fs::write(folder.join(number.to_string()), Draw::new(number, "small").bytes(1000))?;
        }
        let mut devnet = Process::holdfast(&["--automine"])?;
        let made = devnet
            .with_client(|client| Ok(client.allocate(Shards::new(1, 1).demand(GIB), None)?))?;
        let allocation = made.allocation.id.to_string();
        let [_, upload_cpu, _] = command(&devnet, &["upload", &allocation, &text(&top)])?;
        Ok(Self { devnet, allocation, directory, upload_cpu, added: 0 })
    }

    fn stored_kib(&self) -> Result<f64> {
        let metrics = HttpNetwork::new(&self.devnet.url(), None)?.get_bytes("/metrics")?;
        let mut lines = str::from_utf8(&metrics)?.lines();
        let bytes = lines.find_map(|line| line.strip_prefix("holdfast_memory_bytes "));
        Ok(bytes.ok_or("there is no such metric")?.parse::<f64>()? / 1024.0)
    }

    /// Seconds to add a file to the first folder, among the first names.
    fn add_one(&mut self) -> Result<f64> {
        self.added += 1;
        let local = text(&self.directory.path().join("top/0/0"));
        let remote = format!("/top/0/10-{}", self.added);
        Ok(command(&self.devnet, &["upload", &self.allocation, &local, &remote])?[0])
    }
}

pub fn tree() -> Result {
    let tree = Stored::new(FILES, 200)?;
    let copy = text(&tree.directory.path().join("copy"));
    let [_, down, _] = command(&tree.devnet, &["download", &tree.allocation, "/top", &copy])?;
    for (way, own, budget) in [("up", tree.upload_cpu, 19.8), ("down", down, 7.4)] {
        let work = format!("CPU time for 20,000 small files on 1+1, {way}");
        row(&work, "s", own, ("the budget", budget), Target::AtMost(1.0));
    }
    Ok(())
}

/// Seconds for one SHA3-256 of the folder's list, and for the SHA-256 of its sizes.
fn list_hashes() -> Result<[f64; 2]> {
    let list = vec![1; 65 * FILES as usize];
    let sizes = &list[..40 * FILES as usize];
    medians(9, || Ok([seconds(|| Ok(Hash::of(&list)))?, seconds(|| Ok(Hash::sha256(&[sizes])))?]))
}

pub fn wide() -> Result {
    let [mut narrow, mut middling] = [Stored::new(300, 300)?, Stored::new(3000, 3000)?];
    let [narrow, middling] =
        medians(9, || Ok([narrow.add_one()? * 1e3, middling.add_one()? * 1e3]))?;
    row(
        "one more file in a folder of 3,000",
        "ms",
        middling,
        ("of 300", narrow),
        Target::AtMost(2.0),
    );

    let mut wide = Stored::new(FILES, FILES)?;
    // This comes first, before any version is old enough to be pruned meanwhile.
    let before = wide.stored_kib()?;
    wide.add_one()?;
    let kept = wide.stored_kib()? - before;
    let [list, sizes] = list_hashes()?.map(|time| time * 1e3);
    let [one] = medians(15, || Ok([wide.add_one()? * 1e3]))?;
    // For each slot, the client checks the folder's two hashes, and then both sides make the new ones.
    let beside = ("its 12 hashes of the list", 12.0 * list);
    row("one more file in a folder of 20,000", "ms", one, beside, Target::AtMost(5.0));
    row(
        "what is stored for it",
        "KiB",
        kept,
        ("its list", 65.0 * FILES as f64 / 1024.0),
        Target::None,
    );
    let epoch = seconds(|| wide.devnet.http.post("/dev/mine", &json!({ "blocks": 300 })))?;
    let beside = ("three validators' hashing", 3.0 * (list + sizes));
    row(
        "a block while that folder is challenged",
        "ms",
        epoch * 1e3 / 300.0,
        beside,
        Target::AtMost(5.0),
    );
    Ok(())
}
