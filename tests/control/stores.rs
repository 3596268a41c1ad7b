//! Which store a data directory gets.

use std::fs;
use std::path::Path;

use holdfast::{Devnet, Result};
use holdfast_harness::Finished;

use crate::HOLDFAST;

fn names_in(directory: &Path) -> Vec<String> {
    let entries = fs::read_dir(directory).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn refusal(directory: &Path, flags: &[&str]) -> Finished {
    let flags = [&["--data-dir", directory.to_str().unwrap()], flags].concat();
    HOLDFAST.launch(&[], &flags).until_ready().err().expect("it must not start")
}

#[test]
fn a_new_directory_gets_redb_unless_the_build_has_rocksdb() -> Result<()> {
    let directory = tempfile::tempdir()?;
    Devnet::builder().data_dir(directory.path()).start()?.check_invariants()?;
    let database = if cfg!(feature = "rocksdb") { "db" } else { "db.redb" };
    assert_eq!(names_in(directory.path()), ["FORMAT", database, "shards"]);
    Ok(())
}

fn a_directory_opens_with_the_store_that_made_it(store: holdfast::StoreKind) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let mined = Devnet::builder().data_dir(directory.path()).store(store).start()?.mine(5)?;
    let names = names_in(directory.path());
    let other = if store.to_string() == "redb" { "rocksdb" } else { "redb" };

    let path = directory.path().to_str().unwrap();
    let net = HOLDFAST.launch(&[], &["--automine", "--data-dir", path, "--store", other]);
    let net = net.until_ready().unwrap();
    assert_eq!(net.get("/dev/status")["block_hash"], mined.block_hash.to_string());
    let warning = format!("was made with {store}, so it opens with that, not {other}");
    assert!(net.kill().stderr.contains(&warning));
    assert_eq!(Devnet::builder().data_dir(directory.path()).start()?.status(), mined);
    assert_eq!(names_in(directory.path()), names);
    Ok(())
}

holdfast_harness::on_each_store!(a_directory_opens_with_the_store_that_made_it);

#[test]
fn a_directory_with_both_databases_is_refused() -> Result<()> {
    let directory = tempfile::tempdir()?;
    fs::create_dir(directory.path().join("db"))?;
    fs::write(directory.path().join("db/CURRENT"), "")?;
    fs::write(directory.path().join("db.redb"), "")?;
    refusal(directory.path(), &[]).assert_refused(1, "two databases, `db` and `db.redb`");
    assert_eq!(names_in(directory.path()), ["db", "db.redb"]);
    Ok(())
}

#[test]
fn the_data_of_a_lone_node_is_not_taken_for_a_devnets() -> Result<()> {
    let directory = tempfile::tempdir()?;
    fs::write(directory.path().join("rows.redb"), "")?;
    refusal(directory.path(), &[]).assert_refused(1, "the data of a node that runs alone");
    assert_eq!(names_in(directory.path()), ["rows.redb"]);
    Ok(())
}

#[test]
fn a_damaged_page_of_redb_is_an_error_that_names_the_file_and_never_a_panic() -> Result<()> {
    const PAGE: usize = 4096;
    let directory = tempfile::tempdir()?;
    let path = directory.path().to_str().unwrap();
    Devnet::builder().data_dir(path).store(holdfast::StoreKind::Redb).start()?.mine(20)?;
    let file = directory.path().join("db.redb");
    let whole = fs::read(&file)?;
    let mut refusals = 0;
    for start in (0..whole.len() - 8 * PAGE).step_by(whole.len() / PAGE / 12 * PAGE) {
        let mut damaged = whole.clone();
        damaged[start..][..8 * PAGE].fill(0);
        fs::write(&file, damaged)?;
        let end = match HOLDFAST.launch(&[], &["--automine", "--data-dir", path]).until_ready() {
            Err(end) => end,
            Ok(net) if net.cli(&["mine", "5"]).code == Some(0) => net.kill(),
            Ok(net) => net.wait(),
        };
        assert!(!end.stderr.contains("panicked"), "{end:?}");
        if end.code.is_some() {
            end.assert_refused(1, "db.redb: it is damaged");
            refusals += 1;
        }
    }
    assert!(refusals >= 3, "only {refusals} of the damaged pages were in use");
    Ok(())
}

#[test]
fn a_store_needs_a_known_name_and_a_directory() -> Result<()> {
    let directory = tempfile::tempdir()?;
    refusal(directory.path(), &["--store", "sqlite"]).assert_refused(2, "use redb or rocksdb");
    HOLDFAST.run(&["devnet", "--port", "0", "--store", "redb"]).assert_refused(2, "--data-dir");
    let in_memory = Devnet::builder().store(holdfast::StoreKind::Redb).start();
    crate::album::assert_fails(in_memory, "for a data directory, and none is given");
    Ok(())
}

#[cfg(not(feature = "rocksdb"))]
#[test]
fn a_build_without_rocksdb_answers_a_need_for_it_with_the_command_that_builds_it() -> Result<()> {
    let command = "cargo build --release --features rocksdb";
    let directory = tempfile::tempdir()?;
    refusal(&directory.path().join("new"), &["--store", "rocksdb"]).assert_refused(2, command);
    assert!(names_in(directory.path()).is_empty());

    fs::create_dir(directory.path().join("db"))?;
    fs::write(directory.path().join("db/CURRENT"), "")?;
    refusal(directory.path(), &[]).assert_refused(2, command);
    assert_eq!(names_in(directory.path()), ["db"]);
    Ok(())
}
