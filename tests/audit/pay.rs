//! What audits pay, and where their results are shown.

use holdfast::{Allocation, Builder, Coin, Devnet, Fault, MIB, Result, Shards};
use holdfast_harness::noise;
use holdfast_protocol::peers::SharderApi;
use serde_json::{Value, json};

use crate::{Inside, audited, sorted, storing};

/// At 10^10 units a GiB and hour, 1 MiB costs 27,126 in an epoch of 10 s, and an audit pays half.
const REWARD: u64 = 13_563;

fn paying() -> Builder {
    audited().blobbers(2).set("storagesc.time_unit", "1h").set("auditsc.reward", "0.5")
}

fn write_pool(net: &Devnet, allocation: &Allocation) -> u64 {
    net.sharder().allocation(allocation.id).unwrap().allocation.write_pool.0
}

#[test]
fn a_passed_audit_pays_each_holder_from_the_owners_write_pool() -> Result<()> {
    let (mut net, allocation) = storing(paying(), Shards::new(1, 1), MIB)?;
    let funds = write_pool(&net, &allocation);
    assert_eq!(net.next_audits()[0].paid, None);
    assert_eq!(net.rewards_of("blobber01")?, Coin::ZERO);

    net.next_audits();
    assert_eq!(net.audits()?[0].paid, Some(Coin(2 * REWARD)));
    assert_eq!([net.rewards_of("blobber01")?, net.rewards_of("blobber02")?], [Coin(REWARD); 2]);
    assert_eq!(write_pool(&net, &allocation), funds - 2 * REWARD);
    net.check_invariants()
}

#[test]
fn a_holder_caught_in_one_container_is_paid_in_none_for_that_epoch() -> Result<()> {
    let (mut net, first) = storing(paying(), Shards::new(1, 1), MIB)?;
    let second = net.allocate(Shards::new(1, 1), 64 * MIB)?;
    net.upload(&second, "/file", noise(MIB, 2))?;
    net.next_audits();
    let [liar, honest] = [0, 1].map(|slot| first.blobbers[slot]);
    net.inject(liar, Fault::Bitrot)?;

    let mut audits = net.next_audits();
    audits.sort_by_key(|audit| audit.losers.len());
    assert_eq!((&audits[0].winners, &audits[1].losers), (&sorted(&[liar, honest]), &vec![liar]));
    let earned = |net: &Devnet| [liar, honest].map(|holder| net.rewards_of(holder).unwrap().0);
    let before = earned(&net);
    net.next_audits();
    assert_eq!(earned(&net), [before[0], before[1] + 2 * REWARD]);

    // The next epoch is judged on its own, in the container that it still holds.
    net.next_audits();
    assert_eq!(earned(&net)[0], before[0] + REWARD);
    net.check_invariants()
}

#[test]
fn audits_are_listed_dumped_and_served() -> Result<()> {
    let (mut net, allocation) = storing(paying(), Shards::new(1, 1), MIB)?;
    net.next_audits();
    net.inject(allocation.blobbers[1], Fault::HashesOnly)?;
    net.next_audits();
    let served = net.in_the_binary();
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("audits.jsonl");
    let listed = served.cli(&["audits", "--dump", path.to_str().unwrap()]).json();
    assert_eq!(
        [&listed[0]["paid"], &listed[1]["losers"]],
        [&json!(2 * REWARD), &json!([allocation.blobbers[1]])]
    );

    let dumped = std::fs::read_to_string(path).unwrap();
    let lines = dumped.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert_eq!(Value::from_iter(lines), listed);

    let on_screst = served.screst(&format!("audits?allocation_id={}", allocation.id));
    assert_eq!(on_screst[1]["losers"][0]["blobber"], json!(allocation.blobbers[1]));
    let text = crate::HOLDFAST.run(&["--url", &served.url, "audits"]).stdout;
    assert!(text.contains("blobber02 lost: it gave a wrong hash for bytes"), "{text}");
    served
        .cli(&["audits", "--dump", directory.path().to_str().unwrap()])
        .assert_refused(1, "irectory");
    Ok(())
}
