//! What fuzzing found: state files with a good checksum and impossible contents.

use holdfast::{Devnet, Hash, MIB, Result, Shards};
use holdfast_host::NodeKind;
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta};
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::transaction::{Intent, Transaction};
use holdfast_store::{Draft, Table};

use crate::HOLDFAST;
use crate::saved::Saved;

/// The first place, the next place, the count and the bytes.
const MEMPOOL_LOAD: Table<(), [u64; 4]> = Table::new(0x92);
const MEMPOOL_QUEUE: Table<u64, (u64, Transaction)> = Table::new(0x90);
/// A sharder's: all challenges, and those open, passed and failed.
const TOTAL_COUNTS: Table<(), [u64; 4]> = Table::new(0x38);
const WEIGHT_SUMS: Table<u64, u64> = Table::new(0x21);

/// Where the checksum is, after the first line and the format.
const CHECKSUM: usize = "holdfast state\n".len() + 8;

/// `state` with the one place that has `from` changed, and its checksum made right.
fn doctored(state: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let places = Vec::from_iter((0..state.len()).filter(|at| state[*at..].starts_with(from)));
    let [at] = places[..] else { panic!("{from:x?} is at {places:?}") };
    let body = [&state[CHECKSUM + 32..at], to, &state[at + from.len()..]].concat();
    [&state[..CHECKSUM], &Hash::sha256(&[&body]).0, &body].concat()
}

#[test]
fn an_unfinished_upload_of_impossible_size_or_place_is_refused() -> Result<()> {
    let mut net = Devnet::builder().blobbers(1).start()?;
    let id = net.allocate(Shards::new(1, 0), MIB)?.id;
    let network = net.network();
    let holder = &network.nodes.sharders[0].allocation(id)?.blobbers[0];
    let caller = Caller::signed(&network.keys(0)?, id, &holder.url);
    let meta = UploadMeta { filepath: "/half".into(), chunk_size: 65_536, ..UploadMeta::default() };
    let half = Piece { expect: Expect::Nothing, meta, bytes: vec![7; 101].into(), thumbnail: None };
    network.link().blobber(holder)?.upload(&caller, "unfinished", half)?;
    let state = net.save_state()?;

    // In MessagePack: an offset and then the piece; a key's end and then a length; a key's start.
    let huge = b"\xcf\xff\xff\xff\xff\xff\xff\xff\xff";
    let key = b"devnet/\x08\x02\0\0\0\0\0\0\0";
    for (from, to, cause) in [
        (b"\0\xc4\x65\x07\x07".to_vec(), [&huge[..], b"\xc4\x65\x07\x07"].concat(), "has a piece"),
        (
            b"\0\0\0\0\xc4\x01\x65".to_vec(),
            [b"\0\0\0\0\xc4\x09", &huge[..]].concat(),
            "has a piece",
        ),
        ([&key[..], &[0]].concat(), [&key[..], &[8]].concat(), "blobber09, and no such node"),
    ] {
        let state = doctored(&state, &from, &to);
        assert!(Devnet::builder().load_state(state.clone()).start().is_err(), "{cause}");
        let file = Saved::new("net.state", state);
        HOLDFAST
            .run(&["devnet", "--port", "0", "--load-state", file.path()])
            .assert_refused(1, cause);
    }
    Ok(())
}

/// The network, saved and loaded with a change to its only miner's tables.
fn reloaded(net: &Devnet, change: impl FnOnce(&mut Draft)) -> Result<Devnet> {
    let mut draft = net.network().tables(NodeKind::Miner.at(0)).draft();
    change(&mut draft);
    draft.commit()?;
    Devnet::builder().load_state(net.save_state()?).start()
}

#[test]
fn a_mempool_that_counts_less_than_it_holds_is_still_emptied() -> Result<()> {
    let net = Devnet::builder().miners(1).start()?;
    let keys = net.network().keys(0)?;
    let fee = net.network().identity.settings.chain.min_fee;
    let payee = holdfast::ClientId([1; 32]);
    let transfer = Intent::transfer(payee, fee).sign(&keys, 1, fee, net.status().time);
    net.network().link().submit(&transfer)?;

    let mut loaded =
        reloaded(&net, |draft| MEMPOOL_LOAD.update(draft, &(), |load| load[2] = 0).unwrap())?;
    loaded.mine(1)?;
    assert_eq!(loaded.balance_of(payee)?, fee);
    Ok(())
}

#[test]
fn a_transaction_that_arrived_in_the_last_round_of_all_goes_on_waiting() -> Result<()> {
    let net = Devnet::builder().miners(1).auditors(0).start()?;
    let fee = net.network().identity.settings.chain.min_fee;
    let transfer = Intent::transfer(holdfast::ClientId([1; 32]), fee);
    net.network().link().submit(&transfer.sign(
        &net.network().keys(0)?,
        2,
        fee,
        net.status().time,
    ))?;

    let mut loaded = reloaded(&net, |draft| {
        let (place, (_, waiting)) =
            MEMPOOL_QUEUE.first(draft, MEMPOOL_QUEUE.all()).unwrap().unwrap();
        MEMPOOL_QUEUE.put(draft, &place, &(u64::MAX, waiting));
    })?;
    loaded.mine(1)?;
    assert_eq!(loaded.mempool()?.len(), 1);
    Ok(())
}

#[test]
fn rows_that_do_not_give_the_state_root_are_refused() -> Result<()> {
    let changes: [fn(&mut Draft); 3] = [
        |draft| WEIGHT_SUMS.put(draft, &1, &0),
        |draft| WEIGHT_SUMS.put(draft, &900, &1),
        |draft| WEIGHT_SUMS.delete(draft, &1),
    ];
    for change in changes {
        let mut net = Devnet::builder().miners(1).blobbers(1).start()?;
        let allocation = net.allocate(Shards::new(1, 0), 4 * MIB)?;
        net.upload(&allocation, "/light", "x")?;
        let error = reloaded(&net, change).err().expect("it is refused").to_string();
        assert!(error.contains("miner01 has been changed: its rows do not give"), "{error}");
    }
    Ok(())
}

#[test]
fn counts_that_no_root_covers_stop_at_the_largest_number() -> Result<()> {
    let mut net = Devnet::builder().miners(1).start()?;
    let allocation = net.allocate(Shards::new(1, 0), 4 * MIB)?;
    net.upload(&allocation, "/file", "x")?;
    let mut index = net.network().tables(NodeKind::Sharder.at(0)).draft();
    TOTAL_COUNTS.put(&mut index, &(), &[u64::MAX; 4]);
    index.commit()?;

    let mut loaded = reloaded(&net, |_| ())?;
    loaded.mine(10)?;
    let index = loaded.network().tables(NodeKind::Sharder.at(0));
    assert_eq!(TOTAL_COUNTS.expect(&index, &())?[0], u64::MAX);
    Ok(())
}
