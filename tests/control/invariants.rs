//! Each invariant is broken on purpose, mostly by writing to a store behind its node's back.

use holdfast::{ClientId, Coin, Fault, Result};
use holdfast_base::{AllocationId, ChallengeId};
use holdfast_chain::ACCOUNTS;
use holdfast_devnet::invariants;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::challenge::{Challenge, Ending};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::transaction::Account;
use holdfast_protocol::view::ChallengeCounts;
use holdfast_store::{Draft, Table};
use serde_json::json;

use crate::HOLDFAST;
use crate::album::{Album, assert_fails, builder};

/// Tables that their nodes keep private, by their tags in the stored format.
const SHARDER_ACCOUNTS: Table<ClientId, Account> = Table::new(0x07);
const SHARDER_CHALLENGES: Table<ChallengeId, (Challenge, Option<Ending>)> = Table::new(0x30);
const SHARDER_COUNTS: Table<(), ChallengeCounts> = Table::new(0x38);
const SHARDER_PROVIDERS: Table<ClientId, Provider> = Table::new(0x10);
const FAULT_HISTORIES: Table<holdfast_host::NodeId, ()> = Table::new(0x05);
const BLOBBER_VERSIONS: Table<(AllocationId, u64), ()> = Table::new(0x01);

const NAMES: [&str; 10] = [
    "supply_conserved",
    "pools_equal_their_parts",
    "challenges_end_once",
    "tables_match_blocks",
    "miners_agree",
    "honest_blobbers_pass",
    "files_intact",
    "pay_follows_proof",
    "honest_stake_is_kept",
    "repairs_are_made",
];

fn sound() -> Result<Album> {
    let mut album = Album::new()?;
    album.net.mine(10)?;
    album.net.check_invariants()?;
    Ok(album)
}

/// Makes the same change to the tables of each of these nodes.
fn tamper(album: &Album, nodes: &[&str], change: impl Fn(&mut Draft) -> Result<()>) -> Result<()> {
    let network = album.net.network();
    nodes.iter().try_for_each(|node| {
        let mut draft = network.tables(network.nodes.find(node)?).draft();
        change(&mut draft)?;
        Ok(draft.commit()?)
    })
}

const MINERS: [&str; 3] = ["miner01", "miner02", "miner03"];

/// Just these are broken, and the first says this of it.
#[track_caller]
fn assert_broken(album: &Album, names: &[&str], detail: &str) {
    let report = invariants::check(album.net.network());
    let broken = Vec::from_iter(report.checks.iter().filter(|check| !check.ok));
    assert_eq!(Vec::from_iter(broken.iter().map(|check| &check.name)), names, "{broken:?}");
    assert!(!report.ok && broken[0].detail.contains(detail), "wanted `{detail}`: {broken:?}");
    assert_fails(album.net.check_invariants(), &format!("{}: ", names[0]));
}

fn mint(draft: &mut Draft, account: ClientId) -> Result<()> {
    Ok(ACCOUNTS.update(draft, &account, |account| account.balance.0 += 1)?)
}

#[test]
fn one_unit_out_of_nowhere_breaks_supply_conserved() -> Result<()> {
    let album = sound()?;
    tamper(&album, &MINERS, |draft| mint(draft, album.net.wallet()))?;
    assert_broken(&album, &["supply_conserved"], "and genesis made");
    Ok(())
}

#[test]
fn one_unit_taken_from_the_contract_breaks_pools_equal_their_parts() -> Result<()> {
    let album = sound()?;
    tamper(&album, &MINERS, |draft| {
        ACCOUNTS.update(draft, &STORAGE, |contract| contract.balance.0 -= 1)?;
        mint(draft, album.net.wallet())
    })?;
    assert_broken(&album, &["pools_equal_their_parts"], "and the storage contract holds");
    Ok(())
}

#[test]
fn a_challenge_counted_twice_breaks_challenges_end_once() -> Result<()> {
    let album = sound()?;
    tamper(&album, &["sharder01"], |draft| {
        Ok(SHARDER_COUNTS.update(draft, &(), |counts| counts.passed += 1)?)
    })?;
    assert_broken(&album, &["challenges_end_once", "tables_match_blocks"], "a counter says");
    Ok(())
}

