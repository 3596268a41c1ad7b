//! A request past a limit is refused by that limit's name, and costs the devnet next to nothing.

use holdfast_base::units::{MIB, TIB};
use holdfast_base::wire::to_json;
use holdfast_base::{Coin, KeyPair, Timestamp, limits};
use holdfast_client::Client;
use holdfast_protocol::calls::{Call, ChallengeResponse, Pour, STORAGE};
use holdfast_protocol::challenge::{ChallengeRequest, Descent, KeyedMarker, ObjectPath, Ticket};
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta};
use holdfast_protocol::peers::{ChallengeFilter, Peers};
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::tree::File;

use crate::HOLDFAST;
use crate::owner::Owner;
use crate::process::{Process, capped};
use crate::socket::Socket;

const PUT: &str = "/v1/transaction/put";

#[test]
fn a_body_is_refused_before_it_is_sent_or_as_soon_as_it_is_too_long() {
    let net = capped(&["--automine"]);
    let mut announced = Socket::to(&net);
    announced.begin_post(PUT, TIB);
    announced.assert_told(413, "a request's body may be 16 MiB at most");

    let mut endless = Socket::to(&net);
    endless.send(format!("POST {PUT} HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n"));
    (0..17).for_each(|_| endless.send(format!("{MIB:x}\r\n{}\r\n", " ".repeat(MIB as usize))));
    endless.assert_told(413, "a request's body may be 16 MiB at most");

    // A client that reads only once it has sent everything hears it too.
    let (status, _) = net.request("POST", PUT, &[], &vec![b' '; limits::BODY_BYTES + 1]);
    assert_eq!(status, 413);
    let (status, _) = net.request("POST", PUT, &[], &vec![b' '; limits::BODY_BYTES]);
    assert_eq!(status, 400);

    for (size, status) in [(limits::HEAD_BYTES, 200), (limits::HEAD_BYTES + 1, 413)] {
        let head = |value: &str| format!("GET /healthz HTTP/1.1\r\nx: {value}\r\n\r\n");
        let mut exact = Socket::to(&net);
        exact.send(head(&"x".repeat(size - head("").len())));
        assert_eq!(exact.head().0, status);
    }
    let mut wordy = Socket::to(&net);
    wordy.send(format!("GET / HTTP/1.1\r\nx: {}\r\n\r\n", "x".repeat(4 * limits::HEAD_BYTES)));
    assert_eq!(wordy.head().0, 431);
}

