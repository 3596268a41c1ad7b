//! A changed write, read or free-storage marker is refused. One that is signed again may do anything
//! but stop the chain or unbalance its books.
#![no_main]

use std::sync::LazyLock;

use arbitrary::Arbitrary;
use holdfast_base::wire::from_json;
use holdfast_base::{Coin, Hash, KeyPair, Signature};
use holdfast_fuzz::{Edits, Stage};
use holdfast_protocol::calls::FreeMarker;
use holdfast_protocol::marker::{ReadMarker, WriteMarker, chain_hash};
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::transaction::{CONTRACT_CALL, Intent};
use serde_json::{Value, json};

#[derive(Arbitrary, Debug)]
enum Kind {
    Write,
    Rollback,
    Restart,
    Read,
    Free,
}

#[derive(Arbitrary, Debug)]
struct Step {
    kind: Kind,
    signed_again: bool,
    edits: Edits,
}

static STAGE: LazyLock<Stage> = LazyLock::new(|| Stage::new(0).unwrap());

fn call(keys: &KeyPair, name: &str, input: Value) -> bool {
    let to = STAGE.functions().find(|function| function.1 == name).unwrap().0;
    let data = json!({ "name": name, "input": input }).to_string();
    let intent = Intent { to, kind: CONTRACT_CALL, data, value: Coin::ZERO, free: false };
    STAGE.run(&STAGE.sign(keys, intent))
}

fn write(step: &Step) -> Option<bool> {
    let owner = &STAGE.signers[0];
    let allocation = &STAGE.allocation.allocation;
    let view = STAGE.network.nodes.sharders[0].allocation(allocation.id).unwrap();
    let last = view.slots[0].last_write_marker.clone()?;
    let root = Some(Hash::of(last.signature.as_bytes()));
    let older = last.prev_allocation_root;
    let (allocation_root, prev_allocation_root, size) = match step.kind {
        Kind::Rollback => (older, older, last.size.wrapping_neg()),
        Kind::Restart => (root, None, 100),
        _ => (root, last.allocation_root, 100),
    };
    let chain_hash = Some(chain_hash(last.chain_hash, allocation_root));
    let sent = WriteMarker { allocation_root, prev_allocation_root, size, chain_hash, ..last };
    let sent = sent.signed(owner);

    let mut marker: WriteMarker = from_json(step.edits.json(&sent, &STAGE.words), "it").ok()?;
    assert_eq!(marker.verify(allocation).is_ok(), marker == sent);
    if step.signed_again {
        marker = marker.signed(owner);
    }
    let input = json!({ "write_marker": marker, "size_root": root });
    Some(call(STAGE.keys_of(STAGE.allocation.blobbers[0].id), "commit_connection", input))
}

fn read(step: &Step) -> Option<bool> {
    let reader = &STAGE.signers[0];
    let allocation = &STAGE.allocation.allocation;
    let blobber = &STAGE.allocation.blobbers[0];
    let sign =
        |marker: ReadMarker| ReadMarker { signature: reader.sign(&marker.hash().0), ..marker };
    let sent = sign(ReadMarker {
        client_id: reader.id(),
        client_public_key: reader.public(),
        blobber_id: blobber.id,
        allocation_id: allocation.id,
        owner_id: allocation.owner_id,
        timestamp: STAGE.network.now().time,
        counter: 11,
        signature: Signature::default(),
        session_rc: 10,
    });

    let mut marker: ReadMarker = from_json(step.edits.json(&sent, &STAGE.words), "it").ok()?;
    let unchanged = ReadMarker { session_rc: sent.session_rc, ..marker.clone() } == sent;
    assert_eq!(marker.verify(allocation, blobber.id).is_ok(), unchanged);
    if step.signed_again {
        marker = sign(marker);
    }
    let taken = STAGE.network.link().blobber(blobber).unwrap().pay_for_reads(&marker).is_ok();
    Some(taken || call(STAGE.keys_of(blobber.id), "read_redeem", json!({ "read_marker": marker })))
}

fn free(step: &Step) -> Option<bool> {
    let assigner = &STAGE.signers[0];
    let recipient = &STAGE.signers[1];
    let sign = |marker: FreeMarker| {
        Some(FreeMarker { signature: assigner.sign(marker.message().ok()?.as_bytes()), ..marker })
    };
    let sent = sign(FreeMarker {
        assigner: "shop".into(),
        recipient: recipient.id(),
        free_tokens: 2.into(),
        nonce: 1,
        signature: Signature::default(),
        blobbers: STAGE.network.nodes.blobbers.iter().map(|blobber| blobber.id()).collect(),
    })?;

    let mut marker: FreeMarker = from_json(step.edits.json(&sent, &STAGE.words), "it").ok()?;
    let terms = |m: &FreeMarker| (m.recipient, m.free_tokens.as_f64(), m.nonce, m.blobbers.clone());
    let unchanged = terms(&marker) == terms(&sent);
    if step.signed_again {
        marker = sign(marker)?;
    }
    let limits = json!({
        "name": "shop", "public_key": assigner.public(), "individual_limit": 100, "total_limit": 150,
    });
    assert!(call(assigner, "add_free_storage_assigner", limits));
    let marker = json!(marker).to_string();
    let input = json!({ "recipient_public_key": recipient.public(), "marker": marker });
    let given = call(recipient, "free_allocation_request", input);
    assert!(!given || unchanged || step.signed_again);
    Some(given)
}

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&STAGE), |steps: Vec<Step>| {
    STAGE.rewind();
    let take = |step: &&Step| match step.kind {
        Kind::Read => read(step),
        Kind::Free => free(step),
        _ => write(step),
    } == Some(true);
    if steps.iter().take(4).filter(take).count() > 0 {
        STAGE.network.mine(2).expect("a later block could not be made");
        STAGE.check_books();
    }
});
