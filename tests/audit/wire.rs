//! The spot check's route. Messages and answers are put together here, byte by byte.

use holdfast::{Allocation, Devnet, Hash, Result, Shards};
use holdfast_base::KeyPair;
use holdfast_harness::{Running, noise};
use serde_json::{Value, json};

use crate::{Inside, lookup_hash, quiet, sha256, storing};

/// Two whole chunks, and a last one of 100 bytes.
const SIZE: u64 = 2 * 65_536 + 100;

#[derive(Clone, Copy)]
struct Ask {
    chunk: u32,
    nonce: u8,
    age: i64,
    offset: u64,
    length: u64,
}

const ASK: Ask = Ask { chunk: 1, nonce: 1, age: 0, offset: 1000, length: 256 };

/// blobber01, which has a plain copy of the file.
struct Holder {
    net: Devnet,
    allocation: Allocation,
    served: Running,
    owner: KeyPair,
}

impl Holder {
    fn new() -> Result<Self> {
        let (net, allocation) = storing(quiet(), Shards::new(1, 1), SIZE)?;
        assert_eq!(allocation.blobbers[0], net.blobbers()[0]);
        Ok(Self { served: net.in_the_binary(), owner: net.network().keys(0)?, net, allocation })
    }

    fn message(&self, ask: Ask) -> Vec<u8> {
        let now = self.served.get("/dev/status")["time"].as_i64().unwrap();
        [
            &lookup_hash(&self.allocation, "/file")[..],
            &ask.chunk.to_be_bytes(),
            &[ask.nonce; 32],
            &(now - ask.age).to_be_bytes(),
            &ask.offset.to_be_bytes(),
            &ask.length.to_be_bytes(),
        ]
        .concat()
    }

    fn post(&self, route: &str, keys: &KeyPair, signed_for: &str, body: &[u8]) -> (u16, Vec<u8>) {
        let id = self.allocation.id;
        let signed = Hash::of(format!("{id}{}/{signed_for}", self.served.url));
        let key = keys.public().to_string();
        let signature = keys.sign(&signed.0).to_string();
        let headers = [("X-App-Client-Key", &*key), ("X-App-Client-Signature-V2", &*signature)];
        self.served.request("POST", &format!("/blobber01/v1/{route}/{id}"), &headers, body)
    }

    fn ask(&self, ask: Ask) -> (u16, Vec<u8>) {
        self.post("spotcheck", &self.owner, "blobber01", &self.message(ask))
    }

    fn answer(&self, nonce: u8, bytes: std::ops::Range<usize>) -> (u16, Vec<u8>) {
        let proof = sha256(&[&[nonce; 32], &noise(SIZE, 1)[bytes]]);
        (200, [proof, self.allocation.blobbers[0].0].concat())
    }
}

#[track_caller]
fn refusal((status, body): (u16, Vec<u8>)) -> String {
    assert!((400..500).contains(&status), "{status}");
    serde_json::from_slice::<Value>(&body).unwrap()["code"].as_str().unwrap().to_owned()
}

#[test]
fn ninety_two_bytes_go_in_and_sixty_four_come_out() -> Result<()> {
    let holder = Holder::new()?;
    let message = holder.message(ASK);
    let reply = holder.ask(ASK);
    assert_eq!((message.len(), reply.1.len()), (92, 64));
    assert_eq!(reply, holder.answer(1, 66_536..66_792));
    assert_eq!(
        holder.ask(Ask { nonce: 2, offset: 65_280, ..ASK }),
        holder.answer(2, 130_816..131_072)
    );

    for body in [&message[..91], &[&message[..], &[0]].concat(), &[]] {
        let reply = holder.post("spotcheck", &holder.owner, "blobber01", body);
        assert_eq!(refusal(reply), "invalid_spot_check");
    }
    Ok(())
}