#[test]
fn each_route_names_the_limit_that_was_passed() {
    let net = capped(&["--automine"]);
    let signed = |intent: Intent, nonce| {
        to_json(&intent.sign(&KeyPair::derive(0, "x"), nonce, Coin::ZERO, Timestamp(1)))
    };
    let bulky = Intent { data: " ".repeat(limits::TRANSACTION_DATA_BYTES + 1), ..Pour {}.intent() };
    let blobbers = format!("/v1/screst/{STORAGE}/getblobbers");
    let deep = format!(r#"{{"blocks": {}"#, "[".repeat(15 << 20));
    let slow = r#"{"node": "miner01", "kind": "slow", "ms": 86400001}"#;
    let far = format!("/v1/screst/{STORAGE}/allocations?client={STORAGE}&offset=1000001");
    let fields = format!("{blobbers}?{}", "a=1&".repeat(33));
    for (method, path, body, status, cause) in [
        ("POST", PUT, &*signed(bulky, 1), 413, "the limit is 1048576"),
        ("POST", PUT, &signed(Pour {}.intent(), 1001), 400, "too far ahead"),
        ("POST", PUT, &deep, 400, "invalid_json"),
        ("POST", "/dev/mine", &deep, 400, "invalid_json"),
        ("POST", "/dev/mine", r#"{"blocks": 1000001}"#, 413, "1000000 blocks at most"),
        ("POST", "/dev/warp", r#"{"seconds": 999999999999}"#, 413, "the year 9999"),
        ("POST", "/dev/fault", slow, 413, "86400000 ms slow at most"),
        ("GET", &far, "", 413, "offset may be 1000000 at most"),
        ("GET", &fields, "", 413, "32 fields at most"),
    ] {
        let (found, reply) = net.request(method, path, &[], body.as_bytes());
        let reply = String::from_utf8(reply).unwrap();
        assert!(found == status && reply.contains(cause), "wanted `{cause}`: {found} {reply}");
    }
    net.assert_invariants();
}

#[test]
fn a_page_is_cut_to_its_limit() {
    let net = capped(&["--automine", "--blobbers", "60"]);
    let page = net.screst("getblobbers?limit=1000000000");
    assert_eq!(page["Nodes"].as_array().unwrap().len(), limits::PAGE);
}

#[test]
fn a_blobber_names_the_limit_that_an_upload_passes() {
    let net = capped(&["--automine"]);
    let network = net.connect();
    let owner = Owner::new(&network, 1).unwrap();
    let view = Client::new(&network, &owner.keys).allocation(owner.allocation).unwrap();
    let caller = Caller::signed(&owner.keys, owner.allocation, &view.blobbers[0].url);
    let named = |filepath: String| UploadMeta { filepath, ..UploadMeta::default() };
    for (meta, cause) in [
        (named(format!("/{}", "n".repeat(256))), "255 bytes in a name"),
        (named(format!("/{}", "n".repeat(200)).repeat(21)), "4096 bytes in a path"),
        (named("/n".repeat(1_000_000)), "128 levels in a path"),
        (UploadMeta { upload_offset: TIB, ..named("/n".into()) }, "64 GiB at most"),
        (UploadMeta { mimetype: "m".repeat(16_385), ..named("/n".into()) }, "16384 bytes at most"),
    ] {
        let piece = Piece { expect: Expect::Either, meta, bytes: "bytes".into(), thumbnail: None };
        let blobber = network.blobber(&view.blobbers[0]).unwrap();
        let error = blobber.upload(&caller, "connection", piece).unwrap_err();
        assert!(error.code() == "limit_exceeded" && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn too_many_markers_or_tickets_are_refused_by_their_number() {
    let net = capped(&["--automine"]);
    let network = net.connect();
    let mut owner = Owner::new(&network, 1).unwrap();
    owner.upload(&network, "/file", 1000).unwrap();
    let client = Client::new(&network, &owner.keys);
    let challenge = client.challenges(ChallengeFilter::default()).unwrap().remove(0).challenge;

    let marker = KeyedMarker { client_key: owner.keys.public(), write_marker: Default::default() };
    let proof = ChallengeRequest {
        challenge_id: challenge.id,
        write_markers: vec![marker; limits::MARKERS_PER_PROOF + 1],
        object_path: Some(ObjectPath {
            root_hash: challenge.allocation_root,
            meta_data: File::default().identity(&"/file".parse().unwrap()),
            path: Descent { folders: Vec::new() },
            file_block_num: 1,
        }),
        ..ChallengeRequest::default()
    };
    let ticket: Ticket = network.validate(&challenge.validators[0], &proof).unwrap();
    assert!(!ticket.success && ticket.message.contains("1 to 32 write markers"), "{ticket:?}");

    let validation_tickets = vec![ticket; limits::TICKETS_PER_RESPONSE + 1];
    let response = ChallengeResponse { challenge_id: challenge.id, validation_tickets };
    let error = client.send(&response.intent().by_a_user()).unwrap_err();
    assert!(error.to_string().contains("1 to 256 tickets"), "{error}");
}

#[test]
fn a_limit_that_nothing_could_meet_is_bad_usage() {
    for (flag, value, cause) in [
        ("--max-memory", "4", "at least 1MiB"),
        ("--max-in-flight", "lots", "is not a size"),
        ("--max-connections", "0", "from 1 to"),
    ] {
        HOLDFAST.run(&["devnet", "--port", "0", flag, value]).assert_refused(2, cause);
    }
}
