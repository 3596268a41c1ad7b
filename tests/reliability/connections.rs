//! Stalled, greedy and patient clients, and everyone else.

use holdfast_base::limits;
use holdfast_base::units::{KIB, MIB};
use holdfast_harness::Running;
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{Caller, header};

use crate::HOLDFAST;
use crate::owner::Owner;
use crate::process::{Process, capped};
use crate::socket::Socket;

const PUT: &str = "/v1/transaction/put";
const LONG_MINE: &[u8] = br#"{"blocks": 1000000}"#;

fn assert_serves_others(net: &Running) {
    let network = net.connect();
    let mut owner = Owner::new(&network, 99).unwrap();
    owner.upload(&network, "/file", 4 * MIB).unwrap();
    owner.assert_nothing_lost(&network);
}

/// Connections that say nothing, half a request line, or headers with no body.
fn stall(net: &Running, count: usize) -> Vec<Socket> {
    let stalled = |index| {
        let mut socket = Socket::to(net);
        match index % 3 {
            0 => socket.begin_post(PUT, limits::BODY_BYTES as u64),
            1 => socket.send("GET /net"),
            _ => {}
        }
        socket
    };
    (0..count).map(stalled).collect()
}

#[test]
fn stalled_connections_make_way_and_are_told_the_limit() {
    let net = capped(&["--automine", "--max-connections", "16"]);
    let mut stalled = stall(&net, 40);
    assert_serves_others(&net);
    for socket in &mut stalled[..3] {
        socket.assert_told(503, "limit of 16 connections (--max-connections)");
    }
}

#[test]
fn more_stalled_connections_than_workers_or_descriptors_block_nobody() {
    for wrapper in [&[][..], &["prlimit", "--nofile=200"]] {
        let net = HOLDFAST.launch(wrapper, &["--automine"]).until_ready().unwrap();
        let _stalled = stall(&net, 400);
        assert_serves_others(&net);
    }
}

#[test]
fn a_connection_is_refused_only_when_all_the_others_are_busy() {
    let net = capped(&["--automine", "--max-connections", "1"]);
    // A `mine` that has not reached a worker yet makes way for the probe, so it may take some tries.
    let refusal = loop {
        let mut mine = Socket::to(&net);
        mine.post("/dev/mine", LONG_MINE);
        let mut probe = Socket::to(&net);
        probe.get("/network");
        match probe.reply() {
            (503, refusal) if refusal.contains("all are busy") => break refusal,
            _ => {}
        }
    };
    assert!(refusal.contains("limit_exceeded") && refusal.contains("--max-connections"));
}

#[test]
fn unfinished_bodies_larger_than_the_memory_cap_make_way_for_an_upload() {
    let net = capped(&["--automine", "--max-in-flight", "64MiB"]);
    let almost = vec![b' '; limits::BODY_BYTES - 1];
    let unfinished = |_| {
        let mut socket = Socket::to(&net);
        socket.begin_post(PUT, limits::BODY_BYTES as u64);
        socket.send(&almost);
        socket
    };
    let mut stalled: Vec<_> = (0..48).map(unfinished).collect();

    assert_serves_others(&net);
    stalled[0].assert_told(503, "limit of 64 MiB in flight (--max-in-flight)");
}

#[test]
fn unread_replies_larger_than_the_memory_cap_make_way_for_an_upload() {
    let net = capped(&["--automine", "--max-in-flight", "64MiB", "--blobbers", "4"]);
    let network = net.connect();
    let mut owner = Owner::with_shards(&network, 1, 1, 0).unwrap();
    owner.upload(&network, "/big", 24 * MIB).unwrap();
    let view = holdfast_protocol::peers::SharderApi::allocation(&network, owner.allocation);
    let url = view.unwrap().blobbers.remove(0).url;
    let id = owner.allocation;
    let signature = Caller::signed(&owner.keys, id, &url).signature.unwrap();
    let headers = [
        (header::CLIENT_ID, owner.keys.id().to_string()),
        (header::CLIENT_KEY, owner.keys.public().to_string()),
        (header::SIGNATURE, signature.to_string()),
        (header::PATH_HASH, "/big".parse::<RemotePath>().unwrap().lookup_hash(id).to_string()),
        (header::BLOCK_COUNT, (24 * MIB / (64 * KIB)).to_string()),
    ];
    let headers = headers.map(|(name, value)| format!("{name}: {value}\r\n")).concat();
    let blobber = url.strip_prefix(&net.url).unwrap();
    let unread = |_| {
        let mut socket = Socket::to(&net);
        socket.send(format!("GET {blobber}/v1/file/download/{id} HTTP/1.1\r\n{headers}\r\n"));
        let (status, length) = socket.head();
        assert!(status == 200 && length >= 24 * MIB, "{status}, {length}");
        (socket, length)
    };
    let mut stalled: Vec<_> = (0..30).map(unread).collect();

    let whole = |(socket, length): &mut (Socket, u64)| socket.body(*length).len() as u64 == *length;
    assert!(!whole(&mut stalled[0]) && whole(&mut stalled[29]));
    assert_serves_others(&net);
}

#[test]
fn more_long_mines_than_there_are_workers_block_no_read_or_write() {
    let net = capped(&["--automine"]);
    let mut owner = Owner::new(&net.connect(), 1).unwrap();
    owner.upload(&net.connect(), "/file", 100 * KIB).unwrap();
    let before = net.round();
    let mine = |_| {
        let mut socket = Socket::to(&net);
        socket.post("/dev/mine", LONG_MINE);
        socket
    };
    let _mining: Vec<_> = (0..200).map(mine).collect();
    while net.round() < before + 10 {}

    owner.assert_nothing_lost(&net.connect());
    owner.pay(&net.connect()).unwrap();
    assert!(net.round() < before + 1_000_000, "the reads waited for a `mine` to end");
}