#[test]
fn a_challenge_that_never_ends_breaks_challenges_end_once() -> Result<()> {
    let mut album = sound()?;
    album.net.mine(crate::album::DEADLINE)?;
    let id = album.net.challenges()?[0].id;
    tamper(&album, &["sharder01"], |draft| {
        let (challenge, _) = SHARDER_CHALLENGES.expect(draft, &id)?;
        SHARDER_CHALLENGES.put(draft, &id, &(challenge, None));
        Ok(())
    })?;
    let detail = format!("{id} is open past its deadline");
    assert_broken(&album, &["challenges_end_once", "tables_match_blocks"], &detail);
    Ok(())
}

#[test]
fn a_row_that_no_block_wrote_breaks_tables_match_blocks_on_any_sharder() -> Result<()> {
    let mut album = Album::on(builder().sharders(2))?;
    let start = album.net.snapshot()?;
    for sharder in ["sharder01", "sharder02"] {
        album.net.revert(start)?;
        album.net.check_invariants()?;
        tamper(&album, &[sharder], |draft| {
            let owner = album.net.wallet();
            Ok(SHARDER_ACCOUNTS.update(draft, &owner, |account| account.balance = Coin::ZERO)?)
        })?;
        assert_broken(&album, &["tables_match_blocks"], sharder);
    }
    Ok(())
}

#[test]
fn a_miner_with_a_state_of_its_own_breaks_miners_agree() -> Result<()> {
    let album = sound()?;
    tamper(&album, &["miner03"], |draft| mint(draft, album.net.wallet()))?;
    assert_broken(&album, &["miners_agree"], "miner03 holds another state");
    Ok(())
}

/// A blobber rests for longer than a challenge may wait, and no fault is to blame.
fn with_a_sleepy_blobber() -> Result<Album> {
    let album = Album::on(builder().set("blobber.challenge_response.pause", "1m"))?;
    album.net.check_invariants()?;
    Ok(album)
}

#[test]
fn a_deadline_too_tight_for_an_honest_blobber_breaks_honest_blobbers_pass() -> Result<()> {
    let mut album = with_a_sleepy_blobber()?;
    // A fault on a minority of the validators is no excuse.
    album.net.inject("validator01", Fault::RejectAll)?;
    album.net.mine(40)?;
    assert_broken(&album, &["honest_blobbers_pass"], "not answered in time");
    Ok(())
}

#[test]
fn a_tree_that_vanished_without_a_fault_breaks_files_intact() -> Result<()> {
    let album = sound()?;
    tamper(&album, &[&album.holder.to_string()], |draft| {
        Ok(BLOBBER_VERSIONS.clear(draft, BLOBBER_VERSIONS.all())?)
    })?;
    assert_broken(&album, &["files_intact"], "lacks the tree that it redeemed");
    Ok(())
}

#[test]
fn a_shard_that_changed_without_a_fault_breaks_files_intact() -> Result<()> {
    let album = sound()?;
    // The first shard begins with the file itself, so its bytes can be found in a state file.
    let mut state = album.net.save_state()?;
    let (path, bytes) = crate::album::photo(2);
    let at = state.windows(64).position(|window| window == &bytes[..64]).unwrap();
    state[at] ^= 1;
    let checksum = "holdfast state\n".len() + 8;
    let (head, body) = state.split_at_mut(checksum + 32);
    head[checksum..].copy_from_slice(&holdfast::Hash::sha256(&[body]).0);

    let album = album.in_network(builder().load_state(state).start()?);
    assert_broken(&album, &["files_intact"], "shard 0 has changed");
    assert_broken(&album, &["files_intact"], &path);
    Ok(())
}

fn tamper_with_holder(album: &Album, change: fn(&mut Provider)) -> Result<()> {
    tamper(album, &["sharder01"], |draft| {
        let mut holder = SHARDER_PROVIDERS.expect(draft, &album.holder.into())?;
        change(&mut holder);
        SHARDER_PROVIDERS.put(draft, &holder.id, &holder);
        Ok(())
    })
}

