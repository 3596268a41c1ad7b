//! Replays recordings of runs that the live Züs Go SDK completed. `README.md` says what each holds.
#![allow(clippy::unwrap_used)]

mod blocks;
mod commands;
mod compare;

use std::path::{Path, PathBuf};

use holdfast_base::Page;
use holdfast_devnet::http::recording::Replay;
use holdfast_devnet::invariants;
use holdfast_host::Extensions;
use holdfast_protocol::peers::SharderApi;

use crate::blocks::Blocks;
use crate::compare::Rules;

fn recording(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/sdk/recordings/{name}.jsonl.gz"))
}

/// Returns how many of the blocks that were seen have another hash than they had.
fn replay(mut replay: Replay, rules: Rules) -> usize {
    let mut blocks = Blocks::default();
    let mut requests = 0;
    while let Some((line, recorded, reply)) =
        replay.step_with(|query| blocks.translate(query)).unwrap()
    {
        let place =
            format!("line {line}, {} {}?{}", recorded.method, recorded.path, recorded.query);
        let is_new_route = recorded.status == 404 && recorded.path.ends_with("/globalSettings");
        if !is_new_route
            && let Some((old, new)) = compare::replies(rules, &place, &recorded, &reply)
        {
            blocks.check(&recorded, &old, &new);
        }
        requests += 1;
    }
    assert!(requests > 20 && blocks.confirmations > 0);
    invariants::check(replay.router.network()).into_result().unwrap();
    blocks.changed()
}

macro_rules! recordings {
    ($($claim:ident: $name:literal,)+) => {$(
        #[test]
        fn $claim() {
            replay(Replay::open(&recording($name)).unwrap(), Rules::Recorded);
            // The latest protocol version is where the SDK meets a new network.
            let latest = Replay::open_with(&recording($name), &Extensions::new(), |options| options.protocol = None);
            replay(latest.unwrap(), Rules::Later);
        }
    )+};
}

recordings! {
    wallets_send_and_verify_with_one_sharder: "wallet",
    wallets_send_and_verify_with_three_sharders: "wallet-sharders",
    allocations_are_made_updated_and_cancelled: "allocations",
    allocations_are_finalized_and_given_away: "finalize-free",
    files_upload_in_every_way: "uploads",
    files_download_whole_by_range_and_verified: "downloads",
    listings_refs_meta_and_stats_page_and_agree: "listing",
    folders_are_copied_moved_and_renamed_and_challenges_still_pass: "tree",
    writers_take_turns_and_a_short_commit_rolls_back: "commits",
    the_sdk_repairs_blobbers_that_missed_or_lost_data: "repair",
    tickets_open_only_what_they_name_until_expired_or_revoked: "sharing",
    encrypted_files_are_re_encrypted_for_their_recipient: "sharing-encrypted",
    strangers_can_neither_read_list_nor_write: "strangers",
    reads_writes_and_blocks_are_paid_from_pools: "pools",
    delegates_stake_earn_and_collect: "stake",
    providers_and_settings_obey_only_their_managers: "providers",
    screst_answers_the_sdk: "screst",
    files_cross_between_the_sdk_and_the_command_line: "cli",
    the_sdk_works_with_chain_time_days_ahead: "warp",
    the_sdk_reads_and_writes_after_every_holder_is_replaced: "healing",
    the_sdk_reads_around_an_attested_slot_and_adopts_it: "attested",
    the_sdk_uses_an_allocation_that_the_market_filled: "market",
    zbox_with_a_new_bls_wallet_shares_a_folder_and_reads_after_a_repair: "zbox-bls",
    the_tools_stake_on_miners_restrict_transfer_and_repair_encrypted_files: "zbox-preset",
    version_1_18_works_under_the_preset: "v1.18",
    the_wasm_sdk_uploads_and_downloads_in_a_browser: "wasm",
    the_sdk_works_on_a_timer: "downloads-on-a-timer",
}

/// On its own protocol version, under which a call to an unknown function fails only in its block.
#[test]
fn what_holdfast_lacks_is_refused_by_name() {
    replay(Replay::open(&recording("unsupported")).unwrap(), Rules::Recorded);
}

#[test]
fn the_recordings_do_not_depend_on_block_hashes() {
    for name in ["wallet", "screst", "sharing"] {
        let with_another_miner =
            Replay::open_with(&recording(name), &Extensions::new(), |options| {
                options.miners = Some(4)
            });
        assert!(replay(with_another_miner.unwrap(), Rules::Recorded) > 0, "{name}");
    }
}

#[test]
fn a_lost_encrypted_shard_is_reported_with_the_owners_command() {
    let mut replay = Replay::open(&recording("zbox-preset")).unwrap();
    while !replay.step_with(|query| query).unwrap().unwrap().1.path.ends_with("/repairs") {}
    let repairs = replay.router.network().nodes.sharders[0].repairs(None, Page::FULL).unwrap();
    let repair = holdfast::Repair::from(repairs[0].clone());
    let command = repair.owner_command.unwrap();
    assert!(command.contains(&format!("start-repair --allocation {}", repair.allocation)));
    assert_eq!(repair.files_lost, 2);
}