#[test]
fn a_challenge_is_fresh_for_an_hour_and_its_nonce_is_answered_once() -> Result<()> {
    let holder = Holder::new()?;
    assert_eq!(refusal(holder.ask(Ask { age: 3601, ..ASK })), "stale_spot_check");
    assert_eq!(refusal(holder.ask(Ask { age: -1, ..ASK })), "stale_spot_check");
    assert_eq!(holder.ask(Ask { age: 3600, ..ASK }).0, 200);
    assert_eq!(refusal(holder.ask(Ask { offset: 0, ..ASK })), "used_nonce");

    // Other checks make it forget old nonces, and must leave one that is still fresh.
    assert_eq!(holder.ask(Ask { nonce: 2, ..ASK }).0, 200);
    holder.served.post("/dev/warp", &json!({ "seconds": 3600 }));
    assert_eq!(holder.ask(Ask { nonce: 3, ..ASK }).0, 200);
    assert_eq!(refusal(holder.ask(Ask { nonce: 2, age: 3600, ..ASK })), "used_nonce");
    Ok(())
}

#[test]
fn only_the_owner_and_auditors_may_ask() -> Result<()> {
    let holder = Holder::new()?;
    let message = holder.message(ASK);
    let net = &holder.net;
    let object = json!({ "root": null, "path": "/file" });
    let challenge = holdfast_protocol::spot::SpotChallenge::from_bytes(&message)?;
    let calls = [
        ("spotcheck", message.clone()),
        ("custody/sample", json!({ "root": null, "challenge": challenge }).to_string().into()),
        ("custody/headers", object.to_string().into()),
        ("custody/range_hash", json!({ "object": object, "range": 0..1 }).to_string().into()),
        ("custody/groups", b"null".to_vec()),
    ];
    for (route, body) in calls {
        for stranger in
            [net.network().keys(1)?, net.keys_of("blobber02"), net.keys_of("validator01")]
        {
            assert_eq!(holder.post(route, &stranger, "blobber01", &body).0, 403, "{route}");
        }
        assert_eq!(holder.post(route, &holder.owner, "blobber02", &body).0, 403, "{route}");
        assert_eq!(
            holder.post(route, &net.keys_of("auditor01"), "blobber01", &body).0,
            200,
            "{route}"
        );
    }
    let path = format!("/blobber01/v1/spotcheck/{}", holder.allocation.id);
    assert_eq!(holder.served.request("POST", &path, &[], &message).0, 403);
    Ok(())
}

#[test]
fn a_sample_is_256_bytes_or_the_whole_of_a_shorter_chunk() -> Result<()> {
    let holder = Holder::new()?;
    let short = Ask { chunk: 2, offset: 0, ..ASK };
    for bad in [
        Ask { length: 1, ..ASK },
        Ask { length: 255, ..ASK },
        Ask { length: 257, ..ASK },
        Ask { length: u64::MAX, ..ASK },
        Ask { offset: 65_281, ..ASK },
        Ask { offset: u64::MAX, ..ASK },
        Ask { offset: 99, ..short },
        Ask { length: 100, ..short },
        Ask { chunk: 3, ..short },
        Ask { chunk: u32::MAX, ..short },
    ] {
        assert_eq!(refusal(holder.ask(bad)), "invalid_spot_check");
    }
    assert_eq!(holder.ask(short), holder.answer(1, 131_072..131_172));
    Ok(())
}

#[test]
fn a_replaying_holder_repeats_its_first_answer_until_it_is_cleared() -> Result<()> {
    let holder = Holder::new()?;
    holder.served.post("/dev/fault", &json!({ "node": "blobber01", "kind": "replay_answers" }));
    let first = holder.answer(1, 66_536..66_792);
    assert_eq!([holder.ask(ASK), holder.ask(Ask { nonce: 2, ..ASK })], [first.clone(), first]);

    holder.served.cli(&["fault", "blobber01", "clear"]).json();
    assert_eq!(holder.ask(Ask { nonce: 3, ..ASK }), holder.answer(3, 66_536..66_792));
    Ok(())
}

#[test]
fn a_partial_holder_has_the_ends_of_a_chunk_and_not_its_middle() -> Result<()> {
    let holder = Holder::new()?;
    holder.served.cli(&["fault", "blobber01", "partial", "--fraction", "0.5"]).json();
    // Bytes 16,384 to 49,151 of each chunk are gone.
    for (nonce, (offset, is_kept)) in
        (1..).zip([(16_128, true), (16_129, false), (49_151, false), (49_152, true)])
    {
        let start = 65_536 + offset as usize;
        let reply = holder.ask(Ask { nonce, offset, ..ASK });
        assert_eq!((reply.0, reply == holder.answer(nonce, start..start + 256)), (200, is_kept));
    }
    Ok(())
}
