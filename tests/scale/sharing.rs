//! Nodes that share their work, beside nodes that do not.

use holdfast::{Builder, Coin, Devnet, Fault, Hash, MIB, Rate, Result, Shards};
use holdfast_harness::noise;
use holdfast_protocol::peers::Peers;
use holdfast_protocol::transaction::{Intent, Transaction};

fn both() -> [Builder; 2] {
    [Devnet::builder(), Devnet::builder().verify_all()]
}

fn last_hash(builder: Builder) -> Result<Hash> {
    let mut net = builder.sharders(2).start()?;
    let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    net.upload(&photos, "/cat", noise(200_000, 1))?;
    net.inject(photos.blobbers[0], Fault::Lose(Rate::ONE))?;
    for node in ["miner02", "sharder02"] {
        net.inject(node, Fault::Offline)?;
        net.mine(30)?;
        net.clear(node)?;
    }
    let end = net.mine(60)?;
    assert!(!net.repairs()?.is_empty());
    net.check_invariants()?;
    Ok(end.block_hash)
}

#[test]
fn the_hashes_are_the_same_either_way() {
    let [shared, verified] = both().map(|builder| last_hash(builder).unwrap());
    assert_eq!(shared, verified);
}

#[test]
fn a_forged_signature_or_block_is_refused_either_way() -> Result<()> {
    for builder in both() {
        let net = builder.start()?;
        let network = net.network();
        let keys = network.keys(1)?;
        let pay = |amount| {
            Intent::transfer(net.wallet(), amount).sign(&keys, 1, Coin::TOKEN, network.now().time)
        };
        let forged = Transaction { signature: pay(Coin(1)).signature, ..pay(Coin(2)) };
        assert_eq!(network.link().submit(&forged).unwrap_err().code(), "invalid_signature");

        let [builder, other, _] = &network.nodes.miners[..] else { panic!("there are three") };
        let head = builder.head()?;
        let turn = holdfast_protocol::block::Turn {
            round: head.round.next(),
            time: head.creation_date,
            seed: 1,
            miner: builder.keys().public(),
            protocol: head.protocol,
        };
        let mut built = builder.build(&turn)?.with_events().clone();
        other.verify(&turn, &built.block)?;
        built.block.header.state_hash = Hash::of("another state");
        assert!(
            other.verify(&turn, &built.block).is_err()
                && network.nodes.sharders[0].apply(&built).is_err()
        );
        built.block.header.signature = builder.keys().sign(&built.block.header.seal().0);
        assert!(
            other
                .verify(&turn, &built.block)
                .err()
                .unwrap()
                .to_string()
                .contains("wrong state root")
        );
    }
    Ok(())
}
