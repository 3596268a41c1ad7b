//! Folders of many small files.

use std::collections::BTreeMap;
use std::sync::Mutex;

use holdfast::{Allocation, Devnet, Fault, GIB, MIB, Result, Shards, Until};
use holdfast_base::{Draw, limits};
use holdfast_client::{Change, Client, TransferProgress};
use holdfast_host::NodeKind;

use crate::{HOLDFAST, stored};

const PAGES: u8 = 0x0a;

fn write(net: &Devnet, allocation: &Allocation, changes: Vec<Change<'_>>) -> Result<()> {
    let network = net.network();
    Client::new(&network.link(), &network.keys(0)?).write(allocation.id, changes, &()).map(drop)
}

fn file(name: u64, bytes: &[u8]) -> Change<'_> {
    Change::bytes(format!("/wide/{name}").parse().unwrap(), bytes)
}

#[test]
fn a_folder_that_grows_wide_and_narrow_again_holds_what_a_map_does() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(2, 1), 64 * MIB)?;
    let mut draw = Draw::new(0, "changes");
    let mut wanted = BTreeMap::new();
    for (added, removed) in [(120, 0), (150, 10), (3, 1), (0, 150)] {
        let gone = Vec::from_iter(wanted.keys().copied().take(removed));
        wanted.retain(|name, _| !gone.contains(name));
        let new = Vec::from_iter((0..added).map(|size| (draw.below(1000), draw.bytes(size))));
        let deletion = |name| Change::Delete(format!("/wide/{name}").parse().unwrap());
        let uploads = new.iter().map(|(name, bytes)| file(*name, bytes));
        write(&net, &allocation, gone.iter().map(deletion).chain(uploads).collect())?;
        wanted.extend(new);
        assert_eq!(stored(&net, NodeKind::Blobber, PAGES).0 > 0, added != 120);
        if added == 3 {
            net.inject(allocation.blobbers[0], Fault::Wipe)?;
            net.mine_until(Until::Repaired)?;
        }
        assert_eq!(net.list(&allocation, "/wide")?.len(), wanted.len());
        for (name, bytes) in wanted.iter().step_by(20) {
            assert_eq!(net.download(&allocation, &format!("/wide/{name}"))?, *bytes);
        }
    }
    net.mine(700)?;
    let audit = net.audits()?.pop().unwrap();
    assert_eq!((audit.groups_passed, audit.winners.len()), (1, 3));
    assert_eq!(stored(&net, NodeKind::Blobber, PAGES).0, 0);
    net.check_invariants()
}

#[test]
fn one_more_file_in_a_wide_folder_stores_one_more_page() -> Result<()> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let allocation = net.allocate(Shards::new(1, 0), 64 * MIB)?;
    write(&net, &allocation, (0..900).map(|name| file(name, b"bytes")).collect())?;
    let (pages, bytes) = stored(&net, NodeKind::Blobber, PAGES);
    net.upload(&allocation, "/wide/5a", b"more")?;
    let (more_pages, more_bytes) = stored(&net, NodeKind::Blobber, PAGES);
    assert!(more_pages == pages + 1 && more_bytes < bytes + bytes / 3, "{more_bytes} from {bytes}");
    Ok(())
}

#[test]
fn small_and_large_files_go_up_and_down_together_past_a_corrupt_holder() {
    let net = HOLDFAST.devnet(&["--automine", "--auditors", "0"]);
    let made = net.cli(&["allocation", "new"]).json();
    let id = made["id"].as_str().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let [source, copy] = ["source", "copy"].map(|name| folder.path().join(name));
    std::fs::create_dir(&source).unwrap();
    let bytes = |name: u64| holdfast_harness::noise(if name == 150 { 131_073 } else { name }, name);
    (0..230).for_each(|name| std::fs::write(source.join(name.to_string()), bytes(name)).unwrap());
    net.cli(&["upload", id, source.to_str().unwrap()]).json();
    net.cli(&["fault", made["blobbers"][0].as_str().unwrap(), "corrupt", "--fraction", "0.5"])
        .json();
    net.cli(&["download", id, "/source", copy.to_str().unwrap()]).json();
    assert!(
        (0..230).all(|name| std::fs::read(copy.join(name.to_string())).unwrap() == bytes(name))
    );
}

#[test]
fn a_folder_or_a_shard_over_its_limit_is_refused_before_a_byte_is_sent() -> Result<()> {
    let mut net = Devnet::builder().set("blobber.write_price", "0.01").start()?;
    let allocation = net.allocate(Shards::new(1, 1), 100 * GIB)?;
    net.upload(&allocation, "/wide/first", b"bytes")?;
    let unread = |name| {
        let open = Box::new(|| panic!("a file was read"));
        Change::File(format!("/wide/{name}/file").parse().unwrap(), open)
    };
    let refusal = write(&net, &allocation, (0..limits::FOLDER_ENTRIES).map(unread).collect());
    assert!(refusal.unwrap_err().to_string().contains("/wide would have 50001 entries"));

    let sparse = tempfile::NamedTempFile::new()?;
    sparse.as_file().set_len(limits::SHARD_BYTES + 1)?;
    let network = net.network();
    let refusal = Client::new(&network.link(), &network.keys(0)?).upload(
        allocation.id,
        sparse.path(),
        None,
        &(),
    );
    let cause = "with 2 data shards or more, since a shard may be 64 GiB at most";
    assert!(refusal.unwrap_err().to_string().contains(cause));
    Ok(())
}

#[derive(Default)]
struct Warnings(Mutex<Vec<String>>);

impl TransferProgress for Warnings {
    fn warn(&self, problem: &str) {
        self.0.lock().unwrap().push(problem.to_owned());
    }
}

#[test]
fn a_write_says_when_a_storage_group_has_no_room_for_a_file() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let id = net.allocate(Shards::new(1, 1), 64 * MIB)?.id;
    let network = net.network();
    let (link, keys, warnings) = (network.link(), network.keys(0)?, Warnings::default());
    let client = Client::new(&link, &keys);
    client.write(id, (0..10_000).map(|name| file(name, b"1")).collect(), &warnings)?;
    assert!(warnings.0.lock().unwrap().is_empty());
    client.write(id, vec![file(10_000, b"1")], &warnings)?;
    assert_eq!(client.group(id, &warnings)?.left_out, 1);
    let told = warnings.0.into_inner().unwrap();
    let cause = "/wide has more than 10000 files";
    assert!(told.len() == 2 && told.iter().all(|it| it.contains(cause)), "{told:?}");
    Ok(())
}
