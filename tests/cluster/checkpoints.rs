//! Pruning, and nodes that begin from a checkpoint.

use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::{AllocationId, ClientId, Coin, Draw, Result, Round};
use holdfast_client::HttpNetwork;
use holdfast_harness::noise;
use holdfast_host::server::{Capacity, Listening, Port, Site};
use holdfast_http::{Request, Response};
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use serde_json::Value;

use crate::processes::{Cluster, HOLDFAST, reach, run_to, until};

fn checkpoint_of(miner: &HttpNetwork) -> Result<Bytes> {
    let offer: Value = miner.get("/v1/checkpoint")?;
    miner.get_bytes(&format!("/v1/checkpoint/bytes?round={}", offer["round"]))
}

/// Passes requests on to a miner, and changes the last byte of a checkpoint.
struct Tamperer(HttpNetwork);

impl Site for Tamperer {
    fn answer(&self, request: Request) -> Response {
        let mut reply = self.0.relay(&request).unwrap_or_else(Response::from);
        if request.path == "/v1/checkpoint/bytes" {
            let mut bytes = reply.body.to_vec();
            *bytes.last_mut().unwrap() ^= 1;
            reply.body = bytes.into();
        }
        reply
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}

/// sharder03 knows the miner only by the tamperer's address. It asks twice, and stays at the genesis.
fn assert_refuses_a_tampered_checkpoint(cluster: &mut Cluster) -> Result<()> {
    let listening = Listening::on("127.0.0.1", 0)?;
    let file = std::fs::read_to_string(cluster.path("cluster.json"))?;
    let misled = file.replace(cluster.field("miner01", "url"), &listening.url());
    let tamperer = Arc::new(Tamperer(cluster.at("miner01")));
    let _port = Port::serve(listening, tamperer, Capacity::default())?;
    std::fs::write(cluster.path("cluster.json"), misled)?;
    cluster.start("sharder03");
    std::fs::write(cluster.path("cluster.json"), file)?;

    until(&cluster.at("miner01"), "it refuses", |_| {
        Ok((cluster.log("sharder03").matches("do not give the state root").count() >= 2)
            .then_some(()))
    })?;
    assert_eq!(cluster.at("sharder03").head()?.round, Round(0));
    cluster.kill("sharder03");
    Ok(())
}

fn assert_says_what_is_pruned(sharder: &HttpNetwork, id: AllocationId) {
    let gone = sharder.get::<Value>("/v1/block/get?round=1").unwrap_err();
    assert!(gone.code() == "pruned" && gone.to_string().contains("from round"), "{gone}");
    let run = |words: &[&str]| HOLDFAST.run(&[&["--url", sharder.url()], words].concat());
    run(&["tx", &id.to_string()]).assert_refused(1, "in an earlier block");
    run(&["explain", &"7".repeat(64)]).assert_refused(1, "has the blocks from round");
    assert!(run(&["challenges"]).stderr.contains("earlier entries may be missing"));
}

#[test]
fn a_new_sharder_begins_from_a_checkpoint_and_serves_an_allocation_whose_block_is_pruned()
-> Result<()> {
    let mut cluster = Cluster::init(
        "--miners 1 --sharders 3 --blobbers 2 --validators 1 --auditors 0 --block-time 1ms \
         --set storagesc.validators_per_challenge=1 --set storagesc.challenge_generation_gap=40",
    );
    cluster.configure("miner01 sharder01", "keep_blocks: 128");
    cluster.start("miner01 sharder01 blobber01 blobber02 validator01");
    let made = cluster.cli(&["allocation", "new", "--data", "1", "--parity", "1"]);
    let id: AllocationId = made["id"].as_str().unwrap().parse()?;
    let [source, copy] = ["source", "copy"].map(|name| cluster.path(name).display().to_string());
    std::fs::write(&source, noise(1000, 1))?;
    cluster.cli(&["upload", &id.to_string(), &source]);

    let [miner, old, new] = ["miner01", "sharder01", "sharder02"].map(|name| cluster.at(name));
    let written = old.head()?.round;
    run_to(&old, written.0.max(1024) + 200)?;
    assert_eq!(miner.get_bytes("/v1/block/finalized?after=0").unwrap_err().code(), "pruned");
    assert!(old.first_round()? > written);
    assert_says_what_is_pruned(&old, id);
    assert_refuses_a_tampered_checkpoint(&mut cluster)?;

    cluster.start("sharder02");
    let joined = until(&new, "it has the allocation's records", |head| {
        Ok(new.confirmation(id.into())?.map(|_| head.round))
    })?;
    assert!(new.first_round()?.0 > 1024);
    let markers = |sharder: &HttpNetwork| sharder.write_markers(id, holdfast_base::Page::FULL);
    assert!(markers(&new)?.len() == 2 && markers(&new)? == markers(&old)?);

    // The validator forgets the allocation, and has only the new sharder to ask.
    ["sharder01", "validator01"].iter().for_each(|name| cluster.kill(name));
    cluster.start("validator01");
    cluster.url = new.url().into();
    let later = ChallengeFilter { after: joined.max(new.head()?.round), ..Default::default() };
    until(&new, "a later challenge is passed", |_| {
        Ok(new.challenges(later, holdfast_base::Page::FULL)?.iter().find(|it| it.passed).map(drop))
    })?;
    cluster.cli(&["upload", &id.to_string(), &source, "/later"]);
    cluster.cli(&["download", &id.to_string(), "/source", &copy]);
    assert!(std::fs::read(copy)? == noise(1000, 1));
    cluster.cli(&["invariants"]);
    Ok(())
}

#[test]
fn an_emptied_miner_goes_on_from_a_checkpoint_and_no_changed_byte_of_one_passes() -> Result<()> {
    let flags = "--sharders 1 --blobbers 0 --validators 0 --auditors 0 --block-time 1ms";
    let mut cluster = Cluster::init(flags);
    cluster.configure("miner04", "keep_blocks: 128");
    cluster.start("miner01 miner02 miner03 miner04 sharder01");
    cluster.cli(&["faucet"]);
    let sharder = cluster.at("sharder01");
    run_to(&sharder, 150)?;

    cluster.kill("miner04");
    std::fs::remove_dir_all(cluster.path("miner04/data"))?;
    cluster.start("miner04");
    let emptied = cluster.at("miner04");
    reach(&emptied, 150)?;
    until(&emptied, "it logs the skip", |_| {
        Ok(cluster.log("miner04").contains("to the checkpoint of round").then_some(()))
    })?;

    // After a restart, and with another miner dead, no block is final without its vote.
    ["miner04", "miner01"].iter().for_each(|name| cluster.kill(name));
    cluster.start("miner04");
    cluster.cli(&["faucet"]);
    let owner: ClientId = cluster.cli(&["balance"])["client_id"].as_str().unwrap().parse()?;
    assert_eq!(sharder.account(owner)?.balance, Coin::tokens(100_020));
    cluster.cli(&["invariants"]);

    let whole = checkpoint_of(&emptied)?;
    ["miner02", "miner03", "miner04"].iter().for_each(|name| cluster.kill(name));
    let committee = cluster.engine_config("miner01")?.committee;
    let genesis = cluster.chain_of("sharder01", Round(0))?.remove(0);
    let check = |bytes: Vec<u8>| committee.check_checkpoint(bytes.into(), &genesis).is_ok();
    assert!(check(whole.to_vec()));
    let mut draw = Draw::new(0, "bytes");
    for _ in 0..300 {
        let place = draw.below(whole.len() as u64) as usize;
        let mut changed = whole.to_vec();
        changed[place] ^= 1 << draw.below(8);
        assert!(!check(changed) && !check(whole[..place].to_vec()), "byte {place}");
    }
    Ok(())
}
