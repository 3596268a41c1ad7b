//! `--config`

use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::saved::{Saved, check_config, forms};
use crate::watched::Watched;

const MINE: &str = "\
smart_contracts:
  storagesc:
    time_unit: 90m
    blobber_slash: 0.25
    min_blobber_capacity: 10000000000
    challenge_enabled: false
";

/// What a running devnet says of the keys in [`MINE`].
fn in_force(config: impl AsRef<[u8]>) -> Value {
    let file = Saved::new("my.yaml", config);
    let devnet = HOLDFAST.devnet(&["--automine", "--blobbers", "1", "--config", file.path()]);
    let fields = &devnet.screst("storage-config")["fields"];
    let keys = ["time_unit", "blobber_slash", "min_blobber_capacity", "challenge_enabled"];
    keys.map(|key| fields[key].clone()).into_iter().collect()
}

fn mine() -> Value {
    json!(["1h30m0s", "0.25", "10000000000", "false"])
}

#[test]
fn settings_are_the_same_however_they_were_saved() {
    for (form, bytes) in forms(MINE) {
        assert_eq!(in_force(bytes), mine(), "{form}");
    }
}

#[test]
fn settings_are_the_same_however_they_are_spelled() {
    for text in [
        "---\nsmart_contracts:\n  storagesc:\n    time_unit : \"1h30m\"\n    blobber_slash: '.25'\n    \
         min_blobber_capacity: 1e10\n    challenge_enabled: False\n...\n",
        "smart_contracts.storagesc.time_unit: 1.5h\nstoragesc.blobber_slash: 25%\n\
         storagesc: { min_blobber_capacity: 10 GB, challenge_enabled: 'NO' }\n",
        "storagesc:\n  <<: { time_unit: 5400s, blobber_slash: 1 }\n  max_charge: &share 2.5E-1\n  \
         blobber_slash: *share\n  min_blobber_capacity: 10_000_000_000\n  challenge_enabled: off\n",
    ] {
        assert_eq!(in_force(text), mine(), "{text}");
    }
}

/// The shapes that a file for a Züs node has: other contracts, and tables and keys in shared ones.
const FOREIGN: &str = "    owner_id: 00aa
    cost: { anything: 1, time_unit: 2 }
    stakepool: { min_lock: 3 }
    block_reward:
      some_curve: [1, 2]
  faucetsc:
    pour_limit: 4
  minersc:
    epoch: 5
  latersc:
";

#[test]
fn what_only_zus_uses_is_listed_in_one_notice() {
    let text = format!("{MINE}{FOREIGN}");
    assert_eq!(in_force(&text), mine());

    let log_of = |text: &str| {
        let file = Saved::new("my.yaml", text);
        Watched::start(
            &["--config", file.path(), "--set", "storagesc.challenge_enabled=true"],
            None,
        )
        .log()
    };
    let log = log_of(&text);
    let unused = "my.yaml: holdfast does not use storagesc.owner_id, storagesc.cost, \
                  storagesc.stakepool.min_lock, storagesc.block_reward.some_curve, \
                  faucetsc.pour_limit, minersc.epoch, latersc\n";
    assert!(log.ends_with(unused) && log.lines().count() == 1, "{log}");

    assert_eq!(log_of(MINE), "");
}

#[test]
fn a_near_miss_is_an_error_even_among_unused_keys() {
    for (from, to, error) in [
        (
            "blobber_slash",
            "blober_slash",
            ":4: unknown key `blober_slash` in `storagesc`; did you mean `blobber_slash`?",
        ),
        ("blobber_slash", "blobberSlash", "did you mean `blobber_slash`?"),
        ("blobber_slash", "Blobber-Slash", "did you mean `blobber_slash`?"),
        ("blobber_slash", "kill_slash", "did you mean `storagesc.stakepool.kill_slash`?"),
        (
            "pour_limit",
            "max_charge",
            ":13: unknown key `max_charge` in `faucetsc`; did you mean `storagesc.max_charge`?",
        ),
        (
            "stakepool",
            "stake_pool",
            ":9: unknown key `stake_pool` in `storagesc`; did you mean `stakepool`?",
        ),
        (
            "  faucetsc:\n  ",
            "    faucetsc:\n    ",
            ":12: unknown key `faucetsc` in `storagesc`; did you mean `faucetsc`?",
        ),
        ("storagesc", "stroagesc", ":2: unknown key `stroagesc`; did you mean `storagesc`?"),
        (
            "smart_contracts",
            "smart_contract",
            ":1: unknown key `smart_contract`; did you mean `smart_contracts`?",
        ),
        ("smart_contracts", "everything", ":1: unknown key `everything`; the sections are "),
        ("  latersc:", "chain: { colour: 1 }", ":16: unknown key `colour` in `chain`"),
    ] {
        let refused = check_config(format!("{MINE}{FOREIGN}").replacen(from, to, 1));
        refused.assert_refused(2, error);
        assert_eq!(refused.stderr.lines().count(), 1, "{refused:?}");
    }
    HOLDFAST
        .run(&["devnet", "--port", "0", "--miners", "0", "--set", "storagesc.owner_id=1"])
        .assert_refused(2, "unknown key `owner_id`");
}

#[test]
fn what_is_unclear_is_refused_with_its_line_and_cause() {
    for (from, to, line, cause) in [
        ("0.25", "0,25", 4, "a comma could mean thousands or decimals"),
        ("0.25", "-0.25", 4, "it cannot be negative"),
        ("0.25", "", 4, "storagesc.blobber_slash has no value"),
        ("0.25", "[0.25]", 4, "expected a single value"),
        ("90m", "90", 3, "it needs a unit"),
        ("90m", "3M", 3, "the units are ns, us, ms, s, m, h and d"),
        ("90m", "1500ms", 3, "is not whole seconds"),
        ("10000000000", "10G", 5, "the units are B, kB"),
        ("false", "maybe", 6, "`maybe` is not true or false"),
        ("    blobber_slash", "\tblobber_slash", 4, "indented with a tab"),
        ("blobber_slash: 0.25", "time_unit: 1h", 4, "`time_unit` is given twice"),
        ("false\n", "false\nstoragesc.time_unit: 1h", 7, "is also given on line 3"),
        ("false\n", "false\n---\nchain: {}", 8, "a second document begins"),
        ("false\n", "false\n    writepool: 1", 7, "expected `key: value` lines"),
        ("smart_", "```yaml\nsmart_", 1, "a Markdown code fence"),
    ] {
        let refused = check_config(MINE.replacen(from, to, 1));
        refused.assert_refused(2, &format!("my.yaml:{line}: "));
        refused.assert_refused(2, cause);
    }
    check_config([MINE.as_bytes(), b"# caf\xe9"].concat())
        .assert_refused(2, "my.yaml: line 7 is not UTF-8; save the file as UTF-8");
    check_config(format!("{MINE}\0\0\0\0")).assert_refused(2, "my.yaml: line 7 has a NUL byte");
}
