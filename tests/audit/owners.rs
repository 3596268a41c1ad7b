//! The owner's own spot checks: before a write, and on demand.

use std::cell::RefCell;

use holdfast::{Allocation, Devnet, Fault, KIB, Rate, Result, Shards};
use holdfast_base::{Draw, Seconds};
use holdfast_client::{Change, SpotCheck, TransferProgress};
use holdfast_protocol::spot::{SpotOutcome, SpotTotals};
use serde_json::{Value, json};

use crate::{Inside, quiet, spot_checked, storing};

#[derive(Default)]
struct Warnings(RefCell<Vec<String>>);

impl TransferProgress for Warnings {
    fn warn(&self, problem: &str) {
        self.0.borrow_mut().push(problem.to_owned());
    }
}

fn write(net: &Devnet, allocation: &Allocation, text: &str) -> Result<(SpotTotals, Vec<String>)> {
    let warnings = Warnings::default();
    let change = Change::bytes("/note".parse()?, text.as_bytes());
    let done = net.as_owner(|owner| owner.write(allocation.id, vec![change], &warnings))?;
    Ok((done.spot_checks.unwrap(), warnings.0.into_inner()))
}

/// How many of each slot's checks passed.
fn passes(checks: &[SpotCheck], slots: usize) -> Vec<usize> {
    let passed = |slot| {
        checks
            .iter()
            .filter(|it| it.slot == slot && it.result.outcome == SpotOutcome::Passed)
            .count()
    };
    (0..slots).map(passed).collect()
}

/// Four holders of 50 chunks each, so 1% is 2 checks and 5% is 10.
const FIFTY_CHUNKS: u64 = 50 * 64 * KIB;

#[test]
fn a_failed_check_before_a_write_warns_and_widens_the_sample_and_the_write_goes_on() -> Result<()> {
    let (mut net, allocation) = storing(quiet(), Shards::new(1, 3), FIFTY_CHUNKS)?;
    let (checked, warnings) = write(&net, &allocation, "first")?;
    assert_eq!((checked.checks, checked.passed, warnings.len()), (2, 2, 0));

    allocation.blobbers.iter().try_for_each(|holder| net.inject(*holder, Fault::Guess))?;
    let (checked, warnings) = write(&net, &allocation, "second")?;
    assert_eq!((checked.checks, checked.passed), (10, 0));
    assert!((1..=4).contains(&warnings.len()), "each holder is named once at most: {warnings:?}");
    assert!(warnings.iter().all(|warning| warning.contains("failed a spot check")));
    assert_eq!(net.download(&allocation, "/note")?, b"second");
    Ok(())
}

#[test]
fn a_failure_that_the_chain_shows_widens_the_sample_too() -> Result<()> {
    let (mut net, allocation) = storing(spot_checked(4), Shards::new(1, 3), FIFTY_CHUNKS)?;
    net.inject(allocation.blobbers[2], Fault::Guess)?;
    net.mine(3)?;
    net.clear(allocation.blobbers[2])?;
    let (checked, warnings) = write(&net, &allocation, "first")?;
    assert_eq!((checked.checks, checked.passed, warnings.len()), (10, 10, 0));

    net.mine(3)?;
    assert_eq!(write(&net, &allocation, "second")?.0.checks, 2);
    Ok(())
}

#[test]
fn even_a_tiny_allocation_is_checked_once_before_a_write() -> Result<()> {
    let (net, allocation) = storing(quiet(), Shards::new(2, 2), 10)?;
    let (checked, _) = write(&net, &allocation, "note")?;
    assert_eq!((checked.checks, checked.passed), (1, 1));
    Ok(())
}

#[test]
fn holdfast_check_names_the_holder_that_fails_and_exits_with_1() -> Result<()> {
    let (net, allocation) = storing(quiet(), Shards::new(2, 2), 300 * KIB)?;
    let served = net.in_the_binary();
    let id = allocation.id.to_string();
    let report = served.cli(&["check", &id, "--chunks", "3"]).json();
    assert_eq!(
        [&report["ok"], &report["checks"], &report["passed"]],
        [&json!(true), &json!(12), &json!(12)]
    );
    // Each check is 92 + 64 bytes, and 92 + 256 for each of two helpers.
    assert_eq!(report["bytes"], 12 * 852);

    served
        .cli(&["fault", &allocation.blobbers[1].to_string(), "corrupt", "--fraction", "1"])
        .json();
    let finished = served.cli(&["check", &id, "--chunks", "3"]);
    finished.assert_refused(1, "3 of 12 spot checks did not pass");
    let report: Value = serde_json::from_str(&finished.stdout).unwrap();
    let passed = [0, 1, 2, 3].map(|slot| report["holders"][slot]["passed"].as_u64().unwrap());
    assert_eq!(passed, [3, 0, 3, 3]);
    assert_eq!(report["holders"][1]["blobber"], json!(allocation.blobbers[1]));

    served.cli(&["check", &id, "--chunks", "0"]).assert_refused(2, "--chunks");
    served.cli(&["check", &"1".repeat(64)]).assert_refused(1, "allocation");
    Ok(())
}

