use std::net::TcpListener;

use holdfast_base::{Coin, KeyPair, Timestamp};
use holdfast_host::server::{Capacity, Listening, Port, Site};
use holdfast_protocol::transaction::Intent;

use super::*;

/// A peer that gives one reply to everything, and counts the requests.
struct FixedReply {
    reply: Response,
    requests: AtomicU64,
}

impl Site for FixedReply {
    fn answer(&self, request: Request) -> Response {
        // On a busy machine, a caller probes.
        self.requests.fetch_add((request.path != "/healthz").into(), Ordering::Relaxed);
        self.reply.clone()
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}

struct Peer {
    url: String,
    site: Arc<FixedReply>,
    _port: Port,
}

fn peer(reply: Response) -> Peer {
    let listening = Listening::on("127.0.0.1", 0).unwrap();
    let url = listening.url();
    let site = Arc::new(FixedReply { reply, requests: AtomicU64::new(0) });
    Peer { url, _port: Port::serve(listening, site.clone(), Capacity::default()).unwrap(), site }
}

fn sharder_at(round: u64) -> Peer {
    peer(Response::json(&Header { round: Round(round), ..Header::default() }))
}

/// The address of a peer that hangs up on everyone, then those of the others.
fn after_a_dead_one(peers: &[Peer]) -> Vec<String> {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let dead = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().for_each(drop));
    [dead].into_iter().chain(peers.iter().map(|peer| peer.url.clone())).collect()
}

#[test]
fn no_sharder_is_used_that_is_behind_what_was_seen() {
    let sharders = [sharder_at(7), sharder_at(8)];
    let round_after_seeing = |seen| {
        let remote = Remote::new(&[], &after_a_dead_one(&sharders), None)?;
        remote.record_seen(Round(seen));
        remote.head().map(|head| head.round.0)
    };
    assert_eq!((round_after_seeing(7), round_after_seeing(8)), (Ok(7), Ok(8)));
    assert!(round_after_seeing(9).unwrap_err().to_string().contains("has reached round 9"));
}

#[test]
fn a_sharder_that_shows_no_new_block_is_left_for_one_that_does() -> Result<()> {
    let sharders = [sharder_at(7), sharder_at(8)];
    let remote = Remote::new(&[], &after_a_dead_one(&sharders), None)?;
    assert_eq!(remote.head()?.round, Round(7));
    assert_eq!(remote.next_block(Round(7))?.round, Round(8));
    assert_eq!(remote.chain()?.url(), sharders[1].url);
    Ok(())
}

#[test]
fn a_transaction_goes_to_the_first_two_miners_that_can_take_it_and_a_refusal_is_final() {
    let sent = Intent::transfer(ClientId::default(), Coin(1));
    let sent = sent.sign(&KeyPair::derive(0, "sender"), 1, Coin(1), Timestamp(1));
    let submit = |replies: Vec<Response>| {
        let miners = Vec::from_iter(replies.into_iter().map(peer));
        let outcome = Remote::new(&after_a_dead_one(&miners), &[], None).unwrap().submit(&sent);
        let asked =
            Vec::from_iter(miners.iter().map(|miner| miner.site.requests.load(Ordering::Relaxed)));
        (outcome, asked)
    };
    let taken = Response::json(&());
    let crowded = Error::unreachable("crowded");
    let refusal = Error::invalid("invalid_fee", "too low");

    let willing = vec![crowded.clone().into(), taken.clone(), taken.clone(), taken.clone()];
    assert_eq!(submit(willing), (Ok(()), vec![1, 1, 1, 0]));
    assert_eq!(submit(vec![refusal.clone().into(), taken]), (Err(refusal), vec![1, 0]));
    assert_eq!(submit(vec![crowded.clone().into()]), (Err(crowded), vec![1]));
}
