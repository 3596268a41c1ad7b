//! A cluster that moves to the next protocol version, and nodes that are too old for it.

use holdfast_base::Result;
use holdfast_harness::noise;
use holdfast_protocol::peers::SharderApi;
use serde_json::{Value, json};

use crate::processes::{Cluster, HOLDFAST, reach};

#[test]
fn four_miners_move_at_the_named_round_while_a_client_writes() -> Result<()> {
    let mut cluster = Cluster::init(
        "--protocol 1 --blobbers 2 --validators 1 --auditors 0 --block-time 100ms \
         --set storagesc.validators_per_challenge=1",
    );
    cluster.start("miner01 miner02 miner03 miner04 sharder01 blobber01 blobber02 validator01");
    let sharder = cluster.at("sharder01");
    let made = cluster.cli(&["allocation", "new", "--data", "1", "--parity", "1"]);
    let id = made["id"].as_str().unwrap();
    let path = |number: u64| cluster.path(&format!("file{number}")).to_str().unwrap().to_owned();

    let named = sharder.head()?.round.0 + 40;
    cluster.cli(&["upgrade", &named.to_string()]);
    let mut written = 0;
    while sharder.head()?.round.0 < named + 10 {
        std::fs::write(path(written), noise(1000, written))?;
        cluster.cli(&["upload", id, &path(written)]);
        written += 1;
    }
    for number in 0..written {
        cluster.cli(&["download", id, &format!("/file{number}"), &path(written)]);
        assert_eq!(std::fs::read(path(written))?, noise(1000, number));
    }

    // This one fetches the blocks of both versions only now.
    cluster.start("sharder02");
    let last = sharder.head()?.round;
    let chain = cluster.chain_of("sharder01", last)?;
    assert!(chain.iter().all(|it| it.protocol.0 == if it.round.0 < named { 1 } else { 2 }));
    for name in ["miner01", "miner02", "miner03", "miner04", "sharder02"] {
        assert!(cluster.chain_of(name, last)? == chain, "{name} has another chain");
    }
    let writes = format!("/v1/chain/events?tag=TagAddWriteMarker&limit=1000&to={last}");
    let [first, second] = [sharder, cluster.at("sharder02")].map(|node| node.get::<Value>(&writes));
    let rounds = first.clone()?["events"].as_array().unwrap().clone();
    let rounds = Vec::from_iter(rounds.iter().map(|event| event["round"].as_u64().unwrap()));
    assert_eq!((rounds.len() as u64, first?), (2 * written, second?));
    assert!(rounds[0] < named && rounds[rounds.len() - 1] > named, "{rounds:?}");
    Ok(())
}

#[test]
fn a_miner_and_a_sharder_that_lack_the_next_version_stop_before_it_and_say_so() -> Result<()> {
    let mut cluster = Cluster::init(
        "--miners 1 --sharders 1 --blobbers 0 --validators 0 --auditors 0 --block-time 50ms",
    );
    cluster.start("miner01 sharder01");
    let named = reach(&cluster.at("sharder01"), 1)?.round.0 + 60;
    cluster.cli(&[
        "call",
        "protocol.upgrade",
        &json!({ "version": 3, "round": named }).to_string(),
    ]);

    for role in ["sharder", "miner"] {
        let name = format!("{role}01");
        let mut child = cluster.release(&name);
        // Waiting would close its input, which also stops it.
        let _input = child.stdin.take();
        assert_eq!(child.wait()?.code(), Some(1));
        let again =
            HOLDFAST.run(&["node", role, "--data-dir", cluster.path(&name).to_str().unwrap()]);
        again.assert_refused(
            1,
            &format!("from round {named} on: the chain needs protocol version 3"),
        );
    }
    Ok(())
}
