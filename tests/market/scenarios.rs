//! The simulator's `market:` section. The shipped scenarios run with the simulator's own tests.

use holdfast::Result;
use holdfast_sim::Scenario;

use crate::assert_refused;

const SMALL: &str = "\
blocks: 400
network: { miners: 1, blobbers: 4, validators: 3, auditors: 0 }
market:
  mechanism: race
  requests: [{ count: 1, data: 2 }]
  attack: { by: greedy_provider, identities: 3 }
";

fn figures<const N: usize>(text: &str, metrics: [&str; N]) -> Result<Vec<[f64; N]>> {
    let outcome = Scenario::read("my.yaml", text, &Default::default())?.run(None, None, &|| ())?;
    assert!(outcome.passed, "{outcome:?}");
    Ok(outcome.runs.iter().map(|run| metrics.map(|name| run.metrics[name].value())).collect())
}

#[test]
fn among_200_providers_windows_and_reservations_waste_under_a_tenth_of_a_race() -> Result<()> {
    let text = "
blocks: 400
network: { miners: 1, blobbers: 200, validators: 3, auditors: 0 }
market: { mechanism: $mechanism, requests: [{ count: 1 }] }
sweep: { mechanism: [race, window, reservations] }
";
    let found = figures(text, ["wasted_downloads", "peak_load"])?;
    // In a race all 200 download at once, and four of them win.
    assert_eq!(found[0], [196.0, 200.0]);
    assert!(found[1][0] <= 19.0 && found[2][0] <= 19.0, "{found:?}");
    Ok(())
}

/// All four blobbers hold a slot. Three want to leave, and the two that may forfeit 0.1 each.
#[test]
fn a_greedy_provider_with_more_slots_than_the_parity_cannot_wreck_a_request() -> Result<()> {
    let names = ["requests_failed", "slots_abandoned", "victims_forfeit", "burned", "advantage"];
    let found = figures(SMALL, names)?[0];
    assert_eq!(found[..4], [0.0, 2.0, 0.0, 0.2]);
    assert!(found[4] < -0.2, "{found:?}");
    let too_few = figures(&SMALL.replace("identities: 3", "identities: 2"), names)?[0];
    assert_eq!(too_few, [0.0; 5]);
    Ok(())
}

#[test]
fn a_censor_makes_a_file_unreadable_only_with_more_slots_than_the_parity() -> Result<()> {
    let text =
        SMALL.replace("greedy_provider, identities: 3", "censoring_provider, identities: $n");
    let found = figures(&(text + "sweep: { n: [2, 3] }"), ["files_lost", "advantage"])?;
    assert_eq!(found, [[0.0, 0.0], [1.0, 0.0]]);
    Ok(())
}

#[test]
fn the_large_comparison_can_be_read() -> Result<()> {
    let text = include_str!("../../benches/market-mechanisms.yaml");
    assert_eq!(Scenario::read("large.yaml", text, &Default::default())?.total_runs(Some(1)), 9);
    Ok(())
}

#[test]
fn mistakes_are_reported_with_their_line() {
    for (from, to, error) in [
        ("race", "rce", "my.yaml:4: `rce` is not one of race, window, reservations"),
        ("  mechanism: race\n", "", "a market needs a `mechanism`"),
        ("count", "cont", "my.yaml:5: unknown key `cont`; did you mean `count`?"),
        ("count: 1", "count: 0", "a market needs `requests`"),
        ("count: 1", "count: 6, every: 100", "my.yaml:5: some come after the scenario's 400"),
        ("data: 2", "data: 3", "my.yaml:5: 3 data + 2 parity shards need 5 blobbers"),
        ("data: 2", "file_size: 1GiB", "my.yaml:5: `file_size` is more than `size`"),
        ("data: 2", "size: 9GiB, file_size: 2GiB", "on every blobber is over"),
        ("greedy_", "gredy_", "my.yaml:6: unknown attacker `gredy_provider`; did you mean"),
        ("identities: 3", "identities: 5", "my.yaml:6: 5 is over the limit of 4"),
    ] {
        assert_refused(
            Scenario::read("my.yaml", &SMALL.replace(from, to), &Default::default()),
            error,
        );
    }
}
