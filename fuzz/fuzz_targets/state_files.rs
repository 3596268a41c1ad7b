//! A state file with a good checksum and anything behind it loads or is refused, and a network that
//! has loaded makes blocks or says why not.
#![no_main]

use std::sync::LazyLock;

use arbitrary::Arbitrary;
use holdfast_base::{Hash, Rate};
use holdfast_devnet::{Fault, Network};
use holdfast_fuzz::{Edits, Stage};
use holdfast_host::{NetworkOptions, NodeKind};
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta};
use holdfast_protocol::peers::Peers;
use rmpv::Value;

/// The magic line and the format, which the checksum follows.
const HEADING_BYTES: usize = "holdfast state\n".len() + 8;
/// The place of the tables' rows among the file's parts.
const ROWS: usize = 1;

#[derive(Arbitrary, Debug)]
enum Change {
    /// One of the identity, the rows, the schedule and the shards.
    Part(u8, Edits),
    /// The value of a row, which is encoded on its own. Tables get equal shares of the edits.
    Row {
        table: u8,
        row: u8,
        edits: Edits,
    },
    Key {
        table: u8,
        row: u8,
        edits: Edits,
    },
}

struct Saved {
    heading: Vec<u8>,
    parts: Vec<Value>,
    /// The places of each table's rows.
    tables: Vec<Vec<usize>>,
}

fn decode(mut bytes: &[u8]) -> Option<Value> {
    rmpv::decode::read_value(&mut bytes).ok().filter(|_| bytes.is_empty())
}

static SAVED: LazyLock<Saved> = LazyLock::new(|| {
    let Stage { network, allocation, signers, .. } = Stage::new(0).unwrap();
    let holder = &allocation.blobbers[0];
    let caller = Caller::signed(&signers[0], allocation.allocation.id, &holder.url);
    let meta = UploadMeta { filepath: "/half".into(), chunk_size: 65_536, ..UploadMeta::default() };
    let half = Piece { expect: Expect::Nothing, meta, bytes: vec![7; 100].into(), thumbnail: None };
    network.link().blobber(holder).unwrap().upload(&caller, "unfinished", half).unwrap();
    for (node, fault) in [
        (NodeKind::Blobber.at(0), Fault::Flaky(Rate::percent(10))),
        (NodeKind::Blobber.at(1), Fault::Corrupt(Rate::percent(50))),
        (NodeKind::Sharder.at(0), Fault::Slow(1000)),
    ] {
        network.inject(node, fault).unwrap();
    }
    network.mine(2).unwrap();
    let file = network.save_state().unwrap();
    let parts = decode(&file[HEADING_BYTES + 32..]).unwrap().as_array().unwrap().clone();
    let rows = parts[ROWS].as_array().unwrap();
    // A key begins with its node's name, a slash and its table's tag.
    let table = |place: &usize| {
        let key = rows[*place][0].as_slice().unwrap();
        &key[..key.iter().position(|byte| *byte == b'/').unwrap() + 2]
    };
    let places = Vec::from_iter(0..rows.len());
    let tables = places.chunk_by(|a, b| table(a) == table(b)).map(Vec::from).collect();
    Saved { heading: file[..HEADING_BYTES].to_vec(), parts, tables }
});

/// The key or the value of a row.
fn cell(parts: &mut [Value], table: u8, row: u8, column: usize) -> Option<&mut Value> {
    let rows = &SAVED.tables[usize::from(table) % SAVED.tables.len()];
    let Value::Array(all) = &mut parts[ROWS] else { return None };
    let Value::Array(pair) = all.get_mut(rows[usize::from(row) % rows.len()])? else { return None };
    pair.get_mut(column)
}

fn apply(change: &Change, parts: &mut [Value]) -> Option<()> {
    let (node, edits) = match change {
        Change::Part(part, edits) => (&mut parts[usize::from(*part) % SAVED.parts.len()], edits),
        Change::Key { table, row, edits } => (cell(parts, *table, *row, 0)?, edits),
        Change::Row { table, row, edits } => {
            let value = cell(parts, *table, *row, 1)?;
            *value = edits.message_pack(decode(value.as_slice()?)?).into();
            return Some(());
        }
    };
    *node = decode(&edits.message_pack(node.clone()))?;
    Some(())
}

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&SAVED), |input: (Change, Vec<Change>)| {
    let mut parts = SAVED.parts.clone();
    for change in [&input.0].into_iter().chain(&input.1).take(3) {
        apply(change, &mut parts);
    }
    let mut body = Vec::new();
    rmpv::encode::write_value(&mut body, &Value::Array(parts)).unwrap();
    let file = [&SAVED.heading[..], &Hash::sha256(&[&body]).0, &body].concat();

    let options = NetworkOptions { state: Some(("it".into(), file.into())), ..NetworkOptions::default() };
    if let Ok(network) = Network::start(&options) {
        _ = network.mine(2);
        _ = network.save_state();
    }
});
