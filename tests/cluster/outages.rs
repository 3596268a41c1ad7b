//! Miners and sharders that are killed, and come back.

use holdfast_base::{ClientId, Coin, Result, Round};
use holdfast_protocol::peers::SharderApi;

use crate::processes::{Cluster, next_block, reach, until};

const BARE: &str = "--blobbers 0 --validators 0 --auditors 0 --block-time 100ms";

#[test]
fn three_miners_go_on_two_halt_and_all_end_on_one_chain() -> Result<()> {
    let mut cluster = Cluster::init(BARE);
    cluster.start("miner01 miner02 miner03 miner04 sharder01");
    let sharder = cluster.at("sharder01");
    let owner = cluster.cli(&["balance"]);
    let owner: ClientId = owner["client_id"].as_str().unwrap().parse().unwrap();
    reach(&sharder, 4)?;

    // The sharder follows this one, and sends it transactions.
    cluster.kill("miner01");
    let killed = sharder.head()?.round;
    cluster.cli(&["faucet"]);
    reach(&sharder, killed.0 + 6)?;

    // Blocks that had their votes may still arrive. After that, a whole long poll, which
    // outlasts every wait of a view, must pass without one.
    cluster.kill("miner02");
    let third = cluster.at("miner03");
    let fourth = cluster.at("miner04");
    let before = third.head()?.round;
    let mut halted = Round(0);
    while let round = next_block(&third, halted)?.round
        && round > halted
    {
        assert!(round.0 <= before.0 + 16, "two miners went on from round {before} to {round}");
        halted = round;
    }
    let agreed = cluster.chain_of("miner03", halted)?;
    assert_eq!([fourth.head()?.round, sharder.head()?.round], [halted; 2]);

    // The one that returns has missed blocks, and the others cannot go on without it.
    cluster.start("miner01");
    cluster.cli(&["faucet"]);
    cluster.start("miner02 sharder02");
    let last = reach(&sharder, halted.0 + 8)?.round;
    let chain = cluster.chain_of("sharder01", last)?;
    assert_eq!(chain[..agreed.len()], agreed);
    for name in ["miner01", "miner02", "miner03", "miner04", "sharder02"] {
        assert!(cluster.chain_of(name, last)? == chain, "{name} has another chain");
    }
    assert_eq!(cluster.at("sharder02").account(owner)?.balance, Coin::tokens(100_020));

    // Their own states have those roots too, or the others would refuse what they build.
    for name in ["miner01", "miner02"] {
        let id: ClientId = cluster.field(name, "id").parse().unwrap();
        until(&sharder, "it builds a block", |head| {
            let chain = cluster.chain_of("sharder01", head.round)?;
            Ok(chain[last.0 as usize..].iter().any(|header| header.miner_id == id).then_some(()))
        })?;
    }
    Ok(())
}

#[test]
fn a_cluster_that_is_killed_all_at_once_goes_on_from_its_last_block() -> Result<()> {
    let mut cluster = Cluster::init(BARE);
    let all = "miner01 miner02 miner03 miner04 sharder01";
    cluster.start(all);
    cluster.cli(&["faucet"]);
    let shown = cluster.at("sharder01").head()?;
    all.split(' ').for_each(|name| cluster.kill(name));

    cluster.start(all);
    cluster.cli(&["faucet"]);
    assert_eq!(cluster.cli(&["balance"])["balance"], Coin::tokens(100_020).0);
    assert_eq!(cluster.chain_of("miner04", shown.round)?.pop(), Some(shown));
    Ok(())
}
