//! The network that a cheat is tried on, and what its owner does.

use std::fmt::{self, Display};

use holdfast_base::Draw;
use holdfast_base::units::KIB;
use holdfast_host::NetworkOptions;
use holdfast_protocol::market::Mechanism;

use crate::run::pick;

/// The blocks between the last upload and the end, and the one in which the owner may change the files.
pub const BLOCKS: u64 = 60;
pub const CHANGE_AT: u64 = 45;
pub const DEADLINE: u64 = 12;

/// The bytes of each slot's shard of each file. They are one write, which is charged for 64 KiB at least.
pub const FIRST_FILES: [u64; 4] = [8 * KIB, 16 * KIB, 40 * KIB, 64 * KIB];
pub const LATER_FILE: u64 = 256 * KIB;

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Expiry,
    Cancel,
    /// The owner gives the cheat's slots to another blobber.
    Replacement,
}

/// What the owner does to every allocation late in its life.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    None,
    AddsFile,
    RemovesLargest,
}

/// Every allocation has the same files, so a strategy lacks the same share of each slot.
pub struct Setting {
    pub allocations: u64,
    pub data_shards: u64,
    pub market: Option<Mechanism>,
    pub change: Change,
    pub ending: Ending,
    auditors: usize,
    sets: Vec<(&'static str, &'static str)>,
}

impl Setting {
    pub fn draw(draw: &mut Draw) -> Self {
        use Mechanism::*;
        let change =
            pick(draw, &[Change::None, Change::None, Change::AddsFile, Change::RemovesLargest]);
        let mut sets = vec![
            ("storagesc.challenge_generation_gap", pick(draw, &["1", "5", "25", "100000"])),
            ("storagesc.blobber_slash", pick(draw, &["0", "0.1", "1"])),
        ];
        // These are not paid by bytes and time, so the bound would not hold for files that come and go.
        let is_steady = change == Change::None;
        let mut flat = |choices: &[&'static str]| if is_steady { pick(draw, choices) } else { "0" };
        sets.extend([
            ("storagesc.cancellation_charge", flat(&["0", "0.2", "1"])),
            ("storagesc.block_reward.block_reward", flat(&["0", "0", "0.0001"])),
            ("marketsc.window.pay2play", flat(&["0", "0.05"])),
        ]);
        Self {
            allocations: pick(draw, &[1, 1, 3]),
            data_shards: pick(draw, &[1, 2]),
            market: pick(draw, &[None, None, None, Some(Race), Some(Window), Some(Reservations)]),
            change,
            ending: pick(draw, &[Ending::Expiry, Ending::Cancel, Ending::Replacement]),
            auditors: pick(draw, &[0, 0, 1]),
            sets,
        }
    }

    /// There is one blobber more than an allocation has slots.
    pub fn options(&self, given: &NetworkOptions, seed: u64) -> NetworkOptions {
        let deadline = format!("{DEADLINE}s");
        let fixed = [
            // More than a run takes, so that only the warp at the end brings the expiry.
            ("storagesc.time_unit", "150s"),
            // A trial turns them on once the cheat has dropped its data.
            ("storagesc.challenge_enabled", "false"),
            ("storagesc.max_challenge_completion_time", &deadline),
            ("storagesc.slash_return_time", &deadline),
            ("storagesc.block_reward.trigger_period", "5"),
            ("auditsc.epoch", "10"),
            ("auditor.outage", "10s"),
            ("marketsc.request_expiry", "4s"),
            ("marketsc.repair_expiry", "4s"),
        ];
        let sets =
            self.sets.iter().chain(&fixed).map(|(key, value)| (key.to_string(), value.to_string()));
        NetworkOptions {
            seed: Some(seed),
            miners: Some(1),
            blobbers: Some(self.data_shards as usize + 2),
            validators: Some(3),
            auditors: Some(self.auditors),
            sets: sets.collect(),
            protocol: given.protocol,
            extensions: given.extensions.clone(),
            ..NetworkOptions::default()
        }
    }
}

impl Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { allocations, data_shards, auditors, .. } = self;
        write!(f, "{allocations} × {data_shards}+1 shards")?;
        if let Some(market) = self.market {
            write!(f, " by {market}")?;
        }
        let change = match self.change {
            Change::None => "",
            Change::AddsFile => "adds a file and ",
            Change::RemovesLargest => "removes the largest file and ",
        };
        let ending = match self.ending {
            Ending::Expiry => "lets it expire",
            Ending::Cancel => "cancels",
            Ending::Replacement => "replaces the holder",
        };
        write!(f, ", {auditors} auditors; the owner {change}{ending};")?;
        self.sets.iter().try_for_each(|(key, value)| write!(f, " {key}={value}"))
    }
}