#[test]
fn lying_helpers_get_no_honest_holder_blamed() -> Result<()> {
    for (data, parity) in [(1, 1), (2, 2)] {
        let (mut net, allocation) = storing(quiet(), Shards::new(data, parity), 200 * KIB)?;
        allocation.blobbers[1..]
            .iter()
            .try_for_each(|liar| net.inject(*liar, Fault::LyingHelper))?;
        let checks = net.as_owner(|owner| owner.check(allocation.id, 10))?;
        assert_eq!(passes(&checks, 1), [10]);
        assert!(checks.iter().any(|check| check.slot == 0 && check.result.false_alarm));
    }
    Ok(())
}

#[test]
fn a_holder_with_no_helper_left_is_judged_on_its_own_proof() -> Result<()> {
    let (mut net, allocation) = storing(quiet(), Shards::new(2, 1), 200 * KIB)?;
    net.inject(allocation.blobbers[1], Fault::Offline)?;
    net.inject(allocation.blobbers[2], Fault::Partial(Rate::ONE))?;
    assert_eq!(passes(&net.as_owner(|owner| owner.check(allocation.id, 5))?, 3), [5, 0, 0]);
    Ok(())
}

#[test]
fn a_shared_copy_passes_only_while_an_identical_one_exists() -> Result<()> {
    let (mut net, mirrored) = storing(quiet(), Shards::new(1, 1), 100 * KIB)?;
    net.inject(mirrored.blobbers[1], Fault::ShareCopy)?;
    assert_eq!(passes(&net.as_owner(|owner| owner.check(mirrored.id, 5))?, 2), [5, 5]);
    net.inject(mirrored.blobbers[0], Fault::Lose(Rate::ONE))?;
    assert_eq!(passes(&net.as_owner(|owner| owner.check(mirrored.id, 5))?, 2), [0, 0]);

    let (mut net, coded) = storing(quiet(), Shards::new(2, 2), 100 * KIB)?;
    net.inject(coded.blobbers[1], Fault::ShareCopy)?;
    assert_eq!(passes(&net.as_owner(|owner| owner.check(coded.id, 5))?, 4), [5, 0, 5, 5]);
    Ok(())
}

#[test]
fn a_warp_during_a_check_gets_no_holder_blamed() -> Result<()> {
    // A spot check is stale after an hour, and the allocation expires after 30 days.
    for days in [1, 31] {
        let (net, allocation) = storing(quiet(), Shards::new(2, 2), 100 * KIB)?;
        let draw = &mut Draw::new(0, "checks");
        let began = net.status().time;
        net.inspect(&allocation, |mut listed| {
            let chunk = listed.draw_chunk(draw).unwrap();
            assert!(listed.spot_check(0, &chunk, began, draw)?.is_some());
            net.inspect(&allocation, |mut unlisted| {
                net.network().warp(Seconds(days * 86_400))?;
                assert!(listed.spot_check(0, &chunk, began, draw)?.is_none());
                assert!(unlisted.draw_chunk(draw).err().unwrap_or_default().is_empty());
                assert!(unlisted.check_own_version(1, began, draw)?.is_none());
                Ok::<_, holdfast::Error>(())
            })
        })?;
    }
    Ok(())
}

#[test]
fn a_check_is_void_for_want_of_tokens_only_where_reads_have_a_price() -> Result<()> {
    for (price, judged) in [("0", 4), ("0.01", 3)] {
        let builder = quiet().set("blobber.read_price", price);
        let (mut net, allocation) = storing(builder, Shards::new(2, 2), 300 * KIB)?;
        net.inject(allocation.blobbers[0], Fault::Guess)?;
        let checks = net.as_owner(|owner| owner.check(allocation.id, 1))?;
        assert_eq!((checks.len(), passes(&checks, 4)), (judged, vec![0, 1, 1, 1]));
    }
    Ok(())
}
