//! A miner of the committee that cheats, and a server that lies to a sharder.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use holdfast_base::{ClientId, Coin, Result, Round};
use holdfast_chain::contract::Handler;
use holdfast_chain::{ACCOUNTS, Context, Contracts};
use holdfast_consensus::Engine;
use holdfast_contracts::built_in;
use holdfast_harness::noise;
use holdfast_protocol::block::Header;
use holdfast_protocol::calls::{Call, GenerateChallenge};
use holdfast_protocol::peers::SharderApi;
use holdfast_store::{MemoryStore, Space};
use serde_json::{Value, json};

use crate::processes::{Cluster, reach, until};

const ACCOMPLICE: ClientId = ClientId([7; 32]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Forgery {
    /// The state root covers tokens that no transaction made.
    StateRoot,
    /// The header has the round's seed, and the challenge is drawn from another.
    Challenge,
}

/// Runs other miners' blocks as they do, and forges its own. All else about them is valid.
struct Cheat {
    id: ClientId,
    plan: Mutex<Option<Forgery>>,
    forged: Mutex<Vec<(Forgery, Round)>>,
}

impl Cheat {
    /// The built-in contracts, with its own way of opening a block.
    fn contracts(&'static self) -> Result<Contracts> {
        let mut all = built_in(None);
        let opening =
            all[0].0.functions.iter_mut().find(|it| it.name == GenerateChallenge::NAME).unwrap();
        let honest = opening.run.clone();
        opening.run = Arc::new(move |context, input| self.open_block(context, input, &honest));
        Contracts::new(all)
    }

    fn open_block(
        &self,
        context: &mut Context<'_>,
        input: &str,
        honest: &Handler,
    ) -> Result<String> {
        let is_own = context.header.miner_id == self.id;
        let plan = self.plan.lock().unwrap().filter(|_| is_own);
        let header = context.header;
        match plan {
            None => return honest(context, input),
            Some(Forgery::StateRoot) => {
                ACCOUNTS.update(context.state, &ACCOMPLICE, |it| it.balance = Coin::TOKEN)?;
            }
            Some(Forgery::Challenge) => {
                let round_random_seed = !header.round_random_seed;
                context.header =
                    Box::leak(Box::new(Header { round_random_seed, ..header.clone() }));
            }
        }
        let output = honest(context, input)?;
        assert!(output.starts_with("challenge "), "{output}");
        self.forged.lock().unwrap().extend(plan.map(|forgery| (forgery, header.round)));
        Ok(output)
    }
}

#[test]
fn a_block_with_a_wrong_state_root_or_a_forged_challenge_is_never_final() -> Result<()> {
    let mut cluster = Cluster::init(
        "--sharders 1 --blobbers 2 --validators 1 --auditors 0 --block-time 150ms \
         --set storagesc.validators_per_challenge=1",
    );
    let config = cluster.engine_config("miner04")?;
    let cheat = Cheat { id: config.keys.id(), plan: Mutex::default(), forged: Mutex::default() };
    let cheat: &'static Cheat = Box::leak(Box::new(cheat));
    let _engine = Engine::start(
        config,
        Space::new(Arc::new(MemoryStore::default()), ""),
        &cheat.contracts()?,
    )?;
    cluster.start("miner01 miner02 miner03 sharder01 blobber01 blobber02 validator01");

    let made =
        cluster.cli(&["allocation", "new", "--data", "1", "--parity", "1", "--size", "64MiB"]);
    let sharder = cluster.at("sharder01");
    let source = cluster.path("source");
    std::fs::write(&source, noise(1000, 1))?;
    cluster.cli(&["upload", made["id"].as_str().unwrap(), source.to_str().unwrap()]);
    // While it is honest its blocks become final, so nothing but the forgery keeps them out.
    until(&sharder, "it builds a block", |head| {
        let chain = cluster.chain_of("sharder01", head.round)?;
        Ok(chain.iter().any(|header| header.miner_id == cheat.id).then_some(()))
    })?;

    for forgery in [Forgery::StateRoot, Forgery::Challenge] {
        *cheat.plan.lock().unwrap() = Some(forgery);
        for miner in ["miner01", "miner02", "miner03"].map(|name| cluster.at(name)) {
            until(&miner, &format!("it refuses {forgery:?}"), |_| {
                let refused: Vec<Value> = miner.get("/v1/block/refused")?;
                let is_refused = |&(kind, round): &(Forgery, Round)| {
                    let cause = format!("block {round} has a wrong state root");
                    let row = json!({ "round": round, "miner_id": cheat.id, "cause": cause });
                    kind == forgery && refused.contains(&row)
                };
                Ok(cheat.forged.lock().unwrap().iter().any(is_refused).then_some(()))
            })?;
        }
    }

    let forged = Vec::from_iter(cheat.forged.lock().unwrap().iter().map(|(_, round)| round.0));
    let last = reach(&sharder, forged[forged.len() - 1] + 4)?.round;
    let chain = cluster.chain_of("sharder01", last)?;
    assert!(chain[forged[0] as usize..].iter().all(|header| header.miner_id != cheat.id));
    assert_eq!(sharder.account(ACCOMPLICE)?.balance, Coin::ZERO);
    Ok(())
}

/// Answers the next request with `body`, and returns the request's first line.
fn serve(listener: &TcpListener, body: &[u8]) -> Result<String> {
    let (mut stream, _) = listener.accept()?;
    let lines = BufReader::new(&stream).lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    write!(
        stream,
        "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )?;
    stream.write_all(body)?;
    Ok(head.into_iter().next().unwrap_or_default())
}

#[test]
fn a_sharder_takes_no_block_whose_finalization_is_not_valid() -> Result<()> {
    let flags =
        "--miners 1 --sharders 1 --blobbers 0 --validators 0 --auditors 0 --block-time 20ms";
    let [(mut cluster, page), (_, foreign)] = [(); 2].map(|()| {
        let mut cluster = Cluster::init(flags);
        cluster.start("miner01");
        reach(&cluster.at("miner01"), 3).unwrap();
        let page = cluster.at("miner01").get_bytes("/v1/block/finalized?after=0&limit=3").unwrap();
        cluster.kill("miner01");
        (cluster, page.to_vec())
    });
    // A page ends with its finalization's two signatures, of 48 bytes each.
    let signatures = |page: &[u8]| page.len() - 96;
    let resigned = [&page[..signatures(&page)], &foreign[signatures(&foreign)..]].concat();
    let unsigned = page[..signatures(&page)].to_vec();

    let liar = TcpListener::bind(cluster.field("miner01", "url").trim_start_matches("http://"))?;
    cluster.configure("sharder01", "from_genesis: true");
    cluster.start("sharder01");
    let sharder = cluster.at("sharder01");
    // Each request shows where it has got to. The empty pages bring those that follow the last lie.
    for lie in [&resigned, &unsigned, &foreign, &vec![], &vec![], &vec![]] {
        assert_eq!(serve(&liar, lie)?, "GET /v1/block/finalized?after=0 HTTP/1.1");
    }
    assert_eq!(sharder.head()?.round, Round(0));

    serve(&liar, &page)?;
    assert_eq!(reach(&sharder, 3)?.round, Round(3));
    Ok(())
}