/// This one is broken, whatever else is.
#[track_caller]
fn assert_reports(album: &Album, name: &str, detail: &str) {
    let checks = invariants::check(album.net.network()).checks;
    let check = checks.iter().find(|check| check.name == name).unwrap();
    assert!(!check.ok && check.detail.contains(detail), "wanted `{detail}`: {check:?}");
}

#[test]
fn one_unit_of_pay_with_no_proof_breaks_pay_follows_proof_whatever_the_faults() -> Result<()> {
    let mut album = sound()?;
    album.net.inject(album.holder, Fault::Offline)?;
    tamper_with_holder(&album, |holder| holder.total_rewards.0 += 1)?;
    assert_reports(&album, "pay_follows_proof", "and its proofs account for");
    Ok(())
}

#[test]
fn one_unit_of_stake_that_no_rule_took_breaks_honest_stake_is_kept() -> Result<()> {
    let album = sound()?;
    tamper_with_holder(&album, |holder| holder.total_penalty.0 += 1)?;
    assert_reports(&album, "honest_stake_is_kept", "and the rules account for 0");
    Ok(())
}

#[test]
fn a_slash_that_stays_lost_without_an_outage_breaks_honest_stake_is_kept() -> Result<()> {
    let mut album = Album::on(builder().set("storagesc.slash_return_time", "10s"))?;
    album.net.inject(album.holder, Fault::Offline)?;
    album.net.mine(60)?;
    album.net.check_invariants()?;
    forget_faults(&album)?;
    assert_reports(&album, "honest_stake_is_kept", "has not got back");
    Ok(())
}

/// The nodes keep their faults, and the checkers no longer know of them.
fn forget_faults(album: &Album) -> Result<()> {
    let mut draft = album.net.network().own_tables().draft();
    FAULT_HISTORIES.clear(&mut draft, FAULT_HISTORIES.all())?;
    Ok(draft.commit()?)
}

#[test]
fn an_auditor_that_idles_without_a_fault_breaks_repairs_are_made() -> Result<()> {
    let mut album = Album::on(builder().auditors(1).set("auditor.lag", "5s"))?;
    album.net.inject("auditor01", Fault::Offline)?;
    album.net.inject(album.holder, Fault::RefuseCommits)?;
    album.net.upload(&album.photos, "/missed", b"by one holder")?;
    album.net.clear(album.holder)?;
    album.net.mine(150)?;
    album.net.check_invariants()?;
    forget_faults(&album)?;
    assert_broken(&album, &["repairs_are_made"], "is at another version than the allocation");

    // With every shard gone nothing can be repaired, which must not hide that it could have been.
    for blobber in album.net.blobbers() {
        album.net.inject(blobber, Fault::Wipe)?;
    }
    assert_broken(&album, &["repairs_are_made"], "is at another version than the allocation");
    Ok(())
}

#[test]
fn a_chain_on_version_1_is_not_held_to_later_promises() -> Result<()> {
    let net = builder().protocol(1).start()?;
    let checks = invariants::check(net.network()).checks;
    assert_eq!(Vec::from_iter(checks.iter().map(|check| &check.name)), NAMES[..7]);
    Ok(())
}

#[test]
fn the_route_and_the_command_list_them_all() {
    let net = HOLDFAST.devnet(&["--automine"]);
    let report = net.get("/dev/invariants");
    let checks = report["checks"].as_array().unwrap();
    assert_eq!(Vec::from_iter(checks.iter().map(|check| check["name"].as_str().unwrap())), NAMES);
    assert!(checks.iter().all(|check| check["ok"] == true && check["detail"].is_string()));
    assert_eq!(report["ok"], true);
    assert_eq!(net.cli(&["invariants"]).json(), report);
}

#[test]
fn the_route_names_a_broken_invariant_and_the_command_exits_with_1() -> Result<()> {
    let net = with_a_sleepy_blobber()?.in_binary(&["--automine"])?;
    net.post("/dev/mine", &json!({ "blocks": 40 }));
    let report = net.get("/dev/invariants");
    assert_eq!((&report["ok"], &report["checks"][5]["ok"]), (&json!(false), &json!(false)));
    net.cli(&["invariants"]).assert_refused(1, "honest_blobbers_pass: honest blobber");
    Ok(())
}
