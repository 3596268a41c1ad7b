use std::io::Read;

use holdfast_base::{AllocationId, Result, Round};
use holdfast_client::{Change, Client};
use holdfast_devnet::{Network, invariants};
use holdfast_harness::noise;
use holdfast_host::{NetworkOptions, NodeKind};
use holdfast_protocol::market::RequestState;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_store::{Scan, View};

use crate::here;
use crate::story::FILES;

/// Where the chain of format 1's fixtures stands.
const ROUND: Round = Round(105);
const BLOCK: &str = "8818372cb2268a5cc5e50f224436ecf13dcfd4b05acfcec0d15be88e641f2d14";

fn assert_old_blocks_have_events(network: &Network, first: AllocationId) -> Result<()> {
    let made = network.receipt(first.into())?.unwrap().events;
    assert_eq!(made.iter().filter(|event| event.tag == "TagUpdateSlot").count(), 3);
    let challenges = network.nodes.sharders[0].challenge_counts(None, None)?.total;
    assert_eq!(network.events("storage", "TagAddChallenge")?.len() as u64, challenges);
    Ok(())
}

/// All of it is there, and the work that was under way goes on.
fn assert_whole(network: &Network) -> Result<()> {
    assert_eq!((network.status().round, network.status().block_hash), (ROUND, BLOCK.parse()?));
    invariants::check(network).into_result()?;
    let link = network.link();
    let owner = network.keys(0)?;
    let client = Client::new(&link, &owner);
    let made = client.allocations()?;
    let states =
        Vec::from_iter(made.iter().map(|view| view.request.as_ref().map(|request| request.state)));
    assert_eq!(states, [None, None, Some(RequestState::Started), Some(RequestState::Open)]);
    assert_eq!(client.repairs(None)?[0].state, RepairState::Done);
    let id = made[0].allocation.id;
    let audits = client.audits(None)?.len();
    for (path, size) in FILES {
        assert_eq!(client.read(id, &path.parse()?)?, noise(size, size), "{path}");
    }

    assert_old_blocks_have_events(network, id)?;
    network.clear(NodeKind::Miner.at(1))?;
    assert_eq!(network.mine(70)?.protocol, ProtocolVersion::LATEST.0);
    assert_eq!(network.events("protocol", "TagBeginProtocol")?[0].round, ROUND.next());
    assert!(audits > 0 && client.audits(None)?.len() > audits);
    assert_eq!(
        client.allocation(made[3].allocation.id)?.request.map(|request| request.state),
        Some(RequestState::Expired)
    );
    client.write(id, vec![Change::bytes("/later".parse()?, b"written by a later release")], &())?;
    assert!(!network.tables(NodeKind::Auditor.at(0)).scan(&Scan::prefix(Vec::new()))?.is_empty());
    invariants::check(network).into_result()
}

fn from_the_state_file() -> Result<NetworkOptions> {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(here("1/network.state.gz"))?)
        .read_to_end(&mut bytes)?;
    Ok(NetworkOptions {
        state: Some(("the fixture".into(), bytes.into())),
        ..NetworkOptions::default()
    })
}

#[test]
fn a_state_file_of_format_1_opens_whole() -> Result<()> {
    assert_whole(&Network::start(&from_the_state_file()?)?)
}

#[test]
fn it_opens_too_when_its_nodes_are_given_another_stake_than_the_genesis_funded() -> Result<()> {
    let sets = vec![("blobber.stake".into(), "500".into())];
    let network = Network::start(&NetworkOptions { sets, ..from_the_state_file()? })?;
    invariants::check(&network).into_result()
}

#[cfg(feature = "rocksdb")]
fn run(program: &str, arguments: &[&std::ffi::OsStr]) {
    assert!(
        std::process::Command::new(program).args(arguments).status().unwrap().success(),
        "{program} failed"
    );
}

#[cfg(feature = "rocksdb")]
#[test]
fn a_data_directory_of_format_1_opens_whole() -> Result<()> {
    let directory = crate::unpack("1/data-dir.tar.gz");
    let options =
        NetworkOptions { data_dir: Some(directory.path().into()), ..NetworkOptions::default() };
    let format = || std::fs::read_to_string(directory.path().join("FORMAT"));
    assert!(Network::start(&NetworkOptions { seed: Some(9), ..options.clone() }).is_err());
    assert_eq!(format()?, "1\n", "a start that is refused leaves it for the release that made it");
    assert_whole(&Network::start(&options)?)?;
    assert_eq!(format()?, "2\n");
    invariants::check(&Network::start(&options)?).into_result()
}

#[cfg(feature = "rocksdb")]
#[test]
#[ignore = "writes the fixtures of a new format"]
fn the_story_is_saved_under_a_format_that_has_no_fixtures_yet() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let end = crate::story::run(Some(directory.path()), &mut |_| ())?;
    let state = end.network().save_state()?;
    let folder = here(&u64::from_be_bytes(state[15..23].try_into().unwrap()).to_string());
    std::fs::create_dir(&folder).expect("a format's fixtures are written once");
    drop(end);

    std::fs::write(folder.join("network.state"), state)?;
    run("gzip", &["-9n".as_ref(), folder.join("network.state").as_ref()]);
    // RocksDB's own log names this machine's paths, and is not needed.
    let archive = folder.join("data-dir.tar.gz");
    let flags =
        ["--exclude=LOG*", "--owner=0", "--group=0", "--numeric-owner", "-czf"].map(AsRef::as_ref);
    run(
        "tar",
        &[&flags[..], &[archive.as_ref(), "-C".as_ref(), directory.path().as_ref(), ".".as_ref()]]
            .concat(),
    );
    Ok(())
}
